"""Results for the reports' tests: of the samples, of forged runs, and one that is as large as any can be."""

from dataclasses import replace
from functools import cache

import tcloop
from support.forge import Wire
from support.places import SAMPLES
from tcaudit.model.result import Finding, Step

LAB_KEYS = {"k": "00112233445566778899aabbccddeeff", "opc": "63bfa50ee6523365ff14c1f45f88737d"}
LAB_KEY_OPTIONS = ("--k", LAB_KEYS["k"], "--opc", LAB_KEYS["opc"])


@cache
def sample(name):
    return tcloop.audit(SAMPLES / f"{name}.pcap")


def forged(story):
    """`story` gets an attached UE in test mode."""
    wire = Wire()
    phone = wire.phone().attach()
    story(phone)
    wire.idle_until(phone.now + 30)
    return wire.audit()


def crowded(ues):
    """20,000 steps and 5,000 loops. Only the last UE errs, in the middle of its run."""
    base = sample("lte-b-pass.wire")
    steps = [
        Step(kind="message", frame=at + 1, time=at, ue=f"UE {at % ues + 1}", text=f"STEP {at + 1}.")
        for at in range(20_000)
    ]
    error = Finding(
        rule="no-response", severity="error", party="ue", frame=10_000, ue=f"UE {ues}", message="Silence."
    )
    loops = [replace(base.loops[0], close_frame=at + 1) for at in range(5_000)]
    loops[4_000] = replace(loops[4_000], outcome="fail")
    return replace(base, verdict="fail", steps=tuple(steps), findings=(error,), loops=tuple(loops))
