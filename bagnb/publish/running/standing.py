"""How the chapter that a folder holds stands against a job: whether it must run again, and what that would lose."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from bagnb.data.datasets import STAND_IN
from bagnb.publish.records.builds import Build
from bagnb.publish.records.folder import Folder
from bagnb.publish.records.record import Record
from bagnb.publish.running.jobs import Job, say


@dataclass(frozen=True)
class Standing:
    reason: str = ""  # to run it; empty if there is none
    is_current: bool = False  # as far as can be told, the folder has the results that a run would give
    reworded: Record | None = None  # those results, with the prose and comments that the notebook has now
    losses: list[str] = field(default_factory=list)


def standing(job: Job, build: Build, force: bool) -> Standing:
    stored = build.records.get(job.chapter.name)
    if stored is None:
        return Standing("its record is damaged" if job.chapter.name in build.damaged else "not built yet")
    if reason := _why_run(job, stored, build):
        return Standing(reason, losses=_losses(job, stored, build))
    doubts = job.provenance(own_modules=stored.provenance.own_modules).doubts
    if force or doubts:
        return Standing(doubts[0] if doubts else "--force", is_current=True)
    return Standing(is_current=True, reworded=job.reworded(stored))


def announce(standings: Mapping[str, Standing], shared_losses: list[str], dry_run: bool) -> None:
    """Says what is to run, and why. For a dry run that is the result, so it goes to standard output."""
    tell, will = (print, "would") if dry_run else (say, "will")
    for name, each in standings.items():
        if each.reason:
            tell(f"{name} {will} run: {each.reason}")
        elif each.reworded:
            tell(f"{name} is up to date, and its page {will} get the notebook's new prose or comments")
        else:
            tell(f"{name} is up to date")
    for loss in [*(loss for each in standings.values() for loss in each.losses), *shared_losses]:
        say(f"Warning: {loss} To keep it, {'' if dry_run else 'press Ctrl-C and '}give another --out.")


def _why_run(job: Job, stored: Record, build: Build) -> str:
    if not stored.provenance.is_complete:
        return "an earlier release built it, and did not record its inputs"
    if stored.cells and not build.has_manifest:
        return "the folder's list of its files is missing or damaged"
    now = job.provenance(stored.provenance.data, stored.provenance.own_modules)
    reasons = [f"profile {stored.profile} → {job.label}"] if stored.profile != job.label else []
    if _is_from_another_file(job, stored):
        reasons.append(f"it was built from {_origin(stored.provenance.source)}")
    reasons += [f"{kind} changed ({words})" for kind, words in stored.provenance.changes(now).items()]
    reasons += [f"{path} is missing or was altered" for path in build.altered(stored)]
    return "; ".join(reasons)


def _losses(job: Job, stored: Record, build: Build) -> list[str]:
    """What a run would replace with something less, or something else."""
    subject, found = f"{stored.name} in {build.folder.root}", []
    if _is_from_another_file(job, stored) and stored.provenance.notebook_digest != job.chapter.digest:
        before, after = _origin(stored.provenance.source), _origin(job.chapter.source)
        found.append(f"{subject} is from {before}, and is to be replaced by {after}.")
    if stored.profile != job.label:
        found.append(f"{subject} has profile {stored.profile}, and is to be replaced by {job.label}.")
    for file, checksum in stored.provenance.data.items():
        if checksum != STAND_IN and job.current.checksum_of(file) == STAND_IN:
            found.append(f"{subject} used {file}, which is missing now. A stand-in is to replace it.")
    return found + edits_lost(build.folder, build.altered(stored))


def _is_from_another_file(job: Job, stored: Record) -> bool:
    return stored.provenance.source != job.chapter.source


def _origin(source: str) -> str:
    return source or "the shipped chapter"


def edits_lost(folder: Folder, paths: Iterable[str]) -> list[str]:
    """For altered files that are about to be written again."""
    present = filter(folder.has, paths)
    return [f"{folder.root / path} was edited after it was built, and is to be replaced." for path in present]
