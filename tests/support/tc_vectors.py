"""Test-control messages worked out by hand from the bit diagrams, for the codec and the dissector alike.

The sources are TS 36.509 v8.6.0, TS 38.509 v17.5.0 and TS 34.109 v11.2.0, clause 6 of each. LTE modes C to
H, the later LTE messages and GSM are as tshark 4.0 decodes them. What tshark lacks follows the records of
3GPP's conformance suites, TS 36.523-3 v18.11.0 and TS 38.523-3 v18.6.0.
"""

import csv
import json
import random

from support.places import CASES, ROOT, SHARED

VENDOR_SCHEMA = ROOT / "tests" / "schema" / "vendor.yaml"
ACME_SCHEMA = CASES / "schema" / "acme.yaml"

CLOSE = "CLOSE UE TEST LOOP"
LOCATION = "UPDATE UE LOCATION INFORMATION"
NSSAI = "NSSAI DELETE REQUEST"
PROSE_COUNTS = "UE TEST LOOP PROSE PACKET COUNTER RESPONSE"
RESET = "RESET UE POSITIONING STORED INFORMATION"

_WITHOUT_BODY = {
    0x01: "CLOSE_TCH_LOOP_ACK",
    0x06: "OPEN_LOOP_CMD",
    0x0C: "ACT_EMMI_CMD",
    0x0D: "ACT_EMMI_ACK",
    0x10: "DEACT_EMMI",
    0x22: "OPEN_MULTI-SLOT_LOOP_CMD",
    0x23: "OPEN_MULTI-SLOT_LOOP_ACK",
    0x41: "CLOSE UE TEST LOOP COMPLETE",
    0x42: "OPEN UE TEST LOOP",
    0x43: "OPEN UE TEST LOOP COMPLETE",
    0x44: "ACTIVATE RB TEST MODE",
    0x45: "ACTIVATE RB TEST MODE COMPLETE",
    0x46: "DEACTIVATE RB TEST MODE",
    0x47: "DEACTIVATE RB TEST MODE COMPLETE",
    0x49: "UE TEST LOOP MODE 3 RLC SDU COUNTER REQUEST",
    0x81: "CLOSE UE TEST LOOP COMPLETE",
    0x82: "OPEN UE TEST LOOP",
    0x83: "OPEN UE TEST LOOP COMPLETE",
    0x85: "ACTIVATE TEST MODE COMPLETE",
    0x86: "DEACTIVATE TEST MODE",
    0x87: "DEACTIVATE TEST MODE COMPLETE",
    0x89: "UE TEST LOOP MODE C MBMS PACKET COUNTER REQUEST",
    0x8C: "UE TEST LOOP PROSE PACKET COUNTER REQUEST",
    0x8E: "UE TEST LOOP MODE F SCPTM PACKET COUNTER REQUEST",
    0xA1: "ACTIVATE BEAMLOCK COMPLETE",
    0xA2: "DEACTIVATE BEAMLOCK",
    0xA3: "DEACTIVATE BEAMLOCK COMPLETE",
    0xA7: "NSSAI DELETE RESPONSE",
    0xA9: "SET UAI RESPONSE",
    0xAA: "UE TEST LOOP NR SIDELINK PACKET COUNTER REQUEST",
    0xAD: "SET UL MESSAGE RESPONSE",
    0xAF: "ACTIVATE POWER LIMIT RESPONSE",
    0xB0: "DEACTIVATE POWER LIMIT REQUEST",
    0xB1: "DEACTIVATE POWER LIMIT RESPONSE",
    0xB3: "SET MUSIM UAI RESPONSE",
}
RAW_BODY = {
    0x90: "ANTENNA INFORMATION REQUEST",
    0x91: "ANTENNA INFORMATION RESPONSE",
}


def _drb(size, drb, nr=False):
    return {"ul_sdu_size_bits": size, "drb": drb, "nr": nr}


def _mode_e(communication, **fields):
    return {"mode": "E", "communication": communication, **fields}


def _with_body(text, name, **fields):
    return text, name, fields | {"body": text[4:]}


_POINT = {
    "latitude_sign": "south",
    "latitude_coded": 0x400000,
    "latitude": 45.0,
    "longitude_coded": -0x400000,
    "longitude": -90.0,
    "altitude_direction": "depth",
    "altitude_coded": 300,
}

# Hex, name and fields.
VALID = [
    *((f"0f{octet:02x}", name, {}) for octet, name in _WITHOUT_BODY.items()),
    *((f"0f{octet:02x}c0de", name, {"body": "c0de"}) for octet, name in RAW_BODY.items()),
    ("0f91", RAW_BODY[0x91], {}),
    _with_body("0f8d" + "000008" + "00000064" + "80000002", PROSE_COUNTS, psdch_counts=[100, 2**31 + 2]),
    _with_body("0f8d" + "000644" + "00000001" * 401, PROSE_COUNTS, psdch_counts=[1] * 401),
    _with_body(
        "0f8d" + "01040000000a" + "020400000009" + "030400000008",
        PROSE_COUNTS,
        pscch_counts=[10],
        stch_counts=[9],
        pssch_counts=[8],
    ),
    _with_body(
        "0fab" + "010400000003" + "020400000002" + "030400000001",
        "UE TEST LOOP NR SIDELINK PACKET COUNTER RESPONSE",
        pscch_counts=[3],
        stch_counts=[2],
        pssch_counts=[1],
    ),
    _with_body("0fa600", NSSAI, delete_nssai="default configured"),
    _with_body("0fa60100f110", NSSAI, delete_nssai="configured", plmn="00f110"),
    _with_body("0fa60200000001", NSSAI, delete_nssai="allowed", plmn="000000", access_type="non-3GPP"),
    _with_body("0fa802", "SET UAI REQUEST", preferred_rrc_state="connected"),
    _with_body("0fa803", "SET UAI REQUEST", preferred_rrc_state="out of connected"),
    _with_body("0fac01", "SET UL MESSAGE REQUEST", use_preconfigured=True),
    _with_body(
        "0fae1001",
        "ACTIVATE POWER LIMIT REQUEST",
        total_bandwidth_coded=16,
        total_bandwidth_mhz=800,
        pcell_bandwidth_coded=1,
        pcell_bandwidth_mhz=50,
    ),
    ("0fb201", "SET MUSIM UAI REQUEST", {"musim_rrc_state": "inactive", "musim_rrc_state_coded": 1}),
    (
        "0fb202" + "0105" + "8064" + "90" + "4ffc",
        "SET MUSIM UAI REQUEST",
        {
            "musim_rrc_state": "out of connected",
            "musim_rrc_state_coded": 2,
            "musim_gap_list_id": 1,
            "musim_gaps": [
                {
                    "gap_start_sfn": 513,
                    "gap_start_subframe": 9,
                    "gap_length_ms": 20,
                    "gap_length_coded": 4,
                    "gap_repetition_ms": 5120,
                    "gap_repetition_coded": 8,
                    "gap_offset": 5119,
                }
            ],
        },
    ),
    ("0f800000", CLOSE, {"mode": "A", "lb_setup": []}),
    ("0f800003040000", CLOSE, {"mode": "A", "lb_setup": [_drb(1024, 1)]}),
    ("0f8000062f801f000022", CLOSE, {"mode": "A", "lb_setup": [_drb(12160, 32), _drb(0, 3, nr=True)]}),
    ("0f800018" + "000804" * 8, CLOSE, {"mode": "A", "lb_setup": [_drb(8, 5)] * 8}),
    ("0f8001c8", CLOSE, {"mode": "B", "ip_pdu_delay_s": 200}),
    ("0f8002070311", CLOSE, {"mode": "C", "mbsfn_area_id": 7, "mch_id": 3, "logical_channel_id": 17}),
    ("0f80030005000201ff00", CLOSE, {"mode": "D", "discovery": "monitor", "prose_app_codes": [258, 255]}),
    ("0f8004030109fe", CLOSE, {"mode": "E", "communication": "transmit", "group_destination_ids": [9, 254]}),
    ("0f8005cdab", CLOSE, {"mode": "F", "sc_mtch_id": 0xABCD}),
    ("0f80068309", CLOSE, {"mode": "G", "return_via": "RLC", "repetitions": 3, "ul_data_delay_s": 9}),
    ("0f80074001", CLOSE, {"mode": "H", "return_via": "SMR", "repetitions": 64, "ul_data_delay_s": 1}),
    ("0f8008", CLOSE, {"mode": "I"}),
    ("0f8407", "ACTIVATE TEST MODE", {"mode": "H"}),
    ("0f8803", RESET, {"positioning_technology": "WLAN"}),
    ("0f8a80000001", "UE TEST LOOP MODE C MBMS PACKET COUNTER RESPONSE", {"mbms_packet_count": 2**31 + 1}),
    (
        "0f8bc00000c00000812c5a064001e240",
        LOCATION,
        _POINT | {"bearing": 180, "horizontal_speed": 100, "gnss_tod_ms": 123456},
    ),
    ("0f8f00000100", "UE TEST LOOP MODE F SCPTM PACKET COUNTER RESPONSE", {"scptm_packet_count": 256}),
    ("0fa001", "ACTIVATE BEAMLOCK", {"beamlock": "Tx only"}),
    ("0fa440", "SS-RSRPB REPORT REQUEST", {"meas_object_id": 64}),
    (
        "0fa53f7f01",
        "SS-RSRPB REPORT RESPONSE",
        {"ssbs": [{"ssb_id": 63, "rsrpb_branch0": 127, "rsrpb_branch1": 1}]},
    ),
    ("0f400003ffff1f", CLOSE, {"mode": "1", "lb_setup": [{"ul_sdu_size_bits": 65535, "rb": 31}]}),
    ("0f4001", CLOSE, {"mode": "2"}),
    ("0f400220", CLOSE, {"mode": "3", "mbms_short_transmission_id": 33}),
    ("0f4003", CLOSE, {"mode": "4"}),
    ("0f4800", RESET, {"positioning_technology": "AGPS"}),
    ("0f4a000003e8", "UE TEST LOOP MODE 3 RLC SDU COUNTER RESPONSE", {"rlc_sdu_count": 1000}),
    ("0f4bc00000c00000812c", LOCATION, _POINT),
    ("0f0003", "CLOSE_TCH_LOOP_CMD", {"loop": "B", "subchannel": 1}),
    ("0f0018", "CLOSE_TCH_LOOP_CMD", {"loop": "F", "subchannel": 0}),
    ("0f0681", "OPEN_LOOP_CMD", {"acknowledgement": 0x81}),
    ("0f1402", "TEST_INTERFACE", {"tested_device": "speech encoder"}),
    ("0f20e4", "CLOSE_MULTI-SLOT_LOOP_CMD", {"timeslot": 7, "loop_mechanism": 2, "loop": "G"}),
    ("0f2110", "CLOSE_MULTI-SLOT_LOOP_ACK", {"loop": "H", "loop_mechanism": 1, "loop_closed": True}),
    (
        "0f24812305",
        "GPRS_TEST_MODE_CMD",
        {"pdu_description": "count", "pdu_count": 0x123, "dl_timeslot_offset": 2, "data_source": "loop back"},
    ),
    ("0f2507", "EGPRS_START_RADIO_BLOCK_LOOPBACK_CMD", {"dl_timeslot_offset": 3, "gmsk_only": True}),
    ("0f2600", "RESET MS POSITIONING STORED INFORMATION", {"positioning_technology": "AGPS"}),
]

# The same for messages that 5GS carries in a layout of its own.
IN_5GS = [
    ("0f8002010f00", CLOSE, {"mode": "C", "mbs_broadcast": True, "logical_channel_id": 31}),
    ("0f800200ff80", CLOSE, {"mode": "C", "mbs_broadcast": False, "mrb_id": 512, "mrb_id_coded": 511}),
    ("0f80040103", CLOSE, _mode_e("transmit", sl_mimo=True, destination_layer2_ids=[])),
    ("0f80040400c0ffee", CLOSE, _mode_e("receive", sl_mimo=False, destination_layer2_ids=["c0ffee"])),
    ("0f8004030009fe", CLOSE, _mode_e("receive", sl_mimo=False, group_destination_ids=[9, 254])),
]

# Hex, then the one problem's kind and offset, and whether an error may rest on it.
FAULTY = [
    ("0f", "malformed", 1, True),
    ("0f80", "malformed", 2, True),
    ("0f8000", "malformed", 3, True),
    ("0f8001", "malformed", 3, True),
    ("0f800005040000", "malformed", 3, True),
    ("0f80000404000001", "malformed", 7, True),
    ("0f4a0000", "malformed", 2, True),
    ("0f8300", "surplus", 2, True),
    ("0f80000000", "surplus", 4, True),
    ("0f8000032f8800", "out-of-range", 4, True),
    ("0f800003000400", "out-of-range", 4, True),
    ("0f80001b" + "000800" * 9, "out-of-range", 4, True),
    ("0f400012" + "000805" * 6, "out-of-range", 4, True),
    ("0fa000", "out-of-range", 2, True),
    ("2f85", "skip-indicator", 0, True),
    ("0f7012", "unknown", 1, False),
    ("0f8009aabb", "out-of-range", 2, False),  # a mode of a later release
    ("0f8809", "out-of-range", 2, False),
    ("0f80020001", "malformed", 5, False),  # mode C may be in its NR form
    ("0f8002000f00", "out-of-range", 4, False),
    ("0f80040402123456", "unknown", 4, False),  # mode E for V2X
    ("0f80041200" + "01" * 17, "out-of-range", 5, False),
    ("0f800801", "surplus", 3, True),
    ("0f80030005000100", "malformed", 3, True),
    ("0fa601", "malformed", 3, True),
    ("0fa60000", "surplus", 3, True),
    ("0fa60200f11003", "out-of-range", 6, True),
    ("0fa603", "out-of-range", 2, True),
    ("0fa700", "surplus", 2, True),
    ("0fa8", "malformed", 2, True),
    ("0fac0100", "surplus", 3, True),
    ("0f8c00", "surplus", 2, False),
    ("0f8d00000800000064", "malformed", 3, False),
    ("0f8d01", "malformed", 3, False),
    ("0f8d0148" + "00000000" * 18, "out-of-range", 4, False),
    ("0fab090400000001", "malformed", 2, True),
    ("0fab010400000001030400000001", "malformed", 8, True),  # no STCH
    ("0fae08", "malformed", 3, True),
    ("0fb000", "surplus", 2, True),
    ("0fb2", "malformed", 2, True),
    ("0fb2000100", "malformed", 5, True),
    ("0fb2000105" + "0000000050", "out-of-range", 8, True),  # offset 20 in a period of 20 ms
    ("0fb2000105" + "0000120000", "out-of-range", 7, True),
    ("0f8f01", "malformed", 2, False),
    ("0fa501", "malformed", 2, False),  # the size that the table in TS 38.509 6.5.2 gives
    ("0fa5", "malformed", 2, False),
    ("0f1000", "surplus", 2, False),
    ("0f400003000800", "out-of-range", 6, False),  # RB 32
]

# Messages of VENDOR_SCHEMA.
VENDOR = [
    (
        "0fe0fb" + "3412" + "00f110" + "00",
        "VENDOR SETUP",
        {
            "power_dbm": -5,
            "channel": 0x1234,
            "frequency": 466.0,
            "plmn": "00f110",
            "wide": False,
            "level": -8,
        },
    ),
    (
        "0fe000" + "0000" + "000000" + "8f" + "2a" + "0007",
        "VENDOR SETUP",
        {"power_dbm": 0, "channel": 0, "frequency": 0.0, "plmn": "000000", "wide": True, "level": 7}
        | {"span": 42, "dwell_ms": 7},
    ),
    ("0fe1", "VENDOR SETUP DONE", {}),
    (
        "0f8d" + "01080000000100000002" + "0200",
        "PROSE COUNTERS",
        {"counters": [{"channel_kind": "PSCCH", "counts": [1, 2]}, {"channel_kind": "STCH", "counts": []}]},
    ),
]


def shared_vectors():
    """Hex, name, and the fields, or None for a message that must be refused."""
    return [row[:3] for row in _vectors(SHARED / "vectors.tsv")]


def later_vectors():
    """The same for later releases, then the system. The files leave some fields out."""
    return _vectors(SHARED / "vectors-later.tsv")


def release_17_vectors():
    return _vectors(CASES / "schema" / "vectors-rel17.tsv")


def acme_vectors():
    return _vectors(CASES / "schema" / "vectors.tsv")


def _vectors(path):
    with path.open(newline="", encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream, delimiter="\t", quoting=csv.QUOTE_NONE))
    fields = [json.loads(row["fields"]) if row["valid"] == "yes" else None for row in rows]
    return [
        (row["hex"], row.get("name"), one, row.get("carrier") or None)
        for row, one in zip(rows, fields, strict=True)
    ]


def cut_to(found, expected):
    """`found` without the keys that `expected` leaves out, at any depth."""
    if isinstance(found, dict) and isinstance(expected, dict):
        return {name: cut_to(found[name], expected[name]) for name in expected if name in found}
    if isinstance(found, list) and isinstance(expected, list) and len(found) == len(expected):
        return list(map(cut_to, found, expected))
    return found


def mutations(count, seed):
    """Byte strings near the vectors, and some far from them."""
    generator = random.Random(seed)
    seeds = [
        bytes.fromhex(row[0]) for row in (*VALID, *IN_5GS, *FAULTY, *VENDOR * 5) if 4 < len(row[0]) < 200
    ]
    for _ in range(count):
        data = bytearray(generator.choice(seeds))
        for _ in range(generator.randint(1, 3)):
            place, dice = generator.randrange(len(data)), generator.random()
            if dice < 0.3:
                data[place] ^= 1 << generator.randrange(8)
            elif dice < 0.6:
                data[max(place, min(2, len(data) - 1))] = generator.choice([0, 1, 2, 3, 4, 127, 128, 255])
            elif dice < 0.75:
                del data[place + 1 :]
            else:
                data += generator.randbytes(generator.choice([1, 1, 2, 3, 40]))
        yield bytes(data)
