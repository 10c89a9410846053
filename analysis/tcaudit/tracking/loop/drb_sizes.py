"""Which size in CLOSE UE TEST LOOP is meant for which bearer, where the capture shows no DRB identities."""

from collections.abc import Sequence
from typing import NamedTuple

from tcaudit.model.events import Bearer
from tcaudit.model.settings import Drb, Settings
from tcaudit.tracking.loop.scaling import Scaling
from tcaudit.tracking.procedures.messages import Control

_FIRST_EPS_BEARER = 5


class Entry(NamedTuple):
    """One entry of the LB setup list."""

    drb: int
    nr: bool
    bits: int

    @property
    def name(self) -> str:
        return f"{'NR ' if self.nr else ''}DRB {self.drb}"


class Sizing(NamedTuple):
    """`likely` is the size to expect, and `others` those that the UE may as well be right to use."""

    likely: int | None
    others: tuple[int | None, ...] = ()
    inferred: int | None = None  # the DRB identity, where it rests on convention


def entries_of(close: Control) -> list[Entry]:
    """The last entry for a DRB wins (TS 36.509 5.4.2.3)."""
    found = [
        Entry(one.get("drb", one.get("rb", 0)), one.get("nr", False), one["ul_sdu_size_bits"])
        for one in close.decoded.fields.get("lb_setup", ())
    ]
    return list({entry[:2]: entry for entry in found}.values())


def sizing(
    bearer: Bearer,
    bearers: Sequence[Bearer],
    close: Control,
    entries: Sequence[Entry],
    settings: Settings,
    *,
    complete: bool,
) -> Sizing:
    if not entries:
        return Sizing(None)
    known = _known_drb(bearer, settings)
    if close.is_umts:  # a bearer with PDCP is never scaled, and no capture shows whether it has PDCP
        return Sizing(
            None, tuple(entry.bits for entry in entries if known is None or entry.drb == known.identity)
        )
    drb = known or _by_convention(bearer, bearers, close, complete=complete)
    fitting = [entry for entry in entries if drb and entry.drb == drb.identity and drb.nr in (None, entry.nr)]
    likely = fitting[0].bits if fitting else None
    inferred = None if known or drb is None else drb.identity
    unexplained = set() if known else {entry.drb for entry in entries}
    for one in bearers if unexplained else ():
        if usual := _known_drb(one, settings) or _by_convention(one, bearers, close, complete=complete):
            unexplained.discard(usual.identity)
    if drb is None or unexplained:
        return Sizing(likely, (None, *[entry.bits for entry in entries]), inferred)
    if (
        drb.nr is None
        and any(entry.nr for entry in fitting)
        and not (known and not bearer.on_air and len(fitting) == 1)
    ):
        return Sizing(
            likely, (*(entry.bits for entry in fitting), *([None] if len(fitting) == 1 else [])), inferred
        )
    return Sizing(likely, (), inferred)


def hidden_header_forms(bearer: Bearer, bits: int | None) -> list[Scaling]:
    """N3 does not show whether the DRB has SDAP headers."""
    if bearer.on_air or not bearer.flows or bits == 0:
        return []
    header = bytes([min(bearer.flows)])
    return [Scaling(bits, b"", 1), Scaling(bits, header, 1), Scaling(bits, header, 0)]


def _known_drb(bearer: Bearer, settings: Settings) -> Drb | None:
    if bearer.drb is not None:
        return Drb(bearer.drb, bearer.nr)
    for flow in (*bearer.flows, None):
        if given := settings.bearer_map.get((bearer.session or 0, flow)):
            return Drb(given.identity, bearer.nr if given.nr is None else given.nr)
    return None


def _by_convention(
    bearer: Bearer, bearers: Sequence[Bearer], close: Control, *, complete: bool
) -> Drb | None:
    if close.event.system == "5gs":
        return Drb(1, bearer.nr) if len(bearers) == 1 and complete else None
    session = bearer.session or 0
    return Drb(session - _FIRST_EPS_BEARER + 1, bearer.nr) if session >= _FIRST_EPS_BEARER else None
