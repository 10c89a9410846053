"""The security header: TS 24.301 9.1 and 9.3.1, TS 24.501 9.1.1."""

from typing import NamedTuple

from tcaudit.protocols.nas.codec.messages import EMM, FIVEG_MM

INTEGRITY_ONLY, CIPHERED, NEW_CONTEXT, CIPHERED_NEW_CONTEXT, PARTLY_CIPHERED = 1, 2, 3, 4, 5


class Protected(NamedTuple):
    nr: bool
    kind: int
    mac: bytes
    sequence: int
    body: bytes

    @property
    def says_ciphered(self) -> bool:
        return self.kind in (CIPHERED, CIPHERED_NEW_CONTEXT)


def read_protected(pdu: bytes) -> Protected | None:
    if len(pdu) >= 7 and pdu[0] == FIVEG_MM and 1 <= pdu[1] & 0x0F <= CIPHERED_NEW_CONTEXT:
        return Protected(True, pdu[1] & 0x0F, pdu[2:6], pdu[6], pdu[7:])
    if len(pdu) >= 6 and pdu[0] & 0x0F == EMM and 1 <= pdu[0] >> 4 <= PARTLY_CIPHERED:
        return Protected(False, pdu[0] >> 4, pdu[1:5], pdu[5], pdu[6:])
    return None
