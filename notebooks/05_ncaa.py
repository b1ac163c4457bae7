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
# # Predicting a graduation rate
#
# When a regression picks its own variables, how uncertain is its prediction for a school that it has not seen?
#
# This is chapter 6 of Jiangtao Duan's thesis, which proposes a cheap standard error for a **bagged** prediction: the
# average of the predictions from many bootstrap resamples. The data, from Mangold, Bean and Adams (2003), describe 94
# universities in the top division of US college sport (NCAA Division 1A). Duan holds out North Carolina State
# University (NC State) and predicts its graduation rate from the other schools.

# %% tags=["hide-input"]
from bagnb.report.plain_papermill import read_injected_parameters

read_injected_parameters()

# %% tags=["parameters"]
held_out = 47  # the school to predict, as a row from 1 to 94; 47 is NC State
n_resamples = 300  # B, the resamples in one bagged fit
n_outer = 30  # B1 of the bootstrap after bootstrap
n_inner = 10  # B2 of the bootstrap after bootstrap
gamma = 0.05  # the false selection rate that fast FSR aims for
n_seeds = 15  # repeats of the whole analysis, to see how much one run varies
seed = 0

# %% tags=["checks", "hide-input"]
from bagnb.report.parameters import at_least, between

at_least(1, held_out=held_out, n_inner=n_inner)
between(1, 94, held_out=held_out)
at_least(2, n_seeds=n_seeds, n_resamples=n_resamples, n_outer=n_outer)
between(1e-9, 0.999, gamma=gamma)
at_least(0, seed=seed)

# %% tags=["hide-input"]
import warnings

import numpy as np
import pandas as pd
from scipy import stats

from bagnb import AdaptiveLasso, BaggedRegressor, FastFSR, LeastSquares, bootstrap_standard_error
from bagnb.data import datasets
from bagnb.exceptions import WildReplicatesWarning
from bagnb.report import show
from bagnb.report.plots import COLOURS, GREY, INK, NAMES, PALE, legend_above, panels, reference
from bagnb.report.scorecard import SLIP, UNEXPLAINED, Scorecard, too_few
from bagnb.report.text import number
from bagnb.simulation.measures import Measure
from bagnb.studies.classical import naive_standard_error

warnings.simplefilter("ignore", WildReplicatesWarning)  # the spread over seeds is measured directly below

# %%
data = datasets.ncaa()
show.data_source(data)

# %% [markdown]
# ## The variables
#
# The response is the percentage of students who graduate within six years, averaged over 1996 to 1998. There are 19
# candidate predictors.

# %% tags=["hide-input"]
meanings = [
    "admitted students from the top tenth of their high school (%)",
    "25th percentile of scores on the ACT admission test",
    "students living on campus (%)",
    "first-time freshmen among all students (%)",
    "enrolment (thousands)",
    "courses taught by teaching assistants (%)",
    "composite basketball ranking",
    "in-state tuition (thousands of dollars)",
    "room and board (thousands of dollars)",
    "average attendance at home basketball games",
    "salary of a full professor",
    "students per member of faculty",
    "white students (%)",
    "salary of an assistant professor",
    "population of the school's city",
    "faculty with a PhD (%)",
    "acceptance rate (%)",
    "students with loans (%)",
    "students from other states (%)",
]
show.table(
    pd.DataFrame({"variable": data.frame.columns.drop("graduation_rate"), "meaning": meanings}),
    "The predictors, as section 6.1 of the thesis defines them.",
    uses_data=False,
)

# %% [markdown]
# We set one school aside, and fit every model to the others.

# %%
predictors = data.frame.drop(columns="graduation_rate")
rates = data.frame["graduation_rate"]
X = predictors.drop(held_out)
y = rates.drop(held_out)
X_new = predictors.loc[[held_out]]
observed = rates[held_out]

is_nc_state = data.real and held_out == datasets.NC_STATE
as_in_thesis = is_nc_state and gamma == 0.05
school = "NC State" if is_nc_state else f"school {held_out}"

# %% [markdown]
# ## Two ways to pick variables
#
# **Fast FSR** controls the *false selection rate*, the share of the selected variables that are noise. It adds
# variables one at a time, always the one that lowers the residual sum of squares most. If $S(\alpha)$ of the $m$
# candidates have entered with p-values below $\alpha$, then about $(m - S)\alpha$ of them are noise. So the rate is
# about
#
# $$\hat\gamma(\alpha) = \frac{(m - S(\alpha))\,\alpha}{1 + S(\alpha)},$$
#
# and the rule keeps as many variables as it can while that share is within $\gamma$.
#
# The **adaptive lasso** shrinks all coefficients, hardest those that are small in the full model. As its penalty
# $\lambda$ falls, variables enter one by one. Each change in the model is a *knot* of its path. It stops at the knot
# where the Bayesian information criterion (BIC), a measure of misfit with a charge for each variable, is least.
# Duan does not say where he stops. We first chose this rule because it matches his Table 6.3. It is also the rule of
# `lasso.adapt.bic2`, the R function that his adviser Dennis Boos publishes, though Duan does not name that.

# %%
selectors = {"ffsr": FastFSR(gamma), "alasso": AdaptiveLasso()}
unbagged = {"full": LeastSquares(), **selectors}
unbagged_predictions = {}
for name, model in unbagged.items():
    model.fit(X, y)
    unbagged_predictions[name] = model.predict(X_new)[0]

# The path of fast FSR: each step's variable, the largest p-value to enter so far, and the estimated rate there.
fsr = unbagged["ffsr"]
fsr_path = fsr.path_

# %% tags=["hide-input"]
fig, ax = panels()
ax.plot(fsr_path["variable"], fsr_path["p_value"], "o-", color=GREY, label="p-value to enter (largest so far)")
ax.plot(
    fsr_path["variable"], fsr_path["false_selection_rate"], "s-", color=COLOURS["ffsr"], label="false selection rate"
)
ax.axvspan(-0.5, fsr.support_.sum() - 0.5, color=PALE, alpha=0.4, label="selected")
reference(ax, y=gamma)
ax.set(xlabel="variable, in order of entry", ylabel="probability")
ax.set_xticks(range(len(fsr_path)), fsr_path["variable"], rotation=45, ha="right")
ax.legend()
show.figure(
    fig,
    f"The fast FSR path. The line marks γ = {gamma}. The estimated rate falls again at the end only because few"
    " candidates are left, so the rule takes its p-value to enter from the part before the peak. It keeps every"
    " variable below that p-value. Each p-value, here and in the numbers behind the figure, is the largest up to that"
    " step, since a variable can enter only after those before it.",
    fsr_path,
    digits=4,
)

# %%
# The path of the adaptive lasso: its coefficients at each knot, per standard deviation of their predictors.
lasso = unbagged["alasso"]
lasso_path = lasso.path_ * X.std()
n_variables = (lasso_path != 0).sum(axis=1).to_numpy()
knots = pd.DataFrame({"λ": lasso_path.index, "variables": n_variables, "BIC": lasso.bic_}).rename_axis("knot")
chosen_knot = lasso.bic_.argmin()

# %% tags=["hide-input"]
fig, (left, right) = panels(2, height=3.6, width_ratios=[3, 2])
left.plot(lasso_path.to_numpy()[:, ~lasso.support_], color=PALE, linewidth=1)
left.plot(lasso_path.to_numpy()[:, lasso.support_], color=COLOURS["alasso"], linewidth=1.2)
left.set(
    xlabel="knot of the path (λ falls to the right)",
    ylabel="points of graduation rate per sd",
    xlim=(0, 1.17 * len(knots)),
)

# Name the two variables that end furthest from 0, and the one that ends lowest.
at_last_knot = lasso_path.iloc[-1]
furthest_from_zero = at_last_knot.abs().nlargest(2).index
for variable in furthest_from_zero.union([at_last_knot.idxmin()]):
    left.annotate(f" {variable}", (len(knots) - 1, at_last_knot[variable]), va="center", fontsize=8)

right.plot(np.arange(1, len(knots)), lasso.bic_[1:], "o-", color=COLOURS["alasso"])
right.set(xlabel="knot of the path", ylabel="BIC")
for ax in left, right:
    reference(ax, x=chosen_knot)
    ax.locator_params(axis="x", integer=True)
show.figure(
    fig,
    "The adaptive lasso path and its BIC, from the first variable on. The line marks the chosen knot; variables in"
    " that model are in colour.",
    knots,
)

# %% tags=["hide-input"]
show.text(
    f"Fast FSR keeps {show.counted(fsr.support_.sum(), 'variable')}: {show.listing(X.columns[fsr.support_])}. The"
    f" adaptive lasso keeps {lasso.support_.sum()}. For {school}, whose rate was {observed:.0f}%, they predict"
    f" {unbagged_predictions['ffsr']:.1f} and {unbagged_predictions['alasso']:.1f}; the full model predicts"
    f" {unbagged_predictions['full']:.1f}."
)

# %% [markdown]
# ## Fast FSR, written out
#
# First comes forward selection, run until every candidate has entered. Each step records the p-value of the $F$ test
# for the variable that it adds. The rule then finds the largest model, before the peak of $\hat\gamma$, whose estimated
# rate is within $\gamma$. That size sets the level at which variables may enter.


# %% tags=["method"]
def rss(variables: list[str]) -> float:
    """The residual sum of squares of least squares on an intercept and these variables."""
    design = np.column_stack([np.ones(len(y)), X[variables]])
    coefficients = np.linalg.lstsq(design, y)[0]
    return np.sum((y - design @ coefficients) ** 2)


def estimated_rate(size: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """The estimated false selection rate, if `size` of the m candidates have entered at the level `alpha`."""
    return (m - size) * alpha / (1 + size)


n, m = X.shape

# 1. Forward selection: at each step, the candidate that lowers the residual sum of squares most enters.
entered = []
p_to_enter = []
for _ in range(m):
    rss_before = rss(entered)
    rss_with = {candidate: rss([*entered, candidate]) for candidate in X.columns.drop(entered)}
    best = min(rss_with, key=rss_with.get)
    entered.append(best)

    residual_df = n - 1 - len(entered)
    F = (rss_before - rss_with[best]) / (rss_with[best] / residual_df)
    p_to_enter.append(stats.f.sf(F, 1, residual_df))

# 2. A variable enters only after all those before it, so the level that it needs is the largest p-value so far.
levels = np.maximum.accumulate(p_to_enter)

# 3. The model's size S(α) jumps at each of those levels, by more than 1 if several variables share the level.
#    So each level has two sizes: the one before its jump, for step 4, and the one after it, for step 5.
size_just_below = np.array([np.sum(levels < level) for level in levels])
size_at = np.array([np.sum(levels <= level) for level in levels])

# 4. The rate climbs between the jumps and drops at each, so it peaks just below one of the levels.
peak_level = levels[np.argmax(estimated_rate(size_just_below, levels))]

# 5. Take the largest model before the peak whose rate is within γ. If there is none, take the empty model.
before_peak = levels < peak_level
within_gamma = estimated_rate(size_at, levels) <= gamma
largest_size = size_at[before_peak & within_gamma].max(initial=0)

# 6. Find the level at which a model of that size has a rate of exactly γ, and keep the variables that enter by then.
alpha = gamma * (1 + largest_size) / (m - largest_size)
kept = entered[: np.sum(levels <= alpha)]

# %% [markdown]
# If the library keeps the same variables, its fit has the same residual sum of squares.

# %%
rss_by_hand = rss(kept)
library_rss = np.sum((y - fsr.predict(X)) ** 2)

# %% tags=["hide-input"]
show.agreement("the residual sum of squares of the selected model", rss_by_hand, library_rss)

# %% [markdown]
# ## How stable is the choice?
#
# Bagging draws $B$ resamples of the schools, repeats the selection on each, and averages the fits. The resamples also
# show how much of the selection is luck.


# %%
def bag(name: str, random_state: int) -> BaggedRegressor:
    """Bag one of the selectors on the schools that are not held out."""
    model = BaggedRegressor(selectors[name], n_resamples, random_state=random_state, n_outer=n_outer, n_inner=n_inner)
    return model.fit(X, y)


bagged = {name: bag(name, seed) for name in selectors}

# The percentage of resamples that select each variable, with the most often selected first.
frequencies = pd.DataFrame(index=X.columns.rename("variable"))
for name, model in bagged.items():
    frequencies[name] = 100 * model.selection_frequency_
totals = frequencies.sum(axis=1).round(6)  # rounded, so that the last bits break no tie
frequencies = frequencies.loc[totals.sort_values(ascending=False, kind="stable").index]
n_undecided = frequencies["ffsr"].between(20, 80).sum()

# %% tags=["hide-input"]
shown_frequencies = frequencies.rename(columns=NAMES)
fig, ax = panels()
shown_frequencies.plot.bar(ax=ax, color=[COLOURS[name] for name in frequencies], width=0.75)
ax.set_xticks(range(len(frequencies)), frequencies.index, rotation=45, ha="right")
ax.set(ylabel="resamples that select it (%)")
show.figure(fig, f"Selection frequencies over {n_resamples} resamples.", shown_frequencies, digits=0)

on_stability = f"Fast FSR picks {n_undecided} of the {len(frequencies)} variables in 20% to 80% of the resamples."
if n_undecided:
    on_stability += " A standard error that treats the chosen model as fixed leaves that variation out."
show.text(on_stability)

# %% [markdown]
# ## Standard errors, with and without the selection
#
# A standard error (SE) belongs to one prediction, and there are two here. For the **unbagged** prediction:
#
# - The **naive** SE is what a regression program prints for least squares on the selected variables.
# - The **residual bootstrap** adds resampled residuals to the fitted values, and selects again each time.
# - The **pairs bootstrap** resamples whole schools, and selects again each time.
#
# For the **bagged** prediction:
#
# - **VoD**, Duan's variance of differences, draws one residual resample from each bagging resample, and takes the
#   variance of the change in the prediction.
# - **BaB**, the bootstrap after bootstrap, bags each of $B_1$ residual resamples with $B_2$ resamples of its own, and
#   takes the variance of the $B_1$ results.
#
# All but the naive SE are random, so the whole analysis is repeated with further seeds. The standard deviation (sd)
# over the seeds shows how much one run varies.


# %%
def analyse(random_state: int) -> dict[tuple[str, str], float]:
    """One run of Tables 6.1 to 6.3, as {(selector, quantity): value}."""
    run = {}
    for name, model in unbagged.items():
        for scheme in "residual", "pairs":
            run[name, scheme] = bootstrap_standard_error(
                model, X, y, X_new, bootstrap=scheme, n_resamples=n_resamples, random_state=random_state
            )[0]
    for name in selectors:
        model = bag(name, random_state)
        run[name, "prediction"] = model.predict(X_new)[0]
        for method in "vod", "bab":
            run[name, method] = model.standard_error(X_new, method)[0]
        for variable, coefficient in zip(X.columns, model.coef_, strict=True):
            run[name, variable] = coefficient
    return run


# %%
# A row for each seed, and a column for each selector and quantity.
runs = pd.DataFrame([analyse(seed + i) for i in show.progress("seeds", range(n_seeds))])
runs.columns = pd.MultiIndex.from_tuples(runs.columns)
first_run = runs.iloc[0]
mean = runs.mean()
sd = runs.std()
mcse = sd / np.sqrt(n_seeds)  # the Monte Carlo error of each mean

naive = {}
for name in selectors:
    naive[name] = naive_standard_error(X.to_numpy(), y.to_numpy(), unbagged[name].support_, X_new.to_numpy())[0]

# %% [markdown]
# The next table puts each standard error beside the prediction that it belongs to. The random figures are means over
# the seeds. Their Monte Carlo errors are not shown, but are saved with the table in `ncaa_standard_errors.csv`.


# %%
def over_seeds(name: str, quantity: str) -> Measure:
    """The mean of a random figure over the seeds, with its Monte Carlo error."""
    return Measure(mean[name, quantity], error=mcse[name, quantity])


def table_row(name: str, method: str, fit: str, prediction: Measure, se: Measure) -> dict[str, str | float]:
    return {
        "selector": name,
        "method": method,
        "fit": fit,
        "prediction": prediction.value,
        "standard error": se.value,
        "prediction_mcse": prediction.error,
        "standard error_mcse": se.error,
    }


# %%
rows = []
for name in selectors:
    # No seed changes the unbagged prediction or its naive SE, so they have no Monte Carlo error.
    unbagged_prediction = Measure(unbagged_predictions[name], error=0.0)
    naive_se = Measure(naive[name], error=0.0)
    rows.append(table_row(name, "naive", "unbagged", unbagged_prediction, se=naive_se))
    for scheme in "residual", "pairs":
        rows.append(table_row(name, scheme, "unbagged", unbagged_prediction, se=over_seeds(name, scheme)))

    bagged_prediction = over_seeds(name, "prediction")
    for method in "vod", "bab":
        rows.append(table_row(name, method, "bagged", bagged_prediction, se=over_seeds(name, method)))
standard_errors = pd.DataFrame(rows)

# The two bootstrap SEs of the unbagged fast FSR prediction, and how many times the naive one they are.
smaller_se, larger_se = sorted([mean["ffsr", "residual"], mean["ffsr", "pairs"]])
smaller_ratio = smaller_se / naive["ffsr"]
larger_ratio = larger_se / naive["ffsr"]

# %% tags=["hide-input"]
shown_errors = standard_errors.drop(columns=["prediction_mcse", "standard error_mcse"])
fig, axes = panels(2, sharex=True, sharey=True, height=2.8)
for ax, name in zip(axes, selectors, strict=True):
    for _, bar in shown_errors[shown_errors["selector"] == name].iterrows():
        label = f"{bar['fit']}, {NAMES[bar['method']]}"
        half_width = 1.96 * bar["standard error"]
        ax.errorbar(bar["prediction"], label, xerr=half_width, fmt="o", color=COLOURS[bar["method"]], capsize=3)
    ax.axvline(observed, color=INK, linestyle=":")
    ax.set(title=NAMES[name], xlabel="graduation rate (%)")
axes[0].invert_yaxis()
show.figure(
    fig,
    f"Predictions for {school} ± 1.96 standard errors, averaged over {n_seeds} seeds. The dotted line is the observed"
    " rate. The bars are for the mean rate of such schools; a single school varies more.",
)
show.table(shown_errors.replace(NAMES), "The naive standard error beside those that repeat the selection.")
show.save("ncaa_standard_errors", standard_errors)
show.text(
    f"For the unbagged fast FSR prediction, repeating the selection gives {smaller_ratio:.1f} to {larger_ratio:.1f}"
    f" times the naive SE, depending on the bootstrap. The bagged prediction, {mean['ffsr', 'prediction']:.1f}%, is"
    f" another estimate, and has no naive SE. Its own are {mean['ffsr', 'vod']:.2f} by VoD and"
    f" {mean['ffsr', 'bab']:.2f} by BaB. One data set cannot say which is nearer the truth;"
    " [the simulation](02_simulation.html) tests that."
)

# %% [markdown]
# ## Tables 6.1 and 6.2
#
# Each published figure is one run with an unknown seed. The fair question is whether it could be one of our runs, so
# each is set against our spread from seed to seed.
#
# First we fill in his layout from our first run. That frame, `our_tables`, is not shown whole. It is saved as
# `duan_ch6_predictions.csv`, and supplies the unbagged predictions further down.

# %%
his_tables = datasets.published("duan_ch6_predictions")
our_tables = his_tables.copy()
for row in his_tables.itertuples():
    if row.bagged:
        our_tables.loc[row.Index, "prediction"] = first_run[row.selector, "prediction"]
    else:
        our_tables.loc[row.Index, "prediction"] = unbagged_predictions[row.selector]
    our_tables.loc[row.Index, "standard_error"] = first_run[row.selector, row.method]
    our_tables.loc[row.Index, "standard_error_sd_over_seeds"] = sd[row.selector, row.method]

# %% tags=["hide-input"]
show.save("duan_ch6_predictions", our_tables.assign(bagged=our_tables["bagged"].map({True: "true", False: "false"})))

# %% [markdown]
# In the next table, the **gap in sd** is the published figure less our mean, in standard deviations over the seeds. It
# is shown only for Duan's data and settings.

# %%
# His random figures, the bagged predictions and all the standard errors, keyed as the columns of `runs` are.
his_figures = {}
for row in his_tables[his_tables["bagged"]].itertuples():
    his_figures[row.selector, "prediction"] = row.prediction
for row in his_tables.itertuples():
    his_figures[row.selector, row.method] = row.standard_error

against_our_runs = pd.Series(his_figures).to_frame("published")
against_our_runs[f"seed {seed}"] = first_run
against_our_runs["mean over seeds"] = mean
against_our_runs["sd over seeds"] = sd
against_our_runs["gap in sd"] = (against_our_runs["published"] - mean) / sd

# The median and middle 99% of our runs, by which the scorecard judges.
range_over_seeds = runs[list(his_figures)].quantile([0.005, 0.5, 0.995]).T.set_axis(["low", "median", "high"], axis=1)


# %% tags=["hide-input"]
def figure_label(name: str, quantity: str) -> str:
    if quantity == "prediction":
        return f"{NAMES[name]}, bagged prediction"
    return f"{NAMES[name]}, {NAMES[quantity]} SE"


labels = pd.Index([figure_label(name, quantity) for name, quantity in his_figures], name="figure")
shown_runs = against_our_runs.set_axis(labels)
if not as_in_thesis:
    shown_runs = shown_runs.drop(columns=["published", "gap in sd"])
show.table(shown_runs, f"Bagged predictions and standard errors (SE), over {n_seeds} seeds.")

# %% tags=["hide-input"]
shown_ranges = []
for (_, quantity), quantiles in range_over_seeds.iterrows():
    digits = 1 if quantity == "prediction" else 2  # as Duan prints them
    low, median, high = (number(value, digits) for value in quantiles)
    shown_ranges.append({"median": median, "middle 99%": f"{low} to {high}"})
show.table(
    pd.DataFrame(shown_ranges, index=labels), "The median and range of those figures over the seeds.", folded=True
)

# %%
# His other figures are the unbagged predictions, which no seed changes.
fixed_figures = our_tables.assign(published=his_tables["prediction"])
fixed_figures = fixed_figures.loc[~fixed_figures["bagged"], ["selector", "published", "prediction"]]

# %% tags=["hide-input"]
shown_fixed = fixed_figures if as_in_thesis else fixed_figures.drop(columns="published")
show.table(shown_fixed, "Unbagged predictions, which involve no randomness.", digits={"published": 1})

# %% tags=["hide-input"]
fig, axes = panels(3, 3, height=5, sharey=True)
for ax, (name, quantity) in zip(axes.flat, his_figures, strict=True):
    ax.hist(runs[name, quantity], bins=15, color=COLOURS.get(quantity, GREY), alpha=0.75, label="our runs")
    if as_in_thesis:
        ax.axvline(his_figures[name, quantity], color=INK, label="published")
    ax.set_title(figure_label(name, quantity), fontsize=8.5)
fig.supylabel("seeds", fontsize=9.5)
fig.supxlabel("graduation rate, or its standard error (percentage points)", fontsize=9.5)
legend_above(fig, axes[0, 0])
show.figure(
    fig, f"How much one run at B = {n_resamples} varies from seed to seed. The table above gives each mean and sd."
)

# %% [markdown]
# Figures that pass one at a time can still fail together. So we also compare the two selectors' VoD errors within each
# run.

# %%
vod_gaps = runs["ffsr", "vod"] - runs["alasso", "vod"]
n_larger_for_fsr = (vod_gaps > 0).sum()
his_vod_gap = his_figures["ffsr", "vod"] - his_figures["alasso", "vod"]

# Duan may have drawn separate resamples for each selector, so every pairing of two different runs is a fair comparison.
# Entry (i, j) of `all_pairings` is fast FSR's SE in run i less the adaptive lasso's in run j.
all_pairings = np.subtract.outer(runs["ffsr", "vod"].to_numpy(), runs["alasso", "vod"].to_numpy())
unpaired_gaps = all_pairings[~np.eye(n_seeds, dtype=bool)]  # all but the diagonal, which pairs a run with itself
share_as_low_as_his = np.mean(unpaired_gaps <= his_vod_gap)
low_gap, median_gap, high_gap = np.quantile(unpaired_gaps, [0.005, 0.5, 0.995])

# %% tags=["hide-input"]
on_the_order = (
    f"The VoD standard error is larger for fast FSR than for the adaptive lasso in {n_larger_for_fsr} of {n_seeds}"
    " runs."
)
if as_in_thesis:
    on_the_order += (
        f" In Duan's Table 6.1 it is smaller, by {-his_vod_gap:.2f}. If each selector has resamples of its own, a gap"
        f" that far in that direction arises in {share_as_low_as_his:.1%} of the pairings of our runs."
    )
show.text(on_the_order)
show.text(
    "Over all pairings of two different runs, the VoD standard error for fast FSR less that for the adaptive lasso has"
    f" median {number(median_gap)}, and its middle 99% runs from {number(low_gap)} to {number(high_gap)}."
)

# %% [markdown]
# ## Table 6.3
#
# A bagged coefficient is seldom exactly zero, because some resample selects almost every variable.

# %%
# Each selector's coefficients at the first seed, without and with bagging.
his_coefficients = datasets.published("duan_ch6_coefficients").set_index("variable")
coefficients = pd.DataFrame(index=his_coefficients.index)
for name in selectors:
    coefficients[name] = unbagged[name].coef_
for name in selectors:
    coefficients[f"bagged_{name}"] = bagged[name].coef_

# %% tags=["hide-input"]
show.save("duan_ch6_coefficients", coefficients)
headings = {name: NAMES[name] for name in selectors}
headings |= {f"bagged_{name}": f"bagged {NAMES[name]}" for name in selectors}
if as_in_thesis:
    side_by_side = []
    for column, heading in headings.items():
        side_by_side.append(coefficients[column].rename(heading))
        side_by_side.append(his_coefficients[column].rename("published"))
    show.table(pd.concat(side_by_side, axis=1), f"Coefficients at seed {seed}, each followed by the published one.")
else:
    show.table(coefficients.rename(columns=headings), f"Coefficients at seed {seed}.")

# %% [markdown]
# Duan prints two decimals, so an unbagged coefficient should match his to within that rounding. A bagged one is random,
# so we measure what is left of its gap, beyond rounding, in standard deviations over the seeds.

# %%
ROUNDING = 0.005
unbagged_gaps = {}
bagged_gaps_in_sd = {}
for name in selectors:
    unbagged_gaps[name] = (coefficients[name] - his_coefficients[name]).abs()
    bagged_gaps = (mean[name][X.columns] - his_coefficients[f"bagged_{name}"]).abs()
    beyond_rounding = (bagged_gaps - ROUNDING).clip(lower=0)
    bagged_gaps_in_sd[name] = beyond_rounding / sd[name][X.columns]

# %% tags=["hide-input"]
if as_in_thesis:
    for name in selectors:
        show.text(
            f"**{NAMES[name]}:** {(unbagged_gaps[name] <= ROUNDING).sum()} of the {len(his_coefficients)} unbagged"
            f" coefficients are within rounding of his, and the largest gap is {unbagged_gaps[name].max():.4f}. For the"
            " bagged ones, averaged over the seeds, the largest gap beyond rounding is"
            f" {bagged_gaps_in_sd[name].max():.1f} sd."
        )

# %% [markdown]
# ## Scorecard
#
# A random figure agrees if it lies in the middle 99% of our runs. It is not judged if that range reaches further than
# a quarter of a published SE, or one point of a predicted rate, on each side.

# %% tags=["hide-input"]
settings = {
    "held_out": (held_out, datasets.NC_STATE),
    "gamma": (gamma, 0.05),
    "n_resamples": (n_resamples, 300),
    "n_outer": (n_outer, 30),
    "n_inner": (n_inner, 10),
}
card = Scorecard("Duan", too_few("n_seeds", n_seeds, 30), real_data=data.real, settings=settings)

# %% tags=["hide-input"]
card.section("Tables 6.1 and 6.2")
for (name, quantity), his_figure in his_figures.items():
    table_number = "6.2" if quantity == "residual" else "6.1"
    item = f"Table {table_number}: {figure_label(name, quantity)}"
    if quantity == "prediction":
        card.among(item, his_figure, runs[name, quantity], digits=1, telling=1.0)
    else:
        card.among(item, his_figure, runs[name, quantity], digits=2, telling=0.25 * his_figure)
card.among(
    "Table 6.1: VoD SE, fast FSR less adaptive lasso",
    published=his_vod_gap,
    runs=unpaired_gaps,
    over="pairings of two seeds",
    independent=n_seeds,
    why=f"The values may have changed places: ours average {mean['ffsr', 'vod']:.2f} and {mean['alasso', 'vod']:.2f}."
    " Or this is one rare run; nothing proves either.",
)
for row in fixed_figures.itertuples():
    item = f"Table 6.2: {NAMES[row.selector]}, unbagged prediction"
    card.figure(item, row.published, row.prediction, digits=1, always=as_in_thesis)

# %% tags=["hide-input"]
card.section("Table 6.3")
for name in selectors:
    gaps = unbagged_gaps[name]
    furthest = gaps.idxmax()
    why = f"For {furthest} he prints {his_coefficients.at[furthest, name]:.2f}, and we get"
    why += f" {coefficients.at[furthest, name]:.4f}."
    difference = UNEXPLAINED
    if (gaps > ROUNDING).sum() == 1 and gaps.max() < 0.015:
        why += " That is one in the last digit, of one value."
        difference = SLIP
    card.claim(
        f"Table 6.3: {NAMES[name]}",
        published=f"{len(his_coefficients)} coefficients",
        ours=f"{(gaps <= ROUNDING).sum()} within rounding; largest gap {gaps.max():.4f}",
        holds=gaps.max() <= ROUNDING,
        why=why,
        difference=difference,
        always=as_in_thesis,
    )
    largest_gap_in_sd = bagged_gaps_in_sd[name].max()
    card.claim(
        f"Table 6.3: bagged {NAMES[name]}",
        published=f"{len(his_coefficients)} coefficients",
        ours=f"largest gap beyond rounding: {largest_gap_in_sd:.1f} sd over seeds (3 allowed)",
        holds=largest_gap_in_sd <= 3,
        rule="errors",
    )
ON_TABLES = "#tables-6-1-and-6-2"
card.show(
    card.if_differs(
        "fast FSR less adaptive lasso",
        "For one university, Duan's standard error is smaller after forward selection"
        f" ([{his_figures['ffsr', 'vod']:.2f}]({ON_TABLES})) than after the adaptive lasso"
        f" ([{his_figures['alasso', 'vod']:.2f}]({ON_TABLES})). The order is the opposite in"
        f" [{n_larger_for_fsr} of our {n_seeds} runs]({ON_TABLES}), so the two may have changed places in his table.",
    )
)

# %% tags=["hide-input"]
ON_SELECTION = "#two-ways-to-pick-variables"
ON_ERRORS = "#standard-errors-with-and-without-the-selection"
show.headline(
    "After forward selection, ordinary regression gives one university's predicted graduation rate a standard error of"
    f" [{naive['ffsr']:.2f}]({ON_ERRORS}) percentage points. A bootstrap that repeats the selection gives"
    f" [{mean['ffsr', 'residual']:.2f}]({ON_ERRORS}) if it resamples residuals, and"
    f" [{mean['ffsr', 'pairs']:.2f}]({ON_ERRORS}) if it resamples rows."
)
show.answer(
    f"One selection by fast FSR predicts [{unbagged_predictions['ffsr']:.1f}%]({ON_SELECTION}) for {school} (observed:"
    f" [{observed:.0f}%]({ON_SELECTION})). Its naive standard error is [{naive['ffsr']:.2f}]({ON_ERRORS}), and"
    f" bootstraps that repeat the selection give [**{smaller_se:.2f} to {larger_se:.2f}**]({ON_ERRORS}). The bagged"
    f" prediction is [**{mean['ffsr', 'prediction']:.1f}%**]({ON_ERRORS}), with a standard error of"
    f" [**{mean['ffsr', 'vod']:.2f}**]({ON_ERRORS}) by Duan's variance of differences and"
    f" [{mean['ffsr', 'bab']:.2f}]({ON_ERRORS}) by the bootstrap after bootstrap. From seed to seed, those two vary by"
    f" [{sd['ffsr', 'vod']:.2f} and {sd['ffsr', 'bab']:.2f}]({ON_TABLES}).",
    {
        "naive SE, unbagged": naive["ffsr"],
        "residual bootstrap SE, unbagged": (mean["ffsr", "residual"], mcse["ffsr", "residual"]),
        "pairs bootstrap SE, unbagged": (mean["ffsr", "pairs"], mcse["ffsr", "pairs"]),
        "bagged prediction by fast FSR (%)": (mean["ffsr", "prediction"], mcse["ffsr", "prediction"]),
        "VoD SE, bagged": (mean["ffsr", "vod"], mcse["ffsr", "vod"]),
        "BaB SE, bagged": (mean["ffsr", "bab"], mcse["ffsr", "bab"]),
    },
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** How many variables does fast FSR keep at $\gamma$ = 0.01, 0.05 and 0.2?

# %% tags=["solution"]
sizes = [FastFSR(rate).fit(X, y).support_.sum() for rate in (0.01, 0.05, 0.2)]
show.text(f"It keeps {show.listing(sizes)}. Allowing more false selections lets more variables in.")

# %% [markdown]
# **Exercise 2.** The intervals above are for the mean rate of such schools. Use `prediction_interval` to get one for
# the held-out school itself.

# %% tags=["solution"]
model = BaggedRegressor(FastFSR(gamma), n_resamples=300, random_state=seed).fit(X, y)
low, high = model.prediction_interval(X_new)
show.text(f"The 95% interval is {low[0]:.0f}% to {high[0]:.0f}%, and the observed rate is {observed:.0f}%.")

# %% [markdown]
# ## References
#
# - Boos, D. `lasso.adapt.bic2`, an R function on his page on variable selection, North Carolina State University. We read
#   copies of it in other people's code, which cite that page.
# - Duan, J. *Bootstrap-Based Variance Estimators for a Bagging Predictor*. Thesis, chapter 6.
# - Mangold, Bean and Adams (2003), the source of the data, as cited by Duan.
