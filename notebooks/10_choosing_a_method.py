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
# # Which method should I use?
#
# The sources test their standard errors on a fixed design with equal, normal errors. Which method stays accurate when
# those assumptions fail?
#
# This chapter is the project's own. It compares every variance method in bagnb on six families of simulated
# regressions, builds a better one from the two whose biases are opposite, and tests that on scenarios that played no
# part in its design.

# %% jupyter={"source_hidden": true}
from bagnb.report.plain_papermill import read_injected_parameters

read_injected_parameters()

# %% tags=["parameters"]
n_datasets = 10  # data sets in each confirmation scenario
n_datasets_development = 10  # and in each development scenario
n_datasets_calibration = 0  # for forestci's calibration step, which is slow; 0 leaves it out
n_datasets_worst = 4  # in each worst case of a selector; wide and clustered designs get two fifths as many
n_datasets_estimators = 2  # for each of the other estimators, which are slow
n_resamples_estimators = 20  # and their B
per_family = 1  # scenarios to take from each family; 0 takes all
n_resamples = 300  # B
more_resamples = 1000  # the larger B that is also tried
jobs = -1  # worker processes; -1 is one per core
scheduler = ""  # the address of a Dask scheduler, to use a cluster instead
seed = 0

# %% jupyter={"source_hidden": true} tags=["checks"]
from bagnb.report.parameters import at_least

at_least(2, n_datasets=n_datasets, n_datasets_development=n_datasets_development)
at_least(2, n_datasets_worst=n_datasets_worst, n_datasets_estimators=n_datasets_estimators)
at_least(10, n_resamples_estimators=n_resamples_estimators)
at_least(20, n_resamples=n_resamples)
at_least(20, more_resamples=more_resamples)
at_least(0, n_datasets_calibration=n_datasets_calibration, per_family=per_family, seed=seed)

# %% jupyter={"source_hidden": true}
import warnings

import numpy as np
import pandas as pd

from bagnb import BaggedRegressor, FastFSR
from bagnb.report import drawings, show
from bagnb.report.plots import BLUE, INK, NAMES, ORANGE, PALE, legend_above, panels, reference
from bagnb.report.scorecard import OWN_AIMS, Scorecard, too_few
from bagnb.simulation import measures, scenarios
from bagnb.simulation.runner import Runner
from bagnb.simulation.scenarios import N_TARGETS
from bagnb.studies import clusters, comparison, duan, worst_cases
from bagnb.studies.comparison import RERUN, Trial

runner, DUAN = Runner(seed, jobs, scheduler), "Duan's cells"
some, block = slice(per_family or None), 2 if n_datasets_worst < 100 else 20  # of each list; data sets in a task
FAMILIES = list(dict.fromkeys(scenario.family for scenario in scenarios.DEVELOPMENT))
LABELS = NAMES | {
    "vod_adjusted": "adjusted VoD",
    "dov_adjusted": "adjusted DoV",
    "default": "blend, bias-aware interval",
    "uniform": "blend, uniform interval",
}
LABELS |= {f"{name} more": f"{LABELS[name]}, B = {more_resamples}" for name in [*RERUN, "default", "uniform"]}


def trials(listed: list) -> list[Trial]:
    groups = [[scenario for scenario in listed if scenario.family == family] for family in FAMILIES]
    return [
        Trial(scenario, n_resamples, more_resamples) for group in groups for scenario in group[: per_family or None]
    ]


# %% [markdown]
# ## The methods and the test
#
# **Bagging** repeats a selection and a fit on $B$ random resamples of the rows, and averages the results. These are
# the ways to give that average a standard error:
#
# | Method | Idea | Due to |
# |---|---|---|
# | Variance of differences (VoD) | Refit each resample once, with its residuals reshuffled, and see how far the estimate moves | Duan |
# | Difference of variances (DoV) | Subtract the spread of the resamples from that of resamples of resamples | Duan |
# | Bootstrap after bootstrap (BaB) | Bag again on each of several simulated data sets | Described by Duan |
# | Jackknife after bootstrap (JaB) | Compare the resamples that lack each row | Efron |
# | Infinitesimal jackknife (IJ) | See how the estimate follows the number of times that each row is drawn | Efron |
# | Naive | Select once, and use the textbook formula | |
#
# A *corrected* method subtracts the noise that comes from using only $B$ resamples (Wager, Hastie and Efron 2014).
# We judge each by its **bias ratio**, the average standard error over the true one; its **CV**, the sd of the
# standard error over its mean; and **coverage**, how often its 95% interval covers the true value. There are six
# families of simulated data. A *cell* is one of Duan's settings. A ratio taken over few data sets runs high, because
# the true error is itself estimated; ours are corrected for that.
#
# | Family | What changes from [Duan's design](02_simulation.html) |
# |---|---|
# | Duan's cells | Nothing: fixed $X$, 150 rows, equal normal errors |
# | Random design | $X$ is drawn afresh each time, as in all the families below |
# | Unequal variances | The error's sd grows with the first predictor, or with its size |
# | Heavy tails | Errors are $t_3$, $t_5$ or skewed |
# | Small n | 25 to 50 rows and 5 to 14 predictors |
# | Misspecified mean | The truth has a square or an interaction; the target is its best linear approximation |
#
# Each data set is bagged with two selectors, which [chapter 05](05_ncaa.html) explains: fast FSR, a forward selection
# that limits the false selection rate, and the adaptive lasso. Each method gives errors for the mean response at 24
# rows and for every coefficient. We ask four things of a default, for predictions: a bias ratio from 0.85 to
# 1.15 in every family; within 0.05 of 1 on Duan's cells; a CV of at most 0.15 there; and 95% intervals that cover at
# least 93% in every family.

# %%
runs = {
    "development": runner.run(comparison.compare, trials(scenarios.DEVELOPMENT), n_datasets_development),
    "confirmation": runner.run(comparison.compare, trials(scenarios.CONFIRMATION), n_datasets),
}
n_more = max(2, n_datasets // 3)  # the larger B is slow
with_more = runner.run(comparison.compare_with_more, trials(scenarios.CONFIRMATION), n_more)

# %% jupyter={"source_hidden": true}
scores = {stage: comparison.performance(results) for stage, results in runs.items()}
scores["confirmation"] = pd.concat(
    [scores["confirmation"], comparison.performance(with_more).query("method != 'robust'")], ignore_index=True
)
tables = {
    stage: measures.average(table, ["target", "method", "family"]).sort_index() for stage, table in scores.items()
}
show.save("method_comparison", pd.concat(tables, names=["stage"]))
listed = pd.DataFrame(
    {"stage": stage, **comparison.scenario_labels(trial.scenario)}
    for stage, results in runs.items()
    for trial in results
)
show.text(
    f"There are {len(runs['development'])} development scenarios of {n_datasets_development} data sets, and"
    f" {len(runs['confirmation'])} confirmation scenarios of {n_datasets}. Every scenario has its own seeds. The best"
    f" methods are also tried at B = {more_resamples}, on {n_more} further data sets of each confirmation scenario."
)
show.table(listed, "The scenarios.", 1, folded=True)


def aims(stage: str) -> pd.DataFrame:
    """Each method against the four aims."""
    ratio, cv, coverage, length = (
        tables[stage].loc["predictions", name].unstack() for name in ("bias_ratio", "cv", "coverage", "length")
    )
    found = pd.DataFrame(
        {
            "lowest ratio": ratio.min(axis=1),
            "highest ratio": ratio.max(axis=1),
            "Duan: ratio": ratio[DUAN],
            "Duan: CV": cv[DUAN].round(9),  # VoD and adjusted VoD tie, and rounding error must not rank them
            "lowest coverage": coverage.min(axis=1),
            "length": length.mean(axis=1),
        }
    )
    met = [
        found["lowest ratio"].ge(0.85) & found["highest ratio"].le(1.15),
        found["Duan: ratio"].sub(1).abs().le(0.05),
        found["Duan: CV"].le(0.15),
        found["lowest coverage"].ge(0.93),
    ]
    least_biased_first = found["Duan: ratio"].sub(1).abs().sort_values(kind="stable").index
    found["aims met"] = np.sum(met, axis=0)
    return found.loc[least_biased_first].sort_values(["aims met", "Duan: CV"], ascending=[False, True])


# %% jupyter={"source_hidden": true}
trial, example = next(iter(runs["confirmation"].items()))
truth = trial.scenario.targets()[1][0]
ends = {
    "Select once, textbook interval": example["ffsr: naive"][:, 2:, 0],
    "Bag, with bagnb's interval": example["ffsr: default"][:, 2:, 0],
}
held = [np.mean((each[:, 0] <= truth) & (truth <= each[:, 1])) for each in ends.values()]
show.figure(
    drawings.intervals_and_truth({title: each[:50] for title, each in ends.items()}, truth),
    f"Each line is a 95% interval for the same true mean, from a new simulated sample. Over {len(example)} samples, the"
    f" textbook interval covers it {held[0]:.0%} of the time, and bagnb's {held[1]:.0%}.",
    front=True,
)

# %% [markdown]
# ## Development: two opposite biases
#
# **Wild VoD** is VoD with each residual kept in its own row and given a random sign, so it allows unequal variances.
# It is steady, but it measures the noise of a single selection, which bagging reduces, so it should run high. The
# **corrected IJ** measures the bagged estimate itself, but only its linear part, so it should run low; and it is
# noisier. A weighted mean of the two variances might beat both.


# %% jupyter={"source_hidden": true}
def mixture(weight: float) -> pd.DataFrame:
    rows = []
    for trial, data in runs["development"].items():
        for selector in duan.SELECTORS:
            wild, jackknife = (data[f"{selector}: {name}"][:, :, :N_TARGETS] for name in ("vod_wild", "ij_corrected"))
            error = np.sqrt((1 - weight) * wild[:, 1] ** 2 + weight * jackknife[:, 1] ** 2)
            rows.append(
                {
                    "family": trial.scenario.family,
                    "bias_ratio": measures.bias_ratio(wild[:, 0], error).value,
                    "cv": measures.cv(error).value,
                }
            )
    return pd.DataFrame(rows).groupby("family", sort=False).mean()


weights = pd.concat({weight: mixture(weight) for weight in np.linspace(0, 1, 11)}, names=["weight"])
used = 0.6 / (1 + 50 * 150 / n_resamples**2)
fig, (left, right) = panels(2, height=3.4)
for family in FAMILIES:
    for ax, name in (left, "bias_ratio"), (right, "cv"):
        ax.plot(weights[name].xs(family, level="family"), label=family, linewidth=2.6 if family == DUAN else 1.2)
for ax, label in (left, "bias ratio"), (right, "CV"):
    ax.set(xlabel="weight on the corrected IJ", ylabel=label)
    ax.axvline(used, color=INK, linestyle=":", linewidth=1)
reference(left, y=1)
reference(right, y=0.15)
legend_above(fig, left, 3)
show.figure(
    fig,
    "From wild VoD (left end) to the corrected IJ (right end), on the development scenarios. More weight removes"
    f" bias and adds noise. The dotted line is the weight chosen, {used:.2f} at these sizes.",
    weights["bias_ratio"].unstack(),
)

# %% [markdown]
# We call the result **blend**. It is this project's own:
#
# $$V_\text{blend} = (1 - w)\,V_\text{wild VoD} + w\,V_\text{corrected IJ}, \qquad w = \frac{0.6}{1 + 50\,n/B^2}.$$
#
# The Monte Carlo variance of the corrected IJ grows like $n/B^2$, so the weight fades on large data, where that term
# would be mostly noise.
#
# A right standard error is not yet a right interval, because selection biases the estimate. The full model is
# unbiased, so its distance $d$ from the bagged estimate shows how large that bias may be. The **bias-aware
# interval**, also our own, is the bagged estimate $\pm\, t\sqrt{V_\text{blend} + d^2}$, where $t$ has the full
# model's residual degrees of freedom.

# %% jupyter={"source_hidden": true}
developed = aims("development")
same_cost = developed.drop(["robust", "naive", "uniform"])
winner = same_cost.index[0]
show.table(developed.rename(LABELS), "Every method on the development scenarios.", 3, folded=True)
show.text(
    f"On the development scenarios, the method that meets the most aims at B = {n_resamples} is **{LABELS[winner]}**,"
    f" with {same_cost['aims met'].iloc[0]} of 4. Ties go to the lower CV, and then to the smaller bias."
)

# %% [markdown]
# ## The blend in a dozen lines
#
# This is one data set of Duan's pattern M1.

# %% tags=["method"]
draws, B = np.random.default_rng(seed), 600
X, means, target = duan.Cell("M1", 0.2, 0.7).design()
y, row = means + 3 * draws.normal(size=150), X[[target]]
t, wild, counts = np.zeros(B), np.zeros(B), draws.multinomial(150, [1 / 150] * 150, B)
for b, rows in enumerate(np.repeat(np.arange(150), each) for each in counts):
    fit = FastFSR().fit(X[rows], y[rows])
    residuals = (y[rows] - fit.predict(X[rows])) / np.sqrt(1 - (1 + fit.support_.sum()) / 150)
    refit = FastFSR().fit(X[rows], fit.predict(X[rows]) + draws.choice([-1, 1], 150) * residuals)
    t[b], wild[b] = fit.predict(row)[0], refit.predict(row)[0]
corrected_ij = np.sum((counts.T @ (t - t.mean()) / B) ** 2) - 150 * t.var() / B
w = 0.6 / (1 + 50 * 150 / B**2)
blend = (1 - w) * np.var(wild - t, ddof=1) + w * corrected_ij

# %% jupyter={"source_hidden": true}
with warnings.catch_warnings(action="ignore"):  # of extreme resamples, which a few seeds have
    bagged = BaggedRegressor(FastFSR(), 2000, random_state=seed).fit(X, y)
    in_library = bagged.standard_error(row)[0]
    lengths = [np.ptp(bagged.confidence_interval(row, kind=kind)) for kind in ("smoothed", "bias_aware", "uniform")]
show.agreement("the standard error by the blend", np.sqrt(blend), in_library, 0.3 * in_library)

# %% [markdown]
# ## Confirmation
#
# Everything from here on uses the other scenarios. Two outside references join in: the **forestci** package, which was
# written for random forests, and the **full model** with HC3 errors (robust to unequal variances), which does no
# selection at all. Interval lengths are relative to the latter's, which is itself longer than it need be. Only the blend
# gets the bias-aware widening here. [Chapter 15](15_fair_contest.html) gives it to every method, and has stronger rivals.

# %% jupyter={"source_hidden": true}
confirmed, final = aims("confirmation"), tables["confirmation"]
SHOWN = [
    "naive",
    "dov",
    "bab",
    "bab_corrected",
    "vod",
    "vod_wild",
    "vod_leverage",
    "jab",
    "jab_corrected",
    "ij",
    "ij_corrected",
    "forestci",
    "blend",
    "default",
    "robust",
]


def dots(target: str, names: list[str], columns: dict[str, str]) -> object:
    """A row per method and a dot per family."""
    fig, axes = panels(len(columns), height=1.3 + 0.25 * len(names), sharey=True)
    for ax, (column, label) in zip(axes, columns.items(), strict=True):
        values = final.loc[target, column].unstack().loc[names, FAMILIES]
        ax.hlines(range(len(names)), values.min(axis=1), values.max(axis=1), color=PALE, zorder=0)
        for family, marker in zip(FAMILIES, "osD^vP", strict=True):
            ax.plot(values[family].to_numpy(), range(len(names)), marker, markersize=4, label=family)
        ax.set(
            xlabel=label,
            yticks=range(len(names)),
            yticklabels=[LABELS[name] for name in names],
            ylim=(len(names) - 0.5, -0.5),
        )
        reference(ax, x={"bias_ratio": 1, "coverage": 0.95}.get(column))
    legend_above(fig, axes[0], 3)
    return fig


show.figure(
    dots("predictions", SHOWN, {"bias_ratio": "bias ratio", "cv": "CV", "coverage": "coverage"}),
    "The bias ratio, CV and coverage of each method for predictions, in each family of confirmation scenarios.",
    show.with_errors(final.loc["predictions"].loc[SHOWN]).rename(LABELS),
)


# %% jupyter={"source_hidden": true}
def fits(name: str) -> int:
    """How many selections a method takes, bagging included."""
    size = more_resamples if name.endswith(" more") else n_resamples
    if name in ("naive", "robust"):
        return 1
    if name.startswith(("ij", "jab", "forestci")):
        return size
    return size + (300 if name.startswith("bab") else size)


noise = final.loc["predictions", "default"].max()
show.table(
    confirmed.assign(fits=confirmed.index.map(fits)).rename(LABELS),
    "The four aims, interval length and cost. Lowest and highest are over the families. For the blend, Monte Carlo"
    f" errors are at most {noise['bias_ratio_mcse']:.3f} in a ratio and {noise['coverage_mcse']:.3f} in a coverage.",
    3,
)
default = confirmed.loc["default"]

# %% jupyter={"source_hidden": true}
if n_datasets_calibration:
    calibrated = runner.run(comparison.calibrate_forestci, trials(scenarios.CONFIRMATION), n_datasets_calibration)
    versions = pd.DataFrame(
        {
            "forestci": version,
            **measures.columns(
                bias_ratio=measures.bias_ratio(data["estimate"], data[version]), cv=measures.cv(data[version])
            ),
        }
        for data in calibrated.values()
        for version in ("as it is", "calibrated")
    )
    show.table(
        show.with_errors(measures.average(versions, ["forestci"])),
        "forestci above is without its calibration step, which pools the 24 predictions. Here it is with and"
        f" without, for fast FSR, over all scenarios at {n_datasets_calibration} data sets each.",
    )

# %% [markdown]
# ## Hard rows and real effects
#
# Averages over typical rows can hide the hard cases. One is a row far out along the predictor that drives the error
# variance. Another is a real coefficient, which selection sometimes sets to zero.
#
# Intervals around the bagged estimate cover too seldom at some effect sizes, as [chapter 15](15_fair_contest.html)
# computes for two nested models. So the **uniform interval** is the full model's, with robust errors, stretched where need
# be to hold the bagged estimate. Its coverage is therefore the full model's, and is no evidence for bagging. It is
# bagnb's default for coefficients, and `kind="uniform"` gives it for predictions.

# %% jupyter={"source_hidden": true}
HARD = ["naive", "vod", "vod_wild", "ij_corrected", "jab_corrected", "blend", "default", "uniform", "robust"]
both = {"bias_ratio": "bias ratio", "coverage": "coverage"}
show.figure(
    dots("first row", HARD, both),
    "The bias ratio and coverage for the row with the first predictor at 2 and the others at 0. In Duan's cells, his own target row.",
    show.with_errors(final.loc["first row"].loc[HARD]).rename(LABELS),
)
show.figure(
    dots("real effects", HARD, both | {"length": "interval length"}),
    "The bias ratio, coverage and relative length of intervals, for coefficients that are truly not zero.",
    show.with_errors(final.loc["real effects"].loc[HARD]).rename(LABELS),
)
coefficients = (
    final.loc[["real effects", "zero effects"], ["bias_ratio", "cv", "coverage", "length"]]
    .groupby(["method", "target"])
    .mean()
    .unstack()
)
show.table(
    coefficients.set_axis(
        [f"{target}: {show.HEADINGS.get(name, name)}" for name, target in coefficients.columns], axis=1
    )
    .sort_index(axis=1)
    .rename(LABELS),
    "Coefficients by every method, averaged over the families.",
    folded=True,
)

# %% jupyter={"source_hidden": true}
edge, real = final.loc["first row", "bias_ratio"].unstack(), final.loc["real effects", "coverage"].unstack()
alarms = (
    pd.Series({trial: data["ffsr warns"].mean() for trial, data in runs["confirmation"].items()})
    .groupby(lambda trial: trial.scenario.family)
    .mean()[FAMILIES]
)
show.text(f"""
- **Unequal variances.** At the hard row, VoD's bias ratio is {edge.at["vod", "unequal variances"]:.2f} and the blend's {edge.at["default", "unequal variances"]:.2f}. In the worst family the bias-aware interval covers that row {final.loc["first row", "default"]["coverage"].min():.0%} of the time, and the uniform one {final.loc["first row", "uniform"]["coverage"].min():.0%}.
- **Real coefficients.** In the worst family the naive interval covers {real.loc["naive"].min():.0%} of them, the bias-aware one {real.loc["default"].min():.0%} and the uniform one {real.loc["uniform"].min():.0%}.
- **Precision.** The blend's CV is highest with {final.loc["predictions", "default"]["cv"].idxmax()}: {final.loc["predictions", "default"]["cv"].max():.2f}.
- **Duan's own target rows.** There the blend's bias ratio is {edge.at["default", DUAN]:.2f}, against {default["Duan: ratio"]:.2f} over 24 rows of each cell.
""")
show.table(
    (100 * alarms).rename("data sets that warn (%)").rename_axis("family").to_frame(),
    "When asked for a method that assumes equal variances, the estimator tests the residuals and warns. Skewed errors"
    " and a curved mean can set the test off too.",
    0,
)

# %% [markdown]
# ## The worst effect size
#
# An average over coefficients still hides the worst one: an effect of one to three standard errors, which selection
# keeps only some of the time. Here one coefficient grows from 0 to 6 standard errors. With more predictors than the
# full model can bear, the uniform interval comes from **double selection** (Belloni, Chernozhukov and Hansen 2014):
# each predictor is fitted with those that are selected for the response or for that predictor. That needs a sparse
# truth, in which few predictors matter.

# %%
tall = worst_cases.by_effect(runner.run(worst_cases.each_effect, worst_cases.TALL[some], n_datasets_worst, block))
n_wide = max(2, 2 * n_datasets_worst // 5)
wide = worst_cases.by_effect(runner.run(worst_cases.sparse_effects, worst_cases.WIDE[some], n_wide, block))
tall_uniform, wide_uniform = (table.query("kind == 'uniform'") for table in (tall, wide))

# %% jupyter={"source_hidden": true}
fig, axes = panels(2, height=3.1, sharey=True)
for ax, table, title in (axes[0], tall, "Three or more rows per predictor"), (axes[1], wide, "Two or fewer"):
    for kind, colour in ("bias_aware", ORANGE), ("uniform", BLUE):
        lines = table[table["kind"] == kind].pivot(index="effect", columns=["design", "selector"], values="coverage")
        ax.plot(100 * lines, color=colour, linewidth=1)[0].set_label(kind.replace("_", "-"))
    ax.set(title=title, xlabel="true effect, in standard errors")
    reference(ax, y=95)
axes[0].set(ylabel="coverage of the coefficient (%)")
legend_above(fig, axes[0])
by_effect = pd.concat([tall, wide])
show.save("coverage_by_effect", by_effect)
show.figure(
    fig,
    "How often a 95% interval covers the true coefficient. There is a line for each design and selector; the wide"
    " designs use fast FSR alone.",
    by_effect.pivot(index=["design", "selector", "kind"], columns="effect", values="coverage"),
    3,
)
show.table(
    by_effect.groupby(["design", "kind"], sort=False).agg(
        **{"lowest coverage": ("coverage", "min"), "MC error": ("coverage_mcse", "max"), "length": ("length", "mean")}
    ),
    "The worst effect size and selector in each design (rows × predictors). Length is relative to the full model's"
    " HC3 interval, which does not exist with more predictors than rows.",
    3,
)

# %% [markdown]
# ## Rare categories
#
# A resample can miss a rare category, or fit its few rows exactly, so resampling understates their noise. bagnb
# therefore gives the uniform interval to any prediction that rests mostly on such rows. Here a dummy is set in a few
# of 120 rows, and the error variances are equal.

# %%
dummies = [worst_cases.RareDummy(rows) for rows in (1, 2, 3, 4, 6, 8, 10)]
found = runner.run(worst_cases.rare_dummy, dummies, n_datasets_worst, block)
rare = pd.DataFrame({cell.rows: pd.DataFrame(data).mean() for cell, data in found.items()}).T
show.table(rare.rename_axis("rows in the category"), "Coverage of the default 95% intervals.", 3)

# %% [markdown]
# ## Clusters
#
# In this seventh family, rows come in clusters of unequal size that share part of their error. With `groups`, whole
# clusters are resampled. [Chapter 11](11_stability.html) has the scenarios on which that was developed; these are new.

# %%
clustered = clusters.table(runner.run(clusters.allow_or_ignore, clusters.CONFIRMATION[some], n_wide, block))
allowed = clustered[clustered["clusters"] == "allowed for"]
show.table(
    show.with_errors(clustered, 3),
    "The bias ratio and coverage of predictions over both selectors, and the coverage of the least covered coefficient.",
    3,
)

# %% [markdown]
# ## Other estimators
#
# `BaggedRegressor` takes any scikit-learn regressor. Ridge and partial least squares have more coefficients than
# rows here. The two robust fits meet responses of which a tenth are 100 too high. Bagged trees make a forest.

# %%
others = [worst_cases.OtherEstimator(name, n_resamples_estimators) for name in worst_cases.ESTIMATORS]
estimators = worst_cases.estimator_table(runner.run(worst_cases.other_estimator, others, n_datasets_estimators, 2))
show.table(
    show.with_errors(estimators),
    "The bias ratio and CV of the default standard error of predictions, and the shares of fits that warn.",
)

# %% [markdown]
# ## Real populations
#
# Real data can be more skewed than any simulation. So we take a real data set as the whole population, call its own
# least-squares fit the truth, and draw small samples from it. The three are diabetes progression (Efron and others
# 2004), the vote in the 1996 American National Election Study, and time spent in affairs (Fair 1978), which is mostly
# zero and very skewed. They ship with scikit-learn and statsmodels.

# %%
found = runner.run(worst_cases.from_population, worst_cases.POPULATIONS, n_datasets_worst, block)
populations = worst_cases.population_table(found)
show.table(populations, "Bagged fast FSR and the coverage of its default 95% intervals, on samples of n rows.", 3)

# %% jupyter={"source_hidden": true}
hardest = populations.loc[populations["worst row"].idxmin()]
show.text(
    f"The default interval for a prediction aims at 95% on average over rows, and not at each. In `{hardest['name']}`"
    f" the average is {hardest['predictions covered']:.1%}, and the worst row has **{hardest['worst row']:.1%}**. Over"
    f" the three populations, the least covered coefficient has {populations['worst coefficient'].min():.1%}."
)

# %% [markdown]
# ## Scorecard

# %% jupyter={"source_hidden": true}
card = Scorecard(
    OWN_AIMS,
    too_few("n_datasets", n_datasets, 150),
    settings={"per_family": (per_family, 0), "n_resamples": (n_resamples, 300)},
)
why = "See the section above."
card.claim(
    "The default wins on the development scenarios",
    "aim: meets the most aims",
    LABELS[winner],
    winner == "default",
    why="Another method meets as many aims with a lower CV, or more.",
)
card.claim(
    "Bias ratio in every family",
    "aim: 0.85 to 1.15",
    f"{default['lowest ratio']:.3f} to {default['highest ratio']:.3f}",
    default["lowest ratio"] >= 0.85 and default["highest ratio"] <= 1.15,
    error=f"{noise['bias_ratio_mcse']:.3f}",
    why=why,
)
on_duan = final.loc["predictions", "default", DUAN]
card.figure(
    "Bias ratio on Duan's cells", 1.0, on_duan["bias_ratio"], error=on_duan["bias_ratio_mcse"], within=0.05, why=why
)
card.claim(
    "CV on Duan's cells",
    "aim: at most 0.15",
    f"{on_duan['cv']:.3f}",
    on_duan["cv"] <= 0.15,
    error=f"{on_duan['cv_mcse']:.3f}",
    why=why,
)
card.claim(
    "Coverage of predictions in every family",
    "aim: at least 93%",
    f"{show.lower_bound(default['lowest coverage'])} or more",
    default["lowest coverage"] >= 0.93,
    error=f"{noise['coverage_mcse']:.1%}",
    why=why,
)
card.unless = card.unless or too_few("n_datasets_worst", n_datasets_worst, 1000)
for item, table, aim in ("three or more", tall_uniform, 0.93), ("two or fewer", wide_uniform, 0.88):
    worst = table.loc[table["coverage"].idxmin()]
    card.claim(
        f"Coverage of a coefficient at every effect size, with {item} rows per predictor",
        f"aim: at least {aim:.0%}",
        f"{show.lower_bound(worst['coverage'])} or more",
        worst["coverage"] >= aim,
        error=f"{worst['coverage_mcse']:.1%}",
        why=why,
    )
length = tall_uniform.groupby("design")["length"].mean().max()
card.claim("Length of that interval beside HC3's", "aim: at most 1", f"{length:.3f} or less", length <= 1, why=why)
lowest = rare.min(axis=None)
card.claim(
    "Coverage at a rare category", "aim: at least 93%", f"{show.lower_bound(lowest)} or more", lowest >= 0.93, why=why
)
card.claim(
    "Bias ratio and coverage of predictions, with 30 or more clusters",
    "aim: 0.85 to 1.15, and at least 93%",
    f"{allowed['bias_ratio'].min():.2f} to {allowed['bias_ratio'].max():.2f},"
    f" and {show.lower_bound(allowed['coverage'].min())} or more",
    allowed["bias_ratio"].between(0.85, 1.15).all() and allowed["coverage"].min() >= 0.93,
    why=why,
)
ratios = estimators["bias_ratio"]
card.claim(
    "Bias ratio for other estimators",
    "aim: 0.8 to 1.25",
    f"{ratios.min():.2f} to {ratios.max():.2f}",
    ratios.between(0.8, 1.25).all(),
    why=why,
)
card.show()

# %% [markdown]
# ## Advice

# %% jupyter={"source_hidden": true}
no_refit = (
    (confirmed.loc[["jab", "jab_corrected", "ij", "ij_corrected"], ["lowest ratio", "highest ratio"]] - 1)
    .abs()
    .max(axis=1)
    .idxmin()
)
for_effects = (real.min(axis=1)[["default", "uniform"]] - 0.95).abs().idxmin()
advice = [
    (
        "a bagged prediction",
        LABELS[winner],
        f"covers the true mean at least {show.lower_bound(confirmed.at[winner, 'lowest coverage'])} of the time in every family",
    ),
    (
        "a test of one coefficient",
        LABELS[for_effects],
        f"covers real effects {show.lower_bound(real.loc[for_effects].min())} of the time or more",
    ),
    (
        "no further fits",
        LABELS[no_refit],
        f"bias ratio {confirmed.at[no_refit, 'lowest ratio']:.2f} to {confirmed.at[no_refit, 'highest ratio']:.2f}",
    ),
    (
        "the steadiest error, if variances are equal",
        LABELS[same_cost["Duan: CV"].idxmin()],
        f"CV {confirmed.at[same_cost['Duan: CV'].idxmin(), 'Duan: CV']:.2f} on Duan's cells",
    ),
    (
        "the default with another B",
        LABELS["default more"],
        f"CV {confirmed.at['default more', 'Duan: CV']:.3f}, from {default['Duan: CV']:.3f}",
    ),
]
show.table(
    pd.DataFrame(advice, columns=["if you want", "use", "evidence"]),
    "Which method to use, on the evidence of this run.",
)
covered = show.lower_bound(default["lowest coverage"])
ratio_range = f"{default['lowest ratio']:.2f} to {default['highest ratio']:.2f}"
on_tall, on_wide = (table["coverage"].min() for table in (tall_uniform, wide_uniform))
unwidened = confirmed["lowest coverage"]
worst_scenario = scores["confirmation"].query("target == 'predictions' and method == 'default'")["coverage"].min()
show.finding(
    f"A new standard error, which blends Duan's with Efron's, averages {ratio_range} times the true one in each of six"
    " families of simulated regressions. Averaged over the rows and settings of its worst family, its 95% interval covers"
    f" the true mean response {unwidened['blend']:.1%} of the time, and Duan's likewise {unwidened['vod']:.1%}. Widening the"
    f" interval by an estimate of the bias of selection raises the first to {covered}, or {worst_scenario:.0%} in the worst"
    " single setting."
)
show.headline(
    "After variable selection, the textbook 95% interval for a mean response covers it"
    f" {confirmed.at['naive', 'lowest coverage']:.0%} of the time in the worst of six families of simulated regressions, on"
    f" average over rows and settings. By the same measure bagnb's default covers {covered}, and {unwidened['blend']:.1%}"
    " without its widening for the bias of selection."
)
show.answer(
    f"The default, the **blend** with its bias-aware interval, meets **{default['aims met']:.0f} of our 4 aims** on"
    f" scenarios that were not used to design it. Its standard error averages {ratio_range} times the true one. Its 95%"
    f" intervals cover the true mean response at least {covered} of the time on average over rows, and"
    f" {unwidened['blend']:.1%} without the widening. On these scenarios they average {default['length']:.0%} of the length of"
    " the full model's HC3 interval; with many moderate effects they are longer than it ([chapter 15](15_fair_contest.html))."
    " Coefficients get the **uniform interval**, which is the full model's wherever that can be fitted. It covers"
    f" the true coefficient at least {show.lower_bound(on_tall)} of the time at every effect size when there are at least"
    f" three observations per predictor, and {show.lower_bound(on_wide)} on wide data with a sparse truth. On samples from real data, the"
    f" coverage is {hardest['worst row']:.0%} for the least covered prediction, and"
    f" {populations['worst coefficient'].min():.0%} for the least covered coefficient."
    + show.rough(min(n_datasets, n_datasets_worst)),
    {
        "lowest bias ratio": default["lowest ratio"],
        "highest bias ratio": default["highest ratio"],
        "length over the full model's": default["length"],
        "lowest coverage of predictions": default["lowest coverage"],
        "lowest coverage of coefficients, tall data": on_tall,
        "lowest coverage of coefficients, wide data": on_wide,
    },
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** On the data set above, compare the lengths of the `smoothed`, `bias_aware` and `uniform` intervals.
# What does each promise?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
show.text(
    "They are {:.2f}, {:.2f} and {:.2f}. The first makes no allowance for the bias of selection. The second covers on"
    " average over rows, and the third covers for each row.".format(*lengths)
)

# %% [markdown]
# **Exercise 2.** With 100,000 rows and 1,000 resamples, what weight does the corrected IJ get? How many resamples would
# raise it to 0.3?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
show.text(
    f"It gets {0.6 / (1 + 50 * 100_000 / 1000**2):.2f}. A weight of 0.3 takes B² = 50n, or {np.sqrt(50 * 100_000):,.0f} resamples."
)

# %% [markdown]
# ## References
#
# - Belloni, A., Chernozhukov, V. and Hansen, C. (2014). Inference on treatment effects after selection among
#   high-dimensional controls. *Review of Economic Studies* 81.
# - Duan, J. *Bootstrap-Based Variance Estimators for a Bagging Predictor*. Thesis, directed by D. Boos and L. Stefanski.
# - Efron, B. (2014). Estimation and accuracy after model selection. *Journal of the American Statistical Association*
#   109.
# - Efron, B., Hastie, T., Johnstone, I. and Tibshirani, R. (2004). Least angle regression. *Annals of Statistics* 32.
# - Fair, R. C. (1978). A theory of extramarital affairs. *Journal of Political Economy* 86.
# - Wager, S., Hastie, T. and Efron, B. (2014). Confidence intervals for random forests: the jackknife and the
#   infinitesimal jackknife. *Journal of Machine Learning Research* 15.
