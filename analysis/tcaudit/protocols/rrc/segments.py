"""A downlink RRC message that comes in segments (TS 36.331 5.6.25, TS 38.331 5.7.6)."""

from tcaudit.protocols.rrc.message import RrcSegment
from tcaudit.protocols.sink import MalformedError


class Segments:
    """Reassembles one segmented DL RRC message at a time."""

    def __init__(self) -> None:
        self._parts: list[bytes] = []

    def join(self, segment: RrcSegment) -> bytes | None:
        """The whole message, with its last segment. Raises MalformedError if one is missing."""
        if segment.number == 0:
            self._parts = []
        if segment.number != len(self._parts):
            self._parts = []
            raise MalformedError("segmented RRC message")
        self._parts.append(segment.data)
        if not segment.last:
            return None
        whole, self._parts = b"".join(self._parts), []
        return whole
