"""Undisturbed runs of the model: none is accused wrongly, and each injected fault gives its one finding."""

import random

import pytest

from support.forge import audit_records
from support.model_run import SEEDS
from support.model_run.undisturbed import FAULTS, play

CONFORMING, FAULTY = 50, 4  # runs for each seed


def errors(result):
    return [(finding.rule, finding.message) for finding in result.errors]


@pytest.mark.parametrize("batch", SEEDS)
def test_conforming_runs_pass_and_no_part_of_one_fails(batch):
    for seed in range(batch * CONFORMING, (batch + 1) * CONFORMING):
        wire, counts = play(seed)
        records = wire.records()
        result = audit_records(records)
        assert (errors(result), result.verdict) == ([], "pass"), (seed, result.summary)
        assert [(loop.ul_sdus, loop.dl_sdus) for loop in result.loops] == counts, seed
        start, end = sorted(random.Random(seed).sample(range(len(records) + 1), 2))
        part = [records[start:], records[:end], records[start:end]][seed % 3]
        assert errors(audit_records(part)) == [], (seed, start, end)


@pytest.mark.parametrize("fault", FAULTS)
def test_one_fault_gives_exactly_its_finding(fault):
    for number in range(SEEDS.start * FAULTY, SEEDS.stop * FAULTY):
        seed = number * len(FAULTS) + list(FAULTS).index(fault)
        result = play(seed, fault)[0].audit()
        assert [rule for rule, _ in errors(result)] == [FAULTS[fault][1]], (seed, errors(result))
