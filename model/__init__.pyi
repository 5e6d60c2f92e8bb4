from .block_dft import analytic_signal
from .chip import Chip
from .comparison import compare
from .core_plan import Plan
from .dc_block import DcBlock
from .designer import design
from .detector import Detector
from .formats.tap_export import export_taps
from .golden import Model, compute
from .integer_design import Design
from .mixer import Mixer
from .planner import plan
from .spec import Spec
from .spec_files import load_spec
from .store import load_plan

__all__ = [
    "Chip",
    "DcBlock",
    "Design",
    "Detector",
    "Mixer",
    "Model",
    "Plan",
    "Spec",
    "analytic_signal",
    "compare",
    "compute",
    "design",
    "export_taps",
    "load_plan",
    "load_spec",
    "plan",
]
