"""`bagnb build`: check everything, then run each chapter that is out of date and add it to the folder."""

import itertools
from collections.abc import Collection, Sequence
from pathlib import Path

from joblib import effective_n_jobs

from bagnb.publish.pages import site
from bagnb.publish.records import lock
from bagnb.publish.records.builds import Build
from bagnb.publish.records.profiles import plan
from bagnb.publish.records.provenance import CurrentState
from bagnb.publish.records.reading import DamagedRecord
from bagnb.publish.records.record import record_path
from bagnb.publish.records.transaction import commit
from bagnb.publish.running.jobs import Job, Run, run_jobs, say, with_workers
from bagnb.publish.running.standing import announce, edits_lost, standing

MOST_AT_ONCE = 2  # chapters; each may start workers of its own


def build(
    names: Sequence[str],
    profile: str,
    overrides: Sequence[str],
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    force: bool = False,
    dry_run: bool = False,
) -> Path:
    """Returns the front page. A chapter that fails leaves its earlier report as it was."""
    current = CurrentState()
    every = {
        chapter.name: Job(chapter, profile, with_workers(chapter, parameters, jobs, scheduler), current)
        for chapter, parameters in plan(names, profile, overrides).items()
    }
    root = out or Path("reports") / Path(profile).stem
    with lock.for_reading(root) if dry_run else lock.for_writing(root):
        stored = Build.read(root)
        check_folder(stored, every.values())
        standings = {name: standing(job, stored, force) for name, job in every.items()}
        altered = [path for path in site.FRONT_FILES if not stored.folder.is_intact(path)]
        announce(standings, edits_lost(stored.folder, altered), dry_run)
        if not dry_run:
            due = [job for name, job in every.items() if standings[name].reason]
            reworded = [each.reworded for each in standings.values() if each.reworded]
            if reworded or not due:  # the layout of the pages may have changed too
                commit(root, site.changes(stored, reworded))
            _run(due, root, min(effective_n_jobs(jobs or -1), MOST_AT_ONCE))
    return root / "index.html"


def check_folder(stored: Build, jobs: Collection[Job]) -> None:
    """Refuse to replace a file that is not the build's, and a damaged record that these jobs would not replace."""
    folder = stored.folder
    if folder.root.exists() and not folder.root.is_dir():
        raise ValueError(f"--out takes a folder, and {folder.root} is a file.")
    if lock.SWEEP_FILE in folder.files or (folder.has(lock.SWEEP_FILE) and (folder.root / lock.POINTS).is_dir()):
        raise ValueError(f"{folder.root} holds a sweep. Give another --out.")
    chosen = {job.chapter.name for job in jobs}
    for name in sorted({*stored.records, *stored.damaged} - chosen):
        if name in stored.damaged:
            raise stored.damaged[name]
        if not folder.is_intact(record_path(name)):
            raise DamagedRecord.of(folder.root, name, "it was altered after it was built")
    paths = [*site.FRONT_FILES, *(path for job in jobs for path in job.chapter.paths(folder.root))]
    for job in jobs:
        job.refuse_to_overwrite_inputs(folder.root / path for path in paths)
    folder.refuse_foreign(paths)
    tables = {name: record.tables for name, record in stored.records.items()}
    for job in jobs:
        tables[job.chapter.name] = [name for name in job.chapter.table_patterns if "*" not in name]
    site.refuse_shared_tables(tables)


def _run(due: list[Job], root: Path, at_once: int) -> None:
    done = itertools.count(1)

    def publish(runs: list[Run]) -> None:
        seconds = {run.record.name: run.seconds for run in runs}
        commit(root, site.changes(Build.read(root), [run.record for run in runs], seconds))
        for name in seconds:
            say(f"[{next(done)}/{len(due)}] {root / name}.html")

    run_jobs(due, at_once, publish)
