"""The SDUs of a loop that did not have to come back, or could not be judged, by the reason."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from tcaudit.model.result import Loop, SduPair

_MOST_REASONS = 8
_MOST_FRAMES = 12


@dataclass(frozen=True, slots=True)
class Excuse:
    reason: str
    reason_frame: int | None
    owed: bool  # nothing is known to have hindered them: the capture does not show their fate
    count: int
    frames: Sequence[int]  # of the first SDUs


def excuses(loop: Loop) -> list[Excuse]:
    examples: dict[str, list[SduPair]] = defaultdict(list, {reason: [] for reason in loop.not_owed})
    for pair in loop.samples:
        if pair.reason in loop.not_owed or (pair.outcome == "excused" and pair.reason):
            examples[pair.reason].append(pair)
    return [
        Excuse(
            reason.removeprefix("it cannot be judged: "),
            next((pair.reason_frame for pair in pairs if pair.reason_frame), None),
            reason not in loop.not_owed,
            loop.not_owed.get(reason, len(pairs)),
            [pair.dl_frame or pair.ul_frame or 0 for pair in pairs[:_MOST_FRAMES]],
        )
        for reason, pairs in list(examples.items())[:_MOST_REASONS]
    ]
