"""The identities that NAS messages carry: TS 24.301 9.9.3.12, TS 24.501 9.11.3.4."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from tcaudit.protocols.nas.codec.messages import ParsedNas

# message -> which of its mandatory fields is the identity
_NAMING = {
    "ATTACH REQUEST": 1,
    "DEREGISTRATION REQUEST": 1,
    "DETACH REQUEST": 1,
    "EXTENDED SERVICE REQUEST": 1,
    "GUTI REALLOCATION COMMAND": 0,
    "IDENTITY RESPONSE": 0,
    "REGISTRATION REQUEST": 1,
    "SERVICE REQUEST": 1,
    "TRACKING AREA UPDATE REQUEST": 1,
}
_ASSIGNING = frozenset(
    {"ATTACH ACCEPT", "CONFIGURATION UPDATE COMMAND", "REGISTRATION ACCEPT", "TRACKING AREA UPDATE ACCEPT"}
)


@dataclass(slots=True)
class Names:
    """The identities of a UE that are known so far."""

    imsi: str | None = None
    tmsi: int | None = None
    tmsi_is_5gs: bool | None = None
    other_tmsi: int | None = None  # the last one that the other system gave it
    networks: tuple[str, ...] = ()


class Identity(NamedTuple):
    """The identity that one message holds."""

    imsi: str | None = None
    tmsi: int | None = None
    network: str | None = None
    nr: bool | None = None  # the system of the TMSI


_NONE = Identity()


def digits(packed: bytes) -> str:
    """Telephony BCD: low half first, F for filler."""
    return packed[::-1].hex()[::-1].rstrip("f")


@lru_cache(maxsize=256)
def network_digits(packed: bytes) -> str | None:
    """MCC and MNC from their three octets."""
    text = digits(packed).ljust(6, "f")
    plmn = (text[:3] + text[4:6] + text[3]).rstrip("f")
    return plmn if len(plmn) >= 5 and plmn.isdigit() else None


def identity_in(message: ParsedNas | None) -> Identity:
    """The identity that a UE gives, or that the network assigns."""
    if message is None:
        return _NONE
    if message.name in _ASSIGNING:
        element = message.options.get(0x77 if message.nr else 0x50, b"")
    elif message.name in _NAMING and len(message.fields) > _NAMING[message.name]:
        element = message.fields[_NAMING[message.name]]
    else:
        return _NONE
    return _fiveg_identity(element) if message.nr else _eps_identity(element)


def additional_tmsi(request: ParsedNas) -> int | None:
    """A UE that comes from the other system gives a mapped GUTI, and may add its native one."""
    if request.nr:
        return _fiveg_identity(request.options.get(0x77, b"")).tmsi
    return _eps_identity(request.options.get(0x50, b"")).tmsi


def _eps_identity(element: bytes) -> Identity:
    kind = element[0] & 7 if len(element) >= 4 else 0
    if kind == 1:
        return Identity(imsi=_imsi(digits(element)[1:]))
    if kind in (4, 6):
        network = network_digits(element[1:4]) if kind == 6 else None
        return Identity(tmsi=int.from_bytes(element[-4:]), network=network, nr=False)
    return _NONE


def _fiveg_identity(element: bytes) -> Identity:
    kind = element[0] & 7 if len(element) >= 7 else 0
    network = network_digits(element[1:4]) if kind in (1, 2) else None
    if kind == 1:  # SUCI: only the null scheme shows the IMSI
        readable = network and not element[0] & 0x70 and not element[6] & 0x0F
        return Identity(_imsi(f"{network}{digits(element[8:])}") if readable else None, None, network)
    return Identity(None, int.from_bytes(element[-4:]), network, True) if kind in (2, 4) else _NONE


def _imsi(text: str) -> str | None:
    return text if text.isdigit() and 6 <= len(text) <= 15 else None
