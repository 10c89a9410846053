"""The kinds of traffic: user data and signalling, in DL and UL."""

from enum import Flag, auto


class Scope(Flag):
    """What a capture gap hides, or what an exemption applies to."""

    NOTHING = 0
    DL_DATA = auto()
    UL_DATA = auto()
    DL_SIGNALLING = auto()
    UL_SIGNALLING = auto()
    TIME = auto()
    ORDER = auto()  # which of the frames came first
    DATA = DL_DATA | UL_DATA
    SIGNALLING = DL_SIGNALLING | UL_SIGNALLING
    TRAFFIC = DATA | SIGNALLING

    __hash__ = object.__hash__  # as in `KeyEnum`; `Flag` makes each combination only once

    @staticmethod
    def data(downlink: bool) -> "Scope":
        return Scope.DL_DATA if downlink else Scope.UL_DATA

    @staticmethod
    def signalling(downlink: bool) -> "Scope":
        return Scope.DL_SIGNALLING if downlink else Scope.UL_SIGNALLING
