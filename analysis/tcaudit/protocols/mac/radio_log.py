"""Hands each logged MAC, RLC or PDCP frame to the reader of that layer."""

from collections.abc import Callable

from tcaudit.capture.frames import Frames
from tcaudit.model.scope import Scope
from tcaudit.protocols.mac.broadcast import MbmsAndSidelink
from tcaudit.protocols.mac.context_header import HeaderReader, UnknownTagError
from tcaudit.protocols.mac.log import Dedicated, MacLog
from tcaudit.protocols.mac.rntis import Cells
from tcaudit.protocols.nas.layer import NasLayer
from tcaudit.protocols.pdcp.log import PdcpLog
from tcaudit.protocols.rlc.log import RlcLog
from tcaudit.protocols.rrc.connection import Layer
from tcaudit.protocols.sink import EventSink, MalformedError

MAX_LOGGED_OCTETS = 256 * 1024  # the largest transport block of NR has 160 KB
_MAX_HEADERS = 4096
_LAYERS: tuple[Layer, ...] = ("mac", "rlc", "pdcp")

# How to read its header, whether it is NR, and its log if that is taken above MAC.
_Framing = tuple[HeaderReader, bool, RlcLog | PdcpLog | None]


class Air:
    """All radio logs of a capture. Each layer is a capture point of its own: one run may be at several."""

    def __init__(self, sink: EventSink, new_layer: Callable[[], NasLayer]) -> None:
        self._sink = sink
        self._framings: dict[str, _Framing] = {}
        self._known: dict[bytes, Dedicated] = {}  # by the octets at `_places`
        self._places = slice(0, 0), slice(0, 0)
        self._cells = [Cells(sink, new_layer(), layer) for layer in _LAYERS]
        self._broadcasts = [MbmsAndSidelink(sink) for _ in range(2)]
        self._mac = MacLog(sink, self._cells[0], self._broadcasts[0])
        self._rlc = RlcLog(sink, self._cells[1], self._broadcasts[1])
        self._pdcp = PdcpLog(sink, self._cells[2])

    def receive(self, name: str, origin: object, data: bytes, start: int, cut: int) -> Dedicated | None:
        """`start` is the place of the header's fixed octets; `cut` is what the snap length took."""
        headers, nr, upper_log = self._framings.get(name) or self._first_of(name)
        try:
            tags, length = headers.read(data, start)
        except UnknownTagError as error:
            downlink = data[start + 1] == 1  # only MAC has its direction before the tags
            hides = Scope.TRAFFIC if upper_log else Scope.data(downlink) | Scope.signalling(downlink)
            self._sink.unread(str(error), hides=hides)
            return None
        payload = start + length
        if payload >= (size := len(data)) and not cut:
            return None
        if size > MAX_LOGGED_OCTETS:
            raise MalformedError(f"{name} length")
        if upper_log is None:
            return self._mac.read(nr, origin, data, start, tags, payload, cut)
        upper_log.read(nr, origin, data[start : start + 3], tags, None if cut else data[payload:])
        return None

    def receive_all(
        self,
        name: str,
        frames: Frames,
        begin: int,
        other: Callable[[bytes], None],
        damaged: Callable[[MalformedError], None],
    ) -> None:
        """The hot path, for whole frames that nearly all have the framing's name at `begin`.

        A header that differs from an earlier one only in its radio frame number is not read again.
        """
        sink, read_dedicated, magic = self._sink, self._mac.read_dedicated, name.encode()
        start, (before, after), known = begin + len(magic), self._places, self._known
        for sink.frame, sink.time, packet in frames:
            try:
                header = known.get(packet[before] + packet[after])
                if header is not None and header.payload < len(packet) <= MAX_LOGGED_OCTETS:
                    read_dedicated(header, packet, 0)
                elif packet[begin:start] != magic:
                    other(packet)
                elif header := self.receive(name, b"", packet, start, 0):
                    gap_start, gap_end = self._framings[name][0].clock
                    places = slice(begin, start + gap_start), slice(start + gap_end, header.payload)
                    if places != self._places or len(known) >= _MAX_HEADERS:
                        known.clear()
                        before, after = self._places = places
                    known[packet[before] + packet[after]] = header
            except MalformedError as error:
                damaged(error)

    def _first_of(self, name: str) -> _Framing:
        layer, system = name.split("-")
        self._sink.carriers[f"{system} {layer}".upper()] = None
        upper_log = self._rlc if layer == "rlc" else self._pdcp if layer == "pdcp" else None
        return self._framings.setdefault(name, (HeaderReader(name), system == "nr", upper_log))

    def expire(self, now: int | None) -> None:
        for cells in self._cells:
            cells.expire(now)
        for broadcast in self._broadcasts:
            broadcast.expire(now)
