"""Rules for when the SS may send a command: one for each precondition of the procedures."""

from collections.abc import Callable, Iterator

from tcaudit.model.result import Evidence
from tcaudit.model.scope import Scope
from tcaudit.rules.rule import Premise, Rigour, Rule, Uncertainty, Violation, Words, checks
from tcaudit.tracking.observations import PreconditionUnmet
from tcaudit.tracking.procedures import messages as control
from tcaudit.tracking.procedures.messages import Control
from tcaudit.tracking.procedures.preconditions import MAX_MODE_A_BEARERS, Precondition, Unmet

_NEGATIVE_TEST = "If the test breaks the order on purpose, pass --ignore {}."
# The commands whose clause is not the rule's.
_CLAUSES: dict[int | None, str] = {
    control.UMTS_CLOSE: "TS 34.109 5.3.2.3",
    control.UMTS_DEACTIVATE: "TS 34.109 5.2.2.2",
    control.UMTS_COUNTER: "TS 34.109 5.5.1.3",
    control.NR_SIDELINK_COUNTER: "TS 38.509 5.9.1.3",
}

Wording = Callable[[Control, Unmet], Words]
ORDER: dict[Precondition, tuple[Rule, Wording]] = {}


def _rule(
    precondition: Precondition, rule_id: str, evidence: Evidence, clause: str, *texts: str
) -> Callable[[Wording], Wording]:
    """`texts` are the summary, the explanation and the advice."""
    summary, explanation, advice = texts

    def register(wording: Wording) -> Wording:
        rule = Rule(
            id=rule_id,
            party="ss",
            clause=clause,
            summary=summary,
            explanation=explanation,
            next_step=f"{advice} {_NEGATIVE_TEST.format(rule_id)}",
            evidence=evidence,
        )
        ORDER[precondition] = (rule, wording)
        return wording

    return register


@checks(PreconditionUnmet)
def _out_of_order(observed: PreconditionUnmet) -> Iterator[Violation]:
    command, unmet = observed.command, observed.unmet
    rule, wording = ORDER[unmet.precondition]
    # The command's own NAS number shows whether a message before it was lost.
    rigour = Rigour.UNBOUNDED if command.event.protection == "full" else Rigour.NO_DROPS
    yield Violation(
        rule=rule,
        ue=command.event.ue,
        at=command.at,
        words=wording(command, unmet)._replace(related=(unmet.frame,), last_good_frame=unmet.frame or None),
        group=(observed.case, command.type),
        premises=[
            Premise(
                Scope.SIGNALLING, (unmet.frame or command.event.frame - 1) + 1, command.event.frame, rigour
            )
        ],
        uncertainty=Uncertainty.TOLERATED
        if command.is_umts
        else None
        if unmet.certain
        else Uncertainty.UNCONFIRMED,
        clause=_CLAUSES.get(command.type),
    )


def _why_test_mode_is_off(unmet: Unmet) -> str:
    if unmet.switch_on_assumed:
        return f"no ACTIVATE since the first attach in frame {unmet.frame}, which is taken as switch-on"
    return f"test mode ended in frame {unmet.frame}"


@_rule(
    Precondition.NO_BEARER_YET,
    "activate-after-bearer",
    "seen",
    "TS 36.509 5.3.2.3",
    "Test mode is activated when a default bearer or PDU session is already up",
    "UE behaviour is then unspecified, until DEACTIVATE TEST MODE completes or the UE is switched off. "
    "Approved tests activate modes G and H so, which is no error; for mode I it is a warning.",
    "Send ACTIVATE TEST MODE after the security mode procedure, and before the default bearer.",
)
def _activate_after_bearer(command: Control, unmet: Unmet) -> Words:
    up = unmet.found
    return Words(f"The SS activated test mode after {up} was set up.", "no default bearer yet", f"{up} is up")


@_rule(
    Precondition.TEST_MODE_TO_CLOSE,
    "close-without-test-mode",
    "absent",
    "TS 36.509 5.4.2.3",
    "A loop is closed outside test mode",
    "Modes D and E need no test mode. A UE's first attach or initial registration in the capture is taken "
    "as its switch-on; a finding that rests on this says so. In UMTS the UE must ignore the command, and "
    "this is a warning.",
    "Send ACTIVATE TEST MODE during the attach.",
)
def _close_without_test_mode(command: Control, unmet: Unmet) -> Words:
    message = f"The SS closed a mode {command.mode} loop outside test mode: {_why_test_mode_is_off(unmet)}."
    return Words(message, "test mode on", unmet.found)


@_rule(
    Precondition.LOOP_OPEN,
    "close-while-closed",
    "absent",
    "TS 36.509 5.4.2.3",
    "A loop is closed while one is closed already",
    "UE behaviour is then unspecified until OPEN UE TEST LOOP completes. UMTS allows it, and modes G and H "
    "may be closed anew with other values.",
    "Send OPEN UE TEST LOOP first.",
)
def _close_while_closed(command: Control, unmet: Unmet) -> Words:
    message = f"The SS closed a loop while the {unmet.found} loop of frame {unmet.frame} was still closed."
    return Words(message, "loop open", f"{unmet.found} closed")


@_rule(
    Precondition.BEARER_TO_LOOP,
    "close-without-bearer",
    "absent",
    "TS 36.509 5.4.2.3",
    "A loop is closed with no bearer to loop",
    "Mode A needs a two-way DRB, mode B an EPS bearer or PDU session, and mode C an MTCH. Raised only when "
    "the capture shows that there is none: from the attach, from the connection's start, or from an MCCH "
    "that announces none.",
    "Set up the bearer before CLOSE UE TEST LOOP.",
)
def _close_without_bearer(command: Control, unmet: Unmet) -> Words:
    message = f"The SS closed a mode {command.mode} loop with no {unmet.found} up."
    return Words(message, f"at least one {unmet.found}", "none")


@_rule(
    Precondition.FEW_BEARERS,
    "too-many-bearers",
    "seen",
    "TS 36.509 5.4.2.3",
    "Mode A is closed on more than 8 DRBs",
    "A UE has 8 loop entities. Where the capture shows no DRBs, EPS bearers or PDU sessions are counted.",
    "Release DRBs until 8 are left.",
)
def _too_many_bearers(command: Control, unmet: Unmet) -> Words:
    return Words(
        f"The SS closed a mode A loop on {unmet.found} bearers.", f"at most {MAX_MODE_A_BEARERS}", unmet.found
    )


@_rule(
    Precondition.ONE_PDN,
    "mode-b-several-pdns",
    "seen",
    "TS 36.509 5.1",
    "Mode B is closed in LTE with more than one PDN connection",
    "TS 38.509 5.3.4.2 allows several in NR and in EN-DC, so for a UE that supports EN-DC this is a warning.",
    "Disconnect the other PDNs, such as IMS, before CLOSE UE TEST LOOP.",
)
def _several_pdns(command: Control, unmet: Unmet) -> Words:
    message = f"The SS closed a mode B loop with {unmet.found} PDN connections up."
    return Words(message, "one PDN connection", unmet.found)


@_rule(
    Precondition.LOOP_CLOSED,
    "open-without-loop",
    "absent",
    "TS 36.509 5.4.5.3",
    "A loop is opened when none is closed",
    "A mode A loop also ends with the release of its DRBs, and modes A and B with a detach. UMTS allows it.",
    "Look at what ended the loop before.",
)
def _open_without_loop(command: Control, unmet: Unmet) -> Words:
    assumed = ", a first attach that is taken as switch-on" if unmet.switch_on_assumed else ""
    message = f"The SS opened the loop, but none has been closed since frame {unmet.frame}{assumed}."
    return Words(message, "a closed loop", unmet.found)


@_rule(
    Precondition.TEST_MODE_TO_END,
    "deactivate-without-test-mode",
    "absent",
    "TS 36.509 5.3.3.2",
    "Test mode is deactivated when it is off",
    "Only DEACTIVATE TEST MODE, a switch-off or another USIM ends test mode; any other detach leaves it on.",
    "Look at what ended test mode before.",
)
def _deactivate_without_test_mode(command: Control, unmet: Unmet) -> Words:
    message = f"The SS deactivated test mode, which was off: {_why_test_mode_is_off(unmet)}."
    return Words(message, "test mode on", unmet.found)


@_rule(
    Precondition.COUNTING_LOOP,
    "counter-without-loop",
    "absent",
    "TS 36.509 5.6.1.3, 5.7.1.3",
    "A packet counter is requested outside its loop",
    "The MBMS counter needs mode C, and the NR sidelink counters mode E. The ProSe counters need mode D or "
    "E, and the SC-PTM counter mode F; their type octets are not confirmed, so they give a warning. So does "
    "UMTS, where the UE must ignore the request outside mode 3.",
    "Close the loop in the counter's mode first.",
)
def _counter_without_loop(command: Control, unmet: Unmet) -> Words:
    needed = f"mode {' or '.join(control.COUNTER_MODES[command.type or 0])}"
    return Words(f"The SS sent {command.name} with no {needed} loop closed.", f"{needed} closed", unmet.found)


@_rule(
    Precondition.BEAMLOCK_ACTIVE,
    "beamlock-not-active",
    "absent",
    "TS 38.509 5.4.3.2",
    "Beamlock is deactivated when it is not active",
    "Beamlock does not depend on test mode. It also ends when the UE leaves the connected state.",
    "Look for a release between ACTIVATE BEAMLOCK and this frame.",
)
def _beamlock_not_active(command: Control, unmet: Unmet) -> Words:
    return Words("The SS deactivated beamlock, which was not active.", "beamlock active", unmet.found)


@_rule(
    Precondition.POWER_LIMIT_ACTIVE,
    "power-limit-not-active",
    "absent",
    "TS 38.509 5.11.3.2",
    "The power limit is deactivated when it is not active",
    "The power limit does not depend on test mode. It also ends when the UE leaves the connected state.",
    "Look for a release between ACTIVATE POWER LIMIT REQUEST and this frame.",
)
def _power_limit_not_active(command: Control, unmet: Unmet) -> Words:
    return Words(
        "The SS deactivated the power limit, which was not active.", "power limit active", unmet.found
    )
