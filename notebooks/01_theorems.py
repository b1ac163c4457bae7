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
# # The theory, checked by brute force
#
# Do the facts and theorems behind the parallel bootstrap hold when every case is counted?
#
# A **bootstrap resample** draws $n$ rows from the $n$ in the data, with replacement. A **bagged** estimate is the mean
# of an estimate over $B$ resamples. To find its variance, Jiangtao Duan's thesis proposes the **parallel bootstrap**,
# which draws one second-level resample from each of those. It then takes the variance of the differences between the
# levels (**VoD**), or the difference of their variances (**DoV**). Its rival, the bootstrap after bootstrap (**BaB**),
# bags each of $B_1$ resamples with $B_2$ of its own.
#
# Chapters 1 to 3 of the thesis prove results for settings simple enough to solve. With three observations there are
# only 27 resamples, so most results can be checked **exactly**, by listing every sample and every resample. The rest
# are simulated, and hold if the gap $z$, counted in the simulation's standard errors, is at most 3. Numbers such as
# (2.9) are the thesis's equations.

# %% tags=["hide-input"]
from bagnb.report.plain_papermill import read_injected_parameters

read_injected_parameters()

# %% tags=["parameters"]
n_datasets = 1000  # simulated data sets for each check that is not exact
tiny_n = 3  # the sample size for the selection-matrix facts: 2, 3 or 4
jobs = -1  # worker processes; -1 is one per core
scheduler = ""  # the address of a Dask scheduler, to use a cluster instead
seed = 0

# %% tags=["checks", "hide-input"]
from bagnb.report.parameters import at_least, one_of

one_of([2, 3, 4], tiny_n=tiny_n)  # the enumeration grows like n to the power 2n
at_least(50, n_datasets=n_datasets)  # with fewer, a share can have no Monte Carlo error at all
at_least(0, seed=seed)

# %% tags=["hide-input"]
import numpy as np
import pandas as pd
from sklearn.linear_model import Ridge

from bagnb import FastFSR, variance
from bagnb.report import show
from bagnb.report.plots import COLOURS, INK, NAMES, panels
from bagnb.report.scorecard import AMBIGUITY, SLIP, Scorecard, is_positive, too_few
from bagnb.simulation import measures
from bagnb.simulation.runner import Runner, Task
from bagnb.studies import duan
from bagnb.studies import duan_theorems as brute
from bagnb.studies.checks import Check, tabulate
from bagnb.studies.duan_theorems import MU, SIGMA2, Sizes

card = Scorecard("Duan", too_few("n_datasets", n_datasets, 4000))
CHECK_HEADINGS = {"how": "kind of check"}

# %%
# The module `brute` lists every case for the exact checks. For the others it has tasks, each of which analyses one
# simulated data set. A `Check` sets a formula beside a value found without it, and `tabulate` makes a table of checks.
runner = Runner(seed, jobs, scheduler)


def simulate(task: Task, sizes: Sizes, count: int = n_datasets) -> np.ndarray:
    """Run a task on `count` data sets. The array has a record for each, and a field for each of the task's results."""
    return runner.run(task, [sizes], count, block_size=200)[sizes]


# %% [markdown]
# ## The method, written out
#
# Here is VoD for the simplest estimate, a mean. The factor in front is the adjustment of Theorem 1 below.

# %% tags=["method"]
draws = np.random.default_rng(seed)
n, B = 50, 300
sample = draws.normal(size=n)

# The first level: B resamples of the sample, and the mean of each.
first_level = draws.choice(sample, (B, n))
t = first_level.mean(axis=1)

# The second level: one resample of each of those, and its mean.
second_level = np.array([draws.choice(resample, n) for resample in first_level])
t1 = second_level.mean(axis=1)

# The variance of the differences between the levels, adjusted to be unbiased.
c = (n - 1) / n
adjustment = (1 + c / B) / c**2
vod = adjustment * np.var(t1 - t, ddof=1)

# %% tags=["hide-input"]
show.agreement("the estimated variance of the bagged mean", vod, variance.vod_adjusted(t, t1, n))

# %% [markdown]
# ## Why the second level resamples residuals
#
# The simplest variable selection keeps a sample mean only if it is significant:
# $\hat\mu = \bar Y \cdot 1(\sqrt n\,|\bar Y| > 1.96)$. Let the true mean be 0, and let $Z_1$ and $Z_2$ be standard
# normal.
#
# - The estimate $\sqrt n\,\hat\mu$ is $Z_1$, cut to zero inside ±1.96.
# - The **pairs bootstrap** resamples the observations, and so centres its resamples on $\bar Y$, which is not 0.
#   It cuts $Z_1 + Z_2$, which has twice the variance.
# - The **residual bootstrap** adds resampled residuals to $\hat\mu$, and so centres its resamples there.
#   That is usually exactly 0, as the truth is.
#
# Neither bootstrap reaches the true distribution as $n$ grows, but the residual one should come closer.

# %%
# Each data set gives one draw from each distribution: "true", "pairs" and "residual".
estimates = simulate(brute.truncated_mean, Sizes(n=400))
grid = np.linspace(-5, 5, 401)
cdf = pd.DataFrame(index=grid)
for name in estimates.dtype.names:
    cdf[name] = (estimates[name][:, None] <= grid).mean(axis=0)

cdf_gaps = cdf.sub(cdf["true"], axis=0).abs()
largest_gap = cdf_gaps.max()
variances = {name: estimates[name].var() for name in cdf}
distributions = pd.DataFrame({"variance": variances, "largest gap from the true distribution": largest_gap})

# %% tags=["hide-input"]
fig, (left, right) = panels(2, height=3)
for ax in left, right:
    for name in cdf:
        ax.plot(cdf[name], color=COLOURS.get(name, INK), label=NAMES.get(name, "true distribution"))
left.set(xlabel="√n × estimate", ylabel="distribution function")
right.set(xlabel="√n × estimate", ylabel="the lower tail, enlarged", xlim=(-5, -0.5), ylim=(0, 0.11))
left.legend(fontsize=8.5, loc="upper left", handlelength=1)
show.figure(
    fig,
    "The true distribution and the two bootstrap distributions, each averaged over data sets of 400 values.",
    distributions.rename_axis("distribution"),
    digits=3,
)

# %% [markdown]
# The scorecard asks whether the pairs bootstrap is clearly the further from the truth. At the point where it occurs,
# each largest gap is a mean over the data sets, and that gives the Monte Carlo error of their difference.

# %%
gap_by_dataset = {}
for name in "pairs", "residual":
    point = cdf_gaps[name].idxmax()
    gaps = (estimates[name] <= point).astype(float) - (estimates["true"] <= point).astype(float)
    gap_by_dataset[name] = np.sign(gaps.mean()) * gaps

extra_gap_of_pairs = largest_gap["pairs"] - largest_gap["residual"]
extra_gap_error = measures.mean(gap_by_dataset["pairs"] - gap_by_dataset["residual"]).error

# %% [markdown]
# Each distribution has a lump at zero. We compare the share of zeros in the simulation with its limit as $n$ grows.

# %%
zero_checks = []
for name, limit in brute.chance_of_zero().items():
    share_of_zeros = measures.mean(estimates[name] == 0)
    zero_checks.append(Check(f"P(estimate = 0), {name} law", limit, share_of_zeros.value, share_of_zeros.error))

# %% tags=["hide-input"]
show.table(
    tabulate(zero_checks).replace(" law", " distribution", regex=True).rename(columns=CHECK_HEADINGS),
    "The limiting distributions (1.4), (1.6) and (1.9) at zero. Our copy lacks (1.9), so we derived it.",
    digits=4,
)
card.section("Why the second level resamples residuals")
card.checks("1.2.2: the chance of zero under the three limiting distributions", zero_checks)
card.claim(
    "1.2.2: which bootstrap is closer",
    published="residual",
    ours=f"largest gap {largest_gap['residual']:.3f}, against {largest_gap['pairs']:.3f} for pairs",
    holds=is_positive(extra_gap_of_pairs, extra_gap_error),
    error=f"{extra_gap_error:.3f}",
)

# %% [markdown]
# ## Selection matrices
#
# A resample of the vector $Y$ is $RY$, where each row of the random matrix $R$ has a single 1 in a random column. A
# resample of a resample is $WY$ with $W = R_1R_2$. That turns questions about the bootstrap into matrix algebra.
#
# The thesis lists fifteen facts about these matrices, F1 to F15, which the table states. All follow
# from two observations. A row of $R$ has mean $1/n$ in every place; and two rows pick the
# same observation with probability $1/n$. The rest is conditioning on $R$ or on $Y$. Below, $M$ is the mean of $RY$,
# $J$ is the matrix with $1/n$ everywhere, and $c = (n-1)/n$. The data have mean $\mu$ and variance $\sigma^2$, and
# $s^2$ is a sample variance.

# %%
fact_checks = brute.selection_matrix_facts(tiny_n)  # each formula, beside an average over every R and every Y

# %% tags=["hide-input"]
show.table(
    tabulate(fact_checks).rename(columns=CHECK_HEADINGS),
    f"Every resample of every sample of {tiny_n} values from a skewed distribution with μ = {MU:g} and"
    f" σ² = {SIGMA2:g}. For a matrix the largest entry is shown, and all are compared.",
    digits=4,
)
card.section("Selection matrices")
card.checks("2.3.2: facts F1 to F15", fact_checks)

# %% [markdown]
# ## Theorem 1: unbiased for a bagged mean
#
# **Theorem 1.** Take $n$ independent values from one distribution, and average the means of $B$ resamples. Then
# **(I)** the result is unbiased for $\mu$, and **(II)** its variance is
# $(\sigma^2/n)(1 + c/B)$. The adjusted **(III)** DoV and **(IV)** VoD are both exactly unbiased for that variance.
# *Adjusted* means that DoV's first term is multiplied by $1/c$, and VoD by $(1 + c/B)/c^2$.
#
# *Idea of the proof.* The variance of a bagged estimate is that of one replicate, less $(1 - 1/B)$ of its variance
# given the data. F10 and F9 give those two terms, and DoV estimates each. For VoD, the step from a resample's mean to
# that of its own resample has mean zero and variance $c^2\sigma^2/n$, so a constant factor removes the bias.


# %%
def bagged_variance(n: int, B: int) -> float:
    """The variance of a bagged mean by Theorem 1 (II), in units of σ²/n."""
    c = (n - 1) / n
    return 1 + c / B


# A tiny case, with every sample and resample listed.
exact = brute.exact_bagged_mean(n=3, resamples=2)
tiny_variance = SIGMA2 / 3 * bagged_variance(n=3, B=2)

# The thesis's sizes, simulated with μ = 0 and σ²/n = 1.
thesis_sizes = Sizes(n=150, n_resamples=300, n_outer=30, n_inner=10)
simulated = simulate(brute.bagged_mean, thesis_sizes)
true_variance = bagged_variance(n=150, B=300)

# %% [markdown]
# Each part of the theorem is checked twice: exactly, and then by simulation.

# %%
# A simulated measure is a pair, its value and its Monte Carlo error, which `*` passes on as two arguments.
theorem_1_checks = {}
theorem_1_checks["I"] = [
    Check("I: mean", MU, exact["mean"]),
    Check("I: mean", 0.0, *measures.mean(simulated["bagged"])),
]
theorem_1_checks["II"] = [
    Check("II: variance", tiny_variance, exact["variance"]),
    Check("II: variance", true_variance, *measures.mse(simulated["bagged"], truth=0.0)),
]
theorem_1_checks["III"] = [
    Check("III: mean of adjusted DoV", tiny_variance, exact["dov_adjusted"]),
    Check("III: mean of adjusted DoV", true_variance, *measures.mean(simulated["dov_adjusted"])),
]
theorem_1_checks["IV"] = [
    Check("IV: mean of adjusted VoD", tiny_variance, exact["vod_adjusted"]),
    Check("IV: mean of adjusted VoD", true_variance, *measures.mean(simulated["vod_adjusted"])),
]

# %% tags=["hide-input"]
card.section("Theorem 1: unbiased for a bagged mean")
all_theorem_1_checks = []
for part, checks_of_part in theorem_1_checks.items():
    card.checks(f"Theorem 1 ({part})", checks_of_part)
    all_theorem_1_checks.extend(checks_of_part)
show.table(
    tabulate(all_theorem_1_checks).rename(columns=CHECK_HEADINGS),
    "Exact at n = 3 and B = 2; simulated at n = 150 and B = 300, with σ² = n. The estimators are the library's own"
    " functions.",
    digits=4,
)
show.text(
    f"The adjustment matters at small n: without it, VoD has mean {exact['vod']:.3f} in the exact case, against the"
    f" true {tiny_variance:.3f}."
)

# %% [markdown]
# ## The bootstrap after bootstrap, and a slip
#
# For a sample mean, the $B_1$ bagged means of BaB are independent given the data. So their sample variance is
# unbiased for the variance of any one of them, whatever $B_1$ is. That variance has a part from the outer resample
# and a part from the $B_2$ inner ones:
#
# $$E(V_\text{BaB}) = \frac{\sigma^2}{n}\left(c + \frac{c^2}{B_2}\right).$$
#
# The thesis derives just that, and then approximates the bracket by $1 + 1/B_2 - 1/B_1$, its equation (2.9). The
# approximation drops a factor $B_1/(B_1 - 1)$, which is what cancels the term in $B_1$. To make BaB nearly unbiased,
# the thesis then **adjusts** it by the factor $(1 + 1/B)/(1 + 1/B_2 - 1/B_1)$.


# %%
def bab_expectation(n: int, inner: int) -> float:
    """The exact mean of BaB with `inner` resamples at its second level, in units of σ²/n."""
    c = (n - 1) / n
    return c + c**2 / inner


exact_mean_of_bab = bab_expectation(n=150, inner=10)
printed_mean_of_bab = 1 + 1 / 10 - 1 / 30  # equation (2.9), with B₂ = 10 and B₁ = 30

# %% [markdown]
# We check the exact form by listing every case at three tiny sizes. Then we set both forms against the simulation above.

# %%
exact_bab_checks = []
for size, outer, inner in [(2, 2, 2), (2, 3, 2), (3, 2, 1)]:
    listed = brute.exact_bab(size, outer, inner) * size / SIGMA2  # in units of σ²/n
    statement = f"exact form, n = {size}, B₁ = {outer}, B₂ = {inner}"
    exact_bab_checks.append(Check(statement, bab_expectation(size, inner), listed))

simulated_bab = measures.mean(simulated["bab"])
simulated_bab_check = Check("exact form, n = 150, B₁ = 30, B₂ = 10", exact_mean_of_bab, *simulated_bab)
printed_bab_check = Check("(2.9) as printed, n = 150, B₁ = 30, B₂ = 10", printed_mean_of_bab, *simulated_bab)
bab_table = tabulate([*exact_bab_checks, simulated_bab_check, printed_bab_check])

# %% tags=["hide-input"]
show.table(bab_table.rename(columns=CHECK_HEADINGS), "The expectation of BaB, in units of σ²/n.", digits=4)
show.text(
    f"To three decimals, (2.9) gives {printed_mean_of_bab:.3f} at the thesis's sizes, and the exact form"
    f" {exact_mean_of_bab:.3f}."
)

# %% [markdown]
# A true formula misses its simulation now and then. If the exact form does, fresh data sets tell chance from a fault;
# the chapter's tally still counts the miss. We also compare BaB's mean with the true variance, before and after the
# thesis's adjustment.

# %%
repeated_check = None
if not simulated_bab_check.holds:
    longer_run = simulate(brute.bagged_mean, thesis_sizes, count=4 * n_datasets)
    fresh = longer_run[n_datasets:]  # the longer run begins with the data sets already used
    repeated_check = Check("exact form, on fresh data sets", exact_mean_of_bab, *measures.mean(fresh["bab"]))

bab_ratio = exact_mean_of_bab / true_variance
adjusted_bab_ratio = bab_ratio * (1 + 1 / 300) / printed_mean_of_bab

# %% tags=["hide-input"]
if repeated_check is not None:
    verdict_on_miss = "looks like chance" if repeated_check.holds else "persists"
    show.text(
        f" The simulation of the exact form missed; on {3 * n_datasets} further data sets it gives"
        f" {repeated_check.evidence}, so the miss {verdict_on_miss}."
    )
show.text(
    f"So at the thesis's sizes BaB's variance is {bab_ratio - 1:.1%} too high for a mean, and the adjustment leaves it"
    f" {adjusted_bab_ratio - 1:.1%} too high. The true variance, from Theorem 1 (II) or (2.3), is"
    f" {true_variance:.4f} σ²/n there, which the thesis prints as 1.004."
)

# %% tags=["hide-input"]
card.section("The bootstrap after bootstrap, and a slip")
card.checks("The exact E(BaB), before (2.9)", exact_bab_checks)
card.figure(
    "Equation (2.9): the approximate E(BaB)",
    published=printed_mean_of_bab,
    ours=exact_mean_of_bab,
    digits=3,
    within=0.01,  # it is offered as an approximation
    why="The approximation drops a factor B₁/(B₁ − 1), and so keeps a term in B₁ that should cancel. The margin is"
    " narrow because the formula's purpose is to give the bias, and it misses part of that.",
    difference=SLIP,
    always=True,
)
card.claim(
    "The adjusted BaB",
    published="approximately unbiased",
    ours=f"{adjusted_bab_ratio - 1:.1%} too high (5% allowed), from {bab_ratio - 1:.1%}",
    holds=abs(adjusted_bab_ratio - 1) <= 0.05,
    rule="margin",
    always=True,
)
card.figure(
    "Equation (2.3) at n = 150, B = 300",
    published=1.004,
    ours=true_variance,
    digits=3,
    why="A slip in rounding; the formula is right.",
    difference=SLIP,
    always=True,
)

# %% [markdown]
# ## Theorem 2: why differences come first
#
# Suppose $W = V + U$, and we want the variance of $U$ from pairs $(V, W)$ that, given some $T$, are independent and
# have one distribution. We can take the variance of the differences, $\hat\sigma_1^2 = s^2_{W-V}$, or the difference of
# the variances, $\hat\sigma_2^2 = s^2_W - s^2_V$.
#
# **Theorem 2.** Write $s^2$ for a sample variance and $s_{VU}$ for a sample covariance.
# Assume **(A1)** $E(U \mid V, T) = 0$, **(A2)** $E(s_U^2\,s_{VU} \mid T) \ge 0$, and finite fourth moments. Then, given
# $T$, both are unbiased, and the first has the smaller variance.
#
# *Idea of the proof.* The second is the first plus $2s_{VU}$. By A1 the extra term has mean zero, and by A2 it is not
# negatively correlated with the first. So it only adds noise.
#
# - **Corollary 1:** the same holds without conditioning on $T$, since the conditional means are equal.
# - **Lemma 1:** A2 holds, with equality, if $U$ and $V$ are independent. Given all the $U$, $s_{VU}$ then has mean
#   zero.
# - **Lemma 2:** it also holds if $U$ has no skew given $V$. Every term of $s_U^2\,s_{VU}$ then has an odd moment of
#   some $U$ as a factor.

# %%
# For each case, the distributions of (V, U) that T picks from. `brute.PAIR_LAWS` defines them.
cases = {
    "Lemma 1: U independent of V": ["independent"],
    "Lemma 2: U symmetric given V": ["symmetric"],
    "Corollary 1: T picks one of those": ["independent", "symmetric"],
    "A1 broken: U correlated with V": ["correlated"],
    "A2 broken: U's skew depends on V": ["skewed"],
}
moments_by_case = {case: brute.exact_pair_moments(laws, size=4) for case, laws in cases.items()}
pair_moments = pd.DataFrame(moments_by_case).T.rename_axis("case")

# %% tags=["hide-input"]
headings = {
    "var_u": "Var U",
    "mean_1": "E σ̂₁²",
    "mean_2": "E σ̂₂²",
    "variance_1": "Var σ̂₁²",
    "variance_2": "Var σ̂₂²",
    "a2": "A2's term",
}
show.table(
    pair_moments.rename(columns=headings), "Exact moments for four pairs from small discrete distributions.", digits=3
)
show.save("duan_theorem_2", pair_moments)

# %% [markdown]
# The theorem's conclusion holds in a case if both estimators are unbiased, and the first varies no more than the
# second. The lemmas say that A2's term is 0.

# %%
conclusion_holds = pd.Series(False, index=pair_moments.index)
for case, moments in pair_moments.iterrows():
    unbiased = Check("both are unbiased", moments["var_u"], moments[["mean_1", "mean_2"]].to_numpy())
    conclusion_holds[case] = unbiased.holds and moments["variance_1"] <= moments["variance_2"]
variance_ratio = pair_moments["variance_2"] / pair_moments["variance_1"]

lemma_1, lemma_2, corollary_1, without_a1, without_a2 = cases
lemma_1_check = Check("A2's term", 0.0, pair_moments.at[lemma_1, "a2"])
lemma_2_check = Check("A2's term", 0.0, pair_moments.at[lemma_2, "a2"])
n_theorem_2_true = conclusion_holds[[lemma_1, lemma_2, corollary_1]].sum()

# %% tags=["hide-input"]
card.section("Theorem 2: why differences come first")
for item, its_cases in {"Theorem 2": [lemma_1, lemma_2], "Corollary 1": [corollary_1]}.items():
    ratios = show.listing(f"{ratio:.2f}" for ratio in variance_ratio[its_cases])
    card.claim(
        item,
        published="the same mean; VoD varies less",
        ours=f"DoV's variance over VoD's: {ratios}, exactly, in {show.counted(len(its_cases), 'small example')}",
        holds=conclusion_holds[its_cases].all(),
        always=True,
    )
card.checks("Lemma 1", [lemma_1_check])
card.checks("Lemma 2", [lemma_2_check])

ratios_within_assumptions = show.listing(f"{ratio:.2f}" for ratio in variance_ratio[[lemma_1, lemma_2, corollary_1]])
show.text(
    f"The conclusion holds in {n_theorem_2_true} of the 3 cases that meet the assumptions, the table's first three. In"
    f" those, Var σ̂₂² is {ratios_within_assumptions} times Var σ̂₁²."
)
n_failing = (~conclusion_holds[[without_a1, without_a2]]).sum()
show.text(
    f"The conclusion fails in {n_failing} of the 2 cases that break an assumption. Without A1, the difference of"
    f" variances has mean {pair_moments.at[without_a1, 'mean_2']:.2f} where the truth is"
    f" {pair_moments.at[without_a1, 'var_u']:.2f}. Without A2, its variance is {variance_ratio[without_a2]:.2f} times"
    " that of the variance of differences."
)

# %% [markdown]
# ## Theorem 3: least squares
#
# **Theorem 3.** Bag least squares with no selection, and draw each second-level resample with normal errors. Then VoD
# varies less than DoV from one data set to the next.
#
# *Idea of the proof.* Least squares is linear in $y$, so the second-level prediction is the first plus a normal error
# $\varepsilon$. That error has mean zero and no skew, whatever the first prediction was. Lemma 2 and Theorem 2 apply,
# apart from the factor $1 - 1/B$ in DoV, which shifts its mean by $s^2/B$, where $s^2$ is the variance of
# the first-level predictions.

# %%
ols = simulate(brute.normal_second_level, Sizes(n=60, n_resamples=100))
shift_of_dov = ols["first"] / 100  # s²/B
theorem_3_checks = [
    Check("ε is uncorrelated with the first prediction", 0.0, *measures.mean(ols["error_by_t"])),
    Check("ε has no skew", 0.0, *measures.mean(ols["error_cubed"])),
    Check("DoV − VoD − s²/B has mean 0", 0.0, *measures.mean(ols["dov"] - ols["vod"] - shift_of_dov)),
]

# Var(DoV) − Var(VoD) is a mean over the data sets, which gives its Monte Carlo error.
dov_squares = (ols["dov"] - ols["dov"].mean()) ** 2
vod_squares = (ols["vod"] - ols["vod"].mean()) ** 2
variance_of_dov = dov_squares.mean()
variance_of_vod = vod_squares.mean()
excess = measures.mean(dov_squares - vod_squares)

# %% tags=["hide-input"]
show.table(tabulate(theorem_3_checks).rename(columns=CHECK_HEADINGS), "Four predictors, n = 60 and B = 100.", digits=4)
show.text(
    f"The variance of DoV is {variance_of_dov:.3f} and that of VoD {variance_of_vod:.3f}: a difference of"
    f" {excess.value:.3f} ± {excess.error:.3f}."
)
card.section("Theorem 3: least squares")
card.checks("Theorem 3: its conditions", theorem_3_checks)
card.claim(
    "Theorem 3",
    published="VoD varies less than DoV",
    ours=f"Var(DoV) − Var(VoD) = {excess.value:.3f}",
    holds=is_positive(excess.value, excess.error),
    error=f"{excess.error:.3f}",
)

# %% [markdown]
# ## Two notes on the review of selectors
#
# Ridge regression is least squares with a penalty on the squared coefficients. Section 1.3.2 says that it shrinks every
# coefficient by the same factor. That is so only when the predictors are orthogonal and of equal length.
#
# Fast FSR adds variables one at a time while it estimates the *false selection rate*, the share of the selected
# variables that are noise; [the NCAA chapter](05_ncaa.html) shows it at work. Its rule in 1.3.1 is garbled in our copy.
# It takes the *largest* model within the target rate before the rate's peak, which is not always the model at which
# the rate first crosses the target. We try both points on the thesis's design M4: 26 predictors, of which 12 matter,
# with correlation ρ between neighbours.

# %%
# By ρ, the factors by which ridge multiplies the 12 real coefficients.
rng = np.random.default_rng(seed)
shrinkage = {}
for rho in 0.0, 0.6:
    X, true_means, _ = duan.Cell("M4", rho=rho, r2=0.7).design()
    y = true_means + duan.SIGMA * rng.normal(size=len(X))
    ridge = Ridge(alpha=50).fit(X, y)
    least_squares = Ridge(alpha=1e-9).fit(X, y)
    shrinkage[rho] = ridge.coef_[:12] / least_squares.coef_[:12]

# %%
# Stopping at the first crossing gives a smaller model if the rate is over its target at a step that fast FSR keeps.
X, true_means, _ = duan.Cell("M4", rho=0.6, r2=0.7).design()
crosses_earlier = []
for _ in range(200):
    y = true_means + duan.SIGMA * rng.normal(size=len(X))
    fsr = FastFSR(gamma=0.05).fit(X, y)
    kept_steps = fsr.path_.iloc[: fsr.support_.sum()]
    crosses_earlier.append((kept_steps["false_selection_rate"] > 0.05).any())
n_smaller_models = np.sum(crosses_earlier)


# %% tags=["hide-input"]
def span(values: np.ndarray) -> str:
    """The least and the greatest value in words, or one number if they round alike."""
    ends = {f"{values.min():.2f}", f"{values.max():.2f}"}
    return " to ".join(sorted(ends))


show.text(
    f"On pattern M4, ridge multiplies the twelve real coefficients by {span(shrinkage[0.0])} with orthogonal"
    f" predictors, and by {span(shrinkage[0.6])} at ρ = 0.6. On {len(crosses_earlier)} data sets at ρ = 0.6, stopping"
    f" at the first crossing would give a smaller model in {n_smaller_models}."
)
card.section("Two notes on the review of selectors")
card.claim(
    "1.3.2: ridge shrinks by one factor",
    published="no condition stated",
    ours=f"factors {span(shrinkage[0.6])} at ρ = 0.6",
    holds=np.ptp(shrinkage[0.6]) < 1e-6,
    why="True for an orthogonal design, which the remark may take for granted. No result rests on it.",
    difference=AMBIGUITY,
    always=True,
)

# %% [markdown]
# ## The tally
#
# We count the checks in the tables above that have a column "holds", apart from that of the approximation (2.9).

# %%
all_checks = [*zero_checks, *fact_checks, *exact_bab_checks, simulated_bab_check]
all_checks += [*all_theorem_1_checks, *theorem_3_checks]
exact_checks = [check for check in all_checks if not check.error]
simulated_checks = [check for check in all_checks if check.error]

n_exact_true = sum(check.holds for check in exact_checks)
n_simulated_true = sum(check.holds for check in simulated_checks)
tally = pd.DataFrame(
    {"checks": [len(exact_checks), len(simulated_checks)], "that hold": [n_exact_true, n_simulated_true]},
    index=pd.Index(["exact", "simulated"], name="kind of check"),
)

# %% tags=["hide-input"]
show.table(tally, "How many of the checks hold. A simulated one must be within three Monte Carlo errors.")

# %% [markdown]
# ## Scorecard

# %% tags=["hide-input"]
ON_BAB = "#the-bootstrap-after-bootstrap-and-a-slip"
card.skip("1.3.1: the fast FSR rule", "Garbled in our copy, so we follow the general rule that comes just before it.")
card.show(
    card.if_differs(
        "Equation (2.9)",
        f"Duan's [approximation (2.9)]({ON_BAB}) puts the mean of the bootstrap-after-bootstrap variance estimate at"
        f" [{printed_mean_of_bab:.3f}]({ON_BAB}) times σ²/n. The exact value is [{exact_mean_of_bab:.3f}]({ON_BAB}).",
    )
)
show.save("duan_theorem_checks", tabulate(all_checks))

# %% tags=["hide-input"]
on_the_miss = ""
if repeated_check is not None:
    on_the_miss = (
        " The formula for the mean of the BaB variance estimate missed its simulation, with"
        f" [{simulated_bab_check.score}]({ON_BAB}). On three times as many new data sets it has"
        f" [{repeated_check.score}]({ON_BAB}), so the miss {verdict_on_miss}."
    )
on_the_slip = card.if_differs(
    "Equation (2.9)",
    f" Duan's [approximation (2.9)]({ON_BAB}) puts the mean of the BaB variance estimate at"
    f" [{printed_mean_of_bab:.3f}]({ON_BAB}) times σ²/n. The exact value is [{exact_mean_of_bab:.3f}]({ON_BAB}).",
)
show.headline(
    "Duan's thesis proves that a cheap two-level bootstrap is unbiased for the variance of a sample mean that is"
    " averaged over resamples. Listing every possible resample of tiny samples confirms"
    f" [{n_exact_true} of {len(exact_checks)}](#the-tally) exact consequences of that theory. Of its further checks by"
    f" simulation, [{n_simulated_true} of {len(simulated_checks)}](#the-tally) are within three Monte Carlo"
    f" errors.{on_the_miss}"
)
show.answer(
    f"Of the identities that can be checked exactly, [**{n_exact_true} of {len(exact_checks)}**](#the-tally) are true."
    f" Of those that need simulation, [**{n_simulated_true} of {len(simulated_checks)}**](#the-tally) are within three"
    f" Monte Carlo errors.{on_the_miss} Theorem 2, that VoD varies less than DoV, is true in"
    f" [{n_theorem_2_true} of the 3 cases](#theorem-2-why-differences-come-first) that meet its"
    f" assumptions.{on_the_slip}",
    {
        "exact checks that fail": len(exact_checks) - n_exact_true,
        "simulated checks that fail": len(simulated_checks) - n_simulated_true,
    },
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Compute DoV, $s^2_{t_1} - s^2_t$, from the resamples of the first section. Why can it be negative,
# when VoD cannot?

# %% tags=["solution"]
dov = np.var(t1, ddof=1) - np.var(t, ddof=1)
unadjusted_vod = np.var(t1 - t, ddof=1)
show.text(
    f"DoV is {dov:.4f}, and the unadjusted VoD is {unadjusted_vod:.4f}. DoV adds twice the sample covariance of $t$ and"
    " $t_1 - t$. That has mean 0, but can be negative and outweigh VoD."
)

# %% [markdown]
# **Exercise 2.** How many inner resamples $B_2$ does BaB need, at $n = 150$, for its mean to be within 1% of
# $\sigma^2/n$?

# %% tags=["solution"]
needed = next(inner for inner in range(1, 1000) if bab_expectation(150, inner) <= 1.01)
show.text(f"It needs {needed}, so with 30 outer resamples it takes {30 * needed:,} fits.")

# %% [markdown]
# ## References
#
# - Duan, J. *Bootstrap-Based Variance Estimators for a Bagging Predictor*. Thesis, chapters 1 to 3.
