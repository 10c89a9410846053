"""The `tcloop` command: finds the subcommand, and turns every way of ending into a status."""

import atexit
import errno
import gc
import io
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

import click

from tcaudit.run.crash import describe_crash
from tcgen.errors import InputError
from tcgen.text import printable
from tcgen.version import VERSION
from tcloop import _signals, _windows

COMMANDS = (
    "audit",
    "show",
    "diff",
    "extract",
    "explain",
    "keys",
    "decode",
    "encode",
    "generate",
    "plugin",
    "samples",
)
BAD_CALL = 2
INTERRUPTED = 130
PIPE_CLOSED = 141


class _Commands(click.Group):
    """Imports a subcommand only when it is called, so that `--help` is quick."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"tcloop.commands.{cmd_name}").command
        return command

    def main(self, args: Sequence[str] | None = None, *rest: Any, **options: Any) -> Any:
        if args is None and _windows.is_windows():  # given its arguments, click expands none
            args = _windows.expanded(sys.argv[1:])
        _buffer_stdout()
        return super().main(args, *rest, **options)

    def make_context(self, *arguments: Any, **options: Any) -> click.Context:
        with _true_status():
            return super().make_context(*arguments, **options)

    def invoke(self, ctx: click.Context) -> None:
        with _true_status(), _signals.raising_terminated():
            super().invoke(ctx)


@contextmanager
def _true_status() -> Iterator[None]:
    """Python ends a crash with status 1, and click a closed pipe and Ctrl-C. Here it means "fail"."""
    try:
        try:
            yield
        finally:
            sys.stdout.flush()
    except click.exceptions.Exit:
        raise
    except click.ClickException as error:
        with suppress(OSError):
            error.show()
        status = BAD_CALL
    except InputError as error:
        status = _complain(*str(error).split("\n"))
    except (KeyboardInterrupt, click.Abort):
        with suppress(OSError):
            click.echo(err=True)
        _complain("interrupted")
        status = INTERRUPTED
    except _signals.Terminated as signal:
        _complain("terminated")
        status = signal.status
    except OSError as error:
        _signals.abandon_stdout()
        place = error.filename or "standard output"
        status = PIPE_CLOSED if _is_closed_pipe(error) else _complain(f"{place}: {error.strerror or error}")
    except Exception as error:  # noqa: BLE001
        status = _complain(describe_crash(error))
    else:
        return
    raise click.exceptions.Exit(status)


def _complain(*lines: str) -> int:
    with suppress(OSError):
        for line in lines:
            click.echo(f"tcloop: {printable(line)}", err=True)
    return BAD_CALL


def _is_closed_pipe(error: OSError) -> bool:
    on_windows = _windows.is_windows() and error.errno == errno.EINVAL and error.filename is None
    return on_windows or isinstance(error, BrokenPipeError)


def _buffer_stdout() -> None:
    """With PYTHONUNBUFFERED, Python does not notice that a full disk took only a part of a write."""
    if isinstance(getattr(sys.stdout, "buffer", None), io.FileIO):
        stream = io.BufferedWriter(io.FileIO(sys.stdout.fileno(), "w", closefd=False))
        sys.stdout = io.TextIOWrapper(stream, sys.stdout.encoding, sys.stdout.errors, line_buffering=True)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION, prog_name="tcloop")
def main() -> None:
    """Audit 3GPP test-control loops (TS 36.509, 38.509, 34.109) in packet captures."""
    gc.set_threshold(100_000)  # a batch of frames then comes and goes without a collection
    atexit.register(gc.freeze)  # spares the last collections pycrate's 200,000 objects
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
