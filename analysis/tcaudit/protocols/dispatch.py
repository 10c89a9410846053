"""Hands each frame to the decoder of its link type, and yields the events that the decoders emit."""

from collections.abc import Callable, Iterator

from tcaudit.capture.frames import (
    COPY,
    EXPORTED_PDU,
    FILTERED,
    NO_PACKET,
    UNDISSECTED,
    USER_RANGE,
    Damage,
    Drop,
    DropCount,
    Frames,
)
from tcaudit.capture.link_types import LINK_LAYERS, NOT_CELLULAR, USB, is_usb_without_payload
from tcaudit.capture.order.time_order import Ordered
from tcaudit.model.events import Event, Tick
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.timers import DECODER_CHECK_PERIOD
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.drops import Drops
from tcaudit.protocols.gtpu.decoder import Gtpu
from tcaudit.protocols.ip.duplicates import Duplicates
from tcaudit.protocols.ip.packets import Packets
from tcaudit.protocols.logs import Logs
from tcaudit.protocols.named import NamedMessages
from tcaudit.protocols.nas.layer import NasLayer, Sightings
from tcaudit.protocols.ran.dispatch import CoreProtocols
from tcaudit.protocols.sctp.decoder import Sctp
from tcaudit.protocols.sink import EventSink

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
    """All protocol decoders of one capture, wired together."""

    def __init__(self, sink: EventSink) -> None:
        self.frames = 0
        self.first_time: int | None = None
        self.last_time = 0
        self._sink = sink
        self._sightings: Sightings = Recent(512)
        duplicates = Duplicates()
        gtpu = Gtpu(sink, duplicates)
        self._logs = Logs(sink, self._new_layer)
        # Two capture points: the wire, and a base station's own log.
        self._core = CoreProtocols(sink, gtpu, self._new_layer, from_log=False)
        self._logged_core = CoreProtocols(sink, gtpu, self._new_layer, from_log=True)
        self._sctp = Sctp(sink, duplicates, self._core.receive, self._core.lose)
        self._packets = Packets(sink, gtpu, self._sctp, duplicates, self._logs.read_udp, self._core.gb)
        self._named = NamedMessages(sink, self._logs, self._logged_core, self._packets, gtpu)
        self._readers: dict[int, Callable[[Frames], None]] = {  # by link type
            **dict.fromkeys(LINK_LAYERS, self._packets.read),
            **dict.fromkeys((*USER_RANGE, EXPORTED_PDU), self._named.read),
            COPY: lambda _: None,
        }
        self._drops = Drops(sink)
        self._expired = 0

    def events(self, ordered: Ordered) -> Iterator[list[Event]]:
        """Each list is valid until the next one is asked for."""
        sink = self._sink
        for item in ordered:
            if isinstance(item, Frames):
                for frames in self._between_drops(item) if item.dropped_before else (item,):
                    self._read(frames)
            elif isinstance(item, CaptureGap):
                sink.emit(item)
            elif isinstance(item, DropCount):
                self._drops.add(item.interface, Drop(item.packets, since=0), self.frames, self.last_time)
            elif isinstance(item, Damage):
                self._expire(None)
                # It lasts, since other files of a merge may go on.
                sink.gap(GapKind.TRUNCATED, str(item), since=self.frames, lasting=True, advice=item.advice)
            elif item.waited and self.first_time is not None:
                self._expire(self.last_time + item.waited)
                sink.emit(Tick(self.frames, self.last_time + item.waited))
            yield sink.events
            sink.events.clear()
        self._expire(None)
        yield sink.events

    def _between_drops(self, frames: Frames) -> Iterator[Frames]:
        """A drop is reported before the frame that shows it."""
        start = 0
        for index, (number, time, _) in enumerate(frames):
            if drop := frames.dropped_before.get(number):
                if index:
                    yield frames.part(start, index)
                start = index
                self._drops.add(frames.interface, drop, number, time)
        yield frames.part(start, len(frames.times))

    def _read(self, frames: Frames) -> None:
        sink, interface, other_traffic = self._sink, frames.interface, self._packets.other_traffic
        if interface.link_type == NO_PACKET:
            frames.times = [self.last_time] * len(frames.times)
        elif self.first_time is None:
            self.first_time = frames.times[0]
        sink.interface, harmless = interface, other_traffic.harmless
        self._readers.get(interface.link_type, self._pass_over)(frames)
        self._drops.note_frames(interface, harmless=other_traffic.harmless - harmless >= len(frames.times))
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
