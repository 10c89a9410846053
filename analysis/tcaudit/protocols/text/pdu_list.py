"""The PDUs of a list: one UE's NAS messages, and its PDCP SDUs by DRB."""

from dataclasses import replace

from tcaudit.capture.log_records import NAS, Label
from tcaudit.model.events import Bearer, Bearers, Direction, NasMessage, Sdu, Sessions
from tcaudit.model.ip import is_intact_header, is_one_packet
from tcaudit.protocols.modem.log import Modem
from tcaudit.protocols.nas.codec.header import read_protected
from tcaudit.protocols.nas.codec.messages import is_service_request, is_test_control
from tcaudit.protocols.sink import EventSink, MalformedError


class PduList:
    """Reads NAS as in a UE's own log. A list shows no set-up of a DRB, so each counts as up all along."""

    def __init__(self, sink: EventSink, modem: Modem) -> None:
        self._sink = sink
        self._nas = modem.nas
        self._bearers: dict[str, Bearer] = {}
        self._has_headers = False
        self._drbs_may_be_new = False  # NAS has changed the sessions since the last test-control message

    def receive(self, label: Label, pdu: bytes) -> None:
        direction: Direction = "dl" if label.direction == "dl" else "ul"
        if label.channel == NAS:
            self._read_nas(pdu, direction)
            return
        self._nas.flush()
        sink, downlink = self._sink, direction == "dl"
        sink.emit(Sdu(self._bearer(label.channel, pdu, downlink), downlink, pdu, sink.frame, sink.time, None))

    def _read_nas(self, pdu: bytes, direction: Direction) -> None:
        """A list may leave out any security header, so a plain message is not known to have been sent so."""
        has_header, events = bool(read_protected(pdu)) or is_service_request(pdu), self._sink.events
        self._has_headers, start = self._has_headers or has_header, len(events)
        self._nas.receive(pdu, direction, "plain" if self._has_headers and not has_header else "protected")
        for event in events[start:]:
            if isinstance(event, Sessions):
                self._drbs_may_be_new = True
            elif isinstance(event, NasMessage) and is_test_control(event.payload):
                self._drbs_may_be_new = False

    def _bearer(self, name: str, sdu: bytes, downlink: bool) -> Bearer:
        context, known = self._nas.context, self._bearers.get(name)
        bearer = known if known and known.ue is context.ue else Bearer(context.ue, name, True, drb=_drb(name))
        if context.nr and not (bearer.sdap_down if downlink else bearer.sdap_up) and _has_sdap_header(sdu):
            bearer = replace(bearer, sdap_down=True) if downlink else replace(bearer, sdap_up=True)
        self._bearers[name] = bearer
        if known is None and self._drbs_may_be_new:
            own = tuple(one for one in self._bearers.values() if one.ue is context.ue)
            self._sink.emit(Bearers(context.ue, self._sink.frame, self._sink.time, own, complete=False))
        return bearer


def _drb(name: str) -> int:
    number = name.removeprefix("DRB ")
    if not (number.isdecimal() and len(number) <= 2):
        raise MalformedError("record of a PDU list")
    return int(number)


def _has_sdap_header(sdu: bytes) -> bool:
    """A list has no RRC, so the header shows only as one octet before an IP packet, or as an end marker."""
    return len(sdu) == 1 or (not is_one_packet(sdu) and (is_one_packet(sdu[1:]) or is_intact_header(sdu[1:])))
