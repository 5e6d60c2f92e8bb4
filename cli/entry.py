"""Run one command, and turn what it returns or raises into text and an exit status."""

import json
import logging
import os
import signal
import sys
import warnings
from collections.abc import Sequence

from ..model.common.progress import log
from .arguments import UsageError, parse
from .text import Result, printable


class _Progress(logging.Handler):
    """Prints progress and warnings on stderr, and keeps the warnings for `--json`."""

    def __init__(self) -> None:
        super().__init__()
        self.warnings: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        prefix = ""
        if record.levelno >= logging.WARNING:
            prefix = "warning: "
            self.warnings.append(record.getMessage())
        print(printable(prefix + record.getMessage()), file=sys.stderr, flush=True)


def main(argv: Sequence[str] | None = None) -> int:
    """Return 0 if done, 1 if a check failed, and 2 if the request or a file is unusable."""
    words = list(sys.argv[1:] if argv is None else argv)
    handler = _Progress()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    if argv is None:
        # Being terminated then cleans up as Ctrl-C does.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        # A library that sets up the root logger would print each line again.
        log.propagate = False
        # After an error in a user's stage, Amaranth would warn of each module that was left over.
        warnings.filterwarnings("ignore", ".* created but never used")
    try:
        result = _run(words)
    except KeyboardInterrupt:
        result = _failure("interrupted; earlier outputs are as they were", 130)
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
    try:
        if "--json" in words:
            document = result.document
            if handler.warnings and isinstance(document, dict):
                document = document | {"warnings": handler.warnings}
            print(json.dumps(document, indent=1, default=str), flush=True)
        elif result.text:
            print(printable(result.text), flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return result.status


def _run(words: list[str]) -> Result:
    try:
        arguments = parse(words)
    except UsageError as error:
        return _failure(str(error), 2)
    # Imported late, so that --help answers at once.
    from ..model.common.errors import Mismatch, ToolError
    from ..model.store.own_stages import loaded_classes
    from . import commands

    try:
        with loaded_classes(getattr(arguments, "stage", ())) as arguments.stage:
            commands.warn_of_unused_stages(arguments)
            return getattr(commands, arguments.command)(arguments)
    except Mismatch as error:
        return _failure(str(error), 1)
    except (ValueError, ToolError) as error:
        return _failure(str(error), 2)
    except OSError as error:
        return _failure(f"{error.filename}: {error.strerror}" if error.filename else str(error), 2)
    except MemoryError:
        return _failure("out of memory", 2)


def _failure(message: str, status: int) -> Result:
    print(printable(f"hilbertgen: error: {message}"), file=sys.stderr)
    return Result({"error": message}, "", status)
