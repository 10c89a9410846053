"""A message's layout as table rows for the reference page."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from tcgen.model import (
    BySystem,
    Choice,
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
    value_range,
)
from tcgen.text import counted


@dataclass(frozen=True)
class Row:
    depth: int
    label: str
    name: str = ""
    size: str = ""
    values: str = ""


def markdown(text: str) -> str:
    """`text` with nothing left that Markdown or HTML would act on."""
    return re.sub(r"[\\`*\[\]<>|&~#$]|(?<![A-Za-z0-9])_|_(?![A-Za-z0-9])", r"\\\g<0>", text)


def layout_rows(layout: Layout, depth: int = 0) -> Iterator[Row]:
    for element in layout:
        match element:
            case Word():
                for part in element.parts:
                    yield from _part_rows(part, element.little_endian, depth)
            case Octets():
                size = counted(element.size, "octet") if element.size else "the rest"
                yield Row(depth, element.label, element.name, size, "raw octets")
            case Switch():
                for value, case in element.cases.items():
                    yield Row(depth, f"If {element.on} is {value}:")
                    yield from layout_rows(case, depth + 1)
            case BySystem():
                for system, case in element.cases.items():
                    usual = "also where the system is not known" if system == element.usual else ""
                    yield Row(depth, f"If the system is {system}:", values=usual)
                    yield from layout_rows(case, depth + 1)
            case Repeat():
                count = (
                    f"{element.minimum} to {element.maximum}"
                    if element.maximum
                    else f"{element.minimum} or more"
                )
                values = _remarks(f"{count} entries", "" if element.certain else "count unverified")
                yield Row(depth, element.label, element.name, "", values)
                yield from layout_rows(element.entry, depth + 1)
            case Group():
                tagged = element.identifier is not None
                values = _remarks(
                    f"identifier 0x{element.identifier:02x}" if tagged else "",
                    "length of what follows" if element.length_octets else "",
                    "optional" if element.optional or tagged else "",
                    "" if element.certain else "layout unverified",
                )
                octets = tagged + element.length_octets
                size = counted(8 * octets, "bit") if octets else ""
                yield Row(depth, element.label, "", size, values)
                yield from layout_rows(element.layout, depth + 1)


def _remarks(*remarks: str) -> str:
    return "; ".join(filter(None, remarks))


def _part_rows(part: Part, little_endian: bool, depth: int) -> Iterator[Row]:
    size = counted(part.bits, "bit")
    if isinstance(part, Spare):
        values = "0; anything else selects a layout that is not decoded" if part.extension else ""
        yield Row(depth, "Extension" if part.extension else "Spare", "", size, values)
        return
    yield Row(
        depth,
        part.label,
        part.name,
        size,
        _remarks(_values(part), "low octet first" if little_endian else ""),
    )
    if isinstance(part, Number) and (scaled := part.scaled):
        formula = f"{part.name} x {scaled.multiply} / {scaled.divide} {scaled.unit}".rstrip()
        yield Row(depth, scaled.label, scaled.name, "", _remarks(formula, "in Wireshark only"))


def _values(part: Number | Choice | Flag) -> str:
    if isinstance(part, Flag):
        return f"{part.true_when} = true"
    doubt = "" if part.certain else "others may be legal"
    if isinstance(part, Choice):
        codes: dict[str, list[str]] = {}
        for code, name in sorted(part.names.items()):
            codes.setdefault(name, []).append(str(code))
        return _remarks(", ".join(f"{'/'.join(same)} = {name}" for name, same in codes.items()), doubt)
    limited = (part.minimum, part.maximum) != value_range(part.bits, part.signed, part.offset)
    return _remarks(
        f"{part.minimum} to {part.maximum} {part.unit}".rstrip(),
        f"a multiple of {part.multiple_of}" if part.multiple_of > 1 else "",
        "two's complement" if part.signed else "",
        f"sent {'minus' if part.offset > 0 else 'plus'} {abs(part.offset)}" if part.offset else "",
        doubt if limited else "",
    )
