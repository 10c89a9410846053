"""Audits a capture, cuts one test case out of it, and checks that the extract gives the same findings."""

import shutil
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from tcaudit.capture.octets import Progress
from tcaudit.capture.order.time_order import TimeOrder
from tcaudit.capture.reader import readable_twice
from tcaudit.model.result import CaptureResult
from tcaudit.model.result.narrowing import only_test_case
from tcaudit.rules.capture import CIPHERED
from tcaudit.run.extract.owners import Owners
from tcaudit.run.extract.selection import Selection, Selector, last_frame_needed
from tcaudit.run.extract.writing import Writer
from tcaudit.run.pipeline import Job, Listeners, audit_capture, new_sink, open_run
from tcgen.errors import InputError
from tcgen.files import atomic_output
from tcgen.text import counted
from tcgen.version import VERSION


class Extract(NamedTuple):
    """What was written."""

    original: CaptureResult  # narrowed to the test case
    result: CaptureResult  # of the extract, whose last test case it is
    same_warnings: bool


def extract(
    paths: Sequence[str], job: Job, number: int | None, target: Path, progress: Progress | None
) -> Extract:
    """Several paths are merged. `number` may be None if the capture has one test case."""
    job = replace(job, settings=replace(job.settings, waivers=()))  # they go by a file's path
    half = (lambda octets: progress(octets // 2)) if progress else None  # each octet is decoded twice
    name = " + ".join(paths)
    with ExitStack() as stack:
        files = [readable_twice(path, stack) for path in paths]
        whole = replace(audit_capture(files, job, Listeners(half)), path=name)
        original = only_test_case(whole, _case_number(whole, number))
        [case] = original.test_cases
        owners = Owners(new_sink(job, job.settings))
        owners.read(TimeOrder().frames(open_run(files, job, half)[0]), last_frame_needed(whole, case))
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="tcloop-")))
        best = _best_of(Selector(owners, whole, case).choices(), files, job, original, folder)
        if best is None:
            raise InputError(
                f"{name}: no extract of test case {case.number} has the same findings, so none was written. "
                f"{original.summary} Send the whole capture, with --case {case.number}."
            )
        with atomic_output(target) as stream, Path(best.result.path).open("rb") as source:
            shutil.copyfileobj(source, stream)
    return best._replace(result=replace(best.result, path=str(target)))


def _best_of(
    choices: Iterable[Iterable[Selection]],
    files: Sequence[str],
    job: Job,
    original: CaptureResult,
    folder: Path,
) -> Extract | None:
    """Writes and audits each, until one has the same findings. Else it is the first with the same errors."""
    best = None
    for ends in choices:
        for selection in ends:
            path = folder / ("second.pcapng" if best else "first.pcapng")
            positions = _write(files, job, original, selection, path)
            result = audit_capture([str(path)], replace(job, engine="native"))
            same_errors, same_warnings = _compare(original, result, positions)
            if same_errors and same_warnings:
                return Extract(original, result, same_warnings)
            best = best or (Extract(original, result, same_warnings) if same_errors else None)
            if _is_ciphered(result) and not _is_ciphered(original):  # another end brings no keys
                break
    return best


def _is_ciphered(result: CaptureResult) -> bool:
    return any(finding.rule == CIPHERED.id for finding in result.findings)


def _case_number(result: CaptureResult, number: int | None) -> int:
    if result.verdict == "unreadable":
        raise InputError(result.summary)
    if number is None and len(result.test_cases) > 1:
        has = counted(len(result.test_cases), "test case")
        raise InputError(
            f"{result.path}: the capture has {has}. Choose one with --case; `tcloop audit` lists them."
        )
    return number or 1


def _write(
    files: Sequence[str], job: Job, original: CaptureResult, selection: Selection, path: Path
) -> list[int]:
    """Returns the position in the original of each frame that it wrote."""
    order, (reading, merge) = TimeOrder(), open_run(files, job, None)

    def origin(position: int) -> str:
        number = order.numbers.number_at(position)
        file, number = merge.origin(number) if merge else (files[0], number)
        return f"frame {number} of {Path(file).name}"

    sources = ", ".join(f"{Path(one.path).name} (SHA-256 {one.sha256})" for one in original.files)
    heading = (
        f"test case {original.narrowed_to} of {sources}, cut by tcloop {VERSION}. Other UEs are left out."
    )
    writer = Writer(selection, origin)
    try:
        with path.open("wb") as stream:
            stream.writelines(writer.blocks(order.frames(reading), heading))
    except OSError as error:
        raise InputError(
            f"{path.parent}: cannot write there: {error.strerror}. Set TMPDIR to a folder with room."
        ) from error
    return writer.positions


def _compare(original: CaptureResult, result: CaptureResult, positions: Sequence[int]) -> tuple[bool, bool]:
    """Whether the verdict and the errors are the same, and whether the warnings and counts are too."""
    if not result.test_cases:
        return False, False
    if len(result.test_cases) > 1:
        result = only_test_case(result, len(result.test_cases))
    ours = _essence(result, lambda frame: positions[frame - 1])
    theirs = _essence(original, original.position)
    return ours[0] == theirs[0], ours[1] == theirs[1]


def _essence(result: CaptureResult, position: Callable[[int], int]) -> tuple[object, object]:
    """A capture gap is shown by whichever frame comes next, so only an error's frame is compared."""
    errors = sorted((one.rule, one.party, position(one.frame) if one.frame else 0) for one in result.errors)
    messages = [(position(one.frame), one.hex) for one in result.messages]
    loops = [(one.mode, one.outcome, one.dl_sdus, one.ul_sdus) for one in result.loops]
    warnings = {one.rule for one in result.findings if one.severity == "warning"}
    return (result.verdict, errors, messages), (warnings, loops, sorted(one.count for one in result.errors))
