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
# This is chapter 4 of Duan's thesis. We rerun all of its cells, and add interval coverage, the share of negative
# estimates, and a measure of how far any rerun can be expected to match.

# %% tags=["parameters"]
models = ["M1", "M2", "M3", "M4", "M5", "M6", "M7", "M8", "M9"]  # coefficient patterns, four cells each
n_datasets = 20  # simulated data sets in each cell; the thesis has 1000
n_resamples = 300  # B
n_outer = 30  # B1 of the bootstrap after bootstrap
n_inner = 10  # B2
redrawn_models = ["M1", "M4", "M8"]  # those that are rerun on fresh predictor matrices
n_redraws = 2  # fresh matrices for each of them
n_datasets_redrawn = 10  # data sets for each fresh matrix
jobs = -1  # worker processes; -1 is one per core
scheduler = ""  # the address of a Dask scheduler, to use a cluster instead
seed = 0

# %%
import numpy as np
import pandas as pd

from bagnb.data.datasets import published
from bagnb.report import show
from bagnb.report.plots import COLOURS, GREY, NAMES, agreement, legend_above, panels, reference
from bagnb.report.scorecard import Scorecard, other_settings, too_few
from bagnb.studies import duan, duan_tables, measures
from bagnb.studies.duan_tables import CELL
from bagnb.studies.runner import Runner

METHODS, SELECTORS = ["vod", "dov", "bab"], list(duan.SELECTORS)
if not (models and redrawn_models and n_redraws >= 2):
    raise ValueError("models and redrawn_models must each name a model, and n_redraws must be at least 2.")

# %% [markdown]
# ## The experiment
#
# Each data set has $n = 150$ rows and $y = 1 + X\beta + \varepsilon$, with normal errors of variance 9. The matrix
# $X$ is fixed within a cell, and columns $i$ and $j$ have correlation $\rho^{|i-j|}$. A cell is one pattern of
# coefficients, one $\rho$ (0.2 or 0.6) and one $R^2$ (0.3 or 0.7). We predict the row at the lower quartile of the
# true means, by bagging either the adaptive lasso or fast FSR. Write $t_b$ for the prediction from resample $b$.
#
# | Estimator | What it does |
# |---|---|
# | **VoD**, variance of differences | Draws one residual resample from each resample $b$, gets $t_{b1}$, and takes the variance of $t_{b1} - t_b$ |
# | **DoV**, difference of variances | Takes the variance over two-level resamples, less that of the $t_b$; 0 if that is negative |
# | **BaB**, bootstrap after bootstrap | Bags each of $B_1$ residual resamples with $B_2$ resamples, and takes the variance of the results |
#
# Two measures score them. The **bias ratio** is the mean standard error over the true standard deviation of the
# prediction; 1 is ideal. The **CV** is the standard errors' own standard deviation over their mean; less is better.

# %%
fig, ax = panels(height=0.7 + 0.2 * len(models))
cells = duan.cells(models, design_seed=seed, n_resamples=n_resamples, n_outer=n_outer, n_inner=n_inner)
for model in models:
    pattern = np.array(duan.PATTERNS[model])
    ax.scatter(
        1 + np.arange(len(pattern)),
        [model] * len(pattern),
        marker="s",
        edgecolors=GREY,
        c=np.where(pattern, GREY, "white"),
        linewidths=0.5,
    )
ax.set(xlabel="predictor", ylabel="pattern", ylim=(len(models) - 0.4, -0.6))
show.figure(
    fig, "The coefficient patterns. Filled squares are predictors that matter; they all have the same coefficient."
)

# %%
runner = Runner(seed, jobs, scheduler)
results = runner.run(duan.parallel_bootstrap, cells, n_datasets)
ours, errors = duan_tables.bias_ratios(results), duan_tables.squared_errors(results)
show.save("duan_ch4_bias_ratio", ours)
show.save("duan_ch4_mse", errors)
both = duan_tables.beside_published(ours, published("duan_ch4_bias_ratio"))
fits = len(cells) * n_datasets * len(SELECTORS) * (3 * n_resamples + n_outer * n_inner)
show.text(
    f"This run has {len(cells)} cells of {n_datasets} data sets: {fits / 1e6:.1f} million model selections. Every ±"
    " below is a Monte Carlo standard error."
)

# %% [markdown]
# ## The averages: Tables 4.1 and 4.2

# %%
fig, (left, right) = panels(2, height=3.7)
for (method, selector), group in both.groupby(["method", "selector"], sort=False):
    style = {
        "color": COLOURS[method],
        "marker": "o" if selector == "ffsr" else "x",
        "s": 14,
        "alpha": 0.75,
        "linewidths": 1,
    }
    left.scatter(
        group["bias_ratio_published"], group["bias_ratio"], label=f"{NAMES[method]}, {NAMES[selector]}", **style
    )
    right.scatter(group["cv_published"], group["cv"], **style)
agreement(left, 0.5, 1, "bias ratio")
agreement(right, 0.1, 1, "CV")
right.set(
    xscale="log",
    yscale="log",
    xticks=[0.1, 0.2, 0.5, 1],
    yticks=[0.1, 0.2, 0.5, 1],
    xticklabels=[0.1, 0.2, 0.5, 1],
    yticklabels=[0.1, 0.2, 0.5, 1],
)
right.minorticks_off()
legend_above(fig, left, 3)
show.figure(
    fig, "Every entry of Tables 4.3 to 4.11, ours against the published. Points on the line would match exactly."
)

# %%
by = ["method", "selector"]
averages = (
    measures.average(both, by).join(published("duan_ch4_averages").set_index(by).add_suffix("_published")).loc[METHODS]
)
show.save("duan_ch4_averages", averages[["bias_ratio", "cv", "bias_ratio_mcse", "cv_mcse"]])
show.table(
    show.with_errors(averages, 3)[["bias_ratio", "bias_ratio_published", "cv", "cv_published"]],
    f"Averages over our {len(cells)} cells and the 36 published ones.",
)
overall = averages.groupby("method", sort=False).mean()

# %% [markdown]
# ## How closely can one cell match?
#
# Duan's matrices $X$ are not published, and a cell's result depends on $X$ and on which row is the target. So a
# single cell need not match within Monte Carlo error. To see how much $X$ matters, some cells are rerun on fresh
# matrices. The spread between those reruns, less what Monte Carlo noise explains, is the spread due to $X$.

# %%
redrawn = [
    cell
    for draw in range(1, n_redraws + 1)
    for cell in duan.cells(
        redrawn_models, design_seed=seed, draw=draw, n_resamples=n_resamples, n_outer=n_outer, n_inner=n_inner
    )
]
reruns = runner.run(duan.parallel_bootstrap, redrawn, n_datasets_redrawn)
rerun_ratios, rerun_errors = duan_tables.bias_ratios(reruns), duan_tables.squared_errors(reruns)


def on_log_scale(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Larger values vary more, so spreads are pooled in relative terms."""
    positive = table[name].where(table[name] > 0)
    return table.assign(**{name: np.log(positive), f"{name}_mcse": table[f"{name}_mcse"] / positive})


def gaps(table: pd.DataFrame, name: str, spread: pd.Series) -> pd.Series:
    """Ours less published, in standard deviations of the gap between two studies with their own X and noise."""
    logs, due_to_x = on_log_scale(table, name), table.join(spread.rename("spread"), on=spread.index.names)["spread"]
    noise = logs[f"{name}_mcse"] ** 2 * (1 + n_datasets / 1000)
    return (logs[name] - np.log(table[f"{name}_published"])) / np.sqrt(2 * due_to_x**2 + noise)


spreads = {
    name: measures.spread_between(on_log_scale(rerun_ratios, name), name, [*CELL, "selector"], ["method", "r2"])
    for name in ("bias_ratio", "cv")
}
both = both.assign(**{f"{name}_gap": gaps(both, name, spread) for name, spread in spreads.items()})

# %%
noise = {name: on_log_scale(both, name).groupby(["method", "r2"])[f"{name}_mcse"].mean() for name in spreads}
sources = (
    100
    * pd.DataFrame(
        {
            "bias ratio: X": spreads["bias_ratio"],
            "bias ratio: noise": noise["bias_ratio"],
            "CV: X": spreads["cv"],
            "CV: noise": noise["cv"],
        }
    ).loc[METHODS]
)
show.table(
    sources,
    "How much one cell varies (sd, in percent of its value), due to X and due to Monte Carlo noise in this run. From"
    f" {n_redraws} fresh matrices for each of {len(redrawn) // n_redraws} cells, so the X figures are rough; 0 means"
    " too small to detect.",
    1,
)
show.save("duan_ch4_spread_over_designs", sources)

# %%
fig, axes = panels(2, height=2.5, sharey=True)
grid, bins = np.linspace(-4, 4, 161), np.arange(-5, 5.1, 0.5)
for ax, (name, title) in zip(axes, [("bias_ratio", "bias ratio"), ("cv", "CV")], strict=True):
    ax.hist(
        [both.loc[both["method"] == method, f"{name}_gap"].dropna().clip(-4.9, 4.9) for method in METHODS],
        bins,
        stacked=True,
        density=True,
        color=[COLOURS[method] for method in METHODS],
        label=[NAMES[method] for method in METHODS],
    )
    ax.plot(grid, np.exp(-(grid**2) / 2) / np.sqrt(2 * np.pi), color="black", linewidth=1, label="expected")
    ax.set(xlabel=f"gap in {title}, in standard deviations", ylabel="density")
legend_above(fig, axes[0])
sizes = both.groupby("method", sort=False)[["bias_ratio_gap", "cv_gap"]].agg(lambda gap: np.sqrt(np.mean(gap**2)))
show.figure(
    fig,
    "Gaps between our cells and the published ones, in units of the variation that X and noise should cause together.",
    sizes.set_axis(["rms gap, bias ratio", "rms gap, CV"], axis=1),
)

# %% [markdown]
# ## Cell by cell: Figures 4.1 to 4.9

# %%
settings = both["rho"].astype(str) + "\n" + both["r2"].astype(str)
for selector in SELECTORS:
    columns = min(3, len(models))
    rows = -(-len(models) // columns)
    fig, axes = panels(columns, rows, height=1.1 + 1.5 * rows, sharex=True, sharey=True, squeeze=False)
    for ax, model in zip(axes.flat, models, strict=False):
        for method, group in both[(both["model"] == model) & (both["selector"] == selector)].groupby(
            "method", sort=False
        ):
            ax.errorbar(
                settings[group.index],
                group["bias_ratio"],
                group["bias_ratio_mcse"],
                fmt="o-",
                color=COLOURS[method],
                markersize=3,
                linewidth=1.2,
                label=NAMES[method],
            )
            ax.plot(
                settings[group.index],
                group["bias_ratio_published"],
                "o:",
                color=COLOURS[method],
                markerfacecolor="white",
                markersize=3.5,
                linewidth=1,
                label=f"{NAMES[method]}, published",
            )
        reference(ax, y=1)
        ax.set_title(f"{model} (Figure 4.{model[1]})")
    fig.supxlabel("ρ (upper) and R² (lower)", fontsize=9.5)
    fig.supylabel("bias ratio", fontsize=9.5)
    legend_above(fig, axes[0, 0])
    show.figure(
        fig,
        f"Bias ratios for **{NAMES[selector]}**. Solid lines are ours, ± one Monte Carlo error; dotted lines are"
        " published.",
    )

# %%
for (number, model), group in both.groupby(["table", "model"], sort=False):
    columns = ["selector", "method", "rho", "r2", "bias_ratio", "bias_ratio_published", "cv", "cv_published"]
    show.table(
        show.with_errors(group)[columns],
        f"Table {number}: model {model}, ours beside the published.",
        {"rho": 1, "r2": 1},
        folded=True,
    )

# %% [markdown]
# ## Negative estimates, and coverage
#
# DoV subtracts one noisy variance from another, and a negative result is set to 0. The thesis blames that for DoV's
# low bias ratio but does not say how often it happens. Nor does it ask whether prediction ± 1.96 standard errors
# holds the true mean 95% of the time. That takes more than the right standard error, because selection also biases
# the prediction.

# %%
fig, (left, right) = panels(2, height=3.3)
dov = ours[ours["method"] == "dov"]
left.scatter(100 * dov["negative"], dov["bias_ratio"], color=COLOURS["dov"], s=12)
left.set(xlabel="negative DoV estimates (%)", ylabel="bias ratio of DoV")
with_bias = ours.merge(errors, on=[*CELL, "selector"])
for method, group in with_bias.groupby("method", sort=False):
    right.scatter(
        group["bias_in_sd"].abs(),
        100 * group["coverage"],
        color=COLOURS[method],
        s=12,
        alpha=0.8,
        label=NAMES[method],
    )
right.set(xlabel="bias of the prediction, in its sd", ylabel="coverage (%)")
reference(left, y=1)
reference(right, y=95)
legend_above(fig, right)
show.figure(fig, "One point for each cell and selector.")
shares = show.with_errors(100 * averages[["negative", "negative_mcse", "coverage", "coverage_mcse"]], 1)
show.table(
    shares.assign(**{"worst cell": 100 * ours.groupby(by)["coverage"].min()}),
    "Negative estimates and coverage of 95% intervals, in percent, averaged over the cells; and the lowest coverage"
    " in any cell.",
    1,
)

# %%
lowest = ours.loc[ours["method"] == "vod", "coverage"].min()
show.finding(
    f"Duan's difference of variances is negative in {overall.at['dov', 'negative']:.0%} of data sets (up to"
    f" {dov['negative'].max():.0%} in a cell). Intervals from his variance of differences cover"
    f" {overall.at['vod', 'coverage']:.1%} on average, and {lowest:.0%} in the worst cell."
)

# %% [markdown]
# ## Does bagging help? Table 4.12
#
# The mean squared error (MSE) at a single row depends heavily on that row, so it varies much with $X$. The ratio of
# bagged to unbagged MSE is steadier, and it is what the thesis draws its conclusions from.

# %%
mse = duan_tables.beside_published(errors, published("duan_ch4_mse"))
mse["log_ratio_published"] = np.log(mse["mse_bagged_published"] / mse["mse_unbagged_published"])
fig, axes = panels(2, height=3, sharey=True)
for ax, selector in zip(axes, SELECTORS, strict=True):
    part = mse[mse["selector"] == selector]
    place = 2 * (part["r2"] > 0.5) + (part["rho"] > 0.5)
    ax.scatter(place - 0.12, np.exp(part["log_ratio"]), color=COLOURS[selector], s=16, label="ours")
    ax.scatter(
        place + 0.12,
        np.exp(part["log_ratio_published"]),
        edgecolors=COLOURS[selector],
        color="white",
        s=16,
        label="published",
    )
    ax.set(
        title=NAMES[selector],
        xticks=range(4),
        xticklabels=[f"ρ = {rho}\nR² = {r2}" for r2 in (0.3, 0.7) for rho in (0.2, 0.6)],
        xlabel="setting",
    )
    reference(ax, y=1)
axes[0].set(ylabel="bagged MSE / unbagged MSE")
legend_above(fig, axes[0])
show.figure(fig, "One point for each pattern. Bagging helps below the line.")
mse_columns = {
    "mse_unbagged": "unbagged",
    "mse_unbagged_published": "published",
    "mse_bagged": "bagged",
    "mse_bagged_published": "published",
}
show.table(
    show.with_errors(mse)[[*CELL, "selector", *mse_columns]].rename(columns=mse_columns),
    "Table 4.12: mean squared errors, ours beside the published.",
    {"rho": 1, "r2": 1},
    folded=True,
)

# %% [markdown]
# ## Scorecard
#
# Averages must be within 0.04 of the published ones. A table of cells agrees if at most one entry in twenty is more
# than three standard deviations away, counting the variation due to both $X$ and noise.

# %%
unless = other_settings(
    patterns=(len(set(models)), 9), n_resamples=(n_resamples, 300), n_outer=(n_outer, 30), n_inner=(n_inner, 10)
)
card = Scorecard("Duan", too_few("n_datasets", n_datasets, 1000) or unless)
for number, name, title in ("4.1", "bias_ratio", "bias ratio"), ("4.2", "cv", "CV"):
    for (method, selector), row in averages.iterrows():
        card.figure(
            f"Table {number}: mean {title} of {NAMES[method]}, {NAMES[selector]}",
            row[f"{name}_published"],
            row[name],
            error=row[f"{name}_mcse"],
            within=0.04,
        )


def judge_cells(item: str, gap: np.ndarray) -> None:
    far = int(np.sum(~(np.abs(gap) <= 3)))
    card.claim(
        item,
        f"{gap.size} entries",
        f"{far} beyond 3 sd; rms gap {np.sqrt(np.nanmean(gap**2)):.1f} sd",
        far <= gap.size / 20,
        why=(
            "All of a model's entries share two matrices X and their target rows, which are unpublished; no other"
            " cause has been established."
        ),
    )


for (number, model), group in both.groupby(["table", "model"], sort=False):
    judge_cells(f"Table {number} and Figure 4.{model[1]}: {model}", group[["bias_ratio_gap", "cv_gap"]].to_numpy())
mse_gaps = [
    gaps(mse, name, measures.spread_between(on_log_scale(rerun_errors, name), name, CELL, ["selector"]))
    for name in ("mse_unbagged", "mse_bagged")
]
judge_cells("Table 4.12: mean squared errors", np.array(mse_gaps))

# %%
ratio, cv = overall["bias_ratio"], overall["cv"]
card.claim(
    "4.4: bias of the three",
    "VoD a little high, BaB a little low, DoV far too low",
    f"{ratio['vod']:.3f}, {ratio['bab']:.3f}, {ratio['dov']:.3f}",
    1 < ratio["vod"] < 1.15 and 0.9 < ratio["bab"] < 1 and ratio["dov"] < 0.9,
    why="The test is VoD in (1, 1.15), BaB in (0.9, 1) and DoV below 0.9.",
)
card.claim(
    "4.4: which varies least",
    "VoD, then BaB, then DoV",
    f"CV {cv['vod']:.2f}, {cv['bab']:.2f}, {cv['dov']:.2f}",
    cv["vod"] < cv["bab"] < cv["dov"],
)
weak = both.query("method == 'bab' and rho == 0.2 and r2 == 0.3")
for selector, group in weak.groupby("selector"):
    error = measures.average(group, ["selector"])["bias_ratio_mcse"].item()
    card.figure(
        f"4.4: BaB at ρ = 0.2, R² = 0.3, {NAMES[selector]}",
        group["bias_ratio_published"].mean(),
        group["bias_ratio"].mean(),
        error=error,
        spread=group["bias_ratio_published"].sem(),
    )
gain = np.exp(mse.groupby("r2")["log_ratio"].mean())
card.claim(
    "4.4: when bagging helps",
    "with a weak signal; little with a strong one",
    f"MSE ratio {gain[0.3]:.2f} at R² = 0.3, {gain[0.7]:.2f} at 0.7",
    gain[0.3] < 0.9 < gain[0.7],
)
helped = np.exp(mse[mse["r2"] == 0.3].groupby("selector")["log_ratio"].mean())
card.claim(
    "4.4: which selector gains more",
    "fast FSR",
    f"MSE ratio {helped['ffsr']:.2f}, against {helped['alasso']:.2f} for the adaptive lasso, at R² = 0.3",
    helped["ffsr"] < helped["alasso"],
)
card.show()

# %%
largest = max((averages[name] - averages[f"{name}_published"]).abs().max() for name in ("bias_ratio", "cv"))
show.answer(
    f"On average VoD gives **{ratio['vod']:.2f}** times the true standard deviation, BaB **{ratio['bab']:.2f}** and"
    f" DoV **{ratio['dov']:.2f}**. {NAMES[cv.idxmin()]} varies least from one data set to the next (CV"
    f" {cv.min():.2f}). With {n_datasets} data sets a cell, our averages are within {largest:.3f} of the published"
    " ones."
)
