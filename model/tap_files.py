"""Read the numbers in a file of taps."""

import re

from .files import StrPath, read_text


def read_taps(path: StrPath) -> tuple[list[float], list[str]]:
    """Return the numbers, and notes on how they were read."""
    values = []
    for number, line in enumerate(read_text(path, "a list of taps").split("\n"), 1):
        for word in re.findall(r"[^\s,]+", line.partition("#")[0]):
            try:
                values.append(float(word))
            except ValueError:
                raise ValueError(f"{path}: line {number}: {word!r:.40} is not a number") from None
    return values, []
