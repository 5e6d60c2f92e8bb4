from .chip import Chip
from .core_plan import Plan
from .designer import design
from .formats.tap_export import export_taps
from .golden import Model, compute
from .integer_design import Design
from .planner import plan
from .spec import Spec
from .spec_files import load_spec
from .store import load_plan

__all__ = [
    "Chip",
    "Design",
    "Model",
    "Plan",
    "Spec",
    "compute",
    "design",
    "export_taps",
    "load_plan",
    "load_spec",
    "plan",
]
