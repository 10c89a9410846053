"""Takes a forged LTE UE into UTRA (Iu-PS over M3UA) and GERAN (Gb), beside its S1 in one capture.

It shares no code with the product. test_other_systems.py has tshark confirm what it writes.
"""

import struct

from pycrate_asn1dir import RANAP

from support.forge import CORE, PLMN, Wire, _address, _elements, ip_packet

RNC, BSS = bytes([192, 0, 2, 3]), bytes([192, 0, 2, 4])
GB_PORT = 23000
ROUTING_AREA = PLMN + b"\x00\x01\x01"
NEW_P_TMSI = 0xC1020304


class Systems(Wire):
    def __init__(self):
        super().__init__()
        self.others = []  # time, IP packet
        self.tsns = [300, 400]

    def add(self, time, downlink, station, data, **options):
        source, destination = (CORE, station) if downlink else (station, CORE)
        packet = ip_packet(data, source=source, destination=destination, number=self.number(), **options)
        self.others.append((time, packet))

    def records(self):
        others = [(time, bytes(12) + b"\x08\x00" + packet) for time, packet in self.others]
        return sorted(super().records() + others, key=lambda record: record[0])


def mapped_p_tmsi(phone):
    """TS 23.003 2.8.2.1.2, for MME code 1. The signature starts with bits 23 to 16 of the M-TMSI."""
    return 0xC0010000 | phone.id & 0x3F00FFFF, bytes([phone.id >> 16 & 0xFF, 0x12, 0x34])


def update_request(phone, *, signed=True, with_p_tmsi=False):
    p_tmsi, signature = mapped_p_tmsi(phone)
    options = (b"\x19" + signature) * signed + (b"\x18\x05\xf4" + p_tmsi.to_bytes(4)) * with_p_tmsi
    return b"\x08\x08\x00" + ROUTING_AREA + bytes.fromhex("04 11310000") + options


UPDATE_ACCEPT = b"\x08\x09\x00\x49" + ROUTING_AREA + b"\x18\x05\xf4" + NEW_P_TMSI.to_bytes(4)


def packed(digits):
    digits += "f" * (len(digits) % 2)
    return bytes.fromhex("".join(low + high for high, low in zip(digits[::2], digits[1::2], strict=True)))


def back_to_lte(phone):
    """A tracking area update with a mapped GUTI and the native one, and then the bearer."""
    request = bytes.fromhex(f"074808 0bf600f110000102c1010304 50{phone.guti()}")
    phone.connect(phone.protect(False, request, kind=1), "mo-Signalling")
    phone.set_up([5], "074900", initial=True)
    return phone.wait(0.1)


class Iu:
    """One Iu-PS connection of `phone`, whose clock it shares."""

    def __init__(self, phone, imsi=None):
        self.phone, self.wire, self.imsi = phone, phone.wire, imsi or phone.imsi
        self.reference = self.wire.number().to_bytes(3)
        self.teids = self.wire.number(), self.wire.number()  # uplink, downlink
        self.confirmed = False

    def sccp(self, downlink, message):
        data = struct.pack("!II4B", 1 + downlink, 2 - downlink, 3, 0, 0, 0) + message
        parameter = struct.pack("!HH", 0x0210, 4 + len(data)) + data + bytes(-len(data) % 4)
        m3ua = struct.pack("!4BI", 1, 0, 1, 1, 8 + len(parameter)) + parameter
        self.wire.tsns[downlink] += 1
        chunk = struct.pack("!BBHIHHI", 0, 3, 16 + len(m3ua), self.wire.tsns[downlink], 1, 0, 3) + m3ua
        packet = struct.pack("!HHII", 2905, 2905, 17 + downlink, 0) + chunk
        self.wire.add(self.phone.wait(0.001).now, downlink, RNC, packet, protocol=132)

    def ranap(self, downlink, code, name, *elements, kind="initiatingMessage"):
        body = _elements(elements)
        for element in body["protocolIEs"]:
            element["value"] = tuple(element["value"])
        definition = RANAP.RANAP_PDU_Descriptions.RANAP_PDU
        definition._SAFE_BND = False
        definition.set_val((kind, {"procedureCode": code, "criticality": "ignore", "value": (name, body)}))
        pdu = definition.to_aper()
        if self.confirmed:
            self.sccp(downlink, b"\x06" + self.reference + bytes([0, 1, len(pdu)]) + pdu)
        else:
            request = b"\x01" + self.reference + bytes([2, 2, 4, 2, 0x42, 142, 0x0F, len(pdu)]) + pdu
            self.sccp(downlink, request + b"\0")
            self.sccp(not downlink, b"\x02" + self.reference * 2 + b"\x02\x00")
            self.confirmed = True
        return self

    def open(self, message):
        return self.ranap(False, 19, "InitialUE-Message", (16, "NAS-PDU", message))

    def nas(self, downlink, message):
        return self.ranap(downlink, 20, "DirectTransfer", (16, "NAS-PDU", message))

    def identity(self):
        return 23, "PermanentNAS-UE-ID", ("iMSI", packed(self.imsi))

    def common_id(self):
        return self.ranap(True, 15, "CommonID", self.identity())

    def tunnel(self, downlink):
        return {
            "transportLayerAddress": _address(RNC if downlink else CORE),
            "iuTransportAssociation": ("gTP-TEI", self.teids[downlink].to_bytes(4)),
        }

    def rabs(self, list_id, item_id, name, item):
        value = (name.replace("List", "Item"), {"rAB-ID": (5, 8), **item})
        return list_id, name, [[{"id": item_id, "criticality": "ignore", "value": value}]]

    def assign(self):
        first = {"rAB-ID": (5, 8), "transportLayerInformation": self.tunnel(False)}
        pair = {"id": 53, "firstCriticality": "reject", "secondCriticality": "ignore"}
        pair |= {"firstValue": ("RAB-SetupOrModifyItemFirst", first)}
        pair |= {"secondValue": ("RAB-SetupOrModifyItemSecond", {})}
        self.ranap(True, 0, "RAB-AssignmentRequest", (54, "RAB-SetupOrModifyList", [[pair]]))
        self.phone.wait(0.1)
        given = self.rabs(52, 51, "RAB-SetupOrModifiedList", self.tunnel(True))
        return self.ranap(False, 0, "RAB-AssignmentResponse", given, kind="outcome")

    def update(self, **options):
        self.open(update_request(self.phone, with_p_tmsi=True, **options))
        return self.common_id().nas(True, UPDATE_ACCEPT).nas(False, b"\x08\x0a")

    def ask_for_service(self):
        return self.open(b"\x08\x0c\x10\x05\xf4" + NEW_P_TMSI.to_bytes(4)).common_id().assign()

    def hand_over(self):
        """From E-UTRA (TS 23.401 5.5.2.1)."""
        phone, kind = self.phone, (1, "HandoverType", "ltetoutran")
        phone.s1ap(False, 0, "HandoverRequired", kind, (104, "Source-ToTarget-TransparentContainer", b"\1"))
        quality = {"trafficClass": "background", "rAB-AsymmetryIndicator": "symmetric-bidirectional"}
        quality |= {"maxBitrate": [64000], "deliveryOrder": "delivery-order-not-requested"}
        errors = {"residualBitErrorRatio": {"mantissa": 1, "exponent": 5}, "deliveryOfErroneousSDU": "no"}
        quality |= {"maxSDU-Size": 12000, "sDU-Parameters": [errors]}
        plane = {"userPlaneMode": "transparent-mode", "uP-ModeVersions": (1, 16)}
        item = {"rAB-Parameters": quality, "userPlaneInformation": plane, **self.tunnel(False)}
        asked = self.rabs(49, 47, "RAB-SetupList-RelocReq", item)
        self.ranap(
            True, 3, "RelocationRequest", self.identity(), (3, "CN-DomainIndicator", "ps-domain"), asked
        )
        given = self.rabs(50, 48, "RAB-SetupList-RelocReqAck", self.tunnel(True))
        self.ranap(False, 3, "RelocationRequestAcknowledge", given, kind="successfulOutcome")
        phone.s1ap(True, 0, "HandoverCommand", kind, outcome=True)
        phone.wait(0.2)
        self.ranap(False, 13, "RelocationComplete")
        phone.release(("radioNetwork", "successful-handover"))
        self.nas(False, update_request(phone, with_p_tmsi=True)).nas(True, UPDATE_ACCEPT)
        return self.nas(False, b"\x08\x0a")

    def release(self):
        return self.ranap(True, 1, "Iu-ReleaseCommand", (4, "Cause", ("nAS", 83)))

    def data(self, downlink, sdu):
        header = struct.pack("!BBHI", 0x30, 255, len(sdu), self.teids[downlink])
        self.wire.add(self.phone.wait(0.02).now, downlink, RNC, header + sdu, port=2152)
        return self


def fcs(data):
    """TS 44.064 5.5, bit by bit, with the polynomial's powers as the clause lists them."""
    divisor = sum(1 << power for power in (23, 21, 20, 19, 17, 16, 15, 13, 8, 7, 5, 4, 2, 0))
    register = 0xFFFFFF
    for bit in (octet >> place & 1 for octet in data for place in range(8)):
        register = (register << 1 & 0xFFFFFF) ^ divisor * (register >> 23 ^ bit)
    return int(f"{register ^ 0xFFFFFF:024b}"[::-1], 2).to_bytes(3, "little")


def element(tag, value):
    return bytes([tag]) + (bytes([0x80 | len(value)]) if len(value) < 128 else len(value).to_bytes(2)) + value


class Gb:
    """`phone` in GPRS, whose clock it shares."""

    def __init__(self, phone, *, with_imsi=True):
        self.phone, self.with_imsi = phone, with_imsi
        self.tlli = mapped_p_tmsi(phone)[0] & 0xBFFFFFFF  # foreign
        self.numbers, self.packets = {}, [0, 0]

    def bssgp(self, downlink, message):
        source, destination = (CORE, BSS) if downlink else (BSS, CORE)
        datagram = struct.pack("!4H", GB_PORT, GB_PORT, 12 + len(message), 0) + b"\0\0\0\2" + message
        packet = bytearray(ip_packet(datagram, 0, 0, source, destination, self.phone.wire.number()))
        packet[9] = 17
        self.phone.wire.others.append((self.phone.wait(0.02).now, bytes(packet)))
        return self

    def llc(self, downlink, sapi, information, *, ciphered=False, lost=False, damaged=False):
        number = self.numbers[sapi, downlink] = self.numbers.get((sapi, downlink), -1) + 1
        frame = struct.pack("!BH", 0x40 * downlink | sapi, 0xC001 | number % 512 << 2 | ciphered << 1)
        frame += information + fcs(frame + information + b"\0" * damaged)
        if downlink:
            first = element(0x16, (500).to_bytes(2))
            first += element(0x0D, packed("9" + self.phone.imsi)) * self.with_imsi
        else:
            first = element(0x08, ROUTING_AREA + b"\0\1")
        head = bytes([not downlink]) + self.tlli.to_bytes(4) + b"\0\0\x20"
        return self if lost else self.bssgp(downlink, head + first + element(0x0E, frame))

    def update(self, **options):
        self.llc(False, 1, update_request(self.phone, **options)).llc(True, 1, UPDATE_ACCEPT)
        self.tlli = NEW_P_TMSI
        return self.llc(False, 1, b"\x08\x0a")

    def data(self, downlink, sdu, *, size=500, compression=0, lose=None, **options):
        parts = [sdu[start : start + size] for start in range(0, len(sdu), size)]
        self.packets[downlink] += 1
        for place, part in enumerate(parts):
            flags = 0x25 | 0x40 * (place == 0) | 0x10 * (place < len(parts) - 1)
            head = bytes([flags, *[compression] * (place == 0)])
            number = (place << 12 | self.packets[downlink] % 4096).to_bytes(2)
            self.llc(downlink, 3, head + number + part, lost=place == lose, **options)
        return self

    def discarded(self):
        counts = element(0x0F, b"\1") + element(0x04, b"\0\2") + element(0x25, b"\0\0\x40")
        return self.bssgp(False, b"\x2c" + element(0x1F, self.tlli.to_bytes(4)) + counts)
