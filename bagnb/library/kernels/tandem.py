"""The adaptive lasso and fast FSR in turn on each resample, so that they share its X'X."""

from bagnb.library.kernels.crossproducts import Batch
from bagnb.library.kernels.forward import new_forward, select_forward
from bagnb.library.kernels.jit import kernel
from bagnb.library.kernels.lasso import KNOTS_PER_VARIABLE, new_lasso_path, select_adaptive
from bagnb.library.kernels.sweep import Fitted, new_tableau


@kernel
def fit_in_tandem(first: Batch, by_lasso: Fitted, second: Batch, by_fsr: Fitted, gamma: float) -> None:
    """The second batch `follows` the first: only their responses may differ."""
    t = new_tableau(first, KNOTS_PER_VARIABLE * first.m, False)
    path, forward = new_lasso_path(t, first), new_forward(t, second)
    for b in range(len(by_lasso.coef)):
        select_adaptive(t, path, first, b, by_lasso)
        select_forward(forward, second, b, by_fsr, gamma, False)
