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
# # Two responses at once
#
# Bootstrap smoothing is meant to give a smaller confidence region for several responses. Does that region cover
# their true means as often as the standard one?
#
# **Bootstrap smoothing**, or **bagging**, repeats a model search on many resamples of the data and averages the
# estimates. Bradley Efron gave [formulas for the variance](06_cholesterol.html) of that average. Zhao Wei Yang, in a
# master's thesis at York University (2016), extends them to a covariance matrix and tries them on two simulated
# examples. He analyses one sample of each, which he does not publish, so we draw many of our own. Tables, figures and
# theorems with numbers such as 2.1 are his.

# %% tags=["hide-input"]
from bagnb.report.plain_papermill import read_injected_parameters

read_injected_parameters()

# %% tags=["parameters"]
n_resamples = 1000  # B; Zhao has 4000
n_datasets = 10  # fresh samples of each example
basis = "orthogonal"  # of the polynomials: "orthogonal" or "raw"
shown = "bic"  # the selector in Figures 2.1 and 2.2: aic, bic, cp, pillai or lasso
n = 200  # rows in each sample
correlation = [0.5, 0.6]  # between the two responses' errors, in examples 1 and 2; one value serves both
jobs = -1  # worker processes; -1 is one per core
scheduler = ""  # the address of a Dask scheduler, to use a cluster instead
seed = 0

# %% tags=["checks", "hide-input"]
from bagnb.report.parameters import as_list, at_least, between, one_of

correlation = as_list(correlation, float)
if len(correlation) not in (1, 2):
    raise ValueError("correlation takes one value, or one for each of the two examples.")
correlation = [correlation[0], correlation[-1]]
between(-0.99, 0.99, correlation=correlation)
at_least(20, n=n)
at_least(10, n_resamples=n_resamples)
at_least(2, n_datasets=n_datasets)
at_least(0, seed=seed)
one_of(["orthogonal", "raw"], basis=basis)
one_of(["aic", "bic", "cp", "pillai", "lasso"], shown=shown)

# %% tags=["hide-input"]
import warnings
from collections.abc import Iterable
from itertools import product

import numpy as np
import pandas as pd

from bagnb import BaggedRegressor, ConfidenceRegion, LeastSquares, variance
from bagnb.data.datasets import published
from bagnb.exceptions import BagnbWarning
from bagnb.report import plots, show
from bagnb.report.plots import BLUE, COLOURS, GREY, INK, legend_above, panels, reference
from bagnb.report.scorecard import AMBIGUITY, CANDIDATE, SLIP, UNEXPLAINED, Scorecard, is_positive, too_few
from bagnb.report.text import number
from bagnb.simulation import measures
from bagnb.simulation.runner import Runner
from bagnb.studies import smoothing_theorems as theorems
from bagnb.studies import zhao
from bagnb.studies.checks import Check, tabulate
from bagnb.studies.zhao import ESTIMATORS, GRID, READINGS

warnings.simplefilter("ignore", BagnbWarning)  # the truth is known here, and coverage shows what matters
runner = Runner(seed, jobs, scheduler)

# %% tags=["hide-input"]
NAMES = plots.NAMES | {
    "doubled_cp": "Cp, twice the penalty",
    "sequential": "Pillai tests in column order",
    "fixed": "covariates 2, 3 and 5, fixed",
}
ESTIMATOR_COLOURS = {"bagging": COLOURS["smoothed"], "standard": COLOURS["standard"]}
ESTIMATOR_LINES = {"bagging": "-", "standard": "--"}

is_his_design = n == zhao.N and correlation == list(zhao.CORRELATIONS.values())
design_remark = (
    "" if is_his_design else " Zhao's figures are for his own size and correlations, so ours need not match."
)


def joined(values: Iterable[float], digits: int = 2, separator: str = ", ") -> str:
    """Several numbers in one cell of a table."""
    return separator.join(number(value, digits) for value in values)


def in_prose(values: Iterable[float]) -> str:
    """Numbers as "1.00 and 2.00"."""
    return show.listing(number(value) for value in values)


# %% [markdown]
# ## Two examples
#
# Each has $n$ rows, 200 in the thesis, and $p = 2$ responses with correlated errors. The aim is the pair of true means,
# $\mu$, at a **target** value of the predictors, or **covariates**.
#
# | Example | Truth | Candidates | Bootstrap | Target |
# |---|---|---|---|---|
# | 1 | Two cubics in $x$, on (−3, 3) | Polynomials up to degree 6 | pairs | $x = -2.95$, and 20 further points |
# | 2 | Linear in covariates 1, 3 and 5 | Five highly correlated covariates | parametric | every covariate 2.377 |
#
# The **pairs** bootstrap draws rows with replacement. The **parametric** one keeps the covariates, and draws new
# responses from the normal fit of the **full model**, which has every candidate. Each of the $B$ resamples gives one
# estimate of $\mu$, called a **replicate**.
#
# ## Five selectors
#
# A **selector** is a rule that chooses the covariates. For a model with $k$ of them, let $S_k$ be the covariance
# matrix of its residuals.
#
# - **AIC**, Akaike's information criterion, takes the model with the least $n\,\log(\det\,S_k) + 2pk$.
# - **BIC**, the Bayesian information criterion, charges $pk\,\log(n)$ in place of $2pk$, so it keeps fewer.
# - Mallows's **Cp** takes the least $n\,\mathrm{tr}(S_{\text{full}}^{-1} S_k) + 2pk$.
# - The **Pillai test** is the F test's counterpart for several responses. Let $E$ hold the full model's residual sums
#   of squares and products, and $H$ their rise when one covariate is dropped. Pillai's trace,
#   $\mathrm{tr}(H(H + E)^{-1})$, is large if the covariate helps either response. Those with a p-value below 0.05 are
#   kept and refitted. Zhao uses this statistic, but does not say which other covariates each test allows for.
# - The **lasso** penalises the sum of the coefficients' absolute values, which sets some to 0. In example 2, BIC
#   chooses the penalty. In example 1, Zhao takes the largest **deviance ratio**, the share of the variation that is
#   explained. That is always the least penalised fit. We follow the path to its end, which is the full model; his
#   program, glmnet, stops a little short of it.
#
# ## Two estimators
#
# The **standard** estimator selects and fits once, and takes the covariance of the replicates. The **bagging**
# estimator is the mean of the replicates, with a **smoothed covariance**. That keeps only the part of the replicates'
# variation that follows the data linearly; [Theorems 2.1 and 2.3](#the-theorems) give the formulas. Each estimator
# gives a 95% **region**, the ellipse of all $\mu$ with
# $(\hat\mu - \mu)'\,\hat\Sigma^{-1}(\hat\mu - \mu) \le \chi^2_2(0.95)$.

# %%
SELECTORS = ["aic", "bic", "cp", "pillai", "lasso"]
examples = {
    1: zhao.example_at(n, correlation[0], "pairs", n_resamples, basis),
    2: zhao.example_at(n, correlation[1], "parametric", n_resamples),
}
rng = np.random.default_rng(seed)
samples = {k: example.sample(rng) for k, example in examples.items()}  # X and y, for each example k

target_row, true_means = {}, {}  # at the target of Zhao's tables, which is each example's first
for k, example in examples.items():
    target_rows, means = example.targets()
    target_row[k] = target_rows[:1]
    true_means[k] = means[0]

# %% [markdown]
# Bag each selector on one sample of each example. For each estimator, `regions` then holds a region at every target.

# %%
models, regions = {}, {}
for k, example in examples.items():
    for name, selector in example.selectors().items():
        bagging = BaggedRegressor(selector, n_resamples, example.bootstrap, random_state=seed)
        models[k, name] = bagging.fit(*samples[k])
        regions[k, name] = example.regions(models[k, name])

# %% [markdown]
# Along example 1's targets, the regions' centres trace the fitted curves, and their covariances give the standard
# deviations.

# %%
fitted_curves, sd_curves = {}, {}  # for each selector and estimator, an array (targets, responses)
for name in SELECTORS:
    for estimator, along_x in regions[1, name].items():
        fitted_curves[name, estimator] = np.array([region.center for region in along_x])
        sd_curves[name, estimator] = np.sqrt([np.diag(region.covariance) for region in along_x])
true_curves = zhao.cubics(GRID)

shown_curves = pd.DataFrame(index=pd.Index(GRID, name="x"))  # those of the selector `shown`
for what, curves in ("fit", fitted_curves), ("sd", sd_curves):
    for estimator in ESTIMATORS:
        shown_curves[[f"{estimator} {what} 1", f"{estimator} {what} 2"]] = curves[shown, estimator]

# %% tags=["hide-input"]
fig, axes = panels(2, 2, height=4.8, sharex=True)
for response, (top, bottom) in enumerate(axes.T, start=1):
    top.plot(GRID, true_curves[:, response - 1], color=INK, linewidth=0.8, label="truth")
    for estimator, style in ESTIMATOR_LINES.items():
        colour = ESTIMATOR_COLOURS[estimator]
        top.plot(shown_curves[f"{estimator} fit {response}"], style, color=colour, label=estimator)
        bottom.plot(shown_curves[f"{estimator} sd {response}"], style, color=colour)
    top.set(title=f"response {response}", ylabel="fitted mean")
    bottom.set(xlabel="x", ylabel="standard deviation", ylim=0)
legend_above(fig, axes[0, 0])
show.figure(
    fig,
    f"One sample of example 1, with {NAMES[shown]}: the fitted means (after Figure 2.1) and their standard deviations,"
    " or sd (after Figure 2.2).",
    numbers=shown_curves,
)

# %%
# Every selector's curves less the true ones, and a summary over the targets and both responses.
error_curves = {key: fitted - true_curves for key, fitted in fitted_curves.items()}
summary_rows = {
    key: {"largest error": np.abs(errors).max(), "mean sd": sd_curves[key].mean()}
    for key, errors in error_curves.items()
}
curve_summary = pd.DataFrame(summary_rows).T.rename_axis(["selector", "estimator"])

# %% tags=["hide-input"]
fig, axes = panels(5, 4, height=5.6, sharex=True, sharey="row")
for column, name in zip(axes.T, SELECTORS, strict=True):
    for estimator, style in ESTIMATOR_LINES.items():
        four_curves = [*error_curves[name, estimator].T, *sd_curves[name, estimator].T]
        for ax, values in zip(column, four_curves, strict=True):
            ax.plot(GRID, values, style, color=ESTIMATOR_COLOURS[estimator], linewidth=1.2, label=estimator)
    column[0].set(title=NAMES[name])
    column[-1].set(xlabel="x")
for ax, label in zip(axes[:, 0], ["fit 1 less truth", "fit 2 less truth", "sd 1", "sd 2"], strict=True):
    ax.set(ylabel=label)
legend_above(fig, axes[0, 0])
show.figure(
    fig,
    "The same for all five selectors, as in Figures 2.1 and 2.2. The true curves are subtracted, to show the"
    " differences.",
    numbers=curve_summary,
)

# %%
# The regions at Zhao's target alone, by example, selector and estimator.
target_regions = {
    (k, name, estimator): regions[k, name][estimator][0] for k, name in regions for estimator in ESTIMATORS
}


# %% tags=["hide-input"]
def outline(region: ConfidenceRegion) -> np.ndarray:
    """Points (100, 2) around the edge of an ellipse."""
    angles = np.linspace(0, 2 * np.pi, 100)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    return region.center + np.sqrt(region.threshold) * circle @ np.linalg.cholesky(region.covariance).T


fig, axes = panels(5, 2, height=4, sharex="row", sharey="row")
for ax, (k, name) in zip(axes.flat, regions, strict=True):
    for estimator in ESTIMATORS:
        edge = outline(target_regions[k, name, estimator])
        ax.plot(*edge.T, color=ESTIMATOR_COLOURS[estimator], linewidth=1.2, label=estimator)
    ax.plot(*true_means[k], "+", color=INK, markersize=8, label="true means")
    ax.set_title(f"{k}: {NAMES[name]}", fontsize=9)
fig.supxlabel("response 1", fontsize=9.5)
fig.supylabel("response 2", fontsize=9.5)
legend_above(fig, axes[0, 0])
show.figure(fig, "95% regions for the true means, on one sample of example 1 (top) and of example 2 (bottom).")

# %% [markdown]
# ## The region, written out
#
# For the pairs bootstrap, the smoothed covariance sums over the rows the outer products of their covariances with the
# replicates. This is example 1 with BIC.

# %% tags=["method"]
replicates = models[1, "bic"].replicates(target_row[1])[:, 0]  # (B, 2): each resample's estimate of the two means
counts = models[1, "bic"].counts_  # (B, n): how many times each row is in each resample
bagged_means = replicates.mean(axis=0)

# Row j of `c` is the covariance, over the resamples, of row j's count with the two estimates.
centred_counts = counts - counts.mean(axis=0)
centred_replicates = replicates - bagged_means
c = centred_counts.T @ centred_replicates / n_resamples  # (n, 2)
smoothed_covariance = c.T @ c  # the sum of the outer products of those rows

# The region covers the truth if its squared distance from the centre is at most 5.99, the 95% point of χ² on 2 df.
error = bagged_means - true_means[1]
squared_distance = error @ np.linalg.solve(smoothed_covariance, error)

# %% tags=["hide-input"]
show.agreement(
    "the squared distance of the true means from the centre",
    by_hand=squared_distance,
    library=target_regions[1, "bic", "bagging"].distance(true_means[1]),
)

# %% [markdown]
# ## Could Zhao's tables have come from these methods?
#
# A region's centre and size belong to one sample, so ours cannot match his. What can be asked is whether his look like
# those of *some* sample. We repeat his whole analysis on **fresh samples**, with new covariates and new errors.

# %%
fresh_results = runner.run(zhao.fresh_sample, list(examples.values()), n_datasets)
fresh = {k: fresh_results[example] for k, example in examples.items()}

# At Zhao's target. The axes are the sample, the selector, the estimator and the response.
centres = {k: zhao.stacked(fresh[k], SELECTORS, "center") for k in examples}
sds = {k: zhao.stacked(fresh[k], SELECTORS, "sd") for k in examples}
BAGGING, STANDARD = 0, 1  # places along the estimator's axis

sd_ranges = {k: np.percentile(sds[k], [0.5, 99.5], axis=0) for k in examples}  # the ends of the middle 99%

# %% [markdown]
# His own figures are in Table 2.1 for example 1, and in Table 2.2 for example 2. We lay them out like one of our
# samples.

# %%
his_estimates = published("zhao_estimates")  # a row for each example, selector and estimator
his_centres, his_sds, his_coverages = {}, {}, {}
for k in examples:
    his_table = his_estimates[his_estimates["table"] == f"2.{k}"]
    his_centres[k] = his_table[["center_1", "center_2"]].to_numpy().reshape(5, 2, 2)
    his_sds[k] = his_table[["sd_1", "sd_2"]].to_numpy().reshape(5, 2, 2)
    his_coverages[k] = his_table["coverage"].to_numpy().reshape(5, 2)

# %% tags=["hide-input"]
fig, axes = panels(2, height=3.8, sharey=True)
for ax, k in zip(axes, examples, strict=True):
    for i, e, response in np.ndindex(5, 2, 2):  # i is the selector and e the estimator
        place = i + 0.4 * e + 0.17 * response - 0.285
        estimator = ESTIMATORS[e]
        label = estimator if i == response == 0 else None  # each estimator goes in the legend once
        ends = sd_ranges[k][:, i, e, response]
        ax.plot(ends, [place, place], color=ESTIMATOR_COLOURS[estimator], linewidth=3, alpha=0.7, label=label)
        (dot,) = ax.plot(his_sds[k][i, e, response], place, "o", color=INK, markersize=3)
    dot.set_label("published")
    ax.set(title=f"Example {k} (Table 2.{k})", xlabel="standard deviation", ylim=(4.5, -0.5))
    ax.set_yticks(range(5), [NAMES[name] for name in SELECTORS])
legend_above(fig, axes[0])
show.figure(
    fig, f"The middle 99% of each sd over {n_datasets} fresh samples, with a bar for each response.{design_remark}"
)

# %%
# His two tables again, with the centres and sds of our one sample of each example. The rows are in the same order.
our_estimates = his_estimates.drop(columns="coverage")
our_estimates[["center_1", "center_2"]] = [region.center for region in target_regions.values()]
our_estimates[["sd_1", "sd_2"]] = [np.sqrt(np.diag(region.covariance)) for region in target_regions.values()]

# %% tags=["hide-input"]
side_by_side = his_estimates[["selector", "estimator"]].copy()
for heading, columns in ("centre", ["center_1", "center_2"]), ("sd", ["sd_1", "sd_2"]):
    side_by_side[f"our {heading}"] = [joined(pair) for pair in our_estimates[columns].to_numpy()]
    side_by_side[f"published {heading}"] = [joined(pair) for pair in his_estimates[columns].to_numpy()]
for k in examples:
    show.table(
        side_by_side[his_estimates["table"] == f"2.{k}"],
        f"Table 2.{k}, our one sample beside Zhao's. The true means are {in_prose(true_means[k])}.",
        folded=True,
    )

# %% [markdown]
# We count how many of his figures lie outside our middle 99%, after allowing for their rounding. The
# [scorecard](#scorecard) also asks whether that range is narrow enough to tell.


# %%
def against_range(his: np.ndarray, ours: np.ndarray, *, rounding: float, telling: np.ndarray | float) -> dict:
    """Set a group of his figures against ours, which have the samples along their first axis.

    `telling` is the widest half-range that can tell. The width is the median half-range, as a multiple of that.
    """
    low, high = np.percentile(ours, [0.5, 99.5], axis=0)
    outside = zhao.outside(his, ours, rounding)
    return {"values": outside.size, "outside": outside.sum(), "width": np.median((high - low) / 2 / telling)}


centre_groups = {k: against_range(his_centres[k], centres[k], rounding=0.005, telling=his_sds[k]) for k in examples}
example_1_sd_group = against_range(his_sds[1], sds[1], rounding=0.005, telling=his_sds[1] / 4)

# %% tags=["hide-input"]
show.text(
    f"Of the 20 centres in each of his tables, the number outside is {centre_groups[1]['outside']} in Table 2.1 and"
    f" {centre_groups[2]['outside']} in Table 2.2. Of the 20 sds in Table 2.1 it is {example_1_sd_group['outside']}."
    f" The next section takes up those of Table 2.2.{design_remark}"
)

# %% [markdown]
# ## Example 2: three selectors, as printed and as inferred
#
# Zhao's Table 2.3 gives each covariate's **share**: the percentage of resamples that select it. For three selectors,
# his figures suggest a rule other than the one that we take from his text.
#
# | Selector | The clue in his tables | Inferred reading |
# |---|---|---|
# | Cp | Its shares are far from AIC's, though the two criteria are nearly the same | Twice the printed penalty |
# | Pillai test | The first two covariates are always selected, though the second has no effect | Each is tested given only those before it, not given all the others |
# | Lasso | Every share is 0 or 100, and the two estimators have the same centre | Least squares on covariates 2, 3 and 5, never reselected |
#
# These readings were **inferred from the tables that they are to fit**. So a fit explains a difference and confirms
# nothing, and the scorecard judges only the selectors as printed.

# %%
# READINGS has the name of the inferred reading of each of those three selectors.
INFERRED = [READINGS.get(name, name) for name in SELECTORS]  # the five selectors, with those three replaced
SELECTOR_OF = {name: name for name in SELECTORS}  # each reading's selector in Zhao's tables
SELECTOR_OF |= {reading: name for name, reading in READINGS.items()}
EVERY_READING = list(SELECTOR_OF)  # the five as printed, then the three as inferred

his_shares = published("zhao_selection").set_index("selector")
shares = {reading: 100 * fresh[2][f"{reading} selected"] for reading in EVERY_READING}  # (samples, covariates)
share_percentiles = {reading: np.percentile(shares[reading], [0.5, 50, 99.5], axis=0) for reading in EVERY_READING}
least_eigenvalue = np.linalg.eigvalsh(zhao.X_COVARIANCE)[0]

# Table 2.3 for our one sample. A resample selects a covariate if its coefficient for either response is not 0.
one_sample_shares = [100 * models[2, name].replicates().any(axis=1).mean(axis=0) for name in SELECTORS]
our_shares = pd.DataFrame(one_sample_shares, index=his_shares.index, columns=his_shares.columns)

# %% tags=["hide-input"]
show.save("zhao_selection", our_shares)
fig, axes = panels(5, height=2.8, sharey=True)
covariates = np.arange(1, 6)
for ax, name in zip(axes, SELECTORS, strict=True):
    if name in READINGS:
        bars = [(name, -0.16, GREY, "as printed"), (READINGS[name], 0.16, BLUE, "as inferred")]
    else:
        bars = [(name, 0, GREY, "as printed")]
    for reading, shift, colour, label in bars:
        low, median, high = share_percentiles[reading]
        ax.vlines(covariates + shift, low, high, color=colour, linewidth=3, alpha=0.6, label=label)
        ax.plot(covariates + shift, median, "_", color=colour, markersize=7, markeredgewidth=2)
    ax.plot(covariates, his_shares.loc[name], "o", color=INK, markersize=3.5, label="published")
    ax.set(title=NAMES[name], xlabel="covariate", xticks=covariates)
axes[0].set(ylabel="resamples that select it (%)")
legend_above(fig, axes[2])
show.figure(
    fig,
    f"After Table 2.3: the median and middle 99% of each share over {n_datasets} fresh samples. Only covariates 1, 3"
    " and 5 matter, but the others can stand in for them: the least eigenvalue of their correlation matrix is"
    f" {least_eigenvalue:.4f}.{design_remark}",
)

# %% [markdown]
# Zhao gives nine figures for each selector: five shares and four sds. For each reading of it, we take our medians, and
# count how many of his figures lie outside our middle 99%, after allowing for their rounding.

# %%
reading_rows = {}
for reading, name in SELECTOR_OF.items():
    reading_sds = zhao.stacked(fresh[2], [reading], "sd")[:, 0]  # (samples, estimators, responses)
    sds_outside = zhao.outside(his_sds[2][SELECTORS.index(name)], reading_sds, rounding=0.005)
    shares_outside = zhao.outside(his_shares.loc[name].to_numpy(), shares[reading], rounding=0.5)
    reading_rows[reading] = {
        "median shares": np.median(shares[reading], axis=0),
        "median bagging sds": np.median(reading_sds[:, BAGGING], axis=0),
        "outside": sds_outside.sum() + shares_outside.sum(),
    }
by_reading = pd.DataFrame.from_dict(reading_rows, orient="index")

# %%
# The totals for the three selectors in doubt, and the largest gap between a share of Cp and the same share of AIC.
outside_as_printed = by_reading.loc[list(READINGS), "outside"].sum()
outside_as_inferred = by_reading.loc[list(READINGS.values()), "outside"].sum()
our_share_gap = np.abs(shares["cp"] - shares["aic"]).max()
his_share_gap = np.abs(his_shares.loc["cp"] - his_shares.loc["aic"]).max()


# %% tags=["hide-input"]
def our_line(source: str, reading: str) -> list[str]:
    """A reading's row of `by_reading`, as the cells of a line under Zhao's."""
    row = by_reading.loc[reading]
    return ["", source, joined(row["median shares"], digits=0), joined(row["median bagging sds"]), str(row["outside"])]


lines = []
for i, name in enumerate(SELECTORS):
    lines.append([NAMES[name], "published", joined(his_shares.loc[name], digits=0), joined(his_sds[2][i, BAGGING]), ""])
    lines.append(our_line("as printed", name))
    if name in READINGS:
        lines.append(our_line("as inferred", READINGS[name]))
show.table(
    pd.DataFrame(lines, columns=["selector", "source", "shares (%)", "bagging's sds", "outside"]),
    "Our medians beside Zhao's figures. **Outside** counts how many of his five shares and four sds lie outside our"
    f" middle 99%. With few fresh samples that range is too narrow, and the counts too high.{design_remark}",
)
if is_his_design:
    show.text(
        f"In our {n_datasets} samples, no share of Cp as printed is more than {our_share_gap:.1f} points from AIC's."
        f" Zhao's are up to {his_share_gap:.0f} points apart. Of his 27 figures for the three selectors,"
        f" {outside_as_printed} are outside our range as printed, and {outside_as_inferred} as inferred."
    )

# %% [markdown]
# Example 1 played no part in those readings, so it can put one to the test. In Table 2.1, too, Cp and AIC are far
# apart. We take the larger of the two gaps between their bagged centres.

# %%
his_bagged_centres = dict(zip(SELECTORS, his_centres[1][:, BAGGING], strict=True))
his_centre_gap = np.abs(his_bagged_centres["cp"] - his_bagged_centres["aic"]).max()

centre_gaps = {}  # in each fresh sample
share_as_far = {}  # the share of the samples with a gap at least as large as his
for reading in "cp", "doubled_cp":
    from_aic = fresh[1][f"{reading} bagging center"] - fresh[1]["aic bagging center"]
    centre_gaps[reading] = np.abs(from_aic).max(axis=1)
    share_as_far[reading] = np.mean(centre_gaps[reading] >= his_centre_gap)
typical_centre_gap = np.median(centre_gaps["cp"])

# %% tags=["hide-input"]
on_centre_gap = (
    f"Zhao's gap is {his_centre_gap:.2f}. One as large arises in {share_as_far['cp']:.1%} of our samples with Cp as"
    f" printed, and in {share_as_far['doubled_cp']:.1%} with twice the penalty."
)
on_both_gaps = f"With Cp as printed, our median gap is {typical_centre_gap:.2f}. {on_centre_gap}"
only_doubling_explains = share_as_far["cp"] < 0.01 < share_as_far["doubled_cp"]
if only_doubling_explains and n_datasets >= 100 and is_his_design:
    show.text(f"{on_both_gaps} So a table that was not used to find that reading supports it.")
else:
    show.text(f"{on_both_gaps}{design_remark}")

# %% [markdown]
# ## Are bagging's standard deviations smaller?
#
# We ask three things about the size of the sds: by how much bagging's are smaller on average, whether they are
# ever the larger, and whether in example 2 AIC's are the largest.


# %%
def mean_sd_ratio(sd: np.ndarray) -> np.ndarray:
    """Bagging's sd over the standard one, averaged over the selectors and the responses."""
    return np.mean(sd[..., BAGGING, :] / sd[..., STANDARD, :], axis=(-2, -1))


his_sd_ratio = mean_sd_ratio(his_sds[1])
our_sd_ratios = mean_sd_ratio(sds[1])  # one for each sample
median_sd_ratio = np.median(our_sd_ratios)

# In each sample of example 1, the share of the points at which bagging's sd is not the larger.
# The lasso is left out, because there it is the full model and selects nothing.
not_larger = np.column_stack([fresh[1][f"{name} smaller"] for name in SELECTORS if name != "lasso"])
share_of_points = not_larger.mean()
share_of_runs = np.mean(not_larger == 1)

aic_is_largest = {}  # in what share of the samples
for way, readings in ("as printed", SELECTORS), ("as inferred", INFERRED):
    mean_sds = zhao.stacked(fresh[2], readings, "sd").mean(axis=(2, 3))  # (samples, selectors)
    aic_is_largest[way] = np.mean(mean_sds.argmax(axis=1) == readings.index("aic"))

# %% tags=["hide-input"]
show.text(
    f"In example 1, bagging's sd over the standard one averages {number(his_sd_ratio)} in Zhao's Table 2.1. The median"
    f" of that average over our samples is {number(median_sd_ratio)}. The lasso aside, bagging's sd is not the larger at"
    f" {share_of_points:.0%} of the points, and at all of them in {share_of_runs:.0%} of the runs of a selector on a"
    f" sample. In example 2, AIC has the largest mean sd in {aic_is_largest['as printed']:.0%} of our samples with the"
    f" selectors as printed, and in {aic_is_largest['as inferred']:.0%} with them as inferred.{design_remark}"
)

# %% [markdown]
# The chapter's answer rests on AIC and BIC, which need no reading in either example.

# %%
AIC_AND_BIC = slice(2)  # along the selector's axis
smoothed_over_standard = np.mean([mean_sd_ratio(sds[k][:, AIC_AND_BIC]) for k in examples])

# %% tags=["hide-input"]
direction = "smaller" if smoothed_over_standard < 1 else "larger"
resized = f"{abs(1 - smoothed_over_standard):.0%} {direction}"
show.text(
    "Averaged over those two selectors, both responses and all the fresh samples of both examples, bagging's sd at"
    f" Zhao's target is {smoothed_over_standard:.2f} times the standard one, or {resized}."
)

# %% [markdown]
# ## What do the regions cover?
#
# Zhao reports a "coverage probability" and does not define it. It can mean two things.
#
# - **True coverage** is the share of fresh samples whose region covers the true means. A 95% region promises this. With
#   one sample he cannot have measured it, so these figures are our own.
# - **Replicates inside** is the share of a sample's own replicates that fall in its region. One sample does give this,
#   so it is probably what he reports, and we compare only this with his.

# %%
tried = {1: SELECTORS, 2: EVERY_READING}
# The axes are the sample, the selector and the estimator. `covered_along_x` has a fourth, the target.
covered_along_x = zhao.stacked(fresh[1], SELECTORS, "covered")
covered = {k: zhao.stacked(fresh[k], tried[k], "covered")[..., 0] for k in examples}  # at Zhao's target
inside = {k: zhao.stacked(fresh[k], tried[k], "replicates inside") for k in examples}


def coverage_change(k: int, selectors: int | slice) -> measures.Measure:
    """Bagging's true coverage less the standard one's, in points, on the same samples and at Zhao's target."""
    return measures.mean(100 * (covered[k][:, selectors, BAGGING] - covered[k][:, selectors, STANDARD]))


# %% [markdown]
# Each example gets a table with a row for each selector. Its three coverages are pairs, for bagging and the standard
# estimator.

# %%
coverage_tables = {}
for k in examples:
    coverage_rows = {}
    for i, reading in enumerate(tried[k]):
        his_row = SELECTORS.index(SELECTOR_OF[reading])
        coverage_rows[reading] = {
            "published": his_coverages[k][his_row],
            "replicates inside": inside[k][:, i].mean(axis=0),
            "true coverage": covered[k][:, i].mean(axis=0),
            **measures.columns(change=coverage_change(k, i)),
        }
    coverage_tables[k] = pd.DataFrame.from_dict(coverage_rows, orient="index")

# %%
# Add both kinds of coverage to our version of Tables 2.1 and 2.2, which is offered as a CSV.
rows_of_his_tables = list(product(examples, range(5), [BAGGING, STANDARD]))  # example, selector and estimator
our_estimates[["coverage", "coverage_mcse"]] = [measures.mean(covered[k][:, i, e]) for k, i, e in rows_of_his_tables]
our_estimates["replicates_inside"] = [inside[k].mean(axis=0)[i, e] for k, i, e in rows_of_his_tables]

# %% tags=["hide-input"]
row_labels = {name: NAMES[name] for name in SELECTORS}
row_labels |= {reading: f"{NAMES[reading]} (inferred)" for reading in READINGS.values()}
for k, coverage_table in coverage_tables.items():
    in_percent = show.with_errors(coverage_table, digits=1).rename(index=row_labels).rename_axis("selector")
    for column in "published", "replicates inside", "true coverage":
        in_percent[column] = [joined(100 * pair, digits=0, separator=" / ") for pair in coverage_table[column]]
    show.table(
        in_percent,
        f"Example {k}, at the target of Table 2.{k}: percentages for bagging / standard, over {n_datasets} fresh"
        " samples. **Change** is bagging's true coverage less the standard one's, ± its Monte Carlo (simulation) error."
        f"{design_remark}",
    )
show.save("zhao_estimates", our_estimates)

# %%
# The change in true coverage, on average for AIC and BIC.
coverage_gained = {k: coverage_change(k, AIC_AND_BIC) for k in examples}


# %% tags=["hide-input"]
def in_points(change: measures.Measure) -> str:
    return f"{change.value:+.1f} ± {change.error:.1f} percentage points"


show.text(
    f"Averaged over the rows for AIC and BIC, the change is {in_points(coverage_gained[1])} in example 1, and"
    f" {in_points(coverage_gained[2])} in example 2."
)

# %% [markdown]
# His coverages are compared with our replicates inside, both averaged over the five selectors.

# %%
AS_PRINTED = slice(5)  # along the selector's axis, the inferred readings come after these
his_mean_coverage = {k: his_coverages[k].mean(axis=0) for k in examples}  # for each estimator
mean_inside = {k: inside[k][:, AS_PRINTED].mean(axis=1) for k in examples}  # (samples, estimators)
median_inside = {k: np.median(mean_inside[k], axis=0) for k in examples}
inferred_mean_inside = zhao.stacked(fresh[2], INFERRED, "replicates inside").mean(axis=1)  # in example 2
inferred_inside_range = np.percentile(inferred_mean_inside, [0.5, 99.5], axis=0)

# Bagging less standard in example 1, in points.
his_coverage_gap = 100 * np.mean(his_coverages[1][..., BAGGING] - his_coverages[1][..., STANDARD])
our_inside_gap = 100 * np.mean(inside[1][..., BAGGING] - inside[1][..., STANDARD])

# %% tags=["hide-input"]
mean_coverage_rows = [
    [k, estimator, his_mean_coverage[k][e], median_inside[k][e]]
    for k in examples
    for e, estimator in enumerate(ESTIMATORS)
]
show.table(
    pd.DataFrame(mean_coverage_rows, columns=["example", "estimator", "published", "replicates inside"]),
    "Shares, averaged over the five selectors as printed. Ours is the median of that average over the fresh samples. In"
    f" example 1, the mean of bagging's share less the standard one's is {number(our_inside_gap, 1)} points for us, and"
    f" {number(his_coverage_gap, 1)} for Zhao.{design_remark}",
)

# %%
# True coverage in percent, at each of example 1's targets.
coverage_along_x = pd.DataFrame(index=pd.Index(GRID, name="x"))
for i, name in enumerate(SELECTORS):
    for e, estimator in enumerate(ESTIMATORS):
        coverage_along_x[f"{NAMES[name]}, {estimator}"] = 100 * covered_along_x[:, i, e].mean(axis=0)

# The bagging region's, averaged over the targets.
mean_along_x = {name: coverage_along_x[f"{NAMES[name]}, {ESTIMATORS[BAGGING]}"].mean() for name in ("aic", "bic")}

# %% tags=["hide-input"]
fig, axes = panels(5, height=2.6, sharey=True)
for ax, name in zip(axes, SELECTORS, strict=True):
    for estimator, colour in ESTIMATOR_COLOURS.items():
        ax.plot(coverage_along_x[f"{NAMES[name]}, {estimator}"], color=colour, linewidth=1.2, label=estimator)
    ax.set(title=NAMES[name], xlabel="x")
    reference(ax, y=95)
axes[0].set(ylabel="true coverage (%)")
legend_above(fig, axes[0])
show.figure(
    fig,
    "How often 95% regions around the bagged fit, and around a single fit (standard), cover the true means in Zhao's"
    " first example, against its one predictor x. Each panel is one rule of selection, as in his Figure 2.3.",
    numbers=coverage_along_x,
    digits=1,
    front=True,
)
show.text(
    f"Over these {len(GRID)} targets, the bagging region covers {mean_along_x['aic']:.1f}% of the time on average with"
    f" AIC, and {mean_along_x['bic']:.1f}% with BIC. Zhao's own target is at the edge of the data."
)

# %% [markdown]
# A region can miss because it is too small, or because its centre is biased. Example 2's target is far from typical
# rows, so dropping a covariate, or picking a correlated stand-in, moves the estimate there. The replicates move with
# it, so counting them cannot reveal the bias.

# %%
# The bias of example 2's bagged centre, in its own standard deviations over the samples.
bagged_centres = centres[2][:, :, BAGGING]  # (samples, selectors, responses)
relative_bias = np.abs(bagged_centres.mean(axis=0) - true_means[2]) / bagged_centres.std(axis=0)
larger_bias = pd.Series(relative_bias.max(axis=1), index=SELECTORS)  # of the two responses'


# %% tags=["hide-input"]
def linked_coverage(k: int, selector: str, estimator: int) -> str:
    """A true coverage in example k, with the digits of its table and a link to that."""
    share = coverage_tables[k].at[selector, "true coverage"][estimator]
    return f"[{number(100 * share, 0)}%](#what-do-the-regions-cover)"


def how_often(k: int, estimator: int) -> str:
    """Words for an estimator's true coverage in example k, with AIC and with BIC."""
    with_aic = linked_coverage(k, "aic", estimator)
    with_bic = linked_coverage(k, "bic", estimator)
    return f"{with_aic} of the time with AIC and {with_bic} with BIC"


biases = show.listing(f"{bias:.1f} for {NAMES[name]}" for name, bias in larger_bias.items())
show.text(
    f"In standard deviations of the bagged centre, the larger of its two biases is {biases}. Our summaries use AIC and"
    " BIC alone, since the other three selectors are open to more than one reading."
)

# %% [markdown]
# ## Resampling from the selected model
#
# Zhao's section 2.3 draws new responses around the *selected* fit, though his example 2 draws them around the full
# model. Here are both, on the same further samples of example 2, and with the full model's error covariance.

# %%
scheme_results = runner.run(zhao.from_selected_model, [examples[2]], n_datasets)[examples[2]]
scheme_rows = {}
for name in "aic", "bic":
    for around in "full", "selected":
        outcomes = scheme_results[f"{name} {around}"]  # for each sample: is the truth covered, and the centre's errors
        scheme_rows[name, f"the {around} model"] = measures.columns(
            coverage=measures.mean(100 * outcomes[:, 0]),
            squared_error=measures.mse(outcomes[:, 1:], truth=0),
        )
by_scheme = pd.DataFrame.from_dict(scheme_rows, orient="index").rename_axis(["selector", "drawn around"])

# %% tags=["hide-input"]
show.table(
    show.with_errors(by_scheme, digits=1),
    f"The percentage of {n_datasets} samples in which the smoothed 95% region covers the true means, and the mean"
    " squared error of its centre.",
)
show.save("zhao_selected_model", by_scheme)

# %% [markdown]
# ## A region that covers
#
# bagnb's default region is not Zhao's. It is centred on the full model, which selection cannot bias, and takes that
# model's robust covariance. A χ² quantile would ignore the noise in that covariance, so the threshold is simulated, or
# with ample data is Hotelling's. We call the region **uniform**, because the full model's errors, and so its coverage, do
# not depend on the sizes of the effects. The price is a wider region.

# %%
uniform_results = runner.run(zhao.beside_uniform, list(examples.values()), n_datasets)
uniform_rows = {}
for k, example in examples.items():
    uniform_covers, smoothed_covers = uniform_results[example]["covered"].T
    uniform_rows[k] = measures.columns(
        uniform=measures.mean(100 * uniform_covers),
        smoothed=measures.mean(100 * smoothed_covers),
        width_ratio=measures.mean(uniform_results[example]["width ratio"]),
    )
uniform_beside_smoothed = pd.DataFrame.from_dict(uniform_rows, orient="index").rename_axis("example")

# Three sections have now simulated one figure, each on its own samples: the smoothed region in example 2, with BIC.
three_coverages = [
    100 * coverage_tables[2].at["bic", "true coverage"][BAGGING],
    by_scheme.loc[("bic", "the full model"), "coverage"],
    uniform_beside_smoothed.loc[2, "smoothed"],
]
pooled_coverage = np.mean(three_coverages)

# %% tags=["hide-input"]
uniform_shown = show.with_errors(uniform_beside_smoothed, digits=1)
uniform_shown["width_ratio"] = show.with_errors(uniform_beside_smoothed, digits=2)["width_ratio"]
show.table(
    uniform_shown.rename(columns={"width_ratio": "width of uniform over smoothed"}),
    f"The percentage of {n_datasets} further fresh samples in which each 95% region covers the true means at Zhao's"
    " target, with BIC as the selector. A width is the square root of a region's area. Each section draws its own"
    " samples, so the smoothed region's coverage differs between the sections by chance.",
)
show.save("zhao_uniform_regions", uniform_beside_smoothed)
for k, row in uniform_beside_smoothed.iterrows():
    show.text(
        f"In example {k}, the uniform region covers {row['uniform']:.0f}% of the time and Zhao's {row['smoothed']:.0f}%."
        f" It is {row['width_ratio']:.1f} times as wide."
    )
show.text(
    "With BIC in example 2, this chapter's three simulations of Zhao's region give"
    f" {show.listing(f'{share:.0f}%' for share in three_coverages)}. Pooled, they give {pooled_coverage:.0f}%."
)
linked_pooled = f"[{pooled_coverage:.0f}%](#a-region-that-covers)"
show.finding(
    "In each of Zhao's two examples he predicts at one point, far from the typical rows. Over"
    f" {n_datasets} new samples of the first, his 95% region around the bagged fit covers the two true means there"
    f" {how_often(1, BAGGING)}. The region around a single fit, whose covariance comes from a bootstrap that repeats the"
    f" selection, does so {how_often(1, STANDARD)}. In his second example the figures are {how_often(2, BAGGING)},"
    f" against {how_often(2, STANDARD)}. Each has a Monte Carlo error of up to"
    f" {np.ceil(50 / np.sqrt(n_datasets)):.0f} percentage points. With two further runs, that example's bagged figure"
    f" for BIC comes to {linked_pooled}. Averaged over {len(GRID)} points across the first example, the bagged region"
    f" covers [{mean_along_x['aic']:.1f}%](#what-do-the-regions-cover) with AIC and"
    f" [{mean_along_x['bic']:.1f}%](#what-do-the-regions-cover) with BIC."
)

# %% [markdown]
# ## The theorems
#
# **Theorem 1.2.** Let $T(F)$ be the mean of a vector $a(Z)$, where $Z$ has the distribution $F$. The **influence** of
# a point $z$, the rate at which $T$ changes as weight moves to $z$, is $a(z) - T(F)$. The estimate from $n$ rows is
# asymptotically normal, and $n$ times its covariance is that of the influences. So the χ² region is valid in large
# samples. We check its six parts on a distribution with four points.
#
# **Theorem 2.1.** For the pairs bootstrap, let $c_j$ be the covariance of the replicates with the number of times that
# row $j$ is drawn. The delta method, a first-order approximation, gives the bagged estimate the covariance
# $\sum_j c_j c_j'$. We check it on the **ideal bootstrap**, which uses every possible resample: all 3125, for five
# rows. There the bagged estimate is a polynomial in the rows' probabilities, and we differentiate it directly.
#
# **Theorem 2.3.** For the parametric bootstrap the covariance is $C'V^{-1}C$. Here $V$ is the covariance of the full
# model's coefficients over the resamples, and $C$ their covariance with the replicates. We check it on two means that
# are set to 0 when small, whose bagged values have a closed form. Zhao's text takes the *selected* model's
# coefficients. But each replicate is a linear function of those, so the formula would return the unsmoothed covariance.

# %%
ideal_replicates, ideal_counts = theorems.ideal_bootstrap(rng)
by_formula = variance.ij(ideal_replicates, ideal_counts, covariance=True)
by_differentiation = theorems.delta_method_by_differentiation(ideal_replicates, ideal_counts)
checks = {
    "1.2": theorems.influence_checks(rng, n_datasets=2000),
    "2.1": [Check("2.1: the covariance matrix", by_formula, by_differentiation)],
    "2.3": theorems.parametric_checks(rng, batches=100),
}
check_table = tabulate([*checks["1.2"], *checks["2.1"], *checks["2.3"]])

# %% tags=["hide-input"]
show.table(
    check_table.rename(columns={"how": "kind of check"}),
    "Exact checks, and simulated ones. Those hold if z, the gap in Monte Carlo errors, is within ±3.",
    digits=4,
)

# %% [markdown]
# We also try Theorem 2.3 with the selected model's coefficients, on our one sample of example 2 with BIC.

# %%
bic_replicates = models[2, "bic"].replicates(target_row[2])
selected_coefficients = models[2, "bic"].replicates(np.eye(6, 5))  # fits at the unit vectors and 0 determine them
variance_with_selected = variance.delta(bic_replicates, selected_coefficients)
ratio_with_selected = np.max(variance_with_selected / bic_replicates.var(axis=0))
ratio_with_full = zhao.smoothed_share(models[2, "bic"], target_row[2])

# %% tags=["hide-input"]
show.text(
    f"With the selected model's coefficients, the formula gives {ratio_with_selected:.2f} of the replicates' variance."
    f" With the full model's it gives {ratio_with_full:.2f}. Each is for the response where that ratio is larger."
)

# %% [markdown]
# **Theorems 2.2 (pairs) and 2.4 (parametric).** The smoothed variance of each response is at most the variance of its
# replicates. The reason is that it is the squared length of a projection of them.
#
# Zhao proves Theorem 2.2 for the ideal bootstrap. He adds that it holds for any $B$ if the variance of the counts is
# "replaced with the sample variance". That is ambiguous. The formula of Theorem 2.1, which he tells us to use at any
# $B$, has no such variance in it, and carries noise of about $n/B$ times the replicates' variance. But it can be
# **rescaled** by the inverse of the counts' sample covariance, which makes it a projection again.

# %%
# The smoothed variance over the replicates' variance, with BIC, for the response where that ratio is larger.
variance_ratios = pd.DataFrame(index=pd.Index([50, 200, 1000, 4000], name="B"), dtype=float)
for B in variance_ratios.index:
    for k, example in examples.items():
        model = BaggedRegressor(example.selectors()["bic"], B, example.bootstrap, random_state=seed).fit(*samples[k])
        variance_ratios.loc[B, example.bootstrap] = zhao.smoothed_share(model, target_row[k])
        if example.bootstrap == "pairs":  # rescaled, it is a projection, so the ratio is a squared cosine
            cosines = theorems.cosine(model.replicates(target_row[k])[:, 0], model.counts_)
            variance_ratios.loc[B, "rescaled"] = cosines.max() ** 2
largest_ratio = variance_ratios.max()
ideal_ratio = np.max(variance.ij(ideal_replicates, ideal_counts) / ideal_replicates.var(axis=0))
noise_share = n / n_resamples

# %% tags=["hide-input"]
ratio_headings = {
    "pairs": "pairs, as printed (2.2)",
    "rescaled": "pairs, rescaled (2.2)",
    "parametric": "parametric (2.4)",
}
show.table(
    variance_ratios.rename(columns=ratio_headings),
    "The smoothed variance over the replicates' variance, with BIC. The theorems put it at 1 or less. For the ideal"
    f" bootstrap of five rows it is {ideal_ratio:.2f}. The fresh samples have B = {n_resamples}, so there the noise, n/B,"
    f" is about {noise_share:.0%} of the replicates' variance in example 1.",
)

# %% [markdown]
# ## Slips in the text
#
# These leave Zhao's results standing.

# %%
# The true means at the target that Table 2.1 prints, and at the one that we take it to mean, beside his centres.
means_as_printed = zhao.cubics(-0.295)
means_as_meant = zhao.cubics(-2.95)
his_mean_centre = his_centres[1].mean(axis=(0, 1))

# Are his centres within three sds of the truth at the printed target?
nearest_target = np.abs(GRID + 0.295).argmin()
sd_near_printed_target = sd_curves["lasso", "standard"][nearest_target]  # example 1's lasso is the full model
fits_printed_target = np.all(np.abs(means_as_printed - his_mean_centre) <= 3 * sd_near_printed_target)

# The AIC of each degree, on our one sample of example 1.
X, y = samples[1]
aic = pd.Series(index=range(1, 7), dtype=float)
for degree in aic.index:
    residuals = y - LeastSquares().fit(X[:, :degree], y).predict(X[:, :degree])
    log_determinant = np.linalg.slogdet(np.cov(residuals.T, ddof=0)).logabsdet
    aic[degree] = n * log_determinant + 4 * degree  # the penalty is 2pk, with p = 2

# %% tags=["hide-input"]
show.text(
    f"- **The target of Table 2.1** is printed as −0.295, where the true means are {in_prose(means_as_printed)}. At"
    f" −2.95 they are {in_prose(means_as_meant)}. His centres average {in_prose(his_mean_centre)}.\n"
    "- **The degree with the highest score** is said to win. His section 1.4 rightly has the lowest. On our sample the"
    f" highest AIC is at degree {aic.idxmax()} and the lowest at degree {aic.idxmin()}; the truth is cubic.\n"
    "- **Steps 1 to 3 of section 2.3** resample from the selected model, while his example in section 2.4.2 uses the"
    " full model, as we do.\n"
    "- **The sentence before Theorem 2.4** has its inequality the wrong way round. The largest parametric ratio above is"
    f" {largest_ratio['parametric']:.2f}."
)

# %% [markdown]
# ## Scorecard
#
# Each of Zhao's figures comes from one sample, so it is set against the middle 99% of our fresh samples. A group of
# figures differs if more than one in ten, and at least two, lie outside. Lying inside counts as agreement only if the
# range is narrow enough to tell. Half of it must be within one sd for a centre, a quarter of the value for an sd, 25
# points for a share, and 5 points for a coverage. His coverage is undefined, so those rows rest on our reading of it.


# %%
example_2_groups = {}  # for each selector, its sds and its shares
for i, name in enumerate(SELECTORS):
    example_2_groups[name] = [
        against_range(his_sds[2][i], sds[2][:, i], rounding=0.005, telling=his_sds[2][i] / 4),
        against_range(his_shares.loc[name].to_numpy(), shares[name], rounding=0.5, telling=25),
    ]

# %% tags=["hide-input"]
card = Scorecard(
    "Zhao",
    unless=too_few("n_datasets", n_datasets, 400),
    settings={
        "n": (n, zhao.N),
        "correlation": (correlation, [0.5, 0.6]),
        "n_resamples": (n_resamples, 4000),
        "basis": (basis, "orthogonal"),
    },
)


def judge_groups(item: str, groups: list[dict], **cause: str) -> None:
    """One verdict on some groups of figures, each as `against_range` describes it."""
    n_values = sum(group["values"] for group in groups)
    n_outside = sum(group["outside"] for group in groups)
    undecided = ""
    if n_outside > max(1, n_values / 10):
        holds = False
    elif n_outside > 0:
        holds = None
        undecided = "So few could be outside by chance."
    elif max(group["width"] for group in groups) > 1:
        holds = None
        undecided = "They vary too much from sample to sample to tell."
    else:
        holds = True
    ours = f"{n_outside} outside the middle 99%"
    card.claim(item, f"{n_values} values", ours, holds, undecided=undecided, rule="range", **cause)


def cause_by_inference(evidence: str, *, explains: bool) -> dict[str, str]:
    """The scorecard's `why` and `difference`, given whether the inferred readings remove the difference."""
    if explains:
        return {"why": f"{evidence} That is inferred from his tables, and not confirmed.", "difference": CANDIDATE}
    return {"why": f"{evidence} No cause is established.", "difference": UNEXPLAINED}


# %% tags=["hide-input"]
card.section("Could Zhao's tables have come from these methods?")
for k in examples:
    judge_groups(f"Table 2.{k}: centres", [centre_groups[k]])
judge_groups("Table 2.1: standard deviations", [example_1_sd_group])
card.section("Example 2: three selectors, as printed and as inferred")
card.among(
    "Table 2.1: the gap between Cp's centre and AIC's",
    published=his_centre_gap,
    runs=centre_gaps["cp"],
    over="samples",
    why=f"{on_centre_gap} That reading comes from example 2.",
    difference=UNEXPLAINED if zhao.outside(his_centre_gap, centre_gaps["doubled_cp"], rounding=0.005) else CANDIDATE,
)
for name in SELECTORS:
    cause = {}
    if name in READINGS:
        still_outside = by_reading.at[READINGS[name], "outside"]
        evidence = f'With the reading "{NAMES[READINGS[name]]}", {still_outside} are outside.'
        cause = cause_by_inference(evidence, explains=still_outside <= 1)
    judge_groups(f"Tables 2.2 and 2.3, {NAMES[name]}: sds and shares", example_2_groups[name], **cause)
card.section("Are bagging's standard deviations smaller?")
card.among(
    "Table 2.1: bagging's sd over the standard one, mean",
    published=his_sd_ratio,
    runs=our_sd_ratios,
    over="samples",
    telling=1 - his_sd_ratio,  # a range as wide as the gain that he reports could not tell that gain from none
)

# %% tags=["hide-input"]
card.section("What do the regions cover?")
for e, estimator in enumerate(ESTIMATORS):
    low, high = inferred_inside_range[:, e]
    example_2_cause = cause_by_inference(
        f"With the three inferred selectors the range is {low:.2f} to {high:.2f}.",
        explains=not zhao.outside(his_mean_coverage[2][e], inferred_mean_inside[:, e], rounding=0.005),
    )
    for k, cause in (1, {}), (2, example_2_cause):
        card.among(
            f"Table 2.{k}: mean coverage, {estimator}, read as replicates inside",
            published=his_mean_coverage[k][e],
            runs=mean_inside[k][:, e],
            over="samples",
            telling=0.05,
            **cause,
        )
card.claim(
    "Figure 2.3: the two regions cover equally well",
    published="equivalent",
    ours=f"replicates inside, bagging less standard: {number(our_inside_gap, 1)} points",
    holds=None,
    undecided=f"He gives no margin for equivalence. In his own Table 2.1 the gap is {number(his_coverage_gap, 1)} points.",
    rule="margin",
)

# %% tags=["hide-input"]
card.section("Are bagging's standard deviations smaller?")
card.claim(
    "Figure 2.2: bagging's sd is never the larger",
    published="always",
    ours=f"true at {share_of_points:.0%} of points, and at all of them in {share_of_runs:.0%} of runs, the lasso aside",
    holds=None,
    undecided="As a general rule this is Theorem 2.2 at finite B, which is judged below.",
    rule="range",
)
if aic_is_largest["as printed"] > 0.5:
    aic_claim_holds = True
elif aic_is_largest["as printed"] < 0.01:
    aic_claim_holds = False
else:
    aic_claim_holds = None
if_inferred = aic_is_largest["as inferred"]
card.claim(
    "Section 2.4.2: AIC has the largest sds",
    published="in his sample",
    ours=f"in {aic_is_largest['as printed']:.0%} of samples",
    holds=aic_claim_holds,
    undecided=f"That is uncommon, but one sample could show it. With the inferred selectors it is {if_inferred:.0%}.",
    rule="range",
    **cause_by_inference(
        f"With the three inferred selectors it is so in {if_inferred:.0%} of samples.", explains=if_inferred > 0.5
    ),
)

# %% tags=["hide-input"]
card.section("The theorems")
card.checks("Theorem 1.2", checks["1.2"])
card.checks("Theorem 2.1", checks["2.1"])
card.checks("Theorem 2.3, with the full model's coefficients", checks["2.3"])
card.claim(
    "Theorem 2.3, with the selected model's coefficients",
    published="the smoothed variance",
    ours=f"{ratio_with_selected:.2f} of the replicates' variance, against {ratio_with_full:.2f} with the full model's",
    holds=bool(np.isclose(ratio_with_selected, ratio_with_full, rtol=0.01)),
    why="His proof needs a sufficient statistic, and the full model's coefficients are one.",
    difference=AMBIGUITY,
    always=True,
)
card.claim(
    "Theorem 2.2, ideal bootstrap",
    published="ratio at most 1",
    ours=f"{ideal_ratio:.2f}",
    holds=ideal_ratio <= 1,
    always=True,
)
card.claim(
    "Theorem 2.2 at finite B",
    published="ratio at most 1",
    ours=f"up to {largest_ratio['pairs']:.2f}",
    holds=largest_ratio["pairs"] <= 1,
    why="It fails for the formula as printed. Rescaled by the counts' sample covariance, which his closing remark may"
    f" mean, the ratio is at most {largest_ratio['rescaled']:.2f}.",
    difference=AMBIGUITY,
    always=True,
)
card.claim(
    "Theorem 2.4",
    published="ratio at most 1",
    ours=f"up to {largest_ratio['parametric']:.2f}",
    holds=largest_ratio["parametric"] <= 1 + 1e-10,
    always=True,
)

# %% tags=["hide-input"]
card.section("Slips in the text")
card.claim(
    "The sentence before Theorem 2.4",
    published="ratio at least 1",
    ours=f"up to {largest_ratio['parametric']:.2f}",
    holds=variance_ratios["parametric"].min() >= 1,
    why="The theorem itself has the inequality the right way round.",
    difference=SLIP,
    always=is_his_design,
)
card.claim(
    "The target of Table 2.1",
    published="x = −0.295",
    ours=f"true means there: {in_prose(means_as_printed)}",
    holds=bool(fits_printed_target),
    why=f"His centres average {in_prose(his_mean_centre)}, and the true means at −2.95 are {in_prose(means_as_meant)}.",
    rule="errors",
    difference=SLIP,
    always=is_his_design,
)
card.claim(
    "Section 2.4.1: which score wins",
    published="the highest",
    ours=f"the highest AIC picks degree {aic.idxmax()}",
    holds=aic.idxmax() >= 3,
    why="The truth is cubic. His section 1.4 takes the lowest score.",
    difference=SLIP,
    always=is_his_design,
)

# %% tags=["hide-input"]
from_selected = by_scheme["coverage"].xs("the selected model", level="drawn around")
from_full = by_scheme["coverage"].xs("the full model", level="drawn around")
card.section("Resampling from the selected model")
card.claim(
    "Section 2.3, steps 1 to 3",
    published="resample from the selected model",
    ours=f"coverage {number(from_selected['aic'], 1)}% with AIC and {number(from_selected['bic'], 1)}% with BIC,"
    f" against {number(from_full['aic'], 1)}% and {number(from_full['bic'], 1)}% from the full model",
    holds=None,
    undecided="No result of his uses that scheme, so there is no figure to compare with.",
    rule="errors",
)
card.section("Two estimators")
card.skip(
    "Figure 2.1: the fitted curves", "They belong to his one sample. Ours are drawn above, for all five selectors."
)
card.section("")
card.skip("Theorem 1.1", "Quoted from Wasserman. It is the one-dimensional case of Theorem 1.2.")
card.skip("Section 3.1: the smoothed covariances perform better", "He names no measure. Their size is judged above.")

# %% tags=["hide-input"]
ON_READINGS = "#example-2-three-selectors-as-printed-and-as-inferred"
card.show(
    card.if_differs(
        "Tables 2.2 and 2.3",
        f"In Zhao's second example, [{outside_as_printed} of his 27 figures]({ON_READINGS}) for three selection rules"
        " lie outside the range that we get from those rules as we read his text. The likeliest cause is that his"
        " program differs from that text: Mallows's Cp with twice the printed penalty, each predictor tested given only"
        " those before it, and a lasso whose three predictors are never chosen afresh. We inferred those from his"
        f" tables, so we cannot confirm them. With them, the number outside is [{outside_as_inferred}]({ON_READINGS}).",
    ),
    card.if_differs(
        "Table 2.2: mean coverage",
        "His average “coverages” in that example, read as the share of bootstrap estimates inside a region, and his"
        " finding that AIC has the largest standard deviations, rest on the same three rules.",
    ),
    card.if_differs(
        "the gap between Cp's centre",
        f"In his first example, Cp and AIC give estimates [{his_centre_gap:.2f} apart]({ON_READINGS}), where ours are"
        f" typically [{typical_centre_gap:.2f} apart]({ON_READINGS}). With twice the penalty,"
        f" [{share_as_far['doubled_cp']:.1%}]({ON_READINGS}) of our samples have a gap that large.",
    ),
)

# %% tags=["hide-input"]
is_gain = {is_positive(change.value, change.error) for change in coverage_gained.values()}  # None if unclear
if False in is_gain:
    verdict = "**No.**"
elif is_gain == {True}:
    verdict = "**Yes.**"
else:
    verdict = "**These samples cannot tell.**"
linked_resized = f"[{resized}](#are-bagging-s-standard-deviations-smaller)"
changes = show.listing(
    f"[{in_points(change)}](#what-do-the-regions-cover) in example {k}" for k, change in coverage_gained.items()
)
# The noise is that of the pairs bootstrap's formula, so the remark names the example that uses it.
noise_remark = show.noise_of_resamples(n, n_resamples).replace("smoothed one.", "smoothed one in example 1.")
noise_remark = noise_remark.replace(f"{noise_share:.0%}", f"[{noise_share:.0%}](#the-theorems)")

main_results = {f"example {k}: coverage gained by smoothing (points)": coverage_gained[k] for k in examples}
main_results["standard deviation, smoothed over unsmoothed"] = smoothed_over_standard
show.answer(
    f"{verdict} With {n} rows, and AIC or BIC as the selector, smoothing makes the standard deviations"
    f" {linked_resized}. Over {n_datasets} fresh samples, it changes how often the 95% region covers the true means by"
    f" {changes}. In example 2 the smoothed region covers them {linked_coverage(2, 'aic', BAGGING)} of the time with"
    f" AIC, and {linked_coverage(2, 'bic', BAGGING)} with BIC.{noise_remark}{show.rough(n_datasets)}",
    results=main_results,
)
show.headline(
    "Zhao extends Efron's averaging over resamples to a regression with two responses. In his two simulated examples,"
    f" with {n} rows and AIC or BIC, it makes the standard errors {linked_resized}. In the second, his 95% confidence region then"
    f" covers the true means {how_often(2, BAGGING)}. Without averaging it does so {how_often(2, STANDARD)}."
    f" Pooled with two further simulations of the same design, the averaged region with BIC covers {linked_pooled}."
    " These figures are at the one point that he predicts at, which is far from the typical rows. We leave out his other"
    " three rules, which can be read in more than one way. Coverage of the true means is our own measurement. Zhao does"
    " not define his “coverage”, and has one sample of each example. We read it as the share of a sample's bootstrap"
    " estimates that fall in its region, and the verdicts on his coverages rest on that reading."
    f"{noise_remark}"
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** The area of an ellipse is proportional to the root of the determinant of its covariance. Compare the
# smoothed and standard regions above.

# %% tags=["solution"]
standard_covariance = np.cov(replicates.T)
area_ratio = np.sqrt(np.linalg.det(smoothed_covariance) / np.linalg.det(standard_covariance))
show.text(f"The smoothed region has {area_ratio:.2f} times the area of the standard one.")

# %% [markdown]
# **Exercise 2.** Subtract the Monte Carlo noise, $n/B$ times the covariance of the replicates, from the smoothed
# covariance. How do the two variances change?

# %% tags=["solution"]
noise = n / n_resamples * np.cov(replicates.T)
noise_shares = np.diag(noise) / np.diag(smoothed_covariance)
show.text(
    f"They fall by {noise_shares[0]:.0%} and {noise_shares[1]:.0%}. That much of each was an artefact of a finite B."
)

# %% [markdown]
# ## References
#
# - Efron, B. (2014). Estimation and accuracy after model selection. *Journal of the American Statistical Association*
#   109, 991–1007.
# - Fujikoshi, Y. and Satoh, K. (1997). Modified AIC and Cp in multivariate linear regression. *Biometrika* 84, 707–716.
#   Zhao's source for those two criteria.
# - Wasserman, L. (2006). *All of Nonparametric Statistics*. Springer. Zhao's source for Theorem 1.1.
# - Zhao Wei Yang (2016). *On Some Aspects of Model Selection Variability*. Master of Arts thesis, York University,
#   Toronto.
