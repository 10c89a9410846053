"""`tcloop.audit`: audits one run from Python."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

from tcaudit.capture.discover import find_captures
from tcaudit.crypto.keyfile import build_keyring
from tcaudit.model.result import CaptureResult
from tcaudit.model.result.narrowing import only_test_case
from tcaudit.run.pipeline import Job, audit_capture
from tcaudit.run.provenance import folders_among
from tcaudit.run.settings_file import load_settings, schemas_in, with_other_choices
from tcgen.errors import InputError
from tcgen.loader import load_schema
from tcloop._api.paths import StrPath, as_paths


def audit(
    capture: StrPath | Sequence[StrPath],
    *,
    k: str | None = None,
    opc: str | None = None,
    op: str | None = None,
    keys: StrPath | None = None,
    plmn: str | None = None,
    imsi: str | None = None,
    schema: StrPath | Sequence[StrPath] = (),
    settings: StrPath | None = None,
    tolerance: float | None = None,
    guard_time: float | None = None,
    ue_buffer: int | None = None,
    bearer_map: Mapping[int, int] | Mapping[str, str] | str | None = None,
    radio_bearer: Sequence[str] = (),
    cell: Sequence[str] = (),
    link_type: Mapping[int, str] | Sequence[str] = (),
    access_allowed: bool | None = None,
    free_to_ask: bool | None = None,
    ignore: Sequence[str] = (),
    warn: Sequence[str] = (),
    engine: Literal["native", "wireshark"] = "native",
    case: int | None = None,
) -> CaptureResult:
    """Audits one run: a capture, or several files of it, merged by time.

    The arguments are the options of `tcloop audit`. No settings file is read unless `settings` names it.
    `free_to_ask` is the earlier name of `access_allowed`.
    A capture that cannot be read gives the verdict "unreadable"; a wrong argument raises `InputError`.
    It may be called from several threads at once, and inside a running event loop, which it blocks.
    """
    if engine not in ("native", "wireshark"):
        raise InputError(f"engine: '{engine}' is neither 'native' nor 'wireshark'.")
    options = {
        "tolerance": tolerance,
        "guard_time": guard_time,
        "ue_buffer": ue_buffer,
        "bearer_map": bearer_map,
        "radio_bearer": radio_bearer,
        "cell": cell,
        "link_type": link_type,
        "free_to_ask": free_to_ask,
        "access_allowed": access_allowed,
        "ignore": ignore,
        "warn": warn,
    }
    schemas = [*(schemas_in(Path(settings)) if settings else ()), *as_paths(schema)]
    job = Job(
        load_schema(schemas),
        with_other_choices(load_settings(Path(settings) if settings else None, options), schemas, engine),
        build_keyring(k=k, opc=opc, op=op, key_file=Path(keys) if keys else None, plmn=plmn, imsi=imsi),
        engine,
    )
    given = list(map(str, as_paths(capture)))
    files = find_captures(given, any_format=engine == "wireshark")
    if not files:
        raise InputError("capture: the list is empty. Name at least one file.")
    return only_test_case(audit_capture(files, replace(job, folders=folders_among(given))), case)
