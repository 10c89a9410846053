"""Checks the values that a user gives to `encode`, and turns each into its code or its octets."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NoReturn

from tcgen.checking import parse_decimal, plain_number, quoted, suggestion
from tcgen.codec import value_text
from tcgen.errors import InputError
from tcgen.model import Choice, Flag, Number, OctetString, Part, Scaled, Spare
from tcgen.octet_formats import CODINGS
from tcgen.text import counted

# A scaled value is rounded to the nearest code only if that changes it by no more than this.
SCALED_TOLERANCE = 1e-4
_MAX_PADDED_OCTETS = 65535


def described(value: object) -> str:
    """A given value, as an error message quotes it."""
    if isinstance(value, str):
        return quoted(value)
    if isinstance(value, int) and value.bit_length() > 80:
        return "a huge number"
    return value_text(value) if isinstance(value, int | float) else f"a {type(value).__name__}"


class GivenFields:
    """The values given for one message or list entry. `written` has the text of those used so far."""

    def __init__(self, values: Mapping[str, Any], path: str = "", outer: GivenFields | None = None) -> None:
        self.values = values
        self.path = path
        self.written: dict[str, str] = {}
        self._outer = outer

    def refuse(self, name: str, cause: str) -> NoReturn:
        raise InputError(f"'{self.path}{name}' {cause}")

    def holder_of(self, name: str) -> GivenFields:
        """The record that has the earlier field `name`: this one, or one around its list."""
        return self if name in self.written or self._outer is None else self._outer.holder_of(name)

    def has(self, number: Number) -> bool:
        names = (number.name, number.coded or None, number.scaled and number.scaled.name)
        return any(name in self.values for name in names if name)

    def code(self, part: Part) -> int:
        match part:
            case Spare():
                return 0
            case Flag():
                value = self.values.get(part.name, False)
                text = value_text(value).lower() if isinstance(value, bool | str) else ""
                if text not in ("true", "false"):
                    self.refuse(part.name, f"is {described(value)}. Give true or false.")
                self.written[part.name] = text
                return part.true_when if text == "true" else 1 - part.true_when
            case Choice():
                return self._choice_code(part)
            case Number():
                return self._number_code(part)

    def code_of_count(self, number: Number, count: int) -> int:
        if cause := number.violation(count):
            self.refuse(number.name, f"would be {count}, {cause}. Change the size of what it counts.")
        self.written[number.name] = str(count)
        return _code_of(number, count)

    def octets(self, octets: OctetString, stated_size: int | None = None) -> bytes:
        """Text and digits are padded to a fixed size, and digits also to `stated_size`."""
        coding = CODINGS[octets.format] if octets.format else None
        as_hex = f"{counted(octets.size, 'octet') if octets.size else 'octets'} as hex text"
        hint = f" Give {coding.noun}, like {coding.example}." if coding else f" Give {as_hex}."
        value = self._needed(octets.name, hint) if octets.size else self.values.get(octets.name, "")
        try:
            content = (coding.write if coding else bytes.fromhex)(value) if isinstance(value, str) else None
        except ValueError:
            content = None
        if content is None:
            self.refuse(octets.name, f"is {described(value)}.{hint}")
        size = octets.size or (CODINGS[octets.show_as].size if octets.show_as else None)
        if coding and coding.padding:
            padded = size or (stated_size if octets.format == "bcd" else 0) or 0
            content = content.ljust(min(padded, _MAX_PADDED_OCTETS), coding.padding)
            hint = f" Shorten it to {size}."
        if size and len(content) != size:
            self.refuse(octets.name, f"has {counted(len(content), 'octet')}.{hint}")
        self.written[octets.name] = value
        return content

    def _needed(self, name: str, hint: str) -> Any:
        if name not in self.values:
            self.refuse(name, f"is missing.{hint}")
        return self.values[name]

    def _given_code(self, part: Number | Choice) -> int | None:
        """The code as sent, where the field has a name for it and that is given."""
        if not part.coded or part.coded not in self.values:
            return None
        given = self.values[part.coded]
        code = _as_number(given)
        if not isinstance(code, int) or not _is_legal_code(part, code):
            self.refuse(
                part.coded, f"is {described(given)}, which is no legal code. Give '{part.name}' instead."
            )
        self.written[part.coded] = str(code)
        return code

    def _disagreement(self, name: str, other: str) -> NoReturn:
        self.refuse(name, f"disagrees with '{other}'. Give only one of them.")

    def _choice_code(self, choice: Choice) -> int:
        code = self._given_code(choice)
        if code is None or choice.name in self.values:
            wanted = self._choice_name(choice)
            if code is None:
                code = next(code for code, name in choice.names.items() if name == wanted)
            elif choice.names[code] != wanted:
                self._disagreement(choice.coded, choice.name)
        self.written[choice.name] = choice.names[code]
        return code

    def _choice_name(self, choice: Choice) -> str:
        names = dict.fromkeys(choice.names.values())
        value = self._needed(choice.name, suggestion("", names))
        text = value if isinstance(value, str) else described(value)
        matches = [name for name in names if name.lower() == text.lower()]
        if not matches:
            self.refuse(choice.name, f"cannot be {described(value)}.{suggestion(text, names)}")
        return text if text in names else matches[0]

    def _number_code(self, number: Number) -> int:
        """The value, its code and its scaled value may each be given, as long as they agree."""
        code, scaled = self._given_code(number), number.scaled
        value = None if code is None else number.value_of(code)
        if number.name in self.values:
            stated = self._stated_value(number)
            if value not in (None, stated):
                self._disagreement(number.coded, number.name)
            value = stated
        if scaled and scaled.name in self.values:
            value = self._value_of_scaled(number, scaled, value)
        if value is None:
            if number.minimum != number.maximum or number.special:
                or_scaled = f" Or give '{scaled.name}'." if scaled else ""
                self.refuse(number.name, f"is missing.{_legal_values(number)}{or_scaled}")
            value = number.minimum  # its only legal value
        self.written[number.name] = str(value)
        return _code_of(number, value) if code is None else code

    def _stated_value(self, number: Number) -> float:
        given = self.values[number.name]
        named = (value for value, name in number.special.items() if str(given).lower() == name.lower())
        value = _as_number(given)
        if value is None and isinstance(given, str):
            value = next(named, None)
        if value is None or (isinstance(value, float) and not number.table):
            self.refuse(number.name, f"is {described(given)}.{_legal_values(number)}")
        if cause := number.violation(value):
            self.refuse(number.name, f"is {described(value)}, {cause}.{_legal_values(number)}")
        return value

    def _value_of_scaled(self, number: Number, scaled: Scaled, known: float | None) -> float:
        given = self.values[scaled.name]
        physical = _as_number(given)
        if physical is None or abs(physical) > 1e100:
            self.refuse(scaled.name, f"is {described(given)}. Give a number.")
        value = _nearest_value(number, scaled, physical) if known is None else known
        if not math.isclose(scaled.of(value), physical, rel_tol=1e-15, abs_tol=SCALED_TOLERANCE):
            if known is not None:
                self._disagreement(scaled.name, number.name)
            nearest = f"{scaled.text(value)} {scaled.unit}".rstrip()
            self.refuse(scaled.name, f"cannot be {described(physical)}. The nearest value is {nearest}.")
        if cause := number.violation(value) or (value in number.special and known is None and "special"):
            self.refuse(scaled.name, f"makes '{number.name}' {value}, which is {cause}. Give another value.")
        self.written[scaled.name] = ""
        return value


def _is_legal_code(part: Number | Choice, code: int) -> bool:
    if isinstance(part, Choice):
        return code in part.names
    value = part.value_of(code) if 0 <= code < 1 << part.bits else None
    return value is not None and not part.violation(value)


def _as_number(given: object) -> float | None:
    """An int where it is whole."""
    if isinstance(given, str):
        exact = parse_decimal(given)
        return None if exact is None else plain_number(exact)
    if isinstance(given, bool) or not isinstance(given, int | float):
        return None
    return (
        given if isinstance(given, int) else plain_number(Fraction(given)) if math.isfinite(given) else None
    )


def _nearest_value(number: Number, scaled: Scaled, physical: float) -> float:
    if number.table:
        return min(number.table.values(), key=lambda value: abs(scaled.of(value) - physical))
    steps = (Fraction(physical) * scaled.divide - scaled.add) / scaled.multiply / number.multiple_of
    return min(max(round(steps) * number.multiple_of, number.minimum), number.maximum)


def _code_of(number: Number, value: float) -> int:
    if number.table:
        return next(code for code, one in number.table.items() if one == value)
    return (int(value) - number.offset) % (1 << number.bits)


def _legal_values(number: Number) -> str:
    names = "".join(f", or {name}" for name in list(number.special.values())[:5])
    if number.table:
        return f" Give one of: {', '.join(map(number.text, list(number.table.values())[:20]))}{names}."
    steps = f", in steps of {number.multiple_of}" if number.multiple_of > 1 else ""
    limits = f"{number.text(number.minimum)} to {number.text(number.maximum)}"
    return f" Give a whole number from {limits}{steps}{names}."
