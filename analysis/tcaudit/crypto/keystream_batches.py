"""SNOW 3G and ZUC for many IVs at once: each NumPy operation clocks one generator a lane."""

from collections import deque
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tcaudit.crypto import snow3g, snow3g_tables, zuc, zuc_tables

Words = NDArray[np.integer[Any]]  # uint32, but the type stubs lose that in a shift by a plain int


class _WordBox:
    """A word-to-word S-box as two tables of 16 bits, which halves the look-ups."""

    def __init__(self, octet_tables: Sequence[Sequence[int]]) -> None:
        a, b, c, d = np.array(octet_tables, np.uint32)
        self._high: Words = (a[:, None] ^ b).ravel()
        self._low: Words = (c[:, None] ^ d).ravel()

    def __call__(self, words: Words) -> Words:
        return _look_up(self._high, words >> 16) ^ _look_up(self._low, words & 0xFFFF)


def _look_up(table: Words, indices: Words) -> Words:
    return table.take(indices, mode="wrap")  # no index is out of range; this mode has the cheapest check


@cache
def _snow3g_tables() -> tuple[_WordBox, _WordBox, Words, Words]:
    return (
        _WordBox(snow3g_tables.S1),
        _WordBox(snow3g_tables.S2),
        np.array(snow3g_tables.MUL_ALPHA, np.uint32),
        np.array(snow3g_tables.DIV_ALPHA, np.uint32),
    )


@cache
def _zuc_box() -> _WordBox:
    return _WordBox(zuc_tables.S)


def _in_each_lane(cells: list[int], lanes: int) -> Words:
    return np.array(cells, np.uint32)[:, None].repeat(lanes, axis=1)


def _lane_after_lane(output: Words) -> bytes:
    """The first word of each lane is discarded."""
    return output[1:].T.astype(">u4", order="C").tobytes()


def snow3g_keystreams(key: bytes, ivs: bytes, words: int) -> bytes:
    """`words` words for each 16 octets of `ivs`, one keystream after another."""
    s1_box, s2_box, mul_alpha, div_alpha = _snow3g_tables()
    lanes = len(ivs) // 16
    cells = _in_each_lane(snow3g.initial_cells(key, bytes(16)), lanes)
    cells[list(snow3g.IV_CELLS)] ^= np.frombuffer(ivs, ">u4").reshape(lanes, 4).T
    s: deque[Words] = deque(cells, maxlen=16)
    r1, r2, r3 = _in_each_lane([0, 0, 0], lanes)
    output = np.empty((words + 1, lanes), np.uint32)
    for clock in range(-snow3g.MIXING_CLOCKS, words + 1):
        f = (s[15] + r1) ^ r2
        r1, r2, r3 = r2 + (r3 ^ s[5]), s1_box(r1), s2_box(r2)
        feedback = s[0] << 8 ^ _look_up(mul_alpha, s[0] >> 24) ^ s[2]
        feedback ^= s[11] >> 8 ^ _look_up(div_alpha, s[11] & 0xFF)
        if clock < 0:
            feedback ^= f
        else:
            output[clock] = f ^ s[0]
        s.append(feedback)
    return _lane_after_lane(output)


def zuc_keystreams(key: bytes, ivs: bytes, words: int) -> bytes:
    """`words` words for each 16 octets of `ivs`, one keystream after another."""
    box = _zuc_box()
    lanes = len(ivs) // 16
    cells = _in_each_lane(zuc.initial_cells(key, bytes(16)), lanes)
    cells |= np.frombuffer(ivs, np.uint8).reshape(lanes, 16).T
    s: deque[Words] = deque(cells, maxlen=16)
    wide: deque[NDArray[np.uint64]] = deque(cells.astype(np.uint64), maxlen=16)
    joined: deque[Words] = deque(cells[2:] << 16 | cells[:14] >> 15, maxlen=14)
    r1, r2 = _in_each_lane([0, 0], lanes)
    output = np.empty((words + 1, lanes), np.uint32)
    for clock in range(-zuc.MIXING_CLOCKS, words + 1):
        w = ((s[15] >> 15 << 16 | s[14] & 0xFFFF) ^ r1) + r2
        w1, w2 = r1 + joined[9], r2 ^ joined[5]
        r1, r2 = box(_l1(w1 << 16 | w2 >> 16)), box(_l2(w2 << 16 | w1 >> 16))
        feedback = wide[0] * 257 + (wide[4] << 20) + (wide[10] << 21) + (wide[13] << 17) + (wide[15] << 15)
        if clock < 0:
            feedback += w >> 1
        else:
            output[clock] = w ^ joined[0]
        feedback -= (feedback - 1) // zuc.PRIME * zuc.PRIME  # a remainder from 1 to PRIME, never 0
        s16 = feedback.astype(np.uint32)
        joined.append(s16 << 16 | s[14] >> 15)
        s.append(s16)
        wide.append(feedback)
    return _lane_after_lane(output)


def _rotated(words: Words, places: int) -> Words:
    return words << places | words >> 32 - places


def _l1(x: Words) -> Words:
    """x ^ x<<<2 ^ x<<<10 ^ x<<<18 ^ x<<<24, factored into three rotations."""
    pair = x ^ _rotated(x, 24)
    return pair ^ _rotated(x ^ _rotated(pair, 16), 2)


def _l2(x: Words) -> Words:
    """x ^ x<<<8 ^ x<<<14 ^ x<<<22 ^ x<<<30, factored into three rotations."""
    pair = x ^ _rotated(x, 8)
    return pair ^ _rotated(x ^ _rotated(pair, 16), 30)
