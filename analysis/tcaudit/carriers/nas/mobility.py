"""What a plain NAS message does to its UE: attach, detach, authentication, identities, sessions."""

from tcaudit.carriers.cursor import Cursor
from tcaudit.carriers.nas import messages
from tcaudit.carriers.nas.directory import Connection, Directory, UeContext
from tcaudit.carriers.nas.identity import identity_in
from tcaudit.carriers.nas.messages import EMM, FIVEG_SM
from tcaudit.carriers.tap import Tap
from tcaudit.model.events import Attach, Detach, Direction, KeyMismatch, RoundTrip

_SWITCH_OFF = 0x08
_INITIAL_REGISTRATIONS = (1, 4)  # initial and emergency
# Keyed by (is 5GS, type).
_AUTHENTICATION = {(False, 0x52), (True, 0x56)}
_IDENTITY_RESPONSE = {(False, 0x56), (True, 0x5C)}
_RETURNS = {(False, 0x48), (False, 0x4C), (False, 0x4D), (True, 0x41), (True, 0x4C), (True, 0x4F)}
_SERVICE_REQUESTS = {(False, 0x4D), (True, 0x4C), (True, 0x4F)}
_SESSIONS_IN_DOUBT = {(False, 0x48), (False, 0x4B), (False, 0x4E), (True, 0x41), (True, 0x4D)}
_REJECTS = {(False, 0x44), (False, 0x54), (True, 0x44), (True, 0x58)}
_ACCEPTS = {(False, 0x42), (True, 0x42)}
# Timed as round trips. An attach accept is not: its answer waits for several RRC procedures.
_REQUESTS = {*_AUTHENTICATION, (False, 0x5D), (True, 0x5D)}
_ANSWERS = {(False, 0x53), (False, 0x5E), (True, 0x57), (True, 0x5E)}


def _key(plain: bytes) -> tuple[bool, int | None]:
    return plain[:1] != b"\x07", messages.mobility_type(plain)


def is_attach(plain: bytes) -> bool:
    nr, kind = _key(plain)
    return kind == 0x41 and len(plain) > 3 and (not nr or plain[3] & 7 in _INITIAL_REGISTRATIONS)


def is_return(plain: bytes) -> bool:
    """A message with which a registered UE may open a connection."""
    return _key(plain) in _RETURNS and not is_attach(plain)


def asks_for_service(plain: bytes) -> bool:
    return _key(plain) in _SERVICE_REQUESTS


def is_authentication(plain: bytes) -> bool:
    return _key(plain) in _AUTHENTICATION


def _supports_en_dc(attach_request: bytes) -> bool:
    """The DCNR bit of the UE network capability (TS 24.301 9.9.3.34), which follows the identity."""
    start = 4 + attach_request[3]
    capability = attach_request[start + 1 :][: int.from_bytes(attach_request[start : start + 1])]
    return attach_request[0] == EMM and len(capability) > 6 and bool(capability[6] & 0x10)


class Mobility:
    def __init__(self, tap: Tap, directory: Directory) -> None:
        self._tap = tap
        self._directory = directory

    def read(self, connection: Connection, plain: bytes, direction: Direction | None) -> None:
        context = self._directory.context_of(connection)
        key = _key(plain)
        if key[1] is None:
            if messages.is_esm(plain) or plain[:1] == bytes([FIVEG_SM]):
                context.sessions.read(plain)
            return
        self._time_round_trip(context, key)
        identity = identity_in(plain)
        if key in _IDENTITY_RESPONSE and identity.imsi:
            context = self._directory.identified(connection, identity.imsi)
            if context.attaching:  # only now do we know who attached
                self._attach(context)
        elif is_attach(plain):
            context.fresh, context.supports_en_dc = context.last_heard is None, _supports_en_dc(plain)
            if context.names.imsi and identity.imsi not in (None, context.names.imsi):
                self._detach(context, switch_off=True)  # another USIM, which ends test mode too
            context.names.imsi = identity.imsi or context.names.imsi
            self._attach(context)
        elif key in _AUTHENTICATION:
            self._authenticate(context, plain)
        elif key in _REJECTS or key in _SESSIONS_IN_DOUBT:
            context.sessions.doubt()
        else:
            self._read_rest(context, key, plain, direction)
        self._directory.name(context, identity)

    def read_legacy(self, context: UeContext, message: bytes, *, alone: bool) -> None:
        """TS 24.008 GMM and MM. Only a UE that is `alone` at its tap cannot be one seen before."""
        protocol, kind = message[0] & 0x0F, message[1] & 0x3F
        switches_off = (protocol, kind) == (8, 0x05) and int.from_bytes(message[2:3]) & _SWITCH_OFF  # DETACH
        if (protocol, kind) == (8, 0x01):  # ATTACH REQUEST
            first_sight = alone and context.last_heard is None
            self._tap.emit(Attach(context.ue, self._tap.frame, self._tap.time, first_sight))
        elif (protocol, kind) == (5, 0x01) or switches_off:  # IMSI DETACH INDICATION
            self._detach(context, switch_off=True)

    def _read_rest(
        self, context: UeContext, key: tuple[bool, int | None], plain: bytes, direction: Direction | None
    ) -> None:
        nr, kind = key
        cursor = Cursor(plain, "NAS message", 3 if nr else 2)
        if key in _ACCEPTS:
            context.attaching = False
        if key == (False, 0x42):  # ATTACH ACCEPT: result, timer, tracking areas, ESM message
            cursor.take(2), cursor.sized()
            context.sessions.read(cursor.sized(2))
        elif nr and kind in (0x67, 0x68) and cursor.number() & 0x0F == 1:  # NAS TRANSPORT of a 5GSM message
            context.sessions.read(cursor.sized(2))
        elif kind == 0x45 or key == (True, 0x47):  # DETACH or DEREGISTRATION REQUEST
            how, by_ue = cursor.number(), kind == 0x45 and direction != "dl"
            switch_off = by_ue and bool(how & _SWITCH_OFF)
            # Leaving only the circuit-switched side, or only non-3GPP access, keeps the bearers.
            partly = how & 3 == 2 if nr else how & 7 == (2 if by_ue else 3)
            if not partly or (switch_off and plain[0] == EMM):
                self._detach(context, switch_off=switch_off)

    def _attach(self, context: UeContext) -> None:
        switch_on = self._directory.is_newcomer(context)
        context.attaching, context.switched_off = True, False
        self._tap.emit(Attach(context.ue, self._tap.frame, self._tap.time, switch_on, context.supports_en_dc))
        context.sessions.restart(complete=True)

    def _detach(self, context: UeContext, *, switch_off: bool) -> None:
        context.switched_off = switch_off
        self._tap.emit(Detach(context.ue, self._tap.frame, self._tap.time, switch_off))
        context.sessions.restart(complete=True)

    def _authenticate(self, context: UeContext, request: bytes) -> None:
        authentication = context.security.authenticate(request)
        if self._tap.keyring.subscribers and authentication.is_aka and not authentication.matched:
            self._tap.emit(
                KeyMismatch(context.ue, self._tap.frame, self._tap.time, authentication.why_no_keys())
            )

    def _time_round_trip(self, context: UeContext, key: tuple[bool, int | None]) -> None:
        if key in _REQUESTS:
            context.request_time = self._tap.time
        elif key in _ANSWERS and context.request_time is not None:
            duration, context.request_time = self._tap.time - context.request_time, None
            self._tap.emit(RoundTrip(context.ue, self._tap.frame, self._tap.time, duration))
