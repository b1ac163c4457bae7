"""Starts a Jupyter kernel that reads none of the user's settings. It is run as a script, and imports no bagnb."""

import contextlib
import json
import os
import sys
from typing import Any


def main() -> None:
    with contextlib.chdir(os.environ["MATPLOTLIBRC"]):  # as it loads, it prefers a matplotlibrc in the working folder
        import matplotlib  # noqa: F401
    from ipykernel.kernelapp import IPKernelApp

    class Unconfigured(IPKernelApp):
        def load_config_file(self, *arguments: Any, **options: Any) -> None:
            """Neither the user's profile nor the system's."""

        def _run_startup_files(self) -> None:
            pass

        def init_path(self) -> None:
            """As in any Jupyter kernel, the user's folders are searched after Python's own modules."""
            packages = [k for k, path in enumerate(sys.path) if path.endswith(("site-packages", "dist-packages"))]
            place = min(packages, default=len(sys.path))
            sys.path[place:place] = json.loads(os.environ.get("BAGNB_IMPORT_FOLDERS", "[]"))

    Unconfigured.launch_instance()


if __name__ == "__main__":
    main()
