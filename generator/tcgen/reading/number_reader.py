"""Reads the keys of a number field: its width, range or table, special values, base and scale."""

from collections.abc import Callable
from fractions import Fraction
from math import lcm
from typing import TypeVar

from tcgen.checking import YamlMapping, plain_number
from tcgen.model import IN_FULL, Field, FilterType, Number, Scaled, Slot, value_range
from tcgen.reading.yamltree import Node

SCALED_KEYS = (("name",), ("label", "multiply", "divide", "add", "unit"))

_MIN_DECIMALS = 5
_INTEGER_TYPES: dict[FilterType, tuple[int, int]] = {
    "uint32": value_range(32, False, 0),
    "int32": value_range(32, True, 0),
    "uint64": value_range(64, False, 0),
    "int64": value_range(64, True, 0),
}
_V = TypeVar("_V")


def read_number(base: Field, bits: int, entry: YamlMapping) -> Number:
    signed = entry.boolean("signed", False)
    offset = entry.integer("offset", -(2**31), 2**31 - 1, 0)
    lowest, highest = value_range(bits, signed, offset)
    table = read_code_table(entry, "values", bits, lambda node: _table_value(entry, node), "{0: 20}")
    special = _special(entry, lowest, highest, table)
    minimum, maximum = (min(table.values()), max(table.values())) if table else _range(entry, lowest, highest)
    fractional = any(isinstance(value, float) for value in table.values())
    digits = hex_digits(entry, bits)
    if digits and fractional:
        entry.error("base", "a value of this table is not whole, so it has no hex form. Remove 'base'.")
    if table:
        fitting = None if fractional else _integer_type(minimum, maximum)
        filter_type: FilterType = fitting if fitting in ("uint32", "int32") else "double"
    elif fitting := _integer_type(lowest, highest):
        filter_type = fitting
    else:
        filter_type = "int64"
        entry.error("offset", "with this offset the values do not fit 64 bits. Make it smaller.")
    return Number(
        name=base.name,
        label=base.label,
        summary=(f"{base.label} ", Slot(base.name + IN_FULL)),
        bits=bits,
        signed=signed,
        offset=offset,
        table=table or None,
        minimum=minimum,
        maximum=maximum,
        multiple_of=entry.integer("multiple_of", 1, 2**31, 1),
        special=special,
        unit=entry.text("unit"),
        hex_digits=0 if fractional else digits,
        scaled=_scaled(entry) if "scaled" in entry.values else None,
        coded=entry.text("coded"),
        certain=entry.boolean("certain", True),
        type=filter_type,
    )


def hex_digits(entry: YamlMapping, bits: int) -> int:
    """How many digits to show, or 0 for decimal."""
    return -(-bits // 4) if entry.one_of("base", ("dec", "hex"), "dec") == "hex" else 0


def read_code_table(
    entry: YamlMapping, key: str, bits: int, read_value: Callable[[Node], _V], example: str
) -> dict[int, _V]:
    """The mapping under `key`, from code to what `read_value` makes of each node."""
    table: dict[int, _V] = {}
    for code_node, value in _pairs(entry, key, example):
        code = entry.checker.integer(code_node, "the code", 0, (1 << bits) - 1)
        if code in table:
            entry.checker.error(code_node, f"code {code} is named twice. Remove one.")
        elif code is not None:
            table[code] = read_value(value)
    return table


def _pairs(entry: YamlMapping, key: str, example: str) -> list[tuple[Node, Node]]:
    if key not in entry.values:
        return []
    node = entry.at(key)
    if node.kind == "mapping" and not node.children:
        entry.error(key, f"'{key}' is empty. Give at least one pair, as in {example}.")
    return list(entry.checker.pairs(node, f"'{key}'"))


def _table_value(entry: YamlMapping, node: Node) -> float:
    return plain_number(entry.checker.decimal(node, "the code's value") or Fraction(0))


def _integer_type(lowest: float, highest: float) -> FilterType | None:
    return next(
        (name for name, (low, high) in _INTEGER_TYPES.items() if low <= lowest <= highest <= high), None
    )


def _special(entry: YamlMapping, lowest: int, highest: int, table: dict[int, float]) -> dict[float, str]:
    """A key is a value. It may also be a code that `table` lacks, which joins the table as itself."""
    checker, special = entry.checker, dict[float, str]()
    for key, name in _pairs(entry, "special", "{255: infinite}"):
        value: float | None
        if not table:
            value = checker.integer(key, "the special value", lowest, highest)
        elif (exact := checker.decimal(key, "the special value")) is None:
            value = None
        elif (value := plain_number(exact)) not in table.values():
            if isinstance(value, int) and lowest <= value <= highest and value not in table:
                table[value] = value
            else:
                checker.error(
                    key, f"'values' never gives {value}. Name one of its values, or a code that it lacks."
                )
        text = checker.text(name, "the special value's name")
        if value in special:
            checker.error(key, f"the value {value} is named twice. Remove one.")
        elif value is not None:
            special[value] = text
    return special


def _range(entry: YamlMapping, lowest: int, highest: int) -> tuple[int, int]:
    if "range" not in entry.values:
        return lowest, highest
    node = entry.at("range")
    if node.kind != "list" or len(node.children) != 2:
        entry.error("range", "'range' must be two numbers. Write [minimum, maximum].")
        return lowest, highest
    minimum = entry.checker.integer(node.children[0], "the minimum", lowest, highest)
    minimum = lowest if minimum is None else minimum
    maximum = entry.checker.integer(node.children[1], "the maximum", minimum, highest)
    return minimum, highest if maximum is None else maximum


def _scaled(number: YamlMapping) -> Scaled:
    entry = number.checker.entry(number.at("scaled"), "'scaled'", *SCALED_KEYS)
    factors = {key: entry.decimal(key, 1) for key in ("multiply", "divide")}
    for key in factors:
        if not factors[key]:
            entry.error(key, f"'{key}' cannot be 0. Write another number, or leave the key out.")
    step, add = (factors["multiply"] or Fraction(1)) / (factors["divide"] or 1), entry.decimal("add", 0)
    divide, decimals = lcm(step.denominator, add.denominator), _MIN_DECIMALS
    while abs(step) * 10**decimals < 1:
        decimals += 1
    name = entry.text("name")
    return Scaled(
        name=name,
        label=entry.text("label", name.replace("_", " ")),
        multiply=int(step * divide),
        add=int(add * divide),
        divide=divide,
        decimals=decimals,
        unit=entry.text("unit"),
    )
