import pytest
from hilbertgen.model import Spec, load_plan, load_spec
from hilbertgen.model.store.spec_files import read_request
from support import SEVEN, SMALL, edit, generated

TEXT = 'fs = "48 kHz"\nband = "300:3.4k"\ninput-bits = 12\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_files_as_editors_save_them(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert load_spec(tmp_path / "a.toml") == Spec(fs=48e3, band=(300, 3400), input_bits=12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rejecton = 60", "did you mean rejection"),
        ("fs = 48k", "quotes"),
        ("", "empty"),
        ('board = "evil.py:X"', "only a flag"),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(ValueError, match=message):
        load_spec(tmp_path / "a.toml")


def test_a_newer_format_is_refused_by_name(tmp_path):
    generated(tmp_path, **SEVEN)
    edit(tmp_path / "hilbert.json", '"format": 1', '"format": 5')
    with pytest.raises(ValueError, match=r"hilbert\.json is in format 5.*upgrade"):
        load_plan(tmp_path)


def test_a_stored_core_keeps_only_the_fraction_bits_that_were_asked_for(tmp_path):
    fields = {"carrier": 0.2, "band": (-0.01, 0.01), "decimate": 8, "rejection": 30, "clock": 4}
    generated(tmp_path / "derived", **fields)
    generated(tmp_path / "asked", **fields, fraction_bits=1)
    for changes, bits in (({"band": (-0.001, 0.001)}, 4), ({"output_bits": 16}, 0)):
        assert read_request(tmp_path / "derived", changes).fraction_bits == bits
        assert read_request(tmp_path / "asked", changes).fraction_bits == 1


@pytest.mark.parametrize(("clock", "hertz"), [(4, 4e3), ("12M", 12e6)])
def test_a_new_rate_scales_a_clock_that_was_a_multiple_of_it(tmp_path, clock, hertz):
    generated(tmp_path, **SMALL, clock=clock)
    spec = read_request(tmp_path, {"fs": "1k"})
    assert (spec.clock, spec.band) == (hertz, (100, 400))
