"""User data that is refused, misdirected, miscounted, or seen in one direction only."""

import struct

import pytest

from support.captures import MS, SECOND, Record, assert_recorded, audit, pcap, sample, wireshark_reads, words
from support.wire_dress import CORE, STATION, UDP, Dress, gtpu, ipv4, items_of, udp
from support.wire_forms import LTE, LTE_B, NR, doubts_of, errors, on_ethernet, sdu_places
from tcaudit.model.exemptions import ExemptionKind

NR_B = "nr-b-nea2-pass.wire"


def error_indication(item, _packet):
    elements = struct.pack("!BIBH4s", 16, item.teid, 133, 4, STATION)
    return UDP, udp(2152, gtpu(item._replace(data=elements, teid=0, flow=None), 0, [(0x40, b"\x08\x68")], 26))


def icmp(kind, code, quoted):
    return lambda _item, packet: (1, bytes([kind, code]) + bytes(6) + packet[:quoted])


COMPLAINTS = {
    "Error Indication": error_indication,
    "port unreachable": icmp(3, 3, 548),
    "destination unreachable": icmp(3, 1, 28),
    "packet too big": icmp(3, 4, 548),
}


def refused(name, error, complained_of, unreturned):
    """Of the run's SDUs, by their order."""
    items = items_of(name)
    records, down, up = Dress().records(items), sdu_places(items, down=True), sdu_places(items, down=False)
    for index in (down[number] for number in complained_of):
        answer = ipv4(STATION, CORE, *COMPLAINTS[error](items[index], records[index].data))
        records.append(Record(items[index].time + MS, answer))
    gone = {up[number] for number in unreturned}
    return on_ethernet(record for index, record in enumerate(records) if index not in gone)


@pytest.mark.parametrize("error", COMPLAINTS)
def test_what_the_base_station_refused_is_not_expected(error):
    result = audit(refused(LTE_B, error, range(8), range(8)))
    assert (result.verdict, error in words(result)) == ("inconclusive", True)


def test_tshark_reads_the_forged_error_indication(tmp_path):
    assert wireshark_reads(tmp_path, refused(LTE_B, "Error Indication", [0], []), ["gtp.teid_data"]) == [
        ["0x00000001"]
    ]


def test_one_error_stands_for_those_that_a_rate_limit_holds_back():
    assert errors(audit(refused(LTE_B, "port unreachable", [0], range(8)))) == []


@pytest.mark.parametrize("error", COMPLAINTS)
def test_a_refusal_ends_when_the_tunnel_works_again(error):
    assert errors(audit(refused(LTE, error, [0], [0]))) == []
    assert errors(audit(refused(LTE, error, [0], [0, 11]))) == ["sdu-missing"]


def without_containers(name, places, gone=()):
    items = [
        item._replace(flow=None) if index in places else item for index, item in enumerate(items_of(name))
    ]
    return Dress(nr=True).capture([item for index, item in enumerate(items) if index not in gone])


@pytest.mark.parametrize("number", [0, 3])
def test_a_packet_without_a_container_among_others_may_be_dropped(number):
    down, up = (sdu_places(items_of(NR), down=down) for down in (True, False))
    assert_recorded(audit(without_containers(NR, [down[number]])), NR)
    assert errors(audit(without_containers(NR, [down[number]], [up[number]]))) == []
    assert errors(audit(without_containers(NR, [down[number]], [up[5]]))) == ["sdu-missing"]


def test_a_core_that_sends_no_containers_hides_no_fault_once_data_comes_back():
    down, up = (sdu_places(items_of(NR_B), down=down) for down in (True, False))
    assert_recorded(audit(without_containers(NR_B, down)), NR_B)
    assert errors(audit(without_containers(NR_B, down, [up[1]]))) == ["sdu-missing"]
    assert audit(without_containers(NR_B, down, up)).verdict == "inconclusive"


@pytest.mark.parametrize("down", [True, False])
def test_data_under_a_teid_that_was_never_signalled(down):
    items = [item for item in items_of(LTE_B) if not (down and item.teid and not item.down)]
    result = audit(
        Dress().capture(
            item._replace(teid=0x7701) if item.teid and item.down == down else item for item in items
        )
    )
    assert (result.verdict, "TEID 0x00007701" in words(result)) == ("inconclusive", True)
    assert "damaged" not in words(result)


def test_returns_with_no_downlink_at_all_accuse_nobody():
    result = audit(Dress().capture(item for item in items_of(LTE) if not (item.teid and item.down)))
    assert (result.verdict, "no DL data at all" in words(result)) == ("inconclusive", True)


@pytest.mark.parametrize("excess", [4, 8])
def test_a_length_that_is_too_large_on_another_port(excess):
    class Miscounting(Dress):
        def datagrams(self, item):
            packet = gtpu(item)
            return [udp(32152, packet[:2] + (len(packet) - 8 + excess).to_bytes(2) + packet[4:], 40_000)]

    assert_recorded(audit(Miscounting().capture(items_of(LTE))), LTE)


def exported(name, pdu):
    return struct.pack("!HH4s4x", 12, 4, name.encode()) + pdu


def test_f1u_beside_n3_in_a_log_without_addresses():
    """Both have TEID 1. Uplink F1-U has no extension header."""
    records = []
    for item in items_of(NR):
        records.append(
            Record(item.time, exported("gtp", gtpu(item)) if item.teid else exported("ngap", item.data))
        )
        if item.teid:
            pdcp = item._replace(data=b"\x80\0\1" + item.data, teid=1, flow=None)
            records.append(
                Record(item.time, exported("gtp", gtpu(pdcp, None, [(0x84, bytes(6))] * item.down)))
            )
    assert_recorded(audit(pcap(252, records)), NR)


def test_an_end_marker_with_no_word_in_signalling_shows_that_the_ue_has_left():
    items = items_of(LTE_B)
    last = items[sdu_places(items, down=True)[2]]
    marker = ipv4(CORE, STATION, UDP, udp(2152, gtpu(last._replace(data=b""), kind=254)))
    records = [one for one in Dress().records(items) if one.time <= last.time]
    records.append(Record(last.time + 30 * SECOND, ipv4(CORE, STATION, UDP, udp(53, b"?"))))
    assert errors(audit(on_ethernet(records))) == ["sdu-missing"]
    assert errors(audit(on_ethernet([*records, Record(last.time + MS, marker)]))) == []


def test_a_healthy_run_has_no_refusal():
    assert doubts_of(pcap(*sample(NR)), ExemptionKind.REFUSED) == []
