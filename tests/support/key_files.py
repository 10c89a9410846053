"""Keys for the tests of key files, and the check that no error shows one."""

import re
import traceback

import pytest

from tcaudit.crypto.keyfile import build_keyring
from tcgen.errors import InputError

# TS 35.207, set 1.
K = "465b5ce8b199b49faa5f0a2ee238a6bc"
OP = "cdc202d5123e20f62b6d676ac72cb318"
OPC = "cd63cb71954a9f4e48a5994e37a02baf"
IMSI = "001010123456780"


def read(folder, text, encoding="utf-8", **options):
    (folder / "keys.txt").write_bytes(text.encode(encoding))
    return build_keyring(key_file=folder / "keys.txt", **options)


def refusal(action):
    """The error's text, once neither it nor its causes are found to hold a piece of a key."""
    with pytest.raises(InputError) as caught:
        action()
    error, shown = caught.value, ""
    while error:
        shown += "".join(traceback.format_exception_only(error))
        error = error.__cause__ or error.__context__
    shown = re.sub(r"[\s:]", "", shown.lower())
    assert not [key for key in (K, OP, OPC) for start in range(28) if key[start : start + 5] in shown]
    return str(caught.value)
