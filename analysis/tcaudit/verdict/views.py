"""Names the UEs. Of a UE that several capture points show, the view that proves most is reported."""

from collections import defaultdict
from collections.abc import Iterable

from tcaudit.model.events import Ue
from tcaudit.model.result import Finding
from tcaudit.tracking.tracker import Tracker
from tcaudit.tracking.ue.tracker import UeTracker
from tcaudit.verdict.findings import Tally


def labels(tracker: Tracker, tallies: Iterable[Tally]) -> dict[Ue, str]:
    """Only the views that are reported have a label."""
    findings: dict[Ue | None, list[Finding]] = defaultdict(list)
    for tally in tallies:
        findings[tally.ue].append(tally.finding)
    twins = [pair for pair, elsewhere in tracker.same.items() if elsewhere]
    rank = {ue: _rank(tracker.ues[ue], findings[ue]) for pair in twins for ue in pair}
    dropped: set[Ue] = set()
    ranked = (sorted(pair, key=rank.__getitem__) for pair in twins)
    for poorer, fuller in sorted(ranked, key=lambda pair: rank[pair[1]], reverse=True):
        if fuller not in dropped and poorer is not fuller:
            dropped.add(poorer)
    earlier = {one: other for (one, other), elsewhere in tracker.same.items() if not elsewhere}
    names: dict[Ue, str] = {}
    return {
        ue: names.setdefault(earlier.get(ue, ue), f"UE {len(names) + 1}")
        for ue in tracker.ues.seen
        if ue not in dropped
    }


def is_another_device(other: UeTracker, ciphered: Finding, tested: Iterable[UeTracker]) -> bool:
    """Whether a ciphered UE is none of the tested ones, under another name or before a restart."""
    ue, first, last_sdu = other.ue, ciphered.frame or 0, other.run.last
    last = max(first, *ciphered.related_frames, last_sdu.frame if last_sdu else 0)

    def differs_from(one: UeTracker) -> bool:
        frames = [message.event.frame for message in one.messages]
        if ue.imsi and one.ue.imsi and ue.imsi != one.ue.imsi:
            return True
        # The tested UE's TMSIs are known only from its start, so an earlier UE may be it with an old one.
        named_apart = bool(ue.identity and one.ue.identity) and not (ue.imsi or ue.shares_identity)
        return (named_apart and first > min(frames, default=first)) or any(
            first < frame < last for frame in frames
        )

    return all(map(differs_from, tested))


def _rank(view: UeTracker, findings: list[Finding]) -> tuple[int, ...]:
    errors = [one for one in findings if one.severity == "error"]
    loops = view.loop_sessions.listed
    return (
        bool(view.state.sdus or view.unreadable_sdus),
        any(one.evidence == "seen" for one in errors),
        len(view.messages),
        bool(errors) or not any(one.inconclusive for one in findings),
        sum(loop.sdus.ul for loop in loops),
        view.state.on_air,  # it shows what never reached the UE
        view.state.sdus,
        view.nas_messages,
    )
