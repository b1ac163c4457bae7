# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: tags,jupyter,-all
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

# %% jupyter={"source_hidden": true}
from bagnb.report.plain_papermill import read_injected_parameters

read_injected_parameters()

# %% tags=["parameters"]
span = 0.75  # the share of the men in each local fit of loess; this is R's default
spline_df = 7.0  # degrees of freedom of the smoothing spline
n_resamples = 300  # for each bootstrap
n_datasets = 200  # simulated data sets for each coverage
seed = 0

# %% jupyter={"source_hidden": true} tags=["checks"]
from bagnb.report.parameters import at_least, between

between(0.3, 1, span=span)  # with less, a local fit to a resample has too few different compliances
between(2.1, 70, spline_df=spline_df)
at_least(2, n_resamples=n_resamples, n_datasets=n_datasets)
at_least(0, seed=seed)

# %% jupyter={"source_hidden": true}
import warnings

import numpy as np
import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits

from bagnb import BestSubset, LeastSquares, bootstrap_standard_error
from bagnb.data import datasets
from bagnb.exceptions import BagnbWarning
from bagnb.report import show
from bagnb.report.plots import BLUE, COLOURS, GREEN, GREY, INK, ORANGE, PALE, PURPLE, RED, SKY, legend_above, panels
from bagnb.report.scorecard import AMBIGUITY, KNOWN_CAUSE, SLIP, Scorecard, is_positive, too_few
from bagnb.simulation import measures
from bagnb.smoothers import matrices
from bagnb.smoothers.curves import loess_curve
from bagnb.smoothers.inference import LinearSmoother, f_test
from bagnb.studies.checks import every_sequence

threadpool_limits(1)  # these matrices are too small to gain from threads
rng = np.random.default_rng(seed)
PAINT = {"line": GREY, "loess": BLUE, "regression spline": ORANGE, "smoothing spline": PURPLE}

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
ideal, sizes = y.std() / np.sqrt(len(y)), [10, 25, 50, 200, 1000]
means = rng.choice(y, (30, sizes[-1], len(y))).mean(axis=2)  # 30 runs of the bootstrap
found = pd.DataFrame({size: means[:, :size].std(axis=1, ddof=1) for size in sizes})
few = y[:5]
enumerated = few[every_sequence(5, 5)].mean(axis=1).std()

# %% jupyter={"source_hidden": true}
fig, ax = panels(height=2.6)
ax.plot(sizes, found.T, ".", color=BLUE, alpha=0.5)
ax.axhline(ideal, color=INK, linewidth=0.8, label="ideal bootstrap")
ax.set(xscale="log", xlabel="resamples, B", ylabel="standard error of the mean")
ax.legend()
show.figure(
    fig,
    f"Thirty runs of the bootstrap for the mean improvement of the {len(y)} men. The ideal value is {ideal:.2f}.",
    found.agg(["mean", "std"]).T.rename_axis("B"),
)
rootless = np.mean(found[1000] ** 2)
show.text(
    f"For five of the men we can list all 3125 resamples: their means have sd {enumerated:.4f}, and the formula gives"
    f" {few.std() / 5**0.5:.4f}. **A slip:** step 3 of the notes' algorithm omits the square root, which would give"
    f" {rootless:.2f} here in place of {found[1000].mean():.2f}."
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
    """The line and the loess curve of some men, at the compliances `at`."""
    return np.array([matrices.line(x[rows], at) @ y[rows], loess_curve(x[rows], y[rows], span, at=at)])


everyone, points = np.arange(len(y)), np.array([60.0, 80.0, 100.0])
resamples = rng.integers(len(y), size=(4 * n_resamples, len(y)))
fitted = curves(everyone, points)
replicates = np.array([curves(rows, points) for rows in resamples])
replicates = replicates[np.isfinite(replicates).all(axis=(1, 2))]  # loess stops at a resample's highest compliance

# %% jupyter={"source_hidden": true}
grid = np.linspace(0, 100, 51)
redrawn = np.array([curves(rows, grid) for rows in resamples[:50]])
fig, axes = panels(2, sharey=True)
for k, (ax, name) in enumerate(zip(axes, ["line", "loess"], strict=True)):
    ax.scatter(x, y, s=7, color=PALE)
    ax.plot(grid, redrawn[:, k].T, color=SKY, linewidth=0.5, alpha=0.6)
    ax.plot(grid, curves(everyone, grid)[k], color=INK)
    ax.set(title=name, xlabel="compliance (%)")
axes[0].set(ylabel="improvement")
show.figure(fig, "After the notes' Figures 8.1 and 8.2: each fit in black, and the fits to 50 resamples in blue.")

theirs = datasets.published("smoother_curves")
ours = theirs.assign(value=fitted.ravel(), standard_error=replicates.std(axis=0, ddof=1).ravel())
published = (
    {"published value": theirs["value"], "published error": theirs["standard_error"]}
    if men.real and span == 0.75
    else {}
)
show.save("smoother_curves", ours)
show.table(
    ours.assign(**published),
    f"After the notes' Table 8.1: the fitted improvement, with standard errors from {len(replicates)} resamples that reach"
    " full compliance. The notes use 50 resamples.",
    1,
)
at_default, at_stated = (loess_curve(x, y, share, at=points) for share in (0.75, 2 / 3))
if men.real:
    show.text(
        f"The notes state a span of 2/3, which gives {show.listing(at_stated.round(1))}. Their row is matched"
        f" by R's default span, 0.75, which gives {show.listing(at_default.round(1))}. Irizarry's script does use the default."
    )

# %% [markdown]
# The same resamples give an error bar for anything computed from the curve. The notes ask whether it is steeper from
# 80% to 100% than from 60% to 80%, and leave the answer to the reader. We also try a stiffer loess, which fits lines
# in place of parabolas.

# %%
bend = np.array([1, -2, 1]) / 20  # the slope over 80–100, less the slope over 60–80
change, change_error = fitted[1] @ bend, np.std(replicates[:, 1] @ bend, ddof=1)
stiff = [bend @ matrices.loess(x[rows], span, 1, points) @ y[rows] for rows in [everyone, *resamples]]

# %% jupyter={"source_hidden": true}
direction = "steepens" if change > 0 else "flattens"
bend_verdict = f"the curve {direction}" if abs(change) > 1.96 * change_error else "the data show no clear change"
show.text(
    f"The slope changes by **{change:.2f}** per point of compliance, with a standard error of **{change_error:.2f}**."
    f" That is {abs(change) / change_error:.1f} standard errors from zero, so {bend_verdict}. The stiffer loess gives"
    f" {stiff[0]:.2f}, with a standard error of {np.std(stiff[1:], ddof=1):.2f}. A bootstrap error bar shows how a"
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
    return {
        "line": LinearSmoother(matrices.line(at)),
        "loess": LinearSmoother(matrices.r_loess(at, loess_span)),
        "regression spline": LinearSmoother(matrices.regression_spline(at, np.quantile(at, [0.25, 0.5, 0.75]))),
        "smoothing spline": LinearSmoother(matrices.smoothing_spline(at, spline_df)),
    }


on_men = smoothers(x, span)

# %% jupyter={"source_hidden": true}
middle = np.abs(x - 50).argmin()
fig, (left, right) = panels(2)
for name, smoother in on_men.items():
    left.plot(x, smoother.S[middle], color=PAINT[name], label=name)
    right.plot(x, smoother.standard_errors(y), color=PAINT[name])
left.set(xlabel="compliance (%)", ylabel=f"weight in the fit at {x[middle]:.0f}%")
right.set(xlabel="compliance (%)", ylabel="pointwise standard error", ylim=0)
legend_above(fig, left)
show.figure(
    fig,
    "One row of each matrix S, and the standard errors that follow from S. A narrower average is less biased and more"
    " variable.",
)
show.table(
    pd.DataFrame(
        [
            (name, s.df_trace, s.df_variance, s.df, s.sigma(y), s.standard_errors(y)[middle])
            for name, s in on_men.items()
        ],
        columns=["smoother", "tr S", "tr SS′", "γ", "estimate of σ", "error at the middle"],
    ),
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
truth, shape = np.sin(2 * np.pi * u), (max(4000, 5 * n_datasets), len(u))
wave = {"normal": truth + rng.normal(size=shape), "t₃": truth + rng.standard_t(3, shape) / np.sqrt(3)}
on_wave = {name: smoother for name, smoother in smoothers(u, 0.7).items() if name != "line"}
loess = on_wave["loess"]
true_law = {law: loess.distances(data, truth).total for law, data in wave.items()}
bootstrap_law = {law: loess.bootstrap(data[0], 4000, rng).total for law, data in wave.items()}

# %% jupyter={"source_hidden": true}
levels, cutoffs = np.linspace(0.02, 0.98, 49), {}
fig, axes = panels(2)
for ax, law in zip(axes, wave, strict=True):
    true, booted = np.quantile(true_law[law], levels), np.quantile(bootstrap_law[law], levels)
    ax.plot(true, loess.total_quantile(levels), ".", color=GREEN, label="F approximation")
    ax.plot(true, booted, "x", color=RED, markersize=3.5, label="bootstrap of one data set")
    ax.axline((np.median(true),) * 2, slope=1, color=INK, linewidth=0.6)
    ax.set(title=f"loess, {law} errors", xlabel="true quantile of D", ylabel="approximate quantile")
    cutoffs[law] = {
        "true": np.quantile(true_law[law], 0.95),
        "F approximation": loess.total_quantile(0.95),
        "bootstrap": np.quantile(bootstrap_law[law], 0.95),
    }
legend_above(fig, axes[0])
show.figure(
    fig,
    "After the notes' Figures 8.4 and 8.5: approximate against true quantiles of D. A good approximation follows the line.",
)
show.table(pd.DataFrame(cutoffs).T.rename_axis("errors"), "The 95% cut-offs of D for loess.", 1, uses_data=False)

# %% [markdown]
# The notes' formula for $\nu$ needs care, because $SS'$ often has no inverse. A spline with $p$ coefficients can move
# in only $p$ directions, a number called the **rank** of $S$. There are two readings. We can keep $D$, which needs no
# inverse, and is what the notes' distributions describe and Irizarry's script computes. Or we can measure $\nu$ only along the directions in which the
# fit can move, by the **pseudo-inverse**. That $\nu$ has another distribution, and gives a set that we can draw.

# %%
sample, spline = wave["normal"][0], on_wave["regression spline"]
resampled, smoothed_again = loess.resample(sample, 4000, rng)
from_fit = np.quantile(loess.distance(resampled, loess.fit(sample)), 0.95)
from_smoothed = np.quantile(loess.distance(resampled, smoothed_again), 0.95)
true_nu = loess.distances(wave["normal"], truth).nu

# %% jupyter={"source_hidden": true}
show.text(
    f"The ranks are {show.listing(f'{s.rank} for the {name}' for name, s in on_wave.items())}. For loess, the true 95%"
    f" cut-off of this ν is {np.quantile(true_nu, 0.95):.1f}. **A slip:** the notes' bootstrap formula measures ν from"
    f" the fit, which gives {from_fit:.1f}. Among resamples the fit plays the truth, so the smoothed truth is the fit"
    f" *smoothed again*. Measuring from that gives {from_smoothed:.1f}."
)

# %% [markdown]
# ## Drawing the set
#
# The set is an ellipsoid in many dimensions, so we draw its envelope. At each point it reaches $\sqrt{\text{cut-off}}$
# standard errors from the fit, and that is the **global band**. Every curve in the set is inside the band, but a
# curve inside the band need not be in the set. Random curves drawn around the fit show which shapes the set allows.


# %%
def confidence_set(smoother: LinearSmoother, data: np.ndarray, draws: np.random.Generator) -> tuple:
    """Its cut-off, some random curves, and whether each is in the set and in the band."""
    cut = np.quantile(smoother.bootstrap(data, 4000, draws).nu, 0.95)
    tried = smoother.fit(data) + smoother.sigma(data) * smoother.fit(draws.normal(size=(400, len(u))))
    return cut, tried, smoother.distance(data, tried) <= cut, smoother.largest_t(data, tried) <= cut**0.5


sets = {name: confidence_set(on_wave[name], sample, rng) for name in ("loess", "regression spline")}
heavy_tailed, other_draws = wave["t₃"][0], np.random.default_rng([seed, 1])
heavy_sets = {name: confidence_set(on_wave[name], heavy_tailed, other_draws) for name in sets}


# %% jupyter={"source_hidden": true}
def draw_sets(found: dict, data: np.ndarray, caption: str) -> None:
    fig, axes = panels(2, height=3.6, sharey=True)
    drawn = {}
    for ax, (name, (cut, tried, in_set, in_band)) in zip(axes, found.items(), strict=True):
        fit, error = on_wave[name].fit(data), on_wave[name].standard_errors(data)
        ax.scatter(u, data, s=5, color=GREY)
        ax.fill_between(u, fit - cut**0.5 * error, fit + cut**0.5 * error, color=PALE, alpha=0.45, label="global band")
        ax.fill_between(u, fit - 1.96 * error, fit + 1.96 * error, color=GREY, alpha=0.4, label="pointwise intervals")
        for chosen, colour, label in (tried[in_set][:6], BLUE, "in the set"), (tried[~in_set][:3], RED, "outside it"):
            for k, curve in enumerate(chosen):
                ax.plot(u, curve, color=colour, linewidth=0.7, label=None if k else label)
        ax.plot(u, truth, "--", color=INK, linewidth=1.2, label="truth")
        ax.set(title=name, xlabel="x")
        drawn[name] = {
            "band, in standard errors": cut**0.5,
            "curves in the set (%)": 100 * in_set.mean(),
            "curves in the band (%)": 100 * in_band.mean(),
        }
    axes[0].set(ylabel="y")
    legend_above(fig, axes[0])
    show.figure(fig, caption, pd.DataFrame(drawn).T.rename_axis("smoother"), 1)


draw_sets(
    sets,
    sample,
    "After the notes' Figures 8.3 and 8.4: one simulated data set, and its 95% bootstrap sets. A set with more dimensions has a"
    " wider band.",
)
draw_sets(heavy_sets, heavy_tailed, "After the notes' Figure 8.5: the same with t₃ errors.")

# %% [markdown]
# ## Do they cover?
#
# The **coverage** of a statement is the share of samples in which it is true. One more band joins in. If all we want
# is a band, we can skip the ellipsoid and bootstrap the *largest* gap between fit and smoothed truth, in standard
# errors. That is the **sup-t band**.


# %%
def statements(smoother: LinearSmoother, data: np.ndarray) -> dict[str, float]:
    actual, booted = smoother.distances(data, truth), smoother.bootstrap(data, n_resamples, rng)
    total_cut, nu_cut, largest_cut = np.quantile(booted, 0.95, axis=1)
    gaps = np.abs(smoother.fit(data - truth)) / smoother.standard_errors(data)
    return {
        "pointwise, one point at a time": np.mean(gaps <= 1.96),
        "pointwise, the whole curve": actual.largest_t <= 1.96,
        "F set of D": actual.total <= smoother.total_quantile(0.95),
        "bootstrap set of D": actual.total <= total_cut,
        "bootstrap set of ν": actual.nu <= nu_cut,
        "global band of that set": actual.largest_t <= nu_cut**0.5,
        "sup-t band": actual.largest_t <= largest_cut,
    }


# %%
covered = {}
for name, law in show.progress("coverage", [(name, law) for name in on_wave for law in wave]):
    outcomes = pd.DataFrame([statements(on_wave[name], data) for data in wave[law][:n_datasets]])
    covered[f"{name}, {law}"] = outcomes.astype(float).mean()
covered = pd.DataFrame(covered).rename_axis("95% statement")

# %% jupyter={"source_hidden": true}
noise = np.sqrt(0.95 * 0.05 / n_datasets)
show.table(
    100 * covered,
    f"Coverage in percent over {n_datasets} simulated data sets. The sets of D are to cover the true curve, and all the"
    " others the smoothed truth. The **Monte Carlo error** is the standard error that comes from simulating only so"
    f" many. Near 95% it is {100 * noise:.1f} points.",
    1,
    uses_data=False,
)
show.save("smoother_coverage", covered)

# %% [markdown]
# ## The sup-t band in ten lines
#
# It needs only the matrix $S$. The band is the fit ± `width` pointwise standard errors.

# %% tags=["method"]
S, draws = loess.S, np.random.default_rng(seed)
df, norms = np.trace(2 * S - S @ S.T), np.linalg.norm(S, axis=1)
smooth = S @ sample
residuals, largest = sample - smooth - np.mean(sample - smooth), []
for new in smooth + draws.choice(residuals, (2000, len(u))):
    sigma = np.sqrt(np.sum((new - S @ new) ** 2) / (len(u) - df))
    largest.append(np.max(np.abs(S @ new - S @ smooth) / (sigma * norms)))
width = np.quantile(largest, 0.95)

# %% jupyter={"source_hidden": true}
in_library = np.quantile(loess.bootstrap(sample, 4000, draws).largest_t, 0.95)
show.agreement("the half-width of the band, in standard errors,", width, in_library, 0.25)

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
line, tests = on_men["line"], {}
straight = line.fit(y) + line.sigma(y) * rng.normal(size=(25 * n_datasets, len(y)))
for name in on_wave:
    statistic, p_value = f_test(y, line, on_men[name])
    size = measures.mean(f_test(straight, line, on_men[name])[1] < 0.05)
    tests[name] = {"F": statistic, "p_value": p_value} | measures.columns(size=size)
tests = pd.DataFrame(tests).T.astype(float).rename_axis("line against")

# %% jupyter={"source_hidden": true}
show.table(
    show.with_errors(tests, 3),
    f"The test on the cholesterol data, and its size (± Monte Carlo error) over {len(straight)} simulated data sets"
    " with the same compliances.",
    {"p_value": 3},
)

# %% [markdown]
# ## When the data choose the knots
#
# All of the above takes $S$ as fixed. If the data choose the knots of a spline, then $S$ depends on $y$, and the
# formulas leave that variation out. The bootstrap does not, provided that every resample chooses afresh. Here a
# spline of straight pieces follows a taller, tilted wave. Its knots are picked from nine candidates by the Bayesian
# information criterion (BIC), which weighs the fit against the number of coefficients.

# %%
hinges = np.column_stack([u, np.clip(u[:, None] - np.linspace(0.1, 0.9, 9), 0, None)])
chooser, taller = BestSubset("bic", min_size=1), wave["normal"][:n_datasets] + truth + 2 * u
true_sd = np.std([chooser.fit(hinges, data).predict(hinges) for data in taller], axis=0, ddof=1)
fixed, afresh = [], []
with warnings.catch_warnings():
    warnings.simplefilter("ignore", BagnbWarning)  # a resample with few points past the last knot extrapolates
    for k, data in enumerate(taller[: max(10, n_datasets // 10)]):
        kept, options = (
            hinges[:, chooser.fit(hinges, data).support_],
            {"n_resamples": n_resamples, "random_state": seed + k},
        )
        fixed.append(bootstrap_standard_error(LeastSquares(), kept, data, kept, **options))
        afresh.append(bootstrap_standard_error(chooser, hinges, data, hinges, **options))

# %% jupyter={"source_hidden": true}
spread = pd.DataFrame(
    {"knots held fixed": np.mean(fixed, axis=0), "knots chosen afresh": np.mean(afresh, axis=0), "true sd": true_sd},
    pd.Index(u, name="x"),
)
fixed_ratio, afresh_ratio = (measures.mean(np.array(errors) / true_sd) for errors in (fixed, afresh))
fig, ax = panels(height=2.9)
spread.plot(
    ax=ax,
    color=[COLOURS["naive"], COLOURS["pairs"], INK],
    style=["-", "-", "--"],
    ylabel="standard error of the fit",
    ylim=(0, None),
)
show.figure(
    fig,
    f"Standard errors from resampling the points, averaged over {len(fixed)} simulated data sets. With the knots held"
    f" fixed they are {fixed_ratio.value:.2f} times the truth; with a fresh choice, {afresh_ratio.value:.2f} times.",
    spread.iloc[::11],
)

# %% [markdown]
# ## Scorecard
#
# The notes do not say how near "approximately" is. We ask for a coverage or a size within 2 points of the promised
# one, and a standard error within 10% of the truth. A row agrees if our figure ± three Monte Carlo errors lies
# inside that margin, and differs if it lies wholly outside. Otherwise it is not judged.

# %% jupyter={"source_hidden": true}
card = Scorecard("Irizarry's notes", "", men.real, {"span": (span, 0.75), "spline_df": (spline_df, 7.0)})
card.claim(
    "The ideal bootstrap for the mean",
    "a closed form",
    f"{enumerated:.4f} by enumeration",
    np.isclose(enumerated, few.std() / 5**0.5),
    always=True,
)
card.claim(
    "8.1: step 3 as printed",
    "tends to the ideal standard error",
    f"{rootless:.2f}, against {ideal:.2f}",
    np.isclose(rootless, ideal, rtol=0.05),
    rule="margin",
    why="The square root is missing.",
    difference=SLIP,
    always=True,
)
table = dict(list(theirs.groupby("fit")))
for item, name, values, cause in [
    ("Table 8.1: the line", "line", fitted[0], {}),
    (
        "Table 8.1: loess, with the stated span of 2/3",
        "loess",
        at_stated,
        {
            "why": "Irizarry's script gives loess no span, so it has R's default of 0.75.",
            "difference": SLIP,
        },
    ),
    ("Table 8.1: loess, with the script's span of 0.75", "loess", at_default, {}),
]:
    matches = np.all(np.abs(values - table[name]["value"]) <= 0.5)
    card.claim(item, show.listing(table[name]["value"]), show.listing(values.round(1)), matches, always=True, **cause)
runs_of_50 = replicates[rng.integers(len(replicates), size=(2000, 50))].std(axis=1, ddof=1)
for k, name in enumerate(["line", "loess"]):
    (low, high), printed = np.quantile(runs_of_50[:, k], [0.005, 0.995], axis=0), table[name]["standard_error"]
    card.claim(
        f"Table 8.1: {name}, standard errors",
        show.listing(printed),
        "99% of runs of 50 resamples give " + show.listing(f"{a:.1f}–{b:.1f}" for a, b in zip(low, high, strict=True)),
        np.all((low - 0.5 <= printed) & (printed <= high + 0.5)),
        rule="range",
    )


# %% jupyter={"source_hidden": true}
def judge_coverage(item: str, share: float, error: float, **cause: str) -> None:
    card.near(
        item,
        "approximates the distribution",
        share,
        error,
        0.93,
        0.97,
        words="its 95% set covers {}",
        share=True,
        **cause,
    )


def f_set(smoother: LinearSmoother, curve: np.ndarray) -> measures.Measure:
    return measures.mean(
        smoother.distances(wave["normal"] - truth + curve, curve).total <= smoother.total_quantile(0.95)
    )


card.unless = card.unless or too_few("n_datasets", n_datasets, 200)
over_formula = loess.fit(wave["normal"]).std(axis=0) / loess.norms
card.claim(
    "8.3: the covariance of the fit",
    "σ² SS′",
    f"simulated over formula sd: {over_formula.min():.3f} to {over_formula.max():.3f}",
    np.abs(over_formula - 1).max() < 4 / np.sqrt(2 * shape[0]),
    rule="errors",
)
whole = covered.loc["pointwise, the whole curve"]
card.claim(
    "8.3: pointwise intervals",
    "say little of the whole curve",
    f"they cover all of the smoothed truth {whole.min():.0%} to {whole.max():.0%} of the time",
    is_positive(0.95 - whole.max(), 0.5 / np.sqrt(n_datasets)),
    rule="margin",
)
card.claim(
    "8.4: the inverse of SS′",
    "used for a projection too",
    f"rank {spline.rank} of {spline.n}",
    spline.rank == spline.n,
    why="It does not exist. The notes' distribution is right for the total distance D, which needs no inverse, and which Irizarry's script computes.",
    difference=AMBIGUITY,
    always=True,
)
judge_coverage("8.4: the F distribution, read as that of D, for a projection", *f_set(spline, spline.fit(truth)))
judge_coverage("8.4, Figure 8.4: the F approximation, read as that of D, for loess", *f_set(loess, truth))
rough = on_wave["smoothing spline"]
judge_coverage(
    "8.4: the F approximation, for a smoothing spline",
    *f_set(rough, truth),
    why="The notes offer the approximation for linear smoothers in general, and do not try this one. D has a mean near n, and the approximation's is"
    " lower by γ − tr SS′, which is"
    f" {rough.df - rough.df_variance:.1f} here and {loess.df - loess.df_variance:.1f} for loess.",
    difference=KNOWN_CAUSE,
)
card.claim(
    "8.5: the bootstrap formula as printed",
    "estimates the cut-off",
    f"{from_fit:.1f}, against {np.quantile(true_nu, 0.95):.1f}",
    np.isclose(from_fit, np.quantile(true_nu, 0.95), rtol=0.2),
    rule="margin",
    why=f"It should measure from the fit smoothed again, which gives {from_smoothed:.1f}.",
    difference=SLIP,
)
for law, figure in ("normal", "8.4"), ("t₃", "8.5"):
    item = f"8.5, Figure {figure}: the bootstrap, of D in place of the printed formula, for loess with {law} errors"
    judge_coverage(item, covered.at["bootstrap set of D", f"loess, {law}"], noise)
in_set, in_band = (np.concatenate([each[k] for each in sets.values()]) for k in (2, 3))
card.claim(
    "8.6: the set and its band",
    "the set lies in the band, but does not fill it",
    f"of {len(in_set)} curves, {np.sum(in_set & ~in_band)} in the set only, {np.sum(in_band & ~in_set)} in the band only",
    not np.any(in_set & ~in_band) and np.any(in_band & ~in_set),
)
worst = tests.loc[(tests["size"] - 0.05).abs().idxmax()]
card.near(
    "8.7: the approximate F test",
    "size about 5%",
    worst["size"],
    worst["size_mcse"],
    0.03,
    0.07,
    words="the size furthest from 5% is {}",
    share=True,
)
knot_error = np.hypot(afresh_ratio.error, afresh_ratio.value / np.sqrt(2 * n_datasets))
words = f"{{}} of the true sd, against {fixed_ratio.value:.2f} with fixed knots"
card.near(
    "8.8: data-chosen knots", "the bootstrap takes in the choice", afresh_ratio.value, knot_error, 0.9, 1.1, words=words
)
card.skip(
    "Figures 8.1, 8.2 and 8.3", "They show data and fitted curves, with no figure to check. Ours are drawn above."
)
card.show(
    card.if_differs(
        "for a smoothing spline",
        "The notes offer an F distribution for the 95% confidence set of any linear smoother's whole curve. For a smoothing"
        f" spline, which they do not try, that set covers {f_set(rough, truth).value:.0%} of the time. The cause is that the"
        f" approximation's mean is too low, by {rough.df - rough.df_variance:.1f} for this smoother against"
        f" {loess.df - loess.df_variance:.1f} for theirs.",
    ),
)

# %% jupyter={"source_hidden": true}
by_points, by_band = whole["loess, normal"], covered.at["sup-t band", "loess, normal"]
show.headline(
    f"Pointwise 95% intervals around a smooth curve, fitted by local regression, cover the whole of its expected value in {by_points:.0%} of"
    f" simulated samples. A band from bootstrapping the largest standardised gap covers it in {by_band:.0%}."
)
show.answer(
    f"A wider band. In our version of the notes' simulation, 95% pointwise intervals cover the whole of the smoothed true curve"
    f" **{by_points:.0%}** of the time. A bootstrap confidence set covers it"
    f" **{covered.at['bootstrap set of ν', 'loess, normal']:.0%}** of the time, and a band made by bootstrapping the"
    f" largest gap {by_band:.0%}. In the cholesterol trial {bend_verdict} at high compliance: the slope of loess"
    f" changes by {change:.2f}, with a standard error of {change_error:.2f}." + show.rough(n_datasets),
    {
        "pointwise intervals: coverage of the whole curve": measures.share(by_points, n_datasets),
        "sup-t band: coverage of the whole curve": measures.share(by_band, n_datasets),
        "change in the slope of loess": change,
        "standard error of that change": change_error,
    },
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Bonferroni's band gives each of the 100 points a level of $1 - 0.05/100$. How wide is it beside the
# sup-t band, and why?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
show.text(
    f"It reaches {stats.norm.isf(0.025 / 100):.2f} standard errors, against {width:.2f}. It ignores that neighbouring"
    " fitted values are highly correlated, so that there are far fewer than 100 separate chances to miss."
)

# %% [markdown]
# **Exercise 2.** How far is the smoothed truth, $Sf$, from the true sine? Give the largest gap in standard errors, with
# $\sigma = 1$.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
show.text(f"It is {np.max(np.abs(S @ truth - truth) / norms):.2f} standard errors. No band here allows for that bias.")

# %% [markdown]
# ## References
#
# - Efron, B. (1979). Bootstrap methods: another look at the jackknife. *Annals of Statistics* 7, 1–26.
# - Efron and Feldman (1991), for the cholesterol trial.
# - Efron, B. and Tibshirani, R. J. (1993). *An Introduction to the Bootstrap*. Chapman and Hall.
# - Irizarry, R. A. (2001). *Applied Nonparametric and Modern Statistics*. Course notes, Johns Hopkins University. Our copy is
#   headed chapter 8 and names no author; it has the text of his section 5.3. His script is `pages/754/code-05.r` in the
#   repository `rafalab/rafalab.github.io`.
