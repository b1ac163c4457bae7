"""Modules that released notebooks import, and that the rest of bagnb no longer has.

Users keep copies of those notebooks, so every name in `tests/stored/released_names.txt` must stay importable. When such
a module moves or loses such a name, give it a new path, and put a file here under its old one: `studies/runner.py` in
this folder is imported as `bagnb.studies.runner`. No other code of bagnb may import these files.
"""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).parent


class ReleasedModules:
    """An import hook, which Python asks only for a module that it has found nowhere else."""

    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith("bagnb."):
            return None
        packages = name.split(".")[1:-1]
        return PathFinder.find_spec(name, [str(FOLDER.joinpath(*packages))])


sys.meta_path.append(ReleasedModules())
