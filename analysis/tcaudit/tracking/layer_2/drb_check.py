"""Checks in mode B that each packet takes the DRB of its QoS flow (TS 37.324 5.2.1)."""

from collections import deque
from collections.abc import Collection, Sequence
from itertools import islice

from tcaudit.model.events import Sdu
from tcaudit.tracking.layer_2.flow_mapping import AllowedDrbs, FlowMapping
from tcaudit.tracking.loop.expectation import Expectation
from tcaudit.tracking.loop.pairing.buffer import LoopBuffer, Waiting

_IDENTICAL_SEARCHED = 1024

WrongDrb = tuple[int, AllowedDrbs]  # a QoS flow, and the DRBs that it may take


class DrbCheck:
    """Of identical packets, any may be the one that was queued before its flow moved."""

    def __init__(self, expectation: Expectation, buffers: Collection[LoopBuffer]) -> None:
        self._expectation = expectation
        self._buffers = buffers
        self._pairs: deque[tuple[Sdu, Sdu]] = deque(maxlen=_IDENTICAL_SEARCHED)  # the latest right ones
        self._swapped: dict[Waiting, Sdu] = {}  # a waiting SDU, and the paired one whose place it takes

    def on_pair(self, mapping: FlowMapping, entry: Waiting, ul: Sdu, flows: Sequence[int]) -> WrongDrb | None:
        """`flows` are those that the UL SDU may have. None if one of them may take its DRB."""
        dl = self._swapped.pop(entry, entry.sdu)
        wrong = None
        if self._expectation.several_routes:
            wrong = self._wrong(mapping, dl, ul, flows)
            if wrong is None:
                self._pairs.append((dl, ul))
            elif self._swaps_with_an_identical(mapping, dl, ul, flows):
                wrong = None
        mapping.on_pair(dl, ul, flows)
        return wrong

    def _wrong(self, mapping: FlowMapping, dl: Sdu, ul: Sdu, flows: Sequence[int]) -> WrongDrb | None:
        ready, wrong = self._expectation.window(dl)[0], None
        for flow in flows:
            allowed = mapping.allowed(ul.bearer.session, flow, dl, ready)
            if allowed is None or ul.bearer.name in allowed.names:
                return None
            wrong = flow, allowed
        return wrong

    def _swaps_with_an_identical(self, mapping: FlowMapping, dl: Sdu, ul: Sdu, flows: Sequence[int]) -> bool:
        def fits(sent: Sdu, returned: Sdu) -> bool:
            same = sent.data == returned.data and sent.time <= returned.time
            return same and not self._wrong(mapping, sent, returned, flows)

        if pair := next((one for one in self._pairs if fits(one[0], ul) and fits(dl, one[1])), None):
            self._pairs.remove(pair)
            return True
        waiting = (one for buffer in self._buffers for one in islice(buffer, _IDENTICAL_SEARCHED))
        other = next((one for one in waiting if one not in self._swapped and fits(one.sdu, ul)), None)
        if other and len(self._swapped) < _IDENTICAL_SEARCHED:
            self._swapped[other] = dl
        return other is not None
