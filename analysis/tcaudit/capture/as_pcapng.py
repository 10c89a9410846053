"""Any capture that was audited, as pcapng blocks with the same frame numbers."""

import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

from tcaudit.capture import pcapng_writer
from tcaudit.capture.formats import pcapng
from tcaudit.capture.formats.pcapng import Block
from tcaudit.capture.frames import Damage, Reading
from tcaudit.capture.octets import Octets, Progress
from tcaudit.capture.reader import is_capture, opened, read_capture
from tcaudit.capture.tshark import find_tshark


class Converted(ExitStack):
    """Temporary pcapng copies, made by editcap, of the files that only Wireshark opens.

    `frame_counts` has the files that Wireshark read.
    """

    def __init__(self, frame_counts: Mapping[str, int]) -> None:
        super().__init__()
        self._frame_counts = frame_counts
        self._copies: dict[str, str] = {}
        self.reduced: list[str] = []  # pcapng has no link type for these, so only their PDUs are kept

    def __enter__(self) -> Self:
        for file, count in self._frame_counts.items():
            if is_capture(Path(file)):
                continue
            copy = Path(self.enter_context(TemporaryDirectory(prefix="tcloop-")), "converted.pcapng")
            if _convert(file, copy) >= count:
                self._copies[file] = str(copy)
            else:
                self.reduced.append(file)
        return self

    def own_blocks(self, file: str, progress: Progress | None = None) -> Iterator[Block | Damage]:
        """None, unless the file is pcapng or was converted to it."""
        return _blocks(self._copies.get(file, file), progress)

    def has_blocks(self, file: str) -> bool:
        return next(self.own_blocks(file), None) is not None

    def blocks(self, file: str, progress: Progress | None) -> Iterator[Block | Damage]:
        if self.has_blocks(file):
            return self.own_blocks(file, progress)
        written = pcapng_writer.from_frames(self.frames(file, progress), sys.maxsize, b"", lambda _: ())
        return pcapng_writer.as_blocks(written)

    def frames(self, file: str, progress: Progress | None) -> Reading:
        if file not in self.reduced:
            return read_capture(file, progress)
        from tcaudit.capture.wireshark import read_through_wireshark

        return read_through_wireshark(file)


def _blocks(file: str, progress: Progress | None = None) -> Iterator[Block | Damage]:
    with opened(file) as stream:
        octets = Octets(stream, progress)
        start = octets.more(b"", len(pcapng.MAGIC))
        if start.startswith(pcapng.MAGIC):
            yield from pcapng.Blocks(octets, start)


def _convert(file: str, copy: Path) -> int:
    """How many frames the copy has. editcap's status says little: it is not 0 for a cut file either."""
    tshark = find_tshark()
    if editcap := (tshark and shutil.which("editcap", path=Path(tshark).parent)) or shutil.which("editcap"):
        with suppress(OSError):
            command = [editcap, "-F", "pcapng", str(Path(file).absolute()), str(copy)]
            subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    if not copy.exists():
        return 0
    return sum(kind in pcapng_writer.NUMBERED for _, kind, _ in pcapng_writer.bodies(_blocks(str(copy))))
