"""The regression notices a register whose reset is missing. `benchmarks/mutation.py` tries all."""

import re

import pytest
from hilbertgen.sim import verify
from support import SMALL, generated

INTERPOLATOR = SMALL | {"interpolate": 3, "arch": "serial"}
MASKED = {"filter": "masked", "band": (0.02, 0.48), "rejection": 30, "optimize": "none"}
DFT = {"filter": "fft", "block": 8, "arch": "serial"}
slow = pytest.mark.regress


@pytest.mark.parametrize(
    ("fields", "register"),
    [
        (INTERPOLATOR, "tap_address"),
        (DFT, "tick2"),
        (DFT | {"block": 16}, "stalled"),
        (DFT | {"block": 16}, "block_starts"),
        pytest.param(INTERPOLATOR, "step", marks=slow),
        pytest.param(MASKED | {"arch": "serial"}, "step", marks=slow),
        pytest.param(DFT | {"block": 64}, "angle", marks=slow),
        pytest.param(SMALL | {"arch": "parallel", "reload": True}, "load_complete", marks=slow),
        pytest.param(SMALL | {"tunable": True}, "tuning_waits", marks=slow),
        pytest.param(SMALL, "run", marks=slow),
    ],
)
def test_a_deleted_reset_fails(tmp_path, fields, register):
    generated(tmp_path, **fields)
    file = tmp_path / "hilbert.v"
    text, count = re.subn(rf"(?m)^      {register} <= \d+'d0;\n", "", file.read_text())
    assert count == 1
    file.write_text(text)
    assert not verify(tmp_path).passed
