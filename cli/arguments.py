"""The commands and their flags. Those of a specification come from the fields of `Spec`."""

import argparse
import dataclasses
import re
from typing import Any, NoReturn

from ..model.common.names import GENERATOR, suggestion
from ..model.common.options import flag_name, whole
from ..model.flags import HEADINGS
from ..model.spec import Spec

_EXAMPLE = "--fs 12M --band 600k:5400k --rejection 60"
# fmt: off
_COMMANDS = {
    "build": ("the main job: generate, verify and report", f"{_EXAMPLE} --board icebreaker -o out"),
    "design": ("print the taps and what they reach", f"{_EXAMPLE} --plot taps.png"),
    "generate": ("write the Verilog, its description and a bench", f"{_EXAMPLE} -o out"),
    "verify": ("check the Verilog against the model, bit for bit", "out --seed 7"),
    "prove": ("prove the handshakes and the arithmetic for all inputs", "out"),
    "run": ("play a recording through a core", "out speech.wav -o iq.wav"),
    "report": ("synthesise, place and route; write a datasheet", "out --board ulx3s_25f"),
    "bitstream": ("build a self-test of the core for a board", "out --board icebreaker"),
    "package": ("write a core for C, LiteX or Vivado", "out --for c"),
    "compare": ("set every kind of filter side by side", "--fs 48k --band 300:3400 --plot c.png"),
    "sweep": ("build every combination of some lists, and plot the trade-offs",
              "--band 0.05:0.45 --rejection 40,60 --board icebreaker,ulx3s_25f"),
    "boards": ("list the boards, and what can be done for each", "ulx3s"),
    "doctor": ("say which tools were found, and how to get the others", ""),
}
# fmt: on
_SPEC_FIELDS = dataclasses.fields(Spec)


class UsageError(Exception):
    pass


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see `{self.prog} --help`)")


def _count(low: int, high: int) -> Any:
    def read(text: str) -> int:
        try:
            return whole(low, high)(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return read


def _add_spec(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--spec",
        metavar="FILE",
        help="a TOML file with these flags as keys, or a core's NAME.json; flags win",
    )
    groups = {heading: parser.add_argument_group(heading) for heading in HEADINGS}
    for field in _SPEC_FIELDS:
        about = field.metadata
        flag = flag_name(("no_" if field.default is True else "") + field.name)
        if isinstance(field.default, bool):
            kind: dict[str, Any] = {"action": "store_const", "const": not field.default}
        else:
            kind = {"metavar": about["metavar"]}
        groups[about["heading"]].add_argument(flag, dest=field.name, help=about["help"], **kind)


def _add_target(parser: argparse.ArgumentParser, device: bool = True) -> None:
    for field in _SPEC_FIELDS:
        if field.name == "board" or (field.name == "device" and device):
            about = field.metadata
            parser.add_argument(flag_name(field.name), metavar=about["metavar"], help=about["help"])


def parsers() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    style: dict[str, Any] = {
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,
    }
    top = _Parser(
        prog="hilbertgen",
        description="Small, fast, verified Hilbert transformers for FPGAs.",
        epilog=f"example:\n  hilbertgen build {_COMMANDS['build'][1]}",
        **style,
    )
    top.add_argument("--version", action="version", version=GENERATOR)
    chooser = top.add_subparsers(dest="command", metavar="COMMAND", title="commands")
    sub: dict[str, argparse.ArgumentParser] = {}
    for name, (summary, example) in _COMMANDS.items():
        epilog = f"example:\n  hilbertgen {name} {example}"
        sub[name] = chooser.add_parser(
            name, help=summary, description=summary, epilog=epilog, **style
        )
        sub[name].add_argument("--json", action="store_true", help="print one JSON document")

    def add(commands: str, *flags: str, **details: Any) -> None:
        for name in commands.split():
            sub[name].add_argument(*flags, **details)

    # fmt: off
    add("verify prove run report bitstream package", "core", metavar="DIR",
        help="a core's folder, or NAME.json")
    add("build design generate verify prove run report bitstream package compare sweep", "--stage",
        action="append", default=[], metavar="FILE.py:CLASS",
        help="a stage of your own: it ends a new design, and a stored core needs it named again")
    add("build generate", "-o", "--out", metavar="DIR", default="out", help="where to write (out)")
    add("design", "--plot", metavar="FILE", help="draw the taps, the gain and the rejection")
    add("build verify", "--sim", choices=("verilator", "icarus", "amaranth", "ghdl"),
        help="the simulator (verilator; amaranth if there is no C++ compiler); ghdl runs the VHDL")
    add("build verify", "--seed", type=_count(0, 2**63), default=1, metavar="N",
        help="of the random samples and stalls (1)")
    add("prove", "--time-limit", type=_count(1, 10**6), default=600, metavar="SECONDS",
        help="a claim that takes longer is not proved (600)")
    add("verify", "--waves", action="store_true", help="write verify.vcd")
    add("verify", "--coverage", action="store_true", help="report line and toggle coverage")
    add("verify", "--netlist", action="store_true", help="check the netlist for --board instead")
    add("sweep", "-o", "--out", metavar="DIR", default="sweep", help="where to write (sweep)")
    add("sweep", "--seeds", type=_count(1, 100), default=1, metavar="N",
        help="place and route each point N times (1)")
    add("verify", "--seeds", type=_count(1, 100_000), metavar="N",
        help="run N seeds, from --seed up")
    add("sweep verify", "--jobs", type=_count(1, 4096), metavar="N",
        help="how many to run at once (one per core)")
    add("sweep verify", "--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    add("build report", "--seeds", type=_count(1, 100), default=3, metavar="N",
        help="place and route N times, and take the median Fmax (3)")
    add("run", "input", metavar="INPUT",
        help="CSV, ILA or Signal Tap CSV, a memory file, WAV, FLAC, SigMF, NumPy, MAT or raw")
    add("run", "-o", "--out", metavar="OUTPUT", required=True,
        help="a .npy, .csv, .hex, .mem, .mif, .wav, .cf32 or .sigmf-meta file")
    add("run", "--set", dest="writes", action="append", default=[], metavar="NAME=VALUE@SAMPLE",
        help="write a register, or the tune or taps stream, from that sample on, as in "
        "tune=10MHz@0; may be repeated")
    add("package", "--for", dest="target", required=True, choices=("c", "litex", "vivado"),
        help="a bit-exact C model, a LiteX module, or a script that makes a Vivado IP")
    add("run", "--engine", choices=("rtl", "model"), default="rtl", help="what computes (rtl)")
    add("run", "--align", action="store_true", help="take the group delay out")
    add("run", "--packet", type=_count(1, 2**48), metavar="N",
        help="cut the recording into packets of N samples per channel (one packet)")
    add("run compare", "--channel", metavar="NAME|N",
        help="the column, probe or channel to use, or the first of them; N counts from 0")
    add("run compare", "--when", metavar="PROBE",
        help="keep only the rows in which this column is not zero")
    add("run compare", "--format", metavar="WORD",
        help="of a raw binary file, such as s16le, f32be or cu8 (I/Q); of text: hex, bin, oct, dec")
    add("run compare", "--array", metavar="NAME",
        help="which array of a .npz or MAT-file (rec.signal), or recording of a SigMF archive")
    add("run compare", "--full-scale", metavar="VALUE|peak",
        help="the file's value that is the core's full scale (1 for reals; integers are codes)")
    add("run compare", "--coding", choices=("twos-complement", "offset-binary"),
        help="of words that a file holds with no sign; by default their jumps tell")
    add("design", "--export", metavar="FILE", help="write the taps as .coe, .mif, .mem, .csv or .h")
    add("compare", "--input", metavar="FILE", help="also measure each on this recording")
    add("compare", "--plot", metavar="FILE", help="draw rejection and cost")
    add("run", "--plot", metavar="FILE", help="draw the result")
    add("boards", "match", nargs="?", default="", metavar="TEXT", help="list only these")
    # fmt: on
    for name in ("build", "design", "generate", "compare", "sweep"):
        _add_spec(sub[name])
        sub[name].usage = "%(prog)s --fs HZ --band LOW:HIGH [more flags]"
    for name in ("verify", "report", "bitstream"):
        _add_target(sub[name], device=name != "bitstream")
    return top, sub


def _joined(words: list[str]) -> list[str]:
    """Keep a flag's value whole where it is negative (-5k) or has its unit apart (48 kHz)."""
    joined: list[str] = []
    for word in words:
        before = joined[-1] if joined else ""
        if re.match(r"-\.?\d", word) and re.fullmatch(r"--[\w-]+", before):
            joined[-1] += f"={word}"
        elif re.fullmatch(r"[kMG]?Hz(:.*)?|dB", word) and before[-1:].isdigit():
            joined[-1] += word
        else:
            joined.append(word)
    return joined


def parse(words: list[str]) -> argparse.Namespace:
    top, sub = parsers()
    if words and not words[0].startswith("-") and words[0] not in sub:
        top.error(f"unknown command {words[0]!r}{suggestion(words[0], sub)}")
    arguments, unknown = top.parse_known_args(_joined(words))
    if arguments.command is None:
        top.error(f"give a command: {', '.join(sub)}")
    if unknown:
        parser = sub[arguments.command]
        word = unknown[0].partition("=")[0]
        parser.error(f"unknown argument {word!r}{suggestion(word, parser._option_string_actions)}")
    return arguments


def spec_flags(arguments: argparse.Namespace) -> dict[str, Any]:
    given = {field.name: getattr(arguments, field.name) for field in _SPEC_FIELDS}
    return {name: value for name, value in given.items() if value is not None}
