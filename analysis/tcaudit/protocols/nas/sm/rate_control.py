"""The limits on a session's uplink rate: TS 24.301 6.3.8 and 6.3.9, TS 24.501 6.2.13 and 6.2.14."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from tcaudit.model.access_events import AccessEvent, Trigger
from tcaudit.model.events import Ue
from tcaudit.model.exemptions import ExemptionKind
from tcaudit.model.handles import Handle
from tcaudit.model.scope import Scope
from tcaudit.model.timers import SECOND
from tcaudit.model.tolerance import timer_tolerance
from tcaudit.protocols.nas.codec.messages import ParsedNas
from tcaudit.protocols.sink import EventSink
from tcgen.text import counted

_SERVING_PLMN = "serving PLMN rate control"
_SERVING_PLMN_TAGS = {False: (0x6E,), True: (0x18, 0x1E)}
_UNRESTRICTED = 0xFFFF
# The containers of the protocol configuration options, TS 24.008 10.5.6.3.
_OPTIONS, _EXTENDED_OPTIONS = 0x27, 0x7B
_RATE_CONTAINERS = {0x0016: "APN rate control", 0x0025: "small data rate control"}
_LONG_CONTAINERS = (0x0023, 0x0024, 0x0030, 0x0031, 0x0032, 0x0041, 0x0051, 0x0056)
_TIME_UNITS = {1: ("a minute", 60), 2: ("an hour", 3600), 3: ("a day", 86_400), 4: ("a week", 604_800)}
_SERVING_PLMN_UNIT = ("in 6 minutes", 360)
_EXCEPTION_REPORTS = 0x08  # the UE may send those beyond the limit


@dataclass(slots=True)
class _Limit:
    """One rate limit, with the UL messages of its current time unit."""

    handle: Handle
    rate: int
    unit: int
    binding: bool
    starts: list[int]  # the UE may count its time units from the set-up, or from its first message
    counts: Counter[tuple[int, int]] = field(default_factory=Counter)  # by start and number of the time unit


class RateControl:
    """Starts and ends the exemptions for one UE's rate limits, and counts its control plane data."""

    def __init__(self, sink: EventSink, ue: Ue) -> None:
        self._sink = sink
        self._ue = ue
        self._limits: dict[tuple[int, str], _Limit] = {}

    def read(self, session: int, message: ParsedNas) -> None:
        """A message that sets a session up or modifies it."""
        for tag in _SERVING_PLMN_TAGS[message.nr]:
            if len(value := message.options.get(tag, b"")) >= 2:
                rate = int.from_bytes(value[:2])
                self._limit(
                    (session, _SERVING_PLMN), rate, _SERVING_PLMN_UNIT if rate != _UNRESTRICTED else None
                )
        options = message.options.get(_EXTENDED_OPTIONS) or message.options.get(_OPTIONS, b"")
        for identifier, value in _containers(options):
            if identifier in _RATE_CONTAINERS and value:
                rate, unit = int.from_bytes(value[1:4]), _TIME_UNITS.get(value[0] & 7)
                binding = not value[0] & _EXCEPTION_REPORTS
                self._limit((session, _RATE_CONTAINERS[identifier]), rate, unit, binding=binding)

    def count(self, session: int) -> None:
        """An UL message with user data. It is one too many if it is so from either start."""
        now, percent = self._sink.time, self._sink.settings.tolerance_percent
        for limit in (one for key, one in self._limits.items() if key[0] == session and one.binding):
            limit.starts[1:] = limit.starts[1:] or [now]
            numbers = [divmod(now - start, limit.unit) for start in limit.starts]
            # A message near the end of a time unit may belong to the next.
            keys = [(index, number) for index, (number, _) in enumerate(numbers)]
            early = all(rest < limit.unit - timer_tolerance(limit.unit, percent) for _, rest in numbers)
            limit.counts = Counter({key: limit.counts[key] + early for key in keys})
            if early and min(limit.counts.values()) > limit.rate:
                reason = limit.handle.started.reason
                self._sink.emit(AccessEvent(*self._sink.now, self._ue, Trigger.RATE_EXCEEDED, reason))

    def end(self, session: int) -> None:
        self._end([key for key in self._limits if key[0] == session])

    def end_all(self) -> None:
        self._end(list(self._limits))

    def _end(self, keys: list[tuple[int, str]]) -> None:
        for key in keys:
            if limit := self._limits.pop(key, None):
                limit.handle.end(self._sink.now)

    def _limit(
        self, key: tuple[int, str], rate: int, unit: tuple[str, int] | None, *, binding: bool = True
    ) -> None:
        self._end([key])
        if unit:
            name = key[1]
            kind = ExemptionKind.CONTROL_PLANE_LIMIT if name == _SERVING_PLMN else ExemptionKind.RATE_CONTROL
            reason = f"{name} allows {counted(rate, 'uplink message')} {unit[0]}"
            handle = self._sink.exempt(kind, reason, self._ue, affects=Scope.UL_DATA)
            self._limits[key] = _Limit(handle, rate, unit[1] * SECOND, binding, [self._sink.time])


def _containers(options: bytes) -> Iterator[tuple[int, bytes]]:
    end = 1
    while end + 3 <= len(options):
        identifier = int.from_bytes(options[end : end + 2])
        start = end + (4 if identifier in _LONG_CONTAINERS else 3)
        end = start + int.from_bytes(options[end + 2 : start])
        yield identifier, options[start:end]
