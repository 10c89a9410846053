"""The timer values that the network gives (TS 24.008 10.5.7.3 to 10.5.7.4a)."""

from tcaudit.protocols.nas.codec.catalog import Protocol
from tcaudit.protocols.nas.codec.messages import ParsedNas

_DEACTIVATED = 7
_UNITS = (2, 60, 360, 60, 60, 60, 60)  # in seconds: GPRS timer and GPRS timer 2
_LONG_UNITS = (600, 3600, 36_000, 2, 30, 60, 1_152_000)  # GPRS timer 3
SESSION_BACK_OFF = "back-off timer"  # T3396, T3584 or T3585, by the cause
RQ_TIMER = "RQ timer"  # the value of T3583

# identifier -> the timer, and its units
_TIMERS: dict[Protocol, dict[int, tuple[str, tuple[int, ...]]]] = {
    "EMM": {
        0x16: ("T3402", _UNITS),
        0x17: ("T3402", _UNITS),
        0x5A: ("T3412", _UNITS),
        0x5B: ("T3442", _UNITS),
        0x5E: ("T3412 extended", _LONG_UNITS),
        0x5F: ("T3346", _UNITS),
        0x6A: ("T3324", _UNITS),
        0x6B: ("T3448", _UNITS),
        0x6C: ("T3447", _LONG_UNITS),
    },
    "ESM": {0x37: (SESSION_BACK_OFF, _LONG_UNITS)},
    "5GMM": {
        0x16: ("T3502", _UNITS),
        0x37: (SESSION_BACK_OFF, _LONG_UNITS),
        0x5E: ("T3512", _LONG_UNITS),
        0x5F: ("T3346", _UNITS),
        0x6A: ("T3324", _LONG_UNITS),
        0x6B: ("T3448", _UNITS),
        0x6C: ("T3447", _LONG_UNITS),
    },
    "5GSM": {0x37: (SESSION_BACK_OFF, _LONG_UNITS), 0x56: (RQ_TIMER, _UNITS)},
    "GMM": {0x2A: ("T3302", _UNITS), 0x3A: ("T3346", _UNITS)},
    "MM": {0x36: ("T3246", _UNITS)},
}

Timers = dict[str, int | None]  # seconds; None is "deactivated"


def timers_in(message: ParsedNas) -> Timers:
    found: Timers = {}
    if message.kind.direction == "dl":
        known = _TIMERS[message.kind.protocol]
        for tag, value in message.options.items():
            if tag in known and len(value) == 1:
                (name, units), unit = known[tag], value[0] >> 5
                found[name] = None if unit == _DEACTIVATED else units[unit] * (value[0] & 0x1F)
    return found


def timer_text(name: str, seconds: int | None) -> str:
    if seconds is None:
        return f"{name} deactivated"
    size, unit = next(one for one in ((3600, "h"), (60, "min"), (1, "s")) if (seconds or 1) % one[0] == 0)
    return f"{name} {seconds // size} {unit}"
