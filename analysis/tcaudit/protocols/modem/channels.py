"""The RRC channels of a modem's log. They go by Wireshark's names, and NB-IoT's end in ".nb"."""

from typing import Final, Literal

BROADCASTS: Final[dict[str, Literal["bch", "bcch", "pcch"]]] = {
    "bcch.bch": "bch",
    "bcch.dl.sch": "bcch",
    "pcch": "pcch",
}
OF_ONE_UE = ("dl.ccch", "dl.dcch", "ul.ccch", "ul.ccch1", "ul.dcch")
NO_NAS = "no NAS"  # multicast and sidelink channels, and parts of a message that is also logged whole
CHANNELS = (*BROADCASTS, *OF_ONE_UE)
