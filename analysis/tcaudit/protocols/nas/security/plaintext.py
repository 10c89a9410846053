"""Tells whether a body under a "ciphered" header is plain text all the same.

That is so under the null cipher when the security mode command lies before the capture, and at
capture points that log before ciphering. One ciphered message in 2,000 looks like a known message by chance,
so a look alone convinces only where nothing speaks against it.
"""

from dataclasses import dataclass
from functools import cache

from tcaudit.model.events import Direction
from tcaudit.protocols.nas.codec import messages
from tcaudit.protocols.nas.codec.header import CIPHERED_NEW_CONTEXT, Protected
from tcaudit.protocols.sink import Recognised

_FIRST_OCTETS = (b"\x07", b"\x7e", b"\x0f")
_STREAK_THAT_CONVINCES = 3


@dataclass(slots=True)
class PlainTextEvidence:
    """What one security context's earlier messages say about whether its bodies are plain."""

    _streak: int = 0  # messages in a row that were clearly plain
    _proven: bool = False
    _noisy: frozenset[Direction | None] = frozenset()

    def is_proven(self, direction: Direction | None) -> bool:
        """Earlier bodies were plain, and none of this direction was cipher text."""
        return self._proven and self._is_quiet(direction)

    def reads_plain(
        self, message: Protected, look: Recognised | None, direction: Direction | None, *, likely: bool
    ) -> bool:
        """`likely` is for an unknown cipher, and for a capture point that may log before ciphering."""
        known = look is not None and look.well_formed
        clear = known and not messages.is_session_management(
            message.body
        )  # one in 150 looks like ESM by chance
        direction = direction or (look.direction if look else None)
        quiet = self._is_quiet(direction)
        self._streak = self._streak + 1 if clear else self._streak if known else 0
        if known:
            completes = messages.name_of(message.body) == "SECURITY MODE COMPLETE"
            plain = (
                (quiet and (likely or self._proven))
                or (completes and message.kind == CIPHERED_NEW_CONTEXT)
                or not any(message.mac)
                or self._streak >= _STREAK_THAT_CONVINCES
            )
        else:
            plain = quiet and self._proven and (look is not None or message.body[:1] in _FIRST_OCTETS)
        if not plain:
            self._noisy = _with(self._noisy, direction)
        elif clear:
            self._proven = True
        return plain

    def _is_quiet(self, direction: Direction | None) -> bool:
        return direction not in self._noisy and (direction is not None or not self._noisy)


@cache
def _with(directions: frozenset[Direction | None], one: Direction | None) -> frozenset[Direction | None]:
    """All UEs share these few sets."""
    return directions | {one}
