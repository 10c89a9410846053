"""Simulated time, in seconds."""

import heapq
import itertools


class Clock:
    def __init__(self):
        self.now = 0.0
        self._due, self._order = [], itertools.count()

    def at(self, time, action, *arguments):
        heapq.heappush(self._due, (time, next(self._order), action, arguments))

    def after(self, seconds, action, *arguments):
        self.at(self.now + seconds, action, *arguments)

    def wait(self, seconds):
        self.wait_until(self.now + seconds)

    def wait_until(self, time):
        """Runs all that is due meanwhile."""
        while self._due and self._due[0][0] <= time:
            due, _, action, arguments = heapq.heappop(self._due)
            self.now = max(self.now, due)
            action(*arguments)
        self.now = max(self.now, time)
