"""Hands each event of a capture to the story of its UE."""

from collections.abc import Callable, Iterable
from functools import lru_cache, partial

from tcaudit.model import events
from tcaudit.model.clock import Mark
from tcaudit.model.doubts import Blindness, BlindSpot, DoubtEnds, Hindrance, Scope
from tcaudit.model.events import Event, Sdu, Ue
from tcaudit.story.context import Context
from tcaudit.story.control import Control
from tcaudit.story.ladder import Ladder
from tcaudit.story.state import UeState
from tcaudit.story.ue import UeStory
from tcgen.codec import decode
from tcgen.model import DISCRIMINATOR, Schema


class _Stories(dict[Ue, UeStory]):
    def __init__(self, schema: Schema, context: Context) -> None:
        self._new = partial(UeStory, schema=schema, context=context)

    def __missing__(self, ue: Ue) -> UeStory:
        story = self[ue] = self._new(ue)
        return story


class Story:
    def __init__(self, schema: Schema, context: Context) -> None:
        self.context = context
        self.ues: dict[Ue, UeStory] = _Stories(schema, context)
        self.ladder = Ladder(context, UeState(Ue()))  # of the signals that name no UE
        self.same: dict[tuple[Ue, Ue], bool] = {}  # -> seen at another tap
        self.on_message: Callable[[Control], None] | None = None
        self._decode = lru_cache(maxsize=1024)(partial(decode, schema))
        self._busy: dict[UeStory, None] = {}  # may have a closing, or owe an answer

    def feed(self, batch: Iterable[Event]) -> None:
        ues = self.ues
        for event in batch:
            if type(event) is Sdu:  # inline, since a call more for each SDU costs a tenth of an audit
                story = ues[event.bearer.ue]
                ladder = story.ladder
                if ladder.first is None:
                    ladder.first = event
                ladder.last = event
                ladder.counts[event.downlink] += 1
                story.closings.take(event)
            elif type(event) is events.NasMessage:
                self._nas(event)
            elif type(event) is events.Signal:
                (ues[event.ue].signal if event.ue else self.ladder.add_signal)(event)
            elif isinstance(event, events.SameUe):
                self.same[event.ue, event.other] = event.other_tap
                self.context.tell(event)
            elif isinstance(event, events.UeEvent):
                ues[event.ue].receive(event)
            elif isinstance(event, events.CaptureEvent):
                self._of_capture(event)
            else:
                self._doubt(event)

    def tell_settled(self, now: int) -> None:
        """A live audit tells what has had its time, without waiting for the end of each loop."""
        for story in self._still_busy():
            story.tell_settled(now)

    def finish(self, at: Mark) -> None:
        for story in self.ues.values():
            story.finish(at)

    def _nas(self, event: events.NasMessage) -> None:
        story = self.ues[event.ue]
        if not event.payload or event.payload[0] & 0x0F != DISCRIMINATOR:
            story.heard(event, event.direction)
            return
        message = Control(event, self._decode(event.payload, event.system))
        story.heard(event, message.direction)
        if self.on_message:
            self.on_message(message)
        story.control(message)
        self._busy[story] = None

    def _doubt(self, event: object) -> None:
        self.context.tell(event)
        if isinstance(event, Hindrance) and event.ue:
            self.ues[event.ue].hindered(event)
        elif isinstance(event, DoubtEnds) and event.ue:
            self.ues[event.ue].doubt_ends(event)
        elif isinstance(event, BlindSpot):
            if event.ue:
                self.ues[event.ue].blinded(event)
            else:
                self._blind_for_all(event)

    def _blind_for_all(self, spot: BlindSpot) -> None:
        if spot.hides & Scope.TIME:
            self.context.last_clock_jump = spot.frame
            for story in self._still_busy() if spot.since is not None else ():
                story.clock_steps_back(spot.frame)
        if spot.kind is Blindness.TRUNCATED:
            self.finish(Mark(spot.frame, spot.time))
        elif spot.hides & Scope.DATA:
            for loopback in (one for story in self._still_busy() for one in story.closings.running):
                if spot.kind is not Blindness.UNTIED or not loopback.closing.all_bearers_known:
                    loopback.blinded(spot)

    def _still_busy(self) -> list[UeStory]:
        stories = [one for one in self._busy if one.has_open_business]
        self._busy = dict.fromkeys(stories)
        return stories

    def _of_capture(self, event: events.CaptureEvent) -> None:
        multicast = self.context.multicast
        if isinstance(event, events.MulticastChannels):
            multicast.announced = event.count
        elif isinstance(event, events.MulticastSdu):
            multicast.sdus[event.channel] += 1
            multicast.recent.append((event.time, event.channel))
            multicast.losses += event.after_loss
        elif isinstance(event, events.SidelinkSdu):  # the sidelink does not name its UE
            loops = (story.closings.counting for story in self._still_busy())
            sending = [loop for loop in loops if loop and loop.transmits]
            if len(sending) == 1:
                sending[0].sidelink(event)
