from .core import Core, Stage, build
from .exporter import export

__all__ = ["Core", "Stage", "build", "export"]
