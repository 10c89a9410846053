"""A message's name and fields -> its octets."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NoReturn

from tcgen.checking import parse_integer, quoted, suggestion
from tcgen.codec import decode, value_text
from tcgen.errors import InputError
from tcgen.model import (
    DISCRIMINATOR,
    BySystem,
    Choice,
    Flag,
    Group,
    Layout,
    Message,
    Number,
    Octets,
    Part,
    Repeat,
    Schema,
    Spare,
    Switch,
    System,
    Word,
    record_members,
)
from tcgen.text import counted, did_you_mean, spelling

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


def _message(schema: Schema, message: Message, fields: object, system: System | None) -> bytes:
    header, raw = bytes([DISCRIMINATOR, message.type]), message.raw
    if not (raw and isinstance(fields, Mapping) and raw.name in fields):
        return header + _record(message.layout, fields, "", system)
    as_given = header + _octets(raw, _Source(fields, "", system))
    if others := {name: value for name, value in fields.items() if name != raw.name}:
        built = header + _record(message.layout, others, "", system)
        theirs, ours = (decode(schema, data, system).fields | {raw.name: ""} for data in (as_given, built))
        if theirs != ours:
            raise InputError(f"'{raw.name}' disagrees with the other fields. Give either it or them.")
    return as_given


def _candidates(schema: Schema, name_or_type: str | int) -> list[Message]:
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
        f"no message is called {_shown(name_or_type)}."
        + (hint or " Give a name or a type octet such as 0x80, or add the message with --schema.")
    )


def _shown(value: object) -> str:
    if isinstance(value, str):
        return quoted(value)
    if isinstance(value, int) and value.bit_length() > 64:
        return "a huge number"
    return value_text(value) if isinstance(value, int | float) else f"a {type(value).__name__}"


@dataclass
class _Source:
    """The values given for one message or list entry, and the text of those written so far."""

    values: Mapping[str, Any]
    path: str
    system: System | None
    written: dict[str, str] = field(default_factory=dict)

    def refuse(self, name: str, cause: str) -> NoReturn:
        raise InputError(f"'{self.path}{name}' {cause}")

    def need(self, name: str, hint: str) -> Any:
        if name not in self.values:
            self.refuse(name, f"is missing.{hint}")
        return self.values[name]


def _record(layout: Layout, values: object, path: str, system: System | None) -> bytes:
    names = dict.fromkeys(member.name for member in record_members(layout))
    if not isinstance(values, Mapping):
        where = f"'{path[:-1]}'" if path else "the set of fields"
        raise InputError(f"{where} is {_shown(values)}. Give an object with: {', '.join(names)}.")
    for key in values:
        if key not in names:
            hint = suggestion(key if isinstance(key, str) else "", names) or " This message has none."
            raise InputError(f"there is no field {_shown(key)}.{hint}")
    source = _Source(values, path, system)
    content = _layout(layout, source)
    for key in values:
        if key not in source.written:
            source.refuse(key, "does not go with the other values. Leave it out.")
    return content


def _layout(layout: Layout, source: _Source) -> bytes:
    content = b""
    for element in layout:
        match element:
            case Word():
                word = 0
                for part in element.parts:
                    word = word << part.bits | _code(part, source)
                content += word.to_bytes(element.octets, "little" if element.little_endian else "big")
            case Octets():
                content += _octets(element, source)
            case Switch():
                content += _layout(element.cases.get(source.written[element.on], ()), source)
            case BySystem():
                content += _layout(_form(element, source), source)
            case Repeat():
                content += _repeat(element, source)
            case Group():
                content += _group(element, source)
    return content


def _form(forms: BySystem, source: _Source) -> Layout:
    fitting = max(forms.cases, key=lambda system: len(_given(forms.cases[system], source)))
    if source.system is None:
        return forms.cases[fitting]
    layout = forms.cases.get(source.system, forms.cases[forms.usual])
    if foreign := _given(forms.cases[fitting], source) - _given(layout, source):
        source.refuse(
            min(foreign), f"belongs to the system {fitting}, not {source.system}. Change one of them."
        )
    return layout


def _given(layout: Layout, source: _Source) -> set[str]:
    return {member.name for member in record_members(layout) if member.name in source.values}


def _code(part: Part, source: _Source) -> int:
    match part:
        case Spare():
            return 0
        case Flag():
            value = source.values.get(part.name, False)
            text = value_text(value).lower() if isinstance(value, bool | str) else ""
            if text not in ("true", "false"):
                source.refuse(part.name, f"is {_shown(value)}. Give true or false.")
            source.written[part.name] = text
            return part.true_when if text == "true" else 1 - part.true_when
        case Choice():
            return _choice_code(part, source)
        case Number():
            return _number_code(part, source)


def _choice_code(choice: Choice, source: _Source) -> int:
    names = dict.fromkeys(choice.names.values())
    value = source.need(choice.name, suggestion("", names))
    text = value if isinstance(value, str) else _shown(value)
    matches = [name for name in names if name.lower() == text.lower()]
    if not matches:
        source.refuse(choice.name, f"cannot be {_shown(value)}.{suggestion(text, names)}")
    wanted = source.written[choice.name] = text if text in names else matches[0]
    return next(code for code, name in choice.names.items() if name == wanted)


def _number_code(number: Number, source: _Source) -> int:
    steps = f", in steps of {number.multiple_of}" if number.multiple_of > 1 else ""
    hint = f" Give a whole number from {number.minimum} to {number.maximum}{steps}."
    given = source.need(number.name, hint)
    value = parse_integer(given) if isinstance(given, str) else given
    if not isinstance(value, int) or isinstance(value, bool):
        source.refuse(number.name, f"is {_shown(given)}.{hint}")
    if cause := number.violation(value):
        source.refuse(number.name, f"is {_shown(value)}, {cause}.{hint}")
    source.written[number.name] = str(value)
    return (value - number.offset) % (1 << number.bits)


def _octets(octets: Octets, source: _Source) -> bytes:
    hint = f" Give {counted(octets.size, 'octet') if octets.size else 'octets'} as hex text."
    value = source.need(octets.name, hint) if octets.size else source.values.get(octets.name, "")
    try:
        content = bytes.fromhex(value)
    except (TypeError, ValueError):
        source.refuse(octets.name, f"is {_shown(value)}.{hint}")
    if octets.size and len(content) != octets.size:
        source.refuse(octets.name, f"has {counted(len(content), 'octet')}.{hint}")
    source.written[octets.name] = value
    return content


def _repeat(repeat: Repeat, source: _Source) -> bytes:
    entries = source.values.get(repeat.name, [])
    if not isinstance(entries, list | tuple):
        source.refuse(repeat.name, f"is {_shown(entries)}. Give a JSON list, in [ ].")
    if len(entries) < repeat.minimum:
        source.refuse(repeat.name, f"has too few entries. Give at least {repeat.minimum}.")
    if repeat.maximum is not None and len(entries) > repeat.maximum:
        source.refuse(repeat.name, f"has {len(entries)} entries. Give at most {repeat.maximum}.")
    source.written[repeat.name] = ""
    return b"".join(
        _record(
            repeat.entry,
            {repeat.sole_field: entry} if repeat.sole_field else entry,
            f"{source.path}{repeat.name}[{index}].",
            source.system,
        )
        for index, entry in enumerate(entries)
    )


def _group(group: Group, source: _Source) -> bytes:
    identifier = b"" if group.identifier is None else bytes([group.identifier])
    if (group.optional or identifier) and not _given(group.layout, source):
        return b""
    content = _layout(group.layout, source)
    if not group.length_octets:
        return identifier + content
    limit = 256**group.length_octets - 1
    if len(content) > limit:
        raise InputError(f"{group.label} takes {len(content)} octets. Shorten it to {limit}.")
    return identifier + len(content).to_bytes(group.length_octets, "big") + content
