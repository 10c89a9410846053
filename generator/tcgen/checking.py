"""Typed access to the YAML tree that notes each mistake and carries on, so that all are told at once."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from tcgen.errors import InputError
from tcgen.pasted import plain_characters
from tcgen.text import did_you_mean, printable
from tcgen.yamltree import Node, Place

MAX_MISTAKES = 100
MAX_TEXT = 120

_INTEGER = re.compile(r"[-+]?(?:0[xX][0-9a-fA-F]{1,12}|0[bB][01]{1,48}|[0-9]{1,15})")


def parse_integer(text: str) -> int | None:
    """Decimal, 0x or 0b. A leading zero does not mean octal, and typographic quotes do not make it text."""
    text = plain_characters(text).strip("\"' ")
    if not _INTEGER.fullmatch(text):
        return None
    return int(text, 10 if text.lstrip("-+").isdigit() else 0)


def quoted(text: str) -> str:
    return f"'{printable(text[:60])}{'...' if len(text) > 60 else ''}'"


def suggestion(word: str, choices: Collection[str]) -> str:
    """The closest choice, or else what there is to choose from."""
    listed = ", ".join(list(choices)[:20]) + (", ..." if len(choices) > 20 else "")
    return did_you_mean(word[:MAX_TEXT], choices) or (f" Choose from: {listed}." if choices else "")


class Checker:
    def __init__(self) -> None:
        self._mistakes: dict[tuple[Place, str], None] = {}  # an alias repeats a mistake; it is told once
        self.count = 0

    def error(self, node: Node, text: str) -> None:
        self.count += 1
        self._mistakes[node.place, text] = None
        if len(self._mistakes) >= MAX_MISTAKES or self.count >= 20 * MAX_MISTAKES:
            raise InputError(f"{self._listing()}\nStopped here. Correct these, and run it again.")

    def fail_if_any(self) -> None:
        if self._mistakes:
            raise InputError(self._listing())

    def _listing(self) -> str:
        return "\n".join(f"{place}: {text}" for place, text in sorted(self._mistakes))

    def items(self, node: Node, what: str) -> list[Node]:
        if node.kind == "list":
            return node.children
        self.error(node, f"{what} must be a list. Start each entry with '- ', or write [] for none.")
        return []

    def pairs(self, node: Node, what: str) -> Iterator[tuple[Node, Node]]:
        if node.kind != "mapping":
            self.error(node, f"{what} must be a mapping. Write it as 'key: value' pairs.")
            return
        seen: dict[str, Node] = {}
        for key, value in zip(node.children[::2], node.children[1::2], strict=True):
            if key.kind != "scalar":
                self.error(key, "a key must be plain text. Put text with braces or brackets in quotes.")
            elif key.text in seen:
                first = seen[key.text].place
                self.error(key, f"duplicate key {quoted(key.text)}, first at {first}. Remove one.")
            else:
                seen[key.text] = key
                yield key, value

    def entry(self, node: Node, what: str, required: Collection[str], optional: Collection[str]) -> Entry:
        known = [*required, *optional]
        values, hints = {}, ""
        for key, value in self.pairs(node, what):
            if key.text in known:
                values[key.text] = value
            else:
                hints += did_you_mean(key.text[:MAX_TEXT], known)
                self.error(key, f"unknown key {quoted(key.text)} in {what}.{suggestion(key.text, known)}")
        for name in required:
            if name not in values and node.kind == "mapping" and f"'{name}'" not in hints:
                self.error(node, f"{what} has no '{name}'. Add it.")
        return Entry(self, node, values)

    def text(self, node: Node, what: str, limit: int = MAX_TEXT, may_be_empty: bool = False) -> str:
        """One printable line, whatever was written, so that no output has to fear it."""
        text = printable(" ".join(node.text[: 8 * limit].split()))
        if node.kind != "scalar":
            self.error(node, f"{what} must be text. Put text with braces or brackets in quotes.")
        elif len(text) > limit or len(node.text) > 8 * limit:
            self.error(node, f"{what} is longer than {limit} characters. Shorten it.")
        elif not text and not may_be_empty:
            self.error(node, f"{what} is empty. Fill it in.")
        return text[:limit]

    def integer(self, node: Node, what: str, lowest: int, highest: int) -> int | None:
        value = parse_integer(node.text)
        if value is not None and lowest <= value <= highest:
            return value
        seen = quoted(node.text) if node.kind == "scalar" else f"a {node.kind}"
        self.error(node, f"{what} is {seen}. Write a whole number from {lowest} to {highest}.")
        return None


@dataclass(frozen=True)
class Entry:
    """A mapping with known keys. A value that is missing or wrong comes back as the default."""

    checker: Checker
    node: Node
    values: dict[str, Node]

    def at(self, key: str) -> Node:
        return self.values.get(key, self.node)

    def error(self, key: str, text: str) -> None:
        self.checker.error(self.at(key), text)

    def text(self, key: str, default: str = "", limit: int = MAX_TEXT) -> str:
        if key not in self.values:
            return default
        return self.checker.text(self.values[key], f"'{key}'", limit) or default

    def optional_integer(self, key: str, lowest: int, highest: int) -> int | None:
        if key not in self.values:
            return None
        return self.checker.integer(self.values[key], f"'{key}'", lowest, highest)

    def integer(self, key: str, lowest: int, highest: int, default: int) -> int:
        value = self.optional_integer(key, lowest, highest)
        return default if value is None else value

    def one_of(self, key: str, choices: Collection[str], default: str) -> str:
        text = self.text(key, default)
        if text.lower() in choices:
            return text.lower()
        self.error(key, f"'{key}' cannot be {quoted(text)}.{suggestion(text, choices)}")
        return default

    def boolean(self, key: str, default: bool) -> bool:
        return self.one_of(key, ("true", "false"), str(default).lower()) == "true"

    def items(self, key: str) -> list[Node]:
        return self.checker.items(self.values[key], f"'{key}'") if key in self.values else []
