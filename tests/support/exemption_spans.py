"""The spans of time that the exemptions among some events cover."""

from tcaudit.model.exemptions import Exemption
from tcaudit.model.handles import Ended


def exemption_spans(events, kind):
    """[start, end, reason] of each exemption of one kind. An end of None is no end."""
    spans = {}
    for event in events:
        if isinstance(event, Exemption) and event.kind is kind:
            spans[event] = [event.start, event.until, event.reason]
        elif isinstance(event, Ended) and (span := spans.get(event.started)):
            span[1] = event.time if span[1] is None else min(span[1], event.time)
    return list(spans.values())
