"""`bagnb sweep`: build one chapter at each point of a grid. Each point is an ordinary build, so a sweep resumes."""

import itertools
import json
from dataclasses import dataclass, replace
from pathlib import Path

from joblib import effective_n_jobs

from bagnb.publish.build import check_folder
from bagnb.publish.pages import site
from bagnb.publish.pages.sweep_page import MAIN_RESULTS, Point, sweep_files
from bagnb.publish.records import lock
from bagnb.publish.records.builds import Build
from bagnb.publish.records.chapters import Chapter
from bagnb.publish.records.folder import Folder
from bagnb.publish.records.grid import Grid, points, read_grid, vary_options
from bagnb.publish.records.lock import POINTS, SWEEP_FILE
from bagnb.publish.records.profiles import build_command, read_parameters
from bagnb.publish.records.provenance import CurrentState
from bagnb.publish.records.record import Record
from bagnb.publish.records.released.folders import files_of_sweep
from bagnb.publish.records.transaction import Changes, commit, recover
from bagnb.publish.running.execute import ChapterError
from bagnb.publish.running.jobs import Job, Run, run_jobs, say, with_workers
from bagnb.publish.running.standing import Standing, announce, edits_lost, standing

FORMAT = 1  # of sweep.json


def sweep(
    name: str,
    varied: list[str],
    profile: str,
    overrides: list[str],
    out: Path,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    dry_run: bool = False,
) -> bool:
    """True if no point failed."""
    ((chapter, fixed),) = read_parameters([name], profile, overrides).items()
    grid = read_grid(chapter, varied, overrides)
    settings = points(grid)
    for values in settings.values():
        chapter.refuse_impossible(fixed | values)
    workers = effective_n_jobs(jobs or -1)
    at_once = min(workers, len(settings))
    current = CurrentState()
    every = {
        label: Job(chapter, profile, with_workers(chapter, fixed | values, workers // at_once, scheduler), current)
        for label, values in settings.items()
    }
    command = f"{build_command(chapter, profile, fixed, 'sweep', without=grid)} {vary_options(grid)} --out FOLDER"
    state = Sweep(out, chapter, grid, command, {label: Point(label, values) for label, values in settings.items()})
    with lock.for_reading(out) if dry_run else lock.for_writing(out):
        standings = state.inspect(every, force)
        announce(standings, state.losses(), dry_run)
        if dry_run:
            return True
        for label, each in standings.items():
            if each.reworded:
                commit(out, state.add(label, each.reworded, {}))
        return _run(state, {job: label for label, job in every.items() if standings[label].reason}, at_once)


@dataclass
class Sweep:
    root: Path
    chapter: Chapter
    grid: Grid
    command: str
    points: dict[str, Point]  # by label

    def inspect(self, jobs: dict[str, Job], force: bool) -> dict[str, Standing]:
        """Checks the folder, and takes up the points that are up to date."""
        tables = [path for path in self.chapter.paths(self.root) if path.startswith("tables/")]
        paths = [SWEEP_FILE, "index.html", "scorecard.csv", MAIN_RESULTS, *tables]
        self._folder().refuse_foreign(paths)
        standings = {}
        for label, job in jobs.items():
            job.refuse_to_overwrite_inputs(self.root / path for path in paths)
            recover(self.root / POINTS / label)
            build = Build.read(self.root / POINTS / label)
            check_folder(build, [job])
            standings[label] = standing(job, build, force)
            if standings[label].is_current:
                self.points[label] = self.points[label].finished(build.records[self.chapter.name])
        return standings

    def losses(self) -> list[str]:
        folder = self._folder()
        return edits_lost(folder, [path for path in folder.files if not folder.is_intact(path)])

    def add(self, label: str, record: Record, seconds: dict[str, float]) -> Changes:
        """Takes up a point's record. Returns the changes to the point's own folder."""
        self.points[label] = self.points[label].finished(record)
        changes = site.changes(Build.read(self.root / POINTS / label), [record], seconds)
        return {f"{POINTS}/{label}/{path}": text for path, text in changes.items()}

    def gathered(self) -> Changes:
        """The changes to the sweep's page and tables."""
        folder = self._folder()
        files = sweep_files(self.chapter.name, self.grid, list(self.points.values()), self.command)
        record = {"format": FORMAT, "chapter": self.chapter.name, "command": self.command, "files": list(files)}
        files[SWEEP_FILE] = json.dumps(record, indent=1, ensure_ascii=False) + "\n"
        return folder.changes(dict.fromkeys(folder.files) | files)  # an earlier table would pass for one of this sweep

    def _folder(self) -> Folder:
        """Refuses one that holds a build, or a sweep of another chapter."""
        folder, path = Folder.read(self.root), self.root / SWEEP_FILE
        if self.root.exists() and not self.root.is_dir():
            raise ValueError(f"--out takes a folder, and {self.root} is a file.")
        if SWEEP_FILE not in folder.files and Build.read(self.root).records:
            raise ValueError(f"{self.root} is not a sweep, but a build. Give another --out.")
        try:
            record = json.loads(path.read_bytes())
            version, swept, released_files = int(record["format"]), record["chapter"], files_of_sweep(folder)
        except (OSError, ValueError, KeyError, TypeError):
            return folder  # the file is written anew if the manifest lists it, and is refused if not
        if version > FORMAT:
            raise ValueError(f"A later bagnb wrote {path}. Upgrade, or give another --out.")
        if swept != self.chapter.name:
            raise ValueError(f"{self.root} holds a sweep of {swept}. Give another --out.")
        return folder if folder.files else Folder.adopted(self.root, released_files)


def _run(state: Sweep, due: dict[Job, str], at_once: int) -> bool:
    """A point is published together with the page and the tables that gather it."""
    done, failed = itertools.count(1), []

    def finish(runs: list[Run]) -> None:
        changes: dict[str, str | bytes | None] = {}
        for run in runs:
            changes |= state.add(due[run.job], run.record, {run.record.name: run.seconds})
        commit(state.root, {**changes, **state.gathered()})
        for run in runs:
            say(f"[{next(done)}/{len(due)}] {state.root / POINTS / due[run.job] / state.chapter.name}.html")

    def fail(job: Job, error: ChapterError) -> None:
        failed.append(label := due[job])
        state.points[label] = replace(state.points[label], error=str(error))
        say(f"[{next(done)}/{len(due)}] {label} failed. {str(error).splitlines()[-1]}")

    run_jobs(list(due), at_once, finish, fail)
    any_finished = any(point.summary for point in state.points.values())
    is_first = not (state.root / SWEEP_FILE).exists()
    if (failed or not due) and (any_finished or is_first):  # a mistyped option must not empty an earlier sweep
        commit(state.root, state.gathered())
    if failed:
        kept = "have the others" if any_finished else "have no results" if is_first else "are the earlier sweep's"
        say(f"{len(failed)} of {len(state.points)} points failed. The page and the tables {kept}.")
    return not failed
