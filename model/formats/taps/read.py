"""Tell what kind of file of taps this is, read it, and choose among the series in it."""

import re
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...common.files import StrPath, read_small, read_text
from ...common.limits import MAX_TAPS
from ...common.names import listed, suggestion
from ..arrays import NPY_MAGIC, ZIP_MAGIC, stored_arrays
from ..iq_names import iq_columns
from ..matlab import is_mat_file, mat_contents, members_of
from ..numerals import tidy, twos_complement
from . import memories
from .iq_pairs import are_in_quadrature, centred, once, sideband_ratio_db, upright_pair
from .lists import Candidates, from_matrix, read_lists, without_companions
from .source import language_named, language_seen, read_source
from .write import Label, read_label

_MOST_BYTES = 4 << 20
_MOST_VALUES = 16 * MAX_TAPS
_MOST_PAIRED = 100
_CLEARLY_BETTER_DB = 6
_WHAT = "a file of taps"


class Taps(NamedTuple):
    """Complex `values` are an I/Q pair."""

    values: np.ndarray
    notes: list[str]
    label: Label | None = None


def read_taps(path: StrPath, name: str | None = None) -> Taps:
    """`name` chooses among several arrays, variables or columns."""
    data = read_small(path, _WHAT, _MOST_BYTES)
    notes = []
    text = ""
    suffix = Path(path).suffix.lower()
    is_matlab = is_mat_file(Path(path), data)
    if not is_matlab and not data.startswith((NPY_MAGIC, ZIP_MAGIC)):
        text = tidy(read_text(path, _WHAT))
    try:
        with np.errstate(all="ignore"):
            if is_matlab:
                found = _series(_read_mat(Path(path), name))
            elif data.startswith((NPY_MAGIC, ZIP_MAGIC)):
                arrays = stored_arrays(Path(path), data.startswith(ZIP_MAGIC))
                _check_count(sum(array.size for array in arrays.values()))
                found = _series({key: array.load() for key, array in arrays.items()})
            else:
                found = _read_text(text, suffix, name, notes)
            values = _unsigned_mended(_chosen(found, name, notes), notes)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return Taps(values, notes, read_label(text, values))


def _check_count(count: int) -> None:
    if count > _MOST_VALUES:
        raise ValueError(f"it holds {count} values, and the limit is {MAX_TAPS} taps")


def _read_text(text: str, suffix: str, name: str | None, notes: list[str]) -> Candidates:
    _check_count(len(re.findall(r"[^\s,;]+", text)))
    if re.search(r"\w{400}|[ \t]{4000}", text):
        raise ValueError("it has a word or a gap far longer than any in a file of taps")
    if language := language_named(suffix):
        return read_source(text, language, name, notes) or read_lists(text, notes)
    if re.search(r"(?im)^[ \t]*(numerator|sos matrix)[ \t]*:[ \t]*$", text):
        return {"": np.array(memories.read_fcf(text)) * 1.0}
    if (words := memories.read_memory(text, suffix)) is not None:
        return {"": np.array(words) * 1.0}
    language = language_seen(text)
    return (language and read_source(text, language, name, notes)) or read_lists(text, notes)


def _read_mat(path: Path, name: str | None) -> dict[str, np.ndarray]:
    """Unless one is named, an array that stands by itself goes before those in structs."""
    arrays = mat_contents(path, name).arrays
    arrays = {key: array for key, array in arrays.items() if 1 < array.size <= _MOST_VALUES}
    if not arrays:
        raise ValueError(
            f"it has no plain array of up to {MAX_TAPS} numbers: save the taps alone, as in b = "
            "Hd.Numerator"
        )
    plain = {key: array for key, array in arrays.items() if key.isidentifier()}
    if name is None or name in plain:
        return plain or arrays
    members = members_of(name, arrays)
    # A struct's members are chosen among as those of a struct in C are.
    return {
        f"{name} {key.removeprefix(name)}" if key in members and key != name else key: array
        for key, array in arrays.items()
        if not members or key in members or name in arrays
    }


def _series(arrays: dict[str, np.ndarray]) -> Candidates:
    found: Candidates = {}
    for name, array in arrays.items():
        array = np.squeeze(array.astype(complex if array.dtype.kind == "c" else float))
        if array.ndim > 2:
            raise ValueError(f"{name or 'its array'} has {array.ndim} dimensions")
        if array.size > 1:
            parts = from_matrix(np.atleast_2d(array))
            found |= {f"{name} {key}".strip(): values for key, values in parts.items()}
    return found


def _is_pair(i: np.ndarray, q: np.ndarray) -> bool:
    """Whether I + jQ has linear phase, and passes one sideband much more than the other."""
    if (len(i) - len(q)) % 2 or min(len(i), len(q)) < 2 or np.imag(i).any() or np.imag(q).any():
        return False
    taps = centred(i, q)
    if len(i) != len(q) and not are_in_quadrature(np.real(taps), np.imag(taps)):
        return False  # A few weights or band edges can be symmetric too.
    try:
        upright_pair(taps, [], 0.01 * abs(taps).max())
    except ValueError:
        return False
    return bool(np.isfinite(taps).all())


def _is_antisymmetric(values: np.ndarray) -> bool:
    values = np.trim_zeros(values)
    return len(values) > 1 and abs(values + values[::-1]).max() <= 0.02 * abs(values).max()


def _named_pair(series: Candidates) -> np.ndarray | None:
    """The only two series as complex taps, if they are named as an I and a Q."""
    if len(series) != 2 or not (pairs := iq_columns(list(series))):
        return None
    i, q = (list(series.values())[at] for at in pairs[0])
    is_real = not np.imag(i).any() and not np.imag(q).any()
    return np.real(i) + 1j * np.real(q) if is_real and len(i) == len(q) else None


def _partnered(name: str, series: Candidates) -> list[tuple[str, str]]:
    """The pair that `name` is one of, if any: by their names, or else the best by far."""
    keys = list(series)
    named = ((keys[i], keys[q]) for i, q in iq_columns(keys))
    tried = [pair for pair in named if name in pair] or [(name, key) for key in keys if key != name]
    ratios = {}
    for pair in (pair for pair in tried if _is_pair(series[pair[0]], series[pair[1]])):
        taps = centred(series[pair[0]], series[pair[1]])
        ratios[pair] = sideband_ratio_db(np.real(taps), np.imag(taps))
    best = [pair for pair in ratios if ratios[pair] > max(ratios.values()) - _CLEARLY_BETTER_DB]
    if len(best) > 1 and not _is_antisymmetric(series[name]):
        raise ValueError(
            f"{name} makes an I/Q pair with each of {listed([key for _, key in best])}: name it "
            "and its partner alike, as in a_i and a_q, or keep only one pair in the file"
        )
    return best


def _refuse_unfolded_partner(name: str, series: Candidates) -> None:
    for key, values in series.items():
        if not _is_antisymmetric(series[name]) and are_in_quadrature(series[name], values):
            raise ValueError(
                f"{name} and its partner {key} are 90 degrees apart, but they are not a "
                "linear-phase pair of one length, so they cannot be folded"
            )


def _chosen(found: Candidates, name: str | None, notes: list[str]) -> np.ndarray:
    repeats = {key: list[str]() for key in found}
    found = {key: once(values, repeats[key]) for key, values in found.items() if len(values)}
    if not found:
        raise ValueError("there are no coefficients in it")
    members = {key: values for key, values in found.items() if key.partition(" ")[0] == name}
    if len(members) > 1:  # The name of a struct chooses among its members.
        found = members
        name = None
    series = without_companions(found)
    matches = [key for key in found if name in (key, key.rpartition(" ")[2], *key.split()[:1])]
    # Naming one of a pair chooses the pair.
    if name is None:
        tried = combinations(list(series)[:_MOST_PAIRED], 2)
        pairs = [(i, q) for i, q in tried if _is_pair(series[i], series[q])]
    else:
        each = (pair for key in matches if key in series for pair in _partnered(key, series))
        pairs = list({frozenset(pair): pair for pair in each}.values())
    if not pairs and name is None and (unusable := _named_pair(series)) is not None:
        return unusable  # The designer says what is wrong with them.
    if len(pairs) == 1:
        i, q = sorted(pairs[0], key=lambda key: -np.dot(series[key], series[key][::-1]).real)
        notes.append(f"Took {i} as the I filter and {q} as the Q filter.")
        notes += dict.fromkeys(repeats[i] + repeats[q])
        return centred(series[i], series[q])
    if name is not None:
        if len(matches) != 1:
            raise ValueError(
                f"--coeff-name {name!r} is not one of its series "
                f"({listed(found)}){suggestion(name, found)}"
            )
        _refuse_unfolded_partner(matches[0], found)
        series = {matches[0]: found[matches[0]]}
    if len(series) > 1:
        # A vector of band edges or of weights often lies beside the taps.
        long = {key: values for key, values in series.items() if len(values) > 4}
        if len(long) != 1:
            names = listed(sorted(series, key=lambda key: not _is_antisymmetric(series[key])))
            raise ValueError(f"it holds several series ({names}): choose one with --coeff-name")
        series = long
    ((key, values),) = series.items()
    notes += repeats[key]
    if key and name is None and len(found) > 1:
        notes.append(f"Took the taps from {key}.")
    return values if np.imag(values).any() else np.real(values)


def _unsigned_mended(values: np.ndarray, notes: list[str]) -> np.ndarray:
    """Memories' contents are often listed as unsigned decimals."""
    if (
        np.iscomplexobj(values)
        or not ((values >= 0) & (values < 2**53)).all()
        or (values % 1).any()
    ):
        return values
    signed = np.trim_zeros(np.array(twos_complement([int(value) for value in values]), dtype=float))
    if len(signed) and abs(signed + signed[::-1]).max() <= 1:
        notes.append(f"Read the numbers as {int(values.max()).bit_length()}-bit two's complement.")
        return signed
    return values
