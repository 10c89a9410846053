"""The limits on a session's uplink rate: TS 24.301 6.3.8 and 6.3.9, TS 24.501 6.2.13 and 6.2.14."""

from collections.abc import Iterator

from tcaudit.model.events import Ue
from tcaudit.model.exemptions import ExemptionKind
from tcaudit.protocols.nas.codec.messages import ParsedNas
from tcaudit.protocols.nas.mm.restraints import Restraints
from tcaudit.protocols.sink import EventSink
from tcgen.text import counted

_SERVING_PLMN = "serving PLMN rate control"
_SERVING_PLMN_TAGS = {False: (0x6E,), True: (0x18, 0x1E)}
_UNRESTRICTED = 0xFFFF
# The containers of the protocol configuration options, TS 24.008 10.5.6.3.
_OPTIONS, _EXTENDED_OPTIONS = 0x27, 0x7B
_RATE_CONTAINERS = {0x0016: "APN rate control", 0x0025: "small data rate control"}
_LONG_CONTAINERS = (0x0023, 0x0024, 0x0030, 0x0031, 0x0032, 0x0041, 0x0051, 0x0056)
_TIME_UNITS = {1: "a minute", 2: "an hour", 3: "a day", 4: "a week"}


class RateControl:
    """Starts and ends the exemptions for one UE's rate limits."""

    def __init__(self, sink: EventSink, ue: Ue) -> None:
        self.restraints = Restraints(sink, ue, ExemptionKind.RATE_CONTROL)

    def read(self, session: int, message: ParsedNas) -> None:
        """A message that sets a session up or modifies it."""
        for tag in _SERVING_PLMN_TAGS[message.nr]:
            if len(value := message.options.get(tag, b"")) >= 2:
                rate = int.from_bytes(value[:2])
                self._limit(session, _SERVING_PLMN, rate, "in 6 minutes" if rate != _UNRESTRICTED else None)
        options = message.options.get(_EXTENDED_OPTIONS) or message.options.get(_OPTIONS, b"")
        for identifier, value in _containers(options):
            if identifier in _RATE_CONTAINERS and value:
                rate, period = int.from_bytes(value[1:4]), _TIME_UNITS.get(value[0] & 7)
                self._limit(session, _RATE_CONTAINERS[identifier], rate, period)

    def end(self, session: int) -> None:
        if self.restraints.running:
            self.restraints.stop(*((session, name) for name in (_SERVING_PLMN, *_RATE_CONTAINERS.values())))

    def _limit(self, session: int, name: str, rate: int, period: str | None) -> None:
        if period is None:
            self.restraints.stop((session, name))
        else:
            reason = f"{name} allows {counted(rate, 'uplink message')} {period}"
            self.restraints.start((session, name), reason, control_plane_only=name == _SERVING_PLMN)


def _containers(options: bytes) -> Iterator[tuple[int, bytes]]:
    end = 1
    while end + 3 <= len(options):
        identifier = int.from_bytes(options[end : end + 2])
        start = end + (4 if identifier in _LONG_CONTAINERS else 3)
        end = start + int.from_bytes(options[end + 2 : start])
        yield identifier, options[start:end]
