"""Update uv.lock and environment.yml from pyproject.toml: `make lock`.

The lock keeps every version and hash but no download address, so it installs from whichever package
index a machine uses. Versions that are already locked stay, unless pyproject.toml rules them out.
"""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent
LOCK = ROOT / "uv.lock"


def without_addresses(lock: str) -> str:
    lock = re.sub(r'registry = "[^"]*"', 'registry = "index"', lock)
    return re.sub(r'url = "[^"]*/([^"/]*)"', r'path = "\1"', lock)


def environment() -> str:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [requirement for extra in project["optional-dependencies"].values() for requirement in extra]
    packages = [f"python{project['requires-python']}", *sorted(project["dependencies"] + extras), "pip"]
    lines = ["# Written by `make lock`.", "name: bagnb", "channels:", "  - conda-forge", "dependencies:"]
    return "\n".join([*lines, *(f"  - {package}" for package in packages), "  - pip:", "      - -e .", ""])


if __name__ == "__main__":
    subprocess.run([sys.argv[1], "lock"], cwd=ROOT, check=True)
    LOCK.write_text(without_addresses(LOCK.read_text()))
    (ROOT / "environment.yml").write_text(environment())
