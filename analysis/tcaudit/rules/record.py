"""What is kept of one closing, for the result."""

from dataclasses import dataclass, field
from typing import Literal

from tcaudit.model.events import Sdu
from tcaudit.model.result import SduPair, Timer
from tcaudit.rules.control import Control
from tcaudit.rules.shared import Shared

PairOutcome = Literal["returned", "wrong", "missing", "unexpected", "discarded", "excused"]

_FAULTS_KEPT = 64
_SAMPLES_BEFORE_THINNING = 64  # after each so many, the step between samples doubles


@dataclass(eq=False, slots=True)
class LoopRecord:
    close: Control
    shared: Shared
    end: tuple[int, int] | None = None  # frame, time
    dl_sdus: int = 0
    ul_sdus: int = 0
    checked: bool = False  # something was held against the rules
    doubted: bool = False  # the capture hides a part of it
    measured_delay: int | None = None
    timer: Timer | None = None
    sizes_bits: dict[str, int | None] = field(default_factory=dict)
    samples: list[SduPair] = field(default_factory=list)
    skip: int = 0  # returned SDUs to pass over before the next sample
    _kept: int = 0
    _faults: int = 0

    def pair(self, outcome: PairOutcome, down: Sdu | None, expected: bytes | None, up: Sdu | None) -> None:
        shared = self.shared
        if outcome in ("returned", "discarded", "excused"):
            wanted = self.skip <= 0
            self.skip -= 1
            if wanted:
                self._kept += 1
                self.skip = (
                    0
                    if self._kept < _SAMPLES_BEFORE_THINNING
                    else 1 << self._kept // (_SAMPLES_BEFORE_THINNING // 4)
                )
        else:
            self._faults += 1
            wanted = self._faults <= _FAULTS_KEPT
        wanted = wanted and shared.room_for("samples")
        if not wanted and not shared.on_pair:
            return
        pair = SduPair(
            outcome=outcome,
            bearer=next(sdu.bearer.name for sdu in (down, up) if sdu),
            dl_frame=down.frame if down else None,
            dl_time=shared.seconds(down.time) if down else None,
            dl_size=len(down.data) if down else None,
            expected_size=None if expected is None else len(expected),
            ul_frame=up.frame if up else None,
            ul_time=shared.seconds(up.time) if up else None,
            ul_size=len(up.data) if up else None,
        )
        if wanted:
            self.samples.append(pair)
        if shared.on_pair:
            shared.on_pair(pair)
