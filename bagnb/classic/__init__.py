"""Textbook resampling tools that chapters 09 and 09b need and SciPy lacks."""
