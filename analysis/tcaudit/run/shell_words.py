"""Quotes the arguments of a command that the user will paste into a POSIX shell, cmd or PowerShell."""

import re
import shlex

_BARE = re.compile(r"--?[a-z][a-z-]*|[A-Za-z/][\w./:-]*", re.ASCII)
# What still acts between double quotes.
_ACTIVE_IN_POSIX = re.compile(r'[$`"!]|\\\\|\\$')
_ACTIVE_ON_WINDOWS = re.compile('[$`"%\u201c-\u201e]')
_POWERSHELL_QUOTE = re.compile("['\u2018-\u201b]")


def quoted(word: str, *, windows: bool) -> str:
    """For all three shells where one form serves them; otherwise for PowerShell or for POSIX."""
    if _BARE.fullmatch(word):
        return word
    if not (_ACTIVE_ON_WINDOWS if windows else _ACTIVE_IN_POSIX).search(word):
        return f'"{word}"'
    return "'" + _POWERSHELL_QUOTE.sub(r"\g<0>\g<0>", word) + "'" if windows else shlex.quote(word)


def quoted_for_cmd(file_name: str) -> str | None:
    """None where cmd takes the form that `quoted` gives. It expands %NAME% even between quotes."""
    if not _ACTIVE_ON_WINDOWS.search(file_name):
        return None
    # A backslash before a closing quote is doubled, or the program would take the quote as text.
    return "^%".join('"' + re.sub(r"\\+$", r"\g<0>\g<0>", part) + '"' for part in file_name.split("%"))
