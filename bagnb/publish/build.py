"""`bagnb build`: check everything, then run each chapter that is out of date and add it to the folder."""

import itertools
from collections.abc import Collection, Sequence
from pathlib import Path

from joblib import effective_n_jobs

from bagnb._files import refuse_to_overwrite
from bagnb.publish.pages.site import SWEEP_FILE, add_chapter, chapter_names, write_front
from bagnb.publish.records.chapters import plan
from bagnb.publish.records.provenance import Present
from bagnb.publish.records.reading import read_record
from bagnb.publish.running.jobs import Job, Run, run_jobs, say, with_workers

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
    chapters, present = plan(names, profile, overrides), Present()
    out = out or Path("reports") / Path(profile).stem
    inputs = [value for parameters in chapters.values() for value in parameters.values() if isinstance(value, str)]
    refuse_to_overwrite([*out.glob("*.html"), out / "scorecard.csv", *out.glob("tables/*.csv")], inputs)
    _check_folder(out, [chapter.name for chapter in chapters])
    every = [
        Job(chapter, profile, with_workers(chapter, parameters, jobs, scheduler), out, present)
        for chapter, parameters in chapters.items()
    ]
    due, done = out_of_date({job.chapter.name: job for job in every}, force, dry_run), itertools.count(1)

    def finish(job: Job, run: Run) -> None:
        add_chapter(out, run.record, run.seconds)
        say(f"[{next(done)}/{len(due)}] {out / job.chapter.name}.html")

    if not dry_run:
        out.mkdir(parents=True, exist_ok=True)
        run_jobs(due, min(effective_n_jobs(jobs or -1), MOST_AT_ONCE), finish)
        write_front(out)
    return out / "index.html"


def out_of_date(jobs: dict[str, Job], force: bool, dry_run: bool) -> list[Job]:
    """Says which jobs are to run, and why. For a dry run that is the result, so it goes to standard output."""
    tell, due = print if dry_run else say, []
    for name, job in jobs.items():
        if reason := job.why_run() or ("--force" if force else ""):
            due.append(job)
            tell(f"{name} {'would' if dry_run else 'will'} run: {reason}")
        else:
            tell(f"{name} is up to date")
    for loss in [loss for job in due for loss in job.losses()]:
        say(f"Warning: {loss} To keep it, {'' if dry_run else 'press Ctrl-C and '}give another --out.")
    return due


def _check_folder(out: Path, rebuilt: Collection[str]) -> None:
    """Refuse a folder whose files are not a build's, and a damaged record that this build would not replace."""
    if out.exists() and not out.is_dir():
        raise ValueError(f"--out takes a folder, and {out} is a file.")
    if (out / SWEEP_FILE).exists():
        raise ValueError(f"{out} holds a sweep. Give another --out.")
    # A first build that was cut short may have left a page with no record.
    pages = [out / f"{name}.html" for name in rebuilt if not (out / "notebooks" / f"{name}.ipynb").exists()]
    if not any(out.glob("chapters/*.json")):
        refuse_to_replace([out / "index.html", out / "scorecard.csv", *pages], f"{out} is not a build")
    for name in chapter_names(out):
        if name not in rebuilt:
            read_record(out, name)


def refuse_to_replace(paths: Sequence[Path], why: str) -> None:
    if existing := [path for path in paths if path.exists()]:
        raise ValueError(f"{why}, and its {existing[0].name} would be overwritten. Give another --out.")
