"""Typed access to the YAML tree that notes each mistake and carries on, so that all are reported at once."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from fractions import Fraction

from tcgen.errors import InputError
from tcgen.pasted import plain_characters
from tcgen.reading.yamltree import Node, Place
from tcgen.text import did_you_mean, printable

MAX_MISTAKES = 100
MAX_TEXT = 120
MAX_DECIMAL = 10**15  # exact as a double

_INTEGER = re.compile(r"[-+]?(?:0[xX][0-9a-fA-F]{1,32}|0[bB][01]{1,128}|[0-9]{1,40})")
_DECIMAL = re.compile(r"[-+]?(?:[0-9]{1,40}\.?[0-9]{0,40}|\.[0-9]{1,40})(?:[eE][-+]?[0-9]{1,2})?")


def parse_integer(text: str) -> int | None:
    """Decimal, 0x or 0b. A leading zero does not mean octal, and typographic quotes do not make it text."""
    text = plain_characters(text).strip("\"' ")
    if not _INTEGER.fullmatch(text):
        return None
    return int(text, 10 if text.lstrip("-+").isdigit() else 0)


def parse_decimal(text: str) -> Fraction | None:
    """The same, or exactly a number such as 0.1 or 1e-6."""
    if (whole := parse_integer(text)) is not None:
        return Fraction(whole)
    text = plain_characters(text).strip("\"' ")
    return Fraction(text) if _DECIMAL.fullmatch(text) else None


def plain_number(number: Fraction) -> float:
    """An int where it is whole."""
    return number.numerator if number.denominator == 1 else float(number)


def quoted(text: str) -> str:
    return f"'{printable(text[:60])}{'...' if len(text) > 60 else ''}'"


def suggestion(word: str, choices: Collection[str]) -> str:
    """The closest choice, or else what there is to choose from."""
    listed = ", ".join(list(choices)[:20]) + (", ..." if len(choices) > 20 else "")
    return did_you_mean(word[:MAX_TEXT], choices) or (f" Choose from: {listed}." if choices else "")


class SchemaChecker:
    """Reads values from YAML nodes, and collects the mistakes with their places."""

    def __init__(self) -> None:
        self._mistakes: dict[tuple[Place, str], None] = {}  # an alias repeats a mistake; it is reported once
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

    def entry(
        self,
        node: Node,
        what: str,
        required: Collection[str],
        optional: Collection[str],
        misplaced: Collection[str] = (),
    ) -> YamlMapping:
        """`misplaced` are the keys of other kinds of entry, which are no misspellings."""
        known = [*required, *optional]
        values, hints = {}, ""
        for key, value in self.pairs(node, what):
            if key.text in known:
                values[key.text] = value
            elif key.text in misplaced:
                self.error(key, f"'{key.text}' is no key of {what}. Choose from: {', '.join(known)}.")
            else:
                hints += did_you_mean(key.text[:MAX_TEXT], known)
                self.error(key, f"unknown key {quoted(key.text)} in {what}.{suggestion(key.text, known)}")
        for name in required:
            if name not in values and node.kind == "mapping" and f"'{name}'" not in hints:
                self.error(node, f"{what} has no '{name}'. Add it.")
        return YamlMapping(self, node, values)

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

    def decimal(self, node: Node, what: str) -> Fraction | None:
        value = parse_decimal(node.text)
        if value is not None and abs(value) <= MAX_DECIMAL and value.denominator <= MAX_DECIMAL**2:
            return value
        seen = quoted(node.text) if node.kind == "scalar" else f"a {node.kind}"
        self.error(node, f"{what} is {seen}. Write a number such as 4 or -0.5, from -1e15 to 1e15.")
        return None


@dataclass(frozen=True)
class YamlMapping:
    """A mapping with known keys. A value that is missing or wrong comes back as the default."""

    checker: SchemaChecker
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

    def decimal(self, key: str, default: int) -> Fraction:
        value = self.checker.decimal(self.values[key], f"'{key}'") if key in self.values else None
        return Fraction(default) if value is None else value

    def one_of(self, key: str, choices: Collection[str], default: str) -> str:
        text = self.text(key, default)
        for choice in (*choices, default):
            if text.lower() == choice.lower():
                return choice
        self.error(key, f"'{key}' cannot be {quoted(text)}.{suggestion(text, choices)}")
        return default

    def boolean(self, key: str, default: bool) -> bool:
        return self.one_of(key, ("true", "false"), str(default).lower()) == "true"

    def items(self, key: str) -> list[Node]:
        return self.checker.items(self.values[key], f"'{key}'") if key in self.values else []
