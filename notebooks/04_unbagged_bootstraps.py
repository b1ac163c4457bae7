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
# Jiangtao Duan's thesis is mostly about **bagged** predictions, which are averaged over resamples. Its section 5.2
# asks this question of a prediction from one selected model, on the [same designs](02_simulation.html).

# %% tags=["parameters"]
models = ["M1", "M4", "M8"]  # coefficient patterns at n = 150, four cells each
large_n = 600  # the larger sample size, for pattern M8
n_datasets = 10  # data sets in each cell; the thesis has 1000
n_resamples = 300  # B; the thesis has 300
jobs = -1  # worker processes; -1 is one per core
scheduler = ""  # the address of a Dask scheduler, to use a cluster instead
seed = 0

# %% jupyter={"source_hidden": true}
import numpy as np
import pandas as pd

from bagnb.data.datasets import published
from bagnb.report import duan_drawings, show
from bagnb.report.plots import NAMES
from bagnb.report.scorecard import Scorecard, is_positive, other_settings, too_few
from bagnb.studies import duan, duan_tables, measures
from bagnb.studies.runner import Runner

runner = Runner(seed, jobs, scheduler)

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
# One should therefore err high and the other low. The **bias ratio**, the mean standard error over the true standard
# deviation, shows by how much; 1 is ideal.
#
# ## Duan's Table 5.2
#
# A **cell** is one simulated setting: a pattern of coefficients, $n$ rows, a correlation $\rho$ between neighbouring
# predictors, and a share $R^2$ of signal. Variables are chosen by the **adaptive lasso**, which shrinks some
# coefficients to 0, or by **fast FSR** (false selection rate), a forward search. We predict one **target row**, at the
# lower quartile of the true means. Each ± is a **Monte Carlo error**, due to simulating only so many data sets.

# %%
settings = {"design_seed": seed, "n_resamples": n_resamples}
cells = list(dict.fromkeys(duan.cells(models, **settings) + duan.cells(["M8"], n=large_n, **settings)))
results = runner.run(duan.unbagged_bootstraps, cells, n_datasets)
ours = duan_tables.unbagged_ratios(results)
labels, by = ["model", "n", "rho", "r2", "selector", "bootstrap"], ["n", "selector", "bootstrap"]
both = ours.merge(published("duan_ch5_unbagged"), "left", labels, suffixes=("", "_published"))
averages = measures.average(both, by).join(both.groupby(by)["bias_ratio_published"].mean())

# %% jupyter={"source_hidden": true}
show.save("duan_ch5_unbagged", ours)
for selector, group in both.groupby("selector"):
    show.figure(
        duan_drawings.cell_by_cell(group, ["bootstrap"]),
        f"Table 5.2 for **{NAMES[selector]}**. Left of the vertical line the standard errors are too small.",
        show.with_errors(group),
        {"rho": 1, "r2": 1},
    )
show.table(show.with_errors(averages, 3), "Averages over the cells.")

# %% [markdown]
# ## How much is due to the target row?
#
# These averages rest on few target rows: one for each pattern, $\rho$ and $n$, so only two at the larger $n$. A row
# with large values in useless columns makes the pairs bootstrap look worse. Duan's rows are unknown, but the 30 rows
# of our predictor matrix nearest the lower quartile could each have been the target. Drawing the targets among them,
# and adding Monte Carlo noise of the size that his study has, shows the range in which his averages should fall.

# %%
rng = np.random.default_rng(seed)
possible = duan_tables.over_target_rows(results, by, rng).loc[averages.index]
his_error = duan_tables.published_error(averages["bias_ratio_mcse"], n_datasets)
possible += his_error.to_numpy()[:, None] * rng.normal(size=possible.shape)
ranges = possible.quantile([0.005, 0.5, 0.995], axis=1).T.set_axis(["low", "median", "high"], axis=1)

# %% jupyter={"source_hidden": true}
ranges = ranges.join(averages[["bias_ratio", "bias_ratio_published"]])
middle_95 = possible.quantile([0.025, 0.975], axis=1).T.set_axis(["2.5%", "97.5%"], axis=1)
show.save("unbagged_over_target_rows", ranges.join(middle_95))
show.figure(duan_drawings.over_targets(ranges), "The averages of Table 5.2 when other rows are the targets.", ranges)

# %% [markdown]
# ## The thesis's conclusions
#
# A bootstrap's **miss** is the distance of its bias ratio from 1. The *better* one in a cell has the smaller miss, and
# one is *effective* if its mean miss is within 0.1. Each conclusion is tested on our cells and, by the same rule, on
# Duan's own table.


# %% jupyter={"source_hidden": true}
def wins_everywhere(lead: pd.DataFrame) -> tuple[str, bool | None]:
    """It fails only on a loss that Monte Carlo error cannot explain."""
    won, lost = lead["value"] > 0, lead["value"] < -3 * lead["error"]
    return f"in {won.sum()} of {len(won)}", False if lost.any() else True if len(won) and won.all() else None


def conclusions(ratios: pd.Series, errors: pd.Series) -> dict[str, tuple[str, bool | None]]:
    """Each conclusion's evidence, and whether it holds; None if the evidence cannot tell."""
    table = both.assign(miss=(ratios - 1).abs(), miss_mcse=errors).dropna(subset="miss")
    wide = table.pivot(index=labels[:-1], columns="bootstrap", values=["miss", "miss_mcse"])
    lead = pd.DataFrame({"value": wide["miss", "pairs"] - wide["miss", "residual"]})
    lead["error"] = np.linalg.norm(wide["miss_mcse"], axis=1)
    clear = set(map(is_positive, lead["value"], lead["error"]))
    found = {
        "Neither is always better": (
            f"residual better in {(lead['value'] > 0).sum()} of {len(lead)}",
            True if {True, False} <= clear else None if None in clear else False,
        ),
        "Low ρ, high R²: residuals are always better": wins_everywhere(lead.query("rho == 0.2 and r2 == 0.7")),
        "High ρ, apart from M8: pairs are better": wins_everywhere(
            lead.assign(value=-lead["value"]).query("n == 150 and rho == 0.6 and model != 'M8'")
        ),
    }
    lasso = measures.average(table.query("model == 'M8' and selector == 'alasso' and bootstrap == 'residual'"), ["n"])
    if len(lasso) == 2:
        (before, after), (error_before, error_after) = lasso.sort_index()[["miss", "miss_mcse"]].to_numpy().T
        found["With larger n, residuals suit the adaptive lasso"] = (
            f"mean miss {before:.2f}, then {after:.2f}",
            is_positive(before / 2 - after, np.hypot(error_before / 2, error_after)),
        )
    weak = table.query("n == 150 and rho == 0.2 and r2 == 0.3")
    if len(weak):
        means = measures.average(weak, ["bootstrap"])
        best = means.loc[means["miss"].idxmin()]
        found["Low ρ, low R²: neither is effective"] = (
            f"the smaller mean miss is {best['miss']:.2f}",
            is_positive(best["miss"] - 0.1, best["miss_mcse"]),
        )
    return found


verdicts = conclusions(both["bias_ratio"], both["bias_ratio_mcse"])
in_thesis = conclusions(both["bias_ratio_published"], duan_tables.published_error(both["bias_ratio_mcse"], n_datasets))
words = {True: "holds", False: "fails", None: "cannot tell"}
summary = {
    source: {claim: f"{words[holds]}: {evidence}" for claim, (evidence, holds) in found.items()}
    for source, found in {"ours": verdicts, "published table": in_thesis}.items()
}
show.table(
    pd.DataFrame(summary).rename_axis("conclusion"),
    "A claim that one is better must hold in every cell, and fails on a loss of over three Monte Carlo errors. The"
    " other claims must hold by that margin; “suit” means that the miss is halved.",
)

# %% [markdown]
# ## Scorecard
#
# A published average must lie in the range over target rows. Where that range is wider than ± 0.1, it could hide the
# difference between an effective bootstrap and an ineffective one, so a pass is not judged.

# %% jupyter={"source_hidden": true}
unless = other_settings(
    models=(sorted(models), ["M1", "M4", "M8"]), large_n=(large_n, 600), n_resamples=(n_resamples, 300)
)
card = Scorecard("Duan", too_few("n_datasets", n_datasets, 1000) or unless)
for (n, selector, scheme), theirs in averages["bias_ratio_published"].dropna().items():
    card.among(
        f"Table 5.2: mean bias ratio, n = {n}, {NAMES[selector]}, {scheme}",
        theirs,
        possible.loc[n, selector, scheme],
        over="draws of the target rows",
        telling=0.1,
        why="Other target rows do not explain the gap. Duan's predictor matrices are unpublished.",
    )
card.skip("Table 5.2: single cells", "Each depends on its predictor matrix and target row, which are unpublished.")
for claim, (evidence, holds) in verdicts.items():
    theirs = in_thesis[claim][0] if claim in in_thesis else "stated as true"
    card.claim(f"5.2: {claim}", theirs, evidence, holds, undecided="Monte Carlo error leaves it open.")
card.show(
    "Duan's average error bars without bagging are up to"
    f" {(averages['bias_ratio_published'] / averages['bias_ratio'] - 1).abs().max():.0%} from ours. They depend on"
    " which row is predicted, and his rows are not published."
)

# %% jupyter={"source_hidden": true}
small = ours[ours["n"] == ours["n"].min()].groupby("bootstrap")["bias_ratio"].agg(["mean", "min", "max"])
pairs, residual = (f"**{row['mean']:.2f}** (from {row['min']:.2f} to {row['max']:.2f})" for _, row in small.iterrows())
outcomes = [words[holds] for _, holds in verdicts.values()]
rough = f" With only {n_datasets} data sets a setting, the ratios are rough and run high." if n_datasets < 100 else ""
show.headline(
    f"After variable selection, resampling rows gives error bars {small.at['pairs', 'mean']:.2f} times the right size"
    f" on average, and resampling residuals {small.at['residual', 'mean']:.2f} times."
)
show.answer(
    f"With {ours['n'].min()} rows, resampling them gives on average {pairs} times the true standard error, and"
    f" resampling residuals {residual}. Of {len(outcomes)} conclusions in the thesis, this run confirms"
    f" {outcomes.count('holds')}, contradicts {outcomes.count('fails')} and leaves {outcomes.count('cannot tell')} open."
    + rough,
    {
        f"{NAMES[bootstrap]}: bias ratio with {n} rows": measures.overall(rows, "bias_ratio")
        for (n, bootstrap), rows in averages.groupby(["n", "bootstrap"])
    },
)

# %% [markdown]
# ## References
#
# - Duan, J. *Bootstrap-Based Variance Estimators for a Bagging Predictor*. Thesis, directed by D. Boos and L. Stefanski.
#   Section 5.2 has the experiment, and section 4.1 the designs.
