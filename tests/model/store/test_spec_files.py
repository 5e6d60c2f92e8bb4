import pytest
from hilbertgen.model import Spec, load_plan, load_spec
from support import SEVEN, edit, generated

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
