"""The base of the enumerations that serve as keys for every event."""

from enum import Enum


class KeyEnum(Enum):
    """Hashes by identity. `Enum` hashes the member's name in Python, which costs more than the look-up."""

    __hash__ = object.__hash__
