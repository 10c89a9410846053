"""What the air shows of a UE that could not send or deliver."""

import pytest

from support.air_dress import NR_DRB
from support.radio_bench import DOWN, LTE_AM, LTE_UM, UP, Bench
from tcaudit.model.events import Leaving, Released, Signal
from tcaudit.model.exemptions import Exemption, ExemptionKind
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.scope import Scope

BOTH = pytest.mark.parametrize("drb", [LTE_AM, NR_DRB], ids=["lte", "nr"])


@BOTH
@pytest.mark.parametrize("level", ["mac", "rlc", "pdcp"])
def test_a_handover_lasts_until_the_ue_has_arrived(drb, level):
    bench = Bench.connected(drb, level).at(100)
    bench.acknowledge = lambda down: None
    bench.hand_over(in_the_old_cell=lambda: bench.at(140))
    assert bench.spans(ExemptionKind.HANDOVER) == [(100, 145)]
    assert [one.weight for one in bench.events(Signal)] == ["notable", "routine"]


def test_a_handover_to_a_cell_that_the_log_lacks_is_a_capture_gap():
    bench = Bench.connected().at(100)
    bench.signal(DOWN, bench.rrc.handover(bench.drb, 71, 2, 0, False))
    assert [one.kind for one in bench.events(CaptureGap)] == [GapKind.UNCOVERED]
    assert [one.how for one in bench.events(Released)] == [Leaving.OUT_OF_SIGHT]


@BOTH
@pytest.mark.parametrize("level", ["mac", "rlc", "pdcp"])
def test_a_link_fails_at_the_ues_last_sign_of_life(drb, level):
    bench = Bench.connected(drb, level).at(100).send(UP, "a", 0).at(3000)
    bench.reestablish()
    assert bench.spans(ExemptionKind.LINK_FAILURE) == [(100, 3005)]
    assert bench.send(UP, "b", 1, number=0).emitted() == "A B"


def test_zeros_are_no_sign_of_life_and_padding_is():
    bench = Bench.connected().at(100).padding().at(900).block(UP, bytes(30)).at(3000)
    bench.reestablish()
    assert (bench.spans(ExemptionKind.LINK_FAILURE), bench.emitted()) == ([(100, 3005)], "")


@BOTH
@pytest.mark.parametrize(("has", "spans"), [(None, [(200, 300)]), (2, [(300, 300)]), (3, [])])
def test_what_no_report_acknowledges_at_a_handover(drb, has, spans):
    """TS 36.523-1 7.3.5.2."""
    bench = Bench.connected(drb).at(100).send(DOWN, "a", 0).status(UP, 1)
    bench.at(200).send(DOWN, "b", 1).at(300).send(DOWN, "c", 2).hand_over()
    bench.at(600).padding()
    if has:
        bench.report(has)
    assert bench.spans(ExemptionKind.UNACKNOWLEDGED) == spans


def test_a_command_that_rlc_never_acknowledged():
    bench = Bench.connected().at(100)
    bench.nas(DOWN, bytes.fromhex("0f82"))
    bench.at(2000).reestablish()
    (exemption,) = [one for one in bench.events(Exemption) if one.kind is ExemptionKind.UNACKNOWLEDGED]
    assert (exemption.affects, bench.spans(ExemptionKind.UNACKNOWLEDGED)) == (
        Scope.DL_SIGNALLING,
        [(100, 100)],
    )


@pytest.mark.parametrize(
    ("poll", "speaks", "emitted"), [(True, True, "a ~"), (False, False, "a ~"), (False, True, "a")]
)
def test_a_ue_that_never_acknowledges_is_not_excused(poll, speaks, emitted):
    bench = Bench.connected().at(100).send(DOWN, "a", 0, poll=poll).at(5000)
    if speaks:
        bench.padding()
    bench.signal(DOWN, bench.rrc.release())
    assert (bench.emitted(), bench.spans(ExemptionKind.UNACKNOWLEDGED)) == (emitted, [])


@pytest.mark.parametrize(("padding", "spans"), [(False, [(-20, 350)]), (True, [])])
def test_no_grant_for_as_long_as_the_discard_timer(padding, spans):
    """TS 36.523-1 7.3.6.1. The timer may be 10 % short, and the loop may take 20 ms."""
    bench = Bench.connected(LTE_UM, discardTimer="ms500").padding().at(100).send(DOWN, "a", 0)
    if padding:
        bench.at(400).padding()
    bench.at(800).send(UP, "b", 0)
    assert bench.spans(ExemptionKind.DISCARD_TIMER) == spans


def test_an_infinite_discard_timer_exempts_nothing():
    bench = Bench.connected(LTE_UM, discardTimer="infinity").at(9000).send(UP, "b", 3, number=0)
    assert bench.events(Exemption) == []


@BOTH
def test_only_the_edges_of_a_suspension_are_exempt(drb):
    bench = Bench.connected(drb).at(100)
    bench.suspend()
    bench.at(5000).resume()
    assert bench.spans(ExemptionKind.SUSPENSION) == [(100, 100), (5005, 5005)]


def test_an_rnti_without_signalling_may_be_any_ues():
    bench = Bench.connected().block(UP, b"\x03\x80\0\x80\0a", rnti=999)
    assert {(one.ue, one.certain) for one in bench.events(CaptureGap) if one.hides is Scope.UL_DATA} == {
        (None, False)
    }


@BOTH
@pytest.mark.parametrize(("padded", "since"), [(True, 90), (False, 50)])
def test_a_last_grant_without_padding_may_have_been_too_small(drb, padded, since):
    bench = Bench.connected(drb, discardTimer="ms500").at(50).send(UP, "a", 0).at(100).send(DOWN, "b", 0)
    bench.at(110).status(UP, 1)
    if padded:
        bench.padding()
    assert bench.at(1000).padding().spans(ExemptionKind.DISCARD_TIMER) == [(since, 550)]


@BOTH
def test_all_that_went_into_an_outage_is_unacknowledged(drb):
    bench = Bench.connected(drb).at(100).send(DOWN, "a", 0, poll=True).at(2500).send(DOWN, "b", 1)
    bench.at(3000).reestablish()
    assert (bench.emitted(), bench.spans(ExemptionKind.UNACKNOWLEDGED)) == ("a b", [(100, 2500)])


def test_the_late_release_of_a_lost_connection_leaves_the_new_one_alone():
    bench = Bench.connected().at(100).padding()
    old = bench.rnti, bench.numbers.copy(), bench.counts.copy(), bench.station_key
    request = {"ue-Identity": ("s-TMSI", bench.tmsi()), "establishmentCause": "mo-Data", "spare": (0, 1)}
    bench.at(9000).rnti, bench.station_key = 80, None
    bench.numbers.clear()
    bench.counts.clear()
    bench.common(UP, bench.rrc.message("UL_CCCH", "rrcConnectionRequest", request, numbered=False))
    bench.common(DOWN, bench.rrc.setup())
    bench.signal(UP, bench.rrc.setup_complete(bytes.fromhex("c7040000")))
    bench.rnti, bench.numbers, bench.counts, bench.station_key = old
    bench.signal(DOWN, bench.rrc.release())
    assert bench.spans(ExemptionKind.LINK_FAILURE) == [(100, 9000)]
    assert [one.how for one in bench.events(Released)] == [Leaving.INFERRED]
