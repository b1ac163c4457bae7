"""`bagnb sweep`: build one chapter at each point of a grid. Each point is an ordinary build, so a sweep resumes."""

import itertools
import json
from pathlib import Path

from joblib import effective_n_jobs

from bagnb._files import write_if_changed
from bagnb._text import quoted
from bagnb.publish.build import out_of_date, refuse_to_replace
from bagnb.publish.pages.site import SWEEP_FILE, add_chapter
from bagnb.publish.pages.sweep_page import Point, sweep_files
from bagnb.publish.records.chapters import Chapter, as_text, build_command, plan
from bagnb.publish.records.grid import points, read_grid
from bagnb.publish.records.provenance import Present
from bagnb.publish.records.reading import read_record
from bagnb.publish.running.execute import ChapterError
from bagnb.publish.running.jobs import Job, Run, run_jobs, say, with_workers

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
    """True if no point failed. The page and tables are written even after an interruption, from the finished points."""
    ((chapter, fixed),) = plan([name], profile, overrides).items()
    grid, present = read_grid(chapter, varied, overrides), Present()
    earlier_files, settings = _check_folder(out, chapter), points(grid)
    workers = effective_n_jobs(jobs or -1)
    at_once = min(workers, len(settings))
    each = {
        label: Job(
            chapter, profile, with_workers(chapter, fixed | point, max(workers // at_once, 1), scheduler),
            out / "points" / label, present,
        )
        for label, point in settings.items()
    }  # fmt: skip
    due = out_of_date(each, force, dry_run)
    if dry_run:
        return True
    unfinished = dict.fromkeys(due, "")  # with the error, if it failed
    done = itertools.count(1)
    options = " ".join(f"--vary {quoted(_option(name, values))}" for name, values in grid.items())
    command = build_command(chapter, profile, fixed, "sweep", without=grid) + f" {options} --out FOLDER"

    def finish(job: Job, run: Run) -> None:
        add_chapter(job.out, run.record, run.seconds)
        del unfinished[job]
        say(f"[{next(done)}/{len(due)}] {job.out / chapter.name}.html")

    def fail(job: Job, error: ChapterError) -> None:
        unfinished[job] = str(error)
        say(f"[{next(done)}/{len(due)}] {job.out.name} failed. {str(error).splitlines()[-1]}")

    if not earlier_files:
        _write_record(out, chapter, command, [])
    try:
        run_jobs(due, at_once, finish, fail)
    finally:
        results = [
            Point(label, settings[label], None, unfinished[job])
            if job in unfinished
            else Point(label, settings[label], read_record(job.out, chapter.name))
            for label, job in each.items()
        ]
        if any(point.summary for point in results) or not earlier_files:  # a mistyped option must lose nothing
            files = sweep_files(out, chapter.name, grid, results, command)
            for path, content in files.items():
                write_if_changed(out / path, content)
            for path in set(earlier_files) - set(files):  # it would pass for a result of this sweep
                (out / path).unlink(missing_ok=True)
            _write_record(out, chapter, command, list(files))
    if unfinished:
        kept = "have the others" if len(unfinished) < len(each) else "are those of any earlier sweep"
        say(f"{len(unfinished)} of {len(each)} points failed. The page and the tables {kept}.")
    return not unfinished


def _option(name: str, values: list[object]) -> str:
    texts = [f"[{as_text(value).strip('[]')}]" if isinstance(value, list) else as_text(value) for value in values]
    return f"{name}={','.join(texts)}"


def _write_record(out: Path, chapter: Chapter, command: str, files: list[str]) -> None:
    record = {"format": FORMAT, "chapter": chapter.name, "command": command, "files": files}
    write_if_changed(out / SWEEP_FILE, json.dumps(record, indent=1, ensure_ascii=False) + "\n")


def _check_folder(out: Path, chapter: Chapter) -> list[str]:
    """Refuse a folder that holds anything but a sweep of this chapter. Returns the files that such a sweep wrote."""
    path = out / SWEEP_FILE
    if out.exists() and not out.is_dir():
        raise ValueError(f"--out takes a folder, and {out} is a file.")
    if not path.exists():
        refuse_to_replace(
            [out / "index.html", out / "scorecard.csv", *out.glob("tables/*.csv")], f"{out} is not a sweep"
        )
        return []
    try:
        record = json.loads(path.read_bytes())
        version, swept, files = int(record["format"]), record["chapter"], set(record["files"])
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(
            f"Cannot read {path}. Delete it, with index.html, scorecard.csv and tables/. The points are kept."
        ) from error
    if version > FORMAT:
        raise ValueError(f"A later bagnb wrote {path}. Upgrade, or give another --out.")
    if swept != chapter.name:
        raise ValueError(f"{out} holds a sweep of {swept}. Give another --out.")
    present = [*out.glob("*.*"), *out.glob("tables/*.csv")]
    return sorted(files & {each.relative_to(out).as_posix() for each in present} - {SWEEP_FILE})
