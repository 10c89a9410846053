"""A connection's logical channels in each cell group, and whether the log shows that group at all."""

from collections.abc import Callable

from tcaudit.model.events import Ue
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.handles import Handles
from tcaudit.model.scope import Scope
from tcaudit.model.timers import LONGEST_SCG_T304, RADIO_STALL
from tcaudit.protocols.pdcp.daps import SourceCell
from tcaudit.protocols.pdcp.drb import DataBearer
from tcaudit.protocols.pdcp.entity import PdcpEntity
from tcaudit.protocols.rlc.channel import Channel
from tcaudit.protocols.rlc.receiver import RlcConfig
from tcaudit.protocols.rrc.message import ChannelChange, Rrc
from tcaudit.protocols.sink import EventSink

CellGroup = dict[int, Channel]  # by LCID


class CellGroups:
    """The RLC channels of one connection, in the master, secondary and DAPS source cell groups."""

    def __init__(
        self, sink: EventSink, ue: Callable[[], Ue], *, shows_rlc: bool, hides_secondary: bool
    ) -> None:
        self.master: CellGroup = {}
        self.secondary: CellGroup = {}
        self.source: CellGroup = {}  # of a DAPS handover
        self.without_nas: dict[tuple[bool, int], int] = {}  # SRB3 to SRB5, by (secondary, LCID)
        self.shows_rlc = shows_rlc
        self.secondary_hidden = hides_secondary  # until a frame of it shows
        self.reset: set[PdcpEntity] = set()  # the bearers of which a leg was released or re-established
        self._sink = sink
        self._ue = ue
        self._owners: dict[Channel, PdcpEntity] = {}
        self._released: dict[tuple[bool, int], tuple[Channel, int]] = {}  # by (secondary, LCID), with when
        self._gaps: Handles[str] = Handles()  # of the bearers in `_unseen`
        self._unseen: dict[
            str, tuple[int, int]
        ] = {}  # bearer -> the frame and time from which no gap is emitted yet

    def add(self, secondary: bool, lcid: int, channel: Channel) -> Channel:
        group = self.secondary if secondary else self.master
        self._remove(group, lcid)
        self._released.pop((secondary, lcid), None)
        group[lcid] = channel
        channel.shown = not (secondary and self.secondary_hidden)
        if isinstance(entity := channel.upper, PdcpEntity):
            self._owners[channel] = entity
            if self.shows_rlc:
                entity.attach(channel)
        if not channel.shown and isinstance(entity, DataBearer) and entity.bearer.name not in self._unseen:
            self._unseen[entity.bearer.name] = self._sink.frame, self._sink.time
            self._gaps[entity.bearer.name] = self._sink.start(self._uncovered(entity.bearer.name, None))
        return channel

    def find(self, change: ChannelChange, drb: DataBearer | None) -> tuple[int, Channel | None]:
        group = self.secondary if change.secondary else self.master
        if change.lcid:
            return change.lcid, group.get(change.lcid)
        return next((pair for pair in group.items() if pair[1].upper is drb), (0, None))

    def of(self, group: CellGroup, entity: PdcpEntity | None) -> Channel | None:
        return next((channel for channel in group.values() if self._owners[channel] is entity), None)

    def just_released(self, group: CellGroup) -> CellGroup:
        """The channels that were just released. The UE goes on using them until it has read that."""
        return {
            lcid: channel
            for (secondary, lcid), (channel, time) in self._released.items()
            if secondary == (group is self.secondary) and self._sink.time - time <= RADIO_STALL
        }

    def renew(self, secondary: bool, lcid: int, config: RlcConfig | None = None) -> Channel:
        return self.add(
            secondary,
            lcid,
            (self.secondary if secondary else self.master)[lcid].successor(self._sink.time, config),
        )

    def renew_master(self, *, only_srb1: bool) -> None:
        for lcid in list(self.master):
            if not only_srb1 or lcid == 1:
                self.renew(False, lcid)

    def renew_srbs(self) -> None:
        for lcid in (1, 2):
            if lcid in self.master:
                self.renew(False, lcid)

    def stay_in_the_source(self, drb: DataBearer) -> None:
        """Keeps a DAPS bearer's RLC entity in the source cell, and gives the target a new one."""
        for lcid, channel in list(self.master.items()):
            if channel.upper is drb:
                self._remove(self.source, lcid)
                self.source[lcid] = self.master.pop(lcid)
                self.add(False, lcid, channel.successor(self._sink.time))
                channel.deliver_to(SourceCell(drb))

    def return_to_the_source(self) -> None:
        """A DAPS handover has failed: each DAPS bearer goes on with its RLC entity in the source cell."""
        for lcid in list(self.source):
            self._remove(self.master, lcid)
            channel = self.master[lcid] = self.source.pop(lcid)
            channel.deliver_to(self._owners[channel])

    def release_source(self) -> None:
        for lcid in list(self.source):
            self._remove(self.source, lcid)

    def release(self, rrc: Rrc, without_master_leg: list[DataBearer]) -> None:
        if rrc.source_released:
            self.release_source()
        for secondary, lcid in rrc.channels_released:
            self._remove(self.secondary if secondary else self.master, lcid)
        for lcid in list(self.secondary) if rrc.secondary_released else ():
            self._remove(self.secondary, lcid)
        for lcid, channel in list(self.master.items()):
            if channel.upper in without_master_leg:
                self._remove(self.master, lcid)

    def discard(self) -> None:
        """Drops every channel, with no word to its bearer."""
        for table in (self.master, self.secondary, self.source, self.reset, self._owners, self._released):
            table.clear()

    def release_all_of(self, drb: DataBearer) -> None:
        for group in (self.master, self.secondary, self.source):
            for lcid in [lcid for lcid, channel in group.items() if self._owners.get(channel) is drb]:
                self._remove(group, lcid)

    def forget_contents(self) -> None:
        """Frees the hashes of old PDUs, since no copy of one is expected any more."""
        for channel, entity in self._owners.items():
            for direction in (*channel.receivers, *entity.receivers):
                direction.hashes.clear()

    def secondary_shows(self) -> None:
        self.secondary_hidden = False
        for channel in self.secondary.values():
            channel.shown = True
            self._owners[channel].review_legs()
            self._void_unseen(self._owners[channel])
        self._end_unseen(list(self._unseen))

    def emit_unseen(self, *, ends: bool) -> None:
        """Emits a gap if the UE must have reached the secondary cell group, and the log does not show it."""
        sink = self._sink
        for name, (frame, time) in self._unseen.items():
            if frame < sink.frame and (ends or sink.time - time > LONGEST_SCG_T304):
                sink.emit(self._uncovered(name, frame))
                self._unseen[name] = sink.frame, time
        if ends:
            self._end_unseen(list(self._unseen))

    def _remove(self, group: CellGroup, lcid: int) -> None:
        if (channel := group.pop(lcid, None)) and (entity := self._owners.pop(channel, None)):
            entity.detach(channel)
            self.reset.add(entity)
            if group is not self.source:
                self._released[group is self.secondary, lcid] = channel, self._sink.time
            if not channel.shown and isinstance(entity, DataBearer) and entity.bearer.name in self._unseen:
                self.emit_unseen(ends=False)
                self._end_unseen([entity.bearer.name])

    def _void_unseen(self, entity: PdcpEntity) -> None:
        """Withdraws the gap if the bearer had no data meanwhile: then no SDU can lack its partner."""
        name = entity.bearer.name if isinstance(entity, DataBearer) else ""
        if (since := self._unseen.get(name)) and all(one.frame <= since[0] for one in entity.receivers):
            del self._unseen[name]
            self._gaps.end(since, name)

    def _end_unseen(self, names: list[str]) -> None:
        for name in names:
            del self._unseen[name]
            self._gaps.end(self._sink.now, name)

    def _uncovered(self, name: str, since: int | None) -> CaptureGap:
        """The gap for an unseen leg: possible from its set-up, and certain for a span without any frame."""
        reason = f"{name} has a leg in the secondary cell group, of which the log shows nothing"
        advice = "Audit the logs of both cell groups together, with --merge."
        return CaptureGap(
            self._sink.frame,
            self._sink.time,
            GapKind.UNCOVERED,
            reason,
            Scope.DATA,
            self._ue(),
            name,
            since=since,
            lasting=since is None,
            certain=since is not None,
            advice=advice,
        )
