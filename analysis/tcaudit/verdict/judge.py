"""Holds each claim against the hindrances and blind spots that overlap it. Nothing else excuses one."""

from collections import defaultdict, deque
from collections.abc import Iterator
from itertools import chain

from tcaudit.model.clock import NEVER
from tcaudit.model.doubts import Blindness, BlindSpot, Doubt, DoubtEnds, Hindrance, Obstacle, Scope
from tcaudit.model.events import SECOND, SameUe, Ue
from tcaudit.rules.rule import AllWell, Breach, Claim
from tcaudit.story.context import Context
from tcaudit.story.facts import Wait
from tcaudit.verdict import table
from tcaudit.verdict.blind_spots import BlindSpots
from tcaudit.verdict.docket import Docket
from tcaudit.verdict.hindrances import Hindrances
from tcaudit.verdict.spans import Span
from tcaudit.verdict.table import Reach

MAX_PENDING = 4096
_ROWS = {obstacle: row for row, obstacle in enumerate(table.HINDRANCES)}
# How long after a claim a carrier may still tell of a doubt. Only a live audit relies on it.
_LIVE_WAIT = {"seen": SECOND, "absent": 5 * SECOND}


class Judge:
    """A claim waits for what the rest of the capture may show, and is then settled for good."""

    def __init__(self, context: Context, docket: Docket) -> None:
        self._settings = context.settings
        self._docket = docket
        self._hindrances = Hindrances()
        self._blind_spots = BlindSpots()
        self._twins: dict[Ue | None, set[Ue]] = defaultdict(set)  # the same UE at other tap points
        self._cell_is_open = False
        self._pending: deque[Claim | AllWell] = deque()

    def hear(self, claim: Claim | AllWell) -> None:
        self._pending.append(claim)
        if len(self._pending) > MAX_PENDING:
            self._settle(self._pending.popleft())

    def learn(self, doubt: Doubt | SameUe) -> None:
        if isinstance(doubt, SameUe):
            if doubt.other_tap:
                self._twins[doubt.ue].add(doubt.other)
                self._twins[doubt.other].add(doubt.ue)
        elif isinstance(doubt, Hindrance):
            self._docket.note_hindrance(doubt)
            if not self._hindrances.add(doubt):
                self._make_room(doubt)
        elif isinstance(doubt, BlindSpot):
            self._blind_spots.add(doubt)
            self._docket.note_blind_spot(doubt)
        elif isinstance(doubt, DoubtEnds):
            self._hindrances.end(doubt)
            self._blind_spots.end(doubt)
            self._docket.spans.end(doubt)
        else:
            self._cell_is_open = True

    def twins_of(self, ue: Ue) -> set[Ue]:
        return self._twins.get(ue, set())

    def settle_ripe(self, now: int) -> None:
        for _ in range(len(self._pending)):
            claim = self._pending.popleft()
            if now >= _ripe_at(claim):
                self._settle(claim)
            else:
                self._pending.append(claim)

    def settle_all(self) -> None:
        while self._pending:
            self._settle(self._pending.popleft())

    def _settle(self, claim: Claim | AllWell) -> None:
        if isinstance(claim, AllWell):
            closing = claim.closing
            for premise in claim.premises:
                known = closing.all_bearers_known
                spot = self._blind_spots.breaking(premise, closing.ue, None, count=0, all_tunnels_known=known)
                if spot:
                    self._docket.no_pass(closing, spot)
            return
        if not any(self._dismissed(claim, reading) for reading in chain((claim,), claim.alternatives)):
            self._docket.upheld(claim, vouched=self._settings.free_to_ask and not self._cell_is_open)

    def _dismissed(self, claim: Claim, reading: Claim) -> bool:
        """`reading` is the claim itself, or the same claim about an identical SDU."""
        wait = reading.wait
        unsure_of_access = bool(wait and wait.access and not self._was_free_to_ask(wait))
        doubt = self._doubt_about(reading, spend=not unsure_of_access)
        if isinstance(doubt, Hindrance):
            self._docket.excused(claim, doubt)
        elif doubt:
            self._docket.unproven(claim, doubt)
        elif unsure_of_access:
            self._docket.access_unknown(reading)
        else:
            return False
        return True

    def _doubt_about(self, claim: Claim, *, spend: bool) -> Hindrance | BlindSpot | None:
        """The first row that fits wins: a hindrance, then a blind spot.

        A blind spot that hides only so many SDUs is not to be spent on a claim that falls anyway.
        """
        wait = claim.wait
        if claim.breach and wait:
            delays = []
            for reach, span in self._overlapping(claim, claim.breach, wait):
                if reach is not Reach.POSTPONES:
                    return span.doubt
                delays.append(span)
            due, postponed = _postponed(wait, delays)
            if wait.cut_short and wait.until - due <= wait.patience:
                return self._blind_spot(claim, spend=False) or wait.cut_short
            if postponed and wait.until - due <= wait.flight:
                return postponed
        return self._blind_spot(claim, spend=spend) or claim.cut_short or self._forgotten(claim)

    def _overlapping(
        self, claim: Claim, breach: Breach, wait: Wait
    ) -> Iterator[tuple[Reach, Span[Hindrance]]]:
        """In the order of the table."""
        owners, scope = (claim.ue, None, *self._twins.get(claim.ue, ())), _scope(claim)
        known = [(kind, ue) for ue in owners for kind in self._hindrances.kinds_of(ue)]
        for obstacle, ue in sorted(known, key=lambda one: _ROWS[one[0]]):
            elsewhere = ue is not None and ue is not claim.ue
            if elsewhere and obstacle is Obstacle.EDGE:  # those are this UE's own, seen at other times
                continue
            slack, bearer = (wait.flight // 2, None) if elsewhere else (0, _own_bearer(claim))
            for reach in table.HINDRANCES[obstacle].get(breach, ()):
                for first, last in table.windows(reach, claim, wait):
                    spans = self._hindrances.overlapping(
                        ue, obstacle, scope, bearer, first - slack, last + slack
                    )
                    yield from ((reach, span) for span in spans)

    def _blind_spot(self, claim: Claim, *, spend: bool) -> BlindSpot | None:
        known, bearer = not claim.closing or claim.closing.all_bearers_known, _own_bearer(claim)
        on_the_wire = bool(claim.bearer and not claim.bearer.on_air and claim.breach)
        for premise in claim.premises:
            premise = premise if spend else premise._replace(one_item=False)
            spot = self._blind_spots.breaking(
                premise,
                claim.ue,
                bearer,
                count=claim.count,
                all_tunnels_known=known,
                sparing=bool(claim.alternatives),
            )
            for twin in self._twins.get(claim.ue, ()) if on_the_wire else ():
                spot = spot or self._blind_spots.lost_on_the_air(premise, twin)
            if spot:
                return spot
        return None

    def _was_free_to_ask(self, wait: Wait) -> bool:
        return table.asked_in_time(wait) or self._cell_is_open or self._settings.free_to_ask

    def _forgotten(self, claim: Claim) -> BlindSpot | None:
        forgotten = self._hindrances.forgotten_until
        until = max(forgotten.get(claim.ue, -NEVER), forgotten.get(None, -NEVER))
        if claim.wait is None or claim.at is None or claim.wait.sent > until:
            return None
        reason = "the loop saw more hindrances than we can keep"
        return BlindSpot(
            *claim.at, Blindness.UNREAD, reason, Scope.DATA, claim.ue, advice="Audit a shorter part."
        )

    def _make_room(self, hindrance: Hindrance) -> None:
        until = self._hindrances.older_half_ends(hindrance)
        for _ in range(len(self._pending)):
            claim = self._pending.popleft()
            if isinstance(claim, Claim) and claim.wait and claim.wait.sent <= until:
                self._settle(claim)
            else:
                self._pending.append(claim)
        self._hindrances.forget_old(hindrance)


def _ripe_at(claim: Claim | AllWell) -> int:
    if isinstance(claim, AllWell):
        return (claim.closing.end.time if claim.closing.end else NEVER) + _LIVE_WAIT["absent"]
    last = max(claim.at.time if claim.at else 0, claim.wait.until if claim.wait else 0)
    return last + _LIVE_WAIT[claim.evidence or claim.rule.evidence]


def _postponed(wait: Wait, delays: list[Span[Hindrance]]) -> tuple[int, Hindrance | None]:
    """When it is due after all, and the first hindrance that put it off."""
    due, cause = wait.due, None
    for span in sorted(delays, key=lambda span: span.first):
        if span.first <= due + wait.flight and span.last > due:
            due, cause = span.last, cause or span.doubt
    return due, cause


def _scope(claim: Claim) -> Scope:
    if claim.bearer and claim.bearer.in_signalling:
        return Scope.TRAFFIC
    return Scope.SIGNALLING if claim.breach is Breach.NO_ANSWER else Scope.DATA


def _own_bearer(claim: Claim) -> str | None:
    """None where the SDU may go back on another bearer, or shares its tunnel with others."""
    bearer, closing = claim.bearer, claim.closing
    if bearer and closing and closing.close.mode in ("A", "1") and (bearer.on_air or not bearer.flows):
        return bearer.name
    return None
