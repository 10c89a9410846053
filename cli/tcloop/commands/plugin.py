"""`tcloop plugin`: installs, removes and checks the Wireshark plugin."""

from collections.abc import Iterable
from pathlib import Path

import click

from tcgen.text import printable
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
def install(folder: Path | None, schemas: tuple[Path, ...]) -> None:
    """Install the plugin, and a profile for srsRAN captures."""
    from tcloop._plugin import installer

    _print(installer.install(folder, schemas))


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


def _print(lines: Iterable[str]) -> None:
    for line in lines:
        click.echo(printable(line))
