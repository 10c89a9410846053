"""Puts the file's own frame numbers into results, in place of the positions in time order."""

import re
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass, replace
from functools import cache
from typing import Any, TypeVar

from tcaudit.capture.order.numbers import FrameNumbers
from tcaudit.model.frame_references import frame_numbers_in
from tcaudit.model.result import CaptureResult
from tcaudit.model.result.sdu_table import SduTable

Value = TypeVar("Value")

_HOLDS_FRAMES = re.compile(r"frame|\w+_frames?|reach")
_FOREIGN_TEXT = frozenset({"path", "files", "fields", "hex", "settings", "waiver", "unused_waivers"})


def result_in_file_numbers(result: CaptureResult, numbers: FrameNumbers) -> CaptureResult:
    if not numbers.any_moved:
        return result
    positions = {}

    def number_at(position: int) -> int:
        if (number := numbers.number_at(position)) != position:
            positions[number] = position
        return number

    renumbered: CaptureResult = _renumbered(result, number_at)
    return replace(renumbered, positions=positions)


def listener_in_file_numbers(
    listener: Callable[[Value], None] | None, numbers: FrameNumbers
) -> Callable[[Value], None] | None:
    if listener is None:
        return None
    return lambda value: listener(_renumbered(value, numbers.number_at) if numbers.any_moved else value)


def _renumbered(value: Any, number_at: Callable[[int], int], *, holds_frames: bool = False) -> Any:
    """A copy in which each field that is named for a frame, and each frame that a text cites, is mapped."""
    if isinstance(value, str):
        for cited in reversed(list(frame_numbers_in(value))) if "rame" in value else ():
            value = f"{value[: cited.start()]}{number_at(int(cited[0]))}{value[cited.end() :]}"
        return value
    if value is None or isinstance(value, int | float):
        return number_at(value) if holds_frames and isinstance(value, int) else value
    if names := _fields_of(type(value)):  # type: ignore[arg-type]
        changes = {
            name: _renumbered(getattr(value, name), number_at, holds_frames=holds) for name, holds in names
        }
        return replace(value, **changes) if is_dataclass(value) else value._replace(**changes)  # type: ignore[type-var]
    if isinstance(value, tuple):
        return tuple(_renumbered(one, number_at, holds_frames=holds_frames) for one in value)
    if isinstance(value, SduTable):
        return value.renumbered(number_at)
    if isinstance(value, Mapping):
        return {_renumbered(key, number_at): one for key, one in value.items()}
    return value


@cache
def _fields_of(kind: type) -> list[tuple[str, bool]]:
    """Of a dataclass or a named tuple: each field's name, and whether it holds frame numbers."""
    names = [one.name for one in fields(kind)] if is_dataclass(kind) else getattr(kind, "_fields", ())
    return [(name, bool(_HOLDS_FRAMES.fullmatch(name))) for name in names if name not in _FOREIGN_TEXT]
