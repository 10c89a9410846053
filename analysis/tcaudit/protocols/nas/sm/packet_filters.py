"""Uplink packet filters from a TFT (TS 24.008 10.5.6.12) or from QoS rules (TS 24.501 9.11.4.13)."""

from dataclasses import dataclass, field, replace

from tcaudit.model.events import PacketFilter
from tcaudit.protocols.cursor import Cursor
from tcaudit.protocols.sink import MalformedError

_COMPONENT_OCTETS = {
    0x01: 0,
    0x10: 8,
    0x11: 8,
    0x20: 32,
    0x21: 17,
    0x23: 17,
    0x30: 1,
    0x40: 2,
    0x41: 4,
    0x50: 2,
    0x51: 4,
    0x60: 4,
    0x70: 2,
    0x80: 3,
}
_DOWNLINK_ONLY = 1
_DEFAULT_RULE = 0x10  # the DQR bit
_CREATE, _DELETE, _ADD, _REPLACE, _DELETE_FILTERS = 1, 2, 3, 4, 5

Components = tuple[tuple[int, bytes], ...]


@dataclass(slots=True)
class _QosRule:
    """A QoS rule, or one packet filter of a TFT."""

    precedence: int = 255
    flow: int | None = None
    is_default: bool = False
    filters: dict[int, Components] = field(default_factory=dict)


class FilterSet:
    """Follows the operations on one bearer's TFT, or one session's rules. Raises where it cannot."""

    def __init__(self) -> None:
        self._rules: dict[int, _QosRule] = {}

    def copy(self) -> "FilterSet":
        twin = FilterSet()
        twin._rules = {key: replace(rule, filters=dict(rule.filters)) for key, rule in self._rules.items()}
        return twin

    def uplink(self) -> tuple[PacketFilter, ...]:
        return tuple(
            PacketFilter(rule.precedence, components, rule.flow)
            for rule in self._rules.values()
            for components in rule.filters.values()
        )

    def precedences(self) -> set[int]:
        return {rule.precedence for rule in self._rules.values()}

    def without(self, precedences: set[int]) -> "FilterSet":
        twin = FilterSet()
        twin._rules = {key: rule for key, rule in self._rules.items() if rule.precedence not in precedences}
        return twin

    def _displace(self, changed: set[int]) -> None:
        """A new rule deletes an old one of its precedence (TS 24.301 6.4.3.4, TS 24.501 6.3.2.4)."""
        taken = {rule.precedence for key, rule in self._rules.items() if key in changed}
        self._rules = {
            key: rule
            for key, rule in self._rules.items()
            if key in changed or rule.is_default or rule.precedence not in taken
        }

    def apply_tft(self, element: bytes) -> None:
        cursor = Cursor(element, "TFT")
        head = cursor.number()
        operation, changed = head >> 5, set()
        if operation in (_CREATE, _DELETE):
            self._rules.clear()
        for _ in range(head & 0x0F if _CREATE <= operation <= _DELETE_FILTERS else 0):
            label = cursor.number()
            self._rules.pop(label & 0x0F, None)
            if operation != _DELETE_FILTERS:
                rule = self._rules[label & 0x0F] = _QosRule(cursor.number())
                _add_filter(rule, label, cursor.sized())
                changed.add(label & 0x0F)
        self._displace(changed)

    def apply_qos_rules(self, element: bytes) -> None:
        rules, changed = Cursor(element, "QoS rules"), set()
        while rules.left:
            identity, cursor = rules.number(), Cursor(rules.sized(2), "QoS rule")
            head = cursor.number()
            operation = head >> 5
            if operation in (_CREATE, _DELETE):
                self._rules.pop(identity, None)
            if operation == _DELETE:
                continue
            rule = self._rules.setdefault(identity, _QosRule(is_default=bool(head & _DEFAULT_RULE)))
            changed.add(identity)
            if operation == _REPLACE:
                rule.filters.clear()
            for _ in range(head & 0x0F):
                label = cursor.number()
                rule.filters.pop(label & 0x0F, None)
                if operation != _DELETE_FILTERS:
                    _add_filter(rule, label, cursor.sized())
            if cursor.left:
                rule.precedence = cursor.number()
            if cursor.left:
                rule.flow = cursor.number() & 0x3F
        self._displace(changed)


def _add_filter(rule: _QosRule, label: int, contents: bytes) -> None:
    direction = label >> 4 & 3
    if direction == 0:  # from before Release 7: releases differ on whether it holds for the uplink
        raise MalformedError("packet filter without a direction")
    if direction == _DOWNLINK_ONLY:
        return
    cursor, components = Cursor(contents, "packet filter"), []
    while cursor.left:
        kind = cursor.number()
        if kind not in _COMPONENT_OCTETS:
            raise MalformedError("packet filter component")
        components.append((kind, cursor.take(_COMPONENT_OCTETS[kind])))
    rule.filters[label & 0x0F] = tuple(components)
