"""Names what could not be compared, because one of two runs does not show it."""

from collections.abc import Iterator, Mapping

from tcaudit.model.result import CaptureResult, Finding, Loop
from tcaudit.report.diff.loops import LEADING, is_whole
from tcgen.text import counted


def shows_sdus(result: CaptureResult) -> bool:
    """Modes G, H and I loop their data in NAS, which a capture point with no user plane shows too."""
    return bool(result.seen.sdus or any(loop.dl_sdus or loop.ul_sdus for loop in result.loops))


def sdu_notes(runs: Mapping[str, CaptureResult]) -> Iterator[str]:
    without = [name for name, result in runs.items() if not shows_sdus(result)]
    if without:
        who = "neither run shows any" if len(without) > 1 else f"the {without[0]} run shows none"
        yield f"SDUs were not compared: {who}."


def is_judged(loop: Loop) -> bool:
    return loop.outcome != "not_checked"


def loop_notes(loops: Mapping[str, Loop]) -> Iterator[str]:
    """What was not compared of one loop, in runs that both show SDUs."""
    good, bad = loops.values()
    where = f"In the loop from frames {good.close_frame} and {bad.close_frame}"
    unjudged = [name for name, loop in loops.items() if not is_judged(loop)]
    if unjudged and (good.dl_sdus or bad.dl_sdus):
        who = "neither run's were" if len(unjudged) > 1 else f"the {unjudged[0]} run's were not"
        yield f"{where}, the SDUs' content was not compared: {who} checked."
    elif not unjudged and not (is_whole(good) and is_whole(bad)):
        yield f"{where}, the SDUs after the first {LEADING} were compared only by number and kinds of fault."
    measured = [name for name, loop in loops.items() if loop.measured_delay_s is not None]
    if len(measured) == 1:
        yield f"{where}, the delay was not compared: only the {measured[0]} run shows it."
    for name, loop in loops.items():
        if count := sum(loop.not_owed.values()):
            yield f"{where}, the {name} run has {counted(count, 'exempt SDU')}, not compared."


def could_show(result: CaptureResult, ue: str, error: Finding) -> bool:
    """Whether this run's lack of another run's error means that it did not happen here."""
    if error.check == "loopback":
        loops = [loop for loop in result.loops if loop.ue == ue]
        unread = any(loop.dl_sdus for loop in loops) and not any(map(is_judged, loops))
        if unread or not shows_sdus(result):
            return False
    return error.evidence == "seen" or not any(
        finding.inconclusive and finding.check == error.check and finding.ue in (ue, None)
        for finding in result.findings
    )
