"""A connection's radio bearers and logical channels, as RRC, a log's header or an option describes them."""

from collections.abc import Callable
from dataclasses import replace

from tcaudit.carriers.radio.channel import Channel, usual_rlc
from tcaudit.carriers.radio.pdcp import DataBearer, PdcpConfig, SignallingBearer
from tcaudit.carriers.radio.rlc import RlcConfig
from tcaudit.carriers.radio.rrc import ChannelChange, DrbChange, Rrc
from tcaudit.carriers.radio.security import AsSecurity, SignallingPdu
from tcaudit.carriers.tap import Tap
from tcaudit.crypto.algorithms import NULL
from tcaudit.model.events import Bearer, Bearers, Ue
from tcaudit.model.settings import RadioBearer


class RadioBearers:
    def __init__(
        self,
        tap: Tap,
        security: AsSecurity,
        ue: Callable[[], Ue],
        signalling: Callable[[SignallingPdu], None],
        gap: Callable[[int], None],
        *,
        nr: bool,
        from_start: bool,
    ) -> None:
        self.channels: dict[tuple[bool, int], Channel] = {}  # by (is NR, LCID)
        self.complete = from_start
        self._tap = tap
        self._security = security
        self._ue = ue
        self._signalling = signalling
        self._gap = gap
        self._nr = nr
        self._from_start = from_start
        self._srbs: dict[int, SignallingBearer] = {}
        self._drbs: dict[int, DataBearer] = {}

    def srb(self, number: int) -> SignallingBearer:
        if number not in self._srbs:
            self._srbs[number] = SignallingBearer(
                self._tap, number, self._signalling, self._gap, nr=self._nr, from_start=self._from_start
            )
        return self._srbs[number]

    def srb_channel(self, number: int) -> Channel:
        """An SRB has the LCID of its own number."""
        key = (self._nr, number)
        if key not in self.channels:
            self.channels[key] = Channel(
                self._nr, usual_rlc(self._nr), self.srb(number), from_start=self._from_start
            )
        return self.channels[key]

    def drb(self, number: int) -> DataBearer | None:
        return self._drbs.get(number)

    def drb_channel(self, nr: bool, number: int) -> Channel | None:
        drb = self._drbs.get(number)
        return next(
            (channel for channel in self.channels.values() if channel.upper is drb and channel.nr == nr), None
        )

    def assume(self, nr: bool, given: RadioBearer, *, compressed: bool = False) -> tuple[Channel, DataBearer]:
        """A DRB whose set-up the capture lacks."""
        bits = given.pdcp_sn or (18 if nr else 12)
        bearer = Bearer(
            self._ue(),
            f"DRB {given.drb}",
            on_air=True,
            drb=given.drb,
            nr=nr,
            acknowledged=given.acknowledged,
            sdap_down=given.sdap_down,
            sdap_up=given.sdap_up,
        )
        config = PdcpConfig(nr, (bits, bits), compressed, given.mac_i)
        drb = self._drbs[given.drb] = DataBearer(self._tap, self._security, bearer, config, from_start=False)
        rlc = usual_rlc(nr, given.acknowledged, given.rlc_sn)
        channel = self.channels[nr, given.lcid] = Channel(nr, rlc, drb, from_start=False)
        self.complete = False
        return channel, drb

    def apply(self, rrc: Rrc) -> None:
        released = list(self._drbs) if rrc.full_config else rrc.drbs_released
        gone = [self._drbs.pop(number) for number in set(released) if number in self._drbs]
        for (nr, lcid), channel in list(self.channels.items()):
            if channel.upper in gone or (
                nr and (rrc.secondary_released or any(lcid == one for _, one in rrc.channels_released))
            ):
                del self.channels[nr, lcid]
                channel.flush()
        for drb in gone:
            drb.flush()
        if released and not rrc.full_config:  # a DRB that comes back in the same message is a new one
            self.announce()
        for change in sorted(rrc.drbs, key=lambda change: not change.nr_pdcp):
            self._change_drb(change)
        for leg in rrc.channels:
            self._change_channel(leg)
        for number in rrc.srbs_reestablished:
            self.srb(number).reestablish()
        if rrc.drbs or rrc.channels or released:
            self.announce()

    def announce(self) -> None:
        bearers = tuple(drb.bearer for drb in self._drbs.values())
        self._tap.emit(Bearers(self._ue(), self._tap.frame, self._tap.time, bearers, self.complete))

    def reestablish(self, *, only_srb1: bool = False, resumes: bool = False) -> None:
        for key, channel in list(self.channels.items()):
            if not only_srb1 or key == (self._nr, 1):
                self.channels[key] = channel.renewed()
        for number, srb in self._srbs.items():
            if not only_srb1 or number == 1:
                srb.reestablish()
        for drb in self._drbs.values():
            drb.rekey()
            if not only_srb1:
                drb.reestablish(resumes=resumes)
        self._from_start = True

    def expire(self, time: int) -> None:
        for part in self._parts():
            part.expire(time)

    def flush(self) -> None:
        for part in self._parts():
            part.flush()

    def _parts(self) -> list[Channel | DataBearer | SignallingBearer]:
        """RLC first, since it feeds PDCP."""
        return [*self.channels.values(), *self._drbs.values(), *self._srbs.values()]

    def _change_drb(self, change: DrbChange) -> None:
        drb = self._drbs.get(change.drb)
        if drb and drb.config.nr != change.nr_pdcp:  # EN-DC: LTE RRC adds only an RLC leg
            return
        if drb is None and change.session is None and change.sn_bits is None:  # set up before the capture
            return
        bearer = drb.bearer if drb else Bearer(self._ue(), f"DRB {change.drb}", True, drb=change.drb)
        usual = (18, 18) if change.nr_pdcp else (12, 12)
        config = (
            drb.config if drb else PdcpConfig(change.nr_pdcp, usual, foreign=change.nr_pdcp and not self._nr)
        )
        sdap_up, sdap_down = change.sdap or (bearer.sdap_up, bearer.sdap_down)
        bearer = replace(
            bearer,
            session=bearer.session if change.session is None else change.session,
            flows=bearer.flows - set(change.flows_released) | set(change.flows_added),
            default_for_session=bearer.default_for_session if change.default is None else change.default,
            sdap_up=sdap_up,
            sdap_down=sdap_down,
        )
        ciphering = config.ciphering if change.ciphering is None else change.ciphering
        config = replace(
            config,
            sn_bits=change.sn_bits or config.sn_bits,
            compressed=config.compressed if change.compressed is None else change.compressed,
            mac_i=bool(change.mac_i or config.mac_i),
            ciphering=NULL if change.unciphered else ciphering,
        )
        if drb is None:
            self._drbs[change.drb] = DataBearer(self._tap, self._security, bearer, config, from_start=True)
            return
        drb.bearer = bearer
        drb.reconfigure(config)
        if change.reestablish:
            drb.reestablish()

    def _change_channel(self, change: ChannelChange) -> None:
        known = (
            self.channels.get((change.nr, change.lcid))
            if change.lcid
            else self.drb_channel(change.nr, change.drb or 0)
        )
        key = next(
            (key for key, channel in self.channels.items() if channel is known), (change.nr, change.lcid or 0)
        )
        drb = self._drbs.get(change.drb or 0)
        if known and (drb is None or known.upper is drb):
            resized = change.rlc is not None and change.rlc != known.config
            if change.reestablish or resized:
                self.channels[key] = known.renewed(change.rlc)
        elif drb and change.rlc and change.lcid:
            self._add_leg(key, drb, change.rlc)

    def _add_leg(self, key: tuple[bool, int], drb: DataBearer, rlc: RlcConfig) -> None:
        # Whether NR PDCP over LTE RLC alone is an "NR DRB" (TS 38.509 6.3.1) is not settled by the text.
        nr = True if key[0] or drb.bearer.nr else None if drb.config.nr else False
        drb.use_rlc(acknowledged=rlc.acknowledged, two_way=rlc.two_way, nr=nr)
        self.channels[key] = Channel(key[0], rlc, drb, from_start=True)
