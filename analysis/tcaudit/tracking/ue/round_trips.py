"""The round trips measured for one UE, and the one formula for the round-trip allowance."""

from tcaudit.model.timers import LONGEST_ROUND_TRIP, SHORTEST_ROUND_TRIP_ALLOWANCE
from tcaudit.tracking.intervals import Intervals


class RoundTrips:
    """Measures how long test-control responses and looped SDUs take, outside any outage."""

    def __init__(self) -> None:
        self.longest = 0
        self.outages = Intervals()  # of the radio link or its bearers

    @property
    def allowance(self) -> int:
        """How long a message or an SDU may take to the UE and back."""
        return max(SHORTEST_ROUND_TRIP_ALLOWANCE, 2 * self.longest)

    def measure(self, start: int, end: int) -> None:
        if end - start <= LONGEST_ROUND_TRIP and not self.outages.touch(start, end):
            self.longest = max(self.longest, end - start)
