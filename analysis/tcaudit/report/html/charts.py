"""Geometry that a loop's charts share. x is in percent and y in pixels, so that text never shrinks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from tcaudit.model.frame_references import frame_list_text
from tcaudit.model.result import CaptureResult, Loop, SduPair
from tcaudit.report import words

_MOST_MARKS = 120
_MISPLACED = ("-bearer", "-order")  # the ends of the rules that an SDU with the right octets can break


@dataclass(frozen=True, slots=True)
class Scale:
    """Maps the values of an axis to positions."""

    low: float
    high: float
    start: float = 0
    end: float = 100

    def at(self, value: float) -> float:
        return round(self.start + (value - self.low) / (self.high - self.low) * (self.end - self.start), 2)

    def ticks(self, most: int) -> list[tuple[float, str]]:
        step = _round_step((self.high - self.low) / most)
        counts = range(math.ceil(self.low / step), math.floor(self.high / step + 1e-9) + 1)
        return [(self.at(count * step), f"{count * step:g}") for count in counts]


def with_misplaced_marked(loop: Loop, result: CaptureResult) -> Loop:
    """The SDU that came back on the wrong bearer, or out of turn, is drawn as a fault too."""
    frames = {one.frame for one in result.errors if one.ue == loop.ue and one.rule.endswith(_MISPLACED)}
    samples = (
        replace(pair, outcome="wrong") if pair.ul_frame and pair.ul_frame in frames else pair
        for pair in loop.samples
    )
    return replace(loop, samples=tuple(samples))


def is_excused(pair: SduPair) -> bool:
    return pair.ul_frame is None and (pair.outcome == "excused" or bool(pair.reason)) and not is_faulty(pair)


def is_faulty(pair: SduPair) -> bool:
    return pair.outcome in words.FAULTS


def thinned(pairs: Sequence[SduPair]) -> list[SduPair]:
    faulty = [pair for pair in pairs if is_faulty(pair)][: _MOST_MARKS // 2]
    rest = [pair for pair in pairs if not is_faulty(pair)]
    return faulty + rest[:: math.ceil(len(rest) / (_MOST_MARKS - len(faulty))) or 1]


def title_of(pair: SduPair) -> str:
    frames = [frame for frame in (pair.dl_frame, pair.ul_frame) if frame]
    return f"{words.sentence_case(frame_list_text(frames))}, {pair.bearer}: {words.pair_text(pair)}"


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least)
