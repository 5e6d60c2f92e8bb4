"""A filter's outputs as symbolic bits, with the integer algebra that says what they mean.

Each word carries its value as a linear form of the samples. A form is largest at a corner of the
inputs' range, so one exact sum shows that the word cannot overflow for any input.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...model.adders.graph import Both, Fold, Graph, One, Pair, Product, Sum
from ...model.common.errors import Mismatch
from ...model.common.words import rounding_half, signed_bits, whole_bytes
from ...model.core.design import Design
from ...model.filters.fir_cascade import Cascade, Cascaded, sum_bits
from ...model.filters.fir_serial import Serial
from ...model.filters.fir_unrolled import Unrolled
from .literals import Bits, Logic, constant, extended, inverted
from .truncated import TruncatedSum

Form = dict[int | None, int]
"""The weight of each sample by its age; None has the constant."""


class LinearWord(NamedTuple):
    bits: Bits
    form: Form


class Reference:
    """`sample(age)` gives the bits of the input so many samples before the one being answered."""

    def __init__(
        self, built: Unrolled | Cascaded | Serial, logic: Logic, sample: Callable[[int], Bits]
    ) -> None:
        self._built = built
        self._fir = built.filter
        self._logic, self._sample = logic, sample

    def _needs(self, form: Form) -> int:
        ends = [
            sorted(weight * end for end in ((1, 1) if age is None else self._fir.input_range))
            for age, weight in form.items()
        ]
        return signed_bits(sum(low for low, _ in ends), sum(high for _, high in ends))

    def _width(self, form: Form, bits: int | None) -> int:
        if (needed := self._needs(form)) > (bits or needed):
            raise Mismatch(f"a word of {bits} bits can reach {needed} bits, and overflow")
        return bits or needed

    def _tap(self, age: int) -> LinearWord:
        return LinearWord(self._sample(age), {age: 1})

    def _sum(
        self,
        a: LinearWord,
        b: LinearWord,
        sign: int = 1,
        bits: int | None = None,
        shifts: tuple[int, int] = (0, 0),
    ) -> LinearWord:
        form = {
            age: (a.form.get(age, 0) << shifts[0]) + sign * (b.form.get(age, 0) << shifts[1])
            for age in a.form | b.form
        }
        bits = self._width(form, bits)
        x, y = (
            extended((0,) * shift + word.bits, bits)
            for word, shift in zip((a, b), shifts, strict=True)
        )
        return LinearWord(
            self._logic.add(x, y) if sign > 0 else self._logic.add(x, inverted(y), 1), form
        )

    def _product(self, word: LinearWord, factor: int, bits: int | None = None) -> LinearWord:
        form = {age: weight * factor for age, weight in word.form.items()}
        return LinearWord(self._logic.multiply(word.bits, factor, self._width(form, bits)), form)

    def _split_product(self, word: LinearWord, factor: int, bits: int) -> LinearWord:
        """A word is twice its upper bits plus its lowest, so each can be multiplied alone."""
        logic = self._logic
        form = {age: weight * factor for age, weight in word.form.items()}
        bits = self._width(form, bits)
        odd = tuple(logic.all((word.bits[0], bit)) for bit in constant(factor, bits))
        high = logic.add(logic.multiply(word.bits[1:], factor, bits - 1), odd[1:])
        return LinearWord((odd[0], *high), form)

    def _from_graph(self, graph: Graph) -> LinearWord:
        words: list[LinearWord] = []
        for node in graph.nodes:
            if isinstance(node, Pair):
                words.append(self._sum(self._tap(node.plus), self._tap(node.minus), -1))
            elif isinstance(node, Both):
                new, old = self._tap(node.new), self._tap(node.old)
                words.append(new if node.new == node.old else self._sum(new, old))
            elif isinstance(node, Product):
                words.append(self._product(words[node.node], node.factor))
            elif isinstance(node, Sum):
                shifts = node.a_shift, node.b_shift
                words.append(self._sum(words[node.a], words[node.b], node.sign, shifts=shifts))
            else:
                value = int(isinstance(node, One))
                words.append(LinearWord((value, 0), {None: value}))
        total = words[-1]
        form = {age: weight << graph.shift for age, weight in total.form.items()}
        return LinearWord((0,) * graph.shift + total.bits, form)

    def _from_steps(self, built: Serial, wanted: str) -> LinearWord:
        kind = "iq" if built.alternates else wanted
        span = (1 << self._fir.input_bits) - (kind == "q")
        total = LinearWord((0,), {})
        bits = max(signed_bits(built.peak_sum), built.dropped_bits + 1)
        for step in range(built.steps):
            for_i = (built.steps - step) % 2 == built.ends_with_i
            if built.alternates and for_i != (wanted == "i"):
                continue
            terms = []
            for share, taps in zip(built.shares, built.taps[kind], strict=True):
                new, old = (self._tap(age << built.halves) for age in (share[step] or (0, 0))[:2])
                pair = self._sum(old, new, 1 if wanted == "i" else -1, self._fir.input_bits + 1)
                peak = built.tap_peak(taps) * span
                times = self._split_product if built.splits_pairs and peak else self._product
                terms.append((times(pair, taps[step], signed_bits(peak)), peak))
            while len(terms) > 1:
                sums = [
                    (self._sum(a, b, 1, signed_bits(p + q)), p + q)
                    for (a, p), (b, q) in zip(terms[::2], terms[1::2], strict=False)
                ]
                terms = sums + terms[2 * len(sums) :]
            total = self._sum(total, terms[0][0], 1, bits)
        return total

    def _from_slices(self, slices: Sequence[Sequence[Fold]], half: int, bits: int) -> LinearWord:
        """Each sequence is added up in order, the first from `half`. A tree joins the sums."""
        totals = []
        for folds in slices:
            start = 0 if totals else half
            total = LinearWord(constant(start, bits), {None: start})
            for new, old, tap, sign in folds:
                pair = self._tap(new)
                if sign:
                    pair = self._sum(self._tap(old), pair, sign, self._fir.input_bits + 1)
                total = self._sum(total, self._product(pair, tap, bits), 1, bits)
            totals.append(total)
        while len(totals) > 1:
            pairs = zip(totals[::2], totals[1::2], strict=False)
            sums = [self._sum(a, b, 1, bits) for a, b in pairs]
            totals = sums + totals[2 * len(sums) :]
        return totals[0]

    def _filtered(self, kind: str) -> Bits:
        """Return the bits of the convolution, rounded."""
        built = self._built
        fir = self._fir
        logic = self._logic
        rounding = fir.rounding
        if fir.is_truncated:
            cut = TruncatedSum(fir.truncated_graphs[-(kind == "q")], fir.input_bits)
            word = cut.bits(logic, self._sample)
            return _without_low_bits(logic, word, fir.dropped_bits, "truncate")
        dropped = built.dropped_bits if isinstance(built, Serial) else fir.dropped_bits
        half = rounding_half(dropped, rounding)
        rounds_last = isinstance(built, Serial) and built.rounds
        if isinstance(built, Cascaded):
            total = self._from_slices(_cascades(built.lanes[0][kind]), half, sum_bits(fir))
        elif isinstance(built, Serial) and built.in_slices:
            total = self._from_slices(_shares(built, kind), half, built.slice_bits)
        elif isinstance(built, Serial):
            total = self._from_steps(built, kind)
        else:
            total = self._from_graph(built.graphs[-1 if kind == "q" else 0])
        taps = fir.coefficients if kind == "q" else fir.i_coefficients or ()
        wanted: Form = {age: tap << (dropped - fir.dropped_bits) for age, tap in enumerate(taps)}
        wanted[None] = 0 if rounds_last else half
        if any(total.form.get(age, 0) != wanted.get(age, 0) for age in total.form | wanted):
            raise Mismatch(
                f"the sum that gives {kind.upper()} is not the convolution with the stored taps"
            )

        if rounds_last:
            return round_bits(
                logic, total.bits, dropped, rounding, signed_bits(*fir.ranges[kind == "q"])
            )
        return _without_low_bits(logic, total.bits, dropped, rounding)

    def i(self) -> Bits:
        """I as it leaves the filter. It is rounded, unless it is just the input."""
        if (centre := self._fir.centre) is None:
            return self._filtered("i")
        return (0,) * self._fir.plain_i_shift + self._sample(centre)

    def q(self) -> Bits:
        return self._filtered("q")


def _cascades(cascades: Sequence[Cascade]) -> list[list[Fold]]:
    """A centre tap takes its sample once, which a sign of 0 says."""
    folds = ([each.fold for each in cascade] for cascade in cascades)
    return [[f._replace(sign=f.sign * (f.new != f.old)) for f in each] for each in folds]


def _shares(built: Serial, kind: str) -> list[list[Fold]]:
    sign = 1 if kind == "i" else -1
    return [
        [
            Fold(fold.new << built.halves, fold.old << built.halves, tap, sign)
            for fold, tap in zip(share, taps, strict=True)
            if fold
        ]
        for share, taps in zip(built.shares, built.taps[kind], strict=True)
    ]


def _without_low_bits(logic: Logic, word: Bits, dropped: int, rounding: str) -> Bits:
    """`word` already holds rounding's half."""
    if dropped <= 0:
        return (0,) * -dropped + word
    word = extended(word, max(len(word), dropped + 1) + 1)
    low, high = word[:dropped], word[dropped:]
    if rounding in ("truncate", "half-up"):
        return high
    # Low bits of zero were a tie: clearing the LSB makes it even.
    return (logic.all((high[0], logic.any(low))), *high[1:])


def round_bits(logic: Logic, word: Bits, dropped: int, rounding: str, bits: int) -> Bits:
    if dropped > 0 and rounding != "truncate":
        word = extended(word, max(len(word), dropped + 1) + 1)
        word = logic.add(word, constant(1 << (dropped - 1), len(word)))
    return extended(_without_low_bits(logic, word, dropped, rounding), bits)


def packed(logic: Logic, design: Design, words: Sequence[Bits]) -> Bits:
    """One lane of `m_axis_tdata`, saturated if the design is."""
    lane = ()
    bits = design.output_bits
    for word in words:
        if len(word) > bits and design.saturates:
            top, sign = word[bits - 1 :], word[-1]
            fits = logic.any((logic.all(top), logic.any(top) ^ 1))
            word = tuple(logic.mux(fits, word[at], sign ^ (at < bits - 1)) for at in range(bits))
        lane += extended(extended(word, bits), whole_bytes(bits))
    return lane
