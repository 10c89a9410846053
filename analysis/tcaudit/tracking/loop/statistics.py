"""Sums up the delay and the throughput of the SDUs that one loop has looped back."""

from tcaudit.model.clock import NEVER
from tcaudit.model.events import Sdu
from tcaudit.model.result import LoopStatistics
from tcaudit.model.timers import SECOND

SUMMED_EVERY = 2048  # SDUs


class RunningStatistics:
    """Takes each DL SDU with its UL SDU. The hot paths have `add` inline, after the loop's first SDU."""

    __slots__ = ("_count", "_first_dl", "_longest", "_shortest", "_sum", "delays", "last_ul", "ul_octets")

    def __init__(self) -> None:
        self.delays: list[int] = []  # those that are not summed up yet
        self.ul_octets = 0
        self.last_ul = -NEVER
        self._first_dl = self._shortest = NEVER
        self._longest = -NEVER
        self._count = self._sum = 0

    def add(self, dl: Sdu, ul: Sdu) -> None:
        self.delays.append(ul.time - dl.time)
        self.ul_octets += len(ul.data)
        if ul.time > self.last_ul:
            self.last_ul = ul.time
        if dl.time < self._first_dl:
            self._first_dl = dl.time
        if len(self.delays) >= SUMMED_EVERY:
            self._sum_up()

    def result(self) -> LoopStatistics | None:
        self._sum_up()
        if not self._count:
            return None
        duration = self.last_ul - self._first_dl
        return LoopStatistics(
            sdus=self._count,
            delay_min_s=round(self._shortest / SECOND, 6),
            delay_mean_s=round(self._sum / self._count / SECOND, 6),
            delay_max_s=round(self._longest / SECOND, 6),
            throughput_bps=round(8 * self.ul_octets * SECOND / duration) if duration > 0 else None,
        )

    def _sum_up(self) -> None:
        if delays := self.delays:
            self._count, self._sum = self._count + len(delays), self._sum + sum(delays)
            self._shortest, self._longest = min(self._shortest, *delays), max(self._longest, *delays)
            delays.clear()
