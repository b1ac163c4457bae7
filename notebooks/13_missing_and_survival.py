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
# # Missing values and survival times
#
# Can error bars that allow for selection also allow for missing values, and for censored times?
#
# Both reuse the resampling. Missing predictors are imputed afresh inside every resample. Cox's survival model is
# fitted to each one. The data here are simulated, so that the true coefficients are known, except for one example.

# %% tags=["hide-input"]
from bagnb.report.plain_papermill import read_injected_parameters

read_injected_parameters()

# %% tags=["parameters"]
n = 200  # rows in the linear example; the logistic one has twice as many
missing_share = 0.2  # of each incomplete column; at most 0.35
n_resamples = 100  # B
n_datasets = 10  # in each simulated scenario
jobs = -1  # worker processes; -1 is one per core
scheduler = ""  # the address of a Dask scheduler, to use a cluster instead
seed = 0

# %% tags=["checks", "hide-input"]
from bagnb.report.parameters import at_least, between

at_least(100, n=n)
between(0.01, 0.35, missing_share=missing_share)
at_least(20, n_resamples=n_resamples)
at_least(2, n_datasets=n_datasets)
at_least(0, seed=seed)

# %% tags=["hide-input"]
import numpy as np
import pandas as pd
from statsmodels.datasets import heart
from statsmodels.duration.hazard_regression import PHReg

from bagnb import BaggedRegressor, FullModel
from bagnb.report import analysis_drawings, show
from bagnb.report.scorecard import OWN_AIMS, Scorecard, too_few
from bagnb.simulation import measures
from bagnb.simulation.runner import Runner
from bagnb.studies import censored_times, missing_values
from bagnb.studies.censored_times import Survival, kaplan_meier

runner = Runner(seed, jobs, scheduler)
rng = np.random.default_rng(seed)

# %% [markdown]
# ## Imputing inside each resample
#
# Values are **missing at random** if the chance that one is missing depends only on values that were observed. In this
# example $y = x + \text{error}$, and $x$ is missing more often where $y$ is high. Dropping those rows, which is called
# a **complete-case** analysis, tends to flatten the slope.
#
# The cure is to resample the rows first. Within the resample, regress $x$ on $y$, and give each row that lacks $x$ the
# value of a row with a similar prediction. That is **predictive mean matching**. Then fit the model.

# %% tags=["method"]
x = rng.normal(size=n)
y = x + rng.normal(size=n)

# Among the rows with the highest y, 80% lose their x.
high = y > np.quantile(y, 1 - missing_share / 0.8)
x[high & (rng.random(n) < 0.8)] = np.nan

slopes = []
for rows in rng.integers(n, size=(n_resamples, n)):
    # Resample the rows, with their gaps.
    x_b, y_b = x[rows], y[rows]
    known = ~np.isnan(x_b)

    # Regress x on y where x is known, and predict it in every row.
    line = np.polyfit(y_b[known], x_b[known], 1)
    predicted = np.polyval(line, y_b)

    # Each gap takes the x of a donor, drawn from the five complete rows whose predictions are nearest to its own.
    distances = np.abs(predicted[~known, None] - predicted[known])  # (gaps, complete rows)
    nearest = np.argsort(distances, kind="stable")[:, :5]
    donors = rng.permuted(nearest, axis=1)[:, 0]
    x_b[~known] = x_b[known][donors]

    # Fit the model to the completed resample.
    slopes.append(np.polyfit(x_b, y_b, 1)[0])
mean_slope = np.mean(slopes)

# %% [markdown]
# Given `missing="impute"`, the library also imputes inside each resample. We compare it with the complete cases.
# Its random draws are not ours, so the check against the code above allows a gap of two standard errors.

# %%
model = BaggedRegressor(FullModel(), n_resamples, random_state=seed, missing="impute").fit(x[:, None], y)
imputed_slope = model.coef_[0]
imputed_slope_error = model.standard_error()[0]

observed = ~np.isnan(x)
n_missing = np.sum(~observed)
complete_case_slope = np.polyfit(x[observed], y[observed], 1)[0]

# %% tags=["hide-input"]
show.text(
    f"The true slope is 1, and $x$ is missing in {n_missing} of the {n} rows. The complete cases give"
    f" {complete_case_slope:.2f}. Imputation gives {imputed_slope:.2f}, with a standard error of"
    f" {imputed_slope_error:.2f}."
)
show.agreement("the mean slope over the resamples", mean_slope, imputed_slope, tolerance=2 * imputed_slope_error)

# %% [markdown]
# ## Complete cases against imputation, after selection
#
# Now there are six predictors, and [fast FSR](05_ncaa.html), a forward search, selects among them in every resample.
# Four have gaps: a normal one, a skewed one, a factor with three categories, and one that has no effect. Values go
# missing more often where the response is high, and most often where the predictor named `complete` is high too.
#
# The **added bias** is the mean difference from the same analysis before any value went missing, in standard
# deviations of the estimate. **Coverage** is the share of 95% intervals that contain the true coefficient.

# %%
gap_scenarios = [
    missing_values.Gaps("gaussian", n=n, share=missing_share, n_resamples=n_resamples),
    missing_values.Gaps("binomial", n=2 * n, share=missing_share, n_resamples=n_resamples),
]
gap_results = runner.run(missing_values.with_and_without_gaps, gap_scenarios, n_datasets, block_size=2)
by_coefficient = missing_values.table(gap_results)  # a row for each model, analysis and coefficient

# %% [markdown]
# We summarise each analysis over its coefficients: first for each model, and then over both.
#
# A second table has every coefficient. There the **bias** is from the true value, again in standard deviations. The
# **error ratio** is the mean standard error over the true one, and the **length ratio** is the intervals' length over
# that with no values missing.

# %%
unsigned = by_coefficient.assign(added_bias=by_coefficient["added_bias"].abs())
summaries = {
    "largest added bias": ("added_bias", "max"),
    "mean coverage": ("coverage", "mean"),
    "lowest coverage": ("coverage", "min"),
    "relative length": ("length_ratio", "mean"),
}
by_analysis = unsigned.groupby(["model", "analysis"], sort=False).agg(**summaries)

dropped = unsigned.xs("complete cases", level="analysis")
imputed = unsigned.xs("imputed", level="analysis")
bias_by_dropping = dropped["added_bias"].max()
bias_by_imputing = imputed["added_bias"].max()
coverage_by_imputing = imputed["coverage"].mean()
lowest_by_dropping = dropped["coverage"].min()
lowest_by_imputing = imputed["coverage"].min()

# %% tags=["hide-input"]
show.table(
    by_analysis,
    f"The seven coefficients, over {n_datasets} simulated data sets. Interval lengths are relative to those with no"
    " values missing.",
    digits=3,
)
show.text(
    f"Over both models, the largest added bias is {bias_by_dropping:.2f} with complete cases and {bias_by_imputing:.2f}"
    f" with imputation. With imputation the mean coverage is {coverage_by_imputing:.1%} and the lowest is"
    f" {lowest_by_imputing:.1%}. With complete cases the lowest is {lowest_by_dropping:.1%}."
)
show.table(show.with_errors(by_coefficient), "Every coefficient, with Monte Carlo errors.", folded=True)
show.save("missing_values", by_coefficient)

# %% [markdown]
# ## Survival times
#
# A time is **censored** if follow-up ended before the event. A **proportional hazards** model says that each predictor
# multiplies the rate of events, at every time, by its **hazard ratio**. Cox (1972) estimates those ratios without a
# model for how the rate changes over time. At each event he compares the subject who had it with all who were still at
# risk, so only the order of the times matters. bagnb maximises that **partial likelihood** in each resample of the
# subjects. An event is a count of 0 or 1, so the selector is given the Poisson family.
#
# The example is the survival of 69 patients after a heart transplant at Stanford (Miller 1976), by their age.

# %%
patients = heart.load_pandas().data
time = patients["survival"].to_numpy()
died = patients["censors"].to_numpy() == 1
survival = Survival(patients[["age"]], time, died)
bagged = survival.fit(BaggedRegressor(FullModel("poisson"), n_resamples=1000, random_state=seed)).summary()
cox = PHReg(time, patients[["age"]].to_numpy(), died, ties="efron").fit()

# A coefficient is the log of the hazard ratio for one year of age.
log_ratios = pd.DataFrame(
    [bagged.loc["age", ["coefficient", "lower", "upper"]].to_numpy(float), [cox.params[0], *cox.conf_int()[0]]],
    index=pd.Index(["bagged", "fitted once, by statsmodels"], name="model"),
    columns=["hazard ratio", "95% lower", "95% upper"],
)
hazard_ratios = np.exp(10 * log_ratios)

# %% tags=["hide-input"]
show.table(hazard_ratios, "The hazard of death for ten more years of age.")

# %% [markdown]
# The model also gives a survival curve for a patient of any age. Kaplan and Meier's curve, for all the patients
# together, takes no account of age.

# %%
ages = pd.DataFrame({"age": [35.0, 55.0]}, index=["age 35", "age 55"])
curve_times = survival.follow_up.times
curves = survival.curves(ages, curve_times, level=0.95)
pooled_curve = pd.Series(kaplan_meier(time, died, weights=np.ones(len(time)), times=curve_times), index=curve_times)
survival_at_three_times = survival.curves(ages, np.array([100.0, 500.0, 1000.0]), level=0.95).rename_axis("patient")

# %% tags=["hide-input"]
curve_by_age = {age: curve.set_index("time") for age, curve in curves.groupby(level=0)}
show.figure(
    analysis_drawings.survival_curves(curve_by_age, "days since the transplant", pooled_curve),
    "Predicted survival at two ages, with a 95% interval at each time.",
    survival_at_three_times,
)

# %% [markdown]
# The simulation adds selection among six predictors, for 250 subjects of whom about 40% are censored. The hazard is
# constant, or rises as the fourth power of time, or is constant but seen only at six visits, which makes heavy ties.
# In a fourth scenario the effects are three times as strong.

# %%
time_scenarios = [censored_times.Censored(*fields, n_resamples=n_resamples) for fields in censored_times.SCENARIOS]
time_results = runner.run(censored_times.beside_cox, time_scenarios, n_datasets, block_size=2)
by_scenario = censored_times.table(time_results)

coverage_with_censoring = by_scenario["coverage"].mean()
length_over_cox = by_scenario["length_over_cox"].mean()

# %% tags=["hide-input"]
show.table(
    show.with_errors(by_scenario, 3).rename(columns=lambda name: name.replace("_", " ").replace("cox", "Cox")),
    "Coverage of 95% intervals for the log hazard ratios, on average and for the least covered one; their length over"
    " that of Cox's model with all the predictors; and coverage of the bands around survival curves.",
)
show.text(
    f"Averaged over the scenarios, the coverage is {coverage_with_censoring:.1%}, and the length over that of Cox's"
    f" model is {length_over_cox:.2f}."
)
show.save("censored_times", by_scenario)

# %% [markdown]
# ## Scorecard
#
# Coverage is judged on average over the coefficients, for each model with gaps and for each scenario of censored times.
# Coefficients of one model share their data sets, so we give their mean coverage the mean of their Monte Carlo errors.
# That is the most that its error can be, however they are correlated.

# %%
judged_coverage = {}
for kind, results in {"imputed values": imputed, "censored times": by_scenario}.items():
    for name, rows in results.groupby(level=0, sort=False):  # by model, or by scenario
        judged_coverage[kind, name] = measures.Measure(rows["coverage"].mean(), rows["coverage_mcse"].mean())

# %% tags=["hide-input"]
card = Scorecard(OWN_AIMS, unless=too_few("n_datasets", n_datasets, 200))
sections = {
    "imputed values": "Complete cases against imputation, after selection",
    "censored times": "Survival times",
}
card.section(sections["imputed values"])
card.claim(
    "Bias that imputation adds, in standard deviations",
    "aim: at most 0.25",
    f"{bias_by_imputing:.2f}",
    bias_by_imputing <= 0.25,
    error=f"{imputed['added_bias_mcse'].max():.2f}",
)
for (kind, name), coverage in judged_coverage.items():
    card.section(sections[kind])
    card.claim(
        f"Coverage with {kind}: {name}",
        "aim: at least 93%",
        f"{coverage.value:.1%}",
        coverage.value >= 0.93,
        error=f"{coverage.error:.1%}",
    )
card.show()

# %% tags=["hide-input"]
ON_GAPS = "#complete-cases-against-imputation-after-selection"
worst_coefficient = dropped.reset_index().nsmallest(1, "coverage")["coefficient"].item()
least_covered_by_dropping = "the fully observed predictor" if worst_coefficient == "complete" else "another predictor"
show.headline(
    "In simulated regressions whose predictors are missing more often where the response and one fully observed"
    f" predictor are high, 95% intervals cover [{coverage_by_imputing:.1%}]({ON_GAPS}) of the true coefficients when"
    " values are imputed inside each bootstrap resample."
    f" The least covered coefficient gets [{lowest_by_imputing:.1%}]({ON_GAPS}), against"
    f" [{lowest_by_dropping:.1%}]({ON_GAPS}) when incomplete rows are dropped, in the worse of a linear and a logistic"
    f" model. That loss is in the coefficient of {least_covered_by_dropping}, and needs gaps that depend on the"
    " response. If a predictor's own value decides whether it is missing, dropping rows adds no bias, and imputing"
    " can."
)
show.answer(
    f"Over {n_datasets} simulated data sets whose gaps depend on the response, dropping incomplete rows adds a bias of"
    f" up to [{bias_by_dropping:.2f} standard deviations]({ON_GAPS}) to a coefficient, and imputing adds up to"
    f" **[{bias_by_imputing:.2f}]({ON_GAPS})**. With imputation, 95% intervals cover"
    f" **[{coverage_by_imputing:.1%}]({ON_GAPS})** of the true coefficients. With censored times they cover"
    f" **[{coverage_with_censoring:.1%}](#survival-times)**, and are [{length_over_cox:.2f} times](#survival-times)"
    f" as long as those of Cox's model.{show.rough(n_datasets)}",
    {
        "largest bias added by complete cases": bias_by_dropping,
        "largest bias added by imputation": bias_by_imputing,
        "coverage with imputation": coverage_by_imputing,
        "coverage with censored times": coverage_with_censoring,
    },
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Make $x$ go missing where $x$ itself is high, which is not missing at random. Which is nearer to the
# true slope now, complete cases or imputation? Use 2,000 rows.

# %% tags=["solution"]
x = rng.normal(size=2000)
y = x + rng.normal(size=2000)
gone = (x > 0) & (rng.random(2000) < 0.9)
slope_by_dropping = np.polyfit(x[~gone], y[~gone], 1)[0]
x_with_gaps = np.where(gone, np.nan, x)
imputing = BaggedRegressor(FullModel(), n_resamples=20, random_state=seed, missing="impute")
slope_by_imputing = imputing.fit(x_with_gaps[:, None], y).coef_[0]
show.text(
    f"The complete cases give {slope_by_dropping:.2f}, and imputation gives {slope_by_imputing:.2f}. Choosing rows by"
    " $x$ alone does not bias a regression on $x$. Imputation does, because it takes the missing values to be like the"
    " observed ones."
)

# %% [markdown]
# **Exercise 2.** Replace the patients' times by their square roots. What happens to the hazard ratio?

# %% tags=["solution"]
roots = Survival(patients[["age"]], np.sqrt(time), died)
again = roots.fit(BaggedRegressor(FullModel("poisson"), n_resamples=1000, random_state=seed))
show.text(
    f"The log hazard ratio for a year of age was {bagged.at['age', 'coefficient']:.4f}, and is {again.coef_[0]:.4f}."
    " The model uses only the order of the times."
)

# %% [markdown]
# ## References
#
# - Cox, D. R. (1972). Regression models and life-tables. *Journal of the Royal Statistical Society B* 34.
# - Little, R. J. A. (1988). Missing-data adjustments in large surveys. *Journal of Business and Economic Statistics* 6.
# - Miller, R. G. (1976). Least squares regression with censored data. *Biometrika* 63. The data come with statsmodels.
# - von Hippel, P. T. and Bartlett, J. W. (2021). Maximum likelihood multiple imputation. *Statistical Science* 36.
