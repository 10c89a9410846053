"""Reads tcloop.toml: a lab's waivers, and the command line's options, spelled with underscores."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from tcaudit.model.setting_in_use import SettingInUse
from tcaudit.model.settings import (
    Settings,
    parse_bearer_map,
    parse_cell,
    parse_link_types,
    parse_radio_bearer,
)
from tcaudit.model.waivers import Waiver
from tcaudit.protocols.named import LINK_CONTENTS
from tcaudit.rules.catalog import RULES
from tcgen.errors import InputError
from tcgen.files import read_text
from tcgen.pasted import plain_characters, without_code_fence
from tcgen.text import did_you_mean

SCHEMA = "schema"
FORMAT_VERSION = 1
WAIVER = "waiver"  # only the file has it

_WAIVER_KEYS = ("path", "rule", "cause", "reason")
_KEY_NAMES = ("k", "op", "opc", "keys", "imsi", "plmn")
_LIKE_A_KEY = re.compile(r"[0-9a-f]{2}(?:[ :-]?[0-9a-f]{2}){11,}[0-9a-f]?", re.IGNORECASE)
_DECIMAL = re.compile(r"\s*\+?(?:[0-9]+\.?[0-9]*|\.[0-9]+)\s*")


class _GivenSetting(NamedTuple):
    """A setting as the file or an option gives it."""

    name: str
    value: Any
    file: str | None


def _unquoted(value: Any) -> Any:
    return float(value) if isinstance(value, str) and _DECIMAL.fullmatch(value) else value


def _number(value: Any, lowest: float, highest: float, unit: str) -> float:
    number = _unquoted(value)
    if isinstance(number, bool) or not isinstance(number, int | float) or not lowest <= number <= highest:
        hint = " Write it with a decimal point, and no comma or unit." if isinstance(number, str) else ""
        raise ValueError(f"{value!r} is not a number from {lowest:,} to {highest:,} ({unit}).{hint}")
    return number


def _texts(value: Any) -> list[str]:
    texts = [value] if isinstance(value, str) else value
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise ValueError('it takes text in quotes, or a list like ["a", "b"].')
    return list(map(plain_characters, texts))


def _rules(value: Any) -> frozenset[str]:
    ids = [word.strip().lower() for text in _texts(value) for word in text.split(",") if word.strip()]
    for rule in ids:
        if rule not in RULES:
            raise ValueError(
                f"there is no rule '{rule}'.{did_you_mean(rule, RULES)} `tcloop explain` lists them."
            )
    return frozenset(ids)


def _flag(value: Any) -> bool:
    if isinstance(value, str):
        value = {"true": True, "false": False}.get(value.strip().lower())
    if not isinstance(value, bool):
        raise ValueError("it takes true or false.")
    return value


def _pairs(value: Any) -> list[str]:
    if isinstance(value, Mapping):
        return [f"{left}={right}" for left, right in value.items()]
    return _texts(value)


def _bearer_map(value: Any) -> dict[Any, Any]:
    return {bearer: drb for text in _pairs(value) for bearer, drb in parse_bearer_map(text).items()}


def _link_types(value: Any) -> dict[int, str]:
    named = {number: name for text in _pairs(value) for number, name in parse_link_types(text).items()}
    for name in named.values():
        if name not in LINK_CONTENTS:
            hint = did_you_mean(name, LINK_CONTENTS)
            raise ValueError(f"we read no '{name}'.{hint} The names are {', '.join(LINK_CONTENTS)}.")
    return named


# A list adds to what is set already; a number replaces it.
_SETTERS: dict[str, Callable[[Settings, Any], Settings]] = {
    "tolerance": lambda old, value: replace(old, tolerance_percent=_number(value, 0, 100, "percent")),
    "guard_time": lambda old, value: replace(old, guard_time_s=_number(value, 0.001, 86_400, "seconds")),
    "ue_buffer": lambda old, value: replace(old, ue_buffer_octets=int(_number(value, 1, 1 << 30, "octets"))),
    "bearer_map": lambda old, value: replace(old, bearer_map={**old.bearer_map, **_bearer_map(value)}),
    "radio_bearer": lambda old, value: replace(
        old, radio_bearers=(*map(parse_radio_bearer, _texts(value)), *old.radio_bearers)
    ),
    "cell": lambda old, value: replace(old, cells=(*old.cells, *map(parse_cell, _texts(value)))),
    "link_type": lambda old, value: replace(old, link_types={**old.link_types, **_link_types(value)}),
    "free_to_ask": lambda old, value: replace(old, free_to_ask=_flag(value)),  # the earlier name
    "access_allowed": lambda old, value: replace(old, free_to_ask=_flag(value)),
    "ignore": lambda old, value: replace(old, ignore=old.ignore | _rules(value)),
    "warn": lambda old, value: replace(old, warn=old.warn | _rules(value)),
}
NAMES = tuple(_SETTERS)


def load_settings(path: Path | None, options: Mapping[str, Any]) -> Settings:
    """The file's settings, then the options that are not None."""
    entries, waivers, _ = ([], [], []) if path is None else _from_file(path)
    for name, value in options.items():
        if value is not None:
            entries.append(_GivenSetting(name, value, None))
            try:
                _applied(entries[-1:])
            except ValueError as error:
                raise InputError(f"--{name.replace('_', '-')}: {error}") from error
    settings = _applied(entries)
    for entry in list(entries):  # one that a later one replaces, or that gives the default, is not in use
        others = [other for other in entries if other is not entry]
        entries = others if _applied(others) == settings else entries
    in_use = (SettingInUse(name=name, value=_as_text(value), file=file) for name, value, file in entries)
    return replace(settings, waivers=tuple(dict.fromkeys(waivers)), in_use=tuple(in_use))


def schemas_in(path: Path) -> list[Path]:
    """The schema files that a settings file names."""
    return _from_file(path)[2]


def with_other_choices(settings: Settings, schemas: Sequence[Path], engine: str) -> Settings:
    """Records the choices that are no settings, but change a result like one."""
    choices = [SettingInUse(name="schema", value=str(path)) for path in schemas]
    choices += [SettingInUse(name="engine", value=engine)] * (engine != "native")
    return replace(settings, in_use=(*settings.in_use, *choices))


def _applied(entries: Iterable[_GivenSetting]) -> Settings:
    settings = Settings()
    for entry in entries:
        settings = _SETTERS[entry.name](settings, entry.value)
    return settings


def _as_text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.15g}" if isinstance(value, int | float) else ", ".join(_pairs(value))


def _from_file(path: Path) -> tuple[list[_GivenSetting], list[Waiver], list[Path]]:
    text = without_code_fence(plain_characters(read_text(path)))
    import tomllib

    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: not TOML: {_without_keys(str(error))}. "
            'Write lines like guard_time = 2.5, access_allowed = true and cell = ["1:3350"].'
        ) from None
    entries, waivers, schemas, errors = [], [], [], []
    for key, given in table.items():
        name = key.lower().replace("-", "_")
        for place, value in enumerate(given if name == WAIVER and isinstance(given, list) else [given]):
            try:
                if name == WAIVER:
                    waivers.append(_waiver(value))
                elif name == SCHEMA:
                    schemas += [_schema_path(text, path) for text in _texts(value)]
                elif name in _SETTERS:
                    entries.append(_GivenSetting(name, value, str(path.absolute())))
                    _applied(entries[-1:])
                else:
                    _check_other_key(name, value)
            except ValueError as error:
                errors.append(f"{path}:{_line_of(key, place, text)}: {_without_keys(f'{key}: {error}')}")
    if errors:
        raise InputError("\n".join(errors))
    return entries, waivers, schemas


def _schema_path(text: str, settings: Path) -> Path:
    """A relative path starts at the folder of the settings file."""
    if not text.isprintable():
        raise ValueError("a path has a backslash that TOML took for an escape. Write forward slashes.")
    path = settings.parent / text
    if not path.is_file():
        raise ValueError(f"there is no file {path}. A relative path starts at the folder of this file.")
    return path


def _line_of(key: str, place: int, text: str) -> int:
    """`place` counts the tables of an array."""
    found = list(re.finditer(rf"^[ \t\[\"']*{re.escape(key)}(?![\w-])", text, re.MULTILINE))
    return text.count("\n", 0, found[min(place, len(found) - 1)].start()) + 1 if found else 1


def _waiver(table: Any) -> Waiver:
    if not isinstance(table, Mapping):
        raise ValueError("write [[waiver]] on a line of its own, and path, rule and reason below it.")
    given = {}
    for key, value in table.items():
        name = key.lower().replace("-", "_")
        if name in (*_SETTERS, SCHEMA):
            raise ValueError(f"'{key}' is no part of a waiver. Move it above the first [[waiver]].")
        if name not in _WAIVER_KEYS:
            hint = did_you_mean(name, _WAIVER_KEYS) or f" It has {', '.join(_WAIVER_KEYS)}."
            raise ValueError(f"a waiver has no '{key}'.{hint}")
        is_ticket_number = name == "reason" and type(value) is int
        if not isinstance(value, str) and not is_ticket_number:
            raise ValueError(f"{key} takes one text in quotes.")
        given[name] = str(value).strip()
    if missing := [name for name in _WAIVER_KEYS if name != "cause" and not given.get(name)]:
        raise ValueError(f"it has no {' and no '.join(missing)}. A waiver needs a path, a rule and a reason.")
    rules = _rules(given["rule"])
    if len(rules) != 1:
        raise ValueError("it takes one rule. Write a waiver for each.")
    if not given["path"].isprintable():
        raise ValueError("its path has a backslash that TOML took for an escape. Write forward slashes.")
    return Waiver(**given | {"rule": min(rules)})


def _check_other_key(name: str, value: Any) -> None:
    if name in _KEY_NAMES:
        raise ValueError(
            "no such setting. Keys and subscribers go in a file of their own, named with --keys."
        )
    if name != "version":
        names = (*NAMES, SCHEMA, WAIVER)
        raise ValueError(
            f"no such setting.{did_you_mean(name, names) or ' There are: ' + ', '.join(names) + '.'}"
        )
    if _unquoted(value) != FORMAT_VERSION:
        raise ValueError(f"this tcloop reads version {FORMAT_VERSION} only. Upgrade tcloop.")


def _without_keys(message: str) -> str:
    """A key may have been pasted into the wrong file."""
    return _LIKE_A_KEY.sub("...", message)
