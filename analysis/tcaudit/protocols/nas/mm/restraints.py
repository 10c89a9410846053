"""The hindrances that NAS lays on one UE. Several of a kind can run at once, and each ends by itself."""

from collections.abc import Hashable
from dataclasses import replace

from tcaudit.model.doubts import Exemption, ExemptionKind, Scope
from tcaudit.model.events import Ue
from tcaudit.protocols.sink import EventSink


class Restraints:
    """Of one kind. They bind the UE's data, and never its answer to a command."""

    def __init__(self, sink: EventSink, ue: Ue, kind: ExemptionKind) -> None:
        self.running: dict[Hashable, Exemption] = {}
        self._sink = sink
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
        sink = self._sink
        self.running[key] = exemption = Exemption(
            sink.frame, sink.time, self._kind, reason, self._ue, None, since, until, Scope.UL_DATA
        )
        if control_plane_only and not self._uses_control_plane:
            self._untold.add(key)
        else:
            sink.emit(exemption)

    def stop(self, *keys: Hashable) -> None:
        ended = False
        for key in keys:
            if exemption := self.running.pop(key, None):
                ended = ended or (key not in self._untold and self._holds(exemption))
                self._untold.discard(key)
        if ended:
            self._sink.end_doubt(self._kind, self._ue)  # this ends all of the kind, so the others start anew
            for key, other in self.running.items():
                if key not in self._untold and self._holds(other):
                    self._sink.emit(replace(other, since=self._sink.time))

    def stop_all(self) -> None:
        self.stop(*self.running)
        self._uses_control_plane = False

    def control_plane_used(self) -> None:
        self._uses_control_plane = True
        for key, exemption in self.running.items():
            if key in self._untold and self._holds(exemption):
                self._sink.emit(exemption)
        self._untold.clear()

    def _holds(self, exemption: Exemption) -> bool:
        return exemption.until is None or exemption.until > self._sink.time
