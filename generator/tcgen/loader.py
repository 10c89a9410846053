"""Schema files -> the checked model."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast, get_args

from tcgen.checking import SchemaChecker, YamlMapping, parse_integer, quoted
from tcgen.errors import InputError
from tcgen.files import data_folder
from tcgen.model import Direction, Filter, MessageDefinition, OctetString, Schema
from tcgen.reading.layout_reader import LayoutReader
from tcgen.reading.names import NameScope
from tcgen.reading.yamltree import Node, read_tree
from tcgen.reserved import RESERVED_TYPES
from tcgen.text import did_you_mean, spelling

SCHEMA_VERSION = 1
MAX_NOTE = 600

FILE_KEYS = (("schema_version", "spec", "messages"), ())
MESSAGE_KEYS = (
    ("type", "name", "direction"),
    ("clause", "reply", "reply_repeats", "certain", "note", "replaces", "raw", "fields"),
)


def shipped_files() -> list[Path]:
    return sorted(data_folder("schema").glob("*.yaml"))


def load_schema(extra: Sequence[Path] = ()) -> Schema:
    """The shipped messages, then those in `extra`. Raises one InputError with a line for each mistake."""
    loader = _Loader()
    failures = []
    shipped = shipped_files()
    for path in _distinct([*shipped, *map(Path, extra)]):
        try:
            root = read_tree(path)
        except InputError as error:
            failures.append(str(error))
        else:
            loader.add_file(root, path in shipped)
    try:
        schema = loader.finish()
    except InputError as error:
        failures.append(str(error))
    if failures:
        raise InputError("\n".join(failures))
    return schema


def _distinct(paths: list[Path]) -> list[Path]:
    """The settings file and an option may name one file in two ways."""
    first_named: dict[str, Path] = {}
    for path in paths:
        first_named.setdefault(os.path.realpath(path), path)
    return list(first_named.values())


@dataclass(frozen=True)
class _Draft:
    """A message whose replies are not looked up yet, because they may be defined further on."""

    message: MessageDefinition
    entry: YamlMapping
    shipped: bool
    replaces: bool

    @property
    def gives_way(self) -> bool:
        return self.shipped and self.message.type not in RESERVED_TYPES

    @property
    def file(self) -> str:
        return self.entry.node.place.file


class _Loader:
    """Collects the messages of several files, and settles their type octets and replies."""

    def __init__(self) -> None:
        self._checker = SchemaChecker()
        self._layouts = LayoutReader(self._checker)
        self._drafts: list[_Draft] = []
        self._by_type: dict[int, _Draft] = {}
        self._by_file_and_name: dict[tuple[str, str], _Draft] = {}

    def add_file(self, root: Node, shipped: bool) -> None:
        self._layouts.names.shipped = shipped
        entry = self._checker.entry(root, "the schema", *FILE_KEYS)
        version = entry.integer("schema_version", 1, 999, SCHEMA_VERSION)
        if version != SCHEMA_VERSION:
            entry.error(
                "schema_version",
                f"schema version {version} is newer than {SCHEMA_VERSION}, which this tcloop reads. "
                "Upgrade tcloop.",
            )
            return
        spec = entry.text("spec")
        for node in entry.items("messages"):
            self._add_message(self._checker.entry(node, "a message", *MESSAGE_KEYS), spec, shipped)

    def finish(self) -> Schema:
        self._withdraw_displaced()
        messages, ceded = {}, self._layouts.names.ceded
        for draft in self._drafts:
            unfiltered = tuple(ceded) if draft.shipped else ()
            message = replace(draft.message, replies=self._replies_of(draft), unfiltered=unfiltered)
            if self._by_type.get(message.type) is draft:
                messages[message.type] = message
        self._checker.fail_if_any()
        return Schema(dict(sorted(messages.items())), self._layouts.names.filters)

    def _add_message(self, entry: YamlMapping, spec: str, shipped: bool) -> None:
        record = NameScope()
        message = MessageDefinition(
            type=entry.integer("type", 0, 0xFF, -1),
            name=entry.text("name"),
            direction=cast(Direction, entry.one_of("direction", get_args(Direction), "both")),
            replies=(),
            reply_repeats=entry.boolean("reply_repeats", False),
            spec=spec,
            clause=entry.text("clause"),
            certain=entry.boolean("certain", True),
            note=entry.text("note", limit=MAX_NOTE),
            layout=self._layouts.read(entry.items("fields"), record),
            raw=self._raw(entry, record),
        )
        draft = _Draft(message, entry, shipped, entry.boolean("replaces", False))
        self._drafts.append(draft)
        namesake = self._by_file_and_name.setdefault((draft.file, message.name), draft)
        if message.name and namesake is not draft:
            place = namesake.entry.at("name").place
            entry.error("name", f"{quoted(message.name)} is already a message, at {place}. Rename one.")
        if message.type >= 0:
            self._take_type(draft)

    def _raw(self, entry: YamlMapping, record: NameScope) -> OctetString | None:
        name = entry.text("raw")
        if not name:
            return None
        raw = OctetString(name, name.replace("_", " ").capitalize(), ())
        self._layouts.names.register(Filter(name, raw.label, "bytes"), entry.at("raw"), record)
        return raw

    def _take_type(self, draft: _Draft) -> None:
        octet, entry, replaces = draft.message.type, draft.entry, draft.replaces
        holder = self._by_type.get(octet)
        if holder is None and replaces:
            entry.error("replaces", f"no message has type 0x{octet:02x}. Correct it, or remove 'replaces'.")
        if (
            holder is None
            or (replaces and holder.file != draft.file)
            or (holder.gives_way and not draft.shipped)
        ):
            self._by_type[octet] = draft
            return
        way_out = "" if holder.file == draft.file else ", or add 'replaces: true' to take its place"
        entry.error(
            "type",
            f"type 0x{octet:02x} is already {holder.message.name}, at {holder.entry.at('type').place}. "
            f"Choose another{way_out}.",
        )

    def _withdraw_displaced(self) -> None:
        """Where a user's message has the type or the name of one that gives way, its whole procedure goes."""
        own = [draft.message for draft in self._drafts if not (draft.shipped or draft.replaces)]
        types, names = {message.type for message in own}, {spelling(message.name) for message in own}
        yielding = [draft for draft in self._drafts if draft.gives_way]
        displaced = {
            draft.message.type
            for draft in yielding
            if draft.message.type in types or spelling(draft.message.name) in names
        }
        for draft in yielding:
            procedure = {draft.message.type, *self._replies_of(draft)}
            if procedure & displaced:
                displaced |= procedure
        self._drafts = [one for one in self._drafts if not (one.gives_way and one.message.type in displaced)]
        self._by_type = {
            octet: one for octet, one in self._by_type.items() if not (one.gives_way and octet in displaced)
        }

    def _replies_of(self, draft: _Draft) -> tuple[int, ...]:
        entry = draft.entry
        given = entry.values.get("reply")
        nodes = [] if given is None else given.children if given.kind == "list" else [given]
        if not nodes and draft.message.reply_repeats:
            entry.error("reply_repeats", "'reply_repeats' needs a 'reply'. Add one.")
        replies: list[int] = []
        for node in nodes:
            octet = self._reply(node, draft)
            if octet in replies:
                self._checker.error(node, f"the reply {quoted(node.text)} is there twice. Remove one.")
            elif octet is not None:
                replies.append(octet)
        return tuple(replies)

    def _reply(self, node: Node, draft: _Draft) -> int | None:
        wanted, error = self._checker.text(node, "'reply'"), self._checker.error
        if not wanted:
            return None
        found = self._messages_called(wanted, draft.file)
        if not found:
            hint = did_you_mean(wanted, {other.message.name for other in self._by_type.values()})
            error(node, f"the reply {quoted(wanted)} does not exist.{hint or ' Define it.'}")
            return None
        if len(found) > 1:
            octets = " or ".join(f"0x{message.type:02x}" for message in found)
            error(node, f"several messages are called {quoted(wanted)}. Write {octets} instead.")
        elif found[0].direction == draft.message.direction != "both":
            error(node, f"{quoted(wanted)} goes the same way as its request. Correct a 'direction'.")
        return found[0].type

    def _messages_called(self, wanted: str, file: str) -> list[MessageDefinition]:
        if (file, wanted) in self._by_file_and_name:
            return [self._by_file_and_name[file, wanted].message]
        octet = parse_integer(wanted)
        messages = (draft.message for draft in self._by_type.values())
        return [message for message in messages if message.name == wanted or message.type == octet]
