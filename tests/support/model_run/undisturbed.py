"""A model test system and a model UE, written from TS 36.509 5.4 apart from the product's rules.

`play` makes a run from a seed. Given a fault, one UE or its SS commits it in one test case.
"""

import random

from support.forge import Wire, ip_packet, mode_a, mode_b

# fault -> the loop mode that it needs, and the one error that it must give
FAULTS = {
    "unscaled": ("A", "mode-a-size"),
    "zero-padded": ("A", "mode-a-content"),
    "bit-flipped": ("A", "mode-a-content"),
    "other-bearer": ("A", "mode-a-bearer"),
    "dropped": ("AB", "sdu-missing"),
    "swapped": ("AB", "sdu-order"),
    "own-data": ("AB", "sdu-unexpected"),
    "keeps-looping": ("AB", "uplink-while-open"),
    "timer-short": ("B", "mode-b-early"),
    "timer-long": ("B", "mode-b-late"),
    "timer-twice": ("B", "mode-b-rearmed"),
    "addresses-swapped": ("B", "mode-b-modified"),
    "filters-ignored": ("B", "mode-b-bearer"),
    "not-ip": ("B", "mode-b-not-ip"),
    "open-unanswered": ("AB", "no-response"),
    "answered-twice": ("AB", "unsolicited-response"),
    "not-activated": ("AB", "close-without-test-mode"),
    "activated-late": ("AB", "activate-after-bearer"),
    "closed-twice": ("AB", "close-while-closed"),
    "opened-twice": ("AB", "open-without-loop"),
    "deactivated-twice": ("AB", "deactivate-without-test-mode"),
}
_NEED_TWO_BEARERS = ("other-bearer", "filters-ignored")
_NEED_DISTINCT_SDUS = ("swapped", "other-bearer")


def play(seed, fault=None):
    """The wire, and the SDUs down and up of each loop."""
    chance = random.Random(seed)
    wire = Wire(nr=fault not in _NEED_TWO_BEARERS and chance.random() < 0.3)
    cases = [chance.randint(1, 2) for _ in range(chance.randint(1, 3))]
    ue = chance.randrange(len(cases))
    faulty = (ue, chance.randrange(cases[ue]))
    loops = []
    for ue, count in enumerate(cases):
        phone = wire.phone(chance.uniform(0, 8), round_trip=chance.uniform(0.01, 0.2))
        for case in range(count):
            own = fault if (ue, case) == faulty else None
            loops.append(_Case(phone, random.Random(f"{seed} {ue} {case}"), own).run())
    return wire, [counts for _, counts in sorted(loops)]


class _Case:
    def __init__(self, phone, chance, fault):
        self.phone, self.chance, self.fault = phone, chance, fault
        self.mode = chance.choice(FAULTS[fault][0] if fault else "AB")
        most = 1 if phone.wire.nr else chance.choice([1, 1, 2, 4, 8])
        self.bearers = [phone.DEFAULT + index for index in range(max(most, 1 + (fault in _NEED_TWO_BEARERS)))]
        self.identical = fault not in _NEED_DISTINCT_SDUS and chance.random() < 0.3
        self.last_out = {}  # by uplink bearer: a conforming UE is first in, first out
        self.counts = [0, 0]
        self.sizes = {}
        self.delay = 0

    def run(self):
        phone, fault, activate = self.phone, self.fault, "0f8400" if self.mode == "A" else "0f8401"
        phone.attach(None if fault in ("not-activated", "activated-late") else activate)
        if fault == "activated-late":
            phone.command(activate)
        for bearer in self.bearers[1:]:
            phone.dedicated_bearer(bearer)
        close = self.close_message()
        closed_at = phone.send(close).now
        self.at_the_edge()
        phone.wait(phone.round_trip).reply("0f81").wait(0.5)
        if fault == "closed-twice":
            phone.command(close)
        (self.loop_a if self.mode == "A" else self.loop_b)()
        self.finish()
        return closed_at, tuple(self.counts)

    def close_message(self):
        chance = self.chance
        if self.mode == "B":
            timed = self.fault in ("timer-short", "timer-long", "timer-twice")
            self.delay = chance.choice([3, 5, 20] if timed else [0, 1, 2, 5, 20])
            return mode_b(self.delay)
        for bearer in self.bearers:
            octets = chance.choice([None, 0, 64, 200, 1520] + ([] if self.fault else [1, 8]))
            self.sizes[bearer] = (
                chance.choice([150, 600]) if self.fault and bearer in self.bearers[:2] else octets
            )
        nr = (True,) if self.phone.wire.nr else ()
        first = self.phone.DEFAULT
        return mode_a(
            *((bearer - first + 1, size * 8, *nr) for bearer, size in self.sizes.items() if size is not None)
        )

    def sdu(self, bearer):
        number = 0 if self.identical else self.counts[1] + 1
        size = 60 if self.identical else self.chance.randint(20, 110)
        payload = random.Random(number).randbytes(size)
        return ip_packet(payload, port=6000 + bearer, number=number)

    def expected(self, bearer, sdu):
        size = self.sizes.get(bearer)
        return sdu if size is None else (sdu * 1520)[:size]

    def send(self, bearer, at=None):
        sdu = self.sdu(bearer)
        self.counts[1] += 1
        self.phone.down(sdu, bearer, at=at, flow=1 if self.phone.wire.nr else None)
        return sdu

    def give_back(self, bearer, data, ready):
        at = max(
            ready + self.phone.round_trip * self.chance.uniform(0.5, 1), self.last_out.get(bearer, 0) + 0.0002
        )
        if data:
            self.last_out[bearer] = at
            self.counts[0] += 1
            self.phone.up(data, bearer, at=at)

    def at_the_edge(self):
        """An SDU between CLOSE and its COMPLETE may or may not return."""
        if self.chance.random() < 0.3 and not self.delay:
            bearer = self.bearers[0]
            sdu = self.send(bearer)
            if self.chance.random() < 0.5 or (self.fault == "dropped" and self.identical):
                if self.fault != "dropped" or not self.identical:
                    self.give_back(bearer, self.expected(bearer, sdu), self.phone.now)
                else:  # one of the identical SDUs would be free to vanish, and hide the fault
                    self.phone.wire.items.pop()
                    self.counts[1] -= 1

    def burst(self, count):
        """(bearer, SDU, time). The first two go on the first bearer, and faults are committed on those."""
        sent = []
        for index in range(count):
            bearer = self.bearers[0] if index < 2 else self.chance.choice(self.bearers)
            sent.append((bearer, self.send(bearer), self.phone.now))
            self.phone.wait(self.chance.uniform(0.001, 0.08))
        return sent

    def return_all(self, sent, not_before=0, faulty=True):
        returns = [[bearer, self.expected(bearer, sdu), max(time, not_before)] for bearer, sdu, time in sent]
        if faulty:
            self.spoil(returns, sent[0][1])
        for bearer, data, ready in returns:
            self.give_back(bearer, data, ready)
        self.phone.now = max(self.phone.now, *self.last_out.values(), 0) + 0.01

    def spoil(self, returns, source):
        first, data = returns[0], returns[0][1]
        changed = {
            "unscaled": source,
            "zero-padded": source.ljust(len(data), b"\0"),
            "bit-flipped": data[:-1] + bytes([data[-1] ^ 0x10]) if data else b"",
            "addresses-swapped": data[:12] + data[16:20] + data[12:16] + data[20:],
            "dropped": b"",
        }
        first[1] = changed.get(self.fault, data)
        if self.fault in _NEED_TWO_BEARERS:
            first[0] = self.bearers[1]
        elif self.fault == "swapped":
            first[1], returns[1][1], first[2] = returns[1][1], data, returns[1][2]
        elif self.fault == "own-data":
            returns.insert(
                1, [first[0], ip_packet(bytes(range(130)), port=53, source=(10, 0, 0, 2)), first[2]]
            )

    def loop_a(self):
        self.return_all(self.burst(self.chance.randint(2, 20)))

    def loop_b(self):
        phone, chance, delay = self.phone, self.chance, self.delay
        if self.fault == "not-ip":
            phone.down(b"no IP header here, only words")
            self.counts[1] += 1
        sent = self.burst(chance.randint(2, 8))
        factor = {"timer-short": chance.uniform(0.3, 0.75), "timer-long": chance.uniform(1.5, 2)}
        expiry = sent[0][2] + delay * factor.get(self.fault, chance.uniform(0.92, 1.08))
        if expiry - phone.now > 1.5 and expiry - sent[0][2] < 1.1 * delay and chance.random() < 0.5:
            phone.wait(0.5).release()
            paged = expiry - phone.now > 2 and chance.random() < 0.3
            phone.now = phone.now + 0.5 if paged else expiry + phone.round_trip / 2
            expiry = max(expiry, phone.service_request(paged).now)
        self.return_all(sent, expiry)
        later = (
            self.burst(chance.randint(2, 4)) if self.fault == "timer-twice" or chance.random() < 0.7 else []
        )
        if later:
            self.return_all(later, later[0][2] + delay if self.fault == "timer-twice" else 0, faulty=False)

    def finish(self):
        phone, fault, bearer = self.phone.wait(1.5), self.fault, self.bearers[0]
        if self.chance.random() < 0.3 and not fault:  # in flight at OPEN
            sdu = self.send(bearer)
            if self.chance.random() < 0.5:
                self.give_back(bearer, self.expected(bearer, sdu), phone.now + phone.round_trip / 2)
        if fault == "open-unanswered":
            phone.send("0f82").wait(3)
        else:
            phone.command("0f82")
        if fault == "answered-twice":
            phone.reply("0f83")
        elif fault == "opened-twice":
            phone.command("0f82")
        sdu = ip_packet(b"sent with the loop open")
        phone.wait(1).down(sdu)
        if fault == "keeps-looping":
            phone.wait(phone.round_trip).up(self.expected(bearer, sdu))
        phone.wait(0.5).command("0f86")
        if fault == "deactivated-twice":
            phone.command("0f86")
        phone.detach(switch_off=self.chance.random() < 0.5)
