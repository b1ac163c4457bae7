"""One chapter to be built into one folder: whether it needs to run, and running several. Every command uses these."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from joblib import cpu_count

from bagnb.data.datasets import STAND_IN
from bagnb.publish.pages.site import altered_outputs, stored_summary
from bagnb.publish.records.chapters import Chapter, Parameters, build_command
from bagnb.publish.records.provenance import Present, Provenance
from bagnb.publish.records.record import Record, cells_of, record_path, with_results
from bagnb.publish.running import warm_up
from bagnb.publish.running.execute import ChapterError, blas_threads, execute
from bagnb.publish.running.kernel import Kernel
from bagnb.publish.running.side_by_side import run_all


@dataclass(frozen=True)
class Run:
    record: Record
    seconds: float  # with nothing cached


@dataclass(frozen=True, eq=False)
class Job:
    chapter: Chapter
    profile: str  # as the user gave it: a name or a file
    parameters: Parameters
    out: Path
    present: Present
    environment: dict[str, str] = field(default_factory=dict)
    command: str = ""  # that rebuilds it, unless `bagnb build` does
    kernel: Kernel | None = None  # if one is already running

    @property
    def label(self) -> str:
        return Path(self.profile).stem

    def provenance(self, data: Sequence[str] = ()) -> Provenance:
        command = self.command or build_command(self.chapter, self.profile, self.parameters)
        return self.present.provenance(self.chapter, self.chapter.settings(self.parameters), command, data)

    def why_run(self) -> str:
        """Empty if the folder already has what a run would write."""
        stored = stored_summary(self.out, self.chapter.name)
        if stored is None:
            return "its record is damaged" if (self.out / record_path(self.chapter.name)).exists() else "not built yet"
        if not stored.provenance.is_complete:
            return "an earlier release built it, and did not record its inputs"
        changes = stored.provenance.changes(self.provenance(list(stored.provenance.data)))
        reasons = [f"profile {stored.profile} → {self.label}"] if stored.profile != self.label else []
        reasons += [f"{kind} changed ({words})" for kind, words in changes.items()]
        reasons += [f"{path} is missing or was altered" for path in altered_outputs(self.out, stored)]
        return "; ".join(reasons)

    def losses(self) -> list[str]:
        """Warnings of what a run would replace with something less, or something else."""
        stored, name = stored_summary(self.out, self.chapter.name), self.chapter.name
        if stored is None:
            return []
        found = []
        if stored.profile != self.label:
            found.append(f"{name} in {self.out} has profile {stored.profile}, and is to be replaced by {self.label}.")
        for file, checksum in stored.provenance.data.items():
            if checksum != STAND_IN and self.present.checksum_of(file) == STAND_IN:
                found.append(f"{name} in {self.out} used {file}, which is missing now. A stand-in is to replace it.")
        return found

    def run(self, threads: int | None = None) -> Run:
        provenance = self.provenance()  # beforehand, so that an edit during the run is not taken for what ran
        notebook = execute(self.chapter, self.parameters, blas_threads(threads) | self.environment, self.kernel)
        usage, defaults = notebook.metadata.usage, self.chapter.defaults
        if usage.library_digest != provenance.library_digest:
            say(f"Warning: the library changed while {self.chapter.name} ran, or its kernel imported another copy.")
            provenance = replace(provenance, library_digest="unknown", tree_changed=True)
        departures = {name: value for name, value in provenance.parameters.items() if value != defaults[name]}
        cells = with_results(cells_of(self.chapter.read(departures)), cells_of(notebook))
        record = Record.of(self.chapter.name, self.label, replace(provenance, data=dict(usage.data)), cells)
        return Run(record, notebook.metadata.papermill.duration + usage.seconds_saved)


def with_workers(chapter: Chapter, parameters: Parameters, jobs: int | None, scheduler: str | None) -> Parameters:
    """The parameters with `--jobs` and `--scheduler`, where they are given and the chapter takes them."""
    options = {"jobs": jobs, "scheduler": scheduler}
    return parameters | {name: value for name, value in options.items() if value and name in chapter.defaults}


def run_jobs(
    jobs: Sequence[Job],
    at_once: int,
    finish: Callable[[Job, Run], None],
    fail: Callable[[Job, ChapterError], None] | None = None,
) -> None:
    """Both callbacks run in this thread. Without `fail`, the first failure stops every job and is raised."""
    at_once = max(min(at_once, len(jobs)), 1)
    threads = max(cpu_count() // at_once, 1)  # idle BLAS threads spin, which would slow the other chapters

    def run(job: Job) -> Callable[[], None]:
        try:
            return partial(finish, job, job.run(threads))
        except ChapterError as error:
            if fail is None:
                raise
            return partial(fail, job, error)

    if len({job.chapter for job in jobs}) > 2:
        say(f"Compiling the kernels, if they are not yet. Then {len(jobs)} chapters, {at_once} at a time.")
        warm_up.compile_all(at_once)
    run_all([partial(run, job) for job in jobs], at_once, lambda callback: callback())


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
