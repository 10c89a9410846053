"""The post-mortem says how far the UE got."""

import pytest

import tcloop
from support.forge import Wire, mode_a, mode_b
from support.forged_events import Radio
from support.places import CASES, MOBILITY, needs_shared
from support.rule_cases import OTHER, PACKET, attached, closed, ended
from tcaudit.model.exemptions import ExemptionKind


def on_the_air(close):
    radio = Radio()
    drb = radio.drb(1, acknowledged=True, shows_receipts=True)
    return radio.bearers(drb).command(close).wait(1), drb


@pytest.mark.parametrize(
    ("kind", "name"), [(ExemptionKind.LINK_FAILURE, "re-establishment"), (ExemptionKind.HANDOVER, "handover")]
)
def test_a_lost_queue_and_a_loop_that_ends_read_differently(kind, name):
    queue, drb = on_the_air(mode_b(3))
    queue.sdu(drb, True, PACKET).wait(1).exempt(kind, 0.1).wait(5).echo(drb, OTHER, OTHER)
    loop, drb = on_the_air(mode_a())
    last_good = len(loop.echo(drb, PACKET, PACKET).events)
    loop.wait(1).exempt(kind, 0.1).wait(1).sdu(drb, True, OTHER)
    [lost], [stopped] = (radio.wait(1).command("0f82").audit().errors for radio in (queue, loop))
    assert (lost.cause, stopped.cause) == (
        f"it lost its queue at a {name}",
        f"it stopped looping at a {name}",
    )
    assert (stopped.last_good_frame, lost.next_step != stopped.next_step) == (last_good, True)


@pytest.mark.parametrize(
    ("story", "cause"),
    [
        (lambda phone: phone.down(PACKET), "it never looped"),
        (lambda phone: phone.echo(OTHER).down(PACKET), "it stopped returning data"),
        (lambda phone: phone.down(PACKET).echo(OTHER), "it skipped an SDU"),
    ],
)
def test_a_connected_ue(story, cause):
    assert [error.cause for error in ended(story(closed(mode_a()))).errors] == [cause]


@pytest.mark.parametrize(
    ("returned", "cause"),
    [
        ([], "it got its bearer and sent nothing"),
        ([PACKET], "it stopped returning data"),
        ([OTHER], "it skipped an SDU"),
    ],
)
def test_a_ue_that_comes_back_from_idle(returned, cause):
    phone = closed(mode_b(2)).down(PACKET).down(OTHER).wait(1).release().wait(1).service_request()
    for sdu in returned:
        phone.up(sdu)
    assert [error.cause for error in ended(phone.wait(3)).errors] == [cause]


def test_a_ue_that_asks_late_and_is_refused():
    phone = closed(mode_b(2)).down(PACKET).wait(1).release().wait(9).service_request(bearers=False)
    [error] = (
        phone.send("074e09")
        .release()
        .wait(9)
        .service_request(True, False)
        .command("0f82")
        .wire.audit(free_to_ask=True)
        .errors
    )
    assert (error.cause, "SERVICE REJECT" in error.message) == ("it asked and was refused", True)


@pytest.mark.parametrize(
    ("talks", "cause"), [(False, "it fell silent at a command"), (True, "it passed over a command")]
)
def test_a_missing_answer(talks, cause):
    phone = attached().send("0f86").wait(6)
    phone.wire.idle_until(phone.now)
    [error] = (phone.reply("076061") if talks else phone).wire.audit().errors
    assert (error.cause, error.last_good_frame) == (cause, error.frame - 1)


@pytest.mark.parametrize(
    ("downlink", "message", "cause", "words"),
    [
        (True, "07440b", "its attach was rejected", "PLMN not allowed"),
        (False, "075c14", "authentication failed", "MAC failure"),
        (False, "075f17", "the security mode failed", "capabilities mismatch"),
    ],
)
def test_a_run_that_never_reached_test_mode(downlink, message, cause, words):
    """The causes are 11, 20 and 23 of TS 24.301 9.9.3.9."""
    phone = Wire().phone()
    phone.connect(phone.attach_request(), "mo-Signalling")
    result = phone.nas(downlink, message, kind=0).release().wire.audit()
    [finding] = result.findings
    assert (result.verdict, finding.cause, finding.frame, finding.last_good_frame) == (
        "inconclusive",
        cause,
        2,
        1,
    )
    assert words in finding.message


@needs_shared
@pytest.mark.parametrize(
    ("path", "cause"),
    [
        (
            CASES / "conformance/fault-lte-9.3.1.1-no-service-request/capture.pcap",
            "it never asked for a connection",
        ),
        (
            CASES / "conformance/fault-lte-9.3.1.1-packet-lost/capture.pcap",
            "it got its bearer and sent nothing",
        ),
        (
            CASES / "conformance/fault-lte-7.3.5.2-lost-at-handover/capture.pcap",
            "it lost its queue at a handover",
        ),
        (MOBILITY / "lte-a-reestablish-opens/enb_mac.pcap", "it stopped looping at a re-establishment"),
        (MOBILITY / "lte-b-handover-early/enb_mac.pcap", "it emptied its buffer at a handover"),
    ],
    ids=lambda value: getattr(value, "parent", None) and value.parent.name,
)
def test_the_cause_fits_the_story_of_the_case(path, cause):
    assert tcloop.audit(path, free_to_ask=True).errors[0].cause == cause
