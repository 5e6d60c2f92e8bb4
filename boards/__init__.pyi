from .bitstreams import Bitstream, bitstream
from .cost import Report, load_report
from .flow import Build, build, generate
from .netlist import verify_netlist
from .reporting import report
from .targets import Target, find_target, list_boards

__all__ = [
    "Bitstream",
    "Build",
    "Report",
    "Target",
    "bitstream",
    "build",
    "find_target",
    "generate",
    "list_boards",
    "load_report",
    "report",
    "verify_netlist",
]
