"""Update requirements-lock.txt and environment.yml from pyproject.toml: `make lock`.

The lock has every version and hash but no download address, so it installs from whichever package
index a machine uses. Versions that are already locked stay, unless pyproject.toml rules them out.
"""

import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent
LOCK = ROOT / "requirements-lock.txt"
FROM_PIP = ("forestci", "mistune")  # conda-forge lacks the versions that bagnb needs


def environment() -> str:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [requirement for extra in project["optional-dependencies"].values() for requirement in extra]
    requirements = sorted(project["dependencies"] + extras)
    from_pip = [requirement for requirement in requirements if requirement.startswith(FROM_PIP)]
    from_conda = [requirement for requirement in requirements if requirement not in from_pip]
    lines = ["# Written by `make lock`.", "name: bagnb", "channels:", "  - conda-forge", "dependencies:"]
    lines += [f"  - {package}" for package in [f"python{project['requires-python']}", *from_conda, "pip", "pip:"]]
    lines += [f"      - {package}" for package in [*from_pip, "-e ."]]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    options = "--quiet --universal --python-version 3.11 --all-extras --group dev --generate-hashes --no-annotate"
    command = [sys.argv[1], "pip", "compile", "pyproject.toml", *options.split(), "--output-file", LOCK.name]
    subprocess.run([*command, "--custom-compile-command", "make lock"], cwd=ROOT, check=True)
    (ROOT / "environment.yml").write_text(environment(), encoding="utf-8")
