"""Chooses the frames of an extract. There are several choices, from the smallest to the most complete."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from typing import NamedTuple

from tcaudit.model.clock import NEVER
from tcaudit.model.events import Ue
from tcaudit.model.result import CaptureResult, TestCase
from tcaudit.protocols.nas.directory import Connection
from tcaudit.run.extract.owners import DATA_CHUNKS, Chunk, FrameKind, FrameOwner, Owners
from tcaudit.run.extract.sctp_numbers import Edit, kept_packets

_EARLIER_BROADCASTS = 32  # different ones


class Stretch(NamedTuple):
    """Frames in which the UE's are kept."""

    frames: range
    without_test: bool = False  # only its ordinary signalling

    def ends_before(self, frame: int) -> bool:
        return self.without_test or self.frames.stop < frame


class Selection(NamedTuple):
    """The frames to write, each with its change if it needs one."""

    frames: dict[int, Edit | None]
    after_cuts: frozenset[int]  # the frames before which a part of an earlier test case is left out
    goes_on_until: int | None  # a frame whose time the last note gets


def last_frame_needed(result: CaptureResult, case: TestCase) -> int:
    later = (one for one in result.test_cases if one.ue == case.ue and one.number > case.number)
    return next((result.position(one.last_frame) for one in later), NEVER)


class Selector:
    """Knows where the test cases of one UE begin, and what lies before them."""

    def __init__(self, owners: Owners, result: CaptureResult, case: TestCase) -> None:
        self._owners = owners
        self._ues = _views_of(owners, result, case)
        self._own = {owner for owner in owners.all if owner.ue in self._ues}
        self._connections = [owner for owner in self._own if isinstance(owner.of, Connection)]
        self._end = len(owners.kinds)
        cases = [one for one in result.test_cases if one.ue == case.ue]
        self._index = cases.index(case)
        self._spans = [(result.position(one.first_frame), result.position(one.last_frame)) for one in cases]
        del self._spans[self._index + 2 :]
        self._messages = [result.position(one.frame) for one in result.messages if one.ue == case.ue]

    def choices(self) -> Iterator[Iterator[Selection]]:
        """For each choice of what comes before the test case, the choices of its end."""
        start, tried = self._start_of(self._index), set[object]()
        for generous, before in product((False, True), self._histories(start)):
            yield self._with_each_end(before, start, tried, generous=generous)

    def _with_each_end(
        self, before: Sequence[Stretch], start: int, tried: set[object], *, generous: bool
    ) -> Iterator[Selection]:
        """A response is missing only if the capture goes on without it."""
        stop = self._start_of(self._index + 1)
        resumes = [*(one.frames.start for one in before[1:]), start] if before else []
        cuts = frozenset(at for at, one in zip(resumes, before, strict=True) if one.ends_before(at))
        for end, until in ((stop, 0), (stop, min(stop, self._end - 1)), (self._message_from(stop, 0), 0)):
            frames = self._frames([*before, Stretch(range(start, end))], generous=generous)
            selection = Selection(frames, cuts, until if until > max(frames, default=0) else None)
            if (key := (len(frames), hash(tuple(frames)), selection.goes_on_until)) not in tried:
                tried.add(key)
                yield selection

    def _histories(self, start: int) -> Iterator[list[Stretch]]:
        """A test case may use the keys of an earlier authentication, or the state that another one left."""
        yield []
        earlier = [frame for frame, ue in self._owners.authentications if ue in self._ues and frame < start]
        previous = self._start_of(max(0, self._index - 1))
        since = min(self._opening(max(earlier), 0), previous) if earlier else previous
        starts = [since, *(one for one in map(self._start_of, range(self._index)) if one > since), start]
        yield [Stretch(range(*ends), without_test=True) for ends in pairwise(starts)]
        # RLC allows no holes. The ATTACH ACCEPT, with a new GUTI, may follow ACTIVATE TEST MODE COMPLETE.
        for messages in (0, 2):
            yield [
                Stretch(range(first, min(self._message_from(first, messages), following)))
                for first, following in pairwise(starts)
            ]
        yield [Stretch(range(since, start))]
        yield [Stretch(range(1, start))]

    def _start_of(self, index: int) -> int:
        if index >= len(self._spans):
            return self._end
        first = self._spans[index][0]
        after = self._spans[index - 1][1] if index else 0
        has_attach = first not in self._messages
        return self._opening(first, after) if has_attach or index else 1

    def _opening(self, frame: int, after: int) -> int:
        """The first frame of the connection that carries `frame`, at whichever capture point has it first."""
        openings = [one.first for one in self._connections if after < one.first <= frame <= one.last]
        requests = [at for at, ue in self._owners.requests if ue in self._ues and after < at <= frame]
        return min(*openings, max(requests, default=frame), frame)

    def _message_from(self, frame: int, skipped: int) -> int:
        index = bisect_left(self._messages, frame) + skipped
        return self._messages[index] if index < len(self._messages) else self._end

    def _frames(self, stretches: Sequence[Stretch], *, generous: bool) -> dict[int, Edit | None]:
        """`generous` adds the cellular frames whose UE is unknown."""
        owners, start = self._owners, stretches[0].frames.start
        # What still comes on an earlier connection makes no sense without its start.
        begins_anew = any(one.first == start for one in self._connections)
        own = self._own - {one for one in self._connections if begins_anew and one.first < start}
        inside = bytearray(self._end)
        for frames, without_test in stretches:
            for frame in range(frames.start, min(frames.stop, self._end)):
                inside[frame] = not (without_test and owners.kinds[frame] & FrameKind.OF_THE_TEST)

        def is_wanted(frame: int, owner: FrameOwner | None) -> bool:
            kind = owners.kinds[frame]
            if not self._ues.isdisjoint(owners.mentions.get(frame, ())) and (
                not owner or kind & FrameKind.PAGING
            ):
                return True
            if kind & (FrameKind.PAGING | FrameKind.SYSTEM_INFORMATION):
                return bool(kind & FrameKind.SYSTEM_INFORMATION)
            if owner and (owner.ue or not generous):
                return owner in own
            return bool(kind & FrameKind.OF_ANY_UE) or (generous and not kind & FrameKind.HARMLESS)

        def is_wanted_chunk(frame: int, chunk: Chunk) -> bool:
            has_content = chunk.kind in DATA_CHUNKS or frame in owners.mentions
            return bool(inside[frame]) and has_content and is_wanted(frame, chunk.final_owner)

        kept = dict(kept_packets(owners.sctp, is_wanted_chunk, lambda frame: bool(inside[frame])))
        of_sctp = {piece.frame for packet in owners.sctp.values() for piece in packet.pieces}
        for frame in range(start, min(stretches[-1].frames.stop, self._end)):
            if inside[frame] and frame not in of_sctp and is_wanted(frame, owners.of(frame)):
                kept |= dict.fromkeys(owners.fragments.get(frame, [frame]))
        latest = {
            content: frame
            for frame, content in owners.broadcasts.items()
            if frame < stretches[-1].frames.start
        }
        kept |= dict.fromkeys(sorted(latest.values())[-_EARLIER_BROADCASTS:])
        return dict(sorted(kept.items()))


def _views_of(owners: Owners, result: CaptureResult, case: TestCase) -> set[Ue]:
    """The test case's UE as each capture point shows it, also before it gave its identity."""
    frames = range(result.position(case.first_frame), result.position(case.last_frame) + 1)
    senders = Counter(
        ue
        for message in result.messages
        if message.ue == case.ue and result.position(message.frame) in frames
        for ue in owners.messages.get((result.position(message.frame), message.hex), ())
    )
    ues = {ue for ue, _ in senders.most_common(1)}
    while further := {ue for pair in owners.twins if not ues.isdisjoint(pair) for ue in pair} - ues:
        ues |= further
    return ues
