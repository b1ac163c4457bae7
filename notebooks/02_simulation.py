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
# # Three variance estimators on trial
#
# Which bootstrap gives a bagged prediction the right standard error: the variance of differences, the difference of
# variances, or the bootstrap after bootstrap?
#
# To **bag** a prediction is to repeat the variable selection on $B$ bootstrap resamples of the rows, and average the
# results. Jiangtao Duan's thesis proposes two ways to find the standard error of that average, and its chapter 4 tests
# them against an older one. We rerun the experiment, and add how often the intervals hold the true mean, how often a
# variance comes out negative, and how far any rerun can be expected to match.

# %% tags=["parameters"]
models = [
    "M1",
    "M2",
    "M3",
    "M4",
    "M5",
    "M6",
    "M7",
    "M8",
    "M9",
]  # coefficient patterns, four cells each; the thesis has M1 to M9
n_datasets = 10  # simulated data sets in each cell; the thesis has 1000
n_resamples = 300  # B; the thesis has 300
n_outer = 30  # B1 of the bootstrap after bootstrap; the thesis has 30
n_inner = 10  # B2
redrawn_models = ["M1", "M4", "M8"]  # those that are rerun on fresh predictor matrices
n_redraws = 2  # fresh matrices for each of them
n_datasets_redrawn = 10  # data sets for each fresh matrix
n_datasets_doubled = 10  # data sets in each cell of the study that doubles B1 and B2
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
from bagnb.studies.duan_tables import CELL
from bagnb.studies.runner import Runner

METHODS, MEASURES = ["vod", "dov", "bab"], {"bias_ratio": "bias ratio", "cv": "CV"}
if not (models and redrawn_models and n_redraws >= 2):
    raise ValueError("models and redrawn_models must each name a model, and n_redraws must be at least 2.")
runner = Runner(seed, jobs, scheduler)

# %% [markdown]
# ## The experiment
#
# Each data set has $n = 150$ rows and $y = 1 + X\beta + \varepsilon$, with normal errors of variance 9. Columns $i$ and
# $j$ of $X$ have correlation $\rho^{|i-j|}$, and $R^2$ is the share of the variance of $y$ that is signal. A **cell** is
# one pattern of coefficients, one $\rho$ (0.2 or 0.6) and one $R^2$ (0.3 or 0.7). Within a cell $X$ is fixed. We predict
# one **target row**, the one at the lower quartile of the true means.

# %% jupyter={"source_hidden": true}
show.figure(
    duan_drawings.patterns(models),
    "The coefficient patterns. Filled squares are predictors that matter; they all have the same coefficient.",
)

# %% [markdown]
# Two **selectors** choose the variables:
#
# - **Fast FSR** (false selection rate) adds variables one at a time. It stops where an estimated 5% of those in the
#   model are useless.
# - The **adaptive lasso** shrinks the coefficients, some to exactly 0, and shrinks least those that least squares
#   finds large.
#
# Write $t_b$ for the prediction from resample $b$. A **residual resample** keeps $X$, and adds resampled residuals to
# the fitted values. The first two estimators are Duan's.
#
# | Estimator | What it does |
# |---|---|
# | **VoD**, variance of differences | Draws one residual resample from each resample $b$, gets $t_{b1}$, and takes the variance of $t_{b1} - t_b$ |
# | **DoV**, difference of variances | Takes the variance over resamples of residual resamples, less that of the $t_b$; 0 if that is negative |
# | **BaB**, bootstrap after bootstrap | Bags each of $B_1$ residual resamples with $B_2$ resamples, and takes the variance of the results |
#
# Two measures score them. The **bias ratio** is the mean standard error over the true standard deviation (sd) of the
# prediction; 1 is ideal. The **CV**, or coefficient of variation, is the standard errors' own sd over their mean; less
# is better. Every ± is a **Monte Carlo error**, the standard error that comes from simulating only so many data sets.

# %%
settings = {"design_seed": seed, "n_resamples": n_resamples, "n_outer": n_outer, "n_inner": n_inner}
cells = duan.cells(models, **settings)
results = runner.run(duan.parallel_bootstrap, cells, n_datasets)
ours, errors = duan_tables.bias_ratios(results), duan_tables.squared_errors(results)

# %% jupyter={"source_hidden": true}
show.save("duan_ch4_bias_ratio", ours)
show.save("duan_ch4_mse", errors)
fits = len(cells) * n_datasets * len(duan.SELECTORS) * (3 * n_resamples + n_outer * n_inner)
show.text(f"This run has {len(cells)} cells of {n_datasets} data sets: {fits:,} model selections.")

# %% [markdown]
# ## The averages: Tables 4.1 and 4.2
#
# Table and figure numbers are those of the thesis.

# %%
both = duan_tables.beside_published(ours, published("duan_ch4_bias_ratio"))
by = ["method", "selector"]
in_thesis = published("duan_ch4_averages").set_index(by).add_suffix("_published")
averages = measures.average(both, by).join(in_thesis).loc[METHODS]
overall = averages.groupby("method", sort=False).mean()

# %% jupyter={"source_hidden": true}
show.save("duan_ch4_averages", averages[["bias_ratio", "cv", "bias_ratio_mcse", "cv_mcse"]])
show.table(
    show.with_errors(averages, 3)[["bias_ratio", "bias_ratio_published", "cv", "cv_published"]],
    f"Averages over our {len(cells)} cells and the 36 published ones.",
)
show.figure(
    duan_drawings.against_published(both, "method", MEASURES),
    "One point for each cell and selector, from Tables 4.3 to 4.11. Points on the line would match exactly.",
)

# %% [markdown]
# ## Cell by cell: Figures 4.1 to 4.9
#
# Read down a panel to see where an estimator fails. Left of the vertical line its standard errors are too small.

# %% jupyter={"source_hidden": true}
for selector, group in both.groupby("selector"):
    show.figure(
        duan_drawings.cell_by_cell(group, ["method"]),
        f"Bias ratios for **{NAMES[selector]}**. Ours have Monte Carlo errors near"
        f" {group['bias_ratio_mcse'].median():.2f}.",
    )
columns = ["selector", "method", "rho", "r2", "bias_ratio", "bias_ratio_published", "cv", "cv_published"]
for (number, model), group in both.groupby(["table", "model"], sort=False):
    caption = f"Table {number}: pattern {model}, ours beside the published."
    show.table(show.with_errors(group)[columns], caption, {"rho": 1, "r2": 1}, folded=True)

# %% [markdown]
# ## How closely can one cell match?
#
# Duan's matrices $X$ are not published, and a cell's result depends on $X$ and on which row is the target. So a
# single cell need not match within Monte Carlo error. To see how much $X$ matters, some cells are rerun on fresh
# matrices. The spread between those reruns, less what Monte Carlo noise explains, is the spread due to $X$.

# %%
redrawn = [cell for draw in range(1, n_redraws + 1) for cell in duan.cells(redrawn_models, draw=draw, **settings)]
reruns = runner.run(duan.parallel_bootstrap, redrawn, n_datasets_redrawn)
rerun_ratios = duan_tables.bias_ratios(reruns)
spreads = {name: duan_tables.spread_over_designs(rerun_ratios, name, ["method", "r2"]) for name in MEASURES}
for name, spread in spreads.items():
    both[f"{name}_gap"] = duan_tables.gaps(both, name, spread, n_datasets)

# %% jupyter={"source_hidden": true}
sources = {}
for name, label in MEASURES.items():
    sources[f"{label}: X"] = spreads[name]
    sources[f"{label}: noise"] = duan_tables.on_log_scale(both, name).groupby(["method", "r2"])[f"{name}_mcse"].mean()
sources = 100 * pd.DataFrame(sources).loc[METHODS]
show.table(
    sources,
    "How much one cell varies (sd, in percent of its value), due to X and due to Monte Carlo noise in this run. From"
    f" {n_redraws} fresh matrices for each of {len(redrawn) // n_redraws} cells, so the X figures are rough; 0 means"
    " too small to detect.",
    1,
)
show.save("duan_ch4_spread_over_designs", sources)
sizes = both.groupby("method", sort=False)[["bias_ratio_gap", "cv_gap"]].agg(lambda gap: np.sqrt(np.mean(gap**2)))
show.figure(
    duan_drawings.gaps(both, MEASURES),
    "Gaps between our cells and the published ones, in units of the variation that X and noise should cause together.",
    sizes.set_axis([f"root mean squared gap, {label}" for label in MEASURES.values()], axis=1),
)

# %% [markdown]
# ## Do more resamples steady BaB?
#
# Duan gives the three estimators the same number of fits, which leaves BaB few at each level. He says, without a
# table, that its CV falls as $B_1$ and $B_2$ grow. We double each of them on the first pattern.

# %%
doubled = duan.cells(models[:1], design_seed=seed, n_outer=2 * n_outer, n_inner=2 * n_inner)
by_size = duan_tables.bab_cvs(runner.run(duan.larger_bab, doubled, n_datasets_doubled))
steadiness = measures.average(by_size, ["B₁", "B₂"])

# %% jupyter={"source_hidden": true}
show.table(show.with_errors(steadiness, 3), f"BaB's CV for {models[0]}, averaged over its cells and both selectors.")
usual, more_inner, more_outer, more_of_both = steadiness["cv"]
show.text(
    f"Doubling B₁ takes the CV from {usual:.3f} to {more_outer:.3f}, and doubling B₂ takes it to {more_inner:.3f}."
    f" Doubling both, at four times the cost, gives {more_of_both:.3f}."
)

# %% [markdown]
# ## Negative estimates, and coverage
#
# DoV subtracts one noisy variance from another, and a negative result is set to 0. The thesis blames that for DoV's
# low bias ratio but does not say how often it happens. Nor does it give the **coverage**: how often the prediction
# ± 1.96 standard errors holds the true mean of the target row. Reaching 95% takes more than the right standard error,
# because selection also biases the prediction.

# %% jupyter={"source_hidden": true}
show.figure(
    duan_drawings.negatives_and_coverage(ours.merge(errors, on=[*CELL, "selector"])),
    "One point for each cell and selector.",
)
shares = show.with_errors(100 * averages[["negative", "negative_mcse", "coverage", "coverage_mcse"]], 1)
show.table(
    shares.assign(**{"worst cell": 100 * ours.groupby(by)["coverage"].min()}),
    "Negative estimates, and coverage of the true mean by 95% intervals, in percent, averaged over the cells; and the"
    " lowest coverage in any cell.",
    1,
)
show.finding(
    f"One of Duan's two methods, the difference of variances, gives a negative variance in"
    f" {overall.at['dov', 'negative']:.0%} of simulated data sets. With the other, the variance of differences, 95%"
    f" intervals hold the true mean response {overall.at['vod', 'coverage']:.1%} of the time on average, and"
    f" {ours.loc[ours['method'] == 'vod', 'coverage'].min():.0%} in the worst setting."
)

# %% [markdown]
# ## Does bagging help? Table 4.12
#
# The mean squared error (MSE) at a single row depends heavily on that row, so it varies much with $X$. The ratio of
# bagged to unbagged MSE is steadier. Bagging **helps** if it is below 1, and that is what the thesis draws its
# conclusions from. We call the direction **clear** where both studies put the ratio over three Monte Carlo errors
# from 1.

# %%
mse = duan_tables.beside_published(errors, published("duan_ch4_mse"))
mse["ratio"] = mse["mse_bagged"] / mse["mse_unbagged"]
mse["ratio_published"] = mse["mse_bagged_published"] / mse["mse_unbagged_published"]
same = (mse["ratio"] < 1) == (mse["ratio_published"] < 1)
his_error = duan_tables.published_error(mse["log_ratio_mcse"], n_datasets)
clear = (mse["log_ratio"].abs() > 3 * mse["log_ratio_mcse"]) & (np.log(mse["ratio_published"]).abs() > 3 * his_error)

# %% jupyter={"source_hidden": true}
show.figure(
    duan_drawings.cell_by_cell(mse, ["selector"], "ratio", "bagged MSE / unbagged MSE"),
    "Bagging helps left of the vertical line.",
)
show.text(
    f"The two studies agree on whether bagging helps in **{same.sum()} of {len(mse)}** cases. The direction is clear"
    f" in {clear.sum()}, and they agree in {same[clear].sum()} of those."
)
headings = {
    "mse_unbagged": "unbagged",
    "mse_unbagged_published": "published",
    "mse_bagged": "bagged",
    "mse_bagged_published": "published",
}
show.table(
    show.with_errors(mse)[[*CELL, "selector", *headings]].rename(columns=headings).assign(same=same, clear=clear),
    "Table 4.12: mean squared errors, ours beside the published, and whether they point the same way.",
    {"rho": 1, "r2": 1},
    folded=True,
)

# %% [markdown]
# ## Scorecard
#
# - An average must be within 0.04 of the published one, and within a tenth of its value.
# - Single cells differ if over one entry in twenty is more than three sd away, counting the variation due to both $X$
#   and noise. They cannot be confirmed, since $X$ moves a cell about as much as the biases under test. So we also ask
#   whether our bias ratios rise and fall with his from cell to cell.
# - On whether bagging helps, at most one clear case in twenty may point the other way.
# - A direction must hold by three standard errors. "A little" high or low is a bias ratio between 0.9 and 1.15, "far
#   too low" is below 0.9, "alike" is within 0.05, and bagging does "not help much" if it saves under a tenth of the
#   MSE. For the MSE, the standard errors come from the fresh matrices.

# %% jupyter={"source_hidden": true}
unless = other_settings(
    patterns=(len(set(models)), 9), n_resamples=(n_resamples, 300), n_outer=(n_outer, 30), n_inner=(n_inner, 10)
)
card = Scorecard("Duan", too_few("n_datasets", n_datasets, 1000) or unless)


def judge_average(item: str, theirs: float, value: float, error: float) -> None:
    card.figure(item, theirs, value, error=error, within=min(0.04, theirs / 10))


def judge_cells(item: str, table: pd.DataFrame, names: list[str]) -> None:
    far = int(np.sum(~(table[[f"{name}_gap" for name in names]].abs().to_numpy() <= 3)))
    relative = pd.concat([table[name] / table[f"{name}_published"] - 1 for name in names])
    typical = np.sqrt(np.mean(relative**2))
    card.claim(
        item,
        f"{len(relative)} entries",
        f"typical gap {typical:.1%}; {far} beyond 3 sd",
        False if far > len(relative) / 20 else None,
        why="The gaps are larger than fresh matrices X explain.",
        undecided="Duan's unpublished X can explain gaps of this size, so single values cannot be confirmed.",
    )


for number, (name, label) in zip(["4.1", "4.2"], MEASURES.items(), strict=True):
    for (method, selector), row in averages.iterrows():
        item = f"Table {number}: mean {label} of {NAMES[method]}, {NAMES[selector]}"
        judge_average(item, row[f"{name}_published"], row[name], row[f"{name}_mcse"])
for method, group in both.groupby("method", sort=False):
    judge_cells(f"Tables 4.3 to 4.11: single cells of {NAMES[method]}", group, list(MEASURES))
    by_cell = group.groupby(CELL)[["bias_ratio", "bias_ratio_published"]].mean()
    correlation = by_cell.corr().iat[0, 1]
    card.claim(
        f"Figures 4.1 to 4.9: the cells in which {NAMES[method]} is high or low",
        f"{len(by_cell)} cells",
        f"correlation {correlation:.2f} with his bias ratios",
        is_positive(np.arctanh(correlation), (len(by_cell) - 3) ** -0.5),
        undecided="That is within three standard errors of 0.",
    )

rerun_errors, fitted = duan_tables.squared_errors(reruns), ["mse_unbagged", "mse_bagged"]
for name in fitted:
    spread = duan_tables.spread_over_designs(rerun_errors, name, ["selector"])
    mse[f"{name}_gap"] = duan_tables.gaps(mse, name, spread, n_datasets)
judge_cells("Table 4.12: the sizes of the mean squared errors", mse, fitted)
card.claim(
    "Table 4.12: whether bagging helps, cell by cell",
    f"it helps in {(mse['ratio_published'] < 1).sum()} of {len(mse)}",
    f"the same direction in {same.sum()}, and in {same[clear].sum()} of the {clear.sum()} clear cases",
    same[clear].mean() >= 0.95 if clear.mean() >= 0.5 else None,
    undecided="The direction is clear in under half of the cases.",
)


# %% jupyter={"source_hidden": true}
def judge_direction(item: str, theirs: str, evidence: str, value: float, error: float) -> None:
    undecided = "That is within three standard errors of the boundary."
    card.claim(f"4.4: {item}", theirs, evidence, is_positive(value, error), error=f"{error:.3f}", undecided=undecided)


ratio, cv = overall["bias_ratio"], overall["cv"]
for method, theirs, excess in [
    ("vod", "a little high", min(ratio["vod"] - 1, 1.15 - ratio["vod"])),
    ("bab", "a little low", min(1 - ratio["bab"], ratio["bab"] - 0.9)),
    ("dov", "far too low", 0.9 - ratio["dov"]),
]:
    evidence = f"bias ratio {ratio[method]:.3f}"
    judge_direction(f"the bias of {NAMES[method]}", theirs, evidence, excess, overall.at[method, "bias_ratio_mcse"])
for selector, group in both.query("method == 'bab' and rho == 0.2 and r2 == 0.3").groupby("selector"):
    item, row = f"4.4: BaB at ρ = 0.2, R² = 0.3, {NAMES[selector]}", measures.average(group, ["selector"]).iloc[0]
    judge_average(item, group["bias_ratio_published"].mean(), row["bias_ratio"], row["bias_ratio_mcse"])
judge_direction(
    "which varies least",
    "VoD, then BaB, then DoV",
    f"CV {cv['vod']:.2f}, {cv['bab']:.2f}, {cv['dov']:.2f}",
    min(cv["bab"] - cv["vod"], cv["dov"] - cv["bab"]),
    np.linalg.norm(overall["cv_mcse"]),
)
judge_direction(
    "larger B₁ and B₂",
    "lower BaB's CV",
    f"CV {usual:.3f}, and {more_of_both:.3f} with both doubled",
    usual - more_of_both,
    np.linalg.norm(steadiness["cv_mcse"].iloc[[0, -1]]),
)
apart = averages["bias_ratio"].unstack().diff(axis=1).abs().max(axis=None)
judge_direction(
    "the two selectors",
    "the estimators perform alike",
    f"mean bias ratios at most {apart:.3f} apart",
    0.05 - apart,
    np.sqrt(2) * averages["bias_ratio_mcse"].max(),
)
dov = ours.query("method == 'dov'")
without_zeros = (dov["bias_ratio"] / (1 - dov["negative"])).mean()
card.claim(
    "4.4: why DoV is low",
    "negative variances are set to 0",
    f"bias ratio {ratio['dov']:.2f}, and {without_zeros:.2f} without the zeros",
    None,
    undecided=f"Zeros make {(without_zeros - ratio['dov']) / (1 - ratio['dov']):.0%} of the shortfall. He names no share.",
)
card.skip("BaB needs residuals at its first level", "Stated without a result. We use his form throughout.")

# %% jupyter={"source_hidden": true}
contrast = duan_tables.bagging_contrasts(mse).mean()
his = duan_tables.bagging_contrasts(mse.assign(log_ratio=np.log(mse["ratio_published"]))).mean()
draws = np.repeat([cell.draw for cell in reruns], len(duan.SELECTORS))
fresh = pd.concat(duan_tables.bagging_contrasts(table) for _, table in rerun_errors.groupby(draws))
contrast_error = np.sqrt(fresh.groupby("model").var().mean() / len(set(models)))
for name, item, theirs, words, margin in [
    ("weak", "bagging with a weak signal", "helps", "MSE ratio {:.2f} at R² = 0.3", -contrast["weak"]),
    (
        "strong",
        "bagging with a strong signal",
        "does not help much",
        "MSE ratio {:.2f} at R² = 0.7",
        contrast["strong"] - np.log(0.9),
    ),
    (
        "correlation",
        "bagging with a weak signal and high correlation",
        "helps particularly",
        "the MSE ratio at ρ = 0.6 is {:.2f} of that at 0.2",
        -contrast["correlation"],
    ),
    (
        "selector",
        "which selector gains more",
        "fast FSR",
        "its MSE ratio is {:.2f} of the adaptive lasso's, at R² = 0.3",
        -contrast["selector"],
    ),
]:
    theirs += f" ({np.exp(his[name]):.2f} in his table)"
    judge_direction(item, theirs, words.format(np.exp(contrast[name])), margin, contrast_error[name])
harmed = (mse["log_ratio"] > 3 * mse["log_ratio_mcse"]).sum()
card.claim(
    "4.4: bagging can raise the MSE",
    "in some situations",
    f"in {harmed} of {len(mse)} cases, by over three Monte Carlo errors",
    harmed > 1,  # one could be chance
)
card.show()

# %% jupyter={"source_hidden": true}
largest = max((averages[name] - averages[f"{name}_published"]).abs().max() for name in MEASURES)
rough = f" With only {n_datasets} data sets a setting, the ratios are rough and run high." if n_datasets < 100 else ""
show.headline(
    f"In simulations, the error bars of Duan's preferred method average {ratio['vod']:.2f} times the right size, and"
    f" those of his other method {ratio['dov']:.2f} times."
)
show.answer(
    f"On average the variance of differences (VoD) gives **{ratio['vod']:.2f}** times the true standard deviation, the"
    f" bootstrap after bootstrap (BaB) **{ratio['bab']:.2f}** and the difference of variances (DoV)"
    f" **{ratio['dov']:.2f}**. {NAMES[cv.idxmin()]} varies least from one data set to the next, by {cv.min():.0%} of its"
    f" size. Our averages are within {largest:.3f} of the published ones." + rough,
    {
        f"{NAMES[method]}: {label}": measures.overall(averages.loc[method], name)
        for name, label in [("bias_ratio", "bias ratio"), ("cv", "CV")]
        for method in METHODS
    },
)

# %% [markdown]
# ## References
#
# - Duan, J. *Bootstrap-Based Variance Estimators for a Bagging Predictor*. Thesis, directed by D. Boos and L. Stefanski.
#   Chapter 4 has the experiment, and section 1.3 the two selectors.
