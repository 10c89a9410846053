"""A copy of pycrate's modules that only we use.

pycrate keeps its switches, and the state of a running decode, in objects that the whole process shares.
So we run its code a second time, outside `sys.modules`, and a host that uses pycrate never meets us.
"""

import builtins
import gc
import logging
import os
import sys
import threading
from collections.abc import Mapping, Sequence
from importlib.machinery import PathFinder, SourceFileLoader
from importlib.util import find_spec, module_from_spec, resolve_name
from types import ModuleType, SimpleNamespace
from typing import Any

LOCK = threading.RLock()  # held from the start of a decode until its value is taken
if sys.platform != "win32":
    os.register_at_fork(before=LOCK.acquire, after_in_parent=LOCK.release, after_in_child=LOCK.release)

# pycrate links its types in a loop that removes from the list it walks. It so skips every other type, and
# searches through those at each removal: half the time of loading NGAP or RRC. Our copy walks a copy.
_LINKER, _SLOW_LOOP, _QUICK_LOOP = "pycrate_asn1rt.init", "for Obj in TRObjs:", "for Obj in TRObjs[:]:"

_modules: dict[str, ModuleType] = {}
_spares_collector = False


def spare_the_collector() -> None:
    """Only for a process of our own: a module that loads goes straight to the oldest generation."""
    global _spares_collector
    _spares_collector = True


def load(name: str) -> Any:
    with LOCK:
        if name in _modules:
            return _modules[name]
        # An ASN.1 module is 100,000 objects that live for ever. Collecting among them doubles the import.
        collecting = gc.isenabled()
        gc.disable()
        try:
            objects = _module("pycrate_asn1rt.asnobj").ASN1Obj
            objects._SILENT = True
            objects._SAFE_INIT = False  # it would check its own compiled modules at every start
            objects._SAFE_BND = False  # real equipment oversteps bounds that do not matter here
            return _module(name)
        finally:
            if _spares_collector:
                gc.freeze()
                gc.unfreeze()  # or the running audit, and what it holds, could never be collected
            if collecting:
                gc.enable()


def _module(name: str) -> ModuleType:
    if name in _modules:
        return _modules[name]
    package, _, leaf = name.rpartition(".")
    spec = PathFinder.find_spec(name, _module(package).__path__) if package else find_spec(name)
    if spec is None or spec.loader is None:
        raise ModuleNotFoundError(f"No module named {name!r}", name=name)
    module = _modules[name] = module_from_spec(spec)
    vars(module)["__builtins__"] = vars(builtins) | {"__import__": _import}
    try:
        if name == _LINKER and isinstance(spec.loader, SourceFileLoader):
            source = (spec.loader.get_source(name) or "").replace(_SLOW_LOOP, _QUICK_LOOP)
            exec(compile(source, spec.loader.path, "exec"), vars(module))
        else:
            spec.loader.exec_module(module)
    except BaseException:
        del _modules[name]
        raise
    if name in _TUNING:
        _TUNING[name](module)
    if package:
        setattr(_modules[package], leaf, module)
    return module


def _link_less(linker: Any) -> None:
    """PER has no use for the tags of BER. And a type that names a basic type needs only the first binding."""
    linker.get_tag_chain = linker.get_cont_tags_dict = lambda _: ()
    bind = linker.bind_all_attrs

    def bind_once_if_complete(one: Any) -> None:
        if one._tr._typeref is not None or "_is_bound" not in vars(one):
            bind(one)
            one._is_bound = True

    linker.bind_all_attrs = bind_once_if_complete


def _read_bits_in_one_step(charpy: Any) -> None:
    """pycrate converts each field octet by octet, which is a third of a decode."""
    general = charpy.Charpy.get_uint

    def get_uint(bits: Any, count: int | None = None) -> Any:
        start = bits._cur
        if count is None or count <= 0 or bits._concat or (end := start + count) > bits._len_bit:
            return general(bits, count)
        bits._cur = end
        if (start & 7) + count <= 8:
            return bits._buf[start >> 3] >> (-end & 7) & (1 << count) - 1
        return int.from_bytes(bits._buf[start >> 3 : end + 7 >> 3]) >> (-end & 7) & (1 << count) - 1

    charpy.Charpy.get_uint = get_uint


def _use_plain_dict(dictobj: Any) -> None:
    """pycrate has an ordered dictionary in Python. What it adds to `dict` only BER needs."""
    dictobj.ASN1Dict = dict


_TUNING = {
    _LINKER: _link_less,
    "pycrate_core.charpy": _read_bits_in_one_step,
    "pycrate_asn1rt.dictobj": _use_plain_dict,
}


def _import(
    name: str,
    scope: Mapping[str, Any] | None = None,
    local: Mapping[str, Any] | None = None,
    names: Sequence[str] = (),
    level: int = 0,
) -> object:
    """What an import statement in the copy calls."""
    if level and scope:
        name = resolve_name("." * level + name, scope["__package__"])
    if name == "logging":
        return SimpleNamespace(**vars(logging) | {"getLogger": _mute_logger})
    if not name.startswith("pycrate_"):
        return builtins.__import__(name, scope, local, names)
    module = _module(name)
    return module if names else _module(name.partition(".")[0])


def _mute_logger(name: str) -> logging.Logger:
    """It is no part of the host's tree of loggers."""
    logger = logging.Logger(name)
    logger.disabled = True
    return logger
