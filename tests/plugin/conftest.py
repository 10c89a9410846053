import pytest
from click.testing import CliRunner

from support.captures import Record, pcap, sample
from support.results import LAB_KEY_OPTIONS
from tcloop.main import main


@pytest.fixture(scope="session")
def annotated(tmp_path_factory):
    """Gives the annotated copy of a capture, made with the lab's key."""
    made = {}

    def annotate(capture):
        if capture not in made:
            made[capture] = tmp_path_factory.mktemp("annotated") / "run.pcapng"
            arguments = ["audit", str(capture), *LAB_KEY_OPTIONS, "--annotate", str(made[capture])]
            assert CliRunner().invoke(main, arguments).exit_code in (0, 1, 3)
        return made[capture]

    return annotate


@pytest.fixture(scope="session")
def spoilt(tmp_path_factory):
    """A ciphered run in which the SDU of frame 19 comes back in frame 20, padded with zeros."""
    link_type, records = sample("lte-a-eea1-pass.wire")
    records[19] = Record(records[19].time, records[19].data[:-68] + bytes(68))
    path = tmp_path_factory.mktemp("spoilt") / "spoilt.pcap"
    path.write_bytes(pcap(link_type, records))
    return path
