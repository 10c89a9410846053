"""One UE's RRC connection: follows its messages, and passes the NAS inside them on."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from tcaudit.crypto.kdf import KeyUse
from tcaudit.model.access_events import AccessEvent
from tcaudit.model.events import ControlPlaneData, Leaving, NasMessage, Released, Signal, Ue
from tcaudit.model.exemptions import ExemptionKind
from tcaudit.model.gaps import GapKind
from tcaudit.model.handles import Handle
from tcaudit.model.radio_positions import NO_SN
from tcaudit.model.scope import Scope
from tcaudit.model.timers import RADIO_STALL
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.mac.grants import Grants
from tcaudit.protocols.nas.directory import Connection
from tcaudit.protocols.nas.layer import NasLayer
from tcaudit.protocols.nas.security.selection import NasSecurity
from tcaudit.protocols.pdcp.keys import AsKeys, KnownCells
from tcaudit.protocols.pdcp.security import AsSecurity
from tcaudit.protocols.rlc.flush import FlushReason, Waits
from tcaudit.protocols.rrc.access import ENVELOPES, RrcAccess, of_no_ue
from tcaudit.protocols.rrc.bearers import RadioBearers
from tcaudit.protocols.rrc.cell_groups import CellGroups
from tcaudit.protocols.rrc.dcch import Dcch
from tcaudit.protocols.rrc.interruptions import Interruptions
from tcaudit.protocols.rrc.message import REJECT, SUSPEND, Kind, Rrc
from tcaudit.protocols.rrc.mobility import RrcMobility
from tcaudit.protocols.rrc.unread import UnreadConnections
from tcaudit.protocols.sink import EventSink, RadioKeys

Layer = Literal["mac", "rlc", "pdcp", "f1"]
Address = tuple[object, bool, int]  # who logged it, is NR, RNTI

_LEAVING = {
    Kind.RELEASE: Leaving.RELEASED,
    Kind.LEAVE: Leaving.OUT_OF_SIGHT,
    Kind.REJECT: Leaving.RELEASED,
    Kind.REESTABLISH_REJECT: Leaving.RELEASED,
}
_MAX_UNNAMED_SIGNALS = 8
_USER_DATA_KEPT = 16


@dataclass(slots=True)
class CapturePoint:
    """What the connections of one log share."""

    sink: EventSink
    nas: NasLayer
    layer: Layer
    cells: KnownCells
    access: RrcAccess
    follow: Callable[["RadioLink", Rrc], None]
    unread: UnreadConnections
    user_data: Recent[Ue, list[bytes]] = field(default_factory=lambda: Recent(256))  # lately sent in NAS
    capabilities: Recent[Ue, bytes] = field(default_factory=lambda: Recent(256))  # of NR, undecoded
    unknown_rnti_time: int = 0  # when an RNTI last appeared whose start the log lacks


class RadioLink:
    """One RRC connection, with its security, bearers and mobility."""

    def __init__(self, point: CapturePoint, connection: Connection, *, nr: bool) -> None:
        sink, start = point.sink, connection.from_start
        if not start:
            point.unknown_rnti_time = sink.time
        self.connection = connection
        connection.intact_since = sink.frame
        self.nr = nr
        self.rnti = self.ue_id = 0  # `rnti` is a logger's UE id where the log has no RNTI
        self.addresses: deque[Address] = deque(maxlen=8)  # the latest under which it is known
        self.ended: int | None = None
        self.moved = self.checked = 0  # when it took its RNTI; when its timers last ran
        self.waits = Waits(sink.emit, sink.time)
        self._sink = sink
        self._point = point
        self._unnamed: list[Signal | AccessEvent] = []  # until NAS says which UE this is
        self.grants = Grants(self.waits.ul_buffer)
        self._lacks_signalling = not start
        self._has_test_control = False  # seen since the log began to lack something
        self._unfollowed: Handle | None = None
        security = AsSecurity(
            sink, point.cells, self._nas_security, self._keys_proven, nr=nr, from_start=start
        )
        self.dcch = Dcch(
            sink,
            point.nas,
            connection,
            security,
            self.apply,
            self._missed,
            self._user_data,
            point.capabilities,
            nr=nr,
        )
        shows_rlc = point.layer in ("mac", "rlc")
        hides_secondary = shows_rlc or (point.layer == "pdcp" and not nr)
        self.legs = CellGroups(sink, self.ue, shows_rlc=shows_rlc, hides_secondary=hides_secondary)
        self.bearers = RadioBearers(sink, security, self.dcch, self.legs, self.waits, nr=nr, from_start=start)
        self._interruptions = Interruptions(sink, connection)
        self.mobility = RrcMobility(
            sink, self.bearers, self.legs, security, self.dcch, self._interruptions, self.waits, nr=nr
        )

    def ue(self) -> Ue:
        return self.dcch.ue()

    def on_ul(self, time: int) -> None:
        """Notes that the UE has used an UL grant."""
        if time - self.waits.last_ul > self.bearers.shortest_discard:
            self.waits.ul_buffer.on_silence(self.waits.last_ul, time)
            self.emit_ungranted(self._sink.time)
        self.waits.last_ul = time

    def emit_ungranted(self, until: int) -> None:
        silent = until - self.waits.last_ul > self.bearers.shortest_discard
        if silent and self._point.layer != "f1" and not self.mobility.suspended:
            self.grants.emit_lack(self.bearers.drbs.values(), self.waits.last_ul, until)

    def expire(self, now: int) -> None:
        if self.waits.open:
            self.waits.expire(now)
        if self.mobility.may_arrive:
            self.mobility.expire()
        if not self._interruptions.running and now > self._interruptions.ended + RADIO_STALL:
            self.bearers.emit_unacknowledged(but_for_reordering=True)

    def unread(self, what: str, kind: GapKind, reason: str, hides: Scope, *, certain: bool = True) -> None:
        """Emits a gap for a PDU that is not read. Without signalling of its own, the RNTI may be any UE's."""
        if self.ended is not None:
            self._sink.harmless("PDU after the connection's end")
        elif context := self.connection.context:
            self._sink.unread(what, kind, hides, reason=reason, ue=context.ue, certain=certain)
        else:
            self._sink.unread(what, kind, hides, reason=reason, certain=False)

    def cut(self, downlink: bool, *, signalling: bool, data: bool) -> None:
        if signalling:
            self.dcch.gap(
                self._sink.frame - 1, "the snap length cut a signalling message", downlink, GapKind.CUT
            )
        reason = "the snap length cut the SDUs"
        self.unread("PDU cut by the snap length", GapKind.CUT, reason, Scope.data(downlink), certain=data)

    def unconfigured(self, downlink: bool, what: str) -> None:
        """A UE drops what comes on a channel that it does not have."""
        certain = not (downlink and self.bearers.complete)
        unknown = self._lacks_signalling and not (self._has_test_control or self.dcch.is_ciphered)
        if certain and unknown and self.ended is None:
            self._point.unread.on_data(self.connection)
        reason, hides = f"the capture does not set up {what}", Scope.data(downlink)
        self.unread(
            "data of a bearer that is not set up", GapKind.UNCONFIGURED, reason, hides, certain=certain
        )

    def mixed_with_another(self, since: int) -> None:
        """From that frame on it was given the PDUs of a second log, which may be another cell's."""
        if self.ended is None and self.connection.context and not self._unfollowed:
            reason = "two logs use one RNTI at the same time, and one of them lacks the connection's set-up"
            self._unfollowed = self._sink.gap(
                GapKind.UNCOVERED,
                reason,
                ue=self.ue(),
                since=since - 1,
                lasting=True,
                advice="Audit each log alone.",
            )

    def unread_srb(self, number: int, downlink: bool) -> None:
        """SRB3 and later carry no NAS, but SRB3 may reconfigure the secondary cell group."""
        if number == 3 and downlink:
            reason = "SRB3 is not read, and may change the bearers of the secondary cell group"
            self.unread("PDU on SRB3", GapKind.UNREAD, reason, Scope.DATA, certain=False)
        else:
            self._sink.harmless("PDU on a signalling bearer without NAS")

    def receive_signalling(self, number: int, downlink: bool, pdu: bytes) -> None:
        """A PDCP PDU, in a log that has no RLC."""
        if number > 2:
            self.unread_srb(number, downlink)
            return
        if number <= 1 and self.mobility.may_arrive:
            self.mobility.watch_pdcp(downlink, pdu)
        self.bearers.srb(max(number, 1)).receive(downlink, pdu, *self._sink.now, NO_SN, self._sink.time)
        self.waits.run_rrc()

    def pause(self) -> None:
        """The log has ended, or has long been silent about this connection."""
        if self.ended is None:
            self._finish()
            self._check_for_lost_handover()
            self.legs.forget_contents()
            if self.mobility.is_under_way:
                self._interruptions.lose_sight()
                self.end(Leaving.OUT_OF_SIGHT)
            self._interruptions.lose_sight()

    def abandon(self, successor: Connection, *, switched_on: bool) -> None:
        """The UE has come with a new connection, and the log shows no release of this one."""
        if self.ended is None and not switched_on and not self.mobility.suspended:
            reason = "the UE lost the connection, and came back with a new one"
            self._interruptions.emit_past(
                ExemptionKind.LINK_FAILURE, reason, self.waits.last_ul, successor.time
            )
            self.legs.renew_master(only_srb1=False)
        self.end(Leaving.INFERRED)

    def end(self, how: Leaving) -> None:
        if self.ended is None:
            self.ended = self._sink.time
            self._finish()
            self._interruptions.end()
            self._point.nas.directory.release(self.connection, how)

    def apply(self, rrc: Rrc, downlink: bool) -> None:
        if downlink and self.dcch.narrowband:
            self.dcch.requests.add(rrc.name)
        if rrc.nas or rrc.kind is SUSPEND:
            self._settle(downlink)
        if is_rrcs_own := rrc.name not in ENVELOPES:
            self._follow_rrc(rrc, downlink)
        if rrc.nas:
            self._pass_on_nas(rrc.nas, downlink)
        if is_rrcs_own:
            self._follow_release(rrc)
        self._point.follow(self, rrc)

    def _follow_rrc(self, rrc: Rrc, downlink: bool) -> None:
        if rrc.pci is not None or rrc.arfcns:
            self._point.cells.note(rrc.pci, rrc.arfcns)
        if rrc.tmsi is not None:
            self.connection.tmsi = rrc.tmsi
        self._signal(rrc, downlink)
        if rrc.unfollowed and not self._unfollowed:
            reason = f"RRC sets up {rrc.unfollowed}, which is not read"
            self._unfollowed = self._sink.gap(GapKind.UNREAD, reason, Scope.DATA, self.ue(), lasting=True)
        self.mobility.apply(rrc)

    def _follow_release(self, rrc: Rrc) -> None:
        if rrc.kind is SUSPEND or (rrc.kind is REJECT and self.mobility.suspended):
            self._sink.emit(Released(self.ue(), *self._sink.now, Leaving.POSSIBLE))
        elif rrc.kind in _LEAVING:
            self.end(_LEAVING[rrc.kind])

    def _signal(self, rrc: Rrc, downlink: bool) -> None:
        ue = self._known_ue()
        events = self._point.access.events(rrc, ue, downlink=downlink)
        self._unnamed = [*self._unnamed, *events][-_MAX_UNNAMED_SIGNALS:]
        if ue or rrc.wait_time or rrc.extended_wait_time:
            self._name_signals(len(self._sink.events))

    def _name_signals(self, place: int) -> None:
        if self._unnamed:
            ue = self._known_ue()
            for event in self._unnamed:
                event.ue = ue
            stranger = ue is None and self._point.nas.directory.is_stranger(self.connection.tmsi)
            self._sink.events[place:place] = (
                self._unnamed if ue else of_no_ue(self._unnamed, stranger=stranger)
            )
            self._unnamed = []

    def _known_ue(self) -> Ue | None:
        context = self.connection.context
        return context.ue if context else self._point.nas.directory.find(tmsi=self.connection.tmsi)

    def _pass_on_nas(self, pdus: list[bytes], downlink: bool) -> None:
        sink, before, place = self._sink, self.connection.context, len(self._sink.events)
        sink.positions.keep_message()
        if downlink:
            self.dcch.commanded = sink.time
        for pdu in pdus:
            if pdu:
                self._point.nas.receive(self.connection, pdu, "dl" if downlink else "ul")
        if not downlink:
            self._point.unread.on_ul_nas(self.connection)
        elif self.dcch.narrowband and (
            sent := [one.data for one in sink.events[place:] if isinstance(one, ControlPlaneData)]
        ):
            self._point.user_data.keep(self.ue(), (self._user_data() + sent)[-_USER_DATA_KEPT:])
        if self._lacks_signalling and any(
            isinstance(one, NasMessage) and sink.recognise(one.payload) for one in sink.events[place:]
        ):
            self._has_test_control = True
            self._point.unread.forget(self.connection)
        if self._unnamed:
            self._name_signals(place)
        if self.connection.context is not before:
            self.bearers.announce()

    def _user_data(self) -> list[bytes]:
        ue = self._known_ue()
        return self._point.user_data.get(ue, []) if ue else []

    def _settle(self, downlink: bool) -> None:
        """Emits what is known of the data so far, before a message that may end the loop."""
        if self.waits.open:
            self.waits.expire(self._sink.time, FlushReason.SIGNALLING)
        self.emit_ungranted(self._sink.time)
        if downlink:
            self.legs.emit_unseen(ends=False)
            if not self._interruptions.running:
                self.bearers.emit_unacknowledged()

    def _check_for_lost_handover(self) -> None:
        """Emits a gap if the UE may have gone on under an unknown RNTI, after an unlogged handover."""
        sink, context = self._sink, self.connection.context
        if context and self._point.unknown_rnti_time > self.waits.last_ul and not self.mobility.suspended:
            since = max((one.receivers[False].frame for one in self.legs.master.values()), default=0)
            reason = "the UE falls silent, and a connection appears whose start the log lacks"
            sink.gap(
                GapKind.LOST,
                reason,
                Scope.TRAFFIC,
                context.ue,
                since=max(since, self.connection.frame),
                certain=False,
            )

    def _finish(self) -> None:
        self.waits.expire(self._sink.time, FlushReason.END)
        self.bearers.finish()
        self.emit_ungranted(self._sink.time)
        self.legs.emit_unseen(ends=True)
        self._point.unread.finish(self.connection)
        self._name_signals(len(self._sink.events))
        if self._unfollowed and self.ended is not None:
            self._unfollowed.end(self._sink.now)

    def _missed(self, downlink: bool) -> None:
        self._lacks_signalling = True
        self.bearers.complete = self.bearers.complete and not downlink
        if not downlink:  # it may be the message that completes a handover
            self.waits.failed = None
            self._interruptions.end()

    def _nas_security(self) -> NasSecurity | None:
        return self.connection.context.security if self.connection.context else None

    def _keys_proven(self, keys: AsKeys) -> None:
        if self._sink.on_radio_keys:
            who = (self._sink.frame, self.ue().identity, self.nr, self.rnti, self.ue_id)
            rrc = keys.key(KeyUse.RRC_ENC), keys.key(KeyUse.RRC_INT)
            user = keys.key(KeyUse.UP_ENC), keys.key(KeyUse.UP_INT)
            self._sink.on_radio_keys(RadioKeys(*who, keys.ciphering, keys.integrity, *rrc, *user))
