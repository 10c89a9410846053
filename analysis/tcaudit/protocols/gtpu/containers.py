"""Downlink N3 packets without a PDU session container, which TS 29.281 5.2.2.7 demands.

Some gNBs drop such a packet. Others take it, from a core that never sends a container.
"""

from dataclasses import dataclass, field

from tcaudit.model.events import Sdu, Ue
from tcaudit.model.exemptions import Exemption, ExemptionKind
from tcaudit.model.ip import is_address_set_up
from tcaudit.model.scope import Scope
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.gtpu.tunnels import Tunnel
from tcaudit.protocols.sink import EventSink

_SESSIONS_REMEMBERED = 4096
_PACKETS_REMEMBERED = 16
_THIS_ONE = "the N3 packet has no PDU session container, so the gNB may drop it"
_ALL = "no downlink N3 packet has a PDU session container, and nothing shows that the gNB takes them"


@dataclass(slots=True)
class _WithoutContainer:
    """The DL packets of a tunnel that has shown no PDU session container yet."""

    tunnel: Tunnel
    first: list[tuple[int, int]] = field(default_factory=list)  # frames and times
    last_time: int = 0
    has_uplink: bool = False


class MissingContainers:
    """Exempts DL SDUs that the gNB may have dropped because they have no container."""

    def __init__(self, sink: EventSink) -> None:
        self._sink = sink
        self._bare: Recent[tuple[Ue, int | None], _WithoutContainer] = Recent(_SESSIONS_REMEMBERED)

    def note(self, tunnel: Tunnel, sdu: Sdu) -> None:
        session = sdu.bearer.ue, sdu.bearer.session
        bare = self._bare.get(session)
        tunnel.has_containers = tunnel.has_containers or sdu.flow is not None
        if not tunnel.downlink:
            if bare and not is_address_set_up(sdu.data):
                bare.has_uplink, bare.tunnel.needs_containers = True, False
        elif sdu.flow is not None:
            tunnel.needs_containers = True
            for frame, time in self._bare.pop(session).first if bare else ():
                self._exempt(tunnel, _THIS_ONE, frame, time, time)
        elif tunnel.has_containers:
            self._exempt(tunnel, _THIS_ONE, sdu.frame, sdu.time, sdu.time)
        else:
            bare = bare or self._bare.keep(session, _WithoutContainer(tunnel))
            bare.tunnel, bare.last_time = tunnel, sdu.time
            if len(bare.first) < _PACKETS_REMEMBERED:
                bare.first.append((sdu.frame, sdu.time))

    def finish(self) -> None:
        for bare in self._bare.values():
            if not bare.has_uplink:
                self._exempt(bare.tunnel, _ALL, *bare.first[0], bare.last_time)
        self._bare.clear()

    def _exempt(self, tunnel: Tunnel, reason: str, frame: int, since: int, until: int) -> None:
        self._sink.emit(
            Exemption(
                frame,
                since,
                ExemptionKind.REFUSED,
                reason,
                tunnel.bearer.ue,
                tunnel.bearer.name,
                until=until,
                affects=Scope.DL_DATA,
            )
        )
