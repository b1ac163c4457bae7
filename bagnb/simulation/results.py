"""What a study found: every answer, the measures of performance, and paired comparisons."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bagnb._checks import check_choice
from bagnb._messages import warn
from bagnb._text import near_matches
from bagnb._types import Array
from bagnb.exceptions import AssumptionWarning
from bagnb.simulation import measures
from bagnb.simulation.measures import Linearised, Measure
from bagnb.simulation.runner import Outcome
from bagnb.simulation.trial import ANSWER, RIVAL

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MEASURES = ("bias_ratio", "cv", "coverage", "length", "squared_error")
Entry = tuple[str, str]  # an estimator and a method


class StudyResults:
    """What `Study.run` returns. It holds no function, so it can be pickled and opened elsewhere.

    Attributes
    ----------
    raw
        A row for each design, estimator, method, dataset and target, with `estimate`, `standard_error`, `lower`,
        `upper` and `truth`. A failure leaves NaN. A rival's estimator is "rival".
    failures
        A row for each design, estimator and method that failed: on how many data sets, the `first_dataset` of them,
        and its `traceback`.
    """

    def __init__(self, outcomes: dict[str, Outcome], entries: list[Entry], level: float) -> None:
        self._outcomes = outcomes
        self._entries = entries
        self._level = level

    def __repr__(self) -> str:
        n_datasets = len(next(iter(self._outcomes.values())).results)
        sizes = f"designs: {len(self._outcomes)}, methods: {len(self._entries)}, data sets: {n_datasets}"
        return f"<StudyResults ({sizes}). See summary(), compare(), plot(), raw and failures.>"

    @cached_property
    def raw(self) -> pd.DataFrame:
        parts = []
        for design in self._outcomes:
            for entry in self._entries:
                answers, truth = self._answers(design, entry)
                dataset, target = np.indices(truth.shape)
                columns: dict[str, Any] = {"dataset": dataset, "target": target}
                columns |= dict(zip(ANSWER, answers.swapaxes(0, 1), strict=True)) | {"truth": truth}
                flat = {name: values.ravel() for name, values in columns.items()}
                parts.append(pd.DataFrame(_labels(design, entry) | flat))
        return pd.concat(parts, ignore_index=True)

    @cached_property
    def failures(self) -> pd.DataFrame:
        rows = []
        for design, outcome in self._outcomes.items():
            for k, entry in enumerate(self._entries):
                failed = np.flatnonzero(~self._succeeded(design, entry))
                if len(failed):
                    rows.append([design, *entry, len(failed), failed[0], outcome.notes[str(k)]])
        return pd.DataFrame(rows, columns=["design", "estimator", "method", "failures", "first_dataset", "traceback"])

    def summary(self, by_target: bool = False) -> pd.DataFrame:
        """Each method's performance, over the data sets on which it did not fail.

        Parameters
        ----------
        by_target
            Whether each row of X_new, or each coefficient, gets a row. Otherwise the measures are averaged over them.

        Returns
        -------
        A row for each design, estimator and method. `bias_ratio` is the mean standard error over the true one, and `cv`
        its standard deviation over its mean; both are NaN for a method that gives only intervals. `coverage` and
        `length` are the intervals', and `squared_error` is the estimate's. Each has its Monte Carlo error in a column
        `_mcse`. `failures` counts the data sets that are left out.

        Examples
        --------
        >>> from bagnb.simulation import Study, designs
        >>> results = Study(designs.duan("M1"), n_resamples=50).run(10)
        >>> results.summary()[["coverage", "coverage_mcse", "failures"]].shape
        (4, 3)
        """
        rows = []
        for design in self._outcomes:
            self._warn_if_targets_move(design)
            for entry in self._entries:
                kept = self._succeeded(design, entry)
                answers, truth = (values[kept] for values in self._answers(design, entry))
                for target in range(truth.shape[1]) if by_target else [None]:
                    some = slice(None) if target is None else slice(target, target + 1)
                    found = _columns(_linearised(answers[..., some], truth[:, some]))
                    labels = _labels(design, entry) | ({"target": target} if by_target else {})
                    rows.append(labels | found | {"failures": int(np.sum(~kept))})
        return pd.DataFrame(rows)

    def compare(self, first: str | Entry, second: str | Entry) -> pd.DataFrame:
        """The first's measures less the second's, on the data sets where neither failed.

        Both saw the same data, so a difference is often known far better than either measure.

        Parameters
        ----------
        first, second
            The name of a method or a rival, or a pair (estimator, method). Two methods are compared for each estimator.

        Returns
        -------
        A row for each design and estimator, with each difference, its `_mcse`, and the number of `datasets` used.

        Examples
        --------
        >>> from bagnb.simulation import Study, designs
        >>> results = Study(designs.duan("M1"), methods={"vod": "vod", "jab": "jab"}).run(10)
        >>> print((results.compare("jab", "vod")["length"] > 0).all())
        True
        """
        pairs = [(one, other) for one in self._find(first) for other in self._find(second)]
        if isinstance(first, str) and isinstance(second, str):
            pairs = [(one, other) for one, other in pairs if one[0] == other[0] or RIVAL in (one[0], other[0])]
        rows = []
        for design in self._outcomes:
            self._warn_if_targets_move(design)
            for pair in pairs:
                kept = self._succeeded(design, pair[0]) & self._succeeded(design, pair[1])
                one, other = (_linearised(*(part[kept] for part in self._answers(design, entry))) for entry in pair)
                with np.errstate(invalid="ignore"):  # of infinite lengths
                    differences = {name: one[name].less(other[name]) for name in MEASURES}
                estimators = list(dict.fromkeys(name for name, _ in pair if name != RIVAL)) or [RIVAL]
                labels = {"design": design, "estimator": " less ".join(estimators)}
                rows.append(labels | _columns(differences) | {"datasets": int(kept.sum())})
        return pd.DataFrame(rows)

    def plot(self, what: str = "coverage", design: str | None = None, target: int = 0) -> "Figure":
        """Draw a measure by method and design, or the intervals themselves.

        Parameters
        ----------
        what
            A measure of `summary`, with bars of two Monte Carlo errors. Or "zip": each data set's interval less the
            truth, in order of how far it is from missing, so that the misses gather at the top.
        design
            The name of one design. None draws all.
        target
            For "zip", the number of a row of X_new, or of a coefficient.

        Returns
        -------
        A Matplotlib figure.

        Examples
        --------
        >>> from bagnb.simulation import Study, designs
        >>> results = Study(designs.duan("M1"), n_resamples=50).run(10)
        >>> len(results.plot("zip").axes)
        4
        """
        from bagnb.simulation import drawing  # Matplotlib is slow to import

        check_choice("measure", what, [*MEASURES, "zip"])
        if design is not None:
            check_choice("design", design, self._outcomes)
        chosen = list(self._outcomes) if design is None else [design]
        if what != "zip":
            summary = self.summary()
            return drawing.by_design(summary[summary["design"].isin(chosen)], what, self._level)
        intervals = {}
        for name in chosen:
            for entry in self._entries:
                answers, truth = (values[self._succeeded(name, entry)] for values in self._answers(name, entry))
                if target not in range(truth.shape[1]):
                    raise ValueError(f"Design {name!r} has the targets 0 to {truth.shape[1] - 1}, and not {target!r}.")
                intervals[name, *entry] = answers[:, 2:, target] - truth[:, [target]]
        return drawing.zip_plot(intervals, self._level, target)

    def _answers(self, design: str, entry: Entry) -> tuple[Array, Array]:
        """The answers (data sets, 4, targets), and the truth (data sets, targets)."""
        results = self._outcomes[design].results
        return results["answers"][:, self._entries.index(entry)], results["truth"]

    def _succeeded(self, design: str, entry: Entry) -> Array:
        estimates = self._answers(design, entry)[0][:, 0]
        return ~np.isnan(estimates[:, 0])

    def _find(self, wanted: str | Entry) -> list[Entry]:
        if found := [entry for entry in self._entries if wanted in (entry, entry[1])]:
            return found
        known = list(dict.fromkeys(method for _, method in self._entries))
        options = ", ".join(known if isinstance(wanted, str) else map(str, self._entries))
        raise ValueError(f"The study has no method {wanted!r}.{near_matches(wanted, known)} It has: {options}.")

    def _warn_if_targets_move(self, design: str) -> None:
        if np.ptp(self._outcomes[design].results["targets"]) > 0:
            warn(
                AssumptionWarning,
                "moving_targets",
                "In design {design!r}, X_new changes between data sets. So bias_ratio and cv also count the "
                "differences between its rows, and bias_ratio counts their bias. The other measures hold.",
                "Make X_new once, outside the design.",
                design=design,
            )


def _labels(design: str, entry: Entry) -> dict[str, Any]:
    return {"design": design, "estimator": entry[0], "method": entry[1]}


def _linearised(answers: Array, truth: Array) -> dict[str, Linearised]:
    """Each of MEASURES. It takes two data sets to have any."""
    if len(truth) < 2:
        return dict.fromkeys(MEASURES, Linearised(np.nan, np.full(2, np.nan)))
    estimate, error, lower, upper = answers.swapaxes(0, 1)
    unknown = Linearised(np.nan, np.full(len(truth), np.nan))
    has_errors = not np.isnan(error).any()
    return {
        "bias_ratio": measures.linearised_bias_ratio(estimate - truth, error) if has_errors else unknown,
        "cv": measures.linearised_cv(error) if has_errors else unknown,
        "coverage": measures.linearised_mean((lower <= truth) & (truth <= upper)),
        "length": measures.linearised_mean(upper - lower),
        "squared_error": measures.linearised_mean(np.square(estimate - truth)),
    }


def _columns(found: dict[str, Linearised]) -> dict[str, float]:
    with np.errstate(invalid="ignore"):  # an infinite length has no Monte Carlo error
        measured = {name: each.measure for name, each in found.items()}
    coverage = found["coverage"]
    if np.ptp(coverage.influence) == 0:
        # Data sets that all agree show no spread, yet the next may differ. For n of n that cover, this is the
        # distance to the end of Wilson's interval of one standard error.
        measured["coverage"] = Measure(coverage.value, 1 / (len(coverage.influence) + 1))
    return measures.columns(**measured)
