"""Starting inputs for what people type and save."""

import re

from seeds import ROOT
from tcgen.loader import shipped_files

_K, _OPC, _IMSI = "00112233445566778899aabbccddeeff", "63bfa50ee6523365ff14c1f45f88737d", "001010123456780"
_SRSRAN = [
    f"[rf]\ntx_gain = 80\n[usim]\nmode = soft\nalgo = milenage\nopc = {_OPC}\nk = {_K}\nimsi = {_IMSI}\n",
    f"# Name,Auth,IMSI,Key,OP_Type,OP/OPc\nue1,mil,{_IMSI},{_K},opc,{_OPC},8000,000000001234,7,dynamic\n",
]
_HEX = [
    "0f:80:01:04",
    "0000: 0f 80\r\n0002: 01 04\r\n",
    "0x0000:  0f80 0104  ....",
    "00000000  0f 90 00 00  |....|\n00000004  00 00 00 00  |....|\n*\n00000010  31\n00000011",
    "0000000 0f 80 0000002 01 04 0000004",
    "2026-01-05T10:00:00.000001 [NAS    ] [I] DL PDU (4 B)\n    0000: 0f 80 01 04",
    "```text\n0000: 0f\u00a080 01 04\n```",
    "'0F80'O & '0104'H",
    "{0xf, 0x80, 0x1, 0x4};",
    r'"\x0f\x80\x01\x04"',
]


def hex_texts():
    return [text.encode() for text in _HEX]


def logs(pattern):
    """Long SDUs are cut, so that most changes hit the other columns."""
    found = [path.read_bytes() for path in sorted((ROOT / "tests" / "cases" / "logs").glob(pattern))]
    return found + [re.sub(rb"(?im)(drb1.{120}).*$", rb"\1", log) for log in found if b"drb1 45" in log]


def schemas():
    """The shipped files, and each of their messages as a file of its own."""
    found = []
    for path in shipped_files():
        head, *messages = re.split(rb"(?m)^(?=  - type)", path.read_bytes())
        found.append(path.read_bytes())
        found += [head + re.sub(rb"(?m)^    reply.*\n", b"", message) for message in messages]
    return found


def settings_files():
    return _as_saved(_examples("settings.md", "toml"))


def key_files():
    return _as_saved(_examples("keys.md", "ini") + _SRSRAN)


def _examples(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"))


def _as_saved(texts):
    """The second octet of the Japanese comment's last character is a backslash in Shift-JIS."""
    forms = {"utf-8": "{}", "utf-16": "{}", "cp932": "# \u8a2d\u5b9a\u8868\n{}", "cp1252": "# \u00fcber\n{}"}
    forms["utf-8-sig"] = "```\n{}```\n"
    return [form.format(text).encode(encoding) for text in texts for encoding, form in forms.items()]
