"""Amarisoft's logs, forged in the layout of real ones from the NAS of recorded runs."""

import re

import pytest

import tcloop
from support import places
from support.places import CASES
from support.tshark import run_tshark

BASE_STATION_KEY = "5A" * 32


def nas_of(case):
    """Time, direction and octets."""
    lines = (CASES / "logs" / case / "run.txt").read_text(encoding="utf-8").splitlines()
    return [(float(t), d, h) for t, d, c, h in map(str.split, lines[1:]) if c == "nas"]


LTE, NR = nas_of("pdu-list-pass"), nas_of("pdu-list-nr-pass")


def control_in(run):
    return [found[1] for _, _, pdu in run if (found := re.fullmatch(r"(?:27|7e02)\w{10}(0f\w+)", pdu))]


def record(time, first_line, *body):
    stamp = f"10:{int(time // 60):02}:{time % 60:06.3f}"
    return time, "".join([f"{stamp} {first_line}\n", *(f"        {line}\n" for line in body), "\n"])


def rrc(time, way, ue, name, *fields, nr=False, channel="DCCH"):
    first_line = f"[RRC] {way} {ue:04x} 01 {channel}{'-NR' * nr}: {name}"
    content = [
        "  0000:  10 7b 0b                                          .{.",
        "{",
        f"  message c1: {name}: {{",
    ]
    return record(time, first_line, *content, *(f"    {field}," for field in fields), "  }", "}")


def on_the_air(run, ue=1, offset=0.0):
    nr = run[0][2].startswith("7e")
    name = "dedicatedNAS-Message" if nr else "dedicatedInfoType dedicatedInfoNAS:"
    request = "rrcSetupRequest" if nr else "rrcConnectionRequest"
    return [rrc(run[0][0] + offset - 0.05, "UL", ue, request, nr=nr, channel="CCCH")] + [
        rrc(time + offset, way, ue, f"{way.lower()}InformationTransfer", f"{name} '{pdu.upper()}'H", nr=nr)
        for time, way, pdu in run
    ]


def at_the_core(run, ue=1):
    nr = run[0][2].startswith("7e")
    layer, ids = ("NGAP", "AMF-UE-NGAP RAN-UE-NGAP") if nr else ("S1AP", "MME-UE-S1AP eNB-UE-S1AP")
    records = []
    for time, way, pdu in run:
        procedure = (
            {"UL": "uplinkNASTransport", "DL": "downlinkNASTransport"}[way] if records else "initialUEMessage"
        )
        elements = [(f"{name}-ID", ue + 99 * (name[0] in "AM")) for name in ids.split()][not records :]
        elements += [("NAS-PDU", f"'{pdu.upper()}'H"), ("SecurityKey", f"'{BASE_STATION_KEY}'H")]
        body = ["initiatingMessage: {", f"procedureCode id-{procedure},", "value {", "protocolIEs {"]
        for name, value in elements:
            body += ["{", f"id id-{name},", "criticality reject,", f"value {value}", "},"]
        side = "FROM" if way == "UL" else "TO"
        records.append(record(time, f"[{layer}] {side} 127.0.1.1:36412 A message", *body, "}", "}", "}"))
    return records


def in_nas(run, ue=1, *, dump=True):
    def rows(pdu):
        for at in range(0, len(pdu), 16):
            row = pdu[at : at + 16]
            text = "".join(chr(octet) if 32 < octet < 127 else "." for octet in row)
            yield f"{at:04x}:  {row[:8].hex(' '):23}  {row[8:].hex(' '):23}  {text}"

    return [
        record(
            time, f"[NAS] {way} {ue:04x} EMM: A message", *rows(bytes.fromhex(pdu * dump)), "Auth code = 0x1"
        )
        for time, way, pdu in run
    ]


def save(path, *parts):
    records = sorted((one for part in parts for one in part), key=lambda one: one[0])
    head = f"# lteenb version 2024-03-15\n# CFG={BASE_STATION_KEY}\n"
    path.write_text(head + "".join(text for _, text in records), encoding="utf-8")
    return path


@pytest.fixture
def audit(tmp_path):
    return lambda *parts: tcloop.audit(save(tmp_path / "enb0.log", *parts))


def without(run, message):
    """The first such test-control message is left out. The UE's later ones are numbered on."""
    at = next(at for at, (_, _, pdu) in enumerate(run) if pdu.endswith(message) and control_in([run[at]]))
    number = slice(12, 14) if run is NR else slice(10, 12)
    return run[:at] + [
        (time, way, f"{pdu[: number.start]}{int(pdu[number], 16) - 1:02x}{pdu[number.stop :]}")
        if way == run[at][1]
        else (time, way, pdu)
        for time, way, pdu in run[at + 1 :]
    ]


LAYERS = {
    "RRC": [on_the_air],
    "S1AP or NGAP": [at_the_core],
    "NAS": [in_nas],
    "base station": [at_the_core, in_nas, on_the_air],
    "core": [lambda run: in_nas(run, dump=False), at_the_core],
}


@pytest.mark.parametrize("run", [LTE, NR], ids=["LTE", "NR"])
@pytest.mark.parametrize("layers", LAYERS)
def test_each_message_counts_once_and_the_loop_is_not_passed(audit, run, layers):
    result = audit(*(layer(run) for layer in LAYERS[layers]))
    assert (result.verdict, result.checks["loopback"]) == ("pass", "not_checked"), result.summary
    assert [message.hex for message in result.messages] == control_in(run)
    assert (result.seen.ues, result.seen.nas_messages) == (1, len(run))
    assert "Amarisoft log" in result.seen.carriers


@pytest.mark.parametrize("run", [LTE, NR], ids=["LTE", "NR"])
@pytest.mark.parametrize("layers", LAYERS)
def test_a_missing_response_is_cited_by_the_line_of_its_command(audit, run, layers, tmp_path):
    result = audit(*(layer(without(run, "0f83")) for layer in LAYERS[layers]))
    assert [(error.rule, error.party) for error in result.errors] == [("no-response", "ue")]
    cited = (tmp_path / "enb0.log").read_text(encoding="utf-8").splitlines()[result.errors[0].frame - 1]
    assert "0F82'H" in cited or "[NAS] DL" in cited


def test_ues_are_judged_apart(audit):
    result = audit(on_the_air(LTE), on_the_air(without(NR, "0f83"), ue=2, offset=50.01))
    assert (result.seen.ues, [error.rule for error in result.errors]) == (2, ["no-response"])
    assert {message.system for message in result.messages if message.ue == result.errors[0].ue} == {"5gs"}


def test_a_command_that_a_link_failure_took_is_no_error(audit):
    sent = next(time for time, _, pdu in LTE if pdu.endswith("0f82"))
    failure = [
        rrc(sent + 0.1, "UL", 2, "rrcConnectionReestablishmentRequest", channel="CCCH"),
        rrc(sent + 0.12, "UL", 2, "rrcConnectionReestablishmentComplete"),
        record(sent + 0.121, "[RRC] -  0002 01 Changing UE_ID to 0x1"),
        rrc(sent + 0.15, "UL", 1, "rrcConnectionReconfigurationComplete"),
    ]
    result = audit(on_the_air(without(LTE, "0f83")), failure)
    assert ("no-response" in [error.rule for error in result.errors], result.seen.ues) == (False, 1)


@pytest.mark.parametrize(
    "line",
    [
        "[PDCP] DL 0001 DRB1 SN=0",
        "[MAC] UL 0001 01 LCID:3 len=44",
        "[GTPU] FROM 127.0.1.100:2152 G-PDU TEID=0x1 SDU_len=40",
        "[IP] UL ICMP 192.0.2.1 > 192.0.2.2",
    ],
)
def test_user_data_that_is_not_read_keeps_the_log_from_passing(audit, line):
    closed = next(time for time, _, pdu in LTE if pdu.endswith("0f81"))
    result = audit(on_the_air(LTE), [record(closed + 0.5, line)])
    assert (result.verdict, "user data" in result.summary) == ("inconclusive", True), result.summary


def test_lower_layers_without_user_data_are_harmless(audit):
    lines = [
        "[PHY] DL 0001 01 003d 10.5 PDSCH: harq=0",
        "[MAC] UL 0001 LCID:1 len=37",
        "[RLC] UL 0001 SRB1 D/C=1",
    ]
    assert audit(on_the_air(LTE), [record(57, line) for line in lines]).verdict == "pass"


def test_messages_without_their_octets_name_the_option(audit):
    result = audit(in_nas(LTE, dump=False))
    assert result.verdict == "inconclusive"
    assert any("payload=1" in finding.next_step for finding in result.findings)


def test_a_log_that_is_cut_anywhere_accuses_nobody(tmp_path):
    whole = save(tmp_path / "whole.log", on_the_air(LTE)).read_bytes()
    for size in range(60, len(whole), 97):
        (tmp_path / "cut.log").write_bytes(whole[:size])
        assert tcloop.audit(tmp_path / "cut.log").errors == (), size


def test_the_annotated_copy_is_decoded_and_holds_no_key(tmp_path):
    path, copy = save(tmp_path / "mme.log", at_the_core(NR)), tmp_path / "copy.pcapng"
    assert places.tcloop("audit", path, "--annotate", copy).returncode == 0
    found = run_tshark("-r", copy, "-Y", "nas_tc", "-T", "fields", "-e", "frame.number").stdout.split()
    lines = path.read_text(encoding="utf-8").splitlines()
    assert [lines[int(frame) - 1].split("'")[1][14:].lower() for frame in found] == control_in(NR)
    assert BASE_STATION_KEY.encode() not in copy.read_bytes()
    assert bytes.fromhex(BASE_STATION_KEY) not in copy.read_bytes()
