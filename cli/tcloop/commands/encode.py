"""`tcloop encode`: builds a message from its fields."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tcgen.errors import InputError
from tcloop.commands._schema_option import schema_option, system_option

if TYPE_CHECKING:
    from tcgen.model import System

EXAMPLES = """\b
MESSAGE is a name or a type octet. A list is written in JSON, and so may be all
the fields at once, as `tcloop decode --format json` prints them:

\b
  tcloop encode "close ue test loop" mode=B ip_pdu_delay_s=5
  tcloop encode 0x80 mode=A 'lb_setup=[{"drb": 1, "ul_sdu_size_bits": 1024}]'
  tcloop encode 0x84 '{"mode": "A"}'
"""


@click.command("encode", epilog=EXAMPLES)
@click.argument("message")
@click.argument("assignments", metavar="[FIELD=VALUE]...", nargs=-1)
@system_option
@schema_option
def command(
    message: str, assignments: tuple[str, ...], system: System | None, schemas: tuple[Path, ...]
) -> None:
    """Build one message from its fields, and print it as hex."""
    from tcgen.encoder import encode
    from tcgen.loader import load_schema

    fields: dict[str, Any] = {}
    for assignment in assignments:
        for name, value in _fields_in(assignment).items():
            if name in fields:
                raise InputError(f"'{name}' is given twice. Remove one.")
            fields[name] = value
    click.echo(encode(load_schema(schemas), message, fields, system).hex())


def _fields_in(assignment: str) -> dict[str, Any]:
    if assignment.lstrip().startswith("{"):
        return dict(_json_object(assignment))
    name, equals, value = assignment.partition("=")
    if not equals:
        raise InputError(
            f"'{assignment[:40]}' is not FIELD=VALUE. Write it like mode=A, and a message's name in quotes."
        )
    return {name: value}


def _json_object(text: str) -> Any:
    import json

    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"the JSON object is not valid JSON: {error}. Put it in single quotes, with double quotes inside."
        ) from error
