"""Read NAS from a modem's log: one UE, often no direction, and each message in up to three forms."""

from collections import deque

from tcaudit.model.events import Connected, Direction, Leaving, Released, System
from tcaudit.model.gaps import GapKind
from tcaudit.model.handles import Handle
from tcaudit.model.scope import Scope
from tcaudit.model.timers import NAS_COPY_WINDOW, NAS_RECORDS_CROSS
from tcaudit.protocols.nas.codec import messages
from tcaudit.protocols.nas.codec.header import read_protected
from tcaudit.protocols.nas.copies import MODEM_PADDING, Copies, Form, Logged, holds
from tcaudit.protocols.nas.directory import Connection, UeContext
from tcaudit.protocols.nas.layer import NasLayer, protection_of, system_of
from tcaudit.protocols.nas.mm import requests
from tcaudit.protocols.nas.security.counts import BOTH, Opened
from tcaudit.protocols.sink import EventSink

_MOST_WAITING = 8
_MAX_SENDERS = 16


class DeviceLog:
    """Merges a modem's records into NAS messages, and delivers each message once."""

    def __init__(self, sink: EventSink, layer: NasLayer) -> None:
        self.layer = layer
        self.connection = Connection(0, 0)
        self.rrc_of: set[System] = set()  # the systems whose RRC the log has
        self.drops_records = False  # as a modem's diagnostic port does under load
        self.directions_seen: set[Direction | None] = set()
        self._sink = sink
        self._copies = Copies()
        self._waiting: deque[Logged] = deque()  # for a record that shows the text, or the direction
        self._forms: set[Form] = set()
        self._with_headers: set[Direction | None] = set()  # an nRF91 logs none in the UL
        self._system: System = "eps"
        self._senders: dict[bytes, Direction | None] = {}
        self._test_control: set[Direction | None] = set()
        self._numbered: set[System] = set()  # the systems whose sequence numbers the log has
        self._loss_would_not_show: Handle | None = None
        self._before_uplink_nas = True
        self._command = 0  # the frame of the first one since the last uplink message

    @property
    def context(self) -> UeContext:
        return self.layer.directory.context_of(self.connection)

    def receive(self, pdu: bytes, direction: Direction | None, form: Form, sender: bytes = b"") -> None:
        """`sender` is the source address, where the log has one."""
        sink = self._sink
        message = read_protected(pdu)
        if form != "in RRC" and not any(pdu):  # Qualcomm modems log one before ATTACH COMPLETE
            sink.harmless("NAS record of zero octets, which was never sent")
            return
        if form == "protected" and message is None and self._system_of(pdu) in self.rrc_of:
            form = "plain"  # an nRF91 logs UL NAS before it adds the header. RRC shows what was sent
        self._forms.add(form)
        if form == "plain":
            pdu, direction = self._without_padding(pdu, direction)
        if len(self._forms) > 1 and (twin := self._copies.with_octets(form, pdu, sink.time)):
            self._join(twin, form, pdu, direction)
            return
        body = message.body if message else pdu
        if sender and direction is None and messages.name_of(body) == "ESM DATA TRANSPORT":
            direction = self._senders.get(sender)
        opened = self.layer.open(self.connection, pdu, message, direction, may_be_plain=form != "in RRC")
        if opened is None:
            return
        if form == "plain":  # it has lost any header that it had
            self.context.security.may_have_a_context()
        if message:
            self._note_numbers(system_of(pdu))
        if sender and opened.direction:
            self._note_sender(sender, opened.direction)
        if message and opened.payload is not None:
            self._with_headers.add(opened.direction)
        keeps_headers = opened.direction in self._with_headers and "plain" not in self._forms
        shown = form == "in RRC" or (form == "protected" and keeps_headers)
        new = Logged(sink.frame, sink.time, opened, len(body), {form: pdu})
        new.protection = protection_of(message, pdu) if shown else "not-shown"
        twin = self._copies.with_content(new, form, self._waiting) if len(self._forms) > 1 else None
        if twin:
            self._merge(twin, new, form)
        elif (
            form != "plain"
            or not messages.is_session_management(pdu)
            or not self._copies.holding(pdu, sink.time)
        ):
            self._add(new, form, directed=direction is not None)

    def receive_legacy(self, message: bytes, direction: Direction | None, form: Form) -> None:
        sink = self._sink
        if twin := self._copies.with_octets(form, message, sink.time):
            twin.records[form] = message
            return
        self.flush()
        self._copies.recent.append(Logged(sink.frame, sink.time, Opened(b"", direction), -1, {form: message}))
        self.layer.receive_legacy(self.connection, message, direction, alone=True)
        look, ordinary = sink.recognise(message), messages.read_legacy(message)
        self.directions_seen.add(
            direction or (look.direction if look else ordinary.kind.direction if ordinary else None)
        )

    def flush(self) -> None:
        """What still waits for another record will not get one."""
        while self._waiting:
            self._deliver(self._waiting.popleft())

    def expire(self, now: int | None) -> None:
        """None is the end of the capture."""
        waiting = self._waiting
        while waiting and (now is None or abs(now - waiting[0].time) > NAS_COPY_WINDOW):
            self._deliver(waiting.popleft())
        if now is None:
            self._report_missing_side()

    def _add(self, new: Logged, form: Form, *, directed: bool) -> None:
        waiting, opened = self._waiting, new.opened
        self._discount_loss(opened)
        if waiting and not waiting[-1].ciphered and holds(new, waiting[-1].opened.payload or b""):
            self._copies.recent.remove(waiting.pop())  # it was logged on its way into this message
        self._copies.recent.append(new)
        if new.ciphered:
            waits = directed or bool(self.rrc_of) or "plain" in self._forms
        else:
            waits = self._waits_for_more(opened, form)
        # Records of ciphered messages may come in a row, and then those of their plain texts.
        while waiting and (len(waiting) >= _MOST_WAITING or not self._may_wait(waiting[0], new)):
            self._deliver(waiting.popleft())
        if waits:
            waiting.append(new)
        else:
            self._deliver(new)

    def _waits_for_more(self, opened: Opened, form: Form) -> bool:
        """Whether a later record may still show a readable message's direction, protection or envelope."""
        plain, has_rrc = opened.payload or b"", self._system in self.rrc_of
        if opened.direction is None and has_rrc:
            return True
        wanted = messages.is_session_management(plain) or (has_rrc and messages.is_test_control(plain))
        return wanted and form == "plain" and opened.direction != "dl"

    def _may_wait(self, earlier: Logged, new: Logged) -> bool:
        if not earlier.ciphered:
            return False
        if new.ciphered:
            return abs(new.time - earlier.time) <= 10 * NAS_RECORDS_CROSS
        crossing = None not in (ways := {new.opened.direction, earlier.opened.direction}) and len(ways) == 2
        control = messages.is_test_control(new.opened.payload or b"")
        return crossing and not control and abs(new.time - earlier.time) <= NAS_RECORDS_CROSS

    def _merge(self, twin: Logged, new: Logged, form: Form) -> None:
        opened, twin.records[form] = new.opened, new.records[form]
        self._discount_loss(opened)
        if opened.lost:
            self.layer.report_loss(self.connection, opened)
        if twin.ciphered and not new.ciphered:
            twin.opened.payload, twin.opened.container_ciphered = opened.payload, False
            twin.frame, twin.time, twin.protection = new.frame, new.time, new.protection
        self._join(twin, form, twin.records[form], opened.direction)

    def _join(self, twin: Logged, form: Form, pdu: bytes, direction: Direction | None) -> None:
        twin.records[form] = pdu
        if form == "in RRC":
            twin.protection = protection_of(read_protected(pdu), pdu)
        if twin.opened.payload is None and (plain := twin.deciphered_record()):
            twin.opened.payload = plain
            if form != "in RRC":
                twin.frame, twin.time = self._sink.frame, self._sink.time
        twin.opened.direction = twin.opened.direction or direction
        if twin in self._waiting and not twin.ciphered and twin.opened.direction:
            while twin in self._waiting:
                self._deliver(self._waiting.popleft())

    def _discount_loss(self, opened: Opened) -> None:
        """A modem need not log every message in every form."""
        if opened.lost and "plain" in self._forms:
            uncounted = self._copies.plain_only(opened.direction, opened.lost_since)
            opened.lost = 0 if uncounted is None else max(0, opened.lost - uncounted)

    def _deliver(self, logged: Logged) -> None:
        sink, opened = self._sink, logged.opened
        now, (sink.frame, sink.time) = (sink.frame, sink.time), (logged.frame, logged.time)
        pdu, plain = next(iter(logged.records.values())), opened.payload or b""
        self._system = self._system_of(pdu)
        if opened.direction == "ul":
            self._report_unnumbered_response(plain)
        elif opened.direction == "dl" and messages.is_test_control(plain):
            self._command = self._command or sink.frame
        self.directions_seen.add(opened.direction)
        if messages.is_test_control(plain):
            self._test_control.add(opened.direction)
            self._report_missing_numbers()
        if self._system not in self.rrc_of and opened.direction == "ul":
            self._infer_connection(plain)
        self.layer.deliver(self.connection, opened, self._system, logged.protection)
        sink.frame, sink.time = now

    def _system_of(self, pdu: bytes) -> System:
        """Plain test control does not show its system, which is then that of the message before."""
        return system_of(pdu) if pdu and not messages.is_test_control(pdu) else self._system

    def _infer_connection(self, plain: bytes) -> None:
        message = messages.read(plain)
        if requests.is_return(message):
            here = self.context.ue, self._sink.frame, self._sink.time
            # Only the EPS SERVICE REQUEST is never sent on an open connection.
            how = Leaving.INFERRED if messages.is_service_request(plain) else Leaving.POSSIBLE
            self._sink.emit(Released(*here, how))
            self._sink.emit(
                Connected(*here, requests.is_for_data(message), requests.responds_to_paging(message))
            )

    def _report_unnumbered_response(self, plain: bytes) -> None:
        """The uplink's sequence numbers show no loss before their start."""
        command, self._command = self._command, 0
        first, self._before_uplink_nas = self._before_uplink_nas, False
        if not command:
            return
        if (self.drops_records and first) or requests.is_attach(messages.read(plain)):
            reason = "the uplink's NAS sequence numbers start here, so a loss just before leaves no trace"
            advice = "Record on S1 or NG, where SCTP shows every loss."
            self._sink.gap(
                GapKind.UNCOVERED,
                reason,
                Scope.UL_SIGNALLING,
                self.context.ue,
                since=command,
                certain=False,
                advice=advice,
            )

    def _report_missing_numbers(self) -> None:
        if self.drops_records and not self._loss_would_not_show and self._system not in self._numbered:
            reason = "the log has only plain NAS records, in which one that the modem dropped leaves no trace"
            advice = "Have the modem log RRC too, or record at the base station."
            self._loss_would_not_show = self._sink.gap(
                GapKind.UNCOVERED,
                reason,
                Scope.SIGNALLING,
                self.context.ue,
                since=0,
                lasting=True,
                certain=False,
                advice=advice,
            )

    def _note_numbers(self, system: System) -> None:
        self._numbered.add(system)
        if self._loss_would_not_show:
            self._loss_would_not_show.end(self._sink.now)
            self._loss_would_not_show = None

    def _report_missing_side(self) -> None:
        if len(self.directions_seen) == 1:
            shown, what = self.directions_seen, "message"
        elif self._forms == {"plain"}:  # a modem may leave test control out of its plain records
            shown, what = self._test_control, "test control"
        else:
            return
        if len(shown) == 1 and None not in shown:
            downlink = "ul" in shown
            reason = f"the log has no {'downlink' if downlink else 'uplink'} {what} at all"
            advice = "Have the modem log RRC and NAS in both directions, or record at the base station."
            self._sink.gap(
                GapKind.UNCOVERED,
                reason,
                Scope.signalling(downlink),
                self.context.ue,
                since=0,
                advice=advice,
            )
            shown.update(BOTH)  # reported once

    def _note_sender(self, sender: bytes, direction: Direction) -> None:
        """An address that sends in both directions shows none."""
        if sender in self._senders or len(self._senders) < _MAX_SENDERS:
            self._senders[sender] = direction if self._senders.get(sender, direction) == direction else None

    def _without_padding(self, pdu: bytes, direction: Direction | None) -> tuple[bytes, Direction | None]:
        if not pdu.endswith(MODEM_PADDING):
            return pdu, direction
        shorter = pdu[: -len(MODEM_PADDING)]
        if messages.name_of(shorter) == "ESM DATA TRANSPORT":
            padded = len(shorter) >= 5 + int.from_bytes(shorter[3:5])
            return (shorter, direction or "ul") if padded else (pdu, direction)
        look = self._sink.recognise(shorter)
        return shorter if look and look.well_formed and look.direction != "dl" else pdu, direction
