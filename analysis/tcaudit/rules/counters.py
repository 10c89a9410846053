"""The loops that count or transmit instead of returning data: C to F, and UMTS mode 3."""

from collections.abc import Iterator

from tcaudit.model.clock import Mark
from tcaudit.rules.loop_claims import loop_claim
from tcaudit.rules.octets import sketch
from tcaudit.rules.rule import Claim, Rule, Words, checks
from tcaudit.story.control import Control
from tcaudit.story.facts import CountsReported, FinalCount, SidelinkSent

COUNTER_DECREASED = Rule(
    id="counter-decreased",
    party="ue",
    clause="TS 36.509 5.4.4a.1",
    summary="A packet counter falls within one closing",
    explanation="The counters of mode C and of UMTS mode 3 only rise until the loop is closed anew. "
    "For modes D, E and F, whose reports no approved test confirms, this is a warning.",
    next_step="Look for a release between the two reports: the count must survive it.",
    check="loopback",
)
COUNTER_EXCEEDS_SENT = Rule(
    id="counter-exceeds-sent",
    party="ue",
    clause="TS 36.509 5.4.2.3, 5.4.4a.1",
    summary="The MBMS counter is higher than the packets sent",
    explanation="Checked only where the capture holds the selected MTCH without a gap.",
    next_step="Check that the UE sets the counter to zero at CLOSE, and counts only the selected channel.",
    check="loopback",
)
COUNTER_RATIO = Rule(
    id="counter-ratio",
    party="ue",
    clause="TS 36.509 5.6.1",
    summary="The share of MBMS packets that the UE did not count",
    explanation="Reported where the capture holds the selected MTCH. The test case sets the limit.",
    next_step="Compare the ratio with the test case's limit.",
    severity="info",
    check="loopback",
)
COUNTER_LAYOUT = Rule(
    id="counter-layout",
    party="ue",
    clause="TS 36.509 5.7.1.3",
    summary="A ProSe counter report does not fit the closed loop",
    explanation="Mode D reports discovery counts, and mode E the sidelink channels'. Each list has one count "
    "for each entry in CLOSE, and one for the rest. A warning, since no approved test confirms the layout.",
    next_step="Run `tcloop decode` on the report, and hold its lists against the list in CLOSE.",
    severity="warning",
    check="loopback",
)
SIDELINK_PAYLOAD = Rule(
    id="sidelink-payload",
    party="ue",
    clause="TS 36.509 5.4.4c.1",
    summary="A mode E transmission is not 40 zero octets",
    explanation="Checked where a MAC capture holds the sidelink and one UE is transmitting in mode E. "
    "A warning, since V2X uses mode E with other contents.",
    next_step="Check whether the test is ProSe or V2X, and whether the sidelink is ciphered.",
    severity="warning",
    check="loopback",
)

_MODE_E_PAYLOAD = bytes(40)  # TS 36.509 table 5.4.4c.1-1
_PROSE_LISTS = {"D": "prose_app_codes", "E": "group_destination_ids"}


@checks(CountsReported)
def _decreased(fact: CountsReported) -> Iterator[Claim]:
    response, earlier = fact.response, fact.earlier
    before = _counts(earlier) if earlier else {}
    fallen = [(before[key], count) for key, count in _counts(response).items() if count < before.get(key, 0)]
    if earlier and fallen:
        old, new = fallen[0]
        message = f"The packet counter fell from {old:,} to {new:,}."
        words = Words(message, f"at least {old:,}", f"{new:,}", (earlier.event.frame,))
        claim = loop_claim(COUNTER_DECREASED, fact.closing, response.at, words)
        claim.severity = None if fact.closing.close.mode in ("C", "3") else "warning"
        claim.clause = "TS 34.109 5.3.2.8a" if response.is_umts else None
        yield claim


@checks(CountsReported)
def _exceeds_sent(fact: CountsReported) -> Iterator[Claim]:
    count, sent = fact.response.decoded.fields.get("mbms_packet_count", 0), fact.sent
    if sent and count > sent + fact.in_flight:
        message = f"The UE counted {count:,} MBMS packets, and {sent:,} were sent since CLOSE."
        words = Words(message, f"at most {sent:,}", f"{count:,}")
        yield loop_claim(COUNTER_EXCEEDS_SENT, fact.closing, fact.response.at, words)


@checks(CountsReported)
def _layout(fact: CountsReported) -> Iterator[Claim]:
    close = fact.closing.close
    if close.mode not in _PROSE_LISTS:
        return
    entries = len(close.decoded.fields.get(_PROSE_LISTS[close.mode], ()))
    for key, counts in fact.response.decoded.fields.items():
        fits_mode = (key == "psdch_counts") == (close.mode == "D")
        if isinstance(counts, list) and not (fits_mode and len(counts) == entries + 1):
            channel = key.removesuffix("_counts").upper()
            wanted = f"{entries + 1} counts" if fits_mode else f"none in mode {close.mode}"
            words = Words(
                f"The UE's list of {channel} counts does not fit CLOSE.", wanted, f"{len(counts)} counts"
            )
            yield loop_claim(COUNTER_LAYOUT, fact.closing, fact.response.at, words)
            return


@checks(FinalCount)
def _ratio(fact: FinalCount) -> Iterator[Claim]:
    ratio = max(0, 1 - fact.count / fact.sent)
    words = Words(
        f"The UE counted {fact.count:,} of {fact.sent:,} MBMS packets: an error ratio of {ratio:.2%}."
    )
    yield loop_claim(COUNTER_RATIO, fact.closing, fact.response.at, words)


@checks(SidelinkSent)
def _sidelink(fact: SidelinkSent) -> Iterator[Claim]:
    sdu = fact.sdu
    if sdu.data != _MODE_E_PAYLOAD:
        words = Words(
            "A sidelink SDU of mode E is not the fixed payload.", "40 zero octets", sketch(sdu.data)
        )
        yield loop_claim(SIDELINK_PAYLOAD, fact.closing, Mark(sdu.frame, sdu.time), words)


def _counts(response: Control) -> dict[tuple[str, int], int]:
    """By field, and place in its list."""
    return {
        (key, place): count
        for key, value in response.decoded.fields.items()
        for place, count in enumerate(value if isinstance(value, list) else [value])
        if isinstance(count, int)
    }
