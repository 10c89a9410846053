"""Causes, signals and spans in the text, the ladder and the page, from a result that is built by hand."""

import json
import re
from dataclasses import replace

import pytest

from support.results import refused, signal
from tcaudit.report.html import render_html
from tcaudit.report.json_report import render_json
from tcaudit.report.ladder_text import render_ladder
from tcaudit.report.terminal import Screen
from tcaudit.report.text import render_text

TOLD = (
    "it had its bearer and sent nothing",
    "barring; a handover",
    "rule out a loss by the recorder",
    "an absence",
)


def excerpt(result):
    return re.findall(r"^  ([> ]) +(\d+) +[\d.]+ s ..... (.*)", render_text([result], Screen()), re.MULTILINE)


def test_the_text_tells_the_cause_and_says_the_finding_once():
    text = render_text([refused()], Screen())
    for told in (
        *TOLD,
        "last good frame 12",
        "5.000 s measured by the modem's clock",
        "1 SDU: an RRC reject's",
    ):
        assert told in text
    assert text.count("An SDU did not come back") == 1


def test_json_has_the_same():
    (capture,) = json.loads(render_json([refused()]))["captures"]
    keys = ("evidence", "ruled_out", "not_ruled_out", "cause", "last_good_frame")
    assert [capture["findings"][0][key] for key in keys] == [
        *("absent", ["barring", "a handover"], ["a loss by the recorder"], TOLD[0], 12)
    ]
    assert capture["loops"][0]["not_owed"] == {"an RRC reject's wait time of 3 s": 1}
    assert capture["loops"][0]["clock"] == "the modem's clock"


def test_the_excerpt_runs_from_the_last_good_frame_to_the_next_command():
    rows = excerpt(refused())
    assert [int(frame) for _, frame, _ in rows] == [12, 13, 14, 15, 16, 16, 17, 20, 20, 25, 30]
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
    assert "hindrance until 10.100 s: an RRC reject's wait time of 3 s" in text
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


def test_the_page(visit):
    page = visit(render_html([refused()]))
    text = page.inner_text("main")
    for told in (*TOLD, "by the modem's clock", "RRCConnectionReject, wait time 3 s"):
        assert told in text
    assert text.count("An SDU did not come back") == 1
    assert "1 SDU in frame 12: an RRC reject's wait time of 3 s (frame 16)" in page.inner_text(".excuses")
    assert page.locator("tr.in-hindrance .frame").all_inner_texts() == ["16", "17"]

    assert "Authentication" not in text
    page.click("summary")
    assert "NAS Authentication response" in page.inner_text("main")

    timer, wait = (page.locator(part).bounding_box() for part in (".times .timer", ".times .bar.hindrance"))
    seconds = [(x - timer["x"]) / timer["width"] * 2 for x in (wait["x"], wait["x"] + wait["width"])]
    assert seconds == pytest.approx([5.1, 8.1], abs=0.1)
    assert "late, but no error" in page.text_content(".times")
