"""The options that say how to audit, which `audit`, `show`, `diff` and `keys` share."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from tcloop.commands._schema_option import schema_and_settings_options

if TYPE_CHECKING:
    from tcaudit.run.pipeline import Job

Command = TypeVar("Command", bound=Callable[..., Any])

FILE = click.Path(path_type=Path, readable=False)
CAPTURE = click.Path(allow_dash=True, readable=False)


def complete_rule(_context: click.Context, _parameter: click.Parameter, start: str) -> list[str]:
    from tcaudit.rules.catalog import RULES

    return [rule for rule in RULES if rule.startswith(start)]


_OPTIONS = (
    click.option("--k", metavar="HEX", help="The USIM's key. Alone, it is for the XOR test algorithm."),
    click.option("--opc", metavar="HEX", help="Milenage's OPc."),
    click.option("--op", metavar="HEX", help="Milenage's OP, in place of OPc."),
    click.option(
        "--keys",
        metavar="FILE",
        type=FILE,
        help="Subscribers or session keys, kept out of the shell's history.",
    ),
    click.option(
        "--plmn", metavar="DIGITS", help="MCC and MNC of the serving network, where the capture hides it."
    ),
    click.option("--imsi", metavar="DIGITS", help="The subscriber, where the capture hides it."),
    click.option("--cell", metavar="PCI:ARFCN", multiple=True, help="A cell that a ciphered UE moves to."),
    click.option("--tolerance", metavar="PERCENT", type=float, help="For T_delay_modeB.  [default: 10]"),
    click.option(
        "--guard-time", metavar="SECONDS", type=float, help="The wait for a response.  [default: 5]"
    ),
    click.option("--ue-buffer", metavar="OCTETS", type=int, help="The UE's loop buffer.  [default: 60000]"),
    click.option("--bearer-map", metavar="BEARER=DRB", multiple=True, help="For S1-U and N3, as in 5=1,6=2."),
    click.option(
        "--radio-bearer",
        metavar="SPEC",
        multiple=True,
        help="A DRB set up before the capture, as in lcid=3,drb=1,rlc=am.",
    ),
    click.option(
        "--link-type", metavar="N=NAME", multiple=True, help="What a user link type holds, as in 147=nas-eps."
    ),
    click.option(
        "--access-allowed",
        is_flag=True,
        default=None,  # so that its absence leaves the settings file's value
        help="Nothing unseen barred or rejected an idle UE: its lateness is an error.",
    ),
    click.option("--free-to-ask", is_flag=True, default=None, hidden=True),  # its earlier name
    click.option(
        "--ignore",
        multiple=True,
        help="Do not count this rule. The report names it.",
        metavar="RULE",
        shell_complete=complete_rule,
    ),
    click.option(
        "--warn",
        multiple=True,
        help="Lower this rule's errors to warnings.",
        metavar="RULE",
        shell_complete=complete_rule,
    ),
    schema_and_settings_options,
    click.option(
        "--engine",
        type=click.Choice(["native", "wireshark"]),
        default="native",
        show_default=True,
        help="wireshark reads whatever Wireshark opens, slowly.",
    ),
)


def job_options(command: Command) -> Command:
    """The command gets them as keyword arguments, and hands those to `job_from`."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


jobs_option = click.option(
    "--jobs",
    metavar="N",
    type=click.IntRange(min=0),
    default=0,
    help="Processes for many captures.  [default: one a core]",
)
case_option = click.option(
    "--case", metavar="N", type=click.IntRange(min=1), help="Only this test case of the capture."
)


def job_from(options: Mapping[str, Any], given: Sequence[str] = ()) -> Job:
    """`given` are the captures and folders of the command line."""
    from tcaudit.crypto.keyfile import build_keyring
    from tcaudit.protocols import pycrate_copy
    from tcaudit.run import settings_file
    from tcaudit.run.pipeline import Job
    from tcaudit.run.provenance import folders_among
    from tcgen.loader import load_schema

    pycrate_copy.spare_the_collector()
    keys = {name: options[name] for name in ("k", "opc", "op", "plmn", "imsi")}
    settings = settings_file.load_settings(
        options["settings"], {name: options[name] for name in settings_file.NAMES}
    )
    return Job(
        load_schema(options["schemas"]),
        settings_file.with_other_choices(settings, options["schemas"], options["engine"]),
        build_keyring(key_file=options["keys"], **keys),
        options["engine"],
        folders_among(given),
    )


def captures_of(given: Sequence[str], job: Job, *, merge: bool = False) -> list[str]:
    """Of the text logs in a folder, only those with test control are captures of their own."""
    from tcaudit.capture.discover import find_captures
    from tcaudit.run.text_logs import holds_test_control

    takes_log = None if merge else partial(holds_test_control, job=job)
    return find_captures(given, any_format=job.engine == "wireshark", takes_log=takes_log)


def files_read(options: Mapping[str, Any]) -> list[Path]:
    """Those beside the captures, which no output may overwrite either."""
    return [path for path in (options["keys"], options["settings"], *options["schemas"]) if path]
