import pytest
from click.testing import CliRunner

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
