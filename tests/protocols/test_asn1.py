"""Our walk over a message's IEs, held against pycrate, and our copy of pycrate beside a host's."""

import random
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from importlib import import_module
from unittest import mock

import pytest

from support.captures import events_of, path_of
from support.places import PUBLIC, SAMPLES, needs_shared
from support.wire_dress import decoded, items_of, procedure
from tcaudit.protocols import asn1, bounded, pycrate_copy
from tcaudit.protocols.ran import ie_list
from tcaudit.protocols.sink import LimitError, MalformedError

S1AP, NGAP = (f"{name}.{name}_PDU_Descriptions.{name}_PDU" for name in ("S1AP", "NGAP"))
RUNS = {S1AP: "lte-b-idle-pass.wire", NGAP: "nr-a-pass.wire"}


def messages_in(paths):
    """Each (definition, message) that the decoders come upon."""
    with mock.patch.object(ie_list, "procedure", side_effect=ie_list.procedure) as spy:
        for path in paths:
            events_of(path.read_bytes())
    return sorted({call.args[:2] for call in spy.call_args_list})


def by_pycrate(path, data, *, strictly=False):
    """The host's pycrate decodes the whole message. None if it cannot, or would encode it otherwise."""
    module, group, name = path.split(".")
    definition = getattr(getattr(import_module(f"pycrate_asn1dir.{module}"), group), name)
    with mock.patch("pycrate_asn1rt.asnobj.ASN1Obj._SAFE_BND", False), suppress(Exception):
        definition.from_aper(data)
        name, body = definition.get_val()[1]["value"]
        known = [ie for ie in body["protocolIEs"] if not ie["value"][0].startswith("_unk")]
        if not strictly or definition.to_aper() == data:
            return name, {ie["id"]: ie["value"][1] for ie in known}
    return None


def by_us(path, data):
    with suppress(MalformedError):
        name, elements = ie_list.procedure(path, data, "message")
        return name, dict(elements)
    return None


def hold_against_pycrate(messages):
    expected = {message: by_pycrate(*message) for message in messages}
    sound = [message for message in messages if expected[message]]
    assert [data.hex() for path, data in sound if by_us(path, data) != expected[path, data]] == []
    walked = sum(isinstance(ie_list.procedure(*message, "")[1], ie_list.Elements) for message in sound)
    assert walked > 0.9 * len(messages)


def test_the_walk_agrees_with_pycrate_on_the_samples():
    hold_against_pycrate(messages_in([*SAMPLES.glob("*.wire.pcap"), *SAMPLES.glob("*ap.pcap")]))


@needs_shared
def test_the_walk_agrees_with_pycrate_on_every_lab_and_public_capture():
    recorded = [*PUBLIC.parent.glob("*/*/wire.pcap"), *PUBLIC.parent.glob("*/*/enb_*ap.pcap")]
    messages = messages_in([*recorded, *PUBLIC.glob("*ap-*.pcap*")])
    assert {path.partition(".")[0] for path, _ in messages} == {"S1AP", "NGAP", "F1AP", "RANAP", "RUA"}
    hold_against_pycrate(messages)


@pytest.mark.parametrize("path", RUNS)
def test_the_walk_agrees_with_pycrate_on_changed_messages(path):
    chance = random.Random(path)
    messages = [item.data for item in items_of(RUNS[path]) if item.teid is None]
    compared = 0
    for _ in range(400):
        data = bytearray(chance.choice(messages))
        data[chance.randrange(min(len(data), 40))] ^= 1 << chance.randrange(8)
        if expected := by_pycrate(path, bytes(data), strictly=True):
            assert by_us(path, bytes(data)) == expected, data.hex()
            compared += 1
    assert compared > 100


@pytest.mark.parametrize("path", RUNS)
def test_a_message_that_is_cut_anywhere_is_refused(path):
    for item in items_of(RUNS[path])[:12]:
        for length in range(0, len(item.data), 3):
            with pytest.raises(MalformedError):
                ie_list.procedure(path, item.data[:length], "message")


@pytest.mark.parametrize("size", [126, 127, 128, 300, 16_000, 20_000])
def test_each_form_of_a_length(size):
    pdu = random.Random(size).randbytes(size)
    triples = (74, "UERadioCapability", pdu), (8, "ENB-UE-S1AP-ID", 7)
    data = procedure(False, 9, "InitialContextSetupRequest", *triples)
    _, elements = ie_list.procedure(S1AP, data, "message")
    assert (list(elements), elements[8]) == ([74, 8], 7)
    assert size > 16_383 or elements[74] == pdu


def linked(module):
    """What linking has given each object of a compiled module, with objects named by their place."""
    objects = [one for group in vars(module).values() for one in getattr(group, "_all_", ())]
    places = {id(one): index for index, one in enumerate(objects)}
    owners = {}

    def named(value):
        if isinstance(value, int | str | None):
            return value
        return places.get(id(value)) or owners.setdefault(id(value), len(owners))

    kept = ("_cont", "_root", "_ext", "_tr", "_const_")  # but no tags, which only BER needs
    return [
        {
            key: named(value)
            for key, value in sorted(vars(one).items())
            if key.startswith(kept) and key != "_cont_tags"
        }
        for one in objects
    ]


@pytest.mark.parametrize("name", ["S1AP", "NGAP"])
def test_our_copy_links_its_types_as_pycrate_does(name):
    module = f"pycrate_asn1dir.{name}"
    ours, theirs = linked(pycrate_copy.load(module)), linked(import_module(module))
    assert len(ours) == len(theirs) > 1000
    assert [index for index, pair in enumerate(zip(ours, theirs, strict=True)) if pair[0] != pair[1]][
        :5
    ] == []


def test_threads_decode_at_once_while_the_host_does():
    messages = [item.data for item in items_of(RUNS[S1AP]) if item.teid is None]
    expected = [decoded(False, data) for data in messages]

    def ours(_):
        with suppress(MalformedError):
            asn1.decode_aligned(S1AP, messages[0][:9], "message")
        return [asn1.decode_aligned(S1AP, data, "message") for data in messages]

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            guests = pool.map(ours, range(12))
            hosts = [[decoded(False, data) for data in messages] for _ in range(6)]
            assert [*guests, *hosts] == [expected] * 18
    finally:
        sys.setswitchinterval(interval)


HOST = """
import gc, logging, sys
from pycrate_asn1rt.asnobj import ASN1Obj
from pycrate_asn1rt.codecs import ASN1CodecPER
from pycrate_asn1rt.glob import GLOBAL
import tcloop

def state():
    loggers = {name: (one.level, list(one.handlers)) for name, one in logging.root.manager.loggerDict.items()
               if name.startswith("pycrate")}
    modules = [name for name in sys.modules if name.startswith("pycrate")]
    collector = gc.isenabled(), gc.get_freeze_count(), gc.get_threshold()
    return dict(vars(ASN1Obj)), dict(vars(ASN1CodecPER)), list(GLOBAL.MOD), loggers, modules, collector

logging.getLogger("pycrate").setLevel(logging.ERROR)
before = state()
print(tcloop.audit(sys.argv[1]).verdict, state() == before)
"""


def test_an_audit_leaves_the_hosts_pycrate_collector_and_logging():
    command = [sys.executable, "-c", HOST, path_of("lte-a-pass.wire")]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "pass True\n"


def test_what_one_thread_holds_does_not_count_against_another():
    most, claims = bounded.MAX_HELD_OCTETS * 3 // 4, []
    claims.append(bounded.Reservation(most))
    other = threading.Thread(target=lambda: claims.append(bounded.Reservation(most)))
    other.start()
    other.join()
    assert len(claims) == 2
    with pytest.raises(LimitError):
        bounded.Reservation(most)
    claims.clear()


@pytest.mark.parametrize("number", [0, 255, 256, 65_535, 65_536, 2**24 - 1, 2**32 - 1, 2**40 - 1])
def test_each_length_of_an_id(number):
    ids = {10: ("AMF-UE-NGAP-ID", number), 85: ("RAN-UE-NGAP-ID", number % 2**32)}
    data = procedure(True, 4, "DownlinkNASTransport", *((key, *value) for key, value in ids.items()))
    assert by_us(NGAP, data)[1] == {10: number, 85: number % 2**32}


def test_our_copy_reads_bits_as_pycrate_does():
    data = random.Random(691).randbytes(40)
    for start in range(17):
        for count in (*range(70), 256):
            both = [load("pycrate_core.charpy").Charpy(data) for load in (pycrate_copy.load, import_module)]
            ours, theirs = ([bits.get_uint(one) for one in (start, count, 3)] for bits in both)
            assert ours == theirs
