"""Simulation studies of your own methods, beside bagnb's.

The public interface is the names below. `docs/workbench.md` goes from a new method to a verified report.
"""

from bagnb.simulation import designs
from bagnb.simulation.results import StudyResults
from bagnb.simulation.study import Study

__all__ = ["Study", "StudyResults", "designs"]
