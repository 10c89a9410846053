"""`tcloop.decode` and `tcloop.encode`."""

from collections.abc import Mapping, Sequence
from typing import Any

from tcgen import codec, encoder
from tcgen.checking import quoted
from tcgen.codec import Decoded
from tcgen.errors import InputError
from tcgen.hextext import parse_hex
from tcgen.loader import load_schema
from tcgen.model import SYSTEMS, System
from tcloop._api.paths import StrPath, as_paths


def decode(
    message: bytes | str, *, schema: StrPath | Sequence[StrPath] = (), system: System | None = None
) -> Decoded:
    """Decodes one plain message, as bytes or hex from its `0f` octet on. What is wrong is in `problems`."""
    data = parse_hex(message, "message: not hex") if isinstance(message, str) else message
    return codec.decode(load_schema(as_paths(schema)), data, _checked(system))


def encode(
    message: str | int,
    fields: Mapping[str, Any] | None = None,
    *,
    schema: StrPath | Sequence[StrPath] = (),
    system: System | None = None,
) -> bytes:
    """Encodes a message, given by name or type octet, from fields as `decode` returns them."""
    return encoder.encode(load_schema(as_paths(schema)), message, fields or {}, _checked(system))


def _checked(system: object) -> System | None:
    known = next((name for name in SYSTEMS if name == str(system).lower()), None)
    if known is None and system is not None:
        raise InputError(
            f"system: there is no system {quoted(str(system))}. Choose from: {', '.join(SYSTEMS)}."
        )
    return known
