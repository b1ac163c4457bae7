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
# # Yes/no outcomes and counts
#
# Most stepwise selection is done on yes/no outcomes. Do error bars that allow for the selection carry over to logistic
# and Poisson regression?
#
# Zhao's thesis, which [chapter 07](07_multivariate.html)
# reproduces, suggests taking bagging with error bars to other regression models, such as log-linear ones. We do so on
# a well-known study of heart disease and on counts of doctor's visits, and then test the error bars by simulation.

# %% tags=["hide-input"]
from bagnb.report.plain_papermill import read_injected_parameters

read_injected_parameters()

# %% tags=["parameters"]
criterion = "aic"  # or "bic"
n_resamples = 500  # B
n_datasets = 2  # in each confirmation scenario; half as many for development, ten times as many for coefficients
jobs = -1  # worker processes; -1 is one per core
scheduler = ""  # the address of a Dask scheduler, to use a cluster instead
seed = 0

# %% tags=["checks", "hide-input"]
from bagnb.report.parameters import at_least, one_of

one_of(["aic", "bic"], criterion=criterion)
at_least(20, n_resamples=n_resamples)
at_least(2, n_datasets=n_datasets)
at_least(0, seed=seed)

# %% tags=["hide-input"]
import numpy as np
import pandas as pd
from scipy.special import expit
from statsmodels.datasets import randhie

from bagnb import BaggedRegressor, FastFSR, FullModel, Stepwise
from bagnb.analysis.naive import naive_table
from bagnb.classic.calibration import calibration_groups
from bagnb.data import datasets
from bagnb.report import regression_drawings, show
from bagnb.report.plots import NAMES
from bagnb.report.scorecard import OWN_AIMS, Scorecard, too_few
from bagnb.simulation import measures
from bagnb.simulation.runner import Runner
from bagnb.studies import families

runner = Runner(seed, jobs, scheduler)

# %%
data = datasets.heart_disease()
show.data_source(data)
X = data.frame.drop(columns="chd")
y = data.frame["chd"]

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
chosen = selector.fit(X, y).support_
naive = naive_table(X, y, chosen, family="binomial")

model = BaggedRegressor(selector, n_resamples, random_state=seed).fit(X, y)
summary = model.summary()

# The two side by side. A predictor that the one selection dropped has no naive values.
heart_effects = summary[["coefficient", "standard_error"]].assign(
    once=naive["estimate"], naive_error=naive["standard_error"]
)
heart_error_ratios = (heart_effects["standard_error"] / heart_effects["naive_error"]).dropna()

# The figure multiplies each effect by its predictor's sd, so that their sizes can be compared. Family history is a
# category, and keeps its own scale.
scales = X.select_dtypes("number").std().reindex(summary.index, fill_value=1.0)

# %% tags=["hide-input"]
show.table(
    heart_effects.set_axis(["bagged", "its error", "one selection", "its naive error"], axis=1),
    "Effects on the log odds of heart disease, per unit of each predictor.",
    digits=4,
)
show.figure(
    regression_drawings.effects(
        summary, naive, scales, "change in log odds per sd of the predictor, or with a family history"
    ),
    f"Effects after selection by {criterion.upper()}, with 95% intervals. A dropped predictor has no naive interval."
    " The figure has log odds per standard deviation (sd), but the numbers behind it are odds ratios per unit.",
    numbers=summary[["odds_ratio", "odds_ratio_lower", "odds_ratio_upper"]],
    digits=3,
)
show.save("heart_disease", summary)
history = summary.loc["famhist: Present"]
show.text(
    f"The bagged standard errors are {heart_error_ratios.min():.2f} to {heart_error_ratios.max():.2f} times the naive"
    f" ones. A family history multiplies the odds by **{history['odds_ratio']:.2f}** ({history['odds_ratio_lower']:.2f}"
    f" to {history['odds_ratio_upper']:.2f})."
)

# %% [markdown]
# To check the software, we compare the one selection with that of R's `step()`. That ran on the real data and by AIC,
# so the two need agree only then.

# %%
step_in_r = datasets.published("r_step_coefficients").query("study == 'heart disease'").set_index("name")
compared = ["estimate", "standard_error"]
# A predictor that only one of the two models has counts as 0 in the other.
gap_from_r = step_in_r[compared].sub(naive[compared], fill_value=0).abs().max(axis=None)

# %% tags=["hide-input"]
if data.real:
    show.text(f"The largest gap from R, in a coefficient or a naive error, is {gap_from_r:.5f}.")

# %% [markdown]
# ## Bagged logistic regression, written out
#
# Newton's method fits each resample, with the counts of the rows as weights. The probabilities are then averaged, and
# not the log odds. To keep it short, this has two predictors and no selection.

# %% tags=["method"]
# The library's fit, whose resamples we borrow.
two_predictors = X[["age", "ldl"]]
small_model = BaggedRegressor(FullModel("binomial"), n_resamples=50, random_state=seed).fit(two_predictors, y)
in_library = small_model.predict(two_predictors[:1])[0]

Z = np.column_stack([np.ones(len(y)), two_predictors])
risks = []  # the first man's, by each resample
for counts in small_model.counts_:  # how often the resample draws each man
    beta = np.zeros(Z.shape[1])
    for _ in range(10):
        p = expit(Z @ beta)  # 1 / (1 + exp(-log odds))
        gradient = Z.T @ (counts * (y - p))  # of the log likelihood
        information = (Z.T * (counts * p * (1 - p))) @ Z
        beta += np.linalg.solve(information, gradient)
    risks.append(expit(Z[0] @ beta))
by_hand = np.mean(risks)

# %% tags=["hide-input"]
show.agreement("the first man's bagged risk", by_hand, in_library)

# %% [markdown]
# ## Stability and calibration
#
# As in [chapter 11](11_stability.html), we repeat the search on random halves of the men, and score each man by the
# resamples that lack him (*out of bag*). The **AUC** is the chance that a man with the disease gets a higher risk
# than one without. The **Brier score** is the mean squared error of the risks. The **calibration slope** is 1 when
# risks mean what they say, and below 1 when they are too extreme. Chapter 11 also defines the RMSD ratio and the
# conditional bias, which are among the numbers behind the next figure.

# %%
stability = model.stability()
chosen_model = stability.models.query("chosen").iloc[0]
performance = model.performance()

# %% tags=["hide-input"]
show.figure(
    regression_drawings.stability(stability.variables),
    "How often each predictor is selected. The chosen model as a whole wins in"
    f" {chosen_model['share']:.0%} of the half-samples.",
    numbers=stability.variables.rename(columns=show.STABILITY_HEADINGS),
)
show.table(show.performance(performance), "How well the bagged fit predicts, beside the full model.", digits=3)

# %% [markdown]
# To see the calibration, we sort the men by their out-of-bag risk into ten groups. In each, the mean risk should be
# near the share who have the disease.

# %%
risk_groups = calibration_groups(y.to_numpy(), model.oob_prediction_, n_groups=10)

# %% tags=["hide-input"]
figure = regression_drawings.calibration(risk_groups, "heart disease")
show.figure(figure, "Out-of-bag risks against what happened, for ten equal groups of men.", risk_groups, digits=3)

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
X_visits = people.drop(columns="mdvis")
visits = people["mdvis"]

visit_selector = FastFSR(terms={"health": ["hlthg", "hlthf", "hlthp"]}, family="poisson")
with show.warnings_as_text():
    visit_model = BaggedRegressor(visit_selector, n_resamples, random_state=seed).fit(X_visits, visits)
    visit_summary = visit_model.summary()

chosen_for_visits = visit_selector.fit(X_visits, visits).support_
visit_naive = naive_table(X_visits, visits, chosen_for_visits, family="poisson")

# %% [markdown]
# We set the bagged errors beside the naive ones, and measure the **dispersion**: the variance over the mean.

# %%
rate_ratios = visit_summary[["rate_ratio", "rate_ratio_lower", "rate_ratio_upper", "standard_error"]].assign(
    naive_error=visit_naive["standard_error"]
)
visit_error_ratio = (rate_ratios["standard_error"] / rate_ratios["naive_error"]).median()

expected_visits = visit_model.predict(X_visits)
dispersion = np.mean((visits - expected_visits) ** 2 / expected_visits)
fewest_visits, most_visits = visit_model.prediction_interval(X_visits[:1], level=0.9)  # of the first person

# %% tags=["hide-input"]
show.table(
    rate_ratios.set_axis(["rate ratio", "lower", "upper", "error of its log", "naive error"], axis=1),
    "By what factor each predictor multiplies the visits, with 95% intervals.",
    digits=3,
    uses_data=False,
)
show.text(
    f"The variance is {dispersion:.1f} times the mean, and the bagged standard errors are typically"
    f" **{visit_error_ratio:.1f}** times the naive ones. For the first person the model expects"
    f" {expected_visits[0]:.1f} visits, and a 90% prediction interval runs from {fewest_visits[0]:.1f} to"
    f" {most_visits[0]:.1f}."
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
# one, so 1 is right. The last column is the coverage of the default 95% intervals, on average over rows. A ratio
# needs at least three simulated data sets: with two it has no finite mean, and can be many times too large.

# %%
n_development = max(2, n_datasets // 2)
development_runs = runner.run(families.compare, families.DEVELOPMENT, n_development, block_size=2)
development = families.table(development_runs)

# Each method's largest distance from a ratio of 1. It is missing for one that cannot be used in every scenario.
worst_miss = (development[families.METHODS] - 1).abs().max(skipna=False)
best_method = worst_miss.idxmin()

# %% tags=["hide-input"]
show.table(
    development.rename(columns=NAMES),
    "Bias ratios and coverage in the development scenarios.",
    digits=3,
    uses_data=False,
)
show.text(
    f"The method whose worst case is closest to 1 is **{NAMES[best_method]}**, which is off by at most"
    f" {worst_miss[best_method]:.0%}. Plain VoD cannot allow for clusters. bagnb's default is the blend, in every"
    " family."
)

# %% [markdown]
# The confirmation scenarios played no part in that choice. Two take a real data set as the whole population: whether
# a woman had an affair (Fair 1978), and the RAND visits. Where the model is wrong, the truth is its fit to the
# population. Intervals for coefficients come from the full model with Firth's (1993) correction and robust errors.

# %%
confirmation_runs = runner.run(families.compare, families.CONFIRMATION, n_datasets, block_size=2)
confirmation = families.table(confirmation_runs)
bias_ratios = confirmation["blend"]
lowest_for_means = confirmation["predictions covered"].min()

# The Monte Carlo error of the lowest coverage of predictions.
least_covered_run = min(confirmation_runs.values(), key=lambda results: results["predictions"].mean())
prediction_mc_error = measures.mean(least_covered_run["predictions"]).error

# %% tags=["hide-input"]
show.table(
    confirmation.rename(columns=NAMES),
    "Bias ratios and coverage in the confirmation scenarios.",
    digits=3,
    uses_data=False,
)
show.text(
    f"Over these {len(confirmation)} scenarios, the blend's bias ratio is {bias_ratios.min():.2f} to"
    f" {bias_ratios.max():.2f}. Predictions are covered at least {show.lower_bound(lowest_for_means)} of the time; that"
    f" lowest coverage has a Monte Carlo error of {prediction_mc_error:.1%}."
)

# %% [markdown]
# Intervals for coefficients need few resamples, so we can test them on ten times as many data sets.

# %%
n_for_coefficients = 10 * n_datasets
coefficient_runs = runner.run(families.coefficients, families.CONFIRMATION, n_for_coefficients, block_size=20)
coefficient_coverage = families.coefficient_table(coefficient_runs)
lowest_for_coefficients = coefficient_coverage["worst"].min()
coefficient_mc_error = np.sqrt(0.95 * 0.05 / n_for_coefficients)  # the binomial error of a share near 95%

# %% tags=["hide-input"]
show.save("family_confirmation", confirmation.join(coefficient_coverage))
show.table(
    coefficient_coverage,
    "Coverage of the 95% interval for a coefficient, by its size in standard errors, and for the least covered one."
    f" Each share has a Monte Carlo error of about {coefficient_mc_error:.3f}.",
    digits=3,
    uses_data=False,
)
show.text(f"By the last column, every coefficient's coverage is at least {show.lower_bound(lowest_for_coefficients)}.")

# %% [markdown]
# ## Scorecard
#
# Its first row compares the one selection for heart disease with that of R's `step()`.

# %% tags=["hide-input"]
# The comparison with R is judged only on the real data, and by AIC.
against_r = Scorecard(OWN_AIMS, real_data=data.real, settings={"criterion": (criterion, "aic")})
against_r.section("Heart disease")
against_r.claim(
    "The chosen model's coefficients and naive errors",
    "aim: those of R's step(), to four decimals",
    f"largest gap {gap_from_r:.5f}",
    holds=gap_from_r <= 5e-5,
)

# The simulations depend on neither, so their rows go on a card of their own, which starts with that row.
card = Scorecard(OWN_AIMS, unless=too_few("n_datasets", n_datasets, 200))
card.rows.extend(against_r.rows)
card.departures = against_r.departures


# %% tags=["hide-input"]
def judge_coverage(what: str, by_scenario: pd.Series, aim: float, mc_error: float) -> None:
    card.claim(
        f"Coverage of {what}",
        f"aim: at least {aim:.0%}",
        f"{show.lower_bound(by_scenario.min())} or more",
        holds=by_scenario.min() >= aim,
        error=f"{mc_error:.1%}",
        why=f"Missed for {show.listing(by_scenario.index[by_scenario < aim])}.",
    )


card.section("Which variance method?")
is_on_aim = bias_ratios.between(0.85, 1.15)
card.claim(
    "Bias ratio of predictions",
    "aim: 0.85 to 1.15",
    f"{bias_ratios.min():.2f} to {bias_ratios.max():.2f}",
    holds=is_on_aim.all(),
    why=f"Missed for {show.listing(bias_ratios.index[~is_on_aim])}.",
)
judge_coverage("predicted means", confirmation["predictions covered"], aim=0.93, mc_error=prediction_mc_error)
judge_coverage("every coefficient", coefficient_coverage["worst"], aim=0.92, mc_error=coefficient_mc_error)
card.show()

# %% tags=["hide-input"]
show.headline(
    "For logistic and Poisson regression after variable selection, bagnb's 95% intervals cover the true mean at least"
    f" [{show.lower_bound(lowest_for_means)}](#which-variance-method) of the time, on average over points, in each of"
    f" {len(confirmation)} simulated scenarios. For real counts of"
    " visits to a doctor, which vary more than Poisson counts, its standard errors are typically"
    f" [{visit_error_ratio:.1f} times](#counts) the textbook ones."
)
show.answer(
    f"For heart disease the bagged standard errors are up to [{heart_error_ratios.max():.2f} times](#heart-disease) the"
    f" naive ones, and for overdispersed counts typically [{visit_error_ratio:.1f} times](#counts). In"
    f" {len(confirmation)} simulated scenarios, the default standard error of a predicted risk or rate averages"
    f" [**{bias_ratios.min():.2f} to {bias_ratios.max():.2f}**](#which-variance-method) times the truth. 95% intervals"
    f" cover the true mean at least [{show.lower_bound(lowest_for_means)}](#which-variance-method) of the time, and"
    f" each coefficient at least [{show.lower_bound(lowest_for_coefficients)}](#which-variance-method)."
    + show.rough(n_datasets),
    results={
        "heart disease: largest SE over the naive one": heart_error_ratios.max(),
        "doctor's visits: typical SE over the naive one": visit_error_ratio,
        "lowest bias ratio": bias_ratios.min(),
        "highest bias ratio": bias_ratios.max(),
        "lowest coverage of predictions": lowest_for_means,
        "lowest coverage of coefficients": lowest_for_coefficients,
    },
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Turn the effect of age into an odds ratio for ten years, with its interval.

# %% tags=["solution"]
per_year = summary.loc["age", ["coefficient", "lower", "upper"]].astype(float)
odds_ratio, lower, upper = np.exp(10 * per_year)
show.text(f"It is {odds_ratio:.2f} ({lower:.2f} to {upper:.2f}). Multiply on the log scale, and exponentiate last.")

# %% [markdown]
# **Exercise 2.** A quasi-Poisson model multiplies the textbook errors by the root of the dispersion. Does that come
# near the bagged errors for the visits?

# %% tags=["solution"]
show.text(
    f"The root is {np.sqrt(dispersion):.1f}, and the bagged errors are typically {visit_error_ratio:.1f} times the"
    " textbook ones. The bagged errors also count the selection, and do not assume that the variance is proportional to"
    " the mean."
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
