"""What a UE's connection did while its loop was closed, and where an SDU had to wait for a user plane."""

from collections.abc import Iterable
from enum import Enum, auto
from typing import NamedTuple


class Turn(Enum):
    """What a UE's connection can do."""

    RELEASED = auto()  # the connection, or one session's user plane
    LOST = auto()  # it may have been idle from its last message on
    PERHAPS_INACTIVE = auto()  # the gNB may have suspended it, and would not report that
    REQUESTED_FOR_DATA = auto()
    REQUESTED = auto()  # for signalling, or with a cause that does not say
    PAGED = auto()  # it responded to paging
    REFUSED = auto()
    BEARERS = auto()  # it can send again
    HANDOVER = auto()
    REESTABLISHMENT = auto()


class Milestone(NamedTuple):
    """One turn of a connection, with its frame."""

    turn: Turn
    frame: int
    time: int
    text: str = ""
    session: int | None = None  # the PDU session; None is all of them


class Access(NamedTuple):
    """A span in which the UE had an SDU to send, and no user plane for it."""

    released: Milestone
    request: Milestone | None  # its first request for data, or the one that brought it a bearer
    back: Milestone | None
    ban_span: tuple[int, int] = (0, 0)  # a ban in this span of time lets the UE send late, or drop the SDU
    unknown: str = ""  # why the capture does not show that the UE had to request service
    vouched: bool = False  # only the user's word shows it
    priority: bool = False  # its request shows that the cell's barring did not apply to it


def absence_in(
    history: Iterable[Milestone], session: int | None, sent: int, ready: int, latest: int, until: int
) -> Access | None:
    """None if the UE had a user plane, from some moment between `ready` and `latest` on."""
    released = request = opening = None
    for one in history:
        elsewhere = session is not None and one.session not in (None, session)
        if elsewhere or (one.time < sent and one.turn is not Turn.LOST) or one.time > until:
            continue
        if released is None:
            if one.turn in (Turn.RELEASED, Turn.LOST) and one.time <= min(latest, until - 1):
                released = one
        elif one.turn is Turn.BEARERS:
            if one.time >= ready:
                return Access(released, request or opening, one)
            released = None
        elif one.turn in (Turn.REQUESTED_FOR_DATA, Turn.REQUESTED, Turn.PAGED):
            opening = one if one.turn is not Turn.PAGED and one.time >= ready else None
            request = request or (opening if one.turn is Turn.REQUESTED_FOR_DATA else None)
    return released and Access(released, request, None)
