"""The selectors for binary and count responses: none, fast FSR on score tests, and stepwise."""

import math
from typing import NamedTuple

import numpy as np

from bagnb._types import Array
from bagnb.kernels.crossproducts import Batch
from bagnb.kernels.forward import Path, most_columns, new_path
from bagnb.kernels.fsr_rule import walk
from bagnb.kernels.jit import called, kernel
from bagnb.kernels.newton import (
    CURVATURE,
    DISTINCT,
    DRAWN,
    LOG_LIKELIHOOD,
    ONE_CLASS,
    RANK,
    WEIGHT,
    Likelihood,
    Model,
    append,
    choose_columns,
    log_likelihood,
    maximise,
    new_model,
    restart,
    set_linear_predictor,
    start,
    write_fit,
)
from bagnb.kernels.stepwise import Rule, search
from bagnb.kernels.sweep import Fitted
from bagnb.kernels.tails import log_chi2_tail
from bagnb.kernels.terms import BETTER, may_enter


@kernel
def fit_full_glm(batch: Batch, out: Fitted, likelihood: Likelihood) -> None:
    model = new_model(batch, likelihood)
    model.included[:] = True
    for b in range(len(out.coef)):
        start(model, batch, b)
        write_fit(model, out, b)


class Forward(NamedTuple):
    model: Model
    path: Path  # its `rss` is -2 log likelihood
    whole_path: bool


@called
def _step(forward: Forward, steps: int) -> float:
    """Enter the term whose score test has the least p-value."""
    model, path = forward.model, forward.path
    rank, weights = model.sizes[RANK], model.by_row[WEIGHT]
    most = 1 + min(model.sizes[DISTINCT] - 1, most_columns(model.sizes[DRAWN], len(model.coef) - 1))
    curvature = 0.0
    for i in range(model.sizes[DISTINCT]):
        curvature += weights[i]
    if model.sizes[ONE_CLASS] or curvature < 1e-6 * model.null[CURVATURE]:  # nothing is left to explain
        return -1.0
    best, lowest, highest_single = -1, np.inf, 0.0
    for k in range(len(model.included) if rank < most else 0):
        if not may_enter(model.parents, model.included, k):
            continue
        top, statistic = rank, 0.0
        for j in range(1 + model.starts[k], 1 + model.starts[k + 1]):
            if top <= most and append(model, top, j, weights, 0.0, 0.0):
                top, statistic = top + 1, statistic + model.solved[0, top] ** 2
        if top == rank + 1:  # it cannot beat an earlier term of one column that scored higher
            if statistic <= highest_single:
                continue
            highest_single = statistic
        if top > rank and top <= most:
            log_p = log_chi2_tail(statistic, top - rank)
            if log_p < lowest - BETTER:
                best, lowest = k, log_p
    if best < 0:
        return -1.0
    model.included[best], path.terms[steps] = True, best
    for j in range(1 + model.starts[best], 1 + model.starts[best + 1]):
        model.sizes[RANK] += append(model, model.sizes[RANK], j, weights, 0.0, 0.0)
    maximise(model, False)
    if forward.whole_path:
        path.rss[steps] = -2 * log_likelihood(model, 0.0, False)
    return math.exp(lowest)


@kernel
def fit_fast_fsr_glm(
    batch: Batch, out: Fitted, likelihood: Likelihood, gamma: float, whole_path: bool
) -> tuple[Path, int]:
    """Returns the last resample's path and its number of steps. Without `whole_path` that may be cut short."""
    model, path = new_model(batch, likelihood), new_path(min(len(batch.parents), len(batch.y)))
    forward, steps = Forward(model, path, whole_path), 0
    for b in range(len(out.coef)):
        start(model, batch, b)
        model.included[:] = False
        choose_columns(model)
        maximise(model, False)
        steps, size, path.alphas[0], path.alphas[1] = walk(
            _step, forward, len(model.included), gamma, path.p_values, whole_path
        )
        for k in range(size, steps):
            model.included[path.terms[k]] = False
        write_fit(model, out, b)
    return path, steps


class Steps(NamedTuple):
    model: Model
    coef: Array  # of the current model, from which each trial starts
    current: Array  # its deviance and rank


@called
def _refit(model: Model) -> tuple[float, int]:
    """The deviance, up to a constant, and the rank."""
    choose_columns(model)
    set_linear_predictor(model)
    if not log_likelihood(model, 0.0, False) > model.null[LOG_LIKELIHOOD]:  # a poor place to start from
        restart(model)
    maximise(model, False)
    return -2 * log_likelihood(model, 0.0, False), model.sizes[RANK]


@called
def _trial(steps: Steps, k: int) -> tuple[float, int]:
    model = steps.model
    model.included[k] = not model.included[k]
    deviance, rank = _refit(model)
    model.included[k] = not model.included[k]
    for j in range(len(steps.coef)):
        model.coef[j] = steps.coef[j]
    return deviance - steps.current[0], rank - int(steps.current[1])


@called
def _adopt(steps: Steps) -> None:
    model = steps.model
    steps.current[0], steps.current[1] = _refit(model)
    if not maximise(model, False):  # coefficients on their way to infinity would mislead the trials
        restart(model)
    for j in range(len(steps.coef)):
        steps.coef[j] = model.coef[j]


@called
def _move(steps: Steps, k: int) -> None:
    steps.model.included[k] = not steps.model.included[k]
    _adopt(steps)


@kernel
def fit_stepwise_glm(batch: Batch, out: Fitted, likelihood: Likelihood, rule: Rule) -> None:
    model = new_model(batch, likelihood)
    steps = Steps(model, np.zeros(1 + batch.m), np.zeros(2))
    for b in range(len(out.coef)):
        start(model, batch, b)
        model.included[:] = rule.drops and not model.sizes[ONE_CLASS]
        if not model.sizes[ONE_CLASS]:
            out.aliased[b] = choose_columns(model)
            _adopt(steps)
            search(_trial, _move, steps, model.parents, model.included, rule, model.sizes[DRAWN])
        write_fit(model, out, b)
