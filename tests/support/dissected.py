"""Holds what tshark shows for a message against the fields that Python decodes."""

from collections import defaultdict
from ipaddress import ip_address
from xml.etree import ElementTree

import pytest

from support.tshark import tshark_output
from tcgen.model import SKIPPED_IES, Repeat, record_members
from tcgen.octet_formats import escaped

_READERS = {
    **dict.fromkeys(["uint32", "int32", "uint64", "int64"], lambda text: int(text, 0)),
    **dict.fromkeys(["ipv4", "ipv6"], ip_address),
    "double": lambda text: pytest.approx(float(text), rel=1e-13),
    "bool": lambda text: text in ("1", "True"),
    "bytes": lambda text: text.replace(":", "").replace("<MISSING>", ""),
    "string": str,
}
_OWN_TYPES = {"undecoded": "bytes", "ie.skipped": "bytes"}


def shown_fields(capture, *arguments, **options):
    """For each frame, the texts of every Wireshark field, by its name."""
    pdml = ElementTree.fromstring(tshark_output("-n", "-r", capture, "-T", "pdml", *arguments, **options))
    for packet in pdml:
        shown = defaultdict(list)
        for field in packet.iter("field"):
            shown[field.get("name")].append(field.get("show"))
        assert "_ws.lua.error" not in shown
        yield shown


def tshark_values(schema, shown):
    """The values of the schema's fields in one frame of `shown_fields`."""
    types = _types(schema)
    names = (name.removeprefix("nas_tc.") for name in list(shown) if name.startswith("nas_tc."))
    return {
        name: [_READERS[types[name]](text) for text in shown[f"nas_tc.{name}"]]
        for name in names
        if types.get(name, "none") != "none"
    }


def python_values(schema, message, fields):
    """The same from decoded fields. A value that its filter's type cannot hold has no filter."""
    types, values = _types(schema), defaultdict(list)

    def collect(layout, record):
        lists = [one for one in record_members(layout) if isinstance(one, Repeat)]
        for name, value in record.items():
            name = "ie.skipped" if name == SKIPPED_IES else name
            repeat = next((one for one in lists if one.name == name), None)
            for item in value if isinstance(value, list) else [value]:
                if repeat:
                    collect(repeat.entry, {repeat.sole_field: item} if repeat.sole_field else item)
                elif (comparable := _comparable(item, types[name])) is not None:
                    values[name].append(comparable)

    collect(message.layout if message else (), fields)
    return dict(values)


def _types(schema):
    return {name: field.type for name, field in schema.filters.items()} | _OWN_TYPES


def _comparable(value, filter_type):
    if not isinstance(value, str) or filter_type == "bytes":
        return value
    if filter_type == "string":
        return escaped(value)
    return ip_address(value) if filter_type.startswith("ipv") and {":", "."} & set(value) else None
