"""Starting an exemption or a capture gap gives a handle, which ends that one and no other."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import TypeVar

from tcaudit.model.exemptions import Exemption
from tcaudit.model.gaps import CaptureGap

Key = TypeVar("Key", bound=Hashable)


@dataclass(slots=True)
class Ended:
    """The event that ends a running exemption or capture gap."""

    frame: int
    time: int
    started: Exemption | CaptureGap


class Handle:
    """Emits an exemption or a capture gap, and can end it later."""

    __slots__ = ("_emit", "started")

    def __init__(
        self, started: Exemption | CaptureGap, emit: Callable[[Exemption | CaptureGap | Ended], None]
    ) -> None:
        self.started = started
        self._emit = emit
        emit(started)

    def end(self, at: tuple[int, int]) -> None:
        """`at` is a frame and a time. An exemption whose own `until` comes earlier keeps that."""
        self._emit(Ended(*at, self.started))


class Handles(dict[Key, Handle]):
    """The handles that one owner has running, each under a key of the owner's choice."""

    def end(self, at: tuple[int, int], *keys: Key) -> None:
        for key in keys:
            if handle := self.pop(key, None):
                handle.end(at)

    def end_all(self, at: tuple[int, int]) -> None:
        self.end(at, *self)
