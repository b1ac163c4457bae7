# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: tags,-all
#     notebook_metadata_filter: kernelspec,jupytext,-jupytext.text_representation.jupytext_version
#     text_representation:
#       extension: .py
#       format_name: percent
#       format_version: '1.3'
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Confidence bands for a smooth curve
#
# A fitted curve has an error bar at every point. What does it take to be 95% sure of the whole curve at once?
#
# This follows "The Bootstrap", a chapter of Rafael Irizarry's course notes, which draw on Efron and Tibshirani (1993).
# We call them *the notes*, and keep their numbers for sections, tables and figures. You need only least
# squares and a little matrix algebra. Try other values of `span` or `spline_df` and run it again.

# %% tags=["hide-input"]
from bagnb.report.plain_papermill import read_injected_parameters

read_injected_parameters()

# %% tags=["parameters"]
span = 0.75  # the share of the men in each local fit of loess; this is R's default
spline_df = 7.0  # degrees of freedom of the smoothing spline
n_resamples = 300  # for each bootstrap
n_datasets = 200  # simulated data sets for each coverage
seed = 0

# %% tags=["checks", "hide-input"]
from bagnb.report.parameters import at_least, between

between(0.3, 1, span=span)  # with less, a local fit to a resample has too few different compliances
between(2.1, 70, spline_df=spline_df)
at_least(2, n_resamples=n_resamples, n_datasets=n_datasets)
at_least(0, seed=seed)

# %% tags=["hide-input"]
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats
from threadpoolctl import threadpool_limits

from bagnb import BestSubset, LeastSquares, bootstrap_standard_error
from bagnb.data import datasets
from bagnb.exceptions import BagnbWarning
from bagnb.report import show
from bagnb.report.plots import BLUE, COLOURS, GREEN, GREY, INK, ORANGE, PALE, PURPLE, RED, SKY, legend_above, panels
from bagnb.report.scorecard import AMBIGUITY, KNOWN_CAUSE, SLIP, Scorecard, is_positive, too_few
from bagnb.report.text import number
from bagnb.simulation import measures
from bagnb.smoothers import matrices
from bagnb.smoothers.curves import loess_curve
from bagnb.smoothers.linear_smoother import LinearSmoother, f_test
from bagnb.studies.checks import every_sequence

threadpool_limits(1)  # these matrices are too small to gain from threads
rng = np.random.default_rng(seed)
SMOOTHER_COLOURS = {"line": GREY, "loess": BLUE, "regression spline": ORANGE, "smoothing spline": PURPLE}

# %% [markdown]
# The data come from a trial of a drug that lowers cholesterol (Efron and Feldman 1991). The men were meant to take it
# daily, and many took only part. For each man, `x` is his **compliance**, the percentage of the dose that he took,
# and `y` is his **improvement**, the fall in his cholesterol.

# %%
men = datasets.cholost()
show.data_source(men)
x, y = men.frame.to_numpy().T

# %% [markdown]
# ## The bootstrap, ideal and practical
#
# The **standard error** of a statistic is its standard deviation (sd) over new samples. The **bootstrap** estimates
# it by treating the sample as the population. A **resample** is $n$ draws with replacement from the $n$ men, and the
# sd over *all* resamples is the **ideal** bootstrap standard error. For the mean it has a formula,
# $\sqrt{\sum (y_i - \bar y)^2}/n$. For almost anything else we draw $B$ resamples and take the sd over those. The
# mean lets us watch that approximation close in.

# %%
ideal_error = y.std() / np.sqrt(len(y))

# Thirty runs of the bootstrap. Each gives a standard error from its first B resamples, for several B.
resample_counts = [10, 25, 50, 200, 1000]
resampled_means = rng.choice(y, (30, max(resample_counts), len(y))).mean(axis=2)
errors_by_run = pd.DataFrame({B: resampled_means[:, :B].std(axis=1, ddof=1) for B in resample_counts})
errors_over_runs = errors_by_run.agg(["mean", "std"]).T.rename_axis("B")

# %% tags=["hide-input"]
fig, ax = panels(height=2.6)
ax.plot(resample_counts, errors_by_run.T, ".", color=BLUE, alpha=0.5)
ax.axhline(ideal_error, color=INK, linewidth=0.8, label="ideal bootstrap")
ax.set(xscale="log", xlabel="resamples, B", ylabel="standard error of the mean")
ax.legend()
show.figure(
    fig,
    f"Thirty runs of the bootstrap for the mean improvement of the {len(y)} men. The ideal value is {ideal_error:.2f}.",
    errors_over_runs.rename(columns={"mean": "mean over the runs", "std": "sd over the runs"}),
)

# %% [markdown]
# With only a few men we can list every resample, and so check the formula. We also follow the notes' algorithm exactly
# as it is printed.

# %%
five_men = y[:5]
by_enumeration = five_men[every_sequence(5, 5)].mean(axis=1).std()
by_formula = five_men.std() / 5**0.5

with_root = errors_by_run[1000].mean()
without_root = np.mean(errors_by_run[1000] ** 2)  # step 3 of the notes' algorithm

# %% tags=["hide-input"]
show.text(
    f"For five of the men we can list all 3125 resamples: their means have sd {by_enumeration:.4f}, and the formula"
    f" gives {by_formula:.4f}. **A slip:** step 3 of the notes' algorithm omits the square root, which would give"
    f" {without_root:.2f} here in place of {with_root:.2f}."
)

# %% [markdown]
# ## A line and a loess curve
#
# How does improvement depend on compliance? One answer is a straight line. **Loess** instead fits a parabola near
# each point, giving nearby men more weight. Its **span** is the share of the men that each such fit uses. We use the
# loess of the R language, through the package scikit-misc. To see how much either fit could vary, we resample the men
# and refit.


# %%
def curves(rows: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The line and the loess curve of the men in `rows`, at the compliances `at`. The shape is (2, len(at))."""
    line_fit = matrices.line(x[rows], at) @ y[rows]
    loess_fit = loess_curve(x[rows], y[rows], span, at=at)
    return np.array([line_fit, loess_fit])


everyone = np.arange(len(y))
resamples = rng.integers(len(y), size=(4 * n_resamples, len(y)))

grid = np.linspace(0, 100, 51)
fitted_on_grid = curves(everyone, grid)
refitted_on_grid = np.array([curves(rows, grid) for rows in resamples[:50]])

# %% tags=["hide-input"]
fig, axes = panels(2, sharey=True)
for k, (ax, name) in enumerate(zip(axes, ["line", "loess"], strict=True)):
    ax.scatter(x, y, s=7, color=PALE)
    ax.plot(grid, refitted_on_grid[:, k].T, color=SKY, linewidth=0.5, alpha=0.6)
    ax.plot(grid, fitted_on_grid[k], color=INK)
    ax.set(title=name, xlabel="compliance (%)")
axes[0].set(ylabel="improvement")
show.figure(fig, "After the notes' Figures 8.1 and 8.2: each fit in black, and the fits to 50 resamples in blue.")

# %% [markdown]
# The notes tabulate both fits at three compliances. Each standard error is the sd of a fit over the resamples.

# %%
points = np.array([60.0, 80.0, 100.0])
fitted = curves(everyone, points)
replicates = np.array([curves(rows, points) for rows in resamples])  # (resamples, fits, points)
replicates = replicates[np.isfinite(replicates).all(axis=(1, 2))]  # loess stops at a resample's highest compliance

published_fits = datasets.published("smoother_curves")  # the notes' Table 8.1, with a row for each fit and point
our_fits = published_fits.assign(value=fitted.ravel(), standard_error=replicates.std(axis=0, ddof=1).ravel())

# Loess with the span that the notes state, and with R's default.
at_stated_span = loess_curve(x, y, 2 / 3, at=points)
at_default_span = loess_curve(x, y, 0.75, at=points)

# %% tags=["hide-input"]
published_columns = {}
if men.real and span == 0.75:
    published_columns["published value"] = published_fits["value"]
    published_columns["published error"] = published_fits["standard_error"]
show.save("smoother_curves", our_fits)
show.table(
    our_fits.assign(**published_columns),
    f"After the notes' Table 8.1: the fitted improvement, with standard errors from {len(replicates)} resamples that"
    " reach full compliance. The notes use 50 resamples.",
    digits=1,
)
if men.real:
    show.text(
        f"The notes state a span of 2/3, which gives {show.listing(at_stated_span.round(1))}. Their row is matched by"
        f" R's default span, 0.75, which gives {show.listing(at_default_span.round(1))}. Irizarry's script does use"
        " the default."
    )

# %% [markdown]
# The same resamples give an error bar for anything computed from the curve. The notes ask whether it is steeper from
# 80% to 100% than from 60% to 80%, and leave the answer to the reader. We also try a stiffer loess, which fits lines
# in place of parabolas.

# %%
bend = np.array([1, -2, 1]) / 20  # the slope over 80–100, less the slope over 60–80
change = fitted[1] @ bend  # fit 1 is loess
change_error = np.std(replicates[:, 1] @ bend, ddof=1)
change_z = abs(change) / change_error


def stiff_change_of(rows: np.ndarray) -> float:
    """The change in slope of a loess that fits lines to the men in `rows`."""
    return bend @ matrices.loess(x[rows], span, degree=1, at=points) @ y[rows]


stiff_change = stiff_change_of(everyone)
stiff_change_error = np.std([stiff_change_of(rows) for rows in resamples], ddof=1)

# %% tags=["hide-input"]
if change_z > 1.96:
    bend_verdict = "the curve steepens" if change > 0 else "the curve flattens"
else:
    bend_verdict = "the data show no clear change"
show.text(
    f"The slope changes by **{change:.2f}** per point of compliance, with a standard error of **{change_error:.2f}**."
    f" That is {change_z:.1f} standard errors from zero, so {bend_verdict}. The stiffer loess gives"
    f" {stiff_change:.2f}, with a standard error of {stiff_change_error:.2f}. A bootstrap error bar shows how a"
    " curve varies, and leaves out whatever the curve smooths away."
)

# %% [markdown]
# ## Smoothers are matrices
#
# Suppose that $y = f + \varepsilon$: a true curve, plus independent errors of variance $\sigma^2$. Each fitted value
# above is a weighted sum of the responses, so the whole fit is $\hat f = Sy$ for some matrix $S$. Such a fit is a
# **linear smoother**. Three things follow, where tr is the sum of a matrix's diagonal and a prime its transpose:
#
# - The fit has covariance $\sigma^2 SS'$. Its diagonal gives **pointwise** standard errors, one for each point.
# - The fit uses up $\gamma = \text{tr}(2S - SS')$ **degrees of freedom**. For a line that is 2.
# - So $\hat\sigma^2 = \text{RSS}/(n - \gamma)$ estimates $\sigma^2$, where RSS is the residual sum of squares.
#
# One caution: $\hat f$ aims at $Sf$, the **smoothed truth**, so that is what its error bars cover.
#
# Two more smoothers join in. A **regression spline** is least squares on cubic pieces, joined at points called
# **knots**. A **smoothing spline** has a knot at every point, and a penalty on bending.


# %%
def smoothers(at: np.ndarray, loess_span: float) -> dict[str, LinearSmoother]:
    """The four smoothers, for responses that are observed at the points `at`."""
    knots = np.quantile(at, [0.25, 0.5, 0.75])
    return {
        "line": LinearSmoother(matrices.line(at)),
        "loess": LinearSmoother(matrices.r_loess(at, loess_span)),
        "regression spline": LinearSmoother(matrices.regression_spline(at, knots)),
        "smoothing spline": LinearSmoother(matrices.smoothing_spline(at, spline_df)),
    }


on_men = smoothers(x, span)
middle = np.abs(x - 50).argmin()  # the man whose compliance is nearest to 50%
weights_at_middle = {name: smoother.S[middle] for name, smoother in on_men.items()}
pointwise_errors = {name: smoother.standard_errors(y) for name, smoother in on_men.items()}

# %% tags=["hide-input"]
fig, (left, right) = panels(2)
for name in on_men:
    left.plot(x, weights_at_middle[name], color=SMOOTHER_COLOURS[name], label=name)
    right.plot(x, pointwise_errors[name], color=SMOOTHER_COLOURS[name])
left.set(xlabel="compliance (%)", ylabel=f"weight in the fit at {x[middle]:.0f}%")
right.set(xlabel="compliance (%)", ylabel="pointwise standard error", ylim=0)
legend_above(fig, left)
show.figure(
    fig,
    "One row of each matrix S, and the standard errors that follow from S. A narrower average is less biased and more"
    " variable.",
)

# %% [markdown]
# Each matrix also gives its smoother's degrees of freedom, and with them an estimate of $\sigma$.
# The table's last column is the standard error of the fit for the man whose compliance is nearest to 50%.

# %%
degrees_of_freedom = pd.DataFrame(
    {
        "smoother": name,
        "tr S": smoother.df_trace,
        "tr SS′": smoother.df_variance,
        "γ": smoother.df,
        "estimate of σ": smoother.sigma(y),
        "error at the middle": pointwise_errors[name][middle],
    }
    for name, smoother in on_men.items()
)

# %% tags=["hide-input"]
show.table(
    degrees_of_freedom,
    "Three ways to count degrees of freedom. They coincide for a **projection**, which is a least-squares fit such as"
    " the line or the regression spline.",
)

# %% [markdown]
# ## A confidence set for the whole curve
#
# A 95% **confidence set** is a collection of curves that covers the right one in 95% of samples. To build it, measure
# each curve $g$ by its distance from the fit, in the units of the fit's own covariance:
#
# $$\nu(g) = (\hat f - g)'\,(SS')^{-1}\,(\hat f - g)\,/\,\hat\sigma^2 .$$
#
# The set is every $g$ with $\nu(g)$ below a cut-off, so we need the distribution of $\nu$ at the smoothed
# truth. There $S$ cancels, and leaves the **total distance**
#
# $$D = \sum (y_i - f_i)^2 \,/\, \hat\sigma^2 .$$
#
# The notes give two ways to its distribution:
#
# 1. The **F approximation**, $(n - \gamma) + d\,F_{d,\,n-\gamma}$ with $d = \text{tr}\,SS'$, where $F$ has the F
#    distribution. For a projection on $p$ coefficients, with normal errors, that is exactly $(n - p) + pF_{p,\,n-p}$.
# 2. The **residual bootstrap**: add resampled residuals to the fit, smooth again, and see how large $D$ gets.
#
# From here on the data are **simulated**, so that the truth is known. The text gives only the number of points and the
# variance, so the design is from Irizarry's R script: 100 points on one period of a sine, and loess with a span of 0.7. The
# errors are normal, or from the heavy-tailed $t$ distribution with 3 degrees of freedom, $t_3$. We depart from the script in
# two ways: our points are evenly spaced, and our $t_3$ errors are scaled to variance 1.

# %%
u = np.linspace(0, 1, 100)
truth = np.sin(2 * np.pi * u)
n_simulated = max(4000, 5 * n_datasets)
wave = {  # for each law of the errors, a row for each simulated data set
    "normal": truth + rng.normal(size=(n_simulated, len(u))),
    "t₃": truth + rng.standard_t(3, (n_simulated, len(u))) / np.sqrt(3),  # t₃ has variance 3
}
on_wave = {name: smoother for name, smoother in smoothers(u, 0.7).items() if name != "line"}
loess = on_wave["loess"]

# %% [markdown]
# These data sets can check the formula for the fit's covariance, $\sigma^2 SS'$.

# %%
sd_over_formula = loess.fit(wave["normal"]).std(axis=0) / loess.norms
sd_over_formula_error = 1 / np.sqrt(2 * n_simulated)  # the sd of N normal values has a relative error near 1 / √(2N)

# %% tags=["hide-input"]
show.text(
    f"For loess with normal errors, the sd of the fit over {n_simulated} data sets is {sd_over_formula.min():.3f} to"
    f" {sd_over_formula.max():.3f} times the formula's, depending on the point."
)

# %% [markdown]
# The true distribution of $D$ comes from all the simulated data sets, and the bootstrap's from the first one alone. We
# compare their quantiles, and those of the F approximation. The 95% quantile is the cut-off.

# %%
true_total = {law: loess.distances(data, truth).total for law, data in wave.items()}
bootstrap_total = {law: loess.bootstrap(data[0], 4000, rng).total for law, data in wave.items()}


def quantiles_of_total(law: str, level: float | np.ndarray) -> dict:
    return {
        "true": np.quantile(true_total[law], level),
        "F approximation": loess.total_quantile(level),
        "bootstrap": np.quantile(bootstrap_total[law], level),
    }


total_quantiles = {law: quantiles_of_total(law, np.linspace(0.02, 0.98, 49)) for law in wave}
total_cutoffs = pd.DataFrame({law: quantiles_of_total(law, 0.95) for law in wave}).T.rename_axis("errors")

# %% tags=["hide-input"]
fig, axes = panels(2)
for ax, (law, quantiles) in zip(axes, total_quantiles.items(), strict=True):
    ax.plot(quantiles["true"], quantiles["F approximation"], ".", color=GREEN, label="F approximation")
    ax.plot(
        quantiles["true"], quantiles["bootstrap"], "x", color=RED, markersize=3.5, label="bootstrap of one data set"
    )
    centre = np.median(quantiles["true"])
    ax.axline((centre, centre), slope=1, color=INK, linewidth=0.6)
    ax.set(title=f"loess, {law} errors", xlabel="true quantile of D", ylabel="approximate quantile")
legend_above(fig, axes[0])
show.figure(
    fig,
    "After the notes' Figures 8.4 and 8.5: approximate against true quantiles of D. A good approximation follows the"
    " line.",
)
show.table(total_cutoffs, "The 95% cut-offs of D for loess.", digits=1, uses_data=False)

# %% [markdown]
# The notes' formula for $\nu$ needs care, because $SS'$ often has no inverse. A spline with $p$ coefficients can move
# in only $p$ directions, a number called the **rank** of $S$. There are two readings. We can keep $D$, which needs no
# inverse, and is what the notes' distributions describe and Irizarry's script computes. Or we can measure $\nu$ only along the directions in which the
# fit can move, by the **pseudo-inverse**. That $\nu$ has another distribution, and gives a set that we can draw.

# %%
ranks = {name: smoother.rank for name, smoother in on_wave.items()}
true_nu_cutoff = np.quantile(loess.distances(wave["normal"], truth).nu, 0.95)

# The bootstrap's cut-off from one data set, with ν measured from the fit, as in the notes, or from its own smooth.
sample = wave["normal"][0]
resampled, smoothed_again = loess.resample(sample, 4000, rng)
cutoff_from_fit = np.quantile(loess.distance(resampled, loess.fit(sample)), 0.95)
cutoff_from_smoothed = np.quantile(loess.distance(resampled, smoothed_again), 0.95)

# %% tags=["hide-input"]
ranks_in_words = show.listing(f"{rank} for the {name}" for name, rank in ranks.items())
show.text(
    f"The ranks are {ranks_in_words}. For loess, the true 95% cut-off of this ν is {true_nu_cutoff:.1f}. **A slip:**"
    f" the notes' bootstrap formula measures ν from the fit, which gives {cutoff_from_fit:.1f}. Among resamples the"
    " fit plays the truth, so the smoothed truth is the fit *smoothed again*. Measuring from that gives"
    f" {cutoff_from_smoothed:.1f}."
)

# %% [markdown]
# ## Drawing the set
#
# The set is an ellipsoid in many dimensions, so we draw its envelope. At each point it reaches $\sqrt{\text{cut-off}}$
# standard errors from the fit, and that is the **global band**. Every curve in the set is inside the band, but a
# curve inside the band need not be in the set. Random curves drawn around the fit show which shapes the set allows.


# %%
class ConfidenceSet(NamedTuple):
    fit: np.ndarray
    errors: np.ndarray  # the fit's pointwise standard errors
    reach: float  # how far the global band reaches from the fit, in those standard errors
    curves: np.ndarray  # random curves around the fit, one to a row
    in_set: np.ndarray  # whether each of those curves is in the set
    in_band: np.ndarray  # and whether it is inside the band


# %%
def confidence_set(smoother: LinearSmoother, data: np.ndarray, draws: np.random.Generator) -> ConfidenceSet:
    """The 95% bootstrap set of ν for one data set, with 400 random curves tried against it."""
    cutoff = np.quantile(smoother.bootstrap(data, 4000, draws).nu, 0.95)
    reach = cutoff**0.5
    fit = smoother.fit(data)
    tried = fit + smoother.sigma(data) * smoother.fit(draws.normal(size=(400, len(u))))
    return ConfidenceSet(
        fit=fit,
        errors=smoother.standard_errors(data),
        reach=reach,
        curves=tried,
        in_set=smoother.distance(data, tried) <= cutoff,
        in_band=smoother.largest_t(data, tried) <= reach,
    )


# %% [markdown]
# First for one data set with normal errors. We note how wide each band is, and how many of the curves it and its set
# hold.


# %%
def summarise_sets(sets: dict[str, ConfidenceSet]) -> pd.DataFrame:
    rows = {}
    for name, found in sets.items():
        rows[name] = {
            "band, in standard errors": found.reach,
            "curves in the set (%)": 100 * found.in_set.mean(),
            "curves in the band (%)": 100 * found.in_band.mean(),
        }
    return pd.DataFrame(rows).T.rename_axis("smoother")


normal_sets = {name: confidence_set(on_wave[name], sample, rng) for name in ("loess", "regression spline")}
normal_set_summary = summarise_sets(normal_sets)


# %% tags=["hide-input"]
def draw_sets(sets: dict[str, ConfidenceSet], data: np.ndarray) -> Figure:
    """A panel for each smoother, with its bands and a few of the curves that are in its set and outside it."""
    fig, axes = panels(2, height=3.6, sharey=True)
    for ax, (name, found) in zip(axes, sets.items(), strict=True):
        ax.scatter(u, data, s=5, color=GREY)
        band = found.reach * found.errors
        ax.fill_between(u, found.fit - band, found.fit + band, color=PALE, alpha=0.45, label="global band")
        margin = 1.96 * found.errors
        ax.fill_between(u, found.fit - margin, found.fit + margin, color=GREY, alpha=0.4, label="pointwise intervals")
        inside = found.curves[found.in_set][:6]
        outside = found.curves[~found.in_set][:3]
        for chosen, colour, label in [(inside, BLUE, "in the set"), (outside, RED, "outside it")]:
            for k, curve in enumerate(chosen):
                ax.plot(u, curve, color=colour, linewidth=0.7, label=label if k == 0 else None)
        ax.plot(u, truth, "--", color=INK, linewidth=1.2, label="truth")
        ax.set(title=name, xlabel="x")
    axes[0].set(ylabel="y")
    legend_above(fig, axes[0])
    return fig


show.figure(
    draw_sets(normal_sets, sample),
    "After the notes' Figures 8.3 and 8.4: one simulated data set, and its 95% bootstrap sets. A set with more"
    " dimensions has a wider band.",
    normal_set_summary,
    digits=1,
)

# %%
# The random curves on which a set and its band disagree, for the two smoothers together.
in_set = np.concatenate([found.in_set for found in normal_sets.values()])
in_band = np.concatenate([found.in_band for found in normal_sets.values()])
in_set_only = np.sum(in_set & ~in_band)
in_band_only = np.sum(in_band & ~in_set)

# %% tags=["hide-input"]
show.text(
    f"Of the {len(in_set)} random curves, the number in the set but not in its band is {in_set_only}. The number in the"
    f" band but not in the set is {in_band_only}."
)

# %% [markdown]
# Then for one with heavy-tailed errors.

# %%
heavy_sample = wave["t₃"][0]
heavy_draws = np.random.default_rng([seed, 1])
heavy_sets = {name: confidence_set(on_wave[name], heavy_sample, heavy_draws) for name in normal_sets}
heavy_set_summary = summarise_sets(heavy_sets)

# %% tags=["hide-input"]
show.figure(
    draw_sets(heavy_sets, heavy_sample),
    "After the notes' Figure 8.5: the same with t₃ errors.",
    heavy_set_summary,
    digits=1,
)

# %% [markdown]
# ## Do they cover?
#
# The **coverage** of a statement is the share of samples in which it is true. One more band joins in. If all we want
# is a band, we can skip the ellipsoid and bootstrap the *largest* gap between fit and smoothed truth, in standard
# errors. That is the **sup-t band**.


# %%
def statements(smoother: LinearSmoother, data: np.ndarray) -> dict[str, float]:
    """Whether each 95% statement is true of one data set. For the first, the share of the points where it is."""
    actual = smoother.distances(data, truth)
    bootstrap = smoother.bootstrap(data, n_resamples, rng)
    nu_cutoff = np.quantile(bootstrap.nu, 0.95)
    gaps = np.abs(smoother.fit(data - truth)) / smoother.standard_errors(data)
    return {
        "pointwise, one point at a time": np.mean(gaps <= 1.96),
        "pointwise, the whole curve": actual.largest_t <= 1.96,
        "F set of D": actual.total <= smoother.total_quantile(0.95),
        "bootstrap set of D": actual.total <= np.quantile(bootstrap.total, 0.95),
        "bootstrap set of ν": actual.nu <= nu_cutoff,
        "global band of that set": actual.largest_t <= nu_cutoff**0.5,
        "sup-t band": actual.largest_t <= np.quantile(bootstrap.largest_t, 0.95),
    }


# %% [markdown]
# Averaging over the simulated data sets gives the coverages, for each smoother and each law of the errors.

# %%
cases = [(name, law) for name in on_wave for law in wave]
coverage_by_case = {}
for name, law in show.progress("coverage", cases):
    outcomes = pd.DataFrame([statements(on_wave[name], data) for data in wave[law][:n_datasets]])
    coverage_by_case[f"{name}, {law}"] = outcomes.astype(float).mean()
coverage = pd.DataFrame(coverage_by_case).rename_axis("95% statement")
coverage_error = np.sqrt(0.95 * 0.05 / n_datasets)  # the Monte Carlo error of a coverage near 95%

# The chapter's answer quotes these three.
by_points = measures.share(coverage.at["pointwise, the whole curve", "loess, normal"], n_datasets)
by_set = measures.share(coverage.at["bootstrap set of ν", "loess, normal"], n_datasets)
by_band = measures.share(coverage.at["sup-t band", "loess, normal"], n_datasets)

# %% tags=["hide-input"]
show.table(
    100 * coverage,
    f"Coverage in percent over {n_datasets} simulated data sets. The sets of D are to cover the true curve, and all the"
    " others the smoothed truth. The **Monte Carlo error** is the standard error that comes from simulating only so"
    f" many. Near 95% it is {100 * coverage_error:.1f} points.",
    digits=1,
    uses_data=False,
)
show.save("smoother_coverage", coverage)

# %% [markdown]
# ### The F approximation, on more data sets
#
# The F approximation needs no resampling, so we can judge it on all the data sets with normal errors. It is exact for
# a projection only if the true curve is one that the projection can fit, so the regression spline is given such a
# curve.


# %%
def f_set_coverage(smoother: LinearSmoother, curve: np.ndarray) -> measures.Measure:
    """How often the F set of D covers a true `curve`."""
    data = wave["normal"] - truth + curve
    return measures.mean(smoother.distances(data, curve).total <= smoother.total_quantile(0.95))


spline = on_wave["regression spline"]
f_coverage = {
    "regression spline": f_set_coverage(spline, spline.fit(truth)),
    "loess": f_set_coverage(loess, truth),
    "smoothing spline": f_set_coverage(on_wave["smoothing spline"], truth),
}
# D has a mean near n, and the approximation's mean falls short of that by about γ − tr SS′.
shortfall = {name: smoother.df - smoother.df_variance for name, smoother in on_wave.items()}

# %% tags=["hide-input"]
f_coverages = show.listing(f"{share.value:.1%} for the {name}" for name, share in f_coverage.items())
show.text(
    f"Over {n_simulated} data sets, the coverage of the 95% F set of D is {f_coverages}. D has a mean near n, and the"
    f" approximation's is lower by about γ − tr SS′. That is {shortfall['smoothing spline']:.1f} for the smoothing"
    f" spline, {shortfall['loess']:.1f} for loess, and 0 for a projection."
)

# %% [markdown]
# ## The sup-t band, written out
#
# It needs only the matrix $S$. The band is the fit ± `width` pointwise standard errors.

# %% tags=["method"]
S = loess.S
df = np.trace(2 * S - S @ S.T)  # the degrees of freedom, γ
norms = np.linalg.norm(S, axis=1)  # the pointwise standard errors when σ is 1

# A resample is the fit plus residuals, centred and drawn with replacement.
smooth = S @ sample
residuals = sample - smooth
residuals = residuals - residuals.mean()
draws = np.random.default_rng(seed)
new_samples = smooth + draws.choice(residuals, (2000, len(u)))

# Among resamples the fit plays the truth, so the smoothed truth is the fit smoothed again.
target = S @ smooth
largest_gaps = []
for new_sample in new_samples:
    new_smooth = S @ new_sample
    sigma = np.sqrt(np.sum((new_sample - new_smooth) ** 2) / (len(u) - df))
    gaps = np.abs(new_smooth - target) / (sigma * norms)  # in pointwise standard errors
    largest_gaps.append(gaps.max())

# The band must be wide enough to hold the whole target in 95% of the resamples.
width = np.quantile(largest_gaps, 0.95)

# %%
# The library draws other resamples, so the check allows the two widths to differ by 0.25.
library_width = np.quantile(loess.bootstrap(sample, 4000, draws).largest_t, 0.95)

# %% tags=["hide-input"]
show.agreement("the half-width of the band, in standard errors,", width, library_width, tolerance=0.25)

# %% [markdown]
# ## Is a line enough?
#
# To compare a smooth fit (1) with a rougher one (2), borrow the F test of nested regressions, with $\gamma$ for the
# number of coefficients:
#
# $$F = \frac{(\text{RSS}_1 - \text{RSS}_2)/(\gamma_2 - \gamma_1)}{\text{RSS}_2/(n - \gamma_2)} .$$
#
# With normal errors it is exact for the regression spline, and only approximate for the others. Its **size** is how
# often it rejects at 5% when the truth really is a line.

# %%
# Data sets in which the truth is the men's fitted line.
line = on_men["line"]
straight_data = line.fit(y) + line.sigma(y) * rng.normal(size=(25 * n_datasets, len(y)))

test_by_smoother = {}
for name in on_wave:
    statistic, p_value = f_test(y, line, on_men[name])
    _, null_p_values = f_test(straight_data, line, on_men[name])
    size = measures.mean(null_p_values < 0.05)
    test_by_smoother[name] = {"F": statistic, "p_value": p_value, **measures.columns(size=size)}
f_tests = pd.DataFrame(test_by_smoother).T.astype(float).rename_axis("line against")

# %% tags=["hide-input"]
show.table(
    show.with_errors(f_tests, 3),
    f"The test on the cholesterol data, and its size (± Monte Carlo error) over {len(straight_data)} simulated data"
    " sets with the same compliances.",
    digits={"p_value": 3},
)

# %% [markdown]
# ## When the data choose the knots
#
# All of the above takes $S$ as fixed. If the data choose the knots of a spline, then $S$ depends on $y$, and the
# formulas leave that variation out. The bootstrap does not, provided that every resample chooses afresh. Here a
# spline of straight pieces follows a taller, tilted wave. Its knots are picked from nine candidates by the Bayesian
# information criterion (BIC), which weighs the fit against the number of coefficients.

# %%
candidate_knots = np.linspace(0.1, 0.9, 9)
hinges = np.column_stack([u, np.clip(u[:, None] - candidate_knots, 0, None)])  # a slope, and its change at each knot
taller_waves = wave["normal"][:n_datasets] + truth + 2 * u
chooser = BestSubset("bic", min_size=1)
true_sd = np.std([chooser.fit(hinges, data).predict(hinges) for data in taller_waves], axis=0, ddof=1)

# %% [markdown]
# We bootstrap some of those data sets twice: keeping the knots that the data set chose, and choosing in every resample.

# %%
fixed_errors = []
afresh_errors = []
with warnings.catch_warnings():
    warnings.simplefilter("ignore", BagnbWarning)  # a resample with few points past the last knot extrapolates
    for k, data in enumerate(taller_waves[: max(10, n_datasets // 10)]):
        chosen = hinges[:, chooser.fit(hinges, data).support_]
        options = {"n_resamples": n_resamples, "random_state": seed + k}
        fixed_errors.append(bootstrap_standard_error(LeastSquares(), chosen, data, chosen, **options))
        afresh_errors.append(bootstrap_standard_error(chooser, hinges, data, hinges, **options))

# %%
# The mean standard error at each point, and its ratio to the true sd on average over the points.
knot_errors = pd.DataFrame(
    {
        "knots held fixed": np.mean(fixed_errors, axis=0),
        "knots chosen afresh": np.mean(afresh_errors, axis=0),
        "true sd": true_sd,
    },
    index=pd.Index(u, name="x"),
)
fixed_ratio = measures.mean(np.array(fixed_errors) / true_sd)
afresh_ratio = measures.mean(np.array(afresh_errors) / true_sd)

# The true sd is simulated too, which adds to the ratio's Monte Carlo error. The sd of N normal values has a
# relative error near 1 / √(2N), and `hypot` combines the two errors as the root of the sum of their squares.
afresh_ratio_error = np.hypot(afresh_ratio.error, afresh_ratio.value / np.sqrt(2 * n_datasets))

# %% tags=["hide-input"]
fig, ax = panels(height=2.9)
knot_errors.plot(
    ax=ax,
    color=[COLOURS["naive"], COLOURS["pairs"], INK],
    style=["-", "-", "--"],
    ylabel="standard error of the fit",
    ylim=(0, None),
)
show.figure(
    fig,
    f"Standard errors from resampling the points, averaged over {len(fixed_errors)} simulated data sets. With the knots"
    f" held fixed they are {fixed_ratio.value:.2f} times the truth; with a fresh choice, {afresh_ratio.value:.2f}"
    " times.",
    knot_errors.iloc[::11],
)

# %% [markdown]
# ## Scorecard
#
# The notes do not say how near "approximately" is. We ask for a coverage or a size within 2 points of the promised
# one, and a standard error within 10% of the truth. A row agrees if our figure ± three Monte Carlo errors lies
# inside that margin, and differs if it lies wholly outside. Otherwise it is not judged.
#
# The notes' standard errors come from only 50 resamples, so we find the range of what such a run can give.

# %%
runs_of_50 = replicates[rng.integers(len(replicates), size=(2000, 50))].std(axis=1, ddof=1)
lowest_of_50, highest_of_50 = np.quantile(runs_of_50, [0.005, 0.995], axis=0)  # each is (fits, points)

largest_share_error = 0.5 / np.sqrt(n_datasets)  # no share of the data sets has a larger Monte Carlo error

# %% tags=["hide-input"]
card = Scorecard("Irizarry's notes", real_data=men.real, settings={"span": (span, 0.75), "spline_df": (spline_df, 7.0)})
card.section("The bootstrap, ideal and practical")
card.claim(
    "The ideal bootstrap for the mean",
    "a closed form",
    f"{by_enumeration:.4f} by enumeration",
    np.isclose(by_enumeration, by_formula),
    always=True,
)
card.claim(
    "8.1: step 3 as printed",
    "tends to the ideal standard error",
    f"{without_root:.2f}, against {ideal_error:.2f}",
    np.isclose(without_root, ideal_error, rtol=0.05),
    rule="margin",
    why="The square root is missing.",
    difference=SLIP,
    always=True,
)


# %% tags=["hide-input"]
def judge_fit(item: str, fit: str, values: np.ndarray, **cause: str) -> None:
    """Compare our `values` with those of a `fit` in Table 8.1, which are rounded to whole numbers."""
    printed = published_fits.loc[published_fits["fit"] == fit, "value"]
    matches = np.all(np.abs(values - printed) <= 0.5)
    card.claim(item, show.listing(printed), show.listing(values.round(1)), matches, always=True, **cause)


card.section("A line and a loess curve")
judge_fit("Table 8.1: the line", "line", fitted[0])
judge_fit(
    "Table 8.1: loess, with the stated span of 2/3",
    "loess",
    at_stated_span,
    why="Irizarry's script gives loess no span, so it has R's default of 0.75.",
    difference=SLIP,
)
judge_fit("Table 8.1: loess, with the script's span of 0.75", "loess", at_default_span)

for name, lowest, highest in zip(["line", "loess"], lowest_of_50, highest_of_50, strict=True):
    printed_errors = published_fits.loc[published_fits["fit"] == name, "standard_error"]
    ranges = show.listing(f"{low:.1f}–{high:.1f}" for low, high in zip(lowest, highest, strict=True))
    card.claim(
        f"Table 8.1: {name}, standard errors",
        show.listing(printed_errors),
        f"99% of runs of 50 resamples give {ranges}",
        np.all((lowest - 0.5 <= printed_errors) & (printed_errors <= highest + 0.5)),
        rule="range",
    )

# %% tags=["hide-input"]
# From here on, the rows that rest on simulation need enough data sets.
if not card.unless:
    card.unless = too_few("n_datasets", n_datasets, 200)
card.section("A confidence set for the whole curve")
card.claim(
    "8.3: the covariance of the fit",
    "σ² SS′",
    f"simulated over formula sd: {sd_over_formula.min():.3f} to {sd_over_formula.max():.3f}",
    np.abs(sd_over_formula - 1).max() < 4 * sd_over_formula_error,
    rule="errors",
)
card.section("Do they cover?")
whole_curve = coverage.loc["pointwise, the whole curve"]
card.claim(
    "8.3: pointwise intervals",
    "say little of the whole curve",
    f"they cover all of the smoothed truth {number(100 * whole_curve.min(), 1)}% to"
    f" {number(100 * whole_curve.max(), 1)}% of the time",
    is_positive(0.95 - whole_curve.max(), largest_share_error),
    rule="margin",
)
card.section("A confidence set for the whole curve")
card.claim(
    "8.4: the inverse of SS′",
    "used for a projection too",
    f"rank {spline.rank} of {spline.n}",
    spline.rank == spline.n,
    why="It does not exist. The notes' distribution is right for the total distance D, which needs no inverse, and"
    " which Irizarry's script computes.",
    difference=AMBIGUITY,
    always=True,
)


# %% tags=["hide-input"]
def judge_coverage(item: str, share: float, error: float, **cause: str) -> None:
    """Judge whether a 95% set covers within 2 points of 95%."""
    words = "its 95% set covers {}"
    card.near(
        item, "approximates the distribution", share, error, low=0.93, high=0.97, words=words, share=True, **cause
    )


card.section("The F approximation, on more data sets")
judge_coverage("8.4: the F distribution, read as that of D, for a projection", *f_coverage["regression spline"])
judge_coverage("8.4, Figure 8.4: the F approximation, read as that of D, for loess", *f_coverage["loess"])
judge_coverage(
    "8.4: the F approximation, for a smoothing spline",
    *f_coverage["smoothing spline"],
    why="The notes offer the approximation for linear smoothers in general, and do not try this one. D has a mean near"
    f" n, and the approximation's is lower by γ − tr SS′, which is {shortfall['smoothing spline']:.1f} here and"
    f" {shortfall['loess']:.1f} for loess.",
    difference=KNOWN_CAUSE,
)
card.section("A confidence set for the whole curve")
card.claim(
    "8.5: the bootstrap formula as printed",
    "estimates the cut-off",
    f"{cutoff_from_fit:.1f}, against {true_nu_cutoff:.1f}",
    np.isclose(cutoff_from_fit, true_nu_cutoff, rtol=0.2),
    rule="margin",
    why=f"It should measure from the fit smoothed again, which gives {cutoff_from_smoothed:.1f}.",
    difference=SLIP,
)
card.section("Do they cover?")
for law, figure in [("normal", "8.4"), ("t₃", "8.5")]:
    item = f"8.5, Figure {figure}: the bootstrap, of D in place of the printed formula, for loess with {law} errors"
    judge_coverage(item, coverage.at["bootstrap set of D", f"loess, {law}"], coverage_error)

# %% tags=["hide-input"]
card.section("Drawing the set")
card.claim(
    "8.6: the set and its band",
    "the set lies in the band, but does not fill it",
    f"of {len(in_set)} curves, {in_set_only} in the set only, {in_band_only} in the band only",
    in_set_only == 0 and in_band_only > 0,
)
card.section("Is a line enough?")
worst_test = f_tests.loc[(f_tests["size"] - 0.05).abs().idxmax()]
card.near(
    "8.7: the approximate F test",
    "size about 5%",
    worst_test["size"],
    worst_test["size_mcse"],
    low=0.03,
    high=0.07,
    words="the size furthest from 5% is {}",
    share=True,
)
card.section("When the data choose the knots")
card.near(
    "8.8: data-chosen knots",
    "the bootstrap takes in the choice",
    afresh_ratio.value,
    afresh_ratio_error,
    low=0.9,
    high=1.1,
    words=f"{{}} of the true sd, against {fixed_ratio.value:.2f} with fixed knots",
)
card.section("A line and a loess curve")
card.skip(
    "Figures 8.1, 8.2 and 8.3", "They show data and fitted curves, with no figure to check. Ours are drawn above."
)
ON_F = "#the-f-approximation-on-more-data-sets"
card.show(
    card.if_differs(
        "for a smoothing spline",
        "The notes offer an F distribution for the 95% confidence set of any linear smoother's whole curve. For a"
        " smoothing spline, which they do not try, that set covers"
        f" [{f_coverage['smoothing spline'].value:.1%}]({ON_F}) of the time. The set holds the curves whose squared"
        " distance from the data, in units of the error variance, is under a cut-off. That distance averages about the"
        " number of points, and the approximation understates its mean"
        f" by [{shortfall['smoothing spline']:.1f}]({ON_F}) for this smoother against"
        f" [{shortfall['loess']:.1f}]({ON_F}) for theirs.",
    ),
)


# %% tags=["hide-input"]
def linked(share: measures.Measure) -> str:
    """A coverage, with the digits of its table and a link to that."""
    return f"[{number(100 * share.value, 1)}%](#do-they-cover)"


show.headline(
    "Pointwise 95% intervals around a smooth curve, fitted by local regression, cover the whole of its expected value"
    f" in {linked(by_points)} of simulated samples. A band from bootstrapping the largest standardised gap covers it"
    f" in {linked(by_band)}."
)
show.answer(
    "A wider band. In our version of the notes' simulation, 95% pointwise intervals cover the whole of the smoothed"
    f" true curve **{linked(by_points)}** of the time. A bootstrap confidence set covers it **{linked(by_set)}** of"
    f" the time, and a band made by bootstrapping the largest gap {linked(by_band)}. In the cholesterol trial"
    f" {bend_verdict} at high compliance: the slope of loess changes by [{change:.2f}](#a-line-and-a-loess-curve), with"
    f" a standard error of [{change_error:.2f}](#a-line-and-a-loess-curve).{show.rough(n_datasets)}",
    {
        "pointwise intervals: coverage of the whole curve": by_points,
        "sup-t band: coverage of the whole curve": by_band,
        "change in the slope of loess": change,
        "standard error of that change": change_error,
    },
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Bonferroni's band gives each of the 100 points a level of $1 - 0.05/100$. How wide is it beside the
# sup-t band, and why?

# %% tags=["solution"]
bonferroni_width = stats.norm.isf(0.025 / 100)
show.text(
    f"It reaches {bonferroni_width:.2f} standard errors, against {width:.2f}. It ignores that neighbouring"
    " fitted values are highly correlated, so that there are far fewer than 100 separate chances to miss."
)

# %% [markdown]
# **Exercise 2.** How far is the smoothed truth, $Sf$, from the true sine? Give the largest gap in standard errors, with
# $\sigma = 1$.

# %% tags=["solution"]
largest_bias = np.max(np.abs(S @ truth - truth) / norms)
show.text(f"It is {largest_bias:.2f} standard errors. No band here allows for that bias.")

# %% [markdown]
# ## References
#
# - Efron, B. (1979). Bootstrap methods: another look at the jackknife. *Annals of Statistics* 7, 1–26.
# - Efron and Feldman (1991), for the cholesterol trial.
# - Efron, B. and Tibshirani, R. J. (1993). *An Introduction to the Bootstrap*. Chapman and Hall.
# - Irizarry, R. A. (2001). *Applied Nonparametric and Modern Statistics*. Course notes, Johns Hopkins University. Our copy is
#   headed chapter 8 and names no author; it has the text of his section 5.3. His script is `pages/754/code-05.r` in the
#   repository `rafalab/rafalab.github.io`.
