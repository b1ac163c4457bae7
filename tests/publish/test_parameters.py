"""A parameter means what was typed, however it is given."""

import json
import subprocess
import sys
from pathlib import Path

import jupytext
import pandas as pd
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from bagnb._files import shipped
from bagnb.cli import main
from bagnb.publish.records.chapters import all_chapters
from bagnb.publish.records.grid import read_grid
from bagnb.publish.records.profiles import plan
from bagnb.report.parameter_types import ParameterError, as_text, read_value
from bagnb.report.plain_papermill import _Converter
from bagnb.report.results import read_tables

DEFAULTS = {"whole": 1, "number": 0.5, "flag": False, "text": "", "wholes": [1], "numbers": [0.5], "texts": []}
AWKWARD = "047 08 1:30 0x1F 1_000 1e3 1.50 .5 -0 +7 no No on y true ~ null 2020-01-01 .inf nan 1.0.0 é =x a+b"
WORDS = st.sampled_from(AWKWARD.split()) | st.from_regex(r"[0-9a-fxo_.]{1,5}", fullmatch=True)


@pytest.fixture
def typed(project):
    cell = "\n".join(f"{name} = {default!r}" for name, default in DEFAULTS.items())
    (project / "notebooks" / "03_typed.py").write_text(f'# %% tags=["parameters"]\n{cell}\nids: list[int] = []\n')
    return all_chapters()["03_typed"]


def outcome(read):
    try:
        return repr(read())
    except ParameterError as error:
        return f"refused: {str(error).partition(' must be ')[2].partition(' Give it')[0]}"


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(list(DEFAULTS)), st.lists(WORDS, min_size=1, max_size=3))
@example("texts", ["2020", "no"])
def test_every_way_of_giving_a_value_agrees(typed, name, words):
    is_list = isinstance(DEFAULTS[name], list)
    text = ",".join(words) if is_list else words[0]
    enclosed = f"[{text}]" if is_list else text

    def from_file(value):
        Path("mine.yaml").write_text(f"03_typed:\n  {name}: {value}\n", encoding="utf-8")
        return plan(["03"], "mine.yaml")[typed][name]

    def from_papermill():
        namespace = dict(DEFAULTS)
        try:
            exec("".join(_Converter(namespace)(["# Parameters\n", f"{name} = {text!r}\n"])), namespace)
        except ValueError as error:
            raise ParameterError(str(error)) from None
        return namespace[name]

    ways = [
        lambda: plan(["03"], "quick", [f"{name}={text}"])[typed][name],
        lambda: read_grid(typed, [f"{name}={enclosed}"], [])[name][0],
        *(lambda value=value: from_file(value) for value in (text, enclosed, json.dumps(words if is_list else text))),
        from_papermill,
    ]
    assert len(set(map(outcome, ways))) == 1


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("whole", "047", 47),
        ("whole", "1_000", 1000),
        ("number", "1e-3", 0.001),
        ("flag", "false", False),
        ("flag", "Yes", True),
        ("text", "047", "047"),
        ("texts", "2020,no,1.50", ["2020", "no", "1.50"]),
        ("texts", """[it's, "a,b", bs(x, df=4), a: b, #]""", ["it's", "a,b", "bs(x, df=4)", "a: b", "#"]),
        ("texts", "", []),
        ("ids", "010", [10]),
    ],
)
def test_a_value_is_what_was_typed(typed, name, text, value):
    assert repr(typed.value_of(name, text)) == repr(value)


@given(st.lists(st.text()))
def test_any_names_come_back_from_their_text(names):
    assert read_value(list[str], as_text(names), "Names") == names


def test_a_file_keeps_its_anchors_its_repeated_sections_and_a_name_with_a_comma(typed):
    text = "01_first: &a {size: 4, rate: 2}\n02_second: {<<: *a, size: 5}\ntyped:\n03:\n  texts: price, USD\n"
    Path("mine.yaml").write_text(text + "first: {label: x, size: 4}", encoding="utf-8")
    assert list(plan([], "mine.yaml").values()) == [
        {"size": 4, "rate": 2.0, "label": "x"},
        {"size": 5, "rate": 2.0},
        {"texts": ["price, USD"]},
    ]


@pytest.mark.parametrize(
    "setting",
    [
        "level=95",
        "selector=lassso",
        "seed=-1",
        "file=absent.csv",
        "predict=absent.csv",
        "method=x",
        "family=x",
        "interval=x",
        "decimal=;",
        "encoding=utf-99",
        "n_resamples=1000000",
        "target=",
        "impute=maybe",
        "formula=hello",
        "formula=y ~ ((",
        "baseline=sex",
    ],
)
def test_an_impossible_analysis_is_refused_before_it_runs(setting, tmp_path):
    assert main(["build", "your_data", "-p", setting, "--dry-run", "--out", str(tmp_path)]) == 2


@pytest.mark.parametrize("chapter", all_chapters().values(), ids=all_chapters())
def test_every_parameter_has_a_check(chapter):
    names_a_column = "target formula include exclude add keep categorical missing_category baseline cluster weights"
    only_data_can_tell = f"{names_a_column} exposure frequency trials event sheet predict_sheet".split()
    (quick,) = plan([chapter.name], "quick").values()
    for name in chapter.settings({}).keys() - set(only_data_can_tell if chapter.name == "your_data" else []):
        with pytest.raises(ParameterError):
            chapter.refuse_impossible(quick | {name: chapter.value_of(name, "-7")})


def test_every_point_of_a_sweep_is_checked(tmp_path, capsys):
    assert main(["sweep", "05", "--vary", "held_out=12,500", "--dry-run", "--out", str(tmp_path)]) == 2
    assert "from 1 to 94" in capsys.readouterr().err


def run_plainly(chapter, folder, *options):
    jupytext.write(jupytext.read(chapter), folder / "in.ipynb")
    command = [sys.executable, "-m", "papermill", "in.ipynb", "out.ipynb", *options]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def nbval(path):
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "-q", path.name]
    return subprocess.run(command, cwd=path.parent, capture_output=True, text=True).returncode


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["-f", str(shipped("params") / "smoke.yaml")], "which only `bagnb build --profile FILE` reads"),
        (["-p", "n_resample", "50"], "Did you mean 'n_resamples'"),
        (["-p", "exclude", "1.50"], "-r exclude VALUE"),
    ],
)
def test_the_wrong_ways_with_papermill_say_what_is_wrong(tmp_path, options, words):
    done = run_plainly(shipped("notebooks") / "your_data.py", tmp_path, *options)
    assert done.returncode == 1 and words in done.stderr.split("ValueError")[-1]
    for name, refusal in ("in", "never run"), ("out", "failed"):
        with pytest.raises(ValueError, match=refusal):
            read_tables(tmp_path / f"{name}.ipynb")


WAITS = """
import os, time
import numba
from bagnb._progress import progress_bar
from bagnb.library.kernels import jit
if not os.path.exists("was_slow"):
    open("was_slow", "w").close()
    for _ in progress_bar("waiting", range(3), disable=False):
        time.sleep(1.1)
    def compiled():
        return 1
    compiled.__module__ = jit.__name__
    numba.njit(compiled)()
    assert jit.NOTICE._in_notebook._handle is None
show.text(f"flag is {flag}")
"""


def test_a_papermill_result_passes_nbval_though_its_first_run_was_slow(project, edit):
    notebook = project / "notebooks" / "01_first.py"
    reads = "# %%\nfrom bagnb.report.plain_papermill import *\nread_injected_parameters()\n\n"
    edit(notebook, '# %% tags=["parameters"]\n', f'{reads}# %% tags=["parameters"]\nflag = True\n')
    edit(notebook, "card.show()\n", f"card.show()\n{WAITS}")
    assert run_plainly(notebook, project, "-p", "flag", "false", "-p", "size", "4").returncode == 0
    assert "flag is False" in (stored := Path("out.ipynb").read_text(encoding="utf-8")) and '"data": {}' in stored
    assert nbval(project / "out.ipynb") == 0
    assert list(read_tables("out.ipynb")["errors_first"]["size"]) == [4, 4]


def test_a_builds_notebook_has_its_tables_and_nbval_holds_it_to_them(tmp_path, edit):
    assert main(["build", "05", "--profile", "smoke", "--out", str(tmp_path)]) == 0
    notebook = tmp_path / "notebooks" / "05_ncaa.ipynb"
    tables = read_tables(notebook)
    assert tables.keys() == {path.stem for path in tmp_path.glob("tables/*")}
    assert all(table.equals(pd.read_csv(tmp_path / "tables" / f"{name}.csv")) for name, table in tables.items())
    assert nbval(notebook) == 0
    edit(notebook, "held_out = 47", "held_out = 12")
    assert nbval(notebook) == 1
