"""Sums of products that stay inside DSP48 slices: the pre-adder, the multiplier and the adder.

A term's samples reach the adder `SLICE_CLOCKS - 1` clocks after they are offered, and its sum comes
in the clock after that.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from amaranth import Cat, Const, Mux, Signal, Value, signed

from ...model.chip import SLICE_SUM_BITS
from . import xc7
from .multiply import product
from .pipeline import Pipeline
from .vendor import Cell, Cells, twinned


class Term(NamedTuple):
    """`tap * (older + sign * newer)`. With a sign of 0 it is `tap * newer`."""

    older: Value
    newer: Value
    sign: int
    tap: Value


class Total(NamedTuple):
    """A sum that started from rounding's half."""

    word: Value
    is_tie: Value | None = None
    """High if the bits that rounding drops are all zero, where a slice has worked that out."""

    def rounded(self, dropped: int, rounding: str) -> Value:
        word = self.word.shift_right(dropped)
        if dropped <= 0 or rounding in ("truncate", "half-up"):
            return word
        # A tie was rounded up, and clearing the lowest bit makes it even.
        is_tie = ~self.word[:dropped].any() if self.is_tie is None else self.is_tie
        return Cat(word[0] & ~is_tie, word[1:], word[-1]).as_signed()


class Slices(NamedTuple):
    """Makes sums of `bits`, of which rounding will drop `dropped`."""

    pipe: Pipeline
    bits: int
    dropped: int

    def _twin_product(self, term: Term, name: str, tap_clocks: int) -> Value:
        pipe = self.pipe
        pair = pipe.register(term.newer, f"{name}_newer")
        if term.sign:
            older = pipe.register(term.older, f"{name}_older")
            pair = older + pair if term.sign > 0 else older - pair
        pair = pipe.register(pair, f"{name}_pair")
        tap = term.tap
        if not isinstance(tap, Const):
            tap = pipe.later(tap, f"{name}_tap", tap_clocks)
        return pipe.register(product(pair, tap), f"{name}_product")

    def _cell(
        self,
        term: Term,
        tap_clocks: int,
        start: int,
        inputs: xc7.Pins,
        outputs: Mapping[str, Value],
    ) -> Cell:
        parameters = {"USE_DPORT": "TRUE", "BREG": Const(tap_clocks, 32)}
        if "PATTERNDETECT" in outputs:
            parameters |= xc7.zero_detector(self.dropped)
        constant = {"C": Const(start, SLICE_SUM_BITS)}
        inputs = {**xc7.pre_adder(term.older, term.newer, term.sign), **constant, **inputs}
        return xc7.dsp_slice(term.newer, term.tap, self.pipe.run, parameters, inputs, outputs)

    def _last_outputs(self, name: str) -> dict[str, Signal]:
        outputs = {"P": Signal(SLICE_SUM_BITS, name=f"{name}_p")}
        return outputs | ({"PATTERNDETECT": Signal(name=f"{name}_tie")} if self.dropped > 0 else {})

    def _total(
        self, twin: Value, cells: Sequence[Cell], nets: Sequence[Signal], name: str
    ) -> Total:
        outputs = cells[-1].outputs
        made = [outputs["P"][: self.bits]]
        twins = [twin]
        if self.dropped > 0:
            made.append(outputs["PATTERNDETECT"])
            twins.append(~twin[: self.dropped].any())
        both = Signal(len(Cat(*made)), name=name)
        twinned(self.pipe, both, Cat(*twins), Cells(cells, nets, Cat(*made)))
        return Total(both[: self.bits].as_signed(), both[-1] if self.dropped > 0 else None)

    def cascade(
        self, terms: Sequence[Term], moves: Sequence[Value], start: int, name: str
    ) -> Total:
        """Each slice adds its term to the sum of the slice before, when its own `moves` is high.

        A tap is offered a clock after its samples. The sums are history, so after reset each must
        hold `start`, as it does in silence. A slice's own reset would leave zero. So while the
        history is cleared, every slice adds a cleared product to the constant at its C input.
        """
        pipe = self.pipe
        twin: Value = Const(start, signed(self.bits))
        cells: list[Cell] = []
        nets: list[Signal] = []
        for index, (term, moving) in enumerate(zip(terms, moves, strict=True)):
            label = f"{name}_slice{index}"
            total = Signal(signed(self.bits), name=f"{label}_sum", reset_less=True)
            twin = pipe.remember(total, twin + self._twin_product(term, label, 1), moving, start)
            inputs = {"CEP": moving | pipe.was_cleared, "RSTM": pipe.clear}
            inputs["OPMODE"] = xc7.adding(xc7.FROM_CONSTANT)
            if nets:
                addend = Mux(pipe.clear, xc7.FROM_CONSTANT, Const(xc7.FROM_CASCADE, 3))
                inputs |= {"PCIN": nets[-1], "OPMODE": xc7.adding(addend)}
            # Yosys wants P connected, though only the cascade is read.
            outputs = {
                pin: Signal(SLICE_SUM_BITS, name=f"{label}_{pin.lower()}") for pin in ("P", "PCOUT")
            }
            if index == len(terms) - 1:
                outputs = self._last_outputs(label)
            nets += outputs.values()
            cells.append(self._cell(term, 1, start, inputs, outputs))
        return self._total(twin, cells, nets, name)

    def accumulated(
        self, term: Term, begins: Sequence[Value], adding: Value, start: int, name: str
    ) -> Total:
        """One slice's sum of a term in each clock. A tap is offered with its samples.

        `begins` is high in the clock before the first product is added, and then in that clock.
        """
        pipe = self.pipe
        soon, now = begins
        twin = Signal(signed(self.bits), name=f"{name}_sum", reset_less=True)
        so_far = Mux(now, Const(start, twin.shape()), twin)
        pipe.update(twin, so_far + self._twin_product(term, name, 2), when=adding)
        addend = Mux(soon, xc7.FROM_CONSTANT, Const(xc7.FROM_ITSELF, 3))
        inputs = {"OPMODE": xc7.adding(addend), "CECTRL": pipe.run}
        outputs = self._last_outputs(name)
        cell = self._cell(term, 2, start, inputs, outputs)
        return self._total(twin, [cell], list(outputs.values()), name)

    def joined(self, totals: Sequence[Total], name: str) -> Total:
        """Add several slices' sums in the fabric, in a tree with a clock for each level."""
        for level in range((len(totals) - 1).bit_length()):
            pairs = [[each.word for each in totals[at : at + 2]] for at in range(0, len(totals), 2)]
            totals = [
                Total(self.pipe.register(sum(rest, a), f"{name}{level}_{at}", signed(self.bits)))
                for at, (a, *rest) in enumerate(pairs)
            ]
        return totals[0]
