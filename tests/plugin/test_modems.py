"""A modem's log has each message in several records, and the plugin shows it once."""

import json

import pytest

from support.nas_frames import RAW_IP, eps, exported, gsmtap, lte_rrc, write_capture
from support.places import CASES
from support.tshark import tshark_fields

FIELDS = [f"nas_tc.{name}" for name in ("msg_type", "response_to", "no_response", "problem", "log.copy_of")]
AES_COMMAND = eps("075d220002e0e0", 3)
LTE_NAS, OPEN, OPENED = 0x12, "0f82", "0f83"


def shown(capture, *more):
    """For each field, its value in each frame that has one."""
    rows = tshark_fields(capture, [*FIELDS, *more], "-2", "-Y", "frame")
    for row in rows:  # 3.4 prints eight digits
        row[FIELDS[0]] = [hex(int(value, 16)) for value in row[FIELDS[0]]]
    return [
        {frame: row[field][0] for frame, row in enumerate(rows, 1) if row[field]}
        for field in (*FIELDS, *more)
    ]


@pytest.mark.parametrize("is_annotated", [False, True])
@pytest.mark.parametrize(
    "name", ["nrf91-deciphered-under-header", "nrf91-plain-uplink-nas", "qualcomm-zero-nas-record"]
)
def test_each_message_shows_once_with_its_response(annotated, name, is_annotated):
    case = json.loads((CASES / "modems" / name / "expected.json").read_text(encoding="utf-8"))
    capture = CASES / "modems" / name / case["input"]
    types, responses, unanswered, problems, _, ciphered = shown(
        annotated(capture) if is_annotated else capture, "nas_tc.audit.ciphered"
    )
    assert list(types.values()) == [f"0x{text[2:4]}" for text in case["messages"]]
    assert responses == dict(zip([*types][1::2], map(str, [*types][::2]), strict=True))
    assert unanswered == problems == ciphered == {}


def test_a_ciphered_copy_is_no_message_even_if_it_looks_like_one(tmp_path):
    """As Rayhunter logs them, with the zeros that Qualcomm puts behind a plain UL record."""
    records = [AES_COMMAND, b"\x07\x5e", eps("91c4", 4), eps("0f86"), bytes.fromhex(OPEN)]
    records += [bytes.fromhex(OPENED) + bytes(6), eps("0f86")]
    capture = write_capture(tmp_path / "log.pcap", [gsmtap(LTE_NAS, one) for one in records], RAW_IP)
    assert shown(capture) == [{5: "0x82", 6: "0x83"}, {6: "5"}, {}, {}, {}]


def test_an_nrf91_trace_without_rrc(tmp_path):
    records = [AES_COMMAND, b"\x07\x5e", eps(OPEN), bytes.fromhex(OPENED)]
    capture = write_capture(tmp_path / "log.pcap", [exported("nas-eps", one) for one in records])
    assert shown(capture) == [{3: "0x82", 4: "0x83"}, {4: "3"}, {}, {}, {}]


def test_a_command_that_is_sent_again_is_no_copy(tmp_path):
    both = [exported("lte-rrc.dl.dcch", lte_rrc(eps(OPEN, 1))), exported("nas-eps", bytes.fromhex(OPEN))]
    capture = write_capture(tmp_path / "log.pcap", both * 2)
    types, _, _, _, copies = shown(capture)
    assert (list(types), copies) == ([1, 3], {2: "1", 4: "3"})
