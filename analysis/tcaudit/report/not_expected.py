"""Groups by reason the SDUs of a loop that were not expected back, or could not be judged."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from tcaudit.model.result import Loop, SduPair

_MOST_REASONS = 8
_MOST_FRAMES = 12


@dataclass(frozen=True, slots=True)
class ReasonGroup:
    """The SDUs of one loop that share a reason."""

    reason: str
    reason_frame: int | None
    unjudged: bool  # no exemption covers them, but a capture gap hides what became of them
    count: int
    frames: Sequence[int]  # of the first SDUs


def by_reason(loop: Loop) -> list[ReasonGroup]:
    examples: dict[str, list[SduPair]] = defaultdict(list, {reason: [] for reason in loop.not_owed})
    for pair in loop.samples:
        if pair.reason in loop.not_owed or (pair.outcome == "excused" and pair.reason):
            examples[pair.reason].append(pair)
    return [
        ReasonGroup(
            reason.removeprefix("it cannot be judged: "),
            next((pair.reason_frame for pair in pairs if pair.reason_frame), None),
            reason not in loop.not_owed,
            loop.not_owed.get(reason, len(pairs)),
            [pair.dl_frame or pair.ul_frame or 0 for pair in pairs[:_MOST_FRAMES]],
        )
        for reason, pairs in list(examples.items())[:_MOST_REASONS]
    ]
