"""The interface through which RLC delivers to the layer above it."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from tcaudit.protocols.rlc.reorder import Hole

NO_COUNT = -1

Sent = tuple[int, int, int, int]  # RLC count, frame, time, PDCP count


class Unacknowledged(NamedTuple):
    """The DL SDUs of an RLC entity that no STATUS PDU has acknowledged."""

    sdus: list[Sent]
    polled: bool  # the UE was requests for a STATUS report, and gave none


class Reset(NamedTuple):
    """What an RLC receiver leaves open when it is re-established or released."""

    unacknowledged: Unacknowledged
    unexplained: bool  # a hole stays that may be the capture's
    unseen: Hole | None = None  # the last PDUs that the receiver acknowledged are not in the capture


class Upper(ABC):
    """The layer above RLC: it gets the SDUs, and is informed of the missing ones."""

    carries_data = False

    @abstractmethod
    def receive(self, downlink: bool, pdu: bytes, frame: int, time: int, rlc_sn: int, began: int) -> int:
        """Takes an RLC SDU. Returns its PDCP COUNT, or NO_COUNT.

        Frame, time and `rlc_sn` are those of the PDU that completes it; its first one was sent at `began`.
        """

    @abstractmethod
    def skipping(self, downlink: bool, hole: Hole) -> None:
        """The next PDU comes after a hole."""

    @abstractmethod
    def lost(self, downlink: bool, hole: Hole) -> None:
        """The same hole, once the PDUs that waited behind it have been received."""

    @abstractmethod
    def invalid(self, downlink: bool, what: str) -> None:
        """An RLC PDU contradicts itself."""

    def dropped(self, pdu: bytes | None, reason: str) -> None:
        """A downlink SDU that the UE's RLC drops. Only where it `carries_data`."""
        raise NotImplementedError

    def on_timer_race(self, since: int, until: int) -> None:
        """A DL PDU came just as the UE's reordering timer expired. Only where it `carries_data`."""
        raise NotImplementedError
