"""The runs from which the model's rates are measured: each state with identical SDUs, a gap and a fault."""

import pytest

from support.model_run import rates
from support.model_run.trial import Trial


def test_access_states_meet_identical_sdus_a_gap_and_a_fault():
    plans = (rates.plan_of(seed) for seed in range(1200))
    combined = [
        one for one in plans if ":" in one.exemption and one.sdus == "identical" and one.gap and one.fault
    ]
    assert len(combined) > 30
    assert [(str(plan), wrong) for plan in combined if (wrong := Trial(plan).complaint())] == []


@pytest.mark.parametrize(
    ("verdict", "errors", "wanted", "lacks_a_frame", "outcome"),
    [
        ("pass", [], [], False, None),
        ("fail", ["sdu-missing"], [], True, "false accusation"),
        ("pass", [], [], True, "pass although a frame is lacking"),
        ("pass", [], ["sdu-missing"], False, "silent pass"),
        ("inconclusive", [], ["sdu-missing"], True, "fault left inconclusive"),
        ("fail", ["sdu-missing", "sdu-order"], ["sdu-order"], False, "fault under another rule"),
    ],
)
def test_each_outcome_is_counted_under_its_name(verdict, errors, wanted, lacks_a_frame, outcome):
    assert rates.outcome(verdict, errors, wanted, lacks_a_frame) == outcome
