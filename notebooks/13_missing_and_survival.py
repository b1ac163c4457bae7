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
# # Missing values and survival times
#
# Can error bars that allow for selection also allow for missing values, and for censored times?
#
# Both reuse the resampling. Missing predictors are imputed afresh inside every resample. Cox's survival model is
# fitted to each one. The data here are simulated, so that the true coefficients are known, except for one example.

# %% jupyter={"source_hidden": true}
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

# %% jupyter={"source_hidden": true} tags=["checks"]
from bagnb.report.parameters import at_least, between

at_least(100, n=n)
between(0.01, 0.35, missing_share=missing_share)
at_least(20, n_resamples=n_resamples)
at_least(2, n_datasets=n_datasets)
at_least(0, seed=seed)

# %% jupyter={"source_hidden": true}
import numpy as np
import pandas as pd
from statsmodels.datasets import heart
from statsmodels.duration.hazard_regression import PHReg

from bagnb import BaggedRegressor, FullModel
from bagnb.report import analysis_drawings, show
from bagnb.report.scorecard import OWN_AIMS, Scorecard, too_few
from bagnb.simulation.runner import Runner
from bagnb.studies import censored_times, missing_values
from bagnb.survival.checks import kaplan_meier
from bagnb.survival.model import Survival

runner, rng = Runner(seed, jobs, scheduler), np.random.default_rng(seed)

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
x[(y > np.quantile(y, 1 - missing_share / 0.8)) & (rng.random(n) < 0.8)] = np.nan
slopes = []
for rows in rng.integers(n, size=(n_resamples, n)):
    xb, yb = x[rows], y[rows]
    has = ~np.isnan(xb)
    predicted = np.polyval(np.polyfit(yb[has], xb[has], 1), yb)
    nearest = np.argsort(np.abs(predicted[~has, None] - predicted[has]), kind="stable")[:, :5]
    xb[~has] = xb[has][rng.permuted(nearest, axis=1)[:, 0]]
    slopes.append(np.polyfit(xb, yb, 1)[0])
model = BaggedRegressor(FullModel(), n_resamples, random_state=seed, missing="impute").fit(x[:, None], y)

# %% jupyter={"source_hidden": true}
observed = ~np.isnan(x)
show.text(
    f"The true slope is 1, and $x$ is missing in {np.sum(~observed)} of the {n} rows. The complete cases give"
    f" {np.polyfit(x[observed], y[observed], 1)[0]:.2f}. Imputation gives {model.coef_[0]:.2f}, with a standard error of"
    f" {model.standard_error()[0]:.2f}."
)
show.agreement("the mean slope over the resamples", np.mean(slopes), model.coef_[0], 2 * model.standard_error()[0])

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
cells = [
    missing_values.Gaps("gaussian", n, missing_share, n_resamples),
    missing_values.Gaps("binomial", 2 * n, missing_share, n_resamples),
]
gaps = missing_values.table(runner.run(missing_values.with_and_without_gaps, cells, n_datasets, 2))

# %% jupyter={"source_hidden": true}
dropped, imputed = (gaps.xs(name, level="analysis") for name in missing_values.ANALYSES[1:])
worst = gaps.assign(added_bias=gaps["added_bias"].abs()).groupby(["model", "analysis"], sort=False)
show.table(
    worst.agg(
        **{
            "largest added bias": ("added_bias", "max"),
            "mean coverage": ("coverage", "mean"),
            "lowest coverage": ("coverage", "min"),
            "relative length": ("length_ratio", "mean"),
        }
    ),
    f"The seven coefficients, over {n_datasets} simulated data sets. Interval lengths are relative to those with no"
    " values missing.",
    3,
)
show.table(show.with_errors(gaps), "Every coefficient, with Monte Carlo errors.", folded=True)
show.save("missing_values", gaps)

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
time, died = patients["survival"].to_numpy(), patients["censors"].to_numpy() == 1
survival = Survival(patients[["age"]], time, died)
bagged = survival.fit(BaggedRegressor(FullModel("poisson"), 1000, random_state=seed)).summary()
cox = PHReg(time, patients[["age"]].to_numpy(), died, ties="efron").fit()

# %% jupyter={"source_hidden": true}
logs = [bagged.loc["age", ["coefficient", "lower", "upper"]].to_numpy(float), [cox.params[0], *cox.conf_int()[0]]]
names = pd.Index(["bagged", "fitted once, by statsmodels"], name="model")
ratios = pd.DataFrame(np.exp(10 * np.array(logs)), names, ["hazard ratio", "95% lower", "95% upper"])
show.table(ratios, "The hazard of death for ten more years of age.")
times, ages = survival.follow_up.times, pd.DataFrame({"age": [35.0, 55.0]}, ["age 35", "age 55"])
curves = {age: curve.set_index("time") for age, curve in survival.curves(ages, times, 0.95).groupby(level=0)}
pooled = pd.Series(kaplan_meier(time, died, np.ones(len(time)), times), times)
show.figure(
    analysis_drawings.survival_curves(curves, "days since the transplant", pooled),
    "Predicted survival at two ages, with a 95% interval at each time.",
    survival.curves(ages, np.array([100.0, 500.0, 1000.0]), 0.95).rename_axis("patient"),
)

# %% [markdown]
# The simulation adds selection among six predictors, for 250 subjects of whom about 40% are censored. The hazard is
# constant, or rises as the fourth power of time, or is constant but seen only at six visits, which makes heavy ties.
# In a fourth scenario the effects are three times as strong.

# %%
scenarios = [censored_times.Censored(*each, n_resamples=n_resamples) for each in censored_times.SCENARIOS]
censored = censored_times.table(runner.run(censored_times.beside_cox, scenarios, n_datasets, 2))

# %% jupyter={"source_hidden": true}
show.table(
    show.with_errors(censored, 3).rename(columns=lambda name: name.replace("_", " ").replace("cox", "Cox")),
    "Coverage of 95% intervals for the log hazard ratios, on average and for the least covered one; their length over"
    " that of Cox's model with all the predictors; and coverage of the bands around survival curves.",
)
show.save("censored_times", censored)

# %% [markdown]
# ## Scorecard

# %% jupyter={"source_hidden": true}
card = Scorecard(OWN_AIMS, too_few("n_datasets", n_datasets, 200))
bias, by_dropping = imputed["added_bias"].abs().max(), dropped["added_bias"].abs().max()
error = f"{imputed['added_bias_mcse'].max():.2f}"
card.claim(
    "Bias that imputation adds, in standard deviations", "aim: at most 0.25", f"{bias:.2f}", bias <= 0.25, error=error
)
for item, table in ("imputed values", imputed), ("censored times", censored):
    for model_or_scenario, rows in table.groupby(level=0, sort=False):
        covered = rows["coverage"].mean()
        card.claim(
            f"Coverage with {item}: {model_or_scenario}",
            "aim: at least 93%",
            f"{covered:.1%}",
            covered >= 0.93,
            error=f"{rows['coverage_mcse'].mean():.1%}",
        )
card.show()
with_gaps, with_censoring = imputed["coverage"].mean(), censored["coverage"].mean()
show.headline(
    "In simulated regressions whose predictors are missing more often where the response is high, 95% intervals"
    f" cover {with_gaps:.0%} of the true coefficients"
    f" when values are imputed inside each bootstrap resample. The least covered coefficient gets"
    f" {imputed['coverage'].min():.0%}, against {dropped['coverage'].min():.0%} when incomplete rows are dropped. That"
    " loss needs such gaps: dropping rows adds no bias if they depend on the predictors alone."
)
show.answer(
    f"Over {n_datasets} simulated data sets whose gaps depend on the response, dropping incomplete rows adds a bias of up to {by_dropping:.2f} standard"
    f" deviations to a coefficient, and imputing adds up to **{bias:.2f}**. With imputation, 95% intervals cover"
    f" **{with_gaps:.1%}** of the true coefficients. With censored times they cover **{with_censoring:.1%}**, and are"
    f" {censored['length_over_cox'].mean():.2f} times as long as those of Cox's model." + show.rough(n_datasets),
    {
        "largest bias added by complete cases": by_dropping,
        "largest bias added by imputation": bias,
        "coverage with imputation": with_gaps,
        "coverage with censored times": with_censoring,
    },
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Make $x$ go missing where $x$ itself is high, which is not missing at random. Which is nearer to the
# true slope now, complete cases or imputation? Use 2,000 rows.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
x = rng.normal(size=2000)
y = x + rng.normal(size=2000)
gone = (x > 0) & (rng.random(2000) < 0.9)
imputing = BaggedRegressor(FullModel(), 20, random_state=seed, missing="impute")
show.text(
    f"The complete cases give {np.polyfit(x[~gone], y[~gone], 1)[0]:.2f}, and imputation gives"
    f" {imputing.fit(np.where(gone, np.nan, x)[:, None], y).coef_[0]:.2f}. Choosing rows by $x$ alone does not bias a"
    " regression on $x$. Imputation does, because it takes the missing values to be like the observed ones."
)

# %% [markdown]
# **Exercise 2.** Replace the patients' times by their square roots. What happens to the hazard ratio?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
roots = Survival(patients[["age"]], np.sqrt(time), died)
again = roots.fit(BaggedRegressor(FullModel("poisson"), 1000, random_state=seed))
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
