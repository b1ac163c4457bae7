"""One chapter to be run with its parameters, and running several. Every command that runs notebooks uses these."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from joblib import cpu_count

from bagnb._files import refuse_to_overwrite
from bagnb.data.datasets import STAND_IN
from bagnb.data.fetch import is_offline
from bagnb.publish.records.chapters import Chapter, Parameters
from bagnb.publish.records.profiles import build_command
from bagnb.publish.records.provenance import PACKAGE, CurrentState, Provenance
from bagnb.publish.records.record import Cell, Record, cells_of, with_results
from bagnb.publish.running import warm_up
from bagnb.publish.running.execute import ChapterError, blas_threads, execute
from bagnb.publish.running.jupyter_kernel import Kernel
from bagnb.publish.running.open_files import kernels_allowed
from bagnb.publish.running.parallel import run_all


@dataclass(frozen=True, eq=False)
class Job:
    chapter: Chapter
    profile: str  # as the user gave it: a name or a file
    parameters: Parameters
    current: CurrentState
    environment: dict[str, str] = field(default_factory=dict)
    command: str = ""  # that rebuilds it, unless `bagnb build` does
    kernel: Kernel | None = None  # if one is already running

    @property
    def label(self) -> str:
        return Path(self.profile).stem

    def provenance(self, data: Iterable[str] = (), own_modules: Mapping[str, str] | None = None) -> Provenance:
        """What a run would be made from now, given the data files and the user's modules that the chapter reads."""
        command = self.command or build_command(self.chapter, self.profile, self.parameters)
        settings = self.chapter.settings(self.parameters)
        return self.current.provenance(self.chapter, settings, command, data, own_modules or {})

    def refuse_to_overwrite_inputs(self, outputs: Iterable[Path]) -> None:
        refuse_to_overwrite(outputs, [value for value in self.parameters.values() if isinstance(value, str)])

    def run(self, threads: int | None = None) -> "Run":
        files = self.provenance().files  # beforehand, so that an edit during the run is not taken for what was read
        notebook = execute(self.chapter, self.parameters, blas_threads(threads) | self.environment, self.kernel)
        usage = notebook.metadata.usage
        provenance = replace(self.provenance(own_modules=usage.own_modules), data=dict(usage.data), files=files)
        doubts = self.current.edits(self.chapter, usage.own_modules)
        if not PACKAGE.samefile(usage.package):
            doubts.append("its kernel imported another copy of bagnb")
        if doubts:
            say(f"Warning: the code of {self.chapter.name} is in doubt, so the next build runs it again: {doubts[0]}.")
            provenance = replace(provenance, library_digest="unknown", tree_changed=True)
        record = self._record(provenance, cells_of(notebook))
        return Run(self, record, notebook.metadata.papermill.duration + usage.seconds_saved)

    def reworded(self, stored: Record) -> Record | None:
        """A record that is up to date, with the notebook's present prose and comments. None if it has those."""
        now = self.provenance(stored.provenance.data, stored.provenance.own_modules)
        return None if now.notebook_digest == stored.provenance.notebook_digest else self._record(now, stored.cells)

    def _record(self, provenance: Provenance, executed: list[Cell]) -> Record:
        defaults = self.chapter.defaults
        departures = {name: value for name, value in provenance.parameters.items() if value != defaults[name]}
        cells = with_results(cells_of(self.chapter.read(departures)), executed)
        return Record.of(self.chapter.name, self.label, provenance, cells)


@dataclass(frozen=True)
class Run:
    job: Job
    record: Record
    seconds: float  # with nothing cached


def with_workers(chapter: Chapter, parameters: Parameters, jobs: int | None, scheduler: str | None) -> Parameters:
    """The parameters with `--jobs` and `--scheduler`, where they are given and the chapter takes them."""
    options = {"jobs": jobs, "scheduler": scheduler}
    return parameters | {name: value for name, value in options.items() if value and name in chapter.defaults}


def run_jobs(
    jobs: Sequence[Job],
    at_once: int,
    finish: Callable[[list[Run]], None],
    fail: Callable[[Job, ChapterError], None] | None = None,
) -> None:
    """Both callbacks run in this thread. `finish` gets all the runs that have ended since its last call.

    Without `fail`, the first failure stops every job and is raised.
    """
    if not jobs:
        return
    at_once = kernels_allowed(min(at_once, len(jobs)))
    threads = max(cpu_count() // at_once, 1)  # idle BLAS threads spin, which would slow the other chapters
    stand_ins: set[tuple[str, str]] = set()

    def attempt(job: Job) -> Run | tuple[Job, ChapterError]:
        try:
            return job.run(threads)
        except ChapterError as error:
            if fail is None:
                raise
            return job, error

    def report(outcomes: list[Run | tuple[Job, ChapterError]]) -> None:
        for outcome in outcomes:
            if fail and isinstance(outcome, tuple):
                fail(*outcome)
        if runs := [outcome for outcome in outcomes if isinstance(outcome, Run)]:
            stand_ins.update(_stand_ins(runs))
            finish(runs)

    if len({job.chapter for job in jobs if not job.chapter.is_own}) > 2:
        say(f"Compiling the kernels, if they are not yet. Then {len(jobs)} chapters, {at_once} at a time.")
        warm_up.compile_all(at_once)
    run_all([partial(attempt, job) for job in jobs], at_once, report)
    if stand_ins:
        say(_stand_in_notice(stand_ins))


def _stand_ins(runs: list[Run]) -> list[tuple[str, str]]:
    """Each chapter that lacked a data file, with the file's name."""
    return [
        (run.record.name, file)
        for run in runs
        for file, checksum in run.record.provenance.data.items()
        if checksum == STAND_IN
    ]


def _stand_in_notice(stand_ins: set[tuple[str, str]]) -> str:
    chapters = ", ".join(sorted({chapter for chapter, _ in stand_ins}))
    files = ", ".join(sorted({file for _, file in stand_ins}))
    cause = "BAGNB_OFFLINE forbids a download" if is_offline() else "The download failed"
    return (
        f"Simulated stand-in data were used in {chapters}. {cause} for {files}. To use the real data, build again "
        "with downloads working, or set BAGNB_DATA to a folder that has the files. The pages give their addresses."
    )


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
