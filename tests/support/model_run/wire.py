"""S1 or NG with GTP-U, at the core (TS 36.413, TS 38.413, TS 29.281)."""

import struct
from collections import Counter

from support.model_run import control_plane
from support.model_run.capture_point import CapturePoint
from support.wire_dress import SCTP, UDP, Item, data_chunk, ethernet, gtpu, ipv4, udp

CORE = bytes([192, 0, 2, 100])
_ERROR_INDICATION, _END_MARKER = 26, 254


class Wire(CapturePoint):
    NAME, LINK_TYPE = "wire", 1

    def __init__(self, clock, chance, nr):
        super().__init__(clock, chance, nr)
        self.numbered = chance.random() < 0.5  # GTP-U's sequence numbers are optional
        self.station = self.path = 1  # where the UE is, and where the core sends its data
        self.core_id = self.station_id = self.tunnels = 0
        self.numbers = Counter()

    def page(self):
        self.signal(True, "paging")

    def connect(self, nas, cause):
        self.clock.wait(0.015)
        self.core_id += 1
        self.station_id += 1
        self.signal(False, "initial", nas, cause, self.area)

    def nas(self, down, pdu, needed=False, heard=True):
        self.signal(down, "transport", down, pdu, needed=needed)

    def not_delivered(self, pdu):
        self.signal(False, "not_delivered", pdu)

    def change_bearers(self, added, released, nas, first):
        self.tunnels += first
        if added:
            self.signal(True, "set_up", self.ends(added, False), nas, first)
        else:
            self.signal(True, "release_bearer", released[0].number, nas)

    def bearers_changed(self, added, released, first):
        if added:
            self.signal(False, "was_set_up", self.ends(added, True), first)
        else:
            self.signal(False, "bearer_released", released[0].number)

    def release(self, lost=False):
        if lost:
            self.signal(False, "ask_for_release")
        self.signal(True, "release", lost)
        self.clock.wait(0.005)
        self.signal(False, "released")

    def release_user_plane(self, drbs):
        self.signal(True, "release_session", False)
        self.signal(False, "release_session", True)

    def arrive(self, drbs):
        """The handover went over X2 or Xn, so the core first hears of it now."""
        self.station, self.station_id = self.station + 1, self.station_id + 1
        self.signal(False, "switch_path", self.ends(drbs, True, self.station))
        self.clock.after(0.01, self.switch_path, drbs)

    def switch_path(self, drbs):
        for drb in drbs[: 1 if self.nr else None]:
            self.tunnel(True, self.path, gtpu(Item(0, True, b"", self.teid(drb, True)), kind=_END_MARKER))
        self.path = self.station
        self.signal(True, "path_switched")

    def suspend(self):
        """RRC_INACTIVE does not show on NG."""
        if not self.nr:
            self.signal(False, "suspend", False)
            self.signal(True, "suspend", True)

    def resume(self, drbs, cause):
        self.clock.wait(0.025)
        if not self.nr:
            self.signal(False, "resume", cause)
            self.signal(True, "resume", None)

    def packet(self, down, drb, data, needed=False):
        station, teid = self.path if down else self.station, self.teid(drb, down)
        stream = (station, teid, down, self.tunnels)
        item = Item(0, down, data, teid, drb.number if self.nr else None)
        number = self.next(stream) % 65536 if self.numbered else None
        self.tunnel(down, station, gtpu(item, number), "data", stream if self.numbered else None, needed)

    def refuse(self, drb):
        elements = b"\x10" + self.teid(drb, True).to_bytes(4) + b"\x85\x00\x04" + _address(self.path)
        self.tunnel(False, self.path, gtpu(Item(0, False, elements, 0), 0, kind=_ERROR_INDICATION))

    def teid(self, drb, down, station=None):
        number = 1 if self.nr else drb.number
        return (station or self.path) << 16 | self.tunnels << 8 | number if down else 0x7000 + number

    def ends(self, drbs, down, station=None):
        """(DRB number, address, TEID) of each tunnel's receiving end."""
        address = _address(station or self.path) if down else CORE
        return tuple((drb.number, address, self.teid(drb, down, station)) for drb in drbs)

    def next(self, stream):
        self.numbers[stream] += 1
        return self.numbers[stream] - 1

    def signal(self, down, name, *arguments, needed=False):
        message = control_plane.message(self.nr, self.core_id, self.station_id, name, *arguments)
        stream = (self.station, down)
        number = self.next(stream)
        chunk = data_chunk(1000 + number, 60 if self.nr else 18, message, sequence=number)
        self.sctp(down, self.station, chunk, "signalling", stream, needed)
        acknowledgement = struct.pack("!BBHIIHH", 3, 0, 16, 1000 + number, 65535, 0, 0)
        self.clock.after(0.001, self.sctp, not down, self.station, acknowledgement)

    def sctp(self, down, station, chunk, *labels):
        port = 38412 if self.nr else 36412
        self.ip(down, station, SCTP, struct.pack("!HHII", port, port, 2 * station + down, 0) + chunk, *labels)

    def tunnel(self, down, station, message, *labels):
        self.ip(down, station, UDP, udp(2152, message), *labels)

    def ip(self, down, station, protocol, payload, holds="other", stream=None, needed=False):
        ends = (CORE, _address(station)) if down else (_address(station), CORE)
        self.write(ethernet(ipv4(*ends, protocol, payload, len(self.frames))), down, holds, stream, needed)


def _address(station):
    return bytes([192, 0, 2, station])
