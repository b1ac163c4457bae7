"""From the targets' columns to y. A target, or response, holds numbers, or two categories that become 0 and 1.

A *notice* is a note or a warning for the user. `table.tell` adds one, from a kind that code can test, templates of a
finding and any remedy, and *figures*: the keyword arguments that fill the templates in.
"""

import numpy as np
import pandas as pd

from bagnb._text import listed
from bagnb._types import Array
from bagnb.reader.cells import InputError
from bagnb.reader.column import KIND_IN_WORDS, Column
from bagnb.reader.model_formula import Formula
from bagnb.reader.recoding import commonest_spellings, order_categories, read_categories
from bagnb.reader.table import Table


def read_target(table: Table, column: Column) -> Array:
    """Return a target's values in every row: floats, or its two categories in lower case (dtype object).

    Labelled values with any other number of categories give their stored codes. Other text is refused.
    """
    if column.holds_numbers:
        return table.numbers(column)
    categories = set()
    if column.kind == "text":
        categories = {text for text in column.folded_texts() if text}
    if len(categories) == 2:
        return read_categories(column)
    if column.codes is None:
        raise _unusable_target(column, categories)
    finding = "The target {name!r} has labelled values. Its stored codes are used as numbers."
    table.tell("labelled_target", finding, name=column.name)
    return column.codes


def _unusable_target(column: Column, categories: set[str]) -> InputError:
    """Return the error for a target that holds neither numbers nor two categories."""
    words = f"The target {column.name!r} must hold numbers, but it is {KIND_IN_WORDS[column.kind]}"
    if categories:
        words += f", with {len(categories)} categories: {listed(sorted(map(repr, categories)), 5)}"
    words += ". Text serves only if it has two categories, such as yes and no."
    if len(categories) > 2:
        words += (
            " Ordinal and multiclass outcomes are not supported. The nearest is one category against the rest, as "
            "a yes/no column, or ordered categories scored as numbers."
        )
    return InputError(words)


def response_frame(
    table: Table, targets: dict[Column, Array], complete: Array, baselines: dict[Column, str], formula: Formula | None
) -> tuple[pd.DataFrame, dict[str, tuple[str, ...]]]:
    """Return y for the rows in the mask `complete`, and the classes of each target that holds categories.

    y is numbers, indexed by row number in the file, and computed by the formula if it transforms the response. Of a
    target's classes the last is the event, which is coded as 1. They are in alphabetical order, unless the file has an
    order of its own or the user chose a baseline.
    """
    y = pd.DataFrame(index=pd.Index(np.array(table.rows)[complete], name="row"))
    classes = {}
    for column, all_values in targets.items():
        values = all_values[complete]
        if values.dtype == object:
            spelling, _ = commonest_spellings(column, complete)
            alphabetical = tuple(spelling[value] for value in sorted(set(values)))
            classes[column.name] = order_categories(alphabetical, column, baselines.get(column))
            event = classes[column.name][-1]
            values = values == event.casefold()
        elif column in baselines:
            raise InputError(f"--baseline is for categories, but the target {column.name!r} holds numbers.")
        y[column.name] = values.astype(float)

    if formula is None or not formula.transforms_response:
        return y, classes
    if classes:
        raise InputError(
            f"The target {next(iter(classes))!r} holds categories, so the formula cannot compute with it. "
            "--baseline chooses the one that is not the event."
        )
    return formula.response(y), classes
