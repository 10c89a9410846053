"""The UE's test loop function (TS 36.509 5.4.3 and 5.4.4), with the faults that it can be told to commit."""

from support.model_run.radio import flipped

BUFFER_OCTETS = 60_000  # table 5.4.2.1a-1


class Ue:
    def __init__(self, clock, chance, radio):
        self.clock, self.chance, self.radio = clock, chance, radio
        radio.to_ue = self.receive
        self.mode, self.sizes = None, {}
        self.delay = self.expiry = None  # T_delay_modeB as this UE's clock runs it, and its end
        self.buffer = []
        self.filters = {}  # DRB -> the port that it takes; DRB 1 takes all others while it has none
        self.allowance = None  # packets that rate control still allows
        self.paced = []
        self.overtaken = None
        self.takes_anything = False  # a fault: it delivers what its MAC, RLC or PDCP must drop

    def close(self, mode, sizes, delay):
        self.mode, self.sizes, self.delay, self.expiry = mode, sizes, delay, None

    def open(self):
        self.mode = None
        if self.chance.random() < 0.5:
            self.radio.drop_uplink()

    def receive(self, drb, sdu, data):
        held = self.radio.held_octets() + sum(len(one.data) for one in self.buffer)
        if self.mode is None and sdu.fault == "keeps-looping":
            self.radio.send(False, drb.number, sdu, self.scaled(sdu))
        elif self.mode is None or held + len(data) > BUFFER_OCTETS:
            return
        elif self.mode == "A":
            self.hand_on(sdu, drb.number, self.scaled(sdu))
        elif not self.delay:
            self.route(sdu)
        else:
            self.buffer.append(sdu)
            if self.expiry is None:
                self.expiry = self.clock.now + self.delay
                self.clock.at(self.expiry, self.expire)

    def scaled(self, sdu):
        size = self.sizes.get(sdu.drb)
        if size is None or sdu.fault == "unscaled":
            return sdu.data
        return (sdu.data * (size // len(sdu.data) + 1))[:size]

    def expire(self):
        self.delay, waiting, self.buffer = 0, self.buffer, []
        for sdu in waiting:
            self.route(sdu)

    def route(self, sdu):
        sdu.due = sdu.due or self.clock.now
        port = int.from_bytes(sdu.data[22:24])
        number = next((drb for drb, taken in self.filters.items() if taken == port), None)
        if number is None and 1 in self.filters:
            return
        if self.allowance == 0:
            self.paced.append(sdu)
            return
        if self.allowance:
            self.allowance -= 1
        self.hand_on(sdu, number or 1, sdu.data)

    def limit_rate(self, packets):
        """A UE may keep or drop what the limit held back."""
        self.allowance, waiting, self.paced = packets, self.paced, []
        for sdu in waiting if self.chance.random() < 0.5 else ():
            self.route(sdu)

    def hand_on(self, sdu, number, data):
        sdu.due = sdu.due or self.clock.now
        if sdu.fault == "swapped":
            self.overtaken = (number, sdu, data)
            return
        if sdu.fault == "bit-flipped":
            data = flipped(data)
        for _ in range({"dropped": 0, "doubled": 2}.get(sdu.fault, 1)):
            self.radio.send(False, 3 - number if sdu.fault == "other-bearer" else number, sdu, data)
        if self.overtaken and self.overtaken[0] == number:
            self.radio.send(False, *self.overtaken)
            self.overtaken = None
