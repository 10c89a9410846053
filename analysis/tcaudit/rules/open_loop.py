"""User data outside a closed loop."""

from collections import deque

from tcaudit.model.events import Sdu
from tcaudit.model.ip import is_address_set_up
from tcaudit.rules.ledger import Ledger, Note
from tcaudit.rules.likeness import TELLING_OCTETS
from tcaudit.rules.rule import Rests, Rule
from tcaudit.rules.scaling import fill
from tcaudit.rules.state import UeState
from tcgen.text import counted

UPLINK_WHILE_OPEN = Rule(
    id="uplink-while-open",
    party="ue",
    clause="TS 36.509 5.3.2.3, 5.4.5.3",
    summary="The UE sends data in test mode with the loop open",
    explanation="An error when it is looped data. Other data is a warning, since Release 8 is laxer. DHCP "
    "and IPv6 address set-up are allowed, and so are the last returns that were in flight at OPEN.",
    next_step="If it is looped data, the UE did not open its loop; otherwise an application is using the "
    "bearer.",
    check="loopback",
    rests=Rests.ON_DATA,
)

_REMEMBERED = 64


class OpenLoop:
    def __init__(self, ledger: Ledger, state: UeState) -> None:
        self.recent: deque[Sdu] = deque(maxlen=_REMEMBERED)
        self.quiet_after = 0  # before this time, uplink data may be left over from what we did not judge
        self._ledger = ledger
        self._state = state

    def uplink(self, up: Sdu) -> None:
        state = self._state
        if state.test_mode != "on" or state.loop != "open" or up.time < self.quiet_after:
            return
        data = up.data[up.bearer.sdap_up :]
        if not data or is_address_set_up(data):
            return
        source = next((down for down in reversed(self.recent) if _is_made_from(down, up)), None)
        cause = (state.case, state.loop_frame, source is None)
        if self._ledger.repeat(UPLINK_WHILE_OPEN, cause, up.frame):
            return
        what = f"looped the SDU of frame {source.frame}" if source else "sent data of its own"
        note = Note(
            rule=UPLINK_WHILE_OPEN,
            frame=up.frame,
            time=up.time,
            message=f"The UE {what} on {up.bearer.name}, in test mode with the loop open.",
            expected="no uplink data",
            seen=counted(len(up.data), "octet"),
            related=[state.loop_frame, *([source.frame] if source else [])],
            severity=None if source else "warning",
            clause="TS 34.109 5.2.1.3" if state.mode.isdigit() else None,
        )
        self._ledger.report(cause, note)


def _is_made_from(down: Sdu, up: Sdu) -> bool:
    if up.data[up.bearer.sdap_up :] == down.data[down.bearer.sdap_down :]:
        return True
    return len(up.data) >= TELLING_OCTETS and up.data == fill(down.data, len(up.data))
