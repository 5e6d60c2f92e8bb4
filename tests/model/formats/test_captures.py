"""Logic analysers' captures, and the choice of a table's columns."""

import json
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hilbertgen.model.formats.recordings.input_codes import Feed
from model.formats.test_any_bytes import ROUNDS, survives
from support import SEVEN, cosine, designed, generated

CODES = [int(code) for code in cosine(0.21, 40, 9000)]
WORDS = [code % 65536 for code in CODES]
REALS = [code / 32768 for code in CODES]
FORMS = {"HEX": "04x", "BINARY": "016b", "OCTAL": "06o", "UNSIGNED": "d", "SIGNED": "d"}
TIMES = np.arange(40) / 8000


def written(radix):
    return [format(word, FORMS[radix]) for word in (CODES if radix == "SIGNED" else WORDS)]


def table(head, *columns, mark=","):
    return head + "".join(mark.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def ila(probes, radixes=None, window=4096):
    head = f"Sample in Buffer,Sample in Window,TRIGGER,{','.join(probes)}\n"
    head += f"Radix - UNSIGNED,UNSIGNED,UNSIGNED,{radixes}\n" if radixes else ""
    rows = np.arange(len(next(iter(probes.values()))))
    return table(head, rows, rows % window, (rows == 4) * 1, *probes.values())


def signal_tap(radix, words):
    """With no words, the bits are exported ungrouped, the lowest first."""
    order = range(15, -1, -1) if words else range(16)
    columns = {"rx:u|adc[15..0]": words} if words else {}
    columns |= {f"rx:u|adc[{bit}]": [word >> bit & 1 for word in WORDS] for bit in order}
    group = f"rx:u|adc[15..0] =, {', '.join(list(columns)[1:])},  {radix}\n" if words else ""
    head = f"Groups:\n{group}\nData:\ntime unit: ns, {', '.join(columns)}, \n"
    head += f"0, {'X, ' * len(columns)}\n"
    return table(head, range(1, 41), *columns.values(), [""] * 40, mark=", ")


HEX, ADC = written("HEX"), "top/adc[15:0]"
TWO = ila({"top/i[15:0]": HEX[::-1], "top/q[15:0]": HEX}, "HEX,HEX")
HALF_VALID = ila({ADC: np.repeat(HEX, 2), "top/tvalid": [0, 1] * 40}, "HEX,HEX")
DIGITS = ila({ADC: [1234, 2345, 1111]})
PLAYED = {
    **{f"ila_{radix}": (ila({ADC: written(radix)}, radix), {}) for radix in FORMS},
    **{f"legacy_{radix}": (ila({ADC: written(radix)}), {}) for radix in FORMS},
    "flag": (ila({"top/ready": [0, 1] * 20, ADC: HEX}, "HEX,HEX"), {}),
    "named": (TWO, {"channel": "q"}),
    "numbered": (ila({"h[15:0]": ["ffff"] * 40, ADC: CODES}, "HEX,SIGNED"), {"channel": 2}),
    "ascii": (ila({"c[7:0]": ['","', '"""', '""', '"IDLE"'] * 10, ADC: HEX}, "ASCII,HEX"), {"channel": "adc"}),
    "packed": (ila({"d[79:0]": [f"{'f' * 12}{word}abcd" for word in HEX]}, "HEX"), {"channel": "d[31:16]"}),
    "valid": (HALF_VALID, {"when": "tvalid"}),
    "tap_binary": (signal_tap("binary", written("BINARY")), {}),
    "tap_hex": (signal_tap("hexadecimal", [f"{word.upper()}h" for word in HEX]), {"channel": "adc"}),
    "tap_signed": (signal_tap("signed decimal", CODES), {}),
    "tap_chart": (signal_tap("line chart", ["?"] * 40), {}),
    "tap_bits": (signal_tap(None, None), {}),
    "scope": (table("t,CH1 (V),CH2 (V)\n", TIMES, [0.1] * 39 + ["over"], REALS), {"channel": "ch2"}),
    "log": (table("x,ok\n", np.repeat(CODES, 2), [1, 0] * 40), {"when": "ok"}),
    "hex_log": (table("n,sample\n", range(40), HEX), {"raw_format": "hex", "channel": "sample"}),
    "semicolons": (table("CH1;\n", REALS, [""] * 40, mark=";"), {}),
    "indexed": (table(",0\n", range(40), REALS), {}),
}  # fmt: skip


@pytest.fixture
def feed(tmp_path):
    def read(content, design=None, **options):
        (tmp_path / "a.csv").write_text(content)
        found = Feed(tmp_path / "a.csv", designed(**SEVEN, **design or {}), **options)
        return found, np.concatenate(list(found)).tolist()

    return read


@pytest.mark.parametrize("name", PLAYED)
def test_every_capture_gives_the_same_samples(feed, name):
    content, options = PLAYED[name]
    found, codes = feed(content, **options)
    assert codes == CODES
    assert ["--offset-binary" in note for note in found.warnings()] == [True] * ("UNSIGNED" in name)


def test_the_probes_width_and_the_core_give_the_sign(feed):
    content = ila({"a[9:0]": ["3ff", "200", "001"]}, "HEX")
    assert feed(content)[1] == [-1, -512, 1]
    assert feed(content, {"input_bits": 10, "offset_binary": True})[1] == [511, 0, -511]
    assert feed(DIGITS, raw_format="hex")[1] == [0x1234, 0x2345, 0x1111]


def test_buses_go_to_the_cores_channels(feed):
    codes = feed(TWO, {"channels": 2})[1]
    assert (codes[::2], codes[1::2]) == (CODES[::-1], CODES)


REFUSED = [
    (TWO, {}, r"top/i\[15:0\], top/q\[15:0\].*--channel NAME"),
    (TWO, {"channel": 1}, "TRIGGER, no bus"),
    (TWO, {"channel": "z"}, "none of its columns: top/i"),
    (TWO, {"channel": "q[16:1]"}, "not a falling range"),
    (TWO, {"channel": "q", "raw_format": "bin"}, "leave out --format"),
    (TWO + "40,40,0,12", {"channel": "i"}, "line 43 has 4 fields"),
    (PLAYED["flag"][0], {"channel": 2}, "top/ready, no bus"),
    (PLAYED["ascii"][0], {"channel": "c"}, "ASCII"),
    (PLAYED["packed"][0], {}, "80 bits"),
    ("top/a[15:0]\nHEX\n1234\n2345\n3456\n1111\n", {}, "not decimal"),
    (DIGITS, {}, "--format hex or dec"),
    (ila({"a/x[15:0]": HEX, "b/x[15:0]": HEX}), {"channel": "x"}, "could be any of"),
    (ila({ADC: ["12g4", *HEX]}, "HEX"), {}, "line 3.*no 16-bit hex"),
    (ila({ADC: HEX, "v": [0] * 40}), {"when": "v"}, "zero in every row"),
    (table("n,adc\n", range(40), written("BINARY")), {}, "--format bin"),
    (table("time\tV(out)\n", TIMES + [0, 5e-5] * 20, REALS, mark="\t"), {}, "uneven, from 7.5e-05 to 0.000175"),
    (table("time,v\n", np.delete(np.arange(20001), 19000) / 8e3, [0.5] * 20000), {}, "uneven"),
    (table("time,v\n", TIMES, ["", "", "", *REALS[3:]]), {}, "line 2, column 2 is empty"),
    *[(table("time,v\n", [first, *TIMES[1:]], REALS), {}, "line 2, column 1") for first in ("", "abc", "#N/A")],
    *[(table("v\n", [first, *REALS]), {}, "line 2, column 1") for first in ("0.1x5", "#N/A", '""', "n/a")],
    (table("time,v\n-0.000125\n", TIMES, REALS), {}, "line 2, column 2 is empty"),
]  # fmt: skip


@pytest.mark.parametrize(("content", "options", "message"), REFUSED, ids=range(len(REFUSED)))
def test_a_refusal_names_the_cause(feed, content, options, message):
    with pytest.raises(ValueError, match=message):
        feed(content, **options)


WARNED = {
    "--when top/tvalid": HALF_VALID,
    "new window at line 19": ila({ADC: HEX}, "HEX", window=16),
    "column 3 looks like hex": table("n,v,adc\n", range(40), REALS, ["fe4a"] * 40),
    "column 2 (Zeit) only rises": table("v,Zeit\n", REALS, TIMES),
}


@pytest.mark.parametrize("words", WARNED)
def test_a_doubt_is_voiced(feed, words):
    assert words in feed(WARNED[words])[0].warnings()[0]


@pytest.mark.parametrize(
    "content",
    [
        table("CH1,Start,Increment,\nVolt,-1.6e-03,1.25000e-04\n", REALS, [""] * 40),
        table("", REALS, TIMES),
        table("n,time (ms),v\n", range(40), TIMES * 1e3, REALS),
        table("time,v\n", [f"{time:.5f}" for time in TIMES], REALS),
    ],
    ids=["rigol", "untitled", "second", "rounded"],
)
def test_the_rate_is_found(feed, content):
    found, codes = feed(content)
    assert (found.rate, codes) == (pytest.approx(8000, rel=2e-3), CODES)


def test_run_and_compare_say_what_they_played(cli):
    generated("out", **SEVEN)
    Path("a.csv").write_text(HALF_VALID)
    soundfile.write("a.wav", np.c_[REALS, REALS], 8000, "PCM_24")
    run, flags = "run out --engine model -o o.npy", "a.csv --channel adc --when tvalid"
    said = f"{ADC} where top/tvalid is not zero: 16-bit hex, two's complement"
    assert said in cli(f"{run} {flags}").out
    assert said in cli(f"compare --band 0.2:0.3 --rejection 20 --input {flags}").out
    played = json.loads(cli(f"{run} a.wav --channel 1 --json").out)["played"]
    assert played.startswith("channel 1: signed 24-bit PCM")
    assert "--when is for" in cli(f"{run} a.wav --when v", status=2).err


@ROUNDS
def test_a_damaged_capture_gives_samples_or_a_refusal(tmp_path, rounds):
    made, refused = designed(**SEVEN), 0
    for name, (content, options) in PLAYED.items():
        (tmp_path / name).write_text(content)
        refused += survives(
            tmp_path / name, lambda file, options=options: list(Feed(file, made, **options)), rounds
        )
    assert refused
