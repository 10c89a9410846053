"""GSMTAP versions 2 and 3, as QCSuper, SCAT and Rayhunter write it."""

from collections.abc import Callable

from tcaudit.carriers.cursor import Cursor
from tcaudit.carriers.modem import Modem
from tcaudit.carriers.nas.header import read_protected
from tcaudit.carriers.tap import MalformedError, Tap
from tcaudit.model.events import Direction

PORT = 4729
_UPLINK_FLAG = 0x4000
_END_OF_ITEMS = 0xFFFE
_MAX_LAPDM_OCTETS = 256

# (version, type) -> content. Type 0x0E is MAC by its number, but early producers used it for NAS.
_CONTENTS = {
    (2, 0x01): "Um",
    (2, 0x02): "layer 3",
    (2, 0x0C): "UMTS",
    (2, 0x0D): "LTE",
    (2, 0x12): "NAS",
    (2, 0x0E): "old NAS",
    (3, 0x0205): "layer 3",
    (3, 0x0303): "UMTS",
    (3, 0x0403): "LTE",
    (3, 0x0404): "NAS",
    (3, 0x0503): "NR",
    (3, 0x0504): "NAS",
}
# (version, content) -> sub-type -> channel: Down or Up, then Dedicated or Common, then N for NB-IoT
_CHANNELS = {
    (2, "LTE"): {0: "DC", 1: "DD", 2: "UC", 3: "UD", 14: "DCN", 15: "DDN", 16: "UCN", 17: "UDN"},
    (3, "LTE"): {
        8: "DC",
        9: "DD",
        0x0A: "UC",
        0x0B: "UD",
        0x0205: "DCN",
        0x0206: "DDN",
        0x0207: "UCN",
        0x0209: "UDN",
    },
    (3, "NR"): {3: "DC", 4: "DD", 7: "UC", 8: "UC", 9: "UD"},
    (2, "UMTS"): {0: "DD", 1: "UD"},
    (3, "UMTS"): {1: "DD", 2: "UD"},
}
_UM_DEDICATED = (6, 7, 8, 9, 10)  # SDCCH, and the FACCH of a traffic channel
_RADIO_RESOURCES = 6


class Gsmtap:
    def __init__(self, tap: Tap, modem_at: Callable[[object], Modem]) -> None:
        self._tap = tap
        self._modem_at = modem_at
        # by modem and direction: the last frame's number, the message so far, and whether more is to come
        self._lapdm: dict[tuple[Modem, bool], tuple[int, bytes, bool]] = {}

    def receive(self, origin: object, data: bytes, *, cut: bool) -> None:
        version, kind, sub_type, uplink, payload = _read_header(data)
        self._tap.carriers["GSMTAP"] = None
        content = _CONTENTS.get((version, kind))
        if content == "old NAS":
            content = "NAS" if read_protected(payload) or payload[:1] == b"\x07" else None
        if content is None:
            self._tap.pass_over(f"GSMTAP type {kind:#x}")
            return
        modem = self._modem_at(origin)
        modem.require_whole(payload, cut=cut)
        if content == "NAS":
            # SCAT never sets the flag on NAS, so a clear flag does not mean downlink.
            protected = sub_type or read_protected(payload)
            modem.nas.receive(payload, "ul" if uplink else None, "protected" if protected else "plain")
        elif content == "layer 3":
            self._read_layer_3(modem, payload, "ul" if uplink else None)
        elif content == "Um":
            self._read_lapdm(modem, sub_type, payload, uplink)
        elif channel := _CHANNELS[version, content].get(sub_type):
            downlink = channel[0] == "D"
            if content == "UMTS":
                modem.receive_umts(payload, downlink=downlink)
            else:
                modem.receive_rrc(
                    payload,
                    nr=content == "NR",
                    downlink=downlink,
                    dedicated=channel[1] == "D",
                    narrowband="N" in channel,
                )

    def _read_layer_3(self, modem: Modem, message: bytes, direction: Direction | None) -> None:
        if message[0] & 0x0F != _RADIO_RESOURCES:
            modem.nas.receive_legacy(message, direction, "plain")

    def _read_lapdm(self, modem: Modem, channel: int, frame: bytes, uplink: bool) -> None:
        """TS 44.006 format B: the numbered information frames of SAPI 0."""
        if channel not in _UM_DEDICATED or len(frame) < 4 or frame[0] & 0x1C or frame[1] & 1:
            return
        number, piece = frame[1] >> 1 & 7, frame[3 : 3 + (frame[2] >> 2)]
        previous, start, unfinished = self._lapdm.get((modem, uplink), (-1, b"", False))
        if not piece or (number == previous and start.endswith(piece)):  # sent again
            return
        message, more = (start if unfinished else b"") + piece, bool(frame[2] & 2)
        self._lapdm[modem, uplink] = number, message[-_MAX_LAPDM_OCTETS:], more
        if not more:
            self._read_layer_3(modem, message, "ul" if uplink else "dl")


def _read_header(data: bytes) -> tuple[int, int, int, bool, bytes]:
    """Version, type, sub-type, the uplink flag, and the payload."""
    cursor = Cursor(data, "GSMTAP header")
    version = cursor.number()
    if version == 2:
        header = cursor.take(15)
        uplink = bool(int.from_bytes(header[3:5]) & _UPLINK_FLAG)
        return 2, header[1], header[11], uplink, data[header[0] * 4 :]
    if version != 3:
        raise MalformedError("GSMTAP version")
    words, kind, sub_type = cursor.number(3) & 0xFFFF, cursor.number(2), cursor.number(2)
    # The length is rounded up and no padding is written, so only the end mark tells where the payload starts.
    while words > 2 and cursor.number(2) != _END_OF_ITEMS:
        cursor.sized(2)
    return 3, kind, sub_type, False, cursor.rest()
