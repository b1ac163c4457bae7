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

# %% jupyter={"source_hidden": true}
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

# %% jupyter={"source_hidden": true} tags=["checks"]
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

# %% jupyter={"source_hidden": true}
import warnings

import numpy as np
import pandas as pd

from bagnb import BaggedRegressor, LeastSquares, variance
from bagnb.data.datasets import published
from bagnb.exceptions import BagnbWarning
from bagnb.report import plots, show
from bagnb.report.plots import COLOURS, GREY, INK, legend_above, panels, reference
from bagnb.report.scorecard import (
    AMBIGUITY,
    CANDIDATE,
    SLIP,
    UNEXPLAINED,
    Scorecard,
    is_positive,
    too_few,
)
from bagnb.report.text import number
from bagnb.simulation import measures
from bagnb.simulation.runner import Runner
from bagnb.studies import smoothing_theorems as theorems
from bagnb.studies import zhao
from bagnb.studies.checks import Check, tabulate
from bagnb.studies.zhao import ESTIMATORS, GRID, READINGS

warnings.simplefilter("ignore", BagnbWarning)  # the truth is known here, and coverage shows what matters
SELECTORS = ["aic", "bic", "cp", "pillai", "lasso"]
INFERRED = [READINGS.get(name, name) for name in SELECTORS]
NAMES = plots.NAMES | {
    "doubled_cp": "Cp, twice the penalty",
    "sequential": "Pillai tests in column order",
    "fixed": "covariates 2, 3 and 5, fixed",
}
PAINT = {"bagging": COLOURS["smoothed"], "standard": COLOURS["standard"]}
his_design = n == zhao.N and correlation == list(zhao.CORRELATIONS.values())
rng, runner = np.random.default_rng(seed), Runner(seed, jobs, scheduler)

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
examples = {
    1: zhao.example_at(n, correlation[0], "pairs", n_resamples, basis),
    2: zhao.example_at(n, correlation[1], "parametric", n_resamples),
}
samples = {k: example.sample(rng) for k, example in examples.items()}
models = {
    (k, name): BaggedRegressor(selector, n_resamples, example.bootstrap, random_state=seed).fit(*samples[k])
    for k, example in examples.items()
    for name, selector in example.selectors().items()
}
regions = {(k, name): examples[k].regions(model) for (k, name), model in models.items()}

# %% jupyter={"source_hidden": true}
curves = pd.DataFrame(
    {
        f"{estimator} {what} {r + 1}": [
            region.center[r] if what == "fit" else region.covariance[r, r] ** 0.5
            for region in regions[1, shown][estimator]
        ]
        for what in ("fit", "sd")
        for estimator in ESTIMATORS
        for r in (0, 1)
    },
    pd.Index(GRID, name="x"),
)
fig, axes = panels(2, 2, height=4.8, sharex=True)
for r, (top, bottom) in enumerate(axes.T):
    top.plot(GRID, zhao.cubics(GRID)[:, r], color=INK, linewidth=0.8, label="truth")
    for estimator, style in zip(ESTIMATORS, ["-", "--"], strict=True):
        top.plot(curves[f"{estimator} fit {r + 1}"], style, color=PAINT[estimator], label=estimator)
        bottom.plot(curves[f"{estimator} sd {r + 1}"], style, color=PAINT[estimator])
    top.set(title=f"response {r + 1}", ylabel="fitted mean")
    bottom.set(xlabel="x", ylabel="standard deviation", ylim=0)
legend_above(fig, axes[0, 0])
show.figure(
    fig,
    f"One sample of example 1, with {NAMES[shown]}: the fitted means (after Figure 2.1) and their standard deviations,"
    " or sd (after Figure 2.2).",
    curves,
)

# %% jupyter={"source_hidden": true}
fig, axes = panels(5, 4, height=5.6, sharex=True, sharey="row")
every_curve = {}
for column, name in zip(axes.T, SELECTORS, strict=True):
    for estimator, style in zip(ESTIMATORS, ["-", "--"], strict=True):
        errors = np.array([region.center for region in regions[1, name][estimator]]) - zhao.cubics(GRID)
        spreads = np.sqrt([np.diag(region.covariance) for region in regions[1, name][estimator]])
        for ax, values in zip(column, [*errors.T, *spreads.T], strict=True):
            ax.plot(GRID, values, style, color=PAINT[estimator], linewidth=1.2, label=estimator)
        every_curve[NAMES[name], estimator] = {"largest error": np.abs(errors).max(), "mean sd": spreads.mean()}
    column[0].set(title=NAMES[name])
    column[-1].set(xlabel="x")
for ax, label in zip(axes[:, 0], ["fit 1 less truth", "fit 2 less truth", "sd 1", "sd 2"], strict=True):
    ax.set(ylabel=label)
legend_above(fig, axes[0, 0])
show.figure(
    fig,
    "The same for all five selectors, as in Figures 2.1 and 2.2. The true curves are subtracted, to show the differences.",
    pd.DataFrame(every_curve).T.rename_axis(["selector", "estimator"]),
)

# %% jupyter={"source_hidden": true}
truths = {k: example.targets()[1][0] for k, example in examples.items()}
fig, axes = panels(5, 2, height=4, sharex="row", sharey="row")
circle = np.column_stack([f(np.linspace(0, 2 * np.pi, 100)) for f in (np.cos, np.sin)])
for ax, ((k, name), pair) in zip(axes.flat, regions.items(), strict=True):
    for estimator, (region, *_) in pair.items():
        edge = region.center + np.sqrt(region.threshold) * circle @ np.linalg.cholesky(region.covariance).T
        ax.plot(*edge.T, color=PAINT[estimator], linewidth=1.2, label=estimator)
    ax.plot(*truths[k], "+", color=INK, markersize=8, label="true means")
    ax.set_title(f"{k}: {NAMES[name]}", fontsize=9)
fig.supxlabel("response 1", fontsize=9.5)
fig.supylabel("response 2", fontsize=9.5)
legend_above(fig, axes[0, 0])
show.figure(fig, "95% regions for the true means, on one sample of example 1 (top) and of example 2 (bottom).")

# %% [markdown]
# ## The region in a few lines
#
# For the pairs bootstrap, the smoothed covariance sums over the rows the outer products of their covariances with the
# replicates. This is example 1 with BIC.

# %% tags=["method"]
at = examples[1].targets()[0][:1]
estimates, drawn = models[1, "bic"].replicates(at)[:, 0], models[1, "bic"].counts_  # (B, 2) and (B, n)
c = (drawn - drawn.mean(axis=0)).T @ (estimates - estimates.mean(axis=0)) / n_resamples
smoothed = c.T @ c
gap = estimates.mean(axis=0) - truths[1]
distance = gap @ np.linalg.solve(smoothed, gap)  # the region covers the truth if this is at most 5.99

# %% jupyter={"source_hidden": true}
theirs_too = regions[1, "bic"]["bagging"][0].covariance
show.agreement(
    "the squared distance of the true means from the centre", distance, gap @ np.linalg.solve(theirs_too, gap)
)

# %% [markdown]
# ## Could Zhao's tables have come from these methods?
#
# A region's centre and size belong to one sample, so ours cannot match his. What can be asked is whether his look like
# those of *some* sample. We repeat his whole analysis on **fresh samples**, with new covariates and new errors.

# %%
results = runner.run(zhao.fresh_sample, list(examples.values()), n_datasets)
fresh = {k: results[example] for k, example in examples.items()}
sds = {k: zhao.stacked(fresh[k], SELECTORS, "sd") for k in examples}  # by sample, selector, estimator and response

# %% jupyter={"source_hidden": true}
theirs = published("zhao_estimates")


def his(k: int, what: str) -> np.ndarray:
    """Zhao's figures for example k, laid out like one sample of `zhao.stacked`."""
    return theirs[theirs["table"] == f"2.{k}"].filter(like=what).to_numpy().reshape(5, 2, -1).squeeze()


fig, axes = panels(2, height=3.8, sharey=True)
for ax, k in zip(axes, examples, strict=True):
    for i, e, r in np.ndindex(5, 2, 2):
        place = i + 0.4 * e + 0.17 * r - 0.285
        ends = np.percentile(sds[k][:, i, e, r], [0.5, 99.5])
        label = ESTIMATORS[e] if i == r == 0 else None
        ax.plot(ends, [place] * 2, color=PAINT[ESTIMATORS[e]], linewidth=3, alpha=0.7, label=label)
        (dot,) = ax.plot(his(k, "sd")[i, e, r], place, "o", color=INK, markersize=3)
    dot.set_label("published")
    ax.set(title=f"Example {k} (Table 2.{k})", xlabel="standard deviation", ylim=(4.5, -0.5))
    ax.set_yticks(range(5), [NAMES[name] for name in SELECTORS])
legend_above(fig, axes[0])
elsewhere = "" if his_design else " Zhao's figures are for his own size and correlations, so ours need not match."
show.figure(fig, f"The middle 99% of each sd over {n_datasets} fresh samples, with a bar for each response.{elsewhere}")

# %% jupyter={"source_hidden": true}
first = [pair[estimator][0] for pair in regions.values() for estimator in ESTIMATORS]
ours = theirs.copy()
ours[["center_1", "center_2", "sd_1", "sd_2"]] = [[*each.center, *np.diag(each.covariance) ** 0.5] for each in first]
side = theirs[["selector", "estimator"]].copy()
for what, heading in ("center", "centre"), ("sd", "sd"):
    for whose, table in ("our", ours), ("published", theirs):
        side[f"{whose} {heading}"] = [", ".join(map(number, pair)) for pair in table.filter(like=what).to_numpy()]
for k, truth in truths.items():
    caption = f"Table 2.{k}, our one sample beside Zhao's. The true means are {show.listing(map(number, truth))}."
    show.table(side[theirs["table"] == f"2.{k}"], caption, folded=True)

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
their_shares = published("zhao_selection").set_index("selector")
shares = {name: 100 * fresh[2][f"{name} selected"] for name in [*SELECTORS, *READINGS.values()]}


def misses(name: str, reading: str) -> int:
    """How many of Zhao's four sds and five shares for a selector are outside the middle 99% of a reading's."""
    sd = zhao.outside(his(2, "sd")[SELECTORS.index(name)], zhao.stacked(fresh[2], [reading], "sd")[:, 0], 0.005)
    return sd.sum() + zhao.outside(their_shares.loc[name].to_numpy(), shares[reading], 0.5).sum()


# %% jupyter={"source_hidden": true}
one_sample = [100 * models[2, name].replicates().any(axis=1).mean(axis=0) for name in SELECTORS]
show.save("zhao_selection", pd.DataFrame(one_sample, their_shares.index, their_shares.columns))
fig, axes = panels(5, height=2.8, sharey=True)
for ax, name in zip(axes, SELECTORS, strict=True):
    ways = [(name, -0.16, GREY, "as printed"), (READINGS.get(name), 0.16, plots.BLUE, "as inferred")]
    for reading, shift, colour, label in ways if name in READINGS else [(name, 0, GREY, "as printed")]:
        low, middle, high = np.percentile(shares[reading], [0.5, 50, 99.5], axis=0)
        ax.vlines(np.arange(1, 6) + shift, low, high, color=colour, linewidth=3, alpha=0.6, label=label)
        ax.plot(np.arange(1, 6) + shift, middle, "_", color=colour, markersize=7, markeredgewidth=2)
    ax.plot(range(1, 6), their_shares.loc[name], "o", color=INK, markersize=3.5, label="published")
    ax.set(title=NAMES[name], xlabel="covariate", xticks=range(1, 6))
axes[0].set(ylabel="resamples that select it (%)")
legend_above(fig, axes[2])
show.figure(
    fig,
    f"After Table 2.3: the median and middle 99% of each share over {n_datasets} fresh samples. Only covariates 1, 3"
    " and 5 matter, but the others can stand in for them: the least eigenvalue of their correlation matrix is"
    f" {np.linalg.eigvalsh(zhao.X_COVARIANCE)[0]:.4f}.{elsewhere}",
)


# %% jupyter={"source_hidden": true}
def comparison(name: str, way: str, share: np.ndarray, sd: np.ndarray, missed: object) -> dict[str, str]:
    return {
        "selector": NAMES[name] if way == "published" else "",
        "source": way,
        "shares (%)": ", ".join(number(value, 0) for value in share),
        "bagging's sds": ", ".join(map(number, sd)),
        "outside": str(missed),
    }


rows = []
for i, name in enumerate(SELECTORS):
    rows.append(comparison(name, "published", their_shares.loc[name], his(2, "sd")[i, 0], ""))
    for reading in dict.fromkeys([name, INFERRED[i]]):
        medians = np.median(shares[reading], axis=0), np.median(fresh[2][f"{reading} bagging sd"], axis=0)
        rows.append(
            comparison(name, "as printed" if reading == name else "as inferred", *medians, misses(name, reading))
        )
show.table(
    pd.DataFrame(rows),
    "Our medians beside Zhao's figures. **Outside** counts how many of his five shares and four sds lie outside our"
    " middle 99%. With few fresh samples that range is too narrow, and the counts too high." + elsewhere,
)
cp_gap = np.abs(shares["cp"] - shares["aic"]).max()
their_cp_gap = (their_shares.loc["cp"] - their_shares.loc["aic"]).abs().max()
if his_design:
    show.text(
        f"In our {n_datasets} samples, no share of Cp as printed is more than {cp_gap:.1f} points from AIC's. Zhao's are up"
        f" to {their_cp_gap:.0f} points apart. Of his 27 figures for the three selectors,"
        f" {sum(misses(name, name) for name in READINGS)} are outside our range as printed, and"
        f" {sum(misses(*pair) for pair in READINGS.items())} as inferred."
    )

# %% [markdown]
# Example 1 played no part in those readings, so it can put one to the test. In Table 2.1, too, Cp and AIC are far
# apart. We take the larger of the two gaps between their bagged centres.

# %%
bagged_centre = {name: fresh[1][f"{name} bagging center"] for name in ("aic", "cp", "doubled_cp")}
from_aic = {name: np.abs(bagged_centre[name] - bagged_centre["aic"]).max(axis=1) for name in ("cp", "doubled_cp")}

# %% jupyter={"source_hidden": true}
their_aic, _, their_cp = his(1, "center")[:3, 0]
their_from_aic = np.abs(their_cp - their_aic).max()
as_far = {name: np.mean(gaps >= their_from_aic) for name, gaps in from_aic.items()}
cp_test = (
    f"Zhao's gap is {their_from_aic:.2f}. One as large arises in {as_far['cp']:.1%} of our samples with Cp as printed,"
    f" and in {as_far['doubled_cp']:.1%} with twice the penalty."
)
supported = as_far["cp"] < 0.01 < as_far["doubled_cp"] and n_datasets >= 100 and his_design
show.text(cp_test + (" So a table that was not used to find that reading supports it." if supported else elsewhere))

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
names = {1: SELECTORS, 2: [*SELECTORS, *READINGS.values()]}
covered = {k: zhao.stacked(fresh[k], names[k], "covered") for k in examples}  # by sample, selector, estimator, target
inside = {k: zhao.stacked(fresh[k], names[k], "replicates inside") for k in examples}


def gain(k: int, selectors: int | slice) -> measures.Measure:
    """Bagging's true coverage less the standard one's, in points, on the same samples and at Zhao's target."""
    return measures.mean(100 * (covered[k][:, selectors, 0, 0] - covered[k][:, selectors, 1, 0]))


# %% jupyter={"source_hidden": true}
def both(pair: np.ndarray) -> str:
    return " / ".join(number(100 * value, 0) for value in pair)


for k in examples:
    rows = [
        {
            "selector": NAMES[name] if name in SELECTORS else f"{NAMES[name]} (inferred)",
            "published": both(his(k, "coverage")[(SELECTORS if name in SELECTORS else INFERRED).index(name)]),
            "replicates inside": both(inside[k][:, i].mean(axis=0)),
            "true coverage": both(covered[k][:, i, :, 0].mean(axis=0)),
            **measures.columns(change=gain(k, i)),
        }
        for i, name in enumerate(names[k])
    ]
    show.table(
        show.with_errors(pd.DataFrame(rows), 1),
        f"Example {k}, at the target of Table 2.{k}: percentages for bagging / standard, over {n_datasets} fresh"
        " samples. **Change** is bagging's true coverage less the standard one's, ± its Monte Carlo (simulation) error."
        + elsewhere,
    )
at_target = np.hstack([covered[k][:, :5, :, 0].reshape(n_datasets, -1) for k in examples])
ours[["coverage", "coverage_mcse"]] = [measures.mean(column) for column in at_target.T]
ours["replicates_inside"] = np.concatenate([inside[k][:, :5].mean(axis=0).ravel() for k in examples])
show.save("zhao_estimates", ours)

# %% jupyter={"source_hidden": true}
columns = [f"{NAMES[name]}, {estimator}" for name in SELECTORS for estimator in ESTIMATORS]
along = pd.DataFrame(100 * covered[1].mean(axis=0).reshape(10, -1).T, pd.Index(GRID, name="x"), columns)
fig, axes = panels(5, height=2.6, sharey=True)
for ax, name in zip(axes, SELECTORS, strict=True):
    for estimator in ESTIMATORS:
        ax.plot(along[f"{NAMES[name]}, {estimator}"], color=PAINT[estimator], linewidth=1.2, label=estimator)
    ax.set(title=NAMES[name], xlabel="x")
    reference(ax, y=95)
axes[0].set(ylabel="true coverage (%)")
legend_above(fig, axes[0])
show.figure(
    fig,
    "How often example 1's regions cover the true means, along x. The layout follows Figure 2.3.",
    along,
    1,
    front=True,
)

# %% [markdown]
# A region can miss because it is too small, or because its centre is biased. Example 2's target is far from typical
# rows, so dropping a covariate, or picking a correlated stand-in, moves the estimate there. The replicates move with
# it, so counting them cannot reveal the bias.

# %%
centres = {k: zhao.stacked(fresh[k], SELECTORS, "center") for k in examples}
bagged = centres[2][:, :, 0]
bias = np.abs(bagged.mean(axis=0) - truths[2]) / bagged.std(axis=0)

# %% jupyter={"source_hidden": true}
CLEAR = slice(2)  # AIC and BIC, which need no reading in either example


def with_each(k: int, estimator: int) -> str:
    """The true coverage in example k."""
    with_aic, with_bic = covered[k][:, CLEAR, estimator, 0].mean(axis=0)
    return f"{with_aic:.0%} of the time with AIC and {with_bic:.0%} with BIC"


worst = show.listing(f"{row.max():.1f} for {NAMES[name]}" for name, row in zip(SELECTORS, bias, strict=True))
show.text(
    f"In standard deviations of the bagged centre, the larger of its two biases is {worst}. Our summaries use AIC and"
    " BIC alone, since the other three selectors are open to more than one reading."
)
show.finding(
    f"Over {n_datasets} new samples of Zhao's first example, his 95% region around the bagged fit covers the two true means"
    f" {with_each(1, 0)}; the region around a single fit does so {with_each(1, 1)}. In his second example the figures are"
    f" {with_each(2, 0)}, against {with_each(2, 1)}."
)

# %% [markdown]
# ## Resampling from the selected model
#
# Zhao's section 2.3 draws new responses around the *selected* fit, though his example 2 draws them around the full
# model. Here are both, on the same further samples of example 2, and with the full model's error covariance.

# %%
schemes = runner.run(zhao.from_selected_model, [examples[2]], n_datasets)[examples[2]]

# %% jupyter={"source_hidden": true}
by_scheme = pd.DataFrame(
    {
        "selector": name,
        "drawn around": f"the {around} model",
        **measures.columns(
            coverage=measures.mean(100 * schemes[f"{name} {around}"][:, 0]),
            squared_error=measures.mse(schemes[f"{name} {around}"][:, 1:], 0),
        ),
    }
    for name in ("aic", "bic")
    for around in ("full", "selected")
)
show.table(
    show.with_errors(by_scheme, 1),
    f"The percentage of {n_datasets} samples in which the smoothed 95% region covers the true means, and the mean squared"
    " error of its centre.",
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
compared = runner.run(zhao.beside_uniform, list(examples.values()), n_datasets)

# %% jupyter={"source_hidden": true}
rows = {
    k: measures.columns(
        uniform=measures.mean(100 * compared[example]["covered"][:, 0]),
        smoothed=measures.mean(100 * compared[example]["covered"][:, 1]),
        width_ratio=measures.mean(compared[example]["width ratio"]),
    )
    for k, example in examples.items()
}
uniform = pd.DataFrame.from_dict(rows, "index").rename_axis("example")
show.table(
    show.with_errors(uniform, 1)
    .assign(width_ratio=show.with_errors(uniform, 2)["width_ratio"])
    .rename(columns={"width_ratio": "width of uniform over smoothed"}),
    f"The percentage of {n_datasets} further fresh samples in which each 95% region covers the true means at Zhao's"
    " target, with BIC as the selector. A width is the square root of a region's area. These samples are not those of"
    " the table above, so the smoothed region's coverage differs from that table's by chance.",
)
show.save("zhao_uniform_regions", uniform)
for k, row in uniform.iterrows():
    show.text(
        f"In example {k}, the uniform region covers {row['uniform']:.0f}% of the time and Zhao's {row['smoothed']:.0f}%."
        f" It is {row['width_ratio']:.1f} times as wide."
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
t, counts = theorems.ideal_bootstrap(rng)
by_derivatives = theorems.delta_method_by_differentiation(t, counts)
checks = {
    "1.2": theorems.influence_checks(rng, 2000),
    "2.1": [Check("2.1: the covariance matrix", variance.ij(t, counts, covariance=True), by_derivatives)],
    "2.3": theorems.parametric_checks(rng, 100),
}

# %% jupyter={"source_hidden": true}
show.table(
    tabulate(check for group in checks.values() for check in group),
    "Exact checks, and simulated ones. Those hold if z, the gap in Monte Carlo errors, is within ±3.",
    4,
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
ratios = pd.DataFrame(index=pd.Index([50, 200, 1000, 4000], name="B"), dtype=float)
for size in ratios.index:
    for k, example in examples.items():
        model = BaggedRegressor(example.selectors()["bic"], size, example.bootstrap, random_state=seed).fit(*samples[k])
        target = example.targets()[0][:1]
        ratios.loc[size, example.bootstrap] = zhao.smoothed_share(model, target)
        if example.bootstrap == "pairs":
            ratios.loc[size, "rescaled"] = theorems.cosine(model.replicates(target)[:, 0], model.counts_).max() ** 2
ideal_ratio = np.max(variance.ij(t, counts) / t.var(axis=0))

# %% jupyter={"source_hidden": true}
show.table(
    ratios.set_axis(["pairs, as printed (2.2)", "pairs, rescaled (2.2)", "parametric (2.4)"], axis=1),
    "The smoothed variance over the replicates' variance, with BIC. The theorems put it at 1 or less. For the ideal"
    f" bootstrap of five rows it is {ideal_ratio:.2f}.",
)

# %% [markdown]
# ## Slips in the text
#
# These leave Zhao's results standing.

# %% jupyter={"source_hidden": true}
X, y = samples[1]
errors = [y - LeastSquares().fit(X[:, :degree], y).predict(X[:, :degree]) for degree in range(1, 7)]
aic = [len(y) * np.linalg.slogdet(np.cov(e.T, ddof=0))[1] + 4 * degree for degree, e in enumerate(errors, 1)]
their_centre = his(1, "center").mean(axis=(0, 1))
as_printed, as_meant, as_found = (
    show.listing(map(number, pair)) for pair in (zhao.cubics(-0.295), zhao.cubics(-2.95), their_centre)
)
show.text(
    f"- **The target of Table 2.1** is printed as −0.295, where the true means are {as_printed}. At −2.95 they are"
    f" {as_meant}. His centres average {as_found}.\n"
    "- **The degree with the highest score** is said to win. His section 1.4 rightly has the lowest. On our sample the"
    f" highest AIC is at degree {1 + np.argmax(aic)} and the lowest at degree {1 + np.argmin(aic)}; the truth is cubic.\n"
    "- **Steps 1 to 3 of section 2.3** resample from the selected model, while his example in section 2.4.2 uses the"
    " full model, as we do.\n"
    "- **The sentence before Theorem 2.4** has its inequality the wrong way round. The largest parametric ratio above is"
    f" {ratios['parametric'].max():.2f}."
)

# %% [markdown]
# ## Scorecard
#
# Each of Zhao's figures comes from one sample, so it is set against the middle 99% of our fresh samples. A group of
# figures differs if more than one in ten, and at least two, lie outside. Lying inside counts as agreement only if the
# range is narrow enough to tell. Half of it must be within one sd for a centre, a quarter of the value for an sd, 25
# points for a share, and 5 points for a coverage. His coverage is undefined, so those rows rest on our reading of it.

# %% jupyter={"source_hidden": true}
settings = {"n": (n, zhao.N), "correlation": (correlation, [0.5, 0.6]), "n_resamples": (n_resamples, 4000)}
card = Scorecard("Zhao", too_few("n_datasets", n_datasets, 400), settings=settings | {"basis": (basis, "orthogonal")})


def judge(item: str, *groups: tuple, **cause: str) -> None:
    """Each group has published figures, ours by sample, their rounding, and the widest half-range that can tell."""
    missed = np.concatenate([zhao.outside(values, runs, rounding).ravel() for values, runs, rounding, _ in groups])
    widths = [np.ptp(np.percentile(runs, [0.5, 99.5], axis=0), axis=0) / 2 / telling for _, runs, _, telling in groups]
    if missed.sum() > max(1, missed.size / 10):
        holds, reason = False, ""
    elif missed.any():
        holds, reason = None, "So few could be outside by chance."
    elif max(map(np.median, widths)) > 1:
        holds, reason = None, "They vary too much from sample to sample to tell."
    else:
        holds, reason = True, ""
    card.claim(
        item,
        f"{missed.size} values",
        f"{missed.sum()} outside the middle 99%",
        holds,
        undecided=reason,
        rule="range",
        **cause,
    )


def inferred(explains: bool, evidence: str) -> dict[str, str]:
    """The cause of a difference, if the inferred readings remove it."""
    ending = "That is inferred from his tables, and not confirmed." if explains else "No cause is established."
    return {"why": f"{evidence} {ending}", "difference": CANDIDATE if explains else UNEXPLAINED}


def sd_group(k: int, which: int | slice) -> tuple:
    return his(k, "sd")[which], sds[k][:, which], 0.005, his(k, "sd")[which] / 4


for k in examples:
    judge(f"Table 2.{k}: centres", (his(k, "center"), centres[k], 0.005, his(k, "sd")))
judge("Table 2.1: standard deviations", sd_group(1, slice(5)))
card.among(
    "Table 2.1: the gap between Cp's centre and AIC's",
    their_from_aic,
    from_aic["cp"],
    over="samples",
    why=f"{cp_test} That reading comes from example 2.",
    difference=UNEXPLAINED if zhao.outside(their_from_aic, from_aic["doubled_cp"], 0.005) else CANDIDATE,
)
for i, (name, reading) in enumerate(zip(SELECTORS, INFERRED, strict=True)):
    evidence = f'With the reading "{NAMES[reading]}", {misses(name, reading)} are outside.'
    cause = inferred(misses(name, reading) <= 1, evidence)
    share_group = their_shares.loc[name].to_numpy(), shares[name], 0.5, 25
    item = f"Tables 2.2 and 2.3, {NAMES[name]}: sds and shares"
    judge(item, sd_group(2, i), share_group, **cause if name in READINGS else {})


# %% jupyter={"source_hidden": true}
def sd_ratio(sd: np.ndarray) -> np.ndarray:
    """Bagging's sd over the standard one, averaged over the selectors and the responses."""
    return np.mean(sd[..., 0, :] / sd[..., 1, :], axis=(-2, -1))


ratio = sd_ratio(his(1, "sd"))  # a range as wide as the gain that he reports could not tell it from none
item = "Table 2.1: bagging's sd over the standard one, mean"
card.among(item, ratio, sd_ratio(sds[1]), over="samples", telling=1 - ratio)
for e, estimator in enumerate(ESTIMATORS):
    values = {k: his(k, "coverage")[:, e].mean() for k in examples}
    runs = zhao.stacked(fresh[2], INFERRED, "replicates inside")[:, :, e].mean(axis=1)
    low, high = np.percentile(runs, [0.5, 99.5])
    evidence = f"With the three inferred selectors the range is {low:.2f} to {high:.2f}."
    for k, cause in (1, {}), (2, inferred(not zhao.outside(values[2], runs, 0.005), evidence)):
        item = f"Table 2.{k}: mean coverage, {estimator}, read as replicates inside"
        card.among(item, values[k], inside[k][:, :5, e].mean(axis=1), over="samples", telling=0.05, **cause)
their_change, our_change = (-100 * np.diff(values).mean() for values in (his(1, "coverage"), inside[1]))
card.claim(
    "Figure 2.3: the two regions cover equally well",
    "equivalent",
    f"replicates inside, bagging less standard: {number(our_change, 1)} points",
    None,
    undecided=f"He gives no margin for equivalence. In his own Table 2.1 the gap is {number(their_change, 1)} points.",
    rule="margin",
)
smaller = np.column_stack([fresh[1][f"{name} smaller"] for name in SELECTORS[:4]])  # our lasso selects nothing here
card.claim(
    "Figure 2.2: bagging's sd is never the larger",
    "always",
    f"true at {smaller.mean():.0%} of points, and at all of them in {np.mean(smaller == 1):.0%} of runs, the lasso aside",
    None,
    undecided="As a general rule this is Theorem 2.2 at finite B, which is judged below.",
    rule="range",
)
aic_largest, if_inferred = (
    np.mean(zhao.stacked(fresh[2], which, "sd").mean(axis=(2, 3)).argmax(axis=1) == 0)
    for which in (SELECTORS, INFERRED)
)
card.claim(
    "Section 2.4.2: AIC has the largest sds",
    "in his sample",
    f"in {aic_largest:.0%} of samples",
    None if 0.01 <= aic_largest <= 0.5 else bool(aic_largest > 0.5),
    undecided=f"That is uncommon, but one sample could show it. With the inferred selectors it is {if_inferred:.0%}.",
    **inferred(if_inferred > 0.5, f"With the three inferred selectors it is so in {if_inferred:.0%} of samples."),
    rule="range",
)

# %% jupyter={"source_hidden": true}
for theorem, group in checks.items():
    card.checks(f"Theorem {theorem}" + (", with the full model's coefficients" if theorem == "2.3" else ""), group)
model, target = models[2, "bic"], examples[2].targets()[0]
replicates = model.replicates(target)
with_selected = np.max(variance.delta(replicates, model.replicates(np.eye(6, 5))) / replicates.var(axis=0))
with_full = zhao.smoothed_share(model, target)
card.claim(
    "Theorem 2.3, with the selected model's coefficients",
    "the smoothed variance",
    f"{with_selected:.2f} of the replicates' variance, against {with_full:.2f} with the full model's",
    bool(np.isclose(with_selected, with_full, rtol=0.01)),
    why="His proof needs a sufficient statistic, and the full model's coefficients are one.",
    difference=AMBIGUITY,
    always=True,
)
most = ratios.max()
card.claim("Theorem 2.2, ideal bootstrap", "ratio at most 1", f"{ideal_ratio:.2f}", ideal_ratio <= 1, always=True)
card.claim(
    "Theorem 2.2 at finite B",
    "ratio at most 1",
    f"up to {most['pairs']:.1f}",
    most["pairs"] <= 1,
    why="It fails for the formula as printed. Rescaled by the counts' sample covariance, which his closing remark may"
    f" mean, the ratio is at most {most['rescaled']:.2f}.",
    difference=AMBIGUITY,
    always=True,
)
largest = f"up to {most['parametric']:.2f}"
card.claim("Theorem 2.4", "ratio at most 1", largest, most["parametric"] <= 1 + 1e-10, always=True)
sd_there = np.diag(regions[1, "lasso"]["standard"][np.abs(GRID + 0.295).argmin()].covariance) ** 0.5  # the full model's
slip = {"difference": SLIP, "always": his_design}
card.claim(
    "The sentence before Theorem 2.4",
    "ratio at least 1",
    largest,
    ratios["parametric"].min() >= 1,
    why="The theorem itself has the inequality the right way round.",
    **slip,
)
card.claim(
    "The target of Table 2.1",
    "x = −0.295",
    f"true means there: {as_printed}",
    bool(np.all(np.abs(zhao.cubics(-0.295) - their_centre) <= 3 * sd_there)),
    why=f"His centres average {as_found}, and the true means at −2.95 are {as_meant}.",
    rule="errors",
    **slip,
)
card.claim(
    "Section 2.4.1: which score wins",
    "the highest",
    f"the highest AIC picks degree {1 + np.argmax(aic)}",
    1 + np.argmax(aic) >= 3,
    why="The truth is cubic. His section 1.4 takes the lowest score.",
    **slip,
)
card.claim(
    "Section 2.3, steps 1 to 3",
    "resample from the selected model",
    "coverage {1:.0f}% with AIC and {3:.0f}% with BIC, against {0:.0f}% and {2:.0f}% from the full model".format(
        *by_scheme["coverage"]
    ),
    None,
    undecided="No result of his uses that scheme, so there is no figure to compare with.",
    rule="errors",
)
card.skip(
    "Figure 2.1: the fitted curves", "They belong to his one sample. Ours are drawn above, for all five selectors."
)
card.skip("Theorem 1.1", "Quoted from Wasserman. It is the one-dimensional case of Theorem 1.2.")
card.skip("Section 3.1: the smoothed covariances perform better", "He names no measure. Their size is judged above.")
card.show(
    card.if_differs(
        "Tables 2.2 and 2.3",
        f"In Zhao's second example, {sum(misses(name, name) for name in READINGS)} of his 27 figures for three selection"
        " rules lie outside the range that we get from those rules as we read his text. The likeliest cause is that his program"
        " differs from that text: Mallows's Cp with twice the printed penalty, each predictor tested given only those before"
        " it, and a lasso whose three predictors are never chosen afresh. We inferred those from his tables, so we cannot"
        f" confirm them. With them, the number outside is {sum(misses(*pair) for pair in READINGS.items())}.",
    ),
    card.if_differs(
        "Table 2.2: mean coverage",
        "His average coverages in that example, and his finding that AIC has the largest standard deviations, rest on the same three rules.",
    ),
    card.if_differs(
        "the gap between Cp's centre",
        f"In his first example, Cp and AIC give estimates {their_from_aic:.2f} apart, where ours are typically"
        f" {np.median(from_aic['cp']):.2f} apart. With twice the penalty, {np.mean(from_aic['doubled_cp'] >= their_from_aic):.0%}"
        " of our samples have a gap that large.",
    ),
)

# %% jupyter={"source_hidden": true}
with_aic, with_bic = covered[2][:, CLEAR, 0, 0].mean(axis=0)
changes = {k: gain(k, CLEAR) for k in examples}
signs = {is_positive(*change) for change in changes.values()}
verdict = "**No.**" if False in signs else "**Yes.**" if signs == {True} else "**These samples cannot tell.**"
size = np.mean([sd_ratio(sds[k][:, CLEAR]) for k in examples])
resized = f"{abs(1 - size):.0%} {'smaller' if size < 1 else 'larger'}"
noisy = show.noise_of_resamples(n, n_resamples).replace("smoothed one.", "smoothed one in example 1.")
show.answer(
    f"{verdict} With {n} rows, and AIC or BIC as the selector, smoothing makes the standard deviations {resized}. Over {n_datasets}"
    " fresh samples, it changes how often the 95% region covers the true means by "
    + show.listing(
        f"{value:+.1f} ± {error:.1f} percentage points in example {k}" for k, (value, error) in changes.items()
    )
    + f". In example 2 the smoothed region covers them {with_aic:.0%} of the time with AIC, and {with_bic:.0%} with BIC."
    + noisy
    + show.rough(n_datasets),
    {f"example {k}: coverage gained by smoothing (points)": change for k, change in changes.items()}
    | {"standard deviation, smoothed over unsmoothed": size},
)
show.headline(
    "Zhao extends Efron's averaging over resamples to a regression with two responses. In his two simulated examples,"
    f" with {n} rows, it makes the standard errors {resized}. In the second, his 95% confidence region then covers the"
    f" true means {with_each(2, 0)}. Without averaging it does so {with_each(2, 1)}." + noisy
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** The area of an ellipse is proportional to the root of the determinant of its covariance. Compare the
# smoothed and standard regions above.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
area = np.sqrt(np.linalg.det(smoothed) / np.linalg.det(np.cov(estimates.T)))
show.text(f"The smoothed region has {area:.2f} times the area of the standard one.")

# %% [markdown]
# **Exercise 2.** Subtract the Monte Carlo noise, $n/B$ times the covariance of the replicates, from the smoothed
# covariance. How do the two variances change?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
shares_of_noise = np.diag(n / n_resamples * np.cov(estimates.T)) / np.diag(smoothed)
show.text("They fall by {:.0%} and {:.0%}. That much of each was an artefact of a finite B.".format(*shares_of_noise))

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
