"""Signalling alone: modem logs, exported PDUs, F1AP, and UMTS."""

import struct
from dataclasses import dataclass

import pytest

from support import nas_frames
from support.air_dress import NR_DRB, SRB, Radio, script_of
from support.captures import (
    LAB_KEY,
    MS,
    Record,
    assert_recorded,
    audit,
    path_of,
    pcap,
    sample,
    snapped,
    wireshark_reads,
    words,
)
from support.nas_dress import RUN, Nas, plain_messages
from support.nas_frames import exported
from support.rrc_messages import Lte
from support.wire_dress import CORE, STATION, UDP, Dress, Item, encoded, ipv4, procedure, udp

NR = "nr-a-pass.wire"
# TS 34.109 6.2 to 6.9: activate RB test mode, close loop 1, open, deactivate, each with its answer.
UMTS = ["0f44", "0f45", "0f400000", "0f41", "0f42", "0f43", "0f46", "0f47"]


def gsmtap_2(kind, sub_type, uplink, payload):
    header = struct.pack("!4BH6xB3x", 2, 4, kind, 0, 0x4000 * uplink, sub_type)
    return ipv4(STATION, CORE, UDP, udp(4729, header + payload))


def gsmtap_3(kind, sub_type, payload):
    items = struct.pack("!HH12xH", 0, 12, 0xFFFE)
    return ipv4(STATION, CORE, UDP, udp(4729, struct.pack("!BxHHH", 3, 7, kind, sub_type) + items + payload))


def modem_log(nas, style):
    """A message passes its forms from NAS down to RRC in the uplink, and the other way in the downlink."""
    records = []
    for time, down, pdu, plain in nas.sent:
        rrc, padded = Lte().transfer(down, pdu), plain + bytes(6 * (not down))
        in_rrc, protected = gsmtap_2(0x0D, 1 if down else 3, not down, rrc), pdu != plain
        forms = {
            "QCSuper": [in_rrc, gsmtap_2(0x12, 0, not down, padded)],
            "QCSuper without NAS": [in_rrc],
            "Rayhunter": [in_rrc, gsmtap_2(0x12, 0, not down, plain)],
            "SCAT": [in_rrc, *[gsmtap_2(0x12, 1, False, pdu)] * protected, gsmtap_2(0x12, 0, False, padded)],
            "SCAT 3": [
                gsmtap_3(0x0403, 9 if down else 0x0B, rrc),
                *[gsmtap_3(0x0404, 1, pdu)] * protected,
                gsmtap_3(0x0404, 0, plain),
            ],
            "SCAT without RRC": [
                *[gsmtap_2(0x12, 1, False, pdu)] * protected,
                gsmtap_2(0x12, 0, False, plain),
            ],
        }[style]
        records += [
            Record(time + index * 1000, form) for index, form in enumerate(forms[:: 1 if down else -1])
        ]
    return records


STYLES = ["QCSuper", "QCSuper without NAS", "Rayhunter", "SCAT", "SCAT 3", "SCAT without RRC"]


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(
    ("ciphering", "keys"), [(0, {}), (2, LAB_KEY), (2, {})], ids=["null", "key", "no key"]
)
def test_a_message_in_several_forms_is_one_message(style, ciphering, keys):
    result = audit(pcap(228, modem_log(Nas(ciphering).play(), style)), keys)
    assert result.seen.nas_messages == len(plain_messages())
    if style == "QCSuper without NAS" and ciphering and not keys:
        assert (result.verdict, result.messages) == ("inconclusive", ())
    else:
        assert_recorded(result, RUN, user_plane=False)
        assert result.seen.ciphered == 0


def test_a_modem_that_leaves_test_control_out_of_its_plain_records():
    nas = Nas().play()
    records = [one for one in modem_log(nas, "Rayhunter") if one.data[30] != 0x12 or one.data[44] != 0x0F]
    assert_recorded(audit(pcap(228, records)), RUN, user_plane=False)
    assert audit(pcap(228, records), {}).verdict == "inconclusive"


def test_tshark_reads_the_forged_gsmtap(tmp_path):
    capture = pcap(228, modem_log(Nas(0).play(), "Rayhunter"))
    in_rrc, kinds = wireshark_reads(tmp_path, capture, ["lte-rrc.dedicatedInfoNAS", "gsmtap.type"])
    assert len(in_rrc) == kinds.count("18") == len(plain_messages())


@pytest.mark.parametrize("length", [40, 48, 52, 60])
def test_a_modem_log_with_a_snap_length(length):
    assert not audit(pcap(228, snapped(modem_log(Nas().play(), "SCAT"), length))).errors


@dataclass
class WholeMessages(Radio):
    """Logs RRC above PDCP, through `dress`."""

    dress: object = None

    def common(self, down, message):
        self.frames.append(Record(self.time, self.dress(down, "ccch", message)))

    def signal(self, down, message, ciphered=True):
        self.frames.append(Record(self.time, self.dress(down, "dcch", message)))

    def sdu(self, down, data):
        pass


def test_nr_rrc_in_gsmtap_3():
    def dress(down, channel, message):
        return gsmtap_3(0x0503, {"ccch": (7, 3), "dcch": (9, 4)}[channel][down], message)

    frames = WholeMessages(NR_DRB, dress=dress).play(script_of(NR)).frames
    assert_recorded(audit(pcap(228, frames)), NR, user_plane=False)


@pytest.mark.parametrize("name", [RUN, NR])
def test_rrc_as_exported_pdus(tmp_path, name):
    system = name.partition("-")[0]

    def dress(down, channel, message):
        return exported(f"{system}-rrc.{'dl' if down else 'ul'}.{channel}", message)

    radio = WholeMessages(NR_DRB, dress=dress) if name == NR else WholeMessages(dress=dress)
    capture = pcap(252, radio.play(script_of(name)).frames)
    assert_recorded(audit(capture), name, user_plane=False)
    assert set(wireshark_reads(tmp_path, capture, [f"{system}-rrc.drb_Identity"])[0]) == {"1"}


@pytest.mark.parametrize(
    ("name", "protocol"),
    [("lte-a-pass.enb_s1ap", "s1ap"), ("nr-b-pass.enb_ngap", "ngap"), ("lte-a-pass.ue_nas", "nas-eps")],
)
def test_user_link_types_and_their_exported_form(name, protocol):
    assert_recorded(audit(path_of(name).read_bytes()), name, user_plane=False)
    records = [Record(time, exported(protocol, data)) for time, data, _ in sample(name)[1]]
    assert_recorded(audit(pcap(252, records)), name, user_plane=False)


def test_spare_octets_after_an_ie_are_passed_over(tmp_path):
    def loosely(pdu):
        return bytes([*pdu[:3], pdu[3] + 1, *pdu[4:10], 3, *pdu[11:13], 0]) + pdu[13:]

    records = [
        Record(time, loosely(nas_frames.s1ap(pdu, uplink=not down)))
        for time, down, pdu, _ in Nas(0).play().sent
    ]
    assert_recorded(audit(pcap(150, records)), RUN, user_plane=False)
    capture = pcap(252, [Record(time, exported("s1ap", data)) for time, data, _ in records])
    assert len(wireshark_reads(tmp_path, capture, ["s1ap.NAS_PDU"])[0]) == len(records)


@dataclass
class OverF1(Radio):
    def transfer(self, down, code, name, *triples):
        from pycrate_asn1dir import F1AP

        data = procedure(
            F1AP.F1AP_PDU_Descriptions.F1AP_PDU, code, name, (41, "GNB-DU-UE-F1AP-ID", 5), *triples
        )
        self.frames.append(Item(self.time, down, data))

    def common(self, down, message):
        if down:
            self.transfer(True, 12, "DLRRCMessageTransfer", (64, "SRBID", 0), (50, "RRCContainer", message))
        else:
            self.transfer(
                False, 11, "InitialULRRCMessageTransfer", (95, "C-RNTI", 70), (50, "RRCContainer", message)
            )

    def pdcp(self, down, kind, pdu):
        if kind == SRB:
            name = "DLRRCMessageTransfer" if down else "ULRRCMessageTransfer"
            self.transfer(down, 12 if down else 13, name, (64, "SRBID", 1), (50, "RRCContainer", pdu))


@pytest.mark.parametrize("ciphering", [0, 2])
def test_f1ap(tmp_path, ciphering):
    items = OverF1(NR_DRB, ciphering=ciphering).play(script_of(NR)).frames
    capture = Dress(port=38472, ppid=62).capture(items)
    assert_recorded(audit(capture), NR, user_plane=False)
    if not ciphering:
        assert set(wireshark_reads(tmp_path, capture, ["nr-rrc.drb_Identity"])[0]) == {"1"}


def umts_rrc(down, message):
    from pycrate_asn1dir.RRC3G import Class_definitions

    body = {"cn-DomainIdentity": "ps-domain", "nas-Message": message}
    if not down:
        return encoded(Class_definitions.UL_DCCH_Message, {"message": ("uplinkDirectTransfer", body)}, False)
    r3 = ("r3", {"downlinkDirectTransfer-r3": body | {"rrc-TransactionIdentifier": 0}})
    return encoded(Class_definitions.DL_DCCH_Message, {"message": ("downlinkDirectTransfer", r3)}, False)


def m3ua(down, message):
    data = struct.pack("!II4B", 1 + down, 2 - down, 3, 0, 0, 0) + message
    body = struct.pack("!HH", 0x0210, 4 + len(data)) + data + bytes(-len(data) % 4)
    return struct.pack("!4BI", 1, 0, 1, 1, 8 + len(body)) + body


def umts_capture(protocol, messages):
    steps = [(index * 100 * MS, index % 2 == 0, bytes.fromhex(text)) for index, text in enumerate(messages)]
    if protocol == "RANAP over M3UA":
        items = [Item(0, True, m3ua(True, nas_frames.sccp_confirm(1, 2)))]
        for time, down, message in steps:
            items.append(
                Item(time, down, m3ua(down, nas_frames.sccp_data(2 - down, nas_frames.ranap(message))))
            )
        return Dress(port=2905, ppid=3).capture(items)
    link_type, dress = {
        "DTAP in GSMTAP": (228, lambda down, data: [gsmtap_2(2, 0, not down, data)]),
        "RRC and DTAP in GSMTAP": (
            228,
            lambda down, data: [
                gsmtap_2(0x0C, not down, not down, umts_rrc(down, data)),
                gsmtap_2(2, 0, not down, data),
            ],
        ),
        "exported RRC": (
            252,
            lambda down, data: [exported(f"rrc.{'dl' if down else 'ul'}.dcch", umts_rrc(down, data))],
        ),
        "exported DTAP": (252, lambda down, data: [exported("gsm_a_dtap", data)]),
        "exported RANAP": (252, lambda down, data: [exported("ranap", nas_frames.ranap(data))]),
    }[protocol]
    return pcap(link_type, [Record(time, frame) for time, down, data in steps for frame in dress(down, data)])


@pytest.mark.parametrize(
    "protocol",
    [
        "DTAP in GSMTAP",
        "RRC and DTAP in GSMTAP",
        "exported RRC",
        "exported DTAP",
        "exported RANAP",
        "RANAP over M3UA",
    ],
)
def test_umts_and_gsm_protocols(tmp_path, protocol):
    capture = umts_capture(protocol, UMTS)
    result = audit(capture)
    assert (result.verdict, result.seen.ues) == ("pass", 1), words(result)
    assert [message.hex for message in result.messages] == UMTS
    (kinds,) = wireshark_reads(tmp_path, capture, ["gsm_a.dtap.msg_tp_type"])
    assert list(dict.fromkeys(kinds)) == [f"0x{text[2:4]}" for text in UMTS]


def test_gsm_layer_3_in_lapdm_frames(tmp_path):
    records = []
    for index, text in enumerate(UMTS):
        message, uplink = bytes.fromhex(text), index % 2
        for part, (piece, more) in enumerate([(message[:1], 2), (message[1:], 0)]):
            number = (index // 2 * 2 + part) % 8
            frame = bytes([1 if uplink else 3, number << 1, len(piece) << 2 | more | 1]) + piece
            records += [
                Record(index * 100 * MS + part * MS, gsmtap_2(1, 8, uplink, frame.ljust(23, b"+")))
            ] * 2
    capture = pcap(228, records)
    assert [message.hex for message in audit(capture).messages] == UMTS
    (kinds,) = wireshark_reads(tmp_path, capture, ["gsm_a.dtap.msg_tp_type"])
    assert {f"0x{text[2:4]}" for text in UMTS} <= set(kinds)
