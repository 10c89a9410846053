"""The hot paths of GTP-U and of modes A and B give what the general paths give, on seeded runs."""

import random

import pytest

from support.forge import Wire, audit_records, ip_packet, mode_a, mode_b
from tcaudit.protocols.gtpu import hot_path
from tcaudit.run.stages import Listeners
from tcaudit.tracking.loop.loopback import Loopback

SDUS = 300
FAULTS = ("dropped", "doubled", "changed", "swapped", "pause", "stall", "dl-frame-lost")


def play(mode, seed):
    chance = random.Random(f"{mode} {seed}")
    phone = Wire(nr=chance.random() < 0.3).phone().attach("0f8400" if mode == "A" else "0f8401")
    size = chance.choice([None, 64, 400]) if mode == "A" else None
    entry = [(1, 8 * size, *[True] * phone.wire.nr)] if size else []
    phone.command(mode_a(*entry) if mode == "A" else mode_b(0)).wait(1)
    period, contents = chance.choice([0.004, 0.02, 0.2]), chance.choice([1, 1, 5, SDUS, SDUS])
    faults = {chance.randrange(100, SDUS): chance.choice(FAULTS) for _ in range(chance.randrange(4))}
    flow, free = 1 if phone.wire.nr else None, 0
    for index in range(SDUS):
        fault, number = faults.get(index), index % contents
        sdu = ip_packet(random.Random(number).randbytes(200), number=number)
        returned = (sdu * 2)[:size] if size else sdu
        if fault != "dl-frame-lost":
            phone.down(sdu, flow=flow)
        free = max(free + 0.001, phone.now + chance.uniform(0.01, 0.05) + 0.9 * (fault == "stall"))
        for _ in range({"dropped": 0, "doubled": 2}.get(fault, 1)):
            data = returned[:-1] + b"?" if fault == "changed" else returned
            phone.up(data, at=free + 0.25 * (fault == "swapped"), flow=flow)
        phone.wait(1 if fault == "pause" else period)
    phone.wait(chance.choice([0, 2])).command("0f82")
    return phone.wire.records()


@pytest.mark.parametrize("mode", "AB")
def test_the_hot_paths_change_no_result(mode, monkeypatch):
    paired, verdicts, general_path = [], set(), Loopback._uplink
    monkeypatch.setattr(Loopback, "_uplink", lambda self, ul: paired.append(ul) or general_path(self, ul))
    by_general_path = [0, 0]
    for seed in range(25):
        records, options = play(mode, seed), {"ue_buffer": 60_000 if seed % 3 else 5000}
        fast = audit_records(records, **options)
        by_general_path[0] += len(paired)
        paired.clear()
        with monkeypatch.context() as patch:
            patch.setattr(hot_path, "PROBATION", 10 * SDUS)
            slow = audit_records(records, listeners=Listeners(pair=lambda _: None), **options)
        by_general_path[1] += len(paired)
        paired.clear()
        assert (fast.findings, fast.loops, fast.steps) == (slow.findings, slow.loops, slow.steps), seed
        verdicts.add(fast.verdict)
    assert verdicts >= {"pass", "fail"}
    assert by_general_path[0] < 0.8 * by_general_path[1]
