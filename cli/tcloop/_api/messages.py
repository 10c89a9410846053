"""`tcloop.decode` and `tcloop.encode`."""

from collections.abc import Mapping, Sequence
from typing import Any

from tcgen import codec, encoder
from tcgen.codec import Decoded
from tcgen.errors import InputError
from tcgen.loader import load_schema
from tcloop._api.paths import StrPath, as_paths


def decode(message: bytes | str, *, schema: StrPath | Sequence[StrPath] = ()) -> Decoded:
    """Decodes one plain message, as bytes or hex from its `0f` octet on. What is wrong is in `problems`."""
    try:
        data = bytes.fromhex(message) if isinstance(message, str) else message
    except ValueError as error:
        raise InputError(f"message: not hex: {error}. Write it like '0f8400'.") from error
    return codec.decode(load_schema(as_paths(schema)), data)


def encode(
    message: str | int, fields: Mapping[str, Any] | None = None, *, schema: StrPath | Sequence[StrPath] = ()
) -> bytes:
    """Encodes a message, given by name or type octet, from fields as `decode` returns them."""
    return encoder.encode(load_schema(as_paths(schema)), message, fields or {})
