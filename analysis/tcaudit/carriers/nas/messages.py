"""The message types of TS 24.301 9.8 and TS 24.501 9.7: enough to tell plain NAS, and its direction."""

from tcaudit.carriers.tap import Recognised
from tcaudit.model.events import Direction

EMM, ESM, FIVEG_MM, FIVEG_SM = 0x07, 0x02, 0x7E, 0x2E
SECURITY_MODE_COMMAND, SECURITY_MODE_COMPLETE = 0x5D, 0x5E
EMM_DETACH_REQUEST = 0x45


def _table(uplink: str, downlink: str, both: str) -> dict[int, Direction | None]:
    ways: tuple[tuple[str, Direction | None], ...] = ((uplink, "ul"), (downlink, "dl"), (both, None))
    return {kind: way for kinds, way in ways for kind in bytes.fromhex(kinds)}


_EMM_TYPES = _table(
    "41 43 48 4a 4c 4d 51 53 56 5c 5e 5f 63 69", "42 44 49 4b 4e 4f 50 52 54 55 5d 61 62 64 68", "45 46 60"
)
_ESM_TYPES = _table("c2 c3 c6 c7 ca cb ce d0 d2 d4 d6 da e9", "c1 c5 c9 cd d1 d3 d5 d7 d9 db ea", "dc e8 eb")
_FIVEG_MM_TYPES = _table(
    "41 43 45 48 4c 4f 51 55 57 59 5c 5e 5f 66 67", "42 44 46 47 4d 4e 50 52 54 56 58 5a 5b 5d 65 68", "64"
)


def mobility_type(plain: bytes) -> int | None:
    """The type of an EMM or 5GMM message."""
    if len(plain) >= 2 and plain[0] == EMM:
        return plain[1]
    return plain[2] if len(plain) >= 3 and plain[:2] == b"\x7e\x00" else None


def is_esm(plain: bytes) -> bool:
    return len(plain) >= 3 and plain[0] & 0x0F == ESM and plain[2] in _ESM_TYPES


def recognise(plain: bytes) -> Recognised | None:
    kind = mobility_type(plain)
    if kind is None:
        return Recognised(_ESM_TYPES[plain[2]], True) if is_esm(plain) else None
    if plain[0] == EMM and kind == EMM_DETACH_REQUEST:  # only the UE's form holds an identity
        return Recognised("ul" if len(plain) > 7 else "dl", True)
    table = _EMM_TYPES if plain[0] == EMM else _FIVEG_MM_TYPES
    return Recognised(table[kind], True) if kind in table else None
