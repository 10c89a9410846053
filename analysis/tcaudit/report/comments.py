"""What an annotated capture says: the verdict for the file, and findings and pairings for its frames."""

import heapq
from array import array
from collections.abc import Iterator
from operator import itemgetter
from struct import Struct

import numpy as np

from tcaudit.model.result import CaptureResult, Finding, SduPair
from tcaudit.report import words
from tcgen.text import printable

PREFIX = "tcloop: "

# Kind, both frames, the three sizes (-1 for none), and the time between the frames.
_RECORD = Struct("<IIIiiid")


class Pairings:
    """Every SDU's pairing, in 48 octets each."""

    def __init__(self) -> None:
        self._records = bytearray()
        self._places = array("Q")  # frame << 32 | record << 1 | is uplink
        self._kinds: dict[tuple[str, str], int] = {}  # by outcome and bearer
        self._examples: list[SduPair] = []

    def add(self, pair: SduPair) -> None:
        kind = self._kinds.setdefault((pair.outcome, pair.bearer), len(self._kinds))
        if kind == len(self._examples):
            self._examples.append(pair)
        record = len(self._records) // _RECORD.size
        sizes = (-1 if size is None else size for size in (pair.dl_size, pair.expected_size, pair.ul_size))
        wait = (pair.ul_time or 0) - (pair.dl_time or 0)
        self._records += _RECORD.pack(kind, pair.dl_frame or 0, pair.ul_frame or 0, *sizes, wait)
        for is_uplink, frame in enumerate((pair.dl_frame, pair.ul_frame)):
            if frame:
                self._places.append(frame << 32 | record << 1 | is_uplink)

    def comments(self) -> Iterator[tuple[int, str]]:
        np.frombuffer(self._places, np.uint64).sort()  # in place; a sorted list would be five times the size
        told: dict[tuple[int, ...], str] = {}
        for place in self._places:
            offset = (place >> 1 & 0x7FFFFFFF) * _RECORD.size
            kind, dl_frame, ul_frame, down, expected, up, wait = _RECORD.unpack_from(self._records, offset)
            key = kind, down, expected, up
            fate = told.get(key) or told.setdefault(key, self._fate(*key))
            if place & 1:
                other = f", from frame {dl_frame} after {wait:.3f} s" if dl_frame else ""
                yield ul_frame, f"uplink SDU{other} {fate}"
            else:
                other = f", back in frame {ul_frame} after {wait:.3f} s" if ul_frame else ""
                yield dl_frame, f"downlink SDU{other} {fate}"

    def _fate(self, kind: int, *sizes: int) -> str:
        example = self._examples[kind]
        down, expected, up = (None if size < 0 else size for size in sizes)
        pair = SduPair(
            outcome=example.outcome, bearer=example.bearer, dl_size=down, expected_size=expected, ul_size=up
        )
        return f"({pair.bearer}): {words.pair_text(pair)}"


def file_comment(result: CaptureResult) -> str:
    lines = [f"{PREFIX}{result.verdict.upper()}. {result.summary}", *words.settings_texts(result)]
    lines += (_finding_text(finding) for finding in result.findings if not _has_frame(finding, result))
    return "\n".join(map(printable, lines))


def frame_comments(result: CaptureResult, pairings: Pairings) -> Iterator[tuple[int, str]]:
    """In the order of frames; within a frame, findings first."""
    findings = [finding for finding in result.findings if _has_frame(finding, result)]
    notes = [(finding.frame or 0, _finding_text(finding)) for finding in findings]
    notes += (
        (frame, f"see {finding.severity} {finding.rule} in frame {finding.frame}")
        for finding in findings
        for frame in finding.related_frames
        if frame != finding.frame
    )
    notes += (
        (message.frame, f"deciphered: {message.summary} ({message.hex})")
        for message in result.messages
        if message.deciphered
    )
    for frame, text in heapq.merge(sorted(notes, key=itemgetter(0)), pairings.comments(), key=itemgetter(0)):
        yield frame, PREFIX + printable(text)


def _has_frame(finding: Finding, result: CaptureResult) -> bool:
    return 0 < (finding.frame or 0) <= result.seen.frames


def _finding_text(finding: Finding) -> str:
    times = f"{finding.count:,} times" if finding.count > 1 else ""
    facts = ", ".join(filter(None, (finding.overridden, words.blame_text(finding), finding.clause, times)))
    sides = (("Expected", finding.expected), ("Seen", finding.seen))
    details = "".join(f" {label}: {text}." for label, text in sides if text)
    return f"{finding.severity} {finding.rule} ({facts}): {finding.message}{details}"
