"""Reads the SDAP header of a DRB's SDUs (TS 37.324 6.2), for what changes a UE's UL rules."""

from collections.abc import Callable

from tcaudit.model.events import EndMarker, ReflectiveMark, Sdu

_RDI, _RQI, _DATA, _QFI = 0x80, 0x40, 0x80, 0x3F


def sdap_event(sdu: Sdu, lacks_reflective_mapping: Callable[[], bool]) -> ReflectiveMark | EndMarker | None:
    bearer, downlink, data, frame, time = sdu[:5]
    if downlink and bearer.sdap_down and len(data) > 1 and data[0] & (_RDI | _RQI):
        rqi, rdi = bool(data[0] & _RQI), bool(data[0] & _RDI)
        optional = rdi and lacks_reflective_mapping()
        return ReflectiveMark(bearer.ue, frame, time, bearer, data[0] & _QFI, data[1:], rqi, rdi, optional)
    if not downlink and bearer.sdap_up and len(data) == 1 and not data[0] & _DATA:
        return EndMarker(bearer.ue, frame, time, bearer, data[0] & _QFI)
    return None
