"""For an error that rests on an absence: what the evaluator checked, and what the capture cannot show."""

from collections.abc import Collection

from tcaudit.model.clock import Clock
from tcaudit.model.exemptions import Breach, ExemptionKind
from tcaudit.model.scope import Scope
from tcaudit.rules.rule import Violation
from tcaudit.tracking.observations import Wait
from tcaudit.verdict import table

_GAPS = {
    Scope.DL_DATA: "DL data",
    Scope.UL_DATA: "UL data",
    Scope.DL_SIGNALLING: "DL signalling",
    Scope.UL_SIGNALLING: "UL signalling",
}
_OF_A_LOOP = (Breach.NO_RETURN, Breach.LATE)
_BARRING = (ExemptionKind.BARRING, ExemptionKind.CLASS_BARRING)


def ruled_out(
    violation: Violation, overlapping: Collection[ExemptionKind], clock: Clock
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """What was ruled out, and what was not. `overlapping` were there, but ended too early to excuse it."""
    excluded = _gaps_checked(violation)
    possible: list[str] = []
    breach, wait = violation.breach, violation.wait
    if breach and wait:
        present = dict.fromkeys(kind.effect.name for kind in ExemptionKind if kind in overlapping)
        tried = _kinds_tried(violation, breach, wait)
        shown = _shown_by(violation, wait)
        names = dict.fromkeys(kind.effect.name for kind in tried if kind.effect.shown_by in shown)
        if absent := [name for name in names if name not in present]:
            first, last = (clock.seconds(time) for time in (wait.sent, max(wait.sent, wait.overdue)))
            excluded.append(f"from {first:.3f} s to {last:.3f} s: {_either(absent)}")
        excluded += [f"{name} as the whole cause: it was over in time" for name in present]
        if wait.access and wait.access.vouched:
            excluded.append("barring or a wait time, by --access-allowed")
        hidden = (kind for kind in tried if kind.effect.shown_by not in (*shown, "core"))
        possible += dict.fromkeys(kind.effect.name for kind in hidden)
    return tuple(excluded), (*possible, *_never_shown(violation))


def _gaps_checked(violation: Violation) -> list[str]:
    scope = Scope.NOTHING
    for premise in violation.premises:
        scope |= premise.scope
    parts = [text for part, text in _GAPS.items() if part & scope]
    gaps = [f"a capture gap in the {_either(parts)} that could hide it"] if parts else []
    return gaps + ["a jump of the clock"] * bool(scope & Scope.TIME)


def _kinds_tried(violation: Violation, breach: Breach, wait: Wait) -> list[ExemptionKind]:
    """Those that could have excused this violation. Mode A knows no filters, and RRC may set no timer."""
    bearer, loop_session = violation.bearer, violation.loop_session
    beside_the_point = {
        ExemptionKind.ROUTE: bool(loop_session and loop_session.close.mode not in "BI4"),
        ExemptionKind.DISCARD_TIMER: bool(bearer and bearer.on_air and not bearer.discard_timer),
        **dict.fromkeys(_BARRING, bool(wait.access and wait.access.vouched)),
    }
    return [
        kind
        for kind in ExemptionKind
        if not beside_the_point.get(kind)
        and any(table.windows(reach, violation, wait) for reach in kind.effect.excuses.get(breach, ()))
    ]


def _shown_by(violation: Violation, wait: Wait) -> tuple[str, ...]:
    if wait.receipted:
        return "any", "rrc", "rlc"
    return ("any", "rrc") if violation.bearer and violation.bearer.on_air else ("any", "core")


def _never_shown(violation: Violation) -> list[str]:
    wait, bearer = violation.wait, violation.bearer
    causes = []
    if violation.breach in _OF_A_LOOP and wait and bearer and not bearer.in_signalling:
        causes += [] if bearer.on_air else ["a loss or a delay in the base station"]
        causes += ["a loss of coverage, or preambles that the capture lacks"] if wait.access else []
        causes += [] if wait.overtaken else ["UL grants that the SS withheld"]
    elif not violation.loop_session:
        causes.append("what happened outside the capture, such as an AT command or a restart")
    return [*causes, "a frame that the recorder lost without a trace"]


def _either(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} or {names[-1]}"
