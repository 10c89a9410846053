"""The user data of short messages over NAS: TS 24.011 7.2 and 7.3, TS 23.040 9.2.2."""

from tcaudit.protocols.cursor import Cursor

_SMS, _CP_DATA = 0x09, 0x01
_RP_DATA, _RP_ACK = 0, 1  # the type without its lowest bit, which is the direction
_DELIVER, _SUBMIT = 0, 1
_REJECT_DUPLICATES = 0x04
_VALIDITY_OCTETS = (0, 7, 1, 7)
_TIME_STAMP_OCTETS = 7
_MOST_UNACKNOWLEDGED = 8


class ShortMessages:
    """One UE's. A message is sent again, at any of three layers, until the relay layer acknowledges it."""

    def __init__(self) -> None:
        # by direction: the relay layer's reference -> the message
        self._unacknowledged: dict[bool, dict[int, bytes]] = {True: {}, False: {}}

    def user_data(self, container: bytes, downlink: bool) -> bytes | None:
        """The TP-User-Data of an SMS-DELIVER or SMS-SUBMIT that is no retransmission."""
        control = Cursor(container, "short message")
        if control.number() & 0x0F != _SMS or control.number() != _CP_DATA:
            return None
        relay = Cursor(control.sized(), "short message")
        kind, reference = relay.number() >> 1 & 3, relay.number()
        if kind == _RP_ACK:
            self._unacknowledged[not downlink].pop(reference, None)
        if kind != _RP_DATA:
            return None
        relay.sized(), relay.sized()  # the addresses of the service centre
        tpdu = relay.sized()
        data = _user_data(tpdu, downlink)
        return None if data is None or self._is_repeated(reference, tpdu, downlink) else data

    def _is_repeated(self, reference: int, tpdu: bytes, downlink: bool) -> bool:
        """An SMS-SUBMIT keeps its own reference when the relay layer's changes (TS 23.040 9.2.3.6)."""
        waiting = self._unacknowledged[downlink]
        message = tpdu if downlink else bytes([tpdu[0] & ~_REJECT_DUPLICATES]) + tpdu[1:]
        earlier = [
            key for key, one in waiting.items() if one == message and (key == reference or not downlink)
        ]
        for key in earlier or list(waiting)[: len(waiting) >= _MOST_UNACKNOWLEDGED]:
            del waiting[key]
        waiting[reference] = message
        return bool(earlier)


def _user_data(tpdu: bytes, downlink: bool) -> bytes | None:
    cursor = Cursor(tpdu, "short message")
    first = cursor.number()
    if first & 3 != (_DELIVER if downlink else _SUBMIT):
        return None
    cursor.take(not downlink)  # the message reference
    cursor.take(1 + (cursor.number() + 1) // 2)  # an address, whose length is in digits
    cursor.take(2)  # protocol and coding
    cursor.take(_TIME_STAMP_OCTETS if downlink else _VALIDITY_OCTETS[first >> 3 & 3])
    cursor.take(1)  # the length, which may be in septets
    return cursor.rest()
