"""Exemptions: spans in which a conforming UE could not, or need not, send or deliver.

`ExemptionKind` is the one table of what each kind can cause. Wrong octets, an early return and a forbidden
one are in no row. A new exemption is a row here, and a call in the decoder that sees it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal

from tcaudit.model.enums import KeyEnum
from tcaudit.model.scope import Scope
from tcaudit.model.ue import Ue


class Breach(Enum):
    """The kinds of violation that an exemption can excuse. No exemption excuses any other."""

    NO_RETURN = auto()
    LATE = auto()
    NO_RESPONSE = auto()
    DISORDER = auto()
    UNMATCHED_UL = auto()
    WRONG_ROUTE = auto()
    NOT_DISCARDED = auto()
    NO_END_MARKER = auto()


class Reach(Enum):
    """When an exemption must have been in force to excuse a violation."""

    SENT = auto()  # as the SS sent the SDU or the command
    ENTERED = auto()  # as the loop handed the SDU to the uplink
    HELD = auto()  # at any moment from the DL SDU until it was overdue
    IN_FLIGHT = auto()  # while it was on its way, unless the capture shows that the UE had it
    REQUESTING = auto()  # while the UE had to request a connection
    WITHOUT_PRIORITY = auto()  # the same, unless its request shows priority
    CONTROL_PLANE = auto()  # at any moment after it could leave the UE, for data in signalling
    RESPONDING = auto()  # within the round-trip allowance of the command
    POSTPONES = auto()  # the SDU is due when the exemption ends
    DELIVERY = auto()  # as the SS sent it, and then it counts as sent at the end of the exemption


Excuses = Mapping[Breach, tuple[Reach, ...]]


@dataclass(frozen=True, eq=False, slots=True)
class ExemptionEffect:
    """What one kind of exemption can cause."""

    name: str  # in a finding's list of what was ruled out; kinds may share one
    excuses: Excuses
    shown_by: Literal["any", "core", "rrc", "rlc"] = "any"  # the capture points that show every one
    outage: bool = False  # it stretches round trips, so none is measured across it
    disturbs: bool = True  # an SDU of its span does not show when T_delay_modeB started
    lets_loop_pass: bool = True  # False where a UE that does nothing brings it about


_MAY_NOT_REQUEST: Excuses = {Breach.NO_RETURN: (Reach.REQUESTING,), Breach.LATE: (Reach.REQUESTING,)}
_LINK_RESET: Excuses = {
    Breach.NO_RETURN: (Reach.IN_FLIGHT, Reach.POSTPONES),
    Breach.LATE: (Reach.POSTPONES,),
    Breach.DISORDER: (Reach.IN_FLIGHT,),
    Breach.NO_RESPONSE: (Reach.RESPONDING,),
    Breach.NO_END_MARKER: (Reach.HELD,),
}
_NEVER_ARRIVED: Excuses = dict.fromkeys((Breach.NO_RETURN, Breach.NO_RESPONSE), (Reach.SENT,))


class ExemptionKind(KeyEnum):
    """Each cause of an exemption, with its effect. Where several excuse a violation, the first is named."""

    # The base station did not take what the SS sent in the span.
    REFUSED = ExemptionEffect("a refusal by the base station", _NEVER_ARRIVED, outage=True, shown_by="core")
    # What the SS sent in the span is not known to have reached the UE.
    UNACKNOWLEDGED = ExemptionEffect(
        "a loss on the air",
        {**_NEVER_ARRIVED, Breach.LATE: (Reach.DELIVERY,)},
        outage=True,
        lets_loop_pass=False,
        shown_by="rlc",
    )
    # PDCP sent it again after a reset of the link, so the UE may have got it only at the span's end.
    SENT_AGAIN = ExemptionEffect(
        "a loss on the air",
        {
            Breach.NO_RETURN: (Reach.POSTPONES,),
            Breach.LATE: (Reach.DELIVERY,),
            Breach.DISORDER: (Reach.SENT,),
            Breach.NOT_DISCARDED: (Reach.SENT,),
        },
        outage=True,
        shown_by="rlc",
    )
    # The uplink access state (`access_states.py`) keeps an idle UE from requesting a connection.
    BARRING = ExemptionEffect("barring or a wait time", _MAY_NOT_REQUEST, disturbs=False)
    # The same, but a UE with priority may pass.
    CLASS_BARRING = ExemptionEffect(
        "barring or a wait time", dict.fromkeys(_MAY_NOT_REQUEST, (Reach.WITHOUT_PRIORITY,)), disturbs=False
    )
    # It keeps the UE from requesting service, idle or not.
    BACK_OFF = ExemptionEffect(
        "a back-off",
        {**_MAY_NOT_REQUEST, Breach.NO_RETURN: (Reach.REQUESTING, Reach.CONTROL_PLANE)},
        disturbs=False,
    )
    # It holds back only data in signalling.
    CONTROL_PLANE_LIMIT = ExemptionEffect(
        "a back-off", {Breach.NO_RETURN: (Reach.CONTROL_PLANE,)}, disturbs=False
    )
    RATE_CONTROL = ExemptionEffect(
        "rate control",
        {
            Breach.NO_RETURN: (Reach.HELD, Reach.CONTROL_PLANE),
            Breach.LATE: (Reach.HELD,),
            Breach.NOT_DISCARDED: (Reach.HELD,),
        },
    )
    # From the UE's last sign of life until its bearers run again.
    LINK_FAILURE = ExemptionEffect("a link failure", _LINK_RESET, outage=True, shown_by="rrc")
    # From the command until the UE has arrived.
    HANDOVER = ExemptionEffect("a handover", _LINK_RESET, outage=True)
    SUSPENSION = ExemptionEffect(
        "a suspension",
        {Breach.NO_RETURN: (Reach.SENT,), Breach.NO_RESPONSE: (Reach.RESPONDING,)},
        disturbs=False,
    )
    NO_BEARER = ExemptionEffect(
        "the lack of a bearer",
        {Breach.NO_RETURN: (Reach.POSTPONES,), Breach.LATE: (Reach.POSTPONES,)},
        outage=True,
    )
    # What entered the UE's PDCP in the span had no grant before its discardTimer expired.
    DISCARD_TIMER = ExemptionEffect(
        "PDCP's discardTimer",
        {
            Breach.NO_RETURN: (Reach.ENTERED,),
            Breach.LATE: (Reach.ENTERED,),
            Breach.NO_END_MARKER: (Reach.SENT,),
        },
        outage=True,
        lets_loop_pass=False,
        shown_by="rlc",
    )
    # No UL TFT or QoS rule takes the packet, or they are changing.
    ROUTE = ExemptionEffect(
        "a change of the UL TFTs or QoS rules",
        {Breach.NO_RETURN: (Reach.ENTERED,), Breach.WRONG_ROUTE: (Reach.HELD,)},
    )
    # The UE's loop buffer was full.
    BUFFER = ExemptionEffect(
        "a full loop buffer", {Breach.NO_RETURN: (Reach.SENT,), Breach.DISORDER: (Reach.SENT,)}
    )
    # The specification lets the UE do anything.
    UNSPECIFIED = ExemptionEffect(
        "unspecified UE behaviour", dict.fromkeys(set(Breach) - {Breach.NO_RESPONSE}, (Reach.SENT,))
    )
    # The CLOSE and OPEN transitions.
    TRANSITION = ExemptionEffect(
        "the start or the end of the loop",
        dict.fromkeys((Breach.DISORDER, Breach.UNMATCHED_UL), (Reach.HELD,))
        | {Breach.NO_RETURN: (Reach.HELD, Reach.REQUESTING)}
        | {Breach.LATE: (Reach.DELIVERY, Reach.ENTERED, Reach.REQUESTING, Reach.POSTPONES)},
    )

    def __init__(self, effect: ExemptionEffect) -> None:
        self.effect = effect


@dataclass(eq=False, slots=True)
class Exemption:
    """A span of time, both ends included. It may be emitted after it began, or after it ended."""

    frame: int  # the one that shows it
    time: int
    kind: ExemptionKind
    reason: str  # a clause in lower case, with the cause or the timer's value
    ue: Ue | None = None  # None is every UE, at every capture point
    bearer: str | None = None
    since: int | None = None  # None is `time`
    until: int | None = None  # None lasts until its handle ends it, or to the end of the capture
    affects: Scope = Scope.TRAFFIC
    # When its cause held, if that is another span. Reports draw that one, and only if it excuses something.
    cause_span: tuple[int, int] | None = None

    @property
    def start(self) -> int:
        return self.time if self.since is None else self.since
