"""Audits one run: reads its frames, sorts them, decodes them, and evaluates the events."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Literal

from tcaudit.capture.discover import is_text_log
from tcaudit.capture.frames import Reading
from tcaudit.capture.merge import Merge
from tcaudit.capture.octets import Progress
from tcaudit.capture.order.numbers import FrameNumbers
from tcaudit.capture.order.time_order import TimeOrder
from tcaudit.capture.reader import STANDARD_INPUT, UnreadableCaptureError, read_capture
from tcaudit.crypto.keyring import Keyring
from tcaudit.model.clock import Mark
from tcaudit.model.events import Tick
from tcaudit.model.frame_references import TEXT_LOGS, frame_text, line_text
from tcaudit.model.result import CaptureResult, Seen
from tcaudit.model.result.wall_clock import utc_of
from tcaudit.model.settings import Settings
from tcaudit.model.timers import SECOND
from tcaudit.protocols.dispatch import Decoders
from tcaudit.protocols.sink import EventSink, LimitError, Recognised, Recogniser
from tcaudit.run import provenance
from tcaudit.run.file_numbers import listener_in_file_numbers, result_in_file_numbers
from tcaudit.run.stages import Listeners as Listeners
from tcaudit.run.stages import Stages
from tcgen.codec import decode
from tcgen.model import DISCRIMINATOR, Schema

Engine = Literal["native", "wireshark"]

_MODEM_LOGS = frozenset({"GSMTAP", "QCSuper"})


@dataclass(frozen=True, slots=True)
class Job:
    """Everything but the files. It crosses to other processes."""

    schema: Schema
    settings: Settings = field(default_factory=Settings)
    keyring: Keyring = field(default_factory=Keyring)
    engine: Engine = "native"
    folders: tuple[str, ...] = ()  # the audited ones: waivers and reports name a capture by its path within
    lists_sdus: bool = False  # for the CSV report


def audit_capture(paths: Sequence[str], job: Job, listeners: Listeners | None = None) -> CaptureResult:
    """Several paths are audited as one run. A file that cannot be read gives a result, not an exception."""
    name, listeners = " + ".join(paths), listeners or Listeners()
    hashing = provenance.HashingReader()
    if len(paths) == 1 and job.engine == "native":
        reading, merge = hashing.frames(paths[0], listeners.progress), None
    else:
        reading, merge = open_run(paths, job, listeners.progress)
    try:
        result = audit_frames(reading, name, job, listeners, paths)
    except UnreadableCaptureError as error:
        return unreadable(name, str(error))
    except LimitError as error:
        return unreadable(name, f"{name}: {error}, which is past our limit. Split it with editcap.")
    result = replace(result, files=provenance.capture_files(paths, hashing.sha256))
    logs = set(paths) if not merge and any(log in result.seen.carriers for log in TEXT_LOGS) else set()
    if not (merge or logs):
        return result
    logs = logs or {path for path in paths if is_text_log(Path(path))}

    def origin(frame: int) -> str:
        path, number = merge.origin(frame) if merge else (paths[0], frame)
        return f"{path}, " * bool(merge) + (line_text if path in logs else frame_text)(number)

    findings = (replace(one, origin=origin(one.frame)) if one.frame else one for one in result.findings)
    return replace(result, findings=tuple(findings))


def audit_frames(
    reading: Reading, name: str, job: Job, listeners: Listeners, paths: Sequence[str] = ()
) -> CaptureResult:
    """`paths` are the files behind the reading, where `name` is not that of the only one."""
    settings = provenance.settings_for(paths or [name], job.settings, job.folders)
    sink = new_sink(job, settings)
    order = TimeOrder()
    listeners = _in_file_numbers(listeners, order.numbers)
    sink.on_radio_keys = listeners.radio_keys
    decoders, stages = Decoders(sink), Stages(job.schema, settings, listeners, sink.protocols)
    stages.context.radio_positions = sink.positions
    stages.context.lists_sdus = job.lists_sdus
    clock = stages.context.clock
    for events in decoders.events(order.frames(reading)):
        clock.origin, clock.resolution = decoders.first_time or 0, order.resolution.tick
        if _MODEM_LOGS & sink.protocols.keys():
            clock.name = "the modem's clock"
        if len(paths) > 1:
            stages.clock_offset.watch(events, sink.interface.recording)
        stages.feed(events, events[-1].time if events and type(events[-1]) is Tick else decoders.last_time)
    seen = Seen(
        frames=decoders.frames,
        not_understood=sink.not_understood.total(),
        not_understood_kinds=dict(sink.not_understood.most_common()),
        carriers=tuple(sink.protocols),
        duration_s=(decoders.last_time - clock.origin) / SECOND,
    )
    result = replace(
        stages.conclude(Mark(decoders.frames, decoders.last_time), name, seen), start_utc=utc_of(clock.origin)
    )
    return provenance.with_settings(result_in_file_numbers(result, order.numbers), job.settings, settings)


def open_run(paths: Sequence[str], job: Job, progress: Progress | None) -> tuple[Reading, Merge | None]:
    """The frames of one file, or of several merged. Nothing is opened until the first is asked for."""
    read = _reader(job.engine, progress)
    if len(paths) == 1:
        return read(paths[0]), None
    are_files = all(path != STANDARD_INPUT and Path(path).is_file() for path in paths)
    merge = Merge(paths, read, reopen=job.engine == "native" and are_files)
    return merge.frames(), merge


def new_sink(job: Job, settings: Settings) -> EventSink:
    return EventSink(settings, job.keyring, _recogniser(job.schema))


def _in_file_numbers(listeners: Listeners, numbers: FrameNumbers) -> Listeners:
    repeat, number_at = listeners.repeat, numbers.number_at
    return replace(
        listeners,
        pair=listener_in_file_numbers(listeners.pair, numbers),
        radio_keys=listener_in_file_numbers(listeners.radio_keys, numbers),
        message=listener_in_file_numbers(listeners.message, numbers),
        finding=listener_in_file_numbers(listeners.finding, numbers),
        repeat=repeat and (lambda rule, first, frame: repeat(rule, number_at(first), number_at(frame))),
    )


def _reader(engine: Engine, progress: Progress | None) -> Callable[[str], Reading]:
    if engine == "wireshark":
        from tcaudit.capture.wireshark import read_through_wireshark

        return read_through_wireshark
    return partial(read_capture, progress=progress)


def _recogniser(schema: Schema) -> Recogniser:
    @lru_cache(maxsize=256)
    def recognise(plain: bytes) -> Recognised | None:
        if not plain or plain[0] & 0x0F != DISCRIMINATOR:
            return None
        decoded = decode(schema, plain)
        message = decoded.message
        if message is None:
            return None
        direction = None if message.direction == "both" else message.direction
        return Recognised(direction, message.certain and not decoded.problems)

    return recognise


def unreadable(name: str, reason: str) -> CaptureResult:
    return CaptureResult(
        path=name,
        verdict="unreadable",
        checks={"procedure": "not_checked", "loopback": "not_checked"},
        summary=reason,
    )
