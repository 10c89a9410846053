"""`tcloop audit --follow`: through a real pipe, and on a growing file under a clock that the test turns."""

import json
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager
from itertools import takewhile
from queue import Queue
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from support import recorders
from support.captures import RUNS, SECOND, Pcapng, audit, path_of, pcap, sample, schema
from support.places import ON_WINDOWS, posix_only
from tcaudit.capture import feeds
from tcaudit.report.text.live import LiveJson
from tcaudit.run import follow
from tcaudit.run.pipeline import Job
from tcloop.main import main

RUN = "lte-b-pass.wire"
MESSAGES = RUNS["lte-b-pass"][0].split()
MODE_A = sample("lte-a-pass.wire")[1]
BEFORE_RETURNS = 19  # frames of MODE_A, up to its second downlink SDU; the next frame is that one's return
OVERTAKEN = MODE_A[:19] + MODE_A[20:22]  # that return is missing, and the next one has come


def as_pcap(records):
    return pcap(1, records)


def as_pcapng(records):
    section = Pcapng()
    section.interface(1)
    for record in records:
        section.packet(record)
    return section.data


@contextmanager
def following(*arguments):
    """The process, and its lines as they come."""
    command = [sys.executable, "-m", "tcloop", "audit", "--follow", *map(str, arguments)]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, bufsize=0, **pipes) as process:
        lines = Queue()
        threading.Thread(target=lambda: [*map(lines.put, process.stdout), lines.put(b"")]).start()
        try:
            yield process, (line.decode() for line in iter(lambda: lines.get(timeout=60), b""))
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("write", "piped"),
    [(as_pcap, True), (as_pcapng, True), pytest.param(as_pcapng, False, marks=posix_only("SIGINT"))],
)
def test_each_message_is_printed_before_the_next_frame_comes(tmp_path, write, piped):
    records, path = sample(RUN)[1], tmp_path / "run"
    frames = [message.frame for message in audit(as_pcap(records)).messages]
    with (
        path.open("wb", buffering=0) as file,
        following("-" if piped else path, "--format", "json") as (process, lines),
    ):
        sink, sent = process.stdin if piped else file, 0
        messages = (one for one in map(json.loads, lines) if one["type"] == "message")
        for frame, expected in zip(frames, MESSAGES, strict=True):
            sent += sink.write(write(records[:frame])[sent:])
            assert next(messages)["hex"] == expected
        if ON_WINDOWS:
            process.stdin.close()
        else:
            process.send_signal(signal.SIGINT)
        last = json.loads(list(lines)[-1])
        assert (process.wait(), last["type"], last["verdict"], process.stderr.read()) == (
            0,
            "result",
            "pass",
            b"",
        )


@posix_only("SIGTERM")
def test_a_finding_is_printed_while_the_pipe_stays_open_and_sigterm_gives_its_status():
    with following("-") as (process, lines):
        process.stdin.write(path_of("lte-a-zero-pad.wire").read_bytes())
        before = list(takewhile(lambda line: not line.startswith("error mode-a-content"), lines))
        assert (process.poll(), "ACTIVATE TEST MODE" in before[0]) == (None, True)
        process.terminate()
        assert ("FAIL -\n" in list(lines), process.wait()) == (True, 1)


def test_the_end_of_the_pipe_ends_it_and_the_report_is_written(tmp_path):
    arguments = ["audit", "-", "--follow", "-o", str(tmp_path / "report.json")]
    result = CliRunner().invoke(main, arguments, input=path_of(RUN).read_bytes())
    [capture] = json.loads((tmp_path / "report.json").read_text())["captures"]
    assert (result.exit_code, [one["hex"] for one in capture["messages"]]) == (0, MESSAGES)
    assert "\nPASS -\n" in result.stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.pcap"], "cannot open"),
        (["-"], "not a pcap"),
        (["-", "b.pcap"], "one file"),
        (["-", "--engine", "wireshark"], "--engine"),
        (["-", "--format", "html"], "-o FILE"),
    ],
)
def test_a_bad_call(arguments, cause):
    result = CliRunner().invoke(main, ["audit", "--follow", *arguments], input=b"words " * 9)
    assert (result.exit_code, result.stdout, cause in result.stderr) == (2, "", True)


@pytest.fixture
def play(tmp_path, monkeypatch):
    """Each step is what the file holds from then on, and for how many seconds. Then comes Ctrl-C."""

    def play(*steps):
        path, steps, printed = tmp_path / "run", list(steps), []
        clock = SimpleNamespace(now=0.0, until=0.0, stopped=False)

        def sleep(_seconds):
            clock.now += 0.5
            if clock.now >= clock.until and steps:
                content, seconds = steps.pop(0)
                path.write_bytes(content)
                clock.until = clock.now + seconds
            clock.stopped = clock.now >= clock.until

        path.touch()
        monkeypatch.setattr(follow, "time", SimpleNamespace(monotonic=lambda: clock.now, sleep=sleep))
        result = follow.follow(str(path), Job(schema()), LiveJson(printed.append), lambda: clock.stopped)
        return result, [json.loads(line) for line in printed]

    return play


def errors_in(lines):
    return [(line["type"], line["rule"]) for line in lines if line.get("severity") == "error"]


def assert_as_recorded(result, lines, data):
    recorded = audit(data, keys={})
    assert (result.verdict, result.messages, result.loops) == (
        recorded.verdict,
        recorded.messages,
        recorded.loops,
    )
    assert [(one.rule, one.count) for one in result.findings] == [
        (one.rule, one.count) for one in recorded.findings
    ]
    assert [one["hex"] for one in lines if one["type"] == "message"] == [one.hex for one in recorded.messages]


@pytest.mark.parametrize("write", [as_pcap, as_pcapng])
def test_a_writer_that_stalls_before_the_returns_accuses_nobody(play, write):
    result, lines = play((write(MODE_A[:BEFORE_RETURNS]), 400), (write(MODE_A), 30))
    assert (("finding", "sdu-missing") in errors_in(lines), result.verdict) == (False, "pass")
    assert_as_recorded(result, lines, write(MODE_A))


def test_a_replay_that_pauses_after_every_frame(play):
    records = sample(RUN)[1]
    result, lines = play(*((as_pcap(records[: count + 1]), 20) for count in range(len(records))))
    assert [kind for kind, _ in errors_in(lines) if kind == "finding"] == []
    assert_as_recorded(result, lines, as_pcap(records))


def test_a_recorder_that_stopped_accuses_nobody(play):
    data = as_pcap(sample(RUN)[1][:20])  # T_delay_modeB runs
    result, lines = play((data, 60))
    assert result.verdict == "inconclusive"
    assert_as_recorded(result, lines, data)


def test_an_older_frame_withdraws_what_the_silence_showed(play):
    """The missing return had only been overtaken."""
    data = as_pcap([*OVERTAKEN, MODE_A[19]._replace(time=MODE_A[21].time + 1000), *MODE_A[22:]])
    result, lines = play((as_pcap(OVERTAKEN), 60), (data, 1))
    missing = [kind for kind, rule in errors_in(lines) if rule == "sdu-missing"]
    assert missing == ["provisional", "withdrawn"]
    assert_as_recorded(result, lines, data)


def test_a_drop_count_at_the_end_withdraws_a_finding(play):
    data, statistics = as_pcapng(OVERTAKEN + MODE_A[22:]), Pcapng()
    statistics.data = b""
    statistics.block(5, "3I HHQ I", 0, 0, 0, 5, 8, 1, 0)
    result, lines = play((data, 60), (data + statistics.data, 1))
    assert [kind for kind, _ in errors_in(lines)][1:] == ["withdrawn"]
    assert result.verdict == "inconclusive"


def test_a_later_frame_confirms_what_the_silence_showed(play):
    records = OVERTAKEN
    arp = records[-1]._replace(time=records[-1].time + 60 * SECOND, data=bytes(12) + b"\x08\x06" + bytes(28))
    result, lines = play((as_pcap(records), 60), (as_pcap([*records, arp]), 1))
    assert errors_in(lines) == [("provisional", "sdu-missing"), ("finding", "sdu-missing")]
    assert result.verdict == "fail"


@pytest.mark.parametrize("write", [as_pcap, as_pcapng])
def test_a_writer_that_holds_half_a_record_back_is_waited_for(play, write):
    data, held = write(OVERTAKEN + MODE_A[22:]), len(write(OVERTAKEN))
    result, lines = play(
        (data[:3], 5), (data[:20], 5), (data[: held + 5], 60), (data[: held + 40], 60), (data, 1)
    )
    assert (errors_in(lines), result.verdict) == ([("finding", "sdu-missing")], "fail")


def test_a_message_that_waits_for_its_copy_is_printed_without_a_next_frame(play):
    link_type, records = sample("lte-a-pass.ue_nas")
    result, lines = play((pcap(link_type, records), 30), (pcap(link_type, []), 1))
    assert [one["hex"] for one in lines if one["type"] == "message"] == RUNS["lte-a-pass"][0].split()
    assert (result.verdict, "overwritten" in result.summary) == ("inconclusive", True)


def test_a_pipe_is_kept_for_a_second_reading_only_up_to_the_limit(monkeypatch, tmp_path):
    monkeypatch.setattr(feeds, "MAX_KEPT_OCTETS", 1000)
    monkeypatch.setattr(feeds, "_KEPT_BEYOND", 1000)
    monkeypatch.setattr(feeds, "CHUNK_OCTETS", 500)
    data, states = as_pcap(MODE_A)[:3000], []
    (tmp_path / "piped").write_bytes(data)
    with (tmp_path / "piped").open() as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        with feeds.feed_of("-", lambda: False) as feed:
            for chunk in filter(None, iter(lambda: feed.read(500), b"")):
                states.append((feed.will_rewind, feed.can_rewind))
                if feed.taken == 1500:
                    feed.rewind()
                    assert feed.read(1500) == data[:1000] + chunk
    assert states == [(True, True)] + [(False, True)] * 3 + [(False, False)] * 2


def test_interfaces_that_are_written_in_turns_accuse_nobody(play):
    """Each turn has UL before DL, so responses are written before their commands."""
    run, turn = recorders.Run(*sample(RUN)), SECOND // 4
    rows = [(one, not run.is_uplink(one)) for one in run.records]
    rows.sort(key=lambda row: (row[0].time // turn, row[1]))
    steps = [(recorders.on_interfaces(run, rows[: count + 1]).data, 0.5) for count in range(len(rows))]
    result, lines = play(*steps[:-1], (steps[-1][0], 10))
    assert (errors_in(lines), result.verdict) == ([], "pass")
    shown = [(one["frame"], one["hex"]) for one in lines if one["type"] == "message"]
    assert shown == [(one.frame, one.hex) for one in result.messages]
    assert [text for _, text in shown] == MESSAGES
