"""examples/eps_nas.yaml against Wireshark's own NAS decoder, on the messages of other people's networks."""

from collections import Counter, defaultdict
from datetime import datetime
from ipaddress import ip_address
from xml.etree import ElementTree

import pytest

from support.dissected import python_values, shown_fields, tshark_values
from support.nas_frames import exported, write_capture
from support.places import PUBLIC, ROOT, needs_shared
from support.tshark import tshark_output
from tcgen.codec import decode
from tcgen.encoder import encode
from tcgen.loader import load_schema
from tcgen.render import render_dissector

SCHEMA = load_schema([ROOT / "examples" / "eps_nas.yaml"])
TYPE_FIELDS = {("nas_eps.nas_msg_emm_type", "61"), ("nas_eps.nas_msg_esm_type", "c1")}


def number(text):
    return int(text, 0)


def time_digits(text):
    """Wireshark writes a time as "May  5, 2021 13:29:58.000000000 UTC", and from 4.6 on as ISO 8601."""
    form = "%Y-%m-%dT%H:%M:%S" if text[0].isdigit() else "%b %d, %Y %H:%M:%S"
    return datetime.strptime(text.split(".")[0], form).strftime("%y%m%d%H%M%S")


# Wireshark's field -> ours, in the order of the message, and how to read Wireshark's text.
SAME_VALUES = {
    "nas_eps.esm.qci": (["qci"], number),
    "nas_eps.esm_pdn_type": (["pdn_type"], {"1": "IPv4", "2": "IPv6", "3": "IPv4v6"}.get),
    "nas_eps.esm.pdn_ipv4": (["pdn_ipv4"], ip_address),
    "nas_eps.esm.pdn_ipv6_if_id": (["interface_id"], lambda text: int(text.replace(":", ""), 16)),
    "nas_eps.esm.apn_ambr_dl": (["ambr_dl_code"], number),
    "nas_eps.esm.apn_ambr_ul": (["ambr_ul_code"], number),
    "nas_eps.esm.cause": (["esm_cause"], number),
    "gsm_a.gm.sm.pco_pid": (["option_id"], number),
    "gsm_a.gm.sm.pco.dns.ipv4": (["dns_ipv4"], ip_address),
    "gsm_a.gm.sm.pco.dns.ipv6": (["dns_ipv6"], ip_address),
    "gsm_a.gm.sm.pco.pcscf.ipv4": (["pcscf_ipv4"], ip_address),
    "gsm_a.gm.sm.pco.pcscf.ipv6": (["pcscf_ipv6"], ip_address),
    "gsm_a.gm.sm.pco.ipv4_link_mtu_size": (["link_mtu"], number),
    "gsm_a.dtap.coding_scheme": (
        ["full_name_coding", "short_name_coding"],
        {"0": "GSM 7 bit", "1": "UCS2"}.get,
    ),
    "gsm_a.dtap.number_of_spare_bits": (["full_name_spare_bits", "short_name_spare_bits"], number),
    "gsm_a.dtap.time_zone_time": (["universal_time"], time_digits),
    "gsm_a.dtap.dst_adjustment": (["daylight_saving_h"], number),
}


def name_of(field):
    return field.get("name", "").replace("nas-eps", "nas_eps")


def real_messages(capture):
    """Each such message with 0f for its header, and the texts of Wireshark's fields in its IEs."""
    options = ("-n", "-o", "nas-eps.null_decipher:TRUE", "-Y", "nas-eps", "-T", "pdml")
    for parent in ElementTree.fromstring(tshark_output("-r", capture, *options, plugin=None)).iter():
        for place, child in enumerate(parent):
            if (name_of(child), child.get("value")) in TYPE_FIELDS:
                theirs = defaultdict(list)
                for field in (field for ie in parent[place + 1 :] for field in ie.iter("field")):
                    theirs[name_of(field)].append(field.get("show"))
                yield bytes.fromhex("0f" + "".join(ie.get("value") for ie in parent[place:])), theirs


@pytest.fixture(scope="module")
def messages():
    return {data: theirs for path in sorted(PUBLIC.glob("s1ap-*")) for data, theirs in real_messages(path)}


@needs_shared
def test_our_values_are_wiresharks(messages):
    compared = Counter()
    for data, theirs in messages.items():
        decoded = decode(SCHEMA, data, "eps")
        assert (decoded.problems, decoded.fields.get("skipped_ies")) == ((), None), data.hex()
        ours = python_values(SCHEMA, decoded.message, decoded.fields)
        for field, (names, read) in SAME_VALUES.items():
            assert [value for name in names for value in ours.get(name, ())] == list(map(read, theirs[field]))
            compared[field] += len(theirs[field])
        assert ".".join(ours.get("apn_label", ())) == "".join(theirs["gsm_a.gm.sm.apn"])
        again = decode(SCHEMA, encode(SCHEMA, decoded.name, decoded.fields, "eps"), "eps")
        assert again.fields == decoded.fields
    assert [field for field in SAME_VALUES if not compared[field]] == []


@needs_shared
def test_the_plugin_shows_the_same_values(messages, tmp_path):
    plugin = tmp_path / "eps_nas.lua"
    plugin.write_text(render_dissector(SCHEMA), encoding="utf-8")
    capture = write_capture(tmp_path / "bodies.pcap", [exported("nas_tc", data) for data in messages])
    for data, shown in zip(messages, shown_fields(capture, plugin=plugin), strict=True):
        decoded = decode(SCHEMA, data)
        assert tshark_values(SCHEMA, shown) == python_values(SCHEMA, decoded.message, decoded.fields)


def test_the_call_in_the_example():
    assert decode(SCHEMA, bytes.fromhex("0f61490101")).fields == {"daylight_saving_h": 1}
