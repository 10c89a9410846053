"""What the decoders say about the current frame, for `tcloop extract`. An audit has no trace."""

from typing import TYPE_CHECKING, Protocol

from tcaudit.model.ue import Ue

if TYPE_CHECKING:
    from tcaudit.protocols.ip.headers import IpPacket
    from tcaudit.protocols.nas.directory import UeContext
    from tcaudit.protocols.sctp.associations import Stream


class OfUe(Protocol):
    """A connection, or a modem's log. Its UE may become known only later."""

    @property
    def context(self) -> "UeContext | None": ...


class Trace(Protocol):
    """Learns whose each frame is, where the events do not show it."""

    def on_connection(self, connection: OfUe | Ue) -> None:
        """The frame, or its current SCTP chunk, belongs to this connection or UE."""

    def on_harmless(self) -> None: ...

    def on_broadcast(self, channel: str, data: bytes) -> None: ...

    def on_ip_fragment(self, fragment: "IpPacket", whole: bytes | None) -> None: ...

    def on_sctp_chunk(self, packet: bytes, at: int) -> None: ...

    def on_sctp_number(self, stream: "Stream", tsn: int) -> None:
        """The current chunk has this TSN of the stream, or acknowledges it."""
