"""Writes the steps that explain a finding, as a list under it."""

from collections.abc import Iterator

from tcaudit.model.result import Finding
from tcaudit.report import words
from tcaudit.report.excerpt import explaining
from tcaudit.report.ladder.rungs import Entry, Rung, Sequences, SpanStart, has_test_control
from tcaudit.report.text.terminal import Line, labelled
from tcgen.text import counted


def excerpt_lines(sequences: Sequences, finding: Finding) -> Iterator[Line]:
    ue = sequences.ue_of(finding)
    entries = () if ue is None else sequences.entries(ue)
    places = explaining(entries, finding, sequences.position) if entries else []
    if len(places) < 2:
        return
    cells = [_cells(entries[index]) for index in places]
    frames, times = (max(len(row[column]) for row in cells) for column in (0, 1))
    yield labelled("steps", "without routine signalling" if has_test_control(entries) else "")
    before = places[0] - 1
    for index, (frame, time, way, text) in zip(places, cells, strict=True):
        between = entries[before + 1 : index]
        if not all(isinstance(entry, Rung) and entry.is_routine for entry in between):
            yield Line(f"    {':':>{frames}} ", f"{counted(len(between), 'step')} left out", "dim")
        before, entry = index, entries[index]
        pointer = ">" if isinstance(entry, Rung) and any(one is finding for one in entry.findings) else " "
        yield Line(
            f"  {pointer} {frame:>{frames}} {time:>{times}} {'s' if time else ' '} {way} ", text, "dim"
        )


def _cells(entry: Entry) -> tuple[str, str, str, str]:
    if isinstance(entry, SpanStart):
        return entry.frames, entry.time_text, words.way_text(), entry.text
    down, up = words.ways(entry.step)
    return (
        entry.frames,
        entry.time_text,
        words.way_text(down=down, up=up),
        words.step_text(entry.step),
    )
