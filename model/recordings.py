"""Read recordings a block at a time, as real values with a known full scale."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .files import StrPath

BLOCK_VALUES = 1 << 16


@dataclass(frozen=True)
class Recording:
    """`blocks()` yields arrays with a row per instant and a column per channel."""

    blocks: Callable[[], Iterator[np.ndarray]]
    channels: int
    full_scale: float | None
    """None for integers that are the core's input codes already."""
    rate: float | None = None


def open_recording(path: StrPath) -> Recording:
    with Path(path).open("rb") as file:
        magic = file.read(6)
    return _open_npy(path) if magic == b"\x93NUMPY" else _open_sound(path)


def _open_sound(path: StrPath) -> Recording:
    import soundfile

    try:
        info = soundfile.info(str(path))
    except soundfile.LibsndfileError as error:
        raise ValueError(f"{path} is not a WAV or .npy file: {error.error_string}") from None

    def blocks() -> Iterator[np.ndarray]:
        yield from soundfile.blocks(str(path), BLOCK_VALUES // info.channels, always_2d=True)

    return Recording(blocks, info.channels, 1.0, info.samplerate)


def _open_npy(path: StrPath) -> Recording:
    array = np.load(path, mmap_mode="r", allow_pickle=False)
    if array.dtype.kind not in "iuf" or array.ndim != 1:
        raise ValueError(f"{path} must hold one row of real numbers")

    def blocks() -> Iterator[np.ndarray]:
        with Path(path).open("rb") as file:
            file.seek(array.offset)
            while len(block := np.fromfile(file, array.dtype, BLOCK_VALUES)):
                yield block[:, None]

    return Recording(blocks, 1, 1.0 if array.dtype.kind == "f" else None)
