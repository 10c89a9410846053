"""The files of the Wireshark profile: columns, filter buttons, colours, and what srsRAN's captures need."""

from tcaudit.capture.frames import USER_LINK_TYPES
from tcgen.builtin import PREFIX

PROFILE_NAME = "tcloop"

_FIRST_USER_DLT = 147
_NOT_IN_EVERY_RELEASE = ("e2ap", "mac-nr-framed")
_HEURISTICS = ("mac_lte_udp", "mac_nr_udp", "rlc_lte_udp", "rlc_nr_udp", "pdcp_lte_udp", "pdcp_nr_udp")
_USER_DATA = "gtp.message == 255 || rlc-lte.channel-type == 5 || rlc-nr.bearer-type == 5"
_ERROR = f'{PREFIX}.finding.severity == "error"'
_PROBLEM = f"{PREFIX}.problem || {PREFIX}.no_response"
_NOTICE = f"{PREFIX}.audit.notice"
_VERDICT = f"{PREFIX}.audit.verdict"

# Title and format.
_COLUMNS = (
    ("No.", "%m"),
    ("Time", "%t"),
    ("Source", "%s"),
    ("Destination", "%d"),
    ("Protocol", "%p"),
    ("Length", "%L"),
    ("DL/UL", f"%Cus:{PREFIX}.direction || {PREFIX}.sdu.direction:0:R"),
    ("SDU delay (s)", f"%Cus:{PREFIX}.sdu.delay:0:R"),
    ("Info", "%i"),
)

# Label, filter and tooltip.
_BUTTONS = (
    ("Test control", PREFIX, "Test-control messages"),
    ("Loop", f"{PREFIX} || {PREFIX}_audit || {_USER_DATA}", "Test control with the user data"),
    (
        "Problems",
        f"{_VERDICT} || {_NOTICE} || {PREFIX}.finding.rule || {_PROBLEM}",
        "The audit's verdict and findings, and messages that are faulty or have no response",
    ),
)

# Name, filter and background; the first that matches wins.
_COLOURS = (
    ("Error of the audit", _ERROR, "ff8f8f"),
    ("Failed audit", f'{_VERDICT} == "fail"', "ff8f8f"),
    ("Test control with a problem", _PROBLEM, "ffb3b3"),
    ("Warning of the audit", f'{PREFIX}.finding.severity == "warning"', "fff2a8"),
    ("Not audited, or inconclusive", f'{_NOTICE} || {_VERDICT} == "inconclusive"', "fff2a8"),
    ("Test control from the UE", f'{PREFIX}.direction == "ul"', "d5f2d0"),
    ("Test control", PREFIX, "cfe3ff"),
    ("User data", _USER_DATA, "f4f4f4"),
)


def profile_files() -> dict[str, str]:
    lines = {
        "preferences": [
            "gui.column.format: " + ", ".join(f'"{title}", "{form}"' for title, form in _COLUMNS),
            "pdcp-lte.layer_to_show: Traffic Info",  # else PDCP leaves the Info column locked
        ],
        "user_dlts": [
            f'"User {dlt - _FIRST_USER_DLT} (DLT={dlt})","{dissector}","0","","0",""'
            for dlt, dissector in USER_LINK_TYPES.items()
            if dissector not in _NOT_IN_EVERY_RELEASE
        ],
        "heuristic_protos": [f"{name},1" for name in _HEURISTICS],
        "dfilter_buttons": [f'"TRUE","{label}","{shown}","{tooltip}"' for label, shown, tooltip in _BUTTONS],
        "colorfilters": [f"@{name}@{shown}@[{_channels(colour)}][0,0,0]" for name, shown, colour in _COLOURS],
    }
    return {name: "\n".join(content) + "\n" for name, content in lines.items()}


def _channels(colour: str) -> str:
    """Wireshark counts 16 bits a channel."""
    return ",".join(str(257 * channel) for channel in bytes.fromhex(colour))
