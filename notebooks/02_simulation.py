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
# them against an older one. We rerun the experiment, and add how often the intervals cover the true mean, how often a
# variance comes out negative, and how far any rerun can be expected to match.

# %% jupyter={"source_hidden": true}
from bagnb.report.plain_papermill import read_injected_parameters

read_injected_parameters()

# %% tags=["parameters"]
# The coefficient patterns; the thesis has all nine.
models = ["M1", "M2", "M3", "M4", "M5", "M6", "M7", "M8", "M9"]
n_datasets = 10  # simulated data sets in each cell; the thesis has 1000
n_resamples = 300  # B; the thesis has 300
n_outer = 30  # B1 of the bootstrap after bootstrap; the thesis has 30
n_inner = 10  # B2
redrawn_models = ["M1", "M4", "M8"]  # those that are rerun on fresh predictor matrices
n_redraws = 2  # fresh matrices for each of them
n_datasets_redrawn = 10  # data sets for each fresh matrix
n_datasets_doubled = 10  # data sets in each cell of the study that doubles B1 and B2
n_datasets_first_level = 3  # and in each cell of the study of BaB's first level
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

redrawn_models = as_list(redrawn_models, str)
models, selectors = as_list(models, str), as_list(selectors, str)
rhos, r2s = as_list(rhos, float), as_list(r2s, float)
one_of(PATTERNS, models=models, redrawn_models=redrawn_models)
one_of(EVERY_SELECTOR, selectors=selectors)
between(0, 0.99, rhos=rhos)
between(0.01, 0.99, r2s=r2s)
at_least(
    2 * max(len(PATTERNS[model]) for model in models + redrawn_models), n=n
)  # or resamples cannot support the full model
at_least(0, seed=seed)
at_least(2, n_redraws=n_redraws, n_resamples=n_resamples, n_outer=n_outer)
at_least(2, n_datasets=n_datasets, n_datasets_redrawn=n_datasets_redrawn, n_datasets_doubled=n_datasets_doubled)
at_least(2, n_datasets_first_level=n_datasets_first_level)
at_least(1, n_inner=n_inner)

# %% jupyter={"source_hidden": true}
import warnings

import numpy as np
import pandas as pd

from bagnb import BaggedRegressor, FastFSR
from bagnb.data.datasets import published
from bagnb.report import duan_drawings, show
from bagnb.report.plots import NAMES
from bagnb.report.scorecard import Scorecard, is_positive, too_few
from bagnb.simulation import measures
from bagnb.simulation.runner import Runner
from bagnb.studies import duan, duan_tables
from bagnb.studies.duan_tables import CELL

METHODS, MEASURES = ["vod", "dov", "bab"], {"bias_ratio": "bias ratio", "cv": "CV"}
runner = Runner(seed, jobs, scheduler)
design = {"rhos": rhos, "r2s": r2s, "selectors": selectors, "design_seed": seed}
beside_thesis = duan.design_settings(n, rhos, r2s, selectors)
his_design = all(ours == his for ours, his in beside_thesis.values())
described = (
    f"This run has $n = {n}$ rows, ρ = {show.listing(rhos)}, and R² = {show.listing(r2s)}. Variables are chosen by"
    f" {show.listing(duan_drawings.SELECTOR_NAMES[name] for name in selectors)}."
)

# %% [markdown]
# ## The experiment
#
# Each data set has $n$ rows and $y = 1 + X\beta + \varepsilon$, with normal errors of variance 9. Columns $i$ and $j$
# of $X$ have correlation $\rho^{|i-j|}$, and $R^2$ is the share of the variance of $y$ that is signal. A **cell** is
# one pattern of coefficients, one $\rho$ and one $R^2$. Within a cell $X$ is fixed. We predict one **target row**, the
# one at the lower quartile of the true means.

# %% jupyter={"source_hidden": true}
show.text(described)
show.figure(
    duan_drawings.patterns(models),
    "The coefficient patterns. Filled squares are predictors that matter; they all have the same coefficient.",
)

# %% [markdown]
# The thesis has two **selectors**, or rules that choose the variables:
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
settings = design | {"n": n, "n_resamples": n_resamples, "n_outer": n_outer, "n_inner": n_inner}
cells = duan.cells(models, **settings)
results = runner.run(duan.parallel_bootstrap, cells, n_datasets)
ours, errors = duan_tables.bias_ratios(results), duan_tables.squared_errors(results)

# %% jupyter={"source_hidden": true}
show.save("duan_ch4_bias_ratio", ours)
show.save("duan_ch4_mse", errors)
fits = len(cells) * n_datasets * len(selectors) * (3 * n_resamples + n_outer * n_inner)
show.text(f"It has {show.counted(len(cells), 'cell')} of {n_datasets} data sets: {fits:,} model selections.")

# %% [markdown]
# ## VoD in ten lines
#
# This is one data set of pattern M1. The residuals are enlarged for the coefficients that the fit has spent.

# %% tags=["method"]
draws = np.random.default_rng(seed)
X, means, target = duan.Cell("M1", 0.2, 0.7).design()
y, row = means + 3 * draws.normal(size=150), X[[target]]
differences = []
for rows in draws.integers(150, size=(500, 150)):
    fit = FastFSR().fit(X[rows], y[rows])
    fitted = fit.predict(X[rows])
    residuals = (y[rows] - fitted) / np.sqrt(1 - (1 + fit.support_.sum()) / 150)
    refit = FastFSR().fit(X[rows], fitted + draws.choice(residuals, 150))
    differences.append(refit.predict(row) - fit.predict(row))
vod = np.std(differences, ddof=1)

# %% jupyter={"source_hidden": true}
bagged = BaggedRegressor(FastFSR(), 2000, random_state=seed).fit(X, y)
with warnings.catch_warnings(action="ignore"):  # a test for unequal variances raises a false alarm at one seed in 20
    in_library = bagged.standard_error(row, "vod")[0]
show.agreement("the standard error by VoD", vod, in_library, 0.25 * in_library)

# %% [markdown]
# ## The averages: Tables 4.1 and 4.2
#
# The headings name the thesis's tables and figures. Published values are shown for the cells that it has.

# %%
both = duan_tables.beside_published(ours, published("duan_ch4_bias_ratio"), n == duan.N)
by = ["method", "selector"]
in_thesis = published("duan_ch4_averages").set_index(by).add_suffix("_published")
averages = measures.average(both, by).join(in_thesis).loc[METHODS]
overall = averages.groupby("method", sort=False).mean()

# %% jupyter={"source_hidden": true}
show.save("duan_ch4_averages", averages[["bias_ratio", "cv", "bias_ratio_mcse", "cv_mcse"]])
show.table(
    show.with_errors(averages, 3)[
        ["bias_ratio", "bias_ratio_published", "cv", "cv_published"] if his_design else [*MEASURES]
    ],
    f"The mean bias ratio and CV over our {show.counted(len(cells), 'cell')}"
    + (", and the 36 published ones." if his_design else "."),
)
if his_design:
    show.figure(
        duan_drawings.against_published(both, "method", MEASURES),
        "Our results against the published ones, for each cell and selector of Duan's Tables 4.3 to 4.11. Points on the line would match exactly.",
        front=True,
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
    caption = f"Pattern {model}, cell by cell" + (f", beside Duan's Table {number}." if his_design else ".")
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
    f" {n_redraws} fresh matrices for each of {show.counted(len(redrawn) // n_redraws, 'cell')}, so the X figures are rough; 0 means"
    " too small to detect.",
    1,
)
show.save("duan_ch4_spread_over_designs", sources)
if his_design:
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
doubled = duan.cells(models[:1], **design, n=n, n_outer=2 * n_outer, n_inner=2 * n_inner)
by_size = duan_tables.bab_cvs(runner.run(duan.larger_bab, doubled, n_datasets_doubled))
steadiness = measures.average(by_size, ["B₁", "B₂"])

# %% jupyter={"source_hidden": true}
show.table(show.with_errors(steadiness, 3), f"BaB's CV for {models[0]}, averaged over its cells and the selectors.")
usual, more_inner, more_outer, more_of_both = steadiness["cv"]
show.text(
    f"Doubling B₁ takes the CV from {usual:.3f} to {more_outer:.3f}, and doubling B₂ takes it to {more_inner:.3f}."
    f" Doubling both, at four times the cost, gives {more_of_both:.3f}."
)

# %% [markdown]
# ## Does BaB need residuals at its first level?
#
# Earlier work resampled rows at both levels of BaB. Duan's change, which he lists among his contributions, is to resample
# residuals at the first. His section 2.2 calls that important, and gives no figures. We run both forms on his cells.

# %%
cells_again = duan.cells(models, **design, n=n, n_resamples=n_resamples, n_outer=n_outer, n_inner=n_inner)
first_levels = duan_tables.first_level_ratios(runner.run(duan.bab_first_levels, cells_again, n_datasets_first_level))

# %% jupyter={"source_hidden": true}
show.save("bab_first_level", first_levels)
show.table(
    show.with_errors(measures.average(first_levels, ["rho", "r2"])),
    f"BaB's bias ratio with residuals and with pairs at its first level, averaged over the patterns and selectors, on"
    f" {n_datasets_first_level} further data sets of each cell.",
    1,
)
by_residuals, by_pairs = (measures.overall(first_levels, name) for name in ("residuals", "pairs"))
on_first_level = (
    f"The bootstrap after bootstrap gives {by_residuals.value:.2f} times the true standard error if its first level"
    f" resamples residuals, as Duan advises, and {by_pairs.value:.2f} times if it resamples rows."
)
show.text(on_first_level)

# %% [markdown]
# ## Negative estimates, and coverage
#
# DoV subtracts one noisy variance from another, and a negative result is set to 0. The thesis blames that for DoV's
# low bias ratio but does not say how often it happens. Nor does it give the **coverage**: how often the prediction
# ± 1.96 standard errors covers the true mean of the target row. Reaching 95% takes more than the right standard error,
# because selection also biases the prediction.

# %% jupyter={"source_hidden": true}
show.figure(
    duan_drawings.negatives_and_coverage(ours.merge(errors, on=[*CELL, "selector"])),
    "Left: the bias ratio of DoV against how often it is negative. Right: coverage against the bias of the prediction."
    " Each point is one cell and selector.",
)
shares = show.with_errors(100 * averages[["negative", "negative_mcse", "coverage", "coverage_mcse"]], 1)
show.table(
    shares.assign(**{"worst cell": 100 * ours.groupby(by)["coverage"].min()}),
    "Negative estimates, and coverage of the true mean by 95% intervals, in percent, averaged over the cells; and the"
    " lowest coverage in any cell.",
    1,
)
show.finding(
    f"In Duan's simulated regressions, his difference of variances gives a negative variance in"
    f" {overall.at['dov', 'negative']:.0%} of the data sets. With his variance of differences, 95% intervals cover the true"
    f" mean response {overall.at['vod', 'coverage']:.1%} of the time on average, and"
    f" {ours.loc[ours['method'] == 'vod', 'coverage'].min():.0%} in the worst single setting."
)
show.finding(on_first_level)

# %% [markdown]
# ## Does bagging help? Table 4.12
#
# The mean squared error (MSE) at a single row depends heavily on that row, so it varies much with $X$. The ratio of
# bagged to unbagged MSE is steadier. Bagging **helps** if it is below 1, and that is what the thesis draws its
# conclusions from. We call the direction **clear** where both studies put the ratio over three Monte Carlo errors
# from 1.

# %%
mse = duan_tables.beside_published(errors, published("duan_ch4_mse"), n == duan.N)
mse["ratio"] = mse["mse_bagged"] / mse["mse_unbagged"]
mse["ratio_published"] = mse["mse_bagged_published"] / mse["mse_unbagged_published"]
same = (mse["ratio"] < 1) == (mse["ratio_published"] < 1)
his_error = duan_tables.published_error(mse["log_ratio_mcse"], n_datasets)
clear = (mse["log_ratio"].abs() > 3 * mse["log_ratio_mcse"]) & (np.log(mse["ratio_published"]).abs() > 3 * his_error)

# %% jupyter={"source_hidden": true}
show.figure(
    duan_drawings.cell_by_cell(mse, ["selector"], "ratio", "bagged MSE / unbagged MSE"),
    "The mean squared error of the bagged prediction over that of the unbagged one. Bagging helps left of the line.",
)
if his_design:
    show.text(
        f"The two studies agree on whether bagging helps in **{same.sum()} of {len(mse)}** cases. The direction is clear"
        f" in {clear.sum()}, and they agree in {same[clear].sum()} of those."
    )
else:
    show.text(
        f"Bagging lowers the mean squared error in {(mse['ratio'] < 1).sum()} of {show.counted(len(mse), 'case')}."
    )
headings = {
    "mse_unbagged": "unbagged",
    "mse_unbagged_published": "published",
    "mse_bagged": "bagged",
    "mse_bagged_published": "published",
}
show.table(
    show.with_errors(mse)[[*CELL, "selector", *headings]]
    .rename(columns=headings)
    .assign(**{"same": same, "clear": clear} if his_design else {}),
    "Mean squared errors, beside those of Duan's Table 4.12 for the cells that it has.",
    {"rho": 1, "r2": 1},
    folded=True,
)

# %% [markdown]
# ## Scorecard
#
# - An average must be within three standard errors of the published one, counting both studies' Monte Carlo errors and
#   the variation due to their matrices $X$. A pass is not judged if that allows a gap of over 0.1 in a bias ratio, or a
#   quarter of a CV.
# - Single cells differ if over one entry in twenty is more than three sd away, counting the variation due to both $X$
#   and noise. They cannot be confirmed, since $X$ moves a cell about as much as the biases under test. So we also ask
#   whether our bias ratios rise and fall with his from cell to cell.
# - On whether bagging helps, at most one clear case in twenty may point the other way.
# - A direction must hold by three standard errors. "A little" high or low is a bias ratio between 0.9 and 1.15, "far
#   too low" is below 0.9, "alike" is within 0.05, and bagging does "not help much" if it saves under a tenth of the
#   MSE. For the MSE, the standard errors come from the fresh matrices. These margins were chosen after we had seen the
#   results.

# %% jupyter={"source_hidden": true}
sizes = {"n_resamples": (n_resamples, 300), "n_outer": (n_outer, 30), "n_inner": (n_inner, 10)}
card = Scorecard(
    "Duan", too_few("n_datasets", n_datasets, 1000), settings={"patterns": (len(models), 9)} | beside_thesis | sizes
)
ratio, cv = overall["bias_ratio"], overall["cv"]
show.text(
    f"The variation due to $X$ in those allowed gaps is estimated from only {n_redraws} fresh matrices for each of"
    f" {show.counted(len(redrawn) // n_redraws, 'cell')}, so the gaps themselves are rough."
)


def judge_average(item: str, name: str, theirs: float, rows: pd.DataFrame) -> None:
    value, error = measures.overall(rows, name)
    spread = duan_tables.gap_spread(rows, name, spreads[name], n_datasets)
    card.figure(item, theirs, value, error=error, spread=spread, telling=0.1 if name == "bias_ratio" else theirs / 4)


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
        rule="errors",
    )


if his_design:
    for number, (name, label) in zip(["4.1", "4.2"], MEASURES.items(), strict=True):
        for (method, selector), row in averages.iterrows():
            item = f"Table {number}: mean {label} of {NAMES[method]}, {NAMES[selector]}"
            judge_average(
                item, name, row[f"{name}_published"], both.query("method == @method and selector == @selector")
            )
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
            rule="margin",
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
        rule="margin",
    )
else:
    card.skip("Tables 4.1 to 4.12, and section 4.4", card.unless)


# %% jupyter={"source_hidden": true}
def judge_direction(item: str, theirs: str, evidence: str, value: float, error: float) -> None:
    undecided = "That is within three standard errors of the boundary."
    card.claim(f"4.4: {item}", theirs, evidence, is_positive(value, error), error=f"{error:.3f}", undecided=undecided)


if his_design:
    for method, theirs, margin, excess in [
        ("vod", "a little high", "1 to 1.15", min(ratio["vod"] - 1, 1.15 - ratio["vod"])),
        ("bab", "a little low", "0.9 to 1", min(1 - ratio["bab"], ratio["bab"] - 0.9)),
        ("dov", "far too low", "under 0.9", 0.9 - ratio["dov"]),
    ]:
        evidence = f"bias ratio {ratio[method]:.3f} (margin: {margin})"
        judge_direction(f"the bias of {NAMES[method]}", theirs, evidence, excess, overall.at[method, "bias_ratio_mcse"])
    for selector, group in both.query("method == 'bab' and rho == 0.2 and r2 == 0.3").groupby("selector"):
        item = f"4.4: BaB at ρ = 0.2, R² = 0.3, {NAMES[selector]}"
        judge_average(item, "bias_ratio", group["bias_ratio_published"].mean(), group)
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
        f"mean bias ratios at most {apart:.3f} apart (0.05 allowed)",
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
        rule="margin",
    )
    lead_error = by_residuals.error + by_pairs.error  # at most, whichever side of 1 each is on
    card.claim(
        "BaB needs residuals at its first level",
        "important, with no figures",
        f"bias ratio {by_residuals.value:.2f} with residuals, and {by_pairs.value:.2f} with pairs",
        None
        if n_datasets_first_level < 100
        else is_positive(abs(by_pairs.value - 1) - abs(by_residuals.value - 1), lead_error),
        error=f"{lead_error:.3f}",
        undecided="Monte Carlo error leaves it open which is nearer to 1.",
    )

# %% jupyter={"source_hidden": true}
if his_design:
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
        rule="margin",
    )
card.show()

# %% jupyter={"source_hidden": true}
largest = max((averages[name] - averages[f"{name}_published"]).abs().max() for name in MEASURES)
compared = card.if_judged(
    "Table 4.1:" if his_design else "Tables", f" Our averages are within {largest:.3f} of the published ones."
)
show.headline(
    "Duan proposes two cheap standard errors for a prediction that is averaged over bootstrap resamples, with variable"
    f" selection in each. In simulated regressions, the variance of differences averages {ratio['vod']:.2f} times the"
    f" true standard deviation, and the difference of variances {ratio['dov']:.2f} times. The older bootstrap after"
    f" bootstrap gives {ratio['bab']:.2f} times, and varies by {cv['bab']:.0%} of its size between data sets, against"
    f" {cv['vod']:.0%} for the variance of differences."
)
show.answer(
    f"The standard error from the variance of differences (VoD) averages **{ratio['vod']:.2f}** times the true standard"
    f" deviation, that from the bootstrap after bootstrap (BaB) **{ratio['bab']:.2f}** times, and that from the difference"
    f" of variances (DoV) **{ratio['dov']:.2f}** times. {NAMES[cv.idxmin()]} varies least between data sets: its"
    f" coefficient of variation is {cv.min():.0%}." + compared + show.rough(n_datasets),
    {
        f"{NAMES[method]}: {label}": measures.overall(averages.loc[method], name)
        for name, label in [("bias_ratio", "bias ratio"), ("cv", "CV")]
        for method in METHODS
    },
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Compare VoD on the data set above with the standard deviation of the predictions over the resamples.
# What does each estimate?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
show.text(
    f"VoD gives {in_library:.2f}, and the resamples' predictions have a standard deviation of"
    f" {bagged.replicates(X[[target]]).std(ddof=1):.2f}. The second estimates the standard error of the prediction from one"
    " selection. The first is for their average."
)

# %% [markdown]
# **Exercise 2.** Find the cell and selector in which VoD's intervals cover least. How biased is the prediction there?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
worst = ours.query("method == 'vod'").merge(errors, on=[*CELL, "selector"]).nsmallest(1, "coverage").iloc[0]
show.text(
    f"It is pattern {worst['model']} with ρ = {worst['rho']}, R² = {worst['r2']} and {NAMES[worst['selector']]}, where"
    f" coverage is {worst['coverage']:.0%}. The bias of the prediction is {worst['bias_in_sd']:.2f} standard deviations."
    " A standard error measures only the spread, so bias lowers coverage even when the standard error is right."
)

# %% [markdown]
# ## References
#
# - Duan, J. *Bootstrap-Based Variance Estimators for a Bagging Predictor*. Thesis, directed by D. Boos and L. Stefanski.
#   Chapter 4 has the experiment, and section 1.3 the two selectors.
