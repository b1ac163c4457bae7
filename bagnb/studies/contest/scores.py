"""The contest's measures, from the answers of its studies. Every ratio and difference is paired."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bagnb._types import Array
from bagnb.library.design.families import FAMILIES, Family
from bagnb.simulation import measures
from bagnb.simulation.trial import RIVAL
from bagnb.studies.contest.entries import BAGGED, ROBUST, STEIN, AnyScenario

CLEAR = 3.0  # Monte Carlo errors
_BOOTSTRAPS = 100  # of the data sets, for the error of a length at equal coverage


@dataclass(frozen=True)
class Answers:
    """One entrant's, in one scenario. Each array is (data sets, rows)."""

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
        """The mean length, once all are stretched by one factor to cover 95%; then the same for each bootstrap.

        The stretch is on the scale of the link. It takes the truth, so no user could apply it.
        The length is NaN if too many intervals have no length to stretch, as when a variance is floored at 0.
        """
        lower, upper, truth = map(self.family.link, (self.lower, self.upper, self.truth))
        centre, margin = (lower + upper) / 2, np.maximum((upper - lower) / 2, 1e-12)
        needed = np.abs(truth - centre) / margin
        count = len(truth)
        samples = [np.arange(count), *np.random.default_rng(0).integers(count, size=(_BOOTSTRAPS, count))]
        lengths = []
        for rows in samples:
            if np.mean(self.length[rows] == 0) >= 0.05:
                lengths.append(np.nan)
                continue
            stretched = np.quantile(needed[rows], 0.95) * margin[rows]
            lengths.append(
                np.mean(self.family.mean(centre[rows] + stretched) - self.family.mean(centre[rows] - stretched))
            )
        return np.array(lengths)


Field = dict[str, dict[str, Answers]]  # by scenario and entrant


def field(raw: pd.DataFrame, scenarios: Sequence[AnyScenario], by: str = "estimator") -> Field:
    """Bagged entrants are named `by` that column. A data set on which any entrant failed is left out for all."""
    found: Field = {}
    for scenario in scenarios:
        rows = raw[raw["design"] == scenario.name]
        rows = rows[~rows["dataset"].isin(rows.loc[rows["estimate"].isna(), "dataset"])]
        found[scenario.name] = {}
        for name, own in rows.groupby(rows[by].where(rows["estimator"] != RIVAL, rows["method"]), sort=False):
            shape = own["dataset"].nunique(), -1
            arrays = {
                column: own[column].to_numpy().reshape(shape) for column in ("estimate", "lower", "upper", "truth")
            }
            found[scenario.name][str(name)] = Answers(**arrays, family=FAMILIES[scenario.family])
    return found


def table(entrants: Field) -> pd.DataFrame:
    """By scenario and entrant. Errors and lengths are over the robust full model's, or else over the bagged fit's."""
    rows = {}
    for scenario, answers in entrants.items():
        yardstick = answers.get(ROBUST) or answers[BAGGED]
        equal_yardstick = yardstick.lengths_at_equal_coverage()
        for name, own in answers.items():
            equal = own.lengths_at_equal_coverage() / equal_yardstick
            rows[scenario, name] = measures.columns(
                squared_error=measures.ratio(own.squared_error, yardstick.squared_error),
                coverage=measures.mean(own.covered),
                length=measures.ratio(own.length, yardstick.length),
                equal_length=measures.Measure(equal[0], equal[1:].std(ddof=1)),
            )
            rows[scenario, name]["worst_row"] = own.covered.mean(axis=0).min()
            rows[scenario, name]["longest_row"] = np.max(own.length.mean(axis=0) / yardstick.length.mean(axis=0))
    return pd.DataFrame.from_dict(rows, "index").rename_axis(["scenario", "entrant"])


def head_to_head(entrants: Field, ours: Sequence[str] = (BAGGED, STEIN)) -> pd.DataFrame:
    """By our entrant, its opponent, measure and scenario: ours over theirs, and "wins", "loses" or "" if unclear."""
    rows = {}
    for scenario, answers in entrants.items():
        lengths = {name: each.lengths_at_equal_coverage() for name, each in answers.items()}
        for one in (name for name in ours if name in answers):
            for other in (name for name in answers if name != one):
                equal = lengths[one] / lengths[other]
                ratios = {
                    "squared error": measures.ratio(answers[one].squared_error, answers[other].squared_error),
                    "length at equal coverage": measures.Measure(equal[0], equal[1:].std(ddof=1)),
                }
                for measure, (ratio, error) in ratios.items():
                    is_clear = abs(ratio - 1) > max(CLEAR * error, 1e-6)
                    outcome = ("wins" if ratio < 1 else "loses") if is_clear else ""
                    rows[one, other, measure, scenario] = {"ratio": ratio, "ratio_mcse": error, "outcome": outcome}
    return pd.DataFrame.from_dict(rows, "index").rename_axis(["ours", "against", "measure", "scenario"])


def aims(entrants: Field, scenarios: Sequence[AnyScenario]) -> pd.DataFrame:
    """The Stein step's, by aim and scenario. One is met if the figure is within two Monte Carlo errors of its limit."""
    rows = {}
    for scenario in (each for each in scenarios if STEIN in entrants[each.name]):
        stein, bagged, full = (entrants[scenario.name][name] for name in (STEIN, BAGGED, ROBUST))
        length = measures.ratio(stein.length, full.length)
        at_most = {
            "squared error over the full model's": (measures.ratio(stein.squared_error, full.squared_error), 1.1),
            "squared error over the bagged fit's": (measures.ratio(stein.squared_error, bagged.squared_error), 1.15),
            "length over the full model's": (length, 1.02),
        }
        if scenario.family == "gaussian" and scenario.truth == "sparse" and scenario.m >= 30:
            at_most["length with a sparse truth and 30 or more predictors"] = length, 0.75
        for aim, ((value, error), limit) in at_most.items():
            rows[aim, scenario.name] = value, error, limit, value - 2 * error <= limit
        value, error = measures.mean(stein.covered)
        limit = min(0.935, full.covered.mean())
        rows["coverage", scenario.name] = value, error, limit, value + 2 * error >= limit
    frame = pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(rows), ["value", "value_mcse", "limit", "met"])
    return frame.rename_axis(["aim", "scenario"])


def steps(answers: dict[str, Answers]) -> Array:
    """The Stein step on each data set of a scenario, which the three estimates show."""
    stein, bagged, full = (answers[name].family.link(answers[name].estimate) for name in (STEIN, BAGGED, ROBUST))
    return np.sum((stein - full) * (bagged - full), axis=1) / np.sum(np.square(bagged - full), axis=1)
