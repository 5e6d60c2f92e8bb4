"""Write a design's taps for other tools. A label in each file lets it be read back unchanged."""

import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..files import StrPath, replacing
from ..integer_design import Design
from ..words import signed_bits

_LABEL = re.compile(
    r"hilbertgen taps of (\d\d?) bits with unity at 2\*\*(\d\d?) "
    r"for the (upper|lower) sideband check (\w{8})"
)


class Label(NamedTuple):
    bits: int
    shift: int
    sideband: str


def _check(values: np.ndarray) -> str:
    """A label must not outlive an edit of the numbers under it."""
    return f"{zlib.crc32((np.asarray(values, dtype='<c16') + 0.0).tobytes()):08x}"


def read_label(text: str, values: np.ndarray) -> Label | None:
    match = _LABEL.search(text)
    if not match or match[4] != _check(values) or int(match[2]) > 62:
        return None
    return Label(int(match[1]), int(match[2]), match[3])


def _hex(tap: int, bits: int) -> str:
    return f"{tap % (1 << bits):0{-(-bits // 4)}X}"


def _coe(taps: list[int], bits: int, label: str, name: str) -> str:
    return f"; {label}\nradix=10;\ncoefdata=\n" + ",\n".join(map(str, taps)) + ";\n"


def _mif(taps: list[int], bits: int, label: str, name: str) -> str:
    head = f"-- {label}\nWIDTH={bits};\nDEPTH={len(taps)};\nADDRESS_RADIX=UNS;\nDATA_RADIX=HEX;\n"
    entries = "".join(f"  {address} : {_hex(tap, bits)};\n" for address, tap in enumerate(taps))
    return f"{head}CONTENT BEGIN\n{entries}END;\n"


def _mem(taps: list[int], bits: int, label: str, name: str) -> str:
    return f"// {label}\n" + "".join(f"{_hex(tap, bits)}\n" for tap in taps)


def _csv(taps: list[int], bits: int, label: str, name: str) -> str:
    return f"# {label}\n" + "".join(f"{tap}\n" for tap in taps)


def _c_header(taps: list[int], bits: int, label: str, name: str) -> str:
    size = next(size for size in (16, 32, 64) if bits <= size)
    rows = "".join(
        f"    {', '.join(map(str, taps[at : at + 8]))},\n" for at in range(0, len(taps), 8)
    )
    array = f"static const int{size}_t {name}_taps[{len(taps)}]"
    return f"/* {label} */\n#pragma once\n#include <stdint.h>\n\n{array} = {{\n{rows}}};\n"


_WRITERS: dict[str, Callable[[list[int], int, str, str], str]] = {
    ".coe": _coe,
    ".mif": _mif,
    ".mem": _mem,
    ".csv": _csv,
    ".h": _c_header,
}


def export_taps(design: Design, path: StrPath) -> None:
    """The kind of file follows its name: .coe, .mif, .mem, .csv or .h."""
    writer = _WRITERS.get(Path(path).suffix.lower())
    if writer is None:
        raise ValueError(f"cannot export to {path}: its name must end in {', '.join(_WRITERS)}")
    taps = list(design.coefficients)
    label = (
        f"hilbertgen taps of {design.coefficient_bits} bits with unity at "
        f"2**{design.coefficient_shift} for the {design.spec.sideband} sideband check "
        f"{_check(np.array(taps))}"
    )
    with replacing(path) as scratch:
        scratch.write_text(
            writer(taps, max(design.coefficient_bits, signed_bits(*taps)), label, design.spec.name)
        )
