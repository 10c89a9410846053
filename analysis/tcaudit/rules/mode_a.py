"""The rules of mode A (TS 36.509 5.4.3): the size, content and bearer of each UL SDU."""

from collections.abc import Iterator, Sequence

from tcaudit.rules import octets
from tcaudit.rules.loop_violations import changed_violation, elsewhere_violation
from tcaudit.rules.rule import Rule, Uncertainty, Violation, Words, checks
from tcaudit.tracking.loop.drb_sizes import Entry
from tcaudit.tracking.loop.pairing.resemblance import xor
from tcaudit.tracking.loop.scaling import fill
from tcaudit.tracking.observations import ReturnedChanged, ReturnedElsewhere, SizesInferred
from tcgen.text import counted

_MODES = ("A", "1")

MODE_A_SIZE = Rule(
    id="mode-a-size",
    party="ue",
    clause="TS 36.509 5.4.3",
    summary="A mode A SDU is looped back with the wrong size",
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
    summary="A mode A SDU is looped back with the right size and the wrong content",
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
    summary="A mode A SDU is looped back on another bearer",
    explanation="Mode A returns each SDU on its own DRB, whatever the TFT or QoS rules say.",
    next_step="Check that the UE's loop bypasses its UL TFTs and QoS rules.",
    check="loopback",
)
BEARER_INFERRED = Rule(
    id="bearer-inferred",
    party="capture",
    clause="TS 36.509 6.1",
    summary="A DRB identity is not on the wire, and was inferred",
    explanation="S1-U and N3 show bearers, not DRBs. We take the DRB as the EPS bearer identity minus 4, or "
    "as 1 for a UE's only PDU session. Where the sizes in CLOSE do not fit that, each bearer may use any of "
    "them, and the result is inconclusive unless the UL SDUs use each size once. N3 also hides SDAP "
    "headers, so SDUs that are right with a header in either direction pass. One bearer with one entry gets "
    "no note.",
    next_step="Give the map, as in --bearer-map 5=1,6=2.",
    severity="info",
    check="loopback",
    once_for_all_ues=True,
)


@checks(ReturnedChanged)
def _changed(observed: ReturnedChanged) -> Iterator[Violation]:
    if observed.loop_session.close.mode in _MODES:
        same_size = len(observed.expected) == len(observed.ul.data)
        rule, words = (MODE_A_CONTENT, _content_words) if same_size else (MODE_A_SIZE, _size_words)
        yield changed_violation(rule, observed, lambda: words(observed))


@checks(ReturnedElsewhere)
def _elsewhere(observed: ReturnedElsewhere) -> Iterator[Violation]:
    if observed.loop_session.close.mode in _MODES:
        dl, ul = observed.dl.bearer.name, observed.ul.bearer.name
        words = Words(f"A DL SDU of {dl} was looped back on {ul}.", dl, ul)
        yield elsewhere_violation(
            MODE_A_BEARER, observed, words._replace(cause="it returned on another bearer")
        )


@checks(SizesInferred)
def _inferred(observed: SizesInferred) -> Iterator[Violation]:
    loop_session = observed.loop_session
    taken_as = "; ".join(_taken_as(*one) for one in observed.bearers)
    message = f"This capture point shows no DRB identities: {taken_as}."
    violation = Violation(
        rule=BEARER_INFERRED,
        ue=loop_session.ue,
        at=loop_session.close.at,
        words=Words(message),
        group=message,
    )
    if not observed.consistent:
        violation.words = Words(f"{message} Without them, that cannot be checked against CLOSE.")
        violation.uncertainty = Uncertainty.STATE_UNKNOWN
        violation.loop_session = violation.group = loop_session
    yield violation


def _taken_as(name: str, drb: int | None, bits: int | None, header: bool) -> str:
    text = f"is taken to be DRB {drb}" if drb else "is not scaled" if bits is None else f"uses {bits} bits"
    return f"{name} {text}" + (", with an SDAP header" if header else "")


def _size_words(observed: ReturnedChanged) -> Words:
    bits, drb, seen = observed.bits, observed.inferred_drb, observed.ul.data
    cause = _size_cause(observed.dl.data, seen, bits, observed.entries)
    caveat = f" The bearer is taken to be DRB {drb}; this capture point does not show that." if drb else ""
    unscaled = ", unscaled" if bits is None else ""
    wanted = "nothing (size 0)" if bits == 0 else _size(len(observed.expected)) + unscaled
    message = f"The UE {cause} on {observed.ul.bearer.name}.{caveat}"
    return Words(message, wanted, _size(len(seen)), cause="it returned the wrong size")


def _content_words(observed: ReturnedChanged) -> Words:
    expected, seen = observed.expected, observed.ul.data
    at = octets.first_difference(expected, seen)
    message = f"The UE {_content_cause(observed.dl.data, expected, seen, at)} on {observed.ul.bearer.name}."
    texts = octets.excerpt(expected, at), octets.excerpt(seen, at)
    return Words(message, *texts, cause="it returned the wrong octets")


def _size(count: int) -> str:
    return f"{count * 8} bits ({counted(count, 'octet')})"


def _size_cause(dl: bytes, seen: bytes, bits: int | None, entries: Sequence[Entry]) -> str:
    if bits == 0:
        return "returned an SDU although the size is 0"
    if seen == dl:
        return "did not scale the SDU"
    if bits and len(seen) == bits:
        return "read the size as octets instead of bits"
    if other := next(
        (entry for entry in entries if entry.bits == len(seen) * 8 and entry.bits != bits), None
    ):
        return f"used the size of {other.name}"
    if seen == fill(dl, len(seen)):
        difference = len(seen) - (len(dl) if bits is None else bits // 8)
        return f"returned {counted(abs(difference), 'octet')} too {'many' if difference > 0 else 'few'}"
    return "returned an SDU of the wrong size"


def _content_cause(dl: bytes, expected: bytes, seen: bytes, at: int) -> str:
    padding = seen[len(dl) :]
    if (at >= len(dl) and len(set(padding)) == 1 and len(padding) > 1) or (
        at == len(dl) and padding == b"\0"
    ):
        filler = "zeros" if padding[0] == 0 else f"{padding[0]:#04x}"
        return f"padded a short SDU with {filler} instead of repeating it"
    difference = int.from_bytes(xor(expected, seen))
    if difference.bit_count() == 1:
        bit = len(seen) * 8 - difference.bit_length()
        return f"flipped bit {bit} of the SDU (octet {at}, mask {0x80 >> bit % 8:#04x})"
    if len(dl) > len(seen) and dl.endswith(seen):
        return "kept the end of a long SDU instead of its start"
    if at >= len(dl):
        return "did not fill the SDU by repeating it"
    return "changed the SDU's content"
