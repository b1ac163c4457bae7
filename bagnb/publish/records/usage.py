"""What a run used. Only its kernel knows, so a build runs `report` there after the notebook's last cell."""

import sys
from importlib.machinery import ModuleSpec
from pathlib import Path

from IPython.display import display

import bagnb
from bagnb._installed import is_installed, is_standard
from bagnb.data import datasets


def report() -> None:
    runner = sys.modules.get("bagnb.simulation.runner")  # absent if the chapter simulates nothing
    usage = {
        "data": dict(sorted(datasets.files_read.items())),
        "package": str(Path(bagnb.__file__).parent),
        "own_modules": _own_modules(),
        "seconds_saved": sum(runner.seconds_saved.values()) if runner else 0.0,
    }
    display({"application/json": usage}, raw=True)


def _own_modules() -> dict[str, str]:
    """The user's modules that were loaded, each with the folder in which its top-level name was found."""
    loaded = [getattr(module, "__spec__", None) for module in list(sys.modules.values())]
    specs = {spec.name: spec for spec in loaded if isinstance(spec, ModuleSpec)}
    found = {}
    for name, spec in sorted(specs.items()):
        top = name.partition(".")[0]
        if top == "bagnb" or top not in specs or is_standard(top, specs[top]) or is_installed(specs[top]):
            continue
        if spec.origin and spec.has_location and not {"site-packages", "dist-packages"} & set(Path(spec.origin).parts):
            path = Path(spec.origin).absolute()
            folder = path.parents[name.count(".") + (path.stem == "__init__")]
            found[name] = (folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder).as_posix()
    return found
