"""Lays out a loop's timeline: SDUs, the delay timer, exemptions and capture gaps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from tcaudit.model.frame_references import frame_text
from tcaudit.model.result import CaptureResult, Loop, Span, Timer
from tcaudit.report import words
from tcaudit.report.html.charts import Scale, is_excused, is_faulty, thinned, title_of, with_misplaced_marked

_MOST_SPANS = 6
_THINNEST_BAR = 0.4
_TIMER_HORIZON = 3  # a timeline ends after so many delays, or the timer would shrink to a line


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
    """An exemption or a capture gap on the timeline."""

    x: float
    width: float
    kind: str
    text: str


@dataclass(frozen=True, slots=True)
class Timeline:
    """All that the timeline of one loop draws."""

    across: Scale  # seconds from the timer's start, or else from the first SDU
    passages: Sequence[Passage]
    close_x: float | None
    timing: tuple[str, str]  # the tone and the words of the measured delay
    bars: Sequence[Bar]
    bars_left_out: int
    drawn: int


def is_worth_drawing(loop: Loop) -> bool:
    """A loop with no delay has one only where sizes and content do not say what happened."""
    if loop.delay_s is not None:
        return bool(running_timer(loop) or loop.samples)
    if any(is_excused(pair) or pair.outcome in ("missing", "unexpected") for pair in loop.samples):
        return True
    return loop.outcome == "fail" and bool(loop.samples) and not any(map(is_faulty, loop.samples))


def running_timer(loop: Loop) -> Timer | None:
    """A delay of 0 never buffers, so there is no timer to draw."""
    return loop.timer if loop.delay_s else None


def timeline(loop: Loop, result: CaptureResult) -> Timeline:
    loop = with_misplaced_marked(loop, result)
    timer, measured = running_timer(loop), loop.measured_delay_s
    origin = _origin(loop)
    end = max(_times(loop), default=origin) - origin
    spans = [span for span in result.spans if _touches(span, loop, origin)]
    if timer and loop.end_time and not all(pair.ul_frame for pair in loop.samples):
        end = max(end, loop.end_time - origin)  # how long a return was waited for
    drawn = drawn_spans(loop, result)
    end = max([end, *((span.end or span.start) - origin for span in drawn)])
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
        Passage(place(pair.dl_time), place(pair.ul_time), is_faulty(pair), is_excused(pair), title_of(pair))
        for pair in sorted(thinned(loop.samples), key=is_faulty)
    ]
    passages = [one for one in passages if (one.down_x, one.up_x) != (None, None)]
    bars = [_bar(span, across, origin) for span in drawn if span.start - origin <= end]
    timing = _timing(loop, result)
    return Timeline(
        across, passages, place(loop.close_time), timing, bars, len(spans) - len(bars), len(passages)
    )


def drawn_spans(loop: Loop, result: CaptureResult) -> list[Span]:
    """The longest of the exemptions and capture gaps that touch the loop, if it has a timeline."""
    if not is_worth_drawing(loop):
        return []
    origin = _origin(loop)
    spans = [span for span in result.spans if _touches(span, loop, origin)]
    longest = sorted(spans, key=lambda span: span.start - (math.inf if span.end is None else span.end))
    return sorted(longest[:_MOST_SPANS], key=lambda span: span.start)


def _times(loop: Loop) -> list[float]:
    return [time for pair in loop.samples for time in (pair.dl_time, pair.ul_time) if time is not None]


def _origin(loop: Loop) -> float:
    timer = running_timer(loop)
    return timer.start_time if timer else min(_times(loop), default=loop.close_time)


def _touches(span: Span, loop: Loop, origin: float) -> bool:
    if span.ue not in (None, loop.ue) or (loop.end_time is not None and span.start >= loop.end_time):
        return False
    return span.end is None or span.end >= origin


def _bar(span: Span, across: Scale, origin: float) -> Bar:
    left = max(0, across.at(span.start - origin))
    right = 100 if span.end is None else min(100, across.at(span.end - origin))
    text = f"{words.SPAN_KINDS[span.kind]}, {frame_text(span.frame)}: {span.text}"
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
