"""The largest sizes that both a specification and a stored stage may have."""

MAX_TAPS = 16383
MAX_PIPELINE = 4
MAX_RATIO = 16384
MAX_LANES = 32
