"""The messages of S1AP (TS 36.413) and NGAP (TS 38.413): those that we read, and those that are harmless."""

import re
from functools import cache
from typing import Literal, NamedTuple

from tcaudit.model.events import Direction


class ApMessageType(NamedTuple):
    """The direction of an S1AP or NGAP message, its request, and its weight in the ladder."""

    direction: Direction | None
    request: str | None = None  # the request
    weight: Literal["routine", "notable", "failure"] = "routine"


def _procedure(
    request: str, direction: Direction, *outcomes: str, notable: bool = False
) -> dict[str, ApMessageType]:
    back: Direction = "ul" if direction == "dl" else "dl"
    table = {request: ApMessageType(direction, None, "notable" if notable else "routine")}
    for name in outcomes:
        table[name] = ApMessageType(back, request, "notable" if name.endswith("Failure") else "routine")
    return table


def _usual(stem: str, direction: Direction, *, notable: bool = False) -> dict[str, ApMessageType]:
    return _procedure(f"{stem}Request", direction, f"{stem}Response", f"{stem}Failure", notable=notable)


READ: dict[str, ApMessageType] = {
    **_usual("S1Setup", "ul"),
    **_usual("NGSetup", "ul"),
    **dict.fromkeys(("Reset", "NGReset", "ErrorIndication"), ApMessageType(None, None, "notable")),
    **dict.fromkeys(("Paging", "DownlinkNASTransport", "RerouteNASRequest"), ApMessageType("dl")),
    **dict.fromkeys(("OverloadStart", "OverloadStop"), ApMessageType("dl", None, "notable")),
    **dict.fromkeys(
        ("InitialUEMessage", "UplinkNASTransport", "RRCInactiveTransitionReport"), ApMessageType("ul")
    ),
    **dict.fromkeys(
        ("ENBCPRelocationIndication", "RANCPRelocationIndication"), ApMessageType("ul", None, "notable")
    ),
    **dict.fromkeys(
        ("NASNonDeliveryIndication", "UEContextReleaseRequest"), ApMessageType("ul", None, "notable")
    ),
    **dict.fromkeys(
        ("E-RABReleaseIndication", "PDUSessionResourceNotify"), ApMessageType("ul", None, "notable")
    ),
    **_usual("InitialContextSetup", "dl"),
    "InitialContextSetupFailure": ApMessageType("ul", "InitialContextSetupRequest", "failure"),
    **_usual("UEContextModification", "dl"),
    **_procedure("UEContextReleaseCommand", "dl", "UEContextReleaseComplete", notable=True),
    **_usual("UEContextSuspend", "ul", notable=True),
    **_usual("UEContextResume", "ul"),
    **_usual("E-RABSetup", "dl"),
    **_usual("E-RABModify", "dl"),
    **_procedure("E-RABReleaseCommand", "dl", "E-RABReleaseResponse"),
    **_procedure("E-RABModificationIndication", "ul", "E-RABModificationConfirm"),
    **_usual("PDUSessionResourceSetup", "dl"),
    **_usual("PDUSessionResourceModify", "dl"),
    **_procedure("PDUSessionResourceReleaseCommand", "dl", "PDUSessionResourceReleaseResponse"),
    **_procedure("PDUSessionResourceModifyIndication", "ul", "PDUSessionResourceModifyConfirm"),
    **_procedure("HandoverRequired", "ul", "HandoverPreparationFailure"),
    "HandoverCommand": ApMessageType("dl", "HandoverRequired", "notable"),
    **_procedure("HandoverRequest", "dl", "HandoverRequestAcknowledge", "HandoverFailure"),
    "HandoverNotify": ApMessageType("ul"),
    **_procedure("HandoverCancel", "ul", "HandoverCancelAcknowledge", notable=True),
    **_procedure(
        "PathSwitchRequest", "ul", "PathSwitchRequestAcknowledge", "PathSwitchRequestFailure", notable=True
    ),
}

PATH_UPDATES = ("PathSwitchRequest", "E-RABModificationIndication", "PDUSessionResourceModifyIndication")

# How the names begin of messages that hold no NAS for a UE, and neither move nor end a UE's tunnel.
_HARMLESS = re.compile(
    "|".join(
        (
            "(NG)?ResetAcknowledge|(ENB|MME|AMF|RAN)Configuration|AMFStatus|TimingSynchronisation",
            "(ENB|MME|(Up|Down)linkRAN)(Configuration|Status|EarlyStatus|DirectInformation)Transfer",
            "(Up|Down)link((Non)?UEAssociated(LPPa|NRPPa)|RIM|S1cdma2000)|LocationReport",
            "Trace|DeactivateTrace|CellTrafficTrace|WriteReplaceWarning|Kill|PWS|SecondaryRATDataUsage",
            "UE(Radio)?Capability|UEContextModification(Indication|Confirm)|UETNLABinding|HandoverSuccess",
            "RetrieveUEInformation|UEInformationTransfer|ConnectionEstablishment|(MME|AMF)CPRelocation",
            "NASDeliveryIndication|MTCommunication|RANPaging|BroadcastSession|Distribution|Multicast",
        )
    )
)
_WORDS = re.compile(r"E-RAB|S1|NG|UE|NAS|PDU|RRC|ENB|RAN|CP|[A-Z][a-z]+")


@cache
def is_harmless(name: str) -> bool:
    return bool(_HARMLESS.match(name))


@cache
def title(name: str) -> str:
    """`UEContextReleaseCommand` -> `UE CONTEXT RELEASE COMMAND`."""
    return " ".join(_WORDS.findall(name)).upper()
