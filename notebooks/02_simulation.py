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
# # Three variance estimators on trial
#
# Which bootstrap gives a bagged prediction the right standard error: the variance of differences, the difference of
# variances, or the bootstrap after bootstrap?
#
# To **bag** a prediction is to repeat the variable selection on $B$ bootstrap resamples of the rows, and average the
# results. Jiangtao Duan's thesis proposes two ways to find the standard error of that average, and its chapter 4 tests
# them against an older one. We rerun the experiment, and add how often the intervals cover the true mean, how often a
# variance comes out negative, and how far any rerun can be expected to match.

# %% tags=["hide-input"]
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

# %% tags=["checks", "hide-input"]
from bagnb.report.parameters import as_list, at_least, between, one_of
from bagnb.studies.duan import EVERY_SELECTOR, PATTERNS

models = as_list(models, str)
redrawn_models = as_list(redrawn_models, str)
selectors = as_list(selectors, str)
rhos = as_list(rhos, float)
r2s = as_list(r2s, float)
one_of(PATTERNS, models=models, redrawn_models=redrawn_models)
one_of(EVERY_SELECTOR, selectors=selectors)
between(0, 0.99, rhos=rhos)
between(0.01, 0.99, r2s=r2s)
most_predictors = max(len(PATTERNS[model]) for model in models + redrawn_models)
at_least(2 * most_predictors, n=n)  # with fewer rows, resamples cannot support the full model
at_least(0, seed=seed)
at_least(2, n_redraws=n_redraws, n_resamples=n_resamples, n_outer=n_outer)
at_least(2, n_datasets=n_datasets, n_datasets_redrawn=n_datasets_redrawn, n_datasets_doubled=n_datasets_doubled)
at_least(2, n_datasets_first_level=n_datasets_first_level)
at_least(1, n_inner=n_inner)

# %% tags=["hide-input"]
import warnings

import numpy as np
import pandas as pd

from bagnb import BaggedRegressor, FastFSR
from bagnb.data.datasets import published
from bagnb.report import duan_drawings, show
from bagnb.report.plots import NAMES
from bagnb.report.scorecard import Scorecard, is_positive, too_few
from bagnb.simulation import measures
from bagnb.simulation.measures import Measure
from bagnb.simulation.runner import Runner
from bagnb.studies import duan, duan_tables
from bagnb.studies.duan_tables import CELL

METHODS = ["vod", "dov", "bab"]
MEASURES = {"bias_ratio": "bias ratio", "cv": "CV"}  # each measure's column, and its label
beside_thesis = duan.design_settings(n, rhos, r2s, selectors)
his_design = all(ours == his for ours, his in beside_thesis.values())

# %% [markdown]
# ## The experiment
#
# Each data set has $n$ rows and $y = 1 + X\beta + \varepsilon$, with normal errors of variance 9. Columns $i$ and $j$
# of $X$ have correlation $\rho^{|i-j|}$, and $R^2$ is the share of the variance of $y$ that is signal. A **cell** is
# one pattern of coefficients, one $\rho$ and one $R^2$. Within a cell $X$ is fixed. We predict one **target row**, the
# one at the lower quartile of the true means.

# %% tags=["hide-input"]
show.text(duan_drawings.describe_design(n, rhos, r2s, selectors))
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
runner = Runner(seed, jobs, scheduler)
design = {"n": n, "rhos": rhos, "r2s": r2s, "selectors": selectors, "design_seed": seed}
sizes = {"n_resamples": n_resamples, "n_outer": n_outer, "n_inner": n_inner}
cells = duan.cells(models, **design, **sizes)
results = runner.run(duan.parallel_bootstrap, cells, n_datasets)

# A row for each cell, selector and method: its bias ratio, CV, share of negative estimates and coverage.
ours = duan_tables.bias_ratios(results)
# A row for each cell and selector: the mean squared errors of its predictions, and the bias of the bagged one.
prediction_errors = duan_tables.squared_errors(results)

# %% tags=["hide-input"]
show.save("duan_ch4_bias_ratio", ours)
show.save("duan_ch4_mse", prediction_errors)
fits_per_dataset = len(selectors) * (3 * n_resamples + n_outer * n_inner)
n_fits = len(cells) * n_datasets * fits_per_dataset
show.text(f"It has {show.counted(len(cells), 'cell')} of {n_datasets} data sets: {n_fits:,} model selections.")

# %% [markdown]
# ## VoD, written out
#
# This is one data set of pattern M1. The residuals are enlarged for the coefficients that the fit has spent.

# %% tags=["method"]
draws = np.random.default_rng(seed)
X, means, target = duan.Cell("M1", rho=0.2, r2=0.7).design()
n_rows = len(X)
y = means + 3 * draws.normal(size=n_rows)
target_row = X[[target]]

differences = []
for rows in draws.integers(n_rows, size=(500, n_rows)):
    # The first level: select and fit on a resample of the rows.
    first_fit = FastFSR().fit(X[rows], y[rows])
    fitted = first_fit.predict(X[rows])
    n_coefficients = 1 + first_fit.support_.sum()
    residuals = (y[rows] - fitted) / np.sqrt(1 - n_coefficients / n_rows)

    # The second level: keep those rows, add resampled residuals to the fitted values, and select again.
    second_fit = FastFSR().fit(X[rows], fitted + draws.choice(residuals, n_rows))
    differences.append(second_fit.predict(target_row) - first_fit.predict(target_row))

vod = np.std(differences, ddof=1)

# %% [markdown]
# The library does the same, with resamples of its own. So the check allows the two to differ by 25%.

# %%
bagged = BaggedRegressor(FastFSR(), n_resamples=2000, random_state=seed).fit(X, y)
with warnings.catch_warnings(action="ignore"):  # a test for unequal variances raises a false alarm at one seed in 20
    library_vod = bagged.standard_error(target_row, "vod")[0]

# %% tags=["hide-input"]
show.agreement("the standard error by VoD", vod, library_vod, tolerance=0.25 * library_vod)

# %% [markdown]
# ## The averages: Tables 4.1 and 4.2
#
# The headings name the thesis's tables and figures. Published values are shown for the cells that it has.

# %%
# Our cells, each with the published bias ratio and CV beside it.
both = duan_tables.beside_published(ours, published("duan_ch4_bias_ratio"), same_n=n == duan.N)

# Their averages for each method and selector, and then for each method.
published_averages = published("duan_ch4_averages").set_index(["method", "selector"]).add_suffix("_published")
averages = measures.average(both, ["method", "selector"]).join(published_averages).loc[METHODS]
by_method = averages.groupby("method", sort=False).mean()

gaps_in_averages = [(averages[name] - averages[f"{name}_published"]).abs().max() for name in MEASURES]
largest_gap_in_averages = max(gaps_in_averages)

# The main results, which a sweep plots: each method's bias ratio and CV, averaged over the selectors.
main_results = {}
for name, label in MEASURES.items():
    for method in METHODS:
        main_results[f"{NAMES[method]}: {label}"] = measures.overall(averages.loc[method], name)

# %% tags=["hide-input"]
show.save("duan_ch4_averages", averages[["bias_ratio", "cv", "bias_ratio_mcse", "cv_mcse"]])
shown_averages = show.with_errors(averages, digits=3)
caption = f"The mean bias ratio and CV over our {show.counted(len(cells), 'cell')}"
if his_design:
    show.table(
        shown_averages[["bias_ratio", "bias_ratio_published", "cv", "cv_published"]],
        f"{caption}, and the 36 published ones.",
    )
    show.text(f"The largest gap between one of these averages and the published one is {largest_gap_in_averages:.3f}.")
    show.figure(
        duan_drawings.against_published(both, "method", MEASURES),
        "Our results against the published ones, for each simulated setting and selector of Duan's Tables 4.3 to"
        " 4.11. Points on the line would match exactly.",
        front=True,
    )
else:
    show.table(shown_averages[["bias_ratio", "cv"]], f"{caption}.")

# %% tags=["hide-input"]
show.table(by_method[["bias_ratio", "cv"]], "Each method's averages, taken over the selectors too.", digits=3)
rounded_ratios = show.listing(f"{by_method.at[method, 'bias_ratio']:.2f} for {NAMES[method]}" for method in METHODS)
rounded_cvs = show.listing(f"{by_method.at[method, 'cv']:.0%}" for method in METHODS)
show.text(f"In round figures, the bias ratio is {rounded_ratios}. Their CVs are {rounded_cvs}.")

# %% [markdown]
# ## Cell by cell: Figures 4.1 to 4.9
#
# Read down a panel to see where an estimator fails. Left of the vertical line its standard errors are too small.

# %%
# The figures and tables of this section show the rows of `both`: a figure for each selector, a table for each pattern.
cells_by_selector = both.groupby("selector")
cells_by_pattern = both.groupby(["table", "model"], sort=False)
typical_error = cells_by_selector["bias_ratio_mcse"].median()

# %% tags=["hide-input"]
for selector, group in cells_by_selector:
    show.figure(
        duan_drawings.cell_by_cell(group, ["method"]),
        f"Bias ratios for **{NAMES[selector]}**. Ours have Monte Carlo errors near {typical_error[selector]:.2f}.",
    )
columns = ["selector", "method", "rho", "r2", "bias_ratio", "bias_ratio_published", "cv", "cv_published"]
for (number, model), group in cells_by_pattern:
    beside = f", beside Duan's Table {number}" if his_design else ""
    caption = f"Pattern {model}, cell by cell{beside}."
    show.table(show.with_errors(group)[columns], caption, digits={"rho": 1, "r2": 1}, folded=True)

# %% [markdown]
# ## How closely can one cell match?
#
# Duan's matrices $X$ are not published, and a cell's result depends on $X$ and on which row is the target. So a
# single cell need not match within Monte Carlo error. To see how much $X$ matters, some cells are rerun on fresh
# matrices. The spread between those reruns, less what Monte Carlo noise explains, is the spread due to $X$.

# %%
redrawn_cells = []
for draw in range(1, n_redraws + 1):  # draw 0 is the main study's X
    redrawn_cells += duan.cells(redrawn_models, draw=draw, **design, **sizes)
reruns = runner.run(duan.parallel_bootstrap, redrawn_cells, n_datasets_redrawn)
rerun_ratios = duan_tables.bias_ratios(reruns)

# The two sources of a cell's variation, each as an sd in percent of the cell's value.
spread_due_to_x = {}
relative_sds = {}
for name, label in MEASURES.items():
    spread_due_to_x[name] = duan_tables.spread_over_designs(rerun_ratios, name, by=["method", "r2"])
    logs = duan_tables.on_log_scale(both, name)
    relative_sds[f"{label}: X"] = spread_due_to_x[name]
    relative_sds[f"{label}: noise"] = logs.groupby(["method", "r2"])[f"{name}_mcse"].mean()
sources_of_variation = 100 * pd.DataFrame(relative_sds).loc[METHODS]

# %% tags=["hide-input"]
fresh_matrices = f"{n_redraws} fresh matrices for each of {show.counted(len(redrawn_cells) // n_redraws, 'cell')}"
show.table(
    sources_of_variation,
    "How much one cell varies (sd, in percent of its value), due to X and due to Monte Carlo noise in this run. From"
    f" {fresh_matrices}, so the X figures are rough; 0 means too small to detect.",
    digits=1,
)
show.save("duan_ch4_spread_over_designs", sources_of_variation)

# %% [markdown]
# If the run has the thesis's design, we divide each cell's gap from the published value by the sd that those two
# sources should give it. Where they explain the gaps, the root mean square is near 1.

# %%
if his_design:
    for name in MEASURES:
        both[f"{name}_gap"] = duan_tables.gaps(both, name, spread_due_to_x[name], n_datasets)
    squared_gaps = both[["bias_ratio_gap", "cv_gap"]] ** 2
    rms_gaps = np.sqrt(squared_gaps.groupby(both["method"], sort=False).mean())

# %% tags=["hide-input"]
if his_design:
    show.figure(
        duan_drawings.gaps(both, MEASURES),
        "Gaps between our cells and the published ones, in units of the variation that X and noise should cause"
        " together.",
        rms_gaps.set_axis([f"root mean squared gap, {label}" for label in MEASURES.values()], axis=1),
    )

# %% [markdown]
# ## Do more resamples steady BaB?
#
# Duan gives the three estimators the same number of fits, which leaves BaB few at each level. He says, without a
# table, that its CV falls as $B_1$ and $B_2$ grow. We double each of them on the first pattern.

# %%
doubled_cells = duan.cells(models[:1], **design, n_outer=2 * n_outer, n_inner=2 * n_inner)
doubled_results = runner.run(duan.larger_bab, doubled_cells, n_datasets_doubled)
cv_by_size = measures.average(duan_tables.bab_cvs(doubled_results), ["B₁", "B₂"])
cv_usual, cv_more_inner, cv_more_outer, cv_more_of_both = cv_by_size["cv"]

# %% tags=["hide-input"]
show.table(
    show.with_errors(cv_by_size, digits=3), f"BaB's CV for {models[0]}, averaged over its cells and the selectors."
)
show.text(
    f"Doubling B₁ takes the CV from {cv_usual:.3f} to {cv_more_outer:.3f}, and doubling B₂ takes it to"
    f" {cv_more_inner:.3f}. Doubling both, at four times the cost, gives {cv_more_of_both:.3f}."
)

# %% [markdown]
# ## Does BaB need residuals at its first level?
#
# Earlier work resampled rows at both levels of BaB. Duan's change, which he lists among his contributions, is to resample
# residuals at the first. His section 2.2 calls that important, and gives no figures. We run both forms on his cells.

# %%
first_level_results = runner.run(duan.bab_first_levels, cells, n_datasets_first_level)
first_level_by_cell = duan_tables.first_level_ratios(first_level_results)
first_level_averages = measures.average(first_level_by_cell, ["rho", "r2"])
by_residuals = measures.overall(first_level_by_cell, "residuals")
by_pairs = measures.overall(first_level_by_cell, "pairs")

# %% tags=["hide-input"]
show.save("bab_first_level", first_level_by_cell)
show.table(
    show.with_errors(first_level_averages),
    "BaB's bias ratio with residuals and with pairs at its first level, averaged over the patterns and selectors, on"
    f" {n_datasets_first_level} further data sets of each cell.",
    digits=1,
)
show.text(
    f"Over all the rows of that table, the bias ratio averages {by_residuals.value:.2f} with residuals, and"
    f" {by_pairs.value:.2f} with pairs."
)

# %% [markdown]
# ## Negative estimates, and coverage
#
# DoV subtracts one noisy variance from another, and a negative result is set to 0. The thesis blames that for DoV's
# low bias ratio but does not say how often it happens. Nor does it give the **coverage**: how often the prediction
# ± 1.96 standard errors covers the true mean of the target row. Reaching 95% takes more than the right standard error,
# because selection also biases the prediction.

# %%
# For the figure: each cell's coverage and share of negative estimates, beside the bias of its prediction.
with_bias = ours.merge(prediction_errors, on=[*CELL, "selector"])

# For the table: their averages and the lowest coverage, in percent.
negative_and_coverage = 100 * averages[["negative", "negative_mcse", "coverage", "coverage_mcse"]]
lowest_coverage = ours.groupby(["method", "selector"])["coverage"].min()
negative_and_coverage["worst cell"] = 100 * lowest_coverage

# %% tags=["hide-input"]
show.figure(
    duan_drawings.negatives_and_coverage(with_bias),
    "Left: the bias ratio of DoV against how often it is negative. Right: coverage against the bias of the prediction."
    " Each point is one cell and selector.",
)
show.table(
    show.with_errors(negative_and_coverage, digits=1),
    "Negative estimates, and coverage of the true mean by 95% intervals, in percent, averaged over the cells; and the"
    " lowest coverage in any cell.",
    digits=1,
)
dov_negative = f"{by_method.at['dov', 'negative']:.0%}"
vod_coverage = f"{by_method.at['vod', 'coverage']:.1%}"
vod_lowest_coverage = f"{lowest_coverage['vod'].min():.0%}"
show.text(
    f"Averaging that table over the selectors gives {dov_negative} for DoV's negative estimates, and {vod_coverage} for"
    f" VoD's coverage. The lowest of VoD's worst cells rounds to {vod_lowest_coverage}."
)

# %% tags=["hide-input"]
ON_COVERAGE = "#negative-estimates-and-coverage"
ON_FIRST_LEVEL = "#does-bab-need-residuals-at-its-first-level"
show.finding(
    "In Duan's simulated regressions, which have fixed predictors and normal errors, his difference of variances gives"
    " a negative variance in"
    f" [{dov_negative}]({ON_COVERAGE}) of the data sets. With his variance of differences, 95% intervals cover the true"
    f" mean response [{vod_coverage}]({ON_COVERAGE}) of the time on average, and"
    f" [{vod_lowest_coverage}]({ON_COVERAGE}) in the worst single setting."
)
show.finding(
    f"The bootstrap after bootstrap gives [{by_residuals.value:.2f} times]({ON_FIRST_LEVEL}) the true standard error if"
    f" its first level resamples residuals, as Duan advises, and [{by_pairs.value:.2f} times]({ON_FIRST_LEVEL}) if it"
    " resamples rows."
)

# %% [markdown]
# ## Does bagging help? Table 4.12
#
# The mean squared error (MSE) at a single row depends heavily on that row, so it varies much with $X$. The ratio of
# bagged to unbagged MSE is steadier. Bagging **helps** if it is below 1, and that is what the thesis draws its
# conclusions from. We call the direction **clear** where both studies put the ratio over three Monte Carlo errors
# from 1.

# %%
mse = duan_tables.beside_published(prediction_errors, published("duan_ch4_mse"), same_n=n == duan.N)
mse["ratio"] = mse["mse_bagged"] / mse["mse_unbagged"]
mse["ratio_published"] = mse["mse_bagged_published"] / mse["mse_unbagged_published"]

helps_in_ours = mse["ratio"] < 1
helps_in_his = mse["ratio_published"] < 1
same = helps_in_ours == helps_in_his

his_error = duan_tables.published_error(mse["log_ratio_mcse"], n_datasets)
clear_in_ours = mse["log_ratio"].abs() > 3 * mse["log_ratio_mcse"]
clear_in_his = np.log(mse["ratio_published"]).abs() > 3 * his_error
clear = clear_in_ours & clear_in_his
clearly_harmed = mse["log_ratio"] > 3 * mse["log_ratio_mcse"]

# %% tags=["hide-input"]
show.figure(
    duan_drawings.cell_by_cell(mse, ["selector"], name="ratio", label="bagged MSE / unbagged MSE"),
    "The mean squared error of the bagged prediction over that of the unbagged one. Bagging helps left of the line.",
)
headings = {
    "mse_unbagged": "unbagged",
    "mse_unbagged_published": "published",
    "mse_bagged": "bagged",
    "mse_bagged_published": "published",
}
shown_mse = show.with_errors(mse)[[*CELL, "selector", *headings]].rename(columns=headings)
if his_design:
    shown_mse = shown_mse.assign(**{"same direction": same, "clear direction": clear})
    show.text(
        f"The two studies agree on whether bagging helps in **{same.sum()} of {len(mse)}** cases. The direction is"
        f" clear in {clear.sum()}, and they agree in {same[clear].sum()} of those."
    )
else:
    show.text(f"Bagging lowers the mean squared error in {helps_in_ours.sum()} of {show.counted(len(mse), 'case')}.")
show.text(f"In {clearly_harmed.sum()} of our cases, bagging raises the MSE by over three Monte Carlo errors.")
show.table(
    shown_mse,
    "Mean squared errors, beside those of Duan's Table 4.12 for the cells that it has.",
    digits={"rho": 1, "r2": 1},
    folded=True,
)

# %% [markdown]
# ## The figures that the scorecard judges
#
# The comparisons with the thesis need its design, so most of these cells do nothing at other settings.
#
# ### Averages over cells
#
# The gap between our average and Duan's has our Monte Carlo error. It also has a further spread, due to
# his Monte Carlo error and to both studies' matrices $X$. Section 4.4 singles out BaB at low $\rho$ and low $R^2$.


# %%
def compare_average(group: pd.DataFrame, name: str, his_average: float) -> dict[str, float]:
    """Our average of a measure over a group of cells, beside Duan's, with the two parts of the sd of their gap."""
    average = measures.overall(group, name)
    spread = duan_tables.gap_spread(group, name, spread_due_to_x[name], n_datasets)
    return {"published": his_average, "ours": average.value, "error": average.error, "spread": spread}


# %%
compared_averages = {}
compared_weak_bab = {}
if his_design:
    for name in MEASURES:
        for (method, selector), his_average in averages[f"{name}_published"].items():
            group = both.query("method == @method and selector == @selector")
            compared_averages[name, method, selector] = compare_average(group, name, his_average)
    for selector, group in both.query("method == 'bab' and rho == 0.2 and r2 == 0.3").groupby("selector"):
        compared_weak_bab[selector] = compare_average(group, "bias_ratio", group["bias_ratio_published"].mean())

# %% tags=["hide-input"]
if his_design:
    weak_bab = pd.DataFrame(compared_weak_bab).T.rename_axis("selector")
    show.table(
        weak_bab.rename(columns={"error": "our Monte Carlo error", "spread": "further spread"}),
        "BaB's mean bias ratio at ρ = 0.2 and R² = 0.3, with the two parts of the sd of its gap from Duan's.",
        digits={"published": 2, "": 3},
    )

# %% [markdown]
# ### Single cells
#
# We count the entries that are over three sd from the published ones, and find the typical relative
# gap. The MSEs get their sd from the fresh matrices, as the bias ratios and CVs did.


# %%
def compare_entries(table: pd.DataFrame, names: list[str]) -> dict[str, float]:
    """Count the entries of these measures and those not within 3 sd, and find their root mean squared relative gap."""
    gaps_in_sd = table[[f"{name}_gap" for name in names]].to_numpy()
    is_near = np.abs(gaps_in_sd) <= 3
    relative_gaps = pd.concat([table[name] / table[f"{name}_published"] - 1 for name in names])
    return {"entries": is_near.size, "far": np.sum(~is_near), "typical gap": np.sqrt(np.mean(relative_gaps**2))}


if his_design:
    rerun_errors = duan_tables.squared_errors(reruns)
    for name in "mse_unbagged", "mse_bagged":
        mse_spread = duan_tables.spread_over_designs(rerun_errors, name, by=["selector"])
        mse[f"{name}_gap"] = duan_tables.gaps(mse, name, mse_spread, n_datasets)
    compared_mses = compare_entries(mse, ["mse_unbagged", "mse_bagged"])

# %% [markdown]
# For each method we also correlate our bias ratios with his, over the cells. Fisher's transformation of a correlation
# between $k$ pairs has a standard error of about $1/\sqrt{k - 3}$.

# %%
compared_entries = {}
correlations = {}
fisher_z = {}
if his_design:
    for method, group in both.groupby("method", sort=False):
        compared_entries[method] = compare_entries(group, list(MEASURES))
        by_cell = group.groupby(CELL)[["bias_ratio", "bias_ratio_published"]].mean()
        correlations[method] = by_cell.corr().at["bias_ratio", "bias_ratio_published"]
        fisher_z[method] = Measure(np.arctanh(correlations[method]), (len(by_cell) - 3) ** -0.5)

# %% tags=["hide-input"]
if his_design:
    entries_by_label = {f"{NAMES[method]}: bias ratios and CVs": compared_entries[method] for method in METHODS}
    entries_by_label["mean squared errors"] = compared_mses
    shown_entries = pd.DataFrame.from_dict(entries_by_label, orient="index").rename_axis("measures")
    shown_entries["typical gap"] = shown_entries["typical gap"].map("{:.1%}".format)
    show.table(
        shown_entries.rename(columns={"far": "beyond 3 sd"}),
        "Our entries against the published ones. The typical gap is the root mean square of the relative gaps.",
    )
    shown_correlations = show.listing(f"{correlations[method]:.2f} for {NAMES[method]}" for method in METHODS)
    show.text(f"The correlation of our bias ratios with his is {shown_correlations}.")

# %% [markdown]
# ### Claims about the estimators
#
# Each claim of section 4.4 becomes a **margin**: a figure, with its Monte Carlo error,
# that is positive if the claim is true. First come the claims on the bias ratio and the CV.
#
# Where a margin compares several estimates, we combine their errors as if they were independent: by the root of the
# sum of squares, which is what `np.linalg.norm` computes.

# %%
ratio = by_method["bias_ratio"]
ratio_error = by_method["bias_ratio_mcse"]
bias_margins = {
    "vod": Measure(min(ratio["vod"] - 1, 1.15 - ratio["vod"]), ratio_error["vod"]),  # a little high
    "bab": Measure(min(1 - ratio["bab"], ratio["bab"] - 0.9), ratio_error["bab"]),  # a little low
    "dov": Measure(0.9 - ratio["dov"], ratio_error["dov"]),  # far too low
}

# VoD varies least, then BaB, then DoV.
cv = by_method["cv"]
order_margin = Measure(min(cv["bab"] - cv["vod"], cv["dov"] - cv["bab"]), np.linalg.norm(by_method["cv_mcse"]))

# BaB varies less with both of its sizes doubled: the last row of `cv_by_size` against the first.
doubling_margin = Measure(cv_usual - cv_more_of_both, np.linalg.norm(cv_by_size["cv_mcse"].iloc[[0, -1]]))

# %% [markdown]
# Then come the claims that the two selectors are alike, that BaB needs residuals at its first level, and that DoV is
# low because negative variances are set to 0.

# %%
if his_design:
    ratio_by_selector = averages["bias_ratio"].unstack("selector")
    selectors_apart = (ratio_by_selector["ffsr"] - ratio_by_selector["alasso"]).abs().max()
    # Two independent estimates with the same error have a difference with √2 times that error. We take the largest.
    alike_margin = Measure(0.05 - selectors_apart, np.sqrt(2) * averages["bias_ratio_mcse"].max())

    # The sum of the two errors bounds that of the lead, whichever side of 1 each ratio is on.
    lead_of_residuals = abs(by_pairs.value - 1) - abs(by_residuals.value - 1)
    first_level_margin = Measure(lead_of_residuals, by_residuals.error + by_pairs.error)

    # The zeros add nothing to the mean standard error, so dividing by the share of the others leaves them out.
    dov_cells = ours.query("method == 'dov'")
    dov_without_zeros = (dov_cells["bias_ratio"] / (1 - dov_cells["negative"])).mean()
    share_due_to_zeros = (dov_without_zeros - ratio["dov"]) / (1 - ratio["dov"])

# %% tags=["hide-input"]
if his_design:
    show.text(
        f"For any one method, the two selectors' mean bias ratios are at most {selectors_apart:.3f} apart. DoV's bias"
        f" ratio is {ratio['dov']:.2f}, and {dov_without_zeros:.2f} without the estimates that were set to 0. So those"
        f" make {share_due_to_zeros:.0%} of its shortfall from 1."
    )

# %% [markdown]
# ### Claims about bagging
#
# These rest on four contrasts of the logarithm of the MSE ratio, averaged over the patterns.
# They are its means with a weak and a strong signal; and, with a weak signal, its change with the correlation and with
# the selector.

# %%
if his_design:
    our_contrasts = duan_tables.bagging_contrasts(mse).mean()
    his_contrasts = duan_tables.bagging_contrasts(mse.assign(log_ratio=np.log(mse["ratio_published"]))).mean()

    # Their standard errors come from how much a pattern's contrasts vary between its fresh matrices.
    draw_of_row = np.repeat([cell.draw for cell in reruns], len(duan.SELECTORS))
    rerun_contrasts = pd.concat(duan_tables.bagging_contrasts(table) for _, table in rerun_errors.groupby(draw_of_row))
    variance_of_one_pattern = rerun_contrasts.groupby("model").var().mean()
    contrast_errors = np.sqrt(variance_of_one_pattern / len(set(models)))

    # Each claim puts its contrast below 0, except that a strong signal should leave the ratio above 0.9.
    bagging_margins = -our_contrasts
    bagging_margins["strong"] = our_contrasts["strong"] - np.log(0.9)

# %% tags=["hide-input"]
if his_design:
    contrast_labels = {
        "weak": "at R² = 0.3",
        "strong": "at R² = 0.7",
        "correlation": "at R² = 0.3: ρ = 0.6 over ρ = 0.2",
        "selector": "at R² = 0.3: fast FSR over adaptive lasso",
    }
    contrast_ratios = np.exp(pd.DataFrame({"ours": our_contrasts, "from Duan's table": his_contrasts}))
    show.table(
        contrast_ratios.rename(contrast_labels).rename_axis("bagged MSE / unbagged MSE"),
        "The four contrasts, taken back from logarithms to ratios.",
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

# %% tags=["hide-input"]
settings = {
    "patterns": (len(models), 9),
    **beside_thesis,
    "n_resamples": (n_resamples, 300),
    "n_outer": (n_outer, 30),
    "n_inner": (n_inner, 10),
}
card = Scorecard("Duan", too_few("n_datasets", n_datasets, 1000), settings=settings)
show.text(
    f"The variation due to $X$ in those allowed gaps is estimated from only {fresh_matrices}, so the gaps themselves"
    " are rough."
)
if not his_design:
    card.skip("Tables 4.1 to 4.12, and section 4.4", card.unless)


# %% tags=["hide-input"]
def judge_average(item: str, name: str, compared: dict[str, float]) -> None:
    """Add a row for a result of `compare_average`."""
    gap_that_matters = 0.1 if name == "bias_ratio" else compared["published"] / 4
    card.figure(item, **compared, telling=gap_that_matters)


def judge_entries(item: str, compared: dict[str, float]) -> None:
    """Add a row for a result of `compare_entries`. Single cells can differ, but cannot be confirmed."""
    too_many_are_far = compared["far"] > compared["entries"] / 20
    card.claim(
        item,
        published=f"{compared['entries']} entries",
        ours=f"typical gap {compared['typical gap']:.1%}; {compared['far']} beyond 3 sd",
        holds=False if too_many_are_far else None,
        why="The gaps are larger than fresh matrices X explain.",
        undecided="Duan's unpublished X can explain gaps of this size, so single values cannot be confirmed.",
        rule="errors",
    )


def judge_margin(item: str, theirs: str, evidence: str, margin: Measure) -> None:
    """Add a row for a claim of section 4.4, which holds if its margin is clearly positive."""
    card.claim(
        f"4.4: {item}",
        published=theirs,
        ours=evidence,
        holds=is_positive(margin.value, margin.error),
        error=f"{margin.error:.3f}",
        undecided="That is within three standard errors of the boundary.",
    )


# %% tags=["hide-input"]
# The thesis's tables and figures.
if his_design:
    card.section("The averages: Tables 4.1 and 4.2")
    table_numbers = {"bias_ratio": "4.1", "cv": "4.2"}
    for (name, method, selector), compared in compared_averages.items():
        item = f"Table {table_numbers[name]}: mean {MEASURES[name]} of {NAMES[method]}, {NAMES[selector]}"
        judge_average(item, name, compared)

    card.section("Single cells")
    for method, compared in compared_entries.items():
        judge_entries(f"Tables 4.3 to 4.11: single cells of {NAMES[method]}", compared)
        card.claim(
            f"Figures 4.1 to 4.9: the cells in which {NAMES[method]} is high or low",
            published=f"{len(results)} cells",
            ours=f"correlation {correlations[method]:.2f} with his bias ratios",
            holds=is_positive(*fisher_z[method]),
            undecided="That is within three standard errors of 0.",
            rule="margin",
        )

    judge_entries("Table 4.12: the sizes of the mean squared errors", compared_mses)
    card.section("Does bagging help? Table 4.12")
    card.claim(
        "Table 4.12: whether bagging helps, cell by cell",
        published=f"it helps in {helps_in_his.sum()} of {len(mse)}",
        ours=f"the same direction in {same.sum()}, and in {same[clear].sum()} of the {clear.sum()} clear cases",
        holds=same[clear].mean() >= 0.95 if clear.mean() >= 0.5 else None,
        undecided="The direction is clear in under half of the cases.",
        rule="margin",
    )

# %% tags=["hide-input"]
# Section 4.4 on the estimators' bias and variation.
if his_design:
    card.section("The averages: Tables 4.1 and 4.2")
    for method, theirs, allowed in [
        ("vod", "a little high", "1 to 1.15"),
        ("bab", "a little low", "0.9 to 1"),
        ("dov", "far too low", "under 0.9"),
    ]:
        evidence = f"bias ratio {ratio[method]:.3f} (margin: {allowed})"
        judge_margin(f"the bias of {NAMES[method]}", theirs, evidence, bias_margins[method])
    card.section("Averages over cells")
    for selector, compared in compared_weak_bab.items():
        judge_average(f"4.4: BaB at ρ = 0.2, R² = 0.3, {NAMES[selector]}", "bias_ratio", compared)
    card.section("The averages: Tables 4.1 and 4.2")
    judge_margin(
        "which varies least",
        theirs="VoD, then BaB, then DoV",
        evidence=f"CV {cv['vod']:.3f}, {cv['bab']:.3f}, {cv['dov']:.3f}",
        margin=order_margin,
    )
    card.section("Do more resamples steady BaB?")
    judge_margin(
        "larger B₁ and B₂",
        theirs="lower BaB's CV",
        evidence=f"CV {cv_usual:.3f}, and {cv_more_of_both:.3f} with both doubled",
        margin=doubling_margin,
    )
    card.section("Claims about the estimators")
    judge_margin(
        "the two selectors",
        theirs="the estimators perform alike",
        evidence=f"mean bias ratios at most {selectors_apart:.3f} apart (0.05 allowed)",
        margin=alike_margin,
    )

# %% tags=["hide-input"]
# Why DoV is low, and BaB's first level.
if his_design:
    card.section("Claims about the estimators")
    card.claim(
        "4.4: why DoV is low",
        published="negative variances are set to 0",
        ours=f"bias ratio {ratio['dov']:.2f}, and {dov_without_zeros:.2f} without the zeros",
        holds=None,
        undecided=f"Zeros make {share_due_to_zeros:.0%} of the shortfall. He names no share.",
        rule="margin",
    )
    card.section("Does BaB need residuals at its first level?")
    card.claim(
        "BaB needs residuals at its first level",
        published="important, with no figures",
        ours=f"bias ratio {by_residuals.value:.2f} with residuals, and {by_pairs.value:.2f} with pairs",
        holds=is_positive(*first_level_margin) if n_datasets_first_level >= 100 else None,
        error=f"{first_level_margin.error:.3f}",
        undecided="Monte Carlo error leaves it open which is nearer to 1.",
    )

# %% tags=["hide-input"]
# Section 4.4 on bagging. For each contrast: the item, Duan's claim, and the words around our figure.
bagging_claims = {
    "weak": ("bagging with a weak signal", "helps", "MSE ratio {:.2f} at R² = 0.3"),
    "strong": ("bagging with a strong signal", "does not help much", "MSE ratio {:.2f} at R² = 0.7"),
    "correlation": (
        "bagging with a weak signal and high correlation",
        "helps particularly",
        "the MSE ratio at ρ = 0.6 is {:.2f} of that at 0.2",
    ),
    "selector": (
        "which selector gains more",
        "fast FSR",
        "its MSE ratio is {:.2f} of the adaptive lasso's, at R² = 0.3",
    ),
}
if his_design:
    card.section("Claims about bagging")
    for contrast, (item, his_claim, words) in bagging_claims.items():
        judge_margin(
            item,
            theirs=f"{his_claim} ({np.exp(his_contrasts[contrast]):.2f} in his table)",
            evidence=words.format(np.exp(our_contrasts[contrast])),
            margin=Measure(bagging_margins[contrast], contrast_errors[contrast]),
        )
    card.section("Does bagging help? Table 4.12")
    card.claim(
        "4.4: bagging can raise the MSE",
        published="in some situations",
        ours=f"in {clearly_harmed.sum()} of {len(mse)} cases, by over three Monte Carlo errors",
        holds=clearly_harmed.sum() > 1,  # a single case could be chance
        rule="margin",
    )
card.show()

# %% tags=["hide-input"]
ON_AVERAGES = "#the-averages-tables-4-1-and-4-2"
on_the_match = ""
if his_design:
    on_the_match = card.if_judged(
        "Table 4.1:", f" Our averages are within [{largest_gap_in_averages:.3f}]({ON_AVERAGES}) of the published ones."
    )
show.headline(
    "Duan proposes two cheap standard errors for a prediction that is averaged over bootstrap resamples, with variable"
    f" selection in each. His design, here with {n} rows, has fixed predictors, normal errors and one point to predict. Its"
    " settings differ in the coefficients, the predictors' correlation and the strength of the signal. Over those, with"
    f" {n_datasets} simulated data sets each, the variance of differences averages"
    f" [{ratio['vod']:.2f} times]({ON_AVERAGES}) the true standard deviation, and the difference of variances"
    f" [{ratio['dov']:.2f} times]({ON_AVERAGES}). The older bootstrap after bootstrap gives"
    f" [{ratio['bab']:.2f} times]({ON_AVERAGES}), and varies by [{cv['bab']:.0%}]({ON_AVERAGES}) of its size between"
    f" data sets, against [{cv['vod']:.0%}]({ON_AVERAGES}) for the variance of differences."
)
show.answer(
    f"The standard error from the variance of differences (VoD) averages [**{ratio['vod']:.2f}**]({ON_AVERAGES}) times"
    " the true standard deviation, that from the bootstrap after bootstrap (BaB)"
    f" [**{ratio['bab']:.2f}**]({ON_AVERAGES}) times, and that from the difference of variances (DoV)"
    f" [**{ratio['dov']:.2f}**]({ON_AVERAGES}) times. {NAMES[cv.idxmin()]} varies least between data sets: its"
    f" coefficient of variation is [{cv.min():.0%}]({ON_AVERAGES}).{on_the_match}{show.rough(n_datasets)}",
    main_results,
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Compare VoD on the data set above with the standard deviation of the predictions over the resamples.
# What does each estimate?

# %% tags=["solution"]
sd_of_replicates = bagged.replicates(target_row).std(ddof=1)
show.text(
    f"VoD gives {library_vod:.2f}, and the resamples' predictions have a standard deviation of {sd_of_replicates:.2f}."
    " The second estimates the standard error of the prediction from one selection. The first is for their average."
)

# %% [markdown]
# **Exercise 2.** Find the cell and selector in which VoD's intervals cover least. How biased is the prediction there?

# %% tags=["solution"]
vod_cells = with_bias.query("method == 'vod'")
worst = vod_cells.loc[vod_cells["coverage"].idxmin()]
show.text(
    f"It is pattern {worst['model']} with ρ = {worst['rho']}, R² = {worst['r2']} and {NAMES[worst['selector']]}, where"
    f" coverage is {worst['coverage']:.0%}. The bias of the prediction is {worst['bias_in_sd']:.2f} standard"
    " deviations. A standard error measures only the spread, so bias lowers coverage even when the standard error is"
    " right."
)

# %% [markdown]
# ## References
#
# - Duan, J. *Bootstrap-Based Variance Estimators for a Bagging Predictor*. Thesis, directed by D. Boos and L. Stefanski.
#   Chapter 4 has the experiment, and section 1.3 the two selectors.
