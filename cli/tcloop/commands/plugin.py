"""`tcloop plugin`: installs, removes and checks the Wireshark plugin."""

import sys
from collections.abc import Iterable
from io import TextIOWrapper
from pathlib import Path
from typing import Any

import click

from tcgen.text import printable
from tcloop.commands._job_options import FILE, job_from, job_options
from tcloop.commands._schema_option import schema_option

NOT_WORKING = 1

_dir_option = click.option(
    "--dir",
    "folder",
    metavar="DIR",
    type=click.Path(path_type=Path, readable=False),
    help="The plugin folder. [default: Wireshark's personal one]",
)


@click.group("plugin")
def command() -> None:
    """Install, remove or check the Wireshark plugin."""


@command.command()
@_dir_option
@schema_option
@click.option("--no-schema", is_flag=True, help="Only the shipped messages, whatever the last install had.")
def install(folder: Path | None, schemas: tuple[Path, ...], no_schema: bool) -> None:
    """Install the plugin and its profile. The schemas of the last install stay, unless you name others."""
    from tcloop._plugin import installer

    _print(installer.install(folder, () if no_schema else schemas or None))


@command.command()
@_dir_option
def uninstall(folder: Path | None) -> None:
    """Remove what install put there, and nothing else."""
    from tcloop._plugin import installer

    _print(installer.uninstall(folder))


@command.command()
@_dir_option
def status(folder: Path | None) -> None:
    """Check with tshark that the plugin works; status 1 if not."""
    from tcloop._plugin.status import examine

    result = examine(folder)
    _print(result.lines)
    if not result.works:
        raise SystemExit(NOT_WORKING)


@command.command(hidden=True)
@click.argument("workplace", required=False, type=FILE)
@_dir_option
@job_options
def audit(workplace: Path | None, folder: Path | None, **options: Any) -> None:
    """For the plugin's menu: make a private folder, or audit the capture that it copied there."""
    from tcloop._plugin import menu_audit
    from tcloop._plugin.receipt import Receipt

    for stream in (sys.stdout, sys.stderr):  # Wireshark's text is UTF-8 on every system
        if isinstance(stream, TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    if workplace is None:
        lines: Iterable[str] = [menu_audit.make_folder()]
    else:
        installed = (folder and Receipt(folder).schemas) or ()
        options["schemas"] = tuple(
            dict.fromkeys(path.resolve() for path in (*installed, *options["schemas"]))
        )
        lines = menu_audit.audit(workplace, job_from(options), has_keys=bool(options["keys"]))
    sys.stdout.writelines(line + "\n" for line in lines)


def _print(lines: Iterable[str]) -> None:
    for line in lines:
        click.echo(printable(line))
