"""The page in headless Chromium. What the samples hold is known from their recording, and from tshark."""

import pytest

import tcloop
from support.forge import ip_packet, mode_a, mode_b
from support.places import SAMPLES
from support.results import crowded, forged, sample
from support.tshark import tshark_fields
from tcaudit.report.html.page import render_html
from tcaudit.run.pipeline import unreadable

MIXED = (
    "lte-b-pass.wire",
    "lte-a-zero-pad.wire",
    "lte-a-eea1-pass.wire",
    "lte-b-timer-at-close.wire",
    "lte-b-stock-ue.wire",
    "lte-close-without-activate.wire",
)


def directory():
    return render_html([*map(sample, MIXED), unreadable("empty.pcap", "empty.pcap: the file is empty.")])


def across(page, selector):
    box = page.locator(selector).first.bounding_box()
    return box["x"], box["x"] + box["width"]


def test_a_mode_a_failure_marks_the_first_wrong_octet(visit):
    page = visit(render_html([sample("lte-a-zero-pad.wire")]))
    assert page.inner_text(".lead .badge") == "FAIL"
    assert "zeros" in page.inner_text("h1")
    assert page.inner_text(".finding .clause") == "TS 36.509 5.4.3"
    # The first SDU has 40 octets, so its IP header should start again at octet 40.
    block = page.locator(".octets table:has(.first)")
    rows = [row.locator("td").first.inner_text() for row in block.locator("tr").all()]
    assert rows == ["40", "", "45", "00"]
    assert page.locator(".sizes .cross").count() == 4  # the SDUs shorter than 128 octets
    assert "mode-a-content" in page.inner_text("tr.sdus .flag")


def test_a_mode_b_failure_is_drawn_to_scale(visit):
    page = visit(render_html([sample("lte-b-timer-at-close.wire")]))
    start, end = across(page, ".times .timer")
    seconds = [(x - start) / (end - start) * 4 for x in across(page, ".times .band")]
    assert seconds == pytest.approx([3.6, 4.4], abs=0.05)
    times = tshark_fields(SAMPLES / "lte-b-timer-at-close.wire.pcap", ["frame.time_relative"], plugin=None)
    down, up = (float(times[frame - 1]["frame.time_relative"][0]) for frame in (17, 22))
    expiry = sum(across(page, ".times .expiry")) / 2
    assert (expiry - start) / (end - start) * 4 == pytest.approx(up - down, abs=0.05)
    assert "too early" in page.text_content(".times")
    assert (page.locator(".times .down").count(), page.locator(".times .up").count()) == (8, 8)


def test_a_pass_shows_the_states_beside_the_ladder(visit):
    page = visit(render_html([sample("lte-b-idle-pass.wire")]))
    assert page.inner_text(".lead .badge") == "PASS"
    assert page.locator(".finding.fail, .cross").count() == 0
    states = [state for state in page.locator("td.state.new").all_inner_texts() if state != "changing"]
    assert states[states.index("on") :][:6] == ["on", "mode B", "idle", "connected", "open", "off"]
    assert (
        page.locator("tr.message [marker-end]").count()
        == page.locator("tr.message [marker-start]").count()
        == 4
    )


def test_the_copied_filter_selects_the_findings_frames(visit):
    name = "lte-b-timer-at-close.wire"
    page = visit(render_html([sample(name)]), permissions=["clipboard-read", "clipboard-write"])
    page.click("button.copy")
    page.wait_for_selector("button:text('Copied')")
    copied = page.evaluate("navigator.clipboard.readText()")
    rows = tshark_fields(SAMPLES / f"{name}.pcap", ["frame.number"], "-Y", copied, plugin=None)
    assert [row["frame.number"] for row in rows] == [["15"], ["17"], ["22"]]


def test_a_directory_starts_with_an_overview(visit):
    page = visit(directory())
    assert page.locator(".tally .badge").all_inner_texts() == [
        "4 fail",
        "1 unreadable",
        "1 inconclusive",
        "1 pass",
    ]
    assert set(page.locator(".by-cause.fail .rule").all_inner_texts()) == {
        *("mode-a-content", "mode-b-early", "sdu-missing", "no-response", "close-without-test-mode")
    }
    assert "the file is empty" in page.inner_text("#overview")
    targets = page.evaluate("[...document.querySelectorAll('a[href], use')].map(a => a.getAttribute('href'))")
    ids = page.evaluate("[...document.querySelectorAll('[id]')].map(one => '#' + one.id)")
    assert set(targets) <= set(ids)
    assert len(ids) == len(set(ids))


def test_it_fits_a_phone_and_prints_light(visit):
    page = visit(directory(), viewport={"width": 360, "height": 700}, color_scheme="dark")
    assert page.evaluate("document.documentElement.scrollWidth") == 360

    def ink():
        return int(page.evaluate("getComputedStyle(document.body).color")[4:].split(",")[0])

    assert ink() > 200
    page.emulate_media(media="print")
    assert ink() < 50


def test_a_large_run_keeps_what_is_near_the_finding(visit):
    for ues, neighbour, left_out in ((1, 10_001, "steps left out"), (1_000, 11_000, "more UEs left out")):
        html = render_html([crowded(ues)])
        assert len(html) < 500_000
        page = visit(html)
        text = page.inner_text("main")
        assert "STEP 10000." in page.inner_text("tr:has(.flag)")
        assert f"STEP {neighbour}." in text
        assert left_out in text
        assert "frames 4001 to" in text
        assert "more loops left out" in text


def test_loops_at_the_edges_are_drawn(visit):
    sdu = ip_packet(bytes(20))
    scripts = (
        lambda phone: phone.command(mode_a()).up(sdu),
        lambda phone: phone.command(mode_a((1, 0))).down(sdu),
        lambda phone: phone.command(mode_b(2)),
        lambda phone: phone.command(mode_b(2)).up(sdu),
        lambda phone: phone.command(mode_b(0)).down(sdu),
        lambda phone: phone.command(mode_b(255)).down(sdu),
        lambda phone: phone.command(mode_b(1)).wait(20).down(sdu).wait(4).up(sdu),
    )
    page = visit(render_html([forged(script) for script in scripts]))
    assert page.locator(".loop").count() == len(scripts)
    assert page.locator(".times:has-text('too late')").count() == 1


def test_many_captures_are_all_listed():
    html = render_html([sample("lte-a-pass.wire")] * 999 + [sample("lte-a-zero-pad.wire")])
    assert html.count('class="entry"') == 1_000
    assert "mode-a-content" in html
    assert len(html) < 1_500_000


def test_ignored_rules_and_unreadable_files_are_named():
    excused = tcloop.audit(SAMPLES / "lte-a-zero-pad.wire.pcap", ignore=["mode-a-content"])
    assert "Ignored rules: mode-a-content" in render_html([excused])
    assert "<h1>x.pcap: the file is empty.</h1>" in render_html(
        [unreadable("x.pcap", "x.pcap: the file is empty.")]
    )
