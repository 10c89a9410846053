"""Keeping outside text harmless, and small helpers for messages."""

import re
from collections.abc import Iterable


def printable(text: str) -> str:
    """`text` with control, format and surrogate characters spelled out, so that no terminal acts on them."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence to append to an error, or nothing when no choice is close."""
    from difflib import get_close_matches

    close = get_close_matches(word, list(choices), n=1)
    return f" Did you mean '{close[0]}'?" if close else ""


def spelling(name: str) -> str:
    """A message's name, whatever its case and its separators."""
    return re.sub(r"[\s_-]+", " ", name).strip().upper()


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"
