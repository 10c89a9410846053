"""YAML text -> a tree that keeps places, duplicate keys and the text as written, within limits.

The tree is built from parser events, because `yaml.compose` recurses, and libyaml's version of it
overflows the C stack on deep nesting before any limit could apply.
"""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from tcgen.errors import InputError
from tcgen.files import read_text
from tcgen.pasted import plain_characters, without_code_fence
from tcgen.text import printable

MAX_DEPTH = 48
MAX_NODES = 100_000

_TOO_DEEP = f"nested deeper than {MAX_DEPTH} levels. Flatten the layout."
# Before "#1", a plain space would make a comment of the rest of a label.
_ODD_SPACE = re.compile(r"[\xa0\u2000-\u200b\u202f\u205f\u3000](?!#\w)")
_TAB_INDENT = re.compile(r"[ -]*\t")
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


@dataclass(frozen=True, order=True)
class Place:
    """A position in a schema file."""

    file: str
    line: int
    column: int

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}"


@dataclass
class Node:
    """A YAML node. A mapping's `children` are keys and values in turn. `size` and `depth` follow aliases."""

    place: Place
    kind: str
    text: str = ""
    children: list[Node] = field(default_factory=list)
    size: int = 1
    depth: int = 1


def read_tree(path: Path) -> Node:
    """No-break spaces count as spaces, unless the file is YAML only as it stands ("Note:<no-break>text")."""
    file, text = printable(str(path)), without_code_fence(read_text(path))
    spaced = _ODD_SPACE.sub(lambda found: plain_characters(found[0]), text)
    try:
        return _tree(file, spaced)
    except InputError:
        if spaced != text:
            with suppress(InputError):
                return _tree(file, text)
        raise


def _tree(file: str, text: str) -> Node:
    builder = _TreeBuilder(file)
    try:
        for event in yaml.parse(text, Loader=_LOADER):
            builder.take(event)
    except yaml.MarkedYAMLError as error:
        place = builder.place(error.problem_mark)
        if "nesting depth" in (error.problem or ""):  # libyaml reads ahead, and may meet its own limit first
            raise InputError(f"{place}: {_TOO_DEEP}") from error
        if _TAB_INDENT.match("".join(text.split("\n")[place.line - 1 : place.line])):
            raise InputError(f"{place}: a tab indents this line, which YAML forbids. Use spaces.") from error
        context = f" {error.context} from line {error.context_mark.line + 1}" if error.context_mark else ""
        raise InputError(
            f"{place}: not valid YAML: {error.problem}{context}. "
            "Indent with spaces, and put text with punctuation in quotes."
        ) from error
    except yaml.reader.ReaderError as error:
        place = _place_of(builder.file, text, error.character)
        raise InputError(f"{place}: a control character is not valid YAML. Remove it.") from error
    except (ValueError, OverflowError) as error:  # PyYAML lets these out for an escape beyond Unicode
        raise InputError(f"{builder.last}: not valid YAML after this place. Check the escapes.") from error
    if builder.root is None:
        raise InputError(f"{builder.last}: the file is empty. A schema starts with 'schema_version: 1'.")
    return builder.root


def _place_of(file: str, text: str, character: int) -> Place:
    before = text.partition(chr(character))[0] if 0 <= character < 0x110000 else ""
    return Place(file, before.count("\n") + 1, len(before) - before.rfind("\n"))


class _TreeBuilder:
    """Builds the tree from the parser's events."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.last = Place(file, 1, 1)
        self.root: Node | None = None
        self._open: list[tuple[Node, str | None]] = []
        self._anchors: dict[str, Node] = {}
        self._size = 0

    def place(self, mark: Any) -> Place:
        return Place(self.file, mark.line + 1, mark.column + 1) if mark else self.last

    def take(self, event: yaml.Event) -> None:
        if isinstance(event, yaml.CollectionEndEvent):
            self._attach(*self._open.pop())
        elif isinstance(event, yaml.NodeEvent):
            self.last = self.place(event.start_mark)
            self._start(event)

    def _start(self, event: yaml.NodeEvent) -> None:
        if self.root is not None:
            raise InputError(f"{self.last}: a second YAML document. Put each schema in a file of its own.")
        if isinstance(event, yaml.AliasEvent):
            node = self._anchors.get(event.anchor or "")
            if node is None:
                raise InputError(
                    f"{self.last}: '*{event.anchor}' has no finished anchor above it. Define it first."
                )
            self._attach(self._counted(node), None)
        elif isinstance(event, yaml.ScalarEvent):
            self._attach(self._counted(Node(self.last, "scalar", event.value)), event.anchor)
        else:
            kind = "mapping" if isinstance(event, yaml.MappingStartEvent) else "list"
            self._open.append((self._counted(Node(self.last, kind)), event.anchor))

    def _counted(self, node: Node) -> Node:
        self._size += node.size
        if self._size > MAX_NODES:
            raise InputError(
                f"{self.last}: more than {MAX_NODES:,} YAML nodes, aliases expanded. Split the schema."
            )
        if len(self._open) + node.depth > MAX_DEPTH:
            raise InputError(f"{self.last}: {_TOO_DEEP}")
        return node

    def _attach(self, node: Node, anchor: str | None) -> None:
        if anchor:
            self._anchors[anchor] = node
        if not self._open:
            self.root = node
            return
        parent = self._open[-1][0]
        parent.children.append(node)
        parent.size += node.size
        parent.depth = max(parent.depth, node.depth + 1)
