"""Learns from the returned SDUs which size each bearer uses, where CLOSE and the tap leave several open."""

from collections import Counter

from tcaudit.model.events import Bearer, Sdu
from tcaudit.rules import drb_sizes
from tcaudit.rules.drb_sizes import Sizing
from tcaudit.rules.lane import Lane
from tcaudit.rules.ledger import Note
from tcaudit.rules.record import LoopRecord
from tcaudit.rules.rule import Rests, Rule
from tcaudit.rules.scaling import Scaling

BEARER_INFERRED = Rule(
    id="bearer-inferred",
    party="capture",
    clause="TS 36.509 6.1",
    summary="A DRB identity is not on the wire, and was inferred",
    explanation="S1-U and N3 show bearers, not DRBs. We take the DRB as the EPS bearer identity minus 4, or "
    "as 1 for a UE's only PDU session. Where the sizes in CLOSE do not fit that, each bearer may use any of "
    "them, and the result is inconclusive unless the returned SDUs use each size once. N3 also hides SDAP "
    "headers, so SDUs that are right with a header in either direction pass.",
    next_step="Give the map, as in --bearer-map 5=1,6=2.",
    severity="info",
    check="loopback",
    rests=Rests.ON_ITSELF,
)

_RETURNS_TO_SETTLE = 64


class SizeChoice:
    def __init__(self, record: LoopRecord) -> None:
        self.entries = drb_sizes.entries_of(record.close)
        self.open: dict[str, list[Scaling]] = {}  # what each lane may yet turn out to use
        self._record = record
        self._sizings: dict[Lane, Sizing] = {}
        self._returns: Counter[Lane] = Counter()

    def new_lane(self, bearer: Bearer, bearers: list[Bearer], *, complete: bool) -> Lane:
        record = self._record
        sizing = drb_sizes.sizing(bearer, bearers, record.close, record.shared.settings, complete=complete)
        lane = Lane(bearer, Scaling(sizing.likely))
        self._sizings[lane], record.sizes_bits[bearer.name] = sizing, sizing.likely
        sizes = list(dict.fromkeys((sizing.likely, *sizing.others)))
        hidden = [form for bits in sizes for form in drb_sizes.hidden_header_forms(bearer, bits)]
        self.open[bearer.name] = [*map(Scaling, sizes), *hidden]
        return lane

    def settles(self, lane: Lane, up: Sdu) -> bool:
        """One return may leave several open: an SDU of just the size to scale to also fits "unscaled"."""
        name, sent = lane.bearer.name, [entry.sdu.data for entry in lane.first_few()]
        # Once an SDU was wrong in every form, a later one fits a hidden header only by chance.
        candidates = [
            one for one in self.open[name] if not (lane.suspects and one.hides_headers) or one == lane.scaling
        ]
        if len(candidates) > 1:
            fitting = [
                one for one in candidates if any(one.apply(data) == one.trim(up.data) for data in sent)
            ]
            candidates = self.open[name] = fitting or candidates
            if fitting:
                self._choose(lane, fitting[0])
        self._returns[lane] += 1
        settled = len(candidates) == 1 or self._returns[lane] > _RETURNS_TO_SETTLE
        if settled:
            del self.open[name]
        return settled

    def caveat(self, lane: Lane) -> str:
        drb = self._sizings[lane].inferred
        return f" The bearer is taken to be DRB {drb}; this tap does not show that." if drb else ""

    def conclude(self) -> Note | None:
        for lane in self._sizings:
            if not lane.last_return and Scaling(0) in self.open.get(lane.bearer.name, ()):
                self._choose(lane, Scaling(0))
        record = self._record
        guessed = {
            lane: one
            for lane, one in self._sizings.items()
            if one.others or one.inferred or lane.scaling.hides_headers
        }
        if not guessed or not record.dl_sdus or record.close.is_umts:
            return None
        usual = all(
            lane.scaling.bits == one.likely and (one.inferred or not one.others)
            for lane, one in guessed.items()
        )
        message = "; ".join(_describe(lane, one.inferred if usual else None) for lane, one in guessed.items())
        note = record.close.note(BEARER_INFERRED, f"This tap shows no DRB identities: {message}.")
        if not usual and not self._uses_each_size_once():
            note.message += " Without them, that cannot be held against CLOSE."
            note.severity, note.inconclusive, note.loop = "warning", True, record
        return note

    def _choose(self, lane: Lane, scaling: Scaling) -> None:
        if scaling != lane.scaling:
            lane.rescale(scaling)
            self._record.sizes_bits[lane.bearer.name] = scaling.bits

    def _uses_each_size_once(self) -> bool:
        wanted = Counter(entry.bits for entry in self.entries)
        used = Counter(lane.scaling.bits for lane in self._sizings if lane.scaling.bits is not None)
        unused_lanes = sum(not lane.last_return and not lane for lane in self._sizings)
        return not used - wanted and (wanted - used).total() <= unused_lanes


def _describe(lane: Lane, drb: int | None) -> str:
    bits = lane.scaling.bits
    text = f"is taken to be DRB {drb}" if drb else "is not scaled" if bits is None else f"uses {bits} bits"
    return f"{lane.bearer.name} {text}" + (", with an SDAP header" if lane.scaling.hides_headers else "")
