"""The README's commands work and print what it shows, and the pages agree with the product."""

import os
import re
import shlex
import shutil

import pytest

from support.places import ROOT, SHARED, home_variables, needs_shared, tcloop
from tcaudit.rules.catalog import RULES

README = (ROOT / "README.md").read_text(encoding="utf-8")
COVERAGE = (ROOT / "docs" / "coverage.md").read_text(encoding="utf-8")
PAGES = sorted(page for pattern in ("*.md", "docs/*.md", "[a-z]*/README.md") for page in ROOT.glob(pattern))


def blocks(language, text=README):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


@pytest.mark.parametrize(
    "session",
    [part for block in blocks("console") for part in block.split("$ tcloop ")[1:]],
    ids=lambda text: text.split()[0],
)
def test_the_readme_shows_real_output(session):
    command, _, output = session.partition("\n")
    assert tcloop(*shlex.split(command), cwd=ROOT).stdout == output


@pytest.mark.parametrize("page", ["post-mortem.md", "reports.md"])
def test_a_reader_can_follow_the_page(page, tmp_path):
    """Its commands run in turn, a TOML block is the settings file, and "..." stands for any lines."""
    shutil.copytree(ROOT / "samples", tmp_path / "samples")
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    for language, block in re.findall(r"```(console|toml)\n(.*?)```", text, re.DOTALL):
        if language == "toml":
            (tmp_path / "tcloop.toml").write_text(block, encoding="utf-8")
        for session in block.split("$ tcloop ")[1:]:
            command, *lines = session.splitlines()
            pattern = "".join(r"(?:.*\n)*?" if line == "..." else re.escape(line) + r"\n" for line in lines)
            output = tcloop(*shlex.split(command), cwd=tmp_path).stdout.replace(os.sep, "/")
            assert re.fullmatch(pattern, output), f"{command}\n{output}"


def test_the_readmes_first_steps_work(tmp_path):
    lines = [shlex.split(line, comments=True) for block in blocks("sh") for line in block.splitlines()]
    environment = os.environ | home_variables(tmp_path)
    results = [tcloop(*words[1:], cwd=tmp_path, env=environment) for words in lines if words[0] == "tcloop"]
    assert [result.returncode for result in results] == [0, 1, 1, 0, 0], [result.stderr for result in results]
    assert "mode-a-content" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    def leads_somewhere(file, anchor):
        target = page.parent / file if file else page
        if not (anchor and target.exists()):
            return target.exists()
        headings = re.findall(r"^#+ (.+)", target.read_text(encoding="utf-8").lower(), re.MULTILINE)
        return anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]

    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not leads_somewhere(*link)] == []


def test_coverage_names_real_rules_and_each_one_about_a_clause():
    named = set(re.findall(r"`([a-z][a-z-]+)`", COVERAGE))
    assert named - RULES.keys() == set()
    assert {rule.id for rule in RULES.values() if rule.party != "capture"} - named == set()


@needs_shared
@pytest.mark.parametrize("text", sorted((SHARED / "specs").glob("*.txt")), ids=lambda path: path.stem)
def test_coverage_has_each_sub_clause(text):
    headings = set(
        re.findall(
            r"^(?:- )?(5(?:\.\d+[a-cA]?)+)(?:\s*$|\s+[A-Z])", text.read_text(encoding="utf-8"), re.MULTILINE
        )
    )
    [section] = [part for part in COVERAGE.split("\n## ") if part.startswith(f"TS {text.name[2:8]}")]
    listed = {
        clause
        for cell in re.findall(r"^\| (5[^|]*) \|", section, re.MULTILINE)
        for clause in cell.split(", ")
    }
    assert len(headings) > 20
    assert sorted(headings - listed) == []
