"""The Wireshark fields and expert items that the dissector has whatever the schema says."""

from dataclasses import dataclass

from tcgen.model import UNDECODED, Filter

PREFIX = "nas_tc"

BUILTIN_FILTERS = (
    Filter("msg_type", "Message type", "uint8"),
    Filter("msg_name", "Message name", "string"),
    Filter("summary", "Summary", "string"),
    Filter("direction", "Direction", "string"),
    Filter("spec", "Specification", "string"),
    Filter("skip_indicator", "Skip indicator", "uint8"),
    Filter("discriminator", "Protocol discriminator", "uint8"),
    Filter("length", "Length", "uint32"),
    Filter("spare", "Spare", "uint32"),
    Filter(UNDECODED, "Undecoded octets", "bytes"),
    Filter("ie.id", "Element ID", "uint8", in_hex=True),
    Filter("ie.skipped", "Skipped IE", "bytes"),
    Filter("response_in", "Response in frame", "framenum"),
    Filter("response_to", "Request in frame", "framenum"),
    Filter("response_time", "Response time", "relative_time"),
    Filter("problem", "Problem", "string"),
)


@dataclass(frozen=True)
class Expert:
    """The expert item for a kind of problem. A `fault` is an error when it is certain; all else warns."""

    problem: str
    name: str
    title: str
    group: str
    fault: bool


EXPERTS = (
    Expert("malformed", "malformed", "Malformed message", "MALFORMED", fault=True),
    Expert("surplus", "surplus", "Surplus octets", "MALFORMED", fault=True),
    Expert("out-of-range", "out_of_range", "Value out of range", "PROTOCOL", fault=True),
    Expert("unknown", "unknown", "Unknown message or layout", "UNDECODED", fault=False),
    Expert("skip-indicator", "skipped", "Skip indicator is not 0", "PROTOCOL", fault=False),
)

RESERVED_NAMES = frozenset([field.name for field in BUILTIN_FILTERS] + [expert.name for expert in EXPERTS])
