"""Follows the QoS rules that a UE derives from DL packets by reflective QoS (TS 24.501 6.2.5.1.4)."""

from collections import OrderedDict, deque
from dataclasses import dataclass

from tcaudit.model.events import ReflectiveMark, Session
from tcaudit.model.ip import read_packet
from tcaudit.model.timers import DEFAULT_T3583, DEFAULT_TOLERANCE_PERCENT, UL_GRANT_TIME

_MAX_FILTERS = 1024
_RULES_KEPT = 4  # for each packet filter

_Filter = tuple[int | None, bytes, bytes, int, tuple[int, int] | None]  # session, addresses, protocol, ports


@dataclass(slots=True)
class _DerivedRule:
    """One rule, from the packet that created it to the last one that restarted T3583."""

    first: ReflectiveMark
    last_time: int
    is_sure: bool


class DerivedRules:
    """One UE's derived rules. Each mirrors a DL packet, which itself matches only if both ends are equal."""

    def __init__(self) -> None:
        self._rules: OrderedDict[_Filter, deque[_DerivedRule]] = OrderedDict()
        self._forgotten_until = -1  # the last RQI whose rule had to make room

    def on_rqi(self, mark: ReflectiveMark, session: Session | None, *, sure: bool) -> None:
        packet = read_packet(mark.packet)
        if packet is None or not (packet.ports or packet.security_index):
            return
        ports = packet.ports and (packet.ports[1], packet.ports[0])
        key = mark.bearer.session, packet.destination, packet.source, packet.protocol, ports
        rules = self._rules.setdefault(key, deque(maxlen=_RULES_KEPT))
        self._rules.move_to_end(key)
        last = rules[-1] if rules else None
        if last and last.first.flow == mark.flow and mark.time - last.last_time < _t3583(session)[0]:
            last.last_time = mark.time
        else:  # for ESP it depends on a security association that no capture shows
            rules.append(_DerivedRule(mark, mark.time, sure and ports is not None))
        if len(self._rules) > _MAX_FILTERS:
            self._forgotten_until = self._rules.popitem(last=False)[1][-1].last_time

    def keep_only(self, sessions: set[int]) -> None:
        for key in [key for key in self._rules if key[0] not in sessions]:
            del self._rules[key]

    def flows(self, data: bytes, session: Session, start: int, end: int) -> set[int | None] | None:
        """The flows of the rules that may take this UL packet in the span, with None for no rule at all.

        None if that is no longer known.
        """
        packet, (shortest, longest) = read_packet(data), _t3583(session)
        if packet is None or not longest:
            return {None}
        rules = self._rules.get(
            (session.id, packet.source, packet.destination, packet.protocol, packet.ports)
        )
        flows: set[int | None] = set()
        for rule in reversed(rules or ()):
            since = rule.first.time
            if since <= end and start <= rule.last_time + longest:
                flows.add(rule.first.flow)
                # Another packet may pass the marked one on its way to the UE.
                derived = since + UL_GRANT_TIME < start or (since <= start and data == rule.first.packet)
                if derived and rule.is_sure and session.reflective_qos and end < rule.last_time + shortest:
                    return flows
        forgotten = len(rules) == _RULES_KEPT if rules else 0 <= self._forgotten_until >= start - longest
        return None if forgotten else flows | {None}


def _t3583(session: Session | None) -> tuple[int, int]:
    """Its shortest and longest value."""
    value = DEFAULT_T3583 if session is None or session.rq_timer is None else session.rq_timer
    tolerance = round(value * DEFAULT_TOLERANCE_PERCENT / 100)
    return value - tolerance, value + tolerance
