"""UMTS RRC (TS 25.331): layer 3 in direct transfers, and which radio bearers are up."""

from tcaudit.model.events import Bearer, Bearers, Direction, Leaving, Released, Signal
from tcaudit.protocols import asn1
from tcaudit.protocols.nas.codec.catalog import Weight
from tcaudit.protocols.nas.device_log import DeviceLog
from tcaudit.protocols.sink import EventSink

_FIRST_USER_BEARER = 5
_DIRECT_TRANSFERS = ("downlinkDirectTransfer", "uplinkDirectTransfer", "initialDirectTransfer")
# The messages that the ladder shows: the name in TS 25.331 10.2, no detail, and the weight.
_NAMED: dict[str, tuple[str, str, Weight]] = {
    "rrcConnectionSetupComplete": ("RRC CONNECTION SETUP COMPLETE", "", "routine"),
    "rrcConnectionRelease": ("RRC CONNECTION RELEASE", "", "routine"),
    "securityModeFailure": ("SECURITY MODE FAILURE", "", "failure"),
    "radioBearerSetup": ("RADIO BEARER SETUP", "", "notable"),
    "radioBearerSetupFailure": ("RADIO BEARER SETUP FAILURE", "", "notable"),
    "radioBearerRelease": ("RADIO BEARER RELEASE", "", "notable"),
}


class UmtsRrc:
    """Reads the UMTS RRC messages of one modem log."""

    def __init__(self, sink: EventSink, log: DeviceLog) -> None:
        self._sink = sink
        self._log = log
        self._bearers: set[int] = set()
        self._complete = False

    def receive(self, data: bytes, *, downlink: bool) -> None:
        sink = self._sink
        definition = f"RRC3G.Class_definitions.{'DL' if downlink else 'UL'}_DCCH_Message"
        name, body = asn1.decode_unaligned(definition, data, "UMTS RRC message")[0]["message"]
        sink.protocols["UMTS RRC"] = None
        direction: Direction = "dl" if downlink else "ul"
        self._log.directions_seen.add(direction)
        if name in _DIRECT_TRANSFERS:
            for message in asn1.find(body, "nas-Message"):
                self._log.receive_legacy(message, direction, "in RRC")
            return
        ue = self._log.context.ue
        if name in _NAMED:
            sink.emit(Signal(sink.frame, sink.time, ue, "RRC", direction, *_NAMED[name]))
        if name == "rrcConnectionSetupComplete":
            self._bearers, self._complete = set(), True
        elif name == "rrcConnectionRelease":
            self._bearers, self._complete = set(), False
            sink.emit(Released(ue, sink.frame, sink.time, Leaving.RELEASED))
        elif name in ("radioBearerSetup", "radioBearerRelease"):
            added = asn1.items(body, "rb-InformationSetupList")
            numbers = [asn1.first(entry, "rb-Identity") for entry in added]
            self._complete = (
                self._complete and None not in numbers and (bool(added) or name != "radioBearerSetup")
            )
            self._bearers |= {number for number in numbers if (number or 0) >= _FIRST_USER_BEARER}
            self._bearers -= set(asn1.items(body, "rb-InformationReleaseList"))
        else:
            return
        bearers = tuple(Bearer(ue, f"RB {number}", True, drb=number) for number in sorted(self._bearers))
        sink.emit(Bearers(ue, sink.frame, sink.time, bearers, self._complete))
