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
# # Smoothing a jumpy estimate
#
# A polynomial's degree is chosen from the data. How accurate is the fitted curve, once that choice is counted?
#
# This is the worked example of Bradley Efron's paper "Estimation and accuracy after model selection" (2014), as
# Yongchan Kwon of Seoul National University presents it in slides of 2016. The data, from Efron and Feldman (1991),
# give 164 men's fall in cholesterol, and their **compliance**: how faithfully each took the drug cholestyramine. The
# slides hold two analyses. **Efron's** has compliance as normal scores (ranks put on the scale of a normal
# distribution), and **Kwon's** has it in percent.

# %% jupyter={"source_hidden": true}
from bagnb.report.plain_papermill import read_injected_parameters

read_injected_parameters()

# %% tags=["parameters"]
subject = 1  # whose expected fall to estimate; 1 has the lowest compliance and 164 the highest
sigma = 22.0  # the error standard deviation in Cp
n_resamples = 4000  # B
n_seeds = 3  # repeats of the whole analysis, to see how much one run varies
n_outer = 20  # first-level resamples of the brute-force check; each is bagged over a tenth of B
seed = 0

# %% jupyter={"source_hidden": true} tags=["checks"]
from bagnb.report.parameters import at_least, between

at_least(1, subject=subject)
between(1, 164, subject=subject)
between(1e-6, 1e6, sigma=sigma)
at_least(100, n_resamples=n_resamples)
at_least(2, n_seeds=n_seeds, n_outer=n_outer)
at_least(0, seed=seed)

# %% jupyter={"source_hidden": true}
import warnings

import numpy as np
import pandas as pd

from bagnb import BaggedRegressor, BestSubset, LeastSquares, variance
from bagnb.data import datasets
from bagnb.exceptions import AssumptionWarning, MonteCarloWarning, WildReplicatesWarning
from bagnb.library.diagnostics.of_variance import WILD_SHARE, equal_variance_p_value, wild_share
from bagnb.report import show
from bagnb.report.plots import BLUE, COLOURS, GREY, INK, PALE, RED, legend_above, panels, reference
from bagnb.report.scorecard import CANDIDATE, SLIP, UNEXPLAINED, Scorecard, too_few
from bagnb.report.text import number
from bagnb.studies import efron
from bagnb.studies import smoothing_theorems as theorems
from bagnb.studies.checks import Check
from bagnb.studies.classical import naive_standard_error
from bagnb.studies.zhao import outside

warnings.simplefilter("ignore", WildReplicatesWarning)  # they get a section of their own
warnings.simplefilter("ignore", MonteCarloWarning)  # and so does the number of resamples

# %% jupyter={"source_hidden": true}
sets = {"efron": datasets.cholesterol(), "kwon": datasets.cholost()}
show.data_source(*sets.values())
real = all(data.real for data in sets.values())
compared = real and subject == 1 and sigma == 22
TITLES, UNITS, DEGREES = {"efron": "Efron", "kwon": "Kwon"}, {"efron": "normal score", "kwon": "%"}, efron.DEGREES
x, y = ({name: data.frame[column].to_numpy() for name, data in sets.items()} for column in ("compliance", "decrease"))
X = {name: efron.polynomials(x[name], x[name]) for name in sets}
row = {name: X[name][[subject - 1]] for name in sets}

# %% [markdown]
# ## The data and the chosen curve
#
# Among polynomials of degree 1 to 6, take the one with the least $C_p = \text{RSS} + 2k\sigma^2$. RSS is its residual
# sum of squares and $k$ its number of coefficients. The errors' standard deviation (sd), $\sigma$, is held fixed.


# %%
def selector() -> BestSubset:
    return BestSubset("cp", nested=True, sigma=sigma, min_size=1)


chosen = {name: selector().fit(X[name], y[name]) for name in sets}
estimate = {name: chosen[name].predict(row[name])[0] for name in sets}

# %% jupyter={"source_hidden": true}
fig, axes = panels(2, sharey=True)
for ax, name in zip(axes, sets, strict=True):
    grid = np.linspace(x[name].min(), x[name].max(), 200)
    ax.scatter(x[name], y[name], s=9, color=GREY)
    ax.plot(grid, chosen[name].predict(efron.polynomials(x[name], grid)), color=BLUE)
    ax.plot(x[name][subject - 1], estimate[name], "D", color=RED)
    ax.set(title=f"{TITLES[name]}: degree {chosen[name].support_.sum()}", xlabel=f"compliance ({UNITS[name]})")
axes[0].set(ylabel="fall in cholesterol")
show.figure(
    fig,
    f"The diamond is the estimate for subject {subject}: {estimate['efron']:.2f} in Efron's analysis and"
    f" {estimate['kwon']:.2f} in Kwon's.",
)

# %% jupyter={"source_hidden": true}
if real:
    ordered = {name: y[name][np.lexsort((y[name], x[name]))] for name in sets}
    for percent in np.unique(x["kwon"][ordered["efron"] != ordered["kwon"]]):
        one, other = (list(ordered[name][x["kwon"] == percent]) for name in sets)
        show.text(
            f"The two files are not quite the same. At {percent:.0f}% compliance, Efron's has the response"
            f" {show.listing(sorted(set(one) - set(other)))} where Kwon's has"
            f" {show.listing(sorted(set(other) - set(one)))}. We do not know which is right."
        )

# %% [markdown]
# ## Every resample chooses for itself
#
# Now draw $B$ bootstrap resamples of the men, and repeat both the choice of degree and the fit. Resample $b$ gives a
# **replicate** $t_b$ of the estimate. The **bagged** estimate is the mean of the replicates.


# %%
def bag(name: str, random_state: int, size: int = n_resamples, bootstrap: str = "pairs") -> BaggedRegressor:
    return BaggedRegressor(selector(), size, bootstrap, random_state=random_state).fit(X[name], y[name])


models = {name: bag(name, seed) for name in sets}
replicates = {name: models[name].replicates(row[name])[:, 0] for name in sets}

# %% jupyter={"source_hidden": true}
naive = {name: naive_standard_error(X[name], y[name], chosen[name].support_, X[name]) for name in sets}
straight = {name: sigma * np.sqrt(1 / len(x[name]) + X[name][:, 0] ** 2) for name in sets}
lowest = {name: x[name] == x[name].min() for name in sets}
records = {}
for i in show.progress("seeds", range(n_seeds)):
    for name in sets:
        model = bag(name, seed + i)
        fitted, counts, degree = model.replicates(X[name]), model.counts_, np.count_nonzero(model.replicates(), axis=1)
        t, kept = fitted[:, subject - 1], counts[:, lowest[name]].any(axis=1)
        ratios = efron.median_ratios(fitted, counts, {"to naive": naive[name], "to straight": straight[name]})
        records[name, "all", i] = efron.describe(t, counts, degree, estimate[name]) | ratios
        records[name, "anchored", i] = efron.describe(t[kept], counts[kept], degree[kept], estimate[name])
        ranked = efron.by_rank(fitted, counts, subject)
        records[name, "by rank", i] = efron.describe(ranked, counts, degree, estimate[name])
runs = pd.DataFrame(records).T.rename_axis(["analysis", "reading", "run"]).sort_index()
mean = runs.groupby(level=[0, 1]).mean()


# %% jupyter={"source_hidden": true}
def cp(name: str, degree: int) -> float:
    residuals = y[name] - LeastSquares().fit(X[name][:, :degree], y[name]).predict(X[name][:, :degree])
    return residuals @ residuals + 2 * (degree + 1) * sigma**2


theirs = datasets.published("efron_models")
cells = list(zip(theirs["analysis"], theirs["degree"], strict=True))
ours = theirs.assign(cp_minus_80000=[cp(name, d) - 80_000 for name, d in cells])
ours = ours.assign(
    **{column: [runs.at[(name, "all", 0), f"{column} {d}"] for name, d in cells] for column in theirs.columns[3:]}
)
show.save("efron_models", ours)


def beside(columns: dict[str, str]) -> pd.DataFrame:
    parts = [
        part
        for column, title in columns.items()
        for part in [ours[column].rename(title), theirs[column].astype(float).rename("published")][: 1 + compared]
    ]
    return pd.concat([ours["analysis"].map(TITLES), ours["degree"], *parts], axis=1)


show.table(
    beside({"cp_minus_80000": "Cp − 80,000", "selected_percent": "chosen (%)"}),
    f"Cp on the original data, and how often each degree wins in {n_resamples} resamples.",
    1,
)

# %% jupyter={"source_hidden": true}
fig, axes = panels(2, 2, height=5, sharex=True, sharey="row")
centre = np.mean(list(estimate.values()))
for (top, bottom), name in zip(axes.T, sets, strict=True):
    t, degree = replicates[name], np.count_nonzero(models[name].replicates(), axis=1)
    top.hist(t.clip(centre - 34.9, centre + 34.9), np.linspace(centre - 35, centre + 35, 57), color=PALE)
    bottom.boxplot(
        [t[degree == d] for d in DEGREES], orientation="horizontal", showfliers=False, medianprops={"color": BLUE}
    )
    for ax in top, bottom:
        ax.axvline(estimate[name], color=RED, label="original estimate")
    top.axvline(t.mean(), color=INK, linestyle="--", label="mean of the replicates")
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
    beside({"replicate_mean": "mean", "replicate_sd": "sd"}), "The mean and sd of the replicates, by the degree chosen."
)

# %% [markdown]
# ## Why selection makes an estimate jump
#
# Bend the data slowly, by adding a multiple of the cubic term to every response. Within one degree the estimate moves
# smoothly. When another degree takes the lead in $C_p$, it jumps. The bagged estimate, which Efron calls *smoothed*,
# averages over resamples that switch at different moments, and so has no jumps.

# %%
shifts, cubic = np.linspace(-4.5, 4.5, 46), X["efron"][:, 2]
bent = [y["efron"] + (shift * sigma - cubic @ y["efron"]) * cubic for shift in shifts]
jumpy = [selector().fit(X["efron"], response) for response in bent]
paths = pd.DataFrame(
    {
        "degree": [fit.support_.sum() for fit in jumpy],
        "selected": [fit.predict(row["efron"])[0] for fit in jumpy],
        "bagged": [
            BaggedRegressor(selector(), n_resamples, random_state=seed)
            .fit(X["efron"], response)
            .predict(row["efron"])[0]
            for response in bent
        ],
    },
    pd.Index(shifts, name="cubic term"),
)

# %% jupyter={"source_hidden": true}
fig, ax = panels()
for _, piece in paths.groupby((paths["degree"].diff() != 0).cumsum()):
    (line,) = ax.plot(piece["selected"], color=COLOURS["standard"])
    above = piece["selected"].mean() > piece["bagged"].mean()  # keeps the label off the other curve
    ax.annotate(
        f"degree {piece['degree'].iloc[0]}",
        (piece.index.to_numpy().mean(), piece["selected"].mean()),
        (4, 4) if above else (-4, -4),
        textcoords="offset points",
        ha="left" if above else "right",
        va="bottom" if above else "top",
        color=COLOURS["standard"],
    )
line.set_label("selected by Cp")
ax.plot(paths["bagged"], color=COLOURS["smoothed"], label="bagged")
ax.axvline(cubic @ y["efron"] / sigma, color=GREY, linestyle=":", label="the data as observed")
ax.set(xlabel="the cubic term, in standard errors", ylabel=f"estimate for subject {subject}")
ax.legend()
steps = paths.diff().abs().max()
show.figure(
    fig,
    f"The estimate for subject {subject} in Efron's analysis, as a cubic term is added to the data. The largest single step is {steps['selected']:.1f} for the selected estimate"
    f" and {steps['bagged']:.1f} for the bagged one.",
    paths.iloc[::5],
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
published_intervals = datasets.published("efron_intervals")
ends = [
    np.ravel(models[name].confidence_interval(row[name], method="ij" if kind == "smoothed" else None, kind=kind))
    for name, kind in published_intervals[["analysis", "interval"]].to_numpy()
]
intervals = published_intervals.assign(
    lower=[low for low, _ in ends], upper=[high for _, high in ends], center=[np.mean(pair) for pair in ends]
)
show.save("efron_intervals", intervals)

# %% jupyter={"source_hidden": true}
fig, axes = panels(2, height=2.3, sharex=True, sharey=True)
for ax, name in zip(axes, sets, strict=True):
    for source, table, offset, style in [
        ("ours", intervals, -0.12, "-"),
        ("published", published_intervals, 0.12, ":"),
    ][: 1 + compared]:
        for k, interval in enumerate(table[table["analysis"] == name].itertuples()):
            ax.plot(
                [interval.lower, interval.center, interval.upper],
                [k + offset] * 3,
                style,
                marker="|",
                markersize=7,
                color=COLOURS[interval.interval],
                label=None if k else source,
            )
    ax.set(
        title=TITLES[name],
        xlabel=f"expected fall for subject {subject}",
        yticks=range(3),
        yticklabels=intervals["interval"][:3],
        ylim=(2.5, -0.5),
    )
legend_above(fig, axes[0])
numbers = intervals.join(published_intervals[["lower", "upper"]].add_suffix(", published")) if compared else intervals
show.figure(fig, f"Three 95% intervals for the expected fall of subject {subject}, at seed {seed}.", numbers, 1)

# %% [markdown]
# ## Smoothing in ten lines
#
# Here is the whole method for Efron's analysis, on 200 resamples. It borrows only the library's draws.

# %% tags=["method"]
small = bag("efron", seed, 200)
powers, counts = np.column_stack([np.ones(164), X["efron"]]), small.counts_
estimates = []
for rows in (np.repeat(np.arange(164), each) for each in counts):
    fits = [np.linalg.lstsq(powers[rows, : d + 1], y["efron"][rows])[:2] for d in DEGREES]
    coef = min(fits, key=lambda fit: fit[1].item() + 2 * len(fit[0]) * sigma**2)[0]  # the least Cp
    estimates.append(powers[subject - 1, : len(coef)] @ coef)
covariances = (counts - counts.mean(axis=0)).T @ (estimates - np.mean(estimates)) / 200
smoothed_sd = np.sqrt(np.sum(covariances**2))

# %% jupyter={"source_hidden": true}
show.agreement("the smoothed sd", smoothed_sd, small.standard_error(row["efron"], "ij")[0])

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

# %% jupyter={"source_hidden": true}
missed = ~models["efron"].counts_[:, lowest["efron"]].any(axis=1)
fig, (left, right) = panels(2, width_ratios=[3, 2])
left.scatter(np.flatnonzero(~missed), replicates["efron"][~missed], s=3, color=PALE, label="anchored")
left.scatter(
    np.flatnonzero(missed),
    replicates["efron"][missed],
    s=10,
    color=RED,
    label=f"missing all {lowest['efron'].sum()} men",
)
left.set(xlabel="resample", ylabel=f"estimate for subject {subject}")
for place, (which, colour) in enumerate([("all", RED), ("anchored", GREY), ("by rank", BLUE)]):
    right.scatter(place + np.linspace(-0.2, 0.2, n_seeds), runs.loc[("efron", which), "sd"], s=8, color=colour)
if compared:
    right.axhline(8.02, color=INK, linewidth=0.8, label="published")
    right.legend()
right.set(
    xticks=[0, 1, 2],
    xticklabels=["all", "anchored", "by rank"],
    xlabel="reading",
    ylabel="sd of the replicates",
    xlim=(-0.5, 2.5),
)
legend_above(fig, left)
show.figure(
    fig, f"Efron's analysis: the replicates at seed {seed}, and their standard deviation at each of {n_seeds} seeds."
)
show.table(
    runs.groupby(level=[0, 1])[["sd", "smoothed sd"]]
    .agg(["min", "mean", "max"])
    .pipe(lambda t: t.set_axis([f"{a}: {b}" for a, b in t.columns], axis=1))
    .rename(TITLES),
    "The sd of the replicates, and the smoothed sd: their least, mean and greatest values over the seeds.",
)

# %% jupyter={"source_hidden": true}
plain, anchored, wild = (
    runs.loc[("efron", "all"), "sd"],
    mean.at[("efron", "anchored"), "sd"],
    wild_share(replicates["efron"]),
)
show.text(
    f"At seed {seed}, the most extreme 1% of the replicates make up {wild:.0%} of their variance, so"
    f" `BaggedRegressor` {'warns' if wild > WILD_SHARE else 'does not warn'} of extreme replicates here."
)
show.finding(
    f"On the cholesterol data, the bootstrap standard deviation of the estimate for subject {subject} ranges from"
    f" {plain.min():.1f} to {plain.max():.1f} between runs. Without the {missed.mean():.1%} of resamples that miss the men"
    f" who took least of the drug, it is {anchored:.2f}."
)

# %% [markdown]
# ## All 164 men
#
# The **naive** standard error treats the chosen degree as known. The smoothed one allows for the choice, which tends
# to make it larger. But the naive one also takes every man's error to be equally variable, and so overstates it
# wherever the responses scatter little.

# %% jupyter={"source_hidden": true}
fig, axes = panels(2, sharey=True)
for ax, name in zip(axes, sets, strict=True):
    smoothed = models[name].standard_error(X[name], "ij")
    ax.plot(x[name], smoothed / naive[name], ".", color=COLOURS["naive"], label="smoothed / naive")
    ax.plot(
        x[name],
        smoothed / models[name].replicates(X[name]).std(axis=0, ddof=1),
        ".",
        color=COLOURS["standard"],
        label="smoothed / unsmoothed bootstrap",
    )
    ax.set(title=TITLES[name], xlabel=f"compliance ({UNITS[name]})")
    reference(ax, y=1)
axes[0].set(ylabel="ratio of standard deviations")
legend_above(fig, axes[0])
show.figure(fig, "Each man's smoothed standard deviation against the two others.")
show.table(
    mean.xs("all", level=1)[["to naive", "to unsmoothed"]].rename(TITLES),
    "The smoothed sd over the naive one, and over that of the replicates: the median over the men, averaged over the seeds.",
)
scatter = pd.Series(y["efron"] - chosen["efron"].predict(X["efron"])).groupby(np.arange(164) // 41).std()
show.text(
    f"In Efron's analysis the residuals have sd {scatter[0]:.0f} in the least compliant quarter of the men, and"
    f" {scatter[3]:.0f} in the most compliant."
)

# %% jupyter={"source_hidden": true}
if compared:
    to_straight = runs.loc[("efron", "all"), "to straight"]
    show.text(
        "The slides give 0.91 for the median ratio to the unsmoothed sd, and 1.52 for that to the naive one. One"
        f" **candidate** for the second is to divide by the naive error of a *straight line*, with σ = {sigma:g}. That"
        f" gives {to_straight.min():.2f} to {to_straight.max():.2f} over the seeds. It is the pick of many readings that"
        " were tried, and others come near, so the match proves little."
    )

# %% [markdown]
# ## A check by brute force
#
# The slides name another way to the bagged estimate's sd, and pass it over as too costly: treat each resample as the data,
# bag it with a **second level** of resamples, and take the sd of those bagged estimates. It needs no linear approximation,
# so it shows what Efron's formula leaves out. From both we subtract the noise that finitely many resamples add.

# %%
brute_force = {}
for name in sets:
    groups = []
    for k, rows in enumerate(np.random.default_rng([seed, 2]).integers(164, size=(n_outer, 164))):
        inner = BaggedRegressor(selector(), n_resamples // 10, random_state=k)
        with warnings.catch_warnings(action="ignore"):  # of resamples that repeat few compliances
            groups.append(inner.fit(X[name][rows], y[name][rows]).replicates(X[name]))
    with warnings.catch_warnings(action="ignore"):  # a small run can give a negative variance
        by_two_levels = variance.bab_corrected(groups, n_resamples)
        by_formula = variance.ij_corrected(models[name].replicates(X[name]), models[name].counts_)
    brute_force[name] = pd.DataFrame({"two levels": by_two_levels, "formula": by_formula}).clip(lower=1e-12) ** 0.5

# %% jupyter={"source_hidden": true}
formula_share = {name: table["formula"] / table["two levels"] for name, table in brute_force.items()}
show.table(
    pd.DataFrame(
        {
            "analysis": TITLES[name],
            f"subject {subject}: two levels": table["two levels"][subject - 1],
            f"subject {subject}: formula": table["formula"][subject - 1],
            "median over the men: formula / two levels": formula_share[name].median(),
        }
        for name, table in brute_force.items()
    ),
    f"The bagged estimate's sd by {n_outer} × {n_resamples // 10} resamples in two levels, and by Efron's formula. The first"
    f" has a Monte Carlo error of about {(2 * n_outer) ** -0.5:.0%} at a typical man. At the ends of the data it has more, and"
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
ideal, ideal_counts = theorems.ideal_bootstrap(np.random.default_rng(seed))
bootstraps = {"ideal, n = 5": (ideal[:, 0], ideal_counts)} | {
    TITLES[name]: (replicates[name], models[name].counts_) for name in sets
}
angles = pd.DataFrame(
    {
        title: {"ratio of sds": np.sqrt(variance.ij(t, counts) / t.var()), "cosine": float(theorems.cosine(t, counts))}
        for title, (t, counts) in bootstraps.items()
    }
).T
show.table(
    angles.rename_axis("bootstrap"), "The ratio from the formula, and the cosine from a least-squares projection.", 4
)

# %% [markdown]
# ## How many resamples are enough?
#
# Split the resamples into $J$ groups, and recompute $\tilde{s}$ without each group. The jackknife then estimates its
# coefficient of variation (CV), its sd over its mean, from one run.
# The slides have $J/(J-1)$ in that formula where the jackknife has $(J-1)/J$.
# We compare both with the real variation over seeds.

# %%
sizes, enough = [n_resamples // 4, n_resamples // 2, n_resamples], {}
for name in sets:
    for size in sizes:
        fits = [bag(name, seed + i, size) for i in range(min(n_seeds, 30))]
        errors = np.ravel([fit.standard_error(row[name], "ij") for fit in fits])
        jackknife = np.sqrt(np.mean([fit.monte_carlo_error(row[name], "ij") ** 2 for fit in fits]))
        enough[TITLES[name], size] = {
            "smoothed sd": errors.mean(),
            "CV over seeds": errors.std(ddof=1) / errors.mean(),
            "jackknife CV": jackknife,
            "as misprinted": jackknife * 20 / 19,
        }

# %% jupyter={"source_hidden": true}
show.table(
    pd.DataFrame(enough).T.rename_axis(["analysis", "B"]),
    "With J = 20 groups, the misprint multiplies the estimate by 20/19. Monte Carlo noise also adds to the smoothed"
    " sd itself, less so as B grows.",
    3,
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
parametric = {name: bag(name, seed, bootstrap="parametric") for name in sets}

# %% jupyter={"source_hidden": true}
schemes = pd.DataFrame(
    {
        (TITLES[name], scheme): {
            "bagged estimate": model.predict(row[name])[0],
            "sd": model.replicates(row[name]).std(ddof=1),
            "smoothed sd": model.standard_error(row[name], method)[0],
            "naive": naive[name][subject - 1],
        }
        for name in sets
        for scheme, model, method in [("pairs", models[name], "ij"), ("parametric", parametric[name], "delta")]
    }
).T.rename_axis(["analysis", "bootstrap"])
show.table(
    schemes,
    f"Subject {subject} at seed {seed}. The parametric bootstrap assumes equal error variances; a test of that on"
    f" Efron's data gives p = {equal_variance_p_value(parametric['efron']._bag):.3f}.",
)
show.save("cholesterol_bootstraps", schemes)

# %% [markdown]
# ## Scorecard
#
# Each published figure is one run, and several are very skewed over seeds. So a figure agrees if it lies in the middle
# 99% of our runs, read as the slides describe them. The candidate readings appear in the notes, and never count as
# agreement, because we inferred them from these figures.

# %% jupyter={"source_hidden": true}
card = Scorecard(
    "Efron and Kwon",
    too_few("n_seeds", n_seeds, 100),
    real,
    {"subject": (subject, 1), "sigma": (sigma, 22.0), "n_resamples": (n_resamples, 4000)},
)


IN_EFRON = {  # where his paper has each figure
    "estimate": " (Figure 1)",
    "histogram, % below the estimate": " (Figure 3)",
    **dict.fromkeys(["Cp table", "selection percentages"], " (Table 1)"),
    **dict.fromkeys(["means by degree", "sds by degree"], " (Table 2)"),
    **dict.fromkeys(["sd, as in the standard interval", "smoothed sd, as in that interval"], " (Table 3)"),
    **dict.fromkeys(["median of smoothed / unsmoothed", "median of smoothed / naive"], " (Figure 2)"),
}
READINGS = {
    "anchored": "without the resamples that miss the least compliant men",
    "by rank": "with subject 1 as the least compliant man of each resample",
}


def middle(values: pd.Series, digits: int) -> str:
    return " to ".join(number(end, digits) for end in values.quantile([0.005, 0.995]))


def judge(
    item: str, name: str, key: str, value: float, digits: int, telling: float, candidates: dict | None = None
) -> None:
    """`candidates` has the runs of each other reading. Without it they are the two that the chapter describes."""
    if candidates is None:
        candidates = {way: runs.loc[(name, way), key] for way in ("anchored", "by rank")}
    ranges = show.listing(f"{middle(values, digits)} {READINGS.get(way, way)}" for way, values in candidates.items())
    fits = any(not outside(value, values, 0.5 * 10.0**-digits) for values in candidates.values())
    card.among(
        f"{TITLES[name]}: {item}{IN_EFRON.get(item, '') * (name == 'efron')}",
        value,
        runs.loc[(name, "all"), key],
        digits=digits,
        telling=telling,
        why=f"Readings that we inferred from his figures give {ranges}."
        if candidates
        else "No other reading was tried.",
        difference=CANDIDATE if fits else UNEXPLAINED,
    )


def misses(name: str, reading: str, column: str) -> pd.Series:
    """By degree, how far the published value is outside the middle 99% of the seeds, as a share of that range."""
    values = runs.loc[(name, reading), [f"{column} {d}" for d in DEGREES]]
    low, high = values.quantile([0.005, 0.995]).to_numpy()
    stated = theirs.loc[theirs["analysis"] == name, column].to_numpy()
    rounding = 0.005 if column != "selected_percent" else 0.5 if name == "efron" else 0.05
    gaps = pd.Series(np.maximum(low - stated, stated - high) - rounding, DEGREES) / pd.Series(high - low, DEGREES)
    return gaps[gaps > 0].rename("degree {}".format)


def judge_cp(name: str) -> None:
    """It involves no chance, so it is held to its printed digits. But our copy of Efron's compliances is itself rounded."""
    own, printed = (table.loc[table["analysis"] == name, "cp_minus_80000"].to_numpy() for table in (ours, theirs))
    gap = np.abs(own - printed).max()
    distinct, place = np.unique(x[name], return_inverse=True)
    unrounded = distinct + np.random.default_rng(seed).uniform(-0.0005, 0.0005, (500, len(distinct))) * (
        name == "efron"
    )
    reach = 3 * np.std([efron.cp_values(each[place], y[name], sigma) for each in unrounded], axis=0).max()
    is_cut_off = np.array_equal(np.trunc(own), printed)
    card.claim(
        f"{TITLES[name]}: Cp table{IN_EFRON['Cp table'] * (name == 'efron')}",
        "6 whole numbers",
        f"largest gap {gap:.2f}",
        True if gap <= 0.5 else None if gap <= 0.5 + reach else False,
        why="Each is ours with its decimals cut off, and not rounded."
        if is_cut_off
        else "No cause has been established.",
        difference=SLIP if is_cut_off else UNEXPLAINED,
        undecided=f"Our copy of the compliances has three decimals, and that rounding can move a value by {reach:.1f}.",
        always=compared,
    )


BY_DEGREE = {
    "selected_percent": "selection percentages",
    "replicate_mean": "means by degree",
    "replicate_sd": "sds by degree",
}
for name, value, below in ("efron", 2.71, (76, 0)), ("kwon", 1.43, (63.2, 1)):
    judge_cp(name)
    card.figure(
        f"{TITLES[name]}: estimate{IN_EFRON['estimate'] * (name == 'efron')}", value, estimate[name], always=compared
    )
    for column, title in BY_DEGREE.items():
        far = misses(name, "all", column)
        card.claim(
            f"{TITLES[name]}: {title}{IN_EFRON[title] * (name == 'efron')}",
            "6 values",
            f"outside the middle 99% of seeds: {show.listing(far.index)}",
            True if far.empty else False if len(far) > 1 or far.max() > 0.25 else None,
            undecided="One near miss among six values can be chance.",
            why=f"Without the resamples that miss the least compliant men, {len(misses(name, 'anchored', column))} of the"
            " 6 published values are outside our range. With subject 1 taken as the least compliant man of each"
            f" resample, {len(misses(name, 'by rank', column))} are.",
            rule="range",
            difference=CANDIDATE
            if any(misses(name, way, column).empty for way in ("anchored", "by rank"))
            else UNEXPLAINED,
        )
    judge("histogram, % below the estimate", name, "below", *below, telling=5)
    stated = published_intervals[published_intervals["analysis"] == name].set_index("interval")
    half = (stated["upper"] - stated["lower"]) / 3.92
    sd = 8.02 if name == "efron" else half["standard"]
    judge("sd, as in the standard interval", name, "sd", sd, 2, telling=0.15 * sd)
    judge("percentile interval, lower end", name, "2.5%", stated.at["percentile", "lower"], 1, telling=0.25 * sd)
    judge("percentile interval, upper end", name, "97.5%", stated.at["percentile", "upper"], 1, telling=0.25 * sd)
    judge("smoothed interval, centre", name, "mean", stated.at["smoothed", "center"], 2, telling=0.25 * sd)
    judge("smoothed sd, as in that interval", name, "smoothed sd", half["smoothed"], 2, telling=0.15 * half["smoothed"])
judge("median of smoothed / unsmoothed", "efron", "to unsmoothed", 0.91, 2, 0.05, {})
candidate = {"over a straight line's error": runs.loc[("efron", "all"), "to straight"]}
judge("median of smoothed / naive", "efron", "to naive", 1.52, 2, 0.1, candidate)
judge("jackknife CV at B = 4000", "efron", "cv", 0.02, 2, telling=0.01)
groups = np.random.default_rng(seed).normal(size=20)
without_each = (groups.sum() - groups) / 19
as_printed = np.sqrt(20 / 19 * np.sum((without_each - without_each.mean()) ** 2)) / (groups.std(ddof=1) / np.sqrt(20))
card.claim(
    "The jackknife's factor",
    "J/(J − 1)",
    f"for a mean of 20 groups, {as_printed:.3f} times its standard error",
    bool(np.isclose(as_printed, 1)),
    why="The factor is (J − 1)/J. The slip is too small to alter a published figure.",
    difference=SLIP,
    always=True,
)

# %% jupyter={"source_hidden": true}
card.checks(
    "Theorem: the smoothed sd (Theorem 1)",
    [
        Check(
            "",
            variance.ij(ideal, ideal_counts),
            np.diag(theorems.delta_method_by_differentiation(ideal, ideal_counts)),
        )
    ],
)
card.checks("Corollary: the cosine, and its figure (Corollary 1, Figure 4)", [Check("", *angles.iloc[0])])
card.checks("Parametric theorem", theorems.parametric_checks(np.random.default_rng(seed), 100))
sufficient = (
    BaggedRegressor(LeastSquares(), n_resamples, "parametric", random_state=seed)
    .fit(X["efron"], y["efron"])
    .replicates(np.vstack([np.zeros(6), np.eye(6)]))
)
t = parametric["efron"].replicates(row["efron"])[:, 0]
projected = theorems.cosine(t, np.column_stack([np.ones(n_resamples), sufficient]))
sd_ratio = parametric["efron"].standard_error(row["efron"])[0] / t.std()
card.checks("Parametric corollary: the ratio is a cosine", [Check("", sd_ratio, projected)])
card.claim(
    "Parametric corollary: its factor",
    "√B",
    f"a ratio of {n_resamples * float(projected):.0f} as printed, in place of {sd_ratio:.2f}",
    bool(np.isclose(n_resamples * projected, sd_ratio)),
    why="It should be 1/√B. The slip is in the slides or in our scan of them.",
    difference=SLIP,
    always=True,
)
card.skip(
    "The two schematic diagrams (Figures 8 and 9)",
    "Sketches with no data. The figure of the jumping estimate shows their point on real responses.",
)
card.claim(
    "The second-level bootstrap",
    "named, and not run",
    f"at the median man, the formula gives {formula_share['efron'].median():.2f} of its sd",
    None,
    undecided="The slides give no figure to compare with.",
    rule="margin",
)
typical = runs.loc["efron", "all"].median()
card.show(
    card.if_differs(
        "Efron: sd, as in",
        "For the man who took least of the drug, Efron reports a bootstrap standard deviation of 8.02, and our runs typically"
        f" give {plain.median():.1f}. The likeliest cause is the {missed.mean():.1%} of resamples that lack all the least compliant"
        " men, and so extrapolate a polynomial wildly. Without those resamples we get"
        f" {anchored:.2f}, and his other figures for that man come into or near our range too.",
    ),
    card.if_differs(
        "smoothed / naive",
        "Over all the men, his bagged standard errors are typically 1.52 times those that take the chosen degree as known, and"
        f" ours {typical['to naive']:.2f} times. Dividing by the errors of a straight line, and not of the chosen curve, gives"
        f" {typical['to straight']:.2f}, so he may have done that.",
    ),
    card.if_differs(
        "Kwon: smoothed sd",
        "In Kwon's own analysis, his bagged standard error of 4.76 comes out at"
        f" {runs.loc[('kwon', 'all'), 'smoothed sd'].median():.2f}, and we have found no cause.",
    ),
)

# %% jupyter={"source_hidden": true}
show.headline(
    "Efron averages a polynomial fit over bootstrap resamples, choosing its degree afresh in each, and derives the"
    " standard error of that average. On his cholesterol data it is typically"
    f" {typical['to naive']:.2f} times the standard error that takes the degree as known."
    + card.if_differs("median of smoothed / naive", " He reports 1.52, which we cannot reproduce.")
    + show.noise_of_resamples(164, n_resamples)
)
show.answer(
    f"For subject {subject}, the Cp rule picks degree {chosen['efron'].support_.sum()} and estimates a fall of"
    f" {estimate['efron']:.2f}. In a typical run, the bagged estimate is **{typical['mean']:.1f}**, with a standard"
    f" deviation of **{typical['smoothed sd']:.1f}** against {typical['sd']:.1f} unbagged. At the median over all the"
    f" men, the bagged estimate's standard deviation is {typical['to naive']:.2f} times the naive one, which ignores the choice,"
    f" and {typical['to unsmoothed']:.2f} times the unbagged one, which counts it."
    + show.noise_of_resamples(164, n_resamples),
    {
        "unbagged estimate": estimate["efron"],
        "unbagged standard deviation": typical["sd"],
        "bagged estimate": typical["mean"],
        "smoothed standard deviation": typical["smoothed sd"],
    },
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** With 200 resamples, Monte Carlo noise adds about $n/B$ times the variance of the replicates to the
# smoothed variance. What share of the variance above is that?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
show.text(
    f"It is {164 / 200 * np.var(estimates) / smoothed_sd**2:.0%}. So this formula needs many more resamples than there are rows."
)

# %% [markdown]
# **Exercise 2.** $C_p$ charges $2\sigma^2$ for each coefficient. Which degree does it choose for Efron's data at
# $\sigma$ = 5, 22 and 60?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
degrees = [BestSubset("cp", True, each, 1).fit(X["efron"], y["efron"]).support_.sum() for each in (5.0, 22.0, 60.0)]
show.text(
    f"It chooses degrees {show.listing(degrees)}. The noisier it believes the data to be, the more a further term must explain."
)

# %% [markdown]
# ## References
#
# - Efron, B. (2014). Estimation and accuracy after model selection. Read through Kwon's slides.
# - Efron and Feldman (1991), the source of the data, as cited there. The file with compliance in percent is `cholost`,
#   from the R package `bootstrap`.
# - Kwon, Y. (2016). *Estimation and Accuracy after Model Selection*. Winter school slides, Department of Statistics,
#   Seoul National University.
