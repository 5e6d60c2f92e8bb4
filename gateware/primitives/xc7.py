"""The DSP slice and the shift register of AMD's 7-series and Zynq parts."""

from collections.abc import Mapping

from amaranth import Cat, ClockSignal, Const, Signal, Value

from ...model.chip import SLICE_SUM_BITS
from .arithmetic import resized
from .vendor import Cell, Cells, pins

# The top three bits of OPMODE choose what a slice adds to its product.
FROM_CASCADE, FROM_ITSELF, FROM_CONSTANT = 0b001, 0b010, 0b011
_PRODUCT = Const(0b0101, 4)
# INMODE, by the sign with which the pre-adder joins A to D. With 0 it passes A alone.
_PRE_ADDER = {-1: 0b01100, 0: 0b00000, 1: 0b00100}
_RESETS = ("A", "ALLCARRYIN", "ALUMODE", "B", "C", "CTRL", "D", "INMODE", "M", "P")
_OF_DATA = ("A1", "A2", "AD", "B1", "B2", "D", "M", "P")
_OF_CONTROL = ("ALUMODE", "C", "CARRYIN", "CTRL", "INMODE")

Pins = Mapping[str, Value | int]


def _signed(word: Value, bits: int) -> Value:
    return resized(word if word.shape().signed else Cat(word, 0), bits)


def adding(addend: Value | int) -> Value:
    """The OPMODE that adds the product to one of the sources above. It acts a clock later."""
    return Cat(_PRODUCT, Const(addend, 3) if isinstance(addend, int) else addend)


def dsp_slice(
    a: Value,
    b: Value,
    enable: Value,
    parameters: Mapping[str, str | Const],
    inputs: Pins,
    outputs: Mapping[str, Value],
) -> Cell:
    """`a * b`, with one register at each step, unless the parameters and inputs say otherwise."""
    tied: dict[str, Value | int] = {"CLK": ClockSignal(), "A": _signed(a, 30), "B": _signed(b, 18)}
    # A slice that adds nothing at all would get the next adder from Yosys, a clock too early.
    tied |= {"C": Const(0, SLICE_SUM_BITS), "D": Const(0, 25), "OPMODE": adding(FROM_CONSTANT)}
    tied |= {"INMODE": Const(0, 5), "ALUMODE": Const(0, 4), "CARRYINSEL": Const(0, 3), "CARRYIN": 0}
    tied |= {f"CE{register}": enable for register in _OF_DATA}
    tied |= {f"CE{register}": 1 for register in _OF_CONTROL}
    tied |= {f"RST{register}": 0 for register in _RESETS}
    # Yosys takes a register that is not named for one that is off, and then packs logic into it.
    registers = {f"{name}REG": Const(1, 32) for name in ("A", "AD", "B", "C", "D", "M", "P")}
    return Cell("DSP48E1", registers | dict(parameters), tied | dict(inputs), outputs)


def multiplier(result: Signal, a: Value, b: Value, enable: Value, pipelined: bool) -> Cells:
    """A product of up to 25 by 18 bits, after three clocks or, if not `pipelined`, two."""
    parameters = {"MREG": Const(pipelined, 32)}
    # With an INMODE of zero, Yosys would move the adder before the slice into it, a clock late.
    # This one only takes B from the first of its two registers, and one is in use either way.
    inputs = {"INMODE": Const(0b10000, 5)}
    return Cells([dsp_slice(a, b, enable, parameters, inputs, {"P": result})])


def pre_adder(older: Value, newer: Value, sign: int) -> Pins:
    """The pins that make a slice multiply `older + sign * newer`, given `newer` as its `a`."""
    return {"D": _signed(older, 25), "INMODE": Const(_PRE_ADDER[sign], 5)}


def zero_detector(low_bits: int) -> dict[str, str | Const]:
    """The parameters that raise PATTERNDETECT when so many low bits of the sum are all zero."""
    ignored = Const((1 << SLICE_SUM_BITS) - (1 << low_bits), SLICE_SUM_BITS)
    return {"USE_PATTERN_DETECT": "PATDET", "MASK": ignored}


def shift_register(delayed: Signal, word: Value, enable: Value, moves: int) -> Cells:
    """A delay of up to 16 moves, in one LUT for each bit."""
    inputs = {"CLK": ClockSignal(), "CE": enable, **pins("A", Const(moves - 1, 4))}
    parameters = {"INIT": Const(0, 16)}
    return Cells(
        [
            Cell("SRL16E", parameters, inputs | {"D": word[at]}, {"Q": delayed[at]})
            for at in range(len(word))
        ]
    )
