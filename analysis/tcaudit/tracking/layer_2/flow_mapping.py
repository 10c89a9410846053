"""Follows a UE's QoS flow to DRB mapping rules, and the end markers that they call for (TS 37.324 5.3)."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tcaudit.model.clock import Mark
from tcaudit.model.events import Bearer, EndMarker, FlowsMapped, ReflectiveMark, Sdu

_RULES_KEPT = 16  # for each QoS flow

_Key = tuple[int | None, int | None]  # PDU session, and QoS flow or None for its default DRB


@dataclass(slots=True)
class MappingRule:
    """One rule. The UE may follow it from `at`, and must from `confirmed`."""

    drb: str | None  # None is the default DRB
    at: Mark
    confirmed: Mark | None = None  # by RRC, by an end marker, or by the return of a packet
    mark: ReflectiveMark | None = None  # where RDI made it


class AllowedDrbs(NamedTuple):
    """The DRBs that an SDU may take."""

    names: set[str]
    rule: MappingRule  # the oldest that may apply
    former: set[str]  # the flow's DRBs before that rule
    end_markers: dict[str, int]  # the DRBs that the flow has left, each with the frame of its end marker


@dataclass(slots=True)
class DueEndMarker:
    """An end marker that the UE has yet to send."""

    flow: int
    old: Bearer
    rule: MappingRule
    used: Sdu | None = None  # the flow's first UL SDU on its new DRB


class FlowMapping:
    """Keeps each flow's latest rules, since an SDU that the UE has queued stays on its DRB."""

    def __init__(self) -> None:
        self._bearers: dict[str, Bearer] = {}
        self._complete = False
        self._rules: dict[_Key, deque[MappingRule]] = {}
        self._end_markers: dict[_Key, dict[str, int]] = {}
        self._due: dict[tuple[_Key, str], DueEndMarker] = {}
        self._seen_in_ul: set[_Key] = set()

    def on_bearers(self, bearers: Sequence[Bearer], *, complete: bool) -> None:
        self._bearers, self._complete = {bearer.name: bearer for bearer in bearers}, complete
        self._due = {key: due for key, due in self._due.items() if due.old.name in self._bearers}

    def on_rrc(self, event: FlowsMapped) -> None:
        at = Mark(event.frame, event.time)
        self._due = {key: due for key, due in self._due.items() if due.old.name not in event.released}
        removed = {((bearer.session, flow), bearer.name) for bearer, flow in event.removed}
        changes: dict[_Key, str | None] = {
            key: None
            for key, rules in self._rules.items()
            if rules[-1].drb in event.released or (key, rules[-1].drb) in removed
        }
        changes |= {(bearer.session, flow): bearer.name for bearer, flow in event.added}
        for key, drb in changes.items():
            self._change(key, MappingRule(drb, at), released=event.released)
        for bearer in self._bearers.values():
            if bearer.default_for_session:
                self._change((bearer.session, None), MappingRule(bearer.name, at))

    def on_reconfigured(self, at: Mark) -> None:
        for rules in self._rules.values():
            for rule in rules:
                if rule.mark is None and rule.confirmed is None:
                    rule.confirmed = at

    def on_close(self, at: Mark) -> None:
        """An RDI bit that came in AM before the loop was closed has reached the UE."""
        for rules in self._rules.values():
            rule = rules[-1]
            if rule.mark and rule.mark.bearer.acknowledged and not _is_optional(rule):
                rule.confirmed = rule.confirmed or at

    def on_rdi(self, mark: ReflectiveMark) -> None:
        key = mark.bearer.session, mark.flow
        self._rules[key] = self._history(key)
        self._change(key, MappingRule(mark.bearer.name, Mark(mark.frame, mark.time), mark=mark))

    def on_end_marker(self, marker: EndMarker) -> None:
        key, name = (marker.bearer.session, marker.flow), marker.bearer.name
        self._due.pop((key, name), None)
        if key in self._rules and (rule := self._rules[key][-1]).drb not in (None, name):
            self._end_markers.setdefault(key, {})[name] = marker.frame
            if len(self._rules[key]) > 1 and self._drb_of(key, self._rules[key][-2]) == name:
                rule.confirmed = rule.confirmed or Mark(marker.frame, marker.time)

    def on_pair(self, dl: Sdu, ul: Sdu, flows: Sequence[int]) -> None:
        """A packet of one of these flows was looped back, so the UE has had its DL SDU."""
        for rules in self._rules.values():
            if (rule := rules[-1]).confirmed is None and _follows_rdi(dl, rule):
                rule.confirmed = Mark(ul.frame, ul.time)
        if len(flows) == 1:
            key = ul.bearer.session, flows[0]
            self._seen_in_ul.add(key)
            for (of, _), due in self._due.items():
                if of == key and due.rule.drb == ul.bearer.name:
                    due.used = due.used or ul

    def allowed(self, session: int | None, flow: int, dl: Sdu, ready: int) -> AllowedDrbs | None:
        """For a packet that reaches UL SDAP no earlier than `ready`. None if the capture does not say."""
        key = session, flow
        if (rules := self._applying(key, dl, ready)) is None:
            return None
        names = {rule.drb for rule in rules}
        if None in names:
            defaults = self._applying((session, None), dl, ready) if self._complete else None
            names = names - {None} | {rule.drb for rule in defaults or ()} if defaults else names
        if None in names:
            return None
        ended = self._end_markers.get(key, {})
        former = {self._drb_of(key, rule) for rule in self._history(key)}
        return AllowedDrbs(set(filter(None, names)) - set(ended), rules[-1], set(filter(None, former)), ended)

    def take_missing_end_markers(self) -> list[DueEndMarker]:
        """Those of the flows that the UE has already sent on their new DRB."""
        return [self._due.pop(key) for key, due in list(self._due.items()) if due.used]

    def _applying(self, key: _Key, dl: Sdu, ready: int) -> list[MappingRule] | None:
        """The newest rules, back to the one that the UE surely had."""
        rules = []
        for rule in reversed(self._history(key)):
            rules.append(rule)
            confirmed = rule.confirmed
            if _follows_rdi(dl, rule) or (
                confirmed and (confirmed.frame < dl.frame or confirmed.time < ready)
            ):
                return rules
        return None

    def _history(self, key: _Key) -> deque[MappingRule]:
        """A flow whose rule never changed has the one that its bearers show."""
        if key in self._rules:
            return self._rules[key]
        own = (one for one in self._bearers.values() if one.session == key[0])
        names = (
            one.name for one in own if key[1] in one.flows or (key[1] is None and one.default_for_session)
        )
        return deque([MappingRule(next(names, None), Mark(0, 0), Mark(0, 0))], _RULES_KEPT)

    def _drb_of(self, key: _Key, rule: MappingRule) -> str | None:
        return rule.drb or self._history((key[0], None))[-1].drb

    def _change(self, key: _Key, rule: MappingRule, released: Sequence[str] = ()) -> None:
        rules = self._rules.setdefault(key, deque([MappingRule(None, Mark(0, 0), Mark(0, 0))], _RULES_KEPT))
        last, flow = rules[-1], key[1]
        if last.drb == rule.drb and not (_is_optional(last) and not _is_optional(rule)):
            return
        old = self._bearers.get(self._drb_of(key, last) or "")
        # A flow that had no rule and no data needs one too, but its lack harms nothing, and is not reported.
        in_use = last.drb is not None or key in self._seen_in_ul
        moves = old and rule.drb not in (None, old.name) and old.name not in released
        if old and moves and old.sdap_up and in_use and flow is not None and not _is_optional(last):
            self._due[key, old.name] = DueEndMarker(flow, old, rule)
        self._end_markers.pop(key, None)
        rules.append(rule)


def _is_optional(rule: MappingRule) -> bool:
    return rule.mark is not None and rule.mark.may_ignore_rdi


def _follows_rdi(dl: Sdu, rule: MappingRule) -> bool:
    """Whether SDAP surely got this SDU with the rule's RDI, or after it."""
    mark = rule.mark
    if mark is None or mark.may_ignore_rdi or mark.bearer.name != dl.bearer.name:
        return False
    return (
        dl.data == mark.packet
        if dl.frame == mark.frame
        else dl.frame > mark.frame and bool(dl.bearer.acknowledged)
    )
