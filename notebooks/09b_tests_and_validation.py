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
# This is the second half of Hung Chen's notes on resampling. The [first half](09_resampling_basics.html) introduces
# the bootstrap.

# %% tags=["parameters"]
n_resamples = 999  # for each test
n_datasets = 200  # simulated data sets for each size, bias or share
sample_sizes = [40, 160, 640]  # for the study of subset selection
jobs = -1  # worker processes; -1 is one per core
scheduler = ""  # the address of a Dask scheduler, to use a cluster instead
seed = 0

# %%
import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.datasets import spector

from bagnb.classic.jackknife import jackknife
from bagnb.report import show
from bagnb.report.plots import BLUE, GREEN, GREY, INK, ORANGE, PALE, RED, legend_above, panels, reference
from bagnb.report.scorecard import Scorecard, too_few
from bagnb.studies import measures, validation
from bagnb.studies.checks import Check
from bagnb.studies.runner import Runner
from bagnb.studies.validation import Regression

rng, runner = np.random.default_rng(seed), Runner(seed, jobs, scheduler)
card = Scorecard("Chen's notes", too_few("n_datasets", n_datasets, 200))

# %% [markdown]
# ## Two samples: permute or bootstrap
#
# A test needs the law of its statistic *when the null hypothesis is true*. Resampling can supply it in two ways.
#
# - The **permutation test** supposes that the groups have the same law. Then the labels mean nothing, and every way
#   of dealing them out is equally likely.
# - The **bootstrap test** supposes only that the means are equal. It shifts both groups to a common mean, resamples
#   within each, and recomputes the $t$ statistic.
#
# The notes leave the bootstrap test to be written, so this version is ours. As an example, did the students in a
# teaching experiment (Spector and Mazzeo 1980) differ from the control group in their grade point average?


# %%
def difference(a: np.ndarray, b: np.ndarray, axis: int = -1) -> np.ndarray:
    return a.mean(axis=axis) - b.mean(axis=axis)


def welch(a: np.ndarray, b: np.ndarray, axis: int = -1) -> np.ndarray:
    return difference(a, b, axis) / np.sqrt(
        a.var(axis=axis, ddof=1) / a.shape[axis] + b.var(axis=axis, ddof=1) / b.shape[axis]
    )


def both_tests(a: np.ndarray, b: np.ndarray) -> dict[str, object]:
    under_null = [lambda size, group=group: rng.choice(group - group.mean(), size) for group in (a, b)]
    return {
        "permutation": stats.permutation_test((a, b), difference, n_resamples=n_resamples, rng=rng),
        "bootstrap": stats.monte_carlo_test((a, b), under_null, welch, n_resamples=n_resamples),
    }


students = spector.load().data
groups = [students.loc[students["PSI"] == taught, "GPA"].to_numpy() for taught in (1, 0)]
tests = both_tests(*groups)
fig, axes = panels(2, height=2.6, sharey=True)
for ax, (name, test), label in zip(axes, tests.items(), ["difference in means", "t statistic"], strict=True):
    ax.hist(test.null_distribution, 30, color=PALE)
    ax.axvline(test.statistic, color=RED)
    ax.set(title=f"{name}: p = {test.pvalue:.2f}", xlabel=label)
axes[0].set(ylabel="resamples")
show.figure(
    fig,
    "Each statistic's law under the null hypothesis, and its observed value. The two-sided p-values are"
    f" {tests['permutation'].pvalue:.2f} and {tests['bootstrap'].pvalue:.2f}; Welch's t test gives"
    f" {stats.ttest_ind(*groups, equal_var=False).pvalue:.2f}.",
)

# %%
sizes = {}
for case, scale in {"the same law": 1, "the small group 3 times as spread": 3}.items():
    rejected = pd.DataFrame(
        [
            {
                name: test.pvalue <= 0.05
                for name, test in both_tests(scale * rng.normal(size=12), rng.normal(size=36)).items()
            }
            for _ in range(n_datasets)
        ]
    )
    sizes[case] = measures.columns(**{name: measures.mean(rejected[name].to_numpy()) for name in rejected})
sizes = pd.DataFrame(sizes).T.rename_axis("equal means, and")
show.table(
    show.with_errors(100 * sizes, 1),
    "How often each test rejects at 5% (± Monte Carlo error), on simulated groups of 12 and 36. Equal means alone do"
    " not make the labels meaningless.",
)
card.checks(
    "The permutation test is exact for identical laws",
    [Check("", 0.05, sizes["permutation"].iloc[0], np.sqrt(0.0475 / n_datasets))],
)
card.claim(
    "A permutation test of two means",
    "needs no assumption about the laws",
    f"size {sizes['permutation'].iloc[1]:.1%} with unequal spreads",
    sizes["permutation"].iloc[1] < 0.05 + 3 * np.sqrt(0.0475 / n_datasets),
    error=f"{sizes['permutation_mcse'].iloc[1]:.1%}",
    why="It tests whether the laws are the same, which is more than equal means.",
)
card.skip("Bootstrap hypothesis tests", "The notes leave this section empty.")

# %% [markdown]
# ## Darwin's plants
#
# Darwin grew 15 pairs of maize plants, one cross-fertilised and one self-fertilised in each pair. Fisher (1935) gives
# the differences in height, in eighths of an inch. If fertilisation made no difference, each could as well have had
# the other sign. So list the sum under every pattern of signs, and see where the real one falls.

# %%
darwin = np.array([49.0, -67, 8, 16, 6, 23, 28, 41, 14, 29, 56, 24, 75, 60, -48])
fisher = stats.permutation_test(
    (darwin,), lambda d, axis: d.sum(axis=axis), permutation_type="samples", n_resamples=np.inf
)
sums, reach = fisher.null_distribution, int(np.sum(fisher.null_distribution >= fisher.statistic))
fig, ax = panels(height=2.5)
ax.hist(
    [sums[np.abs(sums) < fisher.statistic], sums[np.abs(sums) >= fisher.statistic]],
    np.arange(-560, 561, 20),
    stacked=True,
    color=[PALE, RED],
)
ax.set(xlabel="sum of the signed differences", ylabel="sign patterns")
show.figure(
    fig,
    f"Of {len(sums)} patterns, {reach} reach the observed sum of {fisher.statistic:.0f}. The exact two-sided p is"
    f" **{fisher.pvalue:.4f}**; the t test gives {stats.ttest_1samp(darwin, 0).pvalue:.4f}.",
)
show.text(
    f"**Misprint:** the notes count 2ⁿ⁺¹ sums, or {2 ** (len(darwin) + 1)}. Each of the n differences has two signs,"
    f" which makes {len(sums)}."
)
card.figure("Darwin's plants: p (from Fisher's count)", 0.0527, fisher.pvalue, digits=4, always=True)
card.claim(
    "The number of sign patterns", "2ⁿ⁺¹", f"{len(sums)}", len(sums) == 2**16, why="Misprint: it is 2ⁿ.", always=True
)

# %% [markdown]
# ## The jackknife
#
# Split the data into $r$ groups, usually single observations, and recompute the statistic $T$ without each. The
# **pseudovalues** $rT - (r-1)T_{-j}$ act like independent observations of what $T$ estimates. Their mean $J$ is $T$
# with the leading term of its bias removed, and their variance over $r$ estimates the variance of $T$.

# %%
statistics = {"mean": np.mean, "variance, divisor n": np.var, "sd, divisor n": np.std}
knives = {
    (name, groups): jackknife(darwin, statistic, groups) for name, statistic in statistics.items() for groups in (15, 5)
}
fig, axes = panels(2, height=2.5)
for ax, name in zip(axes, ["mean", "variance, divisor n"], strict=True):
    ax.scatter(darwin, knives[name, 15].pseudovalues, color=BLUE, s=16)
    ax.set(title=name, xlabel="difference in height", ylabel="pseudovalue")
show.figure(fig, "Pseudovalues show each plant pair's influence. For the mean they are the data themselves.")
jackknives = pd.DataFrame(
    {
        key: {"T": k.statistic, "bias": k.bias, "J": k.estimate, "standard error": k.variance**0.5}
        for key, k in knives.items()
    }
).T.rename_axis(["statistic", "groups"])
show.table(jackknives, "The jackknife on Darwin's data, leaving out one pair or one group of three.", 1)
show.save("jackknife_darwin", jackknives)

# %%
knife, exact_bias = knives["variance, divisor n", 15], darwin.var() - darwin.var(ddof=1)
show.text(
    f"For the variance, J is {knife.estimate:.1f} and the usual unbiased estimate {darwin.var(ddof=1):.1f}."
    " **Misprint:** the notes give the bias as (n − 1)(J − T), which is"
    f" {14 * (knife.estimate - knife.statistic):.1f} here. It is T − J, or {knife.bias:.1f}."
)
card.claim(
    "The jackknife's bias formula",
    "(n − 1)(J − T)",
    f"gives {14 * (knife.estimate - knife.statistic):.1f} for a bias of {exact_bias:.1f}",
    np.isclose(14 * (knife.estimate - knife.statistic), exact_bias),
    why="Misprint: it is T − J.",
    always=True,
)
rates = {
    n: jackknife(rng.exponential(size=(100 * n_datasets, n)), lambda x, axis: 1 / x.mean(axis=axis))
    for n in (8, 16, 32)
}
orders = pd.DataFrame(
    {
        n: (
            measures.columns(
                **{"bias of T": measures.mean(k.statistic - 1), "bias of J": measures.mean(k.estimate - 1)}
            )
            | {"exact, J": -1 / ((n - 1) * (n - 2)), "variance / true": k.variance.mean() / k.statistic.var()}
        )
        for n, k in rates.items()
    }
).T.rename_axis("n")
show.table(
    show.with_errors(orders, 4),
    "One over the mean of a simulated exponential sample. The bias of T falls like 1/n and that of J like 1/n². The"
    " last column is the mean jackknife variance over the true one.",
    {"exact, J": 4},
)
card.checks(
    "The bias of J is of order 1/n²",
    [Check("", row["exact, J"], row["bias of J"], row["bias of J_mcse"]) for _, row in orders.iterrows()],
)
card.claim(
    "The jackknife variance",
    "often too large",
    f"{orders['variance / true'].min():.2f} to {orders['variance / true'].max():.2f} times the truth",
    orders["variance / true"].min() > 1,
)

# %% [markdown]
# ## Apparent and true error
#
# A model's error on the data that it was fitted to is its **apparent** error. That flatters it, and always falls as
# predictors are added. The **true** error is on new data. Resampling estimates it by testing on rows that the fit has
# not seen:
#
# - **k-fold** cross-validation holds out each of $k$ parts in turn.
# - **Leave-one-out** holds out single rows. For least squares it needs just one fit, and is called PRESS.
# - **Leave-v-out** holds out every set of $v$ rows, or many random ones.
# - **.632+** tests each bootstrap fit on the rows that its resample missed. That is too gloomy, as a resample has
#   only 63.2% of the rows, so it is blended with the apparent error.

# %%
X, y = Regression(40, 15).sample(rng)
curves = pd.DataFrame({m: validation.error_estimates(X[:, :m], y, rng) for m in range(1, 16)}).T.rename_axis(
    "predictors"
)
cell = Regression(40, 10)
estimates = runner.run(validation.estimate_error, [cell], n_datasets)[cell]
methods = estimates.dtype.names[1:]
fig, (left, right) = panels(2, height=3.3)
curves[["true", "apparent", "leave-one-out", ".632+"]].plot(
    ax=left,
    color=[INK, GREY, BLUE, ORANGE],
    style=["--", "-", "-", "-"],
    xlabel="predictors in the model",
    ylabel="mean squared error",
    xticks=range(2, 15, 2),
)
right.boxplot(
    [estimates[name] - estimates["true"] for name in methods],
    tick_labels=methods,
    orientation="horizontal",
    showfliers=False,
    medianprops={"color": BLUE},
)
right.set(xlabel="estimate less true error")
reference(right, x=0)
show.figure(
    fig,
    f"Simulated data with 40 rows, in which two predictors matter. Left: one data set. Right: {n_datasets} data sets,"
    " with 10 predictors in the model.",
    curves,
)

# %%
accuracy = pd.DataFrame(
    {
        name: (
            measures.columns(bias=measures.mean(estimates[name] - estimates["true"]))
            | {"root MSE": measures.mse(estimates[name], estimates["true"]).value ** 0.5}
        )
        for name in methods
    }
).T.rename_axis("estimate")
true = measures.mean(estimates["true"])
show.table(
    show.with_errors(accuracy),
    f"Accuracy as estimates of the true error, which averages {true.value:.2f}. With fewer folds, each fit has fewer"
    " rows and looks worse than it is.",
)
show.save("prediction_error_estimates", accuracy)
bias, noise = accuracy["bias"], accuracy["bias_mcse"]
card.claim(
    "The apparent error",
    "too small",
    f"bias {bias['apparent']:.2f}",
    bias["apparent"] < -3 * noise["apparent"],
    error=f"{noise['apparent']:.2f}",
)
card.claim(
    "Cross-validation with few folds",
    "too gloomy",
    f"bias {bias['3-fold']:.2f} with 3 folds, {bias['10-fold']:.2f} with 10",
    bias["3-fold"] > max(bias["10-fold"], 3 * noise["3-fold"]),
    error=f"{noise['3-fold']:.2f}",
)
show.text(
    "**Misprint:** the notes put the error due to estimating p coefficients from t rows at 2pσ²/t, or"
    f" {2 * 11 / 40:.2f} here. That is the gap between true and apparent error ({-bias['apparent']:.2f}, at this"
    f" small t). The true error exceeds σ² by {true.value - 1:.2f}, which tends to pσ²/t."
)
card.figure(
    "The estimation variance 2pσ²/t",
    2 * 11 / 40,
    true.value - 1,
    error=true.error,
    why="To first order it is pσ²/t; twice that is the optimism of the apparent error.",
)

# %% [markdown]
# ## Leave-one-out does not find the true model
#
# A good estimate of error need not be a good way to *choose*. Each useless predictor adds only about $\sigma^2/n$ to
# the error, and the noise in a leave-one-out comparison shrinks at the same rate. So the chance of picking exactly
# the right subset never reaches 1. Shao (1993) showed that it does if the share of rows held out tends to 1: fitting
# to few rows magnifies the cost of a useless predictor. Below, two of five predictors matter, and "nearly all out"
# fits to $n^{3/4}$ rows.

# %%
picks = runner.run(validation.pick_subset, [Regression(n, 5) for n in sorted(sample_sizes)], n_datasets)
right_subset = pd.DataFrame(
    {
        cell.n: measures.columns(**{name: measures.mean(found[name]) for name in found.dtype.names})
        for cell, found in picks.items()
    }
).T.rename_axis("n")
limit = stats.chi2.cdf(2, 1) ** 3  # each useless predictor gets in if its squared t statistic exceeds 2
fig, ax = panels(height=2.9)
for name, colour in zip(right_subset.columns[::2], [BLUE, ORANGE, GREEN], strict=True):
    ax.errorbar(
        right_subset.index, right_subset[name], right_subset[f"{name}_mcse"], fmt="o-", color=colour, label=name
    )
ax.axhline(limit, color=BLUE, linestyle=":", linewidth=1, label="limit for leave one out")
ax.set(
    xscale="log",
    xlabel="rows, n",
    ylabel="chance of the right subset",
    xticks=right_subset.index,
    xticklabels=right_subset.index,
    ylim=(0.3, 1.02),
)
ax.minorticks_off()
legend_above(fig, ax)
show.figure(
    fig,
    f"Over {n_datasets} simulated data sets at each size. Leave-one-out behaves like AIC, whose limit here is"
    f" {limit:.2f}.",
    show.with_errors(right_subset),
)
last = right_subset.iloc[-1]
card.claim(
    "Shao: leave-one-out is not consistent",
    "the chance stays below 1",
    f"{last['leave one out']:.2f} at n = {last.name}; limit {limit:.2f}",
    Check("", limit, last["leave one out"], last["leave one out_mcse"]).holds,
    error=f"{last['leave one out_mcse']:.2f}",
)
card.claim(
    "Shao: holding out nearly all rows",
    "the chance tends to 1",
    f"{right_subset['leave nearly all out'].iloc[0]:.2f}, rising to {last['leave nearly all out']:.2f}",
    last["leave nearly all out"] > max(right_subset["leave nearly all out"].iloc[0], last["leave half out"]),
    error=f"{last['leave nearly all out_mcse']:.2f}",
)

# %% [markdown]
# ## Scorecard

# %%
card.show(
    "Misprints in the second half of those notes, and a permutation test of means that rejects"
    f" {sizes['permutation'].iloc[1]:.0%} of the time when the spreads differ."
)
show.answer(
    f"Flipping signs gives Darwin's plants an exact p of **{fisher.pvalue:.4f}**. Leaving rows out measures a model's"
    f" true error (bias {bias['leave-one-out']:z.2f}, against {bias['apparent']:+.2f} for the apparent error). But at"
    f" n = {last.name}, leave-one-out picks the right subset only **{last['leave one out']:.0%}** of the time;"
    f" holding out most rows gets {last['leave nearly all out']:.0%}."
)
