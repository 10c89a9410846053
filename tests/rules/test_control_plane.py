"""Modes G, H and I at each tap point, as TS 36.523-1 23.1.1, 23.1.2 and 22.6.1a run them."""

import pytest
from click.testing import CliRunner

from support.captures import audit, wireshark_reads, words
from support.forge import audit_records, ip_packet
from support.narrowband import TAPS, Run, close
from tcloop.main import main

DATA, OTHER, LONG = bytes.fromhex("f0f0f0"), b"another", bytes(range(240))
TEXT = bytes(range(140))
TAKEN, NOT_TAKEN = ip_packet(b"taken" * 4, 6001), ip_packet(b"dropped" * 4, 7000)
FILTER = "5200c936 07 21 2120 03 501771"  # the default bearer takes only what goes to port 6001
PLMN_RATE, APN_RATE = "6e02000a", "7b0008 80 0016 04 01000004"
at_each_tap = pytest.mark.parametrize("tap", TAPS)


def judged(run, tap, **options):
    return audit(run.capture(tap), {}, **options)


def assert_passes(run, tap, *counts, warnings=()):
    result = judged(run.end(), tap)
    assert (result.verdict, result.checks["loopback"]) == ("pass", "pass"), words(result)
    assert [finding.rule for finding in result.findings if finding.severity == "warning"] == list(warnings)
    assert [(loop.dl_sdus, loop.ul_sdus) for loop in result.loops] == list(counts)
    return result


def assert_fails(run, tap, rule, count=1, **options):
    result = judged(run.end(), tap, **options)
    found = [(error.rule, error.party, error.count) for error in result.errors]
    assert found == [(rule, "ue", count)], words(result)
    return result


def assert_not_accused(run, tap, verdict):
    result = judged(run.end(), tap)
    assert (result.verdict, list(result.errors)) == (verdict, []), words(result)
    return result


def mode_g(copies, delay=0, data=DATA, options="", **more):
    return Run("G", options).command(close("G", copies, delay, **more)).down(data)


def mode_h(copies, delay=0, **more):
    return Run("H").command(close("H", copies, delay, **more)).sms(True, TEXT)


def mode_i():
    return Run("I").nas(True, FILTER).nas(False, "5200ca").command("0f8008")


@at_each_tap
def test_wireshark_reads_the_same_data(tmp_path, tap):
    capture = mode_g(2, data=LONG).release().wait(1).ask_with(DATA).up(OTHER).sms(True, TEXT).capture(tap)
    fields = ["nas_eps.esm.user_data_cont", "gsm_sms.sms_body", "_ws.malformed"]
    data, texts, malformed = wireshark_reads(tmp_path, capture, fields, "--enable-heuristic", "mac_lte_udp")
    assert (data, texts, malformed) == ([LONG.hex(), DATA.hex(), OTHER.hex()], [TEXT.hex()], [])


@at_each_tap
def test_the_repetitions_are_the_total(tap):
    assert_passes(mode_g(12).up(*[DATA] * 12), tap, (1, 12))
    assert_fails(mode_g(12).up(*[DATA] * 11), tap, "sdu-missing")
    assert_fails(mode_g(12).up(*[DATA] * 13), tap, "sdu-unexpected")
    assert_fails(mode_g(12), tap, "sdu-missing", 12)


@at_each_tap
@pytest.mark.parametrize(
    "wrong", [b"\xf0\xf1\xf0", b"\xf0\xf0", b"\xf0\xf0\xf0\x00", bytes(3)], ids=bytes.hex
)
def test_a_changed_copy(tap, wrong):
    assert_fails(mode_g(3).up(DATA, wrong, DATA), tap, "control-plane-content")
    assert_fails(mode_g(1).up(wrong), tap, "control-plane-content")


@pytest.mark.parametrize("copies", [0, 1, 2])
def test_no_text_says_what_zero_repetitions_mean(copies):
    assert_not_accused(mode_g(0).up(*[DATA] * copies), "S1AP", "pass")


@at_each_tap
def test_pieces_under_a_link_mtu(tap):
    pieces, flipped = (LONG[:128], LONG[128:]), (b"\xff" + LONG[1:128], LONG[128:])
    assert_passes(mode_g(2, data=LONG).up(*pieces * 2), tap, (1, 4))
    assert_fails(mode_g(2, data=LONG).up(*pieces), tap, "sdu-missing")
    assert_fails(mode_g(2, data=LONG).up(*pieces * 3), tap, "sdu-unexpected")
    assert_fails(mode_g(2, data=LONG).up(*pieces, pieces[0]), tap, "sdu-missing")
    assert_fails(mode_g(2, data=LONG).up(pieces[0], *pieces), tap, "control-plane-content")
    assert (
        len(assert_fails(mode_g(2, data=LONG).up(*flipped, *pieces), tap, "control-plane-content").findings)
        == 1
    )


def test_only_the_sum_of_the_pieces_counts():
    both = LONG * 2
    assert_passes(
        mode_g(2, data=LONG).up(*(both[at : at + 128] for at in range(0, 480, 128))), "S1AP", (1, 4)
    )


def test_a_capture_that_ends_between_two_pieces_proves_nothing():
    result = judged(mode_g(1, data=LONG).up(LONG[:128]), "S1AP")
    assert (result.verdict, list(result.errors)) == ("inconclusive", [])


@pytest.mark.parametrize(("copies", "verdict"), [(0, "fail"), (10, "inconclusive")])
def test_further_copies_may_come_for_as_long_as_the_loop_is_closed(copies, verdict):
    run = mode_g(12).up(*[DATA] * copies).wait(280).release()
    assert judged(run, "S1AP").verdict == verdict


def test_the_ues_own_data_is_a_warning_even_between_two_pieces():
    run = mode_g(1, data=LONG).up(LONG[:128], OTHER, LONG[128:])
    assert_passes(run, "S1AP", (1, 3), warnings=["sdu-unexpected"])


@at_each_tap
def test_a_copy_on_another_bearer(tap):
    assert_fails(mode_g(2).up(DATA).up(DATA, bearer=6), tap, "control-plane-bearer")


@at_each_tap
def test_the_delay_counts_from_close_and_lateness_is_no_error(tap):
    on_time = assert_passes(mode_g(1, 60).wait(59).up(DATA), tap, (1, 1))
    assert on_time.loops[0].measured_delay_s == pytest.approx(60.3)
    assert_passes(mode_g(1, 60).wait(53).up(DATA), tap, (1, 1))  # 54.3 s, within 10 %
    assert_passes(mode_g(1, 60).wait(250).up(DATA), tap, (1, 1))
    assert_fails(mode_g(1, 60).wait(52).up(DATA), tap, "control-plane-early")


def test_a_loop_that_ends_within_its_delay_owes_nothing():
    assert assert_not_accused(mode_g(1, 60), "S1AP", "pass").checks["loopback"] == "not_checked"


@at_each_tap
def test_the_loop_survives_a_release(tap):
    def idle(seconds):
        return mode_g(3, 60).release().wait(seconds)

    assert_passes(idle(60).ask_with(DATA).up(DATA, DATA), tap, (1, 3))
    assert_fails(idle(60).ask_with(bytes(3)).up(DATA, DATA), tap, "control-plane-content")
    assert_fails(idle(60).ask_with(DATA), tap, "sdu-missing", 2)
    assert_fails(idle(30).ask_with(DATA).up(DATA, DATA), tap, "control-plane-early")


@at_each_tap
def test_an_idle_ue_that_never_asks_may_have_been_barred(tap):
    def silent():
        return mode_g(1, 60).release().wait(100).ask(paged=True)

    assert_not_accused(silent(), tap, "inconclusive")
    assert_fails(silent(), tap, "sdu-missing", free_to_ask=True)


@at_each_tap
def test_closing_again_brings_new_values(tap):
    def again(delay=0):
        return mode_g(3).up(DATA, DATA, DATA).wait(5).command(close("G", 2, delay)).down(OTHER)

    assert_passes(again().up(OTHER, OTHER), tap, (1, 3), (1, 2))
    assert_fails(again().up(OTHER, OTHER, OTHER), tap, "sdu-unexpected")
    assert_fails(again(20).up(OTHER, OTHER), tap, "control-plane-early")


@pytest.mark.parametrize("data", [DATA, b"\xf0\xf0\xf1"], ids=bytes.hex)
@pytest.mark.parametrize("left_over", [0, 2])
def test_copies_that_were_held_back_at_a_new_close_may_still_come(data, left_over):
    run = mode_g(3, options=APN_RATE).up(DATA).command(close("G", 1, 60)).down(data)
    assert_not_accused(run.wait(20).up(*[DATA] * left_over).wait(40).up(data), "S1AP", "pass")


@at_each_tap
@pytest.mark.parametrize("rate", [PLMN_RATE, APN_RATE])
def test_rate_control_excuses_missing_copies_and_nothing_else(tap, rate):
    excess = [] if rate == PLMN_RATE else ["access-while-forbidden"]  # the APN allows only four
    result = assert_passes(mode_g(12, options=rate).up(*[DATA] * 10), tap, (1, 10), warnings=excess)
    assert [(count, "rate control" in why) for why, count in result.loops[0].not_owed.items()] == [(2, True)]
    assert_fails(mode_g(12, options=rate).up(*[DATA] * 9, bytes(3)), tap, "control-plane-content")
    assert_fails(mode_g(2, options=rate).up(*[DATA] * 3), tap, "sdu-unexpected")
    assert_fails(mode_g(2, 60, options=rate).up(DATA), tap, "control-plane-early")


def test_the_serving_plmns_rate_holds_copies_back_for_six_minutes():
    run = (
        mode_g(12, 60, options=PLMN_RATE)
        .wait(60)
        .up(*[DATA] * 10)
        .release()
        .wait(360)
        .ask_with(DATA)
        .up(DATA)
    )
    assert assert_not_accused(run, "S1AP", "pass").loops[0].ul_sdus == 12


def test_rate_control_without_a_limit_excuses_nothing():
    assert_fails(mode_g(2, options="6e02ffff").up(DATA), "S1AP", "sdu-missing")


@at_each_tap
def test_a_back_off_excuses_only_while_it_runs(tap):
    def accepted(answer):
        return mode_g(3, 20).release().wait(20).ask(f"780008 5200eb0003{DATA.hex()}", answer)

    assert_passes(accepted("074f 6b0121"), tap, (1, 1))  # T3448 of a minute
    assert_fails(accepted("074f"), tap, "sdu-missing", 2)
    assert_fails(accepted("074f 6b0121").up(bytes(3)), tap, "control-plane-content")


@pytest.mark.parametrize(
    ("answer", "errors"), [("074e16 6b0105", []), (None, []), ("074f", ["sdu-unexpected"])]
)
def test_a_copy_that_the_network_did_not_accept_may_be_sent_again(answer, errors):
    run = mode_g(1, 20).release().wait(20).ask(f"780008 5200eb0003{DATA.hex()}", answer)
    result = judged(run.release().wait(12).ask_with(DATA).end(), "S1AP")
    assert [error.rule for error in result.errors] == errors


def test_pieces_may_cross_the_command_that_ends_the_loop():
    run = mode_g(1, data=LONG).up(LONG[:128]).nas(True, "0f82").nas(False, "0f83").up(LONG[128:])
    assert_passes(run, "S1AP", (1, 2))


@at_each_tap
def test_mode_h_returns_the_short_messages_user_data(tap):
    def idle(seconds):
        return mode_h(2, 60).release().wait(seconds).sms(False, TEXT, from_idle=True)

    assert_passes(idle(60).sms(False, TEXT), tap, (1, 2))
    assert_fails(idle(60), tap, "sdu-missing")
    assert_fails(idle(60).sms(False, TEXT).sms(False, TEXT), tap, "sdu-unexpected")
    assert_fails(idle(60).sms(False, TEXT[::-1]), tap, "control-plane-content")
    assert_fails(idle(10).sms(False, TEXT), tap, "control-plane-early")


def test_each_mode_leaves_the_others_data_alone():
    assert_passes(mode_h(1).down(DATA).sms(False, TEXT), "S1AP", (1, 1))
    assert_passes(mode_g(1).sms(True, TEXT).up(DATA), "S1AP", (1, 1))


@at_each_tap
def test_mode_i_follows_the_uplink_filters(tap):
    assert_passes(mode_i().down(TAKEN).up(TAKEN).down(NOT_TAKEN), tap, (2, 1))
    assert_fails(mode_i().down(NOT_TAKEN).up(NOT_TAKEN), tap, "control-plane-bearer")
    assert_fails(mode_i().down(TAKEN).down(NOT_TAKEN), tap, "sdu-missing")
    assert_fails(mode_i().down(TAKEN).up(TAKEN, TAKEN), tap, "sdu-unexpected")
    assert_fails(mode_i().down(TAKEN).up(TAKEN[:-1] + b"!"), tap, "control-plane-content")


def test_the_return_through_rlc_shows_in_a_mac_log():
    def looped(*copies):
        return mode_g(2, data=LONG[:38], rlc=True).through_rlc(*copies)

    assert_passes(looped(LONG[:38], LONG[:38]), "MAC log", (1, 2))
    assert_fails(looped(LONG[:38]), "MAC log", "sdu-missing")
    assert_fails(looped(*[LONG[:38]] * 3), "MAC log", "sdu-unexpected")
    assert_fails(looped(LONG[:38], LONG[:37] + b"!"), "MAC log", "control-plane-content")


@pytest.mark.parametrize("tap", TAPS[:3])
def test_other_taps_cannot_show_the_return_through_rlc(tap):
    result = assert_not_accused(mode_g(1, rlc=True).through_rlc(DATA), tap, "inconclusive")
    assert "through RLC" in words(result)


def test_s1_beside_a_mac_log_accuses_nobody_of_a_return_through_rlc():
    run = mode_g(1, rlc=True).through_rlc(DATA).end()
    air = [(time, bytes(12) + b"\x08\x00" + packet) for time, packet in run.records("MAC log")[0]]
    result = audit_records(sorted(air + run.records("S1AP")[0]))
    assert list(result.errors) == [], words(result)


def test_the_other_path_is_a_warning():
    assert_passes(mode_g(1, rlc=True).up(DATA), "MAC log", (1, 1), warnings=["control-plane-bearer"])
    assert_passes(mode_g(1).through_rlc(DATA), "MAC log", (1, 1), warnings=["control-plane-bearer"])


def test_no_text_says_what_mode_h_hands_to_rlc():
    assert_passes(mode_h(1, rlc=True).through_rlc(TEXT), "MAC log", (1, 1))
    assert list(judged(mode_h(1, rlc=True).through_rlc(b"\x8c" + TEXT).end(), "MAC log").errors) == []


@at_each_tap
def test_a_copy_that_the_capture_lost_is_not_the_ues_fault(tap):
    run = mode_g(3).up(DATA, DATA, DATA)
    del run.steps[-2]
    assert_not_accused(run, tap, "inconclusive")


def test_the_ladder_and_the_page_show_the_copies(tmp_path):
    capture, page = tmp_path / "g.pcap", tmp_path / "g.html"
    capture.write_bytes(mode_g(3, 60).release().wait(60).ask_with(DATA).up(DATA, DATA).end().capture("S1AP"))
    ladder = CliRunner().invoke(main, ["show", str(capture)]).stdout
    CliRunner().invoke(main, ["audit", str(capture), "-o", str(page)])
    for text in (ladder, page.read_text()):
        assert "CLOSE UE TEST LOOP, mode G" in text
        assert "1 DL SDU" in text
        assert "CONTROL PLANE SERVICE REQUEST" in text
