"""Reads an RRC message in ASN.1 value notation, as far as a log without user data needs it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from tcaudit.protocols import asn1
from tcaudit.protocols.asn1 import first, has, items
from tcaudit.protocols.rrc import barring
from tcaudit.protocols.rrc import lte as rrc_lte
from tcaudit.protocols.rrc import nr as rrc_nr
from tcaudit.protocols.rrc.message import DrbChange, Kind, Rrc, numbers, outline, take
from tcaudit.protocols.sink import MalformedError
from tcaudit.protocols.text.value_notation import parse_value

_WHAT = "RRC record"
_RESUME_IDS = ("resumeIdentity", "resumeID", "fullI-RNTI", "shortI-RNTI")


def read_rrc_text(text: str, *, nr: bool) -> Rrc:
    with _of_the_usual_shape():
        rrc, body = outline(parse_value(text, _WHAT), rrc_nr.KINDS if nr else rrc_lte.KINDS, exact=True)
        for later in ("conditionalReconfiguration-r16", "mrdc-SecondaryCellGroupConfig", "nr-Config-r15"):
            take(body, later)
        rrc.nas = [*asn1.find(body, "dedicatedInfoNAS", "dedicatedNAS-Message")]
        rrc.nas += items(body, "dedicatedInfoNASList", "dedicatedNAS-MessageList")
        rrc.drbs = [DrbChange(drb, nr) for drb in numbers(items(body, "drb-ToAddModList"), "drb-Identity")]
        rrc.drbs_released = [drb for drb in items(body, "drb-ToReleaseList") if isinstance(drb, int)]
        rrc.resume_ids = tuple(filter(None, map(_number, asn1.find(body, *_RESUME_IDS))))
        if move := first(body, "mobilityControlInfo", "reconfigurationWithSync"):
            rrc.new_rnti = _number(first(move, "newUE-Identity")) or 0
            rrc.pci = _number(first(move, "targetPhysCellId", "physCellId"))
        if (tmsi := _number(first(body, "m-TMSI", "ng-5G-S-TMSI-Part1", "ng-5G-S-TMSI"))) is not None:
            rrc.tmsi = tmsi & 0xFFFFFFFF
        if rrc.kind is Kind.RELEASE:
            target = first(body, "redirectedCarrierInfo")
            if target and not target[0].startswith(("nr" if nr else "eutra", "carrierFreq")):
                rrc.kind = Kind.LEAVE
            elif rrc.cause == "rrc-Suspend" or has(body, "suspendConfig"):
                rrc.kind = Kind.SUSPEND
        if not isinstance(rrc.data_wait_time, int):
            raise MalformedError(_WHAT)
        return rrc


def networks_in(text: str) -> list[str]:
    """The PLMNs that a SIB1 lists. The serving network goes into the keys."""
    with suppress(MalformedError), _of_the_usual_shape():
        if "plmn-Identity" in text:
            return [one for one in barring.networks_in(parse_value(text, _WHAT)) if one.isdecimal()]
    return []


def _number(value: Any) -> int | None:
    return asn1.number(value[1] if isinstance(value, tuple) and isinstance(value[0], str) else value)


@contextmanager
def _of_the_usual_shape() -> Iterator[None]:
    """No ASN.1 module has checked this value, so any part of it may have the wrong type."""
    try:
        yield
    except (TypeError, KeyError, IndexError, AttributeError, ValueError):
        raise MalformedError(_WHAT) from None
