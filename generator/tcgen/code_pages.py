"""Text that a Windows editor saved as "ANSI", which names no encoding."""

import re
from contextlib import suppress

_NOT_AFTER_A_LETTER = re.compile(r"(?<![A-Za-z0-9])[^\x00-\x7f]")
_C1_CONTROLS = re.compile("[\x80-\x9f]")


def decode_mixed(raw: bytes) -> str:
    """Lines of UTF-8 stay that, since two editors may have written one file. The others share a code page.

    A code page other than cp1252 and Shift-JIS comes out garbled, which does a comment no harm.
    """
    lines = raw.splitlines(keepends=True)
    texts = list(map(_as_utf8, lines))
    others = b"".join(line for line, text in zip(lines, texts, strict=True) if text is None)
    code_page = "cp932" if _is_japanese(others) else "cp1252"
    return "".join(
        _C1_CONTROLS.sub("\ufffd", line.decode(code_page, "replace")) if text is None else text
        for line, text in zip(lines, texts, strict=True)
    )


def _as_utf8(line: bytes) -> str | None:
    with suppress(UnicodeDecodeError):
        return line.decode()
    return None


def _is_japanese(raw: bytes) -> bool:
    """A wrong guess makes a backslash of a kanji's second octet, or swallows the bracket after an accent.

    Kana and the common kanji start with 0x81 to 0x9F. There cp1252 has punctuation, which passes for
    Shift-JIS only with a letter after it, as an apostrophe inside a word has.
    """
    try:
        text = raw.decode("cp932")
    except UnicodeDecodeError:
        return False
    return any(0x81 <= char.encode("cp932")[0] <= 0x9F for char in set(_NOT_AFTER_A_LETTER.findall(text)))
