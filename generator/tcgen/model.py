"""The checked schema: what the codec, the dissector and the reference page are all made from."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, get_args

Direction = Literal["dl", "ul", "both"]
System = Literal["eps", "5gs", "legacy"]  # the NAS that carries a message; legacy is UMTS and GSM
FilterType = Literal[
    "uint8", "uint32", "int32", "bool", "string", "bytes", "double", "none", "framenum", "relative_time"
]

DISCRIMINATOR = 0xF
HEADER_OCTETS = 2
UNDECODED = "undecoded"
SYSTEMS: tuple[System, ...] = get_args(System)


@dataclass(frozen=True)
class Slot:
    """A field's place in a summary. For a flag, `wording` holds the texts for true and for false."""

    name: str
    wording: tuple[str, str] | None = None


Summary = tuple[str | Slot, ...]


@dataclass(frozen=True)
class Scaled:
    """A coded number once more, in its physical unit."""

    name: str
    label: str
    multiply: int
    divide: int
    unit: str


@dataclass(frozen=True)
class Field:
    name: str
    label: str
    summary: Summary


@dataclass(frozen=True)
class Number(Field):
    bits: int
    signed: bool
    offset: int
    minimum: int
    maximum: int
    multiple_of: int
    unit: str
    scaled: Scaled | None
    certain: bool

    def violation(self, value: int) -> str:
        """Why `value` is not legal, or nothing."""
        if value > self.maximum:
            return f"above the maximum of {self.maximum}"
        if value < self.minimum:
            return f"below the minimum of {self.minimum}"
        if value % self.multiple_of:
            return f"not a multiple of {self.multiple_of}"
        return ""


@dataclass(frozen=True)
class Choice(Field):
    """Several codes may share a name; the first of them is the one to send."""

    bits: int
    names: Mapping[int, str]
    certain: bool


@dataclass(frozen=True)
class Flag(Field):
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
    """The shortest run of bit fields that ends on an octet boundary, most significant first."""

    label: str
    octets: int
    little_endian: bool
    parts: tuple[Part, ...]


@dataclass(frozen=True)
class Octets(Field):
    """Raw octets; without a size, all that are left."""

    size: int | None


@dataclass(frozen=True)
class Switch:
    """`cases` is keyed by the text of the value. A legal value without a case has nothing after it."""

    on: str
    cases: Mapping[str, Layout]


@dataclass(frozen=True)
class BySystem:
    """A layout for each carrying system. Any other system, or an unknown one, gets `usual`, with doubt."""

    usual: str
    cases: Mapping[str, Layout]


@dataclass(frozen=True)
class Repeat:
    """Entries up to the end of the group or message. `sole_field` names the value of a one-field entry."""

    name: str
    label: str
    entry: Layout
    entry_min_octets: int
    sole_field: str | None
    minimum: int
    maximum: int | None
    certain: bool


@dataclass(frozen=True)
class Group:
    """With an `identifier`, it starts with that octet, and is absent where another stands."""

    label: str
    identifier: int | None
    length_octets: int
    optional: bool
    certain: bool
    layout: Layout


Element = Word | Octets | Switch | BySystem | Repeat | Group
Layout = tuple[Element, ...]


@dataclass(frozen=True)
class Message:
    """No error may rest on a message that is not `certain`.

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
    raw: Octets | None = None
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


@dataclass(frozen=True)
class Schema:
    messages: Mapping[int, Message]
    filters: Mapping[str, Filter]


def value_range(bits: int, signed: bool, offset: int) -> tuple[int, int]:
    """The lowest and the highest value that a number's bits can stand for."""
    lowest = offset - (1 << bits - 1 if signed else 0)
    return lowest, lowest + (1 << bits) - 1


def record_members(layout: Layout) -> Iterator[Field | Repeat]:
    """All that can become a key of the record which `layout` fills, in every branch."""
    for element in layout:
        match element:
            case Word():
                yield from (part for part in element.parts if not isinstance(part, Spare))
            case Octets() | Repeat():
                yield element
            case Group():
                yield from record_members(element.layout)
            case Switch() | BySystem():
                for case in element.cases.values():
                    yield from record_members(case)
