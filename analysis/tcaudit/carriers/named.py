"""Frames that hold one protocol's message, named by a user link type or by an exported PDU."""

import re
from collections.abc import Callable

from tcaudit.capture.frames import USER_LINK_TYPES, Frames
from tcaudit.carriers.bounded import Recent
from tcaudit.carriers.core.protocols import BARE_PROTOCOLS, CoreProtocols
from tcaudit.carriers.exported import ExportedPdu, read_exported
from tcaudit.carriers.logs import Logs
from tcaudit.carriers.modem import Modem
from tcaudit.carriers.nas.device_log import Form
from tcaudit.carriers.radio.framing import FRAMINGS, framing_of
from tcaudit.carriers.tap import MalformedError, Tap
from tcaudit.carriers.wire.gtpu import Gtpu
from tcaudit.carriers.wire.packets import Packets
from tcaudit.carriers.wire.sctp import Association

# What a user may say that a user link type holds. The names are those of Wireshark's dissectors.
LINK_CONTENTS = (
    *("nas-eps", "nas-eps_plain", "nas-5gs", "gsm_a_dtap"),
    *("s1ap", "ngap", "f1ap", "ranap", "e1ap", "e2ap", "x2ap", "xnap"),
    *("gtp", "gsmtap", "ip", "udp"),
    *(f"{framing}-framed" for framing in FRAMINGS),
)
_RRC_NAME = re.compile(r"(lte|nr)[-_]rrc[._](dl|ul)[._](dcch|ccch)1?([._]nb)?")
_UMTS_NAME = re.compile(r"rrc\.(dl|ul)\.dcch")
_UDP_HEADER = 8
_MAX_ASSOCIATIONS = 1024
_NOWHERE = (b"", 0)


class NamedMessages:
    def __init__(self, tap: Tap, logs: Logs, core: CoreProtocols, packets: Packets, gtpu: Gtpu) -> None:
        self._tap = tap
        self._logs = logs
        self._core = core
        self._packets = packets
        self._gtpu = gtpu
        self._associations: Recent[object, Association] = Recent(_MAX_ASSOCIATIONS)

    def read(self, frames: Frames) -> None:
        tap, read_air, device = self._tap, self._logs.air.receive, frames.interface.device
        name = USER_LINK_TYPES.get(frames.interface.link_type)
        # The hot path: a log's frames nearly all have the framing of the first.
        framing = framing_of(frames.packets[0], _UDP_HEADER) if name == "udp" else None
        magic = (framing or "").encode()
        start = _UDP_HEADER + len(magic)
        for tap.frame, tap.time, packet in frames:
            cut = frames.cut.get(tap.frame, 0) if frames.cut else 0
            try:
                if framing and packet[_UDP_HEADER:start] == magic:
                    read_air(framing, b"", packet, start, cut)
                else:
                    pdu = ExportedPdu(name, _NOWHERE, _NOWHERE, packet) if name else read_exported(packet)
                    self._read_pdu(pdu, device, cut)
            except MalformedError as error:
                tap.damaged(f"{error} cut by the snap length" if cut else f"damaged {error}")

    def _read_pdu(self, pdu: ExportedPdu, device: str, cut: int) -> None:
        name, data, logs = pdu.name, pdu.data, self._logs
        unframed = name.removesuffix("-framed")
        if name == "udp":
            ports = int.from_bytes(data[:2]), int.from_bytes(data[2:4])
            if not logs.read_udp(b"", ports, data[_UDP_HEADER:], cut):
                self._tap.suspect()  # such a file holds nothing but a log
        elif unframed in FRAMINGS or name.endswith("_udp"):
            framing = framing_of(data)
            if framing is None and unframed not in FRAMINGS:
                raise MalformedError("context header")
            logs.air.receive(framing or unframed, b"", data, len(framing or ""), cut)
        elif name in ("ip", "ipv4", "ipv6"):
            self._packets.read_ip(data, cut)
        elif name == "gtp":
            self._gtpu.receive(pdu.destination[0], data, 0, None, cut=bool(cut))
        elif name == "gsmtap":
            logs.gsmtap.receive(pdu.destination[0], data, cut=bool(cut))
        elif name in BARE_PROTOCOLS:
            ends = device, frozenset({pdu.source, pdu.destination})
            association = self._associations.get(ends) or Association((pdu.source[0], pdu.destination[0]))
            self._core.read(name, self._associations.keep(ends, association), pdu.source[0], data)
        elif reader := self._modem_reader(name, data):
            modem = logs.modem(device)
            modem.require_whole(data, cut=bool(cut))
            reader(modem)
        else:
            self._tap.pass_over(f"{name[:40] or 'unnamed'} messages")

    def _modem_reader(self, name: str, data: bytes) -> Callable[[Modem], None] | None:
        if name.startswith(("nas-eps", "nas-5gs", "nas_eps", "nas_5gs")):
            self._tap.carriers["NAS"] = None
            form: Form = "plain" if name.endswith("plain") else "protected"
            return lambda modem: modem.nas.receive(data, None, form)
        if name in ("gsm_a_dtap", "gsm_a.dtap"):
            self._tap.carriers["DTAP"] = None
            return lambda modem: modem.nas.receive_legacy(data, None, "plain")
        if umts := _UMTS_NAME.fullmatch(name):
            return lambda modem: modem.receive_umts(data, downlink=umts[1] == "dl")
        if rrc := _RRC_NAME.fullmatch(name):
            system, way, channel, narrowband = rrc.groups()
            return lambda modem: modem.receive_rrc(
                data,
                nr=system == "nr",
                downlink=way == "dl",
                dedicated=channel == "dcch",
                narrowband=bool(narrowband),
            )
        return None
