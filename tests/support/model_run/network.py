"""The test system's procedures with one UE, message by message (TS 36.508 4.5, TS 38.508-1 4.5)."""

import random

from support.forge import ip_packet
from support.model_run.nas import PORTS, Eps, FiveGs
from support.model_run.radio import Radio, Sdu
from support.model_run.ue import Ue


class Network:
    def __init__(self, clock, chance, point, drbs, identical):
        self.clock, self.chance, self.point, self.identical = clock, chance, point, identical
        self.nas = FiveGs() if point.nr else Eps()
        self.radio = Radio(clock, chance, point, drbs)
        self.radio.to_core = self._returned
        self.ue = Ue(clock, chance, self.radio)
        self.backhaul = chance.uniform(0.001, 0.01)
        self.refusing = False
        self.released = 0  # the time of the last release
        self.sdus, self.messages = [], []

    def turn(self):
        """The time that the UE takes to answer."""
        self.clock.wait(self.chance.uniform(0.03, 0.06))

    def say(self, down, text, kind=2, heard=True):
        pdu, control = self.nas.protect(down, text, kind), text.startswith("0f")
        self.messages += [text] * control
        self.point.nas(down, pdu, control and heard, heard)
        return pdu

    def exchange(self, request, answer, act=None):
        """The UE acts at some moment between the two."""
        self.say(True, request)
        self.clock.wait(self.backhaul + self.chance.uniform(0.005, 0.03))
        if act:
            act()
        self.clock.wait(self.backhaul + self.chance.uniform(0.012, 0.03))
        if answer:
            self.say(False, answer)
        self.clock.wait(0.005)

    def switch_on(self, activate):
        point, nas, (first, *others) = self.point, self.nas, self.radio.drbs
        point.broadcast(None)
        self.clock.wait(0.2)
        self.connect(nas.ATTACH, None)
        self.say(True, nas.SECURITY_MODE[0], kind=3)
        self.turn()
        self.say(False, nas.SECURITY_MODE[1], kind=4)
        self.exchange(activate, "0f85")
        point.secure()
        if nas.REGISTERED:
            self.exchange(*nas.REGISTERED)
        self.change_bearers((first,), (), *nas.default_bearer(), first=True)
        if others:
            self.change_bearers(tuple(others), (), *nas.second_bearer(PORTS[1]))
            self.ue.filters[2] = PORTS[1]
        self.radio.run()

    def start_ciphering(self):
        """With a key that the audit does not have."""
        self.clock.wait(8)
        self.say(True, self.nas.CIPHERING, kind=3)
        self.turn()
        self.nas.cipher = self.chance
        self.say(False, self.nas.SECURITY_MODE[1], kind=4)

    def switch_off(self):
        self.say(False, self.nas.SWITCH_OFF)
        self.turn()
        self.release()

    def connect(self, nas, cause):
        self.point.request(cause)
        self.clock.wait(0.01)
        self.point.connect(nas, cause)
        self.clock.wait(0.01)

    def change_bearers(self, added, released, request=None, answer=None, first=False):
        self.point.change_bearers(added, released, request and self.nas.protect(True, request), first)
        self.clock.wait(self.backhaul)
        for drb in released:
            self.radio.remove(drb.number)
        self.turn()
        self.point.bearers_changed(added, released, first)
        if answer:
            self.say(False, answer)
        self.clock.wait(0.01)

    def release(self, lost=False):
        self.released = self.clock.now
        self.radio.stop()
        self.point.release(lost)
        self.clock.wait(0.06)

    def page(self):
        self.point.page()
        self.clock.wait(self.chance.uniform(0.02, 0.3))

    def ask(self, paged=False):
        self.connect(self.nas.service_request(paged), "mt-Access" if paged else "mo-Data")

    def serve(self, accept, bearers_after=0.0):
        self.point.secure()
        if accept:
            self.say(True, accept)
        self.clock.wait(bearers_after + 0.005)
        self.change_bearers(self.radio.drbs, (), first=True)
        self.radio.run()

    def new_sdu(self, number=None, size=None, **labels):
        chance, index = self.chance, 0 if self.identical else len(self.sdus) + 1
        number = number or chance.choice(self.radio.drbs).number
        payload = random.Random(index).randbytes(size or (60 if self.identical else chance.randint(20, 110)))
        port = PORTS[1] if self.identical else PORTS[0] if labels.get("calm") else chance.choice(PORTS)
        self.sdus.append(Sdu(ip_packet(payload, port, number=index), number, self.clock.now, **labels))
        return self.sdus[-1]

    def send(self, number=None, size=None, **labels):
        sdu = self.new_sdu(number, size, **labels)
        drb = next(drb for drb in self.radio.drbs if drb.number == sdu.drb)
        self.point.packet(True, drb, sdu.data, sdu.calm)
        if self.refusing:
            self.clock.after(2 * self.backhaul, self.point.refuse, drb)
        else:
            self.clock.after(self.backhaul, self.radio.send, True, drb.number, sdu, sdu.data)

    def traffic(self, seconds, count):
        """SDUs at random times from now on, whatever else happens."""
        for _ in range(count):
            self.clock.after(self.chance.uniform(0, seconds), self.send)

    def _returned(self, drb, sdu, data):
        sdu.returned = self.clock.now
        self.clock.after(self.backhaul, self.point.packet, False, drb, data, sdu.calm)
