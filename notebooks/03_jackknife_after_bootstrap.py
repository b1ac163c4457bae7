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

# %% jupyter={"source_hidden": true}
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

# %% jupyter={"source_hidden": true} tags=["checks"]
from bagnb.report.parameters import as_list, at_least, between, one_of
from bagnb.studies.duan import EVERY_SELECTOR, PATTERNS

models, selectors = as_list(models, str), as_list(selectors, str)
rhos, r2s = as_list(rhos, float), as_list(r2s, float)
one_of(PATTERNS, models=models)
one_of(EVERY_SELECTOR, selectors=selectors)
between(0, 0.99, rhos=rhos)
between(0.01, 0.99, r2s=r2s)
at_least(2 * max(len(PATTERNS[model]) for model in models), n=n)  # or resamples cannot support the full model
at_least(0, seed=seed)
at_least(2, n_datasets=n_datasets, n_datasets_growing=n_datasets_growing)
at_least(30, n_resamples=n_resamples)  # with fewer, some row may be in every resample
at_least(150, most_resamples=most_resamples)

# %% jupyter={"source_hidden": true}
import numpy as np
import pandas as pd

from bagnb import BaggedRegressor, FastFSR, variance
from bagnb.data.datasets import published
from bagnb.report import duan_drawings, show
from bagnb.report.plots import NAMES
from bagnb.report.scorecard import KNOWN_CAUSE, Scorecard, is_positive, too_few
from bagnb.simulation import measures
from bagnb.simulation.runner import Runner
from bagnb.studies import duan, duan_tables

runner = Runner(seed, jobs, scheduler)
design = {"rhos": rhos, "r2s": r2s, "selectors": selectors, "design_seed": seed}
beside_thesis = duan.design_settings(n, rhos, r2s, selectors)
his_design = all(ours == his for ours, his in beside_thesis.values())
described = (
    f"This run has $n = {n}$ rows, ρ = {show.listing(rhos)}, and R² = {show.listing(r2s)}. Variables are chosen by"
    f" {show.listing(duan_drawings.SELECTOR_NAMES[name] for name in selectors)}."
)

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
cells = duan.cells(models, **design, n=n, n_resamples=n_resamples)
ours = duan_tables.jackknife_ratios(runner.run(duan.jackknife_after_bootstrap, cells, n_datasets))
both = duan_tables.beside_published(ours, published("duan_ch5_jab"), n == duan.N and n_resamples == 600)
averages = measures.average(both, ["selector"]).join(both.groupby("selector")["bias_ratio_published"].mean())

# %% jupyter={"source_hidden": true}
show.text(described)
show.save("duan_ch5_jab", ours)
show.figure(
    duan_drawings.cell_by_cell(both, ["selector"]),
    f"The bias ratio of JaB at B = {n_resamples}. Right of the vertical line the standard errors are too large."
    + (
        " Our predictor matrices are not Duan's, so single cells need not match his."
        if both["bias_ratio_published"].notna().any()
        else ""
    ),
    show.with_errors(both),
    {"rho": 1, "r2": 1},
)
shown = averages if both["bias_ratio_published"].notna().all() else averages.drop(columns="bias_ratio_published")
show.table(show.with_errors(shown, 3), "The mean bias ratio of JaB over the cells.")

# %% [markdown]
# The thesis finds JaB worse than two estimators that cost as many fits: its own variance of differences (VoD), and
# the bootstrap after bootstrap (BaB). [Chapter 02](02_simulation.html) defines them. Here they are on the same cells.

# %%
others = runner.run(duan.parallel_bootstrap, duan.cells(models, **design, n=n), n_datasets_growing)
rivals = pd.concat([ours.assign(method="jab"), duan_tables.bias_ratios(others).query("method != 'dov'")])
rivals = measures.average(rivals[["method", "bias_ratio", "bias_ratio_mcse"]], ["method"])
show.table(
    show.with_errors(rivals, 3),
    f"Mean bias ratios over the cells and selectors. JaB takes {n_resamples} fits here, and each of the others 600.",
)

# %% [markdown]
# ## JaB in ten lines
#
# This is one data set of pattern M1. `counts_` says how often each row is in each resample.

# %% tags=["method"]
draws = np.random.default_rng(seed)
X, means, target = duan.Cell("M1", 0.2, 0.7).design()
y, row = means + 3 * draws.normal(size=150), X[[target]]
bagged = BaggedRegressor(FastFSR(), 600, random_state=seed).fit(X, y)
t, counts = bagged.replicates(row)[:, 0], bagged.counts_
without = np.array([t[counts[:, i] == 0].mean() for i in range(150)])  # the bagged prediction without row i
jab = 149 / 150 * np.sum((without - without.mean()) ** 2)

# %% jupyter={"source_hidden": true}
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

# %%
larger = duan.cells(models, **design, n=n, n_resamples=most_resamples)
by_cell = duan_tables.ratios_by_resamples(runner.run(duan.growing_resamples, larger, n_datasets_growing))
curves = measures.average(by_cell, ["selector", "method", "resamples"]).sort_index()

# %% jupyter={"source_hidden": true}
show.save("jackknife_bias_by_resamples", by_cell)
show.figure(
    duan_drawings.bias_against_resamples(curves),
    f"The bias ratio against B, averaged over {show.counted(len(larger), 'cell')} of {n_datasets_growing} data sets.",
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
size = min(duan.halvings(most_resamples), key=lambda size: abs(size - n_resamples))
at_size = curves["bias_ratio"].xs(size, level="resamples").unstack()
selected, full = at_size.loc[sorted(selectors)], at_size.loc["full"]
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
show.text(
    f"With no variable selection at all, the jackknife after bootstrap gives {full['jab']:.2f} times the true"
    f" standard error from {size} resamples. That bias is not new: Duan's section 2.1 cites Efron and Tibshirani for it."
)

# %% [markdown]
# ## Scorecard
#
# An average must be within 0.08 of the published one, about a fifth of the published excess; we chose that margin
# after seeing the results. Selection counts as the
# cause if over half of the excess goes when nothing is selected, which credits it with the noise that it adds.

# %% jupyter={"source_hidden": true}
sizes = {"models": (sorted(models), ["M1", "M4", "M8"]), "n_resamples": (n_resamples, 600)}
too_small = too_few("n_datasets", n_datasets, 1000) or too_few("n_datasets_growing", n_datasets_growing, 100)
card = Scorecard("Duan", too_small, settings=beside_thesis | sizes)
for selector, row in averages.dropna().iterrows():
    item, own = f"Table 5.1: mean bias ratio, {NAMES[selector]}", row["bias_ratio_mcse"]
    card.figure(
        item,
        row["bias_ratio_published"],
        row["bias_ratio"],
        error=own,
        spread=duan_tables.published_error(own, n_datasets),
        within=0.08,
    )
card.skip("Table 5.1: single cells", "Each depends on its predictor matrix and target row, which are unpublished.")
high = list(map(is_positive, ours["bias_ratio"] - 1, ours["bias_ratio_mcse"]))
card.claim(
    "5.1: JaB is too high",
    "always",
    f"in {high.count(True)} of {len(ours)} cells, by over three Monte Carlo errors",
    False if False in high else None if None in high else True,
    undecided="Some cells are within three Monte Carlo errors of 1.",
    rule="margin",
)
miss = (rivals["bias_ratio"] - 1).abs()
card.claim(
    "5.1: JaB beside VoD and BaB, at equal cost",
    "not as good",
    "bias ratio {jab:.2f}, against {vod:.2f} and {bab:.2f}".format(**rivals["bias_ratio"]),
    is_positive(miss["jab"] - miss.drop("jab").max(), np.linalg.norm(rivals["bias_ratio_mcse"])),
    rule="margin",
)
excess, without_selection = parts["excess"].mean(), full["jab"] - 1
card.claim(
    "2.1: the cause of JaB's bias",
    "believed to be related to selection",
    f"an excess of {excess:.2f} with selection, and {without_selection:.2f} without",
    is_positive(excess / 2 - without_selection, np.hypot(error.drop("full").mean() / 2, error["full"])),
    why=f"Duan offers this as a belief, and notes that B must be large. Noise is {share['noise']:.0%} of the excess.",
    difference=KNOWN_CAUSE,
    rule="margin",
)
card.show(
    card.if_differs(
        "the cause of JaB's bias",
        "Duan believes that variable selection is why the jackknife after bootstrap gives standard errors that are too large."
        f" They are {excess:.0%} too large with selection, but also {without_selection:.0%} too large with none. The main cause is"
        f" one that he mentions too, the use of too few resamples: subtracting their noise removes {share['noise']:.0%} of the excess.",
    )
)

# %% jupyter={"source_hidden": true}
causes = {"noise": "too few resamples", "jackknife": "the jackknife itself", "selection": "selection"}
main = share.drop("excess").idxmax()
if n_datasets_growing < 100:
    cause = "This run is too small to name the main cause."
elif not is_positive(excess, error.drop("full").mean()):
    cause = "At these settings the standard error is not clearly too large."
else:
    cause = f"{'Mostly' if share[main] > 0.5 else 'The largest part is'} **{causes[main]}**."
plain, corrected = selected["jab"].mean(), selected["jab_corrected"].mean()  # all from the second simulation
show.headline(
    "The jackknife after bootstrap estimates the standard error of a prediction that is averaged over resamples. In"
    f" simulated regressions with {size} resamples it gives {plain:.2f} times the true value, and {corrected:.2f} times"
    " once the Monte Carlo noise of those resamples is subtracted."
)
show.answer(
    f"{cause} With {size} resamples, the standard error is **{plain:.2f}** times the true one after selection, and"
    f" {full['jab']:.2f} times with no selection. Subtracting the noise of the resamples takes the first ratio to"
    f" **{corrected:.2f}**, and the corrected infinitesimal jackknife gives {selected['ij_corrected'].mean():.2f}."
    + card.if_judged(
        "Table 5.1: mean" if len(averages.dropna()) else "Table 5.1",
        f" A separate, larger simulation of Duan's Table 5.1 gives {averages['bias_ratio'].mean():.2f}, against his"
        f" {averages['bias_ratio_published'].mean():.2f}.",
    )
    + show.rough(n_datasets_growing),
    {
        "JaB: bias ratio": measures.overall(averages, "bias_ratio"),
        "corrected JaB: bias ratio": selected["jab_corrected"].mean(),
        "corrected IJ: bias ratio": selected["ij_corrected"].mean(),
        "share of the excess due to noise": share["noise"],
    },
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Shuffle the replicates `t`, so that they have nothing to do with the rows. JaB should then be 0. What
# is it, and what does the formula for the noise predict?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
shuffled = np.mean([variance.jab(draws.permutation(t), counts) for _ in range(50)])
show.text(f"It averages {shuffled:.3f}, all of it noise. The formula gives {(np.e - 1) * 150 * t.var() / 600:.3f}.")

# %% [markdown]
# **Exercise 2.** Suppose that the true variance is that of the replicates. With 1,000 rows, how many resamples keep
# JaB's standard error within 5% of the truth?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
show.text(
    f"The noise must be under 1.05² − 1 of the variance, which takes {(np.e - 1) * 1000 / (1.05**2 - 1):,.0f} resamples."
)

# %% [markdown]
# ## References
#
# - Duan, J. *Bootstrap-Based Variance Estimators for a Bagging Predictor*. Thesis, directed by D. Boos and L. Stefanski.
# - Efron, B. (2014). Estimation and accuracy after model selection. *Journal of the American Statistical Association*
#   109.
# - Wager, S., Hastie, T. and Efron, B. (2014). Confidence intervals for random forests: the jackknife and the
#   infinitesimal jackknife. *Journal of Machine Learning Research* 15.
