"""What comes along when text is pasted from a web page, a chat or a word processor."""

import re

_CODE_FENCE = re.compile(r"^[ \t]*(?:`{3,}|~{3,})[\w \t.+-]*$", re.MULTILINE)
_SPACES = (0xA0, *range(0x2000, 0x200B), 0x202F, 0x205F, 0x3000)
_INVISIBLE = (0xAD, *range(0x200B, 0x2010), *range(0x202A, 0x202F), 0x2060, 0xFEFF)
_FULL_WIDTH = range(0xFF01, 0xFF5F)  # ASCII, as a Japanese or Chinese keyboard types it
_PLAIN: dict[int, str | None] = {
    **dict.fromkeys(_SPACES, " "),
    **dict.fromkeys(_INVISIBLE),
    **dict.fromkeys((0x2018, 0x2019, 0x201A), "'"),
    **dict.fromkeys((0x201C, 0x201D, 0x201E), '"'),
    **dict.fromkeys((*range(0x2010, 0x2015), 0x2212), "-"),
    **{code: chr(code - 0xFEE0) for code in _FULL_WIDTH},
}


def without_code_fence(text: str) -> str:
    """The lines of a Markdown fence are left empty, so that line numbers stay true."""
    return _CODE_FENCE.sub("", text)


def plain_characters(text: str) -> str:
    """Spaces, quotes, dashes and full-width forms as ASCII. For formats that hold no prose."""
    return text.translate(_PLAIN)
