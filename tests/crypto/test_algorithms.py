"""Ciphering and integrity against the 3GPP test sets; test_sets.toml names their source."""

import tomllib
from pathlib import Path

import pytest

from tcaudit.crypto import keystream_batches, snow3g, zuc
from tcaudit.crypto.algorithms import Cipher, integrity_tag
from tcaudit.crypto.readahead import START_RUN

SETS = tomllib.loads(Path(__file__).with_name("test_sets.toml").read_text(encoding="utf-8"))
octets = bytes.fromhex

# Key, IV, first words, and last word with its number: TS 35.217 and TS 35.223, sets 1 to 4 of each.
# TS 35.217 prints k0 and IV0 first, where the algorithms load them last.
SNOW_3G_KEYSTREAMS = [
    ("2bd6459f82c5b300952c49104881ff48", "ea024714ad5c4d84df1f9b251c0bf45f", "abee9704", "7ac31373", 2),
    ("8ce33e2cc3c0b5fc1f3de8a6dc66b1f3", "d3c5d592327fb11cde551988ceb2f9b7", "eff8a342", "f751480f", 2),
    ("4035c6680af8c6d1a8ff8667b1714013", "62a540981ba6f9b74592b0e78690f71b", "a8c874a9", "7ae7c4f8", 2),
    ("0ded7263109cf92e3352255a140e0f76", "6b68079a41a7c4c91befd79f7fdcc233", "d712c05c", "9c0db3aa", 2500),
]
ZUC_KEYSTREAMS = [
    ("00" * 16, "00" * 16, "27bede74", "018082da", 2),
    ("ff" * 16, "ff" * 16, "0657cfa0", "7096398b", 2),
    ("3d4c4be96a82fdaeb58f641db17b455b", "84319aa8de6915ca1f6bda6bfbd8c766", "14f1c272", "3279c419", 2),
    ("4d320bfad4c285bfd6b8bd00f39d8b41", "52959daba0bf176ece2dc315049eb574", "ed4400e7", "7a574cdb", 2000),
]


def last_word_first(text):
    return b"".join(octets(text[start : start + 8]) for start in (24, 16, 8, 0))


def first_bits(data, bits):
    return f"{int.from_bytes(data):0{8 * len(data)}b}"[:bits]


@pytest.mark.parametrize(("key", "iv", "first", "last", "words"), SNOW_3G_KEYSTREAMS)
def test_snow3g_keystream(key, iv, first, last, words):
    key, iv = last_word_first(key), last_word_first(iv)
    stream = snow3g.keystream(key, iv, 4 * words)
    assert (stream[:4].hex(), stream[-4:].hex()) == (first, last)
    assert keystream_batches.snow3g_keystreams(key, iv * 2, words) == stream * 2


@pytest.mark.parametrize(("key", "iv", "first", "last", "words"), ZUC_KEYSTREAMS)
def test_zuc_keystream(key, iv, first, last, words):
    stream = zuc.keystream(octets(key), octets(iv), 4 * words)
    assert (stream[:4].hex(), stream[-4:].hex()) == (first, last)
    assert keystream_batches.zuc_keystreams(octets(key), octets(iv) * 2, words) == stream * 2


@pytest.mark.parametrize("packets_before", [0, 1, START_RUN + 20])
@pytest.mark.parametrize("name", SETS["ciphering"])
def test_ciphering(name, packets_before):
    case = SETS["ciphering"][name]
    plain, count, bits = octets(case["plain"]), case["count"], case["bits"]
    cipher = Cipher(case["algorithm"], octets(case["key"]), case["bearer"], case["direction"])
    for earlier in range(count - packets_before, count):
        cipher.apply(earlier, plain + b"odd")
    assert first_bits(cipher.apply(count, plain), bits) == first_bits(octets(case["ciphered"]), bits)


@pytest.mark.parametrize("name", SETS["integrity"])
def test_integrity(name):
    case = SETS["integrity"][name]
    inputs = (octets(case["key"]), case["count"], case["bearer"], case["direction"], octets(case["message"]))
    if case["bits"] % 8:
        tag = {1: snow3g.tag, 3: zuc.tag}[case["algorithm"]](*inputs, case["bits"])
    else:
        tag = integrity_tag(case["algorithm"], *inputs)
    assert tag.hex() == case["tag"]


def test_null_algorithms():
    """TS 33.401 B.0."""
    assert Cipher(0, b"", 0, 1).apply(7, b"plain") == b"plain"
    assert integrity_tag(0, b"", 7, 0, 1, b"plain") == bytes(4)


@pytest.mark.parametrize("algorithm", range(4))
def test_empty_packet(algorithm):
    assert Cipher(algorithm, bytes(16), 0, 0).apply(0, b"") == b""
    assert len(integrity_tag(algorithm, bytes(16), 0, 0, 0, b"")) == 4


@pytest.mark.parametrize(
    ("algorithm", "key_octets", "bearer", "direction"),
    [(4, 16, 0, 0), (2, 32, 0, 0), (1, 16, 32, 0), (1, 16, -1, 0), (3, 16, 0, 2)],
)
def test_bad_parameters_are_refused(algorithm, key_octets, bearer, direction):
    with pytest.raises(ValueError):
        Cipher(algorithm, bytes(key_octets), bearer, direction)
    with pytest.raises(ValueError):
        integrity_tag(algorithm, bytes(key_octets), 0, bearer, direction, b"")
