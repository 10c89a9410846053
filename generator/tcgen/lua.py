"""The model as Lua table constructors. All text from a schema enters the dissector through here."""

import re
from collections.abc import Mapping
from dataclasses import fields, is_dataclass

from tcgen.model import Element, MessageDefinition, Number, Part

LINE_WIDTH = 120
INDENT = "  "

# Lua holds a table's unkeyed items in registers, and long lists that are nested would use them all up.
MAX_UNKEYED_ITEMS = 5

_NOT_FOR_LUA = ("note", "sole_field", "scaled_list")
_IDENTIFIER = re.compile(r"[a-z_][a-z0-9_]*")
_KEYWORDS = re.compile(
    "and|break|do|else|elseif|end|false|for|function|goto|if|in|local|nil|not|or|repeat|return|then|true|until|while"
)


def lua_string(text: str | bytes) -> str:
    octets = text if isinstance(text, bytes) else text.encode("utf-8", "backslashreplace")
    return '"' + "".join(chr(o) if 32 <= o < 127 and o not in b'"\\' else f"\\{o:03d}" for o in octets) + '"'


def lua_value(value: object, depth: int = 0, lead: int = 0) -> str:
    """`value` in Lua, to stand `depth` levels in, after `lead` more characters on its line."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return str(value)
    if isinstance(value, str | bytes):
        return lua_string(value)
    items = [key + lua_value(item, depth + 1, len(key)) for key, item in _keyed_items(value)]
    line = "{ " + ", ".join(items) + " }" if items else "{}"
    if "\n" not in line and len(INDENT) * depth + lead + len(line) < LINE_WIDTH:
        return line
    rows = _rows(items, LINE_WIDTH - len(INDENT) * (depth + 1))
    return "{\n" + "".join(f"{INDENT * (depth + 1)}{row}\n" for row in rows) + INDENT * depth + "}"


def _rows(items: list[str], width: int) -> list[str]:
    """Plain values share a row; a table gets its own."""
    rows: list[str] = []
    for item in items:
        if rows and "{" not in rows[-1] + item and len(rows[-1]) + len(item) + 2 <= width:
            rows[-1] += f" {item},"
        else:
            rows.append(f"{item},")
    return rows


def _keyed_items(value: object) -> list[tuple[str, object]]:
    """A mapping's keys become text, which holds a 64-bit code exactly. What is empty or false becomes nil."""
    if isinstance(value, tuple | list):
        keyed = len(value) > MAX_UNKEYED_ITEMS
        return [(_key(index) if keyed else "", item) for index, item in enumerate(value, 1)]
    members = value if isinstance(value, Mapping) else _members(value)
    return [
        (_key(str(name)), item)
        for name, item in members.items()
        if item is not None and item is not False and item not in ("", b"")
    ]


def _members(value: object) -> dict[str, object]:
    assert is_dataclass(value), value
    members: dict[str, object] = (
        {"kind": type(value).__name__.lower()} if isinstance(value, Element | Part) else {}
    )
    members |= {
        field.name: getattr(value, field.name) for field in fields(value) if field.name not in _NOT_FOR_LUA
    }
    if isinstance(value, MessageDefinition):
        members["unfiltered"] = dict.fromkeys(value.unfiltered, True) or None  # a set, for look-up
    if isinstance(value, Number):
        members["minimum"], members["maximum"] = str(value.minimum), str(value.maximum)
        members["table"] = value.table and {code: (one, str(one)) for code, one in value.table.items()}
    return members


def _key(key: object) -> str:
    if isinstance(key, str) and _IDENTIFIER.fullmatch(key) and not _KEYWORDS.fullmatch(key):
        return f"{key} = "
    return f"[{lua_value(key)}] = "
