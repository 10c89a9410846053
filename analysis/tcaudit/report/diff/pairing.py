"""Pairs the captures of two campaigns by their path within the audited folder."""

from collections.abc import Iterator, Sequence
from itertools import product, takewhile

from tcaudit.model.result import CaptureResult
from tcaudit.model.waivers import path_parts

Pair = tuple[str, CaptureResult | None, CaptureResult | None]  # the path within; old; new


def paired(old: Sequence[CaptureResult], new: Sequence[CaptureResult]) -> list[Pair]:
    """Where a report does not name its folder, the one is taken that pairs most captures."""
    if len(old) == len(new) == 1 and not (old[0].relative_path and new[0].relative_path):
        return [(new[0].relative_path or path_parts(new[0].path or "-")[-1], old[0], new[0])]
    before, after = max(product(_namings(old), _namings(new)), key=lambda two: len(two[0].keys() & two[1]))
    return [(name, before.get(name), after.get(name)) for name in sorted(before.keys() | after)]


def _namings(results: Sequence[CaptureResult]) -> Iterator[dict[str, CaptureResult]]:
    """The captures by name, for each folder that may have been the audited one. The deepest comes first."""
    within = {result.relative_path: result for result in results if result.relative_path}
    if len(within) == len(results):
        yield within
    paths = [path_parts(result.path) for result in results]
    folders = zip(*(parts[:-1] for parts in paths), strict=False)
    common = len(list(takewhile(lambda names: len(set(names)) == 1, folders)))
    for depth in range(common, -1, -1) if len(within) < len(results) else ():
        yield {"/".join(parts[depth:]): result for parts, result in zip(paths, results, strict=True)}
