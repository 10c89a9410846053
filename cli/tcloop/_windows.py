"""Expands wildcards and turns on colours on Windows, whose shells and console do neither."""

import os
import sys
from collections.abc import Sequence


def is_windows() -> bool:
    return sys.platform == "win32"


def expanded(arguments: Sequence[str]) -> list[str]:
    """Unlike click, this leaves the name of a file alone, and takes `[1]` as part of a name."""
    return [one for argument in arguments for one in _matches(argument)]


def _matches(argument: str) -> list[str]:
    from glob import glob

    if argument.startswith("-") or os.path.lexists(argument):
        return [argument]
    argument = os.path.expandvars(os.path.expanduser(argument))  # noqa: PTH111 - most are no paths
    if "*" not in argument and "?" not in argument:
        return [argument]
    return sorted(glob(argument.replace("[", "[[]"), recursive=True)) or [argument]  # noqa: PTH207


def turn_on_colours() -> None:
    """A classic console shows escape codes as text until it is asked not to."""
    from colorama import just_fix_windows_console

    just_fix_windows_console()
