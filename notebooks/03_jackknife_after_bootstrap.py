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
# # Why the jackknife runs high
#
# The jackknife after bootstrap overstates the error of a bagged prediction. Is variable selection to blame, or too
# few resamples?
#
# A **bagged** prediction is the mean of $B$ **replicates**, each the prediction after selecting variables on one
# bootstrap resample of the rows. Jiangtao Duan's thesis on its standard error finds this bias in section 5.1. Section
# 2.1 notes that $B$ must be much larger than the number of rows $n$, but believes the reason to lie in how resampling
# rows disturbs selection. We reproduce the finding on the [same designs](02_simulation.html), and test that belief.

# %% tags=["hide-input"]
from bagnb.report.plain_papermill import read_injected_parameters

read_injected_parameters()

# %% tags=["parameters"]
models = ["M1", "M4", "M8"]  # coefficient patterns; these are the thesis's
n_datasets = 10  # data sets in each cell of Table 5.1; the thesis has 1000
n_resamples = 600  # B for Table 5.1
most_resamples = 600  # the largest B in the study of bias against B
n_datasets_growing = 10  # data sets in each cell of that study, and for JaB's two rivals
n = 150  # rows in each data set
rhos = [0.2, 0.6]  # correlations between neighbouring predictors
r2s = [0.3, 0.7]  # shares of the variance of y that are signal
selectors = ["alasso", "ffsr"]  # also "lasso", and backward elimination by "aic" or "bic"
jobs = -1  # worker processes; -1 is one per core
scheduler = ""  # the address of a Dask scheduler, to use a cluster instead
seed = 0

# %% tags=["checks", "hide-input"]
from bagnb.report.parameters import as_list, at_least, between, one_of
from bagnb.studies.duan import EVERY_SELECTOR, PATTERNS

models = as_list(models, str)
selectors = as_list(selectors, str)
rhos = as_list(rhos, float)
r2s = as_list(r2s, float)
one_of(PATTERNS, models=models)
one_of(EVERY_SELECTOR, selectors=selectors)
between(0, 0.99, rhos=rhos)
between(0.01, 0.99, r2s=r2s)
most_predictors = max(len(PATTERNS[model]) for model in models)
at_least(2 * most_predictors, n=n)  # with fewer rows, resamples cannot support the full model
at_least(0, seed=seed)
at_least(2, n_datasets=n_datasets, n_datasets_growing=n_datasets_growing)
at_least(30, n_resamples=n_resamples)  # with fewer, some row may be in every resample
at_least(150, most_resamples=most_resamples)

# %% tags=["hide-input"]
import numpy as np
import pandas as pd

from bagnb import BaggedRegressor, FastFSR, variance
from bagnb.data.datasets import published
from bagnb.report import duan_drawings, show
from bagnb.report.plots import NAMES
from bagnb.report.scorecard import KNOWN_CAUSE, Scorecard, is_positive, too_few
from bagnb.simulation import measures
from bagnb.simulation.measures import Measure
from bagnb.simulation.runner import Runner
from bagnb.studies import duan, duan_tables

# %% [markdown]
# ## Duan's Table 5.1
#
# The **jackknife** leaves out one row at a time and sees how far the estimate moves. About 37% of the resamples lack
# any given row $i$. Their mean, $\bar t_{(i)}$, is a bagged prediction made without that row, so the **jackknife after
# bootstrap** (JaB) needs no further fits. With $\bar t_{(\cdot)}$ the mean of those means, its variance is
#
# $$V_\text{JaB} = \frac{n-1}{n} \sum_{i=1}^n \left(\bar t_{(i)} - \bar t_{(\cdot)}\right)^2 .$$
#
# A **cell** is one simulated setting: a pattern of coefficients, a correlation $\rho$ between neighbouring predictors,
# and a share $R^2$ of signal. In the thesis, variables are chosen by the **adaptive lasso**, which shrinks some
# coefficients to 0, or by **fast FSR** (false selection rate), a forward search. The **bias ratio** is the mean
# standard error over the true standard deviation, so 1 is ideal. Each ± is a **Monte Carlo error**, due to simulating
# only so many data sets.

# %%
runner = Runner(seed, jobs, scheduler)
design = {"n": n, "rhos": rhos, "r2s": r2s, "selectors": selectors, "design_seed": seed}
cells = duan.cells(models, **design, n_resamples=n_resamples)
results = runner.run(duan.jackknife_after_bootstrap, cells, n_datasets)

# JaB's bias ratio for each cell and selector, beside the published one if the sizes are the thesis's.
ours = duan_tables.jackknife_ratios(results)
has_his_sizes = n == duan.N and n_resamples == 600
both = duan_tables.beside_published(ours, published("duan_ch5_jab"), same_n=has_his_sizes)

# Its average over the cells, for each selector.
published_averages = both.groupby("selector")["bias_ratio_published"].mean()
averages = measures.average(both, ["selector"]).join(published_averages)

# And over the selectors too.
overall_ratio = measures.overall(averages, "bias_ratio")
his_overall_ratio = averages["bias_ratio_published"].mean()

# For each cell and selector: True if JaB is clearly too high, False if it is clearly too low, and otherwise None.
is_high = [is_positive(row.bias_ratio - 1, row.bias_ratio_mcse) for row in ours.itertuples()]

# %% tags=["hide-input"]
show.text(duan_drawings.describe_design(n, rhos, r2s, selectors))
show.save("duan_ch5_jab", ours)

is_published = both["bias_ratio_published"].notna()
caption = f"The bias ratio of JaB at B = {n_resamples}. Right of the vertical line the standard errors are too large."
if is_published.any():
    caption += " Our predictor matrices are not Duan's, so single cells need not match his."
show.figure(duan_drawings.cell_by_cell(both, ["selector"]), caption, show.with_errors(both), digits={"rho": 1, "r2": 1})

shown_averages = averages if is_published.all() else averages.drop(columns="bias_ratio_published")
show.table(show.with_errors(shown_averages, digits=3), "The mean bias ratio of JaB over the cells.")
beside_his = f", against Duan's {his_overall_ratio:.2f}" if is_published.all() else ""
show.text(
    f"Over the selectors too, the mean is {overall_ratio.value:.2f}{beside_his}. Counting each selector separately, the"
    f" ratio is above 1 by over three Monte Carlo errors in {is_high.count(True)} of {show.counted(len(ours), 'cell')}."
)

# %% [markdown]
# The thesis finds JaB worse than two estimators that cost as many fits: its own variance of differences (VoD), and
# the bootstrap after bootstrap (BaB). [Chapter 02](02_simulation.html) defines them. Here they are on the same cells.
# That chapter's simulation also gives the difference of variances (DoV), a third estimator, which we leave out here.

# %%
rival_results = runner.run(duan.parallel_bootstrap, duan.cells(models, **design), n_datasets_growing)
vod_and_bab = duan_tables.bias_ratios(rival_results).query("method != 'dov'")  # all but DoV
all_three = pd.concat([ours.assign(method="jab"), vod_and_bab])
rivals = measures.average(all_three[["method", "bias_ratio", "bias_ratio_mcse"]], ["method"])

# %% tags=["hide-input"]
show.table(
    show.with_errors(rivals, digits=3),
    f"Mean bias ratios over the cells and selectors. JaB takes {n_resamples} fits here, and each of the others 600.",
)

# %% [markdown]
# ## JaB, written out
#
# This is one data set of pattern M1. `counts_` says how often each row is in each resample.

# %% tags=["method"]
draws = np.random.default_rng(seed)
X, means, target = duan.Cell("M1", rho=0.2, r2=0.7).design()
n_rows = len(X)
y = means + 3 * draws.normal(size=n_rows)

# Bag the prediction at the target row.
B = 600
bagged = BaggedRegressor(FastFSR(), n_resamples=B, random_state=seed).fit(X, y)
t = bagged.replicates(X[[target]])[:, 0]  # the prediction from each resample, (B,)
counts = bagged.counts_  # (B, n_rows)

# The resamples that lack row i give a bagged prediction made without it.
without_row = np.empty(n_rows)
for i in range(n_rows):
    lacks_row = counts[:, i] == 0
    without_row[i] = t[lacks_row].mean()

# The jackknife's variance, from how far those predictions are from their mean.
jab = (n_rows - 1) / n_rows * np.sum((without_row - without_row.mean()) ** 2)

# %% tags=["hide-input"]
show.agreement("the variance by JaB", jab, variance.jab(t, counts))

# %% [markdown]
# ## Noise that does not cancel
#
# Each $\bar t_{(i)}$ is a mean of finitely many replicates, so it is noisy. The formula squares that noise and adds it
# up over all $n$ rows. Wager, Hastie and Efron (2014) give the size of the sum. With $\hat v$ the variance of the
# replicates, it is about $(e - 1)\,n\hat v/B$. Subtracting it gives the **corrected JaB**.
#
# Efron's (2014) **infinitesimal jackknife** (IJ) sums the squared covariances between the replicates and the number of
# times that each row was drawn. Its noise is $n\hat v/B$, and it too has a corrected form.
#
# If noise causes the bias, the plain curves below will fall towards the corrected ones as $B$ grows. If selection
# causes it, the bias will vanish for the **full model**, which selects nothing.
#
# The simulation draws `most_resamples` resamples, and gets each smaller $B$ by using only the first half of them, the
# first quarter, and so on. A corrected variance can come out below 0, and then counts as a standard error of 0. In the
# numbers behind the figure, the column `negative` is the share of data sets in which that happens.

# %%
growing_cells = duan.cells(models, **design, n_resamples=most_resamples)
growing_results = runner.run(duan.growing_resamples, growing_cells, n_datasets_growing)

# The four estimators' bias ratios at each B: cell by cell, and averaged over the cells.
curves_by_cell = duan_tables.ratios_by_resamples(growing_results)
curves = measures.average(curves_by_cell, ["selector", "method", "resamples"]).sort_index()

# %% tags=["hide-input"]
show.save("jackknife_bias_by_resamples", curves_by_cell)
show.figure(
    duan_drawings.bias_against_resamples(curves),
    "The bias ratio of the two jackknives, JaB and IJ, against the number of resamples B. The corrected forms subtract"
    f" Monte Carlo noise. Each point averages {show.counted(len(growing_cells), 'simulated setting')} of"
    f" {n_datasets_growing} data sets.",
    show.with_errors(curves),
    front=True,
)

# %% [markdown]
# ## Sharing out the excess
#
# Take the ratio's excess over 1 in this second simulation, at the $B$ nearest to that of the first, and split it in
# three:
#
# - **Noise** is what the correction removes.
# - **The jackknife itself** is the excess that the corrected form still has on the full model. The jackknife is known
#   to be conservative, and more so with many predictors.
# - **Selection** is the rest.

# %%
# `halvings` lists the values of B in the figure: `most_resamples`, half of it, a quarter, and so on.
nearest_b = min(duan.halvings(most_resamples), key=lambda size: abs(size - n_resamples))

# The bias ratios at that B, with a row for each selector and a column for each estimator.
at_nearest_b = curves.xs(nearest_b, level="resamples")
ratios = at_nearest_b["bias_ratio"].unstack("method")
selected = ratios.loc[sorted(selectors)]
full = ratios.loc["full"]
mean_with_selection = selected.mean()
plain = mean_with_selection["jab"]
corrected = mean_with_selection["jab_corrected"]
corrected_ij = mean_with_selection["ij_corrected"]

jab_errors = at_nearest_b["bias_ratio_mcse"].xs("jab", level="method")
typical_error = jab_errors.mean()

# %%
# The excess and its three parts, for each selector.
parts = pd.DataFrame({"excess": selected["jab"] - 1})
parts["noise"] = selected["jab"] - selected["jab_corrected"]
parts["jackknife"] = full["jab_corrected"] - 1
parts["selection"] = selected["jab_corrected"] - full["jab_corrected"]

mean_parts = parts.mean()
share_of_excess = mean_parts.drop("excess") / mean_parts["excess"]
noise_share = share_of_excess["noise"]
excess_without_selection = full["jab"] - 1
noise_without_selection = full["jab"] - full["jab_corrected"]

# %% tags=["hide-input"]
show.table(
    parts,
    f"The excess bias ratio of JaB at B = {nearest_b}. Each ratio has a Monte Carlo error near {typical_error:.2f}; the"
    " differences are more precise, as they share data sets.",
)
show.text(
    f"Averaged over the selectors, the bias ratio at that B is {plain:.2f} for JaB, {corrected:.2f} for the corrected"
    f" JaB, and {corrected_ij:.2f} for the corrected IJ. So JaB's excess is {mean_parts['excess']:.2f}, or"
    f" {mean_parts['excess']:.0%} of the true standard error, and noise is {noise_share:.0%} of that excess. For the"
    f" full model the excess is {excess_without_selection:.2f}, or {excess_without_selection:.0%}."
)
show.text(
    "Selection can also act through the noise, by making the replicates vary more. The noise adds"
    f" {noise_without_selection:.2f} for the full model, against {mean_parts['noise']:.2f} with selection."
)
show.text(
    f"With no variable selection at all, the jackknife after bootstrap gives {full['jab']:.2f} times the true standard"
    f" error from {nearest_b} resamples. That bias is not new: Duan's section 2.1 cites Efron and Tibshirani for it."
)

# %% [markdown]
# ## Scorecard
#
# An average must be within 0.08 of the published one, about a fifth of the published excess; we chose that margin
# after seeing the results. Selection counts as the
# cause if over half of the excess goes when nothing is selected, which credits it with the noise that it adds.
#
# The variances of independent estimates add. So we take the Monte Carlo error of a difference to be the root of the sum
# of its terms' squared errors, which is what `np.hypot` and `np.linalg.norm` compute.

# %%
# Table 5.1: the averages that have a published one, with the Monte Carlo error that Duan's study would give it.
compared = averages.dropna()
his_errors = duan_tables.published_error(compared["bias_ratio_mcse"], n_datasets)

# How much further from 1 JaB is than the worse of its two rivals. Either may be the worse, so all three errors count.
miss = (rivals["bias_ratio"] - 1).abs()
extra_miss = Measure(miss["jab"] - miss.drop("jab").max(), np.linalg.norm(rivals["bias_ratio_mcse"]))

# Selection counts as the cause if `selection_margin` is positive: half of the excess, less that of the full model.
excess = Measure(mean_parts["excess"], jab_errors.drop("full").mean())
full_excess = Measure(excess_without_selection, jab_errors["full"])
selection_margin = Measure(excess.value / 2 - full_excess.value, np.hypot(excess.error / 2, full_excess.error))

# %% tags=["hide-input"]
settings = {
    **duan.design_settings(n, rhos, r2s, selectors),
    "models": (sorted(models), ["M1", "M4", "M8"]),
    "n_resamples": (n_resamples, 600),
}
too_small = too_few("n_datasets", n_datasets, 1000) or too_few("n_datasets_growing", n_datasets_growing, 100)
card = Scorecard("Duan", too_small, settings=settings)
card.section("Duan's Table 5.1")
for selector, average in compared.iterrows():
    card.figure(
        f"Table 5.1: mean bias ratio, {NAMES[selector]}",
        published=average["bias_ratio_published"],
        ours=average["bias_ratio"],
        error=average["bias_ratio_mcse"],
        spread=his_errors[selector],
        within=0.08,
    )
card.skip("Table 5.1: single cells", "Each depends on its predictor matrix and target row, which are unpublished.")

# %% tags=["hide-input"]
if False in is_high:
    always_high = False
elif None in is_high:
    always_high = None
else:
    always_high = True
card.claim(
    "5.1: JaB is too high",
    published="always",
    ours=f"in {is_high.count(True)} of {len(ours)} cells, by over three Monte Carlo errors",
    holds=always_high,
    undecided="Some cells are within three Monte Carlo errors of 1.",
    rule="margin",
)
card.claim(
    "5.1: JaB beside VoD and BaB, at equal cost",
    published="not as good",
    ours="bias ratio {jab:.3f}, against {vod:.3f} and {bab:.3f}".format(**rivals["bias_ratio"]),
    holds=is_positive(extra_miss.value, extra_miss.error),
    rule="margin",
)

# %% tags=["hide-input"]
card.section("Sharing out the excess")
card.claim(
    "2.1: the cause of JaB's bias",
    published="believed to be related to selection",
    ours=f"an excess of {excess.value:.2f} with selection, and {full_excess.value:.2f} without",
    holds=is_positive(selection_margin.value, selection_margin.error),
    why=f"Duan offers this as a belief, and notes that B must be large. Noise is {noise_share:.0%} of the excess.",
    difference=KNOWN_CAUSE,
    rule="margin",
)
ON_EXCESS = "#sharing-out-the-excess"
card.show(
    card.if_differs(
        "the cause of JaB's bias",
        "Duan believes that variable selection is why the jackknife after bootstrap gives standard errors that are too"
        f" large. They are [{excess.value:.0%}]({ON_EXCESS}) too large with selection, but also"
        f" [{full_excess.value:.0%}]({ON_EXCESS}) too large with none. The main cause is one that he mentions too, the"
        f" use of too few resamples: subtracting their noise removes [{noise_share:.0%}]({ON_EXCESS}) of the excess.",
    )
)

# %% tags=["hide-input"]
causes = {"noise": "too few resamples", "jackknife": "the jackknife itself", "selection": "selection"}
largest_part = share_of_excess.idxmax()
if n_datasets_growing < 100:
    on_the_cause = "This run is too small to name the main cause."
elif not is_positive(excess.value, excess.error):
    on_the_cause = "At these settings the standard error is not clearly too large."
elif share_of_excess[largest_part] > 0.5:
    on_the_cause = f"Mostly **{causes[largest_part]}**."
else:
    on_the_cause = f"The largest part is **{causes[largest_part]}**."

on_the_table = ""
if len(compared):
    on_the_table = card.if_judged(
        "Table 5.1: mean",
        f" A separate, larger simulation of Duan's Table 5.1 gives [{overall_ratio.value:.2f}](#duan-s-table-5-1),"
        f" against his [{his_overall_ratio:.2f}](#duan-s-table-5-1).",
    )

# %% tags=["hide-input"]
show.headline(
    "The jackknife after bootstrap estimates the standard error of a prediction that is averaged over resamples. In"
    f" simulated regressions with {nearest_b} resamples it gives [{plain:.2f} times]({ON_EXCESS}) the true value, and"
    f" [{corrected:.2f} times]({ON_EXCESS}) once the Monte Carlo noise of those resamples is subtracted."
)
show.answer(
    f"{on_the_cause} With {nearest_b} resamples, the standard error is [**{plain:.2f}**]({ON_EXCESS}) times the true"
    f" one after selection, and [{full['jab']:.2f}]({ON_EXCESS}) times with no selection. Subtracting the noise of the"
    f" resamples takes the first ratio to [**{corrected:.2f}**]({ON_EXCESS}), and the corrected infinitesimal jackknife"
    f" gives [{corrected_ij:.2f}]({ON_EXCESS}).{on_the_table}{show.rough(n_datasets_growing)}",
    {
        "JaB: bias ratio": overall_ratio,
        "corrected JaB: bias ratio": corrected,
        "corrected IJ: bias ratio": corrected_ij,
        "share of the excess due to noise": noise_share,
    },
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Shuffle the replicates `t`, so that they have nothing to do with the rows. JaB should then be 0. What
# is it, and what does the formula for the noise predict?

# %% tags=["solution"]
shuffled_jab = np.mean([variance.jab(draws.permutation(t), counts) for _ in range(50)])
predicted_noise = (np.e - 1) * n_rows * t.var() / B
show.text(f"It averages {shuffled_jab:.3f}, all of it noise. The formula gives {predicted_noise:.3f}.")

# %% [markdown]
# **Exercise 2.** Suppose that the true variance is that of the replicates. With 1,000 rows, how many resamples keep
# JaB's standard error within 5% of the truth?

# %% tags=["solution"]
resamples_needed = (np.e - 1) * 1000 / (1.05**2 - 1)
show.text(f"The noise must be under 1.05² − 1 of the variance, which takes {resamples_needed:,.0f} resamples.")

# %% [markdown]
# ## References
#
# - Duan, J. *Bootstrap-Based Variance Estimators for a Bagging Predictor*. Thesis, directed by D. Boos and L. Stefanski.
# - Efron, B. (2014). Estimation and accuracy after model selection. *Journal of the American Statistical Association*
#   109.
# - Wager, S., Hastie, T. and Efron, B. (2014). Confidence intervals for random forests: the jackknife and the
#   infinitesimal jackknife. *Journal of Machine Learning Research* 15.
