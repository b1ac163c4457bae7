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
# # How stable is the chosen model?
#
# A stepwise search names one model. Would another sample name the same one, and how much does it overstate its own fit?
#
# Body fat is measured by weighing a person under water, so a formula from tape measurements would be useful. Johnson
# (1996) gives the data of 252 men. Like Heinze, Wallisch and Dunkler (2018), we drop one implausible case. The
# default parameters give their analysis.

# %% jupyter={"source_hidden": true}
from bagnb.report.plain_papermill import read_injected_parameters

read_injected_parameters()

# %% tags=["parameters"]
criterion = "aic"  # or "bic"
direction = "backward"  # or "forward", "both"
keep = ["abdom", "height"]  # in every model
n_resamples = 2000  # B, and also the number of half-samples
n_datasets = 4  # for the two simulations
jobs = -1  # worker processes; -1 is one per core
scheduler = ""  # the address of a Dask scheduler, to use a cluster instead
seed = 0

# %% jupyter={"source_hidden": true} tags=["checks"]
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

# %% jupyter={"source_hidden": true}
import numpy as np
import pandas as pd
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from statsmodels.datasets import grunfeld

from bagnb import BaggedRegressor, LeastSquares, Stepwise
from bagnb.analysis.naive import naive_table
from bagnb.data import datasets
from bagnb.report import drawings, show
from bagnb.report.scorecard import OWN_AIMS, Scorecard, too_few
from bagnb.simulation.runner import Runner
from bagnb.studies import clusters, false_selection, new_observations

runner = Runner(seed, jobs, scheduler)

# %%
data = datasets.body_fat()
show.data_source(data)
X, y = data.frame.drop(columns="siri"), data.frame["siri"]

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

# %% jupyter={"source_hidden": true}
search = {
    "backward": "starts from all the predictors and drops them",
    "forward": "adds predictors",
    "both": "starts from all the predictors, and drops them or adds them back",
}
show.text(
    f"This run {search[direction]} by {criterion.upper()}."
    + (f" It keeps {show.listing(keep)} in every model." if keep else " It keeps none by force.")
)
show.table(naive, "The coefficients of the chosen model, with their naive standard errors and 95% intervals.", 4)

# %% [markdown]
# ## Which variables are really chosen?
#
# We repeat the search on many random halves of the men. A bootstrap resample would serve too, but its repeated rows
# make noise look like signal, so it overstates how often a useless variable is chosen (Wallisch and others 2021).
# A half-sample has the opposite bias: with half the rows, it finds a real effect less often.

# %%
model = BaggedRegressor(selector, n_resamples, random_state=seed).fit(X, y)
stability = model.stability()
variables, models = stability.variables, stability.models

# %% jupyter={"source_hidden": true}
show.figure(drawings.stability(variables), "How often each variable is selected.")
show.table(
    variables.rename(columns=show.STABILITY_HEADINGS),
    "The **RMSD ratio** is the root mean squared distance of a coefficient from the full model's, over the bootstrap"
    " resamples, in that model's standard errors. Above 1, selection adds error. The **conditional bias** is the share"
    " by which a coefficient is too large on the occasions when it is selected. It is unreliable for effects near 0.",
)
show.save("body_fat_stability", variables)
free = variables.drop(keep)
steady, shaky = free.index[free["selected"] >= 0.8], free.index[free["chosen"] & (free["selected"] < 0.5)]
own = models[models["chosen"]].iloc[0]
show.table(
    models.head(8).assign(
        terms=[", ".join(term for term in terms if term not in keep) for terms in models["terms"][:8]]
    ),
    f"The commonest of the {(models['share'] > 0).sum()} models that the half-samples pick, without the kept variables.",
    3,
)
rivals = (stability.pairs["both"] - stability.pairs["expected"]).idxmin()
show.text(
    f"The model chosen on all the men wins in **{own['share']:.1%}** of the half-samples, and ranks {own.name}. The"
    f" two variables that most often replace each other are {show.listing(rivals)}. They are selected together {stability.pairs.at[rivals, 'both']:.0%}"
    f" of the time, against {stability.pairs.at[rivals, 'expected']:.0%} if they were independent."
)

# %% [markdown]
# Written out, the method is a loop over random halves.

# %% tags=["method"]
draws, selected = np.random.default_rng(seed), []
values, fat = X.to_numpy(), y.to_numpy()
search = Stepwise(criterion, direction, keep=[X.columns.get_loc(name) for name in keep])
for _ in range(400):
    half = draws.permutation(len(y))[: len(y) // 2]
    selected.append(search.fit(values[half], fat[half]).support_)
by_hand = np.mean(selected, axis=0)  # for each variable, the share of halves that select it

# %% jupyter={"source_hidden": true}
allowed_gap = 6 * np.sum(selected, axis=1).std() * np.sqrt(1 / 400 + 1 / n_resamples) + 0.05
show.agreement("the mean number of variables selected", by_hand.sum(), variables["selected"].sum(), allowed_gap)

# %% [markdown]
# ## How much does the model overstate its fit?
#
# R² is the share of the variance that a model explains, and RMSE its root mean squared error. The **apparent** values
# score a model on the men it was fitted to. **Out-of-bag** values score each man by the resamples that lack him. For
# the single chosen model, a fair test leaves out one man at a time and repeats the whole search.

# %%
performance = model.performance()
left_out = cross_val_predict(selector, X, y, cv=LeaveOneOut())
apparent, honest = once.score(X, y), 1 - np.mean((y - left_out) ** 2) / y.var(ddof=0)

# %% jupyter={"source_hidden": true}
show.table(
    show.performance(performance), "How well the bagged fit predicts, beside the full model with all 13 predictors.", 3
)
show.text(
    f"The chosen model has an apparent R² of {apparent:.3f}, and {honest:.3f} on men whom it has not seen. Out of bag,"
    f" the bagged fit has {performance.at['r2', 'out_of_bag']:.3f}, and the full model {performance.at['r2', 'full_out_of_bag']:.3f}."
)

# %% [markdown]
# ## Intervals that allow for the selection
#
# The bagged estimate averages the coefficient over the resamples, counting 0 where it was not selected. Its
# [uniform interval](10_choosing_a_method.html) has its stated coverage whatever the size of the effect.

# %%
summary = model.summary()
clear = summary.index[summary["lower"] * summary["upper"] > 0]
naively_clear = naive.index[naive["lower"] * naive["upper"] > 0].drop("(intercept)", errors="ignore")

# %% jupyter={"source_hidden": true}
show.figure(
    drawings.effects(summary, naive, X.std(), "change in body fat (%) per sd of the predictor"),
    "Each coefficient with its 95% interval. A variable that the search left out has no naive interval, as if its effect were known to be 0.",
    summary,
    3,
)
show.text(
    f"The naive intervals exclude zero for {show.listing(naively_clear, 'no variable')}. The uniform ones do for {show.listing(clear, 'no variable')}."
)

# %% [markdown]
# ## An interval for one man
#
# A confidence interval is for the *mean* body fat of men with given measurements. One man varies much more.
# `prediction_interval` takes that from the out-of-bag errors, by the jackknife+ after bootstrap (Kim, Xu and Barber
# 2020). To test it, we fit a random part of three other real data sets and count how many of the remaining rows fall
# inside.

# %%
for_mean, for_man = model.confidence_interval(X[:1]), model.prediction_interval(X[:1])
held = new_observations.table(runner.run(new_observations.held_out, new_observations.DATA_SETS, n_datasets))

# %% jupyter={"source_hidden": true}
show.text(
    f"For the first man's measurements, the 95% interval for the mean is {for_mean[0][0]:.1f}% to {for_mean[1][0]:.1f}%."
    f" For one such man it is {for_man[0][0]:.1f}% to {for_man[1][0]:.1f}%."
)
show.table(show.with_errors(held, 3), "The share of new observations inside 90% intervals.", 3, uses_data=False)

# %% [markdown]
# ## What ignoring clusters costs
#
# Each man above was measured once. When rows come in **clusters**, such as a patient's visits or a firm's years, they
# share part of their error and so carry less information than they seem to. `groups` resamples the clusters whole.
# Grunfeld's investment data, from statsmodels, follow 11 firms for 20 years.

# %%
firms = grunfeld.load_pandas().data
with show.warnings_as_text():
    errors = {
        name: BaggedRegressor(LeastSquares(), n_resamples, random_state=seed)
        .fit(firms[["value", "capital"]], firms["invest"], groups=groups)
        .summary()["standard_error"]
        for name, groups in {"rows as independent": None, "firms as clusters": firms["firm"]}.items()
    }
show.table(pd.DataFrame(errors), "Standard errors of the effects on investment.", 3, uses_data=False)

# %% [markdown]
# Real data cannot say which column is right, but a simulation can. The **bias ratio** is the average standard error
# over the true one. **Coverage** is how often a 95% interval covers the true mean of a row, and the last column gives
# it for the least covered coefficient. The method was developed on these scenarios;
# [chapter 10](10_choosing_a_method.html#clusters) confirms it on others.

# %%
simulated = clusters.table(runner.run(clusters.allow_or_ignore, clusters.DEVELOPMENT, n_datasets))
ignored, allowed = (simulated[simulated["clusters"] == way] for way in ("ignored", "allowed for"))
show.table(
    show.with_errors(simulated, 3),
    "The bias ratio of standard errors and the coverage of 95% intervals after selection, in simulated clusters.",
    3,
    uses_data=False,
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
picks = false_selection.selection_table(runner.run(false_selection.select, designs, 5 * n_datasets))
lengths = false_selection.interval_table(runner.run(false_selection.intervals, designs, 2 * n_datasets))

# %% jupyter={"source_hidden": true}
show.table(
    show.with_errors(picks, 3),
    "The false selection rate of fast FSR at γ = 0.05, and the share of the three true predictors that it finds.",
    3,
    uses_data=False,
)
show.save("false_selection", picks)
show.text(
    f"With the model-based test the false selection rate reaches {picks['false selection rate, model-based'].max():.3f}."
    f" With bagnb's it is at most {picks['false selection rate, bagnb'].max():.3f}, and the share of true predictors"
    f" found is at least {show.lower_bound(picks['true terms found, bagnb'].min())}."
)
show.table(
    show.with_errors(lengths, 3),
    "95% intervals for coefficients after selection, beside two intervals from the full model: the plain sandwich, and"
    " the robust one that leaves out each row or cluster in turn (HC3 or CR3).",
    3,
    uses_data=False,
)
show.save("survey_intervals", lengths)

# %% [markdown]
# ## Scorecard
#
# These compare bagnb with R 4.2 on the same data. They check the software, and are not published figures.

# %% jupyter={"source_hidden": true}
settings = {
    "criterion": (criterion, "aic"),
    "direction": (direction, "backward"),
    "keep": (sorted(keep), ["abdom", "height"]),
}
card = Scorecard(OWN_AIMS, "", data.real, settings)
in_r = datasets.published("r_step_coefficients").query("study == 'body fat'").set_index("name")["estimate"]
gap = in_r.sub(naive["estimate"], fill_value=0).abs().max()
card.claim(
    "The chosen model's coefficients",
    "aim: those of R's step(), to four decimals",
    f"largest gap {gap:.5f}",
    gap <= 5e-5,
)
card.unless = card.unless or too_few("n_resamples", n_resamples, 2000)
shares = datasets.published("body_fat_inclusion").set_index("term")["share"]
noise = np.sqrt(shares * (1 - shares) * (1 / 2000 + 1 / n_resamples))
z = ((variables["bootstrap_selected"][shares.index] - shares) / noise).abs()
card.claim(
    "Bootstrap inclusion shares of the 11 free variables",
    "aim: those of R's step(), within three Monte Carlo errors",
    f"largest gap {z.max():.1f} Monte Carlo errors, for {z.idxmax()}",
    z.max() <= 3,
)
card.show()
show.headline(
    f"A stepwise search for a formula that predicts body fat picks one model from {len(y)} men. Repeated on random halves"
    f" of the same men, it picks that model {own['share']:.1%} of the time."
)
show.answer(
    f"One search ends with {len(stability.chosen)} of the {X.shape[1]} variables, and that exact model is chosen in"
    f" **{own['share']:.1%}** of half-samples. Of the variables that are free to leave, at least 80% of"
    f" the halves select {show.listing(steady)}."
    + (f" The model includes {show.listing(shaky)}, which under half of them select." if len(shaky) else "")
    + f" Its R² is {apparent:.2f} on the fitted men, and {honest:.2f} on others. In simulated clusters, the lowest coverage"
    f" of 95% intervals for a mean is {ignored['coverage'].min():.1%} when the clusters are ignored, and"
    f" {allowed['coverage'].min():.1%} with `groups`." + show.rough(n_datasets),
    {
        "variables chosen": len(stability.chosen),
        "share of half-samples that choose that model": own["share"],
        "apparent R²": apparent,
        "honest R²": honest,
        "lowest coverage, clusters ignored": ignored["coverage"].min(),
        "lowest coverage, clusters allowed for": allowed["coverage"].min(),
    },
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Add a column of pure noise. How often is it selected in half-samples, and in bootstrap resamples?
# Average over ten such columns.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
noisy = [
    BaggedRegressor(selector, 100, random_state=seed).fit(X.assign(noise=draws.normal(size=len(y))), y)
    for _ in range(10)
]
shares = np.mean(
    [each.stability().variables.loc["noise", ["selected", "bootstrap_selected"]] for each in noisy], axis=0
)
show.text("It is selected in {:.0%} of the half-samples and {:.0%} of the bootstrap resamples.".format(*shares))

# %% [markdown]
# **Exercise 2.** How many different models does it take to account for half of the half-samples?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
show.text(f"It takes {(models['cumulative'] < 0.5).sum() + 1}, of the {2 ** len(free):,} that are possible.")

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
