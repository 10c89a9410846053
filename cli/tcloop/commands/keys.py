"""`tcloop keys`: prints a capture's PDCP keys for Wireshark."""

from typing import Any

import click

from tcloop.commands import _console
from tcloop.commands._job_options import CAPTURE, job_from, job_options


@click.command("keys", epilog="Status: 0 keys were found, 2 bad call or unreadable file, 3 none was found.")
@click.argument("capture", type=CAPTURE)
@job_options
def command(capture: str, **options: Any) -> None:
    """Print the PDCP keys that let Wireshark decipher a capture."""
    from tcaudit.protocols.sink import RadioKeys
    from tcaudit.run.pipeline import Listeners, audit_capture
    from tcaudit.run.wireshark_keys import render_keys
    from tcgen.text import printable

    found: list[RadioKeys] = []
    with _console.progress_bar([capture]) as progress:
        result = audit_capture([capture], job_from(options), Listeners(progress, radio_keys=found.append))
    if result.verdict == "unreadable":
        _console.complain_of_unreadable([result])
        raise SystemExit(_console.STATUSES["unreadable"])
    if not found:
        causes = (one.message for one in result.findings if one.rule in ("ciphered", "key-mismatch"))
        why = next(
            causes, "It needs an authentication that fits the key, and the connection's security set-up."
        )
        click.echo(f"tcloop: {printable(f'{capture}: no PDCP keys. {why}')}", err=True)
        raise SystemExit(_console.STATUSES["inconclusive"])
    _console.show(render_keys(found, capture))
