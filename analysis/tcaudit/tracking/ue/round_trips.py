"""The round trips of one UE's test control, and the one formula for the round-trip allowance."""

from tcaudit.model.clock import Clock
from tcaudit.model.timers import LONGEST_ROUND_TRIP, SHORTEST_ROUND_TRIP_ALLOWANCE
from tcaudit.tracking.intervals import Intervals


class RoundTrips:
    """Measures how long the responses to test control take, outside any outage."""

    def __init__(self, clock: Clock | None = None) -> None:
        self.longest = 0
        self.outages = Intervals()  # of the radio link or its bearers
        self._clock = clock or Clock()

    @property
    def allowance(self) -> int:
        return self.allowance_for(0)

    def allowance_for(self, round_trip: int) -> int:
        """How long a message or an SDU may take to the UE and back, given one more `round_trip`."""
        twice = 2 * (round_trip if round_trip > self.longest else self.longest)  # `max` is slower
        allowance = twice if twice > SHORTEST_ROUND_TRIP_ALLOWANCE else SHORTEST_ROUND_TRIP_ALLOWANCE
        return allowance + self._clock.resolution

    def measure(self, start: int, end: int) -> None:
        if self.longest < end - start <= LONGEST_ROUND_TRIP and not self.outages.touch(start, end):
            self.longest = end - start
