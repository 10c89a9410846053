"""What the backlog of a loop has to ask of its mode."""

from typing import Protocol

from tcaudit.model.events import Sdu
from tcaudit.tracking.loop.buffer import Overtaken, Waiting
from tcaudit.tracking.loop.session import Pairing
from tcaudit.tracking.observations import Wait


class Mode(Protocol):
    def handed_on_by(self, dl: Sdu) -> int: ...

    def wait_for(self, dl: Sdu, until: int, previous: Sdu | None) -> Wait: ...

    def not_looped(self, entry: Waiting, wait: Wait) -> Pairing | None: ...

    def filters_matter(self) -> bool: ...

    def overtaking_is_normal(self) -> bool: ...

    def shared_its_way(self, passed: Overtaken) -> bool: ...
