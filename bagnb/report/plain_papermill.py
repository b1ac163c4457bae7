"""Parameters that papermill injects are read as `bagnb build` reads them.

Papermill guesses a value's type from its look: `false` stays text, and a misspelt name becomes a new variable.
"""

import ast
import re
from typing import Any

from IPython.core.getipython import get_ipython

from bagnb._text import near_matches
from bagnb.report.parameter_types import ANNOTATIONS, ParameterError, read_value, type_of

HEADING = "# Parameters\n"  # of the cell that papermill injects
_SECTION = re.compile(r"\S+ = \{")
_PROFILE = (
    "This parameter file has a section for each chapter, which only `bagnb build --profile FILE` reads. "
    "Papermill takes a file of `name: value` lines, or -p NAME VALUE."
)


def read_injected_parameters() -> None:
    """Call it in a cell just before the one tagged `parameters`. Outside IPython it does nothing."""
    if (shell := get_ipython()) is not None:
        others = [each for each in shell.input_transformers_post if not isinstance(each, _Converter)]
        shell.input_transformers_post[:] = [*others, _Converter(shell.user_ns)]


class _Converter:
    """Rewrites the injected cell just before it runs. By then the parameters have their defaults."""

    def __init__(self, namespace: dict[str, Any]) -> None:
        self.namespace = namespace

    def __call__(self, lines: list[str]) -> list[str]:
        if lines[:1] != [HEADING]:
            return lines
        try:
            if any(map(_SECTION.match, lines)):
                raise ParameterError(_PROFILE)
            statements = ast.parse("".join(lines)).body
            if not all(isinstance(statement, ast.Assign) for statement in statements):
                return lines  # someone's own cell, under the same heading
            return [HEADING, *(self._converted(each) for each in statements if isinstance(each, ast.Assign))]
        except ParameterError as error:
            return [f"raise ValueError({str(error)!r})\n"]
        except SyntaxError:
            return lines

    def _converted(self, statement: ast.Assign) -> str:
        name, kinds = ast.unparse(statement.targets[0]), self._declared()
        if name not in kinds:
            raise ParameterError(f"This notebook has no parameter {name!r}.{near_matches(name, kinds)}")
        try:
            value = ast.literal_eval(statement.value)
        except ValueError:  # papermill writes nan and inf as calls
            value = ast.unparse(statement.value) if kinds[name] not in (str, list[str]) else None
        try:
            return f"{name} = {read_value(kinds[name], value, f'Parameter {name}')!r}\n"
        except ParameterError as error:
            advice = f" Give it with `-r {name} VALUE`, which papermill passes on as typed."
            raise ParameterError(f"{error}{advice if kinds[name] in (str, list[str]) else ''}") from None

    def _declared(self) -> dict[str, Any]:
        annotations = self.namespace.get("__annotations__", {})
        kinds = {
            name: annotations[name] if annotations.get(name) in ANNOTATIONS.values() else type_of(value)
            for name, value in self.namespace.items()
            if not name.startswith("_") and name != "In"
        }
        return {name: kind for name, kind in kinds.items() if kind is not None}
