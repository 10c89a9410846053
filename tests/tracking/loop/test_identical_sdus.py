"""Identical SDUs get the verdict of distinct ones, and the buffer limit exempts only data that waits."""

import pytest

from support.forge import ip_packet, mode_a, mode_b
from support.rule_cases import closed, ended

both_kinds = pytest.mark.parametrize("identical", [False, True], ids=["distinct", "identical"])
both_modes = pytest.mark.parametrize("close", [mode_a(), mode_b(0)], ids=["A", "B"])


def sdu(number, identical, size=1372):
    return ip_packet(bytes(size), number=0 if identical else number)


def missing(result):
    assert {error.rule for error in result.errors} <= {"sdu-missing"}
    return result.verdict, sum(error.count for error in result.errors)


def through_a_queue(phone, identical, count, period, service, *, keeps="oldest", stall=0):
    """The UE holds 42 SDUs of 1,400 octets, and sends one every `service` seconds after the stall."""
    queue, free = [], phone.now + 0.03 + stall
    for number in range(count):
        while queue and free <= phone.now:
            phone.up(queue.pop(0), at=free)
            free += service
        phone.down(sdu(number, identical))
        queue.append(sdu(number, identical))
        queue = queue[:42] if keeps == "oldest" else queue[-42:]
        phone.wait(period)
    for data in queue:
        phone.up(data, at=free)
        free += service
    phone.now = max(phone.now, free)
    return phone


@both_modes
@both_kinds
@pytest.mark.parametrize("period", [0.002, 0.02, 0.2, 1])
def test_a_ue_that_loops_back_every_second_sdu_fails(close, identical, period):
    phone = closed(close)
    for number in range(200):
        phone.down(sdu(number, identical))
        if number % 2:
            phone.up(sdu(number, identical), at=phone.now + 0.03)
        phone.wait(period)
    assert missing(ended(phone)) == ("fail", 100)


@both_modes
@both_kinds
def test_sdus_that_a_prompt_ue_skipped_are_not_waiting(close, identical):
    phone = closed(close).echo(sdu(0, identical))
    for number in range(1, 61):
        phone.down(sdu(number, identical)).wait(0.2)
    assert missing(ended(phone.echo(sdu(61, identical)))) == ("fail", 60)


@both_modes
@both_kinds
@pytest.mark.parametrize("keeps", ["oldest", "newest"])
@pytest.mark.parametrize(
    ("period", "service", "stall"), [(0.0001, 0.005, 0), (0.01, 0.03, 0), (0.01, 0.002, 1), (0.1, 0.002, 12)]
)
def test_a_ue_whose_buffer_overflows_passes(close, identical, keeps, period, service, stall):
    phone = closed(close).echo(sdu(999, identical))
    result = ended(through_a_queue(phone, identical, 100, period, service, keeps=keeps, stall=stall))
    assert result.loops[0].ul_sdus < result.loops[0].dl_sdus
    assert missing(result) == ("pass", 0)
    assert "buffer-exceeded" in [finding.rule for finding in result.findings]


@both_kinds
def test_a_loss_after_an_overflow_is_found(identical):
    phone = through_a_queue(closed(mode_a()), identical, 100, 0.01, 0.03).wait(2)
    phone.echo(sdu(100, identical)).down(sdu(101, identical)).wait(1).echo(sdu(102, identical))
    assert missing(ended(phone)) == ("fail", 1)


@both_kinds
def test_a_silent_bearer_does_not_fill_the_buffer_of_a_prompt_ue(identical):
    phone = closed(mode_b(0)).command("0f82").dedicated_bearer(6).command(mode_a()).wait(0.5)
    for number in range(60):
        phone.down(sdu(number, identical), 6).echo(sdu(number + 100, False, 100)).wait(0.1)
    assert missing(ended(phone)) == ("fail", 60)


@both_modes
@both_kinds
def test_an_early_loss_is_not_in_flight_at_open(close, identical):
    phone = closed(close).echo(sdu(0, identical)).down(sdu(1, identical))
    for number in range(2, 10):
        phone.wait(1).echo(sdu(number, identical))
    assert missing(phone.command("0f82").wire.audit()) == ("fail", 1)


@both_modes
@both_kinds
def test_sdus_that_waited_for_a_grant_are_not_lost(close, identical):
    phone = closed(close).echo(sdu(0, identical))
    for number in range(1, 7):
        phone.wait(0.5).down(sdu(number, identical))
    for number in range(1, 5):
        phone.wait(0.02).up(sdu(number, identical))
    assert missing(phone.command("0f82").wire.audit()) == ("pass", 0)
