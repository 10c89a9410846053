"""Read-ahead gives what the single path gives, starts only when it pays, and holds bounded memory."""

import random
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import pytest

from tcaudit.crypto import readahead
from tcaudit.crypto.algorithms import SNOW_3G, ZUC, Cipher
from tcaudit.crypto.readahead import START_RUN, ReadAhead

KEY = bytes(range(16))


def untidy_counts():
    """Losses, swaps, repeats and late retransmissions."""
    for count in range(700):
        if count % 17:
            yield count ^ 1 if count % 50 < 2 else count
        if count % 97 == 0:
            yield count
        if count % 301 == 300:
            yield count - 200


TRAFFIC = {
    "mixed sizes": [(count, (0, 40, 41, 43, 333)[count % 5]) for count in range(500)],
    "sizes jump": [(count, 40 if count < 300 else 1520) for count in range(400)],
    "untidy": [(count, 61) for count in untidy_counts()],
    "count wraps": [(count % 2**32, 40) for count in range(2**32 - 300, 2**32 + 300)],
}


@pytest.mark.parametrize("algorithm", [SNOW_3G, ZUC])
@pytest.mark.parametrize("traffic", TRAFFIC)
def test_same_result_as_a_new_cipher_for_each_packet(algorithm, traffic):
    source = random.Random(0)
    running = Cipher(algorithm, KEY, 5, 1)
    for count, size in TRAFFIC[traffic]:
        packet = source.randbytes(size)
        assert running.apply(count, packet) == Cipher(algorithm, KEY, 5, 1).apply(count, packet), count


def test_threads_that_take_each_others_room_still_decipher_rightly(monkeypatch):
    monkeypatch.setattr(readahead, "MAX_HELD_OCTETS", 1)
    monkeypatch.setattr(readahead, "START_RUN", 8)

    def bearer(number):
        running = Cipher(SNOW_3G, KEY, number, 1)
        return [running.apply(count, bytes(8)) for count in range(60)]

    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(bearer, range(4)))
    assert found == [
        [Cipher(SNOW_3G, KEY, number, 1).apply(count, bytes(8)) for count in range(60)] for number in range(4)
    ]


class Meter:
    """A bearer whose generators only count their work."""

    def __init__(self):
        self.singles = 0
        self.batches = []
        self.bearer = ReadAhead(self.one, self.many, KEY, 0, 0)

    def one(self, key, iv, octets):
        self.singles += 1
        return bytes(octets)

    def many(self, key, ivs, words):
        self.batches.append(len(ivs) // 16)
        return bytes(len(ivs) // 16 * 4 * words)

    def feed(self, counts, size):
        for count in counts:
            self.bearer.apply(count, bytes(size))
        return self


@pytest.mark.parametrize("counts", [range(START_RUN), range(0, 100_000, 100), [5] * 1000])
def test_no_batch_without_a_run(counts):
    assert Meter().feed(counts, 40).batches == []


def test_batches_grow_with_the_run_up_to_a_limit():
    meter = Meter().feed(range(20_000), 40)
    assert meter.singles == START_RUN
    assert meter.batches == sorted(meter.batches)
    assert (meter.batches[0], meter.batches[-1]) == (START_RUN // 2, readahead.MAX_LANES)


def test_longer_packets_soon_get_a_wider_batch():
    meter = Meter().feed(range(5000), 40).feed(range(5000, 10_000), 1500)
    assert meter.singles <= START_RUN + readahead.MAX_MISSES


def test_a_late_packet_does_not_cost_the_batch():
    in_order = Meter().feed(range(2000), 40)
    late = Meter().feed([*range(1000), 3, 4, 5, *range(1000, 2000)], 40)
    assert late.singles == in_order.singles + 3


def test_memory_is_bounded_with_a_thousand_bearers():
    tracemalloc.start()
    try:
        meters = [Meter().feed(range(START_RUN + 1), 1520) for _ in range(1000)]
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert all(meter.batches for meter in meters)
    assert peak < readahead.MAX_HELD_OCTETS + readahead.MAX_BATCH_OCTETS


def test_signalling_does_not_import_numpy():
    program = (
        "import sys; from tcaudit.crypto.algorithms import Cipher; c = Cipher(1, bytes(16), 0, 0);"
        "[c.apply(n, b'nas') for n in range(50)]; print('numpy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "False"
