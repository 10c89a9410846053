"""Detects that merged files, each with one plane or one direction of a run, have different clocks."""

from collections import OrderedDict, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from tcaudit.model.clock import NEVER, Mark, duration
from tcaudit.model.events import DataOutsideTunnel, Event, NasMessage, Sdu, Signal, Ue
from tcaudit.model.gaps import CaptureGap, clock_offset
from tcaudit.model.scope import Scope
from tcaudit.model.timers import HARMLESS_CLOCK_OFFSET
from tcaudit.tracking.loop.session import LoopSession
from tcgen.model import DISCRIMINATOR

_COMPARED_OCTETS = 16  # mode A's scaling keeps the start of an SDU
_REMEMBERED_SDUS = 8192
_MAX_BURSTS = 1024
_AFTER_A_REQUEST = ("AUTHENTICATION REQUEST", "IDENTITY REQUEST", "SECURITY MODE COMMAND")  # of the UE
_Interval = tuple[int, int]


@dataclass(slots=True)
class _UserPlane:
    """When one UE's data was looped back, by the clock of the file that holds it."""

    bursts: list[tuple[Mark, Mark]] = field(default_factory=list)  # the first DL SDU and the last UL SDU
    outside_tunnel: DataOutsideTunnel | None = None


class ClockOffset:
    """Watches the events of a merged audit, for as long as the files split the planes or the directions."""

    def __init__(self) -> None:
        self._with_dl: set[int] = set()  # the recordings with NAS messages in DL
        self._with_ul: set[int] = set()
        self._with_data: set[int] = set()
        self._splits_planes = True
        self._awaits_response: dict[Ue, bool] = {}
        self._unanswered = 0  # DL messages of any layer, less the responses
        self._out_of_turn: Mark | None = None
        self._sent: OrderedDict[tuple[Ue, bytes], Mark] = OrderedDict()
        self._ues: dict[Ue, _UserPlane] = defaultdict(_UserPlane)

    def watch(self, events: Iterable[Event], recording: int) -> None:
        if not self._splits_planes and self._with_dl & self._with_ul:
            return
        for event in events:
            if type(event) is Sdu:
                self._with_data.add(recording)
                self._on_sdu(event)
            elif type(event) is NasMessage:
                self._on_nas(event, recording)
            elif type(event) is Signal:
                self._on_signal(event)
            elif type(event) is DataOutsideTunnel:
                self._ues[event.ue].outside_tunnel = event
        self._splits_planes = self._with_data.isdisjoint(self._with_dl | self._with_ul)

    def gaps(self, loops: Iterable[LoopSession]) -> Iterator[CaptureGap]:
        """At the end of the capture."""
        if self._out_of_turn and self._with_dl and self._with_dl.isdisjoint(self._with_ul):
            sign = "DL and UL are in different files, and requests and responses are out of turn"
            yield clock_offset(self._out_of_turn, sign, Scope.TRAFFIC)
        by_ue = defaultdict(list)
        for loop in loops if self._splits_planes else ():
            by_ue[loop.ue].append(loop)
        for ue, own in by_ue.items():
            yield from _gaps_of(self._ues[ue], own)

    def _on_nas(self, message: NasMessage, recording: int) -> None:
        if message.direction != "ul":
            self._with_dl.add(recording)
        if message.direction != "dl":
            self._with_ul.add(recording)
        if message.payload and message.payload[0] & 0x0F == DISCRIMINATOR:
            if message.direction == "ul" and not self._awaits_response.get(message.ue):
                self._out_of_turn = self._out_of_turn or Mark(message.frame, message.time)
            self._awaits_response[message.ue] = message.direction == "dl"

    def _on_signal(self, signal: Signal) -> None:
        if signal.direction == "dl":
            self._unanswered += 1
        elif signal.name.endswith(("RESPONSE", "COMPLETE")):
            self._unanswered -= 1
        if self._unanswered < 0 or (signal.name in _AFTER_A_REQUEST and not self._with_ul):
            self._out_of_turn = self._out_of_turn or Mark(signal.frame, signal.time)

    def _on_sdu(self, sdu: Sdu) -> None:
        key, at = (sdu.bearer.ue, sdu.data[:_COMPARED_OCTETS]), Mark(sdu.frame, sdu.time)
        if sdu.downlink:
            self._sent[key] = at
            if len(self._sent) > _REMEMBERED_SDUS:
                self._sent.popitem(last=False)
        elif sent := self._sent.pop(key, None):
            bursts = self._ues[sdu.bearer.ue].bursts
            if bursts and sent.time - bursts[-1][1].time < HARMLESS_CLOCK_OFFSET:
                bursts[-1] = min(sent, bursts[-1][0]), at
            elif len(bursts) < _MAX_BURSTS:
                bursts.append((sent, at))


def _gaps_of(plane: _UserPlane, loops: Sequence[LoopSession]) -> Iterator[CaptureGap]:
    spans = [(loop.close.event.time, loop.end.time if loop.end else NEVER) for loop in loops]
    shifts = [(-NEVER, NEVER)]
    for first, last in plane.bursts:
        shifts = _overlaps(shifts, [(start - first.time, stop - last.time) for start, stop in spans])
    # The least shift of the user plane that puts all looped data into loops; 0 also where none does.
    shift = min((min(max(0, low), high) for low, high in shifts), key=abs, default=0)
    outside = [
        (first, last)
        for first, last in (plane.bursts if shift else ())
        if not any(start <= first.time and last.time <= stop for start, stop in spans)
    ]
    reason = f"looped data lies outside the loops, and would fit them {duration(abs(shift))} "
    reason += "later" if shift > 0 else "earlier"
    if abs(shift) > HARMLESS_CLOCK_OFFSET:
        yield clock_offset(outside[0][0], reason, Scope.DATA)
    elif event := plane.outside_tunnel:
        lacks_data = any(loop.returns_data and not loop.sdus.dl for loop in loops)
        gap = clock_offset(Mark(event.frame, event.time), event.reason, Scope.DATA)
        gap.certain = lacks_data
        yield gap
    else:  # such data may be in flight at CLOSE or OPEN, so it only proves no fault
        for first, last in outside:
            gap = clock_offset(last, reason, Scope.NOTHING)
            gap.since, gap.lasting, gap.certain = first.frame - 1, False, False
            yield gap


def _overlaps(ones: Sequence[_Interval], others: Sequence[_Interval]) -> list[_Interval]:
    """The common parts of two sorted lists of intervals."""
    common, start = [], 0
    for low, high in ones:
        while start < len(others) and others[start][1] < low:
            start += 1
        for index in range(start, len(others)):
            if others[index][0] > high:
                break
            if (part := (max(low, others[index][0]), min(high, others[index][1])))[0] <= part[1]:
                common.append(part)
    return common
