"""Write a design's taps for other tools. A label in each file lets it be read back unchanged."""

import re
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...common.files import StrPath, replacing
from ...common.words import signed_bits
from ...core.design import Design
from ...core.recipe import filter_kind

_WHOLE_SHIFT = 23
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
    return f"/* {label} */\n#pragma once\n#include <stdint.h>\n{_c_array(taps, bits, name)}"


def _c_array(taps: Sequence[int], bits: int, name: str) -> str:
    size = next(size for size in (16, 32, 64) if bits <= size)
    eights = (taps[at : at + 8] for at in range(0, len(taps), 8))
    rows = "".join(f"    {', '.join(map(str, eight))},\n" for eight in eights)
    return f"\nstatic const int{size}_t {name}_taps[{len(taps)}] = {{\n{rows}}};\n"


_WRITERS: dict[str, Callable[[list[int], int, str, str], str]] = {
    ".coe": _coe,
    ".mif": _mif,
    ".mem": _mem,
    ".csv": _csv,
    ".h": _c_header,
}


def as_one_filter(design: Design) -> Design:
    """The one band-pass that has a small up-converter's whole response, to 24 bits."""
    spec = design.spec
    if spec.needs_chain:
        raise ValueError("--export is for one filter's taps: `design --json` gives every stage's")
    length = round(2 * design.group_delay * spec.interpolate) + 1
    grid = np.fft.fftfreq(length, 1 / spec.high_rate)
    gain = spec.interpolate * spec.input_parts * 2**_WHOLE_SHIFT
    taps = np.fft.ifft(design.frequency_response(grid)) * gain
    taps = (taps + taps[::-1].conj()) / 2
    i, q = (tuple(np.rint(part(taps)).astype(np.int64).tolist()) for part in (np.real, np.imag))
    return Design.of(
        filter_kind(spec),
        spec,
        coefficients=q,
        i_coefficients=i,
        band=spec.sampled_band,
        coefficient_shift=_WHOLE_SHIFT,
        coefficient_bits=signed_bits(*i, *q),
    )


def export_taps(design: Design, path: StrPath) -> None:
    """The kind of file follows its name: .coe, .mif, .mem, .csv or .h."""
    writer = _WRITERS.get(Path(path).suffix.lower())
    if writer is None:
        raise ValueError(f"cannot export to {path}: its name must end in {', '.join(_WRITERS)}")
    if design.conversion:
        design = as_one_filter(design)
    spec = design.spec
    (i, q) = design.main_filter.exported_taps()
    suffix = Path(path).suffix.lower()
    label = (
        f"hilbertgen taps of {design.coefficient_bits} bits with unity at "
        f"2**{design.coefficient_shift} for the {spec.sampled_sideband} sideband check "
        f"{_check(np.add(i, 1j * np.array(q)) if i else np.array(q))}"
    )
    bits = max(design.coefficient_bits, signed_bits(*q, *i))
    if not i:
        text = writer(q, bits, label, spec.name)
    elif suffix == ".h":
        text = writer(i, bits, label, f"{spec.name}_i") + _c_array(q, bits, f"{spec.name}_q")
    elif suffix == ".csv":
        text = f"# {label}\ni,q\n" + "".join(f"{a},{b}\n" for a, b in zip(i, q, strict=True))
    else:
        raise ValueError(
            f"a {suffix} file holds one filter, and a band-pass has two: export .csv or .h"
        )
    with replacing(path) as scratch:
        scratch.write_text(text)
