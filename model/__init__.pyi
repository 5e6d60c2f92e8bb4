from .chip import Chip
from .core_plan import Plan
from .designer import design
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
    "load_plan",
    "load_spec",
    "plan",
]
