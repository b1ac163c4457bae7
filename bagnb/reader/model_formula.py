"""A model formula, by formulaic.

formulaic runs the parts of a formula as Python. So nothing from the file reaches it: each column's name is
replaced by a symbol, and each category by its number. What is left may only call the functions in `expressions`.
"""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bagnb._messages import Notice
from bagnb._types import Array
from bagnb.library.design.coding import Variable
from bagnb.reader import expressions
from bagnb.reader.cells import MOST_PREDICTORS, InputError
from bagnb.reader.table import Table

_NAME = r"`[^`]*`|[^\W\d][\w.]*"
_TOKEN = re.compile(
    rf"(?:C|factor|as\.factor)\(\s*(?P<factor>{_NAME})\s*\)"
    r"|(?P<other>'[^']*'|\"[^\"]*\"|\.?\d[\d.]*(?:[eE][-+]?\d+)?)"
    rf"|(?P<name>{_NAME})(?P<after>\s*(?:\(|=(?!=)))?|(?P<dot>\.)"
)


_CONSTANTS = {"True": "True", "False": "False", "None": "None", "TRUE": "True", "FALSE": "False"}
_RANDOM_EFFECT = re.compile(r"(^|\+)\s*\([^()]*\|[^()]*\)")


def names_in(text: str) -> list[str]:
    """The columns that a formula names, the response's first."""
    names = [match["factor"] or match["name"] for match in _TOKEN.finditer(text) if not match["after"]]
    return list(dict.fromkeys(name.strip("`") for name in names if name and name not in _CONSTANTS))


def check_shape(text: str) -> None:
    """What can be told of a formula without the data."""
    bare = re.sub("`[^`]*`|'[^']*'|\"[^\"]*\"", "", text)
    if bare.count("~") != 1:
        raise InputError(f"A formula has a response, one ~ and then the terms, as in 'log(y) ~ a + b', not {text!r}.")
    if bare.count("(") != bare.count(")"):
        raise InputError(f"The formula cannot be read. Its brackets do not match: {text!r}.")


class Formula:
    def __init__(self, text: str, table: Table, others: Callable[[list[str]], list[str]]) -> None:
        """`others` gives the columns that "." stands for, given the responses."""
        check_shape(text)
        self.names: list[str] = []  # by symbol
        self.categorical: list[str] = []
        self.notices: list[Notice] = []
        self.sources: dict[Any, list[str]] = {}  # the columns of the file that each term is made from
        self._specs: dict[str, Any] = {}
        self._observed: dict[str, Array] = {}
        cut = re.sub("`[^`]*`", lambda name: "`" * len(name[0]), text).index("~")
        left, right = text[:cut], text[cut + 1 :]
        if _RANDOM_EFFECT.search(re.sub("`[^`]*`", "", right)):
            raise InputError(
                "Random effects are not supported. In place of a term such as (1|site), give --cluster site."
            )
        self.is_bound = left.strip().startswith("cbind")
        self.subtracts = bool(re.search(r"\(([^,]+),.+-\s*\1\s*\)", left))  # as in cbind(dead, total - dead)
        self.both_ways = _used_both_ways(right, table)
        left = _TOKEN.sub(lambda match: self._rewritten(match, table, list), left)
        self.responses = list(self.names)
        right = _TOKEN.sub(lambda match: self._rewritten(match, table, lambda: others(self.responses)), right)
        _check_size(_least_terms(right))
        self._left, terms = (
            _parsed(" + ".join(expressions.responses(left)), self._readable),
            _parsed(right, self._readable),
        )
        self._offsets = [term for term in terms if "offset(" in ":".join(term)]
        if any(len(term) > 1 or not term[0].startswith("offset(") for term in self._offsets):
            raise InputError("offset() must be a term of its own, as in 'cases ~ x + offset(log(years))'.")
        self._right = self._with_main_effects([term for term in terms if term not in self._offsets])
        if len(self._left) > 1 and not self.is_bound:
            finding = "Each part before the ~ is a target of its own."
            self.notices.append(Notice("several_targets", finding, "For their sum, put I() around them."))
        used = self._names_in(factor for term in terms for factor in term)
        self.computed_with = self._names_in(factor for term in terms for factor in term if "(" in factor)
        self.in_offset = self._names_in(term[0] for term in self._offsets)
        self.predictors = [name for name in self.names if name in used]
        if not self.responses or not self._right:
            raise InputError("The formula needs a response before its ~, and at least one term after it.")
        if both := used & set(self.responses):
            raise InputError(f"{both.pop()!r} is on both sides of the formula.")

    @property
    def transforms_response(self) -> bool:
        return not all(re.fullmatch(r"_\d+_", ":".join(term)) for term in self._left)

    def response(self, raw: pd.DataFrame) -> pd.DataFrame:
        return self._matrix("response", self._left, raw, [Variable(name) for name in raw])[0]

    def design_matrix(
        self, raw: pd.DataFrame, variables: Sequence[Variable]
    ) -> tuple[pd.DataFrame, Mapping[Any, list[str]]]:
        """The columns, and a selector's `terms`. Knots and the like are set by the first call, on the fitted rows."""
        return self._matrix("design", self._right, raw, variables)

    @property
    def offset(self) -> str:
        return " + ".join(self._readable(term[0]) for term in self._offsets)

    def exposure(self, raw: pd.DataFrame, variables: Sequence[Variable]) -> Array:
        """What the offset is the logarithm of."""
        return np.exp(self._matrix("offset", self._offsets, raw, variables)[0].to_numpy().sum(axis=1))

    def _names_in(self, factors: Iterable[str]) -> set[str]:
        return {self.names[int(k)] for factor in factors for k in re.findall(r"_(\d+)_", factor)}

    def _symbol(self, name: str) -> str:
        if name not in self.names:
            self.names.append(name)
        return f"_{self.names.index(name)}_"

    def _readable(self, text: str) -> str:
        return re.sub(r"_(\d+)_", lambda symbol: self.names[int(symbol[1])], text.replace(expressions.AS_NUMBER, ""))

    def _rewritten(self, match: re.Match[str], table: Table, others: Callable[[], list[str]]) -> str:
        if match["dot"]:
            return f"({' + '.join(map(self._symbol, others())) or '1'})"
        if match["other"] or match["after"] or (match["name"] in _CONSTANTS and not table.has(match["name"])):
            return _CONSTANTS.get(match[0], match[0].removeprefix("np."))
        name = table.find((match["factor"] or match["name"]).strip("`")).name
        if match["factor"]:
            name = table.add_as_factor(name) if name in self.both_ways else name
            self.categorical.append(name)
        return self._symbol(name)

    def _with_main_effects(self, terms: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
        complete = {frozenset(term): term for term in terms}
        for term in terms:
            for part in (part for size in range(1, len(term)) for part in itertools.combinations(term, size)):
                if complete.setdefault(frozenset(part), part) is part and part not in terms:
                    added, interaction = (self._readable(":".join(factors)) for factors in (part, term))
                    finding = "Added {added!r} to the formula, since {interaction!r} needs it."
                    self.notices.append(Notice.of("main_effect", finding, added=added, interaction=interaction))
        return sorted(complete.values(), key=len)

    def _matrix(
        self, side: str, terms: list[tuple[str, ...]], raw: pd.DataFrame, variables: Sequence[Variable]
    ) -> tuple[pd.DataFrame, Mapping[Any, list[str]]]:
        from formulaic import model_matrix  # slow to import

        by_symbol = {self._symbol(variable.name): variable for variable in variables}
        for factor in {factor for term in terms for factor in term} - set(by_symbol):
            if text := [v.name for symbol, v in by_symbol.items() if symbol in factor and v.categories]:
                raise InputError(f"{self._readable(factor)!r} needs numbers, but {text[0]!r} holds categories.")
        widths = {symbol: len(variable.columns) for symbol, variable in by_symbol.items()}
        _check_size(sum(math.prod(widths.get(factor) or _basis_size(factor) for factor in term) for term in terms))
        data = pd.DataFrame({symbol: _numbered(v, self._without_gaps(raw[v.name])) for symbol, v in by_symbol.items()})
        spec = self._specs.get(side) or " + ".join(":".join(term) for term in terms)
        try:
            with np.errstate(all="ignore"):
                matrix = model_matrix(spec, data, context=expressions.functions(), na_action="ignore")
        except Exception as error:  # the transforms raise errors of many kinds
            raise InputError(f"The formula cannot be computed. {self._readable(str(error))}") from None
        self._specs[side] = matrix.model_spec

        def category(found: re.Match[str]) -> str:
            variable = by_symbol.get(found[1])
            if variable is None or not variable.categories or not found[2]:
                return self._readable(found[0])
            return f"{variable.name}: {variable.categories[int(found[2])]}"

        names = [
            " × ".join(re.sub(r"(_\d+_)(?:\[T\.(\d+)\])?", category, part) for part in name.split(":"))
            for name in matrix.columns.str.replace(expressions.AS_NUMBER, "")
        ]
        groups, gaps = {}, np.zeros(matrix.shape, bool)
        for term, places in list(matrix.model_spec.term_indices.items())[1:]:
            parts = tuple(self._readable(factor.expr) for factor in term.factors)
            sources = sorted(self._names_in(factor.expr for factor in term.factors), key=self.names.index)
            groups[key := parts if len(parts) > 1 else parts[0]], self.sources[key] = (
                [names[j] for j in places],
                sources,
            )
            gaps[:, places] = raw[sources].isna().to_numpy().any(axis=1, keepdims=True)
        columns = pd.DataFrame(np.where(gaps, np.nan, matrix.to_numpy(float)), raw.index, names).iloc[:, 1:]
        if (wrong := ~np.isfinite(columns.to_numpy()) & ~gaps[:, 1:]).any():
            i, j = np.argwhere(wrong)[0]
            raise InputError(
                f"{columns.columns[j]!r} is not a finite number in row {raw.index[i]}. A logarithm needs values above "
                + (
                    "0. With --exposure in place of offset(), rows of 0 are left out."
                    if side == "offset"
                    else "0; log1p allows 0."
                )
            )
        return columns, groups

    def _without_gaps(self, values: pd.Series) -> pd.Series:
        """Gaps get stand-ins that are spread like the fitted values, so that knots fall where those put them."""
        if str(values.name) not in self._observed:
            self._observed[str(values.name)] = np.sort(values.dropna().to_numpy())
        observed, gaps, values = self._observed[str(values.name)], values.isna().to_numpy(), values.copy()
        if gaps.any():
            values[gaps] = observed[((np.arange(gaps.sum()) + 0.5) / gaps.sum() * len(observed)).astype(int)]
        return values


def _check_size(count: int) -> None:
    if count > MOST_PREDICTORS:
        raise InputError(
            f"The formula makes at least {count:,} columns, and the limit is {MOST_PREDICTORS:,} predictors. "
            "Use fewer interactions."
        )


def _least_terms(text: str) -> int:
    """The most terms that one power or product of plain columns makes. Listing them can take minutes."""
    counts = [0]
    for inside, power in re.findall(
        r"\(([^()*:^-]*)\)\s*(?:\^|\*\*)\s*(\d+)", re.sub(r"\((\([^()]*\))\)", r"\1", text)
    ):
        size = len(set(map(str.strip, inside.split("+"))))
        counts.append(sum(math.comb(size, k) for k in range(1, min(int(power), size) + 1)))
    for product in re.findall(r"_\d+_(?:\s*\*\s*_\d+_)+", text):
        counts.append(2 ** len(set(re.findall(r"_\d+_", product))) - 1)
    return max(counts)


def _basis_size(factor: str) -> int:
    return int(found[1]) if (found := re.search(r"\bdf\s*=\s*(\d+)", factor)) else 1


def _used_both_ways(text: str, table: Table) -> set[str]:
    """The columns that appear as C(column), and also by themselves."""

    def columns(group: str) -> set[str]:
        names = [match[group].strip("`") for match in _TOKEN.finditer(text) if match[group] and not match["after"]]
        return {table.find(name).name for name in names if table.has(name)}

    return columns("factor") & columns("name")


def _numbered(variable: Variable, values: pd.Series) -> Any:
    if not variable.categories:
        return values.to_numpy(float)
    codes = pd.Index(variable.categories).get_indexer(values)
    return pd.Categorical.from_codes(codes, range(len(variable.categories)))


def _parsed(text: str, readable: Callable[[str], str]) -> list[tuple[str, ...]]:
    """Each term's factors, without the intercept."""
    from formulaic import Formula as Parser  # slow to import
    from formulaic import SimpleFormula

    try:
        parsed = Parser(text.replace("^", "**"))
    except Exception as error:  # it raises its own errors and Python's
        raise InputError(f"The formula cannot be read. {readable(str(error).splitlines()[0])}") from None
    if not isinstance(parsed, SimpleFormula):
        raise InputError("A formula has no | parts. For repeated subjects, give --cluster.")
    terms = [tuple(factor.expr for factor in term.factors) for term in parsed]
    if ("1",) not in terms:
        raise InputError("Every model has an intercept, so the formula cannot remove it with 0 or -1.")
    return [tuple(expressions.checked(factor, readable) for factor in term) for term in terms if term != ("1",)]
