"""User data outside a closed loop."""

from collections import deque

from tcaudit.model.events import Sdu
from tcaudit.tracking.context import Context
from tcaudit.tracking.loop.resemblance import TELLING_OCTETS
from tcaudit.tracking.loop.scaling import fill
from tcaudit.tracking.observations import OpenLoopUplink
from tcaudit.tracking.ue.state import UeState

_REMEMBERED = 64


class OpenLoop:
    def __init__(self, context: Context, state: UeState) -> None:
        self.recent: deque[Sdu] = deque(maxlen=_REMEMBERED)
        self.quiet_after = 0  # before this time, uplink data may be left over from what we did not pair
        self._context = context
        self._state = state

    def uplink(self, up: Sdu) -> None:
        state = self._state
        if state.test_mode == "on" and state.loop == "open" and up.time >= self.quiet_after:
            source = next((down for down in reversed(self.recent) if _is_made_from(down, up)), None)
            self._context.tell(
                OpenLoopUplink(
                    up, source, state.loop_frame, state.mode.isdigit(), state.closed_in_this_case, state.case
                )
            )


def _is_made_from(down: Sdu, up: Sdu) -> bool:
    if up.data[up.bearer.sdap_up :] == down.data[down.bearer.sdap_down :]:
        return True
    return len(up.data) >= TELLING_OCTETS and up.data == fill(down.data, len(up.data))
