"""The geometry of a loop's chart. Across is in percent and down in pixels, so that text never shrinks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from tcaudit.model.result import Loop, SduPair, Timer
from tcaudit.report import words

_PLOT_TOP, _PLOT_BOTTOM = 12, 172
_MOST_MARKS = 120
_MOST_GUIDES = 8
_TIMER_HORIZON = 3  # a timeline ends after so many delays, or the timer would shrink to a line


@dataclass(frozen=True, slots=True)
class Scale:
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


@dataclass(frozen=True, slots=True)
class Point:
    x: float
    y: float
    faulty: bool
    title: str
    expected_y: float | None  # where the size is wrong


@dataclass(frozen=True, slots=True)
class Guide:
    """Where a bearer's SDUs belong."""

    left_y: float
    right_x: float
    right_y: float
    label: str


@dataclass(frozen=True, slots=True)
class SizePlot:
    across: Scale
    down: Scale
    points: Sequence[Point]
    guides: Sequence[Guide]
    drawn: int  # SDUs


@dataclass(frozen=True, slots=True)
class Passage:
    """An SDU on the timeline; a side that is not there, or is off the chart, is None."""

    down_x: float | None
    up_x: float | None
    faulty: bool
    title: str


@dataclass(frozen=True, slots=True)
class Timeline:
    across: Scale  # seconds from the first downlink SDU
    passages: Sequence[Passage]
    close_x: float | None
    in_time: bool
    drawn: int


def size_plot(loop: Loop) -> SizePlot:
    pairs = _thinned(loop.samples)
    widest = max(pair.dl_size or 0 for pair in pairs)
    sizes = {name: None if bits is None else bits / 8 for name, bits in loop.sizes_bits.items()}
    sizes = dict(list(sizes.items())[:_MOST_GUIDES])
    heights = [size or 0 for pair in pairs for size in (pair.ul_size, pair.expected_size)]
    tallest = max(heights + [widest if size is None else size for size in sizes.values()])
    across, down = Scale(0, max(widest * 1.05, 8)), Scale(0, max(tallest * 1.2, 8), _PLOT_BOTTOM, _PLOT_TOP)
    points = {}
    for pair in sorted(pairs, key=_is_faulty):  # faults are drawn last, on top
        expected = pair.expected_size if _is_faulty(pair) and pair.expected_size != pair.ul_size else None
        x, y = across.at(pair.dl_size or 0), down.at(pair.ul_size or 0)
        expected_y = None if expected is None else down.at(expected)
        points[x, y, _is_faulty(pair)] = Point(x, y, _is_faulty(pair), _title(pair), expected_y)
    guides = []
    for size in dict.fromkeys(sizes.values()):
        names = ", ".join(name for name in sizes if sizes[name] == size)
        if size is None:
            guides.append(Guide(down.at(0), across.at(widest), down.at(widest), f"{names}: unscaled"))
        else:
            guides.append(Guide(down.at(size), 100, down.at(size), f"{names}: {size:g} octets"))
    return SizePlot(across, down, list(points.values()), guides, len(pairs))


def running_timer(loop: Loop) -> Timer | None:
    """A delay of 0 never buffers, so there is no timer to draw."""
    return loop.timer if loop.delay_s else None


def timeline(loop: Loop) -> Timeline:
    timer, measured = running_timer(loop), loop.measured_delay_s
    times = [time for pair in loop.samples for time in (pair.dl_time, pair.ul_time) if time is not None]
    origin = timer.start_time if timer else min(times)
    end = max(times, default=origin) - origin
    in_time = True
    if timer:
        allowed = timer.latest_s + timer.round_trip_s
        needed = max(allowed, measured or 0)
        end = max(needed, min(end, needed * _TIMER_HORIZON))
        in_time = measured is None or timer.earliest_s <= measured <= allowed
    end = max(end, 0.01)
    close = loop.close_time - origin
    start = min(close, 0) if -close <= end else 0
    margin = (end - start) * 0.04
    across = Scale(start - margin, end + margin)

    def place(time: float | None) -> float | None:
        return across.at(time - origin) if time is not None and start <= time - origin <= end else None

    passages = [
        Passage(place(pair.dl_time), place(pair.ul_time), _is_faulty(pair), _title(pair))
        for pair in sorted(_thinned(loop.samples), key=_is_faulty)
    ]
    passages = [one for one in passages if (one.down_x, one.up_x) != (None, None)]
    return Timeline(across, passages, place(loop.close_time), in_time, len(passages))


def _is_faulty(pair: SduPair) -> bool:
    return pair.outcome in words.FAULTS


def _thinned(pairs: Sequence[SduPair]) -> list[SduPair]:
    faulty = [pair for pair in pairs if _is_faulty(pair)][: _MOST_MARKS // 2]
    rest = [pair for pair in pairs if not _is_faulty(pair)]
    return faulty + rest[:: math.ceil(len(rest) / (_MOST_MARKS - len(faulty))) or 1]


def _title(pair: SduPair) -> str:
    frames = " to ".join(str(frame) for frame in (pair.dl_frame, pair.ul_frame) if frame)
    return f"Frame {frames}, {pair.bearer}: {words.pair_text(pair)}"


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least)
