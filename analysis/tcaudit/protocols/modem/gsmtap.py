"""GSMTAP versions 2 and 3, as QCSuper, SCAT and Rayhunter write it."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from tcaudit.model.events import Direction
from tcaudit.model.gaps import GapKind
from tcaudit.model.radio_positions import pack_clock
from tcaudit.model.scope import Scope
from tcaudit.protocols.cursor import Cursor
from tcaudit.protocols.modem.channels import NO_NAS
from tcaudit.protocols.nas.codec.header import read_protected
from tcaudit.protocols.sink import EventSink, MalformedError

if TYPE_CHECKING:
    from tcaudit.protocols.modem.log import Modem

PORT = 4729
_UPLINK_FLAG = 0x4000
_SFN, _SUBFRAME, _END_OF_ITEMS = 0x0008, 0x0009, 0xFFFE  # the tags of version 3
_SFNS, _SUBFRAMES = 1024, 10
_VERSION_2_OCTETS = 16
_MAX_LAPDM_OCTETS = 256

# (version, type) -> content. Type 0x0E is MAC by its number, but early producers used it for NAS.
_CONTENTS = {
    (2, 0x01): "Um",
    (2, 0x02): "layer 3",
    (2, 0x0C): "UMTS",
    (2, 0x0D): "LTE",
    (2, 0x12): "NAS",
    (2, 0x0E): "old NAS",
    (3, 0x0205): "layer 3",
    (3, 0x0303): "UMTS",
    (3, 0x0403): "LTE",
    (3, 0x0404): "NAS",
    (3, 0x0503): "NR",
    (3, 0x0504): "NAS",
}
# The card, debug text, measurements, other radio systems, and the layers below the RRC that is logged whole.
_HARMLESS = {
    2: frozenset({0x03, 0x04, 0x05, 0x06, 0x07, 0x09, 0x0A, 0x0B, 0x0E, 0x0F, 0x10, 0x13, 0x14}),
    3: frozenset(
        {0, 1, 3, 4, 5, 6, 7, 8, 0x0201, 0x0204, 0x0206}
        | {system + layer for system in (0x0300, 0x0400, 0x0500) for layer in range(3)}
    ),
}
# (version, content) -> sub-type -> channel
_CHANNELS = {
    (2, "LTE"): {
        **dict(enumerate(["dl.ccch", "dl.dcch", "ul.ccch", "ul.dcch", "bcch.bch", "bcch.dl.sch", "pcch"])),
        **dict.fromkeys([7, 8, 10, 11, 12, 13, 19, 22], NO_NAS),
        9: "bcch.dl.sch",
        **dict(enumerate(["dl.ccch.nb", "dl.dcch.nb", "ul.ccch.nb", "ul.dcch.nb", "bcch.bch.nb"], 14)),
        20: "bcch.dl.sch.nb",
        21: "pcch.nb",
    },
    (3, "LTE"): {
        1: "bcch.bch",
        3: "bcch.dl.sch",
        4: "bcch.dl.sch",
        **dict(enumerate(["pcch", "dl.ccch", "dl.dcch", "ul.ccch", "ul.dcch"], 7)),
        **dict.fromkeys([2, 5, 6, 0x0C, 0x0101, 0x0102, 0x0202, 0x0208], NO_NAS),
        **dict(enumerate(["bcch.dl.sch.nb", "pcch.nb", "dl.ccch.nb", "dl.dcch.nb", "ul.ccch.nb"], 0x0203)),
        0x0201: "bcch.bch.nb",
        0x0209: "ul.dcch.nb",
    },
    (3, "NR"): {
        **dict(enumerate(["bcch.bch", "bcch.dl.sch", "dl.ccch", "dl.dcch", NO_NAS, "pcch"], 1)),
        **dict(enumerate(["ul.ccch", "ul.ccch1", "ul.dcch"], 7)),
        **dict.fromkeys([0x0101, 0x0102, *range(0x0201, 0x0221)], NO_NAS),
    },
}
_UMTS_DCCH = {2: {0: True, 1: False}, 3: {1: True, 2: False}}  # version -> sub-type -> downlink
_UM_DEDICATED = (6, 7, 8, 9, 10)  # SDCCH, and the FACCH of a traffic channel
_UM_PACKET_DATA = 0x0D
_RADIO_RESOURCES = 6


class _GsmtapRecord(NamedTuple):
    """A GSMTAP record, split into its header fields and its payload."""

    version: int
    kind: int
    sub_type: int
    uplink: bool
    payload: bytes
    sfn: int | None
    subframe: int


class Gsmtap:
    """Passes each GSMTAP record to its modem's RRC or NAS."""

    def __init__(self, sink: EventSink, modem_at: Callable[[object], Modem]) -> None:
        self._sink = sink
        self._modem_at = modem_at
        # by modem and direction: the last frame's number, the message so far, and whether more is to come
        self._lapdm: dict[tuple[Modem, bool], tuple[int, bytes, bool]] = {}

    def receive(self, origin: object, data: bytes, *, cut: bool) -> None:
        sink, record = self._sink, _read_header(data)
        sink.protocols["GSMTAP"] = None
        content = _CONTENTS.get((record.version, record.kind))
        if content == "old NAS":
            content = "NAS" if read_protected(record.payload) or record.payload[:1] == b"\x07" else None
        if content:
            modem = self._modem_at(origin)
            modem.nas.drops_records = True
            if not modem.repeats(data):
                self._read(modem, content, record, cut)
        elif record.kind in _HARMLESS[record.version]:
            sink.harmless(f"GSMTAP type {record.kind:#x}")
        else:
            advice = f"If these records hold no NAS, filter them out with gsmtap.type != {record.kind}."
            reason = f"the log has GSMTAP records of type {record.kind}, which we do not read"
            sink.unread(f"GSMTAP type {record.kind:#x}", hides=Scope.SIGNALLING, reason=reason, advice=advice)

    def _read(self, modem: Modem, content: str, record: _GsmtapRecord, cut: bool) -> None:
        sub_type, payload = record.sub_type, record.payload
        # SCAT never sets the flag on NAS, so a clear flag does not mean downlink.
        direction: Direction | None = "ul" if record.uplink else None
        if content == "UMTS":  # its other channels and containers hold no layer 3 message
            if sub_type in (channels := _UMTS_DCCH[record.version]):
                modem.receive_umts(payload, downlink=channels[sub_type], cut=cut)
        elif content in ("LTE", "NR"):
            if channel := _CHANNELS[record.version, content].get(sub_type):
                if record.sfn is not None and record.sfn < _SFNS and record.subframe < _SUBFRAMES:
                    clock = (record.sfn << 4 | record.subframe).to_bytes(2)
                    self._sink.positions.note(
                        pack_clock(self._sink.frame, channel[:2] != "ul", -len(clock), clock)
                    )
                    self._sink.positions.keep_message()
                modem.receive_rrc(payload, channel, nr=content == "NR", cut=cut)
            else:
                what = f"{content} RRC with GSMTAP sub-type {sub_type}"
                modem.miss(what, GapKind.UNREAD, f"the log has {what}, which we do not know", None)
        elif content == "Um":
            if sub_type == _UM_PACKET_DATA:
                modem.miss("GPRS radio block", GapKind.UNREAD, "GPRS radio blocks are not read", direction)
            elif sub_type in _UM_DEDICATED and modem.is_whole(payload, direction, cut=cut):
                self._read_lapdm(modem, payload, record.uplink)
        elif modem.is_whole(payload, direction, cut=cut):
            if content == "layer 3":
                self._read_layer_3(modem, payload, direction)
            else:
                modem.nas.receive(
                    payload, direction, "protected" if sub_type or read_protected(payload) else "plain"
                )

    def _read_layer_3(self, modem: Modem, message: bytes, direction: Direction | None) -> None:
        if message[0] & 0x0F != _RADIO_RESOURCES:
            modem.nas.receive_legacy(message, direction, "plain")

    def _read_lapdm(self, modem: Modem, frame: bytes, uplink: bool) -> None:
        """TS 44.006 format B: the numbered information frames of SAPI 0."""
        if len(frame) < 4 or frame[0] & 0x1C or frame[1] & 1:
            return
        number, piece = frame[1] >> 1 & 7, frame[3 : 3 + (frame[2] >> 2)]
        previous, start, unfinished = self._lapdm.get((modem, uplink), (-1, b"", False))
        if not piece or (number == previous and start.endswith(piece)):  # sent again
            return
        message, more = (start if unfinished else b"") + piece, bool(frame[2] & 2)
        self._lapdm[modem, uplink] = number, message[-_MAX_LAPDM_OCTETS:], more
        if not more:
            self._read_layer_3(modem, message, "ul" if uplink else "dl")


def is_gsmtap(data: bytes) -> bool:
    try:
        record = _read_header(data)
    except MalformedError:
        return False
    return (record.version, record.kind) in _CONTENTS and data[1] in (0, 4, 7)


def _read_header(data: bytes) -> _GsmtapRecord:
    cursor = Cursor(data, "GSMTAP header")
    version, words = cursor.number(), cursor.number()
    # SCAT 1.0 to 1.2 calls it version 3 when it adds the time to version 2. The real one has a spare octet.
    if version == 2 or (version == 3 and words):
        if not _VERSION_2_OCTETS <= words * 4 <= len(data):
            raise MalformedError("GSMTAP header")
        uplink, sfn, subframe = (
            bool(int.from_bytes(data[4:6]) & _UPLINK_FLAG),
            int.from_bytes(data[8:12]),
            data[14],
        )
        # A producer that lacks them writes zeros.
        return _GsmtapRecord(
            2, data[2], data[12], uplink, data[words * 4 :], sfn if sfn or subframe else None, subframe
        )
    if version != 3:
        raise MalformedError("GSMTAP version")
    words, kind, sub_type = cursor.number(2), cursor.number(2), cursor.number(2)
    # The length is rounded up and no padding is written, so only the end mark tells where the payload starts.
    items = {}
    while words > 2 and (tag := cursor.number(2)) != _END_OF_ITEMS:
        items[tag] = int.from_bytes(cursor.sized(2)[:4])
    known = items.get(_SFN) if _SUBFRAME in items else None
    return _GsmtapRecord(3, kind, sub_type, False, cursor.rest(), known, items.get(_SUBFRAME, 0))
