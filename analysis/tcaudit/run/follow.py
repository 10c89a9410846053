"""Audits a capture while it is being written.

While the input is silent, the wall clock stands in for the capture's. That is a guess: the writer may only
have stalled. What it settles is provisional until a later frame shows that the time had passed; an older
frame starts the audit again. The verdict comes from a last reading of the whole, which guesses nothing.
"""

import time
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Protocol

from tcaudit.capture.feeds import Feed, feed_of
from tcaudit.capture.frames import NO_PACKET, Damage, Frames, Reading, Silence
from tcaudit.capture.reader import UnreadableCaptureError, read_stream
from tcaudit.model.result import CaptureResult, Finding, Message
from tcaudit.model.timers import LIVE_TICK_PERIOD, SECOND, SORT_WINDOW, WRITER_LAG_S
from tcaudit.protocols.bounded import Recent
from tcaudit.protocols.sink import LimitError
from tcaudit.run.pipeline import Job, Listeners, audit_frames, unreadable

_STOP_IN_ORDER = "Stop the recorder first and the audit after it, or audit the finished recording."
_POLL_S = 0.05
_REMEMBERED = 4096
_LONG_RUN_OCTETS = 64 * 1024 * 1024


class Watcher(Protocol):
    """Shows what a live audit finds."""

    def message(self, message: Message) -> None: ...

    def finding(self, finding: Finding, *, provisional: bool) -> None: ...

    def confirmed(self, finding: Finding) -> None: ...

    def withdrawn(self, finding: Finding) -> None: ...


def follow(path: str, job: Job, watcher: Watcher, stopping: Callable[[], bool]) -> CaptureResult:
    """Returns when the input ends, or soon after `stopping` turns true."""
    try:
        with feed_of(path, stopping) as feed:
            return _Follower(path, feed, watcher).audit(job)
    except UnreadableCaptureError as error:
        return unreadable(path, str(error))
    except LimitError as error:
        return unreadable(path, f"{path}: {error}, which is past our limit. Follow a shorter run.")


class _WrongGuessError(Exception):
    """A frame is older than the time that was taken to have passed."""


class _LateFrameError(Exception):
    """The first frame that is out of order belongs before frames that were audited without delay."""


class _Follower:
    """Keeps an audit up with its input, and reads the input again when it must."""

    def __init__(self, name: str, feed: Feed, watcher: Watcher) -> None:
        self._name = name
        self._feed = feed
        self._watcher = watcher
        self._lag_s = WRITER_LAG_S
        self._seen_late_frame = False
        self._guessed: int | None = None  # the capture's time by the wall clock, until a frame gives it
        self._provisional: dict[Hashable, Finding] = {}
        self._shown: dict[Hashable, Finding] = {}  # as many as a result keeps
        self._messages: Recent[tuple[int, str, str], None] = Recent(_REMEMBERED)
        self._shown_before = 0  # the frame before which a further reading has no news

    def audit(self, job: Job) -> CaptureResult:
        result = self._keep_up(job)
        if self._needs_last_reading(result):
            self._start_again()
            result = audit_frames(self._reading(), self._name, job, Listeners(message=self._on_message))
        self._withdraw_provisional()
        standing = set(map(_identity, result.findings))
        for key, finding in self._shown.items():
            if key not in standing:
                self._watcher.withdrawn(finding)
        for finding in result.findings:
            self._show(finding)
        return result

    def _keep_up(self, job: Job) -> CaptureResult:
        listeners = Listeners(message=self._on_message, finding=self._on_finding)
        while True:
            try:
                return audit_frames(self._reading(), self._name, job, listeners)
            except _WrongGuessError:
                self._lag_s *= 2  # so that a writer that keeps stalling costs few readings
            except _LateFrameError:
                self._seen_late_frame = True  # the next reading meets it before any silence, and sorts
            self._start_again()

    def _needs_last_reading(self, result: CaptureResult) -> bool:
        """A live audit cannot wait for all that excuses, such as the drop count at a file's end."""
        if self._feed.can_rewind:
            return result.verdict != "pass" or self._feed.taken < _LONG_RUN_OCTETS
        return self._guessed is not None and any(_identity(one) not in self._shown for one in result.errors)

    def _reading(self) -> Reading:
        last_time, audited_until, arrival, ticked = None, None, 0.0, 0
        for item in read_stream(self._feed, self._name):
            if isinstance(item, Silence):
                waited = round((time.monotonic() - arrival - self._lag_s) * SECOND)
                trusted = not item.inside_record and self._feed.will_rewind
                if last_time is not None and trusted and waited >= ticked + LIVE_TICK_PERIOD:
                    self._guessed, ticked = last_time + waited, waited
                    yield replace(item, waited=waited)
                else:
                    yield item
                audited_until = last_time
                time.sleep(_POLL_S)
                continue
            if isinstance(item, Frames) and item.interface.link_type != NO_PACKET:
                self._check_guess(earliest := min(item.times))
                is_late = audited_until is not None and 0 < audited_until - earliest <= SORT_WINDOW
                if is_late and not self._seen_late_frame and self._feed.will_rewind:
                    raise _LateFrameError
                last_time, ticked = item.times[-1], 0
            yield replace(item, advice=item.advice or _STOP_IN_ORDER) if isinstance(item, Damage) else item
            if not ticked:
                arrival = time.monotonic()

    def _check_guess(self, frame_time: int) -> None:
        if self._guessed is not None and frame_time < self._guessed:
            raise _WrongGuessError
        for key, finding in self._provisional.items():
            self._shown[key] = finding
            self._watcher.confirmed(finding)
        self._guessed, self._provisional = None, {}

    def _start_again(self) -> None:
        self._withdraw_provisional()
        if not self._feed.can_rewind:
            raise UnreadableCaptureError(
                f"{self._name}: a silence misled the audit, and the input cannot be read again. "
                "Record to a file that stays, and audit that."
            )
        self._feed.rewind()
        if len(self._messages) == _REMEMBERED:
            self._shown_before = min(frame for frame, _, _ in self._messages) + 1

    def _withdraw_provisional(self) -> None:
        for finding in self._provisional.values():
            self._watcher.withdrawn(finding)
        self._guessed, self._provisional = None, {}

    def _on_message(self, message: Message) -> None:
        key = (message.frame, message.ue, message.hex)
        if message.frame >= self._shown_before and key not in self._messages:
            self._messages.keep(key, None)
            self._watcher.message(message)

    def _on_finding(self, finding: Finding) -> None:
        key = _identity(finding)
        if self._feed.ended:  # the result is about to show it, with its full count
            return
        if self._guessed is None:
            self._show(finding)
        elif key not in self._shown and key not in self._provisional:
            self._provisional[key] = finding
            self._watcher.finding(finding, provisional=True)

    def _show(self, finding: Finding) -> None:
        if _identity(finding) not in self._shown:
            self._shown[_identity(finding)] = finding
            self._watcher.finding(finding, provisional=False)


def _identity(finding: Finding) -> Hashable:
    """Without the UE, whose number only the end of the capture settles."""
    return finding.rule, finding.severity, finding.frame
