"""Remembers the SFN and the sequence numbers of recent radio frames, for the findings that cite them."""

from collections import OrderedDict
from dataclasses import dataclass
from struct import Struct
from typing import Literal, NamedTuple

NO_SN = -1
SRB = 0  # in the place of a DRB's identity

# Each frame of a log makes a note or two. They are packed, since that many live objects slow an audit down.
# Frame, is DL, DRB identity, RLC SN, PDCP SN, and `id` of the SDU's octets.
pack_pdu = (_NOTE := Struct("<q?biiQ")).pack
# Frame, is DL, and the octets of a MAC context header with their negated number. Two octets hold SFN and
# subframe, and four hold SFN and slot.
pack_clock = Struct("<q?b4s12x").pack

_MAX_NOTES = 32_768
_MAX_FRAMES = 16_384  # more than the violations that wait in the evaluator can cite
_NOTES_OF_A_MESSAGE = 4  # the latest ones: its frame's clock, and the PDUs before it in that frame
_MAX_PDUS_OF_A_FRAME = 4


class _Note(NamedTuple):
    """An unpacked note. That of a clock has a negative `drb`, and its octets in `rlc_sn`."""

    frame: int
    downlink: bool
    drb: int
    rlc_sn: int
    pdcp_sn: int
    sdu_id: int


_NotesByFrame = OrderedDict[int, list[_Note]]


@dataclass(frozen=True, slots=True)
class RadioPosition:
    """Where a modem's log has the PDU of a frame. What the capture does not show is None."""

    frame: int
    direction: Literal["dl", "ul"]
    sfn: int | None = None
    subframe: int | None = None
    slot: int | None = None
    rlc_sn: int | None = None
    pdcp_sn: int | None = None


class RadioPositions:
    """Decoders only append packed notes. They are indexed by frame when a violation asks."""

    def __init__(self) -> None:
        self._notes, self._message_notes = bytearray(), bytearray()
        self.note = self._notes.extend
        self._recent: _NotesByFrame = OrderedDict()
        self._cited: _NotesByFrame = OrderedDict()
        self._messages: _NotesByFrame = OrderedDict()

    def __bool__(self) -> bool:
        return bool(self._notes or self._recent)

    def forget_old(self) -> None:
        del self._notes[: -_MAX_NOTES * _NOTE.size]
        del self._message_notes[: -_MAX_FRAMES * _NOTE.size]

    def keep_message(self) -> None:
        """The current frame has a NAS message, which a finding may cite after any amount of data."""
        self._message_notes += self._notes[-_NOTES_OF_A_MESSAGE * _NOTE.size :]

    def keep(self, frame: int) -> None:
        """A violation cites the frame, and may become a finding only much later."""
        if notes := self._notes_of(frame):
            _put(self._cited, frame, notes)

    def of(self, frame: int, drb: int = SRB, sdu: bytes | None = None) -> list[RadioPosition]:
        """The position of this SDU, or else of the frame's PDUs on this bearer, or else on any."""
        notes = self._notes_of(frame)
        pdus = [note for note in notes if note.drb >= SRB]
        pdus = (
            [one for one in pdus if one.sdu_id == id(sdu)] or [one for one in pdus if one.drb == drb] or pdus
        )
        sfn, subframe, slot = next((_read_clock(one) for one in notes if one.drb < SRB), (None, None, None))
        numbers = [(_known(one.rlc_sn), _known(one.pdcp_sn)) for one in pdus[:_MAX_PDUS_OF_A_FRAME]]
        return [
            RadioPosition(frame, "dl" if notes[0].downlink else "ul", sfn, subframe, slot, *pair)
            for pair in (numbers or [(None, None)] if notes else [])
        ]

    def _notes_of(self, frame: int) -> list[_Note]:
        for packed, index in ((self._notes, self._recent), (self._message_notes, self._messages)):
            for note in map(_Note._make, _NOTE.iter_unpack(bytes(packed))) if packed else ():
                if note.frame not in index:
                    _put(index, note.frame, [note])
                elif index is self._recent or note not in index[note.frame]:
                    index[note.frame].append(note)
            packed.clear()
        return self._cited.get(frame) or self._recent.get(frame) or self._messages.get(frame) or []


def _put(kept: _NotesByFrame, frame: int, notes: list[_Note]) -> None:
    kept[frame] = notes
    if len(kept) > _MAX_FRAMES:
        kept.popitem(last=False)


def _known(number: int) -> int | None:
    return None if number == NO_SN else number


def _read_clock(note: _Note) -> tuple[int, int | None, int | None]:
    """SFN, subframe and slot."""
    octets = note.rlc_sn.to_bytes(4, "little", signed=True)
    first, second = int.from_bytes(octets[:2]), int.from_bytes(octets[2:])
    return (first >> 4, first & 0xF, None) if note.drb == -2 else (first, None, second)
