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
# # How stable is the chosen model?
#
# A stepwise search names one model. Would another sample name the same one, and how much does it overstate its own fit?
#
# Body fat is measured by weighing a person under water, so a formula from tape measurements would be useful. Johnson
# (1996) gives the data of 252 men. Like Heinze, Wallisch and Dunkler (2018), we drop one implausible case. The
# default parameters give their analysis.

# %% tags=["hide-input"]
from bagnb.report.plain_papermill import read_injected_parameters

read_injected_parameters()

# %% tags=["parameters"]
criterion = "aic"  # or "bic"
direction = "backward"  # or "forward", "both"
keep = ["abdom", "height"]  # in every model
n_resamples = 2000  # B, and also the number of half-samples
n_datasets = 4  # in each simulated design; five times as many for false selections, twice for their intervals
jobs = -1  # worker processes; -1 is one per core
scheduler = ""  # the address of a Dask scheduler, to use a cluster instead
seed = 0

# %% tags=["checks", "hide-input"]
from bagnb.data.datasets import BODY_MEASURES
from bagnb.report.parameters import as_list, at_least, one_of

keep = as_list(keep, str)
if keep:
    one_of(BODY_MEASURES, keep=keep)
if len(keep) > len(BODY_MEASURES) - 2:
    raise ValueError("keep must leave at least two predictors to choose among.")
one_of(["aic", "bic"], criterion=criterion)
one_of(["backward", "forward", "both"], direction=direction)
at_least(20, n_resamples=n_resamples)
at_least(2, n_datasets=n_datasets)
at_least(0, seed=seed)

# %% tags=["hide-input"]
import numpy as np
import pandas as pd
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from statsmodels.datasets import grunfeld

from bagnb import BaggedRegressor, LeastSquares, Stepwise
from bagnb.analysis.naive import naive_table
from bagnb.data import datasets
from bagnb.report import regression_drawings, show
from bagnb.report.scorecard import OWN_AIMS, Scorecard, too_few
from bagnb.simulation.runner import Runner
from bagnb.studies import clusters, false_selection, new_observations

runner = Runner(seed, jobs, scheduler)

# %%
data = datasets.body_fat()
show.data_source(data)
X = data.frame.drop(columns="siri")
y = data.frame["siri"]

# %% [markdown]
# The response `siri` is body fat in percent. `age` is in years, `weight` in kg and `height` in cm. The other ten
# predictors are circumferences in cm; `abdom` is the abdomen.
#
# ## One selection
#
# A stepwise search changes one predictor at a time, always the one that most lowers an information criterion, and stops
# when no change does. For $k$ coefficients and a residual sum of squares RSS, Akaike's criterion (AIC) is
# $n\,\log(\text{RSS}) + 2k$, and the Bayesian one (BIC) has $k\,\log(n)$ in place of $2k$. The **naive** standard
# errors are those that any regression program then prints, as if the model had been fixed in advance.

# %%
selector = Stepwise(criterion, direction, keep=keep)
once = selector.fit(X, y)
naive = naive_table(X, y, once.support_)

# %% tags=["hide-input"]
HOW_IT_SEARCHES = {
    "backward": "starts from all the predictors and drops them",
    "forward": "adds predictors",
    "both": "starts from all the predictors, and drops them or adds them back",
}
on_kept = f"It keeps {show.listing(keep)} in every model." if keep else "It keeps none by force."
show.text(f"This run {HOW_IT_SEARCHES[direction]} by {criterion.upper()}. {on_kept}")
show.text(f"The search ends with {once.support_.sum()} of the {X.shape[1]} variables.")
show.table(naive, "The coefficients of the chosen model, with their naive standard errors and 95% intervals.", digits=4)

# %% [markdown]
# To check the software, we compare those coefficients with R's. Its `step()` searched backward by AIC on the real
# data, and kept `abdom` and `height`, so the two need agree only at those settings.

# %%
# The coefficients of R's step(). A variable that only one of the two models has counts as 0 in the other.
step_in_r = datasets.published("r_step_coefficients").query("study == 'body fat'").set_index("name")
coefficient_gap = step_in_r["estimate"].sub(naive["estimate"], fill_value=0).abs().max()

# %% tags=["hide-input"]
if data.real:
    show.text(f"The largest gap between a coefficient of ours and R's is {coefficient_gap:.5f}.")

# %% [markdown]
# ## Which variables are really chosen?
#
# We repeat the search on many random halves of the men. A bootstrap resample would serve too, but its repeated rows
# make noise look like signal, so it overstates how often a useless variable is chosen (Wallisch and others 2021).
# A half-sample has the opposite bias: with half the rows, it finds a real effect less often.

# %%
model = BaggedRegressor(selector, n_resamples, random_state=seed).fit(X, y)
stability = model.stability()  # draws `n_resamples` random halves, and repeats the search on each

# A row for each variable. `selected` is the share of half-samples that select it, and `bootstrap_selected` the share
# of the bootstrap resamples that `fit` drew.
variables = stability.variables

free = variables.drop(keep)
steady = free.index[free["selected"] >= 0.8]
shaky = free.index[free["chosen"] & (free["selected"] < 0.5)]  # in the chosen model, yet in under half of the halves

# %% tags=["hide-input"]
show.figure(regression_drawings.stability(variables), "How often each variable is selected.")
show.table(
    variables.rename(columns=show.STABILITY_HEADINGS),
    "**Half-samples** and **bootstrap** are the shares of each kind of resample that select the variable."
    " The **RMSD ratio** is the root mean squared distance of a coefficient from the full model's, over the bootstrap"
    " resamples, in that model's standard errors. Above 1, selection adds error. The **conditional bias** is the share"
    " by which a coefficient is too large on the occasions when it is selected. It is unreliable for effects near 0.",
)
show.save("body_fat_stability", variables)
show.text(f"Of the variables that are free to leave, at least 80% of the halves select {show.listing(steady)}.")

# %% [markdown]
# R's search, with the settings given above, was also repeated on bootstrap resamples. We set its shares beside ours.

# %%
# How often R selects each variable in 2000 bootstrap resamples, and how often we do.
shares_in_r = datasets.published("body_fat_inclusion").set_index("term")["share"]
our_shares = variables.loc[shares_in_r.index, "bootstrap_selected"]

# A share p of B resamples has variance p(1 − p) / B. R's resamples are independent of ours, so the two variances add.
share_errors = np.sqrt(shares_in_r * (1 - shares_in_r) * (1 / 2000 + 1 / n_resamples))
gaps_in_errors = ((our_shares - shares_in_r) / share_errors).abs()
beside_r = pd.DataFrame({"R": shares_in_r, "ours": our_shares, "gap in Monte Carlo errors": gaps_in_errors})

# %% tags=["hide-input"]
if data.real:
    show.text(
        f"The largest gap between our share and R's is {gaps_in_errors.max():.1f} Monte Carlo errors, for"
        f" {gaps_in_errors.idxmax()}."
    )
    show.table(
        beside_r,
        "The share of bootstrap resamples that select each variable, in R and here.",
        digits={"": 3, "gap in Monte Carlo errors": 1},
        folded=True,
    )

# %% [markdown]
# The same half-samples show how often each whole model is picked. Two variables that replace each other are selected
# together less often than they would be if they were independent.

# %%
models = stability.models  # a row for each, by rank
commonest_models = models.head(8)
n_models_picked = (models["share"] > 0).sum()
chosen_model = models[models["chosen"]].iloc[0]

# A row for each pair of variables. `both` is the share of half-samples that select the two together, and `expected` is
# what that would be if they were independent: the product of their own shares.
pairs = stability.pairs
substitutes = (pairs["both"] - pairs["expected"]).idxmin()

# %% tags=["hide-input"]
free_terms = []
for terms in commonest_models["terms"]:
    free_terms.append(", ".join(term for term in terms if term not in keep))
show.table(
    commonest_models.assign(terms=free_terms),
    f"The commonest of the {n_models_picked} models that the half-samples pick, without the kept variables.",
    digits=3,
)
show.text(
    f"The model chosen on all the men wins in **{chosen_model['share']:.1%}** of the half-samples, and ranks"
    f" {chosen_model.name}. The two variables that most often replace each other are {show.listing(substitutes)}. They"
    f" are selected together {pairs.at[substitutes, 'both']:.0%} of the time, against"
    f" {pairs.at[substitutes, 'expected']:.0%} if they were independent."
)

# %% [markdown]
# Written out, the method is a loop over random halves.

# %% tags=["method"]
rng = np.random.default_rng(seed)
n = len(y)
n_halves = 400

# Plain arrays have no column names, so the kept variables are given by position.
measurements = X.to_numpy()
fat = y.to_numpy()
search = Stepwise(criterion, direction, keep=[X.columns.get_loc(name) for name in keep])

is_selected = np.zeros((n_halves, X.shape[1]), dtype=bool)
for b in range(n_halves):
    half = rng.permutation(n)[: n // 2]
    is_selected[b] = search.fit(measurements[half], fat[half]).support_
share_selected = is_selected.mean(axis=0)  # for each variable, the share of halves that select it

# %% [markdown]
# The shares add up to the mean number of variables selected. The library draws other halves, so its mean can differ
# from ours by Monte Carlo error. The check below stops the chapter if they differ by much more.

# %%
size_by_hand = share_selected.sum()
size_in_library = variables["selected"].sum()

# A mean of B sizes has variance sd² / B. The two means are independent, so their variances add.
sd_of_size = is_selected.sum(axis=1).std()
error_of_gap = sd_of_size * np.sqrt(1 / n_halves + 1 / n_resamples)

# Chance almost never gives a gap of six errors. The 0.05 leaves some room even if the sd is 0, as it is when all our
# halves select the same number of variables.
allowed_gap = 6 * error_of_gap + 0.05

# %% tags=["hide-input"]
show.agreement("the mean number of variables selected", size_by_hand, size_in_library, tolerance=allowed_gap)

# %% [markdown]
# ## How much does the model overstate its fit?
#
# R² is the share of the variance that a model explains, and RMSE its root mean squared error. The **apparent** values
# score a model on the men it was fitted to. **Out-of-bag** values score each man by the resamples that lack him. For
# the single chosen model, a fair test leaves out one man at a time and repeats the whole search.

# %%
performance = model.performance()

apparent_r2 = once.score(X, y)
predicted_unseen = cross_val_predict(selector, X, y, cv=LeaveOneOut())
honest_r2 = 1 - np.mean((y - predicted_unseen) ** 2) / y.var(ddof=0)

# %% tags=["hide-input"]
show.table(
    show.performance(performance),
    "How well the bagged fit predicts, beside the full model with all 13 predictors.",
    digits=3,
)
show.text(
    f"The chosen model has an apparent R² of {apparent_r2:.3f}, and {honest_r2:.3f} on men whom it has not seen. Out of"
    f" bag, the bagged fit has {performance.at['r2', 'out_of_bag']:.3f}, and the full model"
    f" {performance.at['r2', 'full_out_of_bag']:.3f}."
)

# %% [markdown]
# ## Intervals that allow for the selection
#
# The bagged estimate averages the coefficient over the resamples, counting 0 where it was not selected. Its
# [uniform interval](10_choosing_a_method.html) has its stated coverage whatever the size of the effect.

# %%
summary = model.summary()  # here `selected` is a share of the bootstrap resamples, not of the half-samples
predictor_sds = X.std()  # the figure multiplies each coefficient by this, so that their sizes can be compared

# The variables whose intervals exclude zero.
clear = summary.query("lower > 0 or upper < 0").index
naively_clear = naive.drop("(intercept)").query("lower > 0 or upper < 0").index

# %% tags=["hide-input"]
show.figure(
    regression_drawings.effects(summary, naive, predictor_sds, label="change in body fat (%) per sd of the predictor"),
    "Each coefficient with its 95% interval. A variable that the search left out has no naive interval, as if its"
    " effect were known to be 0. The figure is per standard deviation (sd) of each predictor, but the numbers behind it"
    " are per year, kg or cm. Among them, **selected** is the share of bootstrap resamples, not of half-samples.",
    numbers=summary,
    digits=3,
)
show.text(
    f"The naive intervals exclude zero for {show.listing(naively_clear, empty='no variable')}. The uniform ones do for"
    f" {show.listing(clear, empty='no variable')}."
)

# %% [markdown]
# ## An interval for one man
#
# A confidence interval is for the *mean* body fat of men with given measurements. One man varies much more.
# `prediction_interval` takes that from the out-of-bag errors, by the jackknife+ after bootstrap (Kim, Xu and Barber
# 2020).

# %%
first_man = X[:1]
mean_lower, mean_upper = model.confidence_interval(first_man)
man_lower, man_upper = model.prediction_interval(first_man)

# %% tags=["hide-input"]
show.text(
    f"For the first man's measurements, the 95% interval for the mean is {mean_lower[0]:.1f}% to {mean_upper[0]:.1f}%."
    f" For one such man it is {man_lower[0]:.1f}% to {man_upper[0]:.1f}%."
)

# %% [markdown]
# We test such intervals, at the 90% level, on three other real data sets. We bag [fast FSR](05_ncaa.html), a forward
# search, on a random part of each: 220 rows of scikit-learn's diabetes data, 300 of statsmodels' survey of the 1996 US
# election, and 400 of its survey of extramarital affairs. Then we count how many of up to 300 other rows fall inside
# their prediction intervals and, for contrast, inside the intervals for the mean. Each data set is split afresh
# `n_datasets` times.

# %%
held_out_runs = runner.run(new_observations.held_out, new_observations.DATA_SETS, n_datasets)
held_out_coverage = new_observations.table(held_out_runs)

# %% tags=["hide-input"]
show.table(
    show.with_errors(held_out_coverage, digits=3).replace({"data": {"anes96": "1996 election", "fair": "affairs"}}),
    "The share of new observations inside 90% intervals.",
    digits=3,
    uses_data=False,
)

# %% [markdown]
# ## What ignoring clusters costs
#
# Each man above was measured once. When rows come in **clusters**, such as a patient's visits or a firm's years, they
# share part of their error and so carry less information than they seem to. `groups` resamples the clusters whole.
# Grunfeld's investment data, from statsmodels, follow 11 firms for 20 years.

# %%
firms = grunfeld.load_pandas().data
investment_errors = pd.DataFrame()
with show.warnings_as_text():
    for handling, groups in ("rows as independent", None), ("firms as clusters", firms["firm"]):
        investment = BaggedRegressor(LeastSquares(), n_resamples, random_state=seed)
        investment.fit(firms[["value", "capital"]], firms["invest"], groups=groups)
        investment_errors[handling] = investment.summary()["standard_error"]

# %% tags=["hide-input"]
show.table(investment_errors, "Standard errors of the effects on investment.", digits=3, uses_data=False)

# %% [markdown]
# Real data cannot say which column is right, but a simulation can. The **bias ratio** is the average standard error
# over the true one. **Coverage** is how often a 95% interval covers the true mean of a row, and the last column gives
# it for the least covered coefficient. The method was developed on these scenarios;
# [chapter 10](10_choosing_a_method.html#clusters) confirms it on others.

# %%
cluster_runs = runner.run(clusters.allow_or_ignore, clusters.DEVELOPMENT, n_datasets)
in_clusters = clusters.table(cluster_runs)
lowest_cluster_coverage = in_clusters.groupby("clusters")["coverage"].min()  # "ignored" and "allowed for"

# %% tags=["hide-input"]
show.table(
    show.with_errors(in_clusters, digits=3),
    "The bias ratio of standard errors and the coverage of 95% intervals after selection, in simulated clusters.",
    digits=3,
    uses_data=False,
)
show.text(
    f"Over these designs, the lowest coverage is {lowest_cluster_coverage['ignored']:.1%} when the clusters are"
    f" ignored, and {lowest_cluster_coverage['allowed for']:.1%} when they are allowed for."
)

# %% [markdown]
# ## Does the selection itself allow for weights and clusters?
#
# Fast FSR promises that on average a share γ = 0.05 of the terms that it selects are useless. That rests on its
# p-values. The usual **model-based** test takes the rows to be independent, with the variance that the model states.
# With weights, clusters or overdispersed counts, bagnb instead **studentises** the test: it estimates the variance from
# each row's or cluster's own contribution.
# In each design below three predictors matter and the rest are noise. The test was developed on the first seven
# designs, and the last three confirm it.

# %%
designs = false_selection.DEVELOPMENT + false_selection.CONFIRMATION
# Each data set takes just one selection by each test, with no resampling, so we can afford five times as many.
selection_runs = runner.run(false_selection.select, designs, 5 * n_datasets)
selection_rates = false_selection.selection_table(selection_runs)

# The worst cases over the designs.
highest_model_based_rate = selection_rates["false selection rate, model-based"].max()
highest_bagnb_rate = selection_rates["false selection rate, bagnb"].max()
lowest_share_found = selection_rates["true terms found, bagnb"].min()

# %% tags=["hide-input"]
show.table(
    show.with_errors(selection_rates, digits=3),
    "The false selection rate of fast FSR at γ = 0.05, and the share of the three true predictors that it finds.",
    digits=3,
    uses_data=False,
)
show.save("false_selection", selection_rates)
show.text(
    f"With the model-based test the false selection rate reaches {highest_model_based_rate:.3f}. With bagnb's it is at"
    f" most {highest_bagnb_rate:.3f}, and the share of true predictors found is at least"
    f" {show.lower_bound(lowest_share_found)}."
)

# %% [markdown]
# The same designs test the coverage and the length of bagnb's intervals for coefficients. We compare them with two
# intervals from the full model, which selects nothing:
#
# - The plain **sandwich** standard error does not trust the variance that the model states. It sums the squares of how
#   far each row, or each cluster, moves the estimate. It tends to be too small when a few of them carry much weight.
# - The **robust** one measures each move by leaving that row or cluster out, which tends to make it larger. It is known
#   as **HC3** (heteroskedasticity-consistent) for rows, and **CR3** (cluster-robust) for clusters.
#
# In the table, **coverage** is that of bagnb's intervals over all the coefficients, and **least covered** is that of
# the worst one. Each **length over** is their mean length divided by that of the other interval.

# %%
# These fits take only 20 resamples each, so we can afford twice as many data sets.
interval_runs = runner.run(false_selection.intervals, designs, 2 * n_datasets)
survey_intervals = false_selection.interval_table(interval_runs)

# %% tags=["hide-input"]
show.table(
    show.with_errors(survey_intervals, digits=3),
    "95% intervals for coefficients after selection, beside two intervals from the full model: the plain sandwich, and"
    " the robust one that leaves out each row or cluster in turn (HC3 or CR3).",
    digits=3,
    uses_data=False,
)
show.save("survey_intervals", survey_intervals)

# %% [markdown]
# ## Scorecard
#
# These compare bagnb with R 4.2 on the same data. They check the software, and are not published figures.

# %% tags=["hide-input"]
settings = {
    "criterion": (criterion, "aic"),
    "direction": (direction, "backward"),
    "keep": (sorted(keep), ["abdom", "height"]),
}
card = Scorecard(OWN_AIMS, real_data=data.real, settings=settings)
card.section("One selection")
card.claim(
    "The chosen model's coefficients",
    "aim: those of R's step(), to four decimals",
    f"largest gap {coefficient_gap:.5f}",
    holds=coefficient_gap <= 5e-5,
)
if not card.unless:
    card.unless = too_few("n_resamples", n_resamples, 2000)
card.section("Which variables are really chosen?")
card.claim(
    "Bootstrap inclusion shares of the 11 free variables",
    "aim: those of R's step(), within three Monte Carlo errors",
    f"largest gap {gaps_in_errors.max():.1f} Monte Carlo errors, for {gaps_in_errors.idxmax()}",
    holds=gaps_in_errors.max() <= 3,
)
card.show()

# %% tags=["hide-input"]
show.headline(
    f"A stepwise search for a formula that predicts body fat picks one model from {len(y)} men. Repeated on random"
    f" halves of the same men, it picks that model [{chosen_model['share']:.1%}](#which-variables-are-really-chosen) of"
    " the time."
)
sentences = [
    f"One search ends with [{len(stability.chosen)} of the {X.shape[1]} variables](#one-selection), and that exact"
    f" model is chosen in [**{chosen_model['share']:.1%}**](#which-variables-are-really-chosen) of half-samples. Of the"
    " variables that are free to leave, [at least 80%](#which-variables-are-really-chosen) of the halves select"
    f" {show.listing(steady)}."
]
if len(shaky):
    sentences.append(f"The model includes {show.listing(shaky)}, which under half of them select.")
sentences.append(
    f"Its R² is [{apparent_r2:.3f}](#how-much-does-the-model-overstate-its-fit) on the fitted men, and"
    f" [{honest_r2:.3f}](#how-much-does-the-model-overstate-its-fit) on others. In simulated clusters, the lowest"
    " coverage of 95% intervals for a mean is"
    f" [{lowest_cluster_coverage['ignored']:.1%}](#what-ignoring-clusters-costs) when the clusters are ignored, and"
    f" [{lowest_cluster_coverage['allowed for']:.1%}](#what-ignoring-clusters-costs) with `groups`."
)
show.answer(
    " ".join(sentences) + show.rough(n_datasets),
    results={
        "variables chosen": len(stability.chosen),
        "share of half-samples that choose that model": chosen_model["share"],
        "apparent R²": apparent_r2,
        "honest R²": honest_r2,
        "lowest coverage, clusters ignored": lowest_cluster_coverage["ignored"],
        "lowest coverage, clusters allowed for": lowest_cluster_coverage["allowed for"],
    },
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Add a column of pure noise. How often is it selected in half-samples, and in bootstrap resamples?
# Average over ten such columns.

# %% tags=["solution"]
noise_shares = []
for _ in range(10):
    with_noise = X.assign(noise=rng.normal(size=n))
    noisy_model = BaggedRegressor(selector, n_resamples=100, random_state=seed).fit(with_noise, y)
    noise_shares.append(noisy_model.stability().variables.loc["noise", ["selected", "bootstrap_selected"]])
in_halves, in_resamples = np.mean(noise_shares, axis=0)
show.text(f"It is selected in {in_halves:.0%} of the half-samples and {in_resamples:.0%} of the bootstrap resamples.")

# %% [markdown]
# **Exercise 2.** How many different models does it take to account for half of the half-samples?

# %% tags=["solution"]
n_models_needed = (models["cumulative"] < 0.5).sum() + 1
n_models_possible = 2 ** len(free)
show.text(f"It takes {n_models_needed}, of the {n_models_possible:,} that are possible.")

# %% [markdown]
# ## References
#
# - Heinze, G., Wallisch, C. and Dunkler, D. (2018). Variable selection: a review and recommendations for the
#   practicing statistician. *Biometrical Journal* 60.
# - Johnson, R. W. (1996). Fitting percentage of body fat to simple body measurements. *Journal of Statistics
#   Education* 4. The data come through Faraway's R package `faraway`.
# - Kim, B., Xu, C. and Barber, R. F. (2020). Predictive inference is free with the jackknife+-after-bootstrap.
#   *NeurIPS* 33.
# - Wallisch, C. and others (2021). Selection of variables for multivariable models: opportunities and limitations in
#   quantifying model stability by resampling. *Statistics in Medicine* 40.
