from __future__ import annotations

import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from tcgen.errors import InputError
from tcloop.commands._schema_option import SYSTEM_NAMES, schema_option, system_option

if TYPE_CHECKING:
    from tcgen.codec import Decoded
    from tcgen.model import Schema, System

HAS_PROBLEMS = 1
DIRECTIONS = {"dl": "SS to UE", "ul": "UE to SS", "both": "either direction"}

# The security header of EPS (TS 24.301 9.1) and of 5GS (TS 24.501 9.1.1), then discriminator 15.
_SECURITY_HEADERS: dict[System, bytes] = {
    "eps": rb"[\x17\x27\x37\x47].{5}(?=\x0f.)",
    "5gs": rb"\x7e[\x01-\x04].{5}(?=\x0f.)",
}

EXAMPLES = """\b
HEX may be a dump with offsets and a text column; - reads standard input.

\b
  tcloop decode 0f 80 00 03 04 00 00
  tcloop decode --system 5gs "'0F8002010080'O"
  xxd message.bin | tcloop decode -
"""


@click.command("decode", epilog=EXAMPLES)
@click.argument("words", metavar="HEX", nargs=-1, required=True)
@click.option(
    "--format", "output_format", type=click.Choice(["text", "json"]), default="text", show_default=True
)
@system_option
@schema_option
def command(
    words: tuple[str, ...], output_format: str, system: System | None, schemas: tuple[Path, ...]
) -> None:
    """Decode one message from hex; status 1 if it has a problem."""
    import json
    from dataclasses import asdict

    from tcgen.codec import decode
    from tcgen.loader import load_schema

    data, shown_system = _message(words)
    schema, system = load_schema(schemas), system or shown_system
    decoded = decode(schema, data, system)
    if output_format == "json":
        problems = [asdict(problem) for problem in decoded.problems]
        result = {"name": decoded.name, "hex": decoded.hex, "fields": decoded.fields, "problems": problems}
        click.echo(json.dumps(result))
    else:
        others = () if system else _other_readings(schema, data, decoded)
        click.echo("\n".join([*_lines(decoded), *others]))
    if decoded.problems:
        raise SystemExit(HAS_PROBLEMS)


def _message(words: tuple[str, ...]) -> tuple[bytes, System | None]:
    """The octets behind a NAS security header, if there is one, and the system that the header shows."""
    from tcgen.hextext import parse_hex

    data = parse_hex(_standard_input() if words == ("-",) else " ".join(words), "HEX")
    if not data:
        raise InputError("HEX is empty. Write the message from its first octet on, like 0f8400.")
    for system, pattern in _SECURITY_HEADERS.items():
        if header := re.match(pattern, data, re.DOTALL):
            return data[header.end() :], system
    return data, None


def _standard_input() -> str:
    from tcgen.files import MAX_TEXT_OCTETS

    raw = sys.stdin.buffer.read(MAX_TEXT_OCTETS + 1) if sys.stdin else b""
    if len(raw) > MAX_TEXT_OCTETS:
        raise InputError("standard input: larger than the limit of 4 MiB. Give the hex of one message.")
    return raw.decode("utf-8-sig", "replace")


def _other_readings(schema: Schema, data: bytes, decoded: Decoded) -> Iterator[str]:
    from tcgen.codec import decode

    for system in SYSTEM_NAMES:
        if (other := decode(schema, data, system)).fields != decoded.fields:
            yield f"With --system {system}: {other.summary}"


def _lines(decoded: Decoded) -> Iterator[str]:
    yield decoded.summary
    if message := decoded.message:
        source = f"{message.spec} {message.clause}".rstrip() + ("" if message.certain else " (unverified)")
        yield f"  type 0x{message.type:02x}, {DIRECTIONS[message.direction]}, {source}"
    for name, value in decoded.fields.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            yield from (f"  {name}[{index}]: {_value(entry)}" for index, entry in enumerate(value))
        else:
            yield f"  {name}: {_value(value)}"
    for problem in decoded.problems:
        doubt = "" if problem.certain else " (uncertain)"
        yield f"{problem.kind} at offset {problem.offset}: {problem.text}{doubt}"


def _value(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name}={_value(inner)}" for name, inner in value.items())
    if isinstance(value, list):
        return "[" + "; ".join(map(_value, value)) + "]"
    return str(value).lower() if isinstance(value, bool) else str(value)
