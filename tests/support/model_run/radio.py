"""PDCP and RLC between base station and UE: what waits, what is lost, and what is sent again."""

import math
from collections import deque
from dataclasses import dataclass

from support.model_run.rrc import REORDERING_MS


def flipped(data):
    return data[:-1] + bytes([data[-1] ^ 0x10])


@dataclass
class Sdu:
    """One SDU of the test system, and what became of it."""

    data: bytes
    drb: int
    sent: float
    calm: bool = False  # no exemption is near
    fault: str | None = None  # that the UE commits on it
    due: float | None = None  # when the loop handed it on
    returned: float | None = None


@dataclass
class _Pdu:
    sdu: Sdu
    data: bytes
    entered: float
    count: int | None = None


class _Entity:
    """One direction of a DRB: its sender and its receiver."""

    def __init__(self, drb, down):
        self.drb, self.down = drb, down
        self.waiting, self.unacknowledged = deque(), []
        self.next_count = self.expected = 0
        self.stalled_until = 0.0
        self.owes_status = False


class Radio:
    def __init__(self, clock, chance, point, drbs):
        self.clock, self.chance, self.point = clock, chance, point
        self.entities = {(drb.number, down): _Entity(drb, down) for drb in drbs for down in (False, True)}
        self.running = False  # the DRBs are set up and not suspended
        self.audible = self.granting = True
        self.numbers_at_once = chance.random() < 0.5  # so a discarded SDU leaves a hole in the counts
        self.flip_after = math.inf  # a fault: the UE spoils the first SDU that it sends after this time
        self.to_ue = self.to_core = None

    @property
    def drbs(self):
        return tuple(entity.drb for entity in self.entities.values() if entity.down)

    def send(self, down, number, sdu, data):
        if entity := self.entities.get((number, down)):
            entity.waiting.append(_Pdu(sdu, data, self.clock.now))
            self.clock.after(0.001 if down else self.chance.uniform(0.008, 0.025), self._transmit, entity)

    def run(self):
        self.running = self.audible = self.granting = True
        for entity in self.entities.values():
            self.clock.after(0.002 if entity.down else 0.008, self._transmit, entity)
            self.clock.after(0.008, self._report, entity)

    def reestablish(self, resend=True):
        """TS 36.323 5.2, TS 38.323 5.1.2: AM sends again what is not acknowledged, and UM counts from 0."""
        for entity in self.entities.values():
            if resend or not entity.down:
                entity.waiting.extendleft(reversed(entity.unacknowledged))
            self._restart(entity, counts=not entity.drb.acknowledged)

    def stop(self):
        """A release or a suspension: the base station forgets its data."""
        self.running = False
        for entity in self.entities.values():
            if entity.down:
                entity.waiting.clear()
            self._restart(entity, counts=True)

    def drop_uplink(self):
        for entity in self.entities.values():
            if not entity.down:
                entity.waiting.clear()

    def remove(self, number):
        for down in (False, True):
            entity = self.entities.pop((number, down))
            entity.waiting.clear()
            entity.owes_status = False

    def held_octets(self):
        return sum(len(pdu.data) for one in self.entities.values() if not one.down for pdu in one.waiting)

    def acknowledge_later(self, entity):
        entity.owes_status = entity.drb.acknowledged
        self.clock.after(self.chance.uniform(0.005, 0.02), self._report, entity)
        if entity.down and entity.drb.discard_ms:
            self.clock.after(0.04, self._grant)

    def _restart(self, entity, counts):
        entity.unacknowledged, entity.owes_status = [], False
        if counts:
            entity.next_count = entity.expected = 0

    def _transmit(self, entity):
        if not self.running or not (entity.down or (self.audible and self.granting)):
            return
        drb = entity.drb
        while entity.waiting and (entity.down or self.clock.now - entity.waiting[0].entered >= 0.008):
            pdu = entity.waiting.popleft()
            if not entity.down and drb.discard_ms and self.clock.now - pdu.entered > drb.discard_ms / 1000:
                entity.next_count += self.numbers_at_once and pdu.count is None
                continue
            if pdu.count is None:
                pdu.count, entity.next_count = entity.next_count, entity.next_count + 1
                if not entity.down and self.clock.now > self.flip_after:
                    pdu.data, pdu.sdu.fault, self.flip_after = flipped(pdu.data), "bit-flipped", math.inf
            self.point.pdu(entity.down, drb, pdu.count, pdu.data, pdu.sdu.calm)
            entity.unacknowledged += [pdu] * drb.acknowledged
            if self.audible:
                self._receive(entity, pdu)

    def _receive(self, entity, pdu):
        self.acknowledge_later(entity)
        if pdu.count < entity.expected:
            return
        if pdu.count > entity.expected and (self.point.nr or not entity.drb.acknowledged):
            entity.stalled_until = self.clock.now + REORDERING_MS / 1000
        entity.expected = pdu.count + 1
        deliver = self.to_ue if entity.down else self.to_core
        self.clock.at(max(self.clock.now, entity.stalled_until), deliver, entity.drb, pdu.sdu, pdu.data)

    def _report(self, entity):
        if not (self.running and self.audible and (self.granting or not entity.down)):
            return
        if entity.owes_status:
            self.point.status(not entity.down, entity.drb)
            entity.unacknowledged, entity.owes_status = [], False

    def _grant(self):
        """The test system grants without being asked, and a UE with nothing to send pads."""
        if self.running and self.audible and self.granting and not self.held_octets():
            self.point.padding()
