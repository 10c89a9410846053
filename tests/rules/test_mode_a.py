"""TS 36.509 5.4.3 and TS 38.509 5.3.4.1."""

import pytest

from support.forge import ip_packet, mode_a
from support.forged_events import Radio
from support.rule_cases import OTHER, PACKET, attached, closed, ended
from tcaudit.model import events
from tcaudit.model.exemptions import ExemptionKind
from tcaudit.model.limits import KEPT
from tcaudit.model.scope import Scope


def rules(result):
    return [finding.rule for finding in result.errors]


def numbered(count, size=40):
    return [ip_packet(number.to_bytes(4) * (size // 4), number=number) for number in range(count)]


@pytest.mark.parametrize(
    ("bits", "returned", "words"),
    [
        (1024, PACKET.ljust(128, b"\0"), "padded a short SDU with zeros"),
        (1024, PACKET.ljust(128, b"\xff"), "padded a short SDU with 0xff"),
        (1024, PACKET, "did not scale"),
        (256, (PACKET * 5)[:256], "read the size as octets"),
        (256, (PACKET * 2)[:100], "used the size of DRB 2"),
        (256, PACKET[:2] + bytes([PACKET[2] ^ 0x20]) + PACKET[3:32], "flipped bit 18"),
        (256, PACKET[-32:], "kept the end of a long SDU"),
        (256, PACKET[:31], "1 octet too few"),
        (0, PACKET, "although the size is 0"),
    ],
)
def test_a_wrong_sdu_is_explained(bits, returned, words):
    phone = attached().dedicated_bearer(6).command(mode_a((1, bits), (2, 800))).wait(0.5)
    [error] = ended(phone.echo(PACKET, returned)).errors
    assert words in error.message


def test_many_wrong_sdus_are_one_finding_with_the_first_frames():
    phone = closed(mode_a((1, 1024)))
    for packet in numbered(500):
        phone.echo(packet, packet.ljust(128, b"\0"))
    result = ended(phone)
    [error] = result.errors
    close = result.loops[0].close_frame
    assert (error.count, error.frame, error.comparison.first_difference) == (500, close + 3, 68)
    assert error.related_frames[:4] == (close, close + 2, close + 5, close + 7)


@pytest.mark.parametrize("lost", [0, 1, 150, 299])
@pytest.mark.parametrize("identical", [False, True])
def test_one_lost_sdu_shifts_no_later_pair(lost, identical):
    phone = closed(mode_a())
    for index, packet in enumerate([PACKET] * 300 if identical else numbered(300)):
        phone.down(packet).wait(0.05) if index == lost else phone.echo(packet)
    assert [(error.rule, error.count) for error in ended(phone).errors] == [("sdu-missing", 1)]


def test_a_lost_sdu_among_wrong_ones_is_told_apart():
    phone = closed(mode_a((1, 1024)))
    for index, packet in enumerate(numbered(20)):
        phone.down(packet) if index == 7 else phone.echo(packet, packet.ljust(128, b"\0"))
    assert {error.rule: error.count for error in ended(phone).errors} == {
        "mode-a-content": 19,
        "sdu-missing": 1,
    }


def test_foreign_data_of_the_expected_size_does_not_take_an_sdus_place():
    phone = closed(mode_a()).echo(OTHER).down(PACKET).up(bytes(len(PACKET))).up(PACKET)
    assert rules(ended(phone)) == ["sdu-unexpected"]


@pytest.mark.parametrize(("loops_it", "expected"), [(False, []), (True, ["sdu-unexpected"])])
def test_a_drb_set_up_after_close_is_not_looped(loops_it, expected):
    phone = closed(mode_a()).echo(OTHER).dedicated_bearer(6).down(PACKET, 6)
    assert rules(ended(phone.up(PACKET, 6) if loops_it else phone)) == expected


def test_the_loop_ends_for_a_released_drb_only():
    phone = (
        attached().dedicated_bearer(6).command(mode_a()).wait(0.5).echo(PACKET, bearer=6).release_bearer(6)
    )
    assert rules(ended(phone.down(OTHER))) == ["sdu-missing"]


def test_after_a_release_the_loop_may_be_closed_anew_and_must_not_run_before():
    phone = closed(mode_a()).echo(PACKET).release().wait(2).service_request().wait(1)
    assert rules(ended(phone.echo(OTHER).command(mode_a()))) == ["uplink-while-open"]


def test_returns_in_flight_at_open_belong_to_the_loop():
    phone = closed(mode_a()).down(PACKET).command("0f82").up(PACKET)
    result = phone.command("0f86").wire.audit()
    assert (result.verdict, result.loops[0].ul_sdus) == ("pass", 1)


def test_a_return_in_flight_from_a_loop_that_we_lost_sight_of_is_no_error():
    radio = Radio()
    drb = radio.drb(1)
    radio.bearers(drb).command(mode_a()).add(events.Released, events.Leaving.OUT_OF_SIGHT).wait(9)
    assert rules(radio.sdu(drb, True, PACKET).command("0f82").sdu(drb, False, PACKET).audit()) == []


def test_an_sdu_that_close_overtook_may_return():
    phone = attached().down(PACKET).command(mode_a()).wait(0.06).echo(OTHER).up(PACKET)
    assert rules(ended(phone)) == []


def test_a_ue_that_returns_nothing_fails_however_much_is_sent():
    phone = closed(mode_a())
    for packet in numbered(3000, size=1200):
        phone.down(packet)
    assert [(error.rule, error.count) for error in ended(phone).errors] == [("sdu-missing", 3000)]


@pytest.mark.parametrize("identical", [False, True])
@pytest.mark.parametrize(("buffer", "verdict"), [(None, "pass"), (200_000, "fail")])
def test_loss_beyond_the_buffer_is_nobodys_error(buffer, verdict, identical):
    phone, packets = closed(mode_a()), [bytes(1000)] * 100 if identical else numbered(100, size=1000)
    for packet in packets:
        phone.down(packet)
    for packet in packets[:58]:
        phone.up(packet)
    assert ended(phone, ue_buffer=buffer).verdict == verdict


@pytest.mark.parametrize(
    ("returned", "bearer_map", "verdict"),
    [
        (PACKET[:40], None, "pass"),  # the only bearer is the only entry's DRB
        (PACKET, None, "pass"),  # by convention it is DRB 1, which has no entry
        (PACKET[:30], None, "fail"),
        (PACKET, "5=3", "fail"),
        (PACKET[:40], "5=1", "fail"),
    ],
)
def test_an_entry_that_does_not_fit_the_convention(returned, bearer_map, verdict):
    assert ended(closed(mode_a((3, 320))).echo(PACKET, returned), bearer_map=bearer_map).verdict == verdict


@pytest.mark.parametrize(("second", "verdict"), [(30, "pass"), (40, "inconclusive")])
def test_two_pdu_sessions_must_use_each_size_once(second, verdict):
    phone = attached(nr=True).session(2).command(mode_a((1, 320, True), (2, 240, True))).wait(0.5)
    assert ended(phone.echo(PACKET, PACKET[:40]).echo(OTHER, OTHER[:second], bearer=2)).verdict == verdict


def test_an_unscaled_sdu_one_octet_short_of_the_size_is_not_taken_for_a_hidden_header():
    phone = closed(mode_a((1, 8 * 69, True)), nr=True).echo(PACKET).echo(OTHER)
    assert (len(OTHER), ended(phone).errors[0].count) == (68, 2)


@pytest.mark.parametrize("returned", [PACKET[1:40], PACKET[:39], b"\1" + PACKET[:39]])
def test_n3_hides_sdap_headers_that_the_ue_loops(returned):
    assert ended(closed(mode_a((1, 320, True)), nr=True).echo(PACKET, returned)).verdict == "pass"


@pytest.mark.parametrize(
    ("lte", "nr", "expected"), [(40, 30, []), (30, 30, ["mode-a-size"]), (40, 40, ["mode-a-size"])]
)
def test_en_dc_tells_the_drbs_by_the_nr_flag(lte, nr, expected):
    radio = Radio()
    first, second = radio.drb(1, acknowledged=True), radio.drb(2, nr=True, acknowledged=False)
    radio.bearers(first, second).command(mode_a((1, 320), (2, 800), (2, 240, True), (1, 800, True))).wait(1)
    radio.echo(first, PACKET, PACKET[:lte]).echo(second, OTHER, OTHER[:nr])
    assert rules(radio.wait(1).command("0f82").audit()) == expected


def test_a_one_way_drb_is_no_bearer_to_loop():
    radio = Radio()
    assert rules(radio.bearers(radio.drb(1, two_way=False)).command(mode_a()).audit()) == [
        "close-without-bearer"
    ]


@pytest.mark.parametrize(
    ("downlink", "gap", "verdict"), [(d, g, "inconclusive" if g else "fail") for d in (0, 1) for g in (0, 1)]
)
def test_a_sequence_gap_takes_the_blame_from_the_ue(downlink, gap, verdict):
    radio = Radio()
    drb = radio.drb(1, acknowledged=False)
    radio.bearers(drb).command(mode_a()).wait(1).echo(drb, PACKET, PACKET)
    since = len(radio.events)
    radio.sdu(drb, not downlink, OTHER)
    if gap:
        radio.gap(hides=Scope.data(bool(downlink)), since=since)
    radio.echo(drb, PACKET[:50], PACKET[:50])
    assert radio.wait(1).command("0f82").audit().verdict == verdict


@pytest.mark.parametrize("loops_listed", [0, 1])
@pytest.mark.parametrize(("damaged", "verdict"), [(0, "fail"), (1, "fail"), (2, "inconclusive")])
def test_damaged_packets_excuse_as_many_lost_sdus(damaged, verdict, loops_listed, monkeypatch):
    monkeypatch.setitem(KEPT, "loops", loops_listed)
    radio = Radio()
    drb = radio.drb(1)
    radio.bearers(drb).command(mode_a()).wait(1).sdu(drb, True, PACKET).sdu(drb, True, OTHER)
    for _ in range(damaged):
        radio.damaged()
    assert radio.wait(1).command("0f82").audit().verdict == verdict


def test_a_loop_whose_packets_are_all_damaged_does_not_pass():
    radio = Radio()
    radio.bearers(radio.drb(1)).command(mode_a()).damaged().command("0f82")
    assert radio.audit().verdict == "inconclusive"


def test_a_damaged_packet_between_closings_that_were_logged_out_of_order():
    radio = Radio()
    radio.bearers(radio.drb(1)).command(mode_a()).command("0f82").damaged().command(mode_a())
    result = radio.swap_frames(-7, -2).command("0f82").audit()
    assert ([loop.mode for loop in result.loops], result.errors) == (["A", "A"], ())


def test_the_loop_survives_a_handover_that_loses_what_is_in_flight():
    radio = Radio()
    drb = radio.drb(1)
    radio.bearers(drb).command(mode_a()).wait(1).sdu(drb, True, PACKET).exempt(
        ExemptionKind.HANDOVER, 0
    ).bearers(drb)
    [error] = radio.sdu(drb, True, OTHER).wait(1).command("0f82").audit().errors
    assert (error.rule, error.count, error.frame) == ("sdu-missing", 1, len(radio.events) - 2)
