"""Procedures and channels that no recorded run has, and the events that they must give."""

import struct

import pytest

from support.captures import MS, Record, events_of, pcap, sample, wireshark_reads
from support.nas_dress import plain_messages
from support.nas_frames import exported
from support.tshark import SRSRAN_OPTIONS
from support.wire_dress import elements, encoded, procedure, udp
from tcaudit.model import events, exemptions


def spaced(link_type, frames):
    return pcap(link_type, [Record(index * 200 * MS, frame) for index, frame in enumerate(frames)])


def mac_log(frames):
    return spaced(149, [udp(9999, b"mac-lte" + frame) for frame in frames])


def test_multicast_traffic_is_counted_with_its_losses(tmp_path):
    capture = mac_log(bytes([1, 1, 6, 1, 2, number, 0xAA]) for number in (30, 31, 0, 2, 3))
    found = [(event.channel, event.after_loss) for event in events_of(capture, events.MulticastSdu)]
    assert found == [(2, False), (2, False), (2, False), (2, True), (2, False)]
    assert wireshark_reads(tmp_path, capture, ["mac-lte.mch.lcid"], *SRSRAN_OPTIONS) == [["0x02"] * 5]


def test_the_mcch_announces_its_traffic_channels():
    from pycrate_asn1dir.RRCLTE import EUTRA_RRC_Definitions

    group = {"plmn-Id-r9": ("plmn-Index-r9", 1), "serviceId-r9": b"abc"}
    sessions = [{"tmgi-r9": group, "logicalChannelIdentity-r9": lcid} for lcid in (1, 2)]
    channel = {"sf-AllocEnd-r9": 1, "dataMCS-r9": 1, "mch-SchedulingPeriod-r9": "rf8"}
    pattern = {"radioframeAllocationPeriod": "n1", "radioframeAllocationOffset": 0}
    area = {
        "commonSF-Alloc-r9": [pattern | {"subframeAllocation": ("oneFrame", (1, 6))}],
        "commonSF-AllocPeriod-r9": "rf4",
        "pmch-InfoList-r9": [{"pmch-Config-r9": channel, "mbms-SessionInfoList-r9": sessions}],
    }
    value = {"message": ("c1", ("mbsfnAreaConfiguration-r9", area))}
    capture = mac_log([bytes([1, 1, 6, 1, 0, 0]) + encoded(EUTRA_RRC_Definitions.MCCH_Message, value, False)])
    assert [event.count for event in events_of(capture, events.MulticastChannels)] == [2]


def test_sidelink_data_is_taken_out_of_its_headers(tmp_path):
    capture = mac_log([bytes.fromhex("01000801  10 0000aa 00bb 01  00  0000000000  c0ffee")])
    assert [event.data.hex() for event in events_of(capture, events.SidelinkSdu)] == ["c0ffee"]
    assert wireshark_reads(tmp_path, capture, ["mac-lte.slsch.lcid"], *SRSRAN_OPTIONS) == [["0x01"]]


def test_nb_iot_carries_nas_on_a_bearer_without_pdcp(tmp_path):
    from pycrate_asn1dir.RRCLTE import NBIOT_RRC_Definitions

    frames, numbers = [], [0, 0]
    for _, down, plain in plain_messages():
        name = "dlInformationTransfer-r13" if down else "ulInformationTransfer-r13"
        body = (name, {"dedicatedInfoNAS-r13": plain})
        value = (
            {"criticalExtensions": ("c1", body), "rrc-TransactionIdentifier": 0}
            if down
            else {"criticalExtensions": body}
        )
        definition = (
            NBIOT_RRC_Definitions.DL_DCCH_Message_NB if down else NBIOT_RRC_Definitions.UL_DCCH_Message_NB
        )
        header = struct.pack("!4BH4BH", 1, down, 3, 2, 70, 0x0F, 1, 1, 3, 0x8000 | numbers[down])
        frames.append(header + encoded(definition, {"message": ("c1", (name, value))}, False))
        numbers[down] += 1
    sent = [plain for *_, plain in plain_messages()]
    assert [event.payload for event in events_of(mac_log(frames), events.NasMessage)] == sent
    (shown,) = wireshark_reads(tmp_path, mac_log(frames), ["lte-rrc.dedicatedInfoNAS_r13"], *SRSRAN_OPTIONS)
    assert shown == [plain.hex() for plain in sent]


def test_umts_radio_bearers_come_and_go():
    from pycrate_asn1dir.RRC3G import Class_definitions

    def message(name, body):
        body |= {"rrc-TransactionIdentifier": 0}
        if name != "rrcConnectionRelease":
            body |= {"rrc-StateIndicator": "cell-DCH", "modeSpecificPhysChInfo": ("fdd", {})}
        value = {"message": (name, ("r3", {f"{name}-r3": body}))}
        return exported("rrc.dl.dcch", encoded(Class_definitions.DL_DCCH_Message, value, False))

    bearers = [
        {"rb-Identity": n, "rlc-InfoChoice": ("same-as-RB", 4), "rb-MappingInfo": [{}]} for n in (5, 20)
    ]
    rab = {"rab-Identity": ("gsm-MAP-RAB-Identity", (1, 8)), "cn-DomainIdentity": "ps-domain"}
    set_up = {"rab-Info": rab | {"re-EstablishmentTimer": "useT315"}, "rb-InformationSetupList": bearers}
    frames = [
        message("radioBearerSetup", {"rab-InformationSetupList": [set_up]}),
        message("radioBearerRelease", {"rb-InformationReleaseList": [5]}),
        message("rrcConnectionRelease", {"releaseCause": "normalEvent"}),
    ]
    found = events_of(spaced(252, frames), events.Bearers)
    assert [[bearer.drb for bearer in event.bearers] for event in found] == [[5, 20], [20], []]


def s1_events(kind, code, name, *triples, outcome=False):
    """Those of one more message, in the recorded run's first loop."""
    link_type, records = sample("lte-a-pass.enb_s1ap")
    last = Record(records[15].time, procedure(False, code, name, *triples, outcome=outcome))
    return [event for event in events_of(pcap(link_type, [*records[:16], last]), kind) if event.frame == 17]


IDS = (0, "MME-UE-S1AP-ID", 1), (8, "ENB-UE-S1AP-ID", 1)
RADIO_FAILURE = ("radioNetwork", "failure-in-radio-interface-procedure")


@pytest.mark.parametrize(("station_id", "released"), [(None, 1), (1, 1), (2, 0)])
def test_a_reset_releases_the_connections_that_it_names(station_id, released):
    named = elements((91, "UE-associatedLogicalS1-ConnectionItem", {"eNB-UE-S1AP-ID": station_id}))
    scope = ("partOfS1-Interface", named) if station_id else ("s1-Interface", "reset-all")
    assert len(s1_events(events.Released, 14, "Reset", (92, "ResetType", scope))) == released


def test_an_undelivered_message_is_not_read_again():
    found = s1_events(
        (exemptions.Exemption, events.NasMessage),
        16,
        "NASNonDeliveryIndication",
        *IDS,
        (26, "NAS-PDU", b"\x0f\x82"),
    )
    assert [type(event) for event in found] == [exemptions.Exemption]


def test_a_bearer_that_fails_on_the_radio_is_refused():
    failed = (29, "E-RABList", elements((35, "E-RABItem", {"e-RAB-ID": 6, "cause": RADIO_FAILURE})))
    found = s1_events(events.BearerRefused, 5, "E-RABSetupResponse", *IDS, failed, outcome=True)
    assert [event.name for event in found] == ["EPS bearer 6"]


def test_a_handover_to_another_system_leaves_our_sight():
    found = s1_events(
        events.Released, 0, "HandoverCommand", *IDS, (1, "HandoverType", "ltetoutran"), outcome=True
    )
    assert [event.how for event in found] == [events.Leaving.OUT_OF_SIGHT]
