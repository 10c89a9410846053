"""Rules for the loops that count or transmit instead of returning data: C to F, and UMTS mode 3."""

from collections.abc import Iterator

from tcaudit.model.clock import Mark
from tcaudit.rules.loop_violations import loop_violation
from tcaudit.rules.octets import sketch
from tcaudit.rules.rule import Rule, Uncertainty, Violation, Words, checks
from tcaudit.tracking.loop.counting import MODE_E_PAYLOAD
from tcaudit.tracking.observations import CountsReported, FinalCount, SidelinkSent
from tcaudit.tracking.procedures.messages import Control
from tcgen.text import counted

COUNTER_DECREASED = Rule(
    id="counter-decreased",
    party="ue",
    clause="TS 36.509 5.4.4a.1",
    summary="A packet counter falls while the loop is closed",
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
    explanation="Mode D reports PSDCH counts, and mode E those of PSCCH and STCH. Each list has one count "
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
    "V2X and ciphered packets are left alone. A warning, since the sidelink does not say which UE sent it.",
    next_step="Check in Wireshark that the frame's source layer-2 ID is this UE's.",
    severity="warning",
    check="loopback",
)

_PROSE_CHANNELS = ("PSDCH", "PSCCH", "STCH", "PSSCH")
# mode -> its monitor list, the channels that it reports, and those that only later releases do
_PROSE_LISTS = {
    "D": ("prose_app_codes", ("PSDCH",), ()),
    "E": ("group_destination_ids", ("PSCCH", "STCH"), ("PSSCH",)),
}


@checks(CountsReported)
def _decreased(observed: CountsReported) -> Iterator[Violation]:
    response, earlier = observed.response, observed.earlier
    before = _counts(earlier) if earlier else {}
    fallen = [(before[key], count) for key, count in _counts(response).items() if count < before.get(key, 0)]
    if earlier and fallen:
        old, new = fallen[0]
        message = f"The packet counter fell from {old:,} to {new:,}."
        words = Words(message, f"at least {old:,}", f"{new:,}", (earlier.event.frame,))
        violation = loop_violation(COUNTER_DECREASED, observed.loop_session, response.at, words)
        violation.uncertainty = (
            None if observed.loop_session.close.mode in ("C", "3") else Uncertainty.UNCONFIRMED
        )
        violation.clause = "TS 34.109 5.3.2.8a" if response.is_umts else None
        yield violation


@checks(CountsReported)
def _exceeds_sent(observed: CountsReported) -> Iterator[Violation]:
    count, sent = observed.response.decoded.fields.get("mbms_packet_count", 0), observed.sent
    if sent and count > sent + observed.in_flight:
        message = f"The UE counted {count:,} MBMS packets, and {sent:,} were sent since CLOSE."
        words = Words(message, f"at most {sent:,}", f"{count:,}")
        yield loop_violation(COUNTER_EXCEEDS_SENT, observed.loop_session, observed.response.at, words)


@checks(CountsReported)
def _layout(observed: CountsReported) -> Iterator[Violation]:
    close, reported = observed.loop_session.close, observed.response.decoded.fields
    if close.mode not in _PROSE_LISTS or observed.response.decoded.problems:
        return
    monitored, needed, optional = _PROSE_LISTS[close.mode]
    fields = close.decoded.fields
    # The size of a V2X entry is not known, and a UE that sends has no monitor list.
    listens = fields.get("discovery") == "monitor" or fields.get("communication") == "receive"
    size = len(fields.get(monitored, ())) + 1 if listens and "undecoded" not in fields else None
    for channel in _PROSE_CHANNELS:
        counts = len(reported.get(f"{channel.lower()}_counts", ()))
        if channel not in (*needed, *optional):
            fits, wanted = not counts, f"none in mode {close.mode}"
        else:
            fits = size in (None, counts) if counts else channel in optional
            wanted = counted(size, "count") if size else "a list"
        if not fits:
            words = Words(
                f"The UE's list of {channel} counts does not fit CLOSE.", wanted, counted(counts, "count")
            )
            yield loop_violation(COUNTER_LAYOUT, observed.loop_session, observed.response.at, words)
            return


@checks(FinalCount)
def _ratio(observed: FinalCount) -> Iterator[Violation]:
    ratio = max(0, 1 - observed.count / observed.sent)
    words = Words(
        f"The UE counted {observed.count:,} of {observed.sent:,} MBMS packets: an error ratio of {ratio:.2%}."
    )
    yield loop_violation(COUNTER_RATIO, observed.loop_session, observed.response.at, words)


@checks(SidelinkSent)
def _sidelink(observed: SidelinkSent) -> Iterator[Violation]:
    sdu = observed.sdu
    if sdu.data != MODE_E_PAYLOAD:
        words = Words(
            "A sidelink SDU of mode E is not the fixed payload.", "40 zero octets", sketch(sdu.data)
        )
        yield loop_violation(SIDELINK_PAYLOAD, observed.loop_session, Mark(sdu.frame, sdu.time), words)


def _counts(response: Control) -> dict[tuple[str, int], int]:
    """By field, and place in its list."""
    return {
        (key, place): count
        for key, value in response.decoded.fields.items()
        for place, count in enumerate(value if isinstance(value, list) else [value])
        if isinstance(count, int)
    }
