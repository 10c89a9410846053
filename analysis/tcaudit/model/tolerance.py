"""The one formula for the tolerance of a timer in the UE."""

from tcaudit.model.timers import DEFAULT_TOLERANCE_PERCENT, FIVE_HARQ_ROUND_TRIPS_TDD


def timer_tolerance(
    value: int, percent: float = DEFAULT_TOLERANCE_PERCENT, least: int = FIVE_HARQ_ROUND_TRIPS_TDD
) -> int:
    """The larger of a share of the timer's value and five HARQ round trips (TS 36.508 6.7)."""
    return max(round(value * percent / 100), least)
