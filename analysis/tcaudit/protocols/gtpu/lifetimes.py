"""Finds data that one file has in a tunnel before another file sets that tunnel up, or after it ends it."""

from typing import NamedTuple

from tcaudit.model.clock import duration
from tcaudit.model.events import Bearer, DataOutsideTunnel
from tcaudit.model.timers import HARMLESS_CLOCK_OFFSET
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.gtpu.tunnels import Endpoint
from tcaudit.protocols.sink import EventSink

_REMEMBERED = 4096


class _Seen(NamedTuple):
    """Where a packet or a release is."""

    frame: int
    time: int
    recording: int


class TunnelLifetimes:
    """Compares the packets with an unknown TEID with the set-up and the release of that TEID."""

    def __init__(self, sink: EventSink) -> None:
        self._sink = sink
        self._first_data: Recent[Endpoint, _Seen] = Recent(_REMEMBERED)
        self._released: Recent[Endpoint, tuple[_Seen, Bearer]] = Recent(_REMEMBERED)

    def on_set_up(self, endpoint: Endpoint, bearer: Bearer) -> None:
        self._released.pop(endpoint, None)
        if data := self._first_data.pop(endpoint, None):
            self._compare(data, self._now(), bearer, "before its tunnel is set up")

    def on_release(self, endpoint: Endpoint, bearer: Bearer) -> None:
        self._released.keep(endpoint, (self._now(), bearer))

    def on_unknown_teid(self, endpoint: Endpoint) -> None:
        if released := self._released.get(endpoint):
            if self._compare(self._now(), *released, "after its tunnel is released"):
                del self._released[endpoint]
        elif endpoint not in self._first_data:
            self._first_data.keep(endpoint, self._now())

    def _now(self) -> _Seen:
        return _Seen(self._sink.frame, self._sink.time, self._sink.interface.recording)

    def _compare(self, data: _Seen, signalling: _Seen, bearer: Bearer, when: str) -> bool:
        distance = abs(data.time - signalling.time)
        if outside := data.recording != signalling.recording and distance > HARMLESS_CLOCK_OFFSET:
            reason = f"data of {bearer.name} comes {duration(distance)} {when} in frame {signalling.frame}"
            self._sink.emit(DataOutsideTunnel(data.frame, data.time, bearer.ue, reason))
        return outside
