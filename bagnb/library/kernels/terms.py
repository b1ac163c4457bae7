"""Terms on the tableau: groups of columns that enter and leave together, some only after others."""

from bagnb._types import Array
from bagnb.library.kernels.jit import called, inner
from bagnb.library.kernels.sweep import Tableau, is_in, sweep, sweep_in, sweep_kept

BETTER = 1e-8  # a later model must win by this much, so that rounding never breaks a tie


@inner
def are_single_columns(starts: Array, parents: Array) -> bool:
    """Whether each term is one column that may enter at any time."""
    return starts[-1] - starts[0] == len(parents) and parents.shape[1] == 0


@inner
def has_parents(parents: Array, included: Array, k: int, without: int) -> bool:
    """Whether each parent of term k is included, or terms that contain it are. Term `without` does not count."""
    for place in range(parents.shape[1]):
        found = parents[k, place, 0] < 0
        for choice in range(parents.shape[2]):
            term = parents[k, place, choice]
            found |= term >= 0 and term != without and included[term]
        if not found:
            return False
    return True


@inner
def may_enter(parents: Array, included: Array, k: int) -> bool:
    return not included[k] and has_parents(parents, included, k, -1)


@inner
def may_leave(parents: Array, included: Array, k: int) -> bool:
    """A parent stays even if another term contains it, so that the other is free to go."""
    allowed = included[k]
    for child in range(len(parents) if parents.shape[1] else 0):
        for place in range(parents.shape[1] if included[child] else 0):
            allowed &= parents[child, place, 0] != k and has_parents(parents, included, child, k)
    return allowed


@inner
def enter(t: Tableau, level: int, k: int, room: int) -> int:
    """Put in term k. Returns the level, which has risen by the term's degrees of freedom."""
    return sweep_in(t, level, t.starts[k], t.starts[k + 1], room)


@called
def leave(t: Tableau, level: int, k: int, aliased: bool) -> tuple[int, int]:
    """Take out term k. Returns the level, and the degrees of freedom lost.

    If the model has `aliased` columns, some of them may take the term's place.
    """
    first = level
    for j in range(t.starts[k], t.starts[k + 1]):
        if is_in(t, level, j):
            sweep(t, level, j)
            level += 1
    top = 2 * level - first
    for other in range(len(t.included) if aliased else 0):
        if t.included[other] and other != k:
            level = enter(t, level, other, top - level)
    return level, top - level


@called
def sweep_included(t: Tableau, most: int) -> int:
    """From level 0, fit the kept columns and the terms marked in `included`. Returns the level."""
    level = sweep_kept(t, most)
    for k in range(len(t.included)):
        if t.included[k]:
            level = enter(t, level, k, most - level)
    return level


@inner
def has_aliased_candidates(t: Tableau, level: int) -> bool:
    """Whether an included term has a column that varies but is not in the model."""
    found = False
    for k in range(len(t.included)):
        for j in range(t.starts[k], t.starts[k + 1] if t.included[k] else 0):
            found |= t.diagonal[0, j] > t.moments.floor[j] and not is_in(t, level, j)
    return found
