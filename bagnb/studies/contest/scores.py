"""The contest's measures, from the answers of its studies.

An *entrant* is a method that takes part, and the *field* is every entrant's answers in every scenario. The entrants of
a scenario meet the same data sets, so every ratio and difference is paired.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bagnb._types import Array
from bagnb.library.design.families import FAMILIES, Family
from bagnb.simulation import measures
from bagnb.simulation.trial import RIVAL
from bagnb.studies.contest.entries import BAGGED, ROBUST, STEIN, AnyScenario

CLEAR = 3.0  # a ratio ranks two entrants if it is more than so many Monte Carlo errors from 1
_ROUNDING = 1e-6  # two entrants with the same answers have no Monte Carlo error, and rounding must not rank them
_BOOTSTRAPS = 100  # of the data sets, for the error of a length at equal coverage

# The names of the Stein step's aims, other than those for squared error.
COVERAGE_AIM = "coverage"
_LENGTH_AIM = "length over the full model's"
_SPARSE_LENGTH_AIM = "length with a sparse truth and 30 or more predictors"
LENGTH_AIMS = (_LENGTH_AIM, _SPARSE_LENGTH_AIM)
_ALLOWED_ERRORS = 2  # an aim is met if it is missed by at most so many Monte Carlo errors


@dataclass(frozen=True)
class Answers:
    """One entrant's estimates and 95% intervals in one scenario, with the truth. Each array is (data sets, rows)."""

    estimate: Array
    lower: Array
    upper: Array
    truth: Array
    family: Family

    @property
    def squared_error(self) -> Array:
        return np.square(self.estimate - self.truth)

    @property
    def covered(self) -> Array:
        return (self.lower <= self.truth) & (self.truth <= self.upper)

    @property
    def length(self) -> Array:
        return self.upper - self.lower

    @property
    def length_on_link(self) -> Array:
        return self.family.link(self.upper) - self.family.link(self.lower)

    def lengths_at_equal_coverage(self) -> Array:
        """Return the intervals' mean length, once all are stretched by the one factor that makes them cover 95%.

        The first value is for the data sets as they are. The others are for bootstrap resamples of the data sets,
        which are the same for every entrant.

        The stretch is on the scale of the link. It takes the truth, so no user could apply it. The length is NaN if
        too many intervals have no length to stretch, as when a variance is floored at 0.
        """
        lower = self.family.link(self.lower)
        upper = self.family.link(self.upper)
        centre = (lower + upper) / 2
        margin = np.maximum((upper - lower) / 2, 1e-12)
        stretch_to_cover = np.abs(self.family.link(self.truth) - centre) / margin

        def mean_length(datasets: Array) -> float:
            if np.mean(self.length[datasets] == 0) >= 0.05:
                return np.nan
            stretched = np.quantile(stretch_to_cover[datasets], 0.95) * margin[datasets]
            new_upper = self.family.mean(centre[datasets] + stretched)
            new_lower = self.family.mean(centre[datasets] - stretched)
            return float(np.mean(new_upper - new_lower))

        n_datasets = len(self.truth)
        resamples = np.random.default_rng(0).integers(n_datasets, size=(_BOOTSTRAPS, n_datasets))
        return np.array([mean_length(datasets) for datasets in [np.arange(n_datasets), *resamples]])


Field = dict[str, dict[str, Answers]]  # by scenario and entrant


def field(raw: pd.DataFrame, scenarios: Sequence[AnyScenario], by: str = "estimator") -> Field:
    """Sort the raw results of studies into `Answers`, by scenario and entrant.

    Bagged entrants are named `by` that column of `raw`. A data set on which any entrant failed is left out for all.
    """
    answers: Field = {}
    for scenario in scenarios:
        rows = raw[raw["design"] == scenario.name]
        failed_datasets = rows.loc[rows["estimate"].isna(), "dataset"]
        rows = rows[~rows["dataset"].isin(failed_datasets)]
        is_rival = rows["estimator"] == RIVAL
        entrant = rows[by].mask(is_rival, rows["method"])  # a rival's name is in the column of methods
        answers[scenario.name] = {
            str(name): _answers_of(own_rows, FAMILIES[scenario.family])
            for name, own_rows in rows.groupby(entrant, sort=False)
        }
    return answers


def _answers_of(rows: pd.DataFrame, family: Family) -> Answers:
    """Reshape one entrant's raw results in one scenario, which come in order of data set."""
    n_datasets = rows["dataset"].nunique()
    arrays = {name: rows[name].to_numpy().reshape(n_datasets, -1) for name in ("estimate", "lower", "upper", "truth")}
    return Answers(**arrays, family=family)


def table(entrants: Field) -> pd.DataFrame:
    """Tabulate squared error, coverage and lengths, by scenario and entrant.

    Errors and lengths are over the robust full model's, or where there is none, over the bagged fit's.
    """
    rows = {}
    for scenario, answers in entrants.items():
        yardstick = answers[ROBUST] if ROBUST in answers else answers[BAGGED]
        yardstick_lengths = yardstick.lengths_at_equal_coverage()
        for name, own in answers.items():
            row = measures.columns(
                squared_error=measures.ratio(own.squared_error, yardstick.squared_error),
                coverage=measures.mean(own.covered),
                length=measures.ratio(own.length, yardstick.length),
                equal_length=_bootstrapped_ratio(own.lengths_at_equal_coverage(), yardstick_lengths),
            )
            row["worst_row"] = own.covered.mean(axis=0).min()
            row["longest_row"] = np.max(own.length.mean(axis=0) / yardstick.length.mean(axis=0))
            rows[scenario, name] = row
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["scenario", "entrant"])


def _bootstrapped_ratio(lengths: Array, other_lengths: Array) -> measures.Measure:
    """Return the ratio of two results of `lengths_at_equal_coverage`, with its error from their resamples."""
    ratios = lengths / other_lengths
    return measures.Measure(ratios[0], ratios[1:].std(ddof=1))


def head_to_head(entrants: Field, ours: Sequence[str] = (BAGGED, STEIN)) -> pd.DataFrame:
    """Compare each of `ours` with every other entrant, by measure and scenario.

    The `ratio` is ours over theirs, and the `outcome` is "wins", "loses", or "" if that is unclear.
    """
    rows = {}
    for scenario, answers in entrants.items():
        lengths = {name: own.lengths_at_equal_coverage() for name, own in answers.items()}
        pairings = [(one, other) for one in ours if one in answers for other in answers if other != one]
        for one, other in pairings:
            ratios = {
                "squared error": measures.ratio(answers[one].squared_error, answers[other].squared_error),
                "length at equal coverage": _bootstrapped_ratio(lengths[one], lengths[other]),
            }
            for measure, ratio in ratios.items():
                rows[one, other, measure, scenario] = {**measures.columns(ratio=ratio), "outcome": _outcome(ratio)}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["ours", "against", "measure", "scenario"])


def _outcome(ratio: measures.Measure) -> str:
    is_clear = abs(ratio.value - 1) > max(CLEAR * ratio.error, _ROUNDING)
    if not is_clear:
        return ""
    return "wins" if ratio.value < 1 else "loses"


class _Check(NamedTuple):
    """A figure with its Monte Carlo error, held against the limit that an aim sets."""

    value: float
    value_mcse: float
    limit: float
    met: bool


def aims(entrants: Field, scenarios: Sequence[AnyScenario]) -> pd.DataFrame:
    """Check the Stein step against its aims, by aim and scenario.

    An aim is `met` if the figure is on the right side of its `limit`, or within two Monte Carlo errors of it.
    """
    checks = {}
    for scenario in scenarios:
        answers = entrants[scenario.name]
        if STEIN in answers:
            for aim, check in _check_aims(scenario, answers).items():
                checks[aim, scenario.name] = check
    index = pd.MultiIndex.from_tuples(checks, names=["aim", "scenario"])
    return pd.DataFrame(list(checks.values()), index=index)


def _check_aims(scenario: AnyScenario, answers: dict[str, Answers]) -> dict[str, _Check]:
    """Check the Stein step against each aim that applies to one scenario."""
    stein = answers[STEIN]
    full = answers[ROBUST]
    error_over_full = measures.ratio(stein.squared_error, full.squared_error)
    error_over_bagged = measures.ratio(stein.squared_error, answers[BAGGED].squared_error)
    length = measures.ratio(stein.length, full.length)
    checks = {
        "squared error over the full model's": _at_most(error_over_full, 1.1),
        "squared error over the bagged fit's": _at_most(error_over_bagged, 1.15),
        _LENGTH_AIM: _at_most(length, 1.02),
    }
    if scenario.family == "gaussian" and scenario.truth == "sparse" and scenario.m >= 30:
        checks[_SPARSE_LENGTH_AIM] = _at_most(length, 0.75)
    checks[COVERAGE_AIM] = _at_least(measures.mean(stein.covered), min(0.935, full.covered.mean()))
    return checks


def _at_most(figure: measures.Measure, limit: float) -> _Check:
    return _Check(figure.value, figure.error, limit, met=figure.value - _ALLOWED_ERRORS * figure.error <= limit)


def _at_least(figure: measures.Measure, limit: float) -> _Check:
    return _Check(figure.value, figure.error, limit, met=figure.value + _ALLOWED_ERRORS * figure.error >= limit)


def steps(answers: dict[str, Answers]) -> Array:
    """Recover the Stein step s on each data set of a scenario, from the three estimates.

    On the scale of the link, stein - full = s (bagged - full) at every row.
    """
    link = answers[STEIN].family.link
    full = link(answers[ROBUST].estimate)
    moved = link(answers[STEIN].estimate) - full
    distance = link(answers[BAGGED].estimate) - full
    return np.sum(moved * distance, axis=1) / np.sum(np.square(distance), axis=1)
