"""Columns that describe the rows and predict nothing: clusters, weights, exposures, frequencies and trials."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bagnb._memory import require_memory
from bagnb._types import Array
from bagnb.reader import screening
from bagnb.reader.cells import MOST_CELLS, InputError
from bagnb.reader.table import Column, Table

PARTS = ("cluster", "weights", "exposure", "frequency", "trials")  # each is named for its option
COUNTS = ("frequency", "trials")


def values_of(table: Table, part: str, column: Column) -> Array:
    """NaN or None where a row is to be left out as missing."""
    if part == "cluster":
        texts = replace(column, coded=True).texts()  # labels, in which 1.10 is not 1.1
        spelling = {text.casefold(): text for text in reversed(texts) if text}
        if len(spelling) < len(set(texts) - {None}):
            finding = "Labels in {name!r} that differ only in letter case count as one cluster."
            table.tell("letter_case", finding, name=column.name)
        return np.array([text and spelling[text.casefold()] for text in texts], dtype=object)
    if not column.holds_numbers:
        raise InputError(f"--{part} takes a column of numbers, but {column.name!r} is {screening.HOLDS[column.kind]}.")
    values, is_count = table.numbers(column), part in COUNTS
    for fault, wrong in ("is negative", values < 0), ("is a fraction", is_count & (values % 1 > 0)):
        if wrong.any():
            raise InputError(f"{column.where(column.cells[int(wrong.argmax())])} {fault}, which --{part} cannot be.")
    if (zero := values == 0).any() and not is_count:
        table.tell(
            "zero_rows", "{count} rows have 0 in {name!r}, so they are left out.", count=zero.sum(), name=column.name
        )
    return values if is_count else np.where(zero, np.nan, values)


def expanded(table: Table, y: pd.DataFrame, given: dict[str, Array], width: int) -> tuple[Array, pd.DataFrame]:
    """One row for each observation: its place among the rows of y, and its responses. `width` is that of X."""
    if not given.keys() & set(COUNTS):
        return np.arange(len(y)), y
    places, counts = np.arange(len(y)), given.get("frequency", np.ones(len(y)))
    if "trials" in given:
        _check_events(y, given["trials"])
        outcomes = np.column_stack([y, given["trials"] - y.iloc[:, 0]])
        places, counts = places.repeat(2), (counts[:, None] * outcomes).ravel()
        y = y.iloc[places].assign(**{y.columns[0]: np.resize([1.0, 0.0], len(places))})
    if counts.sum() * (1 + width) > MOST_CELLS:
        raise too_many(counts.sum())
    require_memory(60 * counts.sum() * (1 + width), "Expanding the counts", "Use fewer columns.")
    finding = "The {rows} rows stand for {count:,.0f} independent observations."
    table.tell("expanded", finding, rows=len(set(places)), count=counts.sum())
    copies = np.arange(len(y)).repeat(counts.astype(int))
    return places[copies], y.iloc[copies]


def too_many(count: float) -> InputError:
    return InputError(
        f"The rows stand for {count:,.0f} observations, and the limit is {MOST_CELLS:,} cells. For rare events in "
        "large groups, give the number of events as the target and the group's size as --exposure."
    )


def _check_events(y: pd.DataFrame, trials: Array) -> None:
    if y.shape[1] > 1:
        raise InputError("--trials goes with one target, the number of events.")
    events = y.iloc[:, 0]
    if (wrong := (events < 0) | (events > trials) | (events % 1 > 0) | (trials % 1 > 0)).any():
        raise InputError(
            f"In row {wrong.idxmax()}, {y.columns[0]!r} is {events[wrong].iloc[0]:g} out of {trials[wrong][0]:g} "
            "trials. It must be the number of events: a whole number from 0 to that of the trials."
        )
