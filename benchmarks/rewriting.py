"""Changes components of a recorded S1AP or NGAP message."""

from collections.abc import Callable, Mapping
from functools import cache
from importlib import import_module
from typing import Any

Changes = Mapping[str, Callable[[Any], Any]]  # by the component's or the type's name


def rewritten(nr: bool, message: bytes, changes: Changes) -> bytes:
    def walk(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: changes.get(name, walk)(member) for name, member in value.items()}
        if isinstance(value, tuple) and isinstance(value[0], str):
            return value[0], changes.get(value[0], walk)(value[1])
        return list(map(walk, value)) if isinstance(value, list) else value

    return bytes(_definition(nr).to_aper(walk(_decoded(nr, message))))


@cache
def _definition(nr: bool) -> Any:
    objects = import_module("pycrate_asn1rt.asnobj").ASN1Obj
    objects._SAFE_BND = objects._SAFE_VAL = False  # checking each value takes longer than encoding it
    name = "NGAP" if nr else "S1AP"
    return getattr(
        getattr(import_module(f"pycrate_asn1dir.{name}"), f"{name}_PDU_Descriptions"), f"{name}_PDU"
    )


@cache
def _decoded(nr: bool, message: bytes) -> Any:
    _definition(nr).from_aper(message)
    return _definition(nr).get_val()
