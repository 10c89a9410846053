"""Hands each frame to its carrier by link type, watches the clock, and yields the events."""

from collections.abc import Iterator

from tcaudit.capture.frames import (
    EXPORTED_PDU,
    FILTERED,
    NO_PACKET,
    UNDISSECTED,
    USER_RANGE,
    Damage,
    Drop,
    Frames,
    Reading,
)
from tcaudit.capture.link_types import NOT_CELLULAR, USB, is_usb_without_payload
from tcaudit.model.doubts import CaptureGap, GapKind
from tcaudit.model.events import Event, Tick
from tcaudit.model.timers import DECODER_CHECK_PERIOD
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.clock import Clock
from tcaudit.protocols.gtpu.decoder import Gtpu
from tcaudit.protocols.ip.duplicates import Duplicates
from tcaudit.protocols.ip.packets import LINK_LAYERS, Packets
from tcaudit.protocols.logs import Logs
from tcaudit.protocols.named import NamedMessages
from tcaudit.protocols.nas.layer import NasLayer, Sightings
from tcaudit.protocols.ran.dispatch import CoreProtocols
from tcaudit.protocols.sctp.decoder import Sctp
from tcaudit.protocols.sink import EventSink
from tcgen.text import counted

_HARMLESS = {
    NO_PACKET: "record that is no packet",
    FILTERED: "frame with no protocol that we read",
    **NOT_CELLULAR,
}
_TRY_WIRESHARK = "If Wireshark decodes these frames, try --engine wireshark."
# link type -> what it is called, and the way out
_UNREAD = {
    UNDISSECTED: ("frame that Wireshark does not decode", "Tell Wireshark the protocol of these frames."),
    **dict.fromkeys(USB, ("USB bulk transfer", "If it is a modem's, record its log with SCAT or QCSuper.")),
}


class Decoders:
    def __init__(self, sink: EventSink) -> None:
        self.frames = 0
        self.first_time: int | None = None
        self.last_time = 0
        self._sink = sink
        self._sightings: Sightings = Recent(512)
        duplicates = Duplicates()
        gtpu = Gtpu(sink, duplicates)
        self._logs = Logs(sink, self._new_layer)
        # Two tap points: the wire, and a base station's own log.
        self._core = CoreProtocols(sink, gtpu, self._new_layer, from_log=False)
        self._logged_core = CoreProtocols(sink, gtpu, self._new_layer, from_log=True)
        self._sctp = Sctp(sink, duplicates, self._core.receive, self._core.lose)
        self._packets = Packets(sink, gtpu, self._sctp, duplicates, self._logs.read_udp, self._core.gb)
        self._named = NamedMessages(sink, self._logs, self._logged_core, self._packets, gtpu)
        self._clock = Clock()
        self._expired = 0

    def events(self, reading: Reading) -> Iterator[list[Event]]:
        """Each list is valid until the next one is asked for."""
        sink = self._sink
        for item in reading:
            if isinstance(item, Frames):
                for frames in self._between_gaps(item) if item.times else ():
                    self._read(frames)
                if item.dropped:
                    sink.emit(_dropped(self.frames, self.last_time, Drop(item.dropped, since=0)))
            elif isinstance(item, Damage):
                self._expire(None)
                # It lasts, since other files of a merge may go on.
                sink.emit(
                    CaptureGap(
                        self.frames,
                        self.last_time,
                        GapKind.TRUNCATED,
                        str(item),
                        since=self.frames,
                        lasting=True,
                        advice=item.advice,
                    )
                )
            elif item.waited and self.first_time is not None:
                self._expire(self.last_time + item.waited)
                sink.emit(Tick(self.frames, self.last_time + item.waited))
            yield sink.events
            sink.events.clear()
        self._expire(None)
        yield sink.events

    def _between_gaps(self, frames: Frames) -> Iterator[Frames]:
        """A jump of the clock, or a drop, is told before the frame that shows it."""
        if frames.interface.link_type == NO_PACKET:
            frames.times = [self.last_time] * len(frames.times)
            yield frames
            return
        if self.first_time is None:
            self.first_time = self.last_time = frames.times[0]
        spots = self._clock.doubts(frames, self.last_time)
        if drops := frames.dropped_before:
            spots += (_dropped(number, time, drops[number]) for number, time, _ in frames if number in drops)
            spots.sort(key=lambda spot: spot.frame)
        start = 0
        for spot in spots:
            if (index := spot.frame - frames.first) > start:
                yield frames.part(start, index)
                start = index
            self._sink.emit(spot)
        yield frames.part(start, len(frames.times)) if start else frames

    def _read(self, frames: Frames) -> None:
        sink, link_type = self._sink, frames.interface.link_type
        sink.interface = frames.interface
        if link_type in LINK_LAYERS:
            self._packets.read(frames)
        elif link_type in USER_RANGE or link_type == EXPORTED_PDU:
            self._named.read(frames)
        else:
            self._pass_over(frames)
        sink.frame = self.frames = frames.first + len(frames.times) - 1
        sink.time = self.last_time = frames.times[-1]
        if abs(sink.time - self._expired) > DECODER_CHECK_PERIOD:
            self._expire(sink.time)

    def _pass_over(self, frames: Frames) -> None:
        sink, link_type = self._sink, frames.interface.link_type
        if link_type in _HARMLESS:
            sink.harmless(_HARMLESS[link_type], len(frames.times))
            return
        what, advice = _UNREAD.get(link_type, (f"link type {link_type}", _TRY_WIRESHARK))
        for sink.frame, sink.time, packet in frames:
            if is_usb_without_payload(link_type, packet):
                sink.harmless("USB")
            else:
                sink.unread(what, advice=advice)

    def _new_layer(self) -> NasLayer:
        return NasLayer(self._sink, self._sightings)

    def _expire(self, now: int | None) -> None:
        """What waits for a fragment, a retransmission or a copy gives up. None is the end of the capture."""
        self._expired = now or 0
        for waiting in (self._packets.fragments, self._sctp, self._core, self._logged_core, self._logs):
            waiting.expire(now)


def _dropped(frame: int, time: int, drop: Drop) -> CaptureGap:
    reason = f"the recorder dropped {counted(drop.packets, 'packet')}"
    return CaptureGap(frame, time, GapKind.DROPPED, reason, since=drop.since, count=drop.packets)
