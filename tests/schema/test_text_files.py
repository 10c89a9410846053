"""Reading text in Windows code pages, and writing over a file that Windows will not let go."""

import errno
import os
from pathlib import Path

import pytest

from support.places import SAMPLES
from tcgen import files
from tcgen.errors import InputError
from tcgen.files import read_text, write_text
from tcgen.loader import load_schema


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("cp1252", "# Prüfplatz \u2026 5 \u20ac"),
        ("cp1252", "[éléments, Größe, activé]"),  # also valid Shift-JIS, which would swallow the bracket
        ("cp1252", "# the UE\u2019s loop"),
        ("cp932", '"表"'),  # its second octet is a backslash
        ("cp932", "[ソ, ポ, ボ, マ, ー]  # ①ﾃｽﾄ"),  # these end in \ | { } [
    ],
)
def test_code_pages(tmp_path, encoding, text):
    (tmp_path / "a").write_bytes(f"{text}\r\n".encode(encoding) + "é\r\n".encode())
    assert read_text(tmp_path / "a") == f"{text}\né\n"


@pytest.mark.parametrize(
    ("encoding", "comment"),
    [
        ("cp1252", "Größe \u2026 x: ["),
        ("cp932", "試験の表"),
        ("gbk", "测试亖"),
        ("cp1251", "ЃЌ тест"),
        ("cp949", "시험"),
    ],
)
def test_a_schema_loads_with_a_comment_in_any_code_page(tmp_path, encoding, comment):
    plain = Path(__file__).with_name("vendor.yaml")
    (tmp_path / plain.name).write_bytes(f"# {comment}\r\n".encode(encoding) + plain.read_bytes())
    assert len(load_schema([tmp_path / plain.name]).messages) == len(load_schema([plain]).messages)


def test_a_binary_file_is_no_text():
    with pytest.raises(InputError, match=r"pcap:1: not UTF-8 text"):
        read_text(SAMPLES / "lte-a-pass.ue_nas.pcap")


@pytest.fixture
def held_open(tmp_path, monkeypatch):
    """A file that cannot be replaced for a number of tries, with the error that Windows gives."""
    target, replace = tmp_path / "run.pcapng", os.replace
    target.write_text("old")
    monkeypatch.setattr(files, "_PAUSES_S", (0, 0, 0))

    def held_open(tries):
        refusals = [PermissionError(errno.EACCES, "Access is denied")] * tries

        def refusing(source, destination):
            if refusals:
                raise refusals.pop()
            replace(source, destination)

        monkeypatch.setattr(os, "replace", refusing)
        return target

    return held_open


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_a_file_held_for_a_moment_is_replaced(held_open, tmp_path):
    write_text(held_open(2), "new")
    assert contents(tmp_path) == {"run.pcapng": "new"}


def test_a_file_open_in_another_program_loses_nothing(held_open, tmp_path):
    for text, name in (("first", "run.pcapng.new"), ("second", "run.pcapng.new2")):
        with pytest.raises(InputError, match=f"run.pcapng: .*another program has it open.* in {name}. Close"):
            write_text(held_open(100), text)
    assert contents(tmp_path) == {"run.pcapng": "old", "run.pcapng.new": "first", "run.pcapng.new2": "second"}
