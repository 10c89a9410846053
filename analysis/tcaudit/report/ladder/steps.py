"""Tidies a UE's steps: merges those that say the same, and splits runs of SDUs at the findings."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from operator import attrgetter
from typing import Literal, NamedTuple

from tcaudit.model.result import Finding, Loop, Step
from tcgen.text import counted

Position = Callable[[int], int]  # a frame's place in time order

_FRAME, _POSITION = attrgetter("frame"), attrgetter("position")


class _Sdu(NamedTuple):
    """One SDU of a run that is being split."""

    position: int
    frame: int
    time: float
    direction: Literal["dl", "ul"] | None  # None where only its finding is known


def without_restatements(steps: Iterable[Step]) -> Iterator[Step]:
    """A signal and the event that it brings become one step, which is not folded."""
    for _, group in groupby(steps, _FRAME):
        kept: list[Step] = []
        for step in group:
            pair = [*kept[-1:], step]
            signal = next((one for one in pair if one.kind == "signal"), None)
            event = next((one for one in pair if one.signalled), None)
            if signal and event:
                kept[-1] = replace(
                    signal,
                    text=signal.text + (" (paged)" if event.paging else ""),
                    weight="notable" if signal.weight == "routine" else signal.weight,
                    test_mode=step.test_mode,
                    loop=step.loop,
                    connection=step.connection,
                )
            else:
                kept.append(step)
        yield from kept


def with_paging_shown(steps: Iterable[Step]) -> Iterator[Step]:
    """Makes the first paging notable: it shows who wanted the connection. Its repetitions stay routine."""
    paged = False
    for step in steps:
        paging = step.kind == "signal" and step.paging
        yield replace(step, weight="notable") if paging and not paged else step
        paged = paging


def with_runs_split(
    steps: Iterable[Step], loops: Sequence[Loop], findings: Sequence[Finding], position: Position
) -> Iterator[Step]:
    """Gives each SDU that a finding cites a step of its own, and cuts a run at a timer's expiry."""
    cited = [one for one in findings if one.severity != "info" or one.overridden]
    apart = sorted({position(frame) for finding in cited for frame in finding.cited_frames})
    expiries = (loop.timer.expiry_frame for loop in loops if loop.timer and loop.delay_s)
    cuts = sorted({*apart, *(place + 1 for place in apart), *(position(one) for one in expiries if one)})
    sdus = sorted(_sdus(loops, position)) if cuts else []
    for step in steps:
        first, last = position(step.frame), position(step.last_frame or step.frame)
        if step.kind != "sdus" or bisect_right(cuts, first) == bisect_right(cuts, last):
            yield step
            continue
        run = sdus[bisect_left(sdus, first, key=_POSITION) : bisect_right(sdus, last, key=_POSITION)]
        if _counts(run) == (step.dl_sdus, step.ul_sdus):
            parts = groupby(run, lambda sdu: bisect_right(cuts, sdu.position))
            yield from (_run(step, list(part)) for _, part in parts)
        else:
            known = {sdu.position for sdu in run}
            run += (
                _Sdu(position(one.frame), one.frame, one.time, None)
                for one in cited
                if one.frame and one.time is not None and one.check == "loopback"
                if first <= position(one.frame) <= last and position(one.frame) not in known
            )
            yield from _around(step, sorted(set(run), key=_POSITION), set(apart), position)


def _around(whole: Step, known: Sequence[_Sdu], apart: set[int], position: Position) -> Iterator[Step]:
    """Splits a run of which the result keeps only some SDUs. The parts between cannot be counted."""
    if not any(sdu.position in apart for sdu in known):
        yield whole
        return
    rest = replace(whole, text=f"part of a run of {whole.text}")
    for at, group in groupby(known, _POSITION):
        if at in apart:
            sdus = list(group)
            if position(rest.frame) < at:
                yield replace(rest, last_frame=max(rest.frame, sdus[0].frame - 1))
            yield _run(whole, sdus)
            rest = replace(rest, frame=sdus[0].frame + 1, time=sdus[0].time, has_time=False)
    if position(rest.frame) <= position(whole.last_frame or whole.frame):
        yield rest


def _sdus(loops: Sequence[Loop], position: Position) -> Iterator[_Sdu]:
    for pair in (pair for loop in loops for pair in loop.samples):
        if pair.dl_frame and pair.dl_time is not None:
            yield _Sdu(position(pair.dl_frame), pair.dl_frame, pair.dl_time, "dl")
        if pair.ul_frame and pair.ul_time is not None:
            yield _Sdu(position(pair.ul_frame), pair.ul_frame, pair.ul_time, "ul")


def _counts(sdus: Sequence[_Sdu]) -> tuple[int, int]:
    return sum(sdu.direction == "dl" for sdu in sdus), sum(sdu.direction == "ul" for sdu in sdus)


def _run(whole: Step, sdus: Sequence[_Sdu]) -> Step:
    dl, ul = _counts(sdus)
    return replace(
        whole,
        frame=sdus[0].frame,
        last_frame=sdus[-1].frame,
        time=sdus[0].time,
        text=", ".join(counted(count, f"{way} SDU") for count, way in ((dl, "DL"), (ul, "UL")) if count)
        or "1 SDU",
        direction=None if dl and ul else sdus[0].direction,
        dl_sdus=dl,
        ul_sdus=ul,
    )
