"""The set of terms with the least criterion, exactly, by branch and bound.

The search starts from the full model and drops terms. At a node, some terms are fixed and the rest
are free to go. The free ones are ranked by how much the fit would suffer without each. Child i fixes
the first i of them and drops the next. No model below that child fits better than it does, and none
is smaller than its fixed terms, which bounds the criterion. Only the winner is wanted, not the best of
each size, so nearly every child is cut off.
"""

import math
from typing import NamedTuple

import numpy as np

from bagnb._types import Array
from bagnb.library.kernels.crossproducts import Batch
from bagnb.library.kernels.jit import called, inner, kernel
from bagnb.library.kernels.responses import invert, trace_of_product
from bagnb.library.kernels.sweep import (
    PERFECT,
    Fitted,
    Tableau,
    is_in,
    n_rows,
    new_tableau,
    start,
    sweep_kept,
    write_model,
)
from bagnb.library.kernels.terms import BETTER, enter, has_aliased_candidates, has_parents, leave, sweep_included

LOG_DETERMINANT, FULL_MODEL_TRACE, KNOWN_VARIANCE = 0, 1, 2  # ways to measure the lack of fit


class Criterion(NamedTuple):
    """Lack of fit, plus for each coefficient log n (`bic`) or 2."""

    kind: int
    bic: bool
    variance: float  # for KNOWN_VARIANCE
    min_size: int
    nested: bool


class Search(NamedTuple):
    """A node for each depth, which is the number of terms dropped."""

    t: Tableau
    criterion: Criterion
    full_inverse: Array  # (p, p)
    scratch: Array  # (p, p)
    free: Array  # (depths, terms) ranked
    lack: Array  # (depths, terms) of fit, without each free term
    fixed_df: Array  # (depths, terms + 1) the fewest degrees of freedom of the terms that each child fixes
    df: Array  # (depths,) of each node. In both, a column counts as its design effect
    effects: Array  # as in the batch
    nodes: Array  # (depths, 5)
    winner: Array  # (terms,)


_LEVEL, _RANK, _FREE, _CHILD, _ALIASED = range(5)  # places in a node


@inner
def _lack_of_one(search: Search, rss: float) -> float:
    t, criterion = search.t, search.criterion
    if criterion.kind == KNOWN_VARIANCE:
        return rss / criterion.variance
    if criterion.kind == LOG_DETERMINANT:
        return n_rows(t) * math.log(max(rss, PERFECT * t.residual[0, 0, 0], 1e-100))
    return n_rows(t) * rss * search.full_inverse[0, 0]


@called
def _lack_of_fit(search: Search, level: int) -> float:
    t = search.t
    if len(search.scratch) == 1:
        return _lack_of_one(search, t.residual[level, 0, 0])
    if search.criterion.kind == LOG_DETERMINANT:
        return n_rows(t) * invert(t.residual[level], t.residual[0], search.scratch)
    return n_rows(t) * trace_of_product(search.full_inverse, t.residual[level])


@inner
def _rank_free_terms(search: Search, depth: int) -> None:
    """Sort the node's free terms, the most needed first."""
    t = search.t
    node = search.nodes[depth]
    free = search.free[depth]
    lack = search.lack[depth]
    df = search.fixed_df[depth]
    level, quick = node[_LEVEL], len(search.scratch) == 1 and not node[_ALIASED]
    for i in range(node[_FREE]):
        k, j = free[i], t.starts[free[i]]
        if quick and t.starts[k + 1] == j + 1 and is_in(t, level, j):  # needs no sweep
            rss = t.residual[level, 0, 0] - t.fit[level, 0, j] ** 2 / t.diagonal[level, j]
            without, lost = _lack_of_one(search, rss), 1
        else:
            top, lost = leave(t, level, k, node[_ALIASED] > 0)
            without = _lack_of_fit(search, top)
        while i > 0 and lack[i - 1] < without:  # an insertion sort, since the parent's order is nearly right
            free[i], lack[i], df[i + 1] = free[i - 1], lack[i - 1], df[i]
            i -= 1
        free[i], lack[i], df[i + 1] = (
            k,
            without,
            max(lost, 1) * search.effects[j],
        )  # a term that adds nothing is in no winner
    for i in range(node[_FREE]):
        df[i + 1] += df[i]
    node[_CHILD] = node[_FREE]


@called
def _wins(search: Search, tied: bool) -> bool:
    """Whether `included` may be the winner. A tie goes to fewer terms, and then to earlier ones."""
    t, more, first = search.t, 0, 0
    for k in range(len(t.included)):
        if t.included[k] and not has_parents(t.parents, t.included, k, -1):
            return False
        difference = 1 * t.included[k] - 1 * search.winner[k]
        more, first = more + difference, first or difference
    return not tied or more < 0 or (more == 0 and first > 0)


@inner
def _branch_and_bound(search: Search, base: int, rank: int, penalty: float) -> None:
    """From the full model at level `rank`, of which the kept columns are the first `base`."""
    t, terms = search.t, len(search.winner)
    fewest_terms, least_rank = min(search.criterion.min_size, terms), min(base + search.criterion.min_size, rank)
    search.df[0], least_effect = base, 1.0
    for level in range(base, rank):
        search.df[0] += search.effects[t.swept[level]]
        least_effect = min(least_effect, search.effects[t.swept[level]])
    best = _lack_of_fit(search, rank) + penalty * search.df[0]
    search.winner[:] = True
    for k in range(terms):
        search.free[0, k] = k
    root = search.nodes[0]
    root[_LEVEL], root[_RANK], root[_FREE], root[_ALIASED] = rank, rank, terms, has_aliased_candidates(t, rank)
    depth, search.fixed_df[0, 0] = 0, base
    _rank_free_terms(search, 0)
    while True:
        node = search.nodes[depth]
        if node[_CHILD] == 0 or terms - depth <= fewest_terms:
            if depth == 0:
                return
            depth -= 1
            t.included[search.free[depth, search.nodes[depth, _CHILD]]] = True
            continue
        node[_CHILD] -= 1  # the small subtrees first: they find a good model quickly
        i = node[_CHILD]
        lack, k = search.lack[depth, i], search.free[depth, i]
        if lack + penalty * max(search.fixed_df[depth, i], least_rank * least_effect) > best + BETTER:
            continue
        child = search.nodes[depth + 1]
        child[_LEVEL], lost = leave(t, node[_LEVEL], k, node[_ALIASED] > 0)
        child[_RANK], child[_FREE], t.included[k] = node[_RANK] - lost, node[_FREE] - i - 1, False
        child[_ALIASED] = node[_ALIASED] and has_aliased_candidates(t, child[_LEVEL])
        search.df[depth + 1] = search.df[depth] - lost * search.effects[t.starts[k]]
        score = lack + penalty * search.df[depth + 1]
        if score < best + BETTER and child[_RANK] >= least_rank and _wins(search, score > best - BETTER):
            best = min(best, score)
            for other in range(terms):
                search.winner[other] = t.included[other]
        for other in range(child[_FREE]):
            search.free[depth + 1, other] = search.free[depth, i + 1 + other]
        search.fixed_df[depth + 1, 0] = search.fixed_df[depth, i]
        depth += 1
        _rank_free_terms(search, depth)


@inner
def _best_nested(search: Search, base: int, rank: int, penalty: float) -> None:
    """Among the first term, the first two, and so on."""
    t, level, df, best, size = search.t, base, float(base), np.inf, 0
    least_rank = min(base + search.criterion.min_size, rank)
    for k in range(len(search.winner) + 1):
        if k:
            top = enter(t, level, k - 1, rank - level)
            level, df = top, df + (top - level) * search.effects[t.starts[k - 1]]
        score = _lack_of_fit(search, level) + penalty * df
        if level >= least_rank and k >= min(search.criterion.min_size, len(search.winner)) and score < best - BETTER:
            best, size = score, k
    for k in range(len(search.winner)):
        search.winner[k] = k < size


@kernel
def fit_best_subset(batch: Batch, out: Fitted, criterion: Criterion) -> None:
    p, terms = batch.y.shape[1], len(batch.parents)
    t = new_tableau(batch, (1 if criterion.nested else 3) * batch.m, False)
    depths = 1 if criterion.nested else terms + 1
    search = Search(
        t, criterion, np.empty((p, p)), np.empty((p, p)), np.zeros((depths, terms), np.int64),
        np.zeros((depths, terms)), np.zeros((depths, terms + 1)), np.zeros(depths), batch.effects,
        np.zeros((depths, 5), np.int64), np.zeros(terms, np.bool_),
    )  # fmt: skip
    for b in range(len(out.coef)):
        most = start(t, batch, b)
        t.included[:] = True
        base, rank = sweep_kept(t, most), sweep_included(t, most)
        invert(t.residual[rank], t.residual[0], search.full_inverse)
        penalty = p * (math.log(n_rows(t)) if criterion.bic else 2.0)
        if criterion.nested:
            _best_nested(search, base, rank, penalty)
        else:
            _branch_and_bound(search, base, rank, penalty)
        for k in range(terms):
            t.included[k] = search.winner[k]
        write_model(t, sweep_included(t, most), out, b)
        out.aliased[b] = rank < t.m
