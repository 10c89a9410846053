"""What keeps a conforming UE from returning an SDU, or delays it. Each plays one such span."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from support.model_run.nas import PORTS
from support.model_run.ue import BUFFER_OCTETS

POINTS, SYSTEMS = ("air", "wire"), ("lte", "nr")


class ExemptionCase(NamedTuple):
    play: Callable  # returns True if it takes effect without costing an SDU of the traffic
    modes: str = "AB"
    points: tuple[str, ...] = POINTS  # the others would show no trace of the loss
    systems: tuple[str, ...] = SYSTEMS
    idle: bool = False  # in mode B it takes the connection away, so T_delay_modeB must be running
    hidden_on_wire: bool = False  # there the UE just seems late, and the verdict is inconclusive
    lasts: bool = False  # to the end of its loop, so only a fault in another one is outside it
    needs: tuple[str, ...] = ()  # "am", "am-on-wire", "am-in-lte", "um", "two", "discard", "unscaled"


def possible(point, system):
    return [name for name, one in EXEMPTIONS.items() if point in one.points and system in one.systems]


def _go_idle(net):
    net.clock.wait(net.chance.uniform(0.3, 1.5))
    net.release()


def _come_back(net):
    """The UE may have dropped its data meanwhile (TS 36.523-1 8.1.2.2), and then it has to be paged."""
    dropped = net.chance.random() < 0.5
    if dropped:
        net.radio.drop_uplink()
        net.clock.wait(net.chance.uniform(1, 8))
        net.page()
    net.ask(paged=dropped)
    net.serve(net.nas.SERVICE_ACCEPT)


def release(net):
    """Nothing keeps the idle UE from asking."""
    _go_idle(net)
    net.clock.wait_until(net.ue.expiry)
    net.ask()
    net.serve(net.nas.SERVICE_ACCEPT)


def wait_time(net):
    _go_idle(net)
    paged = net.chance.random() < 0.5
    net.clock.wait_until(net.ue.expiry - net.chance.uniform(0.5, 2) * paged)
    if paged:
        net.page()
    net.point.request("mt-Access" if paged else "mo-Data")
    net.clock.wait(0.01)
    seconds = net.chance.randint(8, 16)
    net.point.reject(seconds)
    net.clock.wait(seconds + 0.02)
    _come_back(net)


def barring(net):
    _go_idle(net)
    net.clock.wait_until(net.chance.uniform(net.clock.now, net.ue.expiry - 0.5))
    net.point.broadcast("p00")
    net.clock.wait_until(net.ue.expiry + net.chance.uniform(6, 30))
    net.point.broadcast(None)
    net.clock.wait(net.chance.uniform(0, 5.2))  # T303 or T390 runs on, for up to 1.3 times the barring time
    _come_back(net)


def back_off(net):
    """A release after the expiry leaves the rest of the loop unspecified (TS 36.509 5.4.4.11)."""
    _go_idle(net)
    paged = net.chance.random() < 0.5
    net.clock.wait_until(net.ue.expiry - net.chance.uniform(1, 2) * paged)
    if paged:
        net.page()
    net.ask(paged)
    seconds = 2 * net.chance.randint(3, 30)
    net.say(True, net.nas.congestion(seconds))
    net.turn()
    net.release()
    net.clock.wait(seconds)
    _come_back(net)


def late_bearer(net):
    _go_idle(net)
    net.clock.wait_until(net.ue.expiry)
    net.ask()
    net.serve(net.nas.SERVICE_ACCEPT, bearers_after=net.chance.uniform(1.5, 4))


def released_bearer(net):
    net.traffic(0.3, 12)
    net.clock.wait(net.chance.uniform(0.05, 0.25))
    net.send(2)
    net.clock.wait(net.chance.uniform(0.002, 0.01))
    net.change_bearers((), net.radio.drbs[1:], *net.nas.release_second_bearer())
    net.ue.filters.pop(2)


def rate_control(net):
    net.traffic(3, 10)
    net.clock.wait(net.chance.uniform(0, 1))
    packets = net.chance.randint(1, 3)
    net.exchange(*net.nas.rate(packets), lambda: net.ue.limit_rate(packets))
    net.clock.wait(net.chance.uniform(3, 20))
    net.exchange(*net.nas.rate(None), lambda: net.ue.limit_rate(None))


def _fade(net, seconds):
    """The base station goes on sending to a UE that hears nothing."""
    net.traffic(seconds + 1, 10)
    net.clock.wait(net.chance.uniform(0.1, 0.6))
    net.radio.audible = False


def _reestablish(net, resend=True):
    net.radio.running = False
    net.point.reestablish()
    net.radio.reestablish(resend)
    net.clock.wait(net.chance.uniform(0.01, 0.3))
    net.point.take_up(net.radio.drbs)
    net.radio.run()


def link_failure(net, resend=True):
    """The wire shows it only if another base station takes the UE. If not, it must not look like a delay."""
    moves = net.point.NAME == "wire" and net.chance.random() < 0.5
    seconds = net.chance.uniform(0.5, 3)
    if net.point.NAME == "wire" and not moves and net.ue.expiry:
        net.clock.wait_until(net.ue.expiry + 0.5)
        seconds /= 3
    _fade(net, seconds)
    net.clock.wait(seconds)
    _reestablish(net, resend)
    if moves:
        net.point.arrive(net.radio.drbs)


def unacknowledged_data(net):
    link_failure(net, resend=False)


def undelivered_command(net):
    """The test system sends OPEN UE TEST LOOP into an outage. It will send it again."""
    net.clock.wait_until((net.ue.expiry or 0) + 0.5)
    net.radio.audible = False
    net.clock.wait(net.chance.uniform(0.05, 0.5))
    pdu = net.say(True, "0f82", heard=False)
    net.clock.wait(net.chance.uniform(0.5, 7))
    net.point.not_delivered(pdu)
    _reestablish(net)
    return True


def lost_connection(net):
    """No cell takes the UE back, so NAS recovers (TS 24.301 5.5.3.2.2 i, TS 24.501 5.5.1.3.2 f)."""
    net.clock.wait(net.chance.uniform(0.2, 0.6))
    net.radio.audible = False
    net.traffic(0.8, 4)
    net.clock.wait(net.chance.uniform(1, 2))
    net.release(lost=True)
    net.clock.wait(net.chance.uniform(0.5, 1.5))
    net.connect(net.nas.protect(False, net.nas.UPDATE[0], kind=1), "mo-Signalling")
    net.serve(net.nas.UPDATE[1])


def handover(net):
    net.traffic(0.6, 14)
    net.clock.wait(net.chance.uniform(0.1, 0.3))
    net.radio.running = False
    net.point.command_handover(net.radio.drbs)
    net.radio.reestablish()
    for (_, down), entity in net.radio.entities.items():
        if not entity.drb.acknowledged and not down and net.chance.random() < 0.7:
            entity.waiting.clear()  # RLC had them already
    net.traffic(0.03, 1)
    net.clock.wait(net.chance.uniform(0.04, 0.25))
    net.point.arrive(net.radio.drbs)
    net.radio.run()


def suspension(net):
    net.clock.wait(net.chance.uniform(0.3, 1.5))
    net.radio.stop()
    net.point.suspend()
    if net.ue.mode == "B":
        net.clock.wait_until(net.ue.expiry)
    else:
        net.clock.wait(net.chance.uniform(1, 10))
        if net.point.nr:  # the core does not know, and its data makes the base station page
            net.send()
            net.clock.wait(0.02)
        if not (net.point.nr and net.point.NAME == "wire"):
            net.point.page()
        net.clock.wait(net.chance.uniform(0.1, 0.4))
    net.point.resume(net.radio.drbs, "mo-Data" if net.ue.mode == "B" else "mt-Access")
    net.radio.run()
    net.traffic(0.2, 3)
    return True


def discard_timer(net):
    """TS 36.523-1 7.3.6.1."""
    seconds = net.radio.drbs[0].discard_ms / 1000 + net.chance.uniform(0.3, 1.5)
    net.traffic(seconds + 0.5, 10)
    net.clock.wait(net.chance.uniform(0, 0.3))
    net.radio.granting = False
    net.clock.wait(seconds)
    net.radio.run()


def refused_data(net):
    net.traffic(1.5, 10)
    net.clock.wait(net.chance.uniform(0.1, 0.5))
    net.refusing = True
    net.clock.wait(net.chance.uniform(0.3, 0.8))
    net.refusing = False


def undeliverable_pdu(how, net):
    net.traffic(0.6, 6)
    net.clock.wait(net.chance.uniform(0.1, 0.5))
    entity, sdu = net.radio.entities[1, True], net.new_sdu(1)
    net.point.undeliverable(how, entity.drb, entity.next_count, sdu.data)
    if net.ue.takes_anything:
        net.ue.receive(entity.drb, sdu, sdu.data)
    entity.next_count += how == "bad-length-indicator"
    net.radio.acknowledge_later(entity)
    return True


def changing_filters(net):
    """TS 36.523-1 10.9.1. For a while the default bearer has a filter too, and some packets match none."""

    def change(number, port):
        net.exchange(*net.nas.filter(number, port), lambda: net.ue.filters.update({number: port}))

    net.clock.wait_until((net.ue.expiry or 0) - net.chance.uniform(0, 0.5))
    net.traffic(0.8, 20)
    for number, port in ((2, PORTS[2]), (1, PORTS[0]), (2, PORTS[1])):
        net.clock.wait(net.chance.uniform(0.05, 0.25))
        change(number, port)


def full_buffer(net):
    for _ in range(BUFFER_OCTETS // 1400 + net.chance.randint(2, 6)):
        net.send(1, size=1400)
        net.clock.wait(0.0001)


def edges(net):
    """The script plays these, around CLOSE and OPEN UE TEST LOOP."""


# The PDUs that a UE must drop, and where they can occur. LTE's PDCP has a window only over AM.
UNDELIVERABLE = {
    "reserved-lcid": (SYSTEMS, ()),
    "outside-rlc-window": (SYSTEMS, ("am",)),
    "outside-pdcp-window": (SYSTEMS, ("am-in-lte",)),
    "pdcp-duplicate": (SYSTEMS, ("am-in-lte",)),
    "bad-length-indicator": (("lte",), ("um",)),
}
EXEMPTIONS = {
    "release": ExemptionCase(release, "B", idle=True),
    "wait-time": ExemptionCase(wait_time, "B", idle=True, hidden_on_wire=True),
    "barring": ExemptionCase(barring, "B", idle=True, hidden_on_wire=True),
    "back-off": ExemptionCase(back_off, "B", idle=True, lasts=True),
    "rate-control": ExemptionCase(rate_control, "B"),
    "link-failure": ExemptionCase(link_failure, needs=("am-on-wire",)),
    "lost-connection": ExemptionCase(lost_connection, "B", idle=True),
    "handover": ExemptionCase(handover),
    "suspension": ExemptionCase(suspension, idle=True),
    "late-bearer": ExemptionCase(late_bearer, "B", idle=True),
    "released-bearer": ExemptionCase(released_bearer, "A", needs=("two",)),
    "discard-timer": ExemptionCase(discard_timer, points=("air",), needs=("discard",)),
    "unacknowledged-data": ExemptionCase(unacknowledged_data, points=("air",), needs=("am",)),
    "undelivered-command": ExemptionCase(undelivered_command),
    "refused-data": ExemptionCase(refused_data, points=("wire",)),
    **{
        how: ExemptionCase(partial(undeliverable_pdu, how), points=("air",), systems=systems, needs=needs)
        for how, (systems, needs) in UNDELIVERABLE.items()
    },
    "changing-filters": ExemptionCase(changing_filters, "B", needs=("two",)),
    "full-buffer": ExemptionCase(full_buffer, needs=("unscaled",)),
    "edges": ExemptionCase(edges, lasts=True),
}
