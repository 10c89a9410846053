"""What RLC tells the layer above it."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from tcaudit.protocols.rlc.reorder import Hole

NO_COUNT = -1

Sent = tuple[int, int, int, int]  # RLC count, frame, time, PDCP count


class Unacknowledged(NamedTuple):
    sdus: list[Sent]
    polled: bool  # the UE was asked for a STATUS report, and gave none


class Reset(NamedTuple):
    unacknowledged: Unacknowledged
    unexplained: bool  # a hole stays that may be the capture's
    unseen: Hole | None = None  # the last PDUs that the receiver acknowledged are not in the capture


class Upper(ABC):
    """What stands above RLC."""

    carries_data = False

    @abstractmethod
    def receive(self, downlink: bool, pdu: bytes, frame: int, time: int) -> int:
        """Returns the PDU's own count, or NO_COUNT."""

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

    def doubtful(self, since: int, until: int) -> None:
        """A downlink PDU came just as the UE's timer ended. Only where it `carries_data`."""
        raise NotImplementedError
