"""What is done with a fuzzed message or text. An InputError is the right answer to a bad one."""

import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import get_args
from unittest import mock

from capture_checks import job
from tcaudit.crypto.keyfile import build_keyring
from tcaudit.run.settings_file import load_settings
from tcgen import loader
from tcgen.codec import decode
from tcgen.encoder import encode
from tcgen.errors import InputError
from tcgen.hextext import parse_hex
from tcgen.lua import lua_value
from tcgen.model import System


def codec(data, schema=None):
    schema = schema or job().schema
    for system in (None, *get_args(System)):
        decoded = decode(schema, data, system)
        if decoded.message and not decoded.problems:
            with suppress(InputError):
                encode(schema, decoded.message.name, decoded.fields)


def hex_text(data):
    with suppress(InputError):
        parse_hex(data.decode(errors="surrogateescape"), "input")


@contextmanager
def _as_file(data):
    with tempfile.NamedTemporaryFile() as file, suppress(InputError):
        file.write(data)
        file.flush()
        yield Path(file.name)


def schema_file(data):
    """A schema that is accepted must also work."""
    with _as_file(data) as path, mock.patch.object(loader, "shipped_files", list):
        schema = loader.load_schema([path])
        for message in schema.messages.values():
            lua_value(message)
            for body in (b"", bytes(1), bytes(9), b"\1" * 9, b"\xff" * 300):
                codec(bytes([0x0F, message.type]) + body, schema)


def settings_file(data):
    with _as_file(data) as path:
        load_settings(path, {})


def key_file(data):
    with _as_file(data) as path:
        build_keyring(key_file=path)
