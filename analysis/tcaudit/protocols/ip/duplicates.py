"""Finds the packets that one host recorded twice: on `any`, around an overlay, or on a mirror port."""

from tcaudit.model.timers import PACKET_COPY_WINDOW
from tcaudit.protocols.bounded import Recent


class Duplicates:
    """Tells a copy from a new packet. Test systems send identical SDUs, so content alone proves nothing."""

    def __init__(self) -> None:
        self.found = False  # this capture holds copies
        self._doubled = False  # it holds copies that nothing but their content tells apart
        self._recent: Recent[tuple[int, bytes, bytes], tuple[int, object]] = Recent(256)

    def signalling_doubled(self) -> None:
        self.found = self._doubled = True

    def is_copy(self, key: tuple[int, bytes, bytes], time: int, place: object, id_proves_within: int) -> bool:
        """`key` is IP identification, destination and content; `place` is where on the host it was seen."""
        earlier = self._recent.get(key)
        if earlier and (age := abs(time - earlier[0])) <= PACKET_COPY_WINDOW:
            by_id = key[0] != 0 and age < id_proves_within
            if by_id or self._doubled or earlier[1] != place:
                self.found = True
                if not by_id:  # the next one may be a new packet
                    del self._recent[key]
                return True
        self._recent.keep(key, (time, place))
        return False
