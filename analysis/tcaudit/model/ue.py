"""The device that events, exemptions and capture gaps are about."""

from dataclasses import dataclass


@dataclass(eq=False, slots=True)
class Ue:
    """One device at one capture point, across its connections. `identity` is set once it is seen."""

    identity: str = ""
    imsi: str | None = None
    shares_identity: bool = False  # it attached under the identity of a UE whose connection was still up
