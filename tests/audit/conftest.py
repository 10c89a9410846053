from pathlib import Path

import pytest

PENDING = set((Path(__file__).parent / "pending.txt").read_text().split())


def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid in PENDING:
            item.add_marker(pytest.mark.xfail(strict=True, reason="its issue is open"))
