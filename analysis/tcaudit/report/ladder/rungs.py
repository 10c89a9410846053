"""Joins each UE's steps with their state and findings, and marks where exemptions and gaps begin."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from tcaudit.model.frame_references import frame_text
from tcaudit.model.result import CaptureResult, Finding, Span, Step
from tcaudit.report import words
from tcaudit.report.ladder.steps import Position, with_paging_shown, with_runs_split, without_restatements

STATES = ("test_mode", "loop", "connection")
NO_UE = ""  # of a step that names none, such as paging; it is on every UE's ladder
_LOOK_AROUND = 12


@dataclass(frozen=True, slots=True)
class Rung:
    """A step with the UE's state and the findings at it."""

    step: Step
    state: tuple[str, ...]  # in the order of STATES
    findings: tuple[Finding, ...]
    within: str  # the kind of span that it lies in, if any
    positions: range  # of its frames, in time order
    cited: tuple[int, ...] = ()  # the frames whose links lead here

    @property
    def frame(self) -> int:
        return self.step.frame

    @property
    def last_frame(self) -> int:
        return self.step.last_frame or self.step.frame

    @property
    def frames(self) -> str:
        return f"{self.frame}-{self.last_frame}" if self.last_frame != self.frame else str(self.frame)

    @property
    def time_text(self) -> str:
        return f"{self.step.time:.3f}" if self.step.has_time else ""

    @property
    def is_routine(self) -> bool:
        return self.step.kind == "signal" and self.step.weight == "routine" and not self.findings


@dataclass(frozen=True, slots=True)
class SpanStart:
    """Where an exemption or a capture gap begins."""

    span: Span
    in_turn: bool  # if not, only a later frame shows it
    again: bool  # the span before it has the same reason

    @property
    def frames(self) -> str:
        return str(self.frame) if self.in_turn else ""

    @property
    def time_text(self) -> str:
        return f"{self.span.start:.3f}"

    @property
    def text(self) -> str:
        reason = self.span.text.partition(": ")[0] + ", as before" if self.again else self.span.text
        return f"{words.span_title(self.span)}: {reason}" + (
            "" if self.in_turn else f" ({frame_text(self.frame)})"
        )

    @property
    def frame(self) -> int:
        return self.span.frame

    @property
    def within(self) -> str:
        return self.span.kind


Entry = Rung | SpanStart


def has_test_control(entries: Sequence[Entry]) -> bool:
    return any(isinstance(entry, Rung) and entry.step.kind == "message" for entry in entries)


class Sequences:
    """Gives each UE's entries of the ladder diagram, built on first use."""

    def __init__(self, result: CaptureResult) -> None:
        self._result = result
        self.position = result.position
        self._steps: dict[str, list[Step]] = defaultdict(list)
        for step in result.steps:
            self._steps[step.ue].append(step)
        self._nobodys = self._steps.pop(NO_UE, [])
        self._ues = list(self._steps) or [NO_UE] * bool(self._nobodys)
        self._findings: dict[str, list[Finding]] = defaultdict(list)
        for finding in result.findings:
            if (ue := self.ue_of(finding)) is not None:
                self._findings[ue].append(finding)
        self._entries: dict[str, list[Entry]] = {}

    @property
    def ues(self) -> list[str]:
        """Those with the worst findings come first."""
        return list(dict.fromkeys([*self._findings, *self._ues]))

    def ue_of(self, finding: Finding) -> str | None:
        """On whose ladder it belongs."""
        if finding.ue is None:
            return self._ues[0] if len(self._ues) == 1 else None
        return finding.ue if finding.ue in self._steps else None

    def ue_at(self, frame: int, named: str | None) -> str:
        """On whose ladder a cited frame belongs: the named UE's, or that of the step before it."""
        if named is not None and named in self._steps:
            return named
        steps = self._result.steps
        before = bisect_right(steps, self.position(frame), key=lambda step: self.position(step.frame))
        return (steps[before - 1].ue if before else NO_UE) or self._ues[0]

    def entries(self, ue: str) -> Sequence[Entry]:
        if ue not in self._entries:
            findings = self._findings.get(ue, ())
            own = with_paging_shown(without_restatements(self._steps.get(ue, ())))
            own = with_runs_split(
                own, [loop for loop in self._result.loops if loop.ue == ue], findings, self.position
            )
            steps = sorted([*self._nobodys, *own], key=lambda step: self.position(step.frame))
            spans = [span for span in self._result.spans if span.ue in (ue, None)]
            self._entries[ue] = list(_entries(steps, findings, spans, self.position))
        return self._entries[ue]


def _entries(
    steps: Sequence[Step], findings: Sequence[Finding], spans: Sequence[Span], position: Position
) -> Iterator[Entry]:
    at: dict[int, list[Finding]] = defaultdict(list)
    for finding in findings:
        at[_place(steps, finding, position)].append(finding)
    before: dict[int, list[SpanStart]] = defaultdict(list)
    reason = None
    for span in sorted(spans, key=lambda span: (span.start, span.frame)):
        index = _beginning(steps, span, position)
        in_turn = index == len(steps) or position(span.frame) <= position(steps[index].frame)
        before[index].append(SpanStart(span, in_turn, span.text == reason))
        reason = span.text
    ends = {"exemption": -math.inf, "capture-gap": -math.inf}  # the first that fits is drawn
    state: tuple[str, ...] = ("unknown",) * len(STATES)
    for index, step in enumerate(steps):
        for mark in before.get(index, ()):
            span = mark.span
            ends[span.kind] = max(ends[span.kind], math.inf if span.end is None else span.end)
            yield mark
        if step.ue != NO_UE:
            # An RRC message that comes before the UE has named itself knows no state.
            connection = (
                state[-1] if step.layer == "RRC" and step.connection == "unknown" else step.connection
            )
            state = *_state(steps, index), connection
        within = next((kind for kind, end in ends.items() if step.time < end), "")
        first = position(step.frame)
        positions = range(first, max(first, position(step.last_frame or step.frame)) + 1)
        yield Rung(step, state, tuple(at.get(index, ())), within, positions)
    yield from before.get(len(steps), ())


def _beginning(steps: Sequence[Step], span: Span, position: Position) -> int:
    """The first step after its start. Frames bound the search, since a clock may jump."""
    shown = bisect_right(steps, position(span.frame), key=lambda step: position(step.frame))
    return bisect_right(steps, span.start, hi=shown, key=lambda step: step.time)


def _place(steps: Sequence[Step], finding: Finding, position: Position) -> int:
    """The step in the finding's frame, or the last one before it; -1 if there is none."""
    place = position(finding.frame or 0)
    last = bisect_right(steps, place, key=lambda step: position(step.frame)) - 1
    kind = "sdus" if finding.check == "loopback" else "message"
    for index in range(last, max(-1, last - _LOOK_AROUND), -1):  # one frame may hold several steps
        step = steps[index]
        if step.kind == kind and position(step.last_frame or step.frame) >= place:
            return index
    return last


def _state(steps: Sequence[Step], index: int) -> tuple[str, ...]:
    """Test mode and loop. The audit holds them unknown until the response; a reader sees them changing."""
    step = steps[index]
    state = step.test_mode, step.loop
    if "unknown" not in state:
        return state
    earlier, later = steps[max(0, index - _LOOK_AROUND) : index + 1], steps[index + 1 : index + _LOOK_AROUND]
    request = next((one for one in reversed(earlier) if one.kind == "message"), None)
    response = next((one for one in later if one.kind == "message"), None)
    if not request or not response or (request.direction, response.direction) != ("dl", "ul"):
        return state
    changing = zip(state, (response.test_mode, response.loop), strict=True)
    return tuple("changing" if now == "unknown" != then else now for now, then in changing)
