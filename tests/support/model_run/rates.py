"""Prints how often the audit accuses a conforming UE, or passes a faulty one. In tests/:

python -m support.model_run.rates 100000:120000
"""

import random
import sys
from collections import Counter

from support.model_run.access import STATES, conducts
from support.model_run.exemptions import EXEMPTIONS, POINTS, SYSTEMS, possible
from support.model_run.plan import FAULTS, Plan
from support.model_run.recorder import GAPS
from support.model_run.trial import Trial

# Each outcome, and the runs of which it is a share.
OUTCOMES = {
    "false accusation": "conforming",
    "silent pass": "faulty",
    "fault left inconclusive": "faulty",
    "fault under another rule": "faulty",
    "pass although a frame is lacking": "conforming",
}
_SDU_FAULTS = ("dropped", "bit-flipped", "swapped", "doubled")


def plan_of(seed):
    """An exemption or an access state; for half of the seeds each, identical SDUs, a gap and a fault."""
    chance = random.Random(f"rates {seed}")
    point, system, sdus = map(chance.choice, (POINTS, SYSTEMS, ("distinct", "identical")))
    faulty, gap = chance.random() < 0.5, chance.choice(list(GAPS)) if chance.random() < 0.5 else None
    if gap == "missing-direction" or (faulty and gap == "late-start"):  # they would hide all, or the fault
        gap = "lost-frames"
    plan = Plan(point, system, "B", sdus, seed, gap=gap)
    return (_with_access_state if chance.random() < 0.4 else _with_exemption)(plan, chance, faulty)


def _with_exemption(plan, chance, faulty):
    name = chance.choice(possible(plan.point, plan.system))
    plan = plan._replace(exemption=name, mode=chance.choice(EXEMPTIONS[name].modes))
    faults = [name for name, one in FAULTS.items() if one.when != "exempt" and plan.shows(name)]
    return plan._replace(fault=chance.choice(faults)) if faulty else plan


def _with_access_state(plan, chance, faulty):
    names = [name for name, one in STATES.items() if plan.point in one.points and plan.system in one.systems]
    name = chance.choice(names)
    plan = plan._replace(exemption=f"{name}:obeys", gap="damage" if plan.gap == "ciphering" else plan.gap)
    found = conducts(name, plan.point, plan.system)
    wrong = [conduct for conduct, findings in found.items() if any(one[1] == "error" for one in findings)]
    if faulty and wrong and chance.random() < 0.5:
        return plan._replace(exemption=f"{name}:{chance.choice(wrong)}")
    faults = [one for one in _SDU_FAULTS if plan.shows(one)]
    return plan._replace(fault=chance.choice(faults)) if faulty else plan


def outcome(verdict, errors, wanted, lacks_a_frame):
    """None where the audit is right. `errors` and `wanted` are rule ids."""
    if not wanted:
        passed = verdict == "pass" and lacks_a_frame
        return "false accusation" if errors else "pass although a frame is lacking" if passed else None
    if not errors:
        return "silent pass" if verdict == "pass" else "fault left inconclusive"
    return None if set(errors) == set(wanted) else "fault under another rule"


def table(counts):
    rows = [f"{counts['conforming']:,} conforming and {counts['faulty']:,} faulty runs"]
    for name, runs in OUTCOMES.items():
        rows.append(f"{name:34}{counts[name]:6,}{counts[name] / max(1, counts[runs]):9.2%}")
    return "\n".join(rows)


def main(seeds):
    counts = Counter()
    for seed in seeds:
        trial = Trial(plan_of(seed))
        errors = [error.rule for error in trial.result.errors]
        counts["faulty" if trial.wanted else "conforming"] += 1
        if wrong := outcome(trial.result.verdict, errors, trial.wanted, trial.recording.hides):
            counts[wrong] += 1
            print(f"{wrong}: {trial.plan}", *sorted(set(errors)), sep=" | ", flush=True)
    print(table(counts))


if __name__ == "__main__":
    main(range(*map(int, sys.argv[1].split(":"))))
