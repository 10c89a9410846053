"""What S1AP and NGAP say of a UE's whereabouts, and what a log without numbers shows to be lost."""

import pytest
from pycrate_asn1dir.NGAP import NGAP_IEs
from pycrate_asn1dir.S1AP import S1AP_IEs

from support.captures import MS, SECOND, Record, assert_recorded, audit, events_of, pcap, sample, words
from support.wire_dress import (
    CORE,
    STATION,
    Dress,
    Item,
    decoded,
    elements,
    items_of,
    procedure,
    repeated,
    rewritten,
    values_named,
)
from support.wire_forms import ELSEWHERE, LTE, NR, doubts_of, errors, sdu_places
from tcaudit.model.events import Bearers, Connected, Released, Signal
from tcaudit.model.exemptions import Exemption, ExemptionKind
from tcaudit.model.gaps import GapKind
from tcaudit.model.handles import Ended
from tcaudit.protocols.ran import ie_list, messages
from tcaudit.protocols.ran import mobility as moves
from tcaudit.protocols.ran.ngap import Ngap
from tcaudit.protocols.ran.s1ap import S1ap

IDLE = "lte-b-idle-pass.wire"
ITEMS = items_of(LTE)
DOWN, UP = sdu_places(ITEMS, down=True), sdu_places(ITEMS, down=False)


def signalled(name, *names):
    return next(
        values_named([decoded(name == NR, item.data) for item in items_of(name) if not item.teid], *names)
    )


IDS = (
    (0, "MME-UE-S1AP-ID", signalled(LTE, "MME-UE-S1AP-ID")),
    (8, "ENB-UE-S1AP-ID", signalled(LTE, "ENB-UE-S1AP-ID")),
)
NG_IDS = (
    (10, "AMF-UE-NGAP-ID", signalled(NR, "AMF-UE-NGAP-ID")),
    (85, "RAN-UE-NGAP-ID", signalled(NR, "RAN-UE-NGAP-ID")),
)
CONTAINER = (104, "Source-ToTarget-TransparentContainer", b"abc")


def s1(time, down, code, name, *triples, station=STATION):
    outcome = bool(messages.READ[name].request)
    return Item(time, down, procedure(False, code, name, *triples, outcome=outcome), station=station)


def cause(value):
    return 2, "Cause", ("radioNetwork", value)


def erab(address, teid):
    return {
        "e-RAB-ID": 5,
        "transportLayerAddress": (int.from_bytes(address), 32),
        "gTP-TEID": teid.to_bytes(4),
    }


def handover_request(time, *ids):
    priority = {
        "pre-emptionCapability": "may-trigger-pre-emption",
        "pre-emptionVulnerability": "pre-emptable",
    }
    quality = {"qCI": 9, "allocationRetentionPriority": priority | {"priorityLevel": 1}}
    item = erab(CORE, ITEMS[UP[0]].teid) | {"e-RABlevelQosParameters": quality}
    asked = (53, "E-RABToBeSetupListHOReq", elements((27, "E-RABToBeSetupItemHOReq", item)))
    admitted = (18, "E-RABAdmittedList", elements((20, "E-RABAdmittedItem", erab(ELSEWHERE, 77))))
    return [
        s1(time, True, 1, "HandoverRequest", ids[0], CONTAINER, asked, station=ELSEWHERE),
        s1(time, False, 1, "HandoverRequestAcknowledge", *ids, admitted, station=ELSEWHERE),
    ]


def with_messages(extra, gone=(), items=ITEMS):
    kept = [item for index, item in enumerate(items) if index not in gone]
    return Dress(items is not ITEMS).capture(sorted([*kept, *extra], key=lambda item: item.time))


def spans(capture, kind):
    return [
        (one.time if one.since is None else one.since, one.until) if isinstance(one, Exemption) else one.time
        for one in doubts_of(capture, kind)
    ]


def test_a_cancelled_handover_exempts_from_command_to_cancel_and_keeps_the_tunnels():
    start = ITEMS[DOWN[3]].time - MS
    kind = (1, "HandoverType", "intralte")
    extra = [
        s1(start, False, 0, "HandoverRequired", *IDS, kind, CONTAINER),
        *handover_request(start, *IDS),
        s1(start, True, 0, "HandoverCommand", *IDS, kind),
        s1(start + 90 * MS, False, 4, "HandoverCancel", *IDS),
    ]
    assert spans(with_messages(extra), ExemptionKind.HANDOVER) == [(start, None), start + 90 * MS]
    assert_recorded(audit(with_messages(extra)), LTE)
    assert errors(audit(with_messages(extra, [UP[3]]))) == []
    assert errors(audit(with_messages(extra, [UP[11]]))) == ["sdu-missing"]


def test_a_handover_from_ng_to_s1_keeps_the_ue():
    items = items_of(NR)[: sdu_places(items_of(NR), down=True)[0]]
    time, kind = items[-1].time + SECOND, (29, "HandoverType", "fivegs-to-eps")
    container = (101, "SourceToTarget-TransparentContainer", b"abc")
    required = Item(time, False, procedure(True, 12, "HandoverRequired", *NG_IDS, kind, container))
    command = Item(time + MS, True, procedure(True, 12, "HandoverCommand", *NG_IDS, kind, outcome=True))
    on_s1 = [
        *handover_request(time, *IDS),
        s1(time + 50 * MS, False, 2, "HandoverNotify", *IDS, station=ELSEWHERE),
    ]
    records = Dress(nr=True).records([*items, required, command]) + Dress().records(on_s1)
    capture = pcap(101, sorted(records, key=lambda record: record.time))
    found = events_of(capture, Bearers, Released)
    assert [bearer.name for bearer in found[-1].bearers] == ["EPS bearer 5"]
    assert ({type(one) for one in found}, len({one.ue for one in found})) == ({Bearers}, 1)
    assert spans(capture, ExemptionKind.HANDOVER) == [(time + MS, None), time + 50 * MS]


def path_switch(time):
    switched = (22, "E-RABToBeSwitchedDLList", elements((23, "E-RABToBeSwitchedDLItem", erab(STATION, 1))))
    return s1(time, False, 3, "PathSwitchRequest", IDS[1], switched, (88, *IDS[0][1:]))


@pytest.mark.parametrize("copies", [1, 12], ids=["general path", "hot path"])
def test_a_path_switch_reaches_back_over_an_outage(copies):
    """The first packet through the new base station overtakes the request."""
    last = ITEMS[UP[9]]
    late = last._replace(time=last.time + 9 * SECOND)
    items = [*repeated(ITEMS[: UP[9] + 1], copies, spacing=0), late, path_switch(late.time + MS)]
    assert spans(Dress().capture(items), ExemptionKind.HANDOVER) == [(last.time, late.time + MS)]


def test_a_path_switch_shows_a_handover_that_lies_behind():
    extra = [path_switch(ITEMS[UP[9]].time + 100 * MS)]
    assert errors(audit(with_messages(extra, [UP[9]]))) == []
    assert errors(audit(with_messages(extra, [UP[12]]))) == ["sdu-missing"]


@pytest.mark.parametrize(
    ("why", "lost"), [("radio-connection-with-ue-lost", True), ("user-inactivity", False)]
)
def test_a_release_shows_a_link_failure_by_its_cause(why, lost):
    time = ITEMS[DOWN[-4]].time + 8 * SECOND
    request = s1(time, False, 18, "UEContextReleaseRequest", *IDS, cause(why))
    capture = with_messages([request], [UP[-1], *range(UP[-1], len(ITEMS))])
    assert spans(capture, ExemptionKind.LINK_FAILURE) == [(ITEMS[UP[-2]].time, None)] * lost
    assert errors(audit(capture)) == ["sdu-missing"] * (not lost)
    signal = events_of(capture, Signal)[-1]
    assert (signal.name, signal.detail) == ("UE CONTEXT RELEASE REQUEST", f"cause {why}")


def test_a_link_failure_ends_with_the_next_connection():
    items = list(items_of(IDLE))
    release, back = (
        max(at for at, one in enumerate(items[:-4]) if not one.teid and one.data[:2] == start)
        for start in (b"\0\x17", b"\0\x0c")
    )
    lost = rewritten(
        False, items[release].data, {"Cause": lambda _: cause("radio-connection-with-ue-lost")[2]}
    )
    items[release] = items[release]._replace(data=lost)
    assert spans(Dress().capture(items), ExemptionKind.LINK_FAILURE)[1:] == [items[back].time]


def test_a_suspension_lasts_until_the_resumption():
    time = ITEMS[DOWN[0]].time - 100 * MS
    extra = [
        s1(time, False, 55, "UEContextSuspendRequest", *IDS),
        s1(time + MS, False, 56, "UEContextResumeRequest", *IDS),
    ]
    assert spans(with_messages(extra), ExemptionKind.SUSPENSION) == [(time, None), time + MS]


def test_rrc_inactive_lasts_until_the_ue_sends():
    items = items_of(NR)
    first = items[sdu_places(items, down=False)[0]].time
    report = procedure(True, 37, "RRCInactiveTransitionReport", *NG_IDS, (92, "RRCState", "inactive"))
    capture = with_messages([Item(first - 300 * MS, False, report)], items=items)
    assert [(type(one), one.time) for one in doubts_of(capture, ExemptionKind.SUSPENSION)] == [
        (Exemption, first - 300 * MS),
        (Ended, first),
    ]


def test_a_message_that_was_not_delivered_is_named_by_its_time():
    at = next(index for index, item in enumerate(ITEMS) if not item.teid and b"\x0f\x82" in item.data)
    pdu = (26, "NAS-PDU", next(values_named(decoded(False, ITEMS[at].data), "NAS-PDU")))
    report = s1(
        ITEMS[at].time + 9 * SECOND, False, 16, "NASNonDeliveryIndication", *IDS, pdu, cause("unspecified")
    )
    capture = with_messages([report], range(at + 1, len(ITEMS)))
    assert spans(capture, ExemptionKind.REFUSED) == [(ITEMS[at].time, ITEMS[at].time)]
    assert audit(capture).verdict == "inconclusive"


def test_paging_names_its_ue_and_the_response_is_no_request_of_its_own():
    items = list(items_of(IDLE))
    at = max(index for index, item in enumerate(items) if not item.teid and item.data[1] == 12)
    value = decoded(False, items[at].data)
    paged = (43, "UEPagingID", ("s-TMSI", next(values_named(value, "S-TMSI"))))
    triples = [(ie["id"], *ie["value"]) for ie in value[1]["value"][1]["protocolIEs"] if ie["id"] != 134]
    answer = s1(
        items[at].time, False, 12, "InitialUEMessage", *triples, (134, "RRC-Establishment-Cause", "mt-Access")
    )
    capture = Dress().capture([*items[:at], s1(items[at].time - MS, True, 10, "Paging", paged), answer])
    found = events_of(capture, Signal, Connected)
    (paging,) = [one for one in found if isinstance(one, Signal) and one.name == "PAGING"]
    connected = [one for one in found if isinstance(one, Connected)][-1]
    assert (paging.ue, connected.paged, connected.for_data) == (connected.ue, True, False)


def bare_log(name):
    return [Record(item.time, item.data) for item in items_of(name) if not item.teid]


@pytest.mark.parametrize("length", [1, 2, 3, 4])
def test_no_run_of_lost_frames_in_a_log_gives_an_error(length):
    """Among them are those that take an answer, the release, and the start of the next connection."""
    records = bare_log(IDLE)
    results = (audit(pcap(150, records[:at] + records[at + length :])) for at in range(len(records)))
    assert [(at + 1, words(result)) for at, result in enumerate(results) if result.errors] == []


def test_a_log_shows_that_the_start_of_a_connection_is_lost():
    records = bare_log(IDLE)
    del records[max(index for index, record in enumerate(records) if record.data[1] == 12)]
    assert any("INITIAL UE MESSAGE" in gap.reason for gap in doubts_of(pcap(150, records), GapKind.LOST))


@pytest.mark.parametrize(
    ("message", "said"),
    [("00c840 03 000000", "is not read"), ("000b40 09 000001 0008 00 02 0001", "is damaged")],
    ids=["a later release's procedure", "a transport without NAS"],
)
def test_a_message_that_cannot_be_read_keeps_a_log_from_passing(message, said):
    link_type, records = sample("lte-a-pass.enb_s1ap")
    records.insert(16, records[15]._replace(data=bytes.fromhex(message)))
    result = audit(pcap(link_type, records))
    assert (result.verdict, said in words(result)) == ("inconclusive", True)


@pytest.mark.parametrize("protocol", [S1ap, Ngap])
def test_each_message_that_pycrate_knows_is_read_or_else_holds_no_nas(protocol):
    for name, types in ie_list._messages(protocol.PDU).values():
        assert (name in messages.READ) != messages.is_harmless(name), name
        assert name in messages.READ or protocol.NAS not in types, name


def test_the_causes_are_spelt_as_in_the_specifications():
    known = {*S1AP_IEs.CauseRadioNetwork._cont, *NGAP_IEs.CauseRadioNetwork._cont}
    assert (moves.CAUSES_OF_LINK_FAILURE | moves.CAUSES_OUT_OF_SIGHT) - known == set()
