"""TS 36.509 5.4.4 and TS 38.509 5.3.4.2."""

import pytest

from support.forge import Wire, audit_records, ip_packet, mode_b
from support.forged_events import Radio
from support.rule_cases import OTHER, PACKET, attached, closed, ended
from tcaudit.model import events
from tcaudit.model.events import PacketFilter, Session
from tcaudit.tracking.loop.ul_tft import routes


def rules(result):
    return [finding.rule for finding in result.errors]


def test_a_timer_started_at_close_is_named():
    [error] = ended(attached().command(mode_b(5)).wait(2).down(PACKET).wait(3).up(PACKET)).errors
    assert "fits a timer started at CLOSE" in error.message


def test_a_merely_short_timer_is_not_said_to_start_at_close():
    [error] = ended(attached().command(mode_b(5)).wait(2).down(PACKET).wait(1.5).up(PACKET)).errors
    assert (error.rule, "CLOSE" in error.message) == ("mode-b-early", False)


def test_a_timer_restarted_by_each_sdu_is_late_and_named():
    [error] = ended(closed(mode_b(3)).down(PACKET).wait(2).down(OTHER).wait(3).up(PACKET).up(OTHER)).errors
    assert (error.rule, "restarted" in error.message) == ("mode-b-late", True)


@pytest.mark.parametrize(("tolerance", "expected"), [(None, ["mode-b-early"]), (25, [])])
def test_the_tolerance_is_settable(tolerance, expected):
    assert rules(ended(closed(mode_b(5)).down(PACKET).wait(4).up(PACKET), tolerance=tolerance)) == expected


@pytest.mark.parametrize(("round_trip", "expected"), [(0.02, ["mode-b-late"]), (0.4, [])])
def test_the_runs_round_trip_is_allowed_on_the_late_side(round_trip, expected):
    phone = Wire().phone(round_trip=round_trip).attach().command(mode_b(2)).wait(1)
    assert rules(ended(phone.down(PACKET).wait(2.55).up(PACKET))) == expected


def test_the_round_trip_is_not_allowed_on_the_early_side():
    phone = Wire().phone(round_trip=0.4).attach().command(mode_b(2)).wait(1)
    assert rules(ended(phone.down(PACKET).wait(1.75).up(PACKET))) == ["mode-b-early"]


@pytest.mark.parametrize("nr", [False, True])
@pytest.mark.parametrize(
    ("asks_at", "expected"), [(5.0, []), (4.4, ["mode-b-early"]), (6.5, ["mode-b-late"])]
)
def test_an_idle_ue_is_judged_by_its_request_not_by_the_data(nr, asks_at, expected):
    phone = closed(mode_b(5), nr=nr).down(PACKET)
    start = phone.now
    phone.wait(1).release().now = start + asks_at
    phone.round_trip = 0.9  # the network takes its time over the bearer
    phone.service_request().round_trip = 0.04
    result = ended(phone.up(PACKET), free_to_ask=True)
    assert (rules(result), result.seen.ues) == (expected, 1)
    assert result.loops[0].measured_delay_s == pytest.approx(asks_at, abs=0.001)


def test_a_paged_ue_is_not_early_for_connecting():
    result = ended(
        closed(mode_b(5))
        .down(PACKET)
        .wait(1)
        .release()
        .wait(1)
        .service_request(paged=True)
        .wait(3)
        .up(PACKET)
    )
    assert (result.verdict, round(result.loops[0].measured_delay_s)) == ("pass", 5)


def test_a_ue_that_never_comes_back_loses_its_queue():
    phone = closed(mode_b(2)).down(PACKET).wait(1).release()
    phone.wire.idle_until(phone.now + 20)
    [error] = phone.wire.audit(free_to_ask=True).errors
    assert (error.rule, error.cause) == ("sdu-missing", "it never asked for a connection")
    [finding] = phone.wire.audit().findings
    assert (finding.rule, "--access-allowed" in finding.next_step) == ("access-unknown", True)


def test_paging_a_ue_that_did_not_come_back_does_not_excuse_it():
    phone = closed(mode_b(2)).down(PACKET).wait(1).release().wait(9).service_request(paged=True)
    assert rules(phone.command("0f82").wire.audit(free_to_ask=True)) == ["sdu-missing"]


def test_a_ue_that_asked_in_time_and_got_no_bearer_is_not_blamed():
    phone = closed(mode_b(2)).down(PACKET).wait(1).release().wait(1).service_request(bearers=False)
    assert rules(ended(phone.wait(9))) == []


@pytest.mark.parametrize("delay", [0, 2])
def test_a_lost_queue_is_no_late_timer(delay):
    assert rules(ended(closed(mode_b(delay)).down(PACKET).wait(5).echo(OTHER))) == ["sdu-missing"]


def test_a_capture_that_ends_while_the_timer_runs_is_inconclusive():
    phone = closed(mode_b(20)).down(PACKET)
    phone.wire.idle_until(phone.now + 15)
    assert [finding.rule for finding in phone.wire.audit().findings] == ["capture-ends-early"]


def test_a_release_after_expiry_is_no_fault():
    result = closed(mode_b(0)).echo(PACKET).wait(1).release().wire.audit()
    assert (result.verdict, [finding.severity for finding in result.findings]) == ("pass", ["info"])


def test_a_queue_that_leaves_for_another_system_is_not_judged():
    phone = closed(mode_b(5)).down(PACKET).wait(1).release(("radioNetwork", "interrat-redirection"))
    phone.wire.idle_until(phone.now + 30)
    assert phone.wire.audit().verdict == "inconclusive"


@pytest.mark.parametrize(("held", "expected"), [(0.5, []), (3, ["mode-b-late"])])
def test_delay_0_never_buffers(held, expected):
    assert rules(ended(closed(mode_b(0)).down(PACKET).wait(held).up(PACKET))) == expected


@pytest.mark.parametrize("returns", [False, True])
def test_an_sdu_before_the_complete_may_or_may_not_start_the_timer(returns):
    phone = attached().send(mode_b(5)).down(PACKET).wait(0.04).reply("0f81").wait(2).down(OTHER)
    assert ended(phone.wait(3).up(PACKET).up(OTHER) if returns else phone.wait(5).up(OTHER)).verdict == "pass"


def test_a_lost_one_of_identical_sdus_is_no_second_delay():
    phone = closed(mode_b(2)).down(PACKET).down(PACKET).wait(2).up(PACKET).wait(4).echo(PACKET)
    assert rules(ended(phone)) == ["sdu-missing"]


@pytest.mark.parametrize("step", [-1.5, 3600])
def test_a_clock_step_under_the_timer_is_inconclusive(step):
    phone = closed(mode_b(5)).down(PACKET).wait(0.1).down(OTHER)
    phone.wire.idle_until(phone.now + 0.1)
    moment = phone.now
    phone.wait(4.9).up(PACKET).up(OTHER).wait(1).command("0f82")
    result = audit_records([(time + step * (time > moment), frame) for time, frame in phone.wire.records()])
    assert (result.verdict, result.checks["loopback"]) == ("inconclusive", "inconclusive")


@pytest.mark.parametrize("later_jumps", [0, 3000])
@pytest.mark.parametrize("under_the_timer", [False, True])
def test_later_clock_jumps_do_not_hide_one_under_the_timer(under_the_timer, later_jumps):
    radio = Radio()
    drb = radio.drb(1)
    radio.bearers(drb).command(mode_b(5)).wait(1).sdu(drb, True, PACKET)
    if under_the_timer:
        radio.clock_jump()
    radio.wait(1).sdu(drb, False, PACKET).nas("ul", "0763")
    for _ in range(later_jumps):
        radio.clock_jump()
    assert radio.command("0f82").audit().verdict == ("inconclusive" if under_the_timer else "fail")


def test_clock_jumps_past_our_limit_are_not_forgotten(monkeypatch):
    monkeypatch.setattr("tcaudit.verdict.gaps.MAX_SPANS", 2)
    radio = Radio().clock_jump().clock_jump()
    drb = radio.drb(1)
    radio.bearers(drb).command(mode_b(5)).wait(1).sdu(drb, True, PACKET).clock_jump()
    assert radio.sdu(drb, False, PACKET).command("0f82").audit().verdict == "inconclusive"


@pytest.mark.parametrize(("flow", "expected"), [(2, []), (None, []), (1, ["mode-b-bearer"])])
def test_qos_rules_choose_the_uplink_flow(flow, expected):
    phone = attached(nr=True, bearer=False).default_bearer(second_flow_port=5001).command(mode_b(0)).wait(0.5)
    assert rules(ended(phone.down(PACKET, flow=1).wait(0.04).up(PACKET, flow=flow))) == expected


def test_sdap_headers_are_not_part_of_the_packet():
    radio = Radio("5gs")
    drb = radio.drb(1, nr=True, sdap_down=True, sdap_up=True)
    radio.bearers(drb).command(mode_b(0)).wait(1).echo(drb, b"\x01" + PACKET, b"\x81" + PACKET)
    end_marker = b"\x01"
    result = radio.sdu(drb, False, end_marker).wait(1).command("0f82").audit()
    assert (result.checks["loopback"], result.loops[0].ul_sdus) == ("pass", 1)


def test_several_pdns_are_a_warning_for_an_en_dc_ue():
    result = ended(Wire().phone(en_dc=True).attach().second_pdn().command(mode_b(0)))
    assert [(finding.rule, finding.severity) for finding in result.findings] == [
        ("mode-b-several-pdns", "warning")
    ]


@pytest.mark.parametrize(("returns", "expected"), [(False, []), (True, ["mode-b-bearer"])])
def test_a_packet_that_no_filter_takes_is_discarded(returns, expected):
    radio = Radio()
    drb, only_port_7 = radio.drb(1), PacketFilter(1, ((0x50, b"\0\7"),))
    radio.add(events.Sessions, (Session(5, True, filters=(only_port_7,)),), True).bearers(drb)
    radio.command(mode_b(0)).wait(1).sdu(drb, True, PACKET)
    if returns:
        radio.sdu(drb, False, PACKET)
    assert rules(radio.wait(1).command("0f82").audit()) == expected


IPV6 = bytes.fromhex(
    "6b8abcde 0008 1140"
    + "20010db8"
    + "00" * 11
    + "01"
    + "20010db8ffff"
    + "00" * 9
    + "02"
    + "0fa0 1389 0008 0000"
)


@pytest.mark.parametrize(
    ("packet", "kind", "matching", "other"),
    [
        (PACKET, 0x10, "c0000200 ffffff00", "c6336400 ffffff00"),  # the remote address is the destination
        (PACKET, 0x11, "c6336401 ffffffff", "c0000209 ffffffff"),
        (PACKET, 0x30, "11", "06"),
        (PACKET, 0x40, "0fa0", "1389"),
        (PACKET, 0x41, "0fa0 0fa1", "0fa1 0fa2"),
        (PACKET, 0x51, "1388 1389", "1387 1388"),
        (ip_packet(bytes.fromhex("0f80f000 00000001"), protocol=50), 0x60, "0f80f000", "0f80f001"),
        (IPV6, 0x21, "20010db8ffff" + "00" * 10 + "30", "20010db8" + "00" * 12 + "30"),
        (
            IPV6,
            0x20,
            "20010db8" + "00" * 12 + "ffffffff" + "00" * 12,
            "20010db9" + "00" * 12 + "ffffffff" + "00" * 12,
        ),
        (IPV6, 0x70, "b8 fc", "a8 fc"),
        (IPV6, 0x80, "0abcde", "0abcdf"),
    ],
)
def test_filter_components_of_ts_24_008(packet, kind, matching, other):
    def route(value):
        dedicated = Session(6, False, filters=(PacketFilter(1, ((kind, bytes.fromhex(value)),)),))
        return routes(packet, [Session(5, True), dedicated], fiveg=False)

    assert (route(matching), route(other)) == ({(6, None)}, {(5, None)})


def test_the_lowest_precedence_value_wins():
    sessions = [
        Session(number, number == 5, filters=(PacketFilter(20 - number, ((0x30, b"\x11"),)),))
        for number in (5, 7, 6)
    ]
    assert routes(PACKET, sessions, fiveg=False) == {(7, None)}


@pytest.mark.parametrize(("while_changing", "errors"), [(False, ["sdu-missing"]), (True, [])])
def test_a_change_of_filters_excuses_no_packet_that_had_passed_them(while_changing, errors):
    """TS 36.523-1 10.9.1 adds a TFT after most of its packets."""
    phone = attached().dedicated_bearer(6).command(mode_b(0)).wait(0.5)
    dedicated = [ip_packet(bytes([number]) * 20, 6006) for number in range(2)]
    if not while_changing:
        phone.down(PACKET).down(dedicated[0]).wait(0.04).up(dedicated[0], 6).wait(1)
    phone.send("5200c936 07 21 2120 03 501771").wait(0.02)
    if while_changing:
        phone.down(PACKET)
    phone.wait(0.02).reply("5200ca").wait(0.1)
    phone.down(dedicated[1]).wait(0.04).up(dedicated[1], 6)
    assert [error.rule for error in ended(phone).errors] == errors
