"""`bagnb verify`: build chapters again as they were recorded, with nothing cached, and compare."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from joblib import effective_n_jobs

from bagnb._files import write_atomically
from bagnb._text import listed, quoted
from bagnb.data import datasets
from bagnb.publish.build import MOST_AT_ONCE
from bagnb.publish.compare import Snapshot, compare
from bagnb.publish.integrity import Built
from bagnb.publish.records import run_times
from bagnb.publish.records.chapters import HOW_TO_RUN, Chapter, all_chapters, chapter_for, find_stored, is_path
from bagnb.publish.records.provenance import CurrentState
from bagnb.publish.records.record import Record
from bagnb.publish.running.execute import ChapterError
from bagnb.publish.running.jobs import Job, Run, run_jobs, with_workers
from bagnb.publish.running.settings import importing_from
from bagnb.report.parameter_types import ParameterError


class CannotRebuild(Exception):
    """Something that the chapter was made from is not on this machine."""


def verify(
    folder: Path,
    names: Sequence[str] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    dry_run: bool = False,
    everything: bool = False,
) -> bool:
    """Prints the findings, and writes nothing in `folder`. True if every chosen chapter came out as it is stored."""
    snapshot = Snapshot.of(folder)
    records = snapshot.build.records
    stored = {record.name: record for record in (find_stored(name, records) for name in names or records)}
    named = {chapter.name: chapter for chapter in map(chapter_for, filter(is_path, names))}
    at_once, current, failed = min(effective_n_jobs(jobs or -1), MOST_AT_ONCE), CurrentState(), []

    def tell(name: str, words: str, passed: bool = False) -> None:
        print(words, flush=True)
        failed.extend([] if passed else [name])

    def finish(runs: list[Run]) -> None:
        for run in runs:
            judge(run)

    def judge(run: Run) -> None:
        summary = stored[run.record.name]
        if run.record.banner and not summary.banner:  # format 1 does not say beforehand which data it needs
            tell(summary.name, f"{summary.name}: not verified. {_lacking(list(run.record.provenance.data))}")
            return
        comparison = compare(snapshot.chapters[summary.name], Built.rebuilt(run.record), (str(folder), "the rebuild"))
        if not summary.provenance.same_code(run.record.provenance):  # later code may report more
            comparison = replace(comparison, harmless=(*comparison.harmless, "added"))
        tell(summary.name, comparison.report(everything), not comparison.real)

    def fail(job: Job, error: ChapterError) -> None:
        tell(job.chapter.name, f"{job.chapter.name}: not verified. {error}")

    with tempfile.TemporaryDirectory(prefix="bagnb-verify-") as scratch:
        due = []
        for name, summary in stored.items():
            try:
                chapter = named.get(name) or _shipped_source(summary, folder)
                job = _job(chapter, summary, Path(scratch) / name, current, jobs, scheduler)
                due.append(replace(job, environment=job.environment | _imports_outside(folder, chapter)))
            except (CannotRebuild, ParameterError) as reason:
                tell(name, f"{name}: not verified. {reason}")
        if due:
            estimate = run_times.estimate(snapshot.build.folder, [job.chapter.name for job in due], at_once)
            print(f"To rebuild from {folder}, with no cached simulation: {len(due)} of its chapters. {estimate}")
            print(*_inputs(due, stored), sep="\n", flush=True)
        if dry_run:
            return not failed
        run_jobs(due, at_once, finish, fail)
    if snapshot.front.real:
        tell("the front page", snapshot.front.report(everything))
    print(f"Not verified: {listed(failed)}." if failed else f"Verified: {listed(list(stored))}.")
    return not failed


def _shipped_source(summary: Record, folder: Path) -> Chapter:
    """A build may have come from anyone, so no path or code in it is ever run."""
    if source := summary.provenance.source:
        command = f"bagnb verify {quoted(str(folder))} {quoted(source)}"
        raise CannotRebuild(f"It is not a shipped chapter. Name the file, if you trust its code: {command}")
    if (chapter := all_chapters().get(summary.name)) is None:
        raise CannotRebuild("This copy of bagnb has no such notebook. If you have its file, name that.")
    return chapter


def _imports_outside(build: Path, chapter: Chapter) -> dict[str, str]:
    """The working folder is not searched for modules if it is in the build, unless the named file is there too."""
    trusted = [str(chapter.path.parent)] if chapter.is_own else []
    outside = [folder for folder in chapter.import_folders if not Path(folder).is_relative_to(build.resolve())]
    return importing_from(list(dict.fromkeys([*trusted, *outside])))


def _job(
    chapter: Chapter, summary: Record, scratch: Path, current: CurrentState, jobs: int | None, scheduler: str | None
) -> Job:
    """Its kernel gets an empty cache and the recorded data: the real files, or none where a stand-in was used."""
    made = summary.provenance
    if not made.parameters and chapter.settings({}):
        raise CannotRebuild("Neither its record nor its page gives its parameters.")
    if missing := [path for path in made.files if not Path(path).is_file()]:
        raise CannotRebuild(f"It read {listed(missing)}, which is not there. Run verify where the build was run.")
    needed = [name for name, checksum in made.data.items() if checksum != datasets.STAND_IN]
    if missing := [name for name in needed if not current.has(name)]:
        raise CannotRebuild(_lacking(missing))
    if not made.is_complete and not summary.banner:
        needed = list(filter(current.has, datasets.FILES))
    for name in needed:
        write_atomically(scratch / "cache" / "data" / name, datasets.FILES[name].fetch().read_bytes())
    environment = {"BAGNB_CACHE": str(scratch / "cache"), "BAGNB_DATA": "", "BAGNB_OFFLINE": "1"}
    parameters = {
        name: chapter.value_of(name, value) for name, value in made.parameters.items() if name not in HOW_TO_RUN
    }
    parameters = with_workers(chapter, parameters, jobs, scheduler)
    return Job(chapter, summary.profile, parameters, current, environment, made.command)


def _lacking(files: list[str]) -> str:
    return f"It needs the real {listed(files)}. Go online, or set BAGNB_DATA to a folder with the published file."


def _inputs(due: list[Job], stored: dict[str, Record]) -> list[str]:
    """Whether the code, data and versions are those recorded. Chapters with the same answer share a line."""
    lines: dict[str, list[str]] = {}
    for job in due:
        made = stored[job.chapter.name].provenance
        now = job.provenance(own_modules=made.own_modules)
        changes = made.changes(replace(now, data=made.data))  # `_job` has seen to the third-party files
        found = [f"Other {kind} than recorded ({words})" for kind, words in changes.items()]
        if "code" in changes and made.own_commit:
            changed = ", with uncommitted changes" * made.own_files_changed
            found.append(f"{made.source} was at commit {made.own_commit[:12]}{changed}")
        elif "code" in changes and made.commit:
            found.append(f"Built at commit {made.commit[:12]}{', with uncommitted changes' * made.tree_changed}")
        if not made.is_complete:
            found.append("Code and data were not recorded by the release that built it")
        for line in found or ["The code, data and versions are as recorded"]:
            lines.setdefault(line, []).append(job.chapter.name)
    return [f"{line}." if len(names) == len(due) else f"{line}: {', '.join(names)}." for line, names in lines.items()]
