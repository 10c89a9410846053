"""A message's layout as table rows for the reference page."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction

from tcgen.checking import plain_number
from tcgen.model import (
    SKIPPED_IES,
    ByEntrySize,
    BySystem,
    Choice,
    FieldGroup,
    Flag,
    Layout,
    Number,
    OctetString,
    OptionalIes,
    Part,
    Repeat,
    Scaled,
    Spare,
    Switch,
    Word,
    value_range,
)
from tcgen.octet_formats import CODINGS
from tcgen.text import counted

_ABOUT_IES = "in any order; unknown and repeated ones are skipped, and listed under this name"


@dataclass(frozen=True)
class LayoutRow:
    """One row of a message's table. `depth` is its indentation."""

    depth: int
    label: str
    name: str = ""
    size: str = ""
    values: str = ""


def markdown(text: str) -> str:
    """`text` with nothing left that Markdown or HTML would act on."""
    return re.sub(r"[\\`*\[\]<>|&~#$]|(?<![A-Za-z0-9])_|_(?![A-Za-z0-9])", r"\\\g<0>", text)


def layout_rows(layout: Layout, depth: int = 0) -> Iterator[LayoutRow]:
    for element in layout:
        match element:
            case Word():
                for part in element.parts:
                    yield from _part_rows(part, element.little_endian, depth)
            case OctetString():
                yield _octets_row(element, depth)
            case Repeat():
                yield LayoutRow(depth, element.label, element.name, "", _entry_count(element))
                yield from layout_rows(element.entry, depth + 1)
            case FieldGroup():
                yield _group_row(element, depth)
                yield from layout_rows(element.layout, depth + 1)
            case OptionalIes():
                yield LayoutRow(depth, "Optional IEs", SKIPPED_IES, "the rest", _ABOUT_IES)
                for ie in element.ies:
                    iei = f"0x{ie.iei:x}-" if ie.format == "TV-half" else f"0x{ie.iei:02x}"
                    name = ie.presence.name if ie.presence else ""
                    yield LayoutRow(depth + 1, ie.label, name, "", f"IEI {iei}; format {ie.format}")
                    yield from layout_rows(ie.layout, depth + 2)
            case _:
                for heading, remark, case in _cases(element):
                    yield LayoutRow(depth, heading, values=remark)
                    yield from layout_rows(case, depth + 1)


def _cases(element: Switch | BySystem | ByEntrySize) -> Iterator[tuple[str, str, Layout]]:
    for key, case in element.cases.items():
        if isinstance(element, Switch):
            yield f"If {element.on} is {key}:", "", case
        elif isinstance(element, BySystem):
            usual = "also where the system is not known" if key == element.usual else ""
            yield f"If the system is {key}:", usual, case
        else:
            yield f"With entries of {counted(int(key), 'octet')}:", "the first size that fits is read", case
    if isinstance(element, Switch) and element.default is not None:
        yield f"If {element.on} is anything else:", "", element.default


def _remarks(*remarks: str) -> str:
    return "; ".join(filter(None, remarks))


def _octets_row(octets: OctetString, depth: int) -> LayoutRow:
    unfixed = f"{octets.count} octets" if octets.count else "the rest"
    values = _remarks(
        CODINGS[octets.format].noun if octets.format else "raw octets",
        f"also shown as {CODINGS[octets.show_as].noun}" if octets.show_as else "",
        f"Wireshark decodes them as {octets.dissector}" if octets.dissector else "",
    )
    size = counted(octets.size, "octet") if octets.size else unfixed
    return LayoutRow(depth, octets.label, octets.name, size, values)


def _entry_count(repeat: Repeat) -> str:
    limits = f"{repeat.minimum} to {repeat.maximum}" if repeat.maximum else f"{repeat.minimum} or more"
    return _remarks(
        f"{repeat.count} entries" if repeat.count else "",
        f"{limits} entries" if repeat.minimum or repeat.maximum or not repeat.count else "",
        "" if repeat.certain else "count unverified",
    )


def _group_row(group: FieldGroup, depth: int) -> LayoutRow:
    values = _remarks(
        "" if group.identifier is None else f"identifier 0x{group.identifier:02x}",
        "length of what follows" if group.length_octets else "",
        "optional" if group.optional else "",
        "" if group.certain else "layout unverified",
    )
    octets = (group.identifier is not None) + group.length_octets
    return LayoutRow(depth, group.label, "", counted(8 * octets, "bit") if octets else "", values)


def _part_rows(part: Part, little_endian: bool, depth: int) -> Iterator[LayoutRow]:
    size = counted(part.bits, "bit")
    if isinstance(part, Spare):
        values = "0; anything else selects a layout that is not decoded" if part.extension else ""
        yield LayoutRow(depth, "Extension" if part.extension else "Spare", "", size, values)
        return
    values = _remarks(_values(part), "low octet first" if little_endian else "")
    yield LayoutRow(depth, part.label, part.name, size, values)
    if isinstance(part, Number) and (scaled := part.scaled):
        yield LayoutRow(depth, scaled.label, scaled.name, "", _formula(part.name, scaled))
    if isinstance(part, Number | Choice) and part.coded:
        yield LayoutRow(depth, f"{part.label}, coded", part.coded, "", "the code as sent")


def _formula(name: str, scaled: Scaled) -> str:
    step, add = Fraction(scaled.multiply, scaled.divide), Fraction(scaled.add, scaled.divide)
    terms = [
        name,
        f"x {step.numerator}" if step.numerator != 1 else "",
        f"/ {step.denominator}" if step.denominator != 1 else "",
        f"{'-' if add < 0 else '+'} {plain_number(abs(add))}" if add else "",
    ]
    return _remarks(" ".join(filter(None, terms)), f"in {scaled.unit}" if scaled.unit else "")


def _values(part: Number | Choice | Flag) -> str:
    if isinstance(part, Flag):
        return f"{part.true_when} = true"
    uncertain = "" if part.certain else "others may be legal"
    if isinstance(part, Choice):
        return _remarks(_code_list(part.names), uncertain)
    special = ", ".join(f"{part.text(value)} means {name}" for value, name in part.special.items())
    if part.table:
        codes = _code_list({code: part.text(value) for code, value in part.table.items()})
        return _remarks(codes, f"in {part.unit}" if part.unit else "", special, uncertain)
    limited = (part.minimum, part.maximum) != value_range(part.bits, part.signed, part.offset)
    return _remarks(
        f"{part.text(part.minimum)} to {part.text(part.maximum)} {part.unit}".rstrip(),
        f"a multiple of {part.multiple_of}" if part.multiple_of > 1 else "",
        special,
        "two's complement" if part.signed else "",
        f"sent {'minus' if part.offset > 0 else 'plus'} {abs(part.offset)}" if part.offset else "",
        uncertain if limited else "",
    )


def _code_list(meanings: Mapping[int, str]) -> str:
    codes: dict[str, list[str]] = {}
    for code, meaning in sorted(meanings.items()):
        codes.setdefault(meaning, []).append(str(code))
    return ", ".join(f"{'/'.join(same)} = {meaning}" for meaning, same in codes.items())
