"""Follow a UE's mobility on S1 and NG: handover, path switch, suspension and radio link failure."""

from tcaudit.model.events import Leaving, Ue
from tcaudit.model.exemptions import Exemption, ExemptionKind
from tcaudit.model.timers import BACKHAUL_ROUND_TRIP, LONGEST_LINK_OUTAGE, UNSEEN_HANDOVER
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.nas.directory import Connection
from tcaudit.protocols.ran.connections import Link, Links
from tcaudit.protocols.sink import EventSink

_ALL_EXEMPTIONS = tuple(ExemptionKind)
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


class ServingLinks:
    """Each UE's serving link, and the handovers in preparation. S1 and NG share it."""

    def __init__(self) -> None:
        self.preparing: Recent[object, Link] = Recent(1024)  # by the container for the target
        self.serving: dict[Ue, Link] = {}


class RanMobility:
    """Starts and ends the exemptions that mobility procedures cause."""

    def __init__(self, sink: EventSink, links: Links, serving_links: ServingLinks) -> None:
        self._sink = sink
        self._links = links
        self._serving_links = serving_links

    def on_uplink(self, link: Link, ue: Ue) -> None:
        """NAS may show only with a later message whose connection this is."""
        old, outages = self._serving_links.serving.get(ue), self._links.outages
        if old is not link:
            self._on_new_link(link, ue, old)
        elif ue in outages.ended_by_data:
            outages.on_uplink_data(ue, ExemptionKind.SUSPENSION, ExemptionKind.LINK_FAILURE)

    def _on_new_link(self, link: Link, ue: Ue, old: Link | None) -> None:
        """Whatever kept the UE away is over. If its old connection is still up, it had lost that one."""
        self._serving_links.serving[ue] = link
        self._links.outages.end(ue, *_ALL_EXEMPTIONS)
        if old and old.serving and old.connection is not link.connection:
            old.serving = False
            if not self._links.context(link).attaching:
                reason = "the UE opened a new connection while its old one was still up"
                self._exempt(ExemptionKind.LINK_FAILURE, reason, link, old.last_sign_of_life(self._sink.time))

    def release_requested(self, link: Link, cause: str) -> None:
        if cause in CAUSES_OUT_OF_SIGHT:
            link.leaving = Leaving.OUT_OF_SIGHT
        elif cause in CAUSES_OF_LINK_FAILURE and link.serving:
            self._begin(
                ExemptionKind.LINK_FAILURE,
                f"the base station lost the UE: {cause}",
                link,
                link.last_sign_of_life(self._sink.time),
            )

    def prepare(self, link: Link, container: object) -> None:
        self._serving_links.preparing.keep(container, link)

    def target(self, container: object, core: bytes, core_id: int) -> Link:
        """The target is tied to the source by the container that the source sent."""
        source = self._serving_links.preparing.pop(container, None) or self._links.by_core(core, core_id)
        connection = source.connection if source else Connection(self._sink.frame, self._sink.time)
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
            self._begin(ExemptionKind.HANDOVER, "a handover is under way", link)
        else:
            self._exempt(
                ExemptionKind.HANDOVER, f"a handover of the type {kind} has begun", link, self._sink.time
            )
            self._links.leave(link, Leaving.OUT_OF_SIGHT)

    def cancelled(self, link: Link) -> None:
        """The UE stays with the source, in its tunnels."""
        links, source = self._links, link.source or link
        source.commanded, source.leaving = False, Leaving.RELEASED
        if target := source.target:
            source.target = target.source = None
        if source.core_key and links.by_core(*source.core_key) in (None, target):
            links.name_at_core(source, *source.core_key)
        context = links.context(source)
        links.outages.end(context.ue, ExemptionKind.HANDOVER)
        if source.paths and not source.serving and context.connection is None:  # back from another system
            source.serving = True
            source.connection = Connection(self._sink.frame, self._sink.time, tmsi=context.names.tmsi)
            links.context(source)
            links.announce(source)

    def arrived(self, link: Link) -> None:
        links, ue = self._links, self._links.context(link).ue
        if source := link.source:
            if "HandoverRequired" in source.requested and not source.commanded:  # the capture lacks that
                self._exempt(
                    ExemptionKind.HANDOVER,
                    "a handover is under way",
                    link,
                    source.requested["HandoverRequired"],
                )
            self._retire(source)
            source.serving, source.target, link.source = False, None, None
            links.take_over_tunnels(link)
        link.serving, link.last_heard = True, self._sink.time
        self._serving_links.serving[ue] = link
        links.outages.end(ue, *_ALL_EXEMPTIONS)
        links.announce(link)

    def switched(self, link: Link, what: str, since: int | None = None) -> None:
        """At the request the handover is done, but until the response the core still uses the old tunnel."""
        since = self._sink.time - UNSEEN_HANDOVER if since is None else since
        self._exempt(ExemptionKind.HANDOVER, f"{what} shows a handover between base stations", link, since)

    def path_switched(self, link: Link) -> None:
        """It may also end a link failure. Data through the new base station can come just before it."""
        now = self._sink.time
        since = max(link.last_sign_of_life(now, now - BACKHAUL_ROUND_TRIP), now - LONGEST_LINK_OUTAGE)
        self.switched(link, "PATH SWITCH REQUEST", min(since, now - UNSEEN_HANDOVER))
        self.arrived(link)

    def suspended(self, link: Link, reason: str) -> None:
        self._begin(ExemptionKind.SUSPENSION, reason, link)

    def resumed(self, link: Link) -> None:
        link.last_heard = self._sink.time
        self._links.outages.end(self._links.context(link).ue, ExemptionKind.SUSPENSION)

    def _retire(self, link: Link) -> None:
        for path in link.paths.values():
            path.retire(self._sink.frame, downlink=True)

    def _begin(self, kind: ExemptionKind, reason: str, link: Link, since: int | None = None) -> None:
        if context := link.connection.context:
            exemption = Exemption(self._sink.frame, self._sink.time, kind, reason, context.ue, since=since)
            self._links.outages.begin(exemption, ended_by_data=kind is ExemptionKind.SUSPENSION)

    def _exempt(self, kind: ExemptionKind, reason: str, link: Link, since: int) -> None:
        self._sink.exempt(kind, reason, self._links.context(link).ue, since=since, until=self._sink.time)
