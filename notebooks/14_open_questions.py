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

# %% jupyter={"source_hidden": true}
from bagnb.report.plain_papermill import read_injected_parameters

read_injected_parameters()

# %% tags=["parameters"]
n_datasets = 4  # for SCAD; five times as many for model averaging, twice for Huber and clusters, half for prediction
jobs = -1  # worker processes; -1 is one per core
scheduler = ""  # the address of a Dask scheduler, to use a cluster instead
seed = 0

# %% jupyter={"source_hidden": true} tags=["checks"]
from bagnb.report.parameters import at_least

at_least(3, n_datasets=n_datasets)
at_least(0, seed=seed)

# %% jupyter={"source_hidden": true}
import numpy as np
import pandas as pd
from sklearn.datasets import load_diabetes

from bagnb.data.datasets import published
from bagnb.report import show
from bagnb.report.plots import legend_above, panels, reference
from bagnb.report.scorecard import OWN_AIMS, Scorecard, is_positive
from bagnb.simulation.runner import Runner
from bagnb.studies.open_questions import m_estimators, mixed_models, model_averaging, prediction, scad

runner = Runner(seed, jobs, scheduler)


def shown(table: pd.DataFrame) -> pd.DataFrame:
    return show.with_errors(table).rename(columns=lambda name: name.replace("_", " ").replace("aic", "AIC"))


def stated(row: pd.Series, name: str) -> str:
    """A measure with its Monte Carlo error."""
    if name == "coverage":
        return f"{100 * row[name]:.1f} ± {100 * row[f'{name}_mcse']:.1f}%"
    return f"{row[name]:.2f} ± {row[f'{name}_mcse']:.2f}"


def tally(table: pd.DataFrame, name: str, cases: str) -> str:
    """In how many rows a ratio is clearly below 1, and clearly above. A handful of data sets cannot tell."""
    if n_datasets < 20:
        return f"too uncertain to compare in any of the {len(table)} {cases}, because the run has so few data sets"
    signs = list(map(is_positive, table[name] - 1, table[f"{name}_mcse"]))
    lower, higher = (signs.count(sign) or "none" for sign in (False, True))
    return f"clearly lower in {lower} of the {len(table)} {cases}, and clearly higher in {higher}"


# %% [markdown]
# ## Does smoothing work with SCAD?
#
# Zhao suggests combining smoothing with newer selectors. **SCAD**, the smoothly clipped absolute deviation penalty (Fan
# and Li 2001), acts like the lasso on small coefficients, and leaves those above $a\lambda$ unshrunk, with $a = 3.7$.
# For standardised columns, coordinate descent fits it in a few lines. Here it is on six columns of the diabetes data
# (Efron and others 2004).

# %% tags=["method"]
X, y = load_diabetes(return_X_y=True, as_frame=True)
X = X[["age", "sex", "bmi", "bp", "s3", "s6"]].to_numpy()
X, y, penalty, a = (X - X.mean(axis=0)) / X.std(axis=0), (y - y.mean()).to_numpy(), 6.0, 3.7
coef = np.zeros(6)
for j in np.tile(range(6), 200):
    z = coef[j] + X[:, j] @ (y - X @ coef) / len(y)  # least squares for this coefficient alone
    if abs(z) <= 2 * penalty:
        coef[j] = np.sign(z) * max(abs(z) - penalty, 0)
    else:
        coef[j] = z if abs(z) > a * penalty else ((a - 1) * z - np.sign(z) * a * penalty) / (a - 2)

# %% jupyter={"source_hidden": true}
in_skglm = published("scad_skglm").set_index("penalty")
gram, products = np.tile(X.T @ X / len(y), (4, 1, 1)), np.tile(X.T @ y / len(y), (4, 1))
ours = scad.descend(gram, products, in_skglm.index.to_numpy(), np.zeros((4, 6)), 1e-10)
show.agreement("the sum of the absolute coefficients", np.abs(coef).sum(), np.abs(ours[2]).sum())
skglm_gap = np.abs(ours - in_skglm.to_numpy()).max()
show.text(f"At four penalties, the largest gap from the stored results of the package skglm is {skglm_gap:.6f}.")

# %% [markdown]
# The simulation has Fan and Li's design: 60 rows, eight correlated predictors, and errors of standard deviation 3. BIC
# chooses the penalty in every resample. The standard error of bagged SCAD is Efron's, corrected for the number of
# resamples, and the **bias ratio** is its mean over the true standard deviation.

# %%
by_scad = scad.table(runner.run(scad.as_selector, scad.SCENARIOS, n_datasets, 2))

# %% jupyter={"source_hidden": true}
show.table(
    shown(by_scad),
    "Estimates of the mean response at 20 rows. Risk and interval length are relative to the full model's, and **over one"
    " fit** is the risk relative to SCAD without bagging, whose interval is the naive one. Fast FSR has bagnb's default.",
)
show.save("scad", by_scad)
smoothed, once = (by_scad.xs(name, level="method") for name in ("bagged SCAD", "SCAD, once"))
on_scad = (
    f"The risk of bagged SCAD is {show.listing(stated(row, 'over_one_fit') for _, row in smoothed.iterrows())} times that of"
    f" one SCAD fit, for a sparse truth and for many weak effects. Its smoothed 95% intervals cover"
    f" {show.listing(stated(row, 'coverage') for _, row in smoothed.iterrows())}, against"
    f" {show.listing(f'{share:.0%}' for share in once['coverage'])} for the naive ones."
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

# %%
averaged = model_averaging.table(runner.run(model_averaging.beside_bagging, model_averaging.SCENARIOS, 5 * n_datasets))

# %% jupyter={"source_hidden": true}
fig, axes = panels(3, height=3.7)
for ax, (name, label) in zip(
    axes, {"risk": "risk", "coverage": "coverage", "length": "interval length"}.items(), strict=True
):
    for method, curve in averaged[name].drop(model_averaging.FULL, level="method").groupby("method", sort=False):
        dashed = method in (model_averaging.CORRECTED, model_averaging.BIAS_AWARE)
        ax.plot(curve.droplevel("method"), "--" if dashed else "-", marker="o", markersize=3, label=method)
    ax.set(xlabel="size of the effects, δ", ylabel=label)
    reference(ax, y=0.95 if name == "coverage" else 1)
legend_above(fig, axes[0], 2)
show.figure(
    fig,
    "Risk, coverage and interval length as the optional effects grow. Risk and length are relative to the full model's."
    " A dashed method has the estimate of the solid one before it, with another interval.",
    shown(averaged),
)
show.save("model_averaging", averaged)
bagging, weighting = averaged.loc[model_averaging.BAGGED], averaged.loc[model_averaging.AVERAGED]
least = {name: rows.loc[rows["coverage"].idxmin()] for name, rows in averaged.groupby("method")}
ours_at_2, theirs_at_2 = (averaged.loc[name, 2.0] for name in (model_averaging.BIAS_AWARE, model_averaging.CORRECTED))
on_averaging = (
    f"Beside AIC weights, the risk of bagged AIC selection is {tally(bagging, 'over_aic_weights', 'effect sizes')}. Its"
    f" worst risk is {stated(bagging.loc[bagging['risk'].idxmax()], 'risk')} times the full model's, against"
    f" {stated(weighting.loc[weighting['risk'].idxmax()], 'risk')} for the weights. The lowest coverage is"
    f" {stated(least[model_averaging.BAGGED], 'coverage')} for the smoothed interval,"
    f" {stated(least[model_averaging.BIAS_AWARE], 'coverage')} for the bias-aware one,"
    f" {stated(least[model_averaging.AVERAGED], 'coverage')} for Buckland's, and"
    f" {stated(least[model_averaging.CORRECTED], 'coverage')} for Hjort and Claeskens' corrected interval. At δ = 2 the"
    f" bias-aware interval covers {stated(ours_at_2, 'coverage')} at {stated(ours_at_2, 'length')} times the length of"
    f" theirs, which covers {stated(theirs_at_2, 'coverage')}."
)
show.finding(on_averaging)

# %% [markdown]
# ## Does bagging improve an M-estimator?
#
# Zhao suggests that bagging an **M-estimator** of several responses may improve its accuracy and robustness. Huber's
# is least squares that gives less weight to large residuals. We fit it to each of two responses, with 60 rows and three
# predictors. The bagged fit gets Zhao's smoothed covariance, and the single fit the covariance of the resamples.

# %%
robust = m_estimators.table(runner.run(m_estimators.bagged_huber, m_estimators.SCENARIOS, 2 * n_datasets, 2))

# %% jupyter={"source_hidden": true}
show.table(
    shown(robust),
    "Estimates of the two means at one row. Risk and the area of the 95% region are relative to least squares, and"
    " **over one fit** is the risk relative to Huber's fit without bagging.",
)
show.save("m_estimators", robust)
huber = robust.xs("bagged Huber", level="method")
on_huber = (
    f"Beside one Huber fit, the risk of the bagged one is {tally(huber, 'over_one_fit', 'error distributions')}; the ratio"
    f" runs from {stated(huber.loc[huber['over_one_fit'].idxmin()], 'over_one_fit')} to"
    f" {stated(huber.loc[huber['over_one_fit'].idxmax()], 'over_one_fit')}. The lowest coverage of Zhao's 95% region is"
    f" {stated(huber.loc[huber['coverage'].idxmin()], 'coverage')}."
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
mixed = mixed_models.table(runner.run(mixed_models.beside_resampling, mixed_models.SCENARIOS, 2 * n_datasets, 2))

# %% jupyter={"source_hidden": true}
show.table(
    shown(mixed), "Estimates of the two coefficients. Risk and interval length are relative to the mixed model's."
)
show.save("mixed_models", mixed)
right, wrong = (mixed.loc[mixed_models.SCENARIOS[k].name].loc["mostly within"] for k in (0, 2))
on_mixed = (
    f"When a random-intercept model is right, resampling clusters has {stated(right.loc['clusters resampled'], 'risk')} times"
    " its risk for an effect within clusters. When the slopes vary too, the mixed model's 95% interval for that effect"
    f" covers {stated(wrong.loc['mixed model'], 'coverage')}, and the one from resampled clusters"
    f" {stated(wrong.loc['clusters resampled'], 'coverage')}."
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
errors = prediction.table(runner.run(prediction.prediction_errors, prediction.SCENARIOS, max(2, n_datasets // 2), 2))

# %% jupyter={"source_hidden": true}
methods = [prediction.BAGGED, "bagged lasso by BIC", *prediction.RIVALS]
fig, ax = panels(height=3.9)
for k, (name, marker) in enumerate(zip(methods, "osD^vP", strict=True)):
    place = np.arange(len(errors)) + 0.12 * (k - 2.5)
    ax.errorbar(errors[name], place, xerr=errors[f"{name}_mcse"], fmt=marker, markersize=4, linewidth=0.8, label=name)
ax.set(
    yticks=range(len(errors)),
    yticklabels=errors.index,
    xlabel="mean squared error over that of the best unbagged method",
)
ax.invert_yaxis()
reference(ax, x=1)
legend_above(fig, ax, 3)
show.figure(
    fig,
    "Prediction error of six methods in eight designs, relative to the best method that is not bagged. The bars are one"
    " Monte Carlo error. The full model and the lasso by BIC need more rows than predictors.",
    shown(errors),
    front=True,
)
show.save("prediction_errors", errors)
worst = {name: errors.loc[errors[name].idxmax()] for name in methods}
gap = worst["lasso by CV"]["lasso by CV"] - worst[prediction.BAGGED][prediction.BAGGED]
gap_error = np.hypot(*(worst[name][f"{name}_mcse"] for name in ("lasso by CV", prediction.BAGGED)))
on_prediction = (
    f"The prediction error of bagged fast FSR, as a multiple of the best unbagged method's, runs from"
    f" {errors[prediction.BAGGED].min():.2f} in its best design to {stated(worst[prediction.BAGGED], prediction.BAGGED)} in its"
    f" worst. It is {tally(errors, prediction.BAGGED, 'designs')}. At their worst, the cross-validated lasso has"
    f" {stated(worst['lasso by CV'], 'lasso by CV')} times that error, ridge {stated(worst['ridge by CV'], 'ridge by CV')},"
    f" and one selection {stated(worst['fast FSR, once'], 'fast FSR, once')}."
    + " That does not tell the lasso's worst case from bagging's."
    * bool(abs(gap) < 3 * gap_error)
)
show.finding(on_prediction)

# %% [markdown]
# ## Scorecard
#
# Zhao asks these questions and claims no answer, so there is nothing of his to judge.

# %% jupyter={"source_hidden": true}
card = Scorecard(OWN_AIMS)
card.claim(
    "SCAD's coefficients", "aim: those of skglm, to five decimals", f"largest gap {skglm_gap:.6f}", skglm_gap < 5e-6
)
card.show()
show.headline(
    "We compare bagged forward selection, as a predictor, with the best of four methods that are not bagged: one selection,"
    f" the lasso, ridge regression and the full model. Its squared error is {tally(errors, prediction.BAGGED, 'designs')}."
)
parts = {"SCAD": on_scad, "Model averaging": on_averaging, "M-estimators": on_huber, "Mixed models": on_mixed}
parts["Mixed models"] = f"None is bagged here; one is compared with resampling clusters. {on_mixed}"
parts["Prediction"] = on_prediction + show.rough(n_datasets)
show.answer(
    "\n".join(f"- **{title}.** {words}" for title, words in parts.items()),
    {f"{name}: worst relative prediction error": (row[name], row[f"{name}_mcse"]) for name, row in worst.items()},
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Fit the lasso to the diabetes columns above, at the same penalty. Compare its coefficient for `bmi`,
# the third, with SCAD's and with that of least squares.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
lasso = np.zeros(6)
for j in np.tile(range(6), 200):
    z = lasso[j] + X[:, j] @ (y - X @ lasso) / len(y)
    lasso[j] = np.sign(z) * max(abs(z) - penalty, 0)
show.text(
    f"The lasso gives {lasso[2]:.1f}, SCAD {coef[2]:.1f} and least squares {np.linalg.lstsq(X, y)[0][2]:.1f}. SCAD does not"
    " shrink so large a coefficient, which then takes over some of what the shrunken ones leave."
)

# %% [markdown]
# **Exercise 2.** Suppose that you must choose one method without knowing the design. Which has the smallest worst case?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
worst_cases = errors[methods].dropna(axis=1).max().sort_values()
show.text(
    f"Of those that can fit every design it is {worst_cases.index[0]}, at {worst_cases.iloc[0]:.2f}, and then {worst_cases.index[1]}, at {worst_cases.iloc[1]:.2f}."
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
