"""Tell what kind of recording a file is, and open it."""

import re
from dataclasses import replace
from itertools import islice
from pathlib import Path

from ...common.files import StrPath, encoding_of
from ...spec import Spec
from ..arrays import NPY_MAGIC, ZIP_MAGIC
from ..matlab import is_mat_file
from .binary import open_mat, open_numpy, open_raw
from .columns import SURVEYED_LINES, Choice, all_lines
from .memories import RADIX_FORMATS, open_memory
from .probes import has_probes
from .recording import Recording
from .sigmf_files import open_archive, open_pair
from .tables import open_table
from .times import likeliest_rate, stated_rates

_WAVE_MAGIC = (b"RIFF", b"RIFX", b"RF64", b"riff")
_SOUND_MAGIC = (*_WAVE_MAGIC, b"fLaC", b"OggS", b"FORM", b".snd", b"caff", b"ID3")
_IQ_SUFFIXES = (".cf32", ".cf32le", ".cfile", ".cs16", ".cs16le", ".cs8", ".cu8")
_FROM_SCOPE = "save it from the oscilloscope as CSV"
# Formats that are not read, by how they start. As raw binary, their headers would be played.
_FOREIGN = {
    r"(?s).{0,64}WAVEDESC": ("a LeCroy trace", f"{_FROM_SCOPE} (the Excel format)"),
    r"(?s)\W{0,3}Title:.*Plotname:": (
        "a SPICE raw file",
        "export it as text at even time steps, as with ngspice's linearize and wrdata, or as WAV "
        "with LTspice's .wave",
    ),
    r"..:WFM#0|:WFM(P|PRE|OUTPRE):": ("a Tektronix waveform", _FROM_SCOPE),
    r"AG[01]\d": ("a Keysight waveform", _FROM_SCOPE),
    r"TDSm": ("a TDMS file", "export the channel as CSV"),
    r"\x89HDF\r": ("an HDF5 file", "save the dataset as .npy"),
}


def _refuse_foreign(start: bytes) -> None:
    # LTspice writes its header in UTF-16.
    texts = (start.decode("latin1"), start.decode("utf-16-le", errors="replace"))
    for sign, (what, way_out) in _FOREIGN.items():
        if any(re.match(sign, text) for text in texts):
            raise ValueError(f"it is {what}, whose header is not read: {way_out}")


def open_recording(
    path: StrPath, spec: Spec, choice: Choice, raw_format: str | None, array: str | None
) -> Recording:
    """`spec` and `raw_format` describe a file with no header; `array` chooses among several."""
    path = Path(path)
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise ValueError("it is not a plain file, and a recording may be read twice")
    with path.open("rb") as file:
        start = file.read(4096)
    if not start:
        raise ValueError("it is empty")
    if b"\0" in start or b"Plotname:" in start or not start.isascii():
        _refuse_foreign(start)
    is_mat = is_mat_file(path, start)
    if array is not None and not (is_mat or start.startswith(ZIP_MAGIC) or path.suffix == ".sigmf"):
        raise ValueError("--array is for .npz files, MAT-files and SigMF archives")
    radix = RADIX_FORMATS.get((raw_format or "").lower())
    if raw_format and not radix:
        if start.startswith((NPY_MAGIC, b"fLaC", b"MATLAB ")) or start[8:12] == b"WAVE":
            raise ValueError("it has a header that says its format: leave out --format")
        found = open_raw(path, raw_format, spec.channels)
        if spec.complex_input and not found.is_complex:
            raise ValueError(
                f"--format {raw_format} is real, and the core takes I and Q: if they alternate "
                f"in the file, give --format c{raw_format.lower().removeprefix('r')}"
            )
        return found
    text = start.decode(encoding_of(start), errors="replace").rstrip("\0\x1a")
    odd = sum(letter == "\ufffd" or (letter < " " and letter not in "\t\r\n") for letter in text)
    is_text = odd < 0.05 * len(text) and "\0" not in text
    usual = "cs16le or cu8" if spec.complex_input else "s16le"
    if radix and not is_text:
        raise ValueError(
            f"--format {raw_format} is for text: for raw binary, give one like {usual}"
        )
    if is_mat:
        return open_mat(path, array, spec.complex_input)
    if path.suffix == ".sigmf":
        return open_archive(path, array)
    if path.suffix in (".sigmf-meta", ".sigmf-data"):
        return open_pair(path)
    if start.startswith((NPY_MAGIC, ZIP_MAGIC)):
        return open_numpy(path, start.startswith(ZIP_MAGIC), array, spec.complex_input)
    if (suffix := path.suffix.lower()) in _IQ_SUFFIXES and not radix:
        return open_raw(path, "cf32" if suffix == ".cfile" else suffix[1:], spec.channels)
    if is_text:
        found = None if has_probes(text, radix) else open_memory(path, spec, radix)
        found = found or open_table(path, choice, radix)
        if found.rate or choice.when is not None:
            return found
        header = (line[:400] for _, line in islice(all_lines(path), SURVEYED_LINES))
        rate, doubts = likeliest_rate(stated_rates("\n".join(header)))
        return replace(found, rate=rate, warnings=found.warnings + doubts)
    if not start.startswith(_SOUND_MAGIC):
        raise ValueError(
            "it is no WAV, FLAC, SigMF, NumPy, MATLAB or text file: for raw binary with no header, "
            f"give a --format such as {usual}"
        )
    from .sound import open_sound

    return open_sound(path)
