"""The options that say how messages are laid out: the user's own schema, and the carrying system."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Final, TypeVar

import click

SYSTEM_NAMES: Final = ("eps", "5gs", "legacy")  # as in tcgen.model, which `--help` need not load
SETTINGS_FILE: Final = "tcloop.toml"

_FILE = click.Path(path_type=Path, readable=False)
_Command = TypeVar("_Command", bound=Callable[..., Any])


def _find_settings(context: click.Context, _parameter: click.Parameter, named: Path | None) -> Path | None:
    found = context.meta[SETTINGS_FILE] = named or (
        Path(SETTINGS_FILE) if Path(SETTINGS_FILE).exists() else None
    )
    return found


def _add_those_of_the_settings(
    context: click.Context, _parameter: click.Parameter, named: tuple[Path, ...]
) -> tuple[Path, ...]:
    settings = context.meta.get(SETTINGS_FILE)
    if settings is None or context.resilient_parsing:
        return named
    from tcgen.files import read_text

    if "schema" not in read_text(settings).lower():  # then `decode` need not load the auditor
        return named
    from tcaudit.run.settings_file import schemas_in

    return tuple(dict.fromkeys([*schemas_in(settings), *named]))


def schema_and_settings_options(command: _Command, pass_settings: bool = True) -> _Command:
    """Passes `settings`, the file in use or None, and `schemas`: those that it names, then the option's."""
    schema = click.option(
        "--schema",
        "schemas",
        metavar="FILE",
        multiple=True,
        type=_FILE,
        callback=_add_those_of_the_settings,
        help="A YAML file with more messages. May be repeated.",
    )
    settings = click.option(
        "--settings",
        metavar="FILE",
        type=_FILE,
        is_eager=True,
        expose_value=pass_settings,
        callback=_find_settings,
        help=f"A lab's settings, which may name schemas.  [default: ./{SETTINGS_FILE}]",
    )
    return settings(schema(command))


def schema_option(command: _Command) -> _Command:
    """The same options, for a command that needs only `schemas`."""
    return schema_and_settings_options(command, pass_settings=False)


system_option = click.option(
    "--system",
    type=click.Choice(SYSTEM_NAMES, case_sensitive=False),
    help="The NAS that carries the message, where the layout depends on it; legacy is UMTS and GSM.",
)
