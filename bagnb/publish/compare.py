"""`bagnb diff`: what differs between two builds' tables, verdicts, stated answers and pages."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from bagnb.publish.integrity import ALTERED, Built, front_faults, strictly, unexplained_differences
from bagnb.publish.pages.markdown import render
from bagnb.publish.records import lock
from bagnb.publish.records.builds import Build
from bagnb.publish.records.chapters import find_stored
from bagnb.publish.records.differences import Difference, in_table, in_text, read_rows, unmatched
from bagnb.publish.records.passages import in_passages, passages_of
from bagnb.publish.records.record import Record, page_path
from bagnb.publish.records.released.pages import passages
from bagnb.report.scorecard import STANDARD_ERRORS

MOST_SHOWN = 12  # differences of a chapter, unless all are asked for


@dataclass(frozen=True)
class Comparison:
    name: str
    differences: list[Difference]
    sides: tuple[str, str]  # what to call the two builds
    harmless: tuple[str, ...] = ("rounding", "reworded")
    other_draws: bool = False  # the seeds or sizes differ, so Monte Carlo errors are the measure of a gap

    @property
    def real(self) -> list[Difference]:
        return [each for each in self.differences if each.kind not in self.harmless]

    def report(self, everything: bool = False) -> str:
        real = self.real
        if self.other_draws:  # verdicts first, then the gaps that chance explains least
            real.sort(key=lambda each: (not each.place.endswith(", verdict"), -(each.errors or 0)))
        shown = (
            [*real, *(each for each in self.differences if each.kind in self.harmless)]
            if everything
            else real[:MOST_SHOWN]
        )
        lines = [f"{self.name}: {self._outcome()}", *(f"  {self._line(each)}" for each in shown)]
        if len(shown) < len(real):
            lines.append(f"  … and {len(real) - len(shown)} more, which --all lists")
        return "\n".join(lines)

    def _outcome(self) -> str:
        words = f"{len(self.real)} difference{'s' * (len(self.real) > 1)}" if self.real else "agrees"
        names = {
            "rounding": "in rounding alone",
            "reworded": "in the page's wording",
            "added": f"new in {self.sides[1]}",
        }
        counts = {kind: sum(each.kind == kind for each in self.differences) for kind in self.harmless}
        if aside := [f"{count} {names[kind]}" for kind, count in counts.items() if count]:
            words += f" (not counted: {', '.join(aside)})"
        if self.real and not any(
            each.place.startswith(("tables/", "main results")) or each.after == ALTERED for each in self.real
        ):
            words += ". No CSV table or main result has moved"
        if self.other_draws and (gaps := [each.errors for each in self.real if each.errors is not None]):
            beyond = sum(gap > STANDARD_ERRORS for gap in gaps)
            words += (
                f". Monte Carlo errors are known for {len(gaps)}: the largest gap is {max(gaps):.1f} errors,"
                f" and the number beyond {STANDARD_ERRORS:g} is {beyond}."
            )
        return words

    def _line(self, difference: Difference) -> str:
        if difference.kind in ("added", "removed"):
            return f"{difference}: only in {self.sides[difference.kind == 'added']}"
        if difference.kind != "changed":
            return f"{difference} ({difference.kind})"
        gap = difference.errors if self.other_draws else None
        return str(difference) if gap is None else f"{difference} ({gap:.1f} Monte Carlo errors)"


@dataclass(frozen=True)
class Snapshot:
    """All that is compared of a build, read under its lock."""

    build: Build
    chapters: dict[str, Built]
    front: Comparison

    @classmethod
    def of(cls, root: Path) -> "Snapshot":
        with lock.for_reading(root):
            build = Build.read_whole(root)
            chapters = {name: Built.stored(build, record) for name, record in build.records.items()}
            sides = "the folder", "the chapters' records"
            return cls(build, chapters, Comparison(f"The front page of {root}", front_faults(build), sides))


def diff(first: Path, second: Path, names: Sequence[str] = (), everything: bool = False) -> bool:
    """Prints what differs. True if the builds agree."""
    sides = str(first), str(second)
    snapshots = {root: Snapshot.of(root) for root in dict.fromkeys([first, second])}
    old, new = snapshots[first].chapters, snapshots[second].chapters
    known = {name: name for name in sorted(old | new)}
    agree = True
    for name in dict.fromkeys(find_stored(name, known) for name in names or known):
        if name in old and name in new:
            comparison = compare(old[name], new[name], sides)
            heading, *lines = comparison.report(everything).split("\n")
            inputs = old[name].record.provenance.changes(new[name].record.provenance)
            print(heading, *(f"  Other {kind}: {words}" for kind, words in inputs.items()), *lines, sep="\n")
            agree &= not comparison.real
        else:
            print(f"{name}: only in {sides[name in new]}")
            agree = False
    copies = Comparison("Files", unexplained_differences(snapshots[first].build, snapshots[second].build), sides)
    for comparison in [*(snapshot.front for snapshot in snapshots.values()), copies]:
        if comparison.real:
            print(comparison.report(everything))
            agree = False
    print("The builds agree." if agree else "The builds differ.")
    return agree


def compare(old: Built, new: Built, sides: tuple[str, str]) -> Comparison:
    before, after = old.record.provenance, new.record.provenance
    altered = {*old.altered, *new.altered}
    recorded = list(_in_records(old.record, new.record))
    tables = list(unmatched("", old.tables, new.tables))
    for path in [path for path in old.tables if path in new.tables]:
        found = in_table(path, read_rows(old.tables[path]), read_rows(new.tables[path]))
        tables += strictly(found) if path in altered else found
    page = page_path(old.record.name)
    if old.record.cells and new.record.cells:
        on_page = list(in_passages(page, passages_of(old.record), passages_of(new.record)))
    else:  # an earlier release's record does not hold its prose and tables
        on_page = list(in_passages(page, passages(old.page), passages(new.page)))
    if page in altered:
        on_page = strictly(on_page)
    if before.same_code(after):  # then only the results can change a page's words
        on_page = [replace(each, kind="changed") if each.kind == "reworded" else each for each in on_page]
    named = {(each.before, each.after) for each in recorded}
    on_page = [each for each in on_page if (each.before, each.after) not in named]
    differences = [*dict.fromkeys(old.faults + new.faults), *recorded, *tables, *on_page]
    return Comparison(old.record.name, differences, sides, other_draws="parameters" in before.changes(after))


def _in_records(old: Record, new: Record) -> Iterator[Difference]:
    for part in "answer", "headline", "differences":
        yield from _in_statement(part, getattr(old, part), getattr(new, part))
    for k in range(max(len(old.findings), len(new.findings))):
        yield from _in_statement(f"finding {k + 1}", "".join(old.findings[k : k + 1]), "".join(new.findings[k : k + 1]))
    cards = [[{"item": row["item"]} | row for row in each.scorecard] for each in (old, new)]
    cards = [[row | {"section": ""} for row in card] for card in cards]  # a link, and no result
    if not all(any(row.get("rule") for row in card) for card in cards):  # releases up to 0.2 recorded no rules
        cards = [[row | {"rule": ""} for row in card] for card in cards]
    yield from in_table("scorecard", *cards)
    if old.provenance.is_complete and new.provenance.is_complete:  # format 1 has none
        yield from in_table("main results", old.results, new.results)


def _in_statement(place: str, before: str, after: str) -> Iterator[Difference]:
    return in_text(place, " ".join(passages(render(before))), " ".join(passages(render(after))))
