"""Every kind of hardware equals the model, under gaps, stalls and reset."""

import itertools
import re

import pytest
from hilbertgen.sim import verify
from support import SEVEN, SMALL, generated, rounded, run_bench


def serial(taps, clocks, **fields):
    return rounded(taps, arch="serial", fs=1000, clock=1000 * clocks, **fields) | {
        "band": (30, 470)
    }


EVERY_CHANGE = {
    "shift-add": rounded(31, arch="shift-add"),
    "ice40, saturating": SMALL
    | {
        "arch": "shift-add",
        "device": "ice40-hx8k",
        "output_bits": 16,
        "fraction_bits": 1,
        "rounding": "half-up",
        "pipeline": 1,
    },
    "ecp5, free-running": SMALL
    | {
        "arch": "shift-add",
        "device": "ecp5-25k",
        "backpressure": False,
        "rounding": "truncate",
        "output": "q",
        "sideband": "lower",
    },
    "2 bits": SEVEN | {"input_bits": 2, "arch": "shift-add", "fraction_bits": 5},
    "32 bits": rounded(15, arch="parallel", input_bits=32, coeff_bits=32),
    "lanes": SMALL | {"arch": "shift-add", "lanes": 3},
    "lanes at half rate": SMALL | {"arch": "parallel", "lanes": 4, "decimate": 2, "reload": True},
    "channels": SMALL | {"arch": "shift-add", "channels": 7, "decimate": 2},
    "serial": serial(43, 11, backpressure=False),
    "serial, split pairs": serial(43, 6, device="ice40-up5k", sideband="lower"),
    "serial, shared": serial(43, 18, channels=3, reload=True),
    "serial, from registers": serial(27, 1, decimate=2),
}
WIDE = [
    rounded(taps, arch=arch, rounding=rounding, **extra)
    for taps, arch, rounding, extra in itertools.product(
        (3, 23),
        ("parallel", "shift-add", "serial"),
        ("half-even", "truncate"),
        (
            {},
            {"channels": 256},
            {"decimate": 2, "backpressure": False},
            {"output_bits": 9, "fraction_bits": 2},
        ),
    )
] + [
    SMALL | {"arch": "shift-add", "lanes": 32},
    rounded(255, arch="shift-add") | {"band": (0.005, 0.495)},
]


@pytest.mark.parametrize("fields", EVERY_CHANGE.values(), ids=EVERY_CHANGE)
def test_hardware_equals_the_model(tmp_path, fields):
    generated(tmp_path, **fields)
    result = verify(tmp_path)
    assert result.failures == []
    assert all(outcome.samples for outcome in result.outcomes)


@pytest.mark.parametrize(
    ("pairs", "clocks", "more"),
    [(17, 5, {}), (16, 6, {}), (25, 7, {"channels": 2}), (13, 4, {"device": "xc7"})],
)
def test_a_multiplier_that_idles_first_still_finds_its_oldest_sample(tmp_path, pairs, clocks, more):
    built = generated(tmp_path, **serial(4 * pairs - 1, clocks * more.get("channels", 1), **more))
    assert built.main_architecture.padding > 1 and built.main_architecture.in_ram
    assert "PASS" in run_bench(tmp_path).stdout


@pytest.mark.regress
@pytest.mark.parametrize("fields", WIDE)
def test_the_wide_matrix(tmp_path, fields):
    generated(tmp_path, **fields)
    assert verify(tmp_path, seed=2).failures == []


@pytest.mark.regress
@pytest.mark.parametrize("fields", EVERY_CHANGE.values(), ids=EVERY_CHANGE)
def test_icarus_sees_no_x(tmp_path, fields):
    generated(tmp_path, **fields)
    assert verify(tmp_path, sim="icarus").failures == []


@pytest.mark.parametrize(
    "fields",
    [
        {"taps": 43, "band": (0.1, 0.4), "optimize": "none", "arch": "serial"},
        *(
            pytest.param(fields, marks=pytest.mark.regress)
            for fields in (
                {"taps": 43, "band": (0.1, 0.4), "arch": "serial", "reload": True, "channels": 2},
                {"taps": 7, "band": (0.1, 0.4), "arch": "parallel", "channels": 13},
                {"filter": "fft", "block": 16},
                {"filter": "fft", "block": 64, "arch": "parallel"},
                {"filter": "iir", "band": (0.1, 0.4), "arch": "serial", "rejection": 30},
                {"filter": "masked", "band": (0.01, 0.4), "arch": "serial", "rejection": 30},
                {"band": (0.1, 0.3), "interpolate": 3, "arch": "serial", "channels": 2},
                {"carrier": 0.2, "band": (0.01, 0.03), "decimate": 8, "clock": 30, "channels": 2},
            )
        ),
    ],
)
def test_no_word_is_used_that_was_read_while_it_was_written(tmp_path, fields):
    """Synthesis is told so. Here such a read gives X, which must never reach an output."""
    generated(tmp_path, **fields)
    text = (tmp_path / "hilbert.v").read_text()
    writes = re.findall(r"(?m)^    if \((.+)\) (\w+)\[(.+)\] <= ", text)
    assert len(writes) == text.count('ramstyle = "no_rw_check"') > 0
    for enable, ram, address in writes:
        unknown = rf"<= ({enable}) && ({address}) == (\1) ? 'bx : {ram}[\1];"
        text, reads = re.subn(rf"<=\s+{ram}\[(.+)\];", unknown, text)
        assert reads
    (tmp_path / "hilbert.v").write_text(text)
    assert "PASS" in run_bench(tmp_path).stdout
