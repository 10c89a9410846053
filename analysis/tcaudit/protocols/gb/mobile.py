"""One mobile on Gb: which UE it is, and the signalling and data in its LLC frames."""

from collections import deque

from tcaudit.model.events import Bearer, Bearers, Direction, Sdu, Ue
from tcaudit.model.exemptions import Exemption, ExemptionKind
from tcaudit.model.gaps import GapKind
from tcaudit.model.scope import Scope
from tcaudit.model.timers import GPRS_SET_UP_TIME, GPRS_TIME_PER_OCTET
from tcaudit.protocols.gb import llc, sndcp
from tcaudit.protocols.inter_rat import InterRatUes
from tcaudit.protocols.nas.directory import Connection, UeContext
from tcaudit.protocols.nas.layer import NasLayer
from tcaudit.protocols.nas.mm import gmm
from tcaudit.protocols.sink import EventSink

_SIGNALLING_SAPI, _DATA_SAPIS = 1, (3, 5, 9, 11)
_NUMBERS, _WINDOW = 512, 32  # of N(U), TS 44.064 8.4.2
_UNREAD = {
    "ciphered": (GapKind.CIPHERED, "LLC frames are ciphered", "Run the test without GPRS ciphering."),
    "acknowledged": (GapKind.UNREAD, "LLC runs in acknowledged mode", "Use LLC's unacknowledged mode."),
}


class Mobile:
    """Reads the LLC frames of one TLLI, and emits their NAS messages and SDUs."""

    def __init__(self, sink: EventSink, nas: NasLayer, inter_rat: InterRatUes) -> None:
        self.lifetime = 0  # of its last downlink frame in the BSS
        self._sink = sink
        self._nas = nas
        self._inter_rat = inter_rat
        self._connection = Connection(sink.frame, sink.time)
        self._visitor: UeContext | None = None
        self._attaches = False  # so it has not come from E-UTRA with its loop closed
        self._has_uplink = False
        self._bearers: dict[int, Bearer] = {}
        # By SAPI and direction: N(U), the frame's number in the capture, and its content's hash.
        self._recent: dict[tuple[int, bool], deque[tuple[int, int, int]]] = {}
        self._numbered_since = sink.frame - 1
        self._incomplete: dict[tuple[int, bool], sndcp.NPdu] = {}  # by NSAPI and direction

    def identified(self, imsi: str) -> None:
        if self._visitor is None:
            known = None if self._attaches else self._inter_rat.with_imsi(imsi)
            if known and (self._has_uplink or known.connection is None):
                self._visit(known, self._connection)
            else:
                self._nas.directory.identified(self._connection, imsi)

    def receive(self, tlli: int, data: bytes, *, downlink: bool) -> int | None:
        """Returns a P-TMSI that the frame assigns."""
        frame = llc.read_frame(data)
        if frame.kind == "control":  # it may start the numbers anew
            self._restart_numbers()
        signalling = frame.sapi == _SIGNALLING_SAPI
        if not downlink:
            self._on_uplink(tlli, frame.information if signalling else b"")
        if self._sink.trace:
            self._sink.trace.on_connection(self._connection)
        if frame.kind in ("control", "empty") or not (signalling or frame.sapi in _DATA_SAPIS):
            self._sink.harmless("LLC without layer 3 signalling or user data")
            return None
        hides = Scope.signalling(downlink) if signalling else Scope.data(downlink)
        if frame.kind in _UNREAD:
            kind, reason, advice = _UNREAD[frame.kind]
            what = f"{frame.kind} LLC"
            self._sink.unread(what, kind, hides, reason=reason, ue=self._ue(), count=1, advice=advice)
            self._recent.pop((frame.sapi, downlink), None)
        elif self._is_new(frame, hides, downlink):
            if signalling:
                return self._signalling(frame.information, "dl" if downlink else "ul")
            self._segment(sndcp.read_segment(frame.information), downlink)
        return None

    def undelivered(self, message: str) -> None:
        now, reason = self._sink.time, f"{message} on Gb shows that the BSS may have dropped frames"
        self._sink.exempt(
            ExemptionKind.UNACKNOWLEDGED, reason, self._ue(), since=now - self.lifetime, until=now
        )
        here = self._visitor is None or self._visitor.connection is self._connection
        if here and message in ("RADIO-STATUS", "SUSPEND"):
            reason = f"{message} on Gb shows that the UE is out of reach"
            self._inter_rat.outages.begin(
                Exemption(
                    self._sink.frame,
                    now,
                    ExemptionKind.LINK_FAILURE,
                    reason,
                    self._ue(),
                    since=now - GPRS_SET_UP_TIME,
                )
            )

    def finish(self) -> None:
        for (_, downlink), packet in self._incomplete.items():
            self._give_up(packet, downlink)
        self._incomplete.clear()

    def _ue(self) -> Ue:
        return self._nas.directory.context_of(self._connection).ue

    def _on_uplink(self, tlli: int, message: bytes) -> None:
        visitor, self._has_uplink = self._visitor, True
        if visitor and visitor.connection is not self._connection:  # it has been elsewhere meanwhile
            self._visit(visitor, None)
        elif visitor is None:
            self._attaches |= message[:2] == gmm.ATTACH_REQUEST
            if not self._attaches and (known := self._inter_rat.named_by(message, tlli)):
                self._visit(known, self._connection if self._connection.context else None)
        self._inter_rat.outages.end(self._ue(), ExemptionKind.LINK_FAILURE)

    def _visit(self, context: UeContext, stranger: Connection | None) -> None:
        self._visitor, self._bearers = context, {}
        if stranger is None:
            self._restart_numbers()
        self._connection = self._inter_rat.connect(context, b"", stranger)
        for nsapi in context.sessions.identities():  # an EPS bearer keeps its number
            self._bearer(nsapi)

    def _bearer(self, nsapi: int) -> Bearer:
        sink, ue = self._sink, self._ue()
        if nsapi not in self._bearers or self._bearers[nsapi].ue is not ue:
            self._bearers[nsapi] = Bearer(ue, f"NSAPI {nsapi}", False, nsapi)
            self._connection.served = True
            if self._visitor is None or self._visitor.connection is self._connection:
                sink.emit(Bearers(ue, sink.frame, sink.time, tuple(self._bearers.values()), False))
        return self._bearers[nsapi]

    def _restart_numbers(self) -> None:
        self._recent.clear()
        self._numbered_since = self._sink.frame - 1

    def _is_new(self, frame: llc.LlcFrame, hides: Scope, downlink: bool) -> bool:
        sink, content = self._sink, hash(frame.information)
        recent = self._recent.setdefault((frame.sapi, downlink), deque(maxlen=_WINDOW))
        if any(number == frame.number and other == content for number, _, other in recent):
            return False
        before, since, _ = recent[-1] if recent else (-1, self._numbered_since, 0)
        if skipped := (frame.number - before - 1) % _NUMBERS:
            sure = bool(recent) and skipped < _WINDOW and frame.number > 0  # or we cannot tell where it began
            sink.gap(
                GapKind.LOST,
                "LLC's sequence number skips",
                hides,
                self._ue(),
                since=since,
                count=skipped,
                certain=sure,
            )
        recent.append((frame.number, sink.frame, content))
        return True

    def _signalling(self, message: bytes, direction: Direction) -> int | None:
        if self._visitor:
            self._inter_rat.receive(self._connection, message, direction)
        else:
            self._nas.receive_legacy(self._connection, message, direction, alone=False)
        return gmm.assigned(message)

    def _segment(self, segment: sndcp.SndcpSegment, downlink: bool) -> None:
        sink, key = self._sink, (segment.nsapi, downlink)
        packet = self._incomplete.pop(key, None)
        if packet and packet.number != segment.packet:
            self._give_up(packet, downlink)
            packet = None
        packet = packet or sndcp.NPdu(segment.packet, sink.frame)
        if (whole := packet.add(segment)) is None:
            self._incomplete[key] = packet
        elif packet.compressed:
            sink.unread(
                "compressed SNDCP",
                GapKind.COMPRESSED,
                Scope.data(downlink),
                reason="SNDCP compresses the packets",
                ue=self._ue(),
                count=1,
                advice="Run the test without SNDCP's compression.",
                holds="sdu",
            )
        elif whole:
            self._deliver(self._bearer(segment.nsapi), whole, downlink)

    def _deliver(self, bearer: Bearer, data: bytes, downlink: bool) -> None:
        sink, slow = self._sink, GPRS_SET_UP_TIME + 2 * GPRS_TIME_PER_OCTET * len(data)
        if self._visitor and downlink and self._visitor.connection is not self._connection:
            reason = "it was sent on Gb after the UE had left"
            sink.exempt(ExemptionKind.UNACKNOWLEDGED, reason, bearer.ue, until=sink.time)
        elif self._visitor:
            since, until = (sink.time, sink.time + slow) if downlink else (sink.time - slow, sink.time)
            reason = "a transfer over GPRS takes its time"
            sink.exempt(
                ExemptionKind.NO_BEARER, reason, bearer.ue, since=since, until=until, affects=Scope.DATA
            )
        sink.emit(Sdu(bearer, downlink, data, sink.frame, sink.time, None))

    def _give_up(self, packet: sndcp.NPdu, downlink: bool) -> None:
        sink, reason = self._sink, "an SNDCP packet lacks a segment"
        sink.gap(GapKind.LOST, reason, Scope.data(downlink), self._ue(), since=packet.frame - 1, count=1)
