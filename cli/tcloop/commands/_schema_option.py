"""The options that say how messages are laid out: the user's own schema, and the carrying system."""

from pathlib import Path
from typing import Final

import click

SYSTEM_NAMES: Final = ("eps", "5gs", "legacy")  # as in tcgen.model, which `--help` need not load

schema_option = click.option(
    "--schema",
    "schemas",
    metavar="FILE",
    multiple=True,
    type=click.Path(path_type=Path, readable=False),
    help="A YAML file with more messages. May be repeated.",
)
system_option = click.option(
    "--system",
    type=click.Choice(SYSTEM_NAMES, case_sensitive=False),
    help="The NAS that carries the message, where the layout depends on it; legacy is UMTS and GSM.",
)
