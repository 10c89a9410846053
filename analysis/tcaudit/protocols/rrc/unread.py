"""Finds the connections that carry user data although the log lacks their set-up."""

from dataclasses import dataclass

from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.scope import Scope
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.nas.directory import Connection
from tcaudit.protocols.sink import EventSink

_MAX_CONNECTIONS = 256


@dataclass(slots=True)
class _UnreadData:
    """Where a connection's unread data lies."""

    frame: int
    time: int
    last_time: int


class UnreadConnections:
    """Emits a gap for each such connection, since it may be a test case whose CLOSE the log lost.

    A connection that runs at the same time as one with readable NAS is another UE's, and is harmless.
    """

    def __init__(self, sink: EventSink) -> None:
        self._sink = sink
        self._unread: Recent[Connection, _UnreadData] = Recent(_MAX_CONNECTIONS)
        self._last_nas: tuple[Connection | None, int] = None, 0

    def on_data(self, connection: Connection) -> None:
        sink, (other, time) = self._sink, self._last_nas
        if other is not connection and time > connection.time:
            self._unread.pop(connection, None)
        elif data := self._unread.get(connection):
            data.last_time = sink.time
        else:
            self._unread.keep(connection, _UnreadData(sink.frame, sink.time, sink.time))

    def on_ul_nas(self, connection: Connection) -> None:
        self._last_nas = connection, self._sink.time
        for other, data in list(self._unread.items()) if self._unread else ():
            if other is not connection and connection.time < data.last_time:
                del self._unread[other]

    def forget(self, connection: Connection) -> None:
        """Its gaps are reported for its own UE."""
        self._unread.pop(connection, None)

    def finish(self, connection: Connection) -> None:
        if data := self._unread.pop(connection, None):
            reason = "the log lacks the set-up of a connection with user data, which may be a test case"
            self._sink.emit(CaptureGap(data.frame, data.time, GapKind.LOST, reason, Scope.SIGNALLING))
