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
# # Smoothing a jumpy estimate
#
# A polynomial's degree is chosen from the data. How accurate is the fitted curve, once that choice is counted?
#
# This is the worked example of Bradley Efron's paper "Estimation and accuracy after model selection" (2014), as
# Yongchan Kwon of Seoul National University presents it in slides of 2016. The data, from Efron and Feldman (1991),
# give 164 men's fall in cholesterol, and their **compliance**: how faithfully each took the drug cholestyramine. The
# slides hold two analyses. **Efron's** has compliance as normal scores (ranks put on the scale of a normal
# distribution), and **Kwon's** has it in percent.

# %% tags=["hide-input"]
from bagnb.report.plain_papermill import read_injected_parameters

read_injected_parameters()

# %% tags=["parameters"]
subject = 1  # whose expected fall to estimate; 1 has the lowest compliance and 164 the highest
sigma = 22.0  # the error standard deviation in Cp
n_resamples = 4000  # B
n_seeds = 3  # repeats of the whole analysis, to see how much one run varies
n_outer = 20  # first-level resamples of the brute-force check; each is bagged over a tenth of B
seed = 0

# %% tags=["checks", "hide-input"]
from bagnb.report.parameters import at_least, between

at_least(1, subject=subject)
between(1, 164, subject=subject)
between(1e-6, 1e6, sigma=sigma)
at_least(100, n_resamples=n_resamples)
at_least(2, n_seeds=n_seeds, n_outer=n_outer)
at_least(0, seed=seed)

# %% tags=["hide-input"]
import re
import warnings

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bagnb import BaggedRegressor, BestSubset, LeastSquares, variance
from bagnb.data import datasets
from bagnb.exceptions import AssumptionWarning, MonteCarloWarning, WildReplicatesWarning
from bagnb.report import show
from bagnb.report.plots import BLUE, COLOURS, GREY, INK, PALE, RED, legend_above, panels, reference
from bagnb.report.scorecard import CANDIDATE, SLIP, UNEXPLAINED, Scorecard, too_few
from bagnb.report.text import number
from bagnb.studies import efron
from bagnb.studies import smoothing_theorems as theorems
from bagnb.studies.checks import Check
from bagnb.studies.classical import naive_standard_error
from bagnb.studies.efron import DEGREES

warnings.simplefilter("ignore", WildReplicatesWarning)  # they get a section of their own
warnings.simplefilter("ignore", MonteCarloWarning)  # and so does the number of resamples

TITLES = {"efron": "Efron", "kwon": "Kwon"}
UNITS = {"efron": "normal score", "kwon": "%"}
PERCENT_DIGITS = {"efron": 0, "kwon": 1}  # the decimals of the published percentages

# %%
# Each dictionary in this cell has an entry for each analysis. The men are in order of compliance.
analyses = ["efron", "kwon"]
data_sets = {"efron": datasets.cholesterol(), "kwon": datasets.cholost()}
x = {name: data_sets[name].frame["compliance"].to_numpy() for name in analyses}
y = {name: data_sets[name].frame["decrease"].to_numpy() for name in analyses}
X = {name: efron.polynomials(x[name], at=x[name]) for name in analyses}  # a column for each degree, 1 to 6
subject_row = {name: X[name][[subject - 1]] for name in analyses}
n_men = len(y["efron"])

# %% tags=["hide-input"]
show.data_source(*data_sets.values())
is_real = all(data.real for data in data_sets.values())
is_comparable = is_real and subject == 1 and sigma == 22  # with the published figures

# %% [markdown]
# ## The data and the chosen curve
#
# Among polynomials of degree 1 to 6, take the one with the least $C_p = \text{RSS} + 2k\sigma^2$. RSS is its residual
# sum of squares and $k$ its number of coefficients. The errors' standard deviation (sd), $\sigma$, is held fixed.


# %%
def selector() -> BestSubset:
    return BestSubset("cp", nested=True, sigma=sigma, min_size=1)


chosen = {name: selector().fit(X[name], y[name]) for name in analyses}
estimate = {name: chosen[name].predict(subject_row[name])[0] for name in analyses}

# The chosen polynomial, at 200 compliances from the lowest to the highest.
grid = {name: np.linspace(x[name].min(), x[name].max(), 200) for name in analyses}
curve = {name: chosen[name].predict(efron.polynomials(x[name], at=grid[name])) for name in analyses}

# %% tags=["hide-input"]
fig, axes = panels(2, sharey=True)
for ax, name in zip(axes, analyses, strict=True):
    ax.scatter(x[name], y[name], s=9, color=GREY)
    ax.plot(grid[name], curve[name], color=BLUE)
    ax.plot(x[name][subject - 1], estimate[name], "D", color=RED)
    ax.set(title=f"{TITLES[name]}: degree {chosen[name].support_.sum()}", xlabel=f"compliance ({UNITS[name]})")
axes[0].set(ylabel="fall in cholesterol")
show.figure(
    fig,
    f"The diamond is the estimate for subject {subject}: {estimate['efron']:.2f} in Efron's analysis and"
    f" {estimate['kwon']:.2f} in Kwon's. The chosen degrees are {chosen['efron'].support_.sum()} and"
    f" {chosen['kwon'].support_.sum()}.",
)

# %%
# The two files should hold the same responses. At each compliance where they do not, list those that only one has.
ordered = {name: y[name][np.lexsort((y[name], x[name]))] for name in analyses}  # by compliance, then by response
unmatched = {}
for percent in np.unique(x["kwon"][ordered["efron"] != ordered["kwon"]]):
    in_efron = set(ordered["efron"][x["kwon"] == percent])
    in_kwon = set(ordered["kwon"][x["kwon"] == percent])
    unmatched[percent] = {"efron": sorted(in_efron - in_kwon), "kwon": sorted(in_kwon - in_efron)}

# %% tags=["hide-input"]
if is_real:
    for percent, only_in in unmatched.items():
        show.text(
            f"The two files are not quite the same. At {percent:.0f}% compliance, Efron's has the response"
            f" {show.listing(only_in['efron'])} where Kwon's has {show.listing(only_in['kwon'])}. We do not know"
            " which is right."
        )

# %% [markdown]
# ## Every resample chooses for itself
#
# Now draw $B$ bootstrap resamples of the men, and repeat both the choice of degree and the fit. Resample $b$ gives a
# **replicate** $t_b$ of the estimate. The **bagged** estimate is the mean of the replicates.


# %%
def bag(name: str, random_state: int, size: int = n_resamples, bootstrap: str = "pairs") -> BaggedRegressor:
    return BaggedRegressor(selector(), size, bootstrap, random_state=random_state).fit(X[name], y[name])


def degrees_chosen_by(model: BaggedRegressor) -> np.ndarray:
    """Each resample's degree, which is the number of its coefficients that are not 0, the intercept aside."""
    return np.count_nonzero(model.replicates(), axis=1)


models = {name: bag(name, seed) for name in analyses}
replicates = {name: models[name].replicates(subject_row[name])[:, 0] for name in analyses}
bagged_estimate = {name: replicates[name].mean() for name in analyses}
resample_degrees = {name: degrees_chosen_by(models[name]) for name in analyses}

# %% [markdown]
# For each degree, the frame `by_degree` holds its $C_p$ on the original data, the share of the resamples that choose
# it, and the mean and sd of those resamples' replicates. The next two tables both come from it.


# %%
def describe_degree(name: str, degree: int) -> dict:
    columns = X[name][:, :degree]
    residuals = y[name] - LeastSquares().fit(columns, y[name]).predict(columns)
    cp = residuals @ residuals + 2 * (degree + 1) * sigma**2
    its_replicates = pd.Series(replicates[name][resample_degrees[name] == degree])
    return {
        "analysis": name,
        "degree": degree,
        "cp_minus_80000": cp - 80_000,
        "selected_percent": 100 * len(its_replicates) / n_resamples,
        "replicate_mean": its_replicates.mean(),
        "replicate_sd": its_replicates.std(),
    }


by_degree = pd.DataFrame([describe_degree(name, degree) for name in analyses for degree in DEGREES])
published_by_degree = datasets.published("efron_models")  # with the same rows and columns


# %% tags=["hide-input"]
def beside_published(headings: dict[str, str]) -> pd.DataFrame:
    """Some columns of `by_degree` under these headings, each followed by the published one if that is comparable."""
    columns = [by_degree["analysis"].map(TITLES), by_degree["degree"]]
    for column, heading in headings.items():
        columns.append(by_degree[column].rename(heading))
        if is_comparable:
            columns.append(published_by_degree[column].astype(float).rename("published"))
    return pd.concat(columns, axis=1)


show.save("efron_models", by_degree)
show.table(
    beside_published({"cp_minus_80000": "Cp − 80,000", "selected_percent": "chosen (%)"}),
    f"Cp on the original data, and how often each degree wins in {n_resamples} resamples.",
    digits=1,
)

# %% tags=["hide-input"]
fig, axes = panels(2, 2, height=5, sharex=True, sharey="row")
centre = np.mean(list(estimate.values()))
bin_edges = np.linspace(centre - 35, centre + 35, 57)
for (top, bottom), name in zip(axes.T, analyses, strict=True):
    top.hist(replicates[name].clip(centre - 34.9, centre + 34.9), bin_edges, color=PALE)
    boxes = [replicates[name][resample_degrees[name] == degree] for degree in DEGREES]
    bottom.boxplot(boxes, orientation="horizontal", showfliers=False, medianprops={"color": BLUE})
    for ax in top, bottom:
        ax.axvline(estimate[name], color=RED, label="original estimate")
    top.axvline(bagged_estimate[name], color=INK, linestyle="--", label="mean of the replicates")
    top.set(title=TITLES[name])
    bottom.set(xlabel=f"estimate for subject {subject}")
axes[0, 0].set(ylabel="resamples")
axes[1, 0].set(ylabel="degree chosen")
legend_above(fig, axes[0, 0])
show.figure(
    fig,
    "The replicates, all together and by the degree chosen. The histograms' end bars collect everything beyond them;"
    " the boxes leave outliers out.",
)
show.table(
    beside_published({"replicate_mean": "mean", "replicate_sd": "sd"}),
    "The mean and sd of the replicates, by the degree chosen.",
)

# %% [markdown]
# $C_p$ involves no chance, so it is held to its printed digits. But our copy of Efron's compliances has only three
# decimals. To see how far that can move $C_p$, we add random rounding errors to them, 500 times.

# %%
cp_comparison = {}
for name, rounding in ("efron", 0.0005), ("kwon", 0.0):
    our_cp = by_degree.loc[by_degree["analysis"] == name, "cp_minus_80000"].to_numpy()
    printed_cp = published_by_degree.loc[published_by_degree["analysis"] == name, "cp_minus_80000"].to_numpy()
    distinct, place_of_man = np.unique(x[name], return_inverse=True)  # men who are tied stay tied
    unrounded = distinct + np.random.default_rng(seed).uniform(-rounding, rounding, (500, len(distinct)))
    possible_cp = [efron.cp_values(compliances[place_of_man], y[name], sigma) for compliances in unrounded]
    cp_comparison[name] = {
        "largest gap": np.abs(our_cp - printed_cp).max(),
        "reach of rounding": 3 * np.std(possible_cp, axis=0).max(),
        "is cut off": np.array_equal(np.trunc(our_cp), printed_cp),
    }

# %% tags=["hide-input"]
if is_comparable:
    show.text(
        f"The largest gap from a published Cp is {cp_comparison['efron']['largest gap']:.2f} in Efron's analysis, where"
        f" that rounding can move a value by {cp_comparison['efron']['reach of rounding']:.1f}. In Kwon's it is"
        f" {cp_comparison['kwon']['largest gap']:.2f}."
    )

# %% [markdown]
# ## Why selection makes an estimate jump
#
# Bend the data slowly, by adding a multiple of the cubic term to every response. Within one degree the estimate moves
# smoothly. When another degree takes the lead in $C_p$, it jumps. The bagged estimate, which Efron calls *smoothed*,
# averages over resamples that switch at different moments, and so has no jumps.

# %%
cubic = X["efron"][:, 2]  # of length 1, so that its coefficient has the standard error sigma
observed_cubic = cubic @ y["efron"]  # that coefficient
fits_by_shift = {}
for shift in np.linspace(-4.5, 4.5, 46):
    bent = y["efron"] + (shift * sigma - observed_cubic) * cubic  # its cubic term is `shift` standard errors
    selected_fit = selector().fit(X["efron"], bent)
    bagged_fit = BaggedRegressor(selector(), n_resamples, random_state=seed).fit(X["efron"], bent)
    fits_by_shift[shift] = {
        "degree": selected_fit.support_.sum(),
        "selected": selected_fit.predict(subject_row["efron"])[0],
        "bagged": bagged_fit.predict(subject_row["efron"])[0],
    }
paths = pd.DataFrame.from_dict(fits_by_shift, orient="index").rename_axis("cubic term")
largest_step = paths.diff().abs().max()

# %% tags=["hide-input"]
fig, ax = panels()
stretch = (paths["degree"].diff() != 0).cumsum()  # numbers the stretches over which the degree stays the same
for _, piece in paths.groupby(stretch):
    (line,) = ax.plot(piece["selected"], color=COLOURS["standard"])
    if piece["selected"].mean() > piece["bagged"].mean():  # the label goes on the side away from the bagged curve
        placement = {"xytext": (4, 4), "ha": "left", "va": "bottom"}
    else:
        placement = {"xytext": (-4, -4), "ha": "right", "va": "top"}
    ax.annotate(
        f"degree {piece['degree'].iloc[0]}",
        xy=(piece.index.to_numpy().mean(), piece["selected"].mean()),
        textcoords="offset points",
        color=COLOURS["standard"],
        **placement,
    )
line.set_label("selected by Cp")
ax.plot(paths["bagged"], color=COLOURS["smoothed"], label="bagged")
ax.axvline(observed_cubic / sigma, color=GREY, linestyle=":", label="the data as observed")
ax.set(xlabel="the cubic term, in standard errors", ylabel=f"estimate for subject {subject}")
ax.legend()
show.figure(
    fig,
    f"The estimated fall in cholesterol of the man who ranks {subject} from the bottom in how much of the drug he took,"
    " in Efron's analysis, as a growing multiple of a cubic term is added to every response. The largest jump between"
    f" successive multiples is {largest_step['selected']:.1f} for the selected estimate and"
    f" {largest_step['bagged']:.1f} for the bagged one.",
    numbers=paths.iloc[::5],
    front=True,
)

# %% [markdown]
# ## Three intervals
#
# Because the bagged estimate is smooth, the delta method, a linear approximation, applies to it.
# With $N_{bi}$ the number of times that man
# $i$ is in resample $b$, and $t_b$ the replicate, Efron's **theorem** gives its *smoothed sd* from their
# covariances over the resamples:
#
# $$\tilde{s} = \sqrt{\sum_{i=1}^n \text{cov}(N_{bi}, t_b)^2}.$$
#
# The **standard** interval is the original estimate ± 1.96 sd of the replicates. The **percentile** interval holds
# their middle 95%. The **smoothed** interval is their mean ± $1.96\,\tilde{s}$. Each aims to cover the
# *mean* fall of men with the subject's compliance, not one man's own.

# %%
interval_rows = []
for name in analyses:
    for kind in "standard", "percentile", "smoothed":
        method = "ij" if kind == "smoothed" else None  # "ij", the infinitesimal jackknife, is Efron's formula
        lower, upper = np.ravel(models[name].confidence_interval(subject_row[name], method=method, kind=kind))
        center = (lower + upper) / 2
        interval_rows.append({"analysis": name, "interval": kind, "lower": lower, "upper": upper, "center": center})
intervals = pd.DataFrame(interval_rows)
published_intervals = datasets.published("efron_intervals")  # with the same rows and columns


# %% tags=["hide-input"]
def draw_intervals(ax: Axes, table: pd.DataFrame, *, offset: float, style: str, label: str) -> None:
    """A line for each row of the table, with ticks at its ends and centre. Only the first goes in the legend."""
    for place, interval in enumerate(table.itertuples()):
        ax.plot(
            [interval.lower, interval.center, interval.upper],
            [place + offset] * 3,
            style,
            marker="|",
            markersize=7,
            color=COLOURS[interval.interval],
            label=label if place == 0 else None,
        )


show.save("efron_intervals", intervals)
fig, axes = panels(2, height=2.3, sharex=True, sharey=True)
for ax, name in zip(axes, analyses, strict=True):
    in_analysis = intervals["analysis"] == name
    draw_intervals(ax, intervals[in_analysis], offset=-0.12, style="-", label="ours")
    if is_comparable:
        draw_intervals(ax, published_intervals[in_analysis], offset=0.12, style=":", label="published")
    ax.set(title=TITLES[name], xlabel=f"expected fall for subject {subject}")
    ax.set(yticks=range(3), yticklabels=intervals["interval"][:3], ylim=(2.5, -0.5))
legend_above(fig, axes[0])
intervals_shown = intervals.assign(analysis=intervals["analysis"].map(TITLES)).rename(columns={"center": "centre"})
if is_comparable:
    intervals_shown = intervals_shown.join(published_intervals[["lower", "upper"]].add_suffix(", published"))
show.figure(
    fig,
    f"Three 95% intervals for the expected fall of subject {subject}, at seed {seed}.",
    numbers=intervals_shown,
    digits=1,
)

# %% [markdown]
# ## Smoothing, written out
#
# Here is the whole method for Efron's analysis, on 200 resamples. It borrows only the library's draws.

# %% tags=["method"]
B = 200
small_model = bag("efron", seed, size=B)
counts = small_model.counts_  # (B, men): how many times each man is in each resample
powers = np.column_stack([np.ones(n_men), X["efron"]])  # the intercept, then degrees 1 to 6

# Each resample chooses its own degree, and gives one replicate of the estimate.
small_replicates = np.empty(B)
for b in range(B):
    men = np.repeat(np.arange(n_men), counts[b])
    responses = y["efron"][men]
    least_cp = np.inf
    for degree in DEGREES:
        k = degree + 1  # the number of coefficients
        coef = np.linalg.lstsq(powers[men, :k], responses)[0]
        rss = np.sum((responses - powers[men, :k] @ coef) ** 2)
        cp = rss + 2 * k * sigma**2
        if cp < least_cp:
            least_cp = cp
            small_replicates[b] = powers[subject - 1, :k] @ coef

# Efron's theorem: take each man's covariance between his count and the replicate, and add up their squares.
centred_counts = counts - counts.mean(axis=0)
centred_replicates = small_replicates - small_replicates.mean()
covariances = centred_counts.T @ centred_replicates / B
smoothed_sd = np.sqrt(np.sum(covariances**2))

# %% tags=["hide-input"]
show.agreement("the smoothed sd", smoothed_sd, small_model.standard_error(subject_row["efron"], "ij")[0])

# %% [markdown]
# ## What happens to Efron's standard deviation
#
# The slides give 8.02 for the standard deviation of subject 1's replicates. A few men share the lowest compliance,
# and now and then a resample misses all of them. A polynomial of high degree must then extrapolate to reach
# subject 1, and a few extreme replicates inflate the sd. Two other readings of the calculation avoid that:
#
# - **Anchored:** leave out the resamples that miss all of those men.
# - **By rank:** keep every resample, and take "subject 1" to be the least compliant man *in that resample*.
#
# Both are **candidates** only. The slides describe neither, and we chose them because they come near his figure.
# The figure below is for the subject of this run.

# %%
# At the first seed: which resamples miss all the least compliant men, and how much the extreme replicates matter.
is_least_compliant = {name: x[name] == x[name].min() for name in analyses}
misses_them = ~models["efron"].counts_[:, is_least_compliant["efron"]].any(axis=1)
share_missing_them = misses_them.mean()
extreme_share = efron.wild_share(replicates["efron"])  # of the variance, from the most extreme 1% of the replicates

# %% [markdown]
# Now repeat the whole analysis at several seeds. The frame `runs` has a row for each analysis, reading and seed, where
# the reading "all" keeps every resample, as the slides describe. Its columns are the figures that the slides report,
# such as the sd and the smoothed sd, which `efron.describe` takes from the replicates.


# %%
def describe_readings(name: str, model: BaggedRegressor) -> dict[str, dict]:
    fitted = model.replicates(X[name])  # (resamples, men)
    counts = model.counts_
    degrees = degrees_chosen_by(model)
    t = fitted[:, subject - 1]
    kept = counts[:, is_least_compliant[name]].any(axis=1)
    return {
        "all": efron.describe(t, counts, degrees, estimate[name]),
        "anchored": efron.describe(t[kept], counts[kept], degrees[kept], estimate[name]),
        "by rank": efron.describe(efron.by_rank(fitted, counts, subject), counts, degrees, estimate[name]),
    }


# %%
# Two standard errors of each man's fitted value that ignore the choice of degree, for the section on all 164 men:
# that of the chosen polynomial, and that of a straight line with the error sd sigma.
naive_se = {name: naive_standard_error(X[name], y[name], chosen[name].support_, X[name]) for name in analyses}

# A line's fit has variance σ² (1/n + (x − x̄)² / Σ(x − x̄)²). Column 0 is x − x̄ scaled to length 1, so its square is
# the second term.
straight_line_se = {name: sigma * np.sqrt(1 / n_men + X[name][:, 0] ** 2) for name in analyses}

run_figures = {}
for run in show.progress("seeds", range(n_seeds)):
    for name in analyses:
        model = bag(name, seed + run)
        for reading, figures in describe_readings(name, model).items():
            run_figures[name, reading, run] = figures
        # The smoothed sd over the unsmoothed one and over each of those two, at the median over the men.
        denominators = {"to naive": naive_se[name], "to straight": straight_line_se[name]}
        run_figures[name, "all", run] |= efron.median_ratios(model.replicates(X[name]), model.counts_, denominators)
runs = pd.DataFrame(run_figures).T.rename_axis(["analysis", "reading", "run"]).sort_index()

# %%
# The two sds, over the seeds.
sds_over_seeds = runs.groupby(["analysis", "reading"])[["sd", "smoothed sd"]].agg(["min", "mean", "max"])

# %% tags=["hide-input"]
fig, (left, right) = panels(2, width_ratios=[3, 2])
left.scatter(np.flatnonzero(~misses_them), replicates["efron"][~misses_them], s=3, color=PALE, label="anchored")
missing_label = f"missing all {is_least_compliant['efron'].sum()} men"
left.scatter(np.flatnonzero(misses_them), replicates["efron"][misses_them], s=10, color=RED, label=missing_label)
left.set(xlabel="resample", ylabel=f"estimate for subject {subject}")

reading_colours = {"all": RED, "anchored": GREY, "by rank": BLUE}
for place, (reading, colour) in enumerate(reading_colours.items()):
    right.scatter(place + np.linspace(-0.2, 0.2, n_seeds), runs.loc[("efron", reading), "sd"], s=8, color=colour)
if is_comparable:
    right.axhline(8.02, color=INK, linewidth=0.8, label="published")
    right.legend()
right.set(xticks=[0, 1, 2], xticklabels=list(reading_colours), xlim=(-0.5, 2.5))
right.set(xlabel="reading", ylabel="sd of the replicates")
legend_above(fig, left)
show.figure(
    fig, f"Efron's analysis: the replicates at seed {seed}, and their standard deviation at each of {n_seeds} seeds."
)

# %% tags=["hide-input"]
summaries = {"min": "least", "mean": "mean", "max": "greatest"}
flat_headings = [f"{figure}: {summaries[summary]}" for figure, summary in sds_over_seeds.columns]
show.table(
    sds_over_seeds.set_axis(flat_headings, axis=1).rename(TITLES),
    "The sd of the replicates, and the smoothed sd: their least, mean and greatest values over the seeds.",
)
reaction = "warns" if extreme_share > efron.WILD_SHARE else "does not warn"
show.text(
    f"At seed {seed}, the most extreme 1% of the replicates make up {extreme_share:.0%} of their variance, so"
    f" `BaggedRegressor` {reaction} of extreme replicates here."
)
plain_sd = sds_over_seeds["sd"].loc["efron", "all"]
anchored_sd = sds_over_seeds["sd"].loc["efron", "anchored"]
show.text(
    f"At that seed, {share_missing_them:.1%} of the resamples miss all the least compliant men. The table's first row"
    f" keeps such resamples, and to one decimal its sd runs from {plain_sd['min']:.1f} to {plain_sd['max']:.1f}."
)
ON_SD = "#what-happens-to-efron-s-standard-deviation"
show.finding(
    "On the cholesterol data, the bootstrap standard deviation of one man's estimated fall ranges from"
    f" [{plain_sd['min']:.1f} to {plain_sd['max']:.1f}]({ON_SD}) between runs. Without the"
    f" [{share_missing_them:.1%}]({ON_SD}) of resamples that miss the men who took least of the drug, it is"
    f" [{anchored_sd['mean']:.2f}]({ON_SD})."
)

# %% [markdown]
# ## A typical run
#
# Each published figure is from one run. So we keep every resample, as the slides describe, and find each figure's
# median and middle 99% over the seeds. The medians are what we call a **typical** run.

# %%
# The published figures, named like the columns of `runs`. Those that are not typed here are read from the intervals.
published_figures = {
    "efron": {"estimate": 2.71, "below": 76, "sd": 8.02, "to unsmoothed": 0.91, "to naive": 1.52, "cv": 0.02},
    "kwon": {"estimate": 1.43, "below": 63.2},
}
for name, figures in published_figures.items():
    stated = published_intervals[published_intervals["analysis"] == name].set_index("interval")
    implied_sd = (stated["upper"] - stated["lower"]) / (2 * 1.96)
    figures.setdefault("sd", implied_sd["standard"])
    figures["smoothed sd"] = implied_sd["smoothed"]
    figures["mean"] = stated.at["smoothed", "center"]
    figures["2.5%"] = stated.at["percentile", "lower"]
    figures["97.5%"] = stated.at["percentile", "upper"]


# %%
def middle_99(name: str, reading: str, columns: str | list[str]) -> np.ndarray:
    """The two ends of the middle 99% over the seeds, for one column of `runs` or for several."""
    return runs.loc[(name, reading), columns].quantile([0.005, 0.995]).to_numpy()


typical = {name: runs.loc[name, "all"].median() for name in analyses}

# %% tags=["hide-input"]
typical_run = typical["efron"]
typical_rows = []
for name in analyses:
    # For each column of `runs`: its label, and the decimals to which the scorecard judges it.
    shown_figures = {
        "below": ("replicates below the estimate (%)", PERCENT_DIGITS[name]),
        "sd": ("sd of the replicates", 2),
        "2.5%": ("percentile interval, lower end", 1),
        "97.5%": ("percentile interval, upper end", 1),
        "mean": ("bagged estimate", 2),
        "smoothed sd": ("smoothed sd", 2),
    }
    for column, (label, digits) in shown_figures.items():
        low, high = middle_99(name, "all", column)
        row = {"analysis": TITLES[name], "figure": label, "median": number(typical[name][column], digits)}
        row["middle 99%"] = f"{number(low, digits)} to {number(high, digits)}"
        if is_comparable:
            row["published"] = number(published_figures[name][column], digits)
        typical_rows.append(row)
caption = f"The figures for subject {subject}, over {n_seeds} seeds."
if is_comparable:
    caption += " Efron's sd is printed; the other published sds are those that the lengths of the intervals imply."
show.table(pd.DataFrame(typical_rows), caption)
show.text(
    f"To one decimal, a typical run of Efron's analysis has a bagged estimate of {typical_run['mean']:.1f} and a"
    f" smoothed sd of {typical_run['smoothed sd']:.1f}, and its replicates have sd {typical_run['sd']:.1f}."
)

# %% [markdown]
# ## All 164 men
#
# The **naive** standard error treats the chosen degree as known. The smoothed one allows for the choice, which tends
# to make it larger. But the naive one also takes every man's error to be equally variable, and so overstates it
# wherever the responses scatter little.

# %%
# Each man's smoothed sd over his naive one, and over the sd of his replicates, at the first seed.
ratios_by_man = {}
for name in analyses:
    smoothed = models[name].standard_error(X[name], "ij")
    unsmoothed = models[name].replicates(X[name]).std(axis=0, ddof=1)
    ratios_by_man[name] = {"to naive": smoothed / naive_se[name], "to unsmoothed": smoothed / unsmoothed}

# %% tags=["hide-input"]
fig, axes = panels(2, sharey=True)
for ax, name in zip(axes, analyses, strict=True):
    ratios = ratios_by_man[name]
    ax.plot(x[name], ratios["to naive"], ".", color=COLOURS["naive"], label="smoothed / naive")
    ax.plot(x[name], ratios["to unsmoothed"], ".", color=COLOURS["standard"], label="smoothed / unsmoothed bootstrap")
    ax.set(title=TITLES[name], xlabel=f"compliance ({UNITS[name]})")
    reference(ax, y=1)
axes[0].set(ylabel="ratio of standard deviations")
legend_above(fig, axes[0])
show.figure(fig, "Each man's smoothed standard deviation against the two others.")

# %%
# `runs` has the median of each ratio over the men. Average those over the seeds.
median_ratios = runs.xs("all", level="reading").groupby("analysis")[["to naive", "to unsmoothed"]].mean()
to_straight_line = runs.loc[("efron", "all"), "to straight"].agg(["min", "max"])

# How much the responses scatter about Efron's curve, in each quarter of the men from the least compliant up.
residuals = pd.Series(y["efron"] - chosen["efron"].predict(X["efron"]))
quarter = np.arange(n_men) // (n_men // 4)
residual_sd = residuals.groupby(quarter).std()

# %% tags=["hide-input"]
show.table(
    median_ratios.rename(TITLES).rename(
        columns={"to naive": "smoothed / naive", "to unsmoothed": "smoothed / unsmoothed"}
    ),
    "The smoothed sd over the naive one, and over that of the replicates: the median over the men, averaged over the"
    " seeds.",
)
show.text(
    f"With the median over the seeds in place of their mean, Efron's analysis gives {typical_run['to naive']:.2f} and"
    f" {typical_run['to unsmoothed']:.2f}."
)
show.text(
    f"In Efron's analysis the residuals have sd {residual_sd[0]:.0f} in the least compliant quarter of the men, and"
    f" {residual_sd[3]:.0f} in the most compliant."
)
if is_comparable:
    show.text(
        "The slides give 0.91 for the median ratio to the unsmoothed sd, and 1.52 for that to the naive one. One"
        f" **candidate** for the second is to divide by the naive error of a *straight line*, with σ = {sigma:g}. That"
        f" gives {to_straight_line['min']:.2f} to {to_straight_line['max']:.2f} over the seeds, with a median of"
        f" {typical_run['to straight']:.2f}. It is the pick of many readings that were tried, and others come near, so"
        " the match proves little."
    )

# %% [markdown]
# ## A check by brute force
#
# The slides name another way to the bagged estimate's sd, and pass it over as too costly: treat each resample as the data,
# bag it with a **second level** of resamples, and take the sd of those bagged estimates. It needs no linear approximation,
# so it shows what Efron's formula leaves out. From both we subtract the noise that finitely many resamples add.

# %%
n_inner = n_resamples // 10  # fewer at the second level, since it is run for each of n_outer resamples
outer_resamples = np.random.default_rng([seed, 2]).integers(n_men, size=(n_outer, n_men))
bagged_sds = {}  # for each analysis, every man's sd by the two methods
for name in analyses:
    inner_replicates = []
    for outer, men in enumerate(outer_resamples):
        inner_model = BaggedRegressor(selector(), n_inner, random_state=outer)
        with warnings.catch_warnings(action="ignore"):  # of resamples that repeat few compliances
            inner_replicates.append(inner_model.fit(X[name][men], y[name][men]).replicates(X[name]))
    with warnings.catch_warnings(action="ignore"):  # a small run can give a negative variance
        by_two_levels = variance.bab_corrected(inner_replicates, n_resamples)
        by_formula = variance.ij_corrected(models[name].replicates(X[name]), models[name].counts_)
    variances = pd.DataFrame({"two levels": by_two_levels, "formula": by_formula})
    bagged_sds[name] = variances.clip(lower=1e-12) ** 0.5

# %% [markdown]
# Compare the two at the subject, and at the median over all the men.

# %%
MEDIAN_RATIO = "median over the men: formula / two levels"
brute_force_rows = {}
for name, sds in bagged_sds.items():
    brute_force_rows[name] = {
        f"subject {subject}: two levels": sds["two levels"][subject - 1],
        f"subject {subject}: formula": sds["formula"][subject - 1],
        MEDIAN_RATIO: (sds["formula"] / sds["two levels"]).median(),
    }
brute_force = pd.DataFrame.from_dict(brute_force_rows, orient="index").rename_axis("analysis")
two_level_error = (2 * n_outer) ** -0.5  # roughly the relative error of an sd from n_outer normal values

# %% tags=["hide-input"]
show.table(
    brute_force.rename(TITLES),
    f"The bagged estimate's sd by {n_outer} × {n_inner} resamples in two levels, and by Efron's formula. The first has"
    f" a Monte Carlo error of about {two_level_error:.0%} at a typical man. At the ends of the data it has more, and"
    " runs high, since a resample of a resample often lacks the men there and extrapolates.",
)

# %% [markdown]
# ## The ratio is a cosine
#
# Picture the centred replicates as one vector with $B$ entries, and each man's counts as another. Efron's corollary
# says that smoothed over unsmoothed sd is the cosine of the angle between the replicates and the space that the
# counts span. So smoothing gains most where the estimate is least linear in the counts. The equality is exact for the
# **ideal bootstrap**, which uses every possible resample. We can list those in full for five points.


# %%
def ratio_and_cosine(t: np.ndarray, counts: np.ndarray) -> dict[str, float]:
    return {"ratio of sds": np.sqrt(variance.ij(t, counts) / t.var()), "cosine": float(theorems.cosine(t, counts))}


ideal_replicates, ideal_counts = theorems.ideal_bootstrap(np.random.default_rng(seed))
angle_rows = {"ideal, n = 5": ratio_and_cosine(ideal_replicates[:, 0], ideal_counts)}
for name in analyses:
    angle_rows[name] = ratio_and_cosine(replicates[name], models[name].counts_)
angles = pd.DataFrame(angle_rows).T.rename_axis("bootstrap")

# %% tags=["hide-input"]
show.table(
    angles.rename(TITLES), "The ratio from the formula, and the cosine from a least-squares projection.", digits=4
)

# %% [markdown]
# The ideal bootstrap also tests the theorem itself, since there the bagged estimate can be differentiated directly.
# A `Check` sets a formula beside a value that was found without it.

# %%
by_differentiation = np.diag(theorems.delta_method_by_differentiation(ideal_replicates, ideal_counts))
theorem_check = Check("", variance.ij(ideal_replicates, ideal_counts), by_differentiation)
corollary_check = Check("", angles.at["ideal, n = 5", "ratio of sds"], angles.at["ideal, n = 5", "cosine"])

# %% tags=["hide-input"]
show.text(
    f"For the ideal bootstrap, the theorem's variance and that from differentiation are {theorem_check.evidence}. The"
    f" ratio of sds and the cosine are {corollary_check.evidence}."
)

# %% [markdown]
# ## How many resamples are enough?
#
# Split the resamples into $J$ groups, and recompute $\tilde{s}$ without each group. The jackknife then estimates its
# coefficient of variation (CV), its sd over its mean, from one run.
# The slides have $J/(J-1)$ in that formula where the jackknife has $(J-1)/J$.
# We compare both with the real variation over seeds.

# %%
J = 20  # the number of groups in `monte_carlo_error`
precision_rows = {}
for name in analyses:
    for size in n_resamples // 4, n_resamples // 2, n_resamples:
        repeats = [bag(name, seed + run, size) for run in range(min(n_seeds, 30))]
        smoothed_sds = np.ravel([model.standard_error(subject_row[name], "ij") for model in repeats])
        jackknife_cvs = [model.monte_carlo_error(subject_row[name], "ij") for model in repeats]
        # Pool the runs by their root mean square, as for standard deviations.
        jackknife_cv = np.sqrt(np.mean(np.square(jackknife_cvs)))
        precision_rows[name, size] = {
            "smoothed sd": smoothed_sds.mean(),
            "CV over seeds": smoothed_sds.std(ddof=1) / smoothed_sds.mean(),
            "jackknife CV": jackknife_cv,
            "as misprinted": jackknife_cv * J / (J - 1),
        }
precision = pd.DataFrame(precision_rows).T.rename_axis(["analysis", "B"])

# %% tags=["hide-input"]
show.table(
    precision.rename(TITLES),
    "With J = 20 groups, the misprint multiplies the estimate by 20/19. Monte Carlo noise also adds to the smoothed"
    " sd itself, less so as B grows.",
    digits=3,
)
noise_remark = show.noise_of_resamples(n_men, n_resamples)
if noise_remark:
    show.text(noise_remark.strip())

# %% [markdown]
# For a mean of $J$ values, the jackknife should give the usual standard error exactly. That tests the factor as
# printed.

# %%
group_values = np.random.default_rng(seed).normal(size=J)
means_without_each = (group_values.sum() - group_values) / (J - 1)
sum_of_squares = np.sum((means_without_each - means_without_each.mean()) ** 2)
misprinted_se = np.sqrt(J / (J - 1) * sum_of_squares)
usual_se = group_values.std(ddof=1) / np.sqrt(J)
misprinted_over_usual = misprinted_se / usual_se

# %% tags=["hide-input"]
show.text(
    f"For a mean of {J} values, the printed factor gives {misprinted_over_usual:.3f} times the usual standard error."
)

# %% [markdown]
# ## The parametric version
#
# So far we have resampled men, which is the **pairs** bootstrap. Instead, keep their compliance and draw new responses
# from the normal fit of the degree-6 model. No resample can then miss anyone. Efron's **parametric theorem** says that
# the smoothed variance becomes $C'V^{-1}C$, where $V$ is the covariance of that model's coefficients over the
# resamples, and $C$ their covariance with the replicates. Its **corollary** makes the ratio of the two sds a cosine
# again, with those coefficients in place of the counts.

# %%
warnings.simplefilter("ignore", AssumptionWarning)  # reported in the caption
parametric = {name: bag(name, seed, bootstrap="parametric") for name in analyses}
equal_variance_p = efron.equal_variance_p_value(parametric["efron"])

scheme_rows = {}
for name in analyses:
    for scheme, model, method in ("pairs", models[name], "ij"), ("parametric", parametric[name], "delta"):
        scheme_rows[TITLES[name], scheme] = {
            "bagged estimate": model.predict(subject_row[name])[0],
            "sd": model.replicates(subject_row[name]).std(ddof=1),
            "smoothed sd": model.standard_error(subject_row[name], method)[0],
            "naive": naive_se[name][subject - 1],
        }
by_scheme = pd.DataFrame(scheme_rows).T.rename_axis(["analysis", "bootstrap"])

# %% tags=["hide-input"]
show.table(
    by_scheme,
    f"Subject {subject} at seed {seed}. The parametric bootstrap assumes equal error variances; a test of that on"
    f" Efron's data gives p = {equal_variance_p:.3f}.",
)
show.save("cholesterol_bootstraps", by_scheme)

# %% [markdown]
# We check the parametric theorem by simulation, and its corollary on Efron's data.

# %%
parametric_theorem_checks = theorems.parametric_checks(np.random.default_rng(seed), batches=100)

# The degree-6 model on the same parametric resamples. Its fits at 0 and at the unit vectors determine its coefficients.
full_model = BaggedRegressor(LeastSquares(), n_resamples, "parametric", random_state=seed).fit(X["efron"], y["efron"])
full_fits = full_model.replicates(np.vstack([np.zeros(6), np.eye(6)]))
parametric_replicates = parametric["efron"].replicates(subject_row["efron"])[:, 0]
# `cosine` leaves out the first column, which among counts is redundant. So put a constant there.
parametric_cosine = theorems.cosine(parametric_replicates, np.column_stack([np.ones(n_resamples), full_fits]))
parametric_ratio = parametric["efron"].standard_error(subject_row["efron"])[0] / parametric_replicates.std()
ratio_as_printed = n_resamples * float(parametric_cosine)  # the slides have the factor √B in place of 1/√B

# %% tags=["hide-input"]
n_holding = sum(check.holds for check in parametric_theorem_checks)
show.text(
    f"Of {len(parametric_theorem_checks)} checks of the theorem, {n_holding} hold. The ratio of the two sds is"
    f" {parametric_ratio:.2f}, and the cosine is {parametric_cosine:.2f}. The slides' corollary has √B in place of 1/√B,"
    f" which would make the ratio {ratio_as_printed:.0f}."
)

# %% [markdown]
# ## Scorecard
#
# Each published figure is one run, and several are very skewed over seeds. So a figure agrees if it lies in the middle
# 99% of our runs, read as the slides describe them. The candidate readings appear in the notes, and never count as
# agreement, because we inferred them from these figures.

# %% [markdown]
# The tables by degree have six figures to a column. We find those that lie outside our range, after allowing for their
# rounding, and how far outside.


# %%
def degrees_outside(name: str, reading: str, column: str) -> pd.Series:
    """For the degrees whose published value is outside our range: how far, as a share of that range."""
    low, high = middle_99(name, reading, [f"{column} {degree}" for degree in DEGREES])
    stated = published_by_degree.loc[published_by_degree["analysis"] == name, column].to_numpy()
    rounding = 0.005
    if column == "selected_percent":
        rounding = {"efron": 0.5, "kwon": 0.05}[name]
    distance = pd.Series(np.maximum(low - stated, stated - high) - rounding, index=DEGREES)
    relative_distance = distance / (high - low)
    return relative_distance[relative_distance > 0]


# %% tags=["hide-input"]
card = Scorecard(
    "Efron and Kwon",
    unless=too_few("n_seeds", n_seeds, 100),
    real_data=is_real,
    settings={"subject": (subject, 1), "sigma": (sigma, 22.0), "n_resamples": (n_resamples, 4000)},
)
PLACE_IN_EFRON = {
    "estimate": "Figure 1",
    "histogram, % below the estimate": "Figure 3",
    "Cp table": "Table 1",
    "selection percentages": "Table 1",
    "means by degree": "Table 2",
    "sds by degree": "Table 2",
    "sd, as in the standard interval": "Table 3",
    "smoothed sd, as in that interval": "Table 3",
    "median of smoothed / unsmoothed": "Figure 2",
    "median of smoothed / naive": "Figure 2",
}


def row_title(name: str, item: str) -> str:
    """The title of a scorecard row, with the item's place in Efron's paper if it has one."""
    if name == "efron" and item in PLACE_IN_EFRON:
        return f"{TITLES[name]}: {item} ({PLACE_IN_EFRON[item]})"
    return f"{TITLES[name]}: {item}"


# %% tags=["hide-input"]
def judge_figure(
    name: str, item: str, column: str, *, digits: int, telling: float, candidates: dict | None = None
) -> None:
    """Judge a published figure by its column of `runs`.

    `candidates` are the other readings that might explain a difference: by its description, each one's reading and
    column in `runs`. By default they are the two that the chapter describes.
    """
    if candidates is None:
        candidates = {
            "without the resamples that miss the least compliant men": ("anchored", column),
            "with subject 1 as the least compliant man of each resample": ("by rank", column),
        }
    stated = published_figures[name][column]
    ranges = []
    difference = UNEXPLAINED
    for description, (reading, its_column) in candidates.items():
        low, high = middle_99(name, reading, its_column)
        ranges.append(f"{number(low, digits)} to {number(high, digits)} {description}")
        if not efron.outside(stated, runs.loc[(name, reading), its_column], rounding=0.5 * 10.0**-digits):
            difference = CANDIDATE
    why = "No other reading was tried."
    if candidates:
        why = f"Readings that we inferred from his figures give {show.listing(ranges)}."
    ours = runs.loc[(name, "all"), column]
    card.among(row_title(name, item), stated, ours, digits=digits, telling=telling, why=why, difference=difference)


# %% tags=["hide-input"]
def judge_cp(name: str) -> None:
    """Judge the published values of Cp, which are whole numbers."""
    gap = cp_comparison[name]["largest gap"]
    reach = cp_comparison[name]["reach of rounding"]
    if gap <= 0.5:
        holds = True
    elif gap <= 0.5 + reach:
        holds = None
    else:
        holds = False
    if cp_comparison[name]["is cut off"]:
        cause = {"why": "Each is ours with its decimals cut off, and not rounded.", "difference": SLIP}
    else:
        cause = {"why": "No cause has been established.", "difference": UNEXPLAINED}
    card.claim(
        row_title(name, "Cp table"),
        published="6 whole numbers",
        ours=f"largest gap {gap:.2f}",
        holds=holds,
        undecided=f"Our copy of the compliances has three decimals, and that rounding can move a value by {reach:.1f}.",
        always=is_comparable,
        **cause,
    )


# %% tags=["hide-input"]
def judge_by_degree(name: str, item: str, column: str) -> None:
    """Judge the six published values in a column of the table by degree."""
    outside = degrees_outside(name, "all", column)
    outside_anchored = degrees_outside(name, "anchored", column)
    outside_by_rank = degrees_outside(name, "by rank", column)
    same_table = [column] if column == "selected_percent" else ["replicate_mean", "replicate_sd"]
    misses_in_table = sum(len(degrees_outside(name, "all", each)) for each in same_table)
    if outside.empty:
        holds = True
    elif misses_in_table > 1 or outside.max() > 0.25:
        holds = False
    else:
        holds = None
    which = show.listing(f"degree {degree}" for degree in outside.index)
    card.claim(
        row_title(name, item),
        published="6 values",
        ours=f"outside the middle 99% of seeds: {which}",
        holds=holds,
        undecided="It is the only miss in its table, and a near one, as chance can give.",
        why=f"Without the resamples that miss the least compliant men, {len(outside_anchored)} of the 6 published"
        " values are outside our range. With subject 1 taken as the least compliant man of each resample,"
        f" {len(outside_by_rank)} are.",
        rule="range",
        difference=CANDIDATE if outside_anchored.empty or outside_by_rank.empty else UNEXPLAINED,
    )


# %% tags=["hide-input"]
for name in analyses:
    card.section("Every resample chooses for itself")
    judge_cp(name)
    card.section("The data and the chosen curve")
    card.figure(row_title(name, "estimate"), published_figures[name]["estimate"], estimate[name], always=is_comparable)
    card.section("Every resample chooses for itself")
    judge_by_degree(name, "selection percentages", "selected_percent")
    judge_by_degree(name, "means by degree", "replicate_mean")
    judge_by_degree(name, "sds by degree", "replicate_sd")
    card.section("A typical run")
    judge_figure(name, "histogram, % below the estimate", "below", digits=PERCENT_DIGITS[name], telling=5)
    stated_sd = published_figures[name]["sd"]
    judge_figure(name, "sd, as in the standard interval", "sd", digits=2, telling=0.15 * stated_sd)
    judge_figure(name, "percentile interval, lower end", "2.5%", digits=1, telling=0.25 * stated_sd)
    judge_figure(name, "percentile interval, upper end", "97.5%", digits=1, telling=0.25 * stated_sd)
    judge_figure(name, "smoothed interval, centre", "mean", digits=2, telling=0.25 * stated_sd)
    stated_smoothed_sd = published_figures[name]["smoothed sd"]
    judge_figure(name, "smoothed sd, as in that interval", "smoothed sd", digits=2, telling=0.15 * stated_smoothed_sd)

card.section("All 164 men")
judge_figure("efron", "median of smoothed / unsmoothed", "to unsmoothed", digits=2, telling=0.05, candidates={})
straight_line = {"over a straight line's error": ("all", "to straight")}
judge_figure("efron", "median of smoothed / naive", "to naive", digits=2, telling=0.1, candidates=straight_line)
card.section("How many resamples are enough?")
judge_figure("efron", "jackknife CV at B = 4000", "cv", digits=2, telling=0.01)
card.claim(
    "The jackknife's factor",
    published="J/(J − 1)",
    ours=f"for a mean of {J} groups, {misprinted_over_usual:.3f} times its standard error",
    holds=bool(np.isclose(misprinted_over_usual, 1)),
    why="The factor is (J − 1)/J. The slip is too small to alter a published figure.",
    difference=SLIP,
    always=True,
)

# %% tags=["hide-input"]
card.section("The ratio is a cosine")
card.checks("Theorem: the smoothed sd (Theorem 1)", [theorem_check])
card.checks("Corollary: the cosine, and its figure (Corollary 1, Figure 4)", [corollary_check])
card.section("The parametric version")
card.checks("Parametric theorem", parametric_theorem_checks)
card.checks("Parametric corollary: the ratio is a cosine", [Check("", parametric_ratio, parametric_cosine)])
card.claim(
    "Parametric corollary: its factor",
    published="√B",
    ours=f"a ratio of {ratio_as_printed:.0f} as printed, in place of {parametric_ratio:.2f}",
    holds=bool(np.isclose(ratio_as_printed, parametric_ratio)),
    why="It should be 1/√B. The slip is in the slides or in our scan of them.",
    difference=SLIP,
    always=True,
)
card.section("Why selection makes an estimate jump")
card.skip(
    "The two schematic diagrams (Figures 8 and 9)",
    "Sketches with no data. The figure of the jumping estimate shows their point on real responses.",
)
card.section("A check by brute force")
card.claim(
    "The second-level bootstrap",
    published="named, and not run",
    ours=f"at the median man, the formula gives {brute_force.at['efron', MEDIAN_RATIO]:.2f} of its sd",
    holds=None,
    undecided="The slides give no figure to compare with.",
    rule="margin",
)

# %% tags=["hide-input"]
ON_TYPICAL = "#a-typical-run"
ON_ALL_MEN = "#all-164-men"
card.show(
    card.if_differs(
        "Efron: sd, as in",
        "For the man who took least of the drug, Efron reports a bootstrap standard deviation of"
        f" [8.02]({ON_TYPICAL}), and our runs typically give [{typical_run['sd']:.1f}]({ON_TYPICAL}). The likeliest"
        f" cause is the [{share_missing_them:.1%}]({ON_SD}) of resamples that lack all the least compliant men, and so"
        f" extrapolate a polynomial wildly. Without those resamples we get [{anchored_sd['mean']:.2f}]({ON_SD}), and"
        " his other figures for that man come into or near our range too.",
    ),
    card.if_differs(
        "smoothed / naive",
        f"Over all the men, his bagged standard errors are typically [1.52 times]({ON_ALL_MEN}) those that take the"
        f" chosen degree as known, and ours [{typical_run['to naive']:.2f} times]({ON_ALL_MEN}). Dividing by the errors"
        f" of a straight line, and not of the chosen curve, gives [{typical_run['to straight']:.2f}]({ON_ALL_MEN}). But"
        " we tried many readings, so that match proves little.",
    ),
    card.if_differs(
        "Kwon: smoothed sd",
        f"In Kwon's own analysis, his bagged standard error of [4.76]({ON_TYPICAL}) comes out at"
        f" [{typical['kwon']['smoothed sd']:.2f}]({ON_TYPICAL}), and we have found no cause.",
    ),
)

# %% tags=["hide-input"]
ON_CURVE = "#the-data-and-the-chosen-curve"
linked_noise_remark = re.sub(r"\d+%", r"[\g<0>](#how-many-resamples-are-enough)", noise_remark)
difference_remark = card.if_differs(
    "median of smoothed / naive", f" He reports [1.52]({ON_ALL_MEN}), which we cannot reproduce."
)
published_remark = f" He reports [0.91]({ON_ALL_MEN})." if is_comparable else ""
show.headline(
    "Efron averages a polynomial fit over bootstrap resamples, choosing its degree afresh in each, and derives the"
    " standard error of that average. On his cholesterol data it is typically"
    f" [{typical_run['to unsmoothed']:.2f} times]({ON_ALL_MEN}) the bootstrap standard error without averaging."
    f"{published_remark} It is [{typical_run['to naive']:.2f} times]({ON_ALL_MEN}) the standard error that takes the"
    " degree as known."
    f"{difference_remark}{linked_noise_remark}"
)
show.answer(
    f"For subject {subject}, the Cp rule picks [degree {chosen['efron'].support_.sum()}]({ON_CURVE}) and estimates a"
    f" fall of [{estimate['efron']:.2f}]({ON_CURVE}). In a typical run, the bagged estimate is"
    f" [**{typical_run['mean']:.1f}**]({ON_TYPICAL}), with a standard deviation of"
    f" [**{typical_run['smoothed sd']:.1f}**]({ON_TYPICAL}) against [{typical_run['sd']:.1f}]({ON_TYPICAL}) unbagged. At"
    " the median over all the men, the bagged estimate's standard deviation is"
    f" [{typical_run['to naive']:.2f} times]({ON_ALL_MEN}) the naive one, which ignores the choice, and"
    f" [{typical_run['to unsmoothed']:.2f} times]({ON_ALL_MEN}) the unbagged one, which counts it."
    f"{linked_noise_remark}",
    results={
        "unbagged estimate": estimate["efron"],
        "unbagged standard deviation": typical_run["sd"],
        "bagged estimate": typical_run["mean"],
        "smoothed standard deviation": typical_run["smoothed sd"],
    },
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** With 200 resamples, Monte Carlo noise adds about $n/B$ times the variance of the replicates to the
# smoothed variance. What share of the variance above is that?

# %% tags=["solution"]
noise = n_men / B * np.var(small_replicates)
show.text(f"It is {noise / smoothed_sd**2:.0%}. So this formula needs many more resamples than there are rows.")

# %% [markdown]
# **Exercise 2.** $C_p$ charges $2\sigma^2$ for each coefficient. Which degree does it choose for Efron's data at
# $\sigma$ = 5, 22 and 60?

# %% tags=["solution"]
winning_degrees = []
for assumed_sigma in 5.0, 22.0, 60.0:
    fit = BestSubset("cp", nested=True, sigma=assumed_sigma, min_size=1).fit(X["efron"], y["efron"])
    winning_degrees.append(fit.support_.sum())
show.text(
    f"It chooses degrees {show.listing(winning_degrees)}. The noisier it believes the data to be, the more a further"
    " term must explain."
)

# %% [markdown]
# ## References
#
# - Efron, B. (2014). Estimation and accuracy after model selection. Read through Kwon's slides.
# - Efron and Feldman (1991), the source of the data, as cited there. The file with compliance in percent is `cholost`,
#   from the R package `bootstrap`.
# - Kwon, Y. (2016). *Estimation and Accuracy after Model Selection*. Winter school slides, Department of Statistics,
#   Seoul National University.
