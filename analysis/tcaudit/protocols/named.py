"""Frames that hold one protocol's message, named by a user link type or by an exported PDU."""

import re

from tcaudit.capture.frames import EXPORTED_PDU, USER_LINK_TYPES, Frames, Interface
from tcaudit.model.doubts import GapKind
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.exported import ExportedPdu, read_exported
from tcaudit.protocols.gtpu.decoder import Gtpu
from tcaudit.protocols.ip.packets import Packets
from tcaudit.protocols.link_contents import IP_ETHER_TYPES, recognise_content
from tcaudit.protocols.logs import Logs
from tcaudit.protocols.mac.context_header import FRAMINGS, framing_of
from tcaudit.protocols.modem.log import CHANNELS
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
    | {"diameter", "gtpv2", "pfcp", "http", "http2", "json", "radius", "dns", "sip", "sdp", "rtp", "syslog"}
)
_RRC_NAME = re.compile(r"(lte|nr)[-_]rrc[._](.+)")
_UMTS_NAME = re.compile(r"rrc\.(dl|ul)\.dcch")
_RRC_WITHOUT_NAS = re.compile(r"(bcch|mcch|sc\.mcch|sbcch|scch|pcch|si|[du]l\.ccch|ue\.\w+\.cap)\b.*")
_ETHERNET_HEADER, _ARP = 14, b"\x08\x06"
_UDP_HEADER = 8
_MAX_ASSOCIATIONS = 1024
_NOWHERE = (b"", 0)


class NamedMessages:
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
            pdu = ExportedPdu(name, _NOWHERE, _NOWHERE, packet) if name else read_exported(packet)
            self._read_pdu(pdu, device, cut)

        if name == "udp" and not frames.cut and (framing := framing_of(frames.packets[0], _UDP_HEADER)):
            self._logs.air.receive_all(framing, frames, _UDP_HEADER, read, self._damaged)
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

    def _read_pdu(self, pdu: ExportedPdu, device: str, cut: int) -> None:
        name, data, logs = pdu.name, pdu.data, self._logs
        if name in BARE_PROTOCOLS:
            self._core.read(name, self._association(device, pdu.source, pdu.destination), pdu.source[0], data)
        elif name == "udp":
            ports = int.from_bytes(data[:2]), int.from_bytes(data[2:4])
            if not logs.read_udp(b"", ports, data[_UDP_HEADER:], cut):
                self._damaged("header of a logged frame", cut)  # such a file holds nothing but a log
        elif (unframed := name.removesuffix("-framed")) in FRAMINGS or name.endswith("_udp"):
            framing = framing_of(data)
            if framing is None and unframed not in FRAMINGS:
                raise MalformedError("context header")
            logs.air.receive(framing or unframed, b"", data, len(framing or ""), cut)
        elif name in ("ip", "ipv4", "ipv6"):
            self._packets.read_ip(data, cut)
        elif name in ("eth", "eth_withoutfcs") and data[12:_ETHERNET_HEADER] in IP_ETHER_TYPES:
            self._packets.read_ip(data[_ETHERNET_HEADER:], cut)
        elif name == "gtp":
            self._gtpu.receive(pdu.destination[0], data, 0, None, cut=bool(cut))
        elif name == "gsmtap":
            logs.gsmtap.receive(pdu.destination[0], data, cut=bool(cut))
        elif name in _HARMLESS or (name == "eth" and data[12:_ETHERNET_HEADER] == _ARP):
            self._sink.harmless(f"{name} messages")
        elif not self._read_modem(pdu, device, bool(cut)):
            self._sink.unread(f"{name[:40] or 'unnamed'} messages")

    def _association(
        self, device: str, source: tuple[bytes, int], destination: tuple[bytes, int]
    ) -> Association:
        ends = device, frozenset({source, destination})
        return self._associations.keep(
            ends, self._associations.get(ends) or Association((source[0], destination[0]))
        )

    def _read_modem(self, pdu: ExportedPdu, device: str, cut: bool) -> bool:
        name, data = pdu.name, pdu.data
        legacy = name in ("gsm_a_dtap", "gsm_a.dtap")
        if legacy or name.startswith(("nas-eps", "nas-5gs", "nas_eps", "nas_5gs")):
            self._sink.carriers["DTAP" if legacy else "NAS"] = None
            modem = self._logs.modem(device)
            if not modem.is_whole(data, None, cut=cut):
                return True
            modem.doubt_a_double((name, data))
            if legacy:
                modem.nas.receive_legacy(data, None, "plain")
            else:
                modem.nas.receive(
                    data, None, "plain" if name.endswith("plain") else "protected", pdu.source[0]
                )
        elif umts := _UMTS_NAME.fullmatch(name):
            self._logs.modem(device).receive_umts(data, downlink=umts[1] == "dl", cut=cut)
        else:
            rrc = _RRC_NAME.fullmatch(name)
            channel = (rrc[2] if rrc else name.removeprefix("rrc.")).replace("_", ".")
            if rrc and channel.removesuffix(".nb") in CHANNELS:
                self._logs.modem(device).receive_rrc(data, channel, nr=rrc[1] == "nr", cut=cut)
            elif _RRC_WITHOUT_NAS.fullmatch(channel):
                self._sink.harmless(f"{name[:40]} messages")
            else:
                return False
        return True
