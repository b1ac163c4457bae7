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
# # Yes/no outcomes and counts
#
# Most stepwise selection is done on yes/no outcomes. Do error bars that allow for the selection carry over to logistic
# and Poisson regression?
#
# Zhao's thesis, which [chapter 07](07_multivariate.html)
# reproduces, suggests taking bagging with error bars to other regression models, such as log-linear ones. We do so on
# a well-known study of heart disease and on counts of doctor's visits, and then test the error bars by simulation.

# %% jupyter={"source_hidden": true}
from bagnb.report.plain_papermill import read_injected_parameters

read_injected_parameters()

# %% tags=["parameters"]
criterion = "aic"  # or "bic"
n_resamples = 500  # B
n_datasets = 2  # in each confirmation scenario; half as many for development, ten times as many for coefficients
jobs = -1  # worker processes; -1 is one per core
scheduler = ""  # the address of a Dask scheduler, to use a cluster instead
seed = 0

# %% jupyter={"source_hidden": true} tags=["checks"]
from bagnb.report.parameters import at_least, one_of

one_of(["aic", "bic"], criterion=criterion)
at_least(20, n_resamples=n_resamples)
at_least(2, n_datasets=n_datasets)
at_least(0, seed=seed)

# %% jupyter={"source_hidden": true}
import numpy as np
from statsmodels.datasets import randhie

from bagnb import BaggedRegressor, FastFSR, FullModel, Stepwise
from bagnb.analysis.naive import naive_table
from bagnb.data import datasets
from bagnb.report import drawings, show
from bagnb.report.scorecard import OWN_AIMS, Scorecard, too_few
from bagnb.simulation import measures
from bagnb.simulation.runner import Runner
from bagnb.studies import families

runner = Runner(seed, jobs, scheduler)

# %%
data = datasets.heart_disease()
show.data_source(data)
X, y = data.frame.drop(columns="chd"), data.frame["chd"]

# %% [markdown]
# ## Heart disease
#
# Rossouw and others (1983) studied 462 men in the Western Cape of South Africa; `chd` is 1 for those with coronary
# heart disease. The candidates are systolic blood pressure (`sbp`), lifetime tobacco use in kg, low-density
# lipoprotein cholesterol (`ldl`), family history of heart disease (`famhist`), an obesity index, alcohol use and age.
#
# **Logistic regression** makes the log odds of disease, $\log(p/(1-p))$, linear in the predictors. As in Hastie,
# Tibshirani and Friedman's section 4.4.2, backward elimination drops predictors while that lowers an information
# criterion: Akaike's (AIC) there, or with `criterion` the stricter Bayesian one (BIC). The **naive** errors treat the
# surviving model as if it had been fixed in advance.

# %%
selector = Stepwise(criterion, family="binomial")
naive = naive_table(X, y, selector.fit(X, y).support_, family="binomial")
model = BaggedRegressor(selector, n_resamples, random_state=seed).fit(X, y)
summary = model.summary()

# %% jupyter={"source_hidden": true}
beside = summary[["coefficient", "standard_error"]].assign(once=naive["estimate"], naive=naive["standard_error"])
widening = (beside["standard_error"] / beside["naive"]).dropna()
show.table(
    beside.set_axis(["bagged", "its error", "one selection", "its naive error"], axis=1),
    "Effects on the log odds of heart disease, per unit of each predictor.",
    4,
)
scales = X.select_dtypes("number").std().reindex(summary.index, fill_value=1.0)
show.figure(
    drawings.effects(summary, naive, scales, "change in log odds per sd of the predictor, or with a family history"),
    f"Effects after selection by {criterion.upper()}, with 95% intervals. A dropped predictor has no naive interval.",
    summary[["odds_ratio", "odds_ratio_lower", "odds_ratio_upper"]],
    3,
)
show.save("heart_disease", summary)
odds = summary.loc["famhist: Present"]
show.text(
    f"The bagged standard errors are {widening.min():.2f} to {widening.max():.2f} times the naive ones. A family history"
    f" multiplies the odds by **{odds['odds_ratio']:.2f}** ({odds['odds_ratio_lower']:.2f} to"
    f" {odds['odds_ratio_upper']:.2f})."
)

# %% [markdown]
# ## Bagged logistic regression in ten lines
#
# Newton's method fits each resample, with the counts of the rows as weights. The probabilities are then averaged, and
# not the log odds. To keep it short, this has two predictors and no selection.

# %% tags=["method"]
small = BaggedRegressor(FullModel("binomial"), 50, random_state=seed).fit(X[["age", "ldl"]], y)
Z, risks = np.column_stack([np.ones(len(y)), X[["age", "ldl"]]]), []
for drawn in small.counts_:
    beta = np.zeros(3)
    for _ in range(10):
        p = 1 / (1 + np.exp(-Z @ beta))
        beta += np.linalg.solve(Z.T * (drawn * p * (1 - p)) @ Z, Z.T @ (drawn * (y - p)))
    risks.append(1 / (1 + np.exp(-Z[0] @ beta)))

# %% jupyter={"source_hidden": true}
show.agreement("the first man's bagged risk", np.mean(risks), small.predict(X[["age", "ldl"]][:1])[0])

# %% [markdown]
# ## Stability and calibration
#
# As in [chapter 11](11_stability.html), we repeat the search on random halves of the men, and score each man by the
# resamples that lack him (*out of bag*). The **AUC** is the chance that a man with the disease gets a higher risk
# than one without. The **Brier score** is the mean squared error of the risks. The **calibration slope** is 1 when
# risks mean what they say, and below 1 when they are too extreme.

# %%
stability, performance = model.stability(), model.performance()

# %% jupyter={"source_hidden": true}
own = stability.models.query("chosen").iloc[0]
show.figure(
    drawings.stability(stability.variables),
    f"How often each predictor is selected. The chosen model as a whole wins in {own['share']:.0%} of the half-samples.",
    stability.variables.rename(columns=show.STABILITY_HEADINGS),
)
show.table(show.performance(performance), "How well the bagged fit predicts, beside the full model.", 3)
figure, groups = drawings.calibration(y.to_numpy(), model.oob_prediction_, "heart disease")
show.figure(figure, "Out-of-bag risks against what happened, for ten equal groups of men.", groups, 3)

# %% [markdown]
# ## Counts
#
# **Poisson regression** makes the logarithm of the mean count linear in the predictors. Its textbook errors assume
# that the variance equals the mean. Real counts usually vary more, which is called **overdispersion**. Here are yearly
# doctor's visits of a thousand people from the RAND Health Insurance Experiment, as statsmodels ships it. `disea`
# counts chronic diseases and `physlm` marks a physical limitation. `hlthg`, `hlthf` and `hlthp` are good, fair and
# poor health, against excellent; they enter together. The other four describe the insurance plan. The selector is
# [fast FSR](05_ncaa.html), a forward search that limits the false selection rate: the share of useless variables.

# %%
people = randhie.load_pandas().data[::20][:1000]
X_count, visits = people.drop(columns="mdvis"), people["mdvis"]
counter = FastFSR(terms={"health": ["hlthg", "hlthf", "hlthp"]}, family="poisson")
with show.warnings_as_text():
    counts = BaggedRegressor(counter, n_resamples, random_state=seed).fit(X_count, visits)
    rates = counts.summary()
textbook = naive_table(X_count, visits, counter.fit(X_count, visits).support_, family="poisson")

# %% jupyter={"source_hidden": true}
dispersion = np.mean((visits - counts.predict(X_count)) ** 2 / counts.predict(X_count))
understated = (rates["standard_error"] / textbook["standard_error"]).median()
show.table(
    rates[["rate_ratio", "rate_ratio_lower", "rate_ratio_upper", "standard_error"]]
    .assign(naive=textbook["standard_error"])
    .set_axis(["rate ratio", "lower", "upper", "error of its log", "naive error"], axis=1),
    "By what factor each predictor multiplies the visits, with 95% intervals.",
    3,
    uses_data=False,
)
lower, upper = counts.prediction_interval(X_count[:1], 0.9)
show.text(
    f"The variance is {dispersion:.1f} times the mean, and the bagged standard errors are typically **{understated:.1f}** times"
    f" the naive ones. For the first person the model expects {counts.predict(X_count[:1])[0]:.1f} visits, and a 90%"
    f" prediction interval runs from {lower[0]:.1f} to {upper[0]:.1f}."
)

# %% [markdown]
# ## Which variance method?
#
# There are four candidates, all explained in [chapter 10](10_choosing_a_method.html). The **variance of differences**
# (VoD) refits each resample to new responses drawn from its own fit; counts are drawn with the dispersion that the fit
# shows. **Wild VoD** gives each residual a random sign instead. Those responses may leave the range of the data, but
# the likelihood equations can still be solved, and no distribution is assumed. The **corrected infinitesimal
# jackknife** (IJ) needs no further fits. The **blend** averages the last two.
#
# Each cell below is a **bias ratio** for bagged fast FSR's predicted means: the average standard error over the true
# one, so 1 is right. The last column is the coverage of the default 95% intervals, on average over rows.

# %%
development = families.table(runner.run(families.compare, families.DEVELOPMENT, max(2, n_datasets // 2), 2))
worst_miss = (development[families.METHODS] - 1).abs().max(skipna=False)

# %% jupyter={"source_hidden": true}
show.table(
    development.rename(columns=show.NAMES), "Bias ratios and coverage in the development scenarios.", 3, uses_data=False
)
show.text(
    f"The method whose worst case is closest to 1 is **{show.NAMES[worst_miss.idxmin()]}**, which is off by at most"
    f" {worst_miss.min():.0%}. Plain VoD cannot allow for clusters. bagnb's default is the blend, in every family."
)

# %% [markdown]
# The confirmation scenarios played no part in that choice. Two take a real data set as the whole population: whether
# a woman had an affair (Fair 1978), and the RAND visits. Where the model is wrong, the truth is its fit to the
# population. Intervals for coefficients come from the full model with Firth's (1993) correction and robust errors.

# %%
results = runner.run(families.compare, families.CONFIRMATION, n_datasets, 2)
confirmation = families.table(results)
effects = families.coefficient_table(runner.run(families.coefficients, families.CONFIRMATION, 10 * n_datasets, 20))

# %% jupyter={"source_hidden": true}
show.table(
    confirmation.rename(columns=show.NAMES),
    "Bias ratios and coverage in the confirmation scenarios.",
    3,
    uses_data=False,
)
show.save("family_confirmation", confirmation.join(effects))
noise = np.sqrt(0.95 * 0.05 / (10 * n_datasets))
show.table(
    effects,
    "Coverage of the 95% interval for a coefficient, by its size in standard errors, and for the least covered one."
    f" Each share has a Monte Carlo error of about {noise:.3f}.",
    3,
    uses_data=False,
)

# %% [markdown]
# ## Scorecard

# %% jupyter={"source_hidden": true}
card = Scorecard(OWN_AIMS, "", data.real, {"criterion": (criterion, "aic")})
in_r = datasets.published("r_step_coefficients").query("study == 'heart disease'").set_index("name")
gap = in_r[["estimate", "standard_error"]].sub(naive[["estimate", "standard_error"]], fill_value=0).abs().max(axis=None)
card.claim(
    "The chosen model's coefficients and naive errors",
    "aim: those of R's step(), to four decimals",
    f"largest gap {gap:.5f}",
    gap <= 5e-5,
)

aims = Scorecard(OWN_AIMS, too_few("n_datasets", n_datasets, 200))
ratios, covered, worst = confirmation["blend"], confirmation["predictions covered"], effects["worst"]
aims.claim(
    "Bias ratio of predictions",
    "aim: 0.85 to 1.15",
    f"{ratios.min():.2f} to {ratios.max():.2f}",
    ratios.between(0.85, 1.15).all(),
    why=f"Missed for {show.listing(ratios.index[~ratios.between(0.85, 1.15)])}.",
)
least = min(results.values(), key=lambda data: data["predictions"].mean())
for item, shares, aim, error in [
    ("predicted means", covered, 0.93, measures.mean(least["predictions"]).error),
    ("every coefficient", worst, 0.92, noise),
]:
    aims.claim(
        f"Coverage of {item}",
        f"aim: at least {aim:.0%}",
        f"{show.lower_bound(shares.min())} or more",
        shares.min() >= aim,
        error=f"{error:.1%}",
        why=f"Missed for {show.listing(shares.index[shares < aim])}.",
    )
aims.rows[:0], aims.departures = card.rows, card.departures
aims.show()
for_means, for_effects = show.lower_bound(covered.min()), show.lower_bound(worst.min())
show.headline(
    "For logistic and Poisson regression after variable selection, bagnb's 95% intervals cover the true mean at least"
    f" {for_means} of the time in simulations. For real counts of visits to a doctor, which vary more than Poisson counts,"
    f" its standard errors are typically {understated:.1f} times the textbook ones."
)
show.answer(
    f"For heart disease the bagged standard errors are up to {widening.max():.1f} times the naive ones, and for overdispersed"
    f" counts typically {understated:.1f} times. In {len(confirmation)} simulated scenarios, the default standard error"
    f" of a predicted risk or rate averages **{ratios.min():.2f} to {ratios.max():.2f}** times the truth. 95% intervals"
    f" cover the true mean at least {for_means} of the time, and each coefficient at least {for_effects}."
    + show.rough(n_datasets),
    {
        "heart disease: largest SE over the naive one": widening.max(),
        "doctor's visits: typical SE over the naive one": understated,
        "lowest bias ratio": ratios.min(),
        "highest bias ratio": ratios.max(),
        "lowest coverage of predictions": covered.min(),
        "lowest coverage of coefficients": worst.min(),
    },
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Turn the effect of age into an odds ratio for ten years, with its interval.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
decade = np.exp(10 * summary.loc["age", ["coefficient", "lower", "upper"]].astype(float))
show.text("It is {:.2f} ({:.2f} to {:.2f}). Multiply on the log scale, and exponentiate last.".format(*decade))

# %% [markdown]
# **Exercise 2.** A quasi-Poisson model multiplies the textbook errors by the root of the dispersion. Does that come
# near the bagged errors for the visits?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
show.text(
    f"The root is {np.sqrt(dispersion):.1f}, and the bagged errors are typically {understated:.1f} times the textbook ones."
    " The bagged errors also count the selection, and do not assume that the variance is proportional to the mean."
)

# %% [markdown]
# ## References
#
# - Fair, R. C. (1978). A theory of extramarital affairs. *Journal of Political Economy* 86.
# - Firth, D. (1993). Bias reduction of maximum likelihood estimates. *Biometrika* 80.
# - Hastie, T., Tibshirani, R. and Friedman, J. (2009). *The Elements of Statistical Learning*, second edition.
#   Springer. The heart data come through its R package, `ElemStatLearn`.
# - Rossouw, J. and others (1983). Coronary risk factor screening in three rural communities. *South African Medical
#   Journal* 64.
# - Zhao Wei Yang (2016). *On Some Aspects of Model Selection Variability*. Thesis, York University.
