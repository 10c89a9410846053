"""Cut, damaged and hostile files: no traceback, no false accusation, and bounded memory."""

import gzip
import itertools
import random
import struct
import subprocess
import sys
import zlib
from unittest import mock

import pytest

from support.captures import Pcapng, Record, audit, path_of, pcap, rules, sample, words
from support.nas_frames import s1ap
from support.wire_dress import CORE, SCTP, STATION, UDP, data_chunk, ipv4, udp
from tcaudit.capture.reader import UnreadableCaptureError
from tcaudit.protocols.nas import directory
from tcaudit.protocols.rrc.connection import RadioLink

RUN = "lte-b-idle-pass.wire"
RECORDS = sample(RUN)[1]
PASSING = [
    "lte-a-pass.wire",
    RUN,
    "nr-b-nea2-pass.wire",
    "lte-a-eea2-pass.enb_mac",
    "lte-b-idle-pass.ue_mac",
    "nr-b-pass.enb_mac_nr",
]


def as_pcapng(records):
    section = Pcapng()
    section.interface(1)
    for record in records:
        section.packet(record)
    return section.data


@pytest.mark.parametrize("write", [lambda records: pcap(1, records), as_pcapng], ids=["pcap", "pcapng"])
def test_a_file_cut_in_any_record_names_the_offset(write):
    for count in range(len(RECORDS)):
        offset = len(write(RECORDS[:count]))
        result = audit(write(RECORDS)[: offset + (3, 17, 40)[count % 3]])
        assert (result.verdict, result.seen.frames) == ("inconclusive", count)
        assert "capture-truncated" in rules(result)
        assert f"offset {offset}:" in words(result)


@pytest.mark.parametrize("name", ["lte-a-pass.wire", "lte-b-idle-pass.ue_mac"])
def test_a_recording_stopped_after_any_frame_does_not_fail(name):
    link_type, records = sample(name)
    assert [
        count for count in range(0, len(records), 2) if audit(pcap(link_type, records[:count])).errors
    ] == []


@pytest.mark.parametrize(
    ("write", "at", "damage"),
    [
        (lambda records: pcap(1, records), 8, b"\xff\xff\xff\x7f"),
        (lambda records: pcap(1, records), 0, bytes(16)),
        (as_pcapng, 4, b"\xf0\xff\xff\x7f"),
        (as_pcapng, 4, b"\x40\0\0\0"),
        (as_pcapng, 8, b"\x09\0\0\0"),
        (as_pcapng, 20, b"\0\0\1\0"),
    ],
)
def test_a_damaged_record(write, at, damage):
    offset, data = len(write(RECORDS[:20])), bytearray(write(RECORDS))
    data[offset + at : offset + at + len(damage)] = damage
    result = audit(bytes(data))
    assert (result.verdict, result.seen.frames, len(result.messages)) == ("inconclusive", 20, 4)
    assert f"offset {offset}:" in words(result)


def test_an_error_before_the_cut_stands():
    result = audit(path_of("lte-a-zero-pad.wire").read_bytes()[:-300])
    assert (result.verdict, rules(result) >= {"mode-a-content", "capture-truncated"}) == ("fail", True)


@pytest.mark.parametrize(
    "harm", [lambda data: data[:-200], lambda data: data[:-8] + bytes(8)], ids=["cut", "checksum"]
)
def test_a_damaged_gzip_stream_is_read_as_far_as_it_goes(harm):
    result = audit(harm(gzip.compress(pcap(1, RECORDS))))
    assert (result.verdict, len(result.messages) >= 4) == ("inconclusive", True)
    assert "gzip stream" in words(result)


def test_a_gzip_stream_that_ends_before_the_first_frame():
    with pytest.raises(UnreadableCaptureError, match="cut short"):
        audit(gzip.compress(pcap(1, RECORDS))[:14])


def is_sdu(name, record):
    return name.endswith("wire") and record.data[23] == UDP


@pytest.mark.parametrize("name", PASSING)
def test_the_loss_of_a_numbered_frame_never_fails(name):
    """GTP-U without sequence numbers cannot show a loss, and neither can the last message of a direction."""
    link_type, records = sample(name)
    last_down = max(index for index, one in enumerate(records) if one.data[26:30] == CORE or link_type != 1)
    failing = [
        index + 1
        for index, record in enumerate(records)
        if not is_sdu(name, record)
        and index != last_down
        and audit(pcap(link_type, records[:index] + records[index + 1 :])).errors
    ]
    assert failing == []


@pytest.mark.parametrize(("name", "command"), [("lte-a-pass.ue_nas", 4), ("lte-a-pass.enb_s1ap", 6)])
@pytest.mark.parametrize("lost", range(1, 13))
def test_a_loss_that_starts_at_the_security_mode_command_never_fails(name, command, lost):
    """These logs have no numbers below NAS. The third frame from `command` is ACTIVATE TEST MODE."""
    link_type, records = sample(name)
    del records[command - 1 : command - 1 + lost]
    result = audit(pcap(link_type, records))
    assert result.verdict == ("pass" if lost < 3 else "inconclusive"), words(result)
    assert ("capture-gap" in rules(result)) == (lost >= 3)


def with_drop_counts(records, *counts, order="<"):
    """Each count is a statistics block's."""
    section = Pcapng(order)
    section.interface(1)
    for record in records:
        section.packet(record)
    for count in counts:
        section.block(5, "3I HHQ I", 0, 0, 0, 5, 8, count, 0)
    return section.data


@pytest.mark.parametrize("name", [*PASSING[:3], "lte-b-pass.wire"])
def test_the_loss_of_an_sdu_that_the_recorder_counted_never_fails(name):
    records = sample(name)[1]
    lost = [index for index, record in enumerate(records) if is_sdu(name, record)]
    results = [audit(with_drop_counts(records[:index] + records[index + 1 :], 1)) for index in lost]
    assert [
        (index + 1, words(result)) for index, result in zip(lost, results, strict=True) if result.errors
    ] == []
    assert any("recorder dropped 1 packet" in words(result) for result in results)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("counts", "verdict"),
    [((0,), "fail"), ((1, 1), "fail"), ((2**64 - 1,), "fail"), ((1, 2), "inconclusive")],
)
def test_drops_excuse_no_more_sdus_than_they_are(order, counts, verdict):
    """Frames 30 and 32 are uplink SDUs. All ones means that the count is unknown."""
    records = [one for frame, one in enumerate(sample("lte-b-pass.wire")[1], 1) if frame not in (30, 32)]
    assert audit(with_drop_counts(records, *counts, order=order)).verdict == verdict


@pytest.mark.parametrize(
    ("name", "verdict"),
    [
        ("lte-b-pass.wire", "inconclusive"),
        ("lte-b-timer-at-close.wire", "fail"),
        ("lte-a-zero-pad.wire", "fail"),
        ("lte-b-stock-ue.wire", "fail"),
    ],
)
def test_drops_stop_a_pass_and_excuse_no_error_that_they_cannot_explain(name, verdict):
    assert audit(with_drop_counts(sample(name)[1], 500)).verdict == verdict


@pytest.mark.parametrize("cause", ["dropped", "damaged"])
def test_the_loss_of_two_neighbouring_sdus_never_fails(cause):
    """One SDU's return and the next SDU leave two halves that are no pair."""
    records, failing = sample("lte-a-eea1-pass.wire")[1], []
    sdus = [index for index, record in enumerate(records) if is_sdu("wire", record)]
    for first, second in itertools.pairwise(sdus):
        harmed = list(records)
        for index in (second, first):
            cut_short = records[index]._replace(data=records[index].data[:45])
            harmed[index : index + 1] = [] if cause == "dropped" else [cut_short]
        result = audit(with_drop_counts(harmed, 2 * (cause == "dropped")))
        failing += [(first + 1, error.rule) for error in result.errors]
    assert failing == []


@pytest.mark.parametrize(
    ("lost", "drops", "verdict"),
    [
        ((34, 36, 37, 39), 0, "fail"),
        ((34, 36, 37, 39), 3, "inconclusive"),
        ((35, 38, 39), 0, "inconclusive"),
        ((35, 38, 39), 3, "inconclusive"),
    ],
)
def test_drops_excuse_the_last_messages_of_a_direction(lost, drops, verdict):
    """Frame 34 starts the last answers. Frame 35 is the last command, whose answer hints that it was sent."""
    records = [one for frame, one in enumerate(sample("lte-b-pass.wire")[1], 1) if frame not in lost]
    assert audit(with_drop_counts(records, drops)).verdict == verdict


def test_drops_count_in_a_merge(tmp_path):
    import tcloop

    records, paths = sample("lte-b-pass.wire")[1], [tmp_path / "1.pcapng", tmp_path / "2.pcapng"]
    paths[0].write_bytes(with_drop_counts(records[:29], 1))
    paths[1].write_bytes(with_drop_counts(records[30:]))
    assert "recorder dropped 1 packet" in words(tcloop.audit(paths))


@pytest.mark.parametrize("name", PASSING[:3])
def test_a_flipped_header_octet_never_fails(name):
    """From the EtherType to the end of the GTP-U or the SCTP chunk header."""
    records, chance, failing = sample(name)[1], random.Random(name), []
    for _ in range(60):
        index = chance.randrange(len(records) - 5)
        data = bytearray(records[index].data)
        at = chance.randrange(12, 50 if is_sdu(name, records[index]) else 62)
        if at == 42:  # other GTP-U flags give a valid header, and so another SDU
            continue
        data[at] ^= chance.choice([0xFF, 1 << chance.randrange(8)])
        result = audit(
            pcap(1, [*records[:index], Record(records[index].time, bytes(data)), *records[index + 1 :]])
        )
        failing += [(index + 1, at, error.rule) for error in result.errors]
    assert failing == []


CAPPED = """
import resource, sys, tcloop
resource.setrlimit(resource.RLIMIT_AS, (300 << 20, 300 << 20))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
result = tcloop.audit(sys.argv[1])
print(result.verdict, result.summary, *(finding.message for finding in result.findings))
"""


def audit_under_a_cap(path):
    done = subprocess.run([sys.executable, "-c", CAPPED, path], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def flood(folder, link_type, packets):
    path = folder / "flood.pcap.gz"
    packer = zlib.compressobj(1, wbits=31)
    with path.open("wb") as file:
        file.write(packer.compress(pcap(link_type, [])))
        for packet in packets:
            file.write(packer.compress(pcap(link_type, [Record(10**9, packet)])[24:]))
        file.write(packer.flush())
    return path


linux_only = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
FLOODS = {
    "IP fragments": (101, lambda n: ipv4(STATION, CORE, UDP, bytes(60_000), n, 0x2000)),
    "pieces of IP datagrams": (
        101,
        lambda n: ipv4(STATION, CORE, UDP, bytes(60_000), n // 100, 0x2001 + n % 100),
    ),
    "SCTP fragments": (
        101,
        lambda n: ipv4(
            STATION,
            CORE,
            SCTP,
            struct.pack("!HHII", 36412, 36412, n // 200, 0) + data_chunk(n, 18, bytes(60_000), 0),
        ),
    ),
    "RLC segments": (
        149,
        lambda n: udp(
            1,
            b"mac-nr"
            + struct.pack("!4BH2BHHH", 1, 1, 3, 2, 70, 1, 0x41, 60_004, 0xB000 | n // 100, 1 + n % 100)
            + bytes(60_000),
        ),
    ),
    "RLC PDUs behind a hole": (
        149,
        lambda n: udp(
            1,
            b"mac-lte"
            + struct.pack("!4BH2BH", 1, 1, 3, 2, 70 + n // 400, 1, 1, 0x9800 | n % 400 + (n % 400 > 0))
            + bytes(60_000),
        ),
    ),
}


@linux_only
@pytest.mark.parametrize("kind", FLOODS)
def test_reassembly_is_bounded(tmp_path, kind):
    """300 MB of pieces that never become whole."""
    link_type, packet = FLOODS[kind]
    outcome = audit_under_a_cap(flood(tmp_path, link_type, map(packet, range(5000))))
    assert (
        outcome.startswith("inconclusive") if "IP" in kind else "128 MiB wait for a missing piece" in outcome
    )


# link type, headers, and what is repeated. An IPv4 length of 0 means "the whole frame".
HUGE_FRAMES = {
    "SCTP chunks": (101, b"\x45" + bytes(3) + ipv4(STATION, CORE, SCTP, bytes(12))[4:], b"\3\0\0\4"),
    "IPv6 extension headers": (101, b"\x60\0\0\0\xff\xff" + bytes(34), bytes(8)),
    "MAC subheaders": (149, udp(1, b"mac-nr\1\1\3\2\0\x46\1"), b"\4\0" * 7),
}


@linux_only
@pytest.mark.parametrize("kind", HUGE_FRAMES)
def test_a_frame_of_a_million_parts_is_no_hang(tmp_path, kind):
    link_type, headers, part = HUGE_FRAMES[kind]
    path = tmp_path / "huge.pcap"
    path.write_bytes(pcap(link_type, [Record(10**9, headers + part * 1_000_000)]))
    assert audit_under_a_cap(path).startswith("inconclusive")


@linux_only
def test_a_record_past_the_limit_is_not_read(tmp_path):
    path = tmp_path / "huge.pcap"
    path.write_bytes(pcap(1, RECORDS[:3]) + struct.pack("<4I", 1, 0, 2**31, 2**31) + bytes(1000))
    assert "the limit is 16777216" in audit_under_a_cap(path)


@linux_only
def test_gzip_growth_is_limited(tmp_path):
    path = tmp_path / "bomb.pcap.gz"
    member = gzip.compress(pcap(1, [Record(10**9, bytes(8 << 20))])[24:])
    path.write_bytes(gzip.compress(pcap(1, [])) + member * 2000)
    assert "more than 600 times its size" in audit_under_a_cap(path)


def test_connections_that_fell_silent_cost_no_more_work():
    """Each of 300 RNTIs speaks once, a minute after the last, and is never released."""
    section = Pcapng()
    section.interface(149)
    section.interface(149)
    for n in range(300):
        frame = udp(1, b"mac-lte" + struct.pack("!4BH2B", 1, 1, 3, 2, 70 + n, 1, 1) + b"\0\4")
        section.packet(Record((n + 1) * 60 * 10**9, frame), n % 2)
    with mock.patch.object(RadioLink, "expire", autospec=True) as expire:
        audit(section.data)
    assert 300 <= expire.call_count < 10 * 300


def test_too_many_ues_are_refused(tmp_path, monkeypatch):
    import tcloop

    monkeypatch.setattr(directory, "MAX_UES", 100)
    path = tmp_path / "crowd.pcap"
    path.write_bytes(pcap(150, [Record(10**9, s1ap(b"\x07\x61", ue)) for ue in range(101)]))
    result = tcloop.audit(path)
    assert result.verdict == "unreadable"
    assert "more than 100 UEs" in result.summary
