"""The plain arrays of numbers in a MAT-file."""

import re
import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

_HEADER_BYTES, _COMPRESSED, _COMPLEX_FLAG = 128, 15, 0x800
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_NUMBER_CLASSES = range(6, 16)


def is_mat_file(path: Path, start: bytes) -> bool:
    """Version 4 has no header."""
    has_header = start.startswith(b"MATLAB ") and b"\0" in start[:200]
    return has_header or (path.suffix.lower() == ".mat" and b"\0" in start[:4])


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    with path.open("rb") as file:
        if file.read(10) == b"MATLAB 7.3":
            raise ValueError("it is a version 7.3 MAT-file (HDF5): save it again with -v7")
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:  # SciPy raises whatever it trips over.
        raise ValueError(f"it is a damaged MAT-file: {error}") from None


def mat_shapes(path: Path) -> dict[str, tuple[int, ...]]:
    from scipy.io import whosmat

    with _reading(path), path.open("rb") as file:
        listed = whosmat(file)
    return {
        name: shape
        for name, shape, kind in listed
        if re.fullmatch(r"double|single|u?int\d+", kind) and name != "__function_workspace__"
    }


def mat_arrays(path: Path, names: list[str]) -> dict[str, np.ndarray]:
    from scipy.io import loadmat
    from scipy.io.matlab import matfile_version

    with _reading(path), path.open("rb") as file:
        is_tagged = matfile_version(file)[0] == 1
        safe = _typed_as_numbers(np.memmap(path, mode="r").data, names) if is_tagged else names
        loaded = loadmat(file, variable_names=safe) if safe else {}
    if missing := [name for name in names if not isinstance(loaded.get(name), np.ndarray)]:
        raise ValueError(f"it is a damaged MAT-file: {missing[0]} cannot be read")
    return {name: loaded[name] for name in names}


def _typed_as_numbers(data: memoryview, names: list[str]) -> list[str]:
    """SciPy takes a type's code as an index unchecked, so a damaged one would crash Python."""
    order = "<" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    sound: dict[str, bool] = {}
    for kind, array in _elements(data[_HEADER_BYTES:], order, align=1):
        if kind == _COMPRESSED:
            array = memoryview(zlib.decompressobj().decompress(array))[8:]
        (flags,) = struct.unpack_from(f"{order}I", array, 8)
        if flags & 0xFF in _NUMBER_CLASSES:
            _shape, (_, name), *parts = _elements(array[16:], order, align=8)
            typed = [kind in _NUMBER_TYPES for kind, _ in parts] + [False, False]
            is_sound = all(typed[: 2 if flags & _COMPLEX_FLAG else 1])
            sound.setdefault(str(name, "latin1"), is_sound)
    return [name for name in names if sound.get(name)]


def _elements(data: memoryview, order: str, align: int) -> Iterator[tuple[int, memoryview]]:
    """The type and content of each. Up to four bytes may be packed into the tag."""
    while len(data) >= 8:
        kind, size = struct.unpack_from(f"{order}II", data)
        if packed := kind >> 16:
            yield kind & 0xFFFF, data[4 : 4 + packed]
            data = data[8:]
        else:
            yield kind, data[8 : 8 + size]
            data = data[8 + size + -size % align :]
