"""What S1AP, NGAP and RANAP share: UE-associated connections, and the tunnels that they set up."""

from collections import deque
from dataclasses import dataclass, field
from functools import lru_cache
from struct import Struct
from typing import Any

from tcaudit.model.clock import NEVER
from tcaudit.model.events import Bearer, Bearers, Leaving, Ue
from tcaudit.model.exemptions import ExemptionKind
from tcaudit.protocols import asn1
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.gtpu.decoder import Gtpu
from tcaudit.protocols.gtpu.tunnels import Tunnel
from tcaudit.protocols.nas.directory import MAX_UES, Connection, UeContext
from tcaudit.protocols.nas.layer import NasLayer
from tcaudit.protocols.ran.paths import Path, addresses
from tcaudit.protocols.sctp.associations import Association
from tcaudit.protocols.sink import EventSink

PDU_SESSION = "PDU session"
_ENDPOINTS_KEPT = 4  # for one bearer and direction: the current tunnel, and those still draining
_MAX_STATION_KEYS = 16
_CORES_REMEMBERED = 256
_SENT_REMEMBERED = 8
_SENT = Struct("qq")
_SENT_BEFORE = slice((1 - _SENT_REMEMBERED) * _SENT.size, None)  # what stays when one more is noted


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
    sent: bytes = b""  # the hash and the time of each of the latest DL NAS messages, packed to save memory

    def note_sent(self, pdu: bytes, time: int) -> None:
        self.sent = self.sent[_SENT_BEFORE] + _SENT.pack(hash(pdu), time)

    def times_sent(self, pdu: bytes | None = None) -> list[int]:
        """The times of the latest DL NAS messages, or of those among them that are `pdu`."""
        return [time for digest, time in _SENT.iter_unpack(self.sent) if pdu is None or digest == hash(pdu)]

    def addresses(self, *, downlink: bool) -> tuple[bytes, bytes]:
        """The source and the destination of its signalling in one direction, as the capture shows them."""
        if self.key and isinstance(association := self.key[0], Association) and association.core:
            first, second = association.addresses
            return association.addresses if (association.core == first) is downlink else (second, first)
        return b"", b""

    @property
    def has_all_tunnels(self) -> bool:
        """It has sessions, and each has its tunnel in both directions."""
        return bool(self.paths) and all(path.has_both_directions for path in self.paths.values())

    def last_sign_of_life(self, now: int, burst: int = NEVER) -> int:
        """Leaves out data that ended a pause after the time `burst`, and times from before a step back."""
        uplink = (tunnel for path in self.paths.values() for tunnel in path.tunnels_of(downlink=False))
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
        self._by_core: Recent[tuple[bytes, int], Link] = Recent(MAX_UES)  # by the core's address and its id
        self._cores: Recent[bytes, None] = Recent(_CORES_REMEMBERED)
        self._closed: deque[tuple[object, int, Link]] = deque(maxlen=1024)  # association, frame
        self._draining: dict[UeContext, list[Tunnel]] = {}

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
        if (link := self._by_core.get((core, core_id))) or not anywhere:
            return link
        links = [self._by_core[other, core_id] for other in self._cores if (other, core_id) in self._by_core]
        return links[0] if len(links) == 1 else None

    def place(self, link: Link, association: object, station_id: int) -> Link:
        self._unplace(link)
        link.key, link.first_frame = (association, station_id), self._sink.frame
        self._by_station.setdefault(association, {})[station_id] = link
        return link

    def name_at_core(self, link: Link, core: bytes, core_id: int) -> None:
        self._unname(link)
        link.core_key = (core, core_id)
        self._by_core.keep(link.core_key, link)
        self._cores.keep(core, None)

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
        path = link.paths.get(session) or link.paths.setdefault(session, Path())
        link.connection.served = True
        for flow in flows or ([] if path.bearers else [0]):
            ue, default, (name, carried) = (
                self.context(link).ue,
                not path.bearers,
                _named(self._noun, session, flow),
            )
            path.bearers.setdefault(flow, Bearer(ue, name, False, session, None, link.nr, carried, default))

    def drop_flows(self, link: Link, session: int, flows: list[int]) -> None:
        for flow in flows if session in link.paths else ():
            if len(link.paths[session].bearers) > 1:
                link.paths[session].bearers.pop(flow, None)

    def tunnel(self, link: Link, session: int, address: Any, teid: Any, *, downlink: bool) -> None:
        """Adds the tunnel that a transport layer address and a TEID name, as pycrate decodes them."""
        number = asn1.number(teid)
        if number is None or not isinstance(address, tuple):
            return
        self.set_up(link, session, [])
        path = link.paths[session]
        if downlink and not path.tunnels:
            self._resume_uplink(link, session)
        path.retire(self._sink.frame, downlink=downlink)
        for octets in addresses(*address):
            self._add_tunnel(link, path, (octets, number), downlink=downlink)
        if downlink:
            self._end_refusals(path)

    def take_over_tunnels(self, link: Link) -> None:
        for path in link.paths.values():
            for tunnel in path.tunnels:
                self._gtpu.add(tunnel)

    def take_down(self, link: Link, session: int) -> None:
        path = link.paths.pop(session, None)
        if path is None:
            return
        draining = self._draining.setdefault(self.context(link), [])
        for tunnel in path.tunnels:
            tunnel.ended = tunnel.ended or self._sink.frame
            if tunnel.downlink:
                self._gtpu.remove(tunnel)
            else:
                draining.append(tunnel)  # UL data may still be on its way
        self._end_refusals(path)
        while len(draining) > 16 * _ENDPOINTS_KEPT:
            self._gtpu.remove(draining.pop(0))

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
        for old in reversed(self._draining.get(self.context(link), [])):
            if old.bearer.session == session:
                self._add_tunnel(link, link.paths[session], old.endpoint, downlink=False)
                return

    def _add_tunnel(self, link: Link, path: Path, endpoint: tuple[bytes, int], *, downlink: bool) -> None:
        sink, n3, bearer = self._sink, self._noun == PDU_SESSION, next(iter(path.bearers.values()))
        tunnel = Tunnel(endpoint, bearer, downlink, path.bearers, self._from_log, n3=n3, frame=sink.frame)
        tunnel.time, tunnel.needs_containers = sink.time, n3 and downlink
        tunnel.among_known = link.connection.from_start
        tunnel.signalled_over = link.addresses(downlink=downlink)
        # Until the UE has arrived, an UL tunnel that source and target share is the source's.
        if not (link.source and endpoint in self._gtpu.tunnels.by_endpoint):
            self._gtpu.add(tunnel)
        if len(earlier := path.tunnels_of(downlink=downlink)) >= _ENDPOINTS_KEPT:
            path.tunnels.remove(earlier[0])
            self._gtpu.remove(earlier[0])
        path.tunnels.append(tunnel)
        paired = path.has_both_directions
        for one in path.tunnels:
            one.paired = paired

    def _end_refusals(self, path: Path) -> None:
        for bearer in path.bearers.values():
            self.outages.end(bearer.ue, bearer=bearer.name)

    def _unplace(self, link: Link) -> None:
        if link.key and self.find(*link.key) is link:
            del self._by_station[link.key[0]][link.key[1]]

    def _unname(self, link: Link) -> None:
        if link.core_key and self._by_core.get(link.core_key) is link:
            del self._by_core[link.core_key]


@lru_cache(maxsize=1024)
def _named(noun: str, session: int, flow: int) -> tuple[str, frozenset[int]]:
    """A bearer's name and its QoS flows, which all UEs share."""
    return f"{noun} {session}" + (f" flow {flow}" if flow else ""), frozenset({flow} - {0})
