"""Octets as text, digits, a PLMN identity or an IP address, and back. Lua has formats.lua for the same."""

import re
from collections.abc import Callable
from ipaddress import IPv4Address, IPv6Address
from typing import NamedTuple

from tcgen.model import FilterType, OctetFormat

# Control characters, and those that break a line, turn its direction, or are not allowed in XML.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u200e\u200f\u2028-\u202e\u2066-\u2069\ufffe\uffff]")
_NO_PLMN = "fff-ff"  # a deleted identity


class OctetCoding(NamedTuple):
    """One format. `read` gives the text, and whether the octets are legal. `write` raises ValueError."""

    noun: str
    example: str
    read: Callable[[bytes], tuple[str, bool]]
    write: Callable[[str], bytes]
    size: int | None = None
    padding: bytes = b""  # fills a field of fixed size
    type: FilterType = "string"


def escaped(text: str) -> str:
    """`text` as it is safe to show."""
    return _UNSAFE.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def _text_coding(noun: str, encoding: str) -> OctetCoding:
    def read(content: bytes) -> tuple[str, bool]:
        try:
            return content.decode(encoding), True
        except UnicodeDecodeError:
            return content.decode(encoding, "backslashreplace"), False

    return OctetCoding(noun, "Lab", read, lambda text: text.encode(encoding), padding=b"\0")


def _swap_pairs(digits: str) -> str:
    return "".join(digits[place ^ 1] for place in range(len(digits)))


def _read_bcd(content: bytes) -> tuple[str, bool]:
    digits = _swap_pairs(content.hex()).rstrip("f")
    return digits, not digits or digits.isdigit()


def _write_bcd(text: str) -> bytes:
    if not re.fullmatch("[0-9]*", text):
        raise ValueError(text)
    return bytes.fromhex(_swap_pairs(text + "f" * (len(text) % 2)))


def _read_plmn(content: bytes) -> tuple[str, bool]:
    """TS 24.008 10.5.1.3: the third digit of the MNC comes before its first two."""
    digits = _swap_pairs(content.hex())
    text = f"{digits[:3]}-{digits[4:]}{digits[3].strip('f')}"
    return text, text == _NO_PLMN or text.replace("-", "").isdigit()


def _write_plmn(text: str) -> bytes:
    found = re.fullmatch("([0-9]{3})[- /]?([0-9]{2})([0-9]?)", text)
    if not found and text != _NO_PLMN:
        raise ValueError(text)
    return bytes.fromhex(_swap_pairs(found[1] + (found[3] or "f") + found[2]) if found else "ffffff")


def _read_ipv6(content: bytes) -> tuple[str, bool]:
    address = IPv6Address(content)
    # Python writes a mapped address this way only from 3.13 on.
    return f"::ffff:{address.ipv4_mapped}" if address.ipv4_mapped else str(address), True


CODINGS: dict[OctetFormat, OctetCoding] = {
    "ascii": _text_coding("ASCII text", "ascii"),
    "utf8": _text_coding("UTF-8 text", "utf-8"),
    "bcd": OctetCoding("BCD digits", "0123", _read_bcd, _write_bcd, padding=b"\xff"),
    "plmn": OctetCoding("a PLMN identity", "001-01", _read_plmn, _write_plmn, size=3),
    "ipv4": OctetCoding(
        "an IPv4 address",
        "192.0.2.1",
        lambda content: (str(IPv4Address(content)), True),
        lambda text: IPv4Address(text).packed,
        size=4,
        type="ipv4",
    ),
    "ipv6": OctetCoding(
        "an IPv6 address",
        "2001:db8::1",
        _read_ipv6,
        lambda text: IPv6Address(text).packed,
        size=16,
        type="ipv6",
    ),
}
