"""Data on the control plane: ESM DATA TRANSPORT, 5GS CIoT containers and short messages."""

import pytest

from support.captures import Record, pcap, wireshark_reads
from support.nas_frames import exported
from support.nas_runs import NasRun, octets
from tcaudit.model.events import ControlPlaneData
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.scope import Scope

DATA = "5200eb 0003 c0ffee"
FIVEG = {
    "UL NAS TRANSPORT": "7e0067 08 0003 c0ffee 1205",
    "small data": "7e004f 00 6f04 05 c0ffee",
    "payload container": "7e004f 00 88 7b0003 c0ffee 1205",
    "multiple payloads": "7e0067 0f 000a 01 0007 18 120105 c0ffee",
}


def sized(text):
    return f"{len(octets(text)):02x}{text}"


def deliver(reference=1):
    tpdu = "04 039121f3 00 04 62101000000000 03 c0ffee"
    return sized("0901" + sized(f"01 {reference:02x} 039121f3 00" + sized(tpdu)))


def submit(first="01", message=0, reference=1, validity=""):
    tpdu = f"{first} {message:02x} 039121f3 00 04 {validity} 03 c0ffee"
    return sized("1901" + sized(f"00 {reference:02x} 00 039121f3" + sized(tpdu)))


def data_of(run):
    return [(one.downlink, one.path, one.data.hex(), one.session) for one in run.events(ControlPlaneData)]


def gaps_of(run):
    return [(gap.kind, gap.hides) for gap in run.events(CaptureGap)]


def test_esm_data_alone_and_in_a_request_for_service():
    run = NasRun().down(DATA).up(f"{DATA} f1").up(f"074d 00 78 0008 {DATA}")
    assert data_of(run) == [(True, "esm", "c0ffee", 5), *[(False, "esm", "c0ffee", 5)] * 2]


@pytest.mark.parametrize("text", FIVEG.values(), ids=FIVEG)
def test_5gs_user_data(text):
    assert data_of(NasRun().send("ul", octets(text))) == [(False, "esm", "c0ffee", 5)]


@pytest.mark.parametrize(("first", "validity"), [("01", ""), ("11", "a7"), ("19", "62101000000000")])
def test_short_messages(first, validity):
    run = (
        NasRun()
        .down("0762" + deliver())
        .up("0763 02 8904")
        .up("074d 00 67" + submit(first, validity=validity))
    )
    assert data_of(run) == [(True, "sms", "c0ffee", None), (False, "sms", "c0ffee", None)]


def test_tshark_finds_the_same_data(tmp_path):
    eps = [DATA, "0762" + deliver(), "074d 00 67" + submit("11", validity="a7")]
    frames = [exported("nas-eps_plain", octets(text)) for text in eps]
    frames += [exported("nas-5gs", octets(FIVEG[name])) for name in ("payload container", "small data")]
    fields = ["nas_eps.esm.user_data_cont", "gsm_sms.sms_body", "nas_5gs.mm.pld_cont"]
    fields.append("nas_5gs.mm.ciot_small_data_cont.pdu_session_id")
    shown = wireshark_reads(tmp_path, pcap(252, [Record(0, frame) for frame in frames]), fields)
    assert shown == [["c0ffee"], ["c0ffee"] * 2, ["c0ffee"], ["5"]]


@pytest.mark.parametrize(
    ("between", "again", "copies"),
    [
        (None, submit(), 1),
        (None, submit("05", reference=2), 1),
        (None, submit(message=1, reference=2), 2),
        ("0762 05 9901 02 0301", submit(), 2),
    ],
    ids=["by the control layer", "by the transfer layer", "a new message", "after its acknowledgement"],
)
def test_a_retransmission_is_no_new_copy(between, again, copies):
    run = NasRun().up("0763" + submit())
    if between:
        run.down(between)
    assert len(data_of(run.up("0763" + again))) == copies


@pytest.mark.parametrize(("reference", "count"), [(1, 1), (2, 2)])
def test_a_delivery_that_is_sent_again(reference, count):
    assert len(data_of(NasRun().down("0762" + deliver()).down("0762" + deliver(reference)))) == count


@pytest.mark.parametrize("text", ["5200eb 0009 c0ffee", "0763 05 1901 09 0001", "074d 00 78 0020 5200eb"])
def test_data_that_is_cut_short_is_a_capture_gap(text):
    run = NasRun().up(text)
    assert (data_of(run), gaps_of(run)) == ([], [(GapKind.DAMAGED, Scope.UL_DATA)])


def test_compressed_data_is_not_judged():
    run = NasRun().down("5201c1 0109 020161 0501c0000202 66 03 01000f").down(DATA)
    assert (data_of(run), gaps_of(run)) == ([], [(GapKind.COMPRESSED, Scope.DL_DATA)])


def closed_in_a_log(**senders):
    run = NasRun().logged("protected", "27 a1b2c3d4 04 0f80060100", sender=senders.get("network", b""))
    return run.logged("protected", "27 a1b2c3d4 04 0f81", sender=senders.get("ue", b""))


def test_a_log_without_directions_has_them_from_its_counts():
    run = closed_in_a_log()
    for count in (5, 5):
        run.logged("protected", f"27 a1b2c3{len(run.tap.events):02x} {count:02x} {DATA}")
    assert ([one[0] for one in data_of(run)], gaps_of(run)) == ([True, False], [])
    run.logged("protected", f"27 a1b2c3d4 06 {DATA}")
    assert (len(data_of(run)), gaps_of(run)) == (2, [(GapKind.UNREAD, Scope.DATA)])


def test_addresses_tell_the_direction_where_counts_do_not():
    run = closed_in_a_log(network=b"n", ue=b"u")
    for count, sender in ((5, b"n"), (5, b"u"), (6, b"u")):
        run.logged("protected", f"27 a1b2c3d4 {count:02x} {DATA}", sender=sender)
    assert [one[0] for one in data_of(run)] == [True, False, False]
