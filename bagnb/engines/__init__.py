"""Ways to fit an estimator to many resamples: compiled for selectors, general for the rest."""

from bagnb.engines.compiled import CompiledEngine
from bagnb.engines.general import GeneralEngine
from bagnb.engines.protocol import Engine

__all__ = ["CompiledEngine", "Engine", "GeneralEngine"]
