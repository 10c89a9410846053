"""Says how far the UE got with a DL SDU that it did not loop back, and what to look at next."""

from typing import NamedTuple

from tcaudit.model.clock import duration
from tcaudit.tracking.loop.session import LoopSession
from tcaudit.tracking.observations import Unreturned
from tcaudit.tracking.ue.timeline import Access, Milestone, Turn

_MOBILITY = {Turn.HANDOVER: "handover", Turn.REESTABLISHMENT: "re-establishment"}


class Cause(NamedTuple):
    """The explanation of one missing SDU."""

    label: str  # the value of `cause` in a finding
    sentence: str
    next_step: str
    last_good_frame: int


def of_missing_return(observed: Unreturned) -> Cause:
    loop_session, dl, wait, previous = (
        observed.loop_session,
        observed.dl,
        observed.wait,
        observed.previous,
    )
    idle = wait.access and wait.access.released.turn is not Turn.PERHAPS_INACTIVE
    if idle and wait.access and not _sent_after_idling(observed, wait.access):
        return _while_idle(loop_session, wait.access)
    if (mobility := _mobility_after_the_last_return(observed)) and (
        cause := _at_mobility(observed, mobility)
    ):
        return cause
    if wait.overtaken:
        return Cause(
            "it skipped an SDU",
            f"The UE skipped the SDU of frame {dl.frame}, "
            f"and looped a later one back in frame {observed.end_frame}.",
            "Look in the UE's log for that SDU's way from PDCP through the loop and back to PDCP.",
            previous.frame if previous else _began(loop_session),
        )
    if previous and previous.frame > dl.frame and previous.data == observed.expected:
        return Cause(
            "it returned too few identical SDUs",
            f"The UE looped back fewer identical SDUs than the SS sent. The DL SDU of frame {dl.frame} is "
            "the first without an UL SDU, but another like it may be the lost one.",
            "Send SDUs that differ, to see which is lost, and look for it in the UE's log.",
            _began(loop_session),
        )
    if previous:
        return Cause(
            "it stopped returning data",
            f"The UE stopped looping data: its last UL SDU is in frame {previous.frame}, "
            f"and no DL SDU from frame {dl.frame} on was looped back.",
            "Look in the UE's log at the last UL SDU, and check that the SS went on giving UL grants.",
            previous.frame,
        )
    if loop_session.sdus.checked:
        return Cause(
            "it returned nothing of one bearer",
            f"The UE looped back no DL SDU of {dl.bearer.name}.",
            "Check that the UE's loop takes in every bearer that was up at CLOSE.",
            _began(loop_session),
        )
    return Cause(
        "it never looped",
        f"The UE looped back nothing at all, {duration(wait.until - wait.due)} after the first SDU was due.",
        "Check in the UE's log that CLOSE connects the loop, and that the SS gave UL grants.",
        _began(loop_session),
    )


def _began(loop_session: LoopSession) -> int:
    return (loop_session.completed or loop_session.close.at).frame


def _sent_after_idling(observed: Unreturned, access: Access) -> bool:
    """Then getting a connection was not what failed."""
    last_return = (
        observed.end_frame if observed.wait.overtaken else observed.previous.frame if observed.previous else 0
    )
    return access.back is not None and last_return >= access.back.frame


def _while_idle(loop_session: LoopSession, access: Access) -> Cause:
    released, asked, back = access.released, access.request, access.back
    later = [one for one in loop_session.history if one.frame > released.frame]
    if asked is None:
        paged = next((one for one in later if one.turn is Turn.PAGED), None)
        then = (
            f" It answered paging in frame {paged.frame}, and had nothing to send." if paged and back else ""
        )
        return Cause(
            "it never asked for a connection",
            f"The UE never requested a connection for its data, "
            f"after the release in frame {released.frame}.{then}",
            "Check that the UE keeps its loop buffer and T_delay_modeB in idle mode, and that the expiry "
            "starts a service request.",
            released.frame,
        )
    if back:
        return Cause(
            "it got its bearer and sent nothing",
            f"The UE requested a connection in frame {asked.frame}, got its bearer in frame {back.frame}, "
            "and sent nothing.",
            "Check that the UE keeps its UL SDUs until the bearer is up, and sends it then.",
            back.frame,
        )
    refusal = next((one for one in later if one.turn is Turn.REFUSED and one.frame > asked.frame), None)
    answer = f"was refused with {refusal.text} in frame {refusal.frame}" if refusal else "got no bearer"
    return Cause(
        "it asked and was refused",
        f"The UE requested a connection only in frame {asked.frame}, and {answer}.",
        "Look at why the request came late, and why the SS gave no bearer.",
        released.frame,
    )


def _mobility_after_the_last_return(observed: Unreturned) -> Milestone | None:
    """What the UE had sent before a handover or re-establishment may still arrive just after it."""
    wait = observed.wait
    since = (
        observed.previous.time - wait.allowance
        if observed.previous
        else observed.loop_session.close.event.time
    )
    until = wait.until if wait.overtaken else min(wait.until, wait.due + wait.allowance)
    return next(
        (
            one
            for one in observed.loop_session.history
            if one.turn in _MOBILITY and since <= one.time <= until
        ),
        None,
    )


def _at_mobility(observed: Unreturned, mobility: Milestone) -> Cause | None:
    name, wait = _MOBILITY[mobility.turn], observed.wait
    good = observed.previous.frame if observed.previous else mobility.frame
    if (
        not wait.overtaken
        and observed.last_sent > mobility.time + wait.allowance
        and wait.ready <= observed.last_sent
    ):
        if observed.previous is None:
            return None
        return Cause(
            f"it stopped looping at a {name}",
            f"The UE stopped looping at the {name} in frame {mobility.frame}: no later DL SDU "
            "was looped back.",
            f"Check that the UE's loop stays connected to its bearers through a {name}.",
            good,
        )
    if observed.dl.time > mobility.time:
        return None
    return Cause(
        f"it lost its queue at a {name}",
        f"The UE lost its queue at the {name} in frame {mobility.frame}: it held the SDU of frame "
        f"{observed.dl.frame}, and never sent it.",
        "Check that the UE keeps the loop's buffer, and PDCP its unsent SDUs, when PDCP is re-established.",
        good,
    )
