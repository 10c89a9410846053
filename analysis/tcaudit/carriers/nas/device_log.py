"""NAS as a device logs it: one UE, often no direction, and the same message in up to three forms."""

from collections import deque
from dataclasses import dataclass, field
from typing import Literal

from tcaudit.carriers.nas import mobility
from tcaudit.carriers.nas.directory import Connection
from tcaudit.carriers.nas.header import is_service_request, read_protected
from tcaudit.carriers.nas.layer import NasLayer, protection_of, system_of
from tcaudit.carriers.nas.security import Opened
from tcaudit.carriers.tap import Tap
from tcaudit.model.events import SECOND, Connected, Direction, Leaving, Protection, Released, System

Form = Literal["in RRC", "protected", "plain"]

_COPIES_WITHIN = 2 * SECOND
_MODEM_PADDING = bytes(6)  # Qualcomm's plain uplink record leaves room for the security header


@dataclass(eq=False, slots=True)
class _Copy:
    frame: int
    time: int
    pdu: bytes
    opened: Opened
    length: int
    forms: set[Form] = field(default_factory=set)


class DeviceLog:
    def __init__(self, tap: Tap, layer: NasLayer) -> None:
        self.layer = layer
        self.connection = Connection(0, 0)
        self.shows_rrc = False
        self._tap = tap
        self._recent: deque[_Copy] = deque(maxlen=16)
        self._awaiting_plain: deque[_Copy] = deque()
        self._forms_seen: set[Form] = set()
        self._header_seen = False
        self._system: System = "eps"

    def receive(self, pdu: bytes, direction: Direction | None, form: Form) -> None:
        self.expire(self._tap.time)
        message = read_protected(pdu)
        if form == "plain":
            pdu = self._without_padding(pdu)
        self._forms_seen.add(form)
        if self._is_copy(form, pdu):
            return
        opened = self.layer.open(self.connection, pdu, direction, may_be_plain=form != "in RRC")
        if opened is None:
            return
        if "plain" in self._forms_seen:  # a modem need not log every message in every form
            opened.lost = 0
        copy = _Copy(
            self._tap.frame, self._tap.time, pdu, opened, len(message.body if message else pdu), {form}
        )
        twin = self._twin(copy, form)
        if twin and twin not in self._awaiting_plain:
            self._recent.append(_Copy(copy.frame, copy.time, pdu, opened, copy.length, twin.forms))
            return
        if twin:
            self._awaiting_plain.remove(twin)
            copy.forms = twin.forms
            opened.direction = opened.direction or twin.opened.direction
        self._recent.append(copy)
        if opened.payload is None and (self.shows_rrc or "plain" in self._forms_seen or direction):
            self._awaiting_plain.append(copy)
            return
        self._header_seen = self._header_seen or message is not None
        shown = form == "in RRC" or (
            form == "protected" and self._header_seen and "plain" not in self._forms_seen
        )
        self._deliver(copy, protection_of(message, pdu) if shown else "not-shown")

    def receive_legacy(self, message: bytes, direction: Direction | None, form: Form) -> None:
        if not self._is_copy(form, message):
            self._recent.append(
                _Copy(self._tap.frame, self._tap.time, message, Opened(b"", direction), -1, {form})
            )
            self.layer.receive_legacy(self.connection, message, direction, alone=True)

    def expire(self, now: int | None) -> None:
        """Ciphered messages whose plain copy did not come. None is the end of the capture."""
        waiting = self._awaiting_plain
        while waiting and (now is None or len(waiting) > 8 or abs(now - waiting[0].time) > _COPIES_WITHIN):
            copy, tap = waiting.popleft(), self._tap
            here = tap.frame, tap.time
            tap.frame, tap.time = copy.frame, copy.time
            self._deliver(copy, "not-shown")
            tap.frame, tap.time = here

    def _deliver(self, copy: _Copy, protection: Protection) -> None:
        plain, tap = copy.opened.payload or b"", self._tap
        if copy.pdu[:1] and copy.pdu[0] & 0x0F != 0x0F:
            self._system = system_of(copy.pdu)
        context = self.layer.directory.context_of(self.connection)
        if not self.shows_rrc and (is_service_request(plain) or mobility.is_return(plain)):
            # Only the EPS SERVICE REQUEST is never sent on an open connection.
            how = Leaving.INFERRED if is_service_request(plain) else Leaving.POSSIBLE
            tap.emit(Released(context.ue, tap.frame, tap.time, how))
            tap.emit(Connected(context.ue, tap.frame, tap.time, for_data=False))
        self.layer.deliver(self.connection, copy.opened, self._system, protection)

    def _is_copy(self, form: Form, pdu: bytes) -> bool:
        for earlier in self._others(form):
            if earlier.pdu == pdu:
                earlier.forms.add(form)
                return True
        return False

    def _twin(self, copy: _Copy, form: Form) -> _Copy | None:
        """The same message in another form: by its text, or by its length where one form is ciphered."""
        text, way = copy.opened.payload, copy.opened.direction
        for earlier in self._others(form):
            other = earlier.opened.payload
            if way and earlier.opened.direction not in (None, way):
                continue
            if text is not None and other is not None:
                same = text.rstrip(b"\0") == other.rstrip(b"\0")
            else:
                padding = (copy.length - earlier.length) * (1 if other is None else -1)
                same = "plain" in earlier.forms | {form} and padding in (0, len(_MODEM_PADDING))
            if same:
                earlier.forms.add(form)
                return earlier
        return None

    def _others(self, form: Form) -> list[_Copy]:
        now = self._tap.time
        return [
            one for one in self._recent if form not in one.forms and abs(now - one.time) <= _COPIES_WITHIN
        ]

    def _without_padding(self, pdu: bytes) -> bytes:
        if not pdu.endswith(_MODEM_PADDING):
            return pdu
        shorter = pdu[: -len(_MODEM_PADDING)]
        look = self._tap.recognise(shorter)
        return shorter if look and look.well_formed and look.direction != "dl" else pdu
