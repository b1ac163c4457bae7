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
# # Tests, the jackknife and cross-validation
#
# What else can be learnt by shuffling the data, or by leaving some of it out?
#
# This follows the second half of the lecture notes on resampling that Hung Chen, of National Taiwan University, wrote
# in 2004. The [first half](09_resampling_basics.html) introduces the **bootstrap**, which draws **resamples** from the
# data with replacement. As there, sd is the standard deviation, and **bias** is an
# estimate's average error. A figure after ± is the **Monte Carlo error**, which comes from a simulation being finite.

# %% jupyter={"source_hidden": true}
from bagnb.report.plain_papermill import read_injected_parameters

read_injected_parameters()

# %% tags=["parameters"]
n_resamples = 199  # for each test
n_datasets = 100  # simulated data sets for each size, bias or share
sample_sizes = [40, 160, 640]  # for the study of subset selection
jobs = -1  # worker processes; -1 is one per core
scheduler = ""  # the address of a Dask scheduler, to use a cluster instead
seed = 0

# %% jupyter={"source_hidden": true} tags=["checks"]
from bagnb.report.parameters import as_list, at_least

sample_sizes = as_list(sample_sizes, int)
at_least(12, sample_sizes=sample_sizes)
at_least(1, n_resamples=n_resamples)
at_least(2, n_datasets=n_datasets)
at_least(0, seed=seed)

# %% jupyter={"source_hidden": true}
import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.datasets import spector

from bagnb.classic.jackknife import jackknife
from bagnb.report import show
from bagnb.report.plots import BLUE, GREEN, GREY, INK, ORANGE, PALE, RED, legend_above, panels, reference
from bagnb.report.scorecard import AMBIGUITY, SLIP, Scorecard, is_positive, is_within, too_few
from bagnb.simulation import measures
from bagnb.simulation.runner import Runner
from bagnb.studies import validation
from bagnb.studies.checks import Check
from bagnb.studies.validation import Regression

rng, runner = np.random.default_rng(seed), Runner(seed, jobs, scheduler)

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
    variance = sum(group.var(axis=axis, ddof=1) / group.shape[axis] for group in (a, b))
    return difference(a, b, axis) / np.sqrt(variance)


# %%
def both_tests(a: np.ndarray, b: np.ndarray) -> dict[str, object]:
    under_null = [lambda size, group=group: rng.choice(group - group.mean(), size) for group in (a, b)]
    return {
        "permutation": stats.permutation_test((a, b), difference, n_resamples=n_resamples, rng=rng),
        "bootstrap": stats.monte_carlo_test((a, b), under_null, welch, n_resamples=n_resamples),
    }


# %% [markdown]
# As an example, did the students who were taught by a new method (`PSI`) differ from the others in their grade point
# average (`GPA`)? The data are Spector and Mazzeo's (1980).

# %%
students = spector.load().data
groups = [students.loc[students["PSI"] == taught, "GPA"].to_numpy() for taught in (1, 0)]
tests = both_tests(*groups)

# %% jupyter={"source_hidden": true}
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
    f" {stats.ttest_ind(*groups, equal_var=False).pvalue:.2f}.",
)

# %% [markdown]
# A test's **size** is how often it raises a false alarm. Rejecting at $p \le 0.05$ should give a size of 5%. We
# simulate groups of 12 and 36 with equal means, first with equal spreads and then without.

# %%
sizes = {}
for case, scale in {"the same distribution": 1, "the small group 3 times as spread": 3}.items():
    trials = [both_tests(scale * rng.normal(size=12), rng.normal(size=36)) for _ in range(n_datasets)]
    rejected = {name: np.array([trial[name].pvalue <= 0.05 for trial in trials]) for name in tests}
    sizes[case] = measures.columns(**{name: measures.mean(rejected[name]) for name in tests})
sizes = pd.DataFrame(sizes).T.rename_axis("equal means, and")

# %% jupyter={"source_hidden": true}
show.table(
    show.with_errors(100 * sizes, 1),
    "Each test's size, in percent. Equal means alone do not make the labels meaningless.",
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
sums, reach = fisher.null_distribution, int(np.sum(fisher.null_distribution >= fisher.statistic))

# %% jupyter={"source_hidden": true}
fig, ax = panels(height=2.5)
extreme = np.abs(sums) >= fisher.statistic
ax.hist([sums[~extreme], sums[extreme]], np.arange(-560, 561, 20), stacked=True, color=[PALE, RED])
ax.set(xlabel="sum of the signed differences", ylabel="sign patterns")
show.figure(
    fig,
    f"Of {len(sums)} patterns, {reach} reach the observed sum of {fisher.statistic:.0f}, and as many its negative. The"
    f" exact two-sided p is **{fisher.pvalue:.4f}**; the t test gives {stats.ttest_1samp(darwin, 0).pvalue:.4f}.",
)
show.text(
    f"**A slip:** the notes count 2ⁿ⁺¹ sums, or {2 ** (len(darwin) + 1)}. Each of the n differences has two signs,"
    f" which makes {len(sums)}."
)

# %% [markdown]
# ## The jackknife
#
# Split the data into $r$ groups, usually single observations. Let $T$ be a statistic, and $T_{-j}$ its value without
# group $j$. The **pseudovalues** $rT - (r-1)T_{-j}$ act like independent observations of what $T$ estimates. Their
# mean is the **jackknife** estimate $J$, and their variance over $r$ estimates the variance of $T$.

# %%
statistics = {"mean": np.mean, "variance, divisor n": np.var, "sd, divisor n": np.std}
knives = {(name, r): jackknife(darwin, statistic, r) for name, statistic in statistics.items() for r in (15, 5)}

# %% jupyter={"source_hidden": true}
fig, axes = panels(2, height=2.5)
for ax, name in zip(axes, ["mean", "variance, divisor n"], strict=True):
    ax.scatter(darwin, knives[name, 15].pseudovalues, color=BLUE, s=16)
    ax.set(title=name, xlabel="difference in height", ylabel="pseudovalue")
show.figure(fig, "Pseudovalues show each plant pair's influence. For the mean they are the data themselves.")
jackknives = pd.DataFrame(
    [(*key, k.statistic, k.bias, k.estimate, k.variance**0.5) for key, k in knives.items()],
    columns=["statistic", "groups", "T", "bias", "J", "standard error"],
)
show.table(jackknives, "The jackknife on Darwin's data, leaving out one pair or one group of three.", 1)
show.save("jackknife_darwin", jackknives)
knife, exact_bias = knives["variance, divisor n", 15], darwin.var() - darwin.var(ddof=1)
printed_bias = (len(darwin) - 1) * (knife.estimate - knife.statistic)
show.text(
    f"For the variance, J is {knife.estimate:.1f} and the usual unbiased estimate {darwin.var(ddof=1):.1f}. **A slip:**"
    f" the notes give the bias as (n − 1)(J − T), which is {printed_bias:.1f} here. It is T − J, or {knife.bias:.1f}."
)

# %% [markdown]
# Written out for the standard deviation, the jackknife is a few lines.

# %% tags=["method"]
r, whole = len(darwin), np.std(darwin)
without = np.array([np.std(np.delete(darwin, j)) for j in range(r)])
pseudovalues = r * whole - (r - 1) * without
estimate = pseudovalues.mean()
standard_error = pseudovalues.std(ddof=1) / np.sqrt(r)

# %% jupyter={"source_hidden": true}
show.agreement("the jackknife estimate", estimate, knives["sd, divisor n", 15].estimate)
show.agreement("its standard error", standard_error, knives["sd, divisor n", 15].variance ** 0.5)

# %% [markdown]
# **Theorem.** If the bias of $T$ in samples of $n$ is $a_1/n + a_2/n^2 + \dots$, then that of $J$ has no term in $1/n$.
#
# To see it, estimate the rate of an exponential distribution, here 1, by one over the sample's mean. The bias of $T$ is
# then exactly $1/(n-1)$, and that of $J$ is $-1/((n-1)(n-2))$.

# %%
rates = {}
for n in 8, 16, 32:
    rates[n] = jackknife(rng.exponential(size=(100 * n_datasets, n)), lambda x, axis: 1 / x.mean(axis=axis))

# %% jupyter={"source_hidden": true}
orders = {}
for n, k in rates.items():
    about_t = k.variance + k.bias**2 / (n - 1)  # the notes centre the pseudovalues on T, not on J
    excess = measures.mean((about_t - (k.statistic - k.statistic.mean()) ** 2) / k.statistic.var())
    measured = {"bias of T": measures.mean(k.statistic - 1), "bias of J": measures.mean(k.estimate - 1)}
    orders[n] = measures.columns(**measured) | {"exact, J": -1 / ((n - 1) * (n - 2))}
    orders[n] |= measures.columns(**{"excess variance": excess})
orders = pd.DataFrame(orders).T.rename_axis("n")
show.table(
    show.with_errors(orders, 4),
    "Simulated biases. The last column is the share by which the notes' jackknife variance exceeds the true one, on"
    " average.",
    {"exact, J": 4},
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
X, y = Regression(40, 15).sample(rng)
curves = pd.DataFrame({p: validation.error_estimates(X[:, :p], y, rng) for p in range(1, 16)}).T
small = Regression(40, 10)
estimates = runner.run(validation.estimate_error, [small], n_datasets)[small]
misses = {name: estimates[name] - estimates["true"] for name in estimates.dtype.names[1:]}

# %% jupyter={"source_hidden": true}
fig, (left, right) = panels(2, height=3.3)
curves[["true", "apparent", "leave-one-out", ".632+"]].plot(
    ax=left, color=[INK, GREY, BLUE, ORANGE], style=["--", "-", "-", "-"]
)
left.set(xlabel="predictors in the model", ylabel="mean squared error", xticks=range(2, 15, 2))
boxes = {"orientation": "horizontal", "showfliers": False, "medianprops": {"color": BLUE}}
right.boxplot(list(misses.values()), tick_labels=list(misses), **boxes)
right.set(xlabel="estimate less true error")
reference(right, x=0)
show.figure(
    fig,
    f"Simulated data with 40 rows. Left: one data set. Right: {n_datasets} data sets, with 10 predictors in the model.",
    curves.rename_axis("predictors"),
)
accuracy = {
    name: measures.columns(bias=measures.mean(miss)) | {"root mean squared error": np.sqrt(np.mean(miss**2))}
    for name, miss in misses.items()
}
accuracy = pd.DataFrame(accuracy).T.rename_axis("estimate")
show.table(
    show.with_errors(accuracy),
    f"Accuracy as estimates of the true error, which averages {estimates['true'].mean():.2f}. With fewer folds, each"
    " fit has fewer rows and looks worse than it is.",
)
# Users' scripts read this column under either name.
show.save("prediction_error_estimates", accuracy.assign(**{"root MSE": accuracy["root mean squared error"]}))

# %% [markdown]
# The true error exceeds $\sigma^2$ because the coefficients are only estimated. The notes put that **estimation
# variance** at $2p\sigma^2/t$, for $p$ predictors and $t$ rows. It is a statement about large samples, so we try 400
# rows.

# %%
large = Regression(400, 10)
estimation = measures.mean(np.array([validation.true_error(*large.sample(rng)) - 1 for _ in range(n_datasets)]))

# %% jupyter={"source_hidden": true}
printed_variance = 2 * large.m / large.n
show.text(
    f"**A slip:** their formula gives {printed_variance:.4f}, and the simulation {estimation.value:.4f} ±"
    f" {estimation.error:.4f}. It is about σ²/t for each coefficient, or {(large.m + 1) / large.n:.4f} with the"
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
points, widths = np.arange(100), np.array([1, 2, 3, 5, 7, 10, 14, 20, 30])  # to each side, in points
curve = np.sin(2 * np.pi * points / 100)
noisy = curve + 0.5 * np.random.default_rng([seed, 1]).normal(size=(n_datasets, 100))
by_width = {"apparent": [], "leave-one-out": [], "true": []}
for width in widths:
    window = np.abs(points[:, None] - points) <= width
    weights = window / window.sum(axis=1, keepdims=True)
    smooth = noisy @ weights.T
    by_width["apparent"].append(np.mean((noisy - smooth) ** 2, axis=1))
    by_width["leave-one-out"].append(np.mean(((noisy - smooth) / (1 - np.diag(weights))) ** 2, axis=1))
    by_width["true"].append(0.5**2 + np.mean((smooth - curve) ** 2, axis=1))
true_errors = np.transpose(by_width["true"])
over_best = {
    name: measures.mean(true_errors[np.arange(n_datasets), np.argmin(by_width[name], axis=0)] / true_errors.min(axis=1))
    for name in ("apparent", "leave-one-out")
}

# %% jupyter={"source_hidden": true}
mean_errors = pd.DataFrame({name: np.mean(values, axis=1) for name, values in by_width.items()}, widths)
fig, ax = panels(height=2.7)
mean_errors.plot(ax=ax, color=[RED, BLUE, INK], style=["o-", "o-", "--"], ylabel="mean squared error on a new point")
ax.set(xlabel="half-width of the window, in points")
show.figure(
    fig,
    f"Two estimates of the error, and the true one, averaged over {n_datasets} simulated data sets. The width that"
    f" leave-one-out picks has {over_best['leave-one-out'].value:.2f} times the error of the best width, and the one that the"
    f" apparent error picks {over_best['apparent'].value:.2f} times.",
    mean_errors.rename_axis("half-width"),
    3,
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
picks = runner.run(validation.pick_subset, [Regression(n, 5) for n in sorted(sample_sizes)], n_datasets)
limit = stats.chi2.cdf(2, 1) ** 3  # leave-one-out admits each useless predictor if its squared t statistic exceeds 2

# %% jupyter={"source_hidden": true}
right_subset = {
    setting.n: measures.columns(**{name: measures.mean(found[name]) for name in found.dtype.names})
    for setting, found in picks.items()
}
right_subset = pd.DataFrame(right_subset).T.rename_axis("n")
fig, ax = panels(height=2.9)
rows = right_subset.index
for name, colour in zip(right_subset.columns[::2], [BLUE, ORANGE, GREEN], strict=True):
    ax.errorbar(rows, right_subset[name], right_subset[f"{name}_mcse"], fmt="o-", color=colour, label=name)
ax.axhline(limit, color=BLUE, linestyle=":", linewidth=1, label="limit for leave one out")
ax.set(xscale="log", xlabel="rows, n", ylabel="chance of the right subset", xticks=rows, xticklabels=rows)
ax.set(ylim=(0, 1.02))
ax.minorticks_off()
legend_above(fig, ax)
show.figure(
    fig,
    f"How often each method picks exactly the right predictors, over {n_datasets} simulated data sets at each size. In theory, leave-one-out levels off at {limit:.2f} here.",
    show.with_errors(right_subset),
)

# %% [markdown]
# ## Scorecard
#
# The notes print no numerical results, so we judge their statements. A simulated difference counts only if it is more
# than three Monte Carlo errors.

# %% jupyter={"source_hidden": true}
card = Scorecard("Chen's notes", too_few("n_datasets", n_datasets, 100))
(same, unlike), noise = sizes["permutation"], np.sqrt(0.05 * 0.95 / n_datasets)
card.figure(
    "The permutation test's size, for identical distributions", 0.05, same, error=noise, digits=3, telling=0.025
)
card.claim(
    "A permutation test of two means",
    "needs no assumption about the distributions",
    f"size {unlike:.1%} with unequal spreads; the margin is 2.5% to 7.5%",
    is_within(unlike, sizes["permutation_mcse"].iloc[1], 0.025, 0.075),
    error=f"{sizes['permutation_mcse'].iloc[1]:.1%}",
    why="That holds for a test of identical distributions. The notes also offer it as a test of equal means, which is weaker.",
    difference=AMBIGUITY,
)
card.skip("Bootstrap hypothesis tests", "The notes leave this section empty.")
card.skip("Darwin's plants", f"The notes give no p-value. Ours is {fisher.pvalue:.4f}.")
card.claim(
    "The number of sign patterns",
    "2ⁿ⁺¹",
    f"{len(sums)}",
    len(sums) == 2 ** (len(darwin) + 1),
    why="It is 2ⁿ.",
    difference=SLIP,
    always=True,
)
card.claim(
    "The jackknife's bias formula",
    "(n − 1)(J − T)",
    f"gives {printed_bias:.1f} for a bias of {exact_bias:.1f}",
    np.isclose(printed_bias, exact_bias),
    why="It is T − J.",
    difference=SLIP,
    always=True,
)
card.checks(
    "The bias of J is of order 1/n²",
    [Check("", row["exact, J"], row["bias of J"], row["bias of J_mcse"]) for _, row in orders.iterrows()],
)
least = orders.loc[orders["excess variance"].idxmin()]
card.claim(
    "The jackknife variance",
    "often too large",
    f"too large by {least['excess variance']:.0%} to {orders['excess variance'].max():.0%}",
    is_positive(least["excess variance"], least["excess variance_mcse"]),
    error=f"{least['excess variance_mcse']:.1%}",
)

# %% jupyter={"source_hidden": true}
bias, noise = accuracy["bias"], accuracy["bias_mcse"]
card.claim(
    "The apparent error",
    "too small",
    f"bias {bias['apparent']:.2f}",
    is_positive(-bias["apparent"], noise["apparent"]),
    error=f"{noise['apparent']:.2f}",
)
card.claim(
    "Cross-validation with few folds",
    "too pessimistic",
    f"bias {bias['3-fold']:.2f} with 3 folds, {bias['10-fold']:z.2f} with 10",
    is_positive(bias["3-fold"], noise["3-fold"]),
    error=f"{noise['3-fold']:.2f}",
)
card.claim(
    "Cross-validation of a smoothing parameter",
    "a way to choose one",
    f"{over_best['leave-one-out'].value:.2f} times the best width's error (margin: 1.1)",
    is_positive(1.1 - over_best["leave-one-out"].value, over_best["leave-one-out"].error),
    error=f"{over_best['leave-one-out'].error:.3f}",
)
card.figure(
    "The estimation variance 2pσ²/t, for p = 10 and t = 400",
    printed_variance,
    estimation.value,
    error=estimation.error,
    digits=3,
    why="The factor 2 does not belong. The notes' argument does not rest on it.",
    difference=SLIP,
)
first, last = right_subset.iloc[0], right_subset.iloc[-1]
card.unless = card.unless or too_few("the largest sample size", last.name, 640)
at_last, error = last["leave one out"], np.sqrt(limit * (1 - limit) / n_datasets)
card.claim(
    "Shao: leave-one-out's chance of finding the right subset",
    "does not tend to 1",
    f"{at_last:.2f} at n = {last.name}; by our calculation its limit is {limit:.2f}",
    abs(at_last - limit) <= 3 * error if 3 * error <= 0.1 else None,
    rule="errors",
    error=f"{error:.2f}",
)
most, noise = (
    "leave nearly all out",
    np.hypot(first["leave nearly all out_mcse"] / 2, last["leave nearly all out_mcse"]),
)
card.claim(
    "Shao: holding out nearly all rows",
    "the chance can tend to 1",
    f"{first[most]:.2f} at n = {first.name}, and {last[most]:.2f} at {last.name}",
    is_positive((1 - first[most]) / 2 - (1 - last[most]), noise) or None,  # a slow rise cannot refute a limit
    error=f"{noise:.2f}",
    undecided="We ask that the misses fall by more than half, and this run does not show that.",
)
card.show(
    card.if_differs(
        "A permutation test of two means",
        "Chen's notes offer the permutation test as a test of equal means. When the two groups' spreads differ, it"
        f" rejects a true hypothesis {unlike:.0%} of the time at a level of 5%.",
    )
)

# %% jupyter={"source_hidden": true}
show.headline(
    "An introduction to permutation tests, the jackknife and cross-validation. Used to choose among five predictors"
    f" with {last.name} simulated rows, leave-one-out cross-validation picks exactly the right ones"
    f" {last['leave one out']:.0%} of the time, and leaving out most of the rows {last[most]:.0%}."
)
show.answer(
    f"Flipping signs gives Darwin's plants an exact p-value of **{fisher.pvalue:.4f}**. As an estimate of a model's mean"
    f" squared error on new data, leave-one-out has a bias of {bias['leave-one-out']:z.2f}, against {bias['apparent']:+.2f}"
    f" for the apparent error. As a way to choose predictors with {last.name} rows, it picks the right subset"
    f" **{last['leave one out']:.0%}** of the time, and leaving out most rows does so {last[most]:.0%} of the time."
    + show.rough(n_datasets),
    {
        "bias of the apparent error": (bias["apparent"], accuracy.at["apparent", "bias_mcse"]),
        "bias of leave-one-out": (bias["leave-one-out"], accuracy.at["leave-one-out", "bias_mcse"]),
        "right subset, leaving one out": (last["leave one out"], last["leave one out_mcse"]),
        "right subset, leaving most out": (last[most], last[f"{most}_mcse"]),
    },
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Jackknife the median of Darwin's data. How many different leave-one-out values are there, and what
# does that do to its standard error?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
medians = {np.median(np.delete(darwin, j)) for j in range(len(darwin))}
show.text(
    f"There are {len(medians)}. The standard error rests on the gaps between the middle few values alone, and does not"
    " settle down as the sample grows. The jackknife needs a smooth statistic."
)

# %% [markdown]
# **Exercise 2.** Two of Darwin's differences are negative. Repeat Fisher's test with the signs alone, in place of the
# sizes.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
signs = stats.permutation_test(
    (np.sign(darwin),), np.sum, permutation_type="samples", n_resamples=np.inf, vectorized=True
)
show.text(
    f"This sign test gives p = {signs.pvalue:.4f}, against {fisher.pvalue:.4f}. It does not see that the two negative differences are large."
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
