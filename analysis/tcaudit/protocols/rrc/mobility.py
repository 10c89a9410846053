"""Follows a connection through handover, re-establishment and resume, which reset its bearers and keys."""

from tcaudit.model.exemptions import ExemptionKind
from tcaudit.model.timers import LONGEST_T304, RADIO_STALL
from tcaudit.protocols.pdcp.security import AsSecurity
from tcaudit.protocols.rlc.channel import Channel
from tcaudit.protocols.rlc.flush import Waits
from tcaudit.protocols.rrc.bearers import RadioBearers
from tcaudit.protocols.rrc.cell_groups import CellGroup, CellGroups
from tcaudit.protocols.rrc.dcch import Dcch
from tcaudit.protocols.rrc.interruptions import Interruptions
from tcaudit.protocols.rrc.message import REJECT, SUSPEND, Kind, Rrc
from tcaudit.protocols.sink import EventSink

_CONFIGURING = (Kind.SETUP, Kind.RECONFIGURE, Kind.REESTABLISH, Kind.RESUME)
_CONFIRMING = (Kind.RECONFIGURED, Kind.RESUMED)
_MAX_FURTHER_RNTIS = 16
_SRB_RLC_HEADER, _LTE_EXTENSION_BIT = 2, 0x04


class RrcMobility:
    """The mobility state of one RRC connection.

    A handover takes effect when the UE arrives in the target cell: until then the log has the old cell's
    PDUs.
    """

    def __init__(
        self,
        sink: EventSink,
        bearers: RadioBearers,
        legs: CellGroups,
        security: AsSecurity,
        dcch: Dcch,
        interruptions: Interruptions,
        waits: Waits,
        *,
        nr: bool,
    ) -> None:
        self.may_arrive = False  # a handover is commanded, or a conditional one stored
        self.suspended = False
        self.c_rnti: int | None = None  # where RRC has named it
        self.source_rnti: int | None = None  # of the cell that a DAPS handover keeps
        self._further: dict[tuple[bool, int], bool] = {}  # (is NR, RNTI) -> in the secondary cell group
        self._sink = sink
        self._bearers = bearers
        self._legs = legs
        self._security = security
        self._dcch = dcch
        self._interruptions = interruptions
        self._waits = waits
        self._nr = nr
        self._command: Rrc | None = None
        self._commanded = 0
        self._candidates: dict[int, Rrc] = {}
        self._pci: int | None = None
        self._next_hop_count: int | None = None

    @property
    def is_under_way(self) -> bool:
        return self._command is not None

    def rntis_to_come(self) -> list[tuple[bool, int]]:
        if not (self._command or self._candidates):
            return list(self._further)
        targets = [self._command, *self._candidates.values()]
        return [
            *((self._nr, one.new_rnti) for one in targets if one and one.new_rnti is not None),
            *self._further,
        ]

    def group_under(self, nr: bool, rnti: int) -> CellGroup | None:
        """The cell group of an RNTI that is not the connection's own. None is a cell that the UE has left."""
        secondary = self._further.get((nr, rnti), True if nr != self._nr else None)
        if secondary and self._legs.secondary_hidden:
            self._legs.secondary_shows()
        if secondary is None:
            return self._legs.source if rnti == self.source_rnti and self._legs.source else None
        return self._legs.secondary if secondary else self._legs.master

    def is_further(self, nr: bool, rnti: int) -> bool:
        return (nr, rnti) in self._further

    def add_further(self, nr: bool, rnti: int, *, secondary: bool) -> None:
        self._further[nr, rnti] = secondary
        if len(self._further) > _MAX_FURTHER_RNTIS:
            del self._further[next(iter(self._further))]

    def target_with(self, rnti: int | None) -> Rrc | None:
        """The handover that gives this RNTI. None asks for the only one that could be meant."""
        if self._command:
            return self._command if rnti in (None, self._command.new_rnti) else None
        fitting = [one for one in self._candidates.values() if rnti in (None, one.new_rnti)]
        return fitting[0] if fitting and (rnti is not None or len(fitting) == 1) else None

    def watch_rlc(self, own_rnti: int | None, channel: Channel, downlink: bool, pdu: bytes) -> bool:
        """Whether this PDU is the first of a new RLC entity, in the target cell or back in the source cell.

        Under an unchanged RNTI or UE id, only the numbers show it.
        """
        target = self.target_with(own_rnti)
        on_srb1 = channel is self._legs.master.get(1) and not downlink
        if on_srb1 and channel.starts_anew(downlink, pdu) and self._stays_in_the_source(target, pdu):
            self._fall_back()
            return True
        if target is None or not channel.is_data(pdu):
            return False
        if on_srb1:
            renews = any(leg.reestablish and leg.lcid == 1 for leg in target.channels)
            renews |= not self._nr or target.full_config or target.rekeys
            arrives = channel.receivers[False].is_first(pdu) if renews else target is self._command
        else:
            arrives = not downlink and channel.starts_anew(downlink, pdu)
        if arrives:
            self.arrive(target, None)
        return arrives

    def watch_pdcp(self, downlink: bool, pdu: bytes) -> None:
        """Detects the UE's arrival by the PDCP number of an SRB1 PDU."""
        if (target := self.target_with(None)) and not downlink:
            renews = not self._nr or target.rekeys or 1 in target.srbs_reestablished
            if self._is_first_pdcp_pdu(target, pdu) if renews else target is self._command:
                self.arrive(target, None)

    def arrive(self, target: Rrc, left_rnti: int | None) -> None:
        if target is not self._command:
            self._interruptions.begin(
                ExemptionKind.HANDOVER, "a conditional handover is under way", self._waits.last_ul
            )
        self._forget_targets()
        self.c_rnti, self.source_rnti = target.new_rnti, left_rnti
        kept = frozenset(
            change.drb for change in target.drbs if change.daps and change.drb in self._bearers.drbs
        )
        for number in kept:
            self._legs.stay_in_the_source(self._bearers.drbs[number])
        if not self._nr:  # NR says bearer by bearer what starts anew
            self._bearers.reestablish(but=kept)
        elif kept or target.rekeys:  # TS 38.331 5.3.5.6.3: new keys, or DAPS, make every SRB start anew
            self._legs.renew_srbs()
            for number in (1, 2) if target.rekeys else ():
                self._bearers.srb(number).reestablish()
        self._configure(target)
        self._legs.reset.clear()

    def enter(self, command: Rrc) -> None:
        """The UE comes from the other system, whose keys are mapped in a way that is not followed."""
        self._security.ciphering = command.algorithms[0] if command.algorithms else None
        self._bearers.apply(command)

    def on_return_request(self, request: Rrc) -> None:
        """The UE requests to re-establish or to resume the connection, under a new RNTI."""
        resumes = request.kind is Kind.RESUME_REQUEST
        if resumes:
            self._interruptions.begin(ExemptionKind.SUSPENSION, "the connection is being resumed")
        else:
            reason = f"the radio link failed, and the UE requests its re-establishment ({request.cause})"
            self._interruptions.begin(ExemptionKind.LINK_FAILURE, reason, self._waits.last_ul)
            self._interruptions.end(ExemptionKind.HANDOVER)
            self._waits.failed = self._waits.last_ul_before_reset
        self._forget_targets()
        self._legs.release_source()
        self._pci, self.c_rnti = request.pci, None
        self._bearers.reestablish(only_srb1=self._nr and not resumes, resumes=resumes)
        if not resumes:
            self._dcch.expected = Kind.REESTABLISH
        elif self._nr:
            self._security.change_keys(Rrc(next_hop_count=self._next_hop_count), None)
        else:
            self._dcch.expected = Kind.RESUME

    def apply(self, rrc: Rrc) -> None:
        for number, candidate in rrc.candidates.items():
            self._candidates.pop(number, None)
            if candidate and candidate.new_rnti is not None:
                self._candidates[number] = candidate
        if rrc.new_rnti is not None and rrc.kind is Kind.RECONFIGURE:
            self._interruptions.begin(ExemptionKind.HANDOVER, "a handover is under way")
            self._command, self._commanded = rrc, self._sink.time
        elif rrc.kind in _CONFIGURING:
            self._legs.reset.clear()
            self._configure(rrc)
            moved = self._legs.reset & set(self._bearers.drbs.values()) and not rrc.source_released
            if moved and rrc.kind is Kind.RECONFIGURE and not self._interruptions.running:
                self._interruptions.begin(ExemptionKind.HANDOVER, "a bearer is being moved to other cells")
        elif rrc.kind is SUSPEND:
            self._suspend(rrc)
        elif rrc.kind is Kind.DAPS_FAILURE:  # without RLC numbers or a new key, nothing showed it earlier
            self._forget_targets()
            self._legs.return_to_the_source()
            self._interruptions.end()
        elif self._ends_an_interruption(rrc):
            self._interruptions.end()
            self._waits.failed = None
            self.suspended = self.suspended and rrc.kind is REJECT
        if rrc.kind in _CONFIRMING:
            self._bearers.on_reconfigured()
        if rrc.kind is self._dcch.expected:
            self._dcch.expected = None
        self.may_arrive = bool(self._command or self._candidates)

    def expire(self) -> None:
        """A UE that still sends after T304 has arrived, though the log did not show when."""
        command = self._command
        if (
            command
            and self._waits.last_ul > self._commanded + (command.handover_time or LONGEST_T304) + RADIO_STALL
        ):
            self.arrive(command, None)
            self._interruptions.end()

    def _is_first_pdcp_pdu(self, target: Rrc, pdu: bytes) -> bool:
        nr_pdcp = self._nr or target.srbs_with_nr_pdcp.get(1, self._bearers.srb(1).nr)
        return not any(pdu[: 1 + nr_pdcp])

    def _stays_in_the_source(self, target: Rrc | None, rlc_pdu: bytes) -> bool:
        """Whether a new RLC entity of SRB1 shows a failed DAPS handover, by the old RNTI or PDCP."""
        command = self._command
        if command is None or not any(change.daps for change in command.drbs):
            return False
        has_lengths = not self._nr and rlc_pdu[0] & _LTE_EXTENSION_BIT
        if target is None or has_lengths or not command.rekeys:
            return target is None
        return not self._is_first_pdcp_pdu(command, rlc_pdu[_SRB_RLC_HEADER:])

    def _fall_back(self) -> None:
        """Only the RLC of the SRBs starts anew (TS 36.331 5.3.5.6, TS 38.331 5.3.5.8.3)."""
        self._forget_targets()
        self._legs.renew_srbs()
        self._interruptions.end()

    def _ends_an_interruption(self, rrc: Rrc) -> bool:
        if rrc.kind is Kind.REESTABLISHED:  # DRBs stay suspended until the next reconfiguration
            return not self._bearers.drbs
        return (rrc.kind in _CONFIRMING or rrc.kind is REJECT) and self._command is None

    def _suspend(self, rrc: Rrc) -> None:
        """Exempts only the moment of suspension: afterwards the UE may request access as an idle one may."""
        now = self._sink.time
        self._interruptions.end()
        self._interruptions.emit_past(ExemptionKind.SUSPENSION, "the connection is suspended", now, now)
        self._forget_targets()
        self._bearers.finish()
        self._next_hop_count, self.suspended = rrc.next_hop_count, True

    def _forget_targets(self) -> None:
        self._command, self._candidates, self.may_arrive = None, {}, False

    def _configure(self, rrc: Rrc) -> None:
        if rrc.secondary_counter is not None:
            self._security.secondary_counter = rrc.secondary_counter
        if rrc.rekeys or (rrc.kind is self._dcch.expected and rrc.kind in (Kind.REESTABLISH, Kind.RESUME)):
            self._security.change_keys(rrc, self._pci if rrc.pci is None else rrc.pci)
            for drb in self._bearers.drbs.values():
                drb.rekey()
        if rrc.secondary_rnti is not None:
            self.add_further(True, rrc.secondary_rnti, secondary=True)
        for secondary, rnti in rrc.further_rntis:
            self.add_further(self._nr or secondary, rnti, secondary=secondary)
        self._bearers.apply(rrc)
