"""Derive the candidate NAS keys from the user's keys and an AUTHENTICATION REQUEST."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from tcaudit.crypto import aka, algorithms, kdf
from tcaudit.crypto.kdf import KeyUse
from tcaudit.crypto.keyring import TEST_USIM, SessionKeys, Subscriber
from tcaudit.protocols.cursor import Cursor
from tcaudit.protocols.nas.codec.header import Protected
from tcaudit.protocols.nas.codec.identity import Names
from tcaudit.protocols.nas.codec.messages import EMM
from tcaudit.protocols.sink import EventSink

TEST_NETWORK = "00101"
_NAS_BEARER = {False: 0, True: 1}  # EPS; 5GS over 3GPP access


@dataclass(frozen=True, slots=True)
class NasKeys:
    """The NAS ciphering and integrity keys, with their algorithms."""

    nr: bool
    ciphering: int
    integrity: int
    root: bytes | None = field(repr=False)  # K_ASME or K_AMF
    enc: bytes | None = field(repr=False)
    int_: bytes | None = field(repr=False)

    @property
    def can_verify(self) -> bool:
        return self.integrity != algorithms.NULL and self.int_ is not None

    def verifies(self, message: Protected, count: int, downlink: bool) -> bool:
        if self.int_ is None or not self.can_verify:
            return False
        signed = bytes([message.sequence]) + message.body
        bearer = _NAS_BEARER[self.nr]
        return message.mac == algorithms.integrity_tag(
            self.integrity, self.int_, count, bearer, downlink, signed
        )

    def decipher(self, body: bytes, count: int, downlink: bool) -> bytes:
        if self.enc is None:
            return body
        return algorithms.Cipher(self.ciphering, self.enc, _NAS_BEARER[self.nr], downlink).apply(count, body)


def keys_from_root(root: bytes, nr: bool, ciphering: int, integrity: int) -> NasKeys:
    enc = kdf.algorithm_key(root, KeyUse.NAS_ENC, ciphering, nr)
    return NasKeys(
        nr, ciphering, integrity, root, enc, kdf.algorithm_key(root, KeyUse.NAS_INT, integrity, nr)
    )


def keys_from_session(session: SessionKeys, nr: bool, ciphering: int, integrity: int) -> NasKeys | None:
    if root := (session.k_amf if nr else session.k_asme):
        return keys_from_root(root, nr, ciphering, integrity)
    if session.k_nas_enc or (session.k_nas_int and ciphering == algorithms.NULL):
        return NasKeys(nr, ciphering, integrity, None, session.k_nas_enc, session.k_nas_int)
    return None


class Authentication:
    """One AUTHENTICATION REQUEST, and the keys that its AUTN proves."""

    def __init__(self, sink: EventSink, names: Names, request: bytes) -> None:
        self.frame = sink.frame
        self._sink = sink
        self._names = names
        self.nr = request[0] != EMM
        rand, self._autn, self._abba = self._challenge(request)
        self.is_aka = len(rand) == len(self._autn) == 16
        self._proven: list[tuple[Subscriber, bytes, bytes]] = []
        for subscriber in self._subscribers():
            if pair := aka.authenticate(subscriber, rand, self._autn):
                self._proven.append((subscriber, *pair))
                if subscriber.opc is not None:  # XOR leaves part of K unproven, so other keys may fit too
                    break

    @property
    def matched(self) -> bool:
        return bool(self._proven)

    def why_no_keys(self) -> str:
        where = f"the authentication in frame {self.frame}"
        if not self.is_aka:
            return f"{where} uses EAP, from which we derive no keys; give K_AMF with --keys"
        if self.matched and self.nr and not self._imsis(self._proven[0][0]):
            return f"the key matches {where}, but the capture hides the IMSI; give it with --imsi"
        if self.matched:
            return (
                f"the key fits {where}, but what it derives does not fit the security mode command; "
                "check the key's last octets, --plmn and --imsi"
            )
        given = len(self._sink.keyring.subscribers)
        if given:
            return f"this key does not match {where}" if given == 1 else f"none of the keys matches {where}"
        return f"no subscriber key was given, and {where} is not for the default test key"

    def roots(self) -> Iterator[bytes]:
        """K_ASME or K_AMF for each serving network and identity that could be the right one."""
        keyring = self._sink.keyring
        for subscriber, ck, ik in self._proven:
            imsis = self._imsis(subscriber)
            homes = [imsi[:length] for imsi in imsis for length in (5, 6)]
            networks = [keyring.plmn, *self._names.networks, *self._sink.networks, *homes, TEST_NETWORK]
            for plmn in dict.fromkeys(filter(None, networks)):
                if self.nr:
                    yield from (kdf.k_amf(ck, ik, plmn, self._autn, imsi, self._abba) for imsi in imsis)
                else:
                    yield kdf.k_asme(ck, ik, plmn, self._autn)

    def _imsis(self, subscriber: Subscriber) -> list[str]:
        # UEs that share a test key differ only in the IMSI.
        alike = (other.imsi for other in self._sink.keyring.subscribers if other.k == subscriber.k)
        known = [self._names.imsi] if self._names.imsi else list(alike)
        return list(dict.fromkeys(filter(None, [*known, subscriber.imsi, self._sink.keyring.imsi])))

    def _subscribers(self) -> Iterator[Subscriber]:
        given = sorted(self._sink.keyring.subscribers, key=lambda one: one.imsi != self._names.imsi)
        for subscriber in given:
            yield subscriber
            if subscriber.opc is not None:  # labs move one K between both algorithms
                yield replace(subscriber, opc=None)
        if not given:
            yield TEST_USIM

    def _challenge(self, request: bytes) -> tuple[bytes, bytes, bytes]:
        cursor = Cursor(request, "authentication request", 4 if self.nr else 3)
        if not self.nr:
            return cursor.take(16), cursor.sized(), b""
        abba = cursor.sized()
        rand = cursor.take(16) if cursor.accept(0x21) else b""
        return rand, cursor.sized() if cursor.accept(0x20) else b"", abba
