"""A core is a list of stages. Nothing but the list has to know how many filters it holds."""

import dataclasses
import json

import numpy as np
import pytest
from hilbertgen.boards import generate
from hilbertgen.gateware import build
from hilbertgen.gateware.output.exporter import to_verilog
from hilbertgen.model import Design, Plan, Spec, compute, load_plan, plan
from hilbertgen.model.core.recipe import Chain, input_stream
from hilbertgen.model.filters.bandpass import BandpassFilter
from hilbertgen.model.stages.combine import Combine
from hilbertgen.model.stages.framing import Framing
from hilbertgen.model.stages.mixer import BoundedMixer
from hilbertgen.model.stages.shifter import phase_step
from hilbertgen.sim import verify
from support import SEVEN, SMALL, designed, noise, run_bench

FIRST = {"i_coefficients": (3, 9, 12, 9, 3), "coefficients": (-2, -4, 0, 4, 2), "decimate": 2}
SECOND = {"i_coefficients": (-1, 14, 14, -1), "coefficients": (-3, -9, 9, 3), "decimate": 3}
slow = pytest.mark.regress


def converter(**flags):
    """A mixer, then two decimating filters."""
    spec = Spec(fs=1e3, complex_input=True, input_bits=10, decimate=6, **flags)
    chain = Chain(input_stream(spec)._replace(packets=None))
    shape = {"lanes": spec.lanes, "channels": spec.channels, "tunable": spec.tunable}
    chain.add(BoundedMixer(bits=10, step=phase_step(-0.123), **shape))
    for taps in FIRST, SECOND:
        scale = {"coefficient_shift": 4, "coefficient_bits": 5}
        chain.add(BandpassFilter(takes=chain.gives, paths=((0, 0), (1, 1)), **scale, **taps))
        chain.add(Combine.of_paths(chain.gives, 1, "half-even"))
    chain.add_packets(Framing(chain.gives.scan_beats, 6, spec.packets, pads=True))
    return Design(spec=spec, stages=chain.stages)


@pytest.mark.parametrize(
    "flags",
    [
        {},
        {"clock": 30e3, "channels": 2, "tunable": True, "packets": "pass"},
        pytest.param({"clock": 8e3, "backpressure": False, "tunable": True}, marks=slow),
        pytest.param(
            {"arch": "parallel", "channels": 4, "lanes": 2, "packets": "pass"}, marks=slow
        ),
        pytest.param({"arch": "serial", "channels": 3, "language": "vhdl"}, marks=slow),
    ],
)
def test_a_mixer_and_two_filters_pass_the_regression(tmp_path, flags):
    generate(converter(**flags), tmp_path)
    assert verify(tmp_path, sim="ghdl" if "language" in flags else None).failures == []
    assert "PASS" in run_bench(tmp_path).stdout


def test_the_model_of_a_chain_is_the_mathematics():
    samples = noise(600, 10) + 1j * noise(600, 10, seed=2)
    exact = samples * np.exp(-2j * np.pi * 0.123 * np.arange(600))
    for taps in FIRST, SECOND:
        kernel = (np.array(taps["i_coefficients"]) + 1j * np.array(taps["coefficients"])) / 32
        exact = np.convolve(exact, kernel)[: len(exact) : taps["decimate"]]
    made = converter()
    assert abs(compute(made, samples) @ [1, 1j] - exact).max() < 4
    assert (made.decimation, made.group_delay) == (6, 2 + 2 * 1.5)


def test_a_chain_is_stored_in_format_3_and_its_figures_are_checked(tmp_path):
    made = generate(converter(clock=20e3), tmp_path)
    assert load_plan(tmp_path) == made
    stored = json.loads((file := tmp_path / "hilbert.json").read_text())
    assert stored["format"] == 3
    assert [each["ratio"] for each in stored["stages"]] == [[1, 1], [1, 2], [1, 1], [1, 3], [1, 1]]
    for change, cause in ({"output_bits": [9]}, "stages"), ({"parameters": {"bits": "9"}}, "bits"):
        stages = [stored["stages"][0] | change, *stored["stages"][1:]]
        file.write_text(json.dumps(stored | {"stages": stages}))
        with pytest.raises(ValueError, match=f"damaged: .*{cause}"):
            load_plan(file)


def test_stages_that_do_not_fit_together_are_refused():
    made = converter()
    with pytest.raises(ValueError, match="does not take what the stage before gives"):
        Design(spec=made.spec, stages=made.stages[1:])
    with pytest.raises(ValueError, match="change the rate by 1/2"):
        Design(spec=made.spec, stages=made.stages[:3])


def test_a_design_and_a_plan_can_be_made_from_their_released_arguments():
    made = designed(**SEVEN, arch="parallel")
    names = "spec", "coefficients", "coefficient_shift", "coefficient_bits", "band", "notes"
    assert Design(**{name: getattr(made, name) for name in names}).stages == made.stages
    negated = dataclasses.replace(made, coefficients=tuple(-tap for tap in made.coefficients))
    assert negated.kernel.tolist() == (-made.kernel).tolist()
    for arch in "parallel", "serial":
        built = plan(designed(**SMALL, arch=arch))
        names = "design arch clocks_per_beat latency multipliers adders pipeline subtraction graph"
        again = Plan(**{name: getattr(built, name) for name in names.split()})
        assert to_verilog(build(again)) == to_verilog(build(built))
