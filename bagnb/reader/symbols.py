"""The symbols, such as `_0_`, that stand for a file's columns while a formula is parsed and computed.

formulaic runs the parts of a formula as Python, so no name from the file may reach it.
"""

import re
from collections.abc import Iterable

SYMBOL = re.compile(r"_(\d+)_")
# The function that `expressions` puts around a comparison, to count it as 0 or 1. The user never sees its name.
AS_NUMBER = "_as_number"


class Symbols:
    """The columns that a formula has mentioned so far. The symbol `_k_` stands for `names[k]`."""

    def __init__(self) -> None:
        self.names: list[str] = []

    def symbol_for(self, name: str) -> str:
        """Return a column's symbol. A column that has none gets the next one."""
        if name not in self.names:
            self.names.append(name)
        return f"_{self.names.index(name)}_"

    def names_in(self, expressions: Iterable[str]) -> list[str]:
        """Return the columns whose symbols occur in these expressions, each once and in the order of `names`."""
        numbers = {int(number) for expression in expressions for number in SYMBOL.findall(expression)}
        return [self.names[number] for number in sorted(numbers)]

    def readable(self, text: str) -> str:
        """Return text as the user should see it, with the columns' names in place of their symbols."""
        return SYMBOL.sub(lambda symbol: self.names[int(symbol[1])], text.replace(AS_NUMBER, ""))
