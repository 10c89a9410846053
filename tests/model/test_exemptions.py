"""Each exemption and each capture gap at random times, on LTE and NR, on the air and on the wire."""

import itertools

import pytest

from support.captures import audit
from support.model_run import SEEDS
from support.model_run.exemptions import POINTS, SYSTEMS, possible
from support.model_run.plan import FAULTS, Plan
from support.model_run.recorder import GAPS
from support.model_run.trial import Trial, plans

PLACES = list(itertools.product(POINTS, SYSTEMS))
each_place = pytest.mark.parametrize(("point", "system"), PLACES)
each_exemption = pytest.mark.parametrize(
    ("name", "point", "system"), [(name, *place) for place in PLACES for name in possible(*place)]
)


def check(planned):
    """What is planned must also have taken effect: in each mode, with distinct and with identical SDUs."""
    wanted, happened, complaints = set(), set(), []
    for plan in planned:
        trial = Trial(plan)
        wanted |= {plan.mode, plan.sdus}
        if trial.recording.occurred if plan.gap else trial.run.affected:
            happened |= {plan.mode, plan.sdus}
        if complaint := trial.complaint():
            complaints.append(f"{plan}: {complaint}")
    assert complaints == []
    assert happened == wanted != set()


def all_exempt(point, system, **options):
    for name in possible(point, system):
        yield from plans(point, system, SEEDS, exemption=name, **options)


@each_exemption
def test_an_exempt_ue_passes(name, point, system):
    check(plans(point, system, SEEDS, exemption=name))


@each_exemption
def test_a_fault_outside_an_exemption_is_found(name, point, system):
    check(plans(point, system, SEEDS, exemption=name, faulty=True))


@each_place
def test_each_fault_is_among_those_played(point, system):
    played = {plan.fault for plan in all_exempt(point, system, faulty=True)}
    assert played == {name for name, fault in FAULTS.items() if fault.when != "exempt"}


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize(
    ("fault", "point"),
    [*itertools.product(["flipped-meanwhile", "late-when-idle"], POINTS), ("undeliverable-returned", "air")],
)
def test_an_exemption_excuses_only_what_it_can_cause(fault, point, system):
    planned = [plan._replace(fault=fault) for plan in all_exempt(point, system) if plan.shows(fault)]
    check(planned[::3] if fault == "flipped-meanwhile" else planned)


@pytest.mark.parametrize("system", SYSTEMS)
def test_an_idle_ue_that_is_late_on_the_wire_is_inconclusive_unless_the_user_vouches(system):
    for plan in plans("wire", system, SEEDS, exemption="release"):
        trial = Trial(plan._replace(fault="late-when-idle"))
        result = audit(trial.capture, keys={}, **trial.run.options | {"free_to_ask": False})
        assert (result.verdict, trial.result.verdict) == ("inconclusive", "fail"), plan


@each_place
@pytest.mark.parametrize("name", GAPS)
def test_a_gap_neither_accuses_nor_passes_what_it_hides(name, point, system):
    check(plans(point, system, SEEDS, gap=name))


@each_place
@pytest.mark.parametrize("name", [name for name in GAPS if name != "late-start"])
def test_a_fault_outside_a_gap_is_found(name, point, system):
    check(plans(point, system, SEEDS, gap=name, faulty=True))


# Runs of other seeds, each with a meeting of gaps that the usual seeds lack.
RARE_RUNS = {
    "a suspension after a gap": "air lte B distinct 113450 resumption-rejected:obeys - outage",
    "a periodic update after a lost accept": "wire lte B identical 108432 still-updated:obeys - lost-frames",
    "identical SDUs discarded on two bearers": "air lte B identical 70007 discard-timer - -",
    "identical SDUs that no filter took": "wire lte B identical 104474 changing-filters - ciphering",
    "two flows of one tunnel": "wire nr A identical 101 refused-data - -",
    "a return lost on another bearer": "air nr B identical 203 handover - -",
    "a hole that outlasts the loop": "air nr A identical 104 unacknowledged-data - outage",
    "a damaged packet beside an idle UE": "wire lte B distinct 109 barring - damage",
    "new filters of an unknown session": "air nr B identical 104 changing-filters - unread-frame",
    "a lost new name": "air nr B identical 113 lost-connection - drop-count",
    "a buffer filled by lost SDUs": "air lte A distinct 422 full-buffer - lost-frames",
    "a buffer filled across a step back": "wire lte B identical 110 full-buffer - clock-jump",
    "filters that change after a step back": "air lte B distinct 451 changing-filters - clock-jump",
    "a step back inside an edge": "air lte A distinct 1277 edges - clock-jump",
    "a step back at CLOSE": "wire lte B identical 401 - - clock-jump",
    "a link failure after a step back": "wire nr B distinct 426 lost-connection - clock-jump",
    "a lost twin on the other bearer": "air lte A identical 413 outside-rlc-window - damage",
    "a twin that went down after the return": "air nr A identical 905 - - lost-frames",
    "a lost twin in the other flow": "wire nr A identical 884 - - outage",
    "grants that end at the acknowledgement": "air lte B identical 410 discard-timer - damage",
    "a late pair of identical SDUs": "air nr B identical 1303 discard-timer - unread-frame",
    "a lost piece of the last SDU": "air nr A identical 417 discard-timer - lost-frames",
    "reordering inside an outage": "air nr A distinct 418 unacknowledged-data - outage",
    "a lost PDU that is sent again": "air nr A distinct 1219 link-failure - lost-frames",
    "a lost end of a tunnel": "wire lte B distinct 459 lost-connection - lost-frames",
    "identical SDUs in an unknown tunnel": "wire lte B identical 878 - - lost-frames",
    "a flow whose set-up is lost": "wire nr B distinct 461 undelivered-command - lost-frames",
    "no filter takes the whole buffer": "air lte B identical 21 changing-filters - -",
    "filters outlive an update": "air lte B distinct 100 lost-connection other-bearer -",
    "filters outlive congestion": "wire nr B distinct 114 back-off other-bearer -",
    "a loss just before a link failure": "air nr B distinct 111 link-failure dropped -",
    "a swap just before a link failure": "air nr A distinct 103 undelivered-command swapped -",
    "an identical SDU lost after an exemption": "air lte A identical 103 link-failure dropped -",
    "a lost return after an exemption": "wire lte B identical 434 rate-control - unread-frame",
    "a whole queue among the recorder's drops": "wire nr B distinct 1655 wait-time - drop-count",
    "a wrong return is no second delay": "wire lte B identical 109 refused-data bit-flipped -",
}


@pytest.mark.parametrize("words", RARE_RUNS.values(), ids=RARE_RUNS)
def test_a_rare_run(words):
    assert Trial(Plan.named(words.split())).complaint() is None
