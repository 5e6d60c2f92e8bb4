"""NumPy's files, read without unpickling and without loading them whole."""

import math
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

NPY_MAGIC, ZIP_MAGIC = b"\x93NUMPY", b"PK\x03\x04"
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError)


class StoredArray(NamedTuple):
    """An array in a file. `member` names it within a zip archive."""

    path: Path
    member: str | None
    offset: int
    dtype: np.dtype
    shape: tuple[int, ...]
    fortran_order: bool = False

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @contextmanager
    def reader(self, start: int = 0) -> Iterator[Callable[[int], np.ndarray]]:
        """Yield a function that reads so many more values, from value `start` on."""
        with _opened(self.path, self.member) as file:
            file.seek(self.offset + start * self.dtype.itemsize)

            def read(count: int) -> np.ndarray:
                data = file.read(count * self.dtype.itemsize)
                if len(data) < count * self.dtype.itemsize:
                    raise ValueError(f"it is cut short: its header promises {self.size} values")
                return np.frombuffer(data, self.dtype)

            yield read

    def load(self) -> np.ndarray:
        with self.reader() as read:
            return read(self.size).reshape(self.shape, order="F" if self.fortran_order else "C")


@contextmanager
def _opened(path: Path, member: str | None) -> Iterator[IO[bytes]]:
    if member is None:
        with path.open("rb") as file:
            yield file
        return
    with _archive(path) as archive, archive.open(member) as file:
        yield file


@contextmanager
def _archive(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except _ZIP_FAULTS as error:
        raise ValueError(f"it is a damaged .npz file: {error}") from None


def stored_arrays(path: Path, zipped: bool) -> dict[str, StoredArray]:
    """The arrays of numbers in a .npy or .npz file, by name."""
    members: list[str | None] = [None]
    if zipped:
        with _archive(path) as archive:
            members = [name for name in archive.namelist() if name.endswith(".npy")]
        if not members:
            raise ValueError(
                "it is a zip archive or a spreadsheet, not a .npz file: save it as CSV"
            )
    found = {(member or "").removesuffix(".npy"): _header(path, member) for member in members}
    numeric = {name: array for name, array in found.items() if array.dtype.kind in "iufc"}
    if not numeric:
        raise ValueError("it holds text, records or pickled objects, not plain numbers")
    return numeric


def _header(path: Path, member: str | None) -> StoredArray:
    formats = np.lib.format
    with _opened(path, member) as file:
        try:
            first = formats.read_magic(file) == (1, 0)
            header = formats.read_array_header_1_0 if first else formats.read_array_header_2_0
            shape, fortran_order, dtype = header(file)
        except (ValueError, TypeError, SyntaxError, tokenize.TokenError):
            shape = None
        if shape is None or min(shape, default=0) < 0:
            raise ValueError("its NumPy header is damaged")
        return StoredArray(path, member, file.tell(), dtype, shape, fortran_order)  # type: ignore
