"""The hindrances that NAS lays on one UE. Several of a kind can run at once, and each ends by itself."""

from collections.abc import Hashable
from dataclasses import replace

from tcaudit.carriers.tap import Tap
from tcaudit.model.doubts import Hindrance, Obstacle, Scope
from tcaudit.model.events import Ue


class Restraints:
    """Of one kind. They bind the UE's data, and never its answer to a command."""

    def __init__(self, tap: Tap, ue: Ue, kind: Obstacle) -> None:
        self.running: dict[Hashable, Hindrance] = {}
        self._tap = tap
        self._ue = ue
        self._kind = kind
        self._untold: set[Hashable] = set()
        self._uses_control_plane = False

    def start(
        self,
        key: Hashable,
        reason: str,
        *,
        since: int | None = None,
        until: int | None = None,
        control_plane_only: bool = False,
    ) -> None:
        """What binds only the control plane is told once data comes that way, lest it excuse a bearer."""
        self.stop(key)
        tap = self._tap
        self.running[key] = hindrance = Hindrance(
            tap.frame, tap.time, self._kind, reason, self._ue, None, since, until, Scope.UL_DATA
        )
        if control_plane_only and not self._uses_control_plane:
            self._untold.add(key)
        else:
            tap.emit(hindrance)

    def stop(self, *keys: Hashable) -> None:
        ended = False
        for key in keys:
            if hindrance := self.running.pop(key, None):
                ended = ended or (key not in self._untold and self._holds(hindrance))
                self._untold.discard(key)
        if ended:
            self._tap.end_doubt(self._kind, self._ue)  # this ends all of the kind, so the others start anew
            for key, other in self.running.items():
                if key not in self._untold and self._holds(other):
                    self._tap.emit(replace(other, since=self._tap.time))

    def stop_all(self) -> None:
        self.stop(*self.running)
        self._uses_control_plane = False

    def control_plane_used(self) -> None:
        self._uses_control_plane = True
        for key, hindrance in self.running.items():
            if key in self._untold and self._holds(hindrance):
                self._tap.emit(hindrance)
        self._untold.clear()

    def _holds(self, hindrance: Hindrance) -> bool:
        return hindrance.until is None or hindrance.until > self._tap.time
