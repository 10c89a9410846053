"""The settings: from the file, the options and the arguments of `tcloop.audit`."""

import re
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

import tcloop
from support.places import ROOT, SAMPLES
from tcaudit.model.settings import Settings
from tcaudit.protocols.named import LINK_CONTENTS
from tcaudit.run.settings_file import NAMES
from tcgen.errors import InputError
from tcloop.commands._job_options import job_from, job_options

KEY = "465b5ce8b199b49faa5f0a2ee238a6bc"
MANUAL = (ROOT / "docs" / "settings.md").read_text(encoding="utf-8")


@pytest.fixture
def settings(tmp_path, monkeypatch):
    """What a command makes of a tcloop.toml and its options."""
    monkeypatch.chdir(tmp_path)
    command = click.command()(job_options(lambda **options: job_from(options).settings))

    def settings(text, *arguments, encoding="utf-8"):
        Path("tcloop.toml").write_bytes(text.encode(encoding))
        result = CliRunner().invoke(command, arguments, standalone_mode=False, catch_exceptions=False)
        return result.return_value

    return settings


@pytest.mark.parametrize("option", ["--access-allowed", "--free-to-ask"])
@pytest.mark.parametrize("key", ["access_allowed", "free_to_ask"])
def test_an_absent_flag_leaves_the_files_value(settings, key, option):
    assert settings("").free_to_ask is False
    assert settings(f"{key} = true").free_to_ask is True
    assert settings(f"{key} = false", option).free_to_ask is True


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ('version = "1"\nguard_time = "2.5"\nfree_to_ask = "True"\ncell = "1:3350"', "utf-8"),
        ('```toml\nGuard-Time\t=\t2.5\nfree_to_ask = true\ncell = ["1:3350"]\n```\n', "utf-8"),
        ("\xa0guard_time\xa0=\u202f2.5\u200b\nfree_to_ask = true\ncell = [\u201c1:3350\u201d]", "utf-16"),
        ("guard_time\xa0= 2.5 # Prüfplatz \u2026\r\nfree_to_ask = true\r\ncell = '1:3350'", "cp1252"),
        ("# 試験の表\r\nguard_time\u3000\uff1d 2.5\r\nfree_to_ask = true\r\ncell = '1:3350'", "cp932"),
    ],
    ids=["quoted", "fenced", "pasted", "cp1252", "shift-jis"],
)
def test_files_as_people_save_them(settings, text, encoding):
    assert settings(text, encoding=encoding) == Settings(
        guard_time_s=2.5, free_to_ask=True, cells=((1, 3350),)
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('guard_time = "2,5"', ":1: guard_time: '2,5' is not a number .* decimal point"),
        ('ue_buffer = "60,000"', ":1: ue_buffer: '60,000' is not a number"),
        ("guard_time = 2,5", ": not TOML: .*line 1.*guard_time = 2.5"),
        ('tolerance = "101"', ":1: tolerance: '101' is not a number from 0 to 100"),
        ("tolerance = nan", ":1: tolerance: nan is not a number"),
        (f"tolerance = 1{'0' * 400}", ":1: tolerance: .* is not a number"),
        ('version = "2"', ":1: version: this tcloop reads version 1 only"),
        ('```\nfree_to_ask = "no"\n```', ":2: free_to_ask: it takes true or false"),
        ('link_type = "146=s1ap"', ":1: link_type: '146=s1ap' is not N=NAME"),
        ('link_type = "163=s1ap"', ":1: link_type: '163=s1ap' is not N=NAME"),
        ('link_type = "147=nas_eps"', ":1: link_type: we read no 'nas_eps'. Did you mean 'nas-eps'"),
        (f'k = "{KEY}"', ":1: k: no such setting. Keys .* --keys"),
        (f"k = {KEY}", ": not TOML"),
        (f'{KEY} = 1\ncell = "{KEY}"', ":1: ...: no such setting"),
    ],
    ids=lambda text: text[:24],
)
def test_a_bad_file_is_refused_with_its_cause_and_no_key(settings, text, cause):
    with pytest.raises(InputError, match=f"^tcloop.toml{cause}") as caught:
        settings(text)
    assert KEY[:6] not in str(caught.value)


@pytest.mark.parametrize("wrong", [{"link_type": {147: "smtp"}}, {"free_to_ask": "perhaps"}])
def test_the_function_checks_its_arguments_alike(wrong):
    with pytest.raises(InputError, match=next(iter(wrong)).replace("_", "-")):
        tcloop.audit(SAMPLES / "lte-a-pass.ue_nas.pcap", **wrong)


def test_the_manual_has_each_name_and_its_example_loads(settings):
    assert [name for name in (*NAMES, *LINK_CONTENTS) if f"`{name}`" not in MANUAL] == []
    example = "".join(re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL))
    assert settings(example).guard_time_s == 8


def test_link_types_of_the_options_join_those_of_the_file(settings):
    found = settings('link_type = ["147=nas-eps", "162=s1ap"]', "--link-type", "162=NGAP")
    assert found.link_types == {147: "nas-eps", 162: "ngap"}
