"""The unbiased estimate, free of selection, that a bagged estimate's intervals are built on."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import chdtri, logsumexp, stdtrit

from bagnb._types import Array
from bagnb.library.design.families import dispersion
from bagnb.library.design.full_model import LinearFit, fit_in_family, working
from bagnb.library.design.matrix import Design
from bagnb.library.design.units import Units
from bagnb.library.fitting.bag import Bag, Completion, once_per_bag
from bagnb.library.inference import double_selection, joint, redundancy, robust
from bagnb.library.inference.cox import CoxFit

RARE = 10  # rows; a category with more is estimated like any other effect
_UNSEEN = 0.1  # of a variance; if single clusters determine more, there is no honest error bar
_IMPUTATIONS, _FEW_IMPUTATIONS, _LARGE = 50, 20, 10**6  # that are pooled; the few if X has more values than that


class Reference:
    """The full model of a design. A target X is rows in the user's units, or None for the coefficients.
    Results are on the scale of the link.

    Of columns that explain one another, the one that the bagged fit uses least is left out. Otherwise
    the two would differ for no reason.
    """

    def __init__(self, bag: Bag, design: Design, full: LinearFit, rows: Callable[[Any], Array] | None = None) -> None:
        """`rows` stands in for the engine's `design_rows`."""
        self.design, self.units, self.fit, self._design_rows = design, bag.units, full, rows or bag.engine.design_rows
        if full.df > 0 and len(full.places) <= design.m and bag.engine.has_coefficients(bag.fits()):
            preference = np.abs(bag.estimate(None)[1 + design.used] * design.x_scale[:, None] / design.y_scale).sum(
                axis=1
            )
            self.fit = fit_in_family(
                design.family, design.predictors, design.y, np.argsort(-preference, kind="stable"), design.weights
            )

    @property
    def df(self) -> int:
        return self.fit.df

    @cached_property
    def relations(self) -> list[redundancy.Relation]:
        return redundancy.relations(self.design, self.fit)

    def rows(self, X: Any) -> Array | None:
        return None if X is None else self._design_rows(X)

    def estimate(self, X: Any) -> Array:
        return self.design.evaluate(self.fit.coef[None], self.rows(X))[0]

    def margins(self, X: Any, level: float) -> Array:
        contrasts, least_dispersion = self.design.contrasts(self.rows(X)), self.design.family.least_dispersion
        return self._margins(self.fit, contrasts, level, least_dispersion) * self.design.y_scale

    def combinations(self, weights: Array, level: float) -> tuple[Array, Array]:
        """Estimates and margins (q, p) of weighted sums of the coefficients. `weights` is (q, columns of X)."""
        contrasts = weights @ self.design.contrasts(None)[1:]
        margins = self._margins(self.fit, contrasts, level, self.design.family.least_dispersion)
        return weights @ self.estimate(None)[1:], margins * self.design.y_scale

    def differences(self, X: Any, X_reference: Any, level: float) -> tuple[Array, Array]:
        """Estimates and margins (q, p) on the scale of the mean response. A link is linearised, by the delta method."""
        design, family = self.design, self.design.family
        means = [family.mean(self.estimate(rows)) for rows in (X, X_reference)]
        first, second = (
            family.variance(mean)[:, :1] * design.contrasts(self.rows(rows))
            for mean, rows in zip(means, (X, X_reference), strict=True)
        )
        margins = self._margins(self.fit, first - second, level, family.least_dispersion) * design.y_scale
        if self.units.clustered:
            margins[robust.cluster_shares(self.fit, self.units, first - second)[1] > _UNSEEN] = np.nan
        return means[0] - means[1], margins

    def why_no_region(self, X: Any) -> str:
        """Empty if the data can support a joint region for the slopes, or for the rows X."""
        contrasts, fit = self._joint_contrasts(X), self.fit
        if X is None and self.relations:
            return "some columns are redundant"
        size = len(joint.directions(fit, contrasts)) * self.design.p
        if min(fit.df, self.units.count - 1) < size + 2:
            return f"{self.units.unit.counted(self.units.count)} are too few for its {size} dimensions"
        if self.units.clustered:
            is_unseen = np.any(robust.cluster_shares(fit, self.units, contrasts)[1] > _UNSEEN)
        else:
            is_unseen = np.square(joint.directions(fit, contrasts) @ fit.basis[fit.leverage > 1 - 1e-8].T).sum() > 1e-6
        return f"it rests on a single {self.units.unit.singular}" if is_unseen else ""

    def joint_covariance(self, X: Any) -> Array:
        """Of the flat estimates at X, or of the slopes, on the scale of the link."""
        contrasts, design = self._joint_contrasts(X), self.design
        if self.is_plain_binary:
            return self.fit.coordinates(contrasts) @ self.fit.coordinates(contrasts).T
        scale = np.tile(design.y_scale, len(contrasts))
        return joint.covariance(self.fit, self.units, contrasts) * np.outer(scale, scale)

    def joint_threshold(self, X: Any, level: float) -> float:
        if self.is_plain_binary:
            return float(chdtri(len(joint.directions(self.fit, self._joint_contrasts(X))), 1 - level))
        return joint.threshold(self.fit, self.units, self._joint_contrasts(X), level)

    def _joint_contrasts(self, X: Any) -> Array:
        return self.design.contrasts(None)[1:] if X is None else self.design.contrasts(self.rows(X))

    @property
    def is_plain_binary(self) -> bool:
        """Then the variance follows from the mean, and there is none to estimate."""
        return self.design.family.is_binary and not (self.units.join_rows or self.design.has_unequal_weights)

    def covariance(self, columns: Array, robustly: bool | None = None) -> Array:
        """(p, k, k), of the coefficients of these columns of X. By default it is robust only with clusters."""
        contrasts = self.design.contrasts(None)[1 + columns]
        robustly = self.units.clustered if robustly is None else robustly
        return robust.covariance(self.fit, self.units, contrasts, robustly) * self.design.y_scale[:, None, None] ** 2

    def _margins(self, fit: LinearFit, contrasts: Array, level: float, least_dispersion: float) -> Array:
        margins = robust.margins(fit, self.units, contrasts, level)
        if self.design.family.is_linear:
            return margins
        # Where events are rare or nearly separated, the residuals are small by chance. The model then knows better.
        weights, variance = self.design.weights, dispersion(np.square(fit.residuals), np.square(fit.scale), fit.df)
        alike = not self.units.clustered and np.ptp(weights) == 0  # only then does one dispersion suit every term
        least = robust.model_margins(
            fit, contrasts, level, max(variance if alike else min(variance, 1), least_dispersion)
        )
        if not self.design.family.is_rate and not alike:  # a term may rest on light rows, which are more precise
            least = np.minimum(least, robust.model_margins(fit, contrasts, level, weights))
        return np.maximum(margins, least)

    def log_hazards(self, X: Array, times: Array) -> tuple[Array, Array]:
        """(rows, times): the logarithm of the cumulative hazard and its variance, for censored times."""
        raise NotImplementedError

    @cached_property
    def _cluster_shares(self) -> tuple[Array, Array]:
        if not self.units.clustered or self.df < 1:
            return np.zeros((1 + self.design.n_columns, 1)), np.zeros(1 + self.design.n_columns)
        return robust.cluster_shares(self.fit, self.units, self.design.contrasts(None))

    @property
    def on_one_cluster(self) -> Array:
        """A mask over the intercept and the coefficients: those that no residual can give an error bar."""
        return self._cluster_shares[1] > _UNSEEN

    @property
    def largest_cluster(self) -> tuple[Array, Array]:
        """For the same: the cluster with the largest share of the variance, and that share."""
        return self._cluster_shares[0].argmax(axis=1), self._cluster_shares[0].max(axis=1)

    def single_cluster_variance(self, X: Any) -> Array:
        variance = robust.single_cluster_variance(self.fit, self.units, self.design.contrasts(self.rows(X)))
        return variance * np.square(self.design.y_scale)

    @cached_property
    def cluster_df(self) -> float:
        """The degrees of freedom that the clusters give to the prediction at a typical row."""
        x = self.design.predictors[:: max(1, self.design.n // 50)]
        return float(np.median(robust.by_cluster(self.fit, self.units, np.column_stack([np.ones(len(x)), x]))[1]))

    def by_double_selection(self, level: float, fitted: Array) -> tuple[Array, Array]:
        """Estimates and margins of the slopes, for when rows are few. A link is linearised at `fitted`."""
        design, x = self.design, self.design.predictors
        y, weights = working(design.family, design.y, design.weights, design.family.link(fitted))
        found = np.zeros((2, design.n_columns, design.p))
        for r in range(design.p):
            for j, others in enumerate(double_selection.controls(x, y[:, r], weights)):
                fit = LinearFit(x[:, [j, *others]], y[:, [r]], range(1 + len(others)), weights)
                margin = self._margins(fit, np.eye(1, 2 + len(others), 1), level, 1.0).item() if fit.df else np.inf
                found[:, design.used[j], r] = np.array([fit.coef[0, 1], margin]) * design.y_scale[r] / design.x_scale[j]
        return found[0], found[1]

    def rests_on_few_rows(self, X: Any) -> Array:
        """Which targets owe most of their variance to rows that have few others like them, such as a rare category.

        A resample misses such rows, or fits them exactly, so resampling understates that variance.
        """
        coordinates = self.fit.coordinates(self.design.contrasts(self.rows(X)))
        return np.square(coordinates @ self._lonely_root.T).sum(axis=1) > 0.5 * np.square(coordinates).sum(axis=1)

    @cached_property
    def has_lonely_rows(self) -> bool:
        return self.df > 0 and len(self._lonely_root) > 0

    @cached_property
    def _lonely_root(self) -> Array:
        """A root of the cross-products of the basis over the lonely rows."""
        leverage = self.fit.leverage
        lonely = leverage > min(max(3 * leverage.mean(), 0.9 / RARE), 0.99)
        lonely |= self.design.predictors[:, rare_columns(self.design, self.units) > 0].any(axis=1)
        return np.asarray(np.linalg.qr(self.fit.basis[lonely], mode="r")) if lonely.any() else self.fit.basis[:0]


class CoxReference(Reference):
    """For censored times. Estimates and variances are Cox's. `fit` says which columns and rows they rest on."""

    @cached_property
    def cox(self) -> CoxFit:
        assert self.design.structure.times is not None
        return CoxFit(self.design.structure.times, self.design.predictors[:, self.fit.places[1:] - 1], self.units)

    @property
    def fitted_columns(self) -> Array:
        """The column of X for each of `cox`."""
        return self.design.used[self.fit.places[1:] - 1]

    def estimate(self, X: Any) -> Array:
        """The intercept is the one at which the rows' exposures and rates give the number of events."""
        design, coef = self.design, np.zeros(1 + self.design.m)
        level = np.log(design.weights @ design.y[:, 0]) - logsumexp(self.cox.scores, b=design.weights)
        coef[self.fit.places] = np.r_[level - self.cox.centre @ self.cox.coef, self.cox.coef]
        return design.evaluate(coef[None, None], self.rows(X))[0]

    def margins(self, X: Any, level: float) -> Array:
        return self._cox_margins(self.design.contrasts(self.rows(X)), level)

    def combinations(self, weights: Array, level: float) -> tuple[Array, Array]:
        return weights @ self.estimate(None)[1:], self._cox_margins(weights @ self.design.contrasts(None)[1:], level)

    def covariance(self, columns: Array, robustly: bool | None = None) -> Array:
        contrasts = self.design.contrasts(None)[1 + columns][:, self.fit.places[1:]]
        return (contrasts @ self.cox.covariance(robustly is not False) @ contrasts.T)[None]

    def log_hazards(self, X: Array, times: Array) -> tuple[Array, Array]:
        return self.cox.log_hazards(self.design.contrasts(self.rows(X))[:, self.fit.places[1:]], times)

    def _cox_margins(self, contrasts: Array, level: float) -> Array:
        """With clusters, the degrees of freedom are those of the Poisson model that is nearly the same."""
        cox, design = self.cox, self.design
        mean = np.average(cox.X, 0, design.weights * np.exp(cox.scores - cox.scores.max())) + cox.centre
        slopes = contrasts[:, self.fit.places[1:]] - contrasts[:, :1] * mean
        variances = cox.variances(slopes) + np.square(contrasts[:, 0]) / np.count_nonzero(design.y)
        df = robust.by_cluster(self.fit, self.units, contrasts)[1][:, 0] if self.units.join_rows else None
        return (cox.quantile(level, df) * np.sqrt(variances))[:, None]


class PooledReference(Reference):
    """The full model on several imputations, combined by Rubin's (1987) rules.

    Each imputation is learnt from a bootstrap resample, so they differ by the uncertainty of the imputation model too.
    """

    def __init__(self, bag: Bag, design: Design, full: LinearFit, completions: list[Completion]) -> None:
        super().__init__(bag, design, full)
        self.parts = []
        for completion in completions:
            own, fit = completion.design or design, self.fit
            if own is not design:
                fit = fit_in_family(own.family, own.predictors, own.y, self.fit.places[1:] - 1, own.weights)
            self.parts.append(_kind_for(design)(bag, own, fit, completion.design_rows))

    def estimate(self, X: Any) -> Array:
        return np.mean([part.estimate(X) for part in self.parts], axis=0)

    def margins(self, X: Any, level: float) -> Array:
        return np.hypot(*self._within_and_between(X, level))

    def combinations(self, weights: Array, level: float) -> tuple[Array, Array]:
        estimates, margins = zip(*(part.combinations(weights, level) for part in self.parts), strict=True)
        return np.mean(estimates, axis=0), np.hypot(*_pooled(estimates, margins, level))

    def log_hazards(self, X: Array, times: Array) -> tuple[Array, Array]:
        estimates, variances = zip(*(part.log_hazards(X, times) for part in self.parts), strict=True)
        between = (1 + 1 / len(self.parts)) * np.var(estimates, axis=0, ddof=1)
        return np.mean(estimates, axis=0), np.mean(variances, axis=0) + between

    def differences(self, X: Any, X_reference: Any, level: float) -> tuple[Array, Array]:
        estimates, margins = zip(*(part.differences(X, X_reference, level) for part in self.parts), strict=True)
        return np.mean(estimates, axis=0), np.hypot(*_pooled(estimates, margins, level))

    def joint_covariance(self, X: Any) -> Array:
        estimates = [part.estimate(X)[int(X is None) :].ravel() for part in self.parts]
        between = (1 + 1 / len(self.parts)) * np.atleast_2d(np.cov(estimates, rowvar=False))
        return np.mean([part.joint_covariance(X) for part in self.parts], axis=0) + between

    def inflation(self, X: Any) -> Array:
        """The factor by which the gaps in the fitted rows enlarge a standard error. X has no gaps."""
        within, between = self._within_and_between(X, 0.683)
        return np.hypot(1, between / np.where(within > 0, within, np.inf))

    def covariance(self, columns: Array, robustly: bool | None = None) -> Array:
        estimates = np.array([part.estimate(None)[1 + columns] for part in self.parts])
        estimates, count = estimates - estimates.mean(axis=0), len(self.parts)
        between = np.einsum("mir,mjr->rij", estimates, estimates) * (1 + 1 / count) / (count - 1)
        return np.mean([part.covariance(columns, robustly) for part in self.parts], axis=0) + between

    def by_double_selection(self, level: float, fitted: Array) -> tuple[Array, Array]:
        estimates, margins = zip(*(part.by_double_selection(level, fitted) for part in self.parts[:10]), strict=True)
        return np.mean(estimates, axis=0), np.hypot(*_pooled(estimates, margins, level))

    def _within_and_between(self, X: Any, level: float) -> tuple[Array, Array]:
        return _pooled(
            [part.estimate(X) for part in self.parts], [part.margins(X, level) for part in self.parts], level
        )


def _pooled(estimates: Any, margins: Any, level: float) -> tuple[Array, Array]:
    """The margins for the variance within imputations, and for that between them."""
    count = len(estimates)
    between = np.sqrt((1 + 1 / count) * np.var(estimates, axis=0, ddof=1))
    return np.sqrt(np.mean(np.square(margins), axis=0)), stdtrit(count - 1, (1 + level) / 2) * between


@once_per_bag
def reference_of(bag: Bag) -> Reference | None:
    """None unless the estimator aims at the full model."""
    if not bag.engine.aims_at_full_model or bag.engine.design is None or bag.full_model is None:
        return None
    design = bag.engine.design
    if completions := bag.completions(_IMPUTATIONS if design.x.size < _LARGE else _FEW_IMPUTATIONS):
        return PooledReference(bag, design, bag.full_model, completions)
    return _kind_for(design)(bag, design, bag.full_model)


def cox_reference_of(bag: Bag) -> CoxReference | None:
    """Of censored times. With gaps, on one imputation of them."""
    reference = reference_of(bag)
    reference = reference.parts[0] if isinstance(reference, PooledReference) else reference
    return reference if isinstance(reference, CoxReference) else None


def _kind_for(design: Design) -> type[Reference]:
    return Reference if design.structure.times is None else CoxReference


def rare_columns(design: Design, units: Units) -> Array:
    """For each column, the number of units that differ from its usual value if they are only a few; else 0."""
    unusual = design.predictors.T != 0  # standardising made the usual value 0
    counts = (units.totals(unusual) > 0 if units.clustered else unusual).sum(axis=1)
    return np.where(counts <= min(RARE, units.count // 5), counts, 0)
