"""Columns that describe the rows and predict nothing: clusters, weights, exposures, frequencies and trials.

Each of these parts is named for its option. Two of them are counts, which make a row stand for several observations: a
row with a frequency of 3 is three identical observations, and one with 4 events in 10 trials is ten yes/no
observations. Such rows are expanded, so that the bootstrap can draw observations. A `Tally` holds the number of
observations in each row until then.

A *target* is a response. A *notice* is a note or a warning for the user. `table.tell` adds one, from a kind that code
can test, templates of a finding and any remedy, and *figures*: the keyword arguments that fill the templates in.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from bagnb._memory import require_memory
from bagnb._types import Array
from bagnb.library.design.units import Tally
from bagnb.reader.cells import MOST_CELLS, InputError
from bagnb.reader.column import KIND_IN_WORDS, Column
from bagnb.reader.model_formula import Formula
from bagnb.reader.table import Table

COUNT_PARTS = ("frequency", "trials")
WEIGHT_PARTS = ("weights", "exposure")  # the library takes the product of these as a row's weight

_BYTES_PER_EXPANDED_CELL = 60  # a rough cost in memory


def read_part(table: Table, part: str, column: Column) -> Array:
    """Return the checked values of the column that plays this part, such as "weights".

    They are labels for "cluster", and otherwise numbers. A row that is to be left out has None or NaN: one whose value
    is missing, or whose weight or exposure is 0.
    """
    if part == "cluster":
        return _read_clusters(table, column)
    if not column.holds_numbers:
        raise InputError(f"--{part} takes a column of numbers, but {column.name!r} is {KIND_IN_WORDS[column.kind]}.")
    values = table.numbers(column)
    is_negative = values < 0
    if is_negative.any():
        raise InputError(f"{column.where_first(is_negative)} is negative, which --{part} cannot be.")
    if part in COUNT_PARTS:
        is_fraction = values % 1 > 0
        if is_fraction.any():
            raise InputError(f"{column.where_first(is_fraction)} is a fraction, which --{part} cannot be.")
        return values
    is_zero = values == 0
    if is_zero.any():
        finding = "{count} rows have 0 in {name!r}, so they are left out."
        table.tell("zero_rows", finding, count=is_zero.sum(), name=column.name)
    return np.where(is_zero, np.nan, values)


def _read_clusters(table: Table, column: Column) -> Array:
    """Return each row's cluster. Labels that differ only in letter case all take the spelling that comes first."""
    labels = replace(column, coded=True).texts()  # read as codes, among which 1.10 is not 1.1
    spelling = {label.casefold(): label for label in reversed(labels) if label}
    if len(spelling) < len(set(labels) - {None}):
        finding = "Labels in {name!r} that differ only in letter case count as one cluster."
        table.tell("letter_case", finding, name=column.name)
    return np.array([None if label is None else spelling[label.casefold()] for label in labels], dtype=object)


def tally_rows(table: Table, *, frequency: str, trials: str) -> Tally:
    """Count the observations in each row, as its frequency times its trials. Each argument names a column, or is "".

    A row whose count is missing counts as one observation, among those that are dropped.
    """
    counts = np.ones(len(table.rows))
    if frequency:
        counts = counts * read_part(table, "frequency", table.find(frequency))
    if trials:
        counts = counts * read_part(table, "trials", table.find(trials))
    return _checked_tally(np.nan_to_num(counts, nan=1), is_grouped=bool(frequency or trials))


def tally_with_cbind_trials(tally: Tally, formula: Formula, targets: dict[Column, Array]) -> Tally:
    """Multiply a tally by the trials of a formula's cbind(events, failures), in the rows where those are known.

    `targets` are the columns that the formula's left side is made from, with their values.
    """
    raw = pd.DataFrame({column.name: values for column, values in targets.items()})
    known = raw.apply(pd.to_numeric, errors="coerce").dropna()
    trials = np.ones(len(tally.counts))
    if len(known):
        trials[known.index] = formula.response(known).sum(axis=1).clip(lower=0)
    return _checked_tally(tally.counts * trials, is_grouped=True)


def _checked_tally(counts: Array, *, is_grouped: bool) -> Tally:
    """Make a `Tally` of each row's number of observations, unless they are too many to expand."""
    if counts.sum() > MOST_CELLS:
        raise _too_many_observations(counts.sum())
    return Tally(counts.astype(int), is_grouped=is_grouped)


def expand_counts(
    table: Table, y: pd.DataFrame, sampling: dict[str, Array], n_predictors: int
) -> tuple[Array, pd.DataFrame]:
    """Expand rows with a frequency or trials into one row for each observation.

    `sampling` has the values of each part for the rows of y. With trials, y holds numbers of events, and each trial
    becomes an observation of 1 or 0. `n_predictors` serves to check that the expanded table is not too large.

    Returns
    -------
    positions : (observations,)
        The position, among the rows of y, of the row that each observation comes from.
    y : (observations, targets)
    """
    positions = np.arange(len(y))
    if not any(part in sampling for part in COUNT_PARTS):
        return positions, y
    counts = sampling.get("frequency", np.ones(len(y)))
    if "trials" in sampling:
        # Each row becomes two, with the targets 1 and 0, whose frequencies count its events and its failures.
        _check_events(y, sampling["trials"])
        events_and_failures = np.column_stack([y, sampling["trials"] - y.iloc[:, 0]])
        counts = (counts[:, None] * events_and_failures).ravel()
        positions = positions.repeat(2)
        ones_and_zeros = np.resize([1.0, 0.0], len(positions))
        y = y.iloc[positions].assign(**{y.columns[0]: ones_and_zeros})

    n_observations = counts.sum()
    n_cells = n_observations * (1 + n_predictors)
    if n_cells > MOST_CELLS:
        raise _too_many_observations(n_observations)
    require_memory(_BYTES_PER_EXPANDED_CELL * n_cells, "Expanding the counts", "Use fewer columns.")
    finding = "The {rows} rows stand for {count:,.0f} independent observations."
    table.tell("expanded", finding, rows=len(set(positions)), count=n_observations)
    copies = np.arange(len(y)).repeat(counts.astype(int))
    return positions[copies], y.iloc[copies]


def _too_many_observations(count: float) -> InputError:
    return InputError(
        f"The rows stand for {count:,.0f} observations, and the limit is {MOST_CELLS:,} cells. For rare events in "
        "large groups, give the number of events as the target and the group's size as --exposure."
    )


def _check_events(y: pd.DataFrame, trials: Array) -> None:
    """Refuse y unless it is one column of whole numbers from 0 to each row's number of trials."""
    if y.shape[1] > 1:
        raise InputError("--trials goes with one target, the number of events.")
    events = y.iloc[:, 0]
    is_wrong = (events < 0) | (events > trials) | (events % 1 > 0) | (trials % 1 > 0)
    if is_wrong.any():
        first = is_wrong.argmax()
        raise InputError(
            f"In row {y.index[first]}, {y.columns[0]!r} is {events.iloc[first]:g} out of {trials[first]:g} "
            "trials. It must be the number of events: a whole number from 0 to that of the trials."
        )


def combined_weights(sampling: pd.DataFrame) -> Array | None:
    """Return each row's weight times its exposure, or None if `sampling` has a column for neither."""
    parts = sampling.columns.intersection(list(WEIGHT_PARTS))
    if parts.empty:
        return None
    return sampling[parts].to_numpy().prod(axis=1)
