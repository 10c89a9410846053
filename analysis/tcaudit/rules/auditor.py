"""Hands each event to the model of its UE."""

from bisect import insort
from collections.abc import Callable, Iterable
from functools import lru_cache, partial

from tcaudit.model import doubts, events
from tcaudit.model.events import Event, Sdu, Ue
from tcaudit.model.result import SduPair
from tcaudit.model.settings import Settings
from tcaudit.rules import visibility
from tcaudit.rules.control import Control
from tcaudit.rules.ledger import Ledger
from tcaudit.rules.shared import MAX_DAMAGED_PACKETS, Shared
from tcaudit.rules.ue_model import UeModel
from tcgen.codec import decode
from tcgen.model import DISCRIMINATOR, Schema


class _Models(dict[Ue, UeModel]):
    def __init__(self, schema: Schema, shared: Shared) -> None:
        self._new = partial(UeModel, schema=schema, shared=shared)

    def __missing__(self, ue: Ue) -> UeModel:
        model = self[ue] = self._new(ue)
        return model


class Auditor:
    def __init__(
        self, schema: Schema, settings: Settings, on_pair: Callable[[SduPair], None] | None = None
    ) -> None:
        self.shared = Shared(settings, on_pair)
        self.ledger = Ledger(self.shared)  # of the capture as a whole
        self.models: dict[Ue, UeModel] = _Models(schema, self.shared)
        self.same: dict[tuple[Ue, Ue], bool] = {}  # -> seen at another tap
        self._decode = lru_cache(maxsize=1024)(partial(decode, schema))
        self._transmitters: dict[UeModel, None] = {}

    def feed(self, batch: Iterable[Event]) -> None:
        models = self.models
        for event in batch:
            if type(event) is Sdu:  # inline, since a call more for each SDU costs a tenth of an audit
                model = models[event.bearer.ue]
                timeline = model.timeline
                if timeline.first is None:
                    timeline.first = event
                timeline.last = event
                timeline.counts[event.downlink] += 1
                model.loops.take(event)
            elif isinstance(event, events.NasMessage):
                self._nas(event)
            elif isinstance(event, events.SameUe):
                self.same[event.ue, event.other] = event.other_tap
            elif isinstance(event, doubts.BlindSpot | doubts.Hindrance):
                self.feed(_as_older_events(event))
            elif isinstance(event, events.DroppedSdu | events.ControlPlaneData):
                pass
            elif isinstance(event, events.UeEvent):
                models[event.ue].receive(event)
            elif isinstance(event, events.CaptureEvent):
                self._of_capture(event)

    def finish(self, frame: int, time: int) -> None:
        for model in self.models.values():
            model.finish(frame, time)

    def _nas(self, event: events.NasMessage) -> None:
        model = self.models[event.ue]
        model.nas_messages += 1
        model.last_nas_frames[event.direction] = event.frame
        if not event.payload or event.payload[0] & 0x0F != DISCRIMINATOR:
            return
        decoded = self._decode(event.payload)
        usual = decoded.message.direction if decoded.message else "both"
        model.control(Control(event, decoded, event.direction or (None if usual == "both" else usual)))
        if model.loops.counting and model.loops.counting.transmits:
            self._transmitters[model] = None

    def _of_capture(self, event: events.CaptureEvent) -> None:
        shared = self.shared
        if isinstance(event, events.UntiedData):
            shared.untied += 1
            if event.perhaps_of and (echo := self.models[event.perhaps_of].loops.echo):
                echo.misaddressed = True
        elif isinstance(event, events.DamagedPacket):
            if len(shared.damaged) < MAX_DAMAGED_PACKETS:
                insort(shared.damaged, event.frame)  # a lost fragment shows late
        elif isinstance(event, events.DroppedPackets):
            shared.dropped += event.count
        elif isinstance(event, events.ClockJump):
            shared.note_clock_jump(event.frame)
            self.ledger.report(None, visibility.clock_jump(event))
        elif isinstance(event, events.Truncated):
            self.finish(event.frame, event.time)
            self.ledger.report(event.reason, visibility.truncated(event))
        elif isinstance(event, events.MulticastChannels):
            shared.multicast_channels = event.count
        elif isinstance(event, events.MulticastSdu):
            shared.multicast_sdus[event.channel] += 1
            shared.multicast_recent.append((event.time, event.channel))
            shared.multicast_losses += event.after_loss
        elif isinstance(event, events.SidelinkSdu):
            self._sidelink(event)

    def _sidelink(self, event: events.SidelinkSdu) -> None:
        """The sidelink does not name its UE."""
        loops = {model: model.loops.counting for model in self._transmitters}
        sending = {model: loop for model, loop in loops.items() if loop and loop.transmits}
        self._transmitters = dict.fromkeys(sending)
        if len(sending) == 1:
            next(iter(sending.values())).sidelink(event)


def _as_older_events(one: doubts.BlindSpot | doubts.Hindrance) -> list[Event]:
    here, blind, scope = (one.frame, one.time), doubts.Blindness, doubts.Scope
    if isinstance(one, doubts.Hindrance):
        if one.ue and one.kind in (doubts.Obstacle.HANDOVER, doubts.Obstacle.LINK_FAILURE):
            return [events.Handover(one.ue, *here)]
        if one.ue and one.kind is doubts.Obstacle.REFUSED and one.affects & scope.SIGNALLING:
            return [events.Undelivered(one.ue, *here)]
        return []
    if one.kind is blind.CLOCK:
        return [events.ClockJump(*here, 1)]
    if one.kind is blind.TRUNCATED:
        return [events.Truncated(*here, one.reason)]
    if one.ue is None:
        if one.kind is blind.DROPPED:
            return [events.DroppedPackets(*here, one.count or 1)]
        return [events.UntiedData(*here, None) if one.kind is blind.UNTIED else events.DamagedPacket(*here)]
    since, downlink = one.frame - 1 if one.since is None else one.since, bool(one.hides & scope.DL_DATA)
    if one.hides & scope.SIGNALLING:
        if one.kind is blind.CIPHERED:
            return [events.CipheredMessage(one.ue, *here, "NAS" if one.holds else "RRC", one.reason)]
        return [events.SignallingGap(one.ue, *here, since, one.reason, one.certain)]
    if one.kind is blind.LOST:
        return [events.DataGap(one.ue, *here, since, downlink, one.reason)]
    known: dict[doubts.Blindness, events.Obstacle] = {
        blind.CIPHERED: "ciphered",
        blind.COMPRESSED: "compressed",
        blind.CUT: "cut",
        blind.UNTIED: "untied",
    }
    return [events.UnreadableData(one.ue, *here, downlink, known.get(one.kind, "unconfigured"), one.reason)]
