"""Files that could be taken for something else, each in several forms."""

import struct

import numpy as np
import pytest
import scipy.io
from hilbertgen.model import Spec, design
from hilbertgen.model.formats.recordings.input_codes import Feed
from hilbertgen.model.formats.recordings.write import open_results
from hilbertgen.model.formats.taps.read import read_taps
from scipy.signal import firwin, minimum_phase
from support import SEVEN, designed

N = np.arange(48)
X = np.rint(11000 * np.cos(2.2 * N + 0.5)).astype(int)
Y = np.rint(9000 * np.sin(0.9 * N + 0.1)).astype(int)
IQ = np.column_stack([X, Y])
HILBERT = [-1500, 0, -5000, 0, -20100, 0, 20100, 0, 5000, 0, 1500]
PAIR = np.rint(30000 * firwin(15, 0.25) * 2 * np.exp(0.5j * np.pi * (np.arange(15) - 7)))


def feed(file, core=(), **reading):
    return Feed(file, designed(**SEVEN, **dict(core)), **reading)


def played(file, core=(), **reading):
    return np.concatenate(list(feed(file, core, **reading))).tolist()


@pytest.fixture
def text(tmp_path):
    def write(*lines, name="in.csv"):
        (tmp_path / name).write_text("\n".join(map(str, lines)) + "\n")
        return tmp_path / name

    return write


def rows(*columns, form="{}", mark=","):
    return [mark.join(map(form.format, row)) for row in zip(*columns, strict=True)]


def ila(text, **probes):
    titles = ",".join(f"{name}[{bits - 1}:0]" for name, (bits, _) in probes.items())
    columns = [[f"{int(w) % 2**b:0{b // 4}x}" for w in words] for b, words in probes.values()]
    count = range(len(columns[0]))
    return text(
        f"Sample in Buffer,Sample in Window,TRIGGER,{titles}",
        "Radix - UNSIGNED,UNSIGNED,UNSIGNED" + ",HEX" * len(probes),
        *rows(count, count, [0] * len(count), *columns),
    )


def packed(values, lanes, bits=16):
    beats = np.reshape(values, (-1, lanes)).tolist()
    return lanes * bits, [sum(x % 2**bits << bits * k for k, x in enumerate(b)) for b in beats]


COMPLEX = {"complex_input": True}


@pytest.mark.parametrize(
    "titles",
    ["Q,I", "imag,real", "Im,Re", "rxQ,rxI", "Q (V),I (mV)", "# q,i", "Quadrature,In-phase"],
)
def test_names_win_over_order(text, titles):
    assert played(text(titles, *rows(Y, X)), COMPLEX) == IQ.tolist()


def test_names_pair_the_columns_of_channels_and_probes(text):
    file = text("I0,I1,Q0,Q1", *rows(X, -X, Y, -Y))
    both = np.column_stack([IQ, -IQ]).reshape(-1, 2)
    assert played(file, COMPLEX | {"channels": 2}) == both.tolist()
    assert played(file, COMPLEX, channel="I1") == (-IQ).tolist()
    assert played(ila(text, adc_q=(16, Y), adc_i=(16, X)), COMPLEX) == IQ.tolist()
    assert played(text("Q,I", *rows(X, Y)), COMPLEX, channel="Q") == IQ.tolist()


@pytest.mark.parametrize("form", ["{}{:+}i", "({}{:+}j)", "{} + {}i", '"{}{:+}*I"'])
def test_complex_cells(text, form):
    cells = [form.format(*row).replace("+ -", "- ") for row in IQ]
    assert played(text(*cells), COMPLEX) == IQ.tolist()
    assert played(text("t,x", *rows(N, cells)), COMPLEX) == IQ.tolist()
    assert played(text(",".join(cells)), COMPLEX) == IQ.tolist()
    with pytest.raises(ValueError, match="--complex-input"):
        played(text(*cells))


@pytest.mark.parametrize(("bits", "level"), [(16, 1), (16, 2.9), (12, 0.1), (16, 0.01)])
@pytest.mark.parametrize("tone", [X, Y])
def test_twos_complement_with_no_sign(tmp_path, text, bits, level, tone):
    tone = np.rint(level * tone).astype(int)
    np.save(tmp_path / "in.npy", (tone % 2**bits).astype(np.uint16))
    scipy.io.savemat(tmp_path / "in.mat", {"w": tone % 2.0**bits})
    for file in (tmp_path / "in.npy", tmp_path / "in.mat", text(*tone % 2**bits)):
        assert played(file) == played(file, {"offset_binary": True}) == tone.tolist()
        assert f"{bits}-bit two's complement" in feed(file).played()
        other = tone % 2**bits - 2 ** (bits - 1)
        assert played(file, coding="offset-binary") == other.tolist()


def test_offset_binary_is_left_as_that(tmp_path, text):
    np.save(file := tmp_path / "in.npy", (X + 32768).astype(np.uint16))
    assert played(file) == X.tolist()
    assert "jump as offset binary does" in feed(file).warnings()[0]
    file = text(*(f"{x + 32768:04x}" for x in X), name="in.hex")
    assert "--coding offset-binary" in feed(file).warnings()[0]
    assert played(file, coding="offset-binary") == X.tolist()
    with pytest.raises(ValueError, match="these are signed"):
        feed(text(*X), coding="offset-binary")


@pytest.mark.parametrize("compressed", [False, True])
def test_structs_and_cells(tmp_path, compressed):
    def saved(**variables):
        scipy.io.savemat(tmp_path / "in.mat", variables, do_compression=compressed)
        return tmp_path / "in.mat"

    file = saved(rpm=1450, fs=3.0, rec={"signal": X, "fs": 8e3, "t": N, "unit": "V"})
    assert (played(file), feed(file).rate) == (X.tolist(), 8e3)
    with pytest.raises(ValueError, match=r"rpm is not a series.*rec\.signal"):
        feed(file, array="rpm")
    cells = np.empty(2, object)
    cells[:] = [X, {"deep": {"y": Y}}]
    file = saved(c=cells, runs=np.array([(X,), (Y,)], [("x", object)]))
    for name, wanted in {"c{1}": X, "c{2}.deep.y": Y, "c{2}": Y, "runs(2).x": Y}.items():
        assert played(file, array=name) == wanted.tolist()
    with pytest.raises(ValueError, match="only single numbers"):
        feed(saved(rpm=1450, about={"gain": 3}))
    file = saved(s={"b": HILBERT, "n": 11}, window=np.hanning(20))
    assert read_taps(file, "s").values.tolist() == read_taps(file, "s.b").values.tolist() == HILBERT


@pytest.mark.parametrize("lanes", [2, 8])
def test_lanes_in_a_capture(text, lanes):
    core = {"lanes": lanes}
    assert played(ila(text, tdata=packed(X, lanes)), core) == X.tolist()
    assert played(ila(text, tdata=packed(X, lanes)), core | {"channels": 8}) == X.tolist()
    assert played(ila(text, tdata=packed(IQ, 2 * lanes)), core | COMPLEX) == IQ.tolist()
    narrow = ila(text, tdata=packed(X // 8, lanes, 12))
    assert played(narrow, core | {"input_bits": 12}) == (X // 8).tolist()
    probes = {f"lane{k}": (16, X[k::lanes]) for k in reversed(range(lanes))}
    assert played(ila(text, **probes), core) == X.tolist()
    assert "other lanes" in feed(ila(text, **probes), core, channel="lane0").warnings()[0]
    for file in (ila(text, **probes), None):
        with pytest.raises(ValueError, match="--lanes"):
            feed(file or ila(text, tdata=packed(X, lanes)))


def test_a_capture_whose_columns_were_moved(text):
    words = [f"{x % 65536:04x}" for x in X]
    file = text(
        "x[15:0],TRIGGER,Sample in Window", "HEX,UNSIGNED,Radix - UNSIGNED", *rows(words, 0 * N, N)
    )
    assert played(file) == X.tolist()


def test_a_wide_probe_with_one_sample_is_not_cut(text):
    assert played(ila(text, x=(32, X)), {"lanes": 2}) == X.tolist()


@pytest.mark.parametrize(
    ("header", "rate"),
    [
        ("; Sample rate: 250 kHz", 250e3),
        ("# fs=2.5e5", 250e3),
        ("% Sampling frequency (MHz) = 0.25", 250e3),
        ("// sample_rate 250,000 S/s", 250e3),
        ("#Sample Interval,4 us", 250e3),
        ('# {"samplerate": 250000}', 250e3),
        ("# recorded at a sample rate of 0,25 MSa/s", 250e3),
        ("# baud rate: 9600", None),
        ("# offs = 3", None),
    ],
)
def test_a_rate_in_a_header(text, header, rate):
    file = text(header, "CH0", *X)
    assert (feed(file).rate, played(file)) == (rate, X.tolist())
    assert feed(file).played().startswith("column 1 (CH0)")
    if header[0] != ";":
        assert feed(text(header, *(f"{x % 65536:04x}" for x in X), name="in.mem")).rate == rate


SPICE = "Title: rc\nDate: today\nPlotname: Transient Analysis\nNo. Points: 2\n"


@pytest.mark.parametrize("raw_format", [None, "s16le"])
@pytest.mark.parametrize(
    ("start", "what"),
    [
        (b"#9000000378WAVEDESC\0\0", "LeCroy"),
        (b"WAVEDESC\0\0", "LeCroy"),
        (f"{SPICE}Binary:\n".encode() + bytes(16), "SPICE"),
        (f"{SPICE}Binary:\n".encode("utf-16-le"), "SPICE"),
        (f"{SPICE}Values:\n0 0.0\n 1.5\n".encode(), "SPICE"),
    ],
)
def test_a_foreign_header_is_named(tmp_path, start, what, raw_format):
    (tmp_path / "in.raw").write_bytes(start)
    with pytest.raises(ValueError, match=f"{what}.*(CSV|export)"):
        feed(tmp_path / "in.raw", raw_format=raw_format)


@pytest.mark.parametrize("between", [b"", b"kiwi\x09\0\0\0" + bytes(10)])
def test_a_wav_with_many_chunks(tmp_path, between):
    body = b"WAVEfmt " + struct.pack("<IHHIIHH", 16, 1, 2, 12000, 48000, 4, 16)
    for piece in np.split(IQ.astype("<i2"), 6):
        body += between + b"data" + struct.pack("<I", piece.nbytes) + piece.tobytes()
    (file := tmp_path / "in.wav").write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    assert (played(file, COMPLEX), feed(file, COMPLEX).rate) == (IQ.tolist(), 12000)


HEX = [f"{tap % 65536:04x}" for tap in HILBERT]
MIF = "WIDTH=16; DEPTH=11; ADDRESS_RADIX=UNS; DATA_RADIX=HEX;\nCONTENT BEGIN\n"
MEMORIES = [
    ("a.coe", "radix=16;\ncoefdata=\n" + ",\n".join(HEX) + "\n;"),
    ("a.coe", "coefdata=" + ",".join(HEX) + ";\nradix=16;"),
    ("a.coe", "radix=10;\ncoefdata=\n" + ", ; a tap\n".join(map(str, HILBERT)) + "; the last"),
    ("a.coe", "radix=16;\ncoefdata=\n" + ",\n;\n".join(HEX) + ";\nthe end"),
    ("a.txt", "radix = 10;\ncoefdata = " + " ".join(f"{tap:+}.0" for tap in HILBERT) + ";"),
    ("a.coe", "; a comment\n" * 900 + "radix=16; coefdata=" + ",".join(HEX) + ";"),
    ("a.mem", "\n".join(f"{word} # a tap" for word in HEX)),
    ("a.txt", "\n".join(f"{word} -- a tap" for word in HEX)),
    ("a.mem", "@80000000\n" + " ".join(HEX) + " /* the end"),
    ("a.mif", MIF + ";;\n".join(f"{at} : {word}" for at, word in enumerate(HEX)) + "\nEND"),
    ("a.mif", MIF + "[0..10] : 0; % all %\n0 : " + " ".join(HEX) + "; -- again\nEND;"),
]


@pytest.mark.parametrize(("name", "content"), MEMORIES, ids=range(len(MEMORIES)))
def test_a_memory_reads_alike_as_taps_and_as_samples(text, name, content):
    file = text(content, name=name)
    assert read_taps(file).values.tolist() == played(file) == HILBERT


@pytest.mark.parametrize("suffix", [".mem", ".mif"])
def test_a_written_memory_plays_back(tmp_path, suffix):
    made = designed(**SEVEN, output_bits=16, lanes=2)
    with open_results(tmp_path / f"out{suffix}", made, None) as write:
        write(IQ[:7])
        write(IQ[7:])
    assert played(tmp_path / f"out{suffix}", COMPLEX | {"lanes": 2}) == IQ.tolist()


@pytest.mark.parametrize("form", ["{}\t,", "{}\t,\t", "\t,{}", "{} ,\t// a tap", "{}\t;"])
def test_padded_separators(text, form):
    assert read_taps(text(*map(form.format, HILBERT), name="h.txt")).values.tolist() == HILBERT


def c_file(text, **arrays):
    lists = {name: ", ".join(str(int(x)) for x in values) for name, values in arrays.items()}
    return str(text(*(f"const short {k}[] = {{{v}}};" for k, v in lists.items()), name="h.c"))


@pytest.mark.parametrize("kept", [slice(None), slice(-1), slice(1, None)])
def test_tables_that_are_written_twice(text, kept):
    def taps(file, **flags):
        made = design(Spec(coeffs=file, arch="serial", **flags))
        return made.i_coefficients, made.coefficients

    twice = np.tile(PAIR, 2)[kept]
    wanted = taps(c_file(text, i=PAIR.real, q=PAIR.imag), filter="bandpass")
    assert taps(c_file(text, i=twice.real, q=twice.imag), filter="bandpass") == wanted
    assert taps(c_file(text, h=(2 * HILBERT)[kept]))[1] == tuple(HILBERT)
    thrice = np.tile(PAIR, 3)
    with pytest.raises(ValueError, match="3 filters of 15 taps"):
        taps(c_file(text, i=thrice.real, q=thrice.imag), filter="bandpass")


@pytest.mark.parametrize(("count", "centre", "sign"), [(16, 0.25, 1), (41, 0.1, -1), (64, 0.2, 1)])
def test_one_arm_of_a_pair_is_named(text, count, centre, sign):
    angles = 2 * np.pi * centre * (np.arange(count) - (count - 1) / 2) + sign * np.pi / 4
    with pytest.raises(ValueError, match=r"one arm of a \+45/-45"):
        design(Spec(coeffs=c_file(text, h=6e4 * firwin(count, centre) * np.cos(angles))))
    with pytest.raises(ValueError, match="cut short"):
        design(Spec(coeffs=c_file(text, h=HILBERT[:-4])))


def test_a_partner_that_cannot_be_folded_is_named(text):
    pair = 4e4 * minimum_phase(firwin(41, 0.25)) * np.exp(0.5j * np.pi * np.arange(21))
    file = c_file(text, left=pair.real, right=pair.imag, other=HILBERT)
    with pytest.raises(ValueError, match=r"left and its partner right.*cannot be folded"):
        read_taps(file, "left")
    assert read_taps(file, "other").values.tolist() == HILBERT


def test_a_list_of_choices_is_whole(tmp_path, text):
    many = {f"a_table_with_a_long_name_{k}": [k, 40, 70, 41, k] for k in range(60)}
    with pytest.raises(ValueError, match=r"series \(wanted, .*name_59"):
        read_taps(c_file(text, **many, wanted=HILBERT))
    np.savez(tmp_path / "in.npz", **many)
    for file in (tmp_path / "in.npz", text(",".join(many), *rows(*[X] * 60))):
        with pytest.raises(ValueError, match="name_59"):
            feed(file)
