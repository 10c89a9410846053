"""For an error that rests on an absence: what the capture rules out, and what its capture point cannot."""

from tcaudit.rules.rule import Breach, Violation

Lists = tuple[tuple[str, ...], tuple[str, ...]]

_NO_HOLE = "a gap in the capture that sequence numbers or drop counts would show"
_NO_RESET = "a handover or link failure still under way"
_NO_CORE_RESET = "a handover or release that the core would hear of"
_UNSEEN_RESET = "a link failure that the base station mended alone"
_NO_TRACE = "a packet that the recorder lost without a trace"


def ruled_out(violation: Violation) -> Lists:
    if violation.breach is Breach.NO_RESPONSE:
        return _of_a_response(violation)
    if violation.breach in (Breach.NO_RETURN, Breach.LATE):
        return _of_a_return(violation)
    if violation.loop_session:
        return (_NO_HOLE, "an SDU in flight at CLOSE or OPEN"), (f"a downlink SDU in {_NO_TRACE}",)
    return (_NO_HOLE, "a ciphered or unread message"), (
        "what happened outside the capture, such as an AT command or a restart",
    )


def _of_a_response(violation: Violation) -> Lists:
    excluded = [_NO_HOLE, "a refusal by the base station"]
    if violation.wait and violation.wait.receipted:
        return (*excluded, _NO_RESET, "a command that RLC left unacknowledged"), (
            "the USIM's removal, or an AT command",
        )
    return tuple(excluded), (
        "a command or an answer lost on the air, as in a link failure",
        f"a last answer in {_NO_TRACE}",
    )


def _of_a_return(violation: Violation) -> Lists:
    wait, bearer, late = violation.wait, violation.bearer, violation.breach is Breach.LATE
    on_air = bool(bearer and bearer.on_air)
    excluded = [_NO_HOLE, _NO_RESET if on_air else _NO_CORE_RESET, "an SDU in flight at CLOSE or OPEN"]
    possible = [] if on_air else [_UNSEEN_RESET]
    if late:
        excluded.append("a jump of the clock")
    else:
        excluded.append("more data than the UE's buffer holds")
    if bearer and bearer.in_signalling:
        excluded.append("rate control or a back-off that the capture shows")
        possible.append(f"a last uplink message in {_NO_TRACE}")
    elif wait and wait.receipted:
        excluded.append("an SDU that RLC left unacknowledged or had to drop, and PDCP's discardTimer")
    elif on_air:
        possible.append("a downlink PDU lost on the air")
    else:
        possible.append(
            "an outage on the radio" if late else "a packet lost on the air or in the base station"
        )
        possible += [] if late else ["PDCP's discardTimer", _NO_TRACE]
    if wait and not wait.overtaken and not (bearer and bearer.in_signalling):
        possible.append("uplink grants that the SS withheld")
    if wait and wait.access:
        excluded.append(
            "barring, a wait time or a back-off" + (", by --access-allowed" if wait.access.vouched else "")
        )
    return tuple(excluded), tuple(possible or [f"a last PDU in {_NO_TRACE}"])
