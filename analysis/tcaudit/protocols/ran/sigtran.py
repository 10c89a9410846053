"""What carries RANAP: M3UA (RFC 4666) with SCCP (ITU-T Q.713), or RUA (TS 25.468)."""

from collections.abc import Callable

from tcaudit.model.scope import Scope
from tcaudit.protocols import asn1
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.cursor import Cursor
from tcaudit.protocols.ran import ie_list
from tcaudit.protocols.sink import EventSink, MalformedError

_M3UA_DATA, _PROTOCOL_DATA, _SCCP_USER = b"\x01\x01", 0x0210, 3
_CONNECTION_REQUEST, _CONNECTION_CONFIRM, _RELEASED, _DATA_FORM_1 = 1, 2, 4, 6
# Refusal, release, acknowledgement, reset, error and test; and what has no connection, such as paging
_WITHOUT_USER_DATA = frozenset({3, 5, 8, 9, 10, *range(12, 21)})
_OPTIONAL_DATA = 0x0F
_MAX_MESSAGE_OCTETS = 65_536
_RUA_PDU = "RUA.RUA_PDU_Descriptions.RUA_PDU"
_RUA_CONTEXT, _RUA_RANAP, _RUA_DOMAIN = 3, 4, 7

# association, connection number, who sent it, RANAP message
Deliver = Callable[[object, int, bytes, bytes], None]


class Sigtran:
    """Takes RANAP messages out of M3UA and SCCP, or out of RUA, and numbers their connections."""

    def __init__(self, sink: EventSink, deliver: Deliver) -> None:
        self._sink = sink
        self._deliver = deliver
        # (association, point code, local reference there) -> the connection's number
        self._connections: Recent[tuple[object, int, int], int] = Recent(100_000)
        self._segments: Recent[tuple[object, int, int], bytes] = Recent(256)

    def receive_rua(self, association: object, source: bytes, data: bytes) -> None:
        _, elements = ie_list.procedure(_RUA_PDU, data, "RUA message")
        context, message = asn1.number(elements.get(_RUA_CONTEXT)), elements.get(_RUA_RANAP)
        if context is not None and isinstance(message, bytes):
            self._deliver(
                association, context * 2 + (elements.get(_RUA_DOMAIN) == "ps-domain"), source, message
            )

    def receive_m3ua(self, association: object, data: bytes) -> None:
        if data[2:4] != _M3UA_DATA:
            return
        cursor = Cursor(data, "M3UA message", 8)
        while cursor.left:
            tag, length = cursor.number(2), cursor.number(2)
            if length < 4:
                raise MalformedError("M3UA message")
            value = Cursor(cursor.take(length - 4), "M3UA message")
            cursor.take(min(-length % 4, cursor.left))
            if tag == _PROTOCOL_DATA:
                sender, receiver, user = value.number(4), value.number(4), value.take(4)[0]
                if user == _SCCP_USER:
                    self._read_sccp(association, sender, receiver, value.rest())
                else:
                    self._sink.harmless("M3UA that holds no SCCP")

    def _read_sccp(self, association: object, sender: int, receiver: int, data: bytes) -> None:
        cursor = Cursor(data, "SCCP message")
        kind, message = cursor.number(), b""
        if kind not in (_CONNECTION_REQUEST, _CONNECTION_CONFIRM, _RELEASED, _DATA_FORM_1):
            if kind not in _WITHOUT_USER_DATA:
                self._sink.unread(f"SCCP message of type {kind}", hides=Scope.SIGNALLING, count=1)
            return
        reference = cursor.number(3)
        key = (association, sender if kind == _CONNECTION_REQUEST else receiver, reference)
        number = self._connections.get(key) or self._connections.keep(key, key[1] << 24 | reference)
        if kind == _CONNECTION_REQUEST:
            message = _optional_data(data, 6)
        elif kind == _CONNECTION_CONFIRM:
            self._connections.keep((association, sender, cursor.number(3)), number)
            message = _optional_data(data, 8)
        elif kind == _DATA_FORM_1:
            more = cursor.number() & 1
            message = self._segments.pop(key, b"") + Cursor(data, "SCCP message", 5 + cursor.number()).sized()
            if len(message) > _MAX_MESSAGE_OCTETS:
                raise MalformedError("SCCP message")
            if more:
                self._segments.keep(key, message)
                return
        if message:
            self._deliver(association, number, sender.to_bytes(4), message)


def _optional_data(data: bytes, pointer_at: int) -> bytes:
    pointer = Cursor(data, "SCCP message", pointer_at).number()
    cursor = Cursor(data, "SCCP message", pointer_at + pointer)
    while pointer and cursor.left and (name := cursor.number()):
        value = cursor.sized()
        if name == _OPTIONAL_DATA:
            return value
    return b""
