"""A data radio bearer's PDCP (TS 36.323 6.2, TS 38.323 6.2): PDUs in, SDUs and doubts out."""

from copy import copy
from dataclasses import replace

from tcaudit.model.doubts import CaptureGap, ExemptionKind, GapKind, Scope
from tcaudit.model.events import Bearer, DroppedSdu, Sdu
from tcaudit.protocols.pdcp.data import DownlinkWay, UplinkWay
from tcaudit.protocols.pdcp.entity import Entity
from tcaudit.protocols.pdcp.protection import Closed, PdcpConfig, Protection
from tcaudit.protocols.pdcp.security import AsSecurity
from tcaudit.protocols.rlc.acknowledgements import Receipts
from tcaudit.protocols.rlc.flush import MAX_HELD, FlushReason, Waits
from tcaudit.protocols.rlc.reorder import REMEMBERED, Hole
from tcaudit.protocols.rlc.timers import Timer
from tcaudit.protocols.rlc.upper import NO_COUNT, Unacknowledged
from tcaudit.protocols.rrc.message import PdcpTimers
from tcaudit.protocols.sink import EventSink

_new_tuple = tuple.__new__


class DataBearer(Entity):
    carries_data = True

    def __init__(
        self,
        sink: EventSink,
        security: AsSecurity,
        waits: Waits,
        bearer: Bearer,
        config: PdcpConfig,
        *,
        from_start: bool,
    ) -> None:
        super().__init__(sink, waits)
        self.bearer = bearer
        self.config = config
        self.receipts = Receipts(sink, lambda: self.bearer.ue, bearer.name)
        self._security = security
        self._emit = sink.emit
        self._reordering: Timer | None = None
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
        self._configure_ways()

    def use_timers(self, timers: PdcpTimers | None, *, out_of_order: bool | None = None) -> None:
        if timers:
            self._reordering = timers.reordering
            self.bearer = replace(self.bearer, discard_timer=timers.discard)
        self._out_of_order = self._out_of_order or bool(out_of_order)
        self._configure_ways()

    def reestablish(self, *, resumes: bool = False) -> None:
        """An AM bearer keeps its counts, except over a suspension (TS 36.323 5.2.1.1, TS 38.323 5.1.4)."""
        if resumes or self.bearer.acknowledged is False:
            self._restart(from_start=True)
        else:
            for way in self.ways:
                way.expect_copies()
            self.rekey()

    def rekey(self) -> None:
        self.protection = Protection(self._security, self.bearer, self.config, self._hidden_counts)

    def receive(self, downlink: bool, pdu: bytes, frame: int, time: int) -> int:
        way = self._down if downlink else self._up
        header = way.header
        if len(pdu) <= header or not pdu[0] & 0x80:
            self._read_control(downlink, pdu, time)
            return NO_COUNT
        number = (pdu[0] << 8 | pdu[1] if header == 2 else int.from_bytes(pdu[:header])) & way.mask
        count, protection = way.expected, self.protection
        in_order = way.calm and number == count & way.mask
        if not in_order:
            count = way.count_of(number)
        data: bytes | Closed | None
        if protection.plain[downlink]:
            data = pdu[header:]
        else:
            data = protection.open(downlink, count, pdu, header, counted=way.from_start)
            if isinstance(data, Closed):
                return self._closed(downlink, count, data, frame, time)
        if in_order and not self._waits.blocking:
            way.expected, way.frame, way.time = count + 1, frame, time
            if way.hidden:
                way.hashes[count % REMEMBERED] = hash(data)
            self._emit(_new_tuple(Sdu, (self.bearer, downlink, data, frame, time, None)))
            return count
        self._put(downlink, count, data, frame, time)
        return count

    def skipping(self, downlink: bool, hole: Hole) -> None:
        super().skipping(downlink, hole)
        if hole.restart:  # so the hyper frame is in doubt
            self.ways[downlink].from_start = False
            self.protection.doubt(downlink)

    def tell(self, downlink: bool, hole: Hole) -> None:
        bearer, side = self.bearer, "downlink" if downlink else "uplink"
        # Without RLC's numbers, what the UE discarded looks like a loss.
        discarded = not downlink and self._up.hidden and self.ungranted > self._up.time
        certain = hole.certain and not discarded
        if not certain:
            reason = f"{side} numbers of {bearer.name} are missing, which may be the capture's fault"
        else:
            cause = "the capture" if bearer.acknowledged else "the radio or the capture"
            reason = f"{side} sequence numbers of {bearer.name} show that {cause} lost data"
        last = hole.until or (self._sink.frame, self.now)
        spot = CaptureGap(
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
        (self._emit if downlink else self._waits.tell_uplink)(spot)

    def invalid(self, downlink: bool, what: str) -> None:
        if downlink:
            self._drop(None, f"a PDU of it has an invalid {what}")
        else:
            reason = f"one uplink {what} of {self.bearer.name} is damaged"
            ue, name = self.bearer.ue, self.bearer.name
            self._sink.unread(
                f"damaged {what}", GapKind.DAMAGED, Scope.UL_DATA, reason=reason, ue=ue, bearer=name
            )

    def dropped(self, pdu: bytes | None, reason: str) -> None:
        way, data = self._down, None
        if pdu and not pdu[0] & 0x80:  # a control PDU
            return
        if pdu and len(pdu) > way.header:
            count = way.nearest_count(int.from_bytes(pdu[: way.header]) & way.mask)
            opened = self.protection.open(True, count, pdu, way.header, counted=way.from_start)
            data = opened if isinstance(opened, bytes) else None
            if way.hidden:
                way.explain(count)
        self._drop(data, reason)

    def doubtful(self, since: int, until: int) -> None:
        reason = "the UE's reordering timer may have ended before a missing PDU came"
        self._exempt(ExemptionKind.UNACKNOWLEDGED, reason, since, until, Scope.DL_DATA)

    def unacknowledged(self, sent: Unacknowledged, *, ends: bool) -> None:
        sdus, heard = [one for one in sent.sdus if one[3] != NO_COUNT], self._waits.in_touch
        self.receipts.add(sdus, polled=sent.polled, heard=heard, broke=self.now if ends else heard)
        if len(self._down.unconfirmed) > MAX_HELD:
            self._down.unconfirmed.clear()
        self._down.unconfirmed.update(one[3] for one in sdus)

    def finish(self) -> None:
        """No later number shows the loss of a piece of the last SDU."""
        super().finish()
        for leg in self.legs:
            if frame := leg.receivers[False].unfinished(self._up.time):
                ue, name = self.bearer.ue, self.bearer.name
                reason = f"the capture has only a part of the last uplink SDU on {name}"
                spot = CaptureGap(
                    frame,
                    self._up.time,
                    GapKind.LOST,
                    reason,
                    Scope.UL_DATA,
                    ue,
                    name,
                    count=1,
                    certain=False,
                )
                self._emit(spot)

    def tell_receipts(self) -> None:
        """Put off after a reset, since a PDCP status report may still confirm them."""
        self.receipts.tell(self._down.delayed_until)

    @property
    def last_return(self) -> int:
        return self._up.time

    def keep_protection(self) -> Protection:
        """As it is now, whatever keys come."""
        self.protection.keep_keys(copy(self._security))
        return self.protection

    def _start(self, from_start: bool) -> None:
        up, down = self.config.sn_bits
        self._up = UplinkWay(up, self, self._waits, self._deliver, self._left_out, from_start=from_start)
        self._down = DownlinkWay(down, self, self._waits, self._deliver, self._drop, from_start=from_start)
        self.ways, self._hidden_counts = [self._up, self._down], [0, 0]
        self._configure_ways()
        self.rekey()

    def _restart(self, *, from_start: bool) -> None:
        for way in self.ways:
            way.expire(self.now, FlushReason.RESET)
        self.tell_receipts()
        self._start(from_start)

    def _configure_ways(self) -> None:
        down = self._down
        down.timer, down.out_of_order = self._reordering, self._out_of_order
        down.reorders = self.config.nr or self._reordering is not None
        for way in self.ways:
            way.windowless = not down.reorders and self.bearer.acknowledged is False
        self.review_legs()

    def _put(self, downlink: bool, count: int, data: bytes | None, frame: int, time: int) -> None:
        way = self.ways[downlink]
        if downlink and self.receipts and count >= way.expected and not self.resetting:
            self.tell_receipts()  # the sender has gone on to new data
        restarts = way.restarts
        way.put(count, data, hash(data), frame, time, len(data or b""))
        if way.restarts != restarts:
            self.protection.doubt(downlink)

    def _closed(self, downlink: bool, count: int, why: Closed, frame: int, time: int) -> int:
        if why is Closed.FORGED and count >= self._down.expected:
            self._down.explain(count)
            self._drop(None, "its MAC-I is wrong")
            return NO_COUNT
        if why is not Closed.FORGED and count >= self.ways[downlink].expected:
            kind, reason = GapKind.CIPHERED, self._security.why_no_keys()
            if why is Closed.COMPRESSED:
                kind, reason = GapKind.COMPRESSED, f"{self.bearer.name} uses header compression"
            ue, name, what = self.bearer.ue, self.bearer.name, f"{why.name.lower()} PDCP data"
            self._sink.unread(
                what, kind, Scope.data(downlink), reason=reason, ue=ue, bearer=name, holds="sdu"
            )
        self._put(downlink, count, None, frame, time)
        return count

    def _read_control(self, downlink: bool, pdu: bytes, time: int) -> None:
        """Only a status report matters (TS 36.323 6.2.6, TS 38.323 6.2.3.1). It is about the other way."""
        way = self.ways[not downlink]
        start = 5 if self.config.nr else 2 if self.config.sn_bits[not downlink] == 12 else 3
        if pdu[0] & 0x80:
            self.invalid(downlink, "PDCP header")
        elif not pdu[0] & 0x70 and len(pdu) >= start and self.bearer.acknowledged is not False:
            bitmap = pdu[start : start + MAX_HELD // 8]
            named = way.read_report(int.from_bytes(pdu[:start]), bitmap, time)
            if not downlink:
                last = min(named) + len(bitmap) * 8
                self.receipts.confirm(lambda count: count <= last and count not in named)
                self._down.unconfirmed = {one for one in self._down.unconfirmed if one > last or one in named}
                self.tell_receipts()

    def _deliver(self, downlink: bool, data: bytes, frame: int, time: int) -> None:
        (self._emit if downlink else self._waits.tell_uplink)(
            Sdu(self.bearer, downlink, data, frame, time, None)
        )

    def _drop(self, data: bytes | None, reason: str) -> None:
        self._emit(DroppedSdu(self.bearer.ue, self._sink.frame, self.now, self.bearer, data, reason))

    def _left_out(self, previous: int) -> None:
        """The UE skips the numbers of what it discards. That came after the SDU before it."""
        if value := self.bearer.discard_timer:
            timer = Timer.of(value)
            reason = f"the UE skipped PDCP numbers, as it may when its discardTimer of {timer} ends"
            if (since := previous - timer.longest) <= (until := self.now - timer.shortest):
                self._exempt(ExemptionKind.DISCARD_TIMER, reason, since, until, Scope.UL_DATA)

    def _exempt(self, kind: ExemptionKind, reason: str, since: int, until: int, affects: Scope) -> None:
        ue, name = self.bearer.ue, self.bearer.name
        self._sink.exempt(kind, reason, ue, bearer=name, since=since, until=until, affects=affects)
