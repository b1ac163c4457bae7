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
# # The bootstrap from the beginning
#
# We have one sample and want to know how an estimate would vary over many. How well can resampling that one sample
# tell us?
#
# This follows the first half of the lecture notes on resampling that Hung Chen, of the mathematics department of
# National Taiwan University, wrote in 2004. The [second half](09b_tests_and_validation.html) covers tests, the
# jackknife and cross-validation. Apart from the heart transplants, the data here are simulated, so that every method
# can be compared with the truth.
#
# Three terms recur. The **standard error** of an estimate is its standard deviation (sd) over new samples. Its **bias**
# is its average error, and it is **unbiased** if that is zero. The **Monte Carlo
# error**, shown after ±, is the standard error that one of our own figures has because a simulation is finite.

# %% jupyter={"source_hidden": true}
from bagnb.report.plain_papermill import read_injected_parameters

read_injected_parameters()

# %% tags=["parameters"]
n = 20  # the size of each exponential sample
n_resamples = 499  # B, the number of resamples
n_datasets = 500  # simulated samples for each coverage or bias
seed = 0

# %% jupyter={"source_hidden": true} tags=["checks"]
from bagnb.report.parameters import at_least

at_least(10, n=n)  # or some resamples have no spread
at_least(20, n_resamples=n_resamples)
at_least(2, n_datasets=n_datasets)
at_least(0, seed=seed)

# %% jupyter={"source_hidden": true}
import warnings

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
from bagnb.report.text import literal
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
size = rng.lognormal(size=200)
values, p = size * rng.uniform(0.8, 1.2, 200), size / size.sum()
by_size, chances = rng.choice(200, (n_datasets, 20), p=p), inclusion_probabilities(p, 20)
equal = [rng.choice(200, 20, replace=False) for _ in range(n_datasets)]
totals = {
    "equal chances, weighted": [horvitz_thompson(values, np.full(200, 20 / 200), drawn) for drawn in equal],
    "large units favoured, weighted": [horvitz_thompson(values, chances, drawn) for drawn in by_size],
    "large units favoured, not weighted": 200 * values[by_size].mean(axis=1),
}
totals = pd.DataFrame(totals) / values.sum()

# %% jupyter={"source_hidden": true}
show.table(
    totals.agg(["mean", "std"]).T.rename_axis("design").rename(columns={"std": "sd"}),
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
x, true_law = samples[0], sd(rng.exponential(0.5, (100_000, n))) - 0.5
laws = {
    "nonparametric": sd(rng.choice(x, (20 * n_resamples, n))) - x.std(),
    "parametric": sd(rng.exponential(x.mean(), (20 * n_resamples, n))) - x.mean(),
}

# %% jupyter={"source_hidden": true}
fig, ax = panels(height=2.8)
bins = np.linspace(-0.5, 0.7, 61) * np.sqrt(20 / n)
ax.hist(true_law, bins, density=True, color=PALE, label="true distribution")
for (name, law), colour in zip(laws.items(), [COLOURS["pairs"], COLOURS["parametric"]], strict=True):
    ax.hist(law, bins, density=True, histtype="step", linewidth=1.6, color=colour, label=name)
ax.set(xlabel="sample sd less the sd of the population it was drawn from", ylabel="density")
ax.legend()
moments = [(name, law.mean(), law.std()) for name, law in ({"true": true_law} | laws).items()]
show.figure(
    fig,
    f"The error of the sample sd, and its two bootstrap estimates from one sample of {n} (mean {x.mean():.2f}, sd"
    f" {sd(x):.2f}).",
    pd.DataFrame(moments, columns=["distribution", "mean", "sd"]),
    3,
)

# %% [markdown]
# One sample can mislead either method, so we bootstrap every simulated sample and take the average.


# %%
def bootstrap(statistic: object, **options: object) -> object:
    """SciPy's bootstrap of every sample at once. The seed makes each call use the same resamples."""
    options = {"n_resamples": n_resamples, "rng": seed, "method": "percentile"} | options
    return stats.bootstrap((samples,), statistic, axis=-1, batch=100, **options)


of_sd = bootstrap(sd)
parametric_error = samples.mean() * sd(rng.exponential(1, (20 * n_resamples, n))).std()
thirty = sd(rng.exponential(0.5, (100_000, 30))).std()

# %% jupyter={"source_hidden": true}
runs_low = of_sd.standard_error.mean() < 0.9 * true_law.std()
show.text(
    f"The true standard error is {true_law.std():.3f}. Over {n_datasets} samples, the parametric bootstrap gives"
    f" {parametric_error:.3f}, and the nonparametric one {of_sd.standard_error.mean():.3f}."
    + (
        f" The second runs low because a sample of {n} seldom shows the long tail that drives this statistic."
        if runs_low
        else ""
    )
    + " **A slip:** the notes' code draws a sample of 20, and then simulates samples of 30. The sizes must match; at 30"
    f" the standard error is {thirty:.3f}."
)

# %% [markdown]
# ## The bootstrap in a few lines
#
# This is all that the nonparametric bootstrap does. The rest of the chapter uses SciPy's, which is faster for many
# samples.

# %% tags=["method"]
generator, medians_of_resamples = np.random.default_rng(seed), []
for _ in range(4000):
    resample = generator.choice(x, size=len(x), replace=True)
    medians_of_resamples.append(np.median(resample))
standard_error = np.std(medians_of_resamples, ddof=1)
percentile_interval = np.quantile(medians_of_resamples, [0.025, 0.975])

# %% jupyter={"source_hidden": true}
in_library = stats.bootstrap((x,), np.median, method="percentile", rng=generator).standard_error
show.agreement("the standard error of the first sample's median", standard_error, in_library, 0.15 * in_library)

# %% [markdown]
# ## Correcting a bias
#
# If the replicates' mean $\bar T^*$ overshoots the sample's estimate $T$, then $T$ probably overshoots the truth by
# about as much. Subtracting gives $2T - \bar T^*$. Take the rate, estimated by one over the mean. Its true value is 2,
# and the estimate averages exactly $2n/(n-1)$.

# %%
rate = 1 / samples.mean(axis=1)
replicates = bootstrap(lambda x, axis: 1 / x.mean(axis=axis)).bootstrap_distribution
corrected = 2 * rate - replicates.mean(axis=1)

# %% jupyter={"source_hidden": true}
biases = {
    name: measures.columns(**{"bias": measures.mean(t - 2), "mean squared error": measures.mse(t, 2)})
    for name, t in {"plain": rate, "corrected": corrected}.items()
}
biases = pd.DataFrame(biases).T.rename_axis("estimate")
show.table(
    show.with_errors(biases, 3),
    f"The bias and mean squared error of the estimated rate, over {n_datasets} samples. The exact bias of the plain estimate is {2 / (n - 1):.3f}.",
)

# %% [markdown]
# ## Two sources of error
#
# A bootstrap answer is off for two reasons. We use only $B$ of the $n^n$ resamples, and the sample is not the
# population. More computing cures the first and does nothing for the second. For the standard error of the mean both
# can be measured, since there are formulas for the truth and for the **ideal** bootstrap, which uses every resample.

# %%
of_mean, ideal, exact = bootstrap(np.mean), samples.std(axis=1) / np.sqrt(n), 0.5 / np.sqrt(n)
sources = {}
for count in np.unique(np.geomspace(5, n_resamples, 8).astype(int)):
    practical = sd(of_mean.bootstrap_distribution[:, :count])
    gaps = {"finite B": practical - ideal, "the sample": ideal - exact, "both": practical - exact}
    sources[count] = {name: 100 * np.sqrt(np.mean(gap**2)) / exact for name, gap in gaps.items()}
sources = pd.DataFrame(sources).T.rename_axis("B")

# %% jupyter={"source_hidden": true}
fig, ax = panels(height=2.7)
sources.plot(ax=ax, logx=True, color=[BLUE, ORANGE, INK], style=["o-", "-", "--"])
ax.set(xlabel="resamples, B", ylabel="typical error (%)", ylim=(0, None))
show.figure(
    fig, "Root mean squared error of the bootstrap standard error, in percent of the truth, by source.", sources, 1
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
# | **BCa** (bias-corrected and accelerated) | The percentile interval, with its two levels moved to allow for bias and, by the *acceleration*, for skew |


# %%
def five_intervals(statistic: object, error: object, result: object) -> dict[str, tuple]:
    estimate, replicates = statistic(samples, axis=-1), result.bootstrap_distribution
    ends = {"normal": normal_interval(estimate, replicates)}
    for name in "percentile", "basic", "BCa":
        ends[name] = bootstrap(statistic, method=name, n_resamples=0, bootstrap_result=result).confidence_interval
    errors = bootstrap(error).bootstrap_distribution
    return ends | {"bootstrap-t": studentized_interval(estimate, error(samples, axis=-1), replicates, errors)}


# %%
def error_of_sd(x: np.ndarray, axis: int = -1) -> np.ndarray:
    """The variance's standard error, times the slope of the square root."""
    return stats.sem((x - x.mean(axis=axis, keepdims=True)) ** 2, axis=axis) / (2 * sd(x, axis))


intervals = {"mean": five_intervals(np.mean, stats.sem, of_mean), "sd": five_intervals(sd, error_of_sd, of_sd)}


# %% jupyter={"source_hidden": true}
def record(low: np.ndarray, high: np.ndarray) -> dict[str, float]:
    misses = {"too low": 100 * np.mean(high < 0.5), "too high": 100 * np.mean(low > 0.5)}
    return {"coverage": 100 - sum(misses.values()), **misses, "median length": np.median(high - low)}


cover = {(target, name): record(*ends) for target, found in intervals.items() for name, ends in found.items()}
cover = pd.DataFrame(cover).T.rename_axis(["statistic", "interval"])
show.save("bootstrap_interval_coverage", cover)
fig, axes = panels(2, height=2.7, sharex=True, sharey=True)
for ax, target in zip(axes, intervals, strict=True):
    cover.loc[target, ["too low", "too high"]].plot.barh(ax=ax, stacked=True, legend=False)
    ax.set(title=f"for the {target}", xlabel="intervals that miss (%)", ylabel="")
    ax.axvline(5, color=INK, linewidth=0.8)
legend_above(fig, axes[0])
show.figure(
    fig,
    f"How often each 95% interval misses the true value, over {n_datasets} exponential samples of {n}. The line is the"
    " promised 5%.",
)
show.table(
    cover,
    "The percentage of intervals that cover the true value, or lie wholly below or above it. A coverage near 90% has a Monte Carlo error of"
    f" {100 * np.sqrt(0.09 / n_datasets):.1f} points.",
    {"": 1, "median length": 2},
)


# %% jupyter={"source_hidden": true}
def bca(printed: bool) -> np.ndarray:
    """BCa for the mean from its formula, as printed in the notes or as it should be."""
    replicates, z = of_mean.bootstrap_distribution, stats.norm.ppf([0.025, 0.975])
    z0 = stats.norm.ppf(np.mean(replicates < samples.mean(axis=1, keepdims=True), axis=1))[:, None]
    a = stats.skew(jackknife(samples, np.mean).pseudovalues, axis=1)[:, None] / (6 * np.sqrt(n))
    denominator = 1 + a * (z0 + z[0]) if printed else 1 - a * (z0 + z)
    levels = stats.norm.cdf(z0 + (z0 + z) / denominator)
    return np.transpose([np.quantile(t, pair) for t, pair in zip(replicates, levels, strict=True)])


for_mean, in_scipy = cover.loc["mean", "coverage"], np.array(intervals["mean"]["BCa"])
printed_normal = record(*normal_interval(samples.mean(axis=1), of_mean.bootstrap_distribution, 0.90))["coverage"]
printed_bca, mended_bca = bca(printed=True), bca(printed=False)
printed_gap, mended_gap = (np.abs(ends - in_scipy).mean() for ends in (printed_bca, mended_bca))
show.text(
    "**Two slips.** For a level of 1 − α, the notes' normal interval has the quantile at 1 − α, though their next line"
    f" defines the right one, at 1 − α/2. As printed it covers the mean {printed_normal:.1f}% of the time, in place of"
    f" {for_mean['normal']:.1f}%. Their BCa formula has the wrong sign for the acceleration, and the lower end's"
    f" denominator at both ends. Its ends are then {printed_gap:.3f} from SciPy's on average, and {mended_gap:.3f} once"
    f" corrected. The interval as printed covers the mean"
    f" {record(*printed_bca)['coverage']:.1f}% of the time, against {for_mean['BCa']:.1f}%."
)

# %% [markdown]
# ## Resampling a regression
#
# There are three things to resample. The **parametric** bootstrap adds fresh normal errors to the fitted values. The
# **residual** bootstrap adds resampled residuals, the gaps between data and fit. Both assume that the errors are alike
# at every $x$. The **pairs** bootstrap, which the notes call case resampling, draws whole rows and assumes nothing of
# the kind. We compare each one's standard error for a slope with the true one.

# %%
X, repeats, slopes = rng.normal(size=(100, 2)), max(10, n_datasets // 5), {}
weights = np.linalg.pinv(np.column_stack([np.ones(100), X]))[1]  # the first slope is weights @ y
for variances, scale in {"equal": np.ones(100), "unequal": 0.2 + np.abs(X[:, 0])}.items():
    responses = X.sum(axis=1) + scale * rng.normal(size=(repeats, 100))
    for scheme in "parametric", "residual", "pairs":
        options = {"bootstrap": scheme, "n_resamples": n_resamples}
        errors = [
            bootstrap_standard_error(LeastSquares(), X, y, random_state=seed + k, **options)[0]
            for k, y in enumerate(responses)
        ]
        slopes[variances, scheme] = np.array(errors) / np.linalg.norm(weights * scale)

# %% jupyter={"source_hidden": true}
fig, axes = panels(2, height=2.5, sharex=True, sharey=True)
for (variances, scheme), ratios in slopes.items():
    ax, marks = axes[int(variances == "unequal")], np.percentile(ratios, [5, 50, 95])
    ax.plot(marks, [NAMES[scheme]] * 3, marker="|", markersize=10, linewidth=3, color=COLOURS[scheme])
    ax.set(title=f"{variances} variances", xlabel="estimated over true standard error", ylim=(-0.5, 2.5))
    reference(ax, x=1)
regression = {
    key: measures.columns(**{"mean ratio": measures.mean(ratios), "sd over mean": measures.cv(ratios)})
    for key, ratios in slopes.items()
}
regression = pd.DataFrame(regression).T.rename_axis(["variances", "bootstrap"])
show.figure(
    fig,
    f"Standard errors of a slope: the median and middle 90% over {repeats} data sets. On the right, the errors grow"
    " with the predictor's size.",
    show.with_errors(regression),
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
times, died = patients["survival"].to_numpy(), patients["censors"].to_numpy() == 1
median, model_chances = censored.median_survival(times, died), censored.model_probabilities(times, died)
draws = {scheme: censored.resample(times, died, scheme, 2 * n_resamples, rng) for scheme in censored.SCHEMES}
medians = {scheme: censored.median_survivals(*draw) for scheme, draw in draws.items()}

# %% jupyter={"source_hidden": true}
fig, (left, right) = panels(2)
steps, survival = censored.kaplan_meier(times, died)
left.step(np.r_[0, steps], np.r_[1, survival], where="post", color=INK)
left.plot(times[~died], survival[np.searchsorted(steps, times[~died])], "|", color=GREY, markersize=8, label="censored")
left.set(xlabel="days after the transplant", ylabel="share surviving", ylim=(0, 1))
reference(left, x=median, y=0.5)
summary = {}
for (scheme, found), style in zip(medians.items(), ["-", "--", ":"], strict=True):
    right.ecdf(found.clip(max=times.max()), label=scheme, linestyle=style)
    low, high = np.quantile(found, [0.025, 0.975], method="inverted_cdf")
    summary[scheme] = {
        "2.5%": low,
        "97.5%": high,
        "sd": found[np.isfinite(found)].std(),
        "no median": np.sum(np.isinf(found)),
        "sd of the number censored": np.sum(~draws[scheme][1], axis=1).std(),
    }
right.set(xlabel="median of a resample (days)", ylabel="share of resamples at or below")
left.legend()
right.legend()
show.figure(
    fig,
    f"The Kaplan–Meier curve, with its median of {median:.0f} days, and the three bootstrap distributions of that median.",
)
show.table(
    pd.DataFrame(summary).T.rename_axis("scheme"),
    "Percentile intervals and standard errors for the median, in days. A resample has no median if its curve never"
    " falls to one half; the sd leaves those out.",
    {"": 0, "sd of the number censored": 1},
)

# %% [markdown]
# ### Two groups: the leukaemia example
#
# The notes' own example is a trial of maintenance chemotherapy in 23 patients with leukaemia, and their Algorithm 1 is for
# the *difference* of two medians: the weeks in remission with the treatment, less those without. Each group is resampled
# by itself.

# %%
trial = datasets.leukaemia()
arms = [(arm["time"].to_numpy(), arm["cens"].to_numpy() == 1) for _, arm in trial.frame.groupby("group")]
treated, untreated = (censored.median_survival(*arm) for arm in arms)
arm_draws, differences = np.random.default_rng([seed, 1]), {}
for scheme in censored.SCHEMES:
    first, second = (
        censored.median_survivals(*censored.resample(*arm, scheme, 2 * n_resamples, arm_draws)) for arm in arms
    )
    both_exist = np.isfinite(first) & np.isfinite(second)
    differences[scheme] = first[both_exist] - second[both_exist]

# %% jupyter={"source_hidden": true}
label = "" if trial.real else f" ({show.STAND_IN.capitalize()}.)"
if not trial.real:
    show.text(f"**This example ran on {show.STAND_IN}.** {literal(trial.why_simulated)}")
by_scheme = pd.DataFrame(
    {
        "scheme": scheme,
        "standard error": found.std(ddof=1),
        "2.5%": np.quantile(found, 0.025),
        "97.5%": np.quantile(found, 0.975),
        "a median is missing (%)": 100 * (1 - len(found) / (2 * n_resamples)),
    }
    for scheme, found in differences.items()
)
show.table(
    by_scheme,
    f"The medians are {treated:.0f} and {untreated:.0f} weeks. The table has the bootstrap standard error and percentile"
    f" interval of their difference, over the resamples in which both exist.{label}",
    1,
)

# %% [markdown]
# ## Scorecard
#
# The notes print no numerical results, so we judge their statements. A simulated difference counts only if it is more
# than three Monte Carlo errors.

# %% jupyter={"source_hidden": true}
card = Scorecard("Chen's notes", too_few("n_datasets", n_datasets, 500), settings={"n": (n, 20)})
card.skip("The Horvitz–Thompson estimator", "The notes define it, and state no result. We check its theorem above.")
card.claim(
    "The R example",
    "samples of 30 imitate a sample of 20",
    f"standard error {thirty:.3f}, against {true_law.std():.3f}",
    np.isclose(thirty, true_law.std(), rtol=0.03),
    rule="margin",
    why="The sizes must match.",
    difference=SLIP,
)
left_over, noise = biases.loc["corrected", ["bias", "bias_mcse"]]
card.claim(
    "Bootstrap bias correction",
    "improves the estimate",
    f"bias {left_over:z.3f}, from exactly {2 / (n - 1):.3f}",
    is_positive(2 / (n - 1) - abs(left_over), noise),
    error=f"{noise:.3f}",
)
first, last = sources.iloc[0], sources.iloc[-1]
card.claim(
    "The two sources of error",
    "a large B controls one of them",
    f"{first['finite B']:.1f}% at B = {first.name}, {last['finite B']:.1f}% at {last.name}; {last['both']:.1f}% in all",
    last["finite B"] < 2 * first["finite B"] * np.sqrt(first.name / last.name),  # it should fall as 1 / root B
    rule="margin",
)
card.claim(
    "The normal interval as printed",
    "the usual interval",
    f"covers the mean {printed_normal:.1f}% of the time, against {for_mean['normal']:.1f}%",
    np.isclose(printed_normal, for_mean["normal"]),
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
percentile = cover["coverage"].xs("percentile", level="interval")
share = (percentile / 100).clip(upper=0.95)  # a small study that never misses still has an error
noise = 100 * np.sqrt(share * (1 - share) / n_datasets).mean()  # at most this, for the mean of the two
card.claim(
    "Percentile intervals",
    "often do not perform well",
    f"at 95%, cover the mean {percentile['mean']:.1f}% of the time and the sd {percentile['sd']:.1f}%",
    is_positive(95 - percentile.mean(), noise),
    error=f"{noise:.1f}%",
)
alike, unlike = regression.loc["equal"], regression.loc["unequal"]
wobble, noise = alike["sd over mean"], np.hypot(*alike.loc[["pairs", "residual"], "sd over mean_mcse"])
card.claim(
    "Residual resampling",
    "more efficient than case resampling",
    f"its standard errors vary by {wobble['residual']:.1%}, against {wobble['pairs']:.1%}",
    is_positive(wobble["pairs"] - wobble["residual"], noise),
    error=f"{noise:.1%}",
)
ratio, noise = unlike["mean ratio"], np.hypot(*unlike.loc[["pairs", "residual"], "mean ratio_mcse"])
card.claim(
    "Case resampling",
    "better when variances are unequal",
    f"{ratio['pairs']:.2f} of the true standard error, against {ratio['residual']:.2f}",
    is_positive(abs(ratio["residual"] - 1) - abs(ratio["pairs"] - 1), noise),
    error=f"{noise:.2f}",
)
card.checks("Algorithm 1: model-based and case resampling are identical", [Check("", 1 / len(times), model_chances)])
card.skip(
    "The leukaemia example",
    "The notes give no result to compare with."
    + trial.real
    * (
        f" The medians differ by {treated - untreated:.0f} weeks, with a standard error of"
        f" {differences['case'].std(ddof=1):.1f} by case resampling."
    ),
)
card.show(
    card.if_differs(
        "The normal interval",
        f"As printed in Chen's notes, the 95% normal bootstrap interval covers the true mean {printed_normal:.0f}% of the"
        f" time. With the right quantile it covers {for_mean['normal']:.0f}%.",
    )
)

# %% jupyter={"source_hidden": true}
show.headline(
    f"An introduction to the bootstrap. On samples of {n} values from a skewed distribution, its 95% percentile interval"
    f" covers the true mean {percentile['mean']:.0f}% of the time, and the true standard deviation {percentile['sd']:.0f}%."
)
show.answer(
    f"With {n} skewed values, 95% intervals cover the true mean from **{for_mean.min():.0f}%** of"
    f" the time ({for_mean.idxmin()}) to **{for_mean.max():.0f}%** ({for_mean.idxmax()}), and the true standard"
    f" deviation from {cover.loc['sd', 'coverage'].min():.0f}% to {cover.loc['sd', 'coverage'].max():.0f}%. In a regression with unequal variances,"
    f" resampling residuals gives {ratio['residual']:.2f} of the true standard error, and resampling whole rows"
    f" {ratio['pairs']:.2f}." + show.rough(n_datasets),
    {
        "percentile interval: coverage of the mean": measures.share(percentile["mean"] / 100, n_datasets),
        "percentile interval: coverage of the sd": measures.share(percentile["sd"] / 100, n_datasets),
        "residual bootstrap: bias ratio": (ratio["residual"], unlike.at["residual", "mean ratio_mcse"]),
        "pairs bootstrap: bias ratio": (ratio["pairs"], unlike.at["pairs", "mean ratio_mcse"]),
    },
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** What share of the sample's values does a resample contain, on average? Find it by simulation and by a
# formula.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
distinct = np.mean([len(np.unique(generator.choice(n, n))) / n for _ in range(1000)])
show.text(
    f"The simulation gives {distinct:.3f}. A value is missed with probability (1 − 1/n)ⁿ, which leaves {1 - (1 - 1 / n) ** n:.3f}."
)

# %% [markdown]
# **Exercise 2.** Bootstrap the largest value of the sample `x`. How often does a replicate equal it, and why is that a
# warning?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
equal_to_it = np.mean(generator.choice(x, (2000, n)).max(axis=1) == x.max())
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
