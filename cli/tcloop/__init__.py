"""Audit 3GPP test-control loops. The names in `__all__` are the public API; nothing else is."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tcgen.errors import InputError
from tcgen.version import VERSION

if TYPE_CHECKING:
    from tcaudit.model.result import CaptureResult, Finding, Loop, Message, SduComparison, Seen, TestCase
    from tcgen.codec import Decoded, Problem
    from tcloop._api.auditing import audit
    from tcloop._api.messages import decode, encode

__version__ = VERSION
__all__ = [
    "CaptureResult",
    "Decoded",
    "Finding",
    "InputError",
    "Loop",
    "Message",
    "Problem",
    "SduComparison",
    "Seen",
    "TestCase",
    "audit",
    "decode",
    "encode",
]

_HOMES = {
    "audit": "tcloop._api.auditing",
    "decode": "tcloop._api.messages",
    "encode": "tcloop._api.messages",
    "Decoded": "tcgen.codec",
    "Problem": "tcgen.codec",
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """Loads on first use, so that the command's --help pays for none of it."""
        if name not in __all__:
            raise AttributeError(f"module 'tcloop' has no attribute '{name}'")
        home = _HOMES.get(name, "tcaudit.model.result")
        return getattr(import_module(home), name)
