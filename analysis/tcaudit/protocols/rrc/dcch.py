"""From a signalling bearer's PDUs to RRC messages: deciphering, and telling RRC from noise or user data."""

from collections.abc import Callable
from functools import lru_cache

from tcaudit.crypto.algorithms import NULL
from tcaudit.model.events import ControlPlaneData, Signal, Ue
from tcaudit.model.gaps import GapKind
from tcaudit.model.scope import Scope
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.nas.codec.header import read_protected
from tcaudit.protocols.nas.directory import Connection
from tcaudit.protocols.nas.layer import NasLayer
from tcaudit.protocols.pdcp.security import MAC_I_OCTETS, AsSecurity, SignallingPdu
from tcaudit.protocols.rrc import lte as rrc_lte
from tcaudit.protocols.rrc import nr as rrc_nr
from tcaudit.protocols.rrc.message import UNKNOWN, Kind, Rrc
from tcaudit.protocols.rrc.segments import Segments
from tcaudit.protocols.sink import EventSink, MalformedError

# The first five bits of measurement reports and UE capabilities: long, frequent and of no use here.
_NR_CAPABILITIES = 9
_SKIPPED_UPLINK = {False: (1, 7), True: (0, _NR_CAPABILITIES)}
# What an NB-IoT UE sends without NAS inside, and the request of each.
_RESPONSES = {
    "UECapabilityInformation": "UECapabilityEnquiry",
    "UEInformationResponse": "UEInformationRequest",
    "SecurityModeFailure": "SecurityModeCommand",
    "RRCConnectionReconfigurationComplete": "RRCConnectionReconfiguration",
    "RRCConnectionReestablishmentComplete": "RRCConnectionReestablishment",
}
_LONGEST_REMEMBERED = 2048
_PLAIN_NAS = (b"\x07", b"\x7e")


def read_rrc(data: bytes, *, nr: bool, downlink: bool, dedicated: bool, narrowband: bool = False) -> Rrc:
    """A test system sends the same messages over and over, so the result is shared: never change it."""
    read = _read_rrc if len(data) > _LONGEST_REMEMBERED else _remembered_rrc
    return read(data, nr, downlink, dedicated, narrowband)


def _read_rrc(data: bytes, nr: bool, downlink: bool, dedicated: bool, narrowband: bool) -> Rrc:
    if nr:
        return rrc_nr.read(data, downlink=downlink, dedicated=dedicated)
    return rrc_lte.read(data, downlink=downlink, dedicated=dedicated, narrowband=narrowband)


_remembered_rrc = lru_cache(maxsize=256)(_read_rrc)


def is_of_no_use(data: bytes, *, nr: bool, downlink: bool) -> bool:
    return not downlink and bool(data) and data[0] >> 3 in _SKIPPED_UPLINK[nr]


class Dcch:
    """Decodes the RRC messages of one connection's SRBs, and emits a gap for each that it cannot read."""

    def __init__(
        self,
        sink: EventSink,
        nas: NasLayer,
        connection: Connection,
        security: AsSecurity,
        apply: Callable[[Rrc, bool], None],
        missed: Callable[[bool], None],
        user_data: Callable[[], list[bytes]],
        capabilities: Recent[Ue, bytes],
        *,
        nr: bool,
    ) -> None:
        """`missed` is called for each message that is not read. `user_data` is the latest DL data in NAS."""
        self.narrowband = False
        self.expected: Kind | None = None  # a message that goes unciphered in a ciphered connection
        self.commanded = 0
        self.requests: set[str] = set()
        self._sink = sink
        self._nas = nas
        self._connection = connection
        self._security = security
        self._apply = apply
        self._missed = missed
        self._user_data = user_data
        self._capabilities = capabilities
        self._nr = nr
        self._segments = Segments()
        self._reads_plain = self.is_ciphered = False

    def ue(self) -> Ue:
        return self._nas.directory.context_of(self._connection).ue

    def lacks_reflective_mapping(self) -> bool:
        """False where the log has no capabilities. They are decoded only now, since that is slow."""
        capabilities = self._capabilities.get(self.ue())
        return capabilities is not None and rrc_nr.lacks_reflective_mapping(capabilities)

    def on_srb_reset(self) -> None:
        """The numbers of the SRBs start anew, so they no longer show what was lost before."""
        self._connection.intact_since = self._sink.frame

    def gap(self, since: int, reason: str, downlink: bool, kind: GapKind, *, certain: bool = True) -> None:
        hides = Scope.signalling(downlink)
        if self.narrowband and not downlink:  # it may be data that returns through RLC
            hides |= Scope.UL_DATA
        if self._connection.context is None and downlink and certain:
            self.ue()
        self._nas.gap(self._connection, since, reason, hides=hides, kind=kind, certain=certain)
        if certain:
            self._missed(downlink)

    def receive(self, pdu: SignallingPdu) -> None:
        if (opened := self._security.open(pdu, keys_may_change=self.expected is not None)) is None:
            self._wrong_mac_i()
            return
        data, sure = opened
        sure = sure or self._reads_plain
        if sure and not (pdu.downlink or self.narrowband) and is_of_no_use(data, nr=self._nr, downlink=False):
            if self._nr and data[0] >> 3 == _NR_CAPABILITIES and (context := self._connection.context):
                self._capabilities.keep(context.ue, data)
            return
        try:
            rrc = self._read(data, pdu.downlink)
        except MalformedError as error:
            if sure:
                self._undecodable(error, pdu.downlink)
            else:
                self._ciphered(pdu.downlink)
            return
        if not sure and not self._is_plain_text(rrc, pdu):
            if self._security.ciphering is None and rrc.exact and not self.is_ciphered:
                hides = Scope.signalling(pdu.downlink)
                self._sink.unread(
                    "RRC that could as well be ciphertext", hides=hides, ue=self.ue(), certain=False
                )
            else:
                self._ciphered(pdu.downlink)
            return
        if rrc.algorithms and rrc.kind is Kind.SECURITY:
            self._security.start(rrc.algorithms, pdu)
            self.expected, self._reads_plain = Kind.SECURITY_COMPLETE, False
        self._pass_on(rrc, pdu.downlink)

    def receive_bare(self, data: bytes, *, downlink: bool) -> None:
        """SRB1bis has no PDCP. Its uplink may also hold user data, with nothing to mark it as such."""
        user_data = [] if downlink else self._user_data()
        try:
            rrc = None if data in user_data else self._read(data, downlink)
        except MalformedError as error:
            if not user_data:
                self._undecodable(error, downlink)
                return
            rrc = None
        if rrc and (not user_data or self._is_expected(rrc)):
            self._pass_on(rrc, downlink)
        else:
            self._sink.emit(
                ControlPlaneData(self.ue(), self._sink.frame, self._sink.time, False, "rlc", data)
            )

    def _is_expected(self, rrc: Rrc) -> bool:
        if rrc.name in _RESPONSES:
            return _RESPONSES[rrc.name] in self.requests
        return rrc.exact and _has_nas(rrc)

    def _pass_on(self, rrc: Rrc, downlink: bool) -> None:
        try:
            if rrc.segment:
                if (whole := self._segments.join(rrc.segment)) is None:
                    return
                rrc = self._read(whole, downlink)
        except MalformedError as error:
            self._undecodable(error, downlink)
            return
        if rrc.kind is UNKNOWN:
            self._sink.count("RRC message of a later release")
            reason = "an RRC message is of a later release than we read"
            self.gap(self._sink.frame - 1, reason, downlink, GapKind.UNREAD)
        else:
            if self.requests:
                self.requests.discard(_RESPONSES.get(rrc.name, ""))
            self._apply(rrc, downlink)

    def _is_plain_text(self, rrc: Rrc, pdu: SignallingPdu) -> bool:
        """Whether a decoded PDU is really plain text.

        PER is so dense that ciphertext often decodes. A NAS header inside, or a blank MAC-I, is no accident.
        """
        if not rrc.exact:
            return False
        unknown = self._security.ciphering is None
        if rrc.kind is self.expected or (unknown and rrc.kind is Kind.SECURITY and not self.is_ciphered):
            return True
        if not _has_nas(rrc) and any(pdu.body[-MAC_I_OCTETS:]):
            return self._security.keys is not None and self._security.keys.integrity == NULL
        self._reads_plain = self._security.keys is None
        if unknown:
            self._security.ciphering = NULL
        return True

    def _undecodable(self, error: MalformedError, downlink: bool) -> None:
        self._sink.count(f"damaged {error}")
        self.gap(self._sink.frame - 1, f"one {error} cannot be decoded", downlink, GapKind.DAMAGED)

    def _wrong_mac_i(self) -> None:
        """The UE discards it (TS 36.331 5.3.7.2, TS 38.331 5.3.7.2), unless only the log's copy is wrong."""
        sink, name = self._sink, "RRC message with a wrong MAC-I"
        sink.count(name)
        sink.emit(Signal(sink.frame, sink.time, self.ue(), "RRC", "dl", name, weight="notable"))
        self.gap(sink.frame - 1, f"one DL {name} is not read", True, GapKind.UNREAD, certain=False)

    def _ciphered(self, downlink: bool) -> None:
        self.is_ciphered, reason = True, self._security.why_no_keys()
        self._sink.unread("ciphered RRC", GapKind.CIPHERED, Scope.SIGNALLING, reason=reason, ue=self.ue())
        self._missed(downlink)
        self._nas.lose_track(self._nas.directory.context_of(self._connection))

    def _read(self, data: bytes, downlink: bool) -> Rrc:
        return read_rrc(data, nr=self._nr, downlink=downlink, dedicated=True, narrowband=self.narrowband)


def _has_nas(rrc: Rrc) -> bool:
    return any(read_protected(nas) or nas[:1] in _PLAIN_NAS for nas in rrc.nas)
