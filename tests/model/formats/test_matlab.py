import struct
import zlib

import numpy as np
import pytest
import scipy.io
from hilbertgen.model.formats.matlab import mat_arrays, mat_shapes

HEADER, FLAGS, REAL_TYPE, IMAGINARY_TYPE = 128, 17, 48, 80
COMPLEX = 8


def patched(file, values, at, byte, compressed):
    """A file of two arrays, with one byte of the first replaced."""
    scipy.io.savemat(file, {"h": values, "next": values})
    data = bytearray(file.read_bytes())
    data[HEADER + at] = byte
    if compressed:
        end = HEADER + 8 + struct.unpack_from("<I", data, HEADER + 4)[0]
        packed = zlib.compress(data[HEADER:end])
        data[HEADER:end] = struct.pack("<II", 15, len(packed)) + packed
    file.write_bytes(data)
    return file


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(
    ("values", "at", "byte"),
    [
        ([1.0, 2, 3], REAL_TYPE, 8),
        ([1.0, 2, 3], REAL_TYPE + 1, 255),
        ([1j, 2, 3], IMAGINARY_TYPE, 0),
        ([1.0, 2, 3], FLAGS, COMPLEX),
    ],
)
def test_a_damaged_type_is_refused_before_scipy_crashes(tmp_path, values, at, byte, compressed):
    file = patched(tmp_path / "taps.mat", values, at, byte, compressed)
    with pytest.raises(ValueError, match="damaged MAT-file: h cannot be read"):
        mat_arrays(file, ["h"])
    np.testing.assert_array_equal(mat_arrays(file, ["next"])["next"], [values])


def test_the_nameless_workspace_of_function_handles_is_no_array_of_the_users(tmp_path):
    file = tmp_path / "taps.mat"
    scipy.io.savemat(file, {"h": [1.0, 2], "w": np.uint8([1, 2, 3])})
    file.write_bytes(file.read_bytes().replace(b"\1\0\1\0w\0\0\0", b"\1\0\0\0\0\0\0\0"))
    assert len(scipy.io.whosmat(file)) == 2
    assert mat_shapes(file) == {"h": (1, 2)}
