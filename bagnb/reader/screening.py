"""Screening a table's columns for those that should not be predictors: identifiers, dates, comments and empty ones.

Such a column is set aside, with a reason that the user is told. A doubtful one stays in, with a warning. Both are
guesses from a column's name and values, which the user can overrule with --add and --exclude.

A `Tally` says how many observations each row stands for. In a table of counts that is more than one.

A *notice* is a note or a warning for the user. `Notice.of` makes one and `table.tell` adds one, from a kind that code
can test, templates of a finding and any remedy, and *figures*: the keyword arguments that fill the templates in.
Besides Python's formats, `{name:add=}` shows the user how to set `add` to the figure `name`, and `{--impute}` names
that option (see `bagnb._messages`).
"""

import re

import numpy as np
import pandas as pd

from bagnb._messages import Gravity, Notice
from bagnb._types import Array
from bagnb.library.design.units import Tally
from bagnb.reader.column import KIND_IN_WORDS, Column
from bagnb.reader.table import Table

# Names that mean an identifier by themselves: "id", "patient_id", "PatientID", "index", "Unnamed: 0".
_ID_NAME = re.compile(
    r"(?i:(.*[ _.-])?(id|uuid)|id[ _.-].*|index|row( ?names?)?|no\.?|nr\.?|#|obs|unnamed: 0)|.*[a-z]I[dD]"
)
# A known word run together with "id", as in "subjid". Not any word will do, because of "paid" and "lipid".
_RUN_ON_ID_NAME = re.compile(
    r"(?i)(case|subj(ect)?|pat(ient)?|pers(on)?|resp|rec(ord)?|study|user|cust(omer)?|hh|obs)id"
)
# Endings that mean an identifier only if the values are long codes. So "PID" can be told from "paid".
_KEY_NAME = re.compile(r"(?i).*(id|number|no|nr|code|key|parcel|serial)\.?")
# Names that are too weak a sign to set a column aside, but enough for a warning: "account_no", "ZipCode".
_POSSIBLE_ID_NAME = re.compile(
    r"(?i:(.*[ _.-])?(number|num|no|nr|code|key|serial|record|case|account|mrn|seqn|identifier|ident)\.?)"
    r"|.*[a-z](No|Nr|Num|Number|Code|Key)|[A-Z]{1,8}ID"
)
# Words in a variable label, the description of a column that Stata, SPSS and SAS store.
_ID_LABEL = re.compile(r"(?i)\bidentif(ier|ication)|\bid\b|\b(serial|record|case) (number|no\b)")
_DATE_NAME = re.compile(r"(?i).*(\b|_)(date|datum|fecha|timestamp)(\b|_).*|.*[ _](on|at)")
_SUBJECT_NAME = re.compile(
    r"(?i)(subj(ect)?|patient|participant|person|individual|child|animal|mouse|rat|chick|cow|plant|tree|family|"
    r"household|school|firm|company|clinic|hospital|cluster)[ _.-]?(id|no|nr|number|code|name)?"
)

_ADD_BACK = "({name:add=} adds it back)"
_MOST_CATEGORIES = 20  # mostly empty text with more different values than this is taken for comments
_MOST_GROUPS = 20  # in a table of counts, more different texts than this are the labels of its rows
_NEARLY_ALL_DISTINCT = 0.95  # as a share of the values; an identifier may have a few duplicates
# Open ranges of the whole numbers that may be dates: a spreadsheet's count of days (1982 to 2050), and YYYYMMDD.
_DATE_RANGES = [(30_000, 55_000), (19_000_000, 21_000_000)]

# A column may name repeated subjects if it has this many values, and they have this many rows on average.
_FEWEST_SUBJECTS = 5
_FEWEST_ROWS_PER_SUBJECT = 1.25
_FEWEST_SUBJECTS_WITHOUT_NAME = 10  # if only the layout suggests it, since a few blocks of rows may be treatments


def reason_to_set_aside(
    table: Table, column: Column, tally: Tally, *, is_only_predictor: bool, imputes: bool
) -> Notice | None:
    """Return the reason why a column should not be a predictor, or None if it can be one.

    The reason's finding is a clause, such as "it holds dates or times", which `set_aside` makes into a sentence.
    Numbers that are the only predictor are never taken for an identifier. `imputes` says that gaps can be filled.
    """
    if column.kind == "empty":
        return Notice("empty", f"it is {KIND_IN_WORDS['empty']}")
    if not column.name:
        return Notice("identifier", "it looks like row names")
    if column.kind == "date":
        return Notice("dates", "it holds dates or times")
    if column.kind == "text":
        return _reason_for_text(column, tally, imputes=imputes)
    if _may_name_groups(column, tally):
        return None
    if not is_only_predictor and (reason := _numeric_identifier_reason(column)):
        return reason
    return _numeric_date_reason(table, column)


def _is_table_of_counts(tally: Tally) -> bool:
    """Return whether the rows stand for at least two observations each, on average."""
    return tally.of() >= 2 * len(tally.counts)


def _may_name_groups(column: Column, tally: Tally) -> bool:
    """Return whether a column may differ in every row and still be a predictor.

    In a table of counts, each dose or age group has a row of its own.
    """
    if not _is_table_of_counts(tally) or _is_named_like_identifier(column):
        return False
    return column.kind == "number" or len(set(column.cells)) <= _MOST_GROUPS


def _reason_for_text(column: Column, tally: Tally, *, imputes: bool) -> Notice | None:
    """Return the reason to set aside text that is mostly empty, or that is an identifier; else None."""
    texts = column.texts()
    is_filled = pd.notna(np.array(texts, dtype=object))
    if 2 * tally.of(is_filled) < tally.of():
        cure = "{name:missing_category=} adds it back, with 'missing' as a category"
        seldom_repeats = is_identifier(column) and not _is_table_of_counts(tally)
        if seldom_repeats or len(set(texts)) > _MOST_CATEGORIES:
            return Notice("comments", f"it is text and mostly empty, like a column of comments ({cure})")
        if not imputes:
            return Notice("mostly_empty", f"it is text and mostly empty ({cure}; {{--impute}} fills its gaps)")
    if _may_name_groups(column, tally) or not is_identifier(column):
        return None
    filled = [text for text in texts if text is not None]
    finding = "it looks like an identifier, with {count} different texts such as {example!r}"
    return Notice.of("identifier", finding, count=len(set(filled)), example=filled[0][:40])


def _numeric_identifier_reason(column: Column) -> Notice | None:
    """Return the reason to set aside numbers that count the rows from 0 or 1, or are an identifier; else None."""
    x = column.plain
    counts_rows = x is not None and x.min() in (0, 1) and np.array_equal(x, x.min() + np.arange(len(x)))
    if counts_rows and not _ID_NAME.fullmatch(column.name):
        return Notice("identifier", f"it numbers the rows {_ADD_BACK}")
    if counts_rows or is_identifier(column):
        return Notice("identifier", f"it looks like an identifier {_ADD_BACK}")
    return None


def _numeric_date_reason(table: Table, column: Column) -> Notice | None:
    """Return the reason to set aside numbers that are dates by both their range and their name; else None.

    If only the range suggests dates, the column stays, and the user is told.
    """
    x = column.plain
    if x is None or np.any(x != np.round(x)):
        return None
    if not any(np.all((x > low) & (x < high)) for low, high in _DATE_RANGES):
        return None
    if _DATE_NAME.fullmatch(column.name):
        return Notice("dates", f"it looks like dates stored as numbers {_ADD_BACK}")
    remedy = "If they stand for dates, give {name:exclude=}."
    table.tell("numbers_like_dates", "Column {name!r} is used as numbers.", remedy, name=column.name)
    return None


def is_identifier(column: Column) -> bool:
    """Return whether a column seems to label the rows, and not to measure or classify them."""
    if column.kind == "text":
        return _is_text_identifier(column)
    if column.kind == "number":
        return _is_numeric_identifier(column)
    return False


def _is_text_identifier(column: Column) -> bool:
    """Return whether no text is repeated, or there are over five and they average under two rows each."""
    texts = [text for text in column.folded_texts() if text is not None]
    n_distinct = len(set(texts))
    return n_distinct == len(texts) or n_distinct > max(len(texts) / 2, 5)


def _is_numeric_identifier(column: Column) -> bool:
    """Return whether a column has whole numbers that mostly differ, and some further sign of being an identifier.

    Measurements may all differ too. So it takes a name such as "id"; or else nearly all the numbers must differ, and
    have a weaker name, or be serial numbers, or be long codes under a name that suits those.
    """
    distinct = set(column.cells)
    if len(distinct) <= len(column.cells) / 2:
        return False
    digits = [re.sub(r"[.,]0+$", "", str(cell).strip()) for cell in distinct]
    if any("." in text or "," in text for text in digits):
        return False
    if _ID_NAME.fullmatch(column.name):
        return True
    if len(distinct) <= _NEARLY_ALL_DISTINCT * len(column.cells):
        return False
    if _RUN_ON_ID_NAME.fullmatch(column.name) or _ID_LABEL.search(column.label):
        return True
    if column.plain is not None and _are_serial_numbers(column.plain):
        return True
    return _are_long_codes(digits) and bool(_KEY_NAME.fullmatch(column.name))


def _are_serial_numbers(x: Array) -> bool:
    """Return whether 30 or more distinct whole numbers fill most of their range, and are not calendar years."""
    are_years = x.min() > 1500 and x.max() < 2200
    return bool(len(x) >= 30 and np.ptp(x) < 1.5 * len(x) and not are_years)


def _are_long_codes(digits: list[str]) -> bool:
    """Return whether numbers all have the same length of 6 digits or more, or have two lengths of 8 or more."""
    lengths = {len(text) for text in digits}
    if len(lengths) == 1:
        return min(lengths) >= 6
    return len(lengths) == 2 and min(lengths) >= 8


def _is_named_like_identifier(column: Column) -> bool:
    """Return whether a column's name or variable label gives any sign, even a weak one, of an identifier."""
    patterns = _ID_NAME, _RUN_ON_ID_NAME, _SUBJECT_NAME, _POSSIBLE_ID_NAME
    return any(pattern.fullmatch(column.name) for pattern in patterns) or bool(_ID_LABEL.search(column.label))


def _has_fractions(x: Array) -> bool:
    return bool(np.any(x % 1 > 0))


def warn_if_named_like_identifier(table: Table, column: Column) -> None:
    """Warn of a predictor that passed the screening, but has an identifier's name and distinct whole numbers."""
    x = column.plain_if_numeric
    if x is None or not _is_named_like_identifier(column) or _has_fractions(x):
        return
    present = x[~np.isnan(x)]
    if len(np.unique(present)) > _NEARLY_ALL_DISTINCT * len(present):
        table.tell(
            "identifier_as_predictor",
            "Column {name!r} is used as a predictor, but by its name and its distinct whole numbers it may be a label.",
            "If it is, give {name:exclude=}.",
            gravity=Gravity.BIAS,
            name=column.name,
        )


def warn_of_subjects(table: Table, columns: list[Column]) -> None:
    """Warn of the first column whose values recur like those of a subject who was measured several times.

    Such rows are not independent, and need --cluster. The column must be named like a subject or an identifier, or be
    text whose rows come in blocks of similar size.
    """
    for column in columns:
        is_named = bool(_SUBJECT_NAME.fullmatch(column.name) or _ID_NAME.fullmatch(column.name))
        if not is_named and column.kind != "text":
            continue
        if column.plain is not None and _has_fractions(column.plain):
            continue
        subjects, _ = pd.factorize(np.array(column.texts(), dtype=object))  # -1 where missing
        sizes = np.bincount(subjects[subjects >= 0])
        recurs = len(sizes) >= _FEWEST_SUBJECTS and sizes.mean() >= _FEWEST_ROWS_PER_SUBJECT
        if recurs and (is_named or _is_in_even_blocks(subjects, sizes)):
            table.tell(
                "repeated_subjects",
                "Column {name!r} looks like a repeated subject: {count} values, each in about {size:.3g} rows. If such "
                "rows belong together, the errors here can be far too small.",
                "Give {name:cluster=}.",
                gravity=Gravity.BIAS,
                name=column.name,
                count=len(sizes),
                size=sizes.mean(),
            )
            return


def _is_in_even_blocks(subjects: Array, sizes: Array) -> bool:
    """Return whether there are many subjects, each in one run of rows, and none with over twice the median size.

    `subjects` numbers each row's subject, and `sizes` counts each subject's rows.
    """
    n_runs = 1 + np.count_nonzero(np.diff(subjects))
    if len(sizes) < _FEWEST_SUBJECTS_WITHOUT_NAME or n_runs != len(sizes):
        return False
    return bool(sizes.max() <= 2 * np.median(sizes))
