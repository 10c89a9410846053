"""tcloop.toml: the settings of a lab. Its keys are the command line's options, with underscores."""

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
from tcaudit.protocols.named import LINK_CONTENTS
from tcaudit.rules.catalog import RULES
from tcgen.errors import InputError
from tcgen.files import read_text
from tcgen.pasted import plain_characters, without_code_fence
from tcgen.text import did_you_mean

FILE_NAME = "tcloop.toml"
FORMAT_VERSION = 1

_KEY_NAMES = ("k", "op", "opc", "keys", "imsi", "plmn")
_LIKE_A_KEY = re.compile(r"[0-9a-f]{2}(?:[ :-]?[0-9a-f]{2}){11,}[0-9a-f]?", re.IGNORECASE)
_DECIMAL = re.compile(r"\s*\+?(?:[0-9]+\.?[0-9]*|\.[0-9]+)\s*")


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
    text = without_code_fence(plain_characters(read_text(path)))
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: not TOML: {_without_keys(str(error))}. "
            'Write lines like guard_time = 2.5, free_to_ask = true and cell = ["1:3350"].'
        ) from None
    settings, errors = Settings(), []
    for key, value in table.items():
        try:
            settings = _with_entry(settings, key.lower().replace("-", "_"), value)
        except ValueError as error:
            found = re.search(rf"^[ \t\[\"']*{re.escape(key)}(?![\w-])", text, re.MULTILINE)
            line = text.count("\n", 0, found.start()) + 1 if found else 1
            errors.append(f"{path}:{line}: {_without_keys(f'{key}: {error}')}")
    if errors:
        raise InputError("\n".join(errors))
    return settings


def _with_entry(settings: Settings, name: str, value: Any) -> Settings:
    if name in _SETTERS:
        return _SETTERS[name](settings, value)
    if name in _KEY_NAMES:
        raise ValueError(
            "no such setting. Keys and subscribers go in a file of their own, named with --keys."
        )
    if name != "version":
        raise ValueError(
            f"no such setting.{did_you_mean(name, NAMES) or ' There are: ' + ', '.join(NAMES) + '.'}"
        )
    if _unquoted(value) != FORMAT_VERSION:
        raise ValueError(f"this tcloop reads version {FORMAT_VERSION} only. Upgrade tcloop.")
    return settings


def _without_keys(message: str) -> str:
    """A key may have been pasted into the wrong file."""
    return _LIKE_A_KEY.sub("...", message)
