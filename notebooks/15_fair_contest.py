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
# # A fair contest, and a step that limits the loss
#
# When does bagged selection beat the methods that a reader would use instead, and when does it lose to them?
#
# [Chapter 10](10_choosing_a_method.html) asks which standard error suits a bagged fit. It does not ask whether to bag.
# Here the bagged fit meets the **full model**, which has every predictor, and three other rivals on the same data sets. So does a new estimate, which
# moves from the full model towards the bagged fit only as far as the data advise. The entrants all give an interval. For
# prediction alone, ridge or a single selection can do better, as [chapter 14](14_open_questions.html) finds.

# %% jupyter={"source_hidden": true}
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

# %% jupyter={"source_hidden": true} tags=["checks"]
from bagnb.report.parameters import at_least, between

at_least(3, n_datasets=n_datasets, n_datasets_crossed=n_datasets_crossed)
between(1, 12, every=every)
at_least(50, n_resamples=n_resamples)
at_least(0, seed=seed)

# %% jupyter={"source_hidden": true}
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


def multiple(ratio: float) -> str:
    return f"{ratio:.2f}" if ratio < 1000 else "over 1,000"


def stated(row: pd.Series, name: str) -> str:
    """A measure with its Monte Carlo error."""
    if name == "coverage":
        return f"{100 * row[name]:.1f} ± {100 * row[f'{name}_mcse']:.1f}%"
    return f"{row[name]:.2f} ± {row[f'{name}_mcse']:.2f}"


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
y = X @ np.full(m, 0.15) + rng.normal(size=n)
bagged = BaggedRegressor(FastFSR(), n_resamples, random_state=seed).fit(X, y)

with_intercept = np.column_stack([np.ones(n), X])
hat = with_intercept @ np.linalg.pinv(with_intercept)
full = hat @ y
residuals = (y - full) / np.sqrt(1 - np.diag(hat))
moves = hat * residuals  # column i: how row i's error moves the full model's fitted values
variance = np.sum(moves**2)

t = bagged.replicates(X) - bagged.predict(X)  # each resample's fit, less their mean
f = (bagged.counts_ - bagged.counts_.mean(axis=0)) @ moves.T  # and its full model, to first order
slope = np.sum(t * f) / np.sum(f * f) * (n / (n - m - 1)) ** 0.25
gain = variance * (1 - slope)
distance = np.sum((bagged.predict(X) - full) ** 2)
step = np.clip(1.5 * (m - 2) / m * gain / distance, 0, 1)

# %% jupyter={"source_hidden": true}
stein = BaggedRegressor(FastFSR(), n_resamples, random_state=seed, combine="stein").fit(X, y)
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
field = scores.field(raw, scenarios)
table = scores.table(field)

# %% jupyter={"source_hidden": true}
show.save("contest", table)
tall = table.loc[[name for name in field if ROBUST in field[name]]]
wide = table.drop(tall.index)
used = min(len(answers[BAGGED].truth) for answers in field.values())
show.text(
    f"There are {len(scenarios)} scenarios of {n_datasets} data sets. "
    + (
        "No entrant failed on any."
        if used == n_datasets
        else f"Those on which an entrant failed are left out for all, which leaves at least {used}."
    )
)
axes = {"squared_error": "squared error", "coverage": "coverage (%)", "length": "length"}
show.figure(
    contest_drawings.by_scenario(tall, [BAGGED, STEIN], axes),
    "Bagged selection, with and without the Stein step. Squared errors and lengths are over those of the full model with"
    " robust errors, so in the outer panels left of the line is better.",
    front=True,
)
axes = {
    "squared_error": "squared error",
    "worst_row": "least covered row (%)",
    "equal_length": "length at 95% coverage",
}
show.figure(
    contest_drawings.by_scenario(tall, [BAGGED, STEIN, ROBUST, CLASSICAL, SPLITTING, DEBIASED, AVERAGED], axes),
    "All the entrants. Noise alone puts the least covered row a few points below 95%, as most of the full model's marks"
    " show. Much lower values are real, and those under 70% are drawn at 70%.",
    show.with_errors(tall, 3).rename(columns=HEADINGS),
    3,
)
by_entrant = tall.groupby("entrant", sort=False)
overview = by_entrant.agg(
    **{
        "scenarios": ("coverage", "size"),
        "least squared error": ("squared_error", "min"),
        "most squared error": ("squared_error", "max"),
        "lowest coverage": ("coverage", "min"),
        "least covered row": ("worst_row", "min"),
        "least length": ("length", "min"),
        "most length": ("length", "max"),
        "longest row": ("longest_row", "max"),
    }
)
show.table(
    overview.assign(**{"longest row": overview["longest row"].map(multiple)}),
    "Each entrant's best and worst scenario, among those that have a full model. Errors and lengths are over the robust"
    " full model's. The longest row can be a vast multiple where the full model puts a probability very near 0 or 1, and"
    " so gives it an interval of almost no length.",
    {"lowest coverage": 3},
)
if len(wide):
    show.table(
        show.with_errors(wide).rename(columns=HEADINGS),
        "With more predictors than rows there is no full model, and so no Stein step and no allowance for bias. Errors and"
        " lengths are over the bagged fit's.",
    )

# %% [markdown]
# ## Where ours lose
#
# Two entrants are ranked only where their paired ratio is more than three Monte Carlo errors from 1.

# %%
duels = scores.head_to_head(field)

# %% jupyter={"source_hidden": true}
show.save("contest_head_to_head", duels)
can_rank = n_datasets >= 20  # fewer cannot estimate a Monte Carlo error


def record(rows: pd.DataFrame) -> pd.Series:
    lost = rows[rows["outcome"] == "loses"]
    worst = lost["ratio"].idxmax() if len(lost) else None
    found = {"wins": (rows["outcome"] == "wins").sum(), "unclear": (rows["outcome"] == "").sum(), "loses": len(lost)}
    return pd.Series(found | {"worst loss": f"{stated(lost.loc[worst], 'ratio')} in {worst[-1]}" if worst else ""})


records = duels.groupby(["measure", "ours", "against"]).apply(record)
if can_rank:
    for measure in "squared error", "length at equal coverage":
        show.table(
            records.loc[measure], f"The scenarios that ours win and lose, in {measure}. A loss is ours over theirs."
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

# %%
plain_linear = [scenario for scenario in scenarios if entries.is_plain_linear(scenario)][:5]
study = entries.crossed(plain_linear, n_resamples, calibrate_forestci)
crossed = scores.table(
    scores.field(study.run(n_datasets_crossed, seed, jobs, scheduler).raw, plain_linear, by="method")
)

# %% jupyter={"source_hidden": true}
show.save("contest_variances_and_intervals", crossed)
worst_of = crossed.drop(ROBUST, level="entrant").groupby("entrant", sort=False)
grid = worst_of.agg(coverage=("coverage", "min"), length=("length", "mean"), equal=("equal_length", np.average))
grid.index = pd.MultiIndex.from_tuples([name.split(": ") for name in grid.index], names=["variance", "interval"])
labels = NAMES | {"vod_adjusted": "adjusted VoD", "dov_adjusted": "adjusted DoV", "bias_aware": "bias-aware"}
show.table(
    grid.rename(labels).set_axis(["lowest coverage", "mean length", "mean length at equal coverage"], axis=1),
    f"The bagged fit in {show.counted(len(plain_linear), 'linear scenario')}, of {n_datasets_crossed} data sets each."
    " Lengths are over the robust full model's. Monte Carlo errors are at most"
    f" {crossed['coverage_mcse'].max():.3f} in a coverage; the chapter's CSV file has each. There is no"
    " length at equal coverage where a twentieth of the intervals have no length, because their variance is 0.",
    3,
)
smoothed, widened = (grid["coverage"].xs(kind, level="interval") for kind in ("smoothed", "bias_aware"))
on_widening = (
    f"In its worst scenario, the blend's smoothed interval covers {smoothed['blend']:.1%} of the time, and VoD's"
    f" {smoothed['vod']:.1%}. With the bias-aware widening they cover {widened['blend']:.1%} and {widened['vod']:.1%}, and"
    f" {(widened >= 0.93).sum()} of the {len(widened)} variances reach 93%, against {(smoothed >= 0.93).sum()} without it."
)
at_equal = grid["equal"].unstack()
show.text(
    f"{on_widening} But the widening is no gain in efficiency. At equal coverage, it takes the blend's mean length from"
    f" {at_equal.at['blend', 'smoothed']:.2f} to {at_equal.at['blend', 'bias_aware']:.2f} of the full model's. The percentile"
    f" interval, which needs no variance, has {at_equal.at['any', 'percentile']:.2f}, and covers"
    f" {grid.at[('any', 'percentile'), 'coverage']:.1%} at worst."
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
exact = nested.table(gammas=np.linspace(0, 6, 61), rhos=[0.4, 0.7, 0.9], cutoff=np.sqrt(2))

# %% jupyter={"source_hidden": true}
show.save("nested_models", exact)
show.figure(
    contest_drawings.nested_models(exact.loc[0.9]),
    "The exact coverage and mean length of three 95% intervals, when ρ = 0.9.",
)
extremes = exact.groupby(["rho", "interval"], sort=False).agg(
    **{
        "lowest coverage": ("coverage", "min"),
        "least length": ("length", "min"),
        "most length": ("length", "max"),
        "least squared error": ("squared_error", "min"),
        "most squared error": ("squared_error", "max"),
    }
)
show.table(extremes.reset_index().astype({"rho": str}), "The extremes over effects from 0 to 6 standard errors.", 3)
efron, aware = extremes.loc[0.9, "Efron's"], extremes.loc[0.9, "bias-aware"]
on_nested = (
    f"For two nested models with ρ = 0.9, Efron's interval covers {efron['lowest coverage']:.1%} of the time at the worst"
    f" effect size, and the bias-aware one {aware['lowest coverage']:.1%}. Efron's is {efron['least length']:.2f} to"
    f" {efron['most length']:.2f} times as long as the full model's, which always covers 95%."
)
show.text(
    f"{on_nested} So with one optional predictor, neither improves on the full model at every effect size. A gain needs"
    " many predictors to pool over, and then holds on average over rows. With fewer than three, the Stein step is 0."
)

# %% [markdown]
# ## Scorecard
#
# The Stein step's aims were set before the contest. Each is to hold in every scenario, within two Monte Carlo errors.
# The coverage is to be 93.5%, or the robust full model's if that is lower. In a linear model the step's interval is
# by its formula no longer than the full model's, so only the other families test the aim of 1.02.

# %%
aims = scores.aims(field, scenarios)

# %% jupyter={"source_hidden": true}
show.save("stein_aims", aims)


def length_on_link(scenario: str) -> float:
    return field[scenario][STEIN].length_on_link.mean() / field[scenario][ROBUST].length_on_link.mean()


def is_due_to_link(aim: str, scenario: str) -> bool:
    return aim.startswith("length") and length_on_link(scenario) <= aims.at[(aim, scenario), "limit"]


def cause(aim: str, scenario: str) -> str:
    """What the run shows about a miss."""
    steps, own = scores.steps(field[scenario]), table.loc[scenario, STEIN]
    if is_due_to_link(aim, scenario):
        return (
            f"As log odds or log rates, its intervals are {length_on_link(scenario):.2f} times as long as the full model's."
            " But the step moves them to where the same width spans a wider range of probabilities or rates."
            f" Its squared error there is {own['squared_error']:.2f} of the full model's."
        )
    if aim.startswith("length"):
        return (
            f"Its squared error is {own['squared_error']:.2f} of the full model's, and at equal coverage its length would be"
            f" {own['equal_length']:.2f}. It covers {own['coverage']:.1%}."
        )
    if aim == "coverage":
        return f"The step averages {steps.mean():.2f}, and the full model covers {table.at[(scenario, ROBUST), 'coverage']:.1%}."
    return (
        f"The bagged fit has {table.at[(scenario, BAGGED), 'squared_error']:.2f} of the full model's squared error. The step"
        f" averages {steps.mean():.2f}, with a standard deviation of {steps.std():.2f}."
    )


card = Scorecard(
    OWN_AIMS, too_few("n_datasets", n_datasets, 300), settings={"every": (every, 1), "n_resamples": (n_resamples, 300)}
)
for aim, rows in aims.groupby("aim", sort=False):
    is_coverage = aim == "coverage"
    worst = rows.loc[rows["value"].idxmin() if is_coverage else rows["value"].idxmax()]
    misses = rows.index[~rows["met"]]
    card.claim(
        f"Stein step: {aim}",
        "aim: at least 93.5%, or the full model's" if is_coverage else f"aim: at most {worst['limit']:g}",
        f"{worst['value']:.1%} at worst" if is_coverage else f"{worst['value']:.3f} at worst",
        rows["met"].all(),
        error=f"{worst['value_mcse']:.1%}" if is_coverage else f"{worst['value_mcse']:.3f}",
        why=" ".join(f"Missed in the scenario “{scenario}”. {cause(aim, scenario)}" for _, scenario in misses),
        difference=KNOWN_CAUSE if all(is_due_to_link(*miss) for miss in misses) else UNEXPLAINED,
    )
card.show()

# %% jupyter={"source_hidden": true}
ours, stepped = overview.loc[BAGGED], overview.loc[STEIN]
worst_bagged, worst_stein = (
    tall.xs(name, level="entrant").nlargest(1, "squared_error").iloc[0] for name in (BAGGED, STEIN)
)
least_covered = tall.xs(STEIN, level="entrant")["worst_row"].idxmin()
summary = (
    f"Over {ours['scenarios']:.0f} simulated scenarios, bagged selection has {ours['least squared error']:.2f} to"
    f" {ours['most squared error']:.2f} times the squared error of the model with every predictor, and its 95% intervals"
    f" are {ours['least length']:.2f} to {ours['most length']:.2f} times as long. A Stein step, which moves from that full"
    f" model towards the bagged fit as far as their estimated risk advises, has {stepped['least squared error']:.2f} to"
    f" {stepped['most squared error']:.2f} times the error and {stepped['least length']:.2f} to {stepped['most length']:.2f}"
    f" times the length. Its intervals cover at least {show.lower_bound(stepped['lowest coverage'])} of the time on average"
    f" over rows, but only {stepped['least covered row']:.0%} at the worst single row, in a scenario where the full"
    f" model's worst row has {tall.at[(least_covered, ROBUST), 'worst_row']:.0%}."
)
show.finding(summary)
show.headline(
    "Bagged selection beats the model with every predictor when effects are few or weak, and loses when many are moderate."
    " At worst it has"
    f" {ours['most squared error']:.2f} times that model's squared error. Moving from that model towards the bagged fit, only as"
    f" far as the data advise, has at worst {stepped['most squared error']:.2f} times."
)
missed = aims[~aims["met"]]
sentences = [
    summary,
    f"Checked against each of our aims in each scenario, it passes **{len(aims) - len(missed)} of {len(aims)}** times.",
]
if can_rank:
    lost = records.loc["squared error"].xs(ROBUST, level="against")["loses"]
    sentences.append(
        f"In squared error the bagged fit clearly loses to the full model in {show.counted(lost[BAGGED], 'scenario')}, at worst"
        f" by a factor of {stated(worst_bagged, 'squared_error')}, and the Stein step in {lost[STEIN]}."
    )
if len(wide):
    lowest = wide.groupby("entrant").min()
    sentences.append(
        f"With more predictors than rows there is no step. There the bagged fit's intervals cover at least"
        f" {lowest.at[BAGGED, 'coverage']:.0%} on average over rows, and {lowest.at[BAGGED, 'worst_row']:.0%} at the worst row."
        f" The debiased lasso's cover {lowest.at[DEBIASED, 'coverage']:.0%} and {lowest.at[DEBIASED, 'worst_row']:.0%}."
    )
show.answer(
    " ".join(sentences) + show.rough(n_datasets),
    {
        "bagged: worst squared error over the full model's": tuple(
            worst_bagged[["squared_error", "squared_error_mcse"]]
        ),
        "Stein: worst squared error over the full model's": tuple(worst_stein[["squared_error", "squared_error_mcse"]]),
        "Stein: lowest coverage": stepped["lowest coverage"],
    },
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** In the example at the top, make the response pure noise, and then make every effect 0.3. What is the
# step each time?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
noise = y - X @ np.full(m, 0.15)
with show.warnings_as_text():
    found = [stein.fit(X, noise + X @ np.full(m, effect)).step_ for effect in (0, 0.3)]
show.text(
    f"It is {found[0]:.2f} and then {found[1]:.2f}. Selection gains most when there is nothing to find. When every effect"
    " is real, dropping any adds bias."
)

# %% [markdown]
# **Exercise 2.** For the nested models, what is the lowest coverage of Efron's interval at ρ = 0.9 if selection is by a
# 5% test, and not by AIC?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
tested = nested.table(np.linspace(0, 6, 61), [0.9], cutoff=1.96)["coverage"].xs("Efron's", level="interval")
show.text(f"It is {tested.min():.1%}, at γ = {tested.idxmin()[1]:.1f}. A stricter rule drops larger effects.")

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
