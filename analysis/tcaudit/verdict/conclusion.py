"""Builds a capture's result from the tracker and the finding log, once the capture has ended."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from operator import attrgetter

from tcaudit.model.clock import Clock
from tcaudit.model.events import Ue
from tcaudit.model.exemptions import Exemption
from tcaudit.model.result import (
    CaptureResult,
    Finding,
    Loop,
    Message,
    Outcome,
    Seen,
    Span,
    Step,
)
from tcaudit.model.timers import SECOND
from tcaudit.rules import capture
from tcaudit.rules.rule import Uncertainty
from tcaudit.tracking.loop.session import LoopSession
from tcaudit.tracking.procedures.messages import Control
from tcaudit.tracking.test_cases import CaseExtent
from tcaudit.tracking.tracker import Tracker
from tcaudit.tracking.ue.tracker import UeTracker
from tcaudit.tracking.ue.trackers import DormantUe
from tcaudit.verdict import no_proof, views
from tcaudit.verdict.finding_log import FindingLog, LoopEntry
from tcaudit.verdict.findings import in_order
from tcaudit.verdict.summary import outcome_of, sum_up
from tcaudit.verdict.test_cases import with_test_cases

_NOT_A_LIST = ("samples", "spans")
_NO_ENTRY = LoopEntry()
_NOT_AUDITED = "This is not the tested UE, and the verdict does not cover it."


def conclude(tracker: Tracker, finding_log: FindingLog, path: str, seen: Seen) -> CaptureResult:
    """`seen` comes with what only the decoders know, and is completed here."""
    context, labels = tracker.context, views.labels(tracker, finding_log.findings.tallies.values())
    ues = [tracker.ues[ue] for ue in labels if ue in tracker.ues]
    dormant = {ue: record for ue in labels if (record := tracker.ues.seen[ue])}
    everybody: list[UeTracker | DormantUe] = [*ues, *dormant.values()]
    tested = [one for one in ues if one.has_control]
    seen = replace(
        seen,
        ues=len(set(labels.values())),
        nas_messages=sum(one.nas_messages for one in everybody),
        ciphered=sum(one.ciphered for one in everybody),
        sdus=sum(one.state.sdus for one in ues) + sum(one.sdus for one in dormant.values()),
    )
    findings, by_loop = _findings(tracker, finding_log, labels, tested)
    loops = []
    for loop_session in sorted(
        (one for ue in ues for one in ue.loop_sessions.listed), key=lambda one: one.close.event.frame
    ):
        entry = finding_log.loops.get(loop_session) or _NO_ENTRY
        loops.append(_loop(loop_session, entry, labels[loop_session.ue], by_loop[loop_session]))
        if (
            loop_session.returns_data
            and loop_session.sdus.dl
            and loops[-1].outcome == "not_checked"
            and not entry.unproven
        ):
            violation = no_proof.not_exercised(loop_session, loops[-1].not_owed)
            if entry.no_sign_of_life:
                violation.uncertainty = Uncertainty.PARTY_UNKNOWN
                loops[-1] = replace(loops[-1], outcome="inconclusive")
            findings.append(replace(finding_log.findings.finding_of(violation), ue=labels[loop_session.ue]))
    messages = [message_of(one, labels[ue.ue], context.clock) for ue in ues for one in ue.messages]
    hidden = any(one.rule == capture.CIPHERED.id and one.inconclusive for one in findings)
    decided = any(one.severity == "error" or one.inconclusive for one in findings)
    if not tested and not hidden:
        violation = no_proof.no_test_control(seen, ues)
        findings.insert(
            0,
            replace(
                finding_log.findings.finding_of(violation), ue=labels[violation.ue] if violation.ue else None
            ),
        )
    elif not decided and not any(one.state.completed for one in tested):
        findings.append(finding_log.findings.finding_of(no_proof.nothing_completed(len(messages))))
    findings = in_order(findings)
    flowed = bool(seen.sdus) or any(one.unreadable_sdus for one in everybody)
    with_steps = [] if tested else [ue for ue, one in dormant.items() if one.steps]
    shown = {ue: labels[ue] for ue in (*with_steps, *(one.ue for one in tested or ues))}
    omitted = {kind: count for kind, count in context.room.omitted.items() if kind not in _NOT_A_LIST}
    verdict, checks, summary = sum_up(
        findings, loops, len(messages) + omitted.get("messages", 0), flowed=flowed
    )
    extents: dict[str, list[CaseExtent]] = defaultdict(list)
    for one in tested:
        extents[labels[one.ue]] += tracker.case_boundaries.extents_of(one.ue)
    result = CaptureResult(
        path=path,
        verdict=verdict,
        checks=checks,
        summary=summary,
        seen=seen,
        messages=tuple(sorted(messages, key=attrgetter("frame"))),
        loops=tuple(loops),
        findings=tuple(findings),
        steps=_steps(tracker, shown),
        spans=_spans(tracker, finding_log, shown),
        identities={label: ue.identity for ue, label in labels.items() if ue.identity},
        ignored_rules=tuple(sorted(context.settings.ignore)),
        lowered_rules=tuple(sorted(context.settings.warn)),
        omitted=omitted,
    )
    return with_test_cases(result, extents)


def message_of(message: Control, ue: str, clock: Clock) -> Message:
    event, decoded = message.event, message.decoded
    return Message(
        frame=event.frame,
        time=clock.seconds(event.time),
        ue=ue,
        direction=message.direction,
        name=decoded.name,
        hex=decoded.hex,
        fields=decoded.fields,
        summary=decoded.summary,
        deciphered=event.deciphered,
        system=event.system,
    )


def _findings(
    tracker: Tracker, finding_log: FindingLog, labels: Mapping[Ue, str], tested: Sequence[UeTracker]
) -> tuple[list[Finding], dict[LoopSession | None, list[Finding]]]:
    findings: list[Finding] = []
    by_loop: dict[LoopSession | None, list[Finding]] = defaultdict(list)
    for tally in finding_log.findings.tallies.values():
        if tally.ue and tally.ue not in labels:
            continue
        bystander = tally.ue and tested and not tracker.ues[tally.ue].has_control
        if bystander and tally.finding.rule == capture.CAPTURE_GAP.id:  # its gaps hide no test
            continue
        if not finding_log.is_explained_by_drops(tally):
            finding = tally.counted(labels[tally.ue] if tally.ue else None)
            ciphered = bystander and finding.rule == capture.CIPHERED.id
            if ciphered and tally.ue and views.is_another_device(tracker.ues[tally.ue], finding, tested):
                finding = replace(finding, inconclusive=False, message=f"{finding.message} {_NOT_AUDITED}")
            findings.append(finding)
            by_loop[tally.loop_session].append(finding)
    return findings, by_loop


def _steps(tracker: Tracker, shown: Mapping[Ue, str]) -> tuple[Step, ...]:
    steps = [step for ue, label in shown.items() for step in tracker.ues[ue].ladder.steps(label)]
    return tuple(sorted([*steps, *tracker.ladder.steps("")], key=attrgetter("frame")))


def _spans(tracker: Tracker, finding_log: FindingLog, shown: Mapping[Ue, str]) -> tuple[Span, ...]:
    seconds, labels = tracker.context.clock.seconds, dict(shown)
    for pair in (pair for pair, elsewhere in tracker.same.items() if elsewhere):
        for one, other in (pair, pair[::-1]):
            if other in shown:
                labels.setdefault(one, shown[other])
    return tuple(
        Span(
            kind="exemption" if isinstance(one.source, Exemption) else "capture-gap",
            ue=labels[one.source.ue] if one.source.ue else None,
            frame=one.source.frame,
            start=max(0.0, seconds(one.start)),
            end=None if one.end is None else seconds(one.end),
            text=one.source.reason,
        )
        for one in finding_log.spans.worth_showing()
        if one.source.ue is None or one.source.ue in (labels if isinstance(one.source, Exemption) else shown)
    )


def _not_expected(loop_session: LoopSession, entry: LoopEntry) -> dict[str, int]:
    """The numbers of exempt SDUs, the commonest reason first."""
    if not (loop_session.sdus.not_expected or entry.not_expected):
        return {}
    return dict((Counter(loop_session.sdus.not_expected) + entry.not_expected).most_common())


def _loop(loop_session: LoopSession, entry: LoopEntry, ue: str, findings: Sequence[Finding]) -> Loop:
    close, seconds, fields = (
        loop_session.close,
        loop_session.context.clock.seconds,
        loop_session.close.decoded.fields,
    )
    compressed = any(one.rule == capture.HEADER_COMPRESSION.id for one in findings)
    checked: Outcome = "pass" if loop_session.sdus.checked or entry.judged else "not_checked"
    samples = sorted(
        [*loop_session.sdus.samples, *entry.samples], key=lambda pair: pair.dl_frame or pair.ul_frame or 0
    )
    return Loop(
        ue=ue,
        mode=close.mode,
        close_frame=close.event.frame,
        close_time=seconds(close.event.time),
        end_frame=loop_session.end.frame if loop_session.end else None,
        end_time=seconds(loop_session.end.time) if loop_session.end else None,
        outcome=outcome_of(
            findings, "not_checked" if compressed else "inconclusive" if entry.unproven else checked
        ),
        dl_sdus=loop_session.sdus.dl,
        ul_sdus=loop_session.sdus.ul,
        delay_s=fields.get("ip_pdu_delay_s", fields.get("ul_data_delay_s")),
        measured_delay_s=None
        if loop_session.measured_delay is None
        else round(loop_session.measured_delay / SECOND, 6),
        timer=loop_session.timer,
        sizes_bits=loop_session.sizes_bits,
        samples=tuple(samples),
        not_owed=_not_expected(loop_session, entry),
        statistics=loop_session.sdus.statistics.result(),
        sdu_table=loop_session.sdus.table,
    )
