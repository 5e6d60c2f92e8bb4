from .bitstreams import Bitstream, bitstream
from .cost import Report, load_report
from .flow import Build, build, generate
from .netlist import verify_netlist
from .reporting import report
from .seeds import verify_seeds
from .sweeps import Sweep, sweep
from .targets import Target, find_target, list_boards

__all__ = [
    "Bitstream",
    "Build",
    "Report",
    "Sweep",
    "Target",
    "bitstream",
    "build",
    "find_target",
    "generate",
    "list_boards",
    "load_report",
    "report",
    "sweep",
    "verify_netlist",
    "verify_seeds",
]
