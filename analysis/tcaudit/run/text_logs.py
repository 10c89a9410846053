"""Decides which text logs of a folder are audited."""

from tcaudit.model.result import Message
from tcaudit.run.pipeline import Job, Listeners, audit_capture


class _FoundError(Exception):
    """Ends the search at the first test-control message."""


def holds_test_control(path: str, job: Job) -> bool:
    """A log that cannot be read may hold some, so it counts, and is then reported as unreadable."""

    def stop(_message: Message) -> None:
        raise _FoundError

    try:
        return audit_capture([path], job, Listeners(message=stop)).verdict == "unreadable"
    except _FoundError:
        return True
