"""FPGA parts: their capacities, and the flags that name them to Yosys and nextpnr."""

import math
import re
from dataclasses import dataclass

from ...model.chip import SHORTEST_CASCADE, Chip
from ...model.common.names import suggestion
from .families import FAMILIES, Family

# (logic, DSP, RAM) by the start of a part number. Logic is iCE40 cells or else LUTs (two to an
# Intel ALM), and AMD RAM is in 18-kbit halves. Parts that share a die get what nextpnr offers.
# fmt: off
_CAPACITIES = {
    "ice40lp384": (384, 0, 0), "ice40lp1k": (1280, 0, 16), "ice40hx1k": (1280, 0, 16),
    "ice40lp4k": (7680, 0, 32), "ice40hx4k": (7680, 0, 32), "ice40lp8k": (7680, 0, 32),
    "ice40hx8k": (7680, 0, 32), "ice40up": (5280, 8, 30), "ice5lp": (3520, 4, 20),
    "lfe5u.*-(12|25)f": (24288, 28, 56), "lfe5u.*-45f": (43848, 72, 108),
    "lfe5u.*-85f": (83640, 156, 208),
    "gw1nz?-..1[a-z]": (1152, 0, 4), "gw1n[rs]*-..4": (4608, 16, 10), "gw1nr?-..9": (8640, 20, 26),
    "gw2ar?-..18": (20736, 48, 46),
    "xc7a15t": (10400, 45, 50), "xc7a35t": (20800, 90, 100), "xc7a50t": (32600, 120, 150),
    "xc7a100t": (63400, 240, 270), "xc7a200t": (134600, 740, 730), "xc7s25": (14600, 80, 90),
    "xc7s50": (32600, 120, 150), "xc7z007s": (14400, 66, 100), "xc7z010": (17600, 80, 120),
    "xc7z020": (53200, 220, 280), "xc7k325t": (203800, 840, 890), "xcku040": (242400, 1920, 1200),
    "xc6slx9": (5720, 16, 32), "xc6slx45": (27288, 58, 116),
    "5cseba6": (83820, 112, 553), "5csema5": (64140, 87, 397), "5ceba4": (36960, 66, 308),
    "lcmxo2-256": (256, 0, 0), "lcmxo2-1200": (1280, 0, 7), "lcmxo2-4000": (4320, 0, 10),
    "lcmxo2-7000": (6864, 0, 26), "lcmxo3lf?-6900": (6864, 0, 26),
}
# What the parts that share a larger part's die are sold with, and that part.
_SOLD_SMALLER = {
    "ice40(lp|hx)4k": ((3520, 0, 20), "8K"), "ice40up3k": ((2800, 4, 20), "UP5K"),
    "ice5lp1k": ((1100, 2, 16), "LP4K"), "ice5lp2k": ((2048, 4, 20), "LP4K"),
    "lfe5u-12f": ((12000, 28, 32), "25F"),
}
# A short name stands for a part number, a package and a speed grade.
_BARE = {
    "ice40-lp1k": ("iCE40LP1K", "CM81"), "ice40-lp8k": ("iCE40LP8K", "CM225"),
    "ice40-hx1k": ("iCE40HX1K", "TQ144"), "ice40-hx4k": ("iCE40HX4K", "TQ144"),
    "ice40-hx8k": ("iCE40HX8K", "CT256"), "ice40-up5k": ("iCE40UP5K", "SG48"),
    "ice40-u4k": ("iCE5LP4K", "SG48"),
    "ecp5-12k": ("LFE5U-12F", "BG256", "6"), "ecp5-25k": ("LFE5U-25F", "BG256", "6"),
    "ecp5-45k": ("LFE5U-45F", "BG381", "6"), "ecp5-85k": ("LFE5U-85F", "BG381", "6"),
    "gowin-1k": ("GW1N-LV1QN48C6/I5", "GW1N-1"), "gowin-9k": ("GW1NR-LV9QN88PC6/I5", "GW1N-9C"),
    "gowin-4k": ("GW1NSR-LV4CQN48PC6/I5", "GW1NSR-4C"),
    "gowin-20k": ("GW2A-LV18PG256C8/I7", "GW2A-18"),
    "xc7": ("xc7",), "xc6s": ("xc6s",), "xcu": ("xcu",), "xcup": ("xcup",),
    "cyclonev": ("cyclonev",),
}
_XILINX_SERIES = {
    "xc7": "xc7", "xc6s": "xc6s", "xc6v": "xc6v", r"xc3sd": "xc3sda", "xc3s": "xc3sa",
    r"xcup|xczu|xc[akv]u\d+p": "xcup", "xc[kv]?u": "xcu",
}
# How many DSP slices the tallest column of a 7-series part has.
_DSP_COLUMNS = {
    "xc7(s25|z007s|z010)": 40, "xc7(a15t|a35t|a50t|s50|z020)": 60, "xc7a100t": 80, "xc7a200t": 100,
    "xc7k325t": 140,
}
# Quartus makes no MLAB of a RAM that is read with no clock, and small Gowin parts have no such RAM.
_WITH_LUT_RAM = r"lfe5u|lcmxo|xc|gw2a|gw1nr?-..9"
# The fastest clock that the clock tree carries, in MHz, by a pattern of "NUMBER-GRADE".
# docs/boards.md has the sources.
_CLOCK_TREES = {
    "ice40(lp|hx)": 275, "ice40up|ice5lp": 185,
    "lfe5u.*-6$": 257, "lfe5u.*-7$": 303, "lfe5u.*-8$": 370,
    "lcmxo2.*-1$": 104, "lcmxo2.*-2$": 125, "lcmxo2.*-3$": 150,
    "lcmxo2.*-4$": 269, "lcmxo2.*-5$": 323, "lcmxo2.*-6$": 388,
}
# fmt: on
_MAX10_RAM = 'set_global_assignment -name INTERNAL_FLASH_UPDATE_MODE "SINGLE IMAGE WITH ERAM"'
_ECP5_PACKAGES = {"BG": "CABGA", "MG": "CSFBGA", "TG": "TQFP"}
# The only MachXO parts that yowasp-nextpnr-machxo2 can both place and pack.
_OPEN_MACHXO = (
    r"(lcmxo2-1200(?:hc(?=-[456][smt])|ze(?=-[123])))-(\d)(sg32|tg100|tg144|mg132|uwg25|uwg36)[ci]?"
)


@dataclass(frozen=True)
class Part:
    """`family` is None for a part that no tool here knows."""

    number: str
    family: str | None = None
    synth_flags: str = ""
    nextpnr_flags: tuple[str, ...] = ()
    caveat: str = ""
    speed: str = ""
    """The speed grade, where a limit depends on it."""
    series: str = ""
    quartus_settings: str = ""

    @property
    def clock_tree_mhz(self) -> float:
        """The limit of its clock tree, which is infinite where none is known."""
        name = f"{self.number}-{self.speed}".lower()
        limits = (mhz for pattern, mhz in _CLOCK_TREES.items() if re.match(pattern, name))
        return next(limits, math.inf)

    @property
    def traits(self) -> Family:
        if self.family is None:
            raise ValueError(
                f"Yosys has no flow here for {self.number}: use `hilbertgen generate` with no "
                "--board, and add the Verilog to your own project"
            )
        return FAMILIES[self.family]

    @property
    def is_open(self) -> bool:
        """Whether it can be placed and routed here."""
        return bool(self.nextpnr_flags)

    @property
    def gowin_die(self) -> str:
        return self.nextpnr_flags[-1].removeprefix("family=")

    @property
    def notes(self) -> list[str]:
        """What a reader of this part's cell counts has to know."""
        notes = [self.caveat] if self.caveat else []
        for pattern, ((logic, dsp, bram), larger) in _SOLD_SMALLER.items():
            if re.match(pattern, self.number.lower()):
                notes.append(
                    f"The capacity is that of the {larger} part, whose die nextpnr uses. The "
                    f"{self.number} is sold with about {logic} logic cells, {dsp} DSP and "
                    f"{bram} RAM blocks, and only those are guaranteed."
                )
        return notes

    def chip(self, name: str, clock: float | None) -> Chip:
        number = self.number.lower()
        known = (sizes for pattern, sizes in _CAPACITIES.items() if re.match(pattern, number))
        logic, dsp, bram = next(known, (None, None, None))
        slow = number.startswith(("ice40up", "ice5", "gw1n", "lcmxo"))
        family = self.family or "other"
        columns = (height for pattern, height in _DSP_COLUMNS.items() if re.match(pattern, number))
        return Chip(
            name=name,
            family=family,
            logic=logic,
            dsp=dsp,
            bram=bram,
            clock=clock,
            slow=slow,
            series=self.series,
            clock_limit=self.clock_tree_mhz * 1e6,
            dsp_column=next(columns, SHORTEST_CASCADE),
            has_lut_ram=bool(re.match(_WITH_LUT_RAM, number)),
        )


def _gowin_die(family: str) -> str:
    """The name of nextpnr's database. Letters for extra chips in the package do not count.

    Nor does a revision, but for the C of the 9K and the 18K.
    """
    return re.sub(r"(?<=-[14])[A-D]$", "", re.sub(r"(GW1NS|GW1NZ|GW1N|GW2A)\w*-", r"\1-", family))


def part_of(number: str, package: str = "", speed: str = "") -> Part:
    """For Gowin, `package` is the device's family, such as GW1NSR-4C."""
    lower = number.lower()
    if match := re.fullmatch(r"ice(40|5)(lp|hx|up)(\d+k?)", lower):
        die = {"lp4k": "lp8k", "hx4k": "hx8k", "up3k": "up5k"}.get(match[2] + match[3])
        is_ultra = match[1] == "5"  # An iCE5LP4K is no LP4K, and has a die of its own.
        package = package.lower() + (":4k" if die in ("lp8k", "hx8k") and not is_ultra else "")
        die = "u4k" if is_ultra else die or match[2] + match[3]
        flags = "-dsp" if die.startswith("u") else ""
        return Part(number, "ice40", flags, (f"--{die}", "--package", package))
    if match := re.fullmatch(r"lfe5u(m|m5g)?-(\d+)f", lower):
        die = (f"um{match[1][1:]}-" if match[1] else "") + f"{match[2]}k"
        package = _ECP5_PACKAGES.get(package[:2], package[:2]) + package[2:]
        placing = (f"--{die}", "--package", package, "--speed", speed)
        return Part(number, "ecp5", "", placing, speed=speed)
    if lower.startswith(("gw1n", "gw2a")):
        die = _gowin_die(package)
        flags = f"-family {lower[:4]}" + " -nodsp" * die.endswith("-1")
        flags += " -nolutram" * (not re.match(_WITH_LUT_RAM, lower))
        return Part(number, "gowin", flags, ("--device", number, "--vopt", f"family={die}"))
    for pattern, series in _XILINX_SERIES.items():
        if re.match(pattern, lower):
            return Part(number, "xilinx", f"-family {series}", series=series)
    if re.match(r"cyclonev|5c|10[cm]|ep[34]c", lower):
        other = not lower.startswith(("cyclonev", "5c"))
        caveat = "The cells are those of a Cyclone V." if other else ""
        if not lower.startswith("10m"):
            return Part(number, "intel", caveat=caveat)
        caveat += f" A MAX 10 leaves a core's tables empty unless its project has: {_MAX10_RAM}"
        return Part(number, "intel", caveat=caveat, quartus_settings=_MAX10_RAM)
    if re.fullmatch(_OPEN_MACHXO, device := f"{number}-{speed}{package}".lower()):
        return Part(
            number, "machxo", "-family xo2", ("--device", f"{device}c".upper()), speed=speed
        )
    if lower.startswith("lcmxo"):
        return Part(number, "machxo", f"-family xo{lower[5]}")
    return Part(number)


def bare_parts() -> list[str]:
    return list(_BARE)


def bare_part(name: str) -> Part:
    """The part for --device: a short name, or an ECP5, AMD, Intel or MachXO part number."""
    key = name.lower().replace("_", "-")
    for short, words in _BARE.items():
        if key in (short, short.removeprefix("ice40-"), words[0].lower()):
            return part_of(*words)
    if match := re.fullmatch(r"(lfe5u(?:m|m5g)?-\d\df)-([678])([bmt]g\d{3})[ci]?", key):
        return part_of(match[1].upper(), match[3].upper(), match[2])
    if match := re.fullmatch(_OPEN_MACHXO, key):
        return part_of(match[1].upper(), match[3].upper(), match[2])
    is_number = re.fullmatch(r"(xc|5c|10[cm]|ep[34]c|lcmxo[23])[a-z0-9-]+", key)
    if is_number and (part := part_of(key)).family:
        return part
    raise ValueError(
        f"unknown --device {name!r:.60}{suggestion(key, _BARE, 3) or '.'} Known: "
        f"{', '.join(_BARE)}, and ECP5, MachXO, AMD or Intel part numbers"
    )
