"""Lists of tracking areas, against tshark."""

import pytest

from support.captures import Record, pcap, wireshark_reads
from support.nas_frames import exported
from tcaudit.protocols.nas.codec.areas import read_area_list
from tcaudit.protocols.sink import MalformedError

CODES, CONSECUTIVE, IDENTITIES = "01 00f110 0007 0109", "22 00f110 0020", "41 00f110 0030 00f120 0031"


def test_each_form_of_an_eps_list(tmp_path):
    value = bytes.fromhex(CODES + CONSECUTIVE + IDENTITIES)
    frame = exported("nas-eps_plain", bytes([7, 0x49, 0, 0x54, len(value)]) + value)
    [shown] = wireshark_reads(tmp_path, pcap(252, [Record(0, frame)]), ["nas_eps.emm.tai_tac"])
    areas = read_area_list(value, nr=False).areas
    assert sorted(code for _, code in areas) == sorted(int(code, 0) for code in shown)
    assert {plmn for plmn, _ in areas} == {"00101", "00102"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("80 00f110 010002", ({("00101", 0x10002)}, True, False)),
        ("21 00f110 000005", ({("00101", 5), ("00101", 6)}, False, False)),
        ("60 00f110", (set(), False, True)),
    ],
)
def test_a_service_area_list(text, expected):
    """TS 24.501 9.11.3.49."""
    assert read_area_list(bytes.fromhex(text), nr=True) == expected


def test_a_list_that_is_cut_short():
    with pytest.raises(MalformedError):
        read_area_list(bytes.fromhex("01 00f110 0007"), nr=False)
