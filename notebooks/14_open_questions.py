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
# # Open questions, and when bagging is worth it
#
# What happens in the settings that Zhao left for future work, and does bagging predict better than the lasso?
#
# Section 3.2 of Zhao's thesis lists six things to try with **bootstrap smoothing**, or **bagging**: averaging a fit
# over bootstrap resamples. [Chapter 12](12_binary_and_counts.html) takes up Poisson regression, and [chapter
# 02](02_simulation.html) the adaptive lasso. Here are the other four, and one question of our own. The data are
# simulated unless a data set is named.
#
# **Risk** is a mean squared error, given relative to that of another method. **Coverage** is the share of 95% intervals
# or regions that contain the truth. A figure after ± is the Monte Carlo error, and we call a difference clear if it
# exceeds three of those.

# %% tags=["hide-input"]
from bagnb.report.plain_papermill import read_injected_parameters

read_injected_parameters()

# %% tags=["parameters"]
n_datasets = 4  # for SCAD; five times as many for model averaging, twice for Huber and clusters, half for prediction
jobs = -1  # worker processes; -1 is one per core
scheduler = ""  # the address of a Dask scheduler, to use a cluster instead
seed = 0

# %% tags=["checks", "hide-input"]
from bagnb.report.parameters import at_least

at_least(3, n_datasets=n_datasets)
at_least(0, seed=seed)

# %% tags=["hide-input"]
import numpy as np
import pandas as pd
from sklearn.datasets import load_diabetes

from bagnb.data.datasets import published
from bagnb.report import show
from bagnb.report.plots import legend_above, panels, reference
from bagnb.report.scorecard import OWN_AIMS, Scorecard, is_positive
from bagnb.report.text import number
from bagnb.simulation.runner import Runner
from bagnb.studies.open_questions import m_estimators, mixed_models, model_averaging, prediction, scad

runner = Runner(seed, jobs, scheduler)

# Where the numbers that the findings quote are shown.
SCAD = "#does-smoothing-work-with-scad"
AVERAGING = "#how-does-it-compare-with-model-averaging"
HUBER = "#does-bagging-improve-an-m-estimator"
MIXED = "#a-mixed-model-or-resampled-clusters"
PREDICTION = "#when-is-bagging-worth-it"


# %% tags=["hide-input"]
def formatted(table: pd.DataFrame) -> pd.DataFrame:
    """The table with each measure as "value ± error", under headings for people. A coverage is given in percent."""
    shown = show.with_errors(table)
    if "coverage" in table:
        shown["coverage"] = show.with_errors(100 * table[["coverage", "coverage_mcse"]], digits=1)["coverage"]
        shown = shown.rename(columns={"coverage": "coverage (%)"})
    return shown.rename(columns=lambda name: name.replace("_", " ").replace("aic", "AIC"))


def stated(row: pd.Series, measure: str, section: str) -> str:
    """A measure with its Monte Carlo error, as its table has them, linked to that table's section."""
    value = row[measure]
    error = row[f"{measure}_mcse"]
    if measure == "coverage":
        return f"[{number(100 * value, 1)} ± {number(100 * error, 1)}%]({section})"
    return f"[{number(value)} ± {number(error)}]({section})"


def lowest(table: pd.DataFrame, measure: str, section: str) -> str:
    """The lowest value of a measure in the table, with its error."""
    return stated(table.loc[table[measure].idxmin()], measure, section)


def highest(table: pd.DataFrame, measure: str, section: str) -> str:
    """The highest value of a measure in the table, with its error."""
    return stated(table.loc[table[measure].idxmax()], measure, section)


# %% tags=["hide-input"]
can_compare = n_datasets >= 20


def clear_rows(table: pd.DataFrame, ratio: str) -> tuple[list[str], list[str]]:
    """The labels of the rows whose ratio is clearly below 1, and of those where it is clearly above."""
    is_above_1 = {label: is_positive(row[ratio] - 1, row[f"{ratio}_mcse"]) for label, row in table.iterrows()}
    below = [label for label, verdict in is_above_1.items() if verdict is False]  # None is unclear
    above = [label for label, verdict in is_above_1.items() if verdict is True]
    return below, above


def show_clear_rows(table: pd.DataFrame, ratio: str, subject: str, cases: str) -> None:
    """Name the rows that `tally` counts. `subject` says what the ratio is."""
    if not can_compare:
        return
    below, above = [f"{len(rows)} ({'; '.join(rows)})" if rows else "none" for rows in clear_rows(table, ratio)]
    show.text(
        f"Of the {len(table)} {cases}, {subject} is below 1 by more than three Monte Carlo errors in {below}, and above"
        f" 1 by as much in {above}."
    )


def tally(table: pd.DataFrame, ratio: str, cases: str, section: str) -> str:
    """Words for how many rows have a ratio clearly below 1, and how many clearly above. `cases` says what rows are."""
    if not can_compare:
        return f"too uncertain to compare in any of the {len(table)} {cases}, because the run has so few data sets"
    n_lower, n_higher = [len(rows) or "none" for rows in clear_rows(table, ratio)]
    return (
        f"clearly lower in [{n_lower} of the {len(table)}]({section}) {cases}, and clearly higher in"
        f" [{n_higher}]({section})"
    )


# %% [markdown]
# ## Does smoothing work with SCAD?
#
# Zhao suggests combining smoothing with newer selectors. **SCAD**, the smoothly clipped absolute deviation penalty (Fan
# and Li 2001), acts like the lasso on small coefficients, and leaves those above $a\lambda$ unshrunk, with $a = 3.7$.
# For standardised columns, coordinate descent fits it by updating one coefficient at a time. Here it is, written out,
# on six columns of the diabetes data (Efron and others 2004).

# %% tags=["method"]
diabetes, progression = load_diabetes(return_X_y=True, as_frame=True)
columns = diabetes[["age", "sex", "bmi", "bp", "s3", "s6"]].to_numpy()
X = (columns - columns.mean(axis=0)) / columns.std(axis=0)
y = (progression - progression.mean()).to_numpy()
n, m = X.shape
penalty = 6.0  # λ
a = 3.7

coef = np.zeros(m)
for _ in range(200):  # passes over the coefficients
    for j in range(m):
        # Least squares for this coefficient alone, with the others held where they are.
        residuals = y - X @ coef
        z = coef[j] + X[:, j] @ residuals / n
        if abs(z) <= 2 * penalty:  # small: shrink it towards 0 by the penalty, as the lasso does
            coef[j] = np.sign(z) * max(abs(z) - penalty, 0)
        elif abs(z) <= a * penalty:  # in between: the larger it is, the less it is shrunk
            coef[j] = ((a - 1) * z - np.sign(z) * a * penalty) / (a - 2)
        else:  # large: leave it alone
            coef[j] = z

# %% [markdown]
# The simulation below uses a compiled version, `scad.descend`, which solves many such problems at once. We check it
# against the code above, and against stored results of the package skglm at four penalties.

# %%
skglm_coef = published("scad_skglm").set_index("penalty")
penalties = skglm_coef.index.to_numpy()
grams = np.tile(X.T @ X / n, (len(penalties), 1, 1))  # the same data for each penalty
products = np.tile(X.T @ y / n, (len(penalties), 1))
start = np.zeros((len(penalties), m))
compiled_coef = pd.DataFrame(scad.descend(grams, products, penalties, start, 1e-10), index=penalties)
skglm_gap = np.abs(compiled_coef.to_numpy() - skglm_coef.to_numpy()).max()

# %% tags=["hide-input"]
show.agreement("the sum of the absolute coefficients", np.abs(coef).sum(), compiled_coef.loc[6.0].abs().sum())
show.text(f"At four penalties, the largest gap from the stored results of the package skglm is {skglm_gap:.6f}.")

# %% [markdown]
# The simulation has Fan and Li's design: 60 rows, eight correlated predictors, and errors of standard deviation 3. BIC
# chooses the penalty in every resample. The standard error of bagged SCAD is Efron's, corrected for the number of
# resamples, and the **bias ratio** is its mean over the true standard deviation.

# %%
# `as_selector` draws one data set and fits every method to it. `table` takes the measures over the data sets.
scad_results = runner.run(scad.as_selector, scad.SCENARIOS, n_datasets, block_size=2)
scad_table = scad.table(scad_results)

# %% tags=["hide-input"]
show.table(
    formatted(scad_table),
    "Estimates of the mean response at 20 rows. Risk and interval length are relative to the full model's, and **over"
    " one fit** is the risk relative to SCAD without bagging, whose interval is the naive one. Fast FSR has bagnb's"
    " default.",
)
show.save("scad", scad_table)

bagged_scad = scad_table.xs("bagged SCAD", level="method")
single_scad = scad_table.xs("SCAD, once", level="method")
risks = show.listing(stated(row, "over_one_fit", SCAD) for _, row in bagged_scad.iterrows())
smoothed_coverages = show.listing(stated(row, "coverage", SCAD) for _, row in bagged_scad.iterrows())
naive_coverages = show.listing(f"[{number(100 * share, 1)}%]({SCAD})" for share in single_scad["coverage"])
on_scad = (
    f"The risk of bagged SCAD is {risks} times that of one SCAD fit, for a sparse truth and for many weak effects. Its"
    f" smoothed 95% intervals cover {smoothed_coverages}, against {naive_coverages} for the naive ones."
)
show.finding(on_scad)

# %% [markdown]
# ## How does it compare with model averaging?
#
# Zhao proposes a comparison with Hjort and Claeskens (2003) in multivariate regression. They average the estimates of
# all submodels, with weights proportional to $\exp(-\text{AIC}/2)$ or $\exp(-\text{BIC}/2)$. They work under **local
# misspecification**: the optional coefficients are of size $\delta/\sqrt n$, so that selection stays uncertain.
#
# We have 100 rows, two responses, and four optional predictors, and estimate the first response's mean at a row where
# their biases add up. **Buckland's interval** averages the submodels' standard errors, with allowance for their spread.
# Hjort and Claeskens' **corrected interval** subtracts an estimate of the bias, and in a linear model that makes it the
# full model's interval.
#
# In the numbers behind the figure, **over AIC weights** is a method's risk over that of averaging with AIC weights.

# %%
# Each method's risk, coverage and interval length, at each size of the effects.
averaging_results = runner.run(model_averaging.beside_bagging, model_averaging.SCENARIOS, 5 * n_datasets)
averaging_table = model_averaging.table(averaging_results)

# %% tags=["hide-input"]
fig, axes = panels(3, height=3.7)
axis_labels = {"risk": "risk", "coverage": "coverage", "length": "interval length"}
without_full_model = averaging_table.drop(model_averaging.FULL, level="method")
for ax, (measure, label) in zip(axes, axis_labels.items(), strict=True):
    for method, curve in without_full_model[measure].groupby("method", sort=False):
        style = "--" if method in (model_averaging.CORRECTED, model_averaging.BIAS_AWARE) else "-"
        ax.plot(curve.droplevel("method"), style, marker="o", markersize=3, label=method)
    ax.set(xlabel="size of the effects, δ", ylabel=label)
    reference(ax, y=0.95 if measure == "coverage" else 1)
legend_above(fig, axes[0], columns=2)
show.figure(
    fig,
    "Risk, coverage and interval length as the optional effects grow. Risk and length are relative to the full model's."
    " A dashed method has the estimate of the solid one before it, with another interval.",
    numbers=formatted(averaging_table),
)
show.save("model_averaging", averaging_table)

# %% tags=["hide-input"]
bagged_aic = averaging_table.loc[model_averaging.BAGGED]
bias_aware = averaging_table.loc[model_averaging.BIAS_AWARE]
aic_weights = averaging_table.loc[model_averaging.AVERAGED]
corrected = averaging_table.loc[model_averaging.CORRECTED]
by_effect_size = bagged_aic.rename(index="δ = {:g}".format)
show_clear_rows(
    by_effect_size, "over_aic_weights", "bagged AIC selection's risk over that of AIC weights", "effect sizes"
)
on_averaging = (
    "Beside AIC weights, the risk of bagged AIC selection is"
    f" {tally(bagged_aic, 'over_aic_weights', 'effect sizes', AVERAGING)}. Its worst risk is"
    f" {highest(bagged_aic, 'risk', AVERAGING)} times the full model's, against"
    f" {highest(aic_weights, 'risk', AVERAGING)} for the weights. The lowest coverage is"
    f" {lowest(bagged_aic, 'coverage', AVERAGING)} for the smoothed interval,"
    f" {lowest(bias_aware, 'coverage', AVERAGING)} for the bias-aware one,"
    f" {lowest(aic_weights, 'coverage', AVERAGING)} for Buckland's, and {lowest(corrected, 'coverage', AVERAGING)} for"
    " Hjort and Claeskens' corrected interval. At δ = 2 the bias-aware interval covers"
    f" {stated(bias_aware.loc[2.0], 'coverage', AVERAGING)} at {stated(bias_aware.loc[2.0], 'length', AVERAGING)} times"
    f" the length of theirs, which covers {stated(corrected.loc[2.0], 'coverage', AVERAGING)}."
)
show.finding(on_averaging)

# %% [markdown]
# ## Does bagging improve an M-estimator?
#
# Zhao suggests that bagging an **M-estimator** of several responses may improve its accuracy and robustness. Huber's
# is least squares that gives less weight to large residuals. We fit it to each of two responses, with 60 rows and three
# predictors. The bagged fit gets Zhao's smoothed covariance, and the single fit the covariance of the resamples.

# %%
# Each method's risk, and its region's coverage and area, under each distribution of the errors.
huber_results = runner.run(m_estimators.bagged_huber, m_estimators.SCENARIOS, 2 * n_datasets, block_size=2)
huber_table = m_estimators.table(huber_results)

# %% tags=["hide-input"]
show.table(
    formatted(huber_table),
    "Estimates of the two means at one row. Risk and the area of the 95% region are relative to least squares, and"
    " **over one fit** is the risk relative to Huber's fit without bagging.",
)
show.save("m_estimators", huber_table)

bagged_huber = huber_table.xs("bagged Huber", level="method")
show_clear_rows(bagged_huber, "over_one_fit", "bagged Huber's risk over that of one fit", "error distributions")
on_huber = (
    "Beside one Huber fit, the risk of the bagged one is"
    f" {tally(bagged_huber, 'over_one_fit', 'error distributions', HUBER)}; the ratio runs from"
    f" {lowest(bagged_huber, 'over_one_fit', HUBER)} to {highest(bagged_huber, 'over_one_fit', HUBER)}. The lowest"
    f" coverage of Zhao's 95% region is {lowest(bagged_huber, 'coverage', HUBER)}."
)
show.finding(on_huber)

# %% [markdown]
# ## A mixed model, or resampled clusters?
#
# Zhao suggests taking smoothing to **linear mixed models**, which give each cluster a random intercept. We bag no mixed
# model, so that question stays open. bagnb instead fits least squares and resamples whole clusters.
# We compare the two on clusters of 3 to 13 rows that share half of
# their error variance. One predictor is constant within a cluster, and the other varies mostly within. In the last
# design its slope also varies between clusters, which the mixed model, from statsmodels, is not told.

# %%
# Each method's risk, coverage and interval length, for each coefficient in each design.
mixed_results = runner.run(mixed_models.beside_resampling, mixed_models.SCENARIOS, 2 * n_datasets, block_size=2)
mixed_table = mixed_models.table(mixed_results)

# %% tags=["hide-input"]
show.table(
    formatted(mixed_table),
    "Estimates of the two coefficients. Risk and interval length are relative to the mixed model's.",
)
show.save("mixed_models", mixed_table)

within_clusters = mixed_table.xs("mostly within", level="predictor")
common_slope = within_clusters.loc["40 clusters"]
random_slopes = within_clusters.loc["40 clusters, random slopes"]
on_mixed = (
    "When a random-intercept model is right, resampling clusters has"
    f" {stated(common_slope.loc['clusters resampled'], 'risk', MIXED)} times its risk for an effect within clusters."
    " When the slopes vary too, the mixed model's 95% interval for that effect covers"
    f" {stated(random_slopes.loc['mixed model'], 'coverage', MIXED)}, and the one from resampled clusters"
    f" {stated(random_slopes.loc['clusters resampled'], 'coverage', MIXED)}."
)
show.finding(on_mixed)

# %% [markdown]
# ## When is bagging worth it?
#
# A reader who only wants predictions would use the lasso or ridge regression, tuned by cross-validation (CV). The first
# five designs are simulated with R² = 0.6. *Sparse* has 3 real effects among 20 predictors, *dense* 20 of 20,
# *correlated* 5 of 20 with a correlation of 0.85, *few rows* 5 of 40, and *wide* 4 of 200. The last three are samples
# of the real data sets of [chapter 10](10_choosing_a_method.html#real-populations), where the truth is the
# least-squares fit to all rows. The error is for the true mean, so it leaves out the noise that no method can predict.

# %%
# In each design, each method's mean squared error over that of the best method that is not bagged.
n_for_prediction = max(2, n_datasets // 2)
prediction_results = runner.run(prediction.prediction_errors, prediction.SCENARIOS, n_for_prediction, block_size=2)
relative_errors = prediction.table(prediction_results)
methods = [prediction.BAGGED, "bagged lasso by BIC", *prediction.RIVALS]

# %% tags=["hide-input"]
fig, ax = panels(height=3.9)
designs = range(len(relative_errors))
for k, (method, marker) in enumerate(zip(methods, "osD^vP", strict=True)):
    ax.errorbar(
        relative_errors[method],
        np.array(designs) + 0.12 * (k - 2.5),  # the six methods side by side, around their design's tick
        xerr=relative_errors[f"{method}_mcse"],
        fmt=marker,
        markersize=4,
        linewidth=0.8,
        label=method,
    )
ax.set(yticks=designs, yticklabels=relative_errors.index)
ax.set(xlabel="mean squared error over that of the best unbagged method")
ax.invert_yaxis()
reference(ax, x=1)
legend_above(fig, ax, columns=3)
show.figure(
    fig,
    "Prediction error of six methods in eight designs, relative to the best method that is not bagged. The last three"
    " designs are samples of real data, and CV here is cross-validation. The bars are one Monte Carlo error. The full model and the lasso by BIC need more rows"
    " than predictors, so in the wide design they are absent.",
    numbers=formatted(relative_errors),
    front=True,
)
show.save("prediction_errors", relative_errors)

# %% [markdown]
# How badly can each method do? Take its worst design, and ask whether the lasso's worst case differs clearly from
# bagging's.

# %%
worst_case = {}  # each method's largest relative error, with its Monte Carlo error
for method in methods:
    worst_design = relative_errors.loc[relative_errors[method].idxmax()]
    worst_case[method] = (worst_design[method], worst_design[f"{method}_mcse"])

lasso_worst, lasso_mcse = worst_case["lasso by CV"]
bagged_worst, bagged_mcse = worst_case[prediction.BAGGED]
worst_case_gap = lasso_worst - bagged_worst
gap_mcse = np.hypot(lasso_mcse, bagged_mcse)  # the root of the sum of squares, as for two independent estimates

# %% tags=["hide-input"]
show_clear_rows(relative_errors, prediction.BAGGED, "the relative error of bagged fast FSR", "designs")
bagging_tally = tally(relative_errors, prediction.BAGGED, "designs", PREDICTION)
on_prediction = (
    "The prediction error of bagged fast FSR, as a multiple of the best unbagged method's, runs from"
    f" [{number(relative_errors[prediction.BAGGED].min())}]({PREDICTION}) in its best design to"
    f" {highest(relative_errors, prediction.BAGGED, PREDICTION)} in its worst. It is {bagging_tally}. At their worst,"
    f" the cross-validated lasso has {highest(relative_errors, 'lasso by CV', PREDICTION)} times that error, ridge"
    f" {highest(relative_errors, 'ridge by CV', PREDICTION)}, and one selection"
    f" {highest(relative_errors, 'fast FSR, once', PREDICTION)}."
)
if abs(worst_case_gap) < 3 * gap_mcse:
    on_prediction += " That does not tell the lasso's worst case from bagging's."
show.finding(on_prediction)

# %% [markdown]
# ## Scorecard
#
# Zhao asks these questions and claims no answer, so there is nothing of his to judge.

# %% tags=["hide-input"]
card = Scorecard(OWN_AIMS)
card.section("Does smoothing work with SCAD?")
card.claim(
    "SCAD's coefficients",
    published="aim: those of skglm, to five decimals",
    ours=f"largest gap {skglm_gap:.6f}",
    holds=skglm_gap < 5e-6,
)
card.show()
show.headline(
    "We compare bagged forward selection, as a predictor, with the best of four methods that are not bagged: one"
    " selection, the lasso, ridge regression and the full model. Its squared error runs from"
    f" [{number(relative_errors[prediction.BAGGED].min())}]({PREDICTION}) to"
    f" {highest(relative_errors, prediction.BAGGED, PREDICTION)} times the best one's. Counting only gaps of over three"
    f" Monte Carlo errors, it is {bagging_tally}."
)
answers = {
    "SCAD": on_scad,
    "Model averaging": on_averaging,
    "M-estimators": on_huber,
    "Mixed models": f"We bag none here; one is compared with resampling clusters. {on_mixed}",
    "Prediction": on_prediction + show.rough(n_datasets),
}
show.answer(
    "\n".join(f"- **{title}.** {words}" for title, words in answers.items()),
    results={f"{method}: worst relative prediction error": worst_case[method] for method in methods},
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Fit the lasso to the diabetes columns above, at the same penalty. Compare its coefficient for `bmi`,
# the third, with SCAD's and with that of least squares.

# %% tags=["solution"]
lasso_coef = np.zeros(m)
for _ in range(200):
    for j in range(m):
        residuals = y - X @ lasso_coef
        z = lasso_coef[j] + X[:, j] @ residuals / n
        lasso_coef[j] = np.sign(z) * max(abs(z) - penalty, 0)
least_squares_coef = np.linalg.lstsq(X, y)[0]
show.text(
    f"The lasso gives {lasso_coef[2]:.1f}, SCAD {coef[2]:.1f} and least squares {least_squares_coef[2]:.1f}. SCAD does"
    " not shrink so large a coefficient, which then takes over some of what the shrunken ones leave."
)

# %% [markdown]
# **Exercise 2.** Suppose that you must choose one method without knowing the design. Which has the smallest worst case?

# %% tags=["solution"]
fit_every_design = relative_errors[methods].dropna(axis=1)
ranking = fit_every_design.max().sort_values()
show.text(
    f"Of those that can fit every design it is {ranking.index[0]}, at {ranking.iloc[0]:.2f}, and then"
    f" {ranking.index[1]}, at {ranking.iloc[1]:.2f}."
)

# %% [markdown]
# ## References
#
# - Buckland, S. T., Burnham, K. P. and Augustin, N. H. (1997). Model selection: an integral part of inference.
#   *Biometrics* 53.
# - Efron, B., Hastie, T., Johnstone, I. and Tibshirani, R. (2004). Least angle regression. *Annals of Statistics* 32.
# - Fan, J. and Li, R. (2001). Variable selection via nonconcave penalized likelihood and its oracle properties. *Journal
#   of the American Statistical Association* 96.
# - Hjort, N. L. and Claeskens, G. (2003). Frequentist model average estimators. *Journal of the American Statistical
#   Association* 98.
# - Huber, P. J. (1964). Robust estimation of a location parameter. *Annals of Mathematical Statistics* 35.
# - Zhao Wei Yang (2016). *On Some Aspects of Model Selection Variability*. Thesis, York University.
