"""Turn an SCTP association's lost, refused or one-sided signalling into gaps and exemptions for its UEs."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from tcaudit.model.events import Direction, Ue
from tcaudit.model.exemptions import Exemption, ExemptionKind
from tcaudit.model.gaps import CaptureGap, GapKind
from tcaudit.model.handles import Handles
from tcaudit.model.scope import Scope
from tcaudit.model.timers import RAN_PEER_WAIT
from tcaudit.protocols.ran.connections import Link, Links
from tcaudit.protocols.sctp.associations import MAX_STREAMS, Association, AssociationEnd, Loss, Refusal
from tcaudit.protocols.sink import EventSink


@dataclass(slots=True)
class _OneWay:
    """An association of which only one direction has been seen."""

    since: int
    time: int  # of the last look
    gaps: Handles[Ue] = field(default_factory=Handles)


class Losses:
    """Reports what happened to an association to each UE that has a connection on it."""

    def __init__(self, sink: EventSink, all_links: Sequence[Links]) -> None:
        self.one_way: dict[Association, _OneWay] = {}
        self._sink = sink
        self._all_links = all_links

    def lose(self, association: Association, loss: Loss) -> None:
        sink, hides = self._sink, _sent_by(association, loss.sender)
        hit = self._links_of(association, loss.since)
        for links, link in hit:
            connection = link.connection
            if connection.loss_would_show and connection.frame > loss.since:
                links.nas.directory.missed_a_return()
            if not self._hides_no_nas(link, loss, hides):
                links.nas.gap(
                    connection, loss.since, loss.reason, hides=hides, kind=loss.kind, count=loss.messages
                )
            elif hides is Scope.UL_SIGNALLING and link.has_all_tunnels:
                continue  # the core's requests are all there, and so are the responses to them
            connection.from_start = False
            links.announce(link)
        if not any(link.connection.context for _, link in hit):  # it may have been a whole connection
            certain = loss.kind is not GapKind.LOST
            sink.gap(loss.kind, loss.reason, hides, since=loss.since, count=loss.messages, certain=certain)

    def refuse(self, association: Association, refusal: Refusal) -> None:
        sink = self._sink
        if Scope.DL_SIGNALLING in _sent_by(association, refusal.sender):
            for ue in self._ues_of(association, sink.frame):
                sink.exempt(
                    refusal.kind,
                    refusal.reason,
                    ue,
                    since=refusal.since,
                    until=sink.time,
                    affects=Scope.DL_SIGNALLING,
                )

    def end(self, association: Association, ending: AssociationEnd) -> None:
        """A base station without its core drops its UEs, and passes on no response."""
        sink = self._sink
        for links, link in self._links_of(association, sink.frame):
            if link.serving and (context := link.connection.context):
                exemption = Exemption(
                    sink.frame, sink.time, ExemptionKind.LINK_FAILURE, ending.reason, context.ue
                )
                links.outages.begin(exemption, ended_by_data=True)

    def watch(self, association: Association) -> None:
        if len(self.one_way) < MAX_STREAMS:
            self.one_way.setdefault(association, _OneWay(self._sink.frame - 1, self._sink.time))

    def look_at(self, association: Association, now: int | None) -> None:
        """A side from which no packet at all comes is hidden, not silent. None is the end of the capture."""
        sink, one_way = self._sink, self.one_way[association]
        if association.is_two_way:
            self.one_way.pop(association).gaps.end_all(sink.now)
        elif now is None or abs(now - one_way.time) > RAN_PEER_WAIT:
            one_way.time, downlink = sink.time, "dl" not in association.senders
            reason = f"the capture holds no packet at all from the {'core' if downlink else 'base station'}"
            advice = "Record both directions: check the capture filter and the mirror port."
            for ue in self._ues_of(association, one_way.since):
                if ue not in one_way.gaps:
                    hides = Scope.signalling(downlink) | Scope.data(downlink)
                    one_way.gaps[ue] = sink.gap(
                        GapKind.UNCOVERED,
                        reason,
                        hides,
                        ue,
                        since=one_way.since,
                        lasting=True,
                        advice=advice,
                    )

    def _hides_no_nas(self, link: Link, loss: Loss, hides: Scope) -> bool:
        """Where NAS COUNTs span the loss, NAS has reported its own part. The rest is only a suspected gap."""
        context, shown = link.connection.context, loss.shown
        if context is None or shown is None or hides is Scope.SIGNALLING:
            return False
        direction: Direction = "dl" if hides is Scope.DL_SIGNALLING else "ul"
        if spanned := context.security.counts_span(direction, loss.since, shown.frame):
            gap = CaptureGap(
                *shown, loss.kind, loss.reason, hides, context.ue, None, loss.since, loss.messages
            )
            self._sink.emit(replace(gap, certain=False))
        return spanned

    def _links_of(self, association: Association, since: int) -> list[tuple[Links, Link]]:
        return [(links, link) for links in self._all_links for link in links.open_since(association, since)]

    def _ues_of(self, association: Association, since: int) -> list[Ue]:
        contexts = (link.connection.context for _, link in self._links_of(association, since))
        return list(dict.fromkeys(context.ue for context in contexts if context))


def _sent_by(association: Association, sender: bytes | None) -> Scope:
    """Made-up headers give both directions one address, or one counter."""
    core, (first, second) = association.core, association.addresses
    shown = association.senders.values()
    if not sender or not core or first == second or len(set(shown)) < len(shown):
        return Scope.SIGNALLING
    if len(shown) == 2 and len(association.streams) < 2:
        return Scope.SIGNALLING
    return Scope.signalling(sender == core)
