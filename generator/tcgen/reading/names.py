"""Checks the names of a schema's fields: unique in their record, and of one type among Wireshark's fields."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from tcgen.builtin import PREFIX, RESERVED_NAMES
from tcgen.checking import SchemaChecker, quoted
from tcgen.model import Field, Filter, Scaled
from tcgen.reading.yamltree import Node, Place
from tcgen.reserved import RESERVED_FIELDS

_NAME = re.compile(r"[a-z][a-z0-9_]{0,59}")
_TYPE_WORDS = {
    "uint32": "an unsigned number",
    "int32": "a signed number",
    "uint64": "an unsigned number of over 32 bits",
    "int64": "a signed number of over 32 bits",
    "double": "a scaled or decimal number",
    "bool": "a flag",
    "string": "an enum or text",
    "bytes": "octets",
    "ipv4": "an IPv4 address",
    "ipv6": "an IPv6 address",
    "none": "a list",
}


@dataclass
class NameScope:
    """The names in one message or list entry: all that are taken, and those sure to be read by now."""

    taken: dict[str, Place] = field(default_factory=dict)
    known: dict[str, Field | Scaled] = field(default_factory=dict)
    in_ie: bool = False

    def branch(self) -> NameScope:
        return NameScope(dict(self.taken), dict(self.known), self.in_ie)

    def list_entry(self) -> NameScope:
        """An entry has names of its own, and may refer to the fields before its list."""
        return NameScope({}, dict(self.known), self.in_ie)


class NameRegister:
    """The Wireshark fields of all schema files. A newer shipped name gives way to a user's."""

    def __init__(self, checker: SchemaChecker) -> None:
        self._checker = checker
        self.filters: dict[str, Filter] = {}
        self.shipped = False  # whether the file being read is one of ours
        self.ceded: list[str] = []  # shipped names that a user's file has taken for another type
        self._first_use: dict[str, Place] = {}
        self._giving_way: set[str] = set()

    def register(self, wanted: Filter, node: Node, record: NameScope) -> None:
        """Take a name, in its record and among the Wireshark fields."""
        name = wanted.name
        if not name:
            return
        if self.shipped and name not in RESERVED_FIELDS:
            self._giving_way.add(name)
        elif name in self._giving_way:
            self._cede(wanted)
        first = self.filters.get(name, wanted)
        if not _NAME.fullmatch(name):
            mistake = f"{quoted(name)} cannot be a name. Use up to 60 of a-z, 0-9 and _, a letter first."
        elif name in RESERVED_NAMES:
            mistake = f"{PREFIX}.{name} is a field of the dissector itself. Choose another name."
        elif name in record.taken:
            mistake = f"'{name}' is already a field here, at {record.taken[name]}. Rename one."
        elif first.type != wanted.type:
            mistake = (
                f"{PREFIX}.{name} is {_TYPE_WORDS[wanted.type]} here, but {_TYPE_WORDS[first.type]} at "
                f"{self._first_use[name]}. A filter name has one type: rename one."
            )
        else:
            self.filters.setdefault(name, wanted)
            self._first_use.setdefault(name, node.place)
            record.taken[name] = node.place
            return
        self._checker.error(node, mistake)

    def _cede(self, wanted: Filter) -> None:
        self._giving_way.remove(wanted.name)
        self._first_use.pop(wanted.name, None)
        if self.filters.pop(wanted.name, wanted).type != wanted.type:
            self.ceded.append(wanted.name)
