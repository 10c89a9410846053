"""A modem's own log: one UE's RRC and NAS as whole messages, with no user plane."""

import re

from tcaudit.model.events import Direction
from tcaudit.model.gaps import GapKind
from tcaudit.model.scope import Scope
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.modem.channels import BROADCASTS, OF_ONE_UE
from tcaudit.protocols.modem.connection import RrcConnection
from tcaudit.protocols.nas.device_log import DeviceLog
from tcaudit.protocols.nas.layer import NasLayer
from tcaudit.protocols.nas.reader import signalling
from tcaudit.protocols.rrc.access import RrcAccess
from tcaudit.protocols.rrc.dcch import is_of_no_use, read_rrc
from tcaudit.protocols.rrc.message import Kind, Rrc
from tcaudit.protocols.rrc.segments import Segments
from tcaudit.protocols.rrc.umts import UmtsRrc
from tcaudit.protocols.sink import EventSink, MalformedError

_RECORDS_REMEMBERED = 4096
_AT_TEST_CONTROL = re.compile(rb"\+(CATM|CCUTLE)\s*=\s*\d", re.IGNORECASE)  # test mode and loop mode E


class Modem:
    """Reads the RRC and NAS records of one modem."""

    def __init__(self, sink: EventSink, layer: NasLayer) -> None:
        self.nas = DeviceLog(sink, layer)
        self.connection = RrcConnection(sink, self.nas)
        self._sink = sink
        self._access = RrcAccess(sink, layer.directory.find)
        self._umts = UmtsRrc(sink, self.nas)
        self._segments = Segments()
        self._records: Recent[tuple[int, int], None] = Recent(_RECORDS_REMEMBERED)
        self._latest = 0
        self._repeating = False
        self._last_record: tuple[int, tuple[str, bytes]] | None = None

    def repeats(self, record: bytes) -> bool:
        """Modems write whole stretches twice, with their first time stamps."""
        now = self._sink.time
        key = now, hash(record)
        self._repeating = key in self._records and (now < self._latest or self._repeating)
        self._records.keep(key, None)
        self._latest = now if not self._repeating else self._latest
        if self._repeating:
            self._sink.harmless("record that the modem wrote twice")
        return self._repeating

    def check_for_double(self, record: tuple[str, bytes]) -> None:
        """In a log with no record numbers, a merge of files that overlap looks like a message sent twice."""
        earlier, self._last_record = self._last_record, (self._sink.time, record)
        if earlier == self._last_record:
            self._sink.gap(
                GapKind.DAMAGED,
                "a record repeats the one before it, with the same time stamp",
                Scope.SIGNALLING,
                self.nas.context.ue,
                since=self._sink.frame - 2,
                certain=False,
                advice="If the file holds its frames twice, remove the copies with editcap -w 0.",
            )

    def is_whole(self, message: bytes, direction: Direction | None, *, cut: bool) -> bool:
        if cut:
            reason = "the snap length cut a signalling message"
            self.miss("logged message cut by the snap length", GapKind.CUT, reason, direction)
        elif not message:
            self.miss("damaged logged message", GapKind.DAMAGED, "a logged message is empty", direction)
        return bool(message) and not cut

    def miss(
        self, what: str, kind: GapKind, reason: str, direction: Direction | None, advice: str = ""
    ) -> None:
        """A record that may hold signalling is not read."""
        self.nas.flush()
        context = self.nas.context
        self._sink.unread(what, kind, signalling(direction), reason=reason, ue=context.ue, advice=advice)
        self.connection.complete = False
        context.sessions.restart(complete=False)

    def receive_at(self, text: bytes) -> None:
        """An AT command or its response. Only two commands do what test control does (TS 27.007)."""
        if command := _AT_TEST_CONTROL.search(text):
            reason = f"the AT command +{command[1].decode().upper()} changes the UE's test state"
            advice = "Control the test with NAS messages only, or audit the part before that command."
            self.miss("AT command for test control", GapKind.UNREAD, reason, "dl", advice)
        else:
            self._sink.harmless("AT command or response")

    def receive_umts(self, data: bytes, *, downlink: bool, cut: bool) -> None:
        direction: Direction = "dl" if downlink else "ul"
        if self.is_whole(data, direction, cut=cut):
            try:
                self._umts.receive(data, downlink=downlink)
            except MalformedError as error:
                self._undecodable(error, direction)

    def receive_rrc(self, data: bytes, channel: str, *, nr: bool, cut: bool) -> None:
        narrowband, channel = channel.endswith(".nb"), channel.removesuffix(".nb")
        if channel not in OF_ONE_UE:
            if channel in BROADCASTS and data and not cut:
                self._access.broadcast(BROADCASTS[channel], data, nr=nr, narrowband=narrowband)
            return
        downlink, dedicated = channel.startswith("dl"), channel.endswith("dcch")
        direction: Direction = "dl" if downlink else "ul"
        self._sink.protocols["NR RRC" if nr else "LTE RRC"] = None
        if dedicated and not narrowband and is_of_no_use(data, nr=nr, downlink=downlink):
            self.nas.directions_seen.add(direction)
            return
        if not self.is_whole(data, direction, cut=cut):
            return
        try:
            rrc = read_rrc(data, nr=nr, downlink=downlink, dedicated=dedicated, narrowband=narrowband)
            if rrc.segment:
                if (whole := self._segments.join(rrc.segment)) is None:
                    return
                rrc = read_rrc(whole, nr=nr, downlink=True, dedicated=True)
        except MalformedError as error:
            self._undecodable(error, direction)
            return
        self._follow(rrc, direction, nr=nr, dedicated=dedicated)

    def _follow(self, rrc: Rrc, direction: Direction, *, nr: bool, dedicated: bool) -> None:
        if rrc.kind in (Kind.UNKNOWN, Kind.SEGMENT):
            reason = "an RRC message is of a later release than we know"
            self.miss("RRC message of a later release", GapKind.UNREAD, reason, direction)
            return
        self.nas.rrc_of.add("5gs" if nr else "eps")
        self.nas.directions_seen.add(direction)
        self._access.message(rrc, self.nas.context.ue, downlink=direction == "dl")
        self.connection.follow(rrc, nr=nr, from_ue=direction == "ul" and dedicated)
        for pdu in filter(None, rrc.nas):
            self.nas.receive(pdu, direction, "in RRC")

    def _undecodable(self, error: MalformedError, direction: Direction) -> None:
        self.miss(f"damaged {error}", GapKind.DAMAGED, f"one {error} cannot be decoded", direction)
