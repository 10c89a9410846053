"""Bans on control plane data at each capture point. tests/model/test_access.py has those on mode B."""

import random

import pytest

from support.captures import audit
from support.forged_events import Radio
from support.narrowband import TAPS, Run, close
from tcaudit.model.access_events import AccessEvent, AccessRequest, Purpose, Trigger
from tcaudit.model.timers import SECOND

DATA = bytes.fromhex("f0f0f0")
each_point = pytest.mark.parametrize("point", TAPS)


def findings(run, point):
    result = audit(run.end().capture(point), {}, free_to_ask=True)
    return [(one.rule, one.severity) for one in result.findings if one.severity != "info"]


def forbidden(point):
    """An EPS NAS log has no establishment cause, which would show exception data or priority."""
    return [("access-while-forbidden", "warning" if point == "NAS log" else "error")]


def idle_with_data(answer):
    """The UE has been paged, got this SERVICE ACCEPT, and holds data for 5 s."""
    run = Run("G").release().wait(1).ask(answer=answer, paged=True)
    return run.command(close("G", 1, 5)).down(DATA).release()


@each_point
def test_t3448_forbids_control_plane_data_from_idle(point):
    """TS 24.301 5.3.9A. The timer is 60 s."""
    assert findings(idle_with_data("074f 6b0121").wait(5).ask_with(DATA), point) == forbidden(point)
    assert findings(idle_with_data("074f 6b0121").wait(58).ask_with(DATA), point) == []
    assert findings(idle_with_data("074f 6b0121").wait(9).ask(paged=True).up(DATA), point) == []


@each_point
def test_a_ue_may_drop_its_data_under_t3448_and_not_under_t3396(point):
    """TS 24.301 6.3.5: T3396 bars session management only."""
    assert findings(idle_with_data("074f 6b0121").wait(9).ask(paged=True), point) == []
    run = Run("G").nas(True, "0201d1 1a 370121").command(close("G", 1)).down(DATA)
    assert findings(run, point) == [("sdu-missing", "error")]


@each_point
def test_t3448_that_was_stopped_before_the_data_was_due_excuses_nothing(point):
    """TS 24.301 5.6.1.4.2: an accept without the timer stops it."""
    run = Run("G").command(close("G", 1, 20)).down(DATA).release()
    run.ask(answer="074f 6b0122", paged=True).release().wait(3).ask(paged=True).release()
    assert findings(run.wait(60).ask(paged=True), point) == [("sdu-missing", "error")]


@each_point
def test_t3346_forbids_data_and_no_response_to_paging(point):
    """TS 24.301 5.6.1.6 m)."""

    def rejected():
        return idle_with_data("074f").wait(5).ask(answer="074e 16 5f0121").release().wait(9)

    assert findings(rejected().ask_with(DATA), point) == forbidden(point)
    assert findings(rejected().ask(paged=True).up(DATA), point) == []
    assert findings(rejected().wait(50).ask_with(DATA), point) == []


@pytest.mark.parametrize("system", ["eps", "5gs"])
def test_triggers_in_any_order_accuse_only_of_a_forbidden_request(system):
    accused = set()
    for seed in range(60):
        chance, radio = random.Random(seed), Radio(system)
        for _ in range(80):
            trigger, at = chance.choice(list(Trigger)), radio.wait(chance.choice([0, 1, 20])).here()
            if trigger.name.endswith("REQUEST"):
                event = AccessRequest(
                    *at, radio.ue, trigger, "a request", purpose=chance.choice(list(Purpose))
                )
            else:
                event = AccessEvent(*at, chance.choice([radio.ue, None]), trigger, "seen", 30 * SECOND)
            radio.events.append(event)
        accused |= {error.rule for error in radio.audit().errors}
    assert accused == {"access-while-forbidden"}
