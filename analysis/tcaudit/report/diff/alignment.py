"""Lays the test-control messages of two runs side by side. Frame numbers and clocks play no part."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from itertools import zip_longest

from tcaudit.model.result import CaptureResult, Message

Row = tuple[Message | None, Message | None]  # good, bad

_WINDOW = 300  # messages aligned after the first that differs; the matcher's work is quadratic


def paired_ues(good: CaptureResult, bad: CaptureResult) -> Iterator[tuple[list[Message], list[Message]]]:
    """The same subscriber where both runs name it, and otherwise in the order of appearance."""
    ours, theirs = _by_ue(good), _by_ue(bad)
    namesakes = {bad.identities[ue]: ue for ue in reversed(theirs) if ue in bad.identities}
    for ue in list(ours):
        if namesake := namesakes.pop(good.identities.get(ue, ""), None):
            yield ours.pop(ue), theirs.pop(namesake)
    for one, other in zip_longest(ours.values(), theirs.values()):
        yield one or [], other or []


def align(good: Sequence[Message], bad: Sequence[Message]) -> list[Row]:
    rows: list[Row] = []
    for one, other in zip(good, bad, strict=False):
        if one.name != other.name:
            break
        rows.append((one, other))
    good, bad = good[len(rows) :][:_WINDOW], bad[len(rows) :][:_WINDOW]
    matcher = SequenceMatcher(None, [one.name for one in good], [one.name for one in bad], autojunk=False)
    for _, start, stop, other_start, other_stop in matcher.get_opcodes():
        rows += zip_longest(good[start:stop], bad[other_start:other_stop])
    return rows


def _by_ue(result: CaptureResult) -> dict[str, list[Message]]:
    messages: dict[str, list[Message]] = defaultdict(list)
    for message in result.messages:
        messages[message.ue].append(message)
    return messages
