"""Runs tshark on a file, and parses its frames with pyshark.

Not through pyshark's `FileCapture`: that reads ./config.ini, takes `tshark -v` for ASCII, needs an event
loop of its own, and kills tshark before its status can tell of a cut file.
"""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

# Of the user's Wireshark settings, only what says which protocol a port or link type holds.
_KEPT_FILES = ("user_dlts", "k12_protos", "decode_as_entries")
_KEPT_LINES = {"preferences": rb"^(?:dct2000|k12)\.\w+:.*", "heuristic_protos": rb"^[\w.-]+,1\b"}
_NUMBER, _TIME = b'"frame.number"', b'"frame.time_epoch"'
_LENGTH = b'"frame.len"'


class TsharkError(Exception):
    """tshark stopped before the end of the file."""


def find_tshark() -> str | None:
    """Wireshark's installers for Windows and macOS leave the PATH alone."""
    programs = (os.environ.get(name) for name in ("PROGRAMFILES", "PROGRAMFILES(X86)"))
    usual = [*(f"{one}/Wireshark" for one in programs if one), "/Applications/Wireshark.app/Contents/MacOS"]
    return shutil.which("tshark") or shutil.which("tshark", path=os.pathsep.join(usual))


def output_of(*command: str | Path) -> str:
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    return done.stdout.decode(errors="replace")


def dissect(
    program: str, file: Path, display_filter: str, shown: Sequence[str]
) -> Generator[dict[str, Any], None, None]:
    """Each frame's layers, as in tshark's JSON. Only the protocols in `shown` have their fields."""
    command = [program, "-n", "-r", str(file), "-Y", display_filter, *_preferences(program)]
    command += ["-T", "json", "-x", "--no-duplicate-keys", "-J", " ".join(shown)]
    with tempfile.TemporaryDirectory(prefix="tcloop-") as folder, tempfile.TemporaryFile() as complaints:
        _copy_settings(program, Path(folder))
        with subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=complaints,
            env=os.environ | {"WIRESHARK_CONFIG_DIR": folder},
        ) as process:
            try:
                yield from map(_layers, _objects(process.stdout or ()))
            except BaseException:
                process.kill()
                raise
        if process.returncode:
            complaints.seek(0)
            cause = _cause(complaints.read().decode(errors="replace"))
            raise TsharkError(cause or f"tshark ended with status {process.returncode}")


def _preferences(program: str) -> list[str]:
    preferences = ["-o", "gtp.dissect_tpdu_as:None"]
    version = re.search(r"(\d+)\.\d+\.\d+", output_of(program, "-v"))
    if version and int(version[1]) >= 4:  # tshark refuses a preference that it does not know
        preferences += ["-o", "dct2000.use_protocol_name_as_dissector_name:TRUE"]
    return preferences


def _copy_settings(program: str, target: Path) -> None:
    found = re.search(
        r"^Personal configuration:\s*(.+?)\s*$", output_of(program, "-G", "folders"), re.MULTILINE
    )
    if found is None:
        return
    source = Path(found[1])
    for name in _KEPT_FILES:
        with suppress(OSError):
            shutil.copyfile(source / name, target / name)
    for name, pattern in _KEPT_LINES.items():
        with suppress(OSError):
            lines = re.findall(pattern, (source / name).read_bytes(), re.MULTILINE)
            (target / name).write_bytes(b"".join(line + b"\n" for line in lines))
    with suppress(OSError):  # on Windows they are here, and one of them may read the file's format
        shutil.copytree(source / "plugins", target / "plugins")


def _objects(lines: Iterable[bytes]) -> Iterator[bytes]:
    """The members of a list that is indented by two spaces."""
    parts: list[bytes] = []
    for line in lines:
        if line.startswith(b"  }"):
            text = b"".join(parts)
            yield text[text.find(b"{") :] + b"}"
            parts = []
        else:
            parts.append(line)


def _layers(text: bytes) -> dict[str, Any]:
    from pyshark.tshark.output_parser.tshark_json import packet_from_json_packet

    for field, absent in ((_TIME, b'""'), (_LENGTH, b'"0"')):  # pyshark fails on a frame without them
        if field not in text:
            text = text.replace(_NUMBER, b"%b: %b, %b" % (field, absent, _NUMBER), 1)
    packet = packet_from_json_packet(text.decode(errors="replace").encode())
    return {layer._full_name: _content(layer) for layer in (packet.frame_info, *packet.layers)}


def _content(layer: Any) -> Any:
    """Undoes pyshark's wrapping, which takes the parts of NAME_raw for repeats of one layer."""
    parts = [part._all_fields or getattr(part, "value", None) for part in (layer, *layer.duplicate_layers)]
    return parts if layer.duplicate_layers else parts[0]


def _cause(complaints: str) -> str:
    """tshark's own words, without its warning to root and without the file's name."""
    text = " ".join(complaints.rpartition("tshark: ")[2].split()) if "tshark: " in complaints else ""
    return re.sub(r'The file ".*"', "it", text).rstrip(".")
