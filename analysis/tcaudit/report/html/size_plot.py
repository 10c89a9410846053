"""Lays out the chart of each SDU's DL size against its UL size."""

from collections.abc import Sequence
from dataclasses import dataclass

from tcaudit.model.result import Loop
from tcaudit.report.html.charts import Scale, is_excused, is_faulty, thinned, title_of

_PLOT_TOP, _PLOT_BOTTOM = 12, 172
_MOST_GUIDES = 8


@dataclass(frozen=True, slots=True)
class Point:
    """One SDU in the size chart."""

    x: float
    y: float
    faulty: bool
    excused: bool
    title: str
    expected_y: float | None  # where the size is wrong


@dataclass(frozen=True, slots=True)
class Guide:
    """The line on which a bearer's SDUs should lie."""

    left_y: float
    right_x: float
    right_y: float
    label: str


@dataclass(frozen=True, slots=True)
class SizePlot:
    """All that the size chart of one loop draws."""

    across: Scale
    down: Scale
    points: Sequence[Point]
    guides: Sequence[Guide]
    drawn: int  # SDUs


def is_worth_drawing(loop: Loop) -> bool:
    """Not where the fault is other than size or content: the chart would suggest that size matters."""
    if loop.delay_s is not None or not any(
        pair.ul_frame or pair.outcome == "discarded" for pair in loop.samples
    ):
        return False
    return loop.outcome != "fail" or any(pair.outcome == "wrong" for pair in loop.samples)


def size_plot(loop: Loop) -> SizePlot:
    pairs = thinned(loop.samples)
    widest = max(pair.dl_size or 0 for pair in pairs)
    sizes = {name: None if bits is None else bits / 8 for name, bits in loop.sizes_bits.items()}
    sizes = dict(list(sizes.items())[:_MOST_GUIDES])
    heights = [size or 0 for pair in pairs for size in (pair.ul_size, pair.expected_size)]
    tallest = max(heights + [widest if size is None else size for size in sizes.values()])
    across, down = Scale(0, max(widest * 1.05, 8)), Scale(0, max(tallest * 1.2, 8), _PLOT_BOTTOM, _PLOT_TOP)
    points = {}
    for pair in sorted(pairs, key=is_faulty):  # faults are drawn last, on top
        expected = pair.expected_size if is_faulty(pair) and pair.expected_size != pair.ul_size else None
        x, y = across.at(pair.dl_size or 0), down.at(pair.ul_size or 0)
        expected_y = None if expected is None else down.at(expected)
        points[x, y, is_faulty(pair)] = Point(
            x, y, is_faulty(pair), is_excused(pair), title_of(pair), expected_y
        )
    guides = []
    for size in dict.fromkeys(sizes.values()):
        names = ", ".join(name for name in sizes if sizes[name] == size)
        if size is None:
            guides.append(Guide(down.at(0), across.at(widest), down.at(widest), f"{names}: unscaled"))
        else:
            guides.append(Guide(down.at(size), 100, down.at(size), f"{names}: {size:g} octets"))
    return SizePlot(across, down, list(points.values()), guides, len(pairs))
