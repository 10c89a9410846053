"""The header line of a list of PDUs, where it puts the columns in another order or adds some."""

import csv
import re
from typing import NamedTuple

_NAMES = ("time.*|date.?time", "dir(ection)?", "channel|bearer", "(hex|data|pdu|payload).*")
_CHANNEL = 2


class Columns(NamedTuple):
    """Where time, direction, channel and hex stand among the cells of a line."""

    delimiter: str
    places: tuple[int, ...]
    width: int

    def in_usual_order(self, line: str) -> str:
        """A line with another number of cells stays as it is."""
        cells = _cells(line, self.delimiter)
        fits = len(cells) >= self.width and not any(cells[self.width :])
        return " ".join(cells[place] for place in self.places) if fits else line


def columns_in(header: str) -> Columns | None:
    """None unless the line names the columns, and they are not just the usual ones."""
    for delimiter in "\t;,":
        cells = [cell.strip(" #").lower() for cell in _cells(header, delimiter)]
        found = [[at for at, cell in enumerate(cells) if _is_named(cell, name)] for name in _NAMES]
        if all(len(places) == 1 or (not places and at == _CHANNEL) for at, places in enumerate(found)):
            places = tuple(place for one in found for place in one)
            usual = places == tuple(range(len(places))) and not any(cells[len(places) :])
            return None if usual else Columns(delimiter, places, len(cells))
    return None


def _is_named(cell: str, pattern: str) -> bool:
    return bool(re.fullmatch(pattern, cell)) and not re.search("len|size|type", cell)


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
