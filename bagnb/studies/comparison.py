"""Every variance method on the same data sets: the tasks and the main table of chapter 10.

A task gives each method an *answer*: the estimate, its standard error, and the two ends of its 95% interval. Each of
the four has a value for every *target*: first the mean responses at `N_TARGETS` rows, and then the slopes.

The methods are the library's own, and these:

- "default" and "uniform": the blend's standard error, with the bias-aware and the uniform interval.
- "vod_leverage": wild VoD, with residuals adjusted for their leverage.
- "forestci": that package's estimator.
- "naive": one selection, with the textbook's standard error.
- "robust": the full model, with its HC3 standard error.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from bagnb import variance
from bagnb._types import Array
from bagnb.library.design.resampling import Resamples, Stream
from bagnb.library.diagnostics.of_variance import UNEQUAL_LEVEL, equal_variance_p_value
from bagnb.library.fitting.bag import Bag
from bagnb.library.fitting.compiled import CompiledEngine
from bagnb.library.fitting.engine import Draw
from bagnb.library.inference import intervals
from bagnb.library.inference.estimate import Estimate
from bagnb.library.inference.methods import METHODS
from bagnb.library.selectors.least_squares import LeastSquares
from bagnb.simulation import measures, scenarios
from bagnb.simulation.runner import draw_seed
from bagnb.simulation.scenarios import N_TARGETS, Scenario
from bagnb.studies import duan, tandem
from bagnb.studies.classical import naive_standard_error, robust_standard_error
from bagnb.studies.forest_ci import forestci_error

DEVELOPMENT = scenarios.DEVELOPMENT
CONFIRMATION = scenarios.CONFIRMATION
FAMILIES = list(dict.fromkeys(scenario.family for scenario in DEVELOPMENT))
DUAN = "Duan's cells"  # the family that keeps his fixed X and his equal, normal errors
SELECTORS = duan.SELECTORS  # the adaptive lasso and fast FSR, by their short names

LIBRARY = [name for name, method in METHODS.items() if method.bootstrap == "pairs"]
RERUN = ["vod_wild", "jab_corrected", "ij_corrected", "blend"]  # also tried with more resamples
Z = stats.norm.ppf(0.975)
_FULL_MODEL = "full: robust"  # the name of the full model's answer, which has no selector


@dataclass(frozen=True)
class Trial:
    """A scenario, with the usual number of resamples and the larger one that is also tried."""

    scenario: Scenario
    n_resamples: int
    more_resamples: int


class Answer(NamedTuple):
    """What one method says of one data set. Each array has a value for every target."""

    estimate: Array
    error: Array
    lower: Array
    upper: Array


class _LeverageBag(Bag):
    def plan(self, kind: str) -> tuple[Draw, int]:
        if kind == "leverage":
            return self._draw_leverage, self.n_resamples
        return super().plan(kind)

    def _draw_leverage(self, which: range) -> Resamples:
        """Wild VoD with each residual divided by 1 - leverage, as in HC3.

        The leverage is the full model's, scaled down to the size of the selected model.
        """
        rows, fitted, residuals = self.pairs_residuals(which)
        assert self.full_model is not None
        sizes, basis = self.engine.sizes(self.fits("pairs")[which.start : which.stop]), self.full_model.basis
        leverage = np.minimum(np.square(basis).mean(axis=1)[rows] * sizes, 0.9)
        factors = self.sampler.signs(Stream.WILD, which) * np.sqrt(1 - sizes / self.n_rows) / (1 - leverage)
        return Resamples(rows, fitted + residuals * factors[:, :, None])


def example_design() -> tuple[Array, Array, int]:
    """Return X, the true means and the index of the target row, for one of Duan's cells of pattern M1."""
    return duan.Cell("M1", rho=0.2, r2=0.7).design()


def compare(trial: Trial, rng: np.random.Generator) -> dict[str, Any]:
    """Draw one data set, and return each method's answer under the name "<selector>: <method>".

    "ffsr warns" says whether the library's test finds unequal variances in the residuals of fast FSR.
    """
    X, y = trial.scenario.sample(rng)
    rows, _, _ = trial.scenario.targets()
    kinds = ["pairs", "vod", "wild", "leverage", "dov", "bab"]
    bags = tandem.bags(X, y, kinds, draw_seed(rng), trial.n_resamples, make=_LeverageBag)

    results: dict[str, Any] = {}
    for selector, bag in bags.items():
        answers = _library_answers(bag, rows, LIBRARY)
        estimate = answers["vod"].estimate  # the bagged estimate, which every method shares
        replicates = _replicates(bag, rows, "pairs")
        leverage_variance = variance.vod(replicates, _replicates(bag, rows, "leverage"))
        answers["vod_leverage"] = _symmetric_answer(estimate, np.sqrt(leverage_variance))
        answers["forestci"] = _symmetric_answer(estimate, forestci_error(replicates, bag.counts, calibrate=False))
        answers["naive"] = _naive_answer(bag, X, y, rows)
        for method, answer in answers.items():
            results[f"{selector}: {method}"] = answer
    results["ffsr warns"] = equal_variance_p_value(bags["ffsr"]) < UNEQUAL_LEVEL
    results[_FULL_MODEL] = _full_model_answer(X, y, rows)
    return results


def compare_with_more(trial: Trial, rng: np.random.Generator) -> dict[str, Any]:
    """Draw one data set, and return the answers of the methods in RERUN with the larger number of resamples.

    Each is named "<selector>: <method> more".
    """
    X, y = trial.scenario.sample(rng)
    rows, _, _ = trial.scenario.targets()
    bags = tandem.bags(X, y, ["pairs", "wild"], draw_seed(rng), trial.more_resamples)

    results: dict[str, Any] = {}
    for selector, bag in bags.items():
        for method, answer in _library_answers(bag, rows, RERUN).items():
            results[f"{selector}: {method} more"] = answer
    results[_FULL_MODEL] = _full_model_answer(X, y, rows)
    return results


def calibrate_forestci(trial: Trial, rng: np.random.Generator) -> dict[str, Any]:
    """Return bagged fast FSR's predictions, and forestci's standard errors without and with its calibration.

    The calibration is too slow for the main study.
    """
    X, y = trial.scenario.sample(rng)
    rows, _, _ = trial.scenario.targets()
    seed = draw_seed(rng)
    bag = Bag(CompiledEngine.on_arrays(SELECTORS["ffsr"], X, y), seed, trial.n_resamples)
    replicates = bag.replicates(rows)[:, :, 0]
    return {
        "estimate": replicates.mean(axis=0),
        "as it is": forestci_error(replicates, bag.counts, calibrate=False),
        "calibrated": forestci_error(replicates, bag.counts, calibrate=True, seed=seed),
    }


def performance(results: Mapping[Trial, Array]) -> pd.DataFrame:
    """Tabulate the bias ratio, CV, coverage and length, with a row for each scenario, method and kind of target.

    Each is averaged over the two selectors and over the targets of its kind. Lengths are relative to the full model's
    robust interval.
    """
    records = []
    for trial, data in results.items():
        _, means, beta = trial.scenario.targets()
        truth = np.concatenate([means, beta])
        _, _, full_lower, full_upper = data[_FULL_MODEL].swapaxes(0, 1)
        full_length = np.mean(full_upper - full_lower, axis=0)
        for method, answers in _answers_by_method(data).items():
            for kind, is_of_kind in _kinds_of_target(truth).items():
                scores = _score(answers[..., is_of_kind], truth[is_of_kind], full_length[is_of_kind])
                records.append({**scenario_labels(trial.scenario), "method": method, "target": kind, **scores})
    return pd.DataFrame(records)


def scenario_labels(scenario: Scenario) -> dict[str, Any]:
    """Return the columns that describe a scenario in a table."""
    _, _, beta = scenario.targets()
    return {
        "family": scenario.family,
        "variant": scenario.variant,
        "model": scenario.model,
        "rho": scenario.rho,
        "r2": scenario.r2,
        "n": scenario.n,
        "m": len(beta),
    }


def _answers_by_method(data: Array) -> dict[str, Array]:
    """Gather each method's answers over the selectors, as an array (data sets, 4, selectors, targets)."""
    gathered: dict[str, list[Array]] = {}
    for name in data.dtype.names or ():
        _, _, method = name.partition(": ")
        if method:  # "ffsr warns" is no answer
            gathered.setdefault(method, []).append(data[name])
    return {method: np.stack(answers, axis=2) for method, answers in gathered.items()}


def _kinds_of_target(truth: Array) -> dict[str, Array]:
    """Return a mask over the targets for each kind that is scored apart."""
    place = np.arange(len(truth))
    is_slope = place >= N_TARGETS
    return {
        "predictions": ~is_slope,
        "first row": place == 0,
        "real effects": is_slope & (truth != 0),
        "zero effects": is_slope & (truth == 0),
    }


def _score(answers: Array, truth: Array, full_length: Array) -> dict[str, float]:
    """Return the four measures and their Monte Carlo errors, for answers (data sets, 4, selectors, targets)."""
    estimate, error, lower, upper = answers.swapaxes(0, 1)
    return measures.columns(
        bias_ratio=measures.bias_ratio(estimate, error),
        cv=measures.cv(error),
        coverage=measures.mean((lower <= truth) & (truth <= upper)),
        length=measures.mean((upper - lower) / full_length),
    )


def _library_answers(bag: Bag, rows: Array, methods: list[str]) -> dict[str, Answer]:
    """Return the answers of these methods of the library. The blend also gives those of "default" and "uniform"."""
    predictions = Estimate(bag, rows)
    coefficients = Estimate(bag, None)
    estimate = _join_targets(predictions.value, coefficients.value)
    answers = {}
    for method in methods:
        error = _join_targets(predictions.standard_error(method), coefficients.standard_error(method))
        answers[method] = _symmetric_answer(estimate, error)
        if method != "blend":
            continue
        for name, interval in ("default", intervals.bias_aware), ("uniform", intervals.uniform):
            prediction_lower, prediction_upper = interval(predictions, 0.95, method)
            coefficient_lower, coefficient_upper = interval(coefficients, 0.95, method)
            lower = _join_targets(prediction_lower, coefficient_lower)
            upper = _join_targets(prediction_upper, coefficient_upper)
            answers[name] = Answer(estimate, error, lower, upper)
    return answers


def _naive_answer(bag: Bag, X: Array, y: Array, rows: Array) -> Answer:
    """Return the one selection on the original data, with the textbook's standard errors."""
    estimate = _replicates(bag, rows, "original")[0]
    is_selected = estimate[N_TARGETS:] != 0
    of_predictions = naive_standard_error(X, y, is_selected, rows)
    of_slopes = naive_standard_error(X, y, is_selected, None)
    return _symmetric_answer(estimate, np.concatenate([of_predictions, of_slopes]))


def _full_model_answer(X: Array, y: Array, rows: Array) -> Answer:
    """Return least squares on every predictor, with HC3 standard errors and a t interval."""
    n, m = X.shape
    fit = LeastSquares().fit(X, y)
    estimate = np.concatenate([fit.predict(rows), fit.coef_])
    error = np.concatenate([robust_standard_error(X, y, rows), robust_standard_error(X, y, None)])
    return _symmetric_answer(estimate, error, quantile=stats.t.ppf(0.975, n - m - 1))


def _replicates(bag: Bag, rows: Array, kind: str) -> Array:
    """Return the estimates from every resample of a kind, as an array (resamples, targets)."""
    return _join_targets(bag.replicates(rows, kind), bag.replicates(None, kind))


def _join_targets(predictions: Array, coefficients: Array) -> Array:
    """Join predictions (..., rows, 1) and coefficients (..., 1 + m, 1) as (..., targets), without the intercept."""
    return np.concatenate([predictions[..., 0], coefficients[..., 1:, 0]], axis=-1)


def _symmetric_answer(estimate: Array, error: Array, quantile: float = Z) -> Answer:
    return Answer(estimate, error, lower=estimate - quantile * error, upper=estimate + quantile * error)
