"""The headers under which modems and simulators log, and what a user link type may hold."""

import struct

import pytest

from support import nas_frames
from support.captures import MS, SECOND, Record, audit, events_of, pcap, sample, wireshark_reads, words
from support.rrc_messages import Lte
from support.wire_dress import CORE, STATION, UDP, ipv4
from tcaudit.model.access_events import AccessEvent, Trigger
from tcaudit.model.events import Connected, NasMessage, Sdu, Signal
from tcaudit.model.exemptions import Exemption, ExemptionKind
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.handles import Ended
from tcaudit.model.scope import Scope

octets = bytes.fromhex
RUN = ["0f8400", "0f85", "0f86", "0f87"]


def datagram(source_port, port, payload, number=0):
    packet = ipv4(STATION, CORE, UDP, struct.pack("!4H", source_port, port, 8 + len(payload), 0) + payload)
    return packet[:4] + number.to_bytes(2) + packet[6:]


def capture(frames, link_type=228):
    return pcap(link_type, [Record(SECOND + index * 100 * MS, frame) for index, frame in enumerate(frames)])


def gsmtap(kind, sub_type, payload, version=2, more=b"", number=0):
    header = struct.pack("!3B9xB3x", version, 4 + len(more) // 4, kind, sub_type) + more
    return datagram(13337, 4729, header + payload, number)


def nr_transfer(index, text, mac=0xA1B2):
    """DLInformationTransfer and ULInformationTransfer of TS 38.331, in turns."""
    pdu = octets(f"7e02 {mac:08x} {index // 2:02x} {text}")
    return nas_frames.nr_uplink_rrc(pdu) if index % 2 else nas_frames.nr_rrc(pdu)


def messages_of(data, **options):
    result = audit(data, {}, **options)
    assert result.verdict == "pass", words(result)
    return [message.hex for message in result.messages]


def gaps_of(data):
    return [(gap.kind, gap.hides) for gap in events_of(data, CaptureGap)]


def test_the_header_of_scat_1(tmp_path):
    data = capture(gsmtap(0x12, 0, octets(text), version=3, more=bytes(12)) for text in RUN)
    assert messages_of(data) == RUN
    assert wireshark_reads(tmp_path, data, ["gsm_a.dtap.msg_tp_type"]) == [[f"0x{text[2:4]}" for text in RUN]]


@pytest.mark.parametrize(("kind", "gaps"), [(0x10, 0), (0x04, 0), (0x11, 1), (0xFE, 1)])
def test_a_gsmtap_type_is_harmless_only_if_known_to_be(kind, gaps):
    assert gaps_of(capture([gsmtap(kind, 0, b"text")])) == [(GapKind.UNREAD, Scope.SIGNALLING)] * gaps


def test_an_unknown_rrc_channel_is_a_capture_gap():
    assert gaps_of(capture([gsmtap(0x0D, 99, b"\x08")])) == [(GapKind.UNREAD, Scope.SIGNALLING)]


@pytest.mark.parametrize("lost", range(len(RUN)))
def test_a_dropped_plain_record_accuses_nobody(lost):
    texts = [*RUN, *RUN[:lost], *RUN[lost + 1 :], *RUN]
    assert audit(capture(gsmtap(0x12, 0, octets(text)) for text in texts), {}).verdict != "fail"


def test_sequence_numbers_prove_that_a_response_was_not_sent():
    sent = [("0f8400", 0), ("0f85", 0), ("0f86", 1), ("0f8400", 2), ("0f85", 1), ("0f86", 3), ("0f87", 2)]
    frames = [gsmtap(0x12, 1, octets(f"27 00000000 {count:02x} {text}")) for text, count in sent]
    assert [error.rule for error in audit(capture(frames), {}).errors] == ["no-response"]


def test_the_first_response_of_a_log_may_have_been_dropped():
    frames = [qualcomm(9, (4, 8)[index % 2], nr_transfer(index, text)) for index, text in enumerate(RUN)]
    assert audit(capture([frames[0], *frames[2:]]), {}).verdict == "inconclusive"


def test_a_stretch_that_is_written_twice_counts_once():
    order = [0, 1, 2, 1, 2, 3]
    records = [
        Record(index * SECOND, gsmtap(0x12, 0, octets(RUN[index]), number=n)) for n, index in enumerate(order)
    ]
    assert [one.payload.hex() for one in events_of(pcap(228, records), NasMessage)] == RUN


def test_equal_records_of_one_instant_are_several_messages():
    records = [Record(SECOND, gsmtap(0x12, 0, octets("0f85"), number=number)) for number in range(3)]
    assert len(events_of(pcap(228, records), NasMessage)) == 3


def test_scats_pdcp_layer_is_not_judged():
    cut_pdu = datagram(13337, 47290, b"pdcp-lte" + octets("000200 020c 0301 01 8000 4500"))
    frames = [gsmtap(0x12, 0, octets(text)) for text in RUN]
    data = capture([*frames[:2], cut_pdu, *frames[2:]])
    assert (messages_of(data), events_of(data, Sdu)) == (RUN, [])


def qualcomm(version, number, message, segment=0):
    """The layouts of QCSuper's diag_nr_rrc_dissector.lua and SCAT's diagnrlogparser.py."""
    before = {9: 13, 12: 12, 14: 12}.get(version, 20)
    after = {19: bytes(1), 20: bytes(1), 26: bytes([0, 0, 0, segment])}.get(version, b"")
    header = struct.pack(f"<I{before}xB4xH", version, number, len(message)) + after
    return datagram(47928, 47928, header + message)


@pytest.mark.parametrize(
    ("version", "uplink"), [(9, 8), (12, 8), (14, 8), (17, 8), (19, 8), (20, 9), (26, 9)]
)
def test_qcsupers_nr_records(version, uplink):
    frames = [
        qualcomm(version, (4, uplink)[index % 2], nr_transfer(index, text)) for index, text in enumerate(RUN)
    ]
    assert messages_of(capture(frames)) == RUN


def test_an_nr_message_in_several_records():
    whole = nr_transfer(0, "7e0054")
    parts = [qualcomm(26, 4, whole[at : at + 4], number) for at, number in ((0, 1), (4, 2))]
    parts.append(qualcomm(26, 4, whole[8:], 7))
    assert [one.payload.hex() for one in events_of(capture(parts), NasMessage)] == ["7e0054"]
    assert gaps_of(capture(parts[1:]))[0] == (GapKind.DAMAGED, Scope.SIGNALLING)


def test_an_rrc_message_in_segments():
    whole = nr_transfer(0, "7e0054")
    parts = [nas_frames.nr_segment(0, whole[:5], last=False), nas_frames.nr_segment(1, whole[5:], last=True)]
    frames = [qualcomm(9, 4, part) for part in parts]
    assert [one.payload.hex() for one in events_of(capture(frames), NasMessage)] == ["7e0054"]
    assert gaps_of(capture(frames[1:])) == [(GapKind.DAMAGED, Scope.DL_SIGNALLING)]


def test_an_nr_record_of_an_unknown_version():
    assert gaps_of(capture([qualcomm(99, 4, nr_transfer(0, RUN[0]))])) == [(GapKind.UNREAD, Scope.SIGNALLING)]


def simulated(down, content, number, pdu, ue_port=50000):
    """UERANSIM's rls_pdu.cpp: version 3.2.6, a PDU transmission."""
    payload = struct.pack("!5B8xB4xII", 3, 3, 2, 6, 6, content, number, len(pdu)) + pdu
    packet = datagram(*((4997, ue_port) if down else (ue_port, 4997)), payload)
    return packet[:12] + CORE + STATION + packet[20:] if down else packet


def ueransim(texts, first=0, ue_port=50000):
    steps = enumerate(texts, first)
    return [
        simulated(not n % 2, 1, (3, 7)[n % 2], nr_transfer(n, text, ue_port), ue_port) for n, text in steps
    ]


def test_ueransim_with_two_ues():
    pairs = zip(ueransim(RUN), ueransim(RUN, ue_port=50001), strict=True)
    heartbeat = datagram(50000, 4997, octets("0303020604") + bytes(20))
    result = audit(capture([heartbeat, *(frame for pair in pairs for frame in pair)]), {})
    assert (result.verdict, result.seen.ues, len(result.messages)) == ("pass", 2, 8)


@pytest.mark.parametrize(("altered", "verdict"), [(False, "pass"), (True, "fail")])
def test_ueransims_user_data_is_judged(altered, verdict):
    packet = datagram(1, 2, b"payload")
    data = [simulated(True, 2, 1, packet), simulated(False, 2, 1, packet[:-1] + b"?" if altered else packet)]
    session = "7e0068 01 0010 2e0101c2 11 0009 01 0006 31 31 01 01 ff 01"
    frames = [*ueransim(["0f8401", "0f85", session, "7e0043", "0f800100", "0f81"]), *data]
    result = audit(capture([*frames, *ueransim(["0f82", "0f83"], 6)]), {})
    assert (result.verdict, result.checks["loopback"]) == (verdict, verdict), words(result)


def lte_log(*steps):
    channels = {"dl.ccch": 0, "dl.dcch": 1, "ul.ccch": 2, "ul.dcch": 3}
    return capture(gsmtap(0x0D, channels[channel], message) for channel, message in steps)


def test_a_modems_reject_and_its_next_connection():
    lte = Lte()
    reject = lte.message("DL_CCCH", "rrcConnectionReject", {"waitTime": 10}, c1=True, numbered=False)
    data = lte_log(
        ("ul.ccch", lte.request()), ("dl.ccch", reject), ("ul.ccch", lte.request()), ("dl.ccch", lte.setup())
    )
    assert [(one.name, one.weight) for one in events_of(data, Signal)][1] == (
        "RRCConnectionReject",
        "failure",
    )
    assert [(one.trigger, one.duration) for one in events_of(data, AccessEvent) if one.duration] == [
        (Trigger.WAIT_TIME, 10 * SECOND)
    ]
    assert [one.frame for one in events_of(data, Connected)] == [3]


def test_a_modems_handover_and_link_failure():
    lte = Lte()
    data = lte_log(
        *[("dl.dcch", lte.handover(None, 70, 2, 3350, False)), ("ul.dcch", lte.reconfigured())],
        *[("ul.ccch", lte.reestablishment_request(70, 2)), ("dl.ccch", lte.reestablishment())],
        *[("ul.dcch", lte.reestablished()), ("dl.dcch", lte.take_up(None)), ("ul.dcch", lte.reconfigured())],
    )
    found = events_of(data, Exemption, Ended)
    kinds = [ExemptionKind.HANDOVER] * 2 + [ExemptionKind.LINK_FAILURE] * 2
    assert [(getattr(one, "started", one).kind, one.frame) for one in found] == list(
        zip(kinds, [1, 2, 3, 7], strict=True)
    )
    assert found[2].since == found[1].time


@pytest.mark.parametrize(
    ("name", "link_type"),
    [
        ("lte-a-pass.ue_nas", 147),
        ("lte-a-pass.enb_s1ap", 152),
        ("nr-b-pass.enb_ngap", 150),
        ("lte-a-pass.enb_mac", 148),
        ("lte-b-pass.wire", 157),
    ],
)
def test_a_recorded_run_under_another_link_type(name, link_type):
    usual, records = sample(name)
    kinds = (NasMessage, Sdu)
    moved, unmoved = (events_of(pcap(number, records[:150]), *kinds) for number in (link_type, usual))
    assert [one.frame for one in moved] == [one.frame for one in unmoved] != []


def test_the_user_names_what_is_not_recognised():
    data = capture([octets("0fe0 01"), octets("0fe1")] * 4 + [octets(text) for text in RUN[:2]], 153)
    assert not events_of(data, NasMessage)
    assert audit(data, {}, link_type=["153=nas-eps"]).seen.nas_messages == 10


@pytest.mark.parametrize(
    ("name", "gaps"), [("diameter", 0), ("lte-rrc.mcch", 0), ("rrc.si.mib", 0), ("sctp", 1)]
)
def test_an_exported_protocol_is_harmless_only_if_known_to_be(name, gaps):
    assert len(gaps_of(capture([nas_frames.exported(name, b"\x00")], 252))) == gaps


@pytest.mark.parametrize(
    ("text", "gaps"), [(b"AT+CFUN=1", 0), (b"AT+CATM=?", 0), (b"AT+CATM=1,1\r", 1), (b"at+ccutle=0,1", 1)]
)
def test_only_at_commands_for_test_control_are_a_gap(text, gaps):
    assert len(gaps_of(capture([nas_frames.exported("at", text)], 252))) == gaps
