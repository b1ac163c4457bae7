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
# # Pairs or residuals, without bagging
#
# For a plain prediction after variable selection, should the bootstrap resample rows or residuals?
#
# This is section 5.2 of Duan's thesis, on the [same designs](02_simulation.html) as his main study.

# %% tags=["parameters"]
models = ["M1", "M4", "M8"]  # coefficient patterns at n = 150, four cells each
large_n = 600  # the larger sample size, for pattern M8
n_datasets = 40  # data sets in each cell; the thesis has 1000
n_resamples = 300  # B
jobs = -1  # worker processes; -1 is one per core
scheduler = ""  # the address of a Dask scheduler, to use a cluster instead
seed = 0

# %%
import numpy as np
import pandas as pd

from bagnb.data.datasets import published
from bagnb.report import show
from bagnb.report.plots import COLOURS, NAMES, legend_above, panels, reference
from bagnb.report.scorecard import Scorecard, other_settings, too_few
from bagnb.studies import duan, duan_tables, measures
from bagnb.studies.runner import Runner

# %% [markdown]
# ## Two imperfect imitations
#
# Both bootstraps repeat the selection on every resample and report the standard deviation of the predictions.
#
# - The **pairs** bootstrap resamples rows. In its world every variable has the effect that the full model estimated,
#   so useless variables look a little useful and are picked too often.
# - The **residual** bootstrap adds resampled residuals to the selected fit. In its world the selected model is
#   exactly true, so weak variables that were dropped have no effect at all.
#
# One should therefore err high and the other low. The bias ratio (mean standard error over true standard deviation)
# shows by how much; ± is a Monte Carlo error.
#
# ## Table 5.2

# %%
settings = {"design_seed": seed, "n_resamples": n_resamples}
cells = list(dict.fromkeys(duan.cells(models, **settings) + duan.cells(["M8"], n=large_n, **settings)))
results = Runner(seed, jobs, scheduler).run(duan.unbagged_bootstraps, cells, n_datasets)
ours = duan_tables.unbagged_ratios(results)
show.save("duan_ch5_unbagged", ours)
labels = ["model", "n", "rho", "r2", "selector", "bootstrap"]
both = ours.merge(published("duan_ch5_unbagged"), "left", labels, suffixes=("", "_published"))

# %%
designs = list(dict.fromkeys(zip(both["model"], both["n"], strict=True)))
fig, axes = panels(len(designs), 2, height=5, sharex=True, sharey=True, squeeze=False)
for (model, n, selector, scheme), group in both.groupby(["model", "n", "selector", "bootstrap"]):
    ax, setting = (
        axes[list(duan.SELECTORS).index(selector), designs.index((model, n))],
        group["rho"].astype(str) + "\n" + group["r2"].astype(str),
    )
    ax.errorbar(
        setting,
        group["bias_ratio"],
        group["bias_ratio_mcse"],
        fmt="o-",
        color=COLOURS[scheme],
        markersize=3.5,
        linewidth=1.2,
        label=NAMES[scheme],
    )
    ax.plot(
        setting,
        group["bias_ratio_published"],
        "o:",
        color=COLOURS[scheme],
        markerfacecolor="white",
        linewidth=1,
        label=f"{scheme}, published",
    )
    ax.set_title(f"{model}, n = {n}\n{NAMES[selector]}", fontsize=9)
    reference(ax, y=1)
fig.supxlabel("ρ (upper) and R² (lower)", fontsize=9.5)
fig.supylabel("bias ratio", fontsize=9.5)
legend_above(fig, axes[0, 0])
show.figure(
    fig,
    "Table 5.2. Solid lines are ours and dotted lines are published. A cell depends on its predictor matrix and"
    " target row, and Duan's are not published.",
    show.with_errors(both),
    {"rho": 1, "r2": 1},
)

# %%
by = ["n", "selector", "bootstrap"]
averages = measures.average(both, by).join(both.groupby(by)["bias_ratio_published"].mean())
show.table(show.with_errors(averages, 3), "Averages over the cells.")

# %% [markdown]
# ## How much is due to the target row?
#
# These averages rest on few target rows: one for each pattern, $\rho$ and $n$, so only two at the larger $n$. A row
# with large values in useless columns makes the pairs bootstrap look worse. Duan's rows are unknown, but the 30 rows
# of our $X$ nearest the lower quartile could each have been the target. Drawing the targets among them shows the
# range in which another study's averages should fall.

# %%
by_row = np.column_stack([duan_tables.unbagged_ratios(results, row)["bias_ratio"] for row in range(30)])
matrix = ours.groupby(["model", "n", "rho"]).ngroup().to_numpy()
targets = np.random.default_rng(seed).integers(30, size=(matrix.max() + 1, 4000))[matrix]
possible = (
    pd.DataFrame(np.take_along_axis(by_row, targets, axis=1))
    .groupby([ours[name] for name in by])
    .mean()
    .loc[averages.index]
)
ranges = (
    possible.quantile([0.025, 0.5, 0.975], axis=1)
    .T.set_axis(["2.5%", "median", "97.5%"], axis=1)
    .join(averages[["bias_ratio", "bias_ratio_published"]])
)
show.save("unbagged_over_target_rows", ranges)
fig, ax = panels(height=3.2)
names = [f"n = {n}, {NAMES[selector]}, {scheme}" for n, selector, scheme in ranges.index]
ax.hlines(
    names,
    ranges["2.5%"],
    ranges["97.5%"],
    colors=[COLOURS[scheme] for *_, scheme in ranges.index],
    linewidth=6,
    alpha=0.45,
    label="middle 95% over targets",
)
ax.plot(ranges["bias_ratio"].to_numpy(), names, "o", color="black", label="our targets")
ax.plot(
    ranges["bias_ratio_published"].to_numpy(), names, "o", color="black", markerfacecolor="white", label="published"
)
ax.set(xlabel="mean bias ratio")
ax.invert_yaxis()
reference(ax, x=1)
legend_above(fig, ax)
show.figure(fig, "The averages of Table 5.2 when other rows are the targets.", ranges)

# %% [markdown]
# ## The thesis's conclusions
#
# In a cell, the *better* bootstrap is the one whose bias ratio is nearer 1. We call a bootstrap *effective* there if
# it is within 0.1 of 1. Each conclusion is tested on our cells and, by the same rule, on Duan's own table.


# %%
def conclusions(column: str) -> dict[str, tuple[str, bool]]:
    """Each conclusion's evidence and whether it holds, on one column of bias ratios."""
    miss = (both.pivot(index=labels[:-1], columns="bootstrap", values=column).dropna() - 1).abs()
    residual_wins, small = miss["residual"] < miss["pairs"], miss.query("n == 150")
    wins = {
        name: residual_wins[small.query(rule).index]
        for name, rule in [("clear", "rho == 0.2 and r2 == 0.7"), ("correlated", "rho == 0.6 and model != 'M8'")]
    }
    lasso = miss.query("model == 'M8' and selector == 'alasso'")["residual"].groupby("n").mean().reindex([150, large_n])
    effective = small.query("rho == 0.2 and r2 == 0.3") <= 0.1
    return {
        "Neither is always better": (
            f"residual better in {residual_wins.sum()} of {len(miss)}",
            0 < residual_wins.sum() < len(miss),
        ),
        "With larger n, residuals suit the adaptive lasso": (
            f"mean miss {lasso.iloc[0]:.2f}, then {lasso.iloc[1]:.2f}",
            lasso.iloc[1] < lasso.iloc[0] / 2,
        ),
        "Low ρ, high R²: residuals are always better": (
            f"in {wins['clear'].sum()} of {len(wins['clear'])}",
            wins["clear"].all(),
        ),
        "High ρ, apart from M8: pairs are better": (
            f"in {(~wins['correlated']).sum()} of {len(wins['correlated'])}",
            (~wins["correlated"]).mean() > 0.5,
        ),
        "Low ρ, low R²: neither is effective": (
            f"effective in {effective.to_numpy().sum()} of {effective.size}",
            effective.mean().max() <= 0.5,
        ),
    }


verdicts = {"ours": conclusions("bias_ratio"), "published table": conclusions("bias_ratio_published")}
summary = pd.DataFrame(
    {
        source: {claim: f"{'holds' if holds else 'fails'}: {evidence}" for claim, (evidence, holds) in found.items()}
        for source, found in verdicts.items()
    }
)
show.table(
    summary.rename_axis("conclusion"),
    "“Always” must hold in every cell; “suit” must halve the miss; the last two must hold in most cells.",
)

# %% [markdown]
# ## Scorecard

# %%
unless = other_settings(
    models=(sorted(models), ["M1", "M4", "M8"]), large_n=(large_n, 600), n_resamples=(n_resamples, 300)
)
card = Scorecard("Duan", too_few("n_datasets", n_datasets, 1000) or unless)
for (n, selector, scheme), row in averages.dropna().iterrows():
    low, middle, high = ranges.loc[(n, selector, scheme), ["2.5%", "median", "97.5%"]]
    explained = (
        "which takes in the published value"
        if low <= row["bias_ratio_published"] <= high
        else "which does not reach the published value"
    )
    why = f"Other target rows give {low:.2f} to {high:.2f} (median {middle:.2f}), {explained}."
    card.figure(
        f"Table 5.2: mean bias ratio, n = {n}, {NAMES[selector]}, {scheme}",
        row["bias_ratio_published"],
        row["bias_ratio"],
        error=row["bias_ratio_mcse"],
        within=0.08,
        why=why,
    )
for claim, (evidence, holds) in verdicts["ours"].items():
    card.claim(
        f"5.2: {claim}",
        verdicts["published table"][claim][0],
        evidence,
        holds,
        why="The outcome in a cell depends on its matrix X and target row, which differ from Duan's.",
    )
card.show(
    "Averages in Duan's Table 5.2 are up to"
    f" {(averages['bias_ratio'] - averages['bias_ratio_published']).abs().max():.2f} from ours. The choice of target"
    f" row alone moves them over a range of up to {(ranges['97.5%'] - ranges['2.5%']).max():.2f}."
)

# %%
small = ours[ours["n"] == ours["n"].min()].groupby("bootstrap")["bias_ratio"].agg(["mean", "min", "max"])
pairs, residual = (
    f"**{row['mean']:.2f}** (cells from {row['min']:.2f} to {row['max']:.2f})" for _, row in small.iterrows()
)
held = np.sum([holds for _, holds in verdicts["ours"].values()])
show.answer(
    f"At n = {ours['n'].min()} the pairs bootstrap has a mean bias ratio of {pairs}, and the residual bootstrap"
    f" {residual}. Of the thesis's {len(summary)} conclusions, {held} hold in this run."
)
