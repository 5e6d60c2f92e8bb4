"""Recordings and taps in the forms that tools really save, and `--align` and `--set` on them."""

from pathlib import Path

import numpy as np
import pytest
from hilbertgen.model import Spec, design
from hilbertgen.sim import run
from scipy.io import savemat
from support import SMALL, cosine, generated

WAVE = cosine(0.137, 60, 1900)
PAIR = np.round(9000 * np.exp(0.9j * np.arange(40)))


@pytest.fixture
def played(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    made = []

    def play(file, fields=SMALL, **options):
        if made[-1:] != [fields]:
            made.append(fields)
            generated(tmp_path, **fields)
        result = run(tmp_path, file, "out.npy", engine="model", **{"align": True} | options)
        return np.load("out.npy"), result

    return play


def write(name, text):
    Path(name).write_bytes(text.encode())
    return name


DOWN = {"fs": 1000, "carrier": 137, "band": (-15, 15), "decimate": 10, "rejection": 45}
SHIFTED = {"fs": 1000, "band": (110, 170), "filter": "bandpass", "shift": -137, "decimate": 6}


@pytest.mark.parametrize(
    "fields",
    [
        DOWN,
        DOWN | {"output": "polar"},
        DOWN | {"decimate": 1, "output_rate": 72},
        DOWN | {"output": "q", "band": (-5, 15), "tunable": True},
        SHIFTED | {"rejection": 45, "optimize": "none"},
    ],
)
def test_align_keeps_the_phase(played, fields):
    np.save("in.npy", np.round(20000 * np.cos(0.274 * np.pi * np.arange(1500) + 1)).astype(int))
    aligned, plain = (played("in.npy", fields, align=align)[0] for align in (True, False))
    at = len(plain) // 2
    assert abs(aligned[at] - plain[at]).max() < 0.004 * abs(plain[at]).max()


def test_align_keeps_the_time_of_a_carriers_phase_too(played):
    np.save("in.npy", np.round(20000 * np.cos(0.294 * np.pi * np.arange(1500) + 1)).astype(int))
    rows, _ = played("in.npy", DOWN)
    wanted = np.exp(1j * (0.02 * np.pi * 10 * np.arange(len(rows)) + 1))
    assert abs(np.angle(rows @ [1, 1j] / wanted))[40:-40].max() < 0.01


@pytest.mark.parametrize(
    ("name", "word"), [("a.hex", "{:04x}\n"), ("a.hex", "{:x}\n"), ("a.mem", "{:016b}\n")]
)
@pytest.mark.parametrize("bits", [12, 13])
def test_narrow_twos_complement_words_keep_their_sign(played, name, word, bits):
    rows, _ = played(write(name, "".join(map(word.format, WAVE % 2**bits))))
    np.testing.assert_array_equal(rows[:, 0], WAVE)


def test_words_that_are_all_positive_stay_so(played):
    rows, _ = played(write("a.hex", "".join(map("{:04x}\n".format, WAVE + 2048))))
    np.testing.assert_array_equal(rows[:, 0], WAVE + 2048)


@pytest.mark.parametrize("form", ["s16le", "u16le"])
def test_narrow_twos_complement_in_a_raw_file_keeps_its_sign(played, form):
    (WAVE % 2**12).astype("<u2").tofile("a.bin")
    rows, result = played("a.bin", format=form)
    np.testing.assert_array_equal(rows[:, 0], WAVE)
    assert "12-bit two's complement" in result.warnings[0]
    rows, _ = played("a.bin", format=form, coding="twos-complement")
    np.testing.assert_array_equal(rows[:, 0], WAVE % 2**12)


@pytest.mark.parametrize("file", ["a.txt", "a.npy"])
def test_offset_binary_that_would_clip_is_read_as_that(played, file):
    write("a.txt", "\n".join(map(str, WAVE + 2048)))
    np.save("a.npy", (WAVE + 2048).astype(np.uint16))
    rows, result = played(file, SMALL | {"input_bits": 12})
    np.testing.assert_array_equal(rows[:, 0], WAVE)
    assert "as offset binary does" in result.warnings[0]


def test_a_quiet_start_does_not_hide_offset_binary(played):
    words = np.r_[np.zeros(9000, int), 16 * WAVE] + 32768
    _, result = played(write("a.hex", "".join(map("{:04x}\n".format, words))))
    assert "jump less as offset binary" in result.warnings[0]


@pytest.mark.parametrize("file", ["a.mat", "a.npz", "a.csv"])
def test_a_bare_rate_gives_way_to_a_sample_rate_and_both_are_named(played, file):
    arrays = {"rate": 31.0, "x": WAVE / 2000, "Fs": 8000.0}
    savemat("a.mat", arrays)
    np.savez("a.npz", **arrays)
    write("a.csv", "# rate: 31\n# Fs = 8000\n" + "\n".join(map(str, WAVE)))
    _, result = played(file, SMALL | {"fs": 8000, "band": (800, 3200)})
    assert result.warnings == (
        f"{file}: Fs is taken for its sample rate, 8000 Hz, but rate gives 31.",
    )


@pytest.mark.parametrize(
    "others",
    [
        {"fs1": 9000.0, "x1": WAVE, "fs2": 4000.0},
        {"fs_adc": 4000.0},
        {"Fs_kHz": 4.0},
        {"dt2": 250e-6},
        {"t": np.arange(len(WAVE)) / 4000},
    ],
)
def test_a_mat_files_rate_is_found_under_its_usual_names(played, others):
    savemat("a.mat", {"x2": WAVE} | others)
    _, result = played("a.mat", SMALL | {"fs": 8000, "band": (800, 3200)}, array="x2")
    assert "has a sample rate of 4 kHz" in result.warnings[0]


@pytest.mark.parametrize(
    ("arrays", "choice"),
    [
        ({"Q": PAIR.imag, "I": PAIR.real, "t": np.arange(40.0)}, None),
        ({"rx_re": PAIR.real, "rx_im": PAIR.imag, "other": WAVE}, "rx_im"),
        ({"a": PAIR.real, "b": PAIR.imag}, "a,b"),
    ],
)
def test_i_and_q_may_be_two_arrays(played, arrays, choice):
    np.save("whole.npy", PAIR)
    savemat("a.mat", arrays)
    np.savez("a.npz", **{name: each.astype(int) for name, each in arrays.items()})
    fields = SMALL | {"complex_input": True}
    for file in ("a.mat", "a.npz"):
        rows, _ = played(file, fields, array=choice)
        np.testing.assert_array_equal(rows, played("whole.npy", fields)[0])


@pytest.mark.parametrize(("count", "gap"), [(3, "\t"), (60, ",")])
@pytest.mark.parametrize("times", ["No", "One", "Multi"])
def test_labview_files_of_any_length_and_layout(played, count, times, gap):
    def row(time, first, second):
        return [time * (times != "No"), first, *[time] * (times == "Multi"), second]

    lines = [["LabVIEW Measurement", ""], ["X_Columns", times], ["***End_of_Header***", ""], [""]]
    lines += [["Channels", "2", ""], ["Samples", count, count, ""], ["Date", *["2025/01/07"] * 2]]
    lines += [["X0", 0.0, 0.0, ""], ["Delta_X", "2.5E-4", "2.5E-4", ""], ["***End_of_Header***"]]
    lines += [["X_Value", "ramp", *["X_Value"] * (times == "Multi"), "coil", "Comment"]]
    lines += [row(f"{n / 4000:.6f}", n / 100, x / 32768) for n, x in enumerate(WAVE[:count])]
    file = write("a.lvm", "".join(gap.join(map(str, line)) + "\r\n" for line in lines))
    fields = SMALL | {"fs": 5000, "band": (500, 2000)}
    rows, result = played(file, fields, channel="coil")
    np.testing.assert_array_equal(rows[:, 0], WAVE[:count])
    assert "sample rate of 4 kHz" in result.warnings[0]
    assert len(played(file, fields | {"channels": 2})[0]) in (count, 2 * count)


@pytest.mark.parametrize(("segments", "names"), [(1, ["coil"]), (3, ["coil"]), (3, ["a", "coil"])])
def test_labview_files_of_several_segments_or_one_channel(played, segments, names):
    text = "LabVIEW Measurement\t\nX_Columns\tNo\n***End_of_Header***\t\n"
    for part in np.split(WAVE, segments):
        text += f"\t\nNotes\tbench\nChannels\t{len(names)}\nSamples\t{len(part)}\t{len(part)}\n"
        text += "***End_of_Header***\t\n" + "\t".join(["X_Value", *names, "Comment\n"])
        text += "".join("\t0.5" * (len(names) - 1) + f"\t{x / 32768}\n" for x in part)
    rows, result = played(write("a.lvm", text), channel="coil")
    np.testing.assert_array_equal(rows[:, 0], WAVE)
    assert any("3 segments" in each for each in result.warnings) == (segments == 3)


def test_hex_after_a_long_quiet_start_is_told_its_flag(played):
    file = write("a.txt", "0\n" * 5000 + "".join(map("{:x}\n".format, WAVE % 2**16)))
    with pytest.raises(ValueError, match="give --format hex"):
        played(file)
    np.testing.assert_array_equal(played(file, format="hex")[0][5000:, 0], WAVE)


def test_a_first_sample_of_0_gets_no_warning(played):
    assert played(write("a.txt", "0\n" + "\n".join(map(str, WAVE))))[1].warnings == ()


def test_a_first_row_that_counts_the_columns_may_be_pandas_header(played):
    file = write("a.csv", "0,1\n" + "".join(f"{x},{-x}\n" for x in WAVE))
    assert "header that pandas writes" in played(file, channel=1)[1].warnings[0]


def test_the_hint_for_a_raw_file_suits_an_iq_core(played):
    WAVE.astype("<i2").tofile("a.dat")
    with pytest.raises(ValueError, match="such as cs16le"):
        played("a.dat", SMALL | {"complex_input": True})


def test_a_setting_may_have_a_unit(played):
    np.save("in.npy", WAVE)
    fields = SMALL | {"fs": 8000, "band": (800, 3200), "tunable": True, "control": "axi-lite"}
    rows, result = played("in.npy", fields, writes=["tune=-1kHz@7", "angle=45deg"])
    assert result.writes == ("tune=-536870912@7", "angle=536870912@0")
    np.testing.assert_array_equal(rows, played("in.npy", fields, writes=result.writes)[0])
    with pytest.raises(ValueError, match="within fs/2"):
        played("in.npy", fields, writes=["tune=5kHz"])
    with pytest.raises(ValueError, match="whole number, or a value in deg or rad, not '1kHz'"):
        played("in.npy", fields, writes=["angle=1kHz"])


def band_pass(low, high, taps):
    made = design(Spec(filter="bandpass", band=(low, high), taps=taps, optimize="none"))
    return made.i_coefficients, made.coefficients


@pytest.mark.parametrize("names", [("re_{}", "im_{}"), ("{}_even", "{}_odd")])
def test_a_name_finds_its_own_partner_in_a_bank(tmp_path, names):
    bank = {"a": band_pass(0.15, 0.2, 27), "b": band_pass(0.17, 0.25, 27)}
    # This one's Q has lost the zeros that pad it.
    bank["c"] = ((0, 0, *bank["b"][0], 0, 0), bank["b"][1])
    bank = bank if "re" in names[0] else {key: bank[key] for key in "ab"}
    arrays = [
        (name.format(key), taps)
        for key in bank
        for name, taps in zip(names, bank[key], strict=True)
    ]
    file = tmp_path / "bank.h"
    file.write_text("".join(f"int {name}[] = {{{str(taps)[1:-1]}}};\n" for name, taps in arrays))
    for key, (_, q) in bank.items():
        spec = Spec(coeffs=file, coeff_name=names[0].format(key), filter="bandpass")
        assert np.trim_zeros(design(spec).coefficients) == np.trim_zeros(q)


def test_hdl_coders_constants_are_taps_and_its_logic_is_not_blamed(tmp_path):
    taps = (-90, 0, -620, 0, 620, 0, 90)
    logic = "assign wide = {sum[9], {sum, 2'b00}};\nendmodule\n"
    names = (f"Coefficient{at or ''}_out1" for at in range(7))
    lines = (
        f"assign {name} = 11'sb{tap % 2048:011b};\n" for name, tap in zip(names, taps, strict=True)
    )
    file = tmp_path / "dut.v"
    file.write_text("module dut;\n" + "".join(lines) + logic)
    assert design(Spec(coeffs=file, coeff_shift=10, keep_gain=True)).coefficients == taps
    file.write_text("module dut;\n" + logic)
    with pytest.raises(ValueError, match="there are no coefficients in it"):
        design(Spec(coeffs=file))


def test_hdl_coders_phases_are_interleaved(tmp_path):
    taps = (-90, 0, -620, 0, 620, 0, 90, 0, 0)
    line = "CONSTANT coeffphase{}_{} : signed(10 DOWNTO 0) := to_signed({}, 11);\n"
    lines = (line.format(p + 1, k + 1, taps[3 * k + p]) for p in range(3) for k in range(3))
    (file := tmp_path / "dut.vhd").write_text("".join(lines))
    assert design(Spec(coeffs=file, coeff_shift=10, keep_gain=True)).coefficients == taps[:7]
