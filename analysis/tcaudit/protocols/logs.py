"""Finds the log records of radio stacks and modems in UDP, and keeps a decoder for each source."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

from tcaudit.protocols.mac.context_header import framing_of
from tcaudit.protocols.modem import gsmtap, qcsuper, ueransim
from tcaudit.protocols.nas.layer import NasLayer
from tcaudit.protocols.sink import EventSink, LimitError

if TYPE_CHECKING:
    from tcaudit.protocols.mac.radio_log import RadioLogs
    from tcaudit.protocols.modem.log import Modem
    from tcaudit.protocols.text.decoder import TextLogs

MAX_MODEMS = 1024
_SCAT_LAYER_2_PORT = 47290


class Logs:
    """The decoders of radio, modem and text logs. Each is loaded at its first record."""

    def __init__(self, sink: EventSink, new_layer: Callable[[], NasLayer]) -> None:
        self.gsmtap = gsmtap.Gsmtap(sink, self.modem)
        self._nr_records = qcsuper.NrRecords(sink, self.modem)
        self._simulation = ueransim.RadioLinkSimulation(sink, self.modem)
        self._sink = sink
        self._new_layer = new_layer
        self._modems: dict[object, Modem] = {}

    @cached_property
    def radio(self) -> RadioLogs:
        from tcaudit.protocols.mac.radio_log import RadioLogs

        return RadioLogs(self._sink, self._new_layer)

    @cached_property
    def text(self) -> TextLogs:
        from tcaudit.protocols.text.decoder import TextLogs

        return TextLogs(self._sink, self._new_layer, self.modem)

    def read_udp(self, addresses: bytes, ports: tuple[int, int], payload: bytes, cut: int) -> bool:
        """False when the payload is no log's. `addresses` is the source, then the destination."""
        half = len(addresses) // 2
        if framing := framing_of(payload):
            if ports[1] == _SCAT_LAYER_2_PORT:  # it cuts PDUs without saying so, and logs their RRC whole
                self._sink.harmless("SCAT's record of a lower layer")
            else:
                self.radio.receive(framing, addresses[:half], payload, len(framing), cut)
        elif gsmtap.PORT in ports:
            self.gsmtap.receive(addresses[half:], payload, cut=bool(cut))
        else:
            return self._read_on_rarer_ports(addresses[:half], addresses[half:], ports, payload, bool(cut))
        return True

    def _read_on_rarer_ports(
        self, source: bytes, destination: bytes, ports: tuple[int, int], payload: bytes, cut: bool
    ) -> bool:
        if ports[1] == qcsuper.PORT:
            return self._nr_records.receive(destination, payload, cut=cut)
        if ueransim.PORT in ports:
            downlink = ports[0] == ueransim.PORT
            ue_end = (destination, ports[1]) if downlink else (source, ports[0])
            return self._simulation.receive(ue_end, payload, downlink=downlink, cut=cut)
        return False

    def modem(self, origin: object) -> Modem:
        if origin not in self._modems:
            from tcaudit.protocols.modem.log import Modem

            if len(self._modems) >= MAX_MODEMS:
                raise LimitError(f"logs of more than {MAX_MODEMS:,} modems")
            self._modems[origin] = Modem(self._sink, self._new_layer())
        if self._sink.trace:
            self._sink.trace.on_connection(self._modems[origin].nas)
        return self._modems[origin]

    def expire(self, now: int | None) -> None:
        if "radio" in vars(self):
            self.radio.expire(now)
        for modem in self._modems.values():
            modem.nas.expire(now)
