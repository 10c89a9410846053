"""Tidies a UE's steps: merges those that say the same, and splits runs of SDUs at the findings."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from operator import attrgetter
from typing import Literal, NamedTuple

from tcaudit.model.result import Finding, Loop, Step
from tcgen.text import counted

_FRAME = attrgetter("frame")


class _Sdu(NamedTuple):
    """One SDU of a run that is being split."""

    frame: int
    time: float
    direction: Literal["dl", "ul"]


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
    steps: Iterable[Step], loops: Sequence[Loop], findings: Sequence[Finding]
) -> Iterator[Step]:
    """A run of SDUs is cut at a finding and at a timer's expiry, where the samples hold all of it."""
    cuts = sorted(_cuts(loops, findings))
    sdus = sorted(_sdus(loops)) if cuts else []
    for step in steps:
        last = step.last_frame or step.frame
        if step.kind != "sdus" or bisect_right(cuts, step.frame) == bisect_right(cuts, last):
            yield step
            continue
        run = sdus[bisect_left(sdus, step.frame, key=_FRAME) : bisect_right(sdus, last, key=_FRAME)]
        if _counts(run) == (step.dl_sdus, step.ul_sdus):
            parts = groupby(run, lambda sdu: bisect_right(cuts, sdu.frame))
            yield from (_run(step, list(part)) for _, part in parts)
        else:
            yield step


def _cuts(loops: Sequence[Loop], findings: Sequence[Finding]) -> set[int]:
    """The frames that start a part."""
    cuts = {loop.timer.expiry_frame or 0 for loop in loops if loop.timer and loop.delay_s}
    for finding in findings:
        if finding.check == "loopback" and finding.frame and finding.severity != "info":
            cuts |= {finding.frame, finding.frame + (finding.count == 1)}
            if finding.last_good_frame:
                cuts.add(finding.last_good_frame + 1)
    return cuts


def _sdus(loops: Sequence[Loop]) -> Iterator[_Sdu]:
    for pair in (pair for loop in loops for pair in loop.samples):
        if pair.dl_frame and pair.dl_time is not None:
            yield _Sdu(pair.dl_frame, pair.dl_time, "dl")
        if pair.ul_frame and pair.ul_time is not None:
            yield _Sdu(pair.ul_frame, pair.ul_time, "ul")


def _counts(sdus: Sequence[_Sdu]) -> tuple[int, int]:
    down = sum(sdu.direction == "dl" for sdu in sdus)
    return down, len(sdus) - down


def _run(whole: Step, sdus: Sequence[_Sdu]) -> Step:
    down, up = _counts(sdus)
    return replace(
        whole,
        frame=sdus[0].frame,
        last_frame=sdus[-1].frame,
        time=sdus[0].time,
        text=", ".join(counted(count, f"{way} SDU") for count, way in ((down, "DL"), (up, "UL")) if count),
        direction=None if down and up else sdus[0].direction,
        dl_sdus=down,
        ul_sdus=up,
    )
