"""Reads one named field of a layout: a number, an enum, a flag or octets, with its summary."""

import re
from dataclasses import replace
from typing import TypeVar, cast

from tcgen.checking import SchemaChecker, YamlMapping, parse_decimal, quoted, suggestion
from tcgen.model import (
    WITH_UNIT,
    Choice,
    Field,
    Filter,
    FilterType,
    Flag,
    Number,
    OctetFormat,
    OctetString,
    Scaled,
    Slot,
    Summary,
)
from tcgen.octet_formats import CODINGS
from tcgen.reading.names import NameRegister, NameScope
from tcgen.reading.number_reader import hex_digits, read_code_table, read_number
from tcgen.reading.yamltree import Node

MAX_BITS = 64
MAX_OCTETS = 65535

_OF_ANY_CODE = ("label", "summary", "byte_order", "certain", "coded", "base")
_OF_ANY_NUMBER = (*_OF_ANY_CODE, "unit", "special", "scaled")
# By kind of field: the keys it needs, and those it may have.
FIELD_KEYS = {
    "enum": (("name", "bits", "enum"), _OF_ANY_CODE),
    "values": (("name", "bits", "values"), _OF_ANY_NUMBER),
    "true_when": (("name", "bits", "true_when"), ("label", "summary")),
    "octets": (("name", "octets"), ("label", "summary", "as", "show_as", "dissector", "certain")),
    "bits": (("name", "bits"), (*_OF_ANY_NUMBER, "signed", "offset", "range", "multiple_of")),
}

_SLOT = re.compile(r"\{(\w+)(?:\?([^|{}]*)(?:\|([^{}]*))?)?\}")
_DISSECTOR = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.+/-]*")
_F = TypeVar("_F", bound=Field)


class FieldReader:
    """Turns a field's YAML mapping into the model, and registers its names."""

    def __init__(self, checker: SchemaChecker, names: NameRegister) -> None:
        self._checker = checker
        self._names = names

    def read(self, kind: str, entry: YamlMapping, record: NameScope) -> Number | Choice | Flag | OctetString:
        name = entry.text("name")
        label = entry.text("label", name.replace("_", " "))
        base = Field(name, label, (f"{label} ", Slot(name)))
        if kind == "octets":
            octets = self._octets(base, entry, record)
            filter_type = CODINGS[octets.format].type if octets.format else "bytes"
            return self._declare(octets, filter_type, entry, record)
        if kind == "true_when":
            return self.flag(entry, record)
        bits = entry.integer("bits", 1, MAX_BITS, 32)
        if kind == "enum":
            names = read_code_table(
                entry, "enum", bits, lambda node: self._checker.text(node, "the code's name"), "{0: idle}"
            )
            certain = entry.boolean("certain", True)
            choice = Choice(
                name, label, base.summary, bits, names, entry.text("coded"), hex_digits(entry, bits), certain
            )
            return self._declare(choice, "string", entry, record)
        number = read_number(base, bits, entry)
        return self._declare(number, number.type, entry, record)

    def flag(self, entry: YamlMapping, record: NameScope) -> Flag:
        name = entry.text("name")
        label = entry.text("label", name.replace("_", " "))
        bits, true_when = entry.integer("bits", 1, 1, 1), entry.integer("true_when", 0, 1, 1)
        return self._declare(
            Flag(name, label, (Slot(name, (label, "")),), bits, true_when), "bool", entry, record
        )

    def count_field(self, entry: YamlMapping, key: str, record: NameScope) -> str:
        """The name under `key`, which must be that of an earlier field that can hold a count."""
        name = entry.text(key)
        usable = [one for one, field in record.known.items() if _can_count(field)]
        if name in record.known and name not in usable:
            entry.error(key, f"'{name}' cannot be a count. Name a whole number that is never negative.")
        elif name and name not in usable:
            other_forms = "Write a number or 'rest', or put" if key == "octets" else "Put"
            hint = suggestion(name, [*usable, "rest"] if key == "octets" and usable else usable)
            if parse_decimal(name) is not None:
                hint = " For a fixed number of entries, name a field or use 'min' and 'max'."
            entry.error(
                key,
                f"no number {quoted(name)} comes before this.{hint or f' {other_forms} that field first.'}",
            )
        return name

    def _octets(self, base: Field, entry: YamlMapping, record: NameScope) -> OctetString:
        node, size, count = entry.at("octets"), None, ""
        if not node.text or parse_decimal(node.text) is not None:
            size = entry.optional_integer("octets", 1, MAX_OCTETS)
        elif node.text != "rest":
            count = self.count_field(entry, "octets", record)
        read_as, show_as = (
            cast(OctetFormat | None, entry.one_of(key, CODINGS, "") or None) for key in ("as", "show_as")
        )
        if read_as and show_as:
            entry.error("show_as", "'show_as' is for a value that stays hex. Remove it, or remove 'as'.")
        either = read_as or show_as
        if either and (needed := CODINGS[either].size):
            if size not in (None, needed):
                entry.error(
                    "octets", f"{CODINGS[either].noun} has {needed} octets, not {size}. Write {needed}."
                )
            size = None if count else needed
        dissector = entry.text("dissector")
        if dissector and not _DISSECTOR.fullmatch(dissector):
            entry.error(
                "dissector", f"{quoted(dissector)} cannot name a dissector. Write it like lte-rrc.dl.dcch."
            )
        return OctetString(
            base.name,
            base.label,
            base.summary,
            size=size or (None if count or node.text == "rest" else 1),  # a wrong size is not also "rest"
            count=count,
            format=read_as,
            show_as=show_as,
            dissector=dissector,
            keeps_empty=bool(count or read_as or record.in_ie),
            certain=entry.boolean("certain", True),
        )

    def _declare(self, declared: _F, filter_type: FilterType, entry: YamlMapping, record: NameScope) -> _F:
        register = self._names.register
        in_hex = isinstance(declared, Number) and bool(declared.hex_digits) and filter_type.startswith("uint")
        register(Filter(declared.name, declared.label, filter_type, in_hex), entry.at("name"), record)
        record.known[declared.name] = declared
        if isinstance(declared, Number | Choice) and declared.coded:
            code_type: FilterType = "uint64" if declared.bits > 32 else "uint32"
            register(Filter(declared.coded, f"{declared.label}, coded", code_type), entry.at("coded"), record)
        if isinstance(declared, Number) and (scaled := declared.scaled):
            register(Filter(scaled.name, scaled.label, "double"), _name_node(entry.at("scaled")), record)
            record.known[scaled.name] = scaled
        if "summary" not in entry.values:
            return declared
        return replace(declared, summary=self._summary(entry.at("summary"), record))

    def _summary(self, node: Node, record: NameScope) -> Summary:
        text = self._checker.text(node, "'summary'", may_be_empty=True)
        parts: list[str | Slot] = []
        position = 0
        while found := _SLOT.search(text, position):
            name, if_true, if_false = found.groups()
            field = record.known.get(name)
            if field is None:
                hint = suggestion(name, record.known)
                self._checker.error(node, f"{quoted(name)} is neither this field nor one before it.{hint}")
            elif if_true is not None and not isinstance(field, Flag):
                self._checker.error(node, f"'{name}' is no flag, so it takes no '?'. Write {{{name}}}.")
            parts.append(text[position : found.start()])
            position = found.end()
            # The unit goes with the value, so that a special value's name comes without it.
            unit = f" {field.unit}" if isinstance(field, Number | Scaled) and field.unit else ""
            if unit and re.match(rf"{re.escape(unit)}(?!\w)", text[position:]):
                name, position = name + WITH_UNIT, position + len(unit)
            parts.append(Slot(name, None if if_true is None else (if_true, if_false or "")))
        return tuple(part for part in [*parts, text[position:]] if part)


def _can_count(field: object) -> bool:
    return isinstance(field, Number) and field.type != "double" and min([field.minimum, *field.special]) >= 0


def _name_node(mapping: Node) -> Node:
    pairs = zip(mapping.children[::2], mapping.children[1::2], strict=False)
    return next((value for key, value in pairs if key.text == "name"), mapping)
