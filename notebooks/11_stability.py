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
# A stepwise search names one model. Would another sample name the same one, and how much does it flatter itself?
#
# Body fat is measured by weighing a person under water, so a formula from tape measurements would be useful. Johnson
# (1996) gives the data of 252 men. We follow Heinze, Wallisch and Dunkler (2018), who drop one implausible case, keep
# abdomen and height in every model, and let backward elimination choose among the other eleven predictors.

# %% tags=["parameters"]
criterion = "aic"  # or "bic"
direction = "backward"  # or "forward", "both"
keep = ["abdom", "height"]  # in every model
n_resamples = 2000  # B, and also the number of half-samples
n_datasets = 4  # for the two simulations
jobs = -1  # worker processes; -1 is one per core
scheduler = ""  # the address of a Dask scheduler, to use a cluster instead
seed = 0

# %% jupyter={"source_hidden": true}
import numpy as np
import pandas as pd
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from statsmodels.datasets import grunfeld

from bagnb import BaggedRegressor, LeastSquares, Stepwise
from bagnb.analysis.naive import naive_table
from bagnb.data import datasets
from bagnb.report import drawings, show
from bagnb.report.scorecard import OWN_AIMS, Scorecard, other_settings, too_few
from bagnb.studies import clusters, false_selection, new_observations
from bagnb.studies.runner import Runner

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
# Backward elimination starts from all the predictors. At each step it drops the one whose loss most lowers Akaike's
# information criterion (AIC), $n\,\log(\text{RSS}) + 2k$ for $k$ coefficients and residual sum of squares RSS. It stops
# when no drop helps. The **naive** standard errors are those that any regression program then prints, as if the
# model had been fixed in advance.

# %%
selector = Stepwise(criterion, direction, keep=keep)
once = selector.fit(X, y)
naive = naive_table(X, y, once.support_)
show.table(naive, "The chosen model, with its naive errors and 95% intervals.", 4)

# %% [markdown]
# ## Which variables are really chosen?
#
# We repeat the search on many random halves of the men. A bootstrap resample would serve too, but its repeated rows
# make noise look like signal, so it overstates how often a useless variable is chosen (Wallisch and others 2021).
# A half-sample has its own lean: with half the rows, it finds a real effect less often.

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
    f" keenest rivals are {show.listing(rivals)}: they are selected together {stability.pairs.at[rivals, 'both']:.0%}"
    f" of the time, against {stability.pairs.at[rivals, 'expected']:.0%} if they were independent."
)

# %% [markdown]
# ## How much does the model flatter itself?
#
# R² is the share of the variance that a model explains, and RMSE its root mean squared error. The **apparent** values
# score a model on the men it was fitted to. **Out-of-bag** values score each man by the resamples that lack him. For
# the single chosen model, the honest test leaves out one man at a time and repeats the whole search.

# %%
performance = model.performance()
left_out = cross_val_predict(selector, X, y, cv=LeaveOneOut())
apparent, honest = once.score(X, y), 1 - np.mean((y - left_out) ** 2) / y.var(ddof=0)

# %% jupyter={"source_hidden": true}
show.table(show.performance(performance), "The bagged fit, beside the full model with all 13 predictors.", 3)
show.text(
    f"The chosen model claims an R² of {apparent:.3f}, and earns {honest:.3f} on men whom it has not seen. The bagged"
    f" fit earns {performance.at['r2', 'out_of_bag']:.3f}, and the full model {performance.at['r2', 'full_out_of_bag']:.3f}."
)

# %% [markdown]
# ## What do honest intervals say?
#
# An interval is **honest** if it allows for the selection. The bagged estimate averages the coefficient over the resamples, counting 0 where it was not selected. Its
# [uniform interval](10_choosing_a_method.html) holds whatever the size of the effect.

# %%
summary = model.summary()
clear = summary.index[summary["lower"] * summary["upper"] > 0]
naively_clear = naive.index[naive["lower"] * naive["upper"] > 0].drop("(intercept)", errors="ignore")

# %% jupyter={"source_hidden": true}
show.figure(
    drawings.effects(summary, naive, X.std(), "change in body fat (%) per sd of the predictor"),
    "A variable that the search dropped has no naive interval, as if its effect were known to be 0.",
    summary,
    3,
)
show.text(
    f"The naive intervals exclude zero for {show.listing(naively_clear)}. The honest ones do for {show.listing(clear)}."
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
# over the true one. **Coverage** is how often a 95% interval holds the true mean of a row, and the last column gives
# it for the least covered coefficient. The method was developed on these scenarios;
# [chapter 10](10_choosing_a_method.html#clusters) confirms it on others.

# %%
simulated = clusters.table(runner.run(clusters.allow_or_ignore, clusters.DEVELOPMENT, n_datasets))
ignored, allowed = (simulated[simulated["clusters"] == way] for way in ("ignored", "allowed for"))
show.table(
    show.with_errors(simulated, 3), "Simulated 95% intervals after selection, for predictions.", 3, uses_data=False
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
usual = other_settings(
    criterion=(criterion, "aic"), direction=(direction, "backward"), keep=(keep, ["abdom", "height"])
)
card = Scorecard(OWN_AIMS, usual, data.real)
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
    f"A stepwise search on body-fat data names one model, but random halves of the same men name it only"
    f" {own['share']:.1%} of the time."
)
show.answer(
    f"One search keeps {len(stability.chosen)} of {X.shape[1]} variables, but that model wins in only"
    f" **{own['share']:.1%}** of half-samples. Of the free variables, {show.listing(steady)} can be relied on;"
    f" {show.listing(shaky)} are chosen, yet in under half of the samples. The model claims R² = {apparent:.2f} and"
    f" earns {honest:.2f}. In simulated clusters, 95% intervals hold the true mean as seldom as {ignored['coverage'].min():.1%}"
    f" of the time when the clusters are ignored, and {show.lower_bound(allowed['coverage'].min())} or more with `groups`.",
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
