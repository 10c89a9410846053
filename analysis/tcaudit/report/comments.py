"""What an annotated capture says: the verdict for the file, and findings and pairings for its frames.

People read these lines, and so does the plugin (templates/lua/comments.lua): change both together.
"""

import heapq
import re
from array import array
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import groupby
from operator import itemgetter
from struct import Struct

from tcaudit.model.result import CaptureResult, Finding, Message, SduPair
from tcaudit.report import words
from tcgen.text import printable

PREFIX = "tcloop: "
# The first release put the prefix only before the first line of a file's comment.
UNPREFIXED_LINE = re.compile(
    rb"(?:ignored rules|lowered to warnings|judged but not listed): |(?:error|warning|info) [a-z0-9-]+ \("
)

_SYSTEMS = {"eps": "EPS", "5gs": "5GS", "legacy": "UMTS or GSM"}
_PARTIES = {"ue": "UE", "ss": "SS", "capture": "capture"}

# Kind, both frames, the reason's frame, the three sizes (-1 for none), and the time between the frames.
_RECORD = Struct("<IIIIiiid")


class Pairings:
    """Keeps the outcome of every looped SDU, in 52 octets each, and writes them in frame order."""

    def __init__(self) -> None:
        self._records = bytearray()
        self._places = array("Q")  # frame << 32 | record << 1 | is uplink
        self._kinds: dict[tuple[str, str, str], int] = {}  # by outcome, bearer and reason
        self._examples: list[SduPair] = []

    def add(self, pair: SduPair) -> None:
        kind = self._kinds.setdefault((pair.outcome, pair.bearer, pair.reason), len(self._kinds))
        if kind == len(self._examples):
            self._examples.append(pair)
        record = len(self._records) // _RECORD.size
        frames = (pair.dl_frame or 0, pair.ul_frame or 0, pair.reason_frame or 0)
        sizes = (-1 if size is None else size for size in (pair.dl_size, pair.expected_size, pair.ul_size))
        wait = (pair.ul_time or 0) - (pair.dl_time or 0)
        self._records += _RECORD.pack(kind, *frames, *sizes, wait)
        for is_uplink, frame in enumerate((pair.dl_frame, pair.ul_frame)):
            if frame:
                self._places.append(frame << 32 | record << 1 | is_uplink)

    def comments(self) -> Iterator[tuple[int, str]]:
        _sort(self._places)
        result_of = lru_cache(maxsize=4096)(self._result)
        for place in self._places:
            record = _RECORD.unpack_from(self._records, (place >> 1 & 0x7FFFFFFF) * _RECORD.size)
            kind, dl_frame, ul_frame, reason_frame, *sizes, wait = record
            result = result_of(kind, *sizes) + (f", see frame {reason_frame}" if reason_frame else "")
            if place & 1:
                other = f", from frame {dl_frame} after {wait:.6f} s" if dl_frame else ""
                yield ul_frame, f"uplink SDU{other} {result}"
            else:
                other = f", looped back in frame {ul_frame} after {wait:.6f} s" if ul_frame else ""
                yield dl_frame, f"downlink SDU{other} {result}"

    def _result(self, kind: int, *sizes: int) -> str:
        example = self._examples[kind]
        dl, expected, ul = (None if size < 0 else size for size in sizes)
        text = words.pair_text(replace(example, dl_size=dl, expected_size=expected, ul_size=ul))
        return f"({example.bearer}): {text}" + ("" if example.reason in text else f": {example.reason}")


class Repeats:
    """Keeps every further frame in which a finding occurs, in 8 octets each. A finding lists only a few."""

    def __init__(self) -> None:
        self._places = array("Q")  # frame << 32 | number of the finding
        self._numbers: dict[tuple[str, int | None], int] = {}  # by rule and first frame

    def add(self, rule: str, first_frame: int, frame: int) -> None:
        self._places.append(frame << 32 | self._numbers.setdefault((rule, first_frame), len(self._numbers)))

    def comments(self, result: CaptureResult) -> Iterator[tuple[int, str]]:
        """For the errors and warnings that the result still has."""
        texts = {
            self._numbers.get((one.rule, one.frame)): (one.frame, _repeat_text(one, result))
            for one in reversed(result.findings)
            if one.severity != "info" and _has_frame(one, result)
        }
        _sort(self._places)
        for place, _ in groupby(self._places):
            first_frame, text = texts.get(place & 0xFFFFFFFF, (0, ""))
            if text and first_frame != place >> 32:
                yield place >> 32, text


def file_comment(result: CaptureResult, remarks: list[str]) -> str:
    lines = [_verdict_text(result), *_notes(result), *remarks]
    lines += (_finding_text(one, result) for one in result.findings if not _has_frame(one, result))
    return "\n".join(PREFIX + printable(line) for line in lines)


def frame_comments(result: CaptureResult, pairings: Pairings, repeats: Repeats) -> Iterator[tuple[int, str]]:
    """Lines in the order of frames; within a frame, findings first.

    The plugin cannot read the file's comment, so the first frame repeats the verdict and what has no frame.
    """
    notes = [(1, " ".join([_verdict_text(result), *(f"({text})" for text in _notes(result))]))]
    notes += (
        (one.frame if one.frame and _has_frame(one, result) else 1, _finding_text(one, result))
        for one in result.findings
    )
    notes += (
        (frame, f"see {finding.severity} {finding.rule} in frame {finding.frame}")
        for finding in result.findings
        if _has_frame(finding, result)
        for frame in finding.related_frames
        if frame != finding.frame
    )
    notes += ((message.frame, _message_text(message)) for message in result.messages)
    streams = (sorted(notes, key=itemgetter(0)), repeats.comments(result), pairings.comments())
    for frame, text in heapq.merge(*streams, key=itemgetter(0)):
        yield frame, PREFIX + printable(text)


def _has_frame(finding: Finding, result: CaptureResult) -> bool:
    return 0 < (finding.frame or 0) <= result.seen.frames


def _verdict_text(result: CaptureResult) -> str:
    return f"{result.verdict.upper()}. {result.summary}"


def _message_text(message: Message) -> str:
    """Plain ones too: Wireshark may not reach them, and cannot follow a UE through a handover."""
    kind = "deciphered" if message.deciphered else "message"
    return f"{kind}: {message.summary}; {message.ue} over {_SYSTEMS[message.system]} ({message.hex})"


def _repeat_text(finding: Finding, result: CaptureResult) -> str:
    """The details are those of the first frame, so they stay there."""
    message = f"As in frame {finding.frame}: {finding.message}"
    return _finding_text(
        replace(finding, message=message, count=1, expected="", seen="", next_step=""), result
    )


def _finding_text(finding: Finding, result: CaptureResult) -> str:
    party = _PARTIES[finding.party]
    at_fault = finding.severity == "error" and finding.party != "capture"
    qualifiers = (
        finding.overridden,
        f"{party} at fault" if at_fault else f"about the {party}",
        finding.clause,
        f"{finding.count:,} times" if finding.count > 1 else "",
        finding.ue if result.seen.ues > 1 else "",
        "" if _has_frame(finding, result) else "whole capture",
        f"evidence {finding.evidence}",
    )
    sides = (("Expected", finding.expected), ("Seen", finding.seen), ("Next", finding.next_step))
    details = "".join(f" {label}: {text.removesuffix('.')}." for label, text in sides if text)
    head = f"{finding.severity} {finding.rule} ({', '.join(filter(None, qualifiers))})"
    return f"{head}: {finding.message}{details}"


def _sort(numbers: "array[int]") -> None:
    """Sorts in place: a sorted list would be five times the size."""
    import numpy as np  # slow to load, and only an annotation needs it

    np.frombuffer(numbers, np.uint64).sort()


def _notes(result: CaptureResult) -> list[str]:
    return words.settings_texts(result) + words.waived_texts(result.findings)
