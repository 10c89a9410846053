"""Finds the messages in pasted hex: one a line or one a dump, while a long one may be wrapped over lines."""

import re
from collections.abc import Iterator

from tcgen.codec import decode
from tcgen.hextext import hex_blocks
from tcgen.model import DISCRIMINATOR, Schema, System

_MAX_WRAPS_TRIED = 8  # how many lines that look like a new message a wrapped one may have in a row

# The security header of EPS (TS 24.301 9.1) and of 5GS (TS 24.501 9.1.1), then discriminator 15.
_SECURITY_HEADERS: dict[System, re.Pattern[bytes]] = {
    "eps": re.compile(rb"[\x17\x27\x37\x47].{5}(?=\x0f.)", re.DOTALL),
    "5gs": re.compile(rb"\x7e[\x01-\x04].{5}(?=\x0f.)", re.DOTALL),
}


def pasted_messages(
    text: str, what: str, schema: Schema, system: System | None
) -> list[tuple[bytes, System | None]]:
    """Each message from its `0f` octet on, with `system`, or else the one that its security header shows."""
    splitter = _LineSplitter(schema, system)
    return [splitter.plain(data) for rows in hex_blocks(text, what) for data in splitter.messages(rows)]


class _LineSplitter:
    """Decides for each line of octets whether it starts a message, or continues the one above."""

    def __init__(self, schema: Schema, system: System | None) -> None:
        self._schema = schema
        self._system = system

    def plain(self, data: bytes) -> tuple[bytes, System | None]:
        for system, pattern in _SECURITY_HEADERS.items():
            if header := pattern.match(data):
                return data[header.end() :], self._system or system
        return data, self._system

    def messages(self, rows: list[bytes]) -> Iterator[bytes]:
        parts: list[bytearray] = []
        for row in filter(None, rows):
            if not parts or self._may_start(row):
                parts.append(bytearray())
            parts[-1] += row
        start = 0
        while start < len(parts):
            tried = [bytes(part) for part in parts[start : start + 1 + _MAX_WRAPS_TRIED]]
            taken = self._parts_of_first(tried) if len(tried) > 1 else 1
            yield b"".join(tried[:taken])
            start += taken

    def _has_known_type(self, row: bytes) -> bool:
        data = self.plain(row)[0]
        return len(data) > 1 and data[0] % 16 == DISCRIMINATOR and data[1] in self._schema.messages

    def _may_start(self, row: bytes) -> bool:
        data = self.plain(row)[0]
        return (len(data) > 1 and data[0] == DISCRIMINATOR) or self._has_known_type(row)

    def _problems(self, data: bytes) -> set[str]:
        return {problem.kind for problem in decode(self._schema, *self.plain(data)).problems}

    def _parts_of_first(self, parts: list[bytes]) -> int:
        """More than one where the first message reads better with the lines that follow it."""
        problems = self._problems(parts[0])
        if "malformed" not in problems:  # only one that takes any number of octets can go on
            taken = 1
            while taken < len(parts) and not problems and not self._has_known_type(parts[taken]):
                if self._problems(b"".join(parts[: taken + 1])):
                    break
                taken += 1
            return taken
        for taken in range(2, len(parts) + 1):
            joined = self._problems(b"".join(parts[:taken]))
            if joined <= problems - {"malformed"}:
                return taken
        return 1
