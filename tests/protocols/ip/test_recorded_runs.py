"""The recorded S1 and NG runs, as other capture points and other equipment would have saved them."""

import itertools
import math
import random
import struct
import zlib
from unittest import mock

import dpkt
import pytest

from support.captures import (
    MS,
    Record,
    assert_recorded,
    audit,
    pcap,
    rules,
    sample,
    snapped,
    wireshark_reads,
    words,
)
from support.wire_dress import (
    CORE,
    STATION,
    UDP,
    Dress,
    Item,
    as_ipv6,
    data_chunk,
    decoded,
    elements,
    ethernet,
    gtpu,
    ipv4,
    ipv6,
    items_of,
    procedure,
    repeated,
    rewritten,
    udp,
    values_named,
)
from tcaudit.protocols.gtpu import hot_path
from tcaudit.protocols.ip.packets import Packets
from tcaudit.run.pipeline import Listeners

LTE, NR = "lte-a-pass.wire", "nr-a-pass.wire"
RUNS = pytest.mark.parametrize("name", [LTE, NR, "lte-b-idle-pass.wire", "nr-b-nea2-pass.wire"])
BOTH = pytest.mark.parametrize("name", [LTE, NR])
TARGET = bytes([127, 0, 2, 1])


def is_nr(name):
    return name.startswith("nr")


def cooked(packet, way=0):
    return struct.pack("!HHH8xH", way, 772, 6, 0x0800) + packet


def with_checksum(frame):
    frame = frame.ljust(60, b"\0")
    return frame + struct.pack("<I", zlib.crc32(frame))


LINK_LAYERS = {
    "VLAN": (1, lambda packet: ethernet(packet, b"\x81\x00\x00\x07")),
    "QinQ": (1, lambda packet: ethernet(packet, b"\x88\xa8\x00\x07\x81\x00\x00\x08")),
    "FCS": (1, lambda packet: with_checksum(ethernet(packet))),
    "padding": (1, lambda packet: ethernet(packet).ljust(200, b"\0")),
    "SLL": (113, cooked),
    "SLL2": (276, lambda packet: struct.pack("!HxxIHBB8x", 0x0800, 1, 772, 0, 6) + packet),
    "raw": (101, lambda packet: packet),
    "IPv4": (228, lambda packet: packet),
    "BSD loopback": (0, lambda packet: b"\2\0\0\0" + packet),
    "OpenBSD loopback": (108, lambda packet: b"\0\0\0\2" + packet),
}


def confirm(folder, capture, name):
    """tshark finds as many messages and T-PDUs as the recorded run has."""
    fields = ["ngap.NGAP_PDU" if is_nr(name) else "s1ap.S1AP_PDU", "gtp.message"]
    messages, kinds = wireshark_reads(folder, capture, fields)
    sdus = sum(item.teid is not None for item in items_of(name))
    assert (len(messages), kinds.count("0xff")) == (len(items_of(name)) - sdus, sdus)


@pytest.mark.parametrize("layer", LINK_LAYERS)
def test_link_layers(tmp_path, layer):
    link_type, dress = LINK_LAYERS[layer]
    for name in (LTE, NR):
        capture = pcap(link_type, [Record(time, dress(data[14:])) for time, data, _ in sample(name)[1]])
        assert_recorded(audit(capture), name)
    confirm(tmp_path, capture, NR)


def over_ipv6(name):
    change = {"transportLayerAddress": lambda old: (int.from_bytes(as_ipv6(old[0].to_bytes(4))), 128)}
    return [
        item._replace(data=rewritten(is_nr(name), item.data, change)) if item.teid is None else item
        for item in items_of(name)
    ]


class Ipv6(Dress):
    def packets(self, source, destination, protocol, payload):
        return [ipv6(source, destination, 60, bytes([protocol, 0, 1, 4, 0, 0, 0, 0]) + payload)]


class Ipv6Fragments(Dress):
    def packets(self, source, destination, protocol, payload):
        number = next(self.ip_ids)
        return [
            ipv6(
                source,
                destination,
                44,
                struct.pack("!BxHI", protocol, at | (at + 64 < len(payload)), number) + payload[at : at + 64],
            )
            for at in range(0, len(payload), 64)
        ]


class Fragments(Dress):
    """The last comes first."""

    def packets(self, source, destination, protocol, payload):
        number = next(self.ip_ids)
        return [
            ipv4(
                source,
                destination,
                protocol,
                payload[at : at + 64],
                number,
                at // 8 | 0x2000 * (at + 64 < len(payload)),
            )
            for at in reversed(range(0, len(payload), 64))
        ]


class IpOptions(Dress):
    def packets(self, source, destination, protocol, payload):
        return [ipv4(source, destination, protocol, payload, next(self.ip_ids), options=b"\1\1\1\0")]


class SctpFragments(Dress):
    """Two to a packet, behind a SACK and a heartbeat whose length needs padding."""

    def chunks(self, item, tsns):
        starts, sequence = range(0, len(item.data), 21), next(self.ip_ids)
        chunks = [
            data_chunk(
                next(tsns), self.ppid, item.data[at : at + 21], 2 * (at == 0) | (at == starts[-1]), sequence
            )
            for at in starts
        ]
        others = bytes.fromhex("03000010 00000000 00010000 00000000  04000009 00010005 aa000000")
        return [others + b"".join(chunks[at : at + 2]) for at in range(0, len(chunks), 2)]


class Extensions(Dress):
    def datagrams(self, item):
        sequence = next(self.tsns[item.down, item.teid]) + 65_530 & 0xFFFF
        extensions = [(0xC0, b"\0\1"), (0x82, bytes(6))]
        echo = gtpu(item._replace(data=b"", teid=0, flow=None), 1, kind=1)
        return [udp(2152, gtpu(item, sequence, extensions), 40_000), udp(2152, echo)]


@BOTH
@pytest.mark.parametrize("dress", [Ipv6, Ipv6Fragments, Fragments, IpOptions, SctpFragments, Extensions])
def test_ip_sctp_and_gtpu_in_other_forms(tmp_path, name, dress):
    capture = dress(is_nr(name)).capture(
        over_ipv6(name) if dress in (Ipv6, Ipv6Fragments) else items_of(name)
    )
    result = audit(capture)
    assert_recorded(result, name)
    assert result.seen.not_understood == 0
    if name == LTE:
        confirm(tmp_path, capture, name)


@BOTH
def test_bundled_messages(name):
    class Bundling(Dress):
        """Each packet also repeats the chunk before."""

        def chunks(self, item, tsns):
            chunk = data_chunk(next(tsns), self.ppid, item.data)
            earlier, last[item.down] = last.get(item.down, b""), chunk
            return [earlier + chunk]

    last = {}
    assert_recorded(audit(Bundling(is_nr(name)).capture(items_of(name))), name)


@BOTH
@pytest.mark.parametrize(
    "options",
    [{"ppid": 0}, {"ppid": 46}, {"port": 5000}, {"port": 5000, "ppid": 0}, {"first_tsn": 2**32 - 5}],
    ids=str,
)
def test_wrong_ppids_other_ports_and_the_tsn_wrapping(name, options):
    assert_recorded(audit(Dress(is_nr(name), **options).capture(items_of(name))), name)


def test_a_byte_swapped_ppid():
    assert_recorded(audit(Dress(port=5000, ppid=18 << 24).capture(items_of(LTE))), LTE)


@RUNS
def test_sctp_retransmissions(name):
    records = sample(name)[1]
    again = [one._replace(time=one.time + 1000 * MS) for one in records if one.data[23] != UDP]
    assert_recorded(audit(pcap(1, sorted(records + again))), name)


@RUNS
@pytest.mark.parametrize("ways", [(3, 4), (0, 0)])
@pytest.mark.parametrize("dress", [Dress, Fragments])
def test_every_packet_twice(name, ways, dress):
    records = [
        Record(time + index * 9000, cooked(packet, way))
        for time, packet, _ in dress(is_nr(name)).records(items_of(name))
        for index, way in enumerate(ways)
    ]
    assert_recorded(audit(pcap(113, records)), name)


class OneIpId(Dress):
    def packets(self, source, destination, protocol, payload):
        return [ipv4(source, destination, protocol, payload, 0, 0x4000)]


@BOTH
@pytest.mark.parametrize("dress", [Dress, OneIpId])
@pytest.mark.parametrize("doubled", [False, True])
def test_identical_sdus_are_not_taken_for_copies(name, dress, doubled):
    records = dress(is_nr(name)).records(repeated(items_of(name), 5))
    frames = [Record(time, ethernet(packet)) for time, packet, _ in records for _ in range(1 + doubled)]
    assert_recorded(audit(pcap(1, frames)), name, sdus_times=5)


def test_a_gap_in_gtpu_sequence_numbers_is_the_captures():
    records = Extensions().records(items_of(LTE))
    uplink = [
        one for one in records if one.data[9] == UDP and one.data[12:16] == STATION and one.data[29] == 255
    ]
    records.remove(uplink[3])
    result = audit(pcap(101, records))
    assert (result.verdict, "capture-gap" in rules(result)) == ("inconclusive", True)


def test_a_chunk_that_only_its_retransmission_brings_is_no_gap():
    records = list(sample(LTE)[1])
    capabilities = records.pop(10)
    records.insert(12, capabilities._replace(time=records[11].time))
    assert_recorded(audit(pcap(1, records)), LTE)


def test_a_gtpu_length_that_counts_the_header():
    class Miscounting(Dress):
        def datagrams(self, item):
            packet = gtpu(item)
            return [udp(2152, packet[:2] + len(packet).to_bytes(2) + packet[4:])]

    assert_recorded(audit(Miscounting(nr=True).capture(items_of(NR))), NR)


def test_a_lost_fragment_is_the_captures():
    records = Fragments().records(items_of(LTE))
    records.remove([one for one in records if one.data[9] == UDP and one.data[12:16] == STATION][4])
    result = audit(pcap(101, records))
    assert (result.verdict, "capture-gap" in rules(result)) == ("inconclusive", True)


def as_another_ue(name, number, station):
    def teid(old):
        return (int.from_bytes(old) + (number << 16)).to_bytes(4)

    changes = dict.fromkeys(
        ("ENB-UE-S1AP-ID", "eNB-UE-S1AP-ID", "RAN-UE-NGAP-ID", "rAN-UE-NGAP-ID"), lambda _: number // 3
    )
    changes |= dict.fromkeys(
        ("MME-UE-S1AP-ID", "mME-UE-S1AP-ID", "AMF-UE-NGAP-ID", "aMF-UE-NGAP-ID"), lambda _: number
    )
    changes["gTP-TEID"] = teid
    changes["transportLayerAddress"] = lambda old: (
        old if old[0].to_bytes(4) == CORE else (int.from_bytes(station), 32)
    )
    for item in items_of(name)[2:]:
        item = item._replace(time=item.time + number * 13 * MS, station=station)
        if item.teid is None:
            yield item._replace(data=rewritten(is_nr(name), item.data, changes))
        else:
            yield item._replace(teid=item.teid + (number << 16))


@BOTH
def test_many_ues_and_base_stations(name):
    """All have the one test USIM, and each station numbers its UEs from 0."""
    ues = (as_another_ue(name, number, bytes([127, 0, 3, number % 3])) for number in range(9))
    items = sorted(itertools.chain(*ues), key=lambda item: item.time)
    assert_recorded(audit(Dress(is_nr(name)).capture(items)), name, ues=9)


def s1_move(kind, core_id, station_id, uplink_teid):
    """(from the core, at the target, message)."""
    ids = (0, "MME-UE-S1AP-ID", core_id), (8, "ENB-UE-S1AP-ID", station_id)
    down = {
        "e-RAB-ID": 5,
        "transportLayerAddress": (int.from_bytes(TARGET), 32),
        "gTP-TEID": (77).to_bytes(4),
    }
    if kind == "path switch":
        switched = (22, "E-RABToBeSwitchedDLList", elements((23, "E-RABToBeSwitchedDLItem", down)))
        return [
            (
                False,
                True,
                procedure(False, 3, "PathSwitchRequest", ids[1], switched, (88, "MME-UE-S1AP-ID", core_id)),
            ),
            (True, True, procedure(False, 3, "PathSwitchRequestAcknowledge", *ids, outcome=True)),
        ]
    priority = {
        "pre-emptionCapability": "shall-not-trigger-pre-emption",
        "pre-emptionVulnerability": "pre-emptable",
    }
    up = down | {"transportLayerAddress": (int.from_bytes(CORE), 32), "gTP-TEID": uplink_teid.to_bytes(4)}
    up["e-RABlevelQosParameters"] = {"qCI": 9, "allocationRetentionPriority": priority | {"priorityLevel": 1}}
    common = (1, "HandoverType", "intralte"), (104, "Source-ToTarget-TransparentContainer", b"abc")
    asked = (53, "E-RABToBeSetupListHOReq", elements((27, "E-RABToBeSetupItemHOReq", up)))
    admitted = (18, "E-RABAdmittedList", elements((20, "E-RABAdmittedItem", down)))
    cause = (2, "Cause", ("radioNetwork", "successful-handover"))
    both = (99, "UE-S1AP-IDs", ("uE-S1AP-ID-pair", {"mME-UE-S1AP-ID": core_id, "eNB-UE-S1AP-ID": station_id}))
    return [
        (False, False, procedure(False, 0, "HandoverRequired", *ids, *common)),
        (True, True, procedure(False, 1, "HandoverRequest", ids[0], *common, asked)),
        (False, True, procedure(False, 1, "HandoverRequestAcknowledge", *ids, admitted, outcome=True)),
        (True, False, procedure(False, 0, "HandoverCommand", *ids, common[0], outcome=True)),
        (False, True, procedure(False, 2, "HandoverNotify", *ids)),
        (True, False, procedure(False, 23, "UEContextReleaseCommand", both, cause)),
        (False, False, procedure(False, 23, "UEContextReleaseComplete", *ids, outcome=True)),
    ]


def ng_move(kind, core_id, station_id, request_transfer):
    ids = (10, "AMF-UE-NGAP-ID", core_id), (85, "RAN-UE-NGAP-ID", station_id)
    tunnel = (
        "gTPTunnel",
        {"transportLayerAddress": (int.from_bytes(TARGET), 32), "gTP-TEID": (77).to_bytes(4)},
    )

    def sessions(number, name, transfer, flows):
        content = {"dL-NGU-UP-TNLInformation": tunnel, flows: [{"qosFlowIdentifier": 1}]}
        return number, name, [{"pDUSessionID": 1, transfer[0].lower() + transfer[1:]: (transfer, content)}]

    if kind == "path switch":
        switched = sessions(
            76, "PDUSessionResourceToBeSwitchedDLList", "PathSwitchRequestTransfer", "qosFlowAcceptedList"
        )
        return [
            (
                False,
                True,
                procedure(True, 25, "PathSwitchRequest", ids[1], (100, "AMF-UE-NGAP-ID", core_id), switched),
            ),
            (True, True, procedure(True, 25, "PathSwitchRequestAcknowledge", *ids, outcome=True)),
        ]
    common = (29, "HandoverType", "intra5gs"), (101, "SourceToTarget-TransparentContainer", b"abc")
    session = {"pDUSessionID": 1, "s-NSSAI": {"sST": b"\1"}, "handoverRequestTransfer": request_transfer}
    asked = (73, "PDUSessionResourceSetupListHOReq", [session])
    admitted = sessions(
        53, "PDUSessionResourceAdmittedList", "HandoverRequestAcknowledgeTransfer", "qosFlowSetupResponseList"
    )
    both = (
        114,
        "UE-NGAP-IDs",
        ("uE-NGAP-ID-pair", {"aMF-UE-NGAP-ID": core_id, "rAN-UE-NGAP-ID": station_id}),
    )
    return [
        (False, False, procedure(True, 12, "HandoverRequired", *ids, *common)),
        (True, True, procedure(True, 13, "HandoverRequest", ids[0], *common, asked)),
        (False, True, procedure(True, 13, "HandoverRequestAcknowledge", *ids, admitted, outcome=True)),
        (True, False, procedure(True, 12, "HandoverCommand", *ids, common[0], outcome=True)),
        (False, True, procedure(True, 11, "HandoverNotify", *ids)),
        (
            True,
            False,
            procedure(
                True,
                41,
                "UEContextReleaseCommand",
                both,
                (15, "Cause", ("radioNetwork", "successful-handover")),
            ),
        ),
        (False, False, procedure(True, 41, "UEContextReleaseComplete", *ids, outcome=True)),
    ]


@BOTH
@pytest.mark.parametrize("kind", ["path switch", "handover"])
def test_the_loop_moves_to_another_base_station(tmp_path, name, kind):
    items, nr = items_of(name), is_nr(name)
    at = [index for index, item in enumerate(items) if item.teid is not None][4]
    earlier = [decoded(nr, item.data) for item in items[:at] if item.teid is None]
    ids = [
        next(values_named(earlier, *names))
        for names in (("MME-UE-S1AP-ID", "AMF-UE-NGAP-ID"), ("ENB-UE-S1AP-ID", "RAN-UE-NGAP-ID"))
    ]
    if nr:
        messages = ng_move(kind, *ids, next(values_named(earlier, "pDUSessionResourceSetupRequestTransfer")))
    else:
        messages = s1_move(kind, *ids, items[at - 1].teid)
    move = [
        Item(items[at].time, down, data, station=TARGET if target else STATION)
        for down, target, data in messages
    ]
    later = [
        item._replace(station=TARGET, teid=77 if item.down and item.teid else item.teid)
        for item in items[at:]
    ]
    capture = Dress(nr).capture([*items[:at], *move, *later])
    assert_recorded(audit(capture), name)
    teids = wireshark_reads(tmp_path, capture, ["ngap.gTP_TEID" if nr else "s1ap.gTP_TEID"])[0]
    assert "0000004d" in teids


@BOTH
def test_a_base_station_behind_nat_is_read(name):
    """Signalling names an address that the capture never shows, and the data goes the signalling's way."""
    assert_recorded(
        audit(Dress(is_nr(name)).capture([item._replace(station=TARGET) for item in items_of(name)])), name
    )


@BOTH
def test_data_that_takes_a_way_of_its_own_through_nat_blames_nobody(name):
    items = [item._replace(station=TARGET) if item.teid else item for item in items_of(name)]
    result = audit(Dress(is_nr(name)).capture(items))
    assert (result.verdict, result.checks["procedure"]) == ("inconclusive", "pass")


@RUNS
@pytest.mark.parametrize("length", [30, 40, 54, 68, 96, 128, 200, 300])
def test_a_snap_length_is_inconclusive_unless_scaling_drops_what_it_cut(name, length):
    """Past these lengths, tshark shows only DL SDUs of the loop that scales to 128 octets."""
    harmless = length >= {"nr-a-pass.wire": 200, "lte-a-pass.wire": 300}.get(name, math.inf)
    assert audit(pcap(1, snapped(sample(name)[1], length))).verdict == (
        "pass" if harmless else "inconclusive"
    )


def audit_on_both_paths(capture):
    """The result and the pairs, which must not depend on the hot path, and how many frames took that."""
    outcomes, careful = [], []
    for probation in (hot_path.PROBATION, math.inf):
        pairs = []
        with (
            mock.patch.object(hot_path, "PROBATION", probation),
            mock.patch.object(Packets, "_read_one", autospec=True, side_effect=Packets._read_one) as read_one,
        ):
            outcomes.append((audit(capture, listeners=Listeners(pair=pairs.append)), pairs))
        careful.append(read_one.call_count)
    assert outcomes[0] == outcomes[1]
    return *outcomes[0], careful[1] - careful[0]


@BOTH
@pytest.mark.parametrize("layer", [layer for layer in LINK_LAYERS if layer not in ("FCS", "padding")])
def test_the_hot_path_serves_each_link_layer(name, layer):
    link_type, dress = LINK_LAYERS[layer]
    records = Dress(is_nr(name)).records(repeated(items_of(name), 12))
    result, _, quick = audit_on_both_paths(
        pcap(link_type, [Record(one.time, dress(one.data)) for one in records])
    )
    assert_recorded(result, name, sdus_times=12)
    assert quick > result.seen.sdus / 2


@BOTH
@pytest.mark.parametrize("lost", [None, 60])
def test_the_hot_path_follows_sequence_numbers_round_their_end(name, lost):
    class Numbering(Dress):
        def datagrams(self, item):
            count = next(self.tsns[item.down, item.teid])
            return [] if count == lost and not item.down else [udp(2152, gtpu(item, count - 50 & 0xFFFF))]

    result, _, quick = audit_on_both_paths(Numbering(is_nr(name)).capture(repeated(items_of(name), 12)))
    assert quick > result.seen.sdus / 2
    if lost:
        assert (result.verdict, "skips 1 packet" in words(result)) == ("inconclusive", True)
    else:
        assert_recorded(result, name, sdus_times=12)


@BOTH
def test_the_hot_path_agrees_with_the_general_path_and_dpkt(name):
    """Past each tunnel's first packets, some frames are unusual."""
    chance = random.Random(1)

    class Mixed(Dress):
        def datagrams(self, item):
            plain = udp(2152, gtpu(item))
            others = [udp(2152, gtpu(item, extensions=[(0x40, b"\0\1")])), udp(2152, gtpu(item), 9)]
            return [
                chance.choice([plain] * 6 + others + [udp(32152, gtpu(item), 9)]),
                *[udp(53, b"?")] * (chance.random() < 0.05),
            ]

        def packets(self, *arguments):
            return chance.choice([Dress] * 8 + [IpOptions]).packets(self, *arguments)

    records = Mixed(is_nr(name)).records(repeated(items_of(name), 12))
    frames = [
        Record(time, ethernet(packet) + bytes(chance.choice([0] * 8 + [4]))) for time, packet, _ in records
    ]
    result, pairs, quick = audit_on_both_paths(pcap(1, frames))
    assert_recorded(result, name, sdus_times=12)
    assert quick > 0
    for pair in pairs:
        gtp = dpkt.ethernet.Ethernet(frames[pair.dl_frame - 1].data).data.data.data
        headers = 8 if gtp[0] == 0x30 else 12 + 4 * ((gtp[11] == 0x40) + is_nr(name))
        assert pair.dl_size == len(gtp) - headers
