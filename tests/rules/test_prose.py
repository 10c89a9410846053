"""Modes D and E: the counter report (TS 36.509 5.7.1.3) and the payload of table 5.4.4c.1-1."""

import pytest

from support.captures import audit, wireshark_reads
from support.forge import Wire, ip_packet, pcap
from support.narrowband import Run

MONITOR_ONE, RECEIVE_TWO, RECEIVE_V2X = "0f80030003000700", "0f800403000708", "0f80040402070809"
TRANSMIT = "0f80040101"
PSDCH, PSCCH, STCH, PSSCH = range(4)


def report(lists):
    """From the counts of each channel."""
    elements = (
        f"{channel:02x}{4 * len(counts):0{4 if channel == PSDCH else 2}x}"
        + "".join(f"{one:08x}" for one in counts)
        for channel, counts in lists.items()
    )
    return "0f8d" + "".join(elements)


def findings(close, *reports):
    phone = Wire().phone().attach().command(close)
    for lists in reports:
        phone.wait(1).command("0f8c", report(lists))
    result = phone.command("0f82").wire.audit()
    assert result.verdict == "pass"
    return [finding.rule for finding in result.findings if finding.rule.startswith("counter")]


@pytest.mark.parametrize(
    ("close", "lists", "fits"),
    [
        (MONITOR_ONE, {PSDCH: [5, 0]}, True),
        (MONITOR_ONE, {PSDCH: [5]}, False),
        (MONITOR_ONE, {}, False),
        (MONITOR_ONE, {PSDCH: [5, 0], STCH: [5, 0]}, False),
        (RECEIVE_TWO, {PSCCH: [1, 2, 3], STCH: [1, 2, 3]}, True),
        (RECEIVE_TWO, {PSCCH: [1, 2, 3], STCH: [1, 2, 3], PSSCH: [1, 2, 3]}, True),
        (RECEIVE_TWO, {PSCCH: [1, 2, 3], STCH: [1, 2, 3], PSSCH: [1, 2]}, False),
        (RECEIVE_TWO, {PSCCH: [1, 2, 3]}, False),
        (RECEIVE_TWO, {PSDCH: [1, 2, 3]}, False),
        (RECEIVE_V2X, {PSCCH: [0, 4], STCH: [4, 0], PSSCH: [4, 0]}, True),
    ],
)
def test_a_report_has_its_modes_lists_with_one_count_more_than_entries(close, lists, fits):
    assert findings(close, lists) == ([] if fits else ["counter-layout"])


def test_no_count_falls_within_a_closing():
    assert findings(MONITOR_ONE, {PSDCH: [5, 2]}, {PSDCH: [5, 3]}) == []
    assert findings(MONITOR_ONE, {PSDCH: [5, 2]}, {PSDCH: [9, 1]}) == ["counter-decreased"]


def transmitting(payload, mac_header="10 0000aa 00bb", pdcp_header="00 0000 0000"):
    run = Run().command(TRANSMIT)
    pdu = bytes.fromhex(f"010008 01 {mac_header} 01 00 {pdcp_header}") + payload
    sent = (run.now, ip_packet(b"mac-lte" + pdu, 9999))
    records, link_type = run.wait(1).command("0f82").records("MAC log")
    return pcap(sorted([*records, sent]), link_type)


@pytest.mark.parametrize(
    ("capture", "outcome", "rules"),
    [
        (lambda: transmitting(bytes(40)), "pass", []),
        (lambda: transmitting(bytes(39)), "not_checked", ["sidelink-payload"]),
        (lambda: transmitting(bytes(39) + b"\1"), "not_checked", ["sidelink-payload"]),
        (lambda: transmitting(b"\x5a" * 40, pdcp_header="01 0001 0000"), "not_checked", []),
        (lambda: transmitting(b"\x5a" * 300, mac_header="30 0000aa 0000bb"), "not_checked", []),
    ],
    ids=["right", "short", "changed", "ciphered", "V2X"],
)
def test_mode_e_transmits_forty_zero_octets(capture, outcome, rules):
    result = audit(capture(), {})
    assert ([loop.outcome for loop in result.loops], [one.rule for one in result.findings]) == (
        [outcome],
        rules,
    )


def test_wireshark_finds_the_same_sidelink_pdu(tmp_path):
    fields, options = ["mac-lte.slsch.sdu"], ("--enable-heuristic", "mac_lte_udp")
    assert wireshark_reads(tmp_path, transmitting(bytes(40)), fields, *options) == [["00" * (1 + 5 + 40)]]
