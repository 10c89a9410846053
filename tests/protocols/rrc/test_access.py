"""Wait times, barring and paging (TS 36.331 5.3.3, TS 38.331 5.3.14)."""

import pytest
from pycrate_asn1dir.RRCLTE import EUTRA_RRC_Definitions, NBIOT_RRC_Definitions

from support.air_dress import NR_DRB
from support.captures import sample
from support.model_run.rrc import _least as least
from support.radio_bench import DOWN, UP, Bench
from support.wire_dress import encoded
from tcaudit.model.access_events import AccessEvent, Trigger
from tcaudit.model.events import Signal
from tcaudit.model.timers import SECOND

PAGING, SYSTEM = 1, 4
ERED_CAP = {
    "eRedCap-ConfigCommon-r18": {
        "cellBarred-eRedCap-r18": {
            "cellBarred-eRedCap1Rx-r18": "barred",
            "cellBarred-eRedCap2Rx-r18": "notBarred",
        }
    }
}
HALF = {"ac-BarringFactor": "p50", "ac-BarringTime": "s4", "ac-BarringForSpecialAC": (0, 5)}
LTE_BCCH = EUTRA_RRC_Definitions.BCCH_DL_SCH_Message


def nr_definitions():
    from pycrate_asn1dir.RRCNR import NR_RRC_Definitions

    return NR_RRC_Definitions


def recorded(name, definition):
    """The system information that srsRAN broadcast in a recorded run."""
    values = {}
    for record in sample(name)[1]:
        if b"\x02\xff\xff" in record.data[14:22]:
            start = record.data.index(b"\x01", 27 if "nr" in name else 33) + 1
            definition.from_uper(record.data[start:])
            kind, values[kind] = definition.get_val()["message"][1]
    return values


def broadcast(bench, definition, name, body):
    return bench.block(DOWN, encoded(definition, {"message": ("c1", (name, body))}, False), SYSTEM, 0xFFFF)


class LteCell:
    def __init__(self):
        self.bench, blocks = Bench.connected(), recorded("lte-b-idle-pass.ue_mac", LTE_BCCH)
        self.first = blocks["systemInformationBlockType1"]
        self.second = blocks["systemInformation"]["criticalExtensions"][1]["sib-TypeAndInfo"][0][1]

    def sib1(self, *scheduled, barred="notBarred"):
        access = self.first["cellAccessRelatedInfo"] | {"cellBarred": barred}
        schedule = [{"si-Periodicity": "rf16", "sib-MappingInfo": list(scheduled)}]
        body = self.first | {"cellAccessRelatedInfo": access, "schedulingInfoList": schedule}
        broadcast(self.bench, LTE_BCCH, "systemInformationBlockType1", body)
        return self

    def block(self, name, body):
        blocks = ("systemInformation-r8", {"sib-TypeAndInfo": [(name, body)]})
        broadcast(self.bench, LTE_BCCH, "systemInformation", {"criticalExtensions": blocks})
        return self

    def sib2(self, more=None):
        return self.block("sib2", self.second | (more or {}))


def access(bench):
    """The cell's states, from its first complete system information or its first barring on."""
    words = [one.trigger.name.split("_", 1)[1].lower() for one in bench.events(AccessEvent) if not one.ue]
    return " ".join(words).removeprefix("incomplete").strip()


def timers(bench):
    return [(one.trigger, one.duration // SECOND) for one in bench.events(AccessEvent) if one.duration]


def per_plmn(info):
    return {"ac-BarringPerPLMN-List-r12": [{"plmn-IdentityIndex-r12": 1, "ac-BarringInfo-r12": info}]}


ACDC = {
    "acdc-Category-r13": 1,
    "acdc-BarringConfig-r13": {"ac-BarringFactor-r13": "p00", "ac-BarringTime-r13": "s4"},
}


@pytest.mark.parametrize(
    "bars",
    [
        {
            "ac-BarringInfo": {
                "ac-BarringForEmergency": False,
                "ac-BarringForMO-Data": HALF | {"ac-BarringForSpecialAC": (8, 5)},
            }
        },
        per_plmn({"ac-BarringForEmergency-r12": False, "ac-BarringForMO-Data-r12": HALF}),
        {
            "acdc-BarringForCommon-r13": {
                "acdc-HPLMNonly-r13": False,
                "barringPerACDC-CategoryList-r13": [ACDC],
            }
        },
        {"udt-RestrictingForCommon-r13": {"udt-Restricting-r13": "true"}},
    ],
)
def test_sib2_bars_until_it_lifts_that(bars):
    assert access(LteCell().sib1().sib2().sib2(bars).sib2(bars).sib1().sib2().bench) == "open may_bar open"


@pytest.mark.parametrize(
    "calls",
    [
        {"ssac-BarringForMMTEL-Voice-r9": HALF},
        {"ac-BarringInfo": {"ac-BarringForEmergency": True}},
        {"ac-BarringInfo": {"ac-BarringForEmergency": False, "ac-BarringForMO-Signalling": HALF}},
    ],
)
def test_the_barring_of_calls_or_signalling_holds_no_data_back(calls):
    assert access(LteCell().sib1().sib2(calls).bench) == "open"


def test_access_is_free_only_once_every_scheduled_block_is_there():
    cell = LteCell().sib1("sibType14-v1130").sib2()
    assert access(cell.bench) == access(LteCell().sib2().bench) == access(LteCell().sib1().bench) == ""
    classes = ("eab-Common-r11", {"eab-Category-r11": "a", "eab-BarringBitmap-r11": (1, 10)})
    cell.block("sib14-v1130", {"eab-Param-r11": classes}).block("sib14-v1130", {})
    assert access(cell.bench) == "may_bar open"


def test_a_barred_cell():
    assert access(LteCell().sib1(barred="barred").sib2().sib1().bench) == "unsuitable open"


def test_a_neighbour_does_not_lift_a_cells_barring():
    cell = (
        LteCell()
        .sib1()
        .sib2({"ac-BarringInfo": {"ac-BarringForEmergency": False, "ac-BarringForMO-Data": HALF}})
    )
    cell.second["radioResourceConfigCommon"]["prach-Config"]["rootSequenceIndex"] += 1
    assert access(cell.sib2().bench) == "may_bar_data interleave"


def test_nb_iot_access_barring():
    bench = Bench.connected()
    config = {
        "ab-Category-r13": "a",
        "ab-BarringBitmap-r13": (0x3FF, 10),
        "ab-BarringForSpecialAC-r13": (0, 5),
    }
    for block in ({"ab-Param-r13": ("ab-Common-r13", config)}, {}):
        body = {
            "criticalExtensions": ("systemInformation-r13", {"sib-TypeAndInfo-r13": [("sib14-r13", block)]})
        }
        value = {"message": ("c1", ("systemInformation-r13", body))}
        pdu = encoded(NBIOT_RRC_Definitions.BCCH_DL_SCH_Message_NB, value, False)
        bench.log(b"mac-lte", bytes([1, DOWN, SYSTEM, 0x0F, 1]), pdu)
    assert access(bench) == "bars_classes incomplete"


@pytest.mark.parametrize(
    ("category", "index", "emitted"),
    [
        (7, 1, "open bars_data open"),
        (6, 1, "open may_bar open"),
        (3, 1, "open"),
        (4, 1, "open"),
        (7, 2, "open"),
    ],
)
def test_unified_access_control(category, index, emitted):
    """Category 7 is data, 6 SMS, 3 signalling and 4 voice. A set that does not exist bars nothing."""
    bench, definition = Bench.connected(NR_DRB), nr_definitions().BCCH_DL_SCH_Message
    networks = [{"plmn-IdentityList": [{"mcc": [0, 0, 1], "mnc": [0, 1]}], "cellIdentity": (1, 36)}]
    networks[0]["cellReservedForOperatorUse"] = "notReserved"
    plain = {"cellAccessRelatedInfo": {"plmn-IdentityInfoList": networks}}
    sets = [{"uac-BarringFactor": "p00", "uac-BarringTime": "s4", "uac-BarringForAccessIdentity": (0, 7)}]
    listed = [{"accessCategory": category, "uac-barringInfoSetIndex": index}]
    barring = {"uac-BarringInfo": {"uac-BarringForCommon": listed, "uac-BarringInfoSetList": sets}}
    for body in (plain, plain | barring, plain):
        broadcast(bench, definition, "systemInformationBlockType1", body)
    assert access(bench) == emitted


@pytest.mark.parametrize("named", [True, False])
def test_a_reject_binds_the_ue_that_its_request_names(named):
    """TS 36.523-1 8.1.2.2."""
    bench = Bench.connected()
    identity = ("s-TMSI", bench.tmsi()) if named else ("randomValue", (5, 40))
    bench.signal(DOWN, bench.rrc.release())
    bench.rnti = 80
    request = {"ue-Identity": identity, "establishmentCause": "mt-Access", "spare": (0, 1)}
    bench.at(3000).common(UP, bench.rrc.message("UL_CCCH", "rrcConnectionRequest", request, numbered=False))
    reject = bench.rrc.message("DL_CCCH", "rrcConnectionReject", {"waitTime": 10}, c1=True, numbered=False)
    bench.common(DOWN, reject)
    release, _, signal = bench.events(Signal)
    assert (signal.name, signal.detail, signal.weight) == ("RRCConnectionReject", "wait time 10 s", "failure")
    assert timers(bench) == [(Trigger.WAIT_TIME, 10)]
    assert signal.ue is (release.ue if named else None)


def test_wait_times_of_a_release():
    lte, nr = Bench.connected(), Bench.connected(NR_DRB)
    body = {"extendedWaitTime-r10": 1800}
    for _ in range(3):
        body = {"nonCriticalExtension": body}
    lte.signal(
        DOWN, lte.rrc.message("DL_DCCH", "rrcConnectionRelease", body | {"releaseCause": "other"}, c1=True)
    )
    nr.signal(DOWN, nr.rrc.message("DL_DCCH", "rrcRelease", {"nonCriticalExtension": {"waitTime": 16}}))
    assert timers(lte) + timers(nr) == [
        (Trigger.EXTENDED_WAIT_TIME, 1800),
        (Trigger.WAIT_TIME, 16),
    ]


def test_paging_names_its_ue():
    bench = Bench.connected()
    identities = [("s-TMSI", bench.tmsi()), ("imsi", [9] * 15)]
    paging = {"pagingRecordList": [{"ue-Identity": one, "cn-Domain": "ps"} for one in identities]}
    pdu = encoded(EUTRA_RRC_Definitions.PCCH_Message, {"message": ("c1", ("paging", paging))}, False)
    ours, other = bench.block(DOWN, pdu, PAGING, 0xFFFE).events(Signal)
    assert (ours.name, ours.ue.identity, other.ue) == ("Paging", "IMSI 001010123456780", None)


@pytest.mark.parametrize(
    ("master", "extension", "state"),
    [
        ("barred", {}, "unsuitable"),
        ("barred", {"cellBarredNTN-r17": "notBarred"}, "unsuitable open"),
        (
            "barred",
            {"nonCriticalExtension": {"nonCriticalExtension": {"cellBarredATG-r18": "notBarred"}}},
            "unsuitable open",
        ),
        ("notBarred", {"cellBarredNTN-r17": "barred"}, "unsuitable"),
        ("notBarred", {"nonCriticalExtension": {"nonCriticalExtension": ERED_CAP}}, "unsuitable"),
    ],
)
def test_barring_for_one_type_of_ue(master, extension, state):
    """TS 38.331 5.2.2.4.1 and 5.2.2.4.2: an NTN or ATG UE ignores the MIB's cellBarred."""
    bench, definitions = Bench.connected(NR_DRB), nr_definitions()
    mib = {"message": ("mib", least(definitions.MIB) | {"cellBarred": master})}
    bench.log(b"mac-nr", bytes([1, DOWN, 0]), encoded(definitions.BCCH_BCH_Message, mib, False))
    for _ in range(3):
        extension = {"nonCriticalExtension": extension}
    body = least(definitions.SIB1) | extension
    body["cellAccessRelatedInfo"]["plmn-IdentityInfoList"][0]["cellReservedForOperatorUse"] = "notReserved"
    broadcast(bench, definitions.BCCH_DL_SCH_Message, "systemInformationBlockType1", body)
    assert access(bench) == state
