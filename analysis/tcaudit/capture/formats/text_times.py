"""The time stamps of text logs: seconds, a time of day, or a date and time."""

import re
from datetime import UTC, datetime

from tcaudit.model.timers import SECOND

_HOUR = 3600 * SECOND
_DAY = 24 * _HOUR
_FRACTION = r"(?:[.,](?P<fraction>\d+))?"
_SECONDS = re.compile(
    rf"(?P<sign>[-+]?)(?P<whole>\d{{1,12}}){_FRACTION}(?:e(?P<power>[-+]?\d\d?))?(?: ?s)?", re.I
)
_GROUPED = re.compile(r"\d{1,3}(?:([.,' ])\d{3})(?:\1\d{3})*(?!\1)[.,]\d+")
_DATE = r"(?:(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)|\d\d?[-/.]\w{1,3}[-/.]\d{2,4})[T_ ,;\t]+"
_CLOCK = re.compile(
    rf"(?:{_DATE})?(?:(?P<hour>\d\d?):)?(?P<minute>[0-5]?\d):(?P<second>[0-5]\d|60){_FRACTION}"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?)?",
    re.IGNORECASE,
)


class LogClock:
    """Turns the time stamps of one log into nanoseconds.

    A time without a date counts from 1970, and goes on past midnight. So does one whose date has the year
    last, since its day and month can be read in two ways. A date without a time zone is taken as UTC.
    """

    def __init__(self) -> None:
        self._last: int | None = None

    def read(self, text: str) -> int | None:
        """None for text that is no time."""
        if grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        if number := _SECONDS.fullmatch(text):
            digits = (number["fraction"] or "")[:20]
            power = 9 + int(number["power"] or 0) - len(digits)
            value = int(number["sign"] + number["whole"] + digits)
            time: int = value * 10**power if power >= 0 else value // 10**-power
            return time if abs(time) < 2**63 else None
        clock = _CLOCK.fullmatch(text)
        return self._read_clock(clock) if clock else None

    def _read_clock(self, clock: re.Match[str]) -> int | None:
        hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
        fraction = int((clock["fraction"] or "")[:9].ljust(9, "0"))
        period = _DAY
        if clock["hour"] is None and clock["fraction"] is None:
            return None  # hours and minutes, or minutes and seconds
        if clock["hour"] is None:
            period = _HOUR  # a spreadsheet's mm:ss.0
        elif clock["half"]:
            hour = hour % 12 + 12 * (clock["half"].upper() == "PM")
        time = ((hour * 60 + minute) * 60 + second) * SECOND + fraction
        if clock["zone"]:
            minutes = abs(int(clock["zone"])) * 60 + int(clock["zone_minutes"] or 0)
            time += minutes * 60 * SECOND * (1 if clock["zone"][0] == "-" else -1)
        if clock["year"]:
            try:
                day = datetime(int(clock["year"]), int(clock["month"]), int(clock["day"]), tzinfo=UTC)
            except ValueError:
                return None
            return int(day.timestamp()) * SECOND + time
        if self._last is not None:  # the nearest such time: lines around midnight may be out of order
            time += (self._last - time + period // 2) // period * period
        self._last = time
        return time
