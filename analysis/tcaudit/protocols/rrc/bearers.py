"""A connection's radio bearers and logical channels, as RRC, a log's header or an option describes them."""

from collections.abc import Iterable
from dataclasses import replace

from tcaudit.crypto.algorithms import NULL
from tcaudit.model.clock import NEVER
from tcaudit.model.events import Bearer, Bearers, FlowsMapped, Reconfigured
from tcaudit.model.settings import RadioBearer
from tcaudit.protocols.pdcp.drb import DataBearer
from tcaudit.protocols.pdcp.protection import PdcpConfig
from tcaudit.protocols.pdcp.security import AsSecurity
from tcaudit.protocols.pdcp.srb import SRB1BIS, BareBearer, SignallingBearer, SrbReader
from tcaudit.protocols.rlc.channel import Channel, usual_rlc
from tcaudit.protocols.rlc.flush import FlushReason, Waits
from tcaudit.protocols.rlc.timers import (
    DEFAULT_SRB_TIMERS,
    NARROWBAND_TIMERS,
    UNKNOWN_REORDERING,
    RadioTimer,
)
from tcaudit.protocols.rrc.cell_groups import CellGroups
from tcaudit.protocols.rrc.message import ChannelChange, DrbChange, PdcpTimers, Rrc
from tcaudit.protocols.sink import EventSink

_BARE = 0  # SRB1bis among the SRBs
_LAST_SRB_WITH_NAS = 2


class RadioBearers:
    """Sets up, changes and releases the PDCP entities and RLC channels of one connection."""

    def __init__(
        self,
        sink: EventSink,
        security: AsSecurity,
        reader: SrbReader,
        legs: CellGroups,
        waits: Waits,
        *,
        nr: bool,
        from_start: bool,
    ) -> None:
        self.complete = from_start
        self.drbs: dict[int, DataBearer] = {}
        self.shortest_discard = NEVER
        self._sink = sink
        self._security = security
        self._reader = reader
        self._legs = legs
        self._waits = waits
        self._nr = nr
        self._from_start = from_start
        self._mapping_unconfirmed = False
        self._srbs: dict[int, SignallingBearer] = {}

    def srb(self, number: int) -> SignallingBearer:
        if number not in self._srbs:
            kind = BareBearer if number == _BARE else SignallingBearer
            self._srbs[number] = kind(
                self._sink, number, self._reader, self._waits, nr=self._nr, from_start=self._from_start
            )
        return self._srbs[number]

    def srb_channel(self, lcid: int, *, narrowband: bool = False) -> Channel:
        """An SRB has the LCID of its own number."""
        if channel := self._legs.master.get(lcid):
            return channel
        srb = self.srb(_BARE if narrowband and lcid == SRB1BIS else lcid)
        channel = Channel(self._nr, usual_rlc(self._nr), srb, self._waits, from_start=self._from_start)
        if narrowband:  # SRB1bis is configured as SRB1 is
            srb1 = self._legs.master.get(1)
            channel.use_timers(srb1.receivers[0].timers if srb1 else NARROWBAND_TIMERS)
        elif self._from_start:
            channel.use_timers(DEFAULT_SRB_TIMERS)
        return self._legs.add(False, lcid, channel)

    def assume(self, nr: bool, given: RadioBearer, *, compressed: bool = False) -> tuple[Channel, DataBearer]:
        """Adds a DRB whose set-up the capture lacks."""
        bits = given.pdcp_sn or (18 if nr else 12)
        bearer = Bearer(
            self._reader.ue(),
            f"DRB {given.drb}",
            on_air=True,
            drb=given.drb,
            nr=nr,
            acknowledged=given.acknowledged,
            sdap_down=given.sdap_down,
            sdap_up=given.sdap_up,
            shows_receipts=given.acknowledged and self._legs.shows_rlc,
        )
        drb = self._add_drb(bearer, PdcpConfig(nr, (bits, bits), compressed, given.mac_i), from_start=False)
        drb.use_timers(PdcpTimers(None, UNKNOWN_REORDERING if nr else None))
        channel = Channel(
            nr, usual_rlc(nr, given.acknowledged, given.rlc_sn), drb, self._waits, from_start=False
        )
        self.complete = False
        return self._legs.add(nr != self._nr, given.lcid, channel), drb

    def apply(self, rrc: Rrc) -> None:
        named = {number: self.drbs[number] for number in rrc.drbs_released if number in self.drbs}
        self._legs.release(rrc, list(named.values()))
        # Of a DRB with NR PDCP, LTE's own list releases only the leg (TS 36.331 5.3.10.2).
        released = {
            number: drb
            for number, drb in (self.drbs if rrc.full_config else named).items()
            if rrc.full_config or not drb.config.nr or number in rrc.nr_drbs_released
        }
        for number in released:
            self._release_drb(self.drbs.pop(number))
        # One that comes back in the same message is a new one, unless only its PDCP version changes.
        versions = {(change.drb, change.nr_pdcp) for change in rrc.drbs if change.session is not None}
        if not rrc.full_config and any(
            (key, not drb.config.nr) not in versions for key, drb in released.items()
        ):
            self.announce()
        for drb in self.drbs.values():
            drb.remapped_flows.update(flow for change in rrc.drbs for flow in change.flows_added)
        self._change_srbs(rrc)
        for change in sorted(rrc.drbs, key=lambda change: not change.nr_pdcp):
            self._change_drb(change)
        for leg in rrc.channels:
            self._change_channel(leg)
        if rrc.drbs or released or any(leg.drb for leg in rrc.channels):
            self.announce()
        self._emit_mapping(rrc, released.values())

    def on_reconfigured(self) -> None:
        if self._mapping_unconfirmed:
            self._mapping_unconfirmed = False
            self._sink.emit(Reconfigured(self._reader.ue(), *self._sink.now))

    def _emit_mapping(self, rrc: Rrc, released: Iterable[DataBearer]) -> None:
        changes = [(self.drbs[one.drb].bearer, one) for one in rrc.drbs if one.sdap and one.drb in self.drbs]
        names = tuple(drb.bearer.name for drb in released if drb.config.nr)
        if changes or names:
            removed = tuple((bearer, flow) for bearer, one in changes for flow in one.flows_released)
            added = tuple((bearer, flow) for bearer, one in changes for flow in one.flows_added)
            self._sink.emit(FlowsMapped(self._reader.ue(), *self._sink.now, names, removed, added))
            self._mapping_unconfirmed = True

    def announce(self) -> None:
        ue = self._reader.ue()
        for drb in self.drbs.values():
            if drb.bearer.ue is not ue:
                drb.bearer = replace(drb.bearer, ue=ue)
        bearers = tuple(drb.bearer for drb in self.drbs.values())
        timers = [RadioTimer.of(one.discard_timer).shortest for one in bearers if one.discard_timer]
        self.shortest_discard = min(timers, default=NEVER)
        self._sink.emit(Bearers(ue, self._sink.frame, self._sink.time, bearers, self.complete))

    def reestablish(
        self, *, only_srb1: bool = False, resumes: bool = False, but: frozenset[int] = frozenset()
    ) -> None:
        """`but` names the DRBs whose PDCP goes on."""
        self._legs.renew_master(only_srb1=only_srb1)
        for number, srb in self._srbs.items():
            if not only_srb1 or number == 1:
                srb.reestablish()
        for number, drb in self.drbs.items():
            if only_srb1 or number in but:
                drb.rekey()
            else:
                drb.reestablish(resumes=resumes)
        self._from_start = True

    def finish(self) -> None:
        """Emits what is still open, since no acknowledgement will come any more."""
        for entity in (*self._srbs.values(), *self.drbs.values()):
            entity.finish()
        self.emit_unacknowledged()

    def discard(self) -> None:
        """Frees the bearers of a connection that has long ended. Their cycles would wait for a collection."""
        self._waits.open.clear()
        self._legs.discard()
        for entity in (*self._srbs.values(), *self.drbs.values()):
            vars(entity).clear()
        self._srbs, self.drbs = {}, {}

    def emit_unacknowledged(self, *, but_for_reordering: bool = False) -> None:
        """The exemption must span an SDU's delivery, so it may wait until PDCP reordering has ended."""
        for drb in self.drbs.values():
            if drb.unacked and not (but_for_reordering and drb.receivers[True] in self._waits.open):
                drb.emit_unacknowledged()

    def _add_drb(self, bearer: Bearer, config: PdcpConfig, *, from_start: bool) -> DataBearer:
        drb = DataBearer(
            self._sink,
            self._security,
            self._waits,
            bearer,
            config,
            self._reader.lacks_reflective_mapping,
            from_start=from_start,
        )
        self.drbs[bearer.drb or 0] = drb
        return drb

    def _release_drb(self, drb: DataBearer) -> None:
        self._legs.release_all_of(drb)
        for receiver in drb.receivers:
            receiver.expire(self._sink.time, FlushReason.RESET)
        drb.emit_unacknowledged()

    def _change_srbs(self, rrc: Rrc) -> None:
        if rrc.full_config and self._nr:  # TS 38.331 5.3.5.11
            self._legs.renew_master(only_srb1=False)
        versions = dict.fromkeys((1, 2), False) if rrc.full_config and not self._nr else {}
        for number, nr in (versions | rrc.srbs_with_nr_pdcp).items():
            if number <= _LAST_SRB_WITH_NAS and self.srb(number).nr != nr:
                self.srb(number).reestablish(nr)
        for number in rrc.srbs_reestablished:
            self.srb(number).reestablish()

    def _change_drb(self, change: DrbChange) -> None:
        drb = self.drbs.get(change.drb)
        if drb and drb.config.nr != change.nr_pdcp:  # EN-DC: LTE RRC adds only an RLC leg
            return
        if drb is None and change.session is None and change.sn_bits is None:  # set up before the capture
            return
        bearer = drb.bearer if drb else Bearer(self._reader.ue(), f"DRB {change.drb}", True, drb=change.drb)
        config = drb.config if drb else PdcpConfig(change.nr_pdcp, (18, 18) if change.nr_pdcp else (12, 12))
        sdap_up, sdap_down = change.sdap or (bearer.sdap_up, bearer.sdap_down)
        bearer = replace(
            bearer,
            session=bearer.session if change.session is None else change.session,
            flows=bearer.flows - set(change.flows_released) | set(change.flows_added),
            default_for_session=bearer.default_for_session if change.default is None else change.default,
            sdap_up=sdap_up,
            sdap_down=sdap_down,
            discard_timer=change.timers.discard if change.timers else bearer.discard_timer,
        )
        ciphering = config.ciphering if change.ciphering is None else change.ciphering
        config = replace(
            config,
            sn_bits=change.sn_bits or config.sn_bits,
            compressed=config.compressed if change.compressed is None else change.compressed,
            mac_i=bool(change.mac_i or config.mac_i),
            ciphering=NULL if change.unciphered else ciphering,
            foreign=config.foreign or change.ciphering is not None or change.nr_pdcp != self._nr,
        )
        if drb is None:
            drb = self._add_drb(bearer, config, from_start=True)
        else:
            drb.reconfigure(bearer, config)
            if change.reestablish:
                drb.reestablish()
        drb.use_timers(change.timers, out_of_order=change.out_of_order)

    def _change_channel(self, change: ChannelChange) -> None:
        drb = self.drbs.get(change.drb or 0)
        if (
            change.srb
            and change.srb == change.lcid
            and not change.secondary
            and change.srb <= _LAST_SRB_WITH_NAS
        ):
            self.srb_channel(change.srb)
        lcid, known = self._legs.find(change, drb)
        channel = None
        if known and (drb is None or known.upper is drb):
            resized = change.rlc is not None and change.rlc != known.config
            renews = change.reestablish or resized
            channel = self._legs.renew(change.secondary, lcid, change.rlc) if renews else known
        elif drb and change.rlc and lcid:
            # Whether NR PDCP over LTE RLC alone is an "NR DRB" (TS 38.509 6.3.1) is left open there.
            nr = True if change.nr or drb.bearer.nr else None if drb.config.nr else False
            acknowledged = change.rlc.acknowledged
            shown = acknowledged and self._legs.shows_rlc
            bearer = replace(
                drb.bearer, acknowledged=acknowledged, two_way=change.rlc.two_way, nr=nr, shows_receipts=shown
            )
            drb.reconfigure(bearer, drb.config)
            channel = Channel(change.nr, change.rlc, drb, self._waits, from_start=True)
            self._legs.add(change.secondary, lcid, channel)
        elif change.srb and change.srb <= _LAST_SRB_WITH_NAS and lcid:  # a second leg
            rlc = change.rlc or usual_rlc(change.nr)
            channel = Channel(change.nr, rlc, self.srb(change.srb), self._waits, from_start=True)
            self._legs.add(change.secondary, lcid, channel)
        elif change.srb:
            self._legs.without_nas[change.secondary, lcid] = change.srb
        if channel and change.timers:
            channel.use_timers(change.timers)
