"""Parses ASN.1 values as Amarisoft prints them (close to GSER, RFC 3641), into pycrate's shapes."""

import re
from typing import Any

from tcaudit.protocols.sink import MalformedError

_TOKEN = re.compile(r"""'[^'\n]*'[HB]|"[^"\n]*"|[{},]|[^\s{},:]+:?""")
_COMMENT = re.compile(r"/\*[^*]*\*/|\s--.*")
_NUMBER = re.compile(r"-?\d{1,40}")
_WORDS = {"TRUE": True, "FALSE": False, "NULL": 0}
_MAX_DEPTH = 100


def parse_value(text: str, what: str) -> Any:
    """A SEQUENCE is a dict, a CHOICE a pair, a hex string bytes, and a bit string (number, length)."""
    tokens = _TOKEN.findall(_COMMENT.sub("", text))[::-1]
    try:
        return _value(tokens, 0)
    except (IndexError, ValueError):
        raise MalformedError(what) from None


def _value(tokens: list[str], depth: int) -> Any:
    token = tokens.pop()
    if depth > _MAX_DEPTH or token in "},":
        raise ValueError(token)
    if token == "{":
        return _members(tokens, depth + 1)
    if token.endswith(":"):
        return token[:-1], _value(tokens, depth + 1)
    if token.endswith("'H"):
        return bytes.fromhex(token[1:-2].zfill((len(token) - 2) // 2 * 2))
    if token.endswith("'B"):
        return int(token[1:-2] or "0", 2), len(token) - 3
    return int(token) if _NUMBER.fullmatch(token) else _WORDS.get(token, token)


def _members(tokens: list[str], depth: int) -> dict[str, Any] | list[Any]:
    components, items = {}, []
    while tokens[-1] != "}":
        if tokens[-1] == ",":
            tokens.pop()
        elif tokens[-1][0].isalpha() and not tokens[-1].endswith(":") and tokens[-2] not in "},":
            name = tokens.pop()
            components[name] = _value(tokens, depth)
        else:
            items.append(_value(tokens, depth))
    tokens.pop()
    return components or items or {}
