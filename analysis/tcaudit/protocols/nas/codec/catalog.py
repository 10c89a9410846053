"""The ordinary NAS messages: TS 24.301 8 and 9.8, TS 24.501 8 and 9.7, TS 24.008 9 and 10.4."""

from typing import Literal, NamedTuple

from tcaudit.model.events import Direction

Protocol = Literal["EMM", "ESM", "5GMM", "5GSM", "GMM", "MM"]
Weight = Literal["routine", "notable", "failure"]


class NasMessageType(NamedTuple):
    """A type of NAS message.

    `layout` is the mandatory part: V an octet, C a cause, L and E a value after a length of 1 and 2 octets.
    A message without a layout is not read beyond its type.
    """

    protocol: Protocol
    name: str
    direction: Direction | None
    weight: Weight
    layout: str | None


_Row = tuple[str, Direction | None, Weight, str | None]


def _up(name: str, layout: str | None = None, weight: Weight = "routine") -> _Row:
    return name, "ul", weight, layout


def _down(name: str, layout: str | None = None, weight: Weight = "routine") -> _Row:
    return name, "dl", weight, layout


def _either(name: str, layout: str | None = None, weight: Weight = "routine") -> _Row:
    return name, None, weight, layout


def _kinds(protocol: Protocol, rows: dict[int, _Row]) -> dict[int, NasMessageType]:
    return {number: NasMessageType(protocol, *row) for number, row in rows.items()}


EMM_KINDS = _kinds(
    "EMM",
    {
        0x41: _up("ATTACH REQUEST", "VLLE", "notable"),
        0x42: _down("ATTACH ACCEPT", "VVLE"),
        0x43: _up("ATTACH COMPLETE", "E"),
        0x44: _down("ATTACH REJECT", "C", "failure"),
        0x45: _either("DETACH REQUEST", "V", "notable"),
        0x46: _either("DETACH ACCEPT"),
        0x48: _up("TRACKING AREA UPDATE REQUEST", "VL", "notable"),
        0x49: _down("TRACKING AREA UPDATE ACCEPT", "V"),
        0x4A: _up("TRACKING AREA UPDATE COMPLETE"),
        0x4B: _down("TRACKING AREA UPDATE REJECT", "C", "failure"),
        0x4C: _up("EXTENDED SERVICE REQUEST", "VL", "notable"),
        0x4D: _up("CONTROL PLANE SERVICE REQUEST", "V", "notable"),
        0x4E: _down("SERVICE REJECT", "C", "failure"),
        0x4F: _down("SERVICE ACCEPT", ""),
        0x50: _down("GUTI REALLOCATION COMMAND", "L"),
        0x51: _up("GUTI REALLOCATION COMPLETE"),
        0x52: _down("AUTHENTICATION REQUEST"),
        0x53: _up("AUTHENTICATION RESPONSE"),
        0x54: _down("AUTHENTICATION REJECT", None, "failure"),
        0x55: _down("IDENTITY REQUEST"),
        0x56: _up("IDENTITY RESPONSE", "L"),
        0x5C: _up("AUTHENTICATION FAILURE", "C", "failure"),
        0x5D: _down("SECURITY MODE COMMAND", "VVL"),
        0x5E: _up("SECURITY MODE COMPLETE"),
        0x5F: _up("SECURITY MODE REJECT", "C", "failure"),
        0x60: _either("EMM STATUS", "C", "notable"),
        0x61: _down("EMM INFORMATION"),
        0x62: _down("DOWNLINK NAS TRANSPORT", "L"),
        0x63: _up("UPLINK NAS TRANSPORT", "L"),
        0x64: _down("CS SERVICE NOTIFICATION"),
        0x68: _down("DOWNLINK GENERIC NAS TRANSPORT"),
        0x69: _up("UPLINK GENERIC NAS TRANSPORT"),
    },
)
# These two have no type octet: the security header type names them.
EMM_TRANSPORT = NasMessageType("EMM", *_either("EMM TRANSPORT"))
EPS_SERVICE_REQUEST = NasMessageType("EMM", *_up("SERVICE REQUEST", None, "notable"))
ESM_KINDS = _kinds(
    "ESM",
    {
        0xC1: _down("ACTIVATE DEFAULT EPS BEARER CONTEXT REQUEST", "LLL", "notable"),
        0xC2: _up("ACTIVATE DEFAULT EPS BEARER CONTEXT ACCEPT"),
        0xC3: _up("ACTIVATE DEFAULT EPS BEARER CONTEXT REJECT", "C", "notable"),
        0xC5: _down("ACTIVATE DEDICATED EPS BEARER CONTEXT REQUEST", "VLL", "notable"),
        0xC6: _up("ACTIVATE DEDICATED EPS BEARER CONTEXT ACCEPT"),
        0xC7: _up("ACTIVATE DEDICATED EPS BEARER CONTEXT REJECT", "C", "notable"),
        0xC9: _down("MODIFY EPS BEARER CONTEXT REQUEST", "", "notable"),
        0xCA: _up("MODIFY EPS BEARER CONTEXT ACCEPT"),
        0xCB: _up("MODIFY EPS BEARER CONTEXT REJECT", "C", "notable"),
        0xCD: _down("DEACTIVATE EPS BEARER CONTEXT REQUEST", "C", "notable"),
        0xCE: _up("DEACTIVATE EPS BEARER CONTEXT ACCEPT"),
        0xD0: _up("PDN CONNECTIVITY REQUEST"),
        0xD1: _down("PDN CONNECTIVITY REJECT", "C", "notable"),
        0xD2: _up("PDN DISCONNECT REQUEST"),
        0xD3: _down("PDN DISCONNECT REJECT", "C", "notable"),
        0xD4: _up("BEARER RESOURCE ALLOCATION REQUEST"),
        0xD5: _down("BEARER RESOURCE ALLOCATION REJECT", "C", "notable"),
        0xD6: _up("BEARER RESOURCE MODIFICATION REQUEST"),
        0xD7: _down("BEARER RESOURCE MODIFICATION REJECT", "C", "notable"),
        0xD9: _down("ESM INFORMATION REQUEST"),
        0xDA: _up("ESM INFORMATION RESPONSE"),
        0xDB: _down("NOTIFICATION"),
        0xDC: _either("ESM DUMMY MESSAGE"),
        0xE8: _either("ESM STATUS", "C", "notable"),
        0xE9: _up("REMOTE UE REPORT"),
        0xEA: _down("REMOTE UE REPORT RESPONSE"),
        0xEB: _either("ESM DATA TRANSPORT", "E"),
    },
)
FIVEG_MM_KINDS = _kinds(
    "5GMM",
    {
        0x41: _up("REGISTRATION REQUEST", "VE", "notable"),
        0x42: _down("REGISTRATION ACCEPT", "L"),
        0x43: _up("REGISTRATION COMPLETE"),
        0x44: _down("REGISTRATION REJECT", "C", "failure"),
        0x45: _up("DEREGISTRATION REQUEST", "VE", "notable"),
        0x46: _down("DEREGISTRATION ACCEPT"),
        0x47: _down("DEREGISTRATION REQUEST", "V", "notable"),
        0x48: _up("DEREGISTRATION ACCEPT"),
        0x4C: _up("SERVICE REQUEST", "VE", "notable"),
        0x4D: _down("SERVICE REJECT", "C", "failure"),
        0x4E: _down("SERVICE ACCEPT", ""),
        0x4F: _up("CONTROL PLANE SERVICE REQUEST", "V", "notable"),
        0x50: _down("NETWORK SLICE-SPECIFIC AUTHENTICATION COMMAND"),
        0x51: _up("NETWORK SLICE-SPECIFIC AUTHENTICATION COMPLETE"),
        0x52: _down("NETWORK SLICE-SPECIFIC AUTHENTICATION RESULT"),
        0x54: _down("CONFIGURATION UPDATE COMMAND", ""),
        0x55: _up("CONFIGURATION UPDATE COMPLETE"),
        0x56: _down("AUTHENTICATION REQUEST"),
        0x57: _up("AUTHENTICATION RESPONSE"),
        0x58: _down("AUTHENTICATION REJECT", None, "failure"),
        0x59: _up("AUTHENTICATION FAILURE", "C", "failure"),
        0x5A: _down("AUTHENTICATION RESULT"),
        0x5B: _down("IDENTITY REQUEST"),
        0x5C: _up("IDENTITY RESPONSE", "E"),
        0x5D: _down("SECURITY MODE COMMAND", "VVL"),
        0x5E: _up("SECURITY MODE COMPLETE"),
        0x5F: _up("SECURITY MODE REJECT", "C", "failure"),
        0x64: _either("5GMM STATUS", "C", "notable"),
        0x65: _down("NOTIFICATION"),
        0x66: _up("NOTIFICATION RESPONSE"),
        0x67: _up("UL NAS TRANSPORT", "VE"),
        0x68: _down("DL NAS TRANSPORT", "VE"),
        0x69: _up("RELAY KEY REQUEST"),
        0x6A: _down("RELAY KEY ACCEPT"),
        0x6B: _down("RELAY KEY REJECT"),
        0x6C: _down("RELAY AUTHENTICATION REQUEST"),
        0x6D: _up("RELAY AUTHENTICATION RESPONSE"),
    },
)
FIVEG_SM_KINDS = _kinds(
    "5GSM",
    {
        0xC1: _up("PDU SESSION ESTABLISHMENT REQUEST", "VV"),
        0xC2: _down("PDU SESSION ESTABLISHMENT ACCEPT", "VEL", "notable"),
        0xC3: _down("PDU SESSION ESTABLISHMENT REJECT", "C", "notable"),
        0xC5: _down("PDU SESSION AUTHENTICATION COMMAND"),
        0xC6: _up("PDU SESSION AUTHENTICATION COMPLETE"),
        0xC7: _down("PDU SESSION AUTHENTICATION RESULT"),
        0xC9: _up("PDU SESSION MODIFICATION REQUEST", ""),
        0xCA: _down("PDU SESSION MODIFICATION REJECT", "C", "notable"),
        0xCB: _down("PDU SESSION MODIFICATION COMMAND", "", "notable"),
        0xCC: _up("PDU SESSION MODIFICATION COMPLETE"),
        0xCD: _up("PDU SESSION MODIFICATION COMMAND REJECT", "C", "notable"),
        0xD1: _up("PDU SESSION RELEASE REQUEST"),
        0xD2: _down("PDU SESSION RELEASE REJECT", "C", "notable"),
        0xD3: _down("PDU SESSION RELEASE COMMAND", "C", "notable"),
        0xD4: _up("PDU SESSION RELEASE COMPLETE"),
        0xD6: _either("5GSM STATUS", "C", "notable"),
        0xD8: _down("SERVICE-LEVEL AUTHENTICATION COMMAND"),
        0xD9: _up("SERVICE-LEVEL AUTHENTICATION COMPLETE"),
        0xDA: _up("REMOTE UE REPORT"),
        0xDB: _down("REMOTE UE REPORT RESPONSE"),
    },
)
GMM_KINDS = _kinds(
    "GMM",
    {
        0x01: _up("ATTACH REQUEST", None, "notable"),
        0x02: _down("ATTACH ACCEPT"),
        0x03: _up("ATTACH COMPLETE"),
        0x04: _down("ATTACH REJECT", "C", "failure"),
        0x05: _either("DETACH REQUEST", "V", "notable"),
        0x06: _either("DETACH ACCEPT"),
        0x08: _up("ROUTING AREA UPDATE REQUEST", None, "notable"),
        0x09: _down("ROUTING AREA UPDATE ACCEPT"),
        0x0A: _up("ROUTING AREA UPDATE COMPLETE"),
        0x0B: _down("ROUTING AREA UPDATE REJECT", "CV", "failure"),
        0x0C: _up("SERVICE REQUEST", None, "notable"),
        0x0D: _down("SERVICE ACCEPT"),
        0x0E: _down("SERVICE REJECT", "C", "failure"),
        0x10: _down("P-TMSI REALLOCATION COMMAND"),
        0x11: _up("P-TMSI REALLOCATION COMPLETE"),
        0x12: _down("AUTHENTICATION AND CIPHERING REQUEST"),
        0x13: _up("AUTHENTICATION AND CIPHERING RESPONSE"),
        0x14: _down("AUTHENTICATION AND CIPHERING REJECT", None, "failure"),
        0x15: _down("IDENTITY REQUEST"),
        0x16: _up("IDENTITY RESPONSE"),
        0x1C: _up("AUTHENTICATION AND CIPHERING FAILURE", "C", "failure"),
        0x20: _either("GMM STATUS", "C", "notable"),
        0x21: _down("GMM INFORMATION"),
    },
)
MM_KINDS = _kinds(
    "MM",
    {
        0x01: _up("IMSI DETACH INDICATION", None, "notable"),
        0x02: _down("LOCATION UPDATING ACCEPT"),
        0x04: _down("LOCATION UPDATING REJECT", "C", "failure"),
        0x08: _up("LOCATION UPDATING REQUEST", None, "notable"),
        0x11: _down("AUTHENTICATION REJECT", None, "failure"),
        0x12: _down("AUTHENTICATION REQUEST"),
        0x14: _up("AUTHENTICATION RESPONSE"),
        0x18: _down("IDENTITY REQUEST"),
        0x19: _up("IDENTITY RESPONSE"),
        0x1A: _down("TMSI REALLOCATION COMMAND"),
        0x1B: _up("TMSI REALLOCATION COMPLETE"),
        0x1C: _up("AUTHENTICATION FAILURE", "C", "failure"),
        0x21: _down("CM SERVICE ACCEPT"),
        0x22: _down("CM SERVICE REJECT", "C", "failure"),
        0x23: _up("CM SERVICE ABORT"),
        0x24: _up("CM SERVICE REQUEST", None, "notable"),
        0x28: _up("CM RE-ESTABLISHMENT REQUEST", None, "notable"),
        0x29: _down("ABORT", "C", "notable"),
        0x31: _either("MM STATUS", "C", "notable"),
        0x32: _down("MM INFORMATION"),
    },
)
