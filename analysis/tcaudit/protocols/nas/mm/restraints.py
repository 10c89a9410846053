"""The hindrances that NAS lays on one UE. Several of a kind can run at once, and each ends by itself."""

from collections.abc import Hashable

from tcaudit.model.events import Ue
from tcaudit.model.exemptions import Exemption, ExemptionKind
from tcaudit.model.handles import Handles
from tcaudit.model.scope import Scope
from tcaudit.protocols.sink import EventSink


class Restraints:
    """Of one kind. They bind the UE's data, and never its answer to a command."""

    def __init__(self, sink: EventSink, ue: Ue, kind: ExemptionKind) -> None:
        self.running: dict[Hashable, Exemption] = {}
        self._sink = sink
        self._ue = ue
        self._kind = kind
        self._handles: Handles[Hashable] = Handles()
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
        if self._uses_control_plane or not control_plane_only:
            self._handles[key] = sink.start(exemption)

    def stop(self, *keys: Hashable) -> None:
        for key in keys:
            self.running.pop(key, None)
        self._handles.end(self._sink.now, *keys)

    def stop_all(self) -> None:
        self.stop(*self.running)
        self._uses_control_plane = False

    def control_plane_used(self) -> None:
        self._uses_control_plane = True
        for key, exemption in self.running.items():
            if key not in self._handles and (exemption.until is None or exemption.until > self._sink.time):
                self._handles[key] = self._sink.start(exemption)
