"""Installs and removes the plugin and its profile. Each step yields a line to print."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from tcaudit.capture.tshark import find_tshark
from tcgen.errors import InputError
from tcgen.files import data_folder, read_text
from tcloop._plugin.profile import PROFILE_NAME, profile_files
from tcloop._plugin.receipt import RECEIPT_FILE, Receipt
from tcloop._plugin.store_python import WAY_OUT, hides_writes_in
from tcloop._plugin.wireshark import OFF_SWITCH, PLUGIN_FILE, personal_folders, reported_folders


def install(folder: Path | None, schemas: Sequence[Path]) -> Iterator[str]:
    text = _plugin_text(schemas)
    plugin, profile = _receipts(folder)
    if hides_writes_in(plugin.folder):
        raise InputError(f"{plugin.folder}: Wireshark would not see the plugin here. {WAY_OUT}")
    if not plugin.may_write(PLUGIN_FILE, text):
        raise InputError(
            f"{plugin.folder / PLUGIN_FILE}: tcloop did not install this file, or it was changed since. "
            "Move it out of the folder, and install again."
        )
    plugin.write(PLUGIN_FILE, text)
    yield f"Installed the plugin: {plugin.folder / PLUGIN_FILE}"
    yield from _install_profile(profile)
    yield (
        "With the plugin, Wireshark dissects every frame of any capture, cellular or not: "
        "'tshark -q' takes several times as long."
    )
    yield f"Set {OFF_SWITCH}=off in the environment to leave the plugin out of a run."
    yield "Restart Wireshark, and filter on nas_tc. 'tcloop plugin status' checks that it works."


def uninstall(folder: Path | None) -> Iterator[str]:
    plugin, profile = _receipts(folder)
    path = plugin.folder / PLUGIN_FILE
    if plugin.remove(PLUGIN_FILE):
        yield f"Removed the plugin: {path}"
    elif path.exists():
        yield f"Kept {path}: tcloop did not install it, or it was changed since."
    else:
        yield f"No plugin is installed in {plugin.folder}."
    if profile.exists:
        yield _uninstall_profile(profile)
    plugin.close()


def _receipts(folder: Path | None) -> tuple[Receipt, Receipt]:
    folders = personal_folders(reported_folders(find_tshark()))
    return Receipt(folder or folders.plugins), Receipt(folders.configuration / "profiles" / PROFILE_NAME)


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
