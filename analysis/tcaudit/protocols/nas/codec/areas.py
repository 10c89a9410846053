"""Lists of tracking areas: TS 24.301 9.9.3.33, TS 24.501 9.11.3.9 and 9.11.3.49."""

from typing import NamedTuple

from tcaudit.model.access_events import TrackingAreas
from tcaudit.protocols.cursor import Cursor
from tcaudit.protocols.nas.codec.identity import network_digits

_CODES, _CONSECUTIVE_CODES, _IDENTITIES, _WHOLE_PLMN = range(4)
_MOST_ELEMENTS = 16


class AreaList(NamedTuple):
    """A TAI list, or a service area list."""

    areas: TrackingAreas
    non_allowed: bool = False  # a service area list names the areas that are not allowed
    whole_plmn: bool = False  # a service area list allows all areas


def read_area_list(value: bytes, *, nr: bool) -> AreaList:
    cursor, size = Cursor(value, "list of tracking areas"), 3 if nr else 2
    areas, non_allowed, whole_plmn = set[tuple[str, int]](), False, False
    while cursor.left:
        head = cursor.number()
        form, count, non_allowed = head >> 5 & 3, min((head & 0x1F) + 1, _MOST_ELEMENTS), head >= 0x80
        plmn = "" if form == _IDENTITIES else network_digits(cursor.take(3)) or ""
        if form == _CODES:
            areas |= {(plmn, cursor.number(size)) for _ in range(count)}
        elif form == _CONSECUTIVE_CODES:
            first = cursor.number(size)
            areas |= {(plmn, first + step) for step in range(count)}
        elif form == _IDENTITIES:
            areas |= {(network_digits(cursor.take(3)) or "", cursor.number(size)) for _ in range(count)}
        whole_plmn |= form == _WHOLE_PLMN
    return AreaList(frozenset(areas), non_allowed, whole_plmn)
