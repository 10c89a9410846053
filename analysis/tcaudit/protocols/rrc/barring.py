"""What system information says about uplink access (TS 36.331 5.3.3, TS 38.331 5.3.14)."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from tcaudit.model import timers
from tcaudit.model.access_events import AccessEvent, TrackingAreas, Trigger
from tcaudit.model.events import Signal
from tcaudit.protocols import asn1
from tcaudit.protocols.asn1 import first, items
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.rrc.message import message_of
from tcaudit.protocols.sink import EventSink

_MAX_BLOCKS = 256
_DATA_CATEGORY = 7  # of unified access control (TS 24.501 4.5.2)
_CALL_CATEGORIES = (0, 2, 4, 5)  # paging, emergency, voice and video
_SIGNALLING_CATEGORIES = (3, 8)
_SCHEDULED = {"sibType14": "SIB14", "sibType25": "SIB25"}
# Each bars one type of UE.
_BARRED_TYPES = (
    *(f"cellBarred{kind}{antennas}Rx" for kind in ("RedCap", "-eRedCap") for antennas in (1, 2)),
    *("cellBarred2RxXR", "cellBarredFixedVSAT", "cellBarredMobileVSAT"),
)
# A UE that these let in ignores cellBarred (TS 38.304 5.3.1, TS 36.304 5.3.1).
_OWN_BARRING = ("cellBarredNTN", "cellBarred-NTN", "cellBarredATG", "cellBarredNES")
# With these in SIB2, a request with the cause mo-Data may pass the barring.
_SIB2_EXCEPTIONS = (
    *(f"ac-BarringSkipFor{what}" for what in ("MMTELVoice", "MMTELVideo", "SMS")),
    *("ac-BarringPerPLMN-List", "ac-BarringForCSFB", "acdc-BarringForCommon", "acdc-BarringPerPLMN-List"),
)
_PRIORITY_BITS = ("ac-BarringForSpecialAC", "uac-BarringForAccessIdentity")  # a set bit bars that class too
_OTHER_RULES = "The cell has other barring rules too, which may let this request through"
_WORST_FIRST = (
    Trigger.CELL_UNSUITABLE,
    Trigger.CELL_BARS_DATA,
    Trigger.CELL_BARS_CLASSES,
    Trigger.CELL_MAY_BAR,
    Trigger.CELL_MAY_BAR_DATA,
)
_RADIO_FRAME = 10 * timers.MILLISECOND


class Barring(NamedTuple):
    """What one block bars."""

    what: str = ""  # empty if nothing
    trigger: Trigger = Trigger.CELL_MAY_BAR
    exception: str = ""
    only_signalling: bool = False  # it holds data back only where the UE must first update its area


class SystemBlock(NamedTuple):
    """A MIB or a SIB, as far as it bears on access."""

    name: str
    cell: object  # what tells it from a neighbour's, where it has such a thing
    barring: Barring
    needs: frozenset[str] | None = None  # of SIB1: the other blocks that could bar access
    voids: str = ""  # a block that does not apply beside it
    area: TrackingAreas = frozenset()
    modification_period: int | None = None


def blocks_in(message: Any, *, nr: bool, narrowband: bool) -> list[SystemBlock]:
    name, body = message_of(message)
    if name == "systemInformationBlockType1":
        return [_first_block(body, nr, narrowband)]
    if nr:
        return [SystemBlock("MIB", None, _barred_cell(body))] if name == "mib" else []
    readers = {"sib2": _second_block, "sib14": _extended_barring, "sib25": _unified_barring_block}
    found = ((asn1.bare(kind), block) for kind, block in items(body, "sib-TypeAndInfo"))
    return [readers[kind](block) for kind, block in found if kind in readers]


def narrowband_master_block(message: Any) -> SystemBlock:
    """Without ab-Enabled, SIB14-NB does not apply."""
    if any(asn1.find(message, "ab-Enabled", "ab-Enabled-5GC")):
        return SystemBlock("MIB", None, Barring("access (ab-Enabled)"))
    return SystemBlock("MIB", None, Barring(), voids="SIB14")


def networks_in(message: Any) -> Iterator[str]:
    country = ""
    listed = first(message, "plmn-IdentityInfoList") or first(message, "plmn-IdentityList")
    for identity in asn1.find(listed, "plmn-Identity", "plmn-IdentityList"):
        for one in identity if isinstance(identity, list) else [identity]:
            country = "".join(map(str, one.get("mcc", ()))) or country
            if len(plmn := country + "".join(map(str, one["mnc"]))) in (5, 6):
                yield plmn


def _first_block(body: Any, nr: bool, narrowband: bool) -> SystemBlock:
    scheduled = {asn1.bare(kind) for kind in items(body, "sib-MappingInfo") if isinstance(kind, str)}
    needs = {block for kind, block in _SCHEDULED.items() if kind in scheduled}
    needs |= set() if nr or narrowband else {"SIB2"}
    barring = _barred_cell(body)
    code = asn1.number(first(body, "trackingAreaCode"))
    return SystemBlock(
        "SIB1",
        first(body, "cellIdentity"),
        barring if barring.what else _unified_barring(first(body, "uac-BarringInfo")),
        frozenset(needs),
        "MIB" if nr and "notBarred" in asn1.find(body, *_OWN_BARRING) else "",
        frozenset() if code is None else frozenset((plmn, code) for plmn in networks_in(body)),
        _modification_period(body),
    )


def _modification_period(body: Any) -> int | None:
    """The coefficient is as in `n4`, and the paging cycle as in `rf128`."""
    coefficient, cycle = first(body, "modificationPeriodCoeff"), first(body, "defaultPagingCycle")
    if not (coefficient and cycle and coefficient[1:].isdigit() and cycle[2:].isdigit()):
        return None
    return int(coefficient[1:]) * int(cycle[2:]) * _RADIO_FRAME


def _barred_cell(body: Any) -> Barring:
    own = set(asn1.find(body, *_OWN_BARRING))
    if "barred" in asn1.find(body, "cellBarred") and "notBarred" not in own:
        return Barring("the whole cell (cellBarred)", Trigger.CELL_UNSUITABLE)
    if "barred" in (*own, *asn1.find(body, *_BARRED_TYPES)):
        return Barring("the whole cell for some types of UE", Trigger.CELL_UNSUITABLE)
    reserved = asn1.find(body, "cellReservedForOperatorUse", "cellReservedForOtherUse")
    if {"reserved", "true"} & set(reserved):
        return Barring("the whole cell (reserved)", Trigger.CELL_UNSUITABLE)
    return Barring()


def _second_block(body: Any) -> SystemBlock:
    cell = first(body, "rootSequenceIndex")  # neighbours differ in it
    return SystemBlock("SIB2", cell, _class_barring(body), modification_period=_modification_period(body))


def _class_barring(body: Any) -> Barring:
    """SSAC and the barring of CS fallback hold back calls, and no looped data."""
    if config := first(body, "ac-BarringForMO-Data"):
        exception = _OTHER_RULES if asn1.has(body, *_SIB2_EXCEPTIONS) else ""
        return _of_data("mobile originated data", config, exception)
    if config := first(body, "acdc-BarringConfig"):
        return Barring(_with_chance("categories of applications (ACDC)", first(config, "ac-BarringFactor")))
    if asn1.has(list(asn1.find(body, "udt-RestrictingForCommon", "udt-Restricting")), "udt-Restricting"):
        return Barring("unattended data")
    if config := first(body, "ac-BarringForMO-Signalling"):
        what = _with_chance("mobile originated signalling", first(config, "ac-BarringFactor"))
        return Barring(what, only_signalling=True)
    return Barring()


def _extended_barring(body: Any) -> SystemBlock:
    bitmaps = list(asn1.find(body, "eab-BarringBitmap", "ab-BarringBitmap"))
    barring = Barring()
    if any(bits for bits, _ in bitmaps):
        every = all(bits == (1 << size) - 1 for bits, size in bitmaps)
        trigger = Trigger.CELL_BARS_CLASSES if every else Trigger.CELL_MAY_BAR
        barring = Barring("access classes (extended access barring)", trigger)
    elif asn1.has(body, "eab-PerRSRP", "ab-PerNRSRP", "uac-BarringPerCatList"):
        barring = Barring("access by coverage or category")
    return SystemBlock("SIB14", None, barring)


def _unified_barring_block(body: Any) -> SystemBlock:
    return SystemBlock("SIB25", None, _unified_barring(body))


def _unified_barring(info: Any) -> Barring:
    """A category is barred if the set that it names exists."""
    sets = items(info, "uac-BarringInfoSetList")
    listed = items(info, "uac-BarringForCommon", "uac-ExplicitACBarringList", "uac-ExplicitAC-BarringList")
    pairs = [(first(one, "accessCategory"), first(one, "uac-barringInfoSetIndex")) for one in listed]
    for implicit in asn1.find(info, "uac-ImplicitACBarringList", "uac-ImplicitAC-BarringList"):
        pairs += enumerate(implicit, 1)
    barred = {
        category: sets[index - 1]
        for category, index in pairs
        if category not in _CALL_CATEGORIES and 1 <= index <= len(sets)
    }
    if _DATA_CATEGORY in barred:
        others = len(items(info, "uac-BarringPerPLMN-List")) > 1 or (
            asn1.has(info, "uac-BarringPerPLMN-List") and asn1.has(info, "uac-BarringForCommon")
        )
        others = others or asn1.has(info, "uac-AccessCategory1-SelectionAssistanceInfo")
        return _of_data(f"access category {_DATA_CATEGORY}", barred[_DATA_CATEGORY], _OTHER_RULES * others)
    for category in sorted(barred, key=_SIGNALLING_CATEGORIES.__contains__):
        what = _with_chance(f"access category {category}", first(barred[category], "uac-BarringFactor"))
        return Barring(what, only_signalling=category in _SIGNALLING_CATEGORIES)
    return Barring()


def _of_data(what: str, config: Any, exception: str) -> Barring:
    factor = first(config, "ac-BarringFactor") or first(config, "uac-BarringFactor")
    special = any(bits for bits, _ in asn1.find(config, *_PRIORITY_BITS))
    by_chance = Trigger.CELL_MAY_BAR if special or exception else Trigger.CELL_MAY_BAR_DATA
    trigger = Trigger.CELL_BARS_DATA if factor == "p00" else by_chance
    return Barring(_with_chance(what, factor), trigger, exception)


def _with_chance(what: str, factor: str) -> str:
    return f"{what}, with a chance of {int(factor[1:])} % to get through"


class CellBarring:
    """Emits the serving cell's state. The cell that was logged last counts as serving.

    Where cells interleave, the log does not say which one serves, and the worst of them counts.
    """

    def __init__(self, sink: EventSink) -> None:
        self._sink = sink
        # By system, name and cell: the block, and when it was last logged.
        self._blocks: Recent[tuple[bool, str, object], tuple[SystemBlock, int]] = Recent(_MAX_BLOCKS)
        self._first_logged: Recent[tuple[bool, str, object], int] = Recent(_MAX_BLOCKS)
        self._last_cell: dict[str, tuple[bool, str, object]] = {}  # by the block's name
        self._left_behind: dict[tuple[bool, str, object], tuple[SystemBlock, int]] = {}  # of the cell before
        self._interleaved = self._moved = False
        self._steady = (0, 0)  # the latest span of time in which SIB1 came without a pause
        self._state: tuple[Trigger, str] | None = None

    def read(self, block: SystemBlock, *, nr: bool) -> None:
        sink, key = self._sink, (nr, block.name, block.cell)
        before = self._blocks.get(key)
        if block.cell is not None and self._last_cell.get(block.name) != key:
            self._follow_cell(key)
        if block.name == "SIB1":
            self._follow_pauses()
        self._blocks.keep(key, (block, sink.time))
        if before and before[0] == block and not self._interleaved:
            return
        if block.barring.what != (before[0].barring.what if before else ""):
            detail = f"bars {block.barring.what}" if block.barring.what else "bars nothing any more"
            sink.emit(Signal(sink.frame, sink.time, None, "RRC", "dl", block.name, detail, "notable"))
        for other, (_, time) in list(self._blocks.items()):
            if other[1] == block.name and sink.time - time > timers.BARRED_CELL_TIME:
                del self._blocks[other]
        if block.name == "SIB1":
            sink.cell_area = frozenset() if self._interleaved else block.area
        self._emit_state([one for one, _ in self._blocks.values()])

    def _follow_pauses(self) -> None:
        """A pause says nothing in a UE's log, which has SIB1 only when the UE reads it."""
        (since, last), now = self._steady, self._sink.time
        if now - last > timers.STEADY_BROADCAST_TIME <= last - since:
            self._emit_silence(now - last + timers.CELL_SEARCH_TIME)
        self._steady = since if now - last <= timers.SYSTEM_INFORMATION_PERIOD else now, now

    def _emit_silence(self, duration: int | None) -> None:
        frame, last = self._sink.frame, self._steady[1]
        text = f"the log has no SIB1 for a while before frame {frame}"
        self._sink.emit(AccessEvent(frame, last, None, Trigger.CELL_SILENT, text, duration))

    def _follow_cell(self, key: tuple[bool, str, object]) -> None:
        sink, last = self._sink, self._last_cell.get(key[1])
        self._last_cell[key[1]] = key
        if last and not self._interleaved:
            at_once = sink.time - self._first_logged.get(last, 0) < timers.NEIGHBOUR_CELL_TIME
            if at_once or key in self._first_logged:
                self._interleaved, sink.cell_area = True, frozenset()
                sink.emit(AccessEvent(*sink.now, None, Trigger.CELLS_INTERLEAVE))
                self._blocks.update(self._left_behind | self._blocks)
            elif key[1] == "SIB1":
                self._left_behind = dict(self._blocks)
                for other in self._left_behind:  # a MIB comes just before its SIB1
                    if other[1] != "MIB" or other[0] != key[0]:
                        del self._blocks[other]
                self._moved, self._state = True, None
                self._emit_silence(None)  # the old cell may have gone long before the new one came
                sink.emit(AccessEvent(*sink.now, None, Trigger.CELL_CHANGE))
        if key not in self._first_logged:
            self._first_logged.keep(key, sink.time)

    def _emit_state(self, blocks: list[SystemBlock]) -> None:
        void = {block.voids for block in blocks}
        several = self._moved or self._interleaved
        barring = [
            block
            for block in blocks
            if block.barring.what
            and block.name not in void
            and (several or not block.barring.only_signalling)
        ]
        periods = [block.modification_period for block in blocks if block.modification_period]
        if worst := min(barring, key=lambda block: _WORST_FIRST.index(block.barring.trigger), default=None):
            trigger, text = worst.barring.trigger, f"{worst.name} bars {worst.barring.what}"
            period, exception = (
                max(periods, default=None),
                worst.barring.exception,
            )
        else:
            shown = void | {block.name for block in blocks}
            needs = [block.needs for block in blocks if block.needs is not None]
            complete = bool(needs) and all(needed <= shown for needed in needs)
            trigger, text = Trigger.CELL_OPEN if complete else Trigger.CELL_INCOMPLETE, ""
            period, exception = max(periods, default=timers.SHORTEST_MODIFICATION_PERIOD), ""
        if self._state != (trigger, text):
            self._state = trigger, text
            self._sink.emit(AccessEvent(*self._sink.now, None, trigger, text, period, exception))
