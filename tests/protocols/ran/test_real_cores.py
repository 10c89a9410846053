"""A quirk of a core or a base station is no capture gap, and a gap costs only what it could hide."""

import pytest

from support.captures import audit
from support.forge import LtePhone, Wire, audit_records, ip_packet, mode_b
from support.wire_dress import Dress, items_of
from support.wire_forms import LTE, errors

EMM_INFORMATION = "0761"


def looped(phone, *, faulty=False, during=lambda phone: None):
    """A mode B loop of three SDUs, of which a faulty UE keeps the second."""
    phone.command(mode_b(0)).wait(1).echo(ip_packet(b"first"))
    during(phone)
    phone.down(ip_packet(b"second")).wait(0.05) if faulty else phone.echo(ip_packet(b"second"))
    return phone.echo(ip_packet(b"third")).wait(1).command("0f82").wait(10).command("0f86")


def outcome(result):
    return errors(result) or result.verdict


def without(wire, frame_of):
    """The recorder loses the one message that holds these octets."""
    records = wire.records()
    kept = [record for record in records if frame_of not in record[1]]
    assert len(kept) == len(records) - 1
    return audit_records(kept)


@pytest.mark.parametrize(("faulty", "expected"), [(False, "pass"), (True, ["sdu-missing"])])
@pytest.mark.parametrize("downlink", [True, False])
def test_a_nas_sequence_number_that_the_sender_skips(downlink, faulty, expected):
    def skip(phone):
        phone.counts[downlink] += 3

    wire = Wire()
    looped(wire.phone().attach(), faulty=faulty, during=skip)
    assert outcome(wire.audit()) == expected


def test_a_nas_message_that_the_recorder_lost_is_still_a_gap():
    wire = Wire()
    looped(wire.phone().attach(), during=lambda phone: phone.send(EMM_INFORMATION + "c0ffee"))
    assert without(wire, bytes.fromhex("0761c0ffee")).verdict == "inconclusive"


def test_a_response_that_the_ue_counted_but_the_base_station_never_got_accuses_nobody():
    wire = Wire()
    phone = wire.phone().attach().send(mode_b(0))
    phone.counts[False] += 1
    phone.wait(10).command("0f86")
    assert outcome(wire.audit()) == "inconclusive"


@pytest.mark.parametrize(("faulty", "expected"), [(False, "pass"), (True, ["sdu-missing"])])
def test_a_loss_that_the_nas_counts_run_across_hides_no_nas(faulty, expected):
    """The lost message is another UE's."""
    wire = Wire()
    other, phone = wire.phone().attach(activate=None), wire.phone(0.5).attach()
    other.now = phone.now
    other.reply("0760c0ffee")
    looped(phone.wait(0.1), faulty=faulty)
    assert outcome(without(wire, bytes.fromhex("0760c0ffee"))) == expected


@pytest.mark.parametrize(("has_tsns", "expected"), [(True, ["no-response"]), (False, "inconclusive")])
def test_a_release_complete_with_no_command_before_it(has_tsns, expected):
    wire = Wire()
    phone = wire.phone().attach().send(mode_b(0)).wait(20)
    phone.s1ap(False, 23, "UEContextReleaseComplete", outcome=True)
    log = [(time, data) for time, _, teid, data in wire.items if teid is None]
    assert outcome(wire.audit() if has_tsns else audit_records(log, 150)) == expected


class CipheredPhone(LtePhone):
    SECURITY_MODE = ("075d220002e0e0", "9c44")

    def concealed(self):
        """Its connection began before the capture."""
        self.link = self.wire.number()
        return self


@pytest.mark.parametrize(
    ("who", "verdict"),
    [
        ("another IMSI", "pass"),
        ("nameless, during the test", "pass"),
        ("nameless, afterwards", "inconclusive"),
    ],
)
def test_a_ciphered_ue_prevents_a_pass_only_if_it_may_be_the_tested_one(who, verdict):
    wire = Wire()
    end = looped(wire.phone(1).attach()).now
    other = CipheredPhone(wire, 0 if "during" in who else end + 1)
    if who == "another IMSI":
        other.attach(activate=None, bearer=False)
    else:
        other.concealed().send("9c4411").wait(5).reply("9c4412")
    result = wire.audit()
    assert (result.verdict, {one.rule for one in result.findings}) == (verdict, {"ciphered"})


@pytest.mark.parametrize(("own", "verdict"), [(True, "inconclusive"), (False, "pass")])
def test_a_ciphered_attach_with_the_tested_ues_own_tmsi_may_be_its_next_test_case(own, verdict):
    wire = Wire()
    phone = looped(wire.phone().attach())
    other = CipheredPhone(wire, phone.now + 1)
    other.connect(
        bytes.fromhex(f"074101{(phone if own else other).guti()}02e0e000040201d011"), "mo-Signalling"
    )
    other.send(other.SECURITY_MODE[0], kind=3).reply("9c44", kind=4).send("9c4411")
    assert wire.audit().verdict == verdict


def test_a_copy_on_s5_u_is_counted_once_under_its_name():
    items = items_of(LTE)
    copies = [
        item._replace(
            time=item.time + (-1000 if item.down else 1000), teid=0x5555, station=bytes([10, 5, 5, 5])
        )
        for item in items
        if item.teid
    ]
    result = audit(Dress().capture(sorted([*items, *copies], key=lambda item: item.time)))
    assert result.seen.not_understood_kinds == {"copy of an SDU on S5-U or N9": len(copies)}
