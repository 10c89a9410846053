"""`tcloop decode`: shows the fields and the problems of messages given as hex."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from tcgen.errors import InputError
from tcgen.text import printable
from tcloop.commands._schema_option import SYSTEM_NAMES, schema_option, system_option

if TYPE_CHECKING:
    from tcgen.codec import Decoded
    from tcgen.model import Schema, System

HAS_PROBLEMS = 1
DIRECTIONS = {"dl": "SS to UE", "ul": "UE to SS", "both": "either direction"}

EXAMPLES = """\b
HEX may be a dump with offsets and a text column; - reads standard input.
Each line or dump may be a message of its own. JSON then has a line for each.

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
    """Decode messages from hex; status 1 if one has a problem."""
    import json
    from dataclasses import asdict

    from tcgen.codec import decode
    from tcgen.loader import load_schema
    from tcgen.pasted_messages import pasted_messages

    schema, has_problems = load_schema(schemas), False
    messages = pasted_messages(
        _standard_input() if words == ("-",) else " ".join(words), "HEX", schema, system
    )
    if not messages:
        raise InputError("HEX is empty. Write the message from its first octet on, like 0f8400.")
    for index, (data, own_system) in enumerate(messages):
        decoded = decode(schema, data, own_system, for_display=output_format == "text")
        has_problems = has_problems or bool(decoded.problems)
        if output_format == "json":
            problems = [asdict(problem) for problem in decoded.problems]
            result = {
                "name": decoded.name,
                "hex": decoded.hex,
                "fields": decoded.fields,
                "problems": problems,
            }
            click.echo(json.dumps(result))
        else:
            others = () if own_system else _other_readings(schema, data, decoded)
            click.echo("\n" * (index > 0) + "\n".join(map(printable, [*_lines(decoded), *others])))
    if has_problems:
        raise SystemExit(HAS_PROBLEMS)


def _standard_input() -> str:
    from tcgen.files import MAX_TEXT_OCTETS

    raw = sys.stdin.buffer.read(MAX_TEXT_OCTETS + 1) if sys.stdin else b""
    if len(raw) > MAX_TEXT_OCTETS:
        raise InputError("standard input: larger than the limit of 4 MiB. Give fewer messages.")
    return raw.decode("utf-8-sig", "replace")


def _other_readings(schema: Schema, data: bytes, decoded: Decoded) -> Iterator[str]:
    from tcgen.codec import decode

    for system in SYSTEM_NAMES:
        if (other := decode(schema, data, system, for_display=True)).fields != decoded.fields:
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
        mark = "" if problem.certain else " (uncertain)"
        yield f"{problem.kind} at offset {problem.offset}: {problem.text}{mark}"


def _value(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name}={_value(inner)}" for name, inner in value.items())
    if isinstance(value, list):
        return "[" + "; ".join(map(_value, value)) + "]"
    return str(value).lower() if isinstance(value, bool) else str(value)
