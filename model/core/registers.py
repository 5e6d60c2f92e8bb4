"""The map of a core's registers: its own two, and then those of each stage in order."""

import json
import math
import re
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from ..common.words import wrapped_int
from ..spec import Spec
from ..stages.stage import Register
from .design import Design

ADDRESS_BITS = 12
STATUS_BITS = ("overrun", "clipped")
WRITE_CLOCKS = 2
"""A write is answered this many clocks after it is offered, unless it is a tap that must wait."""
_STALL_PATIENCE = 64
_UNITS: dict[str, dict[str, Callable[[float], float]]] = {
    "angle": {"deg": lambda x: x / 360, "rad": lambda x: x / math.tau},
    "trim_gain": {"dB": lambda x: 10 ** (x / 20) - 1, "%": lambda x: x / 100},
    "trim_phase": {"deg": lambda x: math.tan(math.radians(x)), "rad": math.tan},
}
"""For each unit of a register, a value as a share of 2**bits."""


def _identity(design: Design, of_stages: list[Register]) -> int:
    """A hash of what a driver must know. A stored core keeps it, so this list never changes."""
    takes = design.takes
    facts = [
        [[each.i_coefficients, each.coefficients] for each in design.filters],
        [[field.name, field.bits] for field in (*takes.fields, *design.outputs)],
        [[each.name, each.reset] for each in of_stages],
        [takes.lanes, takes.channels, design.decimation, design.interpolation],
        [stage.kind for stage in design.stages],
    ]
    return zlib.crc32(json.dumps(facts).encode())


def registers_of(design: Design) -> list[Register]:
    if not design.spec.has_registers:
        return []
    of_stages = [register for stage in design.stages for register in stage.registers]
    sticky = "bit 0: a sample came too soon; bit 1: a word saturated"
    own = [
        Register("id", 32, "a hash of the design", _identity(design, of_stages), "read-only"),
        Register("status", len(STATUS_BITS), sticky, access="write-1-to-clear"),
    ]
    return [each._replace(offset=4 * at) for at, each in enumerate([*own, *of_stages])]


def tap_patience(design: Design, clocks_per_beat: int) -> int:
    """The most clocks that a write to `taps` waits for the core to take the word before it.

    That covers the pause after a packet, and a short stall. A stall can last for ever, and a
    processor must not hang on it, so the write then gets SLVERR.
    """
    if not design.spec.has_registers or "taps" not in writable(design):
        return 0
    pause = design.framing.longest_pause * clocks_per_beat
    return pause + _STALL_PATIENCE * design.spec.backpressure


def writable(design: Design) -> dict[str, Register]:
    """What `Model.write` takes by name: the registers, or else the settings streams."""
    if design.spec.has_registers:
        return {each.name: each for each in registers_of(design) if each.access != "read-only"}
    ports = (stage.port for stage in design.stages if stage.port)
    return {p.name: Register(p.name, p.bits, p.meaning, p.reset, signed=p.signed) for p in ports}


def checked_write(design: Design, name: str, value: int) -> Register:
    """A phase or a frequency may be given as negative, and stands for its two's complement."""
    known = writable(design)
    if name not in known:
        names = ", ".join(known) or "none; see --tunable, --reload and --control"
        raise ValueError(f"this core has no setting {name!r:.40} to write. It has {names}")
    register = known[name]
    top = 1 << (register.bits - register.signed)
    if not isinstance(value, int) or not -top <= value < top:
        raise ValueError(
            f"{name} must be a whole number from {-top} to {top - 1}, not {value!r:.40}"
        )
    return register


def tuned_flag(spec: Spec) -> tuple[str, float]:
    """The flag that the tuning word overrules, and the rate in Hz that 2**32 stands for."""
    return ("shift", spec.high_rate) if spec.carrier is None else ("carrier", spec.fs)


def _tuning_word(spec: Spec, text: str, bits: int) -> int:
    """The frequency is read, and refused, just as the flag that it overrules would be."""
    flag, rate = tuned_flag(spec)
    try:
        tuned = replace(spec, **{flag: text}, dc_block=False)
    except ValueError as error:
        raise ValueError(f"--set tune={text}: {error}") from None
    return wrapped_int(round(getattr(tuned, flag) / rate * 2**bits), bits)


def typed_value(design: Design, name: str, text: str) -> int:
    """A bare number is the register's integer. One with a unit is worked out from that."""
    if re.fullmatch(r"[-+]?(0[xX][0-9a-fA-F]{1,16}|[1-9][0-9]{0,19}|0)", text):
        return int(text, 0)
    bits = checked_write(design, name, 0).bits
    units = _UNITS.get(name, {})
    if name.startswith("tune") and text[-1].isalpha():
        return _tuning_word(design.spec, text, bits)
    with suppress(ValueError):
        for unit, share in units.items():
            if text.endswith(unit) and abs(value := float(text.removesuffix(unit))) < 1e3:
                word = round(share(value) * 2**bits)
                return wrapped_int(word, bits) if name == "angle" else word
    known = ["Hz"] if name.startswith("tune") else units
    others = f", or a value in {' or '.join(known)}" * bool(known)
    raise ValueError(f"--set {name} takes a whole number{others}, not {text!r}")
