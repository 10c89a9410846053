"""Forges an NB-IoT run, whose data travels in NAS, and writes it as each tap point would record it.

It shares no code with the product. test_control_plane.py has tshark confirm what it writes.
"""

import struct
from functools import cache

from pycrate_asn1dir import RRCLTE

from support.forge import Wire, _sized, ip_packet, pcap
from support.nas_frames import exported

TAPS = ("NAS log", "S1AP", "modem log", "MAC log")
ATTACH = bytes.fromhex("07417108091010000000001002e0e000040201d011")
STEP = 0.1  # seconds from one message to the next
_TMSI = 1  # that of the forge's first phone


def close(mode, copies, delay=0, *, rlc=False):
    return f"0f80{'GH'.index(mode) + 6:02x}{rlc << 7 | copies:02x}{delay:02x}"


def transport(data, bearer=5):
    return f"{bearer:x}200eb{len(data):04x}{data.hex()}"


def _short(content):
    return bytes([len(content)]) + content


def short_message(down, reference, data):
    """CP-DATA, RP-DATA, and SMS-DELIVER or SMS-SUBMIT with 8-bit data (TS 24.011, TS 23.040)."""
    address, centre = bytes.fromhex("04812143"), bytes.fromhex("03812143")
    if down:
        tpdu = b"\x04" + address + bytes.fromhex("0004 62101000000000") + _short(data)
        relay = bytes([1, reference]) + centre + b"\0" + _short(tpdu)
    else:
        tpdu = bytes([1, reference]) + address + b"\0\4" + _short(data)
        relay = bytes([0, reference, 0]) + centre + _short(tpdu)
    return b"\x09\x01" + _short(relay)


class Run:
    """An attached UE in test mode. `options` are those of its default bearer, in hex."""

    def __init__(self, mode="G", options=""):
        self.now, self.steps, self.counts, self.references = 0.0, [], [0, 0], 0
        self.add("connect", False, ATTACH)
        self.nas(True, "075d020002e0e0", 3).nas(False, "075e", 4).command(f"0f84{'GHI'.index(mode) + 6:02x}")
        session = f"5201c101090504746573740501c0000209{options}"
        guti = f"0bf600f110000101{_TMSI:08x}"
        self.nas(True, f"0742013e060000f1100001{len(session) // 2:04x}{session}50{guti}")
        self.nas(False, "074300035200c2").wait(1)

    def wait(self, seconds):
        self.now += seconds
        return self

    def add(self, kind, down, data=b""):
        self.steps.append((self.wait(STEP).now, kind, down, data))
        return self

    def protect(self, down, text, kind=2):
        self.counts[down] += 1
        count = self.counts[down] - 1
        return struct.pack("!BHHB", kind << 4 | 7, 0xA1B2 + down, count + 1, count % 256) + bytes.fromhex(
            text
        )

    def nas(self, down, text, kind=2):
        return self.add("nas", down, self.protect(down, text, kind))

    def command(self, text):
        return self.nas(True, text).nas(False, f"0f{int(text[2:4], 16) + 1:02x}").wait(1)

    def down(self, data, bearer=5):
        return self.nas(True, transport(data, bearer))

    def up(self, *copies, bearer=5):
        for data in copies:
            self.nas(False, transport(data, bearer))
        return self

    def through_rlc(self, *copies):
        for data in copies:
            self.add("rlc", False, data)
        return self

    def sms(self, down, data, *, from_idle=False):
        self.references += 1
        container = _short(short_message(down, self.references, data)).hex()
        if from_idle:
            self.ask(f"67{container}")
        else:
            self.nas(down, f"07{0x63 - down:02x}{container}")
        acknowledgement = f"07{0x62 + down:02x}05 8901 02 {3 - down:02x}{self.references:02x}"
        return self.nas(not down, acknowledgement)

    def release(self):
        return self.add("release", True)

    def ask(self, elements="", answer="074f", *, paged=False):
        """CONTROL PLANE SERVICE REQUEST."""
        request = self.protect(False, f"074d{paged:02x}{elements}", 5 if elements else 1)
        self.add("paged" if paged else "connect", False, request)
        return self.nas(True, answer) if answer else self

    def ask_with(self, data):
        return self.ask(f"78{len(transport(data)) // 2:04x}{transport(data)}")

    def end(self):
        return self.wait(10).command("0f86")

    def records(self, tap):
        """And their link type."""
        return {"NAS log": _nas_log, "S1AP": _s1ap, "modem log": _modem_log, "MAC log": _mac_log}[tap](
            self.steps
        )

    def capture(self, tap):
        return pcap(*self.records(tap))


def _nas_log(steps):
    messages = [step for step in steps if step[1] not in ("rlc", "release")]
    return [(time, exported("nas-eps", pdu, 2 - down, 1 + down)) for time, _, down, pdu in messages], 252


def _s1ap(steps):
    phone = Wire().phone()
    for phone.now, kind, down, pdu in steps:
        if kind == "nas":
            phone.nas(down, pdu.hex(), kind=0)
        elif kind == "release":
            phone.release()
        elif kind != "rlc":
            phone.connect(pdu, "mt-Access" if kind == "paged" else "mo-Data", named=pdu != ATTACH)
    return phone.wire.records(), 1


def _encoded(channel, name, content):
    definition = getattr(RRCLTE.NBIOT_RRC_Definitions, f"{channel}_Message_NB")
    definition.set_val({"message": ("c1", (f"{name}-r13", content))})
    return definition.to_uper()


def _extended(name, content, *, in_choice=True):
    extension = (f"{name}-r13", content)
    return {
        "rrc-TransactionIdentifier": 0,
        "criticalExtensions": ("c1", extension) if in_choice else extension,
    }


@cache
def _opening(paged, named):
    identity = ("s-TMSI", {"mmec": (1, 8), "m-TMSI": (_TMSI, 32)}) if named else ("randomValue", (7, 40))
    content = {"ue-Identity-r13": identity, "establishmentCause-r13": "mt-Access" if paged else "mo-Data"}
    content |= {"earlyContentionResolution-r14": False, "cqi-NPDCCH-r14": "noMeasurements", "spare": (0, 17)}
    name = "rrcConnectionRequest"
    request = _encoded("UL_CCCH", name, {"criticalExtensions": (f"{name}-r13", content)})
    name = "rrcConnectionSetup"
    return request, _encoded("DL_CCCH", name, _extended(name, {"radioResourceConfigDedicated-r13": {}}))


def _rrc(steps):
    """Time, downlink, channel and message."""
    for time, kind, down, pdu in steps:
        if kind == "rlc":
            yield time, False, "data", pdu
        elif kind == "release":
            name = "rrcConnectionRelease"
            yield (
                time,
                True,
                "dcch",
                _encoded("DL_DCCH", name, _extended(name, {"releaseCause-r13": "other"})),
            )
        elif kind == "nas":
            bits = 10 if down else 8
            value = (0 if down else 0x30) << 8 * len(_sized(pdu)) | int.from_bytes(_sized(pdu))
            yield time, down, "dcch", (value << -bits % 8).to_bytes(len(_sized(pdu)) + 1 + down)
        else:
            request, setup = _opening(kind == "paged", pdu != ATTACH)
            yield time - 0.04, False, "ccch", request
            yield time - 0.02, True, "ccch", setup
            name, content = "rrcConnectionSetupComplete", {"selectedPLMN-Identity-r13": 1}
            content["dedicatedInfoNAS-r13"] = pdu
            yield time, False, "dcch", _encoded("UL_DCCH", name, _extended(name, content, in_choice=False))


def _modem_log(steps):
    records = []
    for time, down, channel, message in _rrc(steps):
        if channel != "data":
            sub_type = 14 + (channel == "dcch") + 2 * (not down)
            header = struct.pack("!4BH6xB3x", 2, 4, 0x0D, 0, 0x4000 * (not down), sub_type)
            records.append((time, ip_packet(header + message, 4729, number=len(records))))
    return records, 228


def _mac_log(steps):
    records, numbers, rnti = [], [0, 0], 0x100

    def log(time, down, pdu):
        header = b"mac-lte" + struct.pack("!3BBH3B", 1, down, 3, 2, rnti, 0x0F, 1, 1)
        records.append((time, ip_packet(header + pdu, 9999, number=len(records))))

    for time, down, channel, message in _rrc(steps):
        if channel == "ccch":
            numbers, rnti = [0, 0], rnti + (not down)
            log(time, down, bytes(1 if down else 2) + message)  # in the uplink, after a DPR element
        else:
            log(time, down, struct.pack("!BH", 3, 0xA000 | numbers[down] % 1024) + message)
            numbers[down] += 1
            log(time + 0.01, not down, struct.pack("!BH", 3, numbers[down] % 1024 << 2))
    return records, 228
