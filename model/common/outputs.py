"""The values of `--output`, and the words that each gives."""

from typing import Any

from .options import one_of

ANGLES = ("phase", "frequency")
LOGARITHM = "log_envelope"
DETECTED = ("envelope", LOGARITHM, *ANGLES)
_FIELDS = {
    "iq": ("i", "q"),
    "q": ("q",),
    "real": ("real",),
    "sidebands": ("upper", "lower"),
    "envelope": ("envelope",),
    "log-envelope": (LOGARITHM,),
    "phase": ("phase",),
    "frequency": ("frequency",),
    "polar": ("envelope", "phase"),
}
_SOURCES = {"real": "i", LOGARITHM: "envelope"}
_DETECTORS_ORDER = ("iq", "real", "q", "envelope", "frequency", "phase")


def field_names(output: str) -> tuple[str, ...]:
    return tuple(name for part in output.split("+") for name in _FIELDS[part])


def outputs(value: Any) -> str:
    """Read one kind of output, or several that are joined by +."""
    output = "+".join(map(one_of(*_FIELDS), str(value).split("+")))
    sources = [_SOURCES.get(name, name) for name in field_names(output)]
    if twice := next((name for name in sources if sources.count(name) > 1), None):
        raise ValueError(
            f"{output} gives {twice.upper() if len(twice) == 1 else 'the ' + twice} twice"
        )
    if "+" in output and ("upper" in sources or not set(sources) & set(DETECTED)):
        raise ValueError(
            f"{output} is no set of outputs: + joins iq, real or q to a detector's, as in iq+polar"
        )
    return output


def detectors_output(output: str) -> str:
    """What the detector gives for these outputs. A phase comes last, where `Unwrap` takes it."""
    parts = output.replace("polar", "envelope+phase").replace("log-", "").split("+")
    return "+".join(sorted(parts, key=_DETECTORS_ORDER.index)).replace("envelope+phase", "polar")
