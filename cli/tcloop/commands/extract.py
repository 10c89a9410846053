"""`tcloop extract`: writes one test case as a small capture."""

from pathlib import Path
from typing import Any

import click

from tcloop.commands import _console
from tcloop.commands._job_options import (
    CAPTURE,
    FILE,
    captures_of,
    case_option,
    files_read,
    job_from,
    job_options,
)


@click.command("extract", epilog="Status: 0 written, 2 not written.")
@click.argument("captures", metavar="CAPTURE...", nargs=-1, required=True, type=CAPTURE)
@case_option
@click.option(
    "-o", "--output", metavar="OUT.pcapng", type=FILE, required=True, help="Write the extract here."
)
@click.option("--merge", is_flag=True, help="Take all files as one run, by time.")
@job_options
def command(captures: tuple[str, ...], case: int | None, output: Path, merge: bool, **options: Any) -> None:
    """Write one test case as a small capture to send.

    It audits to the same findings. It keeps the authentication and the system information that this needs,
    and leaves out other UEs.
    """
    from tcaudit.run.extract.extracting import extract
    from tcaudit.run.overwriting import refuse_to_replace_unless_extract, refuse_unusable_target
    from tcgen.errors import InputError
    from tcgen.text import counted, printable

    job = job_from(options, captures)
    paths = captures_of(captures, job, merge=merge)
    if len(paths) > 1 and not merge:
        raise InputError(f"extract takes one run, and got {len(paths)} captures. Name one, or add --merge.")
    if output == Path("-"):
        raise InputError("extract writes a file. Name one, as in -o case.pcapng.")
    refuse_unusable_target(output, [*map(Path, paths), *files_read(options)])
    refuse_to_replace_unless_extract(output)
    with _console.progress_bar(paths) as progress:
        original, result, same_warnings = extract(paths, job, case, output, progress)
    last = result.test_cases[-1]
    frames = f"{result.seen.frames:,} of {counted(original.seen.frames, 'frame')}"
    lines = [
        f"{output}: test case {original.narrowed_to} of {original.path}, in {frames}.",
        f"{last.verdict.upper()}: {last.summary}",
    ]
    if last.number > 1:
        lines.append(
            f"It depends on the UE's earlier test cases, which are kept. Audit it with --case {last.number}."
        )
    if not same_warnings:
        lines.append("Its verdict and errors are the same, but its warnings or SDU counts differ.")
    if any(message.deciphered for message in result.messages):
        lines.append("It is still ciphered, so its reader needs the same keys.")
    _console.show("".join(f"{printable(line)}\n" for line in lines))
