"""Reading a model formula in R's notation, such as "log(price) ~ area * district + bs(age, df=4)".

formulaic parses it, and runs its parts as Python. So nothing from the file reaches formulaic: each column's name is
first replaced by a symbol such as `_0_`, and what is left may only call the functions in `expressions`.

The result is a list of terms. A term is a tuple of factors, the expressions that it multiplies: `log(x):z` becomes
("log(_1_)", "_2_"). `formula_matrix` computes their columns.

Selection takes or leaves each term's columns together. A *notice* is a note or a warning for the user. `Notice.of`
makes one, from a kind that code can test, templates of a finding and any remedy, and *figures*: the keyword arguments
that fill the templates in.
"""

import itertools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bagnb._messages import Notice
from bagnb._types import Array
from bagnb.library.design.coding import Variable
from bagnb.reader import expressions
from bagnb.reader.cells import InputError
from bagnb.reader.formula_matrix import MatrixBuilder, Term, check_width
from bagnb.reader.symbols import SYMBOL, Symbols
from bagnb.reader.table import Table

NAME_PATTERN = r"`[^`]*`|[^\W\d][\w.]*"  # as R writes a name: anything between backticks, or a word that may hold dots
_TOKEN = re.compile(
    rf"(?:C|factor|as\.factor)\(\s*(?P<categorical>{NAME_PATTERN})\s*\)"
    r"|(?P<literal>'[^']*'|\"[^\"]*\"|\.?\d[\d.]*(?:[eE][-+]?\d+)?)"
    # A name before "(" is a function's, and one before a single "=" is an argument's. Any other is a column's.
    rf"|(?P<name>{NAME_PATTERN})(?P<call_or_keyword>\s*(?:\(|=(?!=)))?"
    r"|(?P<dot>\.)"
)
_IN_BACKTICKS = re.compile("`[^`]*`")
_IN_ANY_QUOTES = re.compile("`[^`]*`|'[^']*'|\"[^\"]*\"")
_CONSTANTS = {"True": "True", "False": "False", "None": "None", "TRUE": "True", "FALSE": "False"}  # to Python's
_RANDOM_EFFECT = re.compile(r"(^|\+)\s*\([^()]*\|[^()]*\)")  # as in (1 | site)
_SECOND_LESS_FIRST = re.compile(r"\(([^,]+),.+-\s*\1\s*\)")  # as in cbind(dead, total - dead)
_INTERCEPT = ("1",)


def names_in(text: str) -> list[str]:
    """Return the names of the columns that a formula mentions, each once, and the response's first."""
    names = []
    for token in _TOKEN.finditer(text):
        name = token["categorical"] or token["name"]
        if name and not token["call_or_keyword"] and name not in _CONSTANTS:
            names.append(name.strip("`"))
    return list(dict.fromkeys(names))


def check_shape(text: str) -> None:
    """Refuse a formula for what can be seen without the data: it needs one ~, and brackets that match."""
    unquoted = _IN_ANY_QUOTES.sub("", text)
    if unquoted.count("~") != 1:
        raise InputError(f"A formula has a response, one ~ and then the terms, as in 'log(y) ~ a + b', not {text!r}.")
    if unquoted.count("(") != unquoted.count(")"):
        raise InputError(f"The formula cannot be read. Its brackets do not match: {text!r}.")


class Formula:
    """A formula that has been checked against a table, and that computes y, X and the exposure from its variables.

    Parameters
    ----------
    text
        The formula as the user wrote it.
    table
        The table whose columns it names. A column that is used both as C(x) and as x gets a copy there.
    expand_dot
        Given the names of the responses, returns those of the columns that "." stands for.

    Attributes
    ----------
    responses, predictors
        The names of the columns on the left and on the right of the ~. Those in an offset count as predictors.
    categorical
        The columns that are written as C(x), factor(x) or as.factor(x).
    both_ways
        Those of them that also appear without that wrapping.
    computed_with
        The columns on the right that are inside a call, such as log(x) or I(x / z).
    in_offset
        The columns inside offset().
    is_cbind
        Whether the left side is cbind(...).
    subtracts
        Whether the left side has the form cbind(dead, total - dead), which marks its parts as events and failures.
    notices
        What the user should be told about how the formula was read.
    """

    def __init__(self, text: str, table: Table, expand_dot: Callable[[list[str]], list[str]]) -> None:
        check_shape(text)
        left, right = _split_sides(text)
        _refuse_random_effects(right)
        self.is_cbind = left.strip().startswith("cbind")
        self.subtracts = bool(_SECOND_LESS_FIRST.search(left))
        self.both_ways = _used_both_ways(right, table)
        self.categorical: list[str] = []
        self.notices: list[Notice] = []
        self._symbols = Symbols()
        self._builder = MatrixBuilder(self._symbols)

        left = self._in_symbols(left, table, dot_columns=lambda: [])
        self.responses = list(self._symbols.names)
        right = self._in_symbols(right, table, dot_columns=lambda: expand_dot(self.responses))

        check_width(_fewest_terms(right))
        self._response_terms = _parse_terms(" + ".join(expressions.split_responses(left)), self._symbols)
        right_terms = _parse_terms(right, self._symbols)
        self._offset_terms = _offsets_among(right_terms)
        self._design_terms = self._with_main_effects([term for term in right_terms if term not in self._offset_terms])

        factors = [factor for term in right_terms for factor in term]
        self.predictors = self._symbols.names_in(factors)
        self.computed_with = set(self._symbols.names_in(factor for factor in factors if "(" in factor))
        self.in_offset = set(self._symbols.names_in(term[0] for term in self._offset_terms))
        self._check_sides()

    @property
    def transforms_response(self) -> bool:
        """Whether any response is computed, as log(y) is, and is not just a column."""
        return not all(SYMBOL.fullmatch(":".join(term)) for term in self._response_terms)

    @property
    def offset(self) -> str:
        """The offset as the user would write it, such as "offset(log(years))", or "" if there is none."""
        return " + ".join(self._symbols.readable(term[0]) for term in self._offset_terms)

    @property
    def sources(self) -> Mapping[Any, list[str]]:
        """The columns of the file that each term is made from, such as ["x", "z"] for the term ("log(x)", "z").

        Only terms that have been computed are listed. The report uses this to gather the terms of one variable, such as
        x and I(x^2), into one curve.
        """
        return self._builder.sources

    def response(self, raw: pd.DataFrame) -> pd.DataFrame:
        """Compute the left side from `raw`, which has a column of numbers for each of the `responses`."""
        variables = [Variable(name) for name in raw]
        y, _ = self._builder.build("response", self._response_terms, raw, variables)
        return y

    def design_matrix(
        self, raw: pd.DataFrame, variables: Sequence[Variable]
    ) -> tuple[pd.DataFrame, Mapping[Any, list[str]]]:
        """Compute X from the `raw` values of the variables, and return it with the names of each term's columns.

        The first call must be on the fitted rows, because it fixes the knots and the like for all later calls.
        """
        return self._builder.build("design", self._design_terms, raw, variables)

    def exposure(self, raw: pd.DataFrame, variables: Sequence[Variable]) -> Array:
        """Compute each row's exposure, of which the sum of the offsets is the logarithm."""
        offsets, _ = self._builder.build("offset", self._offset_terms, raw, variables)
        return np.exp(offsets.to_numpy().sum(axis=1))

    def _in_symbols(self, side: str, table: Table, dot_columns: Callable[[], list[str]]) -> str:
        """Return one side of the formula with symbols for its columns, and Python's spelling for R's constants.

        A "." becomes the sum of the `dot_columns`. They are worked out only if there is one, since that screens the
        table's columns and tells the user the outcome.
        """

        def rewrite(token: re.Match[str]) -> str:
            if token["dot"]:
                symbols = [self._symbols.symbol_for(name) for name in dot_columns()]
                return f"({' + '.join(symbols)})" if symbols else "(1)"
            if token["categorical"]:
                return self._categorical_symbol(token["categorical"].strip("`"), table)
            if token["literal"] or token["call_or_keyword"]:
                return token[0].removeprefix("np.")
            if token["name"] in _CONSTANTS and not table.has(token["name"]):
                return _CONSTANTS[token["name"]]
            return self._symbols.symbol_for(table.find(token["name"].strip("`")).name)

        return _TOKEN.sub(rewrite, side)

    def _categorical_symbol(self, written_name: str, table: Table) -> str:
        """Record that a column was written as C(column), and return the symbol of its categories."""
        name = table.find(written_name).name
        if name in self.both_ways:
            name = table.add_as_factor(name)
        self.categorical.append(name)
        return self._symbols.symbol_for(name)

    def _with_main_effects(self, terms: list[Term]) -> list[Term]:
        """Return the terms and every lower-order term that an interaction contains, in order of degree.

        So a:b brings a and b with it. Each term that is added gets a notice.
        """
        by_factors = {frozenset(term): term for term in terms}  # a:b and b:a are the same term
        for term in terms:
            for part in _lower_order_terms(term):
                if frozenset(part) in by_factors:
                    continue
                by_factors[frozenset(part)] = part
                notice = Notice.of(
                    "main_effect",
                    "Added {added!r} to the formula, since {interaction!r} needs it.",
                    added=self._symbols.readable(":".join(part)),
                    interaction=self._symbols.readable(":".join(term)),
                )
                self.notices.append(notice)
        return sorted(by_factors.values(), key=len)

    def _check_sides(self) -> None:
        """Refuse an empty side, or a column that is on both. Point out that `a + b ~ x` has two targets."""
        if not self.responses or not self._design_terms:
            raise InputError("The formula needs a response before its ~, and at least one term after it.")
        on_both_sides = set(self.predictors) & set(self.responses)
        if on_both_sides:
            raise InputError(f"{on_both_sides.pop()!r} is on both sides of the formula.")
        if len(self._response_terms) > 1 and not self.is_cbind:
            finding = "Each part before the ~ is a target of its own."
            self.notices.append(Notice("several_targets", finding, "For their sum, put I() around them."))


def _split_sides(text: str) -> tuple[str, str]:
    """Return what stands before and after a formula's ~. One between backticks is part of a name."""
    masked = _IN_BACKTICKS.sub(lambda name: "`" * len(name[0]), text)
    tilde = masked.index("~")
    return text[:tilde], text[tilde + 1 :]


def _refuse_random_effects(right_side: str) -> None:
    """Refuse a term such as (1 | site), and point to --cluster."""
    if _RANDOM_EFFECT.search(_IN_BACKTICKS.sub("", right_side)):
        raise InputError("Random effects are not supported. In place of a term such as (1|site), give --cluster site.")


def _used_both_ways(right_side: str, table: Table) -> set[str]:
    """Return the names of the columns that appear as C(column), and also without that wrapping."""
    tokens = [token for token in _TOKEN.finditer(right_side) if not token["call_or_keyword"]]

    def columns_in(group: str) -> set[str]:
        names = [token[group].strip("`") for token in tokens if token[group]]
        return {table.find(name).name for name in names if table.has(name)}

    return columns_in("categorical") & columns_in("name")


def _fewest_terms(right_side: str) -> int:
    """Return a lower bound on the number of terms of a right side in symbols, without expanding it.

    Expanding a huge formula can take minutes, so it must be refused before that. The bound is the most terms that any
    one power or product of plain columns makes. A sum of m columns to the power d has C(m, 1) + ... + C(m, d) terms,
    and a product a * b * ... of m columns has 2^m - 1.
    """
    counts = [0]
    without_double_brackets = re.sub(r"\((\([^()]*\))\)", r"\1", right_side)  # (.)^2 has become ((a + b))^2
    for summands, power in re.findall(r"\(([^()*:^-]*)\)\s*(?:\^|\*\*)\s*(\d+)", without_double_brackets):
        m = len({summand.strip() for summand in summands.split("+")})
        highest_degree = min(int(power), m)
        counts.append(sum(math.comb(m, degree) for degree in range(1, highest_degree + 1)))
    for product in re.findall(r"_\d+_(?:\s*\*\s*_\d+_)+", right_side):
        m = len(set(SYMBOL.findall(product)))
        counts.append(2**m - 1)
    return max(counts)


def _parse_terms(side: str, symbols: Symbols) -> list[Term]:
    """Expand one side of a formula, in symbols, into its terms without the intercept. Every factor is checked."""
    import formulaic  # slow to import

    try:
        parsed = formulaic.Formula(side.replace("^", "**"))
    except Exception as error:  # it raises its own errors and Python's
        first_line = str(error).splitlines()[0]
        raise InputError(f"The formula cannot be read. {symbols.readable(first_line)}") from None
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise InputError("A formula has no | parts. For repeated subjects, give --cluster.")
    terms = [tuple(factor.expr for factor in term.factors) for term in parsed]
    if _INTERCEPT not in terms:
        raise InputError("Every model has an intercept, so the formula cannot remove it with 0 or -1.")
    return [
        tuple(expressions.checked_factor(factor, symbols.readable) for factor in term)
        for term in terms
        if term != _INTERCEPT
    ]


def _offsets_among(terms: list[Term]) -> list[Term]:
    """Return the terms that are offsets. An offset inside an interaction or inside arithmetic is refused."""
    offsets = [term for term in terms if any("offset(" in factor for factor in term)]
    if any(len(term) > 1 or not term[0].startswith("offset(") for term in offsets):
        raise InputError("offset() must be a term of its own, as in 'cases ~ x + offset(log(years))'.")
    return offsets


def _lower_order_terms(term: Term) -> list[Term]:
    """Return the terms that an interaction contains: for a:b:c, these are a, b, c, a:b, a:c and b:c."""
    return [part for degree in range(1, len(term)) for part in itertools.combinations(term, degree)]
