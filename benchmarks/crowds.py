"""Captures in which very many UEs attach, each with its own identities, and none gets test control."""

from collections.abc import Iterator

from inputs import Record, records_of
from repeats import CONNECTION_IDS, S1AP_LOG
from rewriting import Changes, rewritten
from tcgen.files import data_folder

_APART = 20_000_000  # between two UEs' attaches, in nanoseconds
_FIRST_ID = 0x5A0000  # all ids have three octets, so one can be put in another's place
_IMSI_END, _TMSI = bytes.fromhex("10325476"), bytes.fromhex("c21f5552")
_FIRST_RNTI, _RNTIS = 0x46, 60_000


def s1ap_crowd(ues: int, *, bearers: bool = False) -> Iterator[Record]:
    """The recorded attach up to SECURITY MODE COMPLETE. With `bearers` all of it, less ACTIVATE TEST MODE."""
    records = records_of(str(data_folder("samples") / S1AP_LOG))
    changes: Changes = {
        **dict.fromkeys(CONNECTION_IDS, lambda _: _FIRST_ID),
        **dict.fromkeys(("NAS-PDU", "nAS-PDU"), _renumbered),
        "gTP-TEID": lambda _: _FIRST_ID.to_bytes(4),
    }
    attach = [rewritten(False, message, changes) for _, message in (*records[2:7], *records[9:13] * bearers)]
    for ue in range(ues):
        for index, message in enumerate(attach):
            own = message.replace(_FIRST_ID.to_bytes(3), (_FIRST_ID + ue).to_bytes(3))
            own = own.replace(_IMSI_END, _digits(ue)).replace(_TMSI, (0xC0000000 + ue).to_bytes(4))
            yield records[0][0] + ue * _APART + index * 1_000_000, own


def mac_crowd(ues: int) -> Iterator[Record]:
    """The recorded RRC connection set-up, as far as the ATTACH REQUEST."""
    records = records_of(str(data_folder("samples") / "lte-a-pass.enb_mac.pcap"))[1:5]
    for ue in range(ues):
        rnti = (_FIRST_RNTI + ue % _RNTIS).to_bytes(2)
        for index, (_, frame) in enumerate(records):
            own = _with_imsi(frame[:19] + rnti + frame[21:], ue)
            yield records[0][0] + ue * _APART + index * 1_000_000, own


def _renumbered(pdu: bytes) -> bytes:
    return pdu[:5] + bytes([pdu[5] - 1]) + pdu[6:] if pdu[0] == 0x27 else pdu


def _digits(ue: int) -> bytes:
    return bytes.fromhex(f"{ue:08d}")


def _with_imsi(frame: bytes, ue: int) -> bytes:
    """RRC does not align the NAS message to octets."""
    old, new = (f"{int.from_bytes(end):032b}" for end in (_IMSI_END, _digits(ue)))
    bits = f"{int.from_bytes(frame):0{8 * len(frame)}b}"
    return int(bits.replace(old, new), 2).to_bytes(len(frame))
