"""A display filter for some frames, in a form that Wireshark 3.4 to 4.6 all take.

A set of several members will not do: 3.4 separates them only by spaces, and 4.0 only by commas.
"""

from collections.abc import Iterable, Iterator
from itertools import groupby


def display_filter(frames: Iterable[int]) -> str:
    return " || ".join(_terms(sorted(set(frames))))


def _terms(numbers: Iterable[int]) -> Iterator[str]:
    for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        first, *rest = (number for _, number in run)
        yield f"frame.number in {{{first}..{rest[-1]}}}" if rest else f"frame.number == {first}"
