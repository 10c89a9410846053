"""Joins the pieces into which a link MTU splits a copy of mode G. Only their sum is checked."""

from tcaudit.model.events import Sdu
from tcaudit.tracking.loop.pairing.resemblance import ALIKE, share_differing

_LEAST_MTU = 128  # octets, TS 24.008 10.5.6.3


class Pieces:
    """Collects UL messages until they make a whole copy."""

    def __init__(self) -> None:
        self._held = b""
        self._last: Sdu | None = None

    def copies(self, ul: Sdu, due: bytes) -> list[Sdu]:
        """What this message completes, or the message itself if it is no piece of `due`."""
        if self._continues(ul.data, due, len(self._held)):
            done = []
        elif due.startswith(ul.data) or len(ul.data) == len(due):  # the copy before has broken off
            done = self._flush()
            if not self._continues(ul.data, due, 0):
                return [*done, ul]
        else:
            return [ul]
        self._held, self._last = self._held + ul.data, ul
        if len(self._held) >= len(due):
            done.append(ul._replace(data=self._held[: len(due)]))
            self._held = self._held[len(due) :]
        return done

    def cut_short(self) -> list[Sdu]:
        """At the loop's end. After a piece that may fill the MTU, the rest is only missing."""
        return self._flush() if self._last and len(self._last.data) < _LEAST_MTU else []

    def _flush(self) -> list[Sdu]:
        held, self._held = self._held, b""
        return [self._last._replace(data=held)] if held and self._last else []

    @staticmethod
    def _continues(data: bytes, due: bytes, place: int) -> bool:
        if not 0 < len(data) < len(due):
            return False
        wanted = (due * 2)[place : place + len(data)]
        if data == wanted or len(due) <= _LEAST_MTU:
            return data == wanted
        fills_it = place > 0 and place + len(data) == len(due)
        return fills_it or (len(data) >= _LEAST_MTU and share_differing(wanted, data) <= ALIKE)
