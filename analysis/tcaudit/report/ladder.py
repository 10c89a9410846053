"""The rows of a ladder diagram: each UE's steps, with its findings in place and long quiet parts left out."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from tcaudit.model.result import CaptureResult, Finding, Step
from tcgen.text import counted

STATES = ("test_mode", "loop", "connection")
_CONTEXT = 6  # steps on either side of a finding
_FEWEST_STEPS = 30  # for one UE
_LOOK_AHEAD = 8


@dataclass(frozen=True, slots=True)
class Rung:
    step: Step
    state: tuple[str, ...]  # in the order of STATES
    findings: tuple[Finding, ...]

    @property
    def frames(self) -> str:
        step = self.step
        return f"{step.frame}-{step.last_frame}" if (step.last_frame or 0) > step.frame else str(step.frame)


@dataclass(frozen=True, slots=True)
class Fold:
    """Stands for the steps that are left out."""

    text: str


@dataclass(frozen=True, slots=True)
class Ladder:
    title: str
    rows: tuple[Rung | Fold, ...]


@dataclass(frozen=True, slots=True)
class Ladders:
    shown: tuple[Ladder, ...]
    ues_left_out: int
    unplaced: tuple[Finding, ...]  # about the whole capture, or at a step that is left out


def build_ladders(result: CaptureResult, *, most_ues: int, most_steps: int) -> Ladders:
    steps: dict[str, list[Step]] = defaultdict(list)
    for step in result.steps:
        steps[step.ue].append(step)
    findings: dict[str, list[Finding]] = defaultdict(list)
    for finding in result.findings:
        if finding.ue in steps:
            findings[finding.ue].append(finding)
    ues = list(dict.fromkeys([*findings, *steps]))[:most_ues]  # the findings come worst first
    room = max(_FEWEST_STEPS, most_steps // max(1, len(ues)))
    shown = tuple(
        Ladder(
            f"{ue} ({result.identities[ue]})" if ue in result.identities else ue,
            tuple(_rows(steps[ue], findings[ue], room)),
        )
        for ue in ues
    )
    rungs = (row for ladder in shown for row in ladder.rows if isinstance(row, Rung))
    placed = {id(finding) for rung in rungs for finding in rung.findings}
    unplaced = tuple(finding for finding in result.findings if id(finding) not in placed)
    return Ladders(shown, len(steps) - len(ues), unplaced)


def _rows(steps: Sequence[Step], findings: Sequence[Finding], room: int) -> Iterator[Rung | Fold]:
    at: dict[int, list[Finding]] = defaultdict(list)
    for finding in findings:
        if (index := _place(steps, finding)) is not None:
            at[index].append(finding)
    kept = _kept(len(steps), list(at), room)
    for keep, group in groupby(range(len(steps)), kept.__contains__):
        run = list(group)
        if keep or (len(run) == 1 and run[0] not in at):
            yield from (Rung(steps[index], _state(steps, index), tuple(at.get(index, ()))) for index in run)
        else:
            first, last = steps[run[0]], steps[run[-1]]
            frames = f"frames {first.frame} to {last.last_frame or last.frame}"
            yield Fold(f"{counted(len(run), 'step')} left out, {frames}")


def _place(steps: Sequence[Step], finding: Finding) -> int | None:
    """The step in the finding's frame, or the last one before it."""
    last = bisect_right(steps, finding.frame or 0, key=lambda step: step.frame) - 1
    if last < 0:
        return None
    kind = "sdus" if finding.check == "loopback" else "message"
    for index in range(last, max(-1, last - _LOOK_AHEAD), -1):  # one frame may hold several steps
        step = steps[index]
        if step.kind == kind and (step.last_frame or step.frame) >= (finding.frame or 0):
            return index
    return last


def _kept(count: int, marked: Sequence[int], room: int) -> set[int]:
    """What is near the worst findings, then the end, then as much of the start as fits."""
    kept: set[int] = set()
    for index in marked:
        if len(kept) < room - 2 * _CONTEXT:
            kept.update(range(max(0, index - _CONTEXT), min(count, index + _CONTEXT + 1)))
    kept.update(range(max(0, count - _CONTEXT), count))
    for index in range(count):
        if len(kept) >= room:
            break
        kept.add(index)
    return kept


def _state(steps: Sequence[Step], index: int) -> tuple[str, ...]:
    """Between a command and its answer the audit holds a state unknown; a reader sees it changing."""
    asked = next(
        (step for step in reversed(steps[max(0, index - _LOOK_AHEAD) : index + 1]) if step.kind == "message"),
        None,
    )
    answer = next((step for step in steps[index + 1 : index + _LOOK_AHEAD] if step.kind == "message"), None)
    answered = asked and answer and (asked.direction, answer.direction) == ("dl", "ul")
    return tuple(
        "changing"
        if answered and name != "connection" and value == "unknown" != getattr(answer, name)
        else value
        for name in STATES
        for value in [getattr(steps[index], name)]
    )
