"""A wrong mode A SDU, and what the UE did where there is a simple answer."""

from collections.abc import Sequence

from tcaudit.model.events import Sdu
from tcaudit.rules import likeness
from tcaudit.rules.drb_sizes import Entry
from tcaudit.rules.lane import Waiting
from tcaudit.rules.rule import Rests, Rule
from tcaudit.rules.scaling import fill
from tcaudit.rules.sdu_rules import SduFindings
from tcgen.text import counted

MODE_A_SIZE = Rule(
    id="mode-a-size",
    party="ue",
    clause="TS 36.509 5.4.3",
    summary="A mode A SDU comes back in the wrong size",
    explanation="The size in CLOSE is in bits, and its DRB is coded as the identity minus 1. With no entry "
    "for a DRB the SDU returns as it is; with size 0 nothing returns. Also used for UMTS mode 1.",
    next_step="Check how the UE reads the LB setup list: size in bits, DRB identity minus 1, and the NR "
    "flag.",
    check="loopback",
    rests=Rests.ON_DATA,
)
MODE_A_CONTENT = Rule(
    id="mode-a-content",
    party="ue",
    clause="TS 36.509 5.4.3",
    summary="A mode A SDU comes back in the right size, with the wrong content",
    explanation="A longer SDU is cut to its first K bits. A shorter one is repeated to fill K bits, the "
    "last copy cut.",
    next_step="Compare the two frames' payloads from the first difference on, and check the UE's scaling "
    "code.",
    check="loopback",
    rests=Rests.ON_DATA,
)
MODE_A_BEARER = Rule(
    id="mode-a-bearer",
    party="ue",
    clause="TS 36.509 5.4.3",
    summary="A mode A SDU comes back on another bearer",
    explanation="Mode A returns each SDU on its own DRB, whatever the TFT or QoS rules say.",
    next_step="Check that the UE's loop bypasses its uplink packet filters.",
    check="loopback",
    rests=Rests.ON_DATA,
)


def judge_wrong(
    findings: SduFindings, entry: Waiting, up: Sdu, bits: int | None, entries: Sequence[Entry], caveat: str
) -> None:
    expected, seen, down = entry.expected, up.data, entry.sdu
    rule = MODE_A_CONTENT if len(expected) == len(seen) else MODE_A_SIZE
    if findings.repeats(rule, up.frame):
        return
    texts: tuple[str, ...]
    comparison = likeness.comparison(entry, seen)
    if rule is MODE_A_SIZE:
        cause = _size_cause(down.data, seen, bits, entries)
        wanted = (
            "nothing (size 0)" if bits == 0 else _size(len(expected)) + (", unscaled" if bits is None else "")
        )
        texts = (f"The UE {cause} on {up.bearer.name}.{caveat}", wanted, _size(len(seen)))
    else:
        at = comparison.first_difference
        cause = _content_cause(down.data, expected, seen, at)
        texts = (
            f"The UE {cause} on {up.bearer.name}.",
            *(likeness.excerpt(data, at) for data in (expected, seen)),
        )
    findings.report(rule, up, texts[0], texts[1], texts[2], down.frame).comparison = comparison


def judge_bearer(findings: SduFindings, entry: Waiting, up: Sdu) -> None:
    if not findings.repeats(MODE_A_BEARER, up.frame):
        down = entry.sdu
        message = f"An SDU went down on {down.bearer.name}, and came back on {up.bearer.name}."
        findings.report(MODE_A_BEARER, up, message, down.bearer.name, up.bearer.name, down.frame)


def _size(octets: int) -> str:
    return f"{octets * 8} bits ({counted(octets, 'octet')})"


def _size_cause(down: bytes, seen: bytes, bits: int | None, entries: Sequence[Entry]) -> str:
    if bits == 0:
        return "returned an SDU although the size is 0"
    if seen == down:
        return "did not scale the SDU"
    if bits and len(seen) == bits:
        return "read the size as octets instead of bits"
    if other := next(
        (entry for entry in entries if entry.bits == len(seen) * 8 and entry.bits != bits), None
    ):
        return f"used the size of {other.name}"
    if seen == fill(down, len(seen)):
        difference = len(seen) - (len(down) if bits is None else bits // 8)
        return f"returned {counted(abs(difference), 'octet')} too {'many' if difference > 0 else 'few'}"
    return "returned an SDU of the wrong size"


def _content_cause(down: bytes, expected: bytes, seen: bytes, at: int) -> str:
    padding = seen[len(down) :]
    if (at >= len(down) and len(set(padding)) == 1 and len(padding) > 1) or (
        at == len(down) and padding == b"\0"
    ):
        filler = "zeros" if padding[0] == 0 else f"{padding[0]:#04x}"
        return f"padded a short SDU with {filler} instead of repeating it"
    difference = int.from_bytes(likeness.xor(expected, seen))
    if difference.bit_count() == 1:
        bit = len(seen) * 8 - difference.bit_length()
        return f"flipped bit {bit} of the SDU (octet {at}, mask {0x80 >> bit % 8:#04x})"
    if len(down) > len(seen) and down.endswith(seen):
        return "kept the end of a long SDU instead of its start"
    if at >= len(down):
        return "did not fill the SDU by repeating it"
    return "changed the SDU's content"
