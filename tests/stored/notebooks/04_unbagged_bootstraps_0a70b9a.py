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
models = ["M1", "M4", "M8"]  # coefficient patterns
large_n = 600  # a second sample size, for pattern M8
n_datasets = 10  # data sets in each cell; the thesis has 1000
n_resamples = 300  # B; the thesis has 300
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
at_least(len(PATTERNS["M8"]) + 2, large_n=large_n)
at_least(2, n_datasets=n_datasets, n_resamples=n_resamples)

# %% jupyter={"source_hidden": true}
import warnings

import numpy as np
import pandas as pd
from bagnb.studies.runner import Runner

from bagnb import FastFSR, bootstrap_standard_error
from bagnb.data.datasets import published
from bagnb.report import duan_drawings, show
from bagnb.report.plots import NAMES
from bagnb.report.scorecard import Scorecard, is_positive, too_few
from bagnb.studies import duan, duan_tables, measures

runner = Runner(seed, jobs, scheduler)
design = {"rhos": rhos, "r2s": r2s, "selectors": selectors, "design_seed": seed}
beside_thesis = duan.design_settings(n, rhos, r2s, selectors)
his_design = all(ours == his for ours, his in beside_thesis.values())
described = (
    f"This run has $n = {n}$ rows, ρ = {show.listing(rhos)}, and R² = {show.listing(r2s)}. Variables are chosen by"
    f" {show.listing(duan_drawings.SELECTOR_NAMES[name] for name in selectors)}."
)

# %% [markdown]
# ## Two imperfect imitations
#
# Both bootstraps repeat the selection on every resample and report the standard deviation of the predictions.
#
# - The **pairs** bootstrap resamples rows. In its resamples every variable has the effect that the full model
#   estimated, so useless variables look a little useful and are picked too often.
# - The **residual** bootstrap adds resampled residuals to the selected fit. In its resamples the selected model is
#   exactly true, so weak variables that were dropped have no effect at all.
#
# So the first should give too large a standard error, and the second too small a one. The **bias ratio**, the mean
# standard error over the true standard deviation, shows by how much; 1 is ideal.
#
# ## Duan's Table 5.2
#
# A **cell** is one simulated setting: a pattern of coefficients, $n$ rows, a correlation $\rho$ between neighbouring
# predictors, and a share $R^2$ of signal. In the thesis, variables are chosen by the **adaptive lasso**, which shrinks
# some coefficients to 0, or by **fast FSR** (false selection rate), a forward search. We predict one **target row**, at
# the lower quartile of the true means. Each ± is a **Monte Carlo error**, due to simulating only so many data sets.

# %%
settings = design | {"n_resamples": n_resamples}
cells = list(dict.fromkeys(duan.cells(models, n=n, **settings) + duan.cells(["M8"], n=large_n, **settings)))
results = runner.run(duan.unbagged_bootstraps, cells, n_datasets)
ours = duan_tables.unbagged_ratios(results)
labels, by = ["model", "n", "rho", "r2", "selector", "bootstrap"], ["n", "selector", "bootstrap"]
both = ours.merge(published("duan_ch5_unbagged"), "left", labels, suffixes=("", "_published"))
averages = measures.average(both, by).join(
    both.groupby(by)["bias_ratio_published"].agg(lambda values: values.mean(skipna=False))
)

# %% jupyter={"source_hidden": true}
show.text(f"{described} Pattern M8 is also run with {large_n} rows.")
show.save("duan_ch5_unbagged", ours)
for selector, group in both.groupby("selector"):
    show.figure(
        duan_drawings.cell_by_cell(group, ["bootstrap"]),
        f"Bias ratios for **{NAMES[selector]}**. Left of the vertical line the standard errors are too small.",
        show.with_errors(group),
        {"rho": 1, "r2": 1},
    )
show.table(
    show.with_errors(averages, 3),
    "Mean bias ratios over the cells. A published mean is shown if the thesis has all of those cells.",
)

# %% [markdown]
# ## Both bootstraps in ten lines
#
# This is one data set of pattern M1. The residuals are enlarged for the coefficients that the fit has spent.

# %% tags=["method"]
draws = np.random.default_rng(seed)
X, means, target = duan.Cell("M1", 0.2, 0.7).design()
y, row = means + 3 * draws.normal(size=150), X[[target]]
fit = FastFSR().fit(X, y)
fitted = fit.predict(X)
residuals = (y - fitted) / np.sqrt(1 - (1 + fit.support_.sum()) / 150)
by_pairs = [FastFSR().fit(X[rows], y[rows]).predict(row) for rows in draws.integers(150, size=(500, 150))]
by_residuals = [FastFSR().fit(X, fitted + errors).predict(row) for errors in draws.choice(residuals, (500, 150))]

# %% jupyter={"source_hidden": true}
for scheme, predictions in ("pairs", by_pairs), ("residual", by_residuals):
    with warnings.catch_warnings(action="ignore"):  # of extreme resamples, which a few seeds have
        error = bootstrap_standard_error(FastFSR(), X, y, row, bootstrap=scheme, n_resamples=2000, random_state=seed)[0]
    show.agreement(f"the standard error by the {scheme} bootstrap", np.std(predictions, ddof=1), error, 0.3 * error)

# %% [markdown]
# ## How much is due to the target row?
#
# These averages rest on few target rows: one for each pattern, $\rho$ and $n$. A row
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
show.figure(
    duan_drawings.over_targets(ranges), "The mean bias ratios, and their range when other rows are the targets.", ranges
)

# %% [markdown]
# ## The thesis's conclusions
#
# A bootstrap's **miss** is the distance of its bias ratio from 1. The *better* one in a cell has the smaller miss, and
# one is *effective* if its mean miss is within 0.1. If the run has the thesis's design, each conclusion is tested on
# our cells and, by the same rule, on Duan's own table.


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


verdicts, words = {}, {True: "holds", False: "fails", None: "cannot tell"}
if his_design:
    verdicts = conclusions(both["bias_ratio"], both["bias_ratio_mcse"])
    in_thesis = conclusions(
        both["bias_ratio_published"], duan_tables.published_error(both["bias_ratio_mcse"], n_datasets)
    )
    summary = {
        source: {claim: f"{words[holds]}: {evidence}" for claim, (evidence, holds) in found.items()}
        for source, found in {"ours": verdicts, "published table": in_thesis}.items()
    }
    show.table(
        pd.DataFrame(summary).rename_axis("conclusion"),
        "A claim that one is better must hold in every cell, and fails on a loss of over three Monte Carlo errors. The"
        " other claims must hold by that margin; “suit” means that the miss is halved.",
    )
else:
    show.text("This run has another design, so the thesis's conclusions are not tested.")

# %% [markdown]
# ## Scorecard
#
# A published average must lie in the range over target rows. Where that range is wider than ± 0.1, it could hide the
# difference between an effective bootstrap and an ineffective one, so a pass is not judged. We chose these margins
# after seeing the results.

# %% jupyter={"source_hidden": true}
sizes = {"models": (sorted(models), ["M1", "M4", "M8"]), "large_n": (large_n, 600), "n_resamples": (n_resamples, 300)}
card = Scorecard("Duan", too_few("n_datasets", n_datasets, 1000), settings=beside_thesis | sizes)
for (size, selector, scheme), theirs in averages["bias_ratio_published"].dropna().items():
    card.among(
        f"Table 5.2: mean bias ratio, n = {size}, {NAMES[selector]}, {scheme}",
        theirs,
        possible.loc[size, selector, scheme],
        over="draws of the target rows",
        telling=0.1,
        why="Other target rows do not explain the gap. Duan's predictor matrices are unpublished.",
    )
card.skip("Table 5.2: single cells", "Each depends on its predictor matrix and target row, which are unpublished.")
for claim, (evidence, holds) in verdicts.items():
    theirs = in_thesis[claim][0] if claim in in_thesis else "stated as true"
    card.claim(f"5.2: {claim}", theirs, evidence, holds, undecided="Monte Carlo error leaves it open.", rule="margin")
card.show(
    card.if_differs(
        "Table 5.2",
        "Duan's mean standard errors for a prediction without bagging are up to"
        f" {(averages['bias_ratio_published'] / averages['bias_ratio'] - 1).abs().max():.0%} from ours. They depend on"
        " which row is predicted, and his rows are not published.",
    )
)

# %% jupyter={"source_hidden": true}
small = ours[ours["n"] == n].groupby("bootstrap")["bias_ratio"].agg(["mean", "min", "max"])
pairs, residual = (f"**{row['mean']:.2f}** times ({row['min']:.2f} to {row['max']:.2f})" for _, row in small.iterrows())
outcomes = [row.verdict for row in card.rows if row.item.startswith("5.2")]
tally = (
    f" Of {len(outcomes)} conclusions in the thesis, this run confirms {outcomes.count('agrees')}, contradicts"
    f" {outcomes.count('differs')} and leaves {outcomes.count('not judged')} open."
)
show.headline(
    "For a prediction from one selected regression model, the bootstrap can resample rows or residuals. In"
    f" simulations with {n} rows, the first gives on average {small.at['pairs', 'mean']:.2f} times the true standard error, and the"
    f" second {small.at['residual', 'mean']:.2f} times."
)
show.answer(
    f"With {n} rows, resampling them gives on average {pairs} the true standard error, and resampling residuals"
    f" {residual}. The ranges are over the cells. The averages depend on which rows are predicted, so the"
    " scorecard compares Duan's with those of many other choices."
    + ("" if card.unless else tally)
    + show.rough(n_datasets),
    {
        f"{NAMES[bootstrap]}: bias ratio with {size} rows": measures.overall(rows, "bias_ratio")
        for (size, bootstrap), rows in averages.groupby(["n", "bootstrap"])
    },
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** The true means of the data set above are known. Simulate new responses to find the true standard error
# of its prediction.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
truth = np.std([FastFSR().fit(X, means + 3 * draws.normal(size=150)).predict(X[[target]]) for _ in range(500)])
show.text(
    f"It is {truth:.2f}. On this one data set the pairs bootstrap gave {np.std(by_pairs):.2f}, and the residual one {np.std(by_residuals):.2f}."
)

# %% [markdown]
# **Exercise 2.** Only the first six predictors of M1 matter. Count how many of the other twenty each bootstrap selects,
# on average.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
useless = [
    (FastFSR().fit(X[rows], y[rows]).support_[6:].sum(), FastFSR().fit(X, fitted + residuals[rows]).support_[6:].sum())
    for rows in draws.integers(150, size=(200, 150))
]
show.text(
    "The pairs bootstrap selects {:.1f} of them, and the residual bootstrap {:.1f}.".format(*np.mean(useless, axis=0))
)

# %% [markdown]
# ## References
#
# - Duan, J. *Bootstrap-Based Variance Estimators for a Bagging Predictor*. Thesis, directed by D. Boos and L. Stefanski.
#   Section 5.2 has the experiment, and section 4.1 the designs.
