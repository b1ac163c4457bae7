"""The full model and stepwise selection, for binary and count responses."""

from typing import NamedTuple

import numpy as np

from bagnb._types import Array
from bagnb.library.kernels.crossproducts import Batch
from bagnb.library.kernels.jit import called, kernel
from bagnb.library.kernels.newton import (
    DRAWN,
    LOG_LIKELIHOOD,
    ONE_CLASS,
    RANK,
    Likelihood,
    Model,
    choose_columns,
    log_likelihood,
    maximise,
    new_model,
    restart,
    set_linear_predictor,
    start,
    write_fit,
)
from bagnb.library.kernels.stepwise import Rule, search
from bagnb.library.kernels.sweep import Fitted


@kernel
def fit_full_glm(batch: Batch, out: Fitted, likelihood: Likelihood) -> None:
    model = new_model(batch, likelihood)
    model.included[:] = True
    for b in range(len(out.coef)):
        start(model, batch, b)
        write_fit(model, out, b)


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
            search(_trial, _move, steps, model.parents, model.included, rule, model.sizes[DRAWN], batch)
        write_fit(model, out, b)
