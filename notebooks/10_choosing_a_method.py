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
# # Which method should I use?
#
# The sources test their standard errors on a fixed design with equal, normal errors. Which method stays accurate when
# those assumptions fail?
#
# This chapter is the project's own. It compares every variance method in bagnb on six families of simulated
# regressions, builds a better one from the two whose biases are opposite, and tests that on scenarios that played no
# part in its design.

# %% tags=["hide-input"]
from bagnb.report.plain_papermill import read_injected_parameters

read_injected_parameters()

# %% tags=["parameters"]
n_datasets = 10  # data sets in each confirmation scenario
n_datasets_development = 10  # and in each development scenario
n_datasets_calibration = 0  # for forestci's calibration step, which is slow; 0 leaves it out
n_datasets_worst = 4  # in each worst case of a selector; wide and clustered designs get two fifths as many
n_datasets_estimators = 3  # for each of the other estimators, which are slow; 2 leaves their bias ratios uncorrected
n_resamples_estimators = 20  # and their B
per_family = 1  # scenarios to take from each family; 0 takes all
n_resamples = 300  # B
more_resamples = 1000  # the larger B that is also tried
jobs = -1  # worker processes; -1 is one per core
scheduler = ""  # the address of a Dask scheduler, to use a cluster instead
seed = 0

# %% tags=["checks", "hide-input"]
from bagnb.report.parameters import at_least

at_least(2, n_datasets=n_datasets, n_datasets_development=n_datasets_development)
at_least(2, n_datasets_worst=n_datasets_worst, n_datasets_estimators=n_datasets_estimators)
at_least(10, n_resamples_estimators=n_resamples_estimators)
at_least(20, n_resamples=n_resamples)
at_least(20, more_resamples=more_resamples)
at_least(0, n_datasets_calibration=n_datasets_calibration, per_family=per_family, seed=seed)

# %% tags=["hide-input"]
import warnings

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bagnb import BaggedRegressor, FastFSR
from bagnb.report import regression_drawings, show
from bagnb.report.plots import BLUE, INK, NAMES, ORANGE, PALE, legend_above, panels, reference
from bagnb.report.scorecard import OWN_AIMS, Scorecard, too_few
from bagnb.simulation import measures
from bagnb.simulation.runner import Runner
from bagnb.studies import clusters, comparison, worst_cases
from bagnb.studies.comparison import DUAN, FAMILIES, N_TARGETS, Trial

runner = Runner(seed, jobs, scheduler)
LABELS = NAMES | {
    "vod_adjusted": "adjusted VoD",
    "dov_adjusted": "adjusted DoV",
    "default": "blend, bias-aware interval",
    "uniform": "blend, uniform interval",
}
INTERVAL_LABELS = {"bias_aware": "bias-aware"}
POPULATION_LABELS = {"anes96": "1996 election", "fair": "affairs"}
for method in [*comparison.RERUN, "default", "uniform"]:
    LABELS[f"{method} more"] = f"{LABELS[method]}, B = {more_resamples}"

FEWEST_TO_CORRECT = 3  # with fewer data sets a bias ratio has no finite mean, so `measures` cannot correct it


def if_uncorrected(n_simulated: int, ratios: str = "These bias ratios") -> str:
    """Return a warning, with its leading space, if bias ratios rest on too few data sets to be corrected."""
    if n_simulated >= FEWEST_TO_CORRECT:
        return ""
    return (
        f" {ratios} rest on only {show.counted(n_simulated, 'data set')} each, so they are not corrected and can be"
        " many times too large."
    )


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
# the true error is itself estimated; ours are corrected for that wherever there are three or more data sets. With two,
# the ratio has no finite mean, so it cannot be corrected.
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
some = slice(per_family or None)  # the first `per_family` items of a list, or all of them


def trials(scenarios: list) -> list[Trial]:
    """Take some scenarios from each family, and give them the two numbers of resamples."""
    taken = []
    for family in FAMILIES:
        members = [scenario for scenario in scenarios if scenario.family == family]
        taken += members[some]
    return [Trial(scenario, n_resamples, more_resamples) for scenario in taken]


# %% [markdown]
# The **development** scenarios serve to design a method, and the **confirmation** scenarios to test it.
# `comparison.compare` draws one data set, and returns each method's estimates, standard errors and intervals.

# %%
runs = {
    "development": runner.run(comparison.compare, trials(comparison.DEVELOPMENT), n_datasets_development),
    "confirmation": runner.run(comparison.compare, trials(comparison.CONFIRMATION), n_datasets),
}
n_more = max(2, n_datasets // 3)  # the larger B is slow
runs_with_more = runner.run(comparison.compare_with_more, trials(comparison.CONFIRMATION), n_more)

# %% [markdown]
# We score each method in each scenario, and then average over the scenarios of a family.

# %%
by_scenario = {stage: comparison.performance(results) for stage, results in runs.items()}
with_more = comparison.performance(runs_with_more).query("method != 'robust'")  # the full model has no B
by_scenario["confirmation"] = pd.concat([by_scenario["confirmation"], with_more], ignore_index=True)
by_family = {
    stage: measures.average(scores, by=["target", "method", "family"]).sort_index()
    for stage, scores in by_scenario.items()
}

scenario_list = pd.DataFrame(
    {"stage": stage, **comparison.scenario_labels(trial.scenario)} for stage in runs for trial in runs[stage]
)

# %% tags=["hide-input"]
show.save("method_comparison", pd.concat(by_family, names=["stage"]))
show.text(
    f"There are {len(runs['development'])} development scenarios of {n_datasets_development} data sets, and"
    f" {len(runs['confirmation'])} confirmation scenarios of {n_datasets}. Every scenario has its own seeds. The best"
    f" methods are also tried at B = {more_resamples}, on {n_more} further data sets of each confirmation scenario."
    + if_uncorrected(min(n_datasets_development, n_datasets, n_more), ratios="Some bias ratios")
)
show.table(scenario_list, "The scenarios, each with n rows and m predictors.", digits=1, folded=True)

# %% [markdown]
# Here is what coverage means, for fast FSR at the first row of the first confirmation scenario.

# %%
first_trial = next(iter(runs["confirmation"]))
example = runs["confirmation"][first_trial]
_, true_means, _ = first_trial.scenario.targets()
true_mean = true_means[0]

example_intervals = {}
example_coverage = {}
for method in "naive", "default":
    # A result is (data sets, 4, targets). The four are the estimate, its standard error and the interval's ends.
    _, _, lower, upper = example[f"ffsr: {method}"][:, :, 0].T
    example_intervals[method] = np.column_stack([lower, upper])
    example_coverage[method] = np.mean((lower <= true_mean) & (true_mean <= upper))

# %% tags=["hide-input"]
first_fifty = {
    "Select once, textbook interval": example_intervals["naive"][:50],
    "Bag, with bagnb's interval": example_intervals["default"][:50],
}
show.figure(
    regression_drawings.intervals_and_truth(first_fifty, true_mean),
    f"Each line is a 95% interval for the same true mean, from a new simulated sample. Over {len(example)} samples, the"
    f" textbook interval covers it {example_coverage['naive']:.0%} of the time, and bagnb's"
    f" {example_coverage['default']:.0%}.",
    front=True,
)

# %% [markdown]
# ## Development: two opposite biases
#
# **Wild VoD** is VoD with each residual kept in its own row and given a random sign, so it allows unequal variances.
# It is steady, but it measures the noise of a single selection, which bagging reduces, so it should run high. The
# **corrected IJ** measures the bagged estimate itself, but only its linear part, so it should run low; and it is
# noisier. A weighted mean of the two variances might beat both.


# %%
def score_mixture(weight: float) -> pd.DataFrame:
    """By family, the bias ratio and CV of the standard error that gives this weight to the corrected IJ."""
    records = []
    for trial, results in runs["development"].items():
        for selector in comparison.SELECTORS:
            estimate = results[f"{selector}: vod_wild"][:, 0, :N_TARGETS]
            wild_error = results[f"{selector}: vod_wild"][:, 1, :N_TARGETS]
            ij_error = results[f"{selector}: ij_corrected"][:, 1, :N_TARGETS]
            error = np.sqrt((1 - weight) * wild_error**2 + weight * ij_error**2)
            ratio = measures.bias_ratio(estimate, error).value
            records.append({"family": trial.scenario.family, "bias_ratio": ratio, "cv": measures.cv(error).value})
    return pd.DataFrame(records).groupby("family", sort=False).mean()


by_weight = pd.concat({weight: score_mixture(weight) for weight in np.linspace(0, 1, 11)}, names=["weight"])
chosen_weight = 0.6 / (1 + 50 * 150 / n_resamples**2)  # by the formula below, for Duan's 150 rows

# %% tags=["hide-input"]
figure, (left, right) = panels(2, height=3.4)
for axes, measure, label in (left, "bias_ratio", "bias ratio"), (right, "cv", "CV"):
    for family in FAMILIES:
        curve = by_weight[measure].xs(family, level="family")
        axes.plot(curve, label=family, linewidth=2.6 if family == DUAN else 1.2)
    axes.set(xlabel="weight on the corrected IJ", ylabel=label)
    axes.axvline(chosen_weight, color=INK, linestyle=":", linewidth=1)
reference(left, y=1)
reference(right, y=0.15)
legend_above(figure, left, columns=3)
show.figure(
    figure,
    "From wild VoD (left end) to the corrected IJ (right end), on the development scenarios. More weight removes"
    f" bias and adds noise. The dotted line is the weight chosen, {chosen_weight:.2f} at these sizes.",
    numbers=by_weight["bias_ratio"].unstack(),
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
#
# To hold the methods to the four aims, we first reduce each one's six families to the figures that the aims name.


# %%
def over_families(stage: str) -> pd.DataFrame:
    """A row for each method, with its figures for predictions in the worst family and on Duan's cells."""
    scores = by_family[stage].loc["predictions"].unstack("family")  # for each measure, a column for each family
    return pd.DataFrame(
        {
            "lowest ratio": scores["bias_ratio"].min(axis=1),
            "highest ratio": scores["bias_ratio"].max(axis=1),
            "Duan: ratio": scores["bias_ratio"][DUAN],
            "Duan: CV": scores["cv"][DUAN].round(9),  # VoD and adjusted VoD tie, and rounding error must not rank them
            "lowest coverage": scores["coverage"].min(axis=1),
            "length": scores["length"].mean(axis=1),
        }
    )


# %% [markdown]
# Then we count the aims that each method meets, and rank the methods by that.


# %%
def ranked_by_aims(methods: pd.DataFrame) -> pd.DataFrame:
    """Add the number of aims met, and put the best first. Ties go to the lower CV, and then to the smaller bias."""
    bias_on_duan = (methods["Duan: ratio"] - 1).abs()
    is_met = [
        (methods["lowest ratio"] >= 0.85) & (methods["highest ratio"] <= 1.15),
        bias_on_duan <= 0.05,
        methods["Duan: CV"] <= 0.15,
        methods["lowest coverage"] >= 0.93,
    ]
    counted = methods.assign(**{"aims met": np.sum(is_met, axis=0)})
    least_biased_first = counted.loc[bias_on_duan.sort_values(kind="stable").index]
    return least_biased_first.sort_values(["aims met", "Duan: CV"], ascending=[False, True])


development_aims = ranked_by_aims(over_families("development"))
# Two of these do not bag, and the uniform interval is the full model's.
contenders = development_aims.drop(["robust", "naive", "uniform"])
winner = contenders.index[0]

# %% tags=["hide-input"]
show.table(development_aims.rename(LABELS), "Every method on the development scenarios.", digits=3, folded=True)
show.text(
    f"On the development scenarios, the method that meets the most aims at B = {n_resamples} is **{LABELS[winner]}**,"
    f" with {contenders.at[winner, 'aims met']} of 4. Ties go to the lower CV, and then to the smaller bias."
)

# %% [markdown]
# ## The blend, written out
#
# This is one data set of Duan's pattern M1.

# %% tags=["method"]
rng = np.random.default_rng(seed)
X, means, target = comparison.example_design()
n = len(X)
y = means + 3 * rng.normal(size=n)
row = X[[target]]  # where we predict

B = 600
counts = rng.multinomial(n, np.full(n, 1 / n), size=B)  # (B, n): how often each resample draws each row
t = np.zeros(B)  # each resample's prediction
t_wild = np.zeros(B)  # and that of its refit to wild responses
for b in range(B):
    drawn = np.repeat(np.arange(n), counts[b])
    fit = FastFSR().fit(X[drawn], y[drawn])
    t[b] = fit.predict(row)[0]

    # Enlarge the residuals for the coefficients that were fitted, give each a random sign, and select again.
    fitted = fit.predict(X[drawn])
    n_coefficients = 1 + fit.support_.sum()
    residuals = (y[drawn] - fitted) / np.sqrt(1 - n_coefficients / n)
    signs = rng.choice([-1, 1], size=n)
    refit = FastFSR().fit(X[drawn], fitted + signs * residuals)
    t_wild[b] = refit.predict(row)[0]

wild_vod = np.var(t_wild - t, ddof=1)

covariances = counts.T @ (t - t.mean()) / B  # of the prediction with each row's count
monte_carlo_bias = n * t.var() / B
corrected_ij = np.sum(covariances**2) - monte_carlo_bias

w = 0.6 / (1 + 50 * n / B**2)
blend = (1 - w) * wild_vod + w * corrected_ij
by_hand = np.sqrt(blend)

# %% [markdown]
# The blend is the library's default standard error. The library draws other resamples, so the check allows the two to
# differ by 30%.

# %%
with warnings.catch_warnings(action="ignore"):  # of extreme resamples, which a few seeds have
    bagged = BaggedRegressor(FastFSR(), n_resamples=2000, random_state=seed).fit(X, y)
    in_library = bagged.standard_error(row)[0]

# %% tags=["hide-input"]
show.agreement("the standard error by the blend", by_hand, in_library, tolerance=0.3 * in_library)

# %% [markdown]
# ## Confirmation
#
# Everything from here on uses the other scenarios. Two outside references join in: the **forestci** package, which was
# written for random forests, and the **full model** with HC3 errors (robust to unequal variances), which does no
# selection at all. Interval lengths are relative to the latter's, which is itself longer than it need be. Only the blend
# gets the bias-aware widening here. [Chapter 15](15_fair_contest.html) gives it to every method, and has stronger rivals.

# %%
confirmed = by_family["confirmation"]  # a row for each kind of target, method and family
for_predictions = confirmed.loc["predictions"]

# %% tags=["hide-input"]
AXIS_LABELS = {"bias_ratio": "bias ratio", "cv": "CV", "coverage": "coverage", "length": "interval length"}
IDEAL_VALUES = {"bias_ratio": 1, "coverage": 0.95}


def dot_plot(scores: pd.DataFrame, methods: list[str], columns: list[str]) -> Figure:
    """Draw a panel for each of these columns of the scores, with a row for each method and a dot for each family."""
    figure, all_axes = panels(len(columns), height=1.3 + 0.25 * len(methods), sharey=True)
    places = range(len(methods))
    for axes, column in zip(all_axes, columns, strict=True):
        values = scores[column].unstack().loc[methods, FAMILIES]
        axes.hlines(places, values.min(axis=1), values.max(axis=1), color=PALE, zorder=0)
        for family, marker in zip(FAMILIES, "osD^vP", strict=True):
            axes.plot(values[family].to_numpy(), places, marker, markersize=4, label=family)
        axes.set(
            xlabel=AXIS_LABELS[column],
            yticks=places,
            yticklabels=[LABELS[method] for method in methods],
            ylim=(len(methods) - 0.5, -0.5),
        )
        reference(axes, x=IDEAL_VALUES.get(column))
    legend_above(figure, all_axes[0], columns=3)
    return figure


# %% tags=["hide-input"]
MAIN_METHODS = [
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
show.figure(
    dot_plot(for_predictions, MAIN_METHODS, ["bias_ratio", "cv", "coverage"]),
    "The bias ratio, CV and coverage of each method for predictions, in each family of confirmation scenarios.",
    numbers=show.with_errors(for_predictions.loc[MAIN_METHODS]).rename(LABELS),
)

# %% [markdown]
# We hold the methods to the same four aims on these scenarios, and add what each one costs in fits.


# %%
def count_fits(method: str) -> int:
    """Count the selections that a method takes, bagging included."""
    if method in ("naive", "robust"):
        return 1
    bagging = more_resamples if method.endswith(" more") else n_resamples
    if method.startswith(("ij", "jab", "forestci")):  # these use the bagging resamples alone
        return bagging
    if method.startswith("bab"):  # 30 simulated data sets, of 10 resamples each
        return bagging + 30 * 10
    return 2 * bagging  # the others refit each resample once


confirmation_aims = ranked_by_aims(over_families("confirmation"))
confirmation_aims["fits"] = confirmation_aims.index.map(count_fits)
default = confirmation_aims.loc["default"]  # the blend, with its bias-aware interval
default_mc_error = for_predictions.loc["default", ["bias_ratio_mcse", "coverage_mcse"]].max()  # over the families

# A family's average can hide a poor scenario, so we also find the default's worst.
default_by_scenario = by_scenario["confirmation"].query("target == 'predictions' and method == 'default'")
worst_scenario_coverage = default_by_scenario["coverage"].min()

# %% tags=["hide-input"]
show.table(
    confirmation_aims.rename(LABELS),
    "The four aims, interval length and cost. Lowest and highest are over the families. For the blend, Monte Carlo"
    f" errors are at most {default_mc_error['bias_ratio_mcse']:.3f} in a ratio and"
    f" {default_mc_error['coverage_mcse']:.3f} in a coverage.",
    digits=3,
)
lowest_coverage = confirmation_aims["lowest coverage"]
default_covers = show.lower_bound(lowest_coverage["default"])
ratio_range = f"{default['lowest ratio']:.2f} to {default['highest ratio']:.2f}"
show.text(
    f"So the blend's bias ratio runs from {ratio_range} over the families. In its worst family, the naive interval"
    f" covers {lowest_coverage['naive']:.0%} of the time, VoD's {lowest_coverage['vod']:.1%} and the blend's"
    f" {lowest_coverage['blend']:.1%}. The default, which is the blend with its bias-aware interval, meets"
    f" {default['aims met']:.0f} of the 4 aims. It covers at least {default_covers} in every family, and averages"
    f" {default['length']:.0%} of the full model's length. The table averages over each family's scenarios; in the"
    f" worst single scenario, the default covers {worst_scenario_coverage:.1%}. The full model's robust interval covers"
    f" {lowest_coverage['robust']:.1%} in its worst family."
)

# %% [markdown]
# forestci also has a calibration step. It is slow, so it is tried only if `n_datasets_calibration` is above 0.

# %%
if n_datasets_calibration:
    forestci_runs = runner.run(comparison.calibrate_forestci, trials(comparison.CONFIRMATION), n_datasets_calibration)
    records = []
    for results in forestci_runs.values():
        for version in "as it is", "calibrated":
            ratio = measures.bias_ratio(results["estimate"], results[version])
            cv = measures.cv(results[version])
            records.append({"forestci": version, **measures.columns(bias_ratio=ratio, cv=cv)})
    forestci_versions = measures.average(pd.DataFrame(records), by=["forestci"])

# %% tags=["hide-input"]
if n_datasets_calibration:
    show.table(
        show.with_errors(forestci_versions),
        "forestci above is without its calibration step, which pools the 24 predictions. Here it is with and"
        f" without, for fast FSR, over all scenarios at {n_datasets_calibration} data sets each."
        + if_uncorrected(n_datasets_calibration),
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

# %%
at_hard_row = confirmed.loc["first row"]
for_real_effects = confirmed.loc["real effects"]

# For every method, the real and the zero coefficients side by side, averaged over the families.
both_kinds = confirmed.loc[["real effects", "zero effects"], ["bias_ratio", "cv", "coverage", "length"]]
for_coefficients = both_kinds.groupby(["method", "target"]).mean().unstack("target")

# %% tags=["hide-input"]
FEWER_METHODS = ["naive", "vod", "vod_wild", "ij_corrected", "jab_corrected", "blend", "default", "uniform", "robust"]
show.figure(
    dot_plot(at_hard_row, FEWER_METHODS, ["bias_ratio", "coverage"]),
    "The bias ratio and coverage for the row with the first predictor at 2 and the others at 0. In Duan's cells, his"
    " own target row.",
    numbers=show.with_errors(at_hard_row.loc[FEWER_METHODS]).rename(LABELS),
)
show.figure(
    dot_plot(for_real_effects, FEWER_METHODS, ["bias_ratio", "coverage", "length"]),
    "The bias ratio, coverage and relative length of intervals, for coefficients that are truly not zero.",
    numbers=show.with_errors(for_real_effects.loc[FEWER_METHODS]).rename(LABELS),
)
headings = [f"{kind}: {show.HEADINGS.get(measure, measure)}" for measure, kind in for_coefficients.columns]
show.table(
    for_coefficients.set_axis(headings, axis=1).sort_index(axis=1).rename(LABELS),
    "Coefficients by every method, averaged over the families.",
    folded=True,
)

# %% [markdown]
# Next we find each method's worst family, and how often the library's test for unequal variances goes off.

# %%
hard_row_ratio = at_hard_row["bias_ratio"].unstack("family")
hard_row_coverage = at_hard_row["coverage"].groupby("method").min()
real_effect_coverage = for_real_effects["coverage"].groupby("method").min()
default_cv = for_predictions.loc["default", "cv"]

share_warned = pd.Series({trial: results["ffsr warns"].mean() for trial, results in runs["confirmation"].items()})
warned_by_family = share_warned.groupby(lambda trial: trial.scenario.family).mean()[FAMILIES]

# %% tags=["hide-input"]
show.text(
    "\n- **Unequal variances.** At the hard row, VoD's bias ratio is"
    f" {hard_row_ratio.at['vod', 'unequal variances']:.2f} and the blend's"
    f" {hard_row_ratio.at['default', 'unequal variances']:.2f}. In the worst family the bias-aware interval covers that"
    f" row {hard_row_coverage['default']:.0%} of the time, and the uniform one {hard_row_coverage['uniform']:.0%}.\n"
    f"- **Real coefficients.** In the worst family the naive interval covers {real_effect_coverage['naive']:.0%} of"
    f" them, the bias-aware one {real_effect_coverage['default']:.0%} and the uniform one"
    f" {real_effect_coverage['uniform']:.0%}.\n"
    f"- **Precision.** The blend's CV is highest with {default_cv.idxmax()}: {default_cv.max():.2f}.\n"
    f"- **Duan's own target rows.** There the blend's bias ratio is {hard_row_ratio.at['default', DUAN]:.2f}, against"
    f" {default['Duan: ratio']:.2f} over 24 rows of each cell.\n"
)
show.table(
    (100 * warned_by_family).rename_axis("family").to_frame("data sets that warn (%)"),
    "When asked for a method that assumes equal variances, the estimator tests the residuals and warns. Skewed errors"
    " and a curved mean can set the test off too.",
    digits=0,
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
block_size = 2 if n_datasets_worst < 100 else 20  # data sets that a worker takes at a time
n_wide = max(2, 2 * n_datasets_worst // 5)  # data sets in each wide design, and later in each clustered one
tall_runs = runner.run(worst_cases.each_effect, worst_cases.TALL[some], n_datasets_worst, block_size)
wide_runs = runner.run(worst_cases.sparse_effects, worst_cases.WIDE[some], n_wide, block_size)

# A row for each design, selector, kind of interval and effect size.
tall = worst_cases.by_effect(tall_runs)
wide = worst_cases.by_effect(wide_runs)
by_effect = pd.concat([tall, wide])

# %% tags=["hide-input"]
figure, (left, right) = panels(2, height=3.1, sharey=True)
for axes, designs, title in (left, tall, "Three or more rows per predictor"), (right, wide, "Two or fewer"):
    for kind, label, colour in ("bias_aware", "bias-aware", ORANGE), ("uniform", "uniform", BLUE):
        of_kind = designs[designs["kind"] == kind]
        curves = of_kind.pivot(index="effect", columns=["design", "selector"], values="coverage")
        lines = axes.plot(100 * curves, color=colour, linewidth=1)
        lines[0].set_label(label)
    axes.set(title=title, xlabel="true effect, in standard errors")
    reference(axes, y=95)
left.set(ylabel="coverage of the coefficient (%)")
legend_above(figure, left)
show.save("coverage_by_effect", by_effect)
show.figure(
    figure,
    "How often a 95% interval covers the true coefficient. There is a line for each design and selector; the wide"
    " designs use fast FSR alone.",
    numbers=by_effect.pivot(index=["design", "selector", "kind"], columns="effect", values="coverage").rename(
        INTERVAL_LABELS
    ),
    digits=3,
)

# %% [markdown]
# An interval is judged by its lowest point.

# %%
by_design = by_effect.groupby(["design", "kind"], sort=False)
worst_effects = pd.DataFrame(
    {
        "lowest coverage": by_design["coverage"].min(),
        "MC error": by_design["coverage_mcse"].max(),
        "length": by_design["length"].mean(),
    }
)

# The uniform interval's worst case among the tall designs and among the wide ones, and its longest mean length.
tall_uniform = tall.query("kind == 'uniform'")
wide_uniform = wide.query("kind == 'uniform'")
worst_tall = tall_uniform.loc[tall_uniform["coverage"].idxmin()]
worst_wide = wide_uniform.loc[wide_uniform["coverage"].idxmin()]
longest_uniform = tall_uniform.groupby("design")["length"].mean().max()

# %% tags=["hide-input"]
show.table(
    worst_effects.rename(INTERVAL_LABELS),
    "The worst effect size and selector in each design (rows × predictors). Length is relative to the full model's"
    " HC3 interval, which does not exist with more predictors than rows.",
    digits=3,
)
tall_covers = show.lower_bound(worst_tall["coverage"])
wide_covers = show.lower_bound(worst_wide["coverage"])
show.text(
    f"Over the designs with three or more rows per predictor, the uniform interval covers at least {tall_covers} of"
    f" the time, and its length is at most {longest_uniform:.3f}. Over those with two or fewer, it covers at least"
    f" {wide_covers}."
)

# %% [markdown]
# ## Rare categories
#
# A resample can miss a rare category, or fit its few rows exactly, so resampling understates their noise. bagnb
# therefore gives the uniform interval to any prediction that rests mostly on such rows. Here a dummy is set in a few
# of 120 rows, and the error variances are equal.

# %%
dummies = [worst_cases.RareDummy(rows) for rows in (1, 2, 3, 4, 6, 8, 10)]
dummy_runs = runner.run(worst_cases.rare_dummy, dummies, n_datasets_worst, block_size)
rare_coverage = pd.DataFrame({dummy.rows: pd.DataFrame(covered).mean() for dummy, covered in dummy_runs.items()}).T
lowest_rare_coverage = rare_coverage.min(axis=None)

# %% tags=["hide-input"]
show.table(rare_coverage.rename_axis("rows in the category"), "Coverage of the default 95% intervals.", digits=3)
show.text(f"Every coverage in the table is at least {show.lower_bound(lowest_rare_coverage)}.")

# %% [markdown]
# ## Clusters
#
# In this seventh family, rows come in clusters of unequal size that share part of their error. With `groups`, whole
# clusters are resampled. [Chapter 11](11_stability.html) has the scenarios on which that was developed; these are new.

# %%
cluster_runs = runner.run(clusters.allow_or_ignore, clusters.CONFIRMATION[some], n_wide, block_size)
in_clusters = clusters.table(cluster_runs)
clusters_allowed_for = in_clusters.query("clusters == 'allowed for'")
cluster_ratios = clusters_allowed_for["bias_ratio"]
lowest_cluster_coverage = clusters_allowed_for["coverage"].min()

# %% tags=["hide-input"]
show.table(
    show.with_errors(in_clusters, digits=3),
    "The bias ratio and coverage of predictions over both selectors, and the coverage of the least covered"
    " coefficient." + if_uncorrected(n_wide),
    digits=3,
)
show.text(
    f"Where the clusters are allowed for, the bias ratio is {cluster_ratios.min():.2f} to {cluster_ratios.max():.2f},"
    f" and predictions are covered at least {show.lower_bound(lowest_cluster_coverage)} of the time."
)

# %% [markdown]
# ## Other estimators
#
# `BaggedRegressor` takes any scikit-learn regressor. Ridge and partial least squares have more coefficients than
# rows here. The two robust fits meet responses of which a tenth are 100 too high. Bagged trees make a forest.

# %%
estimators = [worst_cases.OtherEstimator(name, n_resamples_estimators) for name in worst_cases.ESTIMATORS]
estimator_runs = runner.run(worst_cases.other_estimator, estimators, n_datasets_estimators, block_size=2)
by_estimator = worst_cases.estimator_table(estimator_runs)

# %% tags=["hide-input"]
show.table(
    show.with_errors(by_estimator),
    "The bias ratio and CV of the default standard error of predictions, and the shares of fits that warn."
    + if_uncorrected(n_datasets_estimators),
)

# %% [markdown]
# ## Real populations
#
# Real data can be more skewed than any simulation. So we take a real data set as the whole population, call its own
# least-squares fit the truth, and draw small samples from it. The three are diabetes progression (Efron and others
# 2004), the vote in the 1996 American National Election Study, and time spent in affairs (Fair 1978), which is mostly
# zero and very skewed. They ship with scikit-learn and statsmodels.
#
# **Worst row** and **worst coefficient** are the lowest coverages of any one prediction and of any one coefficient.
# **Length beside HC3** is the length of the intervals for coefficients over that of the full model's, with HC3 errors.

# %%
population_runs = runner.run(worst_cases.from_population, worst_cases.POPULATIONS, n_datasets_worst, block_size)
by_population = worst_cases.population_table(population_runs)
hardest_population = by_population.loc[by_population["worst row"].idxmin()]
worst_real_coefficient = by_population["worst coefficient"].min()

# %% tags=["hide-input"]
show.table(
    by_population.replace({"name": POPULATION_LABELS}).rename(columns={"name": "population"}),
    "Bagged fast FSR and the coverage of its default 95% intervals, on samples of n rows."
    + if_uncorrected(n_datasets_worst),
    digits=3,
)
hardest_name = POPULATION_LABELS.get(hardest_population["name"], hardest_population["name"])
show.text(
    "The default interval for a prediction aims at 95% on average over rows, and not at each. In the"
    f" {hardest_name} data the average is {hardest_population['predictions covered']:.1%}, and the worst row"
    f" has **{hardest_population['worst row']:.1%}**. Over the three populations, the least covered coefficient has"
    f" {worst_real_coefficient:.1%}."
)

# %% [markdown]
# ## Scorecard

# %% tags=["hide-input"]
# The choice of the default, and its bias.
SEE_ABOVE = "See the section above."
card = Scorecard(
    OWN_AIMS,
    unless=too_few("n_datasets", n_datasets, 150),
    settings={"per_family": (per_family, 0), "n_resamples": (n_resamples, 300)},
)
card.section("Development: two opposite biases")
card.claim(
    "The default wins on the development scenarios",
    "aim: meets the most aims",
    LABELS[winner],
    holds=winner == "default",
    why="Another method meets as many aims with a lower CV, or more.",
)
card.section("Confirmation")
card.claim(
    "Bias ratio in every family",
    "aim: 0.85 to 1.15",
    f"{default['lowest ratio']:.3f} to {default['highest ratio']:.3f}",
    holds=default["lowest ratio"] >= 0.85 and default["highest ratio"] <= 1.15,
    error=f"{default_mc_error['bias_ratio_mcse']:.3f}",
    why=SEE_ABOVE,
)
on_duan = for_predictions.loc["default", DUAN]
card.figure(
    "Bias ratio on Duan's cells",
    published=1.0,
    ours=on_duan["bias_ratio"],
    error=on_duan["bias_ratio_mcse"],
    within=0.05,
    why=SEE_ABOVE,
)

# %% tags=["hide-input"]
# Its precision and coverage.
card.claim(
    "CV on Duan's cells",
    "aim: at most 0.15",
    f"{on_duan['cv']:.3f}",
    holds=on_duan["cv"] <= 0.15,
    error=f"{on_duan['cv_mcse']:.3f}",
    why=SEE_ABOVE,
)
card.claim(
    "Coverage of predictions in every family",
    "aim: at least 93%",
    f"{show.lower_bound(default['lowest coverage'])} or more",
    holds=default["lowest coverage"] >= 0.93,
    error=f"{default_mc_error['coverage_mcse']:.1%}",
    why=SEE_ABOVE,
)

# %% tags=["hide-input"]
# The worst effect sizes. From here on, a verdict also takes enough data sets in each worst case.
if not card.unless:
    card.unless = too_few("n_datasets_worst", n_datasets_worst, 1000)
card.section("The worst effect size")
for how_many, worst, aim in ("three or more", worst_tall, 0.93), ("two or fewer", worst_wide, 0.88):
    card.claim(
        f"Coverage of a coefficient at every effect size, with {how_many} rows per predictor",
        f"aim: at least {aim:.0%}",
        f"{show.lower_bound(worst['coverage'])} or more",
        holds=worst["coverage"] >= aim,
        error=f"{worst['coverage_mcse']:.1%}",
        why=SEE_ABOVE,
    )
card.claim(
    "Length of that interval beside HC3's",
    "aim: at most 1",
    f"{longest_uniform:.3f} or less",
    holds=longest_uniform <= 1,
    why=SEE_ABOVE,
)

# %% tags=["hide-input"]
# Rare categories, clusters and other estimators.
card.section("Rare categories")
card.claim(
    "Coverage at a rare category",
    "aim: at least 93%",
    f"{show.lower_bound(lowest_rare_coverage)} or more",
    holds=lowest_rare_coverage >= 0.93,
    why=SEE_ABOVE,
)
card.section("Clusters")
card.claim(
    "Bias ratio and coverage of predictions, with 30 or more clusters",
    "aim: 0.85 to 1.15, and at least 93%",
    f"{cluster_ratios.min():.2f} to {cluster_ratios.max():.2f},"
    f" and {show.lower_bound(lowest_cluster_coverage)} or more",
    holds=cluster_ratios.between(0.85, 1.15).all() and lowest_cluster_coverage >= 0.93,
    why=SEE_ABOVE,
)
if not card.unless:
    card.unless = too_few("n_datasets_estimators", n_datasets_estimators, FEWEST_TO_CORRECT)
card.section("Other estimators")
estimator_ratios = by_estimator["bias_ratio"]
card.claim(
    "Bias ratio for other estimators",
    "aim: 0.8 to 1.25",
    f"{estimator_ratios.min():.2f} to {estimator_ratios.max():.2f}",
    holds=estimator_ratios.between(0.8, 1.25).all(),
    why=SEE_ABOVE,
)
card.show()

# %% [markdown]
# ## Advice
#
# For a prediction we advise the winner of the development scenarios. The other choices are made here.

# %%
# For a coefficient: the interval whose coverage of real effects, in its worst family, is nearest to 95%.
best_for_effects = (real_effect_coverage[["default", "uniform"]] - 0.95).abs().idxmin()

# With no further fits: the jackknife whose worst bias ratio is nearest to 1.
jackknives = confirmation_aims.loc[["jab", "jab_corrected", "ij", "ij_corrected"]]
worst_bias = (jackknives[["lowest ratio", "highest ratio"]] - 1).abs().max(axis=1)
best_jackknife = worst_bias.idxmin()

# The steadiest: the lowest CV on Duan's cells, in development.
steadiest = contenders["Duan: CV"].idxmin()

# %% tags=["hide-input"]
cv_on_duan = confirmation_aims["Duan: CV"]
jackknife = jackknives.loc[best_jackknife]
advice = [
    (
        "a bagged prediction",
        LABELS[winner],
        f"covers the true mean at least {show.lower_bound(lowest_coverage[winner])} of the time in every family",
    ),
    (
        "a test of one coefficient",
        LABELS[best_for_effects],
        f"covers real effects {show.lower_bound(real_effect_coverage[best_for_effects])} of the time or more",
    ),
    (
        "no further fits",
        LABELS[best_jackknife],
        f"bias ratio {jackknife['lowest ratio']:.2f} to {jackknife['highest ratio']:.2f}",
    ),
    (
        "the steadiest error, if variances are equal",
        LABELS[steadiest],
        f"CV {cv_on_duan[steadiest]:.2f} on Duan's cells",
    ),
    (
        "the default with another B",
        LABELS["default more"],
        f"CV {cv_on_duan['default more']:.3f}, from {cv_on_duan['default']:.3f}",
    ),
]
show.table(
    pd.DataFrame(advice, columns=["if you want", "use", "evidence"]),
    "Which method to use, on the evidence of this run.",
)

# %% tags=["hide-input"]
show.finding(
    f"A new standard error, which blends forms of Duan's and Efron's, averages [{ratio_range} times](#confirmation) the true"
    " one in each of six families of simulated regressions, with two rules of selection. In Duan's own design it is"
    f" less steady than his: it varies between data sets by [{cv_on_duan['blend']:.3f}](#confirmation) of its size,"
    f" against [{cv_on_duan['vod']:.3f}](#confirmation). Averaged over the points and settings of its worst family,"
    f" its 95% interval covers the true mean response [{lowest_coverage['blend']:.1%}](#confirmation) of the time, and"
    f" Duan's likewise [{lowest_coverage['vod']:.1%}](#confirmation). Widening the interval by an estimate of the bias"
    f" of selection raises the first to [{default_covers}](#confirmation), or"
    f" [{worst_scenario_coverage:.1%}](#confirmation) in the worst single setting. Those too are averages over points:"
    f" coverage falls to [{hard_row_coverage['default']:.0%}](#hard-rows-and-real-effects) at an outlying point, and to"
    f" [{hardest_population['worst row']:.1%}](#real-populations) at the worst point in samples from real data."
)
family_names = show.listing(FAMILIES).replace("cells", "design")
show.headline(
    "After variable selection, the textbook 95% interval for a mean response covers it"
    f" [{lowest_coverage['naive']:.0%}](#confirmation) of the time in the worst of six families of simulated"
    " regressions, on average over points, settings and two selectors, fast FSR and the adaptive lasso. By the same"
    " measure bagnb's default interval covers"
    f" [{default_covers}](#confirmation), and [{lowest_coverage['blend']:.1%}](#confirmation) without its widening for"
    " the bias of selection. The full model with robust errors, which selects nothing, covers"
    f" [{lowest_coverage['robust']:.1%}](#confirmation), and the default's intervals average"
    f" [{default['length']:.0%}](#confirmation) of its length in these families. They are {family_names}."
)

# %% tags=["hide-input"]
show.answer(
    "The default, the **blend** with its bias-aware interval, meets"
    f" [**{default['aims met']:.0f} of our 4 aims**](#confirmation) on scenarios that were not used to design it. Its"
    f" standard error averages [{ratio_range} times](#confirmation) the true one. Its 95% intervals cover the true mean"
    f" response at least [{default_covers}](#confirmation) of the time on average over rows, and"
    f" [{lowest_coverage['blend']:.1%}](#confirmation) without the widening. On these scenarios they average"
    f" [{default['length']:.0%}](#confirmation) of the length of the full model's HC3 interval; with many moderate"
    " effects they are longer than it ([chapter 15](15_fair_contest.html)). Coefficients get the **uniform interval**,"
    " which is the full model's wherever that can be fitted. It covers the true coefficient at least"
    f" [{tall_covers}](#the-worst-effect-size) of the time at every effect size when there are at least three"
    f" observations per predictor, and [{wide_covers}](#the-worst-effect-size) on wide data with a sparse truth. On"
    f" samples from real data, the coverage is [{hardest_population['worst row']:.1%}](#real-populations) for the least"
    f" covered prediction, and [{worst_real_coefficient:.1%}](#real-populations) for the least covered coefficient."
    + show.rough(min(n_datasets, n_datasets_worst)),
    results={
        "lowest bias ratio": default["lowest ratio"],
        "highest bias ratio": default["highest ratio"],
        "length over the full model's": default["length"],
        "lowest coverage of predictions": default["lowest coverage"],
        "lowest coverage of coefficients, tall data": worst_tall["coverage"],
        "lowest coverage of coefficients, wide data": worst_wide["coverage"],
    },
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** On the data set above, compare the lengths of the `smoothed`, `bias_aware` and `uniform` intervals.
# What does each promise?

# %% tags=["solution"]
lengths = {}
with warnings.catch_warnings(action="ignore"):  # of extreme resamples, which a few seeds have
    for kind in "smoothed", "bias_aware", "uniform":
        lower, upper = bagged.confidence_interval(row, kind=kind)
        lengths[kind] = upper[0] - lower[0]
show.text(
    f"They are {lengths['smoothed']:.2f}, {lengths['bias_aware']:.2f} and {lengths['uniform']:.2f}. The first makes no"
    " allowance for the bias of selection. The second covers on average over rows, and the third covers for each row."
)

# %% [markdown]
# **Exercise 2.** With 100,000 rows and 1,000 resamples, what weight does the corrected IJ get? How many resamples would
# raise it to 0.3?

# %% tags=["solution"]
many_rows = 100_000
weight_at_1000 = 0.6 / (1 + 50 * many_rows / 1000**2)
resamples_needed = np.sqrt(50 * many_rows)
show.text(f"It gets {weight_at_1000:.2f}. A weight of 0.3 takes B² = 50n, or {resamples_needed:,.0f} resamples.")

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
