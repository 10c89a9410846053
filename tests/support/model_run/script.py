"""One run: a UE is switched on, its loop is closed once or twice, and it is switched off."""

import random

from support.forge import mode_a, mode_b
from support.model_run.air import Air
from support.model_run.capture_point import Drb
from support.model_run.clock import Clock
from support.model_run.exemptions import EXEMPTIONS
from support.model_run.network import Network
from support.model_run.plan import FAULTS
from support.model_run.wire import Wire

CALM_S = 7  # between a fault and any exemption or capture gap: longer than the guard time
# The sizes of RLC's and PDCP's numbers, by NR and by AM.
_SIZES = {
    (False, False): ((5, 10), (7, 12)),
    (False, True): ((10,), (12,)),
    (True, False): ((6, 12), (12, 18)),
    (True, True): ((12, 18), (12, 18)),
}
_TIMER_RUNS = {"timer-short": (0.3, 0.75), "timer-long": (1.5, 2), "late-when-idle": (1.5, 2)}


class Run:
    """`affected` says that the exemption did cost an SDU, or hold one up."""

    def __init__(self, plan):
        self.plan, self.chance, self.clock = plan, random.Random(str(plan)), Clock()
        self.exemption = EXEMPTIONS.get(plan.exemption)
        self.needs = self.exemption.needs if self.exemption else ()
        self.point = {"air": Air, "wire": Wire}[plan.point](self.clock, self.chance, plan.system == "nr")
        if plan.point == "wire" and plan.gap in ("lost-frames", "outage"):
            self.point.numbered = True
        self.net = Network(self.clock, self.chance, self.point, self._bearers(), plan.sdus == "identical")
        self.options = (
            {"bearer_map": "1.1=nr1,1.2=nr2"} if (plan.point, plan.system) == ("wire", "nr") else {}
        )
        self.options |= (
            {"free_to_ask": True} if (plan.point, plan.fault) == ("wire", "late-when-idle") else {}
        )
        self.when = plan.fault and FAULTS[plan.fault].when
        self.affected, self.fault_span = False, None
        self._play()

    @property
    def verdict(self):
        """Of a conforming UE, where the recorder misses nothing."""
        hidden = self.exemption and self.exemption.hidden_on_wire and self.plan.point == "wire"
        return "inconclusive" if hidden else "pass"

    def _bearers(self):
        chance, plan, nr = self.chance, self.plan, self.plan.system == "nr"
        two = "two" in self.needs or plan.fault == "other-bearer" or chance.random() < 0.3
        only_am = {"am", f"am-on-{plan.point}", f"am-in-{plan.system}"} & set(self.needs)
        traced = (plan.point, plan.gap) == ("air", "missing-direction")  # by the STATUS PDUs alone
        discard = chance.choice([100, 300, 500]) if "discard" in self.needs else None
        sdap = (chance.random() < 0.5, True) if nr and plan.mode == "B" else (False, False)
        drbs = []
        for number in range(1, 2 + two):
            am = "um" not in self.needs and bool(only_am or traced or chance.random() < 0.6)
            drbs.append(Drb(number, am, *map(chance.choice, _SIZES[nr, am]), discard, *sdap))
        return drbs

    def _play(self):
        plan, chance, net = self.plan, self.chance, self.net
        net.switch_on("0f8400" if plan.mode == "A" else "0f8401")
        apart = self.when == "timer" or (plan.fault and self.exemption and self.exemption.lasts)
        twice = apart or plan.gap or chance.random() < 0.3
        exempt = chance.randrange(2) if twice else 0
        faulty = 1 - exempt if apart else chance.randrange(2) if twice else 0
        faulty = exempt if self.when == "exempt" else faulty
        ciphered = None
        if plan.gap == "ciphering":
            ciphered = 1 if plan.fault else chance.randrange(2)
            exempt, faulty = (1 if apart else exempt), 0
        for index in range(2 if twice else 1):
            if index == ciphered:
                net.start_ciphering()
            self.clock.wait(chance.uniform(1, 2))
            self._loop(self.exemption if index == exempt else None, plan.fault if index == faulty else None)
        self.clock.wait(2 * CALM_S if plan.fault else 0)
        net.exchange("0f86", "0f87")
        net.switch_off()

    def _loop(self, exemption, fault):
        net, clock, chance, start = self.net, self.clock, self.chance, self.clock.now
        at_edges = exemption is EXEMPTIONS["edges"]
        delay = self._close(exemption, fault, at_edges)
        # One of identical SDUs could pass for any later one, and buffered ones meet the exemption.
        early = self.plan.sdus == "distinct" and not delay and chance.random() < 0.5
        self._calm_burst(fault if early else None, calm=not (exemption and delay))
        if fault in _TIMER_RUNS:
            self.fault_span = (start, net.ue.expiry + delay)
        if not delay:
            clock.wait(CALM_S)
        if exemption:
            self._play_exemption(exemption, delay, fault)
        clock.wait_until(max(clock.now + 3, net.ue.expiry or 0) + CALM_S)
        self._calm_burst(None if early else fault)
        clock.wait(CALM_S if fault else chance.uniform(1, CALM_S))
        self._open(fault, at_edges)
        if fault and self.fault_span and self.plan.sdus == "identical":
            self.fault_span = (self.fault_span[0], clock.now)

    def _close(self, exemption, fault, at_edge):
        net, chance, sizes, delay = self.net, self.chance, {}, 0
        if self.plan.mode == "B":
            timed = fault in _TIMER_RUNS or (exemption and exemption.idle)
            delay = chance.choice([8, 12, 20] if timed else [0, 0, 2, 3, 5])
            command = mode_b(delay)
        else:
            for drb in net.radio.drbs if "unscaled" not in self.needs else ():
                if size := chance.choice([150, 300] if fault == "unscaled" else [None, 64, 200]):
                    sizes[drb.number] = size
            command = mode_a(*((number, 8 * size, *[True] * self.point.nr) for number, size in sizes.items()))
        bounds = _TIMER_RUNS.get(fault, (0.93, 1.07))
        if at_edge:
            net.traffic(0.04, 4)
        net.exchange(
            command, "0f81", lambda: net.ue.close(self.plan.mode, sizes, delay * chance.uniform(*bounds))
        )
        self.clock.wait(chance.uniform(0.05, 0.5))
        return delay

    def _calm_burst(self, fault, calm=True):
        """The fault is committed on one of its SDUs, and the next goes the same way."""
        net, chance, start = self.net, self.chance, self.clock.now
        count = chance.randint(3, 6)
        faulty = chance.randrange(count - 1) if fault and self.when == "sdu" else -2
        for index in range(count):
            own = fault if index == faulty else None
            net.send(1 if index in (faulty, faulty + 1) else None, calm=calm, fault=own)
            self.clock.wait(chance.uniform(0.02, 0.12))
        if faulty >= 0:
            self.fault_span = (start, self.clock.now)

    def _play_exemption(self, exemption, delay, fault):
        net, start = self.net, self.clock.now
        if not exemption.idle:
            self.clock.wait_until((net.ue.expiry or start) + self.chance.uniform(-1, 0.8))
        net.ue.takes_anything = fault == "undeliverable-returned"
        if fault == "flipped-meanwhile":
            net.radio.flip_after = self.clock.now + self.chance.uniform(0, 0.6)
        shown = exemption.play(net)
        self.clock.wait_until(max(self.clock.now + 3, net.ue.expiry or 0) + 1)
        met = [sdu for sdu in net.sdus if (sdu.due or sdu.sent) >= start]
        waits = [sdu.returned - (sdu.due if delay else sdu.sent) for sdu in met if sdu.returned]
        self.affected = bool(shown) or len(waits) < len(met) or max(waits, default=0) > 0.06

    def _open(self, fault, at_edge):
        net, clock, start = self.net, self.clock, self.clock.now
        if at_edge:
            net.traffic(0.06, 5)
            clock.wait(0.03)
            net.traffic(0.06, 3)
        net.exchange("0f82", None if fault == "open-unanswered" else "0f83", net.ue.open)
        clock.wait(CALM_S if fault else 1)
        if at_edge and not all(sdu.returned for sdu in net.sdus[-5:]):
            self.affected = True
        net.send(1, fault=fault if fault == "keeps-looping" else None)
        clock.wait(1)
        if fault and self.when == "opening":
            self.fault_span = (start, clock.now + 2)
