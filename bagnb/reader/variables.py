"""The steps from a table and the user's options to a regression's X and y. `regression` lists them in order.

A target is a response. A sampling column describes the rows and predicts nothing; its part is "cluster", "weights",
"exposure", "frequency", "trials" or "event". With a frequency or trials, a row of the file stands for several
observations: a `Tally` counts them, and X and y get a row for each. A column that is left out without the user's word
is set aside.

Each step adds its notices to the table as it goes, so the order of the steps is also the order in which the user reads
them.

A *term* is one or more columns of X that selection takes or leaves together, such as the dummies of a factor. A
*notice* is a note or a warning for the user. `table.tell` adds one, from a kind that code can test, templates of a
finding and any remedy, and *figures*: the keyword arguments that fill the templates in.

A `Unit` is what messages call a row of X, such as "subject". A column's `unit` is one of measurement, such as "kg".
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bagnb._types import Array
from bagnb.library.design.coding import Variable
from bagnb.library.design.precision import looks_single, with_exact_relations
from bagnb.library.design.units import OBSERVATION, SUBJECT, Tally, Unit
from bagnb.reader import censoring, events, follow_up, missing, recoding, sampling, screening, set_aside
from bagnb.reader.cells import InputError
from bagnb.reader.column import Column
from bagnb.reader.incomplete_rows import find_complete_rows
from bagnb.reader.regression_data import Regression
from bagnb.reader.roles import ModelColumns, Roles, assign_roles, find_columns
from bagnb.reader.subtotals import find_subtotal_rows
from bagnb.reader.table import Table
from bagnb.reader.targets import read_target, response_frame

FEWEST_ROWS = 8
_COLUMNS_INSPECTED = 200  # for signs of single precision


@dataclass(frozen=True)
class _Values:
    """The values of the model's columns in every row of the table, each as an array of shape (rows,).

    Numbers are floats, with NaN where missing. Categories have dtype object, with None where missing.
    """

    targets: dict[Column, Array]
    predictors: dict[Column, Array]
    sampling: dict[str, Array]  # by part
    is_subtotal: Array
    event: str  # what counts as the event, in words, if the target is a censored time; else ""

    @property
    def first_target(self) -> Array:
        return next(iter(self.targets.values()))


@dataclass(frozen=True)
class _Observations:
    """The observations that are fitted: those of the complete rows, with any counts expanded."""

    positions: Array  # (observations,): the position in the table of the row that each comes from
    y: pd.DataFrame  # (observations, targets)
    classes: dict[str, tuple[str, ...]]  # the categories of each target that is text, the event last


def regression(table: Table, targets: Sequence[str], **options: Any) -> Regression:
    """Make the X and y of a regression from a table. `options` are the fields of `Roles` other than the targets.

    Everything that is set aside, dropped or recoded gets a notice on the table.
    """
    roles = Roles(targets, **options)
    model = assign_roles(table, roles)

    # Read the columns, and settle which of them stay.
    values = _read_values(table, model, event_in_surv=not roles.event)
    _check_survival_roles(table, model, values)
    tally = _tally(table, model, values)
    values = _without_failure_counts(table, model, values)
    outcomes = set_aside.outcomes_to_test(list(values.targets.values()), values.sampling)
    set_aside.tell_reasons(table, model.set_aside, outcomes)
    if roles.impute:
        values = _without_unimputable(table, model, values, tally)

    # Settle which rows stay, and make y and X of them.
    complete = _complete_rows(table, model, values, tally)
    observations = _observations(table, model, values, complete)
    variables, raw = _raw_predictors(table, model, values, observations)
    X, terms = recoding.design_matrix(variables, raw, model.formula)
    y = observations.y
    if _was_single_precision(table, raw, y):
        X = _with_exact_relations(X)
        y = _with_exact_relations(y)

    # Add what describes the observations.
    parts = _sampling_of_observations(values, observations)
    if roles.impute:
        missing.describe_imputed(table, raw, tally.unit)
    if model.formula and model.formula.offset:
        if roles.exposure:
            raise InputError("Give the exposure once: as offset() in the formula, or as --exposure.")
        parts["exposure"] = model.formula.exposure(raw, variables)
    if "cluster" not in parts:
        screening.warn_of_subjects(table, [column for column in table.columns if column not in model.targets])

    return Regression(
        X=X,
        y=y,
        variables=variables,
        terms=terms,
        sampling=pd.DataFrame(parts, index=X.index),
        classes=observations.classes,
        units={column.name: column.unit for column in values.predictors if column.kind == "number"},
        unit=_unit_of_observation(model, tally),
        n_dropped=tally.of(~complete & ~values.is_subtotal),
        marks=table.marks,
        missing_category=frozenset(column.name for column in model.missing_category),
        formula=model.formula,
        labels=_labels(table, model.targets, variables),
        is_grouped=model.target_counts_events,
        raw=raw,
        imputes=roles.impute,
        event=values.event,
        ordered=frozenset(column.name for column in values.predictors if column.levels),
    )


def _read_values(table: Table, model: ModelColumns, *, event_in_surv: bool) -> _Values:
    """Read every column of the model. `event_in_surv` says that any status was written in a formula's Surv()."""
    targets = {column: read_target(table, column) for column in model.targets}
    first_target = next(iter(targets.values()))
    is_subtotal = find_subtotal_rows(table, first_target)
    predictors = {column: _read_predictor(table, model, column) for column in model.predictors}
    parts = {}
    event = ""
    for part, column in model.sampling.items():
        if part == "event":
            parts[part], event = events.read_status(table, model.roles.event, in_surv=event_in_surv)
        else:
            parts[part] = sampling.read_part(table, part, column)
    return _Values(targets=targets, predictors=predictors, sampling=parts, is_subtotal=is_subtotal, event=event)


def _read_predictor(table: Table, model: ModelColumns, column: Column) -> Array:
    """Read a predictor as numbers if it holds them, and otherwise, or if the user said so, as categories.

    Labelled values are categories, unless a formula computes with them. Then their stored codes are used.
    """
    is_computed_with = model.formula is not None and column.name in model.formula.computed_with
    has_numbers = column.kind == "number" or (is_computed_with and column.codes is not None)
    if has_numbers and column not in model.categorical:
        return table.numbers(column)
    return recoding.read_categories(column, missing_is_category=column in model.missing_category)


def _check_survival_roles(table: Table, model: ModelColumns, values: _Values) -> None:
    """With a status, check that the columns suit a survival model. Without, warn if they seem to call for one."""
    if "event" in model.sampling:
        status = model.sampling["event"]
        if status in model.targets or status in model.predictors:
            raise InputError("The status of a censored time cannot be the target or a predictor as well.")
        follow_up.check_columns(table, values.targets, added=find_columns(table, model.roles.add))
    elif "exposure" not in model.sampling and "trials" not in model.sampling:  # with either, the target is a count
        for column in model.targets:
            censoring.warn_of_censoring(table, column)


def _tally(table: Table, model: ModelColumns, values: _Values) -> Tally:
    """Count the observations that each row stands for: its frequency, times its trials by --trials or by cbind."""
    tally = sampling.tally_rows(table, frequency=model.roles.frequency, trials=model.roles.trials)
    if model.formula and model.has_cbind_trials:
        return sampling.tally_with_cbind_trials(tally, model.formula, values.targets)
    return tally


def _without_failure_counts(table: Table, model: ModelColumns, values: _Values) -> _Values:
    """Set aside any predictor that equals the trials less the events, since it gives the target away.

    The predictors of a formula are the user's own choice, and stay.
    """
    if "trials" not in values.sampling or model.formula or values.first_target.dtype == object:
        return values
    failures = values.sampling["trials"] - values.first_target
    predictors = {}
    for column, x in values.predictors.items():
        if np.array_equal(x, failures):
            table.tell("set_aside", "Set aside {name!r}: it counts the trials without the event.", name=column.name)
        else:
            predictors[column] = x
    return replace(values, predictors=predictors)


def _without_unimputable(table: Table, model: ModelColumns, values: _Values, tally: Tally) -> _Values:
    """Set aside the predictors whose missing values cannot be imputed."""
    predictors = missing.imputable_predictors(
        table,
        values.predictors,
        outcome=_yes_no_outcome(model, values),
        insisted=set(find_columns(table, [*model.roles.include, *model.roles.add])),
        tally=tally,
    )
    return replace(values, predictors=predictors)


def _yes_no_outcome(model: ModelColumns, values: _Values) -> Array | None:
    """Return the status of a censored time, or a first target that has two values and is no count; else None."""
    if "event" in values.sampling:
        return values.sampling["event"]
    target = values.first_target
    has_two_values = len(set(target[~pd.isna(target)])) == 2
    return target if has_two_values and not model.target_counts_events else None


def _complete_rows(table: Table, model: ModelColumns, values: _Values, tally: Tally) -> Array:
    """Return a mask of the rows to fit, and tell the user of those that are dropped for missing values.

    A row needs a value in every column of the model, except in the predictors that will be imputed. Subtotals, and rows
    whose weight or exposure is 0, are left out too, but have had notices of their own.
    """
    skipped = values.is_subtotal.copy()
    for part in sampling.WEIGHT_PARTS:
        if part in model.sampling:
            skipped |= table.numbers(model.sampling[part]) == 0

    by_column = values.targets | values.predictors
    for part, column in model.sampling.items():
        by_column[column] = values.sampling[part]

    # A predictor that is also a sampling column, or is in an offset, describes the row, and so is never imputed.
    in_offset = model.formula.in_offset if model.formula else set()
    fillable = {column for column in values.predictors if column.name not in in_offset} - set(model.sampling.values())
    needed = set(by_column) - fillable if model.roles.impute else set(by_column)

    count_columns = {column for part, column in model.sampling.items() if part in sampling.COUNT_PARTS}
    if model.target_counts_events:
        count_columns.update(model.targets)
    return find_complete_rows(
        table,
        by_column,
        tally,
        needed=needed,
        skipped=skipped,
        fillable=fillable,
        count_columns=count_columns,
        can_exclude=model.formula is None,
    )


def _observations(table: Table, model: ModelColumns, values: _Values, complete: Array) -> _Observations:
    """Make y from the rows in the mask `complete`, expand it to a row for each observation, and check it."""
    if not complete.any():
        raise _too_few_rows(0)
    y, classes = response_frame(table, values.targets, complete, model.baselines, model.formula)
    if values.event:
        follow_up.check_times(y)

    parts = {part: x[complete] for part, x in values.sampling.items()}
    if model.has_cbind_trials:
        if y.shape[1] != 2 or model.roles.trials:
            raise InputError("For a yes/no outcome, cbind takes the events and the failures, in place of --trials.")
        parts["trials"] = y.sum(axis=1).to_numpy()
        y = y.iloc[:, :1]
    among_complete, y = sampling.expand_counts(table, y, parts, n_predictors=len(values.predictors))

    if len(y) < FEWEST_ROWS:
        raise _too_few_rows(len(y))
    constant = y.columns[y.nunique() == 1]
    if len(constant):
        raise InputError(f"The target {constant[0]!r} is constant, so there is nothing to predict.")
    return _Observations(positions=np.flatnonzero(complete)[among_complete], y=y, classes=classes)


def _too_few_rows(count: int) -> InputError:
    return InputError(f"Only {count} rows are complete, and at least {FEWEST_ROWS} are needed.")


def _raw_predictors(
    table: Table, model: ModelColumns, values: _Values, observations: _Observations
) -> tuple[list[Variable], pd.DataFrame]:
    """Return the variables that X will be made from, and their values for each observation, before any coding."""
    variables = recoding.define_variables(
        table, values.predictors, observations.positions, model.baselines, from_formula=model.formula is not None
    )
    by_name = {column.name: x[observations.positions] for column, x in values.predictors.items()}
    return variables, recoding.raw_frame(variables, by_name, rows=observations.y.index)


def _was_single_precision(table: Table, raw: pd.DataFrame, y: pd.DataFrame) -> bool:
    """Return whether the file stores numbers in single precision, or their digits show that they once were so."""
    if table.is_single:
        return True
    for frame in raw, y:
        numbers = frame.select_dtypes("number").iloc[:, :_COLUMNS_INSPECTED]
        if looks_single(numbers.to_numpy(float)):
            return True
    return False


def _with_exact_relations(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the frame with any linear relation between columns that single precision blurred made exact again.

    Otherwise a total would differ from the sum of its parts by rounding, and would not be seen to be redundant.
    """
    return pd.DataFrame(with_exact_relations(frame.to_numpy()), index=frame.index, columns=frame.columns)


def _sampling_of_observations(values: _Values, observations: _Observations) -> dict[str, Array]:
    """Return each observation's cluster, weight, exposure and status, where given. A status must show some event.

    Frequencies and trials are left out, since the expansion to observations has used them up.
    """
    parts = {part: x[observations.positions] for part, x in values.sampling.items() if part not in sampling.COUNT_PARTS}
    if "event" in parts and not parts["event"].any():
        raise InputError(f"There is no event in the rows that are used: in none of them {values.event}.")
    return parts


def _unit_of_observation(model: ModelColumns, tally: Tally) -> Unit:
    """Return what messages call a row of X. With censored times it is a subject, unless rows come in clusters."""
    if "event" not in model.sampling:
        return tally.unit
    return OBSERVATION if "cluster" in model.sampling else SUBJECT


def _labels(table: Table, targets: list[Column], variables: list[Variable]) -> dict[str, str]:
    """Return the file's description of each target and variable that has one, and of each such variable's columns.

    If "sex" is labelled "Sex at birth", then its column "sex: male" is labelled "Sex at birth: male".
    """
    label_of = {column.name: column.label for column in table.columns if column.label}
    labels = {column.name: column.label for column in targets if column.label}
    for variable in variables:
        if variable.name in label_of:
            in_words = replace(variable, name=label_of[variable.name])
            labels[variable.name] = in_words.name
            labels.update(zip(variable.columns, in_words.columns, strict=True))
    return labels
