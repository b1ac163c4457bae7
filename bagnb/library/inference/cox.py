"""Cox's fit to the original subjects, with all that intervals need of it. The kernels give only coefficients.

`RiskSets` holds the censored times and does the sums of the partial likelihood. A *unit* is a subject, or a cluster of
subjects. The *weak prior* is the normal prior that the kernels give a coefficient with no finite estimate, as when a
category has no event.

The *kernels* are the compiled fitting routines. A *design effect* is a robust variance over the model-based one.

q counts the weighted sums of the coefficients, or *contrasts*, that are asked for.
"""

from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from bagnb._types import Array
from bagnb.library.design.matrix import prior_precisions
from bagnb.library.design.risk_sets import WIDEST_SCORE_RANGE, RiskSets
from bagnb.library.design.units import Units

_NO_PRIOR = 1e-7  # times the weak prior's precision: only enough to stop a fit that runs off to infinity
_INFINITE = 200  # times the weak prior's variance; a finite estimate is not so uncertain
LEAST_SHARE = 0.5  # a robust variance is at least this share of the likelihood's, since few events can make it tiny
_RANK_TOLERANCE = 1e-10  # an eigenvalue below this share of the largest is rounding error


class CoxFit:
    """Cox's model for X (subjects, columns), of full rank. A coefficient with no finite estimate gets the weak prior.

    Variances are the likelihood's. With weights or clusters they are robust, as in Lin and Wei (1989).

    Attributes
    ----------
    coef
        (columns,): the log hazard ratios.
    centre, X
        The columns' means, and X less those.
    scores
        (subjects,): the linear predictors, `X @ coef`.
    is_infinite
        A mask of the coefficients that have no finite estimate.
    """

    def __init__(self, sets: RiskSets, X: Array, units: Units) -> None:
        self.sets = sets
        self.units = units
        self.centre = X.mean(axis=0)
        self.X = X - self.centre
        self.is_robust = sets.is_weighted or units.clustered

        # A fit with next to no prior shows which estimates run off to infinity. Only those get the weak prior.
        weak_prior = prior_precisions(X)
        self._fit(_NO_PRIOR * weak_prior)
        variance_over_prior = np.abs(np.diag(self._model_covariance)) * weak_prior
        self.is_infinite = ~(variance_over_prior < _INFINITE)  # NaN counts as infinite
        if self.is_infinite.any():
            self._fit(np.where(self.is_infinite, 1, _NO_PRIOR) * weak_prior)
        if np.ptp(self.scores) > WIDEST_SCORE_RANGE:
            raise ValueError(
                "The predictors put the times in almost perfect order, so Cox's model cannot be fitted. Leave out any "
                "that the time was computed from."
            )

    def _fit(self, precisions: Array) -> None:
        """Set the estimates and the inverse of the information, under normal priors with these precisions."""
        self.coef = self.sets.fit(self.X, precisions)
        self.scores = self.X @ self.coef
        information = self.sets.information(self.X, self.scores) + np.diag(precisions)
        self._model_covariance = np.linalg.inv(information)

    def covariance(self, robustly: bool) -> Array:
        """Return the coefficients' covariance. It is robust if that is asked for and there are weights or clusters."""
        if robustly and self.is_robust:
            return self._influence.T @ self._influence
        return self._model_covariance

    def variances(self, contrasts: Array) -> Array:
        """Return the variances (q,) of weighted sums of the coefficients. `contrasts` is (q, columns).

        A robust variance is at least `LEAST_SHARE` of the likelihood's. It is at least the whole of that, if the sum
        holds a coefficient that has no finite estimate.
        """
        model = _quadratic_forms(contrasts, self._model_covariance)
        if not self.is_robust:
            return model
        rests_on_prior = np.any(contrasts[:, self.is_infinite] != 0, axis=1)
        least = np.where(rests_on_prior, 1, LEAST_SHARE) * model
        robust = _quadratic_forms(contrasts, self.covariance(robustly=True))
        return np.maximum(robust, least)

    def quantile(self, level: float, df: Array | None = None) -> Array:
        """Return the number of standard errors on either side of a two-sided interval.

        It is the normal law's. With a robust variance it is t's, on `df` or else one fewer than the units.
        """
        probability = (1 + level) / 2
        if not self.is_robust:
            return np.asarray(ndtri(probability))
        return np.asarray(stdtrit(self.units.count - 1 if df is None else df, probability))

    def log_hazards(self, X: Array, times: Array) -> tuple[Array, Array]:
        """Return the logarithm of the cumulative hazard and its variance (Tsiatis 1981), each (rows of X, times).

        Its error has two parts: that of the baseline hazard for known coefficients, and the coefficients' error times
        x - x̄(t). Here x̄(t) is the mean of X over the risk sets until time t.
        """
        X = X - self.centre
        baseline, baseline_variance, risk_set_means = self.sets.baseline(self.X, self.scores, times)
        estimate = (X @ self.coef)[:, None] + baseline
        of_coefficients = [_quadratic_forms(X - mean, self._model_covariance) for mean in risk_set_means]
        model = baseline_variance + np.column_stack(of_coefficients)
        if not self.is_robust:
            return estimate, model
        robust = self._robust_log_hazard_variances(X, times, risk_set_means)
        return estimate, np.maximum(robust, LEAST_SHARE * model)

    def _robust_log_hazard_variances(self, X: Array, times: Array, risk_set_means: Array) -> Array:
        """Return the sum over the units of their squared influence on the log cumulative hazard, (rows of X, times).

        X is centred. A unit acts through the baseline and through the coefficients, so the square has three terms.
        """
        baseline_influence = self._totals_by_unit(self.sets.baseline_influence(self.scores, times))  # (units, times)
        covariance = self.covariance(robustly=True)
        variances = []
        for on_baseline, mean in zip(baseline_influence.T, risk_set_means, strict=True):
            gradients = X - mean
            of_baseline = on_baseline @ on_baseline
            cross_term = (2 * gradients) @ (self._influence.T @ on_baseline)
            variances.append(of_baseline + cross_term + _quadratic_forms(gradients, covariance))
        return np.column_stack(variances)

    def drift_statistic(self, columns: Array) -> float:
        """Return Grambsch and Therneau's (1994) score statistic, that these columns' effects drift over time.

        It tests new columns, each an old one times the rank of time. Under proportional hazards it is chi-squared,
        with a degree of freedom for each. With weights or clusters it is divided by their design effect, if above 1.
        """
        sets = self.sets
        rank_of_subject = sets.ranks[sets.passed - 1]
        score = (rank_of_subject @ self._schoenfeld_residuals)[columns]

        with_coefficients, among_drifts = self._drift_information
        cross = with_coefficients[columns]
        own = among_drifts[columns][:, columns]
        variance = own - cross @ self._model_covariance @ cross.T  # the coefficients are estimated too
        statistic = score @ np.linalg.pinv(variance, _RANK_TOLERANCE, hermitian=True) @ score

        robust_variances = np.diag(self.covariance(robustly=True))[columns]
        design_effect = np.mean(robust_variances / np.diag(self._model_covariance)[columns])
        return float(statistic / max(design_effect, 1))

    @cached_property
    def _schoenfeld_residuals(self) -> Array:
        """(subjects, columns): at each event, X less its mean over those at risk. A censored subject gets 0."""
        return self.sets.schoenfeld_residuals(self.X, self.scores)

    @cached_property
    def _drift_information(self) -> tuple[Array, Array]:
        """The information between the drifts and the coefficients, and among the drifts. Each is (columns, columns)."""
        ranks = self.sets.ranks
        with_coefficients = self.sets.information(self.X, self.scores, ranks)
        among_drifts = self.sets.information(self.X, self.scores, ranks**2)
        return with_coefficients, among_drifts

    @cached_property
    def _influence(self) -> Array:
        """(units, columns): each unit's part in the coefficients' errors."""
        return self._totals_by_unit(self.sets.score_residuals(self.X, self.scores)) @ self._model_covariance

    def _totals_by_unit(self, values: Array) -> Array:
        """Sum (subjects, k) to (units, k), times √(g / (g - 1)) for g units: a robust variance's usual correction."""
        n_units = self.units.count
        return self.units.totals(values.T).T * np.sqrt(n_units / (n_units - 1))


def _quadratic_forms(rows: Array, matrix: Array) -> Array:
    """Return x' M x for each row x, floored at 0 against rounding."""
    return np.maximum(np.sum((rows @ matrix) * rows, axis=1), 0)
