"""Decides which files and interfaces of a capture log the same cell."""

from collections.abc import Callable, Iterator
from itertools import islice

from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.sink import EventSink

_MAX_ORIGINS = 1024
_ORIGINS_SEARCHED = 16


class LogOrigin:
    """The radio frames that one sender wrote into one file or interface."""

    def __init__(self, sender: bytes) -> None:
        self.sender = sender
        self.cell = self  # the origin under which its RNTIs are known
        self.has_connections = False
        self.on_next_frame: Callable[[], None] | None = None


class LogOrigins:
    """Each origin is a cell of its own, with its own RNTIs, until its frames show otherwise."""

    def __init__(self, sink: EventSink) -> None:
        self._sink = sink
        self._origins: Recent[tuple[bytes, int, int], LogOrigin] = Recent(_MAX_ORIGINS)

    def current(self, sender: bytes) -> LogOrigin:
        key = sender, self._sink.interface.recording, self._sink.interface.index
        origin = self._origins.get(key) or self._origins.keep(key, LogOrigin(sender))
        if call := origin.on_next_frame:
            origin.on_next_frame = None
            call()
        return origin

    def other_cells(self, origin: LogOrigin) -> Iterator[LogOrigin]:
        """Those that it may turn out to belong to."""
        latest = islice(reversed(self._origins.values()), _ORIGINS_SEARCHED)
        return (one.cell for one in latest if one.cell is not origin and one.sender == origin.sender)

    def join(self, origin: LogOrigin, cell: LogOrigin, on_separation: Callable[[], None] | None) -> None:
        """With `on_separation` the origin only continues the cell's log, which must then stay silent."""
        earlier = [one for one in self._origins.values() if one.cell is cell]

        def separate() -> None:
            if on_separation and origin.cell is cell:
                origin.cell = origin
                on_separation()

        for one in earlier:
            one.on_next_frame = separate if on_separation else None
        origin.cell, origin.has_connections = cell, True
