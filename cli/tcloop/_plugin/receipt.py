"""Writes files into a Wireshark folder, and records them so that exactly those can be removed again."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path

from tcgen.errors import InputError
from tcgen.files import read_text, write_text

RECEIPT_FILE = ".tcloop-receipt.json"


class Receipt:
    """The files that tcloop wrote into one folder, each with its SHA-256 digest, and the plugin's schemas."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self._path = self.folder / RECEIPT_FILE
        self._digests: dict[str, str] = {}
        self._folders_made = 0
        self.schemas: tuple[Path, ...] | None = None  # the first two releases did not record them
        self.exists = self._path.is_file()
        if self.exists:
            self._load()

    def is_ours(self, name: str) -> bool:
        """Whether the file is there just as it was written."""
        path = self.folder / name
        return name in self._digests and path.is_file() and _digest(path.read_bytes()) == self._digests[name]

    def may_write(self, name: str, text: str) -> bool:
        path = self.folder / name
        if not path.exists():
            return not path.is_symlink()
        return self.is_ours(name) or (path.is_file() and path.read_bytes() == text.encode())

    def write(self, name: str, text: str) -> None:
        missing = [place for place in (self.folder, *self.folder.parents) if not place.exists()]
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{self.folder}: cannot make this folder: {error.strerror}. Check the path."
            ) from error
        self._folders_made = max(self._folders_made, len(missing))
        write_text(self.folder / name, text)
        self._digests[name] = _digest(text.encode())
        content = {"sha256": self._digests, "folders_made": self._folders_made}
        if self.schemas is not None:
            content["schemas"] = list(map(str, self.schemas))
        write_text(self._path, json.dumps(content) + "\n")

    def remove(self, name: str) -> bool:
        ours = self.is_ours(name)
        if ours:
            (self.folder / name).unlink()
        return ours

    def close(self) -> None:
        """Remove the receipt, and the folders made for it if they are empty."""
        self._path.unlink(missing_ok=True)
        with suppress(OSError):
            for place in [self.folder, *self.folder.parents][: self._folders_made]:
                place.rmdir()

    def _load(self) -> None:
        try:
            content = json.loads(read_text(self._path))
            self._digests, self._folders_made = dict(content["sha256"]), max(0, int(content["folders_made"]))
            if "schemas" in content:
                self.schemas = tuple(map(Path, content["schemas"]))
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
            raise InputError(
                f"{self._path}: this receipt is damaged. Delete it, and install again."
            ) from error


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
