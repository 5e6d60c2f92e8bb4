"""Write a core's outputs a block at a time. A file appears only once it is complete."""

import hashlib
import math
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from itertools import count
from pathlib import Path

import numpy as np

from ...common.files import StrPath, replacing
from ...common.units import with_prefix
from ...common.words import whole_bytes
from ...core.design import Design
from ...core.physical import physical_values
from ...core.tdata import hex_lines, output_words

Write = Callable[[np.ndarray], object]
"""Takes rows of outputs; with channels, a whole number of scans."""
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
        header = {"descr": "<i8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)


@contextmanager
def _csv(path: Path, design: Design, rate: float | None) -> Iterator[Write]:
    channels = design.takes.channels
    names = [field.name for field in design.outputs] + (["channel"] if channels > 1 else [])
    with replacing(path) as scratch, scratch.open("w", newline="") as file:
        file.write(",".join(names) + "\n")

        def write(rows: np.ndarray) -> None:
            if channels > 1:
                rows = np.column_stack([rows, np.arange(len(rows)) % channels])
            line = ",".join(["%d"] * len(names)) + "\n"
            file.write(line * len(rows) % tuple(rows.ravel().tolist()))

        yield write


def _tdata_bits(design: Design) -> int:
    lane_bits = sum(whole_bytes(field.bits) for field in design.outputs)
    return design.tdata_bits(design.gives.lanes * lane_bits)


@contextmanager
def _beats(design: Design, take: Callable[[str], object]) -> Iterator[Write]:
    """Give `take` a word of `m_axis_tdata` to a line, in hex. Zeros fill the last beat's lanes."""
    lanes = design.gives.lanes
    rest = np.zeros((0, len(design.outputs)), dtype=np.int64)

    def write(rows: np.ndarray) -> None:
        nonlocal rest
        rows = np.concatenate([rest, rows])
        rows, rest = np.split(rows, [len(rows) - len(rows) % lanes])
        take(hex_lines(output_words(design, rows), _tdata_bits(design)))

    yield write
    write(np.pad(rest[:0], ((0, -len(rest) % lanes), (0, 0))))


@contextmanager
def _hex(path: Path, design: Design, rate: float | None) -> Iterator[Write]:
    with (
        replacing(path) as scratch,
        scratch.open("w", newline="") as file,
        _beats(design, file.write) as write,
    ):
        yield write


@contextmanager
def _mif(path: Path, design: Design, rate: float | None) -> Iterator[Write]:
    addresses = count()

    def header(depth: int) -> str:
        """It has room for any depth, which is filled in afterwards."""
        sizes = f"WIDTH={_tdata_bits(design)};\n{f'DEPTH={depth};':20}\n"
        return f"{sizes}ADDRESS_RADIX=UNS;\nDATA_RADIX=HEX;\nCONTENT BEGIN\n"

    def entries(lines: str) -> None:
        file.writelines(f"  {next(addresses)} : {word};\n" for word in lines.split())

    with replacing(path) as scratch, scratch.open("w", newline="") as file:
        file.write(header(0))
        with _beats(design, entries) as write:
            yield write
        file.write("END;\n")
        file.seek(0)
        file.write(header(next(addresses)))


@contextmanager
def _wav(path: Path, design: Design, rate: float | None) -> Iterator[Write]:
    """The output word's full scale is the file's, so nothing clips and no bit is lost."""
    import soundfile

    if rate is None or rate < 1:
        raise ValueError(
            f"a WAV file needs a rate of 1 Hz or more, which {path} would lack: write .npy"
        )
    widths = np.array([field.bits + (not field.signed) for field in design.outputs])
    subtype = next((f"PCM_{bits}" for bits in (16, 24, 32) if widths.max() <= bits), "DOUBLE")
    channels = len(widths) * design.takes.channels
    word_bytes = 8 if subtype == "DOUBLE" else int(subtype[4:]) // 8
    # The header holds the bytes per second in 32 bits, and libsndfile takes them as signed.
    if round(rate) > (fastest := (2**31 - 1) // (channels * word_bytes)):
        raise ValueError(
            f"a WAV file of these outputs holds up to {with_prefix(fastest, 'S/s')}, and {path} "
            f"would have {with_prefix(rate, 'S/s')}: write .sigmf-meta, which keeps the rate"
        )
    with replacing(path) as scratch:
        scratch.touch()  # Python names the cause of a failure here; libsndfile does not.
        try:
            with soundfile.SoundFile(
                scratch, "w", round(rate), channels, subtype, format="WAV"
            ) as file:

                def write(rows: np.ndarray) -> None:
                    if (file.frames * channels + rows.size) * word_bytes >= 2**32 - 4096:
                        raise ValueError(f"{path} would pass WAV's limit of 4 GB: write .npy")
                    if subtype == "DOUBLE":
                        file.write((rows / 2.0 ** (widths - 1)).reshape(-1, channels))
                    else:
                        file.write((rows << (32 - widths)).astype(np.int32).reshape(-1, channels))

                yield write
        except (soundfile.LibsndfileError, AssertionError) as error:
            raise OSError(0, f"the write failed; is the disk full? {error}", str(path)) from None


def level_warnings(path: StrPath, design: Design) -> list[str]:
    """A word with headroom makes a quiet WAV file."""
    field = design.outputs[0]
    if Path(path).suffix.lower() != ".wav" or not field.is_amplitude:
        return []
    level_bits = round(1 - math.log2(design.physical_scale(field)))
    if field.bits <= level_bits:
        return []
    return [
        f"{Path(path).name} is {20 * math.log10(2) * (field.bits - level_bits):.0f} dB quieter "
        f"than the input, because its full scale is that of its {field.bits}-bit word. A core "
        f"with --output-bits {level_bits} keeps the level, and saturates above full scale."
    ]


def _as_floats(design: Design, rows: np.ndarray, dtype: str, rate: float | None) -> memoryview:
    return physical_values(design, rows, rate).astype(dtype).data


@contextmanager
def _cf32(path: Path, design: Design, rate: float | None) -> Iterator[Write]:
    if not design.gives.is_iq:
        gives = " and ".join(field.label for field in design.outputs)
        raise ValueError(f"{path} is for I/Q, and this core gives {gives}: write SigMF or .npy")
    with replacing(path) as scratch, scratch.open("wb") as file:
        yield lambda rows: file.write(_as_floats(design, rows, "<f4", rate))


@contextmanager
def _sigmf(path: Path, design: Design, rate: float | None) -> Iterator[Write]:
    """A .sigmf-meta with its .sigmf-data, or both in a .sigmf archive."""
    import sigmf

    is_complex = design.gives.is_iq
    names = [field.name for field in design.outputs]
    bits = 32 if max(field.bits for field in design.outputs) <= 25 else 64
    about = {
        "core:datatype": f"{'c' if is_complex else 'r'}f{bits}_le",
        "core:num_channels": design.takes.channels * (1 if is_complex else len(names)),
        "core:description": f"{', '.join(names)} from the core {design.spec.name}",
        "core:recorder": "hilbertgen",
    } | ({"core:sample_rate": rate} if rate and 1 <= rate <= 1e12 else {})
    checksum = hashlib.sha512()
    with ExitStack() as stack:
        if path.suffix == ".sigmf":
            archive = stack.enter_context(replacing(path))
            folder = stack.enter_context(tempfile.TemporaryDirectory(".part", ".", archive.parent))
            meta, data = (Path(folder, file.name) for file in _sigmf_pair(path))
        else:
            archive = None
            meta, data = (stack.enter_context(replacing(file)) for file in _sigmf_pair(path))
        with data.open("wb") as file:

            def write(rows: np.ndarray) -> None:
                floats = _as_floats(design, rows, f"<f{bits // 8}", rate)
                checksum.update(floats)
                file.write(floats)

            yield write
        described = sigmf.SigMFFile(global_info=about | {"core:sha512": checksum.hexdigest()})
        described.add_capture(0)
        described.validate()
        meta.write_text(described.dumps() + "\n")
        if archive:
            with tarfile.open(archive, "w", format=tarfile.PAX_FORMAT) as tar:
                tar.add(meta.parent, path.stem)


def _sigmf_pair(path: Path) -> tuple[Path, Path]:
    return path.with_suffix(".sigmf-meta"), path.with_suffix(".sigmf-data")


def files_written(path: StrPath) -> tuple[Path, ...]:
    path = Path(path)
    return _sigmf_pair(path) if path.suffix.lower().startswith(".sigmf-") else (path,)


_WRITERS = {".npy": _npy, ".csv": _csv, ".hex": _hex, ".mem": _hex, ".mif": _mif}
_WRITERS |= {".wav": _wav, ".cf32": _cf32}
_WRITERS |= dict.fromkeys((".sigmf-meta", ".sigmf-data", ".sigmf"), _sigmf)
