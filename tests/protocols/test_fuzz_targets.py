"""Each fuzzing target runs, on its seeds and on a few mutants, and the seeds reach what they are for."""

from random import Random

import pytest

import seeds
from capture_checks import audit
from mutation import disordered, mutant, records
from support.captures import assert_recorded, path_of
from targets import TARGETS

RUN = "lte-b-pass.wire"


@pytest.mark.timeout(120)
@pytest.mark.parametrize("name", TARGETS)
def test_seeds_and_their_mutants_raise_nothing(name):
    target, chance = TARGETS[name], Random(name)
    inputs = target.seeds()
    assert inputs
    if target.aim:
        assert all(any(target.aim(packet) is not None for _, packet in records(one)) for one in inputs)
    for seed in chance.sample(inputs, min(len(inputs), 10)):
        target.run(seed)
        target.run(mutant(seed, target.aim, chance))


@pytest.mark.timeout(60)
@pytest.mark.parametrize("name", ["nr-b-pass.enb_mac_nr", "lte-a-two-drb-pass.enb_mac", RUN])
def test_an_audit_of_shuffled_doubled_and_dropped_frames_ends(name):
    capture = path_of(name).read_bytes()
    verdicts = {audit(disordered(capture, Random(seed))).verdict for seed in range(40)}
    assert "unreadable" not in verdicts
    assert "inconclusive" in verdicts


def test_each_wrapping_of_a_seed_still_holds_the_run():
    capture = path_of(RUN).read_bytes()
    packed = [pack(capture) for pack in seeds.COMPRESSORS.values()]
    for data in [*seeds.in_overlays(capture), *packed, seeds.as_modified_pcap(capture)]:
        assert_recorded(audit(data), RUN)
