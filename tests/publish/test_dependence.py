"""A report depends on the code that it imports, and on none of the user's settings."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bagnb
from bagnb.cli import main
from bagnb.publish.records.chapters import all_chapters
from bagnb.publish.records.provenance import CurrentState
from bagnb.publish.running import jobs

DIGESTS = """
from bagnb.publish.records.chapters import all_chapters
from bagnb.publish.records.provenance import CurrentState
current = CurrentState()
for name, chapter in all_chapters().items():
    print(name, current.provenance(chapter, {}, "", [], {}).library_digest)
"""


def test_an_edit_to_the_library_makes_stale_only_the_chapters_that_import_it(tmp_path, edit):
    for name in "bagnb", "notebooks":
        source = Path(bagnb.__file__).parents[1] / name
        shutil.copytree(source, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__", "results"))

    def digests():
        return set(subprocess.check_output([sys.executable, "-c", DIGESTS], cwd=tmp_path, text=True).splitlines())

    before = digests()
    edit(tmp_path / "bagnb/reader/roles.py", "# COLUMN=CATEGORY", "# in other words")
    edit(tmp_path / "bagnb/library/kernels/sweep.py", "# scores this close", "# other words")
    edit(tmp_path / "bagnb/publish/pages/page.py", "maxsize=2048", "maxsize=20")
    assert digests() == before
    edit(tmp_path / "bagnb/reader/roles.py", "impute: bool = False", "impute: bool = True")
    assert [line.split()[0] for line in digests() - before] == ["your_data"]
    edit(tmp_path / "bagnb/library/kernels/sweep.py", "TIE = 1e-10", "TIE = 1e-9")
    assert not digests() & before


def test_new_prose_and_comments_reach_the_page_without_a_run(built, project, edit, monkeypatch, capsys):
    edit(project / "notebooks" / "01_first.py", "A question?", "Another question?")
    edit(project / "notebooks" / "01_first.py", "a comment with", "another comment with")
    with monkeypatch.context() as patch:
        patch.setattr(jobs, "execute", lambda *_: pytest.fail("a notebook ran"))
        assert main(["build"]) == 0
    assert "01_first is up to date" in capsys.readouterr().err
    assert main(["build", "01", "--out", "fresh"]) == 0
    for path in "chapters/01_first.json", "notebooks/01_first.ipynb":
        assert (built / path).read_bytes() == Path("fresh", path).read_bytes()
    assert "Another question?" in (built / "01_first.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("folder", [".", "lib"])
def test_a_chapter_follows_the_users_own_module(project, edit, folder, capsys):
    (module := project / folder / "mine.py").parent.mkdir(exist_ok=True)
    module.write_text("SIZE = 4\n")
    imports = f"import sys\nsys.path.insert(0, {folder!r})\nfrom mine import SIZE as size"
    edit(project / "notebooks" / "01_first.py", "import sys", imports)
    assert main(["build", "01"]) == 0
    module.write_text("SIZE = 4  # a comment\n")
    assert main(["build", "01"]) == 0
    assert "is up to date" in capsys.readouterr().err
    module.write_text("SIZE = 5\n")
    assert main(["build", "01"]) == 0
    assert "The inverse is 0.20" in Path("reports/quick/01_first.html").read_text(encoding="utf-8")


def test_a_module_that_is_edited_during_the_run_is_not_taken_for_what_ran(project, edit, capsys):
    (project / "mine.py").write_text("SIZE = 4\n")
    edits = "import sys, pathlib\nfrom mine import SIZE as size\npathlib.Path('mine.py').write_text('SIZE = 55')"
    edit(project / "notebooks" / "01_first.py", "import sys", edits)
    assert main(["build", "01"]) == 0
    assert main(["build", "01", "--dry-run"]) == 0
    assert "would run: code changed (library or mine unknown" in capsys.readouterr().out


SHOWS_SETTINGS = """
# %%
import locale, shutil, warnings
from bagnb.report import plots
warnings.warn("a library's notice")
size + 1
drawing, axes = plots.panels()
axes.plot([1, 2])
show.figure(drawing, "A line.")
print(shutil.get_terminal_size(), locale.getpreferredencoding(), {"a", "b", "c"}, __debug__, max(1, 2))
print(pd.DataFrame([range(40)]))
"""
SETTINGS = {
    "home/.ipython/profile_default/ipython_config.py": 'c.InteractiveShell.ast_node_interactivity = "all"',
    "home/.ipython/profile_default/ipython_kernel_config.py": 'c.IPKernelApp.exec_lines = ["max = min"]',
    "home/.ipython/profile_default/startup/00.py": "from numpy import *",
    "home/.jupyter/jupyter_config.py": 'c.KernelManager.transport = "none"',
    "home/.config/matplotlib/matplotlibrc": "lines.linewidth: 9\nfont.family: serif",
    "home/startup.py": "max = min",
    "home/modules/black.py": "FileMode = Mode = dict\ndef format_str(text, **options):\n    return text + '# black'",
    "ipython_config.py": 'c.InteractiveShell.ast_node_interactivity = "all"',
    "matplotlibrc": "axes.facecolor: black\ntext.usetex: True",
    "jupytext.toml": 'cell_markers = "{{{,}}}"\ncomment_magics = false\nsplit_at_heading = true',
    "random.py": "raise ImportError",
}
VARIABLES = {
    "PYTHONWARNINGS": "error",
    "PYTHONOPTIMIZE": "1",
    "PYTHONHASHSEED": "7",
    "PYTHONSTARTUP": "home/startup.py",
    "PYTHONPATH": "home/modules",
    "MPLBACKEND": "none_such",
    "LC_ALL": "POSIX",
    "PYTHONUTF8": "0",
    "COLUMNS": "300",
    "JUPYTER_DEFAULT_PROVISIONER_NAME": "none_such",
}
COMMANDS = """
import pathlib, sys
from bagnb import cli
from bagnb.publish.records import chapters
chapters.shipped = pathlib.Path
sys.exit(cli.main(["sweep", "01", "--vary", "size=2", "--out", sys.argv[1]]))
"""


def test_the_users_settings_change_no_byte(project):
    with (project / "notebooks" / "01_first.py").open("a") as notebook:
        notebook.write(SHOWS_SETTINGS)

    def files(out, variables):
        subprocess.run([sys.executable, "-P", "-c", COMMANDS, out], env=os.environ | variables, check=True)
        paths = [path for path in Path(out).rglob("*") if path.is_file() and path.name != "run_times.json"]
        return {path.relative_to(out): path.read_bytes() for path in paths}

    plain = files("plain", {})
    for name, text in SETTINGS.items():
        (project / name).parent.mkdir(parents=True, exist_ok=True)
        (project / name).write_text(text)
    assert files("configured", VARIABLES | {"HOME": str(project / "home")}) == plain


def test_the_code_of_every_shipped_chapter_can_be_followed():
    current = CurrentState()
    made = {name: current.provenance(chapter, {}, "", [], {}) for name, chapter in all_chapters().items()}
    assert [doubt for each in made.values() for doubt in each.doubts] == []
    assert "pyreadstat" in made["your_data"].versions and "pyreadstat" not in made["05_ncaa"].versions
