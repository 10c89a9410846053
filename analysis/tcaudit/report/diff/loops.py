"""Compares a loop of two runs, in what all capture points see alike: sizes, content and the delay."""

from collections import Counter
from collections.abc import Iterator, Sequence

from tcaudit.model.result import Loop, SduPair
from tcaudit.report import words
from tcaudit.report.diff.difference import Difference, Side

# Samples thin out only after the first 63. The slack lets bearers overtake each other between capture points.
LEADING, _LEADING_WITH_SLACK = 32, 60

_Trait = tuple[int | None, int | None, bool]


def loop_differences(good: Loop, bad: Loop) -> Iterator[Difference]:
    if sdus := _odd_sdu(good, bad) or _counts(good, bad):
        yield sdus
    if good.delay_s != bad.delay_s or not (good.timer and bad.timer):
        return
    if good.measured_delay_s is None or bad.measured_delay_s is None:
        return
    tolerance = (good.timer.latest_s - good.timer.earliest_s) / 2
    allowed = tolerance + max(good.timer.round_trip_s, bad.timer.round_trip_s)
    if abs(good.measured_delay_s - bad.measured_delay_s) > allowed:
        sides = [
            Side(f"{words.measured_text(loop)}, {loop.delay_s} s set", timer.expiry_frame)
            for loop, timer in ((good, good.timer), (bad, bad.timer))
        ]
        yield Difference("timing", words.delay_name(bad), *sides)


def _odd_sdu(good: Loop, bad: Loop) -> Difference | None:
    subject = f"an SDU of the mode {bad.mode} loop"
    if odd := _unmatched(bad, good):
        return Difference("SDU behaviour", subject, _counterpart(odd, bad, good), _side(odd))
    if odd := _unmatched(good, bad):
        return Difference("SDU behaviour", subject, _side(odd), _counterpart(odd, good, bad))
    return None


def _unmatched(loop: Loop, other: Loop) -> SduPair | None:
    """The first SDU of `loop` that `other` is known to have nothing like."""
    if not other.samples:
        return None
    if is_whole(other):
        comparable = len(loop.samples)
    else:
        comparable = LEADING if len(other.samples) >= _LEADING_WITH_SLACK else 0
    traits = Counter(map(_trait, other.samples))
    excused = Counter(pair.dl_size for pair in other.samples if _is_excused(pair))
    outcomes = {pair.outcome for pair in other.samples}
    for index, pair in enumerate(loop.samples):
        if _is_excused(pair):
            continue
        if traits[_trait(pair)]:
            traits[_trait(pair)] -= 1
        elif excused[pair.dl_size] and pair.outcome not in words.FAULTS:
            excused[pair.dl_size] -= 1
        elif index < comparable or (pair.outcome in words.FAULTS and pair.outcome not in outcomes):
            return pair
    return None


def _is_excused(pair: SduPair) -> bool:
    """It need not return, or only some capture points see it, such as a copy after a handover."""
    return pair.outcome == "excused" or (pair.outcome == "discarded" and bool(pair.reason))


def is_whole(loop: Loop) -> bool:
    return len(_sent(loop)) >= loop.dl_sdus


def _sent(loop: Loop) -> Sequence[SduPair]:
    return [pair for pair in loop.samples if pair.dl_frame]


def _trait(pair: SduPair) -> _Trait:
    """What the UE did, and not whether the size was right, which not every capture point knows."""
    return pair.dl_size, pair.ul_size, pair.outcome == "wrong" and pair.ul_size == pair.expected_size


def _counterpart(pair: SduPair, loop: Loop, other: Loop) -> Side:
    """The SDU at the same place, as far as places are known; past that, one of the same size."""
    ours, theirs = _sent(loop), _sent(other)
    if pair.dl_frame:
        place = ours.index(pair)
        if place < len(theirs) and (place < LEADING or (is_whole(loop) and is_whole(other))):
            return _side(theirs[place])
        if not is_whole(other) and (alike := [one for one in theirs if one.dl_size == pair.dl_size]):
            return _side(alike[0])
    return Side(f"none like it; {words.sdu_counts_text(other)}")


def _side(pair: SduPair) -> Side:
    return Side(words.pair_text(pair), pair.ul_frame or pair.dl_frame)


def _excused(loop: Loop) -> int:
    return max(sum(loop.not_owed.values()), sum(map(_is_excused, loop.samples)))


def _counts(good: Loop, bad: Loop) -> Difference | None:
    slack = _excused(good) + _excused(bad)
    if abs(good.dl_sdus - bad.dl_sdus) <= slack and abs(good.ul_sdus - bad.ul_sdus) <= slack:
        return None
    sides = [Side(words.sdu_counts_text(loop), loop.close_frame) for loop in (good, bad)]
    return Difference("SDU behaviour", f"the number of SDUs in the mode {bad.mode} loop", *sides)
