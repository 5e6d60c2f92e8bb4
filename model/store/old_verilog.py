"""Warn of faults in Verilog that a release before 0.4.0 wrote. Generating it again mends them."""

import re
from collections.abc import Iterator

from ..common.progress import log
from ..core.plan import Plan

_LEAST_TABLE_BITS, _LEAST_RAM_BITS = 1024, 64  # Yosys keeps a smaller one in logic.


def warn_if_old(plan: Plan, verilog: str, description: str) -> None:
    """`description` is the path of the core's NAME.json."""
    # The first two releases wrote no version, and the third wrote 0.1.0.
    if not (header := re.search(r"made by hilbertgen( 0\.1\.0)?\. ", verilog[:300])):
        return
    # This is imported late, as the designers are slow to load and `run` must start fast.
    from ..designers.cautions import old_faults

    for fault in _faults(plan, verilog, is_first_or_second=not header[1]):
        log.warning(
            "hilbertgen 0.1.0 wrote this Verilog, and %s. `hilbertgen generate --spec %s` mends "
            "that, with the same bits and timing.",
            *(fault, description),
        )
    for fault in old_faults(plan.design):
        log.warning("%s", fault)


def _faults(plan: Plan, verilog: str, is_first_or_second: bool) -> Iterator[str]:
    spec = plan.design.spec
    options = plan.architectures[0].options
    if "REG_OUTPUT_CLK" in verilog:
        yield "its ECP5 multipliers can be wrong beside another multiplier that has an enable"
    if plan.cells == "ice40" and not spec.backpressure:
        yield "Yosys can build its iCE40 multipliers wrongly"
    if spec.has_registers and spec.reload and spec.backpressure:
        yield "a write to `taps` during a stall can hold the bus for ever"
    # A filter that shares its multipliers has `banks`, and so may an interpolator's `first` one.
    for built in (getattr(each, "first", None) or each for each in plan.architectures):
        banks = getattr(built, "banks", ())
        if banks and re.search(
            rf"samples{len(banks) - 1} \[0:{(1 << banks[-1].address_bits - 1) - 1}\]", verilog
        ):
            yield "one of its RAMs is too short, so its outermost taps meet the wrong samples"
    if not is_first_or_second:
        return
    tables = re.findall(r"reg \[(\d+):0\] \w+ \[0:(\d+)\];\s+initial begin", verilog)
    most_bits = max(((int(top) + 1) * (int(last) + 1) for top, last in tables), default=0)
    least = _LEAST_RAM_BITS if spec.reload else _LEAST_TABLE_BITS
    if options.may_be_for_ice40 and most_bits > least:
        yield "on an iCE40, Yosys can lose bits of its tables"
    is_for_amd = options.shift_registers
    has_table_mixer = any(kind.startswith("table") for kind in plan.design.variants_in_use)
    if has_table_mixer and (options.may_be_for_ice40 or is_for_amd):
        yield "on an iCE40 or an AMD part, Yosys can build its mixer wrongly"
