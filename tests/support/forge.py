"""Forges S1 and NG captures, message by message, for the cases that the lab captures lack.

It shares no code with the product. test_forge.py has tshark confirm what it writes.
"""

import io
import struct
from functools import cache

from pycrate_asn1dir import NGAP, S1AP

from tcaudit.capture.reader import read_stream
from tcaudit.run.pipeline import Job, Listeners, audit_frames
from tcaudit.run.settings_file import load_settings
from tcgen.loader import load_schema

STATION, CORE = bytes([192, 0, 2, 1]), bytes([192, 0, 2, 2])
PLMN = b"\x00\xf1\x10"
PRIORITY = {
    "pre-emptionCapability": "shall-not-trigger-pre-emption",
    "pre-emptionVulnerability": "not-pre-emptable",
}
schema = cache(load_schema)


def pcap(records, link_type):
    """From (seconds, octets)."""
    parts = [struct.pack("<IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, 262144, link_type)]
    for time, frame in records:
        seconds, micros = divmod(round(time * 1e6), 10**6)
        parts += [struct.pack("<4I", 1_700_000_000 + seconds, micros, len(frame), len(frame)), frame]
    return b"".join(parts)


def audit_records(records, link_type=1, listeners=None, **options):
    job = Job(schema(), load_settings(None, options))
    reading = read_stream(io.BytesIO(pcap(records, link_type)), "forged")
    return audit_frames(reading, "forged", job, listeners or Listeners())


def ip_packet(
    payload, port=5001, protocol=17, source=(198, 51, 100, 1), destination=(192, 0, 2, 9), number=0
):
    body = struct.pack("!4H", 4000, port, 8 + len(payload), 0) + payload if protocol == 17 else payload
    header = struct.pack("!BBHHHBBH", 0x45, 0, 20 + len(body), number & 0xFFFF, 0, 64, protocol, 0)
    return header + bytes(source) + bytes(destination) + body


def mode_a(*entries):
    """CLOSE UE TEST LOOP from (DRB, bits), or (DRB, bits, is NR)."""
    body = b"".join(
        struct.pack("!HB", entry[1], entry[0] - 1 | (0x20 if entry[2:] else 0)) for entry in entries
    )
    return f"0f8000{len(body):02x}{body.hex()}"


def mode_b(delay):
    return f"0f8001{delay:02x}"


class Wire:
    """One base station and one core, with any number of UEs."""

    def __init__(self, nr=False):
        self.nr = nr
        self.items = []  # time, downlink, TEID or None, octets
        self._numbers = 0

    def number(self):
        self._numbers += 1
        return self._numbers

    def phone(self, start=0.0, **options):
        return (NrPhone if self.nr else LtePhone)(self, start, **options)

    def records(self):
        records, tsns, port = [], [100, 200], 38412 if self.nr else 36412
        for index, (time, downlink, teid, data) in enumerate(sorted(self.items, key=lambda item: item[0])):
            ends = {"source": CORE if downlink else STATION, "destination": STATION if downlink else CORE}
            if teid is None:
                tsns[downlink] += 1
                chunk = struct.pack(
                    "!BBHIHHI", 0, 3, 16 + len(data), tsns[downlink], 1, 0, 60 if self.nr else 18
                )
                sctp = (
                    struct.pack("!HHII", port, port, 7 + downlink, 0) + chunk + data + bytes(-len(data) % 4)
                )
                packet = ip_packet(sctp, protocol=132, number=index, **ends)
            else:
                packet = ip_packet(data, 2152, number=index, **ends)
            records.append((time, bytes(12) + b"\x08\x00" + packet))
        return records

    def idle_until(self, time):
        """An echo request, so that the capture lasts until then."""
        self.items.append((time, True, 0, bytes.fromhex("320100040000000000010000")))

    def audit(self, **options):
        return audit_records(self.records(), **options)


def _elements(elements):
    return {"protocolIEs": [{"id": key, "criticality": "ignore", "value": value} for key, *value in elements]}


def _pdu(definition, code, name, elements, outcome):
    body = _elements(elements)
    for element in body["protocolIEs"]:
        element["value"] = tuple(element["value"])
    value = {"procedureCode": code, "criticality": "ignore", "value": (name, body)}
    definition._SAFE_BND = False  # the criticalities are not the ones that the tables give
    definition.set_val(("successfulOutcome" if outcome else "initiatingMessage", value))
    return definition.to_aper()


def _sized(content):
    return (
        bytes([len(content)]) if len(content) < 128 else struct.pack("!H", 0x8000 | len(content))
    ) + content


def _address(octets):
    return int.from_bytes(octets), 32


class Phone:
    """Writes one UE's side and the network's. `now` moves on with each message."""

    def __init__(self, wire, start, round_trip=0.04, en_dc=False):
        self.wire, self.now, self.round_trip, self.en_dc = wire, start, round_trip, en_dc
        self.id = wire.number()
        self.link = None
        self.counts = [0, 0]
        self.tunnels = {}  # bearer -> uplink and downlink TEID
        self.imsi = f"00101{self.id:010d}"

    def wait(self, seconds):
        self.now += seconds
        return self

    def signal(self, downlink, data):
        self.now += 0.0001
        self.wire.items.append((self.now, downlink, None, data))

    def protect(self, downlink, plain, kind=2):
        count, self.counts[downlink] = self.counts[downlink], self.counts[downlink] + 1
        head = bytes([0x7E, kind]) if self.wire.nr else bytes([kind << 4 | 7])
        return head + struct.pack("!HHB", self.id, count + 1 & 0xFFFF, count & 0xFF) + plain

    def nas(self, downlink, text, kind=2):
        """Plain hex. Kind 0 sends it without a security header."""
        plain = bytes.fromhex(text)
        pdu = self.protect(downlink, plain, kind) if kind else plain
        code, core_id, station_id, nas = self.TRANSPORT[downlink]
        number = struct.pack("!H", self.link)
        values = ((core_id, self.CORE_ID_LENGTH + number), (station_id, b"\x40" + number), (nas, _sized(pdu)))
        body = b"".join(struct.pack("!HB", key, 0) + _sized(value) for key, value in values)
        self.signal(downlink, bytes([0, code, 0x40]) + _sized(b"\0\0\3" + body))
        return self

    def send(self, text, kind=2):
        return self.nas(True, text, kind)

    def reply(self, text, kind=2):
        return self.nas(False, text, kind)

    def command(self, text, answer=None):
        """A request and, a round trip later, its answer."""
        self.send(text).wait(self.round_trip)
        return self.reply(answer or f"0f{int(text[2:4], 16) + 1:02x}").wait(0.01)

    def data(self, downlink, bearer, sdu, at=None, flow=None):
        teid = self.tunnels[bearer][downlink]
        self.now += 0.0001 if at is None else 0
        extension = bytes([0, 0, 0, 0x85, 1, 0 if downlink else 0x10, flow, 0]) if flow else b""
        header = struct.pack("!BBHI", 0x34 if flow else 0x30, 255, len(extension + sdu), teid)
        self.wire.items.append((self.now if at is None else at, downlink, teid, header + extension + sdu))
        return self

    def down(self, sdu, bearer=None, **options):
        return self.data(True, bearer or self.DEFAULT, sdu, **options)

    def up(self, sdu, bearer=None, **options):
        return self.data(False, bearer or self.DEFAULT, sdu, **options)

    def echo(self, sdu, returned=None, bearer=None):
        return (
            self.down(sdu, bearer)
            .wait(self.round_trip)
            .up(sdu if returned is None else returned, bearer)
            .wait(0.05)
        )

    def attach(self, activate="0f8400", bearer=True):
        self.connect(self.attach_request(), "mo-Signalling")
        self.counts = [0, 0]
        self.send(self.SECURITY_MODE[0], kind=3).wait(self.round_trip).reply(self.SECURITY_MODE[1], kind=4)
        if activate:
            self.command(activate)
        if bearer:
            self.default_bearer()
        return self.wait(1)

    def new_tunnels(self, bearer):
        uplink = self.tunnels.get(bearer, (self.wire.number(),))[0]
        self.tunnels[bearer] = (uplink, self.wire.number())
        return [teid.to_bytes(4) for teid in self.tunnels[bearer]]

    def detach(self, switch_off=False):
        self.reply(self.detach_request(switch_off)).release()
        self.tunnels = {}
        return self.wait(1)


class LtePhone(Phone):
    DEFAULT = 5
    TRANSPORT = ((13, 0, 8, 26), (11, 0, 8, 26))
    CORE_ID_LENGTH = b"\x40"
    SECURITY_MODE = ("075d020002e0e0", "075e")

    def s1ap(self, downlink, code, name, *elements, outcome=False, ids=True):
        both = [(0, "MME-UE-S1AP-ID", self.link), (8, "ENB-UE-S1AP-ID", self.link)] if ids else []
        self.signal(
            downlink, _pdu(S1AP.S1AP_PDU_Descriptions.S1AP_PDU, code, name, [*both, *elements], outcome)
        )

    def guti(self):
        return f"0bf600f110000101{self.id:08x}"

    def attach_request(self):
        imsi = "".join(
            second + first for first, second in zip(f"9{self.imsi}"[::2], f"9{self.imsi}"[1::2], strict=True)
        )
        capability = "07e0e00000000010" if self.en_dc else "02e0e0"
        return bytes.fromhex(f"07417108{imsi}{capability}00040201d011")

    def detach_request(self, switch_off):
        return f"0745{9 if switch_off else 1:02x}{self.guti()}"

    def connect(self, pdu, cause, named=False):
        self.link = self.wire.number()
        elements = [(8, "ENB-UE-S1AP-ID", self.link), (26, "NAS-PDU", pdu)]
        elements += [
            (67, "TAI", {"pLMNidentity": PLMN, "tAC": b"\0\1"}),
            (134, "RRC-Establishment-Cause", cause),
        ]
        if named:
            elements.append((96, "S-TMSI", {"mMEC": b"\1", "m-TMSI": self.id.to_bytes(4)}))
        self.s1ap(False, 12, "InitialUEMessage", *elements, ids=False)

    def set_up(self, bearers, nas=None, initial=False):
        asked, given = [], []
        names = ("CtxtSUReq", "CtxtSURes") if initial else ("BearerSUReq", "BearerSURes")
        for bearer in bearers:
            uplink, downlink = self.new_tunnels(bearer)
            quality = {"qCI": 9, "allocationRetentionPriority": {"priorityLevel": 15, **PRIORITY}}
            item = {"e-RAB-ID": bearer, "transportLayerAddress": _address(CORE), "gTP-TEID": uplink}
            item |= {"e-RABlevelQoSParameters": quality} | (
                {"nAS-PDU": self.protect(True, bytes.fromhex(nas))} if nas else {}
            )
            asked.append(
                {
                    "id": 52 if initial else 17,
                    "criticality": "reject",
                    "value": (f"E-RABToBeSetupItem{names[0]}", item),
                }
            )
            item = {"e-RAB-ID": bearer, "transportLayerAddress": _address(STATION), "gTP-TEID": downlink}
            given.append(
                {
                    "id": 50 if initial else 39,
                    "criticality": "ignore",
                    "value": (f"E-RABSetupItem{names[1]}", item),
                }
            )
        code, name = (9, "InitialContextSetup") if initial else (5, "E-RABSetup")
        self.s1ap(
            True, code, f"{name}Request", (24 if initial else 16, f"E-RABToBeSetupList{names[0]}", asked)
        )
        self.wait(self.round_trip)
        self.s1ap(
            False,
            code,
            f"{name}Response",
            (51 if initial else 28, f"E-RABSetupList{names[1]}", given),
            outcome=True,
        )

    def default_bearer(self, pdn_type=1):
        session = f"5201c10109050474657374050{pdn_type}c0000209"
        self.set_up(
            [5], f"0742013e060000f1100001{len(session) // 2:04x}{session}50{self.guti()}", initial=True
        )
        return self.reply("074300035200c2")

    def second_pdn(self, bearer=6):
        self.set_up([bearer], f"{bearer:x}202c101050403696d730501c000020a")
        return self.reply(f"{bearer:x}200c2").wait(1)

    def dedicated_bearer(self, bearer, port=None, refuse=False):
        """Its TFT takes the uplink packets to `port`."""
        self.set_up([bearer], f"{bearer:x}200c50501080721" + f"21{bearer:02x}0350{port or 6000 + bearer:04x}")
        return self.reply(f"{bearer:x}200c71a" if refuse else f"{bearer:x}200c6").wait(1)

    def release_bearer(self, bearer):
        item = {
            "id": 35,
            "criticality": "ignore",
            "value": ("E-RABItem", {"e-RAB-ID": bearer, "cause": ("nas", "normal-release")}),
        }
        nas = self.protect(True, bytes.fromhex(f"{bearer:x}200cd24"))
        self.s1ap(True, 7, "E-RABReleaseCommand", (33, "E-RABList", [item]), (26, "NAS-PDU", nas))
        return self.wait(self.round_trip).reply(f"{bearer:x}200ce")

    def release(self, cause=("nas", "normal-release")):
        pair = ("uE-S1AP-ID-pair", {"mME-UE-S1AP-ID": self.link, "eNB-UE-S1AP-ID": self.link})
        self.s1ap(
            True, 23, "UEContextReleaseCommand", (99, "UE-S1AP-IDs", pair), (2, "Cause", cause), ids=False
        )
        self.s1ap(False, 23, "UEContextReleaseComplete", outcome=True)
        return self

    def service_request(self, paged=False, bearers=True):
        count, self.counts[0] = self.counts[0], self.counts[0] + 1
        self.connect(bytes([0xC7, count & 31, 1, 2]), "mt-Access" if paged else "mo-Data", named=True)
        if bearers:
            self.set_up(list(self.tunnels), initial=True)
        return self


class NrPhone(Phone):
    DEFAULT = 1
    TRANSPORT = ((46, 10, 85, 38), (4, 10, 85, 38))
    CORE_ID_LENGTH = b"\x20"
    SECURITY_MODE = ("7e005d020002e0e0", "7e005e")

    def ngap(self, downlink, code, name, *elements, outcome=False, ids=True):
        both = [(10, "AMF-UE-NGAP-ID", self.link), (85, "RAN-UE-NGAP-ID", self.link)] if ids else []
        self.signal(
            downlink, _pdu(NGAP.NGAP_PDU_Descriptions.NGAP_PDU, code, name, [*both, *elements], outcome)
        )

    def guti(self):
        return f"000bf200f110010040{self.id:08x}"

    def attach_request(self):
        msin = "".join(second + first for first, second in zip(self.imsi[5::2], self.imsi[6::2], strict=True))
        return bytes.fromhex(f"7e004179000d0100f11000000000{msin}")

    def detach_request(self, switch_off):
        return f"7e0045{9 if switch_off else 1:02x}{self.guti()}"

    def connect(self, pdu, cause):
        self.link = self.wire.number()
        cell = {
            "nR-CGI": {"pLMNIdentity": PLMN, "nRCellIdentity": (1, 36)},
            "tAI": {"pLMNIdentity": PLMN, "tAC": b"\0\0\1"},
        }
        elements = [(85, "RAN-UE-NGAP-ID", self.link), (38, "NAS-PDU", pdu)]
        elements += [
            (121, "UserLocationInformation", ("userLocationInformationNR", cell)),
            (90, "RRCEstablishmentCause", cause),
        ]
        self.ngap(False, 15, "InitialUEMessage", *elements, ids=False)

    def set_up(self, session, nas=None):
        uplink, downlink = self.new_tunnels(session)
        quality = {
            "qosCharacteristics": ("nonDynamic5QI", {"fiveQI": 9}),
            "allocationAndRetentionPriority": {"priorityLevelARP": 8, **PRIORITY},
        }
        flows = [{"qosFlowIdentifier": flow, "qosFlowLevelQosParameters": quality} for flow in self.flows]
        tunnel = ("gTPTunnel", {"transportLayerAddress": _address(CORE), "gTP-TEID": uplink})
        values = [(139, ("UPTransportLayerInformation", tunnel)), (136, ("QosFlowSetupRequestList", flows))]
        transfer = {
            "protocolIEs": [{"id": key, "criticality": "reject", "value": value} for key, value in values]
        }
        item = {"pDUSessionID": session, "s-NSSAI": {"sST": b"\1"}}
        item["pDUSessionResourceSetupRequestTransfer"] = ("PDUSessionResourceSetupRequestTransfer", transfer)
        if nas:
            item["pDUSessionNAS-PDU"] = self.protect(True, bytes.fromhex(nas))
        self.ngap(
            True, 29, "PDUSessionResourceSetupRequest", (74, "PDUSessionResourceSetupListSUReq", [item])
        )
        tunnel = ("gTPTunnel", {"transportLayerAddress": _address(STATION), "gTP-TEID": downlink})
        carried = {"uPTransportLayerInformation": tunnel, "associatedQosFlowList": [{"qosFlowIdentifier": 1}]}
        answer = ("PDUSessionResourceSetupResponseTransfer", {"dLQosFlowPerTNLInformation": carried})
        item = {"pDUSessionID": session, "pDUSessionResourceSetupResponseTransfer": answer}
        self.wait(self.round_trip)
        self.ngap(
            False,
            29,
            "PDUSessionResourceSetupResponse",
            (75, "PDUSessionResourceSetupListSURes", [item]),
            outcome=True,
        )

    def default_bearer(self, second_flow_port=None):
        self.send(f"7e0042010177{self.guti()}").wait(self.round_trip).reply("7e0043")
        return self.session(1, second_flow_port)

    def session(self, number, second_flow_port=None):
        """QoS flow 1 takes everything, but for the packets to the given port, which flow 2 takes."""
        rules = "01000631310101ff01" + (
            f"0200082121035{0:x}{second_flow_port:04x}0a02" if second_flow_port else ""
        )
        self.flows = [1, 2] if second_flow_port else [1]
        accept = f"2e{number:02x}01c211{len(rules) // 2:04x}{rules}06060064060064"
        self.set_up(number, f"7e006801{len(accept) // 2:04x}{accept}12{number:02x}")
        return self

    def release(self):
        pair = ("uE-NGAP-ID-pair", {"aMF-UE-NGAP-ID": self.link, "rAN-UE-NGAP-ID": self.link})
        cause = (15, "Cause", ("nas", "normal-release"))
        self.ngap(True, 41, "UEContextReleaseCommand", (114, "UE-NGAP-IDs", pair), cause, ids=False)
        self.ngap(False, 41, "UEContextReleaseComplete", outcome=True)
        return self

    def service_request(self, paged=False):
        request = bytes.fromhex(f"7e004c{0x20 if paged else 0x10:02x}0007f40040{self.id:08x}")
        self.connect(self.protect(False, request, kind=1), "mt-Access" if paged else "mo-Data")
        for session in list(self.tunnels):
            self.set_up(session)
        return self
