"""Builds the rows of a ladder diagram: routine signalling is folded, and long quiet parts are left out."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from tcaudit.model.result import CaptureResult, Finding, Step
from tcaudit.report import words
from tcaudit.report.excerpt import explaining, failures_with_lead_up
from tcaudit.report.ladder.rungs import Entry, Rung, Sequences, SpanStart, has_test_control
from tcaudit.report.ladder.steps import Position
from tcgen.text import counted

_CONTEXT = 6  # rows on either side of a finding
_FEWEST_STEPS = 30  # for one UE
_MOST_EXPLAINED = 10  # findings of one UE
_NO_STEP = "(a cited frame, which is none of these steps)"

Citation = tuple[str | None, int]  # a UE, if it is known, and a frame


@dataclass(frozen=True, slots=True)
class Routine:
    """A row that stands for a run of routine signalling."""

    text: str
    first: Rung
    last: Rung
    rungs: tuple[Rung, ...]  # empty where there is no room to open it

    @property
    def frames(self) -> str:
        return (
            f"{self.first.frame}-{self.last.frame}"
            if self.last.frame > self.first.frame
            else self.first.frames
        )


@dataclass(frozen=True, slots=True)
class Fold:
    """A row that stands for steps that are left out."""

    steps: int
    first_frame: int
    last_frame: int

    @property
    def text(self) -> str:
        return f"{counted(self.steps, 'step')} left out"


Row = Rung | SpanStart | Routine | Fold


@dataclass(frozen=True, slots=True)
class LadderDiagram:
    """The rows of one UE."""

    ue: str
    title: str
    rows: tuple[Row, ...]


@dataclass(frozen=True, slots=True)
class LadderDiagrams:
    """The ladder diagrams of one capture."""

    shown: tuple[LadderDiagram, ...]
    ues_left_out: int
    unplaced: tuple[Finding, ...]  # about the whole capture, or at a step that is left out


def build_ladders(
    result: CaptureResult,
    *,
    most_ues: int,
    most_steps: int,
    unfold: bool = False,
    cited: Collection[Citation] = (),
) -> LadderDiagrams:
    """Each of the `cited` frames gets a row that is in view, whatever the limits. 0 steps shows no others."""
    sequences = Sequences(result)
    ues = sequences.ues
    frames: dict[str, set[int]] = {ue: set() for ue in ues[:most_ues]}
    for ue, frame in cited if ues else ():
        frames.setdefault(sequences.ue_at(frame, ue), set()).add(frame)
    room = most_steps and max(_FEWEST_STEPS, most_steps // max(1, len(frames)))
    worst_first = {id(finding): place for place, finding in enumerate(result.findings)}
    shown = tuple(
        LadderDiagram(
            ue, _title(ue, result), tuple(_rows(sequences, ue, worst_first, own, room, unfold=unfold))
        )
        for ue, own in frames.items()
        if room or own
    )
    rungs = (row for ladder in shown for row in ladder.rows if isinstance(row, Rung))
    placed = {id(finding) for rung in rungs for finding in rung.findings}
    unplaced = tuple(finding for finding in result.findings if id(finding) not in placed)
    return LadderDiagrams(shown, len(ues) - len(shown), unplaced)


def _title(ue: str, result: CaptureResult) -> str:
    return f"{ue} ({result.identities[ue]})" if ue in result.identities else ue or "No known UE"


def _rows(
    sequences: Sequences, ue: str, worst_first: dict[int, int], cited: set[int], room: int, *, unfold: bool
) -> Iterator[Row]:
    entries = _with_cited(sequences.entries(ue), cited, sequences.position)
    rungs = [entry for entry in entries if isinstance(entry, Rung)]
    findings = sorted((one for rung in rungs for one in rung.findings), key=lambda one: worst_first[id(one)])
    essential = failures_with_lead_up(entries, range(len(entries)))
    for finding in findings[:_MOST_EXPLAINED] if room else ():
        if words.needs_excerpt(finding):
            essential.update(explaining(entries, finding, sequences.position))
    needed = {at for at, entry in enumerate(entries) if isinstance(entry, Rung) and entry.cited}
    # Without test control, the ordinary signalling is all that there is to read.
    unfold = unfold or not has_test_control(entries)
    rows = list(entries if unfold else _folded(entries, essential | needed))
    kept, spare = _kept(len(rows), _marked(rows, worst_first), room) if room else set(), room
    kept.update(
        at for at, row in enumerate(rows) if isinstance(row, Rung) and (row.cited or (cited and row.findings))
    )
    for keep, group in groupby(range(len(rows)), kept.__contains__):
        run = [rows[index] for index in group]
        if not keep and (len(run) > 1 or (isinstance(run[0], Rung) and run[0].findings)):
            yield _fold(run)
            continue
        for row in run:
            if isinstance(row, Routine):
                spare -= len(row.rungs)
                yield row if spare >= 0 else replace(row, rungs=())
            else:
                yield row


def _folded(entries: Sequence[Entry], essential: set[int]) -> Iterator[Entry | Routine]:
    def folds(index: int) -> bool:
        entry = entries[index]
        return isinstance(entry, Rung) and entry.is_routine and index not in essential

    for fold, group in groupby(range(len(entries)), folds):
        run = [entries[index] for index in group]
        if fold and len(run) > 1:
            rungs = tuple(entry for entry in run if isinstance(entry, Rung))
            yield Routine(counted(len(rungs), "routine message"), rungs[0], rungs[-1], rungs)
        else:
            yield from run


def _marked(rows: Sequence[Entry | Routine], worst_first: dict[int, int]) -> list[int]:
    """The rows with findings, the worst first, and then the failures."""
    ranks = {
        index: min((worst_first[id(one)] for one in row.findings), default=len(worst_first))
        for index, row in enumerate(rows)
        if isinstance(row, Rung) and (row.findings or row.step.weight == "failure")
    }
    return sorted(ranks, key=ranks.__getitem__)


def _kept(count: int, marked: Sequence[int], room: int) -> set[int]:
    """What is near the marked rows, then the end, then as much of the start as fits."""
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


def _with_cited(entries: Sequence[Entry], cited: set[int], position: Position) -> list[Entry]:
    """Marks the rung of each cited frame. A frame that is no step of this UE gets a rung of its own."""
    marked = list(entries)
    places = [at for at, entry in enumerate(entries) if isinstance(entry, Rung)]
    rungs = [entry for entry in entries if isinstance(entry, Rung)]
    own: dict[int, list[int]] = defaultdict(list)
    added: list[tuple[int, Rung]] = []
    for frame in sorted(cited, key=position) if rungs else ():
        place = position(frame)
        stop = bisect_right(rungs, place, key=lambda rung: rung.positions[0])
        holding = [at for at in range(max(0, stop - _CONTEXT), stop) if place in rungs[at].positions]
        if holding:
            own[min(holding, key=lambda at: _fitness(rungs[at]))].append(frame)
        else:
            before = rungs[max(0, stop - 1)]
            step = Step("event", frame, before.step.time, before.step.ue, _NO_STEP, has_time=False)
            rung = Rung(step, before.state, (), before.within, range(place, place + 1), (frame,))
            added.append((places[stop - 1] + 1 if stop else 0, rung))
    for at, frames in own.items():
        marked[places[at]] = replace(rungs[at], cited=tuple(frames))
    for at, rung in reversed(added):
        marked.insert(at, rung)
    return marked


def _fitness(rung: Rung) -> tuple[int, bool, bool]:
    """Of the steps in one frame, the lowest is the one that a citation means."""
    return len(rung.positions), not rung.findings, rung.step.kind not in ("message", "sdus")


def _fold(run: Sequence[Entry | Routine]) -> Fold:
    entries = [entry for row in run for entry in (row.rungs if isinstance(row, Routine) else [row])]
    last = max(entry.last_frame if isinstance(entry, Rung) else entry.frame for entry in entries)
    return Fold(len(entries), entries[0].frame, last)
