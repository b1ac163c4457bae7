"""Read the files, fit the model, and gather the results and everything worth saying about them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bagnb._types import Array
from bagnb.analysis import cautions, handover
from bagnb.analysis.cautions import ENOUGH
from bagnb.analysis.naive import naive_table
from bagnb.analysis.request import SELECTORS, FullRequest, Request, family_for, selector_for, term_name
from bagnb.bagging import BaggedRegressor, bag_of
from bagnb.design.families import FAMILIES, Family
from bagnb.exceptions import BagnbWarning
from bagnb.inference.estimate import Estimate
from bagnb.inference.intervals import KINDS
from bagnb.inference.methods import METHODS
from bagnb.reader.cells import InputError, tidy
from bagnb.reader.model_formula import names_in
from bagnb.reader.screening import is_identifier
from bagnb.reader.table import Table, read_table, table_from
from bagnb.reader.variables import Regression, regression

__all__ = [
    "ENOUGH",
    "MEAN_RESPONSE",
    "SELECTORS",
    "Analysis",
    "FullRequest",
    "Request",
    "analyze",
    "interval_notes",
    "table_from",
]

MEAN_RESPONSE = "Intervals are for the mean response of such rows. A single new observation varies much more."


@dataclass(frozen=True)
class Analysis:
    request: Request
    data: Regression
    selector: str
    family: str
    model: BaggedRegressor
    coefficients: pd.DataFrame  # by target and variable, each target's intercept first
    naive: pd.DataFrame  # the same for the model that one selection picks, as ordinary regression prints it
    chosen: list[str]  # that model's terms
    performance: pd.DataFrame  # by target and measure
    predictions: pd.DataFrame  # by target and row of the file
    labels: pd.Series | None  # of the rows to predict, from their identifier column
    monte_carlo_error: float  # relative; the median over the standard errors that matter
    notices: list[str]  # what was done with the data
    warnings: list[str]  # why a result may mislead
    kinds: frozenset[str]  # of the library's warnings

    @property
    def family_record(self) -> Family:
        return FAMILIES[self.family]


def analyze(request: Request, table: Table | None = None, new_table: Table | None = None) -> Analysis:
    """The tables, if given, stand in for the request's files."""
    if (finished := handover.received(request)) is not None:
        return finished
    data, notices, remarks = _read(request, table)
    family = family_for(request, data)
    X_new, new_weights, labels, new_notices = _read_new_rows(request, data, family, new_table)
    name, selector = selector_for(request, data, family)
    y, weights, wording = data.response, data.weights(data.sampling), cautions.CommandLine(X_new.index)
    model = BaggedRegressor(selector, request.n_resamples, METHODS[request.method].bootstrap, -1, request.seed)
    with warnings.catch_warnings(record=True) as caught, _in_the_files_terms(wording):
        warnings.simplefilter("always", BagnbWarning)
        model.fit(data.X, y if y.shape[1] > 1 else y.iloc[:, 0], weights, data.sampling.get("cluster"))
        coefficients, performance = _coefficients(model, request, data), model.performance()
        predictions = _predictions(model, request, data, X_new, new_weights, new_notices)
        noise = _monte_carlo_error(model, request)
    naive, chosen = _one_selection(model, request, data, family)
    about_target, target_warnings = cautions.about_the_target(request, data, family)
    library = {wording.words(w.message): w.message for w in caught if isinstance(w.message, BagnbWarning)}
    minor = [words for words, warning in library.items() if cautions.is_minor(warning)]
    remarks += [
        *cautions.exact_fits(model, data),
        *target_warnings,
        *(words for words in library if words not in minor),
    ]
    remarks += [*cautions.extrapolation(data.X, X_new), *cautions.noise(request, noise)]
    notices += [
        *new_notices,
        *_about_the_selector(model, data),
        *cautions.about_the_selection(model, request),
        *about_target,
        *minor,
    ]
    if y.shape[1] == 1:
        performance = pd.concat({y.columns[0]: performance})
    return Analysis(
        request, data, name, family.name, model, coefficients, naive, chosen,
        performance.rename_axis(["target", "measure"]), predictions, labels, noise, notices, remarks,
        frozenset(warning.kind for warning in library.values()),
    )  # fmt: skip


def interval_notes(analysis: Analysis) -> list[str]:
    """What the intervals are for, and when they hold."""
    request, notes = analysis.request, []
    if request.interval != "uniform" or "double_selection" not in analysis.kinds:
        notes.append(f"The intervals for coefficients {KINDS[request.interval].holds}.")
    if len(analysis.predictions):
        kind = "bias_aware" if METHODS[request.method].recommended else "smoothed"
        notes.append(f"The intervals for the mean response {KINDS[kind].holds}.")
    if "new_lower" in analysis.predictions:
        notes.append("Those marked 'new' are for a single new observation, and hold on average over rows.")
    notes = notes or ["The intervals for coefficients hold only if few predictors matter."]
    return [*notes, "Coverage was found by simulation."]


def _read(request: Request, table: Table | None) -> tuple[Regression, list[str], list[str]]:
    """The data, and the notices and warnings about them. The table itself, which is large, is let go."""
    with _about(request.file):
        names = [part for name in request.target for part in {name, *name.split(",")}] or names_in(request.formula)[:1]
        table = table or read_table(Path(request.file), names, request.encoding, request.sheet, request.decimal)
        try:
            return (
                regression(table, request.target, **request.roles),
                list(dict.fromkeys(table.notices)),
                table.warnings,
            )
        except InputError as error:  # what was set aside or dropped is often the cause
            remarks = [f"Note: {remark}" for remark in table.notices + table.warnings]
            raise InputError("\n  ".join([str(error), *remarks])) from None


def _read_new_rows(
    request: Request, data: Regression, family: Family, table: Table | None
) -> tuple[pd.DataFrame, Array | None, pd.Series | None, list[str]]:
    """X, the weights for intervals for new observations, the labels, and notices."""
    if not request.predict and table is None:
        return data.X.iloc[:0], None, None, []
    with _about(request.predict):
        names = [variable.name for variable in data.variables]
        table = table or read_table(
            Path(request.predict), names, request.encoding, request.predict_sheet, request.decimal
        )
        X, given = data.new_rows(table), [name for name in (request.weights, request.exposure) if name]
        weights = None if family.is_binary else data.new_weights(table, vars(request))
    used = {table.find(name) for name in [*names, *data.y, *given] if table.has(name)}
    column = next((c for c in table.columns if c not in used and (not c.name or is_identifier(c))), None)
    labels = None if column is None else pd.Series(list(map(tidy, column.cells)), X.index, name=column.name or "name")
    return X, weights, labels, [f"In the rows to predict: {notice}" for notice in table.notices]


@contextmanager
def _about(file: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{Path(file).name}: {error}" if file else str(error)) from None


@contextmanager
def _in_the_files_terms(wording: cautions.CommandLine) -> Iterator[None]:
    try:
        yield
    except (ValueError, MemoryError) as error:
        kind = MemoryError if isinstance(error, MemoryError) else ValueError
        raise kind(wording.words(error)) from error


def _coefficients(model: BaggedRegressor, request: Request, data: Regression) -> pd.DataFrame:
    table = model.summary(request.method, request.level, intercept=True, kind=request.interval)
    table = table.rename(columns={"coefficient": "estimate"}).assign(identified=table.get("identified", True))
    table = table.set_axis(pd.MultiIndex.from_product([data.y, ["(intercept)", *data.X]], names=["target", "name"]))
    terms, names = bag_of(model).engine.terms, table.index.get_level_values("name")
    if ratio := bag_of(model).engine.family.ratio_name:  # an intercept far outside the data has no sensible ratio
        table.loc[(names == "(intercept)") & (table["estimate"].abs() > 20), table.columns.str.startswith(ratio)] = (
            np.nan
        )
    if terms.kept.any():
        table["kept"] = np.resize(np.r_[False, terms.kept[terms.of_column]], len(table))
    return table.assign(label=[data.labels.get(name, "") for name in names]) if data.labels else table


def _one_selection(
    model: BaggedRegressor, request: Request, data: Regression, family: Family
) -> tuple[pd.DataFrame, list[str]]:
    y, weights = data.response, data.weights(data.sampling)
    support = bag_of(model).replicates(None, "original")[0, 1:] != 0
    tables = {
        name: naive_table(data.X, y[name], support[:, r], weights, request.level, family.name)
        for r, name in enumerate(y)
    }
    selected = set(data.X.columns[support.any(axis=1)])
    chosen = [term_name(term) for term, columns in data.terms.items() if selected.intersection(columns)]
    return pd.concat(tables, names=["target", "name"]), chosen


def _predictions(
    model: BaggedRegressor,
    request: Request,
    data: Regression,
    X: pd.DataFrame,
    weights: Array | None,
    notices: list[str],
) -> pd.DataFrame:
    names, values = ["estimate", "standard_error", "lower", "upper"], [np.empty(0)] * 4
    if len(X):
        values = [model.predict(X), model.standard_error(X, request.method)]
        values += model.confidence_interval(X, request.level, request.method)
    if len(X) and not hasattr(model, "event_"):
        if len(data.X) * (1 - request.level) >= request.level + 0.05:
            values += model.prediction_interval(X, request.level, sample_weight=weights)
            names += ["new_lower", "new_upper"]
        else:
            notices.append(f"{len(data.X)} rows are too few for {request.level:.0%} intervals for new observations.")
    index = pd.MultiIndex.from_product([data.y, X.index], names=["target", "row"])
    return pd.DataFrame({name: column.T.ravel() for name, column in zip(names, values, strict=True)}, index)


def _monte_carlo_error(model: BaggedRegressor, request: Request) -> float:
    """A coefficient that is seldom selected has a noisy standard error, but a tiny one, so it is passed over."""
    shares = np.atleast_2d(model.selection_frequency_).T
    counted = shares >= min(0.2, shares.max())
    slopes = np.flatnonzero(counted.any(axis=1))
    errors = Estimate(bag_of(model), None, 1 + slopes).monte_carlo_error(request.method)[counted[slopes]]
    return float(np.median(np.minimum(np.nan_to_num(errors), 1.0)))


def _about_the_selector(model: BaggedRegressor, data: Regression) -> list[str]:
    design = bag_of(model).engine.design
    repeats = [] if design is None else [data.X.columns[j] for j, why in design.unused.items() if why.twin is not None]
    notices = [f"{name!r} repeats an earlier column, which takes its whole effect; it gets 0." for name in repeats[:10]]
    if bag_of(model).engine.traits.limits.splits_terms and any(len(columns) > 1 for columns in data.terms.values()):
        notices.append("A lasso chooses categories one by one, so its result depends on the baselines.")
    return notices
