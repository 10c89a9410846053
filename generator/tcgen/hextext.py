"""Hex as logs, dump programs and test suites print it -> octets."""

import re
from typing import NoReturn

from tcgen.checking import quoted
from tcgen.errors import InputError
from tcgen.pasted import plain_characters, without_code_fence

MAX_ROW_WORDS = 64  # of a row with a text column
MAX_REPEATED_OCTETS = 65536

_OFFSET = re.compile(r"\s*(?:0x)?([0-9a-f]{3,16})(h?:|h?(?=\s|$))(\s*)", re.IGNORECASE)
# Discriminator 15, or the security header of EPS or 5GS.
_MESSAGE_START = re.compile(r"(?:0x)?(?:[0-9a-f]f|[1-4]7|7e)", re.IGNORECASE)
_TTCN_STRING = re.compile(r"'([0-9a-f\s]*)'[oh](?:\s*&)?", re.IGNORECASE)
_SEPARATORS = re.compile(r"[\s:,-]+|(?=\\x)")
# A shell takes the quotes off '0F84'O, and leaves the letter.
_GROUP = re.compile(r"(?:0x|\\x)([0-9a-f])|(?:0x|\\x)?((?:[0-9a-f]{2})*)(?:(?<=[0-9a-f])[oh])?")
_ENCLOSURES = ("{}", "[]", "()", '""', "''")


def parse_hex(text: str, what: str) -> bytes:
    """The octets of one message, without offsets or a text column. `what` names the text in an error."""
    [rows] = hex_blocks(text, what, several_dumps=False)
    return b"".join(rows)


def hex_blocks(text: str, what: str, several_dumps: bool = True) -> list[list[bytes]]:
    """One block with the octets of each line. Or, of dumps with offsets, a block of one item for each."""
    text = _TTCN_STRING.sub(
        lambda found: f" {' '.join(found[1].split())} ", without_code_fence(plain_characters(text))
    )
    text = _unenclosed("\n".join(map(_unenclosed, text.splitlines())))
    lines = [line for line in text.splitlines() if line.strip()]
    rows = _HexRows(what)
    # Lines that are not hex may stand above a dump: they are the log's heading.
    for index, line in enumerate(lines):
        offset = _first_offset(line)
        if offset and (index == 0 or _MESSAGE_START.match(line, offset.end())):
            dumps = _dumps(lines[index:], offset[1]) if several_dumps else [lines[index:]]
            return [[_dump(dump, _HexRows(what))] for dump in dumps]
        if _octets(line) or _before_text(line.split()):
            break
    if marked := re.search(r"(?<=\s)\w{3,}:(?=\s)", text if _octets(text) else ""):
        rows.refuse(f"{quoted(marked[0])} looks like an offset, but the first octets have none. Give it all")
    return [list(map(rows.read, lines))]


def _unenclosed(text: str) -> str:
    bare = text.strip().rstrip(";,")
    return bare[1:-1] if bare[:1] + bare[-1:] in _ENCLOSURES and bare[0] not in bare[1:-1] else text


def _dumps(lines: list[str], first_offset: str) -> list[list[str]]:
    """A new dump starts where the first offset comes again. The heading above it is left out."""
    dumps: list[list[str]] = []
    for line in lines:
        offset = _OFFSET.match(line)
        if offset and offset[1] == first_offset:
            while dumps and not (
                _OFFSET.match(last := dumps[-1][-1]) or last.strip() == "*" or _octets(last)
            ):
                dumps[-1].pop()
            dumps.append([])
        dumps[-1].append(line)
    return dumps


def _first_offset(line: str) -> re.Match[str] | None:
    """The first word, if it is set off as an offset, or is one by its value and cannot start a message."""
    found = _OFFSET.match(line)
    if not found or not line[found.end() :]:
        return None
    digits, mark, gap = found.groups()
    if mark.endswith(":") and gap:
        return found
    if _MESSAGE_START.match(digits):
        set_off = digits.endswith("0") and len(gap) > 1 and _MESSAGE_START.match(line, found.end())
        return found if set_off else None
    return found if digits.endswith("0") or digits.startswith("00") else None


def _dump(lines: list[str], rows: "_HexRows") -> bytes:
    if len(lines) == 1:
        lines = _unjoined(lines[0])
    content, row, first, repeats = bytearray(), b"", "", False
    for line in lines:
        if line.strip() == "*":  # hexdump and od: the row above, again up to the next offset
            repeats = True
            continue
        found = _OFFSET.match(line)
        if not found:
            rows.refuse(f"the line {quoted(line.strip())} has no offset. Give the dump alone")
        digits, rest = found[1], line[found.end() :]
        if not first and re.match(r"(?!0f)\w\w0f\b", rest, re.IGNORECASE):
            rows.refuse("this dump has the octets of each pair swapped. Make it with `hexdump -C` or `xxd`")
        first = first or digits
        distances = _distances(first, digits)
        if repeats and row and distances[0] <= MAX_REPEATED_OCTETS:
            content += row * ((distances[0] - len(content)) // len(row))
        if len(content) not in distances:
            rows.refuse(
                f"offset {digits} does not follow the {len(content)} octets above it. "
                "Give the whole dump of one message"
            )
        row, repeats = rows.read(rest), False
        content += row
    if repeats:
        rows.refuse("the dump ends in '*', which hides its length. Give its last line too")
    return bytes(content)


def _unjoined(line: str) -> list[str]:
    """The rows of a dump whose line breaks a shell has turned into spaces."""
    offset, *words = line.split()
    if not words or len(words[0]) == len(offset):
        return [line]
    shape = re.sub(r"(?i)[0-9a-f]", "[0-9a-fA-F]", re.escape(offset))
    return re.split(rf"\s(?={shape}(?:\s|$))", line.strip())


def _distances(first: str, offset: str) -> list[int]:
    """How far apart two offsets are in each base that they may be in. od's, of seven digits, are octal."""
    bases = (8, 16, 10) if len(first) == 7 else (16, 10, 8)
    highest = max(int(digit, 16) for digit in first + offset)
    return [int(offset, base) - int(first, base) for base in bases if highest < base]


def _octets(text: str) -> bytes | None:
    groups = [_GROUP.fullmatch(word) for word in _SEPARATORS.split(text.lower())]
    if not all(groups):
        return None
    return bytes.fromhex("".join(f"0{group[1]}" if group[1] else group[2] for group in groups if group))


class _HexRows:
    """Reads the octets of each line. The first line shows whether a text column follows them."""

    def __init__(self, what: str) -> None:
        self._what = what
        self._has_text: bool | None = None

    def refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self._what}: {cause}.")

    def read(self, line: str) -> bytes:
        content = None if self._has_text is False else _before_text(line.split())
        if self._has_text is None:
            self._has_text = content is not None
        if content is None:
            content = _octets(line)
        if content is None:
            self._refuse_word(line)
        return content

    def _refuse_word(self, line: str) -> NoReturn:
        word = next(word for word in _SEPARATORS.split(line.lower()) if not _GROUP.fullmatch(word))
        if wrong := re.search(r"[^0-9a-f]", re.sub(r"^(?:0x|\\x)|(?<=[0-9a-f])[oh]$", "", word)):
            self.refuse(f"{quoted(wrong[0])} in {quoted(word)} is no hex digit. Write octets like 0f8400")
        self.refuse(f"{quoted(word)} has an odd number of digits. Write two for each octet")


def _before_text(words: list[str]) -> bytes | None:
    """The octets of a row, if the rest of it spells them as text: that may look like hex itself."""
    content = b""
    for index, word in enumerate(words[:MAX_ROW_WORDS]):
        rest = "".join(words[index:]).replace("\u00b7", ".")
        spelled = "".join(chr(octet) if 32 <= octet < 127 else "." for octet in content)
        forms = (spelled.replace(" ", ""), spelled.replace(" ", "."))
        if content and any(rest in (form, f"|{form}|", f">{form}<") for form in forms):
            return content
        more = _octets(word)
        if more is None:  # a column in another character set has a character for each octet, too
            unlike_hex = re.match(r"[|.]|[^\x00-\x7f]", rest)
            return content if content and unlike_hex and len(rest.strip("|")) == len(content) else None
        content += more
    return None
