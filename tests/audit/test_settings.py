"""The settings: from the file, the options and the arguments of `tcloop.audit`."""

from pathlib import Path

import click
import pytest
from click.testing import CliRunner

from tcloop.commands._job_options import job_from, job_options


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


def test_an_absent_flag_leaves_the_files_value(settings):
    assert settings("").free_to_ask is False
    assert settings("free_to_ask = true").free_to_ask is True
    assert settings("free_to_ask = false", "--free-to-ask").free_to_ask is True


def test_link_types_of_the_options_join_those_of_the_file(settings):
    found = settings('link_type = ["147=nas-eps", "162=s1ap"]', "--link-type", "162=NGAP")
    assert found.link_types == {147: "nas-eps", 162: "ngap"}
