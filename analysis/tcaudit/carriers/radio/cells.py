"""Which radio connection an RNTI stands for, through set-up, handover, re-establishment and resume."""

from tcaudit.carriers.bounded import Recent
from tcaudit.carriers.nas.directory import Connection
from tcaudit.carriers.nas.layer import NasLayer
from tcaudit.carriers.radio.access import Access
from tcaudit.carriers.radio.keys import KnownCells
from tcaudit.carriers.radio.link import RadioLink, read_rrc
from tcaudit.carriers.radio.rrc import Kind, Rrc
from tcaudit.carriers.tap import Tap
from tcaudit.model.events import MILLISECOND, SECOND, Connected, Leaving

MAX_CONNECTIONS = 20_000
_STRAGGLERS_WITHIN = 2 * SECOND  # acknowledgements and repeats after a release, and repeats of a request

_EXPIRE_EVERY = 50 * MILLISECOND
_ASLEEP_AFTER = 60 * SECOND  # of silence: nothing fills its holes any more

Address = tuple[object, bool, int]  # who logged it, is NR, RNTI


class Cells:
    def __init__(self, tap: Tap, nas: NasLayer) -> None:
        self.links: dict[Address, RadioLink] = {}
        self._tap = tap
        self._nas = nas
        self.access = Access(tap, nas.directory.find)
        # Only these are watched, since a night leaves thousands of links that were never released.
        self._awake: Recent[RadioLink, None] = Recent(MAX_CONNECTIONS)
        self._known_cells = KnownCells(tap)
        self._announced: Recent[tuple[bool, int], RadioLink] = Recent(1024)
        self._suspended: Recent[int, RadioLink] = Recent(MAX_CONNECTIONS)
        self._requests: Recent[Address, tuple[bytes, int]] = Recent(1024)

    def link(self, address: Address, ue_id: int = 0) -> RadioLink:
        """The connection, joined mid-way if its start was not seen."""
        link, now = self.links.get(address), self._tap.time
        if self._announced and (announced := self._announced.pop(address[1:], None)):
            link = self._place(address, announced)
            if link.nr == address[1]:
                link.arrive()
        elif link is None or (
            (link.ended is not None or link.rnti != address[2]) and self._has_left(link, address)
        ):
            link = self._new(address, Connection(self._tap.frame, now))
        if not 0 <= now - link.checked < _EXPIRE_EVERY:
            link.checked, link.ue_id = now, ue_id
            self._awake.keep(link, None)
            link.bearers.expire(now)
        return link

    def lose(self, origin: object, since: int, reason: str) -> None:
        for address, link in self.links.items():
            if address[0] is origin and link.ended is None:
                link.gap(since, reason)

    def common_channel(
        self, address: Address, downlink: bool, data: bytes, *, narrowband: bool = False
    ) -> None:
        tap = self._tap
        rrc = read_rrc(data, nr=address[1], downlink=downlink, dedicated=False, narrowband=narrowband)
        if not downlink:
            earlier = self._requests.get(address)
            self._requests.keep(address, (data, tap.time))
            repeated = earlier and earlier[0] == data and abs(tap.time - earlier[1]) <= _STRAGGLERS_WITHIN
            if repeated and address in self.links and self.links[address].ended is None:
                return
        if rrc.kind is Kind.REQUEST:
            self._new(address, Connection(tap.frame, tap.time, True, rrc.for_data, rrc.tmsi))
        elif rrc.kind in (Kind.REESTABLISH_REQUEST, Kind.RESUME_REQUEST):
            self._come_back(address, rrc)
        elif rrc.kind is Kind.SETUP:
            self._set_up(address)
        elif rrc.kind is Kind.REESTABLISH:
            self.link(address).apply(rrc, downlink)

    def expire(self, now: int | None) -> None:
        """Gives up on PDUs that have not come. None is the end of the capture."""
        if now is None:
            for link in dict.fromkeys(self.links.values()):
                link.bearers.flush()
            return
        for link in list(self._awake):
            if link.ended is not None:
                del self._awake[link]
                continue
            link.bearers.expire(now)
            if abs(now - link.checked) > _ASLEEP_AFTER:
                del self._awake[link]
                link.bearers.flush()

    def _has_left(self, link: RadioLink, address: Address) -> bool:
        """The connection ended or took another RNTI, too long ago for this to be a straggler."""
        moved = link.moved if link.nr == address[1] and link.rnti != address[2] else None
        left = link.ended if moved is None else moved
        return left is not None and abs(self._tap.time - left) > _STRAGGLERS_WITHIN

    def _set_up(self, address: Address) -> None:
        link, tap = self.links.get(address), self._tap
        request = self._requests.get(address)
        if link and link.connection.from_start and request and link.connection.time == request[1]:
            return
        if link and link.connection.from_start and abs(tap.time - link.connection.time) <= _STRAGGLERS_WITHIN:
            return
        # The request was not seen, or the network answers a re-establishment with a new connection.
        self._new(address, Connection(tap.frame, tap.time, from_start=True))

    def _come_back(self, address: Address, request: Rrc) -> None:
        tap = self._tap
        if request.kind is Kind.RESUME_REQUEST:
            link = next(
                (self._suspended.pop(key) for key in request.resume_ids if key in self._suspended), None
            )
        else:
            old = (address[1], request.old_rnti)
            elsewhere = (link for key, link in self.links.items() if (key[1], link.rnti) == old)
            link = self.links.get((address[0], address[1], request.old_rnti or 0)) or next(elsewhere, None)
        if link is None or link.ended is not None:
            link = self._new(address, Connection(tap.frame, tap.time))
        self._place(address, link).come_back(request)
        if request.kind is Kind.RESUME_REQUEST:
            tap.emit(Connected(link.ue(), tap.frame, tap.time, request.for_data))
            link.bearers.announce()

    def _follow(self, link: RadioLink, rrc: Rrc) -> None:
        if rrc.new_rnti is not None:
            self._announced.keep((link.nr, rrc.new_rnti), link)
        if rrc.secondary_rnti is not None:
            self._announced.keep((True, rrc.secondary_rnti), link)
        if rrc.kind is Kind.SUSPEND:
            for key in rrc.resume_ids:
                self._suspended.keep(key, link)

    def _new(self, address: Address, connection: Connection) -> RadioLink:
        link = RadioLink(self._tap, self._nas, self._known_cells, connection, self._follow, nr=address[1])
        return self._place(address, link)

    def _place(self, address: Address, link: RadioLink) -> RadioLink:
        displaced = self.links.pop(address, None)
        if displaced and displaced is not link and displaced.rnti == address[2]:
            displaced.end(Leaving.INFERRED)
        self.links[address] = link
        self._awake.keep(link, None)
        if link.nr == address[1]:
            link.rnti, link.moved = address[2], self._tap.time
        if len(self.links) > MAX_CONNECTIONS:
            self.links.pop(next(iter(self.links))).end(Leaving.OUT_OF_SIGHT)
        return link
