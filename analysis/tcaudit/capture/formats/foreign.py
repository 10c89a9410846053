"""Names the file formats that we do not read, and says how to get a capture from each."""

import re
from struct import unpack_from
from typing import NamedTuple

from tcaudit.capture.compression import compression_of


class Foreign(NamedTuple):
    """A file format that we do not read, and what the user can do about it."""

    what: str
    way_out: str
    is_recording: bool = True  # if not, it may well lie beside the captures of a run

    def __str__(self) -> str:
        return f"it is {self.what}. {self.way_out}"


TRY_WIRESHARK = "Try --engine wireshark."
QUALCOMM = Foreign(
    "a Qualcomm diagnostic log, not a capture",
    "Convert it: scat -t qc -d LOG -F run.pcap, or for a .dlf qcsuper --dlf-read LOG --pcap-dump run.pcap.",
)
ZIP = Foreign("a zip archive", "Unpack it first.", is_recording=False)
TAR = Foreign("a tar archive", "Unpack it first.", is_recording=False)
NESTED = Foreign("compressed more than once, and the limit is once", "Unpack it first.")
_FOR_WIRESHARK = {
    b"snoop\0\0\0": "a snoop capture",
    b"GMBU": "a Network Monitor capture",
    b"RTSS": "a Network Monitor capture",
    b"XCP\0": "a Sniffer capture",
    b"TRSNIFF data": "a Sniffer capture",
    b"\x7fver": "an OmniPeek capture",
    b"\0\0\2\0\x12\x05\0\x10": "a K12 capture",
    b"+---------+---------------+----------+": "a K12 text capture",
    b"Session Transcript": "a DCT2000 log",
}
_BY_START = {
    **{
        start: Foreign(f"{what}, not pcap or pcapng", TRY_WIRESHARK) for start, what in _FOR_WIRESHARK.items()
    },
    b"PK\3\4": ZIP,
    b"7z\xbc\xaf\x27\x1c": Foreign("a 7z archive", "Unpack it first.", is_recording=False),
    b"Rar!\x1a\7": Foreign("a RAR archive", "Unpack it first.", is_recording=False),
    b"\x02\x21\x4c\x18": Foreign("in LZ4's legacy format", "Unpack it first."),
}
# A pcap's version or a pcapng's block type, after they were decoded as text and written as UTF-16.
_REDIRECTED = re.compile(
    rb"\xff\xfe(?:(?:..){2,4}\x02\0\0\0\x04\0\0\0|(?:[\r\n]\0){4,8}.{2,8}M\0<\0\+\0)", re.DOTALL
)
_SPOILT = Foreign(
    "a capture that PowerShell's > has rewritten as text",
    "It cannot be repaired: record again, and let the recorder write the file (-w FILE).",
)


def _exported_by_wireshark(form: str) -> Foreign:
    way_out = "Audit the capture that it was made from."
    return Foreign(f"Wireshark's {form} export, not a capture", way_out, is_recording=False)


_TEXT_LOGS = {
    r"<dm_log_packet>": Foreign(
        "a MobileInsight XML export, not a capture",
        "Convert the .mi2log that it came from: name it run.qmdl, then scat -t qc -d run.qmdl -F run.pcap.",
    ),
    r"^\d{4} \w{3} [ \d]\d +\d\d:\d\d:\d\d\.\d+ +\[\w\w\] +0x\w{4}|^%QCAT VERSION": Foreign(
        "QCAT's text export, not a capture",
        "Convert the binary log that it came from: scat -t qc -d run.qmdl -F run.pcap.",
    ),
    r"^(?:\d{4}-\d\d-\d\dT)?\d\d:\d\d:\d\d\.\d{6} \[[\w -]{3,12}\] \[[DIWE]\]": Foreign(
        "an srsRAN text log, not a capture",
        "Turn on the [pcap] settings of srsRAN (pcap: in srsRAN Project), and audit the file that it writes. "
        "Or make a list of PDUs from the log.",
        is_recording=False,
    ),
    r"^[^\t\n]*\d\d:\d\d:\d\d\.\d+\t\[0x[0-9A-Fa-f]{4}\]\t": Foreign(
        "text that was copied from QXDM, not a capture",
        "Convert the binary log that it came from: scat -t qc -d run.qmdl -F run.pcap.",
        is_recording=False,
    ),
    r"^(?:\x1b\[[\d;]*m|\d+\.\d+ )*\[(?:NR_)?(?:PHY|MAC|RLC|PDCP|RRC|NAS|S1AP|NGAP|UTIL|HW)\] ": Foreign(
        "an OpenAirInterface text log, not a capture",
        "Start the softmodem with --opt.type pcap --opt.path mac.pcap, and audit that file.",
        is_recording=False,
    ),
    r'"_source": *\{\s*"layers"|"timestamp": *"\d+", *"layers"': _exported_by_wireshark("JSON"),
    r"<pdml\b": _exported_by_wireshark("PDML"),
    r'^Frame \d+: (?:Packet, )?\d+ bytes on wire|^"?No\.[", ]+Time[", ]': _exported_by_wireshark("text"),
}
_BY_NAME = {
    r"qmdl2?|mi2log|dlf": QUALCOMM,
    r"sdm": Foreign("a Samsung diagnostic log, not a capture", "Convert it: scat -t sec -d LOG -F run.pcap."),
    r"hdf": Foreign("a QXDM log, not a capture", "Convert it: scat -t qc -d LOG -F run.pcap."),
    r"raw": Foreign(
        "probably an OpenAirInterface T trace, not a capture",
        "Replay it into OpenAirInterface's macpdu2wireshark, and capture what that sends.",
    ),
}
# Between HDLC flags: the log command, then its length twice. One for a given SIM has 8 octets before it.
_DIAG_LOG = re.compile(rb"(?:\A|\x7e)(?:\x98.{7})?\x10\0([^\0].|\0[^\0])\1", re.DOTALL)
_DIAG_HEADER = 12


def identify(head: bytes, name: str) -> Foreign | None:
    """`head` is already unpacked, once."""
    if compression_of(head):
        return NESTED
    if head[257:262] == b"ustar":
        return TAR
    for start, foreign in _BY_START.items():
        if head.startswith(start):
            return foreign
    if _REDIRECTED.match(head):
        return _SPOILT
    text = head.decode("utf-16" if head.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig", "replace")
    for pattern, foreign in _TEXT_LOGS.items():
        if re.search(pattern, text, re.MULTILINE):
            return foreign
    for suffix, foreign in _BY_NAME.items():
        if re.search(rf"\.({suffix})(\.\w{{2,4}})?$", name, re.IGNORECASE):
            return foreign
    return QUALCOMM if _is_framed_diag(head) or _is_dlf(head) else None


def _is_framed_diag(head: bytes) -> bool:
    return len(_DIAG_LOG.findall(head)) >= 3


def _is_dlf(head: bytes) -> bool:
    """Bare log records: length, code, and a time whose top octets change every 62 days."""
    start, epochs = 0, list[int]()
    while len(epochs) < 4 and start + _DIAG_HEADER <= len(head):
        length, epoch = unpack_from("<H8xH", head, start)
        if length < _DIAG_HEADER:
            return False
        epochs.append(epoch)
        start += length
    return len(epochs) == 4 and len(set(epochs)) == 1 and 0xA0 <= epochs[0] < 0x180  # 2007 to 2045
