"""Protects a recorded LTE run's NAS anew: another algorithm, another USIM, more messages."""

from dataclasses import dataclass, field

from support.air_dress import script_of
from support.captures import LAB_KEY, Record, pcap
from support.nas_frames import s1ap
from tcaudit.crypto import aka, kdf
from tcaudit.crypto.algorithms import Cipher, integrity_tag
from tcaudit.crypto.keyring import Subscriber

RUN = "lte-a-pass.wire"


def plain_messages():
    """(time, downlink, message); the run used the null cipher."""
    steps = [step for step in script_of(RUN) if step.kind in ("nas", "bearer")]
    return [(time, down, pdu[6:] if pdu[0] >> 4 else pdu) for time, down, _, pdu in steps]


def xor_challenge(k, rand):
    """AUTHENTICATION REQUEST, CK and IK of the test algorithm (TS 34.108 8.1.2)."""
    x = bytes(a ^ b for a, b in zip(k, rand, strict=True))
    sqn_and_amf = bytes.fromhex("000000000020 8000")
    hidden = bytes(a ^ b for a, b in zip(sqn_and_amf[:6], x[3:9], strict=True))
    mac = bytes(a ^ b for a, b in zip(sqn_and_amf, x[:8], strict=True))
    return b"\x07\x52\x00" + rand + b"\x10" + hidden + sqn_and_amf[6:] + mac, x[1:] + x[:1], x[2:] + x[:2]


@dataclass
class Nas:
    ciphering: int = 2
    integrity: int = 2
    xor_key: bytes | None = None
    sent: list = field(default_factory=list)  # time, downlink, as sent, plain
    root: bytes | None = None

    def play(self, after=None):
        for index, (time, down, plain) in enumerate(plain_messages()):
            self.time = max(time, self.time) if index else time
            if plain[:2] == b"\x07\x52":
                self.challenge(plain)
            elif plain[:2] == b"\x07\x5d":
                self.start()
            elif plain[:2] != b"\x07\x5e":
                self.send(down, plain)
            (after or {}).get(index, lambda _: None)(self)
        return self

    def challenge(self, request):
        if self.xor_key:
            request, *pair = xor_challenge(self.xor_key, request[3:19])
        else:
            pair = aka.authenticate(
                Subscriber(*map(bytes.fromhex, LAB_KEY.values())), request[3:19], request[20:36]
            )
        self.send(True, request)
        self.next_root = kdf.k_asme(*pair, "00101", request[20:36])

    def start(self):
        self.root, self.counts = self.next_root, [0, 0]
        self.send(True, bytes([7, 0x5D, self.ciphering << 4 | self.integrity, 0, 2, 0xF0, 0x70]), kind=3)
        self.send(False, b"\x07\x5e", kind=4)

    def key(self, use):
        algorithm = self.ciphering if use == kdf.KeyUse.NAS_ENC else self.integrity
        return kdf.algorithm_key(self.root, use, algorithm, False)

    def send(self, down, plain, kind=2):
        pdu = plain
        if self.root:
            count = self.counts[down]
            self.counts[down] += 1
            body = (
                plain
                if kind in (1, 3)
                else Cipher(self.ciphering, self.key(kdf.KeyUse.NAS_ENC), 0, down).apply(count, plain)
            )
            body = bytes([count % 256]) + body
            pdu = (
                bytes([kind << 4 | 7])
                + integrity_tag(self.integrity, self.key(kdf.KeyUse.NAS_INT), count, 0, down, body)
                + body
            )
        self.time += 100_000
        self.sent.append((self.time, down, pdu, plain))

    def capture(self):
        return pcap(150, [Record(time, s1ap(pdu, uplink=not down)) for time, down, pdu, _ in self.sent])
