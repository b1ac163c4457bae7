"""Checks that a result can be trusted, and the warnings when it cannot. The chapters use the names below."""

from bagnb.diagnostics.of_variance import UNEQUAL_LEVEL, WILD_SHARE, equal_variance_p_value, wild_share

__all__ = ["UNEQUAL_LEVEL", "WILD_SHARE", "equal_variance_p_value", "wild_share"]
