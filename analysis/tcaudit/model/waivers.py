"""Waivers: known faults that a lab does not count, each for some captures, one rule and perhaps one cause."""

from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatch


@dataclass(frozen=True, slots=True, kw_only=True)
class Waiver:
    """One `[[waiver]]` of the settings file."""

    path: str  # a glob, relative to the audited folder
    rule: str
    reason: str
    cause: str = ""  # empty is any cause

    def covers_finding(self, rule: str, cause: str) -> bool:
        return rule == self.rule and _plain(self.cause) in ("", _plain(cause))

    def covers_path(self, path: str, *, is_relative: bool) -> bool:
        """Where the path is not relative to an audited folder, any folder above the file may be that one."""
        pattern, parts = path_parts(self.path), path_parts(path)
        if self.path.endswith(("/", "\\")):
            pattern.append("**")
        return _matches(pattern if is_relative else ["**", *pattern], parts)


def path_parts(path: str) -> list[str]:
    """Splits at either kind of slash: settings and reports travel between Windows and other systems."""
    return [part for part in path.replace("\\", "/").split("/") if part not in ("", ".")]


def _plain(text: str) -> str:
    return " ".join(text.casefold().split()).rstrip(".")


def _matches(pattern: Sequence[str], parts: Sequence[str]) -> bool:
    """`*` stays within one name, and `**` stands for any number of folders."""
    places = {0}  # how many parts the pattern so far can have matched
    for glob in pattern:
        if glob == "**":
            places = set(range(min(places, default=len(parts) + 1), len(parts) + 1))
        else:
            places = {at + 1 for at in places if at < len(parts) and _name_matches(parts[at], glob)}
    return len(parts) in places


def _name_matches(name: str, glob: str) -> bool:
    return name == glob or fnmatch(name, glob)  # a name may have brackets of its own
