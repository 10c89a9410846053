"""Installs and removes the plugin and its profile. Each step yields a line to print."""

import re
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from tcaudit.capture.tshark import find_tshark
from tcgen.errors import InputError
from tcgen.files import data_folder, read_text
from tcloop._plugin.profile import PROFILE_NAME, profile_files
from tcloop._plugin.receipt import RECEIPT_FILE, Receipt
from tcloop._plugin.store_python import WAY_OUT, hides_writes_in
from tcloop._plugin.wireshark import OFF_SWITCH, PLUGIN_FILE, PROGRAM_FILE, personal_folders, reported_folders


def install(folder: Path | None, schemas: Sequence[Path] | None) -> Iterator[str]:
    """With None for `schemas`, those of the last install stay."""
    plugin, profile = _receipts(folder)
    dropped = unrecorded_specs(plugin) if schemas is None else []
    text = _with_last_schemas(plugin) if schemas is None else _plugin_text(schemas)
    last = plugin.schemas or ()
    plugin.schemas = last if schemas is None else tuple(path.resolve() for path in schemas)
    if hides_writes_in(plugin.folder):
        raise InputError(f"{plugin.folder}: Wireshark would not see the plugin here. {WAY_OUT}")
    if not plugin.may_write(PLUGIN_FILE, text):
        raise InputError(
            f"{plugin.folder / PLUGIN_FILE}: tcloop did not install this file, or it was changed since. "
            "Move it out of the folder, and install again."
        )
    plugin.write(PLUGIN_FILE, text)
    # -P keeps Python from importing a file that lies beside the capture.
    plugin.write(PROGRAM_FILE, "\n".join([sys.executable, "-P", "-m", "tcloop", ""]))
    yield f"Installed the plugin: {plugin.folder / PLUGIN_FILE}"
    yield from (f"With the schema: {path}" for path in plugin.schemas)
    yield from (f"No longer with the schema: {path}" for path in last if path not in plugin.schemas)
    if dropped:
        yield (
            f"Warning: the plugin no longer has the messages of {', '.join(dropped)}. The release that "
            "installed them did not record their schema. Install once more, with --schema FILE."
        )
    yield from _install_profile(profile)
    yield (
        "With the plugin, Wireshark dissects every frame of any capture, cellular or not: "
        "'tshark -q' takes several times as long."
    )
    yield f"Set {OFF_SWITCH}=off in the environment to leave the plugin out of a run."
    yield "Restart Wireshark, and choose Tools > tcloop > Audit. 'tcloop plugin status' checks the plugin."


def uninstall(folder: Path | None) -> Iterator[str]:
    plugin, profile = _receipts(folder)
    path = plugin.folder / PLUGIN_FILE
    if plugin.remove(PLUGIN_FILE):
        yield f"Removed the plugin: {path}"
    elif path.exists():
        yield f"Kept {path}: tcloop did not install it, or it was changed since."
    else:
        yield f"No plugin is installed in {plugin.folder}."
    plugin.remove(PROGRAM_FILE)
    if profile.exists:
        yield _uninstall_profile(profile)
    plugin.close()


def unrecorded_specs(plugin: Receipt) -> list[str]:
    """The titles of the user's own schemas, in a plugin whose receipt does not name their files."""
    if plugin.schemas is not None or not plugin.is_ours(PLUGIN_FILE):
        return []
    installed, shipped = (
        set(re.findall(r'\bspec = ("[^"]*")', text))
        for text in (read_text(plugin.folder / PLUGIN_FILE), _plugin_text(()))
    )
    return sorted(installed - shipped)


def _receipts(folder: Path | None) -> tuple[Receipt, Receipt]:
    folders = personal_folders(reported_folders(find_tshark()))
    return Receipt(folder or folders.plugins), Receipt(folders.configuration / "profiles" / PROFILE_NAME)


def _with_last_schemas(plugin: Receipt) -> str:
    try:
        return _plugin_text(plugin.schemas or ())
    except InputError as error:
        raise InputError(
            f"{error}\nThe last install used this schema, and the plugin is unchanged. "
            "Name the schemas with --schema, or leave them out with --no-schema."
        ) from error


def _plugin_text(schemas: Sequence[Path]) -> str:
    if not schemas:
        return read_text(data_folder("dissectors") / PLUGIN_FILE)
    from tcgen.loader import load_schema
    from tcgen.render import render_dissector

    return render_dissector(load_schema(schemas))


def _install_profile(profile: Receipt) -> Iterator[str]:
    if profile.folder.exists() and not profile.exists:
        yield f"Kept your own profile {profile.folder}. Rename it and install again to get tcloop's."
        return
    if hides_writes_in(profile.folder):
        yield f"Left out the profile: the Microsoft Store's Python hides its writes in {profile.folder}."
        return
    for name, text in profile_files().items():
        if profile.may_write(name, text):
            profile.write(name, text)
        else:
            yield f"Kept {profile.folder / name}, which was changed."
    yield f"Installed the profile: {profile.folder} (for srsRAN's files: wireshark -C {PROFILE_NAME})"


def _uninstall_profile(profile: Receipt) -> str:
    for name in profile_files():
        profile.remove(name)
    # The receipt stays with what is left, so that the next install still knows the profile as its own.
    left = sorted(path.name for path in profile.folder.iterdir() if path.name != RECEIPT_FILE)
    if left:
        return f"Removed tcloop's files from {profile.folder}, and kept: {', '.join(left)}"
    profile.close()
    return f"Removed the profile: {profile.folder}"
