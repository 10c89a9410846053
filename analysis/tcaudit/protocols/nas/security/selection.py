"""Follow which NAS security context a UE uses, across security mode commands and changes of system."""

from collections.abc import Iterator

from tcaudit.crypto.algorithms import ALGORITHMS, NULL
from tcaudit.model.events import Direction
from tcaudit.protocols.nas.codec import messages
from tcaudit.protocols.nas.codec.containers import has_ciphered_container, open_container
from tcaudit.protocols.nas.codec.header import CIPHERED_NEW_CONTEXT, EMM_TRANSPORT, NEW_CONTEXT, Protected
from tcaudit.protocols.nas.codec.identity import Names
from tcaudit.protocols.nas.security.context import SecurityContext
from tcaudit.protocols.nas.security.counts import LONGEST_LOSS, Counts, Opened
from tcaudit.protocols.nas.security.keys import Authentication, NasKeys, keys_from_root, keys_from_session
from tcaudit.protocols.nas.security.mapping import mapped_context
from tcaudit.protocols.sink import EventSink, Recognised

_EPS_ALGORITHMS = 0x57


class NasSecurity:
    """One UE's security contexts. It verifies and deciphers each message with the current one."""

    __slots__ = (
        *("_authentication", "_before_command", "_context", "_left", "_names", "_native", "_sink"),
        *("_unused_authentication", "_unused_before_command"),
    )

    def __init__(self, sink: EventSink, names: Names) -> None:
        self._sink = sink
        self._names = names
        self._context = SecurityContext(None)
        self._before_command: SecurityContext | None = None  # until the UE has responded to the command
        self._left: SecurityContext | None = None  # in the other system
        self._native: SecurityContext | None = None  # what the UE left in this one, and may take up again
        self._authentication: Authentication | None = None
        self._unused_authentication = False
        self._unused_before_command = False

    @property
    def keys(self) -> NasKeys | None:
        return self._context.keys

    @property
    def uplink_counts(self) -> tuple[int, ...]:
        """The base station's key comes from one of them."""
        return self._context.counts.recent_uplink

    def why_no_keys(self) -> str:
        if self.keys:
            return "the keys do not open it"
        if self._context.mapped_roots:
            return "the UE has changed system, and no key mapped from the other one opens it"
        if self._authentication:
            return self._authentication.why_no_keys()
        if self._sink.keyring.sessions:
            return "no session key in the key file opens it"
        return "the capture lacks the authentication, so only session keys (--keys) can open it"

    def authenticate(self, request: bytes) -> Authentication:
        self._authentication = Authentication(self._sink, self._names, request)
        self._unused_authentication = True
        return self._authentication

    def drop_used_authentication(self) -> None:
        """Saves memory. The keys that it gave stay."""
        if not self._unused_authentication and not self._before_command:
            self._authentication = None

    def attach_unprotected(self, nr: bool) -> None:
        """The UE has no context, so a security mode procedure comes first and takes count 0."""
        self._enter(nr, None)
        for way in self._context.counts.ways.values():
            way.frame, way.unprotected_attach = 0, self._sink.frame

    def may_have_a_context(self) -> None:
        """The attach was perhaps protected after all."""
        for way in self._context.counts.ways.values():
            way.unprotected_attach = 0

    def reject_command(self) -> None:
        """Both sides go on with the context from before (TS 24.301 5.4.3.5, TS 24.501 5.4.2.5)."""
        if self._before_command:
            self._context, self._before_command = self._before_command, None
            self._unused_authentication = self._unused_before_command

    def counts_span(self, direction: Direction, since: int, until: int) -> bool:
        """Whether the NAS COUNT would have shown a message that is missing between two frames."""
        way = self._context.counts.ways[direction]
        return 0 < way.first_frame <= since and way.frame >= until

    def could_have_sent(self, sequence: int, modulus: int) -> bool:
        way = self._context.counts.ways["ul"]
        return not way.frame or 1 <= way.step_to(sequence, modulus) <= 8

    def look_at(self, plain: bytes) -> Recognised | None:
        return messages.recognise(plain) or self._sink.recognise(plain)

    def open_service_request(self, pdu: bytes) -> Opened:
        self._enter(False, None)
        counts = self._context.counts
        return counts.count(Opened(pdu, "ul"), counts.ways["ul"].count_of(pdu[1], 32), self._sink.frame)

    def open(
        self,
        message: Protected,
        direction: Direction | None,
        *,
        may_be_plain: bool,
        data_on_a_tie: Direction | None = None,
    ) -> Opened:
        """`data_on_a_tie` is the way of user data whose sequence number fits both."""
        if message.nr is not self._context.nr:
            self._enter(message.nr, message)
        if message.kind == NEW_CONTEXT and messages.name_of(message.body) == "SECURITY MODE COMMAND":
            self._start(message)
        elif (
            self._before_command or self._native or self._context.mapped_roots or self._sink.keyring.sessions
        ):
            self._choose_context(message, direction)
        context, frame = self._context, self._sink.frame
        opened = context.verified(message, direction, frame) if context.keys else None
        if opened is None:
            opened = self._unverified(message, direction, may_be_plain)
            counts = context.counts
            if opened.direction is None:
                on_a_tie = data_on_a_tie if _is_user_data(message, opened) else None
                counts.find_direction(opened, message.sequence, frame, on_a_tie)
            if opened.direction:
                counts.count(opened, counts.ways[opened.direction].count_of(message.sequence), frame)
        if message.kind == EMM_TRANSPORT and opened.payload is not None:
            opened.payload = message.plain_message(opened.payload)
        elif not message.says_ciphered and has_ciphered_container(message):
            open_container(opened, context, may_be_plain=may_be_plain)
        return opened

    def _unverified(self, message: Protected, direction: Direction | None, may_be_plain: bool) -> Opened:
        context = self._context
        hidden = message.says_ciphered and context.ciphering != NULL
        if message.kind == EMM_TRANSPORT:  # user data has no form by which it could be told from cipher text
            plain = not (hidden and message.body and any(message.mac)) or context.evidence.is_proven(
                direction
            )
            return Opened(message.body if plain else None, direction)
        if direction and not hidden and not context.keys:  # there is nothing to find out
            return Opened(message.body, direction)
        look = self.look_at(message.body) if hidden or not direction else None
        opened = Opened(message.body, direction or (look.direction if look else None))
        if hidden:
            likely = may_be_plain or context.ciphering is None
            deciphered = context.deciphered(message, direction, self.look_at)
            if deciphered and not (look and may_be_plain):
                opened = deciphered
            elif context.evidence.reads_plain(message, look, direction, likely=likely):
                return opened  # its MAC is over other octets
            else:
                return Opened(None, direction)
        way = context.counts.ways[opened.direction] if opened.direction else None
        if way and way.shows_true_mac and way.frame and way.step_to(message.sequence) == 1:
            as_sent = any(message.mac) and not (may_be_plain and has_ciphered_container(message))
            opened.mac_correct = False if as_sent else None
        return opened

    def _enter(self, nr: bool, first: Protected | None) -> None:
        """One system's keys are never held against the other's MACs."""
        source = self._context
        if source.nr is None:
            source.nr = nr
        elif source.nr != nr:
            self._context = mapped_context(source, first, self._sink.station_keys)
            self._native, self._left, self._before_command = self._left, source, None

    def _choose_context(self, message: Protected, direction: Direction | None) -> None:
        if self._before_command:
            self._follow_response(self._before_command, message, direction)
        if self._native and self._native.proves(message, direction):
            self._context, self._native = self._native, None
            self._context.counts.forget()
        context, sessions = self._context, self._sink.keyring.sessions
        if context.mapped_roots:
            context.adopt_mapped(message, direction, self.look_at)
        elif context.keys is None and sessions and context.ciphering != NULL:
            context.adopt_session(sessions, message, direction, self.look_at)

    def _follow_response(
        self, before: SecurityContext, message: Protected, direction: Direction | None
    ) -> None:
        """The reject may be ciphered with the earlier keys, and the capture may lack either response."""
        if message.kind == CIPHERED_NEW_CONTEXT or self._context.proves(message, direction):
            self._before_command = None
        elif before.proves(message, direction) or messages.name_of(message.body) == "SECURITY MODE REJECT":
            self.reject_command()
        elif message.says_ciphered and direction != "dl":
            # Without keys, only noise where the new context would give plain text tells.
            if self._context.ciphering == NULL != before.ciphering and not self.look_at(message.body):
                self.reject_command()
            self._before_command = None

    def _start(self, protected: Protected) -> None:
        command, old = messages.read(protected.body), self._context
        if command is None or not command.fields[0]:
            return
        ciphering, integrity = _algorithms(command.fields[0], protected.nr)
        step = old.counts.ways["dl"].step_to(protected.sequence)
        fresh = self._unused_authentication or not 0 <= step < LONGEST_LOSS
        new = SecurityContext(old.nr, Counts(protected.sequence) if fresh else old.counts, None, ciphering)
        for way in new.counts.ways.values():
            way.unprotected_attach = 0
        for_eps = command.options.get(_EPS_ALGORITHMS) if protected.nr else None
        new.eps_algorithms = _algorithms(for_eps, nr=False) if for_eps else old.eps_algorithms
        new.keys = self._keys_of(protected, new.counts, ciphering, integrity, fresh)
        if self._before_command is None:  # a command that is sent again leaves the earlier context as it is
            self._before_command, self._unused_before_command = old, self._unused_authentication
        self._context, self._native, self._unused_authentication = new, None, False

    def _keys_of(
        self, command: Protected, counts: Counts, ciphering: int, integrity: int, fresh: bool
    ) -> NasKeys | None:
        count, unprovable = counts.ways["dl"].count_of(command.sequence), None
        for keys in self._candidates(command.nr, ciphering, integrity, fresh):
            if keys.verifies(command, count, downlink=True):
                return keys
            if not keys.can_verify or not any(command.mac):
                unprovable = unprovable or keys
        return unprovable

    def _candidates(self, nr: bool, ciphering: int, integrity: int, fresh: bool) -> Iterator[NasKeys]:
        if ciphering not in ALGORITHMS or integrity not in ALGORITHMS:
            return
        contexts = (self._context, self._before_command, self._native)
        known = [one.keys.root for one in contexts if one and one.keys and one.keys.root]
        known += self._context.mapped_roots
        authentication = self._authentication
        derived = list(authentication.roots()) if authentication and authentication.nr == nr else []
        for root in derived + known if fresh else known + derived:
            yield keys_from_root(root, nr, ciphering, integrity)
        for session in self._sink.keyring.sessions:
            if keys := keys_from_session(session, nr, ciphering, integrity):
                yield keys


def _is_user_data(message: Protected, opened: Opened) -> bool:
    return message.kind == EMM_TRANSPORT or messages.name_of(opened.payload or b"") == "ESM DATA TRANSPORT"


def _algorithms(selected: bytes, nr: bool) -> tuple[int, int]:
    """For ciphering, and for integrity."""
    mask = 0x0F if nr else 0x07
    return selected[0] >> 4 & mask, selected[0] & mask
