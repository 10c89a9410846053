"""Decode NS over UDP (TS 48.016) and BSSGP (TS 48.018): each LLC frame's mobile, and what the BSS dropped."""

from tcaudit.model.gaps import GapKind
from tcaudit.model.scope import Scope
from tcaudit.model.timers import MILLISECOND
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.cursor import Cursor
from tcaudit.protocols.gb.mobile import Mobile
from tcaudit.protocols.inter_rat import InterRatUes
from tcaudit.protocols.nas.codec.identity import digits
from tcaudit.protocols.nas.directory import MAX_UES
from tcaudit.protocols.nas.layer import NasLayer
from tcaudit.protocols.nas.mm import gmm
from tcaudit.protocols.sink import EventSink, MalformedError

NS_UNITDATA = b"\x00"
_BSSGP_AT, _ELEMENTS_AT = 4, 12
_DL_UNITDATA, _UL_UNITDATA = b"\x00", b"\x01"
_CELL, _IMSI, _LLC_PDU, _LIFETIME, _TLLI = 0x08, 0x0D, 0x0E, 0x16, 0x1F
# Gb has no port of its own. It shows in the first element of user data, with either form of length.
_FIRST_ELEMENTS = {
    _DL_UNITDATA: (bytes([_LIFETIME, 0x82]), bytes([_LIFETIME, 0, 2])),
    _UL_UNITDATA: (bytes([_CELL, 0x88]), bytes([_CELL, 0, 8])),
}
_DELIVERY_FAILURES = {
    b"\x0a": "RADIO-STATUS",
    b"\x0b": "SUSPEND",
    b"\x2a": "FLUSH-LL",
    b"\x2c": "LLC-DISCARDED",
}
_CENTISECOND = 10 * MILLISECOND


class Gb:
    """Recognises Gb in UDP, and passes each LLC frame to the mobile that its TLLI names."""

    def __init__(self, sink: EventSink, nas: NasLayer, inter_rat: InterRatUes) -> None:
        self._sink = sink
        self._nas = nas
        self._inter_rat = inter_rat
        self._mobiles: Recent[int, Mobile] = Recent(MAX_UES)
        self._paths: Recent[frozenset[tuple[bytes, int]], None] = Recent(1024)  # both ends

    def read_udp(
        self, addresses: tuple[bytes, bytes], ports: tuple[int, int], payload: bytes, cut: bool
    ) -> bool:
        """False when it is not Gb. `payload` starts like NS-UNITDATA."""
        kind, path = payload[_BSSGP_AT : _BSSGP_AT + 1], frozenset(zip(addresses, ports, strict=True))
        if payload.startswith(_FIRST_ELEMENTS.get(kind, ()), _ELEMENTS_AT):
            self._paths.keep(path, None)
        elif path not in self._paths:
            return False
        self._sink.protocols["Gb"] = None
        hides = Scope.TRAFFIC
        try:
            if kind in _FIRST_ELEMENTS:
                downlink = kind == _DL_UNITDATA
                hides = Scope.data(downlink) | Scope.signalling(downlink)
                self._read_unitdata(payload, downlink=downlink)
            elif kind in _DELIVERY_FAILURES:
                tlli = _elements(payload, _BSSGP_AT + 1).get(_TLLI, b"")
                if mobile := self._mobiles.get(_key(int.from_bytes(tlli))):
                    mobile.undelivered(_DELIVERY_FAILURES[kind])
            else:
                self._sink.harmless("BSSGP without an LLC frame")
        except MalformedError as error:
            what = f"{error} cut by the snap length" if cut else f"damaged {error}"
            reason = f"the snap length cut one {error}" if cut else f"one {error} is damaged"
            self._sink.unread(what, GapKind.CUT if cut else GapKind.DAMAGED, hides, reason=reason, count=1)
        return True

    def expire(self, now: int | None) -> None:
        """None is the end of the capture."""
        if now is None:
            for mobile in dict.fromkeys(self._mobiles.values()):
                mobile.finish()

    def _read_unitdata(self, payload: bytes, *, downlink: bool) -> None:
        elements = _elements(payload, _ELEMENTS_AT)
        if _LLC_PDU not in elements:
            raise MalformedError("BSSGP message")
        tlli, mobiles = int.from_bytes(payload[5:9]), self._mobiles
        old = mobiles.get(_key(int.from_bytes(elements[_TLLI]))) if _TLLI in elements else None
        mobile = old or mobiles.get(_key(tlli)) or Mobile(self._sink, self._nas, self._inter_rat)
        mobiles.keep(_key(tlli), mobile)
        if (imsi := digits(elements.get(_IMSI, b""))[1:]).isdigit():
            mobile.identified(imsi)
        if downlink:
            mobile.lifetime = int.from_bytes(elements.get(_LIFETIME, b"")) * _CENTISECOND
        if elements[_LLC_PDU] and (assigned := mobile.receive(tlli, elements[_LLC_PDU], downlink=downlink)):
            mobiles.keep(assigned & gmm.SHARED_BITS, mobile)


def _key(tlli: int) -> int:
    """A local and a foreign TLLI of one P-TMSI are one mobile's."""
    return tlli & gmm.SHARED_BITS if tlli >> 31 else tlli


def _elements(payload: bytes, start: int) -> dict[int, bytes]:
    cursor, found = Cursor(payload, "BSSGP message", start), {}
    while cursor.left:
        tag, length = cursor.number(), cursor.number()
        found[tag] = cursor.take(length & 0x7F if length & 0x80 else length << 8 | cursor.number())
    return found
