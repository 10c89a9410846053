"""The subscribers in srsRAN's own files: srsUE's ue.conf and srsEPC's user_db.csv."""

import csv
import re
from collections.abc import Sequence
from contextlib import suppress

from tcaudit.crypto.sections import Section
from tcaudit.crypto.values import Value
from tcgen.errors import InputError

_USIM_HEADING = re.compile(r"\s*\[\s*usim\s*\]", re.IGNORECASE)
_USIM_NAMES = ("algo", "k", "op", "opc", "imsi")
_DELIMITERS = ",;\t"  # a spreadsheet saves with any of them
_COLUMNS = "Name,Auth,IMSI,Key,OP_Type,OP/OPc"
_AUTH_OR_IMSI = re.compile(r"mil|milenage|xor|auth|imsi|[0-9]{6,15}", re.IGNORECASE)
_ASSIGNMENT = re.compile(r"""[\w\s"'-]*[=:]""")
_FEWEST_COLUMNS = 4


def srsran_subscribers(lines: Sequence[str], file_name: str) -> list[Section] | None:
    """None for a file of neither kind."""
    if any(map(_USIM_HEADING.match, lines)):
        return [_usim(lines, file_name)]
    if delimiter := next(filter(None, map(_delimiter_of, lines)), None):
        return _user_db(lines, delimiter, file_name)
    return None


def _usim(lines: Sequence[str], file_name: str) -> Section:
    values: dict[str, Value] = {}
    inside, place = False, file_name
    for number, whole_line in enumerate(lines, start=1):
        line = re.split("[#;]", whole_line, maxsplit=1)[0].strip().lower()
        name, _, text = (part.strip(" \t\"'") for part in line.partition("="))
        if line.startswith("["):
            inside = bool(_USIM_HEADING.match(line))
            place = f"{file_name}:{number}" if inside else place
        elif inside and name in _USIM_NAMES and text:
            value = Value(f"{file_name}:{number}: {name}", text)
            if name in values:
                raise value.error("is given twice. Remove one.")
            values[name] = value
    if "k" not in values:
        raise InputError(f"{place}: this [usim] has no k. Add the line 'k = HEX', or give the key with --k.")
    # Whatever is not "xor" is Milenage to srsUE, and with XOR it ignores OP and OPc.
    if "algo" in values and values.pop("algo").text == "xor":
        values = {name: value for name, value in values.items() if name not in ("op", "opc")}
    return Section("subscriber", place, values)


def _delimiter_of(line: str) -> str | None:
    """Only a row of user_db.csv has one. No line of a key file passes for a row."""
    if line.lstrip(' \t"').startswith(("#", ";", "//", "[")) or _ASSIGNMENT.match(line):
        return None
    for delimiter in _DELIMITERS:
        with suppress(csv.Error):
            cells = _cells(line, delimiter)
            if len(cells) >= _FEWEST_COLUMNS and any(map(_AUTH_OR_IMSI.fullmatch, cells[1:3])):
                return delimiter
    return None


def _cells(line: str, delimiter: str) -> list[str]:
    return [
        cell.strip().lower() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    ]


def _user_db(lines: Sequence[str], delimiter: str, file_name: str) -> list[Section]:
    subscribers = []
    for number, line in enumerate(lines, start=1):
        place = f"{file_name}:{number}"
        if line.lstrip(' \t"').startswith(("#", "sep=")):
            continue
        try:
            cells = _cells(line, delimiter)
        except csv.Error as error:
            raise InputError(f"{place}: this row is not CSV. Write it as {_COLUMNS}.") from error
        is_header = "imsi" in cells[1:3]
        if any(cells) and not is_header:
            subscribers.append(Section("subscriber", place, _row(cells[1:], place)))
    return subscribers


def _row(cells: list[str], place: str) -> dict[str, Value]:
    """The cells after the name. Early releases lack Auth, and the first ones OP_Type too."""

    def take(column: str) -> Value:
        if not cells or not cells[0]:
            raise InputError(f"{place}: {column} is missing. Write {_COLUMNS}, or start a comment with '#'.")
        return Value(f"{place}: {column}", cells.pop(0))

    auth = take("Auth") if cells and not cells[0].lstrip("'")[:1].isdigit() else None
    if auth and auth.text not in ("mil", "milenage", "xor"):
        raise auth.error("is neither mil nor xor. Write one of the two.")
    values = {"imsi": _padded(take("IMSI")), "k": take("Key")}
    if auth and auth.text == "xor":
        return values
    kind = take("OP_Type") if not cells or len(cells[0]) < 8 else None
    if kind and kind.text not in ("op", "opc"):
        raise kind.error("is neither op nor opc. Write one of the two.")
    return values | {kind.text if kind else "op": take("OP/OPc")}


def _padded(imsi: Value) -> Value:
    """srsEPC reads an IMSI as a number, so one whose zeros a spreadsheet dropped still works there."""
    if re.fullmatch(r"[0-9][.,][0-9]+e\+?[0-9]+", imsi.text):
        raise imsi.error("was rounded by a spreadsheet. Format the column as text, and enter it again.")
    return Value(imsi.label, Value(imsi.label, imsi.text.lstrip("'")).imsi().zfill(15))
