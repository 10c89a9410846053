"""Reads a `fields` list: packs bit fields into words, and checks that the layout reads one way only."""

from collections.abc import Callable

from tcgen.checking import Checker, Entry, parse_integer, quoted, suggestion
from tcgen.field_reader import FIELD_KEYS, MAX_BITS, MAX_OCTETS, FieldReader, Record
from tcgen.model import (
    SYSTEMS,
    BySystem,
    Choice,
    Element,
    Filter,
    Flag,
    Group,
    Layout,
    Number,
    Octets,
    Part,
    Repeat,
    Spare,
    Switch,
    Word,
    record_members,
)
from tcgen.text import counted, did_you_mean
from tcgen.yamltree import Node

MAX_WORD_BITS = 48  # a Lua 5.2 number holds 53
MAX_ELEMENTS = 500

# The first of these keys that an element has tells its kind.
ELEMENT_KEYS = {
    "spare": (("spare",), ()),
    "extension": (("extension",), ()),
    "switch": (("switch", "cases"), ()),
    "by_system": (("by_system",), ()),
    "list": (("list", "fields"), ("label", "min", "max", "certain")),
    "group": (("group", "fields"), ("identifier", "length_octets", "optional", "certain")),
    **FIELD_KEYS,
}


class LayoutReader:
    def __init__(self, checker: Checker) -> None:
        self._checker = checker
        self.fields = FieldReader(checker)

    def read(self, nodes: list[Node], record: Record) -> Layout:
        if len(nodes) > MAX_ELEMENTS:
            self._checker.error(nodes[MAX_ELEMENTS], f"more than {MAX_ELEMENTS} fields. Use a 'list'.")
            return ()
        layout: list[Element] = []
        packer = _Packer(self._checker, layout)
        for node in nodes:
            if _is_open_ended(tuple(layout[-1:])):
                self._checker.error(
                    node,
                    "the element before this one takes all that is left of the message. "
                    "Move it to the end, or into a group with 'length_octets'.",
                )
            kind = _kind_of(node)
            entry = self._checker.entry(node, "a field", *ELEMENT_KEYS[kind])
            element = self._element(kind, entry, record)
            if isinstance(element, Part):
                packer.add(element, entry)
            else:
                packer.close()
                layout.append(element)
        packer.close()
        return tuple(layout)

    def _element(self, kind: str, entry: Entry, record: Record) -> Element | Part:
        if kind in ("spare", "extension"):
            return Spare(entry.integer(kind, 1, MAX_BITS, MAX_BITS), kind == "extension")
        if kind == "switch":
            return self._switch(entry, record)
        if kind == "by_system":
            return self._by_system(entry, record)
        if kind == "list":
            return self._repeat(entry, record)
        if kind == "group":
            return Group(
                label=entry.text("group"),
                identifier=entry.optional_integer("identifier", 0, 0xFF),
                length_octets=entry.integer("length_octets", 1, 2, 0),
                optional=entry.boolean("optional", False),
                certain=entry.boolean("certain", True),
                layout=self._group_layout(entry, record),
            )
        return self.fields.read(kind, entry, record)

    def _group_layout(self, entry: Entry, record: Record) -> Layout:
        known_before = dict(record.known)
        mistakes_before = self._checker.count
        layout = self.read(entry.items("fields"), record)
        if entry.boolean("optional", False) or "identifier" in entry.values:
            record.known = known_before
            if self._checker.count == mistakes_before and not any(record_members(layout)):
                entry.error("optional", "an optional group has no named field to tell it by. Add one.")
        return layout

    def _switch(self, entry: Entry, record: Record) -> Switch:
        name = entry.text("switch")
        selector = record.known.get(name)
        if name and not isinstance(selector, Number | Choice | Flag):
            usable = [key for key, known in record.known.items() if isinstance(known, Part)]
            hint = suggestion(name, usable) or " Put that field first."
            entry.error("switch", f"no number, enum or flag {quoted(name)} comes before this switch.{hint}")
        return Switch(name, self._cases(entry, "cases", lambda key: self._case_text(key, selector), record))

    def _by_system(self, entry: Entry, record: Record) -> BySystem:
        mistakes_before = self._checker.count
        cases = self._cases(entry, "by_system", self._system_text, record)
        if not cases and self._checker.count == mistakes_before and "by_system" in entry.values:
            entry.error("by_system", f"'by_system' is empty. Give fields for any of: {', '.join(SYSTEMS)}.")
        return BySystem(next(iter(cases), ""), cases)

    def _system_text(self, key: Node) -> str:
        text = key.text.lower()
        if text not in SYSTEMS:
            self._checker.error(key, f"there is no system {quoted(key.text)}.{suggestion(text, SYSTEMS)}")
        return text

    def _cases(
        self, entry: Entry, under: str, case_text: Callable[[Node], str], record: Record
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
        if isinstance(selector, Number):
            value = self._checker.integer(key, "the case", selector.minimum, selector.maximum)
            return text if value is None else str(value)
        if isinstance(selector, Choice | Flag):
            legal = dict.fromkeys(
                selector.names.values() if isinstance(selector, Choice) else ("true", "false")
            )
            if text not in legal:
                self._checker.error(
                    key, f"'{selector.name}' is never {quoted(text)}.{suggestion(text, legal)}"
                )
        return text

    def _repeat(self, entry: Entry, record: Record) -> Repeat:
        name = entry.text("list")
        label = entry.text("label", name.replace("_", " "))
        self.fields.claim(Filter(name, label, "none"), entry.at("list"), record)
        mistakes_before = self._checker.count
        layout = self.read(entry.items("fields"), Record())
        members = list(record_members(layout))
        if self._checker.count == mistakes_before and "fields" in entry.values:
            if not members or not _min_octets(layout):
                entry.error("fields", "a list entry needs a named field and at least one octet. Add a field.")
            elif _is_open_ended(layout):
                entry.error("fields", "this list entry has no end. Put it in a group with 'length_octets'.")
        first = layout[0] if len(layout) == 1 else None
        minimum = entry.integer("min", 0, MAX_OCTETS, 0)
        return Repeat(
            name=name,
            label=label,
            entry=layout,
            entry_min_octets=_min_octets(layout),
            sole_field=members[0].name if len(members) == 1 and isinstance(first, Word | Octets) else None,
            minimum=minimum,
            maximum=entry.optional_integer("max", max(minimum, 1), MAX_OCTETS),
            certain=entry.boolean("certain", True),
        )


class _Packer:
    """Collects bit fields, and appends a word to the layout each time they fill whole octets."""

    def __init__(self, checker: Checker, layout: list[Element]) -> None:
        self._checker = checker
        self._layout = layout
        self._pending: list[tuple[Part, Entry]] = []
        self._bits = 0

    def add(self, part: Part, entry: Entry) -> None:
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
        if all(_has_width(entry) for entry in entries):  # else the cause is told already
            self._check_width(bits, entries[0].node)
        label = next((part.label for part in parts if not isinstance(part, Spare)), "Spare")
        self._layout.append(Word(label, -(-bits // 8), "little" in orders, parts))

    def _check_width(self, bits: int, first: Node) -> None:
        if bits % 8:
            self._checker.error(
                first,
                f"the fields from here on take {counted(bits, 'bit')}, which do not fill an octet. "
                f"Correct a width, or add '- spare: {-bits % 8}'.",
            )
        elif bits > MAX_WORD_BITS:
            self._checker.error(
                first,
                f"the fields from here on take {bits} bits to reach an octet boundary, and the limit is "
                f"{MAX_WORD_BITS}. Correct a width, or split a field.",
            )


def _has_width(entry: Entry) -> bool:
    widths = (parse_integer(entry.at(key).text) or 0 for key in ("bits", "spare", "extension"))
    return any(0 < width <= MAX_BITS for width in widths)


def _kind_of(node: Node) -> str:
    keys = [key.text for key in node.children[::2]] if node.kind == "mapping" else []
    for kind in ELEMENT_KEYS:
        if kind in keys:
            return kind
    # A misspelt key still tells the kind, and gets its did-you-mean from there.
    hints = {did_you_mean(key[:20], ELEMENT_KEYS) for key in keys[:20] if key not in ("name", "label")}
    return next((kind for kind in ELEMENT_KEYS if any(f"'{kind}'" in hint for hint in hints)), "bits")


def _is_open_ended(layout: Layout) -> bool:
    """Whether only the end of the message, or of a group around it, tells where `layout` ends."""
    match layout[-1] if layout else None:
        case Repeat() | Octets(size=None) | Group(optional=True, identifier=None):
            return True
        case Group(length_octets=0) as group:
            return _is_open_ended(group.layout)
        case Switch(cases=cases) | BySystem(cases=cases):
            return any(map(_is_open_ended, cases.values()))
    return False


def _min_octets(layout: Layout) -> int:
    total = 0
    for element in layout:
        match element:
            case Word():
                total += element.octets
            case Octets():
                total += element.size or 0
            case BySystem():
                total += min(map(_min_octets, element.cases.values()), default=0)
            case Group(optional=False, identifier=None):
                total += element.length_octets + _min_octets(element.layout)
    return total
