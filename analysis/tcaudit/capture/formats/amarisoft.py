"""Amarisoft's text logs: a record starts in column 1, and its body is the indented lines that follow."""

import re
from functools import partial

from tcaudit.capture.formats.text_lines import MAX_LINE_CHARACTERS, AddRecord, read_lines, text_of
from tcaudit.capture.formats.text_times import LogClock
from tcaudit.capture.frames import MalformedFileError, Reading
from tcaudit.capture.log_records import (
    NAS,
    NEW_ID,
    NO_OCTETS,
    USER_DATA,
    Label,
    nas_record,
    record,
)
from tcaudit.capture.octets import Octets
from tcaudit.model.frame_references import AMARISOFT

_FIRST_LINE = re.compile(r"(?P<time>\d[\d:./T -]{0,32}?) +\[(?P<layer>[A-Z][A-Z\d_-]{1,9})\] +(?P<rest>.*)")
_BANNER = re.compile(r"^# lte(?:enb|mme|ue)\w* version", re.MULTILINE)
_KNOWN_RECORD = re.compile(
    r"^\d[\d:./T -]{0,32} \[(?:PHY|MAC|RLC|PDCP|RRC|NAS|S1AP|NGAP|GTPU|IP)\] +(?:UL|DL|TO|FROM|-) ",
    re.MULTILINE,
)
_DIRECTION_AND_UE = re.compile(r"(?:(UL|DL)|-)? *(?:([0-9a-fA-F]{4,8})|-) ")
_CHANNEL = re.compile(r"\b([A-Z]CCH[\w-]{0,12}): *")
_NEW_ID = re.compile(r"Changing UE_ID to 0x([0-9a-fA-F]{1,8})")
_NAS_MESSAGE = re.compile(r"\b5?[A-Z]{2,4}: ")
_USER_DATA = {
    "MAC": re.compile(r"\bLCID:(?:[3-9]|[12]\d|3[0-2])\b"),
    **dict.fromkeys(("RLC", "PDCP"), re.compile(r"\bDRB ?\d")),
    **dict.fromkeys(("GTPU", "IP"), re.compile(r"^(?:UL|DL|TO|FROM) (?!.*Echo re)", re.IGNORECASE)),
}
_NAS_NAME = re.compile(r"dedicatedInfoNAS|dedicatedNAS-Message|[nN]AS-PDU")
_OCTET_STRING = re.compile(r"'([0-9A-Fa-f]*)'H")
_DUMP_ROW = re.compile(r"\s+([0-9a-f]{4}): ((?: {1,2}[0-9a-f]{2}\b){1,16})")
_NODE = re.compile(r"\S+:\d+")
_RAN_UE_ID, _CORE_UE_ID = (
    re.compile(rf"(?:{names})(?:,\s+criticality \w+,\s+value)?:? (\d{{1,15}})", re.IGNORECASE)
    for names in ("eNB-UE-S1AP-ID|RAN-UE-NGAP-ID", "MME-UE-S1AP-ID|AMF-UE-NGAP-ID")
)
_FROM_THE_UE = re.compile(r"procedureCode id-(?:initialUEMessage|uplinkNASTransport)", re.IGNORECASE)
# One message stands in several layers. Only the layer that is nearest to the UE is read.
_NEARNESS = {NAS: 1, "S1AP": 2, "NGAP": 2, "RRC": 3}


def recognises(head: bytes) -> bool:
    text = text_of(head)
    return bool(_BANNER.search(text) or _KNOWN_RECORD.search(text))


def read_amarisoft(octets: Octets, start: bytes) -> Reading:
    text = text_of(start)
    with_body = re.findall(r"\[(RRC|S1AP|NGAP)\] (?:UL|DL|TO|FROM) (?!.*[BP]CCH).*\n[ \t]", text)
    nearest = max((_NEARNESS[layer] for layer in with_body), default=0)
    return read_lines(octets, start, partial(_Records, nearest=nearest))


class _Records:
    """Joins lines into records. It passes on RRC, S1AP, NGAP and NAS, and the signs of user data."""

    def __init__(self, add: AddRecord, nearest: int) -> None:
        self._add = add
        self._nearest = nearest
        self._clock = LogClock()
        self._first: tuple[int, int, str, str] | None = None  # line, time, layer and the rest of the line
        self._body: list[tuple[int, str]] = []
        self._characters = self._depth = 0

    @property
    def inside_record(self) -> bool:
        return self._first is not None

    def read_line(self, number: int, line: str) -> None:
        if not line.strip():
            if not self._depth:
                self._end_record()
        elif line[0] in " \t":
            if self._first:
                self._read_body(number, line)
        else:
            self._end_record()
            if (found := _FIRST_LINE.match(line)) and (time := self._clock.read(found["time"])) is not None:
                self._start_record(number, time, found["layer"], found["rest"])

    def finish(self) -> str:
        if self._first and self._depth:
            return f"it ends inside the record of line {self._first[0]}"
        self._end_record()
        return ""

    def _start_record(self, number: int, time: int, layer: str, rest: str) -> None:
        if layer == "RRC" and (new := _NEW_ID.search(rest)):
            label = _label(layer, NEW_ID, rest)
            self._add(number, time, record(label._replace(ue=f"{label.ue} {int(new[1], 16):x}"), "data"))
        elif layer in _NEARNESS and rest.startswith(("UL ", "DL ", "TO ", "FROM ")):
            self._first = number, time, layer, rest
        elif layer in _USER_DATA and _USER_DATA[layer].search(rest):
            label = _label(layer, USER_DATA, rest)
            self._add(
                number, time, record(label._replace(ue="") if layer in ("GTPU", "IP") else label, "data")
            )

    def _read_body(self, number: int, line: str) -> None:
        self._characters += len(line)
        if self._characters > 4 * MAX_LINE_CHARACTERS:
            raise MalformedFileError(
                f"line {number}: its record has more than {4 * MAX_LINE_CHARACTERS:,} characters. "
                "Check that the log is not damaged."
            )
        self._body.append((number, line))
        if self._first and self._first[2] != NAS and not _DUMP_ROW.match(line):
            opened, self._depth = self._depth, self._depth + line.count("{") - line.count("}")
            if opened and self._depth <= 0:
                self._end_record()

    def _end_record(self) -> None:
        first, body = self._first, self._body
        self._first, self._body, self._characters, self._depth = None, [], 0, 0
        if first is None:
            return
        number, time, layer, rest = first
        if layer == NAS:
            if self._nearest <= _NEARNESS[NAS] and _NAS_MESSAGE.search(rest):
                label, pdu = _label(NAS, NAS, rest), _dumped(body)
                packet = nas_record(label, pdu) if pdu else record(label._replace(channel=NO_OCTETS), "data")
                self._add(number, time, packet)
            return
        body = [row for row in body if not _DUMP_ROW.match(row[1]) and row[1].strip() != "..."]
        text = "\n".join(line.strip() for _, line in body)
        if layer == "RRC":
            channel = _CHANNEL.search(rest)
            if channel is None:
                return
            label, title = _label(layer, channel[1], rest), rest[channel.end() :]
        else:
            label, title = _node_label(layer, rest, text), ""
            text = _OCTET_STRING.sub("''H", text)  # one of them is the base station's key
        if body and not label.channel.startswith(("BCCH", "PCCH")):
            self._nearest = max(self._nearest, _NEARNESS[layer])
        if self._nearest > _NEARNESS[layer] or (not body and 0 < self._nearest < _NEARNESS[layer]):
            return
        self._add(number, time, record(label, "data-text-lines", text.encode("ascii", "replace"), title))
        for line, pdu in _nas_in(body):
            self._add(line, time, nas_record(label._replace(channel=NAS), pdu))


def _label(layer: str, channel: str, rest: str) -> Label:
    found = _DIRECTION_AND_UE.match(rest)
    direction, ue = found.groups("") if found else ("", "")
    return Label(AMARISOFT, layer, channel, direction.lower(), ue and f"{int(ue, 16):x}")


def _node_label(layer: str, rest: str, text: str) -> Label:
    """S1AP and NGAP name their UE in the body: by the core's id, and by the base station's."""
    node, core, ran = _NODE.search(rest), _CORE_UE_ID.search(text), _RAN_UE_ID.search(text)
    ids = [f"core-{core[1]}"] if core else []
    ids += [f"ran-{ran[1]}@{node[0][:60].replace('|', '') if node else ''}"] if ran else []
    return Label(AMARISOFT, layer, layer, "ul" if _FROM_THE_UE.search(text) else "dl", " ".join(ids))


def _nas_in(body: list[tuple[int, str]]) -> list[tuple[int, bytes]]:
    """Each NAS message with its line. It follows its name: on that line, in a list, or as an IE's value."""
    found, named = [], False
    for number, line in body:
        named = named or bool(_NAS_NAME.search(line))
        octets = _OCTET_STRING.search(line)
        if named and octets and octets[1] and len(octets[1]) % 2 == 0:
            found.append((number, bytes.fromhex(octets[1])))
        if "}" in line or (octets and not line.lstrip().startswith("'")):
            named = False
    return found


def _dumped(body: list[tuple[int, str]]) -> bytes:
    """The octets of the record's first hex dump. There are none if the dump is cut short."""
    octets = b""
    for _, line in body:
        row = _DUMP_ROW.match(line)
        if row and int(row[1], 16) == len(octets):
            octets += bytes.fromhex(row[2])
        elif octets:
            return b"" if line.strip() == "..." else octets
    return octets
