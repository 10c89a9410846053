"""Octets -> a message with its fields and problems. templates/lua/decode.lua does the same in Wireshark."""

from dataclasses import dataclass, field
from typing import Any, Literal

from tcgen.model import (
    DISCRIMINATOR,
    HEADER_OCTETS,
    UNDECODED,
    BySystem,
    Choice,
    Field,
    Flag,
    Group,
    Layout,
    Message,
    Number,
    Octets,
    Repeat,
    Schema,
    Spare,
    Switch,
    System,
    Word,
)

ProblemKind = Literal["malformed", "surplus", "out-of-range", "unknown", "skip-indicator"]

UNKNOWN_NAME = "UNKNOWN"
MAX_SUMMARY_PIECES = 10
MAX_SUMMARY_OCTETS = 8


@dataclass(frozen=True)
class Problem:
    """`offset` counts from the discriminator octet. No error may rest on a problem that is not `certain`."""

    kind: ProblemKind
    text: str
    offset: int
    certain: bool


@dataclass(frozen=True)
class Decoded:
    message: Message | None
    name: str
    hex: str
    fields: dict[str, Any]
    summary: str
    problems: tuple[Problem, ...]


def decode(schema: Schema, data: bytes, system: System | None = None) -> Decoded:
    """Read `data`, from the discriminator octet on, as far as it goes. Never raises."""
    reader = _Reader(bytes(data), system)
    message = reader.read_message(schema)
    name = message.name if message else UNKNOWN_NAME
    pieces = reader.pieces
    if len(pieces) > MAX_SUMMARY_PIECES:
        pieces = [*pieces[:MAX_SUMMARY_PIECES], "..."]
    marks = dict.fromkeys(
        f" [{problem.kind.replace('-', ' ')}{'' if problem.certain else '?'}]" for problem in reader.problems
    )
    summary = ", ".join([name, *pieces]) + "".join(marks)
    return Decoded(message, name, data.hex(), reader.top.values, summary, tuple(reader.problems))


def value_text(value: object) -> str:
    """A value as a summary shows it, and as a switch names its case."""
    return str(value).lower() if isinstance(value, bool) else str(value)


def _octets(number: int) -> str:
    return "1 octet" if number == 1 else f"{number} octets"


@dataclass
class _Record:
    values: dict[str, Any] = field(default_factory=dict)
    shown: dict[str, str] = field(default_factory=dict)
    illegal: set[str] = field(default_factory=set)


class _Reader:
    def __init__(self, data: bytes, system: System | None) -> None:
        self.top = _Record()
        self.pieces: list[str] = []
        self.problems: list[Problem] = []
        self._data = data
        self._system = system
        self._position = HEADER_OCTETS
        self._end = len(data)
        self._certain = True
        self._stopped = False
        self._cut_reported = False

    def read_message(self, schema: Schema) -> Message | None:
        data = self._data
        if data and data[0] % 16 != DISCRIMINATOR:
            self._report("malformed", f"Protocol discriminator is {data[0] % 16}; test control has 15", 0)
            return None
        if data and data[0] >> 4:
            self._report("skip-indicator", f"Skip indicator is {data[0] >> 4}, so a receiver ignores this", 0)
        if len(data) < HEADER_OCTETS:
            self._report("malformed", "Message type is missing", len(data))
            return None
        message = schema.messages.get(data[1])
        if message is None:
            self.pieces.append(f"type 0x{data[1]:02x}")
            self._report("unknown", f"Message type 0x{data[1]:02x} is not in the schema", 1, certain=False)
            self._give_up()
            return None
        self._certain = message.certain
        self._read(message.layout, self.top)
        self._expect_end("the message")
        if message.raw and len(data) > HEADER_OCTETS:
            self.top.values[message.raw.name] = data[HEADER_OCTETS:].hex()
        return message

    def _report(self, kind: ProblemKind, text: str, offset: int, certain: bool = True) -> None:
        self.problems.append(Problem(kind, text, offset, certain and self._certain))

    def _give_up(self) -> None:
        """The layout from here on is not known: keep the octets, and judge nothing more."""
        if self._position < len(self._data):
            self.top.values[UNDECODED] = self._data[self._position :].hex()
        self._stopped = True

    def _has(self, wanted: int, label: str) -> bool:
        left = self._end - self._position
        if left >= wanted:
            return True
        if not self._cut_reported:
            cause = f"is cut short: {left} of {_octets(wanted)}" if left else "is missing"
            self._report("malformed", f"{label} {cause}", self._position)
        self._stopped = True
        return False

    def _take(self, octets: int) -> bytes:
        self._position += octets
        return self._data[self._position - octets : self._position]

    def _expect_end(self, what: str) -> None:
        left = self._end - self._position
        if left and not self._stopped:
            self._report("surplus", f"{_octets(left)} too many at the end of {what}", self._position)
            self._position = self._end

    def _read(self, layout: Layout, record: _Record) -> None:
        for element in layout:
            if self._stopped:
                return
            match element:
                case Word():
                    self._word(element, record)
                case Octets():
                    self._raw(element, record)
                case Group():
                    self._group(element, record)
                case Repeat():
                    self._repeat(element, record)
                case Switch() if element.on in record.illegal:
                    self._give_up()
                case Switch():
                    self._read(element.cases.get(record.shown[element.on], ()), record)
                case BySystem():
                    self._by_system(element, record)

    def _by_system(self, forms: BySystem, record: _Record) -> None:
        if self._system and self._system in forms.cases:
            self._read(forms.cases[self._system], record)
        else:
            self._certain = False
            self._read(forms.cases[forms.usual], record)

    def _word(self, word: Word, record: _Record) -> None:
        if not self._has(word.octets, word.label):
            return
        start = self._position
        content = int.from_bytes(self._take(word.octets), "little" if word.little_endian else "big")
        below = 8 * word.octets
        extended = False
        for part in word.parts:
            below -= part.bits
            code = content >> below & (1 << part.bits) - 1
            match part:
                case Spare():
                    extended = extended or (part.extension and code != 0)
                case Flag():
                    self._keep(part, code == part.true_when, record)
                case Choice():
                    self._choice(part, code, start, record)
                case Number():
                    self._number(part, code, start, record)
        if extended:
            self._report("unknown", "Extension bits select a layout that is not in the schema", start, False)
            self._give_up()

    def _choice(self, choice: Choice, code: int, start: int, record: _Record) -> None:
        if code not in choice.names:
            record.illegal.add(choice.name)
            self._report(
                "out-of-range", f"{choice.label} has the undefined code {code}", start, choice.certain
            )
        self._keep(choice, choice.names.get(code, f"0x{code:02x}"), record)

    def _number(self, number: Number, code: int, start: int, record: _Record) -> None:
        if number.signed and code >> number.bits - 1:
            code -= 1 << number.bits
        value = code + number.offset
        if cause := number.violation(value):
            record.illegal.add(number.name)
            amount = f"{value} {number.unit}".rstrip()
            self._report("out-of-range", f"{number.label} is {amount}, {cause}", start, number.certain)
        if scaled := number.scaled:
            record.shown[scaled.name] = f"{value * scaled.multiply / scaled.divide:.5f}".rstrip("0").rstrip(
                "."
            )
        self._keep(number, value, record)

    def _raw(self, octets: Octets, record: _Record) -> None:
        size = octets.size or self._end - self._position
        if size and self._has(size, octets.label):
            content = self._take(size)
            shown = content[:MAX_SUMMARY_OCTETS].hex() + ("..." if size > MAX_SUMMARY_OCTETS else "")
            self._keep(octets, content.hex(), record, shown)

    def _keep(self, kept: Field, value: object, record: _Record, shown: str = "") -> None:
        record.values[kept.name] = value
        record.shown[kept.name] = shown or value_text(value)
        piece = ""
        for part in kept.summary:
            if isinstance(part, str):
                piece += part
            elif part.wording:
                piece += part.wording[0 if record.values[part.name] else 1]
            else:
                piece += record.shown.get(part.name, "")
        if piece:
            self.pieces.append(piece)

    def _group(self, group: Group, record: _Record) -> None:
        at_end = self._position == self._end
        if group.identifier is not None:
            if at_end or self._data[self._position] != group.identifier:
                return
            self._position += 1
        elif group.optional and at_end:
            return
        # Doubt lasts to the end of the message: all that follows is placed by this layout.
        self._certain = self._certain and group.certain
        if not group.length_octets:
            self._read(group.layout, record)
            return
        start, outer_end = self._position, self._end
        if not self._has(group.length_octets, group.label):
            return
        length = int.from_bytes(self._take(group.length_octets), "big")
        left = outer_end - self._position
        if length > left and not self._cut_reported:
            self._report("malformed", f"{group.label} has length {length}, with {_octets(left)} left", start)
            self._cut_reported = True
        self._end = self._position + min(length, left)
        self._read(group.layout, record)
        self._expect_end(group.label)
        self._end = outer_end

    def _repeat(self, repeat: Repeat, record: _Record) -> None:
        start = self._position
        entries = record.values[repeat.name] = []
        while self._position < self._end and not self._stopped:
            if self._has(repeat.entry_min_octets, f"{repeat.label} {len(entries) + 1}"):
                entry = _Record()
                self._read(repeat.entry, entry)
                entries.append(entry.values[repeat.sole_field] if repeat.sole_field else entry.values)
        count = f"{repeat.label} count is {len(entries)}"
        if repeat.maximum is not None and len(entries) > repeat.maximum:
            self._report(
                "out-of-range", f"{count}, above the maximum of {repeat.maximum}", start, repeat.certain
            )
        elif len(entries) < repeat.minimum and not (self._stopped or self._cut_reported):
            self._report(
                "malformed", f"{count}, below the minimum of {repeat.minimum}", start, repeat.certain
            )
