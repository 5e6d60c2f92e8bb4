"""Recordings that are arrays of words: NumPy's files, MAT-files and raw binary."""

import dataclasses
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...common.names import listed
from ..arrays import StoredArray, stored_arrays
from ..iq_names import iq_columns
from ..matlab import mat_contents, members_of
from .recording import BLOCK_VALUES, Recording, are_codes, full_range, in_parts
from .times import likeliest_rate, rises_evenly

MOST_CHANNELS = 1024
_RATE_NAME = re.compile(
    r"(?i)(?:f_?s|s?_?rate|sr|f?_?samp(?:le|ling)?_?(?:rate|freq(?:uency)?)?)"
    r"(?P<ending>_?\d+|_adc|_in)?(?:_?(?P<prefix>[km]?)hz)?"
)
_STEP_NAME = re.compile(r"(?i)(?:t_?s|dt|t_?interval)(?P<ending>_?\d+)?(?P<prefix>)")
_PREFIXES = {"k": 1e3, "m": 1e6}
_TIME_NAMES = ("t", "time", "times", "time_s")
_MOST_TIMES = 1 << 22  # They are loaded whole.
_KINDS = {"s": "i", "i": "i", "int": "i", "u": "u", "uint": "u", "f": "f", "float": "f"}


def _recording(array: StoredArray, channels: int, planar: bool = False) -> Recording:
    """A planar array keeps each channel's samples together."""
    length = array.size // channels
    frames = max(1, BLOCK_VALUES // channels)

    def blocks() -> Iterator[np.ndarray]:
        with ExitStack() as stack:
            starts = range(0, array.size, length) if planar else [0]
            readers = [stack.enter_context(array.reader(start)) for start in starts]
            for done in range(0, length, frames):
                count = min(frames, length - done)
                if planar:
                    yield np.column_stack([read(count) for read in readers])
                else:
                    yield readers[0](count * channels).reshape(-1, channels)

    if array.dtype.kind != "c":
        return Recording(blocks, channels, 1.0 if array.dtype.kind == "f" else None)

    def parts() -> Iterator[np.ndarray]:
        return map(in_parts, blocks())

    # NumPy has no complex integers.
    is_whole = are_codes(parts)
    words = f"complex {'whole numbers' if is_whole else 'reals'}"
    return Recording(parts, channels, None if is_whole else 1.0, words=words, is_complex=True)


def _parent(name: str) -> str:
    return name.removesuffix(_last_name(name))


def _last_name(name: str) -> str:
    return name.rpartition(".")[2]


def _signal(
    sizes: Mapping[str, int], name: str | None, unread: Sequence[str] = (), hint: str = ""
) -> str:
    """The array to play. A struct's name narrows the choice to its members."""
    members = members_of(name, sizes) if name else []
    signals = [key for key in members or sizes if sizes[key] > 1]
    likely = [key for key in signals if _last_name(key).lower() not in _TIME_NAMES] or signals
    if len(likely) == 1 and (members or (name is None and not unread)):
        return likely[0]
    if name in signals:
        return str(name)
    if signals:
        wrong = f"{name} is not a series of samples; " if name in sizes else ""
        fault = f"{wrong}choose one of its arrays with --array: {listed(signals)}{hint}"
    elif any(sizes.values()):
        fault = "it holds only single numbers, and no series of samples"
    else:
        fault = "it holds no samples in a plain array of numbers"
    if unread:
        fault += f". {listed(unread)} cannot be read: save the signal as a plain array"
    raise ValueError(fault)


def _channels(array: StoredArray | np.ndarray) -> tuple[int, bool]:
    """How many there are, and whether each is a row. Time runs along the longer side."""
    shape = [size for size in array.shape if size != 1] or [1]
    if array.size == 0:
        raise ValueError("it holds no samples")
    if len(shape) > 2 or min([*shape, 1][:2]) > MOST_CHANNELS:
        raise ValueError(f"an array of shape {array.shape} is not samples by channels")
    return (min(shape), shape[0] < shape[1]) if len(shape) == 2 else (1, False)


def _rates(
    sizes: Mapping[str, int], signal: str, load: Callable[[str], np.ndarray]
) -> dict[str, float]:
    """The rates that scalars named like `fs` or `dt` give, the nearest to the signal first."""
    rates, matched = {}, {}
    scalars = sorted((key for key in sizes if sizes[key] == 1), key=lambda key: -len(_parent(key)))
    for pattern, power in ((_RATE_NAME, 1), (_STEP_NAME, -1)):
        for name in scalars:
            found = pattern.fullmatch(_last_name(name))
            if found and 1e-300 < (value := float(np.real(load(name)).item())) < math.inf:
                rates[name] = value**power * _PREFIXES.get((found["prefix"] or "").lower(), 1)
                if found["ending"] and signal.endswith(found["ending"].lstrip("_")):
                    matched[name] = rates[name]  # As fs2 goes with x2.
    rates = matched or rates or _rate_of_times(sizes, signal, load)
    # One in another struct most likely belongs to another signal.
    return {name: rates[name] for name in rates if signal.startswith(_parent(name))} or rates


def _rate_of_times(
    sizes: Mapping[str, int], signal: str, load: Callable[[str], np.ndarray]
) -> dict[str, float]:
    """The rate that an array of seconds gives. One that counts in ones is only an index."""
    for name in (_parent(signal) + each for each in _TIME_NAMES):
        if name != signal and sizes.get(name) == sizes[signal] <= _MOST_TIMES:
            times = np.real(load(name)).ravel().astype(float)
            if rises_evenly(times) and (step := np.ptp(times) / (len(times) - 1)) < 1:
                return {name: float(f"{1 / step:.7g}")}
    return {}


def _iq_arrays(sizes: Mapping[str, int], name: str | None) -> list[str]:
    """An I and its Q, if `name` is such a pair, one of one, or holds just one. Else nothing."""
    if name and len(parts := name.split(",")) == 2 and name not in sizes:
        return [_signal(sizes, part.strip()) for part in parts]
    members = members_of(name, sizes) if name else []
    signals = [key for key in members or sizes if sizes[key] > 1]
    signals = [key for key in signals if _last_name(key).lower() not in _TIME_NAMES]
    pairs = [[signals[at] for at in pair] for pair in iq_columns(signals)]
    if name and not members:
        return next((pair for pair in pairs if name in pair), [])
    return pairs[0] if len(pairs) == 1 and len(signals) == 2 else []


def _of_arrays(
    arrays: Mapping[str, Any],
    name: str | None,
    is_complex: bool,
    opened: Callable[[str], Recording],
    unread: Sequence[str] = (),
) -> Recording:
    """The chosen array of a file that has several or, for a complex core, an I and a Q."""
    sizes = {key: array.size for key, array in arrays.items()}
    hint = ", or an I and its Q as --array a,b" * is_complex
    names = (_iq_arrays(sizes, name) if is_complex else []) or [_signal(sizes, name, unread, hint)]
    found, *others = map(opened, names)
    for q in others:
        i = found
        shapes = [np.squeeze(np.broadcast_to(0, arrays[key].shape)).shape for key in names]
        if i.is_complex or q.is_complex or shapes[0] != shapes[1] or i.full_scale != q.full_scale:
            raise ValueError(
                f"{listed(names)} are no I and Q, which are real, of one shape, and both whole "
                "numbers or both not"
            )
        found = Recording(
            partial(_side_by_side, i, q),
            i.channels,
            i.full_scale,
            words=f"the arrays {names[0]} and {names[1]}",
            is_complex=True,
        )

    def load(key: str) -> np.ndarray:
        return arrays[key].load() if isinstance(arrays[key], StoredArray) else arrays[key]

    rate, doubts = likeliest_rate(_rates(sizes, names[0], load))
    return dataclasses.replace(found, rate=rate, warnings=doubts)


def _side_by_side(i: Recording, q: Recording) -> Iterator[np.ndarray]:
    for pair in zip(i.blocks(), q.blocks(), strict=True):
        yield np.stack(pair, axis=-1).reshape(len(pair[0]), -1)


def open_numpy(path: Path, zipped: bool, name: str | None, is_complex: bool) -> Recording:
    arrays = stored_arrays(path, zipped)

    def opened(key: str) -> Recording:
        array = arrays[key]
        channels, in_rows = _channels(array)
        return _recording(array, channels, channels > 1 and in_rows != array.fortran_order)

    return _of_arrays(arrays, name, is_complex, opened) if zipped else opened("")


def open_mat(path: Path, name: str | None, is_complex: bool) -> Recording:
    arrays, unread = mat_contents(path, name)
    return _of_arrays(arrays, name, is_complex, lambda key: _of_mat(arrays[key], key), unread)


def _of_mat(array: np.ndarray, name: str) -> Recording:
    channels, in_rows = _channels(array)
    rows = array.reshape(channels, -1).T if in_rows else array.reshape(-1, channels)
    size = max(1, BLOCK_VALUES // channels)
    is_complex = rows.dtype.kind == "c"

    def blocks() -> Iterator[np.ndarray]:
        pieces = (rows[at : at + size] for at in range(0, len(rows), size))
        return map(in_parts, pieces) if is_complex else pieces

    # MATLAB keeps whole numbers in doubles too.
    is_whole = rows.dtype.kind in "iu" or are_codes(blocks)
    words = (
        f"{'complex ' * is_complex}{'whole numbers' if is_whole else 'reals'} of the array {name}"
    )
    return Recording(
        blocks, channels, None if is_whole else 1.0, words=words, is_complex=is_complex
    )


def open_raw(
    path: Path, form: str, channels: int, offset: int = 0, size: int | None = None
) -> Recording:
    """`form` is a name such as s16le, u8, float32, cs16le, or SigMF's ri16_le."""
    match = re.fullmatch(r"([rc]?)(s|u?int|i|u|float|f)(8|16|24|32|64)[_-]?(le|be)?", form.lower())
    if not match or (match[2][0] == "f" and int(match[3]) < 32):
        raise ValueError(
            f"--format must be like s16le, s16be, u8, s24le, s32le or f32le, for I/Q like "
            f"cu8, cs8, cs16le or cf32le, or for text hex, bin or dec, not {form!r:.40}"
        )
    is_complex = match[1] == "c"
    columns = channels * (1 + is_complex)
    kind = _KINDS[match[2]]
    width = int(match[3]) // 8
    order = ">" if match[4] == "be" else "<"
    frames, spare = divmod(path.stat().st_size - offset if size is None else size, width * columns)
    dtype = np.dtype(f"{order}{kind}{4 if width == 3 else width}")
    stored = np.dtype("V3") if width == 3 else dtype
    packed = _recording(
        StoredArray(path, None, offset, stored, (frames * columns,)), columns
    ).blocks

    def widened() -> Iterator[np.ndarray]:
        """Give each 24-bit word a low byte of zero."""
        for block in packed():
            low_byte = (1, 0) if order == "<" else (0, 1)
            words = np.pad(block.view("u1").reshape(-1, 3), ((0, 0), low_byte))
            yield words.view(dtype).reshape(block.shape)

    full_scale, zero = full_range(dtype)
    left = f"its last {spare} bytes are no whole sample of {form}, and are left out."
    blocks = widened if width == 3 else packed
    notes = (left,) if spare else ()
    words = f"24-bit {form}" if width == 3 else ""
    return Recording(
        blocks, channels, full_scale, zero=zero, warnings=notes, words=words, is_complex=is_complex
    )
