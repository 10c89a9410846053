"""Names the UEs. Of one that was seen at several tap points, the view that proves most is reported."""

from collections import defaultdict
from collections.abc import Iterable

from tcaudit.model.events import Ue
from tcaudit.model.result import Finding
from tcaudit.story.capture import Story
from tcaudit.story.ue import UeStory
from tcaudit.verdict.findings import Tally


def labels(story: Story, tallies: Iterable[Tally]) -> dict[Ue, str]:
    """Only the views that are reported have a label."""
    findings: dict[Ue | None, list[Finding]] = defaultdict(list)
    for tally in tallies:
        findings[tally.ue].append(tally.finding)
    twins = [pair for pair, elsewhere in story.same.items() if elsewhere]
    rank = {ue: _rank(story.ues[ue], findings[ue]) for pair in twins for ue in pair}
    dropped: set[Ue] = set()
    ranked = (sorted(pair, key=rank.__getitem__) for pair in twins)
    for poorer, fuller in sorted(ranked, key=lambda pair: rank[pair[1]], reverse=True):
        if fuller not in dropped and poorer is not fuller:
            dropped.add(poorer)
    earlier = {one: other for (one, other), elsewhere in story.same.items() if not elsewhere}
    names: dict[Ue, str] = {}
    return {
        ue: names.setdefault(earlier.get(ue, ue), f"UE {len(names) + 1}")
        for ue in story.ues
        if ue not in dropped
    }


def _rank(view: UeStory, findings: list[Finding]) -> tuple[int, ...]:
    errors = [one for one in findings if one.severity == "error"]
    loops = view.closings.listed
    return (
        bool(view.ladder.sdus or view.unreadable_sdus),
        any(one.evidence == "seen" for one in errors),
        len(view.messages),
        bool(errors) or not any(one.inconclusive for one in findings),
        sum(loop.ul_sdus for loop in loops),
        view.state.on_air,  # it shows what never reached the UE
        view.ladder.sdus,
        view.nas_messages,
    )
