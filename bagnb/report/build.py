"""`bagnb build`: check everything, then run each chapter and add it to the folder."""

import itertools
import subprocess
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from joblib import cpu_count, effective_n_jobs
from nbformat import NotebookNode

from bagnb._files import refuse_to_overwrite, write_atomically
from bagnb.report import warm_up
from bagnb.report.chapters import Chapter, Parameters, all_chapters, plan
from bagnb.report.execute import execute
from bagnb.report.page import Page
from bagnb.report.side_by_side import run_all
from bagnb.report.site import add_chapter

_MOST_AT_ONCE = 2  # chapters; each may start workers of its own


def build(
    names: Sequence[str],
    profile: str,
    overrides: Sequence[str],
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
) -> Path:
    """Returns the front page. A chapter that fails leaves its earlier report as it was."""
    chapters, label = plan(names, profile, overrides), Path(profile).stem
    out = out or Path("reports") / label
    inputs = [value for parameters in chapters.values() for value in parameters.values() if isinstance(value, str)]
    refuse_to_overwrite([*out.glob("*.html"), out / "scorecard.csv", *out.glob("tables/*.csv")], inputs)
    out.mkdir(parents=True, exist_ok=True)
    for chapter, parameters in chapters.items():
        options = {"jobs": jobs, "scheduler": scheduler}
        parameters |= {name: value for name, value in options.items() if value is not None and name in chapter.defaults}
    done, at_once = itertools.count(1), min(effective_n_jobs(jobs or -1), _MOST_AT_ONCE, len(chapters))
    threads = max(cpu_count() // at_once, 1)  # idle BLAS threads spin, which would slow the other chapter

    def run(chapter: Chapter) -> Page:
        parameters = chapters[chapter]
        return Page.read(execute(chapter, parameters, threads), chapter.name, label, chapter.defaults | parameters)

    def finish(page: Page) -> None:
        add_chapter(out, page)
        _say(f"[{next(done)}/{len(chapters)}] {out / page.summary.name}.html ({page.seconds:.0f} s)")

    if len(chapters) > 2:
        _say(f"Compiling the kernels, if they are not yet. Then {len(chapters)} chapters, {at_once} at a time.")
        run_all([partial(_compile, group) for group in range(len(warm_up.GROUPS))], at_once, lambda _: None)
    run_all([partial(run, chapter) for chapter in chapters], at_once, finish)
    return out / "index.html"


def _compile(group: int) -> None:
    """A failure is left for the chapter that needs the kernel to report."""
    command = [sys.executable, "-m", warm_up.__name__, str(group)]
    subprocess.run(command, check=False, capture_output=True, start_new_session=True)


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def build_one(name: str, parameters: Parameters, path: Path) -> None:
    """A report that stands alone, as for `bagnb analyze --report`."""
    chapter = all_chapters()[name]
    parameters = {key: chapter.checked(key, value) for key, value in parameters.items()}

    def finish(notebook: NotebookNode) -> None:
        write_atomically(path, Page.read(notebook, name, "", chapter.defaults | parameters).html(linked=False))

    run_all([partial(execute, chapter, parameters)], 1, finish)
