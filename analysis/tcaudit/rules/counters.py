"""Rules for the loops that count or transmit instead of returning data: C to F, and UMTS mode 3."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from tcaudit.model.clock import Mark
from tcaudit.rules.loop_violations import loop_violation
from tcaudit.rules.octets import sketch
from tcaudit.rules.rule import Rule, Uncertainty, Violation, Words, checks
from tcaudit.tracking.loop.counting import MODE_E_PAYLOAD
from tcaudit.tracking.observations import CountsReported, FinalCount, SidelinkSent
from tcaudit.tracking.procedures.messages import NR_SIDELINK_COUNTER, Control
from tcgen.text import counted

COUNTER_DECREASED = Rule(
    id="counter-decreased",
    party="ue",
    clause="TS 36.509 5.4.4a.1",
    summary="A packet counter falls while the loop is closed",
    explanation="The counters of mode C, of NR's mode E and of UMTS mode 3 only rise until the loop is "
    "closed anew. For LTE's modes D, E and F, whose reports no approved test confirms, this is a warning.",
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
    summary="A sidelink counter report does not fit the closed loop",
    explanation="Mode D reports PSDCH counts, and mode E those of PSCCH, STCH and in NR PSSCH. Each list "
    "has one count for each entry in CLOSE, and one for the rest. In NR only the last PSCCH count rises. For "
    "LTE this is a warning, since no approved test confirms the layout.",
    next_step="Run `tcloop decode` on the report, and compare its lists with the list in CLOSE.",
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

_CHANNELS = ("PSDCH", "PSCCH", "STCH", "PSSCH")
# mode -> the channels that it reports, and those that only later releases do
_PROSE_CHANNELS = {"D": (("PSDCH",), ()), "E": (("PSCCH", "STCH"), ("PSSCH",))}
_NR_CHANNELS = (("PSCCH", "STCH", "PSSCH"), ())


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
        is_confirmed = observed.loop_session.close.mode in ("C", "3") or _is_nr_sidelink(observed)
        violation.uncertainty = None if is_confirmed else Uncertainty.UNCONFIRMED
        if response.is_umts:
            violation.clause = "TS 34.109 5.3.2.8a"
        elif _is_nr_sidelink(observed):
            violation.clause = "TS 38.509 5.3.4.3.1"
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
    close, response, is_nr = observed.loop_session.close, observed.response, _is_nr_sidelink(observed)
    if close.mode not in _PROSE_CHANNELS or response.decoded.problems or not response.is_standard:
        return
    reported = response.decoded.fields
    words = _wrong_list(close, reported, *(_NR_CHANNELS if is_nr else _PROSE_CHANNELS[close.mode]))
    if words is None and is_nr and _listens(close) and any(reported["pscch_counts"][:-1]):
        seen = ", ".join(map(str, reported["pscch_counts"]))
        words = Words("The UE counted PSCCH for an entry of the monitor list.", "0 in all but the last", seen)
    if words:
        violation = loop_violation(COUNTER_LAYOUT, observed.loop_session, response.at, words)
        violation.uncertainty = None if is_nr else Uncertainty.UNCONFIRMED
        violation.clause = "TS 38.509 5.3.4.3.1, 5.9.1.3" if is_nr else None
        yield violation


def _is_nr_sidelink(observed: CountsReported) -> bool:
    """Whether TS 38.509 says all about this report: it is NR's, of a loop closed without fault in 5GS."""
    close, response = observed.loop_session.close, observed.response
    is_sound = close.event.system == "5gs" and not close.decoded.problems
    return is_sound and response.type == NR_SIDELINK_COUNTER + 1 and response.is_standard


def _listens(close: Control) -> bool:
    fields = close.decoded.fields
    return fields.get("discovery") == "monitor" or fields.get("communication") == "receive"


def _list_sizes(close: Control) -> list[int]:
    """How many counts a list may have. Any, for a UE that sends, or for V2X with its unknown entries."""
    fields = close.decoded.fields
    if not _listens(close) or "undecoded" in fields:
        return []
    if wide := len(fields.get("destination_layer2_ids", ())):  # or each octet is an entry (TS 38.509 6.3.1)
        return [wide + 1, 3 * wide + 1]
    return [len(fields.get("prose_app_codes") or fields.get("group_destination_ids", ())) + 1]


def _wrong_list(
    close: Control, reported: Mapping[str, Any], needed: Sequence[str], optional: Sequence[str]
) -> Words | None:
    sizes = _list_sizes(close)
    for channel in _CHANNELS:
        counts = len(reported.get(f"{channel.lower()}_counts", ()))
        if channel not in (*needed, *optional):
            fits, wanted = not counts, f"none in mode {close.mode}"
        else:
            fits = (not sizes or counts in sizes) if counts else channel in optional
            wanted = counted(sizes[0], "count") if sizes else "a list"
        if not fits:
            message = f"The UE's list of {channel} counts does not fit CLOSE."
            return Words(message, wanted, counted(counts, "count"))
        sizes = [counts] if counts and sizes else sizes  # all lists are equally long
    return None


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
