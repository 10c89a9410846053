"""Plays a recorded S1 or NG run over a forged radio: RRC, PDCP, RLC and MAC, as a log holds them."""

import struct
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

from support import rrc_messages
from support.captures import MS, Record, pcap
from support.wire_dress import decoded, items_of, udp, values_named
from tcaudit.crypto import kdf
from tcaudit.crypto.algorithms import AES, Cipher, integrity_tag
from tcaudit.crypto.kdf import KeyUse

PCI, EARFCN, NR_ARFCN = 1, 3350, 368410
SRB, DRB = 4, 5


class Step(NamedTuple):
    time: int
    down: bool
    kind: str  # nas, key, bearer, sdu or release
    data: bytes = b""


@cache
def script_of(name):
    steps = []
    for time, down, data, teid, *_ in items_of(name):
        if teid is not None:
            steps.append(Step(time, down, "sdu", data))
            continue
        message, body = decoded(name.startswith("nr"), data)[1]["value"]
        steps += [Step(time, down, "key", key[0].to_bytes(32)) for key in values_named(body, "SecurityKey")]
        kind = "bearer" if down and list(values_named(body, "gTP-TEID")) else "nas"
        pdus = values_named(body, "NAS-PDU", "nAS-PDU", "pDUSessionNAS-PDU")
        steps += [Step(time, down, kind, pdu) for pdu in pdus]
        steps += [Step(time, down, "release")] * (message == "UEContextReleaseCommand")
    return tuple(steps)


@dataclass
class Drb:
    nr: bool = False
    am: bool = True
    rlc_sn: int = 10
    pdcp_sn: int = 12
    sdap: bool = False
    mac_i: bool = False
    rohc: bool = False
    lcid: int = 4
    number: int = 1
    key: bytes | None = None  # where it is not the connection's


NR_DRB = Drb(nr=True, rlc_sn=12, pdcp_sn=18)


@dataclass
class Radio:
    """One UE. The ciphers and the key derivation are the product's, which published vectors prove."""

    drb: Drb = field(default_factory=Drb)
    level: str = "mac"
    ciphering: int = 0
    piece: int = 10_000  # the most data in one RLC PDU of the DRB
    rnti: int = 70

    def __post_init__(self):
        self.nr, self.drb = self.drb.nr, replace(self.drb)
        self.rrc = rrc_messages.Nr() if self.nr else rrc_messages.Lte()
        self.frames, self.time, self.station_key = [], 0, None
        self.counts, self.numbers = Counter(), Counter()  # of PDCP and of RLC, by (SRB or DRB, direction)

    def play(self, steps, after=None, first=0):
        """`after` maps a step's index to what happens next."""
        for index, (time, down, kind, data) in enumerate(steps, first):
            self.time = max(time, self.time)
            if index == 0:
                self.common(False, self.rrc.request())
                self.common(True, self.rrc.setup())
                self.signal(False, self.rrc.setup_complete(data))
            elif kind == "nas":
                self.nas(down, data)
            elif kind == "key":
                self.station_key = data
                self.signal(True, self.rrc.security_command(self.ciphering, AES), ciphered=False)
                self.signal(False, self.rrc.security_complete(), ciphered=False)
            elif kind == "bearer":
                self.signal(True, self.rrc.add_drb(self.drb, data))
                self.signal(False, self.rrc.reconfigured())
            elif kind == "sdu":
                self.sdu(down, data)
            else:
                self.signal(True, self.rrc.release())
            (after or {}).get(index, lambda _: None)(self)
        return self

    def capture(self):
        return pcap(149, [Record(time, udp(0xDEAD, data, 0xBEEF)) for time, data, _ in self.frames])

    def nas(self, down, pdu):
        self.signal(down, self.rrc.transfer(down, pdu))

    def key(self, use):
        algorithm = self.ciphering if use in (KeyUse.RRC_ENC, KeyUse.UP_ENC) else AES
        return kdf.algorithm_key(self.station_key, use, algorithm, self.nr)

    def common(self, down, message):
        if self.level == "mac":
            self.mac(down, 52 if self.nr and not down else 0, message, self.nr)
        else:
            self.log_above_mac(down, 1, message)

    def signal(self, down, message, ciphered=True):
        count = self.next(self.counts, SRB, down)
        header = (count % 4096).to_bytes(2) if self.nr else bytes([count % 32])
        body = message + bytes(4)
        if self.station_key:
            body = message + integrity_tag(AES, self.key(KeyUse.RRC_INT), count, 0, down, header + message)
            if ciphered:
                body = Cipher(self.ciphering, self.key(KeyUse.RRC_ENC), 0, down).apply(count, body)
        self.pdcp(down, SRB, header + body)

    def sdu(self, down, data):
        drb, count = self.drb, self.next(self.counts, DRB, down)
        size = drb.pdcp_sn // 8 + 1
        header = (1 << size * 8 - 1 | count % 2**drb.pdcp_sn).to_bytes(size)
        data = bytes([1 if down else 0x81]) * drb.sdap + data
        if drb.mac_i:
            data += integrity_tag(AES, self.key(KeyUse.UP_INT), count, 0, down, header + data)
        cipher = Cipher(self.ciphering, drb.key or self.key(KeyUse.UP_ENC), 0, down)
        self.pdcp(down, DRB, header + data[: drb.sdap] + cipher.apply(count, data[drb.sdap :]))

    def pdcp(self, down, kind, pdu):
        if self.level == "pdcp":
            self.log_above_mac(down, kind, pdu)
            return
        config = self.config(kind)
        size = self.piece if kind == DRB else len(pdu)
        number = self.next(self.numbers, kind, down) if config.nr and (config.am or len(pdu) > size) else 0
        for start in range(0, len(pdu), size):
            first, last = start == 0, start + size >= len(pdu)
            if config.nr:
                header = nr_rlc_header(config, number, start, first, last)
            else:
                header = lte_rlc_header(config, self.next(self.numbers, kind, down), first, last)
            self.rlc(down, kind, header + pdu[start : start + size])

    def rlc(self, down, kind, pdu):
        if self.level == "rlc":
            self.log_above_mac(down, kind, pdu)
        else:
            self.mac(down, self.drb.lcid if kind == DRB else 1, pdu, self.config(kind).nr)

    def acknowledge(self, down):
        """A STATUS PDU for all that SRB1 has carried the other way."""
        number = self.numbers[SRB, not down]
        self.rlc(down, SRB, (number << 8).to_bytes(3) if self.nr else (number << 2).to_bytes(2))

    def mac(self, down, lcid, content, nr, rnti_type=3):
        if not nr:
            pdu = bytes([lcid]) + content
        else:
            pdu = (bytes([lcid]) if lcid == 52 else struct.pack("!BH", 0x40 | lcid, len(content))) + content
        rnti = self.rnti if nr == self.nr else rrc_messages.SECONDARY_RNTI
        self.log(b"mac-nr" if nr else b"mac-lte", struct.pack("!4BH", 1, down, rnti_type, 2, rnti), pdu)

    def log_above_mac(self, down, kind, pdu):
        config, ue, number = self.config(kind), 7, self.drb.number if kind == DRB else 1
        mode = 1 if kind == 1 else 4 if config.am else 2
        plane, bits = (2, config.pdcp_sn) if kind == DRB else (1, 12 if self.nr else 5)
        if self.level == "rlc" and self.nr:
            header = struct.pack("!5BH4B", mode, config.rlc_sn, 2, down, 3, ue, 4, kind, 5, number)
        elif self.level == "rlc":
            header = struct.pack("!6BHBHBH", mode, 2, config.rlc_sn, 3, down, 5, ue, 6, kind, 7, 1)
        elif self.nr:
            header = struct.pack("!10BH", plane, 2, bits, 3, down, 4, 4 if kind == 1 else 1, 5, number, 6, ue)
            header += b"\x0f" * (config.mac_i or kind == SRB) + b"\x10\x03" * config.sdap
        else:
            channel = 3 if kind == 1 else 1
            header = struct.pack(
                "!10BHBH", kind == 1, plane, config.rohc, 2, bits, 3, down, 4, channel, 13, 1, 14, ue
            )
        self.log(f"{self.level}-{'nr' if self.nr else 'lte'}".encode(), header, pdu)

    def log(self, magic, header, pdu):
        self.time += 2000
        self.frames.append(Record(self.time, magic + header + b"\x01" + pdu))

    def config(self, kind):
        return self.drb if kind == DRB else NR_DRB if self.nr else Drb()

    def next(self, counter, *key):
        key += (self.drb.number,) * (key[0] == DRB and self.drb.number > 1)
        counter[key] += 1
        return counter[key] - 1

    def restart(self, rnti, pci, *, counts_too=False, base_key=None):
        """What a handover, a re-establishment and a resumption share."""
        self.rnti, self.time = rnti, self.time + 5 * MS
        self.numbers.clear()
        kept = self.drb.am and not counts_too
        self.counts = Counter({key: count for key, count in self.counts.items() if kept and key[0] == DRB})
        arfcn = NR_ARFCN if self.nr else EARFCN
        self.station_key = kdf.handover_key(base_key or self.station_key, pci, arfcn, self.nr)

    def hand_over(self, rnti=71, next_hop=None, in_the_old_cell=lambda: None):
        self.signal(
            True, self.rrc.handover(self.drb, rnti, 2, NR_ARFCN if self.nr else EARFCN, bool(next_hop))
        )
        self.acknowledge(False)
        in_the_old_cell()
        self.restart(rnti, 2, base_key=next_hop)
        self.signal(False, self.rrc.reconfigured())

    def reestablish(self):
        request = self.rrc.reestablishment_request(self.rnti, PCI)
        self.restart(72, PCI)
        self.common(False, request)
        if self.nr:
            self.signal(True, self.rrc.reestablishment(), ciphered=False)
        else:
            self.common(True, self.rrc.reestablishment())
        self.signal(False, self.rrc.reestablished())
        self.signal(True, self.rrc.take_up(self.drb))
        self.signal(False, self.rrc.reconfigured())

    def suspend(self):
        self.signal(True, self.rrc.suspend())

    def resume(self):
        self.restart(73, PCI, counts_too=True)
        self.common(False, self.rrc.resume_request())
        self.signal(True, self.rrc.resume(), ciphered=self.nr)
        self.signal(False, self.rrc.resumed())


def lte_rlc_header(config, number, first, last, extended=False):
    """TS 36.322 6.2.1.3 and 6.2.1.4."""
    framing, number = (not first) << 2 | (not last) << 1 | extended, number % 2**config.rlc_sn
    if config.rlc_sn == 5:
        return bytes([framing << 5 | number])
    if config.rlc_sn == 16:
        return bytes([0x80 | framing << 2]) + number.to_bytes(2)
    return (config.am << 15 | framing << 10 | number).to_bytes(2)


def nr_rlc_header(config, number, offset, first, last):
    """TS 38.322 6.2.2.3 and 6.2.2.4."""
    place, size = (0 if last else 1) if first else (2 if last else 3), config.rlc_sn // 8 + 1
    if not config.am and place == 0:
        return b"\0"
    flags = (0x80 | place << 4 if config.am else place << 6) << (size - 1) * 8
    return (flags | number % 2**config.rlc_sn).to_bytes(size) + (b"" if first else offset.to_bytes(2))
