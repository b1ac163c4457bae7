"""The *reference*: the unbiased estimate, free of selection, that a bagged estimate's intervals are built on.

It is the full model, with every column. `reference_of` gives a bag's, which is of one of three classes:

    Reference         least squares; or for a yes/no response or counts, Firth's estimate
    CoxReference      Cox's model, for censored times
    PooledReference   one of those on each of several imputations, for data with gaps (missing values)

A *target* X is rows to predict at, in the user's units, or None for the intercept and the coefficients. It has q
quantities for each of p responses. The `design` holds the data with its m columns standardised, and *contrasts*
(q, 1 + m) turn the design's coefficients into the target. A *margin* is half the length of a confidence interval, and
a *unit* is a row or a cluster. Results are on the scale of the link, unless a docstring says otherwise.

A *bag* holds the resamples of one data set and the fits to them, which its *engine* makes and reads. There are n rows.
A *lonely* row has few others like it, as in a rare category or at high leverage.
"""

from collections.abc import Callable, Sequence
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

RARE = 10  # units; a category with more is estimated like any other effect
_UNSEEN = 0.1  # of a variance; if single clusters determine more, there is no honest error bar

# A row is *lonely* if it has few others like it. It is so if it is in a rare category, or if its leverage is over both
# of the first two limits, or over the third.
_LONELY_TIMES_MEAN = 3  # times the mean leverage
_LONELY_LEVERAGE = 0.9 / RARE  # just under that of a row in a category of `RARE` rows
_ALWAYS_LONELY = 0.99
_MOSTLY_LONELY = 0.5  # a quantity rests on few rows if lonely ones give over this share of its variance

_SPARE_DF = 2  # a joint region needs this many more degrees of freedom than it has dimensions
_TYPICAL_ROWS = 50  # about how many rows are sampled, to find the degrees of freedom at a typical one

_IMPUTATIONS = 50  # that are pooled
_FEW_IMPUTATIONS = 20  # that are pooled on large data
_LARGE = 10**6  # values in X, from which the data count as large
_IMPUTATIONS_FOR_DOUBLE_SELECTION = 10  # it takes a fit for every column of each
_ONE_STANDARD_ERROR = 0.683  # the level at which a margin is about one standard error


class Reference:
    """The full model of a design, with its robust margins, covariances and joint regions.

    `fit` is its `LinearFit`. In other families than the linear one, that is the weighted least squares of the working
    response, so the same formulas serve.
    """

    def __init__(
        self, bag: Bag, design: Design, full: LinearFit, design_rows: Callable[[Any], Array] | None = None
    ) -> None:
        """`full` is the design's full model. `design_rows` codes the rows of a target, in place of the engine's own."""
        self.design = design
        self.units = bag.units
        self._design_rows = bag.engine.design_rows if design_rows is None else design_rows
        has_redundant_columns = full.df > 0 and len(full.places) <= design.m
        if has_redundant_columns and bag.engine.has_coefficients(bag.fits()):
            full = _refit_in_order_of_use(bag, design)
        self.fit = full

    @property
    def df(self) -> int:
        """The residual degrees of freedom. With none, the full model has no error bars."""
        return self.fit.df

    @cached_property
    def relations(self) -> list[redundancy.Relation]:
        """How each column that the full model leaves out follows from the others."""
        return redundancy.relations(self.design, self.fit)

    @property
    def is_plain_binary(self) -> bool:
        """Whether y is yes/no, with no clusters or unequal weights. Its variance then follows from its mean."""
        design = self.design
        return design.family.is_binary and not self.units.has_real_clusters and not design.has_unequal_weights

    def _coded(self, X: Any) -> Array | None:
        """Return the rows of a target as numbers, in the design's columns. None, for the coefficients, stays None."""
        return None if X is None else self._design_rows(X)

    def _contrasts(self, X: Any) -> Array:
        """Return the rows (q, 1 + m) that turn the design's coefficients into the target's quantities."""
        return self.design.contrasts(self._coded(X))

    def _slope_contrasts(self) -> Array:
        """Return the contrasts of the coefficients of X's columns, without the intercept."""
        return self.design.contrasts(None)[1:]

    # Estimates and margins

    def estimate(self, X: Any) -> Array:
        """Return the full model's estimate at a target, (q, p)."""
        return self.design.evaluate(self.fit.coef[None], self._coded(X))[0]

    def margins(self, X: Any, level: float) -> Array:
        """Return the margins of the robust intervals at a target, (q, p)."""
        return self._margins_of(self._contrasts(X), level)

    def combinations(self, weights: Array, level: float) -> tuple[Array, Array]:
        """Return estimates and margins (q, p) of weighted sums of the coefficients. `weights` is (q, columns of X)."""
        margins = self._margins_of(weights @ self._slope_contrasts(), level)
        return weights @ self.estimate(None)[1:], margins

    def differences(self, X: Any, X_reference: Any, level: float) -> tuple[Array, Array]:
        """Return estimates and margins (q, p) of the mean response at each row of X, less that at `X_reference`.

        They are on the scale of the mean response, so a link is linearised, by the delta method. A difference that
        rests on a single cluster has the margin NaN.
        """
        mean, gradient = self._mean_and_gradient(X)
        reference_mean, reference_gradient = self._mean_and_gradient(X_reference)
        contrasts = gradient - reference_gradient
        margins = self._margins_of(contrasts, level)
        if self.units.clustered:
            margins[self._rest_on_one_cluster(contrasts)] = np.nan
        return mean - reference_mean, margins

    def _mean_and_gradient(self, X: Any) -> tuple[Array, Array]:
        """Return the mean response (q, p) at the rows X, and its gradient (q, 1 + m) in the design's coefficients."""
        family = self.design.family
        mean = family.mean(self.estimate(X))
        slope_of_mean = family.variance(mean)[:, :1]  # the link is canonical; with several responses this is 1
        return mean, slope_of_mean * self._contrasts(X)

    def covariance(self, columns: Array, robustly: bool | None = None) -> Array:
        """Return each response's covariance of the coefficients of k `columns` of X, (p, k, k).

        By default it is robust only if there are clusters.
        """
        if robustly is None:
            robustly = self.units.clustered
        contrasts = self._slope_contrasts()[columns]
        standardised = robust.covariance(self.fit, self.units, contrasts, robustly=robustly)
        return standardised * self.design.y_scale[:, None, None] ** 2

    def log_hazards(self, X: Array, times: Array) -> tuple[Array, Array]:
        """Return the log cumulative hazard and its variance, each (rows of X, times). Only censored times have one."""
        raise NotImplementedError

    def by_double_selection(self, level: float, fitted: Array) -> tuple[Array, Array]:
        """Return estimates and margins (columns of X, p) of the slopes, when the rows are too few for the full model.

        Each column is fitted with only the others that predict it or the response. A link is linearised at the mean
        responses `fitted`, (n, p).
        """
        design = self.design
        x = design.predictors
        y, weights = working(design.family, design.y, design.weights, design.family.link(fitted))
        slopes = np.zeros((design.n_columns, design.p))
        margins = np.zeros((design.n_columns, design.p))
        for response in range(design.p):
            y_scale = design.y_scale[response]
            for j, controls in enumerate(double_selection.controls(x, y[:, response], weights)):
                slope, margin = self._first_slope(x[:, [j, *controls]], y[:, [response]], weights, level)
                slopes[design.used[j], response] = slope * y_scale / design.x_scale[j]
                margins[design.used[j], response] = margin * y_scale / design.x_scale[j]
        return slopes, margins

    def _first_slope(self, x: Array, y: Array, weights: Array, level: float) -> tuple[float, float]:
        """Fit y (n, 1) on the columns of x, and return the first one's slope and margin, in the design's units."""
        n_columns = x.shape[1]
        fit = LinearFit(x, y, range(n_columns), weights)
        slope = fit.coef[0, 1]
        if fit.df == 0:
            return slope, np.inf
        contrast = np.eye(1, 1 + n_columns, k=1)  # it picks the coefficient after the intercept
        # A yes/no or count fit gets at least its likelihood's margin here. The full model of counts has no such floor,
        # since it may find a dispersion below 1. A linear fit ignores the argument.
        return slope, self._standardised_margins(fit, contrast, level, least_dispersion=1.0).item()

    def _margins_of(self, contrasts: Array, level: float) -> Array:
        """Return the full model's margins (q, p) for these contrasts, in the user's units."""
        design = self.design
        return self._standardised_margins(self.fit, contrasts, level, design.family.least_dispersion) * design.y_scale

    def _standardised_margins(self, fit: LinearFit, contrasts: Array, level: float, least_dispersion: float) -> Array:
        """Return a fit's robust margins (q, p), in the design's units.

        For a yes/no response or counts, they are never shorter than the model's own. Where events are rare or nearly
        separated, the residuals are small by chance, and the model knows better.
        """
        margins = robust.margins(fit, self.units, contrasts, level)
        if self.design.family.is_linear:
            return margins
        return np.maximum(margins, self._model_margins(fit, contrasts, level, least_dispersion))

    def _model_margins(self, fit: LinearFit, contrasts: Array, level: float, least_dispersion: float) -> Array:
        """Return the margins (q, 1) from a logistic or Poisson fit's likelihood, as a floor for the robust ones."""
        weights = self.design.weights
        rows_are_alike = not self.units.clustered and np.ptp(weights) == 0
        variance = dispersion(np.square(fit.residuals), np.square(fit.scale), fit.df)
        if not rows_are_alike:  # no one dispersion then suits every term, so the floor assumes no overdispersion
            variance = min(variance, 1)
        margins = robust.model_margins(fit, contrasts, level, variances=max(variance, least_dispersion))
        if rows_are_alike or self.design.family.is_rate:
            return margins
        # A yes/no row is one observation, whatever its weight. So a term that rests on light rows is more precise than
        # their weights suggest.
        return np.minimum(margins, robust.model_margins(fit, contrasts, level, variances=weights))

    # Joint regions. Here X = None means the slopes, without the intercept.

    def why_no_region(self, X: Any) -> str:
        """Return why the data cannot support a joint region for the rows X, or for the slopes. Empty if they can."""
        units = self.units
        contrasts = self._joint_contrasts(X)
        if X is None and self.relations:
            return "some columns are redundant"
        directions = joint.directions(self.fit, contrasts)
        dimensions = len(directions) * self.design.p
        if min(self.fit.df, units.count - 1) < dimensions + _SPARE_DF:
            return f"{units.unit.counted(units.count)} are too few for its {dimensions} dimensions"
        if units.clustered:
            rests_on_one_unit = bool(self._rest_on_one_cluster(contrasts).any())
        else:
            rests_on_one_unit = self._leans_on_row_without_residual(directions)
        if rests_on_one_unit:
            return f"it rests on a single {units.unit.singular}"
        return ""

    def joint_covariance(self, X: Any) -> Array:
        """Return the covariance (q p, q p) of the estimates at X or the slopes, by quantity and then by response."""
        contrasts = self._joint_contrasts(X)
        if self.is_plain_binary:  # the likelihood's, with a dispersion of 1
            return self.fit.coordinates(contrasts) @ self.fit.coordinates(contrasts).T
        scale = np.tile(self.design.y_scale, len(contrasts))
        return joint.covariance(self.fit, self.units, contrasts) * np.outer(scale, scale)

    def joint_threshold(self, X: Any, level: float) -> float:
        """Return the squared Mahalanobis distance, under `joint_covariance`, at which the joint region ends."""
        contrasts = self._joint_contrasts(X)
        if self.is_plain_binary:  # no variance is estimated from the residuals, so chi-squared serves
            dimensions = len(joint.directions(self.fit, contrasts))
            return float(chdtri(dimensions, 1 - level))
        return joint.threshold(self.fit, self.units, contrasts, level)

    def _joint_contrasts(self, X: Any) -> Array:
        """Return the contrasts that a joint region is for: those of the rows X, or for None those of the slopes."""
        return self._slope_contrasts() if X is None else self._contrasts(X)

    def _leans_on_row_without_residual(self, directions: Array) -> bool:
        """Return whether estimates in these `joint.directions` give weight to a row of leverage 1, beyond rounding.

        Such a row is fitted exactly, so a robust covariance cannot see its variance.
        """
        is_fitted_exactly = self.fit.leverage > 1 - 1e-8
        weights_of_those_rows = directions @ self.fit.basis[is_fitted_exactly].T
        return bool(np.square(weights_of_those_rows).sum() > 1e-6)

    # Clusters

    @property
    def on_one_cluster(self) -> Array:
        """A mask over the intercept and the coefficients: those that rest on a single cluster, and have no error bar.

        No residual shows the variance of such an effect, as with one treated site.
        """
        return self._cluster_shares.unseen > _UNSEEN

    @property
    def largest_cluster(self) -> tuple[Array, Array]:
        """For the intercept and each coefficient: the cluster with the largest share of its variance, and how large.

        It serves the warning that one cluster dominates a coefficient.
        """
        shares = self._cluster_shares.by_cluster
        return shares.argmax(axis=1), shares.max(axis=1)

    def single_cluster_variance(self, X: Any) -> Array:
        """Return the part of the target's variance (q, p) that single clusters determine, and no residual shows."""
        standardised = robust.single_cluster_variance(self.fit, self.units, self._contrasts(X))
        return standardised * np.square(self.design.y_scale)

    @cached_property
    def cluster_df(self) -> float:
        """The degrees of freedom that the clusters give to the prediction at a typical row: a median over rows.

        They set the t quantile of the intervals that are built around the bagged estimate.
        """
        stride = max(1, self.design.n // _TYPICAL_ROWS)
        x = self.design.predictors[::stride]
        contrasts = np.column_stack([np.ones(len(x)), x])
        return float(np.median(robust.by_cluster(self.fit, self.units, contrasts).df))

    @cached_property
    def _cluster_shares(self) -> robust.ClusterShares:
        """Where the variances of the intercept and the coefficients come from. All 0 without clusters or residuals."""
        if not self.units.clustered or self.df < 1:
            n_coefficients = 1 + self.design.n_columns
            return robust.ClusterShares(by_cluster=np.zeros((n_coefficients, 1)), unseen=np.zeros(n_coefficients))
        return robust.cluster_shares(self.fit, self.units, self.design.contrasts(None))

    def _rest_on_one_cluster(self, contrasts: Array) -> Array:
        """Return a mask (q,) of the contrasts of whose variance too much shows in no residual."""
        return robust.cluster_shares(self.fit, self.units, contrasts).unseen > _UNSEEN

    # Lonely rows: those that have few others like them, such as the rows of a rare category

    def rests_on_few_rows(self, X: Any) -> Array:
        """Return a mask (q,) of the target's quantities that owe most of their variance to lonely rows.

        A resample misses such rows, or fits them exactly, so resampling understates that variance.
        """
        coordinates = self.fit.coordinates(self._contrasts(X))
        from_lonely_rows = np.square(coordinates @ self._lonely_root.T).sum(axis=1)
        from_all_rows = np.square(coordinates).sum(axis=1)
        return from_lonely_rows > _MOSTLY_LONELY * from_all_rows

    @cached_property
    def has_lonely_rows(self) -> bool:
        """Whether any row is lonely, in a full model that has residuals to judge by."""
        return self.df > 0 and len(self._lonely_root) > 0

    @cached_property
    def _lonely_root(self) -> Array:
        """A matrix R with R'R = Q'Q, where Q is the lonely rows of the fit's basis. It has no rows if none is lonely.

        It gives the same sums of squares as Q does, and has no more rows than columns.
        """
        leverage = self.fit.leverage
        limit = min(max(_LONELY_TIMES_MEAN * leverage.mean(), _LONELY_LEVERAGE), _ALWAYS_LONELY)
        is_rare_column = rare_columns(self.design, self.units) > 0
        in_rare_category = self.design.predictors[:, is_rare_column].any(axis=1)
        is_lonely = (leverage > limit) | in_rare_category
        if not is_lonely.any():
            return self.fit.basis[:0]
        return np.asarray(np.linalg.qr(self.fit.basis[is_lonely], mode="r"))


def _refit_in_order_of_use(bag: Bag, design: Design) -> LinearFit:
    """Fit the full model with first place given to the columns that have the largest standardised bagged coefficients.

    Of columns that explain one another, the one that the bagged fit uses least is then left out. Otherwise the two fits
    would differ for no reason.
    """
    standardised = bag.estimate(None)[1 + design.used] * design.x_scale[:, None] / design.y_scale
    use = np.abs(standardised).sum(axis=1)
    order = np.argsort(-use, kind="stable")
    return fit_in_family(design.family, design.predictors, design.y, order, design.weights)


class CoxReference(Reference):
    """The full model for censored times. Its estimates and variances are Cox's.

    `fit` is a Poisson model that is nearly the same, with each subject's time at risk as its exposure. It says which
    columns can be fitted, and which rows and clusters an estimate rests on.
    """

    @cached_property
    def cox(self) -> CoxFit:
        """Cox's fit to the columns that are not redundant."""
        times = self.design.structure.times
        assert times is not None
        return CoxFit(times, self.design.predictors[:, self._slope_places - 1], self.units)

    @property
    def fitted_columns(self) -> Array:
        """The column of X for each coefficient of `cox`."""
        return self.design.used[self._slope_places - 1]

    @property
    def _slope_places(self) -> Array:
        """The place of each coefficient of `cox` among the design's 1 + m, where the intercept has place 0."""
        return self.fit.places[1:]

    def estimate(self, X: Any) -> Array:
        """Return Cox's estimate at a target, (q, 1).

        His model has no intercept. It gets the one at which the rows' exposures and rates give the number of events.
        """
        design = self.design
        cox = self.cox
        n_events = design.weights @ design.y[:, 0]
        log_rate_at_centre = np.log(n_events) - logsumexp(cox.scores, b=design.weights)
        intercept = log_rate_at_centre - cox.centre @ cox.coef
        coef = np.zeros(1 + design.m)
        coef[self.fit.places] = np.r_[intercept, cox.coef]
        return design.evaluate(coef[None, None], self._coded(X))[0]

    def margins(self, X: Any, level: float) -> Array:
        """Return the margins at a target from Cox's variances, (q, 1)."""
        return self._cox_margins(self._contrasts(X), level)

    def combinations(self, weights: Array, level: float) -> tuple[Array, Array]:
        """Return Cox's estimates and margins (q, 1) of sums of the coefficients, with `weights` (q, columns of X)."""
        estimates = weights @ self.estimate(None)[1:]
        return estimates, self._cox_margins(weights @ self._slope_contrasts(), level)

    def covariance(self, columns: Array, robustly: bool | None = None) -> Array:
        """Return Cox's covariance of the coefficients of k `columns` of X, (1, k, k).

        By default it is robust if there are weights or clusters.
        """
        if robustly is None:
            robustly = True
        contrasts = self._slope_contrasts()[columns][:, self._slope_places]
        return (contrasts @ self.cox.covariance(robustly) @ contrasts.T)[None]

    def log_hazards(self, X: Array, times: Array) -> tuple[Array, Array]:
        """Return the logarithm of the cumulative hazard and its variance, each (rows of X, times)."""
        standardised_rows = self._contrasts(X)[:, self._slope_places]
        return self.cox.log_hazards(standardised_rows, times)

    def _cox_margins(self, contrasts: Array, level: float) -> Array:
        """Return the margins (q, 1) of contrasts, which may include the intercept that `estimate` adds.

        That intercept is log(events) - log(Σ exposure × risk). The first term has the variance 1 / events. The second
        moves with the slopes, and its gradient is the mean of the columns, weighted by exposure times risk.
        With clusters, the degrees of freedom are those of the Poisson model that is nearly the same.
        """
        design = self.design
        cox = self.cox
        risks = np.exp(cox.scores - cox.scores.max())
        weighted_mean = np.average(cox.X, axis=0, weights=design.weights * risks) + cox.centre
        gradients = contrasts[:, self._slope_places] - contrasts[:, :1] * weighted_mean
        n_events = np.count_nonzero(design.y)
        variances = cox.variances(gradients) + np.square(contrasts[:, 0]) / n_events
        df = None
        if self.units.has_real_clusters:
            df = robust.by_cluster(self.fit, self.units, contrasts).df[:, 0]
        return (cox.quantile(level, df) * np.sqrt(variances))[:, None]


class PooledReference(Reference):
    """The full model on M imputations, combined by Rubin's (1987) rules. `parts` has the reference of each.

    The estimate is the mean of theirs. Its variance is the mean of their variances, which is that *within* imputations,
    plus (1 + 1 / M) times the sample variance *between* their estimates.

    Each imputation is learnt from a bootstrap resample, so they differ by the uncertainty of the imputation model too.
    """

    def __init__(self, bag: Bag, design: Design, full: LinearFit, completions: list[Completion]) -> None:
        """`completions` are the data as each imputation fills them."""
        super().__init__(bag, design, full)
        self.parts = [self._on_one_imputation(bag, completion) for completion in completions]

    def _on_one_imputation(self, bag: Bag, completion: Completion) -> Reference:
        """Return the reference of one imputation, fitted to the columns that `fit` has."""
        design = self.design if completion.design is None else completion.design
        fit = self.fit
        if design is not self.design:
            columns = self.fit.places[1:] - 1
            fit = fit_in_family(design.family, design.predictors, design.y, columns, design.weights)
        return _class_for(self.design)(bag, design, fit, completion.design_rows)

    @property
    def _between_factor(self) -> float:
        """Rubin's 1 + 1 / M, which allows for having only M imputations."""
        return 1 + 1 / len(self.parts)

    def estimate(self, X: Any) -> Array:
        """Return the mean of the imputations' estimates at a target, (q, p)."""
        return np.mean([part.estimate(X) for part in self.parts], axis=0)

    def margins(self, X: Any, level: float) -> Array:
        """Return the pooled margins at a target, (q, p)."""
        within, between = self._margins_within_and_between(X, level)
        return np.hypot(within, between)

    def combinations(self, weights: Array, level: float) -> tuple[Array, Array]:
        """Return pooled estimates and margins (q, p) of weighted sums of the coefficients."""
        return _pool([part.combinations(weights, level) for part in self.parts], level)

    def differences(self, X: Any, X_reference: Any, level: float) -> tuple[Array, Array]:
        """Return pooled estimates and margins (q, p) of the mean response at X, less that at `X_reference`."""
        return _pool([part.differences(X, X_reference, level) for part in self.parts], level)

    def by_double_selection(self, level: float, fitted: Array) -> tuple[Array, Array]:
        """Return the slopes' estimates and margins by double selection, pooled over the first few imputations."""
        parts = self.parts[:_IMPUTATIONS_FOR_DOUBLE_SELECTION]
        return _pool([part.by_double_selection(level, fitted) for part in parts], level)

    def log_hazards(self, X: Array, times: Array) -> tuple[Array, Array]:
        """Return the pooled logarithm of the cumulative hazard and its variance, each (rows of X, times)."""
        estimates, variances = zip(*(part.log_hazards(X, times) for part in self.parts), strict=True)
        within = np.mean(variances, axis=0)
        between = self._between_factor * np.var(estimates, axis=0, ddof=1)
        return np.mean(estimates, axis=0), within + between

    def joint_covariance(self, X: Any) -> Array:
        """Return the pooled covariance (q p, q p) of the estimates at the rows X, or for None of the slopes."""
        first = 1 if X is None else 0  # past the intercept
        estimates = [part.estimate(X)[first:].ravel() for part in self.parts]
        between = self._between_factor * np.atleast_2d(np.cov(estimates, rowvar=False))
        within = np.mean([part.joint_covariance(X) for part in self.parts], axis=0)
        return within + between

    def covariance(self, columns: Array, robustly: bool | None = None) -> Array:
        """Return each response's pooled covariance of the coefficients of k `columns` of X, (p, k, k)."""
        estimates = np.array([part.estimate(None)[1 + columns] for part in self.parts])  # (M, k, p)
        deviations = estimates - estimates.mean(axis=0)
        cross_products = np.einsum("mir,mjr->rij", deviations, deviations)
        between = cross_products * self._between_factor / (len(self.parts) - 1)
        within = np.mean([part.covariance(columns, robustly) for part in self.parts], axis=0)
        return within + between

    def inflation(self, X: Any) -> Array:
        """Return the factor (q, p) by which the gaps in the fitted rows enlarge a standard error. X has no gaps.

        It is about √(1 + between / within), for the variances between and within imputations. The variance of
        differences refits each resample with new responses but the same imputed values, so it sees only the variance
        within. `Estimate` multiplies its differences by this factor, to add the variance between.
        """
        within, between = self._margins_within_and_between(X, _ONE_STANDARD_ERROR)
        return np.hypot(1, between / np.where(within > 0, within, np.inf))

    def _margins_within_and_between(self, X: Any, level: float) -> tuple[Array, Array]:
        """Return the two parts (q, p) of the margins at a target: from within imputations, and from between them."""
        estimates = [part.estimate(X) for part in self.parts]
        margins = [part.margins(X, level) for part in self.parts]
        return _within_and_between(estimates, margins, level)


def _pool(estimates_and_margins: list[tuple[Array, Array]], level: float) -> tuple[Array, Array]:
    """Combine each imputation's estimates and margins into one of each, by Rubin's rules."""
    estimates, margins = zip(*estimates_and_margins, strict=True)
    within, between = _within_and_between(estimates, margins, level)
    return np.mean(estimates, axis=0), np.hypot(within, between)


def _within_and_between(estimates: Sequence[Array], margins: Sequence[Array], level: float) -> tuple[Array, Array]:
    """Return the margins for the variance within M imputations, and for that between them. They add in squares.

    The first is the root mean square of the imputations' own `margins`. The second is √((1 + 1 / M) var(estimates)),
    times the quantile of t on M - 1 degrees of freedom.
    """
    n_imputations = len(estimates)
    error_between = np.sqrt((1 + 1 / n_imputations) * np.var(estimates, axis=0, ddof=1))
    between = stdtrit(n_imputations - 1, (1 + level) / 2) * error_between
    within = np.sqrt(np.mean(np.square(margins), axis=0))
    return within, between


def has_reference(bag: Bag) -> bool:
    """Say, without fitting it, whether there is one: if X is a table of numbers, and the estimator aims at its model.

    A selector or a ridge aims at the full model's coefficients, whatever it selects or shrinks. A tree does not.
    """
    return bag.engine.aims_at_full_model and bag.engine.design is not None


@once_per_bag
def reference_of(bag: Bag) -> Reference | None:
    """Return the bag's reference, if it has one."""
    if not has_reference(bag):
        return None
    design = bag.engine.design
    assert design is not None and bag.full_model is not None
    n_imputations = _IMPUTATIONS if design.x.size < _LARGE else _FEW_IMPUTATIONS
    completions = bag.completions(n_imputations)  # empty unless the model imputes
    if completions:
        return PooledReference(bag, design, bag.full_model, completions)
    return _class_for(design)(bag, design, bag.full_model)


def cox_reference_of(bag: Bag) -> CoxReference | None:
    """Return the bag's reference if it is Cox's model, and otherwise None. With gaps, it is that of one imputation."""
    reference = reference_of(bag)
    if isinstance(reference, PooledReference):
        reference = reference.parts[0]
    return reference if isinstance(reference, CoxReference) else None


def _class_for(design: Design) -> type[Reference]:
    """Return the class of reference for one complete data set with this design."""
    return Reference if design.structure.times is None else CoxReference


def rare_limit(units: Units) -> int:
    """Return the most units that a rare category has: `RARE`, or on small data a fifth of all the units."""
    return min(RARE, units.count // 5)


def rare_columns(design: Design, units: Units) -> Array:
    """Return, for each of the design's columns, how many units differ from its usual value if they are rare; else 0."""
    is_unusual = design.predictors.T != 0  # (m, n). Standardising made the usual value 0
    if units.clustered:
        is_unusual = units.totals(is_unusual) > 0
    counts = is_unusual.sum(axis=1)
    return np.where(counts <= rare_limit(units), counts, 0)
