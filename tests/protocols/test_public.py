"""Other people's captures. None holds test control; the manifest has tshark's counts and the keys."""

import csv
import re
import shlex

import pytest

import tcloop
from support.places import PUBLIC, needs_shared
from support.tshark import tshark_fields

pytestmark = needs_shared


def manifest():
    if not PUBLIC.is_dir():
        return []
    with (PUBLIC / "MANIFEST.tsv").open() as lines:
        return list(csv.DictReader(lines, delimiter="\t", quoting=csv.QUOTE_NONE))


# Each holds one NAS message between UE and network, so NAS in the core's HTTP is left out.
CONTAINERS = [
    *(
        "s1ap.NAS_PDU",
        "s1ap.nAS_PDU",
        "ngap.NAS_PDU",
        "ngap.nAS_PDU",
        "ngap.pDUSessionNAS_PDU",
        "ranap.NAS_PDU",
    ),
    *("lte-rrc.dedicatedInfoNAS", "lte-rrc.DedicatedInfoNAS"),
    *("nr-rrc.dedicatedNAS_Message", "nr-rrc.DedicatedNAS_Message"),
]
ONLY = {
    "ranap-iuh-gtpu-gzip-osmo.pcapng": "rua",  # SUA carries the same messages one hop further
    "dlt149-macnr-moto.pcap": "!(frame.number in {12..16, 29})",  # HARQ and RLC retransmissions
}
# tshark opens only the first of three connections, and the same run's S1AP shows them all.
SAME_RUN = dict.fromkeys(
    ("dlt149-maclte-eea2-enb.pcap", "dlt149-maclte-eea2-ue.pcap"), "dlt150-s1ap-eea2-enb.pcap"
)
# The T-PDUs in tunnels between base station and core, as the manifest counts them, and how often each shows.
COPIES = {
    "s1ap-gtpu-sll-srsenb-open5gs.pcapng": 2,  # S1-U and S5
    "s1ap-gtpu-sll-testattach-open5gs.pcapng": 2,
    "s1ap-gtpu-bsdloop-open5gs.pcapng": 2,
    "ngap-gtpu-sll-nea1-oai.pcap": 2,  # the `any` interface
    "ngap-gtpu-sll-dup-oai.pcap": 2,
    "s1ap-gtpu-9if-ipfrag-magma.pcapng": 1,
    "s1ap-gtpu-9if-magma.pcapng": 1,
    "ngap-gtpu-sll-noext-free5gc.pcapng": 1,
    "ngap-gtpu-eth-echo-oai.pcap": 1,
    "ngap-gtpu-eth-dstest-oai.pcap": 1,
    "ngap-gtpu-3if-manyue-oai.pcapng": 1,
}


def audited(row):
    found = re.match(r"K=(\w+) OPc=(\w+)", row["keys"])
    return tcloop.audit(PUBLIC / row["file"], **({"k": found[1], "opc": found[2]} if found else {}))


def nas_by_tshark(row):
    name = row["file"]
    if name in SAME_RUN or not int(row["nas_frames"]) or name.startswith("dlt148") or "-cut" in name:
        return next(int(one["nas_frames"]) for one in manifest() if one["file"] == SAME_RUN.get(name, name))
    options = [
        *shlex.split(row["tshark_options"].strip("-") and row["tshark_options"]),
        "-Y",
        ONLY.get(name, "frame"),
    ]
    rows = tshark_fields(PUBLIC / name, CONTAINERS, *options, plugin=None)
    return sum(len(values) for fields in rows for values in fields.values())


@pytest.mark.parametrize("row", manifest(), ids=lambda row: row["file"])
def test_a_public_capture(row):
    result = audited(row)
    assert (result.verdict, result.errors, result.messages) == ("inconclusive", (), ())
    assert result.seen.frames == int(row["frames"])
    assert result.seen.nas_messages == nas_by_tshark(row)
    assert result.seen.ciphered == 0
    assert not [kind for kind in result.seen.not_understood_kinds if "ciphered" in kind or "unknown" in kind]
    assert result.seen.ues <= result.seen.nas_messages
    if row["file"] in COPIES:
        assert result.seen.sdus * COPIES[row["file"]] == int(row["user_plane"])


def test_three_ciphered_connections_are_one_ue():
    """Its first connection alone has the 40 pings that the manifest's options open."""
    for row in manifest():
        if row["file"] in SAME_RUN:
            seen = audited(row).seen
            assert (seen.ues, seen.not_understood) == (1, 0)
            assert 40 < seen.sdus <= int(row["user_plane"])
