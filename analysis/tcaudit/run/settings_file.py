"""tcloop.toml: the settings of a lab. Its keys are the command line's options, with underscores."""

import math
import re
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from tcaudit.model.settings import (
    Settings,
    parse_bearer_map,
    parse_cell,
    parse_link_types,
    parse_radio_bearer,
)
from tcaudit.rules.catalog import RULES
from tcgen.errors import InputError
from tcgen.files import read_text
from tcgen.text import did_you_mean

FILE_NAME = "tcloop.toml"
FORMAT_VERSION = 1


def _number(value: Any, lowest: float, highest: float, unit: str) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, int | float)
        or math.isnan(value)
        or not lowest <= value <= highest
    ):
        raise ValueError(f"{value!r} is not a number from {lowest:,} to {highest:,} ({unit}).")
    return value


def _texts(value: Any) -> list[str]:
    texts = [value] if isinstance(value, str) else value
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise ValueError('it takes text in quotes, or a list like ["a", "b"].')
    return list(texts)


def _rules(value: Any) -> frozenset[str]:
    ids = [word.strip().lower() for text in _texts(value) for word in text.split(",") if word.strip()]
    for rule in ids:
        if rule not in RULES:
            raise ValueError(
                f"there is no rule '{rule}'.{did_you_mean(rule, RULES)} `tcloop explain` lists them."
            )
    return frozenset(ids)


def _flag(value: Any) -> bool:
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
    return {number: name for text in _pairs(value) for number, name in parse_link_types(text).items()}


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
    "free_to_ask": lambda old, value: replace(old, free_to_ask=_flag(value)),
    "ignore": lambda old, value: replace(old, ignore=old.ignore | _rules(value)),
    "warn": lambda old, value: replace(old, warn=old.warn | _rules(value)),
}
NAMES = tuple(_SETTERS)


def load_settings(path: Path | None, options: Mapping[str, Any]) -> Settings:
    """The file's settings, then the options that are not None."""
    settings = Settings() if path is None else _from_file(path)
    for name, value in options.items():
        try:
            settings = settings if value is None else _SETTERS[name](settings, value)
        except ValueError as error:
            raise InputError(f"--{name.replace('_', '-')}: {error}") from error
    return settings


def _from_file(path: Path) -> Settings:
    text = read_text(path)
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not TOML: {error}. Write lines like guard_time = 5.") from error
    settings, errors = Settings(), []
    for key, value in table.items():
        name = key.replace("-", "_")
        try:
            if name == "version" and value != FORMAT_VERSION:
                raise ValueError(f"this tcloop reads version {FORMAT_VERSION} only. Upgrade tcloop.")
            if name != "version" and name not in _SETTERS:
                raise ValueError(
                    f"no such setting.{did_you_mean(name, NAMES) or ' There are: ' + ', '.join(NAMES) + '.'}"
                )
            settings = settings if name == "version" else _SETTERS[name](settings, value)
        except ValueError as error:
            found = re.search(rf"^[ \t\[\"']*{re.escape(key)}", text, re.MULTILINE)
            line = text.count("\n", 0, found.start()) + 1 if found else 1
            errors.append(f"{path}:{line}: {key}: {error}")
    if errors:
        raise InputError("\n".join(errors))
    return settings
