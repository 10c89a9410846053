"""From the key options and a key file to a checked Keyring."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tcaudit.crypto.aka import opc_from_op
from tcaudit.crypto.keyring import Keyring, SessionKeys, Subscriber
from tcaudit.crypto.sections import (
    ALGORITHM_KEYS,
    ROOT_KEYS,
    SESSION_NAMES,
    SUBSCRIBER_NAMES,
    Section,
    read_sections,
)
from tcaudit.crypto.srsran_files import srsran_subscribers
from tcaudit.crypto.values import Value
from tcgen.errors import InputError
from tcgen.files import read_text
from tcgen.pasted import plain_characters, without_code_fence
from tcgen.text import printable

Values = Mapping[str, Value]


def build_keyring(
    *,
    k: str | None = None,
    opc: str | None = None,
    op: str | None = None,
    key_file: Path | None = None,
    plmn: str | None = None,
    imsi: str | None = None,
) -> Keyring:
    """Only what was given: the options' subscriber before the file's, their PLMN and IMSI in its place."""
    options = {"k": k, "opc": opc, "op": op, "plmn": plmn, "imsi": imsi}
    given = _unsectioned(
        {
            name: Value(f"--{name}", plain_characters(text))
            for name, text in options.items()
            if text is not None
        }
    )
    if key_file is None:
        return given
    filed = _read_key_file(key_file)
    return Keyring(
        given.subscribers + filed.subscribers,
        filed.sessions,
        given.plmn or filed.plmn,
        given.imsi or filed.imsi,
    )


def _read_key_file(path: Path) -> Keyring:
    top, *sections = _sections(path)
    shared = _unsectioned(top.values)
    subscribers, sessions = list(shared.subscribers), list(shared.sessions)
    for section in sections:
        if not section.values.keys() - {"imsi"}:
            raise InputError(f"{section.place}: this [{section.kind}] holds no key. Add one, or remove it.")
        if section.kind == "subscriber":
            subscribers.append(_subscriber(section.values, _imsi(section.values)))
        else:
            sessions.append(_session(section.values, _imsi(section.values)))
    keyring = Keyring(tuple(subscribers), tuple(sessions), shared.plmn, shared.imsi)
    if keyring == Keyring():
        raise InputError(f"{top.place}: holds no key. Write lines such as 'k = HEX' and 'opc = HEX'.")
    return keyring


def _sections(path: Path) -> list[Section]:
    lines, file_name = without_code_fence(plain_characters(_text(path))).split("\n"), printable(str(path))
    subscribers = srsran_subscribers(lines, file_name)
    if subscribers is None:
        return read_sections(lines, file_name)
    return [Section(None, file_name), *subscribers]


def _text(path: Path) -> str:
    try:
        return read_text(path)
    except InputError as error:
        unopened = isinstance(error.__cause__, OSError)
        if not (unopened and re.search("[0-9a-f]{24}", re.sub(r"0x|[\s:,-]", "", path.name.lower()))):
            raise
    raise InputError("--keys names no readable file, and looks like a key. Give a file, or the key with --k.")


def _unsectioned(values: Values) -> Keyring:
    """The options, or the top of a key file, which means the same."""
    return Keyring(
        (_subscriber(values, None),) if values.keys() & SUBSCRIBER_NAMES else (),
        (_session(values, None),) if values.keys() & SESSION_NAMES else (),
        values["plmn"].plmn() if "plmn" in values else None,
        _imsi(values),
    )


def _imsi(values: Values) -> str | None:
    return values["imsi"].imsi() if "imsi" in values else None


def _subscriber(values: Values, imsi: str | None) -> Subscriber:
    if "opc" in values and "op" in values:
        raise values["op"].error("is given as well as OPc, which is derived from it. Keep one of the two.")
    if "k" not in values:
        raise values["opc" if "opc" in values else "op"].error("is of no use without K. Give K with it.")
    k = values["k"].key(16)
    if "op" in values:
        return Subscriber(k, opc_from_op(k, values["op"].key(16)), imsi)
    return Subscriber(k, values["opc"].key(16) if "opc" in values else None, imsi)


def _session(values: Values, imsi: str | None) -> SessionKeys:
    fields: dict[str, Any] = {
        name: _session_field(name, value) for name, value in values.items() if name in SESSION_NAMES
    }
    return SessionKeys(imsi, **fields)


def _session_field(name: str, value: Value) -> bytes | int:
    if name in ROOT_KEYS:
        return value.key(32)
    if name in ALGORITHM_KEYS:
        return value.key(16, 32)[-16:]  # logs often show the key before its truncation (TS 33.401 A.7)
    return value.algorithm("EEA", "NEA") if name.endswith("ciphering") else value.algorithm("EIA", "NIA")
