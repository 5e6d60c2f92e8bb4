"""Write a core's outputs a block at a time. A file appears only once it is complete."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import numpy as np

from .files import StrPath, replacing
from .integer_design import Design

Write = Callable[[np.ndarray], object]
"""Takes rows of outputs; with channels, a whole number of turns."""
_NPY_HEADER_BYTES = 128


def open_results(
    path: StrPath, design: Design, rate: float | None
) -> AbstractContextManager[Write]:
    """`rate` is the output's sample rate, if it is known."""
    suffix = Path(path).suffix.lower()
    if suffix not in _WRITERS:
        raise ValueError(f"cannot write {path}: its name must end in {', '.join(_WRITERS)}")
    return _WRITERS[suffix](Path(path), design, rate)


@contextmanager
def _npy(path: Path, design: Design, rate: float | None) -> Iterator[Write]:
    columns = len(design.outputs)
    with replacing(path) as scratch, scratch.open("wb") as file:
        file.seek(_NPY_HEADER_BYTES)
        yield lambda rows: file.write(np.ascontiguousarray(rows, dtype="<i8").data)
        shape = (file.tell() - _NPY_HEADER_BYTES) // (8 * columns), columns
        file.seek(0)
        # NumPy pads a header to 128 bytes, so that the length can be filled in afterwards.
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<i8", "fortran_order": False, "shape": shape}
        )


@contextmanager
def _csv(path: Path, design: Design, rate: float | None) -> Iterator[Write]:
    channels = design.spec.channels
    names = [field.name for field in design.outputs] + ["channel"] * (channels > 1)
    with replacing(path) as scratch, scratch.open("w", newline="") as file:
        file.write(",".join(names) + "\n")

        def write(rows: np.ndarray) -> None:
            if channels > 1:
                rows = np.column_stack([rows, np.arange(len(rows)) % channels])
            file.write(
                (",".join(["%d"] * len(names)) + "\n") * len(rows) % tuple(rows.ravel().tolist())
            )

        yield write


@contextmanager
def _wav(path: Path, design: Design, rate: float | None) -> Iterator[Write]:
    """The output word's full scale is the file's, so nothing clips and no bit is lost."""
    import soundfile

    if rate is None or not 1 <= rate < 2**31:
        raise ValueError(
            f"a WAV file needs a rate of 1 Hz to 2 GHz, which {path} would lack: write .npy"
        )
    widths = np.array([field.bits for field in design.outputs])
    subtype = next((f"PCM_{bits}" for bits in (16, 24, 32) if widths.max() <= bits), "DOUBLE")
    channels = len(widths) * design.spec.channels
    with replacing(path) as scratch:
        scratch.touch()  # Python names the cause of a failure here; libsndfile does not.
        try:
            with soundfile.SoundFile(
                scratch, "w", round(rate), channels, subtype, format="WAV"
            ) as file:

                def write(rows: np.ndarray) -> None:
                    if (file.frames * channels + rows.size) * (
                        8 if subtype == "DOUBLE" else int(subtype[4:]) // 8
                    ) >= 2**32 - 4096:
                        raise ValueError(f"{path} would pass WAV's limit of 4 GB: write .npy")
                    if subtype == "DOUBLE":
                        file.write((rows / 2.0 ** (widths - 1)).reshape(-1, channels))
                    else:
                        file.write((rows << 32 - widths).astype(np.int32).reshape(-1, channels))

                yield write
        except (soundfile.LibsndfileError, AssertionError) as error:
            raise OSError(0, f"the write failed; is the disk full? {error}", str(path)) from None


_WRITERS = {".npy": _npy, ".csv": _csv, ".wav": _wav}
