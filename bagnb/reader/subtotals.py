"""Finding the rows of subtotals that a spreadsheet may have among its data.

Totals at the very end of a file are removed earlier, by `layout`.

The *target* is the response, with a value for each row. A *notice* is a note or a warning for the user. `table.tell`
adds one, from a kind that code can test, templates of a finding and any remedy, and *figures*: the keyword arguments
that fill the templates in.
"""

import re

import numpy as np

from bagnb._messages import Gravity
from bagnb._text import listed
from bagnb._types import Array
from bagnb.reader.cells import folded
from bagnb.reader.table import Table

_TOTAL_LABEL = re.compile(r"(.*[ :,-])?(sub[ -]?|grand )?totals?([ :].*)?|(zwischen)?summe( .*)?")
_ROUNDING = 2e-3  # the relative error that is allowed in a printed total
_SHARE_THAT_MUST_ADD_UP = 0.5  # of a column's labelled rows, for all of them to be taken for subtotals
_SHARE_OF_A_CATEGORY = 0.4  # a label in this share of the rows is a category, such as "total replacement"


def find_subtotal_rows(table: Table, target: Array) -> Array:
    """Return a mask of the rows that are labelled as totals, and whose `target` is the sum of other rows.

    The user is told of them, and also of rows that are so labelled but do not add up, which stay in the data. A target
    of categories has no subtotals.
    """
    is_subtotal = np.zeros(len(target), bool)
    if target.dtype == object:
        return is_subtotal
    for column in table.columns:
        if column.kind == "number":
            continue
        labels = {cell for cell in set(column.cells) if _TOTAL_LABEL.fullmatch(folded(cell))}
        if not labels:
            continue
        is_labelled = np.array([cell in labels for cell in column.cells])
        where = listed([str(table.rows[i]) for i in np.flatnonzero(is_labelled).tolist()], 5)
        if _adds_up(target, is_labelled).mean() >= _SHARE_THAT_MUST_ADD_UP:
            is_subtotal |= is_labelled
            finding = "Rows {where} are subtotals, by their label in {name!r}, and were left out."
            table.tell("subtotals", finding, gravity=Gravity.ERROR_BARS, where=where, name=column.name)
        elif is_labelled.mean() < _SHARE_OF_A_CATEGORY:
            finding = "Rows {where} are labelled as totals in {name!r}, and were used as data."
            remedy = "If they summarise other rows, delete them."
            table.tell("labelled_totals", finding, remedy, gravity=Gravity.ERROR_BARS, where=where, name=column.name)
    return is_subtotal


def _adds_up(target: Array, is_labelled: Array) -> Array:
    """Return, for each labelled row, whether its target is a sum of unlabelled rows.

    It may sum the block above it or the block below it, as far as the next labelled row; or all the rows above it; or
    the whole table.
    """
    cumulative = np.nancumsum(np.where(is_labelled, 0.0, target))
    all_above = cumulative[is_labelled]
    block_above = np.diff(all_above, prepend=0.0)
    block_below = np.diff(all_above, append=cumulative[-1])
    whole_table = np.full(len(all_above), cumulative[-1])
    sums = [block_above, block_below, all_above, whole_table]
    matches: Array = np.isclose(target[is_labelled], sums, rtol=_ROUNDING)  # (kinds of sum, labelled rows)
    return np.asarray(matches.any(axis=0))
