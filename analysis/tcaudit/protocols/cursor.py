"""Read the fields of a header in order, with the bounds checked in one place."""

from tcaudit.protocols.sink import MalformedError


class Cursor:
    """A position in a run of octets. Reading past the end raises `MalformedError`."""

    __slots__ = ("_data", "_position", "_what")

    def __init__(self, data: bytes, what: str, position: int = 0) -> None:
        self._data = data
        self._what = what
        self._position = position

    @property
    def left(self) -> int:
        return max(0, len(self._data) - self._position)

    def take(self, count: int) -> bytes:
        start = self._position
        self._position = start + count
        if self._position > len(self._data):
            raise MalformedError(self._what)
        return self._data[start : self._position]

    def number(self, octets: int = 1) -> int:
        return int.from_bytes(self.take(octets))

    def sized(self, length_octets: int = 1) -> bytes:
        """A length, then that many octets."""
        return self.take(self.number(length_octets))

    def rest(self) -> bytes:
        return self.take(self.left)

    def accept(self, tag: int, mask: int = 0xFF) -> bool:
        """Step over the next octet if it is `tag`."""
        found = bool(self.left) and self._data[self._position] & mask == tag
        self._position += found
        return found
