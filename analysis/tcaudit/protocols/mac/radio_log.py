"""Hands each logged MAC, RLC or PDCP frame to the reader of that layer."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from tcaudit.capture.frames import Frames
from tcaudit.model.scope import Scope
from tcaudit.protocols.mac.broadcast import MbmsAndSidelink
from tcaudit.protocols.mac.context_header import HeaderReader, Tags, UnknownTagError
from tcaudit.protocols.mac.log import MacHeader, MacLog
from tcaudit.protocols.mac.origins import LogOrigin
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

    name: str
    read_header: Callable[[bytes, int], tuple[Any, int, slice]]
    read_pdu: Callable[[Any, object, bytes, int, int], None]
    cells: Cells


class RadioLogs:
    """All radio logs of a capture. Each layer is a capture point of its own: one run may be at several."""

    def __init__(self, sink: EventSink, new_layer: Callable[[], NasLayer]) -> None:
        self._sink = sink
        self._note = sink.positions.note
        self._framings: dict[str, _Framing] = {}
        self._cells = [Cells(sink, new_layer(), layer) for layer in _LAYERS]
        self._broadcasts = [MbmsAndSidelink(sink) for _ in range(2)]
        self._mac = MacLog(sink, self._cells[0], self._broadcasts[0])
        self._rlc = RlcLog(sink, self._cells[1], self._broadcasts[1])
        self._pdcp = PdcpLog(sink, self._cells[2])

    def receive(self, name: str, sender: bytes, data: bytes, start: int, cut: int) -> None:
        """`start` is the place of the header's fixed octets; `cut` is what the snap length took."""
        framing = self._framings.get(name) or self._first_of(name)
        self._read(framing, framing.cells.origins.current(sender), data, start, cut)

    def receive_all(
        self,
        name: str,
        frames: Frames,
        begin: int,
        other: Callable[[bytes], None],
        damaged: Callable[[MalformedError], None],
    ) -> None:
        """Reads whole frames that nearly all have the framing's name at `begin`."""
        sink, read, magic = self._sink, self._read, name.encode()
        framing, start = self._framings.get(name) or self._first_of(name), begin + len(magic)
        sink.frame, sink.time = frames.first, frames.times[0]
        origin = framing.cells.origins.current(b"")
        for sink.frame, sink.time, packet in frames:
            try:
                if packet[begin:start] == magic:
                    read(framing, origin, packet, start, 0)
                else:
                    other(packet)
            except MalformedError as error:
                damaged(error)

    def _read(self, framing: _Framing, origin: LogOrigin, data: bytes, start: int, cut: int) -> None:
        name, read_header, read_pdu, _ = framing
        try:
            header, payload, sfn = read_header(data, start)
        except UnknownTagError as error:
            downlink = data[start + 1] == 1  # only MAC has its direction before the tags
            one_way = Scope.data(downlink) | Scope.signalling(downlink)
            self._sink.unread(str(error), hides=one_way if name.startswith("mac") else Scope.TRAFFIC)
            return
        if (size := len(data)) > MAX_LOGGED_OCTETS:
            raise MalformedError(f"{name} length")
        if payload < size or cut:
            if clock := data[sfn]:
                self._note((self._sink.frame, header.downlink, clock))
            read_pdu(header, origin.cell, data, payload, cut)

    def _first_of(self, name: str) -> _Framing:
        layer, system = name.split("-")
        self._sink.protocols[f"{system} {layer}".upper()] = None
        nr, cells = system == "nr", self._cells[_LAYERS.index(layer)]
        log = self._rlc if layer == "rlc" else self._pdcp

        def read_above_mac(header: tuple[bytes, Tags], cell: object, data: bytes, at: int, cut: int) -> None:
            log.read(nr, cell, *header, None if cut else data[at:])

        if layer == "mac":
            framing = _Framing(name, HeaderReader(name, partial(MacHeader, nr)).read, self._mac.read, cells)
        else:
            framing = _Framing(name, HeaderReader(name, lambda *header: header).read, read_above_mac, cells)
        return self._framings.setdefault(name, framing)

    def expire(self, now: int | None) -> None:
        for cells in self._cells:
            cells.expire(now)
        for broadcast in self._broadcasts:
            broadcast.expire(now)
