"""Audits a run of the model, and holds the result against what the model did."""

import itertools
import random

from support.captures import audit
from support.model_run.hindrances import HINDRANCES, possible
from support.model_run.plan import FAULTS, Plan
from support.model_run.recorder import Recording
from support.model_run.script import Run


def plans(tap, system, seeds, *, hindrance=None, blind_spot=None, faulty=False):
    """Each seed in each mode, with distinct and with identical SDUs. A blind spot may meet any hindrance."""
    modes = HINDRANCES[hindrance].modes if hindrance else "AB"
    for seed, mode, sdus in itertools.product(seeds, modes, ("distinct", "identical")):
        plan = Plan(tap, system, mode, sdus, seed, hindrance, None, blind_spot)
        chance = random.Random(f"{plan} {faulty}")
        # Among identical SDUs, a hindrance beside a blind spot may stand for a loss that came later.
        if blind_spot and chance.random() < 0.5 and not (faulty and sdus == "identical"):
            fitting = [name for name in possible(tap, system) if mode in HINDRANCES[name].modes]
            if blind_spot == "missing-direction":  # on UM it would leave no trace
                fitting = [name for name in fitting if "um" not in HINDRANCES[name].needs]
            plan = plan._replace(hindrance=chance.choice(fitting))
        if faulty:
            faults = [name for name, one in FAULTS.items() if one.when != "hindered" and plan.shows(name)]
            faults = ["open-unanswered"] if blind_spot == "missing-direction" else faults
            plan = plan._replace(fault=chance.choice(faults))
        yield plan


class Trial:
    def __init__(self, plan):
        self.plan, self.run = plan, Run(plan)
        self.recording = Recording(self.run)
        self.capture = self.recording.capture()
        self.result = audit(self.capture, keys={}, **self.run.options)

    def complaint(self):
        """None where the audit is right."""
        plan, result = self.plan, self.result
        wanted = [FAULTS[plan.fault].rule(plan.mode)] if plan.fault else []
        if sorted({error.rule for error in result.errors}) != wanted:
            found = [f"{error.rule} at {error.frame}" for error in result.errors]
            return f"errors {found}, not {wanted}"
        if plan.fault:
            return None if {error.party for error in result.errors} == {"ue"} else "the UE is not blamed"
        if plan.blind_spot:
            return (
                "it passes, though it lacks a frame"
                if self.recording.hides and result.verdict == "pass"
                else None
            )
        if result.verdict != self.run.verdict:
            return f"{result.verdict}, not {self.run.verdict}: {result.summary}"
        if [message.hex for message in result.messages] != self.run.net.messages:
            return f"messages {[message.hex for message in result.messages]}"
        if result.verdict == "pass" and result.checks["loopback"] != "pass":
            return "the loop is not checked"
        return None
