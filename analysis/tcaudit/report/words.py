"""Words results in the same way for every report format."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby

from tcaudit.model.frame_references import TEXT_LOGS, frame_range_text, frame_text, line_text
from tcaudit.model.result import (
    CaptureResult,
    Finding,
    Loop,
    LoopStatistics,
    RadioPosition,
    SduPair,
    Seen,
    Span,
    Step,
    TestCase,
    Verdict,
)
from tcaudit.model.setting_in_use import SettingInUse
from tcaudit.model.waivers import Waiver
from tcgen.text import counted
from tcgen.version import VERSION

PARTIES = {"ue": "UE", "ss": "SS", "capture": "capture"}
SPAN_KINDS = {"exemption": "exemption", "capture-gap": "capture gap"}
FAULTS = frozenset({"wrong", "missing", "unexpected"})  # of an SDU's outcomes
_NETWORK_LAYERS = ("S1AP", "NGAP")
_LONG_WORD = re.compile(r"\w{4,}")
_MOST_REASONS = 5
_MOST_RULES = 3


def outcome_text(outcome: str) -> str:
    return outcome.replace("_", " ")


def sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def sdu_counts_text(loop: Loop) -> str:
    return f"{counted(loop.dl_sdus, 'DL SDU')}, {loop.ul_sdus:,} UL"


def pair_text(pair: SduPair) -> str:
    if pair.dl_size is None:
        return f"UL {counted(pair.ul_size or 0, 'octet')}, with no DL SDU"
    down = f"DL {counted(pair.dl_size, 'octet')}"
    if pair.ul_size is None:
        fates = {"missing": "never returned", "discarded": "rightly not returned"}
        excuse = f"not returned: {pair.reason}" if pair.reason else "not returned, which is excused"
        return f"{down}, {fates.get(pair.outcome, excuse)}"
    sizes = f"{down}, UL {pair.ul_size:,}"
    if pair.outcome not in FAULTS:
        return f"{sizes}, {'size and content right' if pair.outcome == 'returned' else 'not judged'}"
    if pair.expected_size not in (None, pair.ul_size):
        return f"{sizes}, but {pair.expected_size:,} expected"
    return f"{sizes}, but wrong"


def loop_line(loop: Loop) -> str:
    start = frame_text(loop.close_frame)
    return f"mode {loop.mode} from {start}: {outcome_text(loop.outcome)}; {loop_text(loop)}"


def loop_text(loop: Loop) -> str:
    parts = [sdu_counts_text(loop)]
    if loop.delay_s is not None:
        parts.append(f"{delay_name(loop)} {loop.delay_s} s, {measured_text(loop)}")
    sizes = [
        f"{name}: {'unscaled' if bits is None else f'{bits} bits'}" for name, bits in loop.sizes_bits.items()
    ]
    return "; ".join([*parts, *([", ".join(sizes)] if sizes else [])])


def statistics_text(statistics: LoopStatistics) -> str:
    delays = (statistics.delay_min_s, statistics.delay_mean_s, statistics.delay_max_s)
    text = "min {:,.1f} ms, mean {:,.1f} ms, max {:,.1f} ms".format(*(1000 * delay for delay in delays))
    rate = statistics.throughput_bps
    return text if rate is None else f"{text}; throughput {rate / 1000:,.1f} kbit/s"


def delay_name(loop: Loop) -> str:
    return f"T_delay_mode{'GH' if loop.mode in ('G', 'H') else 'B'}"


def measured_text(loop: Loop) -> str:
    if loop.measured_delay_s is None:
        return "not measured"
    return f"{loop.measured_delay_s:.3f} s measured" + (f" by {loop.timer.clock}" if loop.timer else "")


def not_expected_texts(loop: Loop) -> list[str]:
    reasons = sorted(loop.not_owed.items(), key=lambda item: -item[1])
    texts = [f"{counted(count, 'SDU')}: {reason}" for reason, count in reasons[:_MOST_REASONS]]
    if rest := sum(count for _, count in reasons[_MOST_REASONS:]):
        texts.append(f"{counted(rest, 'SDU')} for other reasons")
    return texts


def step_text(step: Step) -> str:
    if step.layer in _NETWORK_LAYERS and step.direction:
        return f"{step.layer} {'to' if step.direction == 'dl' else 'from'} RAN: {step.text}"
    return f"{step.layer} {step.text}" if step.layer and not step.text.startswith(step.layer) else step.text


def ways(step: Step) -> tuple[bool, bool]:
    """Whether it has a DL arrow, and an UL one. What ends at the base station gets no arrow to the UE."""
    if step.layer in _NETWORK_LAYERS:
        return False, False
    return step.direction == "dl" or step.dl_sdus > 0, step.direction == "ul" or step.ul_sdus > 0


def way_text(*, down: bool = False, up: bool = False) -> str:
    return " <-> " if down and up else "SS>UE" if down else "UE>SS" if up else "     "


def span_title(span: Span) -> str:
    kind = SPAN_KINDS[span.kind]
    if span.end is None:
        return f"{kind} to the end"
    return f"{kind} until {span.end:.3f} s" if span.end > span.start else kind


def seen_text(seen: Seen) -> str:
    parts = [
        counted(seen.frames, "frame"),
        counted(seen.ues, "UE"),
        counted(seen.nas_messages, "NAS message"),
    ]
    if seen.ciphered:
        parts[-1] += f" ({seen.ciphered:,} ciphered)"
    text = ", ".join([*parts, counted(seen.sdus, "SDU")])
    protocols = " and ".join(filter(None, (", ".join(seen.carriers[:-1]), *seen.carriers[-1:])))
    text = f"{text} in {protocols}" if protocols else text
    return text + "; frame N of a text log is its line N" * any(log in seen.carriers for log in TEXT_LOGS)


def not_understood_text(seen: Seen) -> str:
    return ", ".join(f"{kind} ({count:,})" for kind, count in seen.not_understood_kinds.items())


def finding_place(finding: Finding) -> str:
    place = frame_text(finding.frame) if finding.frame else "whole capture"
    if finding.origin:
        place = (
            finding.origin
            if finding.origin == line_text(finding.frame or 0)
            else f"{place} ({finding.origin})"
        )
    return f"{place}, {finding.count:,} times" if finding.count > 1 else place


def blame_text(finding: Finding) -> str:
    if finding.party == "capture":
        return "about the capture"
    if finding.severity != "error":
        return f"about the {PARTIES[finding.party]}"
    return f"{PARTIES[finding.party]} at fault" + f", or {finding.other_suspects}" * bool(
        finding.other_suspects
    )


def test_cases_text(numbers: Sequence[int]) -> str:
    return f"test case{'s' * (len(numbers) > 1)} {ranges_text(numbers)}" if numbers else ""


def ranges_text(numbers: Sequence[int]) -> str:
    groups = groupby(enumerate(numbers), lambda one: one[1] - one[0])
    runs = [[number for _, number in run] for _, run in groups]
    return ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)


def test_case_place(case: TestCase, result: CaptureResult) -> str:
    who = f"{case.ue}, " if result.seen.ues > 1 else ""
    return who + frame_range_text(case.first_frame, case.last_frame)


def title_text(result: CaptureResult) -> str:
    return result.path + f", test case {result.narrowed_to}" * bool(result.narrowed_to)


def tally_text(tally: Mapping[Verdict, int]) -> str:
    return ", ".join(f"{count:,} {verdict}" for verdict, count in tally.items())


def _last_good_text(finding: Finding) -> str:
    if not finding.last_good_frame:
        return ""
    return frame_text(finding.last_good_frame) + f"; {finding.last_good_note}" * bool(finding.last_good_note)


def _radio_text(position: RadioPosition) -> str:
    numbers = {
        "SFN": position.sfn,
        "subframe": position.subframe,
        "slot": position.slot,
        "RLC SN": position.rlc_sn,
        "PDCP SN": position.pdcp_sn,
    }
    known = ", ".join(f"{name} {number}" for name, number in numbers.items() if number is not None)
    return f"{frame_text(position.frame)}, {position.direction.upper()}: {known}"


def finding_details(finding: Finding) -> list[tuple[str, str]]:
    """What follows its message, each with its label."""
    details = {
        "waived": finding.waiver.reason if finding.waiver else "",
        "cause": "" if _repeats(finding.cause, finding.message) else finding.cause,
        "time": finding.utc or "",
        "radio": "; ".join(map(_radio_text, finding.radio)),
        "last good": _last_good_text(finding),
        "expected": finding.expected,
        "seen": finding.seen,
        "ruled out": "; ".join(finding.ruled_out),
        "caveat": f"this capture point cannot rule out {'; '.join(finding.not_ruled_out)}"
        * bool(finding.not_ruled_out),
        "next": finding.next_step,
    }
    return [(label, text) for label, text in details.items() if text]


def _repeats(cause: str, message: str) -> bool:
    """Whether the message has all of the cause's longer words."""
    return set(_LONG_WORD.findall(cause.lower())) <= set(_LONG_WORD.findall(message.lower()))


def needs_excerpt(finding: Finding) -> bool:
    """Whether the steps around it help to understand it."""
    return finding.severity == "error" or bool(finding.cause or finding.last_good_frame)


def gist(result: CaptureResult) -> str:
    """A few words for the line of a capture, or of a test case, among many."""
    if result.verdict == "unreadable":
        return result.summary.removeprefix(f"{result.path}: ")
    parts = _deciding_rules(result) if result.verdict != "pass" else _what_passed(result)
    for how in ("ignored", "lowered"):
        if rules := sorted({finding.rule for finding in result.findings if finding.overridden == how}):
            parts.append(f"{how}: {', '.join(rules)}")
    return ", ".join(parts + waived_texts(result.findings))


def _deciding_rules(result: CaptureResult) -> list[str]:
    deciding = result.errors or [finding for finding in result.findings if finding.inconclusive]
    rules = list(dict.fromkeys(finding.rule for finding in deciding))
    text = ", ".join(rules[:_MOST_RULES] + ["..."] * (len(rules) > _MOST_RULES)) or result.summary
    alike = [case.number for case in result.test_cases if case.verdict == result.verdict]
    if alike and len(result.test_cases) > 1:
        text += f" in {test_cases_text(alike)} of {len(result.test_cases):,}"
    return [text]


def _what_passed(result: CaptureResult) -> list[str]:
    passed = sum(loop.outcome == "pass" for loop in result.loops)
    parts = [counted(len(result.test_cases), "test case")] * (len(result.test_cases) > 1)
    parts.append(counted(passed, "loop") if passed else "no loop checked")
    if exempt := sum(sum(loop.not_owed.values()) for loop in result.loops):
        parts.append(f"{counted(exempt, 'SDU')} not expected")
    if warnings := sum(one.severity == "warning" and not one.overridden for one in result.findings):
        parts.append(counted(warnings, "warning"))
    return parts


def waived_texts(findings: Iterable[Finding]) -> list[str]:
    return list(dict.fromkeys(f"waived: {one.rule} ({one.waiver.reason})" for one in findings if one.waiver))


def unused_waiver_text(waiver: Waiver) -> str:
    cause = f" with the cause '{waiver.cause}'" if waiver.cause else ""
    return f"a waiver matches nothing: {waiver.rule}{cause} in {waiver.path} ({waiver.reason})"


def override_texts(result: CaptureResult) -> list[str]:
    """Each setting that is not the default, with where it was given."""
    titles = {"ignore": "ignored rules: ", "warn": "lowered to warnings: "}
    given: dict[str, list[SettingInUse]] = {}
    for one in result.settings:
        given.setdefault(one.name, []).append(one)
    texts = []
    for name, parts in given.items():
        sources = dict.fromkeys(one.file or "the options" for one in parts)
        values = ", ".join(one.value for one in parts)
        texts.append(f"{titles.get(name, f'setting {name} = ')}{values}, from {' and '.join(sources)}")
    return texts


def settings_texts(result: CaptureResult) -> list[str]:
    """What a reader must know before trusting a pass."""
    texts = override_texts(result)
    if result.omitted:
        texts.append(
            "judged but not listed: "
            + ", ".join(f"{count:,} {kind}" for kind, count in result.omitted.items())
        )
    return texts


def provenance_details(result: CaptureResult) -> list[tuple[str, str]]:
    """What lets the reader of a forwarded report find the capture, each with its label."""
    details = [("recorded", result.start_utc)] if result.start_utc else []
    named = len(result.files) > 1
    return details + [("SHA-256", one.sha256 + f"  {one.path}" * named) for one in result.files if one.sha256]


def version_text(results: Sequence[CaptureResult]) -> str:
    defaults = not any(result.settings for result in results)
    return f"tcloop {VERSION}" + " with the default settings" * defaults


def coverage_text(result: CaptureResult) -> str:
    """What a pass says, and what it does not."""
    looped = result.checks.get("loopback") == "pass"
    covered = "test control, looped data and uplink access" if looped else "test control and uplink access"
    return f"{covered}, but {'not' if looped else 'neither looped data nor'} the test case's other checks"
