"""Describes one difference between two runs."""

from dataclasses import dataclass
from typing import Literal

DifferenceKind = Literal["message", "parameter", "SDU behaviour", "timing", "procedure"]


@dataclass(frozen=True, slots=True)
class Side:
    """What one of the runs shows, and in which frame."""

    text: str
    frame: int | None = None


@dataclass(frozen=True, slots=True)
class Difference:
    """One difference, with what each run shows."""

    kind: DifferenceKind
    subject: str
    good: Side
    bad: Side
