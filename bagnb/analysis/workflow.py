"""Read the files, fit the model, and gather the results and everything worth saying about them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from bagnb._messages import CommandLine, Gravity, Notice, Wording, notice_of
from bagnb._types import Array
from bagnb.analysis import cautions, handover, predictions
from bagnb.analysis.effects import Effect, effects_of, positions
from bagnb.analysis.naive import naive_cox_table, naive_table
from bagnb.analysis.request import Request, family_for, selector_for, term_name
from bagnb.exceptions import BagnbWarning
from bagnb.library.bagging import BaggedRegressor, bag_of, fit_with
from bagnb.library.design.families import FAMILIES, Family
from bagnb.library.design.inputs import KnownStructure
from bagnb.library.diagnostics.of_data import warn_of_extrapolation
from bagnb.library.inference import whole_terms
from bagnb.library.inference.intervals import KINDS
from bagnb.library.inference.methods import METHODS, resolve
from bagnb.library.inference.reference import reference_of
from bagnb.library.inference.stability import require_halves
from bagnb.library.inference.stein import estimate_of
from bagnb.library.selectors.base import Selector
from bagnb.reader.cells import InputError
from bagnb.reader.model_formula import names_in
from bagnb.reader.table import Table, read_table
from bagnb.reader.variables import Regression, regression
from bagnb.survival.model import HAZARD, Survival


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
    told: list[Notice]  # the gravest first
    wording: Wording  # for whoever asked
    survival: Survival | None
    whole_tests: dict[tuple[str, str], float]  # p-values by target and effect, for effects of several columns
    selections: Array  # (resamples, columns of X, targets)
    in_halves: bool  # whether those resamples are half-samples

    @property
    def warnings(self) -> list[str]:
        """Why a result may mislead, the gravest first."""
        return self._worded([notice for notice in self.told if notice.gravity < Gravity.NOTE])

    @property
    def notices(self) -> list[str]:
        """What was done with the data."""
        return self._worded([notice for notice in self.told if notice.gravity == Gravity.NOTE])

    @property
    def kinds(self) -> set[str]:
        return {notice.kind for notice in self.told}

    def _worded(self, notices: list[Notice]) -> list[str]:
        return list(dict.fromkeys(map(self.wording.words, notices)))

    @property
    def method(self) -> str:
        """The variance method that was used."""
        return resolve(self.request.method, bag_of(self.model))

    @property
    def family_record(self) -> Family:
        return HAZARD if self.survival else FAMILIES[self.family]

    @cached_property
    def effects(self) -> list[Effect]:
        return effects_of(self.data)

    @property
    def units(self) -> str:
        """What the rows of the data are called."""
        return self.data.unit.plural

    @property
    def estimate_name(self) -> str:
        return "Stein" if self.request.combine == "stein" else "bagged"

    @property
    def selected_in(self) -> str:
        """What "selected" is a share of, wherever people read it."""
        units = "clusters" if self.request.cluster else self.units
        return f"{len(self.selections)} " + (
            f"random halves of the {units}" if self.in_halves else "bootstrap resamples"
        )

    def share_selected(self, effect: Effect, target: str) -> float:
        own = self.selections[:, positions(self.data, effect.columns), self.data.y.columns.get_loc(target)]
        return float(own.any(axis=1).mean())

    def is_kept(self, effect: Effect) -> bool:
        terms = bag_of(self.model).engine.terms
        return bool(terms.kept[terms.of_column[positions(self.data, effect.columns)]].any())


def analyze(
    request: Request,
    table: Table | None = None,
    new_table: Table | None = None,
    audience: type[CommandLine] = CommandLine,
) -> Analysis:
    """The tables, if given, stand in for the request's files. Advice is worded for the `audience`."""
    if (finished := handover.received(request)) is not None:
        return finished
    data, told = _read(request, table, audience())
    family = family_for(request, data)
    with _about(request.predict):
        new = predictions.read_new_rows(request, data, family, new_table)
    name, selector = selector_for(request, data, family)
    wording = audience(new.X.index)
    with warnings.catch_warnings(record=True) as caught, _in_the_files_terms(wording):
        warnings.simplefilter("always", BagnbWarning)
        model, survival = _fit(request, data, selector)
        coefficients, performance = _coefficients(model, request, data, family), (survival or model).performance()
        if len(new.X):  # a file's user is told of any row that is outside the data, however near
            warn_of_extrapolation(bag_of(model), new.X.to_numpy(float), margin=0)
        if survival and len(new.X):
            predicted = predictions.of_survival(survival, request, data, new)
        else:
            predicted = predictions.of_response(model, request, data, new)
        noise, (selections, in_halves) = _monte_carlo_error(model, request, data), _selections(model, data)
    if in_halves:
        coefficients["selected_in_halves"] = np.insert(selections.mean(axis=0), 0, 1.0, axis=0).T.ravel()
    naive, chosen = _one_selection(model, survival, request, data, family)
    looks_censored = any(notice.kind == "censored_target" for notice in told)
    told += [*new.notices, *cautions.about_the_selection(model, request, data), *cautions.exact_fits(model, data)]
    told += cautions.about_the_target(request, data, family, looks_censored)
    told += cautions.about_the_hazards(survival, data)
    told += cautions.of_library([each.message for each in caught if isinstance(each.message, BagnbWarning)])
    told += cautions.noise(request, noise)
    if data.y.shape[1] == 1:
        performance = pd.concat({data.y.columns[0]: performance})
    return Analysis(
        request=request,
        data=data,
        selector=name,
        family="survival" if survival else family.name,
        model=model,
        coefficients=coefficients,
        naive=naive,
        chosen=chosen,
        performance=performance.rename_axis(["target", "measure"]),
        predictions=predicted,
        labels=new.labels,
        monte_carlo_error=noise,
        told=sorted(told, key=lambda notice: notice.gravity),
        wording=wording,
        survival=survival,
        whole_tests=_whole_tests(model, data),
        selections=selections,
        in_halves=in_halves,
    )


def interval_notes(analysis: Analysis) -> list[str]:
    """What the intervals are for, and when they hold."""
    request, notes = analysis.request, []
    if request.interval != "uniform" or "double_selection" not in analysis.kinds:
        notes.append(f"The intervals for coefficients {KINDS[request.interval].holds}.")
    if len(analysis.predictions) and not analysis.survival:
        kind = "bias_aware" if METHODS[request.method].recommended else "smoothed"
        notes.append(f"The intervals for the mean response {KINDS[kind].holds}.")
    if "new_lower" in analysis.predictions:
        notes.append("Those marked 'new' are for a single new observation, and cover on average over rows.")
    notes = notes or ["The intervals for coefficients hold only if few predictors matter."]
    return [*notes, "Coverage was found by simulation."]


def _read(request: Request, table: Table | None, wording: Wording) -> tuple[Regression, list[Notice]]:
    """The data, and the notices about them. The table itself, which is large, is let go."""
    with _about(request.file):
        names = [part for name in request.target for part in {name, *name.split(",")}] or names_in(request.formula)[:1]
        table = table or read_table(Path(request.file), names, request.encoding, request.sheet, request.decimal)
        try:
            return regression(table, request.target, **request.roles), table.notices
        except InputError as error:  # what was set aside or dropped is often the cause
            remarks = dict.fromkeys(f"Note: {wording.words(notice)}" for notice in table.notices)
            raise InputError("\n  ".join([wording.words(notice_of(error)), *remarks])) from None


@contextmanager
def _about(file: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{Path(file).name}: {error}" if file else str(error)) from None


@contextmanager
def _in_the_files_terms(wording: Wording) -> Iterator[None]:
    try:
        yield
    except (ValueError, MemoryError) as error:
        kind = MemoryError if isinstance(error, MemoryError) else ValueError
        raise kind(wording.words(notice_of(error))) from error


def _fit(request: Request, data: Regression, selector: Selector) -> tuple[BaggedRegressor, Survival | None]:
    bootstrap, missing = METHODS[request.method].bootstrap, "impute" if request.impute else "error"
    model = BaggedRegressor(selector, request.n_resamples, bootstrap, -1, request.seed, missing=missing)
    model.set_params(combine=request.combine)
    y, weights, clusters = data.response, data.weights(data.sampling), data.sampling.get("cluster")
    effects = effects_of(data) if request.impute else []
    together = [positions(data, effect.columns).tolist() for effect in effects if effect.variable]
    if not data.event:
        y = y if y.shape[1] > 1 else y.iloc[:, 0]
        return fit_with(model, data.X, y, weights, clusters, KnownStructure(together=together, row=data.unit)), None
    survival = Survival(data.X, y.iloc[:, 0].to_numpy(), data.sampling["event"].to_numpy() > 0, weights, clusters)
    return survival.fit(model, together), survival


def _coefficients(model: BaggedRegressor, request: Request, data: Regression, family: Family) -> pd.DataFrame:
    bag, table = bag_of(model), model.summary(request.method, request.level, intercept=True, kind=request.interval)
    table = table.rename(columns={"coefficient": "estimate"}).assign(identified=table.get("identified", True))
    if (reference := reference_of(bag)) is not None and reference.df > 0:
        table["full_model"] = reference.estimate(None).T.ravel()
    if data.event:  # Cox's model has no intercept
        table = table.rename(columns=lambda name: name.replace("rate_", "hazard_"))
        table.iloc[0, ~table.columns.isin(["selected", "identified"])] = np.nan
    table = table.set_axis(pd.MultiIndex.from_product([data.y, ["(intercept)", *data.X]], names=["target", "name"]))
    terms, names = bag.engine.terms, table.index.get_level_values("name")
    if ratio := family.ratio_name:  # an intercept far outside the data has no sensible ratio
        table.loc[(names == "(intercept)") & (table["estimate"].abs() > 20), table.columns.str.startswith(ratio)] = (
            np.nan
        )
    if (kept := terms.kept[terms.of_column]).any():
        table["kept"] = np.resize(np.r_[False, kept], len(table))
    return table.assign(label=[data.labels.get(name, "") for name in names]) if data.labels else table


def _selections(model: BaggedRegressor, data: Regression) -> tuple[Array, bool]:
    """(resamples, columns of X, targets): whether each is selected; and whether those are half-samples.

    They are unless half of the rows are too few. The bootstrap repeats rows, and so picks noise too often.
    """
    bag = bag_of(model)
    halves = bag.engine.traits.limits.selects
    try:
        require_halves(bag)
    except ValueError:
        halves = False
    return bag.replicates(None, "halves" if halves else None)[:, 1:] != 0, halves


def _one_selection(
    model: BaggedRegressor, survival: Survival | None, request: Request, data: Regression, family: Family
) -> tuple[pd.DataFrame, list[str]]:
    """With gaps, on one imputation of them."""
    bag, X, y, weights = bag_of(model), data.X, data.response, data.weights(data.sampling)
    X = bag.rows_as_fitted(X)
    support = bag.replicates(None, "original")[0, 1:] != 0
    if survival:
        tables = {y.columns[0]: naive_cox_table(X.loc[:, support[:, 0]], survival.follow_up, request.level)}
    else:
        tables = {
            name: naive_table(X, y[name], support[:, r], weights, request.level, family.name)
            for r, name in enumerate(y)
        }
    selected = set(X.columns[support.any(axis=1)])
    chosen = [term_name(term) for term, columns in data.terms.items() if selected.intersection(columns)]
    return pd.concat(tables, names=["target", "name"]), chosen


def _whole_tests(model: BaggedRegressor, data: Regression) -> dict[tuple[str, str], float]:
    larger = [effect for effect in effects_of(data) if len(effect.columns) > 1]
    found = {effect.name: whole_terms.p_values(bag_of(model), positions(data, effect.columns)) for effect in larger}
    return {(target, name): p[r] for name, p in found.items() for r, target in enumerate(data.y) if np.isfinite(p[r])}


def _monte_carlo_error(model: BaggedRegressor, request: Request, data: Regression) -> float:
    """A coefficient that is seldom selected has a noisy standard error, but a tiny one, so it is passed over."""
    shares = np.atleast_2d(model.selection_frequency_).T
    counted = shares >= min(0.2, shares.max())
    method = resolve(request.method, bag_of(model))
    slopes = np.flatnonzero(counted.any(axis=1))
    errors = estimate_of(bag_of(model), None, 1 + slopes).monte_carlo_error(method)[counted[slopes]]
    errors = errors[~np.isnan(errors)]  # a cluster's own effect has no standard error
    return float(np.median(np.minimum(errors, 1.0))) if len(errors) else 0.0
