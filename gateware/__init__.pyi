from .core import Core, build
from .exporter import export

__all__ = ["Core", "build", "export"]
