"""What a lab may set, and the parsers that the command line and the settings file share."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from tcaudit.model.setting_in_use import SettingInUse
from tcaudit.model.timers import DEFAULT_GUARD_TIME_S, DEFAULT_TOLERANCE_PERCENT
from tcaudit.model.waivers import Waiver
from tcgen.text import did_you_mean

DEFAULT_UE_BUFFER_OCTETS = 60_000  # TS 36.509 Rel-12 table 5.4.2.1a-1, categories 1 to 5


@dataclass(frozen=True, slots=True)
class Drb:
    """A DRB's identity, and whether it is NR's. None leaves that open."""

    identity: int
    nr: bool | None = None


@dataclass(frozen=True, slots=True)
class RadioBearer:
    """A DRB whose RRC set-up lies before the capture. None takes the usual value of LTE or NR."""

    lcid: int
    drb: int
    acknowledged: bool = True
    rlc_sn: int | None = None
    pdcp_sn: int | None = None
    sdap_down: bool = False
    sdap_up: bool = False
    mac_i: bool = False


@dataclass(frozen=True, slots=True)
class Settings:
    """The settings of one audit, from the settings file and the options."""

    tolerance_percent: float = DEFAULT_TOLERANCE_PERCENT
    guard_time_s: float = DEFAULT_GUARD_TIME_S
    ue_buffer_octets: int = DEFAULT_UE_BUFFER_OCTETS
    # (EPS bearer, PDU session or RAB identity; QoS flow or None) -> DRB
    bearer_map: Mapping[tuple[int, int | None], Drb] = field(default_factory=dict)
    radio_bearers: tuple[RadioBearer, ...] = ()
    cells: tuple[tuple[int, int], ...] = ()  # physical cell identity, downlink ARFCN
    link_types: Mapping[int, str] = field(default_factory=dict)  # user link type -> what it holds
    free_to_ask: bool = False  # the user vouches that no cell bars or rejects an idle UE unseen
    ignore: frozenset[str] = frozenset()
    warn: frozenset[str] = frozenset()
    waivers: tuple[Waiver, ...] = ()
    in_use: tuple[SettingInUse, ...] = field(default=(), compare=False)  # how the above were given


def parse_bearer_map(text: str) -> dict[tuple[int, int | None], Drb]:
    """`5=1,6=nr2`, or `1.9=2` for QoS flow 9 of PDU session 1."""
    pairs = {}
    for pair in text.lower().replace(" ", "").split(","):
        match = re.fullmatch(r"(\d{1,3})(?:\.(\d{1,2}))?[=:](nr|lte|)(\d{1,2})", pair, re.ASCII)
        if not match or not 1 <= int(match[4]) <= 32:
            raise ValueError(f"'{pair}' is not BEARER=DRB with a DRB of 1 to 32. Write it like 5=1 or 6=nr2.")
        flow = int(match[2]) if match[2] else None
        pairs[int(match[1]), flow] = Drb(int(match[4]), {"nr": True, "lte": False}.get(match[3]))
    return pairs


_NUMBERS = [str(number) for number in range(1, 33)]
_RADIO_BEARER_VALUES = {
    "lcid": _NUMBERS[2:],
    "drb": _NUMBERS,
    "rlc": ["am", "um"],
    "rlc-sn": ["5", "6", "10", "12", "16", "18"],
    "pdcp-sn": ["7", "12", "15", "18"],
    "sdap": ["none", "dl", "ul", "both"],
    "mac-i": ["no", "yes"],
}


def parse_radio_bearer(text: str) -> RadioBearer:
    """`lcid=3,drb=1,rlc=um,rlc-sn=10,pdcp-sn=12,sdap=ul,mac-i=no`; the first two are needed."""
    given = {}
    for pair in text.lower().replace(" ", "").split(","):
        name, _, value = pair.partition("=")
        allowed = _RADIO_BEARER_VALUES.get(name)
        if allowed is None:
            known = ", ".join(_RADIO_BEARER_VALUES)
            raise ValueError(f"'{name}' is none of {known}.{did_you_mean(name, _RADIO_BEARER_VALUES)}")
        if value not in allowed:
            choices = f"{allowed[0]} to {allowed[-1]}" if len(allowed) > 6 else ", ".join(allowed)
            raise ValueError(f"{name} cannot be '{value}'. It takes {choices}.")
        given[name] = value
    if "lcid" not in given or "drb" not in given:
        raise ValueError("both lcid and drb are needed. Write it like lcid=3,drb=1,rlc=am.")
    return RadioBearer(
        lcid=int(given["lcid"]),
        drb=int(given["drb"]),
        acknowledged=given.get("rlc") != "um",
        rlc_sn=int(given["rlc-sn"]) if "rlc-sn" in given else None,
        pdcp_sn=int(given["pdcp-sn"]) if "pdcp-sn" in given else None,
        sdap_down=given.get("sdap") in ("dl", "both"),
        sdap_up=given.get("sdap") in ("ul", "both"),
        mac_i=given.get("mac-i") == "yes",
    )


def parse_cell(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{1,4}):(\d{1,7})", text.replace(" ", ""), re.ASCII)
    if not match or int(match[1]) > 1007 or int(match[2]) > 3_279_165:
        raise ValueError(f"'{text}' is not PCI:ARFCN. Write it like 1:3350.")
    return int(match[1]), int(match[2])


def parse_link_types(text: str) -> dict[int, str]:
    """`147=nas-eps`, or several with commas. The caller checks the names."""
    pairs = {}
    for pair in text.lower().replace(" ", "").split(","):
        match = re.fullmatch(r"(\d{3})[=:](.+)", pair, re.ASCII)
        if not match or not 147 <= int(match[1]) <= 162:
            raise ValueError(
                f"'{pair}' is not N=NAME with a user link type of 147 to 162. Write it like 147=nas-eps."
            )
        pairs[int(match[1])] = match[2]
    return pairs
