"""Stepwise selection by AIC or BIC, as R's `step` does it: the search, and its least-squares moves."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bagnb._types import Array
from bagnb.library.kernels.crossproducts import Batch
from bagnb.library.kernels.jit import called, inner, kernel, template
from bagnb.library.kernels.sweep import (
    PERFECT,
    Fitted,
    Tableau,
    any_aliased,
    can_enter,
    is_in,
    n_rows,
    new_tableau,
    start,
    write_model,
)
from bagnb.library.kernels.terms import (
    BETTER,
    enter,
    has_aliased_candidates,
    leave,
    may_enter,
    may_leave,
    sweep_included,
)


class Rule(NamedTuple):
    bic: bool
    drops: bool  # whether terms may leave; if so, the search starts from the full model
    adds: bool


@template
def search(
    trial: Callable[[Any, int], tuple[float, int]], move: Callable[[Any, int], None], model: Any,
    parents: Array, included: Array, rule: Rule, n: int, batch: Batch,
) -> None:  # fmt: skip
    """Make the best move until none helps. A term that adds no degree of freedom leaves first, the last of them first.

    `trial(model, k)` gives the changes in deviance and in rank if term k entered or left; `move` makes that so.
    """
    unit = math.log(n) if rule.bic else 2.0
    while True:
        best, lowest = -1, 0.0
        for k in range(len(included) if rule.drops else 0):
            if may_leave(parents, included, k):
                (change, df), penalty = trial(model, k), unit * batch.effects[batch.starts[k]]
                if df == 0:
                    best, lowest = k, -np.inf
                elif change + penalty * df < lowest - BETTER:
                    best, lowest = k, change + penalty * df
        for k in range(len(included) if rule.adds and lowest > -np.inf else 0):
            if may_enter(parents, included, k):
                (change, df), penalty = trial(model, k), unit * batch.effects[batch.starts[k]]
                if df > 0 and change + penalty * df < lowest - BETTER:
                    best, lowest = k, change + penalty * df
        if best < 0:
            break
        move(model, best)


class Linear(NamedTuple):
    t: Tableau
    state: Array


_LEVEL, _RANK, _MOST, _ALIASED = range(4)  # places in `state`


@inner
def _deviance(t: Tableau, rss: float) -> float:
    return n_rows(t) * math.log(max(rss, PERFECT * t.residual[0, 0, 0], 1e-100))


@called
def _toggle(model: Linear, k: int) -> tuple[int, int]:
    """Stack the model with term k put in or taken out. Returns its level and the change in rank."""
    t, level = model.t, model.state[_LEVEL]
    if t.included[k]:
        top, lost = leave(t, level, k, model.state[_ALIASED] > 0)
        return top, -lost
    top = enter(t, level, k, model.state[_MOST] - model.state[_RANK])
    return top, top - level


@inner
def _trial(model: Linear, k: int) -> tuple[float, int]:
    t, level, j = model.t, model.state[_LEVEL], model.t.starts[k]
    rss = t.residual[level, 0, 0]
    enters = not t.included[k] and can_enter(t, level, j) and model.state[_RANK] < model.state[_MOST]
    if t.starts[k + 1] == j + 1 and (enters or (is_in(t, level, j) and not model.state[_ALIASED])):
        after, df = rss - t.fit[level, 0, j] ** 2 / t.diagonal[level, j], 1 if enters else -1  # needs no sweep
    else:
        top, df = _toggle(model, k)
        after = t.residual[top, 0, 0]
    return _deviance(t, after) - _deviance(t, rss), df


@called
def _refit(model: Linear) -> None:
    model.state[_LEVEL] = model.state[_RANK] = sweep_included(model.t, model.state[_MOST])
    model.state[_ALIASED] = has_aliased_candidates(model.t, model.state[_LEVEL])


@called
def _move(model: Linear, k: int) -> None:
    t = model.t
    level, df = _toggle(model, k)
    t.included[k] = not t.included[k]
    model.state[_LEVEL], model.state[_RANK] = level, model.state[_RANK] + df
    model.state[_ALIASED] = has_aliased_candidates(t, level)
    if level > max(len(t.swept) // 2, model.state[_RANK]):  # leave room on the stack for any trial
        _refit(model)


@kernel
def fit_stepwise(batch: Batch, out: Fitted, rule: Rule) -> None:
    t = new_tableau(batch, (4 if rule.drops else 1) * min(batch.m, len(batch.y)) + 1, not rule.drops)
    model = Linear(t, np.zeros(4, np.int64))
    for b in range(len(out.coef)):
        model.state[_MOST] = min(start(t, batch, b), max(n_rows(t) - 2, t.starts[0]))
        t.included[:] = rule.drops
        _refit(model)
        out.aliased[b] = any_aliased(t, model.state[_LEVEL])
        search(_trial, _move, model, t.parents, t.included, rule, n_rows(t), batch)
        level = sweep_included(t, model.state[_MOST])  # afresh, without the rounding error of the way there
        out.aliased[b] |= any_aliased(t, level)
        write_model(t, level, out, b)
