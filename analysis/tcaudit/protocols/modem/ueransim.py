"""UERANSIM's radio link simulation: RRC messages and IP packets between UE and gNB, each under one header."""

from __future__ import annotations

from collections.abc import Callable
from struct import Struct
from typing import TYPE_CHECKING

from tcaudit.model.events import Bearer, Bearers, Sdu
from tcaudit.model.gaps import GapKind
from tcaudit.model.scope import Scope
from tcaudit.protocols.sink import EventSink

if TYPE_CHECKING:
    from tcaudit.protocols.modem.log import Modem

PORT = 4997  # the gNB's
_MAGIC = b"\x03\x03"  # then the rest of the version, which starts with 3
_TYPE_AT = 4
_TRANSMISSION = 6
_KEEPING_IN_TOUCH = (4, 5, 7)  # heartbeat, its answer, and acknowledgements
_HEADER = Struct("!13x B 4x I I")  # what the PDU is; its channel or PDU session; its length
_RRC, _DATA = 1, 2
_LAST_SESSION = 15
_CHANNELS = ("bcch.bch", "bcch.dl.sch", "dl.ccch", "dl.dcch", "pcch", "ul.ccch", "ul.ccch1", "ul.dcch")


class RadioLinkSimulation:
    """Reads UERANSIM's packets as the RRC messages and SDUs of one UE."""

    def __init__(self, sink: EventSink, modem_at: Callable[[object], Modem]) -> None:
        self._sink = sink
        self._modem_at = modem_at
        self._bearers: dict[Modem, dict[int, Bearer]] = {}  # by PDU session, since it has no DRBs

    def receive(self, ue_end: object, packet: bytes, *, downlink: bool, cut: bool) -> bool:
        """False for other traffic on this port."""
        if not packet.startswith(_MAGIC) or len(packet) <= _TYPE_AT:
            return False
        sink = self._sink
        sink.protocols["UERANSIM"] = None
        if packet[_TYPE_AT] in _KEEPING_IN_TOUCH:
            return True
        modem, pdu = self._modem_at(ue_end), packet[_HEADER.size :]
        modem.connection.has_drbs = False
        whole = packet[_TYPE_AT] == _TRANSMISSION and len(packet) >= _HEADER.size
        content, number, length = _HEADER.unpack_from(packet) if whole else (0, 0, 0)
        if content == _RRC and number < len(_CHANNELS) and (cut or length == len(pdu)):
            modem.receive_rrc(pdu, _CHANNELS[number], nr=True, cut=cut)
            if _CHANNELS[number].endswith("dcch"):
                self._follow_sessions(modem, downlink)
        elif content == _DATA and number <= _LAST_SESSION and length == len(pdu):
            self._read_data(modem, number, pdu, downlink)
        else:
            kind, fault = (
                (GapKind.CUT, "cut by the snap length") if cut else (GapKind.UNREAD, "of an unknown form")
            )
            hides = Scope.data(downlink) | (Scope.NOTHING if content == _DATA else Scope.signalling(downlink))
            reason = f"a packet of UERANSIM is {fault}"
            sink.unread(
                f"UERANSIM packet {fault}", kind, hides, reason=reason, ue=modem.nas.context.ue, count=1
            )
        return True

    def _follow_sessions(self, modem: Modem, downlink: bool) -> None:
        """The network's first message on a connection brings the sessions back into use."""
        if modem.connection.released:
            self._bearers.pop(modem, None)
        elif downlink:
            sessions = modem.nas.context.sessions.identities()
            if set(sessions) != set(self._bearers.get(modem, ())):
                self._announce(modem, sessions)

    def _read_data(self, modem: Modem, session: int, packet: bytes, downlink: bool) -> None:
        bearers = self._bearers.get(modem, {})
        if session not in bearers:
            self._announce(modem, (*bearers, session))
        self._sink.emit(
            Sdu(self._bearers[modem][session], downlink, packet, self._sink.frame, self._sink.time, None)
        )

    def _announce(self, modem: Modem, sessions: tuple[int, ...]) -> None:
        sink, ue = self._sink, modem.nas.context.ue
        bearers = {one: Bearer(ue, f"PDU session {one}", False, session=one, nr=True) for one in sessions}
        self._bearers[modem] = bearers
        sink.emit(Bearers(ue, sink.frame, sink.time, tuple(bearers.values()), complete=False))
