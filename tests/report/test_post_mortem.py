"""Causes, signals and spans in the text, the ladder and the page, from a result that is built by hand."""

import json
import re
from dataclasses import replace

import pytest

from support.forge import ip_packet, mode_a
from support.results import forged, refused, sample, signal
from tcaudit.report.html.page import render_html
from tcaudit.report.json_report import render_json
from tcaudit.report.ladder.text import render_ladder
from tcaudit.report.text.capture import render_text
from tcaudit.report.text.terminal import Screen

PHRASES = (
    "it had its bearer and sent nothing",
    "barring; a handover",
    "rule out a loss by the recorder",
)


def excerpt(result):
    return re.findall(r"^  ([> ]) +(\d+) +[\d.]+ s ..... (.*)", render_text([result], Screen()), re.MULTILINE)


def test_the_text_tells_the_cause_and_says_the_finding_once():
    text = render_text([refused()], Screen())
    for phrase in (
        *PHRASES,
        "last good frame 12",
        "5.000 s measured by the modem's clock",
        "1 SDU: an RRC reject's",
    ):
        assert phrase in text
    assert text.count("An SDU did not come back") == 1


def test_json_has_the_same():
    (capture,) = json.loads(render_json([refused()]))["captures"]
    keys = ("evidence", "ruled_out", "not_ruled_out", "cause", "last_good_frame")
    assert [capture["findings"][0][key] for key in keys] == [
        *("absent", ["barring", "a handover"], ["a loss by the recorder"], PHRASES[0], 12)
    ]
    assert capture["loops"][0]["not_owed"] == {"an RRC reject's wait time of 3 s": 1}
    assert capture["loops"][0]["clock"] == "the modem's clock"


def test_the_excerpt_runs_from_the_command_before_to_the_next():
    rows = excerpt(refused())
    assert [int(frame) for _, frame, _ in rows] == [10, 11, 12, 13, 14, 15, 16, 16, 20, 20, 25, 30]
    assert [frame for pointer, frame, _ in rows if pointer == ">"] == ["25"]


def test_a_crowded_excerpt_keeps_the_paging_request_and_reject():
    result = refused()
    chatter = [signal(13, 3, "ul", "MeasurementReport")] * 100
    steps = sorted([*result.steps, *chatter], key=lambda step: step.frame)
    texts = [text for *_, text in excerpt(replace(result, steps=tuple(steps)))]
    assert len(texts) <= 14
    reject = texts.index("RRCConnectionReject, wait time 3 s")
    assert texts[reject - 2 : reject] == ["RRC Paging", "RRCConnectionRequest, mt-Access"]


def test_the_ladder_folds_routine_signals_and_marks_spans():
    text = render_ladder(refused(), Screen())
    assert "3 routine messages" in text
    assert "Authentication" not in text
    assert "Authentication request" in render_ladder(refused(), Screen(), details=True)
    assert re.findall(r"^ +(\d+) +[\d.]+  (.).* RRC Paging", text, re.MULTILINE) == [("14", "|"), ("17", "#")]
    assert "exemption until 10.100 s: an RRC reject's wait time of 3 s" in text
    assert re.search(r"\? +connection request +\?", text)
    assert "another UE" not in text


@pytest.mark.parametrize("width", [30, 64, 80])
def test_signals_and_spans_fit_the_terminal(width):
    text = render_ladder(refused(), Screen(width)) + render_text([refused()], Screen(width))
    assert max(map(len, text.splitlines())) <= width


def test_with_no_test_control_nothing_is_folded():
    result = refused()
    reject = signal(4, 0.4, "dl", "Attach reject, cause 7", "failure", layer="NAS")
    doubt = replace(result.findings[0], severity="warning", frame=None, ue=None, last_good_frame=3)
    result = replace(result, steps=(*result.steps[:3], reject), findings=(doubt,), loops=(), spans=())
    assert len(re.findall(r"\.\. NAS A", render_ladder(result, Screen()))) == 4
    assert excerpt(result)[-1][2] == "NAS Attach reject, cause 7"


def test_the_delay_can_be_read_between_two_steps():
    """tshark has the first downlink SDU in frame 17, and the first uplink one in frame 22."""
    rows = excerpt(sample("lte-b-timer-at-close.wire"))
    assert rows[-1] == (">", "22", "1 UL SDU")
    assert re.search(
        r"\n +17(-\d+)? .* DL SDUs?\n", render_text([sample("lte-b-timer-at-close.wire")], Screen())
    )


def test_the_ladder_says_an_event_once_and_draws_no_s1ap_from_the_ue():
    text = render_ladder(sample("lte-b-idle-pass.wire"), Screen(), details=True)
    assert re.search(r"\| +S1AP to RAN: UE CONTEXT RELEASE COMMAND.* \| idle", text)
    assert re.search(r"\| +S1AP from RAN: UE CONTEXT RELEASE COMPLETE +\|", text)
    assert "connection released" not in text


def test_a_second_finding_of_a_rule_points_to_the_first():
    result = refused()
    again = replace(result.findings[0], frame=12, cause="it never asked")
    text = render_text([replace(result, findings=(*result.findings, again))], Screen())
    assert (text.count("barring; a handover"), text.count("it never asked")) == (1, 1)
    assert "ruled out, caveat: see frame 25" in text


def test_a_mode_a_loop_that_loses_or_reorders_is_drawn_over_time(visit):
    one, two = ip_packet(b"one"), ip_packet(b"two")
    scripts = (
        lambda phone: phone.command(mode_a()).echo(one).down(two),
        lambda phone: phone.command(mode_a()).down(one).down(two).up(two).up(one),
    )
    page = visit(render_html([forged(script) for script in scripts]))
    assert page.locator(".sizes").count() == 0
    assert [chart.locator(".cross").count() for chart in page.locator(".times").all()] == [1, 1]


def test_the_page(visit):
    page = visit(render_html([refused()]))
    text = page.inner_text("main")
    for phrase in (*PHRASES, "by the modem's clock", "RRCConnectionReject, wait time 3 s"):
        assert phrase in text
    assert text.count("An SDU did not come back") == 1
    assert "1 SDU in frame 12: an RRC reject's wait time of 3 s (frame 16)" in page.inner_text(".excuses")
    assert page.locator("tr.in-exemption .frame").all_inner_texts() == ["16", "17"]

    assert "Authentication" not in text
    page.click("summary")
    assert "NAS Authentication response" in page.inner_text("main")

    timer, wait = (page.locator(part).bounding_box() for part in (".times .timer", ".times .bar.exemption"))
    seconds = [(x - timer["x"]) / timer["width"] * 2 for x in (wait["x"], wait["x"] + wait["width"])]
    assert seconds == pytest.approx([5.1, 8.1], abs=0.1)
    assert "late, but no error" in page.text_content(".times")
