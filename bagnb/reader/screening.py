"""Which columns are no predictors, and which columns and rows are not what they seem."""

import re

import numpy as np
import pandas as pd

from bagnb._messages import Gravity, Notice
from bagnb._text import listed
from bagnb._types import Array
from bagnb.library.design.units import Tally
from bagnb.reader.cells import folded
from bagnb.reader.table import Column, Table

HOLDS = {
    "text": "text",
    "date": "dates or times",
    "empty": "empty (a formula counts only once a spreadsheet has computed it)",
}
_ID_NAME = re.compile(
    r"(?i:(.*[ _.-])?(id|uuid)|id[ _.-].*|index|row( ?names?)?|no\.?|nr\.?|#|obs|unnamed: 0)|.*[a-z]I[dD]"
)
_KEY_NAME = re.compile(r"(?i).*(id|number|no|nr|code|key|parcel|serial)\.?")
_ENDS_IN_ID = re.compile(r"(?i)(case|subj(ect)?|pat(ient)?|pers(on)?|resp|rec(ord)?|study|user|cust(omer)?|hh|obs)id")
_LABEL_NAME = re.compile(
    r"(?i:(.*[ _.-])?(number|num|no|nr|code|key|serial|record|case|account|mrn|seqn|identifier|ident)\.?)"
    r"|.*[a-z](No|Nr|Num|Number|Code|Key)|[A-Z]{1,8}ID"
)
_ID_LABEL = re.compile(r"(?i)\bidentif(ier|ication)|\bid\b|\b(serial|record|case) (number|no\b)")
_DATE_NAME = re.compile(r"(?i).*(\b|_)(date|datum|fecha|timestamp)(\b|_).*|.*[ _](on|at)")
_SUBJECT_NAME = re.compile(
    r"(?i)(subj(ect)?|patient|participant|person|individual|child|animal|mouse|rat|chick|cow|plant|tree|family|"
    r"household|school|firm|company|clinic|hospital|cluster)[ _.-]?(id|no|nr|number|code|name)?"
)
_MOST_CATEGORIES = 20  # of a column that is mostly empty
_MOST_GROUPS = {"text": 20, "number": np.inf}  # in a table of counts; more texts than this are its rows' labels
_TOTAL = re.compile(r"(.*[ :,-])?(sub[ -]?|grand )?totals?([ :].*)?|(zwischen)?summe( .*)?")


def not_a_predictor(table: Table, column: Column, tally: Tally, only: bool, imputes: bool = False) -> Notice | None:
    """The reason to set a column aside, as a clause. `only` says that no other predictor is left."""
    add_back = "({name:add=} adds it back)"
    repeats = tally.of() >= 2 * len(column.cells)
    if column.kind == "empty":
        return Notice("empty", f"it is {HOLDS['empty']}")
    if not column.name:
        return Notice("identifier", "it looks like row names")
    if column.kind == "date":
        return Notice("dates", "it holds dates or times")
    if column.kind == "text" and 2 * tally.of(pd.notna(np.array(column.texts(), dtype=object))) < tally.of():
        cure = "{name:missing_category=} adds it back, with 'missing' as a category"
        if (is_identifier(column) and not repeats) or len(set(column.texts())) > _MOST_CATEGORIES:
            return Notice("comments", f"it is text and mostly empty, like a column of comments ({cure})")
        if not imputes:
            return Notice("mostly_empty", f"it is text and mostly empty ({cure}; {{--impute}} fills its gaps)")
    if repeats and not _is_named_like_identifier(column) and len(set(column.cells)) <= _MOST_GROUPS[column.kind]:
        return None  # in a table of counts, a dose or an age group has a row of its own
    if column.kind == "text" and is_identifier(column):
        texts = [text for text in column.texts() if text is not None]
        finding = "it looks like an identifier, with {count} different texts such as {example!r}"
        return Notice.of("identifier", finding, count=len(set(texts)), example=texts[0][:40])
    x = column.plain if column.kind == "number" else None
    numbers_rows = x is not None and x.min() in (0, 1) and np.array_equal(x, x.min() + np.arange(len(x)))
    if not only and (numbers_rows or is_identifier(column)):
        named = _ID_NAME.fullmatch(column.name)
        what = "numbers the rows" if numbers_rows and not named else "looks like an identifier"
        return Notice("identifier", f"it {what} {add_back}")
    if x is None or np.any(x != np.round(x)):
        return None
    if np.all((x > 30_000) & (x < 55_000)) or np.all((x > 19_000_000) & (x < 21_000_000)):
        if _DATE_NAME.fullmatch(column.name):
            return Notice("dates", f"it looks like dates stored as numbers {add_back}")
        remedy = "If they stand for dates, give {name:exclude=}."
        table.tell("numbers_like_dates", "Column {name!r} is used as numbers.", remedy, name=column.name)
    return None


def is_identifier(column: Column) -> bool:
    if column.kind == "text":
        texts = [text.casefold() for text in column.texts() if text is not None]
        return len(set(texts)) > max(len(texts) / 2, 5) or len(set(texts)) == len(texts)
    if column.kind != "number" or len(distinct := set(column.cells)) <= len(column.cells) / 2:
        return False
    texts = [re.sub(r"[.,]0+$", "", str(cell).strip()) for cell in distinct]
    if not all(re.fullmatch(r"[^.,]*", text) for text in texts):
        return False
    if _ID_NAME.fullmatch(column.name):
        return True
    if len(distinct) <= 0.95 * len(column.cells):
        return False
    lengths, x = set(map(len, texts)), column.plain
    long_codes = min(lengths) >= 6 and len(lengths) <= 1 + (min(lengths) >= 8)  # in "PID", but not in "paid"
    serial = x is not None and len(x) >= 30 and np.ptp(x) < 1.5 * len(x) and not (x.min() > 1500 and x.max() < 2200)
    named = _ENDS_IN_ID.fullmatch(column.name) or _ID_LABEL.search(column.label)
    return bool(named or serial or (long_codes and _KEY_NAME.fullmatch(column.name)))


def warn_if_named_like_identifier(table: Table, column: Column) -> None:
    """Of a predictor. Its numbers might be a measurement, or it would have been set aside."""
    x = column.plain if column.kind == "number" and _is_named_like_identifier(column) else None
    if x is not None and not np.any(x % 1 > 0) and len(np.unique(x[~np.isnan(x)])) > 0.95 * np.sum(~np.isnan(x)):
        finding = (
            "Column {name!r} is used as a predictor, but by its name and its distinct whole numbers it may be a label."
        )
        remedy = "If it is, give {name:exclude=}."
        table.tell("identifier_as_predictor", finding, remedy, Gravity.BIAS, name=column.name)


def _is_named_like_identifier(column: Column) -> bool:
    patterns = _ID_NAME, _ENDS_IN_ID, _SUBJECT_NAME, _LABEL_NAME
    return any(pattern.fullmatch(column.name) for pattern in patterns) or bool(_ID_LABEL.search(column.label))


def warn_of_subjects(table: Table, columns: list[Column]) -> None:
    """A column whose values recur like those of a person who was measured several times."""
    for column in columns:
        named = bool(_SUBJECT_NAME.fullmatch(column.name) or _ID_NAME.fullmatch(column.name))
        if not (named or column.kind == "text") or (column.plain is not None and np.any(column.plain % 1 > 0)):
            continue
        codes = pd.factorize(np.array(column.texts(), dtype=object))[0]
        sizes, runs = np.bincount(codes[codes >= 0]), 1 + np.count_nonzero(np.diff(codes))
        balanced = len(sizes) >= 10 and runs == len(sizes) and sizes.max() <= 2 * np.median(sizes)
        if len(sizes) >= 5 and sizes.mean() >= 1.25 and (named or balanced):
            table.tell(
                "repeated_subjects",
                "Column {name!r} looks like a repeated subject: {count} values, each in about {size:.3g} rows. If such "
                "rows belong together, the errors here can be far too small.",
                "Give {name:cluster=}.",
                Gravity.BIAS, name=column.name, count=len(sizes), size=sizes.mean(),
            )  # fmt: skip
            return


def subtotal_rows(table: Table, y: Array) -> Array:
    """A mask of the rows that are labelled as totals and whose response sums the rows next to them."""
    confirmed = np.zeros(len(y), bool)
    for column in table.columns:
        labels = (
            {cell for cell in set(column.cells) if _TOTAL.fullmatch(folded(cell))} if column.kind != "number" else ()
        )
        if not labels:
            continue
        labelled = np.array([cell in labels for cell in column.cells])
        rows, sums = np.flatnonzero(labelled), np.nancumsum(np.where(labelled, 0.0, y))
        above, below = np.diff(sums[rows], prepend=0.0), np.diff(sums[rows], append=sums[-1])
        totals = np.isclose(y[rows], [above, below, sums[rows], np.full(len(rows), sums[-1])], rtol=2e-3).any(axis=0)
        where = listed([str(table.rows[i]) for i in rows.tolist()], 5)
        if totals.mean() >= 0.5:
            confirmed |= labelled
            finding = "Rows {where} are subtotals, by their label in {name!r}, and were left out."
            table.tell("subtotals", finding, gravity=Gravity.ERROR_BARS, where=where, name=column.name)
        elif labelled.mean() < 0.4:
            finding = "Rows {where} are labelled as totals in {name!r}, and were used as data."
            remedy = "If they summarise other rows, delete them."
            table.tell("labelled_totals", finding, remedy, Gravity.ERROR_BARS, where=where, name=column.name)
    return confirmed
