"""Reads one named field of a layout, and keeps the register of Wireshark field names."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from typing import TypeVar

from tcgen.builtin import PREFIX, RESERVED_NAMES
from tcgen.checking import Checker, Entry, quoted, suggestion
from tcgen.model import (
    Choice,
    Field,
    Filter,
    FilterType,
    Flag,
    Number,
    Octets,
    Scaled,
    Slot,
    Summary,
    value_range,
)
from tcgen.reserved import RESERVED_FIELDS
from tcgen.yamltree import Node, Place

MAX_BITS = 32
MAX_OCTETS = 65535

# By kind of field: the keys it needs, and those it may have.
FIELD_KEYS = {
    "enum": (("name", "bits", "enum"), ("label", "summary", "byte_order", "certain")),
    "true_when": (("name", "bits", "true_when"), ("label", "summary")),
    "octets": (("name", "octets"), ("label", "summary")),
    "bits": (
        ("name", "bits"),
        (
            "label",
            "summary",
            "byte_order",
            "certain",
            "signed",
            "offset",
            "range",
            "multiple_of",
            "unit",
            "scaled",
        ),
    ),
}
SCALED_KEYS = (("name",), ("label", "multiply", "divide", "unit"))

_NAME = re.compile(r"[a-z][a-z0-9_]{0,59}")
_SLOT = re.compile(r"\{(\w+)(?:\?([^|{}]*)(?:\|([^{}]*))?)?\}")
_TYPE_WORDS = {
    "uint32": "an unsigned number",
    "int32": "a signed number",
    "bool": "a flag",
    "string": "an enum",
    "bytes": "octets",
    "double": "a scaled number",
    "none": "a list",
}
_F = TypeVar("_F", bound=Field)


@dataclass
class Record:
    """The names in one message or list entry: all that are taken, and those sure to be read by now."""

    taken: dict[str, Place] = field(default_factory=dict)
    known: dict[str, Field | Scaled] = field(default_factory=dict)

    def branch(self) -> Record:
        return Record(dict(self.taken), dict(self.known))


class FieldReader:
    def __init__(self, checker: Checker) -> None:
        self._checker = checker
        self.filters: dict[str, Filter] = {}
        self.shipped = False  # whether the file being read is one of ours
        self.ceded: list[str] = []  # shipped names that a user's file has taken for another type
        self._first_use: dict[str, Place] = {}
        self._giving_way: set[str] = set()

    def read(self, kind: str, entry: Entry, record: Record) -> Number | Choice | Flag | Octets:
        name = entry.text("name")
        label = entry.text("label", name.replace("_", " "))
        plain: Summary = (f"{label} ", Slot(name))
        if kind == "octets":
            rest = entry.at("octets").text == "rest"
            size = None if rest else entry.integer("octets", 1, MAX_OCTETS, 1)
            return self._declare(Octets(name, label, plain, size), "bytes", entry, record)
        if kind == "true_when":
            true_when = entry.integer("true_when", 0, 1, 1)
            flag = Flag(name, label, (Slot(name, (label, "")),), entry.integer("bits", 1, 1, 1), true_when)
            return self._declare(flag, "bool", entry, record)
        bits = entry.integer("bits", 1, MAX_BITS, MAX_BITS)
        if kind == "enum":
            choice = Choice(
                name, label, plain, bits, self._names(entry, bits), entry.boolean("certain", True)
            )
            return self._declare(choice, "string", entry, record)
        number = self._number(Field(name, label, plain), bits, entry, record)
        negative = value_range(bits, number.signed, number.offset)[0] < 0
        return self._declare(number, "int32" if negative else "uint32", entry, record)

    def claim(self, wanted: Filter, node: Node, record: Record) -> None:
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

    def _declare(self, declared: _F, filter_type: FilterType, entry: Entry, record: Record) -> _F:
        self.claim(Filter(declared.name, declared.label, filter_type), entry.at("name"), record)
        record.known[declared.name] = declared
        if "summary" not in entry.values:
            return declared
        return replace(declared, summary=self._summary(entry.at("summary"), record))

    def _summary(self, node: Node, record: Record) -> Summary:
        text = self._checker.text(node, "'summary'", may_be_empty=True)
        parts: list[str | Slot] = []
        position = 0
        for found in _SLOT.finditer(text):
            name, if_true, if_false = found.groups()
            if name not in record.known:
                hint = suggestion(name, record.known)
                self._checker.error(node, f"{quoted(name)} is neither this field nor one before it.{hint}")
            elif if_true is not None and not isinstance(record.known[name], Flag):
                self._checker.error(node, f"'{name}' is no flag, so it takes no '?'. Write {{{name}}}.")
            wording = None if if_true is None else (if_true, if_false or "")
            parts += [text[position : found.start()], Slot(name, wording)]
            position = found.end()
        return tuple(part for part in [*parts, text[position:]] if part)

    def _names(self, entry: Entry, bits: int) -> dict[int, str]:
        names: dict[int, str] = {}
        node = entry.at("enum")
        for key, value in self._checker.pairs(node, "'enum'"):
            code = self._checker.integer(key, "the code", 0, (1 << bits) - 1)
            if code in names:
                self._checker.error(key, f"code {code} is named twice. Remove one.")
            elif code is not None:
                names[code] = self._checker.text(value, "the code's name")
        if node.kind == "mapping" and not node.children:
            entry.error("enum", "'enum' is empty. Name at least one code, as in {0: idle}.")
        return names

    def _number(self, base: Field, bits: int, entry: Entry, record: Record) -> Number:
        signed = entry.boolean("signed", False)
        offset = entry.integer("offset", -(2**31), 2**31 - 1, 0)
        lowest, highest = value_range(bits, signed, offset)
        if lowest < -(2**31) or highest >= (2**31 if lowest < 0 else 2**32):
            entry.error("offset", "with this offset the values do not fit 32 bits. Make it smaller.")
        minimum, maximum = self._range(entry, lowest, highest)
        unit = entry.text("unit")
        return Number(
            name=base.name,
            label=base.label,
            summary=(*base.summary, f" {unit}") if unit else base.summary,
            bits=bits,
            signed=signed,
            offset=offset,
            minimum=minimum,
            maximum=maximum,
            multiple_of=entry.integer("multiple_of", 1, 2**31, 1),
            unit=unit,
            scaled=self._scaled(entry.at("scaled"), record) if "scaled" in entry.values else None,
            certain=entry.boolean("certain", True),
        )

    def _range(self, entry: Entry, lowest: int, highest: int) -> tuple[int, int]:
        if "range" not in entry.values:
            return lowest, highest
        node = entry.at("range")
        if node.kind != "list" or len(node.children) != 2:
            entry.error("range", "'range' must be two numbers. Write [minimum, maximum].")
            return lowest, highest
        minimum = self._checker.integer(node.children[0], "the minimum", lowest, highest)
        minimum = lowest if minimum is None else minimum
        maximum = self._checker.integer(node.children[1], "the maximum", minimum, highest)
        return minimum, highest if maximum is None else maximum

    def _scaled(self, node: Node, record: Record) -> Scaled:
        entry = self._checker.entry(node, "'scaled'", *SCALED_KEYS)
        name = entry.text("name")
        scaled = Scaled(
            name=name,
            label=entry.text("label", name.replace("_", " ")),
            multiply=entry.integer("multiply", 1, 10**6, 1),  # keeps the product exact in a Lua 5.2 number
            divide=entry.integer("divide", 1, 2**32, 1),
            unit=entry.text("unit"),
        )
        self.claim(Filter(name, scaled.label, "double"), entry.at("name"), record)
        record.known[name] = scaled
        return scaled
