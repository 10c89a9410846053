"""What a radio log shows of the time that an SDU spent in the UE's UL buffer."""

from dataclasses import dataclass

from tcaudit.model.events import Bearer, UlQueueing

UNSEEN_START = 0  # stands for the first transmission of a PDU that the log has only as a retransmission


@dataclass(slots=True)
class UlBuffer:
    """The evidence about one UE. Each field is the time of the latest such event, or 0."""

    padded: int = 0  # the UE left a grant unfilled, so its buffer was empty
    reported: int = 0  # the first BSR with data after that
    perhaps_empty: int = 0  # a DL SDU may have arrived only then, or a grant may have been padded unseen
    silence_ended: int = 0  # after as long as a discardTimer without an UL PDU
    failed_block: int = 0  # an UL transport block with a wrong CRC

    def on_silence(self, start: int, end: int) -> None:
        self.silence_ended = end
        if not self.padded:  # the log may not show padding
            self.perhaps_empty = max(self.perhaps_empty, start)

    def on_restart(self, time: int) -> None:
        """What was known of the buffer no longer holds: a bearer changed, or a NACKed DL PDU came again."""
        self.perhaps_empty, self.reported = time, 0

    def queueing(
        self, bearer: Bearer, data: bytes, at: tuple[int, int], began: int, longest: int, *, shows_rlc: bool
    ) -> UlQueueing | None:
        """None if the SDU cannot have waited for `longest` until RLC `began` to send it."""
        empty = max(self.padded, self.perhaps_empty)
        reported = self.reported if self.reported > self.padded else None
        if began - min(empty, reported or empty) <= longest:
            return None
        unsent_until = began if self.padded else min(began, self.silence_ended)
        if not shows_rlc or self.failed_block > empty:
            reported, unsent_until = None, 0
        return UlQueueing(bearer.ue, *at, bearer, data, longest, began, empty, reported, unsent_until)
