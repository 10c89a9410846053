"""Reads a `fields` list: packs bit fields into words, and checks that the layout reads one way only."""

from collections.abc import Callable
from typing import cast, get_args

from tcgen.checking import SchemaChecker, YamlMapping, parse_integer, plain_number, quoted, suggestion
from tcgen.model import (
    SKIPPED_IES,
    SYSTEMS,
    ByEntrySize,
    BySystem,
    Choice,
    Element,
    FieldGroup,
    Filter,
    Flag,
    IeFormat,
    Layout,
    Number,
    OctetString,
    OptionalIe,
    OptionalIes,
    Part,
    Repeat,
    Spare,
    Switch,
    Word,
    branches,
    record_members,
)
from tcgen.reading.field_reader import FIELD_KEYS, MAX_BITS, MAX_OCTETS, FieldReader
from tcgen.reading.names import NameRegister, NameScope
from tcgen.reading.yamltree import Node
from tcgen.text import counted, did_you_mean

MAX_ELEMENTS = 500

# The first of these keys that an element has tells its kind.
ELEMENT_KEYS = {
    "spare": (("spare",), ()),
    "extension": (("extension",), ()),
    "switch": (("switch", "cases"), ("default",)),
    "by_system": (("by_system",), ()),
    "by_entry_size": (("by_entry_size",), ()),
    "list": (("list", "fields"), ("label", "count", "min", "max", "certain")),
    "group": (("group", "fields"), ("identifier", "length_octets", "optional", "mandatory", "certain")),
    "ies": (("ies",), ()),
    **FIELD_KEYS,
}
IE_KEYS = (("iei", "format"), ("name", "label", "summary", "fields"))

_ALL_KEYS = {key for required, optional in ELEMENT_KEYS.values() for key in (*required, *optional)}
_LENGTH_OCTETS = {"TLV": 1, "TLV-E": 2}


class LayoutReader:
    """Turns a list of YAML nodes into a layout, and notes each mistake with the checker."""

    def __init__(self, checker: SchemaChecker) -> None:
        self._checker = checker
        self.names = NameRegister(checker)
        self._fields = FieldReader(checker, self.names)

    def read(self, nodes: list[Node], record: NameScope, half_octet: bool = False) -> Layout:
        if len(nodes) > MAX_ELEMENTS:
            self._checker.error(nodes[MAX_ELEMENTS], f"more than {MAX_ELEMENTS} fields. Use a 'list'.")
            return ()
        layout: list[Element] = []
        packer = _WordPacker(self._checker, layout, half_octet)
        for node in nodes:
            if _is_open_ended(tuple(layout[-1:])):
                self._checker.error(
                    node,
                    "the element before this one takes all that is left of the message. "
                    "Move it to the end, or into a group with 'length_octets'.",
                )
            kind = _kind_of(node)
            what = f"a field with '{kind}'"
            entry = self._checker.entry(node, what, *ELEMENT_KEYS[kind], misplaced=_ALL_KEYS)
            element = self._element(kind, entry, record)
            if isinstance(element, Part):
                packer.add(element, entry)
            else:
                packer.close()
                layout.append(element)
        packer.close()
        return tuple(layout)

    def _element(self, kind: str, entry: YamlMapping, record: NameScope) -> Element | Part:
        if kind in ("spare", "extension"):
            return Spare(entry.integer(kind, 1, MAX_BITS, 32), kind == "extension")
        if kind in FIELD_KEYS:
            return self._fields.read(kind, entry, record)
        readers: dict[str, Callable[[YamlMapping, NameScope], Element]] = {
            "switch": self._switch,
            "by_system": self._by_system,
            "by_entry_size": self._by_entry_size,
            "list": self._repeat,
            "group": self._group,
            "ies": self._ies,
        }
        return readers[kind](entry, record)

    def _group(self, entry: YamlMapping, record: NameScope) -> FieldGroup:
        known_before, mistakes_before = dict(record.known), self._checker.count
        optional, mandatory = entry.boolean("optional", False), entry.boolean("mandatory", False)
        if optional and mandatory:
            entry.error("mandatory", "a group is not both optional and mandatory. Remove one.")
        optional = (optional or "identifier" in entry.values) and not mandatory
        layout = self.read(entry.items("fields"), record)
        if optional:
            record.known = known_before
            if self._checker.count == mistakes_before and not any(record_members(layout)):
                entry.error("optional", "an optional group has no named field to tell it by. Add one.")
        return FieldGroup(
            label=entry.text("group"),
            identifier=entry.optional_integer("identifier", 0, 0xFF),
            length_octets=entry.integer("length_octets", 1, 2, 0),
            optional=optional,
            certain=entry.boolean("certain", True),
            layout=layout,
        )

    def _ies(self, entry: YamlMapping, record: NameScope) -> OptionalIes:
        ies, first_use = [], dict[int, Node]()
        known_before, in_ie_before = dict(record.known), record.in_ie
        record.taken.setdefault(SKIPPED_IES, entry.at("ies").place)
        if SKIPPED_IES in known_before:
            entry.error(
                "ies", f"'{SKIPPED_IES}' is the list of unknown IEs here. Rename the field of that name."
            )
        for node in entry.items("ies"):
            mistakes_before = self._checker.count
            ie_entry = self._checker.entry(node, "an IE", *IE_KEYS, misplaced=_ALL_KEYS)
            record.known, record.in_ie = dict(known_before), True
            ies.append(ie := self._ie(ie_entry, record))
            if self._checker.count == mistakes_before:
                self._check_ie(ie, ie_entry, first_use)
        record.known, record.in_ie = known_before, in_ie_before
        return OptionalIes(tuple(ies))

    def _ie(self, entry: YamlMapping, record: NameScope) -> OptionalIe:
        ie_format = cast(IeFormat, entry.one_of("format", get_args(IeFormat), "TLV"))
        is_half = ie_format == "TV-half"
        # A half-octet IEI has bit 8 set (TS 24.007 11.2.4).
        iei = entry.integer("iei", 0x8, 0xF, 0x8) if is_half else entry.integer("iei", 0, 0xFF, 0)
        presence = self._fields.flag(entry, record) if "name" in entry.values else None
        layout = self.read(entry.items("fields"), record, is_half)
        first = presence or next(record_members(layout), None)
        label = entry.text("label", first.label if first else "")
        return OptionalIe(label, iei, ie_format, _LENGTH_OCTETS.get(ie_format, 0), presence, layout)

    def _check_ie(self, ie: OptionalIe, entry: YamlMapping, first_use: dict[int, Node]) -> None:
        if other := next((first_use[octet] for octet in ie.first_octets if octet in first_use), None):
            entry.error("iei", f"the IE at {other.place} starts with the same octet. Correct one 'iei'.")
        first_use.update(dict.fromkeys(ie.first_octets, entry.at("iei")))
        words = [one for one in ie.layout if isinstance(one, Word)]
        if ie.format == "T" and "fields" in entry.values:
            entry.error("fields", "an IE of format T has no value. Give it a 'name' alone, or use TV.")
        elif ie.format != "T" and "fields" not in entry.values:
            entry.error("fields", f"an IE of format {ie.format} has no 'fields'. Add them.")
        elif not ie.presence and not any(record_members(ie.layout)):
            entry.error("fields", "this IE has no named field to tell it by. Give it a 'name'.")
        elif not ie.presence and "summary" in entry.values:
            entry.error("summary", "this 'summary' has no 'name' beside it. Move it to a field.")
        elif ie.format == "TV" and (_is_open_ended(ie.layout) or not _min_octets(ie.layout)):
            entry.error("fields", "an IE of format TV has no length, so its fields need a size. Use TLV.")
        elif ie.format == "TV-half" and (
            len(ie.layout) != 1 or sum(part.bits for word in words for part in word.parts) != 4
        ):
            entry.error("fields", "an IE of format TV-half holds 4 bits. Correct a width, or use 'spare'.")

    def _switch(self, entry: YamlMapping, record: NameScope) -> Switch:
        name = entry.text("switch")
        selector = record.known.get(name)
        if name and not isinstance(selector, Number | Choice | Flag):
            usable = [key for key, known in record.known.items() if isinstance(known, Part)]
            hint = suggestion(name, usable) or " Put that field first."
            entry.error("switch", f"no number, enum or flag {quoted(name)} comes before this switch.{hint}")
        otherwise = record.branch()
        cases = self._cases(entry, "cases", lambda key: self._case_text(key, selector), record)
        default = self.read(entry.items("default"), otherwise) if "default" in entry.values else None
        record.taken |= otherwise.taken
        return Switch(name, cases, default)

    def _by_system(self, entry: YamlMapping, record: NameScope) -> BySystem:
        cases = self._cases(entry, "by_system", self._system_text, record)
        _refuse_empty(entry, "by_system", f"any of: {', '.join(SYSTEMS)}")
        return BySystem(next(iter(cases), ""), cases)

    def _by_entry_size(self, entry: YamlMapping, record: NameScope) -> ByEntrySize:
        def size_text(key: Node) -> str:
            return str(self._checker.integer(key, "the size", 1, MAX_OCTETS) or 0)

        cases = self._cases(entry, "by_entry_size", size_text, record)
        _refuse_empty(entry, "by_entry_size", "each size")
        return ByEntrySize(tuple(map(int, cases)), cases)

    def _system_text(self, key: Node) -> str:
        text = key.text.lower()
        if text not in SYSTEMS:
            self._checker.error(key, f"there is no system {quoted(key.text)}.{suggestion(text, SYSTEMS)}")
        return text

    def _cases(
        self, entry: YamlMapping, under: str, case_text: Callable[[Node], str], record: NameScope
    ) -> dict[str, Layout]:
        cases: dict[str, Layout] = {}
        taken = dict(record.taken)
        for key, value in self._checker.pairs(entry.at(under), f"'{under}'") if under in entry.values else ():
            text = case_text(key)
            if text in cases:
                self._checker.error(key, f"case {quoted(text)} is there twice. Remove one.")
            branch = record.branch()
            cases[text] = self.read(self._checker.items(value, "a case"), branch)
            taken |= branch.taken
        record.taken = taken
        return cases

    def _case_text(self, key: Node, selector: object) -> str:
        text = self._checker.text(key, "a case")
        names = selector.names if isinstance(selector, Choice) else {}
        if text == "default" and text not in names.values():
            self._checker.error(key, "'default' is no case. Put it beside 'cases', not inside.")
        elif isinstance(selector, Number):
            return self._number_case(key, text, selector)
        elif isinstance(selector, Choice | Flag):
            legal = dict.fromkeys(names.values() if isinstance(selector, Choice) else ("true", "false"))
            if text not in legal:
                self._checker.error(
                    key, f"'{selector.name}' is never {quoted(text)}.{suggestion(text, legal)}"
                )
        return text

    def _number_case(self, key: Node, text: str, selector: Number) -> str:
        for special, name in selector.special.items():
            if text == name or parse_integer(text) == special:
                return str(special)
        if not selector.table:
            value = self._checker.integer(key, "the case", int(selector.minimum), int(selector.maximum))
            return text if value is None else str(value)
        exact = self._checker.decimal(key, "the case")
        if exact is not None and selector.violation(plain_number(exact)):
            legal = ", ".join(map(str, list(selector.table.values())[:20]))
            self._checker.error(key, f"'{selector.name}' is never {text}. Choose from its values: {legal}.")
        return text if exact is None else str(plain_number(exact))

    def _repeat(self, entry: YamlMapping, record: NameScope) -> Repeat:
        name = entry.text("list")
        label = entry.text("label", name.replace("_", " "))
        self.names.register(Filter(name, label, "none"), entry.at("list"), record)
        count = self._fields.count_field(entry, "count", record)
        mistakes_before = self._checker.count
        layout = self.read(entry.items("fields"), record.list_entry())
        members = list(record_members(layout))
        if self._checker.count == mistakes_before and "fields" in entry.values:
            if not members or not (_min_octets(layout) or any(map(_depends_on_a_field, layout))):
                entry.error("fields", "a list entry needs a named field and at least one octet. Add a field.")
            elif _is_open_ended(layout):
                entry.error("fields", "this list entry has no end. Put it in a group with 'length_octets'.")
        is_plain = len(members) == len(layout) == 1 and isinstance(layout[0], Word | OctetString)
        sole = members[0] if is_plain and not getattr(members[0], "coded", "") else None
        scaled = sole.scaled if isinstance(sole, Number) else None
        minimum = entry.integer("min", 0, MAX_OCTETS, 0)
        return Repeat(
            name=name,
            label=label,
            count=count,
            entry=layout,
            entry_min_octets=max(1, _min_octets(layout)),
            sole_field=sole.name if sole else None,
            scaled_list=scaled.name if scaled else None,
            minimum=minimum,
            maximum=entry.optional_integer("max", max(minimum, 1), MAX_OCTETS),
            certain=entry.boolean("certain", True),
        )


class _WordPacker:
    """Collects bit fields, and appends a word to the layout each time they fill whole octets.

    The fields of a half-octet IE go into one word, whose width the IE's own check looks at.
    """

    def __init__(self, checker: SchemaChecker, layout: list[Element], half_octet: bool) -> None:
        self._checker = checker
        self._layout = layout
        self._half_octet = half_octet
        self._pending: list[tuple[Part, YamlMapping]] = []
        self._bits = 0

    def add(self, part: Part, entry: YamlMapping) -> None:
        self._pending.append((part, entry))
        self._bits += part.bits
        if self._bits % 8 == 0:
            self.close()

    def close(self) -> None:
        if not self._pending:
            return
        parts, entries = zip(*self._pending, strict=True)
        bits, self._bits, self._pending = self._bits, 0, []
        orders = [entry.one_of("byte_order", ("big", "little"), "big") for entry in entries]
        # A width that is missing or wrong has been reported already.
        if bits % 8 and not self._half_octet and all(map(_has_width, entries)):
            self._checker.error(
                entries[0].node,
                f"the fields from here on take {counted(bits, 'bit')}, which do not fill an octet. "
                f"Correct a width, or add '- spare: {-bits % 8}'.",
            )
        label = next((part.label for part in parts if not isinstance(part, Spare)), "Spare")
        self._layout.append(Word(label, -(-bits // 8), "little" in orders, parts))


def _refuse_empty(entry: YamlMapping, key: str, wanted: str) -> None:
    if key in entry.values and entry.at(key).kind == "mapping" and not entry.at(key).children:
        entry.error(key, f"'{key}' is empty. Give fields for {wanted}.")


def _has_width(entry: YamlMapping) -> bool:
    widths = (parse_integer(entry.at(key).text) or 0 for key in ("bits", "spare", "extension"))
    return any(0 < width <= MAX_BITS for width in widths)


def _kind_of(node: Node) -> str:
    keys = [key.text for key in node.children[::2]] if node.kind == "mapping" else []
    for kind in ELEMENT_KEYS:
        if kind in keys and kind != "bits":
            return kind
    # A misspelt key still tells the kind, and gets its did-you-mean from there.
    hints = {did_you_mean(key[:20], ELEMENT_KEYS) for key in keys[:20] if key not in _ALL_KEYS}
    kinds = [kind for kind in ELEMENT_KEYS if any(f"'{kind}'" in hint for hint in hints)]
    return next((kind for kind in kinds if "bits" not in keys or "bits" in ELEMENT_KEYS[kind][0]), "bits")


def _depends_on_a_field(element: Element) -> bool:
    return isinstance(element, Switch) or (isinstance(element, OctetString | Repeat) and bool(element.count))


def _is_open_ended(layout: Layout) -> bool:
    """Whether only the end of the message, or of a group around it, tells where `layout` ends."""
    match layout[-1] if layout else None:
        case Repeat(count="") | OctetString(size=None, count="") | OptionalIes() | ByEntrySize():
            return True
        case FieldGroup(optional=True, identifier=None):
            return True
        case FieldGroup(length_octets=0) | Switch() | BySystem() as element:
            return any(map(_is_open_ended, branches(element)))
    return False


def _min_octets(layout: Layout) -> int:
    total = 0
    for element in layout:
        match element:
            case Word():
                total += element.octets
            case OctetString():
                total += element.size or 0
            case BySystem():
                total += min(map(_min_octets, element.cases.values()), default=0)
            case FieldGroup(optional=False):
                total += (
                    (element.identifier is not None) + element.length_octets + _min_octets(element.layout)
                )
    return total
