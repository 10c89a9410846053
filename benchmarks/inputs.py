"""Large captures, made from the samples: their signalling as recorded, around a loop of any length."""

import random
import struct
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from rewriting import rewritten
from tcaudit.capture.frames import Frames
from tcaudit.capture.reader import read_capture
from tcaudit.crypto.algorithms import Cipher
from tcaudit.crypto.keyfile import build_keyring
from tcaudit.protocols.sink import RadioKeys
from tcaudit.run.pipeline import Job, Listeners, audit_capture
from tcgen.files import data_folder
from tcgen.loader import load_schema

LAB_K, LAB_OPC = "00112233445566778899aabbccddeeff", "63bfa50ee6523365ff14c1f45f88737d"
SECOND = 1_000_000_000
ETHERNET, SRSRAN_MAC, BARE_S1AP, BARE_NGAP, LINUX_COOKED_2 = 1, 149, 150, 152, 276
NR_MAC = "nr-b-pass.enb_mac_nr.pcap"
_STEP = 500_000  # between frames
_UPLINK_OCTETS = 128  # the samples close their loop with 1024 bits
_STATION, _CORE = bytes([127, 0, 1, 1]), bytes([127, 0, 1, 100])
_IPV6 = bytes.fromhex("20010db8") + bytes(8)
_SCTP = 132
_IMSI_END = bytes.fromhex("10325476")

Record = tuple[int, bytes]
UeBehaviour = Callable[[bytes], bytes | None]


def conforming(sdu: bytes) -> bytes:
    return (sdu * 3)[:_UPLINK_OCTETS]


def silent(_sdu: bytes) -> None:
    return None


def wrong(sdu: bytes) -> bytes:
    return conforming(sdu)[:-1] + bytes([conforming(sdu)[-1] ^ 1])


@dataclass(frozen=True)
class Run:
    """A recorded run with one loop, cut open where its data flows."""

    path: str
    before: list[Record]
    during: list[Record]
    after: list[Record]

    @classmethod
    def of(cls, sample: str) -> "Run":
        path = str(data_folder("samples") / sample)
        records = records_of(path)
        messages = audit_capture([path], _lab_job()).messages
        complete, opening = (
            next(one.frame for one in messages if one.hex == text) for text in ("0f81", "0f82")
        )
        return cls(path, records[:complete], records[complete : opening - 1], records[opening - 1 :])

    def tunnel_header(self, downlink: bool) -> bytes:
        return next(frame[:50] for _, frame in self.during if (frame[26:30] == _CORE) == downlink)

    def around(self, frames: Iterable[bytes]) -> Iterator[Record]:
        yield from self.before
        time = self.before[-1][0] + SECOND
        for frame in frames:
            time += _STEP
            yield time, frame
        shift = time + 2 * SECOND - self.after[0][0]
        yield from ((moment + shift, frame) for moment, frame in self.after)


def write(path: Path, link_type: int, records: Iterable[Record]) -> Path:
    with path.open("wb") as stream:
        stream.write(struct.pack("<IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, 262144, link_type))
        for time, frame in records:
            stream.write(
                struct.pack("<4I", time // SECOND, time % SECOND // 1000, len(frame), len(frame)) + frame
            )
    return path


def s1_loop(frames: int, ue: UeBehaviour = conforming, ues: int = 1) -> Iterator[Record]:
    """Each UE has a base station and a core of its own, and all loop at once."""
    run = Run.of("lte-a-zero-pad.wire.pcap")
    headers = [
        [_as_ue(run.tunnel_header(downlink), index) for downlink in (False, True)] for index in range(ues)
    ]

    def loop() -> Iterator[bytes]:
        left = frames - ues * (len(run.before) + len(run.after))
        for number, sdu in enumerate(_sdus()):
            for downlink, data in ((True, sdu), (False, ue(sdu))):
                if data:
                    left -= 1
                    yield _tunnelled(headers[number % ues][downlink], data, number)
            if left <= 0:
                return

    def each_ue(records: list[Record]) -> list[Record]:
        return sorted(
            (time + index * 1000, _as_ue(frame, index)) for time, frame in records for index in range(ues)
        )

    return Run(run.path, each_ue(run.before), [], each_ue(run.after)).around(loop())


def cooked_s1_loop(frames: int) -> Iterator[Record]:
    header = struct.pack("!HxxIHBB8x", 0x0800, 1, 772, 0, 6)
    return ((time, header + frame[14:]) for time, frame in s1_loop(frames))


def s1_mode_b(frames: int) -> Iterator[Record]:
    run = Run.of("lte-b-pass.wire.pcap")
    delayed, prompt = bytes.fromhex("0f800103"), bytes.fromhex("0f800100")
    before = [(time, frame.replace(delayed, prompt)) for time, frame in run.before]
    headers = run.tunnel_header(downlink=True), run.tunnel_header(downlink=False)
    sdus = zip(range(frames // 2), _sdus(), strict=False)
    loop = (_tunnelled(header, sdu, number) for number, sdu in sdus for header in headers)
    return replace(run, before=before).around(loop)


def s1_loop_over_ipv6(frames: int) -> Iterator[Record]:
    """S1AP stays on IPv4, and gives the tunnels IPv6 addresses."""
    for time, frame in s1_loop(frames):
        if frame[23] == _SCTP:
            yield (
                time,
                _with_s1ap(frame, rewritten(False, _s1ap_in(frame), {"transportLayerAddress": _as_ipv6})),
            )
        else:
            header = struct.pack("!HIHBB", 0x86DD, 6 << 28, len(frame) - 34, frame[23], 64)
            yield time, b"".join((frame[:12], header, _IPV6, frame[26:30], _IPV6, frame[30:34], frame[34:]))


def ciphered_mac(frames: int) -> Iterator[Record]:
    """AES on PDCP. Each SDU is one RLC PDU in one MAC PDU."""
    run = Run.of("lte-a-eea2-pass.enb_mac.pcap")
    found: list[RadioKeys] = []
    audit_capture([run.path], _lab_job(), Listeners(radio_keys=found.append))
    ciphers = [Cipher(found[0].ciphering, found[0].up_enc or b"", 0, direction) for direction in (0, 1)]
    context = run.before[-1][1][:34]

    def loop() -> Iterator[bytes]:
        for count, sdu in zip(range(frames // 2), _sdus(), strict=False):
            for direction, data in ((1, sdu), (0, conforming(sdu))):
                headers = struct.pack("!BHH", 3, 0x8000 | count % 1024, 0x8000 | count % 4096)
                yield (
                    context[:16]
                    + bytes([direction])
                    + context[17:]
                    + headers
                    + ciphers[direction].apply(count, data)
                )

    return run.around(loop())


def signalling(messages: int, *, faulty: bool = False) -> Iterator[Record]:
    """The recorded CLOSE, OPEN and their answers over and over, with their sequence numbers counted on.

    With `faulty`, each loop returns one SDU wrongly, and so has a finding of its own.
    """
    run = Run.of("lte-a-zero-pad.wire.pcap")
    cycle = [frame for _, frame in (*run.after[:2], *run.before[-2:])]
    headers, sdus = (run.tunnel_header(downlink=True), run.tunnel_header(downlink=False)), _sdus()
    yield from run.before
    time = run.before[-1][0]
    for number in range(messages):
        frame, turn = bytearray(cycle[number % 4]), number // 2 + (number % 4 >= 2)
        frame[50:54] = ((int.from_bytes(frame[50:54]) + turn) % 2**32).to_bytes(4)
        sequence_at = frame.index(bytes([0x0F, (0x82, 0x83, 0x80, 0x81)[number % 4]]), 80) - 1
        frame[sequence_at] = (frame[sequence_at] + turn) % 256
        yield (now := time + (number + 1) * 20 * _STEP), bytes(frame)
        if faulty and number % 4 == 3:
            yield now + 5 * _STEP, _tunnelled(headers[0], sdu := next(sdus), number)
            yield now + 15 * _STEP, _tunnelled(headers[1], wrong(sdu), number)


def _as_ipv6(address: tuple[int, int]) -> tuple[int, int]:
    return int.from_bytes(_IPV6 + address[0].to_bytes(4)), 128


def _s1ap_in(frame: bytes) -> bytes:
    return frame[62 : 46 + int.from_bytes(frame[48:50])]


def _with_s1ap(frame: bytes, message: bytes) -> bytes:
    chunk = frame[46:48] + (16 + len(message)).to_bytes(2) + frame[50:62] + message + bytes(-len(message) % 4)
    return frame[:16] + (32 + len(chunk)).to_bytes(2) + frame[18:46] + chunk


def _lab_job() -> Job:
    return Job(load_schema(), keyring=build_keyring(k=LAB_K, opc=LAB_OPC))


def records_of(path: str) -> list[Record]:
    return [
        (time, frame) for item in read_capture(path) if isinstance(item, Frames) for _, time, frame in item
    ]


def _sdus() -> Iterator[bytes]:
    """Distinct UDP packets of 60 to 1,400 octets."""
    chance = random.Random(36509)
    noise = chance.randbytes(1 << 16)
    for number in range(1 << 32):
        size, start = chance.randint(60, 1400), chance.randrange(60_000)
        header = struct.pack(
            "!BBHHHBBHII4HI",
            0x45,
            0,
            size,
            number & 0xFFFF,
            0,
            64,
            17,
            0,
            1,
            2,
            61000,
            61001,
            size - 20,
            0,
            number,
        )
        yield header + noise[start : start + size - len(header)]


def _tunnelled(header: bytes, sdu: bytes, number: int) -> bytes:
    size = len(sdu)
    lengths = (
        struct.pack("!HH", size + 36, number & 0xFFFF),
        struct.pack("!HH", size + 16, 0),
        size.to_bytes(2),
    )
    return b"".join(
        (header[:16], lengths[0], header[20:38], lengths[1], header[42:44], lengths[2], header[46:], sdu)
    )


def _as_ue(frame: bytes, index: int) -> bytes:
    if not index:
        return frame
    network = bytes([10]) + index.to_bytes(2)
    frame = frame.replace(_STATION, network + b"\x01").replace(_CORE, network + b"\x64")
    frame = frame.replace(_IMSI_END, bytes.fromhex(f"{index:08d}"))
    return (
        frame[:38] + (index + int.from_bytes(frame[38:42]) & 0xFFFFFFFF).to_bytes(4) + frame[42:]
        if frame[23] == _SCTP
        else frame
    )
