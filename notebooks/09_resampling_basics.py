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
# # The bootstrap from the beginning
#
# We have one sample and want to know how an estimate would vary over many. How well can resampling that one sample
# tell us?
#
# This follows the first half of the lecture notes on resampling that Hung Chen, of the mathematics department of
# National Taiwan University, wrote in 2004. The [second half](09b_tests_and_validation.html) covers tests, the
# jackknife and cross-validation. Apart from the survival times at the end, the data here are simulated, so that every
# method can be compared with the truth.
#
# Three terms recur. The **standard error** of an estimate is its standard deviation (sd) over new samples. Its **bias**
# is its average error, and it is **unbiased** if that is zero. The **Monte Carlo
# error**, shown after ±, is the standard error that one of our own figures has because a simulation is finite.

# %% tags=["hide-input"]
from bagnb.report.plain_papermill import read_injected_parameters

read_injected_parameters()

# %% tags=["parameters"]
n = 20  # the size of each exponential sample
n_resamples = 499  # B, the number of resamples
n_datasets = 500  # simulated samples for each coverage or bias
seed = 0

# %% tags=["checks", "hide-input"]
from bagnb.report.parameters import at_least

at_least(10, n=n)  # or some resamples have no spread
at_least(20, n_resamples=n_resamples)
at_least(2, n_datasets=n_datasets)
at_least(0, seed=seed)

# %% tags=["hide-input"]
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.datasets import heart

from bagnb import LeastSquares, bootstrap_standard_error
from bagnb.classic import censored
from bagnb.classic.intervals import normal_interval, studentized_interval
from bagnb.classic.jackknife import jackknife
from bagnb.classic.survey import horvitz_thompson, inclusion_probabilities
from bagnb.data import datasets
from bagnb.exceptions import WildReplicatesWarning
from bagnb.report import show
from bagnb.report.plots import BLUE, COLOURS, GREY, INK, NAMES, ORANGE, PALE, legend_above, panels, reference
from bagnb.report.scorecard import SLIP, Scorecard, is_positive, too_few
from bagnb.report.text import literal, number
from bagnb.simulation import measures
from bagnb.studies.checks import Check

rng = np.random.default_rng(seed)
warnings.simplefilter("ignore", WildReplicatesWarning)

# %% [markdown]
# ## Sampling a population
#
# Before resampling, sampling. Suppose that unit $i$ of a population of $N$ gets into the sample with probability
# $\pi_i$. Count each sampled unit $1/\pi_i$ times, as a stand-in for the ones like it that were missed.
#
# **Theorem (Horvitz and Thompson).** That weighted sum is unbiased for the population's total, however the sample is
# drawn, if every $\pi_i$ is positive.
#
# With $n$ draws with replacement, each picking unit $i$ with chance $p_i$, we have $\pi_i = 1 - (1 - p_i)^n$. Without
# replacement and with equal chances, $\pi_i = n/N$.

# %%
# A population of 200 units, whose values are roughly in proportion to their sizes.
unit_sizes = rng.lognormal(size=200)
unit_values = unit_sizes * rng.uniform(0.8, 1.2, 200)

# Samples of 20 by two designs, and each unit's chance of being in one.
draw_chances = unit_sizes / unit_sizes.sum()
size_samples = rng.choice(200, (n_datasets, 20), p=draw_chances)
size_inclusion = inclusion_probabilities(draw_chances, 20)
equal_samples = [rng.choice(200, 20, replace=False) for _ in range(n_datasets)]
equal_inclusion = np.full(200, 20 / 200)

# %% [markdown]
# Each sample gives an estimate of the total, which we divide by the true total.

# %%
estimated_totals = {
    "equal chances, weighted": [horvitz_thompson(unit_values, equal_inclusion, drawn) for drawn in equal_samples],
    "large units favoured, weighted": [horvitz_thompson(unit_values, size_inclusion, drawn) for drawn in size_samples],
    "large units favoured, not weighted": 200 * unit_values[size_samples].mean(axis=1),
}
over_true_total = pd.DataFrame(estimated_totals) / unit_values.sum()
totals_by_design = over_true_total.agg(["mean", "std"]).T.rename_axis("design")

# %% tags=["hide-input"]
show.table(
    totals_by_design.rename(columns={"std": "sd"}),
    "Estimated over true total, for samples of 20 from 200 units. Favouring large units makes the estimate steadier,"
    " provided that the weights undo the favour.",
)

# %% [markdown]
# ## Two bootstraps
#
# A **resample** is a new sample of the same size, made from the one that we have. The estimate computed on it is a
# **replicate**. The **bootstrap** rests on one analogy: a resample is to the sample as the sample is to the
# population. So the sd of $B$ replicates estimates the standard error.
#
# - The **nonparametric** bootstrap draws from the sample itself, with replacement.
# - The **parametric** bootstrap fits a model and draws from that.
#
# The notes' example is the sd of a sample from the exponential distribution with rate 2. That distribution is skewed,
# and its mean and sd are both 0.5.


# %%
def sd(x: np.ndarray, axis: int = -1) -> np.ndarray:
    return np.std(x, axis=axis, ddof=1)


samples = rng.exponential(0.5, (n_datasets, n))
x = samples[0]

# The error of a sample's sd: that sd, less the sd of the population that the sample was drawn from.
sd_errors = {
    "true": sd(rng.exponential(0.5, (100_000, n))) - 0.5,
    "nonparametric": sd(rng.choice(x, (20 * n_resamples, n))) - x.std(),
    "parametric": sd(rng.exponential(x.mean(), (20 * n_resamples, n))) - x.mean(),
}
sd_error_moments = pd.DataFrame(
    {"distribution": name, "mean": errors.mean(), "sd": errors.std()} for name, errors in sd_errors.items()
)
sample_mean, sample_sd = x.mean(), sd(x)

# %% tags=["hide-input"]
fig, ax = panels(height=2.8)
bins = np.linspace(-0.5, 0.7, 61) * np.sqrt(20 / n)
ax.hist(sd_errors["true"], bins, density=True, color=PALE, label="true distribution")
for name, colour in [("nonparametric", COLOURS["pairs"]), ("parametric", COLOURS["parametric"])]:
    ax.hist(sd_errors[name], bins, density=True, histtype="step", linewidth=1.6, color=colour, label=name)
ax.set(xlabel="sample sd less the sd of the population it was drawn from", ylabel="density")
ax.legend()
show.figure(
    fig,
    f"The error of the sample sd, and its two bootstrap estimates from one sample of {n} (mean {sample_mean:.2f}, sd"
    f" {sample_sd:.2f}).",
    sd_error_moments,
    digits=3,
)

# %% [markdown]
# One sample can mislead either method, so we bootstrap every simulated sample and take the average.


# %%
def bootstrap(statistic: Callable, **options: object) -> object:
    """SciPy's bootstrap of every sample at once. The seed makes each call use the same resamples."""
    options = {"n_resamples": n_resamples, "rng": seed, "method": "percentile"} | options
    return stats.bootstrap((samples,), statistic, axis=-1, batch=100, **options)


true_error = sd_errors["true"].std()
bootstrap_of_sd = bootstrap(sd)
nonparametric_error = bootstrap_of_sd.standard_error.mean()
# An exponential distribution scales with its mean, so one simulation with a mean of 1 serves every sample.
parametric_error = samples.mean() * sd(rng.exponential(1, (20 * n_resamples, n))).std()
error_at_30 = sd(rng.exponential(0.5, (100_000, 30))).std()  # the size that the notes' code simulates

# %% tags=["hide-input"]
why_low = ""
if nonparametric_error < 0.9 * true_error:
    why_low = f" The second runs low because a sample of {n} seldom shows the long tail that drives this statistic."
show.text(
    f"The true standard error is {true_error:.3f}. Over {n_datasets} samples, the parametric bootstrap gives"
    f" {parametric_error:.3f}, and the nonparametric one {nonparametric_error:.3f}.{why_low} **A slip:** the notes'"
    " code draws a sample of 20, and then simulates samples of 30. The sizes must match; at 30 the standard error is"
    f" {error_at_30:.3f}."
)

# %% [markdown]
# ## The bootstrap, written out
#
# This is all that the nonparametric bootstrap does. The rest of the chapter uses SciPy's, which is faster for many
# samples.

# %% tags=["method"]
generator = np.random.default_rng(seed)

# Draw resamples from the sample, with replacement, and compute the statistic on each. Here it is the median.
medians_of_resamples = []
for _ in range(4000):
    resample = generator.choice(x, size=len(x), replace=True)
    medians_of_resamples.append(np.median(resample))

# The spread of those replicates stands for the statistic's spread over new samples.
standard_error = np.std(medians_of_resamples, ddof=1)
percentile_interval = np.quantile(medians_of_resamples, [0.025, 0.975])

# %%
# SciPy draws other resamples, so the check allows the two standard errors to differ by 15%.
scipy_error = stats.bootstrap((x,), np.median, method="percentile", rng=generator).standard_error

# %% tags=["hide-input"]
show.agreement(
    "the standard error of the first sample's median", standard_error, scipy_error, tolerance=0.15 * scipy_error
)

# %% [markdown]
# ## Correcting a bias
#
# If the replicates' mean $\bar T^*$ overshoots the sample's estimate $T$, then $T$ probably overshoots the truth by
# about as much. Subtracting gives $2T - \bar T^*$. Take the rate, estimated by one over the mean. Its true value is 2,
# and the estimate averages exactly $2n/(n-1)$.


# %%
def rate(x: np.ndarray, axis: int = -1) -> np.ndarray:
    return 1 / x.mean(axis=axis)


plain_rates = rate(samples)
corrected_rates = 2 * plain_rates - bootstrap(rate).bootstrap_distribution.mean(axis=1)
exact_bias = 2 / (n - 1)

accuracy_by_estimate = {}
for name, rates in {"plain": plain_rates, "corrected": corrected_rates}.items():
    accuracy = {"bias": measures.mean(rates - 2), "mean squared error": measures.mse(rates, 2)}
    accuracy_by_estimate[name] = measures.columns(**accuracy)
rate_accuracy = pd.DataFrame(accuracy_by_estimate).T.rename_axis("estimate")

# %% tags=["hide-input"]
show.table(
    show.with_errors(rate_accuracy, 3),
    f"The bias and mean squared error of the estimated rate, over {n_datasets} samples. The exact bias of the plain"
    f" estimate is {exact_bias:.3f}.",
)

# %% [markdown]
# ## Two sources of error
#
# A bootstrap answer is off for two reasons. We use only $B$ of the $n^n$ resamples, and the sample is not the
# population. More computing cures the first and does nothing for the second. For the standard error of the mean both
# can be measured, since there are formulas for the truth and for the **ideal** bootstrap, which uses every resample.

# %%
bootstrap_of_mean = bootstrap(np.mean)
ideal = samples.std(axis=1) / np.sqrt(n)  # a resample is drawn from the sample, so its sd stands for σ
exact = 0.5 / np.sqrt(n)  # σ / √n, as the population's sd is 0.5

# For several B, the root mean square of each gap, in percent of the true standard error.
sources_by_count = {}
for B in np.unique(np.geomspace(5, n_resamples, 8).astype(int)):
    practical = sd(bootstrap_of_mean.bootstrap_distribution[:, :B])
    gaps = {"finite B": practical - ideal, "the sample": ideal - exact, "both": practical - exact}
    sources_by_count[B] = {name: 100 * np.sqrt(np.mean(gap**2)) / exact for name, gap in gaps.items()}
error_sources = pd.DataFrame(sources_by_count).T.rename_axis("B")

# %% tags=["hide-input"]
fig, ax = panels(height=2.7)
error_sources.plot(ax=ax, logx=True, color=[BLUE, ORANGE, INK], style=["o-", "-", "--"])
ax.set(xlabel="resamples, B", ylabel="typical error (%)", ylim=(0, None))
show.figure(
    fig,
    "Root mean squared error of the bootstrap standard error, in percent of the truth, by source.",
    error_sources,
    digits=1,
)

# %% [markdown]
# ## Five confidence intervals
#
# A 95% **confidence interval** should cover the true value in 95% of samples, and miss it 2.5% of the time on each
# side. The share that really cover it is its **coverage**. We try five intervals, for the true mean and the true sd.
#
# | Interval | Idea |
# |---|---|
# | **Normal** | The bias-corrected estimate ± 1.96 bootstrap standard errors |
# | **Percentile** | The middle 95% of the replicates |
# | **Basic** | That range, reflected about the estimate: if replicates overshoot, the truth is probably lower |
# | **Bootstrap-t** | Divide each replicate's error by its own standard error, and use those quantiles in place of ±1.96 |
# | **BCa** | Bias-corrected and accelerated: the percentile interval, with its two levels moved to allow for bias and, by the *acceleration*, for skew |


# %%
def five_intervals(statistic: Callable, error: Callable, result: object) -> dict[str, tuple]:
    """Each interval's lower and upper ends in every sample, from the `result` of bootstrapping the `statistic`."""
    estimate = statistic(samples, axis=-1)
    replicates = result.bootstrap_distribution
    ends = {"normal": normal_interval(estimate, replicates)}
    for name in "percentile", "basic", "BCa":  # SciPy reuses the replicates, and draws no more
        ends[name] = bootstrap(statistic, method=name, n_resamples=0, bootstrap_result=result).confidence_interval
    replicate_errors = bootstrap(error).bootstrap_distribution
    ends["bootstrap-t"] = studentized_interval(estimate, error(samples, axis=-1), replicates, replicate_errors)
    return ends


# %% [markdown]
# The bootstrap-t needs a formula for the statistic's standard error. The mean has the usual one, and that of the sd
# follows from it, because a variance is a mean of squares.


# %%
def error_of_sd(x: np.ndarray, axis: int = -1) -> np.ndarray:
    """The sd's standard error, which is the variance's times the slope of the square root."""
    squares = (x - x.mean(axis=axis, keepdims=True)) ** 2
    return stats.sem(squares, axis=axis) / (2 * sd(x, axis))


intervals = {
    "mean": five_intervals(np.mean, stats.sem, bootstrap_of_mean),
    "sd": five_intervals(sd, error_of_sd, bootstrap_of_sd),
}

# %% [markdown]
# The true mean and the true sd are both 0.5, so we count the intervals that lie wholly below or above it.


# %%
def performance(low: np.ndarray, high: np.ndarray) -> dict[str, float]:
    """The percentages of intervals that cover 0.5 and that miss it on each side, and their median length."""
    too_low = 100 * np.mean(high < 0.5)
    too_high = 100 * np.mean(low > 0.5)
    coverage = 100 - (too_low + too_high)
    return {"coverage": coverage, "too low": too_low, "too high": too_high, "median length": np.median(high - low)}


performance_by_interval = {}
for target, ends_by_name in intervals.items():
    for name, (low, high) in ends_by_name.items():
        performance_by_interval[target, name] = performance(low, high)
interval_coverage = pd.DataFrame(performance_by_interval).T.rename_axis(["statistic", "interval"])
error_near_90 = 100 * np.sqrt(0.09 / n_datasets)  # the Monte Carlo error of a coverage, as 0.9 × 0.1 = 0.09

# %% tags=["hide-input"]
show.save("bootstrap_interval_coverage", interval_coverage)
fig, axes = panels(2, height=2.7, sharex=True, sharey=True)
for ax, target in zip(axes, intervals, strict=True):
    interval_coverage.loc[target, ["too low", "too high"]].plot.barh(ax=ax, stacked=True, legend=False)
    ax.set(title=f"for the {target}", xlabel="intervals that miss (%)", ylabel="")
    ax.axvline(5, color=INK, linewidth=0.8)
legend_above(fig, axes[0])
show.figure(
    fig,
    f"How often each 95% interval misses the true value, over {n_datasets} exponential samples of {n}. The line is the"
    " promised 5%.",
)
show.table(
    interval_coverage,
    "The percentage of intervals that cover the true value, or lie wholly below or above it. A coverage near 90% has a"
    f" Monte Carlo error of {error_near_90:.1f} points.",
    digits={"": 1, "median length": 2},
)

# %% [markdown]
# The notes print formulas for the normal and the BCa interval. We follow them to the letter, for the mean, and compare
# the results with those above.


# %%
def bca_of_mean(as_printed: bool) -> np.ndarray:
    """The BCa interval's ends, (2, samples), by its formula as the notes print it or as it should be."""
    replicates = bootstrap_of_mean.bootstrap_distribution
    z = stats.norm.ppf([0.025, 0.975])
    share_below = np.mean(replicates < samples.mean(axis=1, keepdims=True), axis=1)
    z0 = stats.norm.ppf(share_below)[:, None]  # the correction for bias
    acceleration = stats.skew(jackknife(samples, np.mean).pseudovalues, axis=1)[:, None] / (6 * np.sqrt(n))
    denominator = 1 + acceleration * (z0 + z[0]) if as_printed else 1 - acceleration * (z0 + z)
    levels = stats.norm.cdf(z0 + (z0 + z) / denominator)
    return np.transpose([np.quantile(row, pair) for row, pair in zip(replicates, levels, strict=True)])


# %%
# The printed normal interval has its quantile at 0.95, which makes it a 90% interval.
printed_normal = normal_interval(samples.mean(axis=1), bootstrap_of_mean.bootstrap_distribution, level=0.90)
printed_normal_coverage = performance(*printed_normal)["coverage"]

printed_bca = bca_of_mean(as_printed=True)
printed_bca_coverage = performance(*printed_bca)["coverage"]
scipy_bca = np.array(intervals["mean"]["BCa"])
printed_gap = np.abs(printed_bca - scipy_bca).mean()
mended_gap = np.abs(bca_of_mean(as_printed=False) - scipy_bca).mean()

# %% tags=["hide-input"]
coverage_of_mean = interval_coverage.loc["mean", "coverage"]
show.text(
    "**Two slips.** For a level of 1 − α, the notes' normal interval has the quantile at 1 − α, though their next line"
    f" defines the right one, at 1 − α/2. As printed it covers the mean {printed_normal_coverage:.1f}% of the time, in"
    f" place of {coverage_of_mean['normal']:.1f}%. Their BCa formula has the wrong sign for the acceleration, and the"
    f" lower end's denominator at both ends. Its ends are then {printed_gap:.3f} from SciPy's on average, and"
    f" {mended_gap:.3f} once corrected. The interval as printed covers the mean {printed_bca_coverage:.1f}% of the"
    f" time, against {coverage_of_mean['BCa']:.1f}%."
)

# %% [markdown]
# ## Resampling a regression
#
# There are three things to resample. The **parametric** bootstrap adds fresh normal errors to the fitted values. The
# **residual** bootstrap adds resampled residuals, the gaps between data and fit. Both assume that the errors are alike
# at every $x$. The **pairs** bootstrap, which the notes call case resampling, draws whole rows and assumes nothing of
# the kind. We compare each one's standard error for a slope with the true one.

# %%
X = rng.normal(size=(100, 2))
n_regressions = max(10, n_datasets // 5)
slope_weights = np.linalg.pinv(np.column_stack([np.ones(100), X]))[1]  # the first slope is slope_weights @ y
noise_sds = {"equal": np.ones(100), "unequal": 0.2 + np.abs(X[:, 0])}

slope_ratios = {}  # each data set's bootstrap standard error over the true one
for variances, noise_sd in noise_sds.items():
    responses = X.sum(axis=1) + noise_sd * rng.normal(size=(n_regressions, 100))
    # The responses are independent, so the slope's variance is the sum of (weight × sd)².
    true_slope_error = np.linalg.norm(slope_weights * noise_sd)
    for scheme in "parametric", "residual", "pairs":
        options = {"bootstrap": scheme, "n_resamples": n_resamples}
        errors = [
            bootstrap_standard_error(LeastSquares(), X, y, random_state=seed + k, **options)[0]
            for k, y in enumerate(responses)
        ]
        slope_ratios[variances, scheme] = np.array(errors) / true_slope_error

# %% [markdown]
# A good method's ratios have a mean of 1, and vary little between data sets.

# %%
summary_by_case = {}
for case, ratios in slope_ratios.items():
    summary = {"mean ratio": measures.mean(ratios), "sd over mean": measures.cv(ratios)}
    summary_by_case[case] = measures.columns(**summary)
slope_summary = pd.DataFrame(summary_by_case).T.rename_axis(["variances", "bootstrap"])
slope_percentiles = {case: np.percentile(ratios, [5, 50, 95]) for case, ratios in slope_ratios.items()}

variation = slope_summary.loc["equal", "sd over mean"]
mean_ratio = slope_summary.loc["unequal", "mean ratio"]

# %% tags=["hide-input"]
fig, axes = panels(2, height=2.5, sharex=True, sharey=True)
panel_for = dict(zip(noise_sds, axes, strict=True))
for (variances, scheme), marks in slope_percentiles.items():
    ax = panel_for[variances]
    ax.plot(marks, [NAMES[scheme]] * 3, marker="|", markersize=10, linewidth=3, color=COLOURS[scheme])
    ax.set(title=f"{variances} variances", xlabel="estimated over true standard error", ylim=(-0.5, 2.5))
    reference(ax, x=1)
show.figure(
    fig,
    f"Standard errors of a slope: the median and middle 90% over {n_regressions} data sets. On the right, the errors"
    " grow with the predictor's size.",
    show.with_errors(slope_summary),
)
show.text(
    f"With equal variances, the sd of the standard errors over the data sets is {variation['residual']:.1%} of their"
    f" mean for the residual bootstrap, and {variation['pairs']:.1%} for the pairs bootstrap. With unequal variances,"
    f" their means are {number(mean_ratio['residual'])} and {number(mean_ratio['pairs'])} of the true standard error."
)

# %% [markdown]
# ## Censored data
#
# In a survival study some patients are still alive at the end, so we know only that they lived *at least* so long.
# Their times are **censored**. The **Kaplan–Meier curve** estimates the share surviving with allowance for that, and
# its median is where it crosses one half. The data are 69 Stanford heart transplants (Miller 1976), shipped with
# statsmodels. There are three ways to resample them:
#
# - **Case:** draw patients, each with their time and status.
# - **Model-based:** draw a lifetime and a censoring time from their own Kaplan–Meier curves, and keep the earlier.
# - **Conditional:** draw lifetimes in the same way, but keep the censoring times that were actually seen.
#
# **Theorem (Efron 1981, as the notes cite it).** The first two are the same: a model-based draw gives each patient's
# time and status with the same chance.

# %%
patients = heart.load().data
times = patients["survival"].to_numpy()
died = patients["censors"].to_numpy() == 1
steps, survival = censored.kaplan_meier(times, died)
median = censored.median_survival(times, died)

# The theorem says that the model-based scheme gives every patient the same chance.
same_chances = Check("", formula=1 / len(times), observed=censored.model_probabilities(times, died))

resampled = {scheme: censored.resample(times, died, scheme, 2 * n_resamples, rng) for scheme in censored.SCHEMES}
medians = {scheme: censored.median_survivals(*resampled[scheme]) for scheme in censored.SCHEMES}

# %% tags=["hide-input"]
fig, (left, right) = panels(2)
left.step(np.r_[0, steps], np.r_[1, survival], where="post", color=INK)
censored_at = times[~died]
left.plot(censored_at, survival[np.searchsorted(steps, censored_at)], "|", color=GREY, markersize=8, label="censored")
left.set(xlabel="days after the transplant", ylabel="share surviving", ylim=(0, 1))
reference(left, x=median, y=0.5)
for (scheme, replicates), style in zip(medians.items(), ["-", "--", ":"], strict=True):
    right.ecdf(replicates.clip(max=times.max()), label=scheme, linestyle=style)
right.set(xlabel="median of a resample (days)", ylabel="share of resamples at or below")
left.legend()
right.legend()
show.figure(
    fig,
    f"The Kaplan–Meier curve, with its median of {median:.0f} days, and the three bootstrap distributions of that"
    " median.",
)
show.text(
    f"Case resampling gives each patient the chance 1/{len(times)}, or {1 / len(times):.4f}. In a"
    f" model-based draw, the chances run from {np.min(same_chances.observed):.4f} to"
    f" {np.max(same_chances.observed):.4f}."
)

# %% [markdown]
# Each scheme's replicates give a percentile interval and a standard error for the median.

# %%
summary_by_scheme = {}
for scheme, replicates in medians.items():  # a resample with no median has the value infinity
    low, high = np.quantile(replicates, [0.025, 0.975], method="inverted_cdf")
    _, resampled_died = resampled[scheme]
    summary_by_scheme[scheme] = {
        "2.5%": low,
        "97.5%": high,
        "sd": replicates[np.isfinite(replicates)].std(),
        "no median": np.sum(np.isinf(replicates)),
        "sd of the number censored": np.sum(~resampled_died, axis=1).std(),
    }
median_summary = pd.DataFrame(summary_by_scheme).T.rename_axis("scheme")

# %% tags=["hide-input"]
show.table(
    median_summary,
    "Percentile intervals and standard errors for the median, in days. A resample has no median if its curve never"
    " falls to one half; the sd leaves those out.",
    digits={"": 0, "sd of the number censored": 1},
)

# %% [markdown]
# ### Two groups: the leukaemia example
#
# The notes' own example is a trial of maintenance chemotherapy in 23 patients with leukaemia, and their Algorithm 1 is for
# the *difference* of two medians: the weeks in remission with the treatment, less those without. Each group is resampled
# by itself.

# %%
trial = datasets.leukaemia()
treated, untreated = [(arm["time"].to_numpy(), arm["cens"].to_numpy() == 1) for _, arm in trial.frame.groupby("group")]
treated_median = censored.median_survival(*treated)
untreated_median = censored.median_survival(*untreated)
median_difference = treated_median - untreated_median

arm_draws = np.random.default_rng([seed, 1])
differences = {}
for scheme in censored.SCHEMES:
    treated_medians = censored.median_survivals(*censored.resample(*treated, scheme, 2 * n_resamples, arm_draws))
    untreated_medians = censored.median_survivals(*censored.resample(*untreated, scheme, 2 * n_resamples, arm_draws))
    both_exist = np.isfinite(treated_medians) & np.isfinite(untreated_medians)
    differences[scheme] = treated_medians[both_exist] - untreated_medians[both_exist]

# %%
# Each scheme's standard error and percentile interval for the difference.
difference_summary = pd.DataFrame(
    {
        "scheme": scheme,
        "standard error": replicates.std(ddof=1),
        "2.5%": np.quantile(replicates, 0.025),
        "97.5%": np.quantile(replicates, 0.975),
        "a median is missing (%)": 100 * (1 - len(replicates) / (2 * n_resamples)),
    }
    for scheme, replicates in differences.items()
).set_index("scheme")

# %% tags=["hide-input"]
stand_in_label = ""
if not trial.real:
    show.text(f"**This example ran on {show.STAND_IN}.** {literal(trial.why_simulated)}")
    stand_in_label = f" ({show.STAND_IN.capitalize()}.)"
show.table(
    difference_summary,
    f"The medians are {treated_median:.0f} and {untreated_median:.0f} weeks. The table has the bootstrap standard error"
    f" and percentile interval of their difference, over the resamples in which both exist.{stand_in_label}",
    digits=1,
)

# %% [markdown]
# ## Scorecard
#
# The notes print no numerical results, so we judge their statements. A simulated difference counts only if it is more
# than three Monte Carlo errors.
#
# For the statements that compare two figures, we first find the difference that should be positive, with its error.

# %%
# The bias correction should leave less bias than it found.
bias_left, bias_left_error = rate_accuracy.loc["corrected", ["bias", "bias_mcse"]]
bias_removed = measures.Measure(exact_bias - abs(bias_left), bias_left_error)

# Percentile intervals should cover less than 95%, on average for the mean and the sd.
percentile_coverage = interval_coverage["coverage"].xs("percentile", level="interval")
shares = (percentile_coverage / 100).clip(upper=0.95)  # a small study that never misses still has an error
undercoverage = measures.Measure(
    value=95 - percentile_coverage.mean(),
    error=100 * np.sqrt(shares * (1 - shares) / n_datasets).mean(),  # at most this, however the two are correlated
)
percentile_shares = {target: measures.share(value / 100, n_datasets) for target, value in percentile_coverage.items()}

# %%
# With equal variances, the residual bootstrap's standard errors should vary less than those of the pairs bootstrap.
# `hypot` gives the root of the sum of the squared errors, as for a difference of independent estimates.
variation_errors = slope_summary.loc["equal", "sd over mean_mcse"]
residual_advantage = measures.Measure(
    value=variation["pairs"] - variation["residual"],
    error=np.hypot(variation_errors["pairs"], variation_errors["residual"]),
)

# With unequal variances, those of the pairs bootstrap should be nearer to the truth.
mean_ratio_errors = slope_summary.loc["unequal", "mean ratio_mcse"]
pairs_advantage = measures.Measure(
    value=abs(mean_ratio["residual"] - 1) - abs(mean_ratio["pairs"] - 1),
    error=np.hypot(mean_ratio_errors["pairs"], mean_ratio_errors["residual"]),
)

# %% tags=["hide-input"]
card = Scorecard("Chen's notes", unless=too_few("n_datasets", n_datasets, 500), settings={"n": (n, 20)})
card.section("Sampling a population")
card.skip("The Horvitz–Thompson estimator", "The notes define it, and state no result. We check its theorem above.")
card.section("Two bootstraps")
card.claim(
    "The R example",
    "samples of 30 imitate a sample of 20",
    f"standard error {error_at_30:.3f}, against {true_error:.3f}",
    np.isclose(error_at_30, true_error, rtol=0.03),
    rule="margin",
    why="The sizes must match.",
    difference=SLIP,
)
card.section("Correcting a bias")
card.claim(
    "Bootstrap bias correction",
    "improves the estimate",
    f"bias {number(bias_left, 3)}, from exactly {exact_bias:.3f}",
    is_positive(*bias_removed),
    error=f"{bias_removed.error:.3f}",
)
card.section("Two sources of error")
fewest, most = error_sources.index[0], error_sources.index[-1]
from_finite_b = error_sources["finite B"]
card.claim(
    "The two sources of error",
    "a large B controls one of them",
    f"{from_finite_b[fewest]:.1f}% at B = {fewest}, {from_finite_b[most]:.1f}% at {most};"
    f" {error_sources.at[most, 'both']:.1f}% in all",
    from_finite_b[most] < 2 * from_finite_b[fewest] * np.sqrt(fewest / most),  # it should fall as 1 / √B
    rule="margin",
)

# %% tags=["hide-input"]
card.section("Five confidence intervals")
card.claim(
    "The normal interval as printed",
    "the usual interval",
    f"covers the mean {printed_normal_coverage:.1f}% of the time, against {coverage_of_mean['normal']:.1f}%",
    np.isclose(printed_normal_coverage, coverage_of_mean["normal"]),
    why="The quantile is at 1 − α/2, as the notes' next line says.",
    difference=SLIP,
)
card.claim(
    "The BCa formula as printed",
    "the usual BCa interval",
    f"ends {printed_gap:.3f} from SciPy's; {mended_gap:.3f} once corrected",
    printed_gap < 0.001,
    why="One sign is wrong in the acceleration, and one in the upper denominator.",
    difference=SLIP,
)
card.claim(
    "Percentile intervals",
    "often do not perform well",
    f"at 95%, cover the mean {number(percentile_coverage['mean'], 1)}% of the time and the sd"
    f" {number(percentile_coverage['sd'], 1)}%",
    is_positive(*undercoverage),
    error=f"{undercoverage.error:.1f}%",
)

# %% tags=["hide-input"]
card.section("Resampling a regression")
card.claim(
    "Residual resampling",
    "more efficient than case resampling",
    f"its standard errors vary by {variation['residual']:.1%}, against {variation['pairs']:.1%}",
    is_positive(*residual_advantage),
    error=f"{residual_advantage.error:.1%}",
)
card.claim(
    "Case resampling",
    "better when variances are unequal",
    f"{mean_ratio['pairs']:.2f} of the true standard error, against {mean_ratio['residual']:.2f}",
    is_positive(*pairs_advantage),
    error=f"{pairs_advantage.error:.2f}",
)
card.section("Censored data")
card.checks("Algorithm 1: model-based and case resampling are identical", [same_chances])
card.section("Two groups: the leukaemia example")
leukaemia_note = "The notes give no result to compare with."
if trial.real:
    leukaemia_note += (
        f" The medians differ by {median_difference:.0f} weeks, with a standard error of"
        f" {difference_summary.at['case', 'standard error']:.1f} by case resampling."
    )
card.skip("The leukaemia example", leukaemia_note)
card.show(
    card.if_differs(
        "The normal interval",
        "As printed in Chen's notes, the 95% normal bootstrap interval covers the true mean"
        f" [{printed_normal_coverage:.1f}%](#five-confidence-intervals) of the time. With the right quantile it covers"
        f" [{coverage_of_mean['normal']:.1f}%](#five-confidence-intervals).",
    )
)


# %% tags=["hide-input"]
def linked(percentage: float) -> str:
    """A coverage, with the digits of its table and a link to that."""
    return f"[{number(percentage, 1)}%](#five-confidence-intervals)"


coverage_of_sd = interval_coverage.loc["sd", "coverage"]
show.headline(
    f"An introduction to the bootstrap. On samples of {n} values from a skewed distribution, its 95% percentile"
    f" interval covers the true mean {linked(percentile_coverage['mean'])} of the time, and the true standard"
    f" deviation {linked(percentile_coverage['sd'])}."
)
show.answer(
    f"With {n} skewed values, 95% intervals cover the true mean from **{linked(coverage_of_mean.min())}** of the time"
    f" ({coverage_of_mean.idxmin()}) to **{linked(coverage_of_mean.max())}** ({coverage_of_mean.idxmax()}), and the"
    f" true standard deviation from {linked(coverage_of_sd.min())} to {linked(coverage_of_sd.max())}. In a regression"
    " with unequal variances, resampling residuals gives"
    f" [{number(mean_ratio['residual'])}](#resampling-a-regression) of the true standard error, and resampling whole"
    f" rows [{number(mean_ratio['pairs'])}](#resampling-a-regression).{show.rough(n_datasets)}",
    {
        "percentile interval: coverage of the mean": percentile_shares["mean"],
        "percentile interval: coverage of the sd": percentile_shares["sd"],
        "residual bootstrap: bias ratio": (mean_ratio["residual"], mean_ratio_errors["residual"]),
        "pairs bootstrap: bias ratio": (mean_ratio["pairs"], mean_ratio_errors["pairs"]),
    },
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** What share of the sample's values does a resample contain, on average? Find it by simulation and by a
# formula.

# %% tags=["solution"]
resamples = [generator.choice(n, n) for _ in range(1000)]
simulated_share = np.mean([len(np.unique(rows)) / n for rows in resamples])
exact_share = 1 - (1 - 1 / n) ** n
show.text(
    f"The simulation gives {simulated_share:.3f}. A value is missed with probability (1 − 1/n)ⁿ, which leaves"
    f" {exact_share:.3f}."
)

# %% [markdown]
# **Exercise 2.** Bootstrap the largest value of the sample `x`. How often does a replicate equal it, and why is that a
# warning?

# %% tags=["solution"]
maxima = generator.choice(x, (2000, n)).max(axis=1)
equal_to_it = np.mean(maxima == x.max())
show.text(
    f"It does in {equal_to_it:.0%} of the resamples, and none exceeds it. The true distribution of a maximum is"
    " continuous, so the bootstrap fails for this statistic at any sample size."
)

# %% [markdown]
# ## References
#
# - Chen, H. (2004). *Monte Carlo methods for Statistical Inference: Resampling*. Lecture notes, National Taiwan
#   University.
# - Davison, A. C. and Hinkley, D. V. (1997). *Bootstrap Methods and their Application*. Cambridge University Press.
# - DiCiccio, T. J. and Efron, B. (1996). Bootstrap confidence intervals. *Statistical Science* 11, 189–228.
# - Efron, B. (1979). Bootstrap methods: another look at the jackknife. *Annals of Statistics* 7, 1–26.
# - Efron, B. and Tibshirani, R. J. (1993). *An Introduction to the Bootstrap*. Chapman and Hall.
# - Miller, R. (1981), for the leukaemia data, through Canty and Ripley's R package `boot`.
# - Miller, R. (1976). Least squares regression with censored data. *Biometrika* 63, 449–464.
