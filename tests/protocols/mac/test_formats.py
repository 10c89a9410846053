"""LCIDs, control elements, further RNTIs and the later shapes of RRC."""

import io
from dataclasses import replace

import pytest
from pycrate_asn1dir.RRCLTE import EUTRA_RRC_Definitions, NBIOT_RRC_Definitions

from support import rrc_messages
from support.air_dress import NR_ARFCN, NR_DRB, Radio, script_of
from support.captures import LAB_KEY, audit, events_of, wireshark_reads
from support.radio_bench import DOWN, LTE_AM, UP, Bench
from support.tshark import SRSRAN_OPTIONS
from support.wire_dress import encoded
from tcaudit.capture.reader import read_stream
from tcaudit.crypto.keyfile import build_keyring
from tcaudit.model.events import ControlPlaneData, NasMessage, Sdu, Signal
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.handles import Ended
from tcaudit.model.settings import Settings
from tcaudit.protocols.dispatch import Decoders
from tcaudit.protocols.mac import pdu as mac
from tcaudit.protocols.sink import EventSink

# LCID -> octets, from TS 36.321 and TS 38.321 6.1.3. None has a length field.
LTE_DOWN = {17: 0, 18: 1, 19: 1, 20: 4, 21: None, 22: 2, 23: 0, 24: 4, 26: 0, 27: 1, 28: 6, 29: 1, 30: 0}
LTE_UP = {15: 2, 17: 1, 18: 4, 19: 1, 20: 2, 21: 0, 22: None, 25: None, 26: 1, 28: 1, 29: 1, 30: 3}
NR_DOWN = {47: 2, 48: 2, 49: 3, 50: None, 51: 2, 52: 2, 53: None, 56: 1, 57: 4, 58: 1, 59: 0, 61: 1, 62: 6}
NR_UP = {44: 2, 48: 4, 49: 1, 50: None, 53: 2, 54: None, 55: 0, 57: 2, 59: 1, 60: None, 61: 1, 62: None}
SPS = 5


@pytest.mark.parametrize(("down", "sizes"), [(DOWN, LTE_DOWN), (UP, LTE_UP)])
def test_lte_control_elements_are_stepped_over(down, sizes):
    for lcid, size in sizes.items():
        pdu = (
            bytes([0x20 | lcid])
            + b"\5" * (size is None)
            + b"\3"
            + bytes(5 if size is None else size)
            + b"data"
        )
        assert mac.split_lte(pdu, 0, down, 0) == [(3, b"data")], lcid


@pytest.mark.parametrize(("down", "sizes"), [(DOWN, NR_DOWN), (UP, NR_UP)])
def test_nr_control_elements_are_stepped_over(down, sizes):
    elements = [
        bytes([lcid]) + (b"\5" + bytes(5) if size is None else bytes(size)) for lcid, size in sizes.items()
    ]
    elements += [b"\x22\xfc\0\0", b"\x22\xfa\1\0"] if down else [b"\x22\xfc\0\0\0\0", b"\x22\xfa\1\0"]
    for element in elements:
        assert mac.split_nr(element + b"\4\4data", 0, down, 0) == [(4, b"data")], element


def test_an_extended_lcid_names_a_channel_from_32_on(tmp_path):
    pdu = b"\x30\x01\x02\x1fab"
    assert mac.split_lte(pdu, 0, DOWN, 0) == [(33, b"ab")]
    capture = Bench.connected().block(DOWN, pdu).capture()
    assert wireshark_reads(tmp_path, capture, ["mac-lte.sch.length"], *SRSRAN_OPTIONS)[0][-1] == "2"


@pytest.mark.parametrize("lcid", [0, 11, 12, 13])
def test_uplink_ccch_has_four_lcids(lcid):
    assert mac.split_lte(bytes([lcid]) + b"sixsix", 0, UP, 0) == [(mac.COMMON, b"sixsix")]


@pytest.mark.parametrize("pdu", [b"\0\x0a123456789", b"\x20\x09\x1f\x0a123456789\0", b"\0" + b"123456789"])
def test_nb_iot_puts_a_report_before_ccch(pdu):
    assert mac.split_narrowband(pdu, 0, UP, 0)[0] == (mac.COMMON, b"123456789")


def test_a_reserved_lcid_drops_the_pdu_in_lte_and_its_rest_in_nr():
    lte, nr = Bench.connected(), Bench.connected(NR_DRB)
    assert lte.block(DOWN, b"\x24\x18\x0b\x80\0" + lte.pdcp_pdu("a", 0) + b"?").emitted() == "!"
    assert nr.block(DOWN, b"\4\x19\x80\0" + nr.pdcp_pdu("a", 0) + b"\x28\1?").emitted() == "a !"


def test_an_lcid_or_an_rnti_type_that_is_not_known_is_blind():
    assert Bench.connected().block(UP, b"\x0e?").emitted() == "?"
    assert Bench.connected(NR_DRB).block(DOWN, b"\x22\x10\1?").emitted() == "?"
    assert Bench.connected().block(UP, b"\x04?", rnti_type=40).emitted() == "?"


def test_the_rntis_of_sps_and_of_configured_grants_are_the_same_ue():
    lte, nr = Bench.connected(), Bench.connected(NR_DRB)
    dedicated = {"sps-Config": {"semiPersistSchedC-RNTI": (500, 16)}}
    lte.signal(DOWN, lte.rrc.reconfiguration({"radioResourceConfigDedicated": dedicated}))
    physical = {"pdsch-HARQ-ACK-Codebook": "dynamic", "cs-RNTI": ("setup", 500)}
    nr.signal(DOWN, nr.rrc.reconfiguration({}, {"physicalCellGroupConfig": physical}, {}))
    for bench, header in ((lte, b"\4"), (nr, b"\4\x19")):
        bench.send(UP, "a", 0).at(5000).block(UP, header + b"\x80\1" + bench.pdcp_pdu("b", 1), SPS, 500)
        assert bench.send(UP, "c", 2).emitted() == "A B C"


def test_a_conditional_handover_is_followed_once_the_ue_makes_it():
    from pycrate_asn1dir.RRCNR import NR_RRC_Definitions

    bench = Bench.connected(NR_DRB).send(UP, "a", 0)
    NR_RRC_Definitions.DL_DCCH_Message.from_uper(bench.rrc.handover(bench.drb, 71, 2, 368410, False))
    stored = ("RRCReconfiguration", NR_RRC_Definitions.DL_DCCH_Message.get_val()["message"][1][1])
    candidates = [{"condReconfigId-r16": 1, "condRRCReconfig-r16": stored}]
    later = {"conditionalReconfiguration-r16": {"condReconfigToAddModList-r16": candidates}}
    for _ in range(3):
        later = {"nonCriticalExtension": later}
    bench.signal(DOWN, bench.rrc.reconfiguration({}, {}, later))
    bench.signal(UP, bench.rrc.reconfigured())
    bench.at(5000).send(UP, "b", 1).restart(71, 2)
    bench.signal(UP, bench.rrc.reconfigured())
    assert bench.send(UP, "c", 2, number=0).emitted() == "A B C"


@pytest.mark.parametrize(("numbers", "emitted", "names"), [((0, 1), "", ["RRCRelease"]), ((1,), "?", [])])
def test_downlink_rrc_in_segments(numbers, emitted, names):
    bench, name = Bench.connected(NR_DRB), "dlDedicatedMessageSegment-r16"
    whole = bench.rrc.release()
    for number in numbers:
        body = {
            "segmentNumber-r16": number,
            "rrc-MessageSegmentContainer-r16": whole[1:] if number else whole[:1],
        }
        body["rrc-MessageSegmentType-r16"] = "lastSegment" if number else "notLastSegment"
        bench.signal(DOWN, bench.rrc.message("DL_DCCH", name, body, numbered=False))
    assert (bench.emitted(), [one.name for one in bench.events(Signal)]) == (emitted, names)


def test_a_leg_that_never_shows_is_blind():
    bench = Bench.connected()
    bench.signal(DOWN, bench.rrc.move_to_nr(NR_DRB, 0))
    bench.signal(UP, bench.rrc.reconfigured())
    assert [one.kind for one in bench.at(50).padding().events(CaptureGap) if one.certain] == [
        GapKind.UNCOVERED
    ]
    bench.drb = NR_DRB
    assert bench.send(UP, "a", 0).emitted() == "~ A"
    [spot], ends = bench.events(CaptureGap), bench.events(Ended)
    assert [one.frame for one in ends if one.started.kind is GapKind.UNCOVERED] == [spot.frame]


@pytest.mark.parametrize(("returned", "verdict"), [(False, "pass"), (True, "fail")])
def test_an_sdu_with_a_wrong_mac_i_must_not_return(returned, verdict):
    def forge(radio):
        time, frame, _ = radio.frames.pop()
        radio.frames.append(radio.frames[0]._replace(time=time, data=frame[:-1] + bytes([frame[-1] ^ 1])))

    steps = list(script_of("nr-a-pass.wire"))
    opened = next(
        index for index, step in enumerate(steps) if step.kind == "sdu" and steps[index + 1].kind != "sdu"
    )
    steps = steps[: opened + 3]
    last_down = max(index for index, step in enumerate(steps) if step.kind == "sdu" and step.down)
    if not returned:
        del steps[opened]
    radio = Radio(replace(NR_DRB, mac_i=True), ciphering=2).play(steps, {last_down: forge})
    assert audit(radio.capture()).verdict == verdict


def test_user_data_on_srb1bis_is_no_rrc_even_where_it_decodes():
    def transfer(down, nas):
        name = "dlInformationTransfer-r13" if down else "ulInformationTransfer-r13"
        body = (name, {"dedicatedInfoNAS-r13": nas})
        value = {"criticalExtensions": ("c1", body) if down else body}
        value |= {"rrc-TransactionIdentifier": 0} if down else {}
        definition = getattr(NBIOT_RRC_Definitions, f"{'DL' if down else 'UL'}_DCCH_Message_NB")
        return encoded(definition, {"message": ("c1", (name, value))}, False)

    like_rrc, radio = transfer(UP, b"\x07\x43"), Radio()
    down = [transfer(DOWN, b"\x52\0\xeb" + len(like_rrc).to_bytes(2) + like_rrc)]
    up = [like_rrc, b"\xff\xff\xff", transfer(UP, b"\x07\x5e")]
    for way, pdus in ((DOWN, down), (UP, up)):
        for number, pdu in enumerate(pdus):
            radio.log(b"mac-lte", bytes([1, way, 3, 2, 0, 70, 0x0F, 1]), bytes([3, 0x80, number]) + pdu)
    emitted = [(one.path, one.data) for one in events_of(radio.capture(), ControlPlaneData)]
    assert emitted == [("esm", like_rrc), ("rlc", like_rrc), ("rlc", b"\xff\xff\xff")]
    assert [one.payload for one in events_of(radio.capture(), NasMessage)][1:] == [b"\x07\x5e"]


def unwrapped(definitions, name, message):
    """A DL-DCCH message without its class, as another message holds it."""
    definitions.DL_DCCH_Message.from_uper(message)
    return getattr(definitions, name), definitions.DL_DCCH_Message.get_val()["message"][1][1]


def test_a_handover_from_nr_to_lte_keeps_the_ue(tmp_path):
    bench, lte = Bench.connected(NR_DRB).send(UP, "a", 0), rrc_messages.Lte()
    _, command = unwrapped(
        EUTRA_RRC_Definitions, "RRCConnectionReconfiguration", lte.handover(LTE_AM, 90, 2, 0, False)
    )
    _, set_up = unwrapped(EUTRA_RRC_Definitions, "RRCConnectionReconfiguration", lte.add_drb(LTE_AM, b"\0"))
    body, name = command["criticalExtensions"][1][1], "radioResourceConfigDedicated"
    body[name] = set_up["criticalExtensions"][1][1][name]
    algorithms = {"cipheringAlgorithm": "eea0", "integrityProtAlgorithm": "eia2"}
    security = {"securityAlgorithmConfig": algorithms, "nas-SecurityParamToEUTRA": bytes(6)}
    body["securityConfigHO"] = {"handoverType": ("interRAT", security)}
    mobility = {"targetRAT-Type": "eutra", "targetRAT-MessageContainer": lte.reconfiguration(body)}
    bench.signal(DOWN, bench.rrc.message("DL_DCCH", "mobilityFromNRCommand", mobility))
    assert wireshark_reads(tmp_path, bench.capture(), ["lte-rrc.targetPhysCellId"], *SRSRAN_OPTIONS) == [
        ["2"]
    ]
    bench.nr, bench.drb, bench.rrc, bench.station_key, bench.rnti = False, LTE_AM, lte, None, 90
    bench.numbers.clear()
    bench.counts.clear()
    bench.signal(UP, lte.reconfigured())
    before, after = bench.send(UP, "b", 0).events(Sdu)
    assert (after.bearer.ue, after.bearer.nr, bench.emitted()) == (before.bearer.ue, False, "A B")


def test_daps_keeps_the_source_cell_under_its_own_keys():
    from pycrate_asn1dir.RRCNR import NR_RRC_Definitions

    steps = script_of("nr-a-pass.wire")
    first = next(index for index, step in enumerate(steps) if step.kind == "sdu")
    radio = Radio(NR_DRB, ciphering=2)
    _, command = unwrapped(
        NR_RRC_Definitions, "RRCReconfiguration", radio.rrc.handover(NR_DRB, 71, 2, NR_ARFCN, False)
    )
    bearers = {"drb-ToAddModList": [{"drb-Identity": 1, "daps-Config-r16": "true"}]}
    body = command["criticalExtensions"][1] | {"radioBearerConfig": bearers}
    del body["nonCriticalExtension"]["masterCellGroup"][1]["rlc-BearerToAddModList"]
    radio.play(steps[:first])
    radio.signal(DOWN, radio.rrc.message("DL_DCCH", "rrcReconfiguration", body))
    radio.sdu(DOWN, b"before")
    source = radio.rnti, radio.station_key, radio.numbers.copy()
    radio.restart(71, 2)
    radio.signal(UP, radio.rrc.reconfigured())
    radio.sdu(UP, b"target")
    radio.rnti, radio.station_key, radio.numbers = source
    radio.sdu(DOWN, b"source")
    carriers = Decoders(EventSink(Settings(), build_keyring(**LAB_KEY), lambda _: None))
    emitted = [
        one for batch in carriers.events(read_stream(io.BytesIO(radio.capture()), "")) for one in batch
    ]
    assert [one.data for one in emitted if isinstance(one, Sdu)] == [b"before", b"target", b"source"]


def test_a_handover_from_lte_to_nr_keeps_the_ue(tmp_path):
    from pycrate_asn1dir.RRCNR import NR_RRC_Definitions

    bench, nr = Bench.connected().send(UP, "a", 0), rrc_messages.Nr()
    bearers = nr.bearers(NR_DRB, ("eps-BearerIdentity", 5))
    bearers["securityConfig"] = {"securityAlgorithmConfig": {"cipheringAlgorithm": "nea0"}}
    sync = {"spCellConfig": {"reconfigurationWithSync": {"newUE-Identity": 90, "t304": "ms100"}}}
    message = nr.reconfiguration(bearers, nr.cell_group(NR_DRB) | sync, {})
    container = encoded(*unwrapped(NR_RRC_Definitions, "RRCReconfiguration", message), False)
    purpose = ("handover", {"targetRAT-Type": "nr", "targetRAT-MessageContainer": container})
    body = {"cs-FallbackIndicator": False, "purpose": purpose}
    bench.signal(DOWN, bench.rrc.message("DL_DCCH", "mobilityFromEUTRACommand", body, c1=True))
    assert wireshark_reads(tmp_path, bench.capture(), ["nr-rrc.newUE_Identity"], *SRSRAN_OPTIONS) == [["90"]]
    bench.nr, bench.drb, bench.rrc, bench.station_key, bench.rnti = True, NR_DRB, nr, None, 90
    bench.numbers.clear()
    bench.counts.clear()
    bench.signal(UP, nr.reconfigured())
    before, after = bench.send(UP, "b", 0).events(Sdu)
    assert (after.bearer.ue, after.bearer.nr, bench.emitted()) == (before.bearer.ue, True, "A B")


@pytest.mark.parametrize(("lcid", "octets"), [(0, 6), (1, 8), (2, 6), (19, 8)])
def test_with_the_lx_bit_an_ul_lcid_is_ccch(lcid, octets):
    """TS 38.321 table 6.2.1-2c. In the DL that bit is reserved."""
    pdu = bytes([0x80 | lcid]) + b"r" * octets + b"\x3d\0"
    assert mac.split_nr(pdu, 0, UP, 0) == [(mac.COMMON, b"r" * octets)]
    assert mac.split_nr(b"\x94\0", 0, UP, 0) == [(mac.UNKNOWN, b"")]
    assert mac.split_nr(b"\x84\4data", 0, DOWN, 0) == [(4, b"data")]


@pytest.mark.parametrize(
    ("nr", "empty", "with_data"),
    [
        (False, "1d40", "1d41"),
        (False, "1e000000", "1e000001"),
        (True, "3d20", "3d21"),
        (True, "3e020200", "3e020201"),
    ],
)
def test_a_bsr_reports_data_by_its_size_and_not_by_its_group(nr, empty, with_data):
    """TS 36.321 6.1.3.1, TS 38.321 6.1.3.1."""
    assert [mac.reports_data(nr, bytes.fromhex(pdu), 0) for pdu in (empty, with_data)] == [False, True]
