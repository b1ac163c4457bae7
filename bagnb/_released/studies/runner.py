"""Where released notebooks find `bagnb.simulation.runner`."""

from bagnb.simulation.runner import Runner, draw_seed

__all__ = ["Runner", "draw_seed"]
