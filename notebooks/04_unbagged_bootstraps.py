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
# # Pairs or residuals, without bagging
#
# For a plain prediction after variable selection, should the bootstrap resample rows or residuals?
#
# Jiangtao Duan's thesis is mostly about **bagged** predictions, which are averaged over resamples. Its section 5.2
# asks this question of a prediction from one selected model, on the [same designs](02_simulation.html).

# %% tags=["hide-input"]
from bagnb.report.plain_papermill import read_injected_parameters

read_injected_parameters()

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
at_least(len(PATTERNS["M8"]) + 2, large_n=large_n)
at_least(2, n_datasets=n_datasets, n_resamples=n_resamples)

# %% tags=["hide-input"]
import warnings

import numpy as np
import pandas as pd

from bagnb import FastFSR, bootstrap_standard_error
from bagnb.data.datasets import published
from bagnb.report import duan_drawings, show
from bagnb.report.plots import NAMES
from bagnb.report.scorecard import Scorecard, is_positive, too_few
from bagnb.simulation import measures
from bagnb.simulation.measures import Measure
from bagnb.simulation.runner import Runner
from bagnb.studies import duan, duan_tables

beside_thesis = duan.design_settings(n, rhos, r2s, selectors)
his_design = all(ours == his for ours, his in beside_thesis.values())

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
runner = Runner(seed, jobs, scheduler)
design = {"rhos": rhos, "r2s": r2s, "selectors": selectors, "design_seed": seed, "n_resamples": n_resamples}
cells = duan.cells(models, n=n, **design) + duan.cells(["M8"], n=large_n, **design)
cells = list(dict.fromkeys(cells))  # each cell once, even if large_n equals n
results = runner.run(duan.unbagged_bootstraps, cells, n_datasets)

# %% [markdown]
# We find the bias ratio for each cell, selector and bootstrap, and put the published one beside it. We then average
# over the cells of each sample size.

# %%
CASE = ["model", "n", "rho", "r2", "selector"]  # a cell and a selector
ours = duan_tables.unbagged_ratios(results)
both = ours.merge(published("duan_ch5_unbagged"), how="left", on=[*CASE, "bootstrap"], suffixes=("", "_published"))

by = ["n", "selector", "bootstrap"]
published_averages = both.groupby(by)["bias_ratio_published"].agg(lambda ratios: ratios.mean(skipna=False))
averages = measures.average(both, by).join(published_averages)
largest_relative_gap = (averages["bias_ratio_published"] / averages["bias_ratio"] - 1).abs().max()

# Each bootstrap's bias ratio with n rows, over all the cells and selectors.
at_our_rows = ours[ours["n"] == n].groupby("bootstrap")["bias_ratio"].agg(["mean", "min", "max"])

# %% tags=["hide-input"]
show.text(f"{duan_drawings.describe_design(n, rhos, r2s, selectors)} Pattern M8 is also run with {large_n} rows.")
show.save("duan_ch5_unbagged", ours)
for selector, group in both.groupby("selector"):
    show.figure(
        duan_drawings.cell_by_cell(group, ["bootstrap"]),
        f"Bias ratios for **{NAMES[selector]}**. Left of the vertical line the standard errors are too small.",
        show.with_errors(group),
        digits={"rho": 1, "r2": 1},
    )
show.table(
    show.with_errors(averages, digits=3),
    "Mean bias ratios over the cells. A published mean is shown if the thesis has all of those cells.",
)
if pd.notna(largest_relative_gap):
    show.text(f"The largest gap between a published mean and ours is {largest_relative_gap:.0%} of ours.")
show.table(
    at_our_rows.rename(columns={"min": "least", "max": "greatest"}),
    f"The bias ratios with {n} rows, over all the cells and selectors.",
)

# %% [markdown]
# ## Both bootstraps, written out
#
# This is one data set of pattern M1. The residuals are enlarged for the coefficients that the fit has spent.

# %% tags=["method"]
draws = np.random.default_rng(seed)
X, means, target = duan.Cell("M1", rho=0.2, r2=0.7).design()
n_rows = len(X)
y = means + 3 * draws.normal(size=n_rows)
target_row = X[[target]]

# The pairs bootstrap: resample the rows, select again, and predict.
by_pairs = []
for rows in draws.integers(n_rows, size=(500, n_rows)):
    refit = FastFSR().fit(X[rows], y[rows])
    by_pairs.append(refit.predict(target_row))

# The residual bootstrap starts from the model that was selected on the data.
fit = FastFSR().fit(X, y)
fitted = fit.predict(X)
n_coefficients = 1 + fit.support_.sum()
residuals = (y - fitted) / np.sqrt(1 - n_coefficients / n_rows)

# It keeps X, adds resampled residuals to the fitted values, selects again, and predicts.
by_residuals = []
for errors in draws.choice(residuals, (500, n_rows)):
    refit = FastFSR().fit(X, fitted + errors)
    by_residuals.append(refit.predict(target_row))

standard_errors = {"pairs": np.std(by_pairs, ddof=1), "residual": np.std(by_residuals, ddof=1)}

# %% [markdown]
# The library does the same, with resamples of its own. So the check allows the two to differ by 30%.

# %%
library_errors = {}
with warnings.catch_warnings(action="ignore"):  # a few seeds give extreme resamples, of which the library warns
    for scheme in "pairs", "residual":
        library_errors[scheme] = bootstrap_standard_error(
            FastFSR(), X, y, target_row, bootstrap=scheme, n_resamples=2000, random_state=seed
        )[0]

# %% tags=["hide-input"]
for scheme, library_error in library_errors.items():
    what = f"the standard error by the {scheme} bootstrap"
    show.agreement(what, standard_errors[scheme], library_error, tolerance=0.3 * library_error)

# %% [markdown]
# ## How much is due to the target row?
#
# These averages rest on few target rows: one for each pattern, $\rho$ and $n$. A row
# with large values in useless columns makes the pairs bootstrap look worse. Duan's rows are unknown, but the 30 rows
# of our predictor matrix nearest the lower quartile could each have been the target. Drawing the targets among them,
# and adding Monte Carlo noise of the size that his study has, shows the range in which his averages should fall.

# %%
# A row for each average, and a column for each draw of the target rows.
rng = np.random.default_rng(seed)
possible_averages = duan_tables.over_target_rows(results, by, rng).loc[averages.index]
his_error = duan_tables.published_error(averages["bias_ratio_mcse"], n_datasets)
possible_averages += his_error.to_numpy()[:, None] * rng.normal(size=possible_averages.shape)

# Their median and middle 99%, beside our average and his. The CSV has the middle 95% too.
middle_99 = possible_averages.quantile([0.005, 0.5, 0.995], axis=1).T.set_axis(["low", "median", "high"], axis=1)
middle_95 = possible_averages.quantile([0.025, 0.975], axis=1).T.set_axis(["2.5%", "97.5%"], axis=1)
ranges = middle_99.join(averages[["bias_ratio", "bias_ratio_published"]])

# Each bootstrap's typical bias ratio with n rows: those medians, averaged over the selectors.
at_other_rows = ranges.loc[n, "median"].groupby("bootstrap").mean()

# %% tags=["hide-input"]
show.save("unbagged_over_target_rows", ranges.join(middle_95))
show.figure(
    duan_drawings.over_targets(ranges), "The mean bias ratios, and their range when other rows are the targets.", ranges
)
show.text(
    f"With {n} rows, the medians of those ranges average {at_other_rows['pairs']:.2f} over the selectors for the pairs"
    f" bootstrap, and {at_other_rows['residual']:.2f} for the residual one."
)

# %% [markdown]
# ## The thesis's conclusions
#
# A bootstrap's **miss** is the distance of its bias ratio from 1. The *better* one in a cell has the smaller miss, and
# one is *effective* if its mean miss is within 0.1. If the run has the thesis's design, each conclusion is tested on
# our cells and, by the same rule, on those of them that are in Duan's own table.


# %%
def with_misses(ratios: pd.Series, errors: pd.Series) -> pd.DataFrame:
    """The rows of `both` that have one of these bias ratios, with its miss and the miss's Monte Carlo error."""
    return both.assign(miss=(ratios - 1).abs(), miss_mcse=errors).dropna(subset="miss")


misses = {}  # by the source of the bias ratios
if his_design:
    his_cell_errors = duan_tables.published_error(both["bias_ratio_mcse"], n_datasets)
    misses["ours"] = with_misses(both["bias_ratio"], both["bias_ratio_mcse"])
    if both["bias_ratio_published"].notna().any():
        misses["published table"] = with_misses(both["bias_ratio_published"], his_cell_errors)

# %% [markdown]
# Three conclusions say where one bootstrap is the better. They rest on the **lead** of residuals: the miss of the pairs
# bootstrap less that of the residual one.

# %%
residual_leads = {}
for source, table in misses.items():
    side_by_side = table.pivot(index=CASE, columns="bootstrap", values=["miss", "miss_mcse"])
    lead = side_by_side["miss", "pairs"] - side_by_side["miss", "residual"]
    # The root of the sum of the two squared errors, as for a difference of independent estimates.
    lead_error = np.linalg.norm(side_by_side["miss_mcse"], axis=1)
    residual_leads[source] = pd.DataFrame({"value": lead, "error": lead_error})

# %% [markdown]
# The fourth says that residuals suit the adaptive lasso as $n$ grows. We ask whether its mean miss on pattern M8 is
# halved at the larger sample size.

# %%
lasso_misses = {}
halving_margins = {}  # positive if the miss is more than halved
for source, table in misses.items():
    lasso_cells = table.query("model == 'M8' and selector == 'alasso' and bootstrap == 'residual'")
    by_n = measures.average(lasso_cells, ["n"]).sort_index()
    if len(by_n) == 2:
        before, after = by_n["miss"]
        error_before, error_after = by_n["miss_mcse"]
        lasso_misses[source] = (before, after)
        # The two sample sizes have separate data sets, so the squared errors add.
        halving_margins[source] = Measure(before / 2 - after, np.hypot(error_before / 2, error_after))

# %% [markdown]
# The last says that neither is effective at low $\rho$ and low $R^2$. There we take the smaller of the two mean misses.

# %%
smaller_weak_misses = {}
for source, table in misses.items():
    weak_cells = table.query("n == 150 and rho == 0.2 and r2 == 0.3")
    if len(weak_cells):
        by_bootstrap = measures.average(weak_cells, ["bootstrap"])
        better = by_bootstrap.loc[by_bootstrap["miss"].idxmin()]
        smaller_weak_misses[source] = Measure(better["miss"], better["miss_mcse"])

# %% tags=["hide-input"]
Verdict = tuple[str, bool | None]  # the evidence in words, and whether the claim holds; None if it cannot tell


def each_wins_somewhere(leads: pd.DataFrame) -> Verdict:
    """Judge the claim that residuals clearly lead in some cell, and clearly trail in another."""
    evidence = f"residual better in {(leads['value'] > 0).sum()} of {len(leads)} settings"
    outcomes = {is_positive(lead.value, lead.error) for lead in leads.itertuples()}
    if True in outcomes and False in outcomes:
        return evidence, True
    if None in outcomes:
        return evidence, None
    return evidence, False


def wins_everywhere(leads: pd.DataFrame) -> Verdict:
    """Judge the claim that every lead is positive. It fails only on a loss that Monte Carlo error cannot explain."""
    won = leads["value"] > 0
    clearly_lost = leads["value"] < -3 * leads["error"]
    evidence = f"in {won.sum()} of {len(won)}"
    if clearly_lost.any():
        return evidence, False
    if len(won) and won.all():
        return evidence, True
    return evidence, None


# %% tags=["hide-input"]
def judge_conclusions(source: str) -> dict[str, Verdict]:
    """Judge each of the thesis's conclusions for which this source has the cells."""
    leads = residual_leads[source]
    leads_of_pairs = leads.assign(value=-leads["value"])
    verdicts = {
        "Neither is always better": each_wins_somewhere(leads),
        "Low ρ, high R²: residuals are always better": wins_everywhere(leads.query("rho == 0.2 and r2 == 0.7")),
        "High ρ, apart from M8: pairs are better": wins_everywhere(
            leads_of_pairs.query("n == 150 and rho == 0.6 and model != 'M8'")
        ),
    }
    if source in halving_margins:
        before, after = lasso_misses[source]
        verdicts["With larger n, residuals suit the adaptive lasso"] = (
            f"mean miss {before:.2f}, then {after:.2f}",
            is_positive(*halving_margins[source]),
        )
    if source in smaller_weak_misses:
        miss = smaller_weak_misses[source]
        verdicts["Low ρ, low R²: neither is effective"] = (
            f"the smaller mean miss is {miss.value:.2f}",
            is_positive(miss.value - 0.1, miss.error),
        )
    return verdicts


# %% tags=["hide-input"]
def in_words(verdicts: dict[str, Verdict]) -> dict[str, str]:
    words = {True: "holds", False: "fails", None: "cannot tell"}
    return {claim: f"{words[holds]}: {evidence}" for claim, (evidence, holds) in verdicts.items()}


verdicts_by_source = {source: judge_conclusions(source) for source in misses}
our_verdicts = verdicts_by_source.get("ours", {})
his_verdicts = verdicts_by_source.get("published table", {})
if his_design:
    conclusions = pd.DataFrame({source: in_words(verdicts) for source, verdicts in verdicts_by_source.items()})
    show.table(
        conclusions.rename_axis("conclusion"),
        "A claim that one is better must hold in every cell, and fails on a loss of over three Monte Carlo errors. The"
        " other claims must hold by that margin; “suit” means that the miss is halved.",
    )
    our_outcomes = [holds for _, holds in our_verdicts.values()]
    show.text(
        f"Of these {len(our_outcomes)} conclusions, our cells bear out {our_outcomes.count(True)}, go against"
        f" {our_outcomes.count(False)}, and cannot tell for {our_outcomes.count(None)}."
    )
else:
    show.text("This run has another design, so the thesis's conclusions are not tested.")

# %% [markdown]
# ## Scorecard
#
# A published average must lie in the range over target rows. Where that range is wider than ± 0.1, it could hide the
# difference between an effective bootstrap and an ineffective one, so a pass is not judged. We chose these margins
# after seeing the results.

# %%
# The main results, which a sweep plots.
main_results = {}
for (size, scheme), group in averages.groupby(["n", "bootstrap"]):
    main_results[f"{NAMES[scheme]}: bias ratio with {size} rows"] = measures.overall(group, "bias_ratio")

# %% tags=["hide-input"]
settings = {
    **beside_thesis,
    "models": (sorted(models), ["M1", "M4", "M8"]),
    "large_n": (large_n, 600),
    "n_resamples": (n_resamples, 300),
}
card = Scorecard("Duan", too_few("n_datasets", n_datasets, 1000), settings=settings)
card.section("How much is due to the target row?")
for (size, selector, scheme), his_average in averages["bias_ratio_published"].dropna().items():
    card.among(
        f"Table 5.2: mean bias ratio, n = {size}, {NAMES[selector]}, {scheme}",
        published=his_average,
        runs=possible_averages.loc[size, selector, scheme],
        over="draws of the target rows",
        telling=0.1,
        why="Other target rows do not explain the gap. Duan's predictor matrices are unpublished.",
    )
card.section("Duan's Table 5.2")
card.skip("Table 5.2: single cells", "Each depends on its predictor matrix and target row, which are unpublished.")
card.section("The thesis's conclusions")
for claim, (evidence, holds) in our_verdicts.items():
    his_evidence = "stated as true"
    if claim in his_verdicts:
        his_evidence, _ = his_verdicts[claim]
    card.claim(
        f"5.2: {claim}",
        published=his_evidence,
        ours=evidence,
        holds=holds,
        undecided="Monte Carlo error leaves it open.",
        rule="margin",
    )
ON_TABLE = "#duan-s-table-5-2"
card.show(
    card.if_differs(
        "Table 5.2",
        "Duan's mean standard errors for a prediction without bagging are up to"
        f" [{largest_relative_gap:.0%}]({ON_TABLE}) from ours. They depend on which row is predicted, and his rows are"
        " not published.",
    )
)


# %% tags=["hide-input"]
def mean_and_range(scheme: str) -> str:
    ratios = at_our_rows.loc[scheme]
    span = f"[{ratios['min']:.2f} to {ratios['max']:.2f}]({ON_TABLE})"
    return f"[**{ratios['mean']:.2f}** times]({ON_TABLE}) ({span})"


tally = ""
if not card.unless:
    outcomes = [row.verdict for row in card.rows if row.item.startswith("5.2")]
    tally = (
        f" Of {len(outcomes)} conclusions in the thesis, this run [confirms {outcomes.count('agrees')}, contradicts"
        f" {outcomes.count('differs')} and leaves {outcomes.count('not judged')} open](#the-thesis-s-conclusions)."
    )
typical_ratios = (
    f"[{at_other_rows['pairs']:.2f} and {at_other_rows['residual']:.2f}](#how-much-is-due-to-the-target-row)"
)
show.headline(
    "For a prediction from one selected regression model, the bootstrap can resample rows or residuals. In simulations"
    f" with {n} rows, the first gives on average [{at_our_rows.at['pairs', 'mean']:.2f} times]({ON_TABLE}) the true"
    f" standard error, and the second [{at_our_rows.at['residual', 'mean']:.2f} times]({ON_TABLE}). Those figures"
    " depend on which point is predicted."
    " They are for the point at the lower quartile of the true means, as in Duan's design. Over the points near that"
    f" quartile, with which his table is compared, they are typically {typical_ratios}."
)
show.answer(
    f"With {n} rows, resampling them gives on average {mean_and_range('pairs')} the true standard error, and resampling"
    f" residuals {mean_and_range('residual')}. The ranges are over the cells. These averages are for our own target"
    " rows. For nearby rows, with which the scorecard compares any figures of Duan's, they are typically"
    f" {typical_ratios}.{tally}{show.rough(n_datasets)}",
    main_results,
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** The true means of the data set above are known. Simulate new responses to find the true standard error
# of its prediction.

# %% tags=["solution"]
predictions = []
for _ in range(500):
    new_y = means + 3 * draws.normal(size=n_rows)
    predictions.append(FastFSR().fit(X, new_y).predict(target_row))
show.text(
    f"It is {np.std(predictions):.2f}. On this one data set the pairs bootstrap gave {np.std(by_pairs):.2f}, and the"
    f" residual one {np.std(by_residuals):.2f}."
)

# %% [markdown]
# **Exercise 2.** Only the first six predictors of M1 matter. Count how many of the other twenty each bootstrap selects,
# on average.

# %% tags=["solution"]
useless_by_pairs = []
useless_by_residuals = []
for rows in draws.integers(n_rows, size=(200, n_rows)):
    pairs_fit = FastFSR().fit(X[rows], y[rows])
    residual_fit = FastFSR().fit(X, fitted + residuals[rows])
    useless_by_pairs.append(pairs_fit.support_[6:].sum())
    useless_by_residuals.append(residual_fit.support_[6:].sum())
show.text(
    f"The pairs bootstrap selects {np.mean(useless_by_pairs):.1f} of them, and the residual bootstrap"
    f" {np.mean(useless_by_residuals):.1f}."
)

# %% [markdown]
# ## References
#
# - Duan, J. *Bootstrap-Based Variance Estimators for a Bagging Predictor*. Thesis, directed by D. Boos and L. Stefanski.
#   Section 5.2 has the experiment, and section 4.1 the designs.
