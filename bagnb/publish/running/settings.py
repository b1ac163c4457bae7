"""The environment of a kernel: the user's, less the variables that could change what a notebook computes or shows."""

import json
import os
import re
from pathlib import Path

_LEFT_OUT = re.compile(
    r"PYTHON(?!PATH$|HOME$|USERBASE$|NOUSERSITE$|PYCACHEPREFIX$|DONTWRITEBYTECODE$|PLATLIBDIR$)"
    r"|MPL(?!CONFIGDIR$)|MATPLOTLIB|PANDAS_|SKLEARN_|SCIPY_|NPY_PROMOTION|IPY|JUPYTER|SPY_"
    r"|COLUMNS$|LINES$|LANG$|LANGUAGE$|LC_"
)
_FIXED = {
    "PYTHONHASHSEED": "0",
    "PYTHONUTF8": "1",
    "PYTHONSAFEPATH": "1",
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
}


def neutral_environment() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if not _LEFT_OUT.match(name)} | _FIXED


def importing_from(folders: list[str]) -> dict[str, str]:
    """The variable from which `launcher.py` learns where the user's modules are."""
    return {"BAGNB_IMPORT_FOLDERS": json.dumps(folders)}


def empty_configuration(folder: Path) -> dict[str, str]:
    """The variables that point IPython, Jupyter and Matplotlib at this empty folder."""
    (folder / "matplotlibrc").touch()
    return dict.fromkeys(["IPYTHONDIR", "JUPYTER_CONFIG_DIR", "MATPLOTLIBRC"], str(folder))
