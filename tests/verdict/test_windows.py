"""An exemption counts only in the SDU's own window, and a finding lists only what was checked."""

import pytest

from support.forge import audit_records, ip_packet, mode_a, mode_b
from support.forged_events import Radio
from support.rule_cases import OTHER, PACKET, attached, closed, ended
from tcaudit.model.exemptions import ExemptionKind
from tcaudit.report.html.page import render_html

THIRD = ip_packet(b"the third")


def errors(result):
    return [error.rule for error in result.errors]


def on_um(close):
    radio = Radio()
    bearer = radio.drb(1, acknowledged=False)
    return radio.bearers(bearer).command(close).wait(1), bearer


@pytest.mark.parametrize("later", [OTHER, PACKET], ids=["distinct", "identical"])
@pytest.mark.parametrize(("pause", "expected"), [(0.1, []), (26, ["sdu-missing"])])
def test_a_handover_long_after_a_loss_does_not_excuse_it(later, pause, expected):
    radio, bearer = on_um(mode_a())
    radio.echo(bearer, later, later).wait(1).sdu(bearer, True, PACKET).wait(pause)
    radio.exempt(ExemptionKind.HANDOVER, 0.1).wait(0.5).echo(bearer, later, later)
    assert errors(radio.wait(1).command("0f82").audit()) == expected


@pytest.mark.parametrize(("link_worked", "expected"), [(False, []), (True, ["sdu-missing"])])
def test_a_handover_excuses_nothing_once_the_new_path_has_worked(link_worked, expected):
    radio, bearer = on_um(mode_a())
    radio.exempt(ExemptionKind.HANDOVER, 0, back=0.5)
    radio.echo(bearer, OTHER, OTHER) if link_worked else radio.wait(0.04)
    radio.sdu(bearer, True, PACKET).echo(bearer, THIRD, THIRD)
    assert errors(radio.wait(1).command("0f82").audit()) == expected


def test_an_old_loss_on_another_bearer_is_not_in_flight_at_the_end_of_the_capture():
    phone = attached().dedicated_bearer(6, port=7000).command(mode_b(0)).wait(0.5)
    phone.echo(OTHER).down(ip_packet(b"for bearer 6", port=7000))
    for number in range(20):
        phone.wait(1).echo(ip_packet(b"", number=number))
    assert errors(phone.wire.audit()) == ["sdu-missing"]


@pytest.mark.parametrize(("after", "expected"), [(3, []), (30, ["mode-b-late"])])
def test_an_sdu_that_was_perhaps_not_delivered_is_timed_if_it_is_looped_back(after, expected):
    phone = closed(mode_b(3)).down(PACKET).wait(0.009).release().wait(after - 0.1).service_request()
    assert errors(ended(phone.up(PACKET), free_to_ask=True)) == expected


@pytest.mark.parametrize(("after", "expected"), [(3, []), (30, ["mode-b-late"])])
def test_an_sdu_in_flight_at_close_is_timed_if_it_is_looped_back(after, expected):
    phone = attached().send(mode_b(3)).wait(0.01).down(PACKET).wait(0.03).reply("0f81")
    assert errors(ended(phone.wait(after).up(PACKET))) == expected


def test_a_slow_authentication_does_not_widen_the_round_trip_allowance():
    phone = (
        closed(mode_a()).send("075200" + "11" * 16 + "10" + "22" * 16).wait(1.9).reply("075308" + "33" * 8)
    )
    assert errors(ended(phone.echo(OTHER).down(PACKET))) == ["sdu-missing"]


def test_a_slow_loop_widens_the_allowance_for_its_own_sdus_only():
    phone = closed(mode_a()).down(OTHER).wait(1.5).up(OTHER).wait(1).down(PACKET)
    phone.wait(1).command("0f82").wait(5).command(mode_a()).wait(1).echo(OTHER).down(THIRD)
    assert [(error.rule, error.count) for error in ended(phone).errors] == [("sdu-missing", 1)]


def test_what_overlapped_the_wait_is_not_listed_as_absent():
    radio, bearer = on_um(mode_b(2))
    radio.sdu(bearer, True, PACKET).wait(1).exempt(ExemptionKind.HANDOVER, 2).wait(6).sdu(
        bearer, False, PACKET
    )
    [late] = radio.wait(1).command("0f82").audit().errors
    [absent] = [one for one in late.ruled_out if one.startswith("from ")]
    assert ("link failure" in absent, "handover" in absent) == (True, False)
    assert "a handover as the whole cause: it was over in time" in late.ruled_out


def test_ruled_out_denies_no_release_and_names_nothing_that_s1_cannot_show():
    phone = closed(mode_b(3)).down(PACKET).wait(1).release().wait(20).service_request(paged=True)
    [missing] = ended(phone, free_to_ask=True).errors
    text = "; ".join(missing.ruled_out)
    assert [
        words for words in ("release", "link failure", "discardTimer", "on the air") if words in text
    ] == []
    assert {"a link failure", "PDCP's discardTimer", "a loss on the air"} <= set(missing.not_ruled_out)


@pytest.mark.parametrize(
    ("packet", "verdict"),
    [
        (THIRD, "inconclusive"),
        (ip_packet(b"its own", source=(192, 0, 2, 9), destination=(198, 51, 100, 1)), "fail"),
        (PACKET, "fail"),
    ],
    ids=["to the UE", "from the UE", "a duplicate"],
)
def test_an_unmatched_packet_to_the_ue_shows_a_lost_dl_frame(packet, verdict):
    assert ended(closed(mode_a()).echo(PACKET).up(packet).wait(0.1).echo(OTHER)).verdict == verdict


def test_an_sdu_from_before_close_is_no_lost_dl_frame():
    phone = attached().down(THIRD).wait(2).command(mode_a()).wait(1).echo(PACKET).up(THIRD)
    assert errors(ended(phone)) == ["sdu-unexpected"]


@pytest.mark.parametrize(
    ("after", "verdict"),
    [(20, "pass"), (22, "inconclusive"), (18, "inconclusive"), (25, "fail"), (15, "fail")],
)
def test_whole_seconds_decide_a_timer_only_by_more_than_a_tick(after, verdict):
    phone = closed(mode_b(20)).wait(3).down(PACKET).wait(after).up(PACKET).wait(5).command("0f82")
    assert audit_records([(int(time), frame) for time, frame in phone.wire.records()]).verdict == verdict


@pytest.mark.parametrize("count", [3, 2000])
def test_a_long_run_of_wrong_sdus_is_counted_in_full(count):
    phone = closed(mode_a())
    for number in range(count):
        sdu = ip_packet(bytes(40), number=number)
        phone.echo(sdu, sdu[:-1] + b"?" if number % 3 else sdu[:-1])
    found = {error.rule: error.count for error in ended(phone).errors}
    assert found == {"mode-a-size": -(-count // 3), "mode-a-content": count * 2 // 3}


@pytest.mark.parametrize("looped", [False, True])
def test_a_pass_says_what_it_covers(looped):
    result = ended(closed(mode_a()).echo(PACKET) if looped else closed(mode_a()))
    covered = "test control, looped data and uplink access, but not" if looped else "neither looped data nor"
    assert f"{covered} the test case" in render_html([result])


@pytest.mark.parametrize(("number", "verdict"), [(2, "inconclusive"), (1, "fail")])
def test_the_packet_of_a_lost_dl_frame_is_no_wrong_return_of_an_exempt_sdu(number, verdict):
    phone = attached().send(mode_a()).wait(0.01).down(ip_packet(bytes(60), number=1)).wait(0.03).reply("0f81")
    phone.wait(1).up(ip_packet(bytes(59) + b"?", number=number))
    assert ended(phone.wait(1).echo(OTHER)).verdict == verdict
