from .chip import Chip
from .core.design import Design
from .core.golden import Model, compute
from .core.plan import Plan
from .designers.choose import design
from .filters.block_dft import analytic_signal
from .formats.taps.write import export_taps
from .planner import plan
from .reports.comparison import compare
from .spec import Spec
from .stages.dc_block import DcBlock
from .stages.detector import Detector
from .stages.mixer import Mixer
from .stages.own import OwnStage
from .stages.stage import Register
from .stages.stream import Field
from .store.core_json import load_plan
from .store.spec_files import load_spec

__all__ = [
    "Chip",
    "DcBlock",
    "Design",
    "Detector",
    "Field",
    "Mixer",
    "Model",
    "OwnStage",
    "Plan",
    "Register",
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
