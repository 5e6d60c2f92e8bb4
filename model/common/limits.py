"""The largest sizes that both a specification and a stored stage may have."""

MAX_TAPS = 16383
MAX_PIPELINE = 4
MAX_RATIO = 1 << 24
MAX_SMALLER_TERM = 1024
"""Of a ratio L/M, the smaller of L and M."""
MAX_LANES = 32
