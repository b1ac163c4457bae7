"""The two ways to keep a row that has a gap, a missing predictor: --missing-category and --impute.

The library does the imputing, afresh in every resample. Here it is checked which columns each way suits. The rows that
neither way saves are dropped by `incomplete_rows`.

A `Tally` says how many observations each row stands for.

A *target* is a response. A *notice* is a note or a warning for the user. `table.tell` adds one, from a kind that code
can test, templates of a finding and any remedy, and *figures*: the keyword arguments that fill the templates in.

`tally.unit` is what messages call the things that are counted: "rows" or "observations".
"""

from collections.abc import Collection

import pandas as pd

from bagnb._messages import Gravity
from bagnb._text import listed, quoted
from bagnb._types import Array
from bagnb.library.design.units import Tally, Unit
from bagnb.reader.cells import InputError
from bagnb.reader.column import Column
from bagnb.reader.table import Table

_MOST_CODES = 10  # a column of numbers with more different values is a measurement
# To be imputed, a column needs values for this many observations, and for this share of them.
_FEWEST_VALUES = 10
_LEAST_SHARE = 0.1
_TOO_UNLIKELY = 1e-3  # a pattern of gaps with a smaller probability is not put down to chance


def refuse_measurements(columns: Collection[Column]) -> None:
    """Refuse --missing-category for a measurement, since each of its numbers would become a category."""
    for column in columns:
        if column.kind != "number":
            continue
        n_values = len(set(column.texts()) - {None})
        if n_values > _MOST_CODES:
            raise InputError(
                f"--missing-category would turn the measurement {column.name!r} into {n_values + 1} categories. Give "
                f"--impute to fill its gaps. If its numbers are codes, add --categorical {quoted(column.name)}."
            )


def imputable_predictors(
    table: Table, predictors: dict[Column, Array], *, outcome: Array | None, insisted: Collection[Column], tally: Tally
) -> dict[Column, Array]:
    """Return the predictors whose gaps can be imputed, with their values, and tell the user of the others.

    One that the user has `insisted` on is not set aside, but refused. `outcome` is a yes/no target or the status of a
    censored time, if there is either.
    """
    imputable = {}
    for column, values in predictors.items():
        reason = _why_not_imputable(values, outcome, tally)
        if not reason:
            imputable[column] = values
        elif column in insisted:
            raise InputError(f"{column.name!r} cannot be imputed: {reason}. Leave it out.")
        else:
            finding = "Set aside {name!r}: {reason}."
            table.tell("set_aside", finding, gravity=Gravity.ERROR_BARS, name=column.name, reason=reason)
    return imputable


def _why_not_imputable(values: Array, outcome: Array | None, tally: Tally) -> str:
    """Return, as a clause, the reason why a predictor's gaps cannot be imputed; or "" if they can."""
    is_present = ~pd.isna(values)
    n_present = tally.of(is_present)
    if not is_present.all() and n_present < max(_FEWEST_VALUES, _LEAST_SHARE * tally.of()):
        where = f"{n_present} values in {tally.unit.counted(tally.of())}"
        return f"it is nearly empty, with {where}, which are too few to impute from"
    if outcome is not None and _is_recorded_for_one_outcome(is_present, outcome, tally):
        return "it is recorded for one outcome only, so it cannot be imputed for the other"
    return ""


def _is_recorded_for_one_outcome(is_present: Array, outcome: Array, tally: Tally) -> bool:
    """Return whether all the observations that have a predictor share one outcome, and that cannot be chance.

    A cause of death is such a predictor. If the outcome has the share p, then k observations all have it by chance
    with probability p^k.
    """
    outcomes_seen = set(outcome[is_present & ~pd.isna(outcome) & (tally.counts > 0)])
    if len(outcomes_seen) != 1:
        return False
    share = tally.of(outcome == outcomes_seen.pop()) / tally.of()
    return share ** tally.of(is_present) < _TOO_UNLIKELY


def describe_imputed(table: Table, raw: pd.DataFrame, unit: Unit) -> None:
    """Tell the user how many gaps will be imputed, and on what assumption. `raw` has the fitted rows' predictors."""
    is_gap = raw.isna()
    if not is_gap.any(axis=None):
        table.tell("imputed", "No predictor has a missing value, so nothing is imputed in the fitted rows.")
        return
    n_gaps = is_gap.sum().sort_values(ascending=False, kind="stable")
    by_column = [f"{count} in {name!r}" for name, count in n_gaps[n_gaps > 0].items()]
    table.tell(
        "imputed",
        "{count} of {total} {units} have missing values ({where}). They are imputed afresh in every "
        "resample, and the error bars count that. This assumes that values are missing at random: that, given the "
        "other columns and the target, whether a value is missing does not depend on what it is.",
        count=is_gap.any(axis=1).sum(),
        total=len(raw),
        units=unit.plural,
        where=listed(by_column, 10),
    )
