"""A real JupyterLab, set up as `make lab` sets it up, on a small chapter in a git repository."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from bagnb.cli import main
from bagnb.publish.records import chapters

pytest.importorskip("jupyterlab")
expect = pytest.importorskip("playwright.sync_api").expect

ROOT = Path(__file__).parents[2]
PATIENCE = 120  # seconds; a busy machine is slow to start a server or a kernel
STARTER = (ROOT / "notebooks" / "starter" / "my_study.py").read_text(encoding="utf-8")
HEADER = STARTER[: STARTER.index("# %%")]
FILLER = "#\n".join(["# Some prose.\n"] * 40)  # so that what follows is off the screen
FIRST = f"""{HEADER}# %% [markdown]
# # The first chapter
#
# What is twice the seed? See [the other chapter](02_second.html#far-down-at-last).

# %% tags=["parameters"]
seed = 3  # of the draws
size = 10

# %% tags=["checks", "hide-input"]
from bagnb.report.parameters import at_least

at_least(0, seed=seed)

# %% tags=["hide-input"]
from IPython.display import display

from bagnb.report.outputs import Download, Text, to_jupyter
from bagnb.report.text import literal


def emit(output):  # as `show` does, which is slow to import
    for content, metadata in to_jupyter(output):
        display(content, raw=True, metadata=metadata)


# %% [markdown]
{FILLER}
# %% [markdown]
# ## The evidence

# %%
remark = literal(" So cost ($) beats ads ($).") if seed == 5 else ""
emit(Download("doubles", f"seed,twice\\n{{seed}},{{2 * seed}}\\n"))
emit(Text(f"Twice the seed is [{{2 * seed}}](#the-evidence), at size {{size}}." + remark, "answer"))
emit(Text(literal("It compares cost ($) with ads ($).")))

# %% [markdown]
# **Exercise 1.** What is seven times the seed?

# %% tags=["solution"]
print("The secret is", 7 * seed)

# %%
print("An attempt at the next exercise")
"""
# With the headers that a user's copy of a released notebook has.
SECOND = f"""{HEADER.replace("tags,-all", "tags,jupyter,-all")}# %% [markdown]
# # The second chapter

# %% jupyter={{"source_hidden": true}}
folded = 1

# %% jupyter={{"outputs_hidden": true, "source_hidden": true}} tags=["solution"]
print("The secret is", folded)

# %% [markdown]
{FILLER}
# %% [markdown]
# ## Far down, at last
"""
# JupyterLab hides the other tabs in a way that Playwright takes for visible.
MARK_THE_TAB_IN_FRONT = """() => jupyterapp.shell.currentChanged.connect((_, { oldValue, newValue }) => {
    oldValue?.removeClass("in-front");
    newValue?.addClass("in-front");
})"""


def git(folder, *arguments):
    command = ["git", "-c", "user.name=Reader", "-c", "user.email=reader@example.org", *arguments]
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """It has both chapters, and a published build of the first at another size."""
    folder = tmp_path_factory.mktemp("repository")
    shutil.copytree(ROOT / "tools" / "jupyter", folder / "tools" / "jupyter")
    shutil.copy(ROOT / ".gitignore", folder)
    for name in "notebooks", "params":
        (folder / name).mkdir()
    (folder / "notebooks" / "01_first.py").write_text(FIRST, encoding="utf-8")
    (folder / "notebooks" / "02_second.py").write_text(SECOND, encoding="utf-8")
    (folder / "params" / "thesis.yaml").write_text("01_first:\n  size: 500\n", encoding="utf-8")
    with pytest.MonkeyPatch.context() as monkeypatch:
        monkeypatch.setattr(chapters, "shipped", lambda name: folder / name)
        monkeypatch.chdir(folder)
        assert main(["build", "01", "--profile", "thesis"]) == 0
    git(folder, "init")
    git(folder, "add", ".")
    git(folder, "commit", "-m", "Publish")
    return folder


@pytest.fixture(scope="module")
def server(repository, tmp_path_factory):
    """The address and the token of a JupyterLab that reads none of the user's settings."""
    home = tmp_path_factory.mktemp("jupyter")
    folders = "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"
    variables = os.environ | dict.fromkeys(folders, str(home))
    variables["JUPYTER_CONFIG_PATH"] = str(repository / "tools" / "jupyter")
    options = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--port=0",
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
        "--LabApp.expose_app_in_browser=True",
        """--ServerApp.jpserver_extensions={"jupyter_lsp": False}""",
    ]
    command = [sys.executable, "-m", "jupyterlab", "notebooks", *options]
    with subprocess.Popen(command, cwd=repository, env=variables) as process:
        try:
            deadline = time.monotonic() + PATIENCE
            while not list(home.glob("jpserver-*-open.html")):  # written after the JSON file
                assert process.poll() is None and time.monotonic() < deadline, "JupyterLab did not start"
                time.sleep(0.2)
            yield json.loads(next(home.glob("jpserver-*.json")).read_bytes())
        finally:
            process.terminate()


class Lab:
    """What a reader does in JupyterLab, and sees of the notebook in front."""

    def __init__(self, page):
        self.page = page
        page.evaluate(MARK_THE_TAB_IN_FRONT)
        self.panel = page.locator(".jp-NotebookPanel.in-front")
        self.notice = self.panel.locator(".bagnb-notice")
        self.answer = self.panel.locator(".bagnb-answer")
        self.solution = self.panel.locator(".bagnb-solution")

    def command(self, name, **arguments):
        self.page.evaluate("async ([n, a]) => { await jupyterapp.commands.execute(n, a) }", [name, arguments])

    def open(self, path):
        """And wait for the kernel, whose start changes a notebook's metadata."""
        self.command("docmanager:open", path=path)
        self.page.evaluate("""async () => {
            const { sessionContext } = jupyterapp.shell.currentWidget;
            await sessionContext.ready;
            await sessionContext.session.kernel.info;
        }""")
        expect(self.notice).to_be_visible()

    def close_all(self):
        self.page.evaluate(
            "() => [...jupyterapp.shell.widgets('main')].forEach(each => each.context && each.dispose())"
        )

    def is_unsaved(self):
        return self.page.evaluate("jupyterapp.shell.currentWidget.context.model.dirty")

    def save(self):
        self.page.evaluate("() => jupyterapp.shell.currentWidget.context.save()")

    def set_seed(self, value):
        self.panel.locator(".cm-line", has_text="# of the draws").click()
        self.page.keyboard.press("Home")
        self.page.keyboard.press("Shift+End")
        self.page.keyboard.insert_text(f"seed = {value}  # of the draws")

    def text(self):
        """All that is shown, on the screen or off it. A cell far from the screen has no `innerText`."""
        parts = self.panel.locator(".jp-OutputArea, .jp-PlaceholderText, .cm-line")
        return parts.evaluate_all("all => all.filter(p => p.checkVisibility()).map(p => p.textContent).join(' ')")


@pytest.fixture(scope="module")
def page(browser, server):
    page = browser.new_page(viewport={"width": 1200, "height": 800})
    page.set_default_timeout(1000 * PATIENCE)
    expect.set_options(timeout=1000 * PATIENCE / 4)
    page.goto(f"{server['url']}lab?token={server['token']}")
    page.wait_for_selector(".jp-Launcher")  # the last thing that a start opens
    yield page
    expect.set_options(timeout=None)
    page.close()


@pytest.fixture
def lab(page, repository):
    """With the first chapter open, as it was committed."""
    lab = Lab(page)
    lab.close_all()
    git(repository, "checkout", ".")
    shutil.rmtree(repository / "notebooks" / "results", ignore_errors=True)
    lab.open("01_first.py")
    return lab


def test_a_solution_that_is_run_too_early_says_what_to_do(lab):
    lab.page.evaluate("() => jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
    lab.solution.locator(".jp-InputPlaceholder").click()
    expect(lab.solution).to_contain_text("The secret is 21")  # one click opens the code and its result
    lab.solution.locator(".cm-line").click()
    lab.page.keyboard.press("Control+Enter")
    expect(lab.solution.locator(".jp-OutputArea")).to_contain_text("Run All Above Selected Cell")
    assert "secret" in lab.text() and "Traceback" not in lab.text()


def test_reading_running_and_saving_leave_no_trace_and_reveal_no_solution(lab, repository):
    expect(lab.notice).to_contain_text("stored results, from the thesis build, which has size = 500")
    expect(lab.answer).to_have_text("Twice the seed is 6, at size 500.")
    assert not lab.is_unsaved()
    assert "secret" not in lab.text()

    lab.panel.locator(".jp-InputPlaceholder").first.click()
    expect(lab.panel.get_by_text("at_least(0, seed=seed)")).to_be_visible()
    lab.command("notebook:run-all-cells")
    expect(lab.answer).to_have_text("Twice the seed is 6, at size 10.")
    expect(lab.notice).to_contain_text("your own run")
    expect(lab.solution.locator(".jp-InputPlaceholder")).to_be_in_viewport()
    assert "secret" not in lab.text() and "doubles.csv" in lab.text()
    lab.save()
    assert git(repository, "status", "--porcelain") == ""

    lab.close_all()
    lab.open("01_first.py")
    expect(lab.answer).to_have_text("Twice the seed is 6, at size 10.")
    expect(lab.notice).to_contain_text("your own run")
    assert not lab.is_unsaved()
    assert "secret" not in lab.text()
    with lab.page.expect_download() as download:
        lab.panel.get_by_role("link", name="doubles.csv").click()
    assert download.value.path().read_text() == "seed,twice\n3,6\n"


def test_an_edit_alone_reaches_the_file_and_results_say_when_they_are_stale(lab, repository):
    lab.panel.locator(".jp-InputPlaceholder").first.click()
    lab.set_seed(4)
    expect(lab.notice).to_contain_text("not those of the code above them. They are from the thesis build")
    lab.notice.get_by_role("button", name="Run all").click()
    expect(lab.answer).to_contain_text("Twice the seed is 8")
    expect(lab.notice).to_contain_text("your own run")
    lab.save()
    assert (repository / "notebooks" / "01_first.py").read_text() == FIRST.replace("seed = 3", "seed = 4")

    lab.close_all()
    git(repository, "checkout", ".")
    lab.open("01_first.py")
    expect(lab.notice).to_contain_text("not those of the code above them. They were computed with seed = 4.")

    lab.close_all()
    shutil.rmtree(repository / "notebooks" / "results")
    lab.open("01_first.py")
    expect(lab.answer).to_have_text("Twice the seed is 6, at size 500.")
    expect(lab.notice).to_contain_text("These are stored results")


def test_a_bad_parameter_is_one_line_on_the_screen_and_its_run_can_be_discarded(lab, repository):
    message = "seed must be a whole number of at least 0, not -1."
    lab.set_seed(-1)
    lab.command("notebook:run-all-cells")
    expect(lab.notice).to_contain_text(message)
    error = lab.panel.locator(".bagnb-failed .jp-OutputArea-output")
    expect(error).to_have_text(f"BadParameter: {message}")
    expect(error).to_be_in_viewport()

    lab.set_seed(3)
    lab.save()
    lab.notice.get_by_role("button", name="Discard my results").click()
    expect(lab.notice).to_contain_text("These are stored results")
    expect(lab.answer).to_have_text("Twice the seed is 6, at size 500.")
    assert not list((repository / "notebooks" / "results").glob("*.ipynb"))


def test_a_users_dollar_signs_are_not_taken_for_mathematics(lab):
    lab.answer.get_by_role("link", name="6").click()
    sentence = lab.panel.locator(".jp-RenderedMarkdown p", has_text="It compares")
    expect(sentence).to_be_in_viewport()
    lab.page.wait_for_timeout(1500)  # for MathJax to do its worst
    expect(sentence).to_have_text("It compares cost ($) with ads ($).")

    lab.answer.scroll_into_view_if_needed()
    lab.set_seed(5)
    lab.command("notebook:run-all-cells")
    expect(lab.answer).to_contain_text("Twice the seed is 10")
    lab.page.wait_for_timeout(1500)
    expect(lab.answer).to_contain_text("So cost ($) beats ads ($).")


def test_a_run_that_has_not_reached_the_end_says_so(lab):
    lab.open("02_second.py")
    lab.page.evaluate("""() => {
        const { sharedModel } = jupyterapp.shell.currentWidget.content.model;
        sharedModel.insertCell(0, { cell_type: "code", source: "first = 1" });
        jupyterapp.shell.currentWidget.content.activeCellIndex = 0;
    }""")
    lab.command("notebook:run-cell")
    expect(lab.notice).to_contain_text("incomplete")


def test_links_lead_to_a_section_of_this_chapter_and_of_another(lab):
    lab.answer.get_by_role("link", name="6").click()
    expect(lab.panel.get_by_role("heading", name="The evidence")).to_be_in_viewport()
    lab.panel.get_by_role("link", name="the other chapter").click()
    expect(lab.panel.get_by_role("heading", name="Far down, at last")).to_be_in_viewport()


def test_a_copy_of_a_released_notebook_keeps_its_headers(lab, repository):
    lab.open("02_second.py")
    lab.panel.locator(".jp-InputPlaceholder").first.click()
    lab.command("notebook:run-all-cells")
    expect(lab.notice).to_contain_text("your own run")
    assert "secret" not in lab.text()
    lab.save()
    assert git(repository, "status", "--porcelain") == ""
