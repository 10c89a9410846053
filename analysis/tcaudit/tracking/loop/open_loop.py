"""Follows the user data of a UE whose loop is open."""

from collections import deque

from tcaudit.model.events import Sdu
from tcaudit.tracking.context import Context
from tcaudit.tracking.loop.pairing.resemblance import DISTINCTIVE_OCTETS
from tcaudit.tracking.loop.scaling import fill
from tcaudit.tracking.observations import OpenLoopUplink
from tcaudit.tracking.ue.state import UeState

_REMEMBERED = 64


class OpenLoop:
    """Emits each UL SDU in test mode, with the DL SDU that it was made from, if any."""

    def __init__(self, context: Context, state: UeState) -> None:
        self.recent: deque[Sdu] = deque(maxlen=_REMEMBERED)
        self.quiet_after = 0  # before this time, uplink data may be left over from what we did not pair
        self._context = context
        self._state = state

    def uplink(self, ul: Sdu) -> None:
        state = self._state
        if state.test_mode == "on" and state.loop == "open" and ul.time >= self.quiet_after:
            source = next((dl for dl in reversed(self.recent) if _is_made_from(dl, ul)), None)
            self._context.emit(
                OpenLoopUplink(
                    ul, source, state.loop_frame, state.mode.isdigit(), state.closed_in_this_case, state.case
                )
            )


def _is_made_from(dl: Sdu, ul: Sdu) -> bool:
    if ul.data[ul.bearer.sdap_up :] == dl.data[dl.bearer.sdap_down :]:
        return True
    return len(ul.data) >= DISTINCTIVE_OCTETS and ul.data == fill(dl.data, len(ul.data))
