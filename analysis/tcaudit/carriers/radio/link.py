"""One UE's radio connection: reads its RRC, and passes the NAS inside it on."""

from collections.abc import Callable

from tcaudit.carriers.nas.directory import Connection
from tcaudit.carriers.nas.header import read_protected
from tcaudit.carriers.nas.layer import NasLayer
from tcaudit.carriers.nas.security import NasSecurity
from tcaudit.carriers.radio import rrc_lte, rrc_nr
from tcaudit.carriers.radio.bearers import RadioBearers
from tcaudit.carriers.radio.keys import AsKeys, KnownCells
from tcaudit.carriers.radio.rrc import Kind, Rrc
from tcaudit.carriers.radio.security import MAC_I_OCTETS, AsSecurity, SignallingPdu
from tcaudit.carriers.tap import MalformedError, RadioKeys, Tap
from tcaudit.crypto.algorithms import NULL
from tcaudit.crypto.kdf import KeyUse
from tcaudit.model.doubts import Blindness, Obstacle, Scope
from tcaudit.model.events import Leaving, Released, Ue

# The first five bits of measurement reports and UE capabilities: long, frequent and of no use here.
_SKIPPED_UPLINK = {False: (1, 7), True: (0, 9)}
_LEAVING = {Kind.RELEASE: Leaving.RELEASED, Kind.LEAVE: Leaving.OUT_OF_SIGHT}


def read_rrc(data: bytes, *, nr: bool, downlink: bool, dedicated: bool, narrowband: bool = False) -> Rrc:
    if nr:
        return rrc_nr.read(data, downlink=downlink, dedicated=dedicated)
    return rrc_lte.read(data, downlink=downlink, dedicated=dedicated, narrowband=narrowband)


def is_of_no_use(data: bytes, *, nr: bool, downlink: bool) -> bool:
    return not downlink and bool(data) and data[0] >> 3 in _SKIPPED_UPLINK[nr]


class RadioLink:
    def __init__(
        self,
        tap: Tap,
        nas: NasLayer,
        cells: KnownCells,
        connection: Connection,
        moves: Callable[["RadioLink", Rrc], None],
        *,
        nr: bool,
    ) -> None:
        self.connection = connection
        self.nr = nr
        self.narrowband = False
        self.rnti = self.ue_id = 0
        self.known_by_rnti = False  # and not by a logger's UE id, which a handover leaves as it is
        self.ended: int | None = None
        self.moved = self.checked = 0  # when it took its RNTI; when its reordering timers last ran
        self._tap = tap
        self._nas = nas
        self._cells = cells
        self._moves = moves
        self._expected: Kind | None = None  # a message that goes unciphered in a ciphered connection
        self._handover: Rrc | None = None  # commanded, while the UE is still in the old cell
        self._pci: int | None = None
        self._next_hop_count: int | None = None
        self._reads_plain = self._noisy = False
        start = connection.from_start
        self._security = AsSecurity(
            tap, cells, self._nas_security, self._keys_proven, nr=nr, from_start=start
        )
        self.bearers = RadioBearers(
            tap, self._security, self.ue, self._signalling, self.gap, nr=nr, from_start=start
        )

    def ue(self) -> Ue:
        return self._nas.directory.context_of(self.connection).ue

    def gap(
        self, since: int, reason: str = "sequence numbers on a signalling bearer show lost messages"
    ) -> None:
        self.bearers.complete = False
        self._nas.gap(self.connection, since, reason)

    def cut(self, downlink: bool, *, signalling: bool) -> None:
        if signalling:
            self.gap(self._tap.frame - 1, "the snap length cut a signalling message")
        self._unreadable(
            "PDU cut by the snap length", downlink, Blindness.CUT, "the snap length cut the SDUs"
        )

    def unconfigured(self, downlink: bool, what: str) -> None:
        reason = f"the capture does not set up {what}"
        self._unreadable("data of a bearer that is not set up", downlink, Blindness.UNCONFIGURED, reason)

    def arrive(self) -> None:
        """The first frame under the RNTI that a handover gave."""
        command, self._handover = self._handover, None
        if command:
            self._moved()
            self._reconfigure(command)

    def come_back(self, request: Rrc) -> None:
        """The UE asks to re-establish or to resume the connection, under a new RNTI."""
        self._pci, self._handover = request.pci, None
        self._cells.note(request.pci, [])
        resumes = request.kind is Kind.RESUME_REQUEST
        self.bearers.reestablish(only_srb1=self.nr and not resumes, resumes=resumes)
        self._moved()
        if not resumes:
            self._expected = Kind.REESTABLISH
        elif self.nr:
            self._security.change_keys(Rrc(next_hop_count=self._next_hop_count), None)
        else:
            self._expected = Kind.RESUME

    def end(self, how: Leaving) -> None:
        if self.ended is None:
            self.ended = self._tap.time
            self.bearers.flush()
            self._nas.directory.release(self.connection, how)

    def receive_unprotected(self, data: bytes, *, downlink: bool) -> None:
        """RRC on a bearer without PDCP: NB-IoT's SRB1bis."""
        try:
            self.apply(self._read(data, downlink), downlink)
        except MalformedError as error:
            self._undecodable(error)

    def apply(self, rrc: Rrc, downlink: bool) -> None:
        tap = self._tap
        self._cells.note(rrc.pci, rrc.arfcns)
        if rrc.tmsi is not None:
            self.connection.tmsi = rrc.tmsi
        if rrc.secondary_counter is not None:
            self._security.secondary_counter = rrc.secondary_counter
        if rrc.new_rnti is not None:
            self._moved()
        unbound = self.connection.context is None
        if self.known_by_rnti and rrc.new_rnti not in (None, self.rnti):
            self._handover = rrc
        else:
            self._reconfigure(rrc)
        for pdu in filter(None, rrc.nas):
            self._nas.receive(self.connection, pdu, "dl" if downlink else "ul")
        if unbound and rrc.nas:
            self.bearers.announce()
        if rrc.kind in _LEAVING:
            self.end(_LEAVING[rrc.kind])
        elif rrc.kind is Kind.SUSPEND:
            self._next_hop_count = rrc.next_hop_count
            tap.emit(Released(self.ue(), tap.frame, tap.time, Leaving.POSSIBLE))
        self._moves(self, rrc)

    def _reconfigure(self, rrc: Rrc) -> None:
        if rrc.new_rnti is not None and not self.nr:  # NR says bearer by bearer what starts anew
            self.bearers.reestablish()
        if rrc.rekeys or (rrc.kind is self._expected and rrc.kind in (Kind.REESTABLISH, Kind.RESUME)):
            self._security.change_keys(rrc, self._pci if rrc.pci is None else rrc.pci)
        if rrc.kind is self._expected:
            self._expected = None
        if rrc.kind is not Kind.SETUP:
            self.bearers.apply(rrc)

    def _moved(self) -> None:
        self._tap.hinder(Obstacle.HANDOVER, "the UE changed its cell", self.ue(), until=self._tap.time)

    def _unreadable(self, what: str, downlink: bool, kind: Blindness, reason: str) -> None:
        if self.ended is None:
            self._tap.unread(what, kind, Scope.data(downlink), reason=reason, ue=self.ue())
        else:
            self._tap.harmless(what)

    def _signalling(self, pdu: SignallingPdu) -> None:
        data, sure = self._security.open(pdu)
        sure = sure or self._reads_plain
        if sure and not self.narrowband and is_of_no_use(data, nr=self.nr, downlink=pdu.downlink):
            return
        try:
            rrc = self._read(data, pdu.downlink)
        except MalformedError as error:
            if sure:
                self._undecodable(error)
            else:
                self._ciphered()
            return
        if not sure and not self._convinces(rrc, pdu):
            if self._security.ciphering is None and rrc.exact and not self._noisy:
                self._tap.unread("RRC that could as well be ciphertext", ue=self.ue(), certain=False)
            else:
                self._ciphered()
            return
        if rrc.kind is Kind.SECURITY and rrc.algorithms:
            self._security.start(rrc.algorithms, pdu)
            self._expected, self._reads_plain = Kind.SECURITY_COMPLETE, False
        self.apply(rrc, pdu.downlink)

    def _convinces(self, rrc: Rrc, pdu: SignallingPdu) -> bool:
        """PER is so dense that noise often decodes. A NAS header inside, or a blank MAC-I, is no accident."""
        if not rrc.exact:
            return False
        unknown = self._security.ciphering is None
        if rrc.kind is self._expected or (unknown and rrc.kind is Kind.SECURITY and not self._noisy):
            return True
        has_nas = any(read_protected(nas) or nas[:1] in (b"\x07", b"\x7e") for nas in rrc.nas)
        if not has_nas and any(pdu.body[-MAC_I_OCTETS:]):
            return self._security.keys is not None and self._security.keys.integrity == NULL
        self._reads_plain = self._security.keys is None
        if unknown:
            self._security.ciphering = NULL
        return True

    def _undecodable(self, error: MalformedError) -> None:
        self._tap.harmless(f"damaged {error}")
        self.gap(self._tap.frame - 1, f"one {error} cannot be decoded")

    def _ciphered(self) -> None:
        tap, self._noisy = self._tap, True
        reason = self._security.why_no_keys()
        tap.unread("ciphered RRC", Blindness.CIPHERED, Scope.SIGNALLING, reason=reason, ue=self.ue())
        self.bearers.complete = False
        self._nas.lose_track(self._nas.directory.context_of(self.connection))

    def _read(self, data: bytes, downlink: bool) -> Rrc:
        return read_rrc(data, nr=self.nr, downlink=downlink, dedicated=True, narrowband=self.narrowband)

    def _nas_security(self) -> NasSecurity | None:
        return self.connection.context.security if self.connection.context else None

    def _keys_proven(self, keys: AsKeys) -> None:
        if self._tap.on_radio_keys:
            who = (self._tap.frame, self.ue().identity, self.nr, self.rnti, self.ue_id)
            rrc = keys.key(KeyUse.RRC_ENC), keys.key(KeyUse.RRC_INT)
            user = keys.key(KeyUse.UP_ENC), keys.key(KeyUse.UP_INT)
            self._tap.on_radio_keys(RadioKeys(*who, keys.ciphering, keys.integrity, *rrc, *user))
