"""`tcloop samples`: copies the shipped sample captures."""

from pathlib import Path

import click

from tcgen.errors import InputError
from tcgen.text import counted, printable


@click.command("samples")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path, file_okay=False, readable=False))
def command(folder: Path) -> None:
    """Copy the sample captures into a folder."""
    from tcgen.files import atomic_output, data_folder

    contents = {
        source.name: source.read_bytes()
        for source in sorted(data_folder("samples").iterdir())
        if source.is_file()
    }
    for name, content in contents.items():
        target = folder / name
        if target.exists() and (not target.is_file() or target.read_bytes() != content):
            raise InputError(
                f"{target}: exists, and is not our sample. Nothing was copied; name an empty folder."
            )
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot create it: {error.strerror}. Name another folder.") from error
    for name, content in contents.items():
        if not (folder / name).exists():
            with atomic_output(folder / name) as stream:
                stream.write(content)
    captures = counted(sum(Path(name).suffix not in (".md", ".toml") for name in contents), "capture")
    click.echo(printable(f"{captures} in {folder}. Try: tcloop audit {folder / 'lte-a-zero-pad.wire.pcap'}"))
