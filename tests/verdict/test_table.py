"""Each exemption excuses what it can cause, and no more."""

import pytest

from support.forge import ip_packet, mode_a, mode_b
from support.forged_events import Radio
from support.rule_cases import OTHER, PACKET
from tcaudit.model import events
from tcaudit.model.access_events import Trigger
from tcaudit.model.exemptions import ExemptionKind
from tcaudit.model.gaps import GapKind
from tcaudit.model.handles import Ended
from tcaudit.model.limits import KEPT
from tcaudit.model.scope import Scope
from tcaudit.verdict import evaluator, table

ASKING = (ExemptionKind.BARRING, ExemptionKind.BACK_OFF)
RESETS = (ExemptionKind.HANDOVER, ExemptionKind.LINK_FAILURE)


def looping(close=None, **bearer):
    radio = Radio()
    radio.bearer = radio.drb(1, **({"acknowledged": True, "shows_receipts": True} | bearer))
    return radio.bearers(radio.bearer).command(close or mode_a()).wait(1)


def down(radio, data=PACKET):
    return radio.sdu(radio.bearer, True, data)


def up(radio, data=PACKET):
    return radio.sdu(radio.bearer, False, data)


def ended(radio, **options):
    return radio.wait(1).command("0f82").audit(**options)


def outcome(result):
    return result.verdict, [(error.rule, error.count) for error in result.errors]


def idle_with_a_packet():
    return down(looping(mode_b(5))).wait(1).add(events.Released, events.Leaving.RELEASED)


def back(radio, paged=False):
    return radio.add(events.Connected, not paged, paged).add(events.Bearers, (radio.bearer,), True)


def test_every_kind_of_capture_gap_has_its_rule():
    assert set(table.CAPTURE_GAPS) == set(GapKind)


@pytest.mark.parametrize(("ended", "errors"), [((), 0), ((0,), 0), ((1,), 0), ((0, 1), 1)])
@pytest.mark.parametrize("seconds", [None, 60])
def test_ending_one_exemption_leaves_another_of_its_kind_running(seconds, ended, errors):
    radio = looping().exempt(ExemptionKind.REFUSED, seconds).exempt(ExemptionKind.REFUSED, seconds)
    started = radio.events[-2:]
    for index in ended:
        radio.events.append(Ended(*radio.here(), started[index]))
    assert len(down(radio.wait(1)).wait(6).command("0f82").audit().errors) == errors


@pytest.mark.parametrize("kind", ExemptionKind)
def test_no_exemption_excuses_wrong_octets_or_an_early_return(kind):
    wrong = up(down(looping().exempt(kind)), PACKET[:-1] + b"?")
    early = up(down(looping(mode_b(5)).exempt(kind)).wait(1))
    assert [error.rule for radio in (wrong, early) for error in ended(radio).errors] == [
        "mode-a-content",
        "mode-b-early",
    ]


@pytest.mark.parametrize("kind", ExemptionKind)
def test_an_exemption_ends(kind):
    radio = looping().exempt(kind).wait(1).lift(kind).wait(1)
    assert outcome(ended(down(radio))) == ("fail", [("sdu-missing", 1)])


@pytest.mark.parametrize("kind", ASKING)
@pytest.mark.parametrize("returns", [False, True])
def test_a_ue_that_may_not_ask_may_send_late_or_drop(kind, returns):
    radio = back(idle_with_a_packet().exempt(kind, 10).wait(10))
    result = ended(up(radio) if returns else radio, free_to_ask=True)
    assert (result.verdict, dict(result.loops[0].not_owed)) == (
        "pass",
        {} if returns else {kind.name.lower(): 1},
    )


@pytest.mark.parametrize("kind", ASKING)
def test_what_keeps_a_ue_from_asking_excuses_nothing_while_it_is_connected(kind):
    assert outcome(ended(down(looping(mode_b(2)).exempt(kind)).wait(3))) == ("fail", [("sdu-missing", 1)])


@pytest.mark.parametrize("kind", ASKING)
def test_a_wait_that_ends_before_the_timer_or_begins_long_after_it_is_no_excuse(kind):
    radio = idle_with_a_packet().exempt(kind, 1).wait(9).exempt(kind, 1).wait(2)
    assert outcome(ended(up(back(radio)), free_to_ask=True)) == ("fail", [("mode-b-late", 1)])


@pytest.mark.parametrize(("proof", "verdict"), [("none", "inconclusive"), ("cell", "fail"), ("user", "fail")])
def test_an_idle_ue_is_late_only_where_it_was_free_to_ask(proof, verdict):
    radio = idle_with_a_packet()
    if proof == "cell":
        radio.cell(Trigger.CELL_OPEN)
    assert ended(up(back(radio.wait(9))), free_to_ask=proof == "user").verdict == verdict


@pytest.mark.parametrize("kind", RESETS)
@pytest.mark.parametrize(
    ("after", "expected"), [(0.1, []), (2, [("mode-b-late", 1)]), (None, [("sdu-missing", 1)])]
)
def test_a_link_reset_only_postpones_what_the_ue_holds(kind, after, expected):
    radio = down(looping(mode_b(2))).wait(1).exempt(kind).wait(4).lift(kind)
    assert outcome(ended(radio if after is None else up(radio.wait(after))))[1] == expected


@pytest.mark.parametrize(
    ("bearer", "verdict"),
    [({}, "fail"), ({"acknowledged": False}, "pass"), ({"shows_receipts": False}, "pass")],
)
def test_data_in_flight_at_a_handover_may_be_lost_unless_the_ue_acknowledged_it(bearer, verdict):
    radio = down(looping(**bearer)).exempt(ExemptionKind.HANDOVER, 0.05).wait(1)
    assert ended(up(down(radio, OTHER), OTHER)).verdict == verdict


@pytest.mark.parametrize(("lost", "expected"), [(1, []), (2, [("sdu-missing", 1)])])
def test_among_identical_sdus_an_exemption_excuses_as_many_as_it_touches(lost, expected):
    radio = down(looping()).exempt(ExemptionKind.UNACKNOWLEDGED, 0, back=0.02).wait(1)
    for index in range(40):
        down(radio).wait(0.3) if index == 20 and lost == 2 else up(down(radio)).wait(0.3)
    assert outcome(ended(radio))[1] == expected


def test_a_round_trip_across_an_outage_widens_nothing():
    radio = (
        looping()
        .nas("dl", "0f82")
        .exempt(ExemptionKind.LINK_FAILURE, 1.5)
        .wait(1.5)
        .nas("ul", "0f83")
        .wait(1)
    )
    assert outcome(ended(up(down(radio.command(mode_b(2)).wait(1)).wait(3))))[1] == [("mode-b-late", 1)]


def test_a_gap_costs_only_the_sdus_that_it_touches():
    radio = down(looping())
    radio.gap(hides=Scope.UL_DATA, since=len(radio.events), count=1)
    up(down(radio, OTHER), OTHER)
    assert outcome(ended(down(radio, ip_packet(b"third")))) == ("fail", [("sdu-missing", 1)])


@pytest.mark.parametrize(("bearer", "verdict"), [("DRB 1", "inconclusive"), ("DRB 2", "fail")])
def test_a_gap_of_another_bearer_explains_nothing(bearer, verdict):
    assert ended(down(looping()).gap(hides=Scope.UL_DATA, bearer=bearer)).verdict == verdict


@pytest.mark.parametrize(
    ("hides", "certain", "in_loop", "verdict"),
    [
        (Scope.DL_DATA, True, True, "inconclusive"),
        (Scope.DL_DATA, True, False, "pass"),
        (Scope.DL_DATA, False, True, "pass"),
        (Scope.UL_SIGNALLING, True, False, "inconclusive"),
        (Scope.TIME, True, True, "pass"),
    ],
)
def test_a_pass_needs_the_signalling_and_the_data_of_its_loops(hides, certain, in_loop, verdict):
    radio = up(down(looping()))
    if not in_loop:
        radio.command("0f82").wait(1)
    radio.gap(GapKind.UNREAD, hides, anybody=True, certain=certain)
    assert (ended(radio) if in_loop else radio.audit()).verdict == verdict


def test_a_downlink_sdu_that_rlc_delivers_after_its_return_is_paired():
    radio = up(down(looping()))
    radio.events[-2:] = reversed(radio.events[-2:])
    assert outcome(ended(radio)) == ("pass", [])


@pytest.mark.parametrize("returns", [False, True])
def test_what_rlc_had_to_drop_must_not_come_back(returns):
    radio = up(down(looping(), OTHER), OTHER)
    radio.add(events.DroppedSdu, radio.bearer, PACKET, "it came after t-Reordering")
    errors = ended(up(radio) if returns else radio).errors
    assert [(error.rule, error.evidence) for error in errors] == [("sdu-unexpected", "seen")] * returns


def test_an_absent_error_says_what_was_ruled_out_and_a_seen_one_need_not():
    missing, wrong = ended(down(looping(acknowledged=False))), ended(up(down(looping()), PACKET[:30]))
    [absent], [seen] = missing.errors, wrong.errors
    assert (absent.evidence, seen.evidence, seen.ruled_out) == ("absent", "seen", ())
    assert "a loss on the air" in absent.not_ruled_out
    assert any("handover" in one for one in absent.ruled_out)


@pytest.mark.parametrize("damaged", [False, True])
def test_gaps_still_count_past_the_limits_of_what_is_kept(damaged, monkeypatch):
    monkeypatch.setitem(KEPT, "findings", 2)
    monkeypatch.setattr(evaluator, "MAX_PENDING", 4)
    radio = looping().command("0f82")
    for _ in range(30):
        down(radio.command(mode_a()).wait(1))
        (radio.damaged() if damaged else radio).wait(1).command("0f82").wait(1)
    result = radio.audit()
    assert (sum(error.count for error in result.errors), len(result.findings)) == (0 if damaged else 30, 3)


@pytest.mark.parametrize(("dropped", "verdict"), [(29, "fail"), (30, "inconclusive")])
def test_a_count_of_drops_at_the_end_reaches_violations_that_were_folded(dropped, verdict, monkeypatch):
    monkeypatch.setattr(evaluator, "MAX_PENDING", 1)
    radio = looping()
    for number in range(30):
        down(radio, ip_packet(b"", number=number))
    radio.wait(1).command("0f82").wait(1).command("0f86")
    radio.gap(GapKind.DROPPED, anybody=True, since=0, count=dropped)
    assert radio.audit().verdict == verdict
