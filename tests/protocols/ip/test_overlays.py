"""Mirror ports, cluster networks, and the other traffic of a busy host."""

import struct

import pytest

from support.captures import MS, Record, assert_recorded, audit, events_of, wireshark_reads, words
from support.wire_dress import CORE, STATION, UDP, Dress, ethernet, gtpu, ipv4, items_of, udp
from support.wire_forms import ELSEWHERE, LTE, LTE_B, NR, errors, on_ethernet, sdu_places
from tcaudit.model.gaps import CaptureGap

MIRROR = bytes([10, 9, 9, 1])


def outer(protocol, payload):
    return ipv4(MIRROR, ELSEWHERE, protocol, payload)


def in_udp(port, payload):
    return outer(UDP, udp(port, payload, 50_000))


def vxlan(packet, port=4789):
    return in_udp(port, bytes.fromhex("08000000 00000100") + ethernet(packet))


def gre(header, payload):
    return outer(47, bytes.fromhex(header) + payload)


OVERLAYS = {
    "VXLAN": vxlan,
    "VXLAN of Linux": lambda packet: vxlan(packet, 8472),
    "VXLAN-GPE": lambda packet: in_udp(4790, bytes.fromhex("0c000001 00000100") + packet),
    "Geneve": lambda packet: in_udp(
        6081, bytes.fromhex("02006558 00000100 01020301 00000000") + ethernet(packet)
    ),
    "GRE": lambda packet: gre("0000 0800", packet),
    "GRE with all fields": lambda packet: gre("b000 6558 00000000 00000007 00000001", ethernet(packet)),
    "ERSPAN I": lambda packet: gre("0000 88be", ethernet(packet)),
    "ERSPAN II": lambda packet: gre("1000 88be 00000001 10010001 00000000", ethernet(packet)),
    "ERSPAN III": lambda packet: gre(
        "0000 22eb 20010001 00000000 00000001 0c000000 00000000", ethernet(packet)
    ),
    "IP in IP": lambda packet: outer(4, packet),
    "MPLS in GRE": lambda packet: gre("0000 8847 00010040 00020140", packet),
    "TZSP": lambda packet: in_udp(37008, bytes.fromhex("01000001 00 0a01c0 01") + ethernet(packet)),
    "VXLAN in ERSPAN": lambda packet: gre("0000 88be", ethernet(vxlan(packet), b"\x81\0\0\7")),
}


def wrapped(name, wrap):
    records = Dress(name == NR).records(items_of(name))
    return [Record(time, wrap(packet)) for time, packet, _ in records]


@pytest.mark.parametrize("overlay", OVERLAYS)
def test_a_run_inside_an_overlay(overlay):
    result = audit(on_ethernet(wrapped(LTE, OVERLAYS[overlay])))
    assert_recorded(result, LTE)
    assert result.seen.not_understood == 0


def test_tshark_reads_each_forged_overlay(tmp_path):
    item = next(item for item in items_of(LTE) if item.teid)
    packet = ipv4(CORE, STATION, UDP, udp(2152, gtpu(item)))
    capture = on_ethernet(Record(0, wrap(packet)) for wrap in OVERLAYS.values())
    assert wireshark_reads(tmp_path, capture, ["gtp.message"], "-d", "udp.port==8472,vxlan") == [
        ["0xff"] * len(OVERLAYS)
    ]


def test_a_node_sees_each_packet_inside_and_outside_its_overlay():
    assert_recorded(audit(on_ethernet(wrapped(NR, bytes) + wrapped(NR, vxlan))), NR)


def test_a_fault_inside_an_overlay_is_found():
    assert errors(audit(on_ethernet(wrapped("lte-a-zero-pad.wire", vxlan)))) == ["mode-a-content"]


def nested(depth):
    return lambda packet: nested(depth - 1)(outer(4, packet)) if depth else packet


@pytest.mark.parametrize(
    ("wrap", "said"),
    [
        (nested(16), "more than 16 layers"),
        (lambda packet: in_udp(1701, bytes(12) + packet), "UDP to port 1701"),
    ],
    ids=["too deep", "unknown"],
)
def test_a_return_in_a_wrapping_that_is_not_read_is_a_capture_gap(wrap, said):
    records, at = wrapped(LTE, bytes), sdu_places(items_of(LTE), down=False)[3]
    records[at] = records[at]._replace(data=wrap(records[at].data))
    result = audit(on_ethernet(records))
    assert (result.verdict, said in words(result)) == ("inconclusive", True)


def test_the_deepest_nesting_that_is_read():
    assert_recorded(audit(on_ethernet(wrapped(LTE, nested(15)))), LTE)


def busy(items):
    """Each SDU also shows on S5-U, and beside it are DNS, PFCP, HTTP and a UE that connected long ago."""
    records = Dress().records(items)
    for number, item in enumerate(items):
        foreign = item._replace(
            data=ipv4(MIRROR, ELSEWHERE, UDP, udp(9, bytes(40)), number), teid=900, flow=None
        )
        others = [
            in_udp(53, bytes(30)),
            in_udp(8805, bytes(30)),
            in_udp(40_000, bytes(30)),
            outer(6, struct.pack("!HH8xB7x", 40_000, 7777, 0x50) + b"GET /"),
            ipv4(CORE, STATION, UDP, udp(2152, gtpu(foreign)), number),
            ipv4(STATION, CORE, UDP, udp(2152, gtpu(foreign._replace(teid=901))), number),
        ]
        records += [Record(item.time + 1000, packet) for packet in others]
        if item.teid:
            ends, lag = ((ELSEWHERE, CORE), -50_000) if item.down else ((CORE, ELSEWHERE), 50_000)
            copy = udp(2152, gtpu(item._replace(teid=1 if not item.down else 77)))
            records.append(Record(item.time + lag, ipv4(*ends, UDP, copy, number)))
    return on_ethernet(records)


@pytest.mark.parametrize("name", [LTE, LTE_B])
def test_a_busy_core_passes_and_fails_as_a_quiet_one(name):
    items = list(items_of(name))
    assert_recorded(audit(busy(items)), name)
    del items[sdu_places(items, down=False)[2]]
    assert errors(audit(busy(items))) == ["sdu-missing"]


def test_a_return_that_only_the_next_hop_shows_was_lost_by_the_capture():
    items = items_of(LTE_B)
    records, lost = Dress().records(items), sdu_places(items, down=False)[2]
    for index in sdu_places(items, down=False):
        copy = ipv4(CORE, ELSEWHERE, UDP, udp(2152, gtpu(items[index]._replace(teid=55))), index)
        records.append(Record(items[index].time + 50_000, copy))
    del records[lost]
    result = audit(on_ethernet(records))
    assert (result.verdict, "TEID 0x00000037" in words(result)) == ("inconclusive", True)


@pytest.mark.parametrize(("ends", "certain"), [((STATION, CORE), [True]), ((MIRROR, ELSEWHERE), [])])
def test_ipsec_hides_something_only_between_the_ends_of_the_tunnels(ends, certain):
    items = items_of(LTE)
    time = items[sdu_places(items, down=False)[3]].time + MS
    capture = on_ethernet([*Dress().records(items), Record(time, ipv4(*ends, 50, bytes(range(64))))])
    assert [gap.certain for gap in events_of(capture, CaptureGap)] == certain
