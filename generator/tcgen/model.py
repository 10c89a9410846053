"""The checked schema: what the codec, the dissector and the reference page are all made from."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, get_args

Direction = Literal["dl", "ul", "both"]
System = Literal["eps", "5gs", "legacy"]  # the NAS that carries a message; legacy is UMTS and GSM
FilterType = Literal[
    "uint8", "uint32", "int32", "uint64", "int64", "double", "bool", "string", "bytes", "ipv4", "ipv6",
    "none", "framenum", "relative_time",
]  # fmt: skip
OctetFormat = Literal["ascii", "utf8", "bcd", "plmn", "ipv4", "ipv6"]
IeFormat = Literal["T", "TV", "TV-half", "TLV", "TLV-E"]

DISCRIMINATOR = 0xF
HEADER_OCTETS = 2
UNDECODED = "undecoded"
SKIPPED_IES = "skipped_ies"
SYSTEMS: tuple[System, ...] = get_args(System)

# Added to a number's name in a summary's slot: the value with its unit, and with its scaled value too.
WITH_UNIT, IN_FULL = "+unit", "+full"


@dataclass(frozen=True)
class Slot:
    """A field's place in a summary. For a flag, `wording` holds the texts for true and for false."""

    name: str
    wording: tuple[str, str] | None = None


Summary = tuple[str | Slot, ...]


@dataclass(frozen=True)
class Scaled:
    """A number once more, in its physical unit: (value * multiply + add) / divide.

    All three are whole, so that a factor such as 0.1 is rounded only once.
    """

    name: str
    label: str
    multiply: int
    add: int
    divide: int
    decimals: int  # at most so many are shown
    unit: str

    def of(self, value: float) -> float:
        """A whole scale gives whole numbers."""
        if self.divide == 1 and isinstance(value, int):
            return value * self.multiply + self.add
        return self._as_double(value)

    def text(self, value: float) -> str:
        text = f"{self._as_double(value):.{self.decimals}f}".rstrip("0").rstrip(".")
        return "0" if text == "-0" else text

    def _as_double(self, value: float) -> float:
        """Step by step as in Lua, which rounds the same way."""
        return (float(value) * float(self.multiply) + float(self.add)) / float(self.divide)


@dataclass(frozen=True)
class Field:
    """What all named fields have. `summary` is the field's piece of the Info column."""

    name: str
    label: str
    summary: Summary


@dataclass(frozen=True)
class Number(Field):
    """A number: its code plus `offset`, or what `table` gives for its code.

    `special` names some values, which are legal outside the range too. `coded` is the name of a second
    field, with the code as sent. With `hex_digits`, the value is shown in hex.
    """

    bits: int
    signed: bool
    offset: int
    table: Mapping[int, float] | None
    minimum: float
    maximum: float
    multiple_of: int
    special: Mapping[float, str]
    unit: str
    hex_digits: int
    scaled: Scaled | None
    coded: str
    certain: bool
    type: FilterType

    def value_of(self, code: int) -> float | None:
        """None for a code that the table lacks."""
        if self.table:
            return self.table.get(code)
        return code + self.offset - (1 << self.bits if self.signed and code >> self.bits - 1 else 0)

    def violation(self, value: float) -> str:
        """Why `value` is not legal, or nothing."""
        if self.table:
            return "" if value in self.table.values() else "not in its table"
        if value in self.special:
            return ""
        if value > self.maximum:
            return f"above the maximum of {self.text(self.maximum)}"
        if value < self.minimum:
            return f"below the minimum of {self.text(self.minimum)}"
        if value % self.multiple_of:
            return f"not a multiple of {self.multiple_of}"
        return ""

    def text(self, value: float) -> str:
        if not self.hex_digits:
            return str(value)
        return f"{'-' if value < 0 else ''}0x{abs(value):0{self.hex_digits}x}"


@dataclass(frozen=True)
class Choice(Field):
    """An enumeration. Several codes may share a name; the first of them is the one to send."""

    bits: int
    names: Mapping[int, str]
    coded: str
    hex_digits: int  # of the code, in the packet tree
    certain: bool


@dataclass(frozen=True)
class Flag(Field):
    """One bit, read as true or false."""

    bits: int
    true_when: int


@dataclass(frozen=True)
class Spare:
    """Bits without a value. Set `extension` bits announce a layout that the schema does not have."""

    bits: int
    extension: bool


Part = Number | Choice | Flag | Spare


@dataclass(frozen=True)
class Word:
    """The shortest run of bit fields that ends on an octet boundary, most significant first.

    In a half-octet IE the parts take only the low four bits.
    """

    label: str
    octets: int
    little_endian: bool
    parts: tuple[Part, ...]


@dataclass(frozen=True)
class OctetString(Field):
    """`size` octets, or as many as the earlier field `count` says, or else all that are left.

    The value is text in `format`, or hex. `show_as` adds such a text to the hex for display only.
    Where no octets are left, the field is absent, unless it `keeps_empty`.
    """

    size: int | None = None
    count: str = ""
    format: OctetFormat | None = None
    show_as: OctetFormat | None = None
    dissector: str = ""
    keeps_empty: bool = False
    certain: bool = True


@dataclass(frozen=True)
class Switch:
    """A layout for each value of the earlier field `on`. `cases` is keyed by the text of the value."""

    on: str
    cases: Mapping[str, Layout]
    default: Layout | None


@dataclass(frozen=True)
class BySystem:
    """A layout for each carrying system. Any other system, or an unknown one, gets `usual`, as uncertain."""

    usual: str
    cases: Mapping[str, Layout]


@dataclass(frozen=True)
class ByEntrySize:
    """A layout for each of `sizes`. The first size that divides the number of octets left is read."""

    sizes: tuple[int, ...]
    cases: Mapping[str, Layout]


@dataclass(frozen=True)
class Repeat:
    """A list: as many entries as the earlier field `count` says, or else up to the end of the octets.

    An entry of one field decodes to the plain value of `sole_field`. Its scaled values then form a second
    list, named `scaled_list`.
    """

    name: str
    label: str
    count: str
    entry: Layout
    entry_min_octets: int
    sole_field: str | None
    scaled_list: str | None
    minimum: int
    maximum: int | None
    certain: bool


@dataclass(frozen=True)
class FieldGroup:
    """Fields behind an `identifier` octet or a length, or both. An `optional` group may be absent."""

    label: str
    identifier: int | None
    length_octets: int
    optional: bool
    certain: bool
    layout: Layout


@dataclass(frozen=True)
class OptionalIe:
    """An IE of TS 24.007 11.2. `presence` is a flag that is true where the IE is there."""

    label: str
    iei: int
    format: IeFormat
    length_octets: int
    presence: Flag | None
    layout: Layout

    @property
    def first_octets(self) -> range:
        if self.format == "TV-half":
            return range(self.iei << 4, self.iei + 1 << 4)
        return range(self.iei, self.iei + 1)


@dataclass(frozen=True)
class OptionalIes:
    """IEs in any order, up to the end of the octets."""

    ies: tuple[OptionalIe, ...]


Element = Word | OctetString | Switch | BySystem | ByEntrySize | Repeat | FieldGroup | OptionalIes
Layout = tuple[Element, ...]


@dataclass(frozen=True)
class MessageDefinition:
    """A message as its schema describes it. No error may rest on one that is not `certain`.

    Any of `replies` answers it, and the first completes the procedure; with `reply_repeats`, many come.
    `raw` gives all the octets of `layout` once more. `unfiltered` names the fields whose Wireshark
    filter a user's schema has taken for another type.
    """

    type: int
    name: str
    direction: Direction
    replies: tuple[int, ...]
    reply_repeats: bool
    spec: str
    clause: str
    certain: bool
    note: str
    layout: Layout
    raw: OctetString | None = None
    unfiltered: tuple[str, ...] = ()

    @property
    def reply(self) -> int | None:
        return self.replies[0] if self.replies else None


@dataclass(frozen=True)
class Filter:
    """A Wireshark field, `nas_tc.<name>`."""

    name: str
    label: str
    type: FilterType
    in_hex: bool = False


@dataclass(frozen=True)
class Schema:
    """All messages by type octet, and the Wireshark fields that they use."""

    messages: Mapping[int, MessageDefinition]
    filters: Mapping[str, Filter]


def value_range(bits: int, signed: bool, offset: int) -> tuple[int, int]:
    """The lowest and the highest value that a number's bits can stand for."""
    lowest = offset - (1 << bits - 1 if signed else 0)
    return lowest, lowest + (1 << bits) - 1


def branches(element: Element) -> list[Layout]:
    """The layouts directly inside `element` that fill the same record. A list's entries have their own."""
    match element:
        case FieldGroup():
            return [element.layout]
        case Switch():
            return [*element.cases.values(), element.default or ()]
        case BySystem() | ByEntrySize():
            return list(element.cases.values())
        case OptionalIes():
            return [ie.layout for ie in element.ies]
    return []


def record_members(layout: Layout) -> Iterator[Field | Repeat]:
    """The fields and lists of the record which `layout` fills, in every branch."""
    for element in layout:
        match element:
            case Word():
                yield from (part for part in element.parts if not isinstance(part, Spare))
            case OctetString() | Repeat():
                yield element
            case OptionalIes():
                yield from (ie.presence for ie in element.ies if ie.presence)
        for branch in branches(element):
            yield from record_members(branch)


def record_keys(layout: Layout) -> Iterator[str]:
    """The names of those members, with their codes and scaled values."""
    for member in record_members(layout):
        yield member.name
        if isinstance(member, Number | Choice) and member.coded:
            yield member.coded
        if isinstance(member, Number) and member.scaled:
            yield member.scaled.name
        if isinstance(member, Repeat) and member.scaled_list:
            yield member.scaled_list
