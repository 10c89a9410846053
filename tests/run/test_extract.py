"""`tcloop extract`: the same findings from a small capture, at each capture point, without other UEs."""

import json
import re

import dpkt
import pytest
from click.testing import CliRunner

from support import recorders
from support.air_dress import Radio, script_of
from support.captures import LAB_KEY, MS, SECOND, Record, path_of, pcap, sample, wireshark_reads
from support.nas_dress import Nas
from support.places import CASES, ROOT
from support.wire_dress import Dress, data_chunk, ipv4, items_of, rewritten
from support.wire_forms import on_ethernet, sack
from tcaudit.crypto import kdf
from tcloop.main import main

KEYS = ["--k", LAB_KEY["k"], "--opc", LAB_KEY["opc"]]
IMSI, OTHER_IMSI = bytes.fromhex("0910101032547608"), bytes.fromhex("0910101032547618")


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def findings(path, *options):
    [capture] = json.loads(run("audit", path, "--format", "json", *options).stdout)["captures"]
    found = [
        (one["rule"], one["party"], one["count"]) for one in capture["findings"] if one["severity"] != "info"
    ]
    return capture["verdict"], found, [one["hex"] for one in capture["messages"]]


def extracted(data, case, folder, *options):
    """The extract, after checking that all of it gives what that test case gives in the original."""
    (folder / "long").write_bytes(data)
    result = run("extract", folder / "long", "--case", case, "-o", folder / "out.pcapng", *options)
    assert result.exit_code == 0, result.stderr
    assert findings(folder / "out.pcapng", *options) == findings(folder / "long", "--case", case, *options)
    return (folder / "out.pcapng").read_bytes()


def one_after_another(*names):
    records = []
    for name in names:
        link_type, own = sample(name)
        records += recorders.shifted(own, records[-1].time + 20 * SECOND - own[0].time if records else 0)
    return pcap(link_type, records)


@pytest.mark.parametrize(
    ("names", "verdicts"),
    [
        (
            ["lte-a-eea1-pass.wire", "lte-b-stock-ue.wire", "lte-b-idle-pass.wire", "nr-a-no-scaling.wire"],
            ["pass", "fail", "pass", "fail"],
        ),
        (["lte-three-cases.enb_mac"], ["pass", "fail", "pass"]),
        (["lte-a-pass.enb_mac", "lte-a-eea2-pass.enb_mac", "nr-b-pass.enb_mac_nr"], ["pass"] * 3),
        (["lte-b-idle-pass.ue_mac"] * 2, ["pass"] * 2),
        (["lte-a-pass.enb_s1ap"] * 2, ["pass"] * 2),
        (["lte-a-pass.ue_nas"] * 2, ["pass"] * 2),
    ],
    ids=["wire", "one security context", "base station's MAC", "UE's MAC", "S1AP log", "NAS log"],
)
def test_each_test_case_of_a_long_capture(names, verdicts, tmp_path):
    data = one_after_another(*names)
    for case, verdict in enumerate(verdicts, 1):
        extracted(data, case, tmp_path, *KEYS)
        assert findings(tmp_path / "out.pcapng", *KEYS)[0] == verdict


def test_each_frame_is_the_original_frame_that_its_comment_names(tmp_path):
    data = path_of("lte-three-cases.enb_mac").read_bytes()
    fields = ["frame.time_epoch", "frame.md5_hash", "frame.comment"]
    times, hashes, _ = wireshark_reads(tmp_path, data, fields, "-o", "frame.generate_md5_hash:TRUE")
    small = wireshark_reads(
        tmp_path, extracted(data, 2, tmp_path), fields, "-o", "frame.generate_md5_hash:TRUE"
    )
    numbers = [int(re.fullmatch(r"tcloop extract: frame (\d+) of long", text)[1]) for text in small[2]]
    assert small[:2] == [[column[number - 1] for number in numbers] for column in (times, hashes)]
    assert len(numbers) < len(times) / 2


def ciphered_with_one_authentication():
    """Three test cases as radio steps. The later ones attach under the first one's NAS keys."""
    nas, cases, key_count = Nas(), [], 0
    for case in range(3):
        steps = []
        for step in script_of("lte-a-zero-pad.wire" if case == 2 else "lte-a-pass.wire"):
            nas.time, data = 0, step.data
            plain = data[6:] if data[:1] > b"\x0f" else data
            if step.kind == "key":
                data = kdf.k_enb(nas.root, key_count)
            elif step.kind in ("nas", "bearer"):
                if plain[:2] in (b"\x07\x52", b"\x07\x53", b"\x07\x5d", b"\x07\x5e") and case:
                    continue
                if plain[:2] == b"\x07\x52":
                    nas.challenge(plain)
                elif plain[:2] == b"\x07\x5d":
                    nas.start()
                elif plain[:2] != b"\x07\x5e":
                    nas.send(step.down, plain, kind=1 if plain[:2] == b"\x07\x41" else 2)
                data = nas.sent[-2 if plain[:2] == b"\x07\x5d" else -1][2]
                if plain[:2] in (b"\x07\x41", b"\x07\x5e"):
                    key_count = nas.counts[0] - 1 if nas.root else 0
            steps.append(step._replace(data=data))
        start = cases[-1][-1].time + 10 * SECOND if cases else SECOND
        cases.append([step._replace(time=step.time - steps[0].time + start) for step in steps])
    return cases


def test_the_authentication_of_an_earlier_test_case_is_kept_without_that_test(tmp_path):
    radios = [
        Radio(ciphering=2, rnti=70 + case).play(steps)
        for case, steps in enumerate(ciphered_with_one_authentication())
    ]
    radios[0].frames = [frame for radio in radios for frame in radio.frames]
    extracted(radios[0].capture(), 3, tmp_path, *KEYS)
    assert findings(tmp_path / "out.pcapng", *KEYS)[:2] == ("fail", [("mode-a-content", "ue", 4)])
    assert "ciphered" in [rule for rule, _, _ in findings(tmp_path / "out.pcapng")[1]]


def test_a_long_pause_that_other_traffic_fills_is_no_jump_of_the_clock(tmp_path):
    link_type, records = sample("lte-a-zero-pad.wire")
    ssh = [Record(records[-5].time + minutes * 60 * SECOND, recorders.SSH) for minutes in range(1, 10)]
    extracted(
        pcap(link_type, [*records[:-4], *ssh, *recorders.shifted(records[-4:], 600 * SECOND)]), 1, tmp_path
    )
    assert recorders.SSH not in (tmp_path / "out.pcapng").read_bytes()


def two_ues():
    """A faulty UE and, 1 ms behind it on the same association, a good one with another IMSI."""
    first, second = items_of("lte-a-zero-pad.wire"), items_of("lte-a-pass.wire")[2:]
    changes = dict.fromkeys(
        ("ENB-UE-S1AP-ID", "MME-UE-S1AP-ID", "eNB-UE-S1AP-ID", "mME-UE-S1AP-ID"), lambda id_: id_ + 50
    )
    changes["gTP-TEID"] = lambda teid: (int.from_bytes(teid) + 50).to_bytes(4)
    others = [
        item._replace(
            time=item.time - second[0].time + first[2].time + MS,
            data=item.data if item.teid else rewritten(False, item.data, changes).replace(IMSI, OTHER_IMSI),
            teid=item.teid and item.teid + 50,
        )
        for item in second
    ]
    return sorted([*first, *others], key=lambda item: item.time)


class Busy(Dress):
    """As a loaded host sends: a SACK before each message, and close messages in one packet."""

    def __init__(self, items, fragment_octets=None):
        super().__init__(first_tsn=2**32 - 5)
        self.fragment_octets, self.last = fragment_octets, {}
        self.items, self.bundles = [], {}
        for item in items:
            earlier = self.items[-1] if self.items else None
            if earlier and (earlier.teid, item.teid, earlier.down) == (None, None, item.down):
                self.bundles.setdefault(earlier, []).append(item)
            else:
                self.items.append(item)

    def chunks(self, item, tsns):
        chunks = sack(self.last[not item.down] % 2**32) if (not item.down) in self.last else b""
        for one in (item, *self.bundles.get(item, ())):
            self.last[item.down] = next(tsns)
            chunks += data_chunk(self.last[item.down], self.ppid, one.data)
        return [chunks]

    def packets(self, source, destination, protocol, payload):
        if protocol == 132:
            payload = bytes(dpkt.sctp.SCTP(payload))  # with its checksum
        size, number = self.fragment_octets or len(payload), next(self.ip_ids)
        return [
            ipv4(
                source,
                destination,
                protocol,
                payload[at : at + size],
                number,
                (at + size < len(payload)) << 13 | at // 8,
            )
            for at in range(0, len(payload), size)
        ]


@pytest.mark.parametrize("fragment_octets", [None, 64])
@pytest.mark.parametrize(
    ("case", "verdict", "own", "other"), [(1, "fail", IMSI, OTHER_IMSI), (2, "pass", OTHER_IMSI, IMSI)]
)
def test_another_ue_is_left_out_and_leaves_no_hole_in_sctp(
    case, verdict, own, other, fragment_octets, tmp_path
):
    dress = Busy(two_ues(), fragment_octets)
    small = extracted(dress.capture(dress.items), case, tmp_path)
    assert findings(tmp_path / "out.pcapng")[0] == verdict
    fields = ["e212.imsi", "s1ap.ENB_UE_S1AP_ID", "sctp.checksum.status", "gtp.teid"]
    imsis, ids, checksums, teids = map(
        set, wireshark_reads(tmp_path, small, fields, "-o", "sctp.checksum:CRC-32C")
    )
    assert (imsis, len(ids), checksums) == ({f"00101012345678{case - 1}"}, 1, {"1"})
    assert {int(teid, 16) > 50 for teid in teids} == {case == 2}


def test_a_message_that_the_capture_lacks_is_still_missed(tmp_path):
    records = Dress().records(items := two_ues())
    lost = next(index for index, item in enumerate(items) if b"\x0f\x83" in item.data and item.teid is None)
    del records[lost]
    extracted(on_ethernet(records), 1, tmp_path)
    assert "no-response" not in [rule for rule, _, _ in findings(tmp_path / "out.pcapng")[1]]


@pytest.mark.parametrize(
    "case",
    ["access/fault-nr-asks-under-full-barring", "conformance/lte-8.1.2.2-wait-time", "logs/pdu-list-pass"],
)
def test_system_information_rejections_and_text_logs(case, tmp_path):
    expected = json.loads((CASES / case / "expected.json").read_text(encoding="utf-8"))
    extracted((CASES / case / expected["input"]).read_bytes(), 1, tmp_path, *expected.get("options", ()))


def test_an_extract_that_would_say_something_else_is_not_written(tmp_path):
    result = run("extract", CASES / "recorders/ring-piece-missing/parts", "--merge", "-o", tmp_path / "out")
    assert (result.exit_code, "Send the whole capture" in result.stderr, list(tmp_path.iterdir())) == (
        2,
        True,
        [],
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "Choose one with --case"),
        (["--case", "4"], "has 3 test cases"),
        (["--case", "1", "-o", "-"], "writes a file"),
    ],
)
def test_a_bad_call(arguments, cause, tmp_path):
    result = run("extract", path_of("lte-three-cases.enb_mac"), "-o", tmp_path / "out", *arguments)
    assert (result.exit_code, cause in result.stderr, list(tmp_path.iterdir())) == (2, True, [])


def test_only_an_earlier_extract_is_replaced(tmp_path):
    source, other = path_of("lte-b-pass.wire"), tmp_path / "other.pcap"
    other.write_bytes(source.read_bytes())
    statuses = [
        run("extract", source, "-o", target).exit_code
        for target in (tmp_path / "out", tmp_path / "out", other)
    ]
    assert (statuses, other.read_bytes()) == ([0, 0, 2], source.read_bytes())


def test_a_stored_extract_still_gives_its_findings():
    """Its notes say that two earlier test cases are left out."""
    stored = ROOT / "tests/surface/extract-v1.pcapng"
    assert findings(stored, *KEYS)[:2] == ("fail", [("mode-a-content", "ue", 4)])
