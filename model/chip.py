"""An FPGA, and what parts are expected to cost on it. `benchmarks/estimates.py` checks these."""

import math
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple


class Multiplier(NamedTuple):
    """One way to use a DSP block. Each pair of widths has the wider operand first."""

    most_bits: tuple[int, int]
    least_bits: tuple[int, int] = (2, 2)
    """Yosys gives it no narrower operands, and no product narrower than `least_product_bits`."""
    blocks: float = 1
    least_product_bits: int = 0
    slice_bits: int | None = None
    """What Yosys cuts from an operand that is too wide, if that is less than the block takes."""


class Fabric(NamedTuple):
    """What a family's parts cost, in logic cells. The defaults are an ECP5's."""

    flip_flop: int = 0
    """1 where a flip-flop with no logic before it still takes a cell."""
    chain: float = 4.5
    """Entering and leaving a carry chain, and filling its last slice."""
    gate: float = 1
    """A bit of multiplexers and control. A LUT with six inputs holds more than one of four."""
    shifter: float = 2
    """A bit of one level of a barrel shifter."""
    wide_shifter: float = 5.3
    """What a bit of a barrel shifter's later levels adds, as Yosys makes those of wide LUTs."""
    partial_product: float = 2.4
    """A bit of one row of a multiplier made of logic."""
    partial_sum: float = 1.4
    """A bit of the adder that joins two DSP blocks."""
    multipliers: tuple[Multiplier, ...] = (Multiplier((18, 18)),)
    """The ways to use a DSP block, in the order in which Yosys tries them."""
    block_adders: float = 0
    """How many adders, as wide as its sample, synthesis moves into a DSP block, on average."""
    lut_ram: float | None = 2
    """A bit of a RAM of 16 words made of LUTs, or 32 with six inputs; None if there is none."""
    deep_lut_ram_width: int = 64
    """Over 32 words that are wider than this go into a RAM block."""
    wide_lut_ram_bits: int | None = None
    """Where LUTs have six inputs, the largest RAM that stays out of a block, whatever its shape."""
    table_bits: int = 2048
    """A table that is no larger stays out of a block."""
    shift_register_words: int = 0
    """How long a shift register one LUT can be, if it has no reset."""
    ram_bits: int = 18432
    ram_width: int = 36
    multiplier_clock: float = 130e6
    """A cautious guess at how fast a DSP block clocks as Yosys, or else its vendor, infers it."""
    primitive_multiplier_clock: float = 175e6
    """How fast a DSP block clocks with `--primitives`, which turns on its own registers."""

    def dsp_clock(self, primitives: bool) -> float:
        return self.primitive_multiplier_clock if primitives else self.multiplier_clock


_SIX_INPUTS = Fabric(chain=0, gate=0.6, shifter=1.7, wide_shifter=0, partial_sum=1)


def _amd(widest_operand: int, multiplier_clock: float, shift_register_words: int = 32) -> Fabric:
    return _SIX_INPUTS._replace(
        block_adders=1.3,
        lut_ram=0.8,
        wide_lut_ram_bits=3072,
        table_bits=9300,  # Yosys's limit is 8256, once it has dropped the constant columns.
        multipliers=(Multiplier((widest_operand, 18), least_product_bits=9, slice_bits=17),),
        shift_register_words=shift_register_words,
        multiplier_clock=multiplier_clock,
    )


# By family, or by series where that differs from the rest of its family.
_FABRICS = {
    "ice40": Fabric(
        flip_flop=1,
        chain=1,
        wide_shifter=0,
        partial_sum=1.1,
        multipliers=(Multiplier((16, 16), least_product_bits=11),),
        lut_ram=None,
        table_bits=1024,
        ram_bits=4096,
        ram_width=16,
        multiplier_clock=50e6,
        primitive_multiplier_clock=85e6,
    ),
    "ecp5": Fabric(deep_lut_ram_width=20),
    "machxo": Fabric(
        wide_shifter=1.8,
        partial_product=2.8,
        multipliers=(),
        table_bits=1024,
        ram_bits=9216,
        ram_width=18,
    ),
    # A Gowin chain needs one cell to start and none to end.
    "gowin": Fabric(
        chain=1.2,
        wide_shifter=7.7,
        partial_sum=0.7,
        multipliers=(
            Multiplier((36, 36), (22, 22), 4),
            Multiplier((18, 18), (10, 4)),
            Multiplier((9, 9), (4, 4), 1 / 2),
        ),
        lut_ram=2.4,
    ),
    # AMD and Intel parts cannot be placed here, so these follow Yosys's counts. Older AMD parts
    # take the costs of the 7-series.
    "xilinx": _amd(25, 350e6),
    "xcu": _amd(27, 350e6),
    "xcup": _amd(27, 350e6),
    "xc6s": _amd(18, 250e6),
    "xc3sda": _amd(18, 200e6, shift_register_words=16),
    "xc3sa": _amd(18, 150e6, shift_register_words=16),
    "intel": _SIX_INPUTS._replace(
        chain=1.5,
        lut_ram=1,
        wide_lut_ram_bits=511,
        table_bits=511,
        gate=0.75,
        shifter=1.8,
        multipliers=(
            Multiplier((27, 27), (19, 4)),
            Multiplier((18, 18), (10, 4), 1 / 2),
            Multiplier((9, 9), (4, 4), 1 / 3),
        ),
        ram_bits=10240,
        ram_width=40,
        multiplier_clock=250e6,
    ),
}


SLICE_CLOCKS = 4
"""A DSP48 has a register for its operands, its pre-adder, its product and its sum."""
SLICE_SUM_BITS = 48
SHORTEST_CASCADE = 20
"""Every column of DSP48 slices spans a clock region at least, and so has this many."""


def fits_a_slice(sample_bits: int, tap_bits: int, sum_bits: int) -> bool:
    """Whether a DSP48E1 can fold two samples, multiply them by a tap, and hold the sum."""
    return sample_bits < 25 and tap_bits <= 18 and sum_bits <= SLICE_SUM_BITS


@dataclass(frozen=True, kw_only=True)
class Chip:
    """A part's capacity; None is unknown. `logic` counts iCE40 logic cells, or else LUTs."""

    name: str
    family: str
    logic: int | None = None
    dsp: int | None = None
    bram: int | None = None
    clock: float | None = None
    """The board's own clock, in Hz."""
    slow: bool = False
    """A low-power fabric, such as the iCE40 UltraPlus."""
    series: str = ""
    """For an AMD part, its generation as Yosys names it, such as `xc6s`."""
    clock_limit: float = math.inf
    """The fastest clock that the part's clock tree carries, in Hz."""
    dsp_column: int = SHORTEST_CASCADE
    """On a 7-series part, how many DSP slices its tallest column has."""
    has_lut_ram: bool = False
    """Whether its LUTs can be a small RAM that is read with no clock."""

    @property
    def fabric(self) -> Fabric:
        return _FABRICS.get(self.series) or _FABRICS.get(self.family, Fabric())

    @property
    def own_cells(self) -> str:
        """The family whose cells `--primitives` would use, if any."""
        family = self.series or self.family
        return family if family in CELL_FAMILIES and self.dsp != 0 else ""

    @property
    def cells(self) -> str:
        """The family whose cells `--primitives` uses."""
        if self.own_cells:
            return self.own_cells
        why = "hilbertgen does not know the cells of"
        if self.family == "ice40":
            why = "there is no DSP block, and so nothing to gain, on"
        raise ValueError(
            "--primitives serves ECP5, iCE40 UltraPlus and AMD 7-series or Zynq-7000 parts, and "
            f"{why} {self.name}: leave it out for a portable core"
        )


CELL_FAMILIES = {"ecp5": "ECP5", "ice40": "iCE40 UltraPlus", "xc7": "AMD 7-series"}
MULTIPLY_CLOCKS = {"": 2, "ecp5": 3, "ice40": 3, "xc7": 3}
"""How long a product takes, by the family whose cells are used. Portable Verilog has a register on
each side of the multiplier, and a vendor's cell has one more inside."""
ANY_CHIP = Chip(name="any FPGA", family="ice40")
"""With no target, costs and clock rates are estimated for an iCE40 HX with DSP blocks."""

RAM_GAP = 12
"""A stretch of delay line with no tap in this many words goes into RAM."""
SHIFT_GAP = 4
"""Across a shorter gap, Yosys infers no shift register."""
LUT_RAM_GAP = 6
"""From here on, RAM in LUTs saves about three flip-flops or more for each LUT that it takes."""
_DEEPEST_LUT_RAM = 32
_LEAST_LUT_RAM_BITS = 192  # Fewer flip-flops do not repay the counters that address them.
_SMALL_RAM_WORDS, _SMALL_RAM_BITS = 64, 2048  # This much is kept in LUTs, where they can be RAM.
# What a block is worth in logic cells when architectures are compared.
DSP_WORTH, _RAM_WORTH = 150, 60


Cost = tuple[float, float, int]
"""Logic cells, DSP blocks and RAM blocks. Small multipliers may share a DSP block."""


class Estimate(NamedTuple):
    """The cost that a plan is expected to have. No tool measured it."""

    logic: int
    dsp: int
    bram: int


def worth(estimate: Estimate) -> int:
    return estimate.logic + DSP_WORTH * estimate.dsp + _RAM_WORTH * estimate.bram


def total_cost(parts: Iterable[Cost]) -> Estimate:
    logic, dsp, bram = map(sum, zip(*parts, strict=True))
    return Estimate(round(logic), math.ceil(round(dsp, 6)), int(bram))


def flip_flop_cost(chip: Chip, count: float) -> Cost:
    return count * chip.fabric.flip_flop, 0, 0


def gate_cost(chip: Chip, bits: float) -> Cost:
    """Logic that is mostly multiplexers and control, counted in LUTs of four inputs."""
    return bits * chip.fabric.gate, 0, 0


def shifter_cells(chip: Chip, bits: int, choices: float) -> float:
    """A barrel shifter. A choice of two shifts fits in the LUTs that follow it."""
    levels = max(math.log2(choices) - 1, 0)
    return bits * (chip.fabric.shifter * levels + chip.fabric.wide_shifter * max(levels - 2.3, 0))


def multiplier_cost(
    chip: Chip, a_bits: int, b_bits: int, digits: float, takes_adders: bool = True
) -> Cost:
    """One product. `digits` is the number of partial products if it is made of logic.

    A block takes in no adder whose operand is cut or negated on the way.
    """
    fabric = chip.fabric
    if chip.dsp != 0 and digits > 1:
        narrow, wide = sorted((a_bits, b_bits))
        logic, dsp = _sliced(fabric, fabric.multipliers, wide, narrow)
        if dsp:
            taken = fabric.block_adders * min(a_bits, fabric.multipliers[0].most_bits[0])
            return logic - taken * takes_adders, dsp, 0
    return (fabric.partial_product * max(digits - 1, 0) + fabric.flip_flop) * a_bits, 0, 0


def _sliced(
    fabric: Fabric, ways: tuple[Multiplier, ...], a_bits: int, b_bits: int
) -> tuple[float, float]:
    """Logic and DSP blocks. Yosys cuts a product to size, and passes small slices down the list."""
    narrow, wide = sorted((a_bits, b_bits))
    if not ways:
        return fabric.partial_product * (narrow - 1) * wide, 0
    (most_a, most_b), (least_a, least_b), blocks, least_product, cut = ways[0]
    if a_bits < least_a or b_bits < least_b or a_bits + b_bits < least_product:
        return _sliced(fabric, ways[1:], wide, narrow)
    if a_bits > most_a:
        slices = (cut or most_a, b_bits), (a_bits - (cut or most_a), b_bits)
    elif b_bits > most_b:
        slices = (a_bits, cut or most_b), (a_bits, b_bits - (cut or most_b))
    else:
        return 0, blocks
    logic, dsp = zip(*(_sliced(fabric, ways, *bits) for bits in slices), strict=True)
    return sum(logic) + fabric.partial_sum * (a_bits + b_bits), sum(dsp)


def is_worth_a_block(words: int, bits: int) -> bool:
    return words > _SMALL_RAM_WORDS and words * bits > _SMALL_RAM_BITS


def suits_lut_ram(words: int, bits: int) -> bool:
    """Whether a RAM is so small that no synthesiser would give it a block."""
    return words <= _DEEPEST_LUT_RAM and words * bits <= _SMALL_RAM_BITS


def _gaps(depths: Iterable[int]) -> list[int]:
    return [after - before for before, after in pairwise(sorted({0, *depths}))]


def lut_ram_gaps(depths: Iterable[int], bits: int) -> set[int]:
    """The gaps between these taps that LUT RAM should span. Equal ones share their counters."""
    return {
        gap
        for gap, count in Counter(_gaps(depths)).items()
        if gap >= RAM_GAP or (gap >= LUT_RAM_GAP and count * gap * bits > _LEAST_LUT_RAM_BITS)
        if suits_lut_ram(gap - 1, bits)
    }


def suits_shift_register(gap: int, bits: int, shortest: int = SHIFT_GAP) -> bool:
    """Whether the words between two taps should shift through LUTs, where LUTs can do that."""
    return gap >= shortest and not is_worth_a_block(gap, bits)


def memory_cost(chip: Chip, words: int, bits: int, constant: bool = False) -> Cost:
    fabric = chip.fabric
    if fabric.wide_lut_ram_bits:
        if constant and words * bits <= fabric.table_bits:
            return bits * math.ceil(words / 64) ** 0.9, 0, 0
        if not constant and words * bits <= fabric.wide_lut_ram_bits:
            return bits * (fabric.lut_ram or 0) * math.ceil(words / 32), 0, 0
    elif constant and (words <= _SMALL_RAM_WORDS or words * bits <= fabric.table_bits):
        return bits * min(math.ceil(words / 16) ** 1.2, words / 12 + 1), 0, 0
    elif fabric.lut_ram and words <= _SMALL_RAM_WORDS and words * bits <= _SMALL_RAM_BITS:
        if words <= 32 or bits <= fabric.deep_lut_ram_width:
            return fabric.lut_ram * bits * math.ceil(words / 16), 0, 0
    capacity = chip.fabric.ram_bits
    widest = chip.fabric.ram_width
    blocks = min(
        math.ceil(bits / width) * math.ceil(words * width / capacity)
        for width in (widest, widest // 2, widest // 4, widest // 8)
    )
    return 0, 0, blocks


def line_cost(
    chip: Chip, depths: Collection[int], bits: int, shortest: int = SHIFT_GAP
) -> Estimate:
    parts: list[Cost] = [(0, 0, 0)]
    in_luts = lut_ram_gaps(depths, bits) if chip.has_lut_ram else set[int]()
    for gap in _gaps(depths):
        longest = chip.fabric.shift_register_words
        if longest and suits_shift_register(gap, bits, shortest):
            parts += [(bits * math.ceil((gap - 1) / longest), 0, 0), flip_flop_cost(chip, bits)]
        elif gap in in_luts:
            parts.append(memory_cost(chip, gap - 1, bits))
        elif gap < RAM_GAP:
            parts.append(flip_flop_cost(chip, gap * bits))
        else:
            parts += [memory_cost(chip, gap, bits), flip_flop_cost(chip, bits)]
            # Stale words are hidden by a LUT for each bit, but not in Yosys's flow for AMD.
            parts.append((0 if longest else bits, 0, 0))
    return total_cost(parts)
