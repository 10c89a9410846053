"""What S1AP, NGAP and RANAP share: UE-associated connections, and the tunnels that they set up."""

from collections import deque
from dataclasses import dataclass, field
from typing import Any

from tcaudit.model.clock import NEVER
from tcaudit.model.events import Bearer, Bearers, Leaving, Ue
from tcaudit.model.exemptions import ExemptionKind
from tcaudit.protocols import asn1
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.gtpu.decoder import Gtpu
from tcaudit.protocols.gtpu.tunnels import Endpoint, Tunnel
from tcaudit.protocols.nas.directory import MAX_UES, Connection, UeContext
from tcaudit.protocols.nas.layer import NasLayer
from tcaudit.protocols.ran.paths import Path, addresses
from tcaudit.protocols.sctp.associations import Association
from tcaudit.protocols.sink import EventSink

PDU_SESSION = "PDU session"
_ENDPOINTS_KEPT = 4  # for one bearer and direction: the current tunnel, and those still draining
_MAX_STATION_KEYS = 16
_SENT_REMEMBERED = 8


@dataclass(eq=False, slots=True)
class Link:
    """One base station's side of a connection. A handover gives the connection a new link."""

    connection: Connection
    key: tuple[object, int] | None = None
    core_key: tuple[bytes, int] | None = None
    paths: dict[int, Path] = field(default_factory=dict)
    serving: bool = True
    nr: bool | None = None
    located: bool = False
    leaving: Leaving = Leaving.RELEASED
    source: "Link | None" = None  # of a handover that is under way
    target: "Link | None" = None
    commanded: bool = False  # the handover command was sent
    ue: Ue | None = None  # as its bearers name it
    first_frame: int = 0  # at this base station
    last_frame: int = 0  # of a message
    earlier_frame: int = 0  # of the one before
    last_heard: int = 0  # the time of the UE's last NAS message
    requested: dict[str, int] = field(default_factory=dict)  # each kind of request -> its latest time
    sent: deque[tuple[bytes, int]] = field(
        default_factory=lambda: deque(maxlen=_SENT_REMEMBERED)
    )  # NAS, time

    @property
    def dl_addresses(self) -> tuple[bytes, bytes]:
        """The core's address and the base station's, as the capture shows them."""
        if self.key and isinstance(association := self.key[0], Association) and association.core:
            first, second = association.addresses
            return (first, second) if association.core == first else (second, first)
        return b"", b""

    @property
    def has_all_tunnels(self) -> bool:
        """It has sessions, and each has its tunnel in both directions."""
        return bool(self.paths) and all(len(path.tunnels) == 2 for path in self.paths.values())

    def last_sign_of_life(self, now: int, burst: int = NEVER) -> int:
        """Leaves out data that ended a pause after the time `burst`, and times from before a step back."""
        uplink = (tunnel for path in self.paths.values() for _, tunnel in path.tunnels.get(False, ()))
        times = (self.connection.time, self.last_heard, *(one.last_time_apart_from(burst) for one in uplink))
        return max((time for time in times if 0 < time <= now), default=now)


class Links:
    """The UE-associated connections of one protocol, found by the base station's id or the core's."""

    def __init__(
        self, sink: EventSink, nas: NasLayer, user_plane: Gtpu, noun: str, *, from_log: bool
    ) -> None:
        self.nas = nas
        self.outages = user_plane.outages
        self._sink = sink
        self._gtpu = user_plane
        self._noun = noun
        self._from_log = from_log
        self._by_station: dict[object, dict[int, Link]] = {}
        self._by_core: Recent[int, dict[bytes, Link]] = Recent(MAX_UES)  # by the core's id, and its address
        self._closed: deque[tuple[object, int, Link]] = deque(maxlen=1024)  # association, frame
        self._draining: dict[UeContext, list[tuple[Endpoint, Tunnel]]] = {}

    def open(self, association: object, station_id: int, connection: Connection) -> Link:
        if stale := self.find(association, station_id):
            self.release(stale, Leaving.INFERRED)
        return self.place(Link(connection), association, station_id)

    def find(self, association: object, station_id: int) -> Link | None:
        links = self._by_station.get(association)
        return links.get(station_id) if links else None

    def find_or_join(self, association: object, station_id: int) -> Link:
        """Joins a connection that began before the capture."""
        if known := self.find(association, station_id):
            return known
        connection = Connection(self._sink.frame, self._sink.time, loss_would_show=not self._from_log)
        return self.open(association, station_id, connection)

    def by_core(self, core: bytes, core_id: int, *, anywhere: bool = False) -> Link | None:
        """Another base station may know the same core by another address."""
        links = self._by_core.get(core_id, {})
        return links.get(core) or (next(iter(links.values())) if anywhere and len(links) == 1 else None)

    def place(self, link: Link, association: object, station_id: int) -> Link:
        self._unplace(link)
        link.key, link.first_frame = (association, station_id), self._sink.frame
        self._by_station.setdefault(association, {})[station_id] = link
        return link

    def name_at_core(self, link: Link, core: bytes, core_id: int) -> None:
        self._unname(link)
        link.core_key = (core, core_id)
        self._by_core.keep(core_id, self._by_core.get(core_id, {}))[core] = link

    def all_of(self, association: object) -> list[Link]:
        return list(self._by_station.get(association, {}).values())

    def open_since(self, association: object, frame: int) -> list[Link]:
        """A loss may come to light only after the connection that it hit has been released."""
        closed = [link for owner, end, link in self._closed if owner is association and end > frame]
        return closed + self.all_of(association)

    def context(self, link: Link) -> UeContext:
        return self.nas.directory.context_of(link.connection)

    def note_station_key(self, key: Any) -> None:
        """K_eNB or K_gNB opens the same UE's PDCP, where the capture also has the air interface."""
        keys = self._sink.station_keys
        if (value := asn1.number(key)) is not None:
            keys[value.to_bytes(32)] = None
            if len(keys) > _MAX_STATION_KEYS:
                del keys[next(iter(keys))]

    def set_up(self, link: Link, session: int, flows: list[int]) -> None:
        path = link.paths.setdefault(session, Path())
        link.connection.served = True
        for flow in flows or ([] if path.bearers else [0]):
            name = f"{self._noun} {session}" + (f" flow {flow}" if flow else "")
            ue, default, carried = self.context(link).ue, not path.bearers, frozenset({flow} - {0})
            path.bearers.setdefault(flow, Bearer(ue, name, False, session, None, link.nr, carried, default))

    def drop_flows(self, link: Link, session: int, flows: list[int]) -> None:
        for flow in flows if session in link.paths else ():
            if len(link.paths[session].bearers) > 1:
                link.paths[session].bearers.pop(flow, None)

    def tunnel(self, link: Link, session: int, address: Any, teid: Any, *, downlink: bool) -> None:
        number = asn1.number(teid)
        if number is None or not isinstance(address, tuple):
            return
        self.set_up(link, session, [])
        if downlink and False not in link.paths[session].tunnels:
            self._resume_uplink(link, session)
        path, frame, n3 = link.paths[session], self._sink.frame, self._noun == PDU_SESSION
        path.retire(frame, downlink=downlink)
        known, bearer = path.tunnels.setdefault(downlink, deque()), next(iter(path.bearers.values()))
        for octets in addresses(*address):
            tunnel = Tunnel(bearer, downlink, path.bearers, self._from_log, n3=n3, frame=frame)
            tunnel.time, tunnel.needs_containers = self._sink.time, n3 and downlink
            tunnel.among_known = link.connection.from_start
            tunnel.signalled_over = (
                link.dl_addresses if downlink else (link.dl_addresses[1], link.dl_addresses[0])
            )
            # Until the UE has arrived, an uplink tunnel that source and target share is the source's.
            if not (link.source and (octets, number) in self._gtpu.tunnels.by_endpoint):
                self._gtpu.add((octets, number), tunnel)
            known.append(((octets, number), tunnel))
            if len(known) > _ENDPOINTS_KEPT:
                self._gtpu.remove(*known.popleft())
        for _, tunnel in path.ends():
            tunnel.paired = len(path.tunnels) == 2
        if downlink:
            self._end_refusals(path)

    def take_over_tunnels(self, link: Link) -> None:
        for path in link.paths.values():
            for end in path.ends():
                self._gtpu.add(*end)

    def take_down(self, link: Link, session: int) -> None:
        path = link.paths.pop(session, None)
        if path is None:
            return
        for downlink in (False, True):
            path.retire(self._sink.frame, downlink=downlink)
        for end in path.tunnels.get(True, ()):
            self._gtpu.remove(*end)
        self._end_refusals(path)
        draining = self._draining.setdefault(self.context(link), [])
        draining += path.tunnels.get(False, ())  # UL data may still be on its way
        while len(draining) > 16 * _ENDPOINTS_KEPT:
            self._gtpu.remove(*draining.pop(0))

    def announce(self, link: Link) -> None:
        if link.serving and link.connection.context:
            sink, ue = self._sink, link.connection.context.ue
            if link.ue not in (None, ue):  # NAS has since shown who it is
                for path in link.paths.values():
                    path.give_to(ue)
            link.ue = ue
            bearers = tuple(bearer for path in link.paths.values() for bearer in path.bearers.values())
            sink.emit(Bearers(ue, sink.frame, sink.time, bearers, link.connection.from_start))

    def release(self, link: Link, how: Leaving) -> None:
        """The link stays in its place, for the messages that cross the release."""
        for session in list(link.paths):
            self.take_down(link, session)
        self.leave(link, how)

    def leave(self, link: Link, how: Leaving) -> None:
        if link.serving:
            link.serving = False
            self.nas.directory.release(link.connection, how)
            if context := link.connection.context:
                self.outages.end(context.ue, ExemptionKind.HANDOVER, ExemptionKind.SUSPENSION)

    def forget(self, link: Link) -> None:
        self.release(link, link.leaving)
        if link.key:
            self._closed.append((link.key[0], self._sink.frame, link))
        self._unplace(link)
        self._unname(link)

    def _resume_uplink(self, link: Link, session: int) -> None:
        """A base station may set up a session that the core did not list. The UL tunnel is the old one."""
        for (address, teid), old in reversed(self._draining.get(self.context(link), [])):
            if old.bearer.session == session:
                self.tunnel(link, session, (int.from_bytes(address), 8 * len(address)), teid, downlink=False)
                return

    def _end_refusals(self, path: Path) -> None:
        for bearer in path.bearers.values():
            self.outages.end(bearer.ue, bearer=bearer.name)

    def _unplace(self, link: Link) -> None:
        if link.key and self.find(*link.key) is link:
            del self._by_station[link.key[0]][link.key[1]]

    def _unname(self, link: Link) -> None:
        if link.core_key and self.by_core(*link.core_key) is link:
            core, core_id = link.core_key
            del self._by_core[core_id][core]
            if not self._by_core[core_id]:
                del self._by_core[core_id]
