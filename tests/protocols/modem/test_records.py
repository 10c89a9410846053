"""Which of a modem's NAS records are one message."""

import pytest

from support.nas_runs import NasRun
from tcaudit.model.events import ControlPlaneData, NasMessage, Signal
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.scope import Scope

DATA = "5200eb 0003 c0ffee"


def emitted(run):
    """The messages and capture gaps, in the order in which they are emitted."""
    run.log.expire(None)
    return [
        one.payload.hex() if isinstance(one, NasMessage) else (one.kind, one.hides)
        for one in run.events(NasMessage, CaptureGap)
    ]


def ciphering():
    run = NasRun().logged("in RRC", "37 a1b2c3d4 00 075d220002e0e0", "dl").logged("plain", "075d220002e0e0")
    run.logged("plain", "075e").logged("in RRC", "47 a1b2c3d4 00 9c44", "ul").tap.events.clear()
    return run


def test_a_ciphered_message_is_not_taken_for_a_later_one_of_its_length():
    run = ciphering().logged("in RRC", "27 a1b2c3d4 01 9c4411", "dl")
    run.logged("plain", "0f85", after=0.2).logged("in RRC", "27 a1b2c3d4 01 9c44", "ul")
    run.logged("in RRC", "27 a1b2c3d4 02 9c4412", "dl").logged("plain", "0201d9")
    assert emitted(run) == [(GapKind.CIPHERED, Scope.DL_SIGNALLING), "0f85", "0201d9"]


def test_where_length_does_pair_two_messages_the_count_shows_it():
    run = ciphering().logged("in RRC", "27 a1b2c3d4 01 9c4411", "dl").logged("plain", "0201d9")
    run.logged("in RRC", "27 a1b2c3d4 03 9c44", "dl").logged("plain", "0f86")
    assert emitted(run) == ["0201d9", (GapKind.LOST, Scope.DL_SIGNALLING), "0f86"]


def test_a_message_that_has_only_its_plain_record_is_not_lost():
    run = ciphering().logged("plain", "0f8400").logged("in RRC", "27 a1b2c3d4 02 9c44", "dl", after=1)
    assert emitted(run.logged("plain", "0f86")) == ["0f8400", "0f86"]


def test_the_plain_record_of_a_protected_attach_starts_no_count():
    attach = "0741 01 0b f6 00f110 0001 01 12345678 02e0e0 0004 0201d011"
    run = NasRun().logged("plain", attach).logged("in RRC", f"17 a1b2c3d4 09 {attach}", "ul")
    run.logged("in RRC", "27 a1b2c3d4 07 9c4411", "dl").logged("plain", "0f8400")
    assert emitted(run) == [attach.replace(" ", ""), "0f8400"]


@pytest.mark.parametrize(("answered", "count"), [(True, 0), (False, 1)])
def test_a_response_may_be_lost_unseen_just_before_the_counts_start_again(answered, count):
    run = NasRun().logged("protected", "27 00000000 04 0f85").logged("protected", "27 00000000 05 0f86")
    if answered:
        run.logged("protected", "27 00000000 05 0f87")
    run.logged("protected", "0741 71 08 0910100000000010 02e0e0 0004 0201d011", after=30)
    gaps = [(gap.hides, gap.since, gap.certain) for gap in run.events(CaptureGap)]
    assert gaps == [(Scope.UL_SIGNALLING, 2, False)] * count


def test_two_ciphered_records_and_then_their_plain_ones():
    run = (
        ciphering()
        .logged("in RRC", "27 a1b2c3d4 01 9c4411", "dl")
        .logged("in RRC", "27 a1b2c3d4 02 9c4412", "dl")
    )
    assert emitted(run.logged("plain", "0201d9").logged("plain", "0f8400")) == ["0201d9", "0f8400"]


def test_one_record_of_a_message_is_stamped_early():
    run = NasRun().wait(60).logged("in RRC", "27 a1b2c3d4 01 0f86", "dl", after=-18)
    assert emitted(run.logged("plain", "0f86", after=18).logged("plain", "0f87")) == ["0f86", "0f87"]


def test_a_service_request_has_another_short_mac_in_its_plain_record():
    run = ciphering().logged("plain", "c7010000").logged("in RRC", "c701beef", "ul", after=0.1)
    assert emitted(run) == ["c7010000"]


def test_user_data_in_three_forms_is_one_copy_with_its_direction():
    run = ciphering().logged("plain", DATA)
    run.logged("plain", f"074d 00 78 0008 {DATA} 000000000000")
    run.logged("in RRC", "57 a1b2c3d4 01 074d 00 78 0008 9c4411aa9c4411aa", "ul", after=0.3)
    for count in (2, 3):
        run.logged("plain", DATA).logged("in RRC", f"27 a1b2c3d4 0{count} 9c4411aa9c4411aa", "ul")
    assert not [one for one in emitted(run) if not isinstance(one, str)]
    assert [(one.downlink, one.data.hex()) for one in run.events(ControlPlaneData)] == [(False, "c0ffee")] * 3


def test_a_session_message_that_is_logged_again_by_itself():
    run = NasRun().logged("plain", "7e0068 01 0005 2e0500d324").logged("plain", "2e0500d324")
    assert [one.name for one in run.events(Signal)] == ["PDU SESSION RELEASE COMMAND"]


@pytest.mark.parametrize(
    ("form", "texts", "hidden"),
    [
        ("protected", ["0761", "0f8400", "0f86"], [Scope.UL_SIGNALLING]),
        ("protected", ["0753 00", "0f85"], [Scope.DL_SIGNALLING]),
        ("protected", ["0753 00", "0f8400", "0f86"], []),
        ("plain", ["0753 00", "0f8400", "0f86"], [Scope.UL_SIGNALLING]),
        ("plain", ["0f8400", "0f85", "0f86"], []),
    ],
)
def test_a_side_that_never_shows(form, texts, hidden):
    run = NasRun()
    for text in texts:
        run.logged(form, text)
    run.log.expire(None)
    assert [one for one in emitted(run) if not isinstance(one, str)] == [
        (GapKind.UNCOVERED, one) for one in hidden
    ]


def with_rrc():
    run = ciphering()
    run.log.rrc_of.add("eps")
    return run


@pytest.mark.parametrize(("sent", "protection"), [("27 a1b2c3d4 01 9c44", "full"), ("0f85", "none")])
def test_rrc_shows_the_protection_of_a_record_without_a_header(sent, protection):
    run = with_rrc().logged("protected", "0f85").logged("in RRC", sent, "ul")
    assert emitted(run) == ["0f85"]
    assert [one.protection for one in run.events(NasMessage)] == [protection]


@pytest.mark.parametrize("step", [1, -1], ids=["RRC first", "record first"])
@pytest.mark.parametrize("plain", ["0f8400", DATA])
def test_a_deciphered_body_under_the_header_that_rrc_carried(plain, step):
    run, noise = with_rrc(), "9c" * len(bytes.fromhex(plain))
    records = [("in RRC", f"27 0badcafe 01 {noise}", "dl"), ("protected", f"27 0badcafe 01 {plain}")]
    for record in records[::step]:
        run.logged(*record)
    assert emitted(run) == [plain.replace(" ", "")]


@pytest.mark.parametrize("step", [1, -1], ids=["ciphered first", "plain first"])
@pytest.mark.parametrize("has_rrc", [True, False])
@pytest.mark.parametrize(("plain", "direction"), [("0f86", None), ("0f87", "ul")])
def test_a_ciphered_record_beside_the_plain_one_is_a_copy(plain, direction, has_rrc, step):
    run = with_rrc() if has_rrc else ciphering()
    for record in [("protected", "27 0badcafe 01 9c44", direction), ("plain", plain, direction)][::step]:
        run.logged(*record)
    assert emitted(run) == [plain]


@pytest.mark.parametrize(("form", "gaps"), [("protected", 0), ("in RRC", 1)])
def test_zero_octets_are_harmless_unless_they_were_sent(form, gaps):
    assert len(with_rrc().logged(form, "00" * 8, "ul").events(CaptureGap)) == gaps


@pytest.mark.parametrize(("complete", "protection"), [("075e", "not-shown"), ("47 00000000 00 075e", "none")])
def test_a_missing_header_counts_only_in_a_direction_whose_records_keep_theirs(complete, protection):
    run = NasRun()
    for record in ("37 a1b2c3d4 00 075d020002e0e0", complete, "27 a1b2c3d4 01 0f8400", "0f85"):
        run.logged("protected", record)
    assert run.events(NasMessage)[-1].protection == protection
