"""Textbook resampling tools that chapter 09 needs and SciPy lacks. Internal."""
