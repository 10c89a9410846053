"""The device that events and doubts are about."""

from dataclasses import dataclass


@dataclass(eq=False, slots=True)
class Ue:
    """One device at one tap point, across its connections. `identity` fills in as the capture shows it."""

    identity: str = ""
