"""Splits a message of S1AP, NGAP, F1AP, RANAP or RUA into its IEs, which pycrate decodes when they are used.

Messages of one kind and length nearly always have the same layout, so each layout is worked out only once.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from struct import Struct
from typing import Any, NamedTuple

from tcaudit.protocols import asn1
from tcaudit.protocols.sink import MalformedError

_TWO_OCTETS, _FRAGMENTED = 0x80, 0xC0  # forms of a length (X.691 11.9)
_FRAGMENT_OCTETS = 16_384
_LAYOUTS_KEPT = 2048
_HEAD_OCTETS = 11  # of a message, as far as the value of its first IE

_Conversion = Callable[[bytes], Any]


class UnknownProcedureError(MalformedError):
    """The message is sound as far as we can tell, but of a later release than pycrate's."""


class _Layout(NamedTuple):
    """Where the IEs of a message lie. Ids, keys and NAS PDUs are simple: they need no decoder."""

    name: str
    read_framing: Callable[[bytes], tuple[bytes, ...]]  # the ids and the lengths of the IEs
    framing: tuple[bytes, ...]
    simple: dict[int, tuple[slice, _Conversion]]  # the octets of each such IE, and what makes its value
    places: dict[int, tuple[Any, int]]  # of each IE that pycrate knows: its type, and where its length is


class Elements(Mapping[int, Any]):
    """A message's IEs by id. Values are shared: change none."""

    __slots__ = ("_data", "_places", "_simple", "_what")

    def __init__(self, layout: _Layout, data: bytes, what: str) -> None:
        self._simple = layout.simple
        self._places = layout.places
        self._data = data
        self._what = what

    def get(self, key: int, default: Any = None) -> Any:
        if key in self._simple:
            octets, convert = self._simple[key]
            return convert(self._data[octets])
        if key not in self._places:
            return default
        definition, at = self._places[key]
        return asn1.decode_element(definition, _open_type(self._data, at)[0], self._what)

    def __getitem__(self, key: int) -> Any:
        if key not in self._places:
            raise KeyError(key)
        return self.get(key)

    def __contains__(self, key: object) -> bool:
        return key in self._places

    def __iter__(self) -> Iterator[int]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)


_layouts: dict[tuple[str, bytes, int], _Layout] = {}


def procedure(path: str, data: bytes, what: str) -> tuple[str, Mapping[int, Any]]:
    """The name and the IEs of a message of the ASN.1 type `path`, less the IEs that pycrate does not know."""
    layout = _layouts.get((path, data[:_HEAD_OCTETS], len(data)))
    if layout and layout.read_framing(data) == layout.framing:
        return layout.name, Elements(layout, data, what)
    if found := _find_layout(path, data):
        return found[0].name, Elements(*found, what)
    pdu = asn1.decode_aligned(path, data, what)[1]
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


def _find_layout(path: str, data: bytes) -> tuple[_Layout, bytes] | None:
    """The layout, and the octets that it describes. None for anything but a list that fills the message."""
    if data[:2] not in (known := _messages(path)):
        return None
    try:
        body, end = _open_type(data, 3)
        whole = data if len(data) < _FRAGMENT_OCTETS else body
        layout = _walk(whole, len(whole) - len(body), *known[data[:2]]) if end == len(data) else None
    except IndexError:
        return None
    if layout and whole is data:
        if len(_layouts) >= _LAYOUTS_KEPT:
            _layouts.clear()
        _layouts[path, data[:_HEAD_OCTETS], len(data)] = layout
    return layout and (layout, whole)


def _walk(data: bytes, at: int, name: str, types: dict[int, Any]) -> _Layout | None:
    """Steps through the list that starts `at`: each IE has an id, a criticality, a length and a value."""
    if data[at]:
        return None
    count, at = data[at + 1] << 8 | data[at + 2], at + 3
    framing = f"{at}s"
    simple: dict[int, tuple[slice, _Conversion]] = {}
    places: dict[int, tuple[Any, int]] = {}
    for _ in range(count):
        key, (value, end) = data[at] << 8 | data[at + 1], _open_type(data, at + 3)
        if key in places:
            return None
        content = len(value)
        if key in types:
            places[key] = types[key], at + 3
            if form := _simple_form(types[key], value):
                content -= form[0]
                simple[key] = slice(end - content, end), form[1]
        framing += f"{end - at - content}s{content}x"
        at = end
    if at != len(data):
        return None
    read_framing = Struct(framing).unpack
    return _Layout(name, read_framing, read_framing(data), simple, places)


def _simple_form(definition: Any, value: bytes) -> tuple[int, _Conversion] | None:
    """Of a value that is whole octets after their length, if any: the octets of that, and its conversion.

    X.691 11.5.7.4, 16.10 and 17.8.
    """
    if not 0 < len(value) <= _TWO_OCTETS:
        return None
    if definition.TYPE == "OCTET STRING":
        is_free = not definition._const_sz and not definition._const_cont
        return (1, bytes) if is_free and value[0] == len(value) - 1 else None
    if definition.TYPE == "BIT STRING":
        size = definition._const_sz
        is_fixed = size and size.ext is None and size.lb == size.ub == 8 * len(value)
        return (0, _bit_string) if is_fixed and not definition._const_cont else None
    bounds = definition._const_val if definition.TYPE == "INTEGER" else None
    if bounds and bounds.ext is None and bounds.lb == 0 and (bounds.ub or 0) > 0xFFFF:
        length_bits: int = ((bounds.ub.bit_length() - 1) // 8).bit_length()
        return (1, int.from_bytes) if value[0] >> 8 - length_bits == len(value) - 2 else None
    return None


def _bit_string(octets: bytes) -> tuple[int, int]:
    return int.from_bytes(octets), 8 * len(octets)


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
def _messages(path: str) -> dict[bytes, tuple[str, dict[int, Any]]]:
    """From pycrate's tables: a message's first two octets -> its name, and the type of each of its IEs."""
    pdu, found = asn1.definition_of(path), {}
    shift = 6 if pdu._ext is None else 5  # two bits choose among three or four, after the extension bit
    for index, choice in enumerate(pdu._root):
        if "procedureCode" in pdu._cont[choice]._cont:
            for code, message in _table(pdu._cont[choice], "procedureCode").items():
                if "protocolIEs" in message._cont:
                    types = _table(message._cont["protocolIEs"]._cont, "id")
                    found[bytes([index << shift, code])] = message._typeref.called[1], types
    return found


def _table(sequence: Any, key: str) -> dict[int, Any]:
    """The type that the component "value" has for each `key`."""
    value = sequence._cont["value"]
    rows, column = value._const_tab._val, value._const_tab_id
    return {row[key]: row[column] for row in reversed([*rows.root, *(rows.ext or ())]) if column in row}
