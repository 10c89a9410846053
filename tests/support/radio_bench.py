"""A connected UE with one DRB, to which a test sends single PDUs, and the events that they give."""

from support.air_dress import DRB, Drb, Radio, lte_rlc_header, nr_rlc_header, script_of
from support.captures import MS, events_of
from support.exemption_spans import exemption_spans
from tcaudit.model.events import DroppedSdu, NasMessage, Sdu
from tcaudit.model.exemptions import Exemption
from tcaudit.model.gaps import CaptureGap
from tcaudit.model.handles import Ended

DOWN, UP = True, False
LTE_AM, LTE_UM = Drb(), Drb(am=False)


class Bench(Radio):
    """An SDU is one letter, twenty times. Times are milliseconds since the DRB was set up."""

    @classmethod
    def connected(cls, drb=LTE_AM, level="mac", reordering=None, **pdcp):
        bench = cls(drb, level)
        bench.rrc.t_reordering, bench.rrc.more_pdcp = reordering or bench.rrc.t_reordering, pdcp
        steps = script_of("nr-a-pass.wire" if drb.nr else "lte-a-pass.wire")
        bench.play(steps[: next(index for index, step in enumerate(steps) if step.kind == "sdu")])
        bench.acknowledge(UP)
        bench.start, bench.first_frame = bench.time, len(bench.frames)
        return bench

    def at(self, milliseconds):
        self.time = self.start + milliseconds * MS
        return self

    def pdcp_pdu(self, letter, count):
        size = self.drb.pdcp_sn // 8 + 1
        return (1 << size * 8 - 1 | count).to_bytes(size) + letter.encode() * 20

    def send(self, down, letter, count, number=None, *, poll=False):
        """`count` is PDCP's number, and `number` RLC's."""
        pdu, number = self.pdcp_pdu(letter, count), count if number is None else number
        if self.level == "pdcp":
            self.log_above_mac(down, DRB, pdu)
            return self
        drb = self.drb
        header = (
            nr_rlc_header(drb, number, 0, True, True) if drb.nr else lte_rlc_header(drb, number, True, True)
        )
        self.rlc(down, DRB, bytes([header[0] | poll << 5 + drb.nr]) + header[1:] + pdu)
        return self

    def status(self, down, acknowledged, missing=None):
        """TS 36.322 6.2.1.6 and TS 38.322 6.2.2.5."""
        nack = missing is not None
        if self.drb.nr:
            pdu = (acknowledged << 8 | nack << 7).to_bytes(3) + ((missing << 4).to_bytes(2) if nack else b"")
        else:
            pdu = (
                (acknowledged << 18 | 1 << 17 | missing << 7).to_bytes(4)
                if nack
                else (acknowledged << 2).to_bytes(2)
            )
        self.rlc(down, DRB, pdu)
        return self

    def report(self, first_missing, number=0):
        """The UE's PDCP status report, in the RLC PDU `number` (TS 36.323 6.2.6, TS 38.323 6.2.3.1)."""
        header = (
            nr_rlc_header(self.drb, number, 0, True, True)
            if self.nr
            else lte_rlc_header(self.drb, number, True, True)
        )
        self.rlc(UP, DRB, header + first_missing.to_bytes(5 if self.nr else 2))
        return self

    def block(self, down, pdu, rnti_type=3, rnti=None):
        """A whole MAC PDU."""
        header = bytes([1, down, rnti_type, 2]) + (rnti or self.rnti).to_bytes(2)
        self.log(b"mac-nr" if self.nr else b"mac-lte", header, pdu)
        return self

    def padding(self):
        return self.block(UP, b"\x3f\0" if self.nr else b"\x1f\0")

    def tmsi(self):
        """From the GUTI of the recorded ATTACH ACCEPT."""
        payloads = (one.payload for one in events_of(self.capture(), NasMessage))
        accept = next(payload for payload in payloads if payload[:2] == b"\x07\x42")
        start = accept.index(b"\x50\x0b\xf6") + 9
        return {"mmec": (1, 8), "m-TMSI": (int.from_bytes(accept[start : start + 4]), 32)}

    def events(self, *kinds):
        return [one for one in events_of(self.capture(), *kinds) if one.frame > self.first_frame]

    def milliseconds(self, time):
        return None if time is None else round((time - self.start) / MS)

    def emitted(self):
        """`a` is a DL SDU, `A` an UL SDU, `!a` was dropped; `?2` hides two SDUs, and `~2` perhaps does."""
        words = []
        for one in self.events(Sdu, DroppedSdu, CaptureGap):
            if isinstance(one, CaptureGap):
                words.append(("?" if one.certain else "~") + str(one.count or ""))
            elif isinstance(one, DroppedSdu):
                words.append("!" + (one.data or b"").decode()[:1])
            else:
                words.append(chr(one.data[0]) if one.downlink else chr(one.data[0]).upper())
        return " ".join(words)

    def deliveries(self):
        return [self.milliseconds(one.time) for one in self.events(Sdu) if one.downlink]

    def spans(self, kind):
        """(since, until) of each exemption of one kind."""
        spans = [span[:2] for span in exemption_spans(self.events(Exemption, Ended), kind)]
        return [tuple(map(self.milliseconds, span)) for span in spans]
