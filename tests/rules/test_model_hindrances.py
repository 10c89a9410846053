"""Each hindrance and each blind spot at random times, on LTE and NR, on the air and on the wire."""

import itertools

import pytest

from support.captures import audit
from support.model_run import SEEDS
from support.model_run.hindrances import HINDRANCES
from support.model_run.plan import FAULTS
from support.model_run.recorder import BLIND_SPOTS
from support.model_run.trial import Trial, plans

TAPS = ("air", "wire")
each_system = pytest.mark.parametrize("system", ["lte", "nr"])
each_hindrance = pytest.mark.parametrize(
    ("name", "tap"), [(name, tap) for name, hindrance in HINDRANCES.items() for tap in hindrance.taps]
)


def check(planned, occurred):
    """The thing under test must have happened in each mode, with distinct and with identical SDUs."""
    wanted, happened, complaints = set(), set(), []
    for plan in planned:
        trial = Trial(plan)
        wanted |= {plan.mode, plan.sdus}
        if occurred(trial):
            happened |= {plan.mode, plan.sdus}
        if complaint := trial.complaint():
            complaints.append(f"{plan}: {complaint}")
    assert complaints == []
    assert happened == wanted != set()


@each_system
@each_hindrance
def test_a_hindered_ue_passes(name, tap, system):
    check(plans(tap, system, SEEDS, hindrance=name), lambda trial: name in trial.run.occurred)


@each_system
@each_hindrance
def test_a_fault_outside_a_hindrance_is_found(name, tap, system):
    check(plans(tap, system, SEEDS, hindrance=name, faulty=True), lambda trial: name in trial.run.occurred)


@each_system
@pytest.mark.parametrize(
    ("fault", "tap"),
    [*itertools.product(["flipped-meanwhile", "late-when-idle"], TAPS), ("undeliverable-returned", "air")],
)
def test_a_hindrance_excuses_only_what_it_can_cause(fault, tap, system):
    planned = [
        plan._replace(fault=fault)
        for name, hindrance in HINDRANCES.items()
        if tap in hindrance.taps
        for plan in plans(tap, system, SEEDS, hindrance=name)
        if plan.shows(fault)
    ]
    check(planned[::3] if len(planned) > 20 else planned, lambda trial: trial.run.occurred)


@each_system
def test_an_idle_ue_that_is_late_on_the_wire_is_inconclusive_unless_the_user_vouches(system):
    for plan in plans("wire", system, SEEDS, hindrance="release"):
        trial = Trial(plan._replace(fault="late-when-idle"))
        result = audit(trial.capture, keys={}, **trial.run.options | {"free_to_ask": False})
        assert (result.verdict, trial.result.verdict) == ("inconclusive", "fail"), plan


@each_system
@pytest.mark.parametrize("tap", TAPS)
@pytest.mark.parametrize("name", BLIND_SPOTS)
def test_a_blind_spot_neither_accuses_nor_passes_what_it_hides(name, tap, system):
    check(plans(tap, system, SEEDS, blind_spot=name), lambda trial: trial.recording.occurred)


@each_system
@pytest.mark.parametrize("tap", TAPS)
@pytest.mark.parametrize("name", [name for name in BLIND_SPOTS if name != "late-start"])
def test_a_fault_outside_a_blind_spot_is_found(name, tap, system):
    check(plans(tap, system, SEEDS, blind_spot=name, faulty=True), lambda trial: trial.recording.occurred)


@each_system
@pytest.mark.parametrize("tap", TAPS)
def test_each_fault_is_among_those_played(tap, system):
    planned = [
        plan
        for name, hindrance in HINDRANCES.items()
        if tap in hindrance.taps
        for plan in plans(tap, system, SEEDS, hindrance=name, faulty=True)
    ]
    assert {plan.fault for plan in planned} == {
        name for name, one in FAULTS.items() if one.when != "hindered"
    }
