"""Order, answers, and what is known of the UE's state: TS 36.509 5.3 to 5.7, TS 38.509 5.4, TS 34.109 5."""

import pytest

from support.forge import Wire, audit_records, mode_a, mode_b
from support.forged_events import Radio
from support.rule_cases import OTHER, PACKET, attached, closed, ended, layer_3
from tcaudit.model import events


def rules(result):
    return [finding.rule for finding in result.errors]


def test_the_switch_on_assumption_is_stated():
    [error] = ended(closed(mode_a(), activate=None)).errors
    assert "taken as switch-on" in error.message


@pytest.mark.parametrize(
    ("nr", "change", "errors"),
    [
        (False, lambda request: request[:-1] + b"\x12", 0),  # PDN request type: handover
        (False, lambda request: request + b"\x6d\x01\x02", 0),  # UE status: registered in 5GS
        (False, lambda request: request + b"\x6d\x01\x00", 1),
        (True, lambda request: request + b"\x2b\x01\x01", 0),  # UE status: registered in EPS
        (True, lambda request: request + b"\x2b\x01\x00", 1),
    ],
)
def test_an_attach_from_another_system_is_no_switch_on(nr, change, errors):
    phone = Wire(nr).phone()
    request = change(phone.attach_request())
    phone.attach_request = lambda: request
    assert len(ended(phone.attach(activate=None).command(mode_b(0))).errors) == errors


@pytest.mark.parametrize(("again", "verdict"), [(0.3, "inconclusive"), (0.301, "fail")])
def test_an_answer_twice_in_one_instant_may_be_a_doubled_record(again, verdict):
    assert layer_3((0, "0f44"), (0.3, "0f45"), (again, "0f45")).verdict == verdict


def test_after_the_ss_erred_the_ue_is_blamed_for_nothing():
    phone = (
        attached(activate=None)
        .send(mode_a((1, 320)))
        .wait(9)
        .echo(PACKET, OTHER)
        .send("0f82")
        .wait(9)
        .send("0f86")
    )
    assert rules(phone.wait(9).detach().wire.audit()) == ["close-without-test-mode"]


def test_an_error_does_not_spill_into_the_next_test_case():
    phone = closed(mode_a(), activate=None).down(PACKET).wait(2).detach(switch_off=True)
    phone.attach().command(mode_a()).wait(0.5).echo(PACKET)
    result = ended(phone.command("0f82").command(mode_a((1, 320))).wait(0.5).echo(PACKET))
    assert rules(result) == ["close-without-test-mode", "mode-a-size"]
    assert [loop.outcome for loop in result.loops] == ["not_checked", "pass", "fail"]


@pytest.mark.parametrize("nr", [False, True])
@pytest.mark.parametrize(("switch_off", "expected"), [(False, []), (True, ["close-without-test-mode"])])
def test_a_detach_ends_the_loop_and_only_a_switch_off_ends_test_mode(nr, switch_off, expected):
    phone = closed(mode_b(5), nr=nr).detach(switch_off).attach(activate=None)
    result = ended(phone.command(mode_b(0)))
    assert (rules(result), result.seen.ues) == (expected, 1)


def test_deactivate_ends_a_closed_loop():
    result = closed(mode_a()).echo(PACKET).command("0f86").down(OTHER).wait(9).detach().wire.audit()
    assert (result.verdict, result.loops[0].dl_sdus) == ("pass", 1)


def test_each_ue_is_judged_alone():
    wire = Wire()
    good, bad = wire.phone().attach(), wire.phone(0.013).attach()
    good.command(mode_a()).wait(0.5).echo(PACKET).wait(1).command("0f82")
    bad.command(mode_a()).wait(0.5).down(PACKET).wait(1).command("0f82")
    result = wire.audit()
    assert [(result.identities[error.ue], error.rule) for error in result.errors] == [
        (f"IMSI {bad.imsi}", "sdu-missing")
    ]


def test_commands_sent_back_to_back_wait_for_their_answers():
    phone = closed(mode_a()).send("0f82").send("0f86").wait(0.04).reply("0f83").reply("0f87")
    assert phone.wire.audit().findings == ()


@pytest.mark.parametrize(
    ("answers", "expected"), [(True, "late-response warning"), (False, "no-response error")]
)
def test_an_answer_counts_even_after_the_next_command(answers, expected):
    phone = closed(mode_a()).send("0f82").wait(2).send("0f86")
    findings = (phone.reply("0f83") if answers else phone).reply("0f87").wire.audit().findings
    assert [f"{finding.rule} {finding.severity}" for finding in findings] == [expected]


@pytest.mark.parametrize(("more", "verdict"), [(False, "inconclusive"), (True, "fail")])
def test_a_last_answer_may_have_lost_its_command(more, verdict):
    phone = attached().reply("0f87")
    assert (phone.send("0f8801") if more else phone).wire.audit().verdict == verdict


def test_unanswered_commands_that_the_ue_may_discard_are_no_pass():
    assert (
        attached(activate=None, bearer=False).send("0f8400", kind=1).wait(9).wire.audit().verdict
        == "inconclusive"
    )


@pytest.mark.parametrize(("guard_time", "verdict"), [(None, "inconclusive"), (1, "fail")])
def test_the_guard_time_is_settable(guard_time, verdict):
    phone = attached().send("0f86")
    phone.wire.idle_until(phone.now + 2)
    assert phone.wire.audit(guard_time=guard_time).verdict == verdict


def test_a_release_right_after_a_command_excuses_the_ue():
    phone = attached().send("0f86").release()
    phone.wire.idle_until(phone.now + 60)
    assert phone.wire.audit().verdict == "inconclusive"


def test_a_skipped_count_at_the_next_connection_may_be_the_lost_answer():
    phone = attached().send("0f86").wait(6).release()
    phone.counts[0] += 1
    assert phone.wait(1).service_request().wire.audit().verdict == "inconclusive"


def test_an_answer_to_a_skipped_message_is_unsolicited():
    assert rules(attached().command("1f86", "0f87").wire.audit()) == ["unsolicited-response"]


@pytest.mark.parametrize("lost", ["0f8400", "0f85", "0f800000", "0f81", "0f82", "0f83", "0f86"])
def test_a_message_that_the_capture_lost_is_nobodys_error(lost):
    phone = (
        closed(mode_a())
        .echo(PACKET)
        .wait(1)
        .command("0f82")
        .wait(1)
        .down(OTHER)
        .wait(1)
        .command("0f86")
        .detach()
    )
    records = phone.wire.records()
    kept = [
        record
        for record in records
        if not record[1].rstrip(b"\0").endswith(bytes.fromhex(lost).rstrip(b"\0"))
    ]
    assert len(kept) == len(records) - 1
    assert audit_records(kept).verdict == "inconclusive"


def test_an_ignored_rule_is_named_and_a_lowered_one_warns():
    wire = closed(mode_a(), activate=None).wire
    ignored, lowered = (
        wire.audit(ignore="close-without-test-mode"),
        wire.audit(warn=["close-without-test-mode"]),
    )
    assert (ignored.verdict, ignored.ignored_rules) == ("pass", ("close-without-test-mode",))
    assert "close-without-test-mode" in ignored.summary
    assert (lowered.verdict, [finding.severity for finding in lowered.findings]) == ("pass", ["warning"])


def test_no_setting_makes_an_empty_capture_pass():
    assert audit_records([], ignore="no-test-control").verdict == "inconclusive"


CLOSINGS = {
    "C": "0f8002000000",
    "D": "0f8003000101",
    "E": "0f80040100",
    "F": "0f80053412",
    "G": "0f80060000",
    "H": "0f80070000",
    "I": "0f8008",
}


@pytest.mark.parametrize("mode", CLOSINGS)
def test_the_order_of_modes_c_to_i(mode):
    assert ended(closed(CLOSINGS[mode])).verdict == "pass"
    assert rules(ended(closed(CLOSINGS[mode]).command(mode_a()))) == ["close-while-closed"]
    outside = attached(activate=None, bearer=False).command(CLOSINGS[mode]).command("0f82").wire.audit()
    assert rules(outside) == ([] if mode in "DE" else ["close-without-test-mode"])


@pytest.mark.parametrize(
    ("mode", "request_", "response"),
    [
        ("C", "0f89", "0f8a00000001"),
        ("D", "0f8c", "0f8d"),
        ("E", "0f8c", "0f8d"),
        ("F", "0f8e", "0f8f00000001"),
    ],
)
def test_a_counting_loop_survives_a_release(mode, request_, response):
    assert (
        rules(ended(closed(CLOSINGS[mode]).release().wait(2).service_request().command(request_, response)))
        == []
    )


@pytest.mark.parametrize("message", [f"0f8003{803:04x}00" + "0000" * 401, "0f80041200" + "01" * 17])
def test_a_list_past_its_limit_is_reported(message):
    assert [finding.rule for finding in Radio().command(message).audit().findings] == ["value-out-of-range"]


def test_a_new_closing_starts_the_counter_anew():
    phone = closed(CLOSINGS["C"]).command("0f89", "0f8a00000009").command("0f82")
    assert rules(ended(phone.command(CLOSINGS["C"]).command("0f89", "0f8a00000001"))) == []


def test_mode_c_needs_an_mtch_where_the_mcch_is_seen():
    assert rules(Radio().add(events.MulticastChannels, 0).command(CLOSINGS["C"]).audit()) == [
        "close-without-bearer"
    ]


def test_positioning_needs_no_test_mode_and_gets_no_answer():
    phone = attached(activate=None).send("0f8800").wait(9).send("0f8b" + "00" * 14).wait(9).detach()
    assert phone.wire.audit().findings == ()


def test_a_message_whose_type_is_not_confirmed_raises_no_error():
    phone = attached().send("0f8e").wait(9).reply("0f91").reply("0f90")
    assert rules(phone.wire.audit()) == []


def umts(bearer=True, activate="0f44"):
    radio = Radio("legacy", activate)
    radio.bearer = radio.drb(5)
    return radio.bearers(radio.bearer) if bearer else radio


@pytest.mark.parametrize(
    ("options", "command", "must_answer"),
    [
        ({}, "0f400000", True),
        ({"activate": None}, "0f400000", False),
        ({"bearer": False}, "0f400000", False),
        ({"bearer": False}, "0f42", False),
        ({}, "0f42", True),
        ({}, "0f49", False),
    ],
)
def test_what_a_umts_ue_must_answer_and_must_ignore(options, command, must_answer):
    answered = umts(**options).command(command, "0f4a00000000" if command == "0f49" else None)
    silent = umts(**options).nas("dl", command).wait(9).nas("dl", "0f4800")
    expected = ([], ["no-response"]) if must_answer else (["unsolicited-response"], [])
    assert (rules(answered.audit()), rules(silent.audit())) == expected


def test_a_umts_ue_answers_close_when_closed_and_need_not_read_it():
    radio = umts().command("0f400000").command("0f400003014005").wait(1)
    assert rules(radio.echo(radio.bearer, PACKET, PACKET).command("0f42").audit()) == []
    assert rules(umts().command("0f400000").nas("dl", "0f400000").wait(9).command("0f42").audit()) == [
        "no-response"
    ]


def test_umts_silence_is_inconclusive_where_the_capture_shows_no_bearers():
    assert (
        layer_3((0, "0f44"), (0.1, "0f45"), (1, "0f400000"), (9, "0f46"), (9.1, "0f47")).verdict
        == "inconclusive"
    )


def test_closing_umts_mode_3_may_take_15_seconds():
    def taking(seconds):
        return rules(layer_3((0, "0f44"), (0.1, "0f45"), (1, "0f400200"), (1 + seconds, "0f41")))

    assert (taking(14), taking(16)) == ([], ["late-response"])


@pytest.mark.parametrize(
    ("returned", "expected"),
    [(PACKET[:30] + b"\x0f", []), (PACKET, []), (PACKET[:20], ["mode-a-size"])],
)
def test_umts_mode_1_scales_to_any_number_of_bits_or_has_pdcp(returned, expected):
    radio = umts().command("0f40000300f405").wait(1)
    assert PACKET[30] >> 4 == 0
    assert rules(radio.echo(radio.bearer, PACKET, returned).wait(1).command("0f42").audit()) == expected


def test_umts_mode_4_returns_packets_unchanged():
    radio = umts().command("0f4003").wait(1)
    [error] = radio.echo(radio.bearer, PACKET, PACKET[:-1] + b"?").wait(1).command("0f42").audit().errors
    assert (error.rule, error.clause) == ("mode-b-modified", "TS 34.109 5.3.2.8b")


def test_gsm_requests_pair_with_their_acknowledgements():
    assert layer_3((0, "0f0000"), (0.2, "0f01"), (1, "0f06"), (2, "0f22"), (2.2, "0f23")).findings == ()
    assert rules(layer_3((0, "0f0000"), (3, "0f22"), (3.2, "0f23"), (4, "0f0d"), (5, "0f4800"))) == [
        "no-response",
        "unsolicited-response",
    ]
