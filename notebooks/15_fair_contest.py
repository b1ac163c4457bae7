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
# # A fair contest, and a step that limits the loss
#
# When does bagged selection beat the methods that a reader would use instead, and when does it lose to them?
#
# [Chapter 10](10_choosing_a_method.html) asks which standard error suits a bagged fit. It does not ask whether to bag.
# Here the bagged fit meets the **full model**, which has every predictor, and three other rivals on the same data sets. So does a new estimate, which
# moves from the full model towards the bagged fit only as far as the data advise. The entrants all give an interval. For
# prediction alone, ridge or a single selection can do better, as [chapter 14](14_open_questions.html) finds.

# %% tags=["hide-input"]
from bagnb.report.plain_papermill import read_injected_parameters

read_injected_parameters()

# %% tags=["parameters"]
n_datasets = 5  # in each scenario of the contest
n_datasets_crossed = 5  # in each scenario where every variance meets every interval
every = 3  # take every so-manyth scenario; 1 takes all
calibrate_forestci = False  # whether forestci also enters with its calibration, which is slow
n_resamples = 300  # B
jobs = -1  # worker processes; -1 is one per core
scheduler = ""  # the address of a Dask scheduler, to use a cluster instead
seed = 0

# %% tags=["checks", "hide-input"]
from bagnb.report.parameters import at_least, between

at_least(3, n_datasets=n_datasets, n_datasets_crossed=n_datasets_crossed)
between(1, 12, every=every)
at_least(50, n_resamples=n_resamples)
at_least(0, seed=seed)

# %% tags=["hide-input"]
import numpy as np
import pandas as pd

from bagnb import BaggedRegressor, FastFSR
from bagnb.report import contest_drawings, show
from bagnb.report.plots import NAMES
from bagnb.report.scorecard import KNOWN_CAUSE, OWN_AIMS, UNEXPLAINED, Scorecard, too_few
from bagnb.studies.contest import entries, nested, scores
from bagnb.studies.contest.entries import AVERAGED, BAGGED, CLASSICAL, DEBIASED, ROBUST, SPLITTING, STEIN
from bagnb.studies.contest.scenarios import SCENARIOS

HEADINGS = {"equal_length": "length at equal coverage", "worst_row": "least covered row", "longest_row": "longest row"}


def with_mc_error(row: pd.Series, measure: str) -> str:
    return f"{row[measure]:.2f} ± {row[f'{measure}_mcse']:.2f}"


# %% [markdown]
# ## The Stein step
#
# Let $f$ be the full model's estimate, with every predictor, and $t$ the **bagged** one: the mean of a selection and a
# fit over $B$ resamples of the rows. Let $\mu$ be the truth, and $d = t - f$. Then for a fixed step $s$,
#
# $$\mathrm{E}(f + sd - \mu)^2 = \mathrm{Var}(f) + 2s\,\mathrm{E}[(f - \mu)d] + s^2\,\mathrm{E}d^2 .$$
#
# If $f$ is unbiased, the middle expectation is $\mathrm{Cov}(f, t) - \mathrm{Var}(f)$, which no longer holds $\mu$. Call
# its negative the **gain** $g$. The risk is $\mathrm{Var}(f) - 2sg + s^2\mathrm{E}d^2$. It is least at
# $s = g/\mathrm{E}d^2$, and below the full model's for any step up to twice that.
#
# At one row $d^2$ is too noisy to use, but its sum over the rows pools the evidence of all $m$ predictors. The
# resamples give the covariance: it is that of each one's fit with its own full model, raised by the factor
# $(n/(n - m - 1))^{0.25}$ for $n$ rows. The step is
#
# $$s = 1.5\,\frac{m - 2}{m}\,\frac{\sum g}{\sum d^2}, \quad\text{cut to } [0, 1].$$
#
# If $t$ were 0 and the variance known, that would be James and Stein's estimator, with 1.5 times its step. Here it is on
# one data set with many weak effects. Selection is by fast FSR, a forward selection that limits the share of useless
# predictors.

# %% tags=["method"]
rng = np.random.default_rng(seed)
n, m = 140, 12
X = rng.normal(size=(n, m))
noise = rng.normal(size=n)
y = X @ np.full(m, 0.15) + noise

# The bagged estimate t and the full model's f, at each of the n rows.
bagged = BaggedRegressor(FastFSR(), n_resamples, random_state=seed).fit(X, y)
t = bagged.predict(X)
with_intercept = np.column_stack([np.ones(n), X])
hat = with_intercept @ np.linalg.pinv(with_intercept)
f = hat @ y

# Var(f), summed over the rows.
residuals = (y - f) / np.sqrt(1 - np.diag(hat))
moves = hat * residuals  # column i: how row i's error moves the full model's fitted values
variance = np.sum(moves**2)

# Cov(f, t) / Var(f) is the slope of the resamples' fits on their full models. Both arrays are (B, n).
t_deviations = bagged.replicates(X) - t
count_deviations = bagged.counts_ - bagged.counts_.mean(axis=0)
f_deviations = count_deviations @ moves.T  # to first order
slope = np.sum(t_deviations * f_deviations) / np.sum(f_deviations**2)
raised_slope = slope * (n / (n - m - 1)) ** 0.25

gain = variance * (1 - raised_slope)  # the sum of g = Var(f) - Cov(f, t)
squared_distance = np.sum((t - f) ** 2)  # the sum of d²
step = np.clip(1.5 * (m - 2) / m * gain / squared_distance, 0, 1)

# %% [markdown]
# The library takes this step with `combine="stein"`.

# %%
stein = BaggedRegressor(FastFSR(), n_resamples, random_state=seed, combine="stein").fit(X, y)

# %% tags=["hide-input"]
show.agreement("the step", step, stein.step_)

# %% [markdown]
# Putting the estimates into the risk gives $r$, the risk over the full model's. The interval is the full model's robust
# one, moved to the new estimate and multiplied by $\sqrt{u}$, where
# $u = \min\bigl(1,\ \max(r, v) + 0.25\,s\sqrt{2(1 - r)/m}\bigr)$. Here $v$ is the row's own variance over the full
# model's, and the last term allows for the noise in $r$.
#
# | Status | What |
# |---|---|
# | Proved above | The risk identity, for a fixed step and an unbiased full model. That is exact for a correct linear model, and approximate for the others |
# | Computed exactly below | Coverage and length for two nested models |
# | Simulated only | Everything about a step that is estimated from the data: its risk, its standard error and its interval |
# | Tuned | The factor 1.5; the power 0.25, which raises the covariance where rows are few; and the 0.25 in $u$. They were chosen on the scenarios of chapters 10 to 12, and on some with two strong or many equal effects |
#
# ## The contest
#
# Its scenarios were fixed after that tuning, and before any of them was run. The truth is **sparse** (a few effects),
# **decaying** (every predictor has one, each weaker than the last), **dense** (all are alike: 1 standard error each in the
# 180 × 45 scenario, and 2.5 to 3.5 in the others), or a **real** data set's own full model.
# Each scenario is named by its rows × predictors. Every entrant gives a 95% interval for the mean response
# at about 24 rows. In the simulated scenarios, one of those lies far out along the strongest predictor.
#
# | Entrant | Estimate and interval |
# |---|---|
# | Bagged | bagnb's default: bagged fast FSR with the **bias-aware** interval, which is widened by the distance $d$ |
# | Stein | The same resamples, with `combine="stein"` |
# | Full model, robust | All the predictors, with the same robust variance and degrees of freedom that ours get |
# | Full model, classical | The textbook's errors, which assume equal variances and independent rows |
# | Data splitting | Fast FSR on half of the rows, and the robust interval of that model on the other half |
# | Debiased lasso | A cross-validated lasso with a correction for its bias. Linear models without weights or clusters |
# | Hjort and Claeskens | An average of nested models with AIC weights. Their corrected interval is the full model's. Linear models without weights or clusters, and with more rows than predictors |
#
# A short interval may just be one that covers too seldom. So the **length at equal coverage** stretches each entrant's
# intervals by the one factor that makes them cover 95% in that scenario. It takes the truth, so it is for comparison only.
# The **least covered row** and the **longest row** are the worst of a scenario's rows, in coverage and in length over the
# full model's.

# %%
scenarios = SCENARIOS[::every]
studies = entries.against_rivals(scenarios, n_resamples)
raw = pd.concat([study.run(n_datasets, seed, jobs, scheduler).raw for study in studies])
answers = scores.field(raw, scenarios)  # answers[scenario][entrant] holds its estimates and intervals, and the truth
fewest_datasets = min(len(entrants[BAGGED].truth) for entrants in answers.values())  # on which no entrant failed

contest = scores.table(answers)  # a row for each scenario and entrant
with_full_model = [scenario for scenario, entrants in answers.items() if ROBUST in entrants]
tall = contest.loc[with_full_model]
wide = contest.drop(tall.index)  # more predictors than rows

# %% tags=["hide-input"]
show.save("contest", contest)
if fewest_datasets == n_datasets:
    on_failures = "No entrant failed on any."
else:
    on_failures = f"Those on which an entrant failed are left out for all, which leaves at least {fewest_datasets}."
show.text(f"There are {len(scenarios)} scenarios of {n_datasets} data sets. {on_failures}")
show.figure(
    contest_drawings.bagged_and_stein(tall),
    "Variable selection averaged over resamples (bagged), and a compromise between that and the full model, which has"
    " every predictor (Stein). The squared errors of the estimated mean response, and the lengths of its 95% intervals,"
    " are divided by the full model's, so below 1 is better. Coverage is averaged over the points predicted. Labels give"
    " observations × predictors, and whether the effects are few (sparse), diminishing (decaying), all alike (dense) or"
    " those of real data.",
    front=True,
)
every_entrant = [BAGGED, STEIN, ROBUST, CLASSICAL, SPLITTING, DEBIASED, AVERAGED]
show.figure(
    contest_drawings.by_scenario(tall, every_entrant, measures=["squared_error", "worst_row", "equal_length"]),
    "All the entrants. Noise alone puts the least covered row a few points below 95%, as most of the full model's marks"
    " show. Much lower values are real, and those under 70% are drawn at 70%.",
    numbers=show.with_errors(tall, digits=3).rename(columns=HEADINGS),
    digits=3,
)

# %% [markdown]
# We sum up each entrant by its best and its worst scenario.

# %%
by_entrant = tall.groupby("entrant", sort=False)
overview = pd.DataFrame(
    {
        "scenarios": by_entrant.size(),
        "least squared error": by_entrant["squared_error"].min(),
        "most squared error": by_entrant["squared_error"].max(),
        "lowest coverage": by_entrant["coverage"].min(),
        "least covered row": by_entrant["worst_row"].min(),
        "least length": by_entrant["length"].min(),
        "most length": by_entrant["length"].max(),
        "longest row": by_entrant["longest_row"].max(),
    }
)
lowest_when_wide = wide.groupby("entrant")[["coverage", "worst_row"]].min()

# %% [markdown]
# For our two entrants, we also find the scenarios behind the worst figures.

# %%
worst_bagged = tall.xs(BAGGED, level="entrant").nlargest(1, "squared_error").iloc[0]
worst_stein = tall.xs(STEIN, level="entrant").nlargest(1, "squared_error").iloc[0]
least_covered_scenario = tall.xs(STEIN, level="entrant")["worst_row"].idxmin()
full_model_there = tall.at[(least_covered_scenario, ROBUST), "worst_row"]

# The scenario with the bagged fit's longest row, and the longest rows of all the others.
longest_scenario = tall.xs(BAGGED, level="entrant")["longest_row"].idxmax()
longest_elsewhere = tall.drop(longest_scenario, level="scenario").groupby("entrant")["longest_row"].max()

# %% tags=["hide-input"]
VAST = 1000  # a larger ratio of lengths is not given exactly
longest_row = overview["longest row"].map(lambda ratio: f"{ratio:.2f}" if ratio < VAST else f"over {VAST:,}")
show.table(
    overview.assign(**{"longest row": longest_row}),
    "Each entrant's best and worst scenario, among those that have a full model. Errors and lengths are over the robust"
    " full model's. The longest row can be a vast multiple where the full model puts a probability very near 0 or 1,"
    " and so gives it an interval of almost no length.",
    digits={"lowest coverage": 3},
)
of_bagged = overview.loc[BAGGED]
of_stein = overview.loc[STEIN]
show.text(
    f"The bagged fit's largest squared error is {with_mc_error(worst_bagged, 'squared_error')}, in"
    f" “{worst_bagged.name}”. The Stein step's is {with_mc_error(worst_stein, 'squared_error')}, in"
    f" “{worst_stein.name}”. The step's intervals cover at least {show.lower_bound(of_stein['lowest coverage'])} of the"
    f" time in every scenario. Its least covered row has {of_stein['least covered row']:.0%}, in"
    f" “{least_covered_scenario}”, where the robust full model's has {full_model_there:.0%}."
)
if len(longest_elsewhere):
    show.text(
        f"The bagged fit's longest row is in “{longest_scenario}”. Without that scenario, the longest row is"
        f" {longest_elsewhere[BAGGED]:.2f} for the bagged fit, and {longest_elsewhere[STEIN]:.2f} for the step."
    )

# %% tags=["hide-input"]
if len(wide):
    show.table(
        show.with_errors(wide).rename(columns=HEADINGS),
        "With more predictors than rows there is no full model, and so no Stein step and no allowance for bias. Errors"
        " and lengths are over the bagged fit's.",
    )
    wide_bagged = lowest_when_wide.loc[BAGGED]
    wide_lasso = lowest_when_wide.loc[DEBIASED]
    show.text(
        f"In that table, the bagged fit's lowest coverage is {wide_bagged['coverage']:.0%}, and its least covered row"
        f" has {wide_bagged['worst_row']:.0%}. The debiased lasso's figures are {wide_lasso['coverage']:.0%} and"
        f" {wide_lasso['worst_row']:.0%}."
    )

# %% [markdown]
# ## Where ours lose
#
# Two entrants are ranked only where their paired ratio is more than three Monte Carlo errors from 1.

# %%
duels = scores.head_to_head(answers)  # a row for each of ours, opponent, measure and scenario
can_rank = n_datasets >= 20  # fewer cannot estimate a Monte Carlo error

pairing = ["measure", "ours", "against"]
outcome = duels["outcome"]
is_outcome = pd.DataFrame({"wins": outcome == "wins", "unclear": outcome == "", "loses": outcome == "loses"})
tally = is_outcome.groupby(pairing).sum()

# For each pairing that ours ever loses, the scenario with the largest ratio.
losses = duels[outcome == "loses"]
worst_losses = losses.loc[losses.groupby(pairing)["ratio"].idxmax()]

# %% tags=["hide-input"]
show.save("contest_head_to_head", duels)
worded_tally = tally.assign(**{"worst loss": ""})
for (ours, against, measure, scenario), loss in worst_losses.iterrows():
    worded_tally.loc[(measure, ours, against), "worst loss"] = f"{with_mc_error(loss, 'ratio')} in {scenario}"
if can_rank:
    for measure in "squared error", "length at equal coverage":
        show.table(
            worded_tally.loc[measure],
            f"The scenarios that ours win and lose, in {measure}. A loss is ours over theirs.",
        )
else:
    show.text(f"{n_datasets} data sets are too few to rank.")

# %% [markdown]
# ## Every variance with every interval
#
# The bagged fit's default joins a variance, the blend of chapter 10, to the bias-aware widening. Which of the two earns
# its coverage? Here each variance gets the plain **smoothed** interval, the estimate ± 1.96 standard errors, and then the
# same widening. The uniform, standard and percentile intervals use no variance method. The manual's page on methods
# defines each variance and interval. This part takes the first five linear scenarios without weights or clusters.
#
# | Short name | Variance method |
# |---|---|
# | VoD | Duan's variance of differences. It refits each resample once, with its residuals drawn again at random |
# | Wild VoD | The same, but each residual stays in its own row and gets a random sign |
# | DoV | Duan's difference of variances: that of resamples of resamples, less that of the resamples |
# | BaB | The bootstrap after bootstrap, which bags again on each of several simulated data sets |
# | JaB | Efron's jackknife after bootstrap, which compares the resamples that lack each row |
# | IJ | Efron's infinitesimal jackknife, which sees how the estimate follows the number of times that each row is drawn |
# | Blend | This project's weighted mean of wild VoD and the corrected IJ |
# | forestci | The estimator of that package, which was written for random forests |
# | Any | Marks the intervals that use no variance method |
#
# A *corrected* method subtracts the noise that comes from using only so many resamples. The *adjusted* forms are those
# of Duan's Theorem 1, which are exactly unbiased for a bagged mean whose raw residuals are resampled.

# %%
plain_linear = [scenario for scenario in scenarios if entries.is_plain_linear(scenario)][:5]
crossed_study = entries.crossed(plain_linear, n_resamples, calibrated=calibrate_forestci)
crossed_raw = crossed_study.run(n_datasets_crossed, seed, jobs, scheduler).raw
crossed_answers = scores.field(crossed_raw, plain_linear, by="method")
crossed = scores.table(crossed_answers)  # here an entrant is named "<variance>: <interval>"

# %% [markdown]
# Over those scenarios, we take each combination's lowest coverage and its mean lengths.

# %%
by_combination = crossed.drop(ROBUST, level="entrant").groupby("entrant", sort=False)
combinations = by_combination.agg(
    coverage=("coverage", "min"),
    length=("length", "mean"),
    equal_length=("equal_length", np.average),  # unlike "mean", this is missing if any scenario's is
)
combinations.index = combinations.index.str.split(": ", expand=True).set_names(["variance", "interval"])

# Each variance's lowest coverage without the widening and with it, and how many of them reach 93%.
smoothed = combinations["coverage"].xs("smoothed", level="interval")
widened = combinations["coverage"].xs("bias_aware", level="interval")
n_smoothed_enough = (smoothed >= 0.93).sum()
n_widened_enough = (widened >= 0.93).sum()

# %% tags=["hide-input"]
show.save("contest_variances_and_intervals", crossed)
labels = NAMES | {"vod_adjusted": "adjusted VoD", "dov_adjusted": "adjusted DoV", "bias_aware": "bias-aware"}
show.table(
    combinations.rename(labels).set_axis(["lowest coverage", "mean length", "mean length at equal coverage"], axis=1),
    f"The bagged fit in {show.counted(len(plain_linear), 'linear scenario')}, of {n_datasets_crossed} data sets each."
    " Lengths are over the robust full model's. Monte Carlo errors are at most"
    f" {crossed['coverage_mcse'].max():.3f} in a coverage; the chapter's CSV file has each. There is no"
    " length at equal coverage where a twentieth of the intervals have no length, because their variance is 0.",
    digits=3,
)
equal_length = combinations["equal_length"].unstack("interval")
show.text(
    f"In its worst scenario, the blend's smoothed interval covers {smoothed['blend']:.1%} of the time, and VoD's"
    f" {smoothed['vod']:.1%}. With the bias-aware widening they cover {widened['blend']:.1%} and {widened['vod']:.1%},"
    f" and {n_widened_enough} of the {len(widened)} variances reach 93%, against {n_smoothed_enough} without it."
    " But the widening is no gain in efficiency. At equal coverage, it takes the blend's mean length from"
    f" {equal_length.at['blend', 'smoothed']:.2f} to {equal_length.at['blend', 'bias_aware']:.2f} of the full model's."
    f" The percentile interval, which needs no variance, has {equal_length.at['any', 'percentile']:.2f}, and covers"
    f" {combinations.at[('any', 'percentile'), 'coverage']:.1%} at worst."
)

# %% [markdown]
# ## Two nested models, exactly
#
# Kwon's slides close by listing better bootstrap intervals as an open question. Kabaila and Wijethunga assess Efron's
# interval in the same setting. With one optional predictor and a known
# variance, the answer needs no simulation. Take the full model's standard error as the unit. Let $x \sim N(\gamma, 1)$ be
# that predictor's z statistic, and $\rho$ its correlation with $f$. AIC drops it if $|x| \le c = \sqrt 2$, which changes
# the estimate to $f - \rho x$. Averaging that over parametric resamples $x^* \sim N(x, 1)$ gives
#
# $$t = f - \rho\,k(x), \qquad k(x) = \mathrm{E}\bigl[x^*\,1(|x^*| \le c)\bigr].$$
#
# Efron's variance is $V = 1 - \rho^2 + \rho^2(1 - k'(x))^2$. His interval is $t \pm 1.96\sqrt V$, and the bias-aware one
# is $t \pm 1.96\sqrt{V + \rho^2 k(x)^2}$. Given $x$, the error of $f$ is normal with mean $\rho(x - \gamma)$ and variance
# $1 - \rho^2$. So coverage and mean length are each one integral over $x$.

# %%
gammas = np.linspace(0, 6, 61)
exact = nested.table(gammas, rhos=[0.4, 0.7, 0.9], cutoff=np.sqrt(2))

over_gammas = exact.groupby(["rho", "interval"], sort=False)
extremes = pd.DataFrame(
    {
        "lowest coverage": over_gammas["coverage"].min(),
        "least length": over_gammas["length"].min(),
        "most length": over_gammas["length"].max(),
        "least squared error": over_gammas["squared_error"].min(),
        "most squared error": over_gammas["squared_error"].max(),
    }
)

# %% tags=["hide-input"]
show.save("nested_models", exact)
show.figure(
    contest_drawings.nested_models(exact.loc[0.9]),
    "The exact coverage and mean length of three 95% intervals, when ρ = 0.9.",
)
show.table(
    extremes.reset_index().astype({"rho": str}), "The extremes over effects from 0 to 6 standard errors.", digits=3
)
efron = extremes.loc[0.9, "Efron's"]
bias_aware = extremes.loc[0.9, "bias-aware"]
show.text(
    f"For two nested models with ρ = 0.9, Efron's interval covers {efron['lowest coverage']:.1%} of the time at the"
    f" worst effect size, and the bias-aware one {bias_aware['lowest coverage']:.1%}. Efron's is"
    f" {efron['least length']:.2f} to {efron['most length']:.2f} times as long as the full model's, which always covers"
    " 95%. So with one optional predictor, neither improves on the full model at every effect size. A gain needs"
    " many predictors to pool over, and then holds on average over rows. With fewer than three, the Stein step is 0."
)

# %% [markdown]
# ## Does the step meet its aims?
#
# The Stein step's aims were set before the contest. Each is to hold in every scenario, within two Monte Carlo errors.
# The coverage is to be 93.5%, or the robust full model's if that is lower. In a linear model the step's interval is
# by its formula no longer than the full model's, so only the other families test the aim of 1.02.

# %%
aims = scores.aims(answers, scenarios)  # a row for each aim and scenario

# Each aim's worst scenario: the one with the lowest coverage, or with the highest ratio.
worst_by_aim = {}
for aim, checks in aims.groupby("aim", sort=False):
    place = checks["value"].idxmin() if aim == scores.COVERAGE_AIM else checks["value"].idxmax()
    worst_by_aim[aim] = checks.loc[place]
times_met = aims.groupby("aim", sort=False)["met"].agg(["sum", "size"])

# %% tags=["hide-input"]
worded_aims = []
for aim, worst in worst_by_aim.items():
    _, scenario = worst.name
    number_format = ".1%" if aim == scores.COVERAGE_AIM else ".3f"
    worded_aims.append(
        {
            "aim": aim,
            "scenarios met": f"{times_met.at[aim, 'sum']} of {times_met.at[aim, 'size']}",
            "worst scenario": scenario,
            "figure there": f"{worst['value']:{number_format}} ± {worst['value_mcse']:{number_format}}",
            "limit there": f"{worst['limit']:{number_format}}",
        }
    )
show.table(
    pd.DataFrame(worded_aims),
    "The Stein step against each aim. The limit is a floor for coverage, and a ceiling for the others. In all, it"
    f" passes {aims['met'].sum()} of {len(aims)} checks.",
)

# %% [markdown]
# ## Scorecard
#
# To explain a miss, we find the step's mean and standard deviation over the data sets, and the length over the full
# model's on the scale of the link.

# %%
mean_step = {}
sd_of_step = {}
length_on_link = {}
for scenario in with_full_model:
    entrants = answers[scenario]
    steps = scores.steps(entrants)  # one for each data set
    mean_step[scenario] = steps.mean()
    sd_of_step[scenario] = steps.std()
    length_on_link[scenario] = entrants[STEIN].length_on_link.mean() / entrants[ROBUST].length_on_link.mean()


# %% tags=["hide-input"]
def is_due_to_link(aim: str, scenario: str) -> bool:
    """Whether an aim for length would be met on the scale of the link, that is in log odds or log rates."""
    return aim in scores.LENGTH_AIMS and length_on_link[scenario] <= aims.at[(aim, scenario), "limit"]


def explain_miss(aim: str, scenario: str) -> str:
    """Say what the run shows about a missed aim."""
    entrants = contest.loc[scenario]
    own = entrants.loc[STEIN]
    if is_due_to_link(aim, scenario):
        return (
            f"As log odds or log rates, its intervals are {length_on_link[scenario]:.2f} times as long as the full"
            " model's. But the step moves them to where the same width spans a wider range of probabilities or rates."
            f" Its squared error there is {own['squared_error']:.2f} of the full model's."
        )
    if aim in scores.LENGTH_AIMS:
        return (
            f"Its squared error is {own['squared_error']:.2f} of the full model's, and at equal coverage its length"
            f" would be {own['equal_length']:.2f}. It covers {own['coverage']:.1%}."
        )
    if aim == scores.COVERAGE_AIM:
        return (
            f"The step averages {mean_step[scenario]:.2f}, and the full model covers"
            f" {entrants.at[ROBUST, 'coverage']:.1%}."
        )
    return (
        f"The bagged fit has {entrants.at[BAGGED, 'squared_error']:.2f} of the full model's squared error. The step"
        f" averages {mean_step[scenario]:.2f}, with a standard deviation of {sd_of_step[scenario]:.2f}."
    )


# %% tags=["hide-input"]
show.save("stein_aims", aims)
card = Scorecard(
    OWN_AIMS,
    unless=too_few("n_datasets", n_datasets, 300),
    settings={"every": (every, 1), "n_resamples": (n_resamples, 300)},
)
card.section("Does the step meet its aims?")
for aim, worst in worst_by_aim.items():
    checks = aims.xs(aim, level="aim")  # a row for each scenario
    if aim == scores.COVERAGE_AIM:
        stated_aim = "aim: at least 93.5%, or the full model's"
        number_format = ".1%"
    else:
        stated_aim = f"aim: at most {worst['limit']:g}"
        number_format = ".3f"
    missed_in = checks.index[~checks["met"]]
    reasons = [f"Missed in the scenario “{scenario}”. {explain_miss(aim, scenario)}" for scenario in missed_in]
    is_explained = all(is_due_to_link(aim, scenario) for scenario in missed_in)
    card.claim(
        f"Stein step: {aim}",
        stated_aim,
        f"{worst['value']:{number_format}} in the worst scenario",
        holds=checks["met"].all(),
        error=f"{worst['value_mcse']:{number_format}}",
        why=" ".join(reasons),
        difference=KNOWN_CAUSE if is_explained else UNEXPLAINED,
    )
card.show()

# %% tags=["hide-input"]
on_other_scenarios = ""
if len(longest_elsewhere):
    on_other_scenarios = (
        f" Without one scenario, “{longest_scenario}”, those are [{longest_elsewhere[STEIN]:.2f}](#the-contest) and"
        f" [{longest_elsewhere[BAGGED]:.2f}](#the-contest)."
    )
if of_bagged["longest row"] >= VAST:
    on_other_scenarios += (
        " The ratio can be vast where the full model's interval for a probability has almost no length."
    )
families = show.listing(dict.fromkeys(scenario.split()[0] for scenario in with_full_model))
finding = (
    f"Over {of_bagged['scenarios']:.0f} {families} scenarios with more rows than predictors, bagged selection has"
    f" [{of_bagged['least squared error']:.2f} to {of_bagged['most squared error']:.2f} times](#the-contest) the"
    " squared error of the model with every predictor, and its 95% intervals are"
    f" [{of_bagged['least length']:.2f} to {of_bagged['most length']:.2f} times](#the-contest) as long. A Stein step,"
    " which moves from that full model towards the bagged fit as far as their estimated risk advises, has"
    f" [{of_stein['least squared error']:.2f} to {of_stein['most squared error']:.2f} times](#the-contest) the error"
    f" and [{of_stein['least length']:.2f} to {of_stein['most length']:.2f} times](#the-contest) the length. Those"
    " lengths are averages over points. At a single point the ratio reaches"
    f" [{longest_row[STEIN]}](#the-contest) for the step, and [{longest_row[BAGGED]}](#the-contest) without it."
    f"{on_other_scenarios} The step's intervals cover at least"
    f" [{show.lower_bound(of_stein['lowest coverage'])}](#the-contest) of the time on average over points, but only"
    f" [{of_stein['least covered row']:.0%}](#the-contest) at the worst single point, in a scenario where the full"
    f" model's worst point has [{full_model_there:.0%}](#the-contest)."
)
show.finding(finding)
wins_and_loses = of_bagged["least squared error"] < 1 < of_bagged["most squared error"]
outcome = "wins in some scenarios and loses in others. It " if wins_and_loses else ""
on_wide_data = ""
if len(wide):
    wide_lasso_lengths = wide.xs(DEBIASED, level="entrant")["length"]
    on_wide_data = (
        " With more predictors than rows there is no full model, and so no step and no widening. Over"
        f" {show.counted(len(wide_lasso_lengths), 'such scenario')}, the bagged fit's worst point is covered"
        f" [{wide_bagged['worst_row']:.0%}](#the-contest) of the time, against"
        f" [{wide_lasso['worst_row']:.0%}](#the-contest) for a rival method, the debiased lasso. The rival's intervals are"
        f" up to [{wide_lasso_lengths.max():.2f}](#the-contest) times as long."
    )
ON_VARIANCES = "#every-variance-with-every-interval"
show.headline(
    f"Against the model with every predictor, bagged selection {outcome}has at best"
    f" [{of_bagged['least squared error']:.2f} times](#the-contest) that model's squared error, and at worst"
    f" [{of_bagged['most squared error']:.2f} times](#the-contest)."
    f" The Stein step has at worst [{of_stein['most squared error']:.2f} times](#the-contest). It estimates f + s(t − f),"
    " where f is the full model's estimate, t is the bagged one, and s is one weight between 0 and 1, of James and"
    " Stein's kind. Its interval is the full model's robust one, moved and shortened by the estimated gain. Its three"
    " constants were tuned on other scenarios before the contest, and no bound on its loss is proved."
    " The default, which takes no step, owes its coverage to its widening for bias. In the worst of"
    f" {show.counted(len(plain_linear), 'linear scenario')}, that takes our interval from"
    f" [{smoothed['blend']:.1%}]({ON_VARIANCES}) to [{widened['blend']:.1%}]({ON_VARIANCES}), and Duan's from"
    f" [{smoothed['vod']:.1%}]({ON_VARIANCES}) to [{widened['vod']:.1%}]({ON_VARIANCES}). Stretched to equal coverage, our"
    f" intervals average [{equal_length.at['blend', 'smoothed']:.3f}]({ON_VARIANCES}) of the full model's length without"
    f" the widening, and [{equal_length.at['blend', 'bias_aware']:.3f}]({ON_VARIANCES}) with it. His average"
    f" [{equal_length.at['vod', 'smoothed']:.3f}]({ON_VARIANCES}) and"
    f" [{equal_length.at['vod', 'bias_aware']:.3f}]({ON_VARIANCES}).{on_wide_data}"
)

# %% tags=["hide-input"]
sentences = [
    finding,
    "Checked against each of our aims in each scenario, it passes"
    f" [**{aims['met'].sum()} of {len(aims)}**](#does-the-step-meet-its-aims) times.",
]
if can_rank:
    n_lost = tally.loc["squared error"].xs(ROBUST, level="against")["loses"]
    sentences.append(
        "In squared error the bagged fit clearly loses to the full model in"
        f" [{show.counted(n_lost[BAGGED], 'scenario')}](#where-ours-lose), at worst by a factor of"
        f" [{with_mc_error(worst_bagged, 'squared_error')}](#the-contest), and the Stein step in"
        f" [{n_lost[STEIN]}](#where-ours-lose)."
    )
if len(wide):
    sentences.append(
        "With more predictors than rows there is no step. There the bagged fit's intervals cover at least"
        f" [{wide_bagged['coverage']:.0%}](#the-contest) on average over rows, and"
        f" [{wide_bagged['worst_row']:.0%}](#the-contest) at the worst row. The debiased lasso's cover"
        f" [{wide_lasso['coverage']:.0%}](#the-contest) and [{wide_lasso['worst_row']:.0%}](#the-contest)."
    )
value_and_error = ["squared_error", "squared_error_mcse"]
show.answer(
    " ".join(sentences) + show.rough(n_datasets),
    results={
        "bagged: worst squared error over the full model's": tuple(worst_bagged[value_and_error]),
        "Stein: worst squared error over the full model's": tuple(worst_stein[value_and_error]),
        "Stein: lowest coverage": of_stein["lowest coverage"],
    },
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** In the example at the top, make the response pure noise, and then make every effect 0.3. What is the
# step each time?

# %% tags=["solution"]
with show.warnings_as_text():
    step_for_noise = stein.fit(X, noise).step_
    step_for_effects = stein.fit(X, X @ np.full(m, 0.3) + noise).step_
show.text(
    f"It is {step_for_noise:.2f} and then {step_for_effects:.2f}. Selection gains most when there is nothing to find."
    " When every effect is real, dropping any adds bias."
)

# %% [markdown]
# **Exercise 2.** For the nested models, what is the lowest coverage of Efron's interval at ρ = 0.9 if selection is by a
# 5% test, and not by AIC?

# %% tags=["solution"]
by_test = nested.table(gammas, rhos=[0.9], cutoff=1.96).loc[0.9]
coverage_by_gamma = by_test["coverage"].xs("Efron's", level="interval")
show.text(
    f"It is {coverage_by_gamma.min():.1%}, at γ = {coverage_by_gamma.idxmin():.1f}. A stricter rule drops larger"
    " effects."
)

# %% [markdown]
# ## References
#
# - Efron, B. (2014). Estimation and accuracy after model selection. *Journal of the American Statistical Association*
#   109.
# - Hjort, N. L. and Claeskens, G. (2003). Frequentist model average estimators. *Journal of the American Statistical
#   Association* 98.
# - Kabaila, P. and Wijethunga, C. (2019). On confidence intervals centered on bootstrap smoothed estimators.
#   arXiv 1903.06552. We read its abstract.
# - Kwon, Y. (2016). *Estimation and Accuracy after Model Selection*. Slides, Seoul National University.
#
# The real populations ship with statsmodels and scikit-learn: California's 1998 school tests, from Jeff Gill's
# *Generalized Linear Models: A Unified Approach*; the wines of M. Forina and others; and the Wisconsin breast cancer data
# of W. H. Wolberg, W. N. Street and O. L. Mangasarian. Combining an unbiased estimate with a biased one in this way is an
# old idea; only its use with bagging is this project's.
