"""The `hilbertgen` command: arguments in, text out."""

from .entry import main

__all__ = ["main"]
