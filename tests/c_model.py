"""A core's C model, compiled strictly and used like the golden model."""

import ctypes
import subprocess

import numpy as np
from hilbertgen.gateware import package
from hilbertgen.model import Model, load_plan
from hilbertgen.model.core import stimulus
from hilbertgen.model.core.registers import writable

STRICT = "-std=c99 -Wall -Wextra -pedantic -Werror -fsanitize=undefined -fno-sanitize-recover=all"
SIZES = """#include "{1}"
size_t state_bytes(void) {{ return sizeof({0}_state); }}
size_t most_rows(size_t samples) {{ return {0}_MOST_ROWS(samples); }}
"""


class CModel:
    def __init__(self, folder, flags=STRICT):
        self.plan = load_plan(folder)
        name = self.plan.name
        header = package(folder, "c")[0]
        home = header.parent
        (home / "sizes.c").write_text(SIZES.format(name, header.name))
        command = [
            "cc",
            *flags.split(),
            "-I.",
            "-shared",
            "-fPIC",
            f"{name}.c",
            "sizes.c",
            "-o",
            "model.so",
        ]
        subprocess.run(command, cwd=home, check=True)
        self.library = ctypes.CDLL(str(home / "model.so"))
        self.state = ctypes.create_string_buffer(b"\xa5" * self.library.state_bytes())
        self.call("reset")

    def call(self, function, *arguments):
        return getattr(self.library, f"{self.plan.name}_{function}")(self.state, *arguments)

    def process(self, samples, last=False):
        samples = np.ascontiguousarray(samples, dtype=np.int64)
        count = ctypes.c_size_t(len(samples))
        out = np.empty((self.library.most_rows(count), len(self.plan.design.outputs)), np.int64)
        rows = self.call("process", samples.ctypes, count, last, out.ctypes)
        assert rows <= len(out)
        return out[:rows]

    def write(self, name, value):
        word = ctypes.c_uint32(value % 2**32)
        if self.plan.registers:
            self.call("write", writable(self.plan.design)[name].offset, word)
        else:
            self.call(name, word)


def check_c_model(folder, seed=1):
    """Noise in blocks of odd sizes, with every setting written between two packets."""
    c = CModel(folder)
    design = c.plan.design
    model = Model(design)
    rng = np.random.default_rng(seed)
    frame = c.plan.frame_samples * design.takes.scan_beats
    count = frame * (3 + (40 + design.memory_samples) * design.takes.channels // frame)
    got, wanted = [], []
    for _ in range(2):
        samples = design.port_codes(stimulus.with_parts(design, stimulus.noise(design, count, rng)))
        wanted.append(model.process(samples, last=bool(design.spec.packets)))
        *blocks, final = np.split(samples, np.sort(rng.integers(0, count, 4)))
        got += [*map(c.process, blocks), c.process(final, True)]
        for name, register in writable(design).items():
            for _ in range(design.main_filter.reload_words if name == "taps" else 1):
                value = int(rng.integers(1 << register.bits)) - (
                    register.signed << register.bits - 1
                )
                c.write(name, value)
                model.write(name, value)
    np.testing.assert_array_equal(np.concatenate(got), np.concatenate(wanted))
