"""`bagnb analyze --report`: the notebook's kernel loads its libraries while the command analyses the data."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bagnb._files import write_atomically
from bagnb.analysis import handover
from bagnb.publish.running.jupyter_kernel import running_kernel
from bagnb.publish.running.parallel import run_all, sigterm_as_interrupt

_CHAPTER = "your_data"
_IMPORTS = ["bagnb.report.analysis_exhibits", "bagnb.publish.records.usage", "matplotlib.pyplot"]


@contextmanager
def report_writer(path: Path) -> Iterator[Callable[[Any], None]]:
    """Gives a function that writes the report of a finished analysis."""
    with (
        sigterm_as_interrupt(),
        handover.place() as environment,
        running_kernel(_CHAPTER, environment, _IMPORTS) as kernel,
    ):

        def write(analysis: Any) -> None:
            from bagnb.publish.pages.page import page
            from bagnb.publish.records.chapters import all_chapters
            from bagnb.publish.records.provenance import CurrentState
            from bagnb.publish.running.jobs import Job, Run

            handover.hand_over(analysis, environment)
            chapter, request = all_chapters()[_CHAPTER], analysis.request
            parameters = {key: chapter.value_of(key, value) for key, value in vars(request).items()}
            command = f"{request.command()} --report report.html"
            job = Job(chapter, "", parameters, CurrentState(), command=command, kernel=kernel)
            runs: list[Run] = []
            run_all([job.run], 1, runs.extend, kernel.pid)
            write_atomically(path, page(runs[0].record))

        yield write
