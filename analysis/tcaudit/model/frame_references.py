"""The one notation for frame numbers in text: `frame 7`, `frames 7 to 9`, `frames 3, 5 and 8`."""

import re
from collections.abc import Iterator, Sequence

PDU_LIST, AMARISOFT = TEXT_LOGS = "PDU list", "Amarisoft log"  # in these, frame N is line N
_REFERENCE = re.compile(r"\b(?:[Ff]rames \d+(?:(?:, |,? and |,? or | to |-)\d+\b)*|(?:[Ff]rame|^line) \d+\b)")
_NUMBER = re.compile(r"\d+")


def frame_text(frame: int) -> str:
    return f"frame {frame}"


def line_text(frame: int) -> str:
    return f"line {frame}"


def frame_range_text(first: int, last: int | None) -> str:
    """None is the end of the capture."""
    return frame_text(first) if last == first else f"frames {first} to {last or 'the end'}"


def frame_list_text(frames: Sequence[int]) -> str:
    return f"frames {', '.join(map(str, frames))}" if frames[1:] else frame_text(frames[0])


def frame_numbers_in(text: str) -> Iterator[re.Match[str]]:
    """Each frame number that the text cites, with its place there."""
    for reference in _REFERENCE.finditer(text):
        yield from _NUMBER.finditer(text, *reference.span())
