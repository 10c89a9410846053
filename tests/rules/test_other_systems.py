"""Mode B goes on in UTRA and GERAN (TS 36.509 5.4.4.4 to 5.4.4.7)."""

import pytest

from support.captures import wireshark_reads, words
from support.forge import ip_packet, mode_a, mode_b, pcap
from support.other_systems import GB_PORT, Gb, Iu, Systems, back_to_lte
from support.tshark import run_tshark

FIRST, SECOND, LONG = ip_packet(b"first" * 4), ip_packet(b"second" * 4), ip_packet(bytes(range(256)) * 5)
DELAY = 10


def handover(phone):
    return Iu(phone).hand_over()


def redirection(phone, **options):
    phone.release(("radioNetwork", "interrat-redirection")).wait(1)
    return Iu(phone).update(**options).assign()


def reselection_to_gprs(phone, with_imsi=True, **options):
    phone.release().wait(1)
    return Gb(phone, with_imsi=with_imsi).update(**options)


MOVES = {
    "handover to UTRA": handover,
    "redirection to UTRA": redirection,
    "UTRA, by the IMSI alone": lambda phone: redirection(phone, signed=False),
    "GPRS": reselection_to_gprs,
    "GPRS, by the mapped P-TMSI alone": lambda phone: reselection_to_gprs(phone, with_imsi=False),
    "GPRS, by the IMSI alone": lambda phone: reselection_to_gprs(phone, signed=False),
}


def queued():
    """Two packets wait in the UE. Returns it, and when its timer expires."""
    phone = Systems().phone().attach().command(mode_b(DELAY)).wait(1)
    expiry = phone.now + DELAY
    return phone.down(FIRST).down(SECOND).wait(2), expiry


def end(phone, system):
    phone.wait(8)
    if isinstance(system, Iu):
        system.release()
    back_to_lte(phone.wait(1)).command("0f82").command("0f86")
    phone.wire.idle_until(phone.now + 10)
    return phone.wire


def run(move, returned=(FIRST, SECOND), late=0.0, then=lambda system: None):
    phone, expiry = queued()
    system = move(phone)
    phone.now = expiry + late
    for packet in returned:
        system.data(False, packet)
    phone.wait(5)
    then(system)
    return end(phone, system)


def echo(system):
    system.data(True, LONG).data(False, LONG)


def errors(result):
    return [(error.rule, error.party) for error in result.errors]


@pytest.mark.parametrize("move", MOVES)
def test_the_queue_comes_back_in_the_other_system(move):
    result = run(MOVES[move], then=echo).audit()
    assert (result.verdict, result.seen.ues) == ("pass", 1), words(result)
    assert [(loop.outcome, loop.dl_sdus, loop.ul_sdus) for loop in result.loops] == [("pass", 3, 3)]
    assert result.loops[0].measured_delay_s == pytest.approx(DELAY, abs=0.1)


@pytest.mark.parametrize("move", ["handover to UTRA", "redirection to UTRA", "GPRS"])
@pytest.mark.parametrize(
    ("rule", "fault"),
    [
        ("mode-b-modified", {"returned": (FIRST, SECOND[:-1])}),
        ("sdu-order", {"returned": (SECOND, FIRST)}),
        ("mode-b-early", {"late": -4}),
    ],
)
def test_a_faulty_twin_fails(move, rule, fault):
    assert errors(run(MOVES[move], then=echo, **fault).audit()) == [(rule, "ue")]


@pytest.mark.parametrize("move", ["handover to UTRA", "GPRS"])
@pytest.mark.parametrize(
    ("rule", "fault"),
    [
        ("sdu-missing", {"returned": ()}),
        ("sdu-missing", {"returned": (SECOND,)}),
        ("mode-b-late", {"late": 6}),
        ("sdu-unexpected", {"returned": (FIRST, SECOND, SECOND)}),
    ],
)
def test_an_absence_is_proven_where_the_ue_stays_in_sight(move, rule, fault):
    assert errors(run(MOVES[move], then=echo, **fault).audit()) == [(rule, "ue")]


def test_silence_is_proven_on_iu_but_a_ue_may_leave_gprs_unseen():
    assert errors(run(handover, returned=()).audit()) == [("sdu-missing", "ue")]
    assert run(reselection_to_gprs, returned=()).audit().verdict == "inconclusive"


def test_after_a_redirection_the_queue_may_have_gone_up_elsewhere():
    result = run(redirection, returned=()).audit()
    assert (result.verdict, errors(result)) == ("inconclusive", [])


def test_an_idle_ue_in_utra_asks_for_service_under_its_new_p_tmsi():
    phone, expiry = queued()
    phone.release().wait(1)
    Iu(phone).update().release()
    phone.now = expiry
    system = Iu(phone).ask_for_service().data(False, FIRST).data(False, SECOND)
    result = end(phone, system).audit()
    assert (result.verdict, result.seen.ues, result.loops[0].ul_sdus) == ("pass", 1, 2), words(result)


def test_another_subscribers_data_is_not_the_loops():
    def stranger(phone):
        phone.release().wait(1)
        return Iu(phone, imsi="001019999999999").update(signed=False).assign()

    result = run(stranger).audit()
    assert (result.verdict, result.seen.ues, result.loops[0].ul_sdus) == ("inconclusive", 2, 0)


def test_mode_a_does_not_go_on_in_utra():
    phone = Systems().phone().attach().command(mode_a()).wait(1).echo(FIRST)
    system = handover(phone)
    phone.wait(1)
    system.data(True, SECOND)
    assert [error for error in errors(end(phone, system).audit()) if error[1] == "ue"] == []


def test_a_deactivated_pdp_context_proves_no_loss():
    def deactivated(phone):
        return handover(phone).nas(True, bytes.fromhex("8a4624"))

    assert run(deactivated, returned=()).audit().verdict == "inconclusive"


def test_gprs_may_take_its_time():
    assert run(reselection_to_gprs, late=2.5).audit().verdict == "pass"


@pytest.mark.parametrize(
    ("mishap", "rule"),
    [
        ({"ciphered": True}, "ciphered"),
        ({"compression": 1}, "header-compression"),
        ({"lose": 1}, "capture-gap"),
        ({"lose": 2}, "capture-gap"),
        ({"damaged": True}, "capture-gap"),
    ],
    ids=str,
)
def test_what_gb_hides_is_a_gap(mishap, rule):
    result = run(reselection_to_gprs, then=lambda gb: gb.data(True, LONG).data(False, LONG, **mishap)).audit()
    assert (result.verdict, errors(result)) == ("inconclusive", [])
    assert rule in {finding.rule for finding in result.findings}


def test_what_the_bss_discarded_is_not_owed():
    def lost(gb, discarded):
        gb.data(True, ip_packet(b"third" * 4))
        if discarded:
            gb.discarded()
        gb.phone.wait(5)
        echo(gb)

    assert run(reselection_to_gprs, then=lambda gb: lost(gb, True)).audit().verdict == "pass"
    assert errors(run(reselection_to_gprs, then=lambda gb: lost(gb, False)).audit()) == [
        ("sdu-missing", "ue")
    ]


def test_the_first_frame_that_the_capture_lost_shows_in_llcs_numbers():
    wire = run(reselection_to_gprs, then=echo)
    wire.others = [one for one in wire.others if FIRST not in one[1]]
    result = wire.audit()
    assert (result.verdict, errors(result)) == ("inconclusive", [])


def test_a_repeated_llc_frame_counts_once():
    wire = run(reselection_to_gprs)
    time, packet = wire.others[-1]
    wire.others.append((time + 0.5, packet))
    assert wire.audit().verdict == "pass"


def test_wireshark_reads_the_same_from_gb(tmp_path):
    capture = pcap(run(reselection_to_gprs, then=echo).records(), 1)
    fields = ["gsm_a.dtap.msg_gmm_type", "sndcp.npdu.reassembled.length", "llcgprs.nu"]
    decode = ("-d", f"udp.port=={GB_PORT},gprs-ns", "-Y", "bssgp")
    kinds, lengths, numbers = wireshark_reads(tmp_path, capture, fields, *decode)
    assert kinds == ["0x08", "0x09", "0x0a"]
    assert lengths == [str(len(LONG))] * 2
    assert " ".join(numbers) == "0 0 1 0 1 0 1 2 2 3 4"
    (tmp_path / "gb.pcap").write_bytes(capture)
    listing = run_tshark("-r", tmp_path / "gb.pcap", "-V", *decode, plugin=None)
    assert "Malformed" not in listing.stdout
    assert listing.stdout.count("(correct)") == len(numbers)


def test_wireshark_reads_the_same_from_iu(tmp_path):
    wire = run(handover)
    fields = ["ranap.procedureCode", "ranap.gTP_TEI", "gtp.teid", "e212.imsi"]
    only = ("-Y", "ip.addr == 192.0.2.3")
    codes, given, used, imsis = wireshark_reads(tmp_path, pcap(wire.records(), 1), fields, *only)
    assert codes == ["3", "3", "13", "20", "20", "20", "1"]
    assert {int(teid, 0) for teid in used} == {int(given[0], 0)}
    assert imsis == ["001010000000001"]
