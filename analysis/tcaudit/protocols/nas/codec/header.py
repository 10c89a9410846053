"""The security header: TS 24.301 9.1 and 9.3.1, TS 24.501 9.1.1."""

from dataclasses import dataclass

from tcaudit.protocols.nas.codec.messages import EMM, EMM_TRANSPORT_HEADER, FIVEG_MM

INTEGRITY_ONLY, CIPHERED, NEW_CONTEXT, CIPHERED_NEW_CONTEXT, PARTLY_CIPHERED = 1, 2, 3, 4, 5
EMM_TRANSPORT = 11  # its body is a data container, not a message (TS 24.301 8.2.35)
_CIPHERED_TYPES = frozenset({CIPHERED, CIPHERED_NEW_CONTEXT, EMM_TRANSPORT})
# By the first octet
_EPS_TYPES = {kind << 4 | EMM: kind for kind in (*range(INTEGRITY_ONLY, PARTLY_CIPHERED + 1), EMM_TRANSPORT)}


@dataclass(slots=True)
class Protected:
    """A security protected NAS message, split into its header fields and its body."""

    nr: bool
    kind: int
    mac: bytes
    sequence: int
    body: bytes
    says_ciphered: bool

    def plain_message(self, body: bytes) -> bytes:
        """The message that this deciphered body makes. EMM TRANSPORT is known only by its header."""
        if self.kind == EMM_TRANSPORT:
            return EMM_TRANSPORT_HEADER + self.mac + bytes([self.sequence]) + body
        return body


def read_protected(pdu: bytes) -> Protected | None:
    if len(pdu) < 6:
        return None
    if kind := _EPS_TYPES.get(pdu[0], 0):
        return Protected(False, kind, pdu[1:5], pdu[5], pdu[6:], kind in _CIPHERED_TYPES)
    if pdu[0] == FIVEG_MM and len(pdu) >= 7 and 1 <= (kind := pdu[1] & 0x0F) <= CIPHERED_NEW_CONTEXT:
        return Protected(True, kind, pdu[2:6], pdu[6], pdu[7:], kind in _CIPHERED_TYPES)
    return None
