"""Audits a run of the model, and holds the result against what the model did."""

import itertools
import random
from functools import cached_property

from support.captures import audit
from support.model_run.access import AccessRun, conducts
from support.model_run.exemptions import EXEMPTIONS, possible
from support.model_run.plan import FAULTS, Plan
from support.model_run.recorder import Recording
from support.model_run.script import Run


def plans(point, system, seeds, *, exemption=None, gap=None, faulty=False):
    """Each seed in each mode, with distinct and with identical SDUs. A capture gap may meet any exemption."""
    modes = EXEMPTIONS[exemption].modes if exemption else "AB"
    for seed, mode, sdus in itertools.product(seeds, modes, ("distinct", "identical")):
        plan = Plan(point, system, mode, sdus, seed, exemption, None, gap)
        chance = random.Random(f"{plan} {faulty}")
        # Among identical SDUs, an exemption beside a capture gap may stand for a loss that came later.
        if gap and chance.random() < 0.5 and not (faulty and sdus == "identical"):
            fitting = [name for name in possible(point, system) if mode in EXEMPTIONS[name].modes]
            if gap == "missing-direction":  # on UM it would leave no trace
                fitting = [name for name in fitting if "um" not in EXEMPTIONS[name].needs]
            plan = plan._replace(exemption=chance.choice(fitting))
        if faulty:
            faults = [name for name, one in FAULTS.items() if one.when != "exempt" and plan.shows(name)]
            faults = ["open-unanswered"] if gap == "missing-direction" else faults
            plan = plan._replace(fault=chance.choice(faults))
        yield plan


class Trial:
    """The capture of one plan, the errors that it must give, and its audit."""

    def __init__(self, plan):
        self.plan = plan
        state, _, conduct = (plan.exemption or "").partition(":")
        self.wanted = [FAULTS[plan.fault].rule(plan.mode)] if plan.fault else []  # the errors
        if conduct:
            self.run = AccessRun(state, plan.point, plan.system, conduct, plan.seed, plan.sdus, plan.fault)
            self.options = {"free_to_ask": plan.point != "air"}
            self.wanted = self.wanted if self.run.fault_span else []
            found = conducts(state, plan.point, plan.system)[conduct]
            self.wanted += [rule for rule, severity in found if severity == "error"]
        else:
            self.run = Run(plan)
            self.options = self.run.options
        self.recording = Recording(self.run, plan)
        self.capture = self.recording.capture()

    @cached_property
    def result(self):
        return audit(self.capture, keys={}, **self.options)

    def complaint(self):
        """None where the audit is right."""
        plan, result, wanted = self.plan, self.result, self.wanted
        if sorted({error.rule for error in result.errors}) != wanted:
            found = [f"{error.rule} at {error.frame}" for error in result.errors]
            return f"errors {found}, not {wanted}"
        if wanted:
            return None if {error.party for error in result.errors} == {"ue"} else "the UE is not blamed"
        if plan.gap:
            return (
                "it passes, though it lacks a frame"
                if self.recording.hides and result.verdict == "pass"
                else None
            )
        if isinstance(self.run, AccessRun):
            return None if result.verdict == "pass" else f"{result.verdict}: {result.summary}"
        if result.verdict != self.run.verdict:
            return f"{result.verdict}, not {self.run.verdict}: {result.summary}"
        if [message.hex for message in result.messages] != self.run.net.messages:
            return f"messages {[message.hex for message in result.messages]}"
        if result.verdict == "pass" and result.checks["loopback"] != "pass":
            return "the loop is not checked"
        return None
