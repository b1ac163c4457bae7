"""What notebooks take from bagnb: today's only what is documented, and the released ones all that they did."""

import ast
import pkgutil
import re
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import bagnb
from bagnb import _released
from bagnb._fingerprint import fingerprint, read_source
from bagnb.analysis.request import Request
from bagnb.smoothers import matrices

ROOT = Path(__file__).parent.parent
NOTEBOOKS = sorted((ROOT / "notebooks").rglob("*.py"))
MANUAL = (ROOT / "docs" / "notebooks.md").read_text(encoding="utf-8")
PUBLIC_MODULES = bagnb, bagnb.variance, bagnb.exceptions, bagnb.simulation, bagnb.simulation.designs


def documented_names():
    """The public ones, and each `name` in the first column of a table that follows a module's heading."""
    names = {f"{module.__name__}.{name}" for module in PUBLIC_MODULES for name in module.__all__}
    for module, text in re.findall(r"^### `(bagnb[\w.]+)`\n(.*?)(?=^#|\Z)", MANUAL, re.MULTILINE | re.DOTALL):
        for cell in re.findall(r"^\| (`.*?) \|", text, re.MULTILINE):
            names |= {f"{module}.{name}" for name in re.findall(r"`(\w+)[^`]*`", cell)}
    return names


def own_modules(notebook):
    """Those in the chapter's row of the table of study modules."""
    rows = re.findall(r"^\| ([\w, ]+) \| (`.*) \|$", MANUAL.partition("## Each chapter's own")[2], re.MULTILINE)
    label = notebook.stem.partition("_")[0] if notebook.stem[0].isdigit() else notebook.stem
    cells = [modules for chapters, modules in rows if label in chapters.split(", ")]
    return [f"bagnb.{module}" for cell in cells for module in re.findall(r"`([\w.]+)`", cell)]


def names_taken(source):
    """The full name of all that the code takes from bagnb, by an import or as an attribute of an imported module."""
    nodes = list(ast.walk(ast.parse(source)))
    imported = {}
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "bagnb":
            imported |= {alias.asname or alias.name: f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Import):
            assert not any(alias.name.startswith("bagnb") for alias in node.names), "write `from bagnb… import …`"
    modules = {alias for alias, name in imported.items() if isinstance(pkgutil.resolve_name(name), type(ast))}
    names = {name for alias, name in imported.items() if alias not in modules}
    for node in nodes:
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") in modules:
            names.add(f"{imported[node.value.id]}.{node.attr}")
    return names


def not_allowed(source, own):
    prefixes = tuple(f"{module}." for module in own)
    undocumented = names_taken(source) - documented_names()
    return sorted(name for name in undocumented if "._" in name or not name.startswith(prefixes))


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_takes_only_documented_names_and_its_own_study(notebook):
    assert not_allowed(notebook.read_text(encoding="utf-8"), own_modules(notebook)) == []


def test_that_check_sees_an_internal_name_and_another_chapters_study():
    source = "from bagnb.report import show\nfrom bagnb.studies import duan, zhao\n"
    source += "show.table, show.emit, duan.N, zhao.GRID"
    assert not_allowed(source, ["bagnb.studies.duan"]) == ["bagnb.report.show.emit", "bagnb.studies.zhao.GRID"]


def test_every_documented_or_released_name_is_there():
    _, *released = (ROOT / "tests" / "stored" / "released_names.txt").read_text(encoding="utf-8").splitlines()
    assert len(released) > 300
    assert all(pkgutil.resolve_name(name) is not None for name in [*released, *documented_names()])


def test_no_live_code_imports_a_module_that_is_kept_for_released_notebooks():
    kept = [path.relative_to(_released.FOLDER).with_suffix("") for path in _released.FOLDER.rglob("[!_]*.py")]
    names = {".".join(["bagnb", *path.parts]) for path in kept}
    assert "bagnb.studies.runner" in names
    for path in [*(ROOT / "bagnb").rglob("*.py"), *NOTEBOOKS]:
        assert not names & set(read_source(path.read_bytes())[1]), path


def test_a_build_follows_such_a_module_to_the_code_behind_it():
    assert "bagnb.simulation.runner" in fingerprint(["bagnb.studies.runner"]).code


def test_a_released_request_has_its_own_fields_and_makes_todays():
    from bagnb.analysis import run

    assert [len(fields(kind)) for kind in (run.Request, run.FullRequest)] == [25, 29]
    assert run.FullRequest("a.csv", ["y"], impute=True) == Request("a.csv", ["y"], impute=True)


def test_the_first_releases_smoother_keeps_its_quantiles():
    from bagnb.smoothers.inference import LinearSmoother

    line = LinearSmoother(matrices.line(np.arange(50.0)))
    assert line.chi2_quantile(0.95) == pytest.approx(stats.chi2.ppf(0.95, 2))
    assert line.f_quantile(0.95) == pytest.approx(2 * stats.f.ppf(0.95, 2, 48))
