"""The models at the end of a capture -> its result."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from tcaudit.model.events import SECOND
from tcaudit.model.result import CaptureResult, Check, Finding, Loop, Message, Outcome, Seen, Verdict
from tcaudit.rules import visibility
from tcaudit.rules.auditor import Auditor
from tcaudit.rules.control import Control
from tcaudit.rules.findings import finding, in_order
from tcaudit.rules.record import LoopRecord
from tcaudit.rules.shared import Shared
from tcaudit.rules.ue_model import UeModel
from tcaudit.rules.unread_packets import weigh_damage, weigh_drops
from tcgen.text import counted


def conclude(auditor: Auditor, path: str, seen: Seen) -> CaptureResult:
    """`seen` comes with what only the carriers know, and is completed here."""
    shared, labels = auditor.shared, _labels(auditor)
    has_control = any(model.has_control for model in labels)
    seen = replace(
        seen,
        ues=len(set(labels.values())),
        nas_messages=sum(model.nas_messages for model in labels),
        ciphered=sum(model.ciphered for model in labels),
        sdus=sum(model.timeline.sdus for model in labels),
    )
    findings = [finding(note, None, shared) for note in auditor.ledger.notes.values()]
    loops: list[Loop] = []
    for model, label in labels.items():
        weigh_damage(model, shared, seen.frames)
        weigh_drops(model, shared)
        by_loop: dict[object, list[Finding]] = defaultdict(list)
        for note in model.ledger.notes.values():
            # A bystander's gaps hide no test.
            if model.has_control or note.rule is not visibility.CAPTURE_GAP or not has_control:
                findings.append(finding(note, label, shared))
                by_loop[note.loop].append(findings[-1])
        loops += (_loop(record, label, by_loop[record], shared) for record in model.loops.records)
    hidden = any(one.rule == visibility.CIPHERED.id and one.inconclusive for one in findings)
    if not has_control and not hidden:
        findings.append(finding(visibility.no_test_control(seen), None, shared))
    findings = in_order(findings)
    loops.sort(key=lambda loop: loop.close_frame)
    flowed = any(model.timeline.sdus or model.unreadable_sdus for model in labels)
    checks = _checks(findings, loops, hidden_data=hidden and flowed)
    verdict: Verdict = "fail" if "fail" in checks.values() else "pass"
    if verdict == "pass" and ("inconclusive" in checks.values() or any(one.inconclusive for one in findings)):
        verdict = "inconclusive"
    messages = [
        _message(message, label, shared) for model, label in labels.items() for message in model.messages
    ]
    told = [(model, label) for model, label in labels.items() if model.has_control or not has_control]
    steps = [replace(step, ue=label) for model, label in told for step in model.timeline.steps]
    return CaptureResult(
        path=path,
        verdict=verdict,
        checks=checks,
        summary=_summary(verdict, findings, loops, len(messages) + shared.omitted["messages"], flowed=flowed),
        seen=seen,
        messages=tuple(sorted(messages, key=lambda message: message.frame)),
        loops=tuple(loops),
        findings=tuple(findings),
        steps=tuple(sorted(steps, key=lambda step: step.frame)),
        identities={label: model.ue.identity for model, label in labels.items() if model.ue.identity},
        ignored_rules=tuple(sorted(shared.settings.ignore)),
        lowered_rules=tuple(sorted(shared.settings.warn)),
        omitted={kind: count for kind, count in shared.omitted.items() if kind != "samples"},
    )


def _labels(auditor: Auditor) -> dict[UeModel, str]:
    """Names the UEs. Of one that was seen at two tap points, the fuller view is kept."""
    models = auditor.models

    def fullness(model: UeModel) -> tuple[int, bool, int, int]:
        return model.timeline.sdus, bool(model.unreadable_sdus), len(model.messages), model.nas_messages

    twins = [
        sorted((models[one], models[other]), key=fullness)
        for (one, other), elsewhere in auditor.same.items()
        if elsewhere
    ]
    dropped: set[UeModel] = set()
    for poorer, fuller in sorted(twins, key=lambda pair: fullness(pair[1]), reverse=True):
        if fuller not in dropped and poorer is not fuller:
            dropped.add(poorer)
    earlier = {one: other for (one, other), elsewhere in auditor.same.items() if not elsewhere}
    names: dict[object, str] = {}
    return {
        model: names.setdefault(earlier.get(ue, ue), f"UE {len(names) + 1}")
        for ue, model in models.items()
        if model not in dropped
    }


def _outcome(findings: Iterable[Finding], otherwise: Outcome) -> Outcome:
    findings = list(findings)
    if any(one.severity == "error" for one in findings):
        return "fail"
    if any(one.inconclusive and one.rule != visibility.HEADER_COMPRESSION.id for one in findings):
        return "inconclusive"
    return otherwise


def _checks(findings: Sequence[Finding], loops: Sequence[Loop], *, hidden_data: bool) -> dict[Check, Outcome]:
    outcomes = {loop.outcome for loop in loops}
    rest: Outcome = "pass" if "pass" in outcomes else "not_checked"
    unsure = any(one.inconclusive for one in findings) and (
        "inconclusive" in outcomes or (hidden_data and rest != "pass")
    )
    return {
        "procedure": _outcome((one for one in findings if one.check == "procedure"), "pass"),
        "loopback": _outcome(
            (one for one in findings if one.check == "loopback"), "inconclusive" if unsure else rest
        ),
    }


def _loop(record: LoopRecord, ue: str, findings: Sequence[Finding], shared: Shared) -> Loop:
    close = record.close
    compressed = any(one.rule == visibility.HEADER_COMPRESSION.id for one in findings)
    otherwise: Outcome = "inconclusive" if record.doubted else "pass" if record.checked else "not_checked"
    return Loop(
        ue=ue,
        mode=close.mode,
        close_frame=close.event.frame,
        close_time=shared.seconds(close.event.time),
        end_frame=record.end[0] if record.end else None,
        end_time=shared.seconds(record.end[1]) if record.end else None,
        outcome=_outcome(findings, "not_checked" if compressed else otherwise),
        dl_sdus=record.dl_sdus,
        ul_sdus=record.ul_sdus,
        delay_s=close.decoded.fields.get("ip_pdu_delay_s"),
        measured_delay_s=None if record.measured_delay is None else round(record.measured_delay / SECOND, 6),
        timer=record.timer,
        sizes_bits=record.sizes_bits,
        samples=tuple(sorted(record.samples, key=lambda pair: pair.dl_frame or pair.ul_frame or 0)),
    )


def _message(message: Control, ue: str, shared: Shared) -> Message:
    event, decoded = message.event, message.decoded
    return Message(
        frame=event.frame,
        time=shared.seconds(event.time),
        ue=ue,
        direction=message.direction,
        name=decoded.name,
        hex=decoded.hex,
        fields=decoded.fields,
        summary=decoded.summary,
        deciphered=event.deciphered,
        system=event.system,
    )


def _summary(
    verdict: Verdict, findings: Sequence[Finding], loops: Sequence[Loop], messages: int, *, flowed: bool
) -> str:
    if verdict != "pass":
        first = findings[0]
        cause = first.message.split(". ")[0].rstrip(".")
        return (
            f"{cause} (frame {first.frame}, {first.party.upper()} at fault)."
            if verdict == "fail"
            else f"{cause}."
        )
    checked = [loop for loop in loops if loop.outcome == "pass"]
    text = f"No error in {counted(messages, 'test-control message')}"
    if checked:
        sdus = sum(loop.dl_sdus for loop in checked)
        text += f" and {counted(len(checked), 'loop')}" + (
            f" with {counted(sdus, 'downlink SDU')}" if sdus else ""
        )
    else:
        text += "; no loop's data was checked" if flowed else " (signalling only)"
    if overridden := sorted({one.rule for one in findings if one.overridden}):
        text += f", after setting aside {', '.join(overridden)}"
    return f"{text}."
