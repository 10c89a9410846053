"""Describes and compares the octets of SDUs for the text of a finding."""

from tcaudit.model.result import SduComparison
from tcaudit.tracking.loop.pairing.resemblance import xor
from tcgen.text import counted

_OCTETS_SHOWN = 2048


def first_difference(expected: bytes, seen: bytes) -> int:
    difference = xor(expected, seen)
    return len(difference) - len(difference.lstrip(b"\0"))


def sketch(data: bytes) -> str:
    return f"{counted(len(data), 'octet')}, starting {data[:8].hex()}"


def excerpt(data: bytes, at: int) -> str:
    return f"{data[at : at + 8].hex(' ')} at octet {at}"


def contrast(expected: bytes, seen: bytes) -> tuple[str, str]:
    """The sizes if they differ, or else the octets at the first difference."""
    if len(expected) != len(seen):
        return counted(len(expected), "octet"), counted(len(seen), "octet")
    at = first_difference(expected, seen)
    return excerpt(expected, at), excerpt(seen, at)


def comparison(dl: bytes, expected: bytes, seen: bytes) -> SduComparison:
    return SduComparison(
        downlink=dl[:_OCTETS_SHOWN].hex(),
        expected=expected[:_OCTETS_SHOWN].hex(),
        seen=seen[:_OCTETS_SHOWN].hex(),
        first_difference=first_difference(expected, seen),
    )
