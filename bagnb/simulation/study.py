"""Study: the public face of the runner."""

import inspect
from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any

import pandas as pd
from sklearn.base import clone

from bagnb._checks import check_choice, check_count, check_share
from bagnb._messages import warn
from bagnb.exceptions import BagnbWarning
from bagnb.library.bagging import BaggedRegressor
from bagnb.library.fitting.traits import traits_of
from bagnb.library.inference.intervals import KINDS
from bagnb.library.inference.methods import METHODS
from bagnb.library.selectors.fast_fsr import FastFSR
from bagnb.simulation import trial
from bagnb.simulation.results import StudyResults
from bagnb.simulation.runner import Runner, generators
from bagnb.simulation.trial import RIVAL, Named, Trial

_BLOCK_SIZE = 5  # data sets that are cached together


class Study:
    """A simulation that puts the same data sets, and the same resamples, to every method.

    Designs, methods and rivals are plain functions, from a module, a script or a notebook. Each is given by name.

    Parameters
    ----------
    designs
        `design(rng)` returns X, y, X_new and the true means at X_new. With None for X_new, the truth is the
        coefficients. A fifth value may be a dict with `sample_weight` or `groups`, for `fit` and for the rivals.
    estimators
        Each is bagged, unless it is a `BaggedRegressor` already. None is fast FSR, if there are methods.
    methods
        `method(model, X_new)` takes a fitted `BaggedRegressor`, and returns standard errors or (lower, upper). Further
        arguments named X, y, rng or level are filled in. Standard errors give the interval estimate ± z of them.
        In place of a function: a variance method such as "vod", which gets that interval too; a kind of interval such
        as "uniform"; a pair such as ("vod", "bias_aware"); or "default". None is "default".
    rivals
        `rival(X, y, X_new, rng)` needs no bagging, and returns estimate, lower, upper, and perhaps standard errors.
    n_resamples
        B, for the estimators that are not bagged already.
    level
        Of the intervals. A rival that has an argument `level` is given it.

    Examples
    --------
    >>> from bagnb.simulation import Study, designs
    >>> study = Study(designs.duan("M1", rho=0.2, r2=0.7), methods={"vod": "vod", "jab": "jab"})
    >>> print(study.run(40).summary()[["method", "bias_ratio", "bias_ratio_mcse"]].round(1))
      method  bias_ratio  bias_ratio_mcse
    0    vod         1.3              0.2
    1    jab         1.9              0.2
    """

    def __init__(
        self,
        designs: Mapping[str, Callable[..., Any]],
        estimators: Mapping[str, Any] | None = None,
        methods: Mapping[str, Any] | None = None,
        rivals: Mapping[str, Callable[..., Any]] | None = None,
        n_resamples: int = 300,
        level: float = 0.95,
    ) -> None:
        self.designs = designs
        self.estimators = estimators
        self.methods = methods
        self.rivals = rivals
        self.n_resamples = n_resamples
        self.level = level
        self._trials()  # so that a mistake is refused where it was made

    def run(self, n_datasets: int, seed: int = 0, jobs: int = -1, scheduler: str = "") -> StudyResults:
        """Simulate. Finished data sets are cached, so a run that was stopped resumes, and a longer one extends it.

        Parameters
        ----------
        n_datasets
            For each design.
        seed
            A data set depends only on this, its design's name and its number.
        jobs
            Local processes, or -1 for one on each core. A study that takes under 20 s does not start any.
        scheduler
            The address of a Dask scheduler, to use its workers instead. Neither this nor `jobs` changes a result.

        Returns
        -------
        A `StudyResults`. If a method failed on any data set, a warning says so.

        Examples
        --------
        >>> from bagnb.simulation import Study, designs
        >>> Study(designs.duan("M1"), n_resamples=50).run(3).raw.shape
        (12, 10)
        """
        if isinstance(jobs, bool) or not isinstance(jobs, Integral) or jobs == 0:
            raise ValueError(f"jobs must be a number of workers, or -1 for every core, not {jobs!r}.")
        trials = self._trials()
        with trial.global_generator_restored():
            outcomes = Runner(seed, jobs, scheduler).outcomes(trial.study, trials, n_datasets, _BLOCK_SIZE)
        results = StudyResults(dict(zip(map(str, self.designs), outcomes, strict=True)), trials[0].entries, self.level)
        if len(results.failures):
            _warn_of_failures(results.failures, n_datasets * len(trials))
        return results

    def dataset(self, design: str, number: int, seed: int = 0) -> Any:
        """One data set of a run, such as one on which a method failed.

        Parameters
        ----------
        design, number, seed
            The design's name, the data set's number from 0, and the run's seed.

        Returns
        -------
        What the design returned.

        Examples
        --------
        >>> from bagnb.simulation import Study, designs
        >>> X, y, X_new, truth = Study(designs.duan("M1")).dataset("M1 rho=0.2 r2=0.3", 17)
        >>> X.shape
        (150, 26)
        """
        trials = {each.name: each for each in self._trials()}
        check_choice("design", design, trials)
        check_count("number", number, 0)
        (rng,) = generators(trial.study, trials[design], seed, range(number, number + 1))
        with trial.global_generator_restored():
            return trials[design].draw(rng)[0]

    def _trials(self) -> list[Trial]:
        check_count("n_resamples", self.n_resamples, 2)
        check_share("level", self.level)
        designs = _by_name("designs", self.designs)
        rivals = _by_name("rivals", self.rivals)
        estimators = _by_name("estimators", self.estimators)
        methods = _by_name("methods", self.methods)
        if self.estimators is None and (methods or not rivals):
            estimators = {"ffsr": FastFSR()}
        if self.methods is None and estimators:
            methods = {"default": "default"}

        if not designs:
            raise ValueError("A study needs at least one design.")
        if bool(estimators) != bool(methods) or not (methods or rivals):
            raise ValueError("A study needs an estimator and a method for it, or a rival.")
        if shared := methods.keys() & rivals.keys():
            raise ValueError(f"{min(shared)!r} names both a method and a rival. Rename one.")
        if RIVAL in estimators:
            raise ValueError(f"No estimator may be named {RIVAL!r}, which marks the rivals in the results.")
        for name, design in designs.items():
            _check_function(f"Design {name!r}", design, ["rng"])
        for name, rival in rivals.items():
            _check_function(f"Rival {name!r}", rival, ["X", "y", "X_new", "rng"], may_need_more=True)

        bagged = {name: _bagged(name, estimator, self.n_resamples) for name, estimator in estimators.items()}
        _check_families(designs, bagged)
        methods = {name: _method(name, method) for name, method in methods.items()}
        return [Trial(name, design, bagged, methods, rivals, float(self.level)) for name, design in designs.items()]


def _warn_of_failures(failures: pd.DataFrame, n_datasets: int) -> None:
    """`n_datasets` counts those of all the designs."""
    sentences = []
    for (estimator, method), rows in failures.groupby(["estimator", "method"], sort=False):
        below_frames = rows["traceback"].iloc[0].rpartition('  File "')[2].splitlines()
        cause = next(line for line in below_frames[len(below_frames) > 1 :] if not line.startswith(" "))
        of_estimator = "" if estimator == RIVAL else f" of {estimator!r}"
        count = rows["failures"].sum()
        sentences.append(f"{method!r}{of_estimator} failed on {count} of {n_datasets} data sets ({cause.rstrip('.')}).")
    remedy = "The measures leave those out. The table `failures` of the results has each first traceback."
    warn(BagnbWarning, "failures", "{sentences}", remedy, sentences=" ".join(sentences))


def _by_name(argument: str, given: Any) -> dict[str, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise ValueError(f'{argument} must be a dict whose keys are names, as in {argument}={{"mine": ...}}.')
    return {str(name): value for name, value in given.items()}


def _check_function(subject: str, function: Any, arguments: list[str], may_need_more: bool = False) -> None:
    """`may_need_more` allows the keywords that a design can pass on."""
    form = f"{subject} must be a function of ({', '.join(arguments)})"
    if isinstance(function, Mapping):
        raise ValueError(f"{form}, and is a dict. Put its items in with **, as in {{**designs.duan('M1')}}.")
    if not callable(function):
        raise ValueError(f"{form}, not {function!r}.")
    signature = inspect.signature(function)
    keywords = {
        name: None for name in ("sample_weight", "groups", "level") if may_need_more and name in signature.parameters
    }
    if arguments[0] == "model":
        keywords = dict.fromkeys(trial.further_arguments(function))
    try:
        signature.bind(*arguments, **keywords)
    except TypeError as error:
        raise ValueError(f"{form}: {error}.") from None


def _bagged(name: str, estimator: Any, n_resamples: int) -> BaggedRegressor:
    if isinstance(estimator, type) or not hasattr(estimator, "fit"):
        raise ValueError(f"Estimator {name!r} must be a selector such as FastFSR(), or a scikit-learn regressor.")
    model = estimator if isinstance(estimator, BaggedRegressor) else BaggedRegressor(estimator, n_resamples)
    return clone(model).set_params(random_state=None, n_jobs=None, progress=False)


def _method(name: str, method: Any) -> Named | Callable[..., Any]:
    if isinstance(method, tuple) and len(method) == 2:
        check_choice("variance method", method[0], METHODS)
        check_choice("kind of interval", method[1], [kind for kind in KINDS if KINDS[kind].takes_method])
        return Named(*method)
    if not isinstance(method, str):
        _check_function(f"Method {name!r}", method, ["model", "X_new"])
        return method
    check_choice("method", method, ["default", *METHODS, *KINDS])
    if method in METHODS:
        return Named(method, None, is_plain=True)
    return Named(None, None if method == "default" else method)


def _check_families(designs: dict[str, Any], estimators: dict[str, BaggedRegressor]) -> None:
    """A design that takes its truth from a fitted model says which family that has."""
    for design_name, design in designs.items():
        for name, model in estimators.items():
            traits = traits_of(FastFSR() if model.estimator is None else model.estimator)
            if traits.selector and (wanted := getattr(design, "truth_family", None)) not in (None, traits.family.name):
                raise ValueError(
                    f"The truth of design {design_name!r} is a {wanted} model, and estimator {name!r} fits a "
                    f"{traits.family.name} one. Give both the same family."
                )
