"""What system information says about access (TS 36.331 5.3.3, TS 38.331 5.3.14), and since when."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from tcaudit.model.events import AccessAllowed, Signal
from tcaudit.model.exemptions import ExemptionKind
from tcaudit.model.handles import Handle
from tcaudit.model.timers import BARRED_CELL_TIME
from tcaudit.protocols import asn1
from tcaudit.protocols.asn1 import first, items
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.rrc.message import message_of
from tcaudit.protocols.sink import EventSink

_MAX_BLOCKS = 256
_CALL_CATEGORIES = (2, 4, 5)  # of unified access control: emergency, voice and video bar no loop
_SCHEDULED = {"sibType14": "SIB14", "sibType25": "SIB25"}
_BARRED_CELL = ("cellBarred", "cellBarredRedCap1Rx", "cellBarredRedCap2Rx")
# SSAC and the barring of CS fallback hold back calls, and no looped data.
_SIB2_BARS = {
    "ac-BarringForMO-Data": "mobile originated data",
    "ac-BarringForMO-Signalling": "mobile originated signalling",
    "acdc-BarringConfig": "categories of applications (ACDC)",
}


class Block(NamedTuple):
    name: str
    cell: object  # what tells it from a neighbour's, where it has such a thing
    bars: str  # empty if nothing
    needs: frozenset[str] | None = None  # of SIB1: the other blocks that could bar access
    stands_for: str = ""  # a block that it makes void


def blocks_in(message: Any, *, nr: bool, narrowband: bool) -> list[Block]:
    name, body = message_of(message)
    if name == "systemInformationBlockType1":
        return [_first_block(body, nr, narrowband)]
    if nr:
        return [Block("MIB", None, _barred_cell(body))] if name == "mib" else []
    readers = {"sib2": _second_block, "sib14": _extended_barring, "sib25": _unified_barring_block}
    found = ((asn1.bare(kind), block) for kind, block in items(body, "sib-TypeAndInfo"))
    return [readers[kind](block) for kind, block in found if kind in readers]


def narrowband_master_block(message: Any) -> Block:
    """Without ab-Enabled, SIB14-NB does not apply."""
    if any(asn1.find(message, "ab-Enabled", "ab-Enabled-5GC")):
        return Block("MIB", None, "access (ab-Enabled)")
    return Block("MIB", None, "", stands_for="SIB14")


def networks_in(message: Any) -> Iterator[str]:
    country = ""
    listed = first(message, "plmn-IdentityInfoList") or first(message, "plmn-IdentityList")
    for identity in asn1.find(listed, "plmn-Identity", "plmn-IdentityList"):
        for one in identity if isinstance(identity, list) else [identity]:
            country = "".join(map(str, one.get("mcc", ()))) or country
            if len(plmn := country + "".join(map(str, one["mnc"]))) in (5, 6):
                yield plmn


def _first_block(body: Any, nr: bool, narrowband: bool) -> Block:
    scheduled = {asn1.bare(kind) for kind in items(body, "sib-MappingInfo") if isinstance(kind, str)}
    needs = {block for kind, block in _SCHEDULED.items() if kind in scheduled}
    needs |= set() if nr or narrowband else {"SIB2"}
    bars = _barred_cell(body) or _unified_barring(first(body, "uac-BarringInfo"))
    return Block("SIB1", first(body, "cellIdentity"), bars, frozenset(needs))


def _barred_cell(body: Any) -> str:
    if "barred" in asn1.find(body, *_BARRED_CELL):
        return "the whole cell (cellBarred)"
    reserved = asn1.find(body, "cellReservedForOperatorUse", "cellReservedForOtherUse")
    return "the whole cell (reserved)" if {"reserved", "true"} & set(reserved) else ""


def _second_block(body: Any) -> Block:
    cell = first(body, "rootSequenceIndex")  # neighbours differ in it
    for name, what in _SIB2_BARS.items():
        if config := first(body, name):
            return Block("SIB2", cell, f"{what}, with {_chance(config, 'ac-BarringFactor')}")
    unattended = asn1.has(
        list(asn1.find(body, "udt-RestrictingForCommon", "udt-Restricting")), "udt-Restricting"
    )
    return Block("SIB2", cell, "unattended data" if unattended else "")


def _extended_barring(body: Any) -> Block:
    if any(bitmap[0] for bitmap in asn1.find(body, "eab-BarringBitmap", "ab-BarringBitmap")):
        return Block("SIB14", None, "access classes (extended access barring)")
    by_level = asn1.has(body, "eab-PerRSRP", "ab-PerNRSRP", "uac-BarringPerCatList")
    return Block("SIB14", None, "access by coverage or category" if by_level else "")


def _unified_barring_block(body: Any) -> Block:
    return Block("SIB25", None, _unified_barring(body))


def _unified_barring(info: Any) -> str:
    """A category is barred if the set that it names exists."""
    sets = items(info, "uac-BarringInfoSetList")
    listed = items(info, "uac-BarringForCommon", "uac-ExplicitACBarringList", "uac-ExplicitAC-BarringList")
    pairs = [(first(one, "accessCategory"), first(one, "uac-barringInfoSetIndex")) for one in listed]
    for implicit in asn1.find(info, "uac-ImplicitACBarringList", "uac-ImplicitAC-BarringList"):
        pairs += enumerate(implicit, 1)
    for category, index in pairs:
        if category not in _CALL_CATEGORIES and 1 <= index <= len(sets):
            return f"access category {category}, with {_chance(sets[index - 1], 'uac-BarringFactor')}"
    return ""


def _chance(config: Any, name: str) -> str:
    return f"a chance of {int(first(config, name)[1:])} % to get through"


class Barring:
    """A log does not say which cell a UE camps on, so access is barred while any cell bars it."""

    def __init__(self, sink: EventSink) -> None:
        self._sink = sink
        self._blocks: Recent[tuple[bool, str, object], tuple[Block, int]] = Recent(_MAX_BLOCKS)
        self._barred: Handle | None = None
        self._free = False

    def read(self, block: Block, *, nr: bool) -> None:
        sink, key = self._sink, (nr, block.name, block.cell)
        before = self._blocks.get(key)
        self._blocks.keep(key, (block, sink.time))
        if before and before[0] == block and not self._barred:
            return
        if block.bars != (before[0].bars if before else ""):
            detail = f"bars {block.bars}" if block.bars else "bars nothing any more"
            sink.emit(Signal(sink.frame, sink.time, None, "RRC", "dl", block.name, detail, "notable"))
        for other, (_, time) in list(self._blocks.items()):
            if other[1] == block.name and sink.time - time > BARRED_CELL_TIME:
                del self._blocks[other]
        self._tell([block for block, _ in self._blocks.values()])

    def _tell(self, blocks: list[Block]) -> None:
        sink, void = self._sink, {block.stands_for for block in blocks}
        barring = next((block for block in blocks if block.bars and block.name not in void), None)
        if barring and not self._barred:
            self._barred = sink.exempt(ExemptionKind.BARRING, f"{barring.name} bars {barring.bars}", None)
        elif self._barred and not barring:
            self._barred.end(sink.now)
            self._barred = None
        shown = void | {block.name for block in blocks}
        needs = [block.needs for block in blocks if block.needs is not None]
        free = not barring and bool(needs) and all(needed <= shown for needed in needs)
        if free and not self._free:
            sink.emit(AccessAllowed(sink.frame, sink.time))
        self._free = free
