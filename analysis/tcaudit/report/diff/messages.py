"""Compares the test-control messages of two runs: names, fields, and the UE's response times."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from tcaudit.model.result import Message
from tcaudit.model.timers import RESPONSE_TIME_SLACK_S
from tcaudit.report.diff.alignment import Row
from tcaudit.report.diff.difference import Difference, Side


def message_difference(good: Message | None, bad: Message | None) -> Difference | None:
    if not good or not bad or good.name != bad.name:
        sides = [Side(one.summary, one.frame) if one else Side("no such message") for one in (good, bad)]
        return Difference("message", next(one.name for one in (good, bad) if one), *sides)
    if good.hex == bad.hex:
        return None
    ours, theirs = dict(_flat(good.fields)), dict(_flat(bad.fields))
    names = [name for name in ours | theirs if ours.get(name) != theirs.get(name)]
    sides = [
        Side(", ".join(f"{name} = {fields[name]}" for name in names if name in fields) or one.hex, one.frame)
        for one, fields in ((good, ours), (bad, theirs))
    ]
    return Difference("parameter", good.name, *sides)


def _flat(value: Any, name: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _flat(item, f"{name}.{key}" if name else key)
    elif isinstance(value, list) and value:
        for index, item in enumerate(value):
            yield from _flat(item, f"{name}[{index}]")
    else:
        yield name, value if isinstance(value, str) else json.dumps(value)


def reply_difference(rows: Sequence[Row], index: int) -> Difference | None:
    """Compares how long the UE took to respond. The SS's own timing is not compared."""
    waits = [
        (reply.time - request.time, reply)
        for request, reply in zip(rows[max(0, index - 1)], rows[index], strict=True)
        if request and reply and (request.direction, reply.direction) == ("dl", "ul")
    ]
    if len(waits) < 2 or abs(waits[0][0] - waits[1][0]) <= RESPONSE_TIME_SLACK_S:
        return None
    sides = [Side(f"after {wait:.3f} s", reply.frame) for wait, reply in waits]
    return Difference("timing", waits[0][1].name, *sides)
