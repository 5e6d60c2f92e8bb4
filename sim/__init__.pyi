from .playback import Playback, run
from .proof import Proof, prove
from .regression import Verification, verify

__all__ = ["Playback", "Proof", "Verification", "prove", "run", "verify"]
