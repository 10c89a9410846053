"""`tcloop generate`: writes the dissector or the message reference from the schema."""

from pathlib import Path

import click

from tcgen.errors import InputError
from tcgen.text import printable
from tcloop.commands._schema_option import schema_option

OUT_OF_DATE = 1


@click.command("generate")
@schema_option
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    type=click.Path(path_type=Path, readable=False),
    help="Where to write; - is standard output, and a name in .md gets the message reference. "
    "[default: nas_tc.lua; in tcloop's own source tree, the committed files]",
)
@click.option("--check", is_flag=True, help="Write nothing, and end with status 1 if a file is out of date.")
def command(schemas: tuple[Path, ...], output: Path | None, check: bool) -> None:
    """Make the Wireshark dissector from the message schema."""
    from tcgen.files import refuse_overwrite, write_text
    from tcgen.loader import load_schema, shipped_files
    from tcgen.render import render_dissector, render_reference

    schema = load_schema(schemas)
    if output == Path("-"):
        if check:
            raise InputError("--check compares with a file, not with standard output. Name one with -o.")
        click.echo(render_dissector(schema), nl=False)
        return
    stale = False
    for target in [output] if output else _default_targets(bool(schemas), check):
        text = render_reference(schema) if target.suffix.lower() == ".md" else render_dissector(schema)
        if check:
            state = _state(target, text)
            stale = stale or state != "up to date"
            click.echo(f"{printable(str(target))}: {state}")
        else:
            refuse_overwrite(target, [*shipped_files(), *schemas])
            write_text(target, text)
            click.echo(f"{printable(str(target))}: written, with {len(schema.messages)} messages")
    if stale:
        click.echo("tcloop: run the same command without --check to bring it up to date.", err=True)
        raise SystemExit(OUT_OF_DATE)


def _default_targets(has_own_schema: bool, check: bool) -> list[Path]:
    from tcgen.files import data_folder

    shipped, local = data_folder("dissectors") / "nas_tc.lua", Path("nas_tc.lua")
    if has_own_schema:
        return [local]
    if Path.cwd() == shipped.parent.parent:
        return [Path("dissectors", "nas_tc.lua"), Path("docs", "messages.md")]
    return [shipped if check and not local.exists() else local]


def _state(target: Path, text: str) -> str:
    """Lua loads UTF-8 only, with or without its mark, and with any line ends."""
    from tcgen.files import read_text

    if not target.exists():
        return "missing"
    if read_text(target) != text:
        return "out of date"
    with target.open("rb") as stream:
        is_wide = b"\0" in stream.read(4)
    return "out of date: saved as UTF-16 or UTF-32, and it must be UTF-8" if is_wide else "up to date"
