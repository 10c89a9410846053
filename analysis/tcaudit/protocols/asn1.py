"""Decode ASN.1 with pycrate, loading each module on first use, and search the decoded values by name."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from typing import Any, NamedTuple

from tcaudit.protocols import pycrate_copy
from tcaudit.protocols.sink import MalformedError

_CONTAINERS = frozenset({dict, list, tuple})
_RELEASE_SUFFIX = re.compile(r"(-NB)?(-(r\d+|v\d\w+))?$")
# On bad input pycrate raises its own errors, and also these from inside its decoder.
_DECODER_SLIPS = (AssertionError, ArithmeticError, LookupError, TypeError, ValueError, AttributeError)
_LONGEST_REMEMBERED = 512  # octets of an IE


class _Runtime(NamedTuple):
    """The parts of pycrate's run-time library that are used here."""

    bits: Any
    codec: Any
    errors: tuple[type[Exception], ...]


@cache
def _runtime() -> _Runtime:
    load = pycrate_copy.load
    errors = (load("pycrate_core.utils").PycrateErr, *_DECODER_SLIPS)
    return _Runtime(load("pycrate_core.charpy").Charpy, load("pycrate_asn1rt.codecs").ASN1CodecPER, errors)


@cache
def definition_of(path: str) -> Any:
    module, group, name = path.split(".")
    return getattr(getattr(pycrate_copy.load(f"pycrate_asn1dir.{module}"), group), name)


def decode_aligned(path: str, data: bytes, what: str) -> Any:
    return _decode_aligned(definition_of(path), data, what)


def decode_unaligned(path: str, data: bytes, what: str) -> tuple[Any, bool]:
    """The value, and whether it took all of `data`."""
    definition, bits = definition_of(path), _runtime().bits(data)
    return _decode(definition, definition.from_uper, bits, what), bits.len_bit() < 8


def _decode_aligned(definition: Any, data: bytes, what: str) -> Any:
    try:
        return _decode(definition, definition.from_aper, data, what)
    except MalformedError:
        with _open_types_by_length():
            return _decode(definition, definition.from_aper, data, what)


_decode_remembered = lru_cache(maxsize=2048)(_decode_aligned)


def decode_element(definition: Any, data: bytes, what: str) -> Any:
    """The value of one IE. It may be shared with earlier calls, so it must not be changed."""
    return (_decode_remembered if len(data) <= _LONGEST_REMEMBERED else _decode_aligned)(
        definition, data, what
    )


def _decode(definition: Any, decoder: Any, data: Any, what: str) -> Any:
    with pycrate_copy.LOCK:
        try:
            decoder(data)
        except _runtime().errors as error:
            _runtime().codec._off.clear()  # a failed decode leaves its offsets on this stack
            raise MalformedError(what) from error
        return definition._val  # the next decode makes a new one


@contextmanager
def _open_types_by_length() -> Iterator[None]:
    """Some encoders leave spare octets after an IE's value, and pycrate takes them for the next IE."""
    codec = _runtime().codec

    def decode(bits: Any, wrapped: Any = None) -> Any:
        content = content_of(bits)
        if wrapped is None:
            return content
        wrapped.from_aper(content)
        return wrapped._val

    with pycrate_copy.LOCK:
        original, content_of = vars(codec)["decode_unconst_open"], codec.decode_unconst_open
        codec.decode_unconst_open = staticmethod(decode)
        try:
            yield
        finally:
            codec.decode_unconst_open = original


@cache
def bare(name: str) -> str:
    """`drb-ToAddModList-NB-r13` -> `drb-ToAddModList`."""
    return _RELEASE_SUFFIX.sub("", name)


def find(value: Any, *names: str) -> Iterator[Any]:
    """Every component or alternative with one of the names, at any depth, outermost only."""
    found: list[Any] = []
    _search(value, names, found)
    return iter(found)


def _search(value: Any, names: tuple[str, ...], found: list[Any]) -> None:
    kind = type(value)
    if kind is dict:
        members = value.items()
    elif kind is tuple and type(value[0]) is str:
        members = (value,)
    else:
        for item in value if kind is list else ():
            _search(item, names, found)
        return
    for name, member in members:
        if bare(name) in names:
            found.append(member)
        elif type(member) in _CONTAINERS:
            _search(member, names, found)


def first(value: Any, *names: str) -> Any:
    found: list[Any] = []
    _search(value, names, found)
    return found[0] if found else None


def has(value: Any, *names: str) -> bool:
    return first(value, *names) is not None


def items(value: Any, *names: str) -> list[Any]:
    """The members of every list with one of the names."""
    return [item for found in find(value, *names) if isinstance(found, list) for item in found]


def number(value: Any) -> int | None:
    """An INTEGER, a BIT STRING or an OCTET STRING as a number."""
    if isinstance(value, bytes):
        return int.from_bytes(value)
    if isinstance(value, tuple):
        value = value[0]
    return value if isinstance(value, int) else None
