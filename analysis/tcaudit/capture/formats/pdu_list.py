"""A list of PDUs: one on each line, with its time, direction, channel and octets."""

import re
from itertools import islice
from typing import NoReturn

from tcaudit.capture.formats.pdu_columns import Columns, columns_in
from tcaudit.capture.formats.text_lines import AddRecord, read_lines, text_of
from tcaudit.capture.formats.text_times import LogClock
from tcaudit.capture.frames import MalformedFileError, Reading
from tcaudit.capture.log_records import NAS, Label, nas_record, record
from tcaudit.capture.octets import Octets
from tcaudit.model.frame_references import PDU_LIST
from tcaudit.model.ip import is_one_packet
from tcgen.checking import quoted
from tcgen.errors import InputError
from tcgen.hextext import parse_hex
from tcgen.pasted import plain_characters

_TITLE_LINES = 20
_LONGEST_PDU = 65_535
_LAST_DRB = 32
_PARTING = ' \t,;|"'
_DIRECTION = re.compile(rf"(?:^|[{_PARTING}])(dl|ul|downlink|uplink)(?:[{_PARTING}]+|$)", re.IGNORECASE)
_CHANNEL = re.compile(rf"(?:nas|drb[ _-]?(\d{{1,3}}))(?:[{_PARTING}]+|$)", re.IGNORECASE)
_OTHER_CHANNEL = re.compile(
    rf"(?!0x|\\x)[^{_PARTING}'{{\[(]*?[g-z][^{_PARTING}]*(?=[{_PARTING}])", re.IGNORECASE
)
_STARTS_WITH_TIME = re.compile(r"[-+]?\d[\d:.,/T-]*(?![a-z\d])", re.IGNORECASE)
_ENDS_WITH_HEX = re.compile(r"(?:(?:0x|\\x)?[0-9a-f]{2}[ :,-]{0,2}){2}['}\])]?[oh]?$", re.IGNORECASE)
_ALL_HEX = re.compile(r"""[0-9a-fxoh\\ :,'"{}\[\]()-]{4,}(?:#.*)?""", re.IGNORECASE)
_NO_DATA = re.compile(r"$|#|```|[-=:| ]+$")  # empty, a comment, a code fence, or a table's rule
_OFFSET = re.compile(r"(?:0x)?0{3,}(?::\s|\s+[0-9a-f]{2}\s)", re.IGNORECASE)
_GROUPS = re.compile(r"(?:0x)?[0-9a-f]{3,}\s", re.IGNORECASE)
_FORM = "Write time, direction, channel and hex, as in: 1.25 DL nas 0f8400. Start a remark with #."


def recognises(head: bytes) -> bool:
    lines = (line for line in text_of(head).split("\n") if not _NO_DATA.match(_trimmed(line)))
    columns = None
    for text in islice(lines, _TITLE_LINES):
        line = _trimmed(columns.in_usual_order(text) if columns else text)
        columns = columns or columns_in(text)
        found = _DIRECTION.search(line)
        timed = found and LogClock().read(_time_before(found)) is not None
        channel = found and _CHANNEL.match(line, found.end())
        if (
            found
            and sum(map(bool, (timed, channel, _ALL_HEX.fullmatch(line, (channel or found).end())))) >= 2
        ):
            return True
    return False


def read_pdu_list(octets: Octets, start: bytes) -> Reading:
    return read_lines(octets, start, _PduLines)


class _PduLines:
    """Reads each line of a list. A line that may hold a PDU and cannot be read refuses the file."""

    inside_record = False

    def __init__(self, add: AddRecord) -> None:
        self._add = add
        self._clock = LogClock()
        self._titles: set[str] = set()
        self._has_channels: bool | None = None  # as the first PDU has it
        self._has_clock = False
        self._columns: Columns | None = None

    def read_line(self, number: int, text: str) -> None:
        line = _trimmed(text)
        if _NO_DATA.match(line) or line in self._titles:
            return
        line = _trimmed(self._columns.in_usual_order(text)) if self._columns else line
        found = _DIRECTION.search(line)
        if self._has_channels is None and len(self._titles) < _TITLE_LINES and _is_title(line):
            self._titles.add(line)  # lists that were joined have it again
            self._columns = self._columns or columns_in(text)
            return
        if found is None:
            _refuse(number, f"it has no direction, DL or UL. {_FORM}")
        stamp = _time_before(found)
        if (time := self._clock.read(stamp)) is None:
            _refuse(
                number, f"{quoted(stamp)} is no time. Write 53.638, 23:59:55.067 or 2026-03-09T10:00:03.388."
            )
        channel = _CHANNEL.match(line, found.end())
        self._check_columns(number, line[found.end() :], has_channel=bool(channel), has_clock=":" in stamp)
        drb = int(channel[1]) if channel and channel[1] else None
        if drb is not None and not 1 <= drb <= _LAST_DRB:
            _refuse(number, f"there is no DRB {drb}. Write drb1 to drb{_LAST_DRB}.")
        pdu = _octets(number, line[(channel or found).end() :], is_nas=drb is None)
        direction = found[1][0].lower() + "l"
        if drb is None:
            self._add(number, time, nas_record(Label(PDU_LIST, NAS, NAS, direction), pdu))
        else:
            label = Label(PDU_LIST, "PDCP", f"DRB {drb}", direction)
            self._add(number, time, record(label, "ip" if is_one_packet(pdu) else "data", pdu))

    def finish(self) -> str:
        return ""

    def _check_columns(self, number: int, rest: str, *, has_channel: bool, has_clock: bool) -> None:
        if self._has_channels is None:
            self._has_channels, self._has_clock = has_channel, has_clock
        if not has_channel and (other := _OTHER_CHANNEL.match(rest)):
            _refuse(
                number, f"{quoted(other[0])} is no channel. Write nas, or drb and its identity, as in drb1."
            )
        if has_channel != self._has_channels:
            _refuse(number, "only some lines name a channel. Write nas, drb1 and so on in every line.")
        if has_clock != self._has_clock:
            _refuse(number, "some times are seconds, and some are times of day. Write all in one form.")


def _trimmed(line: str) -> str:
    line = line if line.isascii() else plain_characters(line)
    return line.strip(_PARTING + "\x1a\ufeff")


def _time_before(direction: re.Match[str]) -> str:
    return direction.string[: direction.start()].replace('"', "").strip(_PARTING + "[]'")


def _is_title(line: str) -> bool:
    """A line before the first PDU. One with two of a time, a direction and hex is a PDU with a mistake."""
    signs = _STARTS_WITH_TIME.match(line), _DIRECTION.search(line), _ENDS_WITH_HEX.search(line[-40:])
    return sum(map(bool, signs)) < 2


def _octets(number: int, text: str, *, is_nas: bool) -> bytes:
    text = text.partition("#")[0].strip(_PARTING)
    if not _OFFSET.match(text) and _has_further_column(text):
        _refuse(
            number, "there is a further column beside the hex. Remove it, or name the columns in a header."
        )
    if _GROUPS.match(text) and not _OFFSET.match(text):
        text = ",".join(text.split())  # `4500 0028` is data, though its first word looks like an offset
    try:
        pdu = parse_hex(text, "") if _OFFSET.match(text) else _plain_hex(text)
    except InputError as error:
        advice = " In a spreadsheet, format this column as text." if re.fullmatch(r"[\d.,E+]+", text) else ""
        raise MalformedFileError(f"line {number}{error}{advice}") from None
    if not pdu:
        _refuse(number, f"it has no octets. {_FORM}")
    if len(pdu) > _LONGEST_PDU:
        _refuse(number, f"its PDU has more than {_LONGEST_PDU:,} octets. Write one PDU on each line.")
    if is_nas and (len(pdu) < 2 or is_one_packet(pdu)):
        _refuse(
            number, "it holds no NAS message. Give each PDU whole, and user data on a channel such as drb1."
        )
    return pdu


def _has_further_column(text: str) -> bool:
    """Octets come in groups of one size, so a length or a count beside them stands out."""
    first, *rest = re.split(r"[\s,;]+", text)
    if not rest or not re.fullmatch(r"[0-9a-fA-F\s,;]+", text):
        return False
    return any(len(word) != len(first) for word in rest[:-1]) or not len(rest[-1]) <= len(first) <= 32


def _plain_hex(text: str) -> bytes:
    try:
        return bytes.fromhex(text)
    except ValueError:
        return parse_hex(text, "")


def _refuse(number: int, cause: str) -> NoReturn:
    raise MalformedFileError(f"line {number}: {cause}")
