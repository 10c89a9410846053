"""What a run is to contain, and the faults that the model's UE can commit."""

from typing import NamedTuple

from support.model_run.exemptions import EXEMPTIONS, UNDELIVERABLE


class Fault(NamedTuple):
    when: str  # on one "sdu", in the "timer", at the "opening", or "exempt": within the exemption's span
    mode_a: str | None  # the one error that it must give
    mode_b: str | None
    distinct: bool = False  # identical SDUs could hide it

    def rule(self, mode):
        return self.mode_a if mode == "A" else self.mode_b


FAULTS = {
    "dropped": Fault("sdu", "sdu-missing", "sdu-missing"),
    "bit-flipped": Fault("sdu", "mode-a-content", "mode-b-modified"),
    "swapped": Fault("sdu", "sdu-order", "sdu-order", distinct=True),
    "doubled": Fault("sdu", "sdu-unexpected", "sdu-unexpected", distinct=True),
    "unscaled": Fault("sdu", "mode-a-size", None),
    "other-bearer": Fault("sdu", "mode-a-bearer", "mode-b-bearer", distinct=True),
    "timer-short": Fault("timer", None, "mode-b-early"),
    "timer-long": Fault("timer", None, "mode-b-late"),
    "keeps-looping": Fault("opening", "uplink-while-open", "uplink-while-open"),
    "open-unanswered": Fault("opening", "no-response", "no-response"),
    "flipped-meanwhile": Fault("exempt", "mode-a-content", "mode-b-modified"),
    "undeliverable-returned": Fault("exempt", "sdu-unexpected", "sdu-unexpected", distinct=True),
    "late-when-idle": Fault("exempt", None, "mode-b-late"),
}


class Plan(NamedTuple):
    point: str  # "air" or "wire"
    system: str  # "lte" or "nr"
    mode: str
    sdus: str  # "distinct" or "identical"
    seed: int
    exemption: str | None = None  # or an uplink access state and the UE's conduct, as in "t302:obeys"
    fault: str | None = None
    gap: str | None = None

    @classmethod
    def named(cls, words):
        plan = cls(*(None if word == "-" else word for word in words))
        return plan._replace(seed=int(plan.seed))

    def __str__(self):
        return " ".join("-" if value is None else str(value) for value in self)

    def shows(self, name):
        """Whether the fault can be committed in this run, and proved."""
        fault = FAULTS[name]
        if not fault.rule(self.mode) or (fault.distinct and self.sdus == "identical"):
            return False
        if name == "other-bearer":  # on N3, mode A's QFI is the base station's choice
            on_n3 = (self.point, self.system, self.mode) == ("wire", "nr", "A")
            return self.exemption != "released-bearer" and not on_n3
        if name == "flipped-meanwhile":
            return self.exemption and not EXEMPTIONS[self.exemption].lasts
        if name == "open-unanswered":  # a later, ciphered message could be the answer
            return self.gap != "ciphering"
        only_with = {"undeliverable-returned": UNDELIVERABLE, "late-when-idle": ["release"]}
        if name in only_with:
            return self.exemption in only_with[name]
        # With a discardTimer, a late UE may have had no grant: the model grants only around its data.
        return (name, self.exemption) not in (("unscaled", "full-buffer"), ("timer-long", "discard-timer"))
