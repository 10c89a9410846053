"""Signs on the user plane that the base station did not pass data on to the UE."""

from tcaudit.model.exemptions import Exemption, ExemptionKind
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.scope import Scope
from tcaudit.model.timers import BACKHAUL_ROUND_TRIP, UNSEEN_HANDOVER
from tcaudit.protocols.cursor import Cursor
from tcaudit.protocols.gtpu.tunnels import Tunnel, Tunnels
from tcaudit.protocols.ip.icmp import IcmpError
from tcaudit.protocols.outages import Outages
from tcaudit.protocols.sink import EventSink

_RECOVERY, _TEID_DATA, _PEER_ADDRESS = 14, 16, 133  # TS 29.281 8.1


class Refusals:
    """Turns Error Indications, ICMP errors and End Markers into exemptions for DL data."""

    def __init__(self, sink: EventSink, tunnels: Tunnels, outages: Outages) -> None:
        self._sink = sink
        self._tunnels = tunnels
        self._outages = outages

    def error_indication(self, source: bytes, elements: bytes) -> None:
        """Its sender has no context for the TEID, and has discarded the packet (TS 29.281 7.3.1)."""
        cursor, found = Cursor(elements, "GTP-U Error Indication"), {}
        while cursor.left and _PEER_ADDRESS not in found:
            kind = cursor.number()
            found[kind] = cursor.sized(2) if kind > 127 else cursor.take(1 if kind == _RECOVERY else 4)
        teid = Cursor(found.get(_TEID_DATA, b""), "GTP-U Error Indication").number(4)
        tunnels = self._tunnels
        # Senders differ in which address they name, and a log has none.
        named = [tunnels.by_endpoint.get((end, teid)) for end in (source, found.get(_PEER_ADDRESS, b""))]
        tunnel = named[0] or named[1] or (None if source else next(reversed(tunnels.with_teid(teid)), None))
        if tunnel:
            self._refuse(tunnel, f"the base station sent a GTP-U Error Indication for TEID 0x{teid:08x}")

    def unreachable(self, address: bytes, teid: int | None, error: IcmpError) -> None:
        """ICMP may quote too little of the packet to show its TEID."""
        tunnels = self._tunnels
        hit = tunnels.at(address).values() if teid is None else [tunnels.by_endpoint.get((address, teid))]
        for tunnel in filter(None, hit):
            self._refuse(
                tunnel,
                f"ICMP answered the DL data with {error.name}",
                error.within,
                error.lasting,
            )

    def end_marker(self, tunnel: Tunnel) -> None:
        """Without signalling, it is all that a capture at the old base station shows of a handover."""
        sink = self._sink
        # Right after a path switch it ends the old path, even if the new tunnel has the same endpoint.
        if tunnel.ended or not tunnel.downlink or sink.time - tunnel.time < BACKHAUL_ROUND_TRIP:
            return
        reason = "an End Marker shows that the UE has moved to a base station that the capture does not cover"
        for bearer in tunnel.bearers:
            ue, name, since = bearer.ue, bearer.name, sink.time - UNSEEN_HANDOVER
            sink.exempt(ExemptionKind.HANDOVER, reason, ue, bearer=name, since=since, until=sink.time)
            self._outages.begin(
                CaptureGap(
                    sink.frame,
                    sink.time,
                    GapKind.UNCOVERED,
                    reason,
                    Scope.DATA,
                    ue,
                    name,
                    lasting=True,
                    certain=False,
                ),
                ended_by_data=True,
            )

    def _refuse(
        self, tunnel: Tunnel, reason: str, within: int = BACKHAUL_ROUND_TRIP, lasting: bool = True
    ) -> None:
        """Senders limit the rate of their errors, so it lasts until the tunnel shows that it works."""
        if not tunnel.downlink:
            return  # the core's refusal takes nothing from what the capture has shown
        sink, lasting = self._sink, lasting and not tunnel.ended
        since = sink.time - within
        for bearer in tunnel.bearers:
            exemption = Exemption(
                sink.frame,
                sink.time,
                ExemptionKind.REFUSED,
                reason,
                bearer.ue,
                bearer.name,
                since,
                until=None if lasting else sink.time,
                affects=Scope.DL_DATA,
            )
            if lasting:
                self._outages.begin(exemption, ended_by_data=True)
            else:
                sink.emit(exemption)
