import shlex

from hilbertgen.sim import verify
from hilbertgen.sim.tools.cache import cache_root
from hilbertgen.sim.tools.verilate import compiler, compiler_version
from support import SEVEN, generated


def test_gcc_takes_the_precompiled_headers_for_the_bench(tmp_path, monkeypatch):
    """GCC passes in silence over one that does not suit; -H marks one that it takes with "!"."""
    monkeypatch.setenv("CXX", shlex.join([*compiler(), "-H"]))
    generated(tmp_path, **SEVEN, name="headers_listed")
    assert verify(tmp_path).passed
    sources = (cache_root() / "verilated").glob("*/core.v")
    ours = [file.parent for file in sources if "headers_listed" in file.read_text()]
    log = max(ours, key=lambda folder: folder.stat().st_mtime) / "compiler.log"
    taken = any(line.startswith("! ") for line in log.read_text().splitlines())
    assert taken == ("clang" not in compiler_version())
