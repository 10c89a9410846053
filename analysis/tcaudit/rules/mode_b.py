"""The rules of mode B (TS 36.509 5.4.4) for the content and the bearer of a packet."""

from collections.abc import Iterator

from tcaudit.model.ip import read_packet
from tcaudit.rules import octets
from tcaudit.rules.loop_violations import changed_violation, elsewhere_violation, loop_violation
from tcaudit.rules.rule import Rule, Uncertainty, Violation, Words, checks
from tcaudit.tracking.observations import NotIp, ReleasedAfterExpiry, ReturnedChanged, ReturnedElsewhere

_MODES = ("B", "4")

MODE_B_MODIFIED = Rule(
    id="mode-b-modified",
    party="ue",
    clause="TS 36.509 5.4.4.2",
    summary="A mode B packet is looped back changed",
    explanation="The UE does not even swap the addresses. In NR the SDAP header is not part of what is "
    "compared. Also used for UMTS mode 4.",
    next_step="Check that the packet bypasses the UE's IP stack.",
    check="loopback",
)
MODE_B_BEARER = Rule(
    id="mode-b-bearer",
    party="ue",
    clause="TS 36.509 5.4.4.2",
    summary="A mode B packet is looped back on a bearer that the UL TFTs or QoS rules do not give",
    explanation="The TFTs and QoS rules are read from NAS, and hold from the UE's acceptance. Checked only "
    "when the capture shows all of them from the attach on, and there is one PDN connection or PDU session. "
    "A packet that no filter takes, where every bearer has filters, must be discarded. On N3 a QoS flow "
    "that was never set up may be the gNB's doing, and is inconclusive.",
    next_step="Compare the packet, with its addresses as they are, with the filters in the order of their "
    "precedence.",
    check="loopback",
)
MODE_B_NOT_IP = Rule(
    id="mode-b-not-ip",
    party="ss",
    clause="TS 36.509 5.4.4.2",
    summary="A mode B DL SDU has no valid IP header",
    explanation="The version and the lengths are checked. The UE may do anything with such an SDU. "
    "Not raised on a non-IP or Ethernet session.",
    next_step="Send IP packets in mode B; opaque data belongs in mode A.",
    check="loopback",
)
RELEASE_AFTER_EXPIRY = Rule(
    id="release-after-expiry",
    party="ss",
    clause="TS 36.509 5.4.4.11",
    summary="The connection is released in mode B when T_delay_modeB is no longer armed or running",
    explanation="UE behaviour is then unspecified, but approved test cases do it. No UL SDU is expected "
    "after it, and those that still come are checked.",
    next_step="To have later SDUs checked, open the loop and close it anew.",
    severity="info",
)


@checks(ReturnedChanged)
def _modified(observed: ReturnedChanged) -> Iterator[Violation]:
    def words() -> Words:
        message = f"The UE {_change(observed.expected, observed.ul.data)} of frame {observed.dl.frame}."
        return Words(
            message, *octets.contrast(observed.expected, observed.ul.data), cause="it changed the packet"
        )

    if observed.loop_session.close.mode in _MODES:
        yield changed_violation(MODE_B_MODIFIED, observed, words)


@checks(ReturnedElsewhere)
def _misrouted(observed: ReturnedElsewhere) -> Iterator[Violation]:
    if observed.loop_session.close.mode not in _MODES:
        return
    ul, wanted = observed.ul, " or ".join(observed.routes) or "no bearer"
    seen = ul.bearer.name if ul.flow is None else f"QoS flow {ul.flow}"
    if ul.flow is None and ul.bearer.on_air and observed.loop_session.close.event.system == "eps":
        seen += f" (EPS bearer {ul.bearer.session})"
    message = f"A packet was looped back on {seen}; the UL TFTs or QoS rules give {wanted}."
    words = Words(message, wanted, seen, cause="it did not follow the uplink filters")
    if observed.flow_unknown:
        words = Words(
            f"An UL packet has QFI {ul.flow}, which was never set up; the QoS rules give {wanted}. "
            "N3 cannot show whether the gNB or the UE chose it.",
            wanted,
            f"QFI {ul.flow}",
            next_step="Look at the SDAP header in a MAC log, or at the gNB's configuration.",
        )
    violation = elsewhere_violation(MODE_B_BEARER, observed, words)
    if observed.flow_unknown:
        violation.uncertainty = Uncertainty.PARTY_UNKNOWN
        violation.group = (observed.loop_session, ul.flow)
    yield violation


@checks(NotIp)
def _not_ip(observed: NotIp) -> Iterator[Violation]:
    message = "The SS sent a mode B SDU with no valid IP header."
    words = Words(message, "an IPv4 or IPv6 packet", octets.sketch(observed.dl.data))
    yield loop_violation(MODE_B_NOT_IP, observed.loop_session, observed.dl, words)


@checks(ReleasedAfterExpiry)
def _released(observed: ReleasedAfterExpiry) -> Iterator[Violation]:
    words = Words("The connection was released in mode B with T_delay_modeB neither armed nor running.")
    violation = loop_violation(RELEASE_AFTER_EXPIRY, observed.loop_session, observed.at, words)
    violation.loop_session, violation.premises = None, ()
    yield violation


def _change(sent: bytes, seen: bytes) -> str:
    dl, ul = read_packet(sent), read_packet(seen)
    if dl and ul and dl.source != dl.destination and (dl.source, dl.destination) == ul[1::-1]:
        return "swapped the IP addresses in the packet"
    if len(sent) != len(seen):
        return "changed the length of the packet"
    hop_count = 8 if sent[0] >> 4 == 4 else 7
    if dl and octets.first_difference(sent, seen) == hop_count:
        return "changed the hop count in the packet"
    return "changed the packet"
