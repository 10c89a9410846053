"""Links and printing, in headless Chromium."""

import re

import pytest

from support.long_captures import joined, night, run

GOOD, EARLY = "lte-b-pass.wire", "lte-b-timer-at-close.wire"
SAMPLES = {
    "lte/good.pcap": GOOD,
    "lte/stock.pcap": "lte-b-stock-ue.wire",
    "lte/order.pcap": "lte-close-without-activate.wire",
    "lte/ciphered.pcap": "lte-a-eea2-pass.enb_mac",
    "nr/size.pcap": "nr-a-no-scaling.wire",
}
# Follows each link. Gives the target's first cell and its capture's name, each only if the user then sees it.
FOLLOW = """async anchors => {
  const seen = element => {
    const box = element.getBoundingClientRect();
    return element.contains(document.elementFromPoint(box.x + 10, box.y + 6)) ? element.textContent : null;
  };
  const found = [];
  for (const anchor of anchors) {
    location.hash = anchor;
    await new Promise(done => addEventListener("hashchange", done, {once: true}));
    const target = document.querySelector(":target");
    const name = target.closest("section").querySelector(".lead .path");
    found.push([seen(target.firstElementChild), seen(name)]);
  }
  return found;
}"""


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    """Of a night, and of the same night with 45 more failures."""
    folder = night(tmp_path_factory.mktemp("links") / "night", SAMPLES)
    joined(folder / "soak.pcap", GOOD, "lte-a-pass.wire", EARLY, "lte-a-pass.wire")
    small = run("audit", folder, "--format", "html").stdout
    night(folder, {f"a/{number}.pcap": "lte-b-stock-ue.wire" for number in range(45)})
    return small, run("audit", folder, "--format", "html").stdout


def test_causes_come_first_and_passes_are_folded(visit, pages):
    page = visit(pages[1])
    assert page.locator("h2").all_inner_texts()[:2] == ["Failures of the UE", "Failures of the SS"]
    assert "good.pcap" not in page.inner_text("main")
    assert "night" not in page.text_content("#overview")
    assert page.locator(".by-cause:has-text('It never looped') .paths a").count() == 46


def test_a_link_to_a_finding_survives_more_files(visit, pages):
    small, large = visit(pages[0]), visit(pages[1])
    findings = small.eval_on_selector_all(
        "a.self", "links => links.map(a => [a.hash, a.closest('section').querySelector('.path').textContent])"
    )
    assert len(findings) >= 8
    found = large.evaluate(FOLLOW, [anchor for anchor, _ in findings])
    assert [(bool(head), name) for head, name in found] == [(True, name) for _, name in findings]


def test_every_frame_number_leads_to_its_row(visit, pages):
    page = visit(pages[1])
    unlinked = page.evaluate(
        """() => {
          const copy = document.querySelector("main").cloneNode(true);
          copy.querySelectorAll("a, svg").forEach(one => one.replaceWith("_"));
          return copy.textContent;
        }"""
    )
    assert re.findall(r"\bframes? \d+.{20}", unlinked) == []
    links = page.eval_on_selector_all(
        "a[href*='-frame-']:not([href^='#a-'])", "links => links.map(a => [a.hash, a.textContent])"
    )
    assert len(links) > 30
    links = dict(links)
    for frame, (cell, _) in zip(links.values(), page.evaluate(FOLLOW, list(links)), strict=True):
        first, _, last = cell.partition("-")
        assert int(first) <= int(frame) <= int(last or first)


@pytest.mark.parametrize("name", ["lte/stock.pcap", "soak.pcap, test case 3"])
def test_one_capture_prints_alone(visit, pages, name):
    page = visit(pages[0])
    page.evaluate("window.print = () => { window.printed = true; }")
    page.click(f".lead:has(.path:text-is('{name}')) button.print")
    page.emulate_media(media="print")
    text = page.inner_text("main")
    assert page.evaluate("window.printed")
    assert re.findall(r"\S+\.pcap.*", text) == [name]
    assert text.count("SHA-256") == 1
