"""The USIM's side of an authentication: prove a key against AUTN, and get CK and IK."""

from collections.abc import Callable

from tcaudit.crypto.keyring import Subscriber
from tcaudit.crypto.octets import rotate_left, xor


def authenticate(subscriber: Subscriber, rand: bytes, autn: bytes) -> tuple[bytes, bytes] | None:
    """CK and IK if the MAC in AUTN fits the subscriber's key, else None.

    The XOR algorithm's MAC does not depend on the last 7 octets of K. Only a later NAS MAC proves those.
    """
    if len(rand) != 16 or len(autn) != 16:
        return None
    if subscriber.opc is None:
        return _xor_test_algorithm(subscriber.k, rand, autn)
    return _milenage(subscriber.k, subscriber.opc, rand, autn)


def opc_from_op(k: bytes, op: bytes) -> bytes:
    """TS 35.206 4.1."""
    return xor(_block_cipher(k)(op), op)


def _block_cipher(k: bytes) -> Callable[[bytes], bytes]:
    from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes  # slow, and seldom needed

    return Cipher(algorithms.AES(k), modes.ECB()).encryptor().update


def _sqn_and_amf(autn: bytes, anonymity_key: bytes) -> bytes:
    return xor(autn[:6], anonymity_key) + autn[6:8]


def _milenage(k: bytes, opc: bytes, rand: bytes, autn: bytes) -> tuple[bytes, bytes] | None:
    """TS 35.206 4.1, with the default rotations (here in octets) and constants."""
    encrypt = _block_cipher(k)
    temp = encrypt(xor(rand, opc))

    def output(block: bytes, rotation: int, addend: bytes) -> bytes:
        return xor(encrypt(xor(rotate_left(xor(block, opc), rotation), addend)), opc)

    anonymity_key = output(temp, 0, (1).to_bytes(16))[:6]
    if output(_sqn_and_amf(autn, anonymity_key) * 2, 8, temp)[:8] != autn[8:]:
        return None
    return output(temp, 4, (2).to_bytes(16)), output(temp, 8, (4).to_bytes(16))


def _xor_test_algorithm(k: bytes, rand: bytes, autn: bytes) -> tuple[bytes, bytes] | None:
    """TS 34.108 8.1.2."""
    xdout = xor(k, rand)
    if xor(xdout[:8], _sqn_and_amf(autn, xdout[3:9])) != autn[8:]:
        return None
    return rotate_left(xdout, 1), rotate_left(xdout, 2)
