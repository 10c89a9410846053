"""The table of file formats that we read. A new format is one module in this folder, and one row here.

A format only turns octets into frames. Compression, pipes, `--follow`, `--annotate`, `--merge` and the
search of folders then work with it.
"""

from collections.abc import Callable
from typing import NamedTuple

from tcaudit.capture.formats import amarisoft, pcap, pcapng, pdu_list
from tcaudit.capture.frames import Reading
from tcaudit.capture.octets import Octets

HEAD_OCTETS = 64 * 1024  # a format must be recognisable by this much of a file


class Format(NamedTuple):
    """How to recognise one file format, and how to read it.

    `recognises` gets the start of the file, unpacked and perhaps cut anywhere. `read` gets the rest of the
    file, and that start. It yields `Silence` whenever `Octets.silent` is set, and `Damage` where the file
    breaks off. It raises `MalformedFileError` to refuse the whole file.
    """

    recognises: Callable[[bytes], bool]
    read: Callable[[Octets, bytes], Reading]
    header_octets: int = 0  # `read` gets at least this many
    is_text_log: bool = False  # such files often lie beside the captures of a run


# The first row that recognises a file reads it.
FORMATS = (
    Format(pcap.recognises, pcap.read_pcap, pcap.FILE_HEADER),
    Format(pcapng.recognises, pcapng.read_pcapng, pcapng.FILE_HEADER),
    Format(amarisoft.recognises, amarisoft.read_amarisoft, is_text_log=True),
    Format(pdu_list.recognises, pdu_list.read_pdu_list, is_text_log=True),
)


def format_of(start: bytes) -> Format | None:
    head = start[:HEAD_OCTETS]
    return next((one for one in FORMATS if one.recognises(head)), None)
