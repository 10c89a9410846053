"""The timers of RLC and PDCP, as RRC sets them, and how far a capture's clock can be trusted with them."""

import re
from typing import Any, NamedTuple

from tcaudit.model.events import MILLISECOND, SECOND

NEVER = 1 << 80
# These two are about the log, not the UE: threads write out of order, and a simulated radio stalls.
LOGGING_LAG = 100 * MILLISECOND
SLACK = SECOND

_FIVE_HARQ_ROUND_TRIPS = 40 * MILLISECOND
_MILLISECONDS = re.compile(r"ms(\d+)(?:dot(\d+))?")


class Timer(NamedTuple):
    """A conforming UE's timer ends somewhere from `shortest` to `longest`."""

    shortest: int
    nominal: int
    longest: int

    @staticmethod
    def of(value: int) -> "Timer":
        """With the tolerance of TS 36.508 6.7."""
        return Timer(value - value // 10, value, value + max(value // 10, _FIVE_HARQ_ROUND_TRIPS))

    def __str__(self) -> str:
        return f"{self.nominal / MILLISECOND:g} ms"

    @property
    def known(self) -> bool:
        return self is not UNKNOWN_REORDERING


UNKNOWN_REORDERING = Timer(0, 0, 3200 * MILLISECOND)  # the longest that TS 36.331 or TS 38.331 allows


class RlcTimers(NamedTuple):
    """The UE's. The defaults are the longest legal values, for a bearer whose set-up is not shown."""

    reordering: Timer = UNKNOWN_REORDERING  # t-Reassembly in NR
    status_prohibit: int = 2400 * MILLISECOND
    poll_retransmit: int = 4 * SECOND


# TS 36.331 9.2.1.1, TS 38.331 9.2.1
DEFAULT_SRB_TIMERS = RlcTimers(Timer.of(35 * MILLISECOND), 0, 45 * MILLISECOND)
NARROWBAND_TIMERS = RlcTimers(poll_retransmit=180 * SECOND)


def duration(name: Any) -> int | None:
    """`ms35` and `ms0dot5` in nanoseconds. None for `infinity`, a spare value or nothing."""
    match = _MILLISECONDS.match(name) if isinstance(name, str) else None
    return round(float(f"{match[1]}.{match[2] or 0}") * MILLISECOND) if match else None
