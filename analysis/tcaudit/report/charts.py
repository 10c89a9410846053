"""The geometry of a loop's chart. Across is in percent and down in pixels, so that text never shrinks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from tcaudit.model.result import CaptureResult, Loop, SduPair, Span, Timer
from tcaudit.report import words

_PLOT_TOP, _PLOT_BOTTOM = 12, 172
_MOST_MARKS = 120
_MOST_GUIDES = 8
_MOST_SPANS = 4
_THINNEST_BAR = 0.4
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
    excused: bool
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
    excused: bool
    title: str


@dataclass(frozen=True, slots=True)
class Bar:
    """A hindrance or a blind spot on the timeline."""

    x: float
    width: float
    kind: str
    text: str


@dataclass(frozen=True, slots=True)
class Timeline:
    across: Scale  # seconds from the timer's start, or else from the first SDU
    passages: Sequence[Passage]
    close_x: float | None
    timing: tuple[str, str]  # the tone and the words of the measured delay
    bars: Sequence[Bar]
    bars_left_out: int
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
        points[x, y, _is_faulty(pair)] = Point(
            x, y, _is_faulty(pair), _is_excused(pair), _title(pair), expected_y
        )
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


def timeline(loop: Loop, result: CaptureResult) -> Timeline:
    timer, measured = running_timer(loop), loop.measured_delay_s
    times = [time for pair in loop.samples for time in (pair.dl_time, pair.ul_time) if time is not None]
    origin = timer.start_time if timer else min(times)
    end = max(times, default=origin) - origin
    spans = [span for span in result.spans if _touches(span, loop, origin)]
    end = max([end, *((span.end or span.start) - origin for span in spans[:_MOST_SPANS])])
    if timer:
        first_return = min((pair.ul_time - origin for pair in loop.samples if pair.ul_time), default=0)
        needed = max(timer.latest_s + timer.round_trip_s, measured or 0, first_return)
        end = max(needed, min(end, needed * _TIMER_HORIZON))
    end = max(end, 0.01)
    close = loop.close_time - origin
    start = min(close, 0) if -close <= end else 0
    margin = (end - start) * 0.04
    across = Scale(start - margin, end + margin)

    def place(time: float | None) -> float | None:
        return across.at(time - origin) if time is not None and start <= time - origin <= end else None

    passages = [
        Passage(place(pair.dl_time), place(pair.ul_time), _is_faulty(pair), _is_excused(pair), _title(pair))
        for pair in sorted(_thinned(loop.samples), key=_is_faulty)
    ]
    passages = [one for one in passages if (one.down_x, one.up_x) != (None, None)]
    bars = [_bar(span, across, origin) for span in spans if span.start - origin <= end][:_MOST_SPANS]
    timing = _timing(loop, result)
    return Timeline(
        across, passages, place(loop.close_time), timing, bars, len(spans) - len(bars), len(passages)
    )


def _touches(span: Span, loop: Loop, origin: float) -> bool:
    if span.ue not in (None, loop.ue) or (loop.end_time is not None and span.start >= loop.end_time):
        return False
    return span.end is None or span.end >= origin


def _bar(span: Span, across: Scale, origin: float) -> Bar:
    left = max(0, across.at(span.start - origin))
    right = 100 if span.end is None else min(100, across.at(span.end - origin))
    text = f"{span.kind.replace('-', ' ')}, frame {span.frame}: {span.text}"
    return Bar(left, round(max(right - left, _THINNEST_BAR), 2), span.kind, text)


def _timing(loop: Loop, result: CaptureResult) -> tuple[str, str]:
    """A delay outside the band is a fault only where an error says so: something may excuse it."""
    timer, measured = loop.timer, loop.measured_delay_s
    if not timer or measured is None or timer.earliest_s <= measured <= timer.latest_s + timer.round_trip_s:
        return "in-time", "in time"
    way = "early" if measured < timer.earliest_s else "late"
    blamed = loop.outcome == "fail" and any(
        error.rule.endswith(f"-{way}") and error.ue == loop.ue for error in result.errors
    )
    return ("off-time", f"too {way}") if blamed else ("", f"{way}, but no error")


def _is_excused(pair: SduPair) -> bool:
    return pair.outcome == "excused" and pair.ul_frame is None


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
