"""Where released notebooks find these names of `bagnb.library.diagnostics`."""

from bagnb.library.diagnostics.of_variance import UNEQUAL_LEVEL, WILD_SHARE, equal_variance_p_value, wild_share

__all__ = ["UNEQUAL_LEVEL", "WILD_SHARE", "equal_variance_p_value", "wild_share"]
