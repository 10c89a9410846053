"""The discardTimer (TS 36.323 5.4, TS 38.323 5.3, TS 38.322 5.4), tested as TS 36.523-1 7.3.6.1 does."""

from dataclasses import replace

import pytest

from support.air_dress import NR_DRB
from support.captures import MS
from support.forge import mode_b
from support.radio_bench import DOWN, LTE_AM, LTE_UM, UP
from support.radio_loop import MODE_A, LoopRun, packet

PASS, ERROR = ("pass",), ("fail", "error discard-timer-ignored")
WARNING = ("pass", "warning discard-timer-ignored")
DRBS = {"lte-am": LTE_AM, "lte-um": LTE_UM, "nr-am": NR_DRB, "nr-um": replace(NR_DRB, am=False)}
EACH_DRB = pytest.mark.parametrize("drb", DRBS.values(), ids=DRBS)
BOTH = pytest.mark.parametrize("drb", [LTE_AM, NR_DRB], ids=["lte", "nr"])
A, B, C = packet(1), packet(2), packet(3)


def run(drb, level="mac", close=MODE_A):
    return LoopRun.closed(drb, level, close, discardTimer="ms500")


@EACH_DRB
@pytest.mark.parametrize(("level", "faulty"), [("mac", ERROR), ("rlc", ERROR), ("pdcp", WARNING)])
def test_an_sdu_that_outlives_the_timer_without_a_grant(drb, level, faulty):
    def starved():
        return run(drb, level).at(500).dl(A).at(1200).dl(B).at(1400)

    assert starved().ul(B).outcome() == PASS
    assert starved().ul(A).ul(B).outcome() == faulty


@pytest.mark.parametrize(("waited", "outcome"), [(595, PASS), (610, ERROR)])
def test_the_timer_has_its_tolerance(waited, outcome):
    assert run(LTE_AM).at(500).dl(A).at(500 + waited).ul(A).outcome() == outcome


def test_an_infinite_timer_discards_nothing():
    assert LoopRun.closed(discardTimer="infinity").at(500).dl(A).at(1400).ul(A).outcome() == PASS


@EACH_DRB
@pytest.mark.parametrize("level", ["mac", "rlc"])
def test_rlc_finishes_only_the_sdu_that_it_has_begun(drb, level):
    def begun():
        loop = run(drb, level).at(500).dl(A).dl(B)
        loop.piece = 30
        first, *rest = loop.held_back(lambda: loop.ul(A))
        loop.piece = 1000
        return loop.at(505).release([first]).at(1400).release(rest)

    assert begun().outcome() == PASS
    [finding] = begun().ul(B).audit().findings
    assert (finding.rule, finding.related_frames[-1]) == ("discard-timer-ignored", begun().first_frame + 2)


@BOTH
def test_a_retransmission_may_be_late(drb):
    loop = run(drb).at(500).dl(A).dl(B).at(520)
    lost = loop.held_back(lambda: loop.ul(A))
    assert loop.ul(B).at(540).status(DOWN, 2, missing=0).at(1400).release(lost).outcome() == PASS


@BOTH
def test_the_timer_starts_when_the_ue_has_the_dl_sdu(drb):
    loop = run(drb).at(500).dl(A)
    first = loop.frames[-1:]
    loop.dl(B).at(540).status(UP, 2, missing=0).at(1390).release(first)
    assert loop.at(1400).ul(A).ul(B).outcome() == PASS


@BOTH
@pytest.mark.parametrize(("returned", "outcome"), [(2400, PASS), (3200, ERROR)])
def test_the_timer_starts_after_t_delay_mode_b(drb, returned, outcome):
    loop = run(drb, close=mode_b(2)).at(300).dl(A).at(2310).bsr().at(returned).ul(A)
    assert loop.outcome() == outcome


@BOTH
def test_a_slow_loop_is_not_accused(drb):
    """The padding shows that PDCP did not have the SDU yet."""
    assert run(drb).at(500).dl(A).at(1000).padding().at(1400).ul(A).outcome() == PASS
    assert run(drb).at(500).dl(A).at(520).padding().at(1400).ul(A).outcome() == WARNING


@BOTH
def test_a_bsr_proves_that_the_sdu_waited(drb):
    assert run(drb).at(500).dl(A).at(520).padding().at(560).bsr().at(1400).ul(A).outcome() == ERROR
    assert run(drb).at(500).dl(A).at(520).padding().at(1390).bsr().at(1400).ul(A).outcome() == WARNING


@BOTH
def test_grants_that_are_too_small_do_not_stop_the_timer(drb):
    loop = run(drb).at(400).padding().at(500).dl(A).dl(B).dl(C)
    assert loop.at(700).ul(A).at(950).ul(B).at(1200).ul(C).outcome() == ERROR


def test_a_block_with_a_wrong_crc_may_have_held_the_first_transmission():
    loop = run(LTE_AM).at(500).dl(A).at(520)
    loop.log(b"mac-lte", bytes([1, UP, 3, 2, 0, loop.rnti, 7, 0]), bytes(60))
    assert loop.at(1400).ul(A).outcome() == WARNING


@BOTH
@pytest.mark.parametrize(("returns", "outcome"), [(2, PASS), (3, ERROR), (5, ERROR)])
def test_identical_sdus_are_counted(drb, returns, outcome):
    loop = run(drb).at(500).dl(A).dl(A).dl(A).at(1200).dl(A).dl(A).at(1400)
    for _ in range(returns):
        loop.ul(A)
    assert loop.outcome() == outcome


@BOTH
def test_pdcp_may_send_an_sdu_again_after_a_reestablishment(drb):
    loop = run(drb).at(500).dl(A).status(UP, 1).at(2500)
    loop.reestablish()
    assert loop.ul(A).outcome() == PASS


def test_the_first_segment_may_be_what_the_capture_lost():
    loop = run(NR_DRB).at(500).dl(A).dl(B).at(505)
    loop.held_back(lambda: loop.ul(A))
    assert "error discard-timer-ignored" not in loop.at(1400).ul(B).status(DOWN, 2).outcome()


def test_a_lack_of_grants_is_drawn_only_where_it_excuses_an_sdu():
    loop = run(LTE_AM).at(100).dl(C).at(120).ul(C).at(2000).padding().at(2100).dl(A).at(2900).dl(B)
    result = loop.at(3000).ul(B).audit()
    origin = (loop.start - loop.frames[0].time) / MS
    drawn = [(round(one.start * 1000 - origin), round(one.end * 1000 - origin)) for one in result.spans]
    assert (result.verdict, drawn) == ("pass", [(2000, 3000)])
