"""Hands each frame to its carrier by link type, watches the clock, and yields the events."""

from collections.abc import Iterator
from itertools import pairwise

from tcaudit.capture.frames import EXPORTED_PDU, FILTERED, NO_PACKET, USER_LINK_TYPES, Damage, Frames, Reading
from tcaudit.carriers.bounded import Recent
from tcaudit.carriers.core.protocols import CoreProtocols
from tcaudit.carriers.logs import Logs
from tcaudit.carriers.named import NamedMessages
from tcaudit.carriers.nas.layer import NasLayer, Sightings
from tcaudit.carriers.tap import Tap
from tcaudit.carriers.wire.duplicates import Duplicates
from tcaudit.carriers.wire.gtpu import Gtpu
from tcaudit.carriers.wire.packets import LINK_LAYERS, Packets
from tcaudit.carriers.wire.sctp import Sctp
from tcaudit.model.events import MILLISECOND, SECOND, ClockJump, DroppedPackets, Event, Truncated

# Threads and interfaces log a little out of order. No wait of a test loop comes near five minutes.
_CLOCK_STEPS = range(-20 * MILLISECOND, 300 * SECOND)
_EXPIRE_EVERY = SECOND
_NOT_PACKETS = {NO_PACKET: "record that is no packet", FILTERED: "frame with no protocol that we read"}


class Carriers:
    def __init__(self, tap: Tap) -> None:
        self.frames = 0
        self.first_time: int | None = None
        self.last_time = 0
        self._tap = tap
        self._sightings: Sightings = Recent(512)
        duplicates = Duplicates()
        gtpu = Gtpu(tap, duplicates)
        self._logs = Logs(tap, self._new_layer)
        # Two tap points: the wire, and a base station's own log.
        self._core = CoreProtocols(tap, gtpu, self._new_layer, from_log=False)
        self._logged_core = CoreProtocols(tap, gtpu, self._new_layer, from_log=True)
        self._sctp = Sctp(tap, duplicates, self._core.receive, self._core.lose)
        self._packets = Packets(tap, gtpu, self._sctp, duplicates, self._logs.read_udp)
        self._named = NamedMessages(tap, self._logs, self._logged_core, self._packets, gtpu)
        self._expired = 0

    def events(self, reading: Reading) -> Iterator[list[Event]]:
        """Each list is valid until the next one is asked for."""
        tap = self._tap
        for item in reading:
            if isinstance(item, Damage):
                self._expire(None)
                tap.emit(Truncated(self.frames, self.last_time, str(item)))
            else:
                for frames in self._between_clock_jumps(item):
                    self._read(frames)
                if item.dropped:
                    tap.emit(DroppedPackets(self.frames, self.last_time, item.dropped))
            yield tap.events
            tap.events.clear()
        self._expire(None)
        yield tap.events

    def _between_clock_jumps(self, frames: Frames) -> Iterator[Frames]:
        times = frames.times
        if frames.interface.link_type == NO_PACKET:
            frames.times = [self.last_time] * len(times)
            yield frames
            return
        if self.first_time is None:
            self.first_time = self.last_time = times[0]
        if not frames.interface.has_clock:
            for index, time in enumerate(times):
                self._tap.emit(ClockJump(frames.first + index, time, 0))
        start = 0
        steady = self.last_time <= times[0] and times[-1] - self.last_time in _CLOCK_STEPS
        if not steady or times != sorted(times):
            for index, (before, after) in enumerate(pairwise([self.last_time, *times])):
                if after - before not in _CLOCK_STEPS:
                    if index > start:
                        yield frames.part(start, index)
                    self._tap.emit(ClockJump(frames.first + index, after, after - before))
                    start = index
        yield frames.part(start, len(times)) if start else frames

    def _read(self, frames: Frames) -> None:
        tap, link_type = self._tap, frames.interface.link_type
        if link_type in LINK_LAYERS:
            self._packets.read(frames)
        elif link_type in USER_LINK_TYPES or link_type == EXPORTED_PDU:
            self._named.read(frames)
        else:
            tap.pass_over(_NOT_PACKETS.get(link_type, f"link type {link_type}"), len(frames.times))
        tap.frame = self.frames = frames.first + len(frames.times) - 1
        tap.time = self.last_time = frames.times[-1]
        if abs(tap.time - self._expired) > _EXPIRE_EVERY:
            self._expire(tap.time)

    def _new_layer(self) -> NasLayer:
        return NasLayer(self._tap, self._sightings)

    def _expire(self, now: int | None) -> None:
        """What waits for a fragment, a retransmission or a copy gives up. None is the end of the capture."""
        self._expired = now or 0
        for waiting in (self._packets.fragments, self._sctp, self._core, self._logged_core, self._logs):
            waiting.expire(now)
