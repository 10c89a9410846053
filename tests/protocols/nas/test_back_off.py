"""Back-off and rate control. Timers may run 10 % longer (TS 36.508 6.7)."""

import pytest

from support.captures import Record, pcap, wireshark_reads
from support.nas_frames import exported
from support.nas_runs import NasRun, octets
from tcaudit.model.doubts import Exemption, ExemptionKind, Scope

REQUEST, PAGED = (f"7e004c {kind}0 0007 f4 0040 12345678" for kind in (1, 2))
DATA = "5200eb 0001 aa"
DEFAULT_BEARER = "5201c1 0109 020161 0501c0000202"
SESSION = "2e0101c2 11 0009 01 0006 31 31 01 01 ff 01 06 060064060064"
APN_RATE, SMALL_DATA_RATE = "7b 0008 80 0016 04 01 000004", "7b 0008 80 0025 04 02 000001"


def back_offs(run):
    return run.spans(ExemptionKind.BACK_OFF)


def rates(run):
    return run.spans(ExemptionKind.RATE_CONTROL)


def test_t3346_runs_its_time_and_binds_only_data():
    run = NasRun().up(REQUEST).down("7e004d 16 5f0105")
    sent = "the network sent SERVICE REJECT, cause #22 (congestion)"
    assert back_offs(run) == [(0.1, 0.2, sent), (0.2, 11.2, f"{sent}: T3346 10 s")]
    assert {one.affects for one in run.events(Exemption)} == {Scope.UL_DATA}


def test_an_unprotected_t3346_may_be_half_an_hour():
    assert back_offs(NasRun().send("dl", octets("0744 16 5f0105")))[0][:2] == (0.1, 1980.1)


def test_paging_stops_t3346():
    run = NasRun().up(REQUEST).down("7e004d 16 5f0122").release().wait(3).connect().up(PAGED)
    assert back_offs(run)[1][:2] == (0.2, 3.3)


def test_a_reject_without_a_timer_lasts_until_the_next_request_for_service():
    run = NasRun().up(REQUEST).down("7e004d 1c").up("7e0041 02 000b f2 00f110 010040 12345678")
    run.down("7e0042 0101").release().wait(20).connect().up(REQUEST)
    assert [span[:2] for span in back_offs(run)] == [(0.1, 20.5)]


@pytest.mark.parametrize("attempts", [4, 5])
def test_five_ignored_requests_start_t3525(attempts):
    run = NasRun()
    for _ in range(attempts):
        run.connect().up(REQUEST).wait(15).release()
    expected = (0.1, 135.6, "the network did not answer 5 requests for service, so T3525 runs")
    assert back_offs(run.wait(60).connect().up(REQUEST).down("7e004e")) == [expected] * (attempts == 5)


@pytest.mark.parametrize(
    ("shows_bearers", "served", "seconds", "ignored"),
    [(True, False, 9, True), (True, True, 9, False), (True, False, 1, False), (False, False, 9, False)],
)
def test_an_eps_request_is_answered_by_its_bearers(shows_bearers, served, seconds, ignored):
    run = NasRun().connect(served=shows_bearers).down("0761").release()
    for count in range(5):
        run.connect().send("ul", octets(f"c7 0{count} 0000"))
        run.connection.served = served
        run.wait(seconds).release()
    assert ["T3325" in span[2] for span in back_offs(run)] == [True] * ignored


@pytest.mark.parametrize(
    ("message", "end", "words"),
    [
        ("074f 6b0105", 11.1, "T3448 10 s"),
        ("0201d1 1a 370165", 11.1, "T3396 10 s"),
        ("0201d1 1a 3701e0", None, "T3396 deactivated"),
        ("7e0068 01 0008 2e0101c3 45 370165", 11.1, "T3585 10 s"),
        ("7e0068 01 0004 2e0101c1 1201 5843 370165", 11.1, "T3584 10 s"),
    ],
)
def test_what_binds_the_control_plane_excuses_no_other_data(message, end, words):
    run = NasRun().down(message)
    assert not back_offs(run)
    ((start, until, reason),) = back_offs(run.down(DATA))
    assert (start, until) == (0.1, end)
    assert reason.endswith(words)


def test_one_timer_ends_and_the_other_runs_on():
    run = NasRun().down(DATA).down("0201d1 1a 370121").down("074f 6b0122").wait(1).down("074f")
    assert [span[:2] for span in back_offs(run)] == [(0.2, 3960.2), (0.3, 1.4)]


def test_the_service_gap_starts_at_the_release():
    assert back_offs(NasRun().down("0749 00 6c0165").wait(2).release())[0][:2] == (2.1, 13.1)


def test_a_switch_off_ends_every_back_off():
    run = NasRun().down("074b 16 5f0122").up("0745 09 0b f6 00f110 0001 01 12345678")
    assert back_offs(run)[-1][:2] == (0.1, 0.2)


def test_apn_rate_control_lasts_as_long_as_its_bearer():
    run = NasRun().down(DEFAULT_BEARER + APN_RATE).wait(5).down("5200cd 24")
    assert rates(run) == [(0.1, 5.2, "APN rate control allows 4 uplink messages a minute")]


def test_a_modification_lifts_small_data_rate_control():
    run = NasRun().down(SESSION + SMALL_DATA_RATE).down("2e0100cb 7b 0005 80 0025 01 00")
    assert rates(run) == [(0.1, 0.2, "small data rate control allows 1 uplink message an hour")]


@pytest.mark.parametrize(("value", "count"), [("000a", 1), ("ffff", 0)])
def test_serving_plmn_rate_control(value, count):
    run = NasRun().down(f"{DEFAULT_BEARER} 6e02 {value}")
    assert not rates(run)
    expected = (0.1, None, "serving PLMN rate control allows 10 uplink messages in 6 minutes")
    assert rates(run.down(DATA)) == [expected] * count


def test_tshark_reads_the_same_rates(tmp_path):
    frames = [
        exported("nas-eps_plain", octets(f"{DEFAULT_BEARER} {APN_RATE} 6e02000a")),
        exported("nas-5gs", octets(SESSION + SMALL_DATA_RATE)),
    ]
    fields = [f"gsm_a.gm.sm.pco.apn_rate_ctrl_params.{name}" for name in ("ul_time_unit", "max_ul_rate")]
    fields.append("nas_eps.esm.serv_plmn_rate_ctrl_val")
    shown = wireshark_reads(tmp_path, pcap(252, [Record(0, frame) for frame in frames]), fields)
    assert shown == [["1", "2"], ["4", "1"], ["10"]]
