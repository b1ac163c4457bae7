"""`bagnb diff`: what differs between two builds' tables, verdicts, stated answers and pages."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from pathlib import Path

from bagnb._files import read_text
from bagnb.publish.pages.markdown import render
from bagnb.publish.pages.site import altered_outputs, front, read_summaries
from bagnb.publish.records.chapters import find
from bagnb.publish.records.differences import Difference, in_prose, in_table, in_text, read_rows, skeleton, unmatched
from bagnb.publish.records.provenance import library_digest
from bagnb.publish.records.record import Record
from bagnb.publish.records.released.pages import passages
from bagnb.report.scorecard import NOT_STATED, STANDARD_ERRORS

MOST_SHOWN = 12  # differences of a chapter, unless all are asked for


@dataclass(frozen=True)
class Built:
    """A chapter in its folder."""

    folder: Path
    summary: Record

    def text(self, path: str) -> str:
        return read_text(self.folder / path)

    @property
    def tables(self) -> list[str]:
        return [path for name in self.summary.tables if (self.folder / (path := f"tables/{name}.csv")).is_file()]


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
            each.place.startswith(("tables/", "main results")) or each.after.startswith("altered") for each in self.real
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


def diff(first: Path, second: Path, names: Sequence[str] = (), everything: bool = False) -> bool:
    """Prints what differs. True if the builds agree."""
    sides = str(first), str(second)
    old, new = ({each.name: Built(folder, each) for each in read_summaries(folder)} for folder in (first, second))
    known = {name: name for name in sorted(old | new)}
    chosen, agree = list(dict.fromkeys(find(name, known) for name in names or known)), True
    for name in chosen:
        if name in old and name in new:
            comparison = compare(old[name], new[name], sides)
            heading, *lines = comparison.report(everything).split("\n")
            inputs = old[name].summary.provenance.changes(new[name].summary.provenance)
            print(heading, *(f"  Other {kind}: {words}" for kind, words in inputs.items()), *lines, sep="\n")
            agree &= not comparison.real
        else:
            print(f"{name}: only in {sides[name in new]}")
            agree = False
    for folder in dict.fromkeys([first, second]):
        if (comparison := compare_front(folder)).real:
            print(comparison.report(everything))
            agree = False
    print("The builds agree." if agree else "The builds differ.")
    return agree


def compare(old: Built, new: Built, sides: tuple[str, str]) -> Comparison:
    before, after = old.summary.provenance, new.summary.provenance
    altered = {path: built.folder for built in (old, new) for path in altered_outputs(built.folder, built.summary)}
    recorded = list(_in_records(old.summary, new.summary))
    tables = list(unmatched("", old.tables, new.tables))
    for path in [path for path in old.tables if path in new.tables]:
        tables += _strictly(in_table(path, read_rows(old.text(path)), read_rows(new.text(path))), path in altered)
    page, named = f"{old.summary.name}.html", {(each.before, each.after) for each in recorded}
    on_page = _strictly(_in_pages(page, old.text(page), new.text(page)), page in altered)
    if before.same_code(after):  # then only the results can change a page's words
        on_page = [replace(each, kind="changed") if each.kind == "reworded" else each for each in on_page]
    found = [*recorded, *tables, *(each for each in on_page if (each.before, each.after) not in named)]
    found[:0] = [Difference(f"{folder / path}", "as built", "altered or deleted") for path, folder in altered.items()]
    return Comparison(old.summary.name, found, sides, other_draws="parameters" in before.changes(after))


def compare_front(folder: Path) -> Comparison:
    """The front page and the scorecard, against what the folder's own records give."""
    chapters = read_summaries(folder)
    made = front(chapters)
    pages = [name for name in ("index.html", "scorecard.html") if (folder / name).is_file()]
    # Releases up to 0.2 have the scorecard on the front page.
    needed = [name for name in made if name != "scorecard.html" or _by_this_code(chapters)]
    found = list(unmatched("", [name for name in needed if (folder / name).is_file()], needed))
    for record in sorted((folder / "chapters").glob("*.json")):
        found += unmatched("", [page.name for page in folder.glob(f"{record.stem}.html")], [f"{record.stem}.html"])
    if not found:
        rows = in_table("scorecard.csv", *map(read_rows, (read_text(folder / "scorecard.csv"), made["scorecard.csv"])))
        found += [each for each in _strictly(rows, True) if each.kind != "added"]  # version 0.1 had fewer columns
        stored = "".join(read_text(folder / name) for name in pages)
        found += _in_front_page(stored, made["index.html"] + made["scorecard.html"], chapters)
    return Comparison(f"The front page of {folder}", found, ("the folder", "the chapters' records"))


def _by_this_code(chapters: list[Record]) -> bool:
    return {chapter.provenance.library_digest for chapter in chapters} == {library_digest()}


def _in_front_page(stored: str, expected: str, chapters: list[Record]) -> list[Difference]:
    """One that other code wrote has another layout, so only its rows and its chapters' headlines are compared."""
    if _by_this_code(chapters):
        return _strictly(_in_pages("index.html", stored, expected), True)
    for newer, older in {f": {NOT_STATED}<": "<", ">met<": ">agrees<", ">missed<": ">differs<", ">aim: ": ">"}.items():
        stored, expected = stored.replace(newer, older), expected.replace(newer, older)  # version 0.1's words
    found = list(_in_pages("index.html", stored, expected, paired_only=True))
    shown = " ".join(passages(stored))
    for chapter in chapters:
        if (words := " ".join(passages(render(chapter.headline or chapter.answer)))) not in shown:
            found.append(Difference(f"index.html, on {chapter.name}", "other words", f"“{words}”"))
    return found


def _in_records(old: Record, new: Record) -> Iterator[Difference]:
    for part in "answer", "headline", "differences":
        yield from _in_statement(part, getattr(old, part), getattr(new, part))
    for k in range(max(len(old.findings), len(new.findings))):
        yield from _in_statement(f"finding {k + 1}", "".join(old.findings[k : k + 1]), "".join(new.findings[k : k + 1]))
    cards = [[{"item": row["item"]} | row for row in each.scorecard] for each in (old, new)]
    if not all(any(row.get("rule") for row in card) for card in cards):  # releases up to 0.2 recorded no rules
        cards = [[row | {"rule": ""} for row in card] for card in cards]
    yield from in_table("scorecard", *cards)
    if old.provenance.is_complete and new.provenance.is_complete:  # format 1 has none
        yield from in_table("main results", old.results, new.results)


def _in_statement(place: str, before: str, after: str) -> Iterator[Difference]:
    return in_text(place, " ".join(passages(render(before))), " ".join(passages(render(after))))


def _in_pages(place: str, before: str, after: str, paired_only: bool = False) -> Iterator[Difference]:
    """Passages are paired by their words, and rows of tables also by their first cell."""
    old, new = passages(before), passages(after)
    matcher = SequenceMatcher(None, list(map(_key, old)), list(map(_key, new)), autojunk=False)
    for operation, i, i_end, j, j_end in matcher.get_opcodes():
        if operation == "equal":
            for a, b in zip(old[i:i_end], new[j:j_end], strict=True):
                yield from in_text(place, a, b)
        elif not paired_only:
            yield from in_prose(place, " ".join(old[i:i_end]), " ".join(new[j:j_end]))


def _key(passage: str) -> str:
    cells = skeleton(passage).split("|")
    return f"{len(cells)} cells: {cells[1]}" if len(cells) > 1 and not cells[0] else skeleton(passage)


def _strictly(differences: Iterator[Difference], altered: bool) -> list[Difference]:
    """In a file that was altered after it was written, no difference is harmless."""
    return [
        replace(each, kind="changed") if altered and each.kind in ("rounding", "reworded") else each
        for each in differences
    ]
