"""Octets -> a message with its fields and problems. templates/lua/decode.lua does the same in Wireshark."""

from dataclasses import dataclass, field
from typing import Any, Literal

from tcgen.model import (
    DISCRIMINATOR,
    HEADER_OCTETS,
    IN_FULL,
    SKIPPED_IES,
    UNDECODED,
    WITH_UNIT,
    ByEntrySize,
    BySystem,
    Choice,
    Field,
    FieldGroup,
    Flag,
    Layout,
    MessageDefinition,
    Number,
    OctetString,
    OptionalIe,
    OptionalIes,
    Repeat,
    Schema,
    Spare,
    Switch,
    System,
    Word,
)
from tcgen.octet_formats import CODINGS, escaped

ProblemKind = Literal["malformed", "surplus", "out-of-range", "unknown", "skip-indicator"]

UNKNOWN_NAME = "UNKNOWN"
MAX_SUMMARY_PIECES = 10
MAX_SUMMARY_OCTETS = 8
MAX_SUMMARY_CHARACTERS = 40

_FIRST_TLV_E = {"eps": 0x78, "5gs": 0x70, "legacy": 0x80}  # the lowest such IEI (TS 24.007 11.2.4)


@dataclass(frozen=True)
class Problem:
    """A fault in a message. `offset` counts from the `0f` octet. No error may rest on it unless `certain`."""

    kind: ProblemKind
    text: str
    offset: int
    certain: bool


@dataclass(frozen=True)
class Decoded:
    """A decoded message. `fields` holds what could be read, and `problems` what is wrong."""

    message: MessageDefinition | None
    name: str
    hex: str
    fields: dict[str, Any]
    summary: str
    problems: tuple[Problem, ...]


def decode(
    schema: Schema, data: bytes, system: System | None = None, *, for_display: bool = False
) -> Decoded:
    """Read `data`, from the discriminator octet on, as far as it goes. Never raises.

    With `for_display`, the fields hold text for people: hex where the schema asks for it, special names.
    """
    reader = _Decoder(bytes(data), system, for_display)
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
class _DecodedRecord:
    """The fields of a message or of a list entry. An entry also sees the texts of the fields before its list.

    `shown` has the texts for summaries. `legal` has each value as a switch names it; None if illegal.
    """

    values: dict[str, Any] = field(default_factory=dict)
    shown: dict[str, str] = field(default_factory=dict)
    legal: dict[str, str | None] = field(default_factory=dict)

    def inner(self) -> "_DecodedRecord":
        return _DecodedRecord({}, dict(self.shown), dict(self.legal))


class _Decoder:
    """Walks one message along its layout, and collects fields, summary pieces and problems."""

    def __init__(self, data: bytes, system: System | None, for_display: bool) -> None:
        self.top = _DecodedRecord()
        self.pieces: list[str] = []
        self.problems: list[Problem] = []
        self._data = data
        self._system = system
        self._for_display = for_display
        self._position = HEADER_OCTETS
        self._end = len(data)
        self._certain = True
        self._stopped = False
        self._cut_reported = False

    def read_message(self, schema: Schema) -> MessageDefinition | None:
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
        self._stop(f"{label} is cut short: {left} of {_octets(wanted)}" if left else f"{label} is missing")
        return False

    def _stop(self, text: str, certain: bool = True) -> None:
        """The message is malformed here. After a length that is too large, that is no second problem."""
        if not self._cut_reported:
            self._report("malformed", text, self._position, certain)
        self._stopped = True

    def _take(self, octets: int) -> bytes:
        self._position += octets
        return self._data[self._position - octets : self._position]

    def _expect_end(self, what: str, certain: bool = True) -> None:
        left = self._end - self._position
        if left and not self._stopped:
            self._report("surplus", f"{_octets(left)} too many at the end of {what}", self._position, certain)
            self._position = self._end

    def _read(self, layout: Layout, record: _DecodedRecord) -> None:
        for element in layout:
            if self._stopped:
                return
            match element:
                case Word():
                    self._word(element, record)
                case OctetString():
                    self._octet_string(element, record)
                case FieldGroup():
                    self._group(element, record)
                case Repeat():
                    self._repeat(element, record)
                case Switch():
                    self._switch(element, record)
                case BySystem():
                    self._by_system(element, record)
                case ByEntrySize():
                    left = self._end - self._position
                    size = next((size for size in element.sizes if left % size == 0), element.sizes[0])
                    self._read(element.cases[str(size)], record)
                case OptionalIes():
                    self._ies(element, record)

    def _switch(self, switch: Switch, record: _DecodedRecord) -> None:
        case = record.legal[switch.on]
        if case is not None:
            self._read(switch.cases.get(case, switch.default or ()), record)
        elif switch.default is not None:
            self._certain = False
            self._read(switch.default, record)
        else:
            self._give_up()

    def _by_system(self, forms: BySystem, record: _DecodedRecord) -> None:
        if self._system and self._system in forms.cases:
            self._read(forms.cases[self._system], record)
        else:
            self._certain = False
            self._read(forms.cases[forms.usual], record)

    def _word(self, word: Word, record: _DecodedRecord) -> None:
        if not self._has(word.octets, word.label):
            return
        start = self._position
        content = int.from_bytes(self._take(word.octets), "little" if word.little_endian else "big")
        below = sum(part.bits for part in word.parts)
        extended = False
        for part in word.parts:
            below -= part.bits
            code = content >> below & (1 << part.bits) - 1
            match part:
                case Spare():
                    extended = extended or (part.extension and code != 0)
                case Flag():
                    self._keep(part, code == part.true_when, record)
                case Choice() if code in part.names:
                    self._keep(part, part.names[code], record)
                case Number() if (value := part.value_of(code)) is not None:
                    self._number(part, value, start, record)
                case _:
                    self._undefined_code(part, code, start, record)
            if isinstance(part, Number | Choice) and part.coded:
                record.values[part.coded] = code
        if extended:
            self._report("unknown", "Extension bits select a layout that is not in the schema", start, False)
            self._give_up()

    def _undefined_code(self, part: Number | Choice, code: int, start: int, record: _DecodedRecord) -> None:
        self._report("out-of-range", f"{part.label} has the undefined code {code}", start, part.certain)
        text = f"0x{code:02x}"
        if isinstance(part, Number):
            _show_in_words(part, text, record)
        self._keep(part, text, record)
        record.legal[part.name] = None

    def _number(self, number: Number, value: float, start: int, record: _DecodedRecord) -> None:
        name, text, scaled = number.name, number.text(value), number.scaled
        amount = f"{text} {number.unit}".rstrip()
        if special := number.special.get(value):
            _show_in_words(number, special, record)
            self._keep(number, value, record, special, f"{text} ({special})")
            return
        record.shown[name + WITH_UNIT] = record.shown[name + IN_FULL] = amount
        if scaled:
            physical = record.shown[scaled.name] = scaled.text(value)
            with_unit = record.shown[scaled.name + WITH_UNIT] = f"{physical} {scaled.unit}".rstrip()
            record.shown[name + IN_FULL] += f" ({with_unit if scaled.unit else f'{scaled.label} {physical}'})"
        self._keep(number, value, record, text, text)
        if scaled:
            shown = record.shown[scaled.name + WITH_UNIT]
            record.values[scaled.name] = shown if self._for_display else scaled.of(value)
        if cause := number.violation(value):
            record.legal[name] = None
            self._report("out-of-range", f"{number.label} is {amount}, {cause}", start, number.certain)

    def _count(self, name: str, record: _DecodedRecord) -> int | None:
        """The value of an earlier field. After an illegal one, the layout is not known."""
        text = record.legal[name]
        if text is None:
            self._give_up()
        return None if text is None else int(text)

    def _octet_string(self, octets: OctetString, record: _DecodedRecord) -> None:
        start = self._position
        size = self._count(octets.count, record) if octets.count else octets.size or self._end - start
        if size is None or not (size or octets.keeps_empty) or not self._has(size, octets.label):
            return
        content, octet_format = self._take(size), octets.format or octets.show_as
        coding = CODINGS[octet_format] if octet_format else None
        if coding and coding.size not in (None, size):
            text = f"{octets.label} has {_octets(size)}, and {coding.noun} has {coding.size}"
            self._report("malformed", text, start, octets.certain)
            coding = None
        in_hex = _abridged(content.hex(), 2 * MAX_SUMMARY_OCTETS)
        if coding is None:
            self._keep(octets, content.hex(), record, in_hex)
            return
        padded = octets.size and coding.padding
        text, is_legal = coding.read(content.rstrip(coding.padding) if padded else content)
        shown = _abridged(escaped(text), MAX_SUMMARY_CHARACTERS)
        if octets.show_as:
            remark = f" (MCC-MNC {shown})" if octets.show_as == "plmn" else f" ({shown})"
            self._keep(octets, content.hex(), record, in_hex + remark, content.hex() + remark)
            return
        if not is_legal:
            self._report("out-of-range", f"{octets.label} is not {coding.noun}", start, octets.certain)
        self._keep(octets, text, record, shown, escaped(text))

    def _keep(
        self, kept: Field, value: object, record: _DecodedRecord, shown: str = "", display: str = ""
    ) -> None:
        record.values[kept.name] = display if display and self._for_display else value
        record.legal[kept.name] = text = value_text(value)
        record.shown[kept.name] = shown or text
        piece = ""
        for part in kept.summary:
            if isinstance(part, str):
                piece += part
            elif part.wording:
                piece += part.wording[0 if record.shown[part.name] == "true" else 1]
            else:
                piece += record.shown.get(part.name, "")
        if piece:
            self.pieces.append(piece)

    def _group(self, group: FieldGroup, record: _DecodedRecord) -> None:
        at_end = self._position == self._end
        if group.identifier is None:
            if group.optional and at_end:
                return
        elif not at_end and self._data[self._position] == group.identifier:
            self._position += 1
        else:
            if not group.optional:
                self._stop(f"The mandatory IE {group.label} is missing", group.certain)
            return
        # Uncertainty lasts to the end of the message: all that follows is placed by this layout.
        self._certain = self._certain and group.certain
        self._read_within_length(group, record)

    def _read_within_length(self, part: FieldGroup | OptionalIe, record: _DecodedRecord) -> None:
        if not part.length_octets:
            self._read(part.layout, record)
        elif (end := self._take_length(part.length_octets, part.label)) is not None:
            outer_end, self._end = self._end, end
            self._read(part.layout, record)
            # A later release may extend an IE, and a receiver ignores what it adds (TS 24.007 11.4.2).
            self._expect_end(part.label, certain=isinstance(part, FieldGroup))
            self._end = outer_end

    def _take_length(self, length_octets: int, label: str) -> int | None:
        """Read a length field, and return where the octets that it counts end."""
        start = self._position
        if not self._has(length_octets, label):
            return None
        length = int.from_bytes(self._take(length_octets), "big")
        left = self._end - self._position
        if length > left and not self._cut_reported:
            self._report("malformed", f"{label} has length {length}, with {_octets(left)} left", start)
            self._cut_reported = True
        return self._position + min(length, left)

    def _ies(self, element: OptionalIes, record: _DecodedRecord) -> None:
        seen: set[int] = set()
        while self._position < self._end and not self._stopped:
            start, octet = self._position, self._data[self._position]
            ie = next((ie for ie in element.ies if octet in ie.first_octets), None)
            if ie and ie.first_octets[0] not in seen:
                seen.add(ie.first_octets[0])
                self._ie(ie, record)
                continue
            if ie:  # the first one counts (TS 24.301 7.6.3)
                self._skip_repeated(ie, record)
            else:
                self._skip_unknown(octet)
            self.pieces.append(f"{'repeated' if ie else 'unknown'} IE 0x{octet:02x} skipped")
            record.values.setdefault(SKIPPED_IES, []).append(self._data[start : self._position].hex())

    def _ie(self, ie: OptionalIe, record: _DecodedRecord) -> None:
        self._position += ie.format != "TV-half"
        if ie.presence:
            self._keep(ie.presence, True, record)
        self._read_within_length(ie, record)

    def _skip_repeated(self, ie: OptionalIe, record: _DecodedRecord) -> None:
        if ie.format != "TV":
            self._skip(ie.length_octets, ie.label)
            return
        pieces, problems = len(self.pieces), len(self.problems)
        self._ie(ie, record.inner())  # only its fields tell its size
        del self.pieces[pieces:]
        if not self._stopped:
            del self.problems[problems:]

    def _skip_unknown(self, iei: int) -> None:
        """The IEI tells the format (TS 24.007 11.2.4), and whether comprehension is required (11.2.5)."""
        start, label = self._position, f"Unknown IE 0x{iei:02x}"
        if self._system:
            is_long = iei >= _FIRST_TLV_E[self._system]
        elif _FIRST_TLV_E["5gs"] <= iei < _FIRST_TLV_E["eps"]:  # TLV-E, if such a length fits
            self._certain = False
            is_long = start + 3 + int.from_bytes(self._data[start + 1 : start + 3], "big") <= self._end
        else:
            is_long = iei >= _FIRST_TLV_E["eps"]
        if iei < 0x10 or (is_long and iei in (0x7E, 0x7F)):
            self._report("malformed", f'{label} is marked "comprehension required"', start)
        self._skip(0 if iei >= 0x80 else 2 if is_long else 1, label)

    def _skip(self, length_octets: int, label: str) -> None:
        self._position += 1
        self._position = self._take_length(length_octets, label) or self._end

    def _repeat(self, repeat: Repeat, record: _DecodedRecord) -> None:
        start, entries = self._position, list[dict[str, Any]]()
        wanted = self._count(repeat.count, record) if repeat.count else None
        while not self._stopped and (self._position < self._end if wanted is None else len(entries) < wanted):
            entry, before, label = record.inner(), self._position, f"{repeat.label} {len(entries) + 1}"
            if self._has(repeat.entry_min_octets, label):
                self._read(repeat.entry, entry)
                if self._position > before:
                    entries.append(entry.values)
                elif not self._stopped:
                    self._stop(f"{label} has no octets")
        sole = repeat.sole_field
        record.values[repeat.name] = [entry[sole] for entry in entries] if sole else entries
        if repeat.scaled_list:
            record.values.setdefault(repeat.scaled_list, [entry.get(repeat.scaled_list) for entry in entries])
        count = f"{repeat.label} count is {len(entries)}"
        if repeat.maximum is not None and len(entries) > repeat.maximum:
            self._report(
                "out-of-range", f"{count}, above the maximum of {repeat.maximum}", start, repeat.certain
            )
        elif len(entries) < repeat.minimum and not (self._stopped or self._cut_reported):
            self._report(
                "malformed", f"{count}, below the minimum of {repeat.minimum}", start, repeat.certain
            )


def _show_in_words(number: Number, words: str, record: _DecodedRecord) -> None:
    """A special value's name, or an undefined code, has no unit and no scaled value."""
    for name in (number.name, *([number.scaled.name] if number.scaled else [])):
        record.shown.update(dict.fromkeys((name, name + WITH_UNIT, name + IN_FULL), words))


def _abridged(text: str, limit: int) -> str:
    return text[:limit] + "..." if len(text) > limit else text or "(empty)"
