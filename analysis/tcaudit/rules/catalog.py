"""The list of all rules, gathered from the modules that check them."""

from collections.abc import Iterator
from types import ModuleType

from tcaudit.rules import (
    access,
    capture,
    control_plane,
    counters,
    delay,
    form,
    layer_2,
    mode_a,
    mode_b,
    open_loop,
    order,
    responses,
    sdus,
)
from tcaudit.rules.rule import CHECKERS, LoopPass, Rule, Violation


def _of(*modules: ModuleType) -> tuple[Rule, ...]:
    return tuple(value for module in modules for value in vars(module).values() if isinstance(value, Rule))


GROUPS: dict[str, tuple[Rule, ...]] = {
    "Messages": _of(form),
    "Responses": _of(responses),
    "Order": tuple(rule for rule, _ in order.ORDER.values()),
    "Mode A": _of(mode_a),
    "Mode B": _of(delay, mode_b),
    "Modes G, H and I": _of(control_plane),
    "Uplink access": _of(access),
    "Data in any mode": _of(sdus, open_loop, counters),
    "PDCP and SDAP": _of(layer_2),
    "The capture": _of(capture),
}
RULES = {rule.id: rule for rules in GROUPS.values() for rule in rules}


def violations_about(observed: object) -> Iterator[Violation | LoopPass]:
    for checker in CHECKERS.get(type(observed), ()):
        yield from checker(observed)
