"""Single derivations against the numbers in the unit tests of srsRAN 4G, or against the clause."""

import hmac

import pytest

from tcaudit.crypto import kdf
from tcaudit.crypto.kdf import KeyUse

octets = bytes.fromhex

K_ASME = octets("d5ef4d8f33266902295d42f322a2f2cf11fb2ccc124c09b4d88d361597037990")
K_ENB = octets("c4c7bc798ab94e3d354cd6608e79aa92f5569df46519507850051e36f018ca5f")
K_AMF = octets("7d861852b42a86b596fe22c8f50b9b895a1e21716b61b8d122785e25bafc0d07")
K_GNB = octets("45cbc3f8a81193fd5c5229300d59edf812e998a115ec4e0ce903ba89367e2628")


def spelled_out(key, text):
    """For the cases with no published number: the KDF's input, octet by octet from the clause."""
    return hmac.digest(key, text, "sha256")


def test_k_asme():
    ck, ik = octets("05d3533dfe7be72d42c7bb02f28eda7f"), octets("2633a20bdca89d7858ba42478be4d24d")
    expected = "a827575eea1a10173aa1bfce4b0c2185e051efbd917ffef51f742961f9037a35"
    assert kdf.k_asme(ck, ik, "20893", octets("d744519b25aa800084ba37b0f6734dd1")).hex() == expected


def test_k_asme_with_three_mnc_digits():
    """TS 33.401 A.2."""
    expected = spelled_out(bytes(32), octets("10 216354 0003 000000000000 0006"))
    assert kdf.k_asme(bytes(16), bytes(16), "123456", bytes(16)) == expected


def test_k_enb():
    assert kdf.k_enb(octets("6144c681d1bea9dae1b8cf6cd10a686341db8046a1e7a9ab4d1ea0e33c994ac0"), 0) == K_ENB


def test_next_hop():
    expected = "c855866413071b74aba01c132b943e7698aa5c11760d9bb1162ab313b11c6051"
    assert kdf.next_hop(K_ASME, (0x12).to_bytes(32), nr=False).hex() == expected


def test_next_hop_in_5gs():
    """TS 33.501 A.10."""
    assert kdf.next_hop(K_AMF, K_GNB, nr=True) == spelled_out(K_AMF, b"\x6f" + K_GNB + b"\x00\x20")


def test_handover_key():
    expected = "6f0454577f555ca76f449c2ac1da0f4fb7de4b9440110ffbd12f3a5d4de17350"
    assert kdf.handover_key(K_ENB, 32, 561, nr=False).hex() == expected


@pytest.mark.parametrize(("arfcn", "parameter"), [(632628, "09a734"), (561, "000231")])
def test_handover_key_in_5gs(arfcn, parameter):
    """TS 33.501 A.11 always takes three octets. srsRAN Project takes two below 65,536, so is no guide."""
    expected = spelled_out(K_GNB, octets(f"70 0020 0002 {parameter} 0003"))
    assert kdf.handover_key(K_GNB, 32, arfcn, nr=True) == expected


@pytest.mark.parametrize(("earfcn", "parameter"), [(65535, "ffff 0002"), (65536, "010000 0003")])
def test_handover_key_takes_a_third_octet_for_a_high_earfcn(earfcn, parameter):
    """TS 33.401 A.5."""
    expected = spelled_out(K_ENB, octets(f"13 0020 0002 {parameter}"))
    assert kdf.handover_key(K_ENB, 32, earfcn, nr=False) == expected


@pytest.mark.parametrize(
    ("key", "use", "algorithm", "nr", "expected"),
    [
        (K_ASME, KeyUse.NAS_INT, 1, False, "b79408e243dd367dc8c6392295b3b451"),
        (K_ENB, KeyUse.RRC_ENC, 0, False, "86a275788b6f36a5b9b810f5d472a24b"),
        (K_ENB, KeyUse.RRC_INT, 2, False, "fa1d6d1940f1d879cf0189342a8d73c2"),
        (K_ENB, KeyUse.UP_ENC, 0, False, "9c3c92e1ddc0c8c5706cbb8f955e8263"),
        (K_ENB, KeyUse.UP_INT, 2, False, "7716c783a53fd3ee582fc569e9c33ca7"),
        (K_AMF, KeyUse.NAS_ENC, 0, True, "fc7e99b98b8c04201f4f9d81433b6b38"),
        (K_AMF, KeyUse.NAS_INT, 2, True, "a53ee884b98d366b0289231ec4191ed3"),
        (K_GNB, KeyUse.RRC_ENC, 2, True, "66a09e992386c8d1df7892964c6fb522"),
        (K_GNB, KeyUse.UP_ENC, 2, True, "152052d3dfbc3f05869b7f920095be68"),
    ],
    ids=range(9),
)
def test_algorithm_key(key, use, algorithm, nr, expected):
    assert kdf.algorithm_key(key, use, algorithm, nr).hex() == expected


def test_keys_mapped_between_the_systems():
    """TS 33.501 A.14 and A.15."""
    assert kdf.mapped_k_asme(K_AMF, 0x106, handover=False) == spelled_out(K_AMF, octets("73 00000106 0004"))
    assert kdf.mapped_k_asme(K_AMF, 7, handover=True) == spelled_out(K_AMF, octets("74 00000007 0004"))
    assert kdf.mapped_k_amf_in_idle_mode(K_ASME, 7) == spelled_out(K_ASME, octets("75 00000007 0004"))
    assert kdf.mapped_k_amf_at_handover(K_ASME, K_ENB) == spelled_out(K_ASME, b"\x76" + K_ENB + b"\x00\x20")
