"""A mark that travels beside a stage, which need know nothing of it."""

from fractions import Fraction

from amaranth import Const, Mux, Signal, Value, signed

from .pipeline import Pipeline

_LONGEST_ROW = 12  # Of flags. Beyond it, a counter costs less.


class Pulse:
    """High for one unstalled clock at a time, at least `spacing` clocks apart."""

    def __init__(self, pipe: Pipeline, value: Value | None, spacing: int, name: str) -> None:
        """If `value` is None, `begin` gives the pulse later."""
        self._pipe, self._spacing, self._name = pipe, spacing, name
        self._after = {} if value is None else {0: value}

    def begin(self, clocks: int, value: Value) -> None:
        self._after[clocks] = value

    def after(self, clocks: int) -> Value:
        pipe = self._pipe
        done = max(at for at in self._after if at <= clocks)
        while done < clocks:
            start = self._after[done]
            hop = min(clocks - done, self._spacing)
            done += hop if hop > _LONGEST_ROW else 1
            name = f"{self._name}_d{done}"
            if hop > _LONGEST_ROW:
                busy = Signal(name=f"{name}_coming")
                waited = Signal(range(hop), name=f"{name}_clocks", reset_less=True)
                due = pipe.wire(busy & (waited == hop - 2), f"{name}_due")
                pipe.update(waited, Mux(busy, waited + 1, 0))
                pipe.update(busy, start | busy & ~due)
                start = due
            self._after[done] = pipe.flag(start, name)
        return self._after[clocks]

    def carry(self, word: Value, clocks: int) -> Value:
        """The word as it is with each pulse, from `clocks` later until the next one's comes."""
        taken = 0
        while True:
            name = f"{self._name}_word_d{taken + 1}"
            word = self._pipe.register(word, name, when=self.after(taken))
            if taken + 1 >= clocks:
                return word
            taken = min(taken + self._spacing, clocks - 1)


def has_extra_output(pipe: Pipeline, ratio: Fraction, scan_ends: Value, name: str) -> Value:
    """Whether the present scan is answered by `ratio` scans rounded up, and not rounded down."""
    rest, period = (ratio % 1).as_integer_ratio()
    if not rest:
        return Const(0)
    credit = Signal(signed(period.bit_length() + 1), name=f"{name}_credit", init=-rest)
    return pipe.update(credit, credit + Mux(credit[-1], period - rest, -rest), when=scan_ends)[-1]


def in_a_burst(
    pipe: Pipeline, start: Value, count: int, spacing: int, name: str, last: Value | None = None
) -> Value:
    """`count` pulses, `spacing` clocks apart, the first in the clock after `start`.

    Where bursts differ in length, `last` is the number of this one's last pulse, from 0.
    """
    pulse, again = Signal(name=f"{name}_starts"), Signal(name=f"{name}_goes_on")
    number = Signal(range(count), name=f"{name}_number", reset_less=True)
    pipe.update(number, Mux(start, 0, number + 1), when=start | pulse)
    pipe.m.d.comb += again.eq(pulse & (number != (count - 1 if last is None else last)))
    return pipe.update(pulse, start | Pulse(pipe, again, spacing, name).after(spacing - 1))
