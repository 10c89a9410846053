"""QoS flow to DRB mapping (TS 37.324 5.2.1, 5.3) and reflective QoS (TS 24.501 6.2.5.1.4)."""

from dataclasses import replace

import pytest

from support.air_dress import NR_DRB
from support.forge import Wire, ip_packet, mode_b
from support.radio_bench import DOWN, UP
from support.radio_loop import MODE_A, RDI, RQI, LoopRun, packet

PASS, WRONG_DRB, WRONG_FLOW = ("pass",), ("fail", "error sdap-wrong-drb"), ("fail", "error mode-b-bearer")
NO_MARKER = ("pass", "warning sdap-end-marker-missing")
LEVELS = pytest.mark.parametrize("level", ["mac", "rlc", "pdcp"])
HEADERS = pytest.mark.parametrize("header", [True, False], ids=["ul-header", "no-ul-header"])
A, B, FLOW_2 = packet(1), packet(2), packet(3, port=6000)
SUPPORTED = "280101"  # the 5GSM capability with RqoS


@LEVELS
@pytest.mark.parametrize(("drb", "outcome"), [(1, PASS), (2, WRONG_DRB)])
def test_a_flow_takes_its_drb_and_one_without_a_rule_the_default(level, drb, outcome):
    assert LoopRun.with_sdap(level).at(500).dl(A, 2).at(520).ul(A, drb).outcome() == outcome
    assert LoopRun.with_sdap(level).at(500).dl(FLOW_2, 2).at(520).ul(FLOW_2, drb, 2).outcome() == outcome


def test_without_a_header_a_wrong_drb_may_as_well_be_a_wrong_flow():
    loop = LoopRun.with_sdap(second_has_ul_header=False)
    assert loop.at(500).dl(A).at(520).ul(A, 2).outcome() == WRONG_FLOW


@LEVELS
@HEADERS
@pytest.mark.parametrize("by", ["rrc", "rdi"])
def test_a_flow_moves(level, header, by):
    def moved():
        loop = LoopRun.with_sdap(level, second_has_ul_header=header).at(500)
        if by == "rrc":
            loop.move_flow(1, 1, 2)
        return loop.at(600).dl(A, 2, bits=RDI * (by == "rdi")).at(620)

    assert moved().end_marker(1).ul(A, 2).outcome() == PASS
    assert moved().ul(A, 2).outcome() == NO_MARKER
    assert moved().ul(A, 1).outcome() == WRONG_DRB


def test_no_end_marker_is_due_on_a_drb_without_an_ul_header():
    loop = LoopRun.with_sdap(second_has_ul_header=False).at(300).move_flow(1, 1, 2).end_marker(1)
    assert loop.at(500).move_flow(1, 2, 1).at(600).dl(A).at(620).ul(A).outcome() == PASS


def test_a_queued_sdu_keeps_its_drb_only_until_the_end_marker():
    def queued():
        return LoopRun.with_sdap().at(500).dl(A).at(560).dl(B, 2, bits=RDI).at(600)

    assert queued().ul(A).end_marker(1).ul(B, 2).outcome() == PASS
    assert queued().ul(B, 2).ul(A).end_marker(1).outcome() == PASS
    assert queued().end_marker(1).ul(A).ul(B, 2).outcome() == WRONG_DRB


@pytest.mark.parametrize("first_on", [1, 2])
@pytest.mark.parametrize(("drbs", "outcome"), [((1, 2), PASS), ((2, 1), PASS), ((1, 1), WRONG_DRB)])
def test_either_of_two_identical_packets_may_be_the_queued_one(first_on, drbs, outcome):
    loop = LoopRun.with_sdap().at(400).dl(A, first_on).at(450).dl(A, 2, bits=RDI).at(480)
    assert loop.ul(A, drbs[0]).ul(A, drbs[1]).end_marker(1).outcome() == outcome


@pytest.mark.parametrize(("drb", "outcome"), [(2, PASS), (1, WRONG_DRB)])
def test_rdi_counts_while_the_loop_is_open(drb, outcome):
    loop = LoopRun.with_sdap().at(2000).exchange("0f82", "0f83").at(4000).dl(A, 2, bits=RDI)
    (loop.end_marker(1) if drb == 2 else loop).at(4500).exchange(mode_b(0), "0f81")
    assert loop.at(5000).dl(B).ul(B, drb).outcome() == outcome


@pytest.mark.parametrize(("moved", "outcome"), [(True, PASS), (False, ("fail", "error sdu-unexpected"))])
def test_in_mode_a_an_end_marker_that_rrc_called_for_is_no_data(moved, outcome):
    loop = LoopRun.with_sdap().at(2000).exchange("0f82", "0f83").at(3000).exchange(MODE_A, "0f81")
    loop.at(3500).data(DOWN, A).data(UP, A).at(4000)
    (loop.move_flow(1, 1, 2) if moved else loop).end_marker(1)
    assert loop.at(4500).data(DOWN, B).data(UP, B).outcome() == outcome


def test_an_rrc_rule_binds_only_once_the_ue_has_confirmed_it():
    loop = LoopRun.with_sdap().at(500).move_flow(1, 1, 2, confirm=False).at(502).dl(A).at(520).confirm()
    assert loop.ul(A).end_marker(1).outcome() == PASS


@pytest.mark.parametrize(("drb", "outcome"), [(1, PASS), (2, WRONG_DRB)])
def test_rrc_overrides_a_reflective_rule(drb, outcome):
    loop = LoopRun.with_sdap().at(500).dl(A, 2, bits=RDI).at(520).end_marker(1).ul(A, 2)
    loop.at(700).move_flow(1, None, 1).at(800).dl(B).at(820)
    assert (loop.end_marker(1, 2) if drb == 1 else loop).ul(B, drb).outcome() == outcome


def test_the_rules_of_a_released_drb_go_with_it():
    loop = LoopRun.with_sdap().at(500).dl(A, 2, bits=RDI).at(520).end_marker(1).ul(A, 2)
    del loop.drbs[2]
    loop.at(1700).reconfigure({"drb-ToReleaseList": [2]}, {"rlc-BearerToReleaseList": [5]})
    assert loop.at(1900).dl(B).at(1920).ul(B).outcome() == PASS


@pytest.mark.parametrize(("reflective", "ignoring"), [(True, WRONG_DRB), (False, PASS)])
def test_rdi_is_optional_where_the_capabilities_lack_it(reflective, ignoring):
    def marked():
        return LoopRun.with_sdap().capabilities(reflective=reflective).at(500).dl(A, 2, bits=RDI).at(520)

    assert marked().ul(A, 1).outcome() == ignoring
    assert marked().end_marker(1).ul(A, 2).outcome() == PASS


def test_an_rdi_that_the_capture_lost_accuses_nobody():
    loop = LoopRun.with_sdap().at(500)
    loop.held_back(lambda: loop.dl(FLOW_2, 2, bits=RDI))
    loop.at(520).end_marker(1).at(600).dl(A, 2).at(620).ul(A, 2)
    assert loop.outcome()[0] == "inconclusive"


def test_mode_a_loops_below_sdap():
    loop = LoopRun.closed(replace(NR_DRB, sdap=True)).at(500)
    for sdu in (bytes([RDI | RQI | 1]) + A, b"\1"):
        loop.data(DOWN, sdu).data(UP, sdu)
    assert loop.outcome() == PASS


def mirrored(number, ends=((192, 0, 2, 9), (192, 0, 2, 9))):
    """With equal ports, so that with equal addresses the packet matches the filter derived from it."""
    return ip_packet(bytes([number]) * 24, 4000, source=ends[0], destination=ends[1], number=number)


@pytest.mark.parametrize(
    ("options", "flow", "outcome"),
    [
        ({"capability": SUPPORTED}, 2, PASS),
        ({"capability": SUPPORTED}, 1, WRONG_FLOW),
        ({}, 2, PASS),
        ({}, 1, PASS),
        ({"capability": SUPPORTED, "rq_timer": "56e0"}, 1, PASS),
        ({"capability": SUPPORTED, "rq_timer": "56e0"}, 2, WRONG_FLOW),
    ],
    ids=["follows", "ignores", "unseen-follows", "unseen-ignores", "off", "off-but-follows"],
)
def test_rqi_derives_a_rule(options, flow, outcome):
    loop = LoopRun.with_sdap(**options).at(500).dl(mirrored(1), flow=2, bits=RQI)
    assert loop.at(520).ul(mirrored(1), flow=flow).outcome() == outcome


@pytest.mark.parametrize(("later", "right"), [(3000, 2), (5500, 1)])
def test_a_derived_rule_takes_the_mirrored_packet_until_t3583_expires(later, right):
    ends = (198, 51, 100, 1), (192, 0, 2, 9)
    marked, answer = mirrored(1, ends), mirrored(2, ends[::-1])
    for flow in (1, 2):
        loop = LoopRun.with_sdap(capability=SUPPORTED, rq_timer="5602")  # 4 s
        loop.at(500).dl(marked, flow=2, bits=RQI).at(520).ul(marked)
        loop.at(later).dl(answer).at(later + 20).ul(answer, flow=flow)
        assert loop.outcome() == (PASS if flow == right else WRONG_FLOW)


@pytest.mark.parametrize(("declared", "ignoring"), [(True, ["mode-b-bearer"]), (False, [])])
def test_rqi_on_n3(declared, ignoring):
    """Also after more packets than the general path reads."""

    def errors(flow):
        phone = Wire(nr=True).phone().attach(bearer=False)
        if declared:
            phone.reply(f"7e00670100092e0101c1ffff{SUPPORTED}1201")
        phone.default_bearer(second_flow_port=6000).wait(1).command(mode_b(0)).wait(0.5)
        for number in range(40):
            phone.down(packet(number), flow=1).wait(0.01).up(packet(number), flow=1)
        phone.down(mirrored(50), flow=RQI | 2).wait(0.01).up(mirrored(50), flow=flow)
        return [one.rule for one in phone.wait(1).command("0f82").wire.audit().errors]

    assert (errors(2), errors(1)) == ([], ignoring)
