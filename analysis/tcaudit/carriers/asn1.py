"""pycrate behind one door: modules load on first use, and values are searched by name."""

import gc
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

from tcaudit.carriers.tap import MalformedError

_CONTAINERS = (dict, list, tuple)
_RELEASE_SUFFIX = re.compile(r"(-NB)?(-(r\d+|v\d\w+))?$")
# On bad input pycrate raises its own errors, and also these from inside its decoder.
_DECODER_SLIPS = (AssertionError, ArithmeticError, LookupError, TypeError, ValueError, AttributeError)


@cache
def _definition(path: str) -> Any:
    from pycrate_asn1rt.asnobj import ASN1Obj

    ASN1Obj._SILENT = True
    ASN1Obj._SAFE_INIT = False  # it would check its own compiled modules at every start
    ASN1Obj._SAFE_BND = False  # real equipment oversteps bounds that do not matter here
    module, group, name = path.split(".")
    # A module is a million objects that live for ever: collecting among them doubles the import,
    # and slows every collection after it.
    collecting = gc.isenabled()
    gc.disable()
    try:
        loaded = import_module(f"pycrate_asn1dir.{module}")
    finally:
        gc.freeze()
        if collecting:
            gc.enable()
    return getattr(getattr(loaded, group), name)


def decode_aligned(path: str, data: bytes, what: str) -> Any:
    try:
        return _decode(path, data, what, aligned=True)[0]
    except MalformedError:
        with _open_types_by_length():
            return _decode(path, data, what, aligned=True)[0]


@contextmanager
def _open_types_by_length() -> Iterator[None]:
    """Some encoders leave spare octets after an IE's value, and pycrate takes them for the next IE."""
    from pycrate_asn1rt.codecs import ASN1CodecPER

    original, content_of = vars(ASN1CodecPER)["decode_unconst_open"], ASN1CodecPER.decode_unconst_open

    def decode(bits: Any, wrapped: Any = None) -> Any:
        content = content_of(bits)
        if wrapped is None:
            return content
        wrapped.from_aper(content)
        return wrapped._val

    ASN1CodecPER.decode_unconst_open = staticmethod(decode)
    try:
        yield
    finally:
        ASN1CodecPER.decode_unconst_open = original


def decode_unaligned(path: str, data: bytes, what: str) -> tuple[Any, bool]:
    """The value, and whether it took all of `data`."""
    return _decode(path, data, what, aligned=False)


def _decode(path: str, data: bytes, what: str, *, aligned: bool) -> tuple[Any, bool]:
    definition = _definition(path)
    from pycrate_asn1rt.codecs import ASN1CodecPER
    from pycrate_core.charpy import Charpy
    from pycrate_core.utils import PycrateErr

    bits = Charpy(data)
    try:
        (definition.from_aper if aligned else definition.from_uper)(bits)
    except (PycrateErr, *_DECODER_SLIPS) as error:
        ASN1CodecPER._off.clear()  # a failed decode leaves its offsets on this shared stack
        raise MalformedError(what) from error
    return definition.get_val(), bits.len_bit() < 8


@cache
def bare(name: str) -> str:
    """`drb-ToAddModList-NB-r13` -> `drb-ToAddModList`."""
    return _RELEASE_SUFFIX.sub("", name)


def find(value: Any, *names: str) -> Iterator[Any]:
    """Every component or alternative with one of the names, at any depth, outermost only."""
    if isinstance(value, list):
        for item in value:
            yield from find(item, *names)
        return
    if isinstance(value, dict):
        members: Any = value.items()
    elif isinstance(value, tuple) and isinstance(value[0], str):
        members = (value,)
    else:
        return
    for name, member in members:
        if bare(name) in names:
            yield member
        elif isinstance(member, _CONTAINERS):
            yield from find(member, *names)


def first(value: Any, *names: str) -> Any:
    return next(find(value, *names), None)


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


def procedure(path: str, data: bytes, what: str) -> tuple[str, dict[int, Any]]:
    """The message name and the IEs, by id, of S1AP and its relatives."""
    pdu = decode_aligned(path, data, what)[1]
    name, body = pdu["value"] if isinstance(pdu, dict) else ("", None)
    if not isinstance(body, dict):
        raise MalformedError(what)
    return name, information_elements(body)


def information_elements(container: Any) -> dict[int, Any]:
    """IEs that pycrate could not decode are left out."""
    elements = container.get("protocolIEs", ()) if isinstance(container, dict) else ()
    return {ie["id"]: ie["value"][1] for ie in elements if not ie["value"][0].startswith("_")}
