"""The rule against a request that the UE's uplink access state forbids."""

from collections.abc import Iterator

from tcaudit.model.access_events import AccessRequest, Purpose
from tcaudit.model.access_states import REST_ON_SILENCE
from tcaudit.model.clock import Mark, duration
from tcaudit.model.scope import Scope
from tcaudit.rules.rule import Premise, Rigour, Rule, Uncertainty, Violation, Words, checks
from tcaudit.tracking.ue.bans import ForbiddenRequest

ACCESS_WHILE_FORBIDDEN = Rule(
    id="access-while-forbidden",
    party="ue",
    clause="TS 24.301 5.6.1, TS 24.501 5.6.1",
    summary="The UE requests a connection or service while that is forbidden",
    explanation="A wait time, barring, a back-off or service gap timer, a pending or failed update, a "
    "non-allowed area and rate control each forbid it. Timers count as shorter by the tolerance. It is an "
    "error only where the request's cause or service type excludes every exception, such as paging and "
    "priority. Otherwise it is a warning.",
    next_step="Look in the UE's log for where the ban starts, and why it did not hold the request back.",
)
_PURPOSES = {
    Purpose.DATA: " for data",
    Purpose.SIGNALLING: " for signalling",
    Purpose.PAGING: " in response to paging",
}


@checks(ForbiddenRequest)
def _forbidden(observed: ForbiddenRequest) -> Iterator[Violation]:
    request, ban, start = observed.request, observed.ban, observed.ban.cause
    caveat = f" {observed.exception}." if observed.exception else ""
    if isinstance(request, AccessRequest):
        after = f"{duration(request.time - start.time)} after frame {start.frame}"
        words = Words(
            f"The UE sent {request.text}{_PURPOSES.get(request.purpose, '')} while that was forbidden, "
            f"{after}: {ban.reason}.{caveat}",
            "no request",
            f"{request.text}, {after}",
            (start.frame,),
            cause="it requested access while that was forbidden",
            last_good_frame=start.frame,
        )
    else:
        words = Words(
            f"The UE sent more than it may: {ban.reason}.{caveat}", cause="it exceeded a rate limit"
        )
    rigour = Rigour.SUSPECTED if ban.state in REST_ON_SILENCE else Rigour.UNBOUNDED
    yield Violation(
        rule=ACCESS_WHILE_FORBIDDEN,
        ue=request.ue,
        at=Mark(request.frame, request.time),
        words=words,
        group=(observed.case, ban.state, bool(observed.exception)),
        premises=[Premise(Scope.SIGNALLING | Scope.TIME, start.frame, request.frame, rigour)],
        uncertainty=Uncertainty.EXCEPTION_POSSIBLE if observed.exception else None,
        clause=observed.clause,
    )
