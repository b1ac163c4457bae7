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
# # Why the jackknife runs high
#
# The jackknife after bootstrap overstates the error of a bagged prediction. Is variable selection to blame, or too
# few resamples?
#
# A **bagged** prediction is the mean of $B$ **replicates**, each the prediction after selecting variables on one
# bootstrap resample of the rows. Jiangtao Duan's thesis on its standard error finds this bias in section 5.1. Section
# 2.1 notes that $B$ must be much larger than the number of rows $n$, but believes the reason to lie in how resampling
# rows disturbs selection. We reproduce the finding on the [same designs](02_simulation.html), and test that belief.

# %% tags=["parameters"]
models = ["M1", "M4", "M8"]  # coefficient patterns, four cells each; these are the thesis's
n_datasets = 10  # data sets in each cell of Table 5.1; the thesis has 1000
n_resamples = 600  # B for Table 5.1
most_resamples = 600  # the largest B in the study of bias against B
n_datasets_growing = 10  # data sets in each cell of that study, and for JaB's two rivals
jobs = -1  # worker processes; -1 is one per core
scheduler = ""  # the address of a Dask scheduler, to use a cluster instead
seed = 0

# %% jupyter={"source_hidden": true}
import numpy as np
import pandas as pd

from bagnb.data.datasets import published
from bagnb.report import duan_drawings, show
from bagnb.report.plots import NAMES
from bagnb.report.scorecard import KNOWN_CAUSE, Scorecard, is_positive, other_settings, too_few
from bagnb.studies import duan, duan_tables, measures
from bagnb.studies.runner import Runner

if not {"M1", "M4", "M8"} & set(models):
    raise ValueError("Table 5.1 has models M1, M4 and M8; `models` must include one of them.")
runner = Runner(seed, jobs, scheduler)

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
# and a share $R^2$ of signal. Variables are chosen by the **adaptive lasso**, which shrinks some coefficients to 0, or
# by **fast FSR** (false selection rate), a forward search. The **bias ratio** is the mean standard error over the true
# standard deviation, so 1 is ideal. Each ± is a **Monte Carlo error**, due to simulating only so many data sets.

# %%
cells = duan.cells(models, design_seed=seed, n_resamples=n_resamples)
ours = duan_tables.jackknife_ratios(runner.run(duan.jackknife_after_bootstrap, cells, n_datasets))
both = duan_tables.beside_published(ours, published("duan_ch5_jab"))
averages = measures.average(both, ["selector"]).join(both.groupby("selector")["bias_ratio_published"].mean())

# %% jupyter={"source_hidden": true}
show.save("duan_ch5_jab", ours)
show.figure(
    duan_drawings.cell_by_cell(both, ["selector"]),
    f"Table 5.1 at B = {n_resamples}. Right of the vertical line the standard errors are too large. Our predictor"
    " matrices are not Duan's, so single cells need not match.",
    show.with_errors(both),
    {"rho": 1, "r2": 1},
)
show.table(show.with_errors(averages, 3), "Averages over the cells.")

# %% [markdown]
# The thesis finds JaB worse than two estimators that cost as many fits: its own variance of differences (VoD), and
# the bootstrap after bootstrap (BaB). [Chapter 02](02_simulation.html) defines them. Here they are on the same cells.

# %%
others = runner.run(duan.parallel_bootstrap, duan.cells(models, design_seed=seed), n_datasets_growing)
rivals = pd.concat([ours.assign(method="jab"), duan_tables.bias_ratios(others).query("method != 'dov'")])
rivals = measures.average(rivals[["method", "bias_ratio", "bias_ratio_mcse"]], ["method"])
show.table(show.with_errors(rivals, 3), "Averages over the cells and both selectors.")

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

# %%
larger = duan.cells(models, design_seed=seed, n_resamples=most_resamples)
by_cell = duan_tables.ratios_by_resamples(runner.run(duan.growing_resamples, larger, n_datasets_growing))
curves = measures.average(by_cell, ["selector", "method", "resamples"]).sort_index()

# %% jupyter={"source_hidden": true}
show.save("jackknife_bias_by_resamples", by_cell)
show.figure(
    duan_drawings.bias_against_resamples(curves),
    f"Bias against B, averaged over {len(larger)} cells of {n_datasets_growing} data sets.",
    show.with_errors(curves),
)

# %% [markdown]
# ## Sharing out the excess
#
# Take the ratio's excess over 1 at the $B$ of Table 5.1, and split it in three:
#
# - **Noise** is what the correction removes.
# - **The jackknife itself** is the excess that the corrected form still has on the full model. The jackknife is known
#   to be conservative, and more so with many predictors.
# - **Selection** is the rest.

# %%
size = min(duan.halvings(most_resamples), key=lambda size: abs(size - n_resamples))
at_size = curves["bias_ratio"].xs(size, level="resamples").unstack()
selected, full = at_size.loc[list(duan.SELECTORS)], at_size.loc["full"]
parts = pd.DataFrame({"excess": selected["jab"] - 1, "noise": selected["jab"] - selected["jab_corrected"]})
parts["jackknife"] = full["jab_corrected"] - 1
parts["selection"] = selected["jab_corrected"] - full["jab_corrected"]
share = parts.mean() / parts["excess"].mean()

# %% jupyter={"source_hidden": true}
error = curves["bias_ratio_mcse"].xs((size, "jab"), level=["resamples", "method"])
show.table(
    parts,
    f"The excess bias ratio of JaB at B = {size}. Each ratio has a Monte Carlo error near {error.mean():.2f}; the"
    " differences are more precise, as they share data sets.",
)
show.text(
    "Selection can also act through the noise, by making the replicates vary more. The noise adds"
    f" {full['jab'] - full['jab_corrected']:.2f} for the full model, against {parts['noise'].mean():.2f} with selection."
)
show.finding(
    f"With no variable selection at all, the jackknife after bootstrap still gives {full['jab']:.2f} times the true"
    f" standard error from {size} resamples."
)

# %% [markdown]
# ## Scorecard
#
# An average must be within 0.08 of the published one, about a fifth of the published excess. Selection counts as the
# cause if over half of the excess goes when nothing is selected, which credits it with the noise that it adds.

# %% jupyter={"source_hidden": true}
unless = other_settings(models=(sorted(models), ["M1", "M4", "M8"]), n_resamples=(n_resamples, 600))
card = Scorecard("Duan", too_few("n_datasets", n_datasets, 1000) or unless)
for selector, row in averages.iterrows():
    item = f"Table 5.1: mean bias ratio, {NAMES[selector]}"
    card.figure(item, row["bias_ratio_published"], row["bias_ratio"], error=row["bias_ratio_mcse"], within=0.08)
card.skip("Table 5.1: single cells", "Each depends on its predictor matrix and target row, which are unpublished.")
high = list(map(is_positive, ours["bias_ratio"] - 1, ours["bias_ratio_mcse"]))
card.claim(
    "5.1: JaB is too high",
    "always",
    f"in {high.count(True)} of {len(ours)} cells, by over three Monte Carlo errors",
    False if False in high else None if None in high else True,
    undecided="Some cells are within three Monte Carlo errors of 1.",
)
miss = (rivals["bias_ratio"] - 1).abs()
card.claim(
    "5.1: JaB beside VoD and BaB, at equal cost",
    "not as good",
    "bias ratio {jab:.2f}, against {vod:.2f} and {bab:.2f}".format(**rivals["bias_ratio"]),
    is_positive(miss["jab"] - miss.drop("jab").max(), np.linalg.norm(rivals["bias_ratio_mcse"])),
)
excess, without_selection = parts["excess"].mean(), full["jab"] - 1
card.claim(
    "2.1: the cause of JaB's bias",
    "believed to be related to selection",
    f"an excess of {excess:.2f} with selection, and {without_selection:.2f} without",
    is_positive(excess / 2 - without_selection, np.hypot(error.drop("full").mean() / 2, error["full"])),
    why=f"Duan offers this as a belief, and notes that B must be large. Noise is {share['noise']:.0%} of the excess.",
    difference=KNOWN_CAUSE,
)
card.show(
    "Duan suspects that variable selection makes the jackknife's error bars too wide. We trace"
    f" {share['noise']:.0%} of the excess to using too few resamples."
)

# %% jupyter={"source_hidden": true}
causes = {"noise": "too few resamples", "jackknife": "the jackknife itself", "selection": "selection"}
cause = f"Mostly **{causes[share.drop('excess').idxmax()]}**."
if n_datasets_growing < 100:
    cause = "This run is too small to name the main cause."
rough = f" With only {n_datasets} data sets a setting, the ratios are rough and run high." if n_datasets < 100 else ""
show.headline(
    f"The jackknife, a classic way to get error bars, makes them {averages['bias_ratio'].mean():.2f} times the right"
    f" size for a bagged prediction. Too few resamples account for {share['noise']:.0%} of the excess."
)
show.answer(
    f"{cause} With {n_resamples} resamples the standard error is"
    f" {averages['bias_ratio'].mean():.2f} times the true one (published: {averages['bias_ratio_published'].mean():.2f})."
    f" Resampling noise explains {share['noise']:.0%} of the excess. That excess is {excess:.2f} with selection, and"
    f" {without_selection:.2f} with none. With the noise subtracted, the ratio is {selected['jab_corrected'].mean():.2f},"
    f" and that of the infinitesimal jackknife {selected['ij_corrected'].mean():.2f}." + rough,
    {
        "JaB: bias ratio": measures.overall(averages, "bias_ratio"),
        "corrected JaB: bias ratio": selected["jab_corrected"].mean(),
        "corrected IJ: bias ratio": selected["ij_corrected"].mean(),
        "share of the excess due to noise": share["noise"],
    },
)

# %% [markdown]
# ## References
#
# - Duan, J. *Bootstrap-Based Variance Estimators for a Bagging Predictor*. Thesis, directed by D. Boos and L. Stefanski.
# - Efron, B. (2014). Estimation and accuracy after model selection. *Journal of the American Statistical Association*
#   109.
# - Wager, S., Hastie, T. and Efron, B. (2014). Confidence intervals for random forests: the jackknife and the
#   infinitesimal jackknife. *Journal of Machine Learning Research* 15.
