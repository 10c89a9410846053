"""Ciphering and integrity of a DRB (TS 36.323 5.6, TS 38.323 5.8 and 5.9), under one set of keys."""

from dataclasses import dataclass
from enum import Enum, auto

from tcaudit.crypto.algorithms import NULL, Cipher, integrity_tag
from tcaudit.model.events import Bearer
from tcaudit.model.ip import is_intact_header
from tcaudit.protocols.pdcp.security import MAC_I_OCTETS, AsSecurity

_HYPER_FRAMES_SEARCHED = 64
_SEARCHES = 4
_OCTETS_TRIED = 64
_COUNTS = 1 << 32


@dataclass(frozen=True, slots=True)
class PdcpConfig:
    """What RRC configures of a DRB's PDCP PDU format and security."""

    nr: bool
    sn_bits: tuple[int, int]
    compressed: bool = False
    mac_i: bool = False
    ciphering: int | None = None  # where it differs from the connection's
    foreign: bool = False  # NR PDCP under LTE RRC, or under a secondary node's key


class OpenFailure(Enum):
    """Why a PDCP PDU gives no SDU."""

    CIPHERED = auto()
    COMPRESSED = auto()
    FORGED = auto()  # its MAC-I is wrong


class Protection:
    """Deciphers and verifies the PDUs of one DRB, and finds the key and HFN that fit."""

    def __init__(self, security: AsSecurity, bearer: Bearer, config: PdcpConfig, hidden: list[int]) -> None:
        """`hidden` is the part of each direction's COUNT that a capture from mid-way does not show."""
        self.plain = [False, False]  # the SDU is all that follows the header
        self._security = security
        self._config = config
        self._identity = ((bearer.drb or 1) - 1) % 32
        self._sdap = int(bearer.sdap_up), int(bearer.sdap_down)  # this header is not ciphered
        self._hidden = hidden
        self._ciphers: list[Cipher | None] = [None, None]
        self._settled = [False, False]
        self._searches = _SEARCHES
        self._integrity: tuple[int, bytes] | None = None

    def keep_keys(self, security: AsSecurity) -> None:
        self._security = security

    def search_again(self, downlink: bool) -> None:
        self._settled[downlink] = self.plain[downlink] = False

    def open(
        self, downlink: bool, count: int, pdu: bytes, header: int, *, counted: bool
    ) -> bytes | OpenFailure:
        """`counted` says that no hyper frame can have passed unseen."""
        if self._config.compressed:
            return OpenFailure.COMPRESSED
        data, sdap = pdu[header:], self._sdap[downlink]
        if not self._settled[downlink] and not self._settle(downlink, count, data[sdap:], counted):
            return OpenFailure.CIPHERED
        count = (count + self._hidden[downlink]) % _COUNTS
        if cipher := self._ciphers[downlink]:
            data = data[:sdap] + cipher.apply(count, data[sdap:])
        if not self._config.mac_i:
            return data
        data, tag = data[:-MAC_I_OCTETS], data[-MAC_I_OCTETS:]
        if downlink and counted and self._integrity and any(tag):  # a log from before protection has zeros
            signed = pdu[:header] + data
            if tag != integrity_tag(*self._integrity, count, self._identity, True, signed):
                return OpenFailure.FORGED
        return data

    def _settle(self, downlink: bool, count: int, data: bytes, counted: bool) -> bool:
        """Chooses the cipher. Where no MAC-I vouches for key and count, an intact IP header must."""
        config, data = self._config, data[:_OCTETS_TRIED]
        candidates, sure = self._security.user_keys(config.ciphering, foreign_pdcp=config.foreign)
        if candidates[0][0] != NULL and is_intact_header(data):  # logged before ciphering
            candidates, sure = candidates[-1:], True
        search = not counted and self._searches > 0 and len(candidates) > 1
        self._searches -= search
        step = 1 << config.sn_bits[downlink]
        for algorithm, key in candidates:
            cipher = Cipher(algorithm, key, self._identity, downlink) if algorithm != NULL else None
            for frames in range(_HYPER_FRAMES_SEARCHED if search and cipher else 1):
                hidden = self._hidden[downlink] + frames * step
                start = data if cipher is None else cipher.apply((count + hidden) % _COUNTS, data)
                if (sure and (counted or cipher is None)) or is_intact_header(start):
                    self._hidden[downlink], self._ciphers[downlink] = hidden, cipher
                    self._settled[downlink], self.plain[downlink] = True, not (cipher or config.mac_i)
                    self._integrity = None if config.foreign else self._security.user_integrity()
                    return True
            sure = False
        return False
