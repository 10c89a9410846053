"""Remembers the SFN and the sequence numbers of recent radio frames, for the findings that cite them."""

from collections import OrderedDict, deque
from dataclasses import dataclass
from itertools import islice
from typing import Literal

_MAX_NOTES = 32_768
_MAX_FRAMES = 16_384  # more than the violations that wait in the evaluator can cite
_NOTES_OF_A_MESSAGE = 4  # the latest ones: its frame's clock, and the PDUs before it in that frame
_MAX_PDUS_OF_A_FRAME = 4

# Plain tuples, since each frame of a log makes one or two.
# Frame, is DL, and the octets of a MAC context header: SFN and subframe in two, or SFN and slot in four.
ClockNote = tuple[int, bool, bytes]
# Frame, is DL, the DRB's name or None for an SRB, RLC SN, PDCP SN, and `id` of the SDU's octets.
PduNote = tuple[int, bool, str | None, int | None, int | None, int]
_NotesByFrame = OrderedDict[int, list[ClockNote | PduNote]]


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
    """Decoders only append to a ring. It is indexed by frame when a violation asks."""

    def __init__(self) -> None:
        self._notes: deque[ClockNote | PduNote] = deque(maxlen=_MAX_NOTES)
        self.note = self._notes.append
        self._message_notes: deque[ClockNote | PduNote] = deque(maxlen=_MAX_NOTES // 4)
        self._recent: _NotesByFrame = OrderedDict()
        self._cited: _NotesByFrame = OrderedDict()
        self._messages: _NotesByFrame = OrderedDict()

    def __bool__(self) -> bool:
        return bool(self._notes or self._recent)

    def keep_message(self) -> None:
        """The current frame has a NAS message, which a finding may cite after any amount of data."""
        self._message_notes += islice(reversed(self._notes), _NOTES_OF_A_MESSAGE)

    def keep(self, frame: int) -> None:
        """A violation cites the frame, and may become a finding only much later."""
        if notes := self._notes_of(frame):
            _put(self._cited, frame, notes)

    def of(self, frame: int, bearer: str | None = None, sdu: bytes | None = None) -> list[RadioPosition]:
        """The position of this SDU, or else of the frame's PDUs on this DRB, on SRBs, or on any bearer."""
        notes = self._notes_of(frame)
        pdus = [note for note in notes if len(note) == 6]
        pdus = (
            [pdu for pdu in pdus if pdu[5] == id(sdu)] or [pdu for pdu in pdus if pdu[2] == bearer] or pdus
        )[:_MAX_PDUS_OF_A_FRAME]
        clock = _read_clock(next((note[2] for note in notes if len(note) == 3), b""))
        numbers = [pdu[3:5] for pdu in pdus] or [(None, None)] * (clock[0] is not None)
        return [RadioPosition(frame, "dl" if notes[0][1] else "ul", *clock, *pair) for pair in numbers]

    def _notes_of(self, frame: int) -> list[ClockNote | PduNote]:
        for notes, index in ((self._notes, self._recent), (self._message_notes, self._messages)):
            while notes:
                note = notes.popleft()
                if note[0] not in index:
                    _put(index, note[0], [note])
                elif index is self._recent or note not in index[note[0]]:
                    index[note[0]].append(note)
        return self._cited.get(frame) or self._recent.get(frame) or self._messages.get(frame) or []


def _put(kept: _NotesByFrame, frame: int, notes: list[ClockNote | PduNote]) -> None:
    kept[frame] = notes
    if len(kept) > _MAX_FRAMES:
        kept.popitem(last=False)


def _read_clock(octets: bytes) -> tuple[int | None, int | None, int | None]:
    """SFN, subframe and slot."""
    value = int.from_bytes(octets)
    if len(octets) == 2:
        return value >> 4, value & 0xF, None
    return (value >> 16, None, value & 0xFFFF) if octets else (None, None, None)
