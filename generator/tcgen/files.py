"""Finding the shipped data, reading text as people save it, and writing without half results."""

import codecs
import errno
import os
import stat
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO, Literal

from tcgen.code_pages import decode_mixed
from tcgen.errors import InputError

MAX_TEXT_OCTETS = 4 * 1024 * 1024
_PAUSES_S = (0.02, 0.1, 0.4)  # a virus scanner holds a file for a moment

# UTF-32 first: its little-endian mark starts like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def data_folder(name: Literal["schema", "templates", "dissectors", "samples"]) -> Path:
    """A shipped folder: inside the package in a wheel, at the top of a checkout."""
    package = Path(__file__).resolve().parent
    shipped = package / "data" / name
    return shipped if shipped.is_dir() else package.parent.parent / name


def read_text(path: Path) -> str:
    """Text in UTF-8, UTF-16, UTF-32 or a Windows code page, with any line ends, which come back as LF."""
    try:
        with path.open("rb") as stream:
            raw = stream.read(MAX_TEXT_OCTETS + 1)
    except OSError as error:
        cause = "it is a folder" if os.path.isdir(path) else error.strerror  # noqa: PTH112 - it never raises
        raise InputError(f"{path}: cannot read it: {cause}. Check the path.") from error
    if len(raw) > MAX_TEXT_OCTETS:
        raise InputError(f"{path}: larger than the limit of 4 MiB. Check that it is the right file.")
    encoding = encoding_of(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8" or 0 in raw:
            line = raw[: error.start].count(b"\n") + 1
            raise InputError(f"{path}:{line}: not {encoding.upper()} text. Save it as UTF-8.") from None
        text = decode_mixed(raw.removeprefix(codecs.BOM_UTF8))
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def encoding_of(raw: bytes) -> str:
    """The Unicode encoding that the start of a file shows."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    if len(raw) >= 2 and (raw[0] == 0) != (raw[1] == 0):
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return "utf-8"


def refuse_overwrite(target: Path, inputs: Iterable[Path]) -> None:
    """Stop before an output takes the place of an input, under any name or link."""
    for source in inputs:
        with suppress(OSError):
            if target.samefile(source):
                raise InputError(f"{target}: this is an input, and is never overwritten. Name another file.")


@contextmanager
def atomic_output(path: Path) -> Iterator[BinaryIO]:
    """A stream whose content takes the place of `path` only once all of it is written."""
    try:
        if path.exists() and not path.is_file():  # a device or a pipe cannot be replaced
            with path.open("wb") as stream:
                yield stream
            return
        with _replacing(Path(os.path.realpath(path))) as stream:
            yield stream
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(
            f"{path}: cannot write it: {error.strerror}. Nothing was changed; name another place."
        ) from error


@contextmanager
def _replacing(target: Path) -> Iterator[BinaryIO]:
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(13, "the file is read-only")
    scratch = target.with_name(f".tcloop-{os.urandom(6).hex()}.tmp")
    try:
        with scratch.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            scratch.chmod(stat.S_IMODE(target.stat().st_mode))
        if not _replace_once_free(scratch, target):
            raise InputError(
                f"{target}: cannot replace it: another program has it open, or it is protected. "
                f"It is unchanged, and the new content is beside it in {_set_aside(scratch, target).name}. "
                "Close that program and rename the file, or run the command again."
            )
    finally:
        with suppress(OSError):
            scratch.unlink()


def _replace_once_free(scratch: Path, target: Path) -> bool:
    """Windows denies access to a file that another program has open; a mounted share calls it busy."""
    for pause in (0, *_PAUSES_S):
        time.sleep(pause)
        try:
            scratch.replace(target)
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EBUSY) or not target.exists():
                raise
        else:
            return True
    return False


def _set_aside(scratch: Path, target: Path) -> Path:
    """The suffix changes, or Wireshark would load a plugin twice."""
    names = (target.with_name(f"{target.name}.new{number if number > 1 else ''}") for number in count(1))
    return scratch.rename(next(name for name in names if not os.path.lexists(name)))


def write_text(path: Path, text: str) -> None:
    with atomic_output(path) as stream:
        stream.write(text.encode("utf-8", "backslashreplace"))
