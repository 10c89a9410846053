"""A forged radio run with a closed loop, in which a test chooses every grant, SDU and SDAP header."""

from dataclasses import replace

from support.air_dress import DRB, NR_DRB, Step
from support.captures import MS, audit
from support.forge import Wire, ip_packet, mode_b
from support.radio_bench import DOWN, LTE_AM, UP, Bench
from support.wire_dress import encoded

MODE_A, RDI, RQI = "0f800000", 0x80, 0x40
# TS 24.501 9.11.4.13: flow 1 takes everything, but for the packets to port 6000, which flow 2 takes.
QOS_RULES = "01000631310101ff01" + "02000821210350" + "1770" + "5a02"


def packet(number, port=5001, **ends):
    return ip_packet(bytes([number]) * 24, port, number=number, **ends)


class LoopRun(Bench):
    """Times are milliseconds since the loop was closed. NAS and PDCP are not ciphered."""

    @classmethod
    def closed(cls, drb=LTE_AM, level="mac", close=MODE_A, capability="", rq_timer="", **pdcp):
        """`capability` and `rq_timer` are optional elements of the PDU session's request and accept."""
        run = cls(drb, level)
        run.rrc.more_pdcp, run.phone, run.drbs = pdcp, Wire(drb.nr).phone(), {1: run.drb}
        run.play([Step(10**18, UP, "nas", run.phone.attach_request())])
        run.exchange(*run.phone.SECURITY_MODE, kinds=(3, 4)).exchange("0f8400", "0f85")
        run.play([Step(0, DOWN, "key", bytes(32))], first=1)
        if drb.nr:
            run.exchange(f"7e0042010177{run.phone.guti()}", "7e0043")
            run.protected(UP, _transport("7e006701", f"2e0101c1ffff{capability}"))
            rules = f"{len(QOS_RULES) // 2:04x}{QOS_RULES}"
            accept = _transport("7e006801", f"2e0101c211{rules}06060064060064{rq_timer}")
        else:
            session = "5201c101090504746573740501c0000209"
            accept = f"0742013e060000f1100001{len(session) // 2:04x}{session}50{run.phone.guti()}"
        run.play([Step(0, DOWN, "bearer", run.phone.protect(DOWN, bytes.fromhex(accept)))], first=1)
        if not drb.nr:
            run.protected(UP, "074300035200c2")
        run.time += 2000 * MS
        run.exchange(close, "0f81")
        run.start, run.first_frame = run.time, len(run.frames)
        return run

    @classmethod
    def with_sdap(cls, level="mac", delay=0, *, second_has_ul_header=True, am=True, **options):
        """Mode B. DRB 1 is the default one and has flow 1; DRB 2 has no flow yet."""
        run = cls.closed(replace(NR_DRB, sdap=True, am=am), level, mode_b(delay), **options)
        second = run.drbs[2] = replace(run.drb, number=2, lcid=5)
        run.second_has_ul_header = second_has_ul_header
        bearers = run.rrc.bearers(second, ("sdap-Config", run.sdap_config(2)))
        return run.at(10).reconfigure(bearers, run.rrc.cell_group(second))

    def sdap_config(self, drb, **flows):
        header = "present" if drb == 1 or self.second_has_ul_header else "absent"
        config = {
            "pdu-Session": 1,
            "defaultDRB": drb == 1,
            "sdap-HeaderDL": "present",
            "sdap-HeaderUL": header,
        }
        return config | {f"mappedQoS-FlowsTo{verb}": some for verb, some in flows.items()}

    def reconfigure(self, bearers, group=None, *, confirm=True):
        self.signal(DOWN, self.rrc.reconfiguration(bearers, group or {}, {}))
        return self.confirm() if confirm else self

    def confirm(self):
        self.time += 10 * MS
        self.signal(UP, self.rrc.reconfigured())
        return self.status_of_srb()

    def move_flow(self, flow, old, new, *, confirm=True):
        changes = {old: {"Release": [flow]}, new: {"Add": [flow]}}
        entries = [
            {"drb-Identity": drb, "cnAssociation": ("sdap-Config", self.sdap_config(drb, **flows))}
            for drb, flows in changes.items()
            if drb
        ]
        return self.reconfigure({"drb-ToAddModList": entries}, confirm=confirm)

    def capabilities(self, *, reflective):
        """TS 38.331 6.3.3, with as little else as it allows."""
        from pycrate_asn1dir.RRCNR import NR_RRC_Definitions

        profiles = dict.fromkeys(
            (f"profile0x{one:04x}" for one in (0, 1, 2, 3, 4, 6, *range(0x101, 0x105))), False
        )
        value = {
            "accessStratumRelease": "rel15",
            "pdcp-Parameters": {"supportedROHC-Profiles": profiles, "maxNumberROHC-ContextSessions": "cs2"},
            "phy-Parameters": {},
            "rf-Parameters": {"supportedBandListNR": [{"bandNR": 3}]},
            "nonCriticalExtension": {
                "nonCriticalExtension": {
                    "sdap-Parameters": {"as-ReflectiveQoS": "true"} if reflective else {}
                }
            },
        }
        container = encoded(NR_RRC_Definitions.UE_NR_Capability, value, aligned=False)
        body = {
            "ue-CapabilityRAT-ContainerList": [{"rat-Type": "nr", "ue-CapabilityRAT-Container": container}]
        }
        self.signal(UP, self.rrc.message("UL_DCCH", "ueCapabilityInformation", body))
        return self

    def protected(self, down, plain, kind=2):
        self.nas(down, self.phone.protect(down, bytes.fromhex(plain), kind))

    def exchange(self, command, response, kinds=(2, 2)):
        self.protected(DOWN, command, kinds[0])
        self.time += 20 * MS
        self.protected(UP, response, kinds[1])
        return self.status_of_srb()

    def status_of_srb(self):
        if self.level != "pdcp":
            self.acknowledge(UP)
        return self

    def data(self, down, sdu, drb=1):
        """`sdu` has its SDAP header already."""
        first, self.drb = self.drb, replace(self.drbs[drb], sdap=False)
        self.sdu(down, sdu)
        self.drb = first
        return self

    def dl(self, sdu, drb=1, flow=1, bits=0):
        return self.data(DOWN, bytes([bits | flow]) * self.drb.sdap + sdu, drb)

    def ul(self, sdu, drb=1, flow=1):
        has_header = self.drb.sdap and (drb == 1 or self.second_has_ul_header)
        return self.data(UP, bytes([0x80 | flow]) * has_header + sdu, drb)

    def end_marker(self, flow, drb=1):
        return self.data(UP, bytes([flow]), drb)

    def bsr(self):
        """A short BSR with data, in a grant that has room for nothing else."""
        return self.block(UP, b"\x3d\x28" if self.nr else b"\x1d\x4a")

    def held_back(self, send):
        """The frames that `send` writes, to be sent later by `release`."""
        before = len(self.frames)
        send()
        held, self.frames[before:] = self.frames[before:], []
        return held

    def release(self, held):
        for record in held:
            self.time += 2000
            self.frames.append(record._replace(time=self.time))
        return self

    def opened(self):
        self.time += 50 * MS
        for number, drb in self.drbs.items():
            self.drb = drb
            if drb.am and self.level != "pdcp":
                self.status(UP, self.numbers[(DRB, DOWN) + (number,) * (number > 1)])
        self.drb = self.drbs[1]
        self.time += 2000 * MS
        return self.exchange("0f82", "0f83").exchange("0f86", "0f87")

    def audit(self):
        return audit(self.opened().capture(), keys={})

    def outcome(self):
        """The verdict, and each error and warning."""
        result = self.audit()
        found = (one for one in result.findings if one.severity != "info")
        return result.verdict, *(f"{one.severity} {one.rule}" for one in found)


def _transport(header, message):
    return f"{header}{len(message) // 2:04x}{message}1201"
