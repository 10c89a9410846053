"""A short display filter for some frames, which Wireshark 3.4 to 4.6 all take.

A set of several members will not do: 3.4 parts them only by spaces, and 4.0 only by commas.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby

_LONGEST_PLAIN = 64  # up to here, being easy to read and free of quotes counts for more than being short


def display_filter(frames: Sequence[int]) -> str:
    numbers = sorted(set(frames))
    plain = " || ".join(_terms(numbers))
    if len(plain) <= _LONGEST_PLAIN:
        return plain
    return min(plain, f'string(frame.number) ~ "^({"|".join(map(str, numbers))})$"', key=len)


def _terms(numbers: Sequence[int]) -> Iterator[str]:
    for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        first, *rest = (number for _, number in run)
        yield f"frame.number in {{{first}..{rest[-1]}}}" if rest else f"frame.number == {first}"
