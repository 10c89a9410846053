"""The procedures of TS 38.509 v17.5.0: sidelink counters, mode C, the power limit and SET MUSIM UAI."""

import pytest

import tcloop
from support.forge import pcap
from support.rule_cases import attached
from support.tc_vectors import ACME_SCHEMA

RECEIVE_ALL, RECEIVE_ONE, RECEIVE_TWO_SHORT = "0f80040100", "0f80040400123456", "0f800403000708"
TRANSMIT, BROADCAST, MULTICAST = "0f80040103", "0f8002010080", "0f8002000080"
LIMIT, STATE, GAPS = "0fae0804", "0fb200", "0fb20001051914460044"


def in_5gs():
    return attached(nr=True)


def reconnected(phone):
    return phone.wait(1).release().wait(1).service_request()


def findings(phone):
    result = phone.wait(1).command("0f86").wire.audit()
    return [(one.rule, one.party, one.severity) for one in result.findings if one.severity != "info"]


def report(*lists):
    elements = (
        f"{iei:02x}{4 * len(counts):02x}" + "".join(f"{count:08x}" for count in counts)
        for iei, counts in enumerate(lists, 1)
    )
    return "0fab" + "".join(elements)


@pytest.mark.parametrize(
    ("close", "lists", "rule"),
    [
        (RECEIVE_ALL, ([7], [5], [6]), None),
        (RECEIVE_ONE, ([0, 7], [5, 1], [6, 1]), None),
        (RECEIVE_ONE, ([0, 0, 0, 7], [5, 1, 0, 0], [6, 1, 0, 0]), None),  # read as three entries of one octet
        (RECEIVE_TWO_SHORT, ([0, 0, 7], [5, 1, 0], [6, 1, 0]), None),
        (TRANSMIT, ([1, 0], [0], [0]), None),
        (RECEIVE_ONE, ([7], [5], [6]), "counter-layout"),
        (RECEIVE_ONE, ([0, 7], [5, 1], [6, 1, 0, 0]), "counter-layout"),
        (RECEIVE_ONE, ([3, 4], [5, 1], [6, 1]), "counter-layout"),  # PSCCH has no destination
        (RECEIVE_ALL, (), "counter-layout"),
        (RECEIVE_ALL, ([7], [5]), "malformed-message"),
    ],
)
def test_a_sidelink_report_fits_the_monitor_list(close, lists, rule):
    phone = in_5gs().command(close).command("0faa", report(*lists))
    assert findings(phone) == ([(rule, "ue", "error")] if rule else [])


def test_sidelink_counts_survive_a_release_and_start_anew_at_close():
    def counted():
        return in_5gs().command(RECEIVE_ALL).command("0faa", report([9], [9], [9]))

    fewer = report([9], [9], [8])
    assert findings(reconnected(counted()).command("0faa", fewer)) == [("counter-decreased", "ue", "error")]
    assert findings(counted().command("0f82").command(RECEIVE_ALL).command("0faa", fewer)) == []


@pytest.mark.parametrize("response", ["0fab", None])
def test_outside_mode_e_only_the_request_for_sidelink_counts_is_at_fault(response):
    phone = in_5gs().command(BROADCAST)
    phone = phone.command("0faa", response) if response else phone.send("0faa").wait(9)
    assert findings(phone) == [("counter-without-loop", "ss", "error")]


@pytest.mark.parametrize(
    ("close", "released", "falls"),
    [(BROADCAST, True, True), (MULTICAST, False, True), (MULTICAST, True, False)],
)
def test_only_a_broadcast_count_survives_a_release(close, released, falls):
    phone = in_5gs().command(close).command("0f89", "0f8a00000064")
    phone = (reconnected(phone) if released else phone).command("0f89", "0f8a00000000")
    assert findings(phone) == [("counter-decreased", "ue", "error")] * falls


@pytest.mark.parametrize(
    ("close", "errors"), [(BROADCAST, [("no-response", "ue", "error")]), (MULTICAST, [])]
)
def test_no_count_is_expected_after_the_release_of_a_multicast_loop(close, errors):
    assert findings(reconnected(in_5gs().command(close)).send("0f89").wait(9)) == errors


def test_a_multicast_loop_that_is_opened_and_closed_anew_is_checked_again():
    phone = reconnected(in_5gs().command(MULTICAST)).command("0f82").command(MULTICAST)
    phone.command("0f89", "0f8a00000064").command("0f89", "0f8a00000000")
    assert findings(phone) == [("counter-decreased", "ue", "error")]


@pytest.mark.parametrize(
    ("run", "found"),
    [
        (lambda phone: phone.command(LIMIT).command("0fae1004").command("0fb0"), None),
        (lambda phone: reconnected(phone.command(LIMIT)).command(LIMIT).command("0fb0"), None),
        (lambda phone: phone.command(LIMIT).command("0fa003").command("0fa2").command("0fb0"), None),
        (lambda phone: phone.command("0fa003").command("0fb0"), ("power-limit-not-active", "ss")),
        (
            lambda phone: phone.command(LIMIT).command("0fb0").send("0fb0").wait(9),
            ("power-limit-not-active", "ss"),
        ),
        (lambda phone: phone.command(LIMIT).send("0fb0").wait(9), ("no-response", "ue")),
        (lambda phone: reconnected(phone.command(LIMIT)).reply("0fb1"), ("unsolicited-response", "ue")),
    ],
)
def test_the_power_limit(run, found):
    assert findings(run(in_5gs())) == ([(*found, "error")] if found else [])


def test_a_vendors_message_with_that_type_octet_needs_no_power_limit(tmp_path):
    path = tmp_path / "own.yaml"
    text = (
        ACME_SCHEMA.read_text(encoding="utf-8")
        + "  - {type: 0xb0, name: PING, direction: dl, replaces: true}\n"
    )
    path.write_text(text, encoding="utf-8")
    capture = tmp_path / "run.pcap"
    capture.write_bytes(pcap(in_5gs().send("0fb0").wait(1).command("0f86").wire.records(), 1))
    assert [one.rule for one in tcloop.audit(capture).errors] == ["power-limit-not-active"]
    assert not tcloop.audit(capture, schema=path).errors


@pytest.mark.parametrize(
    ("run", "unsolicited"),
    [
        (lambda phone: phone.command(GAPS), False),
        (lambda phone: phone.command(GAPS).reply("0fb3"), False),
        (
            lambda phone: phone.command(GAPS).command(STATE).reply("0fb3"),
            False,
        ),  # it crosses the next request
        (lambda phone: phone.command(STATE).wait(1).reply("0fb3"), True),
        (lambda phone: phone.command(GAPS).reply("0fb3").wait(1).reply("0fb3"), True),
        (lambda phone: phone.command(GAPS).command("0fa800").wait(1).reply("0fb3"), True),
    ],
)
def test_set_musim_uai_with_gaps_may_get_two_responses(run, unsolicited):
    assert findings(run(in_5gs())) == [("unsolicited-response", "ue", "error")] * unsolicited
