"""Writes the CSV report: a row for each DL SDU of a loop, and for each unmatched UL SDU."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import islice

from tcaudit.model.result import CaptureResult, Finding
from tcaudit.model.result.narrowing import test_case_finder
from tcaudit.model.result.wall_clock import utc_after
from tcgen.text import printable

COLUMNS = (
    *("capture", "test_case", "ue", "mode", "close_frame", "bearer"),
    *("dl_frame", "dl_time_s", "dl_octets", "ul_frame", "ul_time_s", "ul_octets", "expected_octets"),
    *("delay_s", "outcome", "reason", "rule", "waiver", "utc"),
)
_ROWS_AT_ONCE = 4096
# A spreadsheet runs a cell that starts so. In many countries it also starts a cell at a semicolon.
_FORMULA = re.compile(r"(^|;)(?=[ \"]*[-=+@])")
_NUMBER_OR_DATE = re.compile(r"[\d .,:/eE%-]+")


def csv_pieces(results: Sequence[CaptureResult]) -> Iterator[str]:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(COLUMNS)
    rows = (row for result in results for row in _rows(result))
    while buffer.tell():
        yield buffer.getvalue()
        buffer.seek(0)
        buffer.truncate()
        writer.writerows(islice(rows, _ROWS_AT_ONCE))


def needs_byte_order_mark(results: Sequence[CaptureResult]) -> bool:
    """Excel reads UTF-8 only after one. Other programs prefer none, so plain ASCII gets none."""
    reasons = (one.waiver.reason for result in results for one in result.findings if one.waiver)
    return not all(text.isascii() for text in (*(result.path for result in results), *reasons))


def _rows(result: CaptureResult) -> Iterator[tuple[object, ...]]:
    about = _findings_by_frame(result)
    test_case_at, name = test_case_finder(result), _text(result.relative_path or result.path)
    for loop in result.loops:
        head = name, test_case_at(loop.ue, loop.close_frame), loop.ue, loop.mode, loop.close_frame
        for row in loop.sdu_table.rows() if loop.sdu_table else ():
            is_faulty = row.outcome in ("wrong", "missing", "unexpected")
            frames = (row.ul_frame, row.dl_frame)
            finding = next(filter(None, (about.get((loop.ue, frame, is_faulty)) for frame in frames)), None)
            dl, ul = row.dl_time, row.ul_time
            yield (
                *head,
                _text(row.bearer),
                *(row.dl_frame, _seconds(dl), row.dl_size, row.ul_frame, _seconds(ul), row.ul_size),
                row.expected_size,
                _seconds(None if dl is None or ul is None else ul - dl),
                row.outcome,
                _text(row.reason),
                finding and finding.rule,
                _text(finding.waiver.reason) if finding and finding.waiver else "",
                utc_after(result.start_utc, (ul if dl is None else dl) or 0),
            )


def _findings_by_frame(result: CaptureResult) -> dict[tuple[str | None, int | None, bool], Finding]:
    """By UE, frame, and whether the SDU is faulty: a sound one is named only by a finding's own frame."""
    about: dict[tuple[str | None, int | None, bool], Finding] = {}
    findings = [
        one for one in result.findings if one.check == "loopback" and one.party != "capture" and one.frame
    ]
    for finding in findings:
        about.setdefault((finding.ue, finding.frame, True), finding)
        about.setdefault((finding.ue, finding.frame, False), finding)
    for finding in findings:
        for frame in finding.related_frames:
            about.setdefault((finding.ue, frame, True), finding)
    return about


def _seconds(time: float | None) -> str:
    return "" if time is None else f"{time:.6f}"


@lru_cache(maxsize=1024)
def _text(text: str) -> str:
    """An apostrophe keeps a spreadsheet from taking it for a formula, a number or a date."""
    text = _FORMULA.sub(r"\1'", printable(text))
    return f"'{text}" if _NUMBER_OR_DATE.fullmatch(text) else text
