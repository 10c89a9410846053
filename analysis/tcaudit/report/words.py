"""The wording that every format shares."""

from tcaudit.model.result import CaptureResult, Finding, Loop, SduPair, Seen
from tcgen.text import counted

PARTIES = {"ue": "UE", "ss": "SS", "capture": "capture"}
FAULTS = frozenset({"wrong", "missing", "unexpected"})  # of an SDU's outcomes


def outcome_text(outcome: str) -> str:
    return outcome.replace("_", " ")


def sdu_counts_text(loop: Loop) -> str:
    return f"{counted(loop.dl_sdus, 'SDU')} down, {loop.ul_sdus:,} up"


def pair_text(pair: SduPair) -> str:
    if pair.dl_size is None:
        return f"{counted(pair.ul_size or 0, 'octet')} up, with no downlink SDU"
    down = f"{counted(pair.dl_size, 'octet')} down"
    if pair.ul_size is None:
        fates = {"missing": "never returned", "discarded": "rightly not returned"}
        return f"{down}, {fates.get(pair.outcome, 'not returned, which is excused')}"
    sizes = f"{down}, {pair.ul_size:,} up"
    if pair.outcome not in FAULTS:
        return f"{sizes}, {'size and content right' if pair.outcome == 'returned' else 'not judged'}"
    if pair.expected_size not in (None, pair.ul_size):
        return f"{sizes}, but {pair.expected_size:,} expected"
    return f"{sizes}, but wrong"


def loop_line(loop: Loop) -> str:
    return f"mode {loop.mode} from frame {loop.close_frame}: {outcome_text(loop.outcome)}; {loop_text(loop)}"


def loop_text(loop: Loop) -> str:
    parts = [sdu_counts_text(loop)]
    if loop.delay_s is not None:
        measured = (
            "not measured" if loop.measured_delay_s is None else f"{loop.measured_delay_s:.3f} s measured"
        )
        parts.append(f"delay {loop.delay_s} s set, {measured}")
    sizes = [
        f"{name}: {'unscaled' if bits is None else f'{bits} bits'}" for name, bits in loop.sizes_bits.items()
    ]
    return "; ".join([*parts, *([", ".join(sizes)] if sizes else [])])


def seen_text(seen: Seen) -> str:
    parts = [
        counted(seen.frames, "frame"),
        counted(seen.ues, "UE"),
        counted(seen.nas_messages, "NAS message"),
    ]
    if seen.ciphered:
        parts[-1] += f" ({seen.ciphered:,} ciphered)"
    text = ", ".join([*parts, counted(seen.sdus, "SDU")])
    return f"{text} in {' and '.join(seen.carriers)}" if seen.carriers else text


def not_understood_text(seen: Seen) -> str:
    return ", ".join(f"{kind} ({count:,})" for kind, count in seen.not_understood_kinds.items())


def finding_place(finding: Finding) -> str:
    place = f"frame {finding.frame}" if finding.frame else "whole capture"
    place += f" ({finding.origin})" if finding.origin else ""
    return f"{place}, {finding.count:,} times" if finding.count > 1 else place


def blame_text(finding: Finding) -> str:
    if finding.party == "capture":
        return "about the capture"
    return (
        f"{PARTIES[finding.party]} at fault"
        if finding.severity == "error"
        else f"about the {PARTIES[finding.party]}"
    )


def settings_texts(result: CaptureResult) -> list[str]:
    """What a reader must know before trusting a pass."""
    texts = [f"ignored rules: {', '.join(result.ignored_rules)}"] if result.ignored_rules else []
    texts += [f"lowered to warnings: {', '.join(result.lowered_rules)}"] if result.lowered_rules else []
    if result.omitted:
        texts.append(
            "judged but not listed: "
            + ", ".join(f"{count:,} {kind}" for kind, count in result.omitted.items())
        )
    return texts
