"""A rule's description. Each rule stands in the module that checks it."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Literal

from tcaudit.model.result import Check, Party, Severity


class Rests(Enum):
    """What a finding rests on, and so which later sign of loss takes it back."""

    ON_ITSELF = auto()
    ON_SIGNALLING = auto()  # on having seen every message
    ON_DATA = auto()  # on having seen every message and every SDU


@dataclass(frozen=True, slots=True, kw_only=True)
class Rule:
    id: str
    party: Party | Literal["sender"]
    clause: str
    summary: str
    explanation: str
    next_step: str
    severity: Severity = "error"
    check: Check = "procedure"
    rests: Rests = Rests.ON_SIGNALLING
    inconclusive: bool = False
