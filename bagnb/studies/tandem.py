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

LASSO, FSR = AdaptiveLasso(), FastFSR()


def bags(X: Array, y: Array, kinds: Sequence[str], *settings: Any, make: type[Bag] = Bag) -> dict[str, Bag]:
    """A `Bag(engine, *settings)` for each selector, with its `kinds` of resample fitted. Others are fitted on need."""
    engines = [CompiledEngine.on_arrays(selector, X, y) for selector in (LASSO, FSR)]
    lasso, fsr = (make(engine, *settings) for engine in engines)
    for kind in kinds:
        _fit(lasso, fsr, engines[0].design, kind)
    return {"alasso": lasso, "ffsr": fsr}


def _fit(lasso: Bag, fsr: Bag, design: Design, kind: str) -> None:
    (draw_first, count), (draw_second, _) = lasso.plan(kind), fsr.plan(kind)
    by_lasso, by_fsr = [], []
    for which in blocks(count, design.n):
        first, second = draw_first(which), draw_second(which)
        by_lasso.append(empty_results(design, len(which)))
        by_fsr.append(empty_results(design, len(which)))
        following = design.batch(second)._replace(follows=True)
        fit_in_tandem(design.batch(first), by_lasso[-1], following, by_fsr[-1], FSR.gamma)
        refit_ill_conditioned(FSR, design, second, by_fsr[-1])  # a lasso has no least-squares fit to redo
    lasso.adopt(kind, join(design, by_lasso))
    fsr.adopt(kind, join(design, by_fsr))
