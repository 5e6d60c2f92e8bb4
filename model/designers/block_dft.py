"""The table of cosines for a block DFT, and the form that keeps up."""

from typing import Any

import numpy as np

from ..chip import Chip
from ..common.units import with_prefix
from ..core.design import Design
from ..filters.block_dft import BlockDft
from ..filters.pipelined_dft import PipelinedDft
from ..layout import is_estimated_to_fit, known_clock
from ..planner import sketch
from ..spec import Spec
from ..stages.stage import first_of


def design_block(spec: Spec, chip: Chip | None) -> Design:
    block = spec.block_samples
    bits = spec.coeff_bits or min(max(spec.input_bits + max(spec.fraction_bits, 0) + 2, 12), 32)
    if bits < 8:
        raise ValueError(f"--filter fft needs --coeff-bits of 8 or more, not {bits}")
    if block & (block - 1):
        raise ValueError(f"--block must be a power of two from 8 to 4096, not {block}")
    notes = [
        "Each block is taken as periodic, so a longer signal has errors near the blocks' ends."
    ]

    def made(kind: type[BlockDft], shift: int, **fields: Any) -> Design:
        cosines = np.round(np.cos(2 * np.pi * np.arange(block // 2) / block) * 2**shift)
        fields |= {"coefficients": tuple(map(int, cosines)), "coefficient_shift": shift}
        return Design.of(kind, spec, notes, coefficient_bits=bits, band=spec.sampled_band, **fields)

    # Only a block that is wider on one side, as AMD's is, takes more than the usual word.
    sides = [way.most_bits for way in (chip.fabric.multipliers if chip else ())]
    widest = max((wide for wide, narrow in sides if wide > narrow), default=18)
    if spec.arch == "parallel":
        return made(PipelinedDft, bits - 1, multiplier_bits=widest)
    serial = made(BlockDft, bits - 2)
    clock = known_clock(spec, chip)
    if spec.arch == "serial" or not (clock and spec.has_rate):
        return serial
    if first_of(serial.stages, BlockDft).keeps_up(spec.fs, clock):
        return serial
    notes.append(
        f"One multiplier cannot keep up at {with_prefix(clock, 'Hz')}, so it is pipelined."
    )
    pipelined = made(PipelinedDft, bits - 1, multiplier_bits=widest)
    # A board's clock can be multiplied, and its part cannot grow.
    return pipelined if spec.clock or is_estimated_to_fit(sketch(pipelined, chip), chip) else serial
