"""The files around the code stay in step with it."""

import re
import tomllib

import lock
import yaml
from packaging.requirements import Requirement

PROJECT = tomllib.loads((lock.ROOT / "pyproject.toml").read_text())["project"]


def test_environment_yml_has_the_same_requirements():
    stored = (lock.ROOT / "environment.yml").read_text()
    assert stored == lock.environment(), "run `make lock`"
    *from_conda, section = yaml.safe_load(stored)["dependencies"]
    assert set(PROJECT["dependencies"]) < {*from_conda, *section["pip"]}


def test_the_lock_meets_every_requirement_and_has_no_address():
    text = lock.LOCK.read_text()
    assert "://" not in text, "run `make lock`"
    pins = re.findall(r"^([\w.-]+)==(\S+)", text, re.MULTILINE)
    for requirement in map(Requirement, PROJECT["dependencies"]):
        versions = [version for name, version in pins if name == requirement.name]
        assert versions and all(version in requirement.specifier for version in versions), requirement
