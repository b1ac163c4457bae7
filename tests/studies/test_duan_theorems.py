"""The theorem checks accept the right formulas and reject wrong ones."""

from dataclasses import replace

import numpy as np
import pytest

from bagnb import variance
from bagnb.simulation import measures
from bagnb.simulation.runner import Runner
from bagnb.studies import duan_theorems as brute
from bagnb.studies.checks import Check
from bagnb.studies.duan_theorems import SIGMA2, Sizes


def simulate(task, sizes, n_datasets):
    return Runner(jobs=1).run(task, [sizes], n_datasets, block_size=500)[sizes]


@pytest.mark.parametrize("n", [2, 3, 4])
def test_the_fifteen_facts(n):
    facts = brute.selection_matrix_facts(n)
    assert len(facts) == 15 and all(fact.holds for fact in facts)
    assert not any(replace(fact, formula=fact.formula * 1.001).holds for fact in facts)


def test_theorem_1_holds_and_fails_for_unadjusted_estimators(monkeypatch):
    truth, exact = SIGMA2 / 2 * (1 + 1 / 6), brute.exact_bagged_mean(2, 3)
    assert all(Check("", truth, exact[name]).holds for name in ("variance", "vod_adjusted", "dov_adjusted"))
    assert not Check("", SIGMA2 / 2, exact["variance"]).holds
    monkeypatch.setattr(variance, "vod_adjusted", lambda t, t2, n: (n / (n - 1)) ** 2 * variance.vod(t, t2))
    monkeypatch.setattr(variance, "dov_adjusted", lambda t, t2, n: variance.bootstrap(t2) - variance.bootstrap(t))
    wrong = brute.exact_bagged_mean(2, 3)
    assert not any(Check("", truth, wrong[name]).holds for name in ("vod_adjusted", "dov_adjusted"))


def test_equation_2_9_is_rejected_and_its_correction_accepted():
    observed = brute.exact_bab(2, 3, 2) * 2 / SIGMA2
    assert Check("", 1 / 2 + 1 / 4 / 2, observed).holds and not Check("", 1 + 1 / 2 - 1 / 3, observed).holds
    simulated = measures.mean(simulate(brute.bagged_mean, Sizes(20, 10, 4, 2), 3000)["bab"])
    assert Check("", 0.95 + 0.95**2 / 2, *simulated).holds and not Check("", 1 + 1 / 2 - 1 / 4, *simulated).holds


def test_theorem_2_needs_its_assumptions():
    sound, no_a1, no_a2 = (brute.exact_pair_moments([law], 3) for law in ("symmetric", "correlated", "skewed"))
    assert sound["mean_1"] == pytest.approx(5) == sound["mean_2"] and sound["variance_1"] < sound["variance_2"]
    assert no_a1["mean_2"] != pytest.approx(no_a1["var_u"])
    assert no_a2["mean_2"] == pytest.approx(no_a2["var_u"]) and no_a2["a2"] < 0
    assert no_a2["variance_2"] < no_a2["variance_1"]


def test_each_truncated_law_rejects_the_others_limit():
    laws, limits = simulate(brute.truncated_mean, Sizes(400), 6000), brute.chance_of_zero()
    for name in limits:
        accepted = [other for other in limits if Check("", limits[other], *measures.mean(laws[name] == 0)).holds]
        assert accepted == [name]


def test_theorem_3_sees_the_shift_in_dov():
    ols = simulate(brute.normal_second_level, Sizes(30, 5), 1500)
    assert Check("", 0.0, *measures.mean(ols["dov"] - ols["vod"] - ols["first"] / 5)).holds
    assert not Check("", 0.0, *measures.mean(ols["dov"] - ols["vod"])).holds
    assert np.var(ols["vod"]) < np.var(ols["dov"])
