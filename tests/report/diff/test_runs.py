import json
from dataclasses import replace
from itertools import product

import pytest
from click.testing import CliRunner

import tcloop
from support.forge import ip_packet, mode_a, mode_b
from support.places import LAB, SAMPLES, needs_shared
from support.results import LAB_KEY_OPTIONS, LAB_KEYS, forged, sample, signal
from tcaudit.report.diff.comparison import compare
from tcloop.main import main

SDU = ip_packet(bytes(range(32)))


def diff(good, bad, *options):
    paths = [str(SAMPLES / f"{name}.pcap") for name in (good, bad)]
    result = CliRunner().invoke(main, ["diff", *paths, *options])
    return result.exit_code, result.output


def rules(result):
    return {error.rule for error in result.errors}


def first_difference(script, good, bad):
    comparison = compare(*(forged(lambda phone, way=way: script(phone, way)) for way in (good, bad)))
    return next((difference for _, difference in comparison.tracks[0].differences), None)


@pytest.mark.parametrize(
    ("good", "bad", "status", "words"),
    [
        ("lte-a-pass.wire", "lte-a-pass.enb_mac", 0, "MATCH"),
        ("lte-b-idle-pass.ue_mac", "lte-b-idle-pass.wire", 0, "MATCH"),
        ("lte-a-pass.wire", "lte-a-pass.ue_nas", 0, "SDUs were not compared: the bad run shows none"),
        ("lte-a-pass.enb_mac", "lte-a-zero-pad.wire", 1, "mode A loop (SDU behaviour)"),
        ("lte-b-pass.wire", "lte-b-timer-at-close.wire", 1, "frame 15: ip_pdu_delay_s = 4"),
        ("lte-a-pass.wire", "lte-close-without-activate.wire", 1, "the message ACTIVATE TEST MODE."),
        ("lte-a-pass.wire", "no-such-run", 2, "no-such-run.pcap: cannot open it"),
        ("lte-a-eea1-pass.wire", "lte-a-eea1-pass.wire", 3, "cannot be read: NAS messages are ciphered"),
        ("lte-a-pass.wire", "lte-a-eea1-pass.wire", 3, "The bad run cannot be read"),
    ],
)
def test_recorded_runs(good, bad, status, words):
    code, text = diff(good, bad)
    assert code == status
    assert words in text


def test_keys_serve_both_runs():
    assert diff("lte-a-eea1-pass.wire", "lte-a-eea2-pass.enb_mac", *LAB_KEY_OPTIONS)[0] == 0


def test_the_delay_parts_runs_only_beyond_its_tolerance():
    def script(phone, delay):
        phone.command(mode_b(4)).down(SDU).wait(delay).up(SDU)

    assert first_difference(script, 4.0, 4.2) is None
    difference = first_difference(script, 4.0, 2.0)
    assert (difference.kind, difference.bad.text) == (
        "timing",
        "2.000 s measured by the recorder's clock, 4 s set",
    )


def test_a_slow_answer_is_timing_and_a_slow_test_system_is_not():
    def script(phone, waits):
        phone.wait(waits[0]).send("0f86").wait(waits[1]).reply("0f87")

    assert first_difference(script, (1, 0.1), (60, 0.3)) is None
    difference = first_difference(script, (1, 0.1), (1, 3))
    assert (difference.kind, difference.subject) == ("timing", "DEACTIVATE TEST MODE COMPLETE")


def test_a_parameter_in_a_list_is_named():
    difference = first_difference(lambda phone, bits: phone.command(mode_a((1, bits))), 1024, 512)
    assert (difference.kind, difference.bad.text) == ("parameter", "lb_setup[0].ul_sdu_size_bits = 512")


def test_one_lost_sdu_is_found_past_the_thinning():
    def script(phone, lost):
        phone.command(mode_a())
        for number in range(400):
            sdu = ip_packet(bytes(number))
            phone.down(sdu) if number == lost else phone.echo(sdu)

    assert first_difference(script, None, None) is None
    assert first_difference(script, None, 333).bad.text == "DL 361 octets, never returned"


def test_other_data_from_the_test_system_is_a_difference():
    difference = first_difference(
        lambda phone, sdu: phone.command(mode_a()).echo(SDU).echo(sdu), SDU, ip_packet(b"xy")
    )
    assert [side.text.split(",")[0] for side in (difference.good, difference.bad)] == [
        "DL 60 octets",
        "DL 30 octets",
    ]


def test_runs_that_end_too_soon_do_not_match():
    unfinished = forged(lambda phone: phone.command(mode_b(200)).down(SDU))
    assert compare(unfinished, unfinished).agreement == "inconclusive"


def test_loops_that_one_run_shows_are_not_said_to_agree():
    assert (
        "16 test-control messages and the data of 3 loops."
        in diff("lte-a-pass.wire", "lte-a-pass.enb_mac")[1]
    )
    assert (
        "16 test-control messages; no looped data was compared."
        in diff("lte-a-pass.wire", "lte-a-pass.ue_nas")[1]
    )


def test_an_error_that_the_other_tap_cannot_show_is_no_match():
    wrong = forged(lambda phone: phone.command(mode_a()).echo(SDU, SDU[:-1] + b"!"))
    signalling = forged(lambda phone: phone.command(mode_a()))
    for runs in ((wrong, signalling), (signalling, wrong)):
        comparison = compare(*runs)
        assert comparison.agreement == "inconclusive"
        assert "has the error mode-a-content" in comparison.notes[0]


@pytest.mark.parametrize(
    ("change", "note", "loops"),
    [
        ({"measured_delay_s": None}, "the delay was not compared: only the good run shows it", 1),
        ({"outcome": "not_checked", "samples": ()}, "content was not compared: the bad run's were not", 0),
        ({"not_owed": {"a handover": 2}, "ul_sdus": 6}, "the bad run has 2 exempt SDUs", 1),
    ],
)
def test_what_a_loop_does_not_show_is_named(change, note, loops):
    good = sample("lte-b-pass.wire")
    comparison = compare(good, replace(good, loops=(replace(good.loops[0], **change),)))
    assert (comparison.agreement, comparison.tracks[0].loops) == ("match", loops)
    assert note in comparison.notes[0]


def test_a_copy_that_only_the_radio_shows_parts_no_runs():
    wire = sample("lte-a-pass.wire")
    loop, reason = wire.loops[0], "its PDCP number is a duplicate"
    copy = replace(loop.samples[0], outcome="discarded", ul_frame=None, ul_size=None, reason=reason)
    loop = replace(loop, samples=(*loop.samples, copy), dl_sdus=loop.dl_sdus + 1, not_owed={reason: 1})
    air = replace(wire, loops=(loop, *wire.loops[1:]))
    assert compare(wire, air).agreement == compare(air, wire).agreement == "match"


def test_ordinary_signalling_parts_no_runs():
    good = sample("lte-b-pass.wire")
    bad = replace(good, steps=(signal(1, 0, "dl", "Paging"), *good.steps), omitted={"steps": 9, "spans": 9})
    assert compare(good, bad).agreement == "match"


@needs_shared
def test_all_taps_of_a_run_match_and_other_messages_never_do():
    runs = []
    for capture in sorted(LAB.glob("*/*.pcap")):
        sent = json.loads(capture.with_name("expected.json").read_text())["messages"]
        runs.append((capture.parent, sent, tcloop.audit(capture, **LAB_KEYS)))
    assert runs
    for (folder, sent, good), (other_folder, other_sent, bad) in product(runs, runs):
        if folder == other_folder or sent != other_sent:
            # A fault in the data shows only at the capture points that have the data.
            same = "match" if rules(good) == rules(bad) else "inconclusive"
            expected = same if folder == other_folder else "differ"
            assert compare(good, bad).agreement == expected, (good.path, bad.path)
