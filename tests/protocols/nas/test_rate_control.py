"""Rate control (TS 24.301 6.3.8 and 6.3.9, TS 24.501 6.2.13)."""

import pytest

from support.captures import Record, pcap, wireshark_reads
from support.nas_frames import exported
from support.nas_runs import NasRun, octets
from tcaudit.model.access_events import AccessEvent, Trigger
from tcaudit.model.exemptions import ExemptionKind

DATA = "5200eb 0001 aa"
DEFAULT_BEARER = "5201c1 0109 020161 0501c0000202"
SESSION = "2e0101c2 11 0009 01 0006 31 31 01 01 ff 01 06 060064060064"
APN_RATE, SMALL_DATA_RATE = "7b 0008 80 0016 04 01 000004", "7b 0008 80 0025 04 02 000001"


def rates(run):
    return run.spans(ExemptionKind.RATE_CONTROL)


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
    assert run.spans(ExemptionKind.CONTROL_PLANE_LIMIT) == [expected] * count


@pytest.mark.parametrize(
    ("pauses", "excess"),
    [
        ([1, 0, 0, 0], 0),
        ([1, 0, 0, 0, 0, 0], 2),
        ([50, 0, 0, 0, 10, 0, 0, 0], 0),  # its minutes start at the bearer's set-up
        ([30, 0, 0, 0, 60, 0, 0, 0], 0),  # or at its first message
        ([1, 0, 0, 0, 55, 0, 0, 0], 0),  # its minute is short, within the tolerance
    ],
)
def test_more_than_four_messages_a_minute(pauses, excess):
    run = NasRun().down(DEFAULT_BEARER + APN_RATE)
    for pause in pauses:
        run.wait(pause).up(DATA)
    assert [one.trigger for one in run.events(AccessEvent)] == [Trigger.RATE_EXCEEDED] * excess


def test_tshark_reads_the_same_rates(tmp_path):
    frames = [
        exported("nas-eps_plain", octets(f"{DEFAULT_BEARER} {APN_RATE} 6e02000a")),
        exported("nas-5gs", octets(SESSION + SMALL_DATA_RATE)),
    ]
    fields = [f"gsm_a.gm.sm.pco.apn_rate_ctrl_params.{name}" for name in ("ul_time_unit", "max_ul_rate")]
    fields.append("nas_eps.esm.serv_plmn_rate_ctrl_val")
    shown = wireshark_reads(tmp_path, pcap(252, [Record(0, frame) for frame in frames]), fields)
    assert shown == [["1", "2"], ["4", "1"], ["10"]]
