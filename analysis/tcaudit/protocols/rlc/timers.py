"""The timers of RLC and PDCP, as RRC sets them."""

import re
from functools import cache
from typing import Any, NamedTuple

from tcaudit.model.timers import (
    FIVE_HARQ_ROUND_TRIPS_FDD,
    LONGEST_T_POLL_RETRANSMIT,
    LONGEST_T_POLL_RETRANSMIT_NB_IOT,
    LONGEST_T_REORDERING,
    LONGEST_T_STATUS_PROHIBIT,
    MILLISECOND,
    SRB_T_POLL_RETRANSMIT,
    SRB_T_REORDERING,
)

_MILLISECONDS = re.compile(r"ms(\d+)(?:dot(\d+))?")


class RadioTimer(NamedTuple):
    """An RLC or PDCP timer with its tolerance: in a conforming UE it expires from `shortest` to `longest`."""

    shortest: int
    nominal: int
    longest: int

    @staticmethod
    @cache
    def of(value: int) -> "RadioTimer":
        """With the tolerance of TS 36.508 6.7."""
        return RadioTimer(value - value // 10, value, value + max(value // 10, FIVE_HARQ_ROUND_TRIPS_FDD))

    def __str__(self) -> str:
        return f"{self.nominal / MILLISECOND:g} ms"

    @property
    def known(self) -> bool:
        return self is not UNKNOWN_REORDERING


UNKNOWN_REORDERING = RadioTimer(0, 0, LONGEST_T_REORDERING)


class RlcTimers(NamedTuple):
    """The UE's RLC timers. The defaults are the longest legal values, for a bearer whose set-up is unseen."""

    reordering: RadioTimer = UNKNOWN_REORDERING  # t-Reassembly in NR
    status_prohibit: int = LONGEST_T_STATUS_PROHIBIT
    poll_retransmit: int = LONGEST_T_POLL_RETRANSMIT


DEFAULT_SRB_TIMERS = RlcTimers(RadioTimer.of(SRB_T_REORDERING), 0, SRB_T_POLL_RETRANSMIT)
NARROWBAND_TIMERS = RlcTimers(poll_retransmit=LONGEST_T_POLL_RETRANSMIT_NB_IOT)


def duration(name: Any) -> int | None:
    """`ms35` and `ms0dot5` in nanoseconds. None for `infinity`, a spare value or nothing."""
    match = _MILLISECONDS.match(name) if isinstance(name, str) else None
    return round(float(f"{match[1]}.{match[2] or 0}") * MILLISECOND) if match else None
