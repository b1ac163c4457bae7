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
# This is the first half of Hung Chen's lecture notes, *Monte Carlo methods for Statistical Inference: Resampling*
# (2004). The [second half](09b_tests_and_validation.html) covers tests, the jackknife and cross-validation. Apart
# from the heart transplants, the data here are simulated, so that every method can be compared with the truth.

# %% tags=["parameters"]
n = 20  # the size of each exponential sample
n_resamples = 999  # B
n_datasets = 1000  # simulated samples for each coverage or bias
seed = 0

# %%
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
from bagnb.exceptions import WildReplicatesWarning
from bagnb.report import show
from bagnb.report.plots import BLUE, COLOURS, GREY, INK, NAMES, ORANGE, PALE, legend_above, panels, reference
from bagnb.report.scorecard import Scorecard, other_settings, too_few
from bagnb.studies import measures
from bagnb.studies.checks import Check

if n < 10:
    raise ValueError(f"n must be at least 10, or some resamples will have no spread; it is {n}.")
rng = np.random.default_rng(seed)
card = Scorecard("Chen's notes", too_few("n_datasets", n_datasets, 1000) or other_settings(n=(n, 20)))

# %% [markdown]
# ## Sampling a population
#
# Before resampling, sampling. Suppose unit $i$ of a population gets into the sample with probability $\pi_i$. Count
# each sampled unit $1/\pi_i$ times, as a stand-in for the ones like it that were missed. This **Horvitz–Thompson**
# estimate of the total is unbiased for any design. With $n$ draws with replacement, each picking unit $i$ with chance
# $p_i$, we have $\pi_i = 1 - (1 - p_i)^n$. Without replacement and with equal chances, $\pi_i = n/N$.

# %%
size = rng.lognormal(size=200)
values, p = size * rng.uniform(0.8, 1.2, 200), size / size.sum()
by_size, equal = rng.choice(200, (n_datasets, 20), p=p), [rng.choice(200, 20, replace=False) for _ in range(n_datasets)]
totals = (
    pd.DataFrame(
        {
            "equal chances, weighted": [horvitz_thompson(values, np.full(200, 20 / 200), drawn) for drawn in equal],
            "large units favoured, weighted": [
                horvitz_thompson(values, inclusion_probabilities(p, 20), drawn) for drawn in by_size
            ],
            "large units favoured, not weighted": 200 * values[by_size].mean(axis=1),
        }
    )
    / values.sum()
)
show.table(
    totals.agg(["mean", "std"]).T.rename_axis("design").rename(columns={"std": "sd"}),
    "Estimated over true total, for samples of 20 from 200 units. Favouring large units makes the estimate steadier,"
    " provided that the weights undo the favour.",
)
card.checks(
    "Horvitz–Thompson is unbiased",
    [Check("", 1.0, *measures.mean(totals[design].to_numpy())) for design in totals.columns[:2]],
)

# %% [markdown]
# ## Two bootstraps
#
# The bootstrap rests on one analogy: a resample is to the sample as the sample is to the population. We need
# something to draw resamples from.
#
# - The **nonparametric** bootstrap draws from the sample itself, with replacement.
# - The **parametric** bootstrap fits a model and draws from that.
#
# The notes' example is the standard deviation of an exponential sample with rate 2, whose true value is 0.5.


# %%
def sd(x: np.ndarray, axis: int = -1) -> np.ndarray:
    return np.std(x, axis=axis, ddof=1)


samples = rng.exponential(0.5, (n_datasets, n))
x, true_law = samples[0], sd(rng.exponential(0.5, (100_000, n))) - 0.5
laws = {
    "nonparametric": sd(rng.choice(x, (20 * n_resamples, n))) - x.std(),
    "parametric": sd(rng.exponential(x.mean(), (20 * n_resamples, n))) - x.mean(),
}
fig, ax = panels(height=2.8)
bins = np.linspace(-0.5, 0.7, 61)
ax.hist(true_law, bins, density=True, color=PALE, label="true law")
for (name, law), colour in zip(laws.items(), [COLOURS["pairs"], COLOURS["parametric"]], strict=True):
    ax.hist(law, bins, density=True, histtype="step", linewidth=1.6, color=colour, label=name)
ax.set(xlabel="sample sd less the sd of the population it was drawn from", ylabel="density")
ax.legend()
show.figure(
    fig,
    f"The error of the sample sd, and its two bootstrap imitations from one sample of {n} (mean {x.mean():.2f}, sd"
    f" {sd(x):.2f}).",
    pd.DataFrame(
        {name: {"mean": law.mean(), "sd": law.std()} for name, law in ({"true": true_law} | laws).items()}
    ).T.rename_axis("law"),
    3,
)


# %%
def bootstrap(statistic: object, **options: object) -> object:
    """SciPy's bootstrap of every sample at once. The seed makes each call use the same resamples."""
    return stats.bootstrap(
        (samples,),
        statistic,
        axis=-1,
        batch=100,
        **({"n_resamples": n_resamples, "rng": seed, "method": "percentile"} | options),
    )


resampled = bootstrap(sd)
parametric_error = samples.mean() * sd(rng.exponential(1, (20 * n_resamples, n))).std()
thirty = sd(rng.exponential(0.5, (100_000, 30))).std()
show.text(
    f"One sample can mislead either method, so take the average over {n_datasets}. The true standard error is"
    f" {true_law.std():.3f}. The parametric bootstrap gives {parametric_error:.3f}, and the nonparametric one"
    f" {resampled.standard_error.mean():.3f}: a small sample seldom shows the long tail that drives this statistic."
    " **Misprint:** the notes' code draws parametric resamples of 30 for a sample of 20. A resample must be as large"
    f" as the sample; at 30 the standard error would be {thirty:.3f}."
)
card.claim(
    "The R example",
    "resamples of 30 imitate a sample of 20",
    f"standard error {thirty:.3f}, against {true_law.std():.3f}",
    np.isclose(thirty, true_law.std(), rtol=0.03),
    why="Misprint: the sizes must match.",
)

# %% [markdown]
# ## Correcting a bias
#
# If resamples overshoot the sample's estimate $T$ by some amount, then $T$ probably overshoots the truth by about as
# much. Subtracting gives $2T - \bar T^*$. Take the rate, estimated by one over the mean. Its true value is 2, and its
# expectation is exactly $2n/(n-1)$.

# %%
rate = 1 / samples.mean(axis=1)
corrected = 2 * rate - bootstrap(lambda x, axis: 1 / x.mean(axis=axis)).bootstrap_distribution.mean(axis=1)
biases = pd.DataFrame(
    {
        name: measures.columns(bias=measures.mean(t - 2), MSE=measures.mse(t, 2))
        for name, t in {"plain": rate, "corrected": corrected}.items()
    }
).T
show.table(
    show.with_errors(biases, 3).rename_axis("estimate"),
    f"Over {n_datasets} samples, ± Monte Carlo error. The exact bias of the plain estimate is {2 / (n - 1):.3f}.",
)
card.claim(
    "Bootstrap bias correction",
    "improves the estimate",
    f"bias {biases.at['corrected', 'bias']:.3f}, from {biases.at['plain', 'bias']:.3f}",
    biases["bias"].abs().idxmin() == "corrected",
    error=f"{biases['bias_mcse'].max():.3f}",
)

# %% [markdown]
# ## Two sources of error
#
# A bootstrap answer is off for two reasons. We use only $B$ of the $n^n$ resamples, and the sample is not the
# population. More computing cures the first and does nothing for the second. For the standard error of the mean both
# can be measured, since the ideal bootstrap and the truth each have a formula.

# %%
of_mean, ideal, exact = bootstrap(np.mean), samples.std(axis=1) / np.sqrt(n), 0.5 / np.sqrt(n)
sizes = np.unique(np.geomspace(5, n_resamples, 8).astype(int))
practical = {size: sd(of_mean.bootstrap_distribution[:, :size]) for size in sizes}
sources = (
    pd.DataFrame(
        {
            size: {
                "finite B": np.mean((error - ideal) ** 2),
                "the sample": np.mean((ideal - exact) ** 2),
                "both": np.mean((error - exact) ** 2),
            }
            for size, error in practical.items()
        }
    ).T
    ** 0.5
    / exact
    * 100
)
fig, ax = panels(height=2.7)
sources.plot(
    ax=ax,
    logx=True,
    color=[BLUE, ORANGE, INK],
    style=["o-", "-", "--"],
    xlabel="resamples, B",
    ylabel="typical error (%)",
    ylim=(0, None),
)
show.figure(
    fig,
    "Root mean squared error of the bootstrap standard error, in percent of the truth, by source.",
    sources.rename_axis("B"),
    1,
)
card.claim(
    "The two sources of error",
    "only one shrinks with B",
    f"{sources['finite B'].iloc[-1]:.1f}% from B = {sizes[-1]}, {sources['the sample'].iloc[-1]:.1f}% from the sample",
    sources["finite B"].is_monotonic_decreasing and sources["both"].iloc[-1] > 0.9 * sources["the sample"].iloc[-1],
)

# %% [markdown]
# ## Five confidence intervals
#
# | Interval | Idea |
# |---|---|
# | **Normal** | The bias-corrected estimate ± 1.96 bootstrap standard errors |
# | **Percentile** | The middle 95% of the replicates |
# | **Basic** | That range, reflected about the estimate: if replicates overshoot, the truth is probably lower |
# | **Bootstrap-t** | Divide each replicate's error by its own standard error, and use those quantiles in place of ±1.96 |
# | **BCa** | The percentile interval, with its two levels moved to allow for bias and for skew |
#
# A 95% interval should miss 2.5% of the time on each side.


# %%
def error_of_sd(x: np.ndarray, axis: int = -1) -> np.ndarray:
    """By the delta method."""
    return stats.sem((x - x.mean(axis=axis, keepdims=True)) ** 2, axis=axis) / (2 * sd(x, axis))


def five_intervals(statistic: object, error: object, result: object) -> dict[str, tuple]:
    estimate, replicates = statistic(samples, axis=-1), result.bootstrap_distribution
    ends = {
        name: bootstrap(statistic, method=name, n_resamples=0, bootstrap_result=result).confidence_interval
        for name in ("percentile", "basic", "BCa")
    }
    studentized = studentized_interval(
        estimate, error(samples, axis=-1), replicates, bootstrap(error).bootstrap_distribution
    )
    return {"normal": normal_interval(estimate, replicates), **ends, "bootstrap-t": studentized}


intervals = {"mean": five_intervals(np.mean, stats.sem, of_mean), "sd": five_intervals(sd, error_of_sd, resampled)}
cover = pd.DataFrame(
    {
        (statistic, name): {
            "too low": 100 * np.mean(high < 0.5),
            "too high": 100 * np.mean(low > 0.5),
            "median length": np.median(high - low),
        }
        for statistic, found in intervals.items()
        for name, (low, high) in found.items()
    }
).T.rename_axis(["statistic", "interval"])
cover.insert(0, "coverage", 100 - cover["too low"] - cover["too high"])
show.save("bootstrap_interval_coverage", cover)

# %%
fig, axes = panels(2, height=2.7, sharex=True, sharey=True)
for ax, statistic in zip(axes, intervals, strict=True):
    cover.loc[statistic, ["too low", "too high"]].plot.barh(
        ax=ax, stacked=True, legend=False, title=f"for the {statistic}", xlabel="intervals that miss (%)", ylabel=""
    )
    ax.axvline(5, color=INK, linewidth=0.8)
legend_above(fig, axes[0])
show.figure(
    fig,
    f"How often each 95% interval misses, over {n_datasets} exponential samples of {n}. The line is the promised 5%.",
)
show.table(
    cover,
    "The same in numbers, in percent. A coverage near 90% has a Monte Carlo error of"
    f" {100 * np.sqrt(0.09 / n_datasets):.1f} points.",
    {"": 1, "median length": 2},
)


# %%
def bca_coverage(printed: bool) -> float:
    """BCa for the mean from its formula, as printed in the notes or as it should be."""
    replicates, z = of_mean.bootstrap_distribution, stats.norm.ppf([0.025, 0.975])
    z0 = stats.norm.ppf(np.mean(replicates < samples.mean(axis=1, keepdims=True), axis=1))[:, None]
    a = (
        (-1 if printed else 1)
        * stats.skew(jackknife(samples, np.mean).pseudovalues, axis=1)[:, None]
        / (6 * np.sqrt(n))
    )
    levels = stats.norm.cdf(z0 + (z0 + z) / (1 - a * (z0 + (z[0] if printed else z))))
    low, high = np.transpose([np.quantile(t, pair) for t, pair in zip(replicates, levels, strict=True)])
    return 100 * np.mean((low <= 0.5) & (high >= 0.5))


one_sided = normal_interval(samples.mean(axis=1), of_mean.bootstrap_distribution, 0.90)
one_sided = 100 * np.mean((one_sided[0] <= 0.5) & (one_sided[1] >= 0.5))
of = cover.loc["mean", "coverage"]
show.text(
    "**Misprints.** The notes' normal interval uses the quantile at 1 − α for that at 1 − α/2; for the mean it then"
    f" covers {one_sided:.1f}% in place of {of['normal']:.1f}%. Their BCa formula has the wrong sign for the"
    " acceleration, and the lower end's denominator at both ends. As printed it is another interval, which covers"
    f" {bca_coverage(True):.1f}%; corrected, {bca_coverage(False):.1f}%, and SciPy's version {of['BCa']:.1f}%."
)
card.claim(
    "The normal interval as printed",
    "the usual interval",
    f"covers {one_sided:.1f}%, against {of['normal']:.1f}%",
    np.isclose(one_sided, of["normal"], atol=0.2),
    why="Misprint: the quantile is at 1 − α/2.",
)
card.claim(
    "The BCa formula as printed",
    "Efron's interval",
    f"covers {bca_coverage(True):.1f}%, against SciPy's {of['BCa']:.1f}%",
    np.isclose(bca_coverage(True), of["BCa"], atol=0.2),
    why="Misprints in the acceleration and in the upper denominator.",
)
card.claim(
    "Percentile intervals",
    "often perform poorly",
    f"cover {of['percentile']:.1f}% and {cover.at[('sd', 'percentile'), 'coverage']:.1f}%",
    cover["coverage"].xs("percentile", level=1).max() < 95 - 300 * np.sqrt(0.0475 / n_datasets),
)

# %% [markdown]
# ## Resampling a regression
#
# There are three things to resample. The **parametric** bootstrap adds fresh normal errors to the fitted values. The
# **residual** bootstrap adds resampled residuals. Both assume that the errors are alike at every $x$. **Case**
# resampling, also called the pairs bootstrap, draws whole rows and assumes nothing of the kind.

# %%
warnings.simplefilter("ignore", WildReplicatesWarning)
X, repeats = rng.normal(size=(100, 2)), max(10, n_datasets // 5)
weights = np.linalg.pinv(np.column_stack([np.ones(100), X]))[1]  # the first slope is weights @ y
slopes = {}
for variances, scale in {"equal": np.ones(100), "unequal": 0.2 + np.abs(X[:, 0])}.items():
    responses = X.sum(axis=1) + scale * rng.normal(size=(repeats, 100))
    for scheme in "parametric", "residual", "pairs":
        errors = np.array(
            [
                bootstrap_standard_error(
                    LeastSquares(), X, y, bootstrap=scheme, n_resamples=n_resamples, random_state=seed + k
                )[0]
                for k, y in enumerate(responses)
            ]
        )
        slopes[variances, scheme] = errors / np.linalg.norm(weights * scale)

# %%
fig, axes = panels(2, height=2.5, sharex=True, sharey=True)
for (variances, scheme), ratios in slopes.items():
    ax = axes[int(variances == "unequal")]
    ax.plot(
        np.percentile(ratios, [5, 50, 95]),
        [NAMES[scheme]] * 3,
        marker="|",
        markersize=10,
        linewidth=3,
        color=COLOURS[scheme],
    )
    ax.set(title=f"{variances} variances", xlabel="standard error / true sd", ylim=(-0.5, 2.5))
    reference(ax, x=1)
regression = pd.DataFrame(
    {key: {"bias_ratio": ratios.mean(), "cv": ratios.std() / ratios.mean()} for key, ratios in slopes.items()}
).T.rename_axis(["variances", "bootstrap"])
show.figure(
    fig,
    f"Standard errors of a slope: the median and middle 90% over {repeats} data sets. On the right, the errors grow"
    " with the predictor's size.",
    regression,
)
cv, ratio = regression.loc["equal", "cv"], regression.loc["unequal", "bias_ratio"]
card.claim(
    "Residual resampling",
    "more efficient",
    f"CV {cv['residual']:.2f}, against {cv['pairs']:.2f} for cases",
    cv["residual"] < cv["pairs"],
)
card.claim(
    "Case resampling",
    "robust to unequal variances",
    f"bias ratio {ratio['pairs']:.2f}, against {ratio['residual']:.2f}",
    abs(ratio["pairs"] - 1) < 0.1 < abs(ratio["residual"] - 1),
)

# %% [markdown]
# ## Censored data
#
# In a survival study some patients are still alive at the end, so we know only that they lived *at least* so long.
# The Kaplan–Meier curve allows for that, and its median is where it crosses one half. The data are 69 Stanford heart
# transplants (Miller 1976), shipped with statsmodels. There are three ways to resample them:
#
# - **Case:** draw patients, each with their time and status.
# - **Model-based:** draw a lifetime and a censoring time from their own Kaplan–Meier curves, and keep the earlier.
# - **Conditional:** draw lifetimes in the same way, but keep the censoring times that were actually seen.

# %%
patients = heart.load().data
times, died = patients["survival"].to_numpy(), patients["censors"].to_numpy() == 1
median = censored.median_survival(times, died)
draws = {scheme: censored.resample(times, died, scheme, 2 * n_resamples, rng) for scheme in censored.SCHEMES}
medians = {
    scheme: np.array([censored.median_survival(*pair) for pair in zip(*draw, strict=True)])
    for scheme, draw in draws.items()
}
fig, (left, right) = panels(2)
steps, survival = censored.kaplan_meier(times, died)
left.step(np.r_[0, steps], np.r_[1, survival], where="post", color=INK)
left.plot(times[~died], survival[np.searchsorted(steps, times[~died])], "|", color=GREY, markersize=8, label="censored")
left.set(xlabel="days after the transplant", ylabel="share surviving", ylim=(0, 1))
reference(left, x=median, y=0.5)
for (scheme, found), style in zip(medians.items(), ["-", "--", ":"], strict=True):
    right.ecdf(found.clip(max=times.max()), label=scheme, linestyle=style)
right.set(xlabel="median of a resample (days)", ylabel="distribution function")
left.legend()
right.legend()
show.figure(
    fig, f"The Kaplan–Meier curve, with its median of {median:.0f} days, and the three bootstrap laws of that median."
)
quantiles = pd.DataFrame(
    {
        scheme: (
            dict(zip(["2.5%", "97.5%"], np.quantile(found, [0.025, 0.975], method="inverted_cdf"), strict=True))
            | {
                "sd": found[np.isfinite(found)].std(),
                "no median": np.sum(np.isinf(found)),
                "sd of the number censored": np.sum(~draws[scheme][1], axis=1).std(),
            }
        )
        for scheme, found in medians.items()
    }
).T
show.table(
    quantiles.rename_axis("scheme"),
    "Percentile intervals and standard errors, in days. A resample has no median if its curve never falls to one"
    " half; the sd leaves those out.",
    {"": 0, "sd of the number censored": 1},
)
same = stats.ks_2samp(*(medians[scheme].clip(max=1e9) for scheme in ("case", "model")), method="asymp")
card.claim(
    "Model-based and case resampling",
    "identical (Efron 1981)",
    f"laws differ by at most {same.statistic:.3f} (p = {same.pvalue:.2f})",
    same.pvalue > 0.003,
)
card.skip(
    "The leukaemia example",
    "The notes give no result, and no dependency ships the data. The heart transplants stand in.",
)

# %% [markdown]
# ## Scorecard

# %%
card.show("Misprints in Chen's bootstrap code and interval formulas.")
show.answer(
    f"Well, within limits. For the mean of {n} skewed values, nominal 95% intervals cover from **{of.min():.0f}%**"
    f" ({of.idxmin()}) to **{of.max():.0f}%** ({of.idxmax()}); for their sd, as little as"
    f" {cover.loc['sd', 'coverage'].min():.0f}%. In a regression with unequal variances, resampling residuals gives"
    f" {ratio['residual']:.2f} of the true standard error, and resampling cases {ratio['pairs']:.2f}."
)
