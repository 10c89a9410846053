"""A logical channel: an RLC receiver for each direction."""

from functools import lru_cache
from typing import Any

from tcaudit.model.timers import RADIO_LOG_LAG
from tcaudit.protocols.rlc.flush import Waits
from tcaudit.protocols.rlc.lte import LteReceiver
from tcaudit.protocols.rlc.nr import NrReceiver
from tcaudit.protocols.rlc.receiver import RlcConfig, RlcReceiver
from tcaudit.protocols.rlc.timers import RlcTimers
from tcaudit.protocols.rlc.upper import Upper


@lru_cache(maxsize=32)
def usual_rlc(nr: bool, acknowledged: bool = True, sn_bits: int | None = None) -> RlcConfig:
    """An RLC configuration for a bearer that RRC did not show. An illegal SN length becomes the usual one."""
    lengths = ((12, 18) if acknowledged else (12, 6)) if nr else ((10, 16) if acknowledged else (10, 5))
    bits = sn_bits if sn_bits in lengths else lengths[0]
    return RlcConfig(acknowledged, (bits, bits))


class Channel:
    """One logical channel: hands data PDUs and STATUS PDUs to the receiver of the right direction."""

    def __init__(self, nr: bool, config: RlcConfig, upper: Upper, waits: Waits, *, from_start: bool) -> None:
        self.nr = nr
        self.config = config
        self.upper = upper
        self.shown = True  # the log covers its cell group
        self._waits = waits
        self._acknowledged = config.acknowledged
        kind = NrReceiver if nr else LteReceiver
        self.receivers: list[RlcReceiver[Any]] = [
            kind(config, direction, upper, waits, from_start=from_start) for direction in (False, True)
        ]

    def receive(self, downlink: bool, pdu: bytes, frame: int, time: int) -> None:
        if pdu[0] & 0x80 or not self._acknowledged:
            receiver = self.receivers[downlink]
            receiver.stale_until = 0
            receiver.put(pdu, frame, time)
        else:
            self.receivers[not downlink].read_status(pdu, time)
        if self._waits.for_rrc:
            self._waits.run_rrc()

    def is_data(self, pdu: bytes) -> bool:
        return bool(pdu[0] & 0x80) or not self._acknowledged

    def starts_anew(self, downlink: bool, pdu: bytes) -> bool:
        """The numbers begin again at 0, well after the old 0 could have been repeated."""
        receiver = self.receivers[downlink]
        return self.is_data(pdu) and receiver.is_first(pdu) and receiver.rx_next & receiver.mask > 1

    def use_timers(self, timers: RlcTimers) -> None:
        for receiver in self.receivers:
            receiver.timers = timers

    def deliver_to(self, upper: Upper) -> None:
        self.upper = upper
        for receiver in self.receivers:
            receiver.upper = upper

    def successor(self, now: int, config: RlcConfig | None = None) -> "Channel":
        """The channel after RLC re-establishment."""
        channel = Channel(self.nr, config or self.config, self.upper, self._waits, from_start=True)
        channel.use_timers(self.receivers[0].timers)
        channel.shown = self.shown
        for old, new in zip(self.receivers, channel.receivers, strict=True):
            new.stale_until, new.stale_number = now + RADIO_LOG_LAG, old.last_number
        return channel
