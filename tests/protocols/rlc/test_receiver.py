"""What a conforming RLC and PDCP deliver, when, and whose fault a hole is."""

from dataclasses import replace

import pytest

from support.air_dress import DRB, NR_DRB, Drb, lte_rlc_header, nr_rlc_header
from support.radio_bench import DOWN, LTE_AM, LTE_UM, UP, Bench
from tcaudit.model.exemptions import ExemptionKind
from tcaudit.model.gaps import CaptureGap
from tcaudit.model.scope import Scope

NR_UM = replace(NR_DRB, am=False)
ACKNOWLEDGED = pytest.mark.parametrize("drb", [LTE_AM, NR_DRB], ids=["lte", "nr"])


@ACKNOWLEDGED
def test_a_pdu_that_the_ue_acknowledges_was_lost_by_the_capture(drb):
    bench = Bench.connected(drb).at(10).send(DOWN, "a", 0).at(30).send(DOWN, "c", 2)
    bench.at(40).send(UP, "a", 0).send(UP, "b", 1).send(UP, "c", 2).at(50).status(UP, 3)
    assert (bench.emitted(), bench.deliveries()) == ("a ?1 c A B C", [10, 30])
    (spot,) = bench.events(CaptureGap)
    assert (spot.hides, spot.bearer, spot.since) == (Scope.DL_DATA, "DRB 1", bench.first_frame + 1)


@ACKNOWLEDGED
def test_a_pdu_that_the_ue_names_was_left_out_by_the_sender(drb):
    """TS 36.523-1 7.2.3.10."""
    bench = Bench.connected(drb).at(10).send(DOWN, "a", 0).send(DOWN, "c", 2).at(50).status(UP, 3, missing=1)
    bench.send(UP, "a", 0).at(8000).padding().at(9000).send(DOWN, "b", 1).status(UP, 3)
    assert (bench.emitted(), bench.deliveries()) == ("a A b c", [10, 9000, 9000])


@ACKNOWLEDGED
def test_a_lost_last_pdu_shows_by_its_acknowledgement(drb):
    bench = (
        Bench.connected(drb).at(10).send(DOWN, "a", 0).send(UP, "a", 0).at(90).status(UP, 2).send(UP, "b", 1)
    )
    assert bench.emitted() == ("a A ?1 B" if drb.nr else "a A ? B")  # an LTE PDU may hold any number of SDUs


@ACKNOWLEDGED
def test_an_uplink_hole_is_the_ues_if_rlc_runs_on(drb):
    assert Bench.connected(drb).send(UP, "a", 0).send(UP, "c", 2, number=1).emitted() == "A C"
    assert Bench.connected(drb).send(UP, "a", 0).send(UP, "c", 2).status(DOWN, 3).emitted() == "A ?1 C"


def test_a_log_without_rlc_cannot_say_whose_an_uplink_hole_is():
    assert Bench.connected(level="pdcp").send(UP, "a", 0).send(UP, "c", 2).emitted() == "A ?1 C"


@ACKNOWLEDGED
def test_a_retransmission_is_no_duplicate_however_late(drb):
    bench = Bench.connected(drb).send(UP, "a", 0).at(4000).send(UP, "a", 0).at(50_000).send(UP, "a", 0)
    assert bench.emitted() == "A"


@ACKNOWLEDGED
def test_a_pdcp_duplicate_must_not_return(drb):
    bench = Bench.connected(drb).send(DOWN, "a", 0).status(UP, 1).send(DOWN, "x", 0, number=1).status(UP, 2)
    assert bench.emitted() == "a !x"


def test_one_pdu_outside_the_window_is_dropped_and_a_run_of_them_is_blind():
    """TS 36.523-1 7.2.3.8."""
    bench = Bench.connected().send(DOWN, "x", 1, number=600).send(DOWN, "a", 0).status(UP, 1)
    assert bench.emitted() == "!x a"
    assert bench.send(DOWN, "y", 5, number=700).send(DOWN, "z", 6, number=701).emitted() == "!x a !y ?"


@pytest.mark.parametrize(
    ("timer", "emitted", "deliveries"), [("ms200", "a b c", [10, 130, 130]), ("ms35", "a c !b", [10, 55])]
)
def test_t_reordering_of_lte_comes_from_rrc(timer, emitted, deliveries):
    """TS 36.523-1 7.2.2.7 and 7.2.2.8."""
    bench = Bench.connected(LTE_UM, reordering=timer).at(10).send(DOWN, "a", 0).at(20).send(DOWN, "c", 2)
    bench.at(130).send(DOWN, "b", 1)
    assert (bench.emitted(), bench.deliveries(), bench.spans(ExemptionKind.UNACKNOWLEDGED)) == (
        emitted,
        deliveries,
        [],
    )


def test_a_pdu_within_the_timers_tolerance_may_return_or_not():
    bench = Bench.connected(LTE_UM, reordering="ms200").at(20).send(DOWN, "b", 1).at(230).send(DOWN, "a", 0)
    assert (bench.emitted(), bench.spans(ExemptionKind.UNACKNOWLEDGED)) == ("a b", [(220, 230)])


@pytest.mark.parametrize("drb", [LTE_UM, NR_UM], ids=["lte", "nr"])
def test_an_sdu_behind_a_um_hole_is_told_before_its_return(drb):
    bench = Bench.connected(drb, reordering="ms200").at(20).send(DOWN, "b", 1).at(30).send(UP, "a", 0)
    bench.send(UP, "b", 1).at(2000).padding()
    assert (bench.emitted(), bench.deliveries()) == ("b A B ~1", [20])


def test_a_length_indicator_past_the_end_drops_the_pdu():
    """TS 36.523-1 7.2.2.4."""
    bench = Bench.connected(LTE_UM).send(DOWN, "a", 0)
    header = lte_rlc_header(bench.drb, 1, True, True, extended=True) + (90 << 4).to_bytes(2)
    bench.rlc(DOWN, DRB, header + bench.pdcp_pdu("b", 1))
    assert bench.send(DOWN, "c", 2).at(500).padding().emitted() == "a ! c"


def test_nr_reordering():
    """TS 38.523-1 7.1.3.5.4."""
    bench = Bench.connected(NR_DRB, reordering="ms300")
    for number, (time, letter, count) in enumerate(
        [(0, "x", 131072), (10, "b", 1), (20, "a", 0), (100, "e", 4)]
    ):
        bench.at(time).send(DOWN, letter, count, number).status(UP, number + 1)
    bench.at(420).send(UP, "e", 0).at(900).send(DOWN, "c", 2, 4).status(UP, 5)
    assert (bench.emitted(), bench.deliveries()) == ("!x a b e E !c", [20, 20, 400])


def test_without_t_reordering_nr_waits_for_ever():
    bench = Bench.connected(NR_DRB).send(DOWN, "b", 1, number=0).status(UP, 1).at(30_000).padding()
    assert bench.emitted() == ""


def test_out_of_order_delivery():
    bench = Bench.connected(NR_DRB, outOfOrderDelivery="true")
    for number, (letter, count) in enumerate([("c", 2), ("a", 0), ("x", 2), ("b", 1)]):
        bench.send(DOWN, letter, count, number)
    assert bench.emitted().replace(" !x", "") == "c a b"


@pytest.mark.parametrize(("late", "emitted"), [(30, "a"), (200, "!a")])
def test_t_reassembly(late, emitted):
    bench = Bench.connected(NR_UM)
    pdu = bench.pdcp_pdu("a", 0)
    bench.rlc(DOWN, DRB, nr_rlc_header(bench.drb, 0, 9, False, True) + pdu[9:])
    bench.at(late).rlc(DOWN, DRB, nr_rlc_header(bench.drb, 0, 0, True, False) + pdu[:9])
    assert bench.emitted() == emitted


def test_pdcp_keeps_what_rlc_held_at_a_handover():
    """TS 36.523-1 7.3.5.5."""
    bench = Bench.connected().at(10).send(DOWN, "a", 0).send(DOWN, "c", 2).status(UP, 3, missing=1)
    bench.at(5000).hand_over()
    bench.report(1).send(DOWN, "a", 0, number=0).at(10_000).send(DOWN, "b", 1, number=1).status(UP, 2)
    assert (bench.emitted(), bench.deliveries()) == ("a !a b c", [10, 10_000, 10_000])


def test_what_the_capture_lost_before_a_reset_may_be_sent_again():
    bench = Bench.connected().at(10).send(DOWN, "a", 0).send(DOWN, "c", 2).at(3000)
    bench.reestablish()
    bench.send(UP, "a", 0).send(DOWN, "b", 1, number=0).send(DOWN, "c", 2, number=1).status(UP, 2)
    assert bench.emitted() == "a b c A"


@pytest.mark.parametrize("level", ["mac", "rlc"])
def test_the_old_cells_uplink_stays_in_the_old_stream(level):
    bench = Bench.connected(level=level).send(UP, "a", 0).send(UP, "b", 1)
    bench.hand_over(bench.rnti, in_the_old_cell=lambda: bench.send(UP, "c", 2))
    assert bench.send(UP, "c", 2, number=0).send(UP, "d", 3, number=1).emitted() == "A B C D"


def test_numbers_that_go_round_unseen_are_no_copies():
    bench = Bench.connected(Drb(am=False, rlc_sn=5, pdcp_sn=7))
    for count in range(20):
        bench.send(UP, "a", count)
    assert bench.send(UP, "b", 40).send(UP, "c", 41).emitted().endswith("A ? B C")


@ACKNOWLEDGED
def test_acknowledgements_show_a_downlink_that_is_missing_after_a_handover(drb):
    bench = Bench.connected(drb)
    bench.hand_over()
    assert bench.at(500).status(UP, 1).send(UP, "a", 0).emitted() in ("? A", "?1 A")


@ACKNOWLEDGED
def test_a_report_just_after_a_handover_counts_unless_it_fits_the_old_numbers(drb):
    def emitted(acknowledged):
        bench = Bench.connected(drb).send(UP, "a", 0).send(UP, "b", 1).status(DOWN, 2)
        bench.hand_over()
        return bench.status(DOWN, acknowledged).at(3000).padding().emitted()

    assert (emitted(2), emitted(1)) == ("A B", "A B ?1" if drb.nr else "A B ?")


@pytest.mark.parametrize(("acknowledged", "emitted"), [(2, "a b"), (3, "a ? ~ b")])
def test_a_lost_pdu_behind_one_that_the_ue_names(acknowledged, emitted):
    bench = Bench.connected().at(10).send(DOWN, "a", 0).status(UP, acknowledged, missing=1)
    bench.at(5000).hand_over()
    assert bench.report(1).at(10_000).send(DOWN, "b", 1, number=0).status(UP, 1).emitted() == emitted


def test_a_pdu_that_we_gave_up_with_a_lost_one_is_blind_too():
    """The SS sends 1, 2 and 0, and the capture lacks the first."""
    bench = Bench.connected(NR_DRB, reordering="ms300").at(10).status(UP, 1)
    bench.at(20).send(DOWN, "c", 2, number=1).status(UP, 2).at(140).send(DOWN, "a", 0, number=2).status(UP, 3)
    assert bench.emitted() == "?1 c ~1"


def test_a_status_report_may_cross_the_release_of_its_bearer():
    bench = Bench.connected().send(DOWN, "a", 0)
    bench.signal(
        DOWN, bench.rrc.reconfiguration({"radioResourceConfigDedicated": {"drb-ToReleaseList": [1]}})
    )
    assert bench.status(UP, 1).emitted() == "a"
    assert bench.at(5000).send(UP, "a", 0).emitted() == "a ?"
