"""A UE's moves on S1 and NG: handover, path switch, suspension, and a radio link that fails."""

from tcaudit.carriers.bounded import Recent
from tcaudit.carriers.core.links import Link, Links
from tcaudit.carriers.nas.directory import MAX_UES, Connection
from tcaudit.carriers.tap import Tap
from tcaudit.carriers.wire.refusals import UNSEEN_HANDOVER
from tcaudit.carriers.wire.running_doubts import BACKHAUL_ROUND_TRIP
from tcaudit.model.doubts import Hindrance, Obstacle
from tcaudit.model.events import SECOND, Leaving, Ue

_LONGEST_OUTAGE = 40 * SECOND  # T310, T311 and T301, each at its longest
_HANDOVERS_IN_SYSTEM = ("intralte", "intra5gs")
# Values of CauseRadioNetwork
CAUSES_OUT_OF_SIGHT = frozenset(
    {
        *("successful-handover", "interrat-redirection", "redirection", "redirection-towards-1xRTT"),
        *("cs-fallback-triggered", "ue-not-available-for-ps-service"),
        "ims-voice-eps-fallback-or-rat-fallback-triggered",
    }
)
CAUSES_OF_LINK_FAILURE = frozenset(
    {
        *("radio-connection-with-ue-lost", "failure-in-radio-interface-procedure"),
        *(
            "tS1relocoverall-expiry",
            "tx2relocoverall-expiry",
            "tngrelocoverall-expiry",
            "txnrelocoverall-expiry",
        ),
        "ue-in-rrc-inactive-state-not-reachable",
    }
)


class Whereabouts:
    """S1 and NG share it, so that a UE that changes system stays one UE."""

    def __init__(self) -> None:
        self.preparing: Recent[object, Link] = Recent(1024)  # by the container for the target
        self.serving: Recent[Ue, Link] = Recent(MAX_UES)


class Moves:
    def __init__(self, tap: Tap, links: Links, whereabouts: Whereabouts) -> None:
        self._tap = tap
        self._links = links
        self._whereabouts = whereabouts

    def heard(self, link: Link, ue: Ue) -> None:
        """NAS may show only with a later message whose connection this is."""
        old, doubts = self._whereabouts.serving.get(ue), self._links.doubts
        if old is not link:
            self._came_back(link, ue, old)
        elif ue in doubts.ended_by_data:
            doubts.data_came(ue, Obstacle.SUSPENSION, Obstacle.LINK_FAILURE)

    def _came_back(self, link: Link, ue: Ue, old: Link | None) -> None:
        """Whatever kept the UE away is over. If its old connection is still up, it had lost that one."""
        self._whereabouts.serving.keep(ue, link)
        self._links.doubts.end(ue, *Obstacle)
        if old and old.serving and old.connection is not link.connection:
            old.serving = False
            if not self._links.context(link).attaching:
                reason = "the UE opened a new connection while its old one was still up"
                self._hinder(Obstacle.LINK_FAILURE, reason, link, old.last_sign_of_life(self._tap.time))

    def release_asked(self, link: Link, cause: str) -> None:
        if cause in CAUSES_OUT_OF_SIGHT:
            link.leaving = Leaving.OUT_OF_SIGHT
        elif cause in CAUSES_OF_LINK_FAILURE and link.serving:
            self._begin(
                Obstacle.LINK_FAILURE,
                f"the base station lost the UE: {cause}",
                link,
                link.last_sign_of_life(self._tap.time),
            )

    def prepare(self, link: Link, container: object) -> None:
        self._whereabouts.preparing.keep(container, link)

    def target(self, container: object, core: bytes, core_id: int) -> Link:
        """The target learns of the UE through the container that the source sent."""
        source = self._whereabouts.preparing.pop(container, None) or self._links.by_core(core, core_id)
        connection = source.connection if source else Connection(self._tap.frame, self._tap.time)
        target = Link(connection, serving=source is None, source=source)
        if source:
            target.nr = source.nr if source.key and self._links.find(*source.key) is source else None
            source.target = target
        self._links.name_at_core(target, core, core_id)
        return target

    def commanded(self, link: Link, kind: object) -> None:
        link.commanded = True
        self._retire(link)
        if not link.target:
            link.leaving = Leaving.OUT_OF_SIGHT
        if link.target or kind in _HANDOVERS_IN_SYSTEM:
            self._begin(Obstacle.HANDOVER, "a handover is under way", link)
        else:
            self._hinder(Obstacle.HANDOVER, f"a handover of the type {kind} has begun", link, self._tap.time)
            self._links.leave(link, Leaving.OUT_OF_SIGHT)

    def called_off(self, link: Link) -> None:
        """The UE stays with the source, in its tunnels."""
        links, source = self._links, link.source or link
        source.commanded, source.leaving = False, Leaving.RELEASED
        if target := source.target:
            source.target = target.source = None
        if source.core_key and links.by_core(*source.core_key) in (None, target):
            links.name_at_core(source, *source.core_key)
        context = links.context(source)
        links.doubts.end(context.ue, Obstacle.HANDOVER)
        if source.paths and not source.serving and context.connection is None:  # back from another system
            source.serving = True
            source.connection = Connection(self._tap.frame, self._tap.time, tmsi=context.names.tmsi)
            links.context(source)
            links.announce(source)

    def arrived(self, link: Link) -> None:
        links, ue = self._links, self._links.context(link).ue
        if source := link.source:
            if "HandoverRequired" in source.asked and not source.commanded:  # the tap has missed that
                self._hinder(
                    Obstacle.HANDOVER, "a handover is under way", link, source.asked["HandoverRequired"]
                )
            self._retire(source)
            source.serving, source.target, link.source = False, None, None
            links.take_over_tunnels(link)
        link.serving, link.last_heard = True, self._tap.time
        self._whereabouts.serving.keep(ue, link)
        links.doubts.end(ue, *Obstacle)
        links.announce(link)

    def switched(self, link: Link, what: str, since: int | None = None) -> None:
        """At the request the move lies behind, but until the answer the core still uses the old tunnel."""
        since = self._tap.time - UNSEEN_HANDOVER if since is None else since
        self._hinder(Obstacle.HANDOVER, f"{what} shows a move between base stations", link, since)

    def path_switched(self, link: Link) -> None:
        """It may also end a link failure. Data through the new base station can come just before it."""
        now = self._tap.time
        since = max(link.last_sign_of_life(now, now - BACKHAUL_ROUND_TRIP), now - _LONGEST_OUTAGE)
        self.switched(link, "PATH SWITCH REQUEST", min(since, now - UNSEEN_HANDOVER))
        self.arrived(link)

    def suspended(self, link: Link, reason: str) -> None:
        self._begin(Obstacle.SUSPENSION, reason, link)

    def resumed(self, link: Link) -> None:
        link.last_heard = self._tap.time
        self._links.doubts.end(self._links.context(link).ue, Obstacle.SUSPENSION)

    def _retire(self, link: Link) -> None:
        for path in link.paths.values():
            path.retire(self._tap.frame, downlink=True)

    def _begin(self, kind: Obstacle, reason: str, link: Link, since: int | None = None) -> None:
        if context := link.connection.context:
            hindrance = Hindrance(self._tap.frame, self._tap.time, kind, reason, context.ue, since=since)
            self._links.doubts.begin(hindrance, ended_by_data=kind is Obstacle.SUSPENSION)

    def _hinder(self, kind: Obstacle, reason: str, link: Link, since: int) -> None:
        self._tap.hinder(kind, reason, self._links.context(link).ue, since=since, until=self._tap.time)
