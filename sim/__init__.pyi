from .playback import Playback, run
from .regression import Verification, verify

__all__ = ["Playback", "Verification", "run", "verify"]
