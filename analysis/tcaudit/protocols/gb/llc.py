"""LLC frames (TS 44.064 5 and 6)."""

from functools import cache
from typing import Literal, NamedTuple

from tcaudit.protocols.sink import MalformedError

_POLYNOMIAL = 0xAD85DD  # of 5.5, with the lowest power in the highest bit
_ALL_ONES = 0xFFFFFF
_FCS_OCTETS = _UI_HEADER_OCTETS = 3
_N202 = 4  # the octets of information that the FCS covers in unprotected mode
_CIPHERED, _PROTECTED = 2, 1
_UI, _U, _S = 0b110, 0b111, 0b10


class LlcFrame(NamedTuple):
    """An LLC frame, split into its header fields and its information field."""

    sapi: int
    kind: Literal["unconfirmed", "ciphered", "acknowledged", "control", "empty"]
    number: int = 0  # N(U)
    information: bytes = b""


def read_frame(data: bytes) -> LlcFrame:
    if len(data) < 2 + _FCS_OCTETS or data[0] & 0x80:
        raise MalformedError("LLC frame")
    sapi, form = data[0] & 0x0F, data[1] >> 5
    if form == _U:
        return LlcFrame(sapi, "control" if data[1] & 0x0F else "empty")
    if form != _UI:
        return LlcFrame(sapi, "empty" if form >> 1 == _S else "acknowledged")
    number = int.from_bytes(data[1:3]) >> 2 & 0x1FF
    if data[2] & _CIPHERED:  # so is its FCS
        return LlcFrame(sapi, "ciphered", number)
    body = data[:-_FCS_OCTETS]
    covered = body if data[2] & _PROTECTED else body[: _UI_HEADER_OCTETS + _N202]
    if len(body) < _UI_HEADER_OCTETS or _fcs(covered) != data[-_FCS_OCTETS:]:
        raise MalformedError("LLC frame")
    return LlcFrame(sapi, "unconfirmed", number, body[_UI_HEADER_OCTETS:])


def _fcs(data: bytes) -> bytes:
    table, remainder = _table(), _ALL_ONES
    for octet in data:
        remainder = remainder >> 8 ^ table[remainder & 0xFF ^ octet]
    return (remainder ^ _ALL_ONES).to_bytes(_FCS_OCTETS, "little")


@cache
def _table() -> list[int]:
    table = list(range(256))
    for _ in range(8):
        table = [value >> 1 ^ _POLYNOMIAL * (value & 1) for value in table]
    return table
