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
# # Tests, the jackknife and cross-validation
#
# What else can be learnt by shuffling the data, or by leaving some of it out?
#
# This follows the second half of the lecture notes on resampling that Hung Chen, of National Taiwan University, wrote
# in 2004. The [first half](09_resampling_basics.html) introduces the **bootstrap**, which draws **resamples** from the
# data with replacement. As there, sd is the standard deviation, and **bias** is an
# estimate's average error. A figure after ± is the **Monte Carlo error**, which comes from a simulation being finite.

# %% tags=["hide-input"]
from bagnb.report.plain_papermill import read_injected_parameters

read_injected_parameters()

# %% tags=["parameters"]
n_resamples = 199  # for each test
n_datasets = 100  # simulated data sets for each size, bias or share
sample_sizes = [40, 160, 640]  # for the study of subset selection
jobs = -1  # worker processes; -1 is one per core
scheduler = ""  # the address of a Dask scheduler, to use a cluster instead
seed = 0

# %% tags=["checks", "hide-input"]
from bagnb.report.parameters import as_list, at_least

sample_sizes = as_list(sample_sizes, int)
at_least(12, sample_sizes=sample_sizes)
at_least(1, n_resamples=n_resamples)
at_least(2, n_datasets=n_datasets)
at_least(0, seed=seed)

# %% tags=["hide-input"]
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.datasets import spector

from bagnb.classic.jackknife import jackknife
from bagnb.report import show
from bagnb.report.plots import BLUE, GREEN, GREY, INK, ORANGE, PALE, RED, legend_above, panels, reference
from bagnb.report.scorecard import AMBIGUITY, SLIP, Scorecard, is_positive, is_within, too_few
from bagnb.report.text import number
from bagnb.simulation import measures
from bagnb.simulation.runner import Runner
from bagnb.studies import validation
from bagnb.studies.checks import Check
from bagnb.studies.validation import Regression

rng = np.random.default_rng(seed)
runner = Runner(seed, jobs, scheduler)

# %% [markdown]
# ## Two samples: permute or bootstrap
#
# A test starts from a **null hypothesis**, such as "the groups do not differ". Its **p-value** is the chance, if that
# is true, of a statistic as extreme as the one observed. Resampling can supply that chance in two ways.
#
# - The **permutation test** supposes that the groups have the same distribution. Then the labels mean nothing, and
#   every way of dealing them out is equally likely.
# - The **bootstrap test** supposes only that the means are equal. It shifts both groups to a common mean, resamples
#   within each, and recomputes Welch's $t$ statistic: the difference in means over its standard error.
#
# The notes leave the bootstrap test to be written, so this version is ours.


# %%
def difference(a: np.ndarray, b: np.ndarray, axis: int = -1) -> np.ndarray:
    return a.mean(axis=axis) - b.mean(axis=axis)


def welch(a: np.ndarray, b: np.ndarray, axis: int = -1) -> np.ndarray:
    variance = a.var(axis=axis, ddof=1) / a.shape[axis] + b.var(axis=axis, ddof=1) / b.shape[axis]
    return difference(a, b, axis) / np.sqrt(variance)


# %%
def resample_centred(group: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    """Draws from a group that is shifted to a mean of 0, which makes the null hypothesis true of two such groups."""
    return rng.choice(group - group.mean(), size)


def both_tests(a: np.ndarray, b: np.ndarray) -> dict[str, object]:
    """SciPy's results of the two tests. Each has a `statistic`, its `null_distribution` and a `pvalue`."""
    under_null = [partial(resample_centred, a), partial(resample_centred, b)]
    return {
        "permutation": stats.permutation_test((a, b), difference, n_resamples=n_resamples, rng=rng),
        "bootstrap": stats.monte_carlo_test((a, b), under_null, welch, n_resamples=n_resamples),
    }


# %% [markdown]
# As an example, did the students who were taught by a new method (`PSI`) differ from the others in their grade point
# average (`GPA`)? The data are Spector and Mazzeo's (1980).

# %%
students = spector.load().data
new_method = students.loc[students["PSI"] == 1, "GPA"].to_numpy()
others = students.loc[students["PSI"] == 0, "GPA"].to_numpy()
tests = both_tests(new_method, others)
textbook_test = stats.ttest_ind(new_method, others, equal_var=False)

# %% tags=["hide-input"]
fig, axes = panels(2, height=2.6, sharey=True)
for ax, (name, test), label in zip(axes, tests.items(), ["difference in means", "t statistic"], strict=True):
    ax.hist(test.null_distribution, 30, color=PALE)
    ax.axvline(test.statistic, color=RED)
    ax.set(title=f"{name}: p = {test.pvalue:.2f}", xlabel=label)
axes[0].set(ylabel="resamples")
show.figure(
    fig,
    "Each statistic's distribution under the null hypothesis, and its observed value. The two-sided p-values are"
    f" {tests['permutation'].pvalue:.2f} and {tests['bootstrap'].pvalue:.2f}; the textbook Welch test gives"
    f" {textbook_test.pvalue:.2f}.",
)

# %% [markdown]
# A test's **size** is how often it raises a false alarm. Rejecting at $p \le 0.05$ should give a size of 5%. We
# simulate groups of 12 and 36 with equal means, first with equal spreads and then without.

# %%
sizes_by_case = {}
for case, scale in {"the same distribution": 1, "the small group 3 times as spread": 3}.items():
    trials = [both_tests(scale * rng.normal(size=12), rng.normal(size=36)) for _ in range(n_datasets)]
    rejection_rates = {}
    for name in tests:
        p_values = np.array([trial[name].pvalue for trial in trials])
        rejection_rates[name] = measures.mean(p_values <= 0.05)
    sizes_by_case[case] = measures.columns(**rejection_rates)
test_sizes = pd.DataFrame(sizes_by_case).T.rename_axis("equal means, and")

# %% tags=["hide-input"]
show.table(
    show.with_errors(100 * test_sizes, 1),
    "Each test's size at a level of 5%, in percent. Equal means alone do not make the labels meaningless.",
)

# %% [markdown]
# ## Darwin's plants
#
# Darwin grew 15 pairs of maize plants, one cross-fertilised and one self-fertilised in each pair. Fisher (1935) gives
# the differences in height, in eighths of an inch. If fertilisation made no difference, each could as well have had
# the other sign. So list the sum under every pattern of signs, and see where the real one falls.

# %%
darwin = np.array([49.0, -67, 8, 16, 6, 23, 28, 41, 14, 29, 56, 24, 75, 60, -48])
fisher = stats.permutation_test((darwin,), np.sum, permutation_type="samples", n_resamples=np.inf, vectorized=True)
sums = fisher.null_distribution  # one for each pattern of signs
n_reaching = int(np.sum(sums >= fisher.statistic))
t_test = stats.ttest_1samp(darwin, 0)
printed_count = 2 ** (len(darwin) + 1)  # the notes' count of the sums

# %% tags=["hide-input"]
fig, ax = panels(height=2.5)
extreme = np.abs(sums) >= fisher.statistic
ax.hist([sums[~extreme], sums[extreme]], np.arange(-560, 561, 20), stacked=True, color=[PALE, RED])
ax.set(xlabel="sum of the signed differences", ylabel="sign patterns")
show.figure(
    fig,
    f"Of {len(sums)} patterns, {n_reaching} reach the observed sum of {fisher.statistic:.0f}, and as many its negative."
    f" The exact two-sided p is **{fisher.pvalue:.4f}**; the t test gives {t_test.pvalue:.4f}.",
)
show.text(
    f"**A slip:** the notes count 2ⁿ⁺¹ sums, or {printed_count}. Each of the n differences has two signs, which makes"
    f" {len(sums)}."
)

# %% [markdown]
# ## The jackknife
#
# Split the data into $r$ groups, usually single observations. Let $T$ be a statistic, and $T_{-j}$ its value without
# group $j$. The **pseudovalues** $rT - (r-1)T_{-j}$ act like independent observations of what $T$ estimates. Their
# mean is the **jackknife** estimate $J$, and their variance over $r$ estimates the variance of $T$.

# %%
statistics = {"mean": np.mean, "variance, divisor n": np.var, "sd, divisor n": np.std}
jackknives = {}
for name, statistic in statistics.items():
    for n_groups in 15, 5:
        jackknives[name, n_groups] = jackknife(darwin, statistic, n_groups)

# %% tags=["hide-input"]
fig, axes = panels(2, height=2.5)
for ax, name in zip(axes, ["mean", "variance, divisor n"], strict=True):
    ax.scatter(darwin, jackknives[name, 15].pseudovalues, color=BLUE, s=16)
    ax.set(title=name, xlabel="difference in height", ylabel="pseudovalue")
show.figure(fig, "Pseudovalues show each plant pair's influence. For the mean they are the data themselves.")

# %% [markdown]
# From the pseudovalues come each statistic's estimated bias, its corrected value and its standard error.

# %%
jackknife_results = pd.DataFrame(
    {
        "statistic": name,
        "groups": n_groups,
        "T": result.statistic,
        "bias": result.bias,
        "J": result.estimate,
        "standard error": result.variance**0.5,
    }
    for (name, n_groups), result in jackknives.items()
)

# %% tags=["hide-input"]
show.table(jackknife_results, "The jackknife on Darwin's data, leaving out one pair or one group of three.", digits=1)
show.save("jackknife_darwin", jackknife_results)

# %% [markdown]
# The variance has a known unbiased estimate, with divisor $n - 1$, so it can test the notes' formula for the bias.

# %%
of_variance = jackknives["variance, divisor n", 15]
unbiased_variance = darwin.var(ddof=1)
exact_bias = darwin.var() - unbiased_variance
printed_bias = (len(darwin) - 1) * (of_variance.estimate - of_variance.statistic)

# %% tags=["hide-input"]
show.text(
    f"For the variance, J is {of_variance.estimate:.1f} and the usual unbiased estimate {unbiased_variance:.1f}. **A"
    f" slip:** the notes give the bias as (n − 1)(J − T), which is {printed_bias:.1f} here. It is T − J, or"
    f" {of_variance.bias:.1f}."
)

# %% [markdown]
# Here is the jackknife, written out for the standard deviation.

# %% tags=["method"]
r = len(darwin)  # each pair of plants is a group

# The statistic on all the data, T, and on the data without each group in turn.
whole = np.std(darwin)
without = np.array([np.std(np.delete(darwin, j)) for j in range(r)])

# Treat the pseudovalues as a sample of r: take their mean, and that mean's usual standard error.
pseudovalues = r * whole - (r - 1) * without
estimate = pseudovalues.mean()
standard_error = pseudovalues.std(ddof=1) / np.sqrt(r)

# %% tags=["hide-input"]
in_library = jackknife_results.set_index(["statistic", "groups"]).loc[("sd, divisor n", 15), :]
show.agreement("the jackknife estimate", estimate, in_library["J"])
show.agreement("its standard error", standard_error, in_library["standard error"])

# %% [markdown]
# **Theorem.** If the bias of $T$ in samples of $n$ is $a_1/n + a_2/n^2 + \dots$, then that of $J$ has no term in $1/n$.
#
# To see it, estimate the rate of an exponential distribution, here 1, by one over the sample's mean. The bias of $T$ is
# then exactly $1/(n-1)$, and that of $J$ is $-1/((n-1)(n-2))$.


# %%
def rate(x: np.ndarray, axis: int = -1) -> np.ndarray:
    return 1 / x.mean(axis=axis)


rate_jackknives = {n: jackknife(rng.exponential(size=(100 * n_datasets, n)), rate) for n in (8, 16, 32)}

# %% [markdown]
# The same samples show how the jackknife's variance compares with the true variance of $T$. The column
# **exact, J** is the bias of $J$ by its formula, $-1/((n-1)(n-2))$, which the simulated one should match.

# %%
biases_by_size = {}
for n, result in rate_jackknives.items():
    T = result.statistic
    notes_variance = result.variance + result.bias**2 / (n - 1)  # the notes centre the pseudovalues on T, not on J
    excess_variance = (notes_variance - (T - T.mean()) ** 2) / T.var()
    biases_by_size[n] = {
        **measures.columns(**{"bias of T": measures.mean(T - 1), "bias of J": measures.mean(result.estimate - 1)}),
        "exact, J": -1 / ((n - 1) * (n - 2)),
        **measures.columns(**{"excess variance": measures.mean(excess_variance)}),
    }
rate_biases = pd.DataFrame(biases_by_size).T.rename_axis("n")
bias_checks = [Check("", row["exact, J"], row["bias of J"], row["bias of J_mcse"]) for _, row in rate_biases.iterrows()]

# %% tags=["hide-input"]
show.table(
    show.with_errors(rate_biases, 4),
    "Simulated biases. The last column is the share by which the notes' jackknife variance exceeds the true one, on"
    f" average. It runs from {rate_biases['excess variance'].min():.0%} to {rate_biases['excess variance'].max():.0%}.",
    digits={"exact, J": 4},
)

# %% [markdown]
# ## Apparent and true error
#
# A model's mean squared error on the data that it was fitted to is its **apparent** error. That is too small on
# average, and always falls as predictors are added. The **true** error is on new data. **Cross-validation** and the
# bootstrap estimate it by testing on rows that the fit has not seen:
#
# - **k-fold** cross-validation holds out each of $k$ parts, or folds, in turn.
# - **Leave-one-out** holds out single rows. For least squares it needs just one fit, and is known as PRESS, the
#   prediction sum of squares.
# - **Leave-v-out** holds out every set of $v$ rows, or many random ones.
# - **.632+** tests each bootstrap fit on the rows that its resample missed. That is too pessimistic, as a resample has
#   only 63.2% of the rows, so it is blended with the apparent error (Efron and Tibshirani 1997).
#
# `Regression(n, p)` simulates $n$ rows of $p$ predictors. Only the first two matter, and the noise has variance
# $\sigma^2 = 1$.

# %%
# One data set, with more and more of its predictors in the model.
X, y = Regression(40, 15).sample(rng)
errors_by_size = pd.DataFrame({p: validation.error_estimates(X[:, :p], y, rng) for p in range(1, 16)}).T

# Many data sets, with 10 predictors in the model. A miss is an estimate less that data set's true error.
small = Regression(40, 10)
estimates = runner.run(validation.estimate_error, [small], n_datasets)[small]
misses = {name: estimates[name] - estimates["true"] for name in estimates.dtype.names if name != "true"}

# %% tags=["hide-input"]
fig, (left, right) = panels(2, height=3.3)
errors_by_size[["true", "apparent", "leave-one-out", ".632+"]].plot(
    ax=left, color=[INK, GREY, BLUE, ORANGE], style=["--", "-", "-", "-"]
)
left.set(xlabel="predictors in the model", ylabel="mean squared error", xticks=range(2, 15, 2))
right.boxplot(
    list(misses.values()),
    tick_labels=list(misses),
    orientation="horizontal",
    showfliers=False,
    medianprops={"color": BLUE},
)
right.set(xlabel="estimate less true error")
reference(right, x=0)
show.figure(
    fig,
    f"Simulated data with 40 rows. Left: one data set. Right: {n_datasets} data sets, with 10 predictors in the model.",
    errors_by_size.rename_axis("predictors"),
)

# %% [markdown]
# An estimate's bias is its mean miss. Its root mean squared error counts the spread of the misses too.

# %%
accuracy_by_estimate = {}
for name, miss in misses.items():
    accuracy_by_estimate[name] = {
        **measures.columns(bias=measures.mean(miss)),
        "root mean squared error": np.sqrt(np.mean(miss**2)),
    }
accuracy = pd.DataFrame(accuracy_by_estimate).T.rename_axis("estimate")
mean_true_error = estimates["true"].mean()

# %% tags=["hide-input"]
show.table(
    show.with_errors(accuracy),
    f"Accuracy as estimates of the true error, which averages {mean_true_error:.2f}. With fewer folds, each fit has"
    " fewer rows and looks worse than it is.",
)
# Users' scripts read this column under either name.
show.save("prediction_error_estimates", accuracy.assign(**{"root MSE": accuracy["root mean squared error"]}))

# %% [markdown]
# The true error exceeds $\sigma^2$ because the coefficients are only estimated. The notes put that **estimation
# variance** at $2p\sigma^2/t$, for $p$ predictors and $t$ rows. It is a statement about large samples, so we try 400
# rows.

# %%
large = Regression(400, 10)
large_errors = np.array([validation.true_error(*large.sample(rng)) for _ in range(n_datasets)])
estimation_variance = measures.mean(large_errors - 1)  # σ² is 1
printed_variance = 2 * large.m / large.n
expected_variance = (large.m + 1) / large.n  # σ²/t for each coefficient, with the intercept

# %% tags=["hide-input"]
show.text(
    f"**A slip:** their formula gives {printed_variance:.4f}, and the simulation {estimation_variance.value:.4f} ±"
    f" {estimation_variance.error:.4f}. It is about σ²/t for each coefficient, or {expected_variance:.4f} with the"
    " intercept. Twice that is the gap between true and apparent error. The notes' argument, which follows, needs only"
    " the t in the denominator."
)

# %% [markdown]
# ## Choosing a smoothing parameter
#
# The notes' other use of cross-validation is to choose the width of a **window estimate**, which fits each point by the
# mean of the responses near it. The apparent error favours narrow windows, which follow the noise. Leave-one-out needs no refitting:
# it divides each residual by 1 less the point's own weight. We simulate a sine with noise at 100 points, where the true
# error of each width is known.

# %%
points = np.arange(100)
curve = np.sin(2 * np.pi * points / 100)
noisy = curve + 0.5 * np.random.default_rng([seed, 1]).normal(size=(n_datasets, 100))

widths = np.array([1, 2, 3, 5, 7, 10, 14, 20, 30])  # to each side, in points
window_errors = {"apparent": [], "leave-one-out": [], "true": []}  # each becomes (widths, data sets)
for width in widths:
    window = np.abs(points[:, None] - points) <= width
    weights = window / window.sum(axis=1, keepdims=True)
    smooth = noisy @ weights.T
    residuals = noisy - smooth
    window_errors["apparent"].append(np.mean(residuals**2, axis=1))
    window_errors["leave-one-out"].append(np.mean((residuals / (1 - np.diag(weights))) ** 2, axis=1))
    window_errors["true"].append(0.5**2 + np.mean((smooth - curve) ** 2, axis=1))

# %% [markdown]
# In each data set, each estimate picks the width at which it is lowest. We compare that width's true error with the
# best width's.

# %%
errors_by_width = pd.DataFrame({name: np.mean(errors, axis=1) for name, errors in window_errors.items()}, index=widths)

true_errors = np.transpose(window_errors["true"])  # (data sets, widths)
over_best = {}
for name in "apparent", "leave-one-out":
    picked = np.argmin(window_errors[name], axis=0)
    error_of_pick = true_errors[np.arange(n_datasets), picked]
    over_best[name] = measures.mean(error_of_pick / true_errors.min(axis=1))

# %% tags=["hide-input"]
fig, ax = panels(height=2.7)
errors_by_width.plot(
    ax=ax, color=[RED, BLUE, INK], style=["o-", "o-", "--"], ylabel="mean squared error on a new point"
)
ax.set(xlabel="half-width of the window, in points")
show.figure(
    fig,
    f"Two estimates of the error, and the true one, averaged over {n_datasets} simulated data sets. The width that"
    f" leave-one-out picks has {over_best['leave-one-out'].value:.2f} times the error of the best width, and the one"
    f" that the apparent error picks {over_best['apparent'].value:.2f} times.",
    errors_by_width.rename_axis("half-width"),
    digits=3,
)

# %% [markdown]
# ## Leave-one-out does not find the true model
#
# A good estimate of error need not be a good way to *choose* predictors.
#
# **Theorem (Shao 1993).** Choose the subset of predictors with the lowest leave-$v$-out error. As the number of rows
# $n$ grows, the chance of picking exactly the right subset does not tend to 1, unless $v/n$ tends to 1.
#
# Each useless predictor adds only about $\sigma^2/n$ to the error, and the noise in a leave-one-out comparison shrinks
# at the same rate. Fitting to few rows magnifies the cost of a useless predictor. Below, two of five predictors
# matter, and "nearly all out" fits to $n^{3/4}$ rows.

# %%
designs = [Regression(n, 5) for n in sorted(sample_sizes)]
picks = runner.run(validation.pick_subset, designs, n_datasets)

# For each number of rows, the share of the data sets in which each method picks the right subset.
shares_by_size = {}
for design, is_right in picks.items():
    shares = {method: measures.mean(is_right[method]) for method in is_right.dtype.names}
    shares_by_size[design.n] = measures.columns(**shares)
right_subset = pd.DataFrame(shares_by_size).T.rename_axis("n")

smallest_n, largest_n = right_subset.index[0], right_subset.index[-1]
one_out = right_subset["leave one out"]
most_out = right_subset["leave nearly all out"]

# In large samples, leave-one-out admits each of the three useless predictors if its squared t statistic exceeds 2.
limit = stats.chi2.cdf(2, 1) ** 3


# %% tags=["hide-input"]
def percent(share: float) -> str:
    """A share as a whole percentage, rounded as the table rounds it."""
    return f"{100 * float(number(share)):.0f}%"


fig, ax = panels(height=2.9)
n_rows = right_subset.index
methods = [name for name in right_subset if not name.endswith("_mcse")]
for name, colour in zip(methods, [BLUE, ORANGE, GREEN], strict=True):
    ax.errorbar(n_rows, right_subset[name], right_subset[f"{name}_mcse"], fmt="o-", color=colour, label=name)
ax.axhline(limit, color=BLUE, linestyle=":", linewidth=1, label="limit for leave one out")
ax.set(xscale="log", xlabel="rows, n", ylabel="chance of the right subset", xticks=n_rows, xticklabels=n_rows)
ax.set(ylim=(0, 1.02))
ax.minorticks_off()
legend_above(fig, ax)
show.figure(
    fig,
    f"How often each method picks exactly the right predictors, over {n_datasets} simulated data sets at each size. In"
    f" theory, leave-one-out levels off at {limit:.2f} here.",
    show.with_errors(right_subset),
)
show.text(
    f"At the largest size, {largest_n} rows, leaving one out picks the right subset in {percent(one_out[largest_n])} of"
    f" the data sets, and leaving nearly all out in {percent(most_out[largest_n])}."
)

# %% [markdown]
# ## Scorecard
#
# The notes print no numerical results, so we judge their statements. A simulated difference counts only if it is more
# than three Monte Carlo errors.
#
# A simulation cannot reach a limit. So for holding out nearly all rows, we ask that the wrong picks fall by more than
# half from the smallest sample size to the largest.

# %%
# The two sample sizes have separate data sets, so their squared errors add. `hypot` is the root of that sum.
most_out_errors = right_subset["leave nearly all out_mcse"]
fall_beyond_half = measures.Measure(
    value=(1 - most_out[smallest_n]) / 2 - (1 - most_out[largest_n]),
    error=np.hypot(most_out_errors[smallest_n] / 2, most_out_errors[largest_n]),
)

# The Monte Carlo errors of two shares, if each has the value that theory gives it.
nominal_size = measures.share(0.05, n_datasets)
limiting_share = measures.share(limit, n_datasets)

# %% tags=["hide-input"]
card = Scorecard("Chen's notes", unless=too_few("n_datasets", n_datasets, 100))
size_if_alike, size_if_unlike = test_sizes["permutation"]
_, size_if_unlike_error = test_sizes["permutation_mcse"]
card.section("Two samples: permute or bootstrap")
card.figure(
    "The permutation test's size, for identical distributions",
    published=nominal_size.value,
    ours=size_if_alike,
    error=nominal_size.error,
    digits=3,
    telling=0.025,
)
card.claim(
    "A permutation test of two means",
    "needs no assumption about the distributions",
    f"size {number(100 * size_if_unlike, 1)}% with unequal spreads; the margin is 2.5% to 7.5%",
    is_within(size_if_unlike, size_if_unlike_error, low=0.025, high=0.075),
    error=f"{size_if_unlike_error:.1%}",
    why="That holds for a test of identical distributions. The notes also offer it as a test of equal means, which is"
    " weaker.",
    difference=AMBIGUITY,
)
card.skip("Bootstrap hypothesis tests", "The notes leave this section empty.")
card.section("Darwin's plants")
card.skip("Darwin's plants", f"The notes give no p-value. Ours is {fisher.pvalue:.4f}.")
card.claim(
    "The number of sign patterns",
    "2ⁿ⁺¹",
    f"{len(sums)}",
    len(sums) == printed_count,
    why="It is 2ⁿ.",
    difference=SLIP,
    always=True,
)

# %% tags=["hide-input"]
card.section("The jackknife")
card.claim(
    "The jackknife's bias formula",
    "(n − 1)(J − T)",
    f"gives {number(printed_bias, 1)} for a bias of {number(exact_bias, 1)}",
    np.isclose(printed_bias, exact_bias),
    why="It is T − J.",
    difference=SLIP,
    always=True,
)
card.checks("The bias of J is of order 1/n²", bias_checks)
least_excess = rate_biases.loc[rate_biases["excess variance"].idxmin()]
card.claim(
    "The jackknife variance",
    "often too large",
    f"too large by {least_excess['excess variance']:.0%} to {rate_biases['excess variance'].max():.0%}",
    is_positive(least_excess["excess variance"], least_excess["excess variance_mcse"]),
    error=f"{least_excess['excess variance_mcse']:.1%}",
)

# %% tags=["hide-input"]
bias, bias_errors = accuracy["bias"], accuracy["bias_mcse"]
card.section("Apparent and true error")
card.claim(
    "The apparent error",
    "too small",
    f"bias {number(bias['apparent'])}",
    is_positive(-bias["apparent"], bias_errors["apparent"]),
    error=f"{bias_errors['apparent']:.2f}",
)
card.claim(
    "Cross-validation with few folds",
    "too pessimistic",
    f"bias {number(bias['3-fold'])} with 3 folds, {number(bias['10-fold'])} with 10",
    is_positive(bias["3-fold"], bias_errors["3-fold"]),
    error=f"{bias_errors['3-fold']:.2f}",
)
card.section("Choosing a smoothing parameter")
card.claim(
    "Cross-validation of a smoothing parameter",
    "a way to choose one",
    f"{over_best['leave-one-out'].value:.2f} times the best width's error (margin: 1.1)",
    is_positive(1.1 - over_best["leave-one-out"].value, over_best["leave-one-out"].error),
    error=f"{over_best['leave-one-out'].error:.3f}",
)
card.section("Apparent and true error")
card.figure(
    "The estimation variance 2pσ²/t, for p = 10 and t = 400",
    published=printed_variance,
    ours=estimation_variance.value,
    error=estimation_variance.error,
    digits=3,
    why="The factor 2 does not belong. The notes' argument does not rest on it.",
    difference=SLIP,
)

# %% tags=["hide-input"]
# Shao's theorem is about large samples, so its rows need one.
if not card.unless:
    card.unless = too_few("the largest sample size", largest_n, 640)
one_out_errors = right_subset["leave one out_mcse"]
allowed_gap = 3 * limiting_share.error
near_limit = abs(one_out[largest_n] - limit) <= allowed_gap
card.section("Leave-one-out does not find the true model")
card.claim(
    "Shao: leave-one-out's chance of finding the right subset",
    "does not tend to 1",
    f"{number(one_out[largest_n])} at n = {largest_n}; by our calculation its limit is {limit:.2f}",
    near_limit if allowed_gap <= 0.1 else None,  # a wider allowance would tell too little
    rule="errors",
    error=f"{limiting_share.error:.2f}",
)
card.claim(
    "Shao: holding out nearly all rows",
    "the chance can tend to 1",
    f"{number(most_out[smallest_n])} at n = {smallest_n}, and {number(most_out[largest_n])} at {largest_n}",
    True if is_positive(*fall_beyond_half) else None,  # a slow rise cannot refute a limit
    error=f"{fall_beyond_half.error:.2f}",
    undecided="We ask that the misses fall by more than half, and this run does not show that.",
)
card.show(
    card.if_differs(
        "A permutation test of two means",
        "Chen's notes offer the permutation test as a test of equal means. When the two groups' spreads differ, it"
        f" rejects a true hypothesis [{number(100 * size_if_unlike, 1)}% of the time at a level of"
        " 5%](#two-samples-permute-or-bootstrap).",
    )
)

# %% tags=["hide-input"]
linked_one_out = f"[{percent(one_out[largest_n])}](#leave-one-out-does-not-find-the-true-model)"
linked_most_out = f"[{percent(most_out[largest_n])}](#leave-one-out-does-not-find-the-true-model)"
show.headline(
    "An introduction to permutation tests, the jackknife and cross-validation. Used to choose among five predictors"
    f" with {largest_n} simulated rows, leave-one-out cross-validation picks exactly the right ones"
    f" {linked_one_out} of the time, and leaving out most of the rows {linked_most_out}."
)
show.answer(
    f"Flipping signs gives Darwin's plants an exact p-value of **[{fisher.pvalue:.4f}](#darwin-s-plants)**. As an"
    " estimate of a model's mean squared error on new data, leave-one-out has a bias of"
    f" [{bias['leave-one-out']:z.2f}](#apparent-and-true-error), against"
    f" [{bias['apparent']:+.2f}](#apparent-and-true-error) for the apparent error. As a way to choose predictors with"
    f" {largest_n} rows, it picks the right subset **{linked_one_out}** of the time, and leaving out most rows does so"
    f" {linked_most_out} of the time.{show.rough(n_datasets)}",
    {
        "bias of the apparent error": (bias["apparent"], bias_errors["apparent"]),
        "bias of leave-one-out": (bias["leave-one-out"], bias_errors["leave-one-out"]),
        "right subset, leaving one out": (one_out[largest_n], one_out_errors[largest_n]),
        "right subset, leaving most out": (most_out[largest_n], most_out_errors[largest_n]),
    },
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Jackknife the median of Darwin's data. How many different leave-one-out values are there, and what
# does that do to its standard error?

# %% tags=["solution"]
medians = {np.median(np.delete(darwin, j)) for j in range(len(darwin))}
show.text(
    f"There are {len(medians)}. The standard error rests on the gaps between the middle few values alone, and does not"
    " settle down as the sample grows. The jackknife needs a smooth statistic."
)

# %% [markdown]
# **Exercise 2.** Two of Darwin's differences are negative. Repeat Fisher's test with the signs alone, in place of the
# sizes.

# %% tags=["solution"]
signs = stats.permutation_test(
    (np.sign(darwin),), np.sum, permutation_type="samples", n_resamples=np.inf, vectorized=True
)
show.text(
    f"This sign test gives p = {signs.pvalue:.4f}, against {fisher.pvalue:.4f}. It does not see that the two"
    " negative differences are large."
)

# %% [markdown]
# ## References
#
# - Chen, H. (2004). *Monte Carlo methods for Statistical Inference: Resampling*. Lecture notes, National Taiwan
#   University.
# - Efron, B. and Tibshirani, R. J. (1997). Improvements on cross-validation: the .632+ bootstrap method. *Journal of
#   the American Statistical Association* 92, 548–560.
# - Fisher, R. A. (1935), as Chen cites him, for the test of Darwin's plants.
# - Shao, J. (1993), in the *Journal of the American Statistical Association*, as Chen cites him.
# - Spector and Mazzeo (1980). The data come through statsmodels.
