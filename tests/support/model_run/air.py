"""A base station's MAC log: RRC and data in PDCP, RLC and MAC (TS 36.321 to 36.323, TS 38.321 to 38.323)."""

import struct
from collections import Counter

from support.air_dress import Drb as Format
from support.air_dress import lte_rlc_header, nr_rlc_header
from support.model_run import rrc
from support.model_run.capture_point import CapturePoint
from support.wire_dress import udp

_NO_RNTI, _P_RNTI, _C_RNTI, _SI_RNTI = 0, 1, 3, 4
_SRB1 = 1


class Air(CapturePoint):
    NAME, LINK_TYPE = "air", 149

    def __init__(self, clock, chance, nr):
        super().__init__(clock, chance, nr)
        self.rnti, self.pci = 70, 1
        self.numbers = Counter()  # RLC's next, by LCID and direction
        self.counts = [0, 0]  # of SRB1's PDCP
        self.secured = False
        self.grant = chance.choice([10_000, 10_000, chance.randint(50, 120)])  # the most data in one RLC PDU

    def broadcast(self, factor, area=1, cell=1):
        """`factor` is the barring factor for data, as in "p00", or None."""
        if self.nr:
            self.log(True, self.rrc("master_block"), rnti=(_NO_RNTI, 0))
        for block in self.rrc("system_information", factor, area, cell):
            self.log(True, block, rnti=(_SI_RNTI, 0xFFFF))

    def page(self):
        self.log(True, self.rrc("paging"), rnti=(_P_RNTI, 0xFFFE))

    def request(self, cause):
        """A UE with no cause is not registered."""
        self.new_rnti()
        self.secured = False
        self.common(False, self.rrc("request_again", cause) if cause else self.rrc("request"))

    def reject(self, seconds):
        self.common(True, self.rrc("reject", seconds))

    def connect(self, nas, cause):
        self.common(True, self.rrc("setup"))
        self.clock.wait(0.015)
        self.signal(False, self.rrc("setup_complete", nas))

    def nas(self, down, pdu, needed=False, heard=True):
        self.signal(down, self.rrc("transfer", down, pdu), needed, heard)

    def secure(self):
        self.secured = True
        self.signal(True, self.rrc("security_command", 0, 2))
        self.clock.wait(0.015)
        self.signal(False, self.rrc("security_complete"))

    def change_bearers(self, added, released, nas, first):
        self.signal(True, self.rrc("change", added, released, nas))

    def bearers_changed(self, added, released, first):
        self.signal(False, self.rrc("reconfigured"))

    def release(self, lost=False):
        if not lost:
            self.signal(True, self.rrc("release"))

    def command_handover(self, drbs):
        self.pci += 1
        self.signal(True, self.rrc("hand_over", drbs, self.rnti + 1, self.pci))

    def arrive(self, drbs):
        self.new_rnti()
        self.signal(False, self.rrc("reconfigured"))

    def reestablish(self):
        request = self.rrc("reestablishment_request", self.rnti, self.pci)
        self.new_rnti()
        self.common(False, request)
        self.clock.wait(0.01)
        (self.signal if self.nr else self.common)(True, self.rrc("reestablishment"))
        self.clock.wait(0.015)
        self.signal(False, self.rrc("reestablished"))

    def take_up(self, drbs):
        self.signal(True, self.rrc("take_up_all", drbs))
        self.clock.wait(0.015)
        self.signal(False, self.rrc("reconfigured"))

    def suspend(self):
        self.signal(True, self.rrc("suspend"))

    def release_user_plane(self, drbs):
        self.change_bearers((), tuple(drbs), None, False)
        self.clock.wait(0.02)
        self.bearers_changed((), drbs, False)
        for drb in drbs:  # a new RLC entity starts at 0 (TS 38.322 5.1.1)
            for down in (False, True):
                self.numbers[rrc.lcid_of(drb, self.nr), down] = 0

    def request_resumption(self, cause):
        self.new_rnti()
        self.common(False, self.rrc("resume_for", cause))
        self.clock.wait(0.01)

    def resume(self, drbs, cause):
        self.request_resumption(cause)
        self.signal(True, self.rrc("resume_all", drbs))
        self.clock.wait(0.015)
        self.signal(False, self.rrc("resumed"))

    def pdu(self, down, drb, count, data, needed=False):
        self.rlc(down, rrc.lcid_of(drb, self.nr), self.format(drb), self.pdcp(down, drb, count, data), needed)

    def status(self, down, drb):
        """Acknowledges all that went the other way."""
        self.acknowledge(down, rrc.lcid_of(drb, self.nr), drb.rlc_sn)

    def padding(self):
        self.log(False, bytes([0x3F if self.nr else 0x1F]) + bytes(6))

    def undeliverable(self, how, drb, count, data):
        """A downlink PDU that a conforming UE drops. `count` is the next that PDCP would use."""
        lcid, layout = rrc.lcid_of(drb, self.nr), self.format(drb)
        number = self.numbers[lcid, True]
        if how == "reserved-lcid":
            self.mac(
                True, 36 if self.nr else 11, self.header(layout, number) + self.pdcp(True, drb, count, data)
            )
        elif how == "outside-rlc-window":
            number += 2 ** (drb.rlc_sn - 1) + self.chance.randint(20, 200)
            self.mac(True, lcid, self.header(layout, number) + self.pdcp(True, drb, count, data))
        elif how == "outside-pdcp-window":
            self.pdu(True, drb, count + 2 ** (drb.pdcp_sn - 1) + self.chance.randint(20, 200), data)
        elif how == "pdcp-duplicate":
            self.pdu(True, drb, count - 1, data)
        else:  # a length indicator that points past the end, TS 36.322 5.5.1
            self.numbers[lcid, True] += 1
            pdu = self.pdcp(True, drb, count, data)
            header = lte_rlc_header(layout, number, True, True, extended=True)
            self.mac(
                True, lcid, header + (len(pdu) + 9 << 4).to_bytes(2) + pdu, "data", (self.rnti, lcid, True)
            )

    def rrc(self, name, *arguments):
        return rrc.message(self.nr, name, *arguments)

    def new_rnti(self):
        self.rnti += 1
        self.numbers.clear()
        self.counts = [0, 0]

    def format(self, drb):
        return Format(self.nr, drb.acknowledged, drb.rlc_sn)

    def common(self, down, message):
        self.mac(down, 52 if self.nr and not down else 0, message, "signalling")

    def signal(self, down, message, needed=False, heard=True):
        count = self.counts[down]
        self.counts[down] += 1
        header = (count % 4096).to_bytes(2) if self.nr else bytes([count % 32])
        tag = self.chance.randbytes(4) if self.secured else bytes(4)
        layout = Format(self.nr, True, 12 if self.nr else 10)
        self.rlc(down, _SRB1, layout, header + message + tag, needed)
        if heard:
            self.clock.after(0.004, self.acknowledge, not down, _SRB1, layout.rlc_sn)

    def pdcp(self, down, drb, count, data):
        size = drb.pdcp_sn // 8 + 1
        sdap = bytes([drb.number if down else 0x80 | drb.number]) * (drb.sdap_down if down else drb.sdap_up)
        return (1 << size * 8 - 1 | count % 2**drb.pdcp_sn).to_bytes(size) + sdap + data

    def header(self, layout, number, offset=0, last=True):
        """The end of an SDU empties the sender's buffer, so in AM it polls."""
        if self.nr:
            header, poll = nr_rlc_header(layout, number, offset, offset == 0, last), 0x40
        else:
            header, poll = lte_rlc_header(layout, number, offset == 0, last), 0x20
        return bytes([header[0] | poll * (layout.am and last)]) + header[1:]

    def rlc(self, down, lcid, layout, pdu, needed):
        size = len(pdu) if lcid == _SRB1 else max(self.grant, len(pdu) // 3 + 1)
        holds, stream = "signalling" if lcid == _SRB1 else "data", (self.rnti, lcid, down)
        for offset in range(0, len(pdu), size):
            last = offset + size >= len(pdu)
            header = self.header(layout, self.numbers[lcid, down], offset, last)
            self.mac(down, lcid, header + pdu[offset : offset + size], holds, stream, needed)
            # NR numbers SDUs, and in UM only those that it segments.
            self.numbers[lcid, down] += not self.nr or (last and (layout.am or offset > 0))

    def acknowledge(self, down, lcid, bits):
        number = self.numbers[lcid, not down] % 2**bits
        self.mac(down, lcid, (number << 20 - bits).to_bytes(3) if self.nr else (number << 2).to_bytes(2))

    def mac(self, down, lcid, content, holds="other", stream=None, needed=False):
        if lcid == 52:
            pdu = bytes([lcid]) + content
        elif self.nr:
            pdu = struct.pack("!BH", 0x40 | lcid, len(content)) + content
        else:  # padding follows, so the length is given
            length = bytes([len(content)]) if len(content) < 128 else (0x8000 | len(content)).to_bytes(2)
            pdu = bytes([0x20 | lcid]) + length + b"\x1f" + content + bytes(2)
        self.log(down, pdu, holds, stream, needed)

    def log(self, down, pdu, holds="other", stream=None, needed=False, rnti=None):
        kind, number = rnti or (_C_RNTI, self.rnti)
        context = (b"mac-nr" if self.nr else b"mac-lte") + struct.pack("!4BHB", 1, down, kind, 2, number, 1)
        self.write(udp(0xDEAD, context + pdu, 0xBEEF), down, holds, stream, needed)
