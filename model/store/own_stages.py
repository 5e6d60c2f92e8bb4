"""Users' own stages in NAME.json, and the ways in which their classes become known.

NAME.json holds only a class's name and parameters, so reading it never runs a user's code.
"""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from ..core.design import Design, own_stages
from ..stages.own import CLASSES, OwnStage, guarded, parameters_of


class MissingStage(ValueError):
    """A stored core is sound, but the class of one of its stages has not been loaded."""


def own_stages_to_json(design: Design) -> list[dict[str, Any]]:
    return [
        {"class": type(own).__name__, "parameters": parameters_of(own)}
        for own in own_stages(design)
    ]


def own_stage_from_json(stored: Mapping[str, Any]) -> OwnStage:
    name = stored["class"]
    if not name.isidentifier():
        raise ValueError(f"{name!r:.60} is not the name of a class")
    if name not in CLASSES:
        raise MissingStage(
            f"has a stage of your own, {name}, whose code is not loaded: give --stage "
            f"FILE.py:{name}, or in Python import that class first"
        )
    parameters = {key: _as_tuples(value) for key, value in stored["parameters"].items()}
    return guarded(name, lambda: CLASSES[name](**parameters))


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value


@contextmanager
def loaded_classes(flags: Sequence[str]) -> Iterator[list[type[OwnStage]]]:
    """Run the file of each `--stage FILE.py:CLASS`. The classes are known within the block."""
    known, search_path = dict(CLASSES), list(sys.path)
    modules: dict[Path, ModuleType] = {}
    try:
        classes = [_class_of(flag, modules) for flag in flags]
        named = {kind.__name__: kind for kind in classes}
        if twice := [kind.__name__ for kind in classes if named[kind.__name__] is not kind]:
            raise ValueError(f"two different stages are called {twice[0]}: rename one")
        CLASSES.update(named)
        yield classes
    finally:
        CLASSES.clear()
        CLASSES.update(known)
        sys.path[:] = search_path


def _class_of(flag: str, modules: dict[Path, ModuleType]) -> type[OwnStage]:
    source, _, name = (flag, "", "") if flag.endswith(".py") else flag.rpartition(":")
    if not source.endswith(".py"):
        raise ValueError(f"--stage takes FILE.py:CLASS, not {flag!r:.80}")
    if not (file := Path(source).resolve()).is_file():
        raise ValueError(f"--stage names {source}, and there is no such file")
    if file not in modules:
        modules[file] = guarded(source, lambda: _run(file, f"own_stage_{len(modules)}"))
    stages = {
        key: each
        for key, each in vars(modules[file]).items()
        if isinstance(each, type) and issubclass(each, OwnStage) and each is not OwnStage
    }
    if name not in stages:
        listed = ", ".join(stages) or "it has none"
        raise ValueError(f"give {source}:CLASS, with one of its subclasses of OwnStage: {listed}")
    return stages[name]


def _run(file: Path, name: str) -> ModuleType:
    # A dataclass looks its module up by name, and a script may import the files beside it.
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(file)
    sys.path.append(str(file.parent))
    # An import could take stale bytecode for a file that was edited within the same second.
    exec(compile(file.read_bytes(), file, "exec"), vars(module))
    return module


def pickled_classes(design: Design) -> bytes:
    """The code of its own stages, for another process. `pickle.loads` makes them known there."""
    import cloudpickle

    classes = [type(own) for own in own_stages(design)]
    names = {base.__module__ for kind in classes for base in kind.__mro__[:-2]}
    modules = [sys.modules[name] for name in names & sys.modules.keys()]
    modules = [each for each in modules if _is_users(each)]
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        return guarded("sending your stage to the bench", lambda: cloudpickle.dumps(classes))
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _is_users(module: ModuleType) -> bool:
    is_ours = module.__name__ == OwnStage.__module__
    return not is_ours and module.__name__ not in sys.stdlib_module_names
