"""PDCP (TS 36.323 6.2, TS 38.323 6.2): order, COUNT and deciphering, for signalling and for data."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from tcaudit.carriers.radio.reorder import Reorder
from tcaudit.carriers.radio.security import MAC_I_OCTETS, AsSecurity, SignallingPdu
from tcaudit.carriers.tap import Tap
from tcaudit.crypto.algorithms import NULL, Cipher
from tcaudit.model.doubts import Blindness, BlindSpot, Scope
from tcaudit.model.events import Bearer, Sdu
from tcaudit.model.ip import is_intact_header

_HYPER_FRAMES_SEARCHED = 64
_SEARCHES = 4
_OCTETS_TRIED = 64

_Held = tuple[bytes, int, int]  # PDU, frame, time


class _Way:
    """One direction of a PDCP entity."""

    def __init__(
        self,
        bits: int,
        deliver: Callable[[int, _Held], None],
        lost: Callable[[int], None],
        *,
        acknowledged: bool,
        from_start: bool,
    ) -> None:
        self.order = Reorder(bits, deliver, lost, acknowledged=acknowledged, from_start=from_start)
        self.header = (bits + 8) // 8
        self.mask = (1 << bits) - 1
        self.count = 0
        self.from_start = from_start


class _Entity:
    ways: list[_Way]

    def expire(self, time: int) -> None:
        for way in self.ways:
            way.order.expire(time)

    def skipping(self, downlink: bool) -> None:
        self.ways[downlink].order.restart()

    def flush(self) -> None:
        for way in self.ways:
            way.order.flush()


class SignallingBearer(_Entity):
    def __init__(
        self,
        tap: Tap,
        srb: int,
        deliver: Callable[[SignallingPdu], None],
        gap: Callable[[int], None],
        *,
        nr: bool,
        from_start: bool,
    ) -> None:
        self._tap = tap
        self._srb = srb
        self._nr = nr
        self._pass_up = deliver
        self._gap = gap
        self.ways = [self._way(downlink, from_start) for downlink in (False, True)]

    def reestablish(self) -> None:
        self.flush()
        self.ways = [self._way(downlink, from_start=True) for downlink in (False, True)]

    def receive(self, downlink: bool, pdu: bytes, frame: int, time: int) -> None:
        way = self.ways[downlink]
        if len(pdu) > way.header:  # if not, the hole that it leaves is reported
            way.order.put(
                int.from_bytes(pdu[: way.header]) & way.mask, (pdu, frame, time), frame, time, len(pdu)
            )

    def lost(self, downlink: bool, since: int) -> None:
        self._gap(since)

    def _way(self, downlink: bool, from_start: bool) -> _Way:
        def deliver(number: int, held: _Held) -> None:
            pdu, tap = held[0], self._tap
            way.count += (number - way.count) & way.mask
            here = tap.frame, tap.time
            tap.frame, tap.time = held[1:]
            self._pass_up(SignallingPdu(self._srb, downlink, way.count, pdu[: way.header], pdu[way.header :]))
            tap.frame, tap.time = here

        way = _Way(12 if self._nr else 5, deliver, self._gap, acknowledged=True, from_start=from_start)
        return way


@dataclass(frozen=True, slots=True)
class PdcpConfig:
    nr: bool
    sn_bits: tuple[int, int]
    compressed: bool = False
    mac_i: bool = False
    ciphering: int | None = None  # where it differs from the connection's
    foreign: bool = False  # NR PDCP under LTE RRC


class DataBearer(_Entity):
    def __init__(
        self, tap: Tap, security: AsSecurity, bearer: Bearer, config: PdcpConfig, *, from_start: bool
    ) -> None:
        self.bearer = bearer
        self.config = config
        self._tap = tap
        self._security = security
        self._ciphers: list[Cipher | None] = [None, None]
        self._settled = [False, False]
        self._searches = _SEARCHES
        self.ways = [self._way(downlink, from_start) for downlink in (False, True)]

    def reconfigure(self, config: PdcpConfig) -> None:
        resized, self.config = config.sn_bits != self.config.sn_bits, config
        self.rekey()
        if resized:
            self.flush()
            self.ways = [self._way(downlink, from_start=False) for downlink in (False, True)]

    def reestablish(self, *, resumes: bool = False) -> None:
        """An AM bearer keeps its counts, except over a suspension (TS 36.323 5.2.1.1, TS 38.323 5.1.4)."""
        if resumes or self.bearer.acknowledged is False:
            self.flush()
            self.ways = [self._way(downlink, from_start=True) for downlink in (False, True)]
        for way in self.ways:
            way.order.expect_copies()
        self.rekey()

    def rekey(self) -> None:
        self._ciphers, self._settled, self._searches = [None, None], [False, False], _SEARCHES

    def use_rlc(self, *, acknowledged: bool, two_way: bool, nr: bool | None) -> None:
        changed = acknowledged != self.bearer.acknowledged
        self.bearer = replace(self.bearer, acknowledged=acknowledged, two_way=two_way, nr=nr)
        if changed:
            self.ways = [self._way(downlink, self.ways[downlink].from_start) for downlink in (False, True)]

    def receive(self, downlink: bool, pdu: bytes, frame: int, time: int) -> None:
        way, size = self.ways[downlink], len(pdu)
        if size > way.header and pdu[0] & 0x80:  # not a control PDU
            number = pdu[0] << 8 | pdu[1] if way.header == 2 else int.from_bytes(pdu[: way.header])
            way.order.put(number & way.mask, (pdu, frame, time), frame, time, size)

    def lost(self, downlink: bool, since: int) -> None:
        self._report_gap(downlink, since, "RLC")

    def _report_gap(self, downlink: bool, since: int, layer: str) -> None:
        tap, side = self._tap, "downlink" if downlink else "uplink"
        cause = "the capture" if self.bearer.acknowledged else "the radio or the capture"
        reason = f"{side} {layer} sequence numbers of {self.bearer.name} show that {cause} lost data"
        where = Scope.data(downlink), self.bearer.ue, self.bearer.name
        tap.emit(BlindSpot(tap.frame, tap.time, Blindness.LOST, reason, *where, since))

    def _way(self, downlink: bool, from_start: bool) -> _Way:
        emit, new = self._tap.emit, tuple.__new__

        def deliver(number: int, held: _Held) -> None:
            pdu, frame, time = held
            data = pdu[way.header :]
            way.count += (number - way.count) & way.mask
            if self.config.compressed:
                self._unreadable(
                    downlink, held, Blindness.COMPRESSED, f"{self.bearer.name} uses header compression"
                )
                return
            if not self._settled[downlink] and not self._settle(downlink, data):
                self._unreadable(downlink, held, Blindness.CIPHERED, self._security.why_no_keys())
                return
            if cipher := self._ciphers[downlink]:
                sdap = self._sdap_octets(downlink)
                data = data[:sdap] + cipher.apply(way.count, data[sdap:])
            if self.config.mac_i:
                data = data[:-MAC_I_OCTETS]
            emit(new(Sdu, (self.bearer, downlink, data, frame, time, None)))

        way = _Way(
            self.config.sn_bits[downlink],
            deliver,
            lambda since: self._report_gap(downlink, since, "PDCP"),
            acknowledged=self.bearer.acknowledged is not False,
            from_start=from_start,
        )
        return way

    def _sdap_octets(self, downlink: bool) -> int:
        """The SDAP header is not ciphered (TS 38.323 5.8)."""
        return int(self.bearer.sdap_down if downlink else self.bearer.sdap_up)

    def _settle(self, downlink: bool, data: bytes) -> bool:
        """Chooses the cipher. Where no MAC-I vouches for key and count, an intact IP header must."""
        way, identity = self.ways[downlink], ((self.bearer.drb or 1) - 1) % 32
        candidates, sure = self._security.user_keys(self.config.ciphering, foreign_pdcp=self.config.foreign)
        data = data[self._sdap_octets(downlink) :][:_OCTETS_TRIED]
        if candidates[0][0] != NULL and is_intact_header(data):  # logged before ciphering
            candidates, sure = candidates[-1:], True
        search = not way.from_start and self._searches > 0 and len(candidates) > 1
        self._searches -= search
        for algorithm, key in candidates:
            cipher = Cipher(algorithm, key, identity, downlink) if algorithm != NULL else None
            for frames in range(_HYPER_FRAMES_SEARCHED if search and cipher else 1):
                count = way.count + frames * (way.mask + 1)
                start = data if cipher is None else cipher.apply(count, data)
                if (sure and (way.from_start or cipher is None)) or is_intact_header(start):
                    way.count, self._ciphers[downlink], self._settled[downlink] = count, cipher, True
                    return True
            sure = False
        return False

    def _unreadable(self, downlink: bool, held: _Held, kind: Blindness, reason: str) -> None:
        self._tap.harmless(f"{kind.name.lower()} PDCP data")
        where = Scope.data(downlink), self.bearer.ue, self.bearer.name
        self._tap.emit(BlindSpot(held[1], held[2], kind, reason, *where, holds="sdu"))
