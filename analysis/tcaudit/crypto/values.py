"""One value of an option or a key file, as people write it.

No error quotes what was written: any value may be a key, or one typing mistake away from it.
"""

import re
from dataclasses import dataclass, field

from tcgen.errors import InputError

_HEX_SEPARATORS = re.compile(r"[\s:,\-]+")
_ALGORITHM_WORDS = {"null": 0, "snow": 1, "snow3g": 1, "aes": 2, "zuc": 3}


@dataclass(frozen=True)
class Value:
    """`label` starts every error: an option such as `--k`, or `file:line: name`."""

    label: str
    text: str = field(repr=False)

    def error(self, cause_and_way_out: str) -> InputError:
        return InputError(f"{self.label} {cause_and_way_out}")

    def key(self, *allowed_octets: int) -> bytes:
        digits = "".join(group.removeprefix("0x") for group in _HEX_SEPARATORS.split(self.text.lower()))
        wanted = " or ".join(str(2 * octets) for octets in allowed_octets)
        if wrong := re.search("[^0-9a-f]", digits):
            raise self.error(
                f"is not hex: digit {wrong.start() + 1} is none of 0-9 and a-f. Give {wanted} hex digits."
            )
        if len(digits) not in [2 * octets for octets in allowed_octets]:
            raise self.error(f"needs {wanted} hex digits, and has {len(digits)}. Copy the whole key again.")
        return bytes.fromhex(digits)

    def plmn(self) -> str:
        match = re.fullmatch(r"([0-9]{3})\s*[-/.,:]?\s*([0-9]{2,3})", self.text.strip())
        if not match:
            raise self.error("is not a PLMN. Give the 3 digits of the MCC and the 2 or 3 of the MNC: 00101.")
        return match[1] + match[2]

    def imsi(self) -> str:
        digits = re.sub(r"[\s-]", "", self.text.lower()).removeprefix("imsi")
        if not re.fullmatch("[0-9]{6,15}", digits):
            raise self.error("is not an IMSI. Give its 6 to 15 digits, with the leading zeros.")
        return digits

    def algorithm(self, eps_family: str, nr_family: str) -> int:
        word = re.sub(r"[\s_-]", "", self.text.lower())
        if word in _ALGORITHM_WORDS:
            return _ALGORITHM_WORDS[word]
        match = re.fullmatch(f"(?:(?:128)?(?:{eps_family}|{nr_family}))?([0-3])", word.upper())
        if not match:
            raise self.error(
                f"is not a known algorithm. Give 0 to 3, {eps_family}0 to {eps_family}3, "
                f"{nr_family}0 to {nr_family}3, null, snow3g, aes or zuc."
            )
        return int(match[1])
