"""The arithmetic inside a formula's terms: what is allowed, and how Python is made to compute it as R does.

A factor, in formulaic's sense, is one of the expressions that a term multiplies: `log(x):z` has the factors `log(x)`
and `z`. Here the columns in them are already symbols such as `_0_`. formulaic runs a factor as Python, so
`checked_factor` lets through nothing but arithmetic on symbols and constants, and calls of the functions listed here.

A condition is an expression that is true or false in each row: a comparison, or comparisons joined by & or |.
"""

import ast
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from bagnb._text import listed
from bagnb.reader.cells import InputError
from bagnb.reader.symbols import AS_NUMBER, SYMBOL

_UFUNCS = {"log2": np.log2, "log10": np.log10, "log1p": np.log1p, "exp": np.exp, "sqrt": np.sqrt, "abs": np.abs}
_ALLOWED_FUNCTIONS = ["log", *_UFUNCS, "I", "bs", "cr", "ns", "poly", "center", "scale", "offset"]
# Functions of R's survival package that users may try, with what to do in their place.
_ADVICE_FOR_FUNCTION = {
    "cluster": "Give --cluster in its place.",
    "frailty": "Random effects are not supported. The nearest is --cluster.",
    "strata": "Strata are not supported. The nearest is that column as a factor in --keep, or an analysis of each.",
}
_ARITHMETIC_NODES = (
    ast.Expression,
    ast.BinOp,
    ast.UnaryOp,
    ast.Compare,
    ast.operator,
    ast.unaryop,
    ast.cmpop,
    ast.Load,
    ast.keyword,
    ast.List,
    ast.Tuple,
    ast.Constant,
)


def functions() -> dict[str, Any]:
    """Return, by name, the functions of a formula that formulaic lacks, or that must differ from its own."""
    natural_spline = _spline("cr", constraints="center")  # uncentred, its columns would add up to the intercept
    return _UFUNCS | {
        "log": lambda x, base=np.e: np.log(x) / np.log(base),
        "bs": _spline("bs", extrapolation="extend"),  # new rows may lie beyond the fitted ones
        "cr": natural_spline,
        "ns": natural_spline,
        "offset": lambda x: x,
        AS_NUMBER: lambda condition: 1.0 * condition,
    }


def _spline(name: str, **defaults: Any) -> Any:
    """Return formulaic's spline basis of this name with other default options, and taking its knots in any order."""
    from formulaic.transforms import TRANSFORMS  # slow to import

    transform = TRANSFORMS[name]

    def basis(*arguments: Any, knots: Any = None, **options: Any) -> Any:
        if knots:
            knots = sorted(knots)
        return transform(*arguments, knots=knots, **(defaults | options))

    # This copies the mark by which formulaic knows a stateful transform, one that remembers its knots for new rows.
    return functools.update_wrapper(basis, transform)


def checked_factor(factor: str, readable: Callable[[str], str]) -> str:
    """Refuse a factor that is more than plain arithmetic, and return it as formulaic should compute it.

    `readable` turns symbols into names, for messages.
    """

    def refusal(advice: str) -> InputError:
        return InputError(f"The formula cannot use {readable(factor)!r}. {advice}")

    function_name = factor.partition("(")[0]
    if function_name in _ADVICE_FOR_FUNCTION:
        raise refusal(_ADVICE_FOR_FUNCTION[function_name])
    try:
        tree = ast.parse(factor, mode="eval")
    except SyntaxError:
        tree = None
    if tree is None or not all(map(_is_allowed, ast.walk(tree))):
        raise refusal(
            "It takes arithmetic, C(column) for categories (see --baseline), and the functions "
            f"{listed(_ALLOWED_FUNCTIONS, 20)}."
        )
    for node in ast.walk(tree):
        if advice := _advice_on_misuse(node):
            raise refusal(advice)
    return ast.unparse(_ConditionsAsNumbers().visit(tree))


def split_responses(left_side: str) -> list[str]:
    """Return a factor for each response on the left of a formula's ~.

    The left side is arithmetic, and not a list of terms: `a / b` is one response, and is returned as `I(a / b)`. Only
    `cbind(a, b)`, or a sum of columns or calls such as `a + log(b)`, stands for several.
    """
    try:
        whole = ast.parse(left_side.strip().replace("^", "**"), mode="eval").body
    except SyntaxError:
        raise InputError("The formula needs a response before its ~: a column, or arithmetic on columns.") from None
    if isinstance(whole, ast.Call) and _called_name(whole) == "cbind":
        return [part.id if isinstance(part, ast.Name) else f"I({ast.unparse(part)})" for part in whole.args]
    summands = _summands(whole)
    if all(isinstance(part, ast.Name | ast.Call) for part in summands):
        return [ast.unparse(part) for part in summands]
    return [f"I({ast.unparse(whole)})"]


def _summands(node: ast.expr) -> list[ast.expr]:
    """Return a, b and c for the expression a + b + c. Anything but a sum is its own only summand."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        return [*_summands(node.left), node.right]
    return [node]


class _ConditionsAsNumbers(ast.NodeTransformer):
    """Makes a condition count as 0 or 1 in arithmetic, as in R. NumPy would take the sum of two as their "or"."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.BinOp:
        self.generic_visit(node)
        if not _is_condition(node):
            node.left = _as_number(node.left)
            node.right = _as_number(node.right)
        return node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.UnaryOp:
        self.generic_visit(node)
        node.operand = _as_number(node.operand)
        return node


def _as_number(node: ast.expr) -> ast.expr:
    """Wrap a condition in the call that makes it 0 or 1. Any other expression is returned as it is."""
    if _is_condition(node):
        return ast.Call(func=ast.Name(AS_NUMBER), args=[node], keywords=[])
    return node


def _called_name(node: ast.AST) -> str:
    """Return the name of the function that a node calls, or "" if it is no call of a plain name."""
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
        return node.func.id
    return ""


def _is_condition(node: ast.AST) -> bool:
    """Return whether NumPy computes this expression as booleans. I() and abs() leave booleans as they are."""
    if isinstance(node, ast.Call) and _called_name(node) in ("I", "abs"):
        return any(map(_is_condition, node.args))
    if isinstance(node, ast.BinOp):
        return isinstance(node.op, ast.BitAnd | ast.BitOr)
    return isinstance(node, ast.Compare)


def _is_allowed(node: ast.AST) -> bool:
    """Return whether a node of a factor's syntax tree is arithmetic, a column's symbol or an allowed function."""
    if isinstance(node, ast.Call):
        return _called_name(node) in _ALLOWED_FUNCTIONS
    if isinstance(node, ast.Name):
        return node.id in _ALLOWED_FUNCTIONS or bool(SYMBOL.fullmatch(node.id))
    return isinstance(node, _ARITHMETIC_NODES)


def _advice_on_misuse(node: ast.AST) -> str:
    """Return advice if a node is allowed but would not compute what the user means; otherwise ""."""
    # Python's & and | bind more tightly than a comparison, so it reads x > 3 & x < 6 as x > (3 & x) < 6.
    is_chained = isinstance(node, ast.Compare) and len(node.ops) > 1
    if is_chained or _joins_numbers(node):
        return "Put each comparison in brackets, as in I((x > 3) & (x < 6))."
    # NumPy would write its result into a second argument.
    if isinstance(node, ast.Call) and _called_name(node) in _UFUNCS and (len(node.args) != 1 or node.keywords):
        return f"{_called_name(node)} takes one argument."
    return ""


def _joins_numbers(node: ast.AST) -> bool:
    """Return whether a node is an & or an | with something other than a condition on one of its sides."""
    if not (isinstance(node, ast.BinOp) and _is_condition(node)):
        return False
    return not (_is_condition(node.left) and _is_condition(node.right))
