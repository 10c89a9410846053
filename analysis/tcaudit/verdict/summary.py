"""Sums up the findings and loops of a capture, or of one test case: the verdict, the checks, one sentence."""

from collections.abc import Iterable, Sequence

from tcaudit.model.frame_references import frame_text
from tcaudit.model.result import Check, Finding, Loop, Outcome, Verdict
from tcaudit.rules import capture
from tcgen.text import counted


def sum_up(
    findings: Sequence[Finding], loops: Sequence[Loop], messages: int, *, flowed: bool
) -> tuple[Verdict, dict[Check, Outcome], str]:
    """`findings` start with the weightiest. `flowed` says that there was user data, readable or not."""
    hidden = any(one.rule == capture.CIPHERED.id and one.inconclusive for one in findings)
    checks = _checks(findings, loops, hidden_data=hidden and flowed)
    verdict: Verdict = "fail" if "fail" in checks.values() else "pass"
    if verdict == "pass" and ("inconclusive" in checks.values() or any(one.inconclusive for one in findings)):
        verdict = "inconclusive"
    return verdict, checks, _summary(verdict, findings, loops, messages, flowed=flowed)


def by_weight(findings: Iterable[Finding]) -> list[Finding]:
    """Errors, then what keeps the capture from passing, then warnings, then the rest."""
    return sorted(
        findings, key=lambda one: (one.severity != "error", not one.inconclusive, one.severity != "warning")
    )


def outcome_of(findings: Iterable[Finding], otherwise: Outcome) -> Outcome:
    outcome = otherwise
    for one in findings:
        if one.severity == "error":
            return "fail"
        if one.inconclusive and one.rule != capture.HEADER_COMPRESSION.id:
            outcome = "inconclusive"
    return outcome


def _checks(findings: Sequence[Finding], loops: Sequence[Loop], *, hidden_data: bool) -> dict[Check, Outcome]:
    outcomes = {loop.outcome for loop in loops}
    rest: Outcome = "pass" if "pass" in outcomes else "not_checked"
    unsure = any(one.inconclusive for one in findings) and (
        "inconclusive" in outcomes or (hidden_data and rest != "pass")
    )
    return {
        "procedure": outcome_of((one for one in findings if one.check == "procedure"), "pass"),
        "loopback": outcome_of(
            (one for one in findings if one.check == "loopback"), "inconclusive" if unsure else rest
        ),
    }


def _summary(
    verdict: Verdict, findings: Sequence[Finding], loops: Sequence[Loop], messages: int, *, flowed: bool
) -> str:
    if verdict != "pass":
        first = findings[0]
        cause = first.message.split(". ")[0].rstrip(".")
        if verdict == "fail":
            blame = f"{first.party.upper()} at fault"
            if first.other_suspects:
                blame += f", or {first.other_suspects}: this capture point cannot tell which"
            return f"{cause} ({frame_text(first.frame or 0)}, {blame})."
        return (
            f"{cause}; it may have been barred." if first.rule == capture.ACCESS_UNKNOWN.id else f"{cause}."
        )
    checked = [loop for loop in loops if loop.outcome == "pass"]
    text = f"No error in {counted(messages, 'test-control message')}"
    if checked:
        sdus = sum(loop.dl_sdus for loop in checked)
        text += f" and {counted(len(checked), 'loop')}" + (f" with {counted(sdus, 'DL SDU')}" if sdus else "")
    elif flowed or any(loop.mode in ("G", "H", "I") for loop in loops):
        text += "; no loop's data was checked"
    else:
        text += " (signalling only)"
    if overridden := sorted({f"{one.rule} is {one.overridden}" for one in findings if one.overridden}):
        text += f"; {', '.join(overridden)}"
    return f"{text}."
