"""Finds where each UE's test cases begin and end.

One begins with the attach or registration that leads to an ACTIVATE TEST MODE. So that every test-control
message lies in one, any other message begins one too if it is the UE's first, or the first after the test
mode has ended and the UE has attached anew.
"""

from bisect import bisect_right, insort
from collections import defaultdict
from dataclasses import dataclass, field

from tcaudit.model.events import Attach, Connected, Detach, Released, Ue, UeEvent
from tcaudit.tracking.procedures.messages import ACTIVATE, DEACTIVATE, UMTS_ACTIVATE, UMTS_DEACTIVATE, Control

_CONNECTION_EVENTS = (Attach, Connected, Detach, Released)


@dataclass(slots=True)
class CaseExtent:
    """The frames of one test case, as far as the UE's signalling shows them."""

    first_frame: int
    has_attach: bool  # if not, it may have begun earlier, unseen
    last_message: int = 0
    until: int | None = None  # the first frame of what the UE does next
    is_over: bool = False  # the test mode was deactivated, or the UE switched off
    has_response: bool = False


@dataclass(slots=True)
class _UeCases:
    """One UE's test cases so far, and the attach with which the next may begin."""

    extents: list[CaseExtent] = field(default_factory=list)
    shows_attaches: bool = False
    attach: int | None = None
    attach_opening: int = 0  # the request for the connection that carries the attach
    attach_is_running: bool = False  # a further request is then a repetition
    opening: int | None = None  # of a connection that has carried no attach or test control yet


class CaseBoundaries:
    """Follows the attaches and the test-control messages of all UEs."""

    def __init__(self) -> None:
        self._ues: dict[Ue, _UeCases] = defaultdict(_UeCases)
        self._cuts: list[int] = []  # every frame at which a test case may begin or end

    def extents_of(self, ue: Ue) -> list[CaseExtent]:
        return self._ues[ue].extents if ue in self._ues else []

    def forget(self, ue: Ue) -> None:
        """For a UE without test control. A later test case of it begins with its first message."""
        self._ues.pop(ue, None)

    def section_of(self, frame: int) -> int:
        """A number that differs for two past frames if a boundary may lie between them."""
        place = bisect_right(self._cuts, frame)
        return self._cuts[place - 1] if place else 0

    def on_event(self, event: UeEvent) -> None:
        if not isinstance(event, _CONNECTION_EVENTS):
            return
        cases = self._ues[event.ue]
        current = cases.extents[-1] if cases.extents else None
        if isinstance(event, Attach):
            if not cases.attach_is_running:
                cases.attach, cases.attach_opening = event.frame, cases.opening or event.frame
                cases.shows_attaches = cases.attach_is_running = True
                insort(self._cuts, event.frame)
            if current and current.is_over:
                current.until = current.until or cases.attach_opening
            return
        if isinstance(event, Connected) and event.frame <= (cases.attach or 0):
            return  # the connection of that attach, emitted after it
        cases.attach_is_running = False
        cases.opening = event.frame if isinstance(event, Connected) else None
        if current and isinstance(event, Detach) and event.switch_off:
            current.is_over = True

    def on_message(self, message: Control) -> None:
        cases, frame, uplink = self._ues[message.event.ue], message.event.frame, message.direction == "ul"
        activates = not uplink and message.type in (ACTIVATE, UMTS_ACTIVATE)
        current = cases.extents[-1] if cases.extents else None
        if (
            current is None
            or current.until
            or (activates and (cases.attach or (current.is_over and not cases.shows_attaches)))
        ):
            current = self._begin(cases, frame)
        cases.attach, cases.opening, cases.attach_is_running = None, None, False
        current.last_message = frame
        if uplink:
            current.has_response = True
        elif activates or message.type in (DEACTIVATE, UMTS_DEACTIVATE):
            current.is_over = not activates

    def on_ciphered(self, ue: Ue, frame: int) -> None:
        """Unreadable signalling after an attach may hold an ACTIVATE TEST MODE, and a DEACTIVATE too.

        Taking it for a test case also keeps the numbers the same with and without the keys.
        """
        cases = self._ues[ue]
        if cases.attach:
            self._begin(cases, frame).is_over = True
            cases.attach, cases.opening, cases.attach_is_running = None, None, False
        if cases.extents and not cases.extents[-1].until:
            cases.extents[-1].last_message = frame

    def _begin(self, cases: _UeCases, frame: int) -> CaseExtent:
        if cases.extents:
            before = cases.extents[-1]
            before.until = before.until or (cases.attach_opening if cases.attach else frame)
        if cases.attach is None:
            insort(self._cuts, frame)
        cases.extents.append(CaseExtent(cases.attach or frame, has_attach=cases.attach is not None))
        return cases.extents[-1]
