"""A message's name and fields -> its octets."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from tcgen.checking import parse_integer, suggestion
from tcgen.codec import decode
from tcgen.errors import InputError
from tcgen.field_values import GivenFields, described
from tcgen.model import (
    DISCRIMINATOR,
    SKIPPED_IES,
    ByEntrySize,
    BySystem,
    FieldGroup,
    Layout,
    MessageDefinition,
    Number,
    OctetString,
    OptionalIe,
    OptionalIes,
    Repeat,
    Schema,
    Switch,
    System,
    Word,
    branches,
    record_keys,
)
from tcgen.text import did_you_mean, spelling

FIRST_EPS_TYPE = 0x80  # those below are of TS 44.014 and TS 34.109


def encode(
    schema: Schema, name_or_type: str | int, fields: Mapping[str, Any], system: System | None = None
) -> bytes:
    """The legal message with these fields, or an InputError.

    Of several messages with one name, the fields choose; where they fit more than one, the highest
    type octet wins, which puts LTE before UMTS unless the system is legacy. The type octet in place of
    the name leaves no choice. Without a system, the fields also choose among the layouts for each.
    """
    candidates = _candidates(schema, name_or_type)
    if system == "legacy":
        candidates.sort(key=lambda message: message.type >= FIRST_EPS_TYPE)
    refusals = []
    for message in candidates:
        try:
            return _message(schema, message, fields, system)
        except InputError as error:
            refusals.append(f"{message.name} (0x{message.type:02x}, {message.spec}): {error}")
    raise InputError("\n".join(refusals))


def _message(schema: Schema, message: MessageDefinition, fields: object, system: System | None) -> bytes:
    raw = message.raw
    if not (raw and isinstance(fields, Mapping) and raw.name in fields):
        return _from_fields(schema, message, fields, system)
    as_given = bytes([DISCRIMINATOR, message.type]) + GivenFields(fields).octets(raw)
    if others := {name: value for name, value in fields.items() if name != raw.name}:
        built = _from_fields(schema, message, others, system)
        theirs, ours = (decode(schema, data, system).fields | {raw.name: ""} for data in (as_given, built))
        if theirs != ours:
            raise InputError(f"'{raw.name}' disagrees with the other fields. Give either it or them.")
    return as_given


def _from_fields(schema: Schema, message: MessageDefinition, fields: object, system: System | None) -> bytes:
    writer = _MessageWriter(message, system)
    writer.record(message.layout, fields, "", None)
    data = bytes(writer.content)
    if writer.skipped_ies:
        decoded = decode(schema, data, system)
        if decoded.problems or sorted(_skipped_ies(decoded.fields)) != sorted(writer.skipped_ies):
            cause = decoded.problems[0].text if decoded.problems else "Not each of them is one unknown IE"
            raise InputError(f"'{SKIPPED_IES}' cannot be sent. {cause}. Correct them, or leave them out.")
    return data


def _skipped_ies(fields: dict[str, Any]) -> Iterator[str]:
    yield from fields.get(SKIPPED_IES, ())
    for entry in (entry for value in fields.values() if isinstance(value, list) for entry in value):
        yield from _skipped_ies(entry) if isinstance(entry, dict) else ()


def _candidates(schema: Schema, name_or_type: str | int) -> list[MessageDefinition]:
    octet = parse_integer(name_or_type) if isinstance(name_or_type, str) else name_or_type
    wanted = spelling(name_or_type) if isinstance(name_or_type, str) else None
    found = [
        message
        for message in reversed(list(schema.messages.values()))
        if (message.type == octet if octet is not None else spelling(message.name) == wanted)
    ]
    if found:
        return found
    hint = did_you_mean((wanted or "")[:200], [message.name for message in schema.messages.values()])
    raise InputError(
        f"no message is called {described(name_or_type)}."
        + (hint or " Give a name or a type octet such as 0x80, or add the message with --schema.")
    )


class _MessageWriter:
    """Writes the given fields along a message's layout. A count that is not given is filled in later."""

    def __init__(self, message: MessageDefinition, system: System | None) -> None:
        self.content = bytearray([DISCRIMINATOR, message.type])
        self.skipped_ies: list[str] = []
        self._system = system
        self._count_names = set(_count_names(message.layout))
        # By record and name: the field, its word, where that starts, and the number of bits below the field.
        self._open_counts: dict[tuple[GivenFields, str], tuple[Number, Word, int, int]] = {}

    def record(self, layout: Layout, values: object, path: str, outer: GivenFields | None) -> None:
        names = dict.fromkeys(record_keys(layout))
        if not isinstance(values, Mapping):
            where = f"'{path[:-1]}'" if path else "the set of fields"
            raise InputError(f"{where} is {described(values)}. Give an object with: {', '.join(names)}.")
        for key in values:
            if key not in names and key != SKIPPED_IES:
                hint = suggestion(key if isinstance(key, str) else "", names) or " This message has none."
                raise InputError(f"there is no field {described(key)}.{hint}")
        given = GivenFields(values, path, outer)
        self._layout(layout, given)
        for name in [name for holder, name in self._open_counts if holder is given]:
            self._settle_count(given, name, None)
        for key in values:
            if key not in given.written:
                given.refuse(key, "does not go with the other values. Leave it out.")

    def _layout(self, layout: Layout, given: GivenFields) -> None:
        for element in layout:
            match element:
                case Word():
                    self._word(element, given)
                case OctetString():
                    self._octets(element, given)
                case Switch():
                    holder = given.holder_of(element.on)
                    self._settle_count(holder, element.on, None)
                    self._layout(element.cases.get(holder.written[element.on], element.default or ()), given)
                case BySystem():
                    self._layout(self._of_the_system(element, given), given)
                case ByEntrySize():
                    self._layout(element.cases[_best_fitting(element, given)], given)
                case Repeat():
                    self._repeat(element, given)
                case FieldGroup() if not element.optional or _given_in(element.layout, given):
                    self.content += b"" if element.identifier is None else bytes([element.identifier])
                    self._with_length(element, given)
                case OptionalIes():
                    self._ies(element, given)

    def _of_the_system(self, forms: BySystem, given: GivenFields) -> Layout:
        fitting = _best_fitting(forms, given)
        if self._system is None:
            return forms.cases[fitting]
        layout = forms.cases.get(self._system, forms.cases[forms.usual])
        if foreign := _given_in(forms.cases[fitting], given) - _given_in(layout, given):
            given.refuse(
                min(foreign), f"belongs to the system {fitting}, not {self._system}. Change one of them."
            )
        return layout

    def _word(self, word: Word, given: GivenFields) -> None:
        start, below = len(self.content), sum(part.bits for part in word.parts)
        self.content += bytes(word.octets)
        for part in word.parts:
            below -= part.bits
            if isinstance(part, Number) and part.name in self._count_names and not given.has(part):
                self._open_counts[given, part.name] = (part, word, start, below)
                given.written[part.name] = ""
            else:
                self._put(given.code(part), word, start, below)

    def _put(self, code: int, word: Word, start: int, below: int) -> None:
        octets = (code << below).to_bytes(word.octets, "little" if word.little_endian else "big")
        for place, octet in enumerate(octets, start):
            self.content[place] |= octet

    def _settle_count(self, holder: GivenFields, name: str, count: int | None) -> None:
        """Write a count that is still open. With nothing to count, it had to be given."""
        if found := self._open_counts.pop((holder, name), None):
            number, word, start, below = found
            code = holder.code(number) if count is None else holder.code_of_count(number, count)
            self._put(code, word, start, below)

    def _expect_count(self, counted: OctetString | Repeat, count: int, given: GivenFields) -> None:
        holder = given.holder_of(counted.count)
        self._settle_count(holder, counted.count, count)
        if (stated := holder.written[counted.count]) != str(count):
            noun = "entries" if isinstance(counted, Repeat) else "octets"
            given.refuse(
                counted.name, f"has {count} {noun}, and '{counted.count}' is {stated}. Make them agree."
            )

    def _octets(self, octets: OctetString, given: GivenFields) -> None:
        stated = given.holder_of(octets.count).written[octets.count] if octets.count else ""
        content = given.octets(octets, int(stated) if stated else None)
        if octets.count:
            self._expect_count(octets, len(content), given)
        self.content += content

    def _repeat(self, repeat: Repeat, given: GivenFields) -> None:
        entries = _entries(repeat, given)
        if len(entries) < repeat.minimum:
            given.refuse(repeat.name, f"has too few entries. Give at least {repeat.minimum}.")
        if repeat.maximum is not None and len(entries) > repeat.maximum:
            given.refuse(repeat.name, f"has {len(entries)} entries. Give at most {repeat.maximum}.")
        if repeat.count:
            self._expect_count(repeat, len(entries), given)
        for index, entry in enumerate(entries):
            before = len(self.content)
            self.record(repeat.entry, entry, f"{given.path}{repeat.name}[{index}].", given)
            if len(self.content) == before:
                given.refuse(f"{repeat.name}[{index}]", "has no octets. Leave it out.")

    def _with_length(self, part: FieldGroup | OptionalIe, given: GivenFields) -> None:
        self.content += bytes(part.length_octets)
        start = len(self.content)
        self._layout(part.layout, given)
        length, limit = len(self.content) - start, 256**part.length_octets - 1
        if part.length_octets:
            if length > limit:
                raise InputError(f"{part.label} takes {length} octets. Shorten it to {limit}.")
            self.content[start - part.length_octets : start] = length.to_bytes(part.length_octets, "big")

    def _ies(self, element: OptionalIes, given: GivenFields) -> None:
        skipped = [] if SKIPPED_IES in given.written else _list(SKIPPED_IES, given)
        for ie in element.ies:
            is_named = ie.presence and given.code(ie.presence)
            if not is_named and not _given_in(ie.layout, given):
                continue
            start = len(self.content)
            self.content += b"" if ie.format == "TV-half" else b"\0"
            self._with_length(ie, given)
            self.content[start] |= ie.first_octets[0]
        for text in skipped:
            content = GivenFields({SKIPPED_IES: text}, given.path).octets(OctetString(SKIPPED_IES, "", ()))
            self.content += content
            self.skipped_ies.append(content.hex())


def _count_names(layout: Layout) -> Iterator[str]:
    for element in layout:
        if isinstance(element, OctetString | Repeat):
            yield element.count
        for inner in [element.entry] if isinstance(element, Repeat) else branches(element):
            yield from _count_names(inner)


def _given_in(layout: Layout, given: GivenFields) -> set[str]:
    return {name for name in record_keys(layout) if name in given.values}


def _best_fitting(forms: BySystem | ByEntrySize, given: GivenFields) -> str:
    return max(forms.cases, key=lambda case: len(_given_in(forms.cases[case], given)))


def _entries(repeat: Repeat, given: GivenFields) -> list[Any]:
    """Each entry as an object. A list of plain values may be given by its scaled values too."""
    entries = _list(repeat.name, given)
    if not repeat.sole_field:
        return entries
    entries = [{repeat.sole_field: value} for value in entries]
    name = repeat.scaled_list
    if name and name not in given.written and isinstance(given.values.get(name), list | tuple | str):
        scaled = _list(name, given)
        entries = entries if repeat.name in given.values else [{} for _ in scaled]
        if len(scaled) != len(entries):
            given.refuse(name, f"and '{repeat.name}' differ in length. Give either of them.")
        for entry, value in zip(entries, scaled, strict=True):
            entry.update({} if value is None else {name: value})
    return entries


def _list(name: str, given: GivenFields) -> list[Any]:
    """A list, which the command line gives as JSON text."""
    value = given.values.get(name, [])
    if isinstance(value, str) and value.lstrip().startswith("["):
        try:
            value = json.loads(value)
        except (ValueError, RecursionError) as error:
            given.refuse(
                name, f"is not valid JSON: {error}. Put it in single quotes, with double quotes inside."
            )
    if not isinstance(value, list | tuple):
        given.refuse(name, f"is {described(value)}. Give a JSON list, in [ ].")
    given.written[name] = ""
    return list(value)
