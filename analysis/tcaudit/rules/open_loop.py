"""The rule against UL data in test mode while the loop is open."""

from collections.abc import Iterator

from tcaudit.model.clock import Mark
from tcaudit.model.ip import is_address_set_up, is_ims
from tcaudit.model.scope import Scope
from tcaudit.rules.rule import Premise, Rigour, Rule, Uncertainty, Violation, Words, checks
from tcaudit.tracking.observations import OpenLoopUplink
from tcgen.text import counted

UPLINK_WHILE_OPEN = Rule(
    id="uplink-while-open",
    party="ue",
    clause="TS 36.509 5.3.2.3, 5.4.5.3",
    summary="The UE sends data in test mode with the loop open",
    explanation="An error when it is looped data. Other data is a warning, since Release 8 is laxer. DHCP "
    "and IPv6 address set-up are allowed, an IMS registration before the first CLOSE, and the UL SDUs "
    "that were in flight at OPEN.",
    next_step="If it is looped data, the UE did not open its loop; otherwise an application is using the "
    "bearer.",
    check="loopback",
)


@checks(OpenLoopUplink)
def _uplink(observed: OpenLoopUplink) -> Iterator[Violation]:
    ul, source = observed.ul, observed.source
    data = ul.data[ul.bearer.sdap_up :]
    if not data or is_address_set_up(data) or (not source and not observed.was_closed and is_ims(data)):
        return
    what = f"looped the SDU of frame {source.frame}" if source else "sent data of its own"
    words = Words(
        f"The UE {what} on {ul.bearer.name}, in test mode with the loop open.",
        "no UL data",
        counted(len(ul.data), "octet"),
        (observed.open_since, source.frame if source else 0),
        cause="it looped with the loop open" if source else "it sent data of its own",
    )
    yield Violation(
        rule=UPLINK_WHILE_OPEN,
        ue=ul.bearer.ue,
        at=Mark(ul.frame, ul.time),
        words=words,
        group=(observed.case, observed.open_since, source is None),
        premises=[Premise(Scope.DL_SIGNALLING, observed.open_since + 1, ul.frame, Rigour.OWN)],
        uncertainty=None if source else Uncertainty.UNCONFIRMED,
        clause="TS 34.109 5.2.1.3" if observed.umts else None,
    )
