"""Wall-clock times as a result gives them: ISO 8601 in UTC, to the microsecond."""

from datetime import UTC, datetime, timedelta

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# A clock that was never set starts in 1970, or in 1980 in a modem. Its dates would only mislead.
_PLAUSIBLE_YEARS = range(2000, 2200)


def utc_of(nanoseconds: int) -> str | None:
    """From a frame's timestamp. None where the recorder's clock had no date."""
    return _text(_EPOCH, nanoseconds // 1000)


def utc_after(utc: str | None, seconds: float) -> str | None:
    return _text(datetime.fromisoformat(utc), round(seconds * 1_000_000)) if utc else None


def _text(start: datetime, microseconds: int) -> str | None:
    try:
        moment = start + timedelta(microseconds=microseconds)
    except OverflowError:
        return None
    return f"{moment:%Y-%m-%dT%H:%M:%S.%f}Z" if moment.year in _PLAUSIBLE_YEARS else None
