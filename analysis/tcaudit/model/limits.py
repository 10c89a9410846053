"""How much a result lists. Past these limits everything is still judged and counted."""

from collections import Counter

KEPT = {
    "findings": 20_000,
    "messages": 100_000,
    "loops": 20_000,
    "steps": 20_000,
    "signals": 20_000,
    "spans": 5_000,
    "samples": 20_000,
}
# Of the UEs without test control, so many of the latest are followed in full. Little is kept of the others.
UNTESTED_UES_FOLLOWED = 4096


class Room:
    """Counts how many more items of each kind a result may list, and how many it leaves out."""

    def __init__(self) -> None:
        self.omitted: Counter[str] = Counter()
        self._left = dict(KEPT)

    def take(self, kind: str) -> bool:
        if self._left[kind]:
            self._left[kind] -= 1
            return True
        self.omitted[kind] += 1
        return False
