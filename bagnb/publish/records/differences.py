"""How two versions of a sentence or of a table differ: by rounding alone, or really."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from os.path import commonprefix
from typing import Literal

Row = dict[str, str]
Kind = Literal["rounding", "changed", "added", "removed", "reworded"]
# Tables hold six significant digits, and another processor's last bits can move the sixth by one.
RELATIVE_ROUNDING = 1.01e-5
# A difference of nearly equal numbers, such as an exact identity's error, is noise below this share of their size.
CANCELLATION = 1e-12
_NUMBER = re.compile(r"(?<![\w.])[-−+]?\d+(?:\.\d+)?(?:e[-−+]?\d+)?")
_PRESENCE = {True: "present", False: "absent"}
_LONGEST_SHOWN = 400  # characters
_CONTEXT = 36  # characters on each side of a number


@dataclass(frozen=True)
class Difference:
    place: str
    before: str
    after: str
    kind: Kind = "changed"
    errors: float | None = None  # the gap in Monte Carlo errors, if both sides state theirs

    def __str__(self) -> str:
        if self.kind in ("added", "removed"):
            return self.place
        return f"{_cut_short(self.place)}: {_cut_short(self.before)} → {_cut_short(self.after)}"


def skeleton(text: str) -> str:
    """The words without the numbers."""
    return _NUMBER.sub("#", text)


def in_prose(place: str, before: str, after: str) -> list[Difference]:
    """As `in_text`, but other words around the same numbers are only a rewording."""
    same_numbers = _NUMBER.findall(before) == _NUMBER.findall(after)
    return [replace(each, kind="reworded") if same_numbers else each for each in in_text(place, before, after)]


def in_text(place: str, before: str, after: str, scale: float = 1.0) -> Iterator[Difference]:
    """Each number that differs; or, if the words differ too, the stretch of text that does."""
    if before == after:
        return
    if skeleton(before) != skeleton(after):
        yield Difference(place, *_differing_stretch(before, after))
        return
    for old, new in zip(_NUMBER.finditer(before), _NUMBER.finditer(after), strict=True):
        if old[0] != new[0]:
            where = place if old[0] == before else f"{place}, in “{_around(old)}”"
            kind: Kind = "rounding" if _is_rounding(old[0], new[0], scale) else "changed"
            yield Difference(where, old[0], new[0], kind, _gap(old[0], new[0], _error_after(old), _error_after(new)))


def in_table(place: str, before: list[Row], after: list[Row]) -> Iterator[Difference]:
    """Rows are matched by their labels, so that one more row does not make all those below it differ."""
    old_columns, new_columns = (list(rows[0]) if rows else [] for rows in (before, after))
    if before and after:
        yield from unmatched(f"{place}, column ", old_columns, new_columns)
    columns = [name for name in old_columns if name in new_columns] or old_columns or new_columns
    labels = label_columns(columns, before, after)
    old_rows, new_rows = _by_label(before, labels), _by_label(after, labels)
    for label in old_rows | new_rows:
        if (label in old_rows) != (label in new_rows):
            yield Difference(f"{place}, {label}", _PRESENCE[label in old_rows], _PRESENCE[label in new_rows])
    for label, old in old_rows.items():
        if (new := new_rows.get(label)) and old != new:
            yield from _in_row(f"{place}, {label}", old, new, [name for name in columns if name in old and name in new])


def unmatched(prefix: str, before: Iterable[str], after: Iterable[str]) -> Iterator[Difference]:
    """The names that only one side has."""
    old, new = dict.fromkeys(before), dict.fromkeys(after)
    yield from (Difference(prefix + name, name, "", "removed") for name in old if name not in new)
    yield from (Difference(prefix + name, "", name, "added") for name in new if name not in old)


def read_rows(text: str) -> list[Row]:
    """Of a CSV file, with each cell as it is written. What follows an unclosed quote is one long cell."""
    csv.field_size_limit(max(len(text) + 1, csv.field_size_limit()))
    return list(csv.DictReader(io.StringIO(text, newline=None), restkey="(no heading)", restval=""))


def label_columns(columns: Sequence[str], *tables: list[Row]) -> list[str]:
    """The fewest leading columns that tell the rows apart, passing over those that hold results."""
    labels: list[str] = []
    for name in columns:
        if not _holds_results(name, [row for table in tables for row in table]):
            labels.append(name)
            if all(len({tuple(row.get(label) for label in labels) for row in table}) == len(table) for table in tables):
                break
    return labels


def as_number(text: str) -> float:
    """NaN for anything else."""
    try:
        return float(text.replace("−", "-").removesuffix("%"))
    except ValueError:
        return math.nan


def _cut_short(text: str) -> str:
    return f"{' '.join(text[:_LONGEST_SHOWN].split())}…" if len(text) > _LONGEST_SHOWN else text or "(empty)"


def _in_row(place: str, old: Row, new: Row, columns: Sequence[str]) -> Iterator[Difference]:
    scale = max([1.0, *(abs(value) for name in columns if math.isfinite(value := as_number(str(old[name]))))])
    for name in columns:
        candidates = ["monte_carlo_error"] if name == "ours" else [f"{name}_mcse", f"{name}_sd_over_seeds"]
        error = next((column for column in candidates if column in old), "")
        gap = _gap(str(old[name]), str(new[name]), old.get(error, ""), new.get(error, ""))
        for difference in in_text(f"{place}, {name}", str(old[name]), str(new[name]), scale):
            yield difference if gap is None else replace(difference, errors=gap)


def _holds_results(name: str, rows: list[Row]) -> bool:
    if name.endswith("_mcse") or any(f"{name}_mcse" in row for row in rows):
        return True
    return any(re.fullmatch(r"-?\d*\.\d{3,}(e.*)?", str(row.get(name))) for row in rows)


def _by_label(rows: list[Row], labels: Sequence[str]) -> dict[str, Row]:
    seen: Counter[str] = Counter()
    found = {}
    for row in rows:
        label = ", ".join(str(row.get(name, "")) for name in labels)
        seen[label] += 1
        count = f" {seen[label]}" if seen[label] > 1 or not label else ""
        found[f"row{count}" + (f" [{label}]" if label else "")] = row
    return found


def _is_rounding(old: str, new: str, scale: float) -> bool:
    a, b = as_number(old), as_number(new)
    if a != b and not re.search("[.e]", old + new):  # counts are exact
        return False
    return math.isclose(a, b, rel_tol=RELATIVE_ROUNDING, abs_tol=CANCELLATION * scale)


def _gap(old: str, new: str, old_error: str, new_error: str) -> float | None:
    """In errors of the difference, which takes the two runs to be independent."""
    error = math.hypot(as_number(old_error), as_number(new_error))
    gap = abs(as_number(new) - as_number(old)) / error if error > 0 else math.nan
    return gap if math.isfinite(gap) else None


def _error_after(number: re.Match[str]) -> str:
    found = re.match(r"%? ± ([\d.]+)", number.string[number.end() :])
    return found[1] if found else ""


def _around(number: re.Match[str]) -> str:
    start, end = max(number.start() - _CONTEXT, 0), number.end() + _CONTEXT
    return "…" * (start > 0) + number.string[start:end] + "…" * (end < len(number.string))


def _differing_stretch(before: str, after: str) -> tuple[str, str]:
    """Both texts, less all but a few of the words that they share at each end."""
    old, new = before.split(), after.split()
    head = max(len(commonprefix([old, new])) - 3, 0)
    tail = max(len(commonprefix([old[head:][::-1], new[head:][::-1]])) - 3, 0)

    def stretch(words: list[str]) -> str:
        kept = "…" * (head > 0) + " ".join(words[head : len(words) - tail]) + "…" * (tail > 0)
        return f"“{kept}”" if " " in kept else kept

    return stretch(old), stretch(new)
