"""Reads frames that hold one bare message, whose protocol a user link type or an exported PDU names."""

import re
from collections.abc import Callable
from functools import lru_cache

from tcaudit.capture.extract_notes import EARLIER_TEST_TEXT
from tcaudit.capture.frames import EXPORTED_PDU, USER_LINK_TYPES, Frames, Interface
from tcaudit.capture.log_records import NO_RECORD, read_label
from tcaudit.model.gaps import GapKind
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.exported import ExportedPdu, read_exported
from tcaudit.protocols.gtpu.decoder import Gtpu
from tcaudit.protocols.ip.packets import Packets
from tcaudit.protocols.link_contents import IP_ETHER_TYPES, recognise_content
from tcaudit.protocols.logs import Logs
from tcaudit.protocols.mac.context_header import FRAMINGS, framing_of
from tcaudit.protocols.modem.channels import CHANNELS
from tcaudit.protocols.ran.dispatch import BARE_PROTOCOLS, CoreProtocols
from tcaudit.protocols.sctp.decoder import Association
from tcaudit.protocols.sink import EventSink, MalformedError

# What a user may say that a user link type holds. The names are those of Wireshark's dissectors.
LINK_CONTENTS = (
    *("nas-eps", "nas-eps_plain", "nas-5gs", "gsm_a_dtap"),
    *("s1ap", "ngap", "f1ap", "ranap", "e1ap", "e2ap", "x2ap", "xnap"),
    *("gtp", "gsmtap", "eth", "ip", "udp"),
    *(f"{framing}-framed" for framing in FRAMINGS),
)
# Between base stations or inside the core: NAS in them is a copy of what S1, NG or the air shows.
_HARMLESS = frozenset(
    {"e1ap", "e2ap", "x2ap", "xnap", "m2ap", "m3ap", "hnbap", "sgsap", "nrppa", "lppa", "lpp"}
    | {"diameter", "gtpv2", "pfcp", "http", "http2", "json", "radius", "dns", "sip", "sdp", "rtp"}
)
_RRC_PREFIX = re.compile(r"^((lte|nr)[-_]rrc[._]|rrc\.)")
_RRC_WITHOUT_NAS = re.compile(r"(bcch|mcch|sc\.mcch|sbcch|scch|pcch|si|[du]l\.ccch|ue\.\w+\.cap)\b.*")
_ETHERNET_HEADER, _ARP = 14, b"\x08\x06"
_UDP_HEADER = 8
_MAX_ASSOCIATIONS = 1024
_NOWHERE = (b"", 0)


class NamedMessages:
    """Hands each message to its protocol's decoder, which the table `_READERS` finds by name."""

    def __init__(
        self, sink: EventSink, logs: Logs, core: CoreProtocols, packets: Packets, gtpu: Gtpu
    ) -> None:
        self._sink = sink
        self._logs = logs
        self._core = core
        self._packets = packets
        self._gtpu = gtpu
        self._associations: Recent[object, Association] = Recent(_MAX_ASSOCIATIONS)
        self._recognised: dict[Interface, str] = {}

    def read(self, frames: Frames) -> None:
        sink, device = self._sink, frames.interface.device
        name = None if frames.interface.link_type == EXPORTED_PDU else self._content_of(frames)
        if name == "":
            self._pass_over(frames)
            return

        def read(packet: bytes, cut: int = 0) -> None:
            if packet == NO_RECORD:
                return
            pdu = ExportedPdu(name, _NOWHERE, _NOWHERE, packet) if name else read_exported(packet)
            if pdu.label and not cut and (label := read_label(pdu.label)):
                self._logs.text.receive(frames.interface, label, pdu.data)
            else:
                _reader_of(pdu.name)(self, pdu, device, cut)

        if name == "udp" and not frames.cut and (framing := framing_of(frames.packets[0], _UDP_HEADER)):
            self._logs.radio.receive_all(framing, frames, _UDP_HEADER, read, self._damaged)
            return
        if name in BARE_PROTOCOLS:  # a log names no ends, so it is one association
            association = self._association(device, _NOWHERE, _NOWHERE)
            for sink.frame, sink.time, packet in frames:
                self._core.read(name, association, b"", packet)
            return
        for sink.frame, sink.time, packet in frames:
            cut = frames.cut.get(sink.frame, 0) if frames.cut else 0
            try:
                read(packet, cut)
            except MalformedError as error:
                self._damaged(error, cut)

    def _content_of(self, frames: Frames) -> str:
        """What the user says; else what the frames look like; else what srsRAN uses the link type for."""
        interface = frames.interface
        if name := self._sink.settings.link_types.get(interface.link_type) or self._recognised.get(interface):
            return name
        usual = USER_LINK_TYPES.get(interface.link_type, "")
        if name := recognise_content(frames.packets, usual, self._sink.recognise):
            self._recognised[interface] = name
        return name or usual

    def _pass_over(self, frames: Frames) -> None:
        sink, link_type = self._sink, frames.interface.link_type
        reason = f"we do not recognise what user link type {link_type} holds"
        advice = f"Name its content, as in --link-type {link_type}=nas-eps."
        for sink.frame, sink.time, _ in frames:
            sink.unread(f"user link type {link_type}", reason=reason, advice=advice)

    def _damaged(self, what: str | MalformedError, cut: int = 0) -> None:
        if cut:
            self._sink.unread(
                f"{what} cut by the snap length", GapKind.CUT, reason=f"the snap length cut a {what}"
            )
        else:
            self._sink.unread(f"damaged {what}", GapKind.DAMAGED, reason=f"one {what} is damaged")

    def _association(
        self, device: str, source: tuple[bytes, int], destination: tuple[bytes, int]
    ) -> Association:
        ends = device, frozenset({source, destination})
        return self._associations.keep(
            ends, self._associations.get(ends) or Association((source[0], destination[0]))
        )

    def _read_ran(self, pdu: ExportedPdu, device: str, _cut: int) -> None:
        association = self._association(device, pdu.source, pdu.destination)
        self._core.read(pdu.name, association, pdu.source[0], pdu.data)

    def _read_udp(self, pdu: ExportedPdu, _device: str, cut: int) -> None:
        ports = int.from_bytes(pdu.data[:2]), int.from_bytes(pdu.data[2:4])
        if not self._logs.read_udp(b"", ports, pdu.data[_UDP_HEADER:], cut):
            self._damaged("header of a logged frame", cut)  # such a file holds nothing but a log

    def _read_layer_2(self, pdu: ExportedPdu, _device: str, cut: int) -> None:
        framing, unframed = framing_of(pdu.data), pdu.name.removesuffix("-framed")
        if framing is None and unframed not in FRAMINGS:
            raise MalformedError("context header")
        self._logs.radio.receive(framing or unframed, b"", pdu.data, len(framing or ""), cut)

    def _read_ip(self, pdu: ExportedPdu, _device: str, cut: int) -> None:
        self._packets.read_ip(pdu.data, cut)

    def _read_ethernet(self, pdu: ExportedPdu, device: str, cut: int) -> None:
        ether_type = pdu.data[12:_ETHERNET_HEADER]
        if ether_type in IP_ETHER_TYPES:
            self._packets.read_ip(pdu.data[_ETHERNET_HEADER:], cut)
        else:
            (self._count_harmless if ether_type == _ARP else self._count_unread)(pdu, device, cut)

    def _read_gtp(self, pdu: ExportedPdu, _device: str, cut: int) -> None:
        self._gtpu.receive(pdu.destination[0], pdu.data, 0, None, cut=bool(cut))

    def _read_gsmtap(self, pdu: ExportedPdu, _device: str, cut: int) -> None:
        self._logs.gsmtap.receive(pdu.destination[0], pdu.data, cut=bool(cut))

    def _read_nas(self, pdu: ExportedPdu, device: str, cut: int) -> None:
        name, data, legacy = pdu.name, pdu.data, pdu.name.startswith("gsm")
        self._sink.protocols["DTAP" if legacy else "NAS"] = None
        modem = self._logs.modem(device)
        if not modem.is_whole(data, None, cut=bool(cut)):
            return
        modem.check_for_double((name, data))
        if legacy:
            modem.nas.receive_legacy(data, None, "plain")
        else:
            modem.nas.receive(data, None, "plain" if name.endswith("plain") else "protected", pdu.source[0])

    def _read_at(self, pdu: ExportedPdu, device: str, _cut: int) -> None:
        self._logs.modem(device).receive_at(pdu.data)

    def _read_umts_rrc(self, pdu: ExportedPdu, device: str, cut: int) -> None:
        self._logs.modem(device).receive_umts(pdu.data, downlink=".dl." in pdu.name, cut=bool(cut))

    def _read_rrc(self, pdu: ExportedPdu, device: str, cut: int) -> None:
        channel = _RRC_PREFIX.sub("", pdu.name).replace("_", ".")
        if pdu.name.startswith(("lte", "nr")) and channel.removesuffix(".nb") in CHANNELS:
            self._logs.modem(device).receive_rrc(pdu.data, channel, nr=pdu.name[:2] == "nr", cut=bool(cut))
        elif _RRC_WITHOUT_NAS.fullmatch(channel):
            self._count_harmless(pdu, device, cut)
        else:
            self._count_unread(pdu, device, cut)

    def _read_syslog(self, pdu: ExportedPdu, device: str, cut: int) -> None:
        if pdu.data == EARLIER_TEST_TEXT:
            self._sink.left_out = self._sink.frame
        self._count_harmless(pdu, device, cut)

    def _count_harmless(self, pdu: ExportedPdu, _device: str, _cut: int) -> None:
        self._sink.harmless(f"{pdu.name[:40]} messages")

    def _count_unread(self, pdu: ExportedPdu, _device: str, _cut: int) -> None:
        self._sink.unread(f"{pdu.name[:40] or 'unnamed'} messages")


# The message, the UE or node that the file names beside it, and the octets that the snap length cut.
_Reader = Callable[[NamedMessages, ExportedPdu, str, int], None]

# A pattern for the whole of a dissector's name -> the reader of its messages. The first match wins.
_READERS: dict[str, _Reader] = {
    "|".join(BARE_PROTOCOLS): NamedMessages._read_ran,
    "udp": NamedMessages._read_udp,
    f"({'|'.join(FRAMINGS)})(-framed)?|.*_udp": NamedMessages._read_layer_2,
    "ip|ipv4|ipv6": NamedMessages._read_ip,
    "eth|eth_withoutfcs": NamedMessages._read_ethernet,
    "gtp": NamedMessages._read_gtp,
    "gsmtap": NamedMessages._read_gsmtap,
    r"gsm_a[_.]dtap|nas[-_](eps|5gs).*": NamedMessages._read_nas,
    "at": NamedMessages._read_at,
    r"rrc\.[du]l\.dcch": NamedMessages._read_umts_rrc,
    f"{_RRC_PREFIX.pattern}.+": NamedMessages._read_rrc,
    "syslog": NamedMessages._read_syslog,
    "|".join(_HARMLESS): NamedMessages._count_harmless,
}


@lru_cache(maxsize=256)
def _reader_of(name: str) -> _Reader:
    matches = (reader for pattern, reader in _READERS.items() if re.fullmatch(pattern, name))
    return next(matches, NamedMessages._count_unread)
