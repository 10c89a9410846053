"""Writes the JSON report. Its keys are a promise, so each is named here and none comes by reflection."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

from tcaudit.model.result import CaptureResult, Finding, Loop, Message
from tcaudit.report import overview
from tcgen.version import VERSION

FORMAT_VERSION = 1

_SEEN = (
    *("frames", "ues", "nas_messages", "ciphered", "sdus"),
    *("not_understood", "not_understood_kinds", "carriers", "duration_s"),
)
_MESSAGE = ("frame", "time", "ue", "direction", "name", "hex", "fields", "summary", "deciphered")
_LOOP = (
    *("ue", "mode", "close_frame", "end_frame", "outcome", "dl_sdus", "ul_sdus"),
    *("delay_s", "measured_delay_s", "sizes_bits", "not_owed"),
)
_FINDING = (
    *("rule", "severity", "party", "frame", "related_frames", "clause"),
    *("message", "expected", "seen", "next_step"),
    *("count", "time", "ue", "check", "inconclusive", "overridden", "origin", "display_filter"),
    *("evidence", "ruled_out", "not_ruled_out", "cause", "last_good_frame", "last_good_note"),
    *("utc", "other_suspects", "test_cases"),
)
_STATISTICS = ("sdus", "delay_min_s", "delay_mean_s", "delay_max_s", "throughput_bps")
_COMPARISON = ("downlink", "expected", "seen", "first_difference")
_RADIO = ("frame", "direction", "sfn", "subframe", "slot", "rlc_sn", "pdcp_sn")
_WAIVER = ("path", "rule", "cause", "reason")
_TEST_CASE = ("number", "ue", "first_frame", "last_frame", "verdict", "summary")
_FILE = ("path", "sha256")
_SETTING = ("name", "value", "file")
_CAPTURE = (
    *("path", "relative_path", "verdict", "summary", "checks", "identities"),
    *("ignored_rules", "lowered_rules", "omitted", "start_utc", "narrowed_to"),
)


def render_json(results: Sequence[CaptureResult]) -> str:
    report = {
        "format_version": FORMAT_VERSION,
        "tcloop_version": VERSION,
        "unused_waivers": _pick_each(overview.unused_waivers(results), _WAIVER),
        "captures": list(map(_capture, results)),
    }
    return json.dumps(report, indent=1) + "\n"


def _pick(source: object, keys: Sequence[str]) -> dict[str, Any]:
    return {key: getattr(source, key) for key in keys}


def _pick_each(sources: Iterable[object], keys: Sequence[str]) -> list[dict[str, Any]]:
    return [_pick(source, keys) for source in sources]


def _capture(result: CaptureResult) -> dict[str, Any]:
    return _pick(result, _CAPTURE) | {
        "files": _pick_each(result.files, _FILE),
        "settings": _pick_each(result.settings, _SETTING),
        "seen": _pick(result.seen, _SEEN),
        "test_cases": _pick_each(result.test_cases, _TEST_CASE),
        "messages": list(map(message_object, result.messages)),
        "loops": list(map(_loop, result.loops)),
        "findings": list(map(finding_object, result.findings)),
    }


def _loop(loop: Loop) -> dict[str, Any]:
    return _pick(loop, _LOOP) | {
        "clock": loop.timer.clock if loop.timer else None,
        "statistics": loop.statistics and _pick(loop.statistics, _STATISTICS),
    }


def message_object(message: Message) -> dict[str, Any]:
    return _pick(message, _MESSAGE)


def finding_object(finding: Finding) -> dict[str, Any]:
    return _pick(finding, _FINDING) | {
        "comparison": finding.comparison and _pick(finding.comparison, _COMPARISON),
        "radio": _pick_each(finding.radio, _RADIO),
        "waiver": finding.waiver and _pick(finding.waiver, _WAIVER),
    }
