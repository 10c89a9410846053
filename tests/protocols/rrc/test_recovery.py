"""A connection that goes on after a wrong MAC-I, a failed DAPS handover, or a reset that cost SDUs."""

import pytest

from support.air_dress import DRB, EARFCN, NR_ARFCN, NR_DRB, PCI, SRB, Radio, script_of
from support.captures import MS, audit, rules, words
from support.radio_bench import DOWN, LTE_AM, UP
from support.radio_loop import LoopRun, packet

BOTH = pytest.mark.parametrize("drb", [LTE_AM, NR_DRB], ids=["lte", "nr"])
PASS, MISSING = ("pass",), ("fail", "error sdu-missing")
A, B, C = packet(1), packet(2), packet(3)


@BOTH
@pytest.mark.parametrize(("wrong", "verdict"), [(1, "pass"), (2, "inconclusive")])
def test_one_wrong_mac_i_is_no_key_problem(drb, wrong, verdict):
    """TS 36.331 5.3.7.2, TS 38.331 5.3.7.2. A second one in a row shows that the keys no longer fit."""

    def provoke(radio):
        for _ in range(wrong):
            radio.signal(DOWN, radio.rrc.release())
            last = radio.frames.pop()
            radio.frames.append(last._replace(data=last.data[:-1] + bytes([last.data[-1] ^ 1])))
        radio.acknowledge(UP)
        radio.reestablish()

    steps = script_of("nr-a-pass.wire" if drb.nr else "lte-a-pass.wire")
    second_return = [index for index, step in enumerate(steps) if step.kind == "sdu" and not step.down][1]
    radio = Radio(drb, ciphering=2).play(steps, {second_return: provoke})
    result = audit(radio.capture(), cell=[f"{PCI}:{NR_ARFCN if drb.nr else EARFCN}"])
    assert (result.verdict, "ciphered" in rules(result)) == (verdict, wrong == 2), words(result)


@BOTH
@pytest.mark.parametrize("level", ["mac", "rlc", "pdcp"])
@pytest.mark.parametrize("new_key", [True, False])
@pytest.mark.parametrize(("returned", "outcome"), [((B, C), PASS), ((C,), MISSING)], ids=["good", "faulty"])
def test_after_a_failed_daps_handover_the_source_cell_goes_on(drb, level, new_key, returned, outcome):
    """TS 36.331 5.3.5.6, TS 38.331 5.3.5.8.3: the RLC of the SRBs starts at 0, and all else runs on."""
    loop = LoopRun.closed(drb, level).at(400).dl(A).ul(A).at(500)
    loop.signal(DOWN, loop.rrc.daps_handover(71, new_key))
    loop.status_of_srb().at(610)
    del loop.numbers[SRB, UP], loop.numbers[SRB, DOWN]
    loop.signal(UP, loop.rrc.daps_failure())
    loop.at(3000).dl(B).dl(C).at(3020)
    for sdu in returned:
        loop.ul(sdu)
    assert loop.outcome() == outcome


@BOTH
@pytest.mark.parametrize("reset", ["reestablish", "hand_over"])
@pytest.mark.parametrize(
    ("sent_again", "returned", "outcome"), [(False, False, PASS), (True, True, PASS), (True, False, MISSING)]
)
def test_an_sdu_that_is_sent_again_and_acknowledged_is_expected(drb, reset, sent_again, returned, outcome):
    loop = LoopRun.closed(drb).at(400).dl(A).ul(A).status(UP, 1).at(500).dl(B).at(520)
    getattr(loop, reset)()
    loop.time += 30 * MS
    if sent_again:
        loop.counts[DRB, DOWN] -= 1
        loop.dl(B).status(UP, 1)
    if returned:
        loop.ul(B)
    assert loop.at(900).dl(C).ul(C).outcome() == outcome


@BOTH
@pytest.mark.parametrize("lost", [False, True])
def test_a_skipped_nas_number_is_the_senders_where_rlc_runs_on(drb, lost):
    loop = LoopRun.closed(drb).at(400).dl(A).ul(A)
    if lost:
        loop.held_back(lambda: loop.protected(DOWN, "0f8800"))
    else:
        loop.phone.counts[DOWN] += 1
    assert loop.outcome()[0] == ("inconclusive" if lost else "pass")
