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
# This is the worked example of Efron's "Estimation and accuracy after model selection" (2014), as presented in
# Yongchan Kwon's slides. The data, from Efron and Feldman (1991), give 164 men's compliance with a drug and their
# fall in cholesterol. The slides hold two analyses: **Efron's**, with compliance as normal scores, and **Kwon's**,
# with compliance in percent.

# %% tags=["parameters"]
subject = 1  # whose expected fall to estimate; 1 has the lowest compliance and 164 the highest
sigma = 22.0  # the error standard deviation in Cp
n_resamples = 4000  # B
n_seeds = 30  # repeats of the whole analysis, to see how much one run varies
seed = 0

# %%
import warnings

import numpy as np
import pandas as pd

from bagnb import BaggedRegressor, BestSubset, LeastSquares, bootstrap_standard_error, variance
from bagnb._progress import progress_bar
from bagnb.data import datasets
from bagnb.diagnostics import WILD_SHARE, equal_variance_p_value, wild_share
from bagnb.exceptions import AssumptionWarning, MonteCarloWarning, WildReplicatesWarning
from bagnb.report import show
from bagnb.report.plots import BLUE, COLOURS, GREY, INK, PALE, RED, legend_above, panels, reference
from bagnb.report.scorecard import Scorecard, other_settings, too_few
from bagnb.studies import smoothing_theorems as theorems
from bagnb.studies.checks import Check
from bagnb.studies.classical import naive_standard_error

warnings.simplefilter("ignore", WildReplicatesWarning)  # they get a section of their own
warnings.simplefilter("ignore", MonteCarloWarning)  # and so does the number of resamples
if not 1 <= subject <= 164 or n_seeds < 2 or n_resamples < 100:
    raise ValueError("subject must be from 1 to 164, n_seeds at least 2, and n_resamples at least 100.")

# %%
sets = {"efron": datasets.cholesterol(), "kwon": datasets.cholost()}
show.data_source(*sets.values())
real = all(data.real for data in sets.values())
compared = real and subject == 1 and sigma == 22
TITLES, UNITS, DEGREES = {"efron": "Efron", "kwon": "Kwon"}, {"efron": "normal score", "kwon": "%"}, np.arange(1, 7)
x, y = ({name: data.frame[column].to_numpy() for name, data in sets.items()} for column in ("compliance", "decrease"))


def polynomials(name: str, at: np.ndarray) -> np.ndarray:
    """Degrees 1 to 6, orthogonal over the men of one analysis."""
    powers = [np.vander((values - x[name].mean()) / x[name].std(), 7, increasing=True) for values in (x[name], at)]
    return (powers[1] @ np.linalg.inv(np.linalg.cholesky(powers[0].T @ powers[0])).T)[:, 1:]


X = {name: polynomials(name, x[name]) for name in sets}
row = {name: X[name][[subject - 1]] for name in sets}

# %% [markdown]
# ## The data and the chosen curve
#
# Among polynomials of degree 1 to 6, take the one with the least $C_p = \text{RSS} + 2t\sigma^2$, where $t$ is its
# number of coefficients and $\sigma$ is held fixed.


# %%
def selector() -> BestSubset:
    return BestSubset("cp", nested=True, sigma=sigma, min_size=1)


chosen = {name: selector().fit(X[name], y[name]) for name in sets}
estimate = {name: chosen[name].predict(row[name])[0] for name in sets}
fig, axes = panels(2, sharey=True)
for ax, name in zip(axes, sets, strict=True):
    grid = np.linspace(x[name].min(), x[name].max(), 200)
    ax.scatter(x[name], y[name], s=9, color=GREY)
    ax.plot(grid, chosen[name].predict(polynomials(name, grid)), color=BLUE)
    ax.plot(x[name][subject - 1], estimate[name], "D", color=RED)
    ax.set(title=f"{TITLES[name]}: degree {chosen[name].support_.sum()}", xlabel=f"compliance ({UNITS[name]})")
axes[0].set(ylabel="fall in cholesterol")
show.figure(
    fig,
    f"The diamond is the estimate for subject {subject}: {estimate['efron']:.2f} in Efron's analysis and"
    f" {estimate['kwon']:.2f} in Kwon's.",
)

# %%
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
# Now resample the men, and repeat both the choice of degree and the fit.


# %%
def bag(name: str, random_state: int, size: int = n_resamples, bootstrap: str = "pairs") -> BaggedRegressor:
    return BaggedRegressor(selector(), size, bootstrap, random_state=random_state).fit(X[name], y[name])


def describe(name: str, model: BaggedRegressor, kept: np.ndarray) -> dict:
    """Every published figure, from the resamples marked in `kept`."""
    t, counts, degree = (
        model.replicates(X[name])[kept],
        model.counts_[kept],
        np.count_nonzero(model.replicates(), axis=1)[kept],
    )
    sd, smoothed, mine = np.sqrt(variance.bootstrap(t)), np.sqrt(variance.ij(t, counts)), t[:, subject - 1]
    found = {
        "sd": sd[subject - 1],
        "smoothed sd": smoothed[subject - 1],
        "mean": mine.mean(),
        "below": 100 * np.mean(mine < estimate[name]),
    }
    found |= {
        "2.5%": np.percentile(mine, 2.5),
        "97.5%": np.percentile(mine, 97.5),
        "to unsmoothed": np.median(smoothed / sd),
        "to naive": np.median(smoothed / naive[name]),
    }
    found["cv"] = float(
        variance.monte_carlo_error(lambda part: np.sqrt(variance.ij(mine[part], counts[part])), len(mine))
    )
    groups = pd.Series(mine).groupby(pd.Categorical(degree, DEGREES), observed=False)
    by_degree = {
        "selected_percent": 100 * groups.size() / len(mine),
        "replicate_mean": groups.mean(),
        "replicate_sd": groups.std(),
    }
    return found | {f"{column} {d}": values[d] for column, values in by_degree.items() for d in DEGREES}


naive = {name: naive_standard_error(X[name], y[name], chosen[name].support_, X[name]) for name in sets}
lowest = {name: x[name] == x[name].min() for name in sets}
records = {}
for i in progress_bar("seeds", range(n_seeds)):
    for name in sets:
        model = bag(name, seed + i)
        anchored = model.counts_[:, lowest[name]].any(axis=1)
        records[name, "all", i] = describe(name, model, np.ones(n_resamples, bool))
        records[name, "anchored", i] = describe(name, model, anchored)
runs = pd.DataFrame(records).T.rename_axis(["analysis", "resamples", "run"]).sort_index()
mean, spread = runs.groupby(level=[0, 1]).mean(), runs.groupby(level=[0, 1]).std()
models = {name: bag(name, seed) for name in sets}
replicates = {name: models[name].replicates(row[name])[:, 0] for name in sets}


# %%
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

# %%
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
show.table(beside({"replicate_mean": "mean", "replicate_sd": "sd"}), "The replicates by the degree chosen.")

# %% [markdown]
# ## Why selection makes an estimate jump
#
# Bend the data slowly, by adding a multiple of the cubic term to every response. Within one degree the estimate moves
# smoothly. When another degree takes the lead in $C_p$, it jumps. The bagged estimate, which Efron calls *smoothed*,
# averages over resamples that switch at different moments, and so has no jumps.

# %%
shifts, cubic = np.linspace(-4.5, 4.5, 91), X["efron"][:, 2]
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
fig, ax = panels()
for _, piece in paths.groupby((paths["degree"].diff() != 0).cumsum()):
    (line,) = ax.plot(piece["selected"], color=COLOURS["standard"])
    ax.annotate(
        f"degree {piece['degree'].iloc[0]}",
        (piece.index.to_numpy().mean(), piece["selected"].mean()),
        (-38, -14),
        textcoords="offset points",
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
    f"Efron's analysis as the data bend. The largest single step is {steps['selected']:.1f} for the selected estimate"
    f" and {steps['bagged']:.1f} for the bagged one.",
    paths.iloc[::10],
)

# %% [markdown]
# ## Three intervals
#
# Because the bagged estimate is smooth, the delta method applies to it. With $N_{bi}$ the number of times that man
# $i$ is in resample $b$, and $t_b$ the replicate, Efron's theorem gives its standard deviation:
#
# $$\tilde{s} = \sqrt{\sum_{i=1}^n \text{cov}(N_{bi}, t_b)^2}.$$
#
# The **standard** interval is the original estimate ± 1.96 sd of the replicates. The **percentile** interval holds
# their middle 95%. The **smoothed** interval is their mean ± $1.96\,\tilde{s}$.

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
show.figure(fig, f"95% intervals at seed {seed}.", numbers, 1)

# %% [markdown]
# ## What happens to Efron's standard deviation
#
# The slides give 8.02 for the standard deviation of subject 1's replicates. A few men share the lowest compliance,
# and now and then a resample misses all of them. A polynomial of high degree must then extrapolate to reach
# subject 1. Call the other resamples *anchored*.

# %%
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
for place, (which, colour) in enumerate([("all", RED), ("anchored", GREY)]):
    right.scatter(place + np.linspace(-0.2, 0.2, n_seeds), runs.loc[("efron", which), "sd"], s=8, color=colour)
if compared:
    right.axhline(8.02, color=INK, linewidth=0.8, label="published")
    right.legend()
right.set(
    xticks=[0, 1],
    xticklabels=["all", "anchored"],
    xlabel="resamples used",
    ylabel="sd of the replicates",
    xlim=(-0.5, 1.5),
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
    "Standard deviations over the seeds.",
)

# %%
plain, anchored, wild = (
    runs.loc[("efron", "all"), "sd"],
    mean.at[("efron", "anchored"), "sd"],
    wild_share(replicates["efron"]),
)
show.text(
    f"At seed {seed}, the most extreme 1% of the replicates make up {wild:.0%} of their variance, so"
    f" `BaggedRegressor` {'warns' if wild > WILD_SHARE else 'does not warn'} of wild replicates here."
)
show.finding(
    f"On the cholesterol data, the bootstrap sd for subject {subject} ranges from {plain.min():.1f} to"
    f" {plain.max():.1f} over seeds. Without the {missed.mean():.1%} of resamples that miss the least compliant men"
    f" it is {anchored:.2f}" + (" (Efron: 8.02)." if compared else ".")
)

# %% [markdown]
# ## All 164 men
#
# The **naive** standard error treats the chosen degree as known. The smoothed one allows for the choice, which tends
# to make it larger. But the naive one also takes every man's error to be equally variable, and so overstates it
# wherever the responses scatter little.

# %%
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
    "Median ratios over the men, averaged over the seeds.",
)
scatter = pd.Series(y["efron"] - chosen["efron"].predict(X["efron"])).groupby(np.arange(164) // 41).std()
show.text(
    f"In Efron's analysis the residuals have sd {scatter[0]:.0f} in the least compliant quarter of the men, and"
    f" {scatter[3]:.0f} in the most compliant."
)

# %%
smoothed, cubic_only = models["efron"].standard_error(X["efron"], "ij"), X["efron"][:, chosen["efron"].support_]
readings = {
    "as a ratio of variances": np.median(smoothed / naive["efron"]) ** 2,
    "against the pairs bootstrap of the chosen degree": np.median(
        smoothed
        / bootstrap_standard_error(
            LeastSquares(), cubic_only, y["efron"], cubic_only, n_resamples=n_resamples, random_state=seed
        )
    ),
    "against the naive error of a straight line": np.median(
        smoothed / naive_standard_error(X["efron"], y["efron"], DEGREES == 1, X["efron"])
    ),
    "with the unsmoothed sd on top": np.median(models["efron"].replicates(X["efron"]).std(axis=0) / naive["efron"]),
}
other_readings = show.listing(f"{value:.2f} {reading}" for reading, value in readings.items())
if compared:
    show.text(
        "The slides give 0.91 for the median ratio to the unsmoothed sd, and 1.52 for that to the naive one. In case"
        f" the second means something else, we tried other readings: {other_readings}."
    )

# %% [markdown]
# ## The ratio is a cosine
#
# Picture the centred replicates as one vector with $B$ entries, and each man's counts as another. Efron's corollary
# says that smoothed over unsmoothed sd is the cosine of the angle between the replicates and the space that the
# counts span. So smoothing gains most where the estimate is least linear in the counts. The equality is exact for the
# ideal bootstrap, which we can list in full for five points.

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
# coefficient of variation from one run. The slides have $J/(J-1)$ in that formula where the jackknife has $(J-1)/J$.
# We compare both with the real variation over seeds.

# %%
sizes, enough = [n_resamples // 4, n_resamples // 2, n_resamples], {}
for name in sets:
    for size in sizes:
        fits = [bag(name, seed + i, size) for i in range(n_seeds)]
        errors = np.ravel([fit.standard_error(row[name], "ij") for fit in fits])
        jackknife = np.sqrt(np.mean([fit.monte_carlo_error(row[name], "ij") ** 2 for fit in fits]))
        enough[TITLES[name], size] = {
            "smoothed sd": errors.mean(),
            "CV over seeds": errors.std(ddof=1) / errors.mean(),
            "jackknife CV": jackknife,
            "as misprinted": jackknife * 20 / 19,
        }
show.table(
    pd.DataFrame(enough).T.rename_axis(["analysis", "B"]),
    "With J = 20 groups, the misprint multiplies the estimate by 20/19. Monte Carlo noise also adds to the smoothed"
    " sd itself, less so as B grows.",
    3,
)

# %% [markdown]
# ## The parametric version
#
# Instead of resampling men, keep their compliance and draw new responses from the normal fit of the degree-6 model.
# No resample can then miss anyone. The smoothed variance becomes $C'V^{-1}C$, where $V$ is the covariance of that
# model's coefficients over the resamples, and $C$ their covariance with the replicates.

# %%
warnings.simplefilter("ignore", AssumptionWarning)  # reported in the caption
parametric = {name: bag(name, seed, bootstrap="parametric") for name in sets}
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
# Each published figure is one run, so it is judged against our spread over seeds. Where a row differs, the note says
# whether the anchored resamples agree.

# %%
card = Scorecard(
    "Efron and Kwon",
    other_settings(subject=(subject, 1), sigma=(sigma, 22.0), n_resamples=(n_resamples, 4000))
    or too_few("n_seeds", n_seeds, 30),
    real,
)


def judge(item: str, name: str, key: str, value: float, digits: int, also: str = "") -> None:
    other = mean.at[(name, "anchored"), key]
    explained = abs(other - value) <= 3 * spread.at[(name, "anchored"), key] + 0.5 * 10.0**-digits
    why = f"The anchored resamples give {other:.{digits + 1}f}, which " + (
        "agrees." if explained else f"differs too. {also} No cause is established."
    )
    card.figure(
        f"{TITLES[name]}: {item}",
        value,
        mean.at[(name, "all"), key],
        error=spread.at[(name, "all"), key] / n_seeds**0.5,
        spread=spread.at[(name, "all"), key],
        digits=digits,
        why=why,
    )


def far_degrees(name: str, which: str, column: str) -> list[str]:
    keys, rounding = (
        [f"{column} {d}" for d in DEGREES],
        ((0.5 if name == "efron" else 0.05) if column == "selected_percent" else 0.005),
    )
    gap = np.abs(mean.loc[(name, which), keys].to_numpy() - theirs.loc[theirs["analysis"] == name, column].to_numpy())
    return [f"degree {d}" for d in DEGREES[~(gap <= rounding + 3 * spread.loc[(name, which), keys].to_numpy())]]


for name, value, below in ("efron", 2.71, (76, 0)), ("kwon", 1.43, (63.2, 1)):
    gap = (ours["cp_minus_80000"] - theirs["cp_minus_80000"])[ours["analysis"] == name].abs().max()
    card.claim(f"{TITLES[name]}: Cp table", "6 values", f"largest gap {gap:.2f} (1 allowed)", gap <= 1, always=compared)
    card.figure(f"{TITLES[name]}: estimate and curve", value, estimate[name], always=compared)
    for column, title in (
        ("selected_percent", "selection percentages"),
        ("replicate_mean", "means by degree"),
        ("replicate_sd", "sds by degree"),
    ):
        far = far_degrees(name, "all", column)
        card.claim(
            f"{TITLES[name]}: {title}",
            "6 values",
            f"beyond 3 sd: {show.listing(far)}",
            not far,
            why=f"Beyond 3 sd on the anchored resamples: {show.listing(far_degrees(name, 'anchored', column))}.",
        )
    judge("histogram, % below the estimate", name, "below", *below)
    stated = published_intervals[published_intervals["analysis"] == name].set_index("interval")
    half = (stated["upper"] - stated["lower"]) / 3.92
    judge("sd, as in the standard interval", name, "sd", 8.02 if name == "efron" else half["standard"], 2)
    judge("percentile interval, lower end", name, "2.5%", stated.at["percentile", "lower"], 1)
    judge("percentile interval, upper end", name, "97.5%", stated.at["percentile", "upper"], 1)
    judge("smoothed interval, centre", name, "mean", stated.at["smoothed", "center"], 2)
    judge(
        "smoothed sd, as in that interval",
        name,
        "smoothed sd",
        half["smoothed"],
        2,
        f"Without Monte Carlo noise it is {models[name].standard_error(row[name], 'ij_corrected')[0]:.2f}, and the"
        f" parametric version is {parametric[name].standard_error(row[name])[0]:.2f}.",
    )
judge("median of smoothed / unsmoothed", "efron", "to unsmoothed", 0.91, 2)
judge(
    "median of smoothed / naive",
    "efron",
    "to naive",
    1.52,
    2,
    f"Other readings give {show.listing(np.round(list(readings.values()), 2))}.",
)
judge("jackknife CV at B = 4000", "efron", "cv", 0.02, 2)

# %%
card.checks(
    "Theorem: the smoothed sd",
    [
        Check(
            "",
            variance.ij(ideal, ideal_counts),
            np.diag(theorems.delta_method_by_differentiation(ideal, ideal_counts)),
        )
    ],
)
card.checks("Corollary: the cosine, and its figure", [Check("", *angles.iloc[0])])
card.checks("Parametric theorem", theorems.parametric_checks(np.random.default_rng(seed), 100))
sufficient = (
    BaggedRegressor(LeastSquares(), n_resamples, "parametric", random_state=seed)
    .fit(X["efron"], y["efron"])
    .replicates(np.vstack([np.zeros(6), np.eye(6)]))
)
t = parametric["efron"].replicates(row["efron"])[:, 0]
projected = theorems.cosine(t, np.column_stack([np.ones(n_resamples), sufficient]))
card.checks(
    "Parametric corollary", [Check("", parametric["efron"].standard_error(row["efron"])[0] / t.std(), projected)]
)
card.skip(
    "The two schematic diagrams",
    "Sketches with no data. The figure of the jumping estimate shows their point on real responses.",
)
card.show(
    f"Efron's bootstrap sd of 8.02 averages {plain.mean():.1f} in plain runs, and his ratio of 1.52 to the naive"
    f" error comes out at {mean.at[('efron', 'all'), 'to naive']:.2f}."
)

# %%
efron = mean.loc["efron", "all"]
show.answer(
    f"For subject {subject}, Cp picks degree {chosen['efron'].support_.sum()} and estimates {estimate['efron']:.2f}."
    f" Bagging moves the estimate to **{efron['mean']:.1f}**, with a smoothed standard deviation of"
    f" **{efron['smoothed sd']:.1f}** against {efron['sd']:.1f} unsmoothed. Over all the men, the smoothed figure is"
    f" {efron['to naive']:.2f} times, at the median, the naive one that ignores the choice."
)
