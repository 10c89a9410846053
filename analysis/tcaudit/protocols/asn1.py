"""Decode ASN.1 with pycrate, loading each module on first use, and search the decoded values by name."""

import re
import struct
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache, lru_cache
from typing import Any, NamedTuple

from tcaudit.protocols import pycrate_copy
from tcaudit.protocols.sink import MalformedError

_CONTAINERS = (dict, list, tuple)
_RELEASE_SUFFIX = re.compile(r"(-NB)?(-(r\d+|v\d\w+))?$")
# On bad input pycrate raises its own errors, and also these from inside its decoder.
_DECODER_SLIPS = (AssertionError, ArithmeticError, LookupError, TypeError, ValueError, AttributeError)
_LONGEST_REMEMBERED = 512  # octets of an IE
_TWO_OCTETS, _FRAGMENTED = 0x80, 0xC0  # forms of a length (X.691 11.9)
_FRAGMENT_OCTETS = 16_384
_id_and_length = struct.Struct("!HxB").unpack_from


class UnknownProcedureError(MalformedError):
    """The message is sound as far as we can tell, but of a later release than pycrate's."""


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
def _definition(path: str) -> Any:
    module, group, name = path.split(".")
    return getattr(getattr(pycrate_copy.load(f"pycrate_asn1dir.{module}"), group), name)


def decode_aligned(path: str, data: bytes, what: str) -> Any:
    return _decode_aligned(_definition(path), data, what)


def decode_unaligned(path: str, data: bytes, what: str) -> tuple[Any, bool]:
    """The value, and whether it took all of `data`."""
    definition, bits = _definition(path), _runtime().bits(data)
    return _decode(definition, definition.from_uper, bits, what), bits.len_bit() < 8


def _decode_aligned(definition: Any, data: bytes, what: str) -> Any:
    try:
        return _decode(definition, definition.from_aper, data, what)
    except MalformedError:
        with _open_types_by_length():
            return _decode(definition, definition.from_aper, data, what)


_decode_remembered = lru_cache(maxsize=2048)(_decode_aligned)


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


class _IeType(NamedTuple):
    """An IE's type. A UE's id or a NAS PDU is only a length and octets, and is read without pycrate."""

    definition: Any
    length_shift: int = 0  # bits of the first octet after the length
    length_offset: int = 0  # from that length to the IE's; 0 for every other type

    @classmethod
    def of(cls, definition: Any) -> "_IeType":
        """X.691 11.5.7.4 and 17.8."""
        if definition.TYPE == "OCTET STRING" and not definition._const_sz and not definition._const_cont:
            return cls(definition, 0, 1)
        values = definition._const_val if definition.TYPE == "INTEGER" else None
        if values and values.ext is None and values.lb == 0 and (values.ub or 0) > 0xFFFF:
            return cls(definition, 8 - ((values.ub.bit_length() - 1) // 8).bit_length(), 2)
        return cls(definition)


_NO_MESSAGE: tuple[str, dict[int, _IeType]] = "", {}


class Elements(Mapping[int, Any]):
    """A message's IEs by id. pycrate decodes each on first use. Values are shared: change none."""

    __slots__ = ("_octets", "_types", "_what")

    def __init__(self, octets: dict[int, bytes], types: dict[int, _IeType], what: str) -> None:
        self._octets = octets
        self._types = types
        self._what = what

    def get(self, key: int, default: Any = None) -> Any:
        octets = self._octets.get(key)
        if octets is None:
            return default
        definition, length_shift, length_offset = self._types[key]
        if (
            length_offset
            and octets
            and (octets[0] >> length_shift) + length_offset == len(octets) <= _TWO_OCTETS
        ):
            return int.from_bytes(octets[1:]) if length_shift else octets[1:]
        decode = _decode_remembered if len(octets) <= _LONGEST_REMEMBERED else _decode_aligned
        return decode(definition, octets, self._what)

    def __getitem__(self, key: int) -> Any:
        if key not in self._octets:
            raise KeyError(key)
        return self.get(key)

    def __contains__(self, key: object) -> bool:
        return key in self._octets

    def __iter__(self) -> Iterator[int]:
        return iter(self._octets)

    def __len__(self) -> int:
        return len(self._octets)


def procedure(path: str, data: bytes, what: str) -> tuple[str, Mapping[int, Any]]:
    """The message name and the IEs of S1AP and its relatives. IEs that pycrate does not know are left out."""
    name, types = _messages(path).get(data[:2], _NO_MESSAGE)
    if name and (octets := _walk(data, types)) is not None:
        return name, Elements(octets, types, what)
    pdu = decode_aligned(path, data, what)[1]
    if not isinstance(pdu, dict):
        raise MalformedError(what)
    name, body = pdu["value"]
    if not isinstance(body, dict):
        raise UnknownProcedureError(what)
    return name, information_elements(body)


def information_elements(container: Any) -> dict[int, Any]:
    """IEs that pycrate could not decode are left out."""
    elements = container.get("protocolIEs", ()) if isinstance(container, dict) else ()
    return {ie["id"]: ie["value"][1] for ie in elements if not ie["value"][0].startswith("_")}


def _walk(data: bytes, types: dict[int, _IeType]) -> dict[int, bytes] | None:
    """Each IE's octets. None leaves to pycrate a message that is anything but a list that fills it."""
    octets = {}
    try:
        body, end = (data[4:], 4 + data[3]) if data[3] < _TWO_OCTETS else _open_type(data, 3)
        if end != len(data) or body[0]:
            return None
        at = 3
        for _ in range(body[1] << 8 | body[2]):  # id, criticality, length, value
            key, length = _id_and_length(body, at)
            if length < _TWO_OCTETS:
                value = body[at + 4 : (at := at + 4 + length)]
            else:
                value, at = _open_type(body, at + 3)
            if key in types:
                octets[key] = value
    except (IndexError, struct.error):
        return None
    return octets if at == len(body) else None


def _open_type(data: bytes, at: int) -> tuple[bytes, int]:
    """Its octets, and where it ends. A UE's capabilities may be so long that they come in fragments."""
    fragments = []
    while (length := data[at]) >= _FRAGMENTED:
        start, at = at + 1, at + 1 + (length - _FRAGMENTED) * _FRAGMENT_OCTETS
        fragments.append(data[start:at])
    if length >= _TWO_OCTETS:
        at += 1
        length = (length - _TWO_OCTETS) << 8 | data[at]
    end = at + 1 + length
    return b"".join([*fragments, data[at + 1 : end]]), end


@cache
def _messages(path: str) -> dict[bytes, tuple[str, dict[int, _IeType]]]:
    """From pycrate's tables: a message's first two octets -> its name, and the type of each of its IEs."""
    pdu, found = _definition(path), {}
    shift = 6 if pdu._ext is None else 5  # two bits choose among three or four, after the extension bit
    for index, choice in enumerate(pdu._root):
        if "procedureCode" in pdu._cont[choice]._cont:
            for code, message in _table(pdu._cont[choice], "procedureCode").items():
                if "protocolIEs" in message._cont:
                    definitions = _table(message._cont["protocolIEs"]._cont, "id")
                    types = {key: _IeType.of(definition) for key, definition in definitions.items()}
                    found[bytes([index << shift, code])] = message._typeref.called[1], types
    return found


def _table(sequence: Any, key: str) -> dict[int, Any]:
    """The type that the component "value" has for each `key`."""
    value = sequence._cont["value"]
    rows, column = value._const_tab._val, value._const_tab_id
    return {row[key]: row[column] for row in reversed([*rows.root, *(rows.ext or ())]) if column in row}
