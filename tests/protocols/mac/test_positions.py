"""A finding's SFN, subframe or slot, and sequence numbers, against what tshark shows for its frames."""

from dataclasses import astuple, replace

import pytest

from support.air_dress import NR_DRB
from support.captures import MS, Record, audit, pcap, sample
from support.nas_frames import gsmtap
from support.radio_bench import DOWN, LTE_AM
from support.radio_loop import LoopRun, packet
from support.rrc_messages import Lte
from support.tshark import SRSRAN_OPTIONS, tshark_fields
from support.wire_dress import ethernet

FROM_RRC = [
    *("-o", "mac-lte.lcid_to_drb_mapping_source:From configuration protocol"),
    *("-o", "mac-nr.lcid_to_drb_mapping_source:From configuration protocol"),
    *("-o", "rlc-nr.call_pdcp_for_ul_drb:Use signalled value"),
    *("-o", "rlc-nr.call_pdcp_for_dl_drb:Use signalled value"),
]
FIELDS = {
    "lte": ["mac-lte.sfn", "mac-lte.subframe", "rlc-lte.am.fixed.sn", "pdcp-lte.seq-num"],
    "nr": ["mac-nr.sfn", "mac-nr.slot", "rlc-nr.am.sn", "pdcp-nr.seq-num"],
}


def shown_by_tshark(folder, capture, fields, *options):
    """For each frame, the last value of each field."""
    path = folder / "capture.pcap"
    path.write_bytes(capture)
    rows = tshark_fields(path, fields, *options, plugin=None)
    return {
        frame: tuple(int(row[field][-1]) if row[field] else None for field in fields)
        for frame, row in enumerate(rows, 1)
    }


def test_a_wrong_sdu_in_a_recorded_lte_log(tmp_path):
    link_type, records = sample("lte-a-pass.enb_mac")
    pair = audit(pcap(link_type, records)).loops[0].samples[5]
    record = records[pair.ul_frame - 1]
    at = record.data.index(b"\x45\0") + 30
    records = [*records]
    records[pair.ul_frame - 1] = record._replace(data=record.data[:at] + b"!" + record.data[at + 1 :])
    capture = pcap(link_type, records)
    [error] = audit(capture).errors
    shown = shown_by_tshark(tmp_path, capture, FIELDS["lte"], *SRSRAN_OPTIONS, *FROM_RRC)
    assert [
        (one.frame, one.direction, (one.sfn, one.subframe, one.rlc_sn, one.pdcp_sn)) for one in error.radio
    ] == [
        (pair.ul_frame, "ul", shown[pair.ul_frame]),
        (pair.dl_frame, "dl", shown[pair.dl_frame]),
    ]


def test_an_sdu_and_a_command_in_an_nr_log_with_slots(tmp_path):
    loop = LoopRun.closed(NR_DRB)
    for number in range(5):
        loop.at(400 + 30 * number).dl(packet(number))
        if number != 3:
            loop.ul(packet(number))
    loop.opened().protected(DOWN, "0f8400")
    for index, record in enumerate(loop.frames):  # tag 7 follows the RNTI
        clock = b"\7" + (500 + index).to_bytes(2) + (index % 20).to_bytes(2)
        loop.frames[index] = record._replace(data=record.data[:12] + clock + record.data[12:])
    errors = audit(loop.capture(), keys={}).errors
    shown = shown_by_tshark(tmp_path, loop.capture(), FIELDS["nr"], *SRSRAN_OPTIONS, *FROM_RRC)
    assert [error.rule for error in errors] == ["sdu-missing", "activate-after-bearer"]
    for error in errors:
        [one] = error.radio
        assert (one.frame, (one.sfn, one.slot, one.rlc_sn, one.pdcp_sn)) == (error.frame, shown[error.frame])


@pytest.mark.parametrize(("level", "numbers"), [("rlc", (6, 2)), ("pdcp", (None, 2))])
def test_a_log_above_mac_has_only_sequence_numbers(level, numbers):
    """The RLC SN is that of the PDU that completes the SDU."""
    loop = LoopRun.closed(replace(LTE_AM, am=False), level)
    loop.piece = 30
    loop.at(400).dl(packet(1)).ul(packet(1)).dl(packet(2)).ul(packet(2))
    loop.piece = 20
    [error] = loop.dl(packet(3)).ul(packet(3)[:-1] + b"!").audit().errors
    assert astuple(error.radio[0])[1:] == ("ul", None, None, None, *numbers)


def test_one_of_several_sdus_in_a_frame():
    loop = LoopRun.closed(NR_DRB).at(400)
    first, *others = loop.held_back(lambda: [loop.dl(packet(number)) for number in range(3)])
    loop.release([first._replace(data=first.data + b"".join(one.data[13:] for one in others))])
    [error] = loop.at(420).ul(packet(0)).ul(packet(2)).audit().errors
    assert [(one.rlc_sn, one.pdcp_sn) for one in error.radio] == [(1, 1)]


@pytest.mark.parametrize(("sfn", "subframe"), [(731, 4), (0, 0)])
def test_gsmtap_has_them_unless_it_writes_zeros(tmp_path, sfn, subframe):
    record = bytearray(gsmtap(0x0D, Lte().transfer(DOWN, bytes.fromhex("0f800006040000"))))
    record[36:43] = sfn.to_bytes(4) + bytes([1, 0, subframe])
    capture = pcap(1, [Record(MS, ethernet(bytes(record)))])
    error = audit(capture).errors[0]
    assert shown_by_tshark(tmp_path, capture, ["gsmtap.frame_nr", "gsmtap.sub_slot"]) == {1: (sfn, subframe)}
    assert [(one.sfn, one.subframe) for one in error.radio] == [(sfn, subframe)] * bool(sfn)


def test_in_a_file_that_is_out_of_order_the_frames_are_the_files_own():
    loop = LoopRun.closed()
    for start, returned in ((150, packet(1)), (400, packet(1)[:-1] + b"!")):
        loop.at(start).dl(packet(1)).at(start + 3).padding().at(start + 4).ul(returned)
        loop.frames[-3:-1] = loop.frames[-2], loop.frames[-3]
    ul_frame = len(loop.frames)
    [error] = loop.audit().errors
    assert [(one.frame, one.direction) for one in error.radio] == [(ul_frame, "ul"), (ul_frame - 1, "dl")]
