"""One data set of a `Study`: drawing it, and putting it to every method and rival."""

import copy
import inspect
import traceback
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri
from sklearn.base import clone

from bagnb._types import Array
from bagnb.library.bagging import BaggedRegressor
from bagnb.library.design.coding import Coding, as_pandas
from bagnb.simulation.runner import NOT_TO_CACHE, draw_seed

RIVAL = "rival"  # stands in a rival's column `estimator`
ANSWER = ("estimate", "standard_error", "lower", "upper")
OFFERED = ("X", "y", "rng", "level")  # to a method that names them after its first two arguments
_OF_THE_MACHINE = (ImportError, MemoryError, NameError, OSError)
_FIT_ARGUMENTS = {"sample_weight", "groups"}


class Refused(ValueError):
    """A mistake in the study, which stops it. Any other exception is one method's failure on one data set."""


class Failure(NamedTuple):
    traceback: str
    may_pass: bool  # whether it may be owed to the machine, and not to the data set


class Sample(NamedTuple):
    X: Any
    y: Any
    X_new: Any  # None asks about the coefficients
    truth: Array
    fit_arguments: Mapping[str, Any]

    @property
    def labels(self) -> Any:
        """Of the targets, if the data are pandas frames."""
        return getattr(self.X, "columns", None) if self.X_new is None else getattr(self.X_new, "index", None)


@dataclass(frozen=True)
class Named:
    """One of the library's variance methods with one of its kinds of interval. None is the library's default."""

    method: str | None
    kind: str | None
    is_plain: bool = False  # whether the interval is the estimate ± z standard errors, as for a user's method


@dataclass(frozen=True, eq=False, repr=False)
class Trial:
    """The runner's cell: one design, and all that its data sets are put to."""

    name: str
    design: Callable[..., Any]
    estimators: dict[str, BaggedRegressor]
    methods: dict[str, Named | Callable[..., Any]]
    rivals: dict[str, Callable[..., Any]]
    level: float

    def __repr__(self) -> str:
        return f"design {self.name!r}"

    @property
    def seeded_as(self) -> str:
        return self.name

    @property
    def entries(self) -> list[tuple[str, str]]:
        """(estimator, method), in the order of a data set's answers."""
        bagged = [(estimator, method) for estimator in self.estimators for method in self.methods]
        return bagged + [(RIVAL, rival) for rival in self.rivals]

    @cached_property
    def further_arguments(self) -> dict[str, list[str]]:
        functions = {name: method for name, method in (self.methods | self.rivals).items() if callable(method)}
        return {name: further_arguments(function) for name, function in functions.items()}

    def draw(self, rng: np.random.Generator) -> tuple[Any, int]:
        """What the design returns, and the seed that all the methods share."""
        seed = draw_seed(rng)
        np.random.seed(draw_seed(rng) % 2**32)
        try:
            return self.design(rng), seed
        except Exception as error:
            error.add_note(f"The {self} raised this, so the study has no data set to go on with.")
            raise


def further_arguments(method: Callable[..., Any]) -> list[str]:
    later = list(inspect.signature(method).parameters)[2:]
    return [name for name in later if name in OFFERED]


def study(trial: Trial, rng: np.random.Generator) -> dict[str, Any]:
    """The runner's task. Its name seeds the data sets. A failure leaves NaN, and a note under its entry's number."""
    drawn, seed = trial.draw(rng)
    sample = _checked_sample(trial, drawn)
    outcomes: list[Array | Failure] = []
    for name, estimator in trial.estimators.items():
        fitted = _attempt(seed, _fit, trial, name, estimator, sample, seed)
        for method in trial.methods:
            is_lost = isinstance(fitted, Failure)
            outcomes.append(fitted if is_lost else _attempt(seed, _by_method, trial, method, *fitted, sample, seed))
    outcomes += [_attempt(seed, _by_rival, trial, rival, sample, seed) for rival in trial.rivals]

    answers = np.full((len(outcomes), len(ANSWER), sample.truth.size), np.nan)
    notes = {}
    for k, outcome in enumerate(outcomes):
        if isinstance(outcome, Failure):
            notes[str(k)] = outcome.traceback
            if outcome.may_pass:
                notes[NOT_TO_CACHE] = outcome.traceback
        else:
            answers[k] = outcome
    return {"truth": sample.truth.ravel(), "answers": answers, "targets": _signature(sample.X_new), **notes}


def _attempt(seed: int, function: Callable[..., Any], *arguments: Any) -> Any:
    """The function's result, or a `Failure`."""
    try:
        np.random.seed(seed % 2**32)
        return function(*arguments)
    except Refused:
        raise
    except Exception as error:
        inner = error.__traceback__
        while inner is not None and inner.tb_frame.f_globals is globals():  # this module's lines tell the user nothing
            inner = inner.tb_next
        may_pass = any(isinstance(each, _OF_THE_MACHINE) for each in (error, error.__cause__, error.__context__))
        return Failure("".join(traceback.format_exception(type(error), error, inner)), may_pass)


def _fit(trial: Trial, name: str, estimator: BaggedRegressor, sample: Sample, seed: int) -> tuple[Any, Array]:
    """The model and its estimates."""
    model = copy.copy(estimator)
    model.random_state = seed
    X, y, X_new, _, fit_arguments = copy.deepcopy(sample)
    if X_new is None:
        _require_every_category(trial, X)
    model.fit(X, y, **fit_arguments)
    estimate = model.coef_ if X_new is None else model.predict(X_new)
    return model, _shaped(estimate, sample, f"In {trial}, the estimates of {name!r}")


def _require_every_category(trial: Trial, X: Any) -> None:
    """A factor's coefficients can be set beside true ones only if it is coded alike in every data set."""
    frame = as_pandas(X)
    for name, column in () if frame is None else frame.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            if column.nunique() < len(column.cat.categories):
                raise ArithmeticError(f"This data set lacks a category of {name!r}, so it has other coefficients.")
        elif Coding.of(column.to_frame(), [name]).has_factors:
            raise Refused(
                f"In {trial}, column {name!r} is text, whose baseline is each data set's commonest category. Make it a "
                "pandas Categorical, whose first category is the baseline."
            )


def _by_method(trial: Trial, name: str, fitted: BaggedRegressor, estimate: Array, sample: Sample, seed: int) -> Array:
    method, subject = trial.methods[name], f"In {trial}, method {name!r}"
    if isinstance(method, Named):
        error = fitted.standard_error(sample.X_new, method.method).ravel()
        if method.is_plain:
            return _answer(estimate, error, *_normal_interval(estimate, error, trial.level))
        lower, upper = fitted.confidence_interval(sample.X_new, trial.level, method.method, method.kind)
        return _answer(estimate, error, lower.ravel(), upper.ravel())

    X, y, X_new, *_ = copy.deepcopy(sample)  # what one method changes must not reach the next
    offered = {"X": X, "y": y, "rng": np.random.default_rng(seed), "level": trial.level}
    returned = method(_own_copy(fitted), X_new, **{each: offered[each] for each in trial.further_arguments[name]})
    _raise_if_nan(returned)
    if isinstance(returned, tuple) or _numbers(returned, subject).shape == (2, *sample.truth.shape):
        if len(returned) != 2:
            raise Refused(f"{subject} returned {len(returned)} things. Return standard errors, or (lower, upper).")
        lower, upper = (_shaped(end, sample, f"{subject} returned ends that") for end in returned)
        return _answer(estimate, None, lower, upper)
    error = _shaped(returned, sample, f"{subject} returned standard errors that")
    return _answer(estimate, error, *_normal_interval(estimate, error, trial.level))


def _by_rival(trial: Trial, name: str, sample: Sample, seed: int) -> Array:
    subject = f"In {trial}, rival {name!r}"
    X, y, X_new, _, fit_arguments = copy.deepcopy(sample)
    keywords = {**fit_arguments, "level": trial.level} if "level" in trial.further_arguments[name] else fit_arguments
    returned = trial.rivals[name](X, y, X_new, np.random.default_rng(seed), **keywords)
    _raise_if_nan(returned)
    if not isinstance(returned, tuple | list) or len(returned) not in (3, 4):
        raise Refused(f"{subject} must return (estimate, lower, upper), and may add its standard errors as a fourth.")
    estimate, lower, upper, *error = (_shaped(part, sample, f"{subject} returned values that") for part in returned)
    return _answer(estimate, error[0] if error else None, lower, upper)


def _answer(estimate: Array, error: Array | None, lower: Array, upper: Array) -> Array:
    """(4, targets). An interval may be infinite."""
    if not np.isfinite(estimate).all():
        raise ArithmeticError("An estimate is NaN or infinite.")
    if error is not None and not (np.isfinite(error) & (error >= 0)).all():
        raise ArithmeticError("A standard error is NaN, infinite or negative.")
    if not (lower <= upper).all():
        raise ArithmeticError("An end of an interval is NaN, or its lower end is above its upper end.")
    return np.array([estimate, np.full(len(estimate), np.nan) if error is None else error, lower, upper])


def _normal_interval(estimate: Array, error: Array, level: float) -> tuple[Array, Array]:
    margin = ndtri((1 + level) / 2) * error
    return estimate - margin, estimate + margin


def _raise_if_nan(returned: Any) -> None:
    if isinstance(returned, float) and np.isnan(returned):
        raise ArithmeticError("It returned NaN.")


def _numbers(values: Any, subject: str) -> Array:
    try:
        if values is not None:
            return np.atleast_1d(np.asarray(values, dtype=float))
    except (TypeError, ValueError):
        pass
    raise Refused(f"{subject} gave {type(values).__name__} where an array of numbers is needed.")


def _in_order(values: Any, labels: Any) -> Any:
    """A series that has the targets' labels is read by them."""
    if not (isinstance(values, pd.Series) and isinstance(labels, pd.Index) and labels.is_unique):
        return values
    return values.loc[labels] if len(values) == len(labels) and labels.isin(values.index).all() else values


def _shaped(values: Any, sample: Sample, subject: str) -> Array:
    """Flat, if they are numbers in the shape of the truth."""
    _raise_if_nan(values)
    numbers = _numbers(_in_order(values, sample.labels), subject.partition(" returned")[0])
    if numbers.shape != sample.truth.shape:
        raise Refused(f"{subject} have the shape {numbers.shape}, and not {sample.truth.shape}, which the truth has.")
    return numbers.ravel()


def _checked_sample(trial: Trial, drawn: Any) -> Sample:
    if not isinstance(drawn, tuple | list) or len(drawn) not in (4, 5):
        raise Refused(f"The {trial} must return X, y, X_new and the true means at X_new.")
    X, y, X_new, truth = drawn[:4]
    fit_arguments = drawn[4] if len(drawn) == 5 else {}
    truth = _in_order(truth, Sample(X, y, X_new, truth, {}).labels)
    truth = _numbers(truth, f"For the truth, the {trial}")
    if not isinstance(fit_arguments, Mapping) or not fit_arguments.keys() <= _FIT_ARGUMENTS:
        raise Refused(f"A fifth value of the {trial} must be a dict with sample_weight, groups or both.")
    if not np.isfinite(truth).all() or not truth.size:
        raise Refused(f"The {trial} gave a true value that is NaN or infinite, or gave none.")
    if np.shape(X)[:1] != np.shape(y)[:1]:
        raise Refused(f"The {trial} gave X of shape {np.shape(X)} and y of shape {np.shape(y)}. Their rows differ.")
    wanted = (len(truth), *np.shape(X)[1:])
    if X_new is not None and np.shape(X_new) != wanted:
        raise Refused(
            f"The {trial} gave X_new of shape {np.shape(X_new)}. It must be {wanted}: a row for each true mean, with "
            "the columns of X."
        )
    return Sample(X, y, X_new, truth, dict(fit_arguments))


def _own_copy(model: BaggedRegressor) -> BaggedRegressor:
    """It shares the fits to the resamples, which no public call changes."""
    copied = copy.copy(model)
    copied.estimator = clone(model.estimator, safe=False)
    for name, value in vars(model).items():
        if isinstance(value, np.ndarray):
            setattr(copied, name, value.copy())
    return copied


def _signature(X_new: Any) -> float:
    """A number that changes if the rows to predict at do."""
    values = np.asarray(X_new)
    content = values.tobytes() if values.dtype != object else repr(values.tolist()).encode()
    return float(zlib.crc32(content))


@contextmanager
def global_generator_restored() -> Iterator[None]:
    """A study seeds `np.random` for code that draws from it, as scikit-learn does without a `random_state`."""
    state = np.random.get_state()
    try:
        yield
    finally:
        np.random.set_state(state)
