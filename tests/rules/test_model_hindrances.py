"""Each hindrance and each blind spot at random times, on LTE and NR, on the air and on the wire."""

import itertools

import pytest

from support.captures import audit
from support.model_run import SEEDS
from support.model_run.hindrances import SYSTEMS, TAPS, possible
from support.model_run.plan import FAULTS
from support.model_run.recorder import BLIND_SPOTS
from support.model_run.trial import Trial, plans

PLACES = list(itertools.product(TAPS, SYSTEMS))
each_place = pytest.mark.parametrize(("tap", "system"), PLACES)
each_hindrance = pytest.mark.parametrize(
    ("name", "tap", "system"), [(name, *place) for place in PLACES for name in possible(*place)]
)


def check(planned):
    """What is planned must also have taken effect: in each mode, with distinct and with identical SDUs."""
    wanted, happened, complaints = set(), set(), []
    for plan in planned:
        trial = Trial(plan)
        wanted |= {plan.mode, plan.sdus}
        if trial.recording.occurred if plan.blind_spot else trial.run.hindered:
            happened |= {plan.mode, plan.sdus}
        if complaint := trial.complaint():
            complaints.append(f"{plan}: {complaint}")
    assert complaints == []
    assert happened == wanted != set()


def all_hindered(tap, system, **options):
    for name in possible(tap, system):
        yield from plans(tap, system, SEEDS, hindrance=name, **options)


@each_hindrance
def test_a_hindered_ue_passes(name, tap, system):
    check(plans(tap, system, SEEDS, hindrance=name))


@each_hindrance
def test_a_fault_outside_a_hindrance_is_found(name, tap, system):
    check(plans(tap, system, SEEDS, hindrance=name, faulty=True))


@each_place
def test_each_fault_is_among_those_played(tap, system):
    played = {plan.fault for plan in all_hindered(tap, system, faulty=True)}
    assert played == {name for name, fault in FAULTS.items() if fault.when != "hindered"}


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize(
    ("fault", "tap"),
    [*itertools.product(["flipped-meanwhile", "late-when-idle"], TAPS), ("undeliverable-returned", "air")],
)
def test_a_hindrance_excuses_only_what_it_can_cause(fault, tap, system):
    planned = [plan._replace(fault=fault) for plan in all_hindered(tap, system) if plan.shows(fault)]
    check(planned[::3] if fault == "flipped-meanwhile" else planned)


@pytest.mark.parametrize("system", SYSTEMS)
def test_an_idle_ue_that_is_late_on_the_wire_is_inconclusive_unless_the_user_vouches(system):
    for plan in plans("wire", system, SEEDS, hindrance="release"):
        trial = Trial(plan._replace(fault="late-when-idle"))
        result = audit(trial.capture, keys={}, **trial.run.options | {"free_to_ask": False})
        assert (result.verdict, trial.result.verdict) == ("inconclusive", "fail"), plan


@each_place
@pytest.mark.parametrize("name", BLIND_SPOTS)
def test_a_blind_spot_neither_accuses_nor_passes_what_it_hides(name, tap, system):
    check(plans(tap, system, SEEDS, blind_spot=name))


@each_place
@pytest.mark.parametrize("name", [name for name in BLIND_SPOTS if name != "late-start"])
def test_a_fault_outside_a_blind_spot_is_found(name, tap, system):
    check(plans(tap, system, SEEDS, blind_spot=name, faulty=True))
