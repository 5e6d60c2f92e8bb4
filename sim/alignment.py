"""`run --align`: take the group delay out of the outputs, and leave their phase as it is."""

import math
from typing import NamedTuple

import numpy as np

from ..model.common.outputs import DETECTED
from ..model.common.words import saturate, wrapped_to
from ..model.core.design import Design, own_stages


class Alignment(NamedTuple):
    delay: int = 0
    """What is taken out, in input samples times `interpolation`."""
    lead: int = 0
    """Samples of silence before the recording, which make its first sample's output a kept one."""
    turns: float = 0
    """The oscillators run on through that silence. This rotation of the outputs undoes it."""
    warnings: tuple[str, ...] = ()

    def turned(self, design: Design, rows: np.ndarray) -> np.ndarray:
        if not self.turns:
            return rows
        rows = rows.copy()
        columns = {field.name: at for at, field in enumerate(design.outputs)}
        if "i" in columns:
            both = [columns["i"], columns["q"]]
            signal = rows[:, both] @ [1, 1j] * np.exp(2j * np.pi * self.turns)
            parts = np.rint(np.column_stack([signal.real, signal.imag])).astype(np.int64)
            rows[:, both] = saturate(parts, design.outputs[both[0]].bits)
        if (at := columns.get("phase")) is not None and not design.spec.highpass:
            angle = round(self.turns * 2**design.spec.phase_bits)
            rows[:, at] = wrapped_to(rows[:, at] + angle, design.outputs[at].bits)
        return rows


def alignment_of(design: Design) -> Alignment:
    spec = design.spec
    if design.framing.packets == "align":
        return Alignment(warnings=("--align changes nothing: the core aligns each packet itself.",))
    exact = round(design.group_delay * design.interpolation, 6)
    delay = round(exact) if spec.is_fractional else int(exact)
    lead = -delay * pow(design.interpolation, -1, design.decimation) % design.decimation
    turns = round(math.remainder(((spec.carrier or 0) - (spec.shift or 0)) / spec.fs * lead, 1), 9)
    others = {field.name for field in design.outputs} - set(DETECTED)
    if turns and (own_stages(design) or others not in (set(), {"i", "q"})):
        # One part of a signal cannot be turned back, so only whole outputs are dropped.
        whole = round(exact / design.decimation)
        text = f"--align took out {whole} of the {exact / design.decimation:.6g} output samples of "
        is_off = abs(whole - exact / design.decimation) > 0.01
        warnings = (
            text + "delay: for a fraction of one, it would have to turn an I and a Q back.",
        ) * is_off
        return Alignment(whole * design.decimation, warnings=warnings)
    samples = "output samples" if design.interpolation > 1 else "samples"
    text = f"--align took out {delay} of the {exact} {samples} of delay."
    return Alignment(delay, lead, turns, (text,) * (delay != exact and not spec.is_fractional))
