import random
import subprocess

import pytest

import tcloop
from support.nas_frames import write_capture
from support.places import tool
from support.tshark import tshark_output
from tcgen.errors import InputError
from tcgen.hextext import parse_hex

# Its text column looks like hex, like an offset and like a dump's own marks, and a row repeats.
AWKWARD = b"\x0f\x90 ab cd |*| 12." + b"0f80 0010: 00 11" + bytes(48) + b"12"


@pytest.mark.parametrize(
    "text",
    [
        "0f80 01 04",
        "0f80  0104",
        "0f:80:01:04",
        "0f80:0104",
        "0f80\n0104",
        "0000: 0f 80 01 04",
        "0000:0f 80 01 04",
        "0000 0f800104",
        "0x0000:  0f80 0104  ....",
        "0036  0f 80 01 04",
        "0120  0f 80 01 04",
        "0f80: 0f 80 01 04",
        "0f80  0f 80 01 04   ....",
        "00000000h: 0F 80 01 04",
        "0000: 0f 80\r\n0002: 01 04\r\n",
        "0000   0f 80 01 04   \u00b7\u00b7\u00b7\u00b7",
        "0000   0f 80 01 04   .\u20ac..",
        "0f 80 01 04  |....|",
        "2026-01-05T10:00:00.000001 [NAS    ] [I] DL PDU (4 B)\n    0000: 0f 80 01 04",
        "```text\n0000: 0f\u00a080 01 04\n```",
        "'0F800104'O",
        "'0F800104'H",
        "\u20180F 80 01 04\u2019O",
        "'0F80'O & '0104'O",
        "0F800104O",
        "0x0f, 0x80, 0x01, 0x04",
        "{0xf, 0x80, 0x1, 0x4};",
        r'"\x0f\x80\x01\x04"',
    ],
)
def test_forms_of_one_message(text):
    assert tcloop.decode(text).fields == {"mode": "B", "ip_pdu_delay_s": 4}
    assert parse_hex(text, "HEX").hex() == "0f800104"


@pytest.mark.parametrize("text", ["0f80 0003 0400 00", "0f800003\n0000 20", "2700 0000 0005 0f85", "0741 02"])
def test_data_is_not_taken_for_an_offset(text):
    assert parse_hex(text, "HEX") == bytes.fromhex(text)


@pytest.mark.parametrize("program", ["od -t x1", "od -A x -t x1z", "od -A d -t x1 -v"])
def test_what_od_prints(program):
    name, *options = program.split()
    dump = subprocess.run([tool(name), *options], input=AWKWARD, capture_output=True, check=True).stdout
    assert parse_hex(dump.decode(), "HEX") == AWKWARD


def test_what_tshark_prints(tmp_path):
    dump = tshark_output("-r", write_capture(tmp_path / "one.pcap", [AWKWARD]), "-x")
    assert parse_hex(dump, "HEX") == AWKWARD


# Recorded from xxd and from util-linux's hexdump.
XXD = """\
00000000: 0f90 2061 6220 6364 207c 2a7c 2031 322e  .. ab cd |*| 12.
00000010: 3066 3830 2030 3031 303a 2030 3020 3131  0f80 0010: 00 11
00000020: 0000 0000 0000 0000 0000 0000 0000 0000  ................
00000030: 0000 0000 0000 0000 0000 0000 0000 0000  ................
00000040: 0000 0000 0000 0000 0000 0000 0000 0000  ................
00000050: 3132                                     12
"""
HEXDUMP = """\
00000000  0f 90 20 61 62 20 63 64  20 7c 2a 7c 20 31 32 2e  |.. ab cd |*| 12.|
00000010  30 66 38 30 20 30 30 31  30 3a 20 30 30 20 31 31  |0f80 0010: 00 11|
00000020  00 00 00 00 00 00 00 00  00 00 00 00 00 00 00 00  |................|
*
00000050  31 32                                             |12|
00000052
"""


@pytest.mark.parametrize("dump", [XXD, HEXDUMP], ids=["xxd", "hexdump"])
def test_recorded_dumps(dump):
    assert parse_hex(dump, "HEX") == AWKWARD


@pytest.mark.parametrize(
    "dump",
    [
        "00000000: 0f90" + " 0000" * 7 + " " + "." * 16 + " 00000010: 3132 12",
        "00000000 0f 90" + " 00" * 14 + " |" + "." * 16 + "| 00000010 31 32 |12| 00000012",
        "0000: 0f 90" + " 00" * 14 + " 0010: 31 32",
    ],
)
def test_a_dump_whose_lines_a_shell_has_joined(dump):
    assert parse_hex(dump, "HEX") == b"\x0f\x90" + bytes(14) + b"12"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0000: 0f 80\n0010: 01 04", "offset 0010 does not follow the 2 octets"),
        ("0000: 0f 84 00\n0000: 0f 85", "of one message"),
        ("0000: 0f 80\n01 04", "'01 04' has no offset"),
        ("0f 80\n0002: 01 04", "'0002:' looks like an offset"),
        ("0000  0f 80 01 0g   ....", "'g' in '0g'"),
        ("0000  0f 80 01   ....", "'.' in '....'"),
        ("0000000 800f 0401\n0000004", "swapped"),
        ("0000  0f 90\n*", "ends in '*'"),
        ("0000  0f 90\n*\nffffffffff00", "does not follow"),
        ("0g80 0003\n0000 20", "'g' in '0g80'"),
        ("0f80010O", "odd number of digits"),
        ("'00001111'B", "no hex digit"),
    ],
)
def test_what_cannot_be_read_for_sure_is_refused(text, words):
    with pytest.raises(InputError) as refusal:
        parse_hex(text, "HEX")
    assert words in str(refusal.value)


def test_any_text_gives_octets_or_a_refusal():
    generator, outcomes = random.Random(5), set()
    pieces = [*"0f8 \n:*|.'O&,h\\x", "0x", "0000", "0000: ", "0002  ", "0f ", "0000000 ", "\u0660", "\u0130"]
    for _ in range(5000):
        try:
            outcomes.add(type(parse_hex("".join(generator.choices(pieces, k=generator.randrange(9))), "HEX")))
        except InputError:
            outcomes.add(InputError)
    assert outcomes == {bytes, InputError}
