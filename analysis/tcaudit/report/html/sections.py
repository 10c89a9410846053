"""Decides what the page draws of each capture and test case, and gives each its anchor.

Whatever has a finding is drawn, so that a link to it holds however many captures the page has. Only the first
few get their charts and their whole ladder diagram. The others get the rows that their findings cite.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from hashlib import sha256

from tcaudit.model.frame_references import frame_numbers_in
from tcaudit.model.result import CaptureResult, Finding, Loop
from tcaudit.model.result.narrowing import Narrower
from tcaudit.report import not_expected, overview
from tcaudit.report.html.timeline import drawn_spans
from tcaudit.report.ladder.rows import Citation, LadderDiagrams, build_ladders
from tcaudit.report.ladder.rungs import Rung

_MOST_IN_FULL = 40  # captures
_MOST_TEST_CASES_IN_FULL = 100  # of a page with one capture
_MOST_FINDINGS = 200  # of one capture or test case
_LONGEST_ANCHOR = 60


@dataclass(eq=False, slots=True)
class PageSection:
    """What is drawn of one capture, or of one of its test cases."""

    whole: CaptureResult
    result: CaptureResult  # the same, less the findings that its parts draw
    name: str
    anchor: str
    finding_anchors: dict[int, str]  # by the finding's `id`, for the whole capture
    parts: list["PageSection"] = field(default_factory=list)  # its test cases, the worst first
    in_full: bool = False
    loops: Sequence[Loop] = ()
    ladders: LadderDiagrams = field(default_factory=lambda: LadderDiagrams((), 0, ()))
    row_anchors: dict[int, str] = field(default_factory=dict)  # by the rung's `id`
    frame_anchors: dict[Citation, str] = field(default_factory=dict)

    @property
    def findings(self) -> Sequence[Finding]:
        return self.result.findings[:_MOST_FINDINGS]

    @property
    def headline(self) -> Finding | None:
        return overview.headline_finding(self.result)

    @property
    def is_drawn(self) -> bool:
        result = self.result
        noteworthy = any(one.severity != "info" or one.overridden for one in result.findings)
        own = self.in_full or noteworthy or result.verdict in ("fail", "inconclusive")
        return own or any(part.is_drawn for part in self.parts)

    def anchor_of(self, finding: Finding) -> str | None:
        return self.finding_anchors.get(id(finding))

    def row_of(self, frame: int, ue: str | None) -> str | None:
        """The anchor of the row that shows a frame."""
        for section in (self, *self.parts):
            if anchor := section.frame_anchors.get((ue, frame)) or section.frame_anchors.get((None, frame)):
                return anchor
        return None


def plan(results: Sequence[CaptureResult], examples: Sequence[tuple[int, Finding]]) -> list[PageSection]:
    """One for each result. `examples` are drawn in full: a finding of each cause, and its result's place."""
    names = Counter(result.relative_path for result in results)
    anchors: Counter[str] = Counter()
    sections = []
    for result in results:
        name = result.relative_path or result.path
        shown = name if names[result.relative_path] == 1 else result.path
        sections.append(_section(result, shown, _unique(_anchor_for(name), anchors)))
    units = [unit for section in sections for unit in section.parts or [section]]
    if len(results) > 1:
        units = [unit for unit in units if unit.result.verdict != "unreadable"]
    chosen = [_holder(sections[at], finding) for at, finding in examples]
    most = _MOST_TEST_CASES_IN_FULL if len(results) == 1 else _MOST_IN_FULL
    worst = (units[at] for at in overview.worst_first([unit.result for unit in units]))
    chosen = list(dict.fromkeys([*chosen, *worst]))[: max(most, len(set(chosen)))]
    for unit in chosen:
        unit.in_full = not unit.parts
    for section in sections:
        for unit in (section, *section.parts):
            if unit.is_drawn:
                _lay_out(unit, sharing=len(chosen))
    return sections


def _anchor_for(name: str) -> str:
    """Readable, and the same in every page that has this capture."""
    digest = sha256(name.encode("utf-8", "backslashreplace")).hexdigest()[:6]
    return f"{re.sub('[^A-Za-z0-9]+', '-', name)[-_LONGEST_ANCHOR:].strip('-') or 'capture'}-{digest}"


def _unique(anchor: str, used: Counter[str]) -> str:
    used[anchor] += 1
    return anchor if used[anchor] == 1 else f"{anchor}_{used[anchor]}"


def _section(result: CaptureResult, name: str, anchor: str) -> PageSection:
    section = PageSection(result, result, name, anchor, {})
    if len(result.test_cases) > 1:
        narrower = Narrower(
            replace(result, findings=tuple(one for one in result.findings if len(one.test_cases) == 1))
        )
        for case in (result.test_cases[at] for at in overview.worst_first(result.test_cases)):
            own = narrower.to(case)
            part = PageSection(own, own, name, f"{anchor}-case-{case.number}", section.finding_anchors)
            section.parts.append(part)
        section.result = replace(
            result, findings=tuple(one for one in result.findings if len(one.test_cases) != 1)
        )
    used: Counter[str] = Counter()
    for unit in (section, *section.parts):
        for finding in unit.findings:
            stem = f"{anchor}-{finding.rule}-{finding.frame or 'all'}"
            section.finding_anchors[id(finding)] = _unique(stem, used)
    return section


def _holder(section: PageSection, finding: Finding) -> PageSection:
    return next((part for part in section.parts if (part.result.narrowed_to,) == finding.test_cases), section)


def _lay_out(section: PageSection, sharing: int) -> None:
    """The page's room is shared among so many sections that are drawn in full."""
    if section.in_full:
        section.loops = overview.worst_loops(section.result, max(3, 12 // sharing))
    section.ladders = build_ladders(
        section.result,
        most_ues=max(2, 12 // sharing),
        most_steps=max(60, 500 // sharing) if section.in_full else 0,
        cited=set(_citations(section)),
    )
    used: Counter[str] = Counter()
    for ladder in section.ladders.shown:
        for row in ladder.rows:
            if isinstance(row, Rung) and row.cited:
                anchor = section.row_anchors[id(row)] = _unique(f"{section.anchor}-frame-{row.frame}", used)
                for frame in row.cited:
                    section.frame_anchors[ladder.ue, frame] = anchor
                    section.frame_anchors.setdefault((None, frame), anchor)


def _citations(section: PageSection) -> Iterator[Citation]:
    """Every frame whose number the section shows outside its ladder diagram."""
    for finding in section.findings:
        yield from ((finding.ue, frame) for frame in finding.cited_frames)
    for case in section.result.test_cases if section.result.narrowed_to else ():
        in_summary = (int(one[0]) for one in frame_numbers_in(case.summary))
        yield from ((case.ue, frame) for frame in (case.first_frame, case.last_frame, *in_summary))
    for loop in section.loops:
        frames = [loop.close_frame, loop.end_frame]
        for group in not_expected.by_reason(loop):
            frames += (
                *group.frames,
                group.reason_frame,
                *(int(one[0]) for one in frame_numbers_in(group.reason)),
            )
        for span in drawn_spans(loop, section.result):
            frames += (span.frame, *(int(one[0]) for one in frame_numbers_in(span.text)))
        yield from ((loop.ue, frame) for frame in frames if frame)
