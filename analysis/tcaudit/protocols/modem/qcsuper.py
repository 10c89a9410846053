"""Qualcomm's NR RRC record (log code 0xB821), which QCSuper writes as it is, for want of a GSMTAP type."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from tcaudit.model.gaps import GapKind
from tcaudit.protocols.modem.channels import NO_NAS
from tcaudit.protocols.sink import EventSink

if TYPE_CHECKING:
    from tcaudit.protocols.modem.log import Modem

PORT = 47928
_BEFORE_MULTICAST = (
    "bcch.bch",
    "bcch.dl.sch",
    "dl.ccch",
    "dl.dcch",
    "pcch",
    "ul.ccch",
    "ul.ccch1",
    "ul.dcch",
)
_WITH_MULTICAST = (*_BEFORE_MULTICAST[:4], NO_NAS, *_BEFORE_MULTICAST[4:])
_LENGTH_AFTER_NUMBER = 5
_SEGMENT_AT, _LAST_SEGMENT = 34, 7


class _RecordLayout(NamedTuple):
    """Where the fields lie in one version of the record."""

    number_at: int  # of the PDU number
    octets: int
    channels: tuple[str, ...]  # by PDU number, from 1. Higher numbers are parts of messages


# By the record's version, as QCSuper's dissector and SCAT read them.
_LAYOUTS = {
    **dict.fromkeys([7, 9], _RecordLayout(17, 24, _BEFORE_MULTICAST)),
    **dict.fromkeys([12, 14], _RecordLayout(16, 23, _BEFORE_MULTICAST)),
    17: _RecordLayout(24, 31, _BEFORE_MULTICAST),
    **dict.fromkeys([19, 25], _RecordLayout(24, 32, _BEFORE_MULTICAST)),
    20: _RecordLayout(24, 32, _WITH_MULTICAST),
    **dict.fromkeys([23, 24, 26], _RecordLayout(24, 35, _WITH_MULTICAST)),
    28: _RecordLayout(24, 35, (*_WITH_MULTICAST, "ul.dcch")),
}


class NrRecords:
    """Joins the segments of NR RRC records, and passes each message to its modem."""

    def __init__(self, sink: EventSink, modem_at: Callable[[object], Modem]) -> None:
        self._sink = sink
        self._modem_at = modem_at
        self._segments: dict[Modem, list[bytes]] = {}

    def receive(self, origin: object, record: bytes, *, cut: bool) -> bool:
        """False for what is no such record, but other traffic that has drawn this port."""
        if len(record) < 4 or not record[0] or any(record[1:4]):
            return False
        self._sink.protocols["QCSuper"] = None
        modem, layout = self._modem_at(origin), _LAYOUTS.get(record[0])
        modem.nas.drops_records = True
        if modem.repeats(record):
            return True
        if layout is None:
            what = f"Qualcomm NR RRC record of version {record[0]}"
            advice = "Record with SCAT, which writes NR RRC and NAS as GSMTAP."
            modem.miss(what, GapKind.UNREAD, f"we do not know the {what}", None, advice)
            return True
        message, length_at = record[layout.octets :], layout.number_at + _LENGTH_AFTER_NUMBER
        length = int.from_bytes(record[length_at : length_at + 2], "little")
        if len(record) < layout.octets or (len(message) != length and not cut):
            self._damaged(modem, "has not the length that it says", cut)
        elif whole := self._joined(
            modem, record[_SEGMENT_AT] if layout.octets > _SEGMENT_AT else 0, message, cut
        ):
            number = record[layout.number_at]
            channel = layout.channels[number - 1] if 1 <= number <= len(layout.channels) else NO_NAS
            modem.receive_rrc(whole, channel, nr=True, cut=cut)
        return True

    def _joined(self, modem: Modem, segment: int, message: bytes, cut: bool) -> bytes:
        """A long message comes in records numbered from 1, of which the last has the number 7."""
        earlier = self._segments.pop(modem, [])
        follows = (
            segment == len(earlier) + 1 or (segment == _LAST_SEGMENT and earlier) or not (segment or earlier)
        )
        if not follows or (cut and (segment or not message)):
            self._damaged(modem, "lacks a part", cut)
            return b"" if segment else message
        if 0 < segment < _LAST_SEGMENT:
            self._segments[modem] = [*earlier, message]
            return b""
        return b"".join([*earlier, message])

    def _damaged(self, modem: Modem, fault: str, cut: bool) -> None:
        if cut:
            modem.is_whole(b"", None, cut=True)
        else:
            modem.miss("damaged NR RRC record", GapKind.DAMAGED, f"an NR RRC record {fault}", None)
