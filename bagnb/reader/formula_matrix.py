"""Computing the columns that a formula's terms stand for, by formulaic.

A term is a tuple of factors, the expressions that it multiplies, in which columns are symbols: ("log(_1_)", "_2_").
formulaic is given each column under its symbol and each category as its number, so nothing from the file reaches it.
The names are put back afterwards. `raw` is a data frame of the file's variables, before any coding; a gap is a missing
value in it.
"""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bagnb._types import Array
from bagnb.library.design.coding import Variable
from bagnb.reader import expressions
from bagnb.reader.cells import MOST_PREDICTORS, InputError
from bagnb.reader.symbols import AS_NUMBER, Symbols

Term = tuple[str, ...]
TermKey = str | tuple[str, ...]  # how a selector knows a term: by its factor in words, or an interaction by all of them

# In formulaic's name for a column: a symbol, and for an indicator the number of its category, as in `_2_[T.1]`.
_SYMBOL_AND_CATEGORY = re.compile(r"(?P<symbol>_\d+_)(?:\[T\.(?P<category>\d+)\])?")


class MatrixBuilder:
    """Computes the matrices of one formula, for the fitted rows and then for new rows.

    The first call for each side of the formula fixes its knots, centres and the like, and later calls reuse them.
    """

    def __init__(self, symbols: Symbols) -> None:
        self.sources: dict[TermKey, list[str]] = {}  # the columns of the file that each computed term is made from
        self._symbols = symbols
        self._specs: dict[str, Any] = {}  # formulaic's record of how each side was first computed
        self._sorted_values: dict[str, Array] = {}  # of each variable, in the first rows that were seen

    def build(
        self, side: str, terms: list[Term], raw: pd.DataFrame, variables: Sequence[Variable]
    ) -> tuple[pd.DataFrame, dict[TermKey, list[str]]]:
        """Return the matrix of these terms, without an intercept, and the names of each term's columns in it.

        `side` is "response", "design" or "offset". In a row where a term's variable has a gap, its columns are NaN.
        """
        by_symbol = {self._symbols.symbol_for(variable.name): variable for variable in variables}
        self._refuse_arithmetic_on_categories(terms, by_symbol)
        check_width(_count_columns(terms, by_symbol))
        matrix = self._compute(side, terms, raw, by_symbol)
        names = [self._column_name(name, by_symbol) for name in matrix.columns]

        columns_of_term = {}
        is_gap = np.zeros(matrix.shape, bool)
        _intercept, *computed_terms = matrix.model_spec.term_indices.items()
        for term, positions in computed_terms:
            factors = [factor.expr for factor in term.factors]
            key = self._term_key(factors)
            sources = self._symbols.names_in(factors)
            columns_of_term[key] = [names[j] for j in positions]
            self.sources[key] = sources
            is_gap[:, positions] = raw[sources].isna().to_numpy().any(axis=1, keepdims=True)

        with_intercept = pd.DataFrame(np.where(is_gap, np.nan, matrix.to_numpy(float)), index=raw.index, columns=names)
        result = with_intercept.iloc[:, 1:]
        _check_finite(result, is_gap[:, 1:], side)
        return result, columns_of_term

    def _refuse_arithmetic_on_categories(self, terms: list[Term], by_symbol: dict[str, Variable]) -> None:
        """Refuse a factor such as log(x) if x holds categories, since it would compute with their numbers."""
        computed_factors = {factor for term in terms for factor in term} - set(by_symbol)
        for factor in computed_factors:
            for symbol, variable in by_symbol.items():
                if symbol in factor and variable.categories:
                    raise InputError(
                        f"{self._symbols.readable(factor)!r} needs numbers, but {variable.name!r} holds categories."
                    )

    def _compute(self, side: str, terms: list[Term], raw: pd.DataFrame, by_symbol: dict[str, Variable]) -> Any:
        """Return formulaic's model matrix of the terms, whose first column is the intercept. Gaps get stand-ins."""
        from formulaic import model_matrix  # slow to import

        data = {}
        for symbol, variable in by_symbol.items():
            data[symbol] = _as_numbers(variable, self._fill_gaps(raw[variable.name]))
        frame = pd.DataFrame(data)
        spec = self._specs.get(side) or " + ".join(":".join(term) for term in terms)
        try:
            with np.errstate(all="ignore"):  # a value that is not finite gets its own message later
                matrix = model_matrix(spec, frame, context=expressions.functions(), na_action="ignore")
        except Exception as error:  # the transforms raise errors of many kinds
            raise InputError(f"The formula cannot be computed. {self._symbols.readable(str(error))}") from None
        self._specs[side] = matrix.model_spec
        return matrix

    def _fill_gaps(self, values: pd.Series) -> pd.Series:
        """Return a variable's values with a stand-in for each gap, so that every transform can be computed.

        The stand-ins are evenly spaced quantiles of the fitted values, so that a spline's knots fall where those values
        would put them. They are not imputations: `build` makes the results in those rows NaN again.
        """
        name = str(values.name)
        if name not in self._sorted_values:
            self._sorted_values[name] = np.sort(values.dropna().to_numpy())
        observed = self._sorted_values[name]
        is_gap = values.isna().to_numpy()
        filled = values.copy()
        if n_gaps := is_gap.sum():
            levels = (np.arange(n_gaps) + 0.5) / n_gaps
            filled[is_gap] = observed[(levels * len(observed)).astype(int)]
        return filled

    def _column_name(self, formulaic_name: str, by_symbol: dict[str, Variable]) -> str:
        """Return a column's name for the user: "age × sex: male" for formulaic's `_1_:_2_[T.1]`."""

        def in_words(match: re.Match[str]) -> str:
            variable = by_symbol.get(match["symbol"])
            if variable is None or not variable.categories or not match["category"]:
                return self._symbols.readable(match[0])
            return f"{variable.name}: {variable.categories[int(match['category'])]}"

        factors = formulaic_name.replace(AS_NUMBER, "").split(":")
        return " × ".join(_SYMBOL_AND_CATEGORY.sub(in_words, factor) for factor in factors)

    def _term_key(self, factors: list[str]) -> TermKey:
        """Return a term's key, with names for its symbols: "log(x)" for one factor, or ("log(x)", "z") for several."""
        in_words = tuple(self._symbols.readable(factor) for factor in factors)
        return in_words if len(in_words) > 1 else in_words[0]


def check_width(n_columns: int) -> None:
    """Refuse a formula that is known to make more columns than the limit on predictors."""
    if n_columns > MOST_PREDICTORS:
        raise InputError(
            f"The formula makes at least {n_columns:,} columns, and the limit is {MOST_PREDICTORS:,} predictors. "
            "Use fewer interactions."
        )


def _count_columns(terms: list[Term], by_symbol: dict[str, Variable]) -> int:
    """Return a lower bound on the number of columns that the terms make, without computing them.

    A term has the product of its factors' numbers of columns. A computed factor counts as one, unless it states `df`.
    """
    variable_widths = {symbol: len(variable.columns) for symbol, variable in by_symbol.items()}

    def width(factor: str) -> int:
        if variable_widths.get(factor):
            return variable_widths[factor]
        stated = re.search(r"\bdf\s*=\s*(\d+)", factor)
        return int(stated[1]) if stated else 1

    return sum(math.prod(map(width, term)) for term in terms)


def _as_numbers(variable: Variable, values: pd.Series) -> Any:
    """Return a variable's values as formulaic may see them: as floats, or as categories that are named 0, 1, 2..."""
    if not variable.categories:
        return values.to_numpy(float)
    codes = pd.Index(variable.categories).get_indexer(values)
    return pd.Categorical.from_codes(codes, range(len(variable.categories)))


def _check_finite(matrix: pd.DataFrame, is_gap: Array, side: str) -> None:
    """Refuse a value that is infinite or NaN for any reason but a gap. The usual cause is the logarithm of 0."""
    is_wrong = ~np.isfinite(matrix.to_numpy()) & ~is_gap
    if not is_wrong.any():
        return
    i, j = np.argwhere(is_wrong)[0]
    if side == "offset":
        advice = "A logarithm needs values above 0. With --exposure in place of offset(), rows of 0 are left out."
    else:
        advice = "A logarithm needs values above 0; log1p allows 0."
    raise InputError(f"{matrix.columns[j]!r} is not a finite number in row {matrix.index[i]}. {advice}")
