"""Finds from the UL SDUs which size each bearer uses, where CLOSE and the capture point leave it open."""

from collections import Counter, defaultdict

from tcaudit.model.events import Bearer, Sdu
from tcaudit.tracking.loop import drb_sizes
from tcaudit.tracking.loop.drb_sizes import Sizing
from tcaudit.tracking.loop.pairing.buffer import Ambiguity, LoopBuffer
from tcaudit.tracking.loop.scaling import Scaling
from tcaudit.tracking.loop.session import LoopSession
from tcaudit.tracking.observations import SizesInferred

_RETURNS_TO_SETTLE = 64
_NOTHING_BACK = Scaling(0)


class SizeChoice:
    """Narrows each bearer's possible sizes with its first UL SDUs."""

    def __init__(self, loop_session: LoopSession) -> None:
        self.entries = drb_sizes.entries_of(loop_session.close)
        self.open: dict[str, list[Scaling]] = {}  # what each bearer may yet turn out to use
        self.sizings: dict[LoopBuffer, Sizing] = {}
        self._loop_session = loop_session
        self._returns: dict[LoopBuffer, int] = defaultdict(int)

    def new_buffer(
        self, bearer: Bearer, bearers: list[Bearer], ambiguous: dict[bytes, Ambiguity]
    ) -> LoopBuffer:
        loop_session = self._loop_session
        sizing = drb_sizes.sizing(
            bearer,
            bearers,
            loop_session.close,
            self.entries,
            loop_session.context.settings,
            complete=loop_session.all_bearers_known,
        )
        buffer = LoopBuffer(bearer, Scaling(sizing.likely), ambiguous)
        self.sizings[buffer] = sizing
        loop_session.record_size(bearer.name, sizing.likely)
        sizes = dict.fromkeys((sizing.likely, *sizing.others))
        hidden = [form for bits in sizes for form in drb_sizes.hidden_header_forms(bearer, bits)]
        self.open[bearer.name] = [*map(Scaling, sizes), *hidden]
        return buffer

    def settles(self, buffer: LoopBuffer, ul: Sdu) -> bool:
        """One UL SDU may leave several open: an SDU of just the size to scale to also fits "unscaled"."""
        name, sent = buffer.bearer.name, [entry.sdu.data for entry in buffer.first_few()]
        # Once an SDU was wrong in every form, a later one fits a hidden header only by chance.
        candidates = [
            one
            for one in self.open[name]
            if not (buffer.suspects and one.hides_headers) or one == buffer.scaling
        ]
        if len(candidates) > 1:
            fitting = [
                one for one in candidates if any(one.apply(data) == one.trim(ul.data) for data in sent)
            ]
            candidates = self.open[name] = fitting or candidates
            # An UL SDU with wrong octets still shows the size.
            sized = (one for one in candidates if not one.hides_headers and one.bits == 8 * len(ul.data))
            if chosen := next(iter(fitting), None) or (None if buffer.returned else next(sized, None)):
                self._choose(buffer, chosen)
        self._returns[buffer] += 1
        settled = len(candidates) == 1 or self._returns[buffer] > _RETURNS_TO_SETTLE
        if settled:
            del self.open[name]
        return settled

    def conclude(self) -> SizesInferred | None:
        for buffer in self.sizings:
            if not buffer.last_return and _NOTHING_BACK in self.open.get(buffer.bearer.name, ()):
                self._choose(buffer, _NOTHING_BACK)
        loop_session = self._loop_session
        if not loop_session.sdus.dl or loop_session.close.is_umts:
            return None
        guessed = {
            buffer: one
            for buffer, one in self.sizings.items()
            if one.others or one.inferred or buffer.scaling.hides_headers
        }
        if not guessed:
            return None
        usual = all(
            buffer.scaling.bits == one.likely and (one.inferred or not one.others)
            for buffer, one in guessed.items()
        )
        bearers = [
            (one.bearer.name, sizing.inferred if usual else None, one.scaling.bits, one.scaling.hides_headers)
            for one, sizing in guessed.items()
        ]
        consistent = usual or self._uses_each_size_once()
        only_one_way = len(self.sizings) == 1 == len(self.entries) and loop_session.all_bearers_known
        if consistent and only_one_way and not any(buffer.scaling.hides_headers for buffer in guessed):
            return None
        return SizesInferred(loop_session, bearers, consistent)

    def _choose(self, buffer: LoopBuffer, scaling: Scaling) -> None:
        if scaling != buffer.scaling:
            buffer.rescale(scaling)
            self._loop_session.record_size(buffer.bearer.name, scaling.bits)

    def _uses_each_size_once(self) -> bool:
        wanted = Counter(entry.bits for entry in self.entries)
        used = Counter(buffer.scaling.bits for buffer in self.sizings if buffer.scaling.bits is not None)
        unused = sum(not buffer.last_return and not buffer for buffer in self.sizings)
        return not used - wanted and (wanted - used).total() <= unused
