"""The fast false selection rate rule, which says where to cut a path of forward selection."""

from collections.abc import Callable
from typing import Any

from bagnb._types import Array
from bagnb.library.kernels.jit import template


@template
def walk(
    step: Callable[[Any, int], float], model: Any, m: int, gamma: float, p_values: Array, whole_path: bool
) -> tuple[int, int, float, float]:
    """Walk the path of m candidates, filling in the monotone `p_values`. Returns steps, size, alpha and alpha_max.

    `step(model, steps so far)` enters the next term and returns its p-value, or -1 if none can enter.
    """
    p = peak = alpha_max = 0.0
    latest = accepted = 0  # the largest size with a rate within gamma: so far, and below alpha_max
    steps = 0
    while steps < len(p_values):
        entering = step(model, steps)
        if entering < 0:
            break
        if entering > p:  # S(alpha) equals `steps` from p up to just below `entering`
            odds = (m - steps) / (1 + steps)
            if odds * p <= gamma:
                latest = steps
            if odds * entering > peak:
                peak, alpha_max, accepted = odds * entering, entering, latest
            p = entering
        p_values[steps] = p
        steps += 1
        # A later size passes only if its odds are at most gamma / p, and then no rate after it
        # exceeds gamma / p. Once the peak is higher than that, the rest of the path changes nothing.
        settled = latest == accepted and peak * p > gamma and p * (m - accepted) > gamma * (1 + accepted)
        if settled and not whole_path:
            break
    alpha = gamma * (1 + accepted) / max(m - accepted, 1)
    size = 0
    while size < steps and p_values[size] <= alpha:
        size += 1
    return steps, size, alpha, alpha_max
