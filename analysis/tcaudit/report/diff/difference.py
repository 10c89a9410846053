"""One way in which two runs differ."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["message", "parameter", "SDU behaviour", "timing", "procedure"]


@dataclass(frozen=True, slots=True)
class Side:
    text: str
    frame: int | None = None


@dataclass(frozen=True, slots=True)
class Difference:
    kind: Kind
    subject: str
    good: Side
    bad: Side
