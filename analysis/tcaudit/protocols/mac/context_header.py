"""The context headers that Wireshark defines for logged MAC, RLC and PDCP frames."""

from collections.abc import Callable
from typing import Generic, TypeVar

from tcaudit.protocols.sink import MalformedError

_PAYLOAD = 0x01
_CLOCK_TAGS = {("mac-lte", 0x04), ("mac-nr", 0x04), ("mac-nr", 0x07)}
_MAX_KNOWN = 4096
_LENGTH_FIRST, _COUNT_FIRST = -1, -2


def _sizes(by_size: dict[int, str]) -> dict[int, int]:
    return {tag: size for size, tags in by_size.items() for tag in bytes.fromhex(tags)}


_MAC_LTE = {
    0: "08 0c 0d",
    1: "05 06 07 0a 0e 0f 10",
    2: "02 03 04 09",
    _LENGTH_FIRST: "0b",
    _COUNT_FIRST: "11",
}


# name -> fixed octets, and the size of each tag's value
FRAMINGS: dict[str, tuple[int, dict[int, int]]] = {
    "mac-lte": (3, _sizes(_MAC_LTE)),
    "mac-nr": (3, _sizes({1: "05 06", 2: "02 03 04", 4: "07"})),
    "rlc-lte": (1, _sizes({0: "08", 1: "02 03 04 09", 2: "05 06 07"})),
    "rlc-nr": (2, _sizes({1: "02 04 05", 2: "03"})),
    "pdcp-lte": (3, _sizes({1: "02 03 04 05 07 08 09 0a 0b", 2: "06 0c 0d 0e"})),
    "pdcp-nr": (1, _sizes({0: "07 09 0a 0c 0d 0f 11", 1: "02 03 04 05 08 0b 10", 2: "06 0e"})),
}
_MAGICS: dict[bytes, tuple[str | None, bytes]] = {
    name[:6].encode(): (name, name.encode()) for name in FRAMINGS
}
_NO_MAGIC = (None, b"")


def framing_of(data: bytes, start: int = 0) -> str | None:
    """The framing, such as mac-lte, that a UDP payload names at its start."""
    name, magic = _MAGICS.get(data[start : start + 6], _NO_MAGIC)
    return name if data.startswith(magic, start) else None


class UnknownTagError(Exception):
    """A header has a tag of a later Wireshark release. Its size is unknown, so it cannot be skipped."""


Tags = dict[int, int]  # the values of one context header
Header = TypeVar("Header")


class HeaderReader(Generic[Header]):
    """Reads context headers. Those of one log differ in little but the SFN, so each is cached.

    `interpret` makes of the fixed octets and the tags what the log's layer needs.
    """

    def __init__(self, name: str, interpret: Callable[[bytes, Tags], Header]) -> None:
        self._name = name
        self._interpret = interpret
        self._known: dict[bytes, tuple[Header, int, slice]] = {}
        self._start = 0
        self._before = self._after = slice(0, 0)

    def cache(self, start: int) -> tuple[dict[bytes, tuple[Header, int, slice]], slice, slice]:
        """The results of `read` so far, by a frame's octets in the two slices: its header less the SFN."""
        if start != self._start:
            self._known.clear()
            self._start = start
        return self._known, self._before, self._after

    def read(self, data: bytes, begin: int, start: int) -> tuple[Header, int, slice]:
        """The name is at `begin`, the fixed octets at `start`. Also gives the places of PDU and SFN."""
        tags, payload, clock = _read_tags(self._name, data, start)
        sfn = slice(*clock or (start, start))
        header = self._interpret(data[start : start + 3].ljust(3, b"\0"), tags), payload, sfn
        if payload < len(data):
            shape = slice(begin, sfn.start), slice(sfn.stop, payload)
            if shape != (self._before, self._after) or len(self._known) >= _MAX_KNOWN:
                self._known.clear()
                self._before, self._after = shape
            self._known[data[self._before] + data[self._after]] = header
        return header


def _read_tags(name: str, data: bytes, start: int) -> tuple[Tags, int, tuple[int, int] | None]:
    """The tags, where the PDU starts, and where the radio frame number lies."""
    clock = None
    fixed, sizes = FRAMINGS[name]
    tags: Tags = {}
    position, end = start + fixed, len(data) - 2
    while position < end:
        tag = data[position]
        if tag == _PAYLOAD:
            return tags, position + 1, clock
        size = sizes.get(tag)
        if size and (name, tag) in _CLOCK_TAGS:
            clock = position + 1, position + 1 + size
        elif size == 1:
            tags[tag] = data[position + 1]
        elif size == 2:
            tags[tag] = data[position + 1] << 8 | data[position + 2]
        elif size is None:
            raise UnknownTagError(f"{name} header with an unknown tag")
        elif size == _LENGTH_FIRST:
            size = 1 + data[position + 1]
        elif size == _COUNT_FIRST:
            size = 2 + 4 * (data[position + 1] << 8 | data[position + 2])
        else:
            tags[tag] = 1
        position += 1 + size
    if data[position : position + 1] == b"\x01":
        return tags, position + 1, clock
    if position > len(data):
        raise MalformedError(f"{name} header")
    return tags, len(data), clock  # an event without a PDU, such as a preamble
