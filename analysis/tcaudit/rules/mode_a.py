"""A wrong mode A SDU, and what the UE did where there is a simple answer."""

from collections.abc import Iterator, Sequence

from tcaudit.rules import octets
from tcaudit.rules.loop_claims import changed_claim, elsewhere_claim
from tcaudit.rules.rule import Claim, Rule, Words, checks
from tcaudit.story.drb_sizes import Entry
from tcaudit.story.facts import ReturnedChanged, ReturnedElsewhere, SizesInferred
from tcaudit.story.resemblance import xor
from tcaudit.story.scaling import fill
from tcgen.text import counted

_MODES = ("A", "1")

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
)
MODE_A_BEARER = Rule(
    id="mode-a-bearer",
    party="ue",
    clause="TS 36.509 5.4.3",
    summary="A mode A SDU comes back on another bearer",
    explanation="Mode A returns each SDU on its own DRB, whatever the TFT or QoS rules say.",
    next_step="Check that the UE's loop bypasses its uplink packet filters.",
    check="loopback",
)
BEARER_INFERRED = Rule(
    id="bearer-inferred",
    party="capture",
    clause="TS 36.509 6.1",
    summary="A DRB identity is not on the wire, and was inferred",
    explanation="S1-U and N3 show bearers, not DRBs. We take the DRB as the EPS bearer identity minus 4, or "
    "as 1 for a UE's only PDU session. Where the sizes in CLOSE do not fit that, each bearer may use any of "
    "them, and the result is inconclusive unless the returned SDUs use each size once. N3 also hides SDAP "
    "headers, so SDUs that are right with a header in either direction pass.",
    next_step="Give the map, as in --bearer-map 5=1,6=2.",
    severity="info",
    check="loopback",
    once_for_all_ues=True,
)


@checks(ReturnedChanged)
def _changed(fact: ReturnedChanged) -> Iterator[Claim]:
    if fact.closing.close.mode in _MODES:
        same_size = len(fact.expected) == len(fact.up.data)
        rule, words = (MODE_A_CONTENT, _content_words) if same_size else (MODE_A_SIZE, _size_words)
        yield changed_claim(rule, fact, lambda: words(fact))


@checks(ReturnedElsewhere)
def _elsewhere(fact: ReturnedElsewhere) -> Iterator[Claim]:
    if fact.closing.close.mode in _MODES:
        down, up = fact.down.bearer.name, fact.up.bearer.name
        words = Words(f"An SDU went down on {down}, and came back on {up}.", down, up)
        yield elsewhere_claim(MODE_A_BEARER, fact, words._replace(cause="it returned on another bearer"))


@checks(SizesInferred)
def _inferred(fact: SizesInferred) -> Iterator[Claim]:
    closing = fact.closing
    message = f"This tap shows no DRB identities: {'; '.join(_taken_as(*one) for one in fact.bearers)}."
    claim = Claim(
        rule=BEARER_INFERRED, ue=closing.ue, at=closing.close.at, words=Words(message), group=message
    )
    if not fact.consistent:
        claim.words = Words(f"{message} Without them, that cannot be held against CLOSE.")
        claim.severity, claim.inconclusive, claim.closing, claim.group = "warning", True, closing, closing
    yield claim


def _taken_as(name: str, drb: int | None, bits: int | None, header: bool) -> str:
    text = f"is taken to be DRB {drb}" if drb else "is not scaled" if bits is None else f"uses {bits} bits"
    return f"{name} {text}" + (", with an SDAP header" if header else "")


def _size_words(fact: ReturnedChanged) -> Words:
    bits, drb, seen = fact.bits, fact.inferred_drb, fact.up.data
    cause = _size_cause(fact.down.data, seen, bits, fact.entries)
    caveat = f" The bearer is taken to be DRB {drb}; this tap does not show that." if drb else ""
    unscaled = ", unscaled" if bits is None else ""
    wanted = "nothing (size 0)" if bits == 0 else _size(len(fact.expected)) + unscaled
    message = f"The UE {cause} on {fact.up.bearer.name}.{caveat}"
    return Words(message, wanted, _size(len(seen)), cause="it returned the wrong size")


def _content_words(fact: ReturnedChanged) -> Words:
    expected, seen = fact.expected, fact.up.data
    at = octets.first_difference(expected, seen)
    message = f"The UE {_content_cause(fact.down.data, expected, seen, at)} on {fact.up.bearer.name}."
    texts = octets.excerpt(expected, at), octets.excerpt(seen, at)
    return Words(message, *texts, cause="it returned the wrong octets")


def _size(count: int) -> str:
    return f"{count * 8} bits ({counted(count, 'octet')})"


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
    difference = int.from_bytes(xor(expected, seen))
    if difference.bit_count() == 1:
        bit = len(seen) * 8 - difference.bit_length()
        return f"flipped bit {bit} of the SDU (octet {at}, mask {0x80 >> bit % 8:#04x})"
    if len(down) > len(seen) and down.endswith(seen):
        return "kept the end of a long SDU instead of its start"
    if at >= len(down):
        return "did not fill the SDU by repeating it"
    return "changed the SDU's content"
