"""The installed packages: which one a module belongs to, and their versions."""

import json
import os
import re
import sys
import sysconfig
from collections.abc import Iterable
from functools import cache
from importlib import metadata
from importlib.machinery import ModuleSpec
from pathlib import Path

from bagnb._files import checksum

ABSENT = "absent"  # the version of a package that is imported only if it is there
_STANDARD_FOLDER = sysconfig.get_path("stdlib")


def is_standard(name: str, spec: ModuleSpec | None) -> bool:
    """Whether a top-level module is part of Python."""
    if name in sys.stdlib_module_names or name == "__main__":
        return True
    return spec is not None and os.path.dirname(spec.origin or "") == _STANDARD_FOLDER


def is_installed(spec: ModuleSpec) -> bool:
    """Whether a top-level module is among a package's installed files. One that is installed as editable is not."""
    places = [spec.origin] if spec.origin else list(spec.submodule_search_locations or [])
    homes = [Path(str(package.locate_file(""))) for package in _packages_by_module().get(spec.name, [])]
    return any(Path(place).is_relative_to(home) for place in places for home in homes)


def versions_of(modules: Iterable[str]) -> dict[str, str]:
    """Of the packages that have these top-level modules, and of all that those require."""
    by_module = _packages_by_module()
    versions = {module: ABSENT for module in modules if module not in by_module}
    waiting = [_described(package)[0] for module in modules for package in by_module.get(module, [])]
    while waiting:
        if (name := waiting.pop()) not in versions and (package := _package(name)) is not None:
            _, versions[name], required = _described(package)
            waiting += required
    return dict(sorted(versions.items()))


def installed_commit(name: str) -> str:
    """Of a package that was installed from a git URL, and otherwise empty."""
    package = _package(name)
    source = json.loads(package.read_text("direct_url.json") or "{}") if package else {}
    return str(source.get("vcs_info", {}).get("commit_id", ""))


@cache
def _package(name: str) -> metadata.Distribution | None:
    return next(iter(metadata.distributions(name=name)), None)


@cache
def _described(package: metadata.Distribution) -> tuple[str, str, list[str]]:
    """Its name, its version, and the names that it requires. Extras are left out."""
    heading = (package.read_text("METADATA") or package.read_text("PKG-INFO") or "").partition("\n\n")[0]
    stated = dict(re.findall(r"^(Name|Version): *(\S+)", heading, re.MULTILINE))
    version = stated.get("Version", "")
    if "vcs_info" in (source := package.read_text("direct_url.json") or "") or "dir_info" in source:
        files = [line for line in (package.read_text("RECORD") or "").splitlines() if ".py," in line]
        version += f"+{checksum(str(sorted(files)))[:8]}"  # its code can change under the same number
    required = re.findall(r"^Requires-Dist: *([\w.-]+)(?!.*extra *==)", heading, re.MULTILINE)
    others = [name for name in map(_normalised, required) if name != "bagnb"]
    return _normalised(stated.get("Name", "")), version, others


@cache
def _packages_by_module() -> dict[str, list[metadata.Distribution]]:
    """As `metadata.packages_distributions`, which takes a second."""
    found: dict[str, list[metadata.Distribution]] = {}
    for package in metadata.distributions():
        listing = package.read_text("RECORD") or package.read_text("top_level.txt") or ""
        for module in set(re.findall(r"^\w+(?=/|\.py,|\.[\w.-]*(?:so|pyd),|$)", listing, re.MULTILINE)):
            found.setdefault(module, []).append(package)
    return found


def _normalised(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()
