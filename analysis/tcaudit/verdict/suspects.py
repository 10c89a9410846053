"""Names what a capture point cannot tell from the UE, when something of the UE's is absent or late."""

from collections.abc import Collection

from tcaudit.rules.rule import Breach, Violation

_RADIO = "the radio"
_RADIO_OR_STATION = "the radio or the base station"
_BEHIND_THE_STATION = frozenset({"S1AP", "NGAP", "RANAP", "F1AP", "Gb"})


def other_suspects(violation: Violation, protocols: Collection[str]) -> str:
    """`protocols` are those that the capture has."""
    bearer, breach = violation.bearer, violation.breach
    if breach not in (Breach.NO_RETURN, Breach.LATE, Breach.NO_RESPONSE):
        return ""
    if bearer is None or bearer.in_signalling:
        acknowledged = violation.wait and violation.wait.receipted
        behind = not acknowledged and _BEHIND_THE_STATION.intersection(protocols)
        return _RADIO_OR_STATION if behind else ""
    if not bearer.on_air:
        return _RADIO_OR_STATION
    return _RADIO if breach is Breach.NO_RETURN and bearer.acknowledged is False else ""
