"""`compare`: every kind of filter for one specification, side by side."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from ..common.files import StrPath
from ..common.limits import MAX_TAPS
from ..common.progress import log
from ..common.units import plural, with_prefix
from ..core.design import Design, lone_filter
from ..core.golden import compute
from ..designers import real_taps
from ..designers.choose import design, design_unchecked
from ..designers.converter import conversion_job
from ..designers.resampling import Split
from ..filters.masked import MaskedFilter
from ..formats.recordings.input_codes import Feed
from ..planner import sketch
from ..spec import Spec, has_goal
from ..stages.stage import first_of
from .rivals import why_only_bandpass

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SAMPLES = 1 << 18
_SHARED = ("fs", "band", "rejection", "coeff_bits", "input_bits", "fraction_bits", "rounding")
_SHARED += ("sideband", "complex_input", "packets")


@dataclass(frozen=True)
class Method:
    """`design` is None, and `note` says why, if the method cannot meet the specification."""

    name: str
    flags: str
    design: Design | None = None
    note: str = ""
    rejection_db: float | None = None
    input_error_db: float | None = None
    """The image's power within the band, relative to the signal's, on the user's recording."""

    @property
    def multiplies(self) -> float:
        """Real multiplies per input sample."""
        assert self.design
        made = self.design
        if only := lone_filter(made):
            return only.multiplies * len(only.paths) / made.decimation
        # A filter counts the multiplies for one output of a decimator, or one input otherwise.
        rates = (min(pair) for pair in pairwise(made.ratios))
        return sum(
            each.multiplies * float(rate) for each, rate in zip(made.stages, rates, strict=True)
        )

    @property
    def memory_words(self) -> int:
        assert self.design
        return sum(each.memory_words * len(each.paths) for each in self.design.filters)

    @property
    def delay_samples(self) -> float:
        """A block waits to be filled, and at least as long again to be transformed."""
        assert self.design
        if not self.design.framing.is_in_blocks:
            return self.design.group_delay
        block = self.design.framing.block
        made = sketch(self.design, None)
        return block + max(block, made.latency // made.clocks_per_beat)

    def to_json(self) -> dict[str, Any]:
        figures = ("multiplies", "memory_words", "delay_samples", "rejection_db", "input_error_db")
        found = {key: getattr(self, key) if self.design else None for key in figures}
        return {"name": self.name, "flags": self.flags, **found, "note": self.note}


@dataclass(frozen=True)
class Comparison:
    spec: Spec
    methods: tuple[Method, ...]
    advice: str
    played: str = ""
    """Which columns of the recording were measured, in what radix and width."""

    def to_json(self) -> dict[str, Any]:
        found = {"methods": [method.to_json() for method in self.methods], "advice": self.advice}
        return found | ({"played": self.played} if self.played else {})

    def rows(self) -> list[list[str]]:
        measured = any(method.input_error_db is not None for method in self.methods)
        error = ["error on input"] if measured else []
        rows = [["method", "multiplies", "memory", "delay", "rejection", *error, "flags"]]
        for m in (method for method in self.methods if method.design):
            delay = f"{m.delay_samples:g}"
            if self.spec.fs != 1:
                delay += f" ({with_prefix(m.delay_samples / self.spec.fs, 's', 3)})"
            costs = [f"{m.multiplies:g}", f"{m.memory_words} words", delay]
            error = [f"{m.input_error_db or 0:.1f} dB"] if measured else []
            rows.append([m.name, *costs, f"{m.rejection_db:.1f} dB", *error, m.flags])
        return rows


def compare(
    spec: Spec, recording: StrPath | None = None, *, format: str | None = None, **reading: Any
) -> Comparison:
    """Design each method for the band and the goal. `reading` is as for `run`."""
    spec.required_band()
    if not has_goal(spec):
        raise ValueError("compare takes a goal in dB, not --taps or --coeffs")
    if spec.needs_chain:
        return _of_converter(spec, recording)
    if spec.lowpass:
        # The low-pass is the same after every filter, and does the decimation.
        spec = dataclasses.replace(spec, lowpass=None, highpass=None, decimate=1, output_rate=None)
    base = Spec(**{key: getattr(spec, key) for key in _SHARED}, optimize=spec.optimize or "none")
    if spec.complex_input and spec.output in ("real", "sidebands") and not spec.mixes:
        base = dataclasses.replace(base, output=spec.output)  # These need one filter, not two.
    shape = {"transition": spec.transition, "stopband": spec.stopband}
    if obstacle := why_only_bandpass(spec):
        shape |= {"decimate": spec.decimate, "interpolate": spec.interpolate}

    def variant(**changes: Any) -> Design:
        return design_unchecked(dataclasses.replace(base, **changes), None)

    def dft(arch: str) -> Design:
        return variant(filter="fft", block=spec.block, coeff_bits=None, arch=arch)

    makers: dict[str, tuple[str, Callable[[], Design]]] = {
        "odd FIR": ("", variant),
        "stretched FIR": ("--stretch auto", lambda: variant(stretch="auto")),
        "masked FIR": ("--filter masked", lambda: variant(filter="masked")),
        "even FIR": ("--taps {taps} --coeff-bits {bits}", lambda: _shortest_even(base)),
        "band-pass": ("--filter bandpass", lambda: variant(filter="bandpass", **shape)),
        "all-pass IIR": ("--filter iir", lambda: variant(filter="iir")),
        "block DFT": ("--filter fft --block {block} --arch serial", lambda: dft("serial")),
        "pipelined DFT": ("--filter fft --block {block} --arch parallel", lambda: dft("parallel")),
    }
    methods = []
    samples = None
    played = ""
    for name, (flags, make) in makers.items():
        if obstacle and name != "band-pass":
            methods.append(Method(name, "", note=f"left out: it has no stopband, so {obstacle}."))
            continue
        try:
            made = make()
        except ValueError as error:
            methods.append(Method(name, "", note=f"left out: {error}"))
            continue
        odd = methods[0].design if name == "stretched FIR" else None
        if odd and len(made.coefficients) == len(odd.coefficients):
            continue
        if (masked := first_of(made.stages, MaskedFilter)) and not masked.averages:
            continue
        if recording is not None and samples is None:
            feed = Feed(recording, made, raw_format=format, **reading)
            samples = np.concatenate(list(islice(feed, 64)))[: _MOST_SAMPLES // spec.interpolate]
            played = feed.played()
            for warning in feed.warnings():
                log.warning("%s", warning)
        sizes = {
            "taps": len(made.coefficients),
            "bits": made.coefficient_bits,
            "block": made.framing.block,
        }
        methods.append(_measured(name, flags.format(**sizes), made, base.goal_db, samples))
    found = {method.name: method for method in methods if method.design}
    advice = _advice_for_rate(spec, bool(found)) if obstacle else _advice(found)
    return Comparison(base, tuple(methods), advice, played)


def _of_converter(spec: Spec, recording: StrPath | None) -> Comparison:
    """Only a converter can do the job, so it stands alone, with what one FIR would take."""
    if recording is not None:
        raise ValueError("--input measures one filter's image: for a converter, use `run --plot`")
    made = design(dataclasses.replace(spec, board=None, device=None))
    described = (stage.boxes() for stage in made.stages)
    stages = "; ".join(f"{title}: {detail}" for boxes in described for title, detail in boxes)
    methods = [Method("converter", "", made, f"{stages}.", made.rejection_db)]
    job = dataclasses.replace(conversion_job(spec), interpolate=spec.ratio.numerator)
    plain = Split(job, 1, 0).compensator.likely_length
    note = f"left out: one FIR at the faster rate would need about {plain} taps."
    if made.conversion and (made.conversion.cic or made.conversion.short_filters):
        methods.append(Method("band-pass", "", note=note))
    advice = "Choose the converter: no other filter follows a carrier or reaches this ratio."
    return Comparison(spec, tuple(methods), advice)


def _measured(
    name: str, flags: str, made: Design, goal_db: float, samples: np.ndarray | None
) -> Method:
    notes = {
        "stretched FIR": "only for a signal that stays inside the band.",
        "masked FIR": "its masks take adders too; `design` searches longer, for fewer multiplies.",
        "band-pass": "also removes what lies outside the band.",
        "all-pass IIR": "its phase is not linear; the delay is that in the middle of the band.",
    }
    if made.framing.is_in_blocks:
        built = sketch(made, None)
        notes[name] = (
            f"{plural(built.multipliers, 'multiplier')} at {plural(built.clocks_per_beat, 'clock')}"
            " per sample. Exact only for a signal that repeats with the block; measured on noise."
        )
    rejection = made.rejection_db
    if rejection is None:
        assert made.unit_band
        spectrum = np.fft.rfft(np.random.default_rng(1).normal(size=1 << 16))
        grid = np.fft.rfftfreq(1 << 16)
        noise = np.fft.irfft(spectrum * ((grid >= made.unit_band[0]) & (grid <= made.unit_band[1])))
        codes = np.round(noise / abs(noise).max() * made.input_range[1]).astype(int)
        # A real signal is as strong on one side as on the other.
        rejection = -_image_db(made, np.outer(codes, [1, 0]) if made.spec.complex_input else codes)
    if rejection < goal_db - 0.005:
        short = f"MISSES THE GOAL: it is {goal_db - rejection:.2f} dB short."
        notes[name] = f"{short} {notes.get(name, '')}".strip()
    error = None if samples is None else _image_db(made, samples)
    return Method(name, flags, made, notes.get(name, ""), rejection, error)


def _image_db(made: Design, samples: np.ndarray) -> float:
    """Neither a delay nor its shape changes this measure, so it is fair to every method."""
    made = made.with_flags(output="iq", packets=None, decimate=1)
    assert made.unit_band
    tail = -len(samples) % made.framing.block if made.framing.is_in_blocks else made.memory_samples
    rows = compute(made, np.concatenate([samples, np.zeros((tail, *samples.shape[1:]), int)]))
    power = abs(np.fft.fft(rows @ [1, 1j], 2 * len(rows))) ** 2 + 1e-30
    grid = np.fft.fftfreq(len(power), 1 / made.spec.interpolate)
    (low, high) = made.unit_band
    grid = grid if made.spec.sampled_sideband == "upper" else -grid
    folded = abs(grid - np.round(grid))
    is_wanted = (grid >= low) & (grid <= high)
    wanted = power[is_wanted].sum()
    image = power[(folded >= low) & (folded <= high) & ~is_wanted].sum()
    return 10 * math.log10((image + 1e-30) / (wanted + 1e-30))


def _shortest_even(base: Spec) -> Design:
    low, high = base.required_band()
    taps = 2 * max(1, int(0.9 * real_taps.estimate_pairs(min(low, 0.5 - high) / 2, base.goal_db)))
    for _ in range(24):
        if taps > MAX_TAPS:
            break
        bits = base.coeff_bits or 24
        made = design(dataclasses.replace(base, taps=taps, rejection=None, coeff_bits=bits))
        if (short := base.goal_db - (made.rejection_db or 0)) <= 0:
            return made
        taps += 2 * math.ceil(taps * short / (2.5 * base.goal_db))
    raise ValueError(
        f"no even length within {MAX_TAPS} taps was found to reach {base.goal_db:g} dB"
    )


def _advice_for_rate(spec: Spec, is_possible: bool) -> str:
    if not is_possible:
        return "No method meets the goal: only the band-pass could, and its note says why not."
    if spec.interpolate > 1:
        return "Choose the band-pass: no other filter interpolates."
    return (
        "Choose the band-pass: no other filter keeps aliases out. If the input holds nothing "
        "outside the band, compare without --decimate."
    )


def _advice(found: dict[str, Method]) -> str:
    linear = [found[name] for name in ("odd FIR", "even FIR", "band-pass") if name in found]
    iir, stretched = found.get("all-pass IIR"), found.get("stretched FIR")
    masked = found.get("masked FIR")
    # Its masks and wider words cost about as much as its multiplies.
    if masked and all(method.multiplies >= 2 * masked.multiplies for method in linear):
        linear.append(masked)
    if not linear:
        return (
            "Choose the all-pass IIR: no FIR within the limits meets the goal."
            if iir
            else "No method meets the goal: widen the margins at 0 and fs/2, or lower --rejection."
        )
    best = min(linear, key=lambda method: method.multiplies)
    if iir and best.multiplies >= 4 * iir.multiplies:
        other = min([best, *filter(None, [stretched])], key=lambda method: method.multiplies)
        return (
            "Choose the all-pass IIR if the phase need not be linear, as for speech: "
            f"{iir.multiplies:g} multiplies against {best.multiplies:g}. Otherwise, the "
            f"{other.name}."
        )
    if stretched and best.multiplies >= 2 * stretched.multiplies:
        return (
            f"Choose the stretched FIR if the signal stays in the band: "
            f"{stretched.multiplies:g} multiplies against {best.multiplies:g}."
        )
    return (
        f"Choose the {best.name}: its phase is linear, and its {best.multiplies:g} "
        "multiplies can be shifts and adds, for the fastest clock."
    )


def plot_comparison(result: Comparison) -> "Figure":
    from ..core import drawing

    if (first := result.methods[0].design) and first.conversion:
        return first.plot()
    figure, (curves, costs) = drawing.panels(1, 2, (12, 4))
    unit, name = drawing.frequency_unit(result.spec.fs)
    shown = [method for method in result.methods if method.design]
    for index, method in enumerate(shown):
        colour = f"C{index}"
        if method.design and (found := method.design.filters[0].rejection_curve()):
            grid, curve = found
            trace = drawing.thinned(grid * method.design.spec.high_rate / unit, curve)
            curves.plot(*trace, color=colour, linewidth=0.8, alpha=0.75)
        point = method.multiplies, max(method.delay_samples, 0.5)
        costs.plot(*point, "osD^vPX*"[index], color=colour, markersize=9, label=method.name)
    low, high = np.divide(result.spec.sampled_band or (0, 0), unit)
    curves.axvspan(low, high, color=drawing.GREEN, alpha=0.09, linewidth=0)
    curves.axhline(result.spec.goal_db, color="black", linestyle="--", linewidth=1)
    curves.set(title="Image rejection (band shaded)", xlabel=f"Frequency ({name})", ylabel="dB")
    right = min(1.3 * high, result.spec.fs / 2 / unit)
    curves.set(xlim=(0, right), ylim=(0, result.spec.goal_db + 25))
    costs.set(
        title="Cost and delay", xlabel="Multiplies per input sample", ylabel="Delay (samples)"
    )
    costs.set(xscale="log", yscale="log")
    figure.legend(loc="outside right upper")
    return figure
