"""The JSON report. Its keys are a promise, so each is named here and none comes by reflection."""

import json
from collections.abc import Sequence
from typing import Any

from tcaudit.model.result import CaptureResult, Finding, Loop, Message

FORMAT_VERSION = 1

_SEEN = (
    "frames",
    "ues",
    "nas_messages",
    "ciphered",
    "sdus",
    "not_understood",
    "not_understood_kinds",
    "carriers",
    "duration_s",
)
_MESSAGE = ("frame", "time", "ue", "direction", "name", "hex", "fields", "summary", "deciphered")
_LOOP = (
    "ue",
    "mode",
    "close_frame",
    "end_frame",
    "outcome",
    "dl_sdus",
    "ul_sdus",
    "delay_s",
    "measured_delay_s",
    "sizes_bits",
    "not_owed",
)
_FINDING = (
    *(
        "rule",
        "severity",
        "party",
        "frame",
        "related_frames",
        "clause",
        "message",
        "expected",
        "seen",
        "next_step",
    ),
    *("count", "time", "ue", "check", "inconclusive", "overridden", "origin", "display_filter"),
    *("evidence", "ruled_out", "not_ruled_out", "cause", "last_good_frame"),
)
_COMPARISON = ("downlink", "expected", "seen", "first_difference")
_CAPTURE = ("path", "verdict", "summary", "checks", "identities", "ignored_rules", "lowered_rules", "omitted")


def render_json(results: Sequence[CaptureResult]) -> str:
    return (
        json.dumps({"format_version": FORMAT_VERSION, "captures": list(map(_capture, results))}, indent=1)
        + "\n"
    )


def _pick(source: object, keys: Sequence[str]) -> dict[str, Any]:
    return {key: getattr(source, key) for key in keys}


def _capture(result: CaptureResult) -> dict[str, Any]:
    return _pick(result, _CAPTURE) | {
        "seen": _pick(result.seen, _SEEN),
        "messages": list(map(message_object, result.messages)),
        "loops": list(map(_loop, result.loops)),
        "findings": list(map(finding_object, result.findings)),
    }


def _loop(loop: Loop) -> dict[str, Any]:
    return _pick(loop, _LOOP) | {"clock": loop.timer.clock if loop.timer else None}


def message_object(message: Message) -> dict[str, Any]:
    return _pick(message, _MESSAGE)


def finding_object(finding: Finding) -> dict[str, Any]:
    comparison = _pick(finding.comparison, _COMPARISON) if finding.comparison else None
    return _pick(finding, _FINDING) | {"comparison": comparison}
