"""Reads a JSON report of any release back, as far as a comparison of two campaigns needs it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

from tcaudit.model.result import CaptureResult, Finding, Outcome, Party, Severity, TestCase, Verdict
from tcaudit.model.setting_in_use import SettingInUse
from tcaudit.model.settings import Settings
from tcaudit.model.waivers import Waiver
from tcaudit.report.json_report import FORMAT_VERSION
from tcaudit.verdict.overrides import overridden
from tcgen.errors import InputError

_HEAD_OCTETS = 64
_REMAKE = "Write it again with `tcloop audit DIR -o FILE.json`."
_NEEDED: Any = object()


def is_stored_report(path: str) -> bool:
    """By its first character, in any encoding. A name that ends in .json is enough too."""
    try:
        if not Path(path).is_file():
            return False
        with Path(path).open("rb") as stream:
            head = stream.read(_HEAD_OCTETS)
    except OSError:
        return False
    return head.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{") or path.lower().endswith(".json")


def read_report(path: str, settings: Settings) -> list[CaptureResult]:
    """Today's waivers, `ignore` and `warn` apply to it too. Other settings would need the captures."""
    try:
        report = _parsed(Path(path).read_bytes())
        if _get(report, "format_version", int) > FORMAT_VERSION:
            raise InputError(f"{path}: a later tcloop wrote this report, in a new format. Upgrade tcloop.")
        captures = [report] if report.get("type") == "result" else _get(report, "captures", list)
        results = [_with_overrides(_capture(capture), settings) for capture in captures]
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}. Check the path.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not a JSON report of tcloop: {error}. {_REMAKE}") from None
    if not results:
        raise InputError(f"{path}: the report has no capture. {_REMAKE}")
    return results


def _parsed(content: bytes) -> Any:
    text = content.decode(json.detect_encoding(content), "replace")
    if text.startswith('{"type": '):  # of --follow: one object a line, and the result last
        text = text.rstrip().rpartition("\n")[2]
    return json.loads(text)


def _get(source: Any, key: str, kind: Any, default: Any = _NEEDED) -> Any:
    """`kind` is a type, or a `Literal` of the allowed values. Earlier releases lack some keys."""
    if not isinstance(source, Mapping):
        raise ValueError(f"there is no object where '{key}' should be")
    value = source.get(key)
    if value is None and default is not _NEEDED:
        return default
    if not (value in get_args(kind) if get_args(kind) else isinstance(value, kind)):
        raise ValueError(f"'{key}' is missing, or has a value that tcloop does not write")
    return value


def _capture(stored: Any) -> CaptureResult:
    checks = _get(stored, "checks", dict)
    return CaptureResult(
        path=_get(stored, "path", str),
        relative_path=_get(stored, "relative_path", str, None),
        verdict=_get(stored, "verdict", Verdict),
        checks={
            "procedure": _get(checks, "procedure", Outcome),
            "loopback": _get(checks, "loopback", Outcome),
        },
        summary=_get(stored, "summary", str),
        findings=tuple(map(_finding, _get(stored, "findings", list))),
        test_cases=tuple(map(_test_case, _get(stored, "test_cases", list, ()))),
        settings=tuple(_settings(stored)),
    )


def _finding(stored: Any) -> Finding:
    waiver = _get(stored, "waiver", dict, None)
    return Finding(
        rule=_get(stored, "rule", str),
        severity=_get(stored, "severity", Severity),
        party=_get(stored, "party", Party),
        frame=_get(stored, "frame", int, None),
        message=_get(stored, "message", str),
        check="loopback" if stored.get("check") == "loopback" else "procedure",
        inconclusive=_get(stored, "inconclusive", bool, False),
        overridden=_get(stored, "overridden", str, None),
        cause=_get(stored, "cause", str, ""),
        other_suspects=_get(stored, "other_suspects", str, ""),
        test_cases=tuple(one for one in _get(stored, "test_cases", list, ()) if isinstance(one, int)),
        waiver=waiver and Waiver(**{key: _get(waiver, key, str) for key in ("path", "rule", "reason")}),
    )


def _test_case(stored: Any) -> TestCase:
    return TestCase(
        number=_get(stored, "number", int),
        ue=_get(stored, "ue", str),
        first_frame=_get(stored, "first_frame", int),
        last_frame=_get(stored, "last_frame", int),
        verdict=_get(stored, "verdict", Verdict),
        checks={},
        summary=_get(stored, "summary", str, ""),
    )


def _settings(stored: Any) -> list[SettingInUse]:
    if "settings" in stored:
        return [
            SettingInUse(name=_get(one, "name", str), value=_get(one, "value", str), file=one.get("file"))
            for one in _get(stored, "settings", list)
        ]
    lists = {
        "ignore": _get(stored, "ignored_rules", list, ()),
        "warn": _get(stored, "lowered_rules", list, ()),
    }
    return [
        SettingInUse(name=name, value=", ".join(map(str, rules))) for name, rules in lists.items() if rules
    ]


def _with_overrides(result: CaptureResult, given: Settings) -> CaptureResult:
    name, is_relative = result.relative_path or result.path, bool(result.relative_path)
    own = tuple(waiver for waiver in given.waivers if waiver.covers_path(name, is_relative=is_relative))
    settings = replace(given, waivers=own)
    findings = tuple(overridden(finding, settings) for finding in result.findings)
    used = {waiver for waiver in own for one in findings if waiver.covers_finding(one.rule, one.cause)}
    result = replace(result, unused_waivers=tuple(waiver for waiver in given.waivers if waiver not in used))
    changed = [new for old, new in zip(result.findings, findings, strict=True) if old.decides != new.decides]
    if not changed:
        return replace(result, findings=findings)
    cases = (
        replace(case, verdict=_verdict([one for one in findings if case.number in one.test_cases]))
        if any(case.number in one.test_cases for one in changed)
        else case
        for case in result.test_cases
    )
    return replace(result, findings=findings, verdict=_verdict(findings), test_cases=tuple(cases))


def _verdict(findings: Sequence[Finding]) -> Verdict:
    if any(finding.severity == "error" for finding in findings):
        return "fail"
    return "inconclusive" if any(finding.inconclusive for finding in findings) else "pass"
