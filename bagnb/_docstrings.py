"""Text that many public docstrings share. It is filled in at import, so `help()` shows each docstring whole."""

import inspect
from string import Template
from typing import Any, TypeVar

Documented = TypeVar("Documented")
_ARGUMENTS = {
    "X": "Rows to predict at, or None for the coefficients.",
    "method": "As in `standard_error`.",
    "level": "Between 0 and 1.",
    "keep": "Names of terms, or numbers of columns, that are in every model and are not candidates.",
    "terms": "Maps a name to columns that enter and leave together, such as a spline basis. A tuple of term names\n"
    "    marks their interaction, which is only ever in with them.",
    "family": '"gaussian"; "binomial" for a yes/no response; or "poisson" for counts.',
    "design_effect": "Whether to allow for weights, clusters and overdispersion where they clearly change a term's\n"
    "    variance. False gives the textbook's rule, which takes the model at its word.",
    "replicates": "The statistic on each bagging resample, along the first axis.",
    "second_level": "`second_level[b]` is the statistic on one resample of resample b.",
    "wild": "`wild[b]` is the statistic on resample b with a random sign on each residual.",
    "groups": "`groups[i, j]` is the statistic on inner resample j of outer resample i.",
    "sufficient": "A sufficient statistic of each parametric resample, such as the *full* model's coefficients.",
    "counts": "(B, n): how often each row, or each cluster, is in each resample.",
    "n": "The number of rows.",
    "n_resamples": "B, the number of resamples in the bagged estimate.",
    "covariance": "Whether to return the covariance matrix of the flattened statistic.",
}
_DIABETES = """Examples
--------
>>> from sklearn.datasets import load_diabetes
>>> from bagnb import {name}
>>> X, y = load_diabetes(return_X_y=True, as_frame=True)"""
_OF_A_VARIANCE = """{parameters}

Returns
-------
Variances in the shape of one replicate, or their covariance matrix.

Examples
--------
>>> from bagnb import variance"""


def documented(item: Documented) -> Documented:
    """For a function, or a class and its methods. `$keep` and the like describe one argument; `$parameters`, all."""
    methods = [each for each in vars(item).values() if inspect.isfunction(each)] if inspect.isclass(item) else []
    for each in [item, *methods]:
        if "$" in (each.__doc__ or ""):
            each.__doc__ = Template(inspect.cleandoc(each.__doc__ or "")).substitute(_parts(each, item))
    return item


def _parts(function: Any, owner: Any) -> dict[str, str]:
    parts = {name: f"{name}\n    {text}" for name, text in _ARGUMENTS.items()}
    own = [parts[name] for name in inspect.signature(function).parameters if name in parts]
    parameters, diabetes = "\n".join(["Parameters", "----------", *own]), _DIABETES.format(name=owner.__name__)
    return parts | {
        "parameters": parameters,
        "returns_estimates": "Returns\n-------\nThe shape of `predict(X)` or of `coef_`.",
        "diabetes_example": diabetes,
        "fitted_example": f"{diabetes}\n>>> model = BaggedRegressor(random_state=0).fit(X, y)",
        "variance_sections": _OF_A_VARIANCE.format(parameters=parameters),
    }
