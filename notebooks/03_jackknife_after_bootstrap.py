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
# Section 5.1 of Duan's thesis finds the bias, and section 2.1 puts it down to selection. We reproduce the finding on
# the [same designs](02_simulation.html), and then test the explanation.

# %% tags=["parameters"]
models = ["M1", "M4", "M8"]  # coefficient patterns, four cells each
n_datasets = 40  # data sets in each cell of Table 5.1; the thesis has 1000
n_resamples = 600  # B for Table 5.1
most_resamples = 1200  # the largest B in the study of bias against B
n_datasets_growing = 20  # data sets in each cell of that study
jobs = -1  # worker processes; -1 is one per core
scheduler = ""  # the address of a Dask scheduler, to use a cluster instead
seed = 0

# %%
import numpy as np

from bagnb.data.datasets import published
from bagnb.report import show
from bagnb.report.plots import COLOURS, NAMES, agreement, legend_above, panels, reference
from bagnb.report.scorecard import Scorecard, other_settings, too_few
from bagnb.studies import duan, duan_tables, measures
from bagnb.studies.runner import Runner

runner = Runner(seed, jobs, scheduler)

# %% [markdown]
# ## Table 5.1
#
# About 37% of the resamples lack any given row $i$. Their mean prediction, $\bar t_{(i)}$, is a bagged prediction
# made without that row, so the jackknife needs no further fits:
#
# $$V_\text{JaB} = \frac{n-1}{n} \sum_{i=1}^n \left(\bar t_{(i)} - \bar t_{(\cdot)}\right)^2 .$$
#
# As before, the bias ratio is the mean standard error over the true standard deviation, and ± is a Monte Carlo error.

# %%
results = runner.run(
    duan.jackknife_after_bootstrap, duan.cells(models, design_seed=seed, n_resamples=n_resamples), n_datasets
)
ours = duan_tables.jackknife_ratios(results)
show.save("duan_ch5_jab", ours)
both = duan_tables.beside_published(ours, published("duan_ch5_jab"))
if both.empty:
    raise ValueError("Table 5.1 has models M1, M4 and M8; `models` must include one of them.")
averages = measures.average(both, ["selector"]).join(both.groupby("selector")["bias_ratio_published"].mean())

# %%
fig, ax = panels(height=3.2)
for selector, group in both.groupby("selector"):
    ax.errorbar(
        group["bias_ratio_published"],
        group["bias_ratio"],
        group["bias_ratio_mcse"],
        fmt="o",
        color=COLOURS[selector],
        linewidth=0.8,
        label=NAMES[selector],
    )
agreement(ax, 1.3, 1.6, "bias ratio")
ax.legend()
show.figure(
    fig,
    f"Table 5.1 at B = {n_resamples}, one point for each cell. Our predictor matrices are not Duan's, so single cells"
    " scatter about the line.",
    show.with_errors(both),
    {"rho": 1, "r2": 1},
)
show.table(show.with_errors(averages, 3), "Averages over the cells.")

# %% [markdown]
# ## Noise that does not cancel
#
# Each $\bar t_{(i)}$ is a mean of finitely many replicates, so it has Monte Carlo noise. The formula squares that
# noise and adds it up over all $n$ rows. Wager, Hastie and Efron (2014) give the size of the sum. With $\hat v$ the
# variance of the replicates, it is about $(e - 1)\,n\hat v/B$. Subtracting it gives the **corrected JaB**.
#
# Efron's **infinitesimal jackknife** (IJ) sums the squared covariances between the replicates and each row's count.
# Its noise is $n\hat v/B$, and it too has a corrected form.
#
# If noise causes the bias, the plain curves below will fall towards the corrected ones as $B$ grows. If selection
# causes it, the bias will vanish for the **full model**, which selects nothing.

# %%
growing = runner.run(
    duan.growing_resamples, duan.cells(models, design_seed=seed, n_resamples=most_resamples), n_datasets_growing
)
by_cell = duan_tables.ratios_by_resamples(growing)
show.save("jackknife_bias_by_resamples", by_cell)
curves, sizes = (
    measures.average(by_cell, ["selector", "method", "resamples"]).sort_index(),
    duan.halvings(most_resamples),
)

# %%
fig, axes = panels(3, height=3.6, sharey=True)
for ax, selector in zip(axes, ["ffsr", "alasso", "full"], strict=True):
    for method in "jab", "jab_corrected", "ij", "ij_corrected":
        curve = curves.loc[selector, method]
        ax.errorbar(
            sizes,
            curve["bias_ratio"],
            curve["bias_ratio_mcse"],
            fmt="s--" if "corrected" in method else "o-",
            color=COLOURS[method],
            markersize=3.5,
            label=NAMES[method],
        )
    ax.set(title=NAMES[selector], xlabel="resamples, B", xscale="log")
    ax.set_xticks(sizes, sizes, fontsize=8)
    ax.minorticks_off()
    reference(ax, y=1)
axes[0].set(ylabel="bias ratio")
legend_above(fig, axes[0])
show.figure(
    fig,
    f"Bias against B, averaged over {len(growing)} cells of {n_datasets_growing} data sets.",
    show.with_errors(curves),
)

# %% [markdown]
# ## Sharing out the excess
#
# Take the ratio's excess over 1 at the thesis's $B$, and split it in three:
#
# - **Noise** is what the correction removes.
# - **The jackknife itself** is the excess that the corrected form still has on the full model. The jackknife is known
#   to be conservative, and more so with many predictors.
# - **Selection** is the rest.

# %%
size = min(sizes, key=lambda size: abs(size - n_resamples))
at_size = curves["bias_ratio"].xs(size, level="resamples").unstack()
parts = at_size.loc[list(duan.SELECTORS)].assign(
    excess=lambda t: t["jab"] - 1,
    noise=lambda t: t["jab"] - t["jab_corrected"],
    jackknife=at_size.at["full", "jab_corrected"] - 1,
    selection=lambda t: t["jab_corrected"] - at_size.at["full", "jab_corrected"],
)[["excess", "noise", "jackknife", "selection"]]
typical = curves["bias_ratio_mcse"].xs(size, level="resamples").mean()
show.table(
    parts,
    f"The excess bias ratio of JaB at B = {size}. Each ratio has a Monte Carlo error near {typical:.2f}; the"
    " differences are more precise, as they share data sets.",
)
show.text(
    "Selection can also act through the noise, by making the replicates vary more. The noise adds"
    f" {at_size.at['full', 'jab'] - at_size.at['full', 'jab_corrected']:.2f} for the full model, against"
    f" {parts['noise'].mean():.2f} with selection."
)
share = parts.mean() / parts["excess"].mean()
show.finding(
    f"With no selection at all, the jackknife after bootstrap still gives {at_size.at['full', 'jab']:.2f} times the"
    f" true error at B = {size}."
)

# %% [markdown]
# ## Scorecard

# %%
card = Scorecard(
    "Duan",
    too_few("n_datasets", n_datasets, 1000)
    or other_settings(models=(sorted(models), ["M1", "M4", "M8"]), n_resamples=(n_resamples, 600)),
)
for selector, row in averages.iterrows():
    card.figure(
        f"Table 5.1: mean bias ratio, {NAMES[selector]}",
        row["bias_ratio_published"],
        row["bias_ratio"],
        error=row["bias_ratio_mcse"],
        within=0.08,
    )
high = int(np.sum(ours["bias_ratio"] - 3 * ours["bias_ratio_mcse"] > 1))
card.claim(
    "5.1: JaB is too high",
    "always",
    f"in {high} of {len(ours)} cells, by over three Monte Carlo errors",
    high == len(ours),
)
card.claim(
    "2.1: the cause of JaB's bias",
    "believed to be selection",
    f"noise {share['noise']:.0%}, the jackknife itself {share['jackknife']:.0%}, selection {share['selection']:.0%}",
    share["selection"] > 0.5,
    why="Most of the excess is there without selection too.",
)
card.show(
    f"Duan blames selection for the jackknife's bias; we find {share['noise']:.0%} of it to be Monte Carlo noise."
)

# %%
selected = at_size.loc[list(duan.SELECTORS)].mean()
show.answer(
    "Mostly"
    f" **{ {'noise': 'too few resamples', 'jackknife': 'the jackknife itself', 'selection': 'selection'}[share.drop('excess').idxmax()] }**."
    f" At B = {n_resamples} the bias ratio is {averages['bias_ratio'].mean():.2f} (published:"
    f" {averages['bias_ratio_published'].mean():.2f}). Monte Carlo noise explains {share['noise']:.0%} of the excess,"
    f" and {at_size.at['full', 'jab'] - 1:.2f} of the {parts['excess'].mean():.2f} is there with no selection at all."
    f" With the noise subtracted, JaB's ratio is {selected['jab_corrected']:.2f} and the infinitesimal jackknife's"
    f" {selected['ij_corrected']:.2f}."
)
