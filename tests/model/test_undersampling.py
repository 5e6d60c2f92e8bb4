"""A band or a carrier above fs/2, named by its frequency at the ADC's pin."""

import numpy as np
import pytest
from hilbertgen.model import Spec, compute, design, load_plan
from support import generated

FS = 1000
QUICK = {"fs": FS, "rejection": 45, "optimize": "none"}


def heard(made, hertz):
    """The output for a cosine at the pin, and the times that it stands for, in seconds."""
    samples = np.round(20000 * np.cos(2 * np.pi * hertz / FS * np.arange(3000))).astype(int)
    out = compute(made, samples) @ [1, 1j] * made.outputs[0].scale / 20000
    return out[-100:], np.arange(len(out))[-100:] / float(made.ratio) / FS


@pytest.mark.parametrize("zone", [2, 5])
@pytest.mark.parametrize(
    "more",
    [
        {},
        {"sideband": "lower"},
        {"filter": "bandpass", "decimate": 2},
        {"filter": "iir", "optimize": None},
        {"output_rate": 740},
        {"shift": -1750},
        {"shift": -2100, "output_rate": 740},
    ],
)
def test_the_output_is_the_analytic_signal_of_what_is_at_the_pin(tmp_path, zone, more):
    low = (zone - 1) * FS / 2 + 100
    built = generated(tmp_path, **QUICK | more, band=(low, low + 150))
    assert load_plan(tmp_path) == built
    assert ("mirrored" in built.design.notes[-1]) == (zone % 2 == 0)
    out, times = heard(built.design, low + 30)
    hertz = (-1 if "sideband" in more else 1) * (low + 30) + more.get("shift", 0)
    # An output at a fractional rate lies between samples, where only the alias is known.
    hertz = (hertz + FS / 2) % FS - FS / 2
    steady = out * np.exp(-2j * np.pi * hertz * times)
    assert abs(abs(steady.mean()) - 1) < 0.02 and steady.std() < 0.012


@pytest.mark.parametrize("carrier", [1700, 2210, 730])
def test_the_sideband_above_any_carrier_comes_out_positive(carrier):
    made = design(Spec(fs=FS, carrier=carrier, band=(3, 30), decimate=10))
    out, times = heard(made, carrier + 17)
    assert abs(out - np.exp(2j * np.pi * 17 * (times - made.group_delay / FS))).max() < 0.013
    assert abs(heard(made, carrier - 17)[0]).max() < 2e-3
    assert abs(made.frequency_response(carrier + 17)) == pytest.approx(2, rel=0.012)
    assert f"its alias is {abs((carrier + 500) % FS - 500)} Hz" in made.notes[-1]


@pytest.mark.parametrize(
    ("fields", "complaint"),
    [
        ({"band": (900, 1100)}, "reaches 1000, a multiple of fs/2"),
        ({"band": (600, 700), "interpolate": 4}, "its alias, 300:400"),
        ({"band": (-10, 30), "carrier": 2000, "dc_block": True}, "--dc-block would cut"),
        ({"band": (-10, 30), "carrier": 1500}, "its own mirror image"),
    ],
)
def test_what_sampling_would_spoil_is_refused(fields, complaint):
    with pytest.raises(ValueError, match=complaint):
        design(Spec(fs=FS, **fields))
