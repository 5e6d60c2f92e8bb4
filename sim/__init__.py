"""Checking exported cores, and running recordings through them."""

from .playback import Playback, run
from .regression import Verification, verify

__all__ = ["Playback", "Verification", "run", "verify"]
