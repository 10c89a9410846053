"""Writes JUnit XML: a suite for each capture, with a case for each check and each test case."""

from collections.abc import Iterable, Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from tcaudit.model.result import CaptureResult, Check, Finding, Outcome
from tcaudit.model.result.narrowing import Narrower
from tcaudit.report import overview, words
from tcaudit.report.text.capture import findings_lines, heading_lines
from tcaudit.report.text.terminal import Line, Screen, render
from tcgen.text import printable

_NOT_CHECKED = "Not checked: the capture shows no looped data to judge."
_COUNTED = {"tests": "testcase", "failures": "failure", "errors": "error"}


def render_junit(results: Sequence[CaptureResult]) -> str:
    root = Element("testsuites", name="tcloop")
    for result in results:
        suite = SubElement(root, "testsuite", name=printable(result.path), time="0")
        suite.extend([_case(result, check) for check in result.checks])
        if len(result.test_cases) > 1:
            narrower = Narrower(result)
            suite.extend([_test_case(narrower.to(case)) for case in result.test_cases])
        if len(root) == 1 and (notes := overview.waiver_notes(results)):
            SubElement(suite, "system-out").text = _text(Line(text=note) for note in notes)
        _count(suite, _COUNTED | {"skipped": "skipped"})
    _count(root, _COUNTED)
    indent(root)
    # In ASCII, and naming no encoding, it stays true in any: PowerShell's `>` turns it into UTF-16.
    return f'<?xml version="1.0"?>\n{tostring(root, "us-ascii").decode()}\n'


def _count(element: Element, tags: dict[str, str]) -> None:
    for attribute, tag in tags.items():
        element.set(attribute, str(sum(1 for _ in element.iter(tag))))


def _case(result: CaptureResult, check: Check) -> Element:
    findings = [finding for finding in result.findings if finding.check == check]
    return _element(result, check, findings, result.checks[check])


def _test_case(part: CaptureResult) -> Element:
    outcome: Outcome = "inconclusive" if part.verdict == "unreadable" else part.verdict
    return _element(part, f"test case {part.narrowed_to}", part.findings, outcome)


def _element(result: CaptureResult, name: str, findings: Sequence[Finding], outcome: Outcome) -> Element:
    # Jenkins cuts a class name at its dots, so the file's name stays out of it.
    case = Element("testcase", classname="tcloop", name=f"{printable(result.path)}: {name}", time="0")
    errors = [finding for finding in findings if finding.severity == "error"]
    undecided = [finding for finding in findings if finding.inconclusive]
    if result.verdict == "unreadable":
        _mark(case, "error", "unreadable", result.summary)
        return case
    if errors:
        cause = f"{words.blame_text(errors[0])}, {words.finding_place(errors[0])}: {errors[0].message}"
        _mark(case, "failure", errors[0].rule, cause, findings_lines(errors, result))
    elif undecided or outcome == "inconclusive" or (result.verdict == "inconclusive" and outcome != "pass"):
        # An error and not a skip, which would leave the build green.
        undecided = undecided or [finding for finding in result.findings if finding.inconclusive]
        cause = f"Inconclusive: {undecided[0].message if undecided else result.summary}"
        _mark(case, "error", "inconclusive", cause, findings_lines(undecided, result))
    elif outcome == "not_checked":
        SubElement(case, "skipped", message=_NOT_CHECKED).text = _NOT_CHECKED
    rest = [finding for finding in findings if finding.severity != "error" and not finding.inconclusive]
    SubElement(case, "system-out").text = _text(
        [*heading_lines(result, alone=False), *findings_lines(rest, result)]
    )
    return case


def _mark(case: Element, tag: str, kind: str, message: str, lines: Iterable[Line] = ()) -> None:
    """GitLab shows only the element's text, so that says all that the message does."""
    element = SubElement(case, tag, type=kind, message=printable(message))
    element.text = _text(lines).lstrip("\n") or printable(message)


def _text(lines: Iterable[Line]) -> str:
    return render(lines, Screen())
