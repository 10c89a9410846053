"""What S1AP, NGAP and RANAP share: UE-associated connections, and the tunnels that they set up."""

from collections import deque
from dataclasses import dataclass, field
from typing import Any

from tcaudit.carriers import asn1
from tcaudit.carriers.bounded import Recent
from tcaudit.carriers.nas.directory import MAX_UES, Connection, UeContext
from tcaudit.carriers.nas.layer import NasLayer
from tcaudit.carriers.tap import Tap
from tcaudit.carriers.wire.gtpu import Endpoint, Gtpu, Tunnel
from tcaudit.model.doubts import Obstacle
from tcaudit.model.events import Bearer, Bearers, Leaving

_ENDPOINTS_KEPT = 4  # for one bearer and direction: the current tunnel, and those still draining
_MAX_STATION_KEYS = 16
_NSAP_PREFIXES = {b"\x35\x00\x01": 4, b"\x35\x00\x00": 16}  # -> octets of the IP address


@dataclass(slots=True)
class _Path:
    """An E-RAB, a RAB or a PDU session. `bearers` goes by QoS flow, or has the one key 0."""

    bearers: dict[int, Bearer] = field(default_factory=dict)
    tunnels: dict[bool, deque[tuple[Endpoint, Tunnel]]] = field(default_factory=dict)


@dataclass(eq=False, slots=True)
class Link:
    """One base station's side of a connection. A handover gives the connection a new link."""

    connection: Connection
    key: tuple[object, int] | None = None
    core_key: tuple[bytes, int] | None = None
    paths: dict[int, _Path] = field(default_factory=dict)
    serving: bool = True
    nr: bool | None = None
    leaving: Leaving = Leaving.RELEASED
    source: "Link | None" = None


class Links:
    def __init__(self, tap: Tap, nas: NasLayer, user_plane: Gtpu, noun: str, *, from_log: bool) -> None:
        self.nas = nas
        self._tap = tap
        self._gtpu = user_plane
        self._noun = noun
        self._from_log = from_log
        self._by_station: dict[object, dict[int, Link]] = {}
        self._by_core: Recent[tuple[bytes, int], Link] = Recent(MAX_UES)
        self._preparing: Recent[object, Link] = Recent(1024)
        self._closed: deque[tuple[object, int, Link]] = deque(maxlen=1024)  # association, frame
        self._draining: dict[UeContext, list[tuple[Endpoint, Tunnel]]] = {}

    def open(self, association: object, station_id: int, connection: Connection) -> Link:
        if stale := self.find(association, station_id):
            self.release(stale, Leaving.INFERRED)
        return self.place(Link(connection), association, station_id)

    def find(self, association: object, station_id: int) -> Link | None:
        return self._by_station.get(association, {}).get(station_id)

    def find_or_join(self, association: object, station_id: int) -> Link:
        """Joins a connection that began before the capture."""
        if known := self.find(association, station_id):
            return known
        connection = Connection(self._tap.frame, self._tap.time, loss_would_show=not self._from_log)
        return self.open(association, station_id, connection)

    def by_core(self, core: bytes, core_id: int) -> Link | None:
        return self._by_core.get((core, core_id))

    def place(self, link: Link, association: object, station_id: int) -> Link:
        self._unplace(link)
        link.key = (association, station_id)
        self._by_station.setdefault(association, {})[station_id] = link
        return link

    def name_at_core(self, link: Link, core: bytes, core_id: int) -> None:
        if link.core_key != (core, core_id):
            link.core_key = (core, core_id)
            self._by_core.keep(link.core_key, link)

    def all_of(self, association: object) -> list[Link]:
        return list(self._by_station.get(association, {}).values())

    def context(self, link: Link) -> UeContext:
        return self.nas.directory.context_of(link.connection)

    def note_station_key(self, key: Any) -> None:
        """K_eNB or K_gNB opens the same UE's PDCP, where the capture also has the air interface."""
        keys = self._tap.station_keys
        if (value := asn1.number(key)) is not None:
            keys[value.to_bytes(32)] = None
            if len(keys) > _MAX_STATION_KEYS:
                del keys[next(iter(keys))]

    def set_up(self, link: Link, session: int, flows: list[int]) -> None:
        path = link.paths.setdefault(session, _Path())
        ue = self.context(link).ue
        for flow in flows or ([] if path.bearers else [0]):
            name = f"{self._noun} {session}" + (f" flow {flow}" if flow else "")
            default = not path.bearers
            carried = frozenset({flow} - {0})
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
        path = link.paths[session]
        known = path.tunnels.setdefault(downlink, deque())
        for octets in _addresses(*address):
            tunnel = Tunnel(next(iter(path.bearers.values())), downlink, path.bearers, self._from_log)
            self._gtpu.add((octets, number), tunnel)
            known.append(((octets, number), tunnel))
            if len(known) > _ENDPOINTS_KEPT:
                self._gtpu.remove(*known.popleft())
        for tunnels in path.tunnels.values():
            for _, tunnel in tunnels:
                tunnel.paired = len(path.tunnels) == 2

    def take_down(self, link: Link, session: int) -> None:
        path = link.paths.pop(session, None) or _Path()
        for endpoint, tunnel in path.tunnels.get(True, ()):
            self._gtpu.remove(endpoint, tunnel)
        draining = self._draining.setdefault(self.context(link), [])
        draining += path.tunnels.get(False, ())  # uplink data may still be on its way
        while len(draining) > 16 * _ENDPOINTS_KEPT:
            self._gtpu.remove(*draining.pop(0))

    def announce(self, link: Link) -> None:
        if link.serving and link.connection.context:
            tap, ue = self._tap, link.connection.context.ue
            bearers = tuple(bearer for path in link.paths.values() for bearer in path.bearers.values())
            tap.emit(Bearers(ue, tap.frame, tap.time, bearers, link.connection.from_start))

    def prepare_handover(self, link: Link, container: Any) -> None:
        self._preparing.keep(container if isinstance(container, bytes) else None, link)

    def handover_target(self, container: Any, core: bytes, core_id: int) -> Link:
        """The target learns of the UE through the container that the source sent."""
        source = self._preparing.pop(container if isinstance(container, bytes) else None, None)
        source = source or self.by_core(core, core_id)
        connection = source.connection if source else Connection(self._tap.frame, self._tap.time)
        target = Link(connection, serving=source is None, nr=source.nr if source else None, source=source)
        self.name_at_core(target, core, core_id)
        return target

    def arrived(self, link: Link) -> None:
        if link.source:
            link.source.serving, link.source = False, None
        link.serving = True
        self.moved(link)

    def moved(self, link: Link) -> None:
        self._tap.hinder(Obstacle.HANDOVER, "a handover", self.context(link).ue, until=self._tap.time)
        self.announce(link)

    def release(self, link: Link, how: Leaving) -> None:
        """The link stays in its place, for the messages that cross the release."""
        for session in list(link.paths):
            self.take_down(link, session)
        if link.serving:
            link.serving = False
            self.nas.directory.release(link.connection, how)

    def forget(self, link: Link) -> None:
        self.release(link, link.leaving)
        if link.key:
            self._closed.append((link.key[0], self._tap.frame, link))
        self._unplace(link)
        if link.core_key and self._by_core.get(link.core_key) is link:
            del self._by_core[link.core_key]

    def lose(self, association: object, since: int, reason: str) -> None:
        """A loss may come to light only after the connection that it hit has been released."""
        closed = [link for owner, frame, link in self._closed if owner is association and frame > since]
        for link in closed + self.all_of(association):
            if link.connection.loss_would_show and link.connection.frame > since:
                self.nas.directory.missed_a_return()
            self.nas.gap(link.connection, since, reason)
            link.connection.from_start = False

    def _unplace(self, link: Link) -> None:
        if link.key and self.find(*link.key) is link:
            del self._by_station[link.key[0]][link.key[1]]


def _addresses(value: int, bits: int) -> list[bytes]:
    """IPv4, IPv6 or both; RANAP may wrap one in an NSAP (TS 25.414), which some leave unpadded."""
    octets = value.to_bytes(-(-bits // 8))
    if len(octets) not in (4, 16) and octets[:3] in _NSAP_PREFIXES:
        return [octets[3 : 3 + _NSAP_PREFIXES[octets[:3]]]]
    return [octets[:4], octets[4:]] if len(octets) == 20 else [octets]
