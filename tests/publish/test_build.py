"""`bagnb build` end to end, on small notebooks written for the test and on the NCAA chapter."""

import re

import pandas as pd
import pytest

from bagnb.cli import main
from bagnb.data.datasets import NCAA
from bagnb.publish import build
from bagnb.publish.running import jobs


def test_chapters_built_apart_share_a_site_and_a_failure_changes_nothing(project, capsys, monkeypatch):
    decoy = project / "jupyter" / "kernels" / "python3"
    decoy.mkdir(parents=True)
    (decoy / "kernel.json").write_text('{"argv": ["false"], "display_name": "decoy", "language": "python"}')
    monkeypatch.setenv("JUPYTER_PATH", str(project / "jupyter"))

    assert main(["build", "01", "-p", "label=<script>x</script>"]) == 0
    assert main(["build", "second", "-p", "size=4"]) == 0
    assert "working hard" in capsys.readouterr().err
    out = project / "reports" / "quick"
    page = (out / "01_first.html").read_text()
    assert page.index('href="#a-section"') < page.index("The inverse is 0.33") < page.index("<math")
    assert (
        'href="02_second.html"' in page
        and "rate = 0.001" in page
        and "<script>x" not in page
        and "&lt;script&gt;x" in page
    )
    scorecard = pd.read_csv(out / "scorecard.csv")
    assert list(scorecard["verdict"]) == ["agrees", "differs"] and "Because." in scorecard["note"][1]

    before = {path: path.read_bytes() for path in out.rglob("*.*")}
    assert main(["build", "01_first", "-p", "size=0"]) == 1
    assert re.search(
        r"01_first failed in code cell 4:\n(.*\n)*.*1 / size.*\nZeroDivisionError", capsys.readouterr().err
    )
    assert {path: path.read_bytes() for path in out.rglob("*.*")} == before


@pytest.mark.parametrize(
    ("arguments", "profile", "message"),
    [
        (["-p", "sise=3"], "", "Did you mean 'size'"),
        (["-p", "size=3.5"], "", "size of 01_first must be a whole number, not 3.5"),
        (["-p", "size=true"], "", "whole number"),
        (["-p", "rate=fast"], "", "must be a number"),
        (["-p", "size=1:30"], "", "must be a whole number, not '1:30'"),
        (["-p", "rate=inf"], "", "must be a number"),
        (["-p", "models=a", "-p", "models=b"], "", "-p sets models twice, to a and to b"),
        (["-p", "models=a,,b"], "", "nothing before one of its commas"),
        (["-p", "models=f(a,b"], "", "never closed"),
        ([], "01_first: {size: 1, size: 2}", "sets size twice, to 1 and to 2"),
        ([], "01_first: {size: 1}\nfirst: {size: 2}", "sets size twice"),
        ([], "01_first: {label: [a]}", "must be text"),
        ([], "01_first: {models: {a: b}}", "must be text"),
        (["-p", "size"], "", "NAME=VALUE"),
        (["01_frist"], "", "Did you mean '01_first'"),
        (["--profile", "quik"], "", "Did you mean 'quick'"),
        (["01"], "02_second: {sise: 1}", "02_second has no parameter 'sise'"),
        ([], "size: 1", "no chapter 'size'"),
        ([], "01_first: 3", "name: value"),
        ([], "01_first: [", "not valid YAML"),
    ],
)
def test_mistakes_are_refused_before_anything_runs(project, arguments, profile, message, capsys, monkeypatch):
    monkeypatch.setattr(jobs, "execute", lambda *_: pytest.fail("a notebook ran"))
    (project / "params" / "quick.yaml").write_text(profile)
    assert main(["build", *arguments]) == 2
    assert message in capsys.readouterr().err
    assert not (project / "reports").exists()


def test_on_stand_in_data_everything_says_so_and_nothing_is_compared(tmp_path, capsys):
    assert main(["build", "ncaa", "--profile", "smoke", "--out", str(tmp_path)]) == 0
    *earlier, last = capsys.readouterr().err.splitlines()
    assert re.search(f"stand-in data were used in 05_ncaa. BAGNB_OFFLINE .* {NCAA.name}.*set BAGNB_DATA", last)
    assert not any("stand-in" in line for line in earlier)
    for path in [*tmp_path.glob("*.html"), *tmp_path.glob("tables/*")]:
        assert "stand-in data" in path.read_text(), path
    scorecard = pd.read_csv(tmp_path / "scorecard.csv")
    assert set(scorecard["verdict"]) == {"not judged"} and scorecard["ours"].isna().all()
    assert not re.search(r'<script src|(src|href)="(https?:)?//|url\(|@import', (tmp_path / "05_ncaa.html").read_text())


@pytest.mark.parametrize(("own_setting", "names", "expected"), [(None, [], 1), (None, ["01"], 2), ("5", [], 5)])
def test_chapters_that_run_together_share_the_threads(project, monkeypatch, own_setting, names, expected):
    ask = "import os\nshow.text(f\"{os.environ['OMP_NUM_THREADS']} threads\")\n"
    with (project / "notebooks" / "01_first.py").open("a") as notebook:
        notebook.write(ask)
    monkeypatch.setattr(jobs, "cpu_count", lambda: 2)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    if own_setting:
        monkeypatch.setenv("OMP_NUM_THREADS", own_setting)
    build.build(names, "quick", [], project / "out", 2, None)
    assert f"{expected} threads" in (project / "out" / "01_first.html").read_text(encoding="utf-8")


def test_a_link_to_another_chapter_works_only_once_that_is_built(project, edit, capsys):
    edit(project / "notebooks" / "01_first.py", "# ## A section", "# ## A section\n# See [the second](02_second.html).")
    page = project / "reports" / "quick" / "01_first.html"
    assert main(["build", "01"]) == 0
    assert "the second" in page.read_text() and 'href="02_second.html"' not in page.read_text()
    assert main(["build"]) == 0
    assert '<a href="02_second.html">the second</a>' in page.read_text()
    assert "01_first is up to date" in capsys.readouterr().err
