"""Where released notebooks find `bagnb.simulation.scenarios`."""

from bagnb.simulation.scenarios import CONFIRMATION, DEVELOPMENT, N_TARGETS, Scenario

__all__ = ["CONFIRMATION", "DEVELOPMENT", "N_TARGETS", "Scenario"]
