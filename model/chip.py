"""What planning needs to know about an FPGA."""

from dataclasses import dataclass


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


ANY_CHIP = Chip(name="any FPGA", family="ice40")
"""With no target, costs and clock rates are estimated for an iCE40 HX with DSP blocks."""
