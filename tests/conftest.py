import json
import os
from pathlib import Path
from types import SimpleNamespace

import pytest

# Tests share one cache of builds, apart from the user's own.
os.environ.setdefault("HILBERTGEN_CACHE", str(Path(__file__).parents[1] / "build" / "cache"))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker begins with Yosys's slow first start, and then the manual's long builds."""
    slow = tuple(Path(__file__).with_name("slow.txt").read_text().splitlines())
    for item in items:
        if item.name.startswith(slow):
            item.add_marker(pytest.mark.regress)
    items.sort(key=lambda i: ("boards" not in i.path.parts[-3:], i.path.name != "test_docs.py"))


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder."""
    from hilbertgen.cli import main

    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=0):
        words = [*line.split(), *map(str, more)]
        returned = main(words)
        out, err = capsys.readouterr()
        assert returned == status, out + err
        return SimpleNamespace(
            out=out, err=err, json=json.loads(out) if "--json" in words else None
        )

    return run
