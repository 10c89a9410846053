"""Each uplink access state at random times, with a UE that obeys it and one that does not."""

import pytest

from support.model_run import SEEDS
from support.model_run.access import STATES, AccessRun, accusations, conducts

PLACES = [
    (name, point, system) for name, one in STATES.items() for point in one.points for system in one.systems
]


@pytest.mark.parametrize(("name", "point", "system"), PLACES)
def test_only_a_ue_that_breaks_the_state_is_accused(name, point, system):
    for conduct, expected in conducts(name, point, system).items():
        for seed in SEEDS:
            result = AccessRun(name, point, system, conduct, seed).audit(free_to_ask=point != "air")
            assert accusations(result) == expected, (conduct, seed)
            assert expected or result.verdict == "pass", (seed, result.summary)


@pytest.mark.parametrize("name", ["idle", "t3442", "suspended", "no-user-plane", "allowed-area"])
def test_lateness_on_the_wire_is_inconclusive_unless_the_user_vouches(name):
    for system in STATES[name].systems:
        result = AccessRun(name, "wire", system, "late", 0).audit()
        assert (result.verdict, [one.rule for one in result.findings]) == ("inconclusive", ["access-unknown"])


@pytest.mark.parametrize("system", ["lte", "nr"])
def test_the_ladder_shows_the_state_after_each_rrc_message(system):
    steps = AccessRun("resumption-rejected", "air", system, "obeys", 0).audit().steps
    named = {"Setup": "connected", "Release": "inactive", "Reject": "inactive", "ResumeComplete": "connected"}
    shown = {
        name: step.connection for step in steps for name in named if step.text.split(",")[0].endswith(name)
    }
    assert shown == named
