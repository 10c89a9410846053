"""Hands each logged MAC, RLC or PDCP frame to the reader of that layer."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

from tcaudit.capture.frames import Frames
from tcaudit.model.radio_positions import pack_clock
from tcaudit.model.scope import Scope
from tcaudit.protocols.mac.broadcast import MbmsAndSidelink
from tcaudit.protocols.mac.context_header import HeaderReader, Tags, UnknownTagError
from tcaudit.protocols.mac.log import MacHeader, MacLog
from tcaudit.protocols.mac.rntis import Cells
from tcaudit.protocols.nas.layer import NasLayer
from tcaudit.protocols.pdcp.log import PdcpLog
from tcaudit.protocols.rlc.log import RlcLog
from tcaudit.protocols.rrc.connection import Layer
from tcaudit.protocols.sink import EventSink, MalformedError

MAX_LOGGED_OCTETS = 256 * 1024  # the largest transport block of NR has 160 KB
_LAYERS: tuple[Layer, ...] = ("mac", "rlc", "pdcp")


class _Framing(NamedTuple):
    """How the frames of one kind, such as mac-lte, are read."""

    headers: HeaderReader[Any]
    read_pdu: Callable[[Any, object, bytes, int, int], None]
    cells: Cells


class RadioLogs:
    """All radio logs of a capture. Each layer is a capture point of its own: one run may be at several."""

    def __init__(self, sink: EventSink, new_layer: Callable[[], NasLayer]) -> None:
        self._sink = sink
        self._framings: dict[str, _Framing] = {}
        self._cells = [Cells(sink, new_layer(), layer) for layer in _LAYERS]
        self._broadcasts = [MbmsAndSidelink(sink) for _ in range(2)]
        self._mac = MacLog(sink, self._cells[0], self._broadcasts[0])
        self._rlc = RlcLog(sink, self._cells[1], self._broadcasts[1])
        self._pdcp = PdcpLog(sink, self._cells[2])

    def receive(self, name: str, sender: bytes, data: bytes, start: int, cut: int) -> None:
        """`start` is the place of the header's fixed octets; `cut` is what the snap length took."""
        self._read(name, sender, [(self._sink.frame, self._sink.time, data)], start, start, cut)

    def receive_all(
        self,
        name: str,
        frames: Frames,
        begin: int,
        other: Callable[[bytes], None],
        damaged: Callable[[MalformedError], None],
    ) -> None:
        """Reads whole frames that nearly all have the framing's name at `begin`."""
        self._sink.frame, self._sink.time, remaining = frames.first, frames.times[0], iter(frames)
        while True:
            try:
                if (packet := self._read(name, b"", remaining, begin, begin + len(name), 0)) is None:
                    return
                other(packet)
            except MalformedError as error:
                damaged(error)

    def _read(
        self,
        name: str,
        sender: bytes,
        frames: Iterable[tuple[int, int, bytes]],
        begin: int,
        start: int,
        cut: int,
    ) -> bytes | None:
        """Stops at a frame that lacks the name from `begin` to `start`, and returns it."""
        headers, read_pdu, cells = self._framings.get(name) or self._first_of(name)
        sink, origin = self._sink, cells.origins.current(sender)
        note, (known, before, after) = sink.positions.note, headers.cache(start)
        for sink.frame, sink.time, data in frames:
            if (found := known.get(data[before] + data[after])) is None:
                if data[begin:start] != name.encode()[: start - begin]:
                    return data
                try:
                    found = headers.read(data, begin, start)
                except UnknownTagError as error:
                    downlink = data[start + 1] == 1  # only MAC has its direction before the tags
                    one_way = Scope.data(downlink) | Scope.signalling(downlink)
                    sink.unread(str(error), hides=one_way if name.startswith("mac") else Scope.TRAFFIC)
                    continue
                known, before, after = headers.cache(start)
            header, payload, sfn = found
            if (size := len(data)) > MAX_LOGGED_OCTETS:
                raise MalformedError(f"{name} length")
            if payload < size or cut:
                if clock := data[sfn]:
                    note(pack_clock(sink.frame, header.downlink, -len(clock), clock))
                read_pdu(header, origin.cell, data, payload, cut)
            else:
                self._mac.read_event(header)
        return None

    def _first_of(self, name: str) -> _Framing:
        layer, system = name.split("-")
        self._sink.protocols[f"{system} {layer}".upper()] = None
        nr, cells = system == "nr", self._cells[_LAYERS.index(layer)]
        log = self._rlc if layer == "rlc" else self._pdcp

        def read_above_mac(header: tuple[bytes, Tags], cell: object, data: bytes, at: int, cut: int) -> None:
            log.read(nr, cell, *header, None if cut else data[at:])

        if layer == "mac":
            framing = _Framing(HeaderReader(name, partial(MacHeader, nr)), self._mac.read, cells)
        else:
            framing = _Framing(HeaderReader(name, lambda *header: header), read_above_mac, cells)
        return self._framings.setdefault(name, framing)

    def expire(self, now: int | None) -> None:
        for cells in self._cells:
            cells.expire(now)
        for broadcast in self._broadcasts:
            broadcast.expire(now)
