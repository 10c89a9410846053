"""SCTP with several paths, interleaving, acknowledgements, and associations that end."""

import itertools
import struct

import pytest

from support.captures import MS, SECOND, Record, assert_recorded, audit, wireshark_reads, words
from support.wire_dress import CORE, SCTP, STATION, UDP, Dress, data_chunk, ipv4, items_of, udp
from support.wire_forms import LTE, chunk, doubts_of, errors, on_ethernet, sack, sctp
from tcaudit.model.exemptions import ExemptionKind
from tcaudit.model.gaps import GapKind
from tcaudit.model.scope import Scope

TO_STATION, TO_CORE = 0x1111, 0x2222
SECOND_PATH = bytes([127, 0, 2, 100]), bytes([127, 0, 2, 1])
ITEMS = items_of(LTE)
FIRST_TSNS = {True: 5000, False: 9000}


def place_of(message):
    return next(
        index for index, item in enumerate(ITEMS) if not item.teid and bytes.fromhex(message) in item.data
    )


OPEN, OPEN_COMPLETE = place_of("0f82"), place_of("0f83")


def handshake(time, tags=(TO_STATION, TO_CORE)):
    def init(kind, tag, tsn):
        return chunk(kind, struct.pack("!IIHHI", tag, 65535, 2, 2, tsn))

    return [
        Record(time, sctp(STATION, CORE, 0, init(1, tags[0], FIRST_TSNS[False]))),
        Record(time + 1000, sctp(CORE, STATION, tags[0], init(2, tags[1], FIRST_TSNS[True]))),
    ]


def acknowledged(items, *, lose=(), down_path=(CORE, STATION), bundled=False):
    """Each message, and its SACK: on the way back, or in front of the next message of the other side."""
    records, dress, pending = [], Dress(), {True: b"", False: b""}
    tsns = {down: itertools.count(first) for down, first in FIRST_TSNS.items()}
    for index, item in enumerate(items):
        if item.teid:
            records += dress.records([item])
            continue
        ends, tags = (
            (down_path, (TO_STATION, TO_CORE)) if item.down else ((STATION, CORE), (TO_CORE, TO_STATION))
        )
        tsn = next(tsns[item.down])
        if index not in lose:
            records.append(
                Record(item.time, sctp(*ends, tags[0], pending[item.down] + data_chunk(tsn, 18, item.data)))
            )
        if bundled:
            pending[item.down], pending[not item.down] = b"", sack(tsn)
        else:
            records.append(Record(item.time + 1000, sctp(*ends[::-1], tags[1], sack(tsn))))
    return records


@pytest.mark.parametrize("shown_by", ["INIT", "SACK", "bundled SACK"])
def test_each_end_takes_a_path_of_its_own(shown_by):
    records = acknowledged(ITEMS, down_path=SECOND_PATH, bundled=shown_by != "SACK")
    assert_recorded(
        audit(on_ethernet(records + handshake(ITEMS[0].time - SECOND) * (shown_by == "INIT"))), LTE
    )


class Interleaved(Dress):
    """I-DATA in pieces of 30 octets, with a message of another stream between any two."""

    def chunks(self, item, tsns):
        def piece(flags, stream, message, last_field, data):
            return chunk(64, struct.pack("!IH2xII", next(tsns), stream, message, last_field) + data, flags)

        starts, chunks = range(0, len(item.data), 30), []
        for number, at in enumerate(starts):
            flags = 2 * (at == 0) | (at == starts[-1])
            chunks.append(piece(flags, 1, item.time % 65536, number or 18, item.data[at : at + 30]))
            chunks.append(
                piece(3, 0, next(self.ip_ids), 18, bytes.fromhex("200e0003 000000"))
            )  # RESET ACKNOWLEDGE
        return chunks


def test_interleaved_i_data(tmp_path):
    capture = Interleaved().capture(ITEMS)
    assert_recorded(audit(capture), LTE)
    (kinds,) = wireshark_reads(tmp_path, capture, ["gsm_a.dtap.msg_tp_type"], "-o", "sctp.reassembly:TRUE")
    assert kinds.count("0x80") == 3


def test_sctp_in_udp():
    class InUdp(Dress):
        def packets(self, source, destination, protocol, payload):
            wrapped = udp(9899, payload) if protocol == SCTP else payload
            return super().packets(source, destination, UDP, wrapped)

    assert_recorded(audit(InUdp().capture(ITEMS)), LTE)


def until_open_complete(records):
    """The run breaks off there, and a heartbeat keeps the capture going."""
    return on_ethernet(
        [*records, Record(records[-1].time + 20 * SECOND, sctp(CORE, STATION, TO_STATION, chunk(4)))]
    )


def test_a_response_that_never_comes_fails():
    assert errors(audit(until_open_complete(acknowledged(ITEMS[:OPEN_COMPLETE])))) == ["no-response"]


def test_an_acknowledgement_proves_that_the_capture_lost_the_response():
    capture = until_open_complete(acknowledged(ITEMS[: OPEN_COMPLETE + 1], lose=[OPEN_COMPLETE]))
    assert audit(capture).verdict == "inconclusive"
    assert [(gap.hides, gap.count) for gap in doubts_of(capture, GapKind.LOST)] == [(Scope.UL_SIGNALLING, 1)]


def test_an_acknowledgement_that_overtakes_its_data_is_no_loss():
    records = [one._replace(time=one.time - 2000 * (one.data[32] == 3)) for one in acknowledged(ITEMS)]
    assert_recorded(audit(on_ethernet(records)), LTE)


def test_init_shows_that_the_first_messages_are_lost():
    capture = on_ethernet(handshake(ITEMS[0].time - SECOND) + acknowledged(ITEMS, lose=[0], bundled=True))
    assert [gap.count for gap in doubts_of(capture, GapKind.LOST)] == [1]


@pytest.mark.parametrize("ending", ["abort", "abort of a stranger", "restart", "ICMP"])
def test_a_command_that_the_base_station_never_took(ending):
    records = acknowledged(ITEMS[: OPEN + 1])[:-1]
    time, command = records[-1].time + MS, records[-1].data
    records += {
        "abort": [Record(time, sctp(STATION, CORE, TO_CORE, chunk(6)))],
        "abort of a stranger": [Record(time, sctp(STATION, CORE, TO_STATION, chunk(6, flags=1)))],
        "restart": handshake(time + 8 * SECOND, tags=(7, 8)),
        "ICMP": [Record(time, ipv4(STATION, CORE, 1, bytes([3, 2]) + bytes(6) + command[:28]))],
    }[ending]
    capture = until_open_complete(records)
    assert [one.since for one in doubts_of(capture, ExemptionKind.REFUSED)] == [ITEMS[OPEN].time]
    assert audit(capture).verdict == "inconclusive"


def test_an_abort_long_after_an_unanswered_command_excuses_nothing():
    records = acknowledged(ITEMS[: OPEN + 1])
    records.append(Record(records[-1].time + 15 * SECOND, sctp(STATION, CORE, TO_CORE, chunk(6))))
    assert errors(audit(until_open_complete(records))) == ["no-response"]


@pytest.mark.parametrize(("kept", "silent"), [(CORE, "base station"), (STATION, "core")])
def test_a_side_from_which_no_packet_comes(kept, silent):
    result = audit(on_ethernet(one for one in acknowledged(ITEMS) if one.data[12:16] == kept))
    assert (result.verdict, f"no packet at all from the {silent}" in words(result)) == ("inconclusive", True)


@pytest.mark.parametrize(("kind", "verdict"), [(0x84, "pass"), (0x55, "inconclusive")])
def test_a_chunk_of_an_unknown_type_is_a_capture_gap(kind, verdict):
    extra = Record(ITEMS[OPEN].time - MS, sctp(CORE, STATION, TO_STATION, chunk(kind, bytes(20))))
    assert audit(on_ethernet([*acknowledged(ITEMS), extra])).verdict == verdict


def test_a_loss_of_diameter_is_harmless():
    chunks = [data_chunk(tsn, 46, bytes(20)) for tsn in (1, 5)]
    others = [Record(ITEMS[OPEN].time, sctp(CORE, SECOND_PATH[0], 9, one, port=3868)) for one in chunks]
    assert doubts_of(on_ethernet(acknowledged(ITEMS) + others), GapKind.LOST) == []


def test_both_directions_may_have_one_port_and_one_tag():
    records = [
        one._replace(data=one.data[:24] + bytes(4) + one.data[28:]) if one.data[9] == SCTP else one
        for one in acknowledged(ITEMS)
    ]
    assert_recorded(audit(on_ethernet(records)), LTE)
