"""A DRB's PDCP (TS 36.323 6.2, TS 38.323 6.2): turns PDUs into SDUs, capture gaps and exemptions."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace

from tcaudit.model.events import Bearer, DroppedSdu, EndMarker, Sdu
from tcaudit.model.exemptions import Exemption, ExemptionKind
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.radio_positions import pack_pdu
from tcaudit.model.scope import Scope
from tcaudit.protocols.pdcp.data import DlReceiver, UlReceiver
from tcaudit.protocols.pdcp.entity import PdcpEntity
from tcaudit.protocols.pdcp.protection import OpenFailure, PdcpConfig, Protection
from tcaudit.protocols.pdcp.sdap import sdap_event
from tcaudit.protocols.pdcp.security import AsSecurity
from tcaudit.protocols.rlc.acknowledgements import UnacknowledgedSdus
from tcaudit.protocols.rlc.flush import MAX_HELD, FlushReason, Waits
from tcaudit.protocols.rlc.reorder import REMEMBERED, Hole
from tcaudit.protocols.rlc.timers import RadioTimer
from tcaudit.protocols.rlc.upper import NO_COUNT, Unacknowledged
from tcaudit.protocols.rrc.message import PdcpTimers
from tcaudit.protocols.sink import EventSink

_new_tuple = tuple.__new__


class DataBearer(PdcpEntity):
    """The PDCP entity of one DRB: deciphers, reorders and emits the SDUs of both directions."""

    carries_data = True

    def __init__(
        self,
        sink: EventSink,
        security: AsSecurity,
        waits: Waits,
        bearer: Bearer,
        config: PdcpConfig,
        lacks_reflective_mapping: Callable[[], bool],
        *,
        from_start: bool,
    ) -> None:
        super().__init__(sink, waits)
        self.bearer = bearer
        self.config = config
        self.unacked = UnacknowledgedSdus(sink, lambda: self.bearer.ue, bearer.name)
        self._security = security
        self._emit = sink.emit
        self.remapped_flows: set[int] = set()  # by RRC: the UE may send their end markers on this DRB
        self._identity = bearer.drb or 1
        self._note = sink.positions.note
        self._lacks_reflective_mapping = lacks_reflective_mapping
        self._longest_discard = 0  # the discardTimer with its tolerance, where it is finite
        self._reordering: RadioTimer | None = None
        self._out_of_order = False
        self.ungranted = 0  # when the UE last got a grant too late for its discardTimer
        self._start(from_start)

    def reconfigure(self, bearer: Bearer, config: PdcpConfig) -> None:
        before = self.config, self.bearer.sdap_up, self.bearer.sdap_down
        self.bearer, self.config = bearer, config
        if config.sn_bits != before[0].sn_bits:
            self._restart(from_start=False)
        elif (config, bearer.sdap_up, bearer.sdap_down) != before:
            self.rekey()
        self._configure_receivers()

    def use_timers(self, timers: PdcpTimers | None, *, out_of_order: bool | None = None) -> None:
        if timers:
            self._reordering = timers.reordering
            if timers.discard != self.bearer.discard_timer:
                self.bearer = replace(self.bearer, discard_timer=timers.discard)
            self._longest_discard = RadioTimer.of(timers.discard).longest if timers.discard else 0
        self._out_of_order = self._out_of_order or bool(out_of_order)
        self._configure_receivers()

    def reestablish(self, *, resumes: bool = False) -> None:
        """An AM bearer keeps its counts, except over a suspension (TS 36.323 5.2.1.1, TS 38.323 5.1.4)."""
        if resumes or self.bearer.acknowledged is False:
            self._restart(from_start=True)
        else:
            for receiver in self.receivers:
                receiver.expect_copies()
            self.rekey()

    def review_legs(self) -> None:
        super().review_legs()
        self._waits.ul_buffer.on_restart(self.now)

    def rekey(self) -> None:
        self.protection = Protection(self._security, self.bearer, self.config, self._hidden_counts)

    def receive(self, downlink: bool, pdu: bytes, frame: int, time: int, rlc_sn: int, began: int) -> int:
        receiver = self._dl if downlink else self._ul
        header = receiver.header
        if len(pdu) <= header or not pdu[0] & 0x80:
            self._read_control(downlink, pdu, time)
            return NO_COUNT
        number = (pdu[0] << 8 | pdu[1] if header == 2 else int.from_bytes(pdu[:header])) & receiver.mask
        count, protection = receiver.rx_deliv, self.protection
        in_order = receiver.in_sequence and number == count & receiver.mask
        if not in_order:
            count = receiver.count_of(number)
        data: bytes | OpenFailure | None
        if protection.plain[downlink]:
            data = pdu[header:]
        else:
            data = protection.open(downlink, count, pdu, header, counted=receiver.from_start)
            if isinstance(data, OpenFailure):
                self._note(pack_pdu(frame, downlink, self._identity, rlc_sn, number, 0))
                return self._not_opened(downlink, count, data, frame, time)
        self._note(pack_pdu(frame, downlink, self._identity, rlc_sn, number, id(data)))
        if self._longest_discard and not downlink:
            self._check_queueing(count, data, frame, time, began)
        if in_order and not self._waits.blocking:
            receiver.rx_deliv, receiver.frame, receiver.time = count + 1, frame, time
            if receiver.hidden:
                receiver.hashes[count % REMEMBERED] = hash(data)
            if self._has_sdap:
                self._deliver(downlink, data, frame, time)
            else:
                self._emit(_new_tuple(Sdu, (self.bearer, downlink, data, frame, time, None)))
            return count
        self._put(downlink, count, data, frame, time)
        return count

    def skipping(self, downlink: bool, hole: Hole) -> None:
        super().skipping(downlink, hole)
        if hole.restart:  # so the hyper frame is uncertain
            self.receivers[downlink].from_start = False
            self.protection.search_again(downlink)

    def emit_gap(self, downlink: bool, hole: Hole) -> None:
        bearer, side = self.bearer, "DL" if downlink else "UL"
        # Without RLC's numbers, what the UE discarded looks like a loss.
        discarded = not downlink and self._ul.hidden and self.ungranted > self._ul.time
        certain = hole.certain and not discarded
        if not certain:
            reason = f"{side} numbers of {bearer.name} are missing, which may be the capture's fault"
        else:
            cause = "the capture" if bearer.acknowledged else "the radio or the capture"
            reason = f"{side} sequence numbers of {bearer.name} show that {cause} lost data"
        last = hole.until or (self._sink.frame, self.now)
        gap = CaptureGap(
            *last,
            GapKind.LOST,
            reason,
            Scope.data(downlink),
            bearer.ue,
            bearer.name,
            since=hole.since,
            count=hole.count,
            certain=certain,
        )
        (self._emit if downlink else self._waits.emit_ul)(gap)

    def invalid(self, downlink: bool, what: str) -> None:
        if downlink:
            self._drop(None, f"a PDU of it has an invalid {what}")
        else:
            reason = f"one UL {what} of {self.bearer.name} is damaged"
            ue, name = self.bearer.ue, self.bearer.name
            self._sink.unread(
                f"damaged {what}", GapKind.DAMAGED, Scope.UL_DATA, reason=reason, ue=ue, bearer=name
            )

    def dropped(self, pdu: bytes | None, reason: str) -> None:
        receiver, data = self._dl, None
        if pdu and not pdu[0] & 0x80:  # a control PDU
            return
        if pdu and len(pdu) > receiver.header:
            count = receiver.nearest_count(int.from_bytes(pdu[: receiver.header]) & receiver.mask)
            opened = self.protection.open(True, count, pdu, receiver.header, counted=receiver.from_start)
            data = opened if isinstance(opened, bytes) else None
            if receiver.hidden:
                receiver.explain(count)
        self._drop(data, reason)

    def on_timer_race(self, since: int, until: int) -> None:
        reason = "the UE's reordering timer may have ended before a missing PDU came"
        kind, ue, name = ExemptionKind.UNACKNOWLEDGED, self.bearer.ue, self.bearer.name
        self._sink.exempt(kind, reason, ue, bearer=name, since=since, until=until, affects=Scope.DL_DATA)

    def exempt_discarded(self, reason: str, since: int, until: int, *, cause_span: tuple[int, int]) -> None:
        """For the SDUs that entered UL PDCP from `since` to `until`."""
        kind, ue, name = ExemptionKind.DISCARD_TIMER, self.bearer.ue, self.bearer.name
        self._emit(
            Exemption(
                self._sink.frame,
                self._sink.time,
                kind,
                reason,
                ue,
                name,
                since,
                until,
                Scope.UL_DATA,
                cause_span,
            )
        )

    def unacknowledged(self, sent: Unacknowledged, *, ends: bool) -> None:
        sdus, last_ul = [one for one in sent.sdus if one[3] != NO_COUNT], self._waits.last_ul_before_reset
        self.unacked.add(sdus, polled=sent.polled, last_ul=last_ul, broke=self.now if ends else last_ul)
        self._dl.on_unacknowledged(one[3] for one in sdus)

    def finish(self) -> None:
        """Emits a gap for an incomplete last UL SDU, since no later number will show that loss."""
        super().finish()
        for leg in self.legs:
            if frame := leg.receivers[False].unfinished(self._ul.time):
                ue, name = self.bearer.ue, self.bearer.name
                reason = f"the capture has only a part of the last UL SDU on {name}"
                gap = CaptureGap(
                    frame,
                    self._ul.time,
                    GapKind.LOST,
                    reason,
                    Scope.UL_DATA,
                    ue,
                    name,
                    count=1,
                    certain=False,
                )
                self._emit(gap)

    def emit_unacknowledged(self) -> None:
        """Exempts the unacknowledged DL SDUs. This waits, since they may be confirmed or sent again."""
        self.unacked.emit(self._dl.delayed_until)

    @property
    def last_return(self) -> int:
        return self._ul.time

    def keep_protection(self) -> Protection:
        """The present protection, which later key changes leave as it is."""
        self.protection.keep_keys(copy(self._security))
        return self.protection

    def _start(self, from_start: bool) -> None:
        up, down = self.config.sn_bits
        self._ul = UlReceiver(up, self, self._waits, self._deliver, self._left_out, from_start=from_start)
        self._dl = DlReceiver(down, self, self._waits, self._deliver, self._drop, from_start=from_start)
        self.receivers, self._hidden_counts = [self._ul, self._dl], [0, 0]
        self._configure_receivers()
        self.rekey()

    def _restart(self, *, from_start: bool) -> None:
        for receiver in self.receivers:
            receiver.expire(self.now, FlushReason.RESET)
        self.emit_unacknowledged()
        self.unacked.forget_counts()
        self._start(from_start)

    def _configure_receivers(self) -> None:
        self._has_sdap = self.bearer.sdap_up or self.bearer.sdap_down
        down = self._dl
        down.timer, down.out_of_order = self._reordering, self._out_of_order
        down.reorders = self.config.nr or self._reordering is not None
        for receiver in self.receivers:
            receiver.windowless = not down.reorders and self.bearer.acknowledged is False
        self.review_legs()

    def _put(self, downlink: bool, count: int, data: bytes | None, frame: int, time: int) -> None:
        receiver = self.receivers[downlink]
        if downlink and self.unacked and not self.resetting:
            self.unacked.on_sent_again(count, time)
        restarts = receiver.restarts
        receiver.put(count, data, hash(data), frame, time, len(data or b""))
        if receiver.restarts != restarts:
            self.protection.search_again(downlink)

    def _check_queueing(self, count: int, data: bytes, frame: int, time: int, began: int) -> None:
        if self._ul.is_new(count) and (
            event := self._waits.ul_buffer.queueing(
                self.bearer, data, (frame, time), began, self._longest_discard, shows_rlc=bool(self.legs)
            )
        ):
            self._emit(event)

    def _not_opened(self, downlink: bool, count: int, why: OpenFailure, frame: int, time: int) -> int:
        if why is OpenFailure.FORGED and count >= self._dl.rx_deliv:
            self._dl.explain(count)
            self._drop(None, "its MAC-I is wrong")
            return NO_COUNT
        if why is not OpenFailure.FORGED and count >= self.receivers[downlink].rx_deliv:
            kind, reason = GapKind.CIPHERED, self._security.why_no_keys()
            if why is OpenFailure.COMPRESSED:
                kind, reason = GapKind.COMPRESSED, f"{self.bearer.name} uses header compression"
            ue, name, what = self.bearer.ue, self.bearer.name, f"{why.name.lower()} PDCP data"
            self._sink.unread(
                what, kind, Scope.data(downlink), reason=reason, ue=ue, bearer=name, holds="sdu"
            )
        self._put(downlink, count, None, frame, time)
        return count

    def _read_control(self, downlink: bool, pdu: bytes, time: int) -> None:
        """Only a status report matters (TS 36.323 6.2.6, TS 38.323 6.2.3.1). It is about the other way."""
        receiver = self.receivers[not downlink]
        start = 5 if self.config.nr else 2 if self.config.sn_bits[not downlink] == 12 else 3
        if pdu[0] & 0x80:
            self.invalid(downlink, "PDCP header")
        elif not pdu[0] & 0x70 and len(pdu) >= start and self.bearer.acknowledged is not False:
            bitmap = pdu[start : start + MAX_HELD // 8]
            nacked = receiver.read_report(int.from_bytes(pdu[:start]), bitmap, time)
            if not downlink:
                last = min(nacked) + len(bitmap) * 8
                self.unacked.confirm(lambda count: count <= last and count not in nacked)
                self._dl.unconfirmed = {one for one in self._dl.unconfirmed if one > last or one in nacked}

    def _deliver(self, downlink: bool, data: bytes, frame: int, time: int) -> None:
        emit = self._emit if downlink else self._waits.emit_ul
        sdu = _new_tuple(Sdu, (self.bearer, downlink, data, frame, time, None))
        if self._has_sdap and (event := sdap_event(sdu, self._lacks_reflective_mapping)):
            if isinstance(event, EndMarker) and event.flow in self.remapped_flows:
                self.remapped_flows.remove(event.flow)
                emit(replace(event, certain=True))
                return
            emit(event)
        emit(sdu)

    def _drop(self, data: bytes | None, reason: str) -> None:
        self._emit(DroppedSdu(self.bearer.ue, self._sink.frame, self.now, self.bearer, data, reason))

    def _left_out(self, previous: int) -> None:
        """Exempts what the UE may have discarded where it skipped numbers, after the SDU at `previous`."""
        if value := self.bearer.discard_timer:
            timer = RadioTimer.of(value)
            reason = f"the UE skipped PDCP numbers, as it may when its discardTimer of {timer} ends"
            if (since := previous - timer.longest) <= (until := self.now - timer.shortest):
                self.exempt_discarded(reason, since, until, cause_span=(previous, self.now))
