"""Bagging Duan's two selectors on the same resamples, in one pass.

X'X is nearly half of a fit, and it depends on the rows drawn alone. So the two can share it, even where each draws
responses of its own. The fits are those that each would have made alone.
"""

from collections.abc import Sequence
from typing import Any

from bagnb._types import Array
from bagnb.library.design.matrix import Design
from bagnb.library.design.resampling import blocks
from bagnb.library.fitting.bag import Bag
from bagnb.library.fitting.compiled import CompiledEngine, join
from bagnb.library.kernels.tandem import fit_in_tandem
from bagnb.library.selectors.base import empty_results, refit_ill_conditioned
from bagnb.library.selectors.fast_fsr import FastFSR
from bagnb.library.selectors.lasso import AdaptiveLasso

LASSO = AdaptiveLasso()
FSR = FastFSR()


def bags(X: Array, y: Array, kinds: Sequence[str], *settings: Any, make: type[Bag] = Bag) -> dict[str, Bag]:
    """Bag the adaptive lasso ("alasso") and fast FSR ("ffsr"), and fit both to these `kinds` of resample at once.

    Each bag is `make(engine, *settings)`. It fits any other kind of resample alone, when it is asked for it.
    """
    lasso_engine = CompiledEngine.on_arrays(LASSO, X, y)
    fsr_engine = CompiledEngine.on_arrays(FSR, X, y)
    lasso = make(lasso_engine, *settings)
    fsr = make(fsr_engine, *settings)
    for kind in kinds:
        _fit_both(lasso, fsr, lasso_engine.design, kind)
    return {"alasso": lasso, "ffsr": fsr}


def _fit_both(lasso: Bag, fsr: Bag, design: Design, kind: str) -> None:
    """Fit both selectors to one kind of resample, block by block, and store the fits in their bags."""
    draw_for_lasso, count = lasso.plan(kind)
    draw_for_fsr, _ = fsr.plan(kind)
    lasso_blocks = []
    fsr_blocks = []
    for which in blocks(count, design.n):
        lasso_resamples = draw_for_lasso(which)
        fsr_resamples = draw_for_fsr(which)
        lasso_fits = empty_results(design, len(which))
        fsr_fits = empty_results(design, len(which))

        # A batch that `follows` another has the same rows, and so uses its X'X. Only the responses may differ.
        fsr_batch = design.batch(fsr_resamples)._replace(follows=True)
        fit_in_tandem(design.batch(lasso_resamples), lasso_fits, fsr_batch, fsr_fits, FSR.gamma)
        refit_ill_conditioned(FSR, design, fsr_resamples, fsr_fits)  # the lasso has no least-squares fit to redo

        lasso_blocks.append(lasso_fits)
        fsr_blocks.append(fsr_fits)
    lasso.adopt(kind, join(design, lasso_blocks))
    fsr.adopt(kind, join(design, fsr_blocks))
