"""Where each excuse for a late or silent UE begins and ends. The run's T_delay_modeB is 40 s."""

import pytest

from support.model_run import rrc
from support.model_run.access import ELSEWHERE, FORBIDDEN, HOME, STATES, AccessRun, State, accusations
from support.wire_dress import udp

LATE, MISSING = [("mode-b-late", "error")], [("sdu-missing", "error")]
PASS, UNKNOWN = "pass", "inconclusive"
MUST_SEND = {"obeys": PASS, "late": LATE, "silent": MISSING}
CASES = []


def case(expected, *arguments, points=("air",), systems=("lte", "nr")):
    """`expected` has, for each conduct, the verdict without an accusation, or the accusations."""

    def register(play):
        name = "-".join(map(str, (play.__name__, *arguments)))
        state = State(lambda run: play(run, *arguments))
        CASES.extend(
            pytest.param(state, point, system, expected, id=f"{name}-{point}-{system}")
            for point in points
            for system in systems
        )
        return play

    return register


def update_with_data(run):
    run.update(active=True)
    run.accept()
    run.net.serve(None)


def fail_update(run, before):
    run.net.release()
    run.until_expiry(before)
    run.move(ELSEWHERE)
    run.update()
    run.wait(1)
    run.net.release()


def reject_at_expiry(run, *reject, **options):
    run.net.release()
    run.until_expiry()
    run.request()
    run.refuse(*reject, **options)


def drop_and_wait_for_paging(run):
    run.net.radio.drop_uplink()
    run.wait(20)
    run.connect("mt-Access")


@case(MUST_SEND, 111, points=("air", "wire"))
@case(MUST_SEND, 22)
@case({"obeys": PASS, "silent": UNKNOWN}, 78)
def reject_before_the_data_is_due(run, cause):
    """An abnormal cause only aborts the procedure (TS 24.301 5.6.1.6, TS 24.501 5.6.1.7 i))."""
    run.net.release()
    run.until_expiry(9)
    run.net.page()
    run.request("mt-Access")
    run.refuse(cause)
    run.required()


@case({"obeys": PASS}, 111, "5f0121")
@case({"obeys": PASS}, 22, "5f01e5")
def reject_that_starts_no_t3346(run, cause, timer):
    """Only cause #22 with a value starts it (TS 24.301 5.6.1.5, TS 24.501 5.6.1.5)."""
    reject_at_expiry(run, cause, timer)
    run.wait(3)
    run.connect()


@case({"eager": [(FORBIDDEN, "error")]}, 3, True, points=("air", "wire"))
@case({"eager": [(FORBIDDEN, "error")], "obeys": PASS}, 13, True)
@case({"eager": [(FORBIDDEN, "warning")]}, 13, False)
@case({"eager": [(FORBIDDEN, "warning")], "obeys": PASS}, 15, True)
def reject_that_ends_normal_service(run, cause, protected):
    """TS 24.301 5.6.1.5, TS 24.501 5.6.1.5."""
    reject_at_expiry(run, cause, protected=protected)
    run.wait(30)
    if run.conduct == "eager":
        run.connect()
    else:
        run.move(ELSEWHERE)
        update_with_data(run)


@case(MUST_SEND, points=("air", "wire"))
def update_repeated_at_t3411(run):
    """TS 24.301 5.5.3.2.6, TS 24.501 5.5.1.3.7."""
    fail_update(run, 9)
    run.wait(10.9 if run.conduct == "obeys" else 40)
    if run.conduct == "silent":
        run.net.radio.drop_uplink()
    update_with_data(run)


@case({"obeys": PASS}, 3, ELSEWHERE, 10, points=("air", "wire"))
@case({"obeys": PASS}, 3, HOME, 10, points=("air", "wire"))
@case({"obeys": PASS}, 4, ELSEWHERE, 200, points=("air", "wire"))
def updates_ignored_and_data_dropped(run, count, area, last_wait):
    """A UE stays not updated back in its old area. After the fifth attempt it waits for T3402."""
    fail_update(run, 34)
    run.move(area, cell=3)
    for _ in range(count):
        run.wait(10.9)
        run.update()
        run.give_up(15)
    run.wait(last_wait)
    run.net.radio.drop_uplink()
    run.update()
    run.accept()
    run.net.release()
    drop_and_wait_for_paging(run)


@case({"obeys": PASS}, "barred")
@case({"obeys": PASS}, "rejected")
@case({"obeys": PASS}, "ignored")
def repeated_update_held_back(run, how):
    fail_update(run, 9)
    run.wait(10)
    if how == "barred":
        run.move(ELSEWHERE, barring="p00")
        run.wait(30)
        run.move(ELSEWHERE)
    else:
        run.point.request(None)  # outside its TAI list the UE gives a random value
        run.wait(0.01)
        if how == "rejected":
            run.point.reject(16)
        run.wait(16)
    run.net.radio.drop_uplink()
    update_with_data(run)


@case({"obeys": PASS})
def update_rejected_with_a_protocol_error(run):
    """The attempt counter is then five, even in the TAI list."""
    run.net.release()
    run.until_expiry(20)
    run.update(periodic=True)
    run.net.say(True, "7e00446f" if run.nr else "074b6f")
    run.net.release()
    run.wait(200)
    update_with_data(run)


@case({"obeys": PASS, "late": LATE}, "p00")
@case({"obeys": PASS, "late": LATE}, "p50")
def barring_that_lets_priority_through(run, factor):
    """TS 36.331 5.3.3.11, TS 38.331 5.3.14.5."""
    run.net.release()
    run.move(cell=1, barring=factor)
    run.required(lambda: run.connect("highPriorityAccess"))


@case({"obeys": PASS})
def priority_shown_only_after_the_barring(run):
    """The UE's own class may have been barred."""
    run.net.release()
    run.move(cell=1, barring="p00")
    run.until_expiry(-20)
    run.move(cell=1)
    run.connect("highPriorityAccess")


@case({"late": LATE})
def request_in_time_under_barring_and_data_late(run):
    run.net.release()
    run.move(cell=1, barring="p50")
    run.until_expiry()
    run.request()
    run.point.secure()
    if run.nr:
        run.net.say(True, run.nas.SERVICE_ACCEPT)
    run.net.change_bearers(run.net.radio.drbs, (), first=True)
    run.wait(10)
    run.net.radio.run()


@case(MUST_SEND, None)
@case(MUST_SEND, 16)
def another_ue_gets_no_connection(run, wait_time):
    run.net.release()
    run.until_expiry(3)
    run.point.new_rnti()
    run.point.common(False, run.point.rrc("request_again", "mo-Data", rrc.TMSI + 1))
    if wait_time:
        run.point.reject(wait_time)
    run.required()


@case(MUST_SEND)
def request_without_a_name_long_before(run):
    run.net.release()
    run.point.request(None)
    run.required()


@case({"obeys": PASS, "late": LATE}, "preamble", systems=("lte",))
@case({"obeys": PASS, "late": LATE}, "response")
def random_access_fails(run, logged):
    run.net.release()
    run.until_expiry(-20 if run.conduct == "late" else 0)
    for _ in range(10):
        if logged == "preamble":
            run.point.write(udp(0xDEAD, b"mac-lte" + bytes([1, 0, 0, 9, 5, 1, 1]), 0xBEEF), False, "other")
        else:
            run.point.log(True, bytes([0x45]) + bytes(7), rnti=(2, 2))
        run.wait(0.8)
    run.connect()


@case({"obeys": UNKNOWN}, 2, False)
@case({"obeys": UNKNOWN}, 1, True)
@case({"late": LATE}, 1, False)
def system_information_just_before_a_late_request(run, cell, steady):
    """A new cell, or a pause in a steady broadcast, shows that the UE may have had no coverage."""
    run.net.release()
    while steady and run.clock.now < run.net.ue.expiry - 25:
        run.move(cell=1)
        run.wait(1.28)
    run.until_expiry(-15)
    run.move(cell=cell)
    run.connect()


@case({"obeys": PASS}, False)
@case({"silent": MISSING}, True)
def session_status_in_an_update_accept(run, active):
    """TS 24.301 5.5.3.2.4, TS 24.501 5.5.1.3.4: the UE releases what the network lists as inactive."""
    run.net.release()
    run.update(periodic=True)
    run.accept(f"5002{2 * active:02x}00" if run.nr else f"5702{32 * active:02x}00")
    run.net.release()
    run.until_expiry(-1)
    run.net.radio.drop_uplink()
    run.wait(20)
    run.net.page()
    run.request("mt-Access")
    run.serve() if active else run.point.secure()


@pytest.mark.parametrize(("state", "point", "system", "expected"), CASES)
def test_each_conduct_gets_its_verdict(state, point, system, expected, monkeypatch):
    monkeypatch.setitem(STATES, "this", state)
    for conduct, wanted in expected.items():
        result = AccessRun("this", point, system, conduct, 0).audit(free_to_ask=point != "air")
        assert (accusations(result) or result.verdict) == wanted, conduct
