"""The record of a setting that is not the default, which every report names."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True, kw_only=True)
class SettingInUse:
    """A setting as it was given, and where."""

    name: str  # as the settings file spells it
    value: str
    file: str | None = None  # None for an option of the command, or an argument of the API
