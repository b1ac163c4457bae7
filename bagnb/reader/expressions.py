"""The arithmetic inside a formula's terms: what is allowed, and how Python is made to compute it as R does.

Columns appear as symbols such as `_0_`.
"""

import ast
import functools
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from bagnb._text import listed
from bagnb.reader.cells import InputError

AS_NUMBER = "_as_number"  # goes before the brackets of a comparison; names for people leave it out
_OF_ONE_NUMBER = {"log2": np.log2, "log10": np.log10, "log1p": np.log1p, "exp": np.exp, "sqrt": np.sqrt, "abs": np.abs}
_ALLOWED = ["log", *_OF_ONE_NUMBER, "I", "bs", "cr", "ns", "poly", "center", "scale", "offset"]
_ELSEWHERE = {
    "cluster": "Give --cluster in its place.",
    "frailty": "Random effects are not supported. The nearest is --cluster.",
    "strata": "Strata are not supported. The nearest is that column as a factor in --keep, or an analysis of each.",
}
_ARITHMETIC = (
    ast.Expression, ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop, ast.Load,
    ast.keyword, ast.List, ast.Tuple, ast.Constant,
)  # fmt: skip


def functions() -> dict[str, Any]:
    """Those that formulaic lacks, or that must differ from its own."""
    from formulaic.transforms import TRANSFORMS  # slow to import

    def spline(name: str, **defaults: Any) -> Any:
        def basis(*arguments: Any, knots: Any = None, **options: Any) -> Any:
            return TRANSFORMS[name](*arguments, knots=knots and sorted(knots), **defaults | options)

        return functools.update_wrapper(basis, TRANSFORMS[name])

    natural = spline("cr", constraints="center")  # else its columns add up to the intercept
    return _OF_ONE_NUMBER | {
        "log": lambda x, base=np.e: np.log(x) / np.log(base),
        "bs": spline("bs", extrapolation="extend"),
        "cr": natural,
        "ns": natural,
        "offset": lambda x: x,
        AS_NUMBER: lambda truth: 1.0 * truth,
    }


def checked(factor: str, readable: Callable[[str], str]) -> str:
    """The factor as formulaic should compute it. `readable` turns symbols into names, for messages."""
    try:
        tree = ast.parse(factor, mode="eval")
    except SyntaxError:
        tree = None
    if (name := factor.partition("(")[0]) in _ELSEWHERE:
        raise InputError(f"The formula cannot use {readable(factor)!r}. {_ELSEWHERE[name]}")
    if tree is None or not all(map(_is_plain, ast.walk(tree))):
        raise InputError(
            f"The formula cannot use {readable(factor)!r}. It takes arithmetic, C(column) for categories (see "
            f"--baseline), and the functions {listed(_ALLOWED, 20)}."
        )
    for node in ast.walk(tree):
        if fault := _fault(node):
            raise InputError(f"The formula cannot use {readable(factor)!r}. {fault}")
    return ast.unparse(_CountTruths().visit(tree))


def responses(text: str) -> list[str]:
    """The left side is arithmetic, and not terms. Only `cbind`, or a sum of columns or calls, stands for several."""

    def summands(node: ast.expr) -> list[ast.expr]:
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
            return [*summands(node.left), node.right]
        return [node]

    try:
        whole = ast.parse(text.strip().replace("^", "**"), mode="eval").body
    except SyntaxError:
        raise InputError("The formula needs a response before its ~: a column, or arithmetic on columns.") from None
    if isinstance(whole, ast.Call) and ast.unparse(whole.func) == "cbind":
        return [ast.unparse(part) if isinstance(part, ast.Name) else f"I({ast.unparse(part)})" for part in whole.args]
    if all(isinstance(part, ast.Name | ast.Call) for part in summands(whole)):
        return [ast.unparse(part) for part in summands(whole)]
    return [f"I({ast.unparse(whole)})"]


class _CountTruths(ast.NodeTransformer):
    """In arithmetic a comparison counts as 0 or 1. NumPy would take the sum of two as their "or"."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.BinOp:
        self.generic_visit(node)
        if not _is_truth(node):
            node.left, node.right = _as_number(node.left), _as_number(node.right)
        return node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.UnaryOp:
        self.generic_visit(node)
        node.operand = _as_number(node.operand)
        return node


def _as_number(node: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(AS_NUMBER), [node], []) if _is_truth(node) else node


def _is_truth(node: ast.AST) -> bool:
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id in ("I", "abs"):
        return any(map(_is_truth, node.args))
    return isinstance(node, ast.Compare) or (
        isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd | ast.BitOr)
    )


def _is_plain(node: ast.AST) -> bool:
    if isinstance(node, ast.Call):
        return isinstance(node.func, ast.Name) and node.func.id in _ALLOWED
    if isinstance(node, ast.Name):
        return node.id in _ALLOWED or bool(re.fullmatch(r"_\d+_", node.id))
    return isinstance(node, _ARITHMETIC)


def _fault(node: ast.AST) -> str:
    chained = isinstance(node, ast.Compare) and len(node.ops) > 1
    joins_numbers = (
        isinstance(node, ast.BinOp) and _is_truth(node) and not (_is_truth(node.left) and _is_truth(node.right))
    )
    if chained or joins_numbers:
        return "Put each comparison in brackets, as in I((x > 3) & (x < 6))."
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id in _OF_ONE_NUMBER:
        # NumPy would write its result into a second argument.
        return f"{node.func.id} takes one argument." if len(node.args) != 1 or node.keywords else ""
    return ""
